"""A start in NumPy's .npz, with arrays under the usual names."""

import io
from typing import Any

import numpy as np

from ..errors import FileError, quote
from ..formatting import listed
from .cells import array_rows, check_cells
from .columns import Columns, read_columns
from .names import MOTION, role_of
from .sources import check_unpacked_size, damage_reported

_DAMAGED = "This .npz is damaged, or holds a pickle. Save plain arrays of numbers."


def is_npz(data: bytes) -> bool:
    """Recognise an .npz by the name of the archive's first member."""
    return data.startswith(b"PK") and data[
        30 : 30 + int.from_bytes(data[26:28], "little")
    ].endswith(b".npy")


def read_npz(data: bytes, limit: float) -> Columns:
    """Read arrays of (sites,) or (times, sites) into a table with a row per time and site."""
    with damage_reported(_DAMAGED):
        if "format_version.npy" in check_unpacked_size(io.BytesIO(data), limit):
            raise FileError("This is a saved run, not a start. Open it with load_run.")
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            if len(names := archive.files) == 1 and not role_of(names[0]):
                return read_columns(array_rows(archive[names[0]]), "")
    arrays, roles = _load(data)
    clocks = [arrays.pop(name) for name in list(arrays) if roles[name] == "t"]
    arrays, shape = _times_by_sites(arrays, roles, clocks)
    for name, each in arrays.items():
        _check_array(name, each, shape, roles[name])
    check_cells(int(np.prod(shape)) * len(arrays))
    columns = [np.broadcast_to(each, shape).ravel() for each in arrays.values()]
    t = np.arange(len(columns[0]) // shape[-1])
    clock = next((each for each in clocks if _is_clock(each, len(t))), None)
    values = np.column_stack([np.repeat(t if clock is None else clock, shape[-1]), *columns])
    left = [quote(name) for name in roles if name not in arrays and roles[name] != "t"]
    unread = []
    if left:
        unread.append(f"Passed over, as no part of a start: {listed(left, 8)}.")
    return Columns(
        values.astype(float),
        ["t", *(roles[name] for name in arrays)],
        ["frame" if clock is None else "t", *arrays],
        list(range(1, len(values) + 1)),
        unread,
    )


def _load(data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arrays that can be part of a start, and the role of every array."""
    with damage_reported(_DAMAGED), np.load(io.BytesIO(data), allow_pickle=False) as archive:
        names = archive.files
        by_place = {"arr_0": "u", "arr_1": "p"} if names == ["arr_0", "arr_1"] else {}
        roles = {name: by_place.get(name) or role_of(name) for name in names}
        if {"u", "x"} & set(roles.values()):  # then A is no mode's coordinate
            roles = {name: None if role == "A" else role for name, role in roles.items()}
        wanted = *MOTION, "mass", "t"
        return {name: archive[name] for name, role in roles.items() if role in wanted}, roles


def _times_by_sites(
    arrays: dict[str, Any], roles: dict[str, Any], clocks: list[Any]
) -> tuple[dict[str, Any], tuple[int, ...]]:
    """Turn the arrays so that the sites lie along the last axis, and return their shape."""
    moving = [each for name, each in arrays.items() if roles[name] in MOTION and each.ndim]
    if not moving:
        raise FileError(
            f"The arrays are {quote(list(roles), 80)}. Name the displacements u, and the "
            "velocities p."
        )
    shape = max((each.shape for each in moving), key=len)
    if len(shape) == 2 and clocks and shape[0] != clocks[0].size == shape[1]:  # from solve_ivp
        return {name: each.T for name, each in arrays.items()}, shape[::-1]
    if shape[1:] == (1,):
        return {name: each.ravel() for name, each in arrays.items()}, shape[:1]
    return arrays, shape


def _check_array(name: str, array: Any, shape: tuple[int, ...], role: str) -> None:
    fits = array.shape in (shape, shape[-1:]) or (role == "mass" and array.size == 1)
    if array.dtype.kind not in "fiu" or len(shape) > 2 or not fits or not array.size:
        raise FileError(
            f"The array {quote(name)} is {array.dtype.name} with shape {array.shape}. They must "
            "all be real numbers, with one shape: (sites,) or (times, sites)."
        )
    if not np.isfinite(array).all():
        raise FileError(f"The array {quote(name)} holds a value that is not finite. Correct it.")


def _is_clock(array: Any, frames: int) -> bool:
    if array.shape != (frames,) or array.dtype.kind not in "fiu":
        return False
    return bool(np.isfinite(array).all() and (np.diff(array) > 0).all())
