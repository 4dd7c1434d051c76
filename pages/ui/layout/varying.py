"""Running one view over a range of one setting, and drawing the study that results.

To save memory, the study keeps only the summary, the numbers and a "still" of each run. A still is
a drawing that has been thinned so that dozens of them can be kept.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import streamlit as st

import engine
from engine.charts.drawings import split_caption
from engine.charts.lab.variation import holding, labels, notes
from engine.charts.stills import Flipbook
from engine.charts.web_page import RunSlider, WebPage

from ..controls.plans import Plan
from . import chart_display
from .engine_calls import EngineCalls, ViewResult
from .snippet import Statement, write_vary_code

if TYPE_CHECKING:
    from engine.charts.drawings import Drawing, Still

# One click on Vary proposes 17 points, and fewer if they would take long. Each entry is a number
# of points and the most estimated seconds of one core that it may cost. Nine points are the fewest
# that make a good graph, so they are allowed twelve seconds on each of two cores.
_MAX_SECONDS_BY_POINTS = {17: 6.0, 9: 24.0, 5: 12.0}
# The number of points if even five would take too long.
_FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Point(engine.Result):
    """What a study keeps of one run, besides the summary and numbers of every `Result`.

    Attributes
    ----------
    verdict : str
        The run's verdict, or "" if its experiment has none.
    still : Still or None
        The run's thinned drawing, if its chart has such a form.
    code : list of Statement
        The Python statements that compute the run.
    """

    verdict: str
    still: Still | None
    code: list[Statement]


class TooManyPointsError(Exception):
    """The signal that a proposed plan would take too long, and that `smaller_plan` replaces it."""

    def __init__(self, smaller_plan: Plan) -> None:
        """Store the plan with fewer points."""
        super().__init__(smaller_plan)
        self.smaller_plan = smaller_plan


class _PointWork:
    """The provider of runners for one point of a study: every engine call gets the same runner."""

    def __init__(self, runner: engine.Runner) -> None:
        """Store the runner that `engine.vary` has created for this point of the study."""
        self._runner = runner

    def charge(self, seconds: float) -> None:
        """Add a computation that uses no runner, of these estimated `seconds`, to the study."""
        if seconds and self._runner.approve:
            self._runner.approve(engine.Cost(seconds))

    @contextmanager
    def runner(self, *unused: object) -> Iterator[engine.Runner]:
        """Yield this point's runner, whichever engine call asks for it."""
        yield self._runner


def run_study(
    calls: EngineCalls,
    compute_view: Callable[[EngineCalls], ViewResult],
    plan: Plan,
    preview: Callable[[Any], None],
    *,
    is_proposed: bool,
) -> engine.Variation:
    """Compute a view at each value of one setting. All runs together count as one request.

    Parameters
    ----------
    calls : EngineCalls
        Holds the page's values, its uploaded files and the provider of its runners.
    compute_view : callable
        The view's function, which computes one run.
    plan : Plan
        The setting that is varied, and its values.
    preview : callable
        Receives the study so far while the runs continue.
    is_proposed : bool
        Whether the app chose the plan after a click on "Vary", and the visitor has not edited it.

    Raises
    ------
    TooManyPointsError
        If a proposed plan would take too long. The error holds a plan with fewer points.
    """
    values = dict(calls.values)
    files = dict(calls.files)
    notices_on_page = set(calls.notices)

    def compute_point(runner: engine.Runner, **setting: Any) -> Point:
        """Compute the view with one `setting` changed, and return what the study keeps of it."""
        point_calls = EngineCalls(values | setting, _PointWork(runner), files)
        view_result = compute_view(point_calls)
        result = view_result.result
        drawing = view_result.drawing()
        # A notice that the page already shows is no reason to doubt this run.
        new_notices = [notice for notice in point_calls.notices if notice not in notices_on_page]
        return Point(
            summary=result.summary,
            cautions=[*result.cautions, *new_notices],
            figures=result.figures,
            numbers=result.numbers,
            settings=result.settings,
            verdict=getattr(result, "verdict", ""),
            # A still is the run's chart, thinned so that dozens fit in memory.
            still=drawing.still() if drawing else None,
            code=point_calls.snippet.statements_up_to(result),
        )

    with calls.work.runner("study", f"{plan}{values}", preview) as runner:

        def approve(cost: engine.Cost) -> None:
            """Let a quick proposed plan start at once. Give any other the page's usual approval."""
            if is_proposed:
                _raise_if_too_many_points(plan, cost.seconds)
                if _affordable_point_counts(plan, cost.seconds):
                    return
            if runner.approve:
                runner.approve(cost)

        try:
            return engine.vary(
                compute_point, plan.key, plan.values(), runner=replace(runner, approve=approve)
            )
        except engine.TooCostlyError as error:
            # The study is over the server's limit, but fewer points may be within it.
            if is_proposed:
                _raise_if_too_many_points(plan, error.cost.seconds)
            raise


def _affordable_point_counts(plan: Plan, seconds: float) -> list[int]:
    """List the standard numbers of points (17, 9, 5) that are quick enough to run on one click.

    `seconds` is the estimated time of all the points of `plan`.

    `plan` is the range of a parameter study, and each point is one run. The "Vary" button starts
    such a study without asking for confirmation.
    """
    seconds_per_point = seconds / plan.points
    return [
        points
        for points, max_seconds in _MAX_SECONDS_BY_POINTS.items()
        if points * seconds_per_point <= max_seconds
    ]


def _raise_if_too_many_points(plan: Plan, seconds: float) -> None:
    """Raise `TooManyPointsError` with a smaller plan, if `plan` is too slow to run on one click.

    `seconds` is the estimated time of all the points of `plan`.

    `plan` is the range that the "Vary" button proposed for a parameter study, and each point is one
    run.
    """
    points = max(_affordable_point_counts(plan, seconds), default=_FEWEST_POINTS)
    # A plan that is within the shortest of the time limits keeps its points, however many.
    is_quick = seconds <= min(_MAX_SECONDS_BY_POINTS.values())
    if points < plan.points and not is_quick:
        raise TooManyPointsError(replace(plan, points=points))


def write_code(study: engine.Variation) -> str:
    """Write the Python code that computes the same study, or "" if none of its runs succeeded."""
    values = study.table[study.name].tolist()
    # A point is what the study keeps of one run. It is None if that run was refused.
    statements_by_value = {
        value: point.code for value, point in zip(values, study.results, strict=True) if point
    }
    return write_vary_code(study.name, values, statements_by_value)


def graph_drawing(study: engine.Variation, plan: Plan, marked_run: int | None = None) -> Drawing:
    """Return the graph of the study's measured quantity against the varied setting.

    The x axis covers the whole range of `plan`, so it stays fixed while points are being added.
    `marked_run` is the index of the run whose point is highlighted.
    """
    drawing: Any = engine.charts.variation.drawing(study, log=plan.log)
    x_axis = holding(drawing.x, plan.values())
    return replace(drawing, x=x_axis, marked=marked_run)


def _choose_drawings(study: engine.Variation, plan: Plan, selected_run: int) -> list[Drawing]:
    """Return the study's graph, and the drawing of all its runs that shows one at a time.

    Both start at the run with the index `selected_run`. `plan` gives the range of the graph.
    """
    # A point is the record of one run, or None if it was refused. Its still is its thinned chart,
    # and the flipbook shows one still at a time.
    stills = [point.still if point else None for point in study.results]
    run_caption = next((still.caption for still in stills if still), "")
    graph = graph_drawing(study, plan, selected_run)
    flipbook = Flipbook(run_caption, stills, labels(study), selected_run)
    # Omit a blank chart. If both are blank, keep the graph, which then says why.
    return [drawing for drawing in (graph, flipbook) if not drawing.why_blank()] or [graph]


def _joint_caption(drawings: list[Drawing]) -> str:
    """Join the first sentence of each caption. The rest may describe clicks on a single run."""
    return " ".join(f"{split_caption(drawing.caption)[0]}." for drawing in drawings)


def show_charts(study: engine.Variation, plan: Plan, selected_run: int, *, large: bool) -> str:
    """Display the study's graph and the chart of one run side by side, and return their caption.

    The second chart holds every run, so the browser can switch between them. It starts at the index
    `selected_run`. `plan` gives the range of the graph, and `large` selects fonts for a projector.
    """
    drawings = _choose_drawings(study, plan, selected_run)
    with st.container(horizontal=True, wrap=False, height="stretch", key="varied"):
        for drawing in drawings:
            chart_display.show_drawing(drawing, large=large)
    return _joint_caption(drawings)


def build_web_page(
    study: engine.Variation,
    plan: Plan,
    find_selected_run: Callable[[], int],
    settings: str,
    page: WebPage,
) -> WebPage:
    """Add a study's answer, its two charts, their slider and its data to a saved `page`.

    `find_selected_run` returns the index at which the visitor has left the slider.
    """
    selected_run = find_selected_run()
    drawings = _choose_drawings(study, plan, selected_run)
    return replace(
        page,
        summary=study.summary,
        cautions=study.cautions,
        figures=study.figures,
        charts=[drawing.chart() for drawing in drawings],
        caption=_joint_caption(drawings),
        settings=settings,
        table=study.table,
        run_slider=RunSlider(labels(study), notes(study), selected_run),
    )
