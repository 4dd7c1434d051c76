"""Noticing that the app's files were replaced under the running server.

Streamlit then reads the pages' scripts again, but not the modules that they import.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import streamlit as st

_ROOT = Path(__file__).parents[3]
_REBOOT = (
    "This app was updated while it was running, and its owner has to reboot it: on Streamlit "
    "Community Cloud, by “Manage app” and “Reboot app”. Your link will still work afterwards."
)


def _sources() -> dict[Path, int]:
    """Return a checksum of each source file. A push may rewrite those that it does not change."""
    found = {}
    for folder in "engine", "pages":
        for file in (_ROOT / folder).rglob("*.py"):
            with suppress(OSError):  # it is being replaced just now
                found[file] = hash(file.read_bytes())
    return found


_AT_THE_START = _sources()


@contextmanager
def noticed() -> Iterator[None]:
    """Say "reboot" in place of an error that old and new code together have caused."""
    try:
        yield
    except Exception:
        if _sources() == _AT_THE_START:
            raise
        st.error(_REBOOT, icon=":material/restart_alt:")
