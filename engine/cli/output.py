"""The output of the subcommands: tables, charts and the progress bar.

The `prepare_` functions are called before any work is done, so that a bad file name is reported at
once and not after a long run.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import click
import pandas as pd

from ..dynamics.integration import Progress
from ..errors import FileError
from ..files.locks import locked
from ..files.sources import NameTakenError, atomically, check_writable, writing
from . import print_note

TABLE_SUFFIXES = (".csv", ".parquet")

_PROGRESS_BAR_STEPS = 1000  # Click's bar counts whole steps, and the engine reports a fraction


def prepare_output(
    out: Path | None, suffixes: tuple[str, ...], overwrite: bool, resume: bool
) -> Path | None:
    """Check that the --out file can be written, and lock it until the command ends.

    `suffixes` are the allowed file types, such as ".csv". Return the path of the output's
    checkpoint, or None if there is no --out.
    """
    if out is None:
        if resume:
            raise click.UsageError("--resume needs the --out of the interrupted command.")
        return None
    if out.suffix.lower() not in suffixes:
        raise click.UsageError(f"--out must end in {' or '.join(suffixes)}, not {out.name!r}.")
    check_writable(out)
    click.get_current_context().with_resource(locked(out))

    # Neither a result nor unfinished work is replaced unless the user asks for that.
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    if os.path.lexists(out) and not overwrite:
        raise FileError(f"{out} exists. Choose another name, or add --overwrite to replace it.")
    if checkpoint.exists() and not resume and not overwrite:
        raise FileError(
            f"{checkpoint} holds unfinished work. Add --resume to continue, or --overwrite to "
            "start again."
        )
    if resume and not checkpoint.exists():
        print_note(f"there is no {checkpoint}, so this starts afresh.")
    return checkpoint


def prepare_plot(path: Path | None, overwrite: bool) -> Callable[[object], None]:
    """Check that the --plot file can be written, and return a function that draws a result into it.

    If `path` is None, the returned function does nothing.
    """
    if path is None:
        return lambda result: None
    from .. import charts  # imported here because Altair is slow to import

    note = charts.check_ending(path)
    if note:
        print_note(note)
    check_writable(path)
    if os.path.lexists(path) and not overwrite:
        raise FileError(f"{path} exists. Choose another name, or add --overwrite to replace it.")

    def save_plot(result: object) -> None:
        """Save a chart, or an experiment's `result` with its main chart, to the --plot file."""
        _restore_folder(path)
        charts.save(result, path, overwrite=overwrite)
        click.echo(f"Drew {path}", err=True)

    return save_plot


def _restore_folder(path: Path) -> None:
    """Create the folder of the output file `path` again, if it was deleted during the work."""
    if not path.parent.is_dir():
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        print_note(f"{path.parent} had been deleted, and was created again.")


@contextmanager
def open_output(out: Path, overwrite: bool, checkpoint: Path) -> Iterator[IO[bytes]]:
    """Yield a binary file that becomes `out`, and delete `checkpoint` once the result is saved."""
    _restore_folder(out)
    try:
        with atomically(out, overwrite=overwrite) as file:
            yield file
    except NameTakenError:
        # The result was saved under another name, so the checkpoint is no longer needed.
        checkpoint.unlink(missing_ok=True)
        raise
    checkpoint.unlink(missing_ok=True)


def write_table(table: pd.DataFrame, out: Path, file: IO[bytes]) -> None:
    """Write a table to the open `file`, as CSV or Parquet according to the suffix of `out`."""
    if out.suffix.lower() == ".csv":
        table.to_csv(file, index=False)
    else:
        table.to_parquet(file, index=False)


def print_table(table: pd.DataFrame) -> None:
    """Print a table to standard output as CSV."""
    click.echo(table.to_csv(index=False, lineterminator="\n"), nl=False)


def caution_lines(cautions: Iterable[str]) -> list[str]:
    """Return a line of output for each of a result's cautions."""
    return [f"Caution: {caution}" for caution in cautions]


@contextmanager
def progress_bar(label: str = "") -> Iterator[Progress]:
    """Yield a function that shows the fraction of the work done. The bar needs a terminal."""
    with click.progressbar(
        length=_PROGRESS_BAR_STEPS, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as bar:

        def show_progress(fraction_done: float) -> None:
            """Move the bar to `fraction_done`, which is between 0 and 1."""
            bar.update(round(_PROGRESS_BAR_STEPS * fraction_done) - bar.pos)

        yield show_progress
