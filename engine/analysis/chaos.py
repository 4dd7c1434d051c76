"""The largest Lyapunov exponent, and the Jacobian of a time step.

Both come from tangent vectors: infinitesimal displacements in phase space, which the kernel
advances beside the chain. `lyapunov_spectrum.py` computes all of the exponents.
"""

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
from ..tidy import Tabulated
from ..verdicts import Motion

# The motion is classified by the excess growth of a tangent vector: the number of e-folds beyond
# the linear growth of regular motion. The thresholds were chosen empirically.
_CHAOTIC_EXCESS = 12  # An excess above this means chaos.
_SUSPECT_EXCESS = 5  # An excess above this means chaos if it is still rising.
_CHAOTIC_RISE = 3.5  # The excess is still rising if it has recently risen by more than this.
_REGULAR_RISE = 2.5  # The motion is regular if the excess has recently risen by less than this.
_MIN_SAMPLES_TO_CLASSIFY = 10

# The number of logarithmically spaced times at which the growth is recorded.
_GROWTH_SAMPLES = 60
# The work of renormalising the tangent vector, for each time scale √(m/k) of the run.
_RESCALING_SITE_STEPS = 2000
_RESCALING_SECONDS = 3e-7


@documented
@dataclass(frozen=True, eq=False)
class Lyapunov(Tabulated):
    """The growth of a tangent vector, as `lyapunov_exponent` returns it.

    Attributes
    ----------
    t : ndarray
        Logarithmically spaced times.
    stretch : ndarray
        The logarithm of the factor by which the vector has grown at each time.
    exponent : float or None
        stretch/t at the end, per time unit. It is None if the run stopped before the first time.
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

    def motion(self, until: float = math.inf) -> Motion:
        """Classify the motion as regular or chaotic.

        In regular motion a tangent vector grows in proportion to t, so stretch − log t levels off.
        In chaotic motion that difference keeps rising.

        Parameters
        ----------
        until : float, default math.inf
            The last time to take into account.

        Returns
        -------
        str
            "regular", "chaotic" or "cannot tell".
        """
        # The factor keeps a sample that lies just after `until`, because times are rounded to
        # steps.
        t = self.t[self.t <= until * 1.001]
        if len(t) < _MIN_SAMPLES_TO_CLASSIFY:
            return Motion.UNDECIDED

        # Subtract the linear growth that regular motion also has.
        # `stretch` is the logarithm of the tangent vector's growth.
        excess = self.stretch[: len(t)] - np.log1p(t / self.time_scale)

        # Compare the final excess with its typical value between 1 % and 20 % of the run.
        earlier_excess = excess[(t >= t[-1] / 100) & (t <= t[-1] / 5)]
        if not len(earlier_excess):
            return Motion.UNDECIDED
        rise = excess[-1] - np.median(earlier_excess)

        if excess[-1] > _CHAOTIC_EXCESS:
            return Motion.CHAOTIC
        if excess[-1] > _SUSPECT_EXCESS and rise > _CHAOTIC_RISE:
            return Motion.CHAOTIC
        if rise < _REGULAR_RISE:
            return Motion.REGULAR
        return Motion.UNDECIDED


@dataclass(frozen=True)
class LyapunovJob(ChainJob[Lyapunov]):
    """A job that measures the growth of one tangent vector, drawn at random with `seed`."""

    seed: int = 0
    # One SIMD lane holds the chain, and a second holds its tangent vector.
    lanes: ClassVar[int] = 2

    def site_steps(self) -> float:
        """Return the work of running to `t_end`, in site-steps (the unit of budgets)."""
        time_scales = self.t_end / units(self.chain, self.start).time
        rescaling = time_scales * _RESCALING_SITE_STEPS
        return self.stepping_site_steps(samples=_GROWTH_SAMPLES) + rescaling

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and memory for a batch of `count` jobs like this one."""
        time_scales = self.t_end / units(self.chain, self.start).time
        rescaling = Cost(time_scales * _RESCALING_SECONDS * count)
        return self.stepping_cost(count, samples=_GROWTH_SAMPLES, kept=1) + rescaling

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Lyapunov]:
        """Advance the jobs of `batch` together, and return the tangent vector's growth for each."""
        rng = np.random.default_rng(integer("seed", self.seed, 0))
        tangent = rng.standard_normal((2, self.chain.n))
        if not any(self.chain.walls) and not self.chain.pin:
            # Nothing holds this chain in place, so remove the free drift of its centre.
            tangent -= tangent.mean(axis=1, keepdims=True)
        integration = self.integration(batch, tangents=[State(*tangent)] * len(batch))

        # Record the logarithm of the growth at logarithmically spaced steps, without step 0.
        time_scale = units(self.chain, self.start).time
        steps = report_steps(self.t_end, self.dt, _GROWTH_SAMPLES, "log", time_scale)[1:]
        histories: list[list[float]] = [[] for _ in batch]
        for chunk in integration.chunks(steps, progress):
            assert chunk.stretch is not None
            # A chain that has stopped has fewer valid samples than the others.
            for history, new_log_growths, valid_count in zip(
                histories, chunk.stretch, chunk.kept, strict=True
            ):
                history.extend(new_log_growths[:valid_count])

        results = []
        for member, history in enumerate(histories):
            t = steps[: len(history)] * self.dt
            exponent = float(history[-1] / t[-1]) if history else None
            escaped_at, blew_up_at = integration.times(member)
            stretch = np.array(history)
            results.append(Lyapunov(t, stretch, exponent, escaped_at, blew_up_at, time_scale))
        return results


@documented
def step_jacobian(
    chain: Chain, state: State, dt: float, *, steps: int = 1, method: str = "leapfrog"
) -> Array:
    """Compute the derivative of (u, p) after some steps with respect to (u, p) before them.

    Parameters
    ----------
    {chain}
    state : State
        The state from which the steps begin.
    dt : float
        The step, in time units.
    steps : int, default 1
        The number of steps.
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
    dt = resolve_step(method, dt, chain)
    steps = integer("steps", steps, 1)

    # Column j of the Jacobian is the j-th unit vector, advanced by the linearised dynamics.
    unit_vectors = np.eye(2 * chain.n).reshape(-1, 2, chain.n)
    _, advanced = advance_with_tangents(chain, state, unit_vectors, dt, steps, method)
    return advanced.reshape(len(unit_vectors), -1).T


def advance_with_tangents(
    chain: Chain, state: State, tangents: Array, dt: float, steps: int, method: str = "rkn6"
) -> tuple[Array, Array]:
    """Advance a state by `steps` time steps, together with any number of tangent vectors.

    `tangents` has shape (count, 2, n), with the displacements and then the momenta of each vector.

    Returns
    -------
    final_state : array of shape (2, n)
        The final u and p.
    final_tangents : array of shape (count, 2, n)
        The tangent vectors, advanced by the linearised dynamics.
    """
    # The kernel advances `LANES` states at once. Each even lane holds a copy of the chain, and the
    # odd lane after it holds one tangent vector.
    lanes = Lanes([chain] * LANES, SCHEMES[method], dt, tangents=True)
    lane_starts = np.tile([state.u, state.p], (LANES, 1, 1))
    group_size = LANES // 2

    lane_ends = []
    for first in range(0, len(tangents), group_size):
        # If the last group is too small, `np.resize` fills it by repeating its vectors.
        group = tangents[first : first + group_size]
        lane_starts[1::2] = np.resize(group, lane_starts[1::2].shape)
        samples = lanes.advance(lanes.stagger(lane_starts), np.array([steps]))[1]
        lane_ends.append(samples[0])

    final_state = lane_ends[0][0]
    final_tangents = np.concatenate(lane_ends)[1::2][: len(tangents)]
    return final_state, final_tangents
