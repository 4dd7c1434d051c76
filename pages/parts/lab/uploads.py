"""A start or a saved run from a file: what was understood, and the choices that it leaves."""

from __future__ import annotations

import hashlib
from dataclasses import asdict
from typing import Any

import streamlit as st

import engine

from ...ui.controls import files
from ...ui.controls.chains import MASSES
from ...ui.controls.files import FILE, ask_for_columns
from ...ui.controls.params import Number
from ...ui.layout.engine_calls import EngineCalls, Values
from ...ui.layout.page import Page
from ...ui.server import hosting
from ...ui.server.problems import NothingMoreError, verbatim
from .params import AFTER, MOST_SITES, RECIPE, START

_START_BYTES = 2e6
_SPACING = Number("spacing", "Spacing", 0.0, low=0.0, high=1e60)
_ANSWERS = {
    "ends": {
        "keep": "Every row is a particle",
        "walls": "Drop the two walls",
        "ring": "Drop the repeated last row",
    },
    "coordinates": {"sites": "The rows are sites", "modes": "The rows are modes, with fixed ends"},
    "comma": {"delimiter": "Two columns", "decimal": "Decimal commas"},
    "first_column": {"u": "It is u", "index": "It is the site or place"},
    "first_row": {"header": "It is a header", "data": "It is a particle"},
    "axis": {"x": "x", "y": "y", "z": "z"},
}
# In this order, since an earlier answer can raise or remove a later doubt.
_QUESTIONS = {
    "axis": "The axis along the chain",
    "first_row": "The first row",
    "comma": "The commas",
    "first_column": "The first column",
    "coordinates": "Sites or modes",
    "spacing": "If they are places, the distance between rest positions (0 if not)",
    "ends": "The rows at the ends",
}


def _read(data: bytes, choices: dict[str, Any]) -> engine.Reading | engine.Run:
    if engine.is_saved_run(data):
        return engine.load_run(data, max_bytes=hosting.limit().bytes / 4)
    return engine.inspect_state(data, max_bytes=_START_BYTES, **choices)


def held(calls: EngineCalls, digest: str) -> tuple[engine.Reading | engine.Run, dict[str, Any]]:
    data, choices = files.held(calls, digest)
    return _read(data, choices), choices


def holds_a_run(values: Values) -> bool:
    """Say whether the start is a saved run, which brings all its own settings."""
    if values["start"] != "file":
        return False
    return engine.is_saved_run(st.session_state["lab"].files.get(values["file"], [b""])[0])


def choose_file(page: Page) -> None:
    """Draw the uploader, and make what it holds the page's start."""
    file = st.file_uploader(
        "A start (text, .xlsx, .npy, .npz, .xyz or a LAMMPS dump) or a saved run (.npz)",
        help="One row for each site: u, then p. A header may name them. A start can be up to 2 MB.",
    )
    st.caption(
        "A start holds u, p and perhaps masses: its springs and ends are those in the sidebar. A "
        "link cannot "
        "carry a file, so whoever opens this page's link has to upload it too."
    )
    if not hasattr(file, "getvalue") or file is None:
        if not page[FILE]:
            raise NothingMoreError
        held(page.calls, page[FILE])
        st.caption("The file uploaded earlier is still in use.")
        return
    data = file.getvalue()
    choices = {} if engine.is_saved_run(data) else _ask(data)
    upload = _read(data, choices)
    state = upload.state(0) if isinstance(upload, engine.Run) else upload.state
    if len(state.u) > MOST_SITES:
        raise engine.FileError(
            f"It has {len(state.u):,} sites, and this page takes {MOST_SITES:,}. Use: fputlab "
            "run --start FILE"
        )
    with st.expander(
        f"What was read: {len(state.u)} sites", expanded=not isinstance(upload, engine.Run)
    ):
        table = engine.state_table(state)
        if len(table) > 6:
            st.caption("The first three and the last three.")
        ends = table.drop(table.index[3:-3])
        st.dataframe(ends, hide_index=True, width="content")

    others = [recipe["file"] for recipe in page[AFTER] + page[page.pinned]]
    digest = files.keep(page.settings, data, choices, others)
    if digest != page[FILE]:
        values: dict[str, object] = {FILE.key: digest, START.key: "file"}
        if isinstance(upload, engine.Run):  # so that "Continue" goes on with the same chain
            own = asdict(upload.chain) | {"method": upload.method, "dt": upload.dt}
            own |= {name: own[name] or "" for name in ("onsite", "wall")}
            values |= {p.key: own[p.key] for p in RECIPE if p.key in own and p.accepts(own[p.key])}
        elif upload.masses:
            values[MASSES.key] = engine.read_pattern(engine.pattern_text(upload.masses))
        page.settings.start_afresh(values)
        st.rerun()


def _spacing(text: str) -> float:
    try:
        return float(_SPACING.read(text))
    except ValueError:
        st.error(f"The distance must be {_SPACING.allowed}.", icon=":material/edit:")
        raise NothingMoreError from None


def _ask(data: bytes) -> dict[str, Any]:
    """A question for each doubt, and always the one that no file can settle."""
    choices: dict[str, Any] = {}
    key = hashlib.sha256(data).hexdigest()[:12]
    try:
        engine.inspect_state(data, max_bytes=_START_BYTES)
    except engine.LayoutError as error:
        choices["columns"] = ask_for_columns(error, f"lab.columns.{key}")
    if (frames := engine.inspect_state(data, max_bytes=_START_BYTES, **choices).frames) > 1:
        label = f"The file holds {frames:,} frames. Start from number"
        choices["frame"] = st.number_input(
            label, 1, frames, frames, key=f"lab.frame.{key}", width=340
        )
    for option, question in _QUESTIONS.items():
        reading = engine.inspect_state(data, max_bytes=_START_BYTES, **choices)
        doubt = next((each for each in reading.doubts if each.option == option), None)
        if doubt:
            st.warning(doubt.reason, icon=":material/help:")
        if doubt and option == "spacing":
            name = f"lab.spacing.{key}"
            choices[option] = _spacing(st.text_input(question, "0", key=name, width=480))
        elif doubt or option == "coordinates":
            answers = _ANSWERS[option]
            choices[option] = st.radio(
                question,
                list(answers),
                list(answers).index(doubt.taken) if doubt else 0,
                format_func=answers.__getitem__,
                key=f"lab.{option}.{key}",
                horizontal=True,
            )
    for sentence in reading.unread:
        st.warning(verbatim(sentence))
    return choices
