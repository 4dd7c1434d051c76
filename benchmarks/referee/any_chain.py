"""Chains that the referee's own integrator does not have, followed by SciPy's DOP853 instead:
uneven, pinned, driven or warm, on springs of any kind.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from .claims import Faults, Settings, near
from .reference import Array, TooLongError

_MOST_TIME = 2500
_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")
TENSIONS: dict[str, Callable[[Array, float, float], Array]] = {
    "fput": lambda r, a, b: r + a * r**2 + b * r**3,
    "morse": lambda r, a, b: np.expm1(2 * a * r / 3) * np.exp(2 * a * r / 3) * 1.5 / a,
    "hertz": lambda r, a, b: -(np.maximum(-r, 0) ** 1.5),
    "1-cos(r)": lambda r, a, b: np.sin(r),
}
PINS: dict[str | None, Callable[[Array], Array]] = {
    None: lambda u: 0 * u,
    "u^2/2+u^4/4": lambda u: u + u**3,
}


def follow(run: Any, wall: Callable[[float], float] = lambda t: 0.0) -> tuple[Array, ...]:
    """Times, strains, velocities and the left wall's pull, densely sampled."""
    chain, n = run.chain, run.chain.n
    if run.t[-1] > _MOST_TIME:
        raise TooLongError
    masses, damping = np.resize(chain.masses, n), np.resize(chain.damping, n)

    def strains(t: float, u: Array) -> Array:
        ends = {"fixed": (wall(t), 0), "free": (u[0], u[-1]), "periodic": (u[-1], u[0])}
        left, right = ends[chain.boundary]
        return np.diff(np.concatenate([[left], u, [right]]))

    def tension(r: Array) -> Array:
        return chain.stiffness * TENSIONS[chain.potential](r, chain.alpha, chain.beta)

    def rates(t: float, y: Array) -> Array:
        pull = np.diff(tension(strains(t, y[:n]))) - PINS[chain.onsite](y[:n])
        return np.concatenate([y[n:], pull / masses - damping * y[n:]])

    t, first = np.linspace(0, run.t[-1], 6000), np.r_[run.u[0], run.p[0] / masses]
    y = solve_ivp(rates, t[[0, -1]], first, "DOP853", t, rtol=1e-7, atol=1e-9).y.T
    r = np.array([strains(*each) for each in zip(t, y[:, :n], strict=False)])
    return t, r, y[:, n:], tension(r[:, 0])


def lab(result: Any, given: Settings) -> Faults:
    """Energy that is said to stay does, a pulse has its speed, and a broken spring is the one."""
    run = result.run
    if run.stopped_at:
        return
    t, r, v, _ = follow(run)
    kinetic = v**2 * np.resize(run.chain.masses, run.chain.n)
    home = int(np.abs(run.u[0] + run.p[0]).argmax())
    distance = np.abs(np.arange(run.chain.n) - home)
    distance = np.minimum(distance, run.chain.n - distance) if run.chain.ring else distance
    stays = kinetic[len(t) // 2 :, distance <= 3].sum() / kinetic[len(t) // 2 :].sum()
    if result.fate == "stays" and stays < 0.3:
        yield f"only {stays:.2f} stays"
    if result.fate in ("spreads", "pulses") and stays > 0.9:
        yield f"{stays:.2f} stays"
    if result.fate == "breaks":
        spring = int(result.figures[0].beside.split()[-1])
        if abs(r[-1, spring]) < 2 / abs(run.chain.alpha):
            yield f"spring {spring} holds"
    if result.fate == "pulses" and run.chain.ring:
        end = np.searchsorted(
            t, 0.95 * float(result.figures[0].beside.split()[-1].replace(",", ""))
        )
        way = distance[kinetic[end] > 0.25 * kinetic[end].max()]
        stated = float(result.figures[1].value) * t[end]
        yield from near("the pulse's way", stated, way.min(), way.max(), within=3)


def driven(result: Any, given: Settings) -> Faults:
    run = result.run
    if run.stopped_at or "under" in result.figures[0].value or "not steady" in result.summary:
        return
    size, omega = map(float, run.chain.wall.removesuffix("*t)").split("*sin("))
    t, _, v, pull = follow(run, lambda t: size * np.sin(omega * t))
    weights = np.r_[np.zeros(3000), np.hanning(3000) ** 2]
    into = np.average(-pull * size * omega * np.cos(omega * t), weights=weights)
    stated = float(result.figures[0].value.replace(" × 10", "e").translate(_PLAIN))
    yield from near("power in", stated, into)
    lost = v**2 @ (np.resize(run.chain.masses, run.chain.n) * run.chain.damping)
    yield from near("steady", into, np.average(lost, weights=weights), within=0.1 * abs(into))


def sound(result: Any, given: Settings) -> Faults:
    """Both speeds against c² = −(∂P/∂r) at constant entropy, by finite differences."""
    ring = given["ring"]

    def state(pressure: float, temperature: float) -> tuple[float, float]:
        def h(r: float) -> float:
            return r * r * (0.5 + r * (ring.alpha / 3 + ring.beta * r / 4)) + pressure * r

        def mean(f: Callable[[float], float]) -> float:
            return quad(lambda r: f(r) * np.exp(-h(r) / temperature), -12, 12, points=[-1, 0, 1])[0]

        total = mean(lambda r: 1)
        entropy = np.log(total) + mean(h) / total / temperature + np.log(temperature) / 2
        return mean(lambda r: r) / total, entropy

    warmth = given["temperature"]
    pressure = brentq(lambda x: state(x, warmth)[0], -2, 2)
    entropy, lengths = state(pressure, warmth)[1], []
    for x in (pressure - 1e-3, pressure + 1e-3):
        adiabatic = brentq(lambda y, x=x: state(x, y)[1] - entropy, warmth / 1.2, warmth * 1.2)
        lengths.append(state(x, adiabatic)[0])
    speed = (2e-3 / (lengths[0] - lengths[1])) ** 0.5
    yield from near("thermodynamic speed", result.thermodynamic_speed, speed)
    if result.speed > 0:
        yield from near("speed", result.speed, speed, within=0.04 * speed + 3 * result.speed_error)
