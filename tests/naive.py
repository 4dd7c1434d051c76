"""Slow, simple versions of the physics, which the tests compare with the engine.

They share no code with the engine. A `chain` or a `start` is used only for its plain attributes.
"""

import numpy as np
from scipy.integrate import solve_ivp

# The coefficients of Blanes and Moan's sixth-order method, "rkn6". It has 15 drifts and 14 kicks,
# and is symmetric, so only the first half is listed. The middle ones make each sum equal to 1.
_FIRST_DRIFTS = [
    0.0378593198406116,
    0.102635633102435,
    -0.0258678882665587,
    0.314241403071447,
    -0.130144459517415,
    0.106417700369543,
    -0.00879424312851058,
]
_FIRST_KICKS = [
    0.09171915262446165,
    0.183983170005006,
    -0.05653436583288827,
    0.004914688774712854,
    0.143761127168358,
    0.328567693746804,
]
_MIDDLE_KICK = 0.5 - sum(_FIRST_KICKS)
DRIFTS = [*_FIRST_DRIFTS, 1 - 2 * sum(_FIRST_DRIFTS), *reversed(_FIRST_DRIFTS)]
KICKS = [*_FIRST_KICKS, _MIDDLE_KICK, _MIDDLE_KICK, *reversed(_FIRST_KICKS), 0]

# Yoshida's fourth-order method is three leapfrog steps, with these fractions of the time step.
_YOSHIDA_OUTER = 1 / (2 - 2 ** (1 / 3))
_YOSHIDA_WEIGHTS = (_YOSHIDA_OUTER, 1 - 2 * _YOSHIDA_OUTER, _YOSHIDA_OUTER)

# One step of each method, as a list of (drift, kick) in fractions of the time step.
STAGES = {
    "leapfrog": [(0, 0.5), (1, 0.5)],
    "yoshida4": [stage for w in _YOSHIDA_WEIGHTS for stage in ((0, w / 2), (w, w / 2))],
    "rkn6": list(zip(DRIFTS, KICKS, strict=True)),
}

# The keyword arguments of `Chain` for the springs that many tests loop over.
SPRINGS = {
    "harmonic": {},
    "cubic": {"alpha": 0.3},
    "quartic": {"beta": 0.8},
    "both": {"alpha": -0.3, "beta": 0.5},
    "toda": {"alpha": 0.35, "potential": "toda"},
}

# The derivative of each typed formula that the tests use, written out. a is α, and b is β.
FORMULAS = {
    "1 - cos(r)": lambda r, a, b: np.sin(r),
    "r**2/2 + beta*r**6/6": lambda r, a, b: r + b * r**5,
    "log(cosh(r)) + alpha*r^4": lambda r, a, b: np.tanh(r) + 4 * a * r**3,
    "u**4/4": lambda u, a, b: u**3,
    "u^2/2": lambda u, a, b: u,
    "1 - cos(u) + alpha*u^2": lambda u, a, b: np.sin(u) + 2 * a * u,
}


def tension(chain, r):
    """Return the tension V′(r) of each spring, for the strains `r` of shape (springs,)."""
    k = np.resize(chain.stiffness, len(r))
    alpha = np.resize(chain.alpha, len(r))
    beta = np.resize(chain.beta, len(r))
    if chain.potential == "fput":
        return k * r + alpha * r**2 + beta * r**3
    if chain.potential == "toda":
        return k * np.expm1(2 * alpha * r) / (2 * alpha)
    if chain.potential == "morse":
        return k * np.expm1(2 * alpha * r / 3) * np.exp(2 * alpha * r / 3) * 1.5 / alpha
    if chain.potential == "lennard-jones":
        spacing = -10.5 / alpha
        return k * spacing * ((1 + r / spacing) ** -7 - (1 + r / spacing) ** -13) / 6
    if chain.potential == "hertz":
        return -k * np.maximum(-r, 0) ** 1.5
    return k * FORMULAS[chain.potential](r, alpha, beta)


def acceleration(chain, u):
    """Return the force on each particle at the displacements `u`, excluding damping.

    The force is not divided by the mass, so it is the acceleration only for unit masses.
    """
    # List n + 1 tensions, so that particle i lies between entries i and i + 1. A free end has 0.
    if chain.boundary == "periodic":
        tensions = tension(chain, np.diff(u, append=u[0]))
        tensions = np.append(tensions[-1], tensions)
    elif chain.boundary == "fixed":
        tensions = tension(chain, np.diff(u, prepend=0, append=0))
    elif chain.boundary == "free":
        tensions = np.pad(tension(chain, np.diff(u)), 1)
    else:  # "fixed-free"
        tensions = np.append(tension(chain, np.diff(u, prepend=0)), 0)

    forces = np.diff(tensions)
    forces[0] += chain.force
    if chain.onsite:
        alpha = np.resize(chain.alpha, len(u))
        beta = np.resize(chain.beta, len(u))
        forces -= FORMULAS[chain.onsite](u, alpha, beta)
    return forces


def integrate(chain, start, method, dt, steps):
    """Take `steps` time steps of length `dt` with `method`, and return the final u and p."""
    u = start.u.copy()
    p = start.p.copy()
    masses = np.resize(chain.masses, chain.n)
    damping = chain.damping
    for drift, kick in STAGES[method] * steps:
        # During a drift, p decays as exp(−γt), so u advances by (1 − exp(−γt))/γ times p/m.
        if damping:
            effective_time = -np.expm1(-damping * drift * dt) / damping
        else:
            effective_time = drift * dt
        u += effective_time * p / masses
        p = p * np.exp(-damping * drift * dt) + kick * dt * acceleration(chain, u)
    return u, p


def dop853(chain, start, t_end):
    """Return u and p at `t_end` as an array (2, n), from SciPy's DOP853 at a tight tolerance."""
    masses = np.resize(chain.masses, chain.n)

    def rates(t, state):
        """Return the time derivative of `state`, which is n displacements and then n momenta."""
        u, p = state.reshape(2, -1)
        return np.append(p / masses, acceleration(chain, u) - chain.damping * p)

    initial = np.append(start.u, start.p)
    solution = solve_ivp(rates, (0, t_end), initial, "DOP853", rtol=1e-13, atol=1e-14)
    return solution.y[:, -1].reshape(2, -1)


def box_ball_step(row):
    """Advance the periodic box–ball system by one step. In `row`, "1" is a ball and "0" is empty.

    Each ball moves once. Repeatedly pair a ball with an empty box that directly follows it among
    the unpaired boxes, and move the ball there.
    """
    unpaired = list(range(len(row)))
    new_row = ["0"] * len(row)
    while any(row[box] == "1" for box in unpaired):
        for box, next_box in zip(unpaired, unpaired[1:] + unpaired[:1], strict=True):
            if row[box] == "1" and row[next_box] == "0":
                new_row[next_box] = "1"
                unpaired.remove(box)
                unpaired.remove(next_box)
                break
    return "".join(new_row)


def box_ball_cycle(row):
    """Return the rows that the box–ball system visits, from `row` until just before it recurs."""
    cycle = [row]
    while (next_row := box_ball_step(cycle[-1])) != row:
        cycle.append(next_row)
    return cycle
