"""Read a NumPy .npz archive, with arrays named like u, p and t, into a table of columns."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError, quote
from ..formatting import listed
from .cells import array_rows, check_cell_count
from .columns import Columns, read_columns
from .names import MOTION_ROLES, role_of
from .sources import ZIP_SIGNATURE, check_unpacked_size, damage_reported

_DAMAGED_MESSAGE = "This .npz is damaged, or holds a pickle. Save plain arrays of numbers."

ArraysByName = dict[str, NDArray[Any]]
RolesByName = dict[str, str | None]  # what each array holds, such as "u"; None if it is unknown


def is_npz(data: bytes) -> bool:
    """Return whether a file's content is a zip archive whose first member is a .npy array."""
    if not data.startswith(ZIP_SIGNATURE):
        return False
    # A zip file has the length of its first member's name in bytes 26–27, and the name at byte 30.
    name_length = int.from_bytes(data[26:28], "little")
    return data[30 : 30 + name_length].endswith(b".npy")


def read_npz(data: bytes, max_bytes: float) -> Columns:
    """Read an .npz file into a table with a time column, and one row for each time and site.

    The arrays must have shape (sites,) or (times, sites). `max_bytes` limits the unpacked size.
    """
    with damage_reported(_DAMAGED_MESSAGE):
        if "format_version.npy" in check_unpacked_size(io.BytesIO(data), max_bytes):
            raise FileError("This is a saved run, not a start. Open it with load_run.")
        # A single array with an unknown name is read like a .npy file.
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            names = archive.files
            if len(names) == 1 and not role_of(names[0]):
                return read_columns(array_rows(archive[names[0]]), "")

    # Separate the times from the arrays that have a value for each site, and check the latter.
    arrays, roles = _load_known_arrays(data)
    time_arrays = [array for name, array in arrays.items() if roles[name] == "t"]
    arrays = {name: array for name, array in arrays.items() if roles[name] != "t"}
    arrays, shape = _put_sites_on_last_axis(arrays, roles, time_arrays)
    for name, array in arrays.items():
        _check_array(name, array, shape, is_mass=roles[name] == "mass")
    check_cell_count(int(np.prod(shape)) * len(arrays))

    # Flatten each array to a column. Without usable times, the frames are simply numbered.
    columns = [np.broadcast_to(array, shape).ravel() for array in arrays.values()]
    n_sites = shape[-1]
    n_frames = len(columns[0]) // n_sites
    times = next((array for array in time_arrays if _are_valid_times(array, n_frames)), None)
    time_name = "t"
    if times is None:
        times = np.arange(n_frames)
        time_name = "frame"
    values = np.column_stack([np.repeat(times, n_sites), *columns])

    ignored = [quote(name) for name in roles if name not in arrays and roles[name] != "t"]
    notes = []
    if ignored:
        notes.append(f"Passed over, as no part of a start: {listed(ignored, 8)}.")
    return Columns(
        values=values.astype(float),
        roles=["t", *(roles[name] for name in arrays)],
        names=[time_name, *arrays],
        row_numbers=list(range(1, len(values) + 1)),
        notes=notes,
    )


def _load_known_arrays(data: bytes) -> tuple[ArraysByName, RolesByName]:
    """Load the arrays of an .npz file that hold the motion, the masses or the times.

    Return those arrays by name, and the role (such as "u", "t" or None) of every array in the file.
    """
    with (
        damage_reported(_DAMAGED_MESSAGE),
        np.load(io.BytesIO(data), allow_pickle=False) as archive,
    ):
        roles: RolesByName
        if archive.files == ["arr_0", "arr_1"]:  # written by np.savez(file, u, p)
            roles = {"arr_0": "u", "arr_1": "p"}
        else:
            roles = {name: role_of(name) for name in archive.files}

        # Beside a displacement, an array called "a" is not a mode's amplitude.
        # ("u" and "x" are the roles of displacements, and "A" is that of mode amplitudes.)
        if {"u", "x"} & set(roles.values()):
            for name, role in roles.items():
                if role == "A":
                    roles[name] = None

        useful_roles = (*MOTION_ROLES, "mass", "t")
        arrays = {name: archive[name] for name, role in roles.items() if role in useful_roles}
        return arrays, roles


def _put_sites_on_last_axis(
    arrays: ArraysByName, roles: RolesByName, time_arrays: list[NDArray[Any]]
) -> tuple[ArraysByName, tuple[int, ...]]:
    """Transpose or flatten the arrays of an .npz file if their last axis is not the sites.

    Parameters
    ----------
    arrays : dict
        The displacements, velocities and masses, by their names in the file.
    roles : dict
        What each name stands for, such as "u" or "mass".
    time_arrays : list of array
        The file's arrays of times, if any. The length of the first identifies the time axis.

    Returns
    -------
    arrays : dict
        The reoriented arrays.
    shape : tuple
        The shape that they should all have: (sites,) or (times, sites).
    """
    motion_shapes = [
        array.shape for name, array in arrays.items() if roles[name] in MOTION_ROLES and array.ndim
    ]
    if not motion_shapes:
        raise FileError(
            f"The arrays are {quote(list(roles), 80)}. Name the displacements u, and the "
            "velocities p."
        )
    # The array with the most axes sets the shape, because others may have only one frame.
    shape = max(motion_shapes, key=len)

    # SciPy's solve_ivp returns the shape (sites, times).
    if len(shape) == 2 and time_arrays:
        n_times = time_arrays[0].size
        if shape[0] != n_times and shape[1] == n_times:
            return {name: array.T for name, array in arrays.items()}, shape[::-1]
    # A column vector, of shape (sites, 1), is a single frame.
    if shape[1:] == (1,):
        return {name: array.ravel() for name, array in arrays.items()}, shape[:1]
    return arrays, shape


def _check_array(name: str, array: NDArray[Any], shape: tuple[int, ...], *, is_mass: bool) -> None:
    """Raise a `FileError` unless the array called `name` holds finite reals that fit `shape`.

    `shape` is (sites,) or (times, sites). One value for each site always fits, and an array of
    masses may also be a single number.
    """
    is_real = array.dtype.kind in "fiu"  # floats, integers or unsigned integers
    has_right_shape = array.shape in (shape, shape[-1:]) or (is_mass and array.size == 1)
    if not is_real or len(shape) > 2 or not has_right_shape or not array.size:
        raise FileError(
            f"The array {quote(name)} is {array.dtype.name} with shape {array.shape}. They must "
            "all be real numbers, with one shape: (sites,) or (times, sites)."
        )
    if not np.isfinite(array).all():
        raise FileError(f"The array {quote(name)} holds a value that is not finite. Correct it.")


def _are_valid_times(array: NDArray[Any], n_frames: int) -> bool:
    """Return whether an array holds exactly `n_frames` finite real numbers in increasing order."""
    if array.shape != (n_frames,) or array.dtype.kind not in "fiu":
        return False
    return bool(np.isfinite(array).all() and (np.diff(array) > 0).all())
