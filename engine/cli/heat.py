"""`fputlab heat`: measure the heat flow between two baths, for one chain size or for several."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..experiments.heat.conductivity import conductivity_experiment
from ..experiments.heat.flow import heat_flow
from ..experiments.lab.points import Point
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

_CHAIN_SETTINGS = (
    "alpha",
    "beta",
    "potential",
    "boundary",
    "force",
    "masses",
    "stiffness",
    "onsite",
)


@click.command()
@click.option(
    "--n",
    "sizes",
    type=ValueList(WholeNumber()),
    default="32",
    show_default=True,
    help="The number of particles, or a list or range as in sweep.",
)
@with_output([*flag_options(_CHAIN_SETTINGS, alpha=0.0), *worker_options()])
@click.option("--hot", default=1.5, show_default=True, help="The temperature of the left bath.")
@click.option("--cold", default=0.5, show_default=True, help="The temperature of the right bath.")
@click.option(
    "--friction",
    default=1.0,
    show_default=True,
    help="The friction that couples each bath to its end of the chain.",
)
@click.option(
    "--t-end",
    type=float,
    help="The time to measure for. By default, until the flow is known to 1 %.",
)
@click.option(
    "--seed",
    default=0,
    show_default=True,
    help="The random seed. The same seed gives exactly the same result.",
)
@click.option(
    "--seconds",
    default=120.0,
    show_default=True,
    help="The most work for one size, in seconds, even if 1 % has not been reached.",
)
def heat(
    sizes: list[int],
    out: Path | None,
    plot: Path | None,
    overwrite: bool,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Measure the flow of heat between baths on the two ends of a chain.

    With one size, the table gives the temperature at each site. With several sizes, it gives the
    conductivity at each size, and the finished sizes are kept for --resume.

    \b
    Examples:
      fputlab heat --n 64 --beta 1 --out profile.csv --plot profile.html
      fputlab heat --n 32:1024:x2 --onsite "u^4/4" --out pinned.csv
    """
    checkpoint = prepare_output(out, TABLE_SUFFIXES, overwrite, resume)
    save_plot = prepare_plot(plot, overwrite)

    # Take out the chain's flags. Those that remain are arguments of the experiment.
    chain_settings = given_flags({name: flags.pop(name) for name in _CHAIN_SETTINGS})
    chain = replace(Point(max(sizes), alpha=0.0), **chain_settings).chain()

    result: Any  # the two experiments return different types, which both have a table
    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
        if checkpoint and not resume:
            checkpoint.unlink(missing_ok=True)  # --overwrite discards unfinished work
        runner = Runner(executor, progress=progress)
        if len(sizes) == 1:
            result = heat_flow(chain, **flags, runner=runner)
        else:
            result = conductivity_experiment(
                chain, sizes, **flags, runner=runner, checkpoint=checkpoint, resume=resume
            )

    lines = [f"Chain: {chain.label}"]
    if len(sizes) > 1:
        # The summary of several sizes is the answer to this question.
        lines.append(f"Does it obey Fourier's law, from N = {min(sizes)} to {max(sizes)}?")
    lines.append(result.summary)
    lines += [f"{figure.label}: {figure.value} ({figure.beside})" for figure in result.figures]
    lines += caution_lines(result.cautions)
    click.echo("\n".join(lines))

    if out and checkpoint:
        with open_output(out, overwrite, checkpoint) as file:
            write_table(result.table, out, file)
        click.echo(f"Wrote {out}")
    elif len(sizes) > 1:
        print_table(result.table)
    save_plot(result)
