"""What energy that starts in one place does, and whether the chain holds together."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..dynamics.run import Run
from ..model.chain import Chain, State
from ..model.springs import Array
from ..model.units import sound_speed, start_energy
from .equipartition import effective_modes

LEAST_WAY = 10  # sites: over a shorter way a pulse cannot be told from a spreading front
_LEAST_SHARE = 0.06  # of the energy: less is a ripple in the wake, not a pulse
# A pulse keeps this much of its height while the time doubles. A dispersing front keeps 0.65–0.8.
_KEEPS_HEIGHT = 0.88
_LET_GO = 0.02  # of the greatest pull that a spring has had: less, and it no longer holds


class Pulses(NamedTuple):
    """What a first crossing of the chain shows."""

    number: int
    share: float  # of the energy, in all of them
    speed: float  # of the strongest, in sites per time unit
    sites: float  # that share the energy at the end


class Break(NamedTuple):
    site: int  # the one to the left of the spring; 0 is the wall
    time: float


def is_local(chain: Chain, start: State) -> bool:
    """Whether the start's energy lies on less than a quarter of the sites."""
    energies = np.abs(chain.site_energies(start.u, start.p))
    return bool(energies.any() and effective_modes(energies) < chain.n / 4)


def _home(chain: Chain, start: State) -> Array:
    """1 at the sites that start with the energy and at their neighbours, and 0 elsewhere."""
    energies = np.abs(chain.site_energies(start.u, start.p))
    inside = (energies > 0.05 * energies.max()).astype(float)
    return np.asarray(maximum_filter1d(inside, 5, mode="wrap" if chain.ring else "constant"))


def staying_share(run: Run) -> float:
    """The least share of the energy that is ever where it began; NaN unless it began locally."""
    if not is_local(run.chain, run.state(0)):
        return math.nan
    home = _home(run.chain, run.state(0))
    if home.mean() > 0.5:
        return math.nan
    energies = np.abs(run.site_energies)
    return float((energies @ home / np.maximum(energies.sum(axis=1), 1e-300)).min())


def fastest_speed(chain: Chain, start: State) -> float:
    """Estimate the highest speed of a pulse, in sites per time unit."""
    stiffness = np.mean(chain.spring.stiffest(start_energy(chain, start) / 2))
    return max(sound_speed(chain), math.sqrt(stiffness / chain.weights.mean()))


def crossing_time(chain: Chain, start: State) -> float:
    """Return when the fastest pulse could reach the farther end, or half-way round a ring."""
    site = int(np.abs(chain.site_energies(start.u, start.p)).argmax())
    way = chain.n / 2 if chain.ring else max(site, chain.n - 1 - site)
    speed = fastest_speed(chain, start)
    return min(way, 200) / speed if speed else math.inf


def pulses(run: Run) -> Pulses:
    """The peaks of energy that keep their height through a densely sampled first crossing."""
    chain, energies = run.chain, np.abs(run.site_energies)
    sites = float(effective_modes(energies[-1]))
    later = run.t - run.t[0] >= 0.35 * (run.t[-1] - run.t[0])
    shares = energies[later] / np.maximum(energies[later].sum(axis=1, keepdims=True), 1e-300)
    if len(shares) < 12:
        return Pulses(0, 0.0, math.nan, sites)
    edge = "wrap" if chain.ring else "reflect"
    outline = gaussian_filter1d(shares, 1.5, axis=1, mode=edge)
    tops = outline == maximum_filter1d(outline, 5, axis=1, mode=edge)
    found = []
    for site in np.flatnonzero(tops[-1] & (outline[-1] > 0.02 * outline[-1].max())):
        places, heights = _track(outline, tops, int(site), chain.ring)
        third = len(places) // 3
        # A low quartile, since a collision or a wall makes a peak taller for a while.
        early, late = np.quantile([heights[:third], heights[-third:]], 0.25, axis=1)
        share = _share_at(shares[-1], outline[-1], int(site)) * min(1, late / heights[-1])
        lag = max(1, third // 3)
        speed = np.median(np.abs(places[lag:] - places[:-lag])) / (lag * np.diff(run.t).mean())
        moved = speed * (run.t[-1] - run.t[0]) > LEAST_WAY / 2
        if moved and share > _LEAST_SHARE and _KEEPS_HEIGHT < late / early < 1.3:
            found.append((share, speed))
    if not found:
        return Pulses(0, 0.0, math.nan, sites)
    total = min(1.0, sum(share for share, _ in found))
    return Pulses(len(found), float(total), float(max(found)[1]), sites)


def _track(outline: Array, tops: Array, site: int, ring: bool) -> tuple[Array, Array]:
    """The places and heights of the peak that ends at `site`, followed back in time."""
    n, places, heights = outline.shape[1], [], []
    for row, peaks in zip(outline[::-1], tops[::-1], strict=True):
        candidates = np.flatnonzero(peaks)
        gaps = np.abs(candidates - site)
        site = int(candidates[(np.minimum(gaps, n - gaps) if ring else gaps).argmin()])
        near = np.take(row, [site - 1, site, site + 1], mode="wrap" if ring else "clip")
        before, top, after = np.log(np.maximum(near, 1e-300))
        shift = (before - after) / 2 / min(before - 2 * top + after, -1e-12)
        places.append(site + shift)
        heights.append(math.exp(top - (before - after) * shift / 4))
    path = np.array(places[::-1])
    return np.unwrap(path, period=n) if ring else path, np.array(heights[::-1])


def _share_at(shares: Array, outline: Array, site: int) -> float:
    """The energy under one peak of the outline, from the dip on its left to that on its right."""
    middle = len(shares) // 2
    shares, outline = (np.roll(each, middle - site) for each in (shares, outline))
    left = np.append(np.diff(outline[middle::-1]) >= 0, True).argmax()
    right = np.append(np.diff(outline[middle:]) >= 0, True).argmax()
    return float(shares[middle - left : middle + right + 1].sum())


def nearest_its_barrier(chain: Chain, state: State) -> int:
    """The site to the left of the spring that is furthest on its way out."""
    strain = chain.strain(state.u)
    outward = -np.sign(strain) * chain.spring.force(strain)  # from 0 up, once it is over
    way = np.where(chain.spring.stiffness(strain) < 0, outward, -np.inf)
    return int(way.argmax()) + 1 - (0 if chain.ring else chain.walls[0])


def first_break(run: Run) -> Break | None:
    """The first spring that was stretched past its strength, and is still parting at the end."""
    chain = run.chain
    held = chain.ring or all(chain.walls) or chain.pin or chain.driven
    if held or chain.no_modes or chain.spring.terms or len(run.t) < 10:
        return None
    strain = run.strain
    way = np.linspace(0, 1, 400)[:, None] ** 3 * strain[-1]
    pull = np.abs(chain.spring.force(way))
    ahead = np.abs(chain.spring.force(np.linspace(1, 3, 50)[:, None] * strain[-1])).max(axis=0)
    parting = (np.diff(np.abs(strain[-len(strain) // 10 - 1 :]), axis=0) > 0).mean(axis=0) > 0.5
    breaks = []
    for spring in np.flatnonzero(parting & (ahead < _LET_GO * pull.max(axis=0))):
        strong = pull[:, spring] >= pull[:, spring].max() / 2
        reach, sign = abs(way[strong, spring][-1]), np.sign(strain[-1, spring])
        last = np.flatnonzero(sign * strain[:, spring] <= reach).max(initial=0)
        pair = slice(last, last + 2)
        time = float(np.interp(reach, sign * strain[pair, spring], run.t[pair]))
        breaks.append(Break(int(spring) + 1 - chain.walls[0], time))
    return min(breaks, key=lambda each: each.time, default=None)
