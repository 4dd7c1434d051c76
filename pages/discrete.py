"""Does recurrence survive discrete time, and discrete states?"""

from dataclasses import replace

import engine
from engine import charts
from pages.ui import common
from pages.ui.common import (
    SEED,
)
from pages.ui.page import Page
from pages.ui.params import Choice, Number, Text
from pages.ui.settings import Preset

MODEL = Choice(
    "model",
    "Model",
    "map",
    options={"map": "Discrete time", "automaton": "Discrete states"},
    buttons=True,
)
N = replace(common.N, low=8, high=128)
AMPLITUDE = replace(common.AMPLITUDE, low=0.1, high=4.0)
STEP = Number(
    "step",
    "Step, h",
    0.7,
    "Here the step is the model, not an approximation.",
    low=0.05,
    high=0.99,
    step=0.01,
)
SOURCE = Choice(
    "source", "The row", "typed", options={"typed": "Typed", "random": "Random"}, buttons=True
)
ROW = Text(
    "row",
    "Boxes: 1 for a ball, 0 for none",
    "11110000011000100000000000000000000000000",
    "Its ends are joined. It must be less than half full.",
    length=1000,
)
BOXES = Number(
    "boxes", "Boxes", 120, "How many there are round the ring.", low=5, high=1000, step=1
)
FILLING = Number(
    "filling", "Filling", 0.3, "The fraction of boxes with a ball.", low=0.05, high=0.49, step=0.01
)
STEPS = Number("steps", "Steps shown", 40, "Changes only the picture.", low=5, high=400, step=1)
VIEW = Choice(
    "view",
    "View",
    "solitons",
    options={
        "solitons": "Solitons",
        "step": "Against the step",
        "size": "Against N",
        "energy": "Energy",
    },
)
AUTOMATON = {"model": "automaton"}
PRESETS = [
    Preset("Map, h = 0.7"),
    Preset("Map near its end, h = 0.9", {"step": 0.9}),
    Preset("Map past its end, h = 0.95", {"step": 0.95}),
    Preset("Three solitons overtake", AUTOMATON),
    Preset("A crowded little ring", {**AUTOMATON, "row": "1110001100100000000"}),
    Preset("A random ring", {**AUTOMATON, "source": "random", "steps": 80}),
]
EXPLANATION = r"""
The chain is discrete only in space. Make time discrete too, and then the state itself.

The paper ends with three open questions: is there recurrence in coupled map lattices and in
cellular automata, is it carried by solitons, and how does its time grow with size? This page tries
one model of each kind. It says nothing about the others.

**The map** is leapfrog at a long step $h$, on the cubic chain with $\alpha = 0.25$. It keeps
phase-space volume but not energy. Its dispersion is the chain's times $1 - h^2$, which predicts,
for a start strong enough to make solitons,

$$
T_R(h) = T_R/\sqrt{1 - h^2}.
$$

**The automaton** is the periodic box–ball system: each step, every ball moves once, to the nearest
free box on its right. A block of balls is a soliton whose speed is its length. The exact period
follows from the solitons' lengths and the row's symmetry (Yoshihara, Yura and Tokihiro). It is
a common multiple of several cycles, so it is short when they happen to share factors.

**Try this.** Add one empty box to the row, and see how much the period changes.
"""

page = Page(
    "discrete",
    "Does recurrence survive discreteness?",
    EXPLANATION,
    params=[MODEL, STEP, N, AMPLITUDE, SOURCE, ROW, BOXES, FILLING, SEED],
    display=[VIEW, STEPS],
    presets=PRESETS,
)


def map_lattice() -> None:
    page.sidebar(STEP, N, AMPLITUDE)
    result = page.ask("result", engine.map_experiment, N, AMPLITUDE, STEP)
    page.answer(result)
    page.chart("mode energies", result.run.table, charts.plot, result)
    with page.tabs(VIEW) as view:
        if view == "solitons":
            page.chart("field", result.field.table, charts.field_map, result.field)
        elif view == "energy":
            page.chart("energy", result.run.table, charts.map_energy, result)
        elif view == "step":
            sweep = page.study("sweep", engine.map_sweep, AMPLITUDE, sizes=[page[N]])
            page.chart("steps", sweep.table, charts.plot, sweep)
        else:
            sizes = [16, 24, 32, 48, 64, 96]
            sweep = page.study(
                "sweep", engine.map_sweep, AMPLITUDE, sizes=sizes, steps=[page[STEP]]
            )
            page.chart("sizes", sweep.table, charts.plot, sweep)


def automaton() -> None:
    typed = page[SOURCE] == "typed"
    page.sidebar(SOURCE, *([ROW] if typed else [BOXES, FILLING, SEED]), STEPS)
    row = (
        page[ROW].strip()
        if typed
        else page.ask("row", engine.random_box_ball, BOXES, FILLING, SEED)
    )
    result = page.ask("result", engine.box_ball_experiment, STEPS, row=row)
    page.answer(result)
    page.chart("boxes", result.table, charts.plot, result)
    filling = FILLING.default if typed else page[FILLING]
    growth = page.study("growth", engine.box_ball_scaling, filling=filling)
    page.chart("periods", growth, charts.plot, growth)


{"map": map_lattice, "automaton": automaton}[page.switch(MODEL)]()
