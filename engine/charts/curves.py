"""The few kinds of layer that the charts are made of, so that they all look and behave alike."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..model.springs import Array
from .axes import Axis, shrink, simplify, thin
from .colors import DIVERGING, GREY, SEQUENTIAL, WHITE, picture

MOST_ROWS = 4800  # Altair refuses a table of more than 5,000
WIDTH, HEIGHT = 640, 400
Chart = alt.LayerChart
_PICKED = alt.selection_point("picked", fields=["series"], bind="legend")


class Series(NamedTuple):
    """`style` is "line"; "dash", for what is expected or pinned; "path", a line in the points'
    order; "dotted", points on a line; "band", up to `high`; "bars", error bars up to `high`;
    "speck"; or the shape of a point.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    color: str = GREY
    style: str = "line"
    high: ArrayLike | None = None


class Mark(NamedTuple):
    """A labelled rule at that "x" or "y". A value of None draws nothing."""

    channel: str
    value: float | None
    label: str = ""


def _rows(series: Sequence[Series], x: Axis, y: Axis) -> pd.DataFrame:
    """Their drawable points, thinned so that together they stay within `MOST_ROWS`."""
    parts, sizes = [], np.sort([np.size(each.x) for each in series])
    left = MOST_ROWS - (np.cumsum(sizes) - sizes)
    room = int((left // np.arange(len(sizes), 0, -1)).max(initial=0))
    for part, each in enumerate(series):
        across, up = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in each[1:3]))
        kept = np.flatnonzero(x.usable(across) & y.usable(up))
        if each.style in ("line", "dash"):
            kept = kept[thin(up[kept], min(600, room - 4))]
            kept = kept[simplify(x.place(across[kept]), y.place(up[kept]))]
        else:
            kept = kept[:: -(-len(kept) // room) or 1]
        style = "circle" if len(kept) == 1 and each.style in ("line", "dash") else each.style
        high = up if each.high is None else np.asarray(each.high, float)
        columns = {"x": across[kept], "y": up[kept], "high": high[kept], "order": kept}
        same = {"series": each.name, "style": style, "part": part}
        parts.append(columns | {name: np.full(len(kept), value) for name, value in same.items()})
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def legend(series: Iterable[Series], above: int = 0) -> dict[str, Any]:
    """The colour and dash of each name, in one legend that wraps on a narrow screen."""
    first = {each.name: each for each in reversed(list(series))}
    names = list(reversed(first))
    room = 44 + 6.5 * max(map(len, names), default=0)
    columns = alt.expr(f"max(1, floor(((containerSize()[0] || {WIDTH}) - 70) / {room}))")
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
        columnPadding=18,
        offset=6 + 13 * above,
        clipHeight=14,
        symbolType=by_name([symbols.get(style, style) for style in styles]),
        symbolDash=by_name([[5, 3] if style == "dash" else [1, 0] for style in styles]),
        symbolStrokeWidth=2.5,
        symbolSize=120,
        symbolOpacity=1,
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
        table = pd.DataFrame(rows, columns=[channel, "label"]).assign(row=range(len(rows)))
        text: dict[str, Any] = {"type": "text", "fontSize": 12, "baseline": "bottom"}
        if channel == "x":  # above the plot, clear of the curves, on the side with more room
            side = alt.expr("scale('x', datum.x) < width / 2 ? 'left' : 'right'")
            text |= {"y": -4, "dy": alt.expr("-13 * datum.row"), "align": side, "color": GREY}
        else:
            text |= {"x": 6, "dy": -3, "align": "left", "color": color}
        rule = {"type": "rule", "color": color, "strokeDash": [4, 4], "strokeWidth": 1.3}
        place, label = {channel: position}, alt.Text("label", type="nominal")
        layers += [drawn(table, rule, **place), drawn(table, text, text=label, **place)]
    return layers


def tips(x: Axis, y: Axis, prefix: str = "") -> list[alt.Tooltip]:
    return [
        alt.Tooltip(prefix + name, type="quantitative", title=axis.title, format=",.5~g")
        for name, axis in (("x", x), ("y", y))
    ]


def finish(layers: Iterable[Any], caption: str, height: int = HEIGHT) -> Chart:
    """The `caption` is the chart's description: a page prints it, and a screen reader says it."""
    chart = alt.LayerChart(description=caption, width=WIDTH, height=height)
    chart.layer = list(layers)  # as an argument, each would be copied three times over
    return chart


def curves(
    caption: str,
    x: Axis,
    y: Axis,
    series: Iterable[Series],
    marks: Sequence[Mark] = (),
    *,
    height: int = HEIGHT,
) -> Chart:
    """Lines, points and bands on shared axes, with tooltips and a legend that can be clicked."""
    series = list(series) or [Series("", [], [])]
    rows = _rows(series, x, y)
    marks = [mark for mark in marks if mark.value is not None]
    reach = {c: [m.value for m in marks if m.channel == c] for c in "xy"}
    style = rows["style"]
    dots = ~style.isin(["line", "dash", "path", "band", "bars"])
    across = alt.X("x", **x.look(np.r_[rows["x"], reach["x"]], 0.04 * dots.any()))
    up = alt.Y("y", **y.look(np.r_[rows["y"], rows["high"], reach["y"]], 0.06))
    names = set(rows["series"])
    color = alt.Color("series", **legend((s for s in series if s.name in names), len(reach["x"])))
    tooltip = [alt.Tooltip("series", type="nominal", title="Curve"), *tips(x, y)]
    part, top = alt.Detail("part", type="nominal"), alt.Y2("high")

    def layer(mark: dict[str, Any], kept: Any, more: list[str], **channels: Any) -> Any:
        shown = mark.pop("opacity", 1)
        faded = alt.OpacityValue(shown / 7, condition={"param": _PICKED.name, "value": shown})
        table = rows.loc[kept, ["x", "y", "series", *more]].reset_index(drop=True)
        return drawn(table, mark, x=across, y=up, color=color, opacity=faded, **channels)

    layers, lines = [], style.isin(["line", "dash", "dotted", "path"])
    for name, mark in (("band", {"type": "area", "opacity": 0.25}), ("bars", {"type": "rule"})):
        if (style == name).any():
            layers.append(
                layer(mark | {"clip": True}, style == name, ["high", "part"], y2=top, detail=part)
            )
    if lines.any():
        dash = alt.expr("datum.style == 'dash' ? [5, 3] : [1, 0]")
        mark = {"type": "line", "clip": True, "strokeDash": dash, "strokeWidth": 2}
        mark["strokeWidth"] = 1 if (style == "path").any() else 2
        order = alt.Order("order", type="quantitative")
        layers.append(
            layer(
                mark, lines, ["style", "part", "order"], detail=part, order=order, tooltip=tooltip
            )
        )
    if dots.any() or not layers:
        shape = alt.expr(
            "datum.style == 'speck' || datum.style == 'dotted' ? 'circle' : datum.style"
        )
        size = alt.expr("datum.style == 'speck' ? 10 : 70")
        mark = {"type": "point", "filled": True, "shape": shape, "size": size}
        layers.append(layer(mark, dots, ["style"], tooltip=tooltip))
    layers[0].params = [_PICKED.param]
    plain = style.isin(["line", "dash"])
    if plain.any():  # a few invisible points carry the lines' tooltips
        every = plain & (rows.index % -(-plain.sum() // 200) == 0)
        mark = {"type": "point", "clip": True, "size": 300, "opacity": 0}
        layers.append(layer(mark, every, [], tooltip=tooltip))
    return finish([*layers, *rules(marks, across, up)], caption, height)


def cells(axis: Axis, centres: ArrayLike) -> Axis:
    """The axis of a map whose cells are centred on the evenly spaced `centres`."""
    values = np.asarray(centres, float)
    half = (values[-1] - values[0]) / (len(values) - 1) / 2 if len(values) > 1 else 0.5
    return replace(axis, domain=(float(values[0] - half), float(values[-1] + half)))


def heat_map(
    caption: str,
    x: Axis,
    y: Axis,
    title: str | None,
    grid: Array,
    limits: tuple[float, float] | None = None,
    marks: Sequence[Mark] = (),
) -> Chart:
    """One picture that fills the axes; `grid` is (y, x) from the lowest of each.

    With no `limits` the colours diverge from 0. With no `title` there is no colour bar.
    """
    assert x.domain and y.domain
    grid = shrink(grid, 400, 800)
    extreme = float(np.abs(grid).max()) or 1.0
    (low, high), ramp = limits or (-extreme, extreme), SEQUENTIAL if limits else DIVERGING
    high = high if high > low else low + 1
    across = alt.X("x", **x.look(grid[0], 0, grid=False))
    up = alt.Y("y", **y.look(grid[0], 0, grid=False))
    box = {"x": across, "y": up, "x2": alt.X2("x2"), "y2": alt.Y2("y2")}
    corners = dict(zip(("x", "x2", "y", "y2"), x.domain + y.domain, strict=True))
    url = picture((grid[::-1] - low) / (high - low), ramp)
    look = {"type": "image", "aspect": False, "smooth": False}
    image = drawn(pd.DataFrame([corners | {"url": url}]), look, url=alt.Url("url:N"), **box)

    # Coarse, invisible cells carry the tooltips and the colour bar.
    coarse = shrink(grid, 16, 24)
    xs, ys = np.linspace(*x.domain, coarse.shape[1] + 1), np.linspace(*y.domain, len(coarse) + 1)
    row, column = np.indices(coarse.shape).reshape(2, -1)
    table: dict[str, Any] = {"x": xs[column], "x2": xs[column + 1], "y": ys[row], "y2": ys[row + 1]}
    table |= {f"at_{c}": (table[c] + table[f"{c}2"]) / 2 for c in "xy"} | {"value": coarse.ravel()}
    stops = np.linspace(low, high, len(ramp)).tolist()
    bar = alt.Legend(
        title=title,
        orient="top",
        titleOrient="left",
        titleLimit=200,
        gradientLength=130,
        gradientThickness=10,
        format=".2~g",
        offset=19 if any(m.channel == "x" for m in marks) else 6,
    )
    scale = alt.Scale(domain=stops, range=list(ramp), interpolate="rgb")
    value = alt.Tooltip("value", type="quantitative", title=title or "Value", format=".3~g")
    fill = alt.Fill("value", type="quantitative", scale=scale, legend=bar if title else None)
    tooltip = [*tips(x, y, "at_"), value]
    hover = drawn(
        pd.DataFrame(table), {"type": "rect", "fillOpacity": 0}, fill=fill, tooltip=tooltip, **box
    )
    return finish([image, hover, *rules(marks, across, up, WHITE)], caption)
