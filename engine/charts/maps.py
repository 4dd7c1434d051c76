"""`Map`: the drawing of a grid of values as a colour image on two axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from ..analysis.tables import grid_table
from ..formatting import sentences
from ..model.springs import Array, ArrayLike
from .axes import Axis, field_name, shrink_grid
from .colors import DIVERGING, SEQUENTIAL, WHITE, render_levels
from .drawings import PINNED, Baseline, Chart, Drawing, SideBySide, Still
from .layers import (
    LEGEND_WIDTH,
    Mark,
    encode_rectangles,
    make_layer,
    make_reference_lines,
    make_tooltips,
)

# A still is rounded to this many steps of colour, because fewer colours make a smaller PNG.
_STILL_COLOR_STEPS = 32


def fit_axis_to_cells(axis: Axis, centers: ArrayLike) -> Axis:
    """Return `axis` with a domain that covers a map's cells, given their evenly spaced centres."""
    values = np.asarray(centers, float)
    if len(values) > 1:
        half_width = (values[-1] - values[0]) / (len(values) - 1) / 2
    else:
        half_width = 0.5
    return replace(axis, domain=(float(values[0] - half_width), float(values[-1] + half_width)))


class _ColorScale(NamedTuple):
    """A `ramp` of colours that are evenly spaced between the values `low` and `high`."""

    low: float
    high: float
    ramp: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Map(Drawing):
    """A drawing of a grid of values as one colour image that fills the axes.

    Attributes
    ----------
    x, y : Axis
        The axes. Both must have a domain.
    title : str or None
        The title of the colour bar. If it is None, there is no colour bar.
    grid : array of shape (y cells, x cells)
        The values, starting from the lowest y and the lowest x.
    limits : (float, float), optional
        The values at the two ends of the colour scale. By default the scale is symmetric about 0.
    marks : sequence of Mark
        The labelled reference lines.
    guide : (array, array), optional
        The x and y values of a dashed curve that is drawn over the image.
    """

    x: Axis
    y: Axis
    title: str | None
    grid: Array
    limits: tuple[float, float] | None = None
    marks: Sequence[Mark] = ()
    guide: tuple[ArrayLike, ArrayLike] | None = None

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Place the map of a pinned run beside this one, on the same colour scale if possible."""
        if baseline.pinned and isinstance(other, Map) and self.limits and other.limits:
            low = min(*self.limits, *other.limits)
            high = max(*self.limits, *other.limits)
            # Share the scale only if each map uses over half of it. Otherwise contrast is lost.
            narrower_range = min(np.ptp(self.limits), np.ptp(other.limits))
            if high - low < 2 * narrower_range:
                left = replace(other, limits=(low, high))
                right = replace(self, limits=(low, high))
                return SideBySide(self.caption, left, right, baseline)
        return super().over(other, baseline)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each cell, with the coordinates of its centre and its value."""
        centres = []
        for axis, n_cells in zip((self.y, self.x), self.grid.shape, strict=True):
            assert axis.domain
            edges = np.linspace(*axis.domain, n_cells + 1)
            centres.append((axis.field, ((edges[1:] + edges[:-1]) / 2).round(10) + 0.0))
        values: dict[str, Any] = {field_name((self.title or "Value").split(",")[0]): self.grid}
        return grid_table(*centres, **values)

    def _choose_color_scale(self, grid: Array) -> _ColorScale:
        """Return the colour scale: between the map's `limits`, or symmetric to cover `grid`."""
        if self.limits:
            low, high = self.limits
            ramp: tuple[str, ...] = SEQUENTIAL
        else:
            high = float(np.abs(grid).max()) or 1.0  # 1 for a map of zeros
            low = -high
            ramp = DIVERGING
        if not high > low:  # also true if a limit is NaN
            high = low + 1  # A constant map would otherwise cause a division by zero.
        return _ColorScale(low, high, ramp)

    def still(self) -> Still:
        """Return a copy of the map as a small image with few colours and no colour bar."""
        grid = shrink_grid(self.grid, max_rows=120, max_columns=160)
        low, high, ramp = self._choose_color_scale(grid)
        # The rows are reversed because an image stores its top row first.
        color_steps = np.rint(_STILL_COLOR_STEPS * (grid[::-1] - low) / (high - low))
        image_url = render_levels(color_steps / _STILL_COLOR_STEPS, ramp)

        marks = [mark for mark in self.marks if mark.value is not None]
        color_note = f"Colour is {self.title}, scaled to each run." if self.title else ""
        return Still(sentences(self.caption, color_note), self.x, self.y, (), marks, image_url)

    def chart(self) -> Chart:
        """Build the Altair chart of the image, its tooltips, the reference lines and the guide."""
        assert self.x.domain and self.y.domain
        grid = shrink_grid(self.grid, max_rows=400, max_columns=800)
        colors = self._choose_color_scale(grid)

        # The image is one rectangle that fills the axes. It stores its top row first.
        corners, channels = encode_rectangles(self.x, self.y, *self.x.domain, *self.y.domain)
        levels = (grid[::-1] - colors.low) / (colors.high - colors.low)
        image_table = pd.DataFrame([corners | {"url": render_levels(levels, colors.ramp)}])
        image_mark = {"type": "image", "aspect": False, "smooth": False}
        x_channel = channels["x"]
        y_channel = channels["y"]
        layers = [
            make_layer(image_table, image_mark, url=alt.Url("url:N"), **channels),
            self._make_tooltip_layer(grid, colors, channels),
            *make_reference_lines(self.marks, x_channel, y_channel, WHITE),
        ]

        if self.guide:
            guide_x, guide_y = self.guide
            points = pd.DataFrame({x_channel.shorthand: guide_x, y_channel.shorthand: guide_y})
            guide_mark = {"type": "line", "color": WHITE, "strokeDash": [5, 4], "clip": True}
            layers.append(make_layer(points, guide_mark, x=x_channel, y=y_channel))
        return self.stack_layers(layers)

    def _make_tooltip_layer(
        self, grid: Array, colors: _ColorScale, channels: dict[str, Any]
    ) -> alt.Chart:
        """Build a coarse grid of invisible cells, which give the image tooltips and a colour bar.

        `grid` holds the image's values, with shape (y cells, x cells). `channels` are the Altair
        channels x, x2, y and y2, which position a rectangle.
        """
        assert self.x.domain and self.y.domain
        value_title = self.title or "Value"
        value_field = field_name(value_title)

        # Make a table with a row for each cell: its centre, its value and its edges.
        coarse = shrink_grid(grid, max_rows=16, max_columns=24)
        x_edges = np.linspace(*self.x.domain, coarse.shape[1] + 1)
        y_edges = np.linspace(*self.y.domain, coarse.shape[0] + 1)
        row, column = np.indices(coarse.shape).reshape(2, -1)
        cells = {
            self.x.field: (x_edges[column] + x_edges[column + 1]) / 2,
            self.y.field: (y_edges[row] + y_edges[row + 1]) / 2,
            value_field: coarse.ravel(),
        }
        edges, _ = encode_rectangles(
            self.x, self.y, x_edges[column], x_edges[column + 1], y_edges[row], y_edges[row + 1]
        )

        # Give the cells the image's colour scale, so that their legend describes the image.
        ramp_values = np.linspace(colors.low, colors.high, len(colors.ramp)).tolist()
        scale = alt.Scale(domain=ramp_values, range=list(colors.ramp), interpolate="rgb")
        fill = alt.Fill(
            value_field, type="quantitative", scale=scale, legend=self._make_color_bar()
        )
        tooltips = [
            *make_tooltips(self.x, self.y),
            alt.Tooltip(value_field, type="quantitative", title=value_title, format=".3~g"),
        ]
        mark = {"type": "rect", "fillOpacity": 0}
        table = pd.DataFrame(cells | edges)
        return make_layer(table, mark, fill=fill, tooltip=tooltips, **channels)

    def _make_color_bar(self) -> alt.Legend | None:
        """Build the horizontal colour bar above the map, or return None if the map has no title."""
        if not self.title:
            return None
        title_width = 25 + 6 * len(self.title)  # An estimate, in pixels.
        # The label of a vertical reference line needs a row between the bar and the map.
        has_label_row = any(mark.channel == "x" for mark in self.marks)
        return alt.Legend(
            title=self.title,
            orient="top",
            titleOrient="left",
            titleLimit=200,
            gradientLength=alt.expr(f"clamp({LEGEND_WIDTH} - {title_width}, 70, 130)"),
            gradientThickness=10,
            format=".2~g",
            offset=19 if has_label_row else 6,
        )
