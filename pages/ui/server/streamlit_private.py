"""Every use that the pages' Python code makes of undocumented parts of Streamlit.

Each function has a fallback, so the pages still work if Streamlit changes. `style.css` and
`page.js` also rely on Streamlit's undocumented test ids. `tests/test_private_parts.py` and the
browser tests fail if any of these parts moves.
"""

from __future__ import annotations

import copy
import logging
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamlit.delta_generator import DeltaGenerator

_CONTEXT_LOGGER = logging.getLogger("streamlit.runtime.scriptrunner_utils.script_run_context")


def session_id() -> str:
    """Return the id of the current visitor's Streamlit session, or "" if it is not available."""
    try:
        context = import_module("streamlit.runtime.scriptrunner").get_script_run_ctx()
        return str(context.session_id)
    except (ImportError, AttributeError):
        return ""


def is_history_navigation() -> bool:
    """Return whether the visitor came by the browser's Back or Forward button; False if unknown."""
    try:
        context = import_module("streamlit.runtime.scriptrunner").get_script_run_ctx()
        return bool(context.is_history_navigation)
    except (ImportError, AttributeError):
        return False


def has_left(session: str) -> bool:
    """Return whether the visitor with this session id has disconnected; False if unknown."""
    try:
        runtime = import_module("streamlit.runtime")
        if not session or not runtime.exists():
            return False
        return not runtime.get_instance().is_active_session(session)
    except (ImportError, AttributeError):
        return False


def twin(container: DeltaGenerator) -> DeltaGenerator | None:
    """Return a copy of a Streamlit container with its own write position; None if unsupported.

    The copy writes where `container` would write next, and `container` does not advance. A second
    copy therefore overwrites what the first one wrote. The public way to write twice in one place
    is `st.empty`, but that clears the place first.
    """
    # Only a Streamlit version whose containers define their own deep copy supports this.
    if "__deepcopy__" in vars(type(container)):
        return copy.deepcopy(container)
    return None


def hold_file(slot: str, contents: bytes, mime_type: str, file_name: str) -> None:
    """Keep a download on the server until another file takes its `slot`. Do nothing if unsupported.

    Streamlit identifies a file by its contents, type and name. It deletes a file that was built on
    request as soon as any two pages have run, unless something else refers to the same file.
    """
    with suppress(ImportError, AttributeError, TypeError):
        runtime = import_module("streamlit.runtime")
        if runtime.exists():
            files = runtime.get_instance().media_file_mgr
            # A download is built outside any page's script, about which Streamlit would warn.
            _CONTEXT_LOGGER.disabled = True
            try:
                files.add(contents, mime_type, slot, file_name, is_for_static_download=True)
            finally:
                _CONTEXT_LOGGER.disabled = False


def browser_address() -> str:
    """Return the address of the browser's page without its query, or "" if it is not available.

    The public `st.context.url` cuts a page's name off the end of any path, even "lab" off
    "/fputlab".
    """
    try:
        context = import_module("streamlit.runtime.scriptrunner").get_script_run_ctx()
        return str(context.context_info.url)
    except (ImportError, AttributeError):
        return ""
