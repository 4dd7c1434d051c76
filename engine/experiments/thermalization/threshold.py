"""Where do chaos and equipartition set in?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.chaos import CHAOTIC, UNDECIDED, LyapunovJob
from ...analysis.equipartition import EQUIPARTITION
from ...checking.checks import converged_unless_given, second_opinions
from ...checking.result import Study
from ...checking.verdicts import motion_of, motion_verdict
from ...dynamics.run import stop_status
from ...formatting import digits, sentences
from ...jobs.averages import AveragingJob
from ...jobs.job import Job
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode
from .equipartition import mode_or_packet, spread_of, toda_twin


def chaos_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 8.0,
    t_end: float = 3e5,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    mode: int = 1,
    energy: float | None = None,
    boundary: str = "fixed",
    seed: int = 0,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """The running Lyapunov exponent. A row per time: springs, t, lyapunov."""
    chain = Chain(n, alpha, beta, boundary=boundary)
    start = mode_or_packet(chain, amplitude, mode, energy, seed)
    checks = converged_unless_given(method, dt, (chain, start))
    job = LyapunovJob(chain, start, t_end, checks.method, checks.dt)
    found, toda, check = (runner or Runner()).run(
        [job, toda_twin(job), *second_opinions([job], dt)]
    )
    checks.run(chain, found)
    if not found.blew_up_at:
        kinds = (x.replace(UNDECIDED, "undecided") for x in (found.motion(), check.motion()))
        checks.differ("the motion", *kinds)
    twin = "Toda's exponent keeps falling, as it does at any amplitude."
    summary = sentences(
        checks.escape(found, check) or motion_verdict(chain, check),
        twin if alpha else "With α = 0 there is no Toda chain to compare: it would be harmonic.",
    )
    parts = [
        pd.DataFrame({"springs": name, "t": each.t, "lyapunov": each.stretch / each.t})
        for name, each in (("fput", found), ("toda", toda))[: 2 if alpha else 1]
    ]
    return Study.of(pd.concat(parts, ignore_index=True), checks.answer(summary))


def threshold_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitudes: Sequence[float] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    t_end: float = 1e6,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    mode: int = 1,
    boundary: str = "fixed",
    runner: Runner | None = None,
) -> pd.DataFrame:
    """n_eff/N and the Lyapunov exponent at `t_end`, a tenth of it and a hundredth.

    A row per amplitude and time: amplitude, t, spread, lyapunov, status.
    """
    chain = Chain(n, alpha, beta, boundary=boundary)
    starts = [normal_mode(chain, mode, amplitude) for amplitude in amplitudes]
    checks = converged_unless_given(method, dt, *((chain, x) for x in starts), averages=True)
    jobs: list[Job[Any]] = [
        kind(chain, start, t_end, checks.method, checks.dt)
        for start in starts
        for kind in (AveragingJob, LyapunovJob)
    ]
    results, rows = (runner or Runner()).run(jobs + second_opinions(jobs, dt)), []
    found, again = results[: len(jobs)], results[len(jobs) :]
    for amplitude, run, chaos in zip(amplitudes, found[::2], found[1::2], strict=True):
        for time in (t_end / 100, t_end / 10, t_end):
            if run.stopped_at and run.t[-1] < time:
                status = stop_status(run.escaped_at, run.blew_up_at)
                rows.append((amplitude, time, np.nan, np.nan, status))
            else:
                spread = np.interp(time, run.t, spread_of(run.mean))
                exponent = np.interp(time, chaos.t, chaos.stretch) / time
                rows.append((amplitude, time, spread, exponent, "ok"))

    def thresholds(runs: list[Any]) -> list[str]:
        """The least amplitudes that show chaos, and equipartition."""
        chaotic = [motion_of(chain, each) == CHAOTIC for each in runs[1::2]]
        shared = [not x.stopped_at and spread_of(x.mean[-1]) >= EQUIPARTITION for x in runs[::2]]
        least = (np.array(amplitudes)[np.array(each, bool)] for each in (chaotic, shared))
        return [f"first seen at a = {x.min():g}" if len(x) else "not seen" for x in least]

    checks.run(chain, *found)
    for name, *both in zip(
        ("chaos", "equipartition"), *map(thresholds, (found, again)), strict=True
    ):
        checks.differ(name, *both)
    summary = (
        "By t = {}, chaos is {} and equipartition is {}. Each point is a single run, so near a "
        "threshold another may differ."
    ).format(digits(t_end, 2), *thresholds(found))
    table = pd.DataFrame(rows, columns=["amplitude", "t", "spread", "lyapunov", "status"])
    return Study.of(table, checks.answer(summary))
