"""What the tangent dynamics show: the largest Lyapunov exponent, and a step's Jacobian."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ..dynamics.integration import Progress, resolve_step
from ..dynamics.schemes import SCHEMES
from ..errors import integer
from ..jobs.averages import report_steps
from ..jobs.job import ChainJob, Cost
from ..kernel.lanes import Lanes
from ..kernel.vector import LANES
from ..model.chain import Chain, State, check_start
from ..model.springs import Array

REGULAR, CHAOTIC, UNDECIDED = "regular", "chaotic", "cannot tell"


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """`stretch` is the logarithm of a tangent vector's growth at each time in `t`."""

    t: Array = field(repr=False)
    stretch: Array = field(repr=False)
    exponent: float | None  # stretch/t at the end; None if the run stopped before any time in t
    escaped_at: float | None
    blew_up_at: float | None

    @property
    def chaotic(self) -> bool:
        return self.motion() == CHAOTIC

    def motion(self, until: float = math.inf) -> str:
        """ "regular", "chaotic" or "cannot tell", by the time `until`.

        Regular motion stretches like t, so stretch − log t levels off. In chaos it rises for ever.
        """
        t = self.t[self.t <= until * 1.001]
        if len(t) < 10:
            return UNDECIDED
        excess = self.stretch[: len(t)] - np.log1p(t)
        earlier = excess[(t >= t[-1] / 100) & (t <= t[-1] / 5)]
        if not len(earlier):
            return UNDECIDED
        rise = excess[-1] - np.median(earlier)
        if excess[-1] > 12 or (excess[-1] > 5 and rise > 3.5):
            return CHAOTIC
        return REGULAR if rise < 2.5 else UNDECIDED


@dataclass(frozen=True)
class LyapunovJob(ChainJob[Lyapunov]):
    """The job behind `lyapunov_exponent`."""

    seed: int = 0
    lanes: ClassVar[int] = 2

    @property
    def pace(self) -> float:
        """The time units that a second of work covers."""
        return self.t_end / self.cost().seconds

    def cost(self, count: int = 1) -> Cost:
        return self.stepping_cost(count, samples=60, kept=1) + Cost(self.t_end * 3e-7 * count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Lyapunov]:
        random = np.random.default_rng(integer("seed", self.seed, 0))
        tangent = random.standard_normal((2, self.chain.n))
        if not any(self.chain.walls) and not self.chain.pin:  # leave out the centre's free drift
            tangent -= tangent.mean(axis=1, keepdims=True)
        source = self.integration(batch, tangents=[State(*tangent)] * len(batch))
        steps = report_steps(self.t_end, self.dt, 60, "log")[1:]
        stretches: list[list[float]] = [[] for _ in batch]
        for chunk in source.chunks(steps, progress):
            assert chunk.stretch is not None
            for so_far, new, kept in zip(stretches, chunk.stretch, chunk.kept, strict=True):
                so_far.extend(new[:kept])
        results = []
        for member, stretch in enumerate(stretches):
            t = steps[: len(stretch)] * self.dt
            exponent = float(stretch[-1] / t[-1]) if stretch else None
            results.append(Lyapunov(t, np.array(stretch), exponent, *source.times(member)))
        return results


def step_jacobian(
    chain: Chain, state: State, dt: float, *, steps: int = 1, method: str = "leapfrog"
) -> Array:
    """∂(u, p after `steps` steps)/∂(u, p before), as a (2n, 2n) matrix."""
    check_start(chain, state)
    step, steps = resolve_step(method, dt, chain), integer("steps", steps, 1)
    units = np.eye(2 * chain.n).reshape(-1, 2, chain.n)
    return carry(chain, state, units, step, steps, method)[1].reshape(len(units), -1).T


def carry(
    chain: Chain, state: State, tangents: Array, dt: float, steps: int, method: str = "rkn6"
) -> tuple[Array, Array]:
    """The state, (2, n), and each of the `tangents`, (any, 2, n), after so many steps."""
    lanes, ends = Lanes([chain] * LANES, SCHEMES[method], dt, tangents=True), []
    starts = np.tile([state.u, state.p], (LANES, 1, 1))
    for first in range(0, len(tangents), LANES // 2):
        starts[1::2] = np.resize(tangents[first : first + LANES // 2], starts[1::2].shape)
        ends.append(lanes.advance(lanes.stagger(starts), np.array([steps]))[1][0])
    return ends[0][0], np.concatenate(ends)[1::2][: len(tangents)]
