"""Finding the returns of the energy to the mode in which it started.

The share of that mode (its fraction of the energy) falls into a dip. A return is a climb back over
half of the dip's depth. All thresholds are relative to that depth, so a weak start, whose share
dips by a few per cent, is treated like a strong one. The share also has a fast ripple, at the
time scale of the mode's own period, which must not be mistaken for a return.

This module analyses a finished run. `search.py` decides how long to run.
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple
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

# These two levels are measured from the bottom of the dip (0) to the starting share (1). A return
# begins when the share rises above the first level, and ends when it falls below the second.
_RETURN_BEGINS_LEVEL = 0.5
_RETURN_ENDS_LEVEL = 0.3
# A rival peak is visible on a chart if it is higher by this fraction of the dip's depth.
_VISIBLE_DIFFERENCE = 0.04
# A peak that stands out by less than this fraction of the dip's depth is only a shoulder.
_MIN_PEAK_PROMINENCE = 0.2
# At a return, the spectrum's distance from the start must be below this fraction of its largest
# distance so far. The limit is stricter for a mix of modes, whose leading share says little alone.
_MAX_DISTANCE_ONE_MODE = 0.6
_MAX_DISTANCE_MIXED = 0.25
# After this many damping times, so little energy is left that the shares are noise.
_MAX_DAMPING_TIMES = 30
# For a filter radius of up to this many samples, direct convolution is faster than the FFT.
_MAX_DIRECT_RADIUS = 48

# The remaining thresholds were chosen empirically.
_MIN_SAMPLES = 8
# A super-recurrence needs the returns to weaken by at least this share of the energy.
_MIN_WEAKENING = 0.002
# Two returns whose shares differ by less than this count as equally high.
_EQUAL_HEIGHT_TOLERANCE = 0.005
# Each of a series of evenly spaced returns must climb back over this fraction of the dip's depth.
_MIN_EVEN_RETURN_HEIGHT = 0.55
# Two such series count as equally high within this fraction of the dip's depth.
_EQUAL_SERIES_TOLERANCE = 0.12


@dataclass(frozen=True)
class Recurrence:
    """One return of the energy to the mode in which it started.

    Attributes
    ----------
    time : float
        The time of the return, in time units.
    periods : float
        The same time, in periods of that mode.
    fraction : float
        The mode's share of the energy at that time.
    mode : int
        The mode's number, counted from 1.
    """

    time: float
    periods: float
    fraction: float
    mode: int


class _ReturnSeries(NamedTuple):
    """Evenly spaced returns: their mean height relative to the dip, and their times after a 0."""

    mean_height: float
    times: list[float]


def trim_damped_run(run: Run) -> Run:
    """Drop the samples of a damped, undriven run that have too little energy left to analyse."""
    chain = run.chain
    if chain.driven or not chain.damping:
        return run
    damping_rate = chain.frictions.mean()
    if not damping_rate:
        return run
    cutoff_time = run.t[0] + _MAX_DAMPING_TIMES / damping_rate
    if run.t[-1] > cutoff_time:
        return run.pick(slice(int(np.searchsorted(run.t, cutoff_time))))
    return run


# The search, its outcome and the super-recurrence all ask for the returns of the same run.
_RETURNS_OF_RUN: WeakKeyDictionary[Run, list[Recurrence]] = WeakKeyDictionary()


def recurrences(run: Run) -> list[Recurrence]:
    """Return every return of the energy to the starting mode, in order. The result is cached."""
    if not isinstance(run, Run):
        raise ParameterError(f"run must be a Run, as simulate returns, not {quote(run)}.")
    if run not in _RETURNS_OF_RUN:
        _RETURNS_OF_RUN[run] = _find_recurrences(trim_damped_run(run))
    return list(_RETURNS_OF_RUN[run])


def _find_recurrences(run: Run) -> list[Recurrence]:
    """Find the peaks of the starting mode's energy share at which the whole spectrum has returned.

    The list is empty if the chain cannot recur, or if the run is not good enough to show a return.

    A mode's share is its fraction of the energy. The starting mode is the one with the largest
    share at the start.
    """
    chain = run.chain
    # Harmonic modes exchange no energy, and a drive keeps adding energy, so neither can recur.
    if chain.harmonic or chain.driven or chain.no_modes or len(run.t) < _MIN_SAMPLES:
        return []
    all_shares = run.shares
    mode = int(all_shares[0].argmax()) + 1
    starting_mode_share = all_shares[:, mode - 1].copy()
    period = chain.period(mode)
    peaks = _find_return_peaks(starting_mode_share)
    if not peaks:
        return []

    # Reject a dip that is no deeper than the fast ripple, and samples that could alias the cycle.
    nonlinearity = _estimate_nonlinearity(run)
    dip_depth = starting_mode_share[0] - starting_mode_share.min()
    if dip_depth < _estimate_ripple(run, starting_mode_share[0], nonlinearity):
        return []
    if _is_sampled_too_sparsely(run, period, nonlinearity):
        return []

    # From a mix of modes, one share can return by chance. So also require the distance
    # Σ_k |share_k(t) − share_k(0)| to be small. The large array is reused in place.
    all_shares -= all_shares[0].copy()
    distance = np.abs(all_shares, out=all_shares).sum(axis=1)
    # A start with over 90 % in one mode counts as a single mode. A mix gets a stricter limit.
    allowed_fraction = (
        _MAX_DISTANCE_ONE_MODE if starting_mode_share[0] > 0.9 else _MAX_DISTANCE_MIXED
    )
    # The limit is a fraction of the largest distance so far.
    allowed_distance = np.maximum.accumulate(distance) * allowed_fraction
    returns = []
    for fractional_index, height in peaks:
        time = float(np.interp(fractional_index, np.arange(len(run.t)), run.t))
        sample = round(fractional_index)
        if distance[sample] < allowed_distance[sample]:
            returns.append(Recurrence(time, time / period, height, mode))

    # A cycle that ends within two periods of the mode, or six if its dip is shallow, is only the
    # mode's own ripple.
    shallow_dip = starting_mode_share.min() > 0.9 * starting_mode_share[0]
    min_periods = 6 if shallow_dip else 2
    if returns and returns[0].periods > min_periods:
        return returns
    return []


def shares_at_return(t: Array, share: Array, return_time: float) -> Array:
    """Return the unsmoothed samples of `share` within 2.5 % of a cycle from the first return.

    `share` is the starting mode's fraction of the energy at the times `t`.
    """
    cycle_length = return_time - t[0]
    return share[np.abs(t - return_time) <= 0.025 * cycle_length]


def is_ragged(t: Array, share: Array, return_time: float) -> bool:
    """Return whether another peak, near the first return or before it, is about as high.

    That happens if a cycle takes so few periods that the ripple is as large as the return. `share`
    is the starting mode's fraction of the energy at the times `t`.
    """
    cycle_length = return_time - t[0]
    at_return = shares_at_return(t, share, return_time)
    near_return = share[np.abs(t - return_time) <= 0.2 * cycle_length]
    # With fewer samples, the peak of the return is not resolved.
    if len(at_return) < 3:
        return False
    depth = share[0] - share[t <= return_time].min()
    higher_peak_nearby = near_return.max() > at_return.max() + _VISIBLE_DIFFERENCE * depth

    # Look for an earlier peak in the first 80 % of the cycle, once the share has fallen most of the
    # way into its dip.
    early_share = _smooth(share, len(at_return) / 10)[t - t[0] < 0.8 * cycle_length]
    after_fall = early_share[np.minimum.accumulate(early_share) < share[0] - 0.7 * depth]
    rival_height = max(at_return.max(), share[0] - 0.1 * depth) - _VISIBLE_DIFFERENCE * depth
    rival_peak_earlier = after_fall.max(initial=0) > rival_height
    return bool(higher_peak_nearby or rival_peak_earlier)


def weaker_returns(t: Array, share: Array, return_time: float) -> list[tuple[float, float]]:
    """Return the (time, height) of each clear peak that comes before the first return.

    `share` is the starting mode's fraction of the energy at the times `t`.
    """
    before_return = t - t[0] < 0.85 * (return_time - t[0])
    smoothed = _smooth(share, before_return.sum() / 100)[before_return]

    # Rescale so that the bottom of the dip is 0 and the start is 1. A loop over a list is several
    # times faster than a loop over an array.
    bottom = smoothed.min(initial=1)
    levels = ((smoothed - bottom) / max(share[0] - bottom, 1e-300)).tolist()

    peaks = []
    valley_level = 1.0
    peak_index = None
    for index, level in enumerate(levels):
        if peak_index is None:
            # In a valley, wait for a clear rise.
            valley_level = min(valley_level, level)
            if level > max(_RETURN_ENDS_LEVEL, valley_level + _MIN_PEAK_PROMINENCE):
                peak_index = index
        elif level > levels[peak_index]:
            peak_index = index
        elif level < levels[peak_index] - _MIN_PEAK_PROMINENCE:
            # A clear fall confirms the peak, and the next valley begins.
            peaks.append((float(t[peak_index]), float(smoothed[peak_index])))
            valley_level = level
            peak_index = None
    return peaks


def super_recurrence(run: Run) -> Recurrence | None:
    """Return the highest return after the returns have become weaker and then stronger again.

    The result is None unless the run continues far enough to show that later returns are lower.
    """
    returns = recurrences(run)
    if len(returns) < 4:
        return None

    # Treat the heights like a share that dips and recovers. Element 0 is the start.
    heights = np.array([run.shares[0].max(), *(recurrence.fraction for recurrence in returns)])
    depth = heights[0] - heights.min()
    if depth < _MIN_WEAKENING:
        return None
    intervals = _find_high_intervals(heights, heights.min())
    tops = [first + int(heights[first:stop].argmax()) for first, stop in intervals]

    # Take the first top that no later return clearly exceeds.
    unbeaten = (top for top in tops if heights[top] > heights[top:].max() - _EQUAL_HEIGHT_TOLERANCE)
    best = next(unbeaten, None)

    # The heights are irregular, so only a clear fall afterwards shows that the best has passed.
    if best and heights[best] - heights[best:].min() > 0.03 * depth:
        return returns[best - 1]
    return None


def even_returns(run: Run, most: int = 6) -> list[float]:
    """Return 0 and the times of up to `most` evenly spaced returns, or [] with fewer than three.

    Strong starts have lower peaks between their returns. So each of the first few peaks is tried as
    the first return, and the earliest one whose series is about as high as the best is taken.
    """
    returns = recurrences(run)
    if not returns:
        return []
    share = run.shares[:, returns[0].mode - 1]

    candidates = []
    for first_return in returns[:4]:
        series = _follow_even_returns(run.t, share, first_return.time, most)
        if series is not None:
            candidates.append(series)

    best_height = max((series.mean_height for series in candidates), default=0)
    for series in candidates:
        if series.mean_height > best_height - _EQUAL_SERIES_TOLERANCE:
            return series.times
    return []


def _follow_even_returns(
    t: Array, share: Array, trial_period: float, max_returns: int
) -> _ReturnSeries | None:
    """Follow up to `max_returns` peaks of `share` that are spaced by about `trial_period`.

    `share` is the starting mode's fraction of the energy at the times `t`. The result is None if an
    expected peak is missing, or if the run ends before the third peak.

    This tests whether `trial_period` is the true recurrence time. The result holds the peaks' mean
    height (0 is the bottom of the dip, 1 is the start), and their times after an initial 0.
    """
    sample_interval = t[-1] / len(t)
    # Smooth over a small part of the period, which removes the fast ripple but keeps the peaks.
    smoothed = _smooth(share, trial_period / sample_interval / 14)
    times = [0.0]
    heights: list[float] = []
    while len(times) <= max_returns:
        # Expect the next peak one mean period after the last, to within a fifth of a period.
        period = times[-1] / len(heights) if heights else trial_period
        window = np.flatnonzero(np.abs(t - times[-1] - period) < 0.2 * period)
        # The window must have an interior sample, and must not be cut off by the end of the run.
        run_has_ended = len(window) < 3 or window[-1] == len(t) - 1
        if run_has_ended:
            if len(heights) < 3:
                return None
            break

        # The peak must lie inside the window, be high, and have no higher peak before it.
        peak = window[smoothed[window].argmax()]
        height = (smoothed[peak] - smoothed.min()) / (share[0] - smoothed.min())
        # Skip the first 30 % of the period, which is still the flank of the previous peak.
        before_window = smoothed[(t > times[-1] + 0.3 * period) & (t < t[window[0]])]
        at_window_edge = peak in window[[0, -1]]
        higher_peak_before = before_window.max(initial=0) > smoothed[peak]
        if at_window_edge or height < _MIN_EVEN_RETURN_HEIGHT or higher_peak_before:
            return None
        times.append(float(t[peak]))
        heights.append(height)
    return _ReturnSeries(float(np.mean(heights)), times)


def _estimate_nonlinearity(run: Run) -> float:
    """Estimate the ratio of the nonlinear force to the linear force at the start of a run.

    For FPUT springs this is |α|r + |β|r², where r is the largest strain that the start produces.
    """
    chain = run.chain
    # In a wave, a momentum p is accompanied by a strain of p/impedance.
    strain_from_motion = np.abs(run.p[0]).max() / units(chain).impedance
    strain = np.abs(chain.strain(run.u[0])).max() + strain_from_motion
    if chain.plain:  # Unit masses on identical FPUT or Toda springs.
        return float(abs(chain.alpha) * strain + abs(chain.beta) * strain * strain)
    # Any other chain has no such formula, so evaluate its forces at the start's largest motion.
    displacement = np.abs(run.u[0]).max() + strain_from_motion
    return _measure_nonlinear_force(chain, strain, displacement)


def _measure_nonlinear_force(chain: Chain, strain: float, displacement: float) -> float:
    """Return the fraction by which a chain's forces deviate from linear ones.

    The springs are evaluated at ±`strain`, and the onsite potential (`chain.pin`) at
    ±`displacement`. The two deviations are added.
    """
    total_deviation = 0.0
    linear_stiffness = 0.0
    for force_law, extension in ((chain.spring, strain), (chain.pin, displacement)):
        # Skip a potential that the chain does not have, or that is not stretched at all.
        if not (force_law and extension):
            continue
        linear_stiffness = linear_stiffness + np.max(force_law.rest_stiffness)

        # Compare the secant stiffness (F(x) − F(0))/x with the stiffness at rest.
        x = np.array([[extension], [-extension]])
        secant_stiffness = (force_law.force(x) - force_law.force(0.0)) / x
        deviations = np.abs(secant_stiffness - force_law.rest_stiffness)
        largest_deviation = np.fmax.reduce(deviations, axis=None, initial=0)  # This ignores NaN.
        # The on-site deviation is relative to both stiffnesses together. With no linear stiffness
        # at all, the deviation is left unscaled.
        total_deviation += largest_deviation / (linear_stiffness or 1)
    return float(total_deviation)


def _estimate_ripple(run: Run, share: float, nonlinearity: float) -> float:
    """Estimate how much a mode's share of the energy oscillates within one of its periods.

    `share` is the mode's starting share, and `nonlinearity` is the ratio of the nonlinear force to
    the linear force. The result is a share of the energy, between 10⁻⁵ and 0.1.

    A dip in the mode's share (its fraction of the energy) that is smaller than this ripple is not
    the start of a recurrence.
    """
    chain = run.chain
    # The nonlinear force causes a ripple of second order in the nonlinearity.
    spring_ripple = min(nonlinearity, 1) ** 2 / 2

    # Leapfrog's error of order (ω·dt)² and damping both make a mode's energy oscillate. That
    # changes the mode's share only as far as other modes have energy too.
    frequency_scale = max(1 / units(chain).time, chain.highest_frequency / 2)
    step_error = (run.dt * frequency_scale) ** 2 if run.method == "leapfrog" else 0
    relative_damping = chain.fastest_damping / chain.frequencies[0]
    other_ripple = (step_error + relative_damping) * share * (1 - share)
    return float(np.clip(spring_ripple + other_ripple, 1e-5, 0.1))


def _is_sampled_too_sparsely(run: Run, period: float, nonlinearity: float) -> bool:
    """Return whether a recurrence cycle could fit between two samples, and appear as a slow one.

    `period` is that of the starting mode, and `nonlinearity` is the ratio of the nonlinear force to
    the linear force.
    """
    chain = run.chain
    # The samples must resolve the time in which the energy leaves the starting mode, and the beat
    # of modes 1 and 2, which is the recurrence time at small amplitude.
    # The energy leaves in roughly one period divided by the nonlinearity; 0.4 adds a margin.
    leaving_time = 0.4 * period / max(nonlinearity, 1e-300)
    # A ring's longest wave is half as long as that of a chain between walls.
    beat_time = beat_period(chain.n // 2 if chain.ring else chain.n)
    # A plain chain has unit masses on identical FPUT or Toda springs.
    if not chain.plain:
        # The formula is for unit masses and springs, whose highest frequency is 2.
        beat_time *= 2 / chain.highest_frequency

    # Four samples per period of mode 1 are always enough.
    interval_that_resolves_both = min(leaving_time, beat_time / 4)
    longest_safe_interval = max(interval_that_resolves_both, chain.period() / 4)
    return bool(run.t[1] - run.t[0] > longest_safe_interval)


def _smooth(values: Array, width: float) -> Array:
    """Smooth `values` with a Gaussian of standard deviation `width` samples, mirroring the ends."""
    # So narrow a Gaussian gives the neighbouring samples almost no weight.
    if width <= 0.3:
        return values
    # Cut the Gaussian off at four standard deviations, as SciPy does.
    radius = int(4 * width + 0.5)
    # Filter directly if that is faster, or if the filter is too wide for one mirror image.
    if not _MAX_DIRECT_RADIUS < radius < len(values):
        return gaussian_filter1d(values, width, mode="mirror")

    # This is the same filter as SciPy's. A wide one is several times faster by FFT.
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    left_mirror = values[radius:0:-1]
    right_mirror = values[-2 : -radius - 2 : -1]
    padded = np.concatenate([left_mirror, values, right_mirror])
    size = fft.next_fast_len(len(padded), real=True)
    spectrum = np.fft.rfft(padded, size) * np.fft.rfft(weights / weights.sum(), size)
    return np.fft.irfft(spectrum, size)[2 * radius : len(padded)]


def _find_high_intervals(values: Array, bottom: float) -> list[tuple[int, int]]:
    """Return the index ranges (first, stop) in which `values` are high again after their first dip.

    Levels are measured from `bottom` (0) to the first value (1). An interval begins when the level
    rises above 0.5, and ends when it falls below 0.3 or the values end. The gap between the two
    thresholds keeps a ripple from splitting an interval.

    `values` follow a mode's fraction of the energy, so each interval is a candidate for a
    recurrence.
    """
    level = (values - bottom) / max(values[0] - bottom, 1e-300)

    # Ignore the samples between the thresholds, and find where the rest switch sides.
    decided = np.flatnonzero((level > _RETURN_BEGINS_LEVEL) | (level < _RETURN_ENDS_LEVEL))
    is_high = level[decided] > _RETURN_BEGINS_LEVEL
    # On booleans, `np.diff` is True where two neighbours differ.
    switches = decided[1:][np.diff(is_high)]

    # The first switch is the fall from the start. After it, rises and falls alternate.
    boundaries = [*map(int, switches[1:]), len(values)]
    return list(zip(boundaries[::2], boundaries[1::2], strict=False))


def _find_return_peaks(share: Array) -> list[tuple[float, float]]:
    """Find the peaks at which a mode's share of the energy, (samples,), returns after a dip.

    Returns
    -------
    list of (float, float)
        The fractional sample index and the height of each peak.
    """
    # Find the depth of the dip, the number of samples that the share takes to fall half-way, and
    # the intervals in which the share is high again. The first pass takes these scales from the
    # whole run. The second takes them from the first cycle alone, whatever comes after it.
    smooth_share = cache(partial(_smooth, share))
    samples_used = len(share)
    for _ in range(2):
        half_way = (share[0] + share[:samples_used].min()) / 2
        # `argmax` finds the first sample below half-way, and gives 0 if there is none.
        fall_samples = int(np.argmax(share < half_way))
        # The share never falls, or falls too fast for the samples to resolve.
        if fall_samples < 2:
            return []
        heavily_smoothed = smooth_share(fall_samples / 3)
        bottom = heavily_smoothed[:samples_used].min()
        high_intervals = _find_high_intervals(heavily_smoothed, bottom)
        if not high_intervals:
            return []
        # The first cycle ends where the first return begins.
        samples_used = high_intervals[0][0]

    # Smoothing lowers a peak, so also read its height from a curve that is smoothed less.
    width = _choose_smoothing_width(share, fall_samples, high_intervals[0])
    smoothed = _smooth(share, width)
    lightly_smoothed = _smooth(share, width / 4)

    # Measure the ripple as the largest rise during the first fall. A peak near the end of the run
    # counts only if the share drops by more than that ripple afterwards.
    first_fall = share[: fall_samples + 1]
    ripple = (first_fall - np.minimum.accumulate(first_fall)).max()
    required_drop = 1.5 * ripple + 0.002 * (heavily_smoothed[0] - bottom)

    peaks = []
    for first, stop in high_intervals:
        top = first + int(smoothed[first:stop].argmax())
        interval_is_complete = stop < len(share)
        has_dropped = smoothed[top] - smoothed[top:].min() > required_drop
        # Within two widths of the end, the smoothing's mirror image can create a false peak.
        clear_of_end = top + 2 * width < len(share) - 1
        if interval_is_complete or (has_dropped and clear_of_end):
            # Locate the top between samples, with a parabola through three values.
            offset, height = vertex(smoothed[top - 1], smoothed[top], smoothed[top + 1])
            height_estimate = float(max(height, lightly_smoothed[first:stop].max()))
            peaks.append((top + float(offset), min(1.0, height_estimate)))
    return peaks


def _choose_smoothing_width(
    share: Array, fall_samples: int, first_return: tuple[int, int]
) -> float:
    """Choose the width, in samples, of a Gaussian that just removes the fast ripple from `share`.

    More smoothing than that would shift the top of an asymmetric peak.

    Parameters
    ----------
    share : array of shape (samples,)
        The starting mode's fraction of the energy.
    fall_samples : int
        The number of samples in which the share falls half-way into its first dip.
    first_return : (int, int)
        The range of sample indices that holds the first return.
    """
    first, stop = first_return
    first_cycle = share[: stop + 2 * fall_samples]
    max_width = fall_samples / 2

    # Double the width until the first fall is monotonic and the first return has a single top.
    # The trial widths run from max_width/256 to max_width.
    for width in max_width * 0.5 ** np.arange(8, -1, -1):
        smoothed = _smooth(first_cycle, width)
        fall_is_monotonic = _count_extrema(smoothed[1 : fall_samples + 1]) == 0
        if fall_is_monotonic and _count_extrema(smoothed[first:stop]) <= 1:
            break
    # Double the first sufficient width once more, as a margin.
    return float(min(2 * width, max_width))


def _count_extrema(values: Array) -> int:
    """Count the local maxima and minima of a one-dimensional array."""
    rising = np.diff(values) > 0
    # On booleans, `np.diff` is True where a rise turns into a fall, or the reverse.
    return int(np.count_nonzero(np.diff(rising)))


def vertex(before: Array, top: Array, after: Array) -> tuple[Array, Array]:
    """Locate the maximum of the parabola through three evenly spaced samples, element by element.

    Returns the offset of the maximum from the middle sample `top`, limited to ±½ sample, and the
    height of the maximum.
    """
    # Keep the curvature negative, so that a flat top does not cause a division by zero.
    curvature = np.minimum(before - 2 * top + after, -1e-300)
    offset = np.clip((before - after) / 2, curvature / 2, -curvature / 2) / curvature
    height = top - (before - after) * offset / 4
    return offset, height
