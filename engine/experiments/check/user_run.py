"""One reading of a file, with the chain and the start that it is held against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dynamics.integration import converged_step
from ...files.cells import rounding_error
from ...files.trajectories import Trajectory
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.units import time_scale

_FLOOR = 2e-7  # of the motion's size: single precision, and the accuracy of our own run
_AIM_FOR = 8  # time scales of a file from which unknown starting velocities are found


@dataclass(frozen=True, eq=False)
class Evidence:
    """The run begins with `start`, at a time `late` before the first frame; or else at that frame.

    If it is `free`, the velocities there are unknown, and each program finds those that suit it.
    """

    file: Trajectory
    chain: Chain
    start: State | None = None
    tick: Callable[[], object] = bool  # is called between pieces of work, and may raise to stop it
    late: float = 0.0
    free: bool = False

    @cached_property
    def gap(self) -> float | None:
        """The time between frames, if that is even to the digits that it was written with."""
        t = self.file.t - self.file.t[0]
        index = np.arange(len(t))
        if np.ptp(np.diff(t)) < 1e-9 * t[-1]:
            gap = float(t[-1] / index[-1])
        else:
            gap = t @ index / (index @ index)
        room = max(min(rounding_error(self.file.t), gap / 4), 1e-9 * t[-1])
        return float(gap) if np.abs(t - gap * index).max() <= room else None

    @cached_property
    def t(self) -> Array:
        """The frames' times, from the run's beginning."""
        t = self.file.t
        return self.late + (self.gap * np.arange(len(t)) if self.gap else t - t[0])

    @cached_property
    def size(self) -> float:
        """The size of the motion, early on."""
        early = self.file.values[: max(3, len(self.t) // 20)]
        return float(np.abs(early).max() or np.abs(self.file.values).max() or 1.0)

    @cached_property
    def rounding(self) -> float:
        """What the digits of the values and of the times leave open."""
        offsets = self.file.t - self.file.t[0] + self.late - self.t
        uneven = np.abs(offsets).max() > 1e-9 * self.t[-1]
        vague = (
            rounding_error(self.file.t)
            if not self.gap
            else uneven * rounding_error(self.file.t) / 4
        )
        speed = np.abs(np.diff(self.file.values[:50], axis=0).T / np.diff(self.t[:50])).max()
        return float(
            self.file.rounding_error + _FLOOR * self.size + min(vague * speed, 0.02 * self.size)
        )

    @cached_property
    def unit(self) -> float:
        return time_scale(self.chain, self.first(self.chain))

    @cached_property
    def step(self) -> float:
        """Converged, with room for a chain that is stiffer than the one given."""
        return converged_step(self.chain, self.first(self.chain)) / 3

    def first(self, chain: Chain) -> State:
        if self.start:
            return self.start
        if self.file.moving is None or self.free:
            moving = 0 * self.file.values[0]
        else:
            moving = self.file.moving[0]
        return State(self.file.values[0], moving * (chain.weights if self.file.velocities else 1))

    def nudges(self, count: int) -> Array:
        """Return 0, and other changes to the start that the file would not show: (count, 2, n)."""
        first = self.first(self.chain)
        noise = np.random.default_rng(0).uniform(-0.5, 0.5, (count, 2, self.chain.n))
        noise[0] = 0
        widths = _FLOOR * np.abs([first.u, first.p]).max(axis=1)
        mass = self.chain.weights.mean()
        if not self.start:
            widths[0] += self.file.rounding_error
        if self.free:
            widths[1] += 2 * mass * self.rounding / self.unit
        elif not self.start and first.p.any():
            widths[1] += mass * self._velocities_quantum
        return np.asarray(noise * widths[:, None])

    @cached_property
    def _velocities_quantum(self) -> float:
        return 0.0 if self.file.moving is None else rounding_error(self.file.moving[:200])

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        """The frequencies and the shapes of small motions, with each site weighted by √m."""
        tiny, roots = 1e-6 * self.size * np.eye(self.chain.n), np.sqrt(self.chain.weights)
        springs = (self.chain.forces(-tiny) - self.chain.forces(tiny)) / (2e-6 * self.size)
        squares, shapes = np.linalg.eigh(np.nan_to_num(springs) / np.outer(roots, roots))
        return np.sqrt(squares.clip(0)), shapes

    def aiming_frames(self, pace: float) -> int:
        return min(len(self.t), int(np.clip((pace * self.t <= _AIM_FOR * self.unit).sum(), 3, 60)))

    def correction(self, times: Array, misses: Array) -> Array:
        """Return the change of momenta that would best make up some misses, on linear springs."""
        (frequencies, shapes), roots = self._modes, np.sqrt(self.chain.weights)
        gains = times[:, None] * np.sinc(np.outer(times, frequencies) / np.pi)
        damped = (gains**2).sum(axis=0) + 1e-3 * min(times[-1], self.unit) ** 2
        return np.asarray(
            roots * (shapes @ ((gains * ((misses * roots) @ shapes)).sum(0) / damped))
        )
