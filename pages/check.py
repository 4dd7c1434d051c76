"""Is my own simulation right?"""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

import engine
from pages.ui.controls import chains, common, files
from pages.ui.controls.files import FILE
from pages.ui.controls.params import Choice, Number, Param, Switch, Text
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views
from pages.ui.server.problems import NothingMoreError

EXAMPLES = {
    "right": "Example: a right program",
    "alpha": "Example: α/3 in the force",
    "ring": "Example: an index that wraps",
    "euler": "Example: Euler's method",
    "steps": "Example: time in steps",
}
SOURCE = Choice("source", "The run to check", "right", options={"file": "Your own file"} | EXAMPLES)
N = replace(common.N, default=16, high=1024, step=None)
MODE = replace(common.MODE, high=1024, help="The standing wave that it was meant to start in.")
AMPLITUDE = replace(common.AMPLITUDE, low=-100.0, high=100.0, step=None)
SPACING = Number(
    "spacing",
    "Spacing",
    None,
    "Between rest positions, if the file holds places.",
    low=0.0,
    high=1e9,
)
COLUMNS = Text(
    "columns",
    "Its columns, if we misread them",
    "",
    "A star repeats for every site: t,u* or t,u*,v* or t,(u,v)*. Mode energies are "
    "t,E1,E2, and _ passes a column over.",
    length=200,
)
NAMED = Switch("named", "It starts from one mode", False, "Mode energies need this.")
MOST_MB = 25
CHAIN = [N, *(each for each in chains.PARAMS if each not in chains.DRIVES)]
PRESETS = [Preset(name, {"source": key}) for key, name in EXAMPLES.items()]
SAVING = """
Save a row for each time: the time, and then each particle's displacement.

- **Python:** `np.savetxt("run.csv", np.column_stack([t, u]), delimiter=",")`
- **MATLAB:** `writematrix([t(:), u], "run.csv")`
- **C:** `printf("%g", t); for (int i = 0; i < n; i++) printf(",%.9g", u[i]); puts("");`

Velocities may follow, and mode energies will do too. A file can have 25 MB here, or 1 GB with
`fputlab check`, and 1,024 particles. Only numbers are read; no code is ever run.
"""
EXPLANATION = f"""
We try every reading of your file that fits the chain on the left. Your run is right if it is ours
to within its rounding, or is what a sound method gives at an honest step. If not, we read the force
from your own frames where they lie close enough, and try the usual mistakes. We name one only if it
reproduces your file.
{SAVING}
**Try this.** Keep the right example, and change α in the sidebar.
"""


def upload() -> None:
    """Draw the uploader, and make what it holds the page's file."""
    file = st.file_uploader("Your run, as a table of numbers", max_upload_size=MOST_MB)
    if file is not None and hasattr(file, "getvalue"):
        pinned = [recipe["file"] for recipe in page[page.pinned]]
        digest = files.keep(page.settings, file.getvalue(), {}, pinned)
        if digest != page[FILE]:
            values: dict[str, Any] = {FILE.key: digest, COLUMNS.key: ""}
            if engine.has_mode_energies(file.getvalue()):
                values |= {NAMED.key: True}
            page.settings.start_afresh(values)
            st.rerun()
    elif page[FILE] in page.settings.files:
        st.caption("The file uploaded earlier is still in use.")
    else:
        st.markdown(f"A link cannot carry a file, so upload yours here. {SAVING}")
        raise NothingMoreError
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for param in (COLUMNS, NAMED, *([MODE, AMPLITUDE] if page[NAMED] else [])):
            page.control(param)


def ask(calls: EngineCalls) -> "engine.RunCheck":
    chain = calls.ask("chain", engine.Chain, **chains.arguments(calls.values, in_use(calls.values)))
    options: dict[str, Any] = {}
    if calls[SOURCE] != "file":
        source = calls.ask("mine", engine.example_run, kind=calls[SOURCE])
    else:
        data = files.held(calls, calls[FILE])[0]
        calls.snippet.write("mine", 'mine = "run.csv"  # your file')
        source = calls.snippet.name("mine", data)
        options |= {"columns": calls[COLUMNS]} if calls[COLUMNS].strip() else {}
        options |= {} if calls[SPACING] is None else {"spacing": calls[SPACING]}
        if calls[NAMED]:
            named = {"k": calls[MODE], "amplitude": calls[AMPLITUDE]}
            options["start"] = calls.ask("start", engine.normal_mode, chain=chain, **named)
    return calls.ask("result", engine.check_run, source=source, chain=chain, **options)


def both_runs(calls: EngineCalls) -> ViewResult:
    result = ask(calls)
    return plotted(result, "both runs", result.table)


def difference(calls: EngineCalls) -> ViewResult:
    result = ask(calls)
    return ViewResult(
        result, "difference", result.history, partial(engine.charts.departure, result)
    )


def energy(calls: EngineCalls) -> ViewResult:
    result = ask(calls)
    return ViewResult(result, "energy", result.history, partial(engine.charts.their_energy, result))


def our_mode_energies(calls: EngineCalls) -> ViewResult:
    result = ask(calls)
    if result.mode_energies is None:
        calls.notices.append("Mode energies need your velocities, or a run that we can reproduce.")
        return plotted(result, "both runs", result.table)
    chart = partial(engine.charts.their_mode_energies, result)
    return ViewResult(result, "mode energies", result.mode_energies, chart)


def setup(values: Values) -> Setup:
    used, own = in_use(values), values["source"] == "file"
    whose = "Your program" if own else "An example program"
    return Setup(
        f"{whose} was meant to run {intro.masses_on_springs(values)}. We repeat it from the "
        "same start, and look for the mistake if the two differ.",
        [each for each in used if each not in chains.DETAILS],
        chains.details(used) | ({"About the file": [SPACING]} if own else {}),
        elsewhere=[SOURCE, FILE, COLUMNS, NAMED, MODE, AMPLITUDE]
        if own
        else [SOURCE],  # beside the uploader
    )


def in_use(values: Any) -> list[Param]:
    unused = engine.unused_settings(values)
    return [param for param in CHAIN if param.key not in unused]


VIEW = Views(
    "view",
    View("both", "Yours and ours", both_runs, setup),
    View("difference", "Difference", difference, setup),
    View("energy", "Energy", energy, setup),
    View("modes", "Our mode energies", our_mode_energies, setup),
)

page = Page(
    "check",
    "Is my own simulation right?",
    EXPLANATION,
    params=[SOURCE, *CHAIN, MODE, AMPLITUDE, SPACING, FILE, COLUMNS, NAMED],
    display=[VIEW],
    presets=PRESETS,
)
own = page[SOURCE] == "file"
page.compares_at_equal(SOURCE)
if not own:
    st.sidebar.button(
        "Check your own file",
        type="primary",
        icon=":material/upload:",
        width="stretch",
        on_click=page.settings.update,
        args=[{SOURCE.key: "file"}],
    )
page.set_up(VIEW)
if own:
    with page.notices:
        upload()
if force := getattr(page.show_result().result, "force", None):  # a study of many has none
    page.notices.latex(rf"\text{{Yours: }} {force[0]} \qquad \text{{Right: }} {force[1]}")
