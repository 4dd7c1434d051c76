"""Why the energy comes back: the wave at four moments, or as a film, over mode 1's share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..analysis.breaking_frames import Story
from ..experiments.solitons.breaking import BreakingResult
from ..formatting import digits, whole
from ..results.numbers import is_known
from .axes import TIME, Axis, shrink
from .colors import BLUE, GREY, ORANGE, series_color
from .curves import Curves
from .drawings import PINNED, Baseline, Chart, Drawing, Still, charted
from .films import Reel
from .layers import Series, drawn, legend
from .panels import NARROW, UNDER_AN_AXIS, Panel, by_width, covering, panelled, shared_title

_THERE_AND_BACK = "Position: along the chain and back, 2(N + 1) places"
_PLACE, _STRETCH = Axis(_THERE_AND_BACK, name="place"), Axis("Stretch, w", name="w")
_SHARE = Axis("In mode 1, %", (0, 112), name="share_percent")
_GAP, _HEADING = 16, 22  # pixels between two snapshots, and above one
_WAVE, _START, _CURVE = "Stretch of the springs", "At the start", "Energy in mode 1"
_RIDING = "The picture follows the wave, and its edges are joined."
_LAST = {"recurs": "They meet: nearly a sine", "recurs in part": "Some of them meet"}


@dataclass(frozen=True, eq=False)
class _OverTheCurve(Drawing):
    """Something above the curve of mode 1's share. Of `other` runs only that curve is drawn."""

    story: Story
    headings: Sequence[str]
    curve: Series
    others: Sequence[Series] = ()

    def why_blank(self) -> str:
        return "" if len(self.story.t) > 3 else "The run ended at once."

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        if not isinstance(other, _OverTheCurve):
            return self
        faint = other.curve._replace(name=f"Mode 1, {baseline.name}", run=baseline.kind, color=GREY)
        return replace(self, others=[faint])

    def still(self) -> Still | None:
        """The third moment, which has the solitons."""
        frame, caption = self.story.moments[-2:][0], "The wave when it is furthest from a sine."
        still = Curves(caption, _PLACE, _STRETCH, self._wave(frame)).still()
        return still._replace(note=f"t = {digits(self.story.t[frame])}") if still else None

    def _wave(self, frame: int) -> list[Series]:
        story = self.story
        return [
            Series(_START, story.place, story.w[0], GREY, "dash"),
            Series(_WAVE, story.place, story.w[frame], ORANGE),
        ]

    def _color(self) -> alt.Color:
        return alt.Color("curve", **legend([*self._wave(0)[::-1], self.curve, *self.others]))

    def _curve_panel(self, top: str) -> Panel:
        times = covering(TIME, [each.x for each in (self.curve, *self.others)])
        return Panel(times, _SHARE, "0", "width", top, "height")

    def _curve_layers(self, panel: Panel) -> list[Any]:
        """The curve, with the moments as numbered dots."""
        story = self.story
        dots = pd.DataFrame(
            {"t": story.t[story.moments], "label": range(1, len(story.moments) + 1)}
        )
        dots[_SHARE.field] = 100 * story.share[story.moments]
        disc = {"type": "circle", "size": 290, "color": BLUE, "opacity": 1}
        number = {"type": "text", "color": "white", "fontWeight": "bold", "fontSize": 13, "dy": 1}
        return [
            *panel.lines([self.curve, *self.others], self._color()),
            drawn(dots, disc, **panel.channels()),
            drawn(dots, number, text=alt.Text("label", type="nominal"), **panel.channels()),
        ]


@dataclass(frozen=True, eq=False)
class Snapshots(_OverTheCurve):
    """Four in a row; or on a narrow screen, two rows of two."""

    def chart(self) -> Chart:
        story, layers = self.story, []
        x = replace(_PLACE, domain=(0, story.place[1] * len(story.place)))
        y = covering(_STRETCH, [story.w[story.moments]], 0.13)
        floor = f"({by_width('0.72', '0.64')} * height - {UNDER_AN_AXIS})"
        for index, (frame, heading) in enumerate(zip(story.moments, self.headings, strict=False)):
            row, column = divmod(index, 2)
            pitch = f"((width + {_GAP}) / {by_width('2', '4')})"
            left = f"({by_width(str(column), str(index))} * {pitch})"
            panel = Panel(
                x,
                y,
                left=left,
                right=f"({left} + {pitch} - {_GAP})",
                top=f"({by_width(f'{row} * {floor} / 2', '0')} + {_HEADING})",
                bottom=by_width(f"{row + 1} * {floor} / 2", floor),
                x_shown="true" if row else f"!{NARROW}",
                x_titled=False,
                y_shown=("true", "false", NARROW, "false")[index],
            )
            layers += panel.lines(self._wave(frame), self._color())
            layers.append(panel.heading(f"{index + 1}. {heading}"))
            layers.append(panel.heading(f"t = {digits(story.t[frame])}", remark=True))
        below = self._curve_panel(f"({floor} + {UNDER_AN_AXIS} + 6)")
        return panelled(self, [*layers, shared_title(x.title, floor), *self._curve_layers(below)])


@dataclass(frozen=True, eq=False)
class StoryFilm(_OverTheCurve):
    def chart(self) -> Chart:
        story, reel = self.story, Reel(self.story.t, "t", by_frame=True)
        frames, length = shrink(story.w, len(story.t), 400), story.place[1] * len(story.place)
        floor = f"(0.68 * height - {UNDER_AN_AXIS})"
        x = replace(_PLACE, domain=(0, length))
        above = Panel(x, covering(_STRETCH, [frames], 0.05), "0", "width", "4", floor)
        below = self._curve_panel(f"({floor} + {UNDER_AN_AXIS} + 6)")
        wave = (
            reel.unpacked(_WAVE, frames)
            .transform_calculate(
                place=f"{length / frames.shape[1]} * datum.point", w="+datum.ys[datum.point]"
            )
            .mark_line(aria=False)
            .encode(color=self._color(), **above.channels())
        )
        mark = (
            reel.now(t=story.t, **{_SHARE.field: 100 * story.share})
            .mark_circle(size=200, color=ORANGE, opacity=1, aria=False)
            .encode(**below.channels())
        )
        start = above.lines(self._wave(0)[:1], self._color())
        chart = panelled(self, [*start, wave, *self._curve_layers(below), mark, reel.clock()])
        chart.params = [reel.time.param]
        return chart


def _headings(result: BreakingResult, story: Story) -> list[str]:
    ending = "Just before the run ends" if result.run.stopped_at else "Not back in this run"
    if not story.broke:
        back = "Most like a sine again" if result.recurrence else ending
        return ["A sine wave", "Later", "Later still", back]
    solitons = result.numbers["solitons"]
    peaks = f"{whole(solitons)} solitons" if is_known(solitons) else "narrow peaks"
    steep = "It gets steep", f"It breaks into {peaks}"
    return ["A sine wave", *steep, _LAST.get(result.verdict, ending)]


def _parts(result: BreakingResult) -> tuple[Story, list[str], Series]:
    story, run = result.story, result.run
    assert story is not None
    t, order = np.unique(np.r_[story.t, run.t], return_index=True)
    share = 100 * np.r_[story.share, run.shares[:, 0]][order]
    return story, _headings(result, story), Series(_CURVE, t, share, series_color(1))


@charted
def snapshots(result: BreakingResult) -> Drawing:
    """The wave at four moments, each beside the start, over mode 1's share of the energy."""
    caption = f"The wave at four moments. {_RIDING}"
    return Snapshots(caption, *_parts(result))


@charted
def breaking_film(result: BreakingResult) -> Drawing:
    """A film of the wave that lingers on its breaking, over mode 1's share of the energy."""
    parts = _parts(result)
    pace = ", slowed while it breaks" if parts[0].broke else ""
    return StoryFilm(f"The wave in motion{pace}. {_RIDING}", *parts)
