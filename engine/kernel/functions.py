"""What formulas and heat baths need, on vectors: elementary functions and random numbers."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .vector import Value, absolute, fma, sqrt, uint64s, vector, where

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_HIGH = float(np.float32(math.pi))
_PI_PARTS = _PI_HIGH, math.pi - _PI_HIGH, math.sin(math.pi)
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, which is left in the low bits
_ONE, _ROOT_HALF = (int(np.float64(x).view(np.int64)) for x in (1, 0.5**0.5))


def _horner(x: Value, terms: Sequence[float]) -> Value:
    """The highest power's term comes first."""
    total = fma(x, terms[0], terms[1])
    for term in terms[2:]:
        total = fma(x, total, term)
    return total


def _reduced(x: Value, bias: int = 1023) -> tuple[Value, Value]:
    """2^k and expm1(y), with x = k·ln 2 + y and |y| ≤ ln 2/2. A `bias` one less halves 2^k."""
    rounded = fma(x, 1.4426950408889634, _ROUNDER + bias)
    k = rounded - (_ROUNDER + bias)
    y = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    square = y * y
    # Taylor's series in two halves, which the processor works on at once.
    even, odd = (
        _horner(square, [1 / math.factorial(n) for n in range(top, 1, -2)]) for top in (12, 13)
    )
    return (rounded.bits << 52).double, fma(square, fma(y, odd, even), y)


def expm1(x: Value) -> Value:
    """Compute eˣ − 1, to two units in the last place."""
    half, small = _reduced(x, 1022)  # 2^k itself overflows before the result does
    return where(x - 710.0, math.inf, where(-50.0 - x, -1.0, 2.0 * fma(half, small, half - 0.5)))


def exp(x: Value) -> Value:
    scale, small = _reduced(x)
    return where(x - 709.0, math.inf, where(-708.0 - x, 0.0, fma(scale, small, scale)))


def log(x: Value) -> Value:
    """k·ln 2 + 2 artanh((y − 1)/(y + 1)), with x = 2^k·y and y within √2 of 1."""
    shifted = x.bits + (_ONE - _ROOT_HALF)
    k = ((shifted >> 52) | vector(2.0**52).bits).double - (2.0**52 + 1023)
    y = ((shifted & (2**52 - 1)) + _ROOT_HALF).double
    z = (y - 1.0) / (y + 1.0)
    series = z * _horner(z * z, [2 / n for n in range(21, 0, -2)])
    found = fma(k, _LN2_HIGH, fma(k, _LN2_LOW, series))
    return where(x, where(x - 1e308, math.inf, found), where(-x, math.nan, x - math.inf))


def sin(x: Value, turn: float = 0.0) -> Value:
    """sin(x + turn·π), as ±sin y with |y| ≤ π/2."""
    rounded = fma(x, 1 / math.pi, turn) + _ROUNDER
    k, y = rounded - _ROUNDER - turn, x
    for part in _PI_PARTS:
        y = fma(k, -part, y)
    terms = [(-1) ** (n // 2) / math.factorial(n) for n in range(21, 1, -2)]
    return (fma(y * y * y, _horner(y * y, terms), y).bits ^ (rounded.bits << 63)).double


def _tanh(x: Value) -> Value:
    grown = expm1(2.0 * where(x - 20.0, 20.0, x))
    return grown / (grown + 2.0)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "fma": fma,
    "where": where,
    "min": lambda x, y: where(x - y, y, x),
    "max": lambda x, y: where(y - x, y, x),
    "abs": absolute,
    "sqrt": sqrt,
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "sin": sin,
    "cos": lambda x: sin(x, 0.5),
    "tan": lambda x: sin(x) / sin(x, 0.5),
    "sinh": lambda x: 0.5 * (expm1(x) - expm1(-x)),
    "cosh": lambda x: 0.5 * (exp(x) + exp(-x)),
    "tanh": _tanh,
}


def threefry(keys: tuple[Value, Value], counter: Value) -> tuple[Value, Value]:
    """Two random words that depend only on the keys and the counter.

    Threefry-2×64 with 13 rounds, of Salmon, Moraes, Dror and Shaw, Proc. SC11 (2011).
    """
    schedule = [*keys, keys[0] ^ keys[1] ^ 0x1BD11BDAA9FC1A22]
    x, y = uint64s(counter) + keys[0], keys[1]
    for done in range(1, 14):
        turn = (16, 42, 12, 31, 16, 32, 24, 21)[(done - 1) % 8]
        x = x + y
        y = ((y << turn) | (y >> (64 - turn))) ^ x
        if done % 4 == 0:
            x, y = x + schedule[done // 4 % 3], y + schedule[(done // 4 + 1) % 3] + done // 4
    return x, y


def normals(keys: tuple[Value, Value], counter: Value) -> tuple[Value, Value]:
    """Two independent standard normal numbers in each lane, by Box and Muller's transform."""
    first, second = (((word >> 12) | _ONE).double for word in threefry(keys, counter))  # 1 to 2
    radius, angle = sqrt(-2.0 * log(2.0 - first)), second * (2 * math.pi)
    return radius * sin(angle), radius * sin(angle, 0.5)
