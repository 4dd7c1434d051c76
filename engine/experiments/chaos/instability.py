"""The first instability: at what energy does the zigzag on a ring break up?"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.tolerances import AGREEMENT
from ...analysis.orbits import zigzag_period, zigzag_rates, zigzag_threshold
from ...docstrings import documented
from ...dynamics.budgets import affordable_length, site_steps_in
from ...dynamics.integration import converged_step
from ...dynamics.run import Run
from ...errors import ParameterError, integer, number, quote
from ...formatting import digits, sentences, small_percent, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.springs import Array
from ...model.starts import normal_mode, perturbed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Result, Study, Summary, headline_figure
from ...verdicts import StabilityVerdict

_SEED = 1e-11  # of the amplitude: the noise from which a disturbance grows
_E_FOLDINGS = 70  # the seed needs 25 to grow to full size, and the rest show what follows
_STABLE_LENGTH = 2000.0  # of the run that shows a stable zigzag
_RUN_SITE_STEPS = site_steps_in(1.0)  # the budget for that run


@documented
@dataclass(frozen=True, eq=False)
class Stability(Result):
    """What `mode_stability` found.

    Attributes
    ----------
    growth_rate : float
        Of a disturbance's amplitude, per time unit; 0 where the zigzag is stable.
    threshold : float
        The lowest whole H at which it is unstable; inf if none was found.
    simulated_rate : float or None
        The same rate in a simulation, if there was enough growth to time.
    table : DataFrame
        A row per mode: mode, growth_rate.
    growth : DataFrame
        The fastest of them, a row per sample: t, amplitude, predicted.
    run : Run
        The zigzag, with a trace of noise.
    verdict : str
        "stable" or "unstable", at this energy.
    {answer}
    """

    growth_rate: float
    threshold: float
    simulated_rate: float | None
    table: pd.DataFrame = field(repr=False)
    growth: pd.DataFrame = field(repr=False)
    run: Run = field(repr=False)
    verdict: str = ""


def _require_a_zigzag(ring: Chain) -> None:
    if not isinstance(ring, Chain):
        raise ParameterError(f"ring must be a Chain, not {quote(ring)}.")
    x = np.linspace(0.01, 3, 30)
    reasons = {
        "its ends would disturb it. Use boundary='periodic'": not ring.ring,
        f"it does not close on a ring of odd n = {ring.n}. Use an even one": ring.n % 2,
        "unequal masses or springs would disturb it. Make them equal": not ring.uniform,
        "damping or a force would change it. Set both to 0": ring.damping or ring.force,
        "an on-site potential would disturb it, unless W(−u) = W(u)": ring.uniform
        and ring.pin
        and not np.allclose(ring.pin.rise(x), ring.pin.rise(-x), 1e-12, 0, True),
    }
    if reason := next((text for text, holds in reasons.items() if holds), None):
        raise ParameterError(f"The zigzag is not an exact solution on this chain: {reason}.")


def _law(ring: Chain) -> float | None:
    """π²/3Nβ, to which the threshold of a long quartic ring tends."""
    quartic = ring.plain and not ring.alpha and ring.beta > 0
    if not quartic:
        return None
    return math.pi**2 / (3 * ring.n * ring.beta)


@records_settings
@documented
def mode_stability(ring: Chain, energy: float = 0.5, *, runner: Runner | None = None) -> Stability:
    """Floquet analysis of the zigzag u_i = a(−1)^i, beside a simulation.

    Parameters
    ----------
    ring : Chain
        An even ring with an even number of particles, and no damping or force.
    energy : float, default 0.5
        The whole H, not per particle.
    {runner}

    Returns
    -------
    Stability
        How fast a disturbance grows, and from what energy on.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    _require_a_zigzag(ring)
    if not number("energy", energy) > ring.rest_energy:
        raise ParameterError(
            f"energy must be above {ring.rest_energy:g}, that of rest, not {energy:g}."
        )
    start = normal_mode(ring, ring.spectrum.count, energy=energy)
    amplitude, dt = float(np.abs(start.u).max()), converged_step(ring, start)
    if not zigzag_period(ring, amplitude) > 0:
        raise ParameterError(f"At energy = {energy:g} the zigzag goes over a barrier. Lower it.")
    rates, threshold = zigzag_rates(ring, amplitude, 2), zigzag_threshold(ring)
    rate = float(rates.max())
    affordable = affordable_length(ring, "rkn6", dt, _RUN_SITE_STEPS)
    t_end = min(_E_FOLDINGS / rate if rate else _STABLE_LENGTH, affordable)
    job = SimulationJob(
        ring, perturbed(start, _SEED), t_end, "rkn6", dt, int(np.clip(3e5 / ring.n, 300, 2000))
    )
    run = (runner or Runner()).run([job])[0]
    growth, simulated = _growth(run, rates)
    numbers = run_numbers(run, run) | as_numbers(
        threshold=threshold,
        threshold_theory=_law(ring),
        growth_rate=rate,
        e_folding_time=1 / rate if rate else None,
        simulated_rate=simulated,
    )
    verdict = StabilityVerdict.UNSTABLE if rate else StabilityVerdict.STABLE

    checks = Checks("rkn6", dt)
    checks.settings["start"] = "zigzag"
    checks.compare("the growth rate", float(zigzag_rates(ring, amplitude).max()), rate)
    checks.inspect_runs(ring, run)
    _check_simulation(checks, simulated, rate)
    table = pd.DataFrame({"mode": ring.modes - np.arange(1, len(rates) + 1), "growth_rate": rates})
    return Stability(
        growth_rate=rate,
        threshold=threshold,
        simulated_rate=simulated,
        table=table,
        growth=growth,
        run=run,
        verdict=verdict,
        **checks.report(numbers, _describe(energy, verdict, numbers)),
    )


def _growth(run: Run, rates: Array) -> tuple[pd.DataFrame, float | None]:
    """Follow the pair of modes that should grow fastest, and fit its rate while it is small."""
    ring, rate, fastest = run.chain, float(rates.max()), int(rates.argmax()) + 1
    pair = [ring.modes - 1 - fastest, ring.modes - 1 - ring.n // 2 + fastest]
    size = np.sqrt(run.mode_energies[:, pair].sum(axis=1) / run.mode_energies[0].sum())
    small = np.logical_and.accumulate(size < 1e-4) & (size > 300 * _SEED)
    simulated, predicted = None, np.full(len(size), np.nan)
    if rate and small.sum() > 10 and np.ptp(np.log(size[small])) > 5:
        simulated = float(np.polyfit(run.t[small], np.log(size[small]), 1)[0])
        logs = rate * run.t + np.mean(np.log(size[small]) - rate * run.t[small])
        predicted = np.exp(np.where(logs < 0, logs, np.nan))
    return pd.DataFrame({"t": run.t, "amplitude": size, "predicted": predicted}), simulated


def _check_simulation(checks: Checks, simulated: float | None, rate: float) -> None:
    if simulated is None:
        return
    if abs(gap := simulated / rate - 1) > AGREEMENT:
        checks.caution(
            f"The simulated disturbance grows at {digits(simulated)}, not {digits(rate)}."
        )
    else:
        checks.passed.append(f"A simulation gives the same rate to {small_percent(gap)}.")


def _describe(energy: float, verdict: str, numbers: Numbers) -> Summary:
    threshold, law = numbers["threshold"], numbers["threshold_theory"]
    here = f"At H = {energy:g} the zigzag is"
    if verdict == StabilityVerdict.UNSTABLE:
        time = digits(numbers["e_folding_time"])
        said = [f"{here} unstable: a disturbance grows by a factor of e in every t = {time}."]
    else:
        said = [f"{here} stable: a small disturbance stays small."]
    if is_known(threshold):
        said.append(f"It first gives way at H = {digits(threshold, 4)}.")
    elif verdict == StabilityVerdict.STABLE:
        said.append("No energy was found at which it breaks up.")
    if is_known(numbers["escaped_at"]):
        said.append("The simulated ring then flies apart.")

    theory = f"π²/3Nβ = {digits(law, 4)}"
    if not is_known(law):
        theory = "π²/3Nβ needs α = 0 and β > 0"
    simulated = numbers["simulated_rate"]
    if is_known(simulated):
        source = "from a trace of noise"
    else:
        source = "too little growth to measure"
    figures = [
        headline_figure("threshold", digits(threshold, 4), theory),
        headline_figure("growth_rate", digits(numbers["growth_rate"], 4), "by Floquet analysis"),
        headline_figure("simulated_rate", digits(simulated), source),
    ]
    return Summary(sentences(*said), figures)


@records_settings
@documented
def zigzag_thresholds(ring: Chain, sizes: Iterable[int] = (8, 16, 32, 64, 128, 256)) -> Study:
    """The energy at which the zigzag first breaks up, against the ring's size.

    Parameters
    ----------
    ring : Chain
        As for `mode_stability`. Its own size is not used.
    sizes : sequence of int, default (8, 16, 32, 64, 128, 256)
        The even values of N.

    Returns
    -------
    Study
        A row per size: n, threshold (the whole H), and law (π²/3Nβ, for quartic springs).

    Raises
    ------
    {ParameterError}
    """
    _require_a_zigzag(ring)
    rings = [replace(ring, n=integer("Each of sizes", n, 4, 4096)) for n in sorted(sizes)]
    for each in rings:
        _require_a_zigzag(each)
    rows = [(each.n, zigzag_threshold(each), _law(each)) for each in rings]
    table = (
        pd.DataFrame(rows, columns=["n", "threshold", "law"])
        .astype({"law": float})
        .replace(np.inf, np.nan)
    )
    found = table.dropna(subset="threshold")
    n, threshold, law = found.iloc[-1] if len(found) else np.full(3, np.nan)
    numbers = as_numbers(
        largest_n=n, threshold=threshold, threshold_theory=law, threshold_gap=threshold / law - 1
    )
    checks = Checks(note="These come from Floquet analysis alone, with no simulation beside them.")
    return Study.of(table, checks.report(numbers, _describe_thresholds(numbers)))


def _describe_thresholds(numbers: Numbers) -> Summary:
    if not is_known(numbers["threshold"]):
        return Summary("No energy was found at which the zigzag breaks up.")
    n, gap = whole(numbers["largest_n"]), numbers["threshold_gap"]
    if not is_known(gap):
        return Summary(
            f"At N = {n} the zigzag first gives way at H = {digits(numbers['threshold'], 4)}. The "
            "law π²/3Nβ is not drawn: it needs plain FPUT springs with α = 0 and β > 0."
        )
    return Summary(f"At N = {n} the threshold is within {small_percent(gap)} of π²/3Nβ.")
