"""The judges of the experiments on heat flow and on chaos. They use plain loops and SciPy.

This module also has a wrapper that runs the Lab in other physical units.
"""

from dataclasses import replace
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

import engine

from .claims import springs_of
from .findings import TABLE, Findings, Settings, holds, near
from .reference import MOST_WORK, Array, Springs, TooLongError, follow

# The reference run for heat flow is averaged in blocks. The first few are discarded as a transient.
_HEAT_BLOCKS = 24
_DISCARDED_BLOCKS = 4
_SECTION_ORBITS = 300  # The number of random orbits from which the chaotic fraction is estimated.


@numba.njit(nogil=True, cache=True)  # type: ignore[misc, untyped-decorator]
def _integrate_with_baths(
    masses: Array,
    coefficients: tuple[float, float, float],
    baths: tuple[float, float, float],
    dt: float,
    steps_per_block: int,
    averages: Array,
) -> None:
    """Integrate a chain between walls with a Langevin bath at each end, and fill `averages`.

    Each step is velocity Verlet between two half steps of the baths. The splitting, the random
    generator and the estimator of the current all differ from the engine's.

    Parameters
    ----------
    masses : array of shape (n,)
        The masses of the particles.
    coefficients : tuple
        α, β, and the factor in front of the on-site potential u⁴/4.
    baths : tuple
        The temperatures of the left and right baths, and their friction γ.
    averages : array of shape (blocks, 1 + n)
        The output, which must be zero initially. Each row gets one block's mean heat current
        through the middle spring, and then the mean temperature of each site.
    """
    alpha, beta, onsite = coefficients
    hot, cold, friction = baths
    n = len(masses)
    middle = n // 2
    np.random.seed(1)  # noqa: NPY002
    decay = np.exp(-friction * dt / 2)
    u = np.zeros(n + 2)  # The two extra sites are the walls.
    p = np.zeros(n)
    tension = np.zeros(n + 1)

    for block in range(len(averages)):
        for _ in range(steps_per_block):
            for half in range(2):
                # Apply both baths for half a step, exactly.
                for site, temperature in ((0, hot), (n - 1, cold)):
                    noise = np.random.standard_normal()  # noqa: NPY002
                    noise_size = np.sqrt((1 - decay**2) * masses[site] * temperature)
                    p[site] = decay * p[site] + noise_size * noise
                if half == 1:
                    break

                # Between the two halves, take one step of velocity Verlet.
                for i in range(n):
                    p[i] += dt / 2 * (tension[i + 1] - tension[i] - onsite * u[i + 1] ** 3)
                    u[i + 1] += dt * p[i] / masses[i]
                for i in range(n + 1):
                    r = u[i + 1] - u[i]
                    tension[i] = r + r * r * (alpha + beta * r)
                for i in range(n):
                    p[i] += dt / 2 * (tension[i + 1] - tension[i] - onsite * u[i + 1] ** 3)

            # The current is the power that the middle spring delivers to the site on its right.
            averages[block, 0] -= tension[middle] * p[middle] / masses[middle] / steps_per_block
            for i in range(n):
                averages[block, 1 + i] += p[i] ** 2 / masses[i] / steps_per_block


def heat(result: Any, given: Settings) -> Findings:
    """Check the heat current and the temperature of each site, for a chain between two baths."""
    chain = given["chain"]
    onsite = 1.0 if chain.onsite else 0.0  # The only on-site potential that is drawn is u⁴/4.

    # Choose a time step that resolves both the friction and the fastest thermal oscillation.
    hottest = max(given["hot"], given["cold"])
    highest_frequency = 2 * (1 + 6 * ((chain.beta + onsite / 4) * hottest) ** 0.5) ** 0.5
    dt = 0.1 / max(given["friction"], highest_frequency)
    steps_per_block = int(MOST_WORK / 4 / (chain.n + 24) / _HEAT_BLOCKS)
    if steps_per_block * dt < 40 * chain.n:  # A block must last many crossings of the chain.
        raise TooLongError

    averages = np.zeros((_HEAT_BLOCKS, chain.n + 1))
    coefficients = (chain.alpha, chain.beta, onsite)
    baths = (float(given["hot"]), float(given["cold"]), float(given["friction"]))
    _integrate_with_baths(chain.weights, coefficients, baths, dt, steps_per_block, averages)
    steady = averages[_DISCARDED_BLOCKS:]
    mean = steady.mean(axis=0)
    error = steady.std(axis=0, ddof=1) / len(steady) ** 0.5

    # Entry 0 is the current, and the others are temperatures. Allow 4.5 standard errors plus 1 %.
    stated = np.r_[result.numbers["current"], result.temperatures]
    stated_error = np.r_[result.numbers["current_error"], result.table["error"]]
    tolerance = 4.5 * np.hypot(error, stated_error) + 0.01 * np.abs(mean)
    for index, agrees in enumerate(np.abs(stated - mean) <= tolerance):
        fault = f"at {index}, {stated[index]:.4g}, not {mean[index]:.4g} ± {error[index]:.2g}"
        yield from holds("current" if index == 0 else TABLE, agrees, fault)


def section(result: Any, given: Settings) -> Findings:
    """Check the chaotic fraction of the Poincaré section of three particles on a ring.

    The reference integrates Hénon and Heiles's own equations, from random points of the section.
    """
    stated = result.numbers["chaotic_fraction"]
    if given["potential"] == "toda":  # The Toda chain is integrable.
        yield from holds("chaotic_fraction", stated == 0, "chaos where there is none")
        return
    if given["alpha"] ** 2 * given["energy"] > 1 + 1e-8:  # This is above the escape energy.
        yield from holds("chaotic_fraction", np.isnan(stated), "a share of an open section")
        return

    # Draw points (y, ẏ) on the section x = 0, and keep those that the scaled energy h allows.
    h = result.h
    unit_y, unit_vy = np.random.default_rng(0).uniform(-1, 1, (2, 4000))
    y = unit_y * min(1, 3 * h**0.5)
    vy = unit_vy * (2 * h) ** 0.5
    vx_squared = 2 * h - vy * vy - y * y + 2 * y**3 / 3
    points = np.array([0 * y, y, np.sqrt(np.abs(vx_squared)), vy])
    starts = points[:, vx_squared > 0][:, :_SECTION_ORBITS]

    # An orbit is chaotic if a separation of 1e-13 grows beyond 1e-6. Allow 3 standard errors.
    fraction = float(np.mean(_henon_heiles_separations(starts) > 1e-6))
    sampling_error = (max(fraction * (1 - fraction), 0.01) / _SECTION_ORBITS) ** 0.5
    error = np.hypot(result.numbers["chaotic_error"], sampling_error)
    yield from near("chaotic_fraction", stated, fraction, within=3 * error)


@numba.njit(cache=True)  # type: ignore[misc, untyped-decorator]
def _henon_heiles_separations(starts: Array) -> Array:
    """Return how far each Hénon–Heiles orbit is at t = 5,000 from one that started 1e-13 away.

    `starts` has shape (4, orbits), with the rows x, y, ẋ and ẏ. The result has shape (orbits,),
    and is 1 where the separation is NaN because the orbit has diverged.
    """
    # The three stages of Yoshida's fourth-order method, for a time step of 0.08.
    weight = 1 / (2 - 2 ** (1 / 3))
    stages = (0.08 * weight, 0.08 * (1 - 2 * weight), 0.08 * weight)

    separations = np.zeros(starts.shape[1])
    for orbit in range(len(separations)):
        final_states = np.zeros((2, 4))
        for copy in range(2):
            x = starts[0, orbit]
            y = starts[1, orbit] + 1e-13 * copy
            vx = starts[2, orbit]
            vy = starts[3, orbit]
            for _ in range(62_500):
                for dt in stages:  # Drift, kick, drift.
                    x += dt / 2 * vx
                    y += dt / 2 * vy
                    vx -= dt * (x + 2 * x * y)
                    vy -= dt * (y + x * x - y * y)
                    x += dt / 2 * vx
                    y += dt / 2 * vy
            final_states[copy] = x, y, vx, vy
        separation = np.abs(final_states[0] - final_states[1]).max()
        separations[orbit] = 1 if np.isnan(separation) else separation
    return separations


def _advance_states(springs: Springs, states: Array, time: float) -> Array:
    """Advance several states (states, 2, n) of an FPUT chain by `time` with DOP853."""

    def rates(t: float, flat_states: Array) -> Array:
        """Return the time derivative of all the states' u and p, flattened like the argument."""
        u, p = flat_states.reshape(states.shape).swapaxes(0, 1)
        r = springs.strain(u)
        tension = r + r * r * (springs.alpha + springs.beta * r)
        if springs.ring:
            force = tension - np.roll(tension, 1, axis=1)
        else:
            force = np.diff(tension)
        return np.stack([p, force], axis=1).ravel()

    solution = solve_ivp(rates, (0, time), states.ravel(), "DOP853", [time], rtol=1e-11, atol=1e-13)
    return solution.y.reshape(states.shape)


def _log_floquet_multiplier(springs: Springs, start: Array, period: float) -> float:
    """Return the logarithm of the largest Floquet multiplier of a periodic orbit, or 0 if stable.

    The orbit passes through the state `start`, of shape (2, n).
    """
    if start.size**2 * period > 1e5:
        raise TooLongError

    # Estimate the monodromy matrix by central differences in each of the 2n coordinates.
    step = 1e-5 * np.abs(start).max()
    offsets = step * np.eye(start.size).reshape(-1, *start.shape)
    final_states = _advance_states(
        springs, np.concatenate([start + offsets, start - offsets]), period
    )
    after_plus, after_minus = final_states.reshape(2, start.size, -1)
    multipliers = np.linalg.eigvals((after_plus - after_minus) / (2 * step))

    # Drop the multipliers nearest to 1: a pair for the energy, and on a ring one for the momentum.
    trivial_count = 4 if springs.ring else 2
    nontrivial = multipliers[np.argsort(np.abs(multipliers - 1))[trivial_count:]]
    return float(np.log(np.abs(nontrivial).max(initial=1)))


def breather(result: Any, given: Settings) -> Findings:
    """Check that a q-breather is periodic, and has the requested energy and stated stability."""
    springs = springs_of(given["chain"])
    start = np.array([result.start.u, result.start.p])
    period = result.numbers["orbit_period"]

    after_one_period = _advance_states(springs, start[None], period)[0]
    mismatch = np.abs(after_one_period - start).max() / np.abs(start).max()
    yield from holds("orbit_period", mismatch <= 1e-6, f"it misses by {mismatch:.1g}")
    yield from near("orbit_period", given["energy"], float(springs.energy(*start)))

    stated_growth = np.log(result.numbers["multiplier"])
    growth = _log_floquet_multiplier(springs, start, period)
    yield from near("multiplier", stated_growth, growth, within=2e-3)


def zigzag(result: Any, given: Settings) -> Findings:
    """Check the instability of a ring's zigzag mode: its growth rate and its threshold energy."""
    springs = springs_of(given["ring"])

    def growth_rate(energy: float) -> float:
        """Return the rate at which a disturbance of the zigzag orbit with this energy grows."""
        # At amplitude a, every strain is ±2a, so the energy per site is 2a² + 4βa⁴.
        roots = np.roots([4 * springs.beta, 2, -energy / springs.n]).real
        amplitude = roots[roots > 0].min() ** 0.5
        start = springs.mode(springs.n // 2, amplitude)

        # The first particle crosses zero after a quarter of the period.
        path = follow(springs, start, 12, 6000)
        displacement = path.u[:, 0] * np.sign(path.u[0, 0])
        first_negative = int(np.argmax(displacement < 0))
        bracket = [first_negative, first_negative - 1]
        period = 4 * np.interp(0, displacement[bracket], path.t[bracket])
        return _log_floquet_multiplier(springs, start, period) / period

    stated_rate = result.numbers["growth_rate"]
    yield from near("growth_rate", stated_rate, growth_rate(given["energy"]), within=2e-5)

    # The orbit must be stable 3 % below the stated threshold, and unstable 3 % above it.
    threshold = result.numbers["threshold"]
    if threshold < 50:
        agrees = growth_rate(0.97 * threshold) <= 5e-5 <= growth_rate(1.03 * threshold)
        yield from holds("threshold", agrees, f"none at {threshold:.4g}")


def lab_in_units(
    chain: Any,
    start: Any,
    t_end: float | None,
    units: tuple[float, float, float],
    runner: Any,
    **numerics: Any,
) -> Any:
    """Run `lab_experiment` in other units, and convert its result back so that it can be judged.

    `units` holds the factors by which masses, lengths and times are multiplied. `numerics` holds
    `dt` and possibly `method`.
    """
    mass, length, time = units
    stiffness = mass / time**2
    momentum = mass * length / time

    # Toda's α is an inverse length, but the FPUT spring's α includes the stiffness.
    alpha = chain.alpha / length
    if chain.potential != "toda":
        alpha *= stiffness
    scaled_chain = replace(
        chain,
        alpha=alpha,
        beta=chain.beta * stiffness / length**2,
        force=chain.force * stiffness * length,
        masses=mass,
        stiffness=stiffness,
    )
    scaled_start = engine.State(start.u * length, start.p * momentum)
    if numerics["dt"]:
        numerics["dt"] *= time
    if t_end:
        t_end *= time
    result = engine.lab_experiment(scaled_chain, scaled_start, t_end, **numerics, runner=runner)

    # Convert the times, the strains and the run back to the original units.
    numbers = dict(result.numbers)
    for key in numbers:
        if engine.quantity(key).unit == "time units":
            numbers[key] /= time
        elif key.startswith("strain"):
            numbers[key] /= length
    run = result.run
    run = replace(run, chain=chain, t=run.t / time, u=run.u / length, p=run.p / momentum)
    return replace(result, run=run, numbers=numbers)
