"""The parts that all charts are made of, so that they look and behave alike."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from ..model.springs import ArrayLike
from .axes import Axis
from .colors import GREY
from .drawings import WIDTH

FAINT = {"": 1.0, "pinned": 0.7, "before": 0.55}  # the opacity of each kind of run
ROOM = f"((containerSize()[0] || {WIDTH}) - 60)"  # for a legend: the width, less the y-axis


class Series(NamedTuple):
    """`style` is "line"; "dash", for what is expected; "path", a line in the points' order;
    "dotted", points on a line; "band", up to `high`; "bars", error bars up to `high`; "speck"; or
    the shape of a point.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    color: str = GREY
    style: str = "line"
    high: ArrayLike | None = None
    total: ArrayLike | None = None  # of which `y` is a share, for comparing unlike runs
    run: str = ""  # "pinned" or "before", if it belongs to another run than this one
    tip: str = ""  # its name in tooltips, if that is not `name`


class Mark(NamedTuple):
    """A labelled rule at that "x" or "y". A value of None draws nothing."""

    channel: str
    value: float | None
    label: str = ""


def dashes(series: Series) -> list[int]:
    if series.run:
        return [3, 2] if series.run == "before" else [6, 2]
    return [5, 3] if series.style == "dash" else [1, 0]


def legend(series: Iterable[Series], above: int = 0) -> dict[str, Any]:
    """The colour and dash of each name, in one legend that wraps on a narrow screen."""
    first = {each.name: each for each in reversed(list(series))}
    names = list(reversed(first))
    # Rounded, so that a slightly longer name leaves the chart's specification as it was.
    widths = sorted(30 + 5.8 * len(name) for name in names) or [1]
    row = 60 * math.ceil((sum(widths) + 14 * len(widths)) / 60)
    column = 25 * max(3, round(np.mean(widths[-2:]) / 25))
    columns = alt.expr(f"{ROOM} >= {row} ? 0 : max(1, floor(({ROOM} + 14) / {column + 14}))")
    symbols = {"line": "stroke", "dash": "stroke", "path": "stroke", "band": "square"}
    symbols |= dict.fromkeys(("dotted", "speck", "bars"), "circle")
    styles = [first[name].style for name in names]

    def by_name(values: list[Any]) -> Any:
        return alt.expr(f"{values}[indexof(domain('color'), datum.value)]")

    key = alt.Legend(
        title=None,
        orient="top",
        columns=columns,
        labelLimit=320,
        columnPadding=14,
        offset=6 + 13 * above,
        clipHeight=14,
        symbolType=by_name([symbols.get(style, style) for style in styles]),
        symbolDash=by_name([dashes(first[name]) for name in names]),
        symbolStrokeWidth=2.5,
        symbolSize=120,
        symbolOpacity=by_name([FAINT[first[name].run] for name in names]),
    )
    scale = alt.Scale(domain=names, range=[first[name].color for name in names])
    return {"type": "nominal", "scale": scale, "legend": key if len(names) > 1 else None}


def drawn(table: pd.DataFrame, mark: dict[str, Any], **channels: Any) -> alt.Chart:
    """One layer. This form is several times as quick to build as `.mark_x().encode()`."""
    return alt.Chart(table, alt.FacetedEncoding(**channels), alt.MarkDef(aria=False, **mark))


def rules(marks: Iterable[Mark], x: alt.X, y: alt.Y, color: str = GREY) -> list[alt.Chart]:
    layers = []
    for channel, position in (("x", x), ("y", y)):
        rows = [(m.value, m.label) for m in marks if m.channel == channel and m.value is not None]
        if not rows:
            continue
        field = position.shorthand
        table = pd.DataFrame(rows, columns=[field, "label"]).assign(row=range(len(rows)))
        text: dict[str, Any] = {"type": "text", "fontSize": 12, "baseline": "bottom"}
        if channel == "x":  # above the plot, clear of the curves, on the side with more room
            side = alt.expr(f"scale('x', datum.{field}) < width / 2 ? 'left' : 'right'")
            text |= {"y": -4, "dy": alt.expr("-13 * datum.row"), "align": side, "color": GREY}
        else:
            text |= {"x": 6, "dy": -3, "align": "left", "color": color}
        rule = {"type": "rule", "color": color, "strokeDash": [4, 4], "strokeWidth": 1.3}
        place, label = {channel: position}, alt.Text("label", type="nominal")
        layers += [drawn(table, rule, **place), drawn(table, text, text=label, **place)]
    return layers


def tips(*axes: Axis) -> list[alt.Tooltip]:
    return [
        alt.Tooltip(axis.field, type="quantitative", title=axis.title, format=",.5~g")
        for axis in axes
    ]


def boxes(
    x: Axis, y: Axis, left: Any, right: Any, bottom: Any, top: Any, *, grid: bool = False
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns and the channels of rectangles that lie on those axes, which need domains."""
    edges = {f"{x.field}_from": left, f"{x.field}_to": right}
    edges |= {f"{y.field}_from": bottom, f"{y.field}_to": top}
    names, nothing = list(edges), np.empty(0)
    return edges, {
        "x": alt.X(names[0], **x.look(nothing, 0, grid=grid)),
        "x2": alt.X2(names[1]),
        "y": alt.Y(names[2], **y.look(nothing, 0, grid=grid)),
        "y2": alt.Y2(names[3]),
    }
