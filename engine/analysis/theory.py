"""Closed-form predictions. M is the number of springs, N + 1 between walls."""

import math

from ..docstrings import documented
from ..errors import integer, number, positive
from ..model.chain import Chain
from ..model.modes import check_even

# Of M^2.5/√(aα). Both are as Dauxois, Peyrard and Ruffo (2005) give them, in units of T₁ = 2M.
TODA_PREFACTOR = 3 * math.sqrt(2) / math.pi**1.5
ZABUSKY_PREFACTOR = 2 * 0.31
TODA_FROM = 2.0  # aαM: below about this no solitons form, and Toda's formula fails
FIT_FROM = 4.0  # aαM: at `TODA_FROM` the formula is still 5 % off


def _strength(amplitude: float, alpha: float = 1.0) -> float:
    return positive("aα", abs(number("amplitude", amplitude) * alpha))


@documented
def toda_recurrence_time(size: float, strength: float) -> float:
    """Toda's estimate T_R = 3√2 π^(−3/2) size^2.5/√(aα). It needs aαM of about 2 or more.

    Parameters
    ----------
    size : float
        The chain's size. It fits best with M = N + 1, the number of springs.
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
    return float(TODA_PREFACTOR * number("size", size) ** 2.5 / math.sqrt(_strength(strength)))


@documented
def quartic_recurrence_time(strength: float) -> float:
    """The quartic chain's recurrence time at large strength, over M³.

    The law is Pace, Reiss and Campbell's, Chaos 29, 113107 (2019).

    Parameters
    ----------
    strength : float
        S = EβM, with E the whole energy and M the number of springs.

    Returns
    -------
    float
        T_R/M³.

    Raises
    ------
    {ParameterError}
    """
    size = positive("|S|", abs(number("strength", strength)))
    return (0.586 if strength > 0 else 0.307) / math.sqrt(size)


@documented
def beat_period(n: int) -> float:
    """2π/(2ω₁ − ω₂), to which the cubic chain's recurrence time tends at small amplitude.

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
    angle = math.pi / (2 * (integer("n", n, 1) + 1))
    return 2 * math.pi / (8 * math.sin(angle) * math.sin(angle / 2) ** 2)


def expected_recurrence_time(chain: Chain, k: int, amplitude: float) -> float | None:
    """The lesser of Toda's time and the beat period; None where neither applies."""
    classic = chain.potential in ("fput", "toda") and chain.uniform and chain.boundary == "fixed"
    if not classic or k != 1 or chain.beta or chain.pin or chain.damping or chain.n < 2:
        return None
    if chain.harmonic or chain.driven or not amplitude or not chain.stiffness:
        return None
    # Toda's spring is scaled whole by its stiffness, and the FPUT spring only in its linear term.
    strength = amplitude * chain.alpha / (chain.stiffness if chain.potential == "fput" else 1)
    time = min(toda_recurrence_time(chain.springs, strength), beat_period(chain.n))
    return time * math.sqrt(chain.masses / chain.stiffness)


@documented
def highest_mode_beat(n: int) -> float:
    """2π/(ω_N − ω_{N−2}): the period of the Zabusky–Deem start at small amplitude.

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
    """When mode 1 would break, were there no dispersion: t_B = 2M²/(π²aα) between walls.

    On a ring the wave is half as long, and t_B = N²/(2π²aα).

    Parameters
    ----------
    chain : Chain
        An even chain with α ≠ 0.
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
    return 2 * half_wavelength**2 / (math.pi**2 * _strength(amplitude, chain.alpha))


def kdv_dispersion(chain: Chain, amplitude: float) -> float:
    """Zabusky and Kruskal's δ for the sine start: δ² = 1/(12π|aα|M)."""
    return 1 / math.sqrt(12 * math.pi * _strength(amplitude, chain.alpha) * chain.springs)


@documented
def soliton_speed(k: float) -> float:
    """The speed of a Toda soliton, sinh k / k.

    Parameters
    ----------
    k : float
        The inverse of its width in sites.

    Returns
    -------
    float
        Sites per time unit. Sound has 1.

    Raises
    ------
    {ParameterError}
    """
    return math.sinh(number("k", k)) / k


@documented
def soliton_height(k: float, alpha: float) -> float:
    """The peak strain of a Toda soliton, log(cosh k)/α.

    Parameters
    ----------
    k : float
        The inverse of its width in sites.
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
    """How far a Toda soliton is shifted by meeting another.

    Parameters
    ----------
    k : float
        Its inverse width.
    other : float
        The other's inverse width.
    head_on : bool
        Whether they meet going opposite ways. Otherwise one overtakes the other.

    Returns
    -------
    float
        Sites ahead of where it would have been; negative is behind.

    Raises
    ------
    {ParameterError}
    """
    k, other = number("k", k), number("other", other)
    if head_on:
        return math.log(math.cosh((k + other) / 2) / math.cosh((k - other) / 2)) / k
    ratio = math.sinh((k + other) / 2) / math.sinh(abs(k - other) / 2)
    return math.copysign(math.log(ratio) / k, k - other)


@documented
def log10_poincare_time(n: int, window: float = 1.0) -> float:
    """The mean wait until all N phases of the harmonic chain are back, (2π/δ)^N·δ/Σω_k.

    It needs rationally independent frequencies: N + 1 prime, or a power of 2.

    Parameters
    ----------
    {n}
    window : float, default 1.0
        δ, how near each phase has to come, in radians.

    Returns
    -------
    float
        log₁₀ of the wait, in time units.

    Raises
    ------
    {ParameterError}
    """
    window = number("window", positive("window", window), high=2 * math.pi)
    return math.log10(window / Chain(n).frequencies.sum()) + n * math.log10(2 * math.pi / window)


def independent_frequencies(n: int) -> bool:
    """Whether the ω_k are rationally independent, as they are when M is prime or a power of 2."""
    m = n + 1
    return m & (m - 1) == 0 or all(m % divisor for divisor in range(2, math.isqrt(m) + 1))
