"""`fputlab check`: compare runs that a user's own program wrote with fputlab's simulation."""

import glob
import os
from pathlib import Path
from typing import Any

import click

from ..errors import FputError
from ..experiments.check.checking import check_run
from ..experiments.check.result import RunCheck
from ..experiments.lab.points import Point
from ..model.chain import Chain, State
from ..model.starts import normal_mode
from ..verdicts import CheckVerdict
from .options import check_one_start, file_options, flag_options, given_flags, with_options
from .output import caution_lines, prepare_plot

_CHAIN_SETTINGS = (
    "n",
    "alpha",
    "beta",
    "potential",
    "boundary",
    "force",
    "masses",
    "stiffness",
    "damping",
    "onsite",
)
_START_SETTINGS = ("mode", "amplitude", "mode_energy", "kick")

_UNREADABLE = "unreadable"  # printed in place of a verdict for a file that could not be checked
_EXIT_STATUS = {
    CheckVerdict.AGREES: 0,
    CheckVerdict.DIFFERS: 1,
    _UNREADABLE: 2,
    CheckVerdict.CANNOT_TELL: 3,
}


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@with_options([*flag_options(_CHAIN_SETTINGS + _START_SETTINGS), *file_options()])
@click.option(
    "--phase",
    type=float,
    help="The phase of the starting mode, in degrees. At 90 the energy starts as its velocity.",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    help="An .html file for a chart that compares one file with fputlab's run.",
)
@click.option("--overwrite", is_flag=True, help="Replace the chart's file if it exists.")
def check(
    files: tuple[Path, ...], phase: float | None, plot: Path | None, overwrite: bool, **flags: Any
) -> None:
    """Check runs that your own program wrote, and explain any that are wrong.

    The best input is the output of the short test. Start your program at rest from
    u_i = 0.3 sin(i²), take 100 steps of dt = 0.05, and print the time and every displacement at
    each step. Its force and its time step are then measured directly.

    The flags describe the chain that your program should simulate. A file of mode energies also
    needs the flags for the start. A directory is one run, with a file for each frame.

    The exit status is 0 if the run agrees, 1 if it differs, 2 for bad input and 3 if the check
    cannot tell. With several files it is the first of 2, 1 and 3 that any file gives.

    \b
    Examples:
      fputlab check mine.csv --n 32 --alpha 0.25
      fputlab check energies.csv --n 32 --mode 1 --amplitude 1
      fputlab check class/*.csv --n 16
    """
    paths = [path for pattern in files for path in _expand_wildcards(pattern)]
    if plot and len(paths) > 1:
        raise click.UsageError("--plot draws one file. Give only that one.")
    save_plot = prepare_plot(plot, overwrite)

    # Take out the flags of the chain and the start. Those that remain say how to read the files.
    read_options = given_flags(flags)
    settings = {
        name: read_options.pop(name)
        for name in _CHAIN_SETTINGS + _START_SETTINGS
        if name in read_options
    }
    check_one_start(settings)
    point = Point(**settings)
    chain = point.chain()
    start = None
    if phase is not None:
        if point.kick is not None:
            raise click.UsageError(
                "--phase belongs to a mode, and --kick is another start. Give one."
            )
        amplitude = point.amplitude if point.mode_energy is None else 1.0
        start = normal_mode(chain, point.mode, amplitude, energy=point.mode_energy, phase=phase)
    elif any(name in settings for name in _START_SETTINGS):
        start = point.start()

    if len(paths) != 1:
        raise SystemExit(_check_several_files(paths, chain, start, read_options))
    result = check_run(paths[0], chain, start, **read_options)
    click.echo("\n".join([f"Chain: {chain.label}", *_summary_and_cautions(result)]))
    save_plot(result)
    raise SystemExit(_EXIT_STATUS[result.verdict])


def _check_several_files(
    paths: list[Path], chain: Chain, start: State | None, read_options: dict[str, Any]
) -> int:
    """Check each file as a run of `chain`, and return the exit status of the most serious outcome.

    One line is printed for each file, with its name, verdict and explanation separated by tabs.
    `start` is None if the user named no start. `read_options` are options of `read_state`.
    """
    verdicts = set()
    for path in paths:
        try:
            result = check_run(path, chain, start, **read_options)
            verdict = result.verdict
            explanation = " ".join(_summary_and_cautions(result))
        except FputError as error:
            verdict = _UNREADABLE
            explanation = str(error)
        verdicts.add(verdict)
        click.echo(f"{_spreadsheet_safe_name(path)}\t{verdict}\t{explanation}")

    for verdict in (_UNREADABLE, CheckVerdict.DIFFERS, CheckVerdict.CANNOT_TELL):
        if verdict in verdicts:
            return _EXIT_STATUS[verdict]
    return _EXIT_STATUS[CheckVerdict.AGREES]


def _spreadsheet_safe_name(path: Path) -> str:
    """Return a file's name in a form that is safe as a cell of tab-separated output."""
    name = "".join(character if character.isprintable() else "?" for character in str(path))
    # A spreadsheet could read a cell that starts with one of these characters as a formula.
    if name.startswith(("=", "+", "-", "@", '"')):
        return f".{os.sep}{name}"
    return name


def _expand_wildcards(pattern: Path) -> list[Path]:
    """Return the files that match a pattern such as *.csv, which Windows shells do not expand.

    A path that exists, or that matches nothing, is returned as it is.
    """
    if pattern.exists():
        return [pattern]
    matches = sorted(Path(match) for match in glob.glob(str(pattern)))
    return matches or [pattern]


def _summary_and_cautions(result: RunCheck) -> list[str]:
    """Return the lines to print for one checked file: its summary, and then each caution."""
    return [result.summary, *caution_lines(result.cautions)]
