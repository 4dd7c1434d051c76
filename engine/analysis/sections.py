"""Where a run crosses a surface of section, located between its samples."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..dynamics.schemes import SCHEMES
from ..model.chain import Chain
from ..model.springs import Array


def _stepped(chain: Chain, u: Array, p: Array, times: Array, steps: int) -> tuple[Array, Array]:
    """Step each row by its own time, with `rkn6`. The kernel has one step for all its lanes."""
    scheme, dt, rate = SCHEMES["rkn6"], times[:, None] / steps, chain.damping
    for a, b in (scheme.enter, *scheme.passes * steps, (-scheme.enter[0], 0)):
        drift = -np.expm1(-rate * a * dt) / rate if rate else a * dt
        u, p = u + drift * p / chain.weights, p * (1 - rate * drift)
        p = p + b * dt * chain.forces(u) if b else p
    return u, p


def crossings(
    chain: Chain, t: Array, u: Array, p: Array, height: Callable[[Array], Array], dt: float
) -> tuple[NDArray[np.intp], Array, Array, Array]:
    """Find where `height(u)`, which is linear, rises through 0: the orbit, t, u and p.

    `u` and `p` are (orbits, samples, n). From the sample before each crossing, Newton's method
    finds the time to it, in steps no longer than `dt`.
    """
    heights = height(u)
    orbit, sample = np.nonzero((heights[:, :-1] <= 0) & (heights[:, 1:] > 0))
    low, high, gap = heights[orbit, sample], heights[orbit, sample + 1], np.diff(t)[sample]
    if not len(orbit):
        return orbit, t[sample], u[orbit, sample], p[orbit, sample]
    times, steps = gap * low / (low - high), math.ceil(gap.max() / dt - 1e-9)
    found_u, found_p, left = u[orbit, sample], p[orbit, sample], np.arange(len(orbit))
    starts, tolerance = (found_u.copy(), found_p.copy()), 1e-11 * np.nanmax(np.abs(heights))
    for _ in range(7):
        here = _stepped(chain, starts[0][left], starts[1][left], times[left], steps)
        found_u[left], found_p[left] = here
        miss, rate = height(here[0]), height(here[1] / chain.weights)
        far = ~(np.abs(miss) <= tolerance)
        if not len(left := left[far]):
            break
        times[left] = np.clip(times[left] - miss[far] / rate[far], -gap[left], 2 * gap[left])
    good = np.delete(np.arange(len(orbit)), left)  # the rest only graze the surface
    return orbit[good], (t[sample] + times)[good], found_u[good], found_p[good]
