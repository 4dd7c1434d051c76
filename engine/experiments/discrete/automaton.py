"""Does recurrence survive discrete states? The box–ball system."""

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

_LONGEST = [f"soliton_length_{rank}" for rank in range(1, 6)]  # the solitons that are named


@documented
@dataclass(frozen=True, eq=False)
class BoxBallResult(Result):
    """What `box_ball_experiment` found.

    Attributes
    ----------
    period : int
        The exact number of steps until the row first returns.
    solitons : list of int
        Their lengths, the longest first.
    last_solitons : list of int
        The same, found afresh from the last step shown.
    stepped_period : int or None
        The period found by stepping, if it is short enough for that.
    log10_states : float
        log₁₀ of how many rows have as many boxes and balls.
    history : ndarray
        The boxes, (steps + 1, boxes).
    {answer}
    """

    period: int
    solitons: list[int]
    last_solitons: list[int]
    stepped_period: int | None
    log10_states: float
    history: Boxes = field(repr=False)

    def table(self) -> pd.DataFrame:
        """The history, as a tidy table.

        Returns
        -------
        DataFrame
            A row per step and box: step, box, ball.
        """
        steps, boxes = self.history.shape
        return grid_table(
            ("step", np.arange(steps)), ("box", np.arange(1, boxes + 1)), ball=self.history
        )


@records_settings
@documented
def box_ball_experiment(row: str, steps: int = 40) -> BoxBallResult:
    """The exact period of a box–ball row, its solitons, and its first steps.

    Parameters
    ----------
    row : str
        A ring of boxes, with 1 for a ball and 0 for none. It must be less than half full.
    steps : int, default 40
        How many steps to keep.

    Returns
    -------
    BoxBallResult
        The period, checked by stepping where that is quick.

    Raises
    ------
    {ParameterError}
    """
    period, history, stepped = box_ball_period(row), box_ball_history(row, steps), None
    if period <= 3000:
        back = (box_ball_history(row, period)[1:] == history[0]).all(axis=1)
        stepped = int(back.argmax()) + 1 if back.any() else None
    last = box_ball_solitons("".join(map(str, history[-1])))
    states = math.log10(math.comb(len(row), row.count("1")))
    lengths = box_ball_solitons(row)
    checks = Checks(note="The period is exact, from whole-number arithmetic.")
    if stepped:
        checks.passed.append(f"Stepping through the cycle gives {stepped:,}.")
    numbers = as_numbers(
        # The period is an exact integer, which can be past the range of a float.
        recurrence_steps=period if period < sys.float_info.max else None,
        log10_period=math.log10(period),
        boxes=len(row),
        solitons=len(lengths),
        log10_states=states,
        **dict(itertools.zip_longest(_LONGEST, lengths[: len(_LONGEST)])),
    )
    return BoxBallResult(
        period=period,
        solitons=lengths,
        last_solitons=last,
        stepped_period=stepped,
        log10_states=states,
        history=history,
        **checks.report(numbers, _describe(numbers, period, steps, unchanged=lengths == last)),
    )


def _describe(numbers: Numbers, period: int, steps: int, *, unchanged: bool) -> Summary:
    """`period` has the digits that a float cannot hold."""
    lengths = [whole(numbers[key]) for key in _LONGEST if is_known(numbers[key])]
    if numbers["solitons"] > len(lengths):
        lengths.append("…")
    same = "the same" if unchanged else "not the same"
    kept = f"{whole(numbers['solitons'])} in all; {same} after {steps} steps"
    rows = f"about {power(round(numbers['log10_states']))}"
    figures = [
        headline_figure(
            "recurrence_steps", f"{period:,}" if period < 1e7 else digits(period), "steps"
        ),
        Figure("Soliton lengths", ", ".join(lengths) or NONE, kept),
        Figure("Possible rows", rows, "with as many boxes and balls"),
    ]
    ring = f"this ring of {whole(numbers['boxes'])} boxes"
    return Summary(f"Yes: {ring} is exactly as it began after {count(period, 'step')}.", figures)


@dataclass(frozen=True)
class _PeriodsJob(Job[list[float]]):
    boxes: int
    filling: float
    starts: int

    def cost(self, count: int = 1) -> Cost:
        return Cost(self.starts * (5e-4 + 2e-5 * self.boxes), 100 * self.boxes)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[list[float]]:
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
    """The periods of random box–ball rows, against their size.

    Parameters
    ----------
    sizes : sequence of int
        The numbers of boxes.
    filling : float, default 0.3
        The fraction of the boxes that hold a ball, below one half.
    starts : int, default 21
        How many rows of each size.
    {runner}

    Returns
    -------
    Study
        A row per size and start: boxes, seed, log10_period.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    jobs = [
        _PeriodsJob(integer("boxes", size, 1), filling, integer("starts", starts, 1))
        for size in sizes
    ]

    def rows(boxes: int, periods: list[float]) -> list[Row]:
        return [{"boxes": boxes, "seed": seed, "log10_period": x} for seed, x in enumerate(periods)]

    return run_study(
        sizes,
        jobs,
        Checks(note="Each period is exact."),
        runner,
        row=rows,
        columns=("boxes", "seed", "log10_period"),
        conclude=lambda checks, table, _: _scaling_result(checks, table, filling),
    )


def _scaling_result(checks: Checks, table: pd.DataFrame, filling: float) -> Study:
    """Fit the median period of the five largest sizes as a power of the size."""
    median = table.groupby("boxes")["log10_period"].median().tail(5)
    fit = fit_power_law(median.index, 10**median)
    numbers = as_numbers(
        size_exponent=fit.exponent if fit else None,
        size_exponent_error=fit.error if fit else None,
        fitted_boxes_low=median.index.min(),
        fitted_boxes_high=median.index.max(),
    )
    return Study.of(table, checks.report(numbers, _describe_scaling(filling, numbers)))


def _describe_scaling(filling: float, numbers: Numbers) -> Summary:
    summary = f"Each point is a random row at filling {filling:g}."
    if is_known(exponent := numbers["size_exponent"]):
        summary += (
            f" From {whole(numbers['fitted_boxes_low'])} to {whole(numbers['fitted_boxes_high'])} "
            "boxes the median period goes about as the power "
            f"{plus_minus(exponent, numbers['size_exponent_error'])} of the size."
        )
    return Summary(summary)
