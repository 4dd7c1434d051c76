"""`Trajectory`, a run that a user's own program wrote, and the reader for files with labels.

Files whose columns are not labelled are interpreted in `readings.py`.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import FileError
from ..model.springs import Array
from .cells import decode, rounding_error
from .columns import Columns
from .frames import find_frames
from .layouts import rest_positions
from .reader import MAX_BYTES, Reader, describe_doubt

# A line such as "t = 10" or "# time: 2.5" above a frame. The group is the number.
TIME_HEADING = re.compile(r"(?im)^[#% ]*(?:t|time) *[=: ] *([-+]?\d+\.?\d*(?:e[-+]?\d+)?):?\s*$")
# The name of a column that counts something, or that divides the time by a period, as in "t/T".
_COUNTER_NAME = re.compile(r"(?i:step|frame|snap|iter|period|cycle|^(i|n|it|#)$)|/ ?T")

# How many of the first frames are used for an estimate. Both numbers were chosen empirically.
FRAMES_FOR_ROUNDING_ERROR = 200
FRAMES_FOR_MEAN_POSITION = 2000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One interpretation of a user's file as a run.

    Attributes
    ----------
    t : array of shape (frames,)
        The time of each frame.
    values : array of shape (frames, sites) or (frames, len(modes))
        The displacements, or the mode energies if `modes` is given.
    timed : bool
        False if `t` only counts steps, frames or periods.
    moving : array of shape (frames, sites), or None
        The velocities or the momenta, if the file has them.
    velocities : bool
        True if `moving` holds velocities, and False if it holds momenta.
    modes : list of int, or None
        The mode number of each column, if `values` holds mode energies.
    rounding_error : float
        The value of the last digit with which `values` were printed, such as 0.001.
    labelled : bool
        False if the meaning of the columns was only inferred from how many there are.
    remarks : tuple of str
        Phrases that tell the user how the file was read, such as "velocities first".
    notes : list of str
        Sentences about doubts and ignored parts of the file. They become cautions.
    blew_up : bool
        True if the run blew up after the last of these frames. The later frames were dropped.
    may_be_time : bool
        True if `t` is taken as a count here, although it could also be the time.
    """

    t: Array
    values: Array
    timed: bool = True
    moving: Array | None = None
    velocities: bool = True
    modes: list[int] | None = None
    rounding_error: float = 0.0
    labelled: bool = True
    remarks: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    blew_up: bool = False
    may_be_time: bool = False

    def frames(self, rows: slice) -> "Trajectory":
        """Return a copy with only the frames that `rows` selects."""
        moving = self.moving
        if moving is not None:
            moving = moving[rows]
        return replace(self, t=self.t[rows], values=self.values[rows], moving=moving)

    def sites(self, columns: slice) -> "Trajectory":
        """Return a copy with only the sites that `columns` selects."""
        moving = self.moving
        if moving is not None:
            moving = moving[:, columns]
        return replace(self, values=self.values[:, columns], moving=moving)

    def remarking(self, remark: str, **changes: Any) -> "Trajectory":
        """Return a copy with the fields in `changes` replaced, and a `remark` that explains why."""
        return replace(self, remarks=(*self.remarks, remark), **changes)


def names_physical_time(name: str) -> bool:
    """Return whether a clock column's name can mean the time, and not a count such as "step"."""
    return not _COUNTER_NAME.search(name)


def read_motion(data: bytes, reader: Reader) -> Trajectory:
    """Read all the frames of a file in which the displacements can be identified.

    They are identified by the header, by the arrangement of the rows, or by the user's ``columns``
    option. `reader` holds the user's options, and collects the doubts that arise.
    """
    table = reader.read_table(data, MAX_BYTES)
    n_frames, get_frame = find_frames(table, reader.notes)
    # Each frame is a dictionary such as {"u": array, "p": array}, with one value for each site.
    frames = [_sort_by_site(reader.columns_by_role(get_frame(index))) for index in range(n_frames)]
    frame_layouts = {(len(frame.get("u", ())), *frame.keys()) for frame in frames}
    if "u" not in frames[0] or len(frame_layouts) > 1:
        raise FileError("Every frame must have the displacements u of the same sites.")

    u = np.array([frame["u"] for frame in frames])
    has_momenta = "p" in frames[0]
    moving = None
    if has_momenta:
        moving = np.array([frame["p"] for frame in frames])
    elif "v" in frames[0]:
        moving = np.array([frame["v"] for frame in frames])
    t, timed = _find_frame_times(table, n_frames, data)

    # An incomplete last frame is normal in a run's output, so it needs no caution. Every frame
    # raises the same doubts, so each is reported once, unless the user has settled it.
    notes = [note for note in reader.notes if "last frame" not in note]
    for doubt in dict.fromkeys(reader.doubts):
        if doubt.option not in reader.choices:
            notes.append(describe_doubt(doubt))

    return Trajectory(
        t=t,
        values=u,
        timed=timed,
        moving=moving,
        velocities=not has_momenta,
        rounding_error=reader.rounding_error or rounding_error(u[:FRAMES_FOR_ROUNDING_ERROR]),
        labelled=table.roles is not None,
        notes=notes,
    )


def subtract_rest_positions(trajectory: Trajectory, spacing: float) -> Trajectory:
    """Convert a trajectory of absolute positions, on a lattice with `spacing`, to displacements."""
    mean_positions = trajectory.values[:FRAMES_FOR_MEAN_POSITION].mean(axis=0)
    displacements = trajectory.values - rest_positions(mean_positions, spacing)
    return trajectory.remarking(f"as places {spacing:g} apart", values=displacements)


def _sort_by_site(columns: dict[str, Array]) -> dict[str, Array]:
    """Sort all the columns of one frame by its "site" column, if it has one."""
    if "site" not in columns:
        return columns
    order = np.argsort(columns["site"], kind="stable")
    return {role: values[order] for role, values in columns.items()}


def _find_frame_times(table: Columns, n_frames: int, data: bytes) -> tuple[Array, bool]:
    """Find the time of each frame of `table`, which was read from the file content `data`.

    Returns
    -------
    t : array of shape (n_frames,)
        The times, or 0, 1, 2, … if the file gives none.
    timed : bool
        False if `t` only counts steps or frames.
    """
    # Use a named time column. If there are several, prefer "t" to a counter such as "step".
    # `roles` says what each column holds, and is None if the file has no header.
    if table.roles and "t" in table.roles:
        time_columns = [column for column, role in enumerate(table.roles) if role == "t"]
        column = max(time_columns, key=lambda column: names_physical_time(table.names[column]))
        times = np.unique(table.values[:, column])
        if len(times) < n_frames:
            raise FileError("Some rows have the same time. Write the times with more digits.")
        return times[:n_frames], names_physical_time(table.names[column])

    # There can be one time too many, if an incomplete last frame was dropped.
    plausible_counts = (n_frames, n_frames + 1)

    # Without a header, the first column is the time if it has one value for each frame, in order.
    if not table.roles:
        first_column = table.values[:, 0]
        times = np.unique(first_column)
        if len(times) in plausible_counts and (np.diff(first_column) >= 0).all():
            return times[:n_frames], True

    # Otherwise look for a heading such as "t = 10" above each frame.
    heading_times = TIME_HEADING.findall(decode(data))
    if len(heading_times) in plausible_counts:
        return np.array(heading_times[:n_frames], float), True
    return np.arange(n_frames, dtype=float), False
