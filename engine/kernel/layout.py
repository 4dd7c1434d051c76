"""Where each site goes: one chain cut into a segment per lane, or several side by side.

A chain too long for the processor's first cache is first split into overlapping pieces. Every site
gets the same arithmetic in every layout, so the choice changes no bit of a result.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.springs import Array
from . import kernel
from .kernel import ORDER
from .vector import LANES

Steps = NDArray[np.int64]


def _pieces(n: int, ring: bool, most: int) -> tuple[Steps, Steps]:
    """The sites of each piece, (pieces, length); and each site's own place among all of those.

    A piece ends at a wall, which is false unless the chain ends there too. The error moves in by
    one site a pass, so each piece owns only the sites that lie `OVERLAP` or more from a false wall.
    """
    margins = 2 * kernel.OVERLAP
    inner = n if ring else n - margins
    count = math.ceil(inner / (most - margins))
    length = math.ceil(inner / count) + margins
    firsts = np.arange(count) * inner // count - ring * kernel.OVERLAP
    site = np.arange(n)
    owner = np.searchsorted(firsts[1:] + kernel.OVERLAP, site, side="right")
    return (firsts[:, None] + np.arange(length)) % n, owner * length + site - firsts[owner]


class Layout(NamedTuple):
    rows: int
    places: Steps  # of u and p in the kernel's state: (members, 2, n)
    copies: Steps
    flags: Array  # the first rows of the kernel's settings; PUSH says where a push would act
    owners: Steps  # the member in each lane
    sites: Steps  # in each row, and in one more: (pieces, rows + 1, LANES)


def lay_out(n: int, boundary: str, count: int, width: int, segments: int, piece: int) -> Layout:
    ring, firsts = boundary == "periodic", np.zeros(1, int)
    if split := n > piece:
        sites, own = _pieces(n, ring, piece)
        n, ring, firsts = sites.shape[1], False, sites[:, 0]
    rows = max(2, math.ceil(n / segments))
    lengths = np.full(segments, n // segments) + (np.arange(segments) < n % segments)
    starts, segment = np.cumsum(lengths) - lengths, np.repeat(np.arange(segments), lengths)
    row = np.arange(n) - starts[segment]
    lanes = np.array(ORDER)[segment * width + np.arange(count)[:, None, None]]
    places, copies = (2 * row + np.arange(2)[:, None]) * LANES + lanes, np.empty((0, 2), np.int64)
    if split:
        offsets = 2 * rows * LANES * np.arange(len(sites))[:, None]
        every = (places[0, :, None] + offsets).reshape(2, -1)
        places, owned = every[None, :, own], every[:, own[sites.ravel()]]
        copies = np.column_stack([every[every != owned], owned[every != owned]])

    slot = np.argsort(ORDER)
    part, tangent = slot // width % segments, slot % width == 1
    first, last = part == 0, part == segments - 1
    flags = np.zeros((kernel.CONSTANTS, LANES))
    flags[kernel.PUSH], flags[kernel.TANGENT] = first & ~tangent & (slot < count), tangent
    flags[kernel.SHORT], flags[kernel.CUT] = lengths[part] < rows, segments > 1
    flags[kernel.HAS_LEFT], flags[kernel.HAS_RIGHT] = ring | ~first, ring | ~last
    flags[kernel.FREE_LEFT] = first & (boundary == "free")
    flags[kernel.FREE_RIGHT] = last & boundary.endswith("free")
    in_rows = firsts[:, None, None] + np.arange(rows + 1)[:, None] + starts[part]
    return Layout(rows, places, copies, flags, np.minimum(slot, count - 1), in_rows)
