"""The Thermalization page: how strong a start reaches equipartition, and how long does that take?

Most views follow an ensemble of almost identical starts. The others scan the amplitude for the
threshold of chaos, or compare the times that three long chains need.
"""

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
# The lists of the views that compare several runs.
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
    "These energies are for the first chain, and the other chains get four times as much. Halving "
    "the energy makes a run about five times as long.",
    item=Number("energy", "", 0.01, low=1e-4, high=0.1, stops=(0.00125, 0.0025, 0.08)),
)
# The chain and the numerical settings, which are passed to the experiments unchanged.
RUN_PARAMS = (N, ALPHA, BETA, BOUNDARY, T_END, METHOD, DT)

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

# The text under "What am I seeing?".
EXPLANATION = r"""
After a gentle start, the energy stays in a few modes. How strong must the start be for all modes to
share the energy, and how long does that take?

Let $e_k$ be the share of mode $k$ in the time-averaged energy. The effective number of modes that
share the energy is

$$
n_\text{eff} = \exp\Big(-\sum_k e_k \log e_k\Big).
$$

The fraction $n_\text{eff}/N$ is $1/N$ if one mode has all the energy. It is 1 if all modes have
equal shares, which is called *equipartition*. This page reports equipartition when the fraction
reaches 0.9. Thermal energies fluctuate, so the fraction *at any one instant* levels off near 0.66,
not at 1.

The page runs eight starts that differ by a millionth. In regular motion they stay together. In
chaotic motion their distance grows like $e^{\lambda t}$, where $\lambda$ is the *Lyapunov
exponent*. The measured $\lambda$ levels off in chaotic motion, and keeps falling with time in
regular motion. In a scan of amplitudes, the curves for different times therefore meet where the
motion is chaotic. Izrailev and Chirikov predicted such a threshold. If the start is too strong, a
spring can pass the top of its potential, and the chain flies apart.

Toda's chain, which has exponential springs, is just as nonlinear but never thermalizes. It has $N$
*nonlinear modes*, and each keeps its energy $\omega_k I_k$. The constant $I_k$ is called the
*action* of the mode. After a strong start, the ordinary modes of Toda's chain can also have almost
equal shares. Equipartition alone then does not prove that a chain has thermalized.

The time to reach equilibrium therefore depends on how much the springs differ from Toda's. If
$\beta$ has the value that matches Toda's springs, the two differ only at the fifth order in the
stretch, and the time grows fastest as the energy is lowered. If $\alpha = 0$, the nearest chain
that never thermalizes is the one with linear springs.

**Try this.** Set a = 5 and lengthen the run. The threshold depends on how long you wait.
"""


def count_modes(calls: EngineCalls) -> int:
    """Return the number of modes of a chain with the page's size and boundary."""
    return engine.Chain(calls[N], boundary=calls[BOUNDARY]).modes


def starting_mode(calls: EngineCalls) -> int:
    """Return the chosen starting mode, or the highest mode if the chain is too short for it."""
    return calls.at_most(MODE, count_modes(calls))


def start_arguments(calls: EngineCalls) -> dict[str, Any]:
    """Return the experiment's arguments for the start: a packet of low modes, or a single mode."""
    if calls[START] == "packet":
        return {"energy": calls[ENERGY]}
    return {"amplitude": calls[AMPLITUDE], "mode": starting_mode(calls)}


def make_lab_query(calls: EngineCalls) -> dict[str, Any]:
    """Return the settings with which the Lab reproduces the first run of the ensemble.

    The ensemble is the page's set of almost identical starts. The Lab page runs only one.
    """
    query = {param.key: calls[param] for param in RUN_PARAMS} | start_arguments(calls)
    if calls[START] == "packet":
        # The experiment's packet consists of the lowest tenth of the modes.
        highest_mode = max(1, round(count_modes(calls) / 10))
        query |= {"start": "packet", "seed": calls[SEED], "last": highest_mode}
    return query


def run_ensemble(calls: EngineCalls, *, on_stage: bool = False) -> "engine.ThermalizationResult":
    """Run several almost identical starts. With `on_stage`, draw the main chart as they run."""
    experiment = engine.thermalization_experiment
    start = start_arguments(calls)
    return calls.ask("result", experiment, *RUN_PARAMS, SEED, on_stage=on_stage, **start)


def scan_amplitudes(calls: EngineCalls) -> "engine.Study":
    """Start one mode at each of the chosen amplitudes, and return a table with a row for each.

    The scan looks for the amplitude above which the energy spreads over all the modes.
    """
    mode = starting_mode(calls)
    return calls.ask("result", engine.threshold_experiment, AMPLITUDES, *RUN_PARAMS, mode=mode)


# Each `show_` function computes one view: its result, its table and its chart.


def show_sharing(calls: EngineCalls) -> ViewResult:
    """Show the fraction of the modes that share the energy, against time."""
    result = run_ensemble(calls, on_stage=True)
    return plotted(result, "history", result.history, lab_link(make_lab_query, calls))


def show_spectrum(calls: EngineCalls) -> ViewResult:
    """Show an animation of each mode's share of the energy."""
    result = run_ensemble(calls)
    chart = partial(engine.charts.spectrum_film, result)
    lab = lab_link(make_lab_query, calls)
    return ViewResult(result, "spectrum", result.spectrum_table, chart, lab)


def show_nonlinear_modes(calls: EngineCalls) -> ViewResult:
    """Show the energies of the nonlinear modes, which would be constant on Toda's springs."""
    result = run_ensemble(calls)
    lab = lab_link(make_lab_query, calls)
    if not result.has_twin:
        # The twin is the Toda chain that matches this chain. Without one, the chain has no
        # nonlinear modes. This chart says so.
        chart = partial(engine.charts.toda_integral, result)
        return ViewResult(result, "Toda integral", result.history, chart, lab)

    # Build the same chain and start again, and follow their nonlinear modes.
    chain = calls.ask("chain", engine.Chain, N, ALPHA, BETA, BOUNDARY)
    if calls[START] == "packet":
        start = calls.ask("start", engine.packet, ENERGY, SEED, chain=chain)
    else:
        mode = starting_mode(calls)
        start = calls.ask("start", engine.normal_mode, AMPLITUDE, chain=chain, k=mode)
    options = {"chain": chain, "start": start, "members": result.members, "spacing": "log"}
    modes = calls.ask("modes", engine.nonlinear_modes, T_END, SEED, METHOD, DT, **options)

    # The table is the ensemble's history, with the nonlinear modes' energies as extra columns.
    make_table = partial(modes.beside, result.history)
    chart = partial(engine.charts.action_energies, modes)
    return ViewResult(modes, "Toda integral", make_table, chart, lab)


def show_chaos_against_toda(calls: EngineCalls) -> ViewResult:
    """Show the Lyapunov exponent of the chain next to that of the matching Toda chain.

    Toda's chain is just as nonlinear but never chaotic, so nonlinearity alone is not enough.
    """
    start = start_arguments(calls)
    study = calls.ask("result", engine.chaos_experiment, *RUN_PARAMS, SEED, **start)
    chart = partial(engine.charts.exponents, study)
    return ViewResult(study, "chaos", study, chart, lab_link(make_lab_query, calls))


def show_sharing_threshold(calls: EngineCalls) -> ViewResult:
    """Show the fraction of the modes that share the energy, against the starting amplitude."""
    study = scan_amplitudes(calls)
    return ViewResult(study, "threshold", study, partial(engine.charts.threshold, study))


def show_chaos_threshold(calls: EngineCalls) -> ViewResult:
    """Show the Lyapunov exponent against the starting amplitude."""
    study = scan_amplitudes(calls)
    return ViewResult(study, "exponents", study, partial(engine.charts.threshold_exponents, study))


def show_equilibrium_times(calls: EngineCalls) -> ViewResult:
    """Show the time that three standard chains need to reach equilibrium, against their energy."""
    study = calls.ask("result", engine.equilibrium_comparison, ENERGIES, METHOD, DT, on_stage=True)
    return plotted(study, "times", study.table)


# Each `set_up_` function gives a view's introductory line and its controls.


def set_up_one_start(values: Values) -> Setup:
    """Return the introductory line and the controls for a start in one mode or in a packet."""
    start_controls: list[Param]
    if values["start"] == "packet":
        start_text = "their longest standing waves, or “modes”"
        main_control = ENERGY
        start_controls = [START, BOUNDARY]
    else:
        start_text = "one standing wave, or “mode”"
        main_control = AMPLITUDE
        start_controls = [START, MODE, BOUNDARY]
    return Setup(
        f"{intro.masses_on_springs(values)}, started in {start_text}. To thermalize is to share "
        "the energy equally among all the modes, as a warm solid does. Nonlinear springs may "
        "do this after a strong start.",
        [main_control, T_END, N, ALPHA, BETA],
        {"Starting shape and ends": start_controls, "Numerics": [METHOD, DT, SEED]},
    )


def set_up_nonlinear_modes(values: Values) -> Setup:
    """Return the controls for one start, with an introductory line about nonlinear modes."""
    line = (
        f"{intro.masses_on_springs(values)}. On Toda's exponential springs, “nonlinear modes” "
        "never exchange energy. A chain thermalizes only when they begin to."
    )
    return replace(set_up_one_start(values), line=line)


def set_up_many_amplitudes(values: Values) -> Setup:
    """Return the introductory line and the controls for the scan over amplitudes."""
    return Setup(
        f"{intro.masses_on_springs(values)}, started in one standing wave, or “mode”, at rising "
        "amplitudes. Nonlinear springs should share the energy among all the modes only above a "
        "threshold.",
        [AMPLITUDES, T_END, N, ALPHA, BETA],
        {"Starting shape and ends": [MODE, BOUNDARY], **NUMERICS},
    )


def set_up_three_chains(values: Values) -> Setup:
    """Return the introductory line and the controls for the comparison of three long chains."""
    return Setup(
        "Three chains of 255 masses on nonlinear springs, started in their longest waves. The less "
        "energy they have, the longer it should take to reach the short waves. The second and "
        "third chains get four times the listed energies.",
        [ENERGIES],
        NUMERICS,
    )


# Views that name the same tab share it.
THRESHOLD_TAB = "The threshold"
TODA_TAB = "Nonlinearity is not enough"
VIEWS = Views(
    "view",
    View("history", "Sharing", show_sharing, set_up_one_start),
    View("spectrum", "Spectrum", show_spectrum, set_up_one_start),
    View("threshold", "Sharing", show_sharing_threshold, set_up_many_amplitudes, tab=THRESHOLD_TAB),
    View("exponents", "Chaos", show_chaos_threshold, set_up_many_amplitudes, tab=THRESHOLD_TAB),
    View("toda", "Chaos", show_chaos_against_toda, set_up_one_start, tab=TODA_TAB),
    View("integral", "Nonlinear modes", show_nonlinear_modes, set_up_nonlinear_modes, tab=TODA_TAB),
    View("time", "Time to equilibrium", show_equilibrium_times, set_up_three_chains),
)

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "thermalization",
    "When does the chain thermalize?",
    EXPLANATION,
    params=[AMPLITUDE, T_END, N, ALPHA, BETA, START, MODE, ENERGY, BOUNDARY, SEED, METHOD, DT],
    display=[VIEWS, AMPLITUDES, ENERGIES],
    presets=PRESETS,
)
page.set_up(VIEWS)
page.show_result()
