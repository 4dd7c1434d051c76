"""The ordinary conventions under which a file can be correct although it differs from our run.

They concern the meaning of N, of the amplitude and of the time column, the unit of the mode
energies, and when the first row was written.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import FputError
from ...model.chain import Chain, State, resized
from ...model.modes import mode_energies
from ...model.provenance import named_settings, start_builder
from .candidates import Candidate
from .clocks import with_evenly_spaced_times
from .findings import MAX_MISCOUNT, Convention, WrongStart
from .mode_sums import leading_mode, miswritten_starts
from .sizing import MAX_SITES, SIZE_CONVENTIONS, limit_cost
from .user_run import UserRun

# A unit of the mode energies is recognised if the first row has it to within this fraction.
_UNIT_TOLERANCE = 0.01
# Times are taken as periods only if the first frames then agree to this fraction of their size.
_SMALL_ERROR = 0.05
# Conventions for mode energies are ranked by how well they follow this many first frames.
_FRAMES_FOR_RANKING = 30
# Errors above this fraction of the motion's size are all equally bad. Chosen empirically.
_MAX_RANKED_ERROR = 0.3
# A start has the named amplitude if it is right to within this fraction. Chosen empirically.
_AMPLITUDE_TOLERANCE = 0.03


class NamedStart(NamedTuple):
    """A start that the user's words could mean, with the conventions that this meaning assumes."""

    state: State
    conventions: tuple[Convention, ...] = ()


def possible_starts(intended: Chain, chain: Chain, named: State) -> list[NamedStart]:
    """List what a start that was `named` for the `intended` chain could mean on `chain`.

    The two chains may differ in size. The literal meaning comes first.
    """
    settings = named_settings(intended, named)
    if chain.n != intended.n:
        try:
            named = start_builder(settings)(chain)
        except FputError:  # The start is only a list of numbers, or does not fit the other size.
            return []
    starts = [NamedStart(named)]
    mode = leading_mode(chain, named)
    if mode is None:
        return starts

    # The normalised mode is √(2/M) sin(ikπ/M), where M is the number of springs.
    sized_by_energy = "mode_energy" in settings
    if not sized_by_energy:
        factor = math.sqrt(2 / chain.springs)
        normalised = State(factor * named.u, factor * named.p)
        starts.append(NamedStart(normalised, (Convention.NORMALISED_AMPLITUDE,)))

    # The same oscillation, a quarter of a period later, has all its energy in the velocities.
    if named.p.any():
        return starts
    for start, conventions in list(starts):
        moving = State(0 * start.u, chain.weights * chain.frequencies[mode - 1] * start.u)
        if sized_by_energy:
            energy_ratio = chain.energy(start.u, start.p) / chain.energy(moving.u, moving.p)
            moving = State(moving.u, math.sqrt(max(float(energy_ratio), 0)) * moving.p)
        starts.append(NamedStart(moving, (*conventions, Convention.STARTS_AS_VELOCITY)))
    return starts


def _with_times_in_periods(run: UserRun) -> UserRun | None:
    """Return the run with its times taken as periods of mode 1, or None without times or modes.

    The clock factor, which is the simulated time per unit of the time column, is then one period.
    """
    if not (run.file.timed and run.chain.modes):
        return None
    return run.assuming(Convention.TIME_IN_PERIODS, clock_factor=run.chain.period())


def rank_displacement_clocks(run: UserRun, named: State | None) -> list[tuple[float, UserRun]]:
    """Return the likely meanings of the time column of a file of displacements, the best first.

    Each comes with its error in the first frames, as a fraction of the motion's size and at most
    0.3. A file without times cannot be compared yet, and gets the error 1.
    """
    if not run.file.timed:
        return [(1.0, run)]

    def early_error(trial: UserRun, min_frames: int) -> float:
        """Compare the first five time scales, and at least `min_frames`, with the converged run."""
        trial = next(beginnings(trial, named))
        n_frames = max(min_frames, int(np.count_nonzero(trial.t < 5 * trial.time_scale)))
        errors = trial.errors(Candidate(trial.chain).output(trial, n_frames))
        return min(_MAX_RANKED_ERROR, float(errors.max()) / trial.motion_size)

    literal_error = early_error(run, min_frames=3)
    ranked = [(literal_error, run)]
    if in_periods := _with_times_in_periods(run):
        with suppress(FputError):  # The frames would be too far apart to follow.
            # At whole periods our run hardly changes, so a few slow frames could match by chance.
            error = early_error(in_periods, min_frames=8)
            if error < min(literal_error / 2, _SMALL_ERROR):
                ranked.insert(0, (error, in_periods))
    return ranked


def rank_energy_conventions(run: UserRun, named: State) -> list[tuple[float, UserRun]]:
    """Return the likely combinations of conventions for a file of mode energies.

    The first is the simplest one that fits the first row. It is followed by up to two that follow
    the first frames better. All come with the least of their relative errors in the first frames,
    which is at most 0.3. A file without times cannot be compared yet, and gets the error 1.
    """
    rescaled = [x for trial in _sizes_and_starts(run, named) if (x := _with_recognised_unit(trial))]

    def complexity(trial: UserRun) -> tuple[bool, int]:
        """Rank a combination by whether it changes N greatly, then by its count of conventions."""
        return abs(trial.chain.n - run.chain.n) > MAX_MISCOUNT, len(trial.conventions)

    # If no convention gives the first row exactly, the literal reading remains the main one.
    literal = replace(run, start=named)
    main = min(filter(_first_row_is_exact, rescaled), key=complexity, default=literal)

    # For each combination, take the times as periods only if that follows the file far better.
    errors = {}
    for trial in dict.fromkeys([main, *rescaled]):
        errors[trial] = _early_energy_error(trial)
        if in_periods := _with_times_in_periods(trial):
            error = _early_energy_error(in_periods)
            # A mistake in the energies spoils both errors. Times in periods then show by being so
            # small that, taken literally, they would cover only a few periods.
            is_brief = run.file.t[-1] < 10 * trial.chain.period()
            required_ratio = 0.95 if is_brief and trial is literal else 0.5  # chosen empirically
            if error < errors[trial] * required_ratio:
                errors[in_periods] = error
                if trial is main:
                    main = in_periods

    better = sorted((x for x in errors if errors[x] < 0.9 * errors[main]), key=errors.__getitem__)
    error = min(_MAX_RANKED_ERROR, *errors.values()) if run.file.timed else 1.0
    return [(error, trial) for trial in (main, *better[:2])]


def _sizes_and_starts(run: UserRun, named: State) -> Iterator[UserRun]:
    """Yield the run with each number of particles and each start that the user could have meant.

    `named` is the start that the user named. Between walls, the user's N may count the springs or
    include the walls, which leaves one or two particles fewer. Each run records the conventions
    (ordinary alternative meanings) that it assumes.
    """
    intended = run.chain
    sizes: dict[int, tuple[Convention, ...]] = {intended.n: ()}
    if intended.boundary == "fixed":
        sizes |= {intended.n - surplus: (meaning,) for surplus, meaning in SIZE_CONVENTIONS.items()}
    if implied_size := _size_from_first_row(run, named):
        sizes.setdefault(implied_size, ())

    for n, size_conventions in sizes.items():
        if n < max(run.file.modes or ()):
            continue  # This chain would lack some of the file's modes.
        chain = resized(intended, n)
        starts = possible_starts(intended, chain, named)
        # A quite different size is a guess already, so it is not combined with other conventions.
        if n != intended.n and not size_conventions:
            starts = starts[:1]  # the literal meaning
        for start, conventions in starts:
            yield replace(run, chain=chain, start=start, conventions=size_conventions + conventions)


def _size_from_first_row(run: UserRun, named: State) -> int | None:
    """Return the N at which the named mode and amplitude give the file's first energy, if any.

    Between walls, mode k at amplitude a has the energy a² M sin²(kπ/2M), where M = N + 1.
    """
    settings = named_settings(run.chain, named)
    is_one_mode = settings.get("start") == "mode" and "amplitude" in settings
    if not (is_one_mode and run.chain.plain and run.chain.boundary == "fixed"):
        return None
    springs = np.arange(settings["mode"] + 1, MAX_SITES + 2)
    energies = (
        settings["amplitude"] ** 2 * springs * np.sin(settings["mode"] * np.pi / 2 / springs) ** 2
    )
    first_energy = run.file.values[0].max()
    errors = np.abs(energies - first_energy)
    if errors.min() > 1e-3 * first_energy:
        return None
    return int(springs[errors.argmin()]) - 1


def _first_energies(run: UserRun) -> np.ndarray:
    """Return the energies that the run's start gives the modes in the file, (len(modes),)."""
    start = run.initial_state(run.chain)
    return mode_energies(run.chain, start.u, start.p)[np.array(run.file.modes) - 1]


def _first_row_is_exact(run: UserRun) -> bool:
    """Return whether the file's first row holds the start's mode energies, to three digits."""
    ours = _first_energies(run)
    tolerance = 2e-3 * ours.max() + run.file.rounding_error
    return bool(np.abs(run.file.values[0] - ours).max() <= tolerance)


def _with_recognised_unit(run: UserRun) -> UserRun | None:
    """Convert a file's mode energies to our unit, or return None if its unit is not a usual one.

    The usual units are ours, ours times a power of ten, the initial energy, and per cent of that.

    The returned run records the unit among its conventions.
    """
    file = run.file
    start = run.initial_state(run.chain)
    ours = _first_energies(run).sum()
    theirs = file.values[0].sum()
    if not (ours > 0 and theirs > 0):
        return None

    # The initial energy may be taken as the sum of the mode energies, or as the whole H.
    factors = {10.0 ** round(math.log10(theirs / ours)): Convention.ENERGIES_TIMES_POWER_OF_TEN}
    # `factors` maps each likely ratio of the file's energies to ours to the convention behind it.
    for initial in (
        mode_energies(run.chain, start.u, start.p).sum(),
        run.chain.energy(start.u, start.p),
    ):
        if initial > 0:
            for whole in (1, 100):  # as a fraction, or in per cent
                factors.setdefault(float(whole / initial), Convention.ENERGIES_OVER_INITIAL)
    factor = min(factors, key=lambda trial: abs(theirs / (trial * ours) - 1))

    if abs(theirs / (factor * ours) - 1) > _UNIT_TOLERANCE + file.rounding_error / theirs:
        return None
    if abs(factor - 1) < 1e-4:
        return run
    file = replace(file, values=file.values / factor, rounding_error=file.rounding_error / factor)
    return run.assuming(factors[factor], file=file)


def _early_energy_error(run: UserRun) -> float:
    """Return how far the first mode energies are from ours, relative to how much they change.

    A factor on all the energies is ignored. The result is infinite if they cannot be simulated.
    """
    if not run.file.timed:
        return 1.0  # Without times the frames cannot be compared yet, so all runs rank equally.
    assert run.start is not None
    try:
        # Take the first frames, with the most likely time of the first row.
        early = next(beginnings(run.with_frames(slice(_FRAMES_FOR_RANKING)), run.start))
    except FputError:
        return math.inf
    theirs = early.file.values
    ours = Candidate(early.chain).output(early, early.n_frames)
    with np.errstate(all="ignore"):
        ours = ours * theirs[0].sum() / ours[0].sum()
        # Compare the changes, so that a mistake in the first row does not hide the right clock.
        their_changes = theirs - theirs[0]
        our_changes = ours - ours[0]
        scale = max(np.linalg.norm(their_changes), np.linalg.norm(our_changes)) + early.rounding
        return float(np.nan_to_num(np.linalg.norm(their_changes - our_changes) / scale, nan=np.inf))


def starts_at_rest(run: UserRun) -> bool:
    """Return whether a file without velocities shows that its first frame is a start from rest.

    That frame must be at t = 0, hold one mode or one pluck, and have the most potential energy.
    """
    file = run.file
    first = file.values[0]
    if file.modes or file.t[0] or not first.any() or not run.chain.modes:
        return False
    if not (leading_mode(run.chain, State(first)) or np.count_nonzero(first) == 1):
        return False
    potential_energies = run.chain.energy(file.values[:3], 0 * file.values[:3])
    return bool(potential_energies[0] >= 0.97 * potential_energies.max())


def beginnings(run: UserRun, named: State | None) -> Iterator[UserRun]:
    """Yield the ways in which the run may have begun, the most likely first, at a limited cost.

    It may begin at its first frame, at rest or with unknown velocities, or from the `named` start.
    The most likely beginning is also tried with slightly corrected times.
    """
    first, *others = _list_beginnings(run, named)
    for variant in (first, *with_evenly_spaced_times(first), *others):
        yield limit_cost(variant, clock_is_known=run.file.timed)


def _from_named_start(run: UserRun, named: State) -> list[UserRun]:
    """Return the run from the `named` start, with each likely time of the file's first row.

    The most likely comes first. `head_start` is the time from the start to the first row, in the
    unit of the file's time column. It is normally the first printed time. But a program that steps
    before it prints may give each row the time of the previous row.
    """
    first_time = float(run.file.t[0])
    interval = float(run.file.t[1] - run.file.t[0])
    run = replace(run, start=named, velocities_unknown=False, head_start=max(0.0, first_time))
    if not first_time:
        return [run, run.assuming(Convention.TIME_OF_PREVIOUS_ROW, head_start=interval)]
    if abs(first_time / interval - 1) < 0.01:  # The start itself may be labelled as row 1.
        return [run, replace(run, head_start=0.0)]
    return [run]


def _list_beginnings(run: UserRun, named: State | None) -> list[UserRun]:
    """List the ways in which the run in the user's file may have begun, the most likely first.

    There are three kinds. `run` begins at the first frame, with the file's velocities or at rest.
    `with_fitted_velocities` begins there with velocities that have to be fitted. `from_named` begin
    at the `named` start, which may precede the first frame. Its first entry believes the printed
    times, and a second one shifts them by a row. Mode energies give no state to begin from, so they
    need the named start.
    """
    file = run.file
    first_time = float(file.t[0])
    from_named = _from_named_start(run, named) if named else []
    if file.modes:
        return from_named

    with_fitted_velocities = replace(run, velocities_unknown=True)
    if file.moving is not None or starts_at_rest(run):
        # If the first frame is at t = 0, starting from the named start would add nothing.
        if not first_time:
            from_named = from_named[1:]
        return [run, *from_named, with_fitted_velocities]
    if not first_time:
        return [run, with_fitted_velocities]
    # A first row that is only one short step late is like a start from rest whose velocities are a
    # step ahead. The limit of 0.3 time scales for a short step was chosen empirically.
    if first_time * run.clock_factor < 0.3 * run.time_scale or not file.timed:
        return [*from_named[:1], run, with_fitted_velocities]
    return [*from_named[:1], with_fitted_velocities, run]


def compare_with_named_start(
    run: UserRun, starts: list[NamedStart]
) -> tuple[tuple[Convention, ...], WrongStart | None]:
    """Compare the beginning of a file of displacements with the possible meanings of its start.

    Return the conventions under which they agree, or else the fault.
    """

    def overlay(trial: UserRun) -> float | None:
        """Return the factor that turns a trial's first frames into the file's, if one does."""
        # One frame shows a start from rest. Velocities show only in the frames that follow.
        n_frames = 3 if trial.initial_state(trial.chain).p.any() else 1
        theirs = trial.file.values[:n_frames].ravel()
        ours = Candidate(trial.chain).output(trial, 3)[:n_frames].ravel()
        factor = float(theirs @ ours / (ours @ ours)) if ours.any() else 1.0
        # The tolerance grows with time, because the program's step shifts the phases.
        relative_tolerance = 3e-3 + 2e-3 * trial.t[n_frames - 1] / trial.time_scale
        tolerance = 4 * run.rounding + relative_tolerance * run.motion_size
        return factor if np.abs(theirs - factor * ours).max() <= tolerance else None

    run = replace(run, conventions=())
    for start, conventions in starts:
        # A start as a velocity may point either way.
        signs = (1, -1) if Convention.STARTS_AS_VELOCITY in conventions else (1,)
        for sign in signs:
            for trial in _from_named_start(run, State(start.u, sign * start.p)):
                factor = overlay(trial)
                if (
                    factor is not None
                    and abs(factor - 1) < _AMPLITUDE_TOLERANCE + 4 * run.rounding / run.motion_size
                ):
                    return conventions + trial.conventions, None

    # No meaning fits. See whether the literal one does at another amplitude or with a wrong sine.
    literal = starts[0].state
    if factor := overlay(_from_named_start(run, literal)[0]):
        return (), WrongStart(cause="start", factor=factor)
    for mistake, start in miswritten_starts(run.chain, literal).items():
        if overlay(_from_named_start(run, start)[0]):
            return (), WrongStart(cause="start", mistake=mistake)
    return (), WrongStart(cause="start")
