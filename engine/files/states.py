"""Reading a start as people really save one. `docs/files.md` lists what is understood."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import (
    AmbiguityWarning,
    FileError,
    ParameterError,
    integer,
    number,
    one_of,
    positive,
    quote,
)
from ..model.chain import Chain, State
from ..model.patterns import Pattern, pattern, values_along
from ..model.spectrum import sine_transform
from ..model.springs import Array
from . import layouts, molecular
from .arrays import is_npz, read_npz
from .cells import Row, decode, is_number, read_cells
from .columns import Columns, read_columns
from .frames import counts, evenly_spaced, find_frames
from .names import role_of
from .sources import Source, check_size, opened

MAX_BYTES = 10e6
_OURS = ["site", "u", "p"], ["site", "u", "p", "mass"]
CHOICES = {
    "ends": ("keep", "walls", "ring"),
    "coordinates": ("sites", "modes"),
    "comma": ("delimiter", "decimal"),
    "first_column": ("u", "index"),
    "first_row": ("header", "data"),
    "axis": molecular.AXES,
}


@dataclass(frozen=True)
class Doubt:
    """Something that a file leaves open, and how it was read.

    Attributes
    ----------
    option : str
        The argument of `read_state` that settles it.
    taken : str
        The value that it was read with.
    reason : str
        A sentence on why the file could mean either.
    slight : bool
        Whether the guess is safe enough for the command to say what it did, instead of asking.
    """

    option: str
    taken: str
    reason: str
    slight: bool = False


@dataclass(frozen=True)
class Reading:
    """What `inspect_state` made of a file.

    Attributes
    ----------
    state : State
        The displacements and momenta.
    doubts : list of Doubt
        What the file leaves open. Those that an argument has settled are listed too.
    unread : list of str
        A sentence for each part of the file that was passed over.
    frames : int
        How many times the file holds.
    masses : tuple or None
        Its column of masses, if it has one. Its velocities have then been made momenta.
    velocities : bool
        Whether ``state.p`` is still a velocity, to be multiplied by the masses.
    modal : bool
        Whether the rows were mode coordinates. `state` then has those of an even chain.
    """

    state: State
    doubts: list[Doubt]
    unread: list[str]
    frames: int = 1
    masses: tuple[float, ...] | None = None
    velocities: bool = False
    modal: bool = False

    @documented
    def on(self, chain: Chain) -> State:
        """The state on a chain: as `start`, with any mode coordinates in that chain's own modes.

        Parameters
        ----------
        {chain}

        Returns
        -------
        State
            Its displacements and momenta there.
        """
        own = chain.boundary == "fixed" and not (chain.uniform and chain.masses == 1)
        if not (self.modal and own and chain.modes == len(self.state.u)):
            return self.start(chain.masses)
        shapes = np.array([chain.spectrum.shape(k + 1) for k in range(chain.modes)])
        shapes /= np.sqrt(shapes**2 @ chain.weights)[:, None]
        u, velocity = sine_transform(np.array([self.state.u, self.state.p])) @ shapes
        return State(u, chain.weights * velocity)

    @documented
    def start(self, masses: Pattern) -> State:
        """The state on a chain with some masses, by which any velocities become momenta.

        Parameters
        ----------
        masses : float or sequence of float
            As for `Chain`.

        Returns
        -------
        State
            The start.

        Raises
        ------
        {ParameterError}
        """
        if self.velocities:
            weights = values_along(pattern("masses", masses), len(self.state.u))
        else:
            weights = 1
        return State(self.state.u, self.state.p * weights)


class Reader:
    """The choices that a file is read with, and the doubts and remarks that reading it raises."""

    def __init__(self, choices: dict[str, Any]) -> None:
        choices = dict(choices)
        self.columns, spacing = choices.pop("columns", None), choices.pop("spacing", None)
        self.spacing = None if spacing is None else number("spacing", spacing, 0)
        self.unread: list[str] = []
        self.modal = False
        self.rounding_error = (
            0.0  # the last digit's place, where the numbers are no longer as written
        )
        self.choices = {
            k: one_of(k, v, CHOICES[one_of("An option", k, CHOICES)])
            for k, v in choices.items()
            if v is not None
        }
        self.doubts: list[Doubt] = []

    def choose(self, option: str, default: str, reason: str | None, slight: bool = False) -> str:
        taken = self.choices.get(option, default)
        if reason:
            self.doubts.append(Doubt(option, taken, reason, slight))
        return taken

    def table(self, source: Source, max_bytes: float) -> Columns:
        """Read all the numbers in a file, whatever its format."""
        with opened(source) as file:
            data = file.read(int(positive("max_bytes", max_bytes)) + 1)
        check_size(len(data), max_bytes)
        if is_npz(data):
            return read_npz(data, max_bytes)
        binary = data.startswith((b"PK", b"\x93NUMPY"))
        if not binary and (frames := molecular.snapshots(decode(data), self.unread)):
            axes = molecular.varying_axes(frames) or ["x"]
            if len(axes) > 1:
                reason = f"The places vary along {' and '.join(axes)}."
            else:
                reason = None
            axis = self.choose("axis", axes[0], reason)
            self.rounding_error = max(frame.quanta.get(axis, 0.0) for frame in frames[:50])
            return molecular.values_along(frames, axis)
        rows, delimiter, self.unread = read_cells(data, max_bytes)
        if not data.startswith(b"\x93NUMPY"):
            rows = self.drop_column_numbers(rows, text=bool(delimiter))
        if self.columns is not None:
            first = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
            data_rows = [row for row in rows[first:] if not row.comment]
            return layouts.named(read_columns(data_rows, delimiter), self.columns)
        return read_columns(self.rejoin_decimals(rows) if delimiter == "," else rows, delimiter)

    def without_lattice(self, u: Array, *, ours: bool) -> Array:
        if not ours and (step := layouts.likely_spacing(u)):
            reason = (
                f"The values climb by a nearly even step, of about {step:g}: they could be places, "
                "not displacements."
            )
            self.doubts.append(Doubt("spacing", f"{self.spacing or 0:g}", reason, slight=True))
        if self.spacing:
            return u - layouts.lattice(u, self.spacing)
        return u

    def rejoin_decimals(self, rows: list[Row]) -> list[Row]:
        """A lone column with decimal commas looks like two columns of whole numbers."""
        data = [r for r in rows if not r.comment and r.cells and is_number(r.cells[0])]
        lines = [",".join(row.cells) for row in data]
        if not lines or not all(
            re.fullmatch(r"[+-]?\d+(,\d+([eEdD][+-]?\d+)?)?", x) for x in lines
        ):
            return rows
        above = [row for row in rows if row.number < data[0].number]
        reason = None
        if above and not above[-1].comment:
            decimal = len(above[-1].cells) == 1
        elif not (decimal := any(re.search(r",0\d|^-0,", line) for line in lines)):
            reason = "Each comma could divide two whole numbers, or be a decimal comma."
            decimal = any(re.search(r",\d\d", line) for line in lines)
        if self.choose("comma", "decimal" if decimal else "delimiter", reason) == "delimiter":
            return rows
        return [row if row.comment else row._replace(cells=[",".join(row.cells)]) for row in rows]

    def drop_column_numbers(self, rows: list[Row], text: bool) -> list[Row]:
        """Unnamed columns get the header 0,1,… from pandas, with an empty name for the index."""
        plain = [row for row in rows if not row.comment]
        if len(plain) < 2:
            return rows
        top, rest = plain[0], plain[1:]
        label, numbers = top.cells[0], top.cells[1:]
        if role_of(label) == "t" and numbers and all(map(str.isdecimal, numbers)):
            return [top._replace(cells=[label, *(f"u{each}" for each in numbers)]), *rest]
        if not label and numbers == list(map(str, range(len(numbers)))) and rest[0].cells[0]:
            return [row._replace(cells=row.cells[1:]) for row in rest if any(row.cells[1:])]
        if top.cells != list(map(str, range(len(top.cells)))):
            return rows
        integers = [bool(re.fullmatch(r"[+-]?\d+", cell)) for row in rest for cell in row.cells]
        counted = len(top.cells) == 2 and all(r.cells[0] == str(i) for i, r in enumerate(plain))
        # A lone 0 is as likely a wall, but pandas writes no other number without its point.
        wall = not numbers and (any(integers) if text else rest[-1].cells == ["0"])
        if all(integers) or counted or wall:
            reason = None
        else:
            reason = (
                f"The first row, {quote(','.join(top.cells))}, looks like pandas' column numbers."
            )
        taken = self.choose("first_row", "header" if reason else "data", reason, slight=True)
        return rest if taken == "header" else rows

    def _guess_roles(self, table: Columns) -> Columns:
        """Name the columns of a narrow table with no header."""
        values = table.values
        if len(values) <= 2 and values.shape[1] > 3:
            values = values.T  # saved as a row of u and a row of p
        width = values.shape[1]
        counted, even = counts(values[:, 0]), evenly_spaced(values[:, 0])
        if width > 3 or (width == 3 and not (counted or even)):
            raise layouts.unnamed(table.values)
        reason = None
        if counted:
            reason = "The first column counts the rows: it could be the site, or u."
        elif even:
            reason = "The first column is evenly spaced: it could be the place, or u."
        default = "index" if reason and len(values) > 3 else "u"
        indexed = width == 3 or (
            width == 2 and self.choose("first_column", default, reason) == "index"
        )
        first = "site" if counted else "x"
        roles = [first, "u", "p"] if indexed else ["u", "p"]
        return replace(
            table, values=values[:, : len(roles)], roles=list(roles[:width]), names=[""] * width
        )

    def name(self, table: Columns) -> dict[str, Array]:
        """Return the columns by role."""
        if table.roles is None:
            table = self._guess_roles(table)
        columns: dict[str, Array] = {}
        for role, name, column in zip(table.roles or (), table.names, table.values.T, strict=True):
            if (
                role in columns
                and role not in ("site", "t")
                and not np.array_equal(columns[role], column)
            ):
                raise FileError(
                    f"The column {quote(name)} repeats another's meaning. Remove one of them."
                )
            columns[role or ""] = column
        if "x" in columns and "u" in columns:  # then x is where each particle is
            columns.setdefault("site", np.argsort(np.argsort(columns["x"])).astype(float))
        elif "x" in columns:
            columns["u"] = columns["x"]
        return columns

    def state(self, table: Columns) -> tuple[State, Array | None, bool]:
        """Return the state, its masses if it has any, and whether its p is a velocity."""
        columns = self.name(table)
        masses, moving = columns.get("mass"), "v" in columns
        if masses is not None and masses.min() <= 0:
            raise FileError(
                f"In row {table.rows[masses.argmin()]}, the mass is not above 0. Correct it."
            )
        if moving:
            with np.errstate(over="ignore"):
                columns["p"] = columns["v"] * (1 if masses is None else masses)
            if not np.isfinite(columns["p"]).all():
                raise FileError("The momenta are too large. Check the units of the masses.")
        if ("u" in columns and "A" in columns) or not {"u", "p", "A", "Adot"} & set(columns):
            raise FileError(
                "The file must have one column of displacements. Name it u, and the velocities p."
            )
        nothing = np.zeros(len(next(iter(columns.values()))))
        u, p = (columns.get(a, columns.get(b, nothing)) for a, b in (("u", "A"), ("p", "Adot")))
        index = columns.get("site", columns.get("mode"))
        if index is not None:
            order = _order(index, table.rows)
            u, p, masses = u[order], p[order], masses if masses is None else masses[order]

        modal = bool({"mode", "A", "Adot"} & set(columns))
        if modal:
            reason = "The header suggests mode coordinates A_k rather than sites."
        else:
            reason = None
        if self.choose("coordinates", "modes" if modal else "sites", reason) == "modes":
            (u, p), self.modal = sine_transform(np.array([u, p])), True
            if not np.isfinite([u, p]).all():
                raise FileError("The mode coordinates are too large to add up. Check their units.")
            return State(u, p), masses, False
        # This is how the app writes a state, and it never includes a wall.
        ours = table.names in _OURS and index is not None and index.min() == 1
        u = self.without_lattice(u, ours=ours or self.choices.get("first_column") == "u")
        ends = self.choose("ends", "keep", None if ours else _doubt_about_ends(u, p))
        kept = {"keep": slice(None), "walls": slice(1, -1), "ring": slice(-1)}[ends]
        if not len(u[kept]):
            raise FileError(f"With ends={ends!r} no rows are left.")
        return (
            State(u[kept], p[kept]),
            masses if masses is None else masses[kept],
            moving and masses is None,
        )


def _order(index: Array, rows: list[int]) -> NDArray[np.intp]:
    order = np.argsort(index, kind="stable")
    wrong = np.flatnonzero(index[order] != np.floor(index.min()) + np.arange(len(index)))
    if len(wrong):
        at = order[wrong[0]]
        raise FileError(
            f"In row {rows[at]}, the index column has {index[at]:g} where "
            f"{np.floor(index.min()) + wrong[0]:g} should come next. Give every site exactly "
            "one row."
        )
    return order


def _doubt_about_ends(u: Array, p: Array) -> str | None:
    both = np.array([u, p])
    if len(u) < 3 or not both.any():
        return None
    both /= np.abs(both).max()
    if np.abs(both[:, [0, -1]]).max() < 1e-12:
        return (
            "The first and last rows are zero: they could be the two walls, or particles at rest."
        )
    # The ends of a symmetric mode between walls are equal too, and leave no doubt.
    spectrum = np.sort((sine_transform(both) ** 2).sum(axis=0))
    if np.abs(both[:, 0] - both[:, -1]).max() < 1e-12 and spectrum[:-1].sum() > 1e-5 * spectrum[-1]:
        return "The last row equals the first: it could be a ring's end point, written twice."
    return None


def advice(doubt: Doubt) -> str:
    if doubt.option == "spacing":
        return f"{doubt.reason} If they are, set spacing to the lattice's; if not, to 0."
    return (
        f"{doubt.reason} It was read with {doubt.option}={doubt.taken!r}; to choose, set "
        f"{doubt.option} to {' or '.join(map(repr, CHOICES[doubt.option]))}."
    )


def frames_note(count: int, how: str) -> str:
    return (
        f"The file holds {count:,} frames, and the last was taken. To choose another, {how} "
        f"(1 to {count})."
    )


@documented
def inspect_state(
    source: Source,
    *,
    max_bytes: float = MAX_BYTES,
    frame: int | str | None = None,
    **choices: Any,
) -> Reading:
    """Read a start as `read_state` does, but return what was in doubt instead of warning.

    Parameters
    ----------
    {source}
    max_bytes : float
        The largest file to read: by default 10 MB.
    frame : int or str, optional
        Of several times, which to take: see `read_state`.
    **choices
        The other options of `read_state`, such as ``ends="walls"``.

    Returns
    -------
    Reading
        The start, with the doubts and whatever was passed over.

    Raises
    ------
    {ParameterError, FileError}
    """
    reader = Reader(choices)
    table = reader.table(source, max_bytes)
    unread = reader.unread
    count, chosen = 1, table
    if frame != "all":
        count, pick = find_frames(table, unread)
        if frame is not None and not integer("frame", frame, -count, count):
            raise ParameterError("frame must not be 0: frames are counted from 1, or back from -1.")
        chosen = pick(-1 if frame is None else int(frame) - (int(frame) > 0))
        if count > 1 and frame is None:
            unread.append(frames_note(count, "set frame"))
    state, masses, velocities = reader.state(chosen)
    given = None if masses is None else tuple(masses.tolist())
    return Reading(
        state=state,
        doubts=reader.doubts,
        unread=unread + table.unread,
        frames=count,
        masses=given,
        velocities=velocities,
        modal=reader.modal,
    )


@documented
def read_state(
    source: Source,
    *,
    ends: str | None = None,
    coordinates: str | None = None,
    comma: str | None = None,
    first_column: str | None = None,
    first_row: str | None = None,
    axis: str | None = None,
    columns: str | None = None,
    spacing: float | None = None,
    frame: int | str | None = None,
    max_bytes: float = MAX_BYTES,
) -> State:
    """Read a start from delimited text, .xlsx, .npy, .npz, .xyz or a LAMMPS dump.

    Each option settles one way in which a file can be read twice over. Left out, the likelier
    reading is taken, with a warning if there was any doubt.

    Parameters
    ----------
    {source}
    ends : str, optional
        "keep" every row, drop the two "walls", or drop a "ring"'s repeated last row.
    coordinates : str, optional
        Whether the rows are "sites", or the "modes" of a chain between walls.
    comma : str, optional
        Whether in rows such as 1,5 it is a "delimiter" or a "decimal" mark.
    first_column : str, optional
        Whether, of two with no header, it is "u" or an "index" or place.
    first_row : str, optional
        Whether a first row such as 0,1 is a "header" from pandas, or "data".
    axis : str, optional
        "x", "y" or "z": which is along the chain, in .xyz frames or a LAMMPS dump.
    columns : str, optional
        Names for a file with no header, such as "u,v,_". With a row for each time, a star repeats
        for every site: "t,u*", "t,u*,v*" or "t,(u,v)*".
    spacing : float, optional
        The distance between rest positions, if the file holds places. 0 says that it does not.
    frame : int or str, optional
        Of several times, which to take, counted from 1 (the last is -1, and the default); or "all",
        if the blocks are parts of one chain.
    max_bytes : float
        The largest file to read: by default 10 MB.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError, FileError}

    Warns
    -----
    AmbiguityWarning
        For each doubt that no option has settled, and each part that was passed over.

    Examples
    --------
    >>> engine.read_state(b"u;p\\n0,3;0\\n0,5;0,1\\n").u.tolist()
    [0.3, 0.5]
    """
    choices: dict[str, Any] = {
        "ends": ends,
        "coordinates": coordinates,
        "comma": comma,
        "first_column": first_column,
        "first_row": first_row,
        "axis": axis,
        "columns": columns,
        "spacing": spacing,
    }
    reading = inspect_state(source, max_bytes=max_bytes, frame=frame, **choices)
    open_doubts = [advice(doubt) for doubt in reading.doubts if choices[doubt.option] is None]
    if reading.masses:
        open_doubts.append(
            "The file has a column of masses, which a State does not carry. Its velocities were "
            "made momenta by them. Give the chain masses=inspect_state(file).masses."
        )
    for message in reading.unread + open_doubts:
        warnings.warn(message, AmbiguityWarning, stacklevel=2)
    return reading.state
