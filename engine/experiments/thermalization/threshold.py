"""Where do chaos and equipartition set in?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.chaos import CHAOTIC, REGULAR, Lyapunov, LyapunovJob
from ...analysis.equipartition import EQUIPARTITION
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Study
from ...checking.tolerances import CHAOTIC_SCATTER
from ...checking.twice import DEFAULT_METHOD, Pair, compute, twice, twice_over, with_suitable_step
from ...checking.verdicts import as_adjective, motion_of, motion_verdict
from ...docstrings import documented
from ...dynamics.run import stop_status
from ...formatting import digits, listed, sentences
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode
from .equipartition import mode_or_packet, spread_of, toda_twin


@records_settings
@documented
def chaos_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 8.0,
    t_end: float = 3e5,
    method: str = DEFAULT_METHOD,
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
        got = compute(runner, fput=twice(job), toda=toda_twin(job))
        found, check = got.fput.asked, got.fput.converged
        checks.run(chain, found)
        if not found.blew_up_at:
            checks.differ("the motion", as_adjective(found.motion()), as_adjective(check.motion()))
        checks.repeated([got.fput])
        verdict = motion_verdict(chain, found if checks.converged else check)
        curves = {"fput": found}
        if alpha:
            curves["toda"] = got.toda
            twin = "Toda's exponent keeps falling, as it does at any amplitude."
        else:
            twin = "With α = 0 there is no Toda chain to compare: it would be harmonic."
        table = pd.concat(
            [
                pd.DataFrame({"springs": name, "t": each.t, "lyapunov": each.stretch / each.t})
                for name, each in curves.items()
            ],
            ignore_index=True,
        )
        return Study.of(
            table, checks.answer(sentences(checks.escape(found, check) or verdict, twin))
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)], study=True, early=runner)


@records_settings
@documented
def threshold_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitudes: Sequence[float] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    t_end: float = 1e6,
    method: str = DEFAULT_METHOD,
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

    def attempt(checks: Checks) -> Study:
        sharing, chaos = (
            twice_over(checks, [kind(chain, x, t_end, checks.method, checks.dt) for x in starts])
            for kind in (AveragingJob, LyapunovJob)
        )
        got = compute(runner, sharing=sharing, chaos=chaos)
        points = [
            Pair(
                _Point(a, x.asked, y.asked),
                _Point(a, x.converged, y.converged) if x.converged else None,
            )
            for a, x, y in zip(amplitudes, got.sharing, got.chaos, strict=True)
        ]
        found: list[Any] = [pair.asked for pair in points]
        checks.run(chain, *(job for point in found for job in (point.sharing, point.chaos)))
        seen = _thresholds(chain, found)
        if not checks.converged:
            for name, again in _thresholds(chain, [pair.converged for pair in points]).items():
                checks.differ(name, seen[name], again)
        for pair in points:
            _check_point(checks, chain, pair)
        checks.repeated(points)
        summary = sentences(
            f"By t = {digits(t_end, 2)}, chaos is {seen['chaos']} and equipartition is "
            f"{seen['equipartition']}.",
            _cut_short(found),
            "Each point is a single run, so near a threshold another may differ.",
        )
        rows = [point.row(time) for point in found for time in (t_end / 100, t_end / 10, t_end)]
        table = pd.DataFrame(rows, columns=["amplitude", "t", "spread", "lyapunov", "status"])
        return Study.of(table, checks.answer(summary))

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
        """At the end; NaN if the run did not get there."""
        return np.nan if self.sharing.stopped_at else float(spread_of(self.sharing.mean[-1]))

    @property
    def most_spread(self) -> float:
        """At any time that it lasted."""
        return float(spread_of(self.sharing.mean).max())

    def row(self, time: float) -> tuple[Any, ...]:
        run = self.sharing
        if run.stopped_at and run.t[-1] < time:
            return self.amplitude, time, np.nan, np.nan, stop_status(run.escaped_at, run.blew_up_at)
        spread = np.interp(time, run.t, spread_of(run.mean))
        exponent = np.interp(time, self.chaos.t, self.chaos.stretch) / time
        return self.amplitude, time, spread, exponent, "ok"


def _cut_short(points: Sequence[_Point]) -> str | None:
    lost = [f"{x.amplitude:g}" for x in points if x.sharing.escaped_at]
    if not lost:
        return None
    which = "Every run" if len(lost) == len(points) else f"At a = {listed(lost)} the chain"
    return f"{which} flew apart before the end, and counts only up to then."


def _thresholds(chain: Chain, points: Sequence[Any]) -> dict[str, str]:
    """The least amplitudes that show chaos, and equipartition."""
    showing = {
        "chaos": [x.amplitude for x in points if motion_of(chain, x.chaos) == CHAOTIC],
        "equipartition": [x.amplitude for x in points if x.most_spread >= EQUIPARTITION],
    }
    return {
        name: f"first seen at a = {min(amplitudes):g}" if amplitudes else "not seen"
        for name, amplitudes in showing.items()
    }


def _check_point(checks: Checks, chain: Chain, pair: Pair[Any]) -> None:
    """Whether a chaotic run escapes is chance, so only runs that both last are compared."""
    found, check = pair.asked, pair.converged
    if check is None or np.isnan(found.spread + check.spread):
        return
    regular = all(motion_of(chain, each.chaos) == REGULAR for each in (found, check))
    name = f"the fraction of modes that share the energy at a = {found.amplitude:g}"
    chance = 0 if regular else CHAOTIC_SCATTER * check.spread
    checks.compare(name, found.spread, check.spread, within=chance)
