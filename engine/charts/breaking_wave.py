"""Charts that show why the energy returns: a sine wave breaks into solitons, and then re-forms.

The wave is drawn at four moments or as a film. Below it is mode 1's share of the energy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import pandas as pd

from ..analysis.breaking_frames import Story
from ..dynamics.run import Run
from ..experiments.solitons.breaking import BreakingResult
from ..formatting import digits, percent, whole
from ..results.numbers import is_known
from .axes import TIME, Axis, shrink_grid
from .colors import BLUE, GREY, ORANGE, series_color
from .curves import Curves
from .drawings import PINNED, Baseline, Chart, Drawing, Still, charted
from .films import Timeline
from .layers import Series, legend_options, make_layer
from .panels import (
    IS_NARROW,
    X_AXIS_HEIGHT,
    Panel,
    choose_by_width,
    draw_shared_title,
    fit_axis,
    join_panels,
)

_POSITION_AXIS = Axis("Position: along the chain and back, 2(N + 1) places", name="place")
_STRAIN_AXIS = Axis("Stretch, w", name="w")
# The axis extends above 100 % to leave space for the numbered dots.
_SHARE_AXIS = Axis("In mode 1, %", (0, 112), name="share_percent")
_PANEL_GAP = 16  # Pixels between two snapshots.
_HEADING_HEIGHT = 22  # Pixels above each snapshot.
_WAVE_NAME = "Stretch of the springs"
_MOVING_FRAME_NOTE = "The picture follows the wave, and its edges are joined."


@dataclass(frozen=True, eq=False)
class _WaveAndShare(Drawing):
    """The base of drawings that show the wave above a plot of mode 1's share of the energy.

    Attributes
    ----------
    story : Story
        The wave's right-moving strain `w`, with shape (frames, positions), at the times `t`. Its
        `moments` are the indices of the (at most) four frames that summarise the run.
    headings : sequence of str
        A heading for each of those moments.
    share_curve : Series
        Mode 1's share of the energy, in per cent, against time.
    baseline_curves : sequence of Series
        The same curve of a pinned or previous run, if there is one.
    """

    story: Story
    headings: Sequence[str]
    share_curve: Series
    baseline_curves: Sequence[Series] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return the wave at its key moments, with a row for each moment and position."""
        return self.story.table()

    def why_blank(self) -> str:
        """Return a message if the run has fewer than four frames, or else ""."""
        if len(self.story.t) > 3:
            return ""
        return "The run ended at once."

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Return this drawing with mode 1's share in another run in grey, but not its wave."""
        if not isinstance(other, _WaveAndShare):
            return self
        name = f"Mode 1, {baseline.name}"
        faint_curve = other.share_curve._replace(name=name, run=baseline.kind, color=GREY)
        return replace(self, baseline_curves=[faint_curve])

    def still(self) -> Still | None:
        """Return a static picture of the third of the four moments, which shows the solitons."""
        frame = self.story.moments[-2:][0]  # The last but one, or the only one.
        caption = "The wave at one moment, and at the start."
        still = Curves(caption, _POSITION_AXIS, _STRAIN_AXIS, self._make_wave_lines(frame)).still()
        if still is None:
            return None
        return still._replace(note=f"t = {digits(self.story.t[frame])}")

    @property
    def _ring_length(self) -> float:
        """The length of the periodic domain that the chain and its mirror image form, in sites."""
        positions = self.story.place  # They are evenly spaced, and start from 0.
        return positions[1] * len(positions)

    def _make_wave_lines(self, frame: int) -> list[Series]:
        """Return two curves of strain against position: the initial wave, and that in `frame`.

        `story` holds the frames of the breaking wave: the strain `w`, with shape (frames,
        positions), at the positions `place`.
        """
        story = self.story
        return [
            Series("At the start", story.place, story.w[0], GREY, "dash"),
            Series(_WAVE_NAME, story.place, story.w[frame], ORANGE),
        ]

    def _make_color_channel(self) -> alt.Color:
        """Return the colour channel that all panels share, so that they have one legend.

        The legend lists the wave, the initial wave, mode 1's share of the energy, and that share in
        any run that is drawn for comparison (`baseline_curves`).
        """
        initial_wave, wave = self._make_wave_lines(0)
        entries = [wave, initial_wave, self.share_curve, *self.baseline_curves]
        return alt.Color("curve", **legend_options(entries))

    def _make_share_panel(self, wave_bottom: str) -> Panel:
        """Return the full-width panel for mode 1's share, which fills the space below the wave.

        `wave_bottom` is a Vega expression for the wave's lower edge, in pixels from the top.
        """
        curves = [self.share_curve, *self.baseline_curves]
        time_axis = fit_axis(TIME, [curve.x for curve in curves])
        top = f"({wave_bottom} + {X_AXIS_HEIGHT} + 6)"
        return Panel(time_axis, _SHARE_AXIS, left="0", right="width", top=top, bottom="height")

    def _draw_share(self, panel: Panel) -> list[alt.Chart]:
        """Build the layers of mode 1's share in `panel`, with a numbered dot at each key moment.

        `story` holds the frames of the breaking wave: their times `t`, mode 1's fraction of the
        energy `share`, and the indices `moments` of the frames that are shown as snapshots.
        """
        story = self.story
        dots = pd.DataFrame(
            {
                "t": story.t[story.moments],
                "label": range(1, len(story.moments) + 1),
                _SHARE_AXIS.field: 100 * story.share[story.moments],
            }
        )
        disc = {"type": "circle", "size": 290, "color": BLUE, "opacity": 1}
        number = {"type": "text", "color": "white", "fontWeight": "bold", "fontSize": 13, "dy": 1}
        label = alt.Text("label", type="nominal")
        curves = [self.share_curve, *self.baseline_curves]
        return [
            *panel.draw_lines(curves, self._make_color_channel()),
            make_layer(dots, disc, **panel.make_channels()),
            make_layer(dots, number, text=label, **panel.make_channels()),
        ]


@dataclass(frozen=True, eq=False)
class Snapshots(_WaveAndShare):
    """A drawing of the wave at four moments: in one row, or in two rows on a narrow screen."""

    def chart(self) -> Chart:
        """Build the Altair chart of the four snapshots, above mode 1's share of the energy."""
        story = self.story
        x_axis = replace(_POSITION_AXIS, domain=(0, self._ring_length))
        y_axis = fit_axis(_STRAIN_AXIS, [story.w[story.moments]], margin=0.13)

        # The snapshots take the upper 64 % of the height, or 72 % if they need two rows.
        wave_bottom = f"({choose_by_width('0.72', '0.64')} * height - {X_AXIS_HEIGHT})"
        layers = []
        for index, (frame, heading) in enumerate(zip(story.moments, self.headings, strict=False)):
            panel = _place_snapshot(index, x_axis, y_axis, wave_bottom)
            layers += panel.draw_lines(self._make_wave_lines(frame), self._make_color_channel())
            layers.append(panel.draw_heading(f"{index + 1}. {heading}"))
            layers.append(panel.draw_note(f"t = {digits(story.t[frame])}"))
        layers.append(draw_shared_title(x_axis.title, wave_bottom))

        layers += self._draw_share(self._make_share_panel(wave_bottom))
        return join_panels(self, layers)


def _place_snapshot(index: int, x_axis: Axis, y_axis: Axis, wave_bottom: str) -> Panel:
    """Return the panel of snapshot `index` (0 to 3): in a row of four, or 2 × 2 on a narrow screen.

    The panel's edges are Vega expressions in pixels, which the browser evaluates. `wave_bottom` is
    such an expression for the lower edge of the area that the four snapshots fill.
    """
    narrow_row, narrow_column = divmod(index, 2)
    column_count = choose_by_width(narrow="2", wide="4")
    column = choose_by_width(narrow=str(narrow_column), wide=str(index))
    column_width = f"((width + {_PANEL_GAP}) / {column_count})"  # This includes one gap.
    left = f"({column} * {column_width})"
    row_top = choose_by_width(narrow=f"{narrow_row} * {wave_bottom} / 2", wide="0")
    bottom = choose_by_width(narrow=f"{narrow_row + 1} * {wave_bottom} / 2", wide=wave_bottom)

    # Only the bottom row labels its x axis, and only the left column labels its y axis.
    x_shown = (f"!{IS_NARROW}", f"!{IS_NARROW}", "true", "true")[index]
    y_shown = ("true", "false", IS_NARROW, "false")[index]
    return Panel(
        x_axis,
        y_axis,
        left=left,
        right=f"({left} + {column_width} - {_PANEL_GAP})",
        top=f"({row_top} + {_HEADING_HEIGHT})",
        bottom=bottom,
        x_shown=x_shown,
        y_shown=y_shown,
        x_titled=False,
    )


@dataclass(frozen=True, eq=False)
class BreakingFilm(_WaveAndShare):
    """A film of the wave, with a dot that moves along the curve of mode 1's share below it."""

    def chart(self) -> Chart:
        """Build the Altair chart of the moving wave and mode 1's share, with a frame slider."""
        story = self.story
        # The frames are closer in time while the wave breaks, so the slider counts frames.
        timeline = Timeline(story.t, "t", by_frame=True)
        frames = shrink_grid(story.w, max_rows=len(story.t), max_columns=400)

        # The wave takes the upper 68 % of the height.
        wave_bottom = f"(0.68 * height - {X_AXIS_HEIGHT})"
        x_axis = replace(_POSITION_AXIS, domain=(0, self._ring_length))
        y_axis = fit_axis(_STRAIN_AXIS, [frames], margin=0.05)
        wave_panel = Panel(x_axis, y_axis, left="0", right="width", top="4", bottom=wave_bottom)
        share_panel = self._make_share_panel(wave_bottom)

        # These two layers change with the slider.
        spacing = self._ring_length / frames.shape[1]
        moving_wave = (
            timeline.unpack_frame(_WAVE_NAME, frames)
            .transform_calculate(place=f"{spacing} * datum.point", w="+datum.ys[datum.point]")
            .mark_line(aria=False)
            .encode(color=self._make_color_channel(), **wave_panel.make_channels())
        )
        moving_dot = (
            timeline.select_frame(t=story.t, **{_SHARE_AXIS.field: 100 * story.share})
            .mark_circle(size=200, color=ORANGE, opacity=1, aria=False)
            .encode(**share_panel.make_channels())
        )

        initial_wave, _ = self._make_wave_lines(0)
        layers = [
            *wave_panel.draw_lines([initial_wave], self._make_color_channel()),
            moving_wave,
            *self._draw_share(share_panel),
            moving_dot,
            timeline.draw_clock(),
        ]
        chart = join_panels(self, layers)
        chart.params = [timeline.slider.param]
        return chart


def _write_headings(result: BreakingResult, *, wave_broke: bool) -> list[str]:
    """Return the headings of the four snapshots, which say what the wave does at each moment."""
    # `stopped_at` is the time at which the run ended early, if it did.
    if result.recurrence:
        last_heading = f"Mode 1 has {percent(result.numbers['returned'], 0)} again"
    elif result.run.stopped_at:
        last_heading = "Just before the run ends"
    else:
        last_heading = "Not back in this run"

    if not wave_broke:
        return ["A sine wave", "Later", "Later still", last_heading]

    soliton_count = result.numbers["solitons"]  # NaN if the peaks could not be counted.
    if is_known(soliton_count):
        peaks_phrase = f"{whole(soliton_count)} solitons"
    else:
        peaks_phrase = "narrow peaks"
    return ["A sine wave", "It gets steep", f"It breaks into {peaks_phrase}", last_heading]


def _make_share_curve(story: Story, run: Run) -> Series:
    """Return mode 1's share of the energy, in per cent, against time.

    `story` holds the frames of the breaking wave: their times `t`, and mode 1's fraction of the
    energy, `share`.

    The curve merges the run's samples with the film's frames, whose times are `story.t`. It
    therefore passes through the dots that mark those frames.
    """
    t, source_indices = np.unique(np.r_[story.t, run.t], return_index=True)
    shares = np.r_[story.share, run.shares[:, 0]][source_indices]
    return Series("Energy in mode 1", t, 100 * shares, series_color(1))


@charted
def snapshots(result: BreakingResult) -> Drawing:
    """Draw the wave at four moments, each with the initial wave, above mode 1's share."""
    story = result.story
    assert story is not None
    caption = f"The wave at four moments. {_MOVING_FRAME_NOTE}"
    headings = _write_headings(result, wave_broke=story.broke)
    return Snapshots(caption, story, headings, _make_share_curve(story, result.run))


@charted
def breaking_film(result: BreakingResult) -> Drawing:
    """Draw a film of the wave, slowed while it breaks, above mode 1's share of the energy."""
    story = result.story
    assert story is not None
    speed_note = ", slowed while it breaks" if story.broke else ""
    caption = f"The wave in motion{speed_note}. {_MOVING_FRAME_NOTE}"
    headings = _write_headings(result, wave_broke=story.broke)
    return BreakingFilm(caption, story, headings, _make_share_curve(story, result.run))
