"""Every use that the pages' Python code makes of undocumented parts of Streamlit.

Each function has a fallback, so the pages still work if Streamlit changes. `style.css` and
`page.js` also rely on Streamlit's undocumented test ids. `tests/test_private_parts.py` and the
browser tests fail if any of these parts moves.
"""

from __future__ import annotations

import copy
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamlit.delta_generator import DeltaGenerator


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
