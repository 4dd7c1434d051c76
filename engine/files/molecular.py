"""The text that molecular-dynamics codes write: .xyz frames, and LAMMPS dumps.

Both give places in three dimensions. One axis is the chain's, and becomes a long table.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import FileError, quote
from ..model.springs import Array
from .cells import check_cells, is_number, to_float
from .columns import Columns

AXES = "x", "y", "z"
_TIME = re.compile(r"\b(?:t|time|timestep|step)\s*[=:]\s*\"?([-+]?[\d.]+(?:e[-+]?\d+)?)", re.I)
_VELOCITIES = "vel", "velo", "velocity", "velocities"


class Snapshot(NamedTuple):
    time: float | None
    columns: dict[str, Array]  # x, y, z; and perhaps vx …, px … and mass
    first_line: int
    in_steps: bool = False


def snapshots(text: str, notes: list[str]) -> list[Snapshot] | None:
    """Read the frames of a LAMMPS dump or an .xyz file; None if the text is neither."""
    lines = text.rstrip().splitlines()
    while lines and not lines[0].strip() and len(lines) < 10**5:
        lines.pop(0)
    first_atom = lines[2].split() if len(lines) > 2 else []
    if lines and lines[0].startswith("ITEM:"):
        frames = _dump(lines)
    elif len(first_atom) >= 4 and re.fullmatch(r"[0-9]{1,9}", lines[0].strip()):
        if not all(map(is_number, first_atom[1:4])) or _is_table(lines):
            return None
        frames = _xyz(lines)
    else:
        return None
    check_cells(len(lines))
    found: list[Snapshot] = []
    try:
        found.extend(frames)
    except EOFError:
        notes.append("The last frame is cut short, and was passed over.")
    if not found or len({(len(each.columns["x"]), *each.columns) for each in found}) > 1:
        raise FileError("The file must hold whole frames, all of the same atoms and columns.")
    return found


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
        listed = re.search(r'Properties="?([\w:]+)', comment, re.I)
        for name, width in re.findall(r"(\w+):[SRIL]:(\d)", listed[1] if listed else ""):
            prefix = {"pos": "", "momenta": "p", **dict.fromkeys(_VELOCITIES, "v")}.get(name)
            if prefix is not None:
                wanted |= {prefix + axis: place + index for index, axis in enumerate(AXES)}
            elif name in ("mass", "masses"):
                wanted["mass"] = place
            place += int(width)
        found = _TIME.search(comment)
        time = to_float(found[1]) if found and is_number(found[1]) else None
        yield Snapshot(time, _block(lines, at + 2, count, wanted), at + 3)
        at += count + 2


def _dump(lines: list[str]) -> Iterator[Snapshot]:
    """Items, of which ATOMS names its columns. Atoms come in any order, and have an id."""
    count, times = 0, dict[str, float]()
    box: dict[str, Array] = {"low": np.zeros(3), "high": np.ones(3)}
    for at, line in enumerate(lines):
        item = line.removeprefix("ITEM:").split() if line.startswith("ITEM:") else [""]
        if item in (["TIMESTEP"], ["TIME"]):
            times[item[0]] = float(_block(lines, at + 1, 1, {"the time": 0})["the time"][0])
        elif item[:1] == ["NUMBER"]:
            count = _count(lines, at + 1)
        elif item[:1] == ["BOX"]:
            box = _block(lines, at + 1, 3, {"low": 0, "high": 1})
        elif item[:1] == ["ATOMS"]:
            known = re.compile(r"id|mass|[vi]?[xyz]|[xyz](u|s|su)").fullmatch
            wanted = {name: index for index, name in enumerate(item[1:]) if known(name)}
            raw = _block(lines, at + 1, count, wanted)
            yield Snapshot(
                times.get("TIME", times.get("TIMESTEP")),
                _unwrapped(raw, box),
                at + 2,
                "TIME" not in times,
            )


def _unwrapped(raw: dict[str, Array], box: dict[str, Array]) -> dict[str, Array]:
    columns: dict[str, Array] = {
        name: raw[name] for name in ("mass", "vx", "vy", "vz") if name in raw
    }
    for axis, low, high in zip(AXES, box["low"], box["high"], strict=True):
        if name := next((axis + end for end in ("u", "su", "", "s") if axis + end in raw), None):
            places = low + raw[name] * (high - low) if "s" in name else raw[name]
            columns[axis] = places + (0 if "u" in name else raw.get(f"i{axis}", 0) * (high - low))
    if not (given := [columns[axis] for axis in AXES if axis in columns]):
        raise FileError("The dump holds no places. Write it with: dump … custom … id x vx")
    columns = dict.fromkeys(AXES, 0 * given[0]) | columns
    order = np.argsort(raw["id"]) if "id" in raw else slice(None)
    return {name: values[order] for name, values in columns.items()}


def varying_axes(frames: list[Snapshot]) -> list[str]:
    """The longest first."""
    with np.errstate(over="ignore"):
        spans = {axis: np.ptp([each.columns[axis] for each in frames]) for axis in AXES}
    return sorted((axis for axis in AXES if spans[axis]), key=lambda axis: -spans[axis])


def along(frames: list[Snapshot], axis: str) -> Columns:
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
