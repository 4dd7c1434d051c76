"""The engine's errors and warnings, and the functions that validate arguments.

Each validator takes the argument's name and its value. It returns the value in a standard type, or
raises a `ParameterError` that says what is allowed.
"""

import math
import os
import sys
from collections.abc import Collection, Iterable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any


class FputError(ValueError):
    """A request that cannot be met. The message gives the cause and how to fix it."""


class ParameterError(FputError):
    """An argument is of the wrong kind or out of range."""


class FileError(FputError):
    """A file cannot be read or written as asked."""


class EscapeWarning(UserWarning):
    """A spring went over its barrier and the chain flew apart."""


class AmbiguityWarning(UserWarning):
    """A file can be read in two ways. The message says which was used, and how to choose."""


class CautionWarning(UserWarning):
    """A measurement failed one of its own checks. The message says which, and what to change."""


class CheckpointWarning(UserWarning):
    """A checkpoint could not be written, or was partly damaged. The computation continues."""


class UnusedSettingWarning(UserWarning):
    """A setting was given that has no effect in combination with the other settings."""


def quote(value: object, length: int = 40) -> str:
    """Format a user's value for an error message, as one line of at most `length` characters."""
    if isinstance(value, Real):
        text = str(value)
    else:
        text = " ".join(repr(value).split())
    if len(text) <= length:
        return text
    return text[: length - 1] + "…"


def _describe_range(low: float, high: float) -> str:
    """Return the allowed range as words that follow "must be a number", such as " from 0 to 1".

    An infinite bound is not mentioned, so the text is empty if both bounds are infinite.
    """
    if math.isinf(low) and math.isinf(high):
        return ""
    if math.isinf(high):
        return f" of at least {low:g}"
    return f" from {low:g} to {high:g}"


def integer(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """Return `value` as an int, after checking that it is an integer from `low` to `high`.

    Anything else, including True and False, raises a `ParameterError` about the argument `name`.
    """
    if (
        isinstance(value, int | Integral)
        and not isinstance(value, bool)
        and low <= int(value) <= high
    ):
        return int(value)
    allowed = _describe_range(low, high)
    raise ParameterError(f"{name} must be a whole number{allowed}, not {quote(value)}.")


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, after checking that it is a finite number from `low` to `high`.

    Anything else, including True and False, raises a `ParameterError` about the argument `name`.
    """
    if (
        isinstance(value, float | Real)
        and not isinstance(value, bool)
        # This rejects NaN, infinity, and integers that are too large to convert to a float.
        and abs(value) <= sys.float_info.max  # type: ignore[operator]
        and low <= float(value) <= high
    ):
        return float(value)
    allowed = _describe_range(low, high)
    raise ParameterError(f"{name} must be a finite number{allowed}, not {quote(value)}.")


def positive(name: str, value: object) -> float:
    """Return `value` as a float, after checking that it is a finite number above 0.

    Anything else raises a `ParameterError` about the argument `name`.
    """
    with suppress(ParameterError):  # The message below is more specific than that of `number`.
        checked = number(name, value)
        if checked > 0:
            return checked
    raise ParameterError(f"{name} must be a finite number above 0, not {quote(value)}.")


def as_list(value: Any) -> Any:
    """Convert any iterable to a tuple, and wrap a single value in a tuple of length 1.

    A string and a zero-dimensional array count as single values. None is returned unchanged.
    """
    if value is None:
        return None
    if (
        isinstance(value, Iterable)
        and not isinstance(value, str)
        # A zero-dimensional array claims to be iterable, but iterating over it fails.
        and getattr(value, "ndim", 1) != 0
    ):
        return tuple(value)
    if hasattr(value, "item"):  # Convert a NumPy scalar to a Python number.
        return (value.item(),)
    return (value,)


def as_triples(name: str, value: Any, parts: str) -> tuple[Any, ...]:
    """Convert a list of triples, or a single triple, to a tuple of triples.

    Parameters
    ----------
    name : str
        The name of the argument, for the error message.
    value : object
        The argument. None counts as an empty list.
    parts : str
        The names of a triple's three items, such as "k, site, direction", for the error message.
    """
    items = as_list(value) or ()
    is_single_triple = len(items) == 3 and not any(isinstance(item, Iterable) for item in items)
    if is_single_triple:
        return (items,)
    triples = tuple(map(as_list, items))
    if any(len(triple or ()) != 3 for triple in triples):
        raise ParameterError(f"{name} must be a list of ({parts}), not {quote(value)}.")
    return triples


def one_of(name: str, value: object, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`, or raise a `ParameterError` about `name`."""
    if isinstance(value, str) and value in options:
        return value
    allowed = " or ".join(map(repr, options))
    raise ParameterError(f"{name} must be {allowed}, not {quote(value)}.")


def setting(name: str, default: float) -> float:
    """Read a positive number from an environment variable.

    Parameters
    ----------
    name : str
        The variable's name, such as "FPUTLAB_LIMIT".
    default : float
        The value to return if the variable is unset or empty.

    Returns
    -------
    float
        The variable's value.

    Raises
    ------
    ParameterError
        If the variable is set to anything but a number above 0.
    """
    text = os.environ.get(name, "").strip()
    try:
        value = float(text) if text else default
        return positive(name, value)
    except ValueError:
        raise ParameterError(f"{name} must be a number above 0, not {quote(text)}.") from None


def memory_limit() -> float:
    """Return the most memory that a request may use, in bytes. The default is 2 GB."""
    return setting("FPUTLAB_MEMORY_LIMIT", 2e9)
