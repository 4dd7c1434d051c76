"""The flags that the commands share, and how their values are read."""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from ..dynamics.schemes import SCHEMES
from ..experiments.lab.points import MOST_POINTS, Point
from ..files.states import CHOICES
from ..model.chain import BOUNDARIES
from ..model.patterns import pattern_note, read_pattern
from ..model.springs import SPRINGS
from ..model.unused import unused_settings

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_STARTS = "temperature", "kick", "energy", "mode_energy", "amplitude", "mode"


class Repeating(click.ParamType):  # type: ignore[type-arg]
    """A number, or a pattern such as [1,2] or [1*15,4,1*16], whose brackets may be left out."""

    name = "pattern"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if param and (note := pattern_note(str(param.name), str(value))):
            click.echo(f"fputlab: --{param.name} {note}", err=True)
        try:
            return read_pattern(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a number, or a pattern such as [1,2].", param, ctx)


class NumberOrFormula(click.ParamType):  # type: ignore[type-arg]
    name = "formula"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ValueError):
            return float(value)
        return value


class Whole(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 1e3."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ArithmeticError):
            if abs(number := Decimal(str(value))) < 1e30 and number == int(number):
                return int(number)
        self.fail(f"{value!r} is not a valid integer.", param, ctx)


def file_options() -> list[Decorator]:
    """How a user's file is to be read."""
    helps = {
        "ends": "Keep the file's end rows, or drop them.",
        "coordinates": "What its rows are.",
        "comma": "What the comma in 1,5 is.",
        "first_column": "Of two with no header.",
        "first_row": "Of a first row like 0,1.",
        "axis": "Which is along the chain, in .xyz frames or a LAMMPS dump.",
    }
    return [
        *(click.option(flag(x), type=click.Choice(CHOICES[x]), help=helps[x]) for x in CHOICES),
        click.option("--columns", help="For a file with no header: u,v,_ or 't,u*' or 't,(u,v)*'."),
        click.option("--spacing", type=float, help="Between rest positions, if it holds places."),
    ]


FLAGS: dict[str, tuple[Any, str]] = {
    "n": (Whole(), "Moving particles."),
    "alpha": (Repeating(), "The spring's cubic term."),
    "beta": (Repeating(), "The spring's quartic term."),
    "potential": (click.STRING, f"{', '.join(SPRINGS)}; or V as a formula in r."),
    "boundary": (click.Choice(list(BOUNDARIES)), "Two walls, a ring, no wall, or one on the left."),
    "force": (NumberOrFormula(), "A push on particle 1: a number, or a formula in t."),
    "wall": (click.STRING, "The left wall's displacement, as a formula in t."),
    "masses": (Repeating(), "One mass, or a pattern that repeats along the chain: [1,2]."),
    "stiffness": (Repeating(), "The spring's stiffness. It, alpha and beta take patterns too."),
    "damping": (Repeating(), "The rate at which momentum is lost, or a pattern: [0*24,0.5*8]."),
    "onsite": (click.STRING, "A potential at each site, as a formula in u."),
    "mode": (Whole(), "The mode to start in."),
    "amplitude": (click.FLOAT, "Its amplitude."),
    "mode_energy": (click.FLOAT, "Its whole energy, in place of the amplitude."),
    "kick": (click.FLOAT, "Start instead with particle 1 struck at this velocity."),
    "energy": (
        click.FLOAT,
        "Start instead with a random-phase packet of this energy per particle.",
    ),
    "temperature": (click.FLOAT, "Start instead in thermal equilibrium, at this temperature."),
    "seed": (Whole(), "Sets a packet's phases, or perturbs a mode by a millionth."),
    "t_end": (click.FLOAT, "Run length. By default, long enough for a recurrence."),
    "method": (click.Choice(list(SCHEMES)), "The integrator."),
    "dt": (click.FLOAT, "The step. By default 0.05 for leapfrog and 0.25 for rkn6; less if stiff."),
}


class Values(click.ParamType):  # type: ignore[type-arg]
    """A list such as 1,2,5, whose items may be ranges: 1:10, 0:1:0.25, or 1:64:x2."""

    name = "values"

    def __init__(self, item: Any) -> None:
        self._item = item

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = _split(str(value))
        if param and param.name in ("masses", "stiffness") and len(parts) > 1 and "[" not in value:
            note = f"--{param.name} {value} gives {len(parts)} even chains. A pattern is [{value}]."
            click.echo(f"fputlab: {note}", err=True)
        if param and re.fullmatch(r"-?0,\d\d+", str(value)) and not isinstance(self._item, Whole):
            note = f"{flag(str(param.name))} {value} gives two values. A decimal point is a dot."
            click.echo(f"fputlab: {note}", err=True)
        try:
            texts = [text for part in parts for text in _expand(part.strip())]
        except (ValueError, ArithmeticError):
            self.fail(
                f"{value!r} is not a list or a range of at most {MOST_POINTS:,} values. "
                "Write 1,2,5 or FIRST:LAST:STEP, with the step leading from first to last.",
                param,
                ctx,
            )
        return [self._item.convert(text, param, ctx) for text in texts]


def _split(text: str) -> list[str]:
    """Split a text at the commas that are outside all brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _expand(text: str) -> list[str]:
    if ":" not in text:
        return [text]
    first, last, step = text.split(":") if text.count(":") > 1 else [*text.split(":"), "1"]
    # In decimal, so that 0.1:0.3:0.1 ends on 0.3.
    start, stop, by = Decimal(first), Decimal(last), Decimal(step.removeprefix("x"))
    if step.startswith("x"):
        steps = (stop / start).ln() / by.ln()
    else:
        steps = (stop - start) / by
    if not 0 <= steps < MOST_POINTS:
        raise ValueError
    counts = range(int(steps + Decimal("1e-12")) + 1)
    return [f"{start * by**i if step.startswith('x') else start + by * i:f}" for i in counts]


def flag_options(names: Iterable[str], *, many: bool = False, **defaults: Any) -> list[Decorator]:
    """A flag for each of those fields of `Point`. Flags left out give None or ()."""
    options: list[Decorator] = []
    for name in names:
        (kind, text), default = FLAGS[name], defaults.get(name, getattr(Point, name))
        flags = ["--seed", "--seeds"] if many and name == "seed" else [flag(name)]
        if default is not None:
            text += f"  [default: {default}]"
        kind = Values(kind) if many else kind
        options.append(click.option(*flags, name, type=kind, multiple=many, help=text))
    return options


def with_output(options: list[Decorator], kinds: str = ".csv or .parquet") -> Decorator:
    """Give a command those options, and then the ones for its output."""
    path = click.Path(path_type=Path)
    drawn = "Draw the main chart: .html; or with vl-convert-python, .png, .svg or .pdf."
    options = [
        *options,
        click.option("--out", type=path, help=f"Where to write: {kinds}."),
        click.option("--plot", type=path, help=drawn),
        click.option(
            "--overwrite", is_flag=True, help="Replace the output, and any checkpoint of it."
        ),
        click.option("--resume", is_flag=True, help="Go on from the checkpoint beside the output."),
    ]
    return with_options(options)


def with_options(options: list[Decorator]) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def at_rest_if_driven(given: dict[str, Any]) -> bool:
    """Whether the flags drive the chain and name no start."""
    forces = given.get("force", [])
    formulas = any(isinstance(x, str) for x in (forces if isinstance(forces, list) else [forces]))
    return (formulas or "wall" in given) and given.keys().isdisjoint(_STARTS)


def check_one_start(given: Collection[str]) -> None:
    starts = [x for x in _STARTS if x in given]
    for name in unused_settings(dict.fromkeys(starts, True)):
        raise click.UsageError(
            f"{flag(starts[0])} and {flag(name)} are different starts. Give one."
        )
