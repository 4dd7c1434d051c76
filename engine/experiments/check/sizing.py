"""Fitting a reading to the chain: its walls, its size, and how much of it can be afforded."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dynamics.budgets import site_steps_in, site_steps_per_step
from ...errors import FileError
from ...files.trajectories import Trajectory
from ...formatting import digits
from ...model.chain import Chain, State, check_start, resized
from .user_run import Evidence

MOST_SITES, MOST_FRAMES = 1024, 2000
MOST_CELLS = 130_000  # frames times sites
_RUN_SITE_STEPS = site_steps_in(0.12)  # for one converged run; a check makes some hundreds
_HELD = 0.02  # of the greatest force: a particle that stays still under more must be a wall
_NOTABLE = 1e-3  # of the motion's size: a wall that stands further off is remarked on


class Sized(NamedTuple):
    """The moving particles alone, a chain of that many, and a sentence if that is not N."""

    file: Trajectory
    chain: Chain
    miscount: str = ""
    ramp: np.ndarray | float = 0.0  # what walls that are not at 0 add to each displacement


def _still_ends(file: Trajectory, chain: Chain) -> tuple[int, int]:
    """Count the columns at either end that are not moving particles."""
    u = file.values
    if (
        chain.ring
        and u.shape[1] != chain.n
        and np.ptp(u[:, -1] - u[:, 0]) <= 2 * file.rounding_error
    ):
        return 0, int(u.shape[1] > 3)
    still = np.ptp(u, axis=0) <= 1e-12 * np.abs(u).max()
    if u.shape[1] == chain.n and np.isfinite(pull := np.abs(chain.forces(u[:50]))).all():
        noise = file.rounding_error * chain.highest_frequency**2 * chain.weights.max()
        beside = np.abs(np.diff(u, axis=1)[:, [0, -1]]) if chain.n > 1 else u
        moved = np.ptp(beside, axis=0) > _HELD * np.ptp(u)  # a wave may not have come so far
        still &= pull.max(axis=0) > _HELD * pull.max() + noise  # a node is still, but not held
        still[[0, -1]] &= moved
    if still.all():
        return 0, 0
    left, right = int(still.argmin()), int(still[::-1].argmin())
    if u.shape[1] - left - right < chain.n - 2:  # as ahead of a pulse
        spare = max(0, u.shape[1] - chain.n)
        return min(left, (spare + 1) // 2), min(right, spare - min(left, (spare + 1) // 2))
    return left, right


def sized(whole: Trajectory, chain: Chain) -> Sized:
    if whole.modes is not None:
        if max(whole.modes) > chain.modes:
            raise FileError(
                f"The file has mode {max(whole.modes)}, but this chain has {chain.modes}."
            )
        return Sized(whole, chain)
    (left, right), width = _still_ends(whole, chain), whole.values.shape[1]
    file, n = whole.sites(slice(left, width - right)), width - left - right
    if not 0 < n <= MOST_SITES:
        raise FileError(
            f"The file has {n:,} moving particles; from 1 to {MOST_SITES:,} can be checked."
        )
    theirs, miscount, ramp = resized(chain, n), "", np.zeros(n)
    if n != chain.n:
        why = ": its walls are counted as particles" if width == chain.n and left == right else ""
        if max(left, right) > 1 or (width == chain.n and left != right):
            why = f": the {'first' if left > right else 'last'} one never moves"
        miscount = f"Your run has {n} moving particles, not {chain.n}{why}."
    if (left or right) and not chain.ring:
        file = file.remarking("beside its walls" if left and right else "beside a wall")
        walls = whole.values[0, [left - 1, -right]] * [bool(left), bool(right)]
        if chain.boundary == "fixed" and walls.any():
            ramp = np.linspace(walls[0], walls[1], n + 2)[1:-1]
            theirs = _stretched(theirs, float(np.diff(walls)[0]) / (n + 1))
            file = replace(file, values=file.values - ramp)
        if np.abs(walls).max() > _NOTABLE * np.abs(file.values).max():
            places = " and ".join(f"{x:.3g}".replace("-", "−") for x in walls)
            file = replace(file, notes=[*file.notes, f"Its walls stand at {places}, not at 0."])
    check_start(theirs, State(file.values[0]))
    return Sized(file, theirs, miscount, ramp)


def _stretched(chain: Chain, r: float) -> Chain:
    """Return the chain that small motions feel, once each of these springs is stretched by r."""
    k, alpha, beta = chain.stiffness, chain.alpha, chain.beta
    if (
        chain.potential != "fput"
        or isinstance(k, tuple)
        or isinstance(alpha, tuple)
        or isinstance(beta, tuple)
    ):
        return chain
    return replace(
        chain, stiffness=k + 2 * alpha * r + 3 * beta * r * r, alpha=alpha + 3 * beta * r
    )


def affordable(seen: Evidence, pace: float | None = None) -> Evidence:
    """Keep no more frames, and no longer a time, than can be tried in some hundreds of ways.

    A file that only counts is cut short once its `pace` is known.
    """
    file = seen.file
    longest = _RUN_SITE_STEPS * seen.step / site_steps_per_step(seen.chain, "rkn6", 2)
    if file.timed:
        steps = not (file.t % 1).any() and file.t[1] - file.t[0] > 50 * seen.unit
        pace = 0.05 if steps and seen.t[2] < longest else 1.0
    frames = int(((pace or 0) * seen.t <= longest).sum())
    if frames < 3:
        raise FileError(
            f"The frames lie too far apart: this chain can be followed only to t = "
            f"{digits(longest, 2)}. Save a shorter run, or save it more often."
        )
    if frames < len(file.t):
        note = f"Only the run up to t = {digits(file.t[frames - 1])} was looked at."
        file = replace(file, notes=[*file.notes, note])
    most = min(MOST_FRAMES, MOST_CELLS // seen.chain.n)
    return replace(seen, file=file.frames(slice(0, frames, -(-frames // most))))
