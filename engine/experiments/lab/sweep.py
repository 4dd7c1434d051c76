"""A general sweep: one tidy row for each point of any grid of parameters."""

import hashlib
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.studies import Checkpoint, Row, run_study
from ...accuracy.tolerances import FULL_RETURN
from ...analysis.power import settling_time
from ...analysis.search import search_from
from ...docstrings import documented
from ...dynamics.budgets import site_steps_in
from ...dynamics.integration import Progress, resolve_step
from ...errors import ParameterError, as_list, integer, memory_limit, positive, quote
from ...files.sources import Target
from ...formatting import sentences
from ...jobs.job import NO_LIMIT, Cost, TooCostlyError
from ...jobs.runner import Runner
from ...model.modes import part_energies, shares
from ...results.comparing import settings_line
from ...verdicts import LabVerdict, RecurrenceVerdict
from .point_jobs import DrivenPointJob, PointJob
from .points import OPTIONAL, PATTERNS, Point

# A saved row that lacks a column is run again only if that takes less than this.
_SUPPLEMENT_SITE_STEPS = site_steps_in(0.5)


def _job(point: Point) -> PointJob:
    try:
        return _job_for(point)
    except ParameterError as error:
        own = {x: value for x, value in vars(point).items() if value != getattr(Point, x)}
        raise ParameterError(f"{error} This is at the point {settings_line(own)}.") from None


def _job_for(point: Point) -> PointJob:
    chain, start = point.chain(), point.start()
    dt = resolve_step(point.method, point.dt, chain, start=start)
    if chain.driven:
        length = settling_time(chain, start) if point.t_end is None else point.t_end
        return DrivenPointJob(
            chain, start, positive("t_end", length), point.method, dt, point.dt is None
        )
    if point.t_end is None:
        t_end = search_from(chain, start, point.method, dt).t_end
    else:
        t_end = point.t_end
    return PointJob(
        chain,
        start,
        positive("t_end", t_end),
        point.method,
        dt,
        automatic_step=point.dt is None,
        automatic_length=point.t_end is None,
    )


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

    A point that escapes or does not recur is a row that says so. A point with no `dt` gets the
    step that `recurrence_experiment` chooses for its method, and its row records that step.

    Parameters
    ----------
    points : sequence of Point
        The runs, as `grid` makes them.
    {executor, progress, checkpoint, resume}

    Returns
    -------
    DataFrame
        A row per point: its settings, then recurrence_time, recurrence_periods, returned, n_eff,
        equipartition_time, energy_error, escaped_at, status, verdict and cautions.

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
    table = run_study(
        list(zip(points, settings, jobs, strict=True)),
        jobs,
        Checks(),  # each row has checks of its own
        Runner(executor, progress=progress, limit=NO_LIMIT),
        row=lambda point, measured: _whole_row(*point, measured),
        conclude=lambda checks, table, _: table,
        checkpoint=Checkpoint(
            checkpoint, resume, values | {"the list of points": _digest(settings)}, _supplement
        ),
    )
    if points:
        return _for_a_spreadsheet(table, settings)
    return table


def _supplement(job: PointJob, saved: Row) -> PointJob | None:
    """Return the job that completes a row of an earlier release, if that is needed and quick.

    It keeps the default step, at which those releases computed every row.
    """
    complete = "cautions" in saved and ("verdict" in saved or _evident_verdict(job, saved))
    if complete or job.stepping_site_steps(samples=0) > _SUPPLEMENT_SITE_STEPS:
        return None
    return replace(job, automatic_step=False)


def _evident_verdict(job: PointJob, saved: Row) -> str | None:
    """Return the verdict of a row that was saved without one, if its other columns settle it."""
    chain = job.chain
    if chain.driven:
        return saved["status"]
    if chain.no_modes:
        return LabVerdict.NO_MODES
    first_share = shares(part_energies(chain, job.start.u, job.start.p)).max()
    if not first_share:
        return RecurrenceVerdict.NO_ENERGY
    if chain.harmonic:
        return RecurrenceVerdict.NEVER_LEAVES
    if math.isnan(saved["recurrence_time"]):
        return None
    if saved["returned"] >= FULL_RETURN * first_share:
        return RecurrenceVerdict.RECURS
    return RecurrenceVerdict.PARTIAL


def _whole_row(point: Point, given: Row, job: PointJob, measured: Row) -> Row:
    """Put the settings that were really used before what was measured."""
    row: Row = given | {"t_end": job.t_end, "dt": job.dt} | measured
    if given["alpha"] and not job.chain.alpha:  # the default, on springs that have no α
        row["alpha"] = 0.0

    # The verdict and the cautions come last. A row of an earlier release may lack them.
    verdict = row.pop("verdict", None) or _evident_verdict(job, measured)
    cautions = row.pop("cautions", "An earlier version computed this row, unchecked.")
    row["verdict"] = verdict or RecurrenceVerdict.CANNOT_TELL
    row["cautions"] = sentences(cautions, point.unused())
    return row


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
