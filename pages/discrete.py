"""The Discrete page: does the recurrence survive discrete time, or discrete states?

The page has two models. The *map* is the chain advanced in long time steps. The *automaton* is the
box–ball system, in which each site is either full or empty.
"""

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

# The parameters of the map.
N = replace(common.N, low=8, high=128)
AMPLITUDE = replace(common.AMPLITUDE, low=0.1, high=4.0)
STEP = Number(
    "step",
    "Step, h",
    0.7,
    "The length of each jump in time. Here it is part of the model, not a numerical error.",
    low=0.05,
    high=0.99,
    sweep=(0.1, 0.9),
    step=0.01,
)

# The parameters of the automaton.
SOURCE = Choice(
    "source", "The row", "typed", options={"typed": "Typed", "random": "Random"}, buttons=True
)
ROW = Text(
    "row",
    "Boxes: 1 for a ball, 0 for none",
    "11110000011000100000000000000000000000000",
    "The ends of the row are joined into a ring. Fewer than half of the boxes may hold a ball.",
    length=1000,
)
BOXES = Number("boxes", "Boxes", 120, "The number of boxes in the ring.", low=5, high=1000, step=1)
FILLING = Number(
    "filling", "Filling", 0.3, "The fraction of boxes with a ball.", low=0.05, high=0.49, step=0.01
)
STEPS = Number("steps", "Steps shown", 40, "This changes only the chart.", low=5, high=400, step=1)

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

# The text under "What am I seeing?".
EXPLANATION = r"""
A chain consists of separate masses, but they move smoothly in time. What happens if time advances
in jumps, or if each site can only be full or empty?

Dauxois, Peyrard and Ruffo end their paper with three open questions. Is there a recurrence in
*coupled map lattices*, where time is discrete, and in *cellular automata*, where the states are
discrete too? Is it carried by *solitons*, pulses that keep their shape? How does its time grow with
the size of the system? This page tests one model of each kind, and says nothing about other models.

**The map** advances the cubic chain, with $\alpha = 0.25$, by the leapfrog method with a long time
step $h$. It conserves volume in the space of positions and momenta, but it does not conserve
energy. Its *dispersion*, the change of wave speed with wavelength, is that of the chain multiplied
by $1 - h^2$. For a start that is strong enough to make solitons, the recurrence time $T_R$ should
therefore become

$$
T_R(h) = T_R/\sqrt{1 - h^2}.
$$

**The automaton** is the periodic box–ball system. In each step, every ball moves once, to the
nearest free box on its right. A block of balls is a soliton, and its speed equals its length, so
long blocks overtake short ones. The exact period follows from the lengths of the solitons and the
symmetry of the row (Yoshihara, Yura and Tokihiro). The period is a common multiple of several cycle
lengths, so it is short when those lengths happen to share factors.

**Try this.** Add one empty box to the row, and see how much the period changes.
"""


# Each `show_` function computes one view: its result, its table and its chart.


def show_leading_modes(calls: EngineCalls) -> ViewResult:
    """Run the map, and show the energies of its leading modes against time.

    The map is the cubic chain advanced in long leapfrog steps, which are part of the model.
    """
    result = calls.ask("result", engine.map_experiment, N, AMPLITUDE, STEP)
    lab = lab_link(links.run_query, result.run, amplitude=calls[AMPLITUDE])
    return plotted(result, "mode energies", result.run.table, lab)


def show_solitons(calls: EngineCalls) -> ViewResult:
    """Run the discrete-time chain, and show it in space and time, where solitons are tracks."""
    base_view = show_leading_modes(calls)
    # The field is the wave, seen from a frame that moves at the speed of sound.
    field = base_view.result.field
    chart = partial(engine.charts.field_map, field)
    return replace(base_view, name="field", table=field.table, chart=chart)


def show_total_energy(calls: EngineCalls) -> ViewResult:
    """Run the discrete-time chain, and show its energy, which long steps do not conserve."""
    base_view = show_leading_modes(calls)
    chart = partial(engine.charts.map_energy, base_view.result)
    return replace(base_view, name="energy", chart=chart)


def show_effect_of_step(calls: EngineCalls) -> ViewResult:
    """Show the discrete-time chain's recurrence time against its step, at the chosen size."""
    sweep = calls.ask("result", engine.map_sweep, AMPLITUDE, sizes=[calls[N]])
    return plotted(sweep, "steps", sweep.table)


def show_effect_of_size(calls: EngineCalls) -> ViewResult:
    """Show the discrete-time chain's recurrence time against its size, at the chosen step."""
    sizes = [16, 24, 32, 48, 64, 96]
    sweep = calls.ask("result", engine.map_sweep, AMPLITUDE, sizes=sizes, steps=[calls[STEP]])
    return plotted(sweep, "sizes", sweep.table)


def show_boxes(calls: EngineCalls) -> ViewResult:
    """Run the box–ball system from a typed or a random row, and show the balls at each step.

    This is a cellular automaton with solitons. The row is a ring of boxes, written with "1" for a
    ball and "0" for an empty box.
    """
    if calls[SOURCE] == "typed":
        row = calls[ROW].strip()
    else:
        row = calls.ask("row", engine.random_box_ball, BOXES, FILLING, SEED)
    result = calls.ask("result", engine.box_ball_experiment, STEPS, row=row)
    return plotted(result, "boxes", result.table)


def show_periods(calls: EngineCalls) -> ViewResult:
    """Show how the period of random box–ball rings grows with their size."""
    if calls[SOURCE] == "typed":
        filling = FILLING.default  # its control is hidden while the row is typed
    else:
        filling = calls[FILLING]
    study = calls.ask("result", engine.box_ball_scaling, filling=filling)
    return plotted(study, "periods", study)


# Each `set_up_` function gives a view's introductory line and its controls.


def set_up_map(controls: list[Param], values: Values) -> Setup:
    """Return the introductory line for a view of the map that has the given `controls`."""
    # A view that has no control for N runs several sizes, so its line names none.
    n = values["n"] if N in controls else None
    # The discrete-time chain always has α = 0.25, so the page has no control for α.
    chain_text = intro.masses_on_springs({"n": n, "alpha": 0.25})
    return Setup(
        f"{chain_text}, calculated with long time steps, or “jumps”. In continuous time the energy "
        "leaves the standing wave that it starts in, “mode 1”, and comes back. Jumps should "
        "delay the return.",
        controls,
    )


def set_up_automaton(values: Values) -> Setup:
    """Return the introductory line and the controls of the box–ball system."""
    row_controls: list[Param]
    if values["source"] == "typed":
        row_controls = [ROW]
    else:
        row_controls = [BOXES, FILLING, SEED]
    return Setup(
        "Balls in a ring of boxes. At each step every ball hops to the nearest free box on its "
        "right. Blocks of balls should pass through each other as solitons do, and line up again.",
        [SOURCE, *row_controls, STEPS],
    )


set_up_one_run = partial(set_up_map, [STEP, N, AMPLITUDE])
set_up_many_steps = partial(set_up_map, [N, AMPLITUDE])
set_up_many_sizes = partial(set_up_map, [STEP, AMPLITUDE])

MAP_VIEWS = Views(
    "view",
    View("energies", "Leading modes", show_leading_modes, set_up_one_run),
    View("solitons", "Solitons", show_solitons, set_up_one_run),
    View("step", "Effect of the step", show_effect_of_step, set_up_many_steps),
    View("size", "Effect of N", show_effect_of_size, set_up_many_sizes),
    View("energy", "Energy", show_total_energy, set_up_one_run),
    short_answers={"MapResult": {"recurs": "Yes.", "recurs in part": "In part."}},
)
AUTOMATON_VIEWS = Views(
    "ring_view",
    View("boxes", "The balls", show_boxes, set_up_automaton),
    View("periods", "Time against size", show_periods, set_up_automaton),
)

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "discrete",
    "Does the energy come back if time moves in jumps?",
    EXPLANATION,
    params=[MODEL, STEP, N, AMPLITUDE, SOURCE, ROW, BOXES, FILLING, SEED],
    display=[MAP_VIEWS, AUTOMATON_VIEWS, STEPS],
    presets=PRESETS,
)
if page.switch(MODEL) == "map":
    page.set_up(MAP_VIEWS)
else:
    page.set_up(AUTOMATON_VIEWS)
page.show_result()
