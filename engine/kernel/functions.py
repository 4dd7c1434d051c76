"""Elementary functions and random numbers for the kernel's SIMD vectors.

Typed formulas need the functions, and heat baths need the random numbers. Like the rest of the
kernel, each function here runs at compile time and emits the instructions for its result. Note that
``where(a - b, x, y)`` selects x where a > b, and y elsewhere.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .vector import Value, absolute, fma, sqrt, uint64s, vector, where

# The format of a double: the exponent, plus a bias, is stored above 52 bits of mantissa.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ONE = int(np.float64(1).view(np.int64))
_BITS_OF_SQRT_HALF = int(np.float64(0.5**0.5).view(np.int64))

# Adding this number rounds a double to an integer, which then occupies the lowest bits of the sum.
_ROUNDING_SHIFT = 1.5 * 2.0**52

# ln 2 and π are split into parts, so that subtracting a multiple of them loses no accuracy. The
# last part of π, sin(math.pi), is the difference between the true π and the nearest double.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_INVERSE_LN2 = 1.4426950408889634
_PI_HIGH = float(np.float32(math.pi))
_PI_PARTS = (_PI_HIGH, math.pi - _PI_HIGH, math.sin(math.pi))

# The constants of Threefry-2×64, from the paper that `threefry` cites.
_THREEFRY_ROUNDS = 13
_THREEFRY_ROTATIONS = (16, 42, 12, 31, 16, 32, 24, 21)
_THREEFRY_KEY_PARITY = 0x1BD11BDAA9FC1A22


def _horner(x: Value, coefficients: Sequence[float]) -> Value:
    """Emit a polynomial in `x` by Horner's rule. The highest power's coefficient comes first."""
    total = fma(x, coefficients[0], coefficients[1])
    for coefficient in coefficients[2:]:
        total = fma(x, total, coefficient)
    return total


def _split_exponential(x: Value, bias: int = _EXPONENT_BIAS) -> tuple[Value, Value]:
    """Emit 2ᵏ and expm1(y), where x = k·ln 2 + y with an integer k and |y| ≤ (ln 2)/2.

    Then exp(x) = 2ᵏ·(1 + expm1(y)). `bias` is the exponent bias with which the bits of 2ᵏ are
    built. One less than the standard bias gives 2ᵏ/2 instead.

    This is the range reduction for exp and expm1: y is small enough for a short Taylor series. To
    "emit" is to generate machine code, and `fma(a, b, c)` is a·b + c.
    """
    # Round x/ln 2 to the integer k. The lowest bits of `rounded` then hold k + bias.
    rounded = fma(x, _INVERSE_LN2, _ROUNDING_SHIFT + bias)
    k = rounded - (_ROUNDING_SHIFT + bias)
    y = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))

    # expm1(y) = y + y²·(even + y·odd), by its Taylor series up to y¹³. The processor can evaluate
    # the even and the odd half at the same time.
    y_squared = y * y
    even = _horner(y_squared, [1 / math.factorial(power) for power in range(12, 1, -2)])
    odd = _horner(y_squared, [1 / math.factorial(power) for power in range(13, 1, -2)])

    # Shift k + bias into the exponent field, and read those bits as a double, which is 2ᵏ.
    power_of_two = (rounded.bits << _MANTISSA_BITS).double
    return power_of_two, fma(y_squared, fma(y, odd, even), y)


def expm1(x: Value) -> Value:
    """Emit eˣ − 1, which is accurate to two units in the last place."""
    # With x = k·ln 2 + y, the result is 2·(h·expm1(y) + h − 1/2) for h = 2ᵏ/2. The half is used
    # because 2ᵏ itself overflows before the result does.
    half_power, expm1_y = _split_exponential(x, _EXPONENT_BIAS - 1)
    overflows = x - 710.0
    saturates = -50.0 - x  # below −50, the result rounds to −1
    result = 2.0 * fma(half_power, expm1_y, half_power - 0.5)
    return where(overflows, math.inf, where(saturates, -1.0, result))


def exp(x: Value) -> Value:
    """Emit eˣ. The result is infinite above x = 709, and 0 below x = −708."""
    power_of_two, expm1_y = _split_exponential(x)
    overflows = x - 709.0
    underflows = -708.0 - x
    result = fma(power_of_two, expm1_y, power_of_two)
    return where(overflows, math.inf, where(underflows, 0.0, result))


def log(x: Value) -> Value:
    """Emit the natural logarithm of `x`, which is −inf at 0 and NaN for a negative number."""
    # Write x = 2ᵏ·y with √½ ≤ y < √2, by taking the exponent and the mantissa from the bits. The
    # exponent is converted to a double by placing it in the lowest bits of 2⁵².
    shifted_bits = x.bits + (_BITS_OF_ONE - _BITS_OF_SQRT_HALF)
    exponent_bits = (shifted_bits >> _MANTISSA_BITS) | vector(2.0**52).bits
    k = exponent_bits.double - (2.0**52 + _EXPONENT_BIAS)
    mantissa_bits = shifted_bits & (2**_MANTISSA_BITS - 1)
    y = (mantissa_bits + _BITS_OF_SQRT_HALF).double

    # ln y = 2·artanh(z) = 2·(z + z³/3 + … + z²¹/21), with z = (y − 1)/(y + 1).
    z = (y - 1.0) / (y + 1.0)
    log_y = z * _horner(z * z, [2 / power for power in range(21, 0, -2)])
    result = fma(k, _LN2_HIGH, fma(k, _LN2_LOW, log_y))

    if_positive = where(x - 1e308, math.inf, result)
    otherwise = where(-x, math.nan, x - math.inf)  # x − inf is −inf at 0, and keeps a NaN
    return where(x, if_positive, otherwise)


def sin(x: Value, half_turns: float = 0.0) -> Value:
    """Emit sin(x + half_turns·π). With ``half_turns=0.5`` this is the cosine."""
    # Write the angle as y + m·π, with an integer m and |y| ≤ π/2. The lowest bits of `rounded`
    # hold m.
    rounded = fma(x, 1 / math.pi, half_turns) + _ROUNDING_SHIFT
    multiple_of_pi = rounded - _ROUNDING_SHIFT - half_turns
    y = x
    for part in _PI_PARTS:
        y = fma(multiple_of_pi, -part, y)

    # Sum the Taylor series of sin y up to y²¹, and flip the sign bit if m is odd.
    coefficients = [(-1) ** (power // 2) / math.factorial(power) for power in range(21, 1, -2)]
    sin_y = fma(y * y * y, _horner(y * y, coefficients), y)
    return (sin_y.bits ^ (rounded.bits << 63)).double


def _tanh(x: Value) -> Value:
    """Emit tanh x = expm1(2x)/(expm1(2x) + 2)."""
    # Above x = 20 the result rounds to 1. Limiting x there avoids inf/inf.
    # `where(a, b, c)` selects b where a > 0, so the call below is min(x, 20).
    numerator = expm1(2.0 * where(x - 20.0, 20.0, x))
    return numerator / (numerator + 2.0)


# The implementation of each operation that a formula's `Program` can contain.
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
    """Emit two random 64-bit words per lane, which depend only on the two `keys` and `counter`.

    This is Threefry-2×64 with 13 rounds, of Salmon, Moraes, Dror and Shaw, Proc. SC11 (2011).
    """
    key_schedule = [*keys, keys[0] ^ keys[1] ^ _THREEFRY_KEY_PARITY]
    first = uint64s(counter) + keys[0]
    second = keys[1]
    for round_number in range(1, _THREEFRY_ROUNDS + 1):
        # Mix the two words: add, rotate left, and exclusive-or.
        rotation = _THREEFRY_ROTATIONS[(round_number - 1) % 8]
        first = first + second
        second = ((second << rotation) | (second >> (64 - rotation))) ^ first
        # Add the keys again after every fourth round.
        if round_number % 4 == 0:
            injection = round_number // 4
            first = first + key_schedule[injection % 3]
            second = second + key_schedule[(injection + 1) % 3] + injection
    return first, second


def normals(keys: tuple[Value, Value], counter: Value) -> tuple[Value, Value]:
    """Emit two independent standard normal numbers per lane, by the Box–Muller transform.

    The numbers depend only on the two 64-bit `keys` and the integer `counter`.
    """
    # With 52 random bits as the mantissa of 1.0, a double is uniform in [1, 2).
    words = threefry(keys, counter)
    first_uniform, second_uniform = (((word >> 12) | _BITS_OF_ONE).double for word in words)
    radius = sqrt(-2.0 * log(2.0 - first_uniform))
    angle = second_uniform * (2 * math.pi)
    return radius * sin(angle), radius * sin(angle, 0.5)
