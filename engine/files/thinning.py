"""Reduce a large text file to evenly spaced frames, in one pass and in bounded memory.

`check_run` needs only some of the frames of a run, so it can accept files far larger than the
readers can parse.
"""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..errors import FileError, ParameterError
from .directories import join_frames
from .frames import find_frames
from .reader import MAX_BYTES, Reader
from .sheets import read_sheet
from .sources import Source, check_size, looks_binary, opened
from .stacked import MAX_STACKED_COLUMNS

# The sizes were chosen empirically.
_MAX_THINNED_FILE_BYTES = 1e9  # a larger file is refused
_EXCERPT_BYTES = 1_500_000  # a smaller file is read whole, and a larger one is thinned to this size
_MIN_FRAMES = 40  # thinning keeps at least this many frames, even if they exceed `_EXCERPT_BYTES`
_MAX_LINE_BYTES = 200_000  # how far a read is extended to reach the end of a line
_PROBE_BYTES = 100_000  # usually enough to hold the first few frames


RunSource: TypeAlias = Source | pd.DataFrame | np.ndarray  # anything that `check_run` accepts


class Excerpt(NamedTuple):
    """The part of a user's file that is kept for checking."""

    data: bytes  # the header and every `stride`-th frame, in the file's own format
    digest: bytes  # the SHA-256 hash of everything that was read
    stride: int = 1
    head: bytes = b""  # the start of the file with all its frames, if `stride` is above 1
    notes: tuple[str, ...] = ()  # a sentence for the user about each part that was left out


def excerpt(source: RunSource) -> Excerpt:
    """Read a small file whole, or keep evenly spaced frames of a large text file.

    An array or a DataFrame is treated as the CSV file that it would be saved as. A directory is
    treated as a table with a row for each of its files.
    """
    if isinstance(source, np.ndarray):
        is_real = source.dtype.kind in "fiu"  # floats, signed integers or unsigned integers
        if source.ndim not in (1, 2) or not is_real:
            raise ParameterError(
                "An array must hold real numbers in rows and columns, like a file, but this one "
                f"has shape {source.shape} and type {source.dtype}. Use np.column_stack([t, u])."
            )
        source = pd.DataFrame(source).to_csv(index=False, header=False, na_rep="nan").encode()
    elif isinstance(source, pd.DataFrame):
        table = source.dropna(axis=1, how="all")
        has_named_index = source.index.name is not None
        source = table.to_csv(index=has_named_index, na_rep="nan").encode()
    elif isinstance(source, str | os.PathLike) and os.path.isdir(source):
        data, notes = join_frames(Path(source))
        return Excerpt(data, digest=hashlib.sha256(data).digest(), notes=tuple(notes))

    with opened(source) as file:
        head = _read_whole_lines(file)
        is_large = len(head) >= _EXCERPT_BYTES
        # Thinning drops lines, so it needs plain text with more than a few of them.
        if is_large and not looks_binary(head) and head.count(b"\n") > 8:
            return _thin_file(head, file)
        # Read one byte more than the limit, to detect a file that exceeds it.
        data = head + file.read(int(MAX_BYTES) + 1 - len(head))
    check_size(len(data), MAX_BYTES, "This file cannot be thinned line by line, and")
    return Excerpt(data, hashlib.sha256(data).digest())


def _read_whole_lines(file: IO[bytes]) -> bytes:
    """Read the next 1.5 MB or so of a file, and continue to the end of the current line."""
    return file.read(_EXCERPT_BYTES) + file.readline(_MAX_LINE_BYTES)


def _count_header_and_frame_lines(head: bytes) -> tuple[int, int]:
    """Return the number of lines before the first frame, and the number of lines in each frame.

    `head` is the beginning of a text file that holds a run. A frame is the state at one time.
    """
    # Parse a short piece first, and all of `head` only if that piece has too few frames.
    for size in (_PROBE_BYTES, len(head)):
        with suppress(FileError):
            complete_lines = head[: head.rfind(b"\n", 0, size) + 1]
            table = Reader({}).read_table(complete_lines, MAX_BYTES)
            time_steps = np.diff(table.values[:, 0])
            # `roles` is None without a header. Several rising values are needed to rule out chance.
            if len(time_steps) > 3 and (time_steps > 0).all() and not table.roles:
                break  # an unlabelled table with one row for each time, which is handled below
            frames = find_frames(table, [])
            # With a third frame present, the first two are certainly complete.
            if frames.n_frames > 2:
                first_frame_end = max(frames.get_frame(0).row_numbers)
                second_frame_end = max(frames.get_frame(1).row_numbers)
                lines_per_frame = second_frame_end - first_frame_end
                return max(0, first_frame_end - lines_per_frame), lines_per_frame

    # Otherwise assume that each line that starts with a number is one frame.
    numeric_lines = [
        index for index, line in enumerate(head.splitlines()) if re.match(rb"\s*[-+]?\.?\d", line)
    ]
    if len(numeric_lines) < 2:
        return 0, 1
    return numeric_lines[0], max(1, numeric_lines[-1] - numeric_lines[-2])


def _has_stacked_rows(head: bytes) -> bool:
    """Return whether a file that begins with `head` has a row for each site, and no site index.

    Such a table has at most the three columns t, u and v. It has negative values, unlike a table of
    energies. Its first column does not increase in every row, unlike the time in a table with a row
    for each frame.
    """
    end_of_whole_lines = head.rfind(b"\n", 0, _PROBE_BYTES) + 1
    with suppress(FileError):
        values = read_sheet(head[:end_of_whole_lines]).values
        if values.shape[1] <= MAX_STACKED_COLUMNS and values.min() < 0:
            return bool((np.diff(values[:, 0]) <= 0).any())
    return False


def _iterate_lines(head: bytes, file: IO[bytes], file_hash: "hashlib._Hash") -> Iterator[bytes]:
    """Yield the lines of `head` and then those of the rest of `file`, adding them to `file_hash`.

    `head` is the part of the file that has already been read.
    """
    file_hash.update(head)
    yield from head.splitlines(keepends=True)
    bytes_read = len(head)
    while chunk := _read_whole_lines(file):
        bytes_read += len(chunk)
        check_size(bytes_read, _MAX_THINNED_FILE_BYTES)
        file_hash.update(chunk)
        yield from chunk.splitlines(keepends=True)


def _thin_file(head: bytes, file: IO[bytes]) -> Excerpt:
    """Read a large text file to its end, keeping its header and evenly spaced frames.

    This lets a user's very long run be checked in bounded memory. A frame is the group of lines for
    one time, and every `stride`-th frame is kept. The result holds that text, a hash that
    identifies the whole file, and the stride. If the frames have a row for each site and their ends
    cannot be found, only `head` is kept and hashed.

    `head` is the part of `file` that has already been read. The number of frames is not known in
    advance, so the stride starts at 1 and is doubled whenever the kept frames become too large.
    """
    n_header_lines, lines_per_frame = _count_header_and_frame_lines(head)
    if lines_per_frame == 1 and _has_stacked_rows(head):
        # Dropping single rows would mix up the sites, so keep the beginning of the file instead.
        note = f"Only the first {len(head) / 1e6:.1f} MB of the file were read."
        return Excerpt(data=head, digest=hashlib.sha256(head).digest(), notes=(note,))
    file_hash = hashlib.sha256()
    lines = _iterate_lines(head, file, file_hash)
    header = b"".join(itertools.islice(lines, n_header_lines))

    kept_frames = []
    stride = 1
    kept_bytes = 0
    while frame := b"".join(itertools.islice(lines, lines_per_frame)):
        kept_frames.append(frame)
        kept_bytes += len(frame)
        # Refuse a file whose frames are so large that even the minimum number does not fit.
        check_size(kept_bytes, MAX_BYTES, f"The least that can be checked, {_MIN_FRAMES} frames,")

        # Drop every second frame. This is done only for an odd count, so that the newest frame is
        # kept and the frames that follow stay evenly spaced.
        is_too_large = kept_bytes > _EXCERPT_BYTES
        half_is_enough = len(kept_frames) > 2 * _MIN_FRAMES
        count_is_odd = len(kept_frames) % 2 == 1
        if is_too_large and half_is_enough and count_is_odd:
            kept_frames = kept_frames[::2]
            stride *= 2
            kept_bytes = sum(map(len, kept_frames))

        # Advance to the next frame to keep. An empty slice consumes the lines before its start.
        lines_to_skip = (stride - 1) * lines_per_frame
        next(itertools.islice(lines, lines_to_skip, lines_to_skip), None)

    data = header + b"".join(kept_frames)
    if stride == 1:  # nothing was dropped
        return Excerpt(data, file_hash.digest())
    # Return `head` too, because it still has every frame of the beginning of the run.
    return Excerpt(data, file_hash.digest(), stride, head)
