"""A start in NumPy's .npz, with arrays under the usual names."""

import io

import numpy as np

from ..errors import FileError, quote
from ..formatting import listed
from .cells import array_rows, check_cells
from .columns import Columns, read_columns
from .names import MOTION, role_of
from .sources import check_unpacked_size, damage_reported


def is_npz(data: bytes) -> bool:
    """By the name of the archive's first member."""
    return data.startswith(b"PK") and data[
        30 : 30 + int.from_bytes(data[26:28], "little")
    ].endswith(b".npy")


def read_npz(data: bytes, limit: float) -> Columns:
    """Each array is (sites,) or (times, sites). The table is long: a row per time and site."""
    with damage_reported("This .npz is damaged, or holds a pickle. Save plain arrays of numbers."):
        if "format_version.npy" in check_unpacked_size(io.BytesIO(data), limit):
            raise FileError("This is a saved run, not a start. Open it with load_run.")
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            names = archive.files
            if len(names) == 1 and not role_of(names[0]):
                return read_columns(array_rows(archive[names[0]]), "")
            by_place = dict(zip(names, "up", strict=True)) if names == ["arr_0", "arr_1"] else {}
            roles = {name: by_place.get(name) or role_of(name) for name in names}
            if {"u", "x"} & set(roles.values()):
                roles = {name: None if role == "A" else role for name, role in roles.items()}
            arrays = {
                name: archive[name]
                for name, role in roles.items()
                if role in (*MOTION, "mass", "t")
            }
    clocks = [arrays.pop(name) for name in list(arrays) if roles[name] == "t"]
    times = [each.size for each in clocks]
    moving = [arrays[name] for name in arrays if roles[name] in MOTION and arrays[name].ndim]
    if not moving:
        raise FileError(
            f"The arrays are {quote(names, 80)}. Name the displacements u, and the velocities p."
        )
    shape = max((each.shape for each in moving), key=len)
    if len(shape) == 2 and times and shape[0] != times[0] == shape[1]:  # as solve_ivp gives them
        arrays, shape = {name: each.T for name, each in arrays.items()}, shape[::-1]
    elif shape[1:] == (1,):
        arrays, shape = {name: each.ravel() for name, each in arrays.items()}, shape[:1]
    for name, each in arrays.items():
        fits = each.shape in (shape, shape[-1:]) or (roles[name] == "mass" and each.size == 1)
        if each.dtype.kind not in "fiu" or len(shape) > 2 or not fits or not each.size:
            raise FileError(
                f"The array {quote(name)} is {each.dtype.name} with shape {each.shape}. They must "
                "all be real numbers, with one shape: (sites,) or (times, sites)."
            )
        if not np.isfinite(each).all():
            raise FileError(
                f"The array {quote(name)} holds a value that is not finite. Correct it."
            )
    check_cells(int(np.prod(shape)) * len(arrays))
    columns = [np.broadcast_to(each, shape).ravel() for each in arrays.values()]
    t = np.arange(len(columns[0]) // shape[-1])
    usable = (x for x in clocks if x.shape == t.shape and x.dtype.kind in "fiu")
    clock = next((x for x in usable if np.isfinite(x).all() and (np.diff(x) > 0).all()), None)
    values = np.column_stack([np.repeat(t if clock is None else clock, shape[-1]), *columns])
    left = [quote(name) for name in names if name not in arrays and roles[name] != "t"]
    unread = [f"Passed over, as no part of a start: {listed(left, 8)}."] if left else []
    kept = ["t", *(roles[name] for name in arrays)]
    return Columns(
        values.astype(float),
        kept,
        ["frame" if clock is None else "t", *arrays],
        list(range(1, len(values) + 1)),
        unread,
    )
