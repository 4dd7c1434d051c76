"""The scheduler: independent jobs on an executor, with progress and cancellation."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ..docstrings import documented
from ..dynamics.integration import Progress
from ..errors import memory_limit
from .cache import Cache, RunningBatch
from .executors import THIS_THREAD, ClusterWatch, cores, pool, while_wanted
from .job import NO_LIMIT, Cost, Job, T, TooCostlyError, batch_cost, batches, total_cost

HEARTBEAT = 0.1
_WAIT = 0.2  # seconds of work before which a result so far is shown
_BETWEEN_PREVIEWS = 1.0  # seconds: each has the browser draw the whole chart again
_PREVIEW_REST = 15  # times as long as the last one took: on a busy server they come less often
QUICK = 0.4  # seconds of work that never wait for a core


@documented
@dataclass(frozen=True)
class Runner:
    """Where and how an experiment is computed. Its results do not depend on any of this,
    except that processors with and without fused multiply-add round differently: on a cluster that
    mixes them, a chaotic run depends on the worker that it gets.

    Parameters
    ----------
    {executor}
    cache : Cache
        Keeps results, so that only the missing jobs are computed. Left out, nothing is kept.
    progress : callable, optional
        Gets the fraction done about ten times a second, in the calling thread. An exception from
        it, or Ctrl-C, cancels the work.
    limit : Cost, optional
        A request that would cost more is refused with `TooCostlyError`. Left out, only
        FPUTLAB_MEMORY_LIMIT applies.
    approve : callable, optional
        Sees the `Cost` of what is not cached before it starts, and may raise.
    preview : callable, optional
        Gets an experiment's result so far, unchecked, where there is much still to do.
    queued : callable, optional
        In place of `progress`, gets the place in the queue while others have the cores.

    Examples
    --------
    >>> runner = engine.Runner(cache=engine.Cache())
    >>> first = engine.recurrence_experiment(n=16, runner=runner)
    >>> engine.recurrence_experiment(n=16, runner=runner).run is first.run
    True
    """

    executor: Executor | None = None
    cache: Cache = field(default_factory=lambda: Cache(max_bytes=0))
    progress: Progress | None = None
    limit: Cost | None = None
    approve: Callable[[Cost], object] | None = None
    preview: Callable[[Any], object] | None = None
    queued: Callable[[int], object] | None = None
    _shown: list[float] = field(
        default_factory=lambda: [time.monotonic()], init=False, repr=False, compare=False
    )

    def remembering(self) -> "Runner":
        """This runner, with a cache if it has none: for an experiment that works in stages.

        Returns
        -------
        Runner
            The runner to use for all the stages.
        """
        if self.cache.max_bytes:
            return self
        return replace(self, cache=Cache(shared=False))

    @documented
    def admit(self, jobs: Sequence[Job[Any]]) -> None:
        """Refuse or approve all the stages of an experiment, before the first of them starts.

        Parameters
        ----------
        jobs : sequence of Job
            The jobs of every stage.

        Raises
        ------
        {TooCostlyError}
        """
        unique = list(dict.fromkeys(jobs))
        if (
            self.limit
            and self.limit is not NO_LIMIT
            and (cost := self._cost(unique)).exceeds(self.limit)
        ):
            raise TooCostlyError(
                f"This would take about {cost.seconds:,.0f} s and {cost.bytes / 1e6:,.0f} MB; the "
                f"limit is {self.limit.seconds:,.0f} s and {self.limit.bytes / 1e6:,.0f} MB.",
                cost,
            )
        if not self.limit and (cost := total_cost(unique)).bytes > memory_limit():
            raise TooCostlyError(
                f"This would take about {cost.bytes / 1e6:,.0f} MB, over the limit of "
                f"{memory_limit() / 1e6:,.0f} MB. Lower n, or raise FPUTLAB_MEMORY_LIMIT "
                "(in bytes).",
                cost,
            )
        if self.approve and (missing := [job for job in unique if job not in self.cache]):
            self.approve(self._cost(missing))

    def _cost(self, jobs: Iterable[Job[Any]]) -> Cost:
        """Estimate the cost at the speed that this machine has shown."""
        cost = total_cost(jobs)
        return Cost(cost.seconds * self.cache.pace, cost.bytes)

    def show(self, draft: Callable[[], object], coming: Iterable[Job[Any]] | None = None) -> None:
        """Give `preview` a result so far, if anyone is watching and would be kept waiting.

        Parameters
        ----------
        draft : callable
            Makes that result, and may run jobs for it. It is called only if it is to be shown.
        coming : sequence of Job, optional
            The jobs that are still to be run. Left out, what counts is how long it has taken.
        """
        if self.preview is None:
            return
        began, *shown = self._shown
        if coming is not None:
            due = self.worth_a_preview(coming)
        elif shown:
            due = time.monotonic() - shown[0] > _BETWEEN_PREVIEWS
        else:
            due = time.monotonic() - began > QUICK
        before = time.monotonic()
        if due and (result := draft()) is not None:
            self.preview(result)
            now = time.monotonic()
            self._shown[1:] = [now + max(0, _PREVIEW_REST * (now - before) - _BETWEEN_PREVIEWS)]

    def worth_a_preview(self, coming: Iterable[Job[Any]]) -> bool:
        """Whether anyone is watching, and some work would keep them waiting.

        Parameters
        ----------
        coming : sequence of Job
            The jobs that are still to be run.

        Returns
        -------
        bool
            True if a result should be shown before them.
        """
        missing = {job for job in coming if job not in self.cache}
        return bool(self.preview) and self._cost(missing).seconds > _WAIT

    def show_first(self, draft: object, coming: Sequence[Job[Any]]) -> None:
        """Another spelling of `show`, for a result that is made already.

        Parameters
        ----------
        draft : object
            The result so far.
        coming : sequence of Job
            The jobs that are still to be run.
        """
        self.show(lambda: draft, coming)

    show_progress = show  # its released name

    @documented
    def run(
        self,
        jobs: Sequence[Job[T]],
        on_result: Callable[[Job[T], T], object] | None = None,
        *,
        quickest_first: bool = False,
    ) -> list[T]:
        """Compute some jobs, taking from the cache what it has.

        Parameters
        ----------
        jobs : sequence of Job
            The work. Jobs that are alike share the processor's vector lanes.
        on_result : callable, optional
            Gets each job and its result, as that arrives.
        quickest_first : bool, default False
            Whether early results matter most. Otherwise the dearest start first, which ends
            soonest.

        Returns
        -------
        list of T
            The result of each job, in order.

        Raises
        ------
        {TooCostlyError}
        """
        unique = list(dict.fromkeys(jobs))
        self.admit(unique)
        with self.cache.lock:
            results = {job: self.cache[job] for job in unique if job in self.cache}
        if missing := [job for job in unique if job not in results]:
            queue = batches(missing)[:: -1 if quickest_first else 1]
            _Request(self, queue, results, on_result).complete()
        return [self.cache.hand_out(results[job]) for job in jobs]


def runner_on_this_thread(progress: Progress | None) -> Runner:
    """Make the runner for a job that is made of other jobs, and so already has a core."""
    return Runner(THIS_THREAD, progress=progress, limit=NO_LIMIT)


def _compute(batch: Sequence[Job[T]], progress: Progress | None) -> Sequence[T]:
    return batch[0].compute(batch, progress or while_wanted())


@lru_cache(1)
def _cores(second: int) -> int:
    """Looked up once a second, since that takes as long as a short run."""
    return cores()


class _Request:
    """One call's missing jobs: it starts them, or joins whoever already has."""

    def __init__(
        self,
        runner: Runner,
        queue: list[list[Job[Any]]],
        results: dict[Job[Any], Any],
        on_result: Callable[[Job[Any], Any], object] | None,
    ) -> None:
        self._runner, self._cache = runner, runner.cache
        self._results, self._on_result = results, on_result
        self._queue = deque(queue)
        self._weights: dict[Job[Any], float] = {}
        for batch in self._queue:
            self._weights |= dict.fromkeys(batch, batch_cost(batch).seconds / len(batch) + 1e-9)
        self._total, self._finished = sum(self._weights.values()), 0.0
        began = runner._shown[0]  # of the whole experiment, which may have several stages
        self._quick = (
            self._total < QUICK and time.monotonic() < began + 2 and not queue[0][0].is_task
        )
        self._due, self._place = began + self._total, 0
        self._cores, self._watch = _cores(int(time.monotonic())), ClusterWatch(runner.executor)
        self._awaited: dict[RunningBatch, list[Job[Any]]] = {}

    def complete(self) -> None:
        try:
            while self._queue or self._awaited:
                if self._runner.executor is THIS_THREAD:
                    self._compute_next_here()
                else:
                    for job, result in self._launch():
                        self._deliver(job, result)
                if self._awaited:
                    wait([running.future for running in self._awaited], HEARTBEAT, FIRST_COMPLETED)
                elif self._queue and self._runner.executor is not THIS_THREAD:
                    time.sleep(HEARTBEAT)  # for memory or a core to come free
                for running in [running for running in self._awaited if running.future.done()]:
                    self._collect(running)
                self._watch()
                if self._runner.queued and self._place and not self._awaited:
                    self._runner.queued(self._place)
                elif self._runner.progress:
                    self._runner.progress(self._fraction())
        except (CancelledError, OSError):
            self._watch(failed=True)
            raise
        finally:
            with self._cache.lock:
                self._cache.queue.pop(self, None)
                for running in self._awaited:
                    self._cache.leave(running)

    def _launch(self) -> list[tuple[Job[Any], Any]]:
        """Start what there is room for. Returns what others have finished meanwhile."""
        executor, cache = self._runner.executor or pool(), self._cache
        found: list[tuple[Job[Any], Any]] = []
        with cache.lock:
            while self._queue and (executor is not pool() or len(self._awaited) < self._cores):
                batch = self._take_next_batch(found)
                if not batch:
                    continue
                running = RunningBatch(batch, batch_cost(batch))
                if self._quick:
                    self._place = 0
                else:
                    self._place = cache.place(self, self._due, self._total, self._cores)
                if self._place or not cache.has_room_for(running.cost):
                    cache.queue.setdefault(self, -1)
                    self._queue.appendleft(batch)
                    return found
                # Only a thread can report back, or be stopped part-way.
                report = running.report if isinstance(executor, ThreadPoolExecutor) else None
                running.future = executor.submit(_compute, batch, report)
                others = set(cache.under_way.values())
                if len(others) >= self._cores or others - set(self._awaited):
                    for each in (running, *others):
                        each.alone = False
                cache.under_way.update(dict.fromkeys(batch, running))
                self._awaited[running] = list(batch)
            cache.queue.pop(self, None)
        return found

    def _take_next_batch(self, found: list[tuple[Job[Any], Any]]) -> list[Job[Any]]:
        """Take the next batch off the queue, and return those of its jobs that need computing.

        Cached results are added to `found`, and jobs that others have started are awaited. The
        caller holds the cache's lock.
        """
        batch = []
        for job in self._queue.popleft():
            if job in self._cache:
                found.append((job, self._cache[job]))
            elif running := self._cache.under_way.get(job):
                if running not in self._awaited:
                    running.waiters += 1
                self._awaited.setdefault(running, []).append(job)
            else:
                batch.append(job)
        return batch

    def _compute_next_here(self) -> None:
        """Compute the next batch on this thread. Other requests can still share its results."""
        if not self._queue:
            return
        found: list[tuple[Job[Any], Any]] = []
        with self._cache.lock:
            batch = self._take_next_batch(found)
            if batch:
                running = RunningBatch(batch, batch_cost(batch), alone=False, nested=True)
                running.future = Future()
                running.future.set_running_or_notify_cancel()
                self._cache.under_way.update(dict.fromkeys(batch, running))
                self._awaited[running] = list(batch)
        if batch:
            self._compute_here(running)
        for job, result in found:
            self._deliver(job, result)

    def _compute_here(self, running: RunningBatch) -> None:
        """Compute a batch and set its future. If this request is cancelled, it leaves the batch,
        which then goes on only for as long as other requests wait for it.
        """
        cancellations: list[BaseException] = []

        def report(fraction: float) -> None:
            try:
                if self._runner.progress and not cancellations:
                    self._runner.progress(self._fraction())
            except BaseException as error:
                cancellations.append(error)
                with self._cache.lock:
                    del self._awaited[running]
                    self._cache.leave(running)
            running.report(fraction)

        try:
            running.future.set_result(_compute(running.batch, report))
        except BaseException as error:  # `_collect` raises it again, in each waiting request
            running.future.set_exception(error)
        if cancellations:
            raise cancellations[0]

    def _collect(self, running: RunningBatch) -> None:
        computed = dict(zip(running.batch, running.future.result(), strict=True))
        with self._cache.lock:
            for job, result in computed.items():
                self._cache[job] = result
            mine = self._awaited.pop(running)
            self._cache.leave(running)
        for job in mine:
            self._deliver(job, computed[job])

    def _deliver(self, job: Job[Any], result: Any) -> None:
        self._results[job] = result
        self._finished += self._weights[job]
        if self._on_result:
            self._on_result(job, result)

    def _fraction(self) -> float:
        if not self._queue and not self._awaited:
            return 1.0
        partly_done = sum(
            f.fraction * self._weights[j] for f, jobs in self._awaited.items() for j in jobs
        )
        return min(1.0, (self._finished + partly_done) / self._total)
