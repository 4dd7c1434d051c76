"""Files that are built only when asked for, and that outlast a gap in the connection."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress

import pandas as pd
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

_IN_MEMORY: weakref.WeakSet["Download"] = weakref.WeakSet()
_LOCK = threading.Lock()


class Download:
    """`make` gives a table, which is sent as CSV, or bytes."""

    def __init__(self, make: Callable[[], pd.DataFrame | bytes]) -> None:
        context = get_script_run_ctx()
        self._make, self.session = make, context.session_id if context else ""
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
    if not runtime.exists():
        return
    with _LOCK:
        absent = [x for x in _IN_MEMORY if not runtime.get_instance().is_active_session(x.session)]
        _IN_MEMORY.difference_update(absent[:6])  # a few at a time, to keep no visitor waiting
    for download in absent[:6]:
        with suppress(OSError):
            download.set_aside()
