"""`UserRun`: one reading of a user's file, with the chain and start to compare it with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...dynamics.integration import converged_step
from ...files.cells import rounding_error
from ...files.trajectories import Trajectory
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.units import time_scale
from .findings import Convention

# No file is assumed to be more precise than this fraction of its motion. The value allows for
# programs in single precision, and for the error of our own converged run.
_PRECISION_FLOOR = 2e-7
# Unknown starting velocities are fitted to the frames within this many time scales of the start.
_VELOCITY_FIT_DURATION = 8


def _do_nothing() -> None:
    """Ignore a report of progress."""


@dataclass(frozen=True, eq=False)
class UserRun:
    """A user's file, read in one way, with everything that is needed to simulate it again.

    Attributes
    ----------
    file : Trajectory
        The frames, with the times as the file gives them.
    chain : Chain
        The chain that the program should simulate, with as many particles as move in the file.
    start : State or None
        The named start. If it is None, the run starts from the file's first frame.
    head_start : float
        How long before the first frame the run was at `start`, by the file's clock.
    velocities_unknown : bool
        If True, the run starts from the first frame with velocities that have to be fitted.
    clock_factor : float
        The number of time units in one unit of the file's clock.
    conventions : tuple of Convention
        The conventions that this reading assumes.
    on_progress : callable
        It is called between pieces of work, and may raise an exception to cancel the check.
    """

    file: Trajectory
    chain: Chain
    start: State | None = None
    head_start: float = 0.0
    velocities_unknown: bool = False
    clock_factor: float = 1.0
    conventions: tuple[Convention, ...] = ()
    on_progress: Callable[[], object] = _do_nothing

    def assuming(self, convention: Convention, **changes: Any) -> "UserRun":
        """Return a copy with the fields in `changes` replaced, and the `convention` recorded."""
        return replace(self, conventions=(*self.conventions, convention), **changes)

    def with_frames(self, rows: slice) -> "UserRun":
        """Return a copy with only the frames that `rows` selects."""
        return replace(self, file=self.file.frames(rows))

    @property
    def n_frames(self) -> int:
        """The number of frames."""
        return len(self.file.t)

    @cached_property
    def row_interval(self) -> float | None:
        """The interval between frames by the file's clock, or None if they are unevenly spaced."""
        elapsed = self.file.t - self.file.t[0]
        index = np.arange(len(elapsed))
        if np.ptp(np.diff(elapsed)) < 1e-9 * elapsed[-1]:
            interval = elapsed[-1] / index[-1]
        else:
            # The times were rounded when they were printed, so fit a line through all of them.
            interval = elapsed @ index / (index @ index)
        # Allow for the printed digits, but not so much that a missing row would pass.
        tolerance = max(min(rounding_error(self.file.t), interval / 4), 1e-9 * elapsed[-1])
        if np.abs(elapsed - interval * index).max() > tolerance:
            return None
        return float(interval)

    @cached_property
    def t(self) -> Array:
        """The time of each frame since the run began, in time units, with shape (frames,)."""
        if self.row_interval:
            elapsed = self.row_interval * np.arange(self.n_frames)
        else:
            elapsed = self.file.t - self.file.t[0]
        # `head_start` is the time from the start to the first frame, in the time column's unit.
        return self.clock_factor * (self.head_start + elapsed)

    @cached_property
    def motion_size(self) -> float:
        """The largest value in the first twentieth of the file, before any error has grown."""
        early_values = self.file.values[: max(3, self.n_frames // 20)]
        return float(np.abs(early_values).max() or np.abs(self.file.values).max() or 1.0)

    @cached_property
    def rounding(self) -> float:
        """The uncertainty of each value that results from the digits of the values and times."""
        printed_times = self.file.t - self.file.t[0] + self.head_start
        true_times = self.t / self.clock_factor
        time_error = rounding_error(self.file.t)
        if self.row_interval:
            # An even interval is fitted to all the rows, which removes most of their rounding.
            times_are_exact = np.abs(printed_times - true_times).max() <= 1e-9 * true_times[-1]
            time_error = 0.0 if times_are_exact else time_error / 4

        # An error in a time acts as an error in the values, in proportion to their rate of change.
        # The 50 frames and the cap of 2 % were chosen empirically.
        changes = np.diff(self.file.values[:50], axis=0)
        fastest_rate = np.abs(changes / np.diff(true_times[:50])[:, None]).max()
        error_from_times = min(time_error * fastest_rate, 0.02 * self.motion_size)
        floor = _PRECISION_FLOOR * self.motion_size
        return float(self.file.rounding_error + floor + error_from_times)

    @cached_property
    def time_scale(self) -> float:
        """The chain's natural unit of time, which is 1 for unit masses and springs."""
        return time_scale(self.chain, self.initial_state(self.chain))

    @cached_property
    def converged_step(self) -> float:
        """A step that is converged for the sixth-order method, even on a stiffer chain."""
        return converged_step(self.chain, self.initial_state(self.chain)) / 3

    def momenta(self, chain: Chain) -> Array | None:
        """Return the file's momenta for the masses of `chain`, (frames, n), if it has any."""
        # `moving` holds velocities if `velocities` is set, and otherwise momenta or None.
        if self.file.moving is None or not self.file.velocities:
            return self.file.moving
        return self.file.moving * chain.weights

    def initial_state(self, chain: Chain) -> State:
        """Return the named start, or else the first frame. Unknown momenta are taken as zero."""
        if self.start:
            return self.start
        momenta = self.momenta(chain)
        if momenta is None or self.velocities_unknown:
            return State(self.file.values[0])
        return State(self.file.values[0], momenta[0])

    def start_perturbations(self, count: int) -> Array:
        """Return changes to the start that are too small to show in the file's digits.

        Runs from these starts show how fast rounding errors grow. The result has shape
        (count, 2, n), for u and p, and its first entry is zero.
        """
        start = self.initial_state(self.chain)
        u_width = _PRECISION_FLOOR * np.abs(start.u).max()
        p_width = _PRECISION_FLOOR * np.abs(start.p).max()
        mass = self.chain.weights.mean()
        # A start that is read from the file is only as precise as the file's digits.
        if not self.start:
            u_width += self.file.rounding_error
        if self.velocities_unknown:
            p_width += 2 * mass * self.rounding / self.time_scale
        elif not self.start and start.p.any():
            p_width += mass * self._velocity_rounding

        noise = np.random.default_rng(0).uniform(-0.5, 0.5, (count, 2, self.chain.n))
        noise[0] = 0
        return noise * np.array([[u_width], [p_width]])

    @cached_property
    def _velocity_rounding(self) -> float:
        """The value of the last printed digit of the file's velocities, or 0 if it has none.

        `file.moving` holds the velocities or momenta. Its first 200 rows serve as a sample.
        """
        if self.file.moving is None:
            return 0.0
        return rounding_error(self.file.moving[:200])

    @property
    def frames_for_velocity_fit(self) -> int:
        """The number of first frames, from 3 to 60, to which starting velocities are fitted."""
        early_frames = np.count_nonzero(self.t <= _VELOCITY_FIT_DURATION * self.time_scale)
        return min(self.n_frames, int(np.clip(early_frames, 3, 60)))

    def momentum_correction(self, times: Array, errors: Array) -> Array:
        """Return the change of the starting momenta, (n,), that best removes some errors.

        `errors`, (frames, n), are the file's displacements minus simulated ones at `times`. On
        linear springs, a velocity v of a mode displaces it by v sin(ωt)/ω, so this is a linear
        least-squares problem for each mode.
        """
        frequencies, shapes = self._linear_modes
        root_masses = np.sqrt(self.chain.weights)
        mode_errors = (errors * root_masses) @ shapes
        responses = times[:, None] * np.sinc(np.outer(times, frequencies) / np.pi)
        # The small added term steadies a mode for which all the frames fall near zeros of the sine.
        regularisation = 1e-3 * min(times[-1], self.time_scale) ** 2
        norms = (responses**2).sum(axis=0) + regularisation
        mode_velocities = (responses * mode_errors).sum(axis=0) / norms
        return np.asarray(root_masses * (shapes @ mode_velocities))

    @cached_property
    def _linear_modes(self) -> tuple[Array, Array]:
        """The frequencies, (n,), and mass-weighted shapes, (n, n), of small oscillations."""
        # Differentiate the force numerically, so that this works for any chain.
        step = 1e-6 * self.motion_size
        displacements = step * np.eye(self.chain.n)
        force_changes = self.chain.forces(-displacements) - self.chain.forces(displacements)
        stiffness = np.nan_to_num(force_changes / (2 * step))
        root_masses = np.sqrt(self.chain.weights)
        squares, shapes = np.linalg.eigh(stiffness / np.outer(root_masses, root_masses))
        return np.sqrt(squares.clip(0)), shapes

    def errors(self, simulated: Array) -> Array:
        """Return the largest difference between the file and `simulated` in each of its frames.

        `simulated` has shape (frames, columns). The error is infinite where it holds NaN.
        """
        with np.errstate(all="ignore"):
            errors = np.abs(simulated - self.file.values[: len(simulated)]).max(axis=-1)
        return np.asarray(np.nan_to_num(errors, nan=np.inf, posinf=np.inf))
