"""Does a chain that is pushed, not plucked, reach equilibrium?"""

from dataclasses import replace
from functools import partial

import engine
from pages.parts.lab.link import lab_link
from pages.ui.controls import common, links
from pages.ui.controls.common import DT, METHOD, NUMERICS, T_END
from pages.ui.controls.params import Choice, Number
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

EXPERIMENT = Choice(
    "experiment",
    "Experiment",
    "push",
    options={"push": "A constant push", "induction": "A mode's sudden decay"},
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
    "force",
    "Force, F",
    1.0,
    "It pushes particle 1, from t = 0 on.",
    low=0.1,
    high=10.0,
    step=0.1,
    sweep=(1.0, 9.0),
)
MODE = replace(common.MODE, default=11, high=64)
AMPLITUDE = replace(common.AMPLITUDE, default=0.2, high=1.0, sweep=(0.15, 0.35))
LENGTH = replace(T_END, key="length", default=4e3, high=1e5, stops=(1e3, 4e3, 1e4, 3e4, 1e5))
SEED_SIZE = Number(
    "seed_size",
    "Seed in every mode, s",
    1e-7,
    "The small displacement that the other modes start with.",
    low=1e-12,
    high=1e-2,
    sweep=(1e-11, 1e-3),
    stops=tuple(float(f"1e-{power}") for power in range(2, 13)),
)
PRESETS = [
    Preset("A gentle push"),
    Preset("A hard push", {"beta": 1.0, "force": 8.0}),
    # It ends before chaos has magnified the last bit, so that every machine gives this verdict.
    Preset("Too short to tell", {"n": 8, "beta": 1.0, "force": 10.0, "t_end": 200.0}),
    Preset("Induction", {"experiment": "induction", "beta": 1.0}),
    Preset("Induction, still waiting", {"experiment": "induction"}),
    Preset("Too strong to wait", {"experiment": "induction", "beta": 1.0, "amplitude": 1.0}),
]
EXPLANATION = r"""
Push one end of a chain and keep pushing. Do the masses end up moving at random, as in a warm solid?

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


def push(name: str, table: str, chart: str, calls: EngineCalls) -> ViewResult:
    """Show one of the result's tables, by one of the engine's charts."""
    given, on_stage = (N, BETA, FORCE, T_END, METHOD, DT), chart == "correlation"
    result = calls.ask("result", engine.saito_hirooka_experiment, *given, on_stage=on_stage)
    at_rest = {param.key: calls[param] for param in given} | {"alpha": 0.0, "amplitude": 0.0}
    draw = partial(getattr(engine.charts, chart), result)
    return ViewResult(result, name, getattr(result, table), draw, lab_link(at_rest.copy))


def forces(calls: EngineCalls) -> ViewResult:
    sweep = calls.ask("result", engine.force_sweep, N, BETA, T_END, METHOD, DT)
    return plotted(sweep, "forces", sweep.table)


def induction(calls: EngineCalls) -> ViewResult:
    given, mode = (N, BETA, AMPLITUDE, SEED_SIZE, METHOD, DT), calls.at_most(MODE, calls[N])
    result = calls.ask(
        "result", engine.induction_experiment, *given, mode=mode, t_end=calls[LENGTH]
    )
    return plotted(result, "mode energies", result.run.table, lab_link(links.run_query, result.run))


def induction_times(against: str, calls: EngineCalls) -> ViewResult:
    scene = induction(calls)
    chart = partial(engine.charts.induction_times, scene.result, against)
    return replace(scene, name="induction times", table=scene.result.table, chart=chart)


def pushed(values: Values) -> Setup:
    return Setup(
        f"{intro.masses_on_springs(values)}, at rest until a steady push on the first one shakes "
        "them. Nonlinear springs should bring equilibrium: neighbours moving independently, and "
        "equal energy in every standing wave, or “mode”.",
        [FORCE, BETA, N, T_END],
        NUMERICS,
    )


def many_forces(values: Values) -> Setup:
    return replace(pushed(values), controls=[BETA, N, T_END])


def seeded(values: Values) -> Setup:
    return Setup(
        f"{intro.masses_on_springs(values)}, started in one standing wave, or “mode”, with a trace "
        "of every other. If it is unstable, it should seem calm for long, and then suddenly give "
        "its energy away.",
        [SEED_SIZE, AMPLITUDE, MODE, BETA, N, LENGTH],
        NUMERICS,
    )


TEMPERATURE = partial(View, setup=pushed, tab="Temperature")
VIEW = Views(
    "view",
    View(
        "correlation", "Neighbours", partial(push, "correlation", "history", "correlation"), pushed
    ),
    TEMPERATURE(
        "temperature",
        "Of the modes",
        partial(push, "mode temperatures", "modes", "mode_temperatures"),
    ),
    TEMPERATURE(
        "sites", "Along the chain", partial(push, "temperatures", "profile", "site_temperatures")
    ),
    View(
        "velocities", "Velocities", partial(push, "velocities", "histogram", "velocities"), pushed
    ),
    View("force", "Raising the force", forces, many_forces),
)
WAIT = Views(
    "wait",
    View("modes", "Leading modes", induction, seeded),
    View("seed_size", "Effect of the seed", partial(induction_times, "seed_size"), seeded),
    View("amplitude", "Effect of amplitude", partial(induction_times, "amplitude"), seeded),
)

page = Page(
    "saito_hirooka",
    "Does a pushed chain reach equilibrium?",
    EXPLANATION,
    params=[EXPERIMENT, N, BETA, FORCE, T_END, MODE, AMPLITUDE, SEED_SIZE, LENGTH, METHOD, DT],
    display=[VIEW, WAIT],
    presets=PRESETS,
)
page.set_up(VIEW if page.switch(EXPERIMENT) == "push" else WAIT)
page.show_result()
