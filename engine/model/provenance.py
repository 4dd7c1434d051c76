"""Starts as plain settings: the one way from such settings to a start, and back."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..errors import FputError, ParameterError, one_of
from .chain import Chain
from .solitons import toda_solitons
from .starts import at_rest, kick, mode_mix, normal_mode, packet, perturbed, pluck, seeded_mode
from .state import State, named_start, origin_of
from .thermal import thermal_start


@named_start("state")
def _listed(chain: Chain, u: Any, p: Any = 0.0, clock: float = 0.0) -> State:
    """Build a start from its values. A short list repeats along the chain."""
    return State(np.resize(u, chain.n), np.resize(p, chain.n), clock)


_KINDS = at_rest, normal_mode, mode_mix, packet, thermal_start, toda_solitons, pluck, kick
_BUILDERS: dict[str, Any] = {vars(each)["kind"]: each for each in (*_KINDS, seeded_mode, _listed)}
_NOISE = "perturbation", "perturbation_seed"


@documented
def start_builder(settings: Mapping[str, Any]) -> partial[State]:
    """Turn the settings that name a start, such as a result's, into a function of the chain.

    Parameters
    ----------
    settings : dict
        "start" is the kind, and each kind takes its own settings: "mode" (mode, and amplitude or
        mode_energy), "mix" (mix), "packet" (energy per particle, first, last, seed), "thermal"
        (temperature, seed), "solitons" (solitons, closure), "pluck" (site, amplitude), "kick"
        (site, velocity), "seeded" (mode, amplitude, seed_size), "state" (u, p) and "rest". With
        perturbation and perturbation_seed it is then `perturbed`. Other names are passed over.

    Returns
    -------
    functools.partial
        Call it with a chain to get the start.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> chain = engine.Chain(8, alpha=0.25)
    >>> result = engine.lab_experiment(chain, engine.pluck(chain, site=3), t_end=10)
    >>> engine.start_builder(result.settings)(chain) == engine.pluck(chain, site=3)
    True
    """
    if not isinstance(settings, Mapping):
        raise ParameterError("settings must be a dict, such as a result's settings.")
    own = own_settings(settings)
    build = _BUILDERS[one_of("start", settings.get("start"), _BUILDERS)]
    keywords = {
        argument: own[name] for name, argument in build.argument_names.items() if name in own
    }
    if "perturbation" in own:
        size, seed = own["perturbation"], own.get("perturbation_seed", 0)
        return partial(_perturbed, build=partial(build, **keywords), size=size, seed=seed)
    return partial(build, **keywords)


def _perturbed(chain: Chain, build: partial[State], size: float, seed: int) -> State:
    return perturbed(build(chain), size, seed=seed, chain=chain)


def own_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Pick out those of some settings that shape the start which they name, if they name one."""
    kind = settings.get("start")
    if not isinstance(kind, str) or kind not in _BUILDERS:
        return {}
    names = "start", *_BUILDERS[kind].argument_names, *_NOISE
    own = {name: settings[name] for name in names if settings.get(name) is not None}
    if "mode_energy" in own:
        own.pop("amplitude", None)
    return own


def named_settings(chain: Chain, start: State) -> dict[str, Any]:
    """Return the settings that build this very start on this chain; none if it has no name."""
    origin = origin_of(start)
    if origin is None:
        return {}
    if origin.chain == chain and origin.fingerprint == hash(start):
        return own_settings(origin.settings)
    with suppress(FputError, TypeError):  # a saved run's settings may be anything
        if start_builder(origin.settings)(chain) == start:
            return own_settings(origin.settings)
    return {}


def start_settings(chain: Chain, start: State) -> dict[str, Any]:
    """Return the settings that name a start; or, if it has no name, its values at each site."""
    if named := named_settings(chain, start):
        return named
    values = {"start": "state", "u": tuple(start.u.tolist()), "p": tuple(start.p.tolist())}
    if start.t:
        return values | {"clock": start.t}
    return values


def chain_settings(chain: Chain) -> dict[str, Any]:
    """Return a chain's size, and whatever else is not at its default."""
    names = [x.name for x in fields(Chain) if x.name == "n" or getattr(chain, x.name) != x.default]
    return {name: getattr(chain, name) for name in names}
