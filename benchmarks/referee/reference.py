"""The referee's own integrator and measurements. Nothing here comes from the engine.

The integrator is Yoshida's sixth-order composition of velocity Verlet (his solution A, Phys. Lett.
A 150, 262, 1990). Its time step is halved until the energy is conserved to one part in a million.
A state is an array of shape (2, n), which holds the displacements u and the momenta p.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

Array = np.ndarray[Any, Any]
# The length of each of the seven Verlet stages, as a fraction of the time step.
_OUTER_WEIGHTS = [0.784513610477560, 0.235573213359357, -1.17767998417887]
WEIGHTS = np.array([*_OUTER_WEIGHTS, 1 - 2 * sum(_OUTER_WEIGHTS), *_OUTER_WEIGHTS[::-1]])
MOST_WORK = 1.2e9  # The limit on sites times stages in one run. That takes about a second.


class TooLongError(Exception):
    """The reference would take too long for these settings."""


@dataclass(frozen=True)
class Springs:
    """A chain of `n` unit masses on FPUT or Toda springs, between walls or on a ring.

    `alpha` and `beta` are the cubic and quartic coefficients, and `force` is a constant force on
    the first particle.
    """

    n: int
    alpha: float = 0.0
    beta: float = 0.0
    toda: bool = False
    ring: bool = False
    force: float = 0.0

    def strain(self, u: Array) -> Array:
        """Return the strains (..., springs) for the displacements `u` of shape (..., n)."""
        if self.ring:
            return np.diff(u, append=u[..., :1])
        return np.diff(u, prepend=0, append=0)

    def energy(self, u: Array, p: Array) -> Array:
        """Return the total energy H of each state. `u` and `p` have shape (..., n)."""
        r = self.strain(u)
        alpha = self.alpha
        if self.toda and alpha:
            potential = (np.expm1(2 * alpha * r) - 2 * alpha * r) / (4 * alpha * alpha)
        else:
            potential = r * r * (1 / 2 + r * (alpha / 3 + self.beta * r / 4))
        return potential.sum(-1) + (p * p).sum(-1) / 2 - self.force * u[..., 0]

    def tension(self, r: Array) -> Array:
        """Return the tension V′(r) of a spring at the strains `r`."""
        if self.toda and self.alpha:
            return np.expm1(2 * self.alpha * r) / (2 * self.alpha)
        return r * (1 + r * (self.alpha + self.beta * r))

    def rest(self) -> Array:
        """Return the displacements (n,) at which the springs balance the constant force.

        The first spring has some strain r, and each of the other n springs has the strain −r/n.
        The result is 0 if the springs cannot balance the force.
        """
        # Tabulate the force that holds each r, as far as it keeps increasing, and invert the table.
        direction = np.sign(self.force)
        r = direction * np.linspace(0, 30, 30_001 if self.force else 1)
        holding_force = direction * (self.tension(r) - self.tension(-r / self.n))
        is_stable = np.logical_and.accumulate(np.diff(holding_force, prepend=-1) > 0)
        first_strain = np.interp(abs(self.force), holding_force[is_stable], r[is_stable], right=0)
        return first_strain * np.arange(self.n, 0, -1) / self.n

    def shapes(self) -> tuple[Array, Array]:
        """Return the normal modes as the columns of an array (n, modes), and their frequencies.

        On a ring the columns are complex, and one column stands for both directions of travel.
        """
        sites = np.arange(1, self.n + 1)[:, None]
        if self.ring:
            k = np.arange(1, self.n // 2 + 1)
            directions = np.where(2 * k == self.n, 1, 2)  # The zigzag mode has only one.
            shapes = np.sqrt(directions / self.n) * np.exp(2j * np.pi * sites * k / self.n)
            return shapes, 2 * np.sin(np.pi * k / self.n)
        angle = np.arange(1, self.n + 1) * np.pi / (self.n + 1)
        return np.sqrt(2 / (self.n + 1)) * np.sin(sites * angle), 2 * np.sin(angle / 2)

    def mode(self, k: int, amplitude: float) -> Array:
        """Return the state (2, n) that is displaced in mode `k`, with no motion."""
        angle = np.arange(1, self.n + 1) * k * np.pi
        if self.ring:
            shape = np.cos(2 * angle / self.n)
        else:
            shape = np.sin(angle / (self.n + 1))
        return np.array([amplitude * shape, np.zeros(self.n)])


@numba.njit(nogil=True, cache=True)  # type: ignore[misc, untyped-decorator]
def _integrate(
    start: Array,
    parameters: tuple[float, float, bool, bool, float],
    weights: Array,
    dt: float,
    steps_per_frame: int,
    frames: Array,
) -> int:
    """Integrate a chain of unit masses, fill `frames` with its states, and return how many.

    The integration stops early if the momenta diverge.

    Parameters
    ----------
    start : array of shape (2, n)
        The initial u and p.
    parameters : tuple
        α, β, whether the springs are Toda's, whether the chain is a ring, and the constant force.
    weights : array of shape (stages,)
        The length of each Verlet stage, as a fraction of the time step `dt`.
    frames : array of shape (frames, 2, n)
        The output. Its first frame is the start.
    """
    alpha, beta, is_toda, is_ring, external_force = parameters
    n = start.shape[1]
    u = np.zeros(n + 2)  # The two extra sites are the walls, or copies of the ring's ends.
    u[1:-1] = start[0]
    p = start[1].copy()
    tension = np.zeros(n + 1)

    for frame in range(len(frames)):
        if not np.abs(p).max() < 1e4:  # This also catches NaN.
            return frame
        frames[frame, 0] = u[1:-1]
        frames[frame, 1] = p
        for _ in range(steps_per_frame):
            for weight in weights:
                # Drift for half of the stage.
                for i in range(n):
                    u[i + 1] += weight * dt / 2 * p[i]
                if is_ring:
                    u[0] = u[n]
                    u[n + 1] = u[1]

                # Compute the tensions. The external force is included in that of the first spring.
                if is_toda:
                    for i in range(n + 1):
                        tension[i] = np.expm1(2 * alpha * (u[i + 1] - u[i])) / (2 * alpha)
                else:
                    for i in range(n + 1):
                        r = u[i + 1] - u[i]
                        tension[i] = r + r * r * (alpha + beta * r)
                tension[0] -= external_force

                # Kick, and drift for the other half of the stage.
                for i in range(n):
                    p[i] += weight * dt * (tension[i + 1] - tension[i])
                    u[i + 1] += weight * dt / 2 * p[i]
    return len(frames)


@dataclass(frozen=True)
class Path:
    """A reference run. `t` has shape (samples,), and `u` and `p` have shape (samples, n)."""

    springs: Springs
    t: Array
    u: Array
    p: Array
    escaped: bool  # Whether the run ended early because it diverged.

    def energies(self) -> Array:
        """Return the mode energies (samples, modes), measured from the static equilibrium."""
        shapes, frequencies = self.springs.shapes()
        u = self.u - self.springs.rest()
        return (np.abs(self.p @ shapes) ** 2 + np.abs(frequencies * (u @ shapes)) ** 2) / 2

    def shares(self) -> Array:
        """Return each mode's fraction of the energy, with shape (samples, modes)."""
        energies = self.energies()
        return energies / np.maximum(energies.sum(1, keepdims=True), 1e-300)

    def spread(self) -> float:
        """Return the effective fraction of the modes that share the time-averaged energy.

        This is exp(−Σ e_k log e_k) divided by the number of modes, where e_k are the shares.
        """
        mean_energies = self.energies().mean(0)
        shares = mean_energies[mean_energies > 0] / mean_energies.sum()
        _, frequencies = self.springs.shapes()
        return float(np.exp(-shares @ np.log(shares)) / frequencies.size)


def follow(
    springs: Springs,
    start: Array,
    t_end: float,
    samples: int = 4000,
    step: float | None = None,
    longest: float = 0.25,
) -> Path:
    """Compute a reference run from the state `start`, of shape (2, n), until `t_end`.

    Parameters
    ----------
    samples : int
        The approximate number of samples to store.
    step : float, optional
        If given, use plain leapfrog with exactly this time step. By default, use the sixth-order
        method, and halve its time step until the energy is conserved.
    longest : float
        The longest time step that the sixth-order method tries.

    Raises
    ------
    TooLongError
        If one attempt would take more than about a second.
    """
    is_toda = springs.toda and bool(springs.alpha)
    can_escape = not is_toda and springs.beta <= 0
    parameters = (
        float(springs.alpha),
        float(springs.beta),
        is_toda,
        springs.ring,
        float(springs.force),
    )
    frame_interval = t_end / samples
    max_dt = step or longest
    while True:
        steps_per_frame = int(np.ceil(frame_interval / max_dt))
        if step:
            dt = step
            weights = np.ones(1)
        else:
            dt = frame_interval / steps_per_frame
            weights = WEIGHTS
        frame_count = int(t_end / (steps_per_frame * dt) + 1.5)

        # A stage has an overhead of about 16 sites, and Toda's exponential costs 8 times as much.
        stage_cost = (springs.n + 16) * (8 if is_toda else 1)
        if frame_count * steps_per_frame * len(weights) * stage_cost > MOST_WORK:
            raise TooLongError
        frames = np.empty((frame_count, 2, springs.n))
        stored_count = _integrate(start, parameters, weights, dt, steps_per_frame, frames)
        u, p = frames[:stored_count].transpose(1, 0, 2)
        diverged = stored_count < frame_count

        # Measure the energy error, but drop the last 10 time units before a divergence.
        with np.errstate(all="ignore"):
            energy_scale = abs(springs.energy(*start)) + springs.force**2 + 1e-300
            errors = np.abs(springs.energy(u, p) - springs.energy(*start)) / energy_scale
        if diverged:
            errors = errors[: max(1, stored_count - 2 - int(10 / frame_interval))]

        # If the chain cannot escape, a divergence means that the time step was too long.
        if step or (errors.max() < 1e-6 and (can_escape or not diverged)):
            kept = len(errors)
            times = np.arange(kept) * steps_per_frame * dt
            return Path(springs, times, u[:kept], p[:kept], diverged)
        max_dt = dt / 2


def excess_growth(springs: Springs, start: Array, t_end: float) -> float:
    """Measure chaos by how fast two runs separate, if their starts differ by 1 part in 10¹¹.

    Regular runs separate linearly in time. The result is the number of e-folds by which the
    separation at `t_end` exceeds that. It is inf if either run escapes.
    """
    irregular_pattern = np.cos(np.arange(start.size) ** 2).reshape(start.shape)
    offset = 1e-11 * np.abs(start).max() * irregular_pattern
    if springs.ring:  # Do not move the ring as a whole.
        offset -= offset.mean(1, keepdims=True)

    path = follow(springs, start, t_end, 200)
    neighbour = follow(springs, start + offset, t_end, 200)
    if path.escaped or neighbour.escaped:
        return np.inf
    separations = np.hypot(
        np.linalg.norm(path.u - neighbour.u, axis=1), np.linalg.norm(path.p - neighbour.p, axis=1)
    )
    return float(np.log(separations[-20:].max() / np.linalg.norm(offset) / (1 + t_end)))


def returns(t: Array, share: Array, level: float = 0.85) -> list[float]:
    """Return the times at which a mode's share of the energy peaks after a recurrence.

    `t` and `share` have shape (samples,). The share is rescaled so that its minimum is 0 and its
    initial value is 1. A recurrence is a rise from below 0.25 to above `level`.
    """
    height = (share - share.min()) / (share[0] - share.min() + 1e-300)
    times = []
    has_left = False  # Whether the height has been below 0.25 yet.
    peak_start = None  # The index at which the current peak rose above `level`.
    for index, value in enumerate(height):
        if value < 0.25:
            if peak_start is not None:
                times.append(float(t[peak_start + height[peak_start:index].argmax()]))
            peak_start = None
            has_left = True
        elif has_left and peak_start is None and value > level:
            peak_start = index

    # A peak at the end of the run counts only if the share has clearly fallen again.
    if peak_start is not None and height[-1] < 0.6:
        times.append(float(t[peak_start + height[peak_start:].argmax()]))
    return times


def peaks(profile: Array, prominence: float) -> Array:
    """Return the heights of the peaks of a periodic profile, from the highest to the lowest.

    A peak counts if it rises above the valleys on both sides by `prominence` times the range.
    """
    # Cut the ring at its minimum, so that no peak lies across the ends.
    values = np.roll(profile, -profile.argmin())
    values = np.append(values, values[0])
    is_maximum = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])

    heights = []
    for index in np.flatnonzero(is_maximum) + 1:
        # On each side, the valley is the lowest value before the profile exceeds this peak.
        height = values[index]
        sides = (values[index::-1], values[index:])
        valleys = [side[np.maximum.accumulate(side) <= height].min() for side in sides]
        if height - max(valleys) >= prominence * np.ptp(values):
            heights.append(height)
    return np.sort(heights)[::-1]


def right_moving(path: Path) -> Array:
    """Return the right-moving wave (r − p)/2 at the end of a run between walls.

    The wave is summed as a Fourier series over the chain and its mirror image, in a frame that
    moves at the speed of sound. The grid has 8 points per site, and 16·(n + 1) points in all.
    """
    shapes, frequencies = path.springs.shapes()
    spring_count = path.springs.n + 1
    positions = np.arange(16 * spring_count) / 8 + path.t[-1]
    wave_numbers = np.arange(1, spring_count) * np.pi / spring_count
    phases = np.outer(positions, wave_numbers)
    strain = np.cos(phases) @ (frequencies * (path.u[-1] @ shapes))
    momentum = np.sin(phases) @ (path.p[-1] @ shapes)
    return (strain - momentum) / np.sqrt(2 * spring_count)
