"""A result's `numbers`: plain floats under the keys of `quantities.txt`, NaN where not found."""

import math
from typing import Any

Numbers = dict[str, float]


def as_numbers(**values: Any) -> Numbers:
    """Make each value a plain float. None, and what is infinite, become NaN."""
    floats = {key: math.nan if value is None else float(value) for key, value in values.items()}
    return {key: value if math.isfinite(value) else math.nan for key, value in floats.items()}


def is_known(value: float) -> bool:
    """Say whether a number was found."""
    return not math.isnan(value)


def or_none(value: float) -> float | None:
    """Turn NaN into None, as the attributes of results have it."""
    return value if is_known(value) else None


def run_numbers(asked: Any, converged: Any) -> Numbers:
    """Measure what any run has to report: its energy error, and whether it ended early."""
    return as_numbers(
        energy_error=getattr(asked, "energy_error", None),
        escaped_at=asked.escaped_at,
        escaped_at_converged=converged.escaped_at,
        blew_up_at=asked.blew_up_at,
    )
