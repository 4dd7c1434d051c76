"""What the tangent dynamics show: the largest Lyapunov exponent, and a step's Jacobian."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ..dynamics.integration import Progress, resolve_step
from ..dynamics.run import StepTooLongError, blow_up_message, warn_of_escape
from ..dynamics.schemes import SCHEMES
from ..errors import whole
from ..jobs.averages import report_steps
from ..jobs.job import ChainJob, Cost
from ..kernel.lanes import Lanes
from ..model.chain import Chain, State, check_start
from ..model.springs import Array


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
        """Regular motion stretches like t, so its exponent falls like log t / t. Is this more?"""
        return bool(len(self.t) and self.stretch[-1] > math.log1p(self.t[-1]) + 5)


@dataclass(frozen=True)
class Stretching(ChainJob[Lyapunov]):
    """The job behind `lyapunov_exponent`."""

    seed: int = 0
    lanes: ClassVar[int] = 2

    def cost(self, count: int = 1) -> Cost:
        return self.stepping_cost(count, samples=60, kept=1) + Cost(self.t_end * 6e-7 * count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Lyapunov]:
        random = np.random.default_rng(whole("seed", self.seed, 0))
        tangent = random.standard_normal((2, self.chain.n))
        if self.chain.ring:  # leave out the free drift of the centre of mass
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


def lyapunov_exponent(
    chain: Chain,
    start: State,
    t_end: float,
    *,
    method: str = "leapfrog",
    dt: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Lyapunov:
    """The largest Lyapunov exponent, from a random tangent vector stepped beside the chain."""
    job = Stretching(chain, start, t_end, method, resolve_step(method, dt), seed)
    result = job.compute([job], progress)[0]
    if result.blew_up_at:
        raise StepTooLongError(blow_up_message(method, job.dt, result.blew_up_at))
    warn_of_escape(result.escaped_at)
    return result


def step_jacobian(
    chain: Chain, state: State, dt: float, *, steps: int = 1, method: str = "leapfrog"
) -> Array:
    """∂(u, p after `steps` steps)/∂(u, p before), as a (2n, 2n) matrix."""
    check_start(chain, state)
    step = resolve_step(method, dt)
    lanes = Lanes([chain, chain], SCHEMES[method], step, tangents=True)
    gaps, columns = np.array([whole("steps", steps, 1)]), []
    for unit in np.eye(2 * chain.n):
        staggered = lanes.stagger(np.array([[state.u, state.p], unit.reshape(2, -1)]))
        columns.append(lanes.advance(staggered, gaps)[1][0, 1].ravel())
    return np.transpose(columns)
