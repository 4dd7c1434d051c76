"""Detecting that the app's files were replaced while the server was running.

After such an update, Streamlit reads the pages' scripts again, but not the modules that they
import. The mixture of old and new code can fail until the server is rebooted.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import streamlit as st

_PROJECT_ROOT = Path(__file__).parents[3]
_REBOOT_MESSAGE = (
    "This app was updated while it was running, and its owner has to reboot it: on Streamlit "
    "Community Cloud, by “Manage app” and “Reboot app”. Your link will still work afterwards."
)


def _source_checksums() -> dict[Path, int]:
    """Return a checksum of each Python file of the app, by its path.

    Modification times would not do, because a deployment may rewrite files that it does not change.
    """
    checksums = {}
    for folder in "engine", "pages":
        for file in (_PROJECT_ROOT / folder).rglob("*.py"):
            with suppress(OSError):  # The file may be in the middle of being replaced.
                checksums[file] = hash(file.read_bytes())
    return checksums


_AT_THE_START = _source_checksums()  # the checksums when the server started


@contextmanager
def ask_for_reboot_if_updated() -> Iterator[None]:
    """Replace an exception in a ``with`` block by a request to reboot, if the app was updated.

    If no source file has changed since the server started, the exception is raised as usual.
    """
    try:
        yield
    except Exception:
        if _source_checksums() == _AT_THE_START:
            raise
        st.error(_REBOOT_MESSAGE, icon=":material/restart_alt:")
