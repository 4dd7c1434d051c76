"""Does one curve give the quartic chain's recurrence time, at every size?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.twice import compute, twice_over, with_suitable_step
from ...analysis.search import RecurrenceJob
from ...analysis.theory import quartic_recurrence_time
from ...docstrings import documented
from ...errors import ParameterError, integer, positive
from ...formatting import count, digits, fixed, listed, sentences, small_percent, whole
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, or_none
from ...results.result import Result, Words, figure_of
from ...verdicts import QuarticVerdict
from ..common.recurrence import check_clear_top

LAW_FROM = 8.0  # |S|: below it the law, which is a limit, is not expected to hold
_ONE_CURVE = 0.05  # relative: points any closer cannot be told apart on the chart
_SIGNS = {"quartic_prefactor_hard": 1, "quartic_prefactor_soft": -1}  # of β, for each prefactor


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
    verdict : str
        "one curve", "partly one curve", "not one curve" or "cannot tell".
    {answer}
    """

    scatter: float | None
    table: pd.DataFrame
    verdict: str = ""


@records_settings
@documented
def quartic_scaling_experiment(
    sizes: Sequence[int] = (31, 47, 63),
    strengths: Sequence[float] = (1, 2, 3, 6, 10, 15, 25),
    method: str | None = None,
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
    if reached:
        table = table[reached].reset_index(drop=True)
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
            if pair.converged and checks.has_room:
                name = f"the time at N = {row.n}, S = {row.strength:g}"
                checks.compare(name, pair.asked.time, pair.converged.time)
        checks.repeated(outcomes)
        numbers = _measure(table, ruled_out=reached.count(False))
        verdict = _verdict(numbers)
        return QuarticScaling(
            scatter=or_none(numbers["size_scatter"]),
            table=table,
            verdict=verdict,
            **checks.report(numbers, _describe(verdict, numbers, table)),
        )

    return with_suitable_step(attempt, method, dt, starts, study=True)


def _measure(table: pd.DataFrame, ruled_out: int) -> Numbers:
    good = table.dropna(subset="time")
    groups = good.groupby("strength")["scaled_time"].agg(["min", "max", "count"]).query("count > 1")
    ranges = groups["max"] / groups["min"] - 1
    numbers = as_numbers(
        size_scatter=ranges.median(),
        worst_scatter=ranges.max(),
        worst_strength=ranges.idxmax() if len(ranges) else None,
        strengths_agreeing=(ranges < _ONE_CURVE).sum(),
        strengths_compared=len(ranges),
        ruled_out=ruled_out,
    )
    for key, sign in _SIGNS.items():
        part = good[sign * good["strength"] >= LAW_FROM]
        numbers[key] = float((part["scaled_time"] * part["strength"].abs() ** 0.5).median())
        numbers[f"{key}_theory"] = quartic_recurrence_time(sign)
    return numbers


def _verdict(numbers: Numbers) -> str:
    if not numbers["strengths_compared"]:
        return QuarticVerdict.CANNOT_TELL
    if numbers["strengths_agreeing"] == numbers["strengths_compared"]:
        return QuarticVerdict.ONE_CURVE
    if numbers["size_scatter"] < _ONE_CURVE:
        return QuarticVerdict.PARTLY
    return QuarticVerdict.NOT_ONE_CURVE


def _describe(verdict: str, numbers: Numbers, table: pd.DataFrame) -> Words:
    scatter = small_percent(numbers["size_scatter"])
    if verdict == QuarticVerdict.CANNOT_TELL:
        said = ["These runs cannot tell whether sizes share one curve: that takes two which recur."]
    else:
        some = f"{whole(numbers['strengths_agreeing'])} of {whole(numbers['strengths_compared'])}"
        fall: dict[str, str] = {
            QuarticVerdict.ONE_CURVE: "fall on one curve",
            QuarticVerdict.PARTLY: f"agree at only {some} strengths",
            QuarticVerdict.NOT_ONE_CURVE: "do not fall on one curve",
        }
        said = [
            f"Not on quartic springs. The sizes {fall[verdict]}: at equal S their T/M³ typically "
            f"differ by {scatter}, and at most by {small_percent(numbers['worst_scatter'])}, at "
            f"S = {digits(numbers['worst_strength'], 2)}."
        ]
    lost = [f"N = {x.n}, S = {x.strength:g}" for x in table[table["time"].isna()].itertuples()]
    if lost:
        said.append(f"No return showed at {listed(lost, 2)}.")
    if numbers["ruled_out"]:
        said.append(f"The barrier rules out {count(numbers['ruled_out'], 'start')} with β < 0.")

    figures = [figure_of("size_scatter", scatter, "one curve: 0")]
    for key in _SIGNS:
        beside = f"from |S| = {LAW_FROM:g} up; Pace's limit: {numbers[f'{key}_theory']}"
        figures.append(figure_of(key, fixed(numbers[key]), beside))
    return Words(sentences(*said), figures)
