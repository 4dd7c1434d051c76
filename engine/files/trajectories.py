"""A whole run as someone's own program wrote it: every frame, or a table of mode energies."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FileError
from ..model.springs import Array
from .arrays import is_npz
from .cells import Row, decode, is_number, read_cells
from .columns import Columns, read_columns
from .frames import find_frames
from .layouts import lattice, named, unnamed
from .names import role_of
from .sources import Source, check_size, opened
from .states import MAX_BYTES, Reader, advice

_ENERGY = re.compile(
    r"(?:e|en|energy|mode|e_?k|(?:e|energy)\W?_?mode|mode\W?_?energy)[\W_]*(\d+)\W*", re.I
)
_NOT_FINITE = re.compile(rb"(?i)(?<![a-z])(nan|inf(inity)?)(?![a-z])")
_BLOWN_UP = 1e6  # times the size of the first frames: no drift of a free chain gets so far
_HEADING = re.compile(r"(?im)^[#% ]*(?:t|time) *[=: ] *([-+]?\d+\.?\d*(?:e[-+]?\d+)?):?\s*$")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`values` is (frames, sites) of displacements; or with `modes`, their energies."""

    t: Array
    values: Array
    timed: bool = True  # or else `t` only counts steps or frames, and says so
    moving: Array | None = None
    velocities: bool = True  # or else `moving` holds momenta
    modes: list[int] | None = None
    rounded: Array | None = None  # the numbers as written, if a lattice has been taken from them
    notes: list[str] = field(default_factory=list)
    blew_up: bool = False  # after the last of these frames, which are all that was kept


def as_bytes(source: Source | pd.DataFrame) -> bytes:
    if isinstance(source, pd.DataFrame):
        table = source.dropna(axis=1, how="all")
        source = table.to_csv(index=source.index.name is not None, na_rep="nan").encode()
    with opened(source) as file:
        data = file.read(int(MAX_BYTES) + 1)
    check_size(len(data), MAX_BYTES)
    return data


def has_mode_energies(source: Source | pd.DataFrame) -> bool:
    """Whether `check_run` takes a file for a table of mode energies, which needs its start named.

    Parameters
    ----------
    source : path, bytes, file or DataFrame
        As for `check_run`.

    Returns
    -------
    bool
        True if its columns have names such as t, E1, E2.

    Raises
    ------
    FileError
        If it has such names, and cannot be read.
    """
    return _mode_energies(_before_overflow(as_bytes(source))[0], None) is not None


def read_trajectory(data: bytes, **choices: Any) -> Trajectory:
    """`choices` are those of `read_state`."""
    data, overflowed = _before_overflow(data)
    found = _mode_energies(data, choices.get("columns")) or _motion(data, Reader(choices))
    found = _before_blow_up(found, overflowed=overflowed)
    if len(found.t) < 3:
        raise FileError(
            f"A run needs at least 3 times, and the file has {len(found.t)}. Write a row for each "
            "time: t, u1, u2, …"
        )
    if (np.diff(found.t) <= 0).any():
        raise FileError("The times must rise from row to row. Write them with more digits.")
    return found


def _before_overflow(data: bytes) -> tuple[bytes, bool]:
    """The text without the frames that have NaN or infinity in them, if it ends in such frames."""
    if not _NOT_FINITE.search(data.rstrip().rpartition(b"\n")[2]) or data.startswith(b"PK"):
        return data, False
    lines = data.splitlines(keepends=True)
    first = next(index for index, line in enumerate(lines) if _NOT_FINITE.search(line))
    times = [re.split(rb"[,;\s]", line.strip(), maxsplit=1)[0] for line in lines[: first + 1]]
    first = times.index(times[first])  # with a row for each site, the frame may begin earlier
    return (b"".join(lines[:first]), True) if first > 3 else (data, False)


def _before_blow_up(found: Trajectory, *, overflowed: bool) -> Trajectory:
    sizes = np.abs(found.values).max(axis=1)
    sound = int((np.maximum.accumulate(sizes) <= _BLOWN_UP * sizes[:3].max()).sum())
    if not overflowed and (sound == len(sizes) or not sizes[:3].any()):
        return found
    kept = {
        name: values[:sound]
        for name in ("t", "values", "moving", "rounded")
        if (values := getattr(found, name)) is not None
    }
    return replace(found, **kept, blew_up=True)


def _mode_energies(data: bytes, layout: str | None) -> Trajectory | None:
    told = str(layout).replace(" ", "").lower() == "t,e*"
    hinted = data.startswith(b"PK") or re.search(
        r"(?i)(e|energy|mode|k)[\W_]*\d", decode(data[:4000])
    )
    if is_npz(data) or not (told or hinted):
        return None
    rows, delimiter, notes = read_cells(data, MAX_BYTES)
    first = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    names = rows[first - 1].cells if first else []
    modes = {
        i: int(found[1]) for i, name in enumerate(names) if (found := _ENERGY.fullmatch(name[:30]))
    }
    roles = [role_of(name) for name in names]
    if not told and (not modes or {"u", "x"} & set(roles)):
        return None
    body = [Row(row.number, row.cells) for row in rows[first:] if not row.comment]
    values = read_columns(body, delimiter).values
    if told:
        return Trajectory(values[:, 0], values[:, 1:], modes=list(range(1, values.shape[1])))
    if "t" not in roles or values.shape[1] != len(names):
        raise FileError("A table of mode energies needs a name over each column: t, E1, E2, …")
    shift, clock = int(min(modes.values()) == 0), _clock(names, roles)
    numbers = [k + shift for k in modes.values()]
    timed = _is_time(names[clock])
    return Trajectory(values[:, clock], values[:, list(modes)], timed, modes=numbers, notes=notes)


def _is_time(name: str) -> bool:
    return not re.search(r"(?i)step|frame|snap|iter", name)


def _clock(names: list[str], roles: list[str | None]) -> int:
    """The column of times; failing that, one of steps."""
    return max((i for i, role in enumerate(roles) if role == "t"), key=lambda i: _is_time(names[i]))


def _motion(data: bytes, reader: Reader) -> Trajectory:
    table = reader.table(data, MAX_BYTES)
    count, pick = find_frames(table, reader.unread)
    if table.roles is None and count == 1:
        refusal = unnamed(table.values)
        if not refusal.guess.startswith("t,"):
            raise refusal
        reader.unread.append(f"The file has no header, and was read as columns={refusal.guess!r}.")
        count, pick = find_frames(table := named(table, refusal.guess), reader.unread)
    frames = [_in_order(reader.name(pick(index))) for index in range(count)]
    if "u" not in frames[0] or len({(len(frame.get("u", ())), *frame) for frame in frames}) > 1:
        raise FileError("Every frame must have the displacements u of the same sites.")
    written = np.array([frame["u"] for frame in frames])
    reader.without_lattice(written[0], ours=False)
    if reader.spacing:
        u = written - lattice(written[0], reader.spacing)
    else:
        u = written
    kind = next((name for name in ("p", "v") if name in frames[0]), None)
    doubts = [x for x in dict.fromkeys(reader.doubts) if x.option not in reader.choices]
    if reader.spacing is not None:
        doubts = [x for x in doubts if x.option != "spacing"]
    kept = {"walls": slice(1, -1), "ring": slice(-1)}.get(
        reader.choices.get("ends", ""), slice(None)
    )
    t, timed = _times(table, count, data)
    return Trajectory(
        t=t,
        values=u[:, kept],
        timed=timed,
        moving=np.array([frame[kind] for frame in frames])[:, kept] if kind else None,
        velocities=kind != "p",
        rounded=written,
        notes=[*reader.unread, *map(advice, doubts)],
    )


def _in_order(columns: dict[str, Array]) -> dict[str, Array]:
    order: Any = slice(None)
    if "site" in columns:
        order = np.argsort(columns["site"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _times(table: Columns, count: int, data: bytes) -> tuple[Array, bool]:
    if table.roles and "t" in table.roles:
        clock = _clock(table.names, table.roles)
        times = np.unique(table.values[:, clock])
        if len(times) < count:
            raise FileError("Some rows have the same time. Write the times with more digits.")
        return times[:count], _is_time(table.names[clock])
    first = table.values[:, 0]
    if not table.roles and len(np.unique(first)) == count and (np.diff(first) >= 0).all():
        return np.unique(first), True  # a long table with no header
    if len(headings := _HEADING.findall(decode(data))) in (count, count + 1):
        return np.array(headings[:count], float), True
    return np.arange(count, dtype=float), False
