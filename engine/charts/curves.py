"""`Curves`: the drawing of lines, points and bands on one pair of axes.

Most charts are of this kind. This module also overlays the curves of two runs. The Altair layers
are built in `curve_layers.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import pandas as pd

from ..model.springs import Array
from .axes import SHARE, Axis, simplify_curve, thin_curve
from .colors import GREY
from .curve_layers import (
    LINE_STYLES,
    RANGE_STYLES,
    choose_stride,
    make_curve_layers,
    make_pointer_layers,
    read_points,
    thin_all_series,
)
from .drawings import PINNED, Baseline, Chart, Drawing, Still
from .layers import Mark, Series, legend_options, make_reference_lines

# The number of points in all the curves of one still. The time to redraw it grows with this.
_POINTS_PER_STILL = 700
# Each curve of a still may have this many points, however many curves there are.
_MIN_POINTS_PER_CURVE = 40
# Runs whose energies differ by more than this factor are not compared in absolute units.
_MAX_ENERGY_RATIO = 2
# Another run may widen an axis by this factor. More would make the current run unreadable.
_MAX_AXIS_STRETCH = 10
# If another run has more curves than this, they share one grey entry in the legend.
_MAX_BASELINE_NAMES = 3


@dataclass(frozen=True, eq=False)
class Curves(Drawing):
    """A drawing of lines, points and bands, with tooltips and a legend that can be clicked.

    Attributes
    ----------
    x, y : Axis
        The horizontal and the vertical axis.
    series : sequence of Series
        The curves and the sets of points.
    marks : sequence of Mark
        The labelled reference lines.
    overlays : bool
        Whether another run may be drawn on the same axes. It is false for clouds of points, such
        as a Poincaré section, which a second run would make unreadable.
    if_blank : str
        The message that a page shows instead of the chart if nothing was measured.
    """

    x: Axis
    y: Axis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    overlays: bool = True
    if_blank: str = "These runs ended too soon, or found no such value."

    def why_blank(self) -> str:
        """Return the message `if_blank` if no series has measured points to draw, or else ""."""
        for series in self.series:
            x_values, y_values = read_points(series)
            point_count = (self.x.can_show(x_values) & self.y.can_show(y_values)).sum()
            is_theory = series.style == "dash"
            # A line whose only point is at x = 0 comes from a run that ended at once.
            is_only_start = point_count == 1 and series.style in LINE_STYLES and not x_values.any()
            if point_count and not is_theory and not is_only_start:
                return ""
        return self.if_blank

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Return this drawing with the main curves of another run, `other`, added faintly.

        `baseline` says how that run is labelled and scaled. If the two drawings cannot share
        axes, a pinned run is placed beside this one instead.
        """
        if not (isinstance(other, Curves) and self.overlays and other.x.field == self.x.field):
            return super().over(other, baseline)
        current = list(self.series)
        compared = other._select_main_series(max_lines=3 if baseline.pinned else 1)
        y_axis = self.y
        other_y_axis = other.y
        unscaled_name = baseline.name

        # Bring runs of very different energy to a common scale.
        if have_different_energies(current, compared):
            if baseline.keeps_axis:
                factor = _find_total_energy(current) / (_find_total_energy(compared) or 1)
                compared = [series._replace(y=factor * np.asarray(series.y)) for series in compared]
                other_y_axis = y_axis
                baseline = replace(baseline, label=f"{baseline.label} (× {factor:.3g})")
            else:
                current = [convert_to_share(series) for series in current]
                compared = [convert_to_share(series) for series in compared]
                y_axis = SHARE
        if y_axis is SHARE:
            other_y_axis = SHARE
        compared = _style_as_baseline(compared, baseline)

        # Of the other run's reference lines, keep the first vertical one, such as its recurrence.
        marks = list(self.marks)
        for mark in other.marks:
            if mark.channel == "x" and mark.value is not None:
                marks.append(mark._replace(label=f"{mark.label}, {unscaled_name}"))
                break

        # Widen both axes to include the other run.
        current_points = [read_points(series) for series in current]
        compared_points = [read_points(series) for series in compared]
        x_axis = _widen_axis(
            self.x, other.x, [x for x, _ in current_points], [x for x, _ in compared_points]
        )
        y_axis = _widen_axis(
            y_axis, other_y_axis, [y for _, y in current_points], [y for _, y in compared_points]
        )
        return replace(self, x=x_axis, y=y_axis, series=[*current, *compared], marks=marks)

    def _select_main_series(self, max_lines: int) -> list[Series]:
        """Return the few series that represent this run when it is drawn in another run's chart.

        Theory (dashed lines), bands and error bars are never selected. If the chart consists
        mainly of solid lines, at most `max_lines` of them are returned. Otherwise its sets of
        points are returned.
        """
        measured = [
            series
            for series in self.series
            if series.style not in ("dash", *RANGE_STYLES) and np.size(series.x)
        ]

        # The first series decides whether this is a chart of lines or a chart of points.
        if measured and measured[0].style == "line":
            lines = [series for series in measured if series.style == "line"]
            if all(line.total is not None for line in lines):
                # The lines are parts of a total energy, so prefer the largest.
                lines.sort(key=lambda line: -np.max(line.y))
            return lines[:max_lines]

        # A single point is usually a reference value, so skip it if there are longer series.
        point_sets = [series for series in measured if series.style != "line"]
        longer_sets = [series for series in point_sets if np.size(series.x) > 1]
        return longer_sets or point_sets

    def still(self) -> Still | None:
        """Return a copy with few points and fixed axes, or None if there is nothing to draw."""
        if self.why_blank():
            return None
        max_points = max(_POINTS_PER_STILL // len(self.series), _MIN_POINTS_PER_CURVE)
        reduced = [_reduce_series(series, self.x, self.y, max_points) for series in self.series]
        reduced = [series for series in reduced if np.size(series.x)]
        marks = [mark for mark in self.marks if mark.value is not None]

        # Fit the axes to the points, the tops of bands and error bars, and the reference lines.
        upper_ends = [series.high for series in reduced if series.high is not None]
        x_values = np.concatenate([*(series.x for series in reduced), self._locate_marks("x")])
        y_values = np.concatenate(
            [*(series.y for series in reduced), *upper_ends, self._locate_marks("y")]
        )
        x_axis = replace(self.x, domain=self.x.find_domain(x_values, margin=0.01))
        y_axis = replace(self.y, domain=self.y.find_domain(y_values, margin=0.06))
        return Still(self.caption, x_axis, y_axis, reduced, marks)

    def chart(self) -> Chart:
        """Build the Altair chart of the series, their tooltips and the reference lines."""
        # With no series, an empty one is used so that the axes are still drawn.
        all_series = list(self.series) or [Series("", [], [])]
        curves = thin_all_series(all_series, self.x, self.y)
        visible = [curve.series for curve in curves if len(curve.x)]

        # Fit the axes to the data and the reference lines. Lines may touch the left and right
        # edges, but point symbols need a margin there.
        styles_without_symbols = ("line", "dash", "path", *RANGE_STYLES)
        has_symbols = any(series.style not in styles_without_symbols for series in visible)
        x_margin = 0.04 if has_symbols else 0
        x_values = np.concatenate([*(curve.x for curve in curves), self._locate_marks("x")])
        y_values = np.concatenate(
            [
                *(curve.y for curve in curves),
                *(curve.high for curve in curves),
                self._locate_marks("y"),
            ]
        )
        x_axis = replace(self.x, domain=self.x.find_domain(x_values, x_margin))
        y_axis = replace(self.y, domain=self.y.find_domain(y_values, margin=0.06))

        x_channel = alt.X(x_axis.field, **x_axis.channel_options())
        y_channel = alt.Y(y_axis.field, **y_axis.channel_options())
        label_rows = len(self._locate_marks("x"))
        color_channel = alt.Color("curve", **legend_options(visible, label_rows))
        channels = {"x": x_channel, "y": y_channel, "color": color_channel}

        # The points lie above the invisible pointer strips, so that they keep their own tooltips.
        line_layers, point_layers = make_curve_layers(curves, x_axis, y_axis, channels)
        pointer_layers = make_pointer_layers(visible, x_axis, x_channel)
        reference_lines = make_reference_lines(self.marks, x_channel, y_channel)
        return self.stack_layers([*line_layers, *pointer_layers, *point_layers, *reference_lines])

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each point of each curve."""
        return tabulate_series(self.series, self.x.field, self.y.field)

    def _locate_marks(self, channel: str) -> list[float]:
        """Return the positions of the reference lines on one axis: `channel` is "x" or "y"."""
        return [
            mark.value for mark in self.marks if mark.channel == channel and mark.value is not None
        ]


def tabulate_series(all_series: Sequence[Series], x_name: str, y_name: str) -> pd.DataFrame:
    """Return the columns curve, `x_name` and `y_name`, with a row for each point of each series.

    For a band or error bars, `y_name` is the lower end, and a further column has the upper end.
    """
    tables = [pd.DataFrame({"curve": pd.Series(dtype=str), x_name: [], y_name: []})]
    for series in all_series:
        x, y = read_points(series)
        table = pd.DataFrame({"curve": series.name, x_name: x, y_name: y})
        if series.high is not None:
            table[f"{y_name}_high"] = series.high
        tables.append(table.dropna(subset=[x_name, y_name]))
    filled = [table for table in tables if len(table)]
    return pd.concat(filled or tables[:1], ignore_index=True)


def _reduce_series(series: Series, x_axis: Axis, y_axis: Axis, max_points: int) -> Series:
    """Return a copy of `series` with at most about `max_points` points that the axes can show.

    The copy is for a small preview of a chart, of which a parameter study keeps one for each run.

    The arrays are copies and not views, so they do not keep the run's large arrays in memory.
    """
    x, y = read_points(series)
    indices = np.flatnonzero(x_axis.can_show(x) & y_axis.can_show(y))
    if series.style in ("line", "dash"):
        # Thin roughly, drop the points on straight stretches, and thin again if too many remain.
        indices = indices[thin_curve(y[indices], 2 * max_points)]
        # A preview may deviate from the curve by 0.4 % of its range, which is one or two pixels.
        needed = simplify_curve(
            x_axis.linearize(x[indices]), y_axis.linearize(y[indices]), tolerance=4e-3
        )
        indices = indices[needed]
        indices = indices[thin_curve(y[indices], max_points)]
    else:
        indices = indices[:: choose_stride(len(indices), max_points)]

    reduced = series._replace(x=x[indices], y=y[indices])
    # Keep the same points of the optional arrays: the top of a band, and the total energy.
    if series.high is not None:
        reduced = reduced._replace(high=np.broadcast_to(series.high, x.shape)[indices])
    if series.total is not None:
        reduced = reduced._replace(total=np.broadcast_to(series.total, x.shape)[indices])
    return reduced


def _style_as_baseline(all_series: Sequence[Series], baseline: Baseline) -> list[Series]:
    """Return copies of another run's series, named after that run and marked to be drawn faintly.

    `baseline` describes the run that is shown for comparison. Its `kind` is "pinned" if the user
    chose it or "before" if it is the previous run, and its `name` is its text in the legend.

    A few series keep their colours, and get names such as "Mode 1, pinned". If there are too many
    for the legend, they all become grey and share the run's name.
    """
    share_one_name = len({series.name for series in all_series}) > _MAX_BASELINE_NAMES
    styled = []
    for series in all_series:
        faint = series._replace(tip=f"{series.name}, {baseline.kind}", run=baseline.kind)
        if share_one_name:
            styled.append(faint._replace(name=baseline.name, color=GREY))
        else:
            styled.append(faint._replace(name=f"{series.name}, {baseline.name}"))
    return styled


def have_different_energies(*runs: Sequence[Series]) -> bool:
    """Return whether the runs' total energies differ too much for one axis in absolute units.

    Each argument is the list of one run's series. The answer is False unless every run has lines,
    and every line records the `total` energy of which it is a part.
    """
    energies = []
    for run in runs:
        totals = [series.total for series in run if series.style in LINE_STYLES]
        if not totals or any(total is None for total in totals):
            return False
        energies.append(float(np.max(totals[0])))  # type: ignore[arg-type]
    return max(energies) > _MAX_ENERGY_RATIO * min(energies)


def _find_total_energy(run: Sequence[Series]) -> float:
    """Return a run's total energy at its start, or its largest if it starts with none."""
    totals = (series.total for series in run if series.total is not None)
    total = np.atleast_1d(next(totals))
    return float(total[0] or total.max())


def convert_to_share(series: Series) -> Series:
    """Return a copy of `series` whose y values are percentages of its `total` energy."""
    total = np.asarray(series.total)
    # Where there is no energy, dividing by infinity gives a share of 0.
    divisor = np.where(total > 0, total, np.inf)
    return series._replace(y=100 * np.asarray(series.y) / divisor)


def _widen_axis(
    axis: Axis, other_axis: Axis, values: list[Array], other_values: list[Array]
) -> Axis:
    """Return an axis that shows a second run too, as far as the current run stays readable.

    Parameters
    ----------
    axis, other_axis : Axis
        The axis of the current run, and the corresponding axis of the second run.
    values, other_values : list of arrays
        The coordinates along that axis of each run's series.
    """
    # A domain is a fixed range (lowest, highest). If there is one, extend it to cover both.
    if axis.domain:
        ends = (*axis.domain, *(other_axis.domain or ()))
        return replace(axis, domain=(min(ends), max(ends)))

    # An axis without a domain is later fitted to all the data. A domain is set only to prevent
    # the second run from stretching a linear axis too far.
    if axis.log or not values or not other_values:
        return axis
    low, high = axis.find_domain(np.concatenate(values), margin=0)
    joint_low, joint_high = axis.find_domain(np.concatenate([*values, *other_values]), margin=0)

    # A nearly constant curve has almost no range, so count at least a fifth of its value.
    span = max(high - low, abs(high) / 5)
    max_extension = (_MAX_AXIS_STRETCH - 1) * span
    lowest_allowed = low - max_extension
    highest_allowed = high + max_extension
    if joint_low >= lowest_allowed and joint_high <= highest_allowed:
        return axis
    return replace(axis, domain=(max(joint_low, lowest_allowed), min(joint_high, highest_allowed)))
