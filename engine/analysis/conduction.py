"""The heat current, and the exact steady state of a harmonic chain between two Langevin baths.

The heat experiments show these exact results beside their simulations.
"""

import math
from typing import Any

import numpy as np
from scipy import linalg

from ..docstrings import documented
from ..errors import positive
from ..model.chain import Chain
from ..model.drives import drive
from ..model.springs import Array

# The longest chain whose steady state is solved exactly. The work grows as n³.
_MAX_EXACT_SITES = 256
# A mode whose ω² is below this fraction of the largest ω² is the free drift of the whole chain.
_ZERO_MODE_TOLERANCE = 1e-12
# A tiny damping of every variable. It keeps the equation solvable if a mode touches neither bath.
_REGULARISING_DAMPING = 1e-14
# The temperatures are unreliable if any mode is coupled to the baths more weakly than this.
_MIN_BATH_COUPLING = 1e-9


@documented
def heat_current(chain: Chain, u: Array, p: Array, t: Any = None) -> Array:
    """Compute the power that flows right through each spring, j_i = −(v_i + v_{i+1}) V′(r_i)/2.

    If each site is assigned half of the energy of each of its springs, its energy changes at the
    rate j_{i−1} − j_i.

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

    # List the velocities of the springs' ends, so that spring i joins elements i and i + 1.
    if chain.ring:
        end_velocity = np.concatenate([velocity, velocity[..., :1]], axis=-1)
    else:
        # Each wall adds one element, which is 0 unless the left wall is driven.
        leading_axes = [(0, 0)] * (velocity.ndim - 1)
        wall_padding = tuple(map(int, chain.walls))
        end_velocity = np.pad(velocity, [*leading_axes, wall_padding])
        if chain.wall and t is not None:
            # The `force` of a formula is its derivative, which here is the wall's velocity.
            end_velocity[..., 0] = drive("wall", chain.wall).force(t)

    tension = chain.spring.force(chain.strain(np.asarray(u), t))
    return np.asarray(-(end_velocity[..., :-1] + end_velocity[..., 1:]) * tension / 2)


@documented
def long_chain_conductance(friction: float = 1.0) -> float:
    """Return J/ΔT for a long harmonic chain of unit masses and springs, between walls.

    The formula is from Rieder, Lebowitz and Lieb, J. Math. Phys. 8, 1073 (1967).

    Parameters
    ----------
    {friction}

    Returns
    -------
    float
        The current per unit of temperature difference between the baths.

    Raises
    ------
    {ParameterError}
    """
    nu = positive("friction", friction) ** -2
    return (1 + nu / 2 - nu / 2 * math.sqrt(1 + 4 / nu)) / (2 * friction)


def harmonic_flow(
    chain: Chain, hot: float, cold: float, friction: float
) -> tuple[float, Array] | None:
    """Solve for the steady state of a harmonic chain whose end sites touch Langevin baths.

    For dx = A x dt + noise, the steady covariance C solves the Lyapunov equation A C + C Aᵀ = −D,
    where D is the covariance of the noise per unit time.

    Parameters
    ----------
    chain : Chain
        The chain. The result is None if it is anharmonic, too long, or has no normal modes.
    hot, cold : float
        The temperatures of the baths at the first site and at the last site.
    friction : float
        The rate γ, per time unit, at which each bath slows its particle.

    Returns
    -------
    current : float
        The power that flows from the hot bath to the cold one.
    temperatures : array of shape (n,)
        The temperature of each site. They are NaN if some mode hardly touches the baths, as in a
        disordered chain.
    """
    n = chain.n
    if not chain.harmonic or n > _MAX_EXACT_SITES or chain.no_modes:
        return None
    squared_frequencies, shapes = _solve_mass_weighted_modes(chain)

    # The variables x are ω·A for each mode of amplitude A, and then √m·v for each site. In these
    # variables a free drift drops out, and the equilibrium covariance is T times the identity.
    oscillates = squared_frequencies > _ZERO_MODE_TOLERANCE * squared_frequencies[-1]
    coupling = (shapes * np.sqrt(np.abs(squared_frequencies)))[:, oscillates]
    mode_count = coupling.shape[1]
    first_site = mode_count
    dynamics = np.block(
        [[np.zeros((mode_count, mode_count)), coupling.T], [-coupling, np.zeros((n, n))]]
    )
    dynamics[first_site, first_site] = -friction
    dynamics[-1, -1] = -friction
    dynamics -= _REGULARISING_DAMPING * np.eye(len(dynamics))

    # The equation is linear, so solve it for baths at the temperatures 1 and 0, and then rescale.
    negative_noise = np.zeros_like(dynamics)
    negative_noise[first_site, first_site] = -2 * friction
    covariance = linalg.solve_continuous_lyapunov(dynamics, negative_noise)
    unit_profile = np.diag(covariance)[first_site:]

    # A mode feels the baths through its amplitude at the two end sites. Very weak and very strong
    # friction both decouple it.
    weakest_coupling = (shapes[[0, -1]] ** 2).sum(axis=0).min() * min(friction, 1 / friction)
    solvable = weakest_coupling > _MIN_BATH_COUPLING
    temperatures = cold + (hot - cold) * np.where(solvable, unit_profile, np.nan)
    # The cold bath absorbs the power γ(T_n − T_cold).
    current = friction * (hot - cold) * float(unit_profile[-1])
    return current, temperatures


def _solve_mass_weighted_modes(chain: Chain) -> tuple[Array, Array]:
    """Diagonalise K_ij/√(m_i m_j), where K is the stiffness matrix of an open chain at rest.

    Returns the eigenvalues ω² in ascending order, (n,), and the eigenvectors as columns, (n, n).
    """
    # `beside` gives each site the values of its left and right springs. `pin` is the on-site
    # potential, and `weights` are the masses.
    left_stiffness, right_stiffness = chain.beside(chain.spring.rest_stiffness)
    onsite_stiffness = chain.pin.rest_stiffness if chain.pin else 0
    stiffness_matrix = (
        np.diag(left_stiffness + right_stiffness + onsite_stiffness)
        - np.diag(right_stiffness[:-1], 1)
        - np.diag(right_stiffness[:-1], -1)
    )
    root_masses = np.sqrt(chain.weights)
    squared_frequencies, shapes = linalg.eigh(stiffness_matrix / np.outer(root_masses, root_masses))
    return squared_frequencies, shapes
