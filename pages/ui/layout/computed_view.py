"""Computing a view and its drawing once for all the visitors who have the same settings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..server import sharing
from ..server.work import DownloadWork, Work
from .engine_calls import EngineCalls, ViewResult

if TYPE_CHECKING:
    from engine.charts.drawings import Drawing


@dataclass(frozen=True, eq=False)
class ComputedView:
    """A view of one run. Other visitors get the same object for as long as anyone refers to it.

    Attributes
    ----------
    view_result : ViewResult
        The engine's result, with the view's table and chart.
    drawing : Drawing or None
        That chart as plain data, or None if the view shows only a table.
    record : EngineCalls
        The Python code, the notices and the settings that computing the view has recorded.
    """

    view_result: ViewResult
    drawing: Drawing | None
    record: EngineCalls


def compute_view(
    compute: Callable[[EngineCalls], ViewResult], calls: EngineCalls, work: Work, identity: str
) -> ComputedView:
    """Call a view's function `compute` with `calls`, or take the result from another visitor.

    In both cases `calls` gets the record of the engine calls. `work` shows the progress, and
    `identity` is from `Settings.identity`.
    """

    def compute_and_draw() -> ComputedView:
        """Compute the view and its drawing for this visitor."""
        view_result = compute(calls)
        drawing = view_result.drawing()
        if drawing:
            # An open page keeps its drawing, so a visitor who comes later can share that too.
            drawing = sharing.shared_copy(("drawing", identity), drawing)
        # The record makes no calls, and must not keep this visitor's page in memory.
        record = EngineCalls({}, DownloadWork(""), {})
        record.copy_record_from(calls)
        return ComputedView(view_result, drawing, record)

    computed = work.compute_once(("view", identity), compute_and_draw)
    calls.copy_record_from(computed.record)
    return computed
