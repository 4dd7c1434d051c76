"""`fputlab equilibrium`: measure the time to equilibrium for several energies, sizes and seeds."""

from pathlib import Path
from typing import Any

import click

from ..experiments.lab.points import Point
from ..experiments.thermalization.times import equilibrium_times
from ..jobs.runner import Runner
from .options import ValueList, WholeNumber, flag_options, given_flags, with_output
from .output import (
    TABLE_SUFFIXES,
    caution_lines,
    open_output,
    prepare_output,
    prepare_plot,
    print_table,
    progress_bar,
    write_table,
)
from .workers import executor_for, worker_options

_CHAIN_SETTINGS = ("alpha", "beta", "potential", "boundary", "masses", "stiffness", "onsite")
# This command's default springs. They do not apply if the user gives --potential.
_DEFAULT_SPRINGS: dict[str, Any] = {"alpha": 1.0, "beta": 2.0}


@click.command(context_settings={"show_default": True})
@click.option(
    "--n",
    "sizes",
    type=ValueList(WholeNumber()),
    default="255",
    help="The numbers of particles, as a list or range.",
)
@click.option(
    "--energy",
    "energies",
    type=ValueList(click.FLOAT),
    default="0.005:0.04:x2",
    help="The energies per particle, as a list or range.",
)
@click.option(
    "--seed",
    "--seeds",
    "seeds",
    type=ValueList(WholeNumber()),
    default="0:3",
    help="The random seeds. Each seed gives one run.",
)
@click.option(
    "--t-end",
    type=float,
    help="The longest time to simulate in each run. By default, as long as --seconds allows.",
)
@click.option(
    "--seconds", default=120.0, help="The most work for each run, in seconds on one core."
)
@with_output(
    [*flag_options((*_CHAIN_SETTINGS, "method", "dt"), **_DEFAULT_SPRINGS), *worker_options()]
)
def equilibrium(
    sizes: list[int],
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Run packets of long waves until they reach equilibrium, and fit the time to the energy.

    \b
    Examples:
      fputlab equilibrium --n 1023 --energy 0.001:0.128:x2 --out times.csv --plot times.html
      fputlab equilibrium --n 255,511 --alpha 0 --beta 1 --energy 0.02:0.16:x2 --seed 0:7
    """
    checkpoint = prepare_output(out, TABLE_SUFFIXES, overwrite, resume)
    save_plot = prepare_plot(plot, overwrite)

    # Take out the chain's flags. Those that remain are arguments of the experiment.
    arguments = given_flags(flags)
    chain_settings = {name: arguments.pop(name) for name in _CHAIN_SETTINGS if name in arguments}
    if "potential" not in chain_settings:
        chain_settings = _DEFAULT_SPRINGS | chain_settings
    chains = {f"N = {n}": Point(n, **chain_settings).chain() for n in sizes}

    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
        if checkpoint and not resume:
            checkpoint.unlink(missing_ok=True)  # --overwrite discards unfinished work
        runner = Runner(executor, progress=progress)
        result = equilibrium_times(
            chain=chains, **arguments, runner=runner, checkpoint=checkpoint, resume=resume
        )

    click.echo("\n".join([result.summary, *caution_lines(result.cautions)]))
    if out and checkpoint:
        with open_output(out, overwrite, checkpoint) as file:
            write_table(result.table, out, file)
        click.echo(f"Wrote {out}")
    else:
        print_table(result.table)
    save_plot(result)
