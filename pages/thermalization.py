"""How hard must the chain be struck to reach equipartition, and how long does that take?"""

from dataclasses import replace

import streamlit as st

import engine
from engine import charts
from pages.ui import common
from pages.ui.common import (
    ALPHA,
    BETA,
    BOUNDARY,
    DT,
    METHOD,
    MODE,
    SEED,
)
from pages.ui.page import Page
from pages.ui.params import Choice, Number, Several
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
    "Half the energy takes five times as long.",
    item=Number("energy", "", 0.01, low=1e-4, high=0.1, stops=(0.00125, 0.0025, 0.08)),
)
VIEW = Choice(
    "view",
    "View",
    "spectrum",
    options={
        "spectrum": "Spectrum",
        "threshold": "The threshold",
        "toda": "Nonlinearity is not enough",
        "time": "Time to equilibrium",
    },
)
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

page = Page(
    "thermalization",
    "When does the chain thermalize?",
    EXPLANATION,
    params=[AMPLITUDE, T_END, N, ALPHA, BETA, START, MODE, ENERGY, BOUNDARY, SEED, METHOD, DT],
    display=[VIEW, AMPLITUDES, ENERGIES],
    presets=PRESETS,
)
packet = page[START] == "packet"
page.sidebar(
    *([ENERGY] if packet else [AMPLITUDE]),
    T_END,
    N,
    ALPHA,
    BETA,
    folded={
        "Start and ends": [START, BOUNDARY] if packet else [START, MODE, BOUNDARY],
        "Numerics": [METHOD, DT, SEED],
    },
)
CHAIN = N, ALPHA, BETA, BOUNDARY, T_END, METHOD, DT
mode = page.at_most(MODE, engine.Chain(page[N], boundary=page[BOUNDARY]).modes)
start = {"energy": page[ENERGY]} if packet else {"amplitude": page[AMPLITUDE], "mode": mode}
result = page.ask("result", engine.thermalization_experiment, *CHAIN, SEED, **start)
page.answer(result)
page.chart("history", result.history, charts.plot, result)

with page.tabs(VIEW) as view:
    if view == "spectrum":
        page.chart("spectrum", result.spectrum_table, charts.spectrum_film, result)
    elif view == "threshold":
        st.caption(f"Each run of this study starts in mode {mode}.")
        page.control(AMPLITUDES)
        table = page.study("threshold", engine.threshold_experiment, AMPLITUDES, *CHAIN, mode=mode)
        page.chart("threshold", table, charts.threshold, table)
        page.chart("exponents", table, charts.threshold_exponents, table)
    elif view == "toda":
        table = page.study("chaos", engine.chaos_experiment, *CHAIN, SEED, **start)
        page.chart("chaos", table, charts.exponents, table)
        if result.has_twin:
            page.chart("Toda integral", result.history, charts.toda_integral, result)
    else:
        st.caption(
            "This study has its own chain: N = 255, α = 1, β = 2, with the lowest tenth of the "
            "modes at random phases. The reference slope is about −2.3."
        )
        page.control(ENERGIES)
        study = page.study("study", engine.equilibrium_times, ENERGIES, METHOD, DT)
        page.chart("times", study.table, charts.plot, study)
