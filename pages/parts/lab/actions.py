"""The Lab's start menu, and its buttons that continue, reverse or download the run on screen.

A run that continues or reverses an earlier run is a *sequel*. The page stores the recipes (the
settings) of the earlier runs, so that a link can reproduce the whole sequence.
"""

from __future__ import annotations

import io
from functools import partial
from typing import TYPE_CHECKING

import streamlit as st

import engine

from ...ui.controls.chains import MASSES
from ...ui.controls.kept_runs import Recipe
from ...ui.controls.settings import Settings
from ...ui.layout.engine_calls import Recompute
from ...ui.layout.page import Page
from .params import AFTER, RECIPE, SEQUELS, START, STARTS_WITH_OWN_SIZE, T_END, params_in_use
from .uploads import has_masses_of_file

if TYPE_CHECKING:
    import pandas as pd

# The recipes of the earlier runs that the current run continues, followed by its own recipe.
Lineage = tuple[Recipe, ...]


def _change_start(settings: Settings, lineage: Lineage, kind: str, **values: object) -> None:
    """Switch the page to another kind of start. This is the callback of the menu and the buttons.

    Parameters
    ----------
    settings : Settings
        The page's settings, which are updated.
    lineage : tuple of dict
        The settings of any earlier runs, followed by those of the run on screen.
    kind : str
        The new kind of start. "continued" and "reversed" begin at the end of the run on screen.
    **values
        Further settings to change.
    """
    # Only a sequel (a "continued" or "reversed" start) needs the runs before it. The setting
    # `AFTER` stores those runs, up to `AFTER.most` of them.
    if kind not in SEQUELS:
        earlier_runs: Lineage = ()
    elif len(lineage) > AFTER.most:
        # The page cannot store another earlier run, so the new run replaces the one on screen.
        earlier_runs = lineage[:-1]
    else:
        earlier_runs = lineage

    # Reset the parameters that only the old start used, or they would be reported as ignored.
    old_run_settings = lineage[-1]
    new_run_settings = old_run_settings | {START.key: kind}
    obsolete_params = set(params_in_use(old_run_settings)) - set(params_in_use(new_run_settings))
    resets = {param.key: param.default for param in obsolete_params}

    # A file's masses belong to its number of particles. A start with another N cannot use them.
    drops_masses = (
        kind not in STARTS_WITH_OWN_SIZE
        and old_run_settings[START.key] in STARTS_WITH_OWN_SIZE
        and isinstance(settings.values[MASSES.key], tuple)
        and has_masses_of_file(settings)
    )
    if drops_masses:
        resets[MASSES.key] = MASSES.default

    settings.update({START.key: kind, AFTER.key: earlier_runs, **resets, **values})
    if drops_masses:
        settings.notes = ["This start does not use the file, so all the masses are 1 again."]


def draw_start_menu(page: Page) -> Lineage:
    """Draw the sidebar's menu of starts.

    Returns the settings of any earlier runs that the current run continues, followed by its own.
    """
    # `SEQUELS` are the starts that continue or reverse a run, and `AFTER` stores the runs before.
    earlier_runs = page[AFTER] if page[START] in SEQUELS else ()
    run_settings = {param.key: page[param] for param in RECIPE}
    lineage = (*earlier_runs, run_settings)
    with st.sidebar:
        START.draw("lab.start", page[START], partial(_change_start, page.settings, lineage))
    return lineage


def draw_continue_buttons(page: Page, lineage: Lineage, run: engine.Run) -> None:
    """Draw the buttons "Continue" and "Reverse", which start a new run from the end of `run`.

    `lineage` holds the settings of any earlier runs, followed by those of `run`.
    """
    at_limit = len(lineage) > AFTER.most  # the page stores only so many earlier runs

    # Give the new run the same length, so that a reversed run ends where this one began.
    end_time = float(run.t[-1])
    same_length = {T_END.key: end_time} if T_END.accepts(end_time) else {}

    def draw_button(label: str, kind: str, icon: str, tooltip: str) -> None:
        """Draw one button that switches to the start named `kind`."""
        if at_limit:
            tooltip = "Download the final state to go further."
        st.button(
            label,
            icon=f":material/{icon}:",
            help=tooltip,
            disabled=at_limit,
            on_click=partial(_change_start, page.settings, lineage, kind, **same_length),
        )

    with st.container(horizontal=True):
        draw_button("Continue", "continued", "skip_next", "Start again from the end of this run.")
        draw_button(
            "Reverse",
            "reversed",
            "undo",
            "Start again from the end of this run, with all velocities reversed.",
        )

    if len(lineage) > 1:
        st.caption(
            "The controls now change only this run, not the earlier run that it continues. To "
            "begin again, choose another start."
        )
    # A recipe is the settings of one run. Check the earlier runs, and the pinned (comparison) run.
    other_recipes = (*lineage[:-1], *page[page.pinned])
    if any(recipe["start"] == "file" for recipe in other_recipes):
        st.caption("One of these runs starts from a file, which the link cannot carry.")


def _make_state_table(recompute: Recompute, sample_index: int) -> pd.DataFrame:
    """Recompute the run on screen, and tabulate the state of every site at one sample.

    `sample_index` is 0 for the start, and -1 for the final state.
    """
    run = recompute().run
    return engine.state_table(run.state(sample_index), run.chain)


def _make_run_file(recompute: Recompute) -> bytes:
    """Recompute the run on screen, and return it as the contents of an .npz file."""
    file = io.BytesIO()
    engine.save_run(recompute().run, file)
    return file.getvalue()


def draw_downloads(page: Page) -> None:
    """Draw the buttons that download the start, the final state and the whole run.

    An open page keeps no result in memory, so each file is made only when its button is clicked.
    """
    with st.container(horizontal=True):
        page.download("start", partial(_make_state_table, page.recompute, 0))
        page.download("final state", partial(_make_state_table, page.recompute, -1))
        make_run_file = partial(_make_run_file, page.recompute)
        page.download("run", make_run_file, "Download the whole run (.npz)", ".npz")
