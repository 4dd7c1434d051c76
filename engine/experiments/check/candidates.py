"""What a program would have written: a chain, a method, and the ways in which it may be off."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...dynamics.schemes import SCHEMES
from ...kernel.lanes import Lanes, Scheme
from ...kernel.layout import Steps
from ...model.chain import Chain
from ...model.modes import mode_energies
from ...model.springs import Array
from .user_run import Evidence

# Explicit methods as (the next stage's offset, this stage's weight), for each stage.
EXPLICIT = {
    "Euler's method": ((0.0, 1.0),),
    "a second-order Runge–Kutta method": ((0.5, 0.0), (0.0, 1.0)),
    "RK4": ((0.5, 1 / 6), (0.5, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6)),
}
_W = 1 / (2 - 2 ** (1 / 3))
# The sound methods that people write, and their orders. Each may begin with a kick or a drift.
SYMPLECTIC = {
    "leapfrog": (SCHEMES["leapfrog"], 2),
    "position Verlet": (SCHEMES["leapfrog"]._replace(enter=(-0.5, 0.0)), 2),
    "Yoshida's method": (SCHEMES["yoshida4"], 4),
    "Forest and Ruth's method": (
        SCHEMES["yoshida4"]._replace(
            passes=((_W, _W), ((1 - _W) / 2, 1 - 2 * _W), ((1 - _W) / 2, _W)), enter=(-_W / 2, 0.0)
        ),
        4,
    ),
}
TWINS = 4  # the start as read, and others that would have been rounded to it
_AIMS = 7  # rounds in which unknown starting velocities are found
_FINE = 0.02  # time scales: below this step a method's error just scales with a power of it
_CELLS_AT_ONCE = 50_000  # frames times sites: interpolation makes some twenty arrays of this size
_MOST_FORCES = 30_000  # evaluations by NumPy in one run: about half a second


@dataclass(frozen=True)
class Program:
    chain: Chain
    method: str = "leapfrog"
    dt: float = 0.0  # 0 is converged
    pace: float = 1.0  # the time that passes for each unit of the file's
    lead: float = 0.0  # by which its first velocities are ahead of its first displacements
    factor: float = 1.0  # on its mode energies
    skew: float = 0.0  # steps by which the velocities in its mode energies are ahead
    delay: float = 0.0  # steps that it has made before the time that it writes
    height: float = 1.0  # times its named start
    shape: Array | None = field(default=None, compare=False)  # in place of that start's u
    sines: Array | None = field(default=None, compare=False)  # (modes, n), in its mode sums
    frequencies: Callable[[Chain], Array] | None = field(default=None, compare=False)

    @np.errstate(all="ignore")
    def write(self, seen: Evidence, frames: int, count: int = 1) -> Array:
        """What the file would hold, from each of `count` starts: (count, frames, columns)."""
        u, p = self.motion(seen, frames, count)
        if seen.file.modes is None:
            return u
        if self.skew:
            ahead = self.skew * self.dt * self.chain.forces(u)
            # A first row is often written before any difference can be taken.
            if not (seen.late or self.delay) and not self._skewed_at_first(seen, u, p + ahead):
                ahead[:, 0] = 0
            p = p + ahead
        return self._energies(seen, u, p)

    def _skewed_at_first(self, seen: Evidence, u: Array, p: Array) -> bool:
        found = self._energies(seen, u[0, 0], np.array([0 * p[0, 0], p[0, 0]])[:, None])
        plain, skewed = np.abs(found[:, 0] - seen.file.values[0]).max(axis=-1)
        return bool(skewed < plain)

    def _energies(self, seen: Evidence, u: Array, p: Array) -> Array:
        u, chosen = np.broadcast_to(u, p.shape), np.array(seen.file.modes) - 1
        own = self.frequencies(self.chain) if self.frequencies else self.chain.frequencies
        if self.sines is not None:
            size, speed = u @ self.sines[chosen].T, p @ self.sines[chosen].T
            return np.asarray(self.factor * (speed**2 + (own[chosen] * size) ** 2) / 2)
        kinetic, stored = mode_energies(self.chain, 0 * u, p), mode_energies(self.chain, u, 0 * p)
        if self.frequencies:
            stored *= (own / self.chain.frequencies) ** 2
        return self.factor * (kinetic + stored)[..., chosen]

    def motion(self, seen: Evidence, frames: int, count: int = 1) -> Array:
        """u and p: (2, count, frames, n)."""
        first = seen.first(self.chain)
        start = self.height * np.array([first.u if self.shape is None else self.shape, first.p])
        if seen.free:
            start[1] = self._aimed(seen, start)
        return self._from(seen, start + seen.nudges(count), frames)

    def _aimed(self, seen: Evidence, start: Array) -> Array:
        """Find the momenta with which this program passes through the file's first few frames."""
        frames, aimed = seen.aiming_frames(self.pace), start.copy()
        sound = replace(self, method="leapfrog", dt=0.0) if self.method == "adaptive" else self
        for _ in range(_AIMS):
            misses = seen.file.values[:frames] - sound._from(seen, aimed[None].copy(), frames)[0, 0]
            if not np.abs(misses).max() < 10 * seen.size:
                return start[1]
            aimed[1] += seen.correction(self.pace * seen.t[:frames], misses)
        return aimed[1]

    def _from(self, seen: Evidence, starts: Array, frames: int) -> Array:
        times = self.pace * seen.t[:frames] + self.delay * self.dt
        if self.lead:  # a whole step's lead is that of a first frame written after the first step
            pull, whole = self.chain.forces(starts[:, 0]), abs(self.lead) > 0.75 * self.dt
            earlier = starts[:, 0] - self.lead**2 / 2 * pull / self.chain.weights
            if whole:
                pull = (pull + self.chain.forces(earlier)) / 2
            starts[:, 1] += self.lead * pull
        if self.method == "adaptive":
            return self._adaptive(seen, starts[0], times)
        if self.method in EXPLICIT:
            return self._explicit(seen, starts, times)
        fine, (scheme, order) = _FINE * seen.unit, SYMPLECTIC[self.method]
        if self.dt >= fine:
            return self._symplectic(seen, starts, times, scheme, self.dt)
        exact = self._symplectic(seen, starts, times, SCHEMES["rkn6"], seen.step)
        if not self.dt:
            return exact
        rough = self._symplectic(seen, starts, times, scheme, fine)
        return exact + (rough - exact) * (self.dt / fine) ** order

    def _symplectic(
        self, seen: Evidence, starts: Array, times: Array, scheme: Scheme, dt: float
    ) -> Array:
        members = np.resize(starts, (max(2, len(starts)), *starts.shape[1:]))  # one kernel for all
        lanes = Lanes([self.chain] * len(members), scheme, dt)
        method = "rkn6" if scheme == SCHEMES["rkn6"] else self.method
        found = np.empty((2, len(starts), len(times), self.chain.n))
        carried, done = lanes.stagger(members), 0
        last: Array = np.empty((0, *members.shape))
        at_once = max(2, _CELLS_AT_ONCE // members[:, 0].size)
        for first in range(0, len(times), at_once):
            part = times[first : first + at_once]
            steps = _bracketing(part, dt)
            ahead = steps[steps > done] if first else steps
            carried, states = lanes.advance(carried, np.diff(ahead, prepend=done))[:2]
            # A piece may begin between the two steps that the last one ended between.
            states = np.concatenate([last[len(last) - len(steps) + len(ahead) :], states])
            done, last = int(steps[-1]), states[-2:]
            found[:, :, first : first + at_once] = self._between(
                states[:, : len(starts)], steps, part, dt, method
            )
            seen.tick()
        return found

    def _rates(self, y: Array) -> Array:
        rates = np.empty_like(y)
        if self.chain.masses == 1:
            rates[..., 0, :] = y[..., 1, :]
        else:
            rates[..., 0, :] = y[..., 1, :] / self.chain.weights
        rates[..., 1, :] = self.chain.forces(y[..., 0, :])
        if self.chain.damping:
            rates[..., 1, :] -= self.chain.frictions * y[..., 1, :]
        return rates

    def _explicit(self, seen: Evidence, y: Array, times: Array) -> Array:
        """Integrate by an explicit method, giving NaN from where that would take too long."""
        rates, stages, dt, converged = self._rates, EXPLICIT[self.method], self.dt, seen.step
        seen.tick()
        if (
            len(stages) == 1 and dt < converged / 8
        ):  # so short a step acts as a steady push outwards
            stages, dt = EXPLICIT["RK4"], 2 * converged

            def rates(y: Array) -> Array:
                return self._rates(y - self.dt / 2 * self._rates(y))

        steps = _bracketing(times, dt)
        states, done = np.full((len(steps), *y.shape), np.nan), 0
        for index, step in enumerate(steps[steps * len(stages) <= _MOST_FORCES]):
            for _ in range(step - done):
                probe, after = y, y
                for offset, weight in stages:
                    slope = rates(probe)
                    probe, after = y + offset * dt * slope, after + weight * dt * slope
                y = after
            states[index], done = y, step
        return self._between(states, steps, times, dt, self.method)

    def _adaptive(self, seen: Evidence, start: Array, times: Array) -> Array:
        """SciPy's solver as it comes, which is about as loose as any that people use.

        It gives NaN from where it would take too long, as it does at a kink in the force.
        """
        from scipy.integrate import RK45  # slow to import, and few pages need it

        def rates(_: float, y: Array) -> Array:
            return self._rates(y.reshape(start.shape)).ravel()

        tiny = 1e-6 * np.abs(start).max() or 1e-6
        solver = RK45(rates, 0, start.ravel(), times[-1], atol=tiny)
        states, done = np.full((len(times), start.size), np.nan), 0
        while solver.status == "running" and solver.nfev < _MOST_FORCES:
            solver.step()
            reached = int(np.searchsorted(times, solver.t, "right"))
            if reached > done and solver.status != "failed":
                states[done:reached], done = solver.dense_output()(times[done:reached]).T, reached
                seen.tick()
        return states.reshape(-1, *start.shape).transpose(1, 0, 2)[:, None]

    def _between(self, states: Array, steps: Steps, times: Array, dt: float, method: str) -> Array:
        """Interpolate to `times`, by the quintic with u, its rate and its acceleration."""
        before = np.floor(times / dt + 1e-7)
        s, place = (times / dt - before)[:, None, None], np.searchsorted(steps, before)
        if np.abs(s).max() < 1e-6:
            return states[place].transpose(2, 1, 0, 3)
        ends = states[place], states[place + 1]
        first, last = (self._rates(end) for end in ends)
        mass = self.chain.weights
        rise = ends[1][..., 0, :] - ends[0][..., 0, :]
        v0, v1 = dt * first[..., 0, :], dt * last[..., 0, :]
        a0, a1 = dt**2 * first[..., 1, :] / mass, dt**2 * last[..., 1, :] / mass
        # The velocities of a low order are not quite the slope of its own displacements. Left so,
        # the result would ripple as dt changes, and a fit of dt would stick in a ripple.
        skew = {
            "Euler's method": (a0 / 2 - (a1 - a0) / 3, a1 / 2 - (a1 - a0) / 3),
            "a second-order Runge–Kutta method": ((a1 - a0) / 6,) * 2,
            "leapfrog": ((a1 - a0) / 6,) * 2,
            "position Verlet": ((a0 - a1) / 12,) * 2,
        }
        off0, off1 = skew.get(method, (0, 0))
        if method in EXPLICIT and dt != self.dt:  # Euler's short steps, taken as a steady push
            off0, off1 = (self.dt / dt * a / 2 for a in (a0, a1))
        v0, v1 = v0 - off0, v1 - off1
        c3 = 10 * rise - 6 * v0 - 4 * v1 - 1.5 * a0 + 0.5 * a1
        c4 = -15 * rise + 8 * v0 + 7 * v1 + 1.5 * a0 - a1
        c5 = 6 * rise - 3 * (v0 + v1) + 0.5 * (a1 - a0)
        u = ends[0][..., 0, :] + s * (v0 + s * (a0 / 2 + s * (c3 + s * (c4 + s * c5))))
        rate = v0 + s * (a0 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))
        return np.array([u, mass * (rate + off0 + s * (off1 - off0)) / dt]).swapaxes(1, 2)

    def on_whole_steps(self, seen: Evidence) -> "Program":
        """Round the step, so that a whole number of them lies between two frames."""
        if not (seen.gap and self.dt):
            return self
        gap = seen.gap * self.pace
        dt = gap / max(1, round(gap / self.dt))
        tied = (2 * self.lead / self.dt + 1e-9) % 1 < 2e-9  # to whole or half steps
        return replace(self, dt=dt, lead=self.lead * dt / self.dt if tied else self.lead)


def _bracketing(times: Array, dt: float) -> Steps:
    before = np.floor(times / dt + 1e-7).astype(np.int64)
    return np.union1d(before, before + 1)


def errors(seen: Evidence, written: Array) -> Array:
    """The largest gap between a file and `written` in each frame; infinite where that is NaN."""
    with np.errstate(all="ignore"):
        gaps = np.abs(written - seen.file.values[: len(written)]).max(axis=-1)
    return np.asarray(np.nan_to_num(gaps, nan=math.inf, posinf=math.inf))
