"""Which settings have no effect beside which. The library, the command and the pages ask here."""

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

# Ways to start, each with what it does and the settings whose place it takes. The first that is
# given is the one that counts.
_STARTS = {
    "temperature": ("sets the start", ("mode", "amplitude", "energy", "mode_energy", "kick")),
    "kick": ("sets the start", ("mode", "amplitude", "energy", "mode_energy")),
    "energy": ("starts a packet", ("mode", "amplitude", "mode_energy")),
    "mode_energy": ("sets the start", ("amplitude",)),
}


@documented
@lru_cache(256)
def coefficients_used(potential: str, onsite: str | None = None) -> frozenset[str]:
    """Which of α and β have any effect on a chain with these formulas.

    Parameters
    ----------
    potential : str
        The name of a spring, or a formula in r.
    onsite : str, optional
        A formula in u. Left out, there is none.

    Returns
    -------
    frozenset
        Holds "alpha", "beta", both or neither.

    Raises
    ------
    {ParameterError}
    """
    if named := SPRINGS.get(potential):
        if named.scale:
            used = {"alpha"}
        else:
            used = names(parse("", named.formula, "r", ours=True))
    else:
        used = names(parse("potential", potential, "r"))
    if onsite:
        used |= names(parse("onsite", onsite, "u"))
    return frozenset(used & {"alpha", "beta"})


def unused_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """Find the settings that can have no effect beside the others.

    Parameters
    ----------
    settings : dict
        Values by the names that `Chain` and `Point` use. Other names are passed over.

    Returns
    -------
    dict
        The reason for each such setting, by its name.

    Examples
    --------
    >>> list(engine.unused_settings({"potential": "toda", "alpha": 0.25, "beta": 1}))
    ['beta']
    """
    reasons = {}
    potential, onsite = settings.get("potential", "fput"), settings.get("onsite") or ""
    if isinstance(potential, str) and isinstance(onsite, str):
        with suppress(ParameterError):  # a formula that cannot be read is refused elsewhere
            for name in sorted({"alpha", "beta"} - coefficients_used(potential, onsite.strip())):
                reasons[name] = f"it is no part of potential = {quote(potential)}"
    if settings.get("boundary") in ("periodic", "free"):
        reasons["wall"] = "there is no wall to move"
    held = onsite or settings.get("damping") or isinstance(settings.get("force"), str)
    if settings.get("boundary") == "periodic" and not held:
        reasons["force"] = "it would accelerate a ring for ever"
    for start, (does, replaced) in _STARTS.items():
        if settings.get(start) is not None:
            reasons |= dict.fromkeys(replaced, f"{start} {does} instead")
            break
    return {name: reason for name, reason in reasons.items() if name in settings}


def unused_sentence(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """Name the `defaults` that were given another value to no effect; or say nothing."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in unused_settings(settings).items():
        if name in defaults and settings[name] != defaults[name]:
            by_reason.setdefault(reason, []).append(name)
    return sentences(
        *(f"The {listed(given)} given had no effect: {why}." for why, given in by_reason.items())
    )


def warn_unused(sentence: str) -> None:
    """Blames the caller of the function that calls this."""
    if sentence:
        warnings.warn(sentence, UnusedSettingWarning, stacklevel=4)
