"""Closed-form predictions, with which the experiments compare their measurements.

N is the number of particles, and M is the number of springs, which is N + 1 between walls. The
amplitude of the starting mode is a, and α and β are the cubic and quartic terms of the springs.
"""

import math

from ..docstrings import documented
from ..errors import integer, number, positive
from ..model.chain import Chain
from ..model.modes import check_even

# The prefactors C in the recurrence time T_R = C·M^2.5/√(aα). Both are taken from Dauxois, Peyrard
# and Ruffo (2005), who give the time in units of the period T₁ = 2M of mode 1.
TODA_PREFACTOR = 3 * math.sqrt(2) / math.pi**1.5
ZABUSKY_PREFACTOR = 2 * 0.31
# Below about this value of aαM no solitons form, and Toda's formula fails.
TODA_FROM = 2.0
# Fits use only points above this value of aαM, because at `TODA_FROM` the formula is 5 % off.
FIT_FROM = 4.0

# The prefactors C in T_R/M³ = C/√|S| for the quartic chain, from Pace, Reiss and Campbell (2019).
_QUARTIC_PREFACTOR_POSITIVE_BETA = 0.586
_QUARTIC_PREFACTOR_NEGATIVE_BETA = 0.307


def _validate_strength(amplitude: float, alpha: float = 1.0) -> float:
    """Return the strength |amplitude·α|, or raise a `ParameterError` if it is 0 or not finite."""
    return positive("aα", abs(number("amplitude", amplitude) * alpha))


@documented
def toda_recurrence_time(size: float, strength: float) -> float:
    """Return Toda's estimate of the recurrence time, T_R = 3√2 π^(−3/2) size^2.5/√(aα).

    The estimate applies if aαM is about 2 or more.

    Parameters
    ----------
    size : float
        The chain's size. The formula fits best with M = N + 1, the number of springs.
    strength : float
        The amplitude times α. Its sign does not matter.

    Returns
    -------
    float
        The recurrence time, in time units.

    Raises
    ------
    {ParameterError}
    """
    size = number("size", size)
    return float(TODA_PREFACTOR * size**2.5 / math.sqrt(_validate_strength(strength)))


@documented
def quartic_recurrence_time(strength: float) -> float:
    """Return the quartic chain's recurrence time at large strength, divided by M³.

    The formula is from Pace, Reiss and Campbell, Chaos 29, 113107 (2019).

    Parameters
    ----------
    strength : float
        S = EβM, with E the total energy and M the number of springs.

    Returns
    -------
    float
        T_R/M³.

    Raises
    ------
    {ParameterError}
    """
    magnitude = positive("|S|", abs(number("strength", strength)))
    if strength > 0:
        return _QUARTIC_PREFACTOR_POSITIVE_BETA / math.sqrt(magnitude)
    return _QUARTIC_PREFACTOR_NEGATIVE_BETA / math.sqrt(magnitude)


@documented
def beat_period(n: int) -> float:
    """Return 2π/(2ω₁ − ω₂), the cubic chain's recurrence time in the limit of small amplitude.

    Parameters
    ----------
    {n}

    Returns
    -------
    float
        The period, in time units.

    Raises
    ------
    {ParameterError}
    """
    # With ω_k = 2 sin kθ, 2ω₁ − ω₂ = 8 sin θ sin²(θ/2). This form avoids cancellation at large n.
    angle = math.pi / (2 * (integer("n", n, 1) + 1))
    return 2 * math.pi / (8 * math.sin(angle) * math.sin(angle / 2) ** 2)


def expected_recurrence_time(chain: Chain, k: int, amplitude: float) -> float | None:
    """Predict the recurrence time of mode `k` at an `amplitude`, or return None if no theory does.

    The prediction is the smaller of Toda's estimate and the beat period of modes 1 and 2. It
    applies only to mode 1 of a uniform cubic or Toda chain between walls, with no other forces.
    """
    classic = chain.potential in ("fput", "toda") and chain.uniform and chain.boundary == "fixed"
    has_other_forces = chain.beta or chain.pin or chain.damping or chain.driven
    if not classic or has_other_forces or k != 1 or chain.n < 2:
        return None
    if chain.harmonic or not amplitude or not chain.stiffness:
        return None

    # The stiffness multiplies the whole force of a Toda spring, but only the linear term of an
    # FPUT spring. It therefore weakens the nonlinearity of the FPUT spring.
    strength = amplitude * chain.alpha
    if chain.potential == "fput":
        strength = strength / chain.stiffness

    # Both formulas are for unit masses and springs, so convert by the time scale √(m/k).
    time = min(toda_recurrence_time(chain.springs, strength), beat_period(chain.n))
    return time * math.sqrt(chain.masses / chain.stiffness)


@documented
def highest_mode_beat(n: int) -> float:
    """Return 2π/(ω_N − ω_{N−2}), the period of the Zabusky–Deem start at small amplitude.

    Parameters
    ----------
    {n}

    Returns
    -------
    float
        The period, in time units.

    Raises
    ------
    {ParameterError}
    """
    frequencies = Chain(integer("n", n, 3)).frequencies
    return float(2 * math.pi / (frequencies[-1] - frequencies[-3]))


@documented
def breaking_time(chain: Chain, amplitude: float) -> float:
    """Return the time at which mode 1 would break if there were no dispersion.

    Between walls, t_B = 2M²/(π²aα). On a ring the wave is half as long, and t_B = N²/(2π²aα).

    Parameters
    ----------
    chain : Chain
        A uniform chain with α ≠ 0.
    {amplitude}

    Returns
    -------
    float
        t_B, in time units.

    Raises
    ------
    {ParameterError}
    """
    check_even(chain, "the breaking time", "fixed", "periodic")
    half_wavelength = chain.n / 2 if chain.ring else chain.springs
    return 2 * half_wavelength**2 / (math.pi**2 * _validate_strength(amplitude, chain.alpha))


def kdv_dispersion(chain: Chain, amplitude: float) -> float:
    """Return the dispersion δ of the KdV equation that describes mode 1 at an `amplitude` a.

    In Zabusky and Kruskal's form u_t + u u_x + δ² u_xxx = 0, δ² = 1/(12π|aα|M) for M springs.
    """
    return 1 / math.sqrt(12 * math.pi * _validate_strength(amplitude, chain.alpha) * chain.springs)


@documented
def soliton_speed(k: float) -> float:
    """Return the speed of a Toda soliton, sinh k / k.

    Parameters
    ----------
    k : float
        The inverse of the soliton's width in sites.

    Returns
    -------
    float
        The speed, in sites per time unit. The speed of sound is 1.

    Raises
    ------
    {ParameterError}
    """
    return math.sinh(number("k", k)) / k


@documented
def soliton_height(k: float, alpha: float) -> float:
    """Return the peak strain of a Toda soliton, log(cosh k)/α.

    Parameters
    ----------
    k : float
        The inverse of the soliton's width in sites.
    {alpha}

    Returns
    -------
    float
        The strain, which has the sign of α.

    Raises
    ------
    {ParameterError}
    """
    return math.log(math.cosh(number("k", k))) / number("alpha", alpha)


@documented
def collision_shift(k: float, other: float, *, head_on: bool) -> float:
    """Return the distance by which a collision with another soliton shifts a Toda soliton.

    Parameters
    ----------
    k : float
        The inverse width of the soliton that is shifted.
    other : float
        The inverse width of the other soliton.
    head_on : bool
        Whether the solitons move in opposite directions. Otherwise one overtakes the other.

    Returns
    -------
    float
        The shift, in sites. It is positive forwards, and negative backwards.

    Raises
    ------
    {ParameterError}
    """
    k = number("k", k)
    other = number("other", other)
    if head_on:
        return math.log(math.cosh((k + other) / 2) / math.cosh((k - other) / 2)) / k

    # The faster soliton, which has the larger k, is shifted forwards, and the slower one backwards.
    ratio = math.sinh((k + other) / 2) / math.sinh(abs(k - other) / 2)
    return math.copysign(math.log(ratio) / k, k - other)


@documented
def log10_poincare_time(n: int, window: float = 1.0) -> float:
    """Return log₁₀ of the harmonic chain's Poincaré recurrence time, (2π/δ)^N·δ/Σω_k.

    This is the mean time until all N phases have returned to a window of width δ. The formula needs
    rationally independent frequencies, so N + 1 must be a prime or a power of 2.

    Parameters
    ----------
    {n}
    window : float, default 1.0
        The width δ of the window for each phase, in radians.

    Returns
    -------
    float
        log₁₀ of the time, in time units.

    Raises
    ------
    {ParameterError}
    """
    window = number("window", positive("window", window), high=2 * math.pi)
    return math.log10(window / Chain(n).frequencies.sum()) + n * math.log10(2 * math.pi / window)


def independent_frequencies(n: int) -> bool:
    """Return whether the frequencies of `n` particles between walls are rationally independent.

    They are if the number of springs, n + 1, is a power of 2 or a prime.
    """
    springs = n + 1
    is_power_of_two = springs & (springs - 1) == 0
    if is_power_of_two:
        return True
    return all(springs % divisor != 0 for divisor in range(2, math.isqrt(springs) + 1))
