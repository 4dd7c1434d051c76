"""Read a run whose frames are stacked: a row for each site, frame after frame, with no index.

Nothing in such a file marks the end of a frame, so its length is inferred from the chain.
"""

import numpy as np

from ..model.chain import Chain
from ..model.springs import Array
from .cells import rounding_error
from .frames import is_row_counter
from .names import role_of
from .sheets import Sheet
from .trajectories import FRAMES_FOR_ROUNDING_ERROR, Trajectory

_MIN_FRAMES = 3


def interpret_as_stacked(sheet: Sheet, chain: Chain) -> list[Trajectory]:
    """Return the ways to read a table with the columns u, or u and v, as stacked frames.

    A first column that holds each frame's time may come before those. The list is empty if the
    table is not of this kind, or if it labels its sites, which `frames.py` handles.
    """
    values = sheet.values
    roles = [role_of(name) for name in sheet.names if name]
    if chain.n < 4 or values.shape[1] > 3 or not set(roles) <= {"t", "u", "x", "v", "p"}:
        return []

    # A time column is constant within a frame, and so gives the frame's length.
    first_column = values[:, 0]
    steps = np.diff(first_column)
    has_times = values.shape[1] > 1 and bool(steps.size and steps.min() == 0 < steps.max())
    if has_times:
        lengths = [int(np.argmax(steps > 0)) + 1]
        values = values[:, 1:]
    elif values.shape[1] < 3 and (steps <= 0).any() and not sheet.has_gaps:
        lengths = _likely_frame_lengths(first_column, chain)
    else:
        return []

    trajectories = []
    for length in lengths:
        n_frames = len(values) // length
        frames = values[: n_frames * length].reshape(n_frames, length, -1)
        u = frames[:, :, 0]
        # Displacements change with time, unlike a column of site numbers or rest positions.
        if (
            length < 4
            or n_frames < _MIN_FRAMES
            or is_row_counter(u[0])
            or not np.ptp(u, axis=0).any()
        ):
            return []
        trajectories.append(
            Trajectory(
                t=first_column[::length][:n_frames] if has_times else np.arange(float(n_frames)),
                values=u,
                timed=has_times,
                moving=frames[:, :, 1] if frames.shape[2] == 2 else None,
                velocities="p" not in roles,
                rounding_error=rounding_error(u[:FRAMES_FOR_ROUNDING_ERROR]),
                labelled=False,
                remarks=(f"stacked in frames of {length} rows",),
                notes=sheet.notes,
            )
        )
    return trajectories


def _likely_frame_lengths(u: Array, chain: Chain) -> list[int]:
    """Return the likely numbers of rows in a frame, from the stacked displacements `u`, (rows,).

    A frame can have up to two rows more than N, for the walls, or two fewer if N counts those.
    """
    lengths = [chain.n + extra for extra in (0, 2, 1, -1, -2)]
    lengths = [length for length in lengths if length >= 4 and len(u) >= _MIN_FRAMES * length]

    # A wall shows as a row that has the same value in every frame.
    for length in lengths:
        if not (np.ptp(u[::length]) and np.ptp(u[length - 1 :: length])):
            return [length]
    if u.min() >= 0:  # Without walls or negative values, these are more likely to be energies.
        return []
    return [length for length in lengths if len(u) % length == 0] or lengths[:1]
