"""What if I change anything at all?"""

import io

import pandas as pd
import streamlit as st

import engine
from pages.parts.lab import runs, uploads
from pages.parts.lab.charts import NUMBER, OF, SPAN, Charts
from pages.parts.lab.params import AFTER, FILE, PINNED, RECIPE, SEQUELS, START, T_END, in_use
from pages.ui.answer import (
    CHECK,
    NONE,
    Figure,
    answer,
    between,
    digits,
    fixed,
    percent,
    report_stop,
    trust,
    trust_recurrence,
)
from pages.ui.common import DT, METHOD, SHOWN, WINDOW
from pages.ui.page import Page
from pages.ui.params import Choice
from pages.ui.problems import explained
from pages.ui.settings import Preset

VIEW = Choice(
    "view",
    "View",
    "spring",
    options={
        "spring": "The spring",
        "spectrum": "Spectrum",
        "space_time": "Space and time",
        "motion": "In motion",
        "portrait": "Phase portrait",
        "spread": "Sharing",
        "error": "Energy error",
    },
)
PRESETS = [
    Preset("The paper's run"),
    Preset("What if it were a ring?", {"boundary": "periodic", "n": 64}),
    Preset("What if I add a little β?", {"beta": 0.5}),
    Preset(
        "A hot packet",
        {"start": "packet", "n": 64, "alpha": 1.0, "beta": 2.0, "energy": 0.02, "view": "spread"},
    ),
    Preset(
        "A kick",
        {
            "start": "kick",
            "n": 128,
            "site": 64,
            "velocity": 2.0,
            "potential": "toda",
            "t_end": 120.0,
            "view": "space_time",
        },
    ),
]
EXPLANATION = r"""
Every run solves $\ddot u_i = V'(u_{i+1} - u_i) - V'(u_i - u_{i-1})$, for the spring $V$ and the
start that you choose. A recurrence is a return of the energy to the mode that held most of it at
the start. $n_\text{eff}/N$ is the fraction of the modes that share the time-averaged energy.

**Pin** a run, change anything, and both appear on the same axes. The link restores both.

**Try this.** Pin the paper's run and switch to Toda springs. Or set a run length and press
**Reverse**: the chain retraces its steps, unless it is chaotic enough to forget them.
"""

page = Page(
    "lab",
    "What if…?",
    "Any chain, from any start. Pin a run to compare the next one with it.",
    EXPLANATION,
    params=[*RECIPE, AFTER],
    display=[PINNED, VIEW, SHOWN, WINDOW, OF, NUMBER, SPAN],
    presets=PRESETS,
)
settings = page.settings
recipe = {param.key: page[param] for param in RECIPE}
lineage = (*(page[AFTER] if page[START] in SEQUELS else ()), recipe)


def go_on(kind: str, **values: object) -> None:
    """Change the start. The run on screen is what a sequel goes on from."""
    before = lineage[:-1] if len(lineage) > AFTER.most else lineage
    settings.update({START.key: kind, AFTER.key: before if kind in SEQUELS else (), **values})


with st.sidebar:
    START.draw("lab.start", page[START], go_on)
saved = page[START] == "file" and isinstance(uploads.held().get(page[FILE], [None])[0], engine.Run)
if not saved:
    page.sidebar(
        *(p for p in in_use(recipe) if p not in (START, METHOD, DT)), SHOWN, numerics=[METHOD, DT]
    )
if page[START] == "file":
    uploads.choose_file(page)
if page[START] == "mode":
    page.set_command(*(param for param in in_use(recipe) if param is not START))

*earlier, result = runs.compute(page, "result", lineage)
run, found = result.run, result.recurrence
pinned = None
if page[PINNED]:
    with explained():
        pinned = runs.compute(page, "pinned", page[PINNED])[-1]


def figures(of: engine.LabResult) -> dict[str, str]:
    back, (low, high) = of.recurrence, of.strain_range
    return {
        "Recurrence time": digits(back.time if back else None),
        "Energy returned": percent(back.fraction if back else None),
        "Modes sharing the energy": fixed(of.spread),
        "Strains visited": f"{digits(low, 2)} to {digits(high, 2)}",
    }


barriers = " and ".join(digits(r, 2) for r in sorted(run.chain.spring.barriers()))
beside = [
    f"{digits(found.periods, 3)} periods of mode {found.mode}" if found else "none in this run",
    f"the leading mode's share; it began with {percent(result.spectrum()['start'].max(), 0)}",
    "n_eff/N; equipartition: 1",
    f"barrier at {barriers}" if barriers else "this spring has no barrier",
]
miss = engine.reversal_miss(earlier[-1].run, run) if page[START] == "reversed" else None
if miss is not None:
    verdict = "**It finds its way back**" if miss < 0.01 else "**It loses its way back**"
    verdict += f": it misses the earlier run's start by {digits(miss, 1)} of that start's size."
elif found:
    verdict = f"**The energy comes back** to mode {found.mode} at t = {digits(found.time)}."
else:
    verdict = f"**No recurrence** shows in this run of {digits(run.t[-1])} time units."
if result.spread >= engine.EQUIPARTITION:
    verdict += " Over the whole run, **the modes share the energy equally.**"
answer(
    verdict + " The motion is chaotic." * bool(result.chaotic_spreads),
    *(
        Figure(label, value, note)
        for (label, value), note in zip(figures(result).items(), beside, strict=True)
    ),
)
if result.converged_spread is None:
    trust(
        "This run is shown as it was saved, and was not checked again.",
        energy_error=result.energy_error,
    )
elif result.chaotic_spreads:
    low, high = result.chaotic_spreads
    trust(
        f"Starts a millionth apart part ways, and n_eff/N ends {between(low, high)}.",
        doubtful=high - low > 0.1,
        energy_error=result.energy_error,
    )
elif found or result.converged:
    trust_recurrence(found, result.converged, result.energy_error)
else:
    trust(
        f"{CHECK} n_eff/N is {fixed(result.converged_spread)}.",
        doubtful=abs(result.converged_spread - result.spread) > 0.02,
        energy_error=result.energy_error,
    )
report_stop(run.escaped_at, run.blew_up_at)

with st.container(horizontal=True):
    st.button(
        "Pin this run",
        icon=":material/keep:",
        on_click=settings.update,
        args=[{PINNED.key: lineage}],
    )
    if page[PINNED]:
        st.button(
            "Unpin", icon=":material/keep_off:", on_click=settings.update, args=[{PINNED.key: ()}]
        )
    # The same length, so that a reversed run ends where this one began.
    length = {T_END.key: float(run.t[-1])} if T_END.accepts(float(run.t[-1])) else {}
    full = len(lineage) > AFTER.most
    note = (
        "Download the final state to go further."
        if full
        else "Start again from the end of this run"
    )
    for label, kind, icon, more in (
        ("Continue", "continued", "skip_next", "."),
        ("Reverse", "reversed", "undo", ", with its velocities turned round."),
    ):
        st.button(
            label,
            icon=f":material/{icon}:",
            help=note + more * (not full),
            disabled=full,
            on_click=go_on,
            args=[kind],
            kwargs=length,
        )
if earlier:
    st.caption(
        "The controls now change only this run, not the one that it goes on from. To begin "
        "afresh, choose another start."
    )
if any(each["start"] == "file" for each in (*lineage[:-1], *page[PINNED])):
    st.caption("One of these runs starts from a file, which the link cannot carry.")

if pinned:
    old = page[PINNED][-1]
    shown = [(in_use(each), each) for each in (old, recipe)]
    rows = {
        param.label: [
            param.describe(each[param.key]) if param in used else NONE for used, each in shown
        ]
        for param in RECIPE
    }
    rows["Particles, N"] = [str(each.run.chain.n) for each in (pinned, result)]
    rows = {label: pair for label, pair in rows.items() if pair[0] != pair[1]}
    rows |= {label: [value, figures(result)[label]] for label, value in figures(pinned).items()}
    table = pd.DataFrame(
        [[label, *pair] for label, pair in rows.items()], columns=["What", "Pinned", "This run"]
    )
    st.dataframe(table, hide_index=True, height="content")

charts = Charts(page, result, pinned)
charts.mode_energies()


def saved_run() -> bytes:
    file = io.BytesIO()
    engine.save_run(run, file)
    return file.getvalue()


with st.container(horizontal=True):
    page.download("start", engine.state_table(run.state(0)))
    page.download("final state", engine.state_table(run.state()))
    page.download_file("Download the whole run (.npz)", "run", ".npz", saved_run)

with page.tabs(VIEW) as view:
    getattr(charts, view)()
