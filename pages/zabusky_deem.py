"""Does the shortest wave recur too?"""

from dataclasses import replace
from functools import partial

import engine
from pages.ui import common, intro, links
from pages.ui.bench import Bench, Scene
from pages.ui.common import (
    ALPHA,
    BETA,
    DT,
    METHOD,
    NUMERICS,
)
from pages.ui.page import Page
from pages.ui.params import Number, Several, Views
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
VIEW = Views(
    "view",
    {
        "Leading modes": "energies",
        "Envelope": "envelope",
        "Against amplitude": {"amplitude": "Period", "amplitude_depth": "Depth"},
        "Against N": {"size": "Period", "size_depth": "Depth"},
    },
)
SHARED = ALPHA, BETA, METHOD, DT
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


def scene(bench: Bench, view: str) -> Scene:
    if view in ("energies", "envelope"):
        result = bench.ask(
            "result",
            engine.zabusky_deem_experiment,
            N,
            AMPLITUDE,
            T_END,
            *SHARED,
            on_stage=view == "energies",
        )
        lab = partial(links.run_query, result.run, mode=bench[N], amplitude=bench[AMPLITUDE])
        if view == "envelope":
            return Scene(
                result, view, result.envelope_table, partial(engine.charts.envelope, result), lab
            )
        return Scene(
            result, "mode energies", result.run.table, partial(engine.charts.plot, result), lab
        )
    against, _, depth = view.partition("_")
    sweep = bench.ask(
        "result",
        engine.zabusky_deem_sweep,
        *SHARED,
        sizes=bench[SIZES] if against == "size" else [bench[N]],
        amplitudes=bench[AMPLITUDES] if against == "amplitude" else [bench[AMPLITUDE]],
    )
    name, draw = ("depths", engine.charts.depths) if depth else ("periods", engine.charts.periods)
    return Scene(sweep, name, sweep, partial(draw, sweep))


page = Page(
    "zabusky_deem",
    "Does the shortest wave recur too?",
    EXPLANATION,
    params=[N, AMPLITUDE, ALPHA, BETA, T_END, METHOD, DT],
    display=[VIEW, AMPLITUDES, SIZES],
    presets=PRESETS,
)
page.uses(AMPLITUDE, N, T_END)  # a study puts its own list in the place of one
values, against = page.recipe(), page[VIEW].partition("_")[0]
if against == "amplitude":
    page.sidebar(AMPLITUDES, N, ALPHA, BETA, folded=NUMERICS)
elif against == "size":
    page.sidebar(SIZES, AMPLITUDE, ALPHA, BETA, folded=NUMERICS)
    del values["n"]
else:
    page.sidebar(AMPLITUDE, N, ALPHA, BETA, T_END, folded=NUMERICS)
page.introduce(
    f"{intro.masses_on_springs(values)}, started in their shortest standing wave, or “mode”: a "
    "zigzag of neighbours moving against each other. Like the longest wave, it should lend its "
    "energy to other modes and get it back."
)
page.stage(VIEW, scene)
