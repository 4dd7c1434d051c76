"""Charts of how the recurrence time scales."""

import numpy as np
import pandas as pd

from ...analysis.theory import TODA_FROM, toda_recurrence_time
from ...docstrings import documented
from ...experiments.recurrence.quartic import QuarticScaling
from ...experiments.recurrence.scaling import ScalingResult
from ..axes import RECURRENCE_TIME, Axis
from ..colors import BLUE, GREEN, ORANGE, PINK, series_color
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series

NONLINEARITY = Axis("Nonlinearity, aαM", log=True)


def _against(result: ScalingResult, sweep: str, caption: str, title: str) -> Drawing:
    rows = result.table[result.table["sweep"] == sweep]
    used, unused = rows[rows["fitted"]], rows[~rows["fitted"]]
    series = [
        Series("Measured", used[sweep], used["time"], BLUE, "circle"),
        Series("Measured, not fitted", unused[sweep], unused["time"], PINK, "diamond"),
        Series("Toda's formula", rows[sweep], rows["toda_time"], style="dash"),
    ]
    if fit := getattr(result, f"{sweep}_fit"):
        series.append(Series("Fit", used[sweep], fit(used[sweep]), ORANGE))
    if len(unused):
        series.append(Series("Beat period", rows[sweep], rows["beat_period"], GREEN, "dash"))
    return Curves(caption, Axis(title, log=True), RECURRENCE_TIME, series)


@charted
def time_against_size(result: ScalingResult) -> Drawing:
    """Recurrence times beside Toda's formula."""
    title = "Springs, M = N + 1" if result.axis == "springs" else "Particles, N"
    return _against(
        result, "size", "Recurrence time against the size. Every point is a run.", title
    )


@charted
def time_against_strength(result: ScalingResult) -> Drawing:
    """Recurrence times against aα, beside Toda's formula."""
    return _against(result, "strength", "Recurrence time against the strength.", "Strength, aα")


@charted
def collapse(result: ScalingResult) -> Drawing:
    """Both sweeps against aαM."""
    rows = result.table.sort_values("nonlinearity")
    x, beat = rows["nonlinearity"], rows["beat_period"]
    toda = list(map(toda_recurrence_time, rows["n"] + 1, rows["strength"]))
    series = [
        Series(name, x, (rows["time"] / beat).where(rows["sweep"] == sweep), color, shape)
        for sweep, name, color, shape in (
            ("strength", "Varying aα", PINK, "diamond"),
            ("size", "Varying N", BLUE, "circle"),
        )
    ]
    series += [
        Series("Toda's formula, with M", x, toda / beat, style="dash"),
        Series("Beat period", x, np.ones(len(x)), GREEN, "dash"),
    ]
    caption = (
        f"Long chains should fall on one curve. Below aαM ≈ {TODA_FROM:g} the times leave Toda's "
        "formula, and tend to the beat period."
    )
    return Curves(
        caption,
        NONLINEARITY,
        Axis("Recurrence time / beat period", log=True, name="time_over_beat"),
        series,
    )


@charted
def residuals(result: ScalingResult) -> Drawing:
    """How far each time lies from its fit."""
    series = [
        Series(
            f"Fit against the {sweep}",
            rows["nonlinearity"],
            100 * rows["residual"],
            color,
            "dotted",
        )
        for sweep, color in (("size", BLUE), ("strength", PINK))
        for rows in [result.table[result.table["sweep"] == sweep]]
    ]
    caption = (
        "What the fits leave over. A bend, not scatter, means that the power law is only a limit."
    )
    return Curves(caption, NONLINEARITY, Axis("Time above the fit, %"), series, [Mark("y", 0)])


@charted
@documented
def poincare_times(table: pd.DataFrame, measured: ScalingResult | None = None) -> Drawing:
    """Poincaré's recurrence time, beside the `measured` ones if given.

    Parameters
    ----------
    table : DataFrame
        What `engine.poincare_times` returns.
    measured : ScalingResult, optional
        Measured times to draw beside them.

    Returns
    -------
    {chart}
    """
    times = 10 ** table["log10_poincare_time"].clip(upper=300)
    series = [Series("Poincaré, within the window", table["n"], times, PINK, "dotted")]
    if measured:
        rows = measured.table[measured.table["sweep"] == "size"]
        series.append(Series("FPUT, measured", rows["n"], rows["time"], BLUE, "dotted"))
    caption = (
        "Two different recurrences. Poincaré's time grows exponentially with N, the FPUT time as "
        "a power."
    )
    return Curves(caption, Axis("Particles, N", integer=True, name="n"), RECURRENCE_TIME, series)


@charted
def quartic_collapse(result: QuarticScaling) -> Drawing:
    """T_R/M³ against the size of S, for each size and both signs of β, beside Pace's law."""
    table, series = result.table.sort_values("strength"), []
    for sign, name, shape in ((1, "β > 0", "circle"), (-1, "β < 0", "triangle")):
        rows = table[sign * table["strength"] > 0]
        for number, (n, part) in enumerate(rows.groupby("n"), 1):
            x, y = sign * part["strength"], part["scaled_time"]
            series.append(Series(f"N = {n}, {name}", x, y, series_color(number), shape))
        longest = rows[rows["n"] == rows["n"].max()]
        series.append(
            Series(
                "Through the longest",
                sign * longest["strength"],
                longest["scaled_time"],
                PINK,
                "path",
            )
        )
        law = rows.drop_duplicates("strength").sort_values("law", ascending=False)
        series.append(Series("Pace's law", sign * law["strength"], law["law"], style="dash"))
    caption = "The quartic chain's recurrence time, scaled by its size. Every point is a run."
    return Curves(
        caption,
        Axis("Strength, |S| = E|β|M", log=True),
        Axis("Recurrence time over M³", log=True),
        series,
    )
