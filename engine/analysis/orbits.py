"""Exactly periodic orbits: finding the one that continues a mode, and the zigzag's stability."""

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
from .chaos import carry, step_jacobian

CLOSES = 1e-8  # of its size: how nearly an orbit has to come back


class NoOrbitError(FputError):
    """Newton's method lost the orbit on the way up to the energy that was asked for."""


class PeriodicOrbit(NamedTuple):
    u: Array  # at rest
    period: float
    residual: float  # how far it misses after a period at half the step, as a part of its size
    multiplier: float  # the most by which a disturbance grows in a period


@dataclass(frozen=True)
class ContinuationJob(Job[PeriodicOrbit]):
    """Raise the energy from near 0, asking each time for rest again after half a period."""

    chain: Chain
    k: int
    energy: float

    @property
    def _steps(self) -> int:
        dt = converged_step(self.chain, normal_mode(self.chain, self.k, energy=self.energy))
        return max(24, math.ceil(self.chain.period(self.k) / dt))

    def cost(self, count: int = 1) -> Cost:
        n = self.chain.n
        jacobian = n / 4 * (self._steps * 2 * step_seconds(self.chain, "rkn6", 4, 2) + 1e-4)
        return Cost(50 * jacobian + 1e-8 * n**3, 1e6 + 300 * n * n)

    def _correct(self, guess: Array, energy: float, steps: int) -> Array | None:
        """Newton's method on the displacements and, last, the half period."""
        chain, n, x, worst = self.chain, self.chain.n, guess.copy(), math.inf
        units = np.eye(n, 2 * n).reshape(n, 2, n)
        speed = math.sqrt(2 * (energy - chain.rest_energy) * chain.weights.mean())
        for _ in range(12):
            if not (np.isfinite(x).all() and 0.5 < x[n] / guess[n] < 2):
                break
            (u, p), tangents = carry(chain, State(x[:n]), units, x[n] / steps, steps)
            excess = (chain.energy(x[:n], 0 * p) - energy) * chain.weights.mean() / speed
            misses = np.append(p, excess)
            slopes = np.vstack(
                [
                    np.column_stack([tangents[:, 1].T, chain.forces(u)]),
                    np.append(-chain.forces(x[:n]) * chain.weights.mean() / speed, 0),
                ]
            )
            miss = np.abs(misses).max() / speed
            if miss < 1e-13 or worst / 2 < miss < 1e-11:
                return x
            if not (miss < 3 * worst and np.isfinite(slopes).all()):
                break
            x, worst = x - linalg.lstsq(slopes, misses, cond=1e-13)[0], miss
        return None

    @np.errstate(all="ignore")
    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[PeriodicOrbit]:
        chain, steps, rest = self.chain, self._steps, self.chain.rest_energy
        mode = normal_mode(chain, self.k, energy=self.energy).u
        # Along the way the energy is the square of `done`, and u is kept divided by it.
        done, stride, known = 0.0, 0.1, np.append(mode, chain.period(self.k) / 2)
        scales, slope = np.append(np.full(chain.n, np.abs(mode).max()), known[-1]), 0 * known
        while done < 1:
            goal = min(1.0, done + stride)
            guess, size = known + slope * (goal - done), np.append(np.full(chain.n, goal), 1)
            if not done:
                guess[:-1] = (
                    normal_mode(chain, self.k, energy=rest + goal**2 * (self.energy - rest)).u
                    / goal
                )
            found = self._correct(guess * size, rest + goal**2 * (self.energy - rest), steps)
            if found is not None and np.abs((found / size - guess) / scales).max() < 0.04:
                if done:
                    slope = (found / size - known) / (goal - done)
                else:
                    slope = 0 * known
                known, done, stride = found / size, goal, 1.5 * stride
            elif (stride := stride / 2) < 1e-4 * max(done, 1e-3):
                raise self._lost(done, "Newton's method fails or jumps to another branch")
            weighted = chain.weights * known[:-1]
            if (weighted @ mode) ** 2 < 0.5 * (weighted @ known[:-1]) * (chain.weights @ mode**2):
                raise self._lost(done, "it has turned into another mode's orbit")
            if progress:
                progress(done)
        start, period = State(known[:-1]), 2 * known[-1]
        end = carry(chain, start, np.ones((1, 2, chain.n)), period / (4 * steps), 4 * steps)[0]
        residual = float(np.abs(end - [start.u, start.p]).max() / np.abs(start.u).max())
        if not residual < CLOSES:
            raise self._lost(
                1, f"at a finer step it misses its start by {residual:.1g} of its size"
            )
        monodromy = step_jacobian(
            chain, start, period / (2 * steps), steps=2 * steps, method="rkn6"
        )
        multipliers = linalg.eigvals(monodromy)
        # Two of them are 1, for moving along the orbit and to its neighbour in energy.
        others = multipliers[np.argsort(np.abs(multipliers - 1))[2:]]
        return [
            PeriodicOrbit(start.u, float(period), residual, float(np.abs(others).max(initial=1)))
        ]

    def _lost(self, done: float, how: str) -> NoOrbitError:
        rest = self.chain.rest_energy
        return NoOrbitError(
            f"No periodic orbit of mode {self.k} was found at energy {self.energy:g}. Near "
            f"{rest + done**2 * (self.energy - rest):.3g} {how}, as happens at a resonance with "
            "another mode. Try a lower energy, another mode or another n."
        )


def zigzag_energy(ring: Chain, amplitude: Array | float) -> Array:
    """Per particle, of u_i = a(−1)^i at rest."""
    springs = (ring.spring.rise(2 * amplitude) + ring.spring.rise(-2 * amplitude)) / 2
    return springs + (ring.pin.rise(amplitude) if ring.pin else 0)


def zigzag_period(ring: Chain, amplitude: float) -> float:
    """Find the zigzag's period by quadrature; NaN if at that size it goes over a barrier."""
    angles = (np.arange(64) + 0.5) * np.pi / 128
    fallen = zigzag_energy(ring, amplitude) - zigzag_energy(ring, amplitude * np.sin(angles))
    with np.errstate(all="ignore"):
        return float(
            2 * np.pi * np.mean(amplitude * np.cos(angles) / np.sqrt(2 * fallen / ring.masses))
        )


def zigzag_rates(ring: Chain, amplitude: float, fineness: int = 1) -> Array:
    """The growth rate of a disturbance of modes N/2 − j and j, for j = 1..N/4, by Floquet analysis.

    The motion repeats every two sites, so four tangent vectors and a Fourier transform over the
    pairs of sites give the whole monodromy matrix, as a 4 × 4 block for each j.
    """
    start, period = State(amplitude * (-1.0) ** np.arange(ring.n)), zigzag_period(ring, amplitude)
    pace = math.sqrt(
        4 * np.abs(ring.spring.stiffness(amplitude * np.array([-2, 0, 2]))).max() / ring.masses
    )
    steps = (
        fineness
        * max(32, min(5000, math.ceil(6 * pace * period)))
        * (1 if ring.spring.smooth else 16)
    )
    units = np.pad(np.eye(4).reshape(4, 2, 2), ((0, 0), (0, 0), (0, ring.n - 2)))
    cells = carry(ring, start, units, period / steps, steps)[1].reshape(4, 2, -1, 2)
    blocks = np.fft.rfft(cells, axis=2)[:, :, 1:].transpose(2, 1, 3, 0).reshape(-1, 4, 4)
    growth = np.log(np.abs(np.linalg.eigvals(blocks)).max(axis=1))
    return np.where(growth > 3e-7, growth, 0) / period  # less than that is rounding


def zigzag_threshold(ring: Chain) -> float:
    """The lowest H at which the zigzag is unstable; inf if none is found."""
    low = 0.0
    for high in () if ring.harmonic else 1e-6 * 1.5 ** np.arange(50):
        if not zigzag_period(ring, high) > 0 or zigzag_energy(ring, high) > 1e4:
            break
        if zigzag_rates(ring, high).any():
            for _ in range(22):
                middle = (low + high) / 2
                low, high = (low, middle) if zigzag_rates(ring, middle).any() else (middle, high)
            return float(ring.n * zigzag_energy(ring, high) + ring.rest_energy)
        low = high
    return math.inf
