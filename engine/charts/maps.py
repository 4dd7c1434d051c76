"""Maps: a grid of values as one picture on real axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import pandas as pd

from ..formatting import sentences
from ..model.springs import Array, ArrayLike
from .axes import Axis, field_name, shrink
from .colors import DIVERGING, SEQUENTIAL, WHITE, picture
from .drawings import PINNED, Baseline, Chart, Drawing, SideBySide, Still
from .layers import ROOM, Mark, boxes, drawn, rules, tips

_STILL_SHADES = 32  # fewer colours make a smaller picture


def cells(axis: Axis, centres: ArrayLike) -> Axis:
    """The axis of a map whose cells are centred on the evenly spaced `centres`."""
    values = np.asarray(centres, float)
    if len(values) > 1:
        half = (values[-1] - values[0]) / (len(values) - 1) / 2
    else:
        half = 0.5
    return replace(axis, domain=(float(values[0] - half), float(values[-1] + half)))


@dataclass(frozen=True, eq=False)
class Map(Drawing):
    """One picture that fills the axes; `grid` is (y, x) from the lowest of each.

    With no `limits` the colours diverge from 0. With no `title` there is no colour bar.
    """

    x: Axis
    y: Axis
    title: str | None
    grid: Array
    limits: tuple[float, float] | None = None
    marks: Sequence[Mark] = ()
    guide: tuple[ArrayLike, ArrayLike] | None = None  # a dashed curve over it, as x and y

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Draw both on one scale of colours, unless that would wash either picture out."""
        if baseline.pinned and isinstance(other, Map) and self.limits and other.limits:
            low, high = min(*self.limits, *other.limits), max(*self.limits, *other.limits)
            if high - low < 2 * min(np.ptp(self.limits), np.ptp(other.limits)):
                left, right = (replace(each, limits=(low, high)) for each in (other, self))
                return SideBySide(self.caption, left, right, baseline)
        return super().over(other, baseline)

    def _colors(self, grid: Array) -> tuple[float, float, tuple[str, ...]]:
        """Return the values at the two ends of the colours, and those colours."""
        extreme = float(np.abs(grid).max()) or 1.0
        low, high = self.limits or (-extreme, extreme)
        return low, high if high > low else low + 1, SEQUENTIAL if self.limits else DIVERGING

    def still(self) -> Still:
        grid = shrink(self.grid, 120, 160)
        low, high, ramp = self._colors(grid)
        levels = np.rint(_STILL_SHADES * (grid[::-1] - low) / (high - low)) / _STILL_SHADES
        marks = [mark for mark in self.marks if mark.value is not None]
        scale = f"Colour is {self.title}, scaled to each run." if self.title else ""
        caption = sentences(self.caption, scale)
        return Still(caption, self.x, self.y, (), marks, picture(levels, ramp))

    def chart(self) -> Chart:
        x, y, title = self.x, self.y, self.title
        assert x.domain and y.domain
        grid = shrink(self.grid, 400, 800)
        low, high, ramp = self._colors(grid)
        corners, box = boxes(x, y, *x.domain, *y.domain)
        url = picture((grid[::-1] - low) / (high - low), ramp)
        look = {"type": "image", "aspect": False, "smooth": False}
        image = drawn(pd.DataFrame([corners | {"url": url}]), look, url=alt.Url("url:N"), **box)

        # Coarse, invisible cells carry the tooltips and the colour bar.
        coarse, field = shrink(grid, 16, 24), field_name(title or "Value")
        xs = np.linspace(*x.domain, coarse.shape[1] + 1)
        ys = np.linspace(*y.domain, len(coarse) + 1)
        row, column = np.indices(coarse.shape).reshape(2, -1)
        table = {
            x.field: (xs[column] + xs[column + 1]) / 2,
            y.field: (ys[row] + ys[row + 1]) / 2,
            field: coarse.ravel(),
        }
        table |= boxes(x, y, xs[column], xs[column + 1], ys[row], ys[row + 1])[0]
        beside = 25 + 6 * len(title or "")  # the room that the title takes
        bar = alt.Legend(
            title=title,
            orient="top",
            titleOrient="left",
            titleLimit=200,
            gradientLength=alt.expr(f"clamp({ROOM} - {beside}, 70, 130)"),
            gradientThickness=10,
            format=".2~g",
            offset=19 if any(mark.channel == "x" for mark in self.marks) else 6,
        )
        stops = np.linspace(low, high, len(ramp)).tolist()
        scale = alt.Scale(domain=stops, range=list(ramp), interpolate="rgb")
        value = alt.Tooltip(field, type="quantitative", title=title or "Value", format=".3~g")
        fill = alt.Fill(field, type="quantitative", scale=scale, legend=bar if title else None)
        look = {"type": "rect", "fillOpacity": 0}
        hover = drawn(pd.DataFrame(table), look, fill=fill, tooltip=[*tips(x, y), value], **box)
        layers = [image, hover, *rules(self.marks, box["x"], box["y"], WHITE)]
        if self.guide:
            points = pd.DataFrame(
                dict(zip((box["x"].shorthand, box["y"].shorthand), self.guide, strict=True))
            )
            look = {"type": "line", "color": WHITE, "strokeDash": [5, 4], "clip": True}
            layers.append(drawn(points, look, x=box["x"], y=box["y"]))
        return self.layered(layers)
