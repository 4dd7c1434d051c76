"""A view, run over a range of one setting. Of each run only its words and a still are kept."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st

import engine
from engine.charts.lab.variation import holding, labels, notes
from engine.charts.stills import Flipbook

from ..controls.params import Number
from ..controls.plans import Plan
from . import answer
from .engine_calls import EngineCalls, ViewResult
from .snippet import Statement, over_values

# One click on Vary proposes 17 points, and fewer if they would take long. Each entry is a number
# of points and the most estimated seconds of one core that it may cost. Nine points are the fewest
# that make a graph, so they are allowed twelve seconds on each of two cores.
_PATIENCE = {17: 6.0, 9: 24.0, 5: 12.0}
_FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Point(engine.Result):
    verdict: str
    still: Any
    code: list[Statement]


class TooManyPointsError(Exception):
    """Its argument is the plan with fewer."""


class _OnePoint:
    """Gives all the engine calls of one scene the runner that `engine.vary` has for it."""

    def __init__(self, runner: engine.Runner) -> None:
        self._runner = runner

    def charge(self, seconds: float) -> None:
        if seconds and self._runner.approve:
            self._runner.approve(engine.Cost(seconds))

    @contextmanager
    def runner(self, *request: Any) -> Iterator[engine.Runner]:
        yield self._runner


def study(
    calls: EngineCalls,
    scene_of: Callable[[EngineCalls], ViewResult],
    plan: Plan,
    preview: Callable[[Any], None],
    *,
    proposed: bool,
) -> engine.Variation:
    """Run the plan as one request. One that we `proposed` is cut down if it is dear."""
    values, files = dict(calls.values), dict(calls.files)

    def point(runner: engine.Runner, **setting: Any) -> Point:
        own = EngineCalls(values | setting, _OnePoint(runner), files)
        scene = scene_of(own)
        result, drawing = scene.result, scene.drawing()
        return Point(
            summary=result.summary,
            cautions=[*result.cautions, *own.notices],
            figures=result.figures,
            numbers=result.numbers,
            settings=result.settings,
            verdict=getattr(result, "verdict", ""),
            still=drawing.still() if drawing else None,
            code=own.snippet.up_to(result),
        )

    def within_patience(seconds: float) -> bool:
        """Raise if a proposed plan needs fewer points; else say whether the click covers it."""
        if not proposed:
            return False
        seconds_per_point = seconds / plan.points
        affordable = [n for n, most in _PATIENCE.items() if n * seconds_per_point <= most]
        points = max(affordable, default=_FEWEST_POINTS)
        if points < plan.points and seconds > min(_PATIENCE.values()):
            raise TooManyPointsError(replace(plan, points=points))
        return bool(affordable)

    with calls.work.runner("study", f"{plan}{values}", preview) as runner:

        def approve(cost: engine.Cost) -> None:
            if not within_patience(cost.seconds) and runner.approve:
                runner.approve(cost)

        try:
            return engine.vary(
                point, plan.key, plan.values(), runner=replace(runner, approve=approve)
            )
        except engine.TooCostlyError as error:
            within_patience(error.cost.seconds)
            raise


def code(found: engine.Variation) -> str:
    """Write the statements that make the same study in Python."""
    values = found.table[found.name].tolist()
    done = {value: x.code for value, x in zip(values, found.results, strict=True) if x}
    return over_values(found.name, values, done)


def graph(found: engine.Variation, plan: Plan, marked: int | None = None) -> Any:
    """Draw it over the plan's whole range, so that the axis holds still while points come in."""
    drawing: Any = engine.charts.variation.drawing(found, log=plan.log)
    return replace(drawing, x=holding(drawing.x, plan.values()), marked=marked)


def nearest(found: engine.Variation, value: Any) -> int:
    """Return the number of the run whose value is closest to the page's own."""
    values = found.table[found.name]
    if not isinstance(value, int | float):
        return 0
    return int((values - value).abs().argmin())


def pictures(found: engine.Variation, plan: Plan, first: int, *, large: bool) -> str:
    """Draw the graph, and beside it the runs' own chart. Returns their caption."""
    stills = [point.still if point else None for point in found.results]
    own = next((each.caption for each in stills if each), "")
    drawings = [graph(found, plan, first), Flipbook(own, stills, labels(found), first)]
    drawings = [each for each in drawings if not each.why_blank()] or drawings[:1]
    with st.container(horizontal=True, wrap=False, height="stretch", key="varied"):
        for drawing in drawings:
            answer.picture(drawing, large=large)
    # The rest of a run's caption may speak of clicks, which a still does not take.
    return " ".join(f"{each.caption.partition('. ')[0].rstrip('.')}." for each in drawings)


@cache
def _sources() -> dict[str, Any]:
    files = {kind: Path(__file__).parents[1] / f"static/slider.{kind}" for kind in ("js", "html")}
    return {kind: file.read_text(encoding="utf-8") for kind, file in files.items()}


def slider(
    found: engine.Variation, number: Number, first: int, use: Callable[[Any], None], key: str
) -> None:
    """Draw the slider that both charts follow. `use` gets the value that the visitor takes."""
    values = found.table[found.name].tolist()

    def used() -> None:
        run = st.session_state[key].get("use")
        if isinstance(run, int) and 0 <= run < len(values):
            use(values[run])

    data = {"name": number.label, "labels": labels(found), "notes": notes(found), "first": first}
    mount = st.components.v2.component("slider", isolate_styles=False, **_sources())
    mount(key=key, data=data, on_use_change=used)
