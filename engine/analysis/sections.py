"""The points at which a run crosses a Poincaré section, located accurately between its samples."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..dynamics.schemes import SCHEMES
from ..model.chain import Chain
from ..model.springs import Array

_MAX_NEWTON_ITERATIONS = 7
# A crossing is located to this fraction of the largest distance of any sample from the surface.
_RELATIVE_TOLERANCE = 1e-11


def _advance_each_state(
    chain: Chain, u: Array, p: Array, durations: Array, steps: int
) -> tuple[Array, Array]:
    """Advance each state by its own duration, in `steps` steps of the sixth-order scheme `rkn6`.

    `u` and `p` have shape (states, n), and `durations` has shape (states,). The new u and p are
    returned. This uses NumPy, because the compiled kernel has one time step for all its states.

    This moves each sample of an orbit to the time at which it crosses a Poincaré section.
    """
    scheme = SCHEMES["rkn6"]
    dt = durations[:, None] / steps
    damping = chain.damping

    # A pass is a drift and then a kick, with a coefficient for each. The scheme's passes act on a
    # staggered state, so one more pass enters that state and another leaves it.
    leave = (-scheme.enter[0], 0)
    passes = [scheme.enter, *(scheme.passes * steps), leave]
    for drift_coefficient, kick_coefficient in passes:
        if damping:
            # The momentum decays during a drift of length τ, which acts like (1 − exp(−γτ))/γ.
            drift_time = -np.expm1(-damping * drift_coefficient * dt) / damping
        else:
            drift_time = drift_coefficient * dt
        # `chain.weights` holds the mass of each site.
        u = u + drift_time * p / chain.weights
        p = p * (1 - damping * drift_time)
        if kick_coefficient:
            p = p + kick_coefficient * dt * chain.forces(u)
    return u, p


def crossings(
    chain: Chain, t: Array, u: Array, p: Array, height: Callable[[Array], Array], dt: float
) -> tuple[NDArray[np.intp], Array, Array, Array]:
    """Find the points at which some orbits cross the surface ``height(u) = 0`` upwards.

    Parameters
    ----------
    chain : Chain
        The chain, with no drive and with the same damping at every site.
    t : array of shape (samples,)
        The times of the samples.
    u, p : array of shape (orbits, samples, n)
        The displacements and momenta.
    height : callable
        A linear function of the displacements, (..., n) → (...).
    dt : float
        The longest time step with which to integrate from a sample to a crossing.

    Returns
    -------
    orbit : array of int, of shape (crossings,)
        The index of the orbit to which each crossing belongs.
    t : array of shape (crossings,)
        The time of each crossing.
    u, p : array of shape (crossings, n)
        The state at each crossing.
    """
    # Find the sample before each crossing.
    heights = height(u)
    orbit, sample = np.nonzero((heights[:, :-1] <= 0) & (heights[:, 1:] > 0))
    start_u = u[orbit, sample]
    start_p = p[orbit, sample]
    if not len(orbit):
        return orbit, t[sample], start_u, start_p

    # Estimate the time from that sample to the crossing by linear interpolation.
    height_before = heights[orbit, sample]
    height_after = heights[orbit, sample + 1]
    interval = np.diff(t)[sample]
    delay = interval * height_before / (height_before - height_after)

    # Refine the delays by Newton's method. `pending` indexes the crossings that have not converged.
    steps = math.ceil(interval.max() / dt - 1e-9)
    tolerance = _RELATIVE_TOLERANCE * np.nanmax(np.abs(heights))
    crossing_u = start_u.copy()
    crossing_p = start_p.copy()
    pending = np.arange(len(orbit))
    for _ in range(_MAX_NEWTON_ITERATIONS):
        new_u, new_p = _advance_each_state(
            chain, start_u[pending], start_p[pending], delay[pending], steps
        )
        crossing_u[pending] = new_u
        crossing_p[pending] = new_p

        # Since `height` is linear, its time derivative is `height` of the velocity.
        residual = height(new_u)
        slope = height(new_p / chain.weights)
        # The negated comparison also counts a NaN residual as not converged.
        unconverged = ~(np.abs(residual) <= tolerance)
        pending = pending[unconverged]
        if not len(pending):
            break
        new_delay = delay[pending] - residual[unconverged] / slope[unconverged]
        delay[pending] = np.clip(new_delay, -interval[pending], 2 * interval[pending])

    # A crossing that has not converged only grazes the surface, and is dropped.
    converged = np.delete(np.arange(len(orbit)), pending)
    crossing_t = t[sample] + delay
    return orbit[converged], crossing_t[converged], crossing_u[converged], crossing_p[converged]
