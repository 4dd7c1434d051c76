"""The `Runner`, which schedules independent jobs on an executor, with progress and cancellation.

One call of `Runner.run` is a *request*. It is refused if its estimated cost is over the limit.
Otherwise it takes what it can from the cache, waits for any of its jobs that another request is
already computing, and starts the rest in batches. Work stops when no request is waiting for it.
"""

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
from .cache import WAITING_FOR_MEMORY, Cache, RunningBatch
from .executors import THIS_THREAD, ClusterWatch, cores, dask_cancellation_check, pool
from .job import NO_LIMIT, Cost, Job, T, TooCostlyError, batch_cost, batches, total_cost

# A waiting request wakes up at this interval, in seconds, to report progress.
HEARTBEAT = 0.1
# A request with less estimated work than this, in seconds, never waits for a core.
QUICK = 0.4
# That exemption ends this many seconds after the runner was created, so that a long experiment
# cannot bypass the queue with many short stages.
_QUICK_PERIOD = 2

# A preview is shown only before work that is estimated to take more seconds than this.
_PREVIEW_BEFORE_SECONDS = 0.2
# Previews are at least this many seconds apart, because each makes the browser redraw the chart.
_BETWEEN_PREVIEWS = 1.0
# The pause after a preview is also at least this many times as long as the preview took. On a busy
# server, previews therefore come less often.
_PREVIEW_REST = 15


@dataclass
class _Timing:
    """The changing state of a frozen `Runner`, on the clock of ``time.monotonic``.

    Attributes
    ----------
    began : float
        The time at which the runner was created, which counts as the start of its experiment.
    next_preview : float or None
        The earliest time for another preview. It is None until one has been shown.
    """

    began: float = field(default_factory=time.monotonic)
    next_preview: float | None = None


@documented
@dataclass(frozen=True)
class Runner:
    """The settings for where and how an experiment is computed.

    The results do not depend on these settings, with one exception. Processors with and without
    fused multiply-add round differently. On a cluster that has both kinds, a chaotic run therefore
    depends on the worker that computes it.

    Parameters
    ----------
    {executor}
    cache : Cache
        Keeps results, so that only the missing jobs are computed. By default nothing is kept.
    progress : callable, optional
        Receives the fraction done about ten times a second, in the calling thread. An exception
        from it, or Ctrl-C, cancels the work.
    limit : Cost, optional
        A request that would cost more is refused with `TooCostlyError`. By default only
        FPUTLAB_MEMORY_LIMIT applies.
    approve : callable, optional
        Receives the `Cost` of the work that is not cached, before it starts. It may raise to
        prevent the work.
    preview : callable, optional
        Receives an experiment's partial, unchecked result while much work remains.
    queued : callable, optional
        Receives the position in the queue while other requests occupy the cores. During that time
        `progress` is not called.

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
    # The times that decide when progress and previews are shown.
    _shown: _Timing = field(default_factory=_Timing, init=False, repr=False, compare=False)

    def remembering(self) -> "Runner":
        """Return this runner, or a copy with a cache if it has none.

        An experiment that works in stages needs a cache, so that no stage repeats an earlier job.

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
        unique_jobs = list(dict.fromkeys(jobs))
        self._check_limit(unique_jobs)
        if self.approve:
            missing_jobs = [job for job in unique_jobs if job not in self.cache]
            if missing_jobs:
                self.approve(self._cost(missing_jobs))

    def _check_limit(self, jobs: Sequence[Job[Any]]) -> None:
        """Raise `TooCostlyError` if the estimated cost of `jobs` is over this runner's limit.

        If the runner has no limit of its own, only FPUTLAB_MEMORY_LIMIT applies.
        """
        # `NO_LIMIT` turns off every check. A limit of None still checks the memory.
        if self.limit is NO_LIMIT:
            return
        if self.limit:
            cost = self._cost(jobs)
            if cost.exceeds(self.limit):
                raise TooCostlyError(
                    f"This would take about {cost.seconds:,.0f} s and {cost.bytes / 1e6:,.0f} MB; "
                    f"the limit is {self.limit.seconds:,.0f} s and "
                    f"{self.limit.bytes / 1e6:,.0f} MB.",
                    cost,
                )
        else:
            cost = total_cost(jobs)
            if cost.bytes > memory_limit():
                raise TooCostlyError(
                    f"This would take about {cost.bytes / 1e6:,.0f} MB, over the limit of "
                    f"{memory_limit() / 1e6:,.0f} MB. Lower n, or raise FPUTLAB_MEMORY_LIMIT "
                    "(in bytes).",
                    cost,
                )

    def _cost(self, jobs: Iterable[Job[Any]]) -> Cost:
        """Estimate the cost of `jobs`, with the time scaled to this machine's measured speed."""
        cost = total_cost(jobs)
        # `pace` is the factor by which recent work has taken longer than its estimate.
        return Cost(cost.seconds * self.cache.pace, cost.bytes)

    def show(self, draft: Callable[[], object], coming: Iterable[Job[Any]] | None = None) -> None:
        """Pass a partial result to `preview`, if there is one and the user would otherwise wait.

        Parameters
        ----------
        draft : callable
            Makes that result, and may run jobs for it. It is called only if a preview is due.
        coming : sequence of Job, optional
            The jobs that are still to be run. By default, the time that has already passed decides
            whether a preview is due.
        """
        if self.preview is None or not self._is_preview_due(coming):
            return
        started = time.monotonic()
        result = draft()
        if result is not None:
            self.preview(result)
            # Pause for longer after a preview that was slow to make.
            finished = time.monotonic()
            pause = max(_BETWEEN_PREVIEWS, _PREVIEW_REST * (finished - started))
            self._shown.next_preview = finished + pause

    def _is_preview_due(self, coming: Iterable[Job[Any]] | None) -> bool:
        """Return whether to show a partial result now.

        If the `coming` jobs are known, their estimated time decides. Otherwise the first preview is
        due once the experiment is no longer quick, and each later one after a pause.
        """
        if coming is not None:
            return self.worth_a_preview(coming)
        # `next_preview` is None until the first preview. `QUICK` is a duration in seconds.
        if self._shown.next_preview is None:
            return time.monotonic() - self._shown.began > QUICK
        return time.monotonic() > self._shown.next_preview

    def worth_a_preview(self, coming: Iterable[Job[Any]]) -> bool:
        """Return whether there is a `preview` callback, and some jobs would make the user wait.

        Parameters
        ----------
        coming : sequence of Job
            The jobs that are still to be run.

        Returns
        -------
        bool
            True if a result should be shown before them.
        """
        missing_jobs = {job for job in coming if job not in self.cache}
        return bool(self.preview) and self._cost(missing_jobs).seconds > _PREVIEW_BEFORE_SECONDS

    def show_first(self, draft: object, coming: Sequence[Job[Any]]) -> None:
        """Call `show` with a partial result that already exists.

        Parameters
        ----------
        draft : object
            The partial result.
        coming : sequence of Job
            The jobs that are still to be run.
        """
        self.show(lambda: draft, coming)

    show_progress = show  # an alias that is part of the released interface

    @documented
    def run(
        self,
        jobs: Sequence[Job[T]],
        on_result: Callable[[Job[T], T], object] | None = None,
        *,
        quickest_first: bool = False,
    ) -> list[T]:
        """Return the results of some jobs, and compute those that are not in the cache.

        Parameters
        ----------
        jobs : sequence of Job
            The work. Similar jobs share the processor's SIMD lanes.
        on_result : callable, optional
            Receives each job that was not cached, and its result, as soon as the result arrives.
        quickest_first : bool, default False
            Whether to start with the cheapest jobs, to get some results early. Otherwise the most
            expensive jobs start first, which finishes the whole request soonest.

        Returns
        -------
        list of T
            The result of each job, in order.

        Raises
        ------
        {TooCostlyError}
        """
        unique_jobs = list(dict.fromkeys(jobs))
        self.admit(unique_jobs)
        with self.cache.lock:
            results = {job: self.cache[job] for job in unique_jobs if job in self.cache}

        missing_jobs = [job for job in unique_jobs if job not in results]
        if missing_jobs:
            missing_batches = batches(missing_jobs)  # the most expensive first
            if quickest_first:
                missing_batches.reverse()
            _Request(self, missing_batches, results, on_result).complete()
        return [self.cache.hand_out(results[job]) for job in jobs]


def runner_on_this_thread(progress: Progress | None) -> Runner:
    """Make a runner that computes on the calling thread, with no queue and no limit.

    It is for a job that consists of other jobs, and so has already been admitted and given a core.
    """
    return Runner(THIS_THREAD, progress=progress, limit=NO_LIMIT)


def _compute_batch(batch: Sequence[Job[T]], progress: Progress | None) -> Sequence[T]:
    """Compute the jobs of `batch` together, and return their results. Executors run this function.

    A Dask worker gets no `progress` callback, so it checks for cancellation in its own way.
    """
    # The jobs of a batch are alike, so the first one can compute all of them.
    return batch[0].compute(batch, progress or dask_cancellation_check())


@lru_cache(1)
def _cores(second: int) -> int:
    """Return the number of usable cores. `second` is the current time, used only as a cache key.

    The count is refreshed at most once a second, because counting takes as long as a short run.
    """
    return cores()


class _Request:
    """The scheduling of the jobs that one call of `Runner.run` did not find in the cache.

    The request starts these jobs in batches, or waits for another request that has started them.

    Parameters
    ----------
    runner : Runner
        Provides the executor, the cache and the callbacks.
    missing_batches : list of list of Job
        The jobs, in batches, in the order in which to start them.
    results : dict
        Receives the result of each job.
    on_result : callable or None
        Is called with each job and its result, as soon as the result arrives.
    """

    def __init__(
        self,
        runner: Runner,
        missing_batches: list[list[Job[Any]]],
        results: dict[Job[Any], Any],
        on_result: Callable[[Job[Any], Any], object] | None,
    ) -> None:
        """Estimate the work, and derive from it the request's priority in the queue for cores."""
        self._runner = runner
        self._cache = runner.cache
        self._results = results
        self._on_result = on_result
        # The batches that have not been started.
        self._pending = deque(missing_batches)
        # The running batches that this request waits for, each with the jobs that it needs from it.
        self._awaited: dict[RunningBatch, list[Job[Any]]] = {}

        # Progress is measured in estimated seconds. The 1e-9 keeps the total above zero.
        self._job_seconds: dict[Job[Any], float] = {}
        for batch in missing_batches:
            seconds_per_job = batch_cost(batch).seconds / len(batch) + 1e-9
            self._job_seconds |= dict.fromkeys(batch, seconds_per_job)
        self._total_seconds = sum(self._job_seconds.values())
        self._finished_seconds = 0.0

        # Priority is counted from the start of the whole experiment, which may have several stages.
        began = runner._shown.began
        # A quick request need not wait for a core, but only early in its experiment, so that many
        # short stages cannot bypass the queue. A task (a whole experiment run as one job) always
        # waits.
        self._skips_queue = (
            self._total_seconds < QUICK
            and time.monotonic() < began + _QUICK_PERIOD
            and not missing_batches[0][0].is_task
        )
        # The request that would finish first, if none had to wait, gets the next free core.
        self._due_time = began + self._total_seconds
        # Position 0 means that the request is not waiting for a core.
        self._queue_position = 0
        self._cores = _cores(int(time.monotonic()))
        self._cluster_watch = ClusterWatch(runner.executor)

    def complete(self) -> None:
        """Start batches, wait and report progress, until every job has its result.

        On any exception, the request stops waiting for its batches. That cancels those of them that
        no other request needs.
        """
        on_this_thread = self._runner.executor is THIS_THREAD
        try:
            while self._pending or self._awaited:
                if on_this_thread:
                    self._compute_next_here()
                else:
                    for job, result in self._start_batches():
                        self._deliver(job, result)

                if self._awaited:
                    wait([running.future for running in self._awaited], HEARTBEAT, FIRST_COMPLETED)
                elif self._pending and not on_this_thread:
                    time.sleep(HEARTBEAT)  # wait for memory or a core to become free

                finished = [running for running in self._awaited if running.future.done()]
                for running in finished:
                    self._collect(running)
                self._cluster_watch.check()
                self._report_status()
        except (CancelledError, OSError):
            # A lost Dask scheduler causes these errors. If that is the cause, raise a clearer one.
            self._cluster_watch.check(force=True)
            raise
        finally:
            with self._cache.lock:
                self._cache.queue.pop(self, None)
                for running in self._awaited:
                    self._cache.leave(running)

    def _report_status(self) -> None:
        """Report the queue position if the request is only queueing, and otherwise its progress."""
        # `queued` and `progress` are optional callbacks. A position of 0 means not in the queue,
        # and `_awaited` holds the running batches of jobs that this request needs.
        if self._runner.queued and self._queue_position and not self._awaited:
            self._runner.queued(self._queue_position)
        elif self._runner.progress:
            self._runner.progress(self._fraction_done())

    def _start_batches(self) -> list[tuple[Job[Any], Any]]:
        """Submit pending batches to the executor, for as long as cores and memory are available.

        Return the jobs that other requests have finished in the meantime, each with its result.

        A batch is a group of jobs that are computed in one call. A request is one call of
        `Runner.run`.
        """
        executor = self._runner.executor or pool()
        cache = self._cache
        cached_results: list[tuple[Job[Any], Any]] = []
        with cache.lock:
            while self._pending:
                # A request uses at most one thread per core of the shared pool.
                if executor is pool() and len(self._awaited) >= self._cores:
                    break
                batch = self._take_next_batch(cached_results)
                # The batch is empty if all its jobs are cached, or are running for another request.
                if not batch:
                    continue

                running = RunningBatch(batch, batch_cost(batch))
                if not self._skips_queue:
                    self._queue_position = cache.place(
                        self, self._due_time, self._total_seconds, self._cores
                    )
                # Position 0 means that a core is free for this request.
                if self._queue_position or not cache.has_room_for(running.cost):
                    # Put the batch back, and stay in the cache's queue until the next attempt.
                    cache.queue.setdefault(self, WAITING_FOR_MEMORY)
                    self._pending.appendleft(batch)
                    return cached_results
                self._submit(running, executor)
            cache.queue.pop(self, None)
        return cached_results

    def _submit(self, running: RunningBatch, executor: Executor) -> None:
        """Start a batch of jobs on `executor`, and add it to those that this request waits for.

        This does not block. The caller holds the cache's lock.
        """
        # Only a thread can report its progress, or be stopped part-way by that callback.
        report = running.report if isinstance(executor, ThreadPoolExecutor) else None
        running.future = executor.submit(_compute_batch, running.jobs, report)

        # If the cores are overbooked, or another request is at work too, then the durations of the
        # running batches no longer show the machine's speed.
        other_batches = set(self._cache.under_way.values())
        # The set difference holds the batches that only other requests are waiting for.
        if len(other_batches) >= self._cores or other_batches - set(self._awaited):
            for batch in (running, *other_batches):
                batch.undisturbed = False
        self._register(running)

    def _register(self, running: RunningBatch) -> None:
        """Record that this request has started a batch, so that other requests can share it.

        The caller holds the cache's lock.
        """
        # `under_way` maps each job to its batch, for all requests. `_awaited` maps each batch to
        # the jobs that this request needs from it.
        self._cache.under_way.update(dict.fromkeys(running.jobs, running))
        self._awaited[running] = list(running.jobs)

    def _take_next_batch(self, cached_results: list[tuple[Job[Any], Any]]) -> list[Job[Any]]:
        """Remove the next pending batch, and return those of its jobs that still need computing.

        A job that is now in the cache is appended to `cached_results` with its result. A job that
        another request has started is awaited. The caller holds the cache's lock.
        """
        jobs_to_compute = []
        for job in self._pending.popleft():
            if job in self._cache:
                cached_results.append((job, self._cache[job]))
            elif running := self._cache.under_way.get(job):
                # Count this request only once. A batch is cancelled when it has no waiters.
                if running not in self._awaited:
                    running.waiters += 1
                self._awaited.setdefault(running, []).append(job)
            else:
                jobs_to_compute.append(job)
        return jobs_to_compute

    def _compute_next_here(self) -> None:
        """Compute the next pending batch on this thread. Other requests can still share it.

        This is for work inside a job that already has a core. The batch is therefore marked as
        `nested`, and its duration is not used to measure the machine's speed (`undisturbed=False`).
        """
        if not self._pending:
            return
        cached_results: list[tuple[Job[Any], Any]] = []
        with self._cache.lock:
            batch = self._take_next_batch(cached_results)
            if batch:
                # No executor is involved, so make the future on which other requests can wait.
                running = RunningBatch(batch, batch_cost(batch), undisturbed=False, nested=True)
                running.future = Future()
                running.future.set_running_or_notify_cancel()
                self._register(running)
        if batch:
            self._compute_here(running)
        for job, result in cached_results:
            self._deliver(job, result)

    def _compute_here(self, running: RunningBatch) -> None:
        """Compute a batch on this thread, and put its results or its exception in its future.

        The runner's progress callback may raise to cancel this request. The batch then continues
        for as long as other requests wait for it, and the exception is raised afterwards.
        """
        cancellations: list[BaseException] = []  # holds that exception, once there is one

        def report(fraction: float) -> None:
            """Report progress, and stop waiting for the batch if the runner's callback raises."""
            try:
                if self._runner.progress and not cancellations:
                    self._runner.progress(self._fraction_done())
            except BaseException as error:
                cancellations.append(error)
                with self._cache.lock:
                    del self._awaited[running]
                    self._cache.leave(running)
            running.report(fraction)  # this raises if no request is waiting any more

        try:
            running.future.set_result(_compute_batch(running.jobs, report))
        except BaseException as error:  # `_collect` raises it again, in each waiting request
            running.future.set_exception(error)
        if cancellations:
            raise cancellations[0]

    def _collect(self, running: RunningBatch) -> None:
        """Cache all the results of a finished batch, and deliver those that this request needs.

        If the batch failed, its exception is raised here.
        """
        results = dict(zip(running.jobs, running.future.result(), strict=True))
        with self._cache.lock:
            for job, result in results.items():
                self._cache[job] = result
            needed_jobs = self._awaited.pop(running)
            # Stop waiting for the batch. The last request to do so removes its record.
            self._cache.leave(running)
        for job in needed_jobs:
            self._deliver(job, results[job])

    def _deliver(self, job: Job[Any], result: Any) -> None:
        """Record the `result` of `job`, count its work as done, and call `on_result`."""
        self._results[job] = result
        self._finished_seconds += self._job_seconds[job]
        if self._on_result:
            self._on_result(job, result)

    def _fraction_done(self) -> float:
        """Return the fraction of the estimated work that is done, including running batches."""
        # No batch of jobs is waiting to start (`_pending`) or running (`_awaited`).
        if not self._pending and not self._awaited:
            return 1.0
        running_seconds = sum(
            running.fraction * self._job_seconds[job]
            for running, jobs in self._awaited.items()
            for job in jobs
        )
        return min(1.0, (self._finished_seconds + running_seconds) / self._total_seconds)
