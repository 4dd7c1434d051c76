"""Scenes that several pages have. Each shows the `run` of a result."""

from functools import partial
from typing import Any

import engine

from ..controls.common import WINDOW
from .engine_calls import Bench, Scene


def moving_chain(bench: Bench, result: Any) -> Scene:
    window = bench.ask("window", engine.close_up, run=result.run, at=bench[WINDOW] / 100)
    return Scene(
        result,
        "motion",
        partial(engine.motion_table, window),
        partial(engine.charts.motion, window),
    )


def energy_error(result: Any) -> Scene:
    table = partial(engine.energy_table, result.run)
    return Scene(result, "energy error", table, partial(engine.charts.energy_error, result.run))


def strain(result: Any, run: "engine.Run") -> Scene:
    return Scene(
        result, "strain", partial(engine.strain_table, run), partial(engine.charts.strain_map, run)
    )


def strain_film(result: Any, run: "engine.Run") -> Scene:
    table = partial(engine.strain_table, run)
    return Scene(result, "profiles", table, partial(engine.charts.strain_film, run))
