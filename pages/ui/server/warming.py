"""Warming the cache: computing each page's default view in the background while the server is idle.

This also compiles the kernels that those views need, which is most of the wait on a first visit.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import engine

from . import hosting

# The server counts as idle once no page has run for this long (chosen empirically).
QUIET_SECONDS = 2.0

_pages_running = 0  # the number of page scripts that are running now, for all visitors
_last_page_end = 0.0  # the `time.monotonic()` at which a page script last finished
_LOCK = threading.Lock()
_WARMING_STARTED = threading.Event()


class _ServerBusyError(Exception):
    """An exception that interrupts the warming because a visitor needs the processor."""


def first_views() -> list[Callable[[engine.Runner], object]]:
    """List the engine calls that the pages make at their default settings, the quickest first.

    Each item is a function that makes one call with the runner that it is given.
    """
    lab_chain = engine.Chain(32, 0.25)
    heat_chain = engine.Chain(48, beta=1)
    return [
        lambda runner: engine.recurrence_experiment(runner=runner),
        lambda runner: engine.lab_experiment(
            lab_chain, engine.normal_mode(lab_chain), runner=runner
        ),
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
        lambda runner: engine.fourier_experiment(heat_chain, seconds=10, runner=runner),
    ]


@contextmanager
def paused() -> Iterator[None]:
    """Pause the background warming of the cache while a page runs inside the ``with`` block.

    The first page to finish starts the warming thread, unless the environment variable
    FPUTLAB_WARM is 0.
    """
    global _pages_running, _last_page_end
    with _LOCK:
        _pages_running += 1
    try:
        yield
    finally:
        with _LOCK:
            _pages_running -= 1
            _last_page_end = time.monotonic()
            if not _WARMING_STARTED.is_set() and os.environ.get("FPUTLAB_WARM") != "0":
                _WARMING_STARTED.set()
                threading.Thread(target=warm, name="fputlab-warming", daemon=True).start()


def _server_is_idle() -> bool:
    """Return whether no page is running, and none has run in the last `QUIET_SECONDS`.

    Only then are the pages' default views computed in the background, to fill the cache.
    """
    return _pages_running == 0 and time.monotonic() - _last_page_end > QUIET_SECONDS


def _stop_if_busy(fraction_done: float) -> None:
    """Interrupt the background warming with `_ServerBusyError` if a visitor is using the server.

    `fraction_done` is ignored. It lets this function serve as a runner's progress callback.
    """
    if not _server_is_idle():
        raise _ServerBusyError


def warm() -> None:
    """Compute every page's default view into the shared cache, working only while the server idles.

    After an interruption by a visitor, the work resumes at the view that was interrupted.
    """
    views_done = 0
    while True:
        time.sleep(QUIET_SECONDS / 4)
        if not _server_is_idle():
            continue
        runner = engine.Runner(cache=hosting.cache(), progress=_stop_if_busy)
        views = first_views()
        with suppress(_ServerBusyError):
            for compute_view in views[views_done:]:
                _stop_if_busy(0)
                with suppress(engine.FputError):
                    compute_view(runner)
                views_done += 1
            return
