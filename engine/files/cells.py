"""Any table file as rows of text cells: delimited text, a workbook or a NumPy array."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from .sources import check_unpacked_size, damage_reported

MOST_CELLS = 1_000_000

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_TIDY = str.maketrans(dict.fromkeys("−–—‒‐‑﹣－", "-") | dict.fromkeys("\ufeff\u200b\x1a"))
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?])|%)+"
_COMMENT, _TRAILING = re.compile(rf'\s*"?{_MARK}'), re.compile(rf"\s{_MARK}.*")
_UNIT = re.compile(r"(?<=[^\W\d])\s?[(\[][^()\[\],;]{0,20}[)\]]")
_HEADING = re.compile(r"(t|time|step|frame|snapshot)\s*[=: ]\s*[-+.\deE]+:?", re.IGNORECASE)


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]
    comment: bool = False


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def to_float(cell: str) -> float:
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def rounding_error(values: NDArray[Any]) -> float:
    """The place of the last digit that the largest of these numbers were written with."""
    if values.ndim == 2 and values.size:  # rows that have blown up say nothing of the others
        sizes = np.abs(values).max(axis=1)
        values = values[sizes <= 1e3 * np.median(sizes)] if np.median(sizes) else values
    values = np.abs(values[values != 0])[:20_000]
    values = values[values > 1e-12 * values.max(initial=0)]
    if not len(values):
        return 0.0
    leading = np.floor(np.log10(values))

    def whole(scaled: NDArray[Any]) -> bool:
        return bool((np.abs(scaled - np.rint(scaled)) < 1e-3).all())

    for digits in range(11):
        last = leading.max() - digits
        if whole(values / 10.0**last) or whole(values / 10.0 ** (leading - digits)):
            return float(10.0**last)
    return 0.0


def read_cells(data: bytes, limit: float) -> tuple[list[Row], str, list[str]]:
    """The rows that are not blank, the delimiter ("" if not text), and anything left unread.

    The kind of file is told by its content, not its name.
    """
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, limit)
    if data.startswith(b"\x93NUMPY"):
        return _array(data), "", []
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("This is an old .xls workbook. Save it as .xlsx or as CSV.")
    text = decode(data)
    if "\0" in text:
        raise FileError(
            "This is not text, an .xlsx workbook or a .npy array. Save it as one of those."
        )
    check_cells(sum(map(text.count, "\n,;\t")) or text.count("\r"))
    lines = list(enumerate(map(_plain, re.split(r"\r\n|\r|\n", text.translate(_TIDY))), 1))
    delimiter = _delimiter([line for _, line in lines if line.strip() and not _COMMENT.match(line)])
    rows = []
    for number, line in lines:
        if mark := _COMMENT.match(line):
            # numpy.savetxt writes a header as given, whatever the delimiter.
            names = re.split(
                r"\s*[,;]\s*|\s+", _UNIT.sub("", line[mark.end() :]).strip().strip('"')
            )
            rows.append(Row(number, names, comment=True))
        else:
            rows.append(Row(number, _split(line, delimiter)))
    return [row for row in rows if any(row.cells)], delimiter, []


def _plain(line: str) -> str:
    """Drop Markdown's fences and rules, and make a frame's heading, "t = 10", a comment."""
    bare = line.strip()
    if bare.startswith(("```", "~~~")) or (bare.startswith("|") and not bare.strip("|-: ")):
        return ""
    if bare.startswith("|"):
        return bare.removeprefix("|").removesuffix("|").replace("|", ";")
    return "#" if _HEADING.fullmatch(bare[:60]) else line


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise FileError(f"The file has more than the limit of {MOST_CELLS:,} cells.")


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # The Windows code pages agree on digits, signs and dashes, which is all that matters here.
        return data.decode("cp1252", errors="replace")


def _split(line: str, delimiter: str) -> list[str]:
    line = _UNIT.sub("", _TRAILING.sub("", line))
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """The one that makes most lines into equally long rows of numbers."""
    sample = lines[:100] + lines[100:][-100:]

    def score(delimiter: str) -> tuple[int, int]:
        used = [line for line in sample if delimiter in line or delimiter == " "]
        rows = [[cell for cell in _split(line, delimiter) if cell] for line in used]
        widths = Counter(len(row) for row in rows if row and all(map(is_number, row)))
        numbers = sum(is_number(cell) for row in rows for cell in row)
        return max(widths.values(), default=0), 0 if widths else numbers

    # Tabs and semicolons are nothing but delimiters, so a hole or a word does not unseat them.
    for delimiter in ";\t":
        inside = sum(delimiter in line.strip() for line in sample)
        if inside > len(sample) / 2 and not any("\t\t" in line.strip() for line in sample[-2:]):
            return delimiter
    return max(";\t, ", key=score)


def _cell(value: object) -> str:
    if value is None:
        return ""
    return _UNIT.sub("", str(value).translate(_TIDY)).strip()


def _workbook(data: bytes, limit: float) -> tuple[list[Row], str, list[str]]:
    import openpyxl  # only a workbook needs it

    # It warns of styles and extensions that it drops. A filter, unlike catch_warnings, leaves the
    # other threads' warnings alone.
    warnings.filterwarnings("ignore", module="openpyxl")

    sheets: dict[str, list[Row]] = {}
    hidden = False
    with damage_reported(
        "This is not an .xlsx workbook, or it is damaged. Save it again, or as CSV."
    ):
        check_unpacked_size(io.BytesIO(data), limit)
        stored, typed = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
            for only in (True, False)
        )
        count = 0
        for sheet, formulas in zip(stored, typed, strict=True):
            if sheet.sheet_state != "visible":
                hidden = True
                continue
            sheet.reset_dimensions()
            formulas.reset_dimensions()
            rows = []
            for number, (found, texts) in enumerate(
                zip(sheet.rows, formulas.values, strict=True), 1
            ):
                check_cells(count := count + len(found) + 1)
                values = [cell.value for cell in found]
                for cell, text in zip(found, texts, strict=True):
                    # A formula that gave empty text is stored as such, and is no hole.
                    if (
                        text is not None
                        and cell.value is None
                        and cell.data_type == "n"
                        and not sheets
                    ):
                        raise FileError(
                            f"In row {number}, column {cell.column} is a formula with "
                            "no stored "
                            "value. Open the workbook in a spreadsheet program and save it."
                        )
                if any(cells := list(map(_cell, values))):
                    mark = _COMMENT.match(cells[0])
                    cells[0] = cells[0][mark.end() :].strip() if mark else cells[0]
                    rows.append(Row(number, cells, bool(mark)))
            if any(is_number(cell) for row in rows for cell in row.cells):
                sheets[sheet.title] = rows
    if hidden and not sheets:
        raise FileError("No visible sheet holds numbers. Unhide the one that has the start.")
    first = next(iter(sheets), "")
    if len(sheets) > 1:
        unread = [f"Several sheets hold numbers; only {first!r} was read."]
    else:
        unread = []
    return sheets.get(first, []), "", unread


def _array(data: bytes) -> list[Row]:
    with damage_reported(
        "This .npy file is damaged, or holds a pickle. Save a plain array of numbers."
    ):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return array_rows(array)


def array_rows(array: NDArray[Any]) -> list[Row]:
    names = list(array.dtype.names or ())
    kinds = {array.dtype[name].kind for name in names} or {array.dtype.kind}
    if not kinds <= set("fiu") or not 1 <= array.ndim <= 2 - bool(names):
        raise FileError(
            f"The array is {array.dtype.name} with shape {array.shape}. It must be real numbers, "
            "with shape (n,), (n, 2) or (2, n)."
        )
    check_cells(max(array.size, len(array)))
    table = (array[:, None] if array.ndim == 1 and not names else array).tolist()
    rows = [Row(number, list(map(_cell, values))) for number, values in enumerate(table, 1)]
    return [Row(0, names), *rows] if names else rows
