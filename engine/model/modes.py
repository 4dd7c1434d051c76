"""The coordinates and energies of a state's normal modes, and the cubic coupling between modes.

The solvers in `spectrum` find the modes themselves. The functions here apply them to displacements
and momenta, and take account of the masses and of any constant force.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, quote
from .chain import Chain
from .spectrum import sine_transform
from .springs import Array, ArrayLike

# Linear mode energies are meaningless if their sum exceeds the true energy by this factor.
OVERCOUNTED = 1.5
# The number of values in one block of samples, chosen so that temporary arrays fit the CPU cache.
_VALUES_PER_BLOCK = 2**15
# Up to this number of sites, a matrix product is faster than the FFT.
_MAX_SITES_FOR_MATRIX = 64
# OpenBLAS starts no threads for a matrix product with up to this many multiplications.
_MAX_SINGLE_THREAD_MULTIPLICATIONS = 2**18
# The search for a static equilibrium gives up after this many iterations of Newton's method.
_MAX_NEWTON_ITERATIONS = 40


@lru_cache(16)
def rest_position(chain: Chain) -> Array | None:
    """Find the static equilibrium of a chain under constant forces, by Newton's method.

    Returns the displacements, with shape (n,). Returns None if the equilibrium is at u = 0, or if
    none is found.
    """
    u = np.zeros(chain.n)
    if (chain.plain and not chain.force) or not chain.forces(u).any():
        return None

    is_unanchored = not (any(chain.walls) or chain.pin)
    initial_force = np.abs(chain.forces(u)).max()
    for _ in range(_MAX_NEWTON_ITERATIONS):
        forces = chain.forces(u)
        if is_unanchored:
            # The whole chain accelerates, so work in the frame of its centre of mass.
            forces -= chain.weights * forces.sum() / chain.weights.sum()
        if np.abs(forces).max() <= 1e-11 * initial_force:
            return u
        correction = _solve_newton_step(chain, u, forces, is_unanchored)
        if correction is None:
            return None
        u = u + correction
    return None


def _solve_newton_step(chain: Chain, u: Array, forces: Array, is_unanchored: bool) -> Array | None:
    """Solve K·δu = `forces` for δu, where K is the chain's stiffness matrix at displacements `u`.

    All the arrays have shape (n,). `is_unanchored` says that the chain has no wall and no on-site
    potential. Returns None if K is singular, or if some site has no positive, finite stiffness.

    This is one step of Newton's method in the search for the static equilibrium: moving the
    particles by δu cancels the remaining `forces` to first order.
    """
    # SciPy's sparse solvers are slow to import, and few chains need them.
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # `beside` gives each site the values of its two springs. `pin` is the on-site potential.
    left_stiffness, right_stiffness = chain.beside(chain.spring.stiffness(chain.strain(u)))
    onsite_stiffness = chain.pin.stiffness(u) if chain.pin else 0
    diagonal = left_stiffness + right_stiffness + onsite_stiffness
    if is_unanchored:
        # A rigid shift costs no energy, so K is singular. An extra spring at site 1 removes that.
        diagonal[0] *= 2
    if not (np.isfinite(diagonal).all() and (diagonal > 0).all()):
        return None

    # Couple each site to the next. Only a ring has a link from the last site to the first.
    closing_link = right_stiffness[-1] if chain.ring else 0
    links = np.append(right_stiffness[:-1], closing_link)
    sites = np.arange(chain.n)
    couplings = sparse.coo_array((-links, (sites, (sites + 1) % chain.n)), (chain.n, chain.n))
    try:
        matrix = (couplings + couplings.T + sparse.diags(diagonal)).tocsc()
        return splu(matrix).solve(forces)
    except RuntimeError:  # K is singular, because nothing holds some part of the chain.
        return None


def energy_at_rest(chain: Chain) -> float:
    """Return H of the motionless chain at its static equilibrium, or at u = 0 if it has none."""
    u = rest_position(chain)
    if u is None:
        return chain.rest_energy
    return float(chain.energy(u, 0 * u))


@documented
def mode_coordinates(chain: Chain, values: Array, *, momenta: bool = False) -> Array:
    """Return the coordinate A_k of each linear mode, or its rate of change.

    On a ring, where a mode has two coordinates, this is the one whose shape `normal_mode` gives.

    Parameters
    ----------
    {chain}
    values : ndarray
        Displacements, or momenta, with the n sites along the last axis.
    momenta : bool, default False
        Whether `values` are momenta, which give Ȧ_k.

    Returns
    -------
    ndarray
        The mass-weighted coordinates, with shape (..., modes).

    Raises
    ------
    {ParameterError}
    """
    spectrum = chain.spectrum
    sqrt_masses = spectrum.roots
    if momenta:
        return spectrum.coordinates(values / sqrt_masses)
    return spectrum.coordinates(values * sqrt_masses)


@documented
def mode_energies(chain: Chain, u: Array, p: Array) -> Array:
    """Return the energy of each linear mode, E_k = (Ȧ_k² + ω_k² A_k²)/2.

    On a ring E_k sums both directions of travel. A motion of zero frequency is not a mode.
    Under a constant force, displacements are measured from the static equilibrium.

    Parameters
    ----------
    {chain, u, p}

    Returns
    -------
    ndarray
        The energies, with shape (..., modes). Column 0 is mode 1.

    Raises
    ------
    {ParameterError}
    """
    chain.check_shapes(u, p)
    spectrum = chain.spectrum
    equilibrium = rest_position(chain)
    if equilibrium is not None:
        u = u - equilibrium
    if chain.masses != 1:
        sqrt_masses = spectrum.roots
        u = u * sqrt_masses
        p = p / sqrt_masses
    return spectrum.energies(u, p)


def mode_energy_history(chain: Chain, u: Array, p: Array) -> Iterator[Array]:
    """Yield the mode energies of many samples, in consecutive blocks of shape (rows, modes).

    `u` and `p` have shape (samples, n). For a short chain of unit masses between walls, the sine
    transform is done as a matrix product. That is several times faster than the FFT, and agrees
    with it to rounding error.
    """
    use_matrix = (
        chain.plain and not chain.ring and not chain.force and chain.n <= _MAX_SITES_FOR_MATRIX
    )
    if not use_matrix:
        rows = max(1, _VALUES_PER_BLOCK // chain.n)
        for first in range(0, len(u), rows):
            yield mode_energies(chain, u[first : first + rows], p[first : first + rows])
        return

    # E_k = (Ȧ_k² + ω_k² A_k²)/2, with the factors ω_k and 1/√2 included in the matrices.
    momentum_matrix = sine_transform(np.eye(chain.n)) / np.sqrt(2)
    displacement_matrix = momentum_matrix * chain.frequencies
    rows = _MAX_SINGLE_THREAD_MULTIPLICATIONS // chain.n**2
    for first in range(0, len(u), rows):
        block = slice(first, first + rows)
        yield (p[block] @ momentum_matrix) ** 2 + (u[block] @ displacement_matrix) ** 2


def part_energies(chain: Chain, u: Array, p: Array) -> Array:
    """Return the energies of the modes, or those of the sites if the chain has no modes.

    `u` and `p` have shape (..., n), and the result has shape (..., modes) or (..., n).

    Linear mode energies can add up to far more than the true energy, for example after a rotor
    has made whole turns. For such a state, twice each mode's kinetic energy is returned instead.
    """
    if chain.no_modes:
        return np.abs(chain.site_energies(u, p))
    energies = mode_energies(chain, u, p)
    if not may_overcount(chain):
        return energies

    true_energy = chain.energy(u, p) - energy_at_rest(chain)
    is_overcounted = energies.sum(axis=-1) > OVERCOUNTED * true_energy
    if not is_overcounted.any():
        return energies

    sqrt_masses = chain.spectrum.roots
    twice_kinetic = 2 * chain.spectrum.energies(0 * u, p / sqrt_masses)
    # A state with no motion keeps its mode energies, because the replacement would be all zeros.
    use_kinetic = is_overcounted & twice_kinetic.any(axis=-1)
    return np.where(use_kinetic[..., None], twice_kinetic, energies)


def may_overcount(chain: Chain) -> bool:
    """Return whether the chain's linear mode energies can add up to far more than its energy.

    That can happen if the chain is able to stay where it is much softer than at rest. A harmonic
    chain cannot do that, and neither can FPUT springs without an on-site potential.
    """
    has_only_fput_springs = chain.potential == "fput" and not chain.pin
    return not (chain.harmonic or has_only_fput_springs)


def check_even(chain: Chain, what: str, *boundaries: str) -> None:
    """Raise a `ParameterError` unless the chain has unit masses and equal springs of stiffness 1.

    Its boundary must also be one of `boundaries`. `what` names the thing that needs such a chain,
    such as "a Toda soliton", for the error message.
    """
    if chain.boundary not in boundaries:
        allowed = " or ".join(map(repr, boundaries))
        raise ParameterError(f"boundary must be {allowed} for {what}, not {chain.boundary!r}.")
    if not chain.uniform or chain.masses != 1 or chain.stiffness != 1:
        raise ParameterError(
            f"masses and stiffness must be 1, and alpha and beta single numbers, for {what}."
        )


def shares(energies: Array) -> Array:
    """Return each mode's share of the energy, E_k/ΣE.

    Parameters
    ----------
    energies : ndarray
        The mode energies, with the modes along the last axis.

    Returns
    -------
    ndarray
        The shares, in the same shape. They are zero for a state that has no energy.
    """
    total = energies.sum(axis=-1, keepdims=True)
    return np.asarray(energies / np.where(total > 0, total, 1))


@documented
def coupling(chain: Chain, k: ArrayLike, l: ArrayLike, m: ArrayLike) -> Array:  # noqa: E741
    """Return the cubic coupling c_klm in Σ r³ = Σ c_klm A_k A_l A_m ω_k ω_l ω_m.

    Parameters
    ----------
    chain : Chain
        A chain of unit masses and equal springs of unit stiffness, between walls.
    k : array_like
        The first mode's number, from 1, or an array of them. `k`, `l` and `m` are broadcast.
    l : array_like
        The second mode.
    m : array_like
        The third mode.

    Returns
    -------
    ndarray
        The couplings.

    Raises
    ------
    {ParameterError}
    """
    check_even(chain, "c_klm", "fixed")
    indices = [np.asarray(index) for index in (k, l, m)]
    for name, index in zip("klm", indices, strict=True):
        if index.dtype.kind not in "iu" or np.any((index < 1) | (index > chain.n)):
            raise ParameterError(
                f"{name} must hold whole numbers from 1 to {chain.n}, not {quote(index.tolist())}."
            )

    # c_klm = Σ Δ(k ± l ± m)/√(2M), where Δ(0) = 1, Δ(±2M) = −1, and Δ is 0 otherwise.
    a, b, c = indices
    sums = np.array(np.broadcast_arrays(a + b + c, a + b - c, a - b + c, a - b - c))
    resonances = (sums == 0).sum(axis=0) - (np.abs(sums) == 2 * chain.springs).sum(axis=0)
    return np.asarray(resonances / np.sqrt(2 * chain.springs))[()]
