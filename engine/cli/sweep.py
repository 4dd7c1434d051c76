"""`fputlab sweep`: a grid of runs, here or on a Dask cluster."""

from pathlib import Path
from typing import Any

import click

from ..experiments.lab import sweep as sweeps
from ..experiments.lab.points import Point, grid
from .options import FLAGS, at_rest_if_driven, check_one_start, flag_options, with_output
from .output import delivering, prepare, prepare_plot, progress_bar, write_table
from .workers import executor_for, worker_options


@click.command()
@with_output([*flag_options(FLAGS, many=True), *worker_options()])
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
    given |= {"amplitude": [0.0]} if at_rest_if_driven(given) else {}
    points = grid(**dict(sorted(given.items(), key=lambda item: _ORDER.index(item[0]))))
    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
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
