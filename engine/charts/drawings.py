"""Drawings: charts as plain data, which can be combined before they are converted to Altair.

Each public chart is written as a function that returns a `Drawing`. The decorator `@charted` makes
that function return the drawing's Altair chart instead.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, Protocol, cast

import altair as alt

from ..results.comparing import settings_line, settings_of
from .axes import Axis

if TYPE_CHECKING:
    from .layers import Mark, Series

P = ParamSpec("P")
Chart = alt.LayerChart

# The default size of a chart, in pixels.
WIDTH = 640
HEIGHT = 400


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

    def stack_layers(self, layers: list[Any], height: int = HEIGHT) -> Chart:
        """Stack Altair charts, the lowest first, into one chart with this drawing's caption."""
        chart = alt.LayerChart(description=self.caption, width=WIDTH, height=height)
        # If the layers were passed to the constructor, Altair would copy each one three times.
        chart.layer = layers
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
        for heading, part in self.parts().items():
            chart = part.chart()
            chart.title = heading
            chart.width = 0.6 * WIDTH
            if part is self.left:
                # Both charts use the same names for their selections, but a name must be unique.
                for layer in chart.layer:
                    layer.params = alt.Undefined
            charts.append(chart)
        combined = alt.hconcat(*charts, description=self.caption)
        return combined.resolve_scale(color="independent", fill="independent")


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
        chart = draw(*arguments, **options).chart()
        # The first argument is the result that is drawn. `save` prints its settings as a subtitle.
        result = next(iter((*arguments, *options.values())), None)
        chart.usermeta = {"settings": settings_line(settings_of(result))}
        return chart

    # Make help() show the new return type.
    signature = inspect.signature(draw).replace(return_annotation=Chart)
    vars(build_chart).update(drawing=draw, __signature__=signature)
    return cast(Charted[P], build_chart)
