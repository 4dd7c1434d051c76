"""The `Cache`: everything that runners share with each other.

It holds the results of finished jobs within a limit on memory. It also records the batches that are
running, the queue for the cores, and how fast this machine has been compared with the estimates.
"""

import copy
import math
import operator
import os
import sys
import threading
import time
import weakref
from collections import OrderedDict, deque
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernel.compiling import KERNELS
from .job import Cost, Job

# The machine's speed is estimated from this many recent batches, once there are at least three.
_TIMED_BATCHES = 15
_MIN_TIMED_BATCHES = 3
# A batch with a shorter estimate than this is mostly overhead, so its duration is not informative.
_MIN_TIMED_SECONDS = 0.01

# A request waits only for batches that are at most this many times as long as its own work, or
# that are short in any case. Both values were chosen empirically.
_MAX_WAIT_RATIO = 5
_SHORT_BATCH_SECONDS = 0.5

# In `Cache.queue`, this due time marks a request that needs no turn but is waiting for memory.
WAITING_FOR_MEMORY = -1

# Rough sizes of the Python objects around an array's data and a table's data.
_ARRAY_OVERHEAD_BYTES = 128
_TABLE_OVERHEAD_BYTES = 4096


@dataclass(eq=False)
class RunningBatch:
    """A batch of jobs that is being computed. It continues while any request waits for it.

    Attributes
    ----------
    jobs : sequence of Job
        The jobs, which are computed in one call.
    cost : Cost
        Their estimated time and memory.
    future : Future
        Receives the list of their results.
    waiters : int
        The number of requests that are waiting for it.
    fraction : float
        The fraction of the work that is done.
    began : float
        The time at which it started, on the clock of ``time.monotonic``.
    undisturbed : bool
        Whether it has had a core to itself so far, so that its duration shows the machine's speed.
    nested : bool
        Whether it runs inside another batch, and so uses that batch's core.
    kernels_before : int
        The number of compiled kernels that the process had when the batch started.
    """

    jobs: Sequence[Job[Any]]
    cost: Cost
    future: Future[Sequence[Any]] = field(init=False)
    waiters: int = 1
    fraction: float = 0.0
    began: float = field(default_factory=time.monotonic)
    undisturbed: bool = True
    nested: bool = False
    kernels_before: int = field(default_factory=lambda: len(KERNELS))

    def report(self, fraction: float) -> None:
        """Record the `fraction` done, or raise `CancelledError` if no request is waiting."""
        if not self.waiters:
            raise CancelledError
        self.fraction = fraction


class _Entry(NamedTuple):
    """A cached result, and the estimated bytes that it and its job keep alive."""

    result: Any
    size: int


class Cache:
    """A store of results for a `Runner`, which drops the least recently used results first.

    Runners that share a cache also share the work that is running. A runner never waits for work
    that is far longer than its own, and a quick request never waits for a core. The methods are
    meant for runners, which hold ``lock`` while they call them.

    Parameters
    ----------
    max_bytes : float, default 2 ** 28
        The most memory that the results may take.
    working_bytes : float, default math.inf
        The most memory that running work may take. Further work waits until there is enough.
    shared : bool, default True
        Whether several callers get the same results, whose arrays are then made read-only.
    take_turns : bool, default False
        Whether work also waits for a free core, so that no more batches run than there are cores.
    """

    def __init__(
        self,
        max_bytes: float = 2**28,
        working_bytes: float = math.inf,
        *,
        shared: bool = True,
        take_turns: bool = False,
    ) -> None:
        """Create an empty cache."""
        self._shared = shared
        self.take_turns = take_turns
        self.max_bytes = max_bytes
        self.working_bytes = working_bytes
        self.forget_work()
        _ALL_CACHES.add(self)
        self.bytes = 0  # the estimated size of all the entries
        # For each recently timed batch, its real duration divided by its estimate.
        self._time_ratios: deque[float] = deque(maxlen=_TIMED_BATCHES)
        # The least recently used entry comes first.
        self._entries: OrderedDict[Job[Any], _Entry] = OrderedDict()

    def forget_work(self) -> None:
        """Drop all records of running and waiting work, as a forked process must."""
        self.lock = threading.Lock()
        # The batch in which each running job is being computed.
        self.under_way: dict[Job[Any], RunningBatch] = {}
        # Each waiting request, with the time at which it would finish if it never waited.
        self.queue: dict[object, float] = {}

    def hand_out(self, result: Any) -> Any:
        """Prepare a result for a caller, so that the caller cannot change it for other callers.

        Parameters
        ----------
        result : object
            The result of a job.

        Returns
        -------
        object
            An equal result. If the cache is shared, its arrays are read-only and its tables and
            lists are copies.
        """
        if self._shared and self.max_bytes:
            return _protect(result)
        return result

    @property
    def pace(self) -> float:
        """The factor by which recent work has taken longer than its estimate. It is at least 1.

        It stays 1 unless the runners take turns. Any run can be disturbed, so the value is taken a
        third of the way up from the fastest batch.
        """
        ratios = sorted(self._time_ratios)
        if len(ratios) < _MIN_TIMED_BATCHES:
            return 1.0
        return max(1.0, ratios[len(ratios) // 3])

    def _record_duration(self, batch: RunningBatch) -> None:
        """Record how much longer than its estimate a finished `batch` took, to update `pace`.

        A batch is ignored if it had to share a core, or if its estimate is rough or very short. It
        is also ignored if a kernel was compiled or loaded meanwhile, which is done only once.

        `pace` is the factor by which cost estimates are scaled to this machine's speed. Only a
        cache whose requests queue for the cores (`take_turns`) measures it.
        """
        has_good_estimate = batch.jobs[0].predictable and batch.cost.seconds > _MIN_TIMED_SECONDS
        is_typical = batch.undisturbed and len(KERNELS) == batch.kernels_before
        if self.take_turns and is_typical and has_good_estimate:
            duration = time.monotonic() - batch.began
            self._time_ratios.append(duration / batch.cost.seconds)

    def __contains__(self, job: Job[Any]) -> bool:
        """Return whether the result of `job` is stored."""
        return job in self._entries

    def __getitem__(self, job: Job[Any]) -> Any:
        """Return the stored result of `job`, and mark it as the most recently used."""
        self._entries.move_to_end(job)
        return self._entries[job].result

    def __setitem__(self, job: Job[Any], result: Any) -> None:
        """Store the `result` of `job` if it fits, and drop the oldest results to make space."""
        # A limit of 0 turns caching off. A task is a whole experiment, and has no result of its own
        # to store.
        if not self.max_bytes or job.is_task or job in self._entries:
            return
        size = size_of(job) + size_of(result)
        if size <= self.max_bytes:
            self._entries[job] = _Entry(result, size)
            self.bytes += size
        while self.bytes > self.max_bytes:
            _, oldest = self._entries.popitem(last=False)
            self.bytes -= oldest.size

    def _costs_to_wait_for(self, seconds: float) -> list[Cost]:
        """Return the costs of the running batches for which work of that many `seconds` may wait.

        Far longer batches are excluded, so that they cannot delay a short request. Nested batches
        are excluded because they use no core of their own.

        A batch is a group of jobs that are computed in one call. It is nested if it runs inside
        another batch. The caller counts these costs as cores and memory that are in use.
        """
        longest = max(_SHORT_BATCH_SECONDS, _MAX_WAIT_RATIO * seconds)
        return [
            batch.cost
            for batch in set(self.under_way.values())
            if not batch.nested and batch.cost.seconds <= longest
        ]

    def place(self, asker: object, due: float, seconds: float, cores: int) -> int:
        """Join the queue for a core, or stay in it, and return the position in the queue.

        Parameters
        ----------
        asker : object
            Any hashable object that identifies the request.
        due : float
            The time at which the request would finish if it never waited, on the clock of
            ``time.monotonic``. Requests that are due earlier go first.
        seconds : float
            The estimated duration of the request's work.
        cores : int
            The number of cores.

        Returns
        -------
        int
            The position in the queue. It is 0 if a core is free for this request.
        """
        if not self.take_turns:
            return 0
        self.queue[asker] = due

        cores_claimed = len(self._costs_to_wait_for(seconds))
        for other_due in self.queue.values():
            if other_due < 0:  # the marker WAITING_FOR_MEMORY
                # A quick request that is waiting only for memory holds back all the others.
                cores_claimed += cores
            elif other_due < due:
                cores_claimed += 1
        return max(0, cores_claimed + 1 - cores)

    def has_room_for(self, cost: Cost) -> bool:
        """Return whether more work can start without exceeding ``working_bytes``.

        Parameters
        ----------
        cost : Cost
            The estimate for that work.

        Returns
        -------
        bool
            False if the work has to wait.
        """
        if math.isinf(self.working_bytes):
            return True
        costs = [*self._costs_to_wait_for(cost.seconds), cost]
        # A batch counts as at most half of the limit, so that no single batch can block all others.
        needed_bytes = sum(min(other.bytes, self.working_bytes / 2) for other in costs)
        return needed_bytes <= self.working_bytes

    def leave(self, flight: RunningBatch) -> None:
        """Stop waiting for a batch. The batch is cancelled if no other request is waiting for it.

        Parameters
        ----------
        flight : RunningBatch
            The batch, which may be running or finished.
        """
        flight.waiters -= 1
        if flight.waiters:
            return
        future = flight.future
        if future.done() and not future.cancelled() and not future.exception():
            self._record_duration(flight)
        future.cancel()  # a batch that has already started stops at its next `report` instead
        for job in flight.jobs:
            del self.under_way[job]


_ALL_CACHES: weakref.WeakSet[Cache] = weakref.WeakSet()


def _after_fork() -> None:
    """Make every cache forget its running work, because a forked child has none of the threads."""
    for cache in _ALL_CACHES:
        cache.forget_work()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _protect(value: Any) -> Any:
    """Return a version of `value` through which a caller cannot change the cached original.

    Arrays are made read-only in place. Tables, dicts and lists cannot be made read-only, so they
    are copied. A tuple or a dataclass is copied only if one of its parts had to be.
    """
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        return value
    if isinstance(value, pd.DataFrame | dict):
        return value.copy()
    if type(value) is list:
        return [_protect(item) for item in value]

    if type(value) is tuple:
        items = tuple(_protect(item) for item in value)
        # `operator.is_` tests whether each item is still the very same object.
        nothing_copied = all(map(operator.is_, items, value))
        return value if nothing_copied else items

    if is_dataclass(value) and not isinstance(value, type):
        # Iterate over a copy, because another thread may be adding a cached property.
        attributes = {name: _protect(part) for name, part in vars(value).copy().items()}
        if any(part is not getattr(value, name) for name, part in attributes.items()):
            value = copy.copy(value)
            vars(value).update(attributes)  # this works on a frozen dataclass too
    return value


def size_of(value: Any) -> int:
    """Estimate how many bytes `value` keeps alive, including the objects that it contains."""
    if isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        return int(value.base.nbytes) + _ARRAY_OVERHEAD_BYTES  # a view keeps its whole base alive
    if isinstance(value, pd.DataFrame):
        return int(value.size) * 8 + _TABLE_OVERHEAD_BYTES
    if hasattr(value, "nbytes"):
        return int(value.nbytes) + _ARRAY_OVERHEAD_BYTES

    # Treat a dataclass or a dict as the list of its values.
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    size = sys.getsizeof(value)
    if isinstance(value, list | tuple):
        size += sum(map(size_of, value))
    return size
