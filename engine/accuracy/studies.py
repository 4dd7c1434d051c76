"""The pipeline that every study follows: run its points, check them, and make a table.

A study is an experiment that runs many points, such as a sweep over sizes. It describes each point
by a request, which is a nesting of jobs (see `convergence.py`). `run_study` does the rest: it
admits all the work at once, saves each finished job to a checkpoint, shows previews, and passes the
finished points to the study's own functions.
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
from .convergence import Request, jobs_in, pairs_in, with_results, without_checks

P = TypeVar("P")  # The type of a study's points.
R = TypeVar("R")  # The type of a study's result.
# One row of a study's table, by column name.
Row = dict[str, Any]


class Finished(NamedTuple, Generic[P]):
    """One point of a study, and the results of its jobs, nested in the same way as the jobs."""

    point: P
    results: Any


@dataclass(frozen=True)
class Checkpoint:
    """The file in which a study saves its progress. Each of the study's jobs must return a `Row`.

    Attributes
    ----------
    path : path or None
        The file. If None, nothing is saved.
    resume : bool
        Whether to continue from the rows that the file holds.
    settings : mapping
        The study's arguments. A file can be resumed only with the same settings.
    supplement : callable, optional
        Receives a job and the row that was saved for it. If the row lacks columns because an
        earlier release saved it, this returns the job that computes them, and otherwise None.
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
        The values that identify the points to the functions below.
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
        added to the checks that passed.
    previews : bool
        Whether `conclude` can also make a preview from the points that are finished so far.
    checkpoint : Checkpoint, optional
        Where to save each job's result.
    """
    runner = runner or Runner()

    # List the requested jobs first, and then their converged repeats. A checkpoint identifies a
    # job by its position in this list, so the order must not change.
    jobs = list(jobs_in(without_checks(list(requests), substitute=False)))
    jobs += [pair.converged for pair in pairs_in(list(requests)) if pair.converged]

    def tabulate(finished: list[Finished[P]]) -> pd.DataFrame:
        """Build the study's table, with one or more rows for each finished point."""
        rows = []
        for point, results in finished:
            point_rows = row(point, results)
            if isinstance(point_rows, list):
                rows.extend(point_rows)
            else:
                rows.append(point_rows)
        return pd.DataFrame(rows, columns=columns)

    def make_preview(results: Mapping[AnyJob, Any]) -> R | None:
        """Build a provisional result from the points whose requested jobs are all in `results`.

        Returns None if no point is finished yet.
        """
        finished = []
        for point, request in zip(points, requests, strict=True):
            # A preview does not wait for the repeats at a smaller time step. Each requested job
            # stands in for its own repeat.
            requested_only = without_checks(request)
            if all(job in results for job in jobs_in(requested_only)):
                finished.append(Finished(point, with_results(requested_only, results)))
        if not finished:
            return None
        # Use a copy of the checks, so that the preview's cautions do not reach the final result.
        return conclude(copy.deepcopy(checks), tabulate(finished), finished)

    preview = make_preview if previews else None
    results = _run_jobs(jobs, runner, checkpoint or Checkpoint(), preview)
    finished = [
        Finished(point, with_results(request, results))
        for point, request in zip(points, requests, strict=True)
    ]
    if check:
        check(checks, finished)
        # The first pair of each point shows whether that point was repeated.
        checks.repeated([next(pairs_in(request)) for request in requests])
    return conclude(checks, tabulate(finished), finished)


def _run_jobs(
    jobs: Sequence[AnyJob],
    runner: Runner,
    checkpoint: Checkpoint,
    preview: Callable[[Mapping[AnyJob, Any]], object] | None,
) -> dict[AnyJob, Any]:
    """Return the result of each job, reading it from a checkpoint or computing and saving it.

    Parameters
    ----------
    jobs : sequence of Job
        All the jobs of a study. The checkpoint file identifies each by its index in this list.
    runner : Runner
        Computes the jobs that the file does not hold.
    checkpoint : Checkpoint
        The file and how to use it. If its path is None, nothing is read or saved.
    preview : callable or None
        Builds a provisional result from the results so far, for the runner to show.
    """
    with locked(checkpoint.path):
        # The journal is the open checkpoint file. Its rows are the saved results, by job index.
        journal = None
        if checkpoint.path:
            journal = Journal(checkpoint.path, checkpoint.settings or {}, resume=checkpoint.resume)
        saved_rows = journal.rows if journal else {}

        # Find the jobs that remain. Equal jobs are run once, for all of their indices.
        results = {job: saved_rows[index] for index, job in enumerate(jobs) if index in saved_rows}
        pending_indices: dict[AnyJob, list[int]] = defaultdict(list)
        for index, job in enumerate(jobs):
            if index not in saved_rows:
                pending_indices[job].append(index)
            elif checkpoint.supplement:
                # A row that an earlier release saved may need another job for missing columns.
                supplement_job = checkpoint.supplement(job, saved_rows[index])
                if supplement_job:
                    pending_indices[supplement_job].append(index)

        def store_result(job: AnyJob, result: Any) -> None:
            """Store a finished job's result and save it to the file. A second call does nothing."""
            for index in pending_indices.pop(job, ()):
                if index in saved_rows:
                    # The result only adds columns. The saved values have priority.
                    results[jobs[index]] = result | saved_rows[index]
                else:
                    results[jobs[index]] = result
                if journal:
                    journal.add(index, results[jobs[index]])

        def store_and_preview(job: AnyJob, result: Any) -> None:
            """Store a finished job's result, and offer the runner an updated preview."""
            store_result(job, result)
            if preview:
                runner.show(lambda: preview(results))

        pending_jobs = list(pending_indices)
        # If previews are shown, start with the cheap jobs, so that the first preview comes early.
        quickest_first = bool(preview and runner.preview)
        computed = runner.run(pending_jobs, store_and_preview, quickest_first=quickest_first)

        # The runner does not call back for results that it takes from its cache, so store them now.
        for job, result in zip(pending_jobs, computed, strict=True):
            store_result(job, result)
    return results
