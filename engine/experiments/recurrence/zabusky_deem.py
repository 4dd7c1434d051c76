"""The Zabusky–Deem experiment: start in the highest mode, N, and see whether the energy returns.

`highest_mode.py` measures the period and the regime (the kind of motion). This module turns them
into a verdict, cautions and a summary for one start.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import (
    Pair,
    conclude,
    with_check,
    with_suitable_step,
)
from ...analysis.chaos import Lyapunov
from ...analysis.tables import grid_table
from ...analysis.theory import highest_mode_beat
from ...docstrings import documented
from ...dynamics.run import Run
from ...formatting import NONE, digits, percent, sentences, whole
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.spectrum import sine_transform
from ...model.springs import Array
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import Motion, RunStatus, ShortWaveVerdict
from ..common.motion import converged_lyapunov_job, describe_escape
from .highest_mode import (
    LOWEST_SHARE_TOLERANCE,
    Cycle,
    check_spacing,
    classify_regime,
    find_cycle,
    is_repeatable,
    make_chain_and_start,
    make_period_job,
    make_regime_job,
)

# The summary says where the search for returns ended if the kept run is longer by this factor.
_MIN_LENGTH_RATIO = 1.5

_PARTNER_KEYS = "partner_mode_1", "partner_mode_2", "partner_mode_3"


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
