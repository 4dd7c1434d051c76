"""Chains laid out in vector lanes: one chain cut into a segment per lane, or several side by side.

A chain too long for the processor's first cache is first split into overlapping pieces. Every site
gets the same arithmetic in every layout, so the choice changes no bit of a result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.chain import Chain
from ..model.springs import Array, Toda
from . import compiling, kernel
from .forces import law_of
from .vector import LANES

Steps = NDArray[np.int64]
_PIECE = 1536  # sites: 24 kB


class Scheme(NamedTuple):
    """An integrator, as `dynamics/schemes.py` tabulates them."""

    passes: tuple[tuple[float, float], ...]  # (a, b) for each pass of one step
    enter: tuple[float, float]
    default_dt: float
    stable_below: float  # the largest ω·dt at which a harmonic oscillator stays bounded


def lane_key(chain: Chain) -> tuple[int, str, type]:
    """Chains with equal keys can run side by side. Their α, β and force may differ."""
    return chain.n, chain.boundary, type(law_of(chain.spring))


def _segments(n: int, count: int, width: int) -> int:
    """Into how many each of `count` chains is cut, if each takes `width` lanes side by side."""
    return LANES // width if count == 1 and n > LANES else 1


def pass_seconds(chain: Chain, count: int = 1, width: int = 1) -> float:
    """About how long one pass over `count` such chains takes, on one modest AVX2 core."""
    rows = math.ceil(chain.n / _segments(chain.n, count, width))
    # A pass over few rows waits on the one before it, however little there is to do.
    return max(rows, 10) * (6e-9 if isinstance(chain.spring, Toda) else 1.2e-9)


def lane_groups(chain: Chain, count: int, width: int = 1) -> list[int]:
    """How many of `count` such chains to run together, group by group."""
    most, alone = LANES // width, pass_seconds(chain, 1, width)
    groups = [min(most, count - done) for done in range(0, count, most)]
    return [
        part
        for size in groups
        for part in ([size] if pass_seconds(chain, size, width) < size * alone else [1] * size)
    ]


def _pieces(n: int, ring: bool) -> tuple[Steps, Steps]:
    """The sites of each piece, (pieces, length); and each site's own place among all of those.

    A piece ends at a wall, which is false unless the chain ends there too. The error moves in by
    one site a pass, so each piece owns only the sites that lie `OVERLAP` or more from a false wall.
    """
    margins = 2 * kernel.OVERLAP
    inner = n if ring else n - margins
    count = math.ceil(inner / (_PIECE - margins))
    length = math.ceil(inner / count) + margins
    firsts = np.arange(count) * inner // count - ring * kernel.OVERLAP
    site = np.arange(n)
    owner = np.searchsorted(firsts[1:] + kernel.OVERLAP, site, side="right")
    return (firsts[:, None] + np.arange(length)) % n, owner * length + site - firsts[owner]


def _aligned(size: int) -> Array:
    """An empty array in which no vector straddles two cache lines."""
    room = np.empty(size + LANES)
    skip = -room.ctypes.data // 8 % LANES
    return room[skip : skip + size]


class Lanes:
    """The kernel set up for some chains. States go in and out as (members, 2, n): u, then p.

    With `tangents`, every second member is a tangent vector of the member before it.
    """

    def __init__(
        self, chains: Sequence[Chain], scheme: Scheme, dt: float, *, tangents: bool = False
    ) -> None:
        n, ring = chains[0].n, chains[0].ring
        width, split = 1 + tangents, len(chains) == 1 and n > _PIECE
        segments = _segments(n, len(chains) // width, width)
        if split:
            sites, own = _pieces(n, ring)
            n, ring = sites.shape[1], False
        rows = max(2, math.ceil(n / segments))
        lengths = np.full(segments, n // segments) + (np.arange(segments) < n % segments)
        segment = np.repeat(np.arange(segments), lengths)
        row = np.arange(n) - (np.cumsum(lengths) - lengths)[segment]
        members = np.arange(len(chains))[:, None, None]
        self._places = (2 * row + np.arange(2)[:, None]) * LANES + segment * width + members
        self._size, copies = 2 * rows * LANES, np.empty((0, 2), np.int64)
        if split:
            offsets = self._size * np.arange(len(sites))[:, None]
            self._size *= len(sites)
            places = (self._places[0, :, None] + offsets).reshape(2, -1)
            self._places, owned = places[None, :, own], places[:, own[sites.ravel()]]
            copies = np.column_stack([places[places != owned], owned[places != owned]])

        lane = np.arange(LANES)
        owners = [chains[min(index, len(chains) - 1)] for index in range(LANES)]
        tangent = (lane % 2 == 1) & tangents
        part = lane // width % segments
        first, last = part == 0, part == segments - 1
        pushed = first & ~tangent & (lane < len(chains))
        settings = np.empty((kernel.TANGENT + 1, LANES))
        laws = [law_of(chain.spring) for chain in owners]
        settings[kernel.ALPHA], settings[kernel.BETA], scale = np.transpose(laws)
        settings[kernel.PUSH] = pushed * scale * [chain.force for chain in owners]
        settings[kernel.SHORT] = lengths[part] < rows
        settings[kernel.CUT] = segments > 1
        settings[kernel.HAS_LEFT] = ring | ~first
        settings[kernel.HAS_RIGHT] = ring | ~last
        settings[kernel.TANGENT] = tangent

        self._scale = scale[: len(chains), None, None]
        self._kind = laws[0], (True,) if tangents else ()
        self._layout = settings, 2 * rows, copies
        self._enter = dt * np.array([scheme.enter])
        self._table = np.vstack([dt * np.array(scheme.passes), -self._enter])
        self.sample_bytes = 8 * self._size

    def stagger(self, starts: Array) -> Array:
        """The staggered state, which `advance` carries from step to step, in the law's units."""
        return self._call(self._enter, starts * self._scale, np.zeros(1, np.int64))[1][0]

    def advance(self, staggered: Array, gaps: Steps) -> tuple[Array, Array]:
        """The new staggered state, and a sample after each gap: (len(gaps), members, 2, n)."""
        staggered, samples = self._call(self._table, staggered, gaps)
        with np.errstate(over="ignore"):
            samples /= self._scale
        return staggered, samples

    def _call(self, table: Array, values: Array, gaps: Steps) -> tuple[Array, Array]:
        state, out = _aligned(self._size), _aligned(len(gaps) * self._size)
        copies = self._layout[2]
        state[:] = 0
        state[self._places] = values
        state[copies[:, 0]] = state[copies[:, 1]]
        compiling.advance(*self._kind, self._layout, table, state, gaps, out)
        return state.take(self._places), out.reshape(len(gaps), -1).take(self._places, axis=1)
