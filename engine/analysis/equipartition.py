"""How evenly the modes share the energy."""

import warnings

import numpy as np
from scipy.special import entr

from ..docstrings import documented
from ..dynamics.run import Run
from ..errors import CautionWarning, number
from ..model.chain import Chain
from ..model.modes import check_even, shares
from ..model.springs import Array

EQUIPARTITION = 0.9  # of time-averaged n_eff/N: where this project says that it has come
# Thermal energies fluctuate exponentially, so at any one instant n_eff/N is only about this.
INSTANT_PLATEAU = float(np.exp(np.euler_gamma - 1))


def effective_modes(energies: Array) -> Array:
    """How many modes share the energy: n_eff = exp(−Σ e_k log e_k), with e_k their shares.

    Parameters
    ----------
    energies : ndarray
        With the modes along the last axis.

    Returns
    -------
    ndarray
        From 1, for one mode, to their number, in equipartition.
    """
    return np.asarray(np.exp(entr(shares(energies)).sum(axis=-1)))[()]


@documented
def leading_modes(run: Run, count: int = 4) -> list[int]:
    """The modes whose share of the energy rises highest; on a chain with none, the sites.

    Parameters
    ----------
    {run}
    count : int, default 4
        How many to name.

    Returns
    -------
    list of int
        Their numbers, from 1, the highest first.
    """
    number("count", count)
    order = np.argsort(-shares(run.part_energies).max(axis=0), kind="stable")
    return [int(k) + 1 for k in order[:count]]


def crossing_time(t: Array, values: Array, level: float) -> float | None:
    """When `values` first reach `level`, between samples; None if they never do."""
    reached = np.flatnonzero(values >= level)
    if not len(reached):
        return None
    pair = slice(max(0, reached[0] - 1), reached[0] + 1)
    return float(np.interp(level, values[pair], t[pair]))


@documented
def toda_integral(chain: Chain, u: Array, p: Array) -> Array:
    """J, a fourth-order invariant of the Toda chain with fixed ends: (..., n) → (...).

    With u and p scaled by α, b_n = exp(2r_n), and b mirrored in the walls,
    J = (1/2N) Σ [p_n⁴ + b_n(p_n² + p_n p_{n+1} + p_{n+1}²) + b_n(b_{n−1} + b_n + b_{n+1})/8 − 3/8].

    Parameters
    ----------
    chain : Chain
        An even chain between walls. With α = 0 it warns, and J is NaN.
    {u, p}

    Returns
    -------
    ndarray
        One value for each state, (...).

    Raises
    ------
    {ParameterError}
    """
    check_even(chain, "the Toda integral", "fixed")
    if not chain.alpha:
        message = "The Toda integral is scaled by α, so with alpha = 0 there is none. It is NaN."
        warnings.warn(message, CautionWarning, stacklevel=2)
    return quartic_integral(chain, u, p)


def quartic_integral(chain: Chain, u: Array, p: Array) -> Array:
    """The same J; on a ring, b and p go round instead of being mirrored."""
    if not chain.alpha:
        return np.full(u.shape[:-1], np.nan)[()]
    others = [(0, 0)] * (u.ndim - 1)
    b = np.exp(2 * chain.alpha * chain.strain(u))
    if chain.ring:
        beside = np.pad(b, [*others, (1, 1)], "wrap")
        speed = np.pad(chain.alpha * p, [*others, (0, 1)], "wrap")
    else:
        beside = np.pad(b, [*others, (1, 1)], "edge")
        speed = np.pad(chain.alpha * p, [*others, (1, 1)])
    here, there = speed[..., :-1], speed[..., 1:]
    terms = (here * here) ** 2 + b * (here * here + here * there + there * there)
    terms += (b * (beside[..., :-2] + b + beside[..., 2:]) - 3) / 8
    return np.asarray(terms.sum(axis=-1) / (2 * chain.n))[()]
