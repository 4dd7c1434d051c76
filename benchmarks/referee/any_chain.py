"""Chains that the referee's own integrator does not have, followed by SciPy's DOP853 instead:
uneven, pinned, driven or warm, on springs of any kind.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from .claims import strains
from .findings import TABLE, VERDICT, Findings, Settings, holds, near
from .reference import Array, TooLongError

_MOST_TIME = 2500
TENSIONS: dict[str, Callable[[Array, float, float], Array]] = {
    "fput": lambda r, a, b: r + a * r**2 + b * r**3,
    "morse": lambda r, a, b: np.expm1(2 * a * r / 3) * np.exp(2 * a * r / 3) * 1.5 / a,
    "lennard-jones": lambda r, a, b: (
        -1.75 / a * ((1 - a * r / 10.5) ** -7 - (1 - a * r / 10.5) ** -13)
    ),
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

    def stretches(t: float, u: Array) -> Array:
        ends = {"fixed": (wall(t), 0), "free": (u[0], u[-1]), "periodic": (u[-1], u[0])}
        left, right = ends[chain.boundary]
        return np.diff(np.concatenate([[left], u, [right]]))

    def tension(r: Array) -> Array:
        return chain.stiffness * TENSIONS[chain.potential](r, chain.alpha, chain.beta)

    def rates(t: float, y: Array) -> Array:
        pull = np.diff(tension(stretches(t, y[:n]))) - PINS[chain.onsite](y[:n])
        return np.concatenate([y[n:], pull / masses - damping * y[n:]])

    t, first = np.linspace(0, run.t[-1], 6000), np.r_[run.u[0], run.p[0] / masses]
    y = solve_ivp(rates, t[[0, -1]], first, "DOP853", t, rtol=1e-7, atol=1e-9).y.T
    r = np.array([stretches(*each) for each in zip(t, y[:, :n], strict=False)])
    return t, r, y[:, n:], tension(r[:, 0])


def lab(result: Any, given: Settings) -> Findings:
    """Energy that is said to stay does, a pulse has its speed, and a broken spring is the one."""
    run, numbers = result.run, result.numbers
    if run.stopped_at:
        return
    t, r, v, _ = follow(run)
    if result.motion != "chaotic":  # of which one run is no reference
        yield from strains(numbers, [r[:, 1:] if run.chain.ring else r])
    kinetic = v**2 * np.resize(run.chain.masses, run.chain.n)
    home = int(np.abs(run.u[0] + run.p[0]).argmax())
    distance = np.abs(np.arange(run.chain.n) - home)
    distance = np.minimum(distance, run.chain.n - distance) if run.chain.ring else distance
    stays = kinetic[len(t) // 2 :, distance <= 3].sum() / kinetic[len(t) // 2 :].sum()
    if result.fate == "stays":
        yield from holds("staying_share", stays >= 0.3, f"only {stays:.2f} stays")
    if result.fate in ("spreads", "pulses"):
        yield from holds("staying_share", stays <= 0.9, f"{stays:.2f} stays")
    if result.fate == "breaks":
        spring = int(numbers["break_site"])
        yield from holds("break_site", abs(r[-1, spring]) >= 2 / abs(run.chain.alpha), "it holds")
    if result.fate == "pulses" and run.chain.ring:
        end = np.searchsorted(t, 0.95 * numbers["pulses_until"])
        way = distance[kinetic[end] > 0.25 * kinetic[end].max()]
        yield from near("speed", numbers["speed"] * t[end], way.min(), way.max(), within=3)


def modes(result: Any, given: Settings) -> Findings:
    """A return and the spread, in modes that the referee finds for itself."""
    run, numbers = result.run, result.numbers
    if run.stopped_at or result.fate or numbers["in_modes"] > 1.5:
        yield from lab(result, given)
        return
    chain, (t, r, v, _) = run.chain, follow(run)
    root, free = np.resize(chain.masses, chain.n) ** 0.5, chain.boundary == "free"
    springs = np.diff(np.eye(chain.n + 2)[:, 1:-1], axis=0)[slice(1, -1) if free else slice(None)]
    squares, shapes = np.linalg.eigh(chain.stiffness * springs.T @ springs / np.outer(root, root))
    u = np.cumsum(r[:, :-1], axis=1)  # up to a shift, which on a free chain is no mode
    energies = ((v * root @ shapes) ** 2 + squares * (u * root @ shapes) ** 2)[:, int(free) :]
    if (time := numbers["recurrence_time"]) > 0:
        share = energies[:, int(numbers["start_mode"]) - 1] / energies.sum(axis=1)
        here, around = (share[np.abs(t / time - 1) <= x].max() for x in (0.03, 0.2))
        fault = f"no top at {time:.4g}: {here:.4f} there, {around:.4f} nearby"
        yield from holds("recurrence_time", around <= here + 0.05 * np.ptp(share[t <= time]), fault)
        yield from near("returned", numbers["returned"], here, np.interp(time, t, share))
    mean = energies.mean(axis=0) / energies.mean(axis=0).sum()
    spread = np.exp(-mean @ np.log(mean + 1e-300)) / len(mean)
    chance = np.nan_to_num(2 * (numbers["spread_high"] - numbers["spread_low"]) + 0.03)
    yield from near("spread", numbers["spread"], spread, within=max(0.01, chance))


def transmission(result: Any, given: Settings) -> Findings:
    """The strongest run, and the strongest of the steady ones."""
    table = result.table
    steady = table.query("status == 'steady'").nlargest(1, "transmitted")
    for row in table.loc[table.nlargest(1, "transmitted").index.union(steady.index)].itertuples():
        chain, rest = given["chain"], np.zeros((1, given["chain"].n))
        run = SimpleNamespace(chain=chain, t=[given["t_end"]], u=rest, p=rest)
        size, omega = row.amplitude, row.frequency
        v = follow(run, lambda t, a=size, w=omega: -a * np.expm1(-t / 100) * np.sin(w * t))[2]  # type: ignore[misc]
        lost = v**2 @ (np.resize(chain.masses, chain.n) * chain.damping)
        power = np.average(lost[3000:], weights=np.hanning(3000) ** 2)
        key = "most_transmitted" if row.transmitted == result.numbers["most_transmitted"] else TABLE
        chance = 0 if row.status == "steady" else 0.3 * power  # it says that it is not steady
        yield from near(key, row.transmitted, power, within=max(chance, 1e-4 * (size * omega) ** 2))


def driven(result: Any, given: Settings) -> Findings:
    run, numbers = result.run, result.numbers
    if run.stopped_at:
        return
    size, omega = map(float, run.chain.wall.removesuffix("*t)").split("*sin("))
    t, _, v, pull = follow(run, lambda t: size * np.sin(omega * t))
    weights = np.r_[np.zeros(3000), np.hanning(3000) ** 2]
    into = np.average(-pull * size * omega * np.cos(omega * t), weights=weights)
    lost = v**2 @ (np.resize(run.chain.masses, run.chain.n) * run.chain.damping)
    lost = np.average(lost, weights=weights)
    for key, power in (("power_in", into), ("transmitted", lost)):
        spread = np.nan_to_num(numbers[f"{key}_high"] - numbers[f"{key}_low"])  # in chaos
        # A flow that is not steady is stated to two figures.
        rough = 0 if result.verdict == "steady" else 0.05 * abs(power)
        yield from near(
            key, numbers[key], power, within=max(numbers["slight_power"], spread, rough)
        )
    if result.verdict == "steady":
        room = max(0.1 * abs(into), 2 * numbers["slight_power"])
        yield from near(VERDICT, into, lost, within=room)


def sound(result: Any, given: Settings) -> Findings:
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
    numbers = result.numbers
    yield from near("speed_theory", numbers["speed_theory"], speed)
    if numbers["speed"] > 0:
        room = 0.04 * speed + 3 * numbers["speed_error"]
        yield from near("speed", numbers["speed"], speed, within=room)
