"""The induction phenomenon: a mode keeps its energy for a long time, and then suddenly loses it.

One mode of a quartic chain is excited, and a tiny seed is added to every mode. If the excited mode
is unstable, the seed grows exponentially. The induction time, until the mode has only half of the
energy, is then linear in the logarithm of the seed. A mode can also lose energy without any seed,
so every run has an unseeded control.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, conclude, with_check, with_suitable_step
from ...accuracy.tolerances import FULL_RETURN, SHARE_AGREEMENT
from ...analysis.equipartition import crossing_time
from ...docstrings import documented
from ...dynamics.run import Run, stop_status
from ...errors import positive
from ...formatting import digits, percent, sentences, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.starts import seeded_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, or_none, run_numbers
from ...results.result import Result, Summary, headline_figure
from ...verdicts import InductionVerdict, RunStatus
from ..common.motion import describe_escape

# The two sweeps: seed sizes from 1e-3 to 1e-12, and these multiples of the requested amplitude.
_SWEEP_SEED_SIZES = tuple(float(f"1e-{exponent}") for exponent in range(3, 13))
_SWEEP_AMPLITUDE_FACTORS = 0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.4, 1.7, 2

# These limit the memory of one run, because about forty runs are computed together.
_MAX_SAMPLES = 4000
_MAX_SITES_TIMES_SAMPLES = 128_000

# If a run has fewer samples per period of the excited mode than the first value, the loss is run
# again with the second. Both were chosen empirically.
_MIN_SAMPLES_PER_PERIOD = 8
_FINE_SAMPLES_PER_PERIOD = 16
_MIN_FINE_SAMPLES = 50
# The fine run begins at this fraction of the time of the loss. Until then the seed is too small to
# matter.
_FINE_RUN_START = 0.7
# A smaller relative correction from the fine run is ignored. It is half of what a check allows.
_NEGLIGIBLE_CORRECTION = 0.01

# The seed counts as the cause of the loss if the unseeded run takes this many times as long.
_MIN_SPEEDUP_BY_SEED = 1.05
# The induction times count as linear in the logarithm of the seed if none of them deviates from the
# fitted line by this fraction of their range.
_LINEARITY_TOLERANCE = 0.1

# Losses that also occur without a seed. The energy returns after a beat, but not after the other.
_NOT_INDUCTION = InductionVerdict.BEAT, InductionVerdict.NEEDS_NO_SEED


class _Loss(NamedTuple):
    """The moment at which the excited mode's share of the energy first falls to one half."""

    time: float  # NaN if there is no such moment
    status: str  # "ok", or the reason why there is no time
    regained: float = math.nan  # the mode's highest share after the bottom of its first fall
    lowest_share: float = math.nan  # the mode's lowest share, if it never falls to one half


class _SweepPoint(NamedTuple):
    """One run of the sweeps over the seed size and the amplitude."""

    sweep: str  # the quantity that is varied: "seed_size" or "amplitude"
    seed_size: float
    amplitude: float


@documented
@dataclass(frozen=True, eq=False)
class InductionResult(Result):
    """The result of `induction_experiment`.

    Attributes
    ----------
    time : float or None
        The time until the mode holds less than half of the energy, if the seed causes that loss.
    converged_time : float or None
        The induction time at a converged time step.
    wait_per_decade : float or None
        The increase in the induction time when the seed is ten times smaller.
    table : DataFrame
        One row per run of the two sweeps, with columns sweep ("seed_size" or "amplitude"),
        seed_size, amplitude, time and status.
    verdict : str
        "induction", "beat", "needs no seed", "still quiet",
        "seed too large", "escaped" or "step too long".
    {run, answer}
    """

    time: float | None
    converged_time: float | None
    wait_per_decade: float | None
    table: pd.DataFrame
    run: Run = field(repr=False)
    verdict: str = ""


@records_settings
@documented
def induction_experiment(
    n: int = 15,
    beta: float = 1.0,
    mode: int = 11,
    amplitude: float = 0.2,
    seed_size: float = 1e-7,
    t_end: float = 4000.0,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> InductionResult:
    """Measure how long one mode of a quartic chain keeps its energy when every mode is seeded.

    Parameters
    ----------
    {n, beta}
    mode : int, default 11
        The mode to start in, counted from 1.
    {amplitude}
    seed_size : float, default 1e-07
        The small value that is added to every mode coordinate A_k.
    {t_end, method, dt, runner}

    Returns
    -------
    InductionResult
        The induction time, and how it depends on the seed and on the amplitude.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, 0, beta)
    start = seeded_mode(chain, mode, positive("amplitude", amplitude), seed_size)

    points = [_SweepPoint("seed_size", size, amplitude) for size in _SWEEP_SEED_SIZES]
    for factor in _SWEEP_AMPLITUDE_FACTORS:
        # The rounding removes floating-point noise, as in 0.2 × 0.7 = 0.13999999999999999.
        points.append(_SweepPoint("amplitude", seed_size, round(amplitude * factor, 12)))

    def attempt(checks: Checks) -> InductionResult:
        """Run the experiment and both sweeps with the method and the time step of `checks`."""

        def make_job(seed_size: float, amplitude: float) -> SimulationJob:
            """Make the run that excites `mode` with `amplitude`, and seeds every mode."""
            state = seeded_mode(chain, mode, amplitude, seed_size)
            samples = min(_MAX_SAMPLES, _MAX_SITES_TIMES_SAMPLES // n)
            return SimulationJob(chain, state, t_end, checks.method, checks.dt, samples)

        # Every seeded run has a control with the same amplitude and no seed.
        main_job = make_job(seed_size, amplitude)
        control_job = make_job(0, amplitude)
        sweep_jobs = [make_job(point.seed_size, point.amplitude) for point in points]
        sweep_control_jobs = [make_job(0, point.amplitude) for point in points]
        return conclude(
            partial(_build_result, mode, points),
            checks,
            runner,
            run=main_job,
            seeded=with_check(main_job).then(_find_loss, mode),
            unseeded=with_check(control_job).then(_find_loss, mode),
            sweep_seeded=[job.then(_find_loss, mode) for job in sweep_jobs],
            sweep_unseeded=[job.then(_find_loss, mode) for job in sweep_control_jobs],
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _find_loss(run: Run, mode: int) -> _Loss:
    """Find when the share of `mode` (counted from 1) first falls to one half of the energy.

    The result also says how much the mode regains later or, if there is no such time, why not.
    """
    share = run.shares[:, mode - 1]
    # `crossing_time` finds where a curve first rises to a level, so both are negated.
    time = crossing_time(run.t, -share, -0.5)
    # The share oscillates with the mode, so sparse samples can miss its first crossing. The run
    # starts at t = 0, so `run.t[1]` is the spacing of the samples.
    sample_spacing_limit = run.chain.period(mode) / _MIN_SAMPLES_PER_PERIOD
    if time and run.t[1] > sample_spacing_limit:
        time = _refine_loss_time(run, mode, time)

    if time is None:
        status = stop_status(run.escaped_at, run.blew_up_at) or InductionVerdict.STILL_QUIET
        if status == InductionVerdict.STILL_QUIET:
            return _Loss(math.nan, status, lowest_share=float(share.min()))
        return _Loss(math.nan, status)
    if time == 0:  # the seed alone holds half of the energy
        return _Loss(math.nan, InductionVerdict.SEED_TOO_LARGE)

    # The share oscillates as it passes one half, so a recovery is counted only from the bottom of
    # its first fall. That bottom is searched for up to four times the time of the loss.
    loss_index = int(np.searchsorted(run.t, time))
    share_after_loss = share[loss_index:]
    bottom = int(np.argmin(share_after_loss[: 3 * loss_index + 1]))
    return _Loss(time, RunStatus.OK, regained=float(share_after_loss[bottom:].max()))


def _refine_loss_time(run: Run, mode: int, time: float) -> float:
    """Return a more accurate time at which the share of `mode` first falls to one half.

    `time` is the estimate from the samples of `run`. The share oscillates quickly as it falls, so
    it may have reached one half earlier, between two samples. The last part of the run before
    `time` is therefore repeated with finer samples.
    """
    # Restart from the last sample before a fixed fraction of `time`. Until then the initial
    # perturbation is too small to matter.
    first_index = int(np.searchsorted(run.t, _FINE_RUN_START * time)) - 1
    last_index = np.searchsorted(run.t, time)
    duration = run.t[last_index] - run.t[first_index]
    desired_samples = _FINE_SAMPLES_PER_PERIOD * duration / run.chain.period(mode)
    samples = int(np.clip(desired_samples, _MIN_FINE_SAMPLES, _MAX_SAMPLES))
    job = SimulationJob(run.chain, run.state(first_index), duration, run.method, run.dt, samples)
    fine_run = job.compute([job], None)[0]

    # `crossing_time` finds where a curve first rises to a level, so both are negated.
    time_in_fine_run = crossing_time(fine_run.t, -fine_run.shares[:, mode - 1], -0.5)
    if time_in_fine_run is None:
        return time

    # Keep the first estimate if the correction is negligible, and less than one sample spacing.
    refined_time = run.t[first_index] + time_in_fine_run
    if abs(refined_time - time) < min(run.t[1], _NEGLIGIBLE_CORRECTION * time):
        return time
    return float(refined_time)


def _attribute_to_seed(seeded: _Loss, unseeded: _Loss) -> _Loss:
    """Return the seeded run's loss of energy if the seed caused it, and otherwise the reason.

    An induction time is the time that the seed needs to grow. If the unseeded control loses its
    energy about as soon, there is no induction time, and the result has NaN for it.

    The seed is a tiny initial perturbation of every mode. Each argument gives the `time` at which
    the excited mode has lost half of the energy, and the highest share that it `regained` later.
    """
    # A run with no loss has NaN for its time, which makes this comparison false.
    occurs_without_seed = unseeded.time < _MIN_SPEEDUP_BY_SEED * seeded.time
    if not occurs_without_seed:
        return seeded
    # If most of the energy returns, the loss is only a periodic exchange between modes.
    if seeded.regained >= FULL_RETURN:
        return _Loss(math.nan, InductionVerdict.BEAT)
    return _Loss(math.nan, InductionVerdict.NEEDS_NO_SEED)


def _build_result(
    mode: int, points: list[_SweepPoint], checks: Checks, results: SimpleNamespace
) -> InductionResult:
    """Measure, judge, check and describe the finished runs of the induction experiment.

    The induction time is how long a tiny perturbation of every mode (the seed) takes to grow until
    the excited mode has lost half of the energy. Each run has an unseeded control.

    Parameters
    ----------
    mode : int
        The excited mode, counted from 1.
    points : list of _SweepPoint
        The seed size and the amplitude of each run of the sweeps.
    checks : Checks
        Collects the cautions.
    results : SimpleNamespace
        The main `run`, and the moments at which the mode had lost half of the energy. `seeded` and
        `unseeded` are pairs for the requested and the converged time step. `sweep_seeded` and
        `sweep_unseeded` are lists with one item per point.
    """
    rows = []
    sweep_runs = zip(points, results.sweep_seeded, results.sweep_unseeded, strict=True)
    for point, seeded, unseeded in sweep_runs:
        induction = _attribute_to_seed(seeded, unseeded)
        rows.append((*point, induction.time, induction.status))
    table = pd.DataFrame(rows, columns=["sweep", "seed_size", "amplitude", "time", "status"])

    inductions = Pair(
        _attribute_to_seed(results.seeded.asked, results.unseeded.asked),
        _attribute_to_seed(results.seeded.converged, results.unseeded.converged),
    )
    numbers = _measure(results.run, mode, results.seeded.asked, inductions, table)
    verdict = _verdict(inductions.asked)
    _check(checks, results.run, results.seeded, inductions)
    return InductionResult(
        time=or_none(numbers["induction_time"]),
        converged_time=or_none(numbers["induction_time_converged"]),
        wait_per_decade=or_none(numbers["wait_per_decade"]),
        table=table,
        run=results.run,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, numbers)),
    )


def _measure(
    run: Run, mode: int, loss: _Loss, inductions: Pair[_Loss], table: pd.DataFrame
) -> Numbers:
    """Collect the induction time, and its dependence on the seed, as named numbers.

    Parameters
    ----------
    run : Run
        The main run.
    mode : int
        The excited mode, counted from 1.
    loss : _Loss
        The moment at which that mode's share fell to one half in the main run, whatever the cause.
    inductions : Pair of _Loss
        That moment at the requested and at the converged time step, if the seed was its cause.
    table : DataFrame
        The induction times of the sweeps over the seed size and the amplitude.
    """
    period = run.chain.period(mode)
    # Fit the extra time per tenfold smaller seed, unless the loss also occurs without a seed.
    wait_per_decade = None
    if inductions.asked.status not in _NOT_INDUCTION:
        wait_per_decade = _fit_wait_per_decade(table)

    # The main run is not kept at a converged step, so it fills both arguments.
    return run_numbers(run, run) | as_numbers(
        start_mode=mode,
        halved_at=loss.time,
        regained=loss.regained,
        lowest_share=loss.lowest_share,
        induction_time=inductions.asked.time,
        # The share oscillates, so it could as well have reached one half a period later.
        induction_time_doubt=period,
        induction_time_converged=inductions.converged.time,
        induction_periods=inductions.asked.time / period,
        wait_per_decade=wait_per_decade,
        followed_until=run.t[-1],
    )


def _fit_wait_per_decade(table: pd.DataFrame) -> float | None:
    """Return the increase in the induction time for a seed that is ten times smaller.

    It is the slope of a line through the "time" against log10 of the "seed_size" in `table`. The
    result is None unless three or more points lie close to a falling line.

    The seed is a tiny initial perturbation. If it grows exponentially, the time until the excited
    mode loses its energy is linear in the logarithm of its size.
    """
    # A run without an induction time has NaN, which fails the test "> 0".
    seed_sweep = table[(table["sweep"] == "seed_size") & (table["time"] > 0)]
    # Any two points lie on a line, so it takes three to test for one.
    if len(seed_sweep) < 3:
        return None
    log_seed = np.log10(seed_sweep["seed_size"])
    times = seed_sweep["time"]

    line = np.polyfit(log_seed, times, 1)
    slope = line[0]
    largest_residual = np.abs(np.polyval(line, log_seed) - times).max()
    if largest_residual < _LINEARITY_TOLERANCE * np.ptp(times) and slope < 0:
        return -float(slope)
    return None


def _verdict(induction: _Loss) -> str:
    """Return "induction" if there is an induction time, and otherwise the reason why there is none.

    The reason is an `InductionVerdict`, or the `RunStatus` of a run that ended early.
    """
    if induction.status == RunStatus.OK:
        return InductionVerdict.INDUCTION
    return induction.status


def _check(checks: Checks, run: Run, losses: Pair[_Loss], inductions: Pair[_Loss]) -> None:
    """Add a caution if the time or the cause of the mode's loss of energy depends on the time step.

    Both pairs hold the requested and the converged run. `losses` says when the mode's share fell to
    one half, and `inductions` says whether the seed was the cause.
    """
    checks.inspect_runs(run.chain, run)
    if run.blew_up_at:
        return
    times_agree = checks.compare(
        "the time until half is lost", losses.asked.time, losses.converged.time, report=True
    )
    # If the times differ there is already a caution, and a second would add nothing.
    if times_agree:
        checks.compare_findings(
            "the result", _name_cause(inductions.asked), _name_cause(inductions.converged)
        )
        lowest_shares = losses.asked.lowest_share, losses.converged.lowest_share
        checks.compare("the lowest share", *lowest_shares, percent, within=SHARE_AGREEMENT)


def _name_cause(induction: _Loss) -> str:
    """Return the verdict in quotation marks. All losses that need no seed get the same name."""
    if induction.status in _NOT_INDUCTION:
        return "“no induction”"
    return f"“{_verdict(induction)}”"


def _describe(verdict: str, numbers: Numbers) -> Summary:
    """Write the summary, and headline figures for the induction time and its growth per decade."""
    # The time is rounded to the digits that are larger than its uncertainty.
    time = digits(numbers["induction_time"], doubt=numbers["induction_time_doubt"])
    time_note = "until the mode's share falls to one half"
    if verdict in _NOT_INDUCTION:
        time_note = "none, because the fall needs no seed"
    figures = [
        headline_figure("induction_time", time, time_note),
        headline_figure(
            "induction_periods",
            digits(numbers["induction_periods"]),
            "the same time, divided by the period",
            label=f"In periods of mode {whole(numbers['start_mode'])}",
        ),
        headline_figure(
            "wait_per_decade",
            digits(numbers["wait_per_decade"], 2),
            "per tenfold smaller seed, in a sweep",
        ),
    ]
    return Summary(sentences(_describe_loss(verdict, numbers), describe_escape(numbers)), figures)


def _describe_loss(verdict: str, numbers: Numbers) -> str:
    """Say whether, when and why the excited mode lost half of the energy.

    The number "regained" is the highest share of the energy that the mode has after its fall.

    The seed is the tiny initial perturbation of every mode. "Induction" is a loss caused by its
    growth, and a "beat" is an exchange between modes that needs no seed and reverses.
    """
    mode = whole(numbers["start_mode"])
    end = digits(numbers["followed_until"])
    recovery = ""
    if numbers["regained"] >= FULL_RETURN:
        regained = percent(numbers["regained"], 0)
        recovery = f"Later in the run, which ends at t = {end}, its share returns to {regained}."

    if verdict == InductionVerdict.INDUCTION:
        time = digits(numbers["induction_time"], doubt=numbers["induction_time_doubt"])
        return sentences(
            f"Mode {mode} keeps more than half of the energy until t = {time}, the induction time.",
            recovery,
        )

    if verdict in _NOT_INDUCTION:
        kind = "a beat and not induction" if verdict == InductionVerdict.BEAT else "not induction"
        return sentences(
            f"The share of mode {mode} falls to one half at t = {digits(numbers['halved_at'])}.",
            recovery,
            f"This is {kind}, because the fall takes at most "
            f"{percent(_MIN_SPEEDUP_BY_SEED - 1, 0)} longer without a seed.",
        )

    if verdict == InductionVerdict.SEED_TOO_LARGE:
        return f"Mode {mode} starts with less than half of the energy. Lower the seed."
    if verdict == InductionVerdict.STILL_QUIET:
        return (
            f"No induction is seen up to t = {end}. The lowest share of the energy in mode {mode} "
            f"is {percent(numbers['lowest_share'], 0)}."
        )
    if verdict == RunStatus.STEP_TOO_LONG:
        return f"The time step is too long to tell whether mode {mode} keeps its energy."
    return f"The run ended before mode {mode} had lost half of the energy."
