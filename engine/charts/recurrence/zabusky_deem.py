"""Charts of Zabusky and Deem's experiment, which starts in the highest mode (the zigzag)."""

import pandas as pd

from ...docstrings import documented
from ...experiments.recurrence.zabusky_deem import ZabuskyDeemResult
from ...formatting import count, sentences
from ...verdicts import Motion, RunStatus
from ..axes import AMPLITUDE, ENERGY, SITE, TIME, Axis
from ..colors import BLUE, GREEN, GREY, ORANGE, RED
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series
from ..maps import Map, fit_axis_to_cells
from ..runs import make_mode_lines

# The colour and the symbol for each kind of motion that a run can end in.
_REGIME_STYLES = {
    Motion.REGULAR: (BLUE, "circle"),
    Motion.WEAKLY_CHAOTIC: (GREEN, "square"),
    Motion.CHAOTIC: (ORANGE, "diamond"),
    Motion.UNDECIDED: (GREY, "triangle"),
    RunStatus.ESCAPED: (RED, "cross"),
    RunStatus.STEP_TOO_LONG: (GREY, "cross"),
}


@charted
def highest_mode(result: ZabuskyDeemResult) -> Drawing:
    """Draw the energies of the highest mode and of the modes that it feeds, and mark one period."""
    run = result.run
    marked_time = None
    if result.period and result.period < run.t[-1]:
        marked_time = result.period
    lines = make_mode_lines(run, [run.chain.n, *result.partners])
    caption = "The energy of the highest mode."
    if result.partners:
        caption = "The energies of the highest mode, and of the modes that first receive the most."
    # The line at 0 keeps the axis from magnifying the step's ripple on a constant energy.
    marks = [Mark("x", marked_time, "one period"), Mark("y", 0)]
    return Curves(caption, TIME, ENERGY, lines, marks)


@charted
def envelope(result: ZabuskyDeemResult) -> Drawing:
    """Draw a map of the zigzag's local amplitude in space and time."""
    run = result.run
    heights = result.envelope()  # Shape (samples, sites).
    relative_peaks = heights.max(axis=1) / heights[0].max()
    caption = (
        "The envelope of the zigzag. Over the run its highest point ranges from "
        f"{relative_peaks.min():.2f} to {relative_peaks.max():.2f} times that of the start."
    )
    x_axis = fit_axis_to_cells(SITE, range(1, run.chain.n + 1))
    y_axis = fit_axis_to_cells(TIME, run.t)
    limits = (0, float(heights.max()))
    return Map(caption, x_axis, y_axis, "Height of the zigzag", heights, limits)


def _choose_x_axis(table: pd.DataFrame) -> tuple[str, Axis]:
    """Return the column of a sweep that has more values, "n" or "amplitude", and its axis."""
    if table["n"].nunique() > table["amplitude"].nunique():
        return "n", Axis("Particles, N", log=True, name="n")
    return "amplitude", AMPLITUDE


def _split_by_regime(table: pd.DataFrame, x_column: str, values: pd.Series) -> list[Series]:
    """Return the points of a sweep as one series for each kind of motion, such as "chaotic".

    `table` has a row for each run, with its kind of motion in the column "regime". `values` holds
    the y coordinates, and has the same index as `table`.
    """
    series = []
    for regime, rows in table.groupby("regime", sort=False):
        color, shape = _REGIME_STYLES[regime]
        series.append(Series(regime.capitalize(), rows[x_column], values[rows.index], color, shape))
    return series


def _describe_missing_points(values: pd.Series, quantity: str) -> str:
    """Say how many runs of a sweep have NaN in `values`, or return "" if none has.

    `quantity` names what those runs lack, such as "period".
    """
    missing = values.isna().sum()
    if not missing:
        return ""
    return f"The chart leaves out {count(missing, 'run')} with no {quantity}."


@charted
@documented
def periods(table: pd.DataFrame) -> Drawing:
    """Draw the period of the highest mode's returns, against its amplitude or the chain's size.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.zabusky_deem_sweep`.

    Returns
    -------
    {chart}
    """
    x_column, x_axis = _choose_x_axis(table)
    series = _split_by_regime(table, x_column, table["period"])
    beat = Series("Small-amplitude beat", table[x_column], table["beat_period"], style="dash")
    caption = sentences(
        "The period of the first returns. Each symbol gives the kind of motion in a longer run.",
        _describe_missing_points(table["period"], "period"),
    )
    if_blank = "No period was found in any of these runs."
    y_axis = Axis("Period, T", log=x_axis.log)
    return Curves(caption, x_axis, y_axis, [*series, beat], if_blank=if_blank)


@charted
@documented
def depths(table: pd.DataFrame) -> Drawing:
    """Draw the highest mode's lowest share of the energy, against its amplitude or the size.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.zabusky_deem_sweep`.

    Returns
    -------
    {chart}
    """
    x_column, x_axis = _choose_x_axis(table)
    series = _split_by_regime(table, x_column, 100 * table["lowest_share"])
    y_axis = Axis("Lowest share of mode N, %", (0, 104))
    caption = sentences(
        "The lowest share of the energy that remains in the highest mode during its first cycle.",
        _describe_missing_points(table["lowest_share"], "repeatable cycle"),
    )
    if_blank = "None of these runs has a repeatable cycle, so none has a lowest share to show."
    return Curves(caption, x_axis, y_axis, series, if_blank=if_blank)
