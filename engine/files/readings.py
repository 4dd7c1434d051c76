"""List the possible interpretations of a file that a user's own simulation wrote.

Such a file often has no header, so its columns could be displacements, velocities or mode energies
in several arrangements. This module returns every interpretation that fits the size of the intended
chain. `check_run` then compares each of them with its own simulation.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import FileError
from ..model.chain import Chain
from ..model.springs import Array
from . import molecular
from .arrays import is_npz
from .cells import decode, rounding_error
from .layouts import LayoutError, guess_layout, likely_spacing, preview_of
from .names import number_in, role_of
from .reader import SITES_KEPT_BY_ENDS, Reader
from .sheets import ROW_PER_TIME_HINT, Clock, Sheet, read_sheet, split_off_clock
from .sources import looks_binary
from .stacked import interpret_as_stacked
from .thinning import RunSource, excerpt
from .trajectories import (
    FRAMES_FOR_MEAN_POSITION,
    FRAMES_FOR_ROUNDING_ERROR,
    Trajectory,
    read_motion,
    subtract_rest_positions,
)

# The name of one mode's energy, such as "E1", "energy_3", "mode 2" or "k=4".
_MODE_ENERGY_NAME = re.compile(r"(?i)(?:e|mode|h_?k)[a-z_]{0,12}[\W_]*(?:k\W?)?\d+\W*|k\W?\d+")
# The name of a quantity of the whole chain, such as the total energy, its error or the entropy.
_WHOLE_CHAIN_NAME = re.compile(r"(?i)tot|sum|kin|pot|err|drift|entr|^(h|e|ham\w*|energy|ke|pe)$")
# "nan", "inf", or the asterisks that Fortran prints for a number that is too large for its field.
_NON_FINITE_TEXT = re.compile(rb"(?i)(?<![a-z])(nan|inf(inity)?)(?![a-z])|\*{4}")
# The advice in the readers' error messages that applies only to a start, and not to a whole run.
_ADVICE_FOR_A_START = re.compile(r"(It|A start) needs a row for each site.*|Name them u and p\.")

# A run has blown up once its values are this many times those of its first frames. The drift of a
# free chain never gets so far.
_BLOW_UP_FACTOR = 1e6
# A table with a row for each time and site has at most this many columns.
_MAX_LONG_TABLE_WIDTH = 6
# At most this many other columns, such as the energy, may follow the motion.
_MAX_EXTRA_COLUMNS = 3
# A total energy is at least this fraction of the sum of the mode energies. It can be below 1
# because the mode energies omit the nonlinear terms. The value was chosen empirically.
_MIN_TOTAL_OVER_SUM = 0.97
# A mode energy below this fraction of the table's largest value is zero apart from rounding.
_ZERO_ENERGY_FRACTION = 1e-20

# These values were chosen empirically.
# A table of unexpected width is split into u and v only if that gives at least this many sites.
_MIN_SITES_FOR_SPLIT = 3
# Numbers have few digits if their last digit is worth at least this fraction of the largest one.
_COARSE_ROUNDING_FRACTION = 1e-4
# A run starts in one mode if that mode has at least this fraction of the energy.
_DOMINANT_MODE_FRACTION = 0.8


def has_mode_energies(source: RunSource) -> bool:
    """Return whether `check_run` reads a file as mode energies, and so needs its start named.

    Parameters
    ----------
    source : path, bytes, file, array or DataFrame
        As for `check_run`.

    Returns
    -------
    bool
        True if the columns have names such as t, E1, E2. Also True if they are not named as
        displacements, and none of the numbers is negative.

    Raises
    ------
    FileError
        If the file cannot be opened, or is too large.
    """
    data, _ = _drop_damaged_ending(excerpt(source).data)
    if is_npz(data):
        return False
    with suppress(FileError):
        sheet = read_sheet(data)
        _, quantities = split_off_clock(sheet)
        if _names_displacements(sheet) or _is_molecular(data):
            return False
        if _could_be_mode_energies(quantities):
            return not _looks_like_unrelated_rows(quantities.values)
    return False


def readings(chain: Chain, mode: int | None, data: bytes, **choices: Any) -> list[Trajectory]:
    """Return the possible interpretations of a file as a run: at least one, the most likely first.

    Parameters
    ----------
    chain : Chain
        The chain that the user's program was meant to simulate.
    mode : int or None
        The mode that holds the most energy at the start, if the user named a start.
    data : bytes
        The file's content.
    **choices
        The options of `read_state`, such as ``columns="t,u*"``.
    """
    data, overflowed = _drop_damaged_ending(data)
    try:
        candidates = list(_interpret_file(data, chain, mode, Reader(choices)))
    except LayoutError:
        raise
    except FileError as error:
        # The readers are shared with `read_state`, whose advice is about writing a single start.
        raise FileError(_ADVICE_FOR_A_START.sub(ROW_PER_TIME_HINT, str(error))) from None
    candidates = [_truncate_at_blow_up(run, overflowed=overflowed) for run in candidates]

    times = candidates[0].t
    if len(times) < 3:
        raise FileError(
            f"A run needs at least 3 times, and the file has {len(times)}. {ROW_PER_TIME_HINT}"
        )
    if (np.diff(times) <= 0).any():
        raise FileError("The times must rise from row to row. Write them with more digits.")
    return [run for run in candidates if len(run.t) >= 3]


def question(file: Trajectory, chain: Chain) -> LayoutError:
    """Build the error that asks the user to name the columns, when `file` does not fit `chain`."""
    n_columns = file.values.shape[1]
    if file.moving is not None:
        n_columns *= 2  # each site has a velocity too
    table = np.column_stack([file.t, file.values])
    advice = "Name them"
    if n_columns != chain.n:
        advice = f"If they are {n_columns} displacements, set N to that. Otherwise name them"
    return LayoutError(
        f"We cannot tell what this file's {n_columns} columns of values are: they do not read as "
        f"the displacements of N = {chain.n} particles, or as their mode energies. {advice}: "
        "columns='t,u*', 't,u*,v*', 't,(u,v)*' or 't,E1,E2', where _ skips a column.",
        guess=guess_layout(table),
        preview=preview_of(table),
    )


def _is_molecular(data: bytes) -> bool:
    """Return whether a file's content begins like an .xyz file or a LAMMPS dump."""
    first_lines = decode(data[:20_000]).strip().splitlines()
    return molecular.detect_format(first_lines) is not None


def _names_displacements(sheet: Sheet) -> bool:
    """Return whether the table's header names any column as a displacement or a position."""
    roles = {role_of(name) for name in sheet.names}
    return "u" in roles or "x" in roles


def _looks_like_positions(values: Array) -> bool:
    """Return whether `values`, (frames, columns), increase across the columns like positions."""
    return bool(likely_spacing(values.mean(axis=0)))


def _could_be_mode_energies(quantities: Sheet) -> bool:
    """Return whether the columns of a table, without its time column, could be mode energies.

    They could if a name such as "E1" says so, or if they are never negative and are not positions.
    """
    if any(map(_MODE_ENERGY_NAME.fullmatch, quantities.names)):
        return True
    values = quantities.values
    return bool(values.size and values.min() >= 0 and not _looks_like_positions(values))


def _interpret_file(
    data: bytes, chain: Chain, mode: int | None, reader: Reader
) -> Iterator[Trajectory]:
    """Yield the interpretations of a file's content as a run of `chain`, the most likely first.

    The file was written by the user's own program and may have no header, so its columns could be
    displacements, velocities or mode energies. The caller compares each interpretation with its own
    simulation.

    `mode` is the start's main mode, if it is known. `reader` holds the user's reading options.
    """
    # The user may have named the columns, either as the motion ("t,u*") or as energies ("t,E*").
    layout = reader.column_layout
    if isinstance(layout, list | tuple):
        layout = ",".join(map(str, layout))
    layout_names_energies = isinstance(layout, str) and bool(re.search(r"(?i)\be(\*|_?\d)", layout))
    layout_names_motion = layout is not None and not layout_names_energies

    # If the format, the user or the header identifies the displacements, nothing is guessed.
    if is_npz(data) or _is_molecular(data) or layout_names_motion:
        yield from _as_positions_or_displacements(read_motion(data, reader), reader)
        return
    sheet = read_sheet(data)
    if layout_names_energies:
        sheet = sheet._replace(names=_expand_energy_layout(str(layout), sheet.values.shape[1]))
    # `clock` is the time column, and `quantities` is the table of all the other columns.
    clock, quantities = split_off_clock(sheet)

    # The frames may be stacked: a row for each site, frame after frame, with no site numbers.
    if layout is None and (stacked := interpret_as_stacked(sheet, chain)):
        for trajectory in stacked:
            yield from _as_positions_or_displacements(trajectory, reader)
        return
    if _names_displacements(sheet) and not layout_names_energies:
        yield from _as_positions_or_displacements(read_motion(data, reader), reader)
        return

    # A narrow table with no increasing time column may have several rows for each time: one for
    # each mode, or one for each site.
    has_time_column = len(quantities.names) < len(sheet.names)
    if sheet.values.shape[1] <= _MAX_LONG_TABLE_WIDTH and not has_time_column:
        pivoted = _pivot_mode_energies(sheet)
        if pivoted:
            clock, quantities = pivoted
        else:
            with suppress(FileError):
                trajectory = read_motion(data, reader)
                if len(trajectory.t) > 2:  # a run needs at least three times
                    yield from _as_positions_or_displacements(trajectory, reader)
                    return

    # What remains is a table with one row for each time.
    if layout is None:
        _check_looks_like_a_run(quantities)
    candidates = _interpret_rows_as_times(sheet, clock, quantities, chain, mode, reader)
    for candidate in candidates:
        yield replace(candidate, notes=[*sheet.notes, *candidate.notes])
    # An unnamed column of whole numbers could equally well count the steps. Offer that alternative
    # for the two most likely interpretations. `timed` is False for a column that is read as a
    # counter, and `may_be_time` records that the column could be the time nevertheless.
    if clock.timed and not clock.named and (clock.t % 1 == 0).all():
        for candidate in candidates[:2]:
            yield replace(candidate, timed=False, may_be_time=True, notes=sheet.notes)


def _interpret_rows_as_times(
    sheet: Sheet, clock: Clock, quantities: Sheet, chain: Chain, mode: int | None, reader: Reader
) -> list[Trajectory]:
    """List the ways to read a table with one row for each time: at least one, the likeliest first.

    `sheet` is the whole table, `clock` holds its times, and `quantities` holds its other columns.
    `mode` is the start's main mode, if it is known. `reader` holds the user's reading options.
    """
    candidates = list(_interpret_as_energies(clock, quantities, chain, mode))
    # `labelled` means that the header names the energies, so no other guess is needed.
    if any(candidate.labelled for candidate in candidates):
        return candidates

    motions = _interpret_as_motion(clock, quantities, chain)
    if not motions:
        # SciPy's solve_ivp gives one column for each time, so try the transposed table.
        motions = _interpret_as_motion(*split_off_clock(_transpose(sheet)), chain)
    for motion in motions:
        # Values that are never negative are unlikely to be displacements. They are accepted only
        # if they look like positions, or if there is no other interpretation.
        if motion.values.min() < 0 or not candidates or _looks_like_positions(motion.values):
            candidates += _as_positions_or_displacements(motion, reader)

    # The user's N may be wrong, so also try the sizes that the table's width suggests. Skip a
    # reading if one above has the same shape, and also has or lacks velocities (`moving`).
    forms_tried = {(motion.values.shape, motion.moving is None) for motion in motions}
    for resized in _interpret_as_other_size(clock, quantities, chain):
        if (resized.values.shape, resized.moving is None) not in forms_tried:
            candidates.append(resized)
    return candidates or [_interpret_all_columns_as_sites(clock, quantities)]


def _interpret_as_other_size(clock: Clock, quantities: Sheet, chain: Chain) -> list[Trajectory]:
    """Read a table as the motion of a chain whose size is set by the table's width alone.

    The user may have named the wrong N, or an N that counts the springs or the walls. The columns
    are then all displacements, or are displacements followed by as many velocities. The result has
    each of these two readings that gives a size other than N = `chain.n`.

    `clock` holds the times, and `quantities` holds the other columns.
    """
    values = quantities.values
    width = values.shape[1]
    # Values that are never negative are unlikely to be displacements.
    if not values.size or values.min() >= 0:
        return []

    trajectories = []
    all_displacements = _interpret_all_columns_as_sites(clock, quantities)
    if width != chain.n:
        trajectories.append(all_displacements)

    n_sites = width // 2
    if width % 2 == 0 and n_sites >= _MIN_SITES_FOR_SPLIT and n_sites != chain.n:
        displacements = values[:, :n_sites]
        velocities = values[:, n_sites:]
        trajectories.append(replace(all_displacements, values=displacements, moving=velocities))
    return trajectories


def _check_looks_like_a_run(quantities: Sheet) -> None:
    """Raise a `LayoutError` for a table of unrelated positive numbers, such as students' marks."""
    if _looks_like_unrelated_rows(quantities.values):
        raise LayoutError(
            "This table does not look like a run: its numbers have few digits, and each row is "
            "unrelated to the next. Check that it is the right file. If it is, name its columns: "
            "columns='t,u*' or 't,E1,E2'.",
            guess=guess_layout(quantities.values),
            preview=preview_of(quantities.values),
        )


def _looks_like_unrelated_rows(values: Array) -> bool:
    """Return whether `values`, (rows, columns), look like a list such as students' marks.

    Such a table has no negative numbers, so it could be mistaken for mode energies. But mode
    energies have many digits, usually start in one mode, and change smoothly from row to row. The
    result is True if the table has none of these properties, and does not hold positions either.
    """
    if len(values) < 3 or values.shape[1] < 2 or values.min() < 0 or not values.any():
        return False
    last_digit = rounding_error(values[:FRAMES_FOR_ROUNDING_ERROR])  # 0.01 for two decimals
    is_coarse = last_digit >= _COARSE_ROUNDING_FRACTION * values.max()
    starts_spread_out = values[0].max() < _DOMINANT_MODE_FRACTION * values[0].sum()
    # The mean square difference of neighbouring rows is twice the variance if the rows are
    # unrelated, and near zero if they change smoothly. The threshold is halfway between.
    is_rough = np.mean(np.diff(values, axis=0) ** 2) > np.mean(values.var(axis=0))
    return bool(is_coarse and starts_spread_out and is_rough and not _looks_like_positions(values))


def _interpret_all_columns_as_sites(clock: Clock, quantities: Sheet) -> Trajectory:
    """Read every column of `quantities` as one site's displacement at the times of `clock`.

    This is the last resort for a table that does not fit the intended chain. `check_run` accepts
    it only if a chain with that many sites reproduces it.
    """
    values = quantities.values
    if not values.size:
        raise FileError("The file holds only times. Write a row for each: t, u1, u2, …")
    return Trajectory(
        t=clock.t,
        values=values,
        timed=clock.timed,
        rounding_error=rounding_error(values[:FRAMES_FOR_ROUNDING_ERROR]),
        labelled=False,
    )


def _expand_energy_layout(layout: str, width: int) -> list[str]:
    """Return the names that a ``columns`` option such as "t,E*" gives to `width` columns.

    "E*" stands for E1, E2, … up to as many modes as are needed to fill the width.
    """
    names = re.split(r"[\s,]+", layout.strip())
    lowercase_names = [name.lower() for name in names]
    if "e*" in lowercase_names:
        star = lowercase_names.index("e*")
        n_modes = width - (len(names) - 1)
        names[star : star + 1] = [f"E{mode}" for mode in range(1, n_modes + 1)]
    if len(names) != width:
        raise FileError(f"columns={layout!r} does not fit the file's {width} columns.")
    return names


def _pivot_mode_energies(sheet: Sheet) -> tuple[Clock, Sheet] | None:
    """Rearrange rows of (time, mode, energy) into one row per time with columns E1, E2, …

    Return the times and the table of energies, or None if the sheet does not have such rows.
    """
    # The third column must be an energy, which is never negative.
    if sheet.values.shape[1] != 3 or sheet.values[:, 2].min() < 0:
        return None
    t, modes, energies = sheet.values.T

    # The second column must list the same whole numbers at every time.
    n_modes = int(np.count_nonzero(t == t[0]))
    if n_modes < 2 or (modes % 1).any() or (modes[n_modes:] != modes[:-n_modes]).any():
        return None

    # Drop an incomplete last frame.
    n_rows = len(t) // n_modes * n_modes
    values = energies[:n_rows].reshape(-1, n_modes)
    if _looks_like_positions(values):  # then the rows are (time, site, position)
        return None
    clock = Clock(t[:n_rows:n_modes], timed=True, named=True)
    names = [f"E{mode:.0f}" for mode in modes[:n_modes]]
    return clock, sheet._replace(values=values, names=names)


def _transpose(sheet: Sheet) -> Sheet:
    """Return the table with its rows and columns exchanged, and without column names."""
    return sheet._replace(values=sheet.values.T, names=[""] * len(sheet.values))


def _interpret_as_energies(
    clock: Clock, quantities: Sheet, chain: Chain, start_mode: int | None
) -> Iterator[Trajectory]:
    """Yield the ways to read a table's columns as the energies of modes of `chain`.

    `clock` holds the times, and `quantities` holds the other columns. `start_mode` is the start's
    main mode, if it is known. Nothing is yielded if the columns cannot be energies.
    """

    def make_trajectory(columns: list[int], modes: list[int], *, labelled: bool) -> Trajectory:
        """Read these `columns` as the energies of `modes`. `labelled` is False for a guess."""
        energies = quantities.values[:, columns]
        return Trajectory(
            t=clock.t,
            values=energies,
            timed=clock.timed,
            modes=modes,
            rounding_error=rounding_error(energies[:FRAMES_FOR_ROUNDING_ERROR]),
            labelled=labelled,
        )

    # If the header has names such as E1 and E2, they give the mode numbers.
    names = quantities.names
    columns = [column for column, name in enumerate(names) if not _WHOLE_CHAIN_NAME.search(name)]
    energy_columns = [
        column for column in columns if _MODE_ENERGY_NAME.fullmatch(names[column][:30])
    ]
    if energy_columns:
        modes = [number_in(names[column]) or 0 for column in energy_columns]
        if min(modes) == 0:  # the program counts the modes from 0
            modes = [mode + 1 for mode in modes]
        yield make_trajectory(energy_columns, modes, labelled=True)
        return

    # A program that loops over k = 0 … N + 1 also writes a first and a last column of zeros.
    # `chain.modes` is the number of normal modes.
    if len(columns) == chain.modes + 2:
        ends = np.abs(quantities.values[:, [columns[0], columns[-1]]])
        if ends.max() <= _ZERO_ENERGY_FRACTION * quantities.values.max():
            columns = columns[1:-1]

    # Otherwise remove the total energy and its error: up to two last columns, and the first one.
    values = quantities.values[:, columns]
    for edge_column in (-1, -1, 0):
        if len(columns) > 1 and _is_total_or_error(values, edge_column):
            values = np.delete(values, edge_column, axis=1)
            del columns[edge_column]
    if not columns or values.min() < 0 or _looks_like_positions(values):
        return

    # The columns may be all the modes, the harmonics of the start, or only its odd harmonics.
    fundamental = start_mode or 1
    sequences = [(1, 1), (fundamental, fundamental), (fundamental, 2 * fundamental)]
    for first_mode, mode_step in dict.fromkeys(sequences):  # without duplicates
        modes = [first_mode + mode_step * index for index in range(len(columns))]
        if modes[-1] <= chain.modes:
            yield make_trajectory(columns, modes, labelled=False)


def _is_total_or_error(energies: Array, index: int) -> bool:
    """Return whether column `index` of `energies`, (frames, columns), is not a mode's energy.

    The column is the total energy if it is always about as large as the sum of the other columns.
    It is an energy error if it is the only column that becomes negative.
    """
    column = energies[:, index]
    others = np.delete(energies, index, axis=1)
    covers_the_sum = (column > _MIN_TOTAL_OVER_SUM * others.sum(axis=1)).all()
    # A dominant mode can exceed the sum of the others too, but they then start with little energy.
    others_start_comparable = others[0].sum() > 0.5 * column[0]
    is_only_negative_column = column.min() < 0 <= others.min()
    return bool((covers_the_sum and others_start_comparable) or is_only_negative_column)


def _interpret_as_motion(clock: Clock, quantities: Sheet, chain: Chain) -> list[Trajectory]:
    """Return the ways to read a table's columns as the displacements and velocities of `chain`.

    The column names are unknown, so each result is marked with `labelled=False`.

    `clock` holds the times, and `quantities` holds the other columns. An arrangement is tried if it
    has the table's width. It may include the walls, and may be followed by a few unrelated columns.
    """
    table = quantities.values
    width = table.shape[1]
    candidates = []

    def add_candidate(
        u_columns: slice, v_columns: slice | None, n_ignored: int, remarks: tuple[str, ...] = ()
    ) -> None:
        """Add the interpretation with these displacement and velocity columns to `candidates`.

        `n_ignored` is the number of unused last columns, and `remarks` describe the arrangement.
        """
        u = table[:, u_columns]
        # More columns than particles are plausible only as walls, or as a ring's repeated site.
        if u.shape[1] > chain.n and not _includes_boundary_sites(u, chain):
            return
        velocities = None
        if v_columns is not None:
            velocities = table[:, v_columns]
        if n_ignored:
            remarks += (f"passing over the last {n_ignored}",)
        candidates.append(
            Trajectory(
                t=clock.t,
                values=u,
                timed=clock.timed,
                moving=velocities,
                rounding_error=rounding_error(u[:FRAMES_FOR_ROUNDING_ERROR]),
                labelled=False,
                remarks=remarks,
            )
        )

    for n_extra in range(_MAX_EXTRA_COLUMNS + 1):
        for n_sites in (chain.n, chain.n + 1, chain.n + 2):  # with no wall, one wall or both
            first_group = slice(n_sites)
            second_group = slice(n_sites, 2 * n_sites)

            # Displacements only.
            if width - n_extra == n_sites and (not n_extra or _ends_with_energies(table, n_sites)):
                add_candidate(first_group, None, n_extra)

            # Displacements and velocities: u then v, alternating, or v then u.
            if width - n_extra == 2 * n_sites:
                even_columns = slice(0, 2 * n_sites, 2)
                odd_columns = slice(1, 2 * n_sites, 2)
                add_candidate(first_group, second_group, n_extra)
                add_candidate(even_columns, odd_columns, n_extra, ("in turn",))
                add_candidate(second_group, first_group, n_extra, ("velocities first",))

            # Displacements with the walls, followed by N other columns, which are ignored.
            if n_sites > chain.n and not n_extra and width == n_sites + chain.n:
                add_candidate(first_group, None, width - n_sites)
    return candidates


def _ends_with_energies(table: Array, n_sites: int) -> bool:
    """Return whether the columns after the first `n_sites` of `table` are unlike displacements.

    `table` has shape (frames, columns). Like energies, those columns must never be negative and
    must not be all zero, while the first `n_sites` columns do take negative values.
    """
    displacements = table[:, :n_sites]
    extra = table[:, n_sites:]
    return bool(extra.min() >= 0 and extra.max(axis=0).all() and displacements.min() < 0)


def _includes_boundary_sites(u: Array, chain: Chain) -> bool:
    """Return whether the boundary explains why `u`, (frames, columns), has over `chain.n` columns.

    On a ring, the last column must move with the first. Otherwise, each surplus column must be a
    wall: a first or last column that does not move.
    """
    # Both tolerances are relative to the size of the motion. That of the ring is looser, because
    # moving values are rounded when they are printed.
    motion_range = np.ptp(u)
    if chain.ring:
        return bool(np.ptp(u[:, -1] - u[:, 0]) < 1e-4 * motion_range)
    end_is_still = np.ptp(u[:, [0, -1]], axis=0) <= 1e-9 * motion_range
    return bool(np.count_nonzero(end_is_still) >= u.shape[1] - chain.n)


def _as_positions_or_displacements(trajectory: Trajectory, reader: Reader) -> list[Trajectory]:
    """Return a trajectory read as absolute positions, as displacements, or in both ways.

    The user's ``spacing`` option in `reader` decides which. Without that option, values that
    increase along the chain give both, with positions first. The ``ends`` option is applied too.
    """
    spacing = reader.spacing
    if spacing is None:
        mean_values = trajectory.values[:FRAMES_FOR_MEAN_POSITION].mean(axis=0)
        spacing = likely_spacing(mean_values)
        # If the two end columns never move they are walls, whose distance gives the exact spacing.
        if spacing and not np.ptp(trajectory.values[:, [0, -1]], axis=0).any():
            wall_distance = mean_values[-1] - mean_values[0]
            spacing = float(f"{wall_distance / (len(mean_values) - 1):.6g}")

    candidates = []
    if spacing:
        candidates.append(subtract_rest_positions(trajectory, spacing))
    # The option is None if it was not set, and 0 if the user says that these are displacements.
    if not reader.spacing:
        candidates.append(trajectory)
    # The option `ends` can drop the columns of the walls, or a ring's repeated last site.
    kept_sites = SITES_KEPT_BY_ENDS[reader.choices.get("ends", "keep")]
    return [candidate.sites(kept_sites) for candidate in candidates]


def _drop_damaged_ending(data: bytes) -> tuple[bytes, bool]:
    """Remove an unfinished last line, and any last frames with NaN or infinity, from a text file.

    Return the remaining content, and whether frames with NaN or infinity were removed.
    """
    if looks_binary(data):
        return data, False
    # A last line without a newline may have been cut off. A long file can do without it.
    if data.count(b"\n") > 20:
        data = data[: data.rfind(b"\n") + 1]

    last_line = data.rstrip().rpartition(b"\n")[2]
    if not _NON_FINITE_TEXT.search(last_line):
        return data, False

    # Find the first bad line. If the file has a row for each site, its frame began earlier, at the
    # first line that starts with the same time.
    lines = data.splitlines(keepends=True)
    first_bad = next(index for index, line in enumerate(lines) if _NON_FINITE_TEXT.search(line))
    first_cells = [
        re.split(rb"[,;\s]", line.strip(), maxsplit=1)[0] for line in lines[: first_bad + 1]
    ]
    frame_start = first_cells.index(first_cells[first_bad])
    if frame_start <= 3:  # too little would remain to check
        return data, False
    return b"".join(lines[:frame_start]), True


def _truncate_at_blow_up(trajectory: Trajectory, *, overflowed: bool) -> Trajectory:
    """Drop the frames from where a run blew up, and mark it. Return any other run unchanged.

    A run has blown up once its values exceed a million times those of its first three frames.
    `overflowed` says that frames with NaN or infinity were already removed from the file's end.
    """
    frame_sizes = np.abs(trajectory.values).max(axis=1)
    initial_size = frame_sizes[:3].max()
    is_before_blow_up = np.maximum.accumulate(frame_sizes) <= _BLOW_UP_FACTOR * initial_size
    n_good_frames = int(np.count_nonzero(is_before_blow_up))
    # A run that starts from all zeros has no scale with which to compare its later frames.
    if not overflowed and (n_good_frames == len(frame_sizes) or initial_size == 0):
        return trajectory
    return replace(trajectory.frames(slice(n_good_frames)), blew_up=True)
