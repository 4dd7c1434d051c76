"""The Zabusky–Deem page: does the shortest wave recur too?

The chain starts in its highest mode. The views show one run, or the period and the mode's lowest
share against the amplitude or the size of the chain.
"""

from dataclasses import replace
from functools import partial

import engine
from pages.parts.lab.link import lab_link
from pages.ui.controls import common, links
from pages.ui.controls.common import ALPHA, BETA, DT, METHOD, NUMERICS
from pages.ui.controls.params import Number, Param, Several
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

N = replace(common.N, low=8, high=128)
AMPLITUDE = replace(common.AMPLITUDE, default=0.3, high=1.5, sweep=(0.1, 0.5))
T_END = Number(
    "t_end",
    "Run length, t",
    None,
    "If this is empty, the run lasts a little over six beats between modes N and N − 2.",
    low=10.0,
    high=1e7,
    sweep=(1e3, 5e3),
)
# The lists of the views that compare several runs.
AMPLITUDES = Several(
    "amplitudes",
    "Amplitudes, a",
    (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    item=replace(AMPLITUDE, stops=(0.02, 0.15, 0.25, 0.65, 0.9)),
)
SIZES = Several("sizes", "Sizes, N", (16, 24, 32, 48, 64), item=replace(N, stops=(12, 96, 128)))
# The parameters that a single run and a sweep both take.
SHARED_PARAMS = (ALPHA, BETA, METHOD, DT)

# The settings that the two quartic presets share.
QUARTIC = {"alpha": 0.0, "beta": 1.0, "amplitudes": (0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3)}
PRESETS = [
    Preset("Cubic chain", {"amplitudes": AMPLITUDES.default}),
    Preset("Quartic chain", {**QUARTIC, "amplitude": 0.1}),
    Preset("Quartic chain, chaotic", {**QUARTIC, "amplitude": 0.2}),
    Preset("Harmonic chain", {"alpha": 0.0}),
    Preset(
        "Too strong: a = 1",
        {"amplitude": 1.0, "amplitudes": AMPLITUDES.default},
        "Dauxois et al. use a = 1 for this start too. But here neighbours move in opposite "
        "directions, so the springs stretch by 2, instead of 0.1 as in mode 1. As the energy "
        "gathers in one place, one spring is compressed past the maximum of its potential energy, "
        "at a strain of −1/α = −4, and the chain flies apart.",
    ),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
This page starts the highest mode instead of the lowest, so neighbours move in opposite directions.

Zabusky and Deem started the chain in the mode $u_i = a\sin(i\pi N/M)$, with $M = N + 1$. This is a
zigzag whose height, or *envelope*, follows half a sine wave along the chain. The envelope gathers
into a narrow peak and spreads out again. In terms of modes, mode $N$ exchanges energy with mode
$N - 2$. For a small amplitude, the period of this exchange is the *beat* period of the two modes,

$$
T = \frac{2\pi}{\omega_N - \omega_{N-2}} .
$$

The energy of mode $N$ also has a fast ripple and smaller peaks. The page therefore measures the
period as the mean spacing of up to six evenly spaced returns. On a short chain the returns can
alternate in height, and a caution then says that the period may contain two exchanges.

The *Lyapunov exponent* is the rate at which two almost identical runs separate. The motion counts
as chaotic if this exponent is positive over 60 beats. It counts as *weakly* chaotic if the returns
are still evenly spaced. If a run has no period and is chaotic or flies apart, its lowest share
is not repeatable, and the page does not give it.

**Try this.** Raise the amplitude to 0.7, or N to 64, and watch the envelope gather into a peak.
"""


def run_experiment(
    calls: EngineCalls, *, on_stage: bool = False
) -> tuple["engine.ZabuskyDeemResult", links.PageLink]:
    """Run the highest mode. Return the result, and the link that opens the same run in the Lab.

    With `on_stage`, the result's main chart is drawn while the run is computed.
    """
    params = (N, AMPLITUDE, T_END, *SHARED_PARAMS)
    result = calls.ask("result", engine.zabusky_deem_experiment, *params, on_stage=on_stage)
    # The highest mode of a chain of N masses is mode N.
    lab = lab_link(links.run_query, result.run, mode=calls[N], amplitude=calls[AMPLITUDE])
    return result, lab


def run_sweep(varied: Param, calls: EngineCalls) -> "engine.Study":
    """Run the highest mode at each value of `varied`, which is `AMPLITUDES` or `SIZES`."""
    # The quantity that is not varied is a list of one value.
    lists = {"sizes": [calls[N]], "amplitudes": [calls[AMPLITUDE]]}
    lists[varied.key] = calls[varied]
    return calls.ask("result", engine.zabusky_deem_sweep, *SHARED_PARAMS, **lists)


# Each `show_` function computes one view: its result, its table and its chart.


def show_leading_modes(calls: EngineCalls) -> ViewResult:
    """Show the energies of the leading modes against time."""
    result, lab = run_experiment(calls, on_stage=True)
    return plotted(result, "mode energies", result.run.table, lab)


def show_envelope(calls: EngineCalls) -> ViewResult:
    """Show the height of the zigzag along the chain, as it changes in time."""
    result, lab = run_experiment(calls)
    chart = partial(engine.charts.envelope, result)
    return ViewResult(result, "envelope", result.envelope_table, chart, lab)


def show_periods(varied: Param, calls: EngineCalls) -> ViewResult:
    """Show the period of the recurrence against `varied`, the list of amplitudes or of sizes."""
    study = run_sweep(varied, calls)
    return ViewResult(study, "periods", study, partial(engine.charts.periods, study))


def show_depths(varied: Param, calls: EngineCalls) -> ViewResult:
    """Show the mode's lowest share against `varied`, the list of amplitudes or of sizes."""
    study = run_sweep(varied, calls)
    return ViewResult(study, "depths", study, partial(engine.charts.depths, study))


def set_up_view(controls: list[Param], values: Values) -> Setup:
    """Return the introductory line for a view that has the given `controls`."""
    # A view that has no control for N runs several sizes, so its line names none.
    n = values["n"] if N in controls else None
    chain_text = intro.masses_on_springs({**values, "n": n})
    return Setup(
        f"{chain_text}, started in their shortest standing wave, or “mode”: a zigzag of neighbours "
        "moving against each other. Nonlinear springs let this wave transfer energy to other "
        "modes, from which the energy may come back.",
        controls,
        NUMERICS,
    )


set_up_one_run = partial(set_up_view, [AMPLITUDE, N, ALPHA, BETA, T_END])
set_up_many_amplitudes = partial(set_up_view, [AMPLITUDES, N, ALPHA, BETA])
set_up_many_sizes = partial(set_up_view, [SIZES, AMPLITUDE, ALPHA, BETA])

# Each of these makes a view in a tab that two views share.
amplitude_view = partial(View, setup=set_up_many_amplitudes, tab="Effect of amplitude")
size_view = partial(View, setup=set_up_many_sizes, tab="Effect of N")
VIEWS = Views(
    "view",
    View("energies", "Leading modes", show_leading_modes, set_up_one_run),
    View("envelope", "Height of the zigzag", show_envelope, set_up_one_run),
    amplitude_view("amplitude", "Period", partial(show_periods, AMPLITUDES)),
    amplitude_view("amplitude_depth", "Lowest share", partial(show_depths, AMPLITUDES)),
    size_view("size", "Period", partial(show_periods, SIZES)),
    size_view("size_depth", "Lowest share", partial(show_depths, SIZES)),
    short_answers={"ZabuskyDeemResult": {"recurs": "Yes.", "never leaves": "It never leaves."}},
)

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "zabusky_deem",
    "Does the shortest wave recur too?",
    EXPLANATION,
    params=[N, AMPLITUDE, ALPHA, BETA, T_END, METHOD, DT],
    display=[VIEWS, AMPLITUDES, SIZES],
    presets=PRESETS,
)
page.set_up(VIEWS)
page.show_result()
