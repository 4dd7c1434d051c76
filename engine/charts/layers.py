"""The parts that all charts share: series, legends, reference lines and tooltips.

Altair describes a chart as layers. Each layer has a table, a mark (such as a line or a point), and
channels, which map the table's columns to position and colour. The strings that mention `datum`
(one row of the table) are Vega expressions, which the browser evaluates.
"""

import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from ..model.springs import ArrayLike
from .axes import Axis
from .colors import GREY
from .composing import is_for_composing
from .drawings import WIDTH

# The opacity of the current run (""), of a pinned run and of the previous run.
OPACITY_BY_RUN = {"": 1.0, "pinned": 0.7, "before": 0.55}
# A Vega expression for the pixels available to a legend: the chart's width minus the y axis.
LEGEND_WIDTH = f"((containerSize()[0] || {WIDTH}) - 60)"
# The pixels between two columns of a legend.
_LEGEND_COLUMN_GAP = 14
# The height in pixels of one row of labels above the plot.
_LABEL_ROW_HEIGHT = 13
# The legend's symbol for each style of series. Any other style is itself the name of a symbol.
_SYMBOL_BY_STYLE = {
    "line": "stroke",
    "dash": "stroke",
    "path": "stroke",
    "band": "square",
    "dotted": "circle",
    "speck": "circle",
    "bars": "circle",
}


class Series(NamedTuple):
    """One curve or set of points in a chart.

    Attributes
    ----------
    name : str
        The name in the legend. Series with the same name share one entry.
    x, y : array_like
        The coordinates of the points. They are broadcast against each other.
    color : str
        A CSS colour.
    style : str
        How the points are drawn:

        - "line": a solid curve y(x).
        - "dash": a dashed curve, which is used for theory.
        - "path": a thin line that joins the points in their order.
        - "dotted": points that are joined by a line.
        - "band" or "bars": a shaded area or error bars, from `y` up to `high`.
        - "speck": very small points.
        - The name of a shape, such as "circle" or "diamond": separate points.
    high : array_like, optional
        The upper ends of a band or of error bars.
    total : array_like, optional
        The total energy of which `y` is a part. It is used to compare runs of different energy.
    run : str
        "" for the current run, "pinned" for a pinned run, or "before" for the previous run.
    tip : str
        The name in tooltips. By default it is `name`.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    color: str = GREY
    style: str = "line"
    high: ArrayLike | None = None
    total: ArrayLike | None = None
    run: str = ""
    tip: str = ""


class Mark(NamedTuple):
    """A labelled reference line: vertical if `channel` is "x", and horizontal if it is "y".

    The line is drawn at `value` on that axis. Nothing is drawn if `value` is None.
    """

    channel: str
    value: float | None
    label: str = ""


def dash_pattern(series: Series) -> list[int]:
    """Return the [dash, gap] lengths of a series' line in pixels. Other runs are always dashed."""
    if series.run == "before":  # the previous run
        return [3, 2]
    if series.run:  # a run that the user pinned for comparison; "" is the current run
        return [6, 2]
    if series.style == "dash":
        return [5, 3]
    return [1, 0]


def legend_options(all_series: Iterable[Series], label_rows: int = 0) -> dict[str, Any]:
    """Return the keyword arguments of `alt.Color` that colour the series and draw their legend.

    The legend has one entry for each distinct name, and is omitted if there is only one name. It
    is placed above the plot, and above `label_rows` rows of labels of vertical reference lines.
    """
    # Go through the series backwards, so that the first one with a name decides its appearance.
    series_by_name = {series.name: series for series in reversed(list(all_series))}
    names = list(reversed(series_by_name))
    entries = [series_by_name[name] for name in names]

    def select_by_entry(values: list[Any]) -> Any:
        """Return a Vega expression that gives `values[i]` for entry i of the legend."""
        # A compound chart renames its scales. On a page the scale's own list of names is used,
        # because the specification then stays the same when the names change.
        listed_names = json.dumps(names) if is_for_composing() else "domain('color')"
        return alt.expr(f"{values}[indexof({listed_names}, datum.value)]")

    symbols = [_SYMBOL_BY_STYLE.get(entry.style, entry.style) for entry in entries]
    legend = alt.Legend(
        title=None,
        orient="top",
        columns=alt.expr(_count_legend_columns(names)),
        labelLimit=320,
        columnPadding=_LEGEND_COLUMN_GAP,
        offset=6 + _LABEL_ROW_HEIGHT * label_rows,
        clipHeight=14,
        symbolType=select_by_entry(symbols),
        symbolDash=select_by_entry([dash_pattern(entry) for entry in entries]),
        symbolStrokeWidth=2.5,
        symbolSize=120,
        symbolOpacity=select_by_entry([OPACITY_BY_RUN[entry.run] for entry in entries]),
    )
    if is_for_composing():
        # Only one layer draws this legend. If that is a layer of lines, its symbols have no fill.
        legend.symbolFillColor = select_by_entry([entry.color for entry in entries])
    scale = alt.Scale(domain=names, range=[entry.color for entry in entries])
    return {"type": "nominal", "scale": scale, "legend": legend if len(names) > 1 else None}


def _count_legend_columns(names: list[str]) -> str:
    """Return a Vega expression for the number of columns in a legend that lists these names.

    The expression is 0, which means a single row, if the chart is wide enough. Otherwise it is the
    number of columns that fit.
    """
    gap = _LEGEND_COLUMN_GAP
    # Estimate each entry's width: 30 pixels for the symbol, and 5.8 for each character.
    entry_widths = sorted(30 + 5.8 * len(name) for name in names) or [1]  # never empty

    # The widths are rounded to multiples of 60 and 25 pixels, so that a slightly longer name does
    # not change the chart's specification. A column is as wide as the two widest entries' mean.
    row_width = 60 * math.ceil((sum(entry_widths) + gap * len(entry_widths)) / 60)
    column_width = 25 * max(3, round(np.mean(entry_widths[-2:]) / 25))

    columns_that_fit = f"max(1, floor(({LEGEND_WIDTH} + {gap}) / {column_width + gap}))"
    return f"{LEGEND_WIDTH} >= {row_width} ? 0 : {columns_that_fit}"


def make_layer(table: pd.DataFrame, mark: dict[str, Any], **channels: Any) -> alt.Chart:
    """Build one Altair layer from its data, the properties of its mark, and its channels.

    This is equivalent to ``alt.Chart(table).mark_*(...).encode(...)``, but several times faster.
    """
    return alt.Chart(table, alt.FacetedEncoding(**channels), alt.MarkDef(aria=False, **mark))


def make_reference_lines(
    marks: Iterable[Mark], x: alt.X, y: alt.Y, color: str = GREY
) -> list[alt.Chart]:
    """Build the layers that draw `marks` as dashed, labelled lines on the axes `x` and `y`.

    The vertical lines and the horizontal lines each get two layers: the lines and their labels.
    """
    layers = []
    for channel, encoding in (("x", x), ("y", y)):
        rows = [
            (mark.value, mark.label)
            for mark in marks
            if mark.channel == channel and mark.value is not None
        ]
        if not rows:
            continue
        field = encoding.shorthand
        table = pd.DataFrame(rows, columns=[field, "label"]).assign(row=range(len(rows)))

        text_mark: dict[str, Any] = {"type": "text", "fontSize": 12, "baseline": "bottom"}
        if channel == "x":
            # Each label gets its own row above the plot, where it covers no curve. The text extends
            # towards the side that has more space.
            table["align"] = np.where(table[field] < _find_middle(x), "left", "right")
            align = alt.expr("datum.align")
            row_offset = alt.expr(f"-{_LABEL_ROW_HEIGHT} * datum.row")
            text_mark |= {"y": -4, "dy": row_offset, "align": align, "color": GREY}
        else:
            # The label is just above the left end of its line.
            text_mark |= {"x": 6, "dy": -3, "align": "left", "color": color}

        line_mark = {"type": "rule", "color": color, "strokeDash": [4, 4], "strokeWidth": 1.3}
        position = {channel: encoding}
        label = alt.Text("label", type="nominal")
        layers.append(make_layer(table, line_mark, **position))
        layers.append(make_layer(table, text_mark, text=label, **position))
    return layers


def _find_middle(channel: alt.X) -> float:
    """Return the value at the middle of a channel's axis, which may be logarithmic."""
    scale = channel["scale"]
    low, high = scale.domain
    return math.sqrt(low * high) if scale.type == "log" else (low + high) / 2


def make_tooltips(*axes: Axis) -> list[alt.Tooltip]:
    """Return a tooltip line for each axis, which shows its title and the value to five digits."""
    return [
        alt.Tooltip(axis.field, type="quantitative", title=axis.title, format=",.5~g")
        for axis in axes
    ]


def encode_rectangles(
    x: Axis, y: Axis, left: Any, right: Any, bottom: Any, top: Any, *, grid: bool = False
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the table columns and the Altair channels that place rectangles on two axes.

    Parameters
    ----------
    x, y : Axis
        The axes. Both must have a domain.
    left, right, bottom, top : float or array of shape (rectangles,)
        The edges of the rectangles, in the units of the axes.
    grid : bool
        Whether the axes have grid lines.

    Returns
    -------
    columns : dict
        The four edges, by column name.
    channels : dict
        The channels x, x2, y and y2, which read those columns.
    """
    columns = {
        f"{x.field}_from": left,
        f"{x.field}_to": right,
        f"{y.field}_from": bottom,
        f"{y.field}_to": top,
    }
    channels = {
        "x": alt.X(f"{x.field}_from", **x.channel_options(grid=grid)),
        "x2": alt.X2(f"{x.field}_to"),
        "y": alt.Y(f"{y.field}_from", **y.channel_options(grid=grid)),
        "y2": alt.Y2(f"{y.field}_to"),
    }
    return columns, channels
