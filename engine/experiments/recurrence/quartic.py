"""Does one curve give the quartic chain's recurrence time, at every size?"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.search import Outcome, RecurrenceJob
from ...analysis.theory import quartic_recurrence_time
from ...docstrings import documented
from ...errors import ParameterError, integer, positive
from ...formatting import count, digits, fixed, listed, sentences, small_percent, whole
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, or_none
from ...results.result import Result, Summary, headline_figure
from ...verdicts import QuarticVerdict
from ..common.recurrence import check_peak_is_clear

LAW_FROM = 8.0  # |S|: below it the law, which is a limit, is not expected to hold
_ONE_CURVE = 0.05  # relative: points any closer cannot be told apart on the chart
_COLUMNS = "n", "strength", "time", "scaled_time", "law", "returned", "status"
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
    wanted = [(integer("n", n, 3), strength) for n in sizes for strength in signed]
    points = []
    for n, strength in wanted:
        chain = Chain(n, 0, np.sign(strength))
        with suppress(ParameterError):  # with β < 0 a short chain cannot hold that much energy
            points.append(
                _Point(strength, chain, normal_mode(chain, 1, energy=abs(strength) / (n + 1)))
            )

    def conclude(checks: Checks, table: pd.DataFrame, _: object) -> QuarticScaling:
        numbers = _measure(table, ruled_out=len(wanted) - len(points))
        verdict = _verdict(numbers)
        return QuarticScaling(
            scatter=or_none(numbers["size_scatter"]),
            table=table,
            verdict=verdict,
            **checks.report(numbers, _describe(verdict, numbers, table)),
        )

    def attempt(checks: Checks) -> QuarticScaling:
        requests = with_sampled_checks(checks, [_search(point, checks) for point in points])
        return run_study(
            points,
            requests,
            checks,
            runner,
            row=_row,
            columns=_COLUMNS,
            check=_check,
            conclude=conclude,
        )

    starts = [(point.chain, point.start) for point in points]
    return with_suitable_step(attempt, method, dt, starts, study=True)


class _Point(NamedTuple):
    """One run of the study. `strength` is S = EβM, with the sign of β."""

    strength: float
    chain: Chain
    start: State


def _search(point: _Point, checks: Checks) -> RecurrenceJob:
    """Make the search, which first looks a little past the time that the law predicts."""
    scaled_time = min(quartic_recurrence_time(point.strength), 0.3)
    first_look = 1.4 * (point.chain.n + 1.0) ** 3 * scaled_time
    return RecurrenceJob(
        point.chain, point.start, 4 * first_look, checks.method, checks.dt, first_look=first_look
    )


def _row(point: _Point, outcomes: Pair[Outcome]) -> Row:
    """Make one point's row of the table."""
    outcome = outcomes.asked
    law_applies = abs(point.strength) >= LAW_FROM
    return {
        "n": point.chain.n,
        "strength": point.strength,
        "time": outcome.time,
        "scaled_time": outcome.time / (point.chain.n + 1.0) ** 3,
        "law": quartic_recurrence_time(point.strength) if law_applies else np.nan,
        "returned": outcome.fraction,
        "status": outcome.status,
    }


def _check(checks: Checks, finished: list[Finished[_Point]]) -> None:
    """Check the energy of all runs, and compare each time with its repeated run."""
    if finished:
        checks.inspect_runs(finished[-1].point.chain, *(outcomes.asked for _, outcomes in finished))
    for point, outcomes in finished:
        where = f" at N = {point.chain.n}, S = {point.strength:g}"
        check_peak_is_clear(checks, outcomes.asked, where)
        if outcomes.converged and checks.has_room_for_caution:
            checks.compare(f"the time{where}", outcomes.asked.time, outcomes.converged.time)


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


def _describe(verdict: str, numbers: Numbers, table: pd.DataFrame) -> Summary:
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

    figures = [headline_figure("size_scatter", scatter, "one curve: 0")]
    for key in _SIGNS:
        beside = f"from |S| = {LAW_FROM:g} up; Pace's limit: {numbers[f'{key}_theory']}"
        figures.append(headline_figure(key, fixed(numbers[key]), beside))
    return Summary(sentences(*said), figures)
