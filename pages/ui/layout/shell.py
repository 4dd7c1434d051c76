"""The app's entry point, which draws what surrounds every page: navigation, style and credit."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.errors import StreamlitAPIException

from ..controls import settings
from ..server import downloads, memory, updates, warming
from ..server.problems import errors_as_messages

# The title of each page by the name of its script, grouped under headings. The pages under "" are
# directly in the top bar, and each other heading is a menu.
PAGES = {
    "": {
        "recurrence": "Recurrence",
        "solitons": "Solitons",
        "thermalization": "Thermalization",
        "scaling": "Scaling",
        "zabusky_deem": "Zabusky–Deem",
        "play": "Play",
        "lab": "Lab",
    },
    "More": {
        "check": "Check my run",
        "heat": "Heat",
        "chaos": "Chaos",
        "saito_hirooka": "Saito–Hirooka",
        "discrete": "Maps and automata",
    },
}
_PAGES_FOLDER = Path(__file__).parents[2]
# The functions that draw the end of the current page. The value is None outside `run`.
_page_footers: ContextVar[ExitStack | None] = ContextVar("page_footers", default=None)

_CREDIT = (
    "The experiment is by Enrico Fermi, John Pasta, Stanislaw Ulam and Mary Tsingou, who "
    "programmed it: *Studies of nonlinear problems*, Los Alamos report LA-1940 (1955). "
    "The exercises follow T. Dauxois, M. Peyrard and S. Ruffo, [*The Fermi–Pasta–Ulam ‘numerical "
    "experiment’: history and pedagogical "
    "perspectives*](https://ens-lyon.hal.science/ensl-00179881), "
    "Eur. J. Phys. 26, S3 (2005). Unless set, masses and spring constants are 1."
)
_STYLE = f"<style>{(_PAGES_FOLDER / 'ui/static/style.css').read_text(encoding='utf-8')}</style>"


def _navigation_entry(name: str, title: str) -> Any:
    """Return the `st.Page` for the script `pages/<name>.py`. Recurrence is the default page."""
    script = _PAGES_FOLDER / f"{name}.py"
    if name == "recurrence":
        return st.Page(script, title=title, url_path="home", default=True)
    return st.Page(script, title=title, url_path=name)


def run() -> None:
    """Run the app once: draw the navigation, run the chosen page, and draw the page's footer."""
    memory.prepare()
    st.set_page_config(page_icon="〰️", layout="wide")

    sections = {
        heading: [_navigation_entry(name, title) for name, title in pages.items()]
        for heading, pages in PAGES.items()
    }
    # Streamlit serves the default page at "/". A hidden second entry makes "/recurrence" work too.
    alias = st.Page(_PAGES_FOLDER / "recurrence.py", url_path="recurrence", visibility="hidden")
    sections[""].append(alias)
    page = st.navigation(sections, position="top")
    with suppress(StreamlitAPIException):  # This fails if the script runs without a server.
        st.session_state[settings.PATH] = page.url_path
    st.html(_STYLE)

    # The page registers its footer through `enter`. The footer is drawn even if the page has
    # stopped early with a message.
    footers = ExitStack()
    token = _page_footers.set(footers)
    try:
        with warming.paused(), updates.ask_for_reboot_if_updated(), errors_as_messages():
            page.run()
    finally:
        _page_footers.reset(token)
        downloads.release_old_files()
        memory.release()
    footers.close()
    st.caption(_CREDIT)


def enter(draw_footer: Callable[[], None]) -> None:
    """Register the function that draws the end of the page. Every page calls this first.

    If the first visit to a new server is a link to a particular page, Streamlit runs that page's
    script without `streamlit_app.py`. In that case this function runs the whole app, which runs the
    page again with its navigation, and then stops the original script.
    """
    footers = _page_footers.get()
    if footers is None:
        run()
        st.stop()
    footers.callback(draw_footer)
