"""The onset of chaos and of equipartition.

`chaos_experiment` follows the largest Lyapunov exponent of one start over time, next to that of the
integrable Toda chain. `threshold_experiment` raises the amplitude, and finds where the motion
becomes chaotic and where the modes begin to share the energy. The measure of sharing is the spread,
n_eff/N: the fraction of the modes that effectively share the time-averaged energy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TypedDict

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import (
    Pair,
    conclude,
    with_check,
    with_sampled_checks,
    with_suitable_step,
)
from ...accuracy.studies import Finished, Row, run_study
from ...accuracy.tolerances import CHAOTIC_SCATTER
from ...analysis.chaos import Lyapunov, LyapunovJob
from ...analysis.equipartition import EQUIPARTITION
from ...docstrings import documented
from ...dynamics.run import stop_status
from ...formatting import digits, listed, sentences, whole
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Study, Summary
from ...verdicts import Motion, RunStatus
from ..common.motion import (
    as_adjective,
    describe_escape,
    describe_motion,
    motion_numbers,
    motion_of,
)
from .equipartition import make_mode_or_packet, spread_of, with_toda_springs

_THRESHOLD_COLUMNS = "amplitude", "t", "spread", "lyapunov", "status"


@records_settings
@documented
def chaos_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 8.0,
    t_end: float = 3e5,
    method: str | None = None,
    dt: float | None = None,
    *,
    mode: int = 1,
    energy: float | None = None,
    boundary: str = "fixed",
    seed: int = 0,
    runner: Runner | None = None,
) -> Study:
    """Measure the running Lyapunov exponent of an FPUT chain, and that of the Toda chain.

    Parameters
    ----------
    {n, alpha, beta, amplitude, t_end, method, dt}
    mode : int, default 1
        The mode to start in, counted from 1.
    energy : float, optional
        The energy per particle. If it is given, the start is a `packet` of the lowest tenth of the
        modes.
    boundary : str, default "fixed"
        "fixed" or "periodic".
    {seed, runner}

    Returns
    -------
    Study
        One row per chain and time, with columns springs ("fput" or "toda"), t and lyapunov.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, alpha, beta, boundary=boundary)
    start = make_mode_or_packet(chain, amplitude, mode, energy, seed)

    def finish(checks: Checks, results: SimpleNamespace) -> Study:
        """Build the study from the finished jobs, which `results` holds by name."""
        return _build_exponent_study(checks, chain, results.fput, results.toda)

    def attempt(checks: Checks) -> Study:
        """Run both chains. The FPUT chain uses the method and the time step of `checks`."""
        job = LyapunovJob(chain, start, t_end, checks.method, checks.dt)
        return conclude(finish, checks, runner, fput=with_check(job), toda=with_toda_springs(job))

    return with_suitable_step(attempt, method, dt, [(chain, start)], study=True)


def _build_exponent_study(
    checks: Checks, chain: Chain, fput: Pair[Lyapunov], toda: Lyapunov
) -> Study:
    """Tabulate the running Lyapunov exponents of an FPUT and a Toda chain, and judge the motion.

    `fput` holds the run of `chain` at the requested time step and its repetition at a shorter one.
    Any disagreement between the two is added to `checks` as a caution.
    """
    requested = fput.asked
    converged = fput.converged

    # Too long a time step can itself cause chaos, so the motion is judged at a converged step.
    # `checks.converged` means that the requested step is itself small enough.
    judged = requested if checks.converged else converged
    numbers = run_numbers(requested, converged) | motion_numbers(judged)
    verdict: str = RunStatus.ESCAPED
    if not requested.escaped_at:
        verdict = motion_of(chain, judged)

    checks.inspect_runs(chain, requested)
    if not requested.blew_up_at:
        checks.compare_findings(
            "the motion", as_adjective(requested.motion()), as_adjective(converged.motion())
        )
    # Tell the user that the run was repeated at a smaller step.
    checks.repeated([fput])
    checks.compare_escapes(requested, converged)

    # `stretch` is the logarithm of a perturbation's growth, so stretch/t is the running exponent.
    runs = {"fput": requested}
    if chain.alpha:  # with α = 0 the Toda chain is only the harmonic chain
        runs["toda"] = toda
    curves = [
        pd.DataFrame({"springs": springs, "t": run.t, "lyapunov": run.stretch / run.t})
        for springs, run in runs.items()
    ]
    answer = checks.report(numbers, _describe_exponents(chain, verdict, numbers, toda.motion()))
    return Study.of(pd.concat(curves, ignore_index=True), answer, verdict)


def _describe_exponents(
    chain: Chain, verdict: str, numbers: Numbers, toda_motion: Motion
) -> Summary:
    """Write a summary of the escape or the kind of motion (`verdict`), and of the Toda chain."""
    # The sentence about an escape is empty if the chain did not fly apart.
    motion = describe_escape(numbers) or describe_motion(chain, verdict, numbers)
    if not chain.alpha:
        return Summary(f"{motion} With α = 0 there is no Toda chain to compare with.")
    if toda_motion == Motion.REGULAR:
        return Summary(f"{motion} On Toda's springs, the same start gives regular motion.")
    # The Toda chain is integrable, so any other finding means that the run is too short.
    return Summary(f"{motion} The run is too short to show the regular motion on Toda's springs.")


def _interpolate_exponent(run: Lyapunov, time: float) -> float:
    """Return the running Lyapunov exponent at `time`, or NaN if `run` did not measure it there."""
    if not len(run.t):
        return math.nan
    # The samples lie on whole steps, so the first can be a little later than it was meant to be.
    is_too_early = time < run.t[0] / 2
    is_too_late = bool(run.escaped_at or run.blew_up_at) and time > run.t[-1]
    if is_too_early or is_too_late:
        return math.nan

    # `stretch` is the logarithm of a perturbation's growth since the start, so it is 0 at t = 0.
    return float(np.interp(time, [0, *run.t], [0, *run.stretch])) / time


class _AmplitudeResults(TypedDict):
    """The finished jobs of one amplitude. Their `converged` is None unless they were repeated."""

    averages: Pair[Averages]
    lyapunov: Pair[Lyapunov]


@dataclass(frozen=True)
class _AmplitudeRuns:
    """The two measurements at one amplitude and one time step."""

    amplitude: float
    averages: Averages  # the running time averages of the mode energies
    lyapunov: Lyapunov

    @property
    def final_spread(self) -> float:
        """The fraction of modes that share the energy at the end, or NaN if the run ended early."""
        if self.averages.stopped_at:
            return np.nan
        return float(spread_of(self.averages.mean[-1]))

    @property
    def largest_spread(self) -> float:
        """The largest fraction of modes that shared the energy at any time during the run."""
        return float(spread_of(self.averages.mean).max())

    def make_row(self, time: float) -> Row:
        """Make the table row with the spread n_eff/N and the Lyapunov exponent at `time`.

        Both are NaN if the run escaped or blew up before that time. The exponent has its own run
        and samples, and is also NaN if those do not cover that time.
        """
        averages = self.averages
        status: str | None
        if averages.stopped_at and averages.t[-1] < time:
            spread = np.nan
            exponent = np.nan
            status = stop_status(averages.escaped_at, averages.blew_up_at)
        else:
            spread = np.interp(time, averages.t, spread_of(averages.mean))
            exponent = _interpolate_exponent(self.lyapunov, time)
            status = RunStatus.OK
        return {
            "amplitude": self.amplitude,
            "t": time,
            "spread": spread,
            "lyapunov": exponent,
            "status": status,
        }


@records_settings
@documented
def threshold_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitudes: Sequence[float] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    t_end: float = 1e6,
    method: str | None = None,
    dt: float | None = None,
    *,
    mode: int = 1,
    boundary: str = "fixed",
    runner: Runner | None = None,
) -> Study:
    """Find the amplitudes at which chaos and equipartition begin.

    Parameters
    ----------
    {n, alpha, beta}
    amplitudes : sequence of float
        The values of the amplitude a. There is one run at each.
    {t_end, method, dt}
    mode : int, default 1
        The mode to start in, counted from 1.
    boundary : str, default "fixed"
        "fixed" or "periodic".
    {runner}

    Returns
    -------
    Study
        One row per amplitude and time, with columns amplitude, t, spread (n_eff/N), lyapunov and
        status. The times are a hundredth of `t_end`, a tenth of it, and `t_end` itself.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, alpha, beta, boundary=boundary)
    starts = [normal_mode(chain, mode, amplitude) for amplitude in amplitudes]

    def make_rows(amplitude: float, results: _AmplitudeResults) -> list[Row]:
        """Make the three table rows of one amplitude, at times that are a factor of 10 apart."""
        point = _select_requested_runs(amplitude, results)
        return [point.make_row(time) for time in (t_end / 100, t_end / 10, t_end)]

    def build_study(checks: Checks, table: pd.DataFrame, finished: list[Finished[float]]) -> Study:
        """Return the finished table, together with the thresholds and their summary."""
        points = [_select_requested_runs(amplitude, results) for amplitude, results in finished]
        numbers = _measure(chain, points, t_end)
        escaped_amplitudes = [point.amplitude for point in points if point.averages.escaped_at]
        is_equipartition_lost = any(
            point.amplitude == numbers["equipartition_amplitude"]
            and point.final_spread < EQUIPARTITION
            for point in points
        )
        summary = _describe(numbers, escaped_amplitudes, is_equipartition_lost)
        return Study.of(table, checks.report(numbers, summary))

    def attempt(checks: Checks) -> Study:
        """Run every amplitude with the method and the time step that `checks` holds."""
        averaging_pairs = with_sampled_checks(
            checks,
            [AveragingJob(chain, start, t_end, checks.method, checks.dt) for start in starts],
        )
        lyapunov_pairs = with_sampled_checks(
            checks,
            [LyapunovJob(chain, start, t_end, checks.method, checks.dt) for start in starts],
        )
        requests = [
            {"averages": averaging_pair, "lyapunov": lyapunov_pair}
            for averaging_pair, lyapunov_pair in zip(averaging_pairs, lyapunov_pairs, strict=True)
        ]
        return run_study(
            amplitudes,
            requests,
            checks,
            runner,
            row=make_rows,
            columns=_THRESHOLD_COLUMNS,
            check=lambda checks, finished: _check(checks, chain, finished, t_end),
            conclude=build_study,
        )

    chains_and_starts = [(chain, start) for start in starts]
    return with_suitable_step(attempt, method, dt, chains_and_starts, study=True, averages=True)


def _select_requested_runs(amplitude: float, results: _AmplitudeResults) -> _AmplitudeRuns:
    """Group the mode-energy averages and the Lyapunov run that used the requested time step."""
    return _AmplitudeRuns(amplitude, results["averages"].asked, results["lyapunov"].asked)


def _select_converged_runs(amplitude: float, results: _AmplitudeResults) -> _AmplitudeRuns | None:
    """Group the runs that repeat one amplitude at a converged time step, if it was repeated."""
    if results["averages"].converged is None:
        return None
    return _AmplitudeRuns(amplitude, results["averages"].converged, results["lyapunov"].converged)


def _measure(chain: Chain, points: Sequence[_AmplitudeRuns], t_end: float) -> Numbers:
    """Find the lowest amplitudes that show chaos and equipartition by the time `t_end`.

    `points` has one item per amplitude. The runs that escaped or are undecided are counted too.

    Each item has a `lyapunov` run, which detects chaos, and `largest_spread`, the largest fraction
    of the modes that ever shared the time-averaged energy.
    """
    motions = [motion_of(chain, point.lyapunov) for point in points]
    chaotic_amplitudes = [
        point.amplitude
        for point, motion in zip(points, motions, strict=True)
        if motion == Motion.CHAOTIC
    ]
    equipartition_amplitudes = [
        point.amplitude for point in points if point.largest_spread >= EQUIPARTITION
    ]
    escaped_points = [point for point in points if point.averages.escaped_at]
    return as_numbers(
        chaos_amplitude=min(chaotic_amplitudes, default=None),
        equipartition_amplitude=min(equipartition_amplitudes, default=None),
        points=len(points),
        undecided_points=motions.count(Motion.UNDECIDED),
        escaped_points=len(escaped_points),
        followed_until=t_end,
    )


def _check(checks: Checks, chain: Chain, finished: list[Finished[float]], t_end: float) -> None:
    """Add a caution if the onset of chaos or of equipartition depends on the time step.

    `finished` pairs each amplitude with its runs, which last until `t_end`. If the study is already
    at a converged step, only some amplitudes were repeated at a shorter one.
    """
    # A "point" is the runs of one amplitude. It is None if they were not repeated.
    requested_points = [_select_requested_runs(*item) for item in finished]
    converged_points = [_select_converged_runs(*item) for item in finished]
    requested_runs = [run for point in requested_points for run in (point.averages, point.lyapunov)]
    checks.inspect_runs(chain, *requested_runs)

    # The onsets can be compared only if every amplitude was repeated.
    if not checks.converged:
        requested_numbers = _measure(chain, requested_points, t_end)
        converged_numbers = _measure(chain, [point for point in converged_points if point], t_end)
        for phenomenon in ("chaos", "equipartition"):
            checks.compare_findings(
                phenomenon,
                _describe_onset(requested_numbers, phenomenon),
                _describe_onset(converged_numbers, phenomenon),
            )

    for requested, converged in zip(requested_points, converged_points, strict=True):
        if converged is not None:
            _check_spread(checks, chain, requested, converged)


def _check_spread(
    checks: Checks, chain: Chain, requested: _AmplitudeRuns, converged: _AmplitudeRuns
) -> None:
    """Add a caution if the fraction of modes that share the energy depends on the time step.

    `requested` holds the runs of one amplitude at the requested time step, and `converged` their
    repeat at a smaller step. Each has `final_spread`, which is that fraction at the end of the run,
    and `lyapunov`, which tells regular from chaotic motion.
    """
    # The spread is NaN if the run ended early. Whether a chaotic run flies apart is due to chance,
    # so the two are compared only if both lasted to the end.
    if np.isnan(requested.final_spread) or np.isnan(converged.final_spread):
        return

    # Two regular runs have to agree closely, but two chaotic runs differ by chance.
    both_regular = all(
        motion_of(chain, point.lyapunov) == Motion.REGULAR for point in (requested, converged)
    )
    if both_regular:
        tolerance = 0.0  # `checks.compare` still allows its usual relative difference of 2 %
    else:
        tolerance = CHAOTIC_SCATTER * converged.final_spread
    name = f"the fraction of modes that share the energy at a = {requested.amplitude:g}"
    checks.compare(name, requested.final_spread, converged.final_spread, within=tolerance)


def _describe_onset(numbers: Numbers, phenomenon: str) -> str:
    """Say at which amplitude `phenomenon`, "chaos" or "equipartition", is first seen, if at all."""
    amplitude = numbers[f"{phenomenon}_amplitude"]
    if is_known(amplitude):
        return f"first seen at a = {amplitude:g}"
    return "not seen"


def _describe(
    numbers: Numbers, escaped_amplitudes: list[float], is_equipartition_lost: bool
) -> Summary:
    """Write a summary that gives the lowest amplitudes that show chaos and equipartition.

    `escaped_amplitudes` are those at which the chain flew apart before the end of its run.
    `is_equipartition_lost` says that the first run to reach equipartition has left it by the end.
    """
    if not is_known(numbers["chaos_amplitude"]) and numbers["undecided_points"]:
        undecided = whole(numbers["undecided_points"])
        chaos_clause = f"we cannot tell whether {undecided} of the runs would become chaotic"
    else:
        chaos_clause = f"chaos is {_describe_onset(numbers, 'chaos')}"
    parts = [
        f"With one run to t = {digits(numbers['followed_until'])} at each amplitude tried, "
        f"{chaos_clause}, and equipartition is {_describe_onset(numbers, 'equipartition')}."
    ]
    if is_equipartition_lost:
        parts.append("That run is no longer in equipartition at its end.")

    if escaped_amplitudes:
        if len(escaped_amplitudes) == numbers["points"]:
            where = "every amplitude"
        else:
            where = "a = " + listed(f"{amplitude:g}" for amplitude in escaped_amplitudes)
        parts.append(f"At {where} the chain flew apart, and only the time until then counts.")
    return Summary(sentences(*parts))
