"""The `fputlab` command: its entry point, its error handling and its list of subcommands.

Each subcommand is a function in the module of the same name. `options`, `output` and `workers` hold
what the subcommands share.
"""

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
from typing import Any, cast

import click

from .. import __version__
from ..errors import FputError

# Each subcommand's line in `fputlab --help`. It is kept here so that the help imports none of them.
SUBCOMMANDS = {
    "check": "Check a run that your own program wrote.",
    "equilibrium": "Measure how the time to equilibrium depends on the energy.",
    "heat": "Measure the flow of heat, and how it depends on the length.",
    "run": "Run one chain, print a summary and write the table.",
    "sweep": "Run a grid of points, and write one row for each.",
}

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # the shells' convention: 128 + SIGINT

# ASCII replacements for the symbols that a console may be unable to print.
_ASCII_SPELLINGS = {
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "δ": "delta",
    "κ": "kappa",
    "ω": "omega",
    "Δ": "Delta ",
    "−": "-",
    "≥": ">=",
    "≈": "~",
    "▸": ">>",
}


class _LazySubcommands(UserDict[str, Any]):
    """A mapping from names to subcommands that imports each one only when it is looked up.

    Importing a subcommand loads the engine, which `--help` and `--version` should not wait for.
    """

    def __getitem__(self, name: str) -> Any:
        """Import the module `name` of this package, and return its command of the same name."""
        super().__getitem__(name)  # raises KeyError for an unknown subcommand
        module = import_module(f".{name}", __name__)
        return getattr(module, name)


class _LazyGroup(click.Group):
    """A Click group whose help lists the subcommands without importing them."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the "Commands" section of the help, with each subcommand's one-line description."""
        with formatter.section("Commands"):
            formatter.write_dl(list(SUBCOMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    commands=_LazySubcommands(SUBCOMMANDS),
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="fputlab")
@click.option("--port", type=click.IntRange(1, 65535), help="The app's port. The default is 8501.")
@click.option(
    "--address",
    default="127.0.0.1",
    help="The address at which the app listens. By default only this machine can open it. To serve "
    "a class, give this machine's address on the room's network.",
)
@click.pass_context
def fputlab(context: click.Context, port: int | None, address: str) -> None:
    """Run the Fermi-Pasta-Ulam-Tsingou experiment. Without a command, open the app.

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
    command.append(f"--server.address={address}")
    if port:
        command.append(f"--server.port={port}")
    # The app's settings turn off Streamlit's welcome message, which would give the address.
    click.echo(f"Opening fputlab at http://{address}:{port or 8501}. Press Ctrl-C to stop it.")
    if not port:
        click.echo("If that port is in use, the app takes the next free one.")

    # Replace this process by Streamlit where the system can do that. Elsewhere, wait for it.
    if os.name == "posix":
        os.execv(sys.executable, command)
    context.exit(subprocess.call(command))


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that a console cannot encode, for example "α" by "alpha".

    This is a `codecs` error handler: it returns the replacement, and the position at which to
    continue encoding. A character with no known spelling becomes "?".
    """
    failure = cast(UnicodeEncodeError, error)
    # Normalisation already turns some characters into ASCII, such as "²" into "2".
    characters = unicodedata.normalize("NFKC", failure.object[failure.start : failure.end])
    replacement = ""
    for character in characters:
        if character.isascii():
            replacement += character
        else:
            replacement += _ASCII_SPELLINGS.get(character, "?")
    return replacement, failure.end


def print_note(message: object) -> None:
    """Print a message to standard error, prefixed by the program's name."""
    click.echo(f"fputlab: {message}", err=True)


def _show_warning(message: Warning | str, *location: Any, **options: Any) -> None:
    """Print only a warning's message, without its source line. Replaces `warnings.showwarning`."""
    print_note(message)


def _format_error(error: FputError | click.ClickException) -> str:
    """Return an error's message on one line, with Python arguments replaced by flags."""
    if isinstance(error, click.ClickException):
        message = error.format_message()
    else:
        message = str(error)
    # The engine's messages advise Python users. Name the matching flags instead.
    message = message.replace("with a kick or a pluck, and", "with --kick 1 or --start FILE, and")
    message = re.sub(r"\b(columns|spacing)=", r"--\1 ", message)
    return " ".join(message.split())


def main() -> None:
    """Run the command. Bad input prints a single line and exits with status 2."""
    codecs.register_error("fputlab", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fputlab")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = fputlab.main(
                prog_name="fputlab",
                standalone_mode=False,  # errors are handled below, and not by Click
                # On Windows, Click would otherwise expand a pattern such as [1,2] to file names.
                windows_expand_args=False,
            )
            sys.exit(status or 0)
    except (FputError, click.ClickException) as error:
        print_note(_format_error(error))
        sys.exit(EXIT_BAD_INPUT)
    except click.Abort:  # Ctrl-C
        has_checkpoint = any(argument.startswith("--out") for argument in sys.argv)
        if has_checkpoint:
            advice = "Add --resume to continue."
        else:
            advice = "With --out it would have kept a checkpoint."
        print_note(f"interrupted. {advice}")
        sys.exit(EXIT_INTERRUPTED)
