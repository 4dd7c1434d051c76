"""What if I change anything at all?"""

from engine import charts
from pages.parts.lab import actions, runs, tabs, uploads
from pages.parts.lab.params import AFTER, PINNED, RECIPE, START, in_use
from pages.parts.lab.tabs import NUMBER, OF, SPAN
from pages.ui.common import DT, METHOD, NUMERICS, SHOWN, WINDOW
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
        "chaos": "Chaos",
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
Any chain, from any start.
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
    EXPLANATION,
    params=[*RECIPE, AFTER],
    display=[PINNED, VIEW, SHOWN, WINDOW, OF, NUMBER, SPAN],
    presets=PRESETS,
)
lineage = actions.choose_start(page)
used = [param for param in in_use(lineage[-1]) if param is not START]
if uploads.holds_a_run(page):
    page.uses(*RECIPE)
    page.sidebar(SHOWN)
else:
    page.sidebar(*(param for param in used if param not in (METHOD, DT)), SHOWN, folded=NUMERICS)
if page[START] == "file":
    with page.above():
        uploads.choose_file(page)
if page[START] == "mode":
    page.set_command(*used)

result, pinned = runs.compute(page, "result", lineage), None
if page[PINNED]:
    with explained():
        pinned = runs.compute(page, "pinned", page[PINNED])
page.answer(result)
table = tabs.of_both(lambda each: each.run.table(), result, pinned)
page.chart("mode energies", table, charts.plot, result, pinned=pinned, shown=page[SHOWN])
actions.buttons(page, lineage, result.run)
if pinned:
    actions.comparison(page, lineage[-1], result, pinned)
actions.downloads(page, result.run)

with page.tabs(VIEW) as view:
    tabs.show(page, view, result, pinned)
