"""Several plots in one layered chart, so that together they fill whatever room it is given.

Altair's own concatenation needs a fixed size for each part. Here every layer has its own scales,
whose ranges are expressions in the chart's width and height.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .axes import Axis
from .colors import GREY
from .drawings import WIDTH, Chart, Drawing
from .layers import FAINT, Series, dashes, drawn, tips

NARROW = f"((containerSize()[0] || {WIDTH}) < 560)"
_TYPE = f"({NARROW} ? 11 : clamp(width / 66, 12, 20))"  # it grows to suit a projector
UNDER_AN_AXIS = f"(2 * {_TYPE} + 18)"  # pixels for its labels and title


def by_width(narrow: str, wide: str) -> str:
    return f"({NARROW} ? {narrow} : {wide})"


@dataclass(frozen=True)
class Panel:
    """Two axes with domains, and the four edges of their plot as expressions, in pixels.

    `x_shown` and `y_shown` say when that axis has its labels and title. A row of panels that are
    not `x_titled` has one `shared_title`.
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

    def channels(self, *, axes: bool = False) -> dict[str, Any]:
        """Return the x and y of a layer. One layer of each panel draws its `axes`."""
        x = self._look(self.x, self.left, self.right, f"{self.bottom} - height", self.x_shown)
        y = self._look(self.y, self.bottom, self.top, f"-({self.left})", self.y_shown)
        x["axis"].orient, y["axis"].orient = "bottom", "left"
        if not self.x_titled:
            x["axis"].titleOpacity = 0
        if not axes:
            x["axis"] = y["axis"] = None
        return {"x": alt.X(self.x.field, **x), "y": alt.Y(self.y.field, **y)}

    def _look(self, axis: Axis, start: str, end: str, offset: str, shown: str) -> dict[str, Any]:
        look = axis.look(np.empty(0), 0, grid=False)
        look["scale"].range = [alt.ExprRef(start), alt.ExprRef(end)]
        own, per_tick = look["axis"], 80 if axis is self.x else 35
        own.offset, own.domain, own.ticks, own.domainColor = alt.ExprRef(offset), True, True, GREY
        own.labelExpr = f"{shown} ? ({own['labelExpr']}) : ''"
        own.titleOpacity = alt.ExprRef(f"{shown} ? 1 : 0")
        own.titleFontSize, own.labelFontSize = alt.ExprRef(_TYPE), alt.ExprRef(_TYPE)
        own.tickCount = alt.ExprRef(f"max(2, abs(({end}) - ({start})) / {per_tick})")
        own.tickColor, own.labelFlush = GREY, True
        return look

    def lines(self, series: Sequence[Series], color: alt.Color) -> list[alt.Chart]:
        """Draw the axes, and a line for each of the series."""
        layers: list[alt.Chart] = []
        for kind in dict.fromkeys((each.run, each.style) for each in series):
            alike = [each for each in series if (each.run, each.style) == kind]
            rows = pd.concat(
                pd.DataFrame({"curve": each.name, self.x.field: each.x, self.y.field: each.y})
                for each in alike
            )
            mark = {"type": "line", "strokeDash": dashes(alike[0]), "opacity": FAINT[kind[0]]}
            tooltip = [alt.Tooltip("curve", type="nominal", title="Curve"), *tips(self.x, self.y)]
            channels = self.channels(axes=not layers) | {"color": color, "tooltip": tooltip}
            layers.append(drawn(rows.dropna().reset_index(drop=True), mark, **channels))
        return layers

    def heading(self, text: str, *, remark: bool = False) -> alt.Chart:
        """Write above the plot; or, for a `remark`, in its top right corner."""
        mark: dict[str, Any] = {"type": "text", "color": "currentColor"}
        if remark:
            mark |= {"x": alt.ExprRef(self.right), "align": "right", "baseline": "top"}
            mark |= {"y": alt.ExprRef(self.top), "fontSize": alt.ExprRef(f"{_TYPE} - 1")}
        else:
            mark |= {"x": alt.ExprRef(self.left), "align": "left", "baseline": "bottom"}
            size = alt.ExprRef(_TYPE)
            mark |= {"y": alt.ExprRef(f"{self.top} - 4"), "fontSize": size, "fontWeight": "bold"}
        return drawn(pd.DataFrame({"label": [text]}), mark, text=alt.Text("label", type="nominal"))


def shared_title(text: str, bottom: str) -> alt.Chart:
    """Write one title under the x axes of several panels, whose plots end at `bottom`."""
    place = {"x": alt.ExprRef("width / 2"), "y": alt.ExprRef(f"{bottom} + {UNDER_AN_AXIS} - 2")}
    mark = {"type": "text", "color": "currentColor", "baseline": "bottom", **place}
    mark["fontSize"] = alt.ExprRef(_TYPE)
    return drawn(pd.DataFrame({"label": [text]}), mark, text=alt.Text("label", type="nominal"))


def covering(axis: Axis, values: Sequence[Any], margin: float = 0.0) -> Axis:
    """Give an axis the domain that holds all those arrays."""
    return replace(axis, domain=axis.cover(np.concatenate([np.ravel(x) for x in values]), margin))


def panelled(drawing: Drawing, layers: list[Any]) -> Chart:
    """Join the layers of some panels."""
    chart = drawing.layered(layers)
    chart.resolve = alt.Resolve(scale=alt.ScaleResolveMap(x="independent", y="independent"))
    return chart
