"""Measures of how evenly the modes share the energy, for the thermalization experiments."""

import warnings

import numpy as np
from scipy.special import digamma, entr

from ..docstrings import documented
from ..dynamics.run import Run
from ..errors import CautionWarning, number
from ..model.chain import Chain
from ..model.modes import check_even, shares
from ..model.springs import Array

# This project defines equipartition as n_eff/N reaching this value, for time-averaged energies.
EQUIPARTITION = 0.9
# Thermal energies fluctuate exponentially, so at any one instant n_eff/N is only about this.
INSTANT_PLATEAU = float(np.exp(np.euler_gamma - 1))


def effective_modes(energies: Array) -> Array:
    """Compute the effective number of modes, n_eff = exp(−Σ e_k log e_k), from their shares e_k.

    Parameters
    ----------
    energies : ndarray
        The energies, with the modes along the last axis.

    Returns
    -------
    ndarray
        n_eff, which is 1 if one mode has all the energy, and the number of modes in equipartition.
    """
    entropy = entr(shares(energies)).sum(axis=-1)
    # Indexing with () turns a zero-dimensional array into a scalar.
    return np.asarray(np.exp(entropy))[()]


@documented
def leading_modes(run: Run, count: int = 4) -> list[int]:
    """Find the modes whose share of the energy rises highest during a run.

    On a chain that has no modes, the sites are used instead.

    Parameters
    ----------
    {run}
    count : int, default 4
        The number of modes to return.

    Returns
    -------
    list of int
        The mode numbers, counted from 1, in descending order of their highest share.
    """
    number("count", count)
    highest_shares = shares(run.part_energies).max(axis=0)
    order = np.argsort(-highest_shares, kind="stable")
    return [int(index) + 1 for index in order[:count]]


def crossing_time(t: Array, values: Array, level: float) -> float | None:
    """Return the time at which `values` first reach `level`, or None if they never do.

    `values` are sampled at the times `t`, and are interpolated linearly between the samples.
    """
    reached = np.flatnonzero(values >= level)
    if not len(reached):
        return None
    bracket = slice(max(0, reached[0] - 1), reached[0] + 1)
    return float(np.interp(level, values[bracket], t[bracket]))


@documented
def toda_integral(chain: Chain, u: Array, p: Array) -> Array:
    """Compute J, a fourth-order invariant of the Toda chain with fixed ends.

    With u and p scaled by α, b_n = exp(2r_n), and b mirrored in the walls,
    J = (1/2N) Σ [p_n⁴ + b_n(p_n² + p_n p_{n+1} + p_{n+1}²) + b_n(b_{n−1} + b_n + b_{n+1})/8 − 3/8].

    Parameters
    ----------
    chain : Chain
        A uniform chain between walls. If α = 0, a warning is issued and J is NaN.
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
    """Compute the Toda chain's fourth-order invariant J, between walls or on a ring.

    With p scaled by α, and b_n = exp(2αr_n) for the strain r_n,
    J = (1/2N) Σ [p_n⁴ + b_n(p_n² + p_n p_{n+1} + p_{n+1}²) + b_n(b_{n−1} + b_n + b_{n+1})/8 − 3/8].

    `u` and `p` have shape (..., n), and the result has shape (...). It is NaN if α = 0.
    """
    if not chain.alpha:
        return np.full(u.shape[:-1], np.nan)[()]

    # Extend b and p past the ends. They are periodic on a ring. At a wall, b is mirrored and p = 0.
    leading_axes = [(0, 0)] * (u.ndim - 1)
    b = np.exp(2 * chain.alpha * chain.strain(u))
    if chain.ring:
        padded_b = np.pad(b, [*leading_axes, (1, 1)], "wrap")
        padded_p = np.pad(chain.alpha * p, [*leading_axes, (0, 1)], "wrap")
    else:
        padded_b = np.pad(b, [*leading_axes, (1, 1)], "edge")
        padded_p = np.pad(chain.alpha * p, [*leading_axes, (1, 1)])

    # The sum has one term for each spring, with the momenta at its left and right ends.
    left_p = padded_p[..., :-1]
    right_p = padded_p[..., 1:]
    terms = (left_p * left_p) ** 2 + b * (left_p * left_p + left_p * right_p + right_p * right_p)
    terms += (b * (padded_b[..., :-2] + b + padded_b[..., 2:]) - 3) / 8
    return np.asarray(terms.sum(axis=-1) / (2 * chain.n))[()]


def instant_plateau(modes: int, coordinates_per_mode: int = 1) -> float:
    """Return the typical n_eff/N of the instantaneous energies of `modes` modes in equilibrium.

    On a uniform ring each mode has two coordinates, so its energy fluctuates less. For many modes
    with one coordinate each, the result tends to `INSTANT_PLATEAU`.
    """
    # The shares have a Dirichlet distribution with the parameter k = `coordinates_per_mode`. Its
    # mean entropy is ψ(Mk + 1) − ψ(k + 1), where M counts the modes and ψ is the digamma function.
    entropy = digamma(modes * coordinates_per_mode + 1) - digamma(coordinates_per_mode + 1)
    return float(np.exp(entropy) / modes)
