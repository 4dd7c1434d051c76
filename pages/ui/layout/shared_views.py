"""Scenes that several pages have. Each shows the `run` of a result."""

from functools import partial
from typing import Any

import engine

from ..controls.common import WINDOW
from .engine_calls import EngineCalls, ViewResult


def moving_chain(calls: EngineCalls, result: Any) -> ViewResult:
    window = calls.ask("window", engine.close_up, run=result.run, at=calls[WINDOW] / 100)
    return ViewResult(
        result,
        "motion",
        partial(engine.motion_table, window),
        partial(engine.charts.motion, window),
    )


def energy_error(result: Any) -> ViewResult:
    table = partial(engine.energy_table, result.run)
    return ViewResult(
        result, "energy error", table, partial(engine.charts.energy_error, result.run)
    )


def strain(result: Any, run: "engine.Run") -> ViewResult:
    return ViewResult(
        result, "strain", partial(engine.strain_table, run), partial(engine.charts.strain_map, run)
    )


def strain_film(result: Any, run: "engine.Run") -> ViewResult:
    table = partial(engine.strain_table, run)
    return ViewResult(result, "profiles", table, partial(engine.charts.strain_film, run))
