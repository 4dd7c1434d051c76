"""Recognise and evaluate the output of the short test, which `programs/short_test.py` defines."""

from dataclasses import replace

import numpy as np

from ...model.chain import Chain
from ...programs.short_test import N_STEPS, covers, rough_shape
from .accelerations import MAX_PHASE_PER_FRAME, accelerations_of_steps, rms
from .candidates import Candidate
from .findings import Agreement, Convention, Fault, Finding, WrongBoundary, WrongSetting
from .force_fit import measure_force
from .sizing import Reading
from .user_run import UserRun

# The first frame must have this correlation with the rough shape. It may be a step late.
_MIN_CORRELATION = 0.98
# Fewer frames cannot separate the terms of the force. More than the maximum are not needed.
_MIN_FRAMES = 8
_MAX_FRAMES = 4 * N_STEPS + 1
# Frames are dropped once the displacements exceed the first ones by this factor.
_MAX_GROWTH = 5
# The largest relative error of the displacements that an adaptive solver may have in 100 steps.
_MAX_SOLVER_ERROR = 0.02
# A measured clock factor matches an expected one to within this fraction. Chosen empirically.
_CLOCK_TOLERANCE = 0.03
# Whole-number times count steps if the measured clock factor is further than this from 1. Chosen
# empirically.
_MIN_COUNT_MISMATCH = 0.35


def starts_from_rough_shape(reading: Reading) -> bool:
    """Return whether a file begins at rest in the short test's shape, at any amplitude."""
    file = reading.file
    first = file.values[0]
    if file.modes or not first.any():
        return False
    # If the second half of the sites were misread as velocities, these would not be small.
    if file.moving is not None:
        fastest = np.abs(file.moving[:_MAX_FRAMES]).max()
        if np.abs(file.moving[0]).max() > 0.6 * fastest:
            return False
    # A program may count its particles from 0, 1 or 2.
    shapes = [rough_shape(len(first), first_index) for first_index in (0, 1, 2)]
    overlaps = [abs(first @ shape) / (np.linalg.norm(shape) or 1) for shape in shapes]
    return bool(max(overlaps) > _MIN_CORRELATION * np.linalg.norm(first))


def evaluate_short_test(run: UserRun) -> tuple[UserRun, Finding] | None:
    """Measure the force and the time step. Return the run with its true clock, and the finding.

    The result is None if the chain is not covered, or the frames do not give a clear answer.
    """
    sizes = np.maximum.accumulate(np.abs(run.file.values[:_MAX_FRAMES]).max(axis=1))
    run = run.with_frames(slice(int(np.count_nonzero(sizes <= _MAX_GROWTH * sizes[0]))))
    if not covers(run.chain) or run.n_frames < _MIN_FRAMES or not run.row_interval:
        return None

    # The second differences are the accelerations times the square of the true interval.
    u = run.file.values
    accelerations = (run.chain.forces(u[1:-1]) / run.chain.weights)[:, 1:-1]
    second_differences = np.diff(u, 2, axis=0)[:, 1:-1]
    apparent_step = (
        abs(np.sum(second_differences * accelerations) / np.sum(accelerations**2)) ** 0.5
    )
    if not 0 < apparent_step * run.chain.highest_frequency < MAX_PHASE_PER_FRAME:
        return None
    run = _with_true_clock(run, float(apparent_step) / run.row_interval)

    data = accelerations_of_steps(run)
    force = measure_force(
        data, run.chain, timed=run.file.timed, follows_our_run=_follows_our_run(run)
    )
    if force is None:
        return None
    finding = Finding(
        agreement=None if force.faults else Agreement.SHORT_TEST,
        faults=force.faults,
        fitted=chain_with_faults(run.chain, force.faults),
        force=force,
        judged_until=float(run.file.t[-1]),
    )
    return run, finding


def _follows_our_run(run: UserRun) -> bool:
    """Return whether the displacements are so close to ours that a 25 % error in α or β would show.

    An adaptive solver interpolates between long steps. Its displacements are then accurate, while
    their second differences can be wrong by several per cent.
    """
    chain = run.chain
    # With only a chain given, a `Candidate` is the converged run of that chain.
    ours = Candidate(chain).output(run, run.n_frames)
    weaker = replace(
        chain, alpha=np.multiply(chain.alpha, 0.75), beta=np.multiply(chain.beta, 0.75)
    )
    nonlinear_effect = rms(Candidate(weaker).output(run, run.n_frames) - ours)
    tolerance = _MAX_SOLVER_ERROR * rms(ours)
    if not chain.harmonic:
        tolerance = min(tolerance, nonlinear_effect)
    return rms(run.file.values - ours) < tolerance


def _with_true_clock(run: UserRun, apparent_factor: float) -> UserRun:
    """Decide what the time column means, and return the run with that clock factor.

    A clock factor is the simulated time per unit of the file's time column. `apparent_factor` is
    the one that would make the file's accelerations correct. Printed times are believed, unless
    they are in periods of mode 1 or just count the steps, so that a force of the wrong size is not
    mistaken for another unit of time.
    """
    period = run.chain.period()
    fits_as_it_is = abs(apparent_factor - 1) < _CLOCK_TOLERANCE
    fits_as_periods = abs(apparent_factor / period - 1) < _CLOCK_TOLERANCE
    if run.file.timed and fits_as_periods and not fits_as_it_is:
        return run.assuming(Convention.TIME_IN_PERIODS, clock_factor=period)
    times_are_whole = not (run.file.t % 1).any()
    counts_steps = times_are_whole and abs(apparent_factor - 1) > _MIN_COUNT_MISMATCH
    if counts_steps or not run.file.timed:
        return replace(run, file=replace(run.file, timed=False), clock_factor=apparent_factor)
    return run


def chain_with_faults(chain: Chain, faults: tuple[Fault, ...]) -> Chain | None:
    """Return `chain` with the measured `faults`, or None if no `Chain` can have them."""
    for fault in faults:
        if isinstance(fault, WrongBoundary):
            chain = replace(chain, boundary=fault.found)
        elif isinstance(fault, WrongSetting) and (
            fault.name in ("alpha", "beta") or fault.found > 0
        ):
            chain = replace(chain, **{fault.name: float(f"{fault.found:.4g}")})  # type: ignore[arg-type]
        else:
            return None
    return chain
