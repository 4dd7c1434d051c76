"""Charts of the start in the highest mode."""

import pandas as pd

from ...docstrings import documented
from ...experiments.recurrence.zabusky_deem import ZabuskyDeemResult
from ...verdicts import Motion, RunStatus
from ..axes import AMPLITUDE, ENERGY, SITE, TIME, Axis
from ..colors import BLUE, GREEN, GREY, ORANGE, RED
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series
from ..maps import Map, cells
from ..runs import mode_lines

_REGIMES = {
    Motion.REGULAR: (BLUE, "circle"),
    Motion.WEAKLY_CHAOTIC: (GREEN, "square"),
    Motion.CHAOTIC: (ORANGE, "diamond"),
    Motion.UNDECIDED: (GREY, "triangle"),
    RunStatus.ESCAPED: (RED, "cross"),
    RunStatus.STEP_TOO_LONG: (GREY, "cross"),
}


@charted
def highest_mode(result: ZabuskyDeemResult) -> Drawing:
    """The highest mode's energy and its partners', with one period marked."""
    run, period = result.run, result.period
    marks = [Mark("x", period if period and period < run.t[-1] else None, "one period")]
    lines = mode_lines(run, [run.chain.n, *result.partners])
    return Curves(
        "The highest mode, and the partners that take its energy.", TIME, ENERGY, lines, marks
    )


@charted
def envelope(result: ZabuskyDeemResult) -> Drawing:
    """The local height of the zigzag in space and time."""
    run, heights = result.run, result.envelope()
    peaks = heights.max(axis=1) / heights[0].max()
    caption = (
        "The envelope of the zigzag. Over the run its highest point ranges from "
        f"{peaks.min():.2f} to {peaks.max():.2f} times that of the start."
    )
    x, y = cells(SITE, range(1, run.chain.n + 1)), cells(TIME, run.t)
    return Map(caption, x, y, "Height of the zigzag", heights, (0, float(heights.max())))


_NO_PERIOD = "None of these runs has a period: that needs nonlinear springs and a small amplitude."


def _by_regime(table: pd.DataFrame, values: pd.Series) -> tuple[str, Axis, list[Series]]:
    column = "n" if table["n"].nunique() > table["amplitude"].nunique() else "amplitude"
    series = [
        Series(regime.capitalize(), rows[column], values[rows.index], *_REGIMES[regime])
        for regime, rows in table.groupby("regime", sort=False)
    ]
    if column == "n":
        return column, Axis("Particles, N", log=True, name="n"), series
    return column, AMPLITUDE, series


@charted
@documented
def periods(table: pd.DataFrame) -> Drawing:
    """The period of the highest mode's returns, against its amplitude or the size.

    Parameters
    ----------
    table : DataFrame
        What `engine.zabusky_deem_sweep` returns.

    Returns
    -------
    {chart}
    """
    column, x, series = _by_regime(table, table["period"])
    series.append(Series("Small-amplitude beat", table[column], table["beat_period"], style="dash"))
    caption = "The period, with the kind of motion that each run ends in."
    return Curves(caption, x, Axis("Period, T", log=x.log), series, if_blank=_NO_PERIOD)


@charted
@documented
def depths(table: pd.DataFrame) -> Drawing:
    """The lowest share of the highest mode, against its amplitude or the size.

    Parameters
    ----------
    table : DataFrame
        What `engine.zabusky_deem_sweep` returns.

    Returns
    -------
    {chart}
    """
    _, x, series = _by_regime(table, 100 * table["lowest_share"])
    return Curves("How deep the dip goes.", x, Axis("Lowest share of mode N, %", (0, 104)), series)
