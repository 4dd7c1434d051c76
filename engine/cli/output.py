"""What the commands put out: the table's file, the chart's, and the progress bar."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import click
import pandas as pd

from ..dynamics.integration import Progress
from ..errors import FileError
from ..files.locks import locked
from ..files.sources import NameTakenError, atomically, check_writable, writing


def prepare(
    out: Path | None, endings: tuple[str, ...], overwrite: bool, resume: bool
) -> Path | None:
    """Check the output before any work is done. Returns the path of its checkpoint."""
    if out is None:
        if resume:
            raise click.UsageError("--resume needs the --out of the interrupted command.")
        return None
    if out.suffix.lower() not in endings:
        raise click.UsageError(f"--out must end in {' or '.join(endings)}, not {out.name!r}.")
    check_writable(out)
    click.get_current_context().with_resource(locked(out))
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    if os.path.lexists(out) and not overwrite:
        raise FileError(f"{out} exists. Choose another name, or add --overwrite to replace it.")
    if checkpoint.exists() and not resume and not overwrite:
        raise FileError(
            f"{checkpoint} holds unfinished work. Add --resume to go on, or --overwrite to "
            "start again."
        )
    if resume and not checkpoint.exists():
        click.echo(f"fputlab: there is no {checkpoint}, so this starts afresh.", err=True)
    return checkpoint


def prepare_plot(path: Path | None, overwrite: bool) -> Callable[[object], None]:
    """Check the chart's file before any work is done. Returns what draws a result into it."""
    if path is None:
        return lambda result: None
    from .. import charts  # Altair is slow to import

    if note := charts.check_ending(path):
        click.echo(f"fputlab: {note}", err=True)
    check_writable(path)
    if os.path.lexists(path) and not overwrite:
        raise FileError(f"{path} exists. Choose another name, or add --overwrite to replace it.")

    def draw(result: object) -> None:
        _restore_folder(path)
        charts.save(charts.plot(result), path, overwrite=overwrite)
        click.echo(f"Drew {path}", err=True)

    return draw


def _restore_folder(path: Path) -> None:
    """Make a file's folder again, if it was deleted during the work."""
    if not path.parent.is_dir():
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        click.echo(f"fputlab: {path.parent} had been deleted, and was made again.", err=True)


@contextmanager
def delivering(out: Path, overwrite: bool, checkpoint: Path) -> Iterator[IO[bytes]]:
    """The output's file. The checkpoint goes once the result is safe, under whatever name."""
    _restore_folder(out)
    try:
        with atomically(out, overwrite=overwrite) as file:
            yield file
    except NameTakenError:
        checkpoint.unlink(missing_ok=True)
        raise
    checkpoint.unlink(missing_ok=True)


def write_table(table: pd.DataFrame, out: Path, file: IO[bytes]) -> None:
    (table.to_csv if out.suffix.lower() == ".csv" else table.to_parquet)(file, index=False)


@contextmanager
def progress_bar(label: str = "") -> Iterator[Progress]:
    """Show a progress bar, but only on a terminal."""
    with click.progressbar(
        length=1000, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as bar:
        yield lambda done: bar.update(round(1000 * done) - bar.pos)
