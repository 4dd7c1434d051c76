"""The normal modes of a chain, linearised about rest.

There are two solvers with the same methods. `Waves` uses closed formulas and fast transforms, for a
chain whose sites are all equal. `Band` uses a banded eigensolver, for any other chain.

Both work with mass-weighted values: a displacement is multiplied by √m, and a momentum is divided
by √m. The coordinate of a mode is A = Σ √m·u·e, where e is its normalised eigenvector.
"""

import threading
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from .springs import Array

# The longest chain for the eigensolver, whose eigenvectors take 8·n² bytes.
MOST_SITES = 2048
# The eigensolver needs twice that memory while it works, so large problems are solved in turn.
_LARGE_SOLVE_LOCK = threading.Lock()
# The number of samples in each matrix product that projects samples onto the eigenvectors.
_SAMPLES_PER_BLOCK = 16
# The eigensolver cannot separate modes whose ω² differ by less than this fraction of the largest.
_DEGENERACY_TOLERANCE = 1e-12
# An ω² below this fraction of the largest is zero to within rounding error.
_ZERO_TOLERANCE = 3e-14


def sine_transform(values: Array) -> Array:
    """Return A_k = √(2/M) Σ u_i sin(ikπ/M), with M = n + 1, along the last axis of `values`.

    These are the mode coordinates of n equal masses between walls. The transform is its own
    inverse.
    """
    return np.asarray(fft.dst(values, type=1, norm="ortho"))


class Waves:
    """The normal modes of a chain with equal sites, which are sines and cosines.

    Attributes
    ----------
    roots : float
        The square root of a particle's mass.
    count : int
        The number of modes. A motion of zero frequency is not counted.
    """

    def __init__(
        self, n: int, boundary: str, mass: float, stiffness: float, onsite_stiffness: float
    ) -> None:
        """Describe `n` equal masses, with the stiffnesses V″(0) and W″(0) at rest.

        `boundary` is "fixed", "periodic", "free" or "fixed-free". `stiffness` is that of a spring,
        and `onsite_stiffness` is that of the on-site potential, or 0 if there is none.
        """
        self._n = n
        self._boundary = boundary
        self.roots = mass**0.5
        self._stiffness_per_mass = stiffness / mass
        self._onsite_stiffness_per_mass = onsite_stiffness / mass

        # Wave number 0 is the whole chain moving rigidly. That is a mode only if there is no wall,
        # and an on-site potential gives it a frequency.
        if onsite_stiffness and boundary in ("periodic", "free"):
            self._first_wave_number = 0
        else:
            self._first_wave_number = 1

        if boundary == "periodic":
            last_wave_number = n // 2
        elif boundary == "free":
            last_wave_number = n - 1
        else:
            last_wave_number = n
        self.count = last_wave_number + 1 - self._first_wave_number

    def _dispersion(self, wave_number: Any) -> Array:
        """Return the angular frequency ω for an integer wave number, or for an array of them.

        ω² = (K/m)·4 sin²(q/2) + K_onsite/m, where K is a stiffness and q is the phase per site.
        """
        n = self._n
        if self._boundary == "periodic":
            half_phase = wave_number * np.pi / n
        elif self._boundary == "free":
            half_phase = wave_number * np.pi / (2 * n)
        elif self._boundary == "fixed-free":
            half_phase = (2 * wave_number - 1) * np.pi / (2 * (2 * n + 1))
        else:
            half_phase = wave_number * np.pi / (2 * (n + 1))

        unit_frequency = 2 * np.sin(half_phase)  # for unit masses on unit springs
        if self._stiffness_per_mass == 1 and self._onsite_stiffness_per_mass == 0:
            return unit_frequency
        return np.sqrt(
            self._stiffness_per_mass * unit_frequency**2 + self._onsite_stiffness_per_mass
        )

    @property
    def frequencies(self) -> Array:
        """The angular frequencies of the modes in increasing order, with shape (count,)."""
        first = self._first_wave_number
        return self._dispersion(np.arange(first, first + self.count))

    @property
    def highest(self) -> float:
        """The angular frequency of the highest mode."""
        return float(self._dispersion(self._first_wave_number + self.count - 1))

    def shape(self, k: int) -> Array:
        """Return the displacements of mode `k`, counted from 1, with shape (n,).

        Between walls and on a ring this is a sine or a cosine of amplitude 1. With a free end it
        is scaled so that the largest displacement is 1.
        """
        n = self._n
        sites = np.arange(1, n + 1)
        wave_number = k - 1 + self._first_wave_number
        if self._boundary == "fixed":
            return np.sin(sites * wave_number * np.pi / (n + 1))
        if self._boundary == "periodic":
            return np.cos(2 * (sites * wave_number * np.pi / n))
        if self._boundary == "free":
            shape = np.cos((sites - 0.5) * wave_number * np.pi / n)
        else:
            shape = np.sin(sites * (2 * wave_number - 1) * np.pi / (2 * n + 1))
        return shape / np.abs(shape).max()

    def _transform_open_chain(self, values: Array) -> Array:
        """Convert site values (..., n) to mode coordinates (..., count), except on a ring."""
        if self._boundary == "fixed":
            return sine_transform(values)
        if self._boundary == "free":
            return fft.dct(values, norm="ortho")[..., self._first_wave_number :]
        # A fixed-free chain and its mirror image form a chain of 2n sites between walls. The
        # modes that are wanted are the symmetric modes of that chain: numbers 1, 3, 5 and so on.
        mirrored = np.concatenate([values, values[..., ::-1]], axis=-1)
        return sine_transform(mirrored)[..., ::2] / np.sqrt(2)

    def _transform_ring(self, values: Array) -> Any:
        """Convert site values (..., n) on a ring to complex Fourier amplitudes (..., count)."""
        return fft.rfft(values, norm="ortho")[..., self._first_wave_number :]

    def _count_directions(self) -> Array:
        """Return the number of travelling waves in each mode of a ring, with shape (count,).

        A mode has two, one in each direction. The uniform mode and the zigzag mode, whose wave
        numbers are 0 and n/2, have only one.
        """
        wave_numbers = np.arange(self._first_wave_number, self._n // 2 + 1)
        is_uniform_or_zigzag = 2 * wave_numbers % self._n == 0
        return np.where(is_uniform_or_zigzag, 1.0, 2.0)

    def coordinates(self, values: Array) -> Array:
        """Convert mass-weighted site values (..., n) to mode coordinates (..., count).

        A mode of a ring has a cosine part and a sine part. This returns the cosine part.
        """
        if self._boundary != "periodic":
            return self._transform_open_chain(values)
        # Sites are numbered from 1, so the last site is site 0 of the Fourier transform.
        amplitudes = self._transform_ring(np.roll(values, 1, axis=-1))
        return np.asarray(amplitudes.real * np.sqrt(self._count_directions()))

    def energies(self, u: Array, p: Array) -> Array:
        """Return the mode energies (Ȧ² + ω²A²)/2, with shape (..., count).

        `u` and `p` are the mass-weighted displacements and momenta, with shape (..., n).
        """
        if self._boundary != "periodic":
            transform = self._transform_open_chain
            return (transform(p) ** 2 + (self.frequencies * transform(u)) ** 2) / 2
        amplitudes = np.abs(self._transform_ring(u))
        velocities = np.abs(self._transform_ring(p))
        directions = self._count_directions()
        return np.asarray(directions * (velocities**2 + (self.frequencies * amplitudes) ** 2) / 2)


def _canonical_basis(vectors: Array) -> Array:
    """Return a reproducible orthonormal basis for eigenvectors that have the same frequency.

    An eigensolver may return any rotation of such vectors. This function chooses the basis in
    which each vector's first nonzero site is further right than that of the vector before it.
    `vectors` and the result have shape (sites, vectors), with orthonormal columns.
    """
    remainder = vectors.copy()
    basis = []
    for _ in range(vectors.shape[1]):
        # Find the leftmost site at which the remaining vectors move appreciably.
        squared_norms = np.einsum("ij,ij->i", remainder, remainder)
        # `argmax` of a boolean array is the index of its first true element.
        site = int((squared_norms > 1e-6 * squared_norms.max()).argmax())

        # Take the combination of the vectors that has all of the motion at that site.
        combination = remainder[site] / np.sqrt(squared_norms[site])
        vector = remainder @ combination
        basis.append(vector)

        # Project that combination out. Only the sites where it is not zero change.
        moving_sites = np.flatnonzero(vector)
        remainder[moving_sites] -= np.outer(vector[moving_sites], combination)
    return np.transpose(basis)


class _Eigensystem(NamedTuple):
    """The eigenvectors of a chain that have a nonzero frequency, in increasing order of it."""

    frequencies: Array  # The shape is (vectors,).
    vectors: Array  # The shape is (n, vectors). They are mass-weighted and orthonormal.
    # The first column of each mode. On a ring, vectors of equal frequency form one mode.
    first_columns: NDArray[np.intp]


class Band:
    """The normal modes of any chain, from the eigenvectors of its banded dynamical matrix.

    The dynamical matrix is D_ij = K_ij/√(m_i·m_j), where K is the matrix of second derivatives of
    the potential energy at rest. Its eigenvalues are ω².

    Attributes
    ----------
    roots : ndarray of shape (n,)
        The square root of each particle's mass.
    """

    def __init__(self, masses: Array, diagonal: Array, links: Array) -> None:
        """Store the dynamical matrix in LAPACK's lower banded form. Nothing is solved yet.

        Parameters
        ----------
        masses : ndarray of shape (n,)
            The mass of each particle.
        diagonal : ndarray of shape (n,)
            K_ii, the total stiffness of the springs and the on-site potential at each site.
        links : ndarray of shape (n,)
            The stiffness of the spring from each site to the next. The last entry joins the last
            site to the first, and is 0 unless the chain is a ring.
        """
        n = len(masses)
        sites = np.arange(n)
        self.roots = np.sqrt(masses)

        is_ring = bool(links[-1])
        if is_ring:
            # Order the sites as 0, n − 1, 1, n − 2, …. Neighbours on the ring are then at most two
            # rows apart, so the matrix is still banded.
            self._row_of_site = np.minimum(2 * sites, 2 * (n - sites) - 1)
            band_count = 3
            linked_sites = sites
        else:
            self._row_of_site = sites
            band_count = 2
            linked_sites = sites[:-1]

        # In the banded form, the element D_ij with i ≥ j is stored at [i − j, j].
        self._band = np.zeros((min(n, band_count), n))
        self._band[0, self._row_of_site] = diagonal / masses
        couplings = links / self.roots / np.roll(self.roots, -1)
        link_ends = [self._row_of_site[linked_sites], self._row_of_site[(linked_sites + 1) % n]]
        columns, rows = np.sort(link_ends, axis=0)
        self._band[rows - columns, columns] = -couplings[linked_sites]

        # A wave can travel around in both directions only if no link of the ring is missing.
        self._is_closed_ring = bool(links.all())
        # By Gershgorin's theorem, no eigenvalue is larger in magnitude than this.
        largest_diagonal = np.abs(self._band[0]).max()
        largest_coupling = np.abs(self._band[1:]).max(initial=0)
        self._eigenvalue_bound = float(largest_diagonal + 2 * largest_coupling)

    def _is_positive_definite(self, sign: float, shift: float) -> bool:
        """Return whether sign·D + shift·I is positive definite, where D is the dynamical matrix.

        It is so exactly if its Cholesky factorisation succeeds, which takes a time linear in n.
        """
        band = sign * self._band
        band[0] += shift
        _, error_code = linalg.lapack.dpbtrf(band, lower=1)
        return bool(error_code == 0)

    @cached_property
    def stable(self) -> bool:
        """Whether the chain has some stiffness, and no ω² is negative beyond rounding error."""
        bound = self._eigenvalue_bound
        return bound > 0 and self._is_positive_definite(1, 1e-12 * bound)

    @cached_property
    def highest(self) -> float:
        """The angular frequency of the highest mode, found without computing any eigenvectors."""
        # Bisect on ω². A value λ exceeds all eigenvalues of D if λ·I − D is positive definite.
        low = 0.0
        high = self._eigenvalue_bound
        for _ in range(48):
            middle = (low + high) / 2
            if self._is_positive_definite(-1, middle):
                high = middle
            else:
                low = middle
        return float(np.sqrt(high))

    @cached_property
    def _eigensystem(self) -> _Eigensystem:
        """The chain's frequencies and eigenvectors, which are computed on first use."""
        # `roots` has one entry, √m, for each site. A small problem needs too little memory to
        # matter.
        if len(self.roots) <= MOST_SITES // 4:
            return self._solve_eigensystem()
        with _LARGE_SOLVE_LOCK:  # Solving one large problem at a time limits the memory in use.
            return self._solve_eigensystem()

    def _solve_eigensystem(self) -> _Eigensystem:
        """Diagonalise the dynamical matrix, and put the eigenvectors in a reproducible form.

        The eigenvalues are ω², and the eigenvectors are the normal modes. The solver's choices of
        sign and of basis are arbitrary, and would otherwise make the modes differ between machines.
        """
        # `_band` holds the matrix by diagonals. An open chain has two, and a ring has three.
        if len(self._band) == 2:
            eigenvalues, vectors = linalg.eigh_tridiagonal(self._band[0], self._band[1, :-1])
        else:
            eigenvalues, vectors = linalg.eig_banded(self._band, lower=True)

        # Drop the motions of zero frequency, and put the rows back in the order of the sites.
        oscillates = eigenvalues > _ZERO_TOLERANCE * self._eigenvalue_bound
        eigenvalues = eigenvalues[oscillates]
        vectors = vectors[np.ix_(self._row_of_site, oscillates)]

        # Give each group of equal eigenvalues exactly one value, and a reproducible basis.
        gaps = np.diff(eigenvalues, prepend=-np.inf)
        group_starts = np.flatnonzero(gaps > _DEGENERACY_TOLERANCE * self._eigenvalue_bound)
        for start, stop in pairwise([*group_starts, len(eigenvalues)]):
            if stop - start > 1:
                vectors[:, start:stop] = _canonical_basis(vectors[:, start:stop])
                eigenvalues[start:stop] = eigenvalues[start:stop].mean()

        # Choose each vector's sign so that its first appreciable component is positive.
        threshold = 1e-6 * np.maximum(vectors.max(axis=0), -vectors.min(axis=0))
        leading_sites = ((vectors > threshold) | (vectors < -threshold)).argmax(axis=0)
        columns = np.arange(len(eigenvalues))
        vectors *= np.sign(vectors[leading_sites, columns])

        # On a closed ring, two vectors of equal frequency are one mode that travels both ways.
        first_columns = group_starts if self._is_closed_ring else columns
        return _Eigensystem(np.sqrt(eigenvalues), vectors, first_columns)

    @property
    def count(self) -> int:
        """The number of modes. A motion of zero frequency is not counted."""
        return len(self._eigensystem.first_columns)

    @property
    def frequencies(self) -> Array:
        """The angular frequencies of the modes in increasing order, with shape (count,)."""
        return self._eigensystem.frequencies[self._eigensystem.first_columns]

    def shape(self, k: int) -> Array:
        """Return the n displacements of mode `k`, counted from 1, scaled to a largest size of 1."""
        column = self._eigensystem.first_columns[k - 1]
        shape = self._eigensystem.vectors[:, column] / self.roots
        return shape / np.abs(shape).max()

    def coordinates(self, values: Array) -> Array:
        """Convert mass-weighted site values (..., n) to mode coordinates (..., count).

        If a mode of a ring has two eigenvectors, this returns the coordinate along the first.
        """
        return self._project(values)[..., self._eigensystem.first_columns]

    def _project(self, values: Array) -> Array:
        """Project mass-weighted site values (..., n) onto every eigenvector: (..., vectors)."""
        n = len(self.roots)  # the number of sites
        samples = np.reshape(values, (-1, n))

        # The rounding of a matrix product can depend on its size. Padding to blocks of a fixed
        # size makes each sample's result independent of the number of samples.
        # `padding` is the number of rows that complete the last block.
        padding = -len(samples) % _SAMPLES_PER_BLOCK
        blocks = np.pad(samples, ((0, padding), (0, 0))).reshape(-1, _SAMPLES_PER_BLOCK, n)

        vectors = self._eigensystem.vectors
        vector_count = vectors.shape[1]
        projections = (blocks @ vectors).reshape(-1, vector_count)[: len(samples)]
        return projections.reshape(*np.shape(values)[:-1], vector_count)

    def energies(self, u: Array, p: Array) -> Array:
        """Return the mode energies (Ȧ² + ω²A²)/2, with shape (..., count).

        `u` and `p` are the mass-weighted displacements and momenta, with shape (..., n).
        """
        frequencies = self._eigensystem.frequencies
        energy_per_vector = (self._project(p) ** 2 + (frequencies * self._project(u)) ** 2) / 2
        # Add up the eigenvectors that belong to the same mode.
        return np.add.reduceat(energy_per_vector, self._eigensystem.first_columns, axis=-1)
