"""Does the energy come back, and when?"""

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

_LONG_CHAIN = 8  # particles: on fewer, Toda's formula is too far off to set beside the run


@documented
@dataclass(frozen=True, eq=False)
class RecurrenceResult(Result):
    """What `recurrence_experiment` found.

    Attributes
    ----------
    recurrence : Recurrence or None
        The first return, if there was one.
    converged : Recurrence or None
        The same, by rkn6 at a converged step.
    super_recurrence : Recurrence or None
        The best later return, if the run goes past it.
    toda_time : float or None
        Toda's formula with M = N + 1, where the chain is one that it is for.
    beat_period : float or None
        The beat of modes 1 and 2, where that is the shorter of the two, and so the guide.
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
        """The returns, as a tidy table.

        Returns
        -------
        DataFrame
            A row per return: number, t, periods (of the starting mode), share.
        """
        rows = [(i, r.time, r.periods, r.fraction) for i, r in enumerate(self.returns, 1)]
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
        The run's length, in periods of mode 1. Left out, a little past the first recurrence.
    {method, dt, runner}

    Returns
    -------
    RecurrenceResult
        The returns, beside Toda's formula.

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
    expected = expected_recurrence_time(chain, mode, amplitude)

    def attempt(checks: Checks) -> RecurrenceResult:
        if periods is None:
            job = search_from(chain, start, checks.method, checks.dt, keep=True)
        else:
            t_end = positive("periods", periods) * chain.period()
            # Enough samples to follow every return, as far as a few megabytes allow.
            wanted = 300 * t_end / (expected or 20 * chain.period(mode))
            samples = max(2000, int(min(wanted, 300_000 / chain.n, 10_000)))
            job = RecurrenceJob(
                chain, start, t_end, checks.method, checks.dt, samples=samples, keep=True
            )
        outcomes = refine_first_return(runner, compute(runner, outcomes=with_check(job)).outcomes)
        numbers = _measure(chain, amplitude, expected, outcomes)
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


def _measure(
    chain: Chain, amplitude: float, expected: float | None, outcomes: Pair[Outcome]
) -> Numbers:
    found, period = outcomes.asked, chain.period()
    toda = beat = math.nan
    if expected:
        toda = toda_recurrence_time(chain.springs, amplitude * chain.alpha)
        beat = expected if expected != toda else math.nan
    best = found.super_recurrence if found.first else None
    best_time = best.time if best else math.nan
    return recurrence_numbers(chain, outcomes) | as_numbers(
        recurrence_time_theory=expected,
        recurrence_periods_theory=expected / period if expected else None,
        recurrence_mode_1_periods_theory=expected / period if expected else None,
        toda_time=toda,
        toda_periods=toda / period,
        toda_ratio=found.time / toda,
        beat_period=beat,
        beat_periods=beat / period,
        equal_share=1 / chain.modes,
        best_later_returned=best.fraction if best else None,
        best_later_time=best_time,
        best_later_periods=best.periods if best else None,
        best_later_mode_1_periods=best_time / period,
    )


def _describe(chain: Chain, verdict: str, numbers: Numbers) -> Summary:
    said = [_yes_or_no(chain, verdict), describe_recurrence(chain, verdict, numbers)]
    if is_known(best := numbers["best_later_returned"]):
        if is_super_recurrence(numbers):
            later = "The super-recurrence brings back"
        else:
            later = "Later returns sag and recover, at best to"
        said.append(f"{later} {percent(best)} at {describe_return_time(numbers, 'best_later')}.")
    if escape := describe_escape(numbers):
        said.append(f"{escape} Less energy would hold it together.")

    figures = [
        recurrence_figure(numbers),
        headline_figure("returned", percent(numbers["returned"]), "found in 1955: 97 %"),
        _theory_figure(chain, verdict, numbers),
        headline_figure(
            "lowest_share",
            percent(numbers["lowest_share"]),
            f"equal sharing gives {percent(numbers['equal_share'])}",
            label=f"Lowest share of mode {whole(numbers['start_mode'])}",
        ),
    ]
    return Summary(sentences(*said), figures)


def is_super_recurrence(numbers: Numbers) -> bool:
    """Say whether the best of the later returns is as good as the first."""
    return numbers["best_later_returned"] > numbers["returned"] - SHARE_AGREEMENT


def _yes_or_no(chain: Chain, verdict: str) -> str:
    """Answer "Does the energy come back?", unless the next sentence begins by doing so."""
    if verdict == RecurrenceVerdict.RECURS:
        return "Yes."
    if chain.harmonic or chain.modes == 1:
        return "It never leaves."
    if verdict in (RecurrenceVerdict.ESCAPED, RecurrenceVerdict.HARDLY_LEAVES):
        return "Not in this run."
    return ""


def _theory_figure(chain: Chain, verdict: str, numbers: Numbers) -> Figure:
    if not is_known(numbers["toda_time"]) or chain.n < _LONG_CHAIN:
        return headline_figure("toda_periods", NONE, "only for mode 1 of a long cubic chain")
    if verdict == RecurrenceVerdict.ESCAPED:
        return headline_figure("toda_periods", NONE, "only for starts too weak to escape")
    if is_known(numbers["beat_periods"]):
        beside = "of modes 1 and 2: too weak a start for Toda's formula"
        return headline_figure("beat_periods", f"{digits(numbers['beat_periods'])} periods", beside)
    beside = "of mode 1"
    if is_known(numbers["toda_ratio"]):
        excess = numbers["toda_ratio"] - 1
        way = "longer" if excess > 0 else "shorter"
        beside = f"the measured time is {percent(abs(excess), 0)} {way}"
    return headline_figure("toda_periods", f"{digits(numbers['toda_periods'])} periods", beside)
