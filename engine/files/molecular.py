"""The text that molecular-dynamics codes write: .xyz frames, and LAMMPS dumps.

Both give places in three dimensions. One axis is the chain's, and becomes a long table.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import FileError, quote
from ..model.springs import Array
from .cells import check_cells, is_number, rounding_error, to_float
from .columns import Columns

AXES = "x", "y", "z"
_VALUE = r"\s*[=:]\s*\"?([-+]?[\d.]+(?:e[-+]?\d+)?)"
_TIME = re.compile(rf"\b(?:t|time){_VALUE}", re.I)
_STEP = re.compile(rf"\b(?:timestep|step){_VALUE}", re.I)
_TRICLINIC = (
    "The box is triclinic, so its wrapped or scaled places would be misread. Write unwrapped "
    "ones (in LAMMPS, xu), or use a box with right angles."
)
_VELOCITIES = "vel", "velo", "velocity", "velocities"


class Snapshot(NamedTuple):
    time: float | None
    columns: dict[str, Array]  # x, y, z; and perhaps vx …, px … and mass
    first_line: int
    in_steps: bool
    periods: dict[str, float]  # the box's length along each axis on which places may be wrapped
    quanta: dict[str, float]  # the place of the last digit, along each axis


def kind(lines: list[str]) -> str | None:
    """Tell by its first lines whether a text is a "dump", "xyz" or neither."""
    if lines and lines[0].startswith("ITEM:"):
        return "dump"
    if len(lines) < 3 or not re.fullmatch(r"[0-9]{1,9}", lines[0].strip()):
        return None
    if re.search(r"(?i)^Atoms\. |\b(Properties|Lattice)\s*=", lines[1]):
        return "xyz"
    atom = lines[2].split()
    return (
        "xyz"
        if len(atom) >= 4 and all(map(is_number, atom[1:4])) and not _is_table(lines)
        else None
    )


def snapshots(text: str, notes: list[str]) -> list[Snapshot] | None:
    """Read the frames of a LAMMPS dump or an .xyz file; None if the text is neither."""
    lines = text.rstrip().splitlines()
    while lines and not lines[0].strip() and len(lines) < 10**5:
        lines.pop(0)
    if not (format_ := kind(lines)):
        return None
    frames = _dump(lines) if format_ == "dump" else _xyz(lines)
    check_cells(len(lines))
    found: list[Snapshot] = []
    try:
        found.extend(frames)
    except EOFError:
        notes.append("The last frame is cut short, and was passed over.")
    if not found or len({(len(each.columns["x"]), *each.columns) for each in found}) > 1:
        raise FileError("The file must hold whole frames, all of the same atoms and columns.")
    _unwrap(found)
    return found


def _unwrap(frames: list[Snapshot]) -> None:
    """Put each atom at its image nearest the one before it; and the first, nearest its last place.

    Two atoms alone could be nearest either way round, so they are left in the box.
    """
    for before, frame in zip([None, *frames], frames, strict=False):
        for axis, length in frame.periods.items():
            places = frame.columns[axis]
            if before is None and len(places) > 2:
                places[1:] -= length * np.cumsum(np.rint(np.diff(places) / length))
            elif before is not None:
                places -= length * np.rint((places - before.columns[axis]) / length)


def _is_table(lines: list[str]) -> bool:
    """A count above a header, or above rows of numbers that are not labelled by one kind."""
    kinds = {line.split()[0] for line in lines[2 : 2 + int(lines[0])] if line.split()}
    return all(map(is_number, kinds)) and (len(kinds) > 2 or not all(map(str.isdecimal, kinds)))


def _block(lines: list[str], first: int, count: int, wanted: dict[str, int]) -> dict[str, Array]:
    """Read those columns of so many lines."""
    rows = [line.split() for line in lines[first : first + count]]
    if not count or len(rows) < count or len(rows[-1]) < len(rows[0]):
        raise EOFError
    values = np.empty((len(wanted), count))
    for number, cells in enumerate(rows):
        for place, (name, index) in enumerate(wanted.items()):
            cell = cells[index] if index < len(cells) else ""
            if not is_number(cell) or not np.isfinite(value := to_float(cell)):
                raise FileError(
                    f"In line {first + number + 1}, {name} is {quote(cell)}, not a finite number. "
                    "Correct it."
                )
            values[place, number] = value
    return dict(zip(wanted, values, strict=True))


def _count(lines: list[str], at: int) -> int:
    if at >= len(lines):
        raise EOFError
    if not re.fullmatch(r"[0-9]{1,9}", lines[at].strip()):
        raise FileError(f"Line {at + 1} should be the number of atoms, not {quote(lines[at])}.")
    return int(lines[at])


def _xyz(lines: list[str]) -> Iterator[Snapshot]:
    """A count, a comment, and a line for each atom. The extended form names its columns."""
    at = 0
    while at < len(lines):
        if not lines[at].strip():
            at += 1
            continue
        count, comment = _count(lines, at), "".join(lines[at + 1 : at + 2])[:2000]
        wanted, place = {"x": 1, "y": 2, "z": 3}, 0
        listed = re.search(r'Properties\s*=\s*"?([\w:]+)', comment, re.I)
        for name, width in re.findall(r"(\w+):[SRIL]:(\d)", listed[1] if listed else ""):
            prefix = {"pos": "", "momenta": "p", **dict.fromkeys(_VELOCITIES, "v")}.get(
                name.lower()
            )
            if prefix is not None:
                wanted |= {prefix + axis: place + index for index, axis in enumerate(AXES)}
            elif name in ("mass", "masses"):
                wanted["mass"] = place
            elif name == "id":
                wanted["id"] = place
            place += int(width)
        found = _TIME.search(comment) or _STEP.search(comment)
        time = to_float(found[1]) if found and is_number(found[1]) else None
        columns = _by_id(_block(lines, at + 2, count, wanted))
        quanta = {axis: rounding_error(columns[axis]) for axis in AXES} if at < 2000 else {}
        yield Snapshot(time, columns, at + 3, not _TIME.search(comment), _cell(comment), quanta)
        at += count + 2


def _cell(comment: str) -> dict[str, float]:
    """Read the lengths of an extended frame's box, along the axes on which it is periodic."""
    numbers = re.search(r'(?i)Lattice\s*=\s*"([^"]*)"', comment)
    cells = numbers[1].split() if numbers else []
    if len(cells) != 9 or not all(map(is_number, cells)):
        return {}
    flags = re.search(r'(?i)pbc\s*=\s*"(\w+)\s+(\w+)\s+(\w+)"', comment)
    periodic = [flag[0] in "Tt1" for flag in (flags.groups() if flags else "TTT")]
    box = np.reshape(list(map(to_float, cells)), (3, 3))
    if (box - np.diag(box.diagonal()))[periodic].any():
        raise FileError(_TRICLINIC)
    lengths = zip(AXES, box.diagonal().tolist(), periodic, strict=True)
    return {axis: length for axis, length, wraps in lengths if wraps and length > 0}


def _by_id(columns: dict[str, Array]) -> dict[str, Array]:
    order = np.argsort(columns.pop("id")) if "id" in columns else slice(None)
    return {name: values[order] for name, values in columns.items()}


def _dump(lines: list[str]) -> Iterator[Snapshot]:
    """Items, of which ATOMS names its columns. Atoms come in any order, and have an id."""
    count, times = 0, dict[str, float]()
    box: dict[str, Array] = {"low": np.zeros(3), "high": np.ones(3)}
    flags: list[str] = []
    for at, line in enumerate(lines):
        item = line.removeprefix("ITEM:").split() if line.startswith("ITEM:") else [""]
        if item in (["TIMESTEP"], ["TIME"]):
            times[item[0]] = float(_block(lines, at + 1, 1, {"the time": 0})["the time"][0])
        elif item[:1] == ["NUMBER"]:
            count = _count(lines, at + 1)
        elif item[:1] == ["BOX"]:
            tilted = {"tilt": 2} if "xy" in item else {}
            box, flags = _block(lines, at + 1, 3, {"low": 0, "high": 1} | tilted), item[-3:]
            if "abc" in item:  # the general form, which gives edges in place of bounds
                box["tilt"] = np.ones(3)
        elif item[:1] == ["ATOMS"]:
            known = re.compile(r"id|mass|[vi]?[xyz]|[xyz](u|s|su)").fullmatch
            wanted = {name: index for index, name in enumerate(item[1:]) if known(name)}
            raw = _block(lines, at + 1, count, wanted)
            time = times.get("TIME", times.get("TIMESTEP"))
            columns, periods, quanta = _placed(raw, box, flags, early=at < 2000 + 3 * count)
            yield Snapshot(time, columns, at + 2, "TIME" not in times, periods, quanta)


def _placed(
    raw: dict[str, Array], box: dict[str, Array], flags: list[str], *, early: bool
) -> tuple[dict[str, Array], dict[str, float], dict[str, float]]:
    """Return a dump's frame in real places, with the `periods` and `quanta` of a `Snapshot`."""
    columns: dict[str, Array] = {
        name: raw[name] for name in ("id", "mass", "vx", "vy", "vz") if name in raw
    }
    periods, quanta = {}, {}
    for index, axis in enumerate(AXES):
        name = next((axis + end for end in ("u", "su", "", "s") if axis + end in raw), None)
        if name is None:
            continue
        if name != f"{axis}u" and np.any(box.get("tilt", 0)):
            raise FileError(_TRICLINIC)
        low, length = box["low"][index], box["high"][index] - box["low"][index]
        columns[axis] = low + raw[name] * length if "s" in name else raw[name]
        if early:
            quanta[axis] = rounding_error(raw[name]) * (length if "s" in name else 1)
        if "u" not in name and f"i{axis}" in raw:
            columns[axis] = columns[axis] + raw[f"i{axis}"] * length
        elif "u" not in name and flags[index : index + 1] == ["pp"] and length > 0:
            periods[axis] = length
    if not (given := [columns[axis] for axis in AXES if axis in columns]):
        raise FileError("The dump holds no places. Write it with: dump … custom … id x vx")
    return _by_id(dict.fromkeys(AXES, 0 * given[0]) | columns), periods, quanta


def varying_axes(frames: list[Snapshot]) -> list[str]:
    """Return the axes along which the atoms move, or failing that lie; the longest first."""
    with np.errstate(over="ignore"):
        places = {axis: np.array([each.columns[axis] for each in frames]) for axis in AXES}
        spans = {axis: np.ptp(values) for axis, values in places.items()}
        moving = [axis for axis in AXES if np.ptp(places[axis], axis=0).any()]
    return sorted(moving or [axis for axis in AXES if spans[axis]], key=lambda axis: -spans[axis])


def values_along(frames: list[Snapshot], axis: str) -> Columns:
    """A row for each time and atom."""
    n = len(frames[0].columns[axis])
    times = np.array([np.nan if each.time is None else each.time for each in frames])
    timed = bool(np.isfinite(times).all() and (np.diff(times) > 0).all())
    columns = {
        "t": np.repeat(times if timed else np.arange(len(frames)), n),
        "site": np.tile(np.arange(n), len(frames)),
    }
    for role, name in (("u", axis), ("v", f"v{axis}"), ("p", f"p{axis}"), ("mass", "mass")):
        if name in frames[0].columns:
            columns[role] = np.concatenate([each.columns[name] for each in frames])
    rows = [each.first_line + atom for each in frames for atom in range(n)]
    names = ["t" if timed and not frames[0].in_steps else "frame", *list(columns)[1:]]
    return Columns(np.column_stack(list(columns.values())), list(columns), names, rows, [])
