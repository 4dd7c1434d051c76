"""Helpers for a result's `numbers`, the dictionary of everything that an experiment measured.

The keys are listed in `quantities.txt`. The values are plain floats, and NaN means "not found".
"""

import math
from typing import Any, Protocol

Numbers = dict[str, float]


class StopTimes(Protocol):
    """A run, or a summary of a run, that records whether it ended early."""

    @property
    def escaped_at(self) -> float | None:
        """The time at which the chain flew apart, if it did."""

    @property
    def blew_up_at(self) -> float | None:
        """The time at which too long a time step ended the run, if it did."""


def as_numbers(**values: Any) -> Numbers:
    """Return the keyword arguments as a dictionary of floats. None and infinities become NaN."""
    numbers = {}
    for key, value in values.items():
        number = math.nan if value is None else float(value)
        numbers[key] = number if math.isfinite(number) else math.nan
    return numbers


def is_known(value: float) -> bool:
    """Return whether a number was found, which means that it is not NaN."""
    return not math.isnan(value)


def or_none(value: float) -> float | None:
    """Return `value`, or None if it is NaN. The attributes of results use None for "not found"."""
    return value if is_known(value) else None


def run_numbers(asked: StopTimes, converged: StopTimes) -> Numbers:
    """Return the numbers that every run reports: its energy error, and when it ended early.

    `asked` is the requested run, and `converged` is its repeat at a converged time step.
    """
    return as_numbers(
        energy_error=getattr(asked, "energy_error", None),
        escaped_at=asked.escaped_at,
        escaped_at_converged=converged.escaped_at,
        blew_up_at=asked.blew_up_at,
    )
