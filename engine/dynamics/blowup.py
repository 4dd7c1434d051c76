"""Noticing a blow-up, telling an escape from too long a step, and dating it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..kernel.lanes import IntegratorState, Lanes, Scheme, extract_member, lanes_for
from ..model.chain import Chain, State
from ..model.potentials import Potential
from ..model.springs import Array
from ..model.units import drive_oscillation, units

_BLOCK = 32  # samples looked at in one go, and the factor by which each search refines the last
_GRACE = (
    100.0  # a spring past its barrier comes back, or runs away, well within so many time scales
)


@dataclass(frozen=True)
class Stop:
    """Why a chain stopped. Its samples from `step` on are dropped."""

    step: int
    escaped: bool  # otherwise the step was too long


def escape_routes(chain: Chain) -> tuple[bool, bool]:
    """Whether it can fall without end, and whether it can reach the edge of a formula's domain."""
    sides = [side for law in (chain.spring, chain.pin) if law for side in law.kinds[0].sides]
    edges = np.concatenate([np.isfinite(x.edge)[np.isfinite(x.height)] for x in sides])
    return not edges.all(), bool(edges.any())


class BlowUpWatch:
    """What one chain's energy allows it to do. States are (..., 2, n): u, then p.

    `temperature` is the temperature of the hottest bath that it touches.
    """

    def __init__(
        self, chain: Chain, start: State, scheme: Scheme, dt: float, temperature: float = 0.0
    ) -> None:
        self._chain, self._scheme, self._dt, self._temperature = chain, scheme, dt, temperature
        self._start, self._units = start, units(chain, start)
        size = (
            abs(start.p).max()
            + abs(chain.strain(start.u)).max() / self._units.time
            + temperature**0.5
            + drive_oscillation(chain).amplitude / self._units.time
        )
        self._calm_speed = 50 * size
        self._laws: list[tuple[Potential, Callable[[Array], Array]]] = [
            (chain.spring, chain.strain)
        ]
        self._laws += [(chain.pin, np.asarray)] if chain.pin else []

    def _calm(self, state: Array) -> bool:
        """A quick test that nearly every chunk passes: then it is `_safe`."""
        return (
            self._chain.masses == 1
            and abs(state[1]).max() <= self._calm_speed
            and all(abs(coordinate(state[0])).max() < law.room for law, coordinate in self._laws)
        )

    @cached_property
    def _wild_energy(self) -> float:
        chain, free = self._chain, self._chain.kinetic(self._start.p)
        stiffness = self._units.stiffness
        for law, coordinate in self._laws:
            x = coordinate(self._start.u)  # a double well can give up its depth as well
            free += (np.maximum(np.abs(law.rise(x)), stiffness * x * x / 2) - law.depth).sum()
        # In resonance a drive gives energy without bound, but never exponentially fast.
        free += 1e12 * stiffness * drive_oscillation(chain).amplitude ** 2
        return float(free + chain.push**2 / (2 * stiffness) + chain.n * self._temperature)

    @cached_property
    def _can_escape(self) -> bool:
        chain, start = self._chain, self._start
        lowest = min(side.height.min() for law, _ in self._laws for side in law.kinds[0].sides)
        spare = sum((law.rise(x(start.u)) - law.depth).sum() for law, x in self._laws)
        within = not self._outside(np.array([start.u, start.p]), "barrier")
        # With no barrier to climb, the start may be some way down the slope already.
        trapped = within and lowest > 0 and chain.kinetic(start.p) + spare < lowest
        stable = self._dt * chain.highest_frequency < self._scheme.stable_below
        return bool(
            stable
            and lowest < math.inf
            and (chain.force or chain.wall or self._temperature or not trapped)
        )

    def _outside(self, states: Array, limit: str) -> NDArray[np.bool_]:
        """Past a "barrier", or past the "edge" of a formula's domain."""
        found = np.zeros(states.shape[:-2], bool)
        for law, coordinate in self._laws:
            (kinds, which), x = law.kinds, coordinate(states[..., 0, :])
            low, high = (getattr(side, limit)[which] for side in kinds.sides)
            found |= ~((low < x) & (x < high)).all(axis=-1)
        return found

    def _wild(self, states: Array) -> NDArray[np.bool_]:
        """Find the states with far more energy in a particle than the start and forces can give."""
        chain, u = self._chain, states[..., 0, :]
        fastest = (states[..., 1, :] ** 2 / (2 * chain.weights)).max(axis=-1)
        work = np.abs(chain.push * u[..., 0])
        if chain.pin:
            work += np.abs(u * chain.pin.force(0.0)).sum(axis=-1)
        return ~(fastest <= 1e4 * self._wild_energy + 10 * work) | self._outside(states, "edge")

    def _safe(self, states: Array) -> NDArray[np.bool_]:
        """Find the states that have not blown up, with no spring past a barrier to escape over."""
        return ~(self._wild(states) | (self._can_escape and self._outside(states, "barrier")))

    @np.errstate(invalid="ignore", over="ignore")
    def check(
        self, before: IntegratorState, after: IntegratorState, end: Array, lane: int
    ) -> Stop | None:
        """Judge a chunk by its positions `before` and `after`, and this chain's `end` state.

        A spring can cross its barrier and come back. So a chunk that ends past the barrier is
        followed further, on a copy, and an escape is dated from the last crossing.
        """
        if self._calm(end) or self._safe(end):
            return None
        if self._temperature:  # a copy would not get the same noise
            if not self._wild(end):
                return None
            return Stop(before.step + 1, self._can_escape)
        lanes = lanes_for([self._chain], self._scheme, self._dt)
        here, there = extract_member(before, lane), extract_member(after, lane)
        if not self._wild(end) and not self._runs_away(lanes, there):
            return None
        horizon = after.step + math.ceil(2 * _GRACE * self._units.time / self._dt) + 2 * _BLOCK
        stride = after.step - before.step
        while True:
            stride = max(1, stride // _BLOCK)
            steps = self._last_safe(lanes, here, stride, horizon - here.step)
            here = lanes.advance(here, np.array([steps]))[0]
            if stride == 1:
                if here.step < after.step:
                    return Stop(here.step + 1, self._can_escape)
                return None

    def _runs_away(self, lanes: Lanes, position: IntegratorState) -> bool:
        stride = math.ceil(0.25 * self._units.time / self._dt)
        for _ in range(math.ceil(_GRACE * self._units.time / (stride * self._dt * _BLOCK))):
            position, states, _ = lanes.advance(position, np.full(_BLOCK, stride))
            if self._safe(states).any():
                return False
            if self._wild(states).any():
                return True
        return False

    def _last_safe(self, lanes: Lanes, position: IntegratorState, stride: int, most: int) -> int:
        """The last multiple of `stride` steps that is safe and comes before the blow-up."""
        found = 0
        for done in range(0, most, stride * _BLOCK):
            position, states, _ = lanes.advance(position, np.full(_BLOCK, stride))
            blown = np.logical_or.accumulate(self._wild(states[:, 0]))
            safe = np.flatnonzero(self._safe(states[:, 0]) & ~blown)
            if len(safe):
                found = done + (int(safe[-1]) + 1) * stride
            if blown[-1]:
                break
        return found
