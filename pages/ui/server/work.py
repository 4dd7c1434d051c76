"""What a visitor sees of the server's work: its progress, the queue, and the limits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import streamlit as st

import engine

from . import hosting, streamlit_private
from .problems import NothingMoreError


class NotCachedError(Exception):
    """It would have had to be computed."""


class LeftError(Exception):
    """Whoever asked for it has gone."""


def stop_if_left(session: str, done: float = 0.0) -> None:
    if streamlit_private.has_left(session):
        raise LeftError


class Unwatched:
    """Work for a download, which runs beside the page and was admitted when that was drawn."""

    def __init__(self, session: str) -> None:
        self._session = session

    def charge(self, seconds: float) -> None:
        stop_if_left(self._session)

    @contextmanager
    def runner(self, *request: Any) -> Iterator[engine.Runner]:
        yield engine.Runner(cache=hosting.cache(), progress=partial(stop_if_left, self._session))


class Work:
    """`bar` is the place for progress. With none, only what the cache holds is to be had.

    `command` computes the same on the visitor's machine.
    """

    def __init__(self, bar: Any) -> None:
        self._bar, self.command = bar, ""
        self._began, self._reported = time.monotonic(), 0.0
        self.trusted = False  # a preset, which is run however slow the host has turned out to be

        self._spent = 0.0  # the estimated seconds of all that this request has had computed

    def charge(self, seconds: float) -> None:
        """Admit work that no runner sees, such as finding the modes of an uneven chain."""
        if self._bar is None:
            return
        self._spent += seconds * hosting.cache().pace
        if self._spent > (most := hosting.limit().seconds):
            cost = engine.Cost(self._spent)
            self._refuse(engine.TooCostlyError(f"This would take over {most:,.0f} s.", cost))
            raise NothingMoreError
        self._report(0)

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
        limit, before = hosting.limit(), self._spent

        def approve(cost: engine.Cost) -> None:
            _approve(name, request, cost, allowance)
            self._spent = max(self._spent, before + cost.seconds)

        try:
            yield engine.Runner(
                cache=hosting.cache(),
                limit=engine.Cost(allowance * limit.seconds - before, limit.bytes),
                progress=self._report,
                queued=lambda place: self._report(0, f"Number {place} in the server's queue"),
                approve=approve,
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
        seconds = self._spent + error.cost.seconds
        factor = max(seconds / limit.seconds, error.cost.bytes / limit.bytes)
        advice = "Lower N or the run length, ask for fewer points, or lengthen the step."
        if self._spent > 1:
            advice += " The pinned run, and any that this one goes on from, count towards it."
        if seconds <= limit.seconds:  # memory follows the samples, and not the length
            advice = "Lower N, or ask for fewer points."
        st.error(
            f"{error} {advice} "
            "To run it as it is on your own machine, use the code under “Reproduce in Python”, or:",
            icon=":material/hourglass_disabled:",
        )
        raised = f"FPUTLAB_LIMIT={math.ceil(factor * hosting.scale())}"
        if "Windows" in st.context.headers.get("User-Agent", ""):
            raised = f"$env:{raised}; fputlab   # in PowerShell;"
        else:
            raised = f"{raised} fputlab   #"
        st.code(self.command or f"{raised} then use these settings there", "bash", wrap_lines=True)


def _decline(cost: engine.Cost) -> None:
    raise NotCachedError


def _approve(name: str, request: str, cost: engine.Cost, allowance: float) -> None:
    """Let a long study start only once its visitor has seen the cost and pressed the button."""
    short = cost.seconds <= allowance * hosting.ASK_FIRST_SECONDS
    approved = st.session_state.get("approved", ())
    if short or hash(request) in approved:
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
            on_click=lambda: st.session_state.update(approved=(hash(request), *approved[:15])),
        )
    raise NothingMoreError
