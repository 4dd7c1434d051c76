"""The short test, on programs that share no code with the engine."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import engine

ALPHA = 0.25


def alpha_spring(r):
    return r + ALPHA * r**2


def force_of(spring=alpha_spring, ends="fixed", left_spring=None):
    def force(u):
        left, right = {"periodic": (u[-1], u[0]), "free": (u[0], u[-1])}.get(ends, (0, 0))
        r = np.diff(np.r_[left, u, right])
        tensions = spring(r)
        if left_spring:
            tensions[0] = left_spring(r[0])
        return np.diff(tensions)

    return force


def sitewise(law):
    def force(u):
        r = np.diff(np.r_[0, u, 0])
        return law(r[1:], r[:-1])

    return force


def runge_kutta(offsets, weights):
    def step(f, u, v, dt):
        y = probe = np.array([u, v])
        total = 0
        for offset, weight in zip(offsets, weights, strict=True):
            slope = np.array([probe[1], f(probe[0])])
            probe, total = y + offset * dt * slope, total + weight * slope
        return y + dt * total

    return step


def leapfrog(f, u, v, dt):
    v = v + dt / 2 * f(u)
    u = u + dt * v
    return u, v + dt / 2 * f(u)


def position_verlet(f, u, v, dt):
    kicked = v + dt * f(u + dt / 2 * v)
    return u + dt / 2 * (v + kicked), kicked


def in_place(f, u, v, dt):
    u, v = u.copy(), v.copy()
    for i in range(len(u)):
        v[i] += dt * f(u)[i]
        u[i] += dt * v[i]
    return u, v


def verlet_without_half(f, u, v, dt):
    moved = u + dt * v + dt**2 * f(u)
    return moved, v + dt / 2 * (f(u) + f(moved))


STEPS = {
    "leapfrog": leapfrog,
    "symplectic Euler": lambda f, u, v, dt: (u + dt * (v + dt * f(u)), v + dt * f(u)),
    "position Verlet": position_verlet,
    "Heun": runge_kutta((1, 0), (0.5, 0.5)),
    "RK4": runge_kutta((0.5, 0.5, 1, 0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    "Euler": runge_kutta((0,), (1,)),
    "old force": lambda f, u, v, dt: (u + dt * v + dt**2 / 2 * f(u), v + dt * f(u)),
    "no half": verlet_without_half,
    "one half-kick": lambda f, u, v, dt: (u + dt * (v + dt / 2 * f(u)), v + dt / 2 * f(u)),
    "in place": in_place,
}
SOLVERS = "RK45", "RK23", "DOP853", "LSODA", "Radau", "BDF"


def output(method="leapfrog", force=None, n=32, dt=0.05, figures=12):
    force = force or force_of()
    t = dt * np.arange(101)
    u, v = 0.3 * np.sin(np.arange(1, n + 1) ** 2), np.zeros(n)
    if method in SOLVERS:
        solved = solve_ivp(
            lambda _, y: np.r_[y[n:], force(y[:n])], (0, t[-1]), np.r_[u, v], method, t_eval=t
        )
        rows = solved.y[:n].T
    else:
        rows = [u]
        for _ in t[1:]:
            u, v = STEPS[method](force, u, v, dt)
            rows.append(u)
    return np.vectorize(lambda x: float(f"{x:.{figures}g}"))(
        np.column_stack([t[: len(rows)], rows])
    )


@pytest.mark.parametrize("n", [5, 32])
@pytest.mark.parametrize("method", [*list(STEPS)[:5], *SOLVERS])
def test_every_sound_method_passes(method, n):
    result = engine.check_run(output(method, n=n, figures=6), engine.Chain(n, ALPHA))
    assert result.verdict == "agrees", result.summary
    assert "passes the short test" in result.summary
    assert "cannot see your mode sums" in result.summary
    assert result.force[0] == result.force[1]


@pytest.mark.parametrize("n", [5, 32])
@pytest.mark.parametrize(
    ("method", "words", "factor", "asymmetry"),
    [
        ("Euler", "gains energy", 1, -1),
        ("old force", "gains energy", 1, -0.5),
        ("no half", "loses energy", 1, 0.5),
        ("one half-kick", "force is half of the correct one", 0.5, 0),
        ("in place", "compute all the forces first", 1, 0),
    ],
)
def test_a_wrong_step_is_measured(method, words, factor, asymmetry, n):
    result = engine.check_run(output(method, n=n, figures=6), engine.Chain(n, ALPHA))
    assert result.verdict == "differs" and words in result.summary, result.summary
    assert result.numbers["step_sum"] == pytest.approx(factor, abs=0.02)
    assert result.numbers["step_asymmetry"] == pytest.approx(asymmetry, abs=0.02)


def toda(alpha):
    return lambda r: np.expm1(2 * alpha * r) / (2 * alpha)


ALPHA_CHAIN = engine.Chain(32, ALPHA)
BETA_CHAIN = engine.Chain(32, beta=1)
TODA_CHAIN = engine.Chain(32, ALPHA, potential="toda")
WRONG_FORCES = {
    "α = 0.083": (ALPHA_CHAIN, force_of(lambda r: r + ALPHA / 3 * r**2)),
    "+ α(r₊ − r₋)², and": (ALPHA_CHAIN, sitewise(lambda a, b: a - b + ALPHA * (a - b) ** 2)),
    "+ α(r₊² + r₋²), and": (ALPHA_CHAIN, sitewise(lambda a, b: a - b + ALPHA * (a * a + b * b))),
    "left wall has no α term": (ALPHA_CHAIN, force_of(left_spring=lambda r: r)),
    "left wall is missing": (ALPHA_CHAIN, force_of(left_spring=lambda r: 0)),
    "joined in a ring": (ALPHA_CHAIN, force_of(ends="periodic")),
    "free ends": (ALPHA_CHAIN, force_of(ends="free")),
    "force has the wrong sign": (ALPHA_CHAIN, force_of(lambda r: -alpha_spring(r))),
    "+ β(r₊ − r₋)³, and": (BETA_CHAIN, sitewise(lambda a, b: a - b + (a - b) ** 3)),
    "1/4 is left in the force": (BETA_CHAIN, force_of(lambda r: r + r**3 / 4)),
    "the term has the wrong sign": (TODA_CHAIN, force_of(toda(-ALPHA))),
    "left wall has no α": (TODA_CHAIN, force_of(toda(ALPHA), left_spring=lambda r: r)),
    "two walls, not the ends": (engine.Chain(32, ALPHA, boundary="periodic"), force_of()),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a force of the wrong sign overflows
@pytest.mark.parametrize("method", ["leapfrog", "RK4", "RK45"])
@pytest.mark.parametrize("words", WRONG_FORCES)
def test_a_wrong_force_is_measured_and_the_step_is_not_blamed(words, method):
    chain, force = WRONG_FORCES[words]
    result = engine.check_run(output(method, force), chain)
    assert result.verdict == "differs" and words in result.summary, result.summary
    assert "Your time step" not in result.summary


@pytest.mark.parametrize(
    ("method", "step_words"),
    [("Euler", "gains energy"), ("no half", "loses energy"), ("one half-kick", "half of")],
)
@pytest.mark.parametrize(
    "words",
    [
        "α = 0.083",
        "left wall has no α term",
        "1/4 is left in the force",
        "the term has the wrong sign",
    ],
)
def test_two_faults_are_both_reported(words, method, step_words):
    chain, force = WRONG_FORCES[words]
    summary = engine.check_run(output(method, force), chain).summary
    assert words in summary and step_words in summary, summary


@pytest.mark.parametrize(
    ("chain", "spring"),
    [(BETA_CHAIN, lambda r: r + r**3), (TODA_CHAIN, toda(ALPHA)), (engine.Chain(32), lambda r: r)],
)
@pytest.mark.parametrize("dt", [0.001, 0.05, 0.3])
def test_other_springs_and_steps_pass(chain, spring, dt):
    result = engine.check_run(output("leapfrog", force_of(spring), dt=dt), chain)
    assert "passes the short test" in result.summary, result.summary


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[1:],
        lambda table: table[:, 1:],
        lambda table: np.column_stack([np.arange(101), table[:, 1:]]),
        lambda table: np.column_stack([np.linspace(0, 5.05, 101), table[:, 1:]]),
        lambda table: np.insert(table, [1, 33], 0, axis=1),
    ],
    ids=["no first row", "no times", "steps", "linspace", "walls"],
)
def test_ordinary_ways_of_printing_pass(change):
    assert "passes the short test" in engine.check_run(change(output()), ALPHA_CHAIN).summary


def test_another_size_is_offered_and_another_chain_gets_the_ordinary_check():
    result = engine.check_run(output(), engine.Chain(16, ALPHA))
    assert (result.verdict, result.fitted.n) == ("cannot tell", 32)
    result = engine.check_run(output(n=4), engine.Chain(4, ALPHA))
    assert result.verdict == "agrees" and "we used the ordinary check" in result.summary
