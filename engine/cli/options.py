"""The flags that the subcommands share, and the Click types that parse their values."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..dynamics.schemes import SCHEMES
from ..experiments.lab.points import MOST_POINTS, Point
from ..files.reader import CHOICES
from ..model.chain import BOUNDARIES
from ..model.patterns import pattern_note, read_pattern
from ..model.springs import SPRINGS
from ..model.unused import unused_settings
from . import print_note

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# The settings that choose a start. In an error message, the earliest of them is named first.
_START_SETTINGS = ("temperature", "kick", "energy", "mode_energy", "amplitude", "mode")

# The help for each option that settles an ambiguity in a user's file.
_FILE_OPTION_HELP = {
    "ends": "Keep the file's end rows, drop two walls, or drop a ring's repeated last row.",
    "coordinates": "Whether the file's rows are sites or modes.",
    "comma": "Whether the comma in 1,5 separates columns or is a decimal mark.",
    "first_column": "What the first column holds, in a file with two columns and no header.",
    "first_row": "Whether a first row such as 0,1 is a header or data.",
    "axis": "The axis along the chain, in .xyz frames or a LAMMPS dump.",
}


class NumberOrPattern(click.ParamType):  # type: ignore[type-arg]
    """A number, or a repeating pattern such as [1,2] or [1*15,4,1*16]. Brackets are optional."""

    name = "pattern"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse a flag's text as a number or a pattern, with a note if it resembles 0,25."""
        if param:
            note = pattern_note(str(param.name), str(value))
            if note:
                print_note(f"--{param.name} {note}")
        try:
            return read_pattern(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a number, or a pattern such as [1,2].", param, ctx)


class NumberOrFormula(click.ParamType):  # type: ignore[type-arg]
    """A number, or a formula such as 0.1*sin(t)."""

    name = "formula"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Return a flag's text as a float if it is a number, and otherwise unchanged."""
        with suppress(ValueError):
            return float(value)
        return value


class WholeNumber(click.ParamType):  # type: ignore[type-arg]
    """An integer, which may be written with an exponent, as in 1e3."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse a flag's text as an int, or fail with a usage error."""
        with suppress(ArithmeticError):
            number = Decimal(str(value))
            # Test the size first, because converting a number such as 1e999999 is very slow.
            if abs(number) < 1e30 and number == int(number):
                return int(number)
        self.fail(f"{value!r} is not a valid integer.", param, ctx)


class ValueList(click.ParamType):  # type: ignore[type-arg]
    """A list such as 1,2,5, whose items may be ranges: 1:10, 0:1:0.25, or 1:64:x2."""

    name = "values"

    def __init__(self, item_type: Any) -> None:
        """Store the Click type that parses each single value."""
        self._item_type = item_type

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse a flag's text as a list of values, with every range expanded."""
        items = _split_outside_brackets(str(value))
        if param:
            self._note_likely_mistakes(str(param.name), str(value), len(items))
        try:
            texts = [text for item in items for text in _expand_range(item.strip())]
        except (ValueError, ArithmeticError):
            self.fail(
                f"{value!r} is not a list or a range of at most {MOST_POINTS:,} values. "
                "Write 1,2,5 or FIRST:LAST:STEP, with the step leading from first to last.",
                param,
                ctx,
            )
        return [self._item_type.convert(text, param, ctx) for text in texts]

    def _note_likely_mistakes(self, name: str, text: str, n_items: int) -> None:
        """Print a note if a list of `n_items` was probably meant as one pattern or one decimal.

        `text` is what the user typed for the setting `name`, such as "1,2" or "0,25".
        """
        if name in ("masses", "stiffness") and n_items > 1 and "[" not in text:
            print_note(f"--{name} {text} gives {n_items} uniform chains. A pattern is [{text}].")
        # Text such as 0,25 is more likely 0.25 with a decimal comma than the two values 0 and 25.
        if re.fullmatch(r"-?0,\d\d+", text) and not isinstance(self._item_type, WholeNumber):
            print_note(f"{flag_name(name)} {text} gives two values. A decimal point is a dot.")


def _split_outside_brackets(text: str) -> list[str]:
    """Split a text at the commas that are outside all brackets: "[1,2],3" gives "[1,2]" and "3"."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        if character == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _expand_range(text: str) -> list[str]:
    """Return the values of a range FIRST:LAST[:STEP] as text. Any other text is a single value.

    The default step is 1, and a step such as "x2" multiplies instead of adding. An invalid or too
    long range raises `ValueError` or `ArithmeticError`.
    """
    if ":" not in text:
        return [text]
    if text.count(":") == 1:
        text += ":1"
    first_text, last_text, step_text = text.split(":")
    is_geometric = step_text.startswith("x")

    # Decimal arithmetic makes 0.1:0.3:0.1 end exactly on 0.3.
    first = Decimal(first_text)
    last = Decimal(last_text)
    step = Decimal(step_text.removeprefix("x"))
    if is_geometric:
        n_steps = (last / first).ln() / step.ln()
    else:
        n_steps = (last - first) / step
    # A negative count means that the step leads away from the last value.
    if not 0 <= n_steps < MOST_POINTS:
        raise ValueError

    # The small margin keeps the last value if rounding leaves `n_steps` just below an integer.
    n_values = int(n_steps + Decimal("1e-12")) + 1
    if is_geometric:
        values = [first * step**index for index in range(n_values)]
    else:
        values = [first + step * index for index in range(n_values)]
    return [f"{value:f}" for value in values]


class Flag(NamedTuple):
    """The definition of the flag for one setting of a run."""

    value_type: Any  # the Click type that parses the flag's text
    help: str


# The flag for each field of `Point`, which holds the settings of one run.
FLAGS = {
    "n": Flag(WholeNumber(), "The number of moving particles."),
    "alpha": Flag(NumberOrPattern(), "The coefficient of the spring's cubic term."),
    "beta": Flag(NumberOrPattern(), "The coefficient of the spring's quartic term."),
    "potential": Flag(
        click.STRING, f"The spring's potential: {', '.join(SPRINGS)}; or a formula in r."
    ),
    "boundary": Flag(
        click.Choice(list(BOUNDARIES)), "Two walls, a ring, no walls, or one wall on the left."
    ),
    "force": Flag(
        NumberOrFormula(), "An external force on particle 1: a number, or a formula in t."
    ),
    "wall": Flag(click.STRING, "The left wall's displacement, as a formula in t."),
    "masses": Flag(
        NumberOrPattern(), "One mass, or a pattern that repeats along the chain: [1,2]."
    ),
    "stiffness": Flag(
        NumberOrPattern(), "The spring's stiffness. Like --alpha and --beta, it can be a pattern."
    ),
    "damping": Flag(
        NumberOrPattern(), "The rate at which momentum is lost, or a pattern: [0*24,0.5*8]."
    ),
    "onsite": Flag(click.STRING, "A potential at each site, as a formula in u."),
    "mode": Flag(WholeNumber(), "The mode to start in."),
    "amplitude": Flag(click.FLOAT, "The amplitude of that mode."),
    "mode_energy": Flag(click.FLOAT, "The total energy of that mode, instead of --amplitude."),
    "kick": Flag(click.FLOAT, "Start instead by giving particle 1 this velocity."),
    "energy": Flag(
        click.FLOAT, "Start instead with a random-phase packet of this energy per particle."
    ),
    "temperature": Flag(click.FLOAT, "Start instead in thermal equilibrium, at this temperature."),
    "seed": Flag(
        WholeNumber(), "The random seed. It sets a packet's phases, or perturbs a mode by 1e-6."
    ),
    "t_end": Flag(click.FLOAT, "The run's length. By default, long enough for a recurrence."),
    "method": Flag(click.Choice(list(SCHEMES)), "The integration method."),
    "dt": Flag(
        click.FLOAT,
        "The time step. By default 0.05 for leapfrog and 0.25 for rkn6, or less for a stiff chain.",
    ),
}


def flag_name(setting: str) -> str:
    """Return the flag for a setting's Python name, such as "--t-end" for "t_end"."""
    return f"--{setting.replace('_', '-')}"


def file_options() -> list[Decorator]:
    """Return the Click options that say how to read a user's file, as in `read_state`."""
    options: list[Decorator] = [
        click.option(flag_name(name), type=click.Choice(values), help=_FILE_OPTION_HELP[name])
        for name, values in CHOICES.items()
    ]
    return [
        *options,
        click.option(
            "--columns",
            help="Column names for a file with no header: u,v,_ or 't,u*' or 't,(u,v)*'.",
        ),
        click.option(
            "--spacing",
            type=float,
            help="The distance between rest positions, if the file holds absolute positions.",
        ),
    ]


def flag_options(names: Iterable[str], *, many: bool = False, **defaults: Any) -> list[Decorator]:
    """Return a Click option for each of the named settings of a run (the fields of `Point`).

    Parameters
    ----------
    names : iterable of str
        The settings, such as "n" and "alpha".
    many : bool
        Whether each flag takes lists and ranges, and may be repeated, as in a sweep.
    **defaults
        Defaults to show in the help, in place of those of `Point`. They are only shown: a flag that
        is not given has the value None, or () with `many`.
    """
    options: list[Decorator] = []
    for name in names:
        value_type, help_text = FLAGS[name]
        default = defaults.get(name, getattr(Point, name))
        if default is not None:
            help_text += f"  [default: {default}]"
        spellings = [flag_name(name)]
        if many:
            value_type = ValueList(value_type)
            if name == "seed":
                spellings.append("--seeds")
        options.append(
            click.option(*spellings, name, type=value_type, multiple=many, help=help_text)
        )
    return options


def with_output(options: list[Decorator], formats: str = ".csv or .parquet") -> Decorator:
    """Return a decorator that adds `options`, and then --out, --plot, --overwrite and --resume.

    `formats` lists the file types of --out in its help.
    """
    path_type = click.Path(path_type=Path)
    output_options: list[Decorator] = [
        click.option("--out", type=path_type, help=f"The file to write: {formats}."),
        click.option(
            "--plot",
            type=path_type,
            help="A file for the main chart: .html; or with vl-convert-python, .png, .svg or .pdf.",
        ),
        click.option(
            "--overwrite", is_flag=True, help="Replace the output, and any checkpoint of it."
        ),
        click.option(
            "--resume", is_flag=True, help="Continue from the checkpoint beside the output."
        ),
    ]
    return with_options(options + output_options)


def with_options(options: list[Decorator]) -> Decorator:
    """Combine a list of Click options into one decorator, which keeps their order in the help."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        """Apply the options to `command`, last one first, as stacked decorators are applied."""
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def given_flags(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the flags that have a value. Click passes None for a flag that was not given."""
    return {name: value for name, value in flags.items() if value is not None}


def is_driven_without_start(settings: Mapping[str, Any]) -> bool:
    """Return whether the user's `settings` drive the chain and name no start, so it starts at rest.

    A drive is a moving wall, or a force that is a formula. In a sweep each setting is a list.
    """
    forces = settings.get("force", [])
    if not isinstance(forces, list):
        forces = [forces]
    is_driven = "wall" in settings or any(isinstance(force, str) for force in forces)
    return is_driven and settings.keys().isdisjoint(_START_SETTINGS)


def check_one_start(setting_names: Collection[str]) -> None:
    """Raise a usage error if the given settings ask for two starts, as --kick with --mode does."""
    start_names = [name for name in _START_SETTINGS if name in setting_names]
    # `unused_settings` names the settings that another of the given ones would override.
    overridden = list(unused_settings(dict.fromkeys(start_names, True)))
    if overridden:
        raise click.UsageError(
            f"{flag_name(start_names[0])} and {flag_name(overridden[0])} are different starts. "
            "Give one."
        )
