"""An axis of a chart, and the thinning of long series to what a screen can show."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
from numpy.typing import NDArray

from ..formatting import power
from ..model.springs import Array


def field_name(title: str) -> str:
    """Make a name such as "heat_current", with nothing that Vega would read as syntax."""
    return "_".join(re.findall(r"[a-z0-9]+", title.lower())) or "value"


@dataclass(frozen=True)
class Axis:
    """With no `domain` it covers the data. `integer` keeps its ticks on whole numbers.

    `name` is that of its field in the chart's data. Left out, it comes from the title.
    """

    title: str
    domain: tuple[float, float] | None = None
    log: bool = False
    integer: bool = False
    name: str = ""

    @property
    def field(self) -> str:
        return self.name or field_name(self.title.split(",")[0])

    def usable(self, values: Array) -> NDArray[np.bool_]:
        return np.isfinite(values) & ((values > 0) | (not self.log))

    def place(self, values: Array) -> Array:
        return np.log(values) if self.log else values

    def look(self, values: Array, margin: float, *, grid: bool = True) -> dict[str, Any]:
        """The arguments of `alt.X` or `alt.Y`."""
        low, high = self.cover(values, margin)
        if self.log:
            scale = alt.Scale(type="log", domain=[low, high], nice=False)
            ticks = _log_ticks(low, high)
        else:
            scale = alt.Scale(domain=[low, high], nice=False, zero=False)
            ticks = {
                "format": ",.8~g" if 1e-3 < max(abs(low), abs(high)) < 1e7 else ".4~e",
                "tickCount": 7,
                "labelExpr": "datum.value ? datum.label : '0'",
            } | ({"tickMinStep": 1} if self.integer else {})
        axis = alt.Axis(
            title=self.title,
            titleLimit=600,
            titlePadding=6,
            labelPadding=5,
            labelOverlap=True,
            labelSeparation=8,
            grid=grid,
            **ticks,
        )
        return {"type": "quantitative", "scale": scale, "axis": axis}

    def cover(self, values: Array, margin: float) -> tuple[float, float]:
        """Return its domain; or else the range of the `values`, with that fraction to spare."""
        low, high = self.domain or self._cover(values[self.usable(values)], margin)
        if low == high:
            return (low / 2, high * 2) if self.log else (low - 1, high + 1)
        return low, high

    def _cover(self, values: Array, margin: float) -> tuple[float, float]:
        if not len(values):
            return 1, 10
        low, high = float(values.min()), float(values.max())
        if self.log:
            return low / (high / low) ** margin, high * (high / low) ** margin
        room = margin * (high - low)
        return (0 if 0 <= low < room else low - room), high + room


TIME = Axis("Time, t", name="t")
LOG_TIME = Axis("Time, t", log=True, name="t")
PERIODS = Axis("Time, in periods of mode 1", name="periods")
SITE = Axis("Place along the chain, i", integer=True, name="site")
MODE = Axis("Mode number, k", integer=True, name="mode")
ENERGY = Axis("Energy of the mode, Eₖ", name="energy")
SHARE = Axis("Share of the energy, %", name="share_percent")
RECURRENCE_TIME = Axis("Recurrence time, T", log=True)
SPREAD = Axis("Fraction of modes sharing the energy", (0, 1.05), name="spread")
EXPONENT = Axis("Lyapunov exponent, λ", log=True, name="lyapunov")
AMPLITUDE = Axis("Amplitude, a")
COMOVING = Axis("Position, in a frame that moves with the wave", name="xi")


def _log_ticks(low: float, high: float) -> dict[str, Any]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high / low > 1000:
        ticks = {float(f"1e{d}"): power(d) for d in decades[:: math.ceil(len(decades) / 9)]}
    else:
        steps = (1, 2, 5) if high / low > 8 else (1, 1.5, 2, 3, 4, 5, 6, 8)
        ticks = {
            v: f"{v:,.10f}".rstrip("0").rstrip(".") if v > 1e-7 else f"{v:g}"
            for d in decades
            for v in (float(f"{s}e{d}") for s in steps)
        }
    ticks = {value: label for value, label in ticks.items() if low <= value <= high}
    if len(ticks) < 2:
        return {}
    labels = json.dumps(list(ticks.values()), ensure_ascii=False)
    return {"values": list(ticks), "labelExpr": f"{labels}[indexof({list(ticks)}, datum.value)]"}


def thin(values: Array, points: int = 700) -> NDArray[np.intp]:
    """Which of `values` to draw: both ends, and the lowest and highest of each bucket."""
    if len(values) <= points:
        return np.arange(len(values))
    width = math.ceil(2 * len(values) / points)
    buckets = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    extremes = np.array([buckets.argmin(axis=1), buckets.argmax(axis=1)])
    return np.union1d(extremes + width * np.arange(len(buckets)), [0, len(values) - 1])


def simplify(x: Array, y: Array, within: float = 1e-3) -> NDArray[np.intp]:
    """Which points of a curve to draw, for it to look the same `within` a part of its height."""
    if len(x) < 60 or not (np.diff(x) > 0).all():
        return np.arange(len(x))
    kept = np.zeros(len(x), bool)
    kept[:: len(x) // 40] = kept[[-1, int(y.argmin()), int(y.argmax())]] = True
    while (far := np.abs(y - np.interp(x, x[kept], y[kept])) > within * np.ptp(y)).any():
        anchors = np.flatnonzero(kept)
        kept[((anchors[:-1] + anchors[1:]) // 2)[np.logical_or.reduceat(far, anchors[:-1])]] = True
    return np.flatnonzero(kept)


def shrink(grid: Array, rows: int, columns: int) -> Array:
    """Shrink a grid, keeping in each cell the most extreme of those that it stands for."""
    for axis, most in enumerate((rows, columns)):
        if grid.shape[axis] > most:
            firsts = np.linspace(0, grid.shape[axis], most, endpoint=False).astype(int)
            high, low = (f.reduceat(grid, firsts, axis=axis) for f in (np.maximum, np.minimum))
            grid = np.where(high >= -low, high, low)
    return grid
