"""The scaling of the recurrence time on the quartic chain (α = 0, β ≠ 0).

Pace, Reiss and Campbell found that T_R/M³ depends only on the strength S = EβM. Here T_R is the
recurrence time, M = N + 1 is the number of springs and E is the total energy. The study in this
module measures T_R at several sizes and strengths, and tests whether all sizes lie on one curve.
"""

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
from ...formatting import count, fixed, percent, sentences, small_percent, whole
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, or_none
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import QuarticVerdict
from ..common.recurrence import check_peak_is_clear
from .scaling import describe_runs_without_return

# The law T_R/M³ ∝ 1/√|S| is a limit for large |S|. It is not expected to hold below this value.
_MIN_STRENGTH_FOR_LAW = 8.0
# Points whose relative difference is smaller than this cannot be told apart on the chart.
_ONE_CURVE_TOLERANCE = 0.05
# The law diverges as S tends to 0, so its prediction of T_R/M³ is capped. Chosen empirically.
_MAX_SCALED_TIME = 0.3
# A search first looks for a return at this multiple of the predicted time. Chosen empirically.
_FIRST_LOOK_FACTOR = 1.4
# A search gives up at this multiple of the time of its first look. Chosen empirically.
_SEARCH_LIMIT_FACTOR = 4

_COLUMNS = "n", "strength", "time", "scaled_time", "law", "returned", "status"
# The key of each prefactor in `numbers`, and the sign of β to which it belongs.
_BETA_SIGN_OF_PREFACTOR = {"quartic_prefactor_hard": 1, "quartic_prefactor_soft": -1}


@documented
@dataclass(frozen=True, eq=False)
class QuarticScaling(Result):
    """The result of `quartic_scaling_experiment`.

    Attributes
    ----------
    scatter : float or None
        The relative range of T_R/M³ among the sizes at equal S, as a median over the values of S.
    table : DataFrame
        One row per point, with columns n, strength (S), time, scaled_time (T_R/M³), law, returned
        and status.
    verdict : str
        "one curve", "partly one curve", "not one curve" or "cannot tell".
    {answer}
    """

    scatter: float | None
    table: pd.DataFrame
    verdict: str = ""


class _RunSettings(NamedTuple):
    """One run of the study. `strength` is S = EβM, which has the sign of β."""

    strength: float
    chain: Chain
    start: State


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
        The magnitudes of S = EβM, where E is the total energy and M = N + 1. Each is run with both
        signs of β.
    {method, dt, runner}

    Returns
    -------
    QuarticScaling
        The recurrence times of mode 1, compared with the law of Pace, Reiss and Campbell.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    signed_strengths = [
        sign * positive("strength", strength) for sign in (1, -1) for strength in strengths
    ]
    requested = [(integer("n", n, 3), strength) for n in sizes for strength in signed_strengths]

    # With β = ±1, the strength S = EβM sets the energy E = |S|/M.
    points = []
    for n, strength in requested:
        chain = Chain(n, 0, np.sign(strength))
        # With β < 0 the springs have a barrier, and a short chain cannot hold a large energy.
        with suppress(ParameterError):
            start = normal_mode(chain, 1, energy=abs(strength) / (n + 1))
            points.append(_RunSettings(strength, chain, start))

    def build_result(checks: Checks, table: pd.DataFrame, _: object) -> QuarticScaling:
        """Measure, judge and describe the finished table, which has one row per run."""
        numbers = _measure(table, ruled_out=len(requested) - len(points))
        verdict = _verdict(numbers)
        return QuarticScaling(
            scatter=or_none(numbers["size_scatter"]),
            table=table,
            verdict=verdict,
            **checks.report(numbers, _describe(verdict, numbers, table)),
        )

    def attempt(checks: Checks) -> QuarticScaling:
        """Run the whole study with the method and the time step that `checks` holds."""
        searches = [_make_search_job(point, checks) for point in points]
        return run_study(
            points,
            with_sampled_checks(checks, searches),
            checks,
            runner,
            row=_make_row,
            columns=_COLUMNS,
            check=_check,
            conclude=build_result,
        )

    starts = [(point.chain, point.start) for point in points]
    return with_suitable_step(attempt, method, dt, starts, study=True)


def _make_search_job(point: _RunSettings, checks: Checks) -> RecurrenceJob:
    """Make the job that runs one chain until its energy returns to mode 1.

    The job first looks for a return a little after the time that the large-strength law predicts.
    It uses the method and the time step that `checks` holds.

    `point` gives the chain, its start and its strength S = EβM, for energy E and M springs.
    """
    # The law diverges as S tends to 0, so its prediction is capped.
    scaled_time = min(quartic_recurrence_time(point.strength), _MAX_SCALED_TIME)  # T_R/M³
    springs = point.chain.n + 1.0
    first_look = _FIRST_LOOK_FACTOR * springs**3 * scaled_time
    t_end = _SEARCH_LIMIT_FACTOR * first_look
    return RecurrenceJob(
        point.chain, point.start, t_end, checks.method, checks.dt, first_look=first_look
    )


def _make_row(point: _RunSettings, outcomes: Pair[Outcome]) -> Row:
    """Make the table row for one size and strength, from the search at the requested step.

    "scaled_time" is the recurrence time divided by (N + 1)³. "law" is its predicted value, or NaN
    if the start is too weak for the prediction to apply.

    `point` gives the chain and its strength S = EβM, for energy E and M springs. `outcomes.asked`
    has the `time` of the first return, and the `fraction` of the energy that returned.
    """
    outcome = outcomes.asked
    predicted_scaled_time = np.nan
    if abs(point.strength) >= _MIN_STRENGTH_FOR_LAW:
        predicted_scaled_time = quartic_recurrence_time(point.strength)
    return {
        "n": point.chain.n,
        "strength": point.strength,
        "time": outcome.time,
        "scaled_time": outcome.time / (point.chain.n + 1.0) ** 3,
        "law": predicted_scaled_time,
        "returned": outcome.fraction,
        "status": outcome.status,
    }


def _check(checks: Checks, finished: list[Finished[_RunSettings]]) -> None:
    """Add a caution to `checks` for an energy error, an unclear return or a step-dependent time.

    `finished` pairs each point with the outcomes of its requested run and its converged run. Only
    some points have a converged run.
    """
    if finished:
        requested_outcomes = [outcomes.asked for _, outcomes in finished]
        # Check the energy errors of all runs, and the stability of the step on the last chain.
        checks.inspect_runs(finished[-1].point.chain, *requested_outcomes)

    for point, outcomes in finished:
        where = f" at N = {point.chain.n}, S = {point.strength:g}"
        check_peak_is_clear(checks, outcomes.asked, where)
        if outcomes.converged and checks.has_room_for_caution:
            checks.compare(f"the time{where}", outcomes.asked.time, outcomes.converged.time)


def _measure(table: pd.DataFrame, ruled_out: int) -> Numbers:
    """Measure how well the sizes agree on T_R/M³, and the prefactor C of T_R/M³ = C/√|S|.

    Parameters
    ----------
    table : DataFrame
        One row per run, with the strength S = EβM, the recurrence time T_R (NaN if there was no
        return) and the scaled_time T_R/M³, where M is the number of springs.
    ruled_out : int
        The number of starts that were not run, because the chain cannot hold their energy.
    """
    recurring = table.dropna(subset="time")

    # At each strength at which two or more sizes recur, find the relative range among the sizes.
    by_strength = recurring.groupby("strength")["scaled_time"].agg(["min", "max", "count"])
    comparable = by_strength.query("count > 1")
    relative_ranges = comparable["max"] / comparable["min"] - 1
    worst_strength = None
    if len(relative_ranges):
        worst_strength = relative_ranges.idxmax()
    numbers = as_numbers(
        size_scatter=relative_ranges.median(),
        worst_scatter=relative_ranges.max(),
        worst_strength=worst_strength,
        strengths_agreeing=(relative_ranges < _ONE_CURVE_TOLERANCE).sum(),
        strengths_compared=len(relative_ranges),
        ruled_out=ruled_out,
    )

    # For each sign of β, estimate C = (T_R/M³)·√|S| from the runs to which the law applies.
    for key, sign in _BETA_SIGN_OF_PREFACTOR.items():
        strong = recurring[sign * recurring["strength"] >= _MIN_STRENGTH_FOR_LAW]
        prefactors = strong["scaled_time"] * strong["strength"].abs() ** 0.5
        numbers[key] = float(prefactors.median())
        numbers[f"{key}_theory"] = quartic_recurrence_time(sign)  # at |S| = 1 the law gives C
    return numbers


def _verdict(numbers: Numbers) -> QuarticVerdict:
    """Decide whether the scaled recurrence times of all sizes lie on one curve.

    They do if the sizes agree at every strength that could be compared. They do so in part if only
    the median of their relative ranges, "size_scatter", is within the tolerance.
    """
    if not numbers["strengths_compared"]:
        return QuarticVerdict.CANNOT_TELL
    if numbers["strengths_agreeing"] == numbers["strengths_compared"]:
        return QuarticVerdict.ONE_CURVE
    if numbers["size_scatter"] < _ONE_CURVE_TOLERANCE:
        return QuarticVerdict.PARTLY
    return QuarticVerdict.NOT_ONE_CURVE


def _describe(verdict: QuarticVerdict, numbers: Numbers, table: pd.DataFrame) -> Summary:
    """Write the summary and the headline figures. `table` has one row per run."""
    parts = [_describe_agreement(verdict, numbers), describe_runs_without_return(table, "S")]
    if numbers["ruled_out"]:
        parts.append(
            f"The study leaves out {count(numbers['ruled_out'], 'start')} with β < 0 and more "
            "energy than the springs can hold."
        )
    return Summary(sentences(*parts), _make_figures(numbers))


def _describe_agreement(verdict: QuarticVerdict, numbers: Numbers) -> str:
    """Say whether chains of different sizes have the same T/M³, and by how much they differ.

    T is the recurrence time and M the number of springs. Sizes are compared at equal strength S =
    EβM, where E is the energy.
    """
    if verdict == QuarticVerdict.CANNOT_TELL:
        return (
            "We cannot tell whether quartic chains of different sizes have the same scaled "
            "recurrence time T/M³. That needs two sizes that recur at the same strength S."
        )

    worst_strength = f"{numbers['worst_strength']:g}".replace("-", "−")
    return (
        "The scaled recurrence times T/M³ of quartic chains of different sizes agree to within "
        f"{percent(_ONE_CURVE_TOLERANCE, 0)} at {whole(numbers['strengths_agreeing'])} of "
        f"{count(numbers['strengths_compared'], 'compared strength')}. The largest difference is "
        f"{small_percent(numbers['worst_scatter'])}, at S = {worst_strength}."
    )


def _make_figures(numbers: Numbers) -> list[Figure]:
    """Make the headline figures: the scatter among the sizes, and a prefactor for each sign of β.

    The prefactor is C in T_R/M³ = C/√|S|. It is shown next to its published value.
    """
    scatter = small_percent(numbers["size_scatter"])
    figures = [headline_figure("size_scatter", scatter, "median over the strengths")]
    for key in _BETA_SIGN_OF_PREFACTOR:
        published = numbers[f"{key}_theory"]
        note = f"from |S| = {_MIN_STRENGTH_FOR_LAW:g} up; Pace's limit: {published}"
        figures.append(headline_figure(key, fixed(numbers[key]), note))
    return figures
