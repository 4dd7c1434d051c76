"""Does recurrence survive discrete time, and discrete states?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..analysis.chaos import step_jacobian
from ..analysis.fits import PowerLaw, fit_power_law
from ..analysis.recurrence import Recurrence
from ..analysis.solitons import find_solitons
from ..analysis.theory import breaking_time
from ..dynamics.box_ball import (
    box_ball_history,
    box_ball_period,
    box_ball_solitons,
    random_box_ball,
)
from ..dynamics.integration import Progress, converged_step
from ..dynamics.run import Run
from ..errors import number, positive, whole
from ..jobs.job import Cost, Job
from ..jobs.runner import Runner
from ..model.chain import Chain
from ..model.starts import normal_mode
from .breaking import FORMED, Field, field_of
from .search import Outcome, Search, search_from
from .tables import grid_table

MAP_STEPS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.88, 0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96)


def _delay(step: float) -> float:
    """The map's dispersion is the chain's times 1 − h², which stretches T_R by this much."""
    return 1 / math.sqrt(1 - step * step)


def _searches(n: int, amplitude: float, step: float, *, keep: bool = False) -> list[Search]:
    """For the map, and for the chain in continuous time."""
    chain = Chain(whole("n", n, 4), 0.25)
    start = normal_mode(chain, 1, positive("amplitude", amplitude))
    flow = search_from(chain, start, "rkn6", converged_step(chain, start))
    t_end = (flow.first_look or 0) * _delay(number("step", step, 0.001, 0.999))
    return [Search(chain, start, t_end, "leapfrog", step, keep=keep), flow]


@dataclass(frozen=True, eq=False)
class MapResult:
    recurrence: Recurrence | None
    flow_time: float | None  # of the chain in continuous time
    predicted_time: float | None  # flow_time/√(1 − h²)
    determinant: float  # of one step's Jacobian, half-way through the run
    solitons: int  # at `FORMED` breaking times
    run: Run = field(repr=False)
    field: Field = field(repr=False)


def _map_views(outcome: Outcome) -> tuple[Run, Field, float]:
    run = outcome.kept_run
    jacobian = step_jacobian(run.chain, run.state(len(run.t) // 2), run.dt)
    return run, field_of(outcome), float(np.linalg.det(jacobian))


def map_experiment(
    n: int = 32, amplitude: float = 1.0, step: float = 0.7, *, runner: Runner | None = None
) -> MapResult:
    """Leapfrog at a long `step` h, taken as a coupled map lattice in its own right (α = 1/4)."""
    lattice, flow = _searches(n, amplitude, step, keep=True)
    jobs: list[Job[Any]] = [lattice.then(_map_views), flow]
    (run, waves, determinant), chain = (runner or Runner()).run(jobs)
    formed = np.abs(waves.t - FORMED * breaking_time(run.chain, amplitude)).argmin()
    return MapResult(
        waves.recurrence,
        chain.first and chain.time,
        chain.first and chain.time * _delay(step),
        determinant,
        len(find_solitons(waves.w[formed], 1, 0.05)[0]),
        run,
        waves,
    )


@dataclass(frozen=True, eq=False)
class MapSweep:
    dies_at: float | None  # the shortest of the steps with no recurrence
    size_fit: PowerLaw | None  # against M = N + 1, if there is one step and several sizes
    table: pd.DataFrame  # n, step, time, returned, predicted_time, energy_error, status


def map_sweep(
    sizes: Sequence[int] = (32,),
    steps: Sequence[float] = MAP_STEPS,
    amplitude: float = 1.0,
    *,
    runner: Runner | None = None,
) -> MapSweep:
    """The map's recurrence at every size and step."""
    points = [(n, step) for n in sizes for step in steps]
    results = (runner or Runner()).run([j for n, h in points for j in _searches(n, amplitude, h)])
    rows = [
        (n, h, found.time, found.fraction, flow.time * _delay(h), found.energy_error, found.status)
        for (n, h), found, flow in zip(points, results[::2], results[1::2], strict=True)
    ]
    columns = ["n", "step", "time", "returned", "predicted_time", "energy_error", "status"]
    table = pd.DataFrame(rows, columns=columns)
    dead = table.loc[table["time"].isna(), "step"]
    fit = fit_power_law(table["n"] + 1, table["time"]) if len(steps) == 1 else None
    return MapSweep(float(dead.min()) if len(dead) else None, fit, table)


@dataclass(frozen=True, eq=False)
class BoxBallResult:
    period: int
    solitons: list[int]
    last_solitons: list[int]  # found afresh from the last step shown
    stepped_period: int | None  # found by stepping, if the period is short enough for that
    log10_states: float  # how many rows have as many boxes and balls
    history: NDArray[np.int8] = field(repr=False)

    def table(self) -> pd.DataFrame:
        """A row per step and box: step, box, ball."""
        steps, boxes = self.history.shape
        return grid_table(
            ("step", np.arange(steps)), ("box", np.arange(1, boxes + 1)), ball=self.history
        )


def box_ball_experiment(row: str, steps: int = 40) -> BoxBallResult:
    """The exact period of `row`, its solitons, and its first `steps` steps."""
    period, history, stepped = box_ball_period(row), box_ball_history(row, steps), None
    if period <= 3000:
        back = (box_ball_history(row, period)[1:] == history[0]).all(axis=1)
        stepped = int(back.argmax()) + 1 if back.any() else None
    last = box_ball_solitons("".join(map(str, history[-1])))
    states = math.log10(math.comb(len(row), row.count("1")))
    return BoxBallResult(period, box_ball_solitons(row), last, stepped, states, history)


@dataclass(frozen=True)
class _Periods(Job[list[float]]):
    boxes: int
    filling: float
    starts: int

    def cost(self, count: int = 1) -> Cost:
        return Cost(self.starts * (5e-4 + 2e-5 * self.boxes), 100 * self.boxes)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[list[float]]:
        rows = (random_box_ball(self.boxes, self.filling, seed) for seed in range(self.starts))
        return [[math.log10(box_ball_period(row)) for row in rows]]


def box_ball_scaling(
    sizes: Sequence[int] = (10, 20, 30, 50, 70, 100, 150, 200, 300, 500),
    filling: float = 0.3,
    starts: int = 21,
    *,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """Periods of random rows. A row per size and start: boxes, seed, log10_period."""
    jobs = [
        _Periods(whole("boxes", size, 1), filling, whole("starts", starts, 1)) for size in sizes
    ]
    periods = (runner or Runner()).run(jobs)
    return grid_table(("boxes", sizes), ("seed", np.arange(starts)), log10_period=periods)
