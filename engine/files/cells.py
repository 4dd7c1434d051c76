"""Split a table file into rows of text cells. This is the first stage of reading a user's file.

The file can be delimited text, an .xlsx workbook or a .npy array. All three become a list of `Row`,
so the later stages do not depend on the format.
"""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from ..model.springs import Array
from .sources import NPY_SIGNATURE, check_unpacked_size, damage_reported

# Cells are parsed one by one in Python, so their number is limited to bound the time and memory.
MAX_CELLS = 1_000_000

_ZIP_SIGNATURE = b"PK\x03\x04"
_XLSX_SIGNATURE = _ZIP_SIGNATURE  # a workbook is a zip archive
# A complete zip archive ends with a record that has this signature, and a comment of up to 64 KiB.
_ZIP_END_SIGNATURE = b"PK\x05\x06"
_ZIP_END_BYTES = 70_000
_OLD_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
# The first bytes of .gz, .bz2, .xz and .7z files.
_COMPRESSED_SIGNATURES = b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf"

# A number with a decimal point or a decimal comma, and an exponent with E or Fortran's D.
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
# Turn typographic dashes into a minus sign. Delete byte-order marks, zero-width spaces and Ctrl-Z.
_CHARACTER_FIXES = str.maketrans(
    dict.fromkeys("−–—‒‐‑﹣－", "-") | dict.fromkeys("\ufeff\u200b\x1a")
)
# A comment starts with # or %. A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
_COMMENT_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?])|%)+"
_COMMENT_START = re.compile(rf'\s*"?{_COMMENT_MARK}')
_TRAILING_COMMENT = re.compile(rf"\s{_COMMENT_MARK}.*")
# A unit in brackets after a name, such as the " (m)" of "u (m)".
_BRACKETED_UNIT = re.compile(r"(?<=[^\W\d])\s?[(\[][^()\[\],;]{0,20}[)\]]")
# A line that introduces a frame, such as "t = 10" or "step: 200".
_FRAME_HEADING = re.compile(r"(t|time|step|frame|snapshot)\s*[=: ]\s*[-+.\deE]+:?", re.IGNORECASE)

# The limits of `rounding_error`. They were chosen empirically.
_BLOWN_UP_ROW_RATIO = 1e3  # a row this many times larger than the median row has blown up
_MAX_VALUES_EXAMINED = 20_000
_NEGLIGIBLE_FRACTION = 1e-12  # of the largest value: anything smaller is treated as zero
_MAX_SIGNIFICANT_DIGITS = 11  # numbers with more digits are treated as exact


class Row(NamedTuple):
    """One row of a file that is not blank, split into text cells."""

    number: int  # counted from 1, as an editor or a spreadsheet shows it
    cells: list[str]
    comment: bool = False  # True if the row is a comment, whose words may still be the header


class CellTable(NamedTuple):
    """The content of a file as rows of text cells."""

    rows: list[Row]
    delimiter: str  # "" if the file is not text
    notes: list[str]  # a sentence for the user about each part that was not read


def is_number(cell: str) -> bool:
    """Return whether a cell is a number such as "1.5", "1,5" or "1.0D-3". "nan" is not one."""
    return bool(_NUMBER.fullmatch(cell))


def to_float(cell: str) -> float:
    """Convert a cell to a float, accepting a decimal comma and Fortran's exponent letter D."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def rounding_error(values: NDArray[Any]) -> float:
    """Estimate the value of the last digit with which the largest of `values` were printed.

    For example, the result is 0.001 for numbers that were printed with three decimals. It is 0.0
    if the numbers show no sign of rounding. `values` has shape (n,) or (frames, n).
    """
    # Ignore the frames that have blown up, because they say nothing about the other frames.
    if values.ndim == 2 and values.size:
        row_sizes = np.abs(values).max(axis=1)
        median_size = np.median(row_sizes)
        if median_size:
            values = values[row_sizes <= _BLOWN_UP_ROW_RATIO * median_size]

    magnitudes = np.abs(values[values != 0])[:_MAX_VALUES_EXAMINED]
    magnitudes = magnitudes[magnitudes > _NEGLIGIBLE_FRACTION * magnitudes.max(initial=0)]
    if not len(magnitudes):
        return 0.0

    # Try more and more digits, until every value is a whole multiple of its last digit. The format
    # may have a fixed number of decimals (%f) or of significant digits (%e).
    exponents = np.floor(np.log10(magnitudes))
    for extra_digits in range(_MAX_SIGNIFICANT_DIGITS):
        last_exponent = exponents.max() - extra_digits
        if _are_integers(magnitudes / 10.0**last_exponent):
            return float(10.0**last_exponent)
        if _are_integers(magnitudes / 10.0 ** (exponents - extra_digits)):
            return float(10.0**last_exponent)
    return 0.0


def _are_integers(values: Array) -> bool:
    """Return whether every value is within 0.001 of an integer.

    The margin allows for the floating-point error of dividing by a power of ten.
    """
    return bool((np.abs(values - np.rint(values)) < 1e-3).all())


def check_cell_count(count: int) -> None:
    """Raise a `FileError` if a file with `count` cells is too large to read."""
    if count > MAX_CELLS:
        raise FileError(f"The file has more than the limit of {MAX_CELLS:,} cells.")


def read_cells(data: bytes, max_bytes: float) -> CellTable:
    """Split the content of a text file, an .xlsx workbook or a .npy array into rows of cells.

    The format is recognised from the content, not from the file's name. Blank rows are dropped.
    `max_bytes` limits the unpacked size of a workbook.
    """
    _check_not_compressed(data)
    if data.startswith(_XLSX_SIGNATURE):
        return _read_workbook(data, max_bytes)
    if data.startswith(NPY_SIGNATURE):
        return CellTable(_read_npy(data), delimiter="", notes=[])
    if data.startswith(_OLD_XLS_SIGNATURE):
        raise FileError("This is an old .xls workbook. Save it as .xlsx or as CSV.")
    return _read_text(decode(data))


def _check_not_compressed(data: bytes) -> None:
    """Raise a `FileError` if a file's content is a compressed archive, other than a workbook."""
    is_complete_zip = (
        data.startswith(_ZIP_SIGNATURE) and _ZIP_END_SIGNATURE in data[-_ZIP_END_BYTES:]
    )
    # A workbook is a zip archive too. Its index, at the end of the file, lists the folder "xl".
    is_other_zip = is_complete_zip and b"xl/" not in data
    if is_other_zip or data.startswith(_COMPRESSED_SIGNATURES):
        raise FileError("This is a compressed archive. Unpack it, and give the file that it holds.")


def decode(data: bytes) -> str:
    """Decode a text file whose encoding is UTF-8, UTF-16, UTF-32 or a Windows code page."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    # In UTF-16 about half of the bytes of a table are zero, and in UTF-8 none are.
    elif data.count(0) > len(data) / 4:
        # This is UTF-16 without a byte-order mark. The high byte of an ASCII character is zero, so
        # the position of the zeros gives the byte order.
        if data[1::2].count(0) > data[::2].count(0):
            encoding = "utf-16-le"
        else:
            encoding = "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # The Windows code pages agree on digits, signs and dashes, which is all that matters here.
        return data.decode("cp1252", errors="replace")


def _read_text(text: str) -> CellTable:
    """Split delimited text into rows of cells, after detecting its delimiter."""
    if "\0" in text:
        raise FileError(
            "This is not text, an .xlsx workbook or a .npy array. Save it as one of those."
        )
    # Estimate the number of cells from the separators, before doing any slow work.
    separator_count = sum(text.count(separator) for separator in "\n,;\t")
    # A file with none of these may be one column with old Mac line endings.
    check_cell_count(separator_count or text.count("\r"))

    raw_lines = re.split(r"\r\n|\r|\n", text.translate(_CHARACTER_FIXES))
    lines = [_remove_markup(line) for line in raw_lines]
    content_lines = [line for line in lines if line.strip() and not _COMMENT_START.match(line)]
    delimiter = _detect_delimiter(content_lines)

    rows = []
    for number, line in enumerate(lines, 1):
        comment_mark = _COMMENT_START.match(line)
        if comment_mark:
            # The comment may be a header. numpy.savetxt writes a header exactly as it is given, so
            # the header need not use the same delimiter as the numbers.
            comment = _BRACKETED_UNIT.sub("", line[comment_mark.end() :]).strip().strip('"')
            rows.append(Row(number, re.split(r"\s*[,;]\s*|\s+", comment), comment=True))
        else:
            rows.append(Row(number, _split_line(line, delimiter)))
    return CellTable([row for row in rows if any(row.cells)], delimiter, notes=[])


def _remove_markup(line: str) -> str:
    """Return a line without Markdown formatting, so that a pasted table reads as plain text.

    A frame's heading, such as "t = 10", is replaced by an empty comment.
    """
    stripped = line.strip()
    if stripped.startswith(("```", "~~~")):  # a code fence
        return ""
    if stripped.startswith("|"):
        if not stripped.strip("|-: "):  # the rule under a table's header, such as |---|--:|
            return ""
        return stripped.removeprefix("|").removesuffix("|").replace("|", ";")
    # A heading is short, so only the start of a long line of numbers is examined.
    if _FRAME_HEADING.fullmatch(stripped[:60]):
        return "#"
    return line


def _split_line(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, dropping any trailing comment and any units in brackets.

    The delimiter " " stands for any run of white space.
    """
    line = _BRACKETED_UNIT.sub("", _TRAILING_COMMENT.sub("", line))
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _detect_delimiter(lines: list[str]) -> str:
    """Return the delimiter of a table's lines: a semicolon, a tab, a comma or a space."""
    sample = lines[:100] + lines[100:][-100:]  # the first and the last hundred lines

    # Semicolons and tabs have no other use in a table. If most lines contain one, it is the
    # delimiter, even if some cells are empty or are not numbers. The exception is repeated tabs,
    # which may only align the columns.
    has_repeated_tabs = any("\t\t" in line.strip() for line in sample[-2:])
    for delimiter in ";\t":
        lines_with_delimiter = [line for line in sample if delimiter in line.strip()]
        if len(lines_with_delimiter) > len(sample) / 2 and not has_repeated_tabs:
            return delimiter
    return max(";\t, ", key=lambda delimiter: _score_delimiter(sample, delimiter))


def _score_delimiter(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Rate how well `delimiter` splits `lines` into numbers. A larger pair is a better fit.

    The first item is the largest count of equally long rows that hold only numbers. If there is no
    such row, the second item breaks the tie: it counts the individual cells that are numbers.
    """
    rows = []
    for line in lines:
        if delimiter in line or delimiter == " ":
            rows.append([cell for cell in _split_line(line, delimiter) if cell])

    rows_per_width = Counter(len(row) for row in rows if row and all(map(is_number, row)))
    if rows_per_width:
        return max(rows_per_width.values()), 0
    return 0, sum(is_number(cell) for row in rows for cell in row)


def _cell_text(value: object) -> str:
    """Convert a value from a workbook or an array to text, without any unit in brackets."""
    if value is None:
        return ""
    return _BRACKETED_UNIT.sub("", str(value).translate(_CHARACTER_FIXES)).strip()


def _read_workbook(data: bytes, max_bytes: float) -> CellTable:
    """Read the first visible sheet of an .xlsx workbook that holds any numbers.

    `data` is the file's content, and `max_bytes` limits its unpacked size.
    """
    import openpyxl  # imported here because only workbooks need it

    # openpyxl warns about styles and extensions that it drops. A filter is used instead of
    # `catch_warnings`, which would also affect the warnings of other threads.
    warnings.filterwarnings("ignore", module="openpyxl")

    rows_by_title: dict[str, list[Row]] = {}  # only the sheets that hold numbers
    has_hidden_sheet = False
    with damage_reported(
        "This is not an .xlsx workbook, or it is damaged. Save it again, or as CSV."
    ):
        check_unpacked_size(io.BytesIO(data), max_bytes)
        # openpyxl gives either the formulas or their stored values, so the file is loaded twice.
        values_book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas_book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
        sheet_pairs = zip(values_book.worksheets, formulas_book.worksheets, strict=True)

        cell_count = 0
        for value_sheet, formula_sheet in sheet_pairs:
            if value_sheet.sheet_state != "visible":
                has_hidden_sheet = True
                continue
            # Read the cells that exist, instead of trusting the size that the sheet declares.
            value_sheet.reset_dimensions()
            formula_sheet.reset_dimensions()

            rows = []
            row_pairs = zip(value_sheet.rows, formula_sheet.values, strict=True)
            for number, (cells, formulas) in enumerate(row_pairs, 1):
                # The extra 1 makes empty rows count towards the limit too.
                cell_count += len(cells) + 1
                check_cell_count(cell_count)
                if not rows_by_title:  # later sheets are not used, so their formulas do not matter
                    _check_formulas_have_values(number, cells, formulas)
                texts = [_cell_text(cell.value) for cell in cells]
                if any(texts):
                    rows.append(_make_workbook_row(number, texts))
            if any(is_number(cell) for row in rows for cell in row.cells):
                rows_by_title[value_sheet.title] = rows

    if has_hidden_sheet and not rows_by_title:
        raise FileError("No visible sheet holds numbers. Unhide the one that has the start.")
    first_title = next(iter(rows_by_title), "")
    notes = []
    if len(rows_by_title) > 1:
        notes.append(f"Several sheets hold numbers; only {first_title!r} was read.")
    return CellTable(rows_by_title.get(first_title, []), delimiter="", notes=notes)


def _check_formulas_have_values(
    row_number: int, cells: Sequence[Any], formulas: Sequence[object]
) -> None:
    """Raise a `FileError` if a workbook row has a formula whose result was never stored.

    `cells` are the row's openpyxl cells with their stored values. `formulas` is what was typed into
    each of those cells, or None for an empty cell.
    """
    for cell, formula in zip(cells, formulas, strict=True):
        # A formula whose result is empty text has no value either, but its type is not "n"umeric.
        if formula is not None and cell.value is None and cell.data_type == "n":
            raise FileError(
                f"In row {row_number}, column {cell.column} is a formula with no stored value. "
                "Open the workbook in a spreadsheet program and save it."
            )


def _make_workbook_row(number: int, cells: list[str]) -> Row:
    """Build row `number` of a workbook. If it starts with # or %, it is marked as a comment."""
    comment_mark = _COMMENT_START.match(cells[0])
    if comment_mark is None:
        return Row(number, cells)
    first_cell = cells[0][comment_mark.end() :].strip()
    return Row(number, [first_cell, *cells[1:]], comment=True)


def _read_npy(data: bytes) -> list[Row]:
    """Convert the content of a .npy file to rows of text cells. Pickled objects are refused."""
    with damage_reported(
        "This .npy file is damaged, or holds a pickle. Save a plain array of numbers."
    ):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return array_rows(array)


def array_rows(array: NDArray[Any]) -> list[Row]:
    """Convert an array of real numbers, of shape (rows,) or (rows, columns), to rows of text cells.

    The field names of a structured array become a header, with the row number 0.
    """
    field_names = list(array.dtype.names or ())
    if field_names:
        kinds = {array.dtype[name].kind for name in field_names}
        max_dimensions = 1  # the fields are the columns
    else:
        kinds = {array.dtype.kind}
        max_dimensions = 2
    is_real = kinds <= set("fiu")  # floats, integers or unsigned integers
    if not is_real or not 1 <= array.ndim <= max_dimensions:
        raise FileError(
            f"The array is {array.dtype.name} with shape {array.shape}. It must be real numbers, "
            "with shape (n,), (n, 2) or (2, n)."
        )
    check_cell_count(max(array.size, len(array)))

    if array.ndim == 1 and not field_names:
        array = array[:, None]
    rows = []
    if field_names:
        rows.append(Row(0, field_names))
    for number, values in enumerate(array.tolist(), 1):
        rows.append(Row(number, [_cell_text(value) for value in values]))
    return rows
