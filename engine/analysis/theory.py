"""Closed-form predictions. M is the number of springs, N + 1 between walls."""

import math

from ..errors import integer, number, positive
from ..model.chain import Chain
from ..model.modes import check_even

# Of M^2.5/√(aα). Both are as Dauxois, Peyrard and Ruffo (2005) give them, in units of T₁ = 2M.
TODA_PREFACTOR = 3 * math.sqrt(2) / math.pi**1.5
ZABUSKY_PREFACTOR = 2 * 0.31
FIT_FROM = 4.0  # aαM. Toda's formula fails below about 2, and is still 5 % off there.


def _strength(amplitude: float, alpha: float = 1.0) -> float:
    return positive("aα", abs(number("amplitude", amplitude) * alpha))


def toda_recurrence_time(size: float, strength: float) -> float:
    """T_R = 3√2 π^(−3/2) size^2.5/√|aα|. It fits best with M as the size, and needs aαM ≳ 2."""
    return float(TODA_PREFACTOR * number("size", size) ** 2.5 / math.sqrt(_strength(strength)))


def quartic_recurrence_time(strength: float) -> float:
    """T_R/M³ on the quartic chain at large |S|, with S = EβM the `strength`.

    The law is Pace, Reiss and Campbell's, Chaos 29, 113107 (2019).
    """
    size = positive("|S|", abs(number("strength", strength)))
    return (0.586 if strength > 0 else 0.307) / math.sqrt(size)


def beat_period(n: int) -> float:
    """2π/(2ω₁ − ω₂), to which the cubic chain's recurrence time tends at small amplitude."""
    angle = math.pi / (2 * (integer("n", n, 1) + 1))
    return 2 * math.pi / (8 * math.sin(angle) * math.sin(angle / 2) ** 2)


def expected_recurrence_time(chain: Chain, k: int, amplitude: float) -> float | None:
    """The lesser of Toda's time and the beat period; None where neither applies."""
    strength = amplitude * chain.alpha if chain.plain else 0
    if k != 1 or chain.beta or chain.ring or chain.harmonic or chain.n < 2 or not strength:
        return None
    return min(toda_recurrence_time(chain.springs, strength), beat_period(chain.n))


def highest_mode_beat(n: int) -> float:
    """2π/(ω_N − ω_{N−2}): the period of the Zabusky–Deem start at small amplitude."""
    frequencies = Chain(integer("n", n, 3)).frequencies
    return float(2 * math.pi / (frequencies[-1] - frequencies[-3]))


def breaking_time(chain: Chain, amplitude: float) -> float:
    """t_B = 2M²/(π²|aα|): when the sine wave would break, were there no dispersion."""
    check_even(chain, "the breaking time", "fixed", "periodic")
    return 2 * chain.springs**2 / (math.pi**2 * _strength(amplitude, chain.alpha))


def kdv_dispersion(chain: Chain, amplitude: float) -> float:
    """Zabusky and Kruskal's δ for the sine start: δ² = 1/(12π|aα|M)."""
    return 1 / math.sqrt(12 * math.pi * _strength(amplitude, chain.alpha) * chain.springs)


def soliton_speed(k: float) -> float:
    """sinh k / k, in sites per unit time."""
    return math.sinh(number("k", k)) / k


def soliton_height(k: float, alpha: float) -> float:
    """The peak strain, log(cosh k)/α."""
    return math.log(math.cosh(number("k", k))) / number("alpha", alpha)


def collision_shift(k: float, other: float, *, head_on: bool) -> float:
    """How many sites ahead a Toda soliton `k` is left by meeting `other`; negative is behind."""
    k, other = number("k", k), number("other", other)
    if head_on:
        return math.log(math.cosh((k + other) / 2) / math.cosh((k - other) / 2)) / k
    ratio = math.sinh((k + other) / 2) / math.sinh(abs(k - other) / 2)
    return math.copysign(math.log(ratio) / k, k - other)


def log10_poincare_time(n: int, window: float = 1.0) -> float:
    """log₁₀ of (2π/δ)^N·δ/Σω_k: the mean wait until all N phases are back in a window δ.

    It is for the harmonic chain, and needs `independent_frequencies`.
    """
    window = number("window", positive("window", window), high=2 * math.pi)
    return math.log10(window / Chain(n).frequencies.sum()) + n * math.log10(2 * math.pi / window)


def independent_frequencies(n: int) -> bool:
    """Whether the ω_k are rationally independent, as they are when M is prime or a power of 2."""
    m = n + 1
    return m & (m - 1) == 0 or all(m % divisor for divisor in range(2, math.isqrt(m) + 1))
