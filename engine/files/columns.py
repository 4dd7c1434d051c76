"""From rows of cells to named columns of numbers: titles, headers and bad cells."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..errors import FileError, quote
from ..formatting import listed
from ..model.springs import Array
from .cells import Row, is_number, to_float
from .names import MOTION, is_unit, number_in, role_of

_NOT_A_NUMBER = re.compile(r"[+-]?(nan|inf(inity)?)|#?n/?a|null|#.*[!?]", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """`values` is (rows, columns). Without a header `roles` is None."""

    values: Array
    roles: list[str | None] | None
    names: list[str]
    rows: list[int]
    unread: list[str]


def _is_header(row: Row, *, loose: bool) -> bool:
    """Recognise a header. Where words are split at spaces a title could pass, so ask more."""
    roles = [role_of(cell) for cell in row.cells if cell]
    known = [role for role in roles if role]
    if any(map(is_number, row.cells)) or not set(known) & {*MOTION, "mode"}:
        return False
    single = [
        r for c in row.cells if number_in(c) is None and (r := role_of(c)) not in (None, "other")
    ]
    with_check = len(set(single)) < len(single) and "t" not in single
    wanted = 2 * len(known) > len(roles) or (len(set(single)) > 1 and role_of(row.cells[0]))
    return not loose or (bool(wanted) and not with_check)


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell)


def _plain_header(plain: list[Row], numeric: list[Row], delimiter: str) -> Row | None:
    """Find a header among the rows that are no comments, of which some are `numeric`."""
    # One row of numbers above a header is a title, such as a year. Two are data.
    body = numeric[:2][-1].number if numeric else math.inf
    headers = [r for r in plain if r.number < body and _is_header(r, loose=delimiter == " ")]
    if not headers:
        return None
    above = [row for row in numeric if row.number < headers[-1].number]
    if not above or _width(above[0]) == 1 < _width(headers[-1]):
        return headers[-1]
    return None


def _find_header(rows: list[Row], delimiter: str) -> tuple[Row | None, list[Row], list[str]]:
    """The header if there is one, the rows of data, and what was passed over."""
    plain = [row for row in rows if not row.comment]
    numeric = [row for row in plain if all(is_number(cell) for cell in row.cells if cell)]
    if header := _plain_header(plain, numeric, delimiter):
        # The header may come again above each frame.
        data = [row for row in plain if row.number > header.number and row.cells != header.cells]
        if data and all(map(is_unit, data[0].cells)):
            del data[0]
        return header, data, []
    if plain:
        width = Counter(map(_width, numeric or plain)).most_common(1)[0][0]
    else:
        width = 0

    def is_data(row: Row) -> bool:
        numbers = [is_number(c) or bool(_NOT_A_NUMBER.fullmatch(c)) for c in row.cells if c]
        return all(numbers) or (any(numbers) and _width(row) == width)

    first = next((index for index, row in enumerate(plain) if is_data(row)), len(plain))
    data, start = plain[first:], plain[first].number if first < len(plain) else 0
    for row in reversed([row for row in rows if row.comment and row.number < start]):
        if _width(row) in (width, width - 1) and _is_header(row, loose=True):
            return row, data, []
    unread = []
    if first and _width(title := plain[first - 1]) == width:
        unread.append(
            f"Row {title.number}, {quote(' '.join(title.cells))}, names no known column, and was "
            "passed over."
        )
    return None, data, unread


def _roles(names: list[str], data: list[Row], used: list[int]) -> list[str | None]:
    """Give each column its role; None for one that is no part of a start."""
    roles = [role_of(name) for name in names]
    if not names[0] and not {"site", "mode"} & set(roles):
        roles[0] = "site"
    extra = {"other"}
    if {"u", "x"} & set(roles):
        extra.add("A")  # beside a displacement, an "a" is an acceleration, not a mode's amplitude
        if "site" in roles:
            extra.add("mode")  # and a "k" is a stiffness
    if "p" in roles:
        extra.add("v")
    filled = {index for row in data for index, cell in enumerate(row.cells) if cell}
    for place, (role, index) in enumerate(zip(roles, used, strict=True)):
        if role in ("p", "v", "Adot") and index not in filled:
            roles[place] = "empty"
        elif role in extra:
            roles[place] = None
    return roles


def read_columns(rows: list[Row], delimiter: str) -> Columns:
    header, data, unread = _find_header(rows, delimiter)
    if not data:
        raise FileError(
            "The file holds no rows of numbers. It needs a row for each site: u, then p."
        )
    # Spreadsheets leave empty columns at either side.
    used = sorted({index for row in data for index, cell in enumerate(row.cells) if cell})
    if len(used) * len(data) > 4_000_000:
        raise FileError(
            f"The file has {len(used):,} columns. It needs a row for each site: u, then p."
        )
    names, roles = [""] * len(used), None
    if header:
        cells = header.cells[: _width(header)]
        if all(_width(row) == len(cells) + 1 for row in data):
            cells = ["", *cells]  # R and others give the index column no name
        used = sorted({*used, *(index for index, cell in enumerate(cells) if role_of(cell))})
        names = [cells[index] if index < len(cells) else "" for index in used]
        roles = _roles(names, data, used)
        if left := [
            quote(name) for name, role in zip(names, roles, strict=True) if name and not role
        ]:
            the, was = ("columns", "are") if len(left) > 1 else ("column", "is")
            unread.append(f"The {the} {listed(left, 8)} {was} no part of a start, and passed over.")
        kept = [i for i, role in enumerate(roles) if role != "empty" and (role or not names[i])]
        used, names, roles = ([items[index] for index in kept] for items in (used, names, roles))  # type: ignore[assignment]
    if not used:
        raise FileError("The file has no displacements or velocities. Name them u and p.")
    return Columns(
        _numbers(data, used, names, bool(header)),
        roles,
        names,
        [row.number for row in data],
        unread,
    )


def _numbers(data: list[Row], used: list[int], names: list[str], headed: bool) -> Array:
    values, marks = np.empty((len(data), len(used))), set()
    filled = Counter(index for row in data for index, cell in enumerate(row.cells) if cell)
    for row, line in zip(data, values, strict=True):
        for place, index in enumerate(used):
            cell = row.cells[index] if index < len(row.cells) else ""
            marks |= set(cell) & set(".,")
            stray = not names[place] and ((headed and place) or 2 * filled[index] < len(data))
            if stray and not cell:
                continue  # blame the row that has the extra cell, not those that lack it
            if stray:
                problem = f"has an extra value, {quote(cell)}. Remove it, or name its column"
            elif not cell:
                problem = "is empty. Fill it in"
            elif not is_number(cell) or not math.isfinite(value := to_float(cell)):
                problem = f"is {quote(cell)}, not a finite number. Correct it"
            elif len(marks) > 1:
                problem = f"is {quote(cell)}, but others have another decimal mark. Use one"
            else:
                line[place] = value
                continue
            name = f" ({quote(names[place])})" if names[place] else ""
            raise FileError(f"In row {row.number}, column {index + 1}{name} {problem}.")
    return values
