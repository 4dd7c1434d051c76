"""Exactly periodic orbits and their stability, for the chaos experiments.

`ContinuationJob` finds the orbit that continues a linear mode to a finite energy (a q-breather).
The ``zigzag_*`` functions analyse the motion u_i = a(−1)^i, which is exact on a ring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from ..dynamics.integration import Progress, converged_step, step_seconds
from ..errors import FputError
from ..jobs.job import Cost, Job
from ..model.chain import Chain, State
from ..model.springs import Array
from ..model.starts import normal_mode
from .chaos import advance_with_tangents, step_jacobian

# An orbit must return to its start within this fraction of its largest displacement.
_CLOSURE_TOLERANCE = 1e-8

# Newton's method. The residuals are relative to the size of the momenta.
_MAX_NEWTON_ITERATIONS = 12
_CONVERGED_RESIDUAL = 1e-13
_STALLED_RESIDUAL = 1e-11  # This residual is accepted if the iteration has stopped improving.
# A solution further than this from its prediction, relatively, is taken to be on another branch.
# The value was chosen empirically.
_MAX_CORRECTION = 0.04

_PERIOD_QUADRATURE_NODES = 64
# A logarithmic growth per period below this value is rounding error.
_MIN_LOG_GROWTH = 3e-7
# The search for the zigzag's threshold stops at this energy per particle.
_MAX_ZIGZAG_ENERGY = 1e4
_THRESHOLD_BISECTIONS = 22


class NoOrbitError(FputError):
    """The error raised if Newton's method cannot follow an orbit up to the requested energy."""


class PeriodicOrbit(NamedTuple):
    """An exactly periodic orbit that starts from rest.

    Attributes
    ----------
    u : array of shape (n,)
        The displacements at the moment when all particles are at rest.
    period : float
        The period, in time units.
    residual : float
        The distance from the start after one period at half the time step, relative to max |u|.
    multiplier : float
        The largest factor by which a small disturbance grows in one period.
    """

    u: Array
    period: float
    residual: float
    multiplier: float


@dataclass(frozen=True)
class ContinuationJob(Job[PeriodicOrbit]):
    """A job that follows mode `k` from zero amplitude to a periodic orbit of total energy `energy`.

    A motion that starts from rest and is at rest again later is periodic, by time reversal. The job
    raises the energy in small increments, and solves for such a motion by Newton's method at each.
    """

    chain: Chain
    k: int
    energy: float

    @property
    def _half_period_steps(self) -> int:
        """The number of time steps in half a period. Each is about half of a converged step."""
        start = normal_mode(self.chain, self.k, energy=self.energy)
        # At a converged step, a shorter step no longer changes the motion.
        dt = converged_step(self.chain, start)
        # A whole period over dt is half a period over dt/2. The minimum resolves a fast mode.
        return max(24, math.ceil(self.chain.period(self.k) / dt))

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and memory of this job, as about 50 Jacobians. `count` is always 1."""
        n = self.chain.n
        # A Jacobian needs n tangent vectors, and one kernel call advances four of them.
        call_seconds = self._half_period_steps * 2 * step_seconds(self.chain, "rkn6", 4, 2) + 1e-4
        jacobian_seconds = n / 4 * call_seconds
        return Cost(50 * jacobian_seconds + 1e-8 * n**3, 1e6 + 300 * n * n)

    @np.errstate(all="ignore")
    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[PeriodicOrbit]:
        """Return a list that holds the orbit of this job, the only one in `batch`.

        Raises `NoOrbitError` if the orbit cannot be followed up to the requested energy.
        """
        chain = self.chain
        steps = self._half_period_steps
        start, period = self._continue_from_linear_mode(steps, progress)

        # Check that the orbit also closes at half the time step. The tangent vector is not used.
        unused_tangent = np.ones((1, 2, chain.n))
        fine_dt = period / (4 * steps)
        end, _ = advance_with_tangents(chain, start, unused_tangent, fine_dt, 4 * steps)
        residual = float(np.abs(end - [start.u, start.p]).max() / np.abs(start.u).max())
        orbit_closes = residual < _CLOSURE_TOLERANCE  # False for NaN
        if not orbit_closes:
            reason = f"at a finer step it misses its start by {residual:.1g} of its size"
            raise self._make_no_orbit_error(1, reason)

        # The Floquet multipliers are the eigenvalues of the Jacobian of one period. Ignore the two
        # that equal 1: they belong to a shift along the orbit and to a change of its energy.
        dt = period / (2 * steps)
        monodromy = step_jacobian(chain, start, dt, steps=2 * steps, method="rkn6")
        multipliers = linalg.eigvals(monodromy)
        nontrivial = multipliers[np.argsort(np.abs(multipliers - 1))[2:]]
        largest_multiplier = float(np.abs(nontrivial).max(initial=1))
        return [PeriodicOrbit(start.u, float(period), residual, largest_multiplier)]

    def _continue_from_linear_mode(
        self, steps: int, progress: Progress | None
    ) -> tuple[State, float]:
        """Follow the orbit of mode `k` up to the requested energy, and return its start and period.

        The continuation parameter is an amplitude that runs from 0 to 1. The energy above rest is
        proportional to its square. `steps` is the number of time steps in half a period.

        This is numerical continuation: each periodic orbit is the first guess for a slightly
        stronger one.
        """
        chain = self.chain
        linear_u = normal_mode(chain, self.k, energy=self.energy).u

        # A scaled solution holds u/amplitude and then the half period. It changes only slowly with
        # the amplitude, so it can be extrapolated linearly.
        scaled_solution = np.append(linear_u, chain.period(self.k) / 2)
        typical_sizes = np.append(np.full(chain.n, np.abs(linear_u).max()), scaled_solution[-1])
        slope = 0 * scaled_solution
        amplitude = 0.0
        increment = 0.1

        while amplitude < 1:
            # Predict the solution at the next amplitude, and correct it by Newton's method.
            next_amplitude = min(1.0, amplitude + increment)
            energy = self._energy_at(next_amplitude)
            prediction = scaled_solution + slope * (next_amplitude - amplitude)
            # There is no earlier orbit yet, so predict the linear mode itself.
            if not amplitude:
                prediction[:-1] = normal_mode(chain, self.k, energy=energy).u / next_amplitude
            scale_factors = np.append(np.full(chain.n, next_amplitude), 1)
            solution = self._solve_for_orbit(prediction * scale_factors, energy, steps)

            # Accept the solution if it is near the prediction. Otherwise try a smaller increment.
            if (
                solution is not None
                and np.abs((solution / scale_factors - prediction) / typical_sizes).max()
                < _MAX_CORRECTION
            ):
                # A slope needs two orbits, so the first one leaves it at 0.
                if amplitude:
                    slope = (solution / scale_factors - scaled_solution) / (
                        next_amplitude - amplitude
                    )
                scaled_solution = solution / scale_factors
                amplitude = next_amplitude
                increment = 1.5 * increment
            else:
                increment = increment / 2
                # Give up once the increment is negligible beside the amplitude reached.
                if increment < 1e-4 * max(amplitude, 1e-3):
                    reason = "Newton's method fails or jumps to another branch"
                    raise self._make_no_orbit_error(amplitude, reason)

            if _is_mostly_orthogonal(scaled_solution[:-1], linear_u, chain.weights):
                reason = "it has turned into another mode's orbit"
                raise self._make_no_orbit_error(amplitude, reason)
            if progress:
                progress(amplitude)
        return State(scaled_solution[:-1]), 2 * scaled_solution[-1]

    def _solve_for_orbit(self, guess: Array, energy: float, steps: int) -> Array | None:
        """Find a start at rest that has the given energy and is at rest again after half a period.

        By time reversal, such a motion is periodic.

        Parameters
        ----------
        guess : array of shape (n + 1,)
            The first guess for Newton's method: the n displacements, and then the half period.
        energy : float
            The total energy H that the orbit must have.
        steps : int
            The number of time steps in half a period.

        Returns
        -------
        array of shape (n + 1,) or None
            The solution, in the layout of `guess`. It is None if the iteration does not converge.
        """
        chain = self.chain
        n = chain.n
        mean_mass = chain.weights.mean()
        momentum_scale = math.sqrt(2 * (energy - chain.rest_energy) * mean_mass)
        # One tangent vector for each initial displacement.
        unit_displacements = np.eye(n, 2 * n).reshape(n, 2, n)

        unknowns = guess.copy()
        previous_error = math.inf
        for _ in range(_MAX_NEWTON_ITERATIONS):
            start_u = unknowns[:n]
            half_period = unknowns[n]
            # Give up if the iteration has diverged. A period that has halved or doubled belongs to
            # another orbit.
            if not (np.isfinite(unknowns).all() and 0.5 < half_period / guess[n] < 2):
                return None
            (end_u, end_p), tangents = advance_with_tangents(
                chain, State(start_u), unit_displacements, half_period / steps, steps
            )

            # There are n + 1 equations: the final momenta vanish, and H = energy. The last one is
            # scaled to the units of a momentum.
            energy_excess = chain.energy(start_u, 0 * end_p) - energy
            residuals = np.append(end_p, energy_excess * mean_mass / momentum_scale)

            # The derivative of the final momenta with respect to time is the final force, and the
            # derivative of H with respect to u is minus the initial force.
            momentum_rows = np.column_stack([tangents[:, 1].T, chain.forces(end_u)])
            energy_row = np.append(-chain.forces(start_u) * mean_mass / momentum_scale, 0)
            jacobian = np.vstack([momentum_rows, energy_row])

            error = np.abs(residuals).max() / momentum_scale
            # A tiny error that no longer halves is limited by rounding, and is accepted too.
            stalled_near_solution = previous_error / 2 < error < _STALLED_RESIDUAL
            if error < _CONVERGED_RESIDUAL or stalled_near_solution:
                return unknowns
            # Give up if the error has tripled or is NaN, because the iteration is diverging.
            if not (error < 3 * previous_error and np.isfinite(jacobian).all()):
                return None
            # Take the Newton step by least squares, because the Jacobian is nearly singular at a
            # resonance.
            unknowns = unknowns - linalg.lstsq(jacobian, residuals, cond=1e-13)[0]
            previous_error = error
        return None

    def _energy_at(self, amplitude: float) -> float:
        """Return the total energy at a relative `amplitude`: 0 is rest, and 1 is `self.energy`."""
        rest_energy = self.chain.rest_energy
        return rest_energy + amplitude**2 * (self.energy - rest_energy)

    def _make_no_orbit_error(self, amplitude: float, reason: str) -> NoOrbitError:
        """Build the error for a continuation that failed at a relative `amplitude`, from 0 to 1.

        `reason` is a clause that says what went wrong there.
        """
        return NoOrbitError(
            f"No periodic orbit of mode {self.k} was found at energy {self.energy:g}. Near "
            f"{self._energy_at(amplitude):.3g} {reason}, as happens at a resonance with "
            "another mode. Try a lower energy, another mode or another n."
        )


def _is_mostly_orthogonal(u: Array, mode_u: Array, site_masses: Array) -> bool:
    """Return whether cos² of the mass-weighted angle between two shapes, (n,), is below 1/2.

    Less than half of the displacement `u` then lies in the linear mode `mode_u`, so an orbit with
    that shape no longer belongs to that mode.
    """
    weighted_u = site_masses * u
    return bool((weighted_u @ mode_u) ** 2 < 0.5 * (weighted_u @ u) * (site_masses @ mode_u**2))


def zigzag_energy(ring: Chain, amplitude: Array | float) -> Array:
    """Return the energy per particle of the zigzag u_i = amplitude·(−1)^i, at rest."""
    # The strains alternate between 2a and −2a. `rise(x)` is the potential V(x) − V(0).
    spring_energy = (ring.spring.rise(2 * amplitude) + ring.spring.rise(-2 * amplitude)) / 2
    onsite_energy = ring.pin.rise(amplitude) if ring.pin else 0
    return spring_energy + onsite_energy


def zigzag_period(ring: Chain, amplitude: float) -> float:
    """Return the period of the zigzag u_i = amplitude·(−1)^i, or NaN if it crosses a barrier.

    The period is 4 ∫ du/v from 0 to the amplitude a. The substitution u = a sin θ removes the
    singularity at the turning point, and the midpoint rule is applied in θ.
    """
    angles = (np.arange(_PERIOD_QUADRATURE_NODES) + 0.5) * np.pi / (2 * _PERIOD_QUADRATURE_NODES)
    displacements = amplitude * np.sin(angles)
    kinetic_energy = zigzag_energy(ring, amplitude) - zigzag_energy(ring, displacements)
    with np.errstate(all="ignore"):
        speed = np.sqrt(2 * kinetic_energy / ring.masses)
        return float(2 * np.pi * np.mean(amplitude * np.cos(angles) / speed))


def zigzag_rates(ring: Chain, amplitude: float, refinement: int = 1) -> Array:
    """Compute the growth rates of disturbances of the zigzag u_i = amplitude·(−1)^i.

    This is a Floquet analysis. The motion repeats every two sites, so four tangent vectors and a
    Fourier transform over the pairs of sites give the whole monodromy matrix, as 4 × 4 blocks.
    `refinement` multiplies the number of time steps.

    Returns
    -------
    array of shape (n // 4,)
        For j = 1, …, n/4, the growth rate per time unit of a disturbance of the modes j and
        n/2 − j. It is 0 if that disturbance is stable.
    """
    start = State(amplitude * (-1.0) ** np.arange(ring.n))
    period = zigzag_period(ring, amplitude)

    # Take six steps per radian of the fastest oscillation, and more if the force is not smooth.
    max_stiffness = np.abs(ring.spring.stiffness(amplitude * np.array([-2, 0, 2]))).max()
    highest_frequency = math.sqrt(4 * max_stiffness / ring.masses)
    # The limits keep a slow orbit accurate, and a stiff one affordable.
    steps = refinement * max(32, min(5000, math.ceil(6 * highest_frequency * period)))
    if not ring.spring.smooth:
        steps *= 16

    # Disturb u and p of the first two sites, one at a time, and follow each for one period.
    unit_vectors = np.pad(np.eye(4).reshape(4, 2, 2), ((0, 0), (0, 0), (0, ring.n - 2)))
    _, responses = advance_with_tangents(ring, start, unit_vectors, period / steps, steps)

    # The axes are: disturbance, u or p, pair of sites, site within the pair.
    responses = responses.reshape(4, 2, -1, 2)
    by_wave_number = np.fft.rfft(responses, axis=2)[:, :, 1:]
    blocks = by_wave_number.transpose(2, 1, 3, 0).reshape(-1, 4, 4)
    log_growth = np.log(np.abs(np.linalg.eigvals(blocks)).max(axis=1))
    return np.where(log_growth > _MIN_LOG_GROWTH, log_growth, 0) / period


def zigzag_threshold(ring: Chain) -> float:
    """Return the lowest total energy H at which the zigzag is unstable, or inf if none is found."""
    if ring.harmonic:
        return math.inf

    # Raise the amplitude geometrically until the zigzag is unstable.
    stable_amplitude = 0.0
    for amplitude in 1e-6 * 1.5 ** np.arange(50):
        oscillates = zigzag_period(ring, amplitude) > 0  # The period is NaN past a barrier.
        if not oscillates:
            # The last increase may have skipped an unstable range just below the barrier.
            amplitude = _approach_barrier(ring, stable_amplitude, amplitude)
        if not amplitude or zigzag_energy(ring, amplitude) > _MAX_ZIGZAG_ENERGY:
            break
        if zigzag_rates(ring, amplitude).any():
            threshold = _bisect_zigzag_threshold(ring, stable_amplitude, amplitude)
            return float(ring.n * zigzag_energy(ring, threshold) + ring.rest_energy)
        if not oscillates:
            break
        stable_amplitude = amplitude
    return math.inf


def _approach_barrier(ring: Chain, below: float, above: float) -> float:
    """Return an amplitude of the zigzag that is just below a barrier.

    The zigzag oscillates at the amplitude `below`, and goes over the barrier at `above`.
    """
    for _ in range(10):  # This leaves a thousandth of the interval.
        middle = (below + above) / 2
        if zigzag_period(ring, middle) > 0:
            below = middle
        else:
            above = middle
    return below


def _bisect_zigzag_threshold(ring: Chain, stable: float, unstable: float) -> float:
    """Return the amplitude between `stable` and `unstable` at which the zigzag turns unstable.

    The zigzag is the motion u_i = amplitude·(−1)^i. The two arguments are amplitudes at which it is
    known to be stable and unstable.
    """
    for _ in range(_THRESHOLD_BISECTIONS):
        middle = (stable + unstable) / 2
        # The growth rate of every stable disturbance is exactly 0.
        if zigzag_rates(ring, middle).any():
            unstable = middle
        else:
            stable = middle
    return unstable
