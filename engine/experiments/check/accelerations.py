"""Measure the accelerations in a file of closely spaced displacements, by finite differences."""

from dataclasses import dataclass

import numpy as np

from ...model.chain import Chain
from ...model.springs import Array
from .user_run import UserRun

# The central differences for a long run use this many frames on either side.
_REACH = 6
# The series for h u′ in the odd differences μδ, μδ³, …, and for h²u″ and h⁴u⁗ in δ², δ⁴, ….
_FIRST_DERIVATIVE = 1, -1 / 6, 1 / 30, -1 / 140, 1 / 630
_SECOND_DERIVATIVE = 1, -1 / 12, 1 / 90, -1 / 560, 1 / 3150, -1 / 16632
_FOURTH_DERIVATIVE = 0, 1, -1 / 6, 7 / 240, -41 / 7560, 479 / 453600
_MIN_FRAMES = 5 * _REACH
_MAX_VALUES = 12_000  # frames × sites; more would not improve the fit
# The differences are unreliable if the dominant waves turn by more radians than this per frame.
MAX_PHASE_PER_FRAME = 1.3
# Leapfrog changes the accelerations by −dt² u⁗/12. That is allowed up to this dt, in time scales.
_LONGEST_STEP = 0.6


def rms(values: Array) -> float:
    """Return the root mean square of all the `values`."""
    return float(np.sqrt(np.mean(values**2)))


@dataclass(frozen=True)
class Accelerations:
    """The forces that a file shows, with the displacements at which they acted.

    Attributes
    ----------
    force : array of shape (frames, n)
        Each particle's mass times its acceleration.
    u : array of shape (3, frames, n)
        The displacements at one `interval` before each frame, at the frame, and one after.
    interval : float
        That interval, in time units.
    noise : float
        The uncertainty of `force`, from the file's digits and from the finite differences.
    fourth_derivative : array of shape (frames, n), or None
        For a long run, the mass times u⁗, to which a sound method's error is proportional. It is
        None in the short test, where the frames are the program's own steps.
    max_step_error : float
        The largest coefficient of that error that a sound method can have, in time units squared.
    """

    force: Array
    u: Array
    interval: float
    noise: float
    fourth_derivative: Array | None
    max_step_error: float

    @property
    def of_single_steps(self) -> bool:
        """Whether these come from the short test, in which every step is printed."""
        return self.fourth_derivative is None


def accelerations_of_steps(run: UserRun) -> Accelerations:
    """Return the second differences of a file in which each frame is one step of the program."""
    u = run.file.values
    dt = float(run.t[1] - run.t[0])
    masses = run.chain.weights
    return Accelerations(
        force=masses * np.diff(u, 2, axis=0) / dt**2,
        u=np.array([u[:-2], u[1:-1], u[2:]]),
        interval=dt,
        # Uniform rounding errors of width w give the second difference an error of w √(6/12).
        noise=float(0.7 * masses.max() * run.file.rounding_error / dt**2),
        fourth_derivative=None,
        max_step_error=2 * dt**2,
    )


@np.errstate(all="ignore")
def accelerations_of_frames(run: UserRun) -> Accelerations | None:
    """Differentiate a long run with a 13-point formula, or return None if its frames are unfit.

    The frames must be evenly spaced, and close enough together to resolve the motion.
    """
    intervals = np.diff(run.file.t)
    row_interval = run.row_interval or float(intervals.mean())
    if run.file.modes or run.n_frames < _MIN_FRAMES or np.ptp(intervals) >= 0.1 * row_interval:
        return None

    # Very close frames amplify rounding errors, so use frames that are half a time scale apart.
    frame_interval = row_interval * run.clock_factor
    stride = min(round(0.5 * run.time_scale / frame_interval), run.n_frames // _MIN_FRAMES)
    stride = max(1, stride)
    h = stride * frame_interval

    # Choose centre frames throughout the file. `windows` has shape (13, centres, n).
    margin = stride * _REACH
    n_centres = min(run.n_frames - 2 * margin, max(30, _MAX_VALUES // run.chain.n))
    centres = np.linspace(margin, run.n_frames - margin - 1, n_centres).astype(int)
    windows = run.file.values[stride * np.arange(-_REACH, _REACH + 1)[:, None] + centres]
    u = windows[_REACH]
    if not np.isfinite(windows**3).all() or _phase_per_frame(run, u, h) >= MAX_PHASE_PER_FRAME:
        return None

    # The central differences δ², δ⁴, … and μδ, μδ³, … at the centre of each window. An odd
    # difference lies between two frames, so μ averages the two beside the centre.
    even = [np.diff(windows, 2 * k, axis=0)[_REACH - k] for k in range(1, _REACH + 1)]
    odd = [np.diff(windows, 2 * k + 1, axis=0)[_REACH - k - 1 :][:2].mean(0) for k in range(5)]
    v = np.tensordot(_FIRST_DERIVATIVE, odd, 1) / h
    masses = run.chain.weights
    # The last term of the series, with a margin, estimates the terms that were left out.
    truncation_error = 3 * abs(_SECOND_DERIVATIVE[-1]) * rms(even[-1])
    tiny_interval = 1e-3 * run.time_scale  # just for taking time derivatives of the force
    return Accelerations(
        force=masses * np.tensordot(_SECOND_DERIVATIVE, even, 1) / h**2,
        u=np.array([u - tiny_interval * v, u, u + tiny_interval * v]),
        interval=tiny_interval,
        noise=float(masses.max() * (2 * run.file.rounding_error + truncation_error) / h**2),
        fourth_derivative=masses * np.tensordot(_FOURTH_DERIVATIVE, even, 1) / h**4,
        max_step_error=(_LONGEST_STEP * run.time_scale) ** 2 / 12,
    )


def _curvature(chain: Chain, values: Array) -> Array:
    """Return the second difference along the chain of `values`, (frames, n)."""
    left, right = chain.beside(chain.strain(values))  # the strains on either side of each site
    return np.asarray(right - left)


def _phase_per_frame(run: UserRun, u: Array, interval: float) -> float:
    """Estimate ω × `interval` for the waves that dominate the force in frames `u`, (frames, n).

    Each second difference along the chain multiplies a wave by ω², in units of the time scale.
    """
    curvature = _curvature(run.chain, u)
    squared_frequency = rms(_curvature(run.chain, curvature)) / (rms(curvature) or 1)
    return interval / run.time_scale * squared_frequency**0.5
