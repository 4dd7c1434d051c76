"""The Python side of the Streamlit component that animates the chain.

The component integrates the motion in the browser, so it costs the server nothing. `controls.js` is
its entry point, `stage.js` has the animation loop, `physics.js` the integrator and the modes,
`drawing.js` the three pictures, and `sound.js` the tone.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import streamlit as st

from ...ui.controls import links
from ...ui.controls.params import Param
from ...ui.controls.settings import decode
from ...ui.layout.page import Page
from ...ui.layout.share import MakeWebPage
from ..lab.params import RECIPE, STARTS

if TYPE_CHECKING:
    from engine.charts.web_page import WebPage

_FOLDER = Path(__file__).parent
# The JavaScript modules, each after those that it imports.
_SCRIPT_NAMES = ("physics.js", "drawing.js", "sound.js", "stage.js", "controls.js")
_WIDGET_KEY = "play.stage"


@cache
def _read_sources() -> dict[str, Any]:
    """Return the component's source code, under the keys "js", "html" and "css".

    Streamlit accepts only one JavaScript module. The modules are therefore concatenated, and the
    lines by which they import each other are removed.
    """
    scripts = "".join((_FOLDER / name).read_text(encoding="utf-8") for name in _SCRIPT_NAMES)
    return {
        "js": re.sub(r"(?m)^import .*\n", "", scripts),
        "html": (_FOLDER / "play.html").read_text(encoding="utf-8"),
        "css": (_FOLDER / "play.css").read_text(encoding="utf-8"),
    }


def _message_as_query(message: object) -> dict[str, str]:
    """Convert a message from the browser to a link's query, so that it can be validated as one.

    A list becomes text with commas. A message that is not a mapping gives an empty query.
    """
    if not isinstance(message, Mapping):
        return {}
    query = {}
    for key, value in message.items():
        if isinstance(value, list):
            query[key] = ",".join(map(str, value))
        else:
            query[key] = str(value)
    return query


def show(page: Page, component_params: list[Param], **data: Any) -> MakeWebPage:
    """Draw the animated chain, and handle the messages that it sends from the browser.

    Return the function that adds the same animation to a saved web page.

    Parameters
    ----------
    page : Page
        The Play page.
    component_params : list of Param
        The parameters whose controls are inside the component instead of the sidebar.
    **data
        The chain, the start and the other settings for the browser. `stage.js` lists them.
    """
    settings = page.settings

    def on_controls_change() -> None:
        """Copy the values of the component's controls to the page, if they are all valid."""
        query = _message_as_query(st.session_state[_WIDGET_KEY].get("changed"))
        values, problems = decode(component_params, query)
        if problems:
            values = {}
        settings.update(values)

    mount = st.components.v2.component("play", **_read_sources())
    data |= {param.key: page[param] for param in component_params}
    # The component sends two messages, "changed" and "measure". Each needs a callback to exist.
    messages = mount(
        key=_WIDGET_KEY,
        data=data,
        on_changed_change=on_controls_change,
        on_measure_change=lambda: None,
    )
    chain_and_state = _message_as_query(messages.get("measure"))
    if chain_and_state:
        _open_in_lab(chain_and_state)
    settings_text = "; ".join(
        param.format_assignment(page[param]) for param in page.used() if page[param] is not None
    )
    return partial(_add_to_web_page, data, settings_text)


def _add_to_web_page(data: dict[str, Any], settings: str, page: "WebPage") -> "WebPage":
    """Add the animation, which starts from `data`, and the text `settings` to a saved `page`."""
    from engine.charts.web_page import Widget  # This loads Altair, which Play does not wait for.

    sources = _read_sources()
    # Start the component as Streamlit would. There is no Python to which it could send messages.
    script = sources["js"].replace("export default function (", "function startPlay(")
    script += "startPlay({ data: contents.widget, parentElement: document, setTriggerValue() {} });"
    script = re.sub(r"(?m)^export ", "", script)
    css = sources["css"] + '[data-part="measure"] { display: none; }'
    widget = Widget(sources["html"], css, f"{{ {script} }}", data)
    return replace(page, widget=widget, settings=settings)


def _open_in_lab(chain_and_state: Mapping[str, str]) -> None:
    """Switch to the Lab page, with the chain and the state that "Measure this" has sent.

    `chain_and_state` holds the chain's settings and the lists "u" and "p", as text.
    """
    # Keep only the settings that the Lab has.
    query = {"start": "state"}
    for param in RECIPE:
        if param.key in chain_and_state:
            query[param.key] = chain_and_state[param.key]

    # Parse u and p as the Lab would, and put them back with few enough digits for a link.
    # A missing list becomes "0", which means zero at every site.
    state_query = {"u": query.pop("u", "0"), "p": query.pop("p", "0")}
    state = decode(STARTS["state"], state_query).values
    query = links.with_rounded_state(query, _as_tuple(state["u"]), _as_tuple(state["p"]))
    st.switch_page(_FOLDER.parents[1] / "lab.py", query_params=query)


def _as_tuple(value: float | tuple[float, ...]) -> tuple[float, ...]:
    """Return a tuple unchanged, and a single number as a tuple of one item."""
    if isinstance(value, tuple):
        return value
    return (value,)
