"""Several times in one file: finding its frames, each of which is a table of sites."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError
from ..model.springs import Array
from .columns import Columns
from .names import MOTION, number_in

Rows = NDArray[np.intp]
Frames = tuple[int, Callable[[int], Columns]]  # how many, and the one with an index


def counts(column: Array) -> bool:
    """Whether it holds 0, 1, 2, … or 1, 2, 3, … in some order."""
    first = column.min()
    return first in (0, 1) and bool((np.sort(column) == first + np.arange(len(column))).all())


def evenly_spaced(column: Array) -> bool:
    """Whether it rises in equal steps, as far as a few printed digits can tell."""
    with np.errstate(all="ignore"):
        steps = np.diff(column)
        return len(column) > 2 and bool(np.ptp(steps) < 0.05 * steps.min())


def find_frames(table: Columns, notes: list[str]) -> Frames:
    if wide := _wide(table):
        return wide
    table = _name_index(_name_long_table(table))
    groups = _by_time(table) or _by_index(table) or _by_blocks(table, notes)
    if len(groups) > 1 and len(groups[-1]) < len(groups[0]):
        notes.append(f"The last frame stops after {len(groups.pop())} rows, and was passed over.")

    def frame(index: int) -> Columns:
        rows = groups[index]
        return replace(table, values=table.values[rows], rows=[table.rows[i] for i in rows])

    return len(groups), frame


def _column(table: Columns, *roles: str) -> Array | None:
    known = table.roles or []
    return next((table.values[:, known.index(role)] for role in roles if role in known), None)


def _wide(table: Columns) -> Frames | None:
    """A row for each time, with columns u1 … uN and perhaps p1 … pN."""
    places: dict[str | None, list[int]] = {}
    for place, role in enumerate(table.roles or ()):
        if role in MOTION or role == "mass":
            places.setdefault(role, []).append(place)
    sites = max(map(len, places.values()), default=0)
    numbers = [number_in(name) for name in table.names]
    numbered = all(numbers[i] is not None for each in places.values() for i in each)
    same = all(len({table.names[i] for i in each}) == 1 for each in places.values())
    if sites < 2 or not (numbered or (same and (sites > 2 or "t" in (table.roles or ())))):
        return None
    if any(len(each) != sites for each in places.values()):
        found = " and ".join(f"{len(each)} of {role}" for role, each in places.items())
        raise FileError(f"The file has a row for each time, with columns {found}. Make them equal.")
    order = [sorted(each, key=lambda i: numbers[i] or 0) for each in places.values()]
    time = _column(table, "t")
    if time is None:
        rows = np.arange(len(table.values))
    else:
        rows = np.argsort(time, kind="stable")

    def frame(index: int) -> Columns:
        values, roles = table.values[rows[index]][order].T, list(places)
        return Columns(values, roles, [""] * len(roles), [table.rows[rows[index]]] * sites, [])

    return len(rows), frame


def _restarts(index: Array) -> list[Rows]:
    """The rows of each pass, if the same sites come round again; the last may be cut short."""
    again = np.flatnonzero(index == index[0])
    if len(again) < 2 or (size := int(again[1])) < 2:
        return []
    if len(np.unique(index[:size])) < size or (index[size:] != index[:-size]).any():
        return []
    return np.split(np.arange(len(index)), np.arange(size, len(index), size))


def _name_long_table(table: Columns) -> Columns:
    """Name a headless table's time, its site that starts again each time, u and the rest."""
    values = table.values
    if table.roles or values.shape[1] < 3 or not (groups := _restarts(values[:, 1])):
        return table
    if not counts(values[groups[0], 1]) or any(np.ptp(values[rows, 0]) for rows in groups):
        return table
    if len(np.unique(values[:, 0])) < len(groups):
        return table
    roles: list[str | None] = ["t", "site", "u", "p"]
    if values.shape[1] > 4:
        table.unread.append("The columns after the fourth have no names, and were passed over.")
    return replace(
        table, values=values[:, :4], roles=roles[: values.shape[1]], names=table.names[:4]
    )


def _name_index(table: Columns) -> Columns:
    """Take a first column that counts the sites again and again for their index."""
    if table.roles or table.values.shape[1] not in (2, 3) or not (groups := _by_index(table)):
        return table
    first = "site" if counts(table.values[groups[0], 0]) else "x"
    roles: list[str | None] = [first, "u", "p"]
    return replace(table, roles=roles[: table.values.shape[1]])


def _by_time(table: Columns) -> list[Rows]:
    time = _column(table, "t")
    if time is None:
        return []
    order = np.argsort(time, kind="stable")
    groups = np.split(order, np.flatnonzero(time[order][1:] != time[order][:-1]) + 1)
    if len(groups) == len(time) > 1:
        raise FileError(
            "Each row has a time of its own, so this follows one particle. A start needs a row for "
            "each site, or columns u1, u2, … for each time."
        )
    return groups


def _by_index(table: Columns) -> list[Rows]:
    if table.roles:
        places = ("site", "mode", "x") if "u" in table.roles else ("site", "mode")
        index = _column(table, *places)
        return [] if index is None else _restarts(index)
    groups = _restarts(table.values[:, 0]) if table.values.shape[1] > 1 else []
    first = table.values[groups[0], 0] if groups else None
    return groups if first is not None and evenly_spaced(first) else []


def _by_blocks(table: Columns, notes: list[str]) -> list[Rows]:
    """Blocks parted by blank lines or comments, unless one count runs through them all."""
    one_frame = [np.arange(len(table.rows))]
    blocks = np.split(one_frame[0], np.flatnonzero(np.diff(table.rows) > 1) + 1)
    index = _column(table, "site", "mode") if table.roles else table.values[:, 0]
    sizes = [len(block) for block in blocks]
    if len(blocks) < 2 or max(sizes) < 2:
        return one_frame
    if index is not None and table.values.shape[1] > 1 and (counts(index) or evenly_spaced(index)):
        return one_frame
    if set(sizes[:-1]) == {sizes[0]} and sizes[-1] <= sizes[0] and sizes[1] == sizes[0]:
        return blocks
    if table.roles is None or index is None:
        notes.append(
            f"Blank lines or comments part the rows into {len(blocks)} blocks of unequal length. "
            "They were read as one chain."
        )
    return one_frame
