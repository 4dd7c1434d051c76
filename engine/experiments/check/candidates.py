"""`Candidate`: a program that might have written the user's file, and the output that it gives."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...model.chain import Chain, State
from ...model.modes import mode_energies
from ...model.springs import Array
from .integrators import (
    ADAPTIVE,
    EULER,
    EXPLICIT_STAGES,
    SYMPLECTIC,
    integrate_adaptive,
    integrate_explicit,
    integrate_symplectic,
)
from .user_run import UserRun

# Unknown starting velocities are improved in this many iterations.
_VELOCITY_FIT_ITERATIONS = 7
# Below this step, in time scales, a symplectic method's error is just proportional to dt^order.
# A shorter step is therefore imitated by scaling the error at this step, which is much faster.
_SHORTEST_SIMULATED_STEP = 0.02
# A velocity lead is usually half a step or a whole step. This number of steps lies between them.
_WHOLE_STEP_LEAD = 0.75


@dataclass(frozen=True)
class Candidate:
    """A program, described by its chain, its method and the way in which it writes its output.

    With only `chain` given, this is the converged run of that chain.

    Attributes
    ----------
    chain : Chain
        The chain that it simulates.
    method : str
        The name of its integration method, from `integrators.py`.
    dt : float
        Its time step. The value 0 stands for a converged run.
    clock_error : float
        The factor by which the true times exceed the times of the `UserRun`.
    velocity_lead : float
        The time by which its starting velocities are ahead of its starting displacements. This is
        half a step, for example, if it omits leapfrog's first half-kick. A positive lead adds
        lead × force to the starting momenta.
    output_delay : float
        The number of steps that it has taken beyond the time that it prints.
    energy_velocity_lead : float
        The number of steps by which the velocities in its mode energies are ahead.
    energy_factor : float
        The factor by which its mode energies are multiplied.
    approximate : bool
        Whether Euler's method may be imitated by a faster approximation, as it is during a fit.
    start : State or None
        Its start, if that is not the start of the `UserRun`.
    sines : array of shape (modes, n), or None
        The weights in its mode sums, if they are not the correct ones.
    frequencies : array of shape (modes,), or None
        The ω_k in its mode energies, if they are not the correct ones.
    """

    chain: Chain
    method: str = "leapfrog"
    dt: float = 0.0
    clock_error: float = 1.0
    velocity_lead: float = 0.0
    output_delay: float = 0.0
    energy_velocity_lead: float = 0.0
    energy_factor: float = 1.0
    approximate: bool = False
    start: State | None = None
    sines: Array | None = field(default=None, compare=False)
    frequencies: Array | None = field(default=None, compare=False)

    def output(self, run: UserRun, n_frames: int) -> Array:
        """Return what this program would write in the first frames of `run`: (frames, columns)."""
        return self.outputs(run, n_frames, n_starts=1)[0]

    @np.errstate(all="ignore")
    def outputs(self, run: UserRun, n_frames: int, n_starts: int) -> Array:
        """Return the output from the start, and from others that round to the same digits.

        The result has shape (n_starts, frames, columns), and holds displacements or mode energies.
        """
        u, p = self.motion(run, n_frames, n_starts)
        if run.file.modes is None:
            return u
        if self.energy_velocity_lead:
            # The energies use velocities from this many steps after the displacements.
            extra_momenta = self.energy_velocity_lead * self.dt * self.chain.forces(u)
            # A first row is often written before the loop, with the velocities of the start.
            # That is ruled out if time (`head_start`) or steps (`output_delay`) passed before it.
            first_row_is_start = not (run.head_start or self.output_delay)
            if first_row_is_start and not self._improves_first_row(run, u, p + extra_momenta):
                extra_momenta[:, 0] = 0
            p = p + extra_momenta
        return self._mode_energies(run, u, p)

    def _improves_first_row(self, run: UserRun, u: Array, p: Array) -> bool:
        """Return whether the file's first mode energies fit the momenta `p` better than rest.

        `u` and `p` have shape (starts, frames, n). Only their first start and frame are used.
        """
        first_u = u[0, 0]
        first_p = p[0, 0]
        first_row = run.file.values[0]
        error_at_rest = np.abs(self._mode_energies(run, first_u, 0 * first_p) - first_row).max()
        error_moving = np.abs(self._mode_energies(run, first_u, first_p) - first_row).max()
        return bool(error_moving < error_at_rest)

    def _mode_energies(self, run: UserRun, u: Array, p: Array) -> Array:
        """Compute the energies of the file's modes from `u` and `p`, as this program would."""
        columns = np.array(run.file.modes) - 1  # Modes are numbered from 1.
        # `sines` and `frequencies` are set only to imitate wrong mode shapes or wrong ω_k.
        if self.sines is not None:
            coordinates = u @ self.sines[columns].T
            velocities = p @ self.sines[columns].T
            energies = (velocities**2 + (self.chain.frequencies[columns] * coordinates) ** 2) / 2
        elif self.frequencies is not None:
            kinetic = mode_energies(self.chain, 0 * u, p)
            potential = mode_energies(self.chain, u, 0 * p)
            potential *= (self.frequencies / self.chain.frequencies) ** 2
            energies = (kinetic + potential)[..., columns]
        else:
            energies = mode_energies(self.chain, u, p)[..., columns]
        return np.asarray(self.energy_factor * energies)

    def motion(self, run: UserRun, n_frames: int, n_starts: int = 1) -> Array:
        """Return u and p at the first frames of `run`, with shape (2, n_starts, frames, n)."""
        state = self.start or run.initial_state(self.chain)
        start = np.array([state.u, state.p])
        if run.velocities_unknown:
            start[1] = self._fit_initial_momenta(run, start)
        return self._integrate(run, start + run.start_perturbations(n_starts), n_frames)

    def _fit_initial_momenta(self, run: UserRun, start: Array) -> Array:
        """Find the momenta, (n,), with which this program passes through the file's first frames.

        `start` has shape (2, n), and holds the displacements and a first guess of the momenta.
        """
        n_frames = run.frames_for_velocity_fit
        times = self.clock_error * run.t[:n_frames]
        # An adaptive solver's output is not smooth in its start, so fit the converged run instead.
        program = replace(self, method="leapfrog", dt=0.0) if self.method == ADAPTIVE else self
        trial = start.copy()
        for _ in range(_VELOCITY_FIT_ITERATIONS):
            motion = program._integrate(run, trial[None].copy(), n_frames)
            u = motion[0, 0]  # the displacements of the only member, (frames, n)
            errors = run.file.values[:n_frames] - u
            if not np.isfinite(errors).all() or np.abs(errors).max() >= 10 * run.motion_size:
                return start[1]  # The iteration diverges, so keep the first guess.
            trial[1] += run.momentum_correction(times, errors)
        return trial[1]

    def _integrate(self, run: UserRun, starts: Array, n_frames: int) -> Array:
        """Integrate `starts`, (members, 2, n), and return u and p as (2, members, frames, n).

        The frames are the first `n_frames` of the user's file. Their times are stretched by
        `clock_error`, and are late by `output_delay` steps. `starts` is changed in place if the
        starting velocities are ahead of the displacements (`velocity_lead`).
        """
        times = self.clock_error * run.t[:n_frames] + self.output_delay * self.dt
        if self.velocity_lead:
            starts[:, 1] += self._impulse_of_lead(starts[:, 0])

        if self.method == ADAPTIVE:
            return integrate_adaptive(self.chain, starts, times, run.on_progress)
        if self.method in EXPLICIT_STAGES:
            run.on_progress()
            # Euler's method at a very short step is slow to run. During a fit, its effect is
            # imitated at `long_step`. The factors 8 and 2 were chosen empirically.
            is_short_euler = self.method == EULER and self.dt < run.converged_step / 8
            long_step = 2 * run.converged_step if is_short_euler and self.approximate else None
            return integrate_explicit(self.chain, starts, times, self.method, self.dt, long_step)

        def integrate(method: str, dt: float) -> Array:
            """Run a symplectic method from the starts."""
            return integrate_symplectic(self.chain, starts, times, method, dt, run.on_progress)

        # A step of 0 stands for the converged run. A very short step is imitated by adding the
        # method's error at `shortest`, scaled as dt^order, to that run.
        shortest = _SHORTEST_SIMULATED_STEP * run.time_scale
        if self.dt >= shortest:
            return integrate(self.method, self.dt)
        converged = integrate("rkn6", run.converged_step)
        if not self.dt:
            return converged
        error_at_shortest = integrate(self.method, shortest) - converged
        _, order = SYMPLECTIC[self.method]
        return converged + error_at_shortest * (self.dt / shortest) ** order

    def _impulse_of_lead(self, u: Array) -> Array:
        """Return the momenta that particles at `u`, (members, n), gain during `velocity_lead`.

        `velocity_lead` is the time by which the program's starting velocities are ahead of its
        starting displacements. It is negative if they are behind.
        """
        force = self.chain.forces(u)
        # A lead of a whole step means that the first frame was written after one step from rest.
        # Leapfrog then averages the present force with the force at the true start.
        if abs(self.velocity_lead) > _WHOLE_STEP_LEAD * self.dt:
            true_start = u - self.velocity_lead**2 / 2 * force / self.chain.weights
            force = (force + self.chain.forces(true_start)) / 2
        return np.asarray(self.velocity_lead * force)

    def with_whole_steps(self, run: UserRun) -> "Candidate":
        """Round the step, so that a whole number of steps lies between two frames of `run`."""
        # Unevenly spaced frames have no interval, and the converged run (dt = 0) has no step.
        if not (run.row_interval and self.dt):
            return self
        # Convert the interval from the unit of the file's time column to simulated time.
        interval = run.row_interval * run.clock_factor * self.clock_error
        dt = interval / max(1, round(interval / self.dt))

        # A lead of a whole number of half steps changes with the step. A fitted lead does not.
        half_steps = 2 * self.velocity_lead / self.dt
        if abs(half_steps - round(half_steps)) < 1e-9:
            return replace(self, dt=dt, velocity_lead=self.velocity_lead * dt / self.dt)
        return replace(self, dt=dt)
