"""Every way to read a program's file that fits the chain which it was meant to run."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FileError
from ..model.chain import Chain
from ..model.springs import Array
from . import molecular
from .arrays import is_npz
from .cells import decode, rounding_error
from .layouts import LayoutError, likely_spacing, unnamed
from .names import number_in, role_of
from .sheets import Clock, Sheet, read_sheet, split_off_clock
from .sources import Source
from .states import Reader
from .thinning import excerpt
from .trajectories import Trajectory, read_motion, without_lattice

_ENERGY = re.compile(r"(?i)(?:e|mode|h_?k)[a-z_]{0,12}[\W_]*(?:k\W?)?\d+\W*|k\W?\d+")
_NOT_A_MODE = re.compile(r"(?i)tot|sum|kin|pot|err|drift|entr|^(h|e|ham\w*|energy|ke|pe)$")
_NOT_FINITE = re.compile(rb"(?i)(?<![a-z])(nan|inf(inity)?)(?![a-z])|\*{4}")
_BLOWN_UP = 1e6  # times the size of the first frames: no drift of a free chain gets so far
_NARROW = 6  # columns: a table with a row for each time and site has no more
_EXTRA = 3  # columns that may follow the motion, such as its energy
_FOR_A_START = re.compile(r"(It|A start) needs a row for each site.*|Name them u and p\.")


def has_mode_energies(source: Source | pd.DataFrame) -> bool:
    """Whether `check_run` takes a file for a table of mode energies, which needs its start named.

    Parameters
    ----------
    source : path, bytes, file or DataFrame
        As for `check_run`.

    Returns
    -------
    bool
        True if its columns have names such as t, E1, E2; or if they are not named as
        displacements, and none of its numbers is negative.

    Raises
    ------
    FileError
        If it cannot be opened, or is too large.
    """
    data = _whole_frames(excerpt(source).data)[0]
    if is_npz(data):
        return False
    with suppress(FileError):
        sheet = read_sheet(data)
        rest = split_off_clock(sheet)[1]
        return not (_names_motion(sheet) or _is_molecular(data)) and _may_be_energies(rest)
    return False


def readings(chain: Chain, mode: int | None, data: bytes, **choices: Any) -> list[Trajectory]:
    """Return at least one, the likeliest first. `mode` is the leading one of a named start.

    `choices` are those of `read_state`.
    """
    data, overflowed = _whole_frames(data)
    try:
        found = list(_candidates(data, chain, mode, Reader(choices)))
    except LayoutError:
        raise
    except FileError as error:
        advice = "Write a row for each time: t, u1, u2, …"
        raise FileError(_FOR_A_START.sub(advice, str(error))) from None
    found = [_before_blow_up(each, overflowed=overflowed) for each in found]
    if len(found[0].t) < 3:
        raise FileError(
            f"A run needs at least 3 times, and the file has {len(found[0].t)}. Write a row for "
            "each time: t, u1, u2, …"
        )
    if (np.diff(found[0].t) <= 0).any():
        raise FileError("The times must rise from row to row. Write them with more digits.")
    return [each for each in found if len(each.t) >= 3]


def question(file: Trajectory, chain: Chain) -> LayoutError:
    """Make the error that asks what the columns are."""
    count = file.values.shape[1] * (1 if file.moving is None else 2)
    return LayoutError(
        f"We cannot tell what this file's {count} columns of values are: they do not read as the "
        f"displacements of N = {chain.n} particles, or as their mode energies. Check N, or name "
        "them: columns='t,u*', 't,u*,v*', 't,(u,v)*' or 't,E1,E2', where _ passes one over.",
        unnamed(np.column_stack([file.t, file.values])).guess,
        np.column_stack([file.t, file.values])[:5, :12],
    )


def _is_molecular(data: bytes) -> bool:
    return molecular.kind(decode(data[:20_000]).strip().splitlines()) is not None


def _names_motion(sheet: Sheet) -> bool:
    """Whether a header names a displacement over each column that holds one."""
    roles = [role_of(name) for name in sheet.names]
    return bool({"u", "x"} & set(roles))


def _may_be_energies(rest: Sheet) -> bool:
    if any(map(_ENERGY.fullmatch, rest.names)):
        return True
    values = rest.values
    return bool(values.size and values.min() >= 0 and not likely_spacing(values.mean(axis=0)))


def _candidates(
    data: bytes, chain: Chain, mode: int | None, reader: Reader
) -> Iterator[Trajectory]:
    told = reader.columns
    told = ",".join(map(str, told)) if isinstance(told, list | tuple) else told
    of_energies = bool(isinstance(told, str) and re.search(r"(?i)\be(\*|_?\d)", told))
    if is_npz(data) or _is_molecular(data) or (told is not None and not of_energies):
        yield from _as_places_too(read_motion(data, reader), reader)
        return
    sheet = read_sheet(data)
    if of_energies:
        sheet = sheet._replace(names=_told(str(told), sheet))
    clock, rest = split_off_clock(sheet)
    if _names_motion(sheet) and not of_energies:
        yield from _as_places_too(read_motion(data, reader), reader)
        return
    if sheet.values.shape[1] <= _NARROW and len(rest.names) == len(sheet.names):
        if pivoted := _pivoted(sheet):
            clock, rest = pivoted
        else:
            with suppress(FileError):
                if len((file := read_motion(data, reader)).t) > 2:
                    yield from _as_places_too(file, reader)
                    return
    found = list(_of_energies(clock, rest, chain, mode))
    if not any(each.labelled for each in found):
        for file in _of_motion(clock, rest, chain) or _of_motion(*_turned(sheet), chain):
            if file.values.min() < 0 or not found or likely_spacing(file.values.mean(axis=0)):
                found += _as_places_too(file, reader)
    if not found:  # it will do only if a chain of that size reproduces it
        whole = Trajectory(clock.t, rest.values, clock.timed, labelled=False)
        if not rest.values.size:
            raise FileError("The file holds only times. Write a row for each: t, u1, u2, …")
        found = [replace(whole, rounding_error=rounding_error(rest.values[:200]))]
    for file in found:
        yield replace(file, notes=[*sheet.notes, *file.notes])
    if clock.timed and not clock.named:  # then it may as well count steps, or periods
        yield from (replace(file, timed=False, notes=sheet.notes) for file in found[:2])


def _told(layout: str, sheet: Sheet) -> list[str]:
    names, width = re.split(r"[\s,]+", layout.strip()), sheet.values.shape[1]
    if stars := [index for index, name in enumerate(names) if name.lower() == "e*"]:
        names[stars[0] : stars[0] + 1] = (f"E{k}" for k in range(1, width - len(names) + 2))
    if len(names) != width:
        raise FileError(f"columns={layout!r} does not fit the file's {width} columns.")
    return names


def _pivoted(sheet: Sheet) -> tuple[Clock, Sheet] | None:
    """Read rows of a time, a mode and its energy."""
    if sheet.values.shape[1] != 3 or sheet.values[:, 2].min() < 0:
        return None
    t, k, energy = sheet.values.T
    count = int((t == t[0]).sum())
    whole = len(t) // count * count
    if count < 2 or (k % 1).any() or (k[count:] != k[:-count]).any():
        return None
    values = energy[:whole].reshape(-1, count)
    if likely_spacing(values.mean(axis=0)):
        return None
    names = [f"E{mode:.0f}" for mode in k[:count]]
    return Clock(t[:whole:count], timed=True, named=True), sheet._replace(
        values=values, names=names
    )


def _turned(sheet: Sheet) -> tuple[Clock, Sheet]:
    """Read a column for each time, as SciPy's solver gives them."""
    return split_off_clock(sheet._replace(values=sheet.values.T, names=[""] * len(sheet.values)))


def _of_energies(clock: Clock, rest: Sheet, chain: Chain, mode: int | None) -> Iterator[Trajectory]:
    def reading(columns: list[int], modes: list[int], *, labelled: bool) -> Trajectory:
        values = rest.values[:, columns]
        last = rounding_error(values[:200])
        return Trajectory(
            clock.t, values, clock.timed, modes=modes, rounding_error=last, labelled=labelled
        )

    named = [
        index
        for index, name in enumerate(rest.names)
        if _ENERGY.fullmatch(name[:30]) and not _NOT_A_MODE.search(name)
    ]
    if named:
        numbers = [number_in(rest.names[index]) or 0 for index in named]
        yield reading(named, [k + (min(numbers) == 0) for k in numbers], labelled=True)
        return
    kept = [i for i, name in enumerate(rest.names) if not _NOT_A_MODE.search(name)]
    values = rest.values[:, kept]
    for place in (-1, -1, 0):  # a total, or its error, may stand at either end
        if len(kept) > 1 and _is_no_mode(values, place):
            values = np.delete(values, place, axis=1)
            del kept[place]
    if not kept or values.min() < 0 or likely_spacing(values.mean(axis=0)):
        return
    first = mode or 1
    series = (1, 1), (first, first), (first, 2 * first)  # all; the harmonics; the odd harmonics
    for low, step in dict.fromkeys(series):
        modes = list(range(low, low + step * len(kept), step))
        if modes[-1] <= chain.modes:
            yield reading(kept, modes, labelled=False)


def _is_no_mode(values: Array, place: int) -> bool:
    column, others = values[:, place], np.delete(values, place, axis=1)
    total = (column > 0.97 * others.sum(axis=1)).all() and others[0].sum() > 0.5 * column[0]
    return bool(total or (column.min() < 0 <= others.min()))


def _of_motion(clock: Clock, rest: Sheet, chain: Chain) -> list[Trajectory]:
    """Find the layouts whose width is that of the chain, with its walls or without."""
    width, found = rest.values.shape[1], []

    def add(u: slice, v: slice | None, extra: int, remark: tuple[str, ...] = ()) -> None:
        values, moving = rest.values[:, u], rest.values[:, v] if v else None
        if values.shape[1] > chain.n and not _has_walls(values, chain):
            return
        remark += (f"passing over the last {extra}",) if extra else ()
        last = rounding_error(values[:200])
        file = Trajectory(clock.t, values, clock.timed, moving, rounding_error=last, labelled=False)
        found.append(replace(file, remarks=remark))

    for extra in range(_EXTRA + 1):
        for sites in range(chain.n, chain.n + 3):
            first, second = slice(sites), slice(sites, 2 * sites)
            if width - extra == sites and (not extra or _stands_apart(rest.values, sites)):
                add(first, None, extra)
            if width - extra == 2 * sites:
                add(first, second, extra)
                add(slice(0, 2 * sites, 2), slice(1, 2 * sites, 2), extra, ("in turn",))
                add(second, first, extra, ("velocities first",))
            if sites > chain.n and not extra and width == sites + chain.n:
                add(first, None, width - sites)
    return found


def _stands_apart(values: Array, sites: int) -> bool:
    """Whether what follows so many columns is no displacement, since it never changes sign."""
    after = values[:, sites:]
    return bool(after.min() >= 0 and after.max(axis=0).all() and values[:, :sites].min() < 0)


def _has_walls(u: Array, chain: Chain) -> bool:
    if chain.ring:
        return bool(np.ptp(u[:, -1] - u[:, 0]) < 1e-4 * np.ptp(u))
    still = np.ptp(u[:, [0, -1]], axis=0) <= 1e-9 * np.ptp(u)
    return bool(still.sum() >= u.shape[1] - chain.n)


def _as_places_too(file: Trajectory, reader: Reader) -> list[Trajectory]:
    """Apply the user's choices. With no spacing given, values that climb may be places."""
    spacing = reader.spacing
    if spacing is None:
        middle = file.values[:2000].mean(axis=0)
        spacing = likely_spacing(middle)
        if spacing and not np.ptp(file.values[:, [0, -1]], axis=0).any():  # walls settle it
            spacing = float(f"{(middle[-1] - middle[0]) / (len(middle) - 1):.6g}")
    found = [without_lattice(file, spacing)] if spacing else []
    if not (spacing and reader.spacing):
        found.append(file)
    kept = {"walls": slice(1, -1), "ring": slice(-1)}.get(reader.choices.get("ends", ""))
    return [each.sites(kept or slice(None)) for each in found]


def _whole_frames(data: bytes) -> tuple[bytes, bool]:
    """Drop a last line that may be cut short, and any last frames with NaN or infinity in them.

    Also returns whether there were such frames.
    """
    if data.startswith((b"PK", b"\x93NUMPY")) or b"\0" in data[:1000]:
        return data, False
    if data.count(b"\n") > 20:
        data = data[: data.rfind(b"\n") + 1]
    if not _NOT_FINITE.search(data.rstrip().rpartition(b"\n")[2]):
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
    return replace(found.frames(slice(sound)), blew_up=True)
