"""Follow launched solitons through a run, and measure what their first collision does to them.

Positions are in sites on the *unfolded ring*: a chain between walls is joined to its mirror image,
so that a reflection becomes a head-on collision with the soliton's own image. A *leg* is a stretch
of consecutive samples in which a soliton is clear of all other pulses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...analysis.solitons import wrapped
from ...analysis.tables import grid_table
from ...analysis.theory import collision_shift, soliton_height, soliton_speed
from ...dynamics.run import Run
from ...model.chain import Chain
from ...model.springs import Array

Soliton = tuple[float, float, int]  # the inverse width k, the site, and the direction (+1 or -1)
Leg = NDArray[np.intp]  # the indices of consecutive samples in which a soliton is not colliding

# A peak whose height varies by more than this fraction is not a single pulse.
MAX_HEIGHT_VARIATION = 0.15
# A track that strays more than this many sites from a straight line has jumped to another peak.
_MAX_TRACK_DEVIATION = 0.5
# A speed or a height is measured from at least this many samples.
_MIN_LEG_SAMPLES = 4

# On cubic springs a soliton's lead over sound is smaller than Toda's by about the factor
# 1 + 0.3 k². The coefficient is empirical. It is only used to know where to look for the peak.
_CUBIC_SLOWDOWN = 0.3
# After this time, a soliton's measured mean velocity replaces the predicted one. The value was
# chosen empirically.
_MIN_TIME_FOR_VELOCITY = 10


class FreePaths:
    """The straight paths that the launched pulses would follow if they did not interact.

    The pulses are the solitons, followed by their upside-down kinks if the start has any.

    Attributes
    ----------
    n_solitons : int
        The number of solitons.
    ring_length : int
        The length of the unfolded ring, in sites.
    background_strain : float
        The uniform strain on which the solitons move.
    sound_speed : float
        The speed of sound on that strain.
    k, start_positions, velocities : array of shape (pulses,)
        The inverse width, the position at t = 0 and the velocity of each pulse.
    """

    def __init__(self, chain: Chain, solitons: Sequence[Soliton], closure: str) -> None:
        """Predict the paths of `solitons`, each given as (k, site, direction), on `chain`.

        `closure` says how the start cancels each soliton's step in the displacement: by a uniform
        strain ("ramp"), or by an upside-down copy half a chain away ("kink").
        """
        self.chain = chain
        self.n_solitons = len(solitons)
        if chain.ring:
            self.ring_length = chain.n
        else:
            self.ring_length = 2 * chain.springs

        # Each soliton makes a step of k/α, which the ramp spreads over all the springs. In a Toda
        # chain, a uniform strain r multiplies every speed by exp(αr).
        total_k: float = 0
        if closure == "ramp":
            total_k = sum(k for k, _, _ in solitons)
        self.background_strain = -total_k / chain.alpha / chain.springs
        self.sound_speed = math.exp(chain.alpha * self.background_strain)

        # Each pulse is (k, position, velocity). Its strain peaks on a spring, between two sites.
        slowdown = 0 if chain.potential == "toda" else _CUBIC_SLOWDOWN
        pulses = []
        for k, site, direction in solitons:
            lead_over_sound = (soliton_speed(k) - 1) / (1 + slowdown * k * k)
            pulses.append((k, site + 0.5, direction * self.sound_speed * (1 + lead_over_sound)))
        if closure == "kink":
            # A kink is not a soliton, and moves at the speed of sound, which is 1.
            for k, site, direction in solitons:
                opposite_site = (site + chain.n / 2) % chain.n
                pulses.append((k, opposite_site + 0.5, direction))
        self.k, self.start_positions, self.velocities = np.array(pulses, float).T

    def find_overlaps(self, positions: Array) -> NDArray[np.bool_]:
        """Return which other pulses each soliton overlaps, given `positions`, (..., pulses).

        The result has shape (..., solitons, others). The others are all the pulses, followed by
        their mirror images if the chain has walls.
        """
        other_positions = positions
        half_widths = 3 / self.k + 1  # in sites: a pulse's strain decays like exp(−2k|x|)
        if not self.chain.ring:
            other_positions = np.concatenate([positions, -positions], axis=-1)
            half_widths = np.tile(half_widths, 2)

        soliton_positions = positions[..., : self.n_solitons, None]
        distances = wrapped(soliton_positions - other_positions[..., None, :], self.ring_length)
        overlaps = np.abs(distances) < half_widths[: self.n_solitons, None] + half_widths
        is_itself = np.eye(self.n_solitons, len(half_widths), dtype=bool)
        return np.asarray(overlaps & ~is_itself)

    def choose_duration(self) -> float:
        """Return a run length, in time units, in which every soliton leaves its first collision."""
        # Follow the predicted paths about eight times round the ring.
        t = np.linspace(0, 8 * self.ring_length, 4000)
        positions = self.start_positions + t[:, None] * self.velocities
        is_colliding = self.find_overlaps(positions).sum(axis=-1) > 0  # (times, solitons)
        collision_ends = is_colliding[:-1] & ~is_colliding[1:]
        first_end_times = t[1:][collision_ends.argmax(axis=0)]

        # Add an empirical margin in which to measure the solitons afterwards. The run also lasts
        # at least as long as sound takes to cross the chain.
        duration = 1.25 * first_end_times.max() + 20
        return float(np.ceil(max(self.chain.springs, duration)))

    def predict_shift(self, soliton: int, collided_with: NDArray[np.bool_]) -> float:
        """Return how many sites a Toda chain's collisions shift the soliton with index `soliton`.

        `collided_with` has one flag for each pulse, followed by one for each mirror image if the
        chain has walls. The result is NaN if Toda's formula does not apply to one of them.
        """
        total_shift = 0.0
        for other in np.flatnonzero(collided_with):
            is_image, pulse = divmod(int(other), len(self.k))
            head_on = self.velocities[soliton] * self.velocities[pulse] < 0
            if is_image:  # an image moves in the opposite direction to its pulse
                head_on = not head_on

            # There is no formula for a kink, or for equal solitons, which never overtake.
            is_kink = pulse >= self.n_solitons
            if is_kink or (not head_on and self.k[soliton] == self.k[pulse]):
                return math.nan
            total_shift += collision_shift(self.k[soliton], self.k[pulse], head_on=head_on)
        return total_shift


@dataclass(frozen=True, eq=False)
class SolitonTracks:
    """The measurements of the launched solitons in one run."""

    run: Run
    solitons: pd.DataFrame  # one row for each soliton, with its speed, heights and shift
    tracks: pd.DataFrame  # one row for each time and soliton outside collisions
    height_variation: float  # the relative variation of soliton 1's height while it is measured
    crowded: bool  # whether other waves hid soliton 1 at times when it should have been clear


class _Collision(NamedTuple):
    """The measurements of one soliton around its first collision. Each is NaN if not measured."""

    speed: float = math.nan  # before the collision, in sites per time unit
    height_before: float = math.nan
    height_after: float = math.nan
    shift: float = math.nan  # how far the collision moved the soliton forwards, in sites


def _locate_peak(
    scaled_strain: Array, alpha: float, k: float, expected_position: float
) -> tuple[float, float]:
    """Return the position and the height of a soliton's peak, interpolated between the springs.

    Parameters
    ----------
    scaled_strain : array of shape (springs,)
        s = α (r − background strain) round a ring. Spring j is at the position j + 1/2.
    alpha : float
        The springs' cubic coefficient α. The returned height is a strain, s/α.
    k : float
        The soliton's inverse width.
    expected_position : float
        The position, in sites, near which the peak is looked for.
    """
    # Find the most strained spring nearby. The window has one more spring at each end, so that this
    # spring always has two neighbours.
    # The soliton's width is about 1/k sites. Search two widths to each side, plus two sites.
    radius = math.ceil(2 / k + 2)
    spring_indices = round(expected_position - 0.5) + np.arange(-radius - 1, radius + 2)
    window = scaled_strain[spring_indices % len(scaled_strain)]
    peak_index = int(window[1:-1].argmax()) + 1

    # A Toda soliton centred on x₀ has f(x) = 1/√(exp(2s) − 1) = cosh k(x − x₀)/sinh k. Clipping
    # keeps f finite where s is not positive, or is huge.
    three_strains = np.clip(window[peak_index - 1 : peak_index + 2], 1e-12, 100)
    f_left, f_middle, f_right = np.expm1(2 * three_strains) ** -0.5

    # With the offset d = x₀ − x of the middle spring, (f_left − f_right)/(f_left + f_right) equals
    # tanh(k) tanh(kd). Solve for d, which cannot exceed half a site.
    tanh_offset = np.clip((f_left - f_right) / (f_left + f_right) / math.tanh(k), -1, 1)
    tanh_limit = math.tanh(k / 2)
    offset = math.atanh(np.clip(tanh_offset, -tanh_limit, tanh_limit)) / k

    # At the centre, 1/f = cosh(kd)/f_middle, and s = ln(1 + 1/f²)/2.
    height = math.log1p((math.cosh(k * offset) / f_middle) ** 2) / 2 / alpha
    return spring_indices[peak_index] + 0.5 + offset, height


def _follow_solitons(run: Run, paths: FreePaths) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Locate each soliton's peak in every sample of `run`, starting from its predicted path.

    Returns
    -------
    positions, heights : array of shape (samples, solitons)
        The peaks' positions in sites, and their strains. Both are NaN during collisions.
    overlaps : bool array of shape (samples, solitons, others)
        Which other pulses, or mirror images of pulses, each soliton overlaps.
    """
    # Arrange the strains round a ring, so that spring j lies between the sites j and j + 1. A chain
    # between walls is followed by its mirror image.
    alpha = run.chain.alpha
    scaled_strain = alpha * (run.strain - paths.background_strain)
    if run.chain.ring:
        scaled_strain = np.roll(scaled_strain, 1, axis=1)
    else:
        scaled_strain = np.hstack([scaled_strain, scaled_strain[:, ::-1]])

    positions, heights = np.full((2, len(run.t), paths.n_solitons), np.nan)
    expected_positions = paths.start_positions.copy()
    velocities = paths.velocities.copy()
    overlaps = []
    for sample, interval in enumerate(np.diff(run.t, prepend=0)):
        # Predict where every pulse is now, and which solitons are colliding.
        expected_positions += velocities * interval
        overlaps.append(paths.find_overlaps(expected_positions))
        is_colliding = overlaps[-1].any(axis=1)

        # Measure the other solitons, and correct the prediction with what was measured.
        t = run.t[sample]
        for soliton in np.flatnonzero(~is_colliding):
            position, height = _locate_peak(
                scaled_strain[sample], alpha, paths.k[soliton], expected_positions[soliton]
            )
            positions[sample, soliton] = position
            heights[sample, soliton] = height
            expected_positions[soliton] = position
            if t > _MIN_TIME_FOR_VELOCITY:
                velocities[soliton] = (position - paths.start_positions[soliton]) / t
    return positions, heights, np.array(overlaps)


def _height_variation(heights: Array) -> float:
    """Return the range from the 10th to the 90th percentile of `heights`, over their median.

    This shows how steady a tracked peak is. The percentiles keep a few outliers from counting.
    """
    return float(np.ptp(np.percentile(heights, [10, 90])) / abs(np.median(heights)))


def _is_one_pulse(t: Array, positions: Array, heights: Array) -> bool:
    """Return whether a tracked peak has the steady speed and height of a single, undisturbed pulse.

    The times, the peak's positions in sites, and its heights all have shape (samples,).
    """
    straight_line = np.polyval(np.polyfit(t, positions, 1), t)
    deviation = np.abs(positions - straight_line).max()
    return bool(
        deviation <= _MAX_TRACK_DEVIATION and _height_variation(heights) <= MAX_HEIGHT_VARIATION
    )


def _find_usable_legs(t: Array, positions: Array, heights: Array) -> tuple[list[Leg], bool]:
    """Find the samples before and after a soliton's first collision in which it can be measured.

    The three arrays have shape (samples,). The positions and heights are NaN during collisions.

    Returns
    -------
    legs : list of up to two index arrays
        The consecutive samples before the collision, and those after it.
    crowded : bool
        True if other waves disturbed the peak. At most the first leg is then returned.
    """
    # A "leg" is an unbroken series of samples between collisions. Split at each gap, and keep the
    # first two legs that are long enough to measure.
    clear_samples = np.flatnonzero(np.isfinite(positions))
    legs = np.split(clear_samples, np.flatnonzero(np.diff(clear_samples) > 1) + 1)
    legs = [leg for leg in legs if len(leg) >= _MIN_LEG_SAMPLES][:2]

    is_clean = [_is_one_pulse(t[leg], positions[leg], heights[leg]) for leg in legs]
    if all(is_clean):
        return legs, False

    # Even a disturbed first leg may have begun well, so try its first half.
    leg = legs[0]
    if not is_clean[0]:
        leg = leg[: len(leg) // 2]
    if len(leg) >= _MIN_LEG_SAMPLES and _is_one_pulse(t[leg], positions[leg], heights[leg]):
        return [leg], True
    return [], True


def _measure_collision(t: Array, distances: Array, heights: Array, legs: list[Leg]) -> _Collision:
    """Measure a soliton's speed, its height before and after a collision, and its shift.

    Parameters
    ----------
    t, distances, heights : array of shape (samples,)
        The times, the peak's position along its own direction of travel, and its height.
    legs : list of up to two index arrays
        The samples before the collision, and those after it. What needs a missing leg is NaN.
    """
    if not legs:
        return _Collision()

    # Skip the first quarter of the first leg, in which the launched pulse is still settling.
    before = legs[0]
    settled = before[len(before) // 4 :]
    line_before = np.polyfit(t[settled], distances[settled], 1)  # (slope, intercept)
    speed = line_before[0]
    height_before = float(np.median(heights[settled]))
    if len(legs) == 1:
        return _Collision(speed, height_before)

    # The shift is the distance between the two fitted lines, half-way through the collision.
    after = legs[1]
    line_after = np.polyfit(t[after], distances[after], 1)
    collision_time = t[[before[-1], after[0]]].mean()
    shift = float(np.polyval(line_after - line_before, collision_time))
    return _Collision(speed, height_before, float(np.median(heights[after])), shift)


def measure_tracks(run: Run, solitons: Sequence[Soliton], closure: str) -> SolitonTracks:
    """Track the launched `solitons`, each (k, site, direction), and measure their first collisions.

    `closure` says how the start of `run` cancels each soliton's step in the displacement: by a
    uniform strain ("ramp"), or by an upside-down copy half a chain away ("kink").
    """
    paths = FreePaths(run.chain, solitons, closure)
    all_positions, all_heights, overlaps = _follow_solitons(run, paths)

    rows = []
    first_height_variation = 0.0
    first_is_crowded = False
    for index, (k, _, direction) in enumerate(solitons):
        # A leg holds the indices of the samples before the first collision, or of those after it.
        positions = all_positions[:, index]
        heights = all_heights[:, index]
        legs, is_crowded = _find_usable_legs(run.t, positions, heights)
        collision = _measure_collision(run.t, direction * positions, heights, legs)

        toda_shift = math.nan
        if len(legs) == 2:
            during_collision = slice(legs[0][-1], legs[1][0])
            collided_with = overlaps[during_collision, index].sum(axis=0) > 0
            toda_shift = paths.predict_shift(index, collided_with)

        # Once other waves have disturbed the peak, the track may belong to another pulse. Erase it
        # from there on.
        if is_crowded:
            first_unreliable = legs[0][-1] + 1 if legs else 1
            all_positions[first_unreliable:, index] = np.nan
            all_heights[first_unreliable:, index] = np.nan

        if index == 0:  # the verdict is about the first soliton
            variations = [_height_variation(heights[leg]) for leg in legs]
            first_height_variation = max(variations, default=0.0)
            first_is_crowded = is_crowded
        rows.append(
            {
                "soliton": index + 1,
                "k": k,
                "speed": collision.speed,
                "toda_speed": soliton_speed(k),
                "toda_speed_here": paths.sound_speed * soliton_speed(k),
                "height_before": collision.height_before,
                "height_after": collision.height_after,
                "toda_height": soliton_height(k, run.chain.alpha),
                "shift": collision.shift,
                "toda_shift": toda_shift,
            }
        )

    return SolitonTracks(
        run=run,
        solitons=pd.DataFrame(rows),
        tracks=_tabulate_tracks(run, paths.ring_length, all_positions, all_heights),
        height_variation=first_height_variation,
        crowded=first_is_crowded,
    )


def _tabulate_tracks(run: Run, ring_length: int, positions: Array, heights: Array) -> pd.DataFrame:
    """Return a table of t, soliton, x and height, with the positions folded back onto the chain.

    `positions` and `heights` have shape (samples, solitons), and their NaN entries are dropped. The
    positions are on a ring of `ring_length` sites: between walls, the chain and its mirror image.
    """
    if run.chain.ring:
        x = positions % ring_length
    else:
        # Wrap to within half a ring of 0. The mirror image then has the negative positions.
        x = np.abs(wrapped(positions, ring_length))
    soliton_numbers = np.arange(1, positions.shape[1] + 1)
    table = grid_table(("t", run.t), ("soliton", soliton_numbers), x=x, height=heights)
    return table.dropna(ignore_index=True)
