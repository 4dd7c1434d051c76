"""Many calls of an experiment as one request: priced first, and then run side by side."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from typing import Generic, TypeVar

from .job import NO_LIMIT, Cost, TooCostlyError
from .machines import cores
from .runner import HEARTBEAT, QUICK, Runner

T = TypeVar("T")
Call = Callable[[Runner], T]


class _PricedError(Exception):
    """Stops a call at the first work that it asks for. Its argument is that work's `Cost`."""


def _name_the_price(cost: Cost) -> None:
    raise _PricedError(cost)


@cache
def _turns() -> ThreadPoolExecutor:
    """Quick calls never wait in the cache's queue. Here those of all requests take turns."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="fputlab-calls")


class Calls(Generic[T]):
    """Each of `calls` takes a runner, and does its work through that. `done` is by index."""

    def __init__(self, calls: Sequence[Call[T]], runner: Runner) -> None:
        self._calls, self._runner = calls, runner
        self._quiet = replace(runner, progress=None, approve=None, preview=None, queued=None)
        self._costs: dict[int, Cost] = {}
        self._fractions: dict[int, float] = {}
        self._stopped = threading.Event()
        self.done: dict[int, T] = {}

    def complete(self, draft: Callable[[], object]) -> list[T]:
        """Return every call's result, in order. `draft` makes a preview from those `done`."""
        if self._runner.limit or self._runner.approve:
            self._price()
            self._admit()
        most = cores()
        own = ThreadPoolExecutor(most, thread_name_prefix="fputlab-call")
        waiting = deque(index for index in range(len(self._calls)) if index not in self.done)
        running: dict[Future[T], int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < most:
                    index = waiting.popleft()
                    threads = _turns() if self._is_quick(index) else own
                    running[threads.submit(self._call, index)] = index
                finished = wait(running, HEARTBEAT, FIRST_COMPLETED).done
                for future in finished:
                    self.done[running.pop(future)] = future.result()
                self._report()
                if finished and (waiting or running):
                    self._runner.show(draft)
        finally:
            self._stopped.set()
            for future in running:
                future.cancel()
            own.shutdown(wait=False)
        return [self.done[index] for index in range(len(self._calls))]

    def _price(self) -> None:
        """Begin each call, to learn what its first stage costs. One that is cached gets done."""
        for index, call in enumerate(self._calls):
            try:
                probe = replace(self._quiet, limit=NO_LIMIT, approve=_name_the_price)
                self.done[index] = call(probe)
            except _PricedError as priced:
                self._costs[index] = priced.args[0]
            self._report()

    @property
    def _seconds(self) -> float:
        return sum(cost.seconds for cost in self._costs.values())

    def _admit(self) -> None:
        if not self._costs:
            return
        limit = self._runner.limit
        total = Cost(self._seconds, max(cost.bytes for cost in self._costs.values()))
        if limit and total.exceeds(limit):
            raise TooCostlyError(
                f"These {len(self._calls)} runs would take about {total.seconds:,.0f} s, and up "
                f"to {total.bytes / 1e6:,.0f} MB each; the limit is {limit.seconds:,.0f} s and "
                f"{limit.bytes / 1e6:,.0f} MB.",
                total,
            )
        if self._runner.approve:
            self._runner.approve(total)

    def _is_quick(self, index: int) -> bool:
        cost = self._costs.get(index, NO_LIMIT)
        # A call that itself makes many would wait for ever for the thread that it is on.
        nested = threading.current_thread().name.startswith("fputlab-call")
        return self._runner.cache.take_turns and cost.seconds < QUICK and not nested

    def _call(self, index: int) -> T:
        def progress(fraction: float) -> None:
            if self._stopped.is_set():
                raise CancelledError
            self._fractions[index] = fraction

        limit = self._runner.limit
        if limit and math.isfinite(limit.seconds):
            # Later stages were not priced, so each call gets its share of the time to spare.
            spare = (limit.seconds - self._seconds) / len(self._costs)
            limit = Cost(self._costs[index].seconds + spare, limit.bytes)
        return self._calls[index](replace(self._quiet, progress=progress, limit=limit))

    def _report(self) -> None:
        if self._runner.progress:
            partly = sum(x for index, x in self._fractions.copy().items() if index not in self.done)
            self._runner.progress((len(self.done) + partly) / len(self._calls))
