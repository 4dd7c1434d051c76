"""Conversion between starts and the plain settings that describe them.

A start such as ``pluck(chain, site=3)`` records the arguments that built it (see
`state.named_start`). A result or a saved file can therefore describe it by settings such as
``{"start": "pluck", "site": 3, "amplitude": 1.0}``, and `start_builder` can build it again.
"""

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
def _start_from_values(chain: Chain, u: Any, p: Any = 0.0, clock: float = 0.0) -> State:
    """Build a start from displacements `u` and momenta `p`, at the time `clock`.

    A single number, or a list that is shorter than the chain, is repeated along the chain.
    """
    return State(np.resize(u, chain.n), np.resize(p, chain.n), clock)


# The function that builds each kind of start, by the kind's name, such as "mode" or "pluck".
# `@named_start` has given each function the attributes `kind` and `argument_names`.
_BUILDERS: dict[str, Any] = {
    vars(builder)["kind"]: builder
    for builder in (
        at_rest,
        normal_mode,
        mode_mix,
        packet,
        thermal_start,
        toda_solitons,
        pluck,
        kick,
        seeded_mode,
        _start_from_values,
    )
}
# The settings that add noise to a start of any kind.
_NOISE_SETTINGS = ("perturbation", "perturbation_seed")


@documented
def start_builder(settings: Mapping[str, Any]) -> partial[State]:
    """Turn the settings that name a start, such as a result's, into a function of the chain.

    Parameters
    ----------
    settings : dict
        "start" is the kind, and each kind takes its own settings: "mode" (mode, phase, and
        amplitude or mode_energy), "mix" (mix), "packet" (energy per particle, first, last, seed),
        "thermal" (temperature, seed), "solitons" (solitons, closure), "pluck" (site, amplitude),
        "kick" (site, velocity), "seeded" (mode, amplitude, seed_size), "state" (u, p) and "rest".
        The settings perturbation and perturbation_seed add noise, as `perturbed` does. Other
        names are ignored.

    Returns
    -------
    functools.partial
        A function that takes a chain and returns the start.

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
    relevant = own_settings(settings)
    builder = _BUILDERS[one_of("start", settings.get("start"), _BUILDERS)]

    # A setting's name can differ from the builder's argument: "mode" is passed as k, for example.
    keywords = {
        argument: relevant[setting]
        for setting, argument in builder.argument_names.items()
        if setting in relevant
    }
    build = partial(builder, **keywords)
    if "perturbation" not in relevant:
        return build
    size = relevant["perturbation"]
    seed = relevant.get("perturbation_seed", 0)
    return partial(_build_perturbed, build=build, size=size, seed=seed)


def _build_perturbed(chain: Chain, build: partial[State], size: float, seed: int) -> State:
    """Return the start ``build(chain)``, with Gaussian noise of relative `size` added to its u."""
    return perturbed(build(chain), size, seed=seed, chain=chain)


def own_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Select the settings that affect the start whose kind is ``settings["start"]``.

    Settings that are None are dropped. The result is empty if the kind is missing or unknown.
    """
    kind = settings.get("start")
    if not isinstance(kind, str) or kind not in _BUILDERS:
        return {}
    names = ("start", *_BUILDERS[kind].argument_names, *_NOISE_SETTINGS)
    selected = {name: settings[name] for name in names if settings.get(name) is not None}
    # The energy sets the size of the mode, so the amplitude is unused.
    if "mode_energy" in selected:
        selected.pop("amplitude", None)
    return selected


def named_settings(chain: Chain, start: State) -> dict[str, Any]:
    """Return the recorded settings that rebuild exactly this start on this chain, or else {}."""
    origin = origin_of(start)
    if origin is None:
        return {}

    # The record is valid if the start was built for this chain, and has not been modified since.
    if origin.chain == chain and origin.fingerprint == hash(start):
        return own_settings(origin.settings)

    # Otherwise, test the record by rebuilding the start. Settings from a file may be invalid.
    with suppress(FputError, TypeError):
        if start_builder(origin.settings)(chain) == start:
            return own_settings(origin.settings)
    return {}


def start_settings(chain: Chain, start: State) -> dict[str, Any]:
    """Return settings that rebuild `start`: the recorded ones, or else its u and p at each site."""
    settings = named_settings(chain, start)
    if settings:
        return settings
    settings = {"start": "state", "u": tuple(start.u.tolist()), "p": tuple(start.p.tolist())}
    if start.t:
        settings["clock"] = start.t
    return settings


def chain_settings(chain: Chain) -> dict[str, Any]:
    """Return the chain's size n, and each of its other settings that differs from the default."""
    settings = {}
    for field in fields(Chain):
        value = getattr(chain, field.name)
        if field.name == "n" or value != field.default:
            settings[field.name] = value
    return settings
