"""The numbers of a table with a row for each time, whatever stands round them."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..errors import FileError
from ..model.springs import Array
from .cells import Row, is_number, read_cells, to_float
from .names import is_unit
from .states import MAX_BYTES
from .trajectories import is_time

_EXAMPLE = "Write a row for each time: t, u1, u2, …"


class Sheet(NamedTuple):
    values: Array
    names: list[str]  # one for each column, and empty if there is no header
    header: list[str]  # the words above the numbers, even if they are not one for each column
    notes: list[str]

    def columns(self, kept: list[int]) -> "Sheet":
        return self._replace(values=self.values[:, kept], names=[self.names[i] for i in kept])


class Clock(NamedTuple):
    t: Array
    timed: bool
    named: bool


def _numbers(row: Row) -> list[str]:
    """Return a row's numbers, if it holds nothing else but labels such as "t =" or a remark."""
    cells = [cell for cell in row.cells if cell]
    if all(map(is_number, cells)):
        return cells
    words = [word for cell in cells for word in re.split(r"[\s=:\[\]]+", cell) if word]
    return [word for word in words if is_number(word)]


def read_sheet(data: bytes) -> Sheet:
    """Take the rows that have the commonest count of numbers, and the names above them."""
    rows, _, notes = read_cells(data, MAX_BYTES)
    numbers = {row.number: _numbers(row) for row in rows if not row.comment}
    widths = Counter(len(cells) for cells in numbers.values() if cells)
    if not widths:
        raise FileError(f"The file holds no rows of numbers. {_EXAMPLE}")
    width = max(widths, key=lambda each: (widths[each], each))
    body = [number for number, cells in numbers.items() if len(cells) == width]
    if len(body) > 3 and numbers[body[0]] == list(map(str, range(width))):
        del body[0]  # pandas' column numbers
    odd = [
        x
        for x, cells in numbers.items()
        if cells and len(cells) != width and body[0] < x < body[-1]
    ]
    if odd:
        notes.append(
            f"Rows without {width} numbers were passed over: {len(odd)}, from row {odd[0]} on."
        )
    values = np.array([[to_float(cell) for cell in numbers[number]] for number in body])
    if not np.isfinite(values).all():
        raise FileError("The file holds a number that is too large to read. Correct it.")
    above = [[x for x in row.cells if x] for row in rows if row.number < body[0]]
    titles = [cells for cells in above if not all(map(is_unit, cells))]
    names = next((cells for cells in reversed(titles) if len(cells) == width), None)
    if names is None and titles and len(titles[-1]) == width - 1 and _rises(values[:, 1]):
        names = ["i", *titles[-1]]  # an index, which has no name
    return Sheet(values, names or [""] * width, titles[-1] if titles else [], notes)


def _rises(column: Array) -> bool:
    """Whether it could be a clock: it rises at every row, and not by fits and starts."""
    steps = np.diff(column)
    if len(steps) < 2 or steps.min() <= 0:
        return False
    return bool(np.ptp(steps) < 0.5 * steps.mean())


def split_off_clock(sheet: Sheet) -> tuple[Clock, Sheet]:
    """Find the time. Beside it there may be a count of steps or of periods, which is dropped."""
    values, width = sheet.values, sheet.values.shape[1]
    clocks = [index for index in range(width) if _rises(values[:, index])]
    clocks = [x for x in clocks if set(range(x)) <= set(clocks) or x == width - 1][:3]
    if not clocks and len(values) > 8 and (np.diff(values[:, 0]) > 0).all():
        clocks = [0]  # of a solver that chooses its own steps
    rest = sheet.columns([index for index in range(width) if index not in clocks])
    if not clocks:
        return Clock(np.arange(len(values), dtype=float), timed=False, named=False), rest
    best = max(clocks, key=lambda x: (is_time(sheet.names[x]), bool((values[:, x] % 1).any())))
    if len(clocks) > 1 and not sheet.names[best] and not (values[:, clocks] % 1).any():
        best = min(clocks, key=lambda x: abs(np.log(np.ptp(values[:, x]) / (len(values) - 1) / 3)))
    return Clock(values[:, best], is_time(sheet.names[best]), bool(sheet.names[best])), rest
