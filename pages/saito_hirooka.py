"""The Saito–Hirooka page: does a chain that is pushed at one end reach equilibrium?

The page has two experiments. In the *push*, a constant force acts on the first particle of a chain
at rest. In *induction*, one mode keeps its energy for a long time and then suddenly loses it.
"""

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

# The chain, which both experiments share.
N = replace(common.N, default=15, low=3, high=64)
BETA = replace(
    common.BETA,
    default=0.1,
    low=0.01,
    high=4.0,
    step=0.01,
    help="A spring stretched by r pulls with force r + βr³.",
)

# The push.
FORCE = Number(
    "force",
    "Force, F",
    1.0,
    "A constant force that acts on particle 1 from t = 0 onwards.",
    low=0.1,
    high=10.0,
    step=0.1,
    sweep=(1.0, 9.0),
)
PUSH_PARAMS = (N, BETA, FORCE, T_END, METHOD, DT)

# Induction.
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
    # This run ends before chaos magnifies rounding errors, so every machine gives the same verdict.
    Preset("Too short to tell", {"n": 8, "beta": 1.0, "force": 10.0, "t_end": 200.0}),
    Preset("Induction", {"experiment": "induction", "beta": 1.0}),
    Preset("Induction, still waiting", {"experiment": "induction"}),
    Preset("Too strong to wait", {"experiment": "induction", "beta": 1.0, "amplitude": 1.0}),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
Push one end of a chain and keep pushing. Do the masses end up moving at random, as in a warm solid?

In 1964 Saito and Hirooka, who had not seen the Los Alamos report, applied a constant force $F$ to
the first particle of a quartic chain at rest. The conserved energy then includes the term $-Fu_1$.

In thermal equilibrium every particle has the same *temperature* $\langle v_i^2\rangle$, where the
brackets mean an average over time. The velocities of neighbours are also *uncorrelated*:
$\langle v_i v_{i+1}\rangle = 0$. A chain with linear springs never reaches equilibrium. Its exact
averages are

$$
\langle v_i^2\rangle = \frac{F^2}{2(N+1)}, \qquad
\frac{\langle v_i v_{i+1}\rangle}{\langle v_i^2\rangle} = \frac12 .
$$

Equal temperatures along the chain therefore do not prove equilibrium, and neither does a
bell-shaped histogram of velocities. This page requires two things: the correlation of neighbours
must be below 0.1, and the *modes* must have the same temperature to within 15 %. The scan
of forces applies only the first test. A short chain can move almost regularly for a long time
before it becomes chaotic, so almost identical runs can give very different averages.

Saito and Hirooka also found *induction*: a single mode keeps its energy for a long time, and then
suddenly loses it. During the wait, the other modes grow exponentially from a tiny initial
displacement, the *seed*. The waiting time therefore depends on the logarithm of the seed.
Exponential growth is a straight line on the chart of the modes' shares, and a logarithmic wait is a
straight line on the chart of the seed's effect. A mode that keeps its energy in one run may still
lose it in a longer run, or at a larger amplitude or $\beta$.

**Try this.** Raise the force to 3, and then to 6. Only the combination $\beta F^2$ matters.
"""


def run_push(
    calls: EngineCalls, *, on_stage: bool = False
) -> tuple["engine.SaitoHirookaResult", links.PageLink]:
    """Push the chain. Return the result, and the link that opens the same run in the Lab.

    With `on_stage`, the result's main chart is drawn while the run is computed.

    A constant force acts on the first particle of a quartic chain that starts at rest.
    """
    result = calls.ask("result", engine.saito_hirooka_experiment, *PUSH_PARAMS, on_stage=on_stage)
    # The Lab's defaults are a cubic chain that starts in mode 1, so both must be switched off.
    lab_query = {param.key: calls[param] for param in PUSH_PARAMS}
    lab_query |= {"alpha": 0.0, "amplitude": 0.0}
    return result, lab_link(lab_query.copy)


# Each `show_` function computes one view: its result, its table and its chart.


def show_correlation(calls: EngineCalls) -> ViewResult:
    """Show the correlation between the velocities of neighbours in the pushed chain.

    The correlation is 0 in thermal equilibrium, and 1/2 on linear springs.
    """
    result, lab = run_push(calls, on_stage=True)
    chart = partial(engine.charts.correlation, result)
    return ViewResult(result, "correlation", result.history, chart, lab)


def show_mode_temperatures(calls: EngineCalls) -> ViewResult:
    """Show the temperature of each mode of the pushed chain."""
    result, lab = run_push(calls)
    chart = partial(engine.charts.mode_temperatures, result)
    return ViewResult(result, "mode temperatures", result.modes, chart, lab)


def show_site_temperatures(calls: EngineCalls) -> ViewResult:
    """Show the temperature of each particle of the pushed chain."""
    result, lab = run_push(calls)
    chart = partial(engine.charts.site_temperatures, result)
    return ViewResult(result, "temperatures", result.profile, chart, lab)


def show_velocities(calls: EngineCalls) -> ViewResult:
    """Show the histogram of the velocities in the pushed chain."""
    result, lab = run_push(calls)
    chart = partial(engine.charts.velocities, result)
    return ViewResult(result, "velocities", result.histogram, chart, lab)


def show_effect_of_force(calls: EngineCalls) -> ViewResult:
    """Push the chain with a range of forces, and show how close each run comes to equilibrium."""
    sweep = calls.ask("result", engine.force_sweep, N, BETA, T_END, METHOD, DT)
    return plotted(sweep, "forces", sweep.table)


def show_induction(calls: EngineCalls) -> ViewResult:
    """Start one mode with a small seed in all the others, and show the mode energies.

    The seed is a tiny displacement. It grows exponentially, until the started mode suddenly loses
    its energy. That delayed decay is called induction.
    """
    params = (N, BETA, AMPLITUDE, SEED_SIZE, METHOD, DT)
    mode = calls.at_most(MODE, calls[N])
    result = calls.ask(
        "result", engine.induction_experiment, *params, mode=mode, t_end=calls[LENGTH]
    )
    lab = lab_link(links.run_query, result.run)
    return plotted(result, "mode energies", result.run.table, lab)


def show_induction_times(against: str, calls: EngineCalls) -> ViewResult:
    """Show how long the mode keeps its energy, `against` "seed_size" or "amplitude"."""
    base_view = show_induction(calls)
    result = base_view.result
    chart = partial(engine.charts.induction_times, result, against)
    return replace(base_view, name="induction times", table=result.table, chart=chart)


# Each `set_up_` function gives a view's introductory line and its controls.


def set_up_push(values: Values) -> Setup:
    """Return the introductory line and the controls for one pushed chain."""
    return Setup(
        f"{intro.masses_on_springs(values)}, at rest until a steady push on the first one shakes "
        "them. Nonlinear springs should bring equilibrium: neighbours moving independently, and "
        "equal energy in every standing wave, or “mode”.",
        [FORCE, BETA, N, T_END],
        NUMERICS,
    )


def set_up_many_forces(values: Values) -> Setup:
    """Return the setup of the pushed chain without the control for the force, which is varied."""
    return replace(set_up_push(values), controls=[BETA, N, T_END])


def set_up_induction(values: Values) -> Setup:
    """Return the introductory line and the controls for the sudden decay of one mode."""
    return Setup(
        f"{intro.masses_on_springs(values)}, started in one standing wave, or “mode”, with a trace "
        "of every other. If that mode is unstable, it should keep its energy for a long time, and "
        "then suddenly lose it.",
        [SEED_SIZE, AMPLITUDE, MODE, BETA, N, LENGTH],
        NUMERICS,
    )


PUSH_VIEWS = Views(
    "view",
    View("correlation", "Neighbours", show_correlation, set_up_push),
    View("temperature", "Of the modes", show_mode_temperatures, set_up_push, tab="Temperature"),
    View("sites", "Along the chain", show_site_temperatures, set_up_push, tab="Temperature"),
    View("velocities", "Velocities", show_velocities, set_up_push),
    View("force", "Raising the force", show_effect_of_force, set_up_many_forces),
    short_answers={"SaitoHirookaResult": {"equilibrium": "Yes."}},
)
show_effect_of_seed = partial(show_induction_times, "seed_size")
show_effect_of_amplitude = partial(show_induction_times, "amplitude")
INDUCTION_VIEWS = Views(
    "wait",
    View("modes", "Leading modes", show_induction, set_up_induction),
    View("seed_size", "Effect of the seed", show_effect_of_seed, set_up_induction),
    View("amplitude", "Effect of amplitude", show_effect_of_amplitude, set_up_induction),
)

TITLES = {
    "push": "Does a pushed chain reach equilibrium?",
    "induction": "How long does one mode keep its energy?",
}

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "saito_hirooka",
    lambda values: TITLES[values[EXPERIMENT.key]],
    EXPLANATION,
    params=[EXPERIMENT, N, BETA, FORCE, T_END, MODE, AMPLITUDE, SEED_SIZE, LENGTH, METHOD, DT],
    display=[PUSH_VIEWS, INDUCTION_VIEWS],
    presets=PRESETS,
)
if page.switch(EXPERIMENT) == "push":
    page.set_up(PUSH_VIEWS)
else:
    page.set_up(INDUCTION_VIEWS)
page.show_result()
