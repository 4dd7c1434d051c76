"""`fputlab sweep`: run a grid of settings, on this machine or on a Dask cluster."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from ..experiments.lab import sweep as sweeps
from ..experiments.lab.points import Point, grid
from .options import FLAGS, check_one_start, flag_options, is_driven_without_start, with_output
from .output import (
    TABLE_SUFFIXES,
    open_output,
    prepare_output,
    prepare_plot,
    print_table,
    progress_bar,
    write_table,
)
from .workers import executor_for, worker_options

# The names of a run's settings, in the order of the fields of `Point`.
_SETTING_ORDER = list(vars(Point()))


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

    A value may be a list such as 1,2,5, or a range: 1:10 in steps of 1, 0:1:0.25 in steps of 0.25,
    or 8:64:x2 by factors of 2. A range includes its last value if a step reaches it exactly. Write
    each pattern in brackets: [1,2],[1,3]. Without --out the table is printed as CSV.

    \b
    Examples:
      fputlab sweep --n 16:64:x2 --amplitude 0.5,1,2 --out scaling.csv
      fputlab sweep --amplitude 4:9 --seed 0:7 --t-end 1e6 --out threshold.parquet
      fputlab sweep --n 255 --alpha 1 --beta 2 --energy 0.002 --seed 0:199 \\
          --t-end 1e7 --scheduler tcp://127.0.0.1:8786 --out packets.csv
    """
    checkpoint = prepare_output(out, TABLE_SUFFIXES, overwrite, resume)
    save_plot = prepare_plot(plot, overwrite)
    points = _build_grid(flags)

    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
        if checkpoint and not resume:
            checkpoint.unlink(missing_ok=True)  # --overwrite discards unfinished work
        table = sweeps.sweep(
            points, executor=executor, progress=progress, checkpoint=checkpoint, resume=resume
        )

    if out and checkpoint:
        with open_output(out, overwrite, checkpoint) as file:
            write_table(table, out, file)
        click.echo(f"Wrote {len(table)} rows to {out}: {_count_outcomes(table)}")
    else:
        print_table(table)
    save_plot(table)


def _build_grid(flags: dict[str, tuple[list[Any], ...]]) -> list[Point]:
    """Return the settings of one run for every combination of the values in `flags`.

    Each `Point` in the result is the record of all the settings of one run.

    `flags` maps each setting's name to one list of values for each time that its flag was given.
    """
    values_by_name = {
        name: [value for values in value_lists for value in values]
        for name, value_lists in flags.items()
        if value_lists
    }
    check_one_start(values_by_name)
    if is_driven_without_start(values_by_name):
        values_by_name["amplitude"] = [0.0]  # start at rest

    # Sort the settings, so that the order of the rows does not depend on the order of the flags.
    names = sorted(values_by_name, key=_SETTING_ORDER.index)
    return grid(**{name: values_by_name[name] for name in names})


def _count_outcomes(table: pd.DataFrame) -> str:
    """Summarise a sweep's table in a phrase such as "5 recurs, 1 escaped; 2 with cautions, …"."""
    status_counts = table["status"].value_counts()
    phrase = ", ".join(f"{count} {status}" for status, count in status_counts.items())
    n_in_equipartition = table["equipartition_time"].count()  # the cells that are not empty
    if n_in_equipartition:
        phrase += f"; {n_in_equipartition} went on to equipartition"
    n_with_cautions = (table["cautions"] != "").sum()
    if n_with_cautions:
        phrase += f"; {n_with_cautions} with cautions, in the last column"
    return phrase
