"""Slow, plain versions that anyone can read. They share no code with the engine."""

import numpy as np
from scipy.integrate import solve_ivp

A = [0.0378593198406116, 0.102635633102435, -0.0258678882665587, 0.314241403071447]
A += [-0.130144459517415, 0.106417700369543, -0.00879424312851058]
B = [0.09171915262446165, 0.183983170005006, -0.05653436583288827, 0.004914688774712854]
B += [0.143761127168358, 0.328567693746804]
DRIFTS = [*A, 1 - 2 * sum(A), *reversed(A)]
KICKS = [*B, 0.5 - sum(B), 0.5 - sum(B), *reversed(B), 0]

SPRINGS = {
    "harmonic": {},
    "cubic": {"alpha": 0.3},
    "quartic": {"beta": 0.8},
    "both": {"alpha": -0.3, "beta": 0.5},
    "toda": {"alpha": 0.35, "potential": "toda"},
}


# Each formula's derivative, worked out by hand.
FORMULAS = {
    "1 - cos(r)": lambda r, a, b: np.sin(r),
    "r**2/2 + beta*r**6/6": lambda r, a, b: r + b * r**5,
    "log(cosh(r)) + alpha*r^4": lambda r, a, b: np.tanh(r) + 4 * a * r**3,
    "u**4/4": lambda u, a, b: u**3,
    "u^2/2": lambda u, a, b: u,
    "1 - cos(u) + alpha*u^2": lambda u, a, b: np.sin(u) + 2 * a * u,
}


def tension(chain, r):
    k, a, b = (np.resize(x, len(r)) for x in (chain.stiffness, chain.alpha, chain.beta))
    if chain.potential == "fput":
        return k * r + a * r**2 + b * r**3
    if chain.potential == "toda":
        return k * np.expm1(2 * a * r) / (2 * a)
    if chain.potential == "morse":
        return k * np.expm1(2 * a * r / 3) * np.exp(2 * a * r / 3) * 1.5 / a
    if chain.potential == "lennard-jones":
        s = -10.5 / a
        return k * s * ((1 + r / s) ** -7 - (1 + r / s) ** -13) / 6
    if chain.potential == "hertz":
        return -k * np.maximum(-r, 0) ** 1.5
    return k * FORMULAS[chain.potential](r, a, b)


def acceleration(chain, u):
    """The force on each particle, damping apart."""
    if chain.boundary == "periodic":
        pulls = tension(chain, np.diff(u, append=u[0]))
        pulls = np.append(pulls[-1], pulls)
    elif chain.boundary == "fixed":
        pulls = tension(chain, np.diff(u, prepend=0, append=0))
    elif chain.boundary == "free":
        pulls = np.pad(tension(chain, np.diff(u)), 1)
    else:
        pulls = np.append(tension(chain, np.diff(u, prepend=0)), 0)
    result = np.diff(pulls)
    result[0] += chain.force
    if chain.onsite:
        result -= FORMULAS[chain.onsite](
            u, *(np.resize(x, len(u)) for x in (chain.alpha, chain.beta))
        )
    return result


W = 1 / (2 - 2 ** (1 / 3))
STAGES = {
    "leapfrog": [(0, 0.5), (1, 0.5)],
    "yoshida4": [stage for w in (W, 1 - 2 * W, W) for stage in ((0, w / 2), (w, w / 2))],
    "rkn6": list(zip(DRIFTS, KICKS, strict=True)),
}


def integrate(chain, start, method, dt, steps):
    u, p, m, g = start.u.copy(), start.p.copy(), np.resize(chain.masses, chain.n), chain.damping
    for drift, kick in STAGES[method] * steps:
        u += (-np.expm1(-g * drift * dt) / g if g else drift * dt) * p / m
        p = p * np.exp(-g * drift * dt) + kick * dt * acceleration(chain, u)
    return u, p


def dop853(chain, start, t_end):
    def rates(t, y):
        u, p = y.reshape(2, -1)
        return np.append(
            p / np.resize(chain.masses, chain.n), acceleration(chain, u) - chain.damping * p
        )

    y = np.append(start.u, start.p)
    return solve_ivp(rates, (0, t_end), y, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1].reshape(2, -1)


def box_ball_step(row):
    """Each ball moves once. On a ring, pairing every ball with the nearest free box does it."""
    open_boxes, moved = list(range(len(row))), ["0"] * len(row)
    while any(row[box] == "1" for box in open_boxes):
        for ball, free in zip(open_boxes, open_boxes[1:] + open_boxes[:1], strict=True):
            if row[ball] + row[free] == "10":
                moved[free] = "1"
                open_boxes.remove(ball)
                open_boxes.remove(free)
                break
    return "".join(moved)


def box_ball_cycle(row):
    cycle = [row]
    while (following := box_ball_step(cycle[-1])) != row:
        cycle.append(following)
    return cycle
