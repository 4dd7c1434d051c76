"""What if I change anything at all?"""

import engine
from engine import charts
from pages.parts.lab import actions, runs, tabs, uploads
from pages.parts.lab.params import AFTER, PINNED, RECIPE, START, in_use
from pages.parts.lab.tabs import NUMBER, OF, SECTION_MODE, SPAN
from pages.ui import chains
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
        "dispersion": "Frequencies",
        "sites": "Energy map",
        "space_time": "Strain map",
        "motion": "In motion",
        "portrait": "Portrait",
        "spread": "Sharing",
        "section": "Section",
        "chaos": "Chaos",
        "error": "Energy error",
    },
)
PRESETS = [
    Preset("The paper's run"),
    Preset("What if it were a ring?", {"boundary": "periodic", "n": 64}),
    Preset("What if I add a little β?", {"beta": 0.5}),
    Preset("Diatomic chain", {"masses": (1.0, 2.0), "view": "dispersion"}),
    Preset("One heavy impurity", {"masses": (*[1.0] * 10, 8.0, *[1.0] * 21), "view": "motion"}),
    Preset("One light impurity", {"masses": (*[1.0] * 10, 0.3, *[1.0] * 21), "view": "dispersion"}),
    Preset("Disordered chain", {"masses": engine.disorder(32), "view": "dispersion"}),
    Preset(
        "Newton's cradle",
        {
            "n": 5,
            "potential": "hertz",
            "boundary": "free",
            "start": "kick",
            "site": 1,
            "t_end": 12.0,
            "view": "motion",
        },
    ),
    Preset(
        "Stiff and soft springs",
        {
            "n": 6,
            "alpha": 0.0,
            "beta": (4.0, 0.0),
            "stiffness": (0.0, 1250.0),
            "start": "state",
            "t_end": 200.0,
        }
        | {
            "u": (0.98 / 2**0.5, 1.02 / 2**0.5, *[0.0] * 4),
            "p": (0.0, 2**0.5, *[0.0] * 4),
            "view": "sites",
        },
        "Each mode is one stiff spring. The soft ones pass the energy slowly from one to the next.",
    ),
    Preset("Lennard-Jones atoms", {"potential": "lennard-jones"}),
    Preset("Your own spring", {"potential": "1 - cos(r)", "amplitude": 4.0, "n": 16}),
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
Every run solves $m_i\ddot u_i = V'(u_{i+1} - u_i) - V'(u_i - u_{i-1}) - W'(u_i) - \gamma p_i$, for
the springs $V$ and the start that you choose. A recurrence is a return of the energy to the mode
that held most of it at the start.
$n_\text{eff}/N$ is the fraction of the modes that share the time-averaged energy.

**Pin** a run, change anything, and both appear on the same axes. The link restores both.

**Try this.** Pin the paper's run and switch to Toda springs. Or set a run length and press
**Reverse**: the chain retraces its steps, unless it is chaotic enough to forget them.
"""

page = Page(
    "lab",
    "What if…?",
    EXPLANATION,
    params=[*RECIPE, AFTER],
    display=[PINNED, VIEW, SHOWN, WINDOW, OF, NUMBER, SPAN, SECTION_MODE],
    presets=PRESETS,
)
lineage = actions.choose_start(page)
used = [param for param in in_use(lineage[-1]) if param is not START]
if uploads.holds_a_run(page):
    page.uses(*RECIPE)
    page.sidebar(SHOWN)
else:
    in_sight = (param for param in used if param not in (METHOD, DT, *chains.DETAILS))
    page.sidebar(*in_sight, SHOWN, folded=chains.details(used) | NUMERICS)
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
