"""The instability of the zigzag u_i = a(−1)^i, the highest mode of a ring.

The zigzag is an exact periodic solution, but it is stable only below a threshold energy. Floquet
analysis gives that threshold and the growth rate of a disturbance, and a simulation tests the rate.
"""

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
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.starts import normal_mode, perturbed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Result, Study, Summary, headline_figure
from ...verdicts import StabilityVerdict
from ..common.motion import describe_escape

# The size of the noise from which a disturbance grows, as a fraction of the zigzag's amplitude.
_NOISE_LEVEL = 1e-11
# An unstable zigzag is simulated for this many e-folding times. The noise needs 25 of them to grow
# to full size, and the rest show what happens afterwards.
_E_FOLDINGS = 70
# A stable zigzag is simulated for this time.
_STABLE_RUN_DURATION = 2000.0
# The budget of the simulation, in site-steps.
_RUN_BUDGET = site_steps_in(1.0)
# The growth rate is fitted between these relative amplitudes, where the disturbance is well above
# the noise but still small enough to grow exponentially.
_MIN_FIT_AMPLITUDE = 300 * _NOISE_LEVEL
_MAX_FIT_AMPLITUDE = 1e-4


@documented
@dataclass(frozen=True, eq=False)
class Stability(Result):
    """The result of `mode_stability`.

    Attributes
    ----------
    growth_rate : float
        The exponential growth rate of a disturbance's amplitude. It is 0 for a stable zigzag.
    threshold : float
        The lowest whole H at which the zigzag is unstable, or inf if none was found.
    simulated_rate : float or None
        The growth rate in a simulation, or None if there was too little growth to measure.
    table : DataFrame
        A row per mode: mode, growth_rate.
    growth : DataFrame
        The disturbance that grows fastest, with a row per sample: t, amplitude, predicted.
    run : Run
        A simulation of the zigzag, with a little noise added to its start.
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


def _require_exact_zigzag(ring: Chain) -> None:
    """Raise `ParameterError` unless the zigzag u_i = a(−1)^i is an exact solution on `ring`."""
    if not isinstance(ring, Chain):
        raise ParameterError(f"ring must be a Chain, not {quote(ring)}.")
    if not ring.ring:
        reason = "its ends would disturb it. Use boundary='periodic'"
    elif ring.n % 2:
        reason = f"it does not close on a ring of odd n = {ring.n}. Use an even one"
    elif not ring.uniform:
        reason = "unequal masses or springs would disturb it. Make them equal"
    elif ring.damping or ring.force:
        reason = "damping or a force would change it. Set both to 0"
    elif not _has_symmetric_onsite(ring):
        reason = "an on-site potential would disturb it, unless W(−u) = W(u)"
    else:
        return
    raise ParameterError(f"The zigzag is not an exact solution on this chain: {reason}.")


def _has_symmetric_onsite(ring: Chain) -> bool:
    """Return whether the on-site potential W is absent, or has W(−u) = W(u) at 30 test points.

    The zigzag moves neighbours in opposite directions, so they stay in step only if W is even.
    """
    onsite = ring.pin
    if not onsite:
        return True
    u = np.linspace(0.01, 3, 30)
    # `rise(u)` is W(u) − W(0). It is NaN where W is undefined, which must be so on both sides.
    return np.allclose(onsite.rise(u), onsite.rise(-u), rtol=1e-12, atol=0, equal_nan=True)


def _predict_threshold(ring: Chain) -> float | None:
    """Return π²/(3Nβ), the energy at which the zigzag of a long quartic ring becomes unstable.

    The result is None unless the ring has α = 0 and β > 0, and is "plain": it has unit masses and
    equal springs of unit stiffness, with no damping, onsite potential or drive.
    """
    is_quartic = ring.plain and not ring.alpha and ring.beta > 0
    if not is_quartic:
        return None
    return math.pi**2 / (3 * ring.n * ring.beta)


@records_settings
@documented
def mode_stability(ring: Chain, energy: float = 0.5, *, runner: Runner | None = None) -> Stability:
    """Find the stability of the zigzag u_i = a(−1)^i by Floquet analysis, and by a simulation.

    Parameters
    ----------
    ring : Chain
        A uniform ring with an even number of particles, and no damping or force.
    energy : float, default 0.5
        The whole H, not per particle.
    {runner}

    Returns
    -------
    Stability
        The growth rate of a disturbance, and the lowest energy at which one grows.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    _require_exact_zigzag(ring)
    if not number("energy", energy) > ring.rest_energy:
        raise ParameterError(
            f"energy must be above {ring.rest_energy:g}, that of rest, not {energy:g}."
        )
    start = normal_mode(ring, ring.spectrum.count, energy=energy)  # The highest mode.
    amplitude = float(np.abs(start.u).max())
    dt = converged_step(ring, start)
    if not zigzag_period(ring, amplitude) > 0:  # The period is NaN if the motion is unbounded.
        raise ParameterError(f"At energy = {energy:g} the zigzag goes over a barrier. Lower it.")

    # Floquet analysis, at twice its default resolution, gives a growth rate for each pair of modes.
    rates = zigzag_rates(ring, amplitude, 2)
    threshold = zigzag_threshold(ring)
    growth_rate = float(rates.max())
    verdict = StabilityVerdict.UNSTABLE if growth_rate else StabilityVerdict.STABLE

    run = _simulate_noisy_zigzag(ring, start, dt, growth_rate, runner or Runner())
    growth, simulated_rate = _measure_growth(run, rates)
    # `run_numbers` takes a run and its repeat at a smaller time step. This run's step is already
    # small enough, so it is passed as both.
    numbers = run_numbers(run, run) | as_numbers(
        threshold=threshold,
        threshold_theory=_predict_threshold(ring),
        growth_rate=growth_rate,
        e_folding_time=1 / growth_rate if growth_rate else None,
        simulated_rate=simulated_rate,
        followed_until=run.t[-1],
    )

    # Compare the rate with a Floquet analysis at half the resolution, and with the simulation.
    checks = Checks("rkn6", dt)
    checks.settings["start"] = "zigzag"
    coarse_rate = float(zigzag_rates(ring, amplitude).max())
    checks.compare("the growth rate", coarse_rate, growth_rate)
    checks.inspect_runs(ring, run)
    _check_simulation(checks, simulated_rate, growth_rate)

    # The rates belong to the modes below the zigzag, from the nearest one downwards.
    modes = ring.modes - np.arange(1, len(rates) + 1)
    return Stability(
        growth_rate=growth_rate,
        threshold=threshold,
        simulated_rate=simulated_rate,
        table=pd.DataFrame({"mode": modes, "growth_rate": rates}),
        growth=growth,
        run=run,
        verdict=verdict,
        **checks.report(numbers, _describe(ring, energy, verdict, numbers)),
    )


def _simulate_noisy_zigzag(
    ring: Chain, start: State, dt: float, growth_rate: float, runner: Runner
) -> Run:
    """Simulate the zigzag `start` with a little noise, for long enough to see it break up.

    `growth_rate` is the predicted exponential growth rate of the noise, or 0 for a stable zigzag.
    """
    if growth_rate:
        desired_time = _E_FOLDINGS / growth_rate
    else:
        desired_time = _STABLE_RUN_DURATION
    # Shorten the run if it would exceed the budget of computing work.
    t_end = min(desired_time, affordable_length(ring, "rkn6", dt, _RUN_BUDGET))

    # A larger ring gets fewer samples, so that the run holds about 300,000 displacements.
    sample_count = int(np.clip(3e5 / ring.n, 300, 2000))
    job = SimulationJob(ring, perturbed(start, _NOISE_LEVEL), t_end, "rkn6", dt, sample_count)
    [run] = runner.run([job])
    return run


def _measure_growth(run: Run, rates: Array) -> tuple[pd.DataFrame, float | None]:
    """Follow the disturbance that should grow fastest in a run of the zigzag, and fit its rate.

    `rates[j - 1]` is the predicted growth rate of a disturbance in the pair of modes N/2 − j and j.

    Returns
    -------
    growth : DataFrame
        A row for each sample: t, amplitude (relative to the zigzag's), and predicted (an
        exponential with the predicted rate, or NaN).
    simulated_rate : float or None
        The fitted growth rate, or None if there was too little growth to measure.
    """
    ring = run.chain
    predicted_rate = float(rates.max())
    j = int(rates.argmax()) + 1

    # The zigzag is mode N/2, in the last column. Count back from it to modes N/2 − j and j.
    zigzag_column = ring.modes - 1
    pair_columns = [zigzag_column - j, zigzag_column - ring.n // 2 + j]
    pair_energy = run.mode_energies[:, pair_columns].sum(axis=1)
    amplitude = np.sqrt(pair_energy / run.mode_energies[0].sum())

    # Use the samples that are well above the noise, until the disturbance first becomes large.
    is_still_small = np.logical_and.accumulate(amplitude < _MAX_FIT_AMPLITUDE)
    in_fit = is_still_small & (amplitude > _MIN_FIT_AMPLITUDE)
    fit_times = run.t[in_fit]
    fit_logs = np.log(amplitude[in_fit])

    # A reliable slope needs more than 10 samples, and growth by more than a factor of e⁵. A
    # predicted rate of 0 means that the zigzag is stable, so there is nothing to fit.
    simulated_rate = None
    predicted_amplitude = np.full(len(amplitude), np.nan)
    if predicted_rate and len(fit_times) > 10 and np.ptp(fit_logs) > 5:
        slope, _ = np.polyfit(fit_times, fit_logs, 1)
        simulated_rate = float(slope)
        # Pass a line of the predicted slope through the same samples, and end it at amplitude 1.
        intercept = np.mean(fit_logs - predicted_rate * fit_times)
        predicted_logs = predicted_rate * run.t + intercept
        predicted_amplitude = np.exp(np.where(predicted_logs < 0, predicted_logs, np.nan))
    growth = pd.DataFrame({"t": run.t, "amplitude": amplitude, "predicted": predicted_amplitude})
    return growth, simulated_rate


def _check_simulation(checks: Checks, simulated_rate: float | None, predicted_rate: float) -> None:
    """Record in `checks` whether a simulated disturbance grew at the rate from Floquet analysis.

    Nothing is recorded if `simulated_rate` is None, because the growth was too small to measure.
    """
    if simulated_rate is None:
        return
    relative_difference = simulated_rate / predicted_rate - 1
    # `AGREEMENT` is the relative difference (2 %) within which two measurements count as equal.
    if abs(relative_difference) > AGREEMENT:
        checks.caution(
            f"The simulated disturbance grows at the rate {digits(simulated_rate)}, but the "
            f"predicted rate is {digits(predicted_rate)}."
        )
    else:
        checks.passed.append(
            f"The simulated and the predicted rate differ by {small_percent(relative_difference)}."
        )


def _describe(ring: Chain, energy: float, verdict: StabilityVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of the zigzag's stability at a total `energy`.

    `numbers` holds the threshold energy and the growth rates. NaN means that one was not found.
    """
    # Say what happens at this energy, and then at which energy the instability begins.
    opening = f"At H = {energy:g}, the zigzag is"
    is_unstable = verdict == StabilityVerdict.UNSTABLE
    if is_unstable:
        time = digits(numbers["e_folding_time"])
        parts = [
            f"{opening} unstable: a small disturbance grows by a factor of e in {time} time units."
        ]
    else:
        parts = [f"{opening} stable against small disturbances."]
    threshold = numbers["threshold"]
    if is_known(threshold):
        parts.append(
            f"A search over energies first finds it unstable at H = {digits(threshold, 4)}."
        )
    elif not is_unstable:
        parts.append("A search over energies finds none at which it is unstable.")

    # Say how the simulation ended, if its chart does not show the predicted growth or stops early.
    simulated_rate = numbers["simulated_rate"]
    if is_unstable and not is_known(simulated_rate):
        parts.append(
            "The growth is a prediction, which the simulation up to "
            f"t = {digits(numbers['followed_until'], 2)} could not measure."
        )
    parts.append(describe_escape(numbers, ring))

    # Write the notes that go below the figures.
    if is_known(numbers["threshold_theory"]):
        theory_note = f"for large N: π²/3Nβ = {digits(numbers['threshold_theory'], 4)}"
    else:
        theory_note = "π²/3Nβ needs a plain chain with α = 0, β > 0"
    if is_known(simulated_rate):
        simulation_note = "from noise added to the start"
    else:
        simulation_note = "too little growth to measure"
    figures = [
        headline_figure("threshold", digits(threshold, 4), theory_note),
        headline_figure("growth_rate", digits(numbers["growth_rate"], 4), "by Floquet analysis"),
        headline_figure("simulated_rate", digits(simulated_rate), simulation_note),
    ]
    return Summary(sentences(*parts), figures)


@records_settings
@documented
def zigzag_thresholds(ring: Chain, sizes: Iterable[int] = (8, 16, 32, 64, 128, 256)) -> Study:
    """Find the energy at which the zigzag becomes unstable, for rings of several sizes.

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
    _require_exact_zigzag(ring)
    rings = [replace(ring, n=integer("Each of sizes", n, 4, 4096)) for n in sorted(sizes)]
    for resized in rings:
        _require_exact_zigzag(resized)

    rows = [
        (resized.n, zigzag_threshold(resized), _predict_threshold(resized)) for resized in rings
    ]
    # A missing prediction is None, and a missing threshold is infinite. Store both as NaN.
    table = pd.DataFrame(rows, columns=["n", "threshold", "law"])
    table = table.astype({"law": float}).replace(np.inf, np.nan)

    # The summary describes the largest ring that has a threshold.
    with_threshold = table.dropna(subset="threshold")
    if len(with_threshold):
        n, threshold, predicted = with_threshold.iloc[-1]
    else:
        n, threshold, predicted = np.full(3, np.nan)
    numbers = as_numbers(
        largest_n=n,
        threshold=threshold,
        threshold_theory=predicted,
        threshold_gap=threshold / predicted - 1,
    )
    checks = Checks(note="The thresholds come from Floquet analysis alone, with no simulation.")
    return Study.of(table, checks.report(numbers, _describe_thresholds(numbers)))


def _describe_thresholds(numbers: Numbers) -> Summary:
    """Write the summary that compares the largest ring's instability threshold with π²/3Nβ.

    In `numbers`, "threshold" is that ring's threshold energy, and "threshold_gap" is its relative
    difference from the formula. Each is NaN if it does not exist.
    """
    if not is_known(numbers["threshold"]):
        return Summary("A search over energies finds none at which the zigzag is unstable.")
    finding = (
        f"At N = {whole(numbers['largest_n'])}, the zigzag first becomes unstable at "
        f"H = {digits(numbers['threshold'], 4)}"
    )
    difference = numbers["threshold_gap"]
    if not is_known(difference):
        return Summary(
            f"{finding}. The formula π²/3Nβ needs plain FPUT springs with α = 0 and β > 0."
        )
    return Summary(f"{finding}, which differs from π²/3Nβ by {small_percent(difference)}.")
