"""The places where jobs run: this machine's threads, or the workers of a Dask cluster."""

import math
import os
import sys
import time
import warnings
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..dynamics.integration import Progress
from ..errors import FputError
from . import dask_private

# Linux publishes a container's share of the processor here, as a quota of time per period.
CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (
    ("cpu.max",),  # cgroup version 2 has both numbers in one file
    ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"),  # version 1 has a file for each
)

# The pool has more threads than a typical machine has cores. See `pool` for the reason.
_MIN_POOL_THREADS = 64

# A Dask scheduler is first contacted after a delay, so that a short request never pays for it.
_FIRST_CHECK_SECONDS = 1
_CHECK_INTERVAL_SECONDS = 2
_SCHEDULER_TIMEOUT_SECONDS = 20


def cores() -> int:
    """Count the cores that this process may use, within its container's quota."""
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0)) or 1
    else:
        count = os.cpu_count() or 1

    for file_names in _QUOTA_FILES:
        # The files may not exist. With no limit, the quota is −1 or the word "max".
        with suppress(OSError, ValueError):
            text = " ".join((CGROUP / name).read_text() for name in file_names)
            quota, period = map(int, text.split())
            if quota > 0:
                return min(count, math.ceil(quota / period))
    return count


# As a runner's executor, this marker has jobs computed on the calling thread without queueing. It
# is for callers that the scheduler has already given a core: a task, or a job made of other jobs.
THIS_THREAD = Executor()


@cache
def pool() -> ThreadPoolExecutor:
    """Return the thread pool that all runners in this process share.

    The pool has more threads than there are cores, but each request uses at most one thread per
    core. So a short request shares the processor with long ones, and does not queue behind them.
    """
    threads = max(_MIN_POOL_THREADS, os.cpu_count() or 1)
    return ThreadPoolExecutor(threads, thread_name_prefix="fputlab")


# A forked child inherits the pool but none of its threads, so it must make a new one.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)


def dask_cancellation_check() -> Progress | None:
    """Return a progress callback that raises once the current Dask task has been cancelled.

    A Dask worker cannot interrupt a running task, so the task must stop itself. The result is None
    if the caller is not running on a Dask worker.
    """
    try:
        worker = sys.modules["distributed"].get_worker()
        key = worker.get_current_task()
    except (KeyError, ValueError):  # Dask is not imported, or this is not a worker
        return None

    def raise_if_cancelled(fraction_done: float) -> None:
        """Raise `CancelledError` if the task was cancelled, or its client has gone."""
        if dask_private.is_cancelled(worker, key):
            raise CancelledError

    return raise_if_cancelled


class ClusterWatch:
    """A monitor that reports a Dask cluster that has no workers, or whose scheduler is lost.

    Without it, a request would wait for such a cluster with no message. For any other executor it
    does nothing.
    """

    def __init__(self, executor: Executor | None) -> None:
        """Find the Dask client behind `executor`, if there is one."""
        self._client = dask_private.client_of(executor)
        self._address = self._client.scheduler.address if self._client else ""
        self._next_check = time.monotonic() + _FIRST_CHECK_SECONDS
        self._had_no_workers = False

    def check(self, *, force: bool = False) -> None:
        """Raise `FputError` if the scheduler is lost, and warn if the cluster has no workers.

        This can be called often. Unless `force` is set, it contacts the scheduler only once every
        few seconds.
        """
        if self._client is None:
            return
        if time.monotonic() < self._next_check and not force:
            return
        self._next_check = time.monotonic() + _CHECK_INTERVAL_SECONDS

        try:
            if self._client.status != "running":
                raise OSError
            cores_by_worker = self._client.sync(
                self._client.scheduler.ncores, callback_timeout=_SCHEDULER_TIMEOUT_SECONDS
            )
        except (OSError, AttributeError, RuntimeError, CancelledError):
            raise FputError(
                f"The scheduler at {self._address} was lost. Start it again, and resume."
            ) from None

        # Warn once each time that the cluster becomes empty.
        has_no_workers = not cores_by_worker
        if has_no_workers and not self._had_no_workers:
            message = f"The cluster at {self._address} has no workers. Waiting for one to join."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._had_no_workers = has_no_workers
