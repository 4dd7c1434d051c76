"""The claims of the Heat and Chaos pages, against plain loops and SciPy."""

from dataclasses import replace
from typing import Any

import numba
import numpy as np
from scipy.integrate import solve_ivp

import engine

from .claims import springs_of
from .findings import TABLE, Findings, Settings, holds, near
from .reference import MOST_WORK, Array, Springs, TooLongError, follow


@numba.njit(nogil=True, cache=True)  # type: ignore[misc, untyped-decorator]
def _langevin(masses: Array, law: Any, baths: Any, h: float, steps: int, out: Array) -> None:
    """Velocity Verlet between two half steps of the baths, and the flow through the middle spring.

    That is another splitting, another generator and another estimator than the engine's.
    """
    (alpha, beta, pin), (hot, cold, friction), n = law, baths, len(masses)
    np.random.seed(1)  # noqa: NPY002
    keep, u, p, f = np.exp(-friction * h / 2), np.zeros(n + 2), np.zeros(n), np.zeros(n + 1)
    for block in range(len(out)):
        for _ in range(steps):
            for half in range(2):
                for end, warmth in ((0, hot), (n - 1, cold)):
                    noise = np.random.standard_normal()  # noqa: NPY002
                    p[end] = keep * p[end] + np.sqrt((1 - keep**2) * masses[end] * warmth) * noise
                if half:
                    break
                for i in range(n):
                    p[i] += h / 2 * (f[i + 1] - f[i] - pin * u[i + 1] ** 3)
                    u[i + 1] += h * p[i] / masses[i]
                for i in range(n + 1):
                    r = u[i + 1] - u[i]
                    f[i] = r + r * r * (alpha + beta * r)
                for i in range(n):
                    p[i] += h / 2 * (f[i + 1] - f[i] - pin * u[i + 1] ** 3)
            out[block, 0] -= f[n // 2] * p[n // 2] / masses[n // 2] / steps
            for i in range(n):
                out[block, 1 + i] += p[i] ** 2 / masses[i] / steps


def heat(result: Any, given: Settings) -> Findings:
    chain, warmest = given["chain"], max(given["hot"], given["cold"])
    pin = float(bool(chain.onsite))
    h = 0.1 / max(given["friction"], 2 * (1 + 6 * ((chain.beta + pin / 4) * warmest) ** 0.5) ** 0.5)
    steps, out = int(MOST_WORK / 4 / (chain.n + 24) / 24), np.zeros((24, chain.n + 1))
    if steps * h < 40 * chain.n:
        raise TooLongError
    baths = float(given["hot"]), float(given["cold"]), float(given["friction"])
    _langevin(chain.weights, (chain.alpha, chain.beta, pin), baths, h, steps, out)
    mean, error = out[4:].mean(axis=0), out[4:].std(axis=0, ddof=1) / 20**0.5
    ours = np.r_[result.numbers["current"], result.temperatures]
    room = 4.5 * np.hypot(error, np.r_[result.numbers["current_error"], result.table["error"]])
    for index, right in enumerate(np.abs(ours - mean) <= room + 0.01 * np.abs(mean)):
        fault = f"at {index}, {ours[index]:.4g}, not {mean[index]:.4g} ± {error[index]:.2g}"
        yield from holds(TABLE if index else "current", right, fault)


def section(result: Any, given: Settings) -> Findings:
    """Hénon and Heiles's own equations, from random starts, classed by a finite neighbour."""
    stated = result.numbers["chaotic_fraction"]
    if given["potential"] == "toda":  # a theorem is the reference
        yield from holds("chaotic_fraction", stated == 0, "chaos where there is none")
        return
    if given["alpha"] ** 2 * given["energy"] > 1 + 1e-8:
        yield from holds("chaotic_fraction", np.isnan(stated), "a share of an open section")
        return
    y, v = (
        np.random.default_rng(0).uniform(-1, 1, (2, 4000)).T
        * [min(1, 3 * result.h**0.5), (2 * result.h) ** 0.5]
    ).T
    room = 2 * result.h - v * v - y * y + 2 * y**3 / 3
    starts = np.array([0 * y, y, np.sqrt(np.abs(room)), v])[:, room > 0][:, :300]
    share = float(np.mean(_partings(starts) > 1e-6))
    error = np.hypot(result.numbers["chaotic_error"], (max(share * (1 - share), 0.01) / 300) ** 0.5)
    yield from near("chaotic_fraction", stated, share, within=3 * error)


@numba.njit(cache=True)  # type: ignore[misc, untyped-decorator]
def _partings(starts: Array) -> Array:
    gaps, w = np.zeros(starts.shape[1]), 1 / (2 - 2 ** (1 / 3))
    for orbit in range(len(gaps)):
        ends = np.zeros((2, 4))
        for twin in range(2):
            x, y, vx, vy = (
                starts[0, orbit],
                starts[1, orbit] + 1e-13 * twin,
                starts[2, orbit],
                starts[3, orbit],
            )
            for _ in range(62_500):
                for h in (0.08 * w, 0.08 * (1 - 2 * w), 0.08 * w):
                    x, y = x + h / 2 * vx, y + h / 2 * vy
                    vx, vy = vx - h * (x + 2 * x * y), vy - h * (y + x * x - y * y)
                    x, y = x + h / 2 * vx, y + h / 2 * vy
            ends[twin] = x, y, vx, vy
        gap = np.abs(ends[0] - ends[1]).max()
        gaps[orbit] = gap if gap == gap else 1
    return gaps


def _flow(springs: Springs, states: Array, time: float) -> Array:
    """Several states at once, (any, 2, n), by DOP853."""

    def rates(t: float, y: Array) -> Array:
        u, p = y.reshape(states.shape).swapaxes(0, 1)
        r = springs.strain(u)
        pull = r + r * r * (springs.alpha + springs.beta * r)
        force = pull - np.roll(pull, 1, axis=1) if springs.ring else np.diff(pull)
        return np.stack([p, force], axis=1).ravel()

    return solve_ivp(
        rates, (0, time), states.ravel(), "DOP853", [time], rtol=1e-11, atol=1e-13
    ).y.reshape(states.shape)


def _growth(springs: Springs, start: Array, period: float) -> float:
    """The largest Floquet multiplier's logarithm, by central differences."""
    if start.size**2 * period > 1e5:
        raise TooLongError
    size = 1e-5 * np.abs(start).max()
    nudges = size * np.eye(start.size).reshape(-1, *start.shape)
    ends = _flow(springs, np.concatenate([start + nudges, start - nudges]), period).reshape(
        2, start.size, -1
    )
    multipliers = np.linalg.eigvals((ends[0] - ends[1]) / (2 * size))
    others = multipliers[np.argsort(np.abs(multipliers - 1))[4 if springs.ring else 2 :]]
    return float(np.log(np.abs(others).max(initial=1)))


def breather(result: Any, given: Settings) -> Findings:
    springs, start = springs_of(given["chain"]), np.array([result.start.u, result.start.p])
    period, growth = result.numbers["orbit_period"], np.log(result.numbers["multiplier"])
    miss = np.abs(_flow(springs, start[None], period)[0] - start).max() / np.abs(start).max()
    yield from holds("orbit_period", miss <= 1e-6, f"it misses by {miss:.1g}")
    yield from near("orbit_period", given["energy"], float(springs.energy(*start)))
    yield from near("multiplier", growth, _growth(springs, start, period), within=2e-3)


def zigzag(result: Any, given: Settings) -> Findings:
    springs = springs_of(given["ring"])

    def rate(energy: float) -> float:
        squares = np.roots([4 * springs.beta, 2, -energy / springs.n]).real
        start = springs.mode(springs.n // 2, squares[squares > 0].min() ** 0.5)
        path = follow(springs, start, 12, 6000)
        place = path.u[:, 0] * np.sign(path.u[0, 0])
        first = int(np.argmax(place < 0))
        period = 4 * np.interp(0, place[[first, first - 1]], path.t[[first, first - 1]])
        return _growth(springs, start, period) / period

    yield from near(
        "growth_rate", result.numbers["growth_rate"], rate(given["energy"]), within=2e-5
    )
    if (threshold := result.numbers["threshold"]) < 50:
        right = rate(0.97 * threshold) <= 5e-5 <= rate(1.03 * threshold)
        yield from holds("threshold", right, f"none at {threshold:.4g}")


def lab_in_units(
    chain: Any, start: Any, t_end: float | None, units: Any, runner: Any, **numerics: Any
) -> Any:
    """The Lab's result in other units of mass, length and time, converted back to be judged."""
    mass, length, time = units
    k, momentum = mass / time**2, mass * length / time
    alpha = chain.alpha / length * (1 if chain.potential == "toda" else k)
    scaled = replace(
        chain,
        alpha=alpha,
        beta=chain.beta * k / length**2,
        force=chain.force * k * length,
        masses=mass,
        stiffness=k,
    )
    numerics["dt"] = numerics["dt"] and numerics["dt"] * time
    start = engine.State(start.u * length, start.p * momentum)
    found = engine.lab_experiment(scaled, start, t_end and t_end * time, **numerics, runner=runner)
    run, numbers = found.run, dict(found.numbers)
    for key in numbers:
        if engine.quantity(key).unit == "time units":
            numbers[key] /= time
        elif key.startswith("strain"):
            numbers[key] /= length
    run = replace(run, chain=chain, t=run.t / time, u=run.u / length, p=run.p / momentum)
    return replace(found, run=run, numbers=numbers)
