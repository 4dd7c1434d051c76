"""`fputlab heat`: a chain between two baths, at one size or at several."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..experiments.heat.conductivity import conductivity_experiment
from ..experiments.heat.flow import heat_flow
from ..experiments.lab.points import Point
from ..jobs.runner import Runner
from .options import Values, Whole, flag_options, with_output
from .output import delivering, prepare, prepare_plot, progress_bar, write_table
from .workers import executor_for, worker_options

_CHAIN = "alpha", "beta", "potential", "boundary", "force", "masses", "stiffness", "onsite"


@click.command()
@click.option(
    "--n",
    "sizes",
    type=Values(Whole()),
    default="32",
    show_default=True,
    help="Particles; or a list or range, as in sweep.",
)
@with_output([*flag_options(_CHAIN, alpha=0.0), *worker_options()])
@click.option("--hot", default=1.5, show_default=True, help="The temperature on the left.")
@click.option("--cold", default=0.5, show_default=True, help="The temperature on the right.")
@click.option("--friction", default=1.0, show_default=True, help="How hard the baths grip.")
@click.option(
    "--t-end", type=float, help="Time to measure for. By default, until it is known to 1 %."
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same bits.")
@click.option(
    "--seconds", default=120.0, show_default=True, help="Work after which a size gives up on 1 %."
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

    With one size the table is the temperature at each site. With several it is the conductivity at
    each size, and finished sizes are kept for --resume.

    \b
    Examples:
      fputlab heat --n 64 --beta 1 --out profile.csv --plot profile.html
      fputlab heat --n 32:1024:x2 --onsite "u^4/4" --out pinned.csv
    """
    checkpoint = prepare(out, (".csv", ".parquet"), overwrite, resume)
    draw = prepare_plot(plot, overwrite)
    given = {name: value for name in _CHAIN if (value := flags.pop(name)) is not None}
    chain = replace(Point(max(sizes), alpha=0.0), **given).chain()
    result: Any
    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
        if checkpoint and not resume:
            checkpoint.unlink(missing_ok=True)
        runner = Runner(executor, progress=progress)
        if len(sizes) == 1:
            result = heat_flow(chain, **flags, runner=runner)
        else:
            result = conductivity_experiment(
                chain, sizes, **flags, runner=runner, checkpoint=checkpoint, resume=resume
            )
    lines = [f"Chain: {chain.label}"]
    if len(sizes) > 1:
        lines.append(f"Does it obey Fourier's law, from N = {min(sizes)} to {max(sizes)}?")
    lines += [
        result.summary,
        *(f"{x.label}: {x.value} ({x.beside})" for x in result.figures),
    ]
    click.echo("\n".join(lines + [f"Caution: {each}" for each in result.cautions]))
    if out and checkpoint:
        with delivering(out, overwrite, checkpoint) as file:
            write_table(result.table, out, file)
        click.echo(f"Wrote {out}")
    elif len(sizes) > 1:
        click.echo(result.table.to_csv(index=False, lineterminator="\n"), nl=False)
    draw(result)
