"""Lines, points and bands on shared axes, with tooltips and a legend that can be clicked."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..model.springs import Array
from .axes import SHARE, Axis, field_name, simplify, thin
from .colors import GREY
from .drawings import PINNED, Baseline, Chart, Drawing, Still
from .layers import FAINT, Mark, Series, dashes, drawn, legend, rules, tips

MOST_ROWS = 4800  # Altair refuses a table of more than 5,000
_PICKED = alt.selection_point("picked", fields=["curve"], bind="legend")
_LINES, _RANGES = ("line", "dash", "dotted", "path"), ("band", "bars")
_STRIPS = 160  # places across a chart at which the pointer reads off every curve
_STILL_POINTS = 700  # in all the curves of one still. The time to redraw it follows them
_UNLIKE = 2  # runs whose energies differ by this factor are compared by their shares
_MOST_STRETCH = 10  # another run may widen an axis by this factor. The rest of it is cut off


def _points(series: Series) -> tuple[Array, Array]:
    x, y = (np.atleast_1d(np.asarray(values, float)) for values in (series.x, series.y))
    return np.broadcast_arrays(x, y)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Curves(Drawing):
    """With `overlays` false it is a picture, like a section, that another run would only blur.

    `if_blank` is what a page says in its place, if nothing was measured.
    """

    x: Axis
    y: Axis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    overlays: bool = True
    if_blank: str = "These runs ended too soon, or found no such value."

    def why_blank(self) -> str:
        for each in self.series:
            across, up = _points(each)
            points = (self.x.usable(across) & self.y.usable(up)).sum()
            # A line through one point, which is at the start, shows nothing. Nor does theory.
            only_the_start = points == 1 and each.style in _LINES and not across.any()
            if points and each.style != "dash" and not only_the_start:
                return ""
        return self.if_blank

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        if not (isinstance(other, Curves) and self.overlays and other.x.field == self.x.field):
            return super().over(other, baseline)
        mine, theirs, y = list(self.series), other._leading(3 if baseline.pinned else 1), self.y
        own_axis = other.y
        if unlike(mine, theirs) and baseline.keeps_axis:
            scale = _energy(mine) / (_energy(theirs) or 1)
            theirs, own_axis = [each._replace(y=scale * np.asarray(each.y)) for each in theirs], y
            baseline = replace(baseline, label=f"{baseline.label} (× {scale:.3g})")
        elif unlike(mine, theirs):
            mine, theirs, y = list(map(as_share, mine)), list(map(as_share, theirs)), SHARE
        together = len({each.name for each in theirs}) > 3  # too many for a name each
        faint = [
            each._replace(
                name=baseline.name if together else f"{each.name}, {baseline.name}",
                tip=f"{each.name}, {baseline.kind}",
                color=GREY if together else each.color,
                run=baseline.kind,
            )
            for each in theirs
        ]
        moved = [m for m in other.marks if m.channel == "x" and m.value is not None][:1]
        marks = [*self.marks, *(m._replace(label=f"{m.label}, {baseline.name}") for m in moved)]
        x = _holding_both(
            self.x, other.x, [_points(s)[0] for s in mine], [_points(s)[0] for s in faint]
        )
        y = _holding_both(
            y,
            y if y is SHARE else own_axis,
            [_points(s)[1] for s in mine],
            [_points(s)[1] for s in faint],
        )
        return replace(self, x=x, y=y, series=[*mine, *faint], marks=marks)

    def _leading(self, lines: int) -> list[Series]:
        """What was measured, without theory or ranges, and with only its first few `lines`."""
        own = [s for s in self.series if s.style not in ("dash", *_RANGES) and np.size(s.x)]
        plain = [s for s in own if s.style == "line"]
        if all(s.total is not None for s in plain):
            plain.sort(key=lambda s: -np.max(s.y))
        points = [s for s in own if s.style != "line"]
        points = [s for s in points if np.size(s.x) > 1] or points  # a lone dot is a landmark
        return plain[:lines] if own and own[0].style == "line" else points

    def still(self) -> Still | None:
        if self.why_blank():
            return None
        room = max(_STILL_POINTS // len(self.series), 40)
        series = [_lighter(each, self.x, self.y, room) for each in self.series]
        series = [each for each in series if np.size(each.x)]
        marks = [mark for mark in self.marks if mark.value is not None]
        reach = {c: [mark.value for mark in marks if mark.channel == c] for c in "xy"}
        across = np.concatenate([*(each.x for each in series), reach["x"]])
        highs = [each.high for each in series if each.high is not None]
        up = np.concatenate([*(each.y for each in series), *highs, reach["y"]])
        x = replace(self.x, domain=self.x.cover(across, 0.01))
        y = replace(self.y, domain=self.y.cover(up, 0.06))
        return Still(self.caption, x, y, series, marks)

    def chart(self) -> Chart:
        x, y, series = self.x, self.y, list(self.series) or [Series("", [], [])]
        tables = _thinned(series, x, y)
        marks = [mark for mark in self.marks if mark.value is not None]
        reach = {c: [mark.value for mark in marks if mark.channel == c] for c in "xy"}
        shown = [each for each, table in zip(series, tables, strict=True) if len(table["x"])]
        dots = any(each.style not in ("line", "dash", "path", *_RANGES) for each in shown)
        every = {part: np.concatenate([table[part] for table in tables]) for part in tables[0]}
        x = replace(x, domain=x.cover(np.r_[every["x"], reach["x"]], 0.04 if dots else 0))
        y = replace(y, domain=y.cover(np.r_[every["y"], every["high"], reach["y"]], 0.06))
        across, up = (
            alt.X(x.field, **x.look(every["x"], 0)),
            alt.Y(y.field, **y.look(every["y"], 0)),
        )
        color = alt.Color("curve", **legend(shown, len(reach["x"])))

        groups: dict[tuple[Any, ...], list[tuple[Series, dict[str, Array]]]] = {}
        for each, table in zip(series, tables, strict=True):
            for look in looks(each, len(table["x"])):
                groups.setdefault(look, []).append((each, table))
        layers: dict[str, list[Any]] = {"area": [], "rule": [], "line": [], "point": []}
        for look, members in groups.items() or [((("type", "point"),), [(series[0], tables[0])])]:
            mark: dict[str, Any] = {key: list(v) if isinstance(v, tuple) else v for key, v in look}
            rows, opacity = _tidy(members, x, y), mark.pop("opacity", 1)
            channels: dict[str, Any] = {"x": across, "y": up, "color": color}
            channels["opacity"] = alt.OpacityValue(
                opacity / 7, condition={"param": _PICKED.name, "value": opacity}
            )
            if f"{y.field}_to" in rows:
                channels["y2"] = alt.Y2(f"{y.field}_to")
            if "piece" in rows:
                channels["detail"] = alt.Detail("piece", type="nominal")
            if mark["type"] == "point" or mark.get("strokeWidth") == 1:
                channels["tooltip"] = [
                    alt.Tooltip("curve", type="nominal", title="Curve"),
                    *tips(x, y),
                ]
            layers[mark["type"]].append(drawn(rows, mark | {"clip": True}, **channels))
        under = [*layers["area"], *layers["rule"], *layers["line"]]
        (under or layers["point"])[0].params = [_PICKED.param]
        pointer = _pointer(shown, x, across)
        return self.layered([*under, *pointer, *layers["point"], *rules(marks, across, up)])


def looks(series: Series, count: int) -> list[tuple[tuple[str, Any], ...]]:
    """The marks that draw a series of so many points. Series with equal ones share a layer."""
    style, opacity, marks = series.style, FAINT[series.run], []
    if style == "band":
        marks.append({"type": "area", "opacity": 0.25})
    elif style == "bars":
        marks.append({"type": "rule"})
    elif style in _LINES and count > 1:
        width, dash = 1 if style == "path" else 2, tuple(dashes(series))
        marks.append({"type": "line", "strokeWidth": width, "strokeDash": dash, "order": False})
    if not marks or style == "dotted":
        shape = "circle" if style in (*_LINES, "speck") else style
        size = 10 if style == "speck" else 70
        marks.append({"type": "point", "filled": not series.run, "shape": shape, "size": size})
    return [tuple(({"opacity": opacity} | look).items()) for look in marks if count]


def _thinned(series: Sequence[Series], x: Axis, y: Axis) -> list[dict[str, Array]]:
    """Thin the curves, so that together their points stay within `MOST_ROWS`."""
    tables, sizes = [], np.sort([np.size(each.x) for each in series])
    left = MOST_ROWS - (np.cumsum(sizes) - sizes)
    room = int((left // np.arange(len(sizes), 0, -1)).max(initial=0))
    for each in series:
        across, up = _points(each)
        kept = np.flatnonzero(x.usable(across) & y.usable(up))
        if each.style in ("line", "dash"):
            kept = kept[thin(up[kept], min(600, room - 4))]
            kept = kept[simplify(x.place(across[kept]), y.place(up[kept]))]
        else:
            kept = kept[:: -(-len(kept) // room) or 1]
        high = up if each.high is None else np.asarray(each.high, float)
        tables.append({"x": across[kept], "y": up[kept], "high": high[kept]})
    return tables


def _lighter(series: Series, x: Axis, y: Axis, most: int) -> Series:
    """Keep about the `most` points of a series, in arrays that hold on to nothing larger."""
    across, up = _points(series)
    kept = np.flatnonzero(x.usable(across) & y.usable(up))
    if series.style in ("line", "dash"):
        kept = kept[thin(up[kept], 2 * most)]
        kept = kept[simplify(x.place(across[kept]), y.place(up[kept]), 4e-3)]
        kept = kept[thin(up[kept], most)]
    else:
        kept = kept[:: -(-len(kept) // most) or 1]
    high, total = (
        None if values is None else np.broadcast_to(values, across.shape)[kept]
        for values in (series.high, series.total)
    )
    return series._replace(x=across[kept], y=up[kept], high=high, total=total)


def _tidy(members: list[tuple[Series, dict[str, Array]]], x: Axis, y: Axis) -> pd.DataFrame:
    """One layer's table. Curves that share a name are told apart as pieces."""
    names, counts = [each.name for each, _ in members], [len(t["x"]) for _, t in members]
    columns: dict[str, Any] = {"curve": np.repeat(np.array(names, object), counts)}
    parts = {x.field: "x", y.field: "y"}
    if members[0][0].style in _RANGES:
        parts[f"{y.field}_to"] = "high"
    columns |= {name: np.concatenate([t[part] for _, t in members]) for name, part in parts.items()}
    if max(Counter(names).values()) > 1:
        columns["piece"] = np.repeat(np.arange(len(names)), counts)
    return pd.DataFrame(columns)


def _pointer(series: Sequence[Series], x: Axis, across: alt.X) -> list[alt.Chart]:
    """Invisible strips from top to bottom, whose tooltip has every line's value there."""
    lines: dict[str, tuple[Array, Array]] = {}
    for each in series:
        at, values = _points(each)
        kept = np.flatnonzero(x.usable(at) & np.isfinite(values))
        kept = kept[np.argsort(at[kept], kind="stable")]
        if each.style in ("line", "dash", "dotted") and len(kept) > 1:
            lines.setdefault(each.tip or each.name, (at[kept], values[kept]))
    if not lines or not x.domain:
        return []
    places = np.unique(np.concatenate([at for at, _ in lines.values()]))
    if len(places) > _STRIPS:
        places = (np.geomspace if x.log else np.linspace)(*x.domain, _STRIPS)
    if x.log:
        between = np.sqrt(places[1:] * places[:-1])
    else:
        between = (places[1:] + places[:-1]) / 2
    edges = np.r_[x.domain[0], between, x.domain[1]].clip(*x.domain)
    table: dict[str, Any] = {x.field: places, "from": edges[:-1], "to": edges[1:]}
    tooltip = tips(x)
    for name, (at, values) in lines.items():
        field = f"{field_name(name)}_{len(table) - 2}"
        read = np.interp(x.place(places), x.place(at), values, np.nan, np.nan)
        table[field] = [f"{value:.4g}" if math.isfinite(value) else "—" for value in read.tolist()]
        tooltip.append(alt.Tooltip(field, type="nominal", title=name))
    start = across.copy(deep=False)
    start.shorthand = "from"
    mark = {"type": "rect", "fill": GREY, "fillOpacity": 0}
    strips = drawn(pd.DataFrame(table), mark, x=start, x2=alt.X2("to"), tooltip=tooltip)
    strips.name = "pointer"
    return [strips]


def unlike(*runs: Sequence[Series]) -> bool:
    totals = [[each.total for each in run if each.style in _LINES] for run in runs]
    if not all(run and all(each is not None for each in run) for run in totals):
        return False
    energies = [float(np.max(run[0])) for run in totals]  # type: ignore[arg-type]
    return max(energies) > _UNLIKE * min(energies)


def _energy(run: Sequence[Series]) -> float:
    return float(next(np.max(each.total) for each in run if each.total is not None))


def as_share(series: Series) -> Series:
    total = np.asarray(series.total)
    return series._replace(y=100 * np.asarray(series.y) / np.where(total > 0, total, np.inf))


def _holding_both(axis: Axis, other: Axis, mine: list[Array], theirs: list[Array]) -> Axis:
    """Wide enough for the other run too, as far as that leaves this one readable."""
    if axis.domain:
        ends = (*axis.domain, *(other.domain or ()))
        return replace(axis, domain=(min(ends), max(ends)))
    if axis.log or not mine or not theirs:
        return axis
    low, high = axis.cover(np.concatenate(mine), 0)
    least, most = axis.cover(np.concatenate([*mine, *theirs]), 0)
    room = (_MOST_STRETCH - 1) * max(high - low, abs(high) / 5)
    if least >= low - room and most <= high + room:
        return axis
    return replace(axis, domain=(max(least, low - room), min(most, high + room)))
