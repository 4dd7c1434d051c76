"""The modes of a chain linearised at rest: by fast transforms if its sites are all alike, and
otherwise by a banded eigensolver. Coordinates are normalised by mass, A = Σ √m·u·shape.
"""

import threading
from contextlib import nullcontext
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from .springs import Array

MOST_SITES = 2048  # for the eigensolver, whose shapes take 8·n² bytes
_ONE_AT_A_TIME = threading.Lock()  # while it works it takes twice that
_BLOCK = 16
_SAME = 1e-12  # of the highest ω²: the eigensolver cannot keep closer modes apart


def sine_transform(values: Array) -> Array:
    """A_k = √(2/M) Σ u_i sin(ikπ/M) along the last axis. It is its own inverse."""
    return np.asarray(fft.dst(values, type=1, norm="ortho"))


class Waves:
    """Equal masses, equal springs and equal pinning: the modes are sines and cosines."""

    def __init__(self, n: int, boundary: str, mass: float, stiffness: float, pin: float) -> None:
        self._n, self._boundary, self.roots = n, boundary, mass**0.5
        self._rates = stiffness / mass, pin / mass
        # With no wall, the whole chain moving as one is a mode only if it is pinned.
        self._first = int(not pin or boundary in ("fixed", "fixed-free"))
        last = {"periodic": n // 2, "free": n - 1}.get(boundary, n)
        self.count = last + 1 - self._first

    def _frequency(self, k: Any) -> Array:
        n, boundary = self._n, self._boundary
        if boundary == "fixed-free":
            k, n = 2 * k - 1, 2 * n
        plain = 2 * np.sin(k * np.pi / {"periodic": n, "free": 2 * n}.get(boundary, 2 * (n + 1)))
        if self._rates == (1, 0):
            return plain
        return np.sqrt(self._rates[0] * plain**2 + self._rates[1])

    @property
    def frequencies(self) -> Array:
        return self._frequency(np.arange(self._first, self._first + self.count))

    @property
    def highest(self) -> float:
        return float(self._frequency(self._first + self.count - 1))

    def shape(self, k: int) -> Array:
        n, sites, k = self._n, np.arange(1, self._n + 1), k - 1 + self._first
        if self._boundary == "fixed":
            return np.sin(sites * k * np.pi / (n + 1))
        if self._boundary == "periodic":
            return np.cos(2 * (sites * k * np.pi / n))
        if self._boundary == "free":
            shape = np.cos((sites - 0.5) * k * np.pi / n)
        else:
            shape = np.sin(sites * (2 * k - 1) * np.pi / (2 * n + 1))
        return shape / np.abs(shape).max()

    def _transform(self, values: Array) -> Array:
        if self._boundary == "fixed":
            return sine_transform(values)
        if self._boundary == "free":
            return fft.dct(values, norm="ortho")[..., self._first :]
        mirrored = np.concatenate([values, values[..., ::-1]], axis=-1)
        return sine_transform(mirrored)[..., ::2] / np.sqrt(2)

    def _directions(self) -> Array:
        """Each mode of a ring runs both ways, except the zigzag and the uniform one."""
        return np.where(2 * np.arange(self._first, self._n // 2 + 1) % self._n == 0, 1.0, 2.0)

    def coordinates(self, values: Array) -> Array:
        if self._boundary != "periodic":
            return self._transform(values)
        waves = fft.rfft(np.roll(values, 1, axis=-1), norm="ortho")[..., self._first :]
        return np.asarray(waves.real * np.sqrt(self._directions()))

    def energies(self, u: Array, p: Array) -> Array:
        if self._boundary != "periodic":
            return (self._transform(p) ** 2 + (self.frequencies * self._transform(u)) ** 2) / 2
        size, speed = (np.abs(fft.rfft(x, norm="ortho")[..., self._first :]) for x in (u, p))
        return np.asarray(self._directions() * (speed**2 + (self.frequencies * size) ** 2) / 2)


def _from_the_left(shapes: Array) -> Array:
    """The one basis of these shapes' span in which each starts further right than the last."""
    left, basis = shapes.copy(), []
    for _ in range(shapes.shape[1]):
        sizes = np.einsum("ij,ij->i", left, left)
        site = int((sizes > 1e-6 * sizes.max()).argmax())
        direction = left[site] / np.sqrt(sizes[site])
        basis.append(left @ direction)
        moved = np.flatnonzero(basis[-1])
        left[moved] -= np.outer(basis[-1][moved], direction)
    return np.transpose(basis)


class Band:
    """Any other chain. `links` join each site to the next, round to the first (or are 0)."""

    def __init__(self, masses: Array, diagonal: Array, links: Array) -> None:
        n, self.roots, self._ring = len(masses), np.sqrt(masses), bool(links[-1])
        # Taken from both ends in turn, a ring's neighbours are at most two places apart.
        site = np.arange(n)
        if self._ring:
            self._place = np.minimum(2 * site, 2 * (n - site) - 1)
        else:
            self._place = site
        self._band = np.zeros((min(n, 2 + self._ring), n))
        self._band[0, self._place] = diagonal / masses
        here = site if self._ring else site[:-1]
        pair = np.sort([self._place[here], self._place[(here + 1) % n]], axis=0)
        self._band[pair[1] - pair[0], pair[0]] = -(links / self.roots / np.roll(self.roots, -1))[
            here
        ]
        self._closed = bool(links.all())  # so that a wave can go round either way
        self._bound = float(np.abs(self._band[0]).max() + 2 * np.abs(self._band[1:]).max(initial=0))

    def _positive(self, sign: float, shift: float) -> bool:
        """Whether sign·matrix + shift is positive definite. It takes a time linear in n."""
        band = sign * self._band
        band[0] += shift
        return not linalg.lapack.dpbtrf(band, lower=1)[1]

    @cached_property
    def stable(self) -> bool:
        return self._bound > 0 and self._positive(1, 1e-12 * self._bound)

    @cached_property
    def highest(self) -> float:
        low, high = 0.0, self._bound
        for _ in range(48):
            middle = (low + high) / 2
            low, high = (low, middle) if self._positive(-1, middle) else (middle, high)
        return float(np.sqrt(high))

    @cached_property
    def _solved(self) -> tuple[Array, Array, NDArray[np.intp]]:
        """Frequencies, shapes as columns, and the first column of each mode."""
        with _ONE_AT_A_TIME if len(self.roots) > MOST_SITES // 4 else nullcontext():
            return self._solve()

    def _solve(self) -> tuple[Array, Array, NDArray[np.intp]]:
        if len(self._band) == 2:
            squares, shapes = linalg.eigh_tridiagonal(self._band[0], self._band[1, :-1])
        else:
            squares, shapes = linalg.eig_banded(self._band, lower=True)
        moving = squares > 3e-14 * self._bound
        squares, shapes = squares[moving], shapes[np.ix_(self._place, moving)]
        own = np.diff(squares, prepend=-np.inf) > _SAME * self._bound
        for first, last in pairwise([*np.flatnonzero(own), len(own)]):
            if last - first > 1:
                shapes[:, first:last] = _from_the_left(shapes[:, first:last])
                squares[first:last] = squares[first:last].mean()
        least = 1e-6 * np.maximum(shapes.max(axis=0), -shapes.min(axis=0))
        lead = ((shapes > least) | (shapes < -least)).argmax(axis=0)
        shapes *= np.sign(shapes[lead, np.arange(len(squares))])
        own |= not self._closed  # on a ring, two of one frequency are one mode going both ways
        return np.sqrt(squares), shapes, np.flatnonzero(own)

    @property
    def count(self) -> int:
        return len(self._solved[2])

    @property
    def frequencies(self) -> Array:
        return self._solved[0][self._solved[2]]

    def shape(self, k: int) -> Array:
        shape = self._solved[1][:, self._solved[2][k - 1]] / self.roots
        return shape / np.abs(shape).max()

    def coordinates(self, values: Array) -> Array:
        return self._project(values)[..., self._solved[2]]

    def _project(self, values: Array) -> Array:
        # In blocks of one size, so that the number of samples leaves no trace in the last bit.
        rows = np.reshape(values, (-1, len(self.roots)))
        blocks = np.pad(rows, ((0, -len(rows) % _BLOCK), (0, 0))).reshape(-1, _BLOCK, rows.shape[1])
        shapes = self._solved[1]
        found = (blocks @ shapes).reshape(-1, shapes.shape[1])[: len(rows)]
        return found.reshape(*np.shape(values)[:-1], shapes.shape[1])

    def energies(self, u: Array, p: Array) -> Array:
        each = (self._project(p) ** 2 + (self._solved[0] * self._project(u)) ** 2) / 2
        return np.add.reduceat(each, self._solved[2], axis=-1)
