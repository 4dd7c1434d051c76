"""The Zabusky–Deem experiment: start in the highest mode, N, and see whether the energy returns.

Mode N exchanges energy mainly with mode N − 2. At small amplitude the period of the exchange tends
to the period of their beat, 2π/(ω_N − ω_{N−2}), which is the unit of the run lengths here. A short
run gives the period, and a longer one gives the regime: regular motion, chaos or an escape.

`zabusky_deem_experiment` studies one start, and `zabusky_deem_sweep` studies many.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import NamedTuple, TypedDict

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
from ...analysis.chaos import Lyapunov, LyapunovJob
from ...analysis.recurrence import even_returns
from ...analysis.tables import grid_table
from ...analysis.theory import highest_mode_beat
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import integer, positive
from ...formatting import NONE, count, digits, listed, percent, sentences, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.spectrum import sine_transform
from ...model.springs import Array
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Figure, Result, Study, Summary, headline_figure
from ...verdicts import Motion, RunStatus, ShortWaveVerdict
from ..common.motion import converged_lyapunov_job, describe_escape, motion_of

# The run that gives the period lasts this many beats, which is enough for six returns.
_BEATS_FOR_PERIOD = 6.6
# The number of samples in that run. Chosen empirically.
_SAMPLES_FOR_PERIOD = 3000
# The run that gives the regime is longer, because chaos and escapes take longer to appear.
_BEATS_FOR_REGIME = 60
# The summary says where the search for returns ended if the kept run is longer by this factor.
_MIN_LENGTH_RATIO = 1.5
# A fast ripple moves the lowest share by about this fraction of the energy.
LOWEST_SHARE_TOLERANCE = 0.005
# For evenly spaced returns, two estimates of the period agree to within this relative difference.
_EVEN_SPACING_TOLERANCE = 0.012
# One exchange of energy takes up to about 1.1 beats. Where the returns alternate in height, the
# highest ones are 1.6 to 1.9 beats apart. This limit lies between the two ranges.
_MAX_BEATS_PER_EXCHANGE = 1.3
# A partner is a mode that receives energy from mode N. Its peak share has to exceed both the level
# of rounding errors and a fraction of the main partner's peak share. Chosen empirically.
_MIN_PARTNER_SHARE = 1e-12
_MIN_FRACTION_OF_MAIN_PARTNER = 0.01

_PARTNER_KEYS = "partner_mode_1", "partner_mode_2", "partner_mode_3"
_SWEEP_COLUMNS = "n", "amplitude", "period", "beat_period", "lowest_share", "regime"
# Each regime, and the key of `numbers` under which a sweep counts its runs.
_COUNT_KEY_OF_REGIME = {
    Motion.REGULAR: "regular_points",
    Motion.UNDECIDED: "undecided_points",
    Motion.WEAKLY_CHAOTIC: "weakly_chaotic_points",
    Motion.CHAOTIC: "chaotic_points",
    RunStatus.ESCAPED: "escaped_points",
    RunStatus.STEP_TOO_LONG: "blown_points",
}
# The words that follow a count of runs in a regime, where they are not the regime's own name.
_WORDS_FOR_REGIME: dict[str, str] = {
    Motion.UNDECIDED: "undecided",
    RunStatus.STEP_TOO_LONG: "with too long a time step",
}


@dataclass(frozen=True, eq=False)
class Cycle:
    """The cycle in which the highest mode gives energy to other modes and gets it back."""

    period: float | None  # the mean spacing of the returns; None unless they are evenly spaced
    times: list[float]  # the times of the start and of the returns; empty if there is no period
    lowest_share: float  # of the highest mode, in the first period (or beat, if there is no period)
    partners: list[int]  # up to three modes that receive the energy, the main one first
    t_end: float  # the last time of the run that was searched for returns
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None


@documented
@dataclass(frozen=True, eq=False)
class ZabuskyDeemResult(Result):
    """The result of `zabusky_deem_experiment`.

    Attributes
    ----------
    regime : str
        The kind of motion up to `judged_until`: "regular", "weakly chaotic", "chaotic", "cannot
        tell", "escaped" or "step too long".
    period : float or None
        The mean spacing of the returns, in time units, if they are evenly spaced.
    converged_period : float or None
        The period at a converged time step.
    beat_period : float
        The limit of the period at small amplitude.
    lowest_share : float
        Mode N's lowest share of the energy, in the first cycle.
    partners : list of int
        The modes that receive most of mode N's energy, the main one first.
    judged_until : float
        The time up to which the motion was followed.
    verdict : str
        "recurs", "does not recur", "never leaves", "cannot tell" or "step too long".
    {escaped_at, run, answer}
    """

    regime: str
    period: float | None
    converged_period: float | None
    beat_period: float
    lowest_share: float
    partners: list[int]
    judged_until: float
    escaped_at: float | None
    run: Run = field(repr=False)
    verdict: str = ""

    def envelope_table(self) -> pd.DataFrame:
        """List the values of `envelope` in a table.

        Returns
        -------
        DataFrame
            One row per sample and site, with columns t, site and envelope.
        """
        sites = np.arange(1.0, self.run.chain.n + 1)
        return grid_table(("t", self.run.t), ("site", sites), envelope=self.envelope())

    def envelope(self) -> Array:
        """Compute the local amplitude of the zigzag (−1)^i u_i.

        The zigzag oscillates with a period of about π time units, so u and p/ω_N are added in
        quadrature. The lower half of the modes, whose displacements are large but slow, is removed.

        Returns
        -------
        ndarray
            A displacement for each sample and site, of shape (samples, n).
        """
        chain = self.run.chain
        # The sine transform is its own inverse: go to the modes, mask them, and go back.
        upper_modes_mask = np.arange(chain.n) >= chain.n // 2
        fast_u = sine_transform(upper_modes_mask * sine_transform(self.run.u))
        fast_p = sine_transform(upper_modes_mask * sine_transform(self.run.p))
        return np.hypot(fast_u, fast_p / chain.frequencies[-1])


@records_settings
@documented
def zabusky_deem_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 0.3,
    method: str | None = None,
    dt: float | None = None,
    *,
    t_end: float | None = None,
    runner: Runner | None = None,
) -> ZabuskyDeemResult:
    """Start the highest mode, u_i = a sin(iπN/M), and see whether it recurs.

    The period is measured over the first six beats of modes N and N − 2, and the regime over sixty
    or more.

    Parameters
    ----------
    {n, alpha, beta, amplitude, method, dt}
    t_end : float, optional
        The length of the run that is kept, in time units. By default it is a little over six beats.
    {runner}

    Returns
    -------
    ZabuskyDeemResult
        The period, the lowest share of mode N and the kind of motion.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain, start = make_chain_and_start(n, alpha, beta, amplitude)

    def attempt(checks: Checks) -> ZabuskyDeemResult:
        """Run the experiment with the method and the time step that `checks` holds."""
        period_job = make_period_job(checks, chain, start)
        regime_job = make_regime_job(chain, start)

        # The run that the result keeps may have its own length. The regime has to cover it.
        kept_job = period_job
        if t_end is not None:
            kept_job = replace(period_job, t_end=t_end)
        if kept_job.t_end > regime_job.t_end:
            regime_job = converged_lyapunov_job(chain, start, kept_job.t_end)

        def finish(checks: Checks, results: SimpleNamespace) -> ZabuskyDeemResult:
            """Build the result from the finished jobs, which `results` holds by name."""
            return _build_result(
                checks, results.run, results.cycles, results.lyapunov, regime_job.t_end
            )

        cycle_jobs = with_check(period_job).then(find_cycle)
        return conclude(
            finish, checks, runner, cycles=cycle_jobs, lyapunov=regime_job, run=kept_job
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def make_chain_and_start(
    n: int, alpha: float, beta: float, amplitude: float
) -> tuple[Chain, State]:
    """Return a chain of `n` sites between walls, and the start that excites its highest mode."""
    chain = Chain(integer("n", n, 4), alpha, beta)
    return chain, normal_mode(chain, n, positive("amplitude", amplitude))


def make_period_job(checks: Checks, chain: Chain, start: State) -> SimulationJob:
    """Make the run from which the period is measured, with the method and time step of `checks`.

    It lasts a little over six beats of modes N and N − 2.
    """
    t_end = _BEATS_FOR_PERIOD * highest_mode_beat(chain.n)
    return SimulationJob(chain, start, t_end, checks.method, checks.dt, _SAMPLES_FOR_PERIOD)


def make_regime_job(chain: Chain, start: State) -> LyapunovJob:
    """Make the converged run that detects chaos or an escape, over many beats of modes N, N − 2."""
    return converged_lyapunov_job(chain, start, _BEATS_FOR_REGIME * highest_mode_beat(chain.n))


def find_cycle(run: Run) -> Cycle:
    """Measure how the highest mode of `run` loses and regains its energy."""
    # `times` holds t = 0 and the returns. It is empty unless the returns are evenly spaced.
    times = even_returns(run)
    period = None
    if times:
        period = times[-1] / (len(times) - 1)

    # Look at the first cycle only. Without a period, use the period at small amplitude.
    cycle_length = period or highest_mode_beat(run.chain.n)
    shares = run.shares[run.t <= cycle_length]  # (samples, modes)

    # The partners are up to three other modes whose shares of the energy rise highest.
    peak_shares = shares.max(axis=0)[:-1]
    top_three_indices = np.argsort(-peak_shares)[:3]
    # Ignore a mode whose share is only rounding error, or is tiny beside that of the main one.
    min_share = max(
        _MIN_PARTNER_SHARE, _MIN_FRACTION_OF_MAIN_PARTNER * peak_shares[top_three_indices[0]]
    )
    partners = [int(index) + 1 for index in top_three_indices if peak_shares[index] > min_share]

    return Cycle(
        period=period,
        times=times,
        lowest_share=float(shares[:, -1].min()),
        partners=partners,
        t_end=float(run.t[-1]),
        energy_error=run.energy_error,
        escaped_at=run.escaped_at,
        blew_up_at=run.blew_up_at,
    )


def classify_regime(chain: Chain, cycle: Cycle, lyapunov: Lyapunov) -> str:
    """Return the kind of motion (a `Motion`), or the reason why a run ended early (a `RunStatus`).

    `cycle` describes the returns of the requested run, and `lyapunov` comes from a longer run at a
    converged time step. Chaos is called weak if the returns are still evenly spaced.
    """
    if cycle.blew_up_at:
        return RunStatus.STEP_TOO_LONG
    if lyapunov.escaped_at:
        return RunStatus.ESCAPED
    motion = motion_of(chain, lyapunov)
    if motion == Motion.CHAOTIC and cycle.period:
        return Motion.WEAKLY_CHAOTIC
    return motion


def is_repeatable(cycle: Cycle, regime: str) -> bool:
    """Return whether the lowest share and the partners in `cycle` are properties of the start.

    They are due to chance if a chaotic or escaping run has no period, and to the time step if the
    run blew up. `regime` is the kind of motion in a longer run.
    """
    if regime == RunStatus.STEP_TOO_LONG:
        return False
    return bool(cycle.period) or regime not in (Motion.CHAOTIC, RunStatus.ESCAPED)


def _build_result(
    checks: Checks, run: Run, cycles: Pair[Cycle], lyapunov: Lyapunov, judged_until: float
) -> ZabuskyDeemResult:
    """Measure, judge, check and describe one start in the highest mode.

    Parameters
    ----------
    checks : Checks
        Collects the cautions.
    run : Run
        The run that the result keeps.
    cycles : Pair of Cycle
        The returns of the highest mode, at the requested and at a converged time step.
    lyapunov : Lyapunov
        The growth of a small perturbation in a longer, converged run.
    judged_until : float
        The planned length of that longer run, in time units.
    """
    cycle = cycles.asked
    regime = classify_regime(run.chain, cycle, lyapunov)
    repeatable = is_repeatable(cycle, regime)

    numbers = _measure(run, cycles, lyapunov, judged_until, repeatable=repeatable)
    verdict = _verdict(run.chain, cycle, regime)
    _check(checks, run, cycles, lyapunov, repeatable=repeatable)
    return ZabuskyDeemResult(
        regime=regime,
        period=cycle.period,
        converged_period=cycles.converged.period,
        beat_period=numbers["period_theory"],
        lowest_share=cycle.lowest_share,
        partners=cycle.partners,
        judged_until=judged_until,
        escaped_at=run.escaped_at or lyapunov.escaped_at,
        run=run,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, regime, numbers, run)),
    )


def _measure(
    run: Run, cycles: Pair[Cycle], lyapunov: Lyapunov, judged_until: float, *, repeatable: bool
) -> Numbers:
    """Collect the highest mode's period, its lowest share and the modes that receive its energy.

    `cycles` describes the returns at the requested and at a converged time step. `lyapunov` comes
    from a longer run, planned to last until `judged_until`. If the first cycle is not `repeatable`,
    the lowest share and the receiving modes are NaN.
    """
    n = run.chain.n
    lowest_share = math.nan
    partners = []
    if repeatable:
        lowest_share = cycles.asked.lowest_share
        partners = cycles.asked.partners
    # With fewer than three partners, the remaining keys get None, which becomes NaN.
    partner_numbers = dict(itertools.zip_longest(_PARTNER_KEYS, partners))

    # The Lyapunov run is at a converged step, so it serves as the reference for escapes.
    return run_numbers(run, lyapunov) | as_numbers(
        start_mode=n,
        period=cycles.asked.period,
        period_converged=cycles.converged.period,
        period_theory=highest_mode_beat(n),
        lowest_share=lowest_share,
        lent_share=1 - lowest_share,
        # In theory, mode N exchanges energy mainly with mode N − 2.
        expected_partner=n - 2,
        followed_until=cycles.asked.t_end,
        motion_until=lyapunov.escaped_at or judged_until,
        **partner_numbers,
    )


def _verdict(chain: Chain, cycle: Cycle, regime: str) -> ShortWaveVerdict:
    """Decide whether the highest mode recurs. `regime` is the kind of motion in a longer run.

    `cycle` describes its returns, and has a `period` only if they are evenly spaced.
    """
    if chain.harmonic:
        return ShortWaveVerdict.NEVER_LEAVES
    if cycle.blew_up_at:
        return ShortWaveVerdict.STEP_TOO_LONG
    if cycle.period:
        return ShortWaveVerdict.RECURS
    if regime in (Motion.CHAOTIC, RunStatus.ESCAPED):
        return ShortWaveVerdict.DOES_NOT_RECUR
    return ShortWaveVerdict.CANNOT_TELL


def _check(
    checks: Checks, run: Run, cycles: Pair[Cycle], lyapunov: Lyapunov, *, repeatable: bool
) -> None:
    """Add a caution to `checks` for each finding that changes at a converged time step.

    `cycles` describes the returns at the requested and at the converged step. `lyapunov` comes from
    a converged run that is usually longer than `run`. The details of the first cycle are compared
    only if they are `repeatable`, which chaotic motion without a period is not.
    """
    requested = cycles.asked
    converged = cycles.converged
    checks.inspect_runs(run.chain, requested, run)

    if not requested.blew_up_at:
        checks.compare("the period", requested.period, converged.period, report=True)
        check_spacing(checks, requested, run.chain.n)

    if repeatable:
        checks.compare(
            "the lowest share",
            requested.lowest_share,
            converged.lowest_share,
            percent,
            within=LOWEST_SHARE_TOLERANCE,
        )
        # The partners are the modes that receive the energy, the main one first.
        if requested.partners and converged.partners:
            checks.compare_findings(
                "the main partner", f"mode {requested.partners[0]}", f"mode {converged.partners[0]}"
            )

    # An escape of the converged run after the end of the requested run is not a disagreement.
    if run.escaped_at or (lyapunov.escaped_at or 0) < run.t[-1]:
        checks.compare_escapes(run, lyapunov)


def has_uneven_returns(cycle: Cycle) -> bool:
    """Return whether the returns are too irregular for their mean spacing to be a true period.

    The mean spacing depends only on the last return. It is compared with a fit to all the returns.

    `cycle.times` holds t = 0 and the times at which the energy is back in the highest mode.
    `cycle.period` is their mean spacing, or None if no series of returns was found.
    """
    if not cycle.period:
        return False
    # The least-squares fit of t_k = k·T, where t_k is the time of return k, is T = Σ k·t_k / Σ k².
    k = np.arange(1, len(cycle.times))
    fitted_period = k @ cycle.times[1:] / (k @ k)
    return bool(abs(fitted_period / cycle.period - 1) > _EVEN_SPACING_TOLERANCE)


def check_spacing(checks: Checks, cycle: Cycle, n: int, where: str = "") -> None:
    """Add a caution if the spacing of the returns is uneven, or may span two exchanges of energy.

    `cycle.times` holds t = 0 and the times at which the energy is back in the highest mode, `n`.
    `where` names the point of a sweep, as in " at N = 9, a = 0.8".
    """
    if not cycle.period:
        return
    beats = cycle.period / highest_mode_beat(n)
    if beats > _MAX_BEATS_PER_EXCHANGE:
        checks.caution(
            f"The period{where} is {digits(beats, 2)} times the theory for small amplitudes. It "
            "counts only the highest peaks, and may contain two or more exchanges of energy."
        )
    elif has_uneven_returns(cycle):
        spacings = np.diff(cycle.times)
        checks.caution(
            f"The returns{where} are unevenly spaced, {digits(spacings.min())} to "
            f"{digits(spacings.max())} time units apart. The period is their mean spacing."
        )


def _describe(verdict: ShortWaveVerdict, regime: str, numbers: Numbers, run: Run) -> Summary:
    """Write the summary and the headline figures.

    `regime` is the kind of motion in a separate, converged run. `run` is the one that charts show.
    """
    parts = [_describe_returns(verdict, numbers)]
    if verdict != ShortWaveVerdict.NEVER_LEAVES:
        parts.append(_describe_measured_interval(numbers, run))

    motion_until = digits(numbers["motion_until"], 2)
    if run.escaped_at:
        parts.append(describe_escape(numbers))
    elif regime == RunStatus.ESCAPED:
        parts.append(
            "In a separate run with a much smaller time step, the chain flew apart near "
            f"t = {motion_until}."
        )
    elif regime in (Motion.CHAOTIC, Motion.WEAKLY_CHAOTIC):
        parts.append(f"A separate run up to t = {motion_until} shows that the motion is {regime}.")
    return Summary(sentences(*parts), _make_figures(regime, numbers))


def _describe_returns(verdict: ShortWaveVerdict, numbers: Numbers) -> str:
    """Say whether the energy returns to the highest mode, and how much of it leaves that mode."""
    mode = whole(numbers["start_mode"])
    transferred = percent(numbers["lent_share"])
    match verdict:
        case ShortWaveVerdict.NEVER_LEAVES:
            return f"The springs are linear, so mode {mode} keeps its energy."
        case ShortWaveVerdict.STEP_TOO_LONG:
            return f"The time step is too long to tell whether the energy returns to mode {mode}."
        case ShortWaveVerdict.RECURS:
            return (
                f"Mode {mode} transfers {transferred} of the energy to other modes, and its share "
                f"peaks again every {digits(numbers['period'])} time units."
            )
        case ShortWaveVerdict.DOES_NOT_RECUR:
            return f"No evenly spaced returns of the energy to mode {mode} were found."

    # The remaining verdict is CANNOT_TELL. Without a period, the share is measured over one beat.
    return (
        f"Mode {mode} transfers {transferred} of the energy to other modes by "
        f"t = {digits(numbers['period_theory'])}. We cannot tell its period, because no evenly "
        "spaced returns were found."
    )


def _describe_measured_interval(numbers: Numbers, run: Run) -> str:
    """Say if the returns were measured over another time than the chart shows, or return "".

    `run` is the run on the chart. The returns come from a separate search, which may be longer or
    much shorter, and which ends at ``numbers["followed_until"]``.
    """
    followed_until = numbers["followed_until"]
    ended_early = run.escaped_at or run.blew_up_at
    if run.t[-1] < followed_until and not ended_early:
        return f"This result comes from a longer run, up to t = {digits(followed_until)}."
    if run.t[-1] > _MIN_LENGTH_RATIO * followed_until:
        return f"The search for returns ended at t = {digits(followed_until)}."
    return ""


def _make_figures(regime: str, numbers: Numbers) -> list[Figure]:
    """Make the headline figures of a start in the highest mode.

    They show the period, the mode's lowest share of the energy, the modes that receive the energy
    (its "partners"), and `regime`, which is the kind of motion.
    """
    period_note = f"theory for small amplitudes: {digits(numbers['period_theory'])}"

    lowest_share = numbers["lowest_share"]
    if is_known(numbers["period"]):
        share_note = "in the first period"
    elif is_known(lowest_share):
        share_note = f"up to t = {digits(numbers['period_theory'])}"
    else:
        share_note = "this run has no repeatable cycle"
    share_label = f"Lowest share of mode {whole(numbers['start_mode'])}"

    partners = ", ".join(whole(numbers[key]) for key in _PARTNER_KEYS if is_known(numbers[key]))
    partners_note = f"theory: mostly N − 2 = {whole(numbers['expected_partner'])}"

    motion_note = f"tested until t = {digits(numbers['motion_until'], 2)}"
    if regime == RunStatus.STEP_TOO_LONG:
        motion_note = "not classified"
    return [
        headline_figure("period", digits(numbers["period"]), period_note),
        headline_figure("lowest_share", percent(lowest_share), share_note, label=share_label),
        Figure("Modes that take the energy", partners or NONE, partners_note),
        Figure("Motion", regime.capitalize(), motion_note),
    ]


class _SweepPoint(NamedTuple):
    """One size and amplitude of the sweep."""

    amplitude: float
    chain: Chain
    start: State


class _SweepResults(TypedDict):
    """The finished jobs of one point of the sweep."""

    cycles: Pair[Cycle]  # `converged` is None unless this point was repeated
    lyapunov: Lyapunov


@records_settings
@documented
def zabusky_deem_sweep(
    sizes: Sequence[int] = (32,),
    amplitudes: Sequence[float] = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
    alpha: float = 0.25,
    beta: float = 0.0,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> Study:
    """Run `zabusky_deem_experiment` at every combination of size and amplitude.

    Parameters
    ----------
    sizes : sequence of int, default (32,)
        The values of N.
    amplitudes : sequence of float
        The values of the amplitude a.
    {alpha, beta, method, dt, runner}

    Returns
    -------
    Study
        One row per point, with columns n, amplitude, period, beat_period, lowest_share and regime.
        The period is NaN if no evenly spaced returns were found. The lowest share is NaN if it is
        not repeatable: the run blew up, or it has no period and is chaotic or escapes.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    points = []
    for n in sizes:
        for amplitude in amplitudes:
            chain, start = make_chain_and_start(n, alpha, beta, amplitude)
            points.append(_SweepPoint(amplitude, chain, start))

    def build_study(
        checks: Checks, table: pd.DataFrame, finished: list[Finished[_SweepPoint]]
    ) -> Study:
        """Return the finished table, together with a summary of how many runs recur."""
        numbers = _measure_sweep(table, finished)
        summary = _describe_sweep(numbers, table, linear=not (alpha or beta))
        return Study.of(table, checks.report(numbers, summary))

    def attempt(checks: Checks) -> Study:
        """Run the whole sweep with the method and the time step that `checks` holds."""
        period_jobs = []
        regime_jobs = []
        for point in points:
            period_jobs.append(make_period_job(checks, point.chain, point.start))
            regime_jobs.append(make_regime_job(point.chain, point.start))
        period_pairs = with_sampled_checks(checks, period_jobs)
        requests = [
            {"cycles": pair.then(find_cycle), "lyapunov": regime_job}
            for pair, regime_job in zip(period_pairs, regime_jobs, strict=True)
        ]
        return run_study(
            points,
            requests,
            checks,
            runner,
            row=_make_sweep_row,
            columns=_SWEEP_COLUMNS,
            check=_check_sweep,
            conclude=build_study,
        )

    starts = [(point.chain, point.start) for point in points]
    return with_suitable_step(attempt, method, dt, starts, study=True)


def _make_sweep_row(point: _SweepPoint, results: _SweepResults) -> Row:
    """Make the table row for one size and amplitude, from its returns and its Lyapunov run.

    `results["cycles"].asked` describes the returns of the highest mode at the requested time step.
    "period" is NaN unless they are evenly spaced, and "beat_period" is its small-amplitude limit.
    """
    cycle = results["cycles"].asked
    regime = classify_regime(point.chain, cycle, results["lyapunov"])
    return {
        "n": point.chain.n,
        "amplitude": point.amplitude,
        "period": cycle.period or np.nan,
        "beat_period": highest_mode_beat(point.chain.n),
        "lowest_share": cycle.lowest_share if is_repeatable(cycle, regime) else np.nan,
        "regime": regime,
    }


def _measure_sweep(table: pd.DataFrame, finished: list[Finished[_SweepPoint]]) -> Numbers:
    """Count the runs with evenly and with unevenly spaced returns, and the runs in each regime.

    `table` has one row per run, and `finished` has the results behind each row.
    """
    regime_counts = {
        key: (table["regime"] == regime).sum() for regime, key in _COUNT_KEY_OF_REGIME.items()
    }
    with_period = table["period"].count()  # `count` skips NaN
    uneven = sum(has_uneven_returns(results["cycles"].asked) for _, results in finished)
    return as_numbers(
        points=len(table),
        periodic_points=with_period - uneven,
        uneven_points=uneven,
        **regime_counts,
    )


def _check_sweep(checks: Checks, finished: list[Finished[_SweepPoint]]) -> None:
    """Add a caution for each point with a blow-up, a step-dependent result or a doubtful period.

    Only some points were repeated at a converged time step. The number of cautions is limited.

    `finished` pairs each point (a size and an amplitude) with its results. Their "cycles" describe
    the returns of the highest mode: `asked` at the requested step, and `converged` (or None).
    """
    for point, results in finished:
        requested = results["cycles"].asked
        converged = results["cycles"].converged
        regime = classify_regime(point.chain, requested, results["lyapunov"])
        where = f" at N = {point.chain.n}, a = {point.amplitude:g}"
        if requested.blew_up_at and checks.has_room_for_caution:
            checks.caution(f"The time step is too long{where}. Shorten it.")
        if converged and checks.has_room_for_caution:
            checks.compare(f"the period{where}", requested.period, converged.period)
        if converged and is_repeatable(requested, regime) and checks.has_room_for_caution:
            checks.compare(
                f"the lowest share{where}",
                requested.lowest_share,
                converged.lowest_share,
                percent,
                within=LOWEST_SHARE_TOLERANCE,
            )
        if checks.has_room_for_caution:
            check_spacing(checks, requested, point.chain.n, where)


def _describe_sweep(numbers: Numbers, table: pd.DataFrame, *, linear: bool) -> Summary:
    """Say how many runs of the sweep have a period and how many have none, by kind of motion.

    `table` has one row per run. `linear` is true if the springs are linear (α = β = 0).
    """
    if linear:
        return Summary("The springs are linear, so the highest mode keeps its energy in every run.")

    with_period = table.loc[table["period"].notna(), "regime"]
    without_period = table.loc[table["period"].isna(), "regime"]
    all_runs = count(numbers["points"], "run")
    if with_period.empty:
        return Summary(
            f"No period of the highest mode was found in {all_runs} "
            f"({_list_regimes(without_period)})."
        )

    parts = [
        f"The highest mode recurs in {len(with_period)} of {all_runs} "
        f"({_list_regimes(with_period, escaped='flew apart later')})."
    ]
    if numbers["uneven_points"]:
        parts.append(
            f"The returns are unevenly spaced in {whole(numbers['uneven_points'])} of them."
        )
    if not without_period.empty:
        parts.append(
            f"No period was found in the remaining {count(len(without_period), 'run')} "
            f"({_list_regimes(without_period)})."
        )
    return Summary(sentences(*parts))


def _list_regimes(regimes: pd.Series, escaped: str = "flew apart") -> str:
    """List how often each kind of motion occurs in `regimes`, as in "7 regular and 1 chaotic".

    `escaped` holds the words for the runs in which the chain flew apart.
    """
    words = _WORDS_FOR_REGIME | {RunStatus.ESCAPED: escaped}
    counts = regimes.value_counts(sort=False)
    phrases = [f"{runs} {words.get(regime, regime)}" for regime, runs in counts.items()]
    return listed(phrases or ["none"], len(_COUNT_KEY_OF_REGIME))
