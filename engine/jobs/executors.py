"""Where jobs run: this machine's threads, or the workers of a Dask cluster."""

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

CGROUP = Path("/sys/fs/cgroup")
_QUOTAS = ("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")


def cores() -> int:
    """Count the cores that this process may use, within its container's quota."""
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    for names in _QUOTAS:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((CGROUP / x).read_text() for x in names).split())
            if quota > 0:
                return min(count or 1, math.ceil(quota / period))
    return count or 1


# As a runner's executor, this marker has jobs computed on the calling thread without queueing. It
# is for callers that the scheduler has already given a core: a task, or a job made of other jobs.
THIS_THREAD = Executor()


@cache
def pool() -> ThreadPoolExecutor:
    """More threads than cores, while each request takes only as many as there are cores: a short
    request then shares the processor with the long ones instead of queueing behind them.
    """
    return ThreadPoolExecutor(max(64, os.cpu_count() or 1), thread_name_prefix="fputlab")


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but none of its threads
    os.register_at_fork(after_in_child=pool.cache_clear)


def while_wanted() -> Progress | None:
    """On a Dask worker, which cannot stop a task itself: a `progress` that raises once the task
    has been cancelled, or its client has gone.
    """
    try:
        worker = sys.modules["distributed"].get_worker()
        key = worker.get_current_task()
    except (KeyError, ValueError):
        return None

    def check(done: float) -> None:
        if dask_private.is_cancelled(worker, key):
            raise CancelledError

    return check


class ClusterWatch:
    """Call it while waiting. It says when a Dask cluster has no workers, or has gone."""

    def __init__(self, executor: Executor | None) -> None:
        self._client = dask_private.client_of(executor)
        self._address = self._client.scheduler.address if self._client else ""
        self._due, self._empty = time.monotonic() + 1, False

    def __call__(self, failed: bool = False) -> None:
        if self._client is None or (time.monotonic() < self._due and not failed):
            return
        self._due = time.monotonic() + 2
        try:
            if self._client.status != "running":
                raise OSError
            empty = not self._client.sync(self._client.scheduler.ncores, callback_timeout=20)
        except (OSError, AttributeError, RuntimeError, CancelledError):
            raise FputError(
                f"The scheduler at {self._address} was lost. Start it again, and resume."
            ) from None
        if empty and not self._empty:
            message = f"The cluster at {self._address} has no workers. Waiting for one to join."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._empty = empty
