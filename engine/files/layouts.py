"""Naming the columns of a file that has no header, and places taken for displacements."""

import re
from dataclasses import replace

import numpy as np

from ..errors import FileError, ParameterError, quote
from ..model.springs import Array
from .columns import Columns
from .names import MOTION, role_of

_SYNTAX = "Write names such as u,v,_ (where _ is passed over); or t,u* or t,u*,v* or t,(u,v)*."


class LayoutError(FileError):
    """A file has no header, and its columns have to be named.

    Parameters
    ----------
    message : str
        The cause, and the way out.
    guess : str
        The likeliest value for the option ``columns``.
    preview : ndarray, optional
        The file's first few rows.
    """

    def __init__(self, message: str, guess: str = "", preview: Array | None = None) -> None:
        super().__init__(message)
        self.guess, self.preview = guess, preview


def unnamed(values: Array) -> LayoutError:
    guess = _guess(values)
    return LayoutError(
        f"The file has {values.shape[1]} columns and no header that names u or p. Name them with "
        f"columns={guess!r}, if that is what they are. A * repeats for each site, in a file with "
        "a row for each time, and _ passes a column over.",
        guess,
        values[:5, :12],
    )


def _guess(values: Array) -> str:
    rows, width = values.shape
    with np.errstate(all="ignore"):
        steps = np.diff(values[:, 0])
        timed = bool(rows > 1 and steps.min() > 0 and np.ptp(steps) < 0.5 * steps.mean())
        if width <= 3 or (width <= 5 and rows > width and not timed):
            return ",".join(["u", "v", *"_" * (width - 2)])
        first, rest = ("t,", values[:, 1:]) if timed else ("", values)
        if rest.shape[1] % 2 == 0:
            half, size = rest.shape[1] // 2, np.abs(rest).mean(axis=0)
            if rest[0, :half].any() and not rest[0, half:].any():
                return f"{first}u*,v*"
            if np.abs(np.diff(rest)).mean() > 1.3 * np.abs(rest[:, 2:] - rest[:, :-2]).mean() or (
                size[::2].sum() > 2.5 * size[1::2].sum()
            ):
                return f"{first}(u,v)*"
            if size[:half].sum() > 3 * size[half:].sum():
                return f"{first}u*,v*"
    return f"{first}u*"


def _names(table: Columns, layout: object) -> tuple[str, list[str]]:
    """Return a layout in its one spelling, and the name that it gives each column."""
    if isinstance(layout, list | tuple):
        layout = ",".join(map(str, layout))
    if isinstance(layout, str):
        text = re.sub(r"[\s,]+", ",", layout.strip())
    else:
        text = ""
    if len(text) > 2000 or not re.fullmatch(r"((\w+\*?|\(\w+(,\w+)*\)\*)(,|$))+", text):
        raise ParameterError(f"columns cannot be {quote(layout)}. {_SYNTAX}")
    items = [
        (re.findall(r"\w+", x), x.endswith("*")) for x in re.findall(r"\(.*?\)\*|[\w*]+", text)
    ]
    once, each = (sum(len(x) for x, many in items if many == kind) for kind in (False, True))
    width = table.values.shape[1]
    sites, over = divmod(width - once, each) if each else (1, width - once)
    if over or sites < 1:
        raise FileError(
            f"columns={text!r} does not fit the file's {width} columns. Try "
            f"columns={_guess(table.values)!r}."
        )
    return text, [
        f"{name}{site + 1}" if many else name
        for group, many in items
        for site in range(sites if many else 1)
        for name in group
    ]


def named(table: Columns, layout: object) -> Columns:
    """Give a table the columns that a layout names."""
    text, names = _names(table, layout)
    roles = [role_of(name) for name in names]
    for name, role in zip(names, roles, strict=True):
        if not role and not name.startswith("_"):
            raise ParameterError(f"In columns, {quote(name)} is not a known name. {_SYNTAX}")
    skipped = {None, "other", *({"A"} if {"u", "x"} & set(roles) else ())}
    kept = [index for index, role in enumerate(roles) if role not in skipped]
    if not MOTION & set(roles):
        raise ParameterError(f"columns={text!r} names no displacement or velocity. {_SYNTAX}")
    return replace(
        table,
        values=table.values[:, kept],
        roles=[roles[index] for index in kept],
        names=[names[index] for index in kept],
    )


@np.errstate(all="ignore")
def likely_spacing(u: Array) -> float | None:
    """Guess the lattice's spacing, if the values climb like places and do not level off."""
    steps, n = np.diff(u), len(u)
    if n < 4 or not steps.min() > 0 or not steps.std() < 0.7 * steps.mean():
        return None
    step, site = steps.mean(), np.arange(1, n + 1)
    modes = np.cos((site - 0.5) * np.pi / n), np.sin(site * np.pi / (2 * n + 1))
    fits = (np.abs(u - shape * (u @ shape) / (shape @ shape)).max() for shape in modes)
    if steps[[0, -1]].mean() < 0.75 * step or min(fits) < 0.01 * np.ptp(u):
        return None
    rounded, on_lattice = float(f"{step:.1g}"), abs(u[0] / step - round(u[0] / step)) < 1e-4
    if on_lattice or abs(rounded / step - 1) > 0.1:
        return float(f"{step:.6g}")
    return rounded


def lattice(places: Array, spacing: float) -> Array:
    """The rest positions: multiples of `spacing`, from the one that is nearest the first place."""
    with np.errstate(all="ignore"):
        rest = spacing * (np.round(places[0] / spacing) + np.arange(len(places)))
        if not np.isfinite(places - rest).all():
            raise FileError(f"spacing = {spacing:g} does not suit places as far out as these.")
    return np.asarray(rest)
