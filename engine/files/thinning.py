"""Thinning a large text file to some of its frames, in one pass and in bounded memory."""

import hashlib
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FileError
from .frames import find_frames
from .sources import Source, check_size, opened
from .states import MAX_BYTES, Reader

MOST_BYTES = 1e9
_WHOLE = 1_500_000  # bytes: a file no larger is read as it is, and a larger one thinned to this
_LEAST_FRAMES = 40
_LONGEST_LINE = 200_000


class Excerpt(NamedTuple):
    """Every `stride`-th frame of a file; and if that is not all of them, its dense `head` too."""

    data: bytes
    digest: bytes
    stride: int = 1
    head: bytes = b""


def excerpt(source: Source | pd.DataFrame) -> Excerpt:
    """Read as much of a file as a check can use."""
    if isinstance(source, pd.DataFrame):
        table = source.dropna(axis=1, how="all")
        source = table.to_csv(index=source.index.name is not None, na_rep="nan").encode()
    with opened(source) as file:
        head = file.read(_WHOLE) + file.readline(_LONGEST_LINE)
        by_lines = not head.startswith((b"PK", b"\x93NUMPY")) and b"\0" not in head[:1000]
        if len(head) >= _WHOLE and by_lines and head.count(b"\n") > 8:
            return _thinned(head, file)
        data = head + file.read(int(MAX_BYTES) + 1 - len(head))
    check_size(len(data), MAX_BYTES, "This file cannot be thinned line by line, and")
    return Excerpt(data, hashlib.sha256(data).digest())


def _pattern(head: bytes) -> tuple[int, int]:
    """Return how many lines come before the first frame, and how many each frame takes."""
    for size in (100_000, len(head)):  # the first frames are usually enough
        with suppress(FileError):
            table = Reader({}).table(head[: head.rfind(b"\n", 0, size) + 1], MAX_BYTES)
            clock = np.diff(table.values[:, 0])
            if len(clock) > 3 and (clock > 0).all() and not table.roles:
                break
            count, pick = find_frames(table, [])
            if count > 2:
                first, second = (max(pick(index).rows) for index in (0, 1))
                return max(0, 2 * first - second), second - first
    lines = head.splitlines()
    rows = [at for at, line in enumerate(lines) if re.match(rb"\s*[-+]?\.?\d", line)]
    if len(rows) < 2:
        return 0, 1
    return rows[0], max(1, rows[-1] - rows[-2])


def _lines(head: bytes, file: IO[bytes], seen: "hashlib._Hash") -> Iterator[bytes]:
    seen.update(head)
    yield from head.splitlines(keepends=True)
    size = len(head)
    while block := file.read(_WHOLE) + file.readline(_LONGEST_LINE):
        check_size(size := size + len(block), MOST_BYTES)
        seen.update(block)
        yield from block.splitlines(keepends=True)


def _thinned(head: bytes, file: IO[bytes]) -> Excerpt:
    """Keep every frame, then every second one, then every fourth, as the room runs out."""
    (before, each), seen = _pattern(head), hashlib.sha256()
    lines = _lines(head, file, seen)
    top, frames, stride, size = b"".join(itertools.islice(lines, before)), [], 1, 0
    while frame := b"".join(itertools.islice(lines, each)):
        frames.append(frame)
        size += len(frame)
        check_size(size, MAX_BYTES, f"The least that can be checked, {_LEAST_FRAMES} frames,")
        if size > _WHOLE and len(frames) > 2 * _LEAST_FRAMES and len(frames) % 2:
            frames, stride = frames[::2], 2 * stride
            size = sum(map(len, frames))
        skipped = (stride - 1) * each
        next(itertools.islice(lines, skipped, skipped), None)
    return Excerpt(top + b"".join(frames), seen.digest(), stride, head if stride > 1 else b"")
