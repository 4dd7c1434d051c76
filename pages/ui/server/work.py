"""Running engine calls on the shared server, with a progress bar, a queue and limits.

A request is all that one rerun of a page computes. `Work` provides the runners for a request that
the visitor is watching, and `DownloadWork` provides them for a download.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import streamlit as st

import engine

from . import hosting, sharing, streamlit_private
from .problems import NothingMoreError

if TYPE_CHECKING:
    from streamlit.delta_generator import DeltaGenerator

T = TypeVar("T")

# The shortest times between two updates of the progress bar, without and with a text (chosen
# empirically). Each update makes the browser lay out the page again.
_PROGRESS_INTERVAL_SECONDS = 0.25
_TEXT_INTERVAL_SECONDS = 0.6
# A visitor's session remembers this many earlier clicks on "Run it", besides the latest one.
_EARLIER_APPROVALS_KEPT = 15


class NotCachedError(Exception):
    """The error for a result that had to come from the cache, and is not there."""


class VisitorLeftError(Exception):
    """An exception that stops a computation because its visitor has disconnected."""


def stop_if_left(session: str, fraction_done: float = 0.0) -> None:
    """Raise `VisitorLeftError` if the visitor with this session id has disconnected.

    `fraction_done` is ignored. It lets this function serve as a runner's progress callback.
    """
    if streamlit_private.has_left(session):
        raise VisitorLeftError


class DownloadWork:
    """The provider of runners for a download, which is computed outside the page's script.

    There is no progress bar. There is also no limit, because the same computation was already
    admitted when the page was drawn. The caller releases the memory that the runners reserve.
    """

    def __init__(self, session: str) -> None:
        """Store the session id of the visitor who asked for the download."""
        self._session = session

    def charge(self, seconds: float) -> None:
        """Allow a computation of any estimated `seconds`, unless the visitor has disconnected."""
        stop_if_left(self._session)

    @contextmanager
    def runner(self, *unused: object) -> Iterator[engine.Runner]:
        """Yield a runner that uses the shared cache, and stops if the visitor disconnects."""
        check_visitor = partial(stop_if_left, self._session)
        yield _make_runner(progress=check_visitor, queued=check_visitor)


def _make_runner(**options: Any) -> engine.Runner:
    """Return a runner with the shared cache, which reserves memory for the current thread."""
    from .memory_queue import ReservingRunner  # Imported here, because it loads the engine.

    return ReservingRunner(cache=hosting.cache(), request=threading.get_ident(), **options)


@contextmanager
def releasing_memory() -> Iterator[None]:
    """Give back, after the ``with`` block, the memory that this thread's runners reserve."""
    from .memory_queue import release  # Imported here, because it loads the engine.

    try:
        yield
    finally:
        release(threading.get_ident())


class Work:
    """The provider of runners for one rerun of a page. It shows progress and enforces the limit.

    Parameters
    ----------
    progress_slot : Streamlit placeholder or None
        Where the progress bar is drawn. With None, nothing is computed: the runners return cached
        results, and raise `NotCachedError` for any other.

    Attributes
    ----------
    command : str
        The shell command that computes the same result on the visitor's own machine, or "". It is
        displayed if the request is refused.
    is_preset : bool
        Whether the request is one of the page's presets. A preset runs however slow the server is.
    """

    def __init__(self, progress_slot: DeltaGenerator | None) -> None:
        """Start a request on which no time has been spent yet."""
        self._progress_slot = progress_slot
        self.command = ""
        self.is_preset = False
        self._start_time = time.monotonic()
        self._last_update_time = 0.0  # of the progress bar
        self._is_bar_shown = False
        self._fraction_done = 0.0  # of the current engine call, for visitors who wait for it
        self._seconds_spent = 0.0  # the estimated cost of all that this request has computed

    def charge(self, seconds: float) -> None:
        """Count a computation that uses no runner towards the limit, and refuse it if it is over.

        An example is finding the modes of a non-uniform chain. `seconds` is the estimated time. A
        refusal displays its reason and raises `NothingMoreError`.
        """
        # Without a progress bar, this object only reads cached results, and has no limit.
        if self._progress_slot is None:
            return
        # `pace` is the measured ratio of real to estimated time on this server.
        self._seconds_spent += seconds * hosting.cache().pace
        max_seconds = hosting.limit().seconds
        if self._seconds_spent > max_seconds:
            message = f"This would take over {max_seconds:,.0f} s."
            self._show_refusal(engine.TooCostlyError(message, engine.Cost(self._seconds_spent)))
            raise NothingMoreError
        self._show_progress(0)

    def announce(self, text: str) -> None:
        """Show an empty progress bar with `text` immediately."""
        assert self._progress_slot is not None
        self._progress_slot.progress(0, text)
        self._is_bar_shown = True
        self._last_update_time = time.monotonic()

    def compute_once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Call `compute`, unless another visitor is computing or showing the result named `key`.

        All of a page's large computations go through this method. The memory that their runners
        reserve is given back when `compute` returns, so a waiting visitor never holds any.
        """

        def compute_and_release() -> T:
            """Call `compute`, and then give back its memory."""
            with releasing_memory():
                return compute()

        def while_waiting(fraction_done: float) -> None:
            """Show the other visitor's progress, unless only cached results are wanted."""
            if self._progress_slot is None:
                raise NotCachedError
            self._show_progress(fraction_done)

        result = sharing.compute_once(
            key, compute_and_release, while_waiting, lambda: self._fraction_done
        )
        self._clear_progress()
        return result

    @contextmanager
    def runner(
        self, name: str, request: str, preview: Callable[[Any], None] | None
    ) -> Iterator[engine.Runner]:
        """Yield the runner for one engine call, with the shared cache and the remaining limit.

        Parameters
        ----------
        name : str
            A name for the call that is unique on the page. It keys the "Run it" button.
        request : str
            Text that identifies the call and its arguments, so that a click on "Run it" approves
            only this call.
        preview : callable or None
            Receives partial results while the computation continues.

        Raises
        ------
        NothingMoreError
            If the call is over the limit or needs a click first. The page then already says so.
        """
        # Without a progress bar, this object may only read cached results.
        if self._progress_slot is None:
            yield engine.Runner(cache=hosting.cache(), approve=_refuse_to_compute)
            return

        # Estimates are multiplied by `pace`, the measured slowness of this server. Multiplying the
        # time limits by the same factor lets a preset run on any server.
        time_factor = 1.0
        if self.is_preset:
            time_factor = hosting.cache().pace
        limit = hosting.limit()
        seconds_before = self._seconds_spent

        def approve(cost: engine.Cost) -> None:
            """Ask the visitor to confirm `cost` if it is high, and count it towards the limit."""
            _require_confirmation(name, request, cost, time_factor)
            # One call may give several estimates. Only the largest counts.
            self._seconds_spent = max(self._seconds_spent, seconds_before + cost.seconds)

        def show_queue_position(queue_position: int) -> None:
            """Tell the visitor where the call is in the server's queue."""
            self._show_progress(0, f"Number {queue_position} in the server's queue")

        try:
            yield _make_runner(
                limit=engine.Cost(time_factor * limit.seconds - seconds_before, limit.bytes),
                progress=self._show_progress,
                queued=show_queue_position,
                approve=approve,
                preview=preview,
            )
        except engine.TooCostlyError as error:
            self._show_refusal(error)
            raise NothingMoreError from error
        finally:
            self._clear_progress()

    def _clear_progress(self) -> None:
        """Remove the progress bar, if it is on the page."""
        if self._progress_slot is not None and self._is_bar_shown:
            self._progress_slot.empty()
            self._is_bar_shown = False

    def _show_progress(self, fraction_done: float, text: str | None = None) -> None:
        """Update the progress bar, unless the request began or the bar was updated a moment ago.

        Streamlit can interrupt a script only inside a Streamlit call. This update is therefore also
        where a computation stops when the visitor changes a control.
        """
        assert self._progress_slot is not None
        self._fraction_done = fraction_done
        interval = _TEXT_INTERVAL_SECONDS if text else _PROGRESS_INTERVAL_SECONDS
        now = time.monotonic()
        if now - max(self._start_time, self._last_update_time) > interval:
            self._progress_slot.progress(fraction_done, text)
            self._is_bar_shown = True
            self._last_update_time = now

    def _show_refusal(self, error: engine.TooCostlyError) -> None:
        """Explain that the request is over the server's limit, and show how to run it locally."""
        limit = hosting.limit()
        total_seconds = self._seconds_spent + error.cost.seconds

        if total_seconds <= limit.seconds:
            # Only the memory is over the limit. It depends on the samples, not on the run length.
            advice = "Lower N, or ask for fewer points."
        else:
            advice = "Lower N or the run length, ask for fewer points, or lengthen the step."
            # Mention the request's other runs only if they took a noticeable time, over a second.
            if self._seconds_spent > 1:
                advice += " The pinned run, and any runs that this one continues, count too."
        st.error(
            f"{error} {advice} "
            "To run it as it is on your own machine, use the code under “Reproduce in Python”, or:",
            icon=":material/hourglass_disabled:",
        )

        # If the page has no equivalent command, suggest the app itself with a high enough limit.
        times_over_limit = max(total_seconds / limit.seconds, error.cost.bytes / limit.bytes)
        app_command = _command_to_start_app(math.ceil(times_over_limit * hosting.limit_factor()))
        st.code(self.command or app_command, "bash", wrap_lines=True)


def _command_to_start_app(limit_factor: int) -> str:
    """Write the command, for the visitor's shell, that starts the app with multiplied limits."""
    assignment = f"FPUTLAB_LIMIT={limit_factor}"
    if "Windows" in st.context.headers.get("User-Agent", ""):
        return f"$env:{assignment}; fputlab   # in PowerShell; then use these settings there"
    return f"{assignment} fputlab   # then use these settings there"


def _refuse_to_compute(cost: engine.Cost) -> None:
    """Raise `NotCachedError`. As a runner's `approve` callback, this allows only cached results."""
    raise NotCachedError


def _require_confirmation(name: str, request: str, cost: engine.Cost, time_factor: float) -> None:
    """Stop the page before a long computation, until the visitor has clicked "Run it".

    Parameters
    ----------
    name : str
        A name for the engine call that is unique on the page. It keys the button.
    request : str
        Text that identifies the call and its arguments. The session remembers it after the click.
    cost : engine.Cost
        The estimated cost of the call.
    time_factor : float
        Multiplies the time up to which a computation starts without a click.
    """
    is_short = cost.seconds <= time_factor * hosting.ASK_FIRST_SECONDS
    approved_hashes = st.session_state.get("approved", ())
    if is_short or hash(request) in approved_hashes:
        return

    def remember_approval() -> None:
        """Record in the session that the visitor has approved this request."""
        earlier_hashes = approved_hashes[:_EARLIER_APPROVALS_KEPT]
        st.session_state.update(approved=(hash(request), *earlier_hashes))

    with st.container():
        st.info(
            f"This is a longer study: up to about {cost.seconds:,.0f} seconds of one processor "
            "core, at the speed of this server. Changing any control stops it.",
            icon=":material/timer:",
        )
        st.button("Run it", type="primary", key=f"run.{name}", on_click=remember_approval)
    raise NothingMoreError
