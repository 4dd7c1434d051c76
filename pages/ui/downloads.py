"""Files that are built only when asked for, and that outlast a gap in the connection."""

from __future__ import annotations

import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from . import streamlit_private

if TYPE_CHECKING:
    import pandas as pd

_IN_MEMORY: weakref.WeakSet[Download] = weakref.WeakSet()
_LOCK = threading.Lock()


class Download:
    """`make` gives a table, which is sent as CSV, or bytes."""

    def __init__(self, make: Callable[[], pd.DataFrame | bytes]) -> None:
        self._make, self.session = make, streamlit_private.session_id()
        with _LOCK:
            _IN_MEMORY.add(self)

    def __call__(self) -> bytes:
        made = self._make()
        return made if isinstance(made, bytes) else made.to_csv(index=False).encode()

    def set_aside(self) -> None:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        pickle.dump(self._make(), file)

        def read() -> pd.DataFrame | bytes:
            with _LOCK:
                file.seek(0)
                return pickle.load(file)

        self._make = read


def set_aside_those_of_absent_visitors() -> None:
    """A download holds its page's results. On disk it can wait minutes without taking memory."""
    with _LOCK:
        absent = [x for x in _IN_MEMORY if streamlit_private.has_left(x.session)]
        _IN_MEMORY.difference_update(absent[:6])  # a few at a time, to keep no visitor waiting
    for download in absent[:6]:
        with suppress(OSError):
            download.set_aside()
