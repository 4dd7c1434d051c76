"""What a visitor sees of the server's work: its progress, the queue, and the limits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

import engine

from . import hosting
from .problems import NothingMoreError


class NotCachedError(Exception):
    """It would have had to be computed."""


class Work:
    """`bar` is the place for progress. With none, only what the cache holds is to be had.

    `command` computes the same on the visitor's machine.
    """

    def __init__(self, bar: Any) -> None:
        self._bar, self.command = bar, ""
        self._began, self._reported = time.monotonic(), 0.0
        self.trusted = False  # a preset, which is run however slow the host has turned out to be

    def announce(self, text: str) -> None:
        self._bar.progress(0, text)
        self._reported = time.monotonic()

    @contextmanager
    def runner(
        self, name: str, request: str, preview: Callable[[Any], None] | None
    ) -> Iterator[engine.Runner]:
        if self._bar is None:
            yield engine.Runner(cache=hosting.cache(), approve=_decline)
            return
        allowance = hosting.cache().pace if self.trusted else 1
        limit = hosting.limit()
        try:
            yield engine.Runner(
                cache=hosting.cache(),
                limit=engine.Cost(allowance * limit.seconds, limit.bytes),
                progress=self._report,
                queued=lambda place: self._report(0, f"Number {place} in the server's queue"),
                approve=lambda cost: _approve(name, request, cost, allowance),
                preview=preview,
            )
        except engine.TooCostlyError as error:
            self._refuse(error)
            raise NothingMoreError from error
        finally:
            if self._reported:
                self._bar.empty()

    def _report(self, done: float, text: str | None = None) -> None:
        """Streamlit stops a script only inside its own calls, and this is the one. It is made
        sparingly, since each has the browser lay out the page again.
        """
        if (now := time.monotonic()) - max(self._began, self._reported) > (0.6 if text else 0.25):
            self._bar.progress(done, text)
            self._reported = now

    def _refuse(self, error: engine.TooCostlyError) -> None:
        limit = hosting.limit()
        factor = max(error.cost.seconds / limit.seconds, error.cost.bytes / limit.bytes)
        advice = "Lower N or the run length, ask for fewer points, or lengthen the step."
        if error.cost.seconds <= limit.seconds:  # memory follows the samples, and not the length
            advice = "Lower N, or ask for fewer points."
        st.error(
            f"{error} {advice} "
            "To run it as it is on your own machine, use the code under “Reproduce in Python”, or:",
            icon=":material/hourglass_disabled:",
        )
        raised = f"FPUTLAB_LIMIT={math.ceil(factor * hosting.scale())} fputlab"
        st.code(
            self.command or f"{raised}   # then use these settings there", "bash", wrap_lines=True
        )


def _decline(cost: engine.Cost) -> None:
    raise NotCachedError


def _approve(name: str, request: str, cost: engine.Cost, allowance: float) -> None:
    """Let a long study start only once its visitor has seen the cost and pressed the button."""
    short = cost.seconds <= allowance * hosting.ASK_FIRST_SECONDS
    if short or st.session_state.get("approved") == request:
        return
    with st.container():
        st.info(
            f"This is a longer study: up to about {cost.seconds:,.0f} seconds of one processor "
            "core, at the speed of this server. Changing any control stops it.",
            icon=":material/timer:",
        )
        st.button(
            "Run it",
            type="primary",
            key=f"run.{name}",
            on_click=lambda: st.session_state.update(approved=request),
        )
    raise NothingMoreError
