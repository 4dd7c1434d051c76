"""Fit a reading to the chain: remove its walls, count its particles and limit its cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dynamics.budgets import site_steps_in, site_steps_per_step
from ...errors import FileError
from ...files.trajectories import Trajectory
from ...formatting import digits
from ...model.chain import Chain, State, check_start, resized
from ...model.springs import Array
from .findings import Convention, WrongSize
from .user_run import UserRun

MAX_SITES = 1024
MAX_FRAMES = 2000
MAX_VALUES = 130_000  # frames × sites
# The budget of one converged run. A check can make some hundreds of runs.
_RUN_SITE_STEPS = site_steps_in(0.12)
# A column that stays still under more than this fraction of the largest force must be a wall.
_HELD_FORCE = 0.02
# A wall that is further from 0 than this fraction of the motion's size is reported.
_NOTABLE_OFFSET = 1e-3

# The meaning of a user's N if it exceeds the number of moving particles between walls by 1 or 2.
SIZE_CONVENTIONS = {1: Convention.N_COUNTS_SPRINGS, 2: Convention.N_INCLUDES_WALLS}


class Reading(NamedTuple):
    """A reading of a file without its walls, and the chain that has as many particles.

    Attributes
    ----------
    file : Trajectory
        The moving particles only, or the mode energies.
    chain : Chain
        The intended chain, with that number of particles.
    wall_offsets : array of shape (n,), or float
        The rest positions that walls away from 0 give the particles. They have been subtracted.
    conventions : tuple of Convention
        The convention that explains a difference from the user's N, if there is one.
    wrong_size : WrongSize or None
        A difference from the user's N that no convention explains.
    """

    file: Trajectory
    chain: Chain
    wall_offsets: Array | float = 0.0
    conventions: tuple[Convention, ...] = ()
    wrong_size: WrongSize | None = None


def remove_walls(whole: Trajectory, intended: Chain) -> Reading:
    """Remove the columns of a file that are walls, and compare the others with the chain's N."""
    if whole.modes is not None:
        if max(whole.modes) > intended.modes:
            raise FileError(
                f"The file has mode {max(whole.modes)}, but this chain has only {intended.modes} "
                "modes. Check N."
            )
        return Reading(whole, intended)

    n_left, n_right = _count_still_columns(whole, intended)
    width = whole.values.shape[1]
    n = width - n_left - n_right
    if not 0 < n <= MAX_SITES:
        raise FileError(
            f"The file has {n:,} moving particles; from 1 to {MAX_SITES:,} can be checked."
        )
    file = whole.sites(slice(n_left, width - n_right))
    chain = resized(intended, n)

    wall_offsets = np.zeros(n)
    stuck_end = ""
    if (n_left or n_right) and not intended.ring:
        file = file.remarking("beside its walls" if n_left and n_right else "beside a wall")
        left_wall = whole.values[0, n_left - 1] if n_left else 0.0
        right_wall = whole.values[0, -n_right] if n_right else 0.0

        # Walls away from 0 stretch every spring equally. Remove that stretch from file and chain.
        if intended.boundary == "fixed" and (left_wall or right_wall):
            wall_offsets = np.linspace(left_wall, right_wall, n + 2)[1:-1]
            chain = _stretch_springs(chain, float(right_wall - left_wall) / (n + 1))
            file = replace(file, values=file.values - wall_offsets)
        if max(abs(left_wall), abs(right_wall)) > _NOTABLE_OFFSET * np.abs(file.values).max():
            note = f"Its walls stand at {left_wall:.3g} and {right_wall:.3g}, not at 0."
            file = replace(file, notes=[*file.notes, note.replace("-", "−")])
            # A particle that was displaced at the start, and never moves, looks like such a wall.
            stuck_end = "first" if abs(left_wall) > abs(right_wall) else "last"
    check_start(chain, State(file.values[0]))

    if n == intended.n:
        return Reading(file, chain, wall_offsets)
    convention = SIZE_CONVENTIONS.get(intended.n - n)
    if convention and intended.boundary == "fixed" and not stuck_end:
        return Reading(file, chain, wall_offsets, conventions=(convention,))
    return Reading(
        file,
        chain,
        wall_offsets,
        wrong_size=WrongSize(cause="size", found=n, intended=intended.n, stuck_end=stuck_end),
    )


def _count_still_columns(file: Trajectory, chain: Chain) -> tuple[int, int]:
    """Count the columns at the left and the right end of a file that are not moving particles.

    Such columns are walls, or a ring's repeated first site. The result is (left, right).
    """
    u = file.values
    width = u.shape[1]
    # A program for a ring may write its first site again at the end.
    if chain.ring and width != chain.n and np.ptp(u[:, -1] - u[:, 0]) <= 2 * file.rounding_error:
        # With three columns or fewer, the last one is kept as a particle.
        return 0, int(width > 3)

    is_still = np.ptp(u, axis=0) <= 1e-12 * np.abs(u).max()
    if width == chain.n:
        # If every column could be a particle, a still one is a wall only if something holds it.
        # A node of a standing wave feels no force, and a pulse may not have reached the end yet.
        forces = np.abs(chain.forces(u[:50]))
        if np.isfinite(forces).all():
            noise = file.rounding_error * chain.highest_frequency**2 * chain.weights.max()
            is_still &= forces.max(axis=0) > _HELD_FORCE * forces.max() + noise
            # A wall at an end must also have a neighbour that moves noticeably against it.
            end_strains = np.abs(np.diff(u, axis=1)[:, [0, -1]]) if chain.n > 1 else u
            is_still[[0, -1]] &= np.ptp(end_strains, axis=0) > _HELD_FORCE * np.ptp(u)
    if is_still.all():
        return 0, 0

    # `argmin` finds the first moving column from each side.
    n_left = int(is_still.argmin())
    n_right = int(is_still[::-1].argmin())
    if width - n_left - n_right < chain.n - 2:  # fewer than even an N with both walls would leave
        # Many columns are still, as they are ahead of a pulse. Only the surplus ones are walls.
        surplus = max(0, width - chain.n)
        n_left = min(n_left, (surplus + 1) // 2)
        n_right = min(n_right, surplus - n_left)
    return n_left, n_right


def _stretch_springs(chain: Chain, strain: float) -> Chain:
    """Return the chain that results from expanding uniform FPUT springs about a fixed `strain`.

    Any other chain is returned unchanged.
    """
    k, alpha, beta = chain.stiffness, chain.alpha, chain.beta
    if isinstance(k, tuple) or isinstance(alpha, tuple) or isinstance(beta, tuple):
        return chain
    if chain.potential != "fput":
        return chain
    # These are the Taylor coefficients of the force kr + αr² + βr³ about r = `strain`.
    stiffness = k + 2 * alpha * strain + 3 * beta * strain**2
    return replace(chain, stiffness=stiffness, alpha=alpha + 3 * beta * strain)


def limit_cost(run: UserRun, *, clock_is_known: bool) -> UserRun:
    """Drop frames until a run is short and small enough to be simulated some hundreds of times.

    Unless `clock_is_known`, the run's duration is unknown, and only its size is limited.
    """
    file = run.file
    n_frames = run.n_frames
    if clock_is_known:
        # The longest time that one converged run can reach within its budget.
        longest = _RUN_SITE_STEPS * run.converged_step / site_steps_per_step(run.chain, "rkn6", 2)
        times = run.t
        # Large whole numbers under the name "t" may count steps, typically of about 0.05.
        may_count_steps = not (file.t % 1).any() and times[1] - times[0] > 50 * run.time_scale
        if file.timed and may_count_steps and times[2] < longest:
            times = 0.05 * times
        n_frames = int(np.count_nonzero(times <= longest))
        if n_frames < 3:
            raise FileError(
                "The frames lie too far apart: this chain can be followed only to t = "
                f"{digits(longest, 2)}. Save a shorter run, or save it more often."
            )
    if n_frames < run.n_frames:
        note = f"Only the run up to t = {digits(file.t[n_frames - 1])} was examined."
        file = replace(file, notes=[*file.notes, note])

    max_frames = min(MAX_FRAMES, MAX_VALUES // run.chain.n)
    stride = -(-n_frames // max_frames)  # the quotient, rounded up
    return replace(run, file=file.frames(slice(0, n_frames, stride)))
