"""Does the shortest wave recur too?"""

from dataclasses import replace

import engine
from engine import charts
from pages.ui import common
from pages.ui.common import (
    ALPHA,
    BETA,
    DT,
    METHOD,
    NUMERICS,
)
from pages.ui.page import Page
from pages.ui.params import Choice, Number, Several
from pages.ui.settings import Preset

N = replace(common.N, low=8, high=128)
AMPLITUDE = replace(common.AMPLITUDE, default=0.3, high=1.5)
T_END = Number(
    "t_end", "Run length, t", None, "Left empty, it is a little over six beats.", low=10.0, high=1e7
)
AMPLITUDES = Several(
    "amplitudes",
    "Amplitudes, a",
    (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    item=replace(AMPLITUDE, stops=(0.02, 0.15, 0.25, 0.65, 0.9)),
)
SIZES = Several("sizes", "Sizes, N", (16, 24, 32, 48, 64), item=replace(N, stops=(12, 96, 128)))
VIEW = Choice(
    "view",
    "View",
    "envelope",
    options={"envelope": "Envelope", "amplitude": "Against amplitude", "size": "Against N"},
)
QUARTIC = {"alpha": 0.0, "beta": 1.0, "amplitudes": (0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3)}
PRESETS = [
    Preset("Cubic chain", {"amplitudes": AMPLITUDES.default}),
    Preset("Quartic chain", {**QUARTIC, "amplitude": 0.1}),
    Preset("Quartic chain, chaotic", {**QUARTIC, "amplitude": 0.2}),
    Preset(
        "The paper's a = 1",
        {"amplitude": 1.0, "amplitudes": AMPLITUDES.default},
        "The paper's program keeps a = 1 for this start. But here neighbours move in opposite "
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

page = Page(
    "zabusky_deem",
    "Does the shortest wave recur too?",
    EXPLANATION,
    params=[N, AMPLITUDE, ALPHA, BETA, T_END, METHOD, DT],
    display=[VIEW, AMPLITUDES, SIZES],
    presets=PRESETS,
)
page.sidebar(AMPLITUDE, N, ALPHA, BETA, T_END, folded=NUMERICS)
SHARED = ALPHA, BETA, METHOD, DT
result = page.ask("result", engine.zabusky_deem_experiment, N, AMPLITUDE, T_END, *SHARED)
page.answer(result)
page.chart("mode energies", result.run.table, charts.plot, result)

with page.tabs(VIEW) as view:
    if view == "envelope":
        page.chart("envelope", result.envelope_table, charts.envelope, result)
    else:
        page.control(AMPLITUDES if view == "amplitude" else SIZES)
        sizes = page[SIZES] if view == "size" else [page[N]]
        amplitudes = page[AMPLITUDES] if view == "amplitude" else [page[AMPLITUDE]]
        sweep = page.study(
            "sweep", engine.zabusky_deem_sweep, *SHARED, sizes=sizes, amplitudes=amplitudes
        )
        page.chart("periods", sweep, charts.periods, sweep)
        page.chart("depths", sweep, charts.depths, sweep)
