"""Where do chaos and equipartition set in?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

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
from .equipartition import mode_or_packet, spread_of, toda_twin

_COLUMNS = "amplitude", "t", "spread", "lyapunov", "status"  # of `threshold_experiment`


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
    """The running Lyapunov exponent of an FPUT chain, beside that of the Toda chain.

    Parameters
    ----------
    {n, alpha, beta, amplitude, t_end, method, dt}
    mode : int, default 1
        The mode to start in, counted from 1.
    energy : float, optional
        Per particle, not the whole H. Given, the start is a `packet` of the lowest tenth of the
        modes.
    boundary : str, default "fixed"
        "fixed" or "periodic".
    {seed, runner}

    Returns
    -------
    Study
        A row per chain and time: springs ("fput" or "toda"), t, lyapunov.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, alpha, beta, boundary=boundary)
    start = mode_or_packet(chain, amplitude, mode, energy, seed)

    def attempt(checks: Checks) -> Study:
        job = LyapunovJob(chain, start, t_end, checks.method, checks.dt)
        result_of = partial(_exponents, chain)
        return conclude(result_of, checks, runner, fput=with_check(job), toda=toda_twin(job))

    return with_suitable_step(attempt, method, dt, [(chain, start)], study=True)


def _exponents(chain: Chain, checks: Checks, got: SimpleNamespace) -> Study:
    found, check = got.fput.asked, got.fput.converged
    judged = found if checks.converged else check
    numbers = run_numbers(found, check) | motion_numbers(judged)
    verdict = RunStatus.ESCAPED if found.escaped_at else motion_of(chain, judged)

    checks.inspect_runs(chain, found)
    if not found.blew_up_at:
        checks.compare_findings(
            "the motion", as_adjective(found.motion()), as_adjective(check.motion())
        )
    checks.repeated([got.fput])
    checks.compare_escapes(found, check)

    curves = {"fput": found, "toda": got.toda} if chain.alpha else {"fput": found}
    parts = [
        pd.DataFrame({"springs": name, "t": each.t, "lyapunov": each.stretch / each.t})
        for name, each in curves.items()
    ]
    answer = checks.report(numbers, _describe_exponents(chain, verdict, numbers))
    return Study.of(pd.concat(parts, ignore_index=True), answer, verdict)


def _describe_exponents(chain: Chain, verdict: str, numbers: Numbers) -> Summary:
    first = describe_escape(numbers) or describe_motion(chain, verdict, numbers)
    if chain.alpha:
        return Summary(f"{first} Toda's exponent keeps falling, as it does at any amplitude.")
    return Summary(f"{first} With α = 0 there is no Toda chain to compare: it would be harmonic.")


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
    """Find the amplitudes at which chaos and equipartition set in.

    Parameters
    ----------
    {n, alpha, beta}
    amplitudes : sequence of float
        The values of a, with one run at each.
    {t_end, method, dt}
    mode : int, default 1
        The mode to start in, counted from 1.
    boundary : str, default "fixed"
        "fixed" or "periodic".
    {runner}

    Returns
    -------
    Study
        A row per amplitude and time (`t_end`, a tenth of it and a hundredth): amplitude, t, spread
        (n_eff/N), lyapunov, status.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, alpha, beta, boundary=boundary)
    starts = [normal_mode(chain, mode, amplitude) for amplitude in amplitudes]

    def check(checks: Checks, finished: list[Finished[float]]) -> None:
        points = [_measured_twice(*each) for each in finished]
        found = [pair.asked for pair in points]
        checks.inspect_runs(
            chain, *(job for point in found for job in (point.sharing, point.chaos))
        )
        if not checks.converged:
            numbers = _measure(chain, found, t_end)
            again = _measure(chain, [pair.converged for pair in points], t_end)
            for name in ("chaos", "equipartition"):
                checks.compare_findings(name, _first_seen(numbers, name), _first_seen(again, name))
        for pair in points:
            _check_point(checks, chain, pair)

    def rows(amplitude: float, results: dict[str, Any]) -> list[Row]:
        point = _measured_twice(amplitude, results).asked
        times = t_end / 100, t_end / 10, t_end
        return [dict(zip(_COLUMNS, point.row(time), strict=True)) for time in times]

    def result_of(checks: Checks, table: pd.DataFrame, finished: list[Finished[float]]) -> Study:
        found = [_measured_twice(*each).asked for each in finished]
        numbers = _measure(chain, found, t_end)
        lost = [point.amplitude for point in found if point.sharing.escaped_at]
        return Study.of(table, checks.report(numbers, _describe(numbers, lost)))

    def attempt(checks: Checks) -> Study:
        sharing, chaos = (
            with_sampled_checks(
                checks, [kind(chain, x, t_end, checks.method, checks.dt) for x in starts]
            )
            for kind in (AveragingJob, LyapunovJob)
        )
        requests = [{"sharing": x, "chaos": y} for x, y in zip(sharing, chaos, strict=True)]
        return run_study(
            amplitudes,
            requests,
            checks,
            runner,
            row=rows,
            columns=_COLUMNS,
            check=check,
            conclude=result_of,
        )

    return with_suitable_step(
        attempt, method, dt, [(chain, x) for x in starts], study=True, averages=True
    )


@dataclass(frozen=True)
class _Point:
    amplitude: float
    sharing: Averages
    chaos: Lyapunov

    @property
    def spread(self) -> float:
        """The spread at the end; NaN if the run did not get there."""
        if self.sharing.stopped_at:
            return np.nan
        return float(spread_of(self.sharing.mean[-1]))

    @property
    def most_spread(self) -> float:
        """The largest spread at any time that the run lasted."""
        return float(spread_of(self.sharing.mean).max())

    def row(self, time: float) -> tuple[Any, ...]:
        run = self.sharing
        if run.stopped_at and run.t[-1] < time:
            return self.amplitude, time, np.nan, np.nan, stop_status(run.escaped_at, run.blew_up_at)
        spread = np.interp(time, run.t, spread_of(run.mean))
        exponent = np.interp(time, self.chaos.t, self.chaos.stretch) / time
        return self.amplitude, time, spread, exponent, RunStatus.OK


def _measured_twice(amplitude: float, results: dict[str, Any]) -> Pair[Any]:
    """Pair one amplitude's `_Point` with that of its repeated runs, or with None."""
    sharing, chaos = results["sharing"], results["chaos"]
    asked = _Point(amplitude, sharing.asked, chaos.asked)
    if sharing.converged is None:
        return Pair(asked, None)
    return Pair(asked, _Point(amplitude, sharing.converged, chaos.converged))


def _measure(chain: Chain, points: Sequence[Any], t_end: float) -> Numbers:
    chaotic = [x.amplitude for x in points if motion_of(chain, x.chaos) == Motion.CHAOTIC]
    shared = [x.amplitude for x in points if x.most_spread >= EQUIPARTITION]
    return as_numbers(
        chaos_amplitude=min(chaotic, default=None),
        equipartition_amplitude=min(shared, default=None),
        points=len(points),
        undecided_points=sum(motion_of(chain, x.chaos) == Motion.UNDECIDED for x in points),
        escaped_points=sum(bool(x.sharing.escaped_at) for x in points),
        followed_until=t_end,
    )


def _first_seen(numbers: Numbers, what: str) -> str:
    amplitude = numbers[f"{what}_amplitude"]
    return f"first seen at a = {amplitude:g}" if is_known(amplitude) else "not seen"


def _describe(numbers: Numbers, lost: list[float]) -> Summary:
    """`lost` are the amplitudes at which the chain flew apart."""
    chaos = f"chaos is {_first_seen(numbers, 'chaos')}"
    if not is_known(numbers["chaos_amplitude"]) and numbers["undecided_points"]:
        undecided = whole(numbers["undecided_points"])
        chaos = f"we cannot tell whether {undecided} of the runs will prove chaotic,"
    said = [
        f"By t = {digits(numbers['followed_until'], 2)}, {chaos} "
        f"and equipartition is {_first_seen(numbers, 'equipartition')}."
    ]
    if lost:
        some = f"At a = {listed(f'{amplitude:g}' for amplitude in lost)} the chain"
        which = "Every run" if len(lost) == numbers["points"] else some
        said.append(f"{which} flew apart before the end, and counts only up to then.")
    said.append("Each point is a single run, so near a threshold another may differ.")
    return Summary(sentences(*said))


def _check_point(checks: Checks, chain: Chain, pair: Pair[Any]) -> None:
    """Whether a chaotic run escapes is chance, so only runs that both last are compared."""
    found, check = pair.asked, pair.converged
    if check is None or np.isnan(found.spread + check.spread):
        return
    regular = all(motion_of(chain, each.chaos) == Motion.REGULAR for each in (found, check))
    name = f"the fraction of modes that share the energy at a = {found.amplitude:g}"
    chance = 0 if regular else CHAOTIC_SCATTER * check.spread
    checks.compare(name, found.spread, check.spread, within=chance)
