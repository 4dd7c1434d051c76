"""The chain beside its continuum limit, the KdV equation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Self

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, conclude, with_check, with_suitable_step
from ...analysis.field import FORMED
from ...analysis.solitons import comoving_field, find_solitons
from ...analysis.tables import grid_table
from ...analysis.theory import breaking_time, kdv_dispersion
from ...docstrings import documented
from ...dynamics.integration import Progress
from ...dynamics.kdv import kdv_invariants, kdv_step, solve_kdv
from ...dynamics.run import Run
from ...errors import integer, number, positive
from ...formatting import digits, fixed, percent, sentences, whole
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.springs import Array
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Result, Summary, headline_figure
from ...verdicts import ContinuumVerdict
from ..common.motion import describe_escape

_FRAMES = 121
# In units of the start's height, on which the tallest soliton is about 2.3.
_GAP_AGREEMENT = 0.01  # a line's width on the chart
_CLOSE, _APART = 0.15, 1.0  # the peaks still overlap; and they no longer do
_KDV_DRIFT = 1e-3  # of ∫u²: more would show in the peaks' third digit
_SOONEST = 0.2  # breaking times: until then any two solutions are still their common start
_MATCHES: dict[str, str] = {
    ContinuumVerdict.FOLLOWS: "follows KdV closely",
    ContinuumVerdict.DRIFTS: "has drifted from KdV",
    ContinuumVerdict.DEVIATES: "no longer matches KdV",
}


@dataclass(frozen=True)
class _KdvJob(Job[Array]):
    delta: float
    time: float
    points: int

    def cost(self, count: int = 1) -> Cost:
        steps = self.time / math.pi / kdv_step(1, self.delta)
        return Cost(steps * (6e-5 + 6e-8 * self.points), 8 * _FRAMES * self.points)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Array]:
        start = np.cos(2 * np.pi * np.arange(self.points) / self.points)
        times = np.linspace(0, self.time / math.pi, _FRAMES)
        return [solve_kdv(start, self.delta, times, progress=progress)]


@documented
@dataclass(frozen=True, eq=False)
class ContinuumResult(Result):
    """What `continuum_experiment` found. Heights are in units of the start's.

    Attributes
    ----------
    difference : float
        The largest gap between the chain and KdV at the last time.
    amplitude : float
        The amplitude that gives the chain the same δ.
    chain_peaks : ndarray
        The heights of the chain's peaks at the last time.
    kdv_peaks : ndarray
        Those of KdV's.
    step_shift : float or None
        The largest change in the chain's last profile at a converged step.
    kdv_drift : float
        The relative change of KdV's ∫u².
    t : ndarray
        The times, in breaking times.
    x : ndarray
        The places, ξ/M.
    chain : ndarray
        The chain's profiles, (times, places).
    kdv : ndarray
        KdV's, in the same shape.
    verdict : str
        How the chain stands to KdV at the last time: "follows", "drifts" or "parts"; or "cut
        short".
    {run, answer}
    """

    difference: float
    amplitude: float
    chain_peaks: Array
    kdv_peaks: Array
    step_shift: float | None
    kdv_drift: float
    t: Array = field(repr=False)
    x: Array = field(repr=False)
    chain: Array = field(repr=False)
    kdv: Array = field(repr=False)
    run: Run = field(repr=False)
    verdict: str = ""

    def table(self) -> pd.DataFrame:
        """Both profiles, as a tidy table.

        Returns
        -------
        DataFrame
            A row per time and place: breaking_times, x, chain, kdv.
        """
        return grid_table(("breaking_times", self.t), ("x", self.x), chain=self.chain, kdv=self.kdv)

    def differences(self) -> pd.DataFrame:
        """The largest gap between the profiles, against time.

        Returns
        -------
        DataFrame
            A row per time: breaking_times, difference.
        """
        gap = np.abs(self.chain - self.kdv).max(axis=1)
        return pd.DataFrame({"breaking_times": self.t, "difference": gap})


@records_settings
@documented
def continuum_experiment(
    n: int = 255,
    delta: float = 0.022,
    time: float = FORMED,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ContinuumResult:
    """Solve KdV from cos πx, beside the chain (α = 1/4) whose amplitude gives it the same δ.

    Parameters
    ----------
    {n}
    delta : float, default 0.022
        The dispersion δ in u_t + u u_x + δ² u_xxx = 0. The default is Zabusky and Kruskal's.
    time : float
        The run's length, in breaking times: by default `FORMED`.
    {method, dt, runner}

    Returns
    -------
    ContinuumResult
        Both profiles, and how far they differ.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(integer("n", n, 4), 0.25)
    amplitude = (kdv_dispersion(chain, 1) / number("delta", delta, 1e-3, 1)) ** 2
    start, work = normal_mode(chain, 1, amplitude), (runner or Runner()).remembering()
    limit = _KdvJob(delta, positive("time", time), max(512, 2 ** math.ceil(math.log2(8 / delta))))

    def attempt(checks: Checks) -> ContinuumResult:
        t_end = time * breaking_time(chain, amplitude)
        job = SimulationJob(chain, start, t_end, checks.method, checks.dt, _FRAMES)
        return conclude(
            partial(_result, limit, amplitude), checks, work, runs=with_check(job), kdv=limit
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _result(
    limit: _KdvJob, amplitude: float, checks: Checks, got: SimpleNamespace
) -> ContinuumResult:
    both = got.runs.map(lambda run: _compare(run, got.runs.converged, got.kdv, limit, amplitude))
    numbers = _measure(both)
    verdict = _verdict(numbers)
    _check(checks, both)
    words = _describe(both.asked.run.chain, verdict, numbers)
    return replace(both.asked, verdict=verdict, **checks.report(numbers, words))


def _measure(both: Pair[ContinuumResult]) -> Numbers:
    found = both.asked
    measured = as_numbers(
        difference=found.difference,
        difference_converged=both.converged.difference,
        peaks=len(found.chain_peaks),
        peaks_theory=len(found.kdv_peaks),
        tallest_peak=found.chain_peaks.max(initial=0),
        tallest_peak_theory=found.kdv_peaks.max(initial=0),
    )
    if found.run.stopped_at and found.t[-1] < _SOONEST:
        measured = dict.fromkeys(measured, math.nan)
    run = as_numbers(breaking_times=found.t[-1], matching_amplitude=found.amplitude)
    return run_numbers(found.run, both.converged.run) | run | measured


def _verdict(numbers: Numbers) -> str:
    if not is_known(numbers["difference"]):
        return ContinuumVerdict.CUT_SHORT
    if numbers["difference"] < _CLOSE:
        return ContinuumVerdict.FOLLOWS
    return ContinuumVerdict.DRIFTS if numbers["difference"] < _APART else ContinuumVerdict.DEVIATES


def _check(checks: Checks, both: Pair[ContinuumResult]) -> None:
    found, check = both.asked, both.converged
    checks.inspect_runs(found.run.chain, found.run)
    if not found.run.stopped_at:
        gaps = found.difference, check.difference
        checks.compare("the difference from KdV", *gaps, within=_GAP_AGREEMENT, report=True)
        checks.compare_findings(
            "the number of peaks", *(str(len(x.chain_peaks)) for x in (found, check))
        )
        checks.compare("the tallest peak", *(x.chain_peaks.max(initial=0) for x in (found, check)))
    if found.kdv_drift > _KDV_DRIFT:
        checks.caution(f"The KdV solver loses {percent(found.kdv_drift)} of ∫u². Shorten the run.")
    checks.compare_escapes(found.run, check.run)


def _describe(chain: Chain, verdict: str, numbers: Numbers) -> Summary:
    said = []
    if verdict == ContinuumVerdict.FOLLOWS and numbers["peaks"] > 1:
        said.append("Because long waves obey KdV, and break into its solitons.")
    if verdict in _MATCHES:
        said.append(
            f"After {digits(numbers['breaking_times'], 2)} breaking times, a chain of {chain.n} "
            f"particles {_MATCHES[verdict]}."
        )
    peaks, tallest = whole(numbers["peaks_theory"]), fixed(numbers["tallest_peak_theory"])
    amplitude = digits(numbers["matching_amplitude"])
    figures = [
        headline_figure(
            "difference", digits(numbers["difference"], 2), "in units of the start's height"
        ),
        headline_figure("peaks", whole(numbers["peaks"]), f"in KdV: {peaks}"),
        headline_figure("tallest_peak", fixed(numbers["tallest_peak"]), f"in KdV: {tallest}"),
        headline_figure("matching_amplitude", amplitude, "gives the same δ at α = 0.25"),
    ]
    said.append(describe_escape(numbers))
    if verdict == ContinuumVerdict.CUT_SHORT:
        said.append("The run ended too soon to compare with KdV. Raise N or δ.")
    return Summary(sentences(*said), figures)


def _compare(run: Run, check: Run, kdv: Array, limit: _KdvJob, amplitude: float) -> ContinuumResult:
    chain, points, t_break = run.chain, limit.points, breaking_time(run.chain, amplitude)
    height = amplitude * math.pi / (2 * chain.springs)
    xi, w = comoving_field(run, points)
    # The chain's samples fall on whole steps: give each the nearest of KdV's frames.
    frames = np.minimum(
        np.rint(run.t / (limit.time * t_break) * (_FRAMES - 1)).astype(int), _FRAMES - 1
    )
    profiles, continuum = w / height, kdv[frames]
    checked = comoving_field(check.pick(slice(-1, None)), points)[1][0] / height
    squares = kdv_invariants(kdv[[0, -1]], limit.delta)[:, 1]
    stopped = run.stopped_at or check.stopped_at
    return ContinuumResult(
        difference=float(np.abs(profiles[-1] - continuum[-1]).max()),
        amplitude=amplitude,
        chain_peaks=find_solitons(profiles[-1], 2)[1],
        kdv_peaks=find_solitons(continuum[-1], 2)[1],
        step_shift=None if stopped else float(np.abs(checked - profiles[-1]).max()),
        kdv_drift=float(abs(squares[1] / squares[0] - 1)),
        t=run.t / t_break,
        x=xi / chain.springs,
        chain=profiles,
        kdv=continuum,
        run=run,
    )
