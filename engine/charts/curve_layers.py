"""The Altair layers of a `Curves` drawing: its lines and points, and their tooltips."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from ..model.springs import Array
from .axes import Axis, field_name, simplify_curve, thin_curve
from .colors import GREY
from .composing import is_for_composing, parameter_name
from .layers import OPACITY_BY_RUN, Series, dash_pattern, make_layer, make_tooltips

# The styles of series that join their points, and those that span a range from `y` to `high`.
LINE_STYLES = ("line", "dash", "dotted", "path")
RANGE_STYLES = ("band", "bars")

POINTER_LAYER = "The values under the pointer"

# Altair refuses a table of more than 5,000 rows.
_MAX_ROWS = 4800
# About one point for each pixel of a chart's width.
_MAX_POINTS_PER_LINE = 600
# The number of positions across a chart at which the mouse pointer can read the curves.
_MAX_POINTER_STRIPS = 160
# Clicking a name in the legend selects that curve, and the other curves fade by this factor.
_FADE_FACTOR = 7

# The properties of an Altair mark as (name, value) pairs. Unlike a dict, they can be a dict's key.
MarkStyle = tuple[tuple[str, Any], ...]


class ThinnedCurve(NamedTuple):
    """The points of a series that are drawn. `high` equals `y` unless the series is a range."""

    series: Series
    x: Array
    y: Array
    high: Array


def read_points(series: Series) -> tuple[Array, Array]:
    """Return the x and y values of a series as two float arrays of the same length."""
    x = np.atleast_1d(np.asarray(series.x, float))
    y = np.atleast_1d(np.asarray(series.y, float))
    return np.broadcast_arrays(x, y)  # type: ignore[return-value]


def choose_stride(count: int, max_points: int) -> int:
    """Return the smallest step of a slice that takes at most `max_points` of `count` points."""
    return math.ceil(count / max_points) or 1


def thin_all_series(all_series: Sequence[Series], x_axis: Axis, y_axis: Axis) -> list[ThinnedCurve]:
    """Choose the points to draw of each series, so that together they fit in one Altair table."""
    # Divide the rows among the series. If the k shortest series are kept whole, the others share
    # the remaining rows equally. The largest such share, over all k, is the limit for one series.
    sizes = np.sort([np.size(series.x) for series in all_series])
    remaining_rows = _MAX_ROWS - (np.cumsum(sizes) - sizes)
    remaining_series = np.arange(len(sizes), 0, -1)
    max_points = int((remaining_rows // remaining_series).max(initial=0))

    curves = []
    for series in all_series:
        x, y = read_points(series)
        indices = np.flatnonzero(x_axis.can_show(x) & y_axis.can_show(y))
        if series.style in ("line", "dash"):
            # Thinning can return a few more points than requested, so ask for 4 fewer.
            indices = indices[thin_curve(y[indices], min(_MAX_POINTS_PER_LINE, max_points - 4))]
            needed = simplify_curve(x_axis.linearize(x[indices]), y_axis.linearize(y[indices]))
            indices = indices[needed]
        else:
            indices = indices[:: choose_stride(len(indices), max_points)]
        high = y if series.high is None else np.asarray(series.high, float)
        curves.append(ThinnedCurve(series, x[indices], y[indices], high[indices]))
    return curves


def choose_mark_styles(series: Series, point_count: int) -> list[MarkStyle]:
    """Return the Altair marks that draw a series of `point_count` points.

    Each mark is a tuple of (property, value) pairs, so that series with equal marks can be grouped
    into one layer. A "dotted" series needs two marks, a line and points. An empty one needs none.
    """
    if not point_count:
        return []
    style = series.style
    marks: list[dict[str, Any]] = []
    if style == "band":
        marks.append({"type": "area", "opacity": 0.25})
    elif style == "bars":
        marks.append({"type": "rule"})
    elif style in LINE_STYLES and point_count > 1:
        line = {
            "type": "line",
            "strokeWidth": 1 if style == "path" else 2,
            "strokeDash": tuple(dash_pattern(series)),
            "order": False,  # Join the points in the given order, without sorting them by x.
        }
        marks.append(line)

    # Everything else is drawn as symbols, including a line that has only one point.
    if not marks or style == "dotted":
        symbols = {
            "type": "point",
            "filled": not series.run,  # A pinned or previous run has hollow symbols.
            "shape": "circle" if style in (*LINE_STYLES, "speck") else style,
            "size": 10 if style == "speck" else 70,
        }
        marks.append(symbols)

    defaults = {"opacity": OPACITY_BY_RUN[series.run]}
    return [tuple((defaults | mark).items()) for mark in marks]


def convert_to_mark(style: MarkStyle) -> dict[str, Any]:
    """Convert (property, value) pairs to the dict that Altair takes, with lists for tuples."""
    mark = dict(style)
    for name, value in style:
        if isinstance(value, tuple):
            mark[name] = list(value)
    return mark


def make_curve_layers(
    curves: Sequence[ThinnedCurve], x_axis: Axis, y_axis: Axis, channels: dict[str, Any]
) -> tuple[list[alt.Chart], list[alt.Chart]]:
    """Build the layers that draw `curves`, with the Altair `channels` "x", "y" and "color".

    Returns
    -------
    line_layers : list of alt.Chart
        The bands, the error bars and the lines, from the lowest layer up.
    point_layers : list of alt.Chart
        The symbols.
    """
    # Curves that are drawn with the same mark share a layer.
    curves_by_style: dict[MarkStyle, list[ThinnedCurve]] = {}
    for curve in curves:
        for style in choose_mark_styles(curve.series, len(curve.x)):
            curves_by_style.setdefault(style, []).append(curve)
    if not curves_by_style:
        # There are no points. Add an empty layer, so that the axes are still drawn.
        curves_by_style[(("type", "point"),)] = [curves[0]]

    selection = alt.selection_point(parameter_name("picked"), fields=["curve"], bind="legend")
    layers: dict[str, list[alt.Chart]] = {"area": [], "rule": [], "line": [], "point": []}
    for style, group in curves_by_style.items():
        mark = convert_to_mark(style)
        table = _tabulate_curves(group, x_axis, y_axis)
        layer_channels = dict(channels)

        # Fade the curves that are not selected in the legend.
        opacity = mark.pop("opacity", 1)
        layer_channels["opacity"] = alt.OpacityValue(
            opacity / _FADE_FACTOR, condition={"param": selection.name, "value": opacity}
        )
        if f"{y_axis.field}_to" in table:
            layer_channels["y2"] = alt.Y2(f"{y_axis.field}_to")
        if "piece" in table:
            layer_channels["detail"] = alt.Detail("piece", type="nominal")

        # Symbols and paths are not functions of x, so they need tooltips of their own.
        is_path = mark.get("strokeWidth") == 1  # only the style "path" has such a thin line
        if mark["type"] == "point" or is_path:
            name_tooltip = alt.Tooltip("curve", type="nominal", title="Curve")
            layer_channels["tooltip"] = [name_tooltip, *make_tooltips(x_axis, y_axis)]
        elif mark["type"] == "line":
            # The strips under the pointer give a line's tooltip, and its points are all finite.
            # Vega would otherwise format and test every point, which takes half of its time.
            mark |= {"tooltip": None, "invalid": None}
        layers[mark["type"]].append(make_layer(table, mark | {"clip": True}, **layer_channels))

    line_layers = [*layers["area"], *layers["rule"], *layers["line"]]
    point_layers = layers["point"]
    # All layers use the legend's selection, but only one may declare it.
    lowest_layer = (line_layers or point_layers)[0]
    lowest_layer.params = [selection.param]
    return line_layers, point_layers


def _tabulate_curves(curves: Sequence[ThinnedCurve], x_axis: Axis, y_axis: Axis) -> pd.DataFrame:
    """Join the points of one layer's curves into a table with a row for each point.

    Each of `curves` holds the points that are drawn, and the `series` that they were taken from.
    Altair needs all the data of a layer in one table.

    The column "curve" holds the name in the legend, and the coordinates are named after the axes.
    """
    names = [curve.series.name for curve in curves]
    point_counts = [len(curve.x) for curve in curves]
    columns: dict[str, Any] = {
        "curve": np.repeat(np.array(names, object), point_counts),
        x_axis.field: np.concatenate([curve.x for curve in curves]),
        y_axis.field: np.concatenate([curve.y for curve in curves]),
    }
    if curves[0].series.style in RANGE_STYLES:
        # Bands and error bars also have an upper end.
        columns[f"{y_axis.field}_to"] = np.concatenate([curve.high for curve in curves])
    if len(set(names)) < len(names):
        # Number the curves, or those that share a name would be joined into one line.
        columns["piece"] = np.repeat(np.arange(len(names)), point_counts)
    return pd.DataFrame(columns)


def make_pointer_layers(
    all_series: Sequence[Series], x_axis: Axis, x_channel: alt.X
) -> list[alt.Chart]:
    """Build invisible vertical strips whose tooltip lists the value of every line at that x.

    `x_channel` is the Altair channel of `x_axis`. The result is a list of one layer, whose
    description is `POINTER_LAYER`, or an empty list if there are no lines.
    """
    lines = _collect_sorted_lines(all_series, x_axis)
    if not lines or not x_axis.domain:
        return []

    # Centre a strip on each sampled x. If there are too many, space the strips evenly instead.
    centers = np.unique(np.concatenate([x for x, _ in lines.values()]))
    if len(centers) > _MAX_POINTER_STRIPS:
        space_evenly = np.geomspace if x_axis.log else np.linspace
        centers = space_evenly(*x_axis.domain, _MAX_POINTER_STRIPS)

    # Neighbouring strips meet halfway between their centres, as measured on the screen.
    if x_axis.log:
        midpoints = np.sqrt(centers[1:] * centers[:-1])
    else:
        midpoints = (centers[1:] + centers[:-1]) / 2
    low, high = x_axis.domain
    edges = np.r_[low, midpoints, high].clip(low, high)

    # Add a column of text for each line. It holds a dash where the line has no value.
    columns: dict[str, Any] = {x_axis.field: centers, "from": edges[:-1], "to": edges[1:]}
    tooltips = make_tooltips(x_axis)
    for name, (x, y) in lines.items():
        line_number = len(columns) - 2  # It counts from 1, and makes the column's name unique.
        field = f"{field_name(name)}_{line_number}"
        values = np.interp(
            x_axis.linearize(centers), x_axis.linearize(x), y, left=np.nan, right=np.nan
        ).tolist()
        columns[field] = [f"{value:.4g}" if math.isfinite(value) else "—" for value in values]
        tooltips.append(alt.Tooltip(field, type="nominal", title=name))

    # The left edges use the scale and the axis of the curves, but another column.
    left_edge = x_channel.copy(deep=False)
    left_edge.shorthand = "from"
    mark = {"type": "rect", "fill": GREY, "fillOpacity": 0}
    strips = make_layer(pd.DataFrame(columns), mark, x=left_edge, x2=alt.X2("to"), tooltip=tooltips)
    strips.description = POINTER_LAYER
    if not is_for_composing():
        strips.name = "pointer"  # The app's style sheet highlights the strip under the pointer.
    return [strips]


def _collect_sorted_lines(
    all_series: Sequence[Series], x_axis: Axis
) -> dict[str, tuple[Array, Array]]:
    """Return {name in tooltips: (x, y)} for the series that are curves y(x), sorted by x.

    The tooltip under the mouse interpolates these curves, which needs increasing x and at least two
    points. `series.tip` is a name for tooltips only, and is "" if there is none.

    Points that cannot be drawn are dropped. Of several series with one name, the first is used.
    """
    lines: dict[str, tuple[Array, Array]] = {}
    for series in all_series:
        x, y = read_points(series)
        indices = np.flatnonzero(x_axis.can_show(x) & np.isfinite(y))
        indices = indices[np.argsort(x[indices], kind="stable")]
        if series.style in ("line", "dash", "dotted") and len(indices) > 1:
            lines.setdefault(series.tip or series.name, (x[indices], y[indices]))
    return lines
