"""Read a directory with one file for each frame as a single run."""

import math
import re
from pathlib import Path

import numpy as np

from ..errors import FileError, quote
from .cells import decode
from .reader import MAX_BYTES, Reader
from .sources import check_size, opened
from .trajectories import TIME_HEADING

# A directory with more files than this is thinned evenly.
_MAX_FILES = 2000
_MIN_FRAMES = 3  # a run needs at least three times
# Joining stops at this size, which leaves a margin below the largest file that can be read.
_MAX_TABLE_BYTES = 0.9 * MAX_BYTES
_HEADING_BYTES = 2000  # how much of the start of a file is searched for a heading with the time


def _natural_order(path: Path) -> list[tuple[float, str]]:
    """Return a sort key that compares the numbers in a name by value: "f2" comes before "f10"."""
    # The parts alternate between text and numbers, and the first is text, which may be empty.
    parts = re.split(r"(\d+(?:\.\d+)?)", path.name)
    key = []
    for index, part in enumerate(parts):
        is_number = index % 2 == 1
        key.append((float(part), "") if is_number else (0.0, part))
    return key


def join_frames(directory: Path) -> tuple[bytes, list[str]]:
    """Join the files of a directory, each with the state of the chain at one time, into a table.

    Returns
    -------
    table : bytes
        CSV text with a header such as "t,u1,u2", and a row for each file that was read.
    notes : list of str
        Sentences for the user about files that were left out.
    """
    # The frames are the largest group of files whose names differ only in their numbers.
    paths = [
        path for path in directory.iterdir() if path.is_file() and not path.name.startswith(".")
    ]
    paths_by_pattern: dict[str, list[Path]] = {}
    for path in sorted(paths, key=_natural_order):
        pattern = re.sub(r"\d+(\.\d+)?", "#", path.name)  # "u_12.dat" gives "u_#.dat"
        paths_by_pattern.setdefault(pattern, []).append(path)
    frames = max(paths_by_pattern.values(), key=len, default=[])
    if len(frames) < _MIN_FRAMES:
        raise FileError(
            f"{quote(str(directory), length=200)} is a directory, so it should hold one file for "
            "each frame: at least three, with numbered names. To check several runs, name each "
            "file."
        )
    notes = []
    if len(frames) < len(paths):
        notes.append(
            f"Only the {len(frames):,} files named like {quote(frames[0].name)} were read, of "
            f"{len(paths):,} in the directory."
        )

    # The first file sets the table's header, and every later file must match it.
    stride = math.ceil(len(frames) / _MAX_FILES)
    if stride > 1:
        notes.append(f"One file in {stride:,} was read, of the {len(frames):,} frames.")
    lines: list[str] = []
    n_bytes = 0
    for path in frames[::stride]:
        try:
            row = _read_frame(path)
        except FileError as error:
            raise FileError(f"In {quote(path.name)}: {error}") from None
        header = ",".join(row.keys())
        if not lines:
            lines.append(header)
        elif header != lines[0]:
            raise FileError(
                f"{quote(path.name)} has other rows or columns than {quote(frames[0].name)}. Every "
                "frame must hold the same sites."
            )
        lines.append(",".join(map(repr, row.values())))
        n_bytes += len(lines[-1])
        if n_bytes > _MAX_TABLE_BYTES:
            notes.append(f"Only the frames up to {quote(path.name)} were read.")
            break
    return "\n".join([*lines, ""]).encode(), notes


def _read_frame(path: Path) -> dict[str, float]:
    """Read one frame's file as a row with the keys t, u1, u2, …, and v1 … or p1 … if it has them.

    The file has a row for each site, with its displacement u and perhaps its velocity v or momentum
    p. The time is present only if the file has a time column, or a heading such as "t = 2.5".
    """
    with opened(path) as file:
        # Read one byte more than the limit, to detect a file that exceeds it.
        data = file.read(int(MAX_BYTES) + 1)
    check_size(len(data), MAX_BYTES)

    # Each column has shape (sites,), and its key says what it holds, such as "t", "site" or "u".
    reader = Reader(options={})
    columns = reader.columns_by_role(reader.read_table(data, MAX_BYTES))
    has_several_times = "t" in columns and np.ptp(columns["t"]) != 0
    if "u" not in columns or has_several_times:
        raise FileError("A frame needs a row for each site, with its displacement at one time.")

    row = {}
    if "t" in columns:
        row["t"] = float(columns["t"][0])
    elif heading := TIME_HEADING.search(decode(data[:_HEADING_BYTES])):
        row["t"] = float(heading[1])

    # Sort the rows by site number. Without site numbers, keep the order of the file.
    order = np.arange(len(columns["u"]))
    if "site" in columns:
        order = np.argsort(columns["site"], kind="stable")
    for role in ("u", "v", "p"):
        if role in columns:
            values = columns[role][order].tolist()
            row |= {f"{role}{site}": value for site, value in enumerate(values, start=1)}
    return row
