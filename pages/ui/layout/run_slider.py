"""The slider that chooses one run while a setting is varied. `static/slider.js` is its script.

The charts follow the slider in the browser. When the slider is released, it tells the server its
position, which then goes into the page's link.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import streamlit as st

import engine
from engine.charts.lab.variation import labels, notes

from ..controls.params import Number
from ..controls.plans import SLIDER, PlanParam
from ..controls.settings import Settings


class Runs(NamedTuple):
    """For each run of a study: the varied setting's value, its label, and the run's summary."""

    values: list[Any]
    labels: list[str]
    notes: list[str]


def list_runs(study: engine.Variation) -> Runs:
    """Return what the slider needs to know about the runs of `study`."""
    return Runs(study.table[study.name].tolist(), labels(study), notes(study))


def find_selected_run(settings: Settings, varied: Number, values: list[Any]) -> int:
    """Return the index of the value that is closest to the slider's position.

    Until the visitor moves the slider, its position is the page's own value of `varied`.
    """
    position = settings.values[SLIDER.key]
    if position is None:
        position = settings.values[varied.key]
    if not isinstance(position, int | float):  # It is a list, a formula, or "automatic".
        return 0
    return min(range(len(values)), key=lambda index: abs(values[index] - position))


@cache
def _read_sources() -> dict[str, Any]:
    """Return the JavaScript and the HTML of the slider component, under "js" and "html"."""
    static_folder = Path(__file__).parents[1] / "static"
    return {
        "js": (static_folder / "slider.js").read_text(encoding="utf-8"),
        "html": (static_folder / "slider.html").read_text(encoding="utf-8"),
    }


@st.fragment
def draw(settings: Settings, vary: PlanParam, varied: Number, runs: Runs) -> None:
    """Draw the slider over the `runs` of the setting `varied`. `vary` holds the page's plan.

    This is a fragment, so that moving the slider changes the link without drawing the charts again.
    """
    key = f"{settings.name}.run"

    def read_value(message: str) -> Any:
        """Return the value of the run whose index the browser sent, or None if it is invalid."""
        index = st.session_state[key].get(message)
        if isinstance(index, int) and 0 <= index < len(runs.values):
            return runs.values[index]
        return None

    def on_move() -> None:
        """Put the slider's position in the link."""
        settings.update({SLIDER.key: read_value("moved")})
        settings.sync()

    def on_use() -> None:
        """Set the varied setting to the value at the slider, and stop varying."""
        value = read_value("use")
        if value is not None:
            settings.update({varied.key: value} | vary.stopped())

    if settings.values[vary.key] is None:  # "Use this value" was clicked, so the page changes.
        st.rerun()
    data = {
        "name": varied.label,
        "labels": runs.labels,
        "notes": runs.notes,
        "first": find_selected_run(settings, varied, runs.values),
    }
    mount = st.components.v2.component("slider", isolate_styles=False, **_read_sources())
    mount(key=key, data=data, on_use_change=on_use, on_moved_change=on_move)
