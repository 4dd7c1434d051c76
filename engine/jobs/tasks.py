"""Tasks: many calls of an experiment that are run as one request, as `vary` needs.

A job knows its cost before it starts. A task does not: it is a function that receives a `Runner`
and asks it for jobs, stage by stage. So the first and the last task run first, and the cost of the
whole request is estimated from theirs. The other tasks then go through the scheduler like any
job, one to a core. All of their jobs draw on one `_Budget`.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, Self, TypeVar

from ..dynamics.integration import Progress
from ..model.chain import holding_modes
from .executors import THIS_THREAD
from .job import NO_LIMIT, AnyJob, Cost, Job, TooCostlyError, total_cost
from .runner import QUICK, Runner

T = TypeVar("T")
Task = Callable[[Runner], T]

# A task that ends sooner than this spends most of its time in Python, which runs one thread at a
# time. Side by side, such tasks finish no sooner and use a third more processor time.
_LIGHT_TASK_SECONDS = 0.04


def run_tasks(
    tasks: Sequence[Task[T]],
    runner: Runner,
    draft: Callable[[dict[int, T]], object],
    *,
    side_by_side: bool = True,
) -> list[T]:
    """Run `tasks` as one request, and return their results in order.

    Parameters
    ----------
    tasks : sequence of callable
        Each takes a runner. Their costs should vary smoothly from the first to the last.
    runner : Runner
        Its limit, approval, progress and preview apply to the request as a whole.
    draft : callable
        Makes a preview from the results so far, which it receives by their index.
    side_by_side : bool
        False for tasks that ignore their runner. Such a task could not be stopped on another
        thread, so it runs on the caller's, where Ctrl-C reaches it.
    """
    if isinstance(runner, _TaskRunner):  # this request is itself one task of a larger one
        return [task(runner) for task in tasks]

    request = _TaskRequest(tasks, runner, draft)
    last = len(tasks) - 1
    remaining = list(range(len(tasks)))

    if side_by_side:
        # Run the first and the last task first, because their costs give the estimate for all. The
        # sets allow for one task, or none.
        for end in sorted({0, last} & set(remaining)):
            remaining.remove(end)
            request.run_here(end)
        request.budget.ends_are_done()

    # The runner's `approve` must be called on this thread. It is not called while everything is
    # found in the cache, so stay here until some task has needed new work.
    while remaining and not (side_by_side and request.budget.approved):
        request.run_here(remaining.pop(0))

    if remaining:
        request.run_on_all_cores(remaining)
    return [request.results[index] for index in range(len(tasks))]


class _Budget:
    """The estimated cost of all tasks of one request, compared with the runner's limit.

    Cached jobs count too. Otherwise two cached ends would make any request look free.
    """

    def __init__(self, runner: Runner, task_count: int) -> None:
        """Start with nothing charged to any of the `task_count` tasks."""
        self._runner = runner
        # The host's speed is read once, so that what was admitted is not refused later because
        # the server has meanwhile learned that it is slow.
        self._pace = runner.cache.pace
        self._lock = threading.Lock()
        self._seconds = [0.0] * task_count
        self._counted: list[set[AnyJob]] = [set() for _ in range(task_count)]
        self._uncached_seconds = 0.0
        self._largest_bytes = 0.0
        self._ends_done = False
        self._refusal: Exception | None = None
        self.approved = False

    @property
    def cost_per_task(self) -> Cost:
        """The mean cost of the first and the last task, not scaled to this machine's speed."""
        return Cost((self._seconds[0] + self._seconds[-1]) / 2, self._largest_bytes)

    def _estimate(self) -> Cost:
        """Estimate the cost of all the tasks, scaled to this machine's speed.

        Until the first and the last task are done, the estimate is only a lower bound.

        A task is one call of an experiment, whose cost is known only as it runs. `_seconds` holds
        what each task has been charged so far. The estimate is the larger of their sum and an
        extrapolation from the first and the last task.
        """
        extrapolated_seconds = len(self._seconds) * self.cost_per_task.seconds
        return Cost(self._pace * max(extrapolated_seconds, sum(self._seconds)), self._largest_bytes)

    def charge_jobs(self, index: int, jobs: Sequence[AnyJob]) -> None:
        """Charge task `index` for those of `jobs` that it has not asked for before."""
        new_jobs = [job for job in dict.fromkeys(jobs) if job not in self._counted[index]]
        if new_jobs:
            self._counted[index].update(new_jobs)
            cached = all(job in self._runner.cache for job in new_jobs)
            self.charge(index, total_cost(new_jobs), cached=cached)

    def charge(self, index: int, cost: Cost, *, cached: bool = False) -> None:
        """Add `cost` to task `index`, and refuse or approve the request as it now stands.

        Work that is `cached` counts towards the limit, but needs no approval.
        """
        with self._lock:
            self._seconds[index] += cost.seconds
            self._largest_bytes = max(self._largest_bytes, cost.bytes)
            if not cached:
                self._uncached_seconds += cost.seconds
        try:
            self._check_limit()
            # If the first and the last task are quick, they run without approval. The request is
            # then approved only once, with its full estimate.
            worth_asking = self._ends_done or self._uncached_seconds * self._pace > QUICK
            if worth_asking and not cached and not self.approved:
                self._approve()
        except Exception as error:
            # Remember the refusal, because the task may catch the exception.
            self._refusal = error
            raise

    def ends_are_done(self) -> None:
        """Note that the first and the last task are done, which completes the estimate.

        If they needed any work that was not cached, the request is now submitted for approval.
        """
        self._ends_done = True
        if self._uncached_seconds or not self._runner.approve:
            self._approve()

    def task_is_done(self, index: int) -> None:
        """Release the jobs of task `index`, and raise the error that refused the request, if any.

        The error is raised again here because the task itself may have caught it.
        """
        self._counted[index].clear()  # a job holds its start, which can be large
        if self._refusal:
            raise self._refusal

    def _approve(self) -> None:
        """Pass the estimated cost of all tasks to the `approve` callback, which may raise."""
        if self._runner.approve:
            self._runner.approve(self._estimate())
        # The approval is final only once the first and the last task are done, because the estimate
        # is a lower bound until then.
        self.approved = self._ends_done

    def _check_limit(self) -> None:
        """Raise `TooCostlyError` if the estimate for all the tasks is over the runner's limit."""
        limit = self._runner.limit
        estimate = self._estimate()
        if limit and estimate.exceeds(limit):
            raise TooCostlyError(
                f"These {len(self._seconds)} runs would take {estimate.seconds:,.0f} s or more, "
                f"and up to {estimate.bytes / 1e6:,.0f} MB each; the limit is "
                f"{limit.seconds:,.0f} s and {limit.bytes / 1e6:,.0f} MB.",
                estimate,
            )


@dataclass(frozen=True)
class _TaskRunner(Runner):
    """The runner of one task, which charges its jobs to the request's budget."""

    charge_jobs: Callable[[Sequence[AnyJob]], None] = field(kw_only=True)

    def admit(self, jobs: Sequence[AnyJob]) -> None:
        """Charge `jobs` to the budget that all tasks share, which raises if it is exceeded."""
        if self.limit is None:  # then only FPUTLAB_MEMORY_LIMIT applies, to each task by itself
            Runner().admit(jobs)
        self.charge_jobs(jobs)


class _TaskJob(Job[None]):
    """Some tasks, in the form that the scheduler queues and starts."""

    is_task = True

    def __init__(self, run: Callable[[Progress | None], None], cost: Cost) -> None:
        """Store the function that runs the tasks, given a progress callback, and their cost."""
        self._run = run
        self._cost = cost

    @property
    def predictable(self) -> bool:
        """False, because the cost is only inferred from that of other tasks."""
        return False

    def cost(self, count: int = 1) -> Cost:
        """Return the estimated cost of the tasks. They are never batched, so `count` is 1."""
        return self._cost

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[None]:
        """Run the tasks. They store their own results, so this job's result is None."""
        self._run(progress)
        return [None]


class _TaskRequest(Generic[T]):
    """The tasks of one request, their budget, and their `results` so far by index."""

    def __init__(
        self, tasks: Sequence[Task[T]], runner: Runner, draft: Callable[[dict[int, T]], object]
    ) -> None:
        """Prepare to run `tasks`. `draft` makes a preview from the results so far."""
        self._tasks = tasks
        self._runner = runner
        self._draft = draft
        self.budget = _Budget(runner, len(tasks))
        self.results: dict[int, T] = {}
        self._quickest_seconds = math.inf
        self._previewed_count = 0

    def run_here(self, index: int) -> None:
        """Run one task on the calling thread. Its jobs may use every core."""
        report = partial(self._report, len(self.results), 1)
        began = time.monotonic()
        self._run(index, report, has_a_core=False)
        self._quickest_seconds = min(self._quickest_seconds, time.monotonic() - began)
        report(1.0)

    def run_on_all_cores(self, indices: Sequence[int]) -> None:
        """Have the scheduler run the tasks at `indices`, as many at a time as there are cores."""
        # Very short tasks are mostly Python code, so they gain nothing from separate threads.
        if self._quickest_seconds < _LIGHT_TASK_SECONDS:
            groups = [indices]
        else:
            groups = [[index] for index in indices]
        cost = self.budget.cost_per_task
        jobs = [
            _TaskJob(partial(self._run_in_turn, group), Cost(len(group) * cost.seconds, cost.bytes))
            for group in groups
        ]
        # Tasks always run on local threads. It is their jobs that go to the caller's executor.
        scheduler = Runner(
            cache=self._runner.cache,
            progress=partial(self._report, len(self.results), len(indices)),
            limit=NO_LIMIT,
            queued=self._runner.queued,
        )
        scheduler.run(jobs)

    def _run_in_turn(self, indices: Sequence[int], progress: Progress | None) -> None:
        """Run some tasks one after another, on the core that the scheduler has given them.

        A task is one call of an experiment. `indices` are the tasks' positions in the request, and
        `progress` receives the fraction of these tasks that is done.
        """

        def report(finished: int, fraction: float) -> None:
            """Report that `finished` tasks are done, and `fraction` of the next one."""
            if progress:
                progress((finished + fraction) / len(indices))

        for finished, index in enumerate(indices):
            report(finished, 0.0)
            self._run(index, partial(report, finished), has_a_core=True)

    def _run(self, index: int, progress: Progress | None, *, has_a_core: bool) -> None:
        """Call task number `index` with a runner of its own, and store its result.

        If the task `has_a_core` from the scheduler, its jobs run on the calling thread.

        A task is one call of an experiment. Its runner charges all its work to the budget that the
        tasks share, so that one cost limit applies to all of them together.
        """
        runner = _TaskRunner(
            executor=self._runner.executor or (THIS_THREAD if has_a_core else None),
            cache=self._runner.cache,
            progress=progress,
            limit=self._runner.limit,
            approve=partial(self.budget.charge, index),  # for work that is not a job
            queued=None if has_a_core else self._runner.queued,
            charge_jobs=partial(self.budget.charge_jobs, index),
        )
        # Keep the chains' normal modes in memory during the task, so that they are found only once.
        with holding_modes():
            result = self._tasks[index](runner)
        self.budget.task_is_done(index)
        self.results[index] = result

    def _report(self, finished: int, running: int, fraction: float) -> None:
        """Report the whole request's progress, and offer a preview if there are new results.

        `finished` tasks are done, and so is `fraction` of the work of the next `running` tasks.
        """
        if self._runner.progress:
            self._runner.progress((finished + fraction * running) / len(self._tasks))
        # A preview is useful only if there are new results, and some are still missing.
        if self._previewed_count < len(self.results) < len(self._tasks):
            self._runner.show(self._next_draft)

    def _next_draft(self) -> object:
        """Make a preview from the results so far."""
        # Take a copy, because other threads are still adding results.
        results = self.results.copy()
        self._previewed_count = len(results)
        return self._draft(results)
