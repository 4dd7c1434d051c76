"""Interpret numbers that a file does not label.

The first part handles the ``columns`` option, with which a user names the columns of a file that
has no header. Such a *column layout* is a string like "u,v,_" or "t,(u,v)*". The second part
detects files that hold absolute positions instead of displacements.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import FileError, ParameterError, quote
from ..model.springs import Array
from .columns import Columns
from .names import MOTION_ROLES, role_of

_SYNTAX_HINT = "Write names such as u,v,_ (where _ skips a column); or t,u* or t,u*,v* or t,(u,v)*."

# A layout is a list of items with commas between them. An item is name, name* or (name,name)*.
_LAYOUT_SYNTAX = re.compile(r"((\w+\*?|\(\w+(,\w+)*\)\*)(,|$))+")
_LAYOUT_ITEM = re.compile(r"\(.*?\)\*|[\w*]+")
_MAX_LAYOUT_LENGTH = 2000  # characters

# The thresholds for guessing a layout. They were chosen empirically.
_ALTERNATING_ROUGHNESS_RATIO = 1.3  # adjacent columns differ this much more than alternate ones
_ALTERNATING_SIZE_RATIO = 2.5  # the even columns are this much larger than the odd columns
_HALVES_SIZE_RATIO = 3  # the first half of the columns is this much larger than the second half

# The thresholds for recognising positions. They were chosen empirically.
_MAX_STEP_SCATTER = 0.7  # the steps' standard deviation, as a fraction of their mean
_MIN_END_STEP = 0.75  # the steps at the two ends, as a fraction of the mean step
_MODE_SHAPE_TOLERANCE = 0.01  # the distance from a mode's shape, as a fraction of the range


class LayoutError(FileError):
    """The error raised when a file has no header, and the user has to name its columns.

    Parameters
    ----------
    message : str
        The cause of the error, and how to fix it.
    guess : str
        The most likely value for the option ``columns``.
    preview : ndarray, optional
        The first few rows of the file.
    """

    def __init__(self, message: str, guess: str = "", preview: Array | None = None) -> None:
        """Store the message, the suggested value of ``columns``, and the file's first rows."""
        super().__init__(message)
        self.guess = guess
        self.preview = preview


class _LayoutItem(NamedTuple):
    """One item of a column layout, such as "t", "u*" or "(u,v)*"."""

    names: list[str]
    repeats: bool  # True if the item ends in a star, and so is repeated for every site


def missing_header_error(values: Array) -> LayoutError:
    """Build the error that asks the user to name the columns of `values`, (rows, columns)."""
    guess = guess_layout(values)
    return LayoutError(
        f"The file has {values.shape[1]} columns and no header that names u or p. Name them with "
        f"columns={guess!r}, if that is what they are. A * repeats for each site, in a file with "
        "a row for each time, and _ skips a column.",
        guess,
        preview_of(values),
    )


def preview_of(values: Array) -> Array:
    """Return the top left corner of a table, which is shown to a user who must name its columns."""
    return values[:5, :12]


def guess_layout(values: Array) -> str:
    """Guess the ``columns`` option, such as "t,u*", for an unlabelled table (rows, columns)."""
    n_rows, width = values.shape
    with np.errstate(all="ignore"):
        # The first column is the time if it increases in roughly equal steps.
        steps = np.diff(values[:, 0])
        has_time = bool(n_rows > 1 and steps.min() > 0 and np.ptp(steps) < 0.5 * steps.mean())

        # A narrow table has a row for each site, and any columns after u and v are skipped.
        if width <= 3 or (width <= 5 and n_rows > width and not has_time):
            return ",".join(["u", "v"] + ["_"] * (width - 2))

        if has_time:
            return "t," + _guess_motion_layout(values[:, 1:])
        return _guess_motion_layout(values)


def _guess_motion_layout(motion: Array) -> str:
    """Guess how the columns of `motion`, of shape (times, columns), are arranged.

    Return "u*" for displacements only, "u*,v*" for all displacements followed by all velocities,
    or "(u,v)*" for displacements and velocities that alternate.
    """
    if motion.shape[1] % 2:  # an odd number of columns cannot be pairs of u and v
        return "u*"
    half = motion.shape[1] // 2

    # A run that starts at rest has only zeros in the second half of its first row.
    if motion[0, :half].any() and not motion[0, half:].any():
        return "u*,v*"

    # In a long wave, neighbouring sites move alike and the velocities are smaller than the
    # displacements. Either fact can reveal which columns are the velocities.
    column_sizes = np.abs(motion).mean(axis=0)
    adjacent_difference = np.abs(np.diff(motion)).mean()
    alternate_difference = np.abs(motion[:, 2:] - motion[:, :-2]).mean()
    if adjacent_difference > _ALTERNATING_ROUGHNESS_RATIO * alternate_difference:
        return "(u,v)*"
    if column_sizes[::2].sum() > _ALTERNATING_SIZE_RATIO * column_sizes[1::2].sum():
        return "(u,v)*"
    if column_sizes[:half].sum() > _HALVES_SIZE_RATIO * column_sizes[half:].sum():
        return "u*,v*"
    return "u*"


def _normalise_layout(layout: object) -> str:
    """Return the user's ``columns`` option as a string such as "t,u*", with commas and no spaces.

    The option may be a string or a list of names. Invalid syntax raises a `ParameterError`.
    """
    if isinstance(layout, list | tuple):
        layout = ",".join(map(str, layout))
    text = ""
    if isinstance(layout, str):
        text = re.sub(r"[\s,]+", ",", layout.strip())
    if len(text) > _MAX_LAYOUT_LENGTH or not _LAYOUT_SYNTAX.fullmatch(text):
        raise ParameterError(f"columns cannot be {quote(layout)}. {_SYNTAX_HINT}")
    return text


def _expand_layout(layout: str, values: Array) -> list[str]:
    """Return the name that `layout` gives to each column of `values`, of shape (rows, columns).

    A starred item is repeated for every site. For five columns, "t,(u,v)*" gives t, u1, v1, u2, v2.
    """
    items = [
        _LayoutItem(names=re.findall(r"\w+", item), repeats=item.endswith("*"))
        for item in _LAYOUT_ITEM.findall(layout)
    ]

    # Find the number of sites from: width = single_columns + n_sites × columns_per_site.
    width = values.shape[1]
    single_columns = sum(len(item.names) for item in items if not item.repeats)
    columns_per_site = sum(len(item.names) for item in items if item.repeats)
    if columns_per_site:
        n_sites, leftover = divmod(width - single_columns, columns_per_site)
    else:
        n_sites = 1
        leftover = width - single_columns
    if leftover or n_sites < 1:
        raise FileError(
            f"columns={layout!r} does not fit the file's {width} columns. Try "
            f"columns={guess_layout(values)!r}."
        )

    names = []
    for item in items:
        if item.repeats:
            names += [f"{name}{site}" for site in range(1, n_sites + 1) for name in item.names]
        else:
            names += item.names
    return names


def apply_layout(table: Columns, layout: object) -> Columns:
    """Name a table's columns as the user's ``columns`` option says, and drop the unused ones.

    `layout` is a string such as "u,v,_" or "t,u*", or a list of such names.
    """
    layout_text = _normalise_layout(layout)
    names = _expand_layout(layout_text, table.values)
    roles = [role_of(name) for name in names]
    for name, role in zip(names, roles, strict=True):
        if not role and not name.startswith("_"):
            raise ParameterError(f"In columns, {quote(name)} is not a known name. {_SYNTAX_HINT}")
    if not MOTION_ROLES & set(roles):
        raise ParameterError(
            f"columns={layout_text!r} names no displacement or velocity. {_SYNTAX_HINT}"
        )

    ignored_roles = {None, "other"}
    if {"u", "x"} & set(roles):
        ignored_roles.add("A")  # beside a displacement, "a" is an acceleration and not an amplitude
    kept = [column for column, role in enumerate(roles) if role not in ignored_roles]
    return replace(
        table,
        values=table.values[:, kept],
        roles=[roles[column] for column in kept],
        names=[names[column] for column in kept],
    )


@np.errstate(all="ignore")
def likely_spacing(u: Array) -> float | None:
    """Return the lattice spacing if `u`, of shape (sites,), looks like absolute positions.

    Return None if the values look like displacements.
    """
    # Positions increase from site to site, in roughly equal steps.
    n = len(u)
    steps = np.diff(u)
    # Fewer than four values could do so by chance. The tests use `not` so that a NaN from an
    # overflow fails them.
    if n < 4 or not steps.min() > 0 or not steps.std() < _MAX_STEP_SCATTER * steps.mean():
        return None

    # Displacements can increase too, in a kink or in mode 1 of a chain with a free end. Unlike
    # positions, they level off at the ends or have the shape of such a mode.
    mean_step = steps.mean()
    if steps[[0, -1]].mean() < _MIN_END_STEP * mean_step:
        return None
    sites = np.arange(1, n + 1)
    free_mode = np.cos((sites - 0.5) * np.pi / n)
    fixed_free_mode = np.sin(sites * np.pi / (2 * n + 1))
    misfit = min(_distance_from_shape(u, free_mode), _distance_from_shape(u, fixed_free_mode))
    if misfit < _MODE_SHAPE_TOLERANCE * np.ptp(u):
        return None

    # The true spacing is probably a round number. Keep the measured step instead if the first
    # position is an exact multiple of it, or if rounding would change it by more than 10 %.
    rounded_step = float(f"{mean_step:.1g}")
    first_is_multiple = abs(u[0] / mean_step - round(u[0] / mean_step)) < 1e-4
    if first_is_multiple or abs(rounded_step / mean_step - 1) > 0.1:
        return float(f"{mean_step:.6g}")
    return rounded_step


def _distance_from_shape(u: Array, shape: Array) -> float:
    """Return the largest difference between `u` and its least-squares fit by a multiple of `shape`.

    Both arrays have shape (sites,).
    """
    best_fit = shape * (u @ shape) / (shape @ shape)
    return float(np.abs(u - best_fit).max())


def rest_positions(positions: Array, spacing: float) -> Array:
    """Return the rest position of each site, given the sites' actual `positions`, (sites,).

    The rest positions are consecutive multiples of `spacing`, starting from the multiple that is
    nearest to the first site.
    """
    with np.errstate(all="ignore"):
        rest = spacing * (np.round(positions[0] / spacing) + np.arange(len(positions)))
        if not np.isfinite(positions - rest).all():
            raise FileError(f"spacing = {spacing:g} cannot be used with positions this large.")
    return np.asarray(rest)
