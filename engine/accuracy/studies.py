"""The pipeline of every study: points, then their runs and checks, then a table.

A study is an experiment that runs many points, such as a sweep over sizes. It describes each point
by a request (see `jobs_in`), and `run_study` does the rest: it admits all the work at once,
saves each finished job to a checkpoint, shows previews, and hands the finished points to the
study's own functions.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from ..files.checkpoints import Journal
from ..files.locks import locked
from ..files.sources import Target
from ..jobs.job import AnyJob
from ..jobs.runner import Runner
from .checks import Checks
from .convergence import Request, jobs_in, pairs_in, unchecked, with_results

P = TypeVar("P")
R = TypeVar("R")
Row = dict[str, Any]


class Finished(NamedTuple, Generic[P]):
    """One point of a study, and its results in the shape of its request."""

    point: P
    results: Any


@dataclass(frozen=True)
class Checkpoint:
    """Where a study saves its progress. Each of its jobs must return a `Row`.

    Attributes
    ----------
    path : path or None
        The file; None saves nothing.
    resume : bool
        Whether to go on from the rows that the file holds.
    settings : mapping
        What the study was asked for. A file is resumed only with the same settings.
    supplement : callable, optional
        Gets a job and the row that was saved for it. If an earlier release left out some
        columns, it returns the job that computes them; otherwise None.
    """

    path: Target | None = None
    resume: bool = False
    settings: Mapping[str, Any] | None = None
    supplement: Callable[[Any, Row], AnyJob | None] | None = None


def run_study(
    points: Sequence[P],
    requests: Sequence[Request],
    checks: Checks,
    runner: Runner | None,
    *,
    row: Callable[[P, Any], Row | list[Row]],
    conclude: Callable[[Checks, pd.DataFrame, list[Finished[P]]], R],
    columns: Sequence[str] | None = None,
    check: Callable[[Checks, list[Finished[P]]], None] | None = None,
    previews: bool = False,
    checkpoint: Checkpoint | None = None,
) -> R:
    """Run every point of a study, check it, and return the study's result.

    Parameters
    ----------
    points : sequence
        Whatever identifies each point to the functions below.
    requests : sequence
        The jobs of each point: a job, a `Pair` of a job and its check, or a dict of those.
    checks : Checks
        Collects the cautions.
    runner : Runner or None
        Computes the jobs.
    row : callable
        Makes a point's row of the table, or a list of rows, from the point and its results.
    conclude : callable
        Makes the result from the checks, the table and the finished points.
    columns : sequence of str, optional
        The table's columns, which it then has even if there are no points.
    check : callable, optional
        Compares the finished points with their repeated runs. The number of repeated runs is then
        added to the checks that held.
    previews : bool
        Whether `conclude` can also make a preview from the points that are finished so far.
    checkpoint : Checkpoint, optional
        Where to save each job's result.
    """
    runner = runner or Runner()

    # List the jobs that were asked for first, and then their checks. A checkpoint identifies a
    # job by its position in this list, so the order must not change.
    drafts = [unchecked(request, stand_in=False) for request in requests]
    jobs = list(jobs_in(drafts))
    jobs += [pair.converged for pair in pairs_in(list(requests)) if pair.converged]

    def tabulate(finished: list[Finished[P]]) -> pd.DataFrame:
        rows = []
        for point, results in finished:
            made = row(point, results)
            rows += made if isinstance(made, list) else [made]
        return pd.DataFrame(rows, columns=columns)

    def preview(results: Mapping[AnyJob, Any]) -> R | None:
        finished = [
            Finished(point, with_results(unchecked(request), results))
            for point, request in zip(points, requests, strict=True)
            if all(job in results for job in jobs_in(unchecked(request)))
        ]
        return conclude(copy.deepcopy(checks), tabulate(finished), finished) if finished else None

    results = _run_jobs(jobs, runner, checkpoint or Checkpoint(), preview if previews else None)
    finished = [
        Finished(point, with_results(request, results))
        for point, request in zip(points, requests, strict=True)
    ]
    if check:
        check(checks, finished)
        checks.repeated([next(pairs_in(request)) for request in requests])
    return conclude(checks, tabulate(finished), finished)


def _run_jobs(
    jobs: Sequence[AnyJob],
    runner: Runner,
    checkpoint: Checkpoint,
    preview: Callable[[Mapping[AnyJob, Any]], object] | None,
) -> dict[AnyJob, Any]:
    """Return the result of each job, taking it from the checkpoint or saving it there."""
    with locked(checkpoint.path):
        journal = None
        if checkpoint.path:
            journal = Journal(checkpoint.path, checkpoint.settings or {}, resume=checkpoint.resume)
        saved = journal.rows if journal else {}

        # Find what is left to do. Equal jobs are run once, for all of their positions.
        results = {job: saved[index] for index, job in enumerate(jobs) if index in saved}
        positions: dict[AnyJob, list[int]] = defaultdict(list)
        for index, job in enumerate(jobs):
            if index not in saved:
                positions[job].append(index)
            elif checkpoint.supplement and (extra := checkpoint.supplement(job, saved[index])):
                positions[extra].append(index)

        def keep(job: AnyJob, result: Any) -> None:
            for index in positions.pop(job, ()):
                # What was saved has priority over a supplement.
                results[jobs[index]] = result | saved[index] if index in saved else result
                if journal:
                    journal.add(index, results[jobs[index]])

        def keep_and_show(job: AnyJob, result: Any) -> None:
            keep(job, result)
            if preview:
                runner.show(lambda: preview(results))

        missing = list(positions)
        quickest_first = bool(preview and runner.preview)
        computed = runner.run(missing, keep_and_show, quickest_first=quickest_first)
        for job, result in zip(missing, computed, strict=True):
            keep(job, result)  # results from the cache are not announced
    return results
