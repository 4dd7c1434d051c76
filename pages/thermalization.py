"""How hard must the chain be struck to reach equipartition, and how long does that take?"""

from dataclasses import replace
from functools import partial
from typing import Any

import engine
from pages.parts.lab.link import lab_link
from pages.ui.controls import common
from pages.ui.controls.common import ALPHA, BETA, BOUNDARY, DT, METHOD, MODE, NUMERICS, SEED
from pages.ui.controls.params import Choice, Number, Param, Several
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

N = replace(common.N, low=4, high=128)
AMPLITUDE = replace(common.AMPLITUDE, default=8.0, low=0.1, high=20.0, step=0.1, sweep=(1.0, 9.0))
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
CHAIN = N, ALPHA, BETA, BOUNDARY, T_END, METHOD, DT
PRESETS = [
    Preset("Strong: a = 8"),
    Preset("The 1955 start: a = 1", {"amplitude": 1.0}),
    Preset("Near the threshold: a = 5", {"amplitude": 5.0, "t_end": 1e6}),
    Preset("Too short to tell", {"t_end": 3e3}),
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
chain is just as nonlinear, but never thermalizes: each of its $N$ *nonlinear modes* keeps its
energy $\omega_k I_k$, where $I_k$ is its *action*.

So what sets the time to equilibrium is the distance from Toda's chain. With Toda's own $\beta$ the
springs differ from his only at the fifth order, and the wait grows fastest. With $\beta$ alone, the
nearest chain that never thermalizes is the harmonic one.

**Try this.** Set a = 5 and lengthen the run: the threshold depends on how long you wait.
"""


def starting_mode(calls: EngineCalls) -> int:
    return calls.at_most(MODE, engine.Chain(calls[N], boundary=calls[BOUNDARY]).modes)


def start_of(calls: EngineCalls) -> dict[str, Any]:
    if calls[START] == "packet":
        return {"energy": calls[ENERGY]}
    return {"amplitude": calls[AMPLITUDE], "mode": starting_mode(calls)}


def lab_query(calls: EngineCalls) -> dict[str, Any]:
    """Open the first of the starts in the Lab."""
    query = {param.key: calls[param] for param in CHAIN} | start_of(calls)
    if calls[START] == "packet":
        modes = engine.Chain(calls[N], boundary=calls[BOUNDARY]).modes
        query |= {"start": "packet", "seed": calls[SEED], "last": max(1, round(modes / 10))}
    return query


def ensemble(calls: EngineCalls, *, on_stage: bool = False) -> "engine.ThermalizationResult":
    experiment = engine.thermalization_experiment
    return calls.ask("result", experiment, *CHAIN, SEED, on_stage=on_stage, **start_of(calls))


def history(calls: EngineCalls) -> ViewResult:
    result = ensemble(calls, on_stage=True)
    return plotted(result, "history", result.history, lab_link(lab_query, calls))


def spectrum(calls: EngineCalls) -> ViewResult:
    result = ensemble(calls)
    chart = partial(engine.charts.spectrum_film, result)
    return ViewResult(result, "spectrum", result.spectrum_table, chart, lab_link(lab_query, calls))


def nonlinear_modes(calls: EngineCalls) -> ViewResult:
    result, lab = ensemble(calls), lab_link(lab_query, calls)
    if not result.has_twin:  # this chart then says why there are none
        chart = partial(engine.charts.toda_integral, result)
        return ViewResult(result, "Toda integral", result.history, chart, lab)
    chain = calls.ask("chain", engine.Chain, N, ALPHA, BETA, BOUNDARY)
    if calls[START] == "packet":
        start = calls.ask("start", engine.packet, ENERGY, SEED, chain=chain)
    else:
        start = calls.ask(
            "start", engine.normal_mode, AMPLITUDE, chain=chain, k=starting_mode(calls)
        )
    how = {"chain": chain, "start": start, "members": result.members, "spacing": "log"}
    modes = calls.ask("modes", engine.nonlinear_modes, T_END, SEED, METHOD, DT, **how)
    chart = partial(engine.charts.action_energies, modes)
    return ViewResult(modes, "Toda integral", partial(modes.beside, result.history), chart, lab)


def beside_toda(calls: EngineCalls) -> ViewResult:
    study = calls.ask("result", engine.chaos_experiment, *CHAIN, SEED, **start_of(calls))
    chart = partial(engine.charts.exponents, study)
    return ViewResult(study, "chaos", study, chart, lab_link(lab_query, calls))


def thresholds(name: str, chart: str, calls: EngineCalls) -> ViewResult:
    mode = starting_mode(calls)
    study = calls.ask("result", engine.threshold_experiment, AMPLITUDES, *CHAIN, mode=mode)
    return ViewResult(study, name, study, partial(getattr(engine.charts, chart), study))


def times(calls: EngineCalls) -> ViewResult:
    study = calls.ask("result", engine.equilibrium_comparison, ENERGIES, METHOD, DT, on_stage=True)
    return plotted(study, "times", study.table)


def one_start(values: Values) -> Setup:
    start: list[Param]
    if values["start"] == "packet":
        begun, size, start = "their longest standing waves, or “modes”", ENERGY, [START, BOUNDARY]
    else:
        begun, size, start = "one standing wave, or “mode”", AMPLITUDE, [START, MODE, BOUNDARY]
    return Setup(
        f"{intro.masses_on_springs(values)}, started in {begun}. To thermalize is to share the "
        "energy equally among all the modes, as a warm solid does. We expect this if the "
        "starting amplitude is large.",
        [size, T_END, N, ALPHA, BETA],
        {"Starting shape and ends": start, "Numerics": [METHOD, DT, SEED]},
    )


def nearly_toda(values: Values) -> Setup:
    line = (
        f"{intro.masses_on_springs(values)}. On Toda's springs, which are close to these, "
        "“nonlinear modes” never exchange energy. The chain thermalizes only when they begin to."
    )
    return replace(one_start(values), line=line)


def many_amplitudes(values: Values) -> Setup:
    return Setup(
        f"{intro.masses_on_springs(values)}, started in one standing wave, or “mode”, harder and "
        "harder. Nonlinear springs should share the energy among all the modes only past some "
        "threshold.",
        [AMPLITUDES, T_END, N, ALPHA, BETA],
        {"Starting shape and ends": [MODE, BOUNDARY], **NUMERICS},
    )


def three_chains(values: Values) -> Setup:
    return Setup(
        "Three chains of 255 masses on nonlinear springs, started in their longest waves. The less "
        "energy they have, the longer it should take to reach the short waves.",
        [ENERGIES],
        NUMERICS,
    )


THRESHOLD = partial(View, setup=many_amplitudes, tab="The threshold")
TODA = partial(View, setup=one_start, tab="Nonlinearity is not enough")
VIEW = Views(
    "view",
    View("history", "Sharing", history, one_start),
    View("spectrum", "Spectrum", spectrum, one_start),
    THRESHOLD("threshold", "Sharing", partial(thresholds, "threshold", "threshold")),
    THRESHOLD("exponents", "Chaos", partial(thresholds, "exponents", "threshold_exponents")),
    TODA("toda", "Chaos", beside_toda),
    TODA("integral", "Nonlinear modes", nonlinear_modes, setup=nearly_toda),
    View("time", "Time to equilibrium", times, three_chains),
)

page = Page(
    "thermalization",
    "When does the chain thermalize?",
    EXPLANATION,
    params=[AMPLITUDE, T_END, N, ALPHA, BETA, START, MODE, ENERGY, BOUNDARY, SEED, METHOD, DT],
    display=[VIEW, AMPLITUDES, ENERGIES],
    presets=PRESETS,
)
page.set_up(VIEW)
page.show_result()
