"""Several plots (panels) in one layered chart, which together fill the available space.

Altair's own concatenation needs a fixed size for each plot. Here every layer has its own scales
instead. Their pixel ranges are Vega expressions: strings that the browser evaluates, in which
`width` and `height` are the size of the whole chart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..model.springs import ArrayLike
from .axes import Axis
from .colors import GREY
from .drawings import WIDTH, Chart, Drawing
from .layers import OPACITY_BY_RUN, Series, dash_pattern, make_layer, make_tooltips

# A Vega expression that is true on a narrow screen, such as a phone's.
IS_NARROW = f"((containerSize()[0] || {WIDTH}) < 560)"
# The font size in pixels. It grows with the chart, so that text is readable on a projector.
_FONT_SIZE = f"({IS_NARROW} ? 11 : clamp(width / 66, 12, 20))"
# The pixels below a plot that the labels and the title of its x axis need.
X_AXIS_HEIGHT = f"(2 * {_FONT_SIZE} + 18)"


def choose_by_width(narrow: str, wide: str) -> str:
    """Return a Vega expression that equals `narrow` on a narrow screen, and `wide` otherwise."""
    return f"({IS_NARROW} ? {narrow} : {wide})"


@dataclass(frozen=True)
class Panel:
    """One plot within a chart of several plots.

    Attributes
    ----------
    x, y : Axis
        The axes. Both must have a domain.
    left, right, top, bottom : str
        Vega expressions for the plot's edges, in pixels from the chart's top left corner.
    x_shown, y_shown : str
        Vega expressions that are true when that axis shows its labels and its title.
    x_titled : bool
        Whether the x axis has its own title. It is false if a row of panels shares one title.
    """

    x: Axis
    y: Axis
    left: str
    right: str
    top: str
    bottom: str
    x_shown: str = "true"
    y_shown: str = "true"
    x_titled: bool = True

    def make_channels(self, *, draw_axes: bool = False) -> dict[str, Any]:
        """Return the Altair channels "x" and "y" that place a layer in this panel.

        Exactly one layer of each panel should set `draw_axes`.
        """
        # Vega draws axes at the chart's bottom and left edges. The offsets move them to the panel.
        x_options = self._position_axis(
            self.x, self.left, self.right, offset=f"{self.bottom} - height", shown=self.x_shown
        )
        y_options = self._position_axis(
            self.y, self.bottom, self.top, offset=f"-({self.left})", shown=self.y_shown
        )
        x_options["axis"].orient = "bottom"
        y_options["axis"].orient = "left"
        if not self.x_titled:
            x_options["axis"].titleOpacity = 0
        if not draw_axes:
            x_options["axis"] = None
            y_options["axis"] = None
        return {"x": alt.X(self.x.field, **x_options), "y": alt.Y(self.y.field, **y_options)}

    def _position_axis(
        self, axis: Axis, start: str, end: str, offset: str, shown: str
    ) -> dict[str, Any]:
        """Return the keyword arguments of `alt.X` or `alt.Y` that confine `axis` to this panel.

        Parameters
        ----------
        axis : Axis
            The panel's x axis or y axis.
        start, end : str
            Vega expressions for the pixel positions of the axis's lowest and highest value.
        offset : str
            A Vega expression for the axis line's distance outwards from the chart's edge.
        shown : str
            A Vega expression that is true when the labels and the title are visible.
        """
        options = axis.channel_options(grid=False)
        options["scale"].range = [alt.ExprRef(start), alt.ExprRef(end)]

        # There is no grid, so draw the axis line (which Vega calls the domain) and the ticks.
        altair_axis = options["axis"]
        altair_axis.offset = alt.ExprRef(offset)
        altair_axis.domain = True
        altair_axis.domainColor = GREY
        altair_axis.ticks = True
        altair_axis.tickColor = GREY
        # Labels are wider than they are tall, so the ticks of the x axis need more space.
        pixels_per_tick = 80 if axis is self.x else 35
        altair_axis.tickCount = alt.ExprRef(f"max(2, abs(({end}) - ({start})) / {pixels_per_tick})")

        # The text is hidden in the browser, because the layout depends on the screen's width.
        altair_axis.labelExpr = f"{shown} ? ({altair_axis['labelExpr']}) : ''"
        altair_axis.titleOpacity = alt.ExprRef(f"{shown} ? 1 : 0")
        altair_axis.titleFontSize = alt.ExprRef(_FONT_SIZE)
        altair_axis.labelFontSize = alt.ExprRef(_FONT_SIZE)
        altair_axis.labelFlush = True
        return options

    def draw_lines(self, all_series: Sequence[Series], color: alt.Color) -> list[alt.Chart]:
        """Build the layers that draw the panel's axes and a line for each series."""
        # Series of the same run and style have the same dashes and opacity, and share a layer.
        groups: dict[tuple[str, str], list[Series]] = {}
        for series in all_series:
            groups.setdefault((series.run, series.style), []).append(series)

        layers: list[alt.Chart] = []
        for group in groups.values():
            table = pd.concat(
                pd.DataFrame({"curve": series.name, self.x.field: series.x, self.y.field: series.y})
                for series in group
            )
            table = table.dropna().reset_index(drop=True)
            mark = {
                "type": "line",
                "strokeDash": dash_pattern(group[0]),
                "opacity": OPACITY_BY_RUN[group[0].run],
            }
            name_tooltip = alt.Tooltip("curve", type="nominal", title="Curve")
            tooltips = [name_tooltip, *make_tooltips(self.x, self.y)]
            channels = self.make_channels(draw_axes=not layers)  # The first layer draws the axes.
            layers.append(make_layer(table, mark, **channels, color=color, tooltip=tooltips))
        return layers

    def draw_heading(self, text: str) -> alt.Chart:
        """Build a layer that writes `text` in bold above the panel's top left corner."""
        return _make_text_layer(
            text,
            x=alt.ExprRef(self.left),
            align="left",
            baseline="bottom",
            y=alt.ExprRef(f"{self.top} - 4"),
            fontSize=alt.ExprRef(_FONT_SIZE),
            fontWeight="bold",
        )

    def draw_note(self, text: str) -> alt.Chart:
        """Build a layer that writes `text` inside the panel's top right corner."""
        return _make_text_layer(
            text,
            x=alt.ExprRef(self.right),
            align="right",
            baseline="top",
            y=alt.ExprRef(self.top),
            fontSize=alt.ExprRef(f"{_FONT_SIZE} - 1"),
        )


def _make_text_layer(text: str, **properties: Any) -> alt.Chart:
    """Build a layer that writes `text` in the page's text colour, with Altair mark `properties`."""
    mark = {"type": "text", "color": "currentColor", **properties}
    table = pd.DataFrame({"label": [text]})
    return make_layer(table, mark, text=alt.Text("label", type="nominal"))


def draw_shared_title(text: str, bottom: str) -> alt.Chart:
    """Build a layer that centres one title below the x axes of a row of panels.

    `bottom` is a Vega expression for the panels' lower edge, in pixels from the top of the chart.
    """
    return _make_text_layer(
        text,
        baseline="bottom",
        x=alt.ExprRef("width / 2"),
        y=alt.ExprRef(f"{bottom} + {X_AXIS_HEIGHT} - 2"),
        fontSize=alt.ExprRef(_FONT_SIZE),
    )


def fit_axis(axis: Axis, arrays: Sequence[ArrayLike], margin: float = 0.0) -> Axis:
    """Return `axis` with a domain that covers all `arrays`, plus the fraction `margin` per end."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    return replace(axis, domain=axis.find_domain(values, margin))


def join_panels(drawing: Drawing, layers: list[Any]) -> Chart:
    """Stack the layers of several panels into the chart of `drawing`, with separate scales."""
    chart = drawing.stack_layers(layers)
    chart.resolve = alt.Resolve(scale=alt.ScaleResolveMap(x="independent", y="independent"))
    return chart
