"""Normal modes: coordinates, energies and the cubic coupling between them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, quote
from .chain import Chain
from .spectrum import sine_transform
from .springs import Array, ArrayLike

OVERCOUNTED = 1.5  # times the energy that there is: mode energies that add up to more mean nothing
_BLOCK_VALUES = 2**15  # numbers in one block, so that temporaries fit the processor's cache
_MATRIX_UP_TO = 64  # sites: on a longer chain the FFT is the faster
_SINGLE_THREAD_PRODUCTS = 2**18  # multiplications up to which OpenBLAS starts no threads


@lru_cache(16)
def rest_position(chain: Chain) -> Array | None:
    """Find where steady forces hold the chain; None if that is u = 0, or nowhere."""
    u = np.zeros(chain.n)
    if (chain.plain and not chain.force) or not chain.forces(u).any():
        return None
    from scipy import sparse  # slow to import, and few chains have need of it
    from scipy.sparse.linalg import splu

    site, loose = np.arange(chain.n), not (any(chain.walls) or chain.pin)
    size = np.abs(chain.forces(u)).max()
    for _ in range(40):  # Newton's method
        forces = chain.forces(u)
        if loose:  # the whole chain accelerates, and is at rest in its own frame
            forces -= chain.weights * forces.sum() / chain.weights.sum()
        if np.abs(forces).max() <= 1e-11 * size:
            return u
        behind, ahead = chain.beside(chain.spring.stiffness(chain.strain(u)))
        diagonal = behind + ahead + (chain.pin.stiffness(u) if chain.pin else 0)
        diagonal[0] *= 2 if loose else 1
        links = np.append(ahead[:-1], ahead[-1] if chain.ring else 0)
        if not (np.isfinite(diagonal).all() and (diagonal > 0).all()):
            return None
        upper = sparse.coo_array((-links, (site, (site + 1) % chain.n)), (chain.n, chain.n))
        try:
            u = u + splu((upper + upper.T + sparse.diags(diagonal)).tocsc()).solve(forces)
        except RuntimeError:  # some part of it is held by nothing
            return None
    return None


def energy_at_rest(chain: Chain) -> float:
    """H at `rest_position`."""
    u = rest_position(chain)
    return chain.rest_energy if u is None else float(chain.energy(u, 0 * u))


@documented
def mode_coordinates(chain: Chain, values: Array, *, momenta: bool = False) -> Array:
    """The coordinate A_k of each linear mode, or its rate of change.

    On a ring, where a mode has two coordinates, this is the one along `normal_mode`.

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
        The coordinates, (..., modes), normalised by mass.

    Raises
    ------
    {ParameterError}
    """
    spectrum = chain.spectrum
    return spectrum.coordinates(values / spectrum.roots if momenta else values * spectrum.roots)


@documented
def mode_energies(chain: Chain, u: Array, p: Array) -> Array:
    """The energy of each linear mode, E_k = (Ȧ_k² + ω_k² A_k²)/2.

    On a ring E_k sums both directions of travel. A motion of zero frequency is in no mode.
    Under a steady force, displacements count from where that force holds the chain.

    Parameters
    ----------
    {chain, u, p}

    Returns
    -------
    ndarray
        The energies, (..., modes). Column 0 is mode 1.

    Raises
    ------
    {ParameterError}
    """
    chain.check_shapes(u, p)
    spectrum = chain.spectrum
    if (rest := rest_position(chain)) is not None:
        u = u - rest
    if chain.masses != 1:
        u, p = u * spectrum.roots, p / spectrum.roots
    return spectrum.energies(u, p)


def mode_energy_history(chain: Chain, u: Array, p: Array) -> Iterator[Array]:
    """Yield the `mode_energies` of many samples, (samples, n), in blocks of rows.

    On a short plain chain it multiplies by the matrix of the sine transform. That is several
    times faster than the FFT, and agrees with it to rounding.
    """
    by_matrix = chain.plain and not (chain.ring or chain.force) and chain.n <= _MATRIX_UP_TO
    if not by_matrix:
        rows = max(1, _BLOCK_VALUES // chain.n)
        for first in range(0, len(u), rows):
            yield mode_energies(chain, u[first : first + rows], p[first : first + rows])
        return

    # E_k = (Ȧ_k² + ω_k² A_k²)/2, with the factors ω_k and 1/√2 taken into the matrices.
    to_velocity = sine_transform(np.eye(chain.n)) / np.sqrt(2)
    to_displacement = to_velocity * chain.frequencies
    rows = _SINGLE_THREAD_PRODUCTS // chain.n**2
    for first in range(0, len(u), rows):
        block = slice(first, first + rows)
        yield (p[block] @ to_velocity) ** 2 + (u[block] @ to_displacement) ** 2


def part_energies(chain: Chain, u: Array, p: Array) -> Array:
    """Return the energies of the modes; or on a chain that has none, those of the sites.

    Where the modes' would add up to far more than there is, as when a rotor has made whole turns,
    twice their kinetic energies stand in.
    """
    if chain.no_modes:
        return np.abs(chain.site_energies(u, p))
    energies = mode_energies(chain, u, p)
    if not may_overcount(chain):
        return energies
    over = energies.sum(axis=-1) > OVERCOUNTED * (chain.energy(u, p) - energy_at_rest(chain))
    if not over.any():
        return energies
    roots = chain.spectrum.roots
    moving = 2 * chain.spectrum.energies(0 * u, p / roots)
    return np.where((over & moving.any(axis=-1))[..., None], moving, energies)


def may_overcount(chain: Chain) -> bool:
    """Whether it can go on for long where its springs are far softer than at rest."""
    return not (chain.harmonic or (chain.potential == "fput" and not chain.pin))


def check_even(chain: Chain, what: str, *boundaries: str) -> None:
    """Refuse a chain that a formula for equal, unit masses and springs is not for."""
    if chain.boundary not in boundaries:
        allowed = " or ".join(map(repr, boundaries))
        raise ParameterError(f"boundary must be {allowed} for {what}, not {chain.boundary!r}.")
    if not chain.uniform or chain.masses != 1 or chain.stiffness != 1:
        raise ParameterError(
            f"masses and stiffness must be 1, and alpha and beta single numbers, for {what}."
        )


def shares(energies: Array) -> Array:
    """Each mode's share of the energy, E_k/ΣE.

    Parameters
    ----------
    energies : ndarray
        With the modes along the last axis.

    Returns
    -------
    ndarray
        The shares, in the same shape; zeros where there is no energy to share.
    """
    total = energies.sum(axis=-1, keepdims=True)
    return np.asarray(energies / np.where(total > 0, total, 1))


@documented
def coupling(chain: Chain, k: ArrayLike, l: ArrayLike, m: ArrayLike) -> Array:  # noqa: E741
    """The cubic coupling c_klm in Σ r³ = Σ c_klm A_k A_l A_m ω_k ω_l ω_m.

    Parameters
    ----------
    chain : Chain
        An even chain between walls.
    k : array_like
        A mode's number, from 1, or an array of them. The three broadcast.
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
    a, b, c = indices = [np.asarray(index) for index in (k, l, m)]
    for name, index in zip("klm", indices, strict=True):
        if index.dtype.kind not in "iu" or np.any((index < 1) | (index > chain.n)):
            raise ParameterError(
                f"{name} must hold whole numbers from 1 to {chain.n}, not {quote(index.tolist())}."
            )
    sums = np.array(np.broadcast_arrays(a + b + c, a + b - c, a - b + c, a - b - c))
    resonances = (sums == 0).sum(axis=0) - (np.abs(sums) == 2 * chain.springs).sum(axis=0)
    return np.asarray(resonances / np.sqrt(2 * chain.springs))[()]
