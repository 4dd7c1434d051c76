"""Downloads whose contents are built only when the visitor clicks the button.

The browser fetches a file some time after the server has built it. Streamlit would delete the file
in that time if other visitors are active, so this module holds it for a while.
"""

from __future__ import annotations

import io
import itertools
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import streamlit as st

from . import sharing, streamlit_private
from .work import releasing_memory, stop_if_left

if TYPE_CHECKING:
    import pandas as pd

# The approximate size of one number in a CSV file, for estimating the size of a download.
CELL_BYTES = 20
# A table is written in chunks of about this many cells (chosen empirically). The work can stop
# between two chunks.
_CELLS_PER_CHUNK = 50_000

# A file is held for the longer time, unless the held files together exceed `_MAX_HELD_BYTES`. Then
# the oldest are released after the shorter time, and new downloads wait for that.
_LONGEST_HOLD_SECONDS = 300
_SHORTEST_HOLD_SECONDS = 20
_MAX_HELD_BYTES = 50e6
_POLL_SECONDS = 0.2
# The web server makes a copy of a file for each browser that is fetching it. Files are therefore
# handed out no faster than a good network can carry them.
_BYTES_PER_SECOND = 30e6

_MIME_TYPES = {"csv": "text/csv", "html": "text/html"}


@dataclass(eq=False)
class _File:
    """The contents of a download, and the `time.monotonic()` at which it was last requested."""

    contents: bytes
    requested_at: float = 0.0


_LOCK = threading.Lock()
# Each file that is held, and the number of its slot in Streamlit's store of files.
_held_slots: dict[_File, int] = {}
_network_free_at = 0.0  # the `time.monotonic()` by which the files so far should have been sent


def draw_button(
    label: str,
    make: Callable[[], pd.DataFrame | bytes],
    file_name: str,
    identity: Hashable,
    **options: Any,
) -> None:
    """Draw a button that builds a file when it is clicked.

    Parameters
    ----------
    label : str
        The label of the button.
    make : callable
        Returns either bytes, or a table that is sent as CSV. Streamlit keeps it for minutes after
        the visitor has left, so it must not hold a reference to a large result.
    file_name : str
        The name of the file, with its suffix.
    identity : hashable
        The settings and uploads that the contents depend on. Visitors who agree in these, and in
        the label and the file name, share one file.
    **options
        Passed to `st.download_button`.
    """
    mime_type = _MIME_TYPES.get(file_name.rpartition(".")[2], "application/octet-stream")
    key = ("download", label, file_name, identity)
    serve = partial(_serve, key, make, mime_type, file_name, streamlit_private.session_id())
    st.download_button(label, serve, file_name, mime_type, on_click="ignore", **options)


def _serve(
    key: Hashable,
    make: Callable[[], pd.DataFrame | bytes],
    mime_type: str,
    file_name: str,
    session: str,
) -> bytes:
    """Build the file named `key` unless it exists, hold it for the browser, and return its bytes.

    Raise `VisitorLeftError` if the visitor with the id `session` disconnects.
    """

    def build() -> _File:
        """Wait until there is room for another file, and then build it."""
        while release_old_files() > _MAX_HELD_BYTES:
            stop_if_left(session)
            time.sleep(_POLL_SECONDS)
        with releasing_memory():
            contents = make()
            if not isinstance(contents, bytes):
                contents = write_csv(contents, session)
        return _File(contents)

    file = sharing.compute_once(key, build, partial(stop_if_left, session))
    _wait_for_network(len(file.contents))
    with _LOCK:
        file.requested_at = time.monotonic()
        if file not in _held_slots:
            used_slots = set(_held_slots.values())
            slot = next(number for number in itertools.count() if number not in used_slots)
            _held_slots[file] = slot
            streamlit_private.hold_file(f"fputlab {slot}", file.contents, mime_type, file_name)
    return file.contents


def _wait_for_network(byte_count: int) -> None:
    """Wait until the earlier downloads should have been sent, and book time for `byte_count`."""
    global _network_free_at
    with _LOCK:
        now = time.monotonic()
        delay = max(0.0, _network_free_at - now)
        _network_free_at = now + delay + byte_count / _BYTES_PER_SECOND
    time.sleep(delay)


def release_old_files() -> int:
    """Let Streamlit delete the files that have been held long enough. Return the bytes left."""
    with _LOCK:
        held_bytes = sum(len(file.contents) for file in _held_slots)
        for file in sorted(_held_slots, key=lambda file: file.requested_at):
            age = time.monotonic() - file.requested_at
            is_crowded = held_bytes > _MAX_HELD_BYTES and age > _SHORTEST_HOLD_SECONDS
            if is_crowded or age > _LONGEST_HOLD_SECONDS:
                # An empty file takes the slot.
                streamlit_private.hold_file(f"fputlab {_held_slots.pop(file)}", b"", "text/csv", "")
                held_bytes -= len(file.contents)
        return held_bytes


def write_csv(table: pd.DataFrame, session: str) -> bytes:
    """Return `table` as CSV. Raise `VisitorLeftError` if the visitor `session` disconnects."""
    rows_per_chunk = max(1, _CELLS_PER_CHUNK // max(1, table.shape[1]))
    file = io.BytesIO()
    # The loop runs at least once, so that an empty table still gets its header.
    for first_row in range(0, max(1, len(table)), rows_per_chunk):
        stop_if_left(session)
        chunk = table[first_row : first_row + rows_per_chunk]
        file.write(chunk.to_csv(index=False, header=first_row == 0).encode())
    return file.getvalue()
