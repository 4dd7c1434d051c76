"""Drawings: charts as plain data, which can be combined before they are converted to Altair.

Each public chart is written as a function that returns a `Drawing`. The decorator `@charted` makes
that function return the drawing's Altair chart instead.
"""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, Protocol, cast

import altair as alt
import pandas as pd

from ..results.comparing import settings_of
from ..results.labels import describe_settings
from .axes import Axis
from .composing import (
    LayeredChart,
    attach_settings,
    own_names,
    parameter_name,
    separate_colors,
)

if TYPE_CHECKING:
    from .layers import Mark, Series

P = ParamSpec("P")
Chart = alt.LayerChart

# The default size of a chart, in pixels.
WIDTH = 640
HEIGHT = 400
# A longer list of the settings of another run goes in the caption, and not in the legend.
_MAX_LEGEND_LABEL = 34


@dataclass(frozen=True)
class Baseline:
    """The options for showing another run (the baseline) in the chart of the current run.

    Attributes
    ----------
    label : str
        The settings in which the baseline differs, such as "a = 1".
    pinned : bool
        True if the user chose the baseline. False if it is only the previous run, which is drawn
        more faintly.
    keeps_axis : bool
        What to do if the two runs have very different energies. If true, the baseline is scaled to
        the current run's energy. If false, both are drawn as percentages of their energy.
    """

    label: str = ""
    pinned: bool = True
    keeps_axis: bool = False

    @property
    def kind(self) -> str:
        """The kind of baseline: "pinned", or "before" for the previous run."""
        return "pinned" if self.pinned else "before"

    @property
    def name(self) -> str:
        """The baseline's name in a legend, such as "pinned: a = 1"."""
        if len(self.label) > _MAX_LEGEND_LABEL:
            return self.kind
        if self.pinned and self.label:
            return f"pinned: {self.label}"
        return self.label or self.kind


PINNED = Baseline()


class Still(NamedTuple):
    """A small, static copy of a drawing. A study keeps one for each of its runs.

    Attributes
    ----------
    caption : str
        The chart's description.
    x, y : Axis
        The axes, with their domains set.
    series : sequence of Series
        The curves, reduced to few points.
    marks : sequence of Mark
        The labelled reference lines.
    picture : str
        The data URL of an image that fills the axes, or "".
    note : str
        The text for a corner of the chart, such as the time that is shown.
    """

    caption: str
    x: Axis
    y: Axis
    series: Sequence["Series"] = ()
    marks: Sequence["Mark"] = ()
    picture: str = ""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Drawing:
    """The base class of charts that are held as plain data.

    Attributes
    ----------
    caption : str
        The chart's description, which a page prints and a screen reader reads aloud.
    """

    caption: str

    def chart(self) -> Chart:
        """Build the Altair chart. Every subclass implements this method."""
        raise NotImplementedError

    def why_blank(self) -> str:
        """Return a sentence that says why there is nothing to draw, or "" if there is data."""
        return ""

    def still(self) -> Still | None:
        """Return a small, static copy of the drawing, or None if this kind of drawing has none."""
        return None

    def over(self, other: "Drawing", baseline: Baseline = PINNED) -> "Drawing":
        """Combine this drawing with `other`, the drawing of a run to compare with.

        By default a pinned run is placed beside this one, and a run that is only the previous one
        is not shown. Subclasses that can draw both runs on the same axes override this method.
        """
        if baseline.pinned:
            return SideBySide(self.caption, other, self, baseline)
        return self

    def compared_with(self, other: "Drawing", baseline: Baseline) -> "Drawing":
        """Combine two drawings as `over` does, and state in the caption how the runs differ.

        The caption does so for a pinned run, and for any run whose label is too long for a legend.
        """
        combined = self.over(other, baseline)
        is_needed = baseline.pinned or baseline.label not in baseline.name
        if combined is self or not baseline.label or not is_needed:
            return combined
        run = "pinned" if baseline.pinned else "previous"
        return replace(combined, caption=f"{combined.caption} The {run} run has {baseline.label}.")

    def to_frame(self) -> pd.DataFrame:
        """Return all the data behind the drawing as a tidy table, with a row for each point."""
        raise NotImplementedError

    def stack_layers(self, layers: list[Any]) -> Chart:
        """Stack Altair charts, the lowest first, into one chart with this drawing's caption."""
        chart = LayeredChart(description=self.caption, width=WIDTH, height=HEIGHT)
        # If the layers were passed to the constructor, Altair would copy each one three times.
        chart.layer = layers
        return chart


def split_caption(caption: str) -> tuple[str, str]:
    """Split a caption into its first sentence, without the full stop, and the other sentences."""
    first, *rest = re.split(r"(?<!\bFig)(?<!\bet al)\. ", caption, maxsplit=1)
    return first.rstrip("."), "".join(rest)


@dataclass(frozen=True, eq=False)
class Relabelled(Drawing):
    """Another `drawing` with the user's own title and axis titles. None keeps the usual text."""

    drawing: Drawing
    title: str | None
    x_title: str | None
    y_title: str | None

    def still(self) -> Still | None:
        """Return the static copy of the drawing, with the new axis titles."""
        still = self.drawing.still()
        if still and self.x_title is not None:
            still = still._replace(x=replace(still.x, title=self.x_title, name=still.x.field))
        if still and self.y_title is not None:
            still = still._replace(y=replace(still.y, title=self.y_title, name=still.y.field))
        return still

    def chart(self) -> Any:
        """Build the drawing's Altair chart, and set the titles."""
        channels: dict[str, Any] = {}
        if self.x_title is not None:
            channels["x"] = alt.X(title=self.x_title)
        if self.y_title is not None:
            channels["y"] = alt.Y(title=self.y_title)

        chart: Any = self.drawing.chart()
        if isinstance(chart, alt.HConcatChart):
            chart.hconcat = [part.encode(**channels) for part in chart.hconcat]
        else:
            chart = chart.encode(**channels)
        if self.title is not None:
            chart.title = self.title
        return chart


@dataclass(frozen=True, eq=False)
class SideBySide(Drawing):
    """Two drawings next to each other: a pinned run on the left, the current run on the right."""

    left: Drawing
    right: Drawing
    baseline: Baseline

    def parts(self) -> dict[str, Drawing]:
        """Return {heading: drawing} for the left drawing and then the right one."""
        name = self.baseline.name
        left_heading = name[0].upper() + name[1:]
        return {left_heading: self.left, "This run": self.right}

    def chart(self) -> Any:
        """Build an `alt.HConcatChart` of the two drawings, each with its own colour scale."""
        charts = []
        for index, (heading, part) in enumerate(self.parts().items()):
            with own_names(parameter_name(f"side{index}")):
                chart = part.chart()
            chart.title = heading
            chart.width = 0.6 * WIDTH
            separate_colors(chart)
            charts.append(chart)
        return alt.hconcat(*charts, description=self.caption)


class Charted(Protocol[P]):
    """The type of a function that is decorated with `@charted`."""

    __name__: str

    def __call__(self, *arguments: P.args, **options: P.kwargs) -> Chart:
        """Return the Altair chart."""

    def drawing(self, *arguments: P.args, **options: P.kwargs) -> Drawing:
        """Return the same chart as plain data, which can be combined with other drawings."""


def charted(draw: Callable[P, Drawing]) -> Charted[P]:
    """Decorate a function that returns a `Drawing`, so that it returns an Altair chart instead.

    The original function remains available as the attribute `.drawing` of the decorated one.
    """

    @functools.wraps(draw)
    def build_chart(*arguments: P.args, **options: P.kwargs) -> Chart:
        """Call `draw`, and convert its drawing to an Altair chart."""
        drawing = draw(*arguments, **options)
        # The first argument is the result that is drawn. `save` prints its settings as a subtitle.
        result = next(iter((*arguments, *options.values())), None)
        settings = describe_settings(settings_of(result))

        # Different charts get different names for their sliders, and equal ones get equal names.
        identity = f"{draw.__name__} {drawing.caption} {settings}"
        with own_names(hashlib.sha256(identity.encode()).hexdigest()[:6]):
            chart = drawing.chart()
        if isinstance(chart, alt.LayerChart):
            separate_colors(chart)
        attach_settings(chart, settings)
        return chart

    # Make help() show the new return type.
    signature = inspect.signature(draw).replace(return_annotation=Chart)
    vars(build_chart).update(drawing=draw, __signature__=signature)
    return cast(Charted[P], build_chart)
