"""Time-dependent drives: a force on particle 1, or a displacement of the left wall.

A drive is a formula in t. This module validates such formulas, and estimates their amplitude and
frequency, from which time steps and run lengths are chosen.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import ParameterError, number, quote
from .algebra import names
from .formulas import parse
from .potentials import Potential

# The times at which a drive is sampled, in the chain's own time unit: densely while the drive
# starts, and sparsely afterwards.
_SAMPLE_TIMES = np.r_[np.linspace(0, 50, 5001), np.geomspace(50, 2000, 3000)]
# This matches the text that `ramped_sine` writes.
_RAMPED_SINE = re.compile(r"[-+.e\d]+\*\(1-exp\(-t/[-+.e\d]+\)\)\*sin\([-+.e\d]+\*t\)")


class Oscillation(NamedTuple):
    """The amplitude and angular frequency of a sine, or their effective values for any drive."""

    amplitude: float
    frequency: float


def ramped_sine(sine: Oscillation, ramp: float) -> str:
    """Return the formula A·(1 − exp(−t/ramp))·sin(ωt), a sine that is switched on gradually."""
    return f"{sine.amplitude!r}*(1-exp(-t/{ramp:.6g}))*sin({sine.frequency!r}*t)"


def is_ramped_sine(text: str) -> bool:
    """Return whether `text` is exactly "A*(1-exp(-t/T))*sin(w*t)", with numbers for A, T and w."""
    return bool(_RAMPED_SINE.fullmatch(text))


@lru_cache(256)
def drive(name: str, text: str) -> Potential:
    """Parse and validate the formula of a drive, and return an object that evaluates it.

    Parameters
    ----------
    name : str
        The argument of `Chain` that holds the formula: "force" or "wall".
    text : str
        The formula in t.

    Returns
    -------
    Potential
        That class is reused because it evaluates a formula and its derivatives. Here
        ``potential(t)`` is the drive's value, ``force(t)`` is its first time derivative, and
        ``stiffness(t)`` is its second.
    """
    tree = parse(name, text, "t")
    if names(tree) - {"x"}:  # The parser renames t to "x".
        raise ParameterError(f"{name} = {quote(text)} can have t and numbers, but not α or β.")

    formula = Potential(tree, {})
    is_finite = np.isfinite(formula.potential(0.0))
    required = "value"
    if name == "wall":  # A wall needs a finite velocity as well.
        is_finite = is_finite and np.isfinite(formula.force(0.0))
        required = "value and slope"
    if not is_finite:
        raise ParameterError(f"{name} = {quote(text)} must have a finite {required} at t = 0.")
    return formula


def checked_force(force: object) -> float | str:
    """Validate `Chain.force`, and return a float if it is constant, or else its formula in t."""
    if not isinstance(force, str):
        return number("force", force)
    text = force.strip() or "0"
    tree = parse("force", text, "t")
    if isinstance(tree, float):  # The formula simplifies to a number.
        return tree + 0.0  # Adding 0 turns −0 into +0.
    drive("force", text)  # This raises an error if the formula is not valid.
    return text


def checked_wall(wall: object) -> str | None:
    """Validate `Chain.wall`, and return its formula in t, or None if the wall stays at 0."""
    if wall is None:
        return None
    if isinstance(wall, str):
        text = wall.strip() or "0"
    else:
        text = repr(number("wall", wall))
    drive("wall", text)  # This raises an error if the formula is not valid.
    if parse("wall", text, "t") == 0.0:
        return None
    return text


@lru_cache(256)
def effective_oscillation(name: str, text: str, time_unit: float = 1.0) -> Oscillation:
    """Estimate the amplitude and frequency of a drive. For a pure sine they are the usual ones.

    Parameters
    ----------
    name : str
        The kind of drive: "force" or "wall".
    text : str
        The drive's formula in t.
    time_unit : float
        The chain's natural time scale. The formula is sampled over 2,000 of these units.
    """
    formula = drive(name, text)
    times = time_unit * _SAMPLE_TIMES
    # For a drive, `potential` is the formula's value and `stiffness` is its second derivative.
    values = np.nan_to_num(formula.potential(times), posinf=0, neginf=0)
    second_derivatives = np.nan_to_num(formula.stiffness(times), posinf=0, neginf=0)

    amplitude = float(np.abs(values).max())
    half_range = np.ptp(values) / 2
    if half_range == 0:  # The drive is constant.
        return Oscillation(amplitude, 0.0)
    # For A·sin(ωt), the largest second derivative is Aω² and half the range is A.
    frequency = float(np.sqrt(np.abs(second_derivatives).max() / half_range))
    return Oscillation(amplitude, frequency)


def fails_near(name: str, formula: object, time: float, reach: float) -> bool:
    """Return whether a drive or its second derivative stops being finite soon after `time`.

    Parameters
    ----------
    name : str
        The kind of drive: "force" or "wall".
    formula : object
        The chain's attribute of that name. Only a string is a drive, so other values give False.
    time, reach : float
        The drive is sampled after `time`, up to ``time + reach``.
    """
    if not isinstance(formula, str):
        return False
    function = drive(name, formula)
    # For a drive, `potential` is the formula's value and `stiffness` is its second derivative.
    times = time + reach * np.linspace(1e-3, 1, 200)
    with np.errstate(all="ignore"):
        return not np.isfinite([function.potential(times), function.stiffness(times)]).all()
