"""All that the pages take from Streamlit and Streamlit does not document. They work without it.

The other such things are its test ids, in `style.css` and `page.js`. `tests/test_private_parts.py`
and the browser tests fail if one of them moves.
"""

import copy
from importlib import import_module
from typing import Any


def session_id() -> str:
    """The visitor's; or nothing."""
    try:
        return str(import_module("streamlit.runtime.scriptrunner").get_script_run_ctx().session_id)
    except (ImportError, AttributeError):
        return ""


def by_back_or_forward() -> bool:
    """Whether the browser's history is known to have brought the visitor here."""
    try:
        context = import_module("streamlit.runtime.scriptrunner").get_script_run_ctx()
        return bool(context.is_history_navigation)
    except (ImportError, AttributeError):
        return False


def has_left(session: str) -> bool:
    """Whether that visitor is known to be no longer connected."""
    try:
        runtime = import_module("streamlit.runtime")
        return bool(
            session and runtime.exists() and not runtime.get_instance().is_active_session(session)
        )
    except (ImportError, AttributeError):
        return False


def twin(container: Any) -> Any:
    """Writes where the container would write next, and leaves it to do so; or None.

    The public way to write twice in one place is `st.empty`, which blanks that place first.
    """
    if "__deepcopy__" in vars(type(container)):
        return copy.deepcopy(container)
    return None
