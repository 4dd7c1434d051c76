"""`fputlab sweep`: a grid of runs, here or on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ..errors import FputError
from ..experiments import sweep as sweeps
from ..experiments.points import Point, grid
from .options import (
    check_one_start,
    delivering,
    point_options,
    prepare,
    prepare_plot,
    progress_bar,
    write_table,
)


@click.command(short_help="Run a grid of points, and write one row for each.")
@point_options(many=True)
@click.option(
    "--workers", type=click.IntRange(1), help="Threads to use. By default, one for each core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
def sweep(
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Run every combination of the values given, and write one row for each.

    A value may be a list, 1,2,5, or a range: 1:10 by ones, 0:1:0.25 by a step, or 8:64:x2 by a
    factor. The last value counts if a step lands on it. A pattern goes in brackets: [1,2],[1,3].
    With no --out the table is printed as CSV.

    \b
    Examples:
      fputlab sweep --n 16:64:x2 --amplitude 0.5,1,2 --out scaling.csv
      fputlab sweep --amplitude 4:9 --seed 0:7 --t-end 1e6 --out threshold.parquet
      fputlab sweep --n 255 --alpha 1 --beta 2 --energy 0.002 --seed 0:199 \\
          --t-end 1e7 --scheduler tcp://127.0.0.1:8786 --out packets.csv
    """
    checkpoint = prepare(out, (".csv", ".parquet"), overwrite, resume)
    draw = prepare_plot(plot, overwrite)
    given = {name: [v for part in parts for v in part] for name, parts in flags.items() if parts}
    check_one_start(given)
    points = grid(**dict(sorted(given.items(), key=lambda item: _ORDER.index(item[0]))))
    with _executor(workers, scheduler) as executor, progress_bar() as progress:
        if checkpoint and not resume:
            checkpoint.unlink(missing_ok=True)
        table = sweeps.sweep(
            points, executor=executor, progress=progress, checkpoint=checkpoint, resume=resume
        )
    if out and checkpoint:
        with delivering(out, overwrite, checkpoint) as file:
            write_table(table, out, file)
        counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
        if shared := table["equipartition_time"].count():
            counts += f"; {shared} went on to equipartition"
        if cautioned := (table["cautions"] != "").sum():
            counts += f"; {cautioned} with cautions, in the last column"
        click.echo(f"Wrote {len(table)} rows to {out}: {counts}")
    else:
        click.echo(table.to_csv(index=False, lineterminator="\n"), nl=False)
    draw(table)


_ORDER = list(vars(Point()))  # so that the rows do not depend on the order of the flags


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None:
        if workers is None:
            yield None
        else:
            with ThreadPoolExecutor(workers) as pool:
                yield pool
        return
    if workers:
        raise click.UsageError(
            "--workers is for this machine; a cluster has its own. Give one of the two."
        )
    try:
        from distributed import Client
    except ImportError:
        raise click.UsageError(
            '--scheduler needs Dask. In a clone of fputlab: pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks say no more
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise click.UsageError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Is `dask scheduler` "
            "running there?"
        ) from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (FputError, click.ClickException):
            raise
        except CancelledError as error:
            raise click.ClickException(
                f"The scheduler at {scheduler} was lost. Start it again, then add --resume."
            ) from error
        except Exception as error:  # machines that lack fputlab, or workers that keep dying
            raise click.ClickException(
                f"The cluster failed ({type(error).__name__}: {error}). Install this version of "
                "fputlab for the scheduler, every worker and this command, then add --resume."
            ) from error
