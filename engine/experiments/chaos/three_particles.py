"""Three particles on a ring, which are the Hénon–Heiles system.

Spring j is stretched by −(2/α)(y cos θ + x sin θ), with θ = 2πj/3. Then with cubic springs
h = α²E/6 = (ẋ² + ẏ² + x² + y²)/2 + x²y − y³/3, in a time that runs √3 times as fast as ours.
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

ESCAPE = 1 / 6  # of h
T_END = 5000 / math.sqrt(3)
_ANGLES = 2 * np.pi * np.arange(3) / 3
# The displacements that give unit x and unit y, times α.
SHAPES = np.linalg.pinv(np.roll(np.eye(3), 1, axis=1) - np.eye(3)) @ (
    -2 * np.array([np.sin(_ANGLES), np.cos(_ANGLES)]).T
)


@dataclass(frozen=True)
class SectionPlane:
    """The section x = 0, crossed with ẋ > 0, at one energy."""

    chain: Chain
    energy: float

    @classmethod
    def of(cls, energy: float, alpha: float, potential: str) -> "SectionPlane":
        if not 1e-6 <= abs(number("alpha", alpha)) <= 1e6:
            raise ParameterError(
                f"alpha must be from 1e-06 to 1e+06 in size, not {alpha:g}: the section is "
                "drawn in "
                "units of 1/α, and with linear springs every orbit is regular."
            )
        chain = Chain(3, alpha, 0, one_of("potential", potential, ("fput", "toda")), "periodic")
        plane = cls(chain, positive("energy", energy))
        number("α²·energy/6", plane.h, 1e-12, 1e4)
        return plane

    @property
    def h(self) -> float:
        return self.chain.alpha**2 * self.energy / 6

    @property
    def open(self) -> bool:
        return self.chain.potential == "fput" and self.h > ESCAPE * (1 + 1e-9)

    def room(self, y: Array | float) -> Array:
        """ẋ² + ẏ² at that y."""
        u = np.multiply.outer(y, SHAPES[:, 1]) / self.chain.alpha
        return 2 * self.h * (1 - self.chain.energy(u, 0 * u) / self.energy)

    def outline(self) -> pd.DataFrame:
        """The edge of the part that the energy allows: y, y_velocity."""
        from scipy import optimize  # slow to import, and the first page has no need of it

        size, ends = math.sqrt(self.h), []
        for far in (-4 * size, min(1, 4 * size) if self.chain.potential == "fput" else 4 * size):
            far = float(np.clip(far, -30, 30))
            if self.room(far) < 0:
                far = optimize.brentq(self.room, 0, far, xtol=1e-12 * size)
            ends.append(far)
        angle = np.linspace(0, 2 * np.pi, 241)
        y = np.mean(ends) + np.ptp(ends) / 2 * np.cos(angle)
        return pd.DataFrame(
            {"y": y, "y_velocity": np.sign(np.sin(angle)) * self.room(y).clip(0) ** 0.5}
        )

    def start(self, y: float, velocity: float) -> State:
        if not (square := self.room(y) - velocity**2) > 0:
            raise ParameterError(
                f"y = {y:g} with y_velocity = {velocity:g} needs more energy than there is. Choose "
                "a point inside the outline."
            )
        rates = math.sqrt(3) * np.array([math.sqrt(square), velocity])
        return State(SHAPES[:, 1] * y / self.chain.alpha, SHAPES @ rates / self.chain.alpha)

    def scatter(self, count: int, seed: int) -> Array:
        """Points spread evenly over the area, by a sequence that leaves no clumps."""
        edge, first = self.outline().to_numpy(), np.random.default_rng(seed).random(2)
        unit = (first + np.outer(np.arange(4 * count), 1.324717957244746 ** -np.arange(1.0, 3))) % 1
        points = edge.min(axis=0) + unit * np.ptp(edge, axis=0)
        return points[self.room(points[:, 0]) > points[:, 1] ** 2][:count]

    @cached_property
    def dt(self) -> float:
        return min(0.25, converged_step(self.chain, self.start(0, 0)))

    def lyapunov_jobs(self, points: Array) -> list[LyapunovJob]:
        dt = self.dt
        return [LyapunovJob(self.chain, self.start(*point), T_END, "rkn6", dt) for point in points]


@dataclass(frozen=True)
class SectionJob(Job[pd.DataFrame]):
    plane: SectionPlane
    points: tuple[tuple[float, float], ...]
    t_end: float

    def _runs(self) -> list[SimulationJob]:
        chain, dt = self.plane.chain, self.plane.dt
        samples = math.ceil(self.t_end / dt) + 1
        return [
            SimulationJob(chain, self.plane.start(*x), (samples - 1) * dt, "rkn6", dt, samples)
            for x in self.points
        ]

    def cost(self, count: int = 1) -> Cost:
        samples = len(self.points) * self.t_end / self.plane.dt
        return Cost(1e-6 * samples, 1e6 + 120 * samples)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[pd.DataFrame]:
        jobs, chain = self._runs(), self.plane.chain
        u, p = np.full((2, len(jobs), jobs[0].samples, 3), np.nan)
        for index, run in enumerate(jobs[0].compute(jobs, progress)):
            u[index, : len(run.t)], p[index, : len(run.t)] = run.u, run.p
        t = np.linspace(0, jobs[0].t_end, jobs[0].samples)
        across = np.linalg.pinv(SHAPES) * chain.alpha
        orbit, times, u, p = crossings(chain, t, u, p, lambda x: x @ across[0], jobs[0].dt)
        table = {
            "orbit": orbit + 1,
            "t": times,
            "y": u @ across[1],
            "y_velocity": p @ across[1] / math.sqrt(3),
        }
        table |= {f"{name}_{i + 1}": x[:, i] for name, x in (("u", u), ("p", p)) for i in range(3)}
        return [pd.DataFrame(table)]
