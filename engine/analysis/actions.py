"""Toda's actions, which are the amplitudes of a chain's nonlinear modes.

The Toda chain is integrable, so its actions I_k are exactly constant. A chain with a cubic term α
is close to the Toda chain with the same α, and its actions change only slowly. They are computed
here from the spectrum of the Lax matrix. `experiments/common/nonlinear_modes.py` follows them
along a run.
"""

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import ParameterError, integer
from ..model.chain import Chain
from ..model.modes import check_even
from ..model.springs import Array
from .solitons import unfolded

# The springs whose cubic term is α.
_POTENTIALS_WITH_ALPHA = ("fput", "toda", "morse", "lennard-jones")
# Quadrature nodes across one gap. The error is below 10⁻⁶ even beside a soliton's narrow band.
_QUADRATURE_NODES = 24
# The number of factors that are multiplied before each logarithm. So few never underflow.
_FACTORS_PER_LOGARITHM = 16
# The smallest value of α times the largest strain or momentum. The gaps of a weaker wave would be
# lost in the rounding of the eigenvalues. Its actions no longer depend on α, so a larger α is used.
_MIN_NONLINEARITY = 1e-9
# Above x = e³⁰, arcsinh x equals log 2x to the last digit.
_LOG_OF_LARGE_ARGUMENT = 30

# The Gauss–Legendre rule, mapped from [−1, 1] to angles in [0, π].
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
_QUADRATURE_ANGLES = (_LEGENDRE_NODES + 1) * np.pi / 2
_QUADRATURE_WEIGHTS = _LEGENDRE_WEIGHTS * np.pi / 2


def check_toda(chain: Chain) -> None:
    """Raise a `ParameterError` unless the chain is close to a Toda chain with α ≠ 0."""
    check_even(chain, "Toda's actions", "fixed", "periodic")
    if chain.potential not in _POTENTIALS_WITH_ALPHA or chain.pin:
        raise ParameterError(
            "Toda's actions are those of the Toda springs with the same α, so potential must be "
            f"one of {', '.join(_POTENTIALS_WITH_ALPHA)}, with no onsite force."
        )
    if not chain.alpha:
        raise ParameterError(
            "alpha must not be 0 for Toda's actions: Toda's springs are then linear, and their "
            "modes are the ordinary ones. Use mode_energies."
        )


@documented
def toda_actions(chain: Chain, u: Array, p: Array, *, count: int | None = None) -> Array:
    """Compute the actions I_k of the Toda chain that has the same α.

    On Toda springs the actions are constant. ω_k I_k is the energy of the k-th nonlinear mode, and
    for a weak wave it equals E_k. Between walls, ω_k is ``chain.frequencies``. A ring has n − 1
    actions, with ω_k = 2 sin(πk/n): action k is mode k moving left, and action n − k is the same
    mode moving right.

    Parameters
    ----------
    chain : Chain
        A chain of unit masses and springs with α ≠ 0, between walls or on a ring.
    {u, p}
    count : int, optional
        The number of actions to compute, starting from I_1. By default, all of them.

    Returns
    -------
    ndarray
        The actions, (..., count). Column 0 is I_1. A state that is not finite gives NaN.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> start = engine.normal_mode(chain)
    >>> (chain.frequencies * engine.toda_actions(chain, start.u, start.p))[:3].round(4).tolist()
    [0.027, 0.0279, 0.0158]
    """
    check_toda(chain)
    chain.check_shapes(u, p)
    available = chain.n - 1 if chain.ring else chain.n
    if count is None:
        count = available
    else:
        count = integer("count", count, 1, available)
    action_numbers = np.arange(1, 1 + count)
    return _compute_actions(chain, np.asarray(u, float), np.asarray(p, float), action_numbers)


def action_energies(chain: Chain, u: Array, p: Array, modes: NDArray[np.intp]) -> Array:
    """Return the energies ω_k I_k of some nonlinear modes, with shape (..., len(modes)).

    `u` and `p` have shape (..., n), and `modes` holds the mode numbers k, counted from 1. As in
    `mode_energies`, the two directions of travel on a ring are summed.
    """
    frequencies = chain.frequencies[modes - 1]
    if not chain.ring:
        return frequencies * _compute_actions(chain, u, p, modes)

    # On a ring, action k moves left and action n − k moves right. For k = n/2 they are the same
    # action, which must be counted only once.
    both_directions = _compute_actions(chain, u, p, np.r_[modes, chain.n - modes])
    left, right = np.split(both_directions, 2, axis=-1)
    return np.asarray(frequencies * np.where(2 * modes == chain.n, left, left + right))


def frame_site_steps(chain: Chain, mode_count: int) -> float:
    """Return the work of `action_energies` for one state, in site-steps (the unit of budgets)."""
    # A chain between walls is unfolded onto a ring of twice its length.
    sites = chain.n if chain.ring else 2 * chain.springs
    overhead = 4e6 / 3
    eigenvalues = 800 / 3 * sites**2
    quadrature = 40 * _QUADRATURE_NODES * mode_count * sites
    return overhead + eigenvalues + quadrature


def frame_seconds(chain: Chain, mode_count: int) -> float:
    """Estimate the seconds that `action_energies` takes for one state and `mode_count` modes."""
    # A chain between walls is unfolded onto a ring of twice its length.
    sites = chain.n if chain.ring else 2 * chain.springs
    overhead = 2e-4
    eigenvalues = 4e-8 * sites**2
    quadrature = 6e-9 * _QUADRATURE_NODES * mode_count * sites
    return overhead + eigenvalues + quadrature


def _compute_actions(chain: Chain, u: Array, p: Array, action_numbers: NDArray[np.intp]) -> Array:
    """Compute the Toda actions I_k of each state from the spectrum of its Lax matrix.

    Parameters
    ----------
    chain : Chain
        A uniform chain with α ≠ 0, between walls or on a ring.
    u, p : array of shape (..., n)
        The displacements and momenta.
    action_numbers : array of int
        The values of k, counted from 1.

    Returns
    -------
    array of shape (..., len(action_numbers))
        The actions. They are NaN for a state whose Lax matrix is not finite.
    """
    # The Lax matrix is defined on a ring, so a chain between walls is joined to its mirror image.
    ring_u, ring_p = unfolded(chain, u.reshape(-1, chain.n), p.reshape(-1, chain.n))
    strains = np.roll(ring_u, -1, axis=1) - ring_u

    actions = np.full((len(strains), len(action_numbers)), np.nan)
    for state_actions, strain, momentum in zip(actions, strains, ring_p, strict=True):
        wave_size = max(np.abs(strain).max(), np.abs(momentum).max())
        # A chain at rest has no action in any mode.
        if not wave_size:
            state_actions[:] = 0
            continue

        # The actions of a very weak wave do not depend on α, but its gaps would be lost in
        # rounding. Use a larger α of the same sign for such a wave.
        alpha = np.copysign(max(abs(chain.alpha), _MIN_NONLINEARITY / wave_size), chain.alpha)

        # The Lax matrix has 2αp on its diagonal, and exp(αr) beside the diagonal.
        with np.errstate(over="ignore"):
            diagonal = 2 * alpha * momentum
            off_diagonal = np.exp(alpha * strain)
        if np.isfinite(diagonal).all() and np.isfinite(off_diagonal).all():
            # I_k is an integral over the k-th gap of the spectrum, divided by 4πα².
            edges = _find_band_edges(diagonal, off_diagonal)
            state_actions[:] = _integrate_over_gaps(edges, action_numbers) / (4 * np.pi * alpha**2)
    return actions.reshape(*u.shape[:-1], len(action_numbers))


def _find_band_edges(diagonal: Array, off_diagonal: Array) -> Array:
    """Return the 2n eigenvalues of the periodic and the antiperiodic Lax matrix, largest first.

    Both matrices are symmetric and tridiagonal, apart from their two corners.

    They are the edges of the bands of the Toda chain's Lax spectrum. Each gap between two bands
    gives the action of one nonlinear mode.

    Parameters
    ----------
    diagonal : array of shape (n,)
        The diagonal of both matrices.
    off_diagonal : array of shape (n,)
        Element i couples sites i and i + 1. The last element closes the ring. It stands in the
        corners, with a plus sign in the periodic matrix and a minus sign in the antiperiodic one.
    """
    # SciPy's linear algebra is slow to import, and the first page does not need it.
    from scipy.linalg import eigvals_banded

    # Renumber the sites in the order 0, n − 1, 1, n − 2, … Neighbours are then at most two rows
    # apart, so the matrix is a narrow band, whose eigenvalues take n² operations instead of n³.
    n = len(diagonal)
    site = np.arange(n)
    row = np.minimum(2 * site, 2 * (n - site) - 1)
    neighbour_row = np.roll(row, -1)

    eigenvalues = []
    for corner_sign in (1, -1):
        # In lower banded storage, element (i, j) of the matrix is band[i − j, j].
        band = np.zeros((min(3, n), n))
        band[0, row] = diagonal
        couplings = np.append(off_diagonal[:-1], corner_sign * off_diagonal[-1])
        # Add instead of assigning, because on a ring of two sites both couplings are the same
        # element.
        np.add.at(band, (np.abs(row - neighbour_row), np.minimum(row, neighbour_row)), couplings)
        eigenvalues.append(eigvals_banded(band, lower=True, check_finite=False))
    return np.sort(np.concatenate(eigenvalues))[::-1]


def _integrate_over_gaps(edges: Array, gap_numbers: NDArray[np.intp]) -> Array:
    """Integrate arcsinh(½ √|Π_j (λ − λ_j)|) over λ, across each of some gaps of the Lax spectrum.

    `edges` holds all the band edges λ_j, largest first. Gap k, counted from 1, runs from λ_2k to
    λ_(2k−1). The result has one integral for each k in `gap_numbers`.

    Up to a constant factor, the integral over gap k is the Toda action I_k.
    """
    # Substitute λ = middle + half_width·cos θ, and use Gauss–Legendre quadrature in θ.
    top = edges[2 * gap_numbers - 1]
    bottom = edges[2 * gap_numbers]
    middle = (top + bottom) / 2
    half_width = (top - bottom) / 2
    nodes = middle[:, None] + half_width[:, None] * np.cos(_QUADRATURE_ANGLES)

    # The whole product could underflow, so sum the logarithms of a few factors at a time.
    log_product = np.zeros_like(nodes)
    with np.errstate(divide="ignore"):  # In a closed gap the product is 0.
        for first in range(0, len(edges), _FACTORS_PER_LOGARITHM):
            factors = nodes - edges[first : first + _FACTORS_PER_LOGARITHM, None, None]
            log_product += np.log(np.abs(factors.prod(axis=0)))
    log_argument = log_product / 2 - np.log(2)

    # A large argument x could overflow. There arcsinh x = log 2x, so cap log x and add the excess.
    capped_argument = np.exp(np.minimum(log_argument, _LOG_OF_LARGE_ARGUMENT))
    excess = np.maximum(log_argument - _LOG_OF_LARGE_ARGUMENT, 0)
    integrand = np.arcsinh(capped_argument) + excess
    return np.asarray(half_width * (integrand @ (_QUADRATURE_WEIGHTS * np.sin(_QUADRATURE_ANGLES))))
