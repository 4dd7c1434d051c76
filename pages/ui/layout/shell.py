"""The frame round every page: the navigation, and what ends a page whether or not it failed."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.errors import StreamlitAPIException

from ..controls import settings
from ..server import memory, updates, warming
from ..server.problems import explained

# Those under "" are one click away; the other headings are menus.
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
_FOLDER = Path(__file__).parents[2]
_endings: ContextVar[ExitStack | None] = ContextVar("endings", default=None)

_CREDIT = (
    "The experiment is by Enrico Fermi, John Pasta, Stanislaw Ulam and Mary Tsingou, who "
    "programmed it: *Studies of nonlinear problems*, Los Alamos report LA-1940 (1955). "
    "The exercises follow T. Dauxois, M. Peyrard and S. Ruffo, [*The Fermi–Pasta–Ulam ‘numerical "
    "experiment’: history and pedagogical "
    "perspectives*](https://ens-lyon.hal.science/ensl-00179881), "
    "Eur. J. Phys. 26, S3 (2005). Unless set, masses and spring constants are 1."
)
_STYLE = f"<style>{(_FOLDER / 'ui/static/style.css').read_text(encoding='utf-8')}</style>"


def _page(name: str, title: str) -> Any:
    first = name == "recurrence"
    return st.Page(
        _FOLDER / f"{name}.py", title=title, url_path="home" if first else name, default=first
    )


def run() -> None:
    memory.prepare()
    st.set_page_config(page_icon="〰️", layout="wide")
    sections = {
        heading: [_page(*each) for each in pages.items()] for heading, pages in PAGES.items()
    }
    # The default page lives at "/". This twin makes its own name a link too.
    twin = st.Page(_FOLDER / "recurrence.py", url_path="recurrence", visibility="hidden")
    sections[""].append(twin)
    page = st.navigation(sections, position="top")
    with suppress(StreamlitAPIException):  # when it is run with no server
        st.session_state[settings.PATH] = page.url_path
    st.html(_STYLE)
    endings = ExitStack()
    token = _endings.set(endings)
    try:
        with warming.standing_aside(), updates.noticed(), explained():
            page.run()
    finally:
        _endings.reset(token)
        memory.release()
    endings.close()
    st.caption(_CREDIT)


def enter(ending: Callable[[], None]) -> None:
    """Every page's first act. `ending` is drawn after the page, even if it stops on a problem.

    A server that has just started runs a deep link's page file without `streamlit_app.py`. Then
    this runs the shell, which runs the page properly.
    """
    if (endings := _endings.get()) is None:
        run()
        st.stop()
    endings.callback(ending)
