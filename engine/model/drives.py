"""A force or a wall that moves in time: a formula in t, and how hard and fast it is."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import ParameterError, number, quote
from .algebra import names
from .formulas import parse
from .potentials import Potential

# Time scales at which a drive is looked at: closely while it starts, and then here and there.
_LOOKS = np.r_[np.linspace(0, 50, 5001), np.geomspace(50, 2000, 3000)]
_RAMPED_SINE = re.compile(r"[-+.e\d]+\*\(1-exp\(-t/[-+.e\d]+\)\)\*sin\([-+.e\d]+\*t\)")


class Oscillation(NamedTuple):
    """Of a sine, its amplitude and frequency; and the like of any other formula."""

    amplitude: float
    frequency: float


def ramped_sine(swing: Oscillation, ramp: float) -> str:
    """The formula of a sine that is brought in over the time `ramp`."""
    return f"{swing.amplitude!r}*(1-exp(-t/{ramp:.6g}))*sin({swing.frequency!r}*t)"


def is_ramped_sine(text: str) -> bool:
    """Whether it is written as `ramped_sine` writes it."""
    return bool(_RAMPED_SINE.fullmatch(text))


@lru_cache(256)
def drive(name: str, text: str) -> Potential:
    """Its `potential(t)` is the formula's value, and its `force(t)` that value's rate of change."""
    tree = parse(name, text, "t")
    if names(tree) - {"x"}:
        raise ParameterError(f"{name} = {quote(text)} can have t and numbers, but not α or β.")
    law = Potential(tree, {})
    if not np.isfinite(law.potential(0.0)) or (name == "wall" and not np.isfinite(law.force(0.0))):
        slope = " and slope" if name == "wall" else ""
        raise ParameterError(f"{name} = {quote(text)} must have a finite value{slope} at t = 0.")
    return law


def checked_force(force: object) -> float | str:
    """A number, or a formula that depends on t."""
    if not isinstance(force, str):
        return number("force", force)
    tree = parse("force", text := force.strip() or "0", "t")
    if isinstance(tree, float):
        return tree + 0.0
    drive("force", text)
    return text


def checked_wall(wall: object) -> str | None:
    if wall is None:
        return None
    if isinstance(wall, str):
        text = wall.strip() or "0"
    else:
        text = repr(number("wall", wall))
    drive("wall", text)
    return None if parse("wall", text, "t") == 0.0 else text


@lru_cache(256)
def swing(name: str, text: str, unit: float = 1.0) -> Oscillation:
    law = drive(name, text)
    values, bends = (
        np.nan_to_num(f(unit * _LOOKS), posinf=0, neginf=0) for f in (law.potential, law.stiffness)
    )
    half = np.ptp(values) / 2
    return Oscillation(
        float(np.abs(values).max()), float(np.sqrt(np.abs(bends).max() / half)) if half else 0.0
    )


def fails_near(name: str, formula: object, time: float, reach: float) -> bool:
    """Say whether a drive has no finite value or curvature within `reach` after some time."""
    if not isinstance(formula, str):
        return False
    law, times = drive(name, formula), time + reach * np.linspace(1e-3, 1, 200)
    with np.errstate(all="ignore"):
        return not np.isfinite([law.potential(times), law.stiffness(times)]).all()
