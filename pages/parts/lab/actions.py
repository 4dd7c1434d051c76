"""What can be done with the run on screen: pin it, compare it, go on from it, or take it away."""

import io
from functools import partial

import pandas as pd
import streamlit as st

import engine

from ...ui.page import Page
from ...ui.settings import Settings
from .params import AFTER, FILE, PINNED, RECIPE, SEQUELS, START, T_END, Recipe, in_use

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
    page.uses(START, FILE)
    if sequel:
        page.uses(AFTER)
    return lineage


def buttons(page: Page, lineage: Lineage, run: engine.Run) -> None:
    update, full = page.settings.update, len(lineage) > AFTER.most
    with st.container(horizontal=True):
        st.button(
            "Pin this run", icon=":material/keep:", on_click=update, args=[{PINNED.key: lineage}]
        )
        if page[PINNED]:
            st.button("Unpin", icon=":material/keep_off:", on_click=update, args=[{PINNED.key: ()}])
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
    if any(each["start"] == "file" for each in (*lineage[:-1], *page[PINNED])):
        st.caption("One of these runs starts from a file, which the link cannot carry.")


def comparison(
    page: Page, recipe: Recipe, result: engine.LabResult, pinned: engine.LabResult
) -> None:
    """The settings that differ, and both runs' figures."""
    shown = [(in_use(each), each) for each in (page[PINNED][-1], recipe)]
    rows = {
        param.label: [
            param.describe(each[param.key]) if param in used else "—" for used, each in shown
        ]
        for param in RECIPE
    }
    rows["Particles, N"] = [str(each.run.chain.n) for each in (pinned, result)]
    rows = {label: pair for label, pair in rows.items() if pair[0] != pair[1]}
    for column, each in enumerate((pinned, result)):
        for figure in each.figures:
            rows.setdefault(figure.label, ["—", "—"])[column] = figure.value
    table = [[label, *pair] for label, pair in rows.items()]
    st.dataframe(
        pd.DataFrame(table, columns=["What", "Pinned", "This run"]),
        hide_index=True,
        height="content",
    )
    if pinned.cautions:
        st.warning(f"**The pinned run:** {' '.join(pinned.cautions)}", icon=":material/warning:")


def downloads(page: Page, run: engine.Run) -> None:
    def saved_run() -> bytes:
        file = io.BytesIO()
        engine.save_run(run, file)
        return file.getvalue()

    with st.container(horizontal=True):
        page.download("start", engine.state_table(run.state(0)))
        page.download("final state", engine.state_table(run.state()))
        page.download_file("Download the whole run (.npz)", "run", ".npz", saved_run)
