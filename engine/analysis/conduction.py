"""The heat current, and the exact steady state of a harmonic chain between two Langevin baths."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from ..docstrings import documented
from ..errors import positive
from ..model.chain import Chain
from ..model.drives import drive
from ..model.springs import Array

MOST_SITES = 256  # the work grows as n³


@documented
def heat_current(chain: Chain, u: Array, p: Array, t: Any = None) -> Array:
    """The energy that flows to the right through each spring, j_i = −(v_i + v_{i+1}) V′(r_i)/2.

    A site that holds half of each of its springs gains what comes in on its left, less what goes
    out on its right.

    Parameters
    ----------
    {chain, u, p, clock}

    Returns
    -------
    ndarray
        The currents, (..., springs), in the order of ``chain.strain``.

    Raises
    ------
    {ParameterError}
    """
    chain.check_shapes(u, p)
    velocity = np.asarray(p) / chain.weights
    if chain.ring:
        ends = np.concatenate([velocity, velocity[..., :1]], axis=-1)
    else:
        ends = np.pad(velocity, [(0, 0)] * (velocity.ndim - 1) + [tuple(map(int, chain.walls))])
        if chain.wall and t is not None:
            ends[..., 0] = drive("wall", chain.wall).force(t)
    tension = chain.spring.force(chain.strain(np.asarray(u), t))
    return np.asarray(-(ends[..., :-1] + ends[..., 1:]) * tension / 2)


@documented
def long_chain_conductance(friction: float = 1.0) -> float:
    """J/ΔT of a long chain of unit masses and springs, between walls.

    Rieder, Lebowitz and Lieb, J. Math. Phys. 8, 1073 (1967).

    Parameters
    ----------
    {friction}

    Returns
    -------
    float
        The current per unit of temperature between the baths.

    Raises
    ------
    {ParameterError}
    """
    nu = positive("friction", friction) ** -2
    return (1 + nu / 2 - nu / 2 * math.sqrt(1 + 4 / nu)) / (2 * friction)


def harmonic_flow(
    chain: Chain, hot: float, cold: float, friction: float
) -> tuple[float, Array] | None:
    """The current and the temperatures, from the Lyapunov equation of the covariance.

    None unless the chain is harmonic and short enough. Where some mode hardly touches the baths,
    as in a disordered chain, the temperatures cannot be solved for, and are NaN.
    """
    n = chain.n
    if not chain.harmonic or n > MOST_SITES or chain.no_modes:
        return None
    behind, ahead = chain.beside(chain.spring.rest_stiffness)
    roots, pin = np.sqrt(chain.weights), chain.pin.rest_stiffness if chain.pin else 0
    stiffness = np.diag(behind + ahead + pin) - np.diag(ahead[:-1], 1) - np.diag(ahead[:-1], -1)
    squares, shapes = linalg.eigh(stiffness / np.outer(roots, roots))
    # In ω·A and √m·v, which leaves out a free drift, equilibrium is a multiple of the identity.
    link = (shapes * np.sqrt(np.abs(squares)))[:, squares > 1e-12 * squares[-1]]
    size = link.shape[1]
    drift = np.block([[np.zeros((size, size)), link.T], [-link, np.zeros((n, n))]])
    drift[[size, -1], [size, -1]] = -friction
    source = np.zeros_like(drift)
    source[size, size] = -2 * friction
    drift -= 1e-14 * np.eye(len(drift))  # keeps it solvable where a mode is cut off
    from_hot = np.diag(linalg.solve_continuous_lyapunov(drift, source))[size:]
    reached = (shapes[[0, -1]] ** 2).sum(axis=0).min() * min(friction, 1 / friction) > 1e-9
    temperatures = cold + (hot - cold) * np.where(reached, from_hot, np.nan)
    return friction * (hot - cold) * float(from_hot[-1]), temperatures
