"""Doing a piece of work once for all the visitors who ask for it at the same time.

The engine's cache shares simulations. This module shares what comes after them: analysing a run,
drawing it, and writing its table. A result is kept only for as long as some visitor refers to it,
so sharing adds no memory.
"""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

# A waiting visitor wakes up at this interval, to show progress and to notice a changed control.
_POLL_SECONDS = 0.1


@dataclass
class _Attempt:
    """One visitor's computation, for which others may wait. `result` stays None if it fails."""

    get_fraction_done: Callable[[], float]
    ended: threading.Event = field(default_factory=threading.Event)
    result: Any = None


_LOCK = threading.Lock()
_attempts: dict[Hashable, _Attempt] = {}
_results: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def compute_once(
    key: Hashable,
    compute: Callable[[], T],
    while_waiting: Callable[[float], object] = lambda fraction_done: None,
    get_fraction_done: Callable[[], float] = lambda: 0.0,
) -> T:
    """Return the result of `compute`, or that of another visitor's call with the same `key`.

    If the other visitor's call fails or is interrupted, one of the waiting visitors makes its own.
    Each visitor therefore sees their own error message.

    Parameters
    ----------
    key : hashable
        Everything that the result depends on.
    compute : callable
        Returns an object that supports weak references. Nobody may change that object afterwards.
    while_waiting : callable, optional
        Receives the fraction that the other visitor has done. It may raise to stop waiting.
    get_fraction_done : callable, optional
        Returns the fraction of this visitor's computation that is done, for those who wait.
    """
    own_attempt = _Attempt(get_fraction_done)
    while True:
        with _LOCK:
            result = _results.get(key)
            if result is not None:
                return result
            attempt = _attempts.setdefault(key, own_attempt)
        if attempt is own_attempt:
            break
        while not attempt.ended.wait(_POLL_SECONDS):
            while_waiting(attempt.get_fraction_done())

    # The attempt keeps the result alive until every waiting visitor has woken up and taken it.
    try:
        own_attempt.result = compute()
        return own_attempt.result
    finally:
        with _LOCK:
            if own_attempt.result is not None:
                _results[key] = own_attempt.result
            del _attempts[key]
        own_attempt.ended.set()


def shared_copy(key: Hashable, value: T) -> T:
    """Return the equal object that another visitor holds under `key`, or else `value` itself."""
    with _LOCK:
        return _results.setdefault(key, value)
