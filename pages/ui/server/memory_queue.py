"""The queue of requests that need much memory.

The engine's scheduler limits the memory of simulations only while they run. A page then analyses
and draws the run, which takes about as much again. A request therefore reserves its memory here
until it has finished all of that.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import engine
from engine.jobs.job import Job, total_cost
from engine.jobs.runner import QUICK

from . import hosting

# A request that needs less than this never waits.
_SMALL_REQUEST_BYTES = 6e6
# Nor does work of up to this size that takes only a moment, which would otherwise wait behind long
# studies. The classic run is estimated at 9.5 MB.
_BRIEF_WORK_BYTES = 10e6
# A waiting request wakes up at this interval, to show its position and to notice a changed control.
_POLL_SECONDS = 0.1

_CHANGED = threading.Condition()
_reserved_bytes: dict[object, float] = {}  # by request
_waiting: list[object] = []  # the requests in the queue, the oldest first


def reserve(request: object, needed_bytes: float, while_waiting: Callable[[int], object]) -> None:
    """Wait until `needed_bytes` are free, and count them as in use until `release(request)`.

    `while_waiting` receives the position in the queue, and may raise to leave the queue. A request
    that already has memory never waits for more, because two such requests could block each other.
    """
    if needed_bytes < _SMALL_REQUEST_BYTES:
        return
    available_bytes = hosting.queued_bytes()
    with _CHANGED:
        if request in _reserved_bytes:
            _reserved_bytes[request] = max(_reserved_bytes[request], needed_bytes)
            return
        _waiting.append(request)

    try:
        while True:
            with _CHANGED:
                position = _waiting.index(request) + 1
                # A request that needs more than all the memory starts when it is alone.
                used_bytes = sum(_reserved_bytes.values())
                fits = used_bytes == 0 or used_bytes + needed_bytes <= available_bytes
                if position == 1 and fits:
                    _reserved_bytes[request] = needed_bytes
                    return
                _CHANGED.wait(_POLL_SECONDS)
            while_waiting(position)
    finally:
        with _CHANGED:
            _waiting.remove(request)
            _CHANGED.notify_all()


def release(request: object) -> None:
    """Give back any memory that `request` has reserved."""
    with _CHANGED:
        _reserved_bytes.pop(request, None)
        _CHANGED.notify_all()


@dataclass(frozen=True)
class ReservingRunner(engine.Runner):
    """A runner that waits for the memory of its jobs. `request` identifies who reserves it.

    Cached jobs count too, because analysing a cached run takes as much memory as a new one.
    """

    request: object = None

    def admit(self, jobs: Sequence[Job[Any]]) -> None:
        """Refuse or approve `jobs` as every runner does, and then reserve their memory."""
        super().admit(jobs)
        cost = total_cost(set(jobs))
        is_brief = cost.seconds < QUICK and cost.bytes <= _BRIEF_WORK_BYTES
        if not is_brief:
            reserve(self.request, cost.bytes, self.queued or (lambda position: None))
