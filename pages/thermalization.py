"""How hard must the chain be struck to reach equipartition, and how long does that take?"""

from dataclasses import replace
from functools import partial
from typing import Any

import engine
from pages.ui import common, intro
from pages.ui.bench import Bench, Scene
from pages.ui.common import (
    ALPHA,
    BETA,
    BOUNDARY,
    DT,
    METHOD,
    MODE,
    NUMERICS,
    SEED,
)
from pages.ui.page import Page
from pages.ui.params import Choice, Number, Several, Views
from pages.ui.settings import Preset

N = replace(common.N, low=4, high=128)
AMPLITUDE = replace(common.AMPLITUDE, default=8.0, low=0.1, high=20.0, step=0.1)
T_END = replace(common.T_END, default=3e5)
START = Choice(
    "start", "Start", "mode", options={"mode": "One mode", "packet": "A packet"}, buttons=True
)
ENERGY = replace(
    common.ENERGY, low=1e-4, high=10.0, stops=(1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0)
)
AMPLITUDES = Several(
    "amplitudes",
    "Amplitudes, a",
    tuple(map(float, range(1, 11))),
    item=replace(AMPLITUDE, stops=tuple(map(float, range(1, 16)))),
)
ENERGIES = Several(
    "energies",
    "Energies per particle, ε",
    (0.005, 0.01, 0.02, 0.04),
    "For the first chain; the others have four times as much. Half takes five times as long.",
    item=Number("energy", "", 0.01, low=1e-4, high=0.1, stops=(0.00125, 0.0025, 0.08)),
)
VIEW = Views(
    "view",
    {
        "Sharing": "history",
        "Spectrum": "spectrum",
        "The threshold": {"threshold": "Sharing", "exponents": "Chaos"},
        "Nonlinearity is not enough": {"toda": "Chaos", "integral": "Toda's integral"},
        "Time to equilibrium": "time",
    },
)
CHAIN = N, ALPHA, BETA, BOUNDARY, T_END, METHOD, DT
PRESETS = [
    Preset("Strong: a = 8"),
    Preset("The 1955 start: a = 1", {"amplitude": 1.0}),
    Preset("Near the threshold: a = 5", {"amplitude": 5.0, "t_end": 1e6}),
    Preset("Too strong: a = 12", {"amplitude": 12.0, "t_end": 1e5}),
    Preset(
        "A packet on a ring",
        {"start": "packet", "boundary": "periodic", "beta": 0.5, "energy": 0.1, "t_end": 3e4},
    ),
]
EXPLANATION = r"""
Struck gently, the chain remembers its start. How hard must it be struck to share its energy among
all modes, and how long does that take?

With $e_k$ the share of mode $k$ in the time-averaged energy, the number of modes that share it is

$$
n_\text{eff} = \exp\Big(-\sum_k e_k \log e_k\Big).
$$

$n_\text{eff}/N$ is $1/N$ for one mode and 1 in *equipartition*; this page says that it has come
at 0.9. Thermal energies fluctuate, so *at any one instant* the figure levels off near 0.66, not 1.

The page runs eight starts that differ by a millionth. In regular motion they stay together. In
chaos their distance grows like $e^{\lambda t}$, where $\lambda$ is the *Lyapunov exponent*. Toda's
chain is just as nonlinear but has $N$ conserved quantities, $J$ among them, and never thermalizes.

**Try this.** Set a = 5 and lengthen the run: the threshold depends on how long you wait.
"""


def scene(bench: Bench, view: str) -> Scene:
    if view == "time":
        study = bench.ask(
            "result", engine.equilibrium_comparison, ENERGIES, METHOD, DT, on_stage=True
        )
        return Scene(study, "times", study.table, partial(engine.charts.plot, study))
    mode = bench.at_most(MODE, engine.Chain(bench[N], boundary=bench[BOUNDARY]).modes)
    if view in ("threshold", "exponents"):
        table = bench.ask("result", engine.threshold_experiment, AMPLITUDES, *CHAIN, mode=mode)
        draw = engine.charts.threshold if view == "threshold" else engine.charts.threshold_exponents
        return Scene(table, view, table, partial(draw, table))

    start: dict[str, Any] = {"amplitude": bench[AMPLITUDE], "mode": mode}
    if bench[START] == "packet":
        start = {"energy": bench[ENERGY]}
    lab = partial(lab_query, bench, start)
    if view == "toda":
        table = bench.ask("result", engine.chaos_experiment, *CHAIN, SEED, **start)
        return Scene(table, "chaos", table, partial(engine.charts.exponents, table), lab)
    on_stage = view == "history"
    result = bench.ask(
        "result", engine.thermalization_experiment, *CHAIN, SEED, on_stage=on_stage, **start
    )
    if view == "spectrum":
        return Scene(
            result, view, result.spectrum_table, partial(engine.charts.spectrum_film, result), lab
        )
    if view == "integral":
        return Scene(
            result,
            "Toda integral",
            result.history,
            partial(engine.charts.toda_integral, result),
            lab,
        )
    return Scene(result, "history", result.history, partial(engine.charts.plot, result), lab)


def lab_query(bench: Bench, start: dict[str, Any]) -> dict[str, Any]:
    """The first of the starts."""
    query = {param.key: bench[param] for param in CHAIN} | start
    if "energy" in start:
        modes = engine.Chain(bench[N], boundary=bench[BOUNDARY]).modes
        query |= {"start": "packet", "seed": bench[SEED], "last": max(1, round(modes / 10))}
    return query


page = Page(
    "thermalization",
    "When does the chain thermalize?",
    EXPLANATION,
    params=[AMPLITUDE, T_END, N, ALPHA, BETA, START, MODE, ENERGY, BOUNDARY, SEED, METHOD, DT],
    display=[VIEW, AMPLITUDES, ENERGIES],
    presets=PRESETS,
)
chain, packet = intro.masses_on_springs(page.recipe()), page[START] == "packet"
if page[VIEW] == "time":
    page.uses(AMPLITUDE, ENERGY, START, MODE, SEED, *CHAIN)  # in the other views
    page.sidebar(ENERGIES, folded=NUMERICS)
    page.introduce(
        "Three chains of 255 masses on nonlinear springs, started in their longest waves. The less "
        "energy they have, the longer it should take to reach the short waves."
    )
elif page[VIEW] in ("threshold", "exponents"):
    page.uses(AMPLITUDE, ENERGY, START, SEED)  # in the other views
    folded = {"Start and ends": [MODE, BOUNDARY]} | NUMERICS
    page.sidebar(AMPLITUDES, T_END, N, ALPHA, BETA, folded=folded)
    page.introduce(
        f"{chain}, started in one standing wave, or “mode”, harder and harder. Nonlinear springs "
        "should share the energy among all the modes only past some threshold."
    )
else:
    folded = {
        "Start and ends": [START, BOUNDARY] if packet else [START, MODE, BOUNDARY],
        "Numerics": [METHOD, DT, SEED],
    }
    page.sidebar(ENERGY if packet else AMPLITUDE, T_END, N, ALPHA, BETA, folded=folded)
    begun = "their longest standing waves, or “modes”" if packet else "one standing wave, or “mode”"
    page.introduce(
        f"{chain}, started in {begun}. To thermalize is to share the energy equally among all the "
        "modes, as a warm solid does. Nonlinear springs should, if they are struck hard enough."
    )
page.stage(VIEW, scene)
