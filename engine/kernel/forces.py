"""Each spring's force V′(r) and stiffness V″(r) on vectors, for the kernel.

A law is a named tuple because Numba compiles one kernel for each such class. The kernel works on
`scale`·u and `scale`·p. It drops the stiffness unless the tangent dynamics ask for it.
"""

import math
from typing import Any, NamedTuple

from numba.extending import overload, register_jitable

from ..model.springs import Spring, Toda
from .vector import Vector, bits_to_exponent, fma, where

# Helpers melt into the kernel, and own no memory whose references need counting.
INLINED = {"forceinline": True, "_nrt": False}

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole k, and leaves k + 1023 in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_EVEN = tuple(1 / math.factorial(k) for k in range(12, 1, -2))
_ODD = tuple(1 / math.factorial(k) for k in range(13, 2, -2))


@register_jitable(**INLINED)
def expm1(x: Vector) -> Vector:
    """exp(x) − 1 to 2 ulp, as 2^k·expm1(y) + (2^k − 1) with x = k·ln 2 + y and |y| ≤ ln 2/2."""
    rounded = fma(x, 1.4426950408889634, _ROUNDER)
    k = rounded - _ROUNDER
    y = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    square = y * y
    # Taylor's series in two halves, which the processor works on at once.
    even, odd = fma(square, _EVEN[0], _EVEN[1]), fma(square, _ODD[0], _ODD[1])
    for term in range(2, len(_EVEN)):
        even, odd = fma(square, even, _EVEN[term]), fma(square, odd, _ODD[term])
    scale = bits_to_exponent(rounded)
    result = fma(scale, fma(square, fma(y, odd, even), y), scale - 1.0)
    return where(x - 710.0, math.inf, where(-50.0 - x, -1.0, result))


class PolynomialLaw(NamedTuple):
    alpha: float
    beta: float
    scale: float = 1.0

    @staticmethod
    def evaluate(law: Any, r: Vector, alpha: Vector, beta: Vector) -> tuple[Vector, Vector]:
        return fma(r * r, fma(beta, r, alpha), r), fma(r, fma(3.0 * beta, r, 2.0 * alpha), 1.0)


class CubicLaw(NamedTuple):
    """In units of 1/α the cubic spring's force is r + r², a single operation."""

    alpha: float
    beta: float
    scale: float

    @staticmethod
    def evaluate(law: Any, r: Vector, alpha: Vector, beta: Vector) -> tuple[Vector, Vector]:
        return fma(r, r, r), fma(2.0, r, 1.0)


class TodaLaw(NamedTuple):
    """In units of 1/2α Toda's force is exp(r) − 1."""

    alpha: float
    beta: float
    scale: float

    @staticmethod
    def evaluate(law: Any, r: Vector, alpha: Vector, beta: Vector) -> tuple[Vector, Vector]:
        force = expm1(r)
        return force, force + 1.0


def law_of(spring: Spring) -> PolynomialLaw | CubicLaw | TodaLaw:
    """The cheapest law that gives this spring's force."""
    if isinstance(spring, Toda):
        return TodaLaw(*spring, scale=2 * spring.alpha)
    if spring.alpha and not spring.beta:
        return CubicLaw(*spring, scale=spring.alpha)
    return PolynomialLaw(*spring)


def evaluate(law: Any, r: Vector, alpha: Vector, beta: Vector) -> tuple[Vector, Vector]:
    """(V′(r), V″(r)) by the class of `law`, with each lane's own coefficients."""
    raise TypeError("evaluate exists only inside compiled code")


@overload(evaluate, jit_options=INLINED)
def _choose(law: Any, r: Vector, alpha: Vector, beta: Vector) -> Any:
    return law.instance_class.evaluate
