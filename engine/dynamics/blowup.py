"""Noticing a blow-up, telling an escape from too long a step, and dating it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernel.lanes import Lanes, Scheme
from ..model.chain import Chain, State
from ..model.springs import Array

_BLOCK = 32  # samples looked at in one go, and the factor by which each search refines the last
_GRACE = 100.0  # a spring past its barrier comes back, or runs away, well within this time


@dataclass(frozen=True)
class Stop:
    """Why a chain stopped. Its samples from `step` on are dropped."""

    step: int
    escaped: bool  # otherwise the step was too long


class Watch:
    """What one chain's energy allows it to do. States are (..., 2, n): u, then p."""

    def __init__(self, chain: Chain, start: State, scheme: Scheme, dt: float) -> None:
        self._chain, self._scheme, self._dt = chain, scheme, dt
        spring, r = chain.spring, chain.strain(start.u)
        barriers = spring.barriers()
        self._low = max((x for x in barriers if x < 0), default=-math.inf)
        self._high = min((x for x in barriers if x > 0), default=math.inf)

        with np.errstate(over="ignore", invalid="ignore"):
            heights = spring.potential(np.array(spring.turning_points()))
            stored = np.maximum(np.abs(spring.potential(r)), r * r / 2).sum()
        # A double well can give up its depth as well. With β next to 0 that would overflow.
        stored -= 0 if barriers else chain.springs * np.fmax(heights.min(initial=0), -1e30)
        self._wild_speed = 100 * math.sqrt((start.p**2).sum() + 2 * stored + chain.force**2)

        within = self._low < r.min() and r.max() < self._high
        trapped = not barriers or (
            within and not chain.force and chain.energy(start.u, start.p) < heights.min()
        )
        stable = dt * chain.highest_frequency < scheme.stable_below
        self._can_escape = stable and not trapped

    def _wild(self, states: Array) -> NDArray[np.bool_]:
        return np.asarray(~(np.abs(states[..., 1, :]).max(axis=-1) <= self._wild_speed))

    def _safe(self, states: Array) -> NDArray[np.bool_]:
        """Not blown up, and with no spring past a barrier that it could escape over."""
        safe = ~self._wild(states)
        if self._can_escape:
            with np.errstate(invalid="ignore", over="ignore"):
                r = self._chain.strain(states[..., 0, :])
            safe &= (self._low < r.min(axis=-1)) & (r.max(axis=-1) < self._high)
        return np.asarray(safe)

    def check(self, before: Array, after: Array, end: Array, first: int, last: int) -> Stop | None:
        """Judge a chunk by its staggered states at steps `first` and `last`, and its `end` state.

        A spring can cross its barrier and come back. So a chunk that ends past the barrier is
        followed further, on a copy, and an escape is dated from the last crossing.
        """
        if self._safe(end):
            return None
        lanes = Lanes([self._chain], self._scheme, self._dt)
        if not self._wild(end) and not self._runs_away(lanes, after[None]):
            return None
        horizon = last + math.ceil(2 * _GRACE / self._dt) + 2 * _BLOCK
        step, staggered, stride = first, before[None], last - first
        while True:
            stride = max(1, stride // _BLOCK)
            steps = self._last_safe(lanes, staggered, stride, horizon - step)
            staggered, step = lanes.advance(staggered, np.array([steps]))[0], step + steps
            if stride == 1:
                return Stop(step + 1, self._can_escape) if step < last else None

    def _runs_away(self, lanes: Lanes, staggered: Array) -> bool:
        stride = math.ceil(0.25 / self._dt)
        for _ in range(math.ceil(_GRACE / (stride * self._dt * _BLOCK))):
            staggered, states = lanes.advance(staggered, np.full(_BLOCK, stride))
            if self._safe(states).any():
                return False
            if self._wild(states).any():
                return True
        return False

    def _last_safe(self, lanes: Lanes, staggered: Array, stride: int, most: int) -> int:
        """The last multiple of `stride` steps that is safe and comes before the blow-up."""
        found = 0
        for done in range(0, most, stride * _BLOCK):
            staggered, states = lanes.advance(staggered, np.full(_BLOCK, stride))
            blown = np.logical_or.accumulate(self._wild(states[:, 0]))
            safe = np.flatnonzero(self._safe(states[:, 0]) & ~blown)
            if len(safe):
                found = done + (int(safe[-1]) + 1) * stride
            if blown[-1]:
                break
        return found
