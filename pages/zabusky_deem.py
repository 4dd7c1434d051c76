"""Does the shortest wave recur too?"""

from dataclasses import replace
from functools import partial
from typing import Any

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
    "Left empty, it is a little over six beats.",
    low=10.0,
    high=1e7,
    sweep=(1e3, 5e3),
)
AMPLITUDES = Several(
    "amplitudes",
    "Amplitudes, a",
    (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    item=replace(AMPLITUDE, stops=(0.02, 0.15, 0.25, 0.65, 0.9)),
)
SIZES = Several("sizes", "Sizes, N", (16, 24, 32, 48, 64), item=replace(N, stops=(12, 96, 128)))
SHARED = ALPHA, BETA, METHOD, DT
QUARTIC = {"alpha": 0.0, "beta": 1.0, "amplitudes": (0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3)}
PRESETS = [
    Preset("Cubic chain", {"amplitudes": AMPLITUDES.default}),
    Preset("Quartic chain", {**QUARTIC, "amplitude": 0.1}),
    Preset("Quartic chain, chaotic", {**QUARTIC, "amplitude": 0.2}),
    Preset("Harmonic chain", {"alpha": 0.0}),
    Preset(
        "Too strong: a = 1",
        {"amplitude": 1.0, "amplitudes": AMPLITUDES.default},
        "Dauxois et al. keep a = 1 for this start. But here neighbours move in opposite "
        "directions, so springs stretch by 2, not 0.1. As the energy bunches up, one of them "
        "passes the barrier at a strain of −1/α = −4, and the chain escapes.",
    ),
]
EXPLANATION = r"""
Start the highest mode instead of the lowest, with neighbours moving against each other.

Zabusky and Deem started the *highest* mode, $u_i = a\sin(i\pi N/M)$ with $M = N + 1$: a zigzag
under a sine-shaped envelope. The envelope gathers into a bunch and spreads out again, which in
modes is a trade of energy with mode $N - 2$. For a small amplitude its period is their beat,

$$
T = \frac{2\pi}{\omega_N - \omega_{N-2}} .
$$

A fast ripple and lesser peaks ride on the mode's energy, so the period is the mean spacing of the
first six evenly spaced returns.
The motion counts as chaotic if its Lyapunov exponent is positive over
60 beats, and as *weakly* chaotic if the returns keep time all the same.

**Try this.** Raise the amplitude to 0.7, or N to 64, and watch the bunching.
"""


def ask(calls: EngineCalls, *, on_stage: bool = False) -> tuple[Any, links.PageLink]:
    """Return the result, and what opens its run in the Lab."""
    given = N, AMPLITUDE, T_END, *SHARED
    result = calls.ask("result", engine.zabusky_deem_experiment, *given, on_stage=on_stage)
    return result, lab_link(links.run_query, result.run, mode=calls[N], amplitude=calls[AMPLITUDE])


def leading_modes(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls, on_stage=True)
    return plotted(result, "mode energies", result.run.table, lab)


def envelope(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls)
    chart = partial(engine.charts.envelope, result)
    return ViewResult(result, "envelope", result.envelope_table, chart, lab)


def sweep(varied: Param, chart: str, calls: EngineCalls) -> ViewResult:
    """Draw the "periods" or the "depths", against the `varied` list."""
    lists = {"sizes": [calls[N]], "amplitudes": [calls[AMPLITUDE]], varied.key: calls[varied]}
    study = calls.ask("result", engine.zabusky_deem_sweep, *SHARED, **lists)
    return ViewResult(study, chart, study, partial(getattr(engine.charts, chart), study))


def setup(controls: list[Param], values: Values) -> Setup:
    chain = intro.masses_on_springs({**values, "n": values["n"] if N in controls else None})
    return Setup(
        f"{chain}, started in their shortest standing wave, or “mode”: a zigzag of neighbours "
        "moving against each other. Like the longest wave, it should lend its energy to other "
        "modes and get it back.",
        controls,
        NUMERICS,
    )


ONE_RUN = partial(setup, [AMPLITUDE, N, ALPHA, BETA, T_END])
BY_AMPLITUDE = partial(
    View, setup=partial(setup, [AMPLITUDES, N, ALPHA, BETA]), tab="Effect of amplitude"
)
BY_SIZE = partial(View, setup=partial(setup, [SIZES, AMPLITUDE, ALPHA, BETA]), tab="Effect of N")
VIEW = Views(
    "view",
    View("energies", "Leading modes", leading_modes, ONE_RUN),
    View("envelope", "Height of the zigzag", envelope, ONE_RUN),
    BY_AMPLITUDE("amplitude", "Period", partial(sweep, AMPLITUDES, "periods")),
    BY_AMPLITUDE("amplitude_depth", "Depth", partial(sweep, AMPLITUDES, "depths")),
    BY_SIZE("size", "Period", partial(sweep, SIZES, "periods")),
    BY_SIZE("size_depth", "Depth", partial(sweep, SIZES, "depths")),
)

page = Page(
    "zabusky_deem",
    "Does the shortest wave recur too?",
    EXPLANATION,
    params=[N, AMPLITUDE, ALPHA, BETA, T_END, METHOD, DT],
    display=[VIEW, AMPLITUDES, SIZES],
    presets=PRESETS,
)
page.set_up(VIEW)
page.show_result()
