"""Finding the returns of the energy to the mode that it started in.

The share of that mode falls into a dip, and a return is a climb back over half of the dip's
depth. Everything is measured against that depth, so a weak start, whose share dips by a few per
cent, is treated like a strong one.
"""

from dataclasses import dataclass
from functools import cache, partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..dynamics.run import Run
from ..errors import ParameterError, quote
from ..model.chain import Chain
from ..model.springs import Array
from ..model.units import units
from .theory import beat_period

_BACK, _AWAY = 0.5, 0.3  # of the way from the bottom of the dip to the start
_FFT_FROM_RADIUS = 48  # samples: below this, direct convolution is the faster
_RAGGED = 0.04  # of the depth of the dip: a rival peak that is so much higher shows on a chart
_WEAKER = 0.2  # of the dip's depth: a peak that stands out by less is only a shoulder
# Of the furthest that the spectrum has been from the start: how near a return has to bring it. A
# mix is held closer, since its leading share alone says little.
_NEAR_ONE_MODE, _NEAR_A_MIX = 0.6, 0.25


@dataclass(frozen=True)
class Recurrence:
    """One return of the energy to the mode that it started in.

    Attributes
    ----------
    time : float
        When, in time units.
    periods : float
        The same, in periods of that mode.
    fraction : float
        The mode's share of the energy then.
    mode : int
        The mode's number, from 1.
    """

    time: float
    periods: float
    fraction: float
    mode: int


def while_moving(run: Run) -> Run:
    """Cut a run off where damping has left so little energy that its shares are noise."""
    chain = run.chain
    rate = 0 if chain.driven or not chain.damping else chain.frictions.mean()
    last = run.t[0] + 30 / rate if rate else np.inf
    if run.t[-1] > last:
        return run.pick(slice(int(np.searchsorted(run.t, last))))
    return run


# The search, its outcome and the super-recurrence all ask for the returns of the same run.
_RETURNS_OF_RUN: WeakKeyDictionary[Run, list[Recurrence]] = WeakKeyDictionary()


def recurrences(run: Run) -> list[Recurrence]:
    """Return every return in the run, in order. Each run is analysed only once."""
    if not isinstance(run, Run):
        raise ParameterError(f"run must be a Run, as simulate returns, not {quote(run)}.")
    if run not in _RETURNS_OF_RUN:
        _RETURNS_OF_RUN[run] = _find_recurrences(while_moving(run))
    return list(_RETURNS_OF_RUN[run])


def _find_recurrences(run: Run) -> list[Recurrence]:
    """Find the peaks of the leading mode's share at which the whole spectrum has come back."""
    if run.chain.harmonic or run.chain.driven or run.chain.no_modes or len(run.t) < 8:
        return []
    shares = run.shares
    mode = int(shares[0].argmax()) + 1
    share, period = shares[:, mode - 1].copy(), run.chain.period(mode)
    peaks = _returns(share)
    if not peaks:
        return []
    nonlinearity = _nonlinearity(run)
    if share[0] - share.min() < _ripple(run, share[0], nonlinearity):
        return []
    if _too_sparse(run, period, nonlinearity):
        return []
    # From a mix of modes one share can come back by chance. The whole spectrum has to.
    shares -= shares[0].copy()
    distance = np.abs(shares, out=shares).sum(axis=1)
    closeness = _NEAR_ONE_MODE if share[0] > 0.9 else _NEAR_A_MIX
    near = np.maximum.accumulate(distance) * closeness
    found = []
    for place, height in peaks:
        time = float(np.interp(place, np.arange(len(run.t)), run.t))
        if distance[round(place)] < near[round(place)]:
            found.append(Recurrence(time, time / period, height, mode))
    # What is over within two swings of the mode, or six if it is slight, is its own ripple.
    if found and found[0].periods > (6 if share.min() > 0.9 * share[0] else 2):
        return found
    return []


def is_ragged(t: Array, share: Array, time: float) -> bool:
    """Whether the return at `time` is not plainly the top of its peak, or not plainly the first.

    That happens where a cycle takes so few swings that the ripple is as large as the return.
    """
    here, around = (share[np.abs(t - time) <= reach * (time - t[0])] for reach in (0.025, 0.2))
    if len(here) < 3:
        return False
    depth = share[0] - share[t <= time].min()
    outline = _smooth(share, len(here) / 10)[t - t[0] < 0.8 * (time - t[0])]
    fallen = outline[np.minimum.accumulate(outline) < share[0] - 0.7 * depth]
    as_high = max(here.max(), share[0] - 0.1 * depth) - _RAGGED * depth
    return bool(around.max() > here.max() + _RAGGED * depth or fallen.max(initial=0) > as_high)


def weaker_returns(t: Array, share: Array, time: float) -> list[tuple[float, float]]:
    """Find the time and height of each clear peak that was passed over before the return."""
    before = t - t[0] < 0.85 * (time - t[0])
    outline = _smooth(share, before.sum() / 100)[before]
    level = (outline - outline.min(initial=1)) / max(share[0] - outline.min(initial=1), 1e-300)
    peaks, low, top = [], 1.0, None
    level = level.tolist()  # a loop over floats is several times faster than over an array
    for index, here in enumerate(level):
        if top is None:
            low = min(low, here)
            if here > max(_AWAY, low + _WEAKER):
                top = index
        elif here > level[top]:
            top = index
        elif here < level[top] - _WEAKER:
            peaks.append((float(t[top]), float(outline[top])))
            low, top = here, None
    return peaks


def super_recurrence(run: Run) -> Recurrence | None:
    """The best of the returns once they have sagged and recovered, if the run goes past it."""
    found = recurrences(run)
    if len(found) < 4:
        return None
    heights = np.array([run.shares[0].max(), *(each.fraction for each in found)])
    if heights[0] - heights.min() < 0.002:
        return None
    climbs = _climbs(heights, heights.min())
    tops = [first + int(heights[first:last].argmax()) for first, last in climbs]
    # The first that no later one clearly beats.
    best = next((top for top in tops if heights[top] > heights[top:].max() - 0.005), None)
    # Heights are uneven, so only a clear fall shows that the best has passed.
    if best and heights[best] - heights[best:].min() > 0.03 * (heights[0] - heights.min()):
        return found[best - 1]
    return None


def even_returns(run: Run, most: int = 6) -> list[float]:
    """The times of the start and the first `most` returns; none unless three or more keep time.

    Strong starts have lesser peaks between their returns. So each of the first few peaks is tried
    as the first return, and the earliest whose successors are about as high as any is taken.
    """
    found, tried = recurrences(run), []
    share, gap = run.shares[:, found[0].mode - 1] if found else run.t, run.t[-1] / len(run.t)
    for first in found[:4]:
        smooth = _smooth(share, first.time / gap / 14)
        times, heights = [0.0], list[float]()
        while len(times) <= most:
            period = times[-1] / len(heights) if heights else first.time
            near = np.flatnonzero(np.abs(run.t - times[-1] - period) < 0.2 * period)
            if len(near) < 3 or near[-1] == len(run.t) - 1:
                tried += [(np.mean(heights), times)] if len(heights) > 2 else []
                break
            top = near[smooth[near].argmax()]
            height = (smooth[top] - smooth.min()) / (share[0] - smooth.min())
            between = smooth[(run.t > times[-1] + 0.3 * period) & (run.t < run.t[near[0]])]
            if top in near[[0, -1]] or height < 0.55 or between.max(initial=0) > smooth[top]:
                break
            times.append(float(run.t[top]))
            heights.append(height)
        else:
            tried.append((np.mean(heights), times))
    best = max((height for height, _ in tried), default=0)
    return next((times for height, times in tried if height > best - 0.12), [])


def _nonlinearity(run: Run) -> float:
    """Estimate how far the springs depart from linear at the start: |α|r + |β|r²."""
    swing = np.abs(run.p[0]).max() / units(run.chain).impedance
    r = np.abs(run.chain.strain(run.u[0])).max() + swing
    if not run.chain.plain:
        return _departure(run.chain, r, np.abs(run.u[0]).max() + swing)
    return float(abs(run.chain.alpha) * r + abs(run.chain.beta) * r * r)


def _departure(chain: Chain, strain: float, displacement: float) -> float:
    """Return the fraction by which the forces depart from linear, that far from rest."""
    found = linear = 0.0
    for law, size in ((chain.spring, strain), (chain.pin, displacement)):
        if law and size:
            x, linear = np.array([[size], [-size]]), linear + np.max(law.rest_stiffness)
            extra = np.abs((law.force(x) - law.force(0.0)) / x - law.rest_stiffness)
            found += np.fmax.reduce(extra, None, initial=0) / (linear or 1)
    return float(found)


def _ripple(run: Run, share: float, nonlinearity: float) -> float:
    """How far a share wobbles within one swing, from the springs, the step and damping."""
    chain = run.chain
    pace = max(1 / units(chain).time, chain.highest_frequency / 2)
    step = (run.dt * pace) ** 2 if run.method == "leapfrog" else 0
    step = (step + chain.fastest_damping / chain.frequencies[0]) * share * (1 - share)
    return float(np.clip(min(nonlinearity, 1) ** 2 / 2 + step, 1e-5, 0.1))


def _too_sparse(run: Run, period: float, nonlinearity: float) -> bool:
    """Whether a whole cycle could hide between two samples, and show as a false, slow one."""
    leaving = 0.4 * period / max(nonlinearity, 1e-300)
    beat = beat_period(run.chain.n // 2 if run.chain.ring else run.chain.n)
    beat *= 1 if run.chain.plain else 2 / run.chain.highest_frequency
    return bool(run.t[1] - run.t[0] > max(min(leaving, beat / 4), run.chain.period() / 4))


def _smooth(values: Array, width: float) -> Array:
    """Smooth with a Gaussian of standard deviation `width` samples, mirroring at both ends."""
    if width <= 0.3:
        return values
    radius = int(4 * width + 0.5)
    if not _FFT_FROM_RADIUS < radius < len(values):
        return gaussian_filter1d(values, width, mode="mirror")

    # This is the same filter as SciPy's. A wide one is several times faster by FFT.
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    padded = np.concatenate([values[radius:0:-1], values, values[-2 : -radius - 2 : -1]])
    size = fft.next_fast_len(len(padded), real=True)
    spectrum = np.fft.rfft(padded, size) * np.fft.rfft(weights / weights.sum(), size)
    return np.fft.irfft(spectrum, size)[2 * radius : len(padded)]


def _climbs(values: Array, bottom: float) -> list[tuple[int, int]]:
    """The stretches from climbing over `_BACK` to sinking under `_AWAY`, after the first dip."""
    level = (values - bottom) / max(values[0] - bottom, 1e-300)
    decided = np.flatnonzero((level > _BACK) | (level < _AWAY))
    turns = decided[1:][np.diff(level[decided] > _BACK)]
    edges = [*map(int, turns[1:]), len(values)]
    return list(zip(edges[::2], edges[1::2], strict=False))


def _returns(share: Array) -> list[tuple[float, float]]:
    """Find the fractional sample and the height of each return."""
    # The second time round only the first cycle sets the scales, whatever comes after it.
    horizon = len(share)
    smoothed = cache(partial(_smooth, share))
    for _ in range(2):
        fall = int(np.argmax(share < (share[0] + share[:horizon].min()) / 2))
        if fall < 2:
            return []
        outline = smoothed(fall / 3)
        bottom = outline[:horizon].min()
        climbs = _climbs(outline, bottom)
        if not climbs:
            return []
        horizon = climbs[0][0]

    # Smooth no more than the ripple requires, since smoothing shifts a lopsided peak.
    for width in fall / 2 * 0.5 ** np.arange(8, -1, -1):
        smooth = _smooth(share[: climbs[0][1] + 2 * fall], width)
        if _turns(smooth[1 : fall + 1]) == 0 and _turns(smooth[slice(*climbs[0])]) <= 1:
            break
    width = min(2 * width, fall / 2)
    smooth, sharp = _smooth(share, width), _smooth(share, width / 4)
    ripple = (share[: fall + 1] - np.minimum.accumulate(share[: fall + 1])).max()
    proof = 1.5 * ripple + 0.002 * (outline[0] - bottom)

    found = []
    for first, last in climbs:
        top = first + int(smooth[first:last].argmax())
        past_the_top = smooth[top] - smooth[top:].min() > proof and top + 2 * width < len(share) - 1
        if past_the_top or last < len(share):
            shift, height = vertex(smooth[top - 1], smooth[top], smooth[top + 1])
            found.append(
                (top + float(shift), min(1.0, float(max(height, sharp[first:last].max()))))
            )
    return found


def _turns(values: Array) -> int:
    return int(np.count_nonzero(np.diff(np.diff(values) > 0)))


def vertex(before: Array, top: Array, after: Array) -> tuple[Array, Array]:
    """Return the top of the parabola through three even samples: its offset and its height."""
    bend = np.minimum(before - 2 * top + after, -1e-300)
    shift = np.clip((before - after) / 2, bend / 2, -bend / 2) / bend
    return shift, top - (before - after) * shift / 4
