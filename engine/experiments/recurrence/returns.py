"""Does the energy come back, and when?"""

from dataclasses import dataclass, field

import pandas as pd

from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, RecurrenceJob, search_from
from ...analysis.theory import expected_recurrence_time, toda_recurrence_time
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.twice import (
    DEFAULT_METHOD,
    compute,
    with_suitable_step,
    twice,
)
from ...checking.verdicts import (
    check_against_theory,
    check_recurrence,
    check_super_recurrence,
    comes_back,
    is_super_recurrence,
    look_again,
    moment,
    time_doubt,
)
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import integer, positive
from ...formatting import NONE, digits, percent, sentences
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode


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
    method: str = DEFAULT_METHOD,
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
    toda = toda_recurrence_time(chain.springs, amplitude * chain.alpha) if expected else None
    beat = expected if expected != toda else None

    def attempt(checks: Checks) -> RecurrenceResult:
        if periods is None:
            job = search_from(chain, start, checks.method, checks.dt, keep=True)
        else:
            t_end = positive("periods", periods) * chain.period()
            # Enough samples to follow every return, as far as a few megabytes allow.
            wanted = 300 * t_end / (expected or 20 * chain.period(mode))
            samples = max(2000, int(min(wanted, 300_000 / chain.n, 10_000)))
            job = RecurrenceJob(
                chain, start, t_end, checks.method, checks.dt, None, samples, keep=True
            )
        outcomes = look_again(runner, compute(runner, outcomes=twice(job)).outcomes)
        found, check = outcomes.asked, outcomes.converged
        checks.run(chain, found)
        check_recurrence(checks, chain, outcomes)
        check_against_theory(checks, chain, amplitude, found)
        doubt = time_doubt(outcomes)
        said = [comes_back(chain, found, doubt)]
        if (best := found.super_recurrence) and found.first:
            check_super_recurrence(checks, best, check.super_recurrence)
            if is_super_recurrence(found.first, best):
                later = "The super-recurrence brings back"
            else:
                later = "Later returns sag and recover, at best to"
            said.append(f"{later} {percent(best.fraction)} at {moment(best, chain)}.")
        if escape := checks.escape(found, check):
            said.append(f"{escape} Less energy would hold it together.")
        return RecurrenceResult(
            recurrence=found.first,
            converged=check.first,
            super_recurrence=best,
            toda_time=toda,
            beat_period=beat,
            lowest_share=found.lowest_share,
            energy_error=found.energy_error,
            returns=found.returns,
            run=found.kept_run,
            **checks.answer(sentences(*said), *_figures(chain, found, doubt, toda, beat)),
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _figures(
    chain: Chain, found: Outcome, doubt: float | None, toda: float | None, beat: float | None
) -> list[Figure]:
    period, back = chain.period(), found.first
    if not toda or chain.n < 8:
        theory = Figure("Toda's prediction", NONE, "only for mode 1 of a long cubic chain")
    elif found.escaped_at and not back:
        theory = Figure("Toda's prediction", NONE, "only for starts too weak to escape")
    elif beat:
        beside = "of modes 1 and 2: too weak a start for Toda's formula"
        theory = Figure("Beat period", f"{digits(beat / period)} periods", beside)
    else:
        beside = f"theory; measured: {digits(back.time / toda)} times that" if back else "of mode 1"
        theory = Figure("Toda's prediction", f"{digits(toda / period)} periods", beside)
    return [
        Figure(
            "Recurrence time",
            f"{digits(back.time / period, 4, doubt=(doubt or 0) / period)} periods"
            if back
            else NONE,
            f"of mode 1; t = {digits(back.time)}" if back else "none seen in this run",
        ),
        Figure("Energy returned", percent(found.fraction), "the run of 1955: 97 %"),
        theory,
        Figure(
            f"Lowest share of mode {found.mode}",
            percent(found.lowest_share),
            f"equal shares would be {percent(1 / chain.modes)}",
        ),
    ]
