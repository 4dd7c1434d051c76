"""Read the text formats of molecular-dynamics programs: .xyz frames and LAMMPS dumps.

Both formats give the atoms' positions in three dimensions. The values along one axis are taken as
the chain, and become a table with one row for each time and atom.

Inside this module, `EOFError` signals that the file ends in the middle of a frame.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..errors import FileError, quote
from ..model.springs import Array
from .cells import check_cell_count, is_number, rounding_error, to_float
from .columns import Columns, cell_at

AXES = ("x", "y", "z")

# "time = 2.5" or "step: 100" in the comment line of an .xyz frame. The group is the number.
_ASSIGNED_NUMBER = r"\s*[=:]\s*\"?([-+]?[\d.]+(?:e[-+]?\d+)?)"
# A capital T is the temperature, and not the time.
_TIME_IN_COMMENT = re.compile(rf"\b(?:(?-i:t)|time){_ASSIGNED_NUMBER}", re.I)
_STEP_IN_COMMENT = re.compile(rf"\b(?:timestep|step){_ASSIGNED_NUMBER}", re.I)
_ATOM_COUNT = re.compile(r"[0-9]{1,9}")

# The vector properties of an extended .xyz file, and their columns' prefix: x, px or vx.
_XYZ_VECTOR_PREFIXES = {
    "pos": "",
    "momenta": "p",
    "vel": "v",
    "velo": "v",
    "velocity": "v",
    "velocities": "v",
}
# The columns of a LAMMPS dump that are read. For the x axis, x is the position wrapped into the
# box, xu is unwrapped, xs and xsu are in units of the box's length, vx is the velocity, and ix
# counts the atom's crossings of the box.
_DUMP_COLUMN = re.compile(r"id|mass|[vi]?[xyz]|[xyz](u|s|su)")

# Only the frames that start in about this many first lines are examined for their rounding error.
_LINES_FOR_ROUNDING_ERROR = 2000

_TRICLINIC_MESSAGE = (
    "The box is triclinic, so its wrapped or scaled positions would be misread. Write unwrapped "
    "ones (in LAMMPS, xu), or use a box with right angles."
)


class Snapshot(NamedTuple):
    """One frame of a molecular-dynamics file."""

    time: float | None
    columns: dict[str, Array]  # each (atoms,): x, y, z; and optionally vx …, px … and mass
    first_line: int  # the line number of the first atom, counted from 1
    in_steps: bool  # True if `time` is a step number
    box_lengths: dict[str, float]  # for each axis on which positions may be wrapped into the box
    rounding_errors: dict[str, float]  # the value of the last printed digit, for each axis


class _DumpBox(NamedTuple):
    """The simulation box of a LAMMPS dump."""

    low: Array  # the lower bound on each axis, shape (3,)
    high: Array  # the upper bound on each axis, shape (3,)
    is_triclinic: bool  # True if the edges are not at right angles
    boundaries: list[str]  # LAMMPS's code for each axis, in which "pp" means periodic


def detect_format(lines: list[str]) -> Literal["dump", "xyz"] | None:
    """Return "dump" for the first lines of a LAMMPS dump, "xyz" for an .xyz file, or else None."""
    if lines and lines[0].startswith("ITEM:"):
        return "dump"

    # An .xyz frame has the number of atoms, a comment, and then "label x y z" for each atom.
    if len(lines) < 3 or not _ATOM_COUNT.fullmatch(lines[0].strip()):
        return None
    if re.search(r"(?i)^Atoms\. |\b(Properties|Lattice)\s*=", lines[1]):
        return "xyz"
    first_atom = lines[2].split()
    has_coordinates = len(first_atom) >= 4 and all(map(is_number, first_atom[1:4]))
    if has_coordinates and not _is_plain_table(lines):
        return "xyz"
    return None


def _is_plain_table(lines: list[str]) -> bool:
    """Return whether lines that start like an .xyz frame are really an ordinary table of numbers.

    The limit of two is a heuristic: a chain rarely has more types of atom, whereas a column of data
    has many different values.

    `lines[0]` is the number of rows, and the rows start at `lines[2]`. In an .xyz frame, each row
    starts with an atom type: a name, or one of at most two whole numbers.
    """
    rows = lines[2 : 2 + int(lines[0])]
    first_cells = {row.split()[0] for row in rows if row.split()}
    if not all(map(is_number, first_cells)):
        return False
    return len(first_cells) > 2 or not all(map(str.isdecimal, first_cells))


def read_snapshots(text: str, notes: list[str]) -> list[Snapshot] | None:
    """Read the frames of a LAMMPS dump or an .xyz file. Return None if `text` is neither.

    If the last frame is incomplete, it is dropped and a sentence is appended to `notes`.
    """
    lines = text.rstrip().splitlines()
    # Drop leading blank lines. Each removal shifts the list, so a very long file is left as it is.
    while lines and not lines[0].strip() and len(lines) < 10**5:
        lines.pop(0)

    file_format = detect_format(lines)
    if file_format is None:
        return None
    check_cell_count(len(lines))
    if file_format == "dump":
        frames = _read_dump_frames(lines)
    else:
        frames = _read_xyz_frames(lines)

    snapshots = []
    try:
        for snapshot in frames:
            snapshots.append(snapshot)
    except EOFError:
        notes.append("The last frame is cut short, and was passed over.")

    frame_layouts = {(len(frame.columns["x"]), *frame.columns.keys()) for frame in snapshots}
    if len(frame_layouts) != 1:
        raise FileError("The file must hold whole frames, all of the same atoms and columns.")
    _unwrap_positions(snapshots)
    return snapshots


def _unwrap_positions(frames: list[Snapshot]) -> None:
    """Undo, in place, the wrapping of the atoms' positions into a periodic box.

    Each position is shifted by a whole number of box lengths. In the first frame an atom is put
    nearest to the preceding atom, and in later frames nearest to its own previous position.
    """
    previous = None
    for frame in frames:
        for axis, length in frame.box_lengths.items():
            positions = frame.columns[axis]
            if previous is not None:
                positions -= length * np.rint((positions - previous.columns[axis]) / length)
            elif len(positions) > 2:
                # Two atoms alone could be nearest in either direction, so they stay in the box.
                positions[1:] -= length * np.cumsum(np.rint(np.diff(positions) / length))
        previous = frame


def _read_number_columns(
    lines: list[str], first_index: int, n_rows: int, column_indices: dict[str, int]
) -> dict[str, Array]:
    """Parse some columns of the `n_rows` lines that begin at `lines[first_index]`.

    `column_indices` maps the name of each wanted column to its position in a line. The result maps
    the same names to arrays of shape (n_rows,). `EOFError` is raised if the file ends too early.
    """
    rows = [line.split() for line in lines[first_index : first_index + n_rows]]
    # A last line that is shorter than the first was cut off while it was being written.
    if not n_rows or len(rows) < n_rows or len(rows[-1]) < len(rows[0]):
        raise EOFError

    values = np.empty((len(column_indices), n_rows))
    for row, cells in enumerate(rows):
        for column, (name, index) in enumerate(column_indices.items()):
            cell = cell_at(cells, index)
            # Text becomes NaN here, so that one test reports both text and an overflow.
            value = to_float(cell) if is_number(cell) else np.nan
            if not np.isfinite(value):
                raise FileError(
                    f"In line {first_index + row + 1}, {name} is {quote(cell)}, not a finite "
                    "number. Correct it."
                )
            values[column, row] = value
    return dict(zip(column_indices, values, strict=True))


def _read_atom_count(lines: list[str], index: int) -> int:
    """Return the number of atoms that `lines[index]` states. Raise `EOFError` past the end."""
    if index >= len(lines):
        raise EOFError
    if not _ATOM_COUNT.fullmatch(lines[index].strip()):
        raise FileError(
            f"Line {index + 1} should be the number of atoms, not {quote(lines[index])}."
        )
    return int(lines[index])


def _sort_by_atom_id(columns: dict[str, Array]) -> dict[str, Array]:
    """Return a frame's columns sorted by their "id" column, which is dropped, if there is one."""
    if "id" not in columns:
        return columns
    order = np.argsort(columns["id"])
    return {name: values[order] for name, values in columns.items() if name != "id"}


def _read_xyz_frames(lines: list[str]) -> Iterator[Snapshot]:
    """Yield the frames in the lines of an .xyz file.

    Each frame has a line with the number of atoms, a comment line, and one line for each atom.
    """
    frame_start = 0
    while frame_start < len(lines):
        if not lines[frame_start].strip():
            frame_start += 1
            continue
        n_atoms = _read_atom_count(lines, frame_start)
        # The comment is truncated, so that searching it with regular expressions stays fast.
        comment = cell_at(lines, frame_start + 1)[:2000]

        # The comment may give a time ("t = 2.5"), or else a step number ("step: 100").
        time_match = _TIME_IN_COMMENT.search(comment)
        clock_match = time_match or _STEP_IN_COMMENT.search(comment)
        time = None
        if clock_match and is_number(clock_match[1]):
            time = to_float(clock_match[1])

        columns = _read_number_columns(lines, frame_start + 2, n_atoms, _find_xyz_columns(comment))
        columns = _sort_by_atom_id(columns)
        rounding_errors = {}
        # The first frames are enough to find how many digits the positions were printed with.
        if frame_start < _LINES_FOR_ROUNDING_ERROR:
            rounding_errors = {axis: rounding_error(columns[axis]) for axis in AXES}

        yield Snapshot(
            time=time,
            columns=columns,
            first_line=frame_start + 3,  # after the count and the comment, counted from 1
            in_steps=time_match is None,
            box_lengths=_read_xyz_box_lengths(comment),
            rounding_errors=rounding_errors,
        )
        frame_start += n_atoms + 2


def _find_xyz_columns(comment: str) -> dict[str, int]:
    """Return the position in an atom's line of each useful column, such as {"x": 1, "vx": 4}.

    In an extended .xyz file, the frame's `comment` line lists the columns as name:type:width, for
    example "Properties=species:S:1:pos:R:3:vel:R:3". A plain file has a label and then x, y and z.
    """
    column_indices = {"x": 1, "y": 2, "z": 3}
    properties = re.search(r'Properties\s*=\s*"?([\w:]+)', comment, re.I)
    if properties is None:
        return column_indices

    first_column = 0  # of the current property
    for name, width in re.findall(r"(\w+):[SRIL]:(\d{1,4})", properties[1]):
        prefix = _XYZ_VECTOR_PREFIXES.get(name.lower())
        if prefix is not None:
            for offset, axis in enumerate(AXES):
                column_indices[prefix + axis] = first_column + offset
        elif name in ("mass", "masses"):
            column_indices["mass"] = first_column
        elif name == "id":
            column_indices["id"] = first_column
        first_column += int(width)
    return column_indices


def _read_xyz_list(comment: str, key: str) -> list[str]:
    """Return the items of the list `key` in an extended .xyz comment line, or [] if it has none.

    The list may be written as key="a b c", as key={a b c}, or as key=[a, b, c] with nested lists.
    The items of nested lists are returned in one flat list.
    """
    list_forms = (
        r'"[^"]*"',  # "a b c"
        r"'[^']*'",  # 'a b c'
        r"\{[^}]*\}",  # {a b c}
        r"\[\s*\[.*?\]\s*\]",  # [[a, b], [c, d]], which must be tried before the flat form
        r"\[[^\]]*\]",  # [a, b, c]
    )
    any_list = "|".join(list_forms)
    assignment = re.search(rf"(?i)\b{key}\s*=\s*({any_list})", comment)
    if assignment is None:
        return []
    return re.findall(r"[\w.+-]+", assignment[1])


def _read_xyz_box_lengths(comment: str) -> dict[str, float]:
    """Return the box's length on each periodic axis, from an extended .xyz frame's comment line.

    The comment gives the box's three edge vectors as Lattice="…", and the periodic axes as
    pbc="T F F". The result is empty if the comment has no box.
    """
    components = _read_xyz_list(comment, key="Lattice")
    if len(components) != 9 or not all(map(is_number, components)):
        return {}
    edges = np.reshape([to_float(component) for component in components], (3, 3))

    is_periodic = [True, True, True]
    flags = _read_xyz_list(comment, key="pbc")
    if len(flags) == 3:
        is_periodic = [flag[0] in "Tt1" for flag in flags]

    # Each periodic edge must lie along its own axis.
    off_diagonal = edges - np.diag(edges.diagonal())
    if off_diagonal[is_periodic].any():
        raise FileError(_TRICLINIC_MESSAGE)
    axes = zip(AXES, edges.diagonal().tolist(), is_periodic, strict=True)
    return {axis: length for axis, length, periodic in axes if periodic and length > 0}


def _read_dump_frames(lines: list[str]) -> Iterator[Snapshot]:
    """Yield the frames in the lines of a LAMMPS dump.

    A dump is a series of sections, each headed by a line "ITEM: NAME". The sections for the time,
    the number of atoms and the box come first. The ATOMS section then completes a frame.
    """
    n_atoms = 0
    clocks: dict[str, float] = {}  # the latest "TIME" and "TIMESTEP"
    box = _DumpBox(low=np.zeros(3), high=np.ones(3), is_triclinic=False, boundaries=[])
    for index, line in enumerate(lines):
        if not line.startswith("ITEM:"):
            continue
        heading = line.removeprefix("ITEM:").split()
        section = cell_at(heading, 0)

        if heading in (["TIMESTEP"], ["TIME"]):
            clock = _read_number_columns(lines, index + 1, 1, {"the time": 0})
            clocks[section] = float(clock["the time"][0])
        elif section == "NUMBER":
            n_atoms = _read_atom_count(lines, index + 1)
        elif section == "BOX":
            box = _read_dump_box(lines, index + 1, heading)
        elif section == "ATOMS":
            # The rest of the heading names the columns.
            column_indices = {
                name: column
                for column, name in enumerate(heading[1:])
                if _DUMP_COLUMN.fullmatch(name)
            }
            raw_columns = _read_number_columns(lines, index + 1, n_atoms, column_indices)
            # Only early frames are examined for their number of printed digits. The term in
            # `n_atoms` includes the first few frames even if they are very long.
            is_early_frame = index < _LINES_FOR_ROUNDING_ERROR + 3 * n_atoms
            columns, box_lengths, rounding_errors = _convert_dump_positions(
                raw_columns, box, measure_rounding=is_early_frame
            )
            yield Snapshot(
                time=clocks.get("TIME", clocks.get("TIMESTEP")),
                columns=columns,
                first_line=index + 2,  # the line after the heading, counted from 1
                in_steps="TIME" not in clocks,
                box_lengths=box_lengths,
                rounding_errors=rounding_errors,
            )


def _read_dump_box(lines: list[str], first_index: int, heading: list[str]) -> _DumpBox:
    """Read the three lines of a LAMMPS dump's BOX section, which begin at `lines[first_index]`.

    `heading` holds the words of the section's title, such as ["BOX", "BOUNDS", "pp", "ff", "ff"].
    """
    column_indices = {"low": 0, "high": 1}
    if "xy" in heading:  # a third column gives the tilts of the edges
        column_indices["tilt"] = 2
    bounds = _read_number_columns(lines, first_index, 3, column_indices)
    # "abc" marks the general triclinic form, which gives edge vectors instead of bounds.
    is_triclinic = "abc" in heading or bool(np.any(bounds.get("tilt", 0)))
    return _DumpBox(bounds["low"], bounds["high"], is_triclinic, boundaries=heading[-3:])


def _convert_dump_positions(
    raw_columns: dict[str, Array], box: _DumpBox, *, measure_rounding: bool
) -> tuple[dict[str, Array], dict[str, float], dict[str, float]]:
    """Convert one frame of a LAMMPS dump to positions x, y and z in units of length.

    Parameters
    ----------
    raw_columns : dict of arrays of shape (atoms,)
        The columns under LAMMPS's names. In a position's name, the suffix "s" means scaled by the
        box's length, and "u" means unwrapped (not folded back into a periodic box).
    box : _DumpBox
        The simulation box.
    measure_rounding : bool
        Whether to estimate the rounding errors, which is only needed for the first frames.

    Returns
    -------
    columns : dict
        x, y, z and any velocities and masses, sorted by atom id. A missing axis is all zeros.
    box_lengths : dict
        The box's length for each axis on which the positions are still wrapped.
    rounding_errors : dict
        The value of the positions' last printed digit, for each axis.
    """
    columns: dict[str, Array] = {
        name: raw_columns[name] for name in ("id", "mass", "vx", "vy", "vz") if name in raw_columns
    }
    box_lengths = {}
    rounding_errors = {}
    for axis_index, axis in enumerate(AXES):
        # Use the best form of the position that the dump has. Unwrapped forms are preferred.
        forms = [axis + suffix for suffix in ("u", "su", "", "s")]
        name = next((form for form in forms if form in raw_columns), None)
        if name is None:
            continue
        if name != f"{axis}u" and box.is_triclinic:
            raise FileError(_TRICLINIC_MESSAGE)

        low = box.low[axis_index]
        length = box.high[axis_index] - low
        if "s" in name:  # scaled: the values are fractions of the box's length
            positions = low + raw_columns[name] * length
            unit = length
        else:
            positions = raw_columns[name]
            unit = 1
        if measure_rounding:
            rounding_errors[axis] = rounding_error(raw_columns[name]) * unit

        # Unwrap exactly if the dump counts each atom's crossings of the box (in ix, iy or iz).
        # Otherwise record the box's length, so that the positions can be unwrapped later.
        if "u" not in name:
            is_periodic = cell_at(box.boundaries, axis_index) == "pp"
            if f"i{axis}" in raw_columns:
                positions = positions + raw_columns[f"i{axis}"] * length
            elif is_periodic and length > 0:
                box_lengths[axis] = length
        columns[axis] = positions

    given_positions = [columns[axis] for axis in AXES if axis in columns]
    if not given_positions:
        raise FileError("The dump holds no positions. Write it with: dump … custom … id x vx")
    zero_positions = dict.fromkeys(AXES, 0 * given_positions[0])
    return _sort_by_atom_id(zero_positions | columns), box_lengths, rounding_errors


def varying_axes(frames: list[Snapshot]) -> list[str]:
    """Return the axes ("x", "y", "z") along which the atoms move, the most extended one first.

    If no atom moves, return the axes along which the atoms are spread out instead.
    """
    with np.errstate(over="ignore"):
        # Each array has shape (frames, atoms).
        positions = {axis: np.array([frame.columns[axis] for frame in frames]) for axis in AXES}
        extents = {axis: np.ptp(values) for axis, values in positions.items()}
        axes = [axis for axis in AXES if np.ptp(positions[axis], axis=0).any()]
    if not axes:
        axes = [axis for axis in AXES if extents[axis]]
    return sorted(axes, key=lambda axis: -extents[axis])


def table_along_axis(frames: list[Snapshot], axis: str) -> Columns:
    """Return the motion along `axis` ("x", "y" or "z") as a table with a row per time and atom.

    The columns are t, site and u, followed by v, p and mass if the file has them. The column u
    still holds absolute positions.
    """
    n_atoms = len(frames[0].columns[axis])

    # Use the file's times only if every frame has one and they increase. Otherwise count frames.
    times = np.array([np.nan if frame.time is None else frame.time for frame in frames])
    has_times = bool(np.isfinite(times).all() and (np.diff(times) > 0).all())
    if not has_times:
        times = np.arange(len(frames))
    if has_times and not frames[0].in_steps:
        time_name = "t"
    else:
        time_name = "frame"

    columns = {
        "t": np.repeat(times, n_atoms),
        "site": np.tile(np.arange(n_atoms), len(frames)),
    }
    for role, name in (("u", axis), ("v", f"v{axis}"), ("p", f"p{axis}"), ("mass", "mass")):
        if name in frames[0].columns:
            columns[role] = np.concatenate([frame.columns[name] for frame in frames])
    return Columns(
        values=np.column_stack(list(columns.values())),
        roles=list(columns),
        names=[time_name, *list(columns)[1:]],
        row_numbers=[frame.first_line + atom for frame in frames for atom in range(n_atoms)],
        notes=[],
    )
