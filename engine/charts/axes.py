"""The axes of charts, and the reduction of long series to the points that a screen can show."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
from numpy.typing import NDArray

from ..formatting import power
from ..model.springs import Array, ArrayLike

# A logarithmic axis has ticks on at most this many powers of ten, so that the labels fit.
_MAX_DECADE_TICKS = 9
# A curve with fewer points is cheap to draw, and is not simplified.
_MIN_POINTS_TO_SIMPLIFY = 60
# Simplification starts from about this many evenly spaced points. Chosen empirically.
_INITIAL_ANCHORS = 40


def field_name(title: str) -> str:
    """Turn a title such as "Heat current" into a column name such as "heat_current".

    The name contains nothing that Vega, the library that renders the charts, would read as syntax.
    """
    words = re.findall(r"[a-z0-9]+", title.lower())
    return "_".join(words) or "value"


@dataclass(frozen=True)
class Axis:
    """One axis of a chart.

    Attributes
    ----------
    title : str
        The text beside the axis.
    domain : (float, float), optional
        The lowest and highest value shown. By default the axis covers the data.
    log : bool
        Whether the scale is logarithmic.
    integer : bool
        Whether ticks are placed only at whole numbers.
    name : str
        The name of the axis's column in the chart's data. By default it is made from the title.
    """

    title: str
    domain: tuple[float, float] | None = None
    log: bool = False
    integer: bool = False
    name: str = ""

    @property
    def field(self) -> str:
        """The name of this axis's column in the chart's data."""
        # A title has the form "Quantity, symbol". Only the quantity goes into the name.
        return self.name or field_name(self.title.split(",")[0])

    def can_show(self, values: Array) -> NDArray[np.bool_]:
        """Return a mask of the values that are finite and, on a logarithmic axis, positive."""
        if self.log:
            return np.isfinite(values) & (values > 0)
        return np.isfinite(values)

    def linearize(self, values: Array) -> Array:
        """Return numbers that vary linearly along the axis: the values, or their logarithms."""
        if self.log:
            return np.log(values)
        return values

    def channel_options(
        self, values: ArrayLike = (), margin: float = 0, *, grid: bool = True
    ) -> dict[str, Any]:
        """Return the keyword arguments of `alt.X` or `alt.Y` that draw this axis.

        Parameters
        ----------
        values : array_like
            The data that the axis must cover. It is ignored if the axis has a `domain`.
        margin : float
            The space to add at each end, as a fraction of the range of the data.
        grid : bool
            Whether to draw grid lines.
        """
        low, high = self.find_domain(np.asarray(values), margin)
        if self.log:
            scale = alt.Scale(type="log", domain=[low, high], nice=False)
            tick_options = _log_tick_options(low, high)
        else:
            scale = alt.Scale(domain=[low, high], nice=False, zero=False)
            tick_options = _linear_tick_options(low, high, integer=self.integer)
        axis = alt.Axis(
            title=self.title,
            titleLimit=600,
            titlePadding=6,
            labelPadding=5,
            labelOverlap=True,
            labelSeparation=8,
            grid=grid,
            **tick_options,
        )
        return {"type": "quantitative", "scale": scale, "axis": axis}

    def find_domain(self, values: Array, margin: float) -> tuple[float, float]:
        """Return the lowest and highest value that the axis should show.

        These are the axis's own `domain` if it has one. Otherwise they are the range of `values`,
        widened at each end by the fraction `margin`.
        """
        low, high = self.domain or self._pad_range(values[self.can_show(values)], margin)
        if low != high:
            return low, high

        # A scale needs two different ends, so widen a range that is a single value.
        if self.log:
            return low / 2, high * 2
        return low - 1, high + 1

    def _pad_range(self, values: Array, margin: float) -> tuple[float, float]:
        """Return (min, max) of `values`, widened at each end by the fraction `margin`."""
        if not len(values):
            return 1, 10  # An arbitrary range that is valid on a logarithmic axis too.
        low = float(values.min())
        high = float(values.max())
        if self.log:
            factor = (high / low) ** margin
            return low / factor, high * factor

        padding = margin * (high - low)
        if 0 <= low < padding:
            # The data is never negative, so the padding must not extend below zero.
            return 0, high + padding
        return low - padding, high + padding


# The axes that several charts share.
TIME = Axis("Time, t", name="t")
LOG_TIME = Axis("Time, t", log=True, name="t")
PERIODS = Axis("Time, in periods of mode 1", name="periods")
SITE = Axis("Place along the chain, i", integer=True, name="site")
MODE = Axis("Mode number, k", integer=True, name="mode")
ENERGY = Axis("Energy of the mode, E", name="energy")
SHARE = Axis("Share of the energy, %", name="share_percent")
RECURRENCE_TIME = Axis("Recurrence time, T", log=True)
SPREAD = Axis("Fraction of modes sharing the energy", (0, 1.05), name="spread")
EXPONENT = Axis("Lyapunov exponent, λ", log=True, name="lyapunov")
AMPLITUDE = Axis("Amplitude, a")
COMOVING = Axis("Position, in a frame that moves with the wave", name="xi")


def _linear_tick_options(low: float, high: float, *, integer: bool) -> dict[str, Any]:
    """Return the `alt.Axis` arguments for the ticks of a linear axis from `low` to `high`.

    If `integer` is true, the ticks are at least 1 apart.
    """
    # Use plain decimals while they stay short, and exponents otherwise.
    if 1e-3 < max(abs(low), abs(high)) < 1e7:
        number_format = ",.8~g"  # For example 12,500.
    else:
        number_format = ".4~e"  # For example 1.25e-4.
    options = {
        "format": number_format,
        "tickCount": 7,
        "labelExpr": "datum.value ? datum.label : '0'",  # Write zero as "0" in either format.
    }
    if integer:
        options["tickMinStep"] = 1
    return options


def _log_tick_options(low: float, high: float) -> dict[str, Any]:
    """Return the `alt.Axis` arguments for the ticks of a logarithmic axis from `low` to `high`.

    The result is empty, which leaves the choice to Vega, if fewer than two round values fit.
    """
    candidates = _label_round_values(low, high)
    ticks = {value: label for value, label in candidates.items() if low <= value <= high}
    if len(ticks) < 2:
        return {}

    # Vega takes the labels as an expression, which looks up each tick's value in a list.
    values = list(ticks)
    labels = json.dumps(list(ticks.values()), ensure_ascii=False)
    return {"values": values, "labelExpr": f"{labels}[indexof({values}, datum.value)]"}


def _label_round_values(low: float, high: float) -> dict[float, str]:
    """Return {value: label} for round numbers in the decades that contain `low` to `high`.

    The wider the range is, the fewer values each decade gets.
    """
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high / low > 1000:
        # Use only powers of ten, with labels such as 10⁴.
        stride = math.ceil(len(decades) / _MAX_DECADE_TICKS)
        return {float(f"1e{decade}"): power(decade) for decade in decades[::stride]}

    # Over about a decade or more, three ticks in each decade are enough. A shorter range needs
    # more.
    if high / low > 8:
        mantissas: list[float] = [1, 2, 5]
    else:
        mantissas = [1, 1.5, 2, 3, 4, 5, 6, 8]
    labels = {}
    for decade in decades:
        for mantissa in mantissas:
            # Parsing the text avoids the rounding error of mantissa * 10**decade.
            value = float(f"{mantissa}e{decade}")
            # Write plain decimals such as 0.002, unless there would be too many leading zeros.
            if value > 1e-7:
                labels[value] = f"{value:,.10f}".rstrip("0").rstrip(".")
            else:
                labels[value] = f"{value:g}"
    return labels


def thin_curve(values: Array, max_points: int = 700) -> NDArray[np.intp]:
    """Return the sorted indices of about `max_points` of a curve's `values`, keeping its peaks.

    The curve is cut into buckets of equal length. The lowest and the highest point of each bucket
    are kept, and so are both ends of the curve.
    """
    if len(values) <= max_points:
        return np.arange(len(values))

    # Each bucket contributes two points. The last value is repeated to fill the last bucket.
    bucket_size = math.ceil(2 * len(values) / max_points)
    padded = np.pad(values, (0, -len(values) % bucket_size), mode="edge")
    buckets = padded.reshape(-1, bucket_size)

    bucket_starts = bucket_size * np.arange(len(buckets))
    extremes = np.array([buckets.argmin(axis=1), buckets.argmax(axis=1)])
    return np.union1d(extremes + bucket_starts, [0, len(values) - 1])


def simplify_curve(x: Array, y: Array, tolerance: float = 1e-3) -> NDArray[np.intp]:
    """Return the indices of the points that are needed to draw the curve y(x) with straight lines.

    The lines deviate from the curve by at most `tolerance` times the range of `y`. All points are
    kept if the curve is short or if `x` does not increase.
    """
    if len(x) < _MIN_POINTS_TO_SIMPLIFY or not (np.diff(x) > 0).all():
        return np.arange(len(x))

    # Start from evenly spaced points, the last point and the two extremes.
    keep = np.zeros(len(x), bool)
    keep[:: len(x) // _INITIAL_ANCHORS] = True
    keep[[-1, int(y.argmin()), int(y.argmax())]] = True

    # Halve each segment that deviates too much anywhere, until no segment does.
    max_deviation = tolerance * np.ptp(y)
    while True:
        too_far = np.abs(y - np.interp(x, x[keep], y[keep])) > max_deviation
        anchors = np.flatnonzero(keep)
        if not too_far.any():
            return anchors
        midpoints = (anchors[:-1] + anchors[1:]) // 2
        segment_deviates = np.logical_or.reduceat(too_far, anchors[:-1])
        keep[midpoints[segment_deviates]] = True


def shrink_grid(grid: Array, max_rows: int, max_columns: int) -> Array:
    """Reduce a 2-D array to at most (max_rows, max_columns) by merging neighbouring cells.

    A merged cell takes the value of largest magnitude, so that narrow peaks remain visible.
    """
    for axis, max_size in enumerate((max_rows, max_columns)):
        if grid.shape[axis] > max_size:
            group_starts = np.linspace(0, grid.shape[axis], max_size, endpoint=False).astype(int)
            highest = np.maximum.reduceat(grid, group_starts, axis=axis)
            lowest = np.minimum.reduceat(grid, group_starts, axis=axis)
            grid = np.where(highest >= -lowest, highest, lowest)
    return grid
