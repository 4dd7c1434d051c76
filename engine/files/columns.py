"""Turn rows of text cells into named columns of numbers: the second stage of reading a file.

This module finds the header, skips titles and units, decides what each column holds, and reports
the row and column of any cell that is not a number.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import FileError, quote
from ..formatting import listed
from ..model.springs import Array
from .cells import Row, is_number, to_float
from .names import MOTION_ROLES, is_unit, number_in, role_of

# What programs write in place of a number: nan, inf, N/A, null, or an error such as #DIV/0!.
_MISSING_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|#?n/?a|null|#.*[!?]", re.IGNORECASE)

# The limit on rows × columns. With a few very long rows this can far exceed the number of cells.
_MAX_TABLE_SIZE = 4_000_000


@dataclass(frozen=True)
class Columns:
    """The numbers of a file as a table, with the meaning of each column.

    Attributes
    ----------
    values : array of shape (rows, columns)
        The numbers.
    roles : list or None
        What each column holds, such as "u", "p", "site" or "t" (see `names.py`). The list is None
        if the file has no header.
    names : list of str
        The name of each column as the file spells it, or "".
    row_numbers : list of int
        The position of each row in the file, counted from 1.
    notes : list of str
        A sentence for the user about each part of the file that was ignored.
    """

    values: Array
    roles: list[str | None] | None
    names: list[str]
    row_numbers: list[int]
    notes: list[str]


class _HeaderAndData(NamedTuple):
    """The rows of a file, divided into the header and the data."""

    header: Row | None
    data_rows: list[Row]
    notes: list[str]  # a sentence for the user if a possible header was ignored


def read_columns(rows: list[Row], delimiter: str) -> Columns:
    """Convert rows of text cells to a table of numbers, keeping the columns that a start can use.

    `delimiter` is the one at which the rows were split, or "" if the file is not text.
    """
    header, data_rows, notes = _separate_header(rows, delimiter)
    if not data_rows:
        raise FileError(
            "The file holds no rows of numbers. It needs a row for each site: u, then p."
        )

    # Spreadsheets can leave empty columns on either side, so use only those that have content.
    indices = sorted(_filled_columns(data_rows))
    if len(indices) * len(data_rows) > _MAX_TABLE_SIZE:
        raise FileError(
            f"The file has {len(indices):,} columns. It needs a row for each site: u, then p."
        )

    if header:
        indices, names, roles = _select_named_columns(header, data_rows, indices, notes)
    else:
        names = [""] * len(indices)
        roles = None
    if not indices:
        raise FileError("The file has no displacements or velocities. Name them u and p.")
    return Columns(
        values=_parse_numbers(data_rows, indices, names, has_header=bool(header)),
        roles=roles,
        names=names,
        row_numbers=[row.number for row in data_rows],
        notes=notes,
    )


def _row_width(row: Row) -> int:
    """Return the number of cells in a row, not counting the empty cells at its end."""
    return max(position for position, cell in enumerate(row.cells, 1) if cell)


def _filled_columns(rows: list[Row]) -> set[int]:
    """Return the indices of the columns in which at least one of the rows is not empty."""
    return {index for row in rows for index, cell in enumerate(row.cells) if cell}


def _is_header(row: Row, *, could_be_prose: bool) -> bool:
    """Return whether a row is a header: it has no numbers, and names a motion or mode column.

    Set `could_be_prose` if the row was split at spaces. A title such as "Displacement of the
    chain" could then pass as a header, so the test is stricter.
    """
    # A "role" is what a name means, such as "u" or "site". It is None for an unknown word.
    roles = [role_of(cell) for cell in row.cells if cell]
    known_roles = [role for role in roles if role]
    # MOTION_ROLES are the roles of displacements, velocities and mode amplitudes.
    if any(map(is_number, row.cells)) or not set(known_roles) & {*MOTION_ROLES, "mode"}:
        return False
    if not could_be_prose:
        return True

    # Numbered names such as u1, u2 repeat a role legitimately. Other repeats suggest a sentence,
    # unless there is a time column: then the names may be "t u u u".
    unnumbered_roles = [role_of(cell) for cell in row.cells if number_in(cell) is None]
    useful_roles = [role for role in unnumbered_roles if role not in (None, "other")]
    if len(set(useful_roles)) < len(useful_roles) and "t" not in useful_roles:
        return False

    most_words_are_known = 2 * len(known_roles) > len(roles)
    starts_with_known_name = role_of(row.cells[0]) is not None
    return most_words_are_known or (len(set(useful_roles)) > 1 and starts_with_known_name)


def _find_uncommented_header(
    content_rows: list[Row], numeric_rows: list[Row], delimiter: str
) -> Row | None:
    """Return the last header row above the data, or None if there is none.

    `content_rows` are all the rows that are not comments, and `numeric_rows` are those of them that
    hold only numbers. `delimiter` is the one at which the rows were split.
    """
    # One row of numbers above a header can be a title, such as a year. Two such rows are data, so
    # the header must come before the second one.
    header_limit = math.inf
    if numeric_rows:
        header_limit = numeric_rows[:2][-1].number  # the second such row, or the only one
    candidates = [
        row
        for row in content_rows
        if row.number < header_limit and _is_header(row, could_be_prose=delimiter == " ")
    ]
    if not candidates:
        return None
    header = candidates[-1]

    # Numbers above the header count as a title only if there is just one, over a wider table.
    numeric_rows_above = [row for row in numeric_rows if row.number < header.number]
    if not numeric_rows_above:
        return header
    if _row_width(numeric_rows_above[0]) == 1 and _row_width(header) > 1:
        return header
    return None


def _is_data_row(row: Row, table_width: int) -> bool:
    """Return whether a row is data, and not a title, in a table of `table_width` columns.

    A row of full width counts as data even if only some cells are numbers. Its bad cells are then
    reported, instead of the row being skipped without warning.
    """
    is_numeric = [
        is_number(cell) or bool(_MISSING_VALUE.fullmatch(cell)) for cell in row.cells if cell
    ]
    return all(is_numeric) or (any(is_numeric) and _row_width(row) == table_width)


def _separate_header(rows: list[Row], delimiter: str) -> _HeaderAndData:
    """Divide a file's rows, split at `delimiter`, into its header (if any) and its data rows.

    Titles, comments and a row of units are dropped.
    """
    content_rows = [row for row in rows if not row.comment]
    numeric_rows = [
        row for row in content_rows if all(is_number(cell) for cell in row.cells if cell)
    ]

    # The usual case is a header in an ordinary row. It may be repeated above each frame, and may be
    # followed by a row of units.
    header = _find_uncommented_header(content_rows, numeric_rows, delimiter)
    if header:
        data_rows = [
            row for row in content_rows if row.number > header.number and row.cells != header.cells
        ]
        if data_rows and all(map(is_unit, data_rows[0].cells)):
            del data_rows[0]
        return _HeaderAndData(header, data_rows, [])

    # Otherwise find where the data start, using the most common width of the rows.
    width = 0
    if content_rows:
        rows_per_width = Counter(map(_row_width, numeric_rows or content_rows))
        width = rows_per_width.most_common(1)[0][0]
    title_count = next(
        (index for index, row in enumerate(content_rows) if _is_data_row(row, width)),
        len(content_rows),
    )
    data_rows = content_rows[title_count:]

    # A comment above the data can be the header, as numpy.savetxt writes it. It may have one name
    # too few, because an index column often has none.
    if data_rows:
        comments_above = [row for row in rows if row.comment and row.number < data_rows[0].number]
        for row in reversed(comments_above):
            if _row_width(row) in (width, width - 1) and _is_header(row, could_be_prose=True):
                return _HeaderAndData(row, data_rows, [])

    # A title exactly as wide as the table was probably meant as a header, so tell the user.
    notes = []
    if title_count:
        title = content_rows[title_count - 1]
        if _row_width(title) == width:
            notes.append(
                f"Row {title.number}, {quote(' '.join(title.cells))}, names no known column, and "
                "was passed over."
            )
    return _HeaderAndData(None, data_rows, notes)


def _select_named_columns(
    header: Row, data_rows: list[Row], filled_indices: list[int], notes: list[str]
) -> tuple[list[int], list[str], list[str | None] | None]:
    """Choose the columns to read from a table that has a header.

    The table describes a start, which is an initial state. Columns that a start does not need, such
    as an energy, are ignored.

    `filled_indices` are the columns that hold any data. A sentence that names the ignored columns
    is appended to `notes`.

    Returns
    -------
    indices, names, roles : list
        For each chosen column: its position in the rows, its name, and what it holds (such as "u").
    """
    header_cells = header.cells[: _row_width(header)]
    if all(_row_width(row) == len(header_cells) + 1 for row in data_rows):
        header_cells = ["", *header_cells]  # R and other programs give the index column no name

    # Include empty columns with a known name, so that missing displacements are reported.
    known_indices = [index for index, cell in enumerate(header_cells) if role_of(cell)]
    indices = sorted({*filled_indices, *known_indices})
    names = [cell_at(header_cells, index) for index in indices]
    roles = _assign_roles(names, indices, set(filled_indices))

    ignored = [quote(name) for name, role in zip(names, roles, strict=True) if name and not role]
    if len(ignored) > 1:
        notes.append(f"The columns {listed(ignored, 8)} are no part of a start, and passed over.")
    elif ignored:
        notes.append(f"The column {listed(ignored, 8)} is no part of a start, and passed over.")

    # A column without a name is kept, so that its values are reported as unexpected.
    # The role "empty" marks a velocity column without values, which is dropped.
    kept = [i for i, role in enumerate(roles) if role != "empty" and (role or not names[i])]
    return [indices[i] for i in kept], [names[i] for i in kept], [roles[i] for i in kept]


def _assign_roles(
    names: list[str], indices: list[int], filled_indices: set[int]
) -> list[str | None]:
    """Decide what each named column holds, taking the other columns into account.

    Parameters
    ----------
    names, indices : list
        The name of each column, and its position in the file's rows.
    filled_indices : set of int
        The positions of the columns that hold any data.

    Returns
    -------
    list
        A role such as "u", "p" or "site" for each column. It is None for a column that is not part
        of a start, and "empty" for a velocity column without values (the chain is then at rest).
    """
    roles = [role_of(name) for name in names]
    if not names[0] and not {"site", "mode"} & set(roles):
        roles[0] = "site"  # an unnamed first column is the index

    # "other" is a known quantity that an initial state does not need, such as the energy. "A" and
    # "Adot" are a mode's amplitude and its rate of change.
    ignored_roles = {"other"}
    if {"u", "x"} & set(roles):
        # Beside a displacement, "a" is an acceleration and not a mode's amplitude. If there is a
        # site index too, "k" is a stiffness and not a mode number.
        ignored_roles.add("A")
        if "site" in roles:
            ignored_roles.add("mode")
    if "p" in roles:
        ignored_roles.add("v")  # the momenta are preferred to the velocities

    for column, (role, index) in enumerate(zip(roles, indices, strict=True)):
        if role in ("p", "v", "Adot") and index not in filled_indices:
            roles[column] = "empty"
        elif role in ignored_roles:
            roles[column] = None
    return roles


def cell_at(cells: list[str], index: int) -> str:
    """Return `cells[index]`, or an empty cell if the row is too short."""
    if index < len(cells):
        return cells[index]
    return ""


def _parse_numbers(
    rows: list[Row], indices: list[int], names: list[str], *, has_header: bool
) -> Array:
    """Convert the cells to an array of shape (len(rows), len(indices)).

    `indices` are the positions of the columns to read, and `names` are their names, or "".
    The first bad cell raises a `FileError` that gives its row and column.
    """
    # An unnamed column should not exist if most rows lack it, or if the header does not cover it.
    # The first column needs no name, because it can be an index.
    cells_per_column = Counter(
        index for row in rows for index, cell in enumerate(row.cells) if cell
    )
    is_unexpected = []
    for column, index in enumerate(indices):
        is_mostly_empty = 2 * cells_per_column[index] < len(rows)
        needs_name = has_header and column > 0
        is_unexpected.append(not names[column] and (needs_name or is_mostly_empty))

    values = np.empty((len(rows), len(indices)))
    decimal_marks: set[str] = set()
    for row, row_values in zip(rows, values, strict=True):
        for column, index in enumerate(indices):
            cell = cell_at(row.cells, index)
            decimal_marks |= set(cell) & set(".,")
            if is_unexpected[column] and not cell:
                continue  # report the row that has the extra cell, not the rows that lack it

            # Text becomes NaN here, so that the test for a finite number below reports it.
            value = to_float(cell) if is_number(cell) else math.nan
            if is_unexpected[column]:
                problem = f"has an extra value, {quote(cell)}. Remove it, or name its column"
            elif not cell:
                problem = "is empty. Fill it in"
            elif not math.isfinite(value):
                problem = f"is {quote(cell)}, not a finite number. Correct it"
            elif len(decimal_marks) > 1:
                problem = f"is {quote(cell)}, but others have another decimal mark. Use one"
            else:
                row_values[column] = value
                continue

            location = f"row {row.number}, column {index + 1}"
            if names[column]:
                location += f" ({quote(names[column])})"
            raise FileError(f"In {location} {problem}.")
    return values
