"""`Reader`, which applies the user's options while a file is read, and records what was ambiguous.

It joins the stages of reading: from bytes to a table, and from one frame of that table to a state.
`states.py` uses it for a start, and `trajectories.py` for a whole run.
"""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError, number, one_of, positive, quote
from ..model.chain import State
from ..model.spectrum import sine_transform
from ..model.springs import Array
from . import layouts, molecular
from .arrays import is_npz, read_npz
from .cells import Row, decode, is_number, read_cells
from .columns import Columns, read_columns
from .frames import is_evenly_spaced, is_row_counter
from .names import role_of
from .sources import NPY_SIGNATURE, Source, check_size, has_binary_signature, opened

MAX_BYTES = 10e6  # the default limit on the size of a file

# The options that settle an ambiguity, each with its allowed values. `read_state` explains them.
CHOICES = {
    "ends": ("keep", "walls", "ring"),
    "coordinates": ("sites", "modes"),
    "comma": ("delimiter", "decimal"),
    "first_column": ("u", "index"),
    "first_row": ("header", "data"),
    "axis": molecular.AXES,
}
# The sites that each value of the option "ends" keeps: all, all but the two walls, or all but a
# ring's repeated last site.
SITES_KEPT_BY_ENDS = {"keep": slice(None), "walls": slice(1, -1), "ring": slice(-1)}

# The headers of the files in which the app itself saves a state.
_APP_HEADERS = (["site", "u", "p"], ["site", "u", "p", "mass"])

# Values count as equal if they differ by less than this fraction of the largest value.
_EQUALITY_TOLERANCE = 1e-12
# A state is a single mode if all the other modes together have less than this fraction of its
# squared amplitude. The value was chosen empirically.
_SINGLE_MODE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Doubt:
    """An ambiguity in a file, and how it was resolved.

    Attributes
    ----------
    option : str
        The argument of `read_state` that settles the ambiguity.
    taken : str
        The value of that argument with which the file was read.
    reason : str
        A sentence that explains why the file is ambiguous.
    slight : bool
        Whether the guess is safe enough for the command to report it and continue, instead of
        stopping to ask.
    """

    option: str
    taken: str
    reason: str
    slight: bool = False


class FrameState(NamedTuple):
    """The state in one frame of a file, with what the file says about the masses."""

    state: State
    masses: Array | None  # shape (sites,), if the file has a column of masses
    p_is_velocity: bool  # True if `state.p` still has to be multiplied by the masses


def describe_doubt(doubt: Doubt) -> str:
    """Return sentences that explain an ambiguity, and name the Python option that settles it."""
    if doubt.option == "spacing":
        return f"{doubt.reason} If they are, set spacing to the lattice's; if not, to 0."
    alternatives = " or ".join(map(repr, CHOICES[doubt.option]))
    return (
        f"{doubt.reason} It was read with {doubt.option}={doubt.taken!r}; to choose, set "
        f"{doubt.option} to {alternatives}."
    )


class Reader:
    """The options with which one file is read, and what was noticed while reading it.

    Attributes
    ----------
    column_layout : str, list or None
        The user's ``columns`` option, such as "t,u*".
    spacing : float or None
        The user's distance between rest positions. 0 says that the file holds displacements.
    choices : dict
        The other options that the user set, such as {"ends": "walls"}.
    doubts : list of Doubt
        The ambiguities found so far, including those that an option settled.
    notes : list of str
        A sentence for the user about each part of the file that was ignored.
    modal : bool
        Whether the rows were read as mode coordinates.
    rounding_error : float
        The value of the last printed digit in a molecular-dynamics file, or else 0. It is recorded
        here because scaling and unwrapping change the digits of the positions.
    """

    def __init__(self, options: dict[str, Any]) -> None:
        """Validate and store the keyword `options` of `read_state`. None means "not set"."""
        options = dict(options)
        self.column_layout = options.pop("columns", None)
        spacing = options.pop("spacing", None)
        self.spacing: float | None = None
        if spacing is not None:
            self.spacing = number("spacing", spacing, 0)

        self.choices: dict[str, str] = {}
        for option, value in options.items():
            if value is not None:
                allowed_values = CHOICES[one_of("An option", option, CHOICES)]
                self.choices[option] = one_of(option, value, allowed_values)

        self.doubts: list[Doubt] = []
        self.notes: list[str] = []
        self.modal = False
        self.rounding_error = 0.0

    def _choose(self, option: str, default: str, reason: str | None, slight: bool = False) -> str:
        """Return the user's value for a reading `option`, or `default` if the user gave none.

        `reason` is a sentence that says why the file is ambiguous, or None if it is not. A reason
        is recorded in `self.doubts`. `slight` marks a guess that is safe enough to act on.
        """
        value = self.choices.get(option, default)
        if reason:
            self.doubts.append(Doubt(option, value, reason, slight))
        return value

    def read_table(self, source: Source, max_bytes: float) -> Columns:
        """Read a file of any supported format, and of at most `max_bytes`, as one table."""
        # Read one byte more than the limit, to detect a file that exceeds it.
        with opened(source) as file:
            data = file.read(int(positive("max_bytes", max_bytes)) + 1)
        check_size(len(data), max_bytes)

        if is_npz(data):
            return read_npz(data, max_bytes)
        if not has_binary_signature(data):
            snapshots = molecular.read_snapshots(decode(data), self.notes)
            if snapshots:
                return self._tabulate_snapshots(snapshots)

        # The file is delimited text, a workbook or a .npy array.
        rows, delimiter, self.notes = read_cells(data, max_bytes)
        if not data.startswith(NPY_SIGNATURE):
            rows = self._handle_numeric_header(rows, is_text=bool(delimiter))

        # The user's column names replace any header, so skip the rows above the first number.
        if self.column_layout is not None:
            first = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
            data_rows = [row for row in rows[first:] if not row.comment]
            return layouts.apply_layout(read_columns(data_rows, delimiter), self.column_layout)

        if delimiter == ",":
            rows = self._rejoin_decimal_commas(rows)
        return read_columns(rows, delimiter)

    def _tabulate_snapshots(self, snapshots: list[molecular.Snapshot]) -> Columns:
        """Choose the chain's axis in 3-D molecular-dynamics frames, and tabulate that motion.

        Each snapshot holds the atoms at one time. The default axis is the most extended of those
        along which the atoms move, and the user is told if there was a choice.
        """
        axes = molecular.varying_axes(snapshots) or ["x"]
        reason = None
        if len(axes) > 1:
            reason = f"The places vary along {' and '.join(axes)}."
        axis = self._choose("axis", axes[0], reason)
        # The first frames are enough to find the value of the last printed digit.
        self.rounding_error = max(frame.rounding_errors.get(axis, 0.0) for frame in snapshots[:50])
        return molecular.table_along_axis(snapshots, axis)

    def _rejoin_decimal_commas(self, rows: list[Row]) -> list[Row]:
        """Join the cells of rows that were split at commas, if those were really decimal commas.

        A single column of numbers such as 1,5 looks like two columns of whole numbers.
        """
        data_rows = [
            row for row in rows if not row.comment and row.cells and is_number(row.cells[0])
        ]
        lines = [",".join(row.cells) for row in data_rows]
        one_number = re.compile(r"[+-]?\d+(,\d+([eEdD][+-]?\d+)?)?")
        if not lines or not all(map(one_number.fullmatch, lines)):
            return rows

        rows_above = [row for row in rows if row.number < data_rows[0].number]
        reason = None
        if rows_above and not rows_above[-1].comment:
            # The header shows how many columns there are.
            is_decimal = len(rows_above[-1].cells) == 1
        elif any(re.search(r",0\d|^-0,", line) for line in lines):
            # Whole numbers are not written as 05 or as -0.
            is_decimal = True
        else:
            # Guess decimal commas if any comma is followed by two or more digits.
            reason = "Each comma could divide two whole numbers, or be a decimal comma."
            is_decimal = any(re.search(r",\d\d", line) for line in lines)

        default = "decimal" if is_decimal else "delimiter"
        # The user's option overrides the default. A `reason` is recorded as an ambiguity.
        if self._choose("comma", default, reason) == "delimiter":
            return rows
        return [row if row.comment else row._replace(cells=[",".join(row.cells)]) for row in rows]

    def _handle_numeric_header(self, rows: list[Row], *, is_text: bool) -> list[Row]:
        """Remove or rename a header of column numbers, so that it is not read as data.

        pandas writes the header 0,1,2,… above unnamed columns. `is_text` is False for a workbook.
        """
        content_rows = [row for row in rows if not row.comment]
        if len(content_rows) < 2:
            return rows
        top_row, *body = content_rows
        first_cell, *other_cells = top_row.cells

        # In "t,1,2,3" the numbers are sites, so rename them to u1, u2, u3.
        if role_of(first_cell) == "t" and other_cells and all(map(str.isdecimal, other_cells)):
            names = [first_cell, *(f"u{site}" for site in other_cells)]
            return [top_row._replace(cells=names), *body]

        # ",0,1" is pandas' header above its unnamed index. Drop the header and the index.
        if not first_cell and _count_from_zero(other_cells) and body[0].cells[0]:
            return [row._replace(cells=row.cells[1:]) for row in body if any(row.cells[1:])]

        if not _count_from_zero(top_row.cells):
            return rows

        # The first row is "0,1,…", which can be either a header or data.
        if _first_row_could_be_data(content_rows, is_text=is_text):
            default = "data"
            reason = None
        else:
            default = "header"
            top_text = quote(",".join(top_row.cells))
            reason = f"The first row, {top_text}, looks like pandas' column numbers."
        # The user's option overrides the default. `slight` reports the guess without stopping.
        if self._choose("first_row", default, reason, slight=True) == "header":
            return body
        return rows

    def _guess_roles(self, table: Columns) -> Columns:
        """Label the columns of one frame that has no header: as u; as u, p; or as index, u, p.

        A table that fits none of these raises a `LayoutError`, which asks the user for the names.
        """
        values = table.values
        # A table with a row for each site has at most three columns, so this one is transposed.
        if len(values) <= 2 and values.shape[1] > 3:
            values = values.T  # the file has one row of u, and perhaps one row of p
        width = values.shape[1]

        first_is_counter = is_row_counter(values[:, 0])
        first_is_even = is_evenly_spaced(values[:, 0])
        if width > 3 or (width == 3 and not (first_is_counter or first_is_even)):
            raise layouts.missing_header_error(table.values)

        # Three columns always start with an index. Two columns can be (index, u) or (u, p).
        has_index = width == 3
        if width == 2:
            reason = None
            if first_is_counter:
                reason = "The first column counts the rows: it could be the site, or u."
            elif first_is_even:
                reason = "The first column is evenly spaced: it could be the place, or u."
            # Three or fewer displacements could look like an index by chance.
            default = "index" if reason and len(values) > 3 else "u"
            has_index = self._choose("first_column", default, reason) == "index"

        roles: list[str | None]
        if not has_index:
            roles = ["u", "p"]
        elif first_is_counter:
            roles = ["site", "u", "p"]
        else:
            roles = ["x", "u", "p"]  # x is the rest position
        return replace(
            table, values=values[:, : len(roles)], roles=roles[:width], names=[""] * width
        )

    def columns_by_role(self, table: Columns) -> dict[str, Array]:
        """Return one frame's columns, each of shape (sites,), under keys such as "u" and "p"."""
        if table.roles is None:
            table = self._guess_roles(table)

        columns: dict[str, Array] = {}
        for role, name, column in zip(table.roles or (), table.names, table.values.T, strict=True):
            # There may be several indices or clocks, but two displacement columns have to agree.
            if (
                role in columns
                and role not in ("site", "t")
                and not np.array_equal(columns[role], column)
            ):
                raise FileError(
                    f"The column {quote(name)} has the same meaning as another column. Remove one "
                    "of them."
                )
            columns[role or ""] = column

        if "x" in columns and "u" in columns:
            # Beside u, x is each particle's position, so the rank of x gives the site.
            ranks = np.argsort(np.argsort(columns["x"]))
            columns.setdefault("site", ranks.astype(float))
        elif "x" in columns:
            columns["u"] = columns["x"]
        return columns

    def build_state(self, table: Columns) -> FrameState:
        """Convert one frame, with a row for each site or mode, to displacements and momenta."""
        columns = self.columns_by_role(table)
        masses = columns.get("mass")
        if masses is not None and masses.min() <= 0:
            raise FileError(
                f"In row {table.row_numbers[masses.argmin()]}, the mass is not above 0. Correct it."
            )
        if "v" in columns:
            columns["p"] = _momenta_from_velocities(columns["v"], masses)

        # The motion is given either by site (u, p) or by mode (A, Adot). A missing half is zero.
        if ("u" in columns and "A" in columns) or not {"u", "p", "A", "Adot"} & set(columns):
            raise FileError(
                "The file must have one column of displacements. Name it u, and the velocities p."
            )
        n_rows = len(next(iter(columns.values())))
        zeros = np.zeros(n_rows)
        u = columns.get("u", columns.get("A", zeros))
        p = columns.get("p", columns.get("Adot", zeros))

        index = columns.get("site", columns.get("mode"))
        if index is not None:
            order = _sorting_order(index, table.row_numbers)
            u = u[order]
            p = p[order]
            if masses is not None:
                masses = masses[order]

        if self._rows_are_modes(columns):
            self.modal = True
            u, p = sine_transform(np.array([u, p]))
            if not np.isfinite([u, p]).all():
                raise FileError("The mode coordinates are too large to add up. Check their units.")
            return FrameState(State(u, p), masses, p_is_velocity=False)

        # A file that the app saved is not ambiguous: it holds displacements, and has no walls.
        saved_by_app = table.names in _APP_HEADERS and index is not None and index.min() == 1
        if not saved_by_app and self.choices.get("first_column") != "u":
            self._record_doubt_about_positions(u)
        if self.spacing:
            u = u - layouts.rest_positions(u, self.spacing)

        # Drop the rows of the walls, or a ring's repeated last row, if the user asks for that.
        reason = None if saved_by_app else _explain_ambiguous_ends(u, p)
        ends = self._choose("ends", "keep", reason)
        kept = SITES_KEPT_BY_ENDS[ends]
        if not len(u[kept]):
            raise FileError(f"With ends={ends!r} no rows are left.")
        state = State(u[kept], p[kept])
        if masses is None:
            return FrameState(state, masses=None, p_is_velocity="v" in columns)
        return FrameState(state, masses[kept], p_is_velocity=False)

    def _rows_are_modes(self, columns: dict[str, Array]) -> bool:
        """Decide whether a frame's rows are modes, from its `columns` or the user's option.

        `_choose` returns the user's option if it is set, and otherwise the default given here.

        The keys "mode", "A" and "Adot" (a mode's number, coordinate and velocity) suggest modes.
        """
        if {"mode", "A", "Adot"} & set(columns):
            reason = "The header suggests mode coordinates A_k rather than sites."
            return self._choose("coordinates", "modes", reason) == "modes"
        return self._choose("coordinates", "sites", reason=None) == "modes"

    def _record_doubt_about_positions(self, u: Array) -> None:
        """Add to `self.doubts` if `u`, (sites,), looks like positions rather than displacements.

        A doubt is an ambiguity that is reported to the user, with the option that settles it.
        `slight` means that reading can continue without an answer.
        """
        step = layouts.likely_spacing(u)  # None if the values look like displacements
        if step:
            reason = (
                f"The values climb by a nearly even step, of about {step:g}: they could be places, "
                "not displacements."
            )
            self.doubts.append(Doubt("spacing", f"{self.spacing or 0:g}", reason, slight=True))


def _count_from_zero(cells: list[str]) -> bool:
    """Return whether the cells are exactly "0", "1", "2", … in that order."""
    return cells == [str(index) for index in range(len(cells))]


def _first_row_could_be_data(rows: list[Row], *, is_text: bool) -> bool:
    """Return whether a first row "0,1,…" is plausible as data, given the `rows` of the whole table.

    If it is not, it is probably the header that pandas writes. `is_text` is False for a workbook.
    """
    top_row, *body = rows
    is_integer = [bool(re.fullmatch(r"[+-]?\d+", cell)) for row in body for cell in row.cells]
    # In a table of whole numbers, the row 0,1,… is nothing unusual.
    if all(is_integer):
        return True

    # "0,1" can be site 0 with the displacement 1, if the first column goes on counting.
    if len(top_row.cells) == 2:
        return _count_from_zero([row.cells[0] for row in rows])

    # A single "0" can be a wall. In text, pandas writes every float with a decimal point, so any
    # other integer shows that pandas did not write the file. In a workbook, look for a second wall.
    if len(top_row.cells) == 1:
        if is_text:
            return any(is_integer)
        return body[-1].cells == ["0"]
    return False


def _momenta_from_velocities(velocities: Array, masses: Array | None) -> Array:
    """Return p = m v for arrays of shape (sites,). If `masses` is None, every mass is 1."""
    with np.errstate(over="ignore"):
        momenta = velocities * (1 if masses is None else masses)
    if not np.isfinite(momenta).all():
        raise FileError("The momenta are too large. Check the units of the masses.")
    return momenta


def _sorting_order(index: Array, row_numbers: list[int]) -> NDArray[np.intp]:
    """Return the permutation that sorts a column of site or mode numbers, of shape (rows,).

    The numbers must be consecutive integers. If one is missing or repeated, a `FileError` names
    its line in the file, which is taken from `row_numbers`.
    """
    order = np.argsort(index, kind="stable")
    expected = np.floor(index.min()) + np.arange(len(index))
    mismatches = np.flatnonzero(index[order] != expected)
    if len(mismatches):
        bad_row = order[mismatches[0]]
        raise FileError(
            f"In row {row_numbers[bad_row]}, the index column has {index[bad_row]:g} where "
            f"{expected[mismatches[0]]:g} should come next. Give every site exactly one row."
        )
    return order


def _explain_ambiguous_ends(u: Array, p: Array) -> str | None:
    """Return a sentence if the end rows of a state may not be moving particles, or else None.

    They may be the two walls, or a ring's first site written twice. `u` and `p` both have the
    shape (sites,).
    """
    state = np.array([u, p])
    # Two walls need a particle between them, and a state of zeros gives no evidence.
    if len(u) < 3 or not state.any():
        return None
    state /= np.abs(state).max()

    if np.abs(state[:, [0, -1]]).max() < _EQUALITY_TOLERANCE:
        return (
            "The first and last rows are zero: they could be the two walls, or particles at rest."
        )

    # Equal ends suggest a ring, unless the state is a single symmetric mode between walls.
    ends_are_equal = np.abs(state[:, 0] - state[:, -1]).max() < _EQUALITY_TOLERANCE
    sorted_mode_powers = np.sort((sine_transform(state) ** 2).sum(axis=0))
    has_several_modes = (
        sorted_mode_powers[:-1].sum() > _SINGLE_MODE_TOLERANCE * sorted_mode_powers[-1]
    )
    if ends_are_equal and has_several_modes:
        return "The last row equals the first: it could be a ring's end point, written twice."
    return None
