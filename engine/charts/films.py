"""Films: animated charts, with a slider that chooses the time.

All frames are sent to the browser, where Vega expressions select and unpack the current one. In
those expressions `datum` is one row of a layer's table. `player.js` adds the play button.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import altair as alt
import numpy as np
import pandas as pd

from ..analysis.tables import grid_table
from ..dynamics.run import Run
from ..formatting import digits
from ..model.chain import Chain
from ..model.springs import Array
from .axes import SITE, Axis, shrink_grid
from .colors import BLUE, GREY
from .composing import parameter_name
from .curves import Curves
from .drawings import PINNED, Baseline, Chart, Drawing, Still
from .layers import OPACITY_BY_RUN, Series, dash_pattern, legend_options, make_tooltips

# These two limit the data that is sent to the browser. They were chosen empirically.
_MAX_FRAMES = 200
_MAX_POINTS_PER_FRAME = 520
# A longer chain is drawn as a line, and not as separate masses and springs.
_MAX_MASSES = 64


class Timeline:
    """The frames of a film, and the slider that selects one of them.

    Parameters
    ----------
    t : array of shape (samples,)
        The times of the available samples.
    name : str
        The symbol for the time in labels, such as "t".
    log : bool
        Whether the slider is linear in log₁₀ t instead of t.
    at_end : bool
        Whether the film opens on its last frame.
    by_frame : bool
        Whether every sample is a frame, and the slider counts frames instead of time.

    Attributes
    ----------
    frames : array of int
        The indices of the samples that are shown.
    slider : alt.Parameter
        The slider's value, whose name begins with "film_time" so that `player.js` finds it.
    """

    def __init__(
        self,
        t: Array,
        name: str,
        *,
        log: bool = False,
        at_end: bool = False,
        by_frame: bool = False,
    ) -> None:
        """Choose evenly spaced samples as the frames, and build their slider."""
        # A logarithmic slider skips the first sample, whose time may be 0.
        first_sample = 1 if log and len(t) > 1 else 0
        frame_count = len(t) if by_frame else _MAX_FRAMES
        samples = np.linspace(first_sample, len(t) - 1, frame_count)
        self.frames = np.unique(samples.round().astype(int))
        times = t[self.frames]
        significant_digits = 2 if log else 4
        self._clock_labels = [f"{name} = {digits(time, significant_digits)}" for time in times]

        # Find the position of each frame on the slider.
        if by_frame:
            positions = self.frames.astype(float)
            slider_label = "Frame "
        elif log:
            positions = np.log10(np.maximum(times, 1e-9))
            slider_label = f"Time, log₁₀ {name} "
        else:
            positions = times
            slider_label = f"Time, {name} "

        # Each frame is shown while the slider is nearer to it than to any other frame.
        # ±1e300 stands for infinity, which JSON cannot hold.
        edges = np.r_[-1e300, (positions[1:] + positions[:-1]) / 2, 1e300]
        self._intervals = pd.DataFrame({"since": edges[:-1], "until": edges[1:]})

        # The slider displays its value, so round the step to two digits and the ends to steps.
        # A film of one frame has no spacing, and gets a step of 1.
        mean_spacing = np.ptp(positions) / max(1, len(positions) - 1) or 1
        step = float(f"{mean_spacing:.2g}")
        first = round(round(positions[0] / step) * step, 9)
        last = round(round(positions[-1] / step) * step, 9)
        binding = alt.binding_range(min=first, max=last, step=step, name=slider_label)
        self.slider = alt.param(
            parameter_name("film_time"), value=last if at_end else first, bind=binding
        )

    def select_frame(self, **columns: Any) -> alt.Chart:
        """Return a chart, as yet without a mark, whose data is the current frame's row.

        Each keyword argument is a column, with one value per frame or one value for all frames.
        """
        table = self._intervals.assign(**columns)
        return alt.Chart(table).transform_filter(
            f"datum.since <= {self.slider.name} && {self.slider.name} < datum.until"
        )

    def unpack_frame(
        self, name: str, values: Array, point_count: str = "length(datum.ys)"
    ) -> alt.Chart:
        """Return a chart, as yet without a mark, with a row for each point of the current frame.

        In each row, `datum.point` is the point's index and `datum.ys` holds the frame's values.

        Parameters
        ----------
        name : str
            The curve's name in the legend.
        values : array of shape (frames, positions)
            The curve in each frame.
        point_count : str
            A Vega expression for the number of rows. By default there is one for each position.
        """
        # Each frame is sent as one string, so the browser unpacks only the frame that it shows.
        row_format = ",".join(["%.4g"] * values.shape[1])
        packed_frames = [row_format % tuple(frame) for frame in values.tolist()]
        return (
            self.select_frame(text=packed_frames, curve=name)
            .transform_calculate(ys="split(datum.text, ',')")
            .transform_calculate(point=f"sequence({point_count})")
            .transform_flatten(["point"])
        )

    def draw_clock(self) -> alt.Chart:
        """Build a layer that writes the current frame's time in the chart's top right corner."""
        text = self.select_frame(label=self._clock_labels).mark_text(
            x="width", y=0, align="right", baseline="top", color=GREY, fontSize=14
        )
        return text.encode(alt.Text("label", type="nominal"))

    def assemble_film(self, layers: list[Any], film: Drawing) -> Chart:
        """Stack `layers` into the chart of `film`, and add the clock and the slider."""
        chart = film.stack_layers([*layers, self.draw_clock()])
        chart.params = [self.slider.param]
        return chart


@dataclass(frozen=True, eq=False)
class Film(Drawing):
    """A drawing of lines that move in time.

    Attributes
    ----------
    x, y : Axis
        The horizontal and the vertical axis.
    t : array of shape (samples,)
        The times.
    series : sequence of Series
        The lines. Each `y` has shape (samples, positions), and the positions are evenly spaced
        from the first to the last value of its `x`.
    name : str
        The symbol for the time in labels.
    log : bool
        Whether the slider is logarithmic in time.
    at_end : bool
        Whether the film opens on its last frame.
    """

    x: Axis
    y: Axis
    t: Array
    series: Sequence[Series]
    name: str = "t"
    log: bool = False
    at_end: bool = False

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Return this film with the first line of another run's film, `other`, added in grey."""
        if not isinstance(other, Film):
            return self
        # Align the starts, because two close-ups of a run may begin at different times. Then find
        # the other film's nearest sample for each time of this film.
        other_times = other.t - other.t[0] + self.t[0]
        sample_numbers = np.arange(len(other_times))
        nearest_samples = np.interp(self.t, other_times, sample_numbers).round().astype(int)

        # The other line disappears one sampling interval after its run has ended.
        has_ended = self.t > other_times[-1] + np.diff(other_times).max(initial=0)
        line = other.series[0]
        # NaN values are not drawn.
        values = np.where(has_ended[:, None], np.nan, np.asarray(line.y)[nearest_samples])
        name = f"{line.name}, {baseline.name}"
        faint_line = line._replace(name=name, y=values, color=GREY, run=baseline.kind)
        return replace(self, series=[*self.series, faint_line])

    def still(self) -> Still | None:
        """Return one frame: the last if the film opens on it, and otherwise the middle one."""
        frame = -1 if self.at_end else len(self.t) // 2
        lines = []
        for series in self.series:
            y = np.asarray(series.y)[frame]
            lines.append(series._replace(x=_positions(series), y=y))
        still = Curves(self.caption, self.x, self.y, lines).still()
        if still is None:
            return None
        return still._replace(note=f"{self.name} = {digits(self.t[frame])}")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve, time and position."""
        tables = []
        for series in self.series:
            values: dict[str, Any] = {self.y.field: np.asarray(series.y)}
            table = grid_table(("t", self.t), (self.x.field, _positions(series)), **values)
            table.insert(0, "curve", series.name)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def chart(self) -> Chart:
        """Build the Altair chart, with a moving line for each series and a slider for the time."""
        timeline = Timeline(self.t, self.name, log=self.log, at_end=self.at_end)
        frames_by_series = [
            shrink_grid(np.asarray(series.y)[timeline.frames], _MAX_FRAMES, _MAX_POINTS_PER_FRAME)
            for series in self.series
        ]
        x_ranges = [np.asarray(series.x, float)[[0, -1]] for series in self.series]

        # The axes cover all frames, so that they do not move while the film plays.
        y_values = np.concatenate([frames.ravel() for frames in frames_by_series])
        x_channel = alt.X(self.x.field, **self.x.channel_options(np.ravel(x_ranges)))
        y_channel = alt.Y(self.y.field, **self.y.channel_options(y_values, margin=0.06))
        color = alt.Color("curve", **legend_options(self.series))

        layers = []
        for series, frames, x_range in zip(self.series, frames_by_series, x_ranges, strict=True):
            first_x, last_x = x_range
            spacing = (last_x - first_x) / max(1, frames.shape[1] - 1)
            coordinates = {
                self.x.field: f"{first_x} + {spacing} * datum.point",
                self.y.field: "+datum.ys[datum.point]",  # The plus sign converts text to a number.
            }
            layers.append(
                timeline.unpack_frame(series.name, frames)
                .transform_calculate(**coordinates)  # type: ignore[arg-type]
                .mark_line(
                    clip=True,
                    aria=False,
                    strokeDash=dash_pattern(series),
                    opacity=OPACITY_BY_RUN[series.run],
                )
                .encode(x_channel, y_channel, color, tooltip=make_tooltips(self.x, self.y))
            )
        return timeline.assemble_film(layers, self)


def _positions(series: Series) -> Array:
    """Return the evenly spaced positions of a film's line, from its first x to its last."""
    first, last = np.asarray(series.x, float)[[0, -1]]
    return np.linspace(first, last, np.shape(series.y)[-1])


@dataclass(frozen=True, eq=False)
class ChainFilm(Film):
    """A film of masses on springs.

    Each series holds the displacements of one of `chains`, including its walls, and is drawn with
    the displacements upwards. The first chain is drawn again below, with its masses moving along
    the chain as they really do.
    """

    chains: Sequence[Chain] = ()

    @classmethod
    def from_run(cls, caption: str, run: Run) -> "ChainFilm":
        """Make the film of a run's displacements."""
        # Each end has 0 or 1 walls. A wall is drawn as an extra site with no displacement.
        left_walls, right_walls = run.chain.walls
        u = np.pad(run.u, ((0, 0), (left_walls, right_walls)))
        site_numbers = np.arange(u.shape[1]) + 1 - left_walls
        line = Series("The chain", site_numbers, u, BLUE)
        return cls(caption, SITE, Axis("Displacement, u"), run.t, [line], chains=[run.chain])

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Return this film with the chain of a pinned run, `other`, moving period for period."""
        if not (isinstance(other, ChainFilm) and baseline.pinned):
            return self
        # Both films last the same number of their own periods, so give them the same duration.
        stretched = replace(other, t=np.linspace(self.t[0], self.t[-1], len(other.t)))
        combined = cast(ChainFilm, super().over(stretched, baseline))
        return replace(combined, chains=[*self.chains, *other.chains])

    def chart(self) -> Chart:
        """Build the Altair chart: masses and springs for short chains, and lines for long ones."""
        if max(chain.n for chain in self.chains) > _MAX_MASSES:
            return super().chart()

        timeline = Timeline(self.t, "t")
        # A chain at rest gets the amplitude 1, so that the y axis still has a range.
        amplitude = max(float(np.abs(np.asarray(series.y)).max()) for series in self.series) or 1.0
        length = max(chain.n for chain in self.chains) + 1

        # The y axis extends further down to hold the second view. That part has no labels.
        x_options = SITE.channel_options([-0.5, length + 0.5])
        y_options = self.y.channel_options(np.array([-1.7, 1.15]) * amplitude)
        label_expression = (
            f"datum.value < {-1.1 * amplitude} ? '' : datum.value ? datum.label : '0'"
        )
        y_options["axis"].labelExpr = label_expression
        painter = _ChainPainter(
            timeline=timeline,
            x=alt.X("x", **x_options),
            y=alt.Y("y", **y_options),
            color=alt.Color("curve", **legend_options(self.series)),
            amplitude=amplitude,
            length=length,
        )

        layers = []
        for series, chain in zip(self.series, self.chains, strict=True):
            layers += painter.draw_chain(series, chain, longitudinal=False)
        layers += painter.draw_chain(self.series[0], self.chains[0], longitudinal=True)
        return timeline.assemble_film(layers, self)


@dataclass(frozen=True, eq=False)
class _ChainPainter:
    """The builder of the layers that show chains as moving masses and springs on common axes.

    Attributes
    ----------
    timeline : Timeline
        The film's frames.
    x, y, color : Altair channels
        The channels that all layers share.
    amplitude : float
        The largest displacement in the film, which sets the vertical scale.
    length : int
        The site number of the right wall of the longest chain, n + 1.
    """

    timeline: Timeline
    x: alt.X
    y: alt.Y
    color: alt.Color
    amplitude: float
    length: int

    def draw_chain(self, series: Series, chain: Chain, *, longitudinal: bool) -> list[alt.Chart]:
        """Build the layers of one chain: its springs, its masses, and its walls if it has any.

        `series.y` holds the displacements, with shape (samples, sites including walls). If
        `longitudinal` is true, the masses move horizontally, in a row at the bottom of the chart.
        Otherwise they move vertically.
        """
        u = np.asarray(series.y)[self.timeline.frames]
        left_walls, _ = chain.walls
        if longitudinal:
            # Magnify the motion, but never shorten a spring by more than 55 %, so that the masses
            # do not cross. The second limit keeps the whole displacement moderate.
            largest_strain = np.abs(np.diff(u)).max(initial=0) or 1
            x_gain = min(0.55 / largest_strain, 1.2 / self.amplitude * max(1, self.length / 12))
            y_gain = 0
            rest_y = -1.45 * self.amplitude
        else:
            x_gain = 0
            y_gain = 1
            rest_y = 0

        # These Vega expressions position a point from its index i and its displacement u.
        x_position = f"{1 - left_walls} + datum.i + {x_gain} * datum.u"
        y_position = f"{rest_y} + {y_gain} * datum.u"
        return [
            self._draw_springs(series.name, u, x_position, y_position),
            self._draw_masses(series.name, u, x_position, y_position, chain),
            *self._draw_walls(chain, rest_y),
        ]

    def _draw_springs(self, name: str, u: Array, x_position: str, y_position: str) -> alt.Chart:
        """Build the layer that draws the springs of the chain `name` as one zigzag line.

        `u` holds the displacements, with shape (frames, sites). `x_position` and `y_position` are
        Vega expressions in a point's site index `datum.i` and its displacement `datum.u`.
        """
        # Each spring has seven points, and one more point ends the line. A point between two
        # sites has a fractional index, and its displacement is interpolated.
        point_count = "7 * length(datum.ys) - 6"
        displacement = "lerp([+datum.ys[floor(datum.i)], +datum.ys[ceil(datum.i)]], datum.i % 1)"
        # These vertical offsets of a spring's seven points give it the look of a coil.
        zigzag = f"{0.045 * self.amplitude} * [0, 0, 1, -1, 1, -1, 0][datum.point % 7]"
        return (
            self.timeline.unpack_frame(name, u, point_count)
            .transform_calculate(i="datum.point / 7")
            .transform_calculate(u=displacement)
            .transform_calculate(x=x_position, y=f"{y_position} + {zigzag}")
            .mark_line(color=GREY, strokeWidth=1, aria=False)
            .encode(self.x, self.y, alt.Order("point", type="quantitative"))
        )

    def _draw_masses(
        self, name: str, u: Array, x_position: str, y_position: str, chain: Chain
    ) -> alt.Chart:
        """Build the layer that draws the masses of `chain` as discs, under the legend's `name`.

        `u` holds the displacements, with shape (frames, sites including walls). `x_position` and
        `y_position` are Vega expressions in a site's index `datum.i` and displacement `datum.u`.
        """
        # The areas are in square pixels. A longer chain has smaller discs, a heavier mass has a
        # larger one, and a wall has none.
        typical_area = np.clip(1.2e5 / self.length**2, 25, 200)
        # `weights` holds the mass of each site, and `walls` whether each end has a wall.
        relative_masses = chain.weights / chain.weights.mean()
        disc_areas = np.clip(typical_area * np.sqrt(relative_masses), 10, 600).round()
        left_walls, right_walls = chain.walls
        areas = np.pad(disc_areas, (int(left_walls), int(right_walls))).tolist()
        return (
            self.timeline.unpack_frame(name, u)
            .transform_calculate(i="datum.point", u="+datum.ys[datum.point]")
            .transform_calculate(x=x_position, y=y_position)
            .mark_circle(size=alt.expr(f"{areas}[datum.point]"), opacity=1, aria=False)
            .encode(self.x, self.y, self.color, tooltip=alt.Tooltip("u", type="quantitative"))
        )

    def _draw_walls(self, chain: Chain, rest_y: float) -> list[alt.Chart]:
        """Return a layer of vertical bars at the chain's walls, or no layer if it has no walls.

        The bars are centred on `rest_y`, the height at which the chain is drawn when at rest.
        """
        has_left_wall, has_right_wall = chain.walls
        positions = []
        if has_left_wall:
            positions.append(0.0)
        if has_right_wall:
            positions.append(chain.n + 1.0)
        if not positions:
            return []

        half_height = self.amplitude / 6
        table = pd.DataFrame(
            {"x": positions, "y": rest_y - half_height, "top": rest_y + half_height}
        )
        bars = alt.Chart(table).mark_rule(color=GREY, strokeWidth=5)
        return [bars.encode(self.x, self.y, alt.Y2("top"))]
