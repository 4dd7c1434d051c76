"""The experiment that compares the chain with its continuum limit, the KdV equation.

The equation is used in Zabusky and Kruskal's form, u_t + u u_x + δ² u_xxx = 0 on 0 ≤ x < 2, with
the start cos πx. In those units the wave breaks at t = 1/π.
"""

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

_N_FRAMES = 121  # the number of times at which the two solutions are compared
_KDV_DOMAIN_LENGTH = 2  # one period of cos πx

# Differences between profiles are in units of the start's height. On that scale the tallest soliton
# is about 2.3.
_DIFFERENCE_TOLERANCE = 0.01  # between two time steps: about the width of a line on the chart
_FOLLOWS_BELOW = 0.15  # below this difference, the peaks of the two solutions still overlap
_DEVIATES_FROM = 1.0  # from this difference on, they no longer overlap

# The largest acceptable relative change of KdV's ∫u². More would affect the peaks' third digit.
_MAX_KDV_DRIFT = 1e-3
# Before this many breaking times, any two solutions still look like their common start.
_MIN_BREAKING_TIMES = 0.2


@dataclass(frozen=True)
class _KdvJob(Job[Array]):
    """A job that solves u_t + u u_x + δ² u_xxx = 0 from u = cos πx, on 0 ≤ x < 2."""

    delta: float
    time: float  # the run's length, in breaking times. One breaking time is t = 1/π.
    points: int  # the number of grid points

    def cost(self, count: int = 1) -> Cost:
        """Estimate the seconds and bytes needed. The job always runs alone, so `count` is 1."""
        t_end = self.time / math.pi  # `time` is in breaking times, each of which is 1/π
        n_steps = t_end / kdv_step(1, self.delta)
        seconds_per_step = 6e-5 + 6e-8 * self.points  # empirical coefficients
        return Cost(n_steps * seconds_per_step, 8 * _N_FRAMES * self.points)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Array]:
        """Return KdV's solution, (frames, points), as the single result of a one-job `batch`."""
        start = np.cos(2 * np.pi * np.arange(self.points) / self.points)
        t_end = self.time / math.pi  # `time` is in breaking times, each of which is 1/π
        times = np.linspace(0, t_end, _N_FRAMES)
        return [solve_kdv(start, self.delta, times, progress=progress)]


@documented
@dataclass(frozen=True, eq=False)
class ContinuumResult(Result):
    """The result of `continuum_experiment`. Heights are in units of the start's height.

    Attributes
    ----------
    difference : float
        The largest difference between the chain's profile and KdV's at the last time.
    amplitude : float
        The amplitude of mode 1 that gives the chain the same δ.
    chain_peaks : ndarray
        The heights of the chain's peaks at the last time.
    kdv_peaks : ndarray
        The heights of KdV's peaks at the last time.
    step_shift : float or None
        The largest change in the chain's last profile at a converged step.
    kdv_drift : float
        The relative change of KdV's ∫u², which the exact solution conserves.
    t : ndarray
        The times, in breaking times.
    x : ndarray
        The positions ξ/M, in the frame that moves with sound.
    chain : ndarray
        The chain's profiles, with shape (times, positions).
    kdv : ndarray
        KdV's profiles, with the same shape.
    verdict : str
        How the chain compares with KdV at the last time: "follows", "drifts" or "parts". It is
        "cut short" if the run ended too soon to compare them.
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
        """Return the profiles of the chain and of KdV as a tidy table.

        Returns
        -------
        DataFrame
            One row for each time and position, with the columns breaking_times, x, chain and kdv.
        """
        return grid_table(("breaking_times", self.t), ("x", self.x), chain=self.chain, kdv=self.kdv)

    def differences(self) -> pd.DataFrame:
        """Return the largest difference between the two profiles at each time.

        Returns
        -------
        DataFrame
            One row for each time, with the columns breaking_times and difference.
        """
        difference = np.abs(self.chain - self.kdv).max(axis=1)
        return pd.DataFrame({"breaking_times": self.t, "difference": difference})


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
    """Compare the KdV equation, started from cos πx, with a chain that has the same dispersion δ.

    The chain has α = 1/4, and starts in mode 1 with the amplitude that gives it that δ.

    Parameters
    ----------
    {n}
    delta : float, default 0.022
        The dispersion δ in u_t + u u_x + δ² u_xxx = 0. The default is Zabusky and Kruskal's.
    time : float
        The run's length, in breaking times. The default is `FORMED`.
    {method, dt, runner}

    Returns
    -------
    ContinuumResult
        Both profiles, and how much they differ.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    # δ varies as 1/√amplitude, so the δ for amplitude 1 determines the matching amplitude.
    chain = Chain(integer("n", n, 4), 0.25)
    amplitude = (kdv_dispersion(chain, 1) / number("delta", delta, 1e-3, 1)) ** 2
    start = normal_mode(chain, 1, amplitude)

    # The runner keeps its results, so that a second attempt does not solve KdV again.
    caching_runner = (runner or Runner()).remembering()
    # A soliton's width is proportional to δ. Use at least 8/δ points, rounded up to a power of 2.
    n_points = max(512, 2 ** math.ceil(math.log2(8 / delta)))
    kdv_job = _KdvJob(delta, positive("time", time), n_points)

    def attempt(checks: Checks) -> ContinuumResult:
        """Run the chain with the method and time step in `checks`, and compare it with KdV."""
        t_end = time * breaking_time(chain, amplitude)
        job = SimulationJob(chain, start, t_end, checks.method, checks.dt, _N_FRAMES)
        build_result = partial(_build_result, kdv_job, amplitude)
        return conclude(build_result, checks, caching_runner, runs=with_check(job), kdv=kdv_job)

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _build_result(
    kdv_job: _KdvJob, amplitude: float, checks: Checks, results: SimpleNamespace
) -> ContinuumResult:
    """Measure, check and describe how well a chain started with `amplitude` follows KdV.

    `results.runs` is the `Pair` of the chain's runs at the requested and at a converged time step.
    `results.kdv` is the solution of `kdv_job`, with shape (frames, points).
    """
    runs: Pair[Run] = results.runs
    # Compare each of the two runs with KdV. `asked` is the one at the requested step.
    comparisons = runs.map(
        lambda run: _compare_with_kdv(run, runs.converged, results.kdv, kdv_job, amplitude)
    )
    numbers = _measure(comparisons)
    verdict = _verdict(numbers)
    _check(checks, comparisons)
    summary = _describe(runs.asked.chain, verdict, numbers)
    return replace(comparisons.asked, verdict=verdict, **checks.report(numbers, summary))


def _compare_with_kdv(
    run: Run, converged_run: Run, kdv_solution: Array, kdv_job: _KdvJob, amplitude: float
) -> ContinuumResult:
    """Convert a run of the chain to KdV's units, and compare it with KdV's solution.

    The returned result has no verdict or summary yet.

    Parameters
    ----------
    run, converged_run : Run
        The run to compare, and the same run at a converged time step.
    kdv_solution : array of shape (frames, points)
        KdV's profiles at evenly spaced times.
    kdv_job : _KdvJob
        The settings of that solution: δ, its length in breaking times, and its number of points.
    amplitude : float
        The amplitude of the chain's start in mode 1.
    """
    chain = run.chain
    t_break = breaking_time(chain, amplitude)

    # Scale the right-moving strain to a start of height 1. The start's largest strain is aπ/M, and
    # half of it moves to the right.
    start_height = amplitude * math.pi / (2 * chain.springs)
    xi, strain = comoving_field(run, kdv_job.points)
    chain_profiles = strain / start_height

    # The chain's samples fall on whole time steps, so pair each with the nearest of KdV's frames.
    last_frame = _N_FRAMES - 1
    fraction_of_run = run.t / (kdv_job.time * t_break)
    nearest_frames = np.minimum(np.rint(fraction_of_run * last_frame).astype(int), last_frame)
    kdv_profiles = kdv_solution[nearest_frames]

    # Estimate the chain's step error from its last profile, if both runs reached the end.
    step_error = None
    if not (run.stopped_at or converged_run.stopped_at):
        last_sample = converged_run.pick(slice(-1, None))
        _, converged_strain = comoving_field(last_sample, kdv_job.points)
        step_error = float(np.abs(converged_strain[0] / start_height - chain_profiles[-1]).max())

    # Estimate the KdV solver's error from the change in ∫u², which is its second invariant.
    initial_invariant, final_invariant = kdv_invariants(kdv_solution[[0, -1]], kdv_job.delta)[:, 1]

    _, chain_peaks = find_solitons(chain_profiles[-1], _KDV_DOMAIN_LENGTH)
    _, kdv_peaks = find_solitons(kdv_profiles[-1], _KDV_DOMAIN_LENGTH)
    return ContinuumResult(
        difference=float(np.abs(chain_profiles[-1] - kdv_profiles[-1]).max()),
        amplitude=amplitude,
        chain_peaks=chain_peaks,
        kdv_peaks=kdv_peaks,
        step_shift=step_error,
        kdv_drift=float(abs(final_invariant / initial_invariant - 1)),
        t=run.t / t_break,
        x=xi / chain.springs,
        chain=chain_profiles,
        kdv=kdv_profiles,
        run=run,
    )


def _measure(comparisons: Pair[ContinuumResult]) -> Numbers:
    """Return the named measurements of how the chain's last profile differs from KdV's.

    `comparisons` holds the chain's comparison with KdV at the requested and at a converged step.
    """
    requested = comparisons.asked
    converged = comparisons.converged
    profile_numbers = as_numbers(
        difference=requested.difference,
        difference_converged=converged.difference,
        peaks=len(requested.chain_peaks),
        peaks_theory=len(requested.kdv_peaks),
        tallest_peak=requested.chain_peaks.max(initial=0),
        tallest_peak_theory=requested.kdv_peaks.max(initial=0),
    )
    # A run that stopped almost at once agrees with KdV trivially, so report no comparison.
    # `stopped_at` is the time of an escape or a blow-up, and `t` is in breaking times.
    if requested.run.stopped_at and requested.t[-1] < _MIN_BREAKING_TIMES:
        profile_numbers = dict.fromkeys(profile_numbers, math.nan)

    setup_numbers = as_numbers(
        breaking_times=requested.t[-1], matching_amplitude=requested.amplitude
    )
    return run_numbers(requested.run, converged.run) | setup_numbers | profile_numbers


def _verdict(numbers: Numbers) -> ContinuumVerdict:
    """Classify how closely the chain follows the KdV equation at the end of the run.

    `numbers["difference"]` is the largest difference between the two profiles, in units of the
    start's height. It is NaN if the run ended too soon to compare them.
    """
    difference = numbers["difference"]
    if not is_known(difference):
        return ContinuumVerdict.CUT_SHORT
    if difference < _FOLLOWS_BELOW:
        return ContinuumVerdict.FOLLOWS
    if difference < _DEVIATES_FROM:
        return ContinuumVerdict.DRIFTS
    return ContinuumVerdict.DEVIATES


def _check(checks: Checks, comparisons: Pair[ContinuumResult]) -> None:
    """Add a caution to `checks` if the chain's time step or the KdV solver affects the result.

    `comparisons` holds the chain's comparison with KdV at the requested and at a converged step.
    """
    requested = comparisons.asked
    converged = comparisons.converged
    checks.inspect_runs(requested.run.chain, requested.run)

    # The last profiles can be compared only if the run reached its end.
    if not requested.run.stopped_at:
        checks.compare(
            "the difference from KdV",
            requested.difference,
            converged.difference,
            within=_DIFFERENCE_TOLERANCE,
            report=True,
        )
        checks.compare_findings(
            "the number of peaks", str(len(requested.chain_peaks)), str(len(converged.chain_peaks))
        )
        checks.compare(
            "the tallest peak",
            requested.chain_peaks.max(initial=0),
            converged.chain_peaks.max(initial=0),
        )

    # The exact solution conserves ∫u², so its drift measures the error of the KdV solver.
    if requested.kdv_drift > _MAX_KDV_DRIFT:
        checks.caution(
            f"The KdV solver changes ∫u² by {percent(requested.kdv_drift)}, although the exact "
            "solution conserves it. This error is smaller in a shorter run."
        )
    checks.compare_escapes(requested.run, converged.run)


def _describe(chain: Chain, verdict: ContinuumVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of the comparison between `chain` and KdV.

    In the measured `numbers`, a key that ends in "_theory" is the value for the KdV equation.
    """
    difference = digits(numbers["difference"], 2)
    if verdict == ContinuumVerdict.CUT_SHORT:
        comparison = "The run ended too soon to compare the chain with the KdV equation."
    else:
        comparison = (
            f"After {digits(numbers['breaking_times'], 2)} breaking times, a chain of {chain.n} "
            f"particles differs from the KdV equation by up to {difference} times the start's "
            "height."
        )
    parts = [comparison]
    if is_known(numbers["escaped_at"]):
        parts += [describe_escape(numbers), "A larger N or δ gives the chain a smaller amplitude."]

    # Each figure has a quantity's key, its formatted value, and a caption.
    kdv_peaks = whole(numbers["peaks_theory"])
    kdv_tallest = fixed(numbers["tallest_peak_theory"])
    amplitude = digits(numbers["matching_amplitude"])
    figures = [
        headline_figure("difference", difference, "in units of the start's height"),
        headline_figure("peaks", whole(numbers["peaks"]), f"in KdV: {kdv_peaks}"),
        headline_figure("tallest_peak", fixed(numbers["tallest_peak"]), f"in KdV: {kdv_tallest}"),
        headline_figure("matching_amplitude", amplitude, "gives the same δ at α = 0.25"),
    ]
    return Summary(sentences(*parts), figures)
