"""Does a chain that is pushed, not plucked, reach equilibrium?"""

from dataclasses import replace

import engine
from engine import charts
from pages.ui import common
from pages.ui.common import (
    DT,
    METHOD,
    NUMERICS,
    T_END,
)
from pages.ui.page import Page
from pages.ui.params import Choice, Number
from pages.ui.settings import Preset

EXPERIMENT = Choice(
    "experiment",
    "Experiment",
    "push",
    options={"push": "A constant push", "induction": "Induction"},
    buttons=True,
)
N = replace(common.N, default=15, low=3, high=64)
BETA = replace(
    common.BETA,
    default=0.1,
    low=0.01,
    high=4.0,
    step=0.01,
    help="A spring stretched by r pulls with force r + βr³.",
)
FORCE = Number(
    "force", "Force, F", 1.0, "It pushes particle 1, from t = 0 on.", low=0.1, high=10.0, step=0.1
)
MODE = replace(common.MODE, default=11, high=64)
AMPLITUDE = replace(common.AMPLITUDE, default=0.2, high=1.0)
LENGTH = replace(T_END, key="length", default=4e3, high=1e5, stops=(1e3, 4e3, 1e4, 3e4, 1e5))
SEED_SIZE = Number(
    "seed_size",
    "Seed in every mode, s",
    1e-7,
    "The small displacement that the other modes start with.",
    low=1e-12,
    high=1e-2,
    stops=tuple(float(f"1e-{power}") for power in range(2, 13)),
)
VIEW = Choice(
    "view",
    "View",
    "temperature",
    options={
        "temperature": "Temperature",
        "velocities": "Velocities",
        "force": "Raising the force",
    },
)
WAIT = Choice(
    "wait",
    "View",
    "seed_size",
    options={"seed_size": "Against the seed", "amplitude": "Against amplitude"},
)
PRESETS = [
    Preset("A gentle push"),
    Preset("A hard push", {"beta": 1.0, "force": 2.0}),
    Preset("Induction", {"experiment": "induction", "beta": 1.0}),
]
EXPLANATION = r"""
Saito and Hirooka met the same puzzle in Japan, by another road.

In 1964 Saito and Hirooka, who had not seen the Los Alamos report, pushed on the first particle of a
quartic chain at rest. The conserved energy then includes $-Fu_1$. In equilibrium every particle has
the same *temperature* $\langle v_i^2\rangle$, and the velocities of neighbours are unrelated:
$\langle v_i v_{i+1}\rangle = 0$. A harmonic chain never gets there, yet it has, exactly,

$$
\langle v_i^2\rangle = \frac{F^2}{2(N+1)}, \qquad
\frac{\langle v_i v_{i+1}\rangle}{\langle v_i^2\rangle} = \frac12 .
$$

So equal temperatures along the chain prove nothing, and nor does a bell-shaped histogram. This page
asks for two things: a correlation below 0.1, and the *modes* equally warm to within 15 %.

They also found *induction*: a single mode keeps its energy for a long time, then suddenly loses it.
The other modes were growing exponentially all along, so the wait is logarithmic in their seed.

**Try this.** Raise the force to 3, and then to 6. Only $\beta F^2$ matters.
"""

page = Page(
    "saito_hirooka",
    "Does a pushed chain reach equilibrium?",
    EXPLANATION,
    params=[EXPERIMENT, N, BETA, FORCE, T_END, MODE, AMPLITUDE, SEED_SIZE, LENGTH, METHOD, DT],
    display=[VIEW, WAIT],
    presets=PRESETS,
)


def push() -> None:
    page.sidebar(FORCE, BETA, N, T_END, folded=NUMERICS)
    result = page.ask("result", engine.saito_hirooka_experiment, N, BETA, FORCE, T_END, METHOD, DT)
    page.answer(result)
    page.chart("correlation", result.history, charts.plot, result)
    with page.tabs(VIEW) as view:
        if view == "temperature":
            page.chart("mode temperatures", result.modes, charts.mode_temperatures, result)
            page.chart("temperatures", result.profile, charts.site_temperatures, result)
        elif view == "velocities":
            page.chart("velocities", result.histogram, charts.velocities, result)
        else:
            sweep = page.study("sweep", engine.force_sweep, N, BETA, T_END, METHOD, DT)
            page.chart("forces", sweep.table, charts.plot, sweep)


def induction() -> None:
    page.sidebar(SEED_SIZE, AMPLITUDE, MODE, BETA, N, LENGTH, folded=NUMERICS)
    given, mode = (N, BETA, AMPLITUDE, SEED_SIZE, METHOD, DT), page.at_most(MODE, page[N])
    result = page.ask("result", engine.induction_experiment, *given, mode=mode, t_end=page[LENGTH])
    page.answer(result)
    page.chart("mode energies", result.run.table, charts.plot, result)
    with page.tabs(WAIT) as view:
        page.chart("induction times", result.table, charts.induction_times, result, view)


{"push": push, "induction": induction}[page.switch(EXPERIMENT)]()
