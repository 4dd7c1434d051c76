"""The component that plays the chain. It integrates in the browser, at no cost to the server."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st

from ...ui.controls import links
from ...ui.controls.params import Param
from ...ui.controls.settings import decode
from ...ui.layout.page import Page
from ..lab.params import RECIPE, STARTS

_FOLDER = Path(__file__).parent


@cache
def _sources() -> dict[str, Any]:
    """The scripts are modules that import each other. Streamlit takes one, so they are joined."""
    names = (
        "physics.js",
        "drawing.js",
        "sound.js",
        "stage.js",
        "controls.js",
        "play.html",
        "play.css",
    )
    *scripts, html, css = ((_FOLDER / name).read_text(encoding="utf-8") for name in names)
    return {"js": re.sub(r"(?m)^import .*\n", "", "".join(scripts)), "html": html, "css": css}


def _texts(sent: Any) -> dict[str, str]:
    """What a browser sent, as a link would give it, to be checked in the same way."""
    items = sent.items() if isinstance(sent, Mapping) else ()
    return {k: ",".join(map(str, v)) if isinstance(v, list) else str(v) for k, v in items}


def show(page: Page, own: list[Param], **data: Any) -> None:
    """`own` are the settings whose controls are in the component."""
    settings = page.settings

    def changed() -> None:
        values, problems = decode(own, _texts(st.session_state["play.stage"].get("changed")))
        settings.update({} if problems else values)

    mount = st.components.v2.component("play", **_sources())
    data |= {param.key: page[param] for param in own}
    sent = mount(
        key="play.stage", data=data, on_changed_change=changed, on_measure_change=lambda: None
    )
    if state := _texts(sent.get("measure")):
        query = {"start": "state"} | {p.key: state[p.key] for p in RECIPE if p.key in state}
        start = decode(STARTS["state"], {key: query.pop(key, "0") for key in "up"})[0]
        u, p = (x if isinstance(x, tuple) else (x,) for x in (start["u"], start["p"]))
        query = links.shortened(query, u, p)
        st.switch_page(_FOLDER.parents[1] / "lab.py", query_params=query)
