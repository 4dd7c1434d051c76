"""Films: charts with a scrubber for the time. `player.js` adds the button that plays them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..dynamics.run import Run
from ..formatting import digits
from ..model.chain import Chain
from ..model.springs import Array
from .axes import SITE, Axis, shrink
from .colors import BLUE, GREY
from .curves import Curves
from .drawings import PINNED, Baseline, Chart, Drawing, Still
from .layers import FAINT, Series, dashes, legend, tips

MOST_FRAMES, MOST_MASSES = 200, 64
_ZIGZAG = "[0, 0, 1, -1, 1, -1, 0][datum.point % 7]"  # seven points to a spring


class Reel:
    """The frames' times, and the scrubber that picks one of them.

    It runs evenly in the time, or in its logarithm; or `by_frame`, through each of `t` in turn.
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
        count = len(t) if by_frame else MOST_FRAMES
        self.frames = np.unique(
            np.linspace(log and len(t) > 1, len(t) - 1, count).round().astype(int)
        )
        times = places = t[self.frames]
        label = f"Time, {name} "
        if by_frame:
            places, label = self.frames.astype(float), "Frame "
        elif log:
            places, label = np.log10(np.maximum(times, 1e-9)), f"Time, log₁₀ {name} "
        step = float(f"{np.ptp(places) / max(1, len(places) - 1) or 1:.2g}")
        first, last = (round(round(x / step) * step, 9) for x in (places[0], places[-1]))
        edges = np.r_[-1e300, (places[1:] + places[:-1]) / 2, 1e300]
        self.rows = pd.DataFrame({"since": edges[:-1], "until": edges[1:]})
        self.labels = [f"{name} = {digits(time, 2 if log else 4)}" for time in times]
        scrubber = alt.binding_range(min=first, max=last, step=step, name=label)
        self.time = alt.param("film_time", value=last if at_end else first, bind=scrubber)

    def now(self, **columns: Any) -> Any:
        return alt.Chart(self.rows.assign(**columns)).transform_filter(
            "datum.since <= film_time && film_time < datum.until"
        )

    def unpacked(self, name: str, values: Array, points: str = "length(datum.ys)") -> Any:
        """A row for each `point` of the present frame, whose values are the array `ys`.

        A frame is one row of text, so the browser unpacks only the frame that it shows.
        """
        pack = ",".join(["%.4g"] * values.shape[1])
        return (
            self.now(text=[pack % tuple(row) for row in values.tolist()], curve=name)
            .transform_calculate(ys="split(datum.text, ',')")
            .transform_calculate(point=f"sequence({points})")
            .transform_flatten(["point"])
        )

    def clock(self) -> Any:
        text = self.now(label=self.labels).mark_text(
            x="width", y=0, align="right", baseline="top", color=GREY, fontSize=14
        )
        return text.encode(alt.Text("label", type="nominal"))

    def finish(self, layers: list[Any], film: Drawing) -> Chart:
        chart = film.layered([*layers, self.clock()], 340)
        chart.params = [self.time.param]
        return chart


@dataclass(frozen=True, eq=False)
class Film(Drawing):
    """Moving lines. Each series' `y` is (times, places), evenly spaced over its `x`."""

    x: Axis
    y: Axis
    t: Array
    series: Sequence[Series]
    name: str = "t"
    log: bool = False
    at_end: bool = False

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """The other run at the same times; or as long after its start, for two close-ups."""
        if not isinstance(other, Film):
            return self
        lead, times = other.series[0], other.t - other.t[0] + self.t[0]
        frames = np.interp(self.t, times, np.arange(len(times))).round().astype(int)
        ended = self.t > times[-1] + np.diff(times).max(initial=0)
        values = np.where(ended[:, None], np.nan, np.asarray(lead.y)[frames])
        name = f"{lead.name}, {baseline.name}"
        faint = lead._replace(name=name, y=values, color=GREY, run=baseline.kind)
        return replace(self, series=[*self.series, faint])

    def still(self) -> Still | None:
        """One moment: the last, if the film opens on it, and otherwise the middle."""
        frame = -1 if self.at_end else len(self.t) // 2
        series = [each._replace(y=np.asarray(each.y)[frame]) for each in self.series]
        still = Curves(self.caption, self.x, self.y, series).still()
        return still._replace(note=f"{self.name} = {digits(self.t[frame])}") if still else None

    def chart(self) -> Chart:
        x, y, series = self.x, self.y, self.series
        reel = Reel(self.t, self.name, log=self.log, at_end=self.at_end)
        values = [shrink(np.asarray(each.y)[reel.frames], MOST_FRAMES, 520) for each in series]
        ends = [np.asarray(each.x, float)[[0, -1]] for each in series]
        across = alt.X(x.field, **x.look(np.ravel(ends), 0))
        up = alt.Y(y.field, **y.look(np.concatenate([each.ravel() for each in values]), 0.06))
        color, layers = alt.Color("curve", **legend(series)), []
        for each, frames, (first, last) in zip(series, values, ends, strict=True):
            step = (last - first) / max(1, frames.shape[1] - 1)
            place = {x.field: f"{first} + {step} * datum.point", y.field: "+datum.ys[datum.point]"}
            layers.append(
                reel.unpacked(each.name, frames)
                .transform_calculate(**place)
                .mark_line(clip=True, aria=False, strokeDash=dashes(each), opacity=FAINT[each.run])
                .encode(across, up, color, tooltip=tips(x, y))
            )
        return reel.finish(layers, self)


@dataclass(frozen=True, eq=False)
class ChainFilm(Film):
    """Masses on springs. Each series is one chain's displacements, walls included, drawn upwards.

    The first chain is drawn below as well, moving along itself as it really does.
    """

    chains: Sequence[Chain] = ()

    @classmethod
    def of(cls, caption: str, run: Run) -> "ChainFilm":
        left, right = run.chain.walls
        u = np.pad(run.u, ((0, 0), (left, right)))
        line = Series("The chain", np.arange(u.shape[1]) + 1 - left, u, BLUE)
        return cls(caption, SITE, Axis("Displacement, u"), run.t, [line], chains=[run.chain])

    def over(self, other: Drawing, baseline: Baseline = PINNED) -> Drawing:
        """Swing for swing, since each close-up lasts as many of its own periods."""
        if not (isinstance(other, ChainFilm) and baseline.pinned):
            return self
        stretched = replace(other, t=np.linspace(self.t[0], self.t[-1], len(other.t)))
        both: Any = super().over(stretched, baseline)
        return replace(both, chains=[*self.chains, *other.chains])

    def chart(self) -> Chart:
        if max(chain.n for chain in self.chains) > MOST_MASSES:
            return super().chart()
        return _masses_and_springs(self)


def _masses_and_springs(film: ChainFilm) -> Chart:
    t, drawn, up_axis = film.t, film.series, film.y
    chains = list(zip(drawn, film.chains, strict=True))
    reel = Reel(t, "t")
    size = max(float(np.abs(np.asarray(each.y)).max()) for each in drawn) or 1.0
    last = max(chain.n for _, chain in chains) + 1
    across = alt.X("x", **SITE.look(np.array([-0.5, last + 0.5]), 0))
    look = up_axis.look(np.array([-1.7, 1.15]) * size, 0)
    look["axis"].labelExpr = f"datum.value < {-1.1 * size} ? '' : datum.value ? datum.label : '0'"
    up, color, layers = alt.Y("y", **look), alt.Color("curve", **legend(drawn)), []
    views = [(each, chain, False) for each, chain in chains]
    for each, chain, along in [*views, (drawn[0], chains[0][1], True)]:
        u, (left, right) = np.asarray(each.y)[reel.frames], chain.walls
        gain = min(0.55 / (np.abs(np.diff(u)).max(initial=0) or 1), 1.2 / size * max(1, last / 12))
        shift, lift, level = (gain, 0, -1.45 * size) if along else (0, 1, 0)
        place = {"x": f"{1 - left} + datum.i + {shift} * datum.u"}
        height = f"{level} + {lift} * datum.u"
        between = "lerp([+datum.ys[floor(datum.i)], +datum.ys[ceil(datum.i)]], datum.i % 1)"
        springs = (
            reel.unpacked(each.name, u, "7 * length(datum.ys) - 6")
            .transform_calculate(i="datum.point / 7")
            .transform_calculate(u=between)
            .transform_calculate(**place, y=f"{height} + {0.045 * size} * {_ZIGZAG}")
            .mark_line(color=GREY, strokeWidth=1, aria=False)
            .encode(across, up, alt.Order("point", type="quantitative"))
        )
        area = np.clip(1.2e5 / last**2, 25, 200) * np.sqrt(chain.weights / chain.weights.mean())
        areas = np.pad(
            np.clip(area, 10, 600).round(), (int(left), int(right))
        ).tolist()  # 0: a wall
        masses = (
            reel.unpacked(each.name, u)
            .transform_calculate(i="datum.point", u="+datum.ys[datum.point]")
            .transform_calculate(**place, y=height)
            .mark_circle(size=alt.expr(f"{areas}[datum.point]"), opacity=1, aria=False)
            .encode(across, up, color, tooltip=alt.Tooltip("u", type="quantitative"))
        )
        layers += [springs, masses]
        walls = [place for place, there in ((0.0, left), (chain.n + 1.0, right)) if there]
        if walls:
            table = pd.DataFrame({"x": walls, "y": level - size / 6, "top": level + size / 6})
            wall = alt.Chart(table).mark_rule(color=GREY, strokeWidth=5)
            layers.append(wall.encode(across, up, alt.Y2("top")))
    return reel.finish(layers, film)
