"""Divide a table that holds several times into frames: the third stage of reading a file.

A frame is the table of all sites at one time. A file can arrange its frames in two ways:

- A *wide* table has one row for each time, with columns such as t, u1, u2, …
- A *long* table has one row for each time and site. Its frames are recognised by a time column, by
  a site index that starts again, or by blank lines between them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from ..model.springs import Array
from .columns import Columns
from .names import MOTION_ROLES, number_in

RowIndices = NDArray[np.intp]

# Steps count as equal if they vary by less than this fraction of the smallest one. The margin
# allows for numbers that were printed with only a few digits.
_EVEN_STEP_TOLERANCE = 0.05


class Frames(NamedTuple):
    """The frames of a file. A frame is only built when it is asked for."""

    n_frames: int
    get_frame: Callable[[int], Columns]  # returns the table, with a row for each site, of one frame


def is_row_counter(column: Array) -> bool:
    """Return whether a column holds 0, 1, 2, … or 1, 2, 3, … in any order."""
    first = column.min()
    return first in (0, 1) and bool((np.sort(column) == first + np.arange(len(column))).all())


def is_evenly_spaced(column: Array) -> bool:
    """Return whether a column has at least three values that increase in nearly equal steps."""
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        return len(column) > 2 and bool(np.ptp(steps) < _EVEN_STEP_TOLERANCE * steps.min())


def find_frames(table: Columns, notes: list[str]) -> Frames:
    """Divide a table into frames, one for each time. A table of a single time gives one frame.

    A sentence for the user is appended to `notes` if any rows are dropped or are ambiguous.
    """
    wide_frames = _find_wide_frames(table)
    if wide_frames is not None:
        return wide_frames

    # The table has a row for each time and site. Without a header, infer what its columns are.
    table = _infer_time_and_site_columns(table)
    table = _infer_site_column(table)

    # Use the first of three ways of grouping the rows that applies.
    frame_rows = (
        _group_rows_by_time(table)
        or _group_rows_by_repeating_index(table)
        or _group_rows_by_blank_lines(table, notes)
    )
    if len(frame_rows) > 1 and len(frame_rows[-1]) < len(frame_rows[0]):
        incomplete = frame_rows.pop()
        notes.append(f"The last frame stops after {len(incomplete)} rows, and was passed over.")

    def get_frame(index: int) -> Columns:
        """Return the rows of the table that belong to frame `index`."""
        rows = frame_rows[index]
        row_numbers = [table.row_numbers[row] for row in rows]
        return replace(table, values=table.values[rows], row_numbers=row_numbers)

    return Frames(len(frame_rows), get_frame)


def _find_column(table: Columns, *roles: str) -> Array | None:
    """Return the column for the first of `roles` (such as "t") that the table has, or None."""
    table_roles = table.roles or []
    for role in roles:
        if role in table_roles:
            return table.values[:, table_roles.index(role)]
    return None


def _find_wide_frames(table: Columns) -> Frames | None:
    """Return the frames of a table with a row for each time and columns u1 … uN, p1 … pN.

    A frame is the state of all sites at one time. A column's role is the quantity that it holds.

    The momenta are optional. Return None if the table is not arranged in this way.
    """
    # Collect the columns of each quantity, such as all those that hold displacements.
    columns_by_role: dict[str | None, list[int]] = {}
    for column, role in enumerate(table.roles or ()):
        if role in MOTION_ROLES or role == "mass":
            columns_by_role.setdefault(role, []).append(column)
    column_groups = list(columns_by_role.values())
    n_sites = max(map(len, column_groups), default=0)
    if n_sites < 2:  # one column for each quantity means that the sites are in the rows
        return None

    # The names are either numbered (u1, u2, u3) or identical (u, u, u). Two identical names could
    # be a mistake, so they are accepted only beside a time column.
    site_numbers = [number_in(name) for name in table.names]
    are_numbered = all(
        site_numbers[column] is not None for group in column_groups for column in group
    )
    are_identical = all(
        len({table.names[column] for column in group}) == 1 for group in column_groups
    )
    times = _find_column(table, "t")
    if not (are_numbered or (are_identical and (n_sites > 2 or times is not None))):
        return None
    if any(len(group) != n_sites for group in column_groups):
        sizes = " and ".join(f"{len(group)} of {role}" for role, group in columns_by_role.items())
        raise FileError(f"The file has a row for each time, with columns {sizes}. Make them equal.")

    # Sort the columns by site, in shape (quantities, sites), and the rows by time.
    column_order = [
        sorted(group, key=lambda column: site_numbers[column] or 0) for group in column_groups
    ]
    if times is None:
        row_order = np.arange(len(table.values))
    else:
        row_order = np.argsort(times, kind="stable")

    def get_frame(index: int) -> Columns:
        """Rearrange the row of frame `index` into a table of shape (sites, quantities)."""
        row = row_order[index]
        return Columns(
            values=table.values[row][column_order].T,
            roles=list(columns_by_role),
            names=[""] * len(column_groups),
            row_numbers=[table.row_numbers[row]] * n_sites,
            notes=[],
        )

    return Frames(len(row_order), get_frame)


def _split_into_cycles(column: Array) -> list[RowIndices]:
    """Return the row indices of each cycle of a periodic column, such as 1, 2, 3, 1, 2, 3, 1.

    A site index that starts again in this way shows where each time in a file begins.

    The last cycle may be incomplete. Return an empty list unless the column repeats a sequence of
    at least two distinct values.
    """
    cycle_starts = np.flatnonzero(column == column[0])
    if len(cycle_starts) < 2:
        return []
    period = int(cycle_starts[1])
    if period < 2 or len(np.unique(column[:period])) < period:
        return []
    if (column[period:] != column[:-period]).any():
        return []
    return np.split(np.arange(len(column)), np.arange(period, len(column), period))


def _infer_time_and_site_columns(table: Columns) -> Columns:
    """Label the columns of a table without a header as t, site, u and p, if they look like that.

    Any other table is returned unchanged. Columns after the fourth are dropped, with a note.
    """
    values = table.values
    width = values.shape[1]
    # `roles` is set only if the columns are already named. At least t, site and u are needed.
    if table.roles or width < 3:
        return table

    # The second column must count the sites, and start again in each frame.
    cycles = _split_into_cycles(values[:, 1])
    if not cycles or not is_row_counter(values[cycles[0], 1]):
        return table
    # The first column must be constant within a frame, and differ between frames.
    if any(np.ptp(values[rows, 0]) for rows in cycles):
        return table
    if len(np.unique(values[:, 0])) < len(cycles):
        return table

    roles: list[str | None] = ["t", "site", "u", "p"]
    if width > 4:
        table.notes.append("The columns after the fourth have no names, and were passed over.")
    return replace(table, values=values[:, :4], roles=roles[:width], names=table.names[:4])


def _infer_site_column(table: Columns) -> Columns:
    """Label the 2 or 3 columns of a table without a header as site, u and p, if the first repeats.

    A first column that is evenly spaced, but does not count from 0 or 1, is labelled as the
    position "x". Any other table is returned unchanged.
    """
    width = table.values.shape[1]
    # `roles` is set only if the columns are already named.
    if table.roles or width not in (2, 3):
        return table
    cycles = _group_rows_by_repeating_index(table)
    if not cycles:
        return table
    roles: list[str | None]
    if is_row_counter(table.values[cycles[0], 0]):
        roles = ["site", "u", "p"]
    else:
        roles = ["x", "u", "p"]
    return replace(table, roles=roles[:width])


def _group_rows_by_time(table: Columns) -> list[RowIndices]:
    """Return the row indices of each distinct time, earliest first, or [] with no time column."""
    times = _find_column(table, "t")
    if times is None:
        return []
    order = np.argsort(times, kind="stable")
    sorted_times = times[order]
    frame_starts = np.flatnonzero(sorted_times[1:] != sorted_times[:-1]) + 1
    groups = np.split(order, frame_starts)
    if len(times) > 1 and len(groups) == len(times):
        raise FileError(
            "Each row has a different time, so the file follows one particle. A start needs a row "
            "for each site, or columns u1, u2, … for each time."
        )
    return groups


def _group_rows_by_repeating_index(table: Columns) -> list[RowIndices]:
    """Return the row indices of each frame if a site index starts again in every frame, or [].

    A frame is the rows of one time. `table.roles` says what each column holds, and is None if the
    file has no header.
    """
    if table.roles:
        if "u" in table.roles:
            # Beside the displacement u, a column x is the rest position, which identifies a site.
            index = _find_column(table, "site", "mode", "x")
        else:
            index = _find_column(table, "site", "mode")
        if index is None:
            return []
        return _split_into_cycles(index)

    # Without a header, the first column is taken as the index if it rises evenly within a frame.
    if table.values.shape[1] < 2:
        return []
    cycles = _split_into_cycles(table.values[:, 0])
    if cycles and is_evenly_spaced(table.values[cycles[0], 0]):
        return cycles
    return []


def _group_rows_by_blank_lines(table: Columns, notes: list[str]) -> list[RowIndices]:
    """Return the row indices of each frame, if blank lines or comments separate equal frames.

    Otherwise all the rows form one frame. If that is doubtful, a sentence is appended to `notes`.
    """
    # A jump in the file's line numbers marks a blank line or a comment.
    all_rows = np.arange(len(table.row_numbers))
    groups = np.split(all_rows, np.flatnonzero(np.diff(table.row_numbers) > 1) + 1)
    sizes = [len(group) for group in groups]
    # Groups of one row each come from a double-spaced file, and are not frames.
    if len(groups) < 2 or max(sizes) < 2:
        return [all_rows]

    # If one index runs through all the groups, they are parts of a single chain.
    if table.roles:
        index = _find_column(table, "site", "mode")
    else:
        index = table.values[:, 0]
    index_is_continuous = (
        index is not None
        and table.values.shape[1] > 1
        and (is_row_counter(index) or is_evenly_spaced(index))
    )
    if index_is_continuous:
        return [all_rows]

    # Frames have equal sizes. The last may be shorter, provided that two full frames precede it.
    frame_size = sizes[0]
    all_but_last_are_full = set(sizes[:-1]) == {frame_size}
    if all_but_last_are_full and sizes[-1] <= frame_size and sizes[1] == frame_size:
        return groups

    if table.roles is None or index is None:
        notes.append(
            f"Blank lines or comments part the rows into {len(groups)} blocks of unequal length. "
            "They were read as one chain."
        )
    return [all_rows]
