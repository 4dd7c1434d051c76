"""The experiment of 1955: start a chain in one mode, and see whether and when the energy returns.

The search for returns is in `analysis/search.py`. The steps that other experiments share with this
one, including its verdict and its checks, are in `experiments/common/recurrence.py`. This module
adds the comparison with Toda's formula for the recurrence time.
"""

import math
from dataclasses import dataclass, field

import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check, with_suitable_step
from ...accuracy.tolerances import SHARE_AGREEMENT
from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, RecurrenceJob, search_from
from ...analysis.theory import expected_recurrence_time, toda_recurrence_time
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import integer, positive
from ...formatting import NONE, digits, percent, sentences, whole
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import RecurrenceVerdict
from ..common.motion import describe_escape
from ..common.recurrence import (
    check_returns,
    describe_recurrence,
    describe_return_time,
    recurrence_figure,
    recurrence_numbers,
    recurrence_verdict,
    refine_first_return,
)

# On a chain with fewer sites, Toda's formula is too inaccurate to be shown next to the run.
_MIN_SITES_FOR_TODA = 8

# The sampling of a run whose length is given. All of these were chosen empirically.
_SAMPLES_PER_RETURN = 300
_ASSUMED_PERIODS_PER_RETURN = 20  # used if no formula predicts the recurrence time
_MIN_SAMPLES = 2000
_MAX_SAMPLES = 10_000
_MAX_SITES_TIMES_SAMPLES = 300_000  # keeps the stored run within a few megabytes


@documented
@dataclass(frozen=True, eq=False)
class RecurrenceResult(Result):
    """The result of `recurrence_experiment`.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return, if there was one.
    converged : Recurrence or None
        The first return of the same start, computed by rkn6 at a converged time step.
    super_recurrence : Recurrence or None
        The best later return, if the run goes past it.
    toda_time : float or None
        The recurrence time from Toda's formula with M = N + 1, if the formula applies to the chain.
    beat_period : float or None
        The period of the beat between modes 1 and 2, if it is shorter than `toda_time`. It is then
        the better estimate of the recurrence time.
    lowest_share : float
        The starting mode's lowest share of the energy, up to the first return.
    {energy_error}
    returns : list of Recurrence
        Every return, in order.
    verdict : str
        "recurs", "recurs in part", "not yet", "hardly leaves", "never leaves", "no energy", "cannot
        tell", "escaped" or "step too long".
    {run, answer}
    """

    recurrence: Recurrence | None
    converged: Recurrence | None
    super_recurrence: Recurrence | None
    toda_time: float | None
    beat_period: float | None
    lowest_share: float
    energy_error: float
    returns: list[Recurrence] = field(repr=False)
    run: Run = field(repr=False)
    verdict: str = ""

    def returns_table(self) -> pd.DataFrame:
        """List the returns in a table.

        Returns
        -------
        DataFrame
            One row per return, with columns number, t, periods (of the starting mode) and share.
        """
        rows = [
            (number, recurrence.time, recurrence.periods, recurrence.fraction)
            for number, recurrence in enumerate(self.returns, 1)
        ]
        return pd.DataFrame(rows, columns=["number", "t", "periods", "share"])


@records_settings
@documented
def recurrence_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 1.0,
    mode: int = 1,
    periods: float | None = None,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> RecurrenceResult:
    """Start a chain between walls in one mode, and see whether the energy comes back.

    Parameters
    ----------
    {n, alpha, beta, amplitude}
    mode : int, default 1
        The mode to start in, counted from 1.
    periods : float, optional
        The length of the run, in periods of mode 1. By default the run ends a little after the
        first recurrence.
    {method, dt, runner}

    Returns
    -------
    RecurrenceResult
        The returns, compared with Toda's formula.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> result = engine.recurrence_experiment(amplitude=1)
    >>> round(result.recurrence.periods), result.cautions
    (154, [])
    """
    chain = Chain(n, alpha, beta)
    mode = integer("mode", mode, 1, chain.modes)
    start = normal_mode(chain, mode, amplitude)
    expected_time = expected_recurrence_time(chain, mode, amplitude)

    def attempt(checks: Checks) -> RecurrenceResult:
        """Run the experiment with the method and the time step that `checks` holds."""
        if periods is None:
            job = search_from(chain, start, checks.method, checks.dt, keep=True)
        else:
            t_end = positive("periods", periods) * chain.period()
            samples = _choose_sample_count(chain, mode, t_end, expected_time)
            job = RecurrenceJob(
                chain, start, t_end, checks.method, checks.dt, samples=samples, keep=True
            )

        # Run the job as requested, and again at a converged time step.
        outcomes = compute(runner, outcomes=with_check(job)).outcomes
        outcomes = refine_first_return(runner, outcomes)

        numbers = _measure(chain, amplitude, expected_time, outcomes)
        verdict = recurrence_verdict(chain, numbers)
        check_returns(checks, chain, outcomes, amplitude)
        return RecurrenceResult(
            recurrence=outcomes.asked.first,
            converged=outcomes.converged.first,
            super_recurrence=outcomes.asked.super_recurrence,
            toda_time=or_none(numbers["toda_time"]),
            beat_period=or_none(numbers["beat_period"]),
            lowest_share=numbers["lowest_share"],
            energy_error=outcomes.asked.energy_error,
            returns=outcomes.asked.returns,
            run=outcomes.asked.kept_run,
            verdict=verdict,
            **checks.report(numbers, _describe(chain, verdict, numbers)),
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _choose_sample_count(chain: Chain, mode: int, t_end: float, expected_time: float | None) -> int:
    """Return enough samples to resolve every return up to `t_end`, as far as memory allows.

    `mode` is the starting mode. `expected_time` is the recurrence time that theory predicts, or
    None if no formula applies.
    """
    time_per_return = expected_time or _ASSUMED_PERIODS_PER_RETURN * chain.period(mode)
    desired = _SAMPLES_PER_RETURN * t_end / time_per_return
    affordable = min(_MAX_SITES_TIMES_SAMPLES / chain.n, _MAX_SAMPLES)
    return max(_MIN_SAMPLES, int(min(desired, affordable)))


def _measure(
    chain: Chain, amplitude: float, expected_time: float | None, outcomes: Pair[Outcome]
) -> Numbers:
    """Collect the measured returns and the predicted recurrence times as named numbers.

    Parameters
    ----------
    chain : Chain
        The chain that was run.
    amplitude : float
        The amplitude of the starting mode.
    expected_time : float or None
        The shorter of Toda's recurrence time and the beat period of modes 1 and 2. It is None if
        neither formula applies.
    outcomes : Pair of Outcome
        The returns of the requested run and of the converged run.
    """
    outcome = outcomes.asked
    mode_1_period = chain.period()

    # The predictions. The beat period is reported only if it is shorter than Toda's time.
    expected_periods = None
    toda_time = math.nan
    beat_period = math.nan
    if expected_time:
        expected_periods = expected_time / mode_1_period
        toda_time = toda_recurrence_time(chain.springs, amplitude * chain.alpha)
        # `expected_time` is exactly one of the two formulas, so it must be the other one.
        if expected_time != toda_time:
            beat_period = expected_time

    # The best of the returns after the first.
    best_share = math.nan
    best_time = math.nan
    best_periods = math.nan
    if outcome.first and outcome.super_recurrence:
        best_share = outcome.super_recurrence.fraction
        best_time = outcome.super_recurrence.time
        best_periods = outcome.super_recurrence.periods

    # Each "_periods" key is a time in periods of mode 1, except "best_later_periods", which counts
    # those of the starting mode.
    return recurrence_numbers(chain, outcomes) | as_numbers(
        recurrence_time_theory=expected_time,
        recurrence_periods_theory=expected_periods,
        recurrence_mode_1_periods_theory=expected_periods,
        toda_time=toda_time,
        toda_periods=toda_time / mode_1_period,
        toda_ratio=outcome.time / toda_time,
        beat_period=beat_period,
        beat_periods=beat_period / mode_1_period,
        equal_share=1 / chain.modes,
        best_later_returned=best_share,
        best_later_time=best_time,
        best_later_periods=best_periods,
        best_later_mode_1_periods=best_time / mode_1_period,
    )


def _describe(chain: Chain, verdict: str, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of the recurrence experiment.

    The summary gives the first return, the best later return and any escape. A
    "returned" number is the starting mode's share of the energy at a return.
    """
    parts = [describe_recurrence(chain, verdict, numbers)]
    best_later_share = numbers["best_later_returned"]
    if is_known(best_later_share):
        when = describe_return_time(numbers, "best_later")
        parts.append(
            f"Later returns become weaker and then stronger again, up to "
            f"{percent(best_later_share)} after {when}."
        )
    parts.append(describe_escape(numbers))

    figures = [
        recurrence_figure(numbers),
        headline_figure("returned", percent(numbers["returned"]), "the classic run of 1955: 97 %"),
        _make_theory_figure(chain, verdict, numbers),
        headline_figure(
            "lowest_share",
            percent(numbers["lowest_share"]),
            f"equal sharing gives {percent(numbers['equal_share'])}",
            label=f"Lowest share of mode {whole(numbers['start_mode'])}",
        ),
    ]
    return Summary(sentences(*parts), figures)


def is_super_recurrence(numbers: Numbers) -> bool:
    """Return whether the best later return brings back as much energy as the first return.

    The two shares are compared to within `SHARE_AGREEMENT`, the ripple on a mode's share.
    """
    return numbers["best_later_returned"] > numbers["returned"] - SHARE_AGREEMENT


def _make_theory_figure(chain: Chain, verdict: str, numbers: Numbers) -> Figure:
    """Make the headline figure that shows the predicted recurrence time, in periods of mode 1.

    The prediction is Toda's formula or, for a weak start, the beat period of modes 1 and 2. If
    neither applies, the figure has no value and says why.
    """
    if not is_known(numbers["toda_time"]) or chain.n < _MIN_SITES_FOR_TODA:
        return headline_figure("toda_periods", NONE, "only for mode 1 of a long cubic chain")
    if verdict == RecurrenceVerdict.ESCAPED:
        return headline_figure("toda_periods", NONE, "not for a chain that flies apart")
    if is_known(numbers["beat_periods"]):
        note = "of modes 1 and 2, which is shorter than Toda's time"
        return headline_figure("beat_periods", f"{digits(numbers['beat_periods'])} periods", note)

    # "toda_ratio" is the measured time divided by Toda's. It is NaN if there was no return.
    note = "of mode 1"
    if is_known(numbers["toda_ratio"]):
        excess = numbers["toda_ratio"] - 1
        direction = "longer" if excess > 0 else "shorter"
        note = f"the measured time is {percent(abs(excess), 0)} {direction}"
    return headline_figure("toda_periods", f"{digits(numbers['toda_periods'])} periods", note)
