"""The induction phenomenon: a mode keeps its energy for long, and then suddenly loses it."""

import math
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, conclude, with_check, with_suitable_step
from ...accuracy.tolerances import FULL_RETURN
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

_SOONER = 1.05  # a seed that hastens the loss by less than this is not its cause
_SAME_TIME = 0.01  # relative: half of what a check allows, so a closer look has nothing to mend
_CLOSE_FROM = 0.7  # of the time of the loss: until then the seed is still far too small
_STRAIGHT = 0.1  # of the range of the waits: how far one may lie from a line that describes them
_UNSEEDED = (
    InductionVerdict.BEAT,
    InductionVerdict.NEEDS_NO_SEED,
)  # losses that are no induction, and do or do not come back
_SAMPLED = 128_000  # sites times samples in one run, of which some forty are under way


class Wait(NamedTuple):
    time: float  # NaN if there is none
    status: str
    regained: float = math.nan  # the highest share, once it has fallen well below one half


def _look_closer(run: Run, mode: int, time: float) -> float:
    """The share swings fast as it falls, and may first touch one half between two samples."""
    first = int(np.searchsorted(run.t, _CLOSE_FROM * time)) - 1
    length = run.t[np.searchsorted(run.t, time)] - run.t[first]
    samples = int(np.clip(16 * length / run.chain.period(mode), 50, 4000))
    job = SimulationJob(run.chain, run.state(first), length, run.method, run.dt, samples)
    close = job.compute([job], None)[0]
    seen = crossing_time(close.t, -close.shares[:, mode - 1], -0.5)
    if seen is None or abs(run.t[first] + seen - time) < min(run.t[1], _SAME_TIME * time):
        return time
    return float(run.t[first] + seen)


def _halved(run: Run, mode: int) -> Wait:
    share = run.shares[:, mode - 1]
    time = crossing_time(run.t, -share, -0.5)
    if time and run.t[1] > run.chain.period(mode) / 8:
        time = _look_closer(run, mode, time)
    if time is None:
        return Wait(
            math.nan, stop_status(run.escaped_at, run.blew_up_at) or InductionVerdict.STILL_QUIET
        )
    if not time:
        return Wait(math.nan, InductionVerdict.SEED_TOO_LARGE)
    # From the bottom of its first fall, since the share swings as it passes one half.
    first = int(np.searchsorted(run.t, time))
    later = share[first:]
    bottom = int(np.argmin(later[: 3 * first + 1]))
    return Wait(time, RunStatus.OK, float(later[bottom:].max()))


def _induction(seeded: Wait, unseeded: Wait) -> Wait:
    """An induction period is the seed's time to grow, so a loss that needs no seed is none."""
    if not unseeded.time < _SOONER * seeded.time:
        return seeded
    return Wait(
        math.nan,
        InductionVerdict.BEAT if seeded.regained >= FULL_RETURN else InductionVerdict.NEEDS_NO_SEED,
    )


@documented
@dataclass(frozen=True, eq=False)
class InductionResult(Result):
    """What `induction_experiment` found.

    Attributes
    ----------
    time : float or None
        Until the mode holds less than half of the energy, if that is induction and not a beat.
    converged_time : float or None
        The same at a converged step.
    wait_per_decade : float or None
        How much longer it waits for a seed ten times smaller.
    table : DataFrame
        A row per further run: sweep ("seed_size" or "amplitude"), seed_size, amplitude, time,
        status.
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
    """Time how long one mode of a quartic chain keeps its energy, with every mode seeded.

    Parameters
    ----------
    {n, beta}
    mode : int, default 11
        The mode to start in, counted from 1.
    {amplitude}
    seed_size : float, default 1e-07
        What is added to every mode coordinate A_k.
    {t_end, method, dt, runner}

    Returns
    -------
    InductionResult
        That time, and how it depends on the seed and the amplitude.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, 0, beta)
    start = seeded_mode(chain, mode, positive("amplitude", amplitude), seed_size)
    points = [("seed_size", float(f"1e-{power}"), amplitude) for power in range(3, 13)]
    scales = (0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.4, 1.7, 2)
    points += [("amplitude", seed_size, round(amplitude * scale, 12)) for scale in scales]

    def attempt(checks: Checks) -> InductionResult:
        def job(size: float, height: float) -> SimulationJob:
            seeded = seeded_mode(chain, mode, height, size)
            return SimulationJob(
                chain, seeded, t_end, checks.method, checks.dt, min(4000, _SAMPLED // n)
            )

        main = job(seed_size, amplitude)
        return conclude(
            partial(_result, mode, points),
            checks,
            runner,
            run=main,
            seeded=with_check(main).then(_halved, mode),
            unseeded=with_check(job(0, amplitude)).then(_halved, mode),
            points=[job(size, height).then(_halved, mode) for _, size, height in points],
            controls=[job(0, height).then(_halved, mode) for _, _, height in points],
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _result(
    mode: int, points: list[tuple[str, float, float]], checks: Checks, got: SimpleNamespace
) -> InductionResult:
    waits = map(_induction, got.points, got.controls)
    rows = [(*point, wait.time, wait.status) for point, wait in zip(points, waits, strict=True)]
    table = pd.DataFrame(rows, columns=["sweep", "seed_size", "amplitude", "time", "status"])
    main = Pair(
        _induction(got.seeded.asked, got.unseeded.asked),
        _induction(got.seeded.converged, got.unseeded.converged),
    )
    numbers = _measure(got.run, mode, got.seeded.asked, main, table)
    verdict = InductionVerdict.INDUCTION if main.asked.status == RunStatus.OK else main.asked.status
    _check(checks, got.run, got.seeded, main)
    return InductionResult(
        time=or_none(numbers["induction_time"]),
        converged_time=or_none(numbers["induction_time_converged"]),
        wait_per_decade=or_none(numbers["wait_per_decade"]),
        table=table,
        run=got.run,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, numbers)),
    )


def _measure(run: Run, mode: int, halved: Wait, main: Pair[Wait], table: pd.DataFrame) -> Numbers:
    period = run.chain.period(mode)
    return run_numbers(run, run) | as_numbers(
        start_mode=mode,
        halved_at=halved.time,
        regained=halved.regained,
        induction_time=main.asked.time,
        induction_time_doubt=period,  # the share swings, and may touch one half a swing later
        induction_time_converged=main.converged.time,
        induction_periods=main.asked.time / period,
        wait_per_decade=None if main.asked.status in _UNSEEDED else _wait_per_decade(table),
        followed_until=run.t[-1],
    )


def _check(checks: Checks, run: Run, halved: Pair[Wait], main: Pair[Wait]) -> None:
    checks.inspect_runs(run.chain, run)
    name, times = "the time until half is lost", (halved.asked.time, halved.converged.time)
    if not run.blew_up_at and checks.compare(name, *times, report=True):
        kinds: dict[str, str] = {
            RunStatus.OK: "induction",
            **dict.fromkeys(_UNSEEDED, "no induction"),
        }
        checks.compare_findings(
            "the loss", *(kinds.get(x, x) for x in (main.asked.status, main.converged.status))
        )


def _wait_per_decade(table: pd.DataFrame) -> float | None:
    """Fit the wait to the seed's logarithm; None unless it really is a straight line."""
    seeds = table[(table["sweep"] == "seed_size") & (table["time"] > 0)]
    if len(seeds) < 3:
        return None
    x, time = np.log10(seeds["seed_size"]), seeds["time"]
    line = np.polyfit(x, time, 1)
    straight = np.abs(np.polyval(line, x) - time).max() < _STRAIGHT * np.ptp(time)
    return -float(line[0]) if straight and line[0] < 0 else None


def _describe(verdict: str, numbers: Numbers) -> Summary:
    time = digits(numbers["induction_time"], doubt=numbers["induction_time_doubt"])
    figures = [
        headline_figure("induction_time", time, "until the mode's share falls to one half"),
        headline_figure(
            "induction_periods",
            digits(numbers["induction_periods"]),
            "a harmonic chain waits for ever",
            label=f"In periods of mode {whole(numbers['start_mode'])}",
        ),
        headline_figure(
            "wait_per_decade",
            digits(numbers["wait_per_decade"], 2),
            "for each tenfold smaller seed",
        ),
    ]
    return Summary(sentences(_summary(verdict, numbers), describe_escape(numbers)), figures)


def _summary(verdict: str, numbers: Numbers) -> str:
    mode = whole(numbers["start_mode"])
    if verdict == InductionVerdict.INDUCTION:
        time = digits(numbers["induction_time"], doubt=numbers["induction_time_doubt"])
        afterwards = "suddenly has less."
        if numbers["regained"] >= FULL_RETURN:
            afterwards = (
                f"loses it for a time: it climbs back to {percent(numbers['regained'], 0)}."
            )
        return (
            f"Not at first. Mode {mode} keeps more than half of the energy until t = {time}, "
            f"while the seed grows, and then {afterwards}"
        )
    if verdict in _UNSEEDED:
        falls = (
            f"the share of mode {mode} falls to one half at t = {digits(numbers['halved_at'])} "
            "with or without a seed"
        )
        regained = percent(numbers["regained"], 0)
        if verdict == InductionVerdict.BEAT:
            return f"This is a beat, not induction: {falls}, and climbs back to {regained}."
        return f"This is not induction: {falls}. After its fall it has at most {regained}."
    if verdict == InductionVerdict.SEED_TOO_LARGE:
        return f"Mode {mode} starts with less than half of the energy. Lower the seed."
    if verdict == InductionVerdict.STILL_QUIET:
        return (
            f"Mode {mode} still has most of its energy at t = {digits(numbers['followed_until'])}, "
            "so this run cannot tell whether it will lose it. Lengthen the run, or raise the "
            "amplitude."
        )
    return "This run cannot tell, because it was cut short."
