"""Does recurrence survive discrete time, and discrete states?"""

from dataclasses import replace
from functools import partial

import engine
from pages.parts.lab.link import lab_link
from pages.ui.controls import common, links
from pages.ui.controls.common import SEED
from pages.ui.controls.params import Choice, Number, Param, Text
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

MODEL = Choice(
    "model",
    "Model",
    "map",
    options={"map": "Time in jumps", "automaton": "Balls in boxes"},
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
    sweep=(0.1, 0.9),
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
AUTOMATON = {"model": "automaton"}
PRESETS = [
    Preset("Jumps of h = 0.7"),
    Preset("Longer jumps, h = 0.9", {"step": 0.9}),
    Preset("Too long to come back, h = 0.95", {"step": 0.95}),
    Preset("The chain flies apart, h = 0.99", {"step": 0.99}),
    Preset("Three solitons overtake", AUTOMATON),
    Preset("A crowded little ring", {**AUTOMATON, "row": "1110001100100000000"}),
    Preset("A random ring", {**AUTOMATON, "source": "random", "steps": 80}),
]
EXPLANATION = r"""
A chain has separate masses, but moves smoothly. What if time jumps too, or each place can only be
full or empty?

Dauxois, Peyrard and Ruffo end with three open questions: is there recurrence in coupled map
lattices and in cellular automata, is it carried by solitons, and how does its time grow with size?
This page tries one model of each kind. It says nothing about the others.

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


def leading_modes(calls: EngineCalls) -> ViewResult:
    result = calls.ask("result", engine.map_experiment, N, AMPLITUDE, STEP)
    lab = lab_link(links.run_query, result.run, amplitude=calls[AMPLITUDE])
    return plotted(result, "mode energies", result.run.table, lab)


def solitons(calls: EngineCalls) -> ViewResult:
    scene = leading_modes(calls)
    field = scene.result.field
    chart = partial(engine.charts.field_map, field)
    return replace(scene, name="field", table=field.table, chart=chart)


def energy(calls: EngineCalls) -> ViewResult:
    scene = leading_modes(calls)
    return replace(scene, name="energy", chart=partial(engine.charts.map_energy, scene.result))


def against_step(calls: EngineCalls) -> ViewResult:
    sweep = calls.ask("result", engine.map_sweep, AMPLITUDE, sizes=[calls[N]])
    return plotted(sweep, "steps", sweep.table)


def against_size(calls: EngineCalls) -> ViewResult:
    sizes = [16, 24, 32, 48, 64, 96]
    sweep = calls.ask("result", engine.map_sweep, AMPLITUDE, sizes=sizes, steps=[calls[STEP]])
    return plotted(sweep, "sizes", sweep.table)


def boxes(calls: EngineCalls) -> ViewResult:
    if calls[SOURCE] == "typed":
        row = calls[ROW].strip()
    else:
        row = calls.ask("row", engine.random_box_ball, BOXES, FILLING, SEED)
    result = calls.ask("result", engine.box_ball_experiment, STEPS, row=row)
    return plotted(result, "boxes", result.table)


def periods(calls: EngineCalls) -> ViewResult:
    filling = FILLING.default if calls[SOURCE] == "typed" else calls[FILLING]
    growth = calls.ask("result", engine.box_ball_scaling, filling=filling)
    return plotted(growth, "periods", growth)


def lattice(controls: list[Param], values: Values) -> Setup:
    chain = intro.masses_on_springs({"n": values["n"] if N in controls else None, "alpha": 0.25})
    return Setup(
        f"{chain}, calculated with long time steps, or “jumps”. In continuous time the energy "
        "leaves the standing wave that it starts in, “mode 1”, and comes back. Jumps should "
        "delay it.",
        controls,
    )


def automaton(values: Values) -> Setup:
    row: list[Param] = [ROW] if values["source"] == "typed" else [BOXES, FILLING, SEED]
    return Setup(
        "Balls in a ring of boxes. At each step every ball hops to the nearest free box on its "
        "right. Blocks of balls should pass through each other as solitons do, and line up again.",
        [SOURCE, *row, STEPS],
    )


ONE_MAP = partial(lattice, [STEP, N, AMPLITUDE])
VIEW = Views(
    "view",
    View("energies", "Leading modes", leading_modes, ONE_MAP),
    View("solitons", "Solitons", solitons, ONE_MAP),
    View("step", "Effect of the step", against_step, partial(lattice, [N, AMPLITUDE])),
    View("size", "Effect of N", against_size, partial(lattice, [STEP, AMPLITUDE])),
    View("energy", "Energy", energy, ONE_MAP),
)
RING_VIEW = Views(
    "ring_view",
    View("boxes", "The balls", boxes, automaton),
    View("periods", "Time against size", periods, automaton),
)

page = Page(
    "discrete",
    "Does the energy come back if time moves in jumps?",
    EXPLANATION,
    params=[MODEL, STEP, N, AMPLITUDE, SOURCE, ROW, BOXES, FILLING, SEED],
    display=[VIEW, RING_VIEW, STEPS],
    presets=PRESETS,
)
page.set_up(VIEW if page.switch(MODEL) == "map" else RING_VIEW)
page.show_result()
