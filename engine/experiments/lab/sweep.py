"""A general sweep: one tidy row for each point of any grid of parameters."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.studies import Row, study_rows
from ...accuracy.twice import Pair, by_name, jobs_in, twice
from ...analysis.equipartition import EQUIPARTITION, crossing_time, effective_modes
from ...analysis.power import power_of, settling_time
from ...analysis.search import Outcome, most_samples, search_from, search_within
from ...docstrings import documented
from ...dynamics.integration import Progress, resolve_step
from ...dynamics.run import Run, stop_status
from ...errors import ParameterError, as_list, integer, memory_limit, positive, quote
from ...files.sources import Target
from ...formatting import sentences
from ...jobs.averages import Averages, AveragingJob
from ...jobs.job import NO_LIMIT, ChainJob, Cost, TooCostlyError
from ...jobs.runner import Runner, runner_on_this_thread
from ...jobs.simulate import SimulationJob
from ...model.modes import part_energies
from ...results.comparing import settings_line
from ..common.recurrence import check_recurrence
from .points import OPTIONAL, PATTERNS, Point
from .shaken import check_power


@dataclass(frozen=True)
class _PointJob(ChainJob[Row]):
    """Averages over the whole run, in shared lanes; and a densely sampled look for a recurrence."""

    def _averaging(self) -> AveragingJob:
        times = min(100, most_samples(self.chain) // 10 + 2)
        return AveragingJob(
            self.chain, self.start, self.t_end, self.method, self.dt, part_energies, times
        )

    def cost(self, count: int = 1) -> Cost:
        both = twice(self._averaging(), averages=True)
        return both.asked.cost(count) + both.converged.cost(count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        requests = {
            "averages": [twice(job._averaging(), averages=True) for job in batch],
            "returns": [
                twice(search_within(job.chain, job.start, job.t_end, job.method, job.dt))
                for job in batch
            ],
        }
        got = by_name(requests, runner_on_this_thread(progress).run(list(jobs_in(requests))))
        return list(map(_row, batch, got.averages, got.returns))


@dataclass(frozen=True)
class _DrivenPointJob(_PointJob):
    """The power that goes in and gets through, in place of what does not apply."""

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        samples = most_samples(self.chain) // 4 + 2
        jobs = [SimulationJob(x.chain, x.start, x.t_end, x.method, x.dt, samples) for x in batch]
        requests = {"runs": [twice(job) for job in jobs]}
        return list(
            map(
                _driven_row,
                by_name(
                    requests, runner_on_this_thread(progress).run(list(jobs_in(requests)))
                ).runs,
            )
        )


def _driven_row(runs: Pair[Run]) -> Row:
    run, checks = runs.asked, Checks(runs.asked.method, runs.asked.dt)
    checks.run(run.chain, run)
    power = None if run.stopped_at else power_of(run)
    if power and not runs.converged.stopped_at:
        check_power(checks, runs.map(power_of))
    empty = "recurrence_time", "recurrence_periods", "returned", "n_eff", "equipartition_time"
    return dict.fromkeys(empty, math.nan) | {
        "energy_error": run.energy_error,
        "escaped_at": run.escaped_at or math.nan,
        "power_in": power.into if power else math.nan,
        "transmitted": power.far if power else math.nan,
        "status": power.status if power else run.outcome,
        "cautions": sentences(*checks.cautions),
    }


def _row(job: _PointJob, averages: Pair[Averages], outcomes: Pair[Outcome]) -> Row:
    run, found = averages.asked, outcomes.asked
    n_eff, equipartition = _sharing(run)
    return {
        "recurrence_time": found.time,
        "recurrence_periods": found.first.periods if found.first else math.nan,
        "returned": found.fraction,
        "n_eff": n_eff,
        "equipartition_time": math.nan if equipartition is None else equipartition,
        "energy_error": run.energy_error,
        "escaped_at": run.escaped_at or math.nan,
        "status": stop_status(run.escaped_at, run.blew_up_at, job.chain) or found.status,
        "cautions": _cautions(job, averages, outcomes),
    }


def _sharing(run: Averages) -> tuple[float, float | None]:
    """n_eff at the end, and when it first reached equipartition."""
    n_eff = effective_modes(run.mean)
    return float(n_eff[-1]), crossing_time(run.t, n_eff, EQUIPARTITION * run.mean.shape[1])


def _cautions(job: _PointJob, averages: Pair[Averages], outcomes: Pair[Outcome]) -> str:
    run, again = averages.asked, averages.converged
    checks = Checks(job.method, job.dt)
    checks.run(job.chain, run)
    if not run.blew_up_at:
        if outcomes.asked.first or outcomes.converged.first:
            check_recurrence(checks, job.chain, outcomes)
        checks.compare("the time of escape", run.escaped_at, again.escaped_at)
    if not (run.stopped_at or again.stopped_at):
        names = "the number of modes that share the energy", "the equipartition time"
        for name, asked, converged in zip(names, _sharing(run), _sharing(again), strict=True):
            checks.compare(name, asked, converged)
    if job.chain.no_modes:
        sites = f"{job.chain.no_modes} Here n_eff counts sites."
    else:
        sites = None
    apart = None
    if broke := outcomes.asked.broke:
        apart = f"The chain comes apart at t = {broke.time:.2g}, so its modes mean nothing."
    return sentences(*checks.cautions, sites, apart)


def _job(point: Point) -> _PointJob:
    try:
        return _job_for(point)
    except ParameterError as error:
        own = {x: value for x, value in vars(point).items() if value != getattr(Point, x)}
        raise ParameterError(f"{error} This is at the point {settings_line(own)}.") from None


def _job_for(point: Point) -> _PointJob:
    chain, start = point.chain(), point.start()
    dt = resolve_step(point.method, point.dt, chain, start=start)
    if chain.driven:
        length = settling_time(chain, start) if point.t_end is None else point.t_end
        return _DrivenPointJob(chain, start, positive("t_end", length), point.method, dt)
    if point.t_end is None:
        t_end = search_from(chain, start, point.method, dt).t_end
    else:
        t_end = point.t_end
    return _PointJob(chain, start, positive("t_end", t_end), point.method, dt)


def _digest(settings: list[Row]) -> str:
    """Hash the list of points, in the form that checkpoints have had since version 1."""
    parts = (", ".join(f"{name}={value!r}" for name, value in each.items()) for each in settings)
    text = ", ".join(f"Point({part})" for part in parts)
    return hashlib.sha256(f"[{text}]".encode()).hexdigest()[:8]


@documented
def sweep(
    points: Iterable[Point],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    checkpoint: Target | None = None,
    resume: bool = False,
) -> pd.DataFrame:
    """Run many points, and give one tidy row for each.

    A point that escapes or does not recur is a row that says so.

    Parameters
    ----------
    points : sequence of Point
        The runs, as `grid` makes them.
    {executor, progress, checkpoint, resume}

    Returns
    -------
    DataFrame
        A row per point: its settings, then recurrence_time, recurrence_periods, returned, n_eff,
        equipartition_time, energy_error, escaped_at, status and cautions.

    Raises
    ------
    {ParameterError, TooCostlyError, FileError}

    Examples
    --------
    >>> engine.sweep(engine.grid(n=[8, 16]))["status"].tolist()
    ['recurs', 'recurs']
    """
    points = list(as_list(points))
    if odd := [point for point in points if not isinstance(point, Point)]:
        raise ParameterError(f"points must be a list of engine.Point, and {quote(odd[0])} is none.")
    needed = 16 * sum(integer("n", point.n, 1) for point in points)
    if needed > memory_limit():
        raise TooCostlyError(
            f"The starts of these {len(points):,} points would take {needed / 1e6:,.0f} MB, over "
            f"the limit of {memory_limit() / 1e6:,.0f} MB. Split the sweep, or take larger "
            "steps in n.",
            Cost(bytes=needed),
        )
    for point in sorted(points, key=lambda point: point.n)[-1:]:
        _job(point)  # the one most likely to be refused
    unset = {x for x, usual in OPTIONAL.items() if all(getattr(p, x) == usual for p in points)}
    names = [field.name for field in fields(Point) if field.name not in unset]
    jobs, settings = list(map(_job, points)), [{x: getattr(p, x) for x in names} for p in points]
    values: Row = {name: list(dict.fromkeys(each[name] for each in settings)) for name in names}
    rows = study_rows(
        jobs,
        Runner(executor, progress=progress, limit=NO_LIMIT),
        checkpoint=checkpoint,
        resume=resume,
        settings=values | {"the list of points": _digest(settings)},
        # A version 1 row has no cautions. Its checks are made now, unless that takes long.
        incomplete=lambda job, row: "cautions" not in row and job.cost().seconds < 1,
    )
    table = pd.DataFrame(map(_whole_row, points, settings, jobs, rows))
    if points:
        return _for_a_spreadsheet(table, settings)
    return table


def _whole_row(point: Point, given: Row, job: _PointJob, found: Row) -> Row:
    """Put the settings that were really used before what was found."""
    used = {"t_end": job.t_end, "dt": job.dt}
    if given["alpha"] and not job.chain.alpha:  # the default, on springs that have no α
        used["alpha"] = 0.0
    cautions = found.get("cautions", "An earlier version computed this row, unchecked.")
    return given | used | found | {"cautions": sentences(cautions, point.unused())}


def _for_a_spreadsheet(table: pd.DataFrame, settings: list[Row]) -> pd.DataFrame:
    """Write patterns and formulas as text that a spreadsheet leaves alone."""

    def bracketed(value: Any) -> Any:
        signed = isinstance(value, str) and value.strip()[:1] in ("+", "-")
        return f"({value})" if signed else value

    for name in settings[0]:
        if name in PATTERNS and any(isinstance(each[name], tuple) for each in settings):
            table[name] = [str(np.asarray(each[name]).tolist()) for each in settings]
        elif name in ("potential", "onsite", "force", "wall"):
            table[name] = table[name].map(bracketed)
    return table.astype({"energy": float, "seed": "Int64"})
