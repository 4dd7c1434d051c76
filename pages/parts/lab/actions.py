"""What can be done with the run on screen: go on from it, or take it away."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

import streamlit as st

import engine

from ...ui.controls.kept_runs import Recipe
from ...ui.controls.settings import Settings
from ...ui.layout.engine_calls import Recompute
from ...ui.layout.page import Page
from .params import AFTER, RECIPE, SEQUELS, START, T_END, in_use

Lineage = tuple[Recipe, ...]  # the runs that the present one goes on from, and then its own


def _go_on(settings: Settings, lineage: Lineage, kind: str, **values: object) -> None:
    """Change the start. The run on screen is what a sequel goes on from."""
    before = lineage[:-1] if len(lineage) > AFTER.most else lineage
    # What only the old start used would otherwise be reported as ignored.
    dropped = set(in_use(lineage[-1])) - set(in_use(lineage[-1] | {START.key: kind}))
    values = {param.key: param.default for param in dropped} | values
    settings.update({START.key: kind, AFTER.key: before if kind in SEQUELS else (), **values})


def choose_start(page: Page) -> Lineage:
    sequel = page[START] in SEQUELS
    lineage = (*(page[AFTER] if sequel else ()), {param.key: page[param] for param in RECIPE})
    with st.sidebar:
        START.draw("lab.start", page[START], partial(_go_on, page.settings, lineage))
    return lineage


def buttons(page: Page, lineage: Lineage, run: engine.Run) -> None:
    full = len(lineage) > AFTER.most
    with st.container(horizontal=True):
        # The same length, so that a reversed run ends where this one began.
        length = {T_END.key: float(run.t[-1])} if T_END.accepts(float(run.t[-1])) else {}
        for label, kind, icon, more in (
            ("Continue", "continued", "skip_next", "."),
            ("Reverse", "reversed", "undo", ", with its velocities turned round."),
        ):
            note = f"Start again from the end of this run{more}"
            st.button(
                label,
                icon=f":material/{icon}:",
                help="Download the final state to go further." if full else note,
                disabled=full,
                on_click=partial(_go_on, page.settings, lineage, kind, **length),
            )
    if len(lineage) > 1:
        st.caption(
            "The controls now change only this run, not the one that it goes on from. To begin "
            "afresh, choose another start."
        )
    if any(each["start"] == "file" for each in (*lineage[:-1], *page[page.pinned])):
        st.caption("One of these runs starts from a file, which the link cannot carry.")


def _state(recompute: Recompute, index: int) -> Any:
    run = recompute().run
    return engine.state_table(run.state(index), run.chain)


def _saved_run(recompute: Recompute) -> bytes:
    file = io.BytesIO()
    engine.save_run(recompute().run, file)
    return file.getvalue()


def downloads(page: Page) -> None:
    with st.container(horizontal=True):
        page.download("start", partial(_state, page.recompute, 0))
        page.download("final state", partial(_state, page.recompute, -1))
        whole = partial(_saved_run, page.recompute)
        page.download("run", whole, "Download the whole run (.npz)", ".npz")
