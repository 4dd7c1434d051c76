"""Computing the pages' first views in the background, while nobody is asking for anything.

It compiles their kernels too, which is most of what a first visit would wait for.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import engine

from . import hosting

QUIET_SECONDS = 2.0
_pages_running = 0
_last_page = 0.0
_LOCK, _STARTED = threading.Lock(), threading.Event()


class _VisitorError(Exception):
    """Somebody wants the processor."""


def first_views() -> list[Callable[[engine.Runner], object]]:
    """What each page asks for with no link. The quickest come first."""
    paper, heated = engine.Chain(32, 0.25), engine.Chain(48, beta=1)
    return [
        lambda runner: engine.recurrence_experiment(runner=runner),
        lambda runner: engine.lab_experiment(paper, engine.normal_mode(paper), runner=runner),
        lambda runner: engine.zabusky_deem_experiment(runner=runner),
        lambda runner: engine.map_experiment(runner=runner),
        lambda runner: engine.check_run(
            engine.example_run(), engine.Chain(16, 0.25), runner=runner
        ),
        lambda runner: engine.breaking_experiment(runner=runner),
        lambda runner: engine.scaling_experiment(runner=runner),
        lambda runner: engine.thermalization_experiment(runner=runner),
        lambda runner: engine.poincare_section(orbits=192, runner=runner),
        lambda runner: engine.saito_hirooka_experiment(runner=runner),
        lambda runner: engine.fourier_experiment(heated, seconds=10, runner=runner),
    ]


@contextmanager
def standing_aside() -> Iterator[None]:
    """While a page runs. The first page to end starts the warming, unless FPUTLAB_WARM is 0."""
    global _pages_running, _last_page
    with _LOCK:
        _pages_running += 1
    try:
        yield
    finally:
        with _LOCK:
            _pages_running, _last_page = _pages_running - 1, time.monotonic()
            if not _STARTED.is_set() and os.environ.get("FPUTLAB_WARM") != "0":
                _STARTED.set()
                threading.Thread(target=warm, name="fputlab-warming", daemon=True).start()


def _quiet() -> bool:
    return not _pages_running and time.monotonic() - _last_page > QUIET_SECONDS


def _give_way(done: float) -> None:
    if not _quiet():
        raise _VisitorError


def warm() -> None:
    """What was finished before an interruption is in the cache, and is not done again."""
    done = 0
    while True:
        time.sleep(QUIET_SECONDS / 4)
        if not _quiet():
            continue
        runner, views = engine.Runner(cache=hosting.cache(), progress=_give_way), first_views()
        with suppress(_VisitorError):
            for view in views[done:]:
                _give_way(0)
                with suppress(engine.FputError):
                    view(runner)
                done += 1
            return
