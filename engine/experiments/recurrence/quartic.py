"""Does one curve give the quartic chain's recurrence time, at every size?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.search import RecurrenceJob
from ...analysis.theory import quartic_recurrence_time
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.tolerances import (
    MOST_CAUTIONS,
)
from ...checking.twice import (
    DEFAULT_METHOD,
    compute,
    with_suitable_step,
    twice_over,
)
from ...checking.verdicts import check_clear_top
from ...docstrings import documented
from ...errors import ParameterError, integer, positive
from ...formatting import NONE, count, digits, fixed, listed, sentences, small_percent
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode

LAW_FROM = 8.0  # |S|: below it the law, which is a limit, is not expected to hold
_ONE_CURVE = 0.05  # relative: points any closer cannot be told apart on the chart


@documented
@dataclass(frozen=True, eq=False)
class QuarticScaling(Result):
    """What `quartic_scaling_experiment` found.

    Attributes
    ----------
    scatter : float or None
        The median, over S, of the relative range of T_R/M³ among the sizes.
    table : DataFrame
        A row per point: n, strength (S), time, scaled_time (T_R/M³), law, returned, status.
    {answer}
    """

    scatter: float | None
    table: pd.DataFrame


@records_settings
@documented
def quartic_scaling_experiment(
    sizes: Sequence[int] = (31, 47, 63),
    strengths: Sequence[float] = (1, 2, 3, 6, 10, 15, 25),
    method: str = DEFAULT_METHOD,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> QuarticScaling:
    """Measure whether one curve gives the quartic chain's recurrence time at every size.

    Parameters
    ----------
    sizes : sequence of int, default (31, 47, 63)
        The values of N.
    strengths : sequence of float, default (1, 2, 3, 6, 10, 15, 25)
        The sizes of S = EβM, with E the whole energy. Each is run with both signs of β.
    {method, dt, runner}

    Returns
    -------
    QuarticScaling
        The times of mode 1, beside Pace, Reiss and Campbell's law.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    signed = [sign * positive("strength", each) for sign in (1, -1) for each in strengths]
    table = pd.DataFrame(
        [(integer("n", n, 3), each) for n in sizes for each in signed], columns=["n", "strength"]
    )
    starts, reached = [], []
    for n, strength in table.itertuples(index=False):
        chain = Chain(n, 0, np.sign(strength))
        try:
            starts.append((chain, normal_mode(chain, 1, energy=abs(strength) / (n + 1))))
        except ParameterError:  # with β < 0 a short chain cannot hold that much
            reached.append(False)
        else:
            reached.append(True)
    table = table[reached].reset_index(drop=True) if reached else table
    volume, law = (table["n"] + 1.0) ** 3, table["strength"].map(quartic_recurrence_time)

    def attempt(checks: Checks) -> QuarticScaling:
        jobs = [
            RecurrenceJob(*start, 4 * look, checks.method, checks.dt, first_look=look)
            for start, look in zip(starts, 1.4 * volume * law.clip(upper=0.3), strict=True)
        ]
        outcomes = compute(runner, outcomes=twice_over(checks, jobs)).outcomes
        found = [pair.asked for pair in outcomes]
        table["time"] = np.array([each.time for each in found])
        table["scaled_time"] = table["time"] / volume
        table["law"] = law.where(table["strength"].abs() >= LAW_FROM)
        table["returned"] = [each.fraction for each in found]
        table["status"] = [each.status for each in found]
        if jobs:
            checks.run(jobs[-1].chain, *found)
        for row, pair in zip(table.itertuples(), outcomes, strict=True):
            check_clear_top(checks, pair.asked, f" at N = {row.n}, S = {row.strength:g}")
            if pair.converged and len(checks.cautions) < MOST_CAUTIONS:
                name = f"the time at N = {row.n}, S = {row.strength:g}"
                checks.compare(name, pair.asked.time, pair.converged.time)
        checks.repeated(outcomes)
        return _judge(checks, table, ruled_out=reached.count(False))

    return with_suitable_step(attempt, method, dt, starts, study=True)


def _judge(checks: Checks, table: pd.DataFrame, ruled_out: int) -> QuarticScaling:
    good = table.dropna(subset="time")
    groups = good.groupby("strength")["scaled_time"].agg(["min", "max", "count"]).query("count > 1")
    ranges = groups["max"] / groups["min"] - 1
    scatter = float(ranges.median()) if len(ranges) else None
    if scatter is None:
        collapse = (
            "These runs cannot tell whether sizes share one curve: that takes two which recur."
        )
    else:
        close = int((ranges < _ONE_CURVE).sum())
        if close == len(ranges):
            fall = "fall on one curve"
        elif scatter < _ONE_CURVE:
            fall = f"agree at only {close} of {len(ranges)} strengths"
        else:
            fall = "do not fall on one curve"
        collapse = (
            f"Not on quartic springs. The sizes {fall}: at equal S "
            f"their T/M³ typically differ by {small_percent(scatter)}, and at most by "
            f"{small_percent(ranges.max())}, at S = {digits(ranges.idxmax(), 2)}."
        )
    figures = [
        Figure(
            "Sizes differ by", NONE if scatter is None else small_percent(scatter), "one curve: 0"
        )
    ]
    for sign, name in ((1, "β > 0"), (-1, "β < 0")):
        part = good[sign * good["strength"] >= LAW_FROM]
        prefactor = (part["scaled_time"] * part["strength"].abs() ** 0.5).median()
        beside = f"from |S| = {LAW_FROM:g} up; Pace's limit: {quartic_recurrence_time(sign)}"
        figures.append(Figure(f"T√|S|/M³ with {name}", fixed(prefactor), beside))
    lost = [f"N = {x.n}, S = {x.strength:g}" for x in table[table["time"].isna()].itertuples()]
    summary = sentences(
        collapse,
        f"No return showed at {listed(lost, 2)}." if lost else None,
        f"The barrier rules out {count(ruled_out, 'start')} with β < 0." if ruled_out else None,
    )
    return QuarticScaling(scatter=scatter, table=table, **checks.answer(summary, *figures))
