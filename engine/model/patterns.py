"""Patterns: settings that are either one number, or a list that repeats along the chain.

For example, ``masses=(1, 2)`` gives a diatomic chain. This module validates patterns, and converts
them to and from text such as "1*15,4,1*16".
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from itertools import groupby
from typing import Any

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, integer, number, quote

Pattern = Any  # A float, or a tuple of floats that are not all equal.

# A list describes a single feature, such as an impurity, if it has at least this length and one
# value makes up at least this fraction of it. Any other list is assumed to be meant to repeat.
_MIN_FEATURE_LIST_LENGTH = 8
_MIN_BACKGROUND_FRACTION = 0.7


def pattern(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> Pattern:
    """Validate a number or a list of numbers, each of which must lie from `low` to `high`.

    Returns a float if all the values are equal, and otherwise a tuple of floats, so that equal
    settings compare as equal. `name` is the argument's name, for error messages.
    """
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        return number(name, value, low, high)
    values = tuple(number(f"Each value of {name}", item, low, high) for item in value)
    if not values:
        raise ParameterError(f"{name} must be a number or a list of numbers, not an empty list.")
    return values if len(set(values)) > 1 else values[0]


def values_along(value: Pattern, count: int) -> Any:
    """Repeat a tuple to fill an array of length `count`. A single number is returned unchanged."""
    if isinstance(value, tuple):
        return np.resize(value, count)
    return value


def repeats_a_feature(values: tuple[float, ...], count: int) -> bool:
    """Return whether repeating `values` to length `count` would duplicate a local feature.

    A long list that is mostly one value describes an impurity or an absorber, and is rarely meant
    to repeat.
    """
    if len(values) < _MIN_FEATURE_LIST_LENGTH or len(values) >= count:
        return False
    background, background_count = Counter(values).most_common(1)[0]
    if background_count < _MIN_BACKGROUND_FRACTION * len(values):
        return False
    repeated_part = values[: count - len(values)]
    return any(value != background for value in repeated_part)


def written(value: Pattern) -> str:
    """Format a number or a tuple of numbers for a label. At most six values are shown."""
    if not isinstance(value, tuple):
        return f"{value:g}"
    shown = ", ".join(f"{item:g}" for item in value[:6])
    if len(value) > 6:
        return f"({shown}, …)"
    return f"({shown})"


def read_pattern(text: str, most: int = 10**7) -> Pattern:
    """Read a number, or a list that repeats along a chain.

    Parameters
    ----------
    text : str
        The text, such as "2", "1,2" or "[1*15,4,1*16]", where 1*15 is fifteen ones.
    most : int, default 10 ** 7
        The maximum number of values that the text may expand to.

    Returns
    -------
    float or sequence of float
        A number if all the values are equal, and otherwise a tuple.

    Raises
    ------
    ParameterError
        If the text is not such a list, or if the list is too long.
    """
    if math.isnan(most):
        raise ParameterError("most must be a number, not nan.")
    values: list[float] = []
    # Commas or spaces separate the parts. Each part is "value" or "value*count".
    for part in re.split(r"\s*,\s*|\s+", text.strip("[]() ")):
        value_text, star, count_text = part.partition("*")
        try:
            value = float(value_text)
            repeats = int(count_text) if star else 1
        except ValueError:
            raise ParameterError(
                f"{quote(part)} in {quote(text)} is not a number, or a number times a count. Write "
                "a pattern as 1,2 or 1*15,4,1*16."
            ) from None
        if not 0 < repeats <= most - len(values):
            raise ParameterError(
                f"In {quote(text)} each count must be at least 1, and all at most {most:,}."
            )
        values += [value] * repeats
    return tuple(values) if len(set(values)) > 1 else values[0]


def pattern_note(name: str, text: str) -> str:
    """Return a note if the list in `text` may be one number with a decimal comma, or else "".

    `name` is the setting, such as "masses". Masses of "1,2" are a common pattern and get no note,
    but "0,25" probably means 0.25.
    """
    if not re.fullmatch(r"-?\d,\d+", text):
        return ""
    before_comma, after_comma = text.lstrip("-").split(",")
    is_common_pattern = (
        before_comma != "0" and len(after_comma) == 1 and name not in ("alpha", "beta")
    )
    if is_common_pattern:
        return ""
    return (
        f"{text} is the pattern {text.replace(',', ', ')}, repeated along the chain. For one "
        f"number, write {text.replace(',', '.')}."
    )


def pattern_text(value: Pattern) -> str:
    """Write a number or a list as the text that `read_pattern` reads back exactly.

    Parameters
    ----------
    value : float or sequence of float
        The number or the list.

    Returns
    -------
    str
        The text, such as "1*15,4,1*16", where 1*15 stands for fifteen ones.
    """
    parts = []
    for item, equal_items in groupby(np.atleast_1d(value).tolist()):
        # `repr` keeps every digit. Shorten 2.0 to 2, and 1e+20 to 1e20.
        text = repr(item).removesuffix(".0").replace("e+", "e")
        repeats = len(list(equal_items))
        if repeats > 1:
            text += f"*{repeats}"
        parts.append(text)
    return ",".join(parts)


@documented
def disorder(count: int, spread: float = 0.5, seed: int = 0) -> tuple[float, ...]:
    """Draw random values near 1, for the masses or the stiffness of a disordered chain.

    Parameters
    ----------
    count : int
        The number of values.
    spread : float, default 0.5
        The values are drawn uniformly from 1 − `spread` to 1 + `spread`.
    {seed}

    Returns
    -------
    tuple
        The values, rounded to three decimals. If `spread` is below 0.01, they are rounded at its
        third significant digit instead.

    Raises
    ------
    {ParameterError}
    """
    spread = number("spread", spread, 0, 0.999)
    rng = np.random.default_rng(integer("seed", seed, 0))
    values = rng.uniform(1 - spread, 1 + spread, integer("count", count, 1, 1e7))
    if 0 < spread < 0.01:
        decimals = min(2 - math.floor(math.log10(spread)), 16)
    else:
        decimals = 3
    return tuple(values.round(decimals).tolist())
