"""What a chart shows, as plain data. One drawing can be laid over another before Altair sees it.

Each public chart is a function that returns a `Drawing`, under `@charted`, which makes it return
that drawing's Altair chart instead.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, ParamSpec, Protocol, cast

import altair as alt

from ..results.comparing import settings_line, settings_of
from .axes import Axis

P = ParamSpec("P")
Chart = alt.LayerChart
WIDTH, HEIGHT = 640, 400


@dataclass(frozen=True)
class Baseline:
    """How another run is to be shown beside this one."""

    label: str = ""  # what differs, such as "a = 1"
    pinned: bool = True  # or else it is only the run before, and is drawn more faintly
    keeps_axis: bool = False  # at a very different energy, scale it, and do not turn to per cent

    @property
    def kind(self) -> str:
        return "pinned" if self.pinned else "before"

    @property
    def name(self) -> str:
        if self.pinned and self.label:
            return f"pinned: {self.label}"
        return self.label or self.kind


PINNED = Baseline()


class Still(NamedTuple):
    """A drawing made light enough to keep dozens of. Its axes have domains.

    `series` are thinned, `picture` is a data URL that fills the axes, and `note` goes in a corner.
    """

    caption: str
    x: Axis
    y: Axis
    series: Sequence[Any] = ()
    marks: Sequence[Any] = ()
    picture: str = ""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Drawing:
    caption: str  # the chart's description: a page prints it, and a screen reader says it

    def chart(self) -> Chart:
        raise NotImplementedError

    def why_blank(self) -> str:
        """Say why there is nothing worth drawing; or nothing, if there is."""
        return ""

    def still(self) -> Still | None:
        """Return it as one of a `Flipbook`'s pictures, if it can be one."""
        return None

    def over(self, other: "Drawing", baseline: Baseline = PINNED) -> "Drawing":
        """Draw both. What cannot be overlaid goes side by side, but only if it is pinned."""
        if baseline.pinned:
            return SideBySide(self.caption, other, self, baseline)
        return self

    def layered(self, layers: list[Any], height: int = HEIGHT) -> Chart:
        chart = alt.LayerChart(description=self.caption, width=WIDTH, height=height)
        chart.layer = layers  # as an argument, each would be copied three times over
        return chart


@dataclass(frozen=True, eq=False)
class SideBySide(Drawing):
    left: Drawing
    right: Drawing
    baseline: Baseline

    def parts(self) -> dict[str, Drawing]:
        """Return the two drawings, by their headings."""
        name = self.baseline.name
        return {name[0].upper() + name[1:]: self.left, "This run": self.right}

    def chart(self) -> Any:
        charts = []
        for heading, part in self.parts().items():
            chart = part.chart()
            chart.title, chart.width = heading, 0.6 * WIDTH
            if part is self.left:  # one name cannot be two selections
                for layer in chart.layer:
                    layer.params = alt.Undefined
            charts.append(chart)
        both = alt.hconcat(*charts, description=self.caption)
        return both.resolve_scale(color="independent", fill="independent")


class Charted(Protocol[P]):
    __name__: str

    def __call__(self, *arguments: P.args, **options: P.kwargs) -> Chart: ...

    def drawing(self, *arguments: P.args, **options: P.kwargs) -> Drawing: ...


def charted(draw: Callable[P, Drawing]) -> Charted[P]:
    """The function that gives `draw`'s Altair chart. `draw` itself stays at hand as `.drawing`."""

    @functools.wraps(draw)
    def chart(*arguments: P.args, **options: P.kwargs) -> Chart:
        made = draw(*arguments, **options).chart()
        subject = next(iter((*arguments, *options.values())), None)
        made.usermeta = {"settings": settings_line(settings_of(subject))}  # for `save`
        return made

    signature = inspect.signature(draw).replace(return_annotation=Chart)
    vars(chart).update(drawing=draw, __signature__=signature)
    return cast(Charted[P], chart)
