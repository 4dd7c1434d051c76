"""A job: one piece of work whose cost is known before it starts. `runner.py` runs them."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from ..dynamics.budgets import sampling_site_steps, site_steps_per_step
from ..dynamics.integration import (
    CHUNK_BYTES,
    Integration,
    Progress,
    averaging_step,
    converged_step,
    count_steps,
    step_problem,
    step_seconds,
)
from ..dynamics.run import Run, StepTooLongError
from ..errors import FputError
from ..kernel.lanes import lane_groups, lane_key
from ..kernel.vector import LANES
from ..model.chain import Chain, State, check_start

T = TypeVar("T", covariant=True)
U = TypeVar("U")

SAMPLE_SECONDS = 6e-8  # to copy and transform one site of one sample


@dataclass(frozen=True)
class Cost:
    """An estimate of some work, or a limit on it.

    Parameters
    ----------
    seconds : float, default 0.0
        Time on one modest core.
    bytes : float, default 0.0
        Memory.
    """

    seconds: float = 0.0
    bytes: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, self.bytes + other.bytes)

    def exceeds(self, limit: "Cost") -> bool:
        """Whether it is over a limit.

        Parameters
        ----------
        limit : Cost
            The most seconds and bytes.

        Returns
        -------
        bool
            True if either is over.
        """
        return self.seconds > limit.seconds or self.bytes > limit.bytes


NO_LIMIT = Cost(math.inf, math.inf)


class TooCostlyError(FputError):
    """A request that was refused before any of its work was done.

    Parameters
    ----------
    message : str
        The estimate, the limit and the way out.
    cost : Cost, optional
        The estimate.
    """

    def __init__(self, message: str, cost: Cost | None = None) -> None:
        super().__init__(message)
        self.cost = cost or Cost()


class Job(Generic[T]):
    """Subclasses are frozen dataclasses, so that a job is its own key in a cache."""

    is_task: ClassVar[bool] = False  # a task always waits its turn, and is never cached

    @property
    def predictable(self) -> bool:
        """Whether its `cost` is close enough for the time that it takes to show a host's speed."""
        return True

    @property
    def keeps_samples(self) -> bool:
        """Whether the result holds on to the memory of its `cost`, or is only a summary."""
        return False

    def batch_key(self) -> Hashable:
        """Jobs with equal keys can be computed together."""
        return self

    def batch_sizes(self, count: int) -> list[int]:
        """How to split `count` jobs that have this one's key."""
        return [1] * count

    def cost(self, count: int = 1) -> Cost:
        """Estimate the cost of a batch of `count` jobs like this one."""
        raise NotImplementedError

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> Sequence[T]:
        """The results of `batch`, whose first job is this one."""
        raise NotImplementedError

    def then(self, analyse: Callable[..., U], *arguments: Hashable) -> "Job[U]":
        """This job followed by `analyse(result, *arguments)`, whose result alone is kept."""
        return _Analysed(self, analyse, arguments)


AnyJob = Job[Any]


@dataclass(frozen=True)
class _Analysed(Job[T]):
    inner: Job[Any]
    analyse: Callable[..., T]
    arguments: tuple[Hashable, ...]

    def batch_key(self) -> Hashable:
        return "analysed", self.inner.batch_key()

    def batch_sizes(self, count: int) -> list[int]:
        return self.inner.batch_sizes(count)

    def cost(self, count: int = 1) -> Cost:
        return self.inner.cost(count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[T]:
        results = self.inner.compute([job.inner for job in batch], progress)
        return [job.analyse(r, *job.arguments) for job, r in zip(batch, results, strict=True)]


@dataclass(frozen=True)
class ChainJob(Job[T]):
    """A job on one chain. Those that differ only in `own` fields share the vector lanes."""

    chain: Chain
    start: State
    t_end: float
    method: str
    dt: float

    own: ClassVar[tuple[str, ...]] = ("chain", "start")
    lanes: ClassVar[int] = 1

    def __post_init__(self) -> None:
        check_start(self.chain, self.start)
        count_steps(self.t_end, self.dt)

    def batch_key(self) -> Hashable:
        shared = (getattr(self, f.name) for f in fields(self) if f.name not in self.own)
        return type(self), lane_key(self.chain), *shared

    def batch_sizes(self, count: int) -> list[int]:
        return lane_groups(self.chain, count, self.lanes)

    def refuse_unstable_step(self) -> None:
        if problem := step_problem(self.chain, self.method, self.dt):
            start = np.zeros(1), self.start.u[None].copy(), self.start.p[None].copy()
            run = Run(self.chain, *start, self.method, self.dt, blew_up_at=self.dt)
            raise StepTooLongError(problem, run)

    def checked(self, *, averages: bool = False) -> Self:
        """The same job by `rkn6` at a converged step, shorter than this one's if need be."""
        dt = converged_step(self.chain, self.start)
        dt = averaging_step(dt) if averages else dt
        if self.method == "rkn6" and dt >= self.dt:
            dt = self.dt / 2
        return replace(self, method="rkn6", dt=dt)

    def stepping_cost(self, count: int, samples: int, kept: int) -> Cost:
        """Cost `count` chains that each look at `samples` states and keep `kept` rows of n."""
        stepping = self.t_end / self.dt * step_seconds(self.chain, self.method, count, self.lanes)
        sampling = count * samples * (self.chain.n + LANES) * SAMPLE_SECONDS
        return Cost(stepping + sampling, count * kept * (self.chain.n + 1) * 8 + CHUNK_BYTES)

    def stepping_site_steps(self, samples: int) -> float:
        """Count the site-steps of one chain that records `samples` states, for a budget."""
        per_step = site_steps_per_step(self.chain, self.method, width=self.lanes)
        return self.t_end / self.dt * per_step + sampling_site_steps(self.chain, samples)

    def integration(self, batch: Sequence[Self], **options: Any) -> Integration:
        chains, starts = [job.chain for job in batch], [job.start for job in batch]
        return Integration(chains, starts, self.method, self.dt, **options)


def batches(jobs: Iterable[Job[T]]) -> list[list[Job[T]]]:
    """`jobs` in the groups that are computed together, the dearest first."""
    alike = defaultdict(list)
    for job in jobs:
        alike[job.batch_key()].append(job)
    groups = []
    for members in alike.values():
        rest = iter(members)
        groups += [[next(rest) for _ in range(n)] for n in members[0].batch_sizes(len(members))]
    return sorted(groups, key=lambda batch: -batch_cost(batch).seconds)


def batch_cost(batch: Sequence[Job[T]]) -> Cost:
    return batch[0].cost(len(batch))


def total_cost(jobs: Iterable[Job[T]]) -> Cost:
    """Add up all the time, the memory of the kept samples, and that of two batches at work."""
    groups = batches(jobs)
    costs = list(map(batch_cost, groups))
    kept = sum(
        cost.bytes for cost, batch in zip(costs, groups, strict=True) if batch[0].keeps_samples
    )
    passing = sorted(
        c.bytes for c, batch in zip(costs, groups, strict=True) if not batch[0].keeps_samples
    )
    return Cost(sum(cost.seconds for cost in costs), kept + sum(passing[-2:]))
