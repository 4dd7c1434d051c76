"""Measurements in real space: localised energy, travelling pulses, and springs that break.

The Lab uses them for starts that excite a few sites, where mode energies say little.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..dynamics.run import Run
from ..model.chain import Chain, State
from ..model.springs import Array
from ..model.units import sound_speed, start_energy
from .equipartition import effective_modes

# Over fewer sites than this, a pulse cannot be distinguished from a spreading front.
LEAST_WAY = 10
# A peak with less than this share of the energy is a ripple in the wake, and not a pulse.
_MIN_PULSE_SHARE = 0.06
# A pulse keeps this much of its height while the time doubles. A dispersing front keeps 0.65–0.8.
_MIN_HEIGHT_RATIO = 0.88
# A peak that grows by more than this factor is not a pulse either. It was chosen empirically.
_MAX_HEIGHT_RATIO = 1.3
# A spring is broken once its force stays below this fraction of the largest force that it had.
_BROKEN_FORCE_FRACTION = 0.02
# A site with more than this share of the energy is followed alone, however short the chain is. A
# pluck next to a wall gives its site 75 %.
_ONE_SITE_SHARE = 0.7


class Pulses(NamedTuple):
    """The pulses that travel along the chain during their first crossing.

    Attributes
    ----------
    number : int
        The number of pulses.
    share : float
        The fraction of the energy that they carry together.
    speed : float
        The speed of the strongest pulse, in sites per time unit. It is NaN if there is none.
    sites : float
        The effective number of sites that share the energy at the end.
    """

    number: int
    share: float
    speed: float
    sites: float


class Break(NamedTuple):
    """A spring that broke: the site on its left (0 is the wall), and the time of the break."""

    site: int
    time: float


def is_local(chain: Chain, start: State) -> bool:
    """Return whether the start's energy lies on less than a quarter of the sites."""
    energies = np.abs(chain.site_energies(start.u, start.p))
    return bool(energies.any() and effective_modes(energies) < chain.n / 4)


def mark_starting_sites(chain: Chain, start: State) -> Array:
    """Return an array, (n,), that is 1 on the sites around the start's energy, and else 0.

    These are the excited sites, which have over 5 % of the largest site energy, and two more on
    each side. They cover at most half of the chain, so a short chain gets fewer. No site is marked
    if the start is not confined to a small part of the chain.
    """
    energies = np.abs(chain.site_energies(start.u, start.p))
    candidates = []
    if is_local(chain, start):
        excited = (energies > 0.05 * energies.max()).astype(float)
        edge_mode = "wrap" if chain.ring else "constant"
        # A running maximum over 5, 3 or 1 sites extends each mark by 2, 1 or 0 sites on each side.
        candidates += [maximum_filter1d(excited, size, mode=edge_mode) for size in (5, 3, 1)]
    if energies.max() > _ONE_SITE_SHARE * energies.sum():
        candidates.append((energies == energies.max()).astype(float))

    for marked in candidates:
        # If the marked sites cover most of the chain, energy that stays on them is not localised.
        if marked.mean() <= 0.5:
            return np.asarray(marked)
    return np.zeros(chain.n)


def shares_near_start(run: Run) -> Array:
    """Return the fraction of the energy on the sites around its start, with shape (samples,).

    The values are NaN unless the start is confined to a small part of the chain.
    """
    marked = mark_starting_sites(run.chain, run.state(0))
    if not marked.any():
        return np.full(len(run.t), math.nan)
    energies = np.abs(run.site_energies)
    return np.asarray(energies @ marked / np.maximum(energies.sum(axis=1), 1e-300))


def staying_share(run: Run) -> float:
    """Return the smallest fraction of the energy that stays on the initially excited sites.

    The result is NaN unless the start is confined to a small part of the chain.
    """
    return float(shares_near_start(run).min())


def fastest_speed(chain: Chain, start: State) -> float:
    """Estimate the highest speed of a pulse, in sites per time unit.

    The estimate is √(k/m), where k is the largest stiffness that a spring reaches with half of the
    start's energy. It is never below the speed of sound.
    """
    stiffness = np.mean(chain.spring.stiffest(start_energy(chain, start) / 2))
    return max(sound_speed(chain), math.sqrt(stiffness / chain.weights.mean()))


def crossing_time(chain: Chain, start: State) -> float:
    """Return the time that the fastest pulse needs to reach the farther end of the chain.

    The pulse starts at the site with most energy. On a ring it travels half-way round. The distance
    is limited to 200 sites.
    """
    site = int(np.abs(chain.site_energies(start.u, start.p)).argmax())
    if chain.ring:
        distance = chain.n / 2
    else:
        distance = max(site, chain.n - 1 - site)
    speed = fastest_speed(chain, start)
    if not speed:
        return math.inf
    return min(distance, 200) / speed


def pulses(run: Run) -> Pulses:
    """Find the peaks of energy that travel without losing height.

    `run` should be densely sampled, and should cover the first crossing of the chain.
    """
    chain = run.chain
    energies = np.abs(run.site_energies)
    occupied_sites = float(effective_modes(energies[-1]))
    no_pulses = Pulses(0, 0.0, math.nan, occupied_sites)

    # Skip the first 35 % of the run, and turn the energies into shares of the total.
    duration = run.t[-1] - run.t[0]
    late = run.t - run.t[0] >= 0.35 * duration
    shares = energies[late] / np.maximum(energies[late].sum(axis=1, keepdims=True), 1e-300)
    # Fewer frames are too few to compare the first and the last third of a track.
    if len(shares) < 12:
        return no_pulses

    # Smooth each frame along the chain, and mark its local maxima.
    edge_mode = "wrap" if chain.ring else "reflect"
    smoothed = gaussian_filter1d(shares, 1.5, axis=1, mode=edge_mode)
    is_peak = smoothed == maximum_filter1d(smoothed, 5, axis=1, mode=edge_mode)
    final_peaks = np.flatnonzero(is_peak[-1] & (smoothed[-1] > 0.02 * smoothed[-1].max()))

    shares_and_speeds = []
    for site in final_peaks:
        positions, heights = _track_peak_backwards(smoothed, is_peak, int(site), chain.ring)

        # Compare the heights in the first and last thirds of the track. Use the lower quartile,
        # because a collision or a wall makes a peak taller for a while.
        third = len(positions) // 3
        early_height, late_height = np.quantile([heights[:third], heights[-third:]], 0.25, axis=1)
        share = _sum_share_under_peak(shares[-1], smoothed[-1], int(site))
        # Correct the share of a peak that is only temporarily taller in the last frame.
        share = share * min(1, late_height / heights[-1])

        lag = max(1, third // 3)
        distance_per_lag = np.median(np.abs(positions[lag:] - positions[:-lag]))
        speed = distance_per_lag / (lag * np.diff(run.t).mean())

        travels = speed * duration > LEAST_WAY / 2
        if (
            travels
            and share > _MIN_PULSE_SHARE
            and _MIN_HEIGHT_RATIO < late_height / early_height < _MAX_HEIGHT_RATIO
        ):
            shares_and_speeds.append((share, speed))

    if not shares_and_speeds:
        return no_pulses
    total_share = min(1.0, sum(share for share, _ in shares_and_speeds))
    _, strongest_speed = max(shares_and_speeds)
    return Pulses(
        len(shares_and_speeds), float(total_share), float(strongest_speed), occupied_sites
    )


def _track_peak_backwards(
    profiles: Array, is_peak: Array, site: int, ring: bool
) -> tuple[Array, Array]:
    """Follow one peak back in time from the last frame, always moving to the nearest peak.

    The track shows whether a peak of energy is a pulse, which travels without losing height.

    Parameters
    ----------
    profiles : array of shape (frames, n)
        The smoothed energy along the chain, in each frame.
    is_peak : array of bool, of shape (frames, n)
        True at the local maxima of `profiles`.
    site : int
        The index of the peak in the last frame.
    ring : bool
        Whether the chain is periodic. The positions are then unwrapped.

    Returns
    -------
    positions, heights : array of shape (frames,)
        The fractional site index and the height of the peak, in order of increasing time.
    """
    n = profiles.shape[1]
    edge_mode: Literal["wrap", "clip"] = "wrap" if ring else "clip"
    positions = []
    heights = []
    for profile, frame_is_peak in zip(profiles[::-1], is_peak[::-1], strict=True):
        candidates = np.flatnonzero(frame_is_peak)
        distances = np.abs(candidates - site)
        if ring:
            distances = np.minimum(distances, n - distances)
        site = int(candidates[distances.argmin()])

        # Locate the peak between sites with a Gaussian, which is a parabola in the logarithms.
        three_values = np.take(profile, [site - 1, site, site + 1], mode=edge_mode)
        before, top, after = np.log(np.maximum(three_values, 1e-300))
        # Keep the curvature negative, so that a flat top does not cause a division by zero.
        offset = (before - after) / 2 / min(before - 2 * top + after, -1e-12)
        positions.append(site + offset)
        heights.append(math.exp(top - (before - after) * offset / 4))

    path = np.array(positions[::-1])
    if ring:
        path = np.unwrap(path, period=n)
    return path, np.array(heights[::-1])


def _sum_share_under_peak(shares: Array, smoothed: Array, site: int) -> float:
    """Sum the sites' `shares` of the energy, (n,), under the peak at the index `site`.

    The peak extends to the nearest minimum on each side in `smoothed`, the smoothed shares.

    The sum is the fraction of the chain's energy that one pulse carries.
    """
    # Rotate the peak to the middle, so that it cannot wrap around an end.
    middle = len(shares) // 2
    shares = np.roll(shares, middle - site)
    smoothed = np.roll(smoothed, middle - site)

    # Walk outwards until the profile stops falling. The appended True stops at the array's end.
    left_width = np.append(np.diff(smoothed[middle::-1]) >= 0, True).argmax()
    right_width = np.append(np.diff(smoothed[middle:]) >= 0, True).argmax()
    return float(shares[middle - left_width : middle + right_width + 1].sum())


def nearest_its_barrier(chain: Chain, state: State) -> int:
    """Find the spring that is closest to escaping over the barrier of its potential.

    Returns the number of the site on that spring's left, where 0 is the wall.
    """
    strain = chain.strain(state.u)
    # The outward force is negative before the top of the barrier, and positive beyond it.
    outward_force = -np.sign(strain) * chain.spring.force(strain)
    # Only a spring with a negative stiffness is near a barrier.
    near_barrier = chain.spring.stiffness(strain) < 0
    spring = int(np.where(near_barrier, outward_force, -np.inf).argmax())
    return _find_site_left_of(chain, spring)


def _find_site_left_of(chain: Chain, spring: int) -> int:
    """Return the number of the site on the left of the spring at an index. The wall is site 0."""
    has_left_wall = not chain.ring and chain.walls[0]
    # Springs count from 0 and sites from 1. Spring 0 begins at the left wall, or else at site 1.
    return spring if has_left_wall else spring + 1


def first_break(run: Run) -> Break | None:
    """Find the first spring that was stretched until it lost its force, and is still opening.

    The result is None if no spring broke. Only a chain with a free end can break.
    """
    chain = run.chain
    held_in_place = chain.ring or all(chain.walls) or chain.pin or chain.driven
    polynomial_springs = chain.spring.terms
    if held_in_place or chain.no_modes or polynomial_springs or len(run.t) < 10:
        return None
    strain = run.strain
    final_strain = strain[-1]

    # Tabulate each spring's force from rest to its final strain, most finely near rest. A spring
    # has lost its force if the force stays small from there to three times that strain.
    strain_grid = np.linspace(0, 1, 400)[:, None] ** 3 * final_strain
    force_so_far = np.abs(chain.spring.force(strain_grid))
    further_strains = np.linspace(1, 3, 50)[:, None] * final_strain
    force_ahead = np.abs(chain.spring.force(further_strains)).max(axis=0)
    lost_force = force_ahead < _BROKEN_FORCE_FRACTION * force_so_far.max(axis=0)

    # A spring is still opening if its strain mostly grows during the last tenth of the run.
    late_strain = np.abs(strain[-len(strain) // 10 - 1 :])
    opening = (np.diff(late_strain, axis=0) > 0).mean(axis=0) > 0.5

    breaks = []
    for spring in np.flatnonzero(opening & lost_force):
        # The spring breaks at the last strain at which it has half of its largest force.
        strong = force_so_far[:, spring] >= force_so_far[:, spring].max() / 2
        breaking_strain = abs(strain_grid[strong, spring][-1])

        # Interpolate the time at which it passed that strain for the last time.
        extension = np.sign(final_strain[spring]) * strain[:, spring]
        last_intact = np.flatnonzero(extension <= breaking_strain).max(initial=0)
        bracket = slice(last_intact, last_intact + 2)
        time = float(np.interp(breaking_strain, extension[bracket], run.t[bracket]))
        breaks.append(Break(_find_site_left_of(chain, int(spring)), time))
    return min(breaks, key=lambda spring_break: spring_break.time, default=None)
