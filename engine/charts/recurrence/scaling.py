"""Charts of how the recurrence time scales with the chain's size and its nonlinearity.

Here a is the amplitude of the start, α is the cubic coefficient of the springs, and M = N + 1 is
the number of springs.
"""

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

_NO_RETURN = "No return was found in any run of this chart."


def _draw_sweep(result: ScalingResult, sweep: str, caption: str, x_title: str) -> Drawing:
    """Draw the recurrence times of one sweep on logarithmic axes, with theory and the fit.

    Parameters
    ----------
    result : ScalingResult
        The experiment, whose table holds the runs of both its sweeps.
    sweep : str
        The varied quantity: "size" (of the chain) or "strength" (amplitude times α). It is also the
        name of the table's column that goes on the x axis.
    caption, x_title : str
        The chart's description, and the title of its x axis.
    """
    rows = result.table[result.table["sweep"] == sweep]
    # The column "fitted" is True for the runs to which the power law was fitted.
    fitted = rows[rows["fitted"]]
    unfitted = rows[~rows["fitted"]]
    series = [
        Series("Measured", fitted[sweep], fitted["time"], BLUE, "circle"),
        Series("Measured, not fitted", unfitted[sweep], unfitted["time"], PINK, "diamond"),
        Series("Toda's formula", rows[sweep], rows["toda_time"], style="dash"),
    ]
    power_law = result.size_fit if sweep == "size" else result.strength_fit
    if power_law:
        series.append(Series("Fit", fitted[sweep], power_law(fitted[sweep]), ORANGE))
    if len(unfitted):
        # Runs that are too weakly nonlinear for the fit tend to the linear modes' beat period.
        series.append(Series("Beat period", rows[sweep], rows["beat_period"], GREEN, "dash"))
    return Curves(caption, Axis(x_title, log=True), RECURRENCE_TIME, series, if_blank=_NO_RETURN)


@charted
def time_against_size(result: ScalingResult) -> Drawing:
    """Draw the recurrence time against the size of the chain, beside Toda's formula."""
    x_title = "Springs, M = N + 1" if result.axis == "springs" else "Particles, N"
    caption = "Recurrence time against the size. Each point is a run that recurs."
    return _draw_sweep(result, "size", caption, x_title)


@charted
def time_against_strength(result: ScalingResult) -> Drawing:
    """Draw the recurrence time against the strength aα, beside Toda's formula."""
    return _draw_sweep(result, "strength", "Recurrence time against the strength.", "Strength, aα")


@charted
def collapse(result: ScalingResult) -> Drawing:
    """Draw the recurrence time over the beat period against aαM, where both sweeps should agree."""
    rows = result.table.sort_values("nonlinearity")
    x = rows["nonlinearity"]
    beat_period = rows["beat_period"]
    scaled_time = rows["time"] / beat_period
    toda_time = [
        toda_recurrence_time(springs, strength)
        for springs, strength in zip(rows["n"] + 1, rows["strength"], strict=True)
    ]
    series = [
        Series("Varying aα", x, scaled_time.where(rows["sweep"] == "strength"), PINK, "diamond"),
        Series("Varying N", x, scaled_time.where(rows["sweep"] == "size"), BLUE, "circle"),
        Series("Toda's formula, with M", x, toda_time / beat_period, style="dash"),
        Series("Beat period", x, np.ones(len(x)), GREEN, "dash"),
    ]
    caption = (
        "The runs of both sweeps, on rescaled axes. For long chains, theory predicts the beat "
        f"period below aαM ≈ {TODA_FROM:g}, and Toda's formula above it."
    )
    y_axis = Axis("Recurrence time / beat period", log=True, name="time_over_beat")
    return Curves(caption, NONLINEARITY, y_axis, series, if_blank=_NO_RETURN)


@charted
def residuals(result: ScalingResult) -> Drawing:
    """Draw how far each recurrence time lies above its fitted power law, in per cent."""
    series = []
    for sweep, color in (("size", BLUE), ("strength", PINK)):
        rows = result.table[result.table["sweep"] == sweep]
        name = f"Fit against the {sweep}"
        series.append(Series(name, rows["nonlinearity"], 100 * rows["residual"], color, "dotted"))
    caption = "The distance of each fitted recurrence time from its power law."
    y_axis = Axis("Time above the fit, %")
    if_blank = "Neither sweep has enough runs for a fit."
    return Curves(caption, NONLINEARITY, y_axis, series, [Mark("y", 0)], if_blank=if_blank)


@charted
@documented
def poincare_times(table: pd.DataFrame, measured: ScalingResult | None = None) -> Drawing:
    """Draw Poincaré's recurrence time against the size, beside measured FPUT times if given.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.poincare_times`.
    measured : ScalingResult, optional
        Measured times to draw beside them.

    Returns
    -------
    {chart}
    """
    # Limit the exponent, because a float overflows near 10³⁰⁸.
    times = 10 ** table["log10_poincare_time"].clip(upper=300)
    series = [Series("Poincaré, within the window", table["n"], times, PINK, "dotted")]
    caption = "Poincaré's recurrence time of the harmonic chain, from a formula."
    if measured:
        caption += " The measured times are those of the cubic chain."
        rows = measured.table[measured.table["sweep"] == "size"]
        series.append(Series("FPUT, measured", rows["n"], rows["time"], BLUE, "dotted"))
    return Curves(caption, Axis("Particles, N", integer=True, name="n"), RECURRENCE_TIME, series)


@charted
def quartic_collapse(result: QuarticScaling) -> Drawing:
    """Draw the quartic chain's recurrence time over M³ against ``|S| = E|β|M``, and Pace's law.

    Each size and each sign of β has its own series. M is the number of springs.
    """
    table = result.table.sort_values("strength")  # The column "strength" holds S, with its sign.
    series = []
    for sign, sign_label, shape in ((1, "β > 0", "circle"), (-1, "β < 0", "triangle")):
        rows = table[sign * table["strength"] > 0]
        for number, (n, runs) in enumerate(rows.groupby("n"), 1):
            name = f"N = {n}, {sign_label}"
            x = sign * runs["strength"]
            series.append(Series(name, x, runs["scaled_time"], series_color(number), shape))

        # Join the points of the longest chain, to show the curve that the others should lie on.
        longest = rows[rows["n"] == rows["n"].max()]
        x = sign * longest["strength"]
        series.append(Series("The longest chain", x, longest["scaled_time"], PINK, "path"))

        # The prediction depends only on S, so one row for each S is enough.
        theory = rows.drop_duplicates("strength").sort_values("law", ascending=False)
        series.append(Series("Pace's law", sign * theory["strength"], theory["law"], style="dash"))
    caption = "The quartic chain's recurrence time, scaled by its size. Each point is a run."
    x_axis = Axis("Strength, |S| = E|β|M", log=True)
    y_axis = Axis("Recurrence time over M³", log=True)
    return Curves(caption, x_axis, y_axis, series, if_blank=_NO_RETURN)
