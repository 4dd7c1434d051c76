"""The `fputlab` command."""

import codecs
import io
import os
import re
import subprocess
import sys
import unicodedata
import warnings
from collections import UserDict
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from .. import __version__
from ..errors import FputError

SUBCOMMANDS = {
    "check": "Say whether a run that your own program wrote is right.",
    "equilibrium": "Measure how the time to equilibrium depends on the energy.",
    "heat": "Measure the flow of heat, and how it depends on the length.",
    "run": "Run one chain, print the answer and write the table.",
    "sweep": "Run a grid of points, and write one row for each.",
}


class _Subcommands(UserDict[str, Any]):
    """Each is imported when it is asked for, since that loads the engine."""

    def __getitem__(self, name: str) -> Any:
        super().__getitem__(name)
        return getattr(import_module(f".{name}", __name__), name)


class _Group(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUBCOMMANDS.items()))


@click.group(
    cls=_Group,
    commands=_Subcommands(SUBCOMMANDS),
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="fputlab")
@click.option("--port", type=click.IntRange(1, 65535), help="The app's port, if not 8501.")
@click.pass_context
def fputlab(context: click.Context, port: int | None) -> None:
    """A laboratory for the Fermi-Pasta-Ulam-Tsingou experiment. By itself, it opens the app.

    \b
    Examples:
      fputlab
      fputlab run --n 32 --alpha 0.25 --amplitude 1 --t-end 12000 --out run.csv
      fputlab sweep --n 16,32,64 --amplitude 1:4 --out sweep.csv
      fputlab heat --n 16:128:x2 --beta 1 --out heat.csv
    """
    if context.invoked_subcommand:
        return
    app = Path(__file__).resolve().parents[2] / "streamlit_app.py"
    # -P keeps the user's folder off the import path, where it could hide the app's own modules.
    command = [sys.executable, "-P", "-m", "streamlit", "run", str(app)]
    command += ["--server.address=127.0.0.1"]
    command += [f"--server.port={port}"] if port else []
    if os.name == "posix":
        os.execv(sys.executable, command)
    context.exit(subprocess.call(command))


_SPELLED = {"α": "alpha", "β": "beta", "δ": "delta", "ω": "omega", "−": "-", "≥": ">=", "≈": "~"}
_SPELLED |= {"κ": "kappa", "Δ": "Delta ", "γ": "gamma", "▸": ">>"}


def _spell(error: Any) -> tuple[str, int]:
    """Spell out the letters that a console's code page lacks, such as Greek ones."""
    lacking = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return "".join(x if x.isascii() else _SPELLED.get(x, "?") for x in lacking), error.end


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    click.echo(f"fputlab: {message}", err=True)


def main() -> None:
    """Bad input is one line and exit status 2."""
    codecs.register_error("fputlab", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fputlab")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # On Windows Click would take a pattern such as [1,2] for the names of files.
            options: dict[str, Any] = {"standalone_mode": False, "windows_expand_args": False}
            sys.exit(fputlab.main(prog_name="fputlab", **options) or 0)
    except (FputError, click.ClickException) as error:
        if isinstance(error, click.ClickException):
            text = error.format_message()
        else:
            text = str(error)
        text = text.replace("with a kick or a pluck, and", "with --kick 1 or --start FILE, and")
        text = re.sub(r"\b(columns|spacing)=", r"--\1 ", text)
        click.echo(f"fputlab: {' '.join(text.split())}", err=True)
        sys.exit(2)
    except click.Abort:
        kept = any(word.startswith("--out") for word in sys.argv)
        if kept:
            advice = "Add --resume to go on."
        else:
            advice = "With --out it would have kept a checkpoint."
        click.echo(f"fputlab: interrupted. {advice}", err=True)
        sys.exit(130)
