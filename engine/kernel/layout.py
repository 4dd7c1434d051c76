"""The position of each site in the kernel's state: its block, its row and its SIMD lane.

Either one chain is cut into a segment per lane, or several chains lie side by side in one lane
each. A chain that is too long for the processor's L1 cache is first split into overlapping blocks.
The docstring of `kernel.py` has a diagram. Every site gets the same arithmetic in every layout, so
the layout does not change any bit of a result.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.springs import Array
from .variant import FIXED_LANE_CONSTANTS, GHOST_WIDTH, LANE_ORDER, LaneConstant
from .vector import LANES

Steps = NDArray[np.int64]  # an array of step numbers or step counts
Indices = NDArray[np.int64]  # an array of positions in another array


class Layout(NamedTuple):
    """The arrangement of some chains, called members, in the kernel's flat state array.

    Attributes
    ----------
    rows : int
        The number of rows in each block.
    state_indices : int array of shape (members, 2, n)
        The index in the state of each site's u and p.
    ghost_cells : int array of shape (count, 2)
        For each u and p in a ghost cell, its index in the state and the index of its original.
    lane_flags : array of shape (FIXED_LANE_CONSTANTS, LANES)
        The rows that `LaneConstant` names, with only the flags set. The row `CONSTANT_FORCE` is 1
        in the lanes on which an external force would act.
    lane_members : int array of shape (LANES,)
        The member from which each lane takes its coefficients. Unused lanes take the last one's.
    row_sites : int array of shape (blocks, rows + 1, LANES)
        The site in each row and lane, with one extra row. It can point past the end of the chain.
    """

    rows: int
    state_indices: Indices
    ghost_cells: Indices
    lane_flags: Array
    lane_members: Indices
    row_sites: Indices


def lay_out(
    n: int, boundary: str, members: int, lanes_per_chain: int, segments: int, max_block_sites: int
) -> Layout:
    """Assign every site of some chains to a block, a row and a lane.

    Parameters
    ----------
    n : int
        The number of sites in each chain.
    boundary : str
        The chains' boundary condition, as in `Chain`.
    members : int
        The number of chains, in which each tangent vector counts as one more.
    lanes_per_chain : int
        2 if each chain is followed by a tangent vector, and otherwise 1.
    segments : int
        The number of lanes over which each chain, or each of its blocks, is spread.
    max_block_sites : int
        A chain with more sites than this is split into blocks. It must then be the only member.
    """
    is_ring = boundary == "periodic"
    is_split = n > max_block_sites
    if is_split:
        block_sites, owned_positions = _split_into_blocks(n, is_ring, max_block_sites)
        block_length = block_sites.shape[1]
        block_starts = block_sites[:, 0]
        is_ring = False  # each block is an open chain, and the ghost cells close the ring
    else:
        block_length = n
        block_starts = np.zeros(1, int)

    # Cut a block into segments. If the sites do not divide evenly, the first segments get one more.
    rows = max(2, math.ceil(block_length / segments))
    segment_lengths = np.full(segments, block_length // segments)
    segment_lengths[: block_length % segments] += 1
    segment_starts = np.cumsum(segment_lengths) - segment_lengths

    # Find each site's row and lane. A row is a vector of u followed by a vector of p.
    site_segments = np.repeat(np.arange(segments), segment_lengths)
    site_rows = np.arange(block_length) - segment_starts[site_segments]
    member_numbers = np.arange(members)[:, None, None]
    site_lanes = np.array(LANE_ORDER)[site_segments * lanes_per_chain + member_numbers]
    site_vectors = 2 * site_rows + np.arange(2)[:, None]
    state_indices = site_vectors * LANES + site_lanes

    if is_split:
        state_indices, ghost_cells = _index_all_blocks(
            state_indices[0], rows, block_sites, owned_positions
        )
    else:
        ghost_cells = np.empty((0, 2), np.int64)

    # Describe each lane. Its rank is its position in LANE_ORDER.
    lane_ranks = np.argsort(LANE_ORDER)
    lane_segments = lane_ranks // lanes_per_chain % segments
    is_tangent = lane_ranks % lanes_per_chain == 1
    begins_chain = lane_segments == 0
    ends_chain = lane_segments == segments - 1
    flags = np.zeros((FIXED_LANE_CONSTANTS, LANES))
    flags[LaneConstant.CONSTANT_FORCE] = begins_chain & ~is_tangent & (lane_ranks < members)
    flags[LaneConstant.IS_TANGENT] = is_tangent
    flags[LaneConstant.IS_SHORT] = segment_lengths[lane_segments] < rows
    flags[LaneConstant.IS_SEGMENT] = segments > 1
    flags[LaneConstant.HAS_LEFT_NEIGHBOUR] = is_ring | ~begins_chain
    flags[LaneConstant.HAS_RIGHT_NEIGHBOUR] = is_ring | ~ends_chain
    flags[LaneConstant.FREE_LEFT] = begins_chain & (boundary == "free")
    flags[LaneConstant.FREE_RIGHT] = ends_chain & boundary.endswith("free")

    lane_members = np.minimum(lane_ranks, members - 1)
    row_numbers = np.arange(rows + 1)[:, None]
    row_sites = block_starts[:, None, None] + row_numbers + segment_starts[lane_segments]
    return Layout(rows, state_indices, ghost_cells, flags, lane_members, row_sites)


def _split_into_blocks(n: int, is_ring: bool, max_block_sites: int) -> tuple[Indices, Indices]:
    """Split a chain of `n` sites into overlapping blocks of equal length.

    A block has artificial ends, except where the chain itself ends. The error from such an end
    moves inwards by one site per pass. So a block *owns* only sites that are at least
    `GHOST_WIDTH` sites from an artificial end, and its other sites are ghost cells.

    Each block fits in the processor's cache, and is integrated on its own for several passes (a
    pass is one drift and one kick). Its ghost cells are copies of sites that a neighbouring block
    owns, and are refreshed afterwards.

    Returns
    -------
    block_sites : int array of shape (blocks, block_length)
        The sites in each block, including its ghost cells.
    owned_positions : int array of shape (n,)
        For each site, the position in ``block_sites.ravel()`` of the copy that is not a ghost.
    """
    ghosts_per_block = 2 * GHOST_WIDTH
    # An open chain needs no ghost cells at its two real ends, so its own sites fill that space.
    inner_sites = n if is_ring else n - ghosts_per_block
    block_count = math.ceil(inner_sites / (max_block_sites - ghosts_per_block))
    block_length = math.ceil(inner_sites / block_count) + ghosts_per_block
    block_starts = np.arange(block_count) * inner_sites // block_count
    if is_ring:
        block_starts -= GHOST_WIDTH
    block_sites = (block_starts[:, None] + np.arange(block_length)) % n

    sites = np.arange(n)
    # A site belongs to the last block whose owned part begins at or before it.
    owners = np.searchsorted(block_starts[1:] + GHOST_WIDTH, sites, side="right")
    owned_positions = owners * block_length + sites - block_starts[owners]
    return block_sites, owned_positions


def _index_all_blocks(
    first_block_indices: Indices, rows: int, block_sites: Indices, owned_positions: Indices
) -> tuple[Indices, Indices]:
    """Extend the state indices of one block to a whole chain, and list its ghost cells.

    A long chain is stored as overlapping blocks, one after another in the integrator's flat state
    array. A site in an overlap is stored twice: the original, and a copy called a ghost cell.

    Parameters
    ----------
    first_block_indices : int array of shape (2, block_length)
        The index in the kernel's state of each u and p in the first block.
    rows : int
        The number of rows in a block. Each row takes 2·LANES numbers.
    block_sites : int array of shape (blocks, block_length)
        The sites in each block, including its ghost cells.
    owned_positions : int array of shape (n,)
        For each site, the position in ``block_sites.ravel()`` of the copy that is not a ghost.

    Returns
    -------
    state_indices : int array of shape (1, 2, n)
        The index in the state of each site's u and p.
    ghost_cells : int array of shape (count, 2)
        For each u and p in a ghost cell, its index in the state and the index of its original.
    """
    block_offsets = 2 * rows * LANES * np.arange(len(block_sites))[:, None]
    cell_indices = (first_block_indices[:, None] + block_offsets).reshape(2, -1)
    original_indices = cell_indices[:, owned_positions[block_sites.ravel()]]
    is_ghost = cell_indices != original_indices
    ghost_cells = np.column_stack([cell_indices[is_ghost], original_indices[is_ghost]])
    return cell_indices[None, :, owned_positions], ghost_cells
