"""Detection of settings that have no effect, given the other settings.

For example, β has no effect on Toda springs. The library, the command line and the pages all use
these rules.
"""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from ..docstrings import documented
from ..errors import ParameterError, UnusedSettingWarning, quote
from ..formatting import listed, sentences
from .algebra import names
from .formulas import parse
from .springs import SPRINGS

# The settings that choose a start, in order of priority. Each has a phrase that says what it does,
# and the settings that it overrides.
_START_OVERRIDES = {
    "temperature": ("sets the start", ("mode", "amplitude", "energy", "mode_energy", "kick")),
    "kick": ("sets the start", ("mode", "amplitude", "energy", "mode_energy")),
    "energy": ("starts a packet", ("mode", "amplitude", "mode_energy")),
    "mode_energy": ("sets the start", ("amplitude",)),
}


@documented
@lru_cache(256)
def coefficients_used(potential: str, onsite: str | None = None) -> frozenset[str]:
    """Return which of α and β have any effect on a chain with these formulas.

    Parameters
    ----------
    potential : str
        The name of a spring, or a formula in r.
    onsite : str, optional
        The on-site potential, as a formula in u. By default there is none.

    Returns
    -------
    frozenset
        A set that contains "alpha", "beta", both or neither.

    Raises
    ------
    {ParameterError}
    """
    spring = SPRINGS.get(potential)
    if spring is None:
        used = names(parse("potential", potential, "r"))
    elif spring.scale:  # α is not in this formula, but sets its length scale.
        used = {"alpha"}
    else:
        used = names(parse("", spring.formula, "r", built_in=True))
    if onsite:
        used |= names(parse("onsite", onsite, "u"))
    return frozenset(used & {"alpha", "beta"})


def unused_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """Find the settings that have no effect, given the other settings.

    Parameters
    ----------
    settings : dict
        Values by the names that `Chain` and `Point` use. Other names are ignored.

    Returns
    -------
    dict
        For each such setting's name, the reason why it has no effect.

    Examples
    --------
    >>> list(engine.unused_settings({"potential": "toda", "alpha": 0.25, "beta": 1}))
    ['beta']
    """
    reasons = {}

    # α and β have no effect unless one of the formulas uses them.
    potential = settings.get("potential", "fput")
    onsite = settings.get("onsite") or ""
    if isinstance(potential, str) and isinstance(onsite, str):
        with suppress(ParameterError):  # `Chain` reports a formula that cannot be parsed.
            for name in sorted({"alpha", "beta"} - coefficients_used(potential, onsite.strip())):
                reasons[name] = f"it is no part of potential = {quote(potential)}"

    # A moving wall needs a wall, and a constant force on a ring needs something that resists it.
    boundary = settings.get("boundary")
    if boundary in ("periodic", "free"):
        reasons["wall"] = "there is no wall to move"
    force_is_allowed = onsite or settings.get("damping") or isinstance(settings.get("force"), str)
    if boundary == "periodic" and not force_is_allowed:
        reasons["force"] = "it would accelerate a ring for ever"

    # The first way of choosing the start that is given overrides the others.
    for start_setting, (effect, overridden) in _START_OVERRIDES.items():
        if settings.get(start_setting) is not None:
            reasons |= dict.fromkeys(overridden, f"{start_setting} {effect} instead")
            break
    return {name: reason for name, reason in reasons.items() if name in settings}


def unused_sentence(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """Return a message about settings that were changed but have no effect, or else "".

    Only the settings in `defaults` are considered. One counts as changed if its value in `settings`
    differs from its value in `defaults`.
    """
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in unused_settings(settings).items():
        if name in defaults and settings[name] != defaults[name]:
            names_by_reason.setdefault(reason, []).append(name)
    messages = [
        f"The {listed(unused_names)} given had no effect: {reason}."
        for reason, unused_names in names_by_reason.items()
    ]
    return sentences(*messages)


def warn_unused(sentence: str) -> None:
    """Issue `sentence` as an `UnusedSettingWarning`, unless it is empty."""
    if sentence:
        # Level 4 skips this function, `__post_init__` and `__init__`, to reach the user's code.
        warnings.warn(sentence, UnusedSettingWarning, stacklevel=4)
