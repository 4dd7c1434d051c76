"""`fputlab equilibrium`: the time to equilibrium, over energies, sizes and seeds."""

from pathlib import Path
from typing import Any

import click

from ..experiments.lab.points import Point
from ..experiments.thermalization.times import equilibrium_times
from ..jobs.runner import Runner
from .options import Values, Whole, flag_options, with_output
from .output import delivering, prepare, prepare_plot, progress_bar, write_table
from .workers import executor_for, worker_options

_CHAIN = "alpha", "beta", "potential", "boundary", "masses", "stiffness", "onsite"


@click.command(context_settings={"show_default": True})
@click.option(
    "--n", "sizes", type=Values(Whole()), default="255", help="Particles: a list or range."
)
@click.option(
    "--energy", "energies", type=Values(click.FLOAT), default="0.005:0.04:x2", help="Per particle."
)
@click.option(
    "--seed", "--seeds", "seeds", type=Values(Whole()), default="0:3", help="A run for each."
)
@click.option("--t-end", type=float, help="Each run's budget. By default, what --seconds buys.")
@click.option("--seconds", default=120.0, help="Each run's budget, as work on one core.")
@with_output([*flag_options((*_CHAIN, "method", "dt"), alpha=1.0, beta=2.0), *worker_options()])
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
    checkpoint = prepare(out, (".csv", ".parquet"), overwrite, resume)
    draw = prepare_plot(plot, overwrite)
    given = {name: value for name, value in flags.items() if value is not None}
    springs = {} if "potential" in given else {"alpha": 1.0, "beta": 2.0}
    springs |= {name: given.pop(name) for name in _CHAIN if name in given}
    chains = {f"N = {n}": Point(n, **springs).chain() for n in sizes}  # type: ignore[arg-type]
    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
        if checkpoint and not resume:
            checkpoint.unlink(missing_ok=True)
        runner = Runner(executor, progress=progress)
        result = equilibrium_times(
            chain=chains, **given, runner=runner, checkpoint=checkpoint, resume=resume
        )
    click.echo("\n".join([result.summary, *(f"Caution: {each}" for each in result.cautions)]))
    if out and checkpoint:
        with delivering(out, overwrite, checkpoint) as file:
            write_table(result.table, out, file)
        click.echo(f"Wrote {out}")
    else:
        click.echo(result.table.to_csv(index=False, lineterminator="\n"), nl=False)
    draw(result)
