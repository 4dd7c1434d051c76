"""A whole run as someone's own program wrote it, where the file says what its numbers are."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import FileError
from ..model.springs import Array
from .cells import decode, rounding_error
from .columns import Columns
from .frames import find_frames
from .layouts import lattice
from .states import MAX_BYTES, Reader, advice

_HEADING = re.compile(r"(?im)^[#% ]*(?:t|time) *[=: ] *([-+]?\d+\.?\d*(?:e[-+]?\d+)?):?\s*$")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One reading of a file. `values` is (frames, sites) of displacements; or with `modes`, their
    energies.
    """

    t: Array
    values: Array
    timed: bool = True  # or else `t` only counts steps, frames or periods
    moving: Array | None = None
    velocities: bool = True  # or else `moving` holds momenta
    modes: list[int] | None = None
    rounding_error: float = 0.0  # the place of the last digit that `values` were written with
    labelled: bool = True  # or else what the columns are is only inferred from their number
    remarks: tuple[str, ...] = ()  # on how it was read
    notes: list[str] = field(default_factory=list)  # real doubts
    blew_up: bool = False  # after the last of these frames, which are all that was kept

    def frames(self, rows: slice) -> "Trajectory":
        moving = None if self.moving is None else self.moving[rows]
        return replace(self, t=self.t[rows], values=self.values[rows], moving=moving)

    def sites(self, columns: slice) -> "Trajectory":
        moving = None if self.moving is None else self.moving[:, columns]
        return replace(self, values=self.values[:, columns], moving=moving)

    def remarking(self, remark: str, **changes: Any) -> "Trajectory":
        return replace(self, remarks=(*self.remarks, remark), **changes)


def is_time(name: str) -> bool:
    """Whether a clock's name says that it is the time itself."""
    return not re.search(r"(?i:step|frame|snap|iter|period|cycle|^(i|n|it|#)$)|/ ?T", name)


def read_motion(data: bytes, reader: Reader) -> Trajectory:
    """Read a file whose header, blocks or `columns` say which numbers are the displacements."""
    table = reader.table(data, MAX_BYTES)
    count, pick = find_frames(table, reader.unread)
    frames = [_in_order(reader.name(pick(index))) for index in range(count)]
    if "u" not in frames[0] or len({(len(frame.get("u", ())), *frame) for frame in frames}) > 1:
        raise FileError("Every frame must have the displacements u of the same sites.")
    u = np.array([frame["u"] for frame in frames])
    kind = next((name for name in ("p", "v") if name in frames[0]), None)
    doubts = [x for x in dict.fromkeys(reader.doubts) if x.option not in reader.choices]
    t, timed = _times(table, count, data)
    return Trajectory(
        t=t,
        values=u,
        timed=timed,
        moving=np.array([frame[kind] for frame in frames]) if kind else None,
        velocities=kind != "p",
        rounding_error=reader.rounding_error or rounding_error(u[:200]),
        labelled=table.roles is not None,
        notes=[*(x for x in reader.unread if "last frame" not in x), *map(advice, doubts)],
    )


def without_lattice(file: Trajectory, spacing: float) -> Trajectory:
    """Take the values for places, on a lattice of that spacing."""
    rest = lattice(file.values[:2000].mean(axis=0), spacing)
    return file.remarking(f"as places {spacing:g} apart", values=file.values - rest)


def _in_order(columns: dict[str, Array]) -> dict[str, Array]:
    order: Any = slice(None)
    if "site" in columns:
        order = np.argsort(columns["site"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _times(table: Columns, count: int, data: bytes) -> tuple[Array, bool]:
    if table.roles and "t" in table.roles:
        clocks = [index for index, role in enumerate(table.roles) if role == "t"]
        clock = max(clocks, key=lambda index: is_time(table.names[index]))
        times = np.unique(table.values[:, clock])
        if len(times) < count:
            raise FileError("Some rows have the same time. Write the times with more digits.")
        return times[:count], is_time(table.names[clock])
    first = table.values[:, 0]
    if (
        not table.roles
        and len(np.unique(first)) in (count, count + 1)
        and (np.diff(first) >= 0).all()
    ):
        return np.unique(first)[:count], True  # a long table with no header
    if len(headings := _HEADING.findall(decode(data))) in (count, count + 1):
        return np.array(headings[:count], float), True
    return np.arange(count, dtype=float), False
