"""Views that several pages offer. Each function returns the `ViewResult` of one view of a run.

In each, `result` is the experiment's result, whose summary is displayed above the chart.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import engine

from ..controls.common import WINDOW
from .engine_calls import EngineCalls, ViewResult


def moving_chain(calls: EngineCalls, result: Any) -> ViewResult:
    """Return the view of the moving chain: a film of a short time window of `result.run`."""
    fraction_of_run = calls[WINDOW] / 100  # The control gives the window's position in per cent.
    window = calls.ask("window", engine.close_up, run=result.run, at=fraction_of_run)
    table = partial(engine.motion_table, window)
    chart = partial(engine.charts.motion, window)
    return ViewResult(result, "motion", table, chart)


def energy_error(result: Any) -> ViewResult:
    """Return the view of the error in the total energy of `result.run` against time."""
    table = partial(engine.energy_table, result.run)
    chart = partial(engine.charts.energy_error, result.run)
    return ViewResult(result, "energy error", table, chart)


def strain(result: Any, run: engine.Run) -> ViewResult:
    """Return the view of the strain of `run` as a map in space and time, under `result`."""
    table = partial(engine.strain_table, run)
    chart = partial(engine.charts.strain_map, run)
    return ViewResult(result, "strain", table, chart)


def strain_film(result: Any, run: engine.Run) -> ViewResult:
    """Return the view of the strain of `run` as a film of its profile, under `result`."""
    table = partial(engine.strain_table, run)
    chart = partial(engine.charts.strain_film, run)
    return ViewResult(result, "profiles", table, chart)
