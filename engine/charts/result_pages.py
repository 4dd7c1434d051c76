"""The saved web page of a result or a study, for `charts.save`."""

from dataclasses import replace
from typing import Any

from ..experiments.lab.vary import Variation
from ..results.comparing import settings_of
from ..results.labels import describe_settings
from .drawings import Drawing
from .lab.variation import labels, notes, variation
from .plotting import each_run, main_chart, plot, tidy_table
from .web_page import RunSlider, WebPage

_LOCAL_APP = "http://localhost:8501"

# The question of each page of the app, and the charts whose results belong to that page.
_PAGES = {
    "recurrence": ("Does the energy come back?", "recurrence report_figure"),
    "solitons": (
        "Why does the energy come back?",
        "snapshots field_map both_kinds_of_mode _plot_launch continuum",
    ),
    "thermalization": (
        "Does the chain reach equipartition?",
        "thermalization threshold exponents equilibrium_times averages",
    ),
    "scaling": (
        "How does the recurrence time depend on the chain?",
        "time_against_size quartic_collapse poincare_times",
    ),
    "zabusky_deem": ("Does the shortest wave recur too?", "highest_mode periods"),
    "saito_hirooka": ("Does the chain reach equilibrium?", "correlation force_sweep induction"),
    "discrete": (
        "Does recurrence survive discrete time, and discrete states?",
        "map_lattice map_times boxes box_ball_periods",
    ),
    "chaos": (
        "Where does order end?",
        "section parting breather zigzag_map zigzag_thresholds chaotic_share exponent "
        "lyapunov_spectrum",
    ),
    "heat": ("How does the chain carry heat?", "temperature_profile conductivity sound"),
    "check": ("Is my own simulation right?", "theirs_over_ours"),
}
_LAB_QUESTION = "What does this chain do?"


def page_of(result: Any, link: str | None) -> WebPage:
    """Return the page of a run, a result or a study. By default it links to the local app."""
    drawing = plot.drawing(result)  # This raises the error for anything that cannot be drawn.
    topic, question = _find_topic(result)
    is_table = not hasattr(result, "to_frame")  # a plain DataFrame, such as a sweep's
    page = WebPage(
        question=question,
        summary=getattr(result, "summary", ""),
        # In a sweep's table, `cautions` is a column, which goes in the download.
        cautions=() if is_table else getattr(result, "cautions", ()),
        figures=getattr(result, "figures", ()),
        caption=drawing.caption,
        settings=describe_settings(settings_of(result)),
        table=result if hasattr(result, "columns") else tidy_table(result),
        link=link or f"{_LOCAL_APP}/{topic}",
    )
    if not isinstance(result, Variation):
        return replace(page, charts=[drawing.chart()])

    graph: Any = variation.drawing(result)
    drawings: list[Drawing] = [replace(graph, marked=0)]
    if all(run is None or main_chart(run) for run in result.results):
        drawings += [x for x in [each_run.drawing(result)] if not x.why_blank()]
    slider = RunSlider(labels(result), notes(result))
    return replace(page, charts=[each.chart() for each in drawings], run_slider=slider)


def _find_topic(result: Any) -> tuple[str, str]:
    """Return the name and the question of the app's page for a result, or for a study's runs."""
    if isinstance(result, Variation):
        result = next((run for run in result.results if run is not None), None)
    draw = main_chart(result)
    for topic, (question, chart_names) in _PAGES.items():
        if draw and draw.__name__ in chart_names.split():
            return topic, question
    return "lab", _LAB_QUESTION
