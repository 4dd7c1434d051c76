"""What all visitors share: one cache of results, and the limit on a single request."""

from __future__ import annotations

import threading
from contextlib import suppress

import streamlit as st

import engine

from . import memory

ASK_FIRST_SECONDS = 12.0  # a request estimated at more than this waits for a button
_CACHES: list[engine.Cache] = []
_LOCK = threading.Lock()


def cache() -> engine.Cache:
    """The one that all visitors share. It is made on first use, since that loads the engine."""
    with _LOCK:
        if not _CACHES:
            _CACHES.append(engine.Cache(take_turns=True))
            memory.after_imports()
        return _CACHES[0]


def scale() -> float:
    """FPUTLAB_LIMIT multiplies the limits, which are sized for a host with 690 MB.

    It is read for each request, because a change of secrets reloads no module.
    """
    with suppress(FileNotFoundError):  # reading any secret puts them all in the environment
        st.secrets.get("FPUTLAB_LIMIT")
    return engine.setting("FPUTLAB_LIMIT", 1.0)


def limit() -> engine.Cost:
    """The most that one request may cost. The cache is brought into line with it."""
    factor = scale()
    # All the pages' defaults take 19 MB of the cache.
    cache().max_bytes, cache().working_bytes = 30e6 * factor, 30e6 * factor
    engine.limit_formulas(24 * factor)
    return engine.Cost(seconds=90 * factor, bytes=80e6 * factor)
