"""Results by job, bounded in bytes, and the batches that are being computed now."""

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
from typing import Any

import numpy as np
import pandas as pd

from .job import Cost, Job

_REMEMBERED = 15  # batches whose speed is kept
_WORTH_TIMING = 0.01  # estimated seconds: a shorter batch is mostly overhead


@dataclass(eq=False)
class RunningBatch:
    """A batch under way. It goes on for as long as anyone is waiting for it."""

    batch: Sequence[Job[Any]]
    cost: Cost
    future: Future[Sequence[Any]] = field(init=False)
    waiters: int = 1
    fraction: float = 0.0
    began: float = field(default_factory=time.monotonic)
    alone: bool = True  # whether it has had a core to itself so far
    nested: bool = False  # whether it runs inside another batch, on that one's core

    def report(self, fraction: float) -> None:
        if not self.waiters:
            raise CancelledError
        self.fraction = fraction


class Cache:
    """Results kept for a `Runner`, the least recently used being dropped first.

    Runners that share a cache also share work under way. They never wait for work far longer than
    their own, and quick ones never wait for a core. The methods are for runners, which hold
    ``lock`` while they call them.

    Parameters
    ----------
    max_bytes : float, default 2 ** 28
        The most that the results may take.
    working_bytes : float, default math.inf
        The most memory that work under way may take. More work waits its turn.
    shared : bool, default True
        Whether several callers get the same results, whose arrays are then made read-only.
    take_turns : bool, default False
        Whether work also waits rather than have more jobs under way than there are cores.
    """

    def __init__(
        self,
        max_bytes: float = 2**28,
        working_bytes: float = math.inf,
        *,
        shared: bool = True,
        take_turns: bool = False,
    ) -> None:
        self._shared, self.take_turns = shared, take_turns
        self.max_bytes, self.working_bytes = max_bytes, working_bytes
        self.forget_work()
        _ALL.add(self)
        self.bytes = 0
        self._paces: deque[float] = deque(maxlen=_REMEMBERED)
        self._results: OrderedDict[Job[Any], tuple[Any, int]] = OrderedDict()

    def forget_work(self) -> None:
        """Drop all record of the work under way, as a forked process must."""
        self.lock = threading.Lock()
        self.under_way: dict[Job[Any], RunningBatch] = {}
        self.queue: dict[object, float] = {}  # who waits for a core, and when each falls due

    def hand_out(self, result: Any) -> Any:
        """Protect a result from its callers.

        Parameters
        ----------
        result : object
            What a job gave.

        Returns
        -------
        object
            The same, in a form by which no caller can change it for the others.
        """
        return _protected(result) if self._shared and self.max_bytes else result

    @property
    def pace(self) -> float:
        """How many times longer than its estimate work has lately taken here; at least 1.

        It stays 1 unless the runners take turns. A first run also compiles, and any can be
        disturbed, so it is one of the quicker that counts.
        """
        paces = sorted(self._paces)
        return max(1.0, paces[len(paces) // 3]) if len(paces) >= 3 else 1.0

    def _time(self, batch: RunningBatch) -> None:
        telling = batch.batch[0].predictable and batch.cost.seconds > _WORTH_TIMING
        if self.take_turns and batch.alone and telling:
            self._paces.append((time.monotonic() - batch.began) / batch.cost.seconds)

    def __contains__(self, job: Job[Any]) -> bool:
        return job in self._results

    def __getitem__(self, job: Job[Any]) -> Any:
        self._results.move_to_end(job)
        return self._results[job][0]

    def __setitem__(self, job: Job[Any], result: Any) -> None:
        if not self.max_bytes or job.is_task or job in self._results:
            return
        size = size_of(job) + size_of(result)
        if size <= self.max_bytes:
            self._results[job] = result, size
            self.bytes += size
        while self.bytes > self.max_bytes:
            self.bytes -= self._results.popitem(last=False)[1][1]

    def _ahead_of(self, seconds: float) -> list[Cost]:
        longest = max(0.5, 5 * seconds)
        on_a_core = (batch for batch in set(self.under_way.values()) if not batch.nested)
        return [batch.cost for batch in on_a_core if batch.cost.seconds <= longest]

    def place(self, asker: object, due: float, seconds: float, cores: int) -> int:
        """Join the queue for a core, or stay in it.

        Parameters
        ----------
        asker : object
            Whatever stands for the request.
        due : float
            When it would end if it never waited, on the clock of ``time.monotonic``.
        seconds : float
            Its estimated work.
        cores : int
            How many cores there are.

        Returns
        -------
        int
            Its place in the queue. At 0 a core is free.
        """
        if not self.take_turns:
            return 0
        self.queue[asker] = due
        # One that is quick, and waits only for memory, holds back all the others.
        before = sum(cores if other < 0 else other < due for other in self.queue.values())
        return max(0, before + len(self._ahead_of(seconds)) + 1 - cores)

    def has_room_for(self, cost: Cost) -> bool:
        """Whether more work can start without passing ``working_bytes``.

        Parameters
        ----------
        cost : Cost
            That work's estimate.

        Returns
        -------
        bool
            False if it has to wait.
        """
        if math.isinf(self.working_bytes):
            return True
        ahead = self._ahead_of(cost.seconds)
        # No batch counts for more than half of the room, so that none can take it all.
        needed = sum(min(each.bytes, self.working_bytes / 2) for each in (*ahead, cost))
        return needed <= self.working_bytes

    def leave(self, flight: RunningBatch) -> None:
        """Stop waiting for a batch, which cancels it if nobody else does.

        Parameters
        ----------
        flight : RunningBatch
            The batch under way.
        """
        flight.waiters -= 1
        if not flight.waiters:
            if (
                flight.future.done()
                and not flight.future.cancelled()
                and not flight.future.exception()
            ):
                self._time(flight)
            flight.future.cancel()
            for job in flight.batch:
                del self.under_way[job]


_ALL: weakref.WeakSet[Cache] = weakref.WeakSet()


def _after_fork() -> None:
    """A forked child has none of the threads that were at work."""
    for cache in _ALL:
        cache.forget_work()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _protected(value: Any) -> Any:
    """Arrays are made read-only. Tables and lists, which cannot be, are copied."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, pd.DataFrame | dict):
        return value.copy()
    elif type(value) in (list, tuple):
        items = list(map(_protected, value))
        same = all(map(operator.is_, items, value))
        if type(value) is list:
            return items
        return value if same else tuple(items)
    elif is_dataclass(value) and not isinstance(value, type):
        parts = {name: _protected(part) for name, part in vars(value).copy().items()}
        if any(part is not getattr(value, name) for name, part in parts.items()):
            value = copy.copy(value)
            vars(value).update(parts)
    return value


def size_of(value: Any) -> int:
    """Estimate how many bytes `value` keeps alive."""
    if isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        return int(value.base.nbytes) + 128
    if isinstance(value, pd.DataFrame):
        return int(value.size) * 8 + 4096
    if hasattr(value, "nbytes"):
        return int(value.nbytes) + 128
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    inner = sum(map(size_of, value)) if isinstance(value, list | tuple) else 0
    return sys.getsizeof(value) + inner
