"""Chains between two heat baths: eight side by side, for one leg of a longer run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..dynamics.budgets import SAMPLE_SITE_STEPS, site_steps_per_step
from ..dynamics.integration import CHUNK_BYTES, Integration, Progress, step_seconds
from ..kernel.variant import STEPS_PER_TEMPERATURE_READING
from ..kernel.lanes import Baths, IntegratorState
from ..kernel.vector import LANES
from ..model.chain import Chain, State
from ..model.springs import Array
from .job import Cost, Job

Pools = tuple[tuple[str, tuple[float, ...]], ...]  # settings, each with values to draw from


@dataclass(frozen=True, eq=False)
class BathAccumulators:
    """Sums since step 0, at each of `steps`: (steps, members, …)."""

    steps: Array
    heat: Array  # taken from the hot bath, and from the cold one
    squares: Array  # p²/m at each site, summed over the steps
    position: IntegratorState
    escaped_at: float | None
    blew_up_at: float | None


@dataclass(frozen=True)
class LangevinJob(Job[BathAccumulators]):
    """Up to step `last`, which like the first has to be a multiple of `GRAIN`.

    The noise is counted by the step, so `resume` only spares work: it changes no bit.
    """

    chain: Chain
    baths: Baths
    dt: float
    first: int
    last: int
    resume: IntegratorState | None = field(default=None, compare=False)
    pools: Pools = ()

    def site_steps(self) -> float:
        """Count its work, for a budget. The baths add 60 % to a step, and their noise a sample."""
        per_step = 1.6 * site_steps_per_step(self.chain, "leapfrog", LANES) + SAMPLE_SITE_STEPS
        return (self.last - self.first) * per_step

    def cost(self, count: int = 1) -> Cost:
        step = step_seconds(self.chain, "leapfrog", LANES) * 1.6 + 6e-8
        return Cost((self.last - self.first) * step, CHUNK_BYTES + 2000 * self.chain.n)

    def _members(self) -> Iterator[tuple[Chain, State]]:
        """Start at rest positions, twice as warm as Fourier's line: the springs take half."""
        baths, n = self.baths, self.chain.n
        for lane in range(LANES):
            rng = np.random.default_rng([baths.seed, baths.first_member + lane])
            rooms = dict.fromkeys(dict(self.pools), self.chain.springs) | {"masses": n}
            drawn: dict[str, Any] = {x: rng.choice(pool, rooms[x]) for x, pool in self.pools}
            chain = replace(self.chain, **drawn) if drawn else self.chain
            spread = np.sqrt(2 * chain.weights * np.linspace(baths.hot, baths.cold, n))
            yield chain, State(0 * spread, spread * rng.standard_normal(n))

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[BathAccumulators]:
        chains, starts = zip(*self._members(), strict=True)
        source = Integration(
            chains, starts, "leapfrog", self.dt, baths=self.baths, resume=self.resume
        )
        steps, parts = np.array([self.first, (self.first + self.last) // 2, self.last]), []
        for chunk in source.chunks(steps):
            if any(source.stops):
                break
            parts.append(chunk.accumulators)
            if progress:
                progress((source.position.step - self.first) / (self.last - self.first))
        sums = np.concatenate([np.empty((LANES, 0, self.chain.n + 2)), *parts], axis=1).swapaxes(
            0, 1
        )
        times = next((source.times(i) for i, stop in enumerate(source.stops) if stop), (None, None))
        return [
            BathAccumulators(
                steps,
                sums[..., :2],
                STEPS_PER_TEMPERATURE_READING * sums[..., 2:],
                source.position,
                *times,
            )
        ]


GRAIN = 2 * STEPS_PER_TEMPERATURE_READING
