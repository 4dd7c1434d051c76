"""A number, or a list of them that repeats along the chain."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from itertools import groupby
from typing import Any

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, integer, number, quote

Pattern = Any  # a float, or a tuple of floats that are not all the same
_LONG_LIST, _MOSTLY = 8, 0.7  # a shorter list, or a more even one, is a pattern of its own


def pattern(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> Pattern:
    """`value` checked, and in the one form that equal patterns have."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        return number(name, value, low, high)
    values = tuple(number(f"Each value of {name}", each, low, high) for each in value)
    if not values:
        raise ParameterError(f"{name} must be a number or a list of numbers, not an empty list.")
    return values if len(set(values)) > 1 else values[0]


def values_along(value: Pattern, count: int) -> Any:
    """A number as it is, and a list repeated to that length."""
    return np.resize(value, count) if isinstance(value, tuple) else value


def repeats_a_feature(values: tuple[float, ...], count: int) -> bool:
    """Say whether a long list that is mostly one value has the rest repeated along `count` places.

    Such a list is an absorber or an impurity, and is seldom meant to repeat.
    """
    if len(values) < _LONG_LIST or len(values) >= count:
        return False
    usual, times = Counter(values).most_common(1)[0]
    again = values[: count - len(values)]
    return times >= _MOSTLY * len(values) and any(value != usual for value in again)


def written(value: Pattern) -> str:
    """Write a number or a pattern briefly, for a label."""
    if not isinstance(value, tuple):
        return f"{value:g}"
    shown = ", ".join(f"{each:g}" for each in value[:6])
    return f"({shown}, …)" if len(value) > 6 else f"({shown})"


def read_pattern(text: str, most: int = 10**7) -> Pattern:
    """Read a number, or a list that repeats along a chain.

    Parameters
    ----------
    text : str
        Such as "2", "1,2" or "[1*15,4,1*16]", where 1*15 is fifteen ones.
    most : int, default 10 ** 7
        The most values that it may expand to.

    Returns
    -------
    float or sequence of float
        A number if they are all the same, and otherwise a tuple.

    Raises
    ------
    ParameterError
        If the text is no such list, or too long a one.
    """
    if math.isnan(most):
        raise ParameterError("most must be a number, not nan.")
    values: list[float] = []
    for part in re.split(r"\s*,\s*|\s+", text.strip("[]() ")):
        value, times, count = part.partition("*")
        try:
            entry, repeats = float(value), int(count) if times else 1
        except ValueError:
            raise ParameterError(
                f"{quote(part)} in {quote(text)} is not a number, or a number times a count. Write "
                "a pattern as 1,2 or 1*15,4,1*16."
            ) from None
        if not 0 < repeats <= most - len(values):
            raise ParameterError(
                f"In {quote(text)} each count must be at least 1, and all at most {most:,}."
            )
        values += [entry] * repeats
    return tuple(values) if len(set(values)) > 1 else values[0]


def pattern_note(name: str, text: str) -> str:
    """Say how a list is read, if it looks like one number with a decimal comma.

    Masses of 1,2 are an everyday pattern, but 0,25 is hardly one.
    """
    if not re.fullmatch(r"-?\d,\d+", text):
        return ""
    first, second = text.lstrip("-").split(",")
    if first != "0" and len(second) == 1 and name not in ("alpha", "beta"):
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
        Such as "1*15,4,1*16".
    """
    runs = [(x, len(list(same))) for x, same in groupby(np.atleast_1d(value).tolist())]
    texts = [(repr(x).removesuffix(".0").replace("e+", "e"), count) for x, count in runs]
    return ",".join(f"{text}*{count}" if count > 1 else text for text, count in texts)


@documented
def disorder(count: int, spread: float = 0.5, seed: int = 0) -> tuple[float, ...]:
    """Random values near 1, for the masses or the stiffness of a disordered chain.

    Parameters
    ----------
    count : int
        How many values.
    spread : float, default 0.5
        They are drawn evenly from 1 − `spread` to 1 + `spread`.
    {seed}

    Returns
    -------
    tuple
        The values, to three decimals; or to three digits of a `spread` under 0.01.

    Raises
    ------
    {ParameterError}
    """
    spread = number("spread", spread, 0, 0.999)
    random = np.random.default_rng(integer("seed", seed, 0))
    values = random.uniform(1 - spread, 1 + spread, integer("count", count, 1, 1e7))
    places = 2 - math.floor(math.log10(spread)) if 0 < spread < 0.01 else 3
    return tuple(values.round(min(places, 16)).tolist())
