"""The Check page: is my own simulation right?

The visitor gives the output of their own program, as a file or as pasted text. The page recommends
the short test, and also accepts any longer run.
"""

from functools import partial
from typing import Any

import streamlit as st

import engine
from pages.parts.check import own_run
from pages.parts.check.params import (
    AMPLITUDE,
    CHAIN,
    COLUMNS,
    EXAMPLES,
    MODE,
    NAMED,
    PARAMS,
    PHASE,
    SOURCE,
    SPACING,
    N,
)
from pages.ui.controls import chains, files
from pages.ui.controls.files import FILE
from pages.ui.controls.params import Param
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views
from pages.ui.server.problems import errors_as_messages

PRESETS = [Preset(name, {"source": key}) for key, name in EXAMPLES.items()]

EXPLANATION = r"""
**The short test** is the best way to check a program. It starts from a rough shape, which puts
energy into every mode, and prints every step. The second differences
$(u_{n+1} - 2u_n + u_{n-1})/\Delta t^2$ are then the accelerations that your program really used.
One least-squares fit shows which force they follow, and when in the step that force acts.

For a sound program the *force factor* is 1 and the *step's asymmetry* is 0. A negative asymmetry
means that the force acts late, which adds energy. A positive one removes energy.

**A longer run** is compared with ours. It is right if it matches to within its rounding, or if a
sound method gives it at some time step. Ordinary conventions are allowed, such as time in periods.
We name a mistake only if it reproduces your file, or if your accelerations show it.

**Try this.** Choose the short test of a right program, and change α in the sidebar.
"""


def chain_params(values: Values) -> list[Param]:
    """Return the chain's parameters that have an effect with the page's `values`."""
    unused = engine.unused_settings(values)
    return [param for param in CHAIN if param.key not in unused]


def run_check(calls: EngineCalls) -> "engine.RunCheck":
    """Check the example or the visitor's own run against the chain in the sidebar."""
    arguments = chains.arguments(calls.values, chain_params(calls.values))
    chain = calls.ask("chain", engine.Chain, **arguments)
    if calls[SOURCE] != "file":
        example = calls.ask("mine", engine.example_run, kind=calls[SOURCE])
        return calls.ask("result", engine.check_run, source=example, chain=chain)

    data, _ = files.held(calls, calls[FILE])
    calls.snippet.write("mine", 'mine = "run.csv"  # your file')
    source = calls.snippet.name("mine", data)
    options: dict[str, Any] = {}
    if calls[COLUMNS].strip():
        options["columns"] = calls[COLUMNS]
    if calls[SPACING] is not None:
        options["spacing"] = calls[SPACING]
    if calls[NAMED]:
        start = {"k": calls[MODE], "amplitude": calls[AMPLITUDE]}
        if calls[PHASE]:
            start["phase"] = calls[PHASE]
        options["start"] = calls.ask("start", engine.normal_mode, chain=chain, **start)
    return calls.ask("result", engine.check_run, source=source, chain=chain, **options)


def show_both_runs(calls: EngineCalls) -> ViewResult:
    """Show the visitor's run and ours, at the site or mode where they differ most."""
    result = run_check(calls)
    return plotted(result, "both runs", result.table)


def show_difference(calls: EngineCalls) -> ViewResult:
    """Show the largest difference between the two runs against time."""
    result = run_check(calls)
    return ViewResult(
        result, "difference", result.history, partial(engine.charts.departure, result)
    )


def show_energy(calls: EngineCalls) -> ViewResult:
    """Show the energy of each run against time."""
    result = run_check(calls)
    return ViewResult(result, "energy", result.history, partial(engine.charts.their_energy, result))


def show_mode_energies(calls: EngineCalls) -> ViewResult:
    """Show our mode energies for the visitor's frames, to compare with their program's."""
    result = run_check(calls)
    if result.mode_energies is None:
        calls.notices.append(
            "Mode energies need your velocities, or a run that we can reproduce. The chart shows "
            "the two runs instead."
        )
        return plotted(result, "both runs", result.table)
    chart = partial(engine.charts.their_mode_energies, result)
    return ViewResult(result, "mode energies", result.mode_energies, chart)


def set_up_view(values: Values) -> Setup:
    """Return the introductory line and the controls, which all views of this page share."""
    params = chain_params(values)
    folded = chains.details(params)
    subject = "An example program"
    outside_sidebar: list[Param] = [SOURCE]
    if values[SOURCE.key] == "file":
        subject = "Your program"
        folded = folded | {"About the file": [SPACING]}
        outside_sidebar += [FILE, COLUMNS, NAMED, MODE, AMPLITUDE, PHASE]
    return Setup(
        f"{subject} was meant to run {intro.masses_on_springs(values)}. We repeat it from the "
        "same start, and look for the mistake if the two differ.",
        [param for param in params if param not in chains.DETAILS],
        folded,
        elsewhere=outside_sidebar,
    )


def show_force_and_size(result: "engine.RunCheck") -> None:
    """Show the measured force beside the correct one, and offer the size that the file has."""
    # This is imported here, so that the page's title and controls appear before the engine loads.
    from engine.experiments.check.findings import MAX_MISCOUNT

    if result.force:
        measured, correct = result.force
        with page.notices.container(horizontal=True, key="forces"):
            st.markdown(f"Your force at the inner sites: ${measured}$", width="content")
            st.markdown(f"Correct force: ${correct}$", width="content")
    file_size = int(result.numbers["file_n"])
    if result.cause == "size" or abs(file_size - page[N]) > MAX_MISCOUNT:
        page.notices.button(
            f"Check it with N = {file_size}",
            type="primary",
            on_click=page.settings.start_afresh,
            args=[{N.key: file_size}],
        )


VIEWS = Views(
    "view",
    View("both", "Yours and ours", show_both_runs, set_up_view),
    View("difference", "Difference", show_difference, set_up_view),
    View("energy", "Energy", show_energy, set_up_view),
    View("modes", "Our mode energies", show_mode_energies, set_up_view),
)

page = Page(
    "check",
    "Is my own simulation right?",
    EXPLANATION,
    params=PARAMS,
    display=[VIEWS],
    presets=PRESETS,
)
page.compares_at_equal(SOURCE)
if page[SOURCE] != "file":
    # The button is not in the sidebar, because a phone hides that.
    page.notices.button(
        "Check your own program",
        type="primary",
        icon=":material/upload:",
        on_click=page.settings.update,
        args=[{SOURCE.key: "file"}],
    )
page.set_up(VIEWS)
if page[SOURCE] == "file":
    with page.notices:
        with errors_as_messages(stop_page=True):
            values = page.settings.values
            intended_chain = engine.Chain(**chains.arguments(values, chain_params(values)))
        own_run.ask_for_run(page, intended_chain)

shown = page.show_result().result
if isinstance(shown, engine.RunCheck):  # "Vary" shows a study of many checks instead.
    show_force_and_size(shown)
