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

_MIN_FRAMES = 3  # a run needs at least three times
_MIN_ROWS_PER_FRAME = 4  # chosen empirically
MAX_STACKED_COLUMNS = 3  # the time, the displacement, and the velocity or momentum
# What a named column may hold: the time, displacement, position, velocity or momentum.
_ALLOWED_ROLES = {"t", "u", "x", "v", "p"}


def interpret_as_stacked(sheet: Sheet, chain: Chain) -> list[Trajectory]:
    """Return the ways to read a table with the columns u, or u and v, as stacked frames.

    A frame is the state of the chain at one time, with a row for each site. The result has one
    reading for each likely number of rows in a frame. A first column that holds each frame's time
    may come before u. The list is empty if the table is not of this kind, or if it labels its
    sites, which `frames.py` handles.
    """
    values = sheet.values
    n_columns = values.shape[1]
    roles = {role_of(name) for name in sheet.names if name}
    if chain.n < _MIN_ROWS_PER_FRAME or n_columns > MAX_STACKED_COLUMNS:
        return []
    if not roles <= _ALLOWED_ROLES:
        return []

    # A time column is constant within a frame, and increases from one frame to the next.
    first_column = values[:, 0]
    increments = np.diff(first_column)
    rises_in_steps = increments.size > 0 and increments.min() == 0 and increments.max() > 0
    has_times = n_columns > 1 and bool(rises_in_steps)
    # A first column that increases in every row is the time of a table with a row for each frame.
    could_start_with_u = n_columns < MAX_STACKED_COLUMNS and (increments <= 0).any()
    if has_times:
        last_row_of_first_frame = int(np.argmax(increments > 0))
        frame_lengths = [last_row_of_first_frame + 1]
        values = values[:, 1:]
    elif could_start_with_u and not sheet.has_gaps:
        # No blank lines or text mark the ends of the frames, so their length has to be guessed.
        frame_lengths = _likely_frame_lengths(first_column, chain)
    else:
        return []

    trajectories = []
    for length in frame_lengths:
        n_frames = len(values) // length  # an incomplete last frame is dropped
        frames = values[: n_frames * length].reshape(n_frames, length, -1)
        u = frames[:, :, 0]  # shape (frames, sites)
        if length < _MIN_ROWS_PER_FRAME or n_frames < _MIN_FRAMES:
            return []
        # Displacements change with time, unlike a column of site numbers or rest positions.
        if is_row_counter(u[0]) or not np.ptp(u, axis=0).any():
            return []

        t = np.arange(float(n_frames))
        if has_times:
            t = first_column[::length][:n_frames]
        velocities_or_momenta = frames[:, :, 1] if frames.shape[2] == 2 else None
        trajectories.append(
            Trajectory(
                t=t,
                values=u,
                timed=has_times,
                moving=velocities_or_momenta,
                velocities="p" not in roles,  # they are momenta only if the header says so
                rounding_error=rounding_error(u[:FRAMES_FOR_ROUNDING_ERROR]),
                labelled=False,  # the arrangement is a guess
                remarks=(f"stacked in frames of {length} rows",),
                notes=sheet.notes,
            )
        )
    return trajectories


def _likely_frame_lengths(u: Array, chain: Chain) -> list[int]:
    """Return the likely numbers of rows in a frame, the most likely first.

    `u`, of shape (rows,), holds the displacements of all sites at the first time, then at the
    second time, and so on. A frame can have up to two rows more than N = `chain.n`, for the walls,
    or up to two fewer if the user's N counts the walls. The list is empty if no length is likely.
    """
    lengths = []
    for extra_rows in (0, 2, 1, -1, -2):
        length = chain.n + extra_rows
        if length >= _MIN_ROWS_PER_FRAME and len(u) >= _MIN_FRAMES * length:
            lengths.append(length)

    # A wall shows as a first or last row that has the same value in every frame.
    for length in lengths:
        first_site = u[::length]
        last_site = u[length - 1 :: length]
        if np.ptp(first_site) == 0 or np.ptp(last_site) == 0:
            return [length]
    if u.min() >= 0:  # Without walls or negative values, these are more likely to be energies.
        return []

    # Prefer the lengths that give a whole number of frames. If none does, the file may have been
    # cut off within a frame.
    exact_lengths = [length for length in lengths if len(u) % length == 0]
    return exact_lengths or lengths[:1]
