"""The integration methods that users' programs are likely to use, sampled at arbitrary times.

Every function here takes starts of shape (members, 2, n), where the middle axis holds u and p. It
returns the motion with shape (2, members, frames, n).
"""

from collections.abc import Callable

import numpy as np

from ...dynamics.schemes import SCHEMES
from ...kernel.lanes import Lanes, Scheme
from ...kernel.layout import Steps
from ...model.chain import Chain
from ...model.springs import Array

EULER = "Euler's method"
MIDPOINT = "a second-order Runge–Kutta method"
RK4 = "RK4"
ADAPTIVE = "adaptive"

# The explicit Runge–Kutta methods. Each stage has the fraction of the step at which the next stage
# is evaluated, and its own weight in the result.
EXPLICIT_STAGES = {
    EULER: ((0.0, 1.0),),
    MIDPOINT: ((0.5, 0.0), (0.0, 1.0)),
    RK4: ((0.5, 1 / 6), (0.5, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6)),
}

# Forest and Ruth's method is Yoshida's fourth-order method, but it begins with a drift.
_W = 1 / (2 - 2 ** (1 / 3))
_FOREST_RUTH = SCHEMES["yoshida4"]._replace(
    passes=((_W, _W), ((1 - _W) / 2, 1 - 2 * _W), ((1 - _W) / 2, _W)), enter=(-_W / 2, 0.0)
)
# The symplectic methods, each with its scheme and its order.
SYMPLECTIC: dict[str, tuple[Scheme, int]] = {
    "leapfrog": (SCHEMES["leapfrog"], 2),
    "position Verlet": (SCHEMES["leapfrog"]._replace(enter=(-0.5, 0.0)), 2),
    "Yoshida's method": (SCHEMES["yoshida4"], 4),
    "Forest and Ruth's method": (_FOREST_RUTH, 4),
}

# Interpolation makes about twenty arrays of frames × sites, so it works on this many at a time.
_VALUES_PER_CHUNK = 50_000
# A method that NumPy steps stops after this many evaluations of the force (about half a second).
_MAX_FORCE_EVALUATIONS = 30_000


def _time_derivative(chain: Chain, state: Array) -> Array:
    """Return (du/dt, dp/dt) for a `state` of shape (..., 2, n), with the same shape."""
    u = state[..., 0, :]
    p = state[..., 1, :]
    derivative = np.empty_like(state)
    derivative[..., 0, :] = p if chain.masses == 1 else p / chain.weights
    derivative[..., 1, :] = chain.forces(u)
    if chain.damping:
        derivative[..., 1, :] -= chain.frictions * p
    return derivative


def _steps_around(times: Array, dt: float) -> Steps:
    """Return the sorted numbers of the steps just before and just after each of `times`."""
    # The 1e-7 keeps a time that is a whole number of steps from being rounded down by one.
    before = np.floor(times / dt + 1e-7).astype(np.int64)
    return np.union1d(before, before + 1)


def integrate_symplectic(
    chain: Chain,
    starts: Array,
    times: Array,
    method: str,
    dt: float,
    on_progress: Callable[[], object],
) -> Array:
    """Integrate with the compiled kernel. `method` is a key of `SYMPLECTIC`, or "rkn6"."""
    scheme = SCHEMES["rkn6"] if method == "rkn6" else SYMPLECTIC[method][0]
    # A single start is run twice, so that the kernel for ensembles serves every call.
    members = np.resize(starts, (max(2, len(starts)), *starts.shape[1:]))
    lanes = Lanes([chain] * len(members), scheme, dt)
    motion = np.empty((2, len(starts), len(times), chain.n))

    kernel_state = lanes.stagger(members)
    steps_done = 0
    last_two_states: Array = np.empty((0, *members.shape))
    frames_per_chunk = max(2, _VALUES_PER_CHUNK // members[:, 0].size)
    for first in range(0, len(times), frames_per_chunk):
        chunk = slice(first, first + frames_per_chunk)
        steps = _steps_around(times[chunk], dt)
        new_steps = steps[steps > steps_done] if first else steps
        steps_per_frame = np.diff(new_steps, prepend=steps_done)
        kernel_state, states, *_ = lanes.advance(kernel_state, steps_per_frame)

        # A chunk can begin between the last two steps of the previous chunk, so reuse those.
        n_reused = len(steps) - len(new_steps)
        states = np.concatenate([last_two_states[len(last_two_states) - n_reused :], states])
        steps_done = int(steps[-1])
        last_two_states = states[-2:]

        states = states[:, : len(starts)]
        motion[:, :, chunk] = _interpolate(
            chain, states, steps, times[chunk], method, step=dt, dt=dt
        )
        on_progress()
    return motion


def integrate_explicit(
    chain: Chain, starts: Array, times: Array, method: str, dt: float, long_step: float | None
) -> Array:
    """Integrate with an explicit method. Frames that would take too long to reach are NaN.

    If `long_step` is given, Euler's method at the short step `dt` is imitated much faster. To first
    order in `dt`, it follows the modified equation y' = f(y − dt f(y)/2), which RK4 then integrates
    at `long_step`.
    """
    stages = EXPLICIT_STAGES[RK4 if long_step else method]
    step = long_step or dt

    def slope_at(state: Array) -> Array:
        """Evaluate the equation of motion, or the modified equation."""
        if long_step:
            state = state - dt / 2 * _time_derivative(chain, state)
        return _time_derivative(chain, state)

    steps = _steps_around(times, step)
    states = np.full((len(steps), *starts.shape), np.nan)
    state = starts
    steps_done = 0
    affordable_steps = steps[steps * len(stages) <= _MAX_FORCE_EVALUATIONS]
    for index, target in enumerate(affordable_steps):
        for _ in range(target - steps_done):
            stage_state = next_state = state
            for offset, weight in stages:
                slope = slope_at(stage_state)
                stage_state = state + offset * step * slope
                next_state = next_state + weight * step * slope
            state = next_state
        states[index] = state
        steps_done = target
    return _interpolate(chain, states, steps, times, method, step, dt)


def integrate_adaptive(
    chain: Chain, starts: Array, times: Array, on_progress: Callable[[], object]
) -> Array:
    """Integrate the first start with SciPy's RK45 at its default tolerance.

    That is about the least accurate solver in common use. Frames that would take too long to reach
    are NaN, as happens at a kink in the force.
    """
    from scipy.integrate import RK45  # This import is slow, and few pages need it.

    start = starts[0]

    def slope_at(_: float, flat_state: Array) -> Array:
        """Evaluate the equation of motion for SciPy's flat arrays."""
        return _time_derivative(chain, flat_state.reshape(start.shape)).ravel()

    absolute_tolerance = 1e-6 * np.abs(start).max() or 1e-6
    solver = RK45(slope_at, 0, start.ravel(), times[-1], atol=absolute_tolerance)
    states = np.full((len(times), start.size), np.nan)
    frames_done = 0
    while solver.status == "running" and solver.nfev < _MAX_FORCE_EVALUATIONS:
        solver.step()
        frames_reached = int(np.searchsorted(times, solver.t, "right"))
        if frames_reached > frames_done and solver.status != "failed":
            passed = slice(frames_done, frames_reached)
            states[passed] = solver.dense_output()(times[passed]).T
            frames_done = frames_reached
            on_progress()
    return states.reshape(-1, *start.shape).transpose(1, 0, 2)[:, None]


def _interpolate(
    chain: Chain, states: Array, steps: Steps, times: Array, method: str, step: float, dt: float
) -> Array:
    """Interpolate between the `states`, (len(steps), members, 2, n), at whole `steps`, to `times`.

    The polynomial has degree five, and matches u, its velocity and its acceleration at both ends of
    a step. `step` is the length of the steps taken, and `dt` is the step of the imitated `method`.
    """
    step_before = np.floor(times / step + 1e-7)
    index = np.searchsorted(steps, step_before)
    s = (times / step - step_before)[:, None, None]  # the position within the step, from 0 to 1
    if np.abs(s).max() < 1e-6:
        # Every time falls on a step. Just reorder the axes to (2, members, frames, n).
        return states[index].transpose(2, 1, 0, 3)

    # Find the displacements, velocities and accelerations at both ends, with `step` as time unit.
    mass = chain.weights
    u0, u1 = (states[index + end][..., 0, :] for end in (0, 1))
    slopes = [_time_derivative(chain, states[index + end]) for end in (0, 1)]
    v0, v1 = (step * slope[..., 0, :] for slope in slopes)
    a0, a1 = (step**2 * slope[..., 1, :] / mass for slope in slopes)

    # The velocities of a low-order method differ slightly from the slope of its displacements. If
    # that were ignored, the result would ripple as dt changes, and a fit of dt would get stuck.
    bias0, bias1 = _velocity_bias(method, a0, a1, dt / step)
    v0 = v0 - bias0
    v1 = v1 - bias1

    # u(s) = u0 + v0 s + a0 s²/2 + c3 s³ + c4 s⁴ + c5 s⁵.
    rise = u1 - u0
    c3 = 10 * rise - 6 * v0 - 4 * v1 - 1.5 * a0 + 0.5 * a1
    c4 = -15 * rise + 8 * v0 + 7 * v1 + 1.5 * a0 - a1
    c5 = 6 * rise - 3 * (v0 + v1) + 0.5 * (a1 - a0)
    u = u0 + s * (v0 + s * (a0 / 2 + s * (c3 + s * (c4 + s * c5))))
    slope = v0 + s * (a0 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))
    p = mass * (slope + bias0 + s * (bias1 - bias0)) / step
    return np.array([u, p]).swapaxes(1, 2)


def _velocity_bias(method: str, a0: Array, a1: Array, step_ratio: float) -> tuple[Array, Array]:
    """Return a method's velocity minus the slope of its displacements, at both ends of a step.

    `a0` and `a1` are the accelerations there, with the step as the unit of time. `step_ratio` is
    below 1 if Euler's method is imitated with longer steps than its own.
    """
    # The biases are the leading terms of the Taylor expansion of each method's update of u.
    jerk = a1 - a0
    if step_ratio != 1:
        return step_ratio * a0 / 2, step_ratio * a1 / 2
    if method == EULER:
        return a0 / 2 - jerk / 3, a1 / 2 - jerk / 3
    # For the methods of order four and above, the bias is negligible.
    factor = {MIDPOINT: 1 / 6, "leapfrog": 1 / 6, "position Verlet": -1 / 12}.get(method, 0.0)
    return factor * jerk, factor * jerk
