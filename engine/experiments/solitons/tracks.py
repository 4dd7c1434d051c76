"""Following launched solitons through a run, and measuring what collisions do to them.

Places are on the unfolded ring, where a reflection is a head-on collision with a mirror image.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...analysis.solitons import wrapped
from ...analysis.tables import grid_table
from ...analysis.theory import collision_shift, soliton_height, soliton_speed
from ...dynamics.run import Run
from ...model.chain import Chain
from ...model.springs import Array

Soliton = tuple[float, float, int]  # k, site, direction
_FEW = 4  # samples, the fewest that a speed or a height is taken from
_MOST_WANDER = 0.5  # sites: a track that strays further from a line has jumped to another peak
CONFUSED = 0.15  # of its height: a peak that varies by more is not one pulse alone


class FreePaths:
    """Where the pulses would go if they never felt each other. The solitons come first."""

    def __init__(self, chain: Chain, solitons: Sequence[Soliton], closure: str) -> None:
        self.chain, self.count = chain, len(solitons)
        self.length = chain.n if chain.ring else 2 * chain.springs
        steps = sum(k for k, _, _ in solitons) if closure == "ramp" else 0
        self.background = -steps / chain.alpha / chain.springs
        self.sound = math.exp(chain.alpha * self.background)
        # On cubic springs a soliton outruns sound by less than Toda's does. Roughly is enough.
        lag = 0 if chain.potential == "toda" else 0.3
        pulses = [
            (k, site + 0.5, way * self.sound * (1 + (soliton_speed(k) - 1) / (1 + lag * k * k)))
            for k, site, way in solitons
        ]
        if closure == "kink":
            pulses += [(k, (x + chain.n / 2) % chain.n + 0.5, way) for k, x, way in solitons]
        self.k, self.place, self.velocity = np.array(pulses, float).T

    def meetings(self, places: Array) -> NDArray[np.bool_]:
        """Which pulses, and then which images, each soliton overlaps: (..., solitons, others)."""
        others, reach = places, 3 / self.k + 1
        if not self.chain.ring:
            others, reach = np.concatenate([places, -places], axis=-1), np.tile(reach, 2)
        gaps = wrapped(places[..., : self.count, None] - others[..., None, :], self.length)
        near = np.abs(gaps) < reach[: self.count, None] + reach
        return np.asarray(near & ~np.eye(self.count, len(reach), dtype=bool))

    def duration(self) -> float:
        """Choose a length in which every soliton comes clear of its first collision."""
        t = np.linspace(0, 8 * self.length, 4000)
        busy = self.meetings(self.place + t[:, None] * self.velocity).sum(axis=-1) > 0
        cleared = t[1:][(busy[:-1] & ~busy[1:]).argmax(axis=0)]
        return float(np.ceil(max(self.chain.springs, 1.25 * cleared.max() + 20)))

    def toda_shift(self, soliton: int, met: NDArray[np.bool_]) -> float:
        """Theory's shift for meeting those others; NaN if one is not a soliton."""
        total = 0.0
        for other in np.flatnonzero(met):
            image, index = divmod(int(other), len(self.k))
            head_on = (self.velocity[soliton] * self.velocity[index] < 0) != bool(image)
            if index >= self.count or (not head_on and self.k[soliton] == self.k[index]):
                return math.nan
            total += collision_shift(self.k[soliton], self.k[index], head_on=head_on)
        return total


def _peak(paths: FreePaths, lift: Array, k: float, near: float) -> tuple[float, float]:
    """The place and height of the peak of `lift` = α(r − background) that is `near` a place."""
    window = math.ceil(2 / k + 2)
    springs = round(near - 0.5) + np.arange(-window - 1, window + 2)
    values = lift[springs % paths.length]
    top = int(values[1:-1].argmax()) + 1
    # For a Toda soliton 1/√(exp(2·lift) − 1) is cosh k(x − x₀)/sinh k, which three sites fix.
    before, middle, after = np.expm1(2 * np.clip(values[top - 1 : top + 2], 1e-12, 100)) ** -0.5
    lean = np.clip((before - after) / (before + after) / math.tanh(k), -1, 1)
    shift = math.atanh(np.clip(lean, -math.tanh(k / 2), math.tanh(k / 2))) / k
    height = math.log1p((math.cosh(k * shift) / middle) ** 2) / 2 / paths.chain.alpha
    return springs[top] + 0.5 + shift, height


def _follow(run: Run, paths: FreePaths) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Places and heights, (samples, solitons) and NaN in collisions; and who met whom when."""
    lift = run.chain.alpha * (run.strain - paths.background)
    if run.chain.ring:
        lift = np.roll(lift, 1, axis=1)
    else:
        lift = np.hstack([lift, lift[:, ::-1]])
    places, heights = np.full((2, len(run.t), paths.count), np.nan)
    expected, velocity, met = paths.place.copy(), paths.velocity.copy(), []
    for sample, gap in enumerate(np.diff(run.t, prepend=0)):
        expected += velocity * gap
        met.append(paths.meetings(expected))
        for each in np.flatnonzero(~met[-1].any(axis=1)):
            found = _peak(paths, lift[sample], paths.k[each], expected[each])
            expected[each], (places[sample, each], heights[sample, each]) = found[0], found
            if run.t[sample] > 10:
                velocity[each] = (found[0] - paths.place[each]) / run.t[sample]
    return places, heights, np.array(met)


@dataclass(frozen=True, eq=False)
class SolitonTracks:
    run: Run
    solitons: pd.DataFrame
    tracks: pd.DataFrame
    wobble: float  # how far soliton 1's height varies while it is measured, as a part of it
    crowded: bool  # whether other waves kept it from being measured where it should have been clear


def _wobble(heights: Array) -> float:
    return float(np.ptp(np.percentile(heights, [10, 90])) / abs(np.median(heights)))


def _is_one_pulse(t: Array, places: Array, heights: Array) -> bool:
    wander = np.abs(places - np.polyval(np.polyfit(t, places, 1), t)).max()
    return bool(wander <= _MOST_WANDER and _wobble(heights) <= CONFUSED)


def _clean(legs: list[Any], t: Array, places: Array, heights: Array) -> tuple[list[Any], bool]:
    """The legs before it is first mixed up with other waves, and whether it ever is."""
    clean = [_is_one_pulse(t[leg], places[leg], heights[leg]) for leg in legs]
    if all(clean):
        return legs, False
    first = legs[0] if clean[0] else legs[0][: len(legs[0]) // 2]  # it may yet have begun well
    usable = len(first) >= _FEW and _is_one_pulse(t[first], places[first], heights[first])
    return [first] if usable else [], True


def measure_tracks(run: Run, solitons: Sequence[Soliton], closure: str) -> SolitonTracks:
    paths = FreePaths(run.chain, solitons, closure)
    places, heights, met = _follow(run, paths)
    rows, wobble, crowded = [], 0.0, False
    for each, (k, _, way) in enumerate(solitons):
        clear = np.flatnonzero(np.isfinite(places[:, each]))
        seen = np.split(clear, np.flatnonzero(np.diff(clear) > 1) + 1)
        seen = [leg for leg in seen if len(leg) >= _FEW][:2]
        legs, mixed_up = _clean(seen, run.t, places[:, each], heights[:, each])
        speed = before = after = shift = toda_shift = math.nan
        if legs:
            settled = legs[0][len(legs[0]) // 4 :]
            line = np.polyfit(run.t[settled], way * places[settled, each], 1)
            speed, before = line[0], float(np.median(heights[settled, each]))
        if len(legs) > 1:
            after = float(np.median(heights[legs[1], each]))
            later = np.polyfit(run.t[legs[1]], way * places[legs[1], each], 1)
            shift = float(np.polyval(later - line, run.t[[legs[0][-1], legs[1][0]]].mean()))
            toda_shift = paths.toda_shift(each, met[legs[0][-1] : legs[1][0], each].sum(axis=0) > 0)
        if mixed_up:  # from there on the track is not known to be its own
            lost = slice(legs[0][-1] + 1 if legs else 1, None)
            places[lost, each] = heights[lost, each] = np.nan
        if each == 0:
            wobble = max((_wobble(heights[leg, 0]) for leg in legs), default=0.0)
            crowded = mixed_up
        rows.append(
            {
                "soliton": each + 1,
                "k": k,
                "speed": speed,
                "toda_speed": soliton_speed(k),
                "toda_speed_here": paths.sound * soliton_speed(k),
                "height_before": before,
                "height_after": after,
                "toda_height": soliton_height(k, run.chain.alpha),
                "shift": shift,
                "toda_shift": toda_shift,
            }
        )
    if run.chain.ring:
        folded = places % paths.length
    else:
        folded = np.abs(wrapped(places, paths.length))
    numbers = np.arange(1, paths.count + 1)
    tracks = grid_table(("t", run.t), ("soliton", numbers), x=folded, height=heights)
    return SolitonTracks(
        run=run,
        solitons=pd.DataFrame(rows),
        tracks=tracks.dropna(ignore_index=True),
        wobble=wobble,
        crowded=crowded,
    )
