"""Extract the numbers from a table that has one row for each time, and find its time column.

This reader is used for the output of a user's own program. It is more tolerant than `columns.py`:
it needs no known column names, and it skips labels and log messages around the numbers.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..errors import FileError
from ..model.springs import Array
from .cells import Row, is_number, read_cells, to_float
from .names import is_unit
from .reader import MAX_BYTES
from .trajectories import names_physical_time

# The advice that ends an error message about a file that should hold a whole run.
ROW_PER_TIME_HINT = "Write a row for each time: t, u1, u2, …"

# The ways in which programs and spreadsheets write a missing or invalid number.
_MISSING_VALUE = re.compile(r"(?i)|[-+]?(nan.{0,6}|inf(inity)?)|n/?a|null|none|#\S+|\*+|-+|\?")

# These values were chosen empirically.
_MAX_CLOCK_COLUMNS = 3  # for example the step number, the time, and the time in periods
_MIN_ROWS_FOR_UNEVEN_TIMES = 9  # fewer values could increase by chance
_TYPICAL_TIME_BETWEEN_ROWS = 3  # in time units


class Sheet(NamedTuple):
    """A rectangular table of numbers from a file, with the text that was above it."""

    values: Array  # shape (rows, columns)
    names: list[str]  # one for each column; each is "" if there is no header
    header: list[str]  # the words above the numbers, even if there is not one for each column
    notes: list[str]  # a sentence for the user about each part of the file that was ignored
    has_gaps: bool = False  # whether blank lines or text separate some of the rows

    def select_columns(self, indices: list[int]) -> "Sheet":
        """Return a sheet with only the columns at `indices`."""
        names = [self.names[index] for index in indices]
        return self._replace(values=self.values[:, indices], names=names)


class Clock(NamedTuple):
    """The column of a table that says when each row was written."""

    t: Array  # shape (rows,)
    timed: bool  # False if `t` only counts steps, frames or periods
    named: bool  # whether a header names the column


def _numeric_cells(row: Row) -> list[str]:
    """Return the numbers in a row as text, dropping labels such as "t =" and any other words."""
    cells = [cell for cell in row.cells if cell]
    if all(map(is_number, cells)):
        return cells
    # A number can be attached to its label or to a bracket, as in "t=0.5" or "[0.1".
    words = [word for cell in cells for word in re.split(r"[\s=:\[\]]+", cell) if word]
    return [word for word in words if is_number(word)]


def _is_damaged_row(row: Row, width: int) -> bool:
    """Return whether a row has `width` cells, each a number or a missing value such as "NaN"."""
    non_numbers = [cell for cell in row.cells if not is_number(cell)]
    return len(row.cells) == width and all(map(_MISSING_VALUE.fullmatch, non_numbers))


def read_sheet(data: bytes) -> Sheet:
    """Read the main table in a file's content: the rows with the most common count of numbers."""
    rows, _, notes = read_cells(data, MAX_BYTES)
    numbers_by_row = {row.number: _numeric_cells(row) for row in rows if not row.comment}

    # Find the table's width. If two widths are equally common, take the larger one.
    rows_per_width = Counter(len(cells) for cells in numbers_by_row.values() if cells)
    if not rows_per_width:
        raise FileError(f"The file holds no rows of numbers. {ROW_PER_TIME_HINT}")
    width = max(rows_per_width, key=lambda width: (rows_per_width[width], width))
    table_rows = [number for number, cells in numbers_by_row.items() if len(cells) == width]

    # pandas writes the header 0, 1, 2, … above unnamed columns.
    column_numbers = [str(column) for column in range(width)]
    if len(table_rows) > 3 and numbers_by_row[table_rows[0]] == column_numbers:
        del table_rows[0]

    # Report rows of another width inside the table. Those before or after it are just other output,
    # unless they would be complete rows but for a cell such as NaN or n/a.
    skipped_rows = []
    for row in rows:
        n_numbers = len(numbers_by_row.get(row.number, ()))  # 0 for a comment
        if n_numbers in (0, width):
            continue
        is_inside_table = table_rows[0] < row.number < table_rows[-1]
        if is_inside_table or _is_damaged_row(row, width):
            skipped_rows.append(row.number)
    if skipped_rows:
        notes.append(
            f"Rows without {width} numbers were passed over: {len(skipped_rows)}, from row "
            f"{skipped_rows[0]} on."
        )

    values = np.array([[to_float(cell) for cell in numbers_by_row[row]] for row in table_rows])
    if not np.isfinite(values).all():
        raise FileError("The file holds a number that is too large to read. Correct it.")

    # The column names are among the rows above the table, apart from any row of units.
    rows_above = [
        [cell for cell in row.cells if cell]
        for row in rows
        if row.number < table_rows[0] and row.number not in skipped_rows
    ]
    titles = [cells for cells in rows_above if not all(map(is_unit, cells))]
    header = titles[-1] if titles else []

    # The row numbers count every line of the file, so blank lines and text leave gaps in them.
    n_lines_spanned = table_rows[-1] - table_rows[0] + 1
    has_gaps = n_lines_spanned > len(table_rows)
    return Sheet(values, _find_column_names(titles, values), header, notes, has_gaps)


def _find_column_names(titles: list[list[str]], values: Array) -> list[str]:
    """Return a name for each column of `values`, (rows, columns), or "" for each if none is found.

    `titles` holds the words of each row of text above the table, from top to bottom.
    """
    width = values.shape[1]
    for words in reversed(titles):
        if len(words) == width:
            return words
    # If one name is missing and the second column is the time, the first is an unnamed row index.
    if titles and len(titles[-1]) == width - 1 and _increases_steadily(values[:, 1]):
        return ["i", *titles[-1]]
    return [""] * width


def _increases_steadily(column: Array) -> bool:
    """Return whether a column has at least three values, and increases in roughly equal steps.

    Such a column is probably a time or a counter. The steps may vary by half of their mean, which
    allows for times that were printed with few digits.
    """
    steps = np.diff(column)
    if len(steps) < 2 or steps.min() <= 0:
        return False
    return bool(np.ptp(steps) < 0.5 * steps.mean())


def split_off_clock(sheet: Sheet) -> tuple[Clock, Sheet]:
    """Return the time column of a table, and the table without it.

    Counters of steps or of periods beside the time are removed too. If there is no time column,
    the clock just numbers the rows.
    """
    n_rows, width = sheet.values.shape
    clock_columns = _find_clock_columns(sheet.values)
    remainder = sheet.select_columns([i for i in range(width) if i not in clock_columns])
    if not clock_columns:
        return Clock(np.arange(n_rows, dtype=float), timed=False, named=False), remainder

    column = _choose_time_column(sheet, clock_columns)
    name = sheet.names[column]
    clock = Clock(sheet.values[:, column], timed=names_physical_time(name), named=bool(name))
    return clock, remainder


def _find_clock_columns(values: Array) -> list[int]:
    """Return the indices of the time and counter columns of `values`, (rows, columns)."""
    n_rows, width = values.shape
    increasing = [column for column in range(width) if _increases_steadily(values[:, column])]

    # Clocks are the first columns, or the last one. An increasing column elsewhere is data.
    clock_columns = []
    for column in increasing:
        is_leading = all(earlier in increasing for earlier in range(column))
        if is_leading or column == width - 1:
            clock_columns.append(column)
    if clock_columns:
        return clock_columns[:_MAX_CLOCK_COLUMNS]

    # A solver with adaptive steps writes times that increase unevenly.
    if n_rows >= _MIN_ROWS_FOR_UNEVEN_TIMES and (np.diff(values[:, 0]) > 0).all():
        return [0]
    return []


def _choose_time_column(sheet: Sheet, candidates: list[int]) -> int:
    """Return the column, of the increasing `candidates`, that is most likely the physical time.

    A program may print the step number and the number of periods beside the time. `sheet` is the
    table of numbers with its column names, and `candidates` are column indices.
    """
    values = sheet.values

    def resemblance_to_time(column: int) -> tuple[bool, bool]:
        """Rank a column first by whether its name can mean time, then by having fractions."""
        has_fractions = bool((values[:, column] % 1).any())
        return names_physical_time(sheet.names[column]), has_fractions

    def distance_from_typical_interval(column: int) -> float:
        """Return how far a column's mean step is from a typical time step, on a log scale."""
        mean_step = np.ptp(values[:, column]) / (len(values) - 1)
        return float(abs(np.log(mean_step / _TYPICAL_TIME_BETWEEN_ROWS)))

    best = max(candidates, key=resemblance_to_time)
    # Unnamed columns of whole numbers can be told apart only by the size of their steps.
    if len(candidates) > 1 and not sheet.names[best] and not (values[:, candidates] % 1).any():
        return min(candidates, key=distance_from_typical_interval)
    return best
