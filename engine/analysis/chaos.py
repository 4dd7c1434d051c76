"""What the tangent dynamics show: the largest Lyapunov exponent, and a step's Jacobian."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ..docstrings import documented
from ..dynamics.integration import Progress, resolve_step
from ..dynamics.schemes import SCHEMES
from ..errors import integer
from ..jobs.averages import report_steps
from ..jobs.job import ChainJob, Cost
from ..kernel.lanes import Lanes
from ..kernel.vector import LANES
from ..model.chain import Chain, State, check_start
from ..model.springs import Array
from ..model.units import units
from ..verdicts import Motion

# In e-folds of a tangent vector beyond the linear growth of regular motion. So many are chaos by
# themselves; fewer are if they are still rising by so much. A rise under the last is regular.
_SURELY_CHAOTIC, _MAYBE_CHAOTIC, _RISING, _LEVEL = 12, 5, 3.5, 2.5
_RESCALING_SITE_STEPS = 2000  # what renormalising the tangent vector counts as, per time scale


@documented
@dataclass(frozen=True, eq=False)
class Lyapunov:
    """How fast a tangent vector grew, as `lyapunov_exponent` returns it.

    Attributes
    ----------
    t : ndarray
        Logarithmically spaced times.
    stretch : ndarray
        The logarithm of the vector's growth by each of them.
    exponent : float or None
        stretch/t at the end, per time unit; None if the run stopped before the first time.
    {escaped_at, blew_up_at}
    time_scale : float
        The chain's own unit of time, about √(m/k).
    """

    t: Array = field(repr=False)
    stretch: Array = field(repr=False)
    exponent: float | None
    escaped_at: float | None
    blew_up_at: float | None
    time_scale: float = field(default=1.0, repr=False)

    @property
    def chaotic(self) -> bool:
        """Whether the growth is clearly exponential."""
        return self.motion() == Motion.CHAOTIC

    def motion(self, until: float = math.inf) -> str:
        """What kind of motion it is.

        Regular motion stretches like t, so stretch − log t levels off. In chaos it rises for ever.

        Parameters
        ----------
        until : float, default math.inf
            The time up to which to judge it.

        Returns
        -------
        str
            "regular", "chaotic" or "cannot tell".
        """
        t = self.t[self.t <= until * 1.001]
        if len(t) < 10:
            return Motion.UNDECIDED
        excess = self.stretch[: len(t)] - np.log1p(t / self.time_scale)
        earlier = excess[(t >= t[-1] / 100) & (t <= t[-1] / 5)]
        if not len(earlier):
            return Motion.UNDECIDED
        rise = excess[-1] - np.median(earlier)
        if excess[-1] > _SURELY_CHAOTIC or (excess[-1] > _MAYBE_CHAOTIC and rise > _RISING):
            return Motion.CHAOTIC
        return Motion.REGULAR if rise < _LEVEL else Motion.UNDECIDED


@dataclass(frozen=True)
class LyapunovJob(ChainJob[Lyapunov]):
    """The job behind `lyapunov_exponent`."""

    seed: int = 0
    lanes: ClassVar[int] = 2

    def site_steps(self) -> float:
        """Count the work of running to `t_end`, for a budget."""
        time_scales = self.t_end / units(self.chain, self.start).time
        return self.stepping_site_steps(samples=60) + time_scales * _RESCALING_SITE_STEPS

    def cost(self, count: int = 1) -> Cost:
        rescaling = Cost(self.t_end / units(self.chain, self.start).time * 3e-7 * count)
        return self.stepping_cost(count, samples=60, kept=1) + rescaling

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Lyapunov]:
        random = np.random.default_rng(integer("seed", self.seed, 0))
        tangent = random.standard_normal((2, self.chain.n))
        if not any(self.chain.walls) and not self.chain.pin:  # leave out the centre's free drift
            tangent -= tangent.mean(axis=1, keepdims=True)
        source = self.integration(batch, tangents=[State(*tangent)] * len(batch))
        scale = units(self.chain, self.start).time
        steps = report_steps(self.t_end, self.dt, 60, "log", scale)[1:]
        stretches: list[list[float]] = [[] for _ in batch]
        for chunk in source.chunks(steps, progress):
            assert chunk.stretch is not None
            for so_far, new, kept in zip(stretches, chunk.stretch, chunk.kept, strict=True):
                so_far.extend(new[:kept])
        results = []
        for member, stretch in enumerate(stretches):
            t = steps[: len(stretch)] * self.dt
            exponent = float(stretch[-1] / t[-1]) if stretch else None
            results.append(Lyapunov(t, np.array(stretch), exponent, *source.times(member), scale))
        return results


@documented
def step_jacobian(
    chain: Chain, state: State, dt: float, *, steps: int = 1, method: str = "leapfrog"
) -> Array:
    """The derivative of (u, p) after some steps, with respect to (u, p) before them.

    Parameters
    ----------
    {chain}
    state : State
        Where the steps begin.
    dt : float
        The step, in time units.
    steps : int, default 1
        How many steps.
    {scheme}

    Returns
    -------
    ndarray
        A (2n, 2n) matrix.

    Raises
    ------
    {ParameterError}
    """
    check_start(chain, state)
    step, steps = resolve_step(method, dt, chain), integer("steps", steps, 1)
    basis = np.eye(2 * chain.n).reshape(-1, 2, chain.n)
    return carry(chain, state, basis, step, steps, method)[1].reshape(len(basis), -1).T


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
