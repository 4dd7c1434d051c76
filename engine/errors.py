"""The errors and warnings that the engine raises, and the checks that raise them."""

import math
import os
import sys
from collections.abc import Collection, Iterable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any


class FputError(ValueError):
    """A request that cannot be met. The message names the cause and the way out."""


class ParameterError(FputError):
    """An argument is of the wrong kind or out of range."""


class FileError(FputError):
    """A file cannot be read or written as asked."""


class EscapeWarning(UserWarning):
    """A spring went over its barrier and the chain flew apart."""


class AmbiguityWarning(UserWarning):
    """A file can be read in two ways. The message says which was taken, and how to choose."""


class CautionWarning(UserWarning):
    """A measurement failed one of its own checks. The message says which, and what to change."""


class CheckpointWarning(UserWarning):
    """A checkpoint could not be written, or was partly damaged. The work goes on."""


class UnusedSettingWarning(UserWarning):
    """A setting was given that has no effect with the others."""


def quote(value: object, length: int = 40) -> str:
    """A user's value as it appears in a message: one short line."""
    text = str(value) if isinstance(value, Real) else " ".join(repr(value).split())
    return text if len(text) <= length else text[: length - 1] + "…"


def _allowed(low: float, high: float) -> str:
    if math.isinf(high):
        return "" if math.isinf(low) else f" of at least {low:g}"
    return f" from {low:g} to {high:g}"


def integer(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if (
        isinstance(value, int | Integral)
        and not isinstance(value, bool)
        and low <= int(value) <= high
    ):
        return int(value)
    raise ParameterError(f"{name} must be a whole number{_allowed(low, high)}, not {quote(value)}.")


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    if (
        isinstance(value, float | Real)
        and not isinstance(value, bool)
        and abs(value) <= sys.float_info.max  # type: ignore[operator]
        and low <= float(value) <= high
    ):
        return float(value)
    raise ParameterError(
        f"{name} must be a finite number{_allowed(low, high)}, not {quote(value)}."
    )


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number above 0."""
    with suppress(ParameterError):
        if (found := number(name, value)) > 0:
            return found
    raise ParameterError(f"{name} must be a finite number above 0, not {quote(value)}.")


def as_list(value: Any) -> Any:
    """Read a list of any kind into a tuple, and take one value for a list of one. None stays."""
    if value is None:
        return None
    if (
        isinstance(value, Iterable)
        and not isinstance(value, str)
        and getattr(value, "ndim", 1) != 0
    ):
        return tuple(value)
    return (value.item() if hasattr(value, "item") else value,)


def as_triples(name: str, value: Any, parts: str) -> tuple[Any, ...]:
    """Read a list of triples, or take one triple for a list of one. `parts` names the three."""
    items = as_list(value) or ()
    if len(items) == 3 and not any(isinstance(item, Iterable) for item in items):
        return (items,)
    triples = tuple(map(as_list, items))
    if any(len(triple or ()) != 3 for triple in triples):
        raise ParameterError(f"{name} must be a list of ({parts}), not {quote(value)}.")
    return triples


def one_of(name: str, value: object, options: Collection[str]) -> str:
    """`value`, if it is among `options`."""
    if isinstance(value, str) and value in options:
        return value
    raise ParameterError(f"{name} must be {' or '.join(map(repr, options))}, not {quote(value)}.")


def setting(name: str, default: float) -> float:
    """A positive number from an environment variable.

    Parameters
    ----------
    name : str
        The variable's name, such as "FPUTLAB_LIMIT".
    default : float
        What to return if it is unset or empty.

    Returns
    -------
    float
        Its value.

    Raises
    ------
    ParameterError
        If it is set to anything but a number above 0.
    """
    text = os.environ.get(name, "").strip()
    try:
        return positive(name, float(text) if text else default)
    except ValueError:
        raise ParameterError(f"{name} must be a number above 0, not {quote(text)}.") from None


def memory_limit() -> float:
    """Return the most memory that a request may take, in bytes."""
    return setting("FPUTLAB_MEMORY_LIMIT", 2e9)
