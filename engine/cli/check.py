"""`fputlab check`: is my own simulation right?"""

import glob
import os
from pathlib import Path
from typing import Any

import click

from ..errors import FputError
from ..experiments.check.verdict import RunCheck, check_run
from ..experiments.lab.points import Point
from ..verdicts import CheckVerdict
from .options import check_one_start, file_options, flag_options, with_options
from .output import prepare_plot

_CHAIN = "n", "alpha", "beta", "potential", "boundary", "force", "masses", "stiffness", "damping"
_START = "mode", "amplitude", "mode_energy", "kick"
_STATUS = {
    CheckVerdict.AGREES: 0,
    CheckVerdict.DIFFERS: 1,
    "unreadable": 2,
    CheckVerdict.CANNOT_TELL: 3,
}


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@with_options([*flag_options((*_CHAIN, "onsite", *_START)), *file_options()])
@click.option("--plot", type=click.Path(path_type=Path), help="Draw one file over ours: .html.")
@click.option("--overwrite", is_flag=True, help="Replace that chart.")
def check(files: tuple[Path, ...], plot: Path | None, overwrite: bool, **flags: Any) -> None:
    """Say whether runs that your own program wrote are right, and if not, why.

    The flags give the chain that was meant. Name the start too: mode energies need it.
    The exit status is 0 if it agrees, 1 if it differs, 2 for bad input and 3 if it cannot tell.
    With several files it is the first of 2, 1 and 3 that any of them has.

    \b
    Examples:
      fputlab check mine.csv --n 32 --alpha 0.25
      fputlab check energies.csv --n 32 --mode 1 --amplitude 1
      fputlab check class/*.csv --n 16
    """
    files = tuple(found for file in files for found in _expanded(file))
    if plot and len(files) > 1:
        raise click.UsageError("--plot draws one file. Give only that one.")
    draw = prepare_plot(plot, overwrite)
    given = {name: value for name, value in flags.items() if value is not None}
    settings = {name: given.pop(name) for name in (*_CHAIN, "onsite", *_START) if name in given}
    check_one_start(settings)
    point = Point(**settings)
    chain, start = point.chain(), point.start() if settings.keys() & set(_START) else None
    if len(files) == 1:
        result = check_run(files[0], chain, start, **given)
        click.echo("\n".join([f"Chain: {chain.label}", *_lines(result)]))
        draw(result)
        raise SystemExit(_STATUS[result.verdict])
    statuses = set()
    for file in files:
        try:
            result = check_run(file, chain, start, **given)
            verdict, words = result.verdict, " ".join(_lines(result))
        except FputError as error:
            verdict, words = "unreadable", str(error)
        statuses.add(_STATUS[verdict])
        name = "".join(x if x.isprintable() else "?" for x in str(file))
        if name.startswith(tuple('=+-@"')):  # which a spreadsheet would take for a formula
            name = f".{os.sep}{name}"
        click.echo(f"{name}\t{verdict}\t{words}")
    raise SystemExit(next((status for status in (2, 1, 3) if status in statuses), 0))


def _expanded(file: Path) -> list[Path]:
    """Do what the shells of Windows leave undone: find the files that a pattern stands for."""
    if file.exists():
        return [file]
    return sorted(map(Path, glob.glob(str(file)))) or [file]


def _lines(result: RunCheck) -> list[str]:
    return [result.summary, *(f"Caution: {each}" for each in result.cautions)]
