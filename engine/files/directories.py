"""Read a directory with one file for each frame as a single run."""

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


def _natural_order(path: Path) -> list[tuple[float, str]]:
    """Return a sort key that compares the numbers in a name by value: "f2" comes before "f10"."""
    parts = re.split(r"(\d+(?:\.\d+)?)", path.name)
    return [(float(part), "") if index % 2 else (0.0, part) for index, part in enumerate(parts)]


def join_frames(directory: Path) -> tuple[bytes, list[str]]:
    """Return the files of a directory as one table with a row for each frame, and any cautions.

    The frames are the files whose names differ only in their numbers, in natural order.
    """
    paths = [
        path for path in directory.iterdir() if path.is_file() and not path.name.startswith(".")
    ]
    families: dict[str, list[Path]] = {}
    for path in sorted(paths, key=_natural_order):
        families.setdefault(re.sub(r"\d+(\.\d+)?", "#", path.name), []).append(path)
    frames = max(families.values(), key=len, default=[])
    if len(frames) < 3:
        raise FileError(
            f"{quote(str(directory), 200)} is a directory, so it should hold one file for each "
            "frame: at least three, with numbered names. To check several runs, name each file."
        )
    notes = []
    if len(frames) < len(paths):
        notes.append(
            f"Only the {len(frames):,} files named like {quote(frames[0].name)} were read, of "
            f"{len(paths):,} in the directory."
        )

    stride = -(-len(frames) // _MAX_FILES)  # the quotient, rounded up
    lines: list[str] = []
    n_bytes = 0
    for path in frames[::stride]:
        try:
            row = _read_frame(path)
        except FileError as error:
            raise FileError(f"In {quote(path.name)}: {error}") from None
        if not lines:
            lines.append(",".join(row))
        elif ",".join(row) != lines[0]:
            raise FileError(
                f"{quote(path.name)} has other rows or columns than {quote(frames[0].name)}. Every "
                "frame must hold the same sites."
            )
        lines.append(",".join(map(repr, row.values())))
        n_bytes += len(lines[-1])
        if n_bytes > 0.9 * MAX_BYTES:
            notes.append(f"Only the frames up to {quote(path.name)} were read.")
            break
    return "\n".join([*lines, ""]).encode(), notes


def _read_frame(path: Path) -> dict[str, float]:
    """Read one frame's file as a row with the keys t, u1, u2, …, and v1 … or p1 … if it has them.

    The time is present only if the file has a time column, or a heading such as "t = 2.5".
    """
    with opened(path) as file:
        data = file.read(int(MAX_BYTES) + 1)
    check_size(len(data), MAX_BYTES)
    reader = Reader({})
    columns = reader.columns_by_role(reader.read_table(data, MAX_BYTES))
    if "u" not in columns or np.ptp(columns.get("t", 0)):
        raise FileError("A frame needs a row for each site, with its displacement at one time.")

    row = {}
    if "t" in columns:
        row["t"] = float(columns["t"][0])
    elif heading := TIME_HEADING.search(decode(data[:2000])):
        row["t"] = float(heading[1])
    order = np.argsort(columns.get("site", np.zeros(len(columns["u"]))), kind="stable")
    for role in ("u", "v", "p"):
        if role in columns:
            values = columns[role][order].tolist()
            row |= {f"{role}{site}": value for site, value in enumerate(values, start=1)}
    return row
