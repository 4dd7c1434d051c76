"""The referee's own integrator and measurements. Nothing here comes from the engine.

The integrator is Yoshida's sixth-order composition of velocity Verlet (his solution A, Phys. Lett.
A 150, 262, 1990), whose step is halved until the energy holds to a part in a million.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

Array = np.ndarray[Any, Any]
_W = [0.784513610477560, 0.235573213359357, -1.17767998417887]
WEIGHTS = np.array([*_W, 1 - 2 * sum(_W), *_W[::-1]])
MOST_WORK = 1.2e9  # sites times stages, about a second


class TooLongError(Exception):
    """The reference would take too long for this setting."""


@dataclass(frozen=True)
class Springs:
    n: int
    alpha: float = 0.0
    beta: float = 0.0
    toda: bool = False
    ring: bool = False
    force: float = 0.0

    def strain(self, u: Array) -> Array:
        if self.ring:
            return np.diff(u, append=u[..., :1])
        return np.diff(u, prepend=0, append=0)

    def energy(self, u: Array, p: Array) -> Array:
        r, a = self.strain(u), self.alpha
        if self.toda and a:
            stored = (np.expm1(2 * a * r) - 2 * a * r) / (4 * a * a)
        else:
            stored = r * r * (1 / 2 + r * (a / 3 + self.beta * r / 4))
        return stored.sum(-1) + (p * p).sum(-1) / 2 - self.force * u[..., 0]

    def rest(self) -> Array:
        """Where a push holds the chain: the first spring at r, and the other n at −r/n."""

        def tension(r: Array) -> Array:
            if self.toda and self.alpha:
                return np.expm1(2 * self.alpha * r) / (2 * self.alpha)
            return r * (1 + r * (self.alpha + self.beta * r))

        r = np.sign(self.force) * np.linspace(0, 30, 30_001 if self.force else 1)
        held = np.sign(self.force) * (tension(r) - tension(-r / self.n))
        rising = np.logical_and.accumulate(np.diff(held, prepend=-1) > 0)
        first = np.interp(abs(self.force), held[rising], r[rising], right=0)
        return first * np.arange(self.n, 0, -1) / self.n

    def shapes(self) -> tuple[Array, Array]:
        """The modes as columns, and their frequencies."""
        sites = np.arange(1, self.n + 1)[:, None]
        if self.ring:
            k = np.arange(1, self.n // 2 + 1)
            both = np.sqrt(np.where(2 * k == self.n, 1, 2) / self.n)
            return both * np.exp(2j * np.pi * sites * k / self.n), 2 * np.sin(np.pi * k / self.n)
        angle = np.arange(1, self.n + 1) * np.pi / (self.n + 1)
        return np.sqrt(2 / (self.n + 1)) * np.sin(sites * angle), 2 * np.sin(angle / 2)

    def mode(self, k: int, amplitude: float) -> Array:
        angle = np.arange(1, self.n + 1) * k * np.pi
        shape = np.cos(2 * angle / self.n) if self.ring else np.sin(angle / (self.n + 1))
        return np.array([amplitude * shape, np.zeros(self.n)])


@numba.njit(nogil=True, cache=True)  # type: ignore[misc, untyped-decorator]
def _integrate(start: Array, law: Any, weights: Array, h: float, every: int, out: Array) -> int:
    alpha, beta, toda, ring, push = law
    n = start.shape[1]
    u, p, f = np.zeros(n + 2), start[1].copy(), np.zeros(n + 1)
    u[1:-1] = start[0]
    for sample in range(len(out)):
        if not np.abs(p).max() < 1e4:
            return sample
        out[sample, 0], out[sample, 1] = u[1:-1], p
        for _ in range(every):
            for w in weights:
                for i in range(n):
                    u[i + 1] += w * h / 2 * p[i]
                if ring:
                    u[0], u[n + 1] = u[n], u[1]
                if toda:
                    for i in range(n + 1):
                        f[i] = np.expm1(2 * alpha * (u[i + 1] - u[i])) / (2 * alpha)
                else:
                    for i in range(n + 1):
                        r = u[i + 1] - u[i]
                        f[i] = r + r * r * (alpha + beta * r)
                f[0] -= push
                for i in range(n):
                    p[i] += w * h * (f[i + 1] - f[i])
                    u[i + 1] += w * h / 2 * p[i]
    return len(out)


@dataclass(frozen=True)
class Path:
    springs: Springs
    t: Array
    u: Array
    p: Array
    escaped: bool

    def energies(self) -> Array:
        shapes, frequencies = self.springs.shapes()
        u = self.u - self.springs.rest()
        return (np.abs(self.p @ shapes) ** 2 + np.abs(frequencies * (u @ shapes)) ** 2) / 2

    def shares(self) -> Array:
        energies = self.energies()
        return energies / np.maximum(energies.sum(1, keepdims=True), 1e-300)

    def spread(self) -> float:
        mean = self.energies().mean(0)
        mean = mean[mean > 0] / mean.sum()
        return float(np.exp(-mean @ np.log(mean)) / self.springs.shapes()[1].size)


def follow(
    springs: Springs,
    start: Array,
    t_end: float,
    samples: int = 4000,
    step: float | None = None,
    longest: float = 0.25,
) -> Path:
    """With a `step`, plain leapfrog at exactly that step; otherwise converged."""
    toda = springs.toda and bool(springs.alpha)
    law = float(springs.alpha), float(springs.beta), toda, springs.ring, float(springs.force)
    h, gap = step or longest, t_end / samples
    while True:
        every = int(np.ceil(gap / h))
        used, weights = (step, np.ones(1)) if step else (gap / every, WEIGHTS)
        count = int(t_end / (every * used) + 1.5)
        if count * every * len(weights) * (springs.n + 16) * (8 if toda else 1) > MOST_WORK:
            raise TooLongError
        out = np.empty((count, 2, springs.n))
        kept = _integrate(start, law, weights, used, every, out)
        u, p = out[:kept].transpose(1, 0, 2)
        with np.errstate(all="ignore"):
            scale = abs(springs.energy(*start)) + springs.force**2 + 1e-300
            error = np.abs(springs.energy(u, p) - springs.energy(*start)) / scale
        can_escape = not toda and springs.beta <= 0
        sound = error[: max(1, kept - 2 - int(10 / gap))] if kept < count else error
        if step or (sound.max() < 1e-6 and (can_escape or kept == count)):
            good = len(sound)
            return Path(springs, np.arange(good) * every * used, u[:good], p[:good], kept < count)
        h = used / 2


def parting(springs: Springs, start: Array, t_end: float) -> float:
    """How many e-folds further than linearly in time a start 10⁻¹¹ away has moved off."""
    nudge = 1e-11 * np.abs(start).max() * np.cos(np.arange(start.size) ** 2).reshape(start.shape)
    nudge -= springs.ring * nudge.mean(1, keepdims=True)
    one, other = (follow(springs, each, t_end, 200) for each in (start, start + nudge))
    if one.escaped or other.escaped:
        return np.inf
    gaps = np.hypot(
        np.linalg.norm(one.u - other.u, axis=1), np.linalg.norm(one.p - other.p, axis=1)
    )
    return float(np.log(gaps[-20:].max() / np.linalg.norm(nudge) / (1 + t_end)))


def returns(t: Array, share: Array, level: float = 0.85) -> list[float]:
    """When the share, having been near its lowest, tops out above `level` of the way up."""
    height = (share - share.min()) / (share[0] - share.min() + 1e-300)
    found, first, away = [], None, False
    for index, value in enumerate(height):
        if value < 0.25:
            if first is not None:
                found.append(float(t[first + height[first:index].argmax()]))
            first, away = None, True
        elif away and first is None and value > level:
            first = index
    if first is not None and height[-1] < 0.6:
        found.append(float(t[first + height[first:].argmax()]))
    return found


def peaks(profile: Array, prominence: float) -> Array:
    """The heights of a periodic profile's peaks that stand out by that part of its range."""
    ring, heights = np.roll(profile, -profile.argmin()), []
    ring = np.append(ring, ring[0])
    for top in np.flatnonzero((ring[1:-1] > ring[:-2]) & (ring[1:-1] >= ring[2:])) + 1:
        sides = ring[top::-1], ring[top:]
        bases = [side[np.maximum.accumulate(side) <= ring[top]].min() for side in sides]
        if ring[top] - max(bases) >= prominence * np.ptp(ring):
            heights.append(ring[top])
    return np.sort(heights)[::-1]


def right_moving(path: Path) -> Array:
    """(r − p)/2 at the end, on a fine grid round the chain and its mirror image, by sine series."""
    shapes, frequencies = path.springs.shapes()
    m = path.springs.n + 1
    angle = np.outer(np.arange(16 * m) / 8 + path.t[-1], np.arange(1, m) * np.pi / m)
    strain = np.cos(angle) @ (frequencies * (path.u[-1] @ shapes))
    return (strain - np.sin(angle) @ (path.p[-1] @ shapes)) / np.sqrt(2 * m)
