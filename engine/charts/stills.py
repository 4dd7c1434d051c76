"""One drawing for each run of a study, on axes that hold still, and a slider that picks one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .axes import SHARE, Axis
from .colors import GREY
from .curves import as_share, looks, unlike
from .drawings import Chart, Drawing, Still
from .layers import boxes, drawn, legend, rules

POINT = "film_time"  # the slider's name, by which `player.js` knows it
AT_THE_POINT = f"datum.run == {POINT}"
_MOST_NAMED = 8  # curves: with more names in all, the legend lists only those of the run shown


def point_slider(count: int, first: int) -> Any:
    """Make the parameter that chooses one of `count` runs, numbered from 0."""
    slider = alt.binding_range(min=0, max=max(count - 1, 0), step=1, name="Run ")
    return alt.param(POINT, value=first, bind=slider).param


@dataclass(frozen=True, eq=False)
class Flipbook(Drawing):
    """`stills` has None for a run with nothing to draw. Each run has one of the `labels`."""

    stills: Sequence[Still | None]
    labels: Sequence[str]
    first: int = 0

    def why_blank(self) -> str:
        return "" if any(self.stills) else "None of these runs has a chart."

    def chart(self) -> Chart:
        stills = _alike({run: each for run, each in enumerate(self.stills) if each})
        x, y = (_holding_all([getattr(each, side) for each in stills.values()]) for side in "xy")
        across, up = (
            alt.X(x.field, **x.look(np.empty(0), 0)),
            alt.Y(y.field, **y.look(np.empty(0), 0)),
        )
        layers = [*_pictures(stills, x, y), *_curves(stills, across, up)]
        marks = [(run, mark) for run, each in stills.items() for mark in each.marks]
        for channel in "xy":
            own = [(run, mark) for run, mark in marks if mark.channel == channel]
            for layer in rules([mark for _, mark in own], across, up):
                runs = pd.Series([run for run, _ in own])
                layer.data = layer.data.assign(run=runs, row=runs.groupby(runs).cumcount())
                layers.append(layer)
        texts = [
            ", ".join(filter(None, [label, stills[run].note if run in stills else "no chart"]))
            for run, label in enumerate(self.labels)
        ]
        corner = {"x": "width", "y": 2, "align": "right", "baseline": "top", "fontSize": 15}
        table = pd.DataFrame({"run": range(len(texts)), "label": texts})
        mark = {"type": "text", "color": GREY, "fontWeight": "bold", **corner}
        layers.append(drawn(table, mark, text=alt.Text("label", type="nominal")))
        for layer in layers:
            later = layer.transform if isinstance(layer.transform, list) else []
            layer.transform = [alt.FilterTransform(filter=AT_THE_POINT), *later]
        chart = self.layered(layers)
        chart.params = [point_slider(len(self.labels), self.first)]
        return chart


def _alike(stills: dict[int, Still]) -> dict[int, Still]:
    """Keep those with the commonest axes. Runs of very different energy are drawn as shares."""
    kinds = [(each.x.field, each.y.field) for each in stills.values()]
    usual = max(kinds, key=kinds.count, default=None)
    kept = {
        run: each for (run, each), kind in zip(stills.items(), kinds, strict=True) if kind == usual
    }
    if not kept or not unlike(*(each.series for each in kept.values())):
        return kept
    y = replace(SHARE, domain=(0, 104))
    return {
        run: each._replace(y=y, series=list(map(as_share, each.series)))
        for run, each in kept.items()
    }


def _holding_all(axes: Sequence[Axis]) -> Axis:
    ends = [end for axis in axes for end in axis.domain or ()] or [0, 1]
    return replace(axes[0] if axes else Axis(""), domain=(min(ends), max(ends)))


def _pictures(stills: dict[int, Still], x: Axis, y: Axis) -> list[alt.Chart]:
    rows = []
    for run, each in stills.items():
        if each.picture and each.x.domain and each.y.domain:
            corners, box = boxes(x, y, *each.x.domain, *each.y.domain)
            rows.append(corners | {"run": run, "url": each.picture})
    if not rows:
        return []
    mark = {"type": "image", "aspect": False}
    return [drawn(pd.DataFrame(rows), mark, url=alt.Url("url:N"), **box)]


def _curves(stills: dict[int, Still], across: alt.X, up: alt.Y) -> list[alt.Chart]:
    """A curve is one row of text, so the browser unpacks only those of the run that it shows."""
    groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for run, still in stills.items():
        for piece, each in enumerate(still.series):
            high = [] if each.high is None else [each.high]
            points = np.column_stack([each.x, each.y, *high])
            text = ",".join(["%.4g"] * points.size) % tuple(points.ravel().tolist())
            row = {"run": run, "curve": each.name, "piece": piece, "text": text}
            for look in looks(each, len(points)):
                groups.setdefault((points.shape[1], look), []).append(row)
    color, x, y = _colors(stills), across.shorthand, up.shorthand
    layers = []
    for (width, look), rows in groups.items():
        mark = {key: list(value) if isinstance(value, tuple) else value for key, value in look}
        channels = {
            "x": across,
            "y": up,
            "color": color,
            "detail": alt.Detail("piece", type="nominal"),
        }
        fields = [x, y, "high"][:width]
        if width > 2:
            channels["y2"] = alt.Y2("high")
        layer = drawn(pd.DataFrame(rows), mark | {"clip": True}, **channels)
        layer.transform = [
            _calculate("cells", "split(datum.text, ',')"),
            _calculate("at", f"sequence(0, length(datum.cells), {width})"),
            alt.FlattenTransform(flatten=["at"]),
            *(_calculate(name, f"+datum.cells[datum.at + {i}]") for i, name in enumerate(fields)),
        ]
        layers.append(layer)
    return layers


def _calculate(name: str, expression: str) -> alt.CalculateTransform:
    return alt.CalculateTransform(calculate=expression, **{"as": name})


def _colors(stills: dict[int, Still]) -> alt.Color:
    series = [each for still in stills.values() for each in still.series]
    look = legend(series, any(still.marks for still in stills.values()))
    if len({each.name for each in series}) > _MOST_NAMED:
        names = [
            list(dict.fromkeys(each.name for each in stills[run].series)) if run in stills else []
            for run in range(max(stills) + 1)
        ]
        look["legend"].values = alt.expr(f"{names}[{POINT}] || []")
    return alt.Color("curve", **look)
