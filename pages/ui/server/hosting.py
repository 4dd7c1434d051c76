"""The cache of results that all visitors share, and the limit on the cost of one request.

The limits are sized for the smallest hosted machine, which has 690 MB of memory. The setting
FPUTLAB_LIMIT multiplies all of them.
"""

from __future__ import annotations

import threading
from contextlib import suppress

import streamlit as st

import engine

from . import memory

# A request that is estimated to take longer than this starts only after a click on "Run it".
ASK_FIRST_SECONDS = 12.0

# The most estimated time and memory that one request may need.
_REQUEST_SECONDS = 90
_REQUEST_BYTES = 80e6
# The size of the cache. The default views of all the pages together take 19 MB.
_CACHE_BYTES = 30e6
# The memory for all computations that are in progress. Further computations wait in a queue.
_WORKING_BYTES = 30e6
# The memory for all requests that are simulating, analysing or drawing a large run.
_QUEUED_BYTES = 80e6
# The number of kernels that may be compiled for typed formulas. Compiled code is never freed.
_FORMULA_KERNELS = 24

_CACHES: list[engine.Cache] = []  # empty until first use, and then holds the one shared cache
_LOCK = threading.Lock()


def cache() -> engine.Cache:
    """Return the cache of results that all visitors share.

    The cache is created on first use, because creating it imports the engine, which is slow.
    """
    with _LOCK:
        if not _CACHES:
            _CACHES.append(engine.Cache(take_turns=True))
            memory.after_imports()
        return _CACHES[0]


def limit_factor() -> float:
    """Return the setting FPUTLAB_LIMIT, which multiplies the server's limits. The default is 1.

    The setting is read for each request, because Streamlit does not reload modules when the app's
    secrets change.
    """
    # Reading any secret makes Streamlit copy all secrets into the environment variables.
    with suppress(FileNotFoundError):
        st.secrets.get("FPUTLAB_LIMIT")
    return engine.setting("FPUTLAB_LIMIT", 1.0)


def queued_bytes() -> float:
    """Return the memory that large requests may reserve together. Further requests wait."""
    return _QUEUED_BYTES * engine.setting("FPUTLAB_LIMIT", 1.0)


def limit() -> engine.Cost:
    """Return the most estimated seconds and bytes that one request may cost.

    This also applies the current FPUTLAB_LIMIT to the size of the shared cache and to the number of
    kernels that may be compiled for typed formulas.
    """
    factor = limit_factor()
    shared_cache = cache()
    shared_cache.max_bytes = _CACHE_BYTES * factor
    shared_cache.working_bytes = _WORKING_BYTES * factor
    engine.limit_formulas(_FORMULA_KERNELS * factor)
    return engine.Cost(seconds=_REQUEST_SECONDS * factor, bytes=_REQUEST_BYTES * factor)
