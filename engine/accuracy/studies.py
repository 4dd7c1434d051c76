"""The one loop of every study that can be killed and resumed."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..files.checkpoints import Journal
from ..files.claims import claimed
from ..files.sources import Target
from ..jobs.job import Job
from ..jobs.runner import Runner

Row = dict[str, Any]


def study_rows(
    jobs: Sequence[Job[Row]],
    runner: Runner,
    *,
    checkpoint: Target | None,
    resume: bool,
    settings: Mapping[str, Any],
    draft: Callable[[dict[int, Row]], object] | None = None,
    incomplete: Callable[[Job[Row], Row], bool] = lambda job, row: False,
) -> list[Row]:
    """Return each job's row, and add it to the `checkpoint` as soon as it is done.

    A checkpoint is resumed only with the same `settings`. `draft` makes a result to preview from
    the rows so far, by their index. A saved row that is `incomplete` is run again, for the columns
    that it lacks.
    """
    with claimed(checkpoint):
        if checkpoint:
            journal = Journal(checkpoint, settings, resume=resume)
        else:
            journal = None
        rows = dict(journal.rows) if journal else {}
        waiting: dict[Job[Row], list[int]] = defaultdict(list)  # equal points are run once
        for index, job in enumerate(jobs):
            if index not in rows or incomplete(job, rows[index]):
                waiting[job].append(index)

        def keep(job: Job[Row], row: Row) -> None:
            for index in waiting.pop(job, ()):
                rows[index] = row | rows.get(index, {})
                if journal:
                    journal.add(index, rows[index])

        def finished(job: Job[Row], row: Row) -> None:
            keep(job, row)
            if draft:
                runner.show(lambda: draft(rows))

        missing = list(waiting)
        found = runner.run(missing, finished, quickest_first=bool(runner.preview))
        for job, row in zip(missing, found, strict=True):  # the cache's rows are not announced
            keep(job, row)
    return [rows[index] for index in range(len(jobs))]
