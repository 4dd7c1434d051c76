"""Three particles on a ring, which are equivalent to the Hénon–Heiles system.

With no total momentum the ring has two degrees of freedom, x and y. They are defined so that spring
j has the strain −(2/α)(y cos θ + x sin θ), with θ = 2πj/3. With cubic springs the energy E then
gives the Hénon–Heiles Hamiltonian

    h = α²E/6 = (ẋ² + ẏ² + x² + y²)/2 + x²y − y³/3,

where the dots refer to a time that runs √3 times as fast as the chain's. This module converts
between the two descriptions, for the experiments in `section.py`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...analysis.chaos import LyapunovJob
from ...analysis.sections import crossings
from ...dynamics.integration import Progress, converged_step
from ...errors import ParameterError, number, one_of, positive
from ...jobs.job import Cost, Job
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import Array

# The height of the saddle points of the Hénon–Heiles potential. Above this h, orbits can escape.
ESCAPE_H = 1 / 6
# How long an orbit is followed to classify it: 5,000 Hénon–Heiles time units, in the chain's time.
ORBIT_DURATION = 5000 / math.sqrt(3)
# The real root of ρ³ = ρ + 1. Multiples of (1/ρ, 1/ρ²), modulo 1, fill a square evenly.
_PLASTIC_NUMBER = 1.324717957244746

_SPRING_ANGLES = 2 * np.pi * np.arange(3) / 3
_STRAINS_FROM_DISPLACEMENTS = np.roll(np.eye(3), 1, axis=1) - np.eye(3)
_STRAINS_FROM_XY = -2 * np.array([np.sin(_SPRING_ANGLES), np.cos(_SPRING_ANGLES)]).T
# The matrix of shape (3, 2) that gives the displacements: u = MODE_SHAPES @ (x, y) / α.
MODE_SHAPES = np.linalg.pinv(_STRAINS_FROM_DISPLACEMENTS) @ _STRAINS_FROM_XY


@dataclass(frozen=True)
class SectionPlane:
    """The Poincaré section x = 0, crossed with ẋ > 0, of a ring of three particles.

    A point (y, ẏ) on the section defines a whole state, because the energy determines ẋ.

    Attributes
    ----------
    chain : Chain
        The ring.
    energy : float
        The total energy E of every orbit, in the chain's units.
    """

    chain: Chain
    energy: float

    @classmethod
    def from_settings(cls, energy: float, alpha: float, potential: str) -> "SectionPlane":
        """Check a user's settings, and return their section. `potential` is "fput" or "toda"."""
        if not 1e-6 <= abs(number("alpha", alpha)) <= 1e6:
            raise ParameterError(
                f"alpha must be from 1e-06 to 1e+06 in size, not {alpha:g}: the section is "
                "drawn in units of 1/α, and with linear springs every orbit is regular."
            )
        chain = Chain(3, alpha, 0, one_of("potential", potential, ("fput", "toda")), "periodic")
        plane = cls(chain, positive("energy", energy))
        number("α²·energy/6", plane.h, 1e-12, 1e4)  # This raises if h is out of range.
        return plane

    @property
    def h(self) -> float:
        """The energy in Hénon–Heiles units, h = α²E/6."""
        return self.chain.alpha**2 * self.energy / 6

    @property
    def is_open(self) -> bool:
        """Whether orbits have enough energy to escape. With Toda springs they never have."""
        # The tolerance keeps the section closed when h is 1/6 apart from rounding error.
        return self.chain.potential == "fput" and self.h > ESCAPE_H * (1 + 1e-9)

    def compute_squared_speed(self, y: Array | float) -> Array:
        """Return ẋ² + ẏ² at the position (0, y). It is negative where the energy is too low."""
        u = np.multiply.outer(y, MODE_SHAPES[:, 1]) / self.chain.alpha
        # With zero momenta, the total energy is the potential energy.
        potential_energy = self.chain.energy(u, 0 * u)
        # The kinetic energy (ẋ² + ẏ²)/2 is the part of h that is not potential energy.
        return 2 * self.h * (1 - potential_energy / self.energy)

    def trace_outline(self) -> pd.DataFrame:
        """Return the closed curve around the points that the energy allows: y and y_velocity."""
        # SciPy's optimize is slow to import, and the app's first page does not need it.
        from scipy import optimize

        # Bracket the two turning points in y. For linear springs they would be at ±√(2h).
        scale = math.sqrt(self.h)
        lower_bound = -4 * scale
        upper_bound = 4 * scale
        if self.chain.potential == "fput":
            upper_bound = min(1, upper_bound)  # The cubic potential has its saddle point at y = 1.

        turning_points = []
        for bound in (lower_bound, upper_bound):
            end = float(np.clip(bound, -30, 30))  # Keep Toda's exponentials finite.
            # If the energy cannot reach the bound, the turning point lies between it and 0.
            if self.compute_squared_speed(end) < 0:
                end = optimize.brentq(self.compute_squared_speed, 0, end, xtol=1e-12 * scale)
            turning_points.append(end)

        # Go once around the curve, on which ẋ = 0. The cosine puts more points near its ends.
        angle = np.linspace(0, 2 * np.pi, 241)
        y = np.mean(turning_points) + np.ptp(turning_points) / 2 * np.cos(angle)
        speed = self.compute_squared_speed(y).clip(0) ** 0.5
        return pd.DataFrame({"y": y, "y_velocity": np.sign(np.sin(angle)) * speed})

    def make_start(self, y: float, y_velocity: float) -> State:
        """Return the particles' state at a point (y, ẏ) of the section, in the chain's units."""
        x_velocity_squared = self.compute_squared_speed(y) - y_velocity**2
        # Unlike "<= 0", this form also rejects NaN.
        if not x_velocity_squared > 0:
            raise ParameterError(
                f"y = {y:g} with y_velocity = {y_velocity:g} needs more energy than there is. "
                "Choose a point inside the outline."
            )
        # The factor √3 converts from Hénon–Heiles time to the chain's time.
        velocities = math.sqrt(3) * np.array([math.sqrt(x_velocity_squared), y_velocity])
        u = MODE_SHAPES[:, 1] * y / self.chain.alpha
        p = MODE_SHAPES @ velocities / self.chain.alpha
        return State(u, p)

    def sample_points(self, count: int, seed: int) -> Array:
        """Return points (y, ẏ), of shape (count, 2), spread evenly over the allowed area.

        They come from a quasi-random sequence, which has no clusters. `seed` shifts the sequence.
        """
        outline = self.trace_outline().to_numpy()

        # Fill the outline's bounding box with four times as many points as are needed.
        offset = np.random.default_rng(seed).random(2)
        # Steps of (1/ρ, 1/ρ²) modulo 1, where ρ³ = ρ + 1, cover the unit square evenly.
        increment = _PLASTIC_NUMBER ** -np.arange(1.0, 3)
        in_unit_square = (offset + np.outer(np.arange(4 * count), increment)) % 1
        points = outline.min(axis=0) + in_unit_square * np.ptp(outline, axis=0)

        # Keep the first points that are inside the outline, where ẋ² > 0.
        is_allowed = self.compute_squared_speed(points[:, 0]) > points[:, 1] ** 2
        return points[is_allowed][:count]

    @cached_property
    def dt(self) -> float:
        """The time step of all orbits: converged for the orbit through (0, 0), and at most 0.25."""
        return min(0.25, converged_step(self.chain, self.make_start(0, 0)))

    def make_lyapunov_jobs(self, points: Array) -> list[LyapunovJob]:
        """Return a job that measures the Lyapunov exponent for each row (y, ẏ) of `points`."""
        dt = self.dt
        return [
            LyapunovJob(self.chain, self.make_start(y, y_velocity), ORBIT_DURATION, "rkn6", dt)
            for y, y_velocity in points
        ]


@dataclass(frozen=True)
class SectionJob(Job[pd.DataFrame]):
    """A job that follows some orbits and records where they cross the Poincaré section.

    Attributes
    ----------
    plane : SectionPlane
        The section.
    points : tuple of (float, float)
        The starting point (y, ẏ) of each orbit.
    t_end : float
        How long to follow them, in the chain's time.
    """

    plane: SectionPlane
    points: tuple[tuple[float, float], ...]
    t_end: float

    def _make_simulations(self) -> list[SimulationJob]:
        """Return a simulation of each orbit that records every step, so as to miss no crossing."""
        plane = self.plane
        step_count = math.ceil(self.t_end / plane.dt)
        t_end = step_count * plane.dt
        starts = [plane.make_start(y, y_velocity) for y, y_velocity in self.points]
        return [
            SimulationJob(plane.chain, start, t_end, "rkn6", plane.dt, step_count + 1)
            for start in starts
        ]

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and memory. `count` is unused, because these jobs are not batched."""
        # Each sample takes about a microsecond and 120 bytes. These are empirical values.
        samples = len(self.points) * self.t_end / self.plane.dt
        return Cost(seconds=1e-6 * samples, bytes=1e6 + 120 * samples)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[pd.DataFrame]:
        """Simulate the orbits, and return a list that holds one table of their crossings.

        The table has the columns orbit (counted from 1), t, y, y_velocity, u_1 to u_3, and p_1 to
        p_3. `batch` contains only this job, and `progress` is passed on to the simulations.
        """
        chain = self.plane.chain
        simulations = self._make_simulations()
        first_simulation = simulations[0]

        # Simulate all orbits in one batch. The arrays have shape (orbits, samples, 3), and stay NaN
        # after the end of an orbit that stops early.
        u, p = np.full((2, len(simulations), first_simulation.samples, 3), np.nan)
        for index, run in enumerate(first_simulation.compute(simulations, progress)):
            u[index, : len(run.t)] = run.u
            p[index, : len(run.t)] = run.p
        t = np.linspace(0, first_simulation.t_end, first_simulation.samples)

        # Find where x rises through 0. The coordinates are x = u @ to_x and y = u @ to_y.
        to_x, to_y = np.linalg.pinv(MODE_SHAPES) * chain.alpha
        orbit_indices, times, crossing_u, crossing_p = crossings(
            chain, t, u, p, lambda displacements: displacements @ to_x, first_simulation.dt
        )
        columns = {
            "orbit": orbit_indices + 1,
            "t": times,
            "y": crossing_u @ to_y,
            "y_velocity": crossing_p @ to_y / math.sqrt(3),  # In Hénon–Heiles time.
        }
        for name, values in (("u", crossing_u), ("p", crossing_p)):
            for site in range(3):
                columns[f"{name}_{site + 1}"] = values[:, site]
        return [pd.DataFrame(columns)]
