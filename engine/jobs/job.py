"""The `Job`: a piece of work whose cost can be estimated before it starts.

Similar jobs form a *batch*, which is computed in one call so that its chains share the SIMD lanes.
This module defines jobs, their costs and their batches. `runner.py` runs them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice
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

# The estimated time to copy and transform one site of one sample.
SAMPLE_SECONDS = 6e-8


@dataclass(frozen=True)
class Cost:
    """An estimate of the time and the memory that some work needs, or a limit on them.

    Parameters
    ----------
    seconds : float, default 0.0
        The time on one modest core.
    bytes : float, default 0.0
        The memory.
    """

    seconds: float = 0.0
    bytes: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        """Add the times and the memory of two costs."""
        return Cost(self.seconds + other.seconds, self.bytes + other.bytes)

    def exceeds(self, limit: "Cost") -> bool:
        """Return whether this cost is over a limit.

        Parameters
        ----------
        limit : Cost
            The largest allowed seconds and bytes.

        Returns
        -------
        bool
            True if either the time or the memory is over the limit.
        """
        return self.seconds > limit.seconds or self.bytes > limit.bytes


NO_LIMIT = Cost(math.inf, math.inf)


class TooCostlyError(FputError):
    """The error for a request that is too expensive. None of its work has been done.

    Parameters
    ----------
    message : str
        The estimate, the limit, and what to change.
    cost : Cost, optional
        The estimate.
    """

    def __init__(self, message: str, cost: Cost | None = None) -> None:
        """Store the message and the estimated cost."""
        super().__init__(message)
        self.cost = cost or Cost()


class Job(Generic[T]):
    """A piece of work with a result of type T, whose cost can be estimated in advance.

    A subclass implements `cost` and `compute`. It is a frozen dataclass, so that a job is its own
    key in a cache.
    """

    # A task (see `tasks.py`) always waits its turn for a core, and its result is never cached.
    is_task: ClassVar[bool] = False

    @property
    def predictable(self) -> bool:
        """Whether `cost` is so accurate that the job's duration shows the machine's speed."""
        return True

    @property
    def keeps_samples(self) -> bool:
        """Whether the result keeps the memory that `cost` estimates. A summary does not."""
        return False

    def batch_key(self) -> Hashable:
        """Return a key that is equal for jobs that can be computed in one batch."""
        return self

    def batch_sizes(self, count: int) -> list[int]:
        """Return the sizes of the batches for `count` jobs that have this job's `batch_key`."""
        return [1] * count

    def cost(self, count: int = 1) -> Cost:
        """Estimate the cost of a batch of `count` jobs like this one."""
        raise NotImplementedError

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> Sequence[T]:
        """Compute the jobs in `batch`, of which this is the first, and return their results.

        `progress` is called with the fraction done, and may raise to cancel the work.
        """
        raise NotImplementedError

    def then(self, analyse: Callable[..., U], *arguments: Hashable) -> "Job[U]":
        """Return a job that runs this one, and keeps only ``analyse(result, *arguments)``."""
        return _AnalysedJob(self, analyse, arguments)


AnyJob = Job[Any]


@dataclass(frozen=True)
class _AnalysedJob(Job[T]):
    """A job whose result is ``analyse(result of inner, *arguments)``. `Job.then` creates it."""

    inner: Job[Any]
    analyse: Callable[..., T]
    arguments: tuple[Hashable, ...]

    def batch_key(self) -> Hashable:
        """Return a key that is equal for analysed jobs whose inner jobs can share a batch."""
        return "analysed", self.inner.batch_key()

    def batch_sizes(self, count: int) -> list[int]:
        """Return the sizes of the batches for `count` jobs, as the inner job chooses them."""
        return self.inner.batch_sizes(count)

    def cost(self, count: int = 1) -> Cost:
        """Estimate the cost of `count` inner jobs. The analysis is assumed to add nothing."""
        return self.inner.cost(count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[T]:
        """Compute the inner jobs of `batch` together, and return the analysis of each result."""
        results = self.inner.compute([job.inner for job in batch], progress)
        return [
            job.analyse(result, *job.arguments) for job, result in zip(batch, results, strict=True)
        ]


@dataclass(frozen=True)
class ChainJob(Job[T]):
    """A job that integrates one chain from one start. Several such jobs can share the SIMD lanes.

    Attributes
    ----------
    chain : Chain
        The chain.
    start : State
        The initial state.
    t_end : float
        The length of the run.
    method : str
        The name of the integration scheme.
    dt : float
        The time step.
    """

    chain: Chain
    start: State
    t_end: float
    method: str
    dt: float

    # The fields that may differ between the jobs of one batch.
    per_job_fields: ClassVar[tuple[str, ...]] = ("chain", "start")
    # The number of SIMD lanes that one job needs. It is 2 if the chain has a tangent vector.
    lanes: ClassVar[int] = 1

    def __post_init__(self) -> None:
        """Check that the start fits the chain, and that the number of steps is allowed."""
        check_start(self.chain, self.start)
        count_steps(self.t_end, self.dt)

    def batch_key(self) -> Hashable:
        """Return a key that is equal for jobs with the same settings and the same kind of chain."""
        shared_values = [
            getattr(self, field.name)
            for field in fields(self)
            if field.name not in self.per_job_fields
        ]
        return type(self), lane_key(self.chain), *shared_values

    def batch_sizes(self, count: int) -> list[int]:
        """Return the sizes of the batches in which `count` such jobs run fastest."""
        return lane_groups(self.chain, count, self.lanes)

    def refuse_unstable_step(self) -> None:
        """Raise `StepTooLongError` if `dt` is past the method's stability limit on this chain."""
        # `problem` is an error message, or None if the step is stable.
        problem = step_problem(self.chain, self.method, self.dt)
        if problem:
            # The error carries a run that has only the start, and blew up in its first step.
            run = Run(
                self.chain,
                t=np.zeros(1),
                u=self.start.u[None].copy(),
                p=self.start.p[None].copy(),
                method=self.method,
                dt=self.dt,
                blew_up_at=self.dt,
            )
            raise StepTooLongError(problem, run)

    def checked(self, *, averages: bool = False) -> Self:
        """Return the job that checks this one: the same run by `rkn6`, at a converged step.

        If `averages` is True, only time averages are compared, which allows a longer step.
        """
        dt = converged_step(self.chain, self.start)
        if averages:
            dt = averaging_step(dt)
        # The check must be more accurate than this job, even if this job has already converged.
        if self.method == "rkn6" and dt >= self.dt:
            dt = self.dt / 2
        return replace(self, method="rkn6", dt=dt)

    def stepping_cost(self, count: int, samples: int, kept: int) -> Cost:
        """Estimate the cost of integrating `count` such chains side by side.

        For each chain, `samples` states are examined, and `kept` arrays of n numbers are stored.
        """
        seconds_per_step = step_seconds(self.chain, self.method, count, self.lanes)
        stepping_seconds = self.t_end / self.dt * seconds_per_step
        sampling_seconds = count * samples * (self.chain.n + LANES) * SAMPLE_SECONDS
        # Each number takes 8 bytes.
        kept_bytes = count * kept * (self.chain.n + 1) * 8
        return Cost(stepping_seconds + sampling_seconds, kept_bytes + CHUNK_BYTES)

    def stepping_site_steps(self, samples: int) -> float:
        """Count the work of one run that records `samples` states, in a budget's site-steps."""
        per_step = site_steps_per_step(self.chain, self.method, lanes_per_chain=self.lanes)
        return self.t_end / self.dt * per_step + sampling_site_steps(self.chain, samples)

    def integration(self, batch: Sequence[Self], **options: Any) -> Integration:
        """Set up the integration of all the chains in `batch`. `options` go to `Integration`."""
        chains = [job.chain for job in batch]
        starts = [job.start for job in batch]
        return Integration(chains, starts, self.method, self.dt, **options)


def batches(jobs: Iterable[Job[T]]) -> list[list[Job[T]]]:
    """Group `jobs` into batches that are each computed in one call, the most expensive first."""
    jobs_by_key = defaultdict(list)
    for job in jobs:
        jobs_by_key[job.batch_key()].append(job)

    all_batches = []
    for similar_jobs in jobs_by_key.values():
        remaining = iter(similar_jobs)
        for size in similar_jobs[0].batch_sizes(len(similar_jobs)):
            all_batches.append(list(islice(remaining, size)))
    return sorted(all_batches, key=lambda batch: -batch_cost(batch).seconds)


def batch_cost(batch: Sequence[Job[T]]) -> Cost:
    """Estimate the time and the memory needed to compute the jobs of one `batch` together."""
    return batch[0].cost(len(batch))


def total_cost(jobs: Iterable[Job[T]]) -> Cost:
    """Estimate the total time and the peak memory of `jobs`.

    The memory is that of all the results that keep their samples, plus the working memory of the
    two largest other batches, which may run at the same time.
    """
    seconds = []
    kept_bytes = []
    temporary_bytes = []
    for batch in batches(jobs):
        cost = batch_cost(batch)
        seconds.append(cost.seconds)
        if batch[0].keeps_samples:
            kept_bytes.append(cost.bytes)
        else:
            temporary_bytes.append(cost.bytes)
    two_largest = sorted(temporary_bytes)[-2:]
    return Cost(sum(seconds), sum(kept_bytes) + sum(two_largest))
