"""Run a list of points, and return a table with one row for each.

`points` defines the points, and `point_jobs` computes their rows. This module turns points into
jobs, assembles the table, and completes the rows of checkpoints that earlier releases saved.
"""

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

# The budget for computing again a saved row that lacks a column: about half a second of work.
_SUPPLEMENT_SITE_STEPS = site_steps_in(0.5)
# The memory that a start takes for each site: u and p, as 8-byte floats.
_START_BYTES_PER_SITE = 16
# The settings that can hold a formula.
_FORMULA_SETTINGS = ("potential", "onsite", "force", "wall")


def _make_job(point: Point) -> PointJob:
    """Return the job that computes a point's row. If a setting is invalid, name the point.

    A point holds the settings of one run of the sweep. The error message identifies it by those
    settings that differ from the defaults.
    """
    try:
        return _build_job(point)
    except ParameterError as error:
        non_default = {
            name: value for name, value in vars(point).items() if value != getattr(Point, name)
        }
        point_text = settings_line(non_default)
        raise ParameterError(f"{error} This is at the point {point_text}.") from None


def _build_job(point: Point) -> PointJob:
    """Build a point's chain, start and job, with a first guess for any missing step or length.

    A point holds the settings of one run of the sweep, and its job computes one row of the table.
    By default, a driven chain runs until it has settled, and any other for long enough to recur.
    """
    chain = point.chain()
    start = point.start()
    dt = resolve_step(point.method, point.dt, chain, start=start)

    if point.t_end is not None:
        t_end = point.t_end
    elif chain.driven:
        t_end = settling_time(chain, start)
    else:
        t_end = search_from(chain, start, point.method, dt).t_end
    t_end = positive("t_end", t_end)

    automatic_step = point.dt is None
    if chain.driven:
        return DrivenPointJob(chain, start, t_end, point.method, dt, automatic_step=automatic_step)
    return PointJob(
        chain,
        start,
        t_end,
        point.method,
        dt,
        automatic_step=automatic_step,
        automatic_length=point.t_end is None,
    )


def _hash_points(point_settings: list[Row]) -> str:
    """Return a short hash of the settings of all points, by which a checkpoint recognizes them.

    The hashed text must not change, because checkpoints have stored this hash since version 1.
    """
    point_texts = []
    for settings in point_settings:
        arguments = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        point_texts.append(f"Point({arguments})")
    text = f"[{', '.join(point_texts)}]"
    return hashlib.sha256(text.encode()).hexdigest()[:8]


@documented
def sweep(
    points: Iterable[Point],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    checkpoint: Target | None = None,
    resume: bool = False,
) -> pd.DataFrame:
    """Run many points, and return a table with one row for each.

    A point that escapes or does not recur still gets a row, whose status says what happened. A
    point with no `dt` gets the step that `recurrence_experiment` chooses for its method, and its
    row records that step.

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
    _validate_points(points)
    jobs = [_make_job(point) for point in points]

    names = _choose_setting_columns(points)
    point_settings = [{name: getattr(point, name) for name in names} for point in points]

    # A checkpoint can be resumed only by the same sweep. It stores the distinct values of each
    # setting, and a hash of the whole list of points.
    sweep_settings: Row = {}
    for name in names:
        sweep_settings[name] = list(dict.fromkeys(settings[name] for settings in point_settings))
    sweep_settings["the list of points"] = _hash_points(point_settings)

    table = run_study(
        list(zip(points, point_settings, jobs, strict=True)),
        jobs,
        Checks(),  # stays empty, because each row has its own checks
        Runner(executor, progress=progress, limit=NO_LIMIT),
        row=lambda entry, measured: _assemble_row(*entry, measured),
        conclude=lambda checks, table, _: table,
        checkpoint=Checkpoint(checkpoint, resume, sweep_settings, _make_job_to_complete_row),
    )
    if points:
        return _format_for_spreadsheet(table, point_settings)
    return table


def _validate_points(points: list[Point]) -> None:
    """Raise an error early if an item is not a `Point`, or if the sweep is too large to set up.

    A `Point` holds the settings of one run of the sweep.
    """
    for point in points:
        if not isinstance(point, Point):
            raise ParameterError(
                f"points must be a list of engine.Point, and {quote(point)} is none."
            )

    # The starts of all points are in memory at the same time.
    total_sites = sum(integer("n", point.n, 1) for point in points)
    needed_bytes = _START_BYTES_PER_SITE * total_sites
    if needed_bytes > memory_limit():
        raise TooCostlyError(
            f"The starts of these {len(points):,} points would take {needed_bytes / 1e6:,.0f} MB, "
            f"over the limit of {memory_limit() / 1e6:,.0f} MB. Split the sweep, or take larger "
            "steps in n.",
            Cost(bytes=needed_bytes),
        )

    # The longest chain is the most likely to be refused, so try to make its job first.
    if points:
        longest = sorted(points, key=lambda point: point.n)[-1]
        _make_job(longest)


def _choose_setting_columns(points: list[Point]) -> list[str]:
    """Return the names of the settings to tabulate, without optional ones that no point sets.

    A `Point` holds the settings of one run. `OPTIONAL` maps the rarely used settings to their
    defaults. Omitting them keeps the table of a simple sweep narrow.
    """
    unset_names = set()
    for name, default in OPTIONAL.items():
        if all(getattr(point, name) == default for point in points):
            unset_names.add(name)
    return [field.name for field in fields(Point) if field.name not in unset_names]


def _make_job_to_complete_row(job: PointJob, saved_row: Row) -> PointJob | None:
    """Return a job that computes again a checkpoint's row that lacks its verdict or cautions.

    Earlier releases saved rows without those columns. The result is None if `saved_row` is complete
    or if `job`, the job of the same point, would take too long.
    """
    # A missing verdict needs no new run if it follows from the other columns.
    if "cautions" in saved_row and ("verdict" in saved_row or _infer_verdict(job, saved_row)):
        return None
    # Work is counted in site-steps (sites × time steps). Resuming should stay quick.
    if job.stepping_site_steps(samples=0) > _SUPPLEMENT_SITE_STEPS:
        return None
    # Those releases computed every row at the default step, so the step must not be refined.
    return replace(job, automatic_step=False)


def _infer_verdict(job: PointJob, saved_row: Row) -> str | None:
    """Infer the verdict of a row that an earlier release saved without one.

    The verdict says in a word whether the energy returned to its starting mode. `job` holds the
    chain and the start of the row's run. Returns None if these and the row's other columns do not
    settle the verdict.
    """
    chain = job.chain
    if chain.driven:
        return saved_row["status"]
    if chain.no_modes:
        return LabVerdict.NO_MODES

    # The share of the energy that the strongest mode has at the start.
    initial_share = shares(part_energies(chain, job.start.u, job.start.p)).max()
    if not initial_share:
        return RecurrenceVerdict.NO_ENERGY
    if chain.harmonic:
        return RecurrenceVerdict.NEVER_LEAVES
    if math.isnan(saved_row["recurrence_time"]):
        return None  # the row does not say why there was no recurrence
    # "returned" is the mode's share at the recurrence. It counts as a full return from 80 %
    # (`FULL_RETURN`) of the initial share.
    if saved_row["returned"] >= FULL_RETURN * initial_share:
        return RecurrenceVerdict.RECURS
    return RecurrenceVerdict.PARTIAL


def _assemble_row(point: Point, settings: Row, job: PointJob, measured: Row) -> Row:
    """Return a point's complete row: its settings, measurements, verdict and cautions.

    Parameters
    ----------
    point : Point
        The settings of one run of the sweep, as the user gave them.
    settings : dict
        Those of its settings that are columns of the table.
    job : PointJob
        Its job, which supplies the length and the step if `measured` lacks them.
    measured : dict
        The row that the job computed, or that a checkpoint held.
    """
    row: Row = settings | {"t_end": job.t_end, "dt": job.dt} | measured
    if settings["alpha"] and not job.chain.alpha:
        # These springs have no α, so the point's default value was not used.
        row["alpha"] = 0.0

    # Move the verdict and the cautions to the end. A row from an earlier release may lack them.
    verdict = row.pop("verdict", None) or _infer_verdict(job, measured)
    cautions = row.pop("cautions", "An earlier version computed this row, unchecked.")
    row["verdict"] = verdict or RecurrenceVerdict.CANNOT_TELL
    # `unused` gives a sentence that names any settings without effect.
    row["cautions"] = sentences(cautions, point.unused())
    return row


def _format_for_spreadsheet(table: pd.DataFrame, point_settings: list[Row]) -> pd.DataFrame:
    """Rewrite the table's patterns and formulas as text that a spreadsheet will not reinterpret.

    `point_settings` holds the settings of each row. A pattern, such as alternating masses, becomes
    a list in square brackets.
    """
    for name in point_settings[0]:
        if name in PATTERNS:
            values = [settings[name] for settings in point_settings]
            # A tuple is a pattern that repeats along the chain. A column of single numbers stays
            # numeric.
            if any(isinstance(value, tuple) for value in values):
                table[name] = [str(np.asarray(value).tolist()) for value in values]
        elif name in _FORMULA_SETTINGS:
            table[name] = table[name].map(_parenthesize_signed_formula)
    # These two columns may hold None, which would otherwise leave them without a numeric type.
    return table.astype({"energy": float, "seed": "Int64"})


def _parenthesize_signed_formula(value: Any) -> Any:
    """Put parentheses round text that begins with + or -, which a spreadsheet would evaluate.

    Any other value is returned unchanged.
    """
    if isinstance(value, str) and value.strip().startswith(("+", "-")):
        return f"({value})"
    return value
