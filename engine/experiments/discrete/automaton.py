"""Experiments on the box–ball system, which ask whether recurrence survives discrete states.

The box–ball system is a cellular automaton: a ring of boxes, each empty or holding one ball. Groups
of adjacent balls move as solitons, and every row returns exactly to its start. The rules and the
formula for the period are in `dynamics/box_ball.py`.
"""

import itertools
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.studies import Row, run_study
from ...analysis.fits import fit_power_law
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.box_ball import (
    box_ball_history,
    box_ball_period,
    box_ball_solitons,
    random_box_ball,
)
from ...dynamics.integration import Progress
from ...errors import integer
from ...formatting import NONE, count, digits, plus_minus, power, whole
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.springs import Boxes
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure, Result, Study, Summary, headline_figure

# The keys of `numbers` for the lengths of the five longest solitons.
_SOLITON_LENGTH_KEYS = [f"soliton_length_{rank}" for rank in range(1, 6)]
# A period up to this many steps is short enough to confirm by stepping through it.
_MAX_STEPPED_PERIOD = 3000
# The power law is fitted to this many of the largest sizes. The number was chosen empirically.
_FITTED_SIZES = 5


@documented
@dataclass(frozen=True, eq=False)
class BoxBallResult(Result):
    """The result of `box_ball_experiment`.

    Attributes
    ----------
    period : int
        The exact number of steps until the row first returns to its start.
    solitons : list of int
        The lengths of the solitons, the longest first.
    last_solitons : list of int
        The same lengths, computed again from the last step in `history`.
    stepped_period : int or None
        The period found by stepping through the cycle, if it is short enough for that.
    log10_states : float
        log₁₀ of the number of rows that have the same numbers of boxes and balls.
    history : ndarray
        The content of each box after each step, with shape (steps + 1, boxes).
    {answer}
    """

    period: int
    solitons: list[int]
    last_solitons: list[int]
    stepped_period: int | None
    log10_states: float
    history: Boxes = field(repr=False)

    def table(self) -> pd.DataFrame:
        """Return the history as a tidy table.

        Returns
        -------
        DataFrame
            One row for each step and box, with the columns step, box and ball.
        """
        steps, boxes = self.history.shape
        return grid_table(
            ("step", np.arange(steps)), ("box", np.arange(1, boxes + 1)), ball=self.history
        )


@records_settings
@documented
def box_ball_experiment(row: str, steps: int = 40) -> BoxBallResult:
    """Compute the exact period of a box–ball row, its solitons, and its first steps.

    Parameters
    ----------
    row : str
        A ring of boxes, with 1 for a ball and 0 for an empty box. It must be less than half full.
    steps : int, default 40
        The number of steps to keep.

    Returns
    -------
    BoxBallResult
        The period and the solitons. A short period is confirmed by stepping through the cycle.

    Raises
    ------
    {ParameterError}
    """
    period = box_ball_period(row)
    history = box_ball_history(row, steps)

    checks = Checks(note="The period is exact, from whole-number arithmetic.")
    stepped_period = None
    if period <= _MAX_STEPPED_PERIOD:
        stepped_period = _find_period_by_stepping(row, period)
    if stepped_period:
        checks.passed.append(f"Stepping through the cycle gives {stepped_period:,}.")

    # The solitons are conserved, so the first and the last row should give the same lengths.
    solitons = box_ball_solitons(row)
    last_solitons = box_ball_solitons("".join(map(str, history[-1])))
    log10_states = math.log10(math.comb(len(row), row.count("1")))

    # If there are fewer solitons than keys, the remaining keys get None.
    longest = solitons[: len(_SOLITON_LENGTH_KEYS)]
    lengths_by_key = dict(itertools.zip_longest(_SOLITON_LENGTH_KEYS, longest))
    numbers = as_numbers(
        # The period is an exact integer, which can exceed the range of a float.
        recurrence_steps=period if period < sys.float_info.max else None,
        log10_period=math.log10(period),
        boxes=len(row),
        solitons=len(solitons),
        log10_states=log10_states,
        **lengths_by_key,
    )
    summary = _describe(numbers, period, steps, solitons_unchanged=solitons == last_solitons)
    return BoxBallResult(
        period=period,
        solitons=solitons,
        last_solitons=last_solitons,
        stepped_period=stepped_period,
        log10_states=log10_states,
        history=history,
        **checks.report(numbers, summary),
    )


def _find_period_by_stepping(row: str, max_steps: int) -> int | None:
    """Return the first step at which a box–ball `row` recurs, or None if not within `max_steps`.

    `row` is a ring of boxes, with "1" for a ball. This confirms the formula for the period by
    direct simulation.
    """
    history = box_ball_history(row, max_steps)  # shape (max_steps + 1, boxes)
    equals_start = (history[1:] == history[0]).all(axis=1)
    if not equals_start.any():
        return None
    # `argmax` finds the first True, and the comparison began at step 1.
    return int(equals_start.argmax()) + 1


def _describe(numbers: Numbers, period: int, steps: int, *, solitons_unchanged: bool) -> Summary:
    """Write the summary and the headline figures for one box–ball row.

    Parameters
    ----------
    numbers : Numbers
        The count of "solitons", the lengths of the longest solitons (NaN where there
        is none), and "log10_states", which is log₁₀ of the number of possible rows.
    period : int
        The exact period. It is passed separately because a float cannot hold all its digits.
    steps : int
        The number of steps after which the solitons were measured again.
    solitons_unchanged : bool
        Whether they then had the same lengths as at the start.
    """
    lengths = [whole(numbers[key]) for key in _SOLITON_LENGTH_KEYS if is_known(numbers[key])]
    if numbers["solitons"] > len(lengths):
        lengths.append("…")
    comparison = "the same" if solitons_unchanged else "not the same"
    solitons_caption = (
        f"{whole(numbers['solitons'])} in all; {comparison} after {count(steps, 'step')}"
    )

    # Show up to seven digits in full, and round a larger number.
    if period < 1e7:
        period_text = f"{period:,}"
        duration = count(period, "step")
    else:
        period_text = digits(period)
        duration = f"about {period_text} steps"
    if numbers["log10_states"] < 7:
        possible_rows = f"{10 ** numbers['log10_states']:,.0f}"
    else:
        possible_rows = f"about {power(round(numbers['log10_states']))}"

    figures = [
        headline_figure("recurrence_steps", period_text, "steps"),
        Figure("Soliton lengths", ", ".join(lengths) or NONE, solitons_caption),
        Figure("Possible rows", possible_rows, "with as many boxes and balls"),
    ]
    return Summary(
        f"The ring of boxes first returns exactly to its start after {duration}.", figures
    )


@dataclass(frozen=True)
class _PeriodsJob(Job[list[float]]):
    """A job that computes log₁₀ of the period for several random box–ball rows of one size."""

    boxes: int
    filling: float  # the fraction of the boxes that hold a ball
    starts: int  # the number of rows, which use the seeds 0, 1, 2, …

    def cost(self, count: int = 1) -> Cost:
        """Estimate the seconds and bytes needed. The job always runs alone, so `count` is 1."""
        seconds_per_row = 5e-4 + 2e-5 * self.boxes  # empirical coefficients
        return Cost(self.starts * seconds_per_row, 100 * self.boxes)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[list[float]]:
        """Return log₁₀ of each row's period, as the single result of a `batch` of only this job."""
        rows = (random_box_ball(self.boxes, self.filling, seed) for seed in range(self.starts))
        return [[math.log10(box_ball_period(row)) for row in rows]]


@records_settings
@documented
def box_ball_scaling(
    sizes: Sequence[int] = (10, 20, 30, 50, 70, 100, 150, 200, 300, 500),
    filling: float = 0.3,
    starts: int = 21,
    *,
    runner: Runner | None = None,
) -> Study:
    """Measure how the period of random box–ball rows grows with their size.

    Parameters
    ----------
    sizes : sequence of int
        The numbers of boxes.
    filling : float, default 0.3
        The fraction of the boxes that hold a ball. It must be below one half.
    starts : int, default 21
        The number of random rows of each size.
    {runner}

    Returns
    -------
    Study
        One row for each size and start, with the columns boxes, seed and log10_period.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    jobs = [
        _PeriodsJob(integer("boxes", size, 1), filling, integer("starts", starts, 1))
        for size in sizes
    ]

    def make_table_rows(boxes: int, log10_periods: list[float]) -> list[Row]:
        """Return the study's table rows for one number of `boxes`: one row for each seed."""
        return [
            {"boxes": boxes, "seed": seed, "log10_period": log10_period}
            for seed, log10_period in enumerate(log10_periods)
        ]

    return run_study(
        sizes,
        jobs,
        Checks(note="Each period is exact."),
        runner,
        row=make_table_rows,
        columns=("boxes", "seed", "log10_period"),
        conclude=lambda checks, table, _: _build_scaling_study(checks, table, filling),
    )


def _build_scaling_study(checks: Checks, table: pd.DataFrame, filling: float) -> Study:
    """Fit the median period of the largest sizes as a power of the size, and return the study.

    `table` has the columns "boxes" and "log10_period", with one row for each random box–ball row.
    `filling` is the fraction of the boxes that hold a ball.
    """
    median_log10_period = table.groupby("boxes")["log10_period"].median().tail(_FITTED_SIZES)
    fitted_sizes = median_log10_period.index
    fit = fit_power_law(fitted_sizes, 10**median_log10_period)
    numbers = as_numbers(
        size_exponent=fit.exponent if fit else None,
        size_exponent_error=fit.error if fit else None,
        fitted_boxes_low=fitted_sizes.min(),
        fitted_boxes_high=fitted_sizes.max(),
    )
    return Study.of(table, checks.report(numbers, _describe_scaling(filling, numbers)))


def _describe_scaling(filling: float, numbers: Numbers) -> Summary:
    """Write the summary of how the box–ball period grows with the number of boxes.

    `numbers` holds the fitted exponent (NaN if there is no fit), its error and the fitted range of
    sizes. `filling` is the fraction of the boxes that hold a ball.
    """
    subject = f"median period of random rows at filling {filling:g}"
    if not is_known(numbers["size_exponent"]):
        return Summary(
            f"We cannot tell how the {subject} depends on the size. A fit needs two sizes."
        )
    exponent = plus_minus(numbers["size_exponent"], numbers["size_exponent_error"])
    return Summary(
        f"The {subject} is fitted by the size to the power {exponent}, from "
        f"{whole(numbers['fitted_boxes_low'])} to {whole(numbers['fitted_boxes_high'])} boxes."
    )
