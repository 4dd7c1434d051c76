"""Error against time to t = 10⁴: our methods, Yoshida's in C, SciPy, and heyoka if it is installed.

Compilation is left out on every side.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import altair as alt
import numpy as np
from scipy.integrate import solve_ivp

import engine
from engine import charts
from engine.charts import Chart
from engine.charts.axes import Axis
from engine.charts.colors import SERIES
from engine.charts.curves import Curves
from engine.charts.layers import Series

from .timing import OUT, heading, in_c, one_core, processor, race, row

ALPHA, T_END, MEMBERS = 0.25, 1e4, 8


@cache
def problem(n: int) -> tuple[engine.Chain, engine.State]:
    return engine.Chain(n, ALPHA), engine.normal_mode(engine.Chain(n))


def dop853(n: int, tolerance: float) -> engine.State:
    u, start = np.zeros(n + 2), problem(n)[1]

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        u[1:-1] = y[:n]
        r = u[1:] - u[:-1]
        force = r + ALPHA * r * r
        return np.concatenate((y[n:], force[1:] - force[:-1]))

    y = np.append(start.u, start.p)
    end = solve_ivp(rates, (0, T_END), y, "DOP853", [T_END], rtol=tolerance, atol=tolerance / 100)
    return engine.State(*end.y.reshape(2, -1))


@cache
def _taylor(n: int, tolerance: float, members: int = 0) -> Any:
    """At its quickest: unrolled, and with fast-math. With `members`, in its batch mode."""
    heyoka = import_module("heyoka")
    u, p = (heyoka.make_vars(*(f"{name}{i}" for i in range(n))) for name in "up")
    strains = [b - a for a, b in zip([0.0, *u], [*u, 0.0], strict=True)]
    pulls = [r + ALPHA * r**2 for r in strains]
    system = [*zip(u, p, strict=True), *((p[i], pulls[i + 1] - pulls[i]) for i in range(n))]
    make = heyoka.taylor_adaptive_batch if members else heyoka.taylor_adaptive
    state = np.zeros((2 * n, members) if members else 2 * n)
    return make(system, state, tol=tolerance, compact_mode=False, fast_math=True)


def _ensemble(n: int) -> list[engine.State]:
    """The error is taken on the first."""
    return [engine.normal_mode(problem(n)[0], 1, 1 - 0.01 * each) for each in range(MEMBERS)]


def taylor_ensemble(n: int, tolerance: float) -> engine.State:
    width = import_module("heyoka").recommended_simd_size()
    solver, starts, ends = _taylor(n, tolerance, width), _ensemble(n), []
    for first in range(0, MEMBERS, width):
        solver.set_time(0.0)
        solver.state[:] = np.transpose([np.append(x.u, x.p) for x in starts[first : first + width]])
        solver.propagate_until(T_END)
        ends.append(solver.state[:, 0].copy())
    return engine.State(*ends[0].reshape(2, -1))


def our_ensemble(n: int, dt: float) -> engine.State:
    options: dict[str, Any] = {"method": "rkn6", "dt": T_END / round(T_END / dt), "samples": 2}
    return engine.simulate_many(problem(n)[0], _ensemble(n), T_END, **options)[0].state()


def taylor(n: int, tolerance: float) -> engine.State:
    solver, start = _taylor(n, tolerance), problem(n)[1]
    solver.time, solver.state[:] = 0.0, np.append(start.u, start.p)
    solver.propagate_until(T_END)
    return engine.State(*solver.state.reshape(2, -1))


def ours(method: str, n: int, dt: float) -> engine.State:
    step = T_END / round(T_END / dt)
    return engine.simulate(*problem(n), T_END, method=method, dt=step, samples=2).state()


def yoshida(n: int, dt: float) -> engine.State:
    return in_c("yoshida4", *problem(n), dt, round(T_END / dt))


RIVALS: dict[str, tuple[Callable[[int, float], engine.State], Sequence[float]]] = {
    "rkn6": (partial(ours, "rkn6"), [2, 1.25, 1, 0.8, 0.5, 0.4]),
    "yoshida4": (partial(ours, "yoshida4"), [0.25, 0.0625, 0.025, 0.01]),
    "leapfrog": (partial(ours, "leapfrog"), [0.1, 0.02, 0.004, 0.0005]),
    "Yoshida 4 in C": (yoshida, [0.25, 0.0625, 0.025, 0.01]),
    "SciPy DOP853": (dop853, [1e-5, 1e-7, 1e-8, 1e-9, 1e-11]),
}
if find_spec("heyoka"):
    RIVALS["heyoka"] = taylor, [1e-5, 1e-6, 1e-7, 1e-9, 1e-10]


@cache
def _exact(n: int) -> engine.State:
    return dop853(n, 1e-13)


def error(end: engine.State) -> float:
    exact = _exact(len(end.u))
    return float(np.abs([end.u - exact.u, end.p - exact.p]).max())


def chart(n: int) -> Chart:
    heading(f"method, N = {n}", "step or tolerance", "error", "seconds")
    series = []
    for (name, (solve, settings)), color in zip(RIVALS.items(), SERIES, strict=False):
        errors = [error(solve(n, each)) for each in settings]
        times = [
            race(partial(solve, n, x), rounds=1 if solve is dop853 else 5).min() for x in settings
        ]
        for setting, miss, seconds in zip(settings, errors, times, strict=True):
            row(name, f"{setting:g}", f"{miss:.1e}", f"{seconds:.4f}")
        series.append(Series(name, times, errors, color, "dotted"))
    x, y = (
        Axis(f"Seconds to t = 10⁴, at N = {n}", log=True),
        Axis("Largest error in u, p", log=True),
    )
    return Curves("Error against time.", x, y, series).chart().properties(width=380, height=300)


def duels() -> None:
    """Against each peer, rkn6 at the longest step that does at least as well."""
    heading(
        "peer, N = 32",
        "its error",
        "its time (ms)",
        "rkn6's step",
        "time (ms)",
        "× the peer",
        "target",
    )
    alone = partial(ours, "rkn6")
    for name, solve, tolerance, ours_too, target in (
        ("heyoka", taylor, 1e-7, alone, 10),
        ("heyoka", taylor, 1e-9, alone, 6),
        ("heyoka, 8 chains", taylor_ensemble, 1e-7, our_ensemble, 4),
        ("heyoka, 8 chains", taylor_ensemble, 1e-9, our_ensemble, 2),
        ("SciPy DOP853", dop853, 1e-8, alone, 1000),
    ):
        if solve is dop853 or find_spec("heyoka"):
            peer = partial(solve, 32, tolerance)
            goal = error(peer())
            dt = next(dt for dt in 1.5 * 0.99 ** np.arange(200) if error(alone(32, dt)) <= goal)
            # The second of each pair of our calls finds the processor's caches as a sweep would.
            mine_again = partial(ours_too, 32, dt)
            theirs, _, mine = race(peer, mine_again, mine_again, rounds=25 if target < 100 else 3)
            times = (f"{1000 * np.median(each):.1f}" for each in (theirs, mine))
            row(
                name,
                f"{goal:.1e}",
                next(times),
                f"{dt:.2f}",
                next(times),
                f"{np.median(theirs / mine):,.1f}",
                f"≥ {target:,}",
            )


if __name__ == "__main__":
    print(processor())
    with one_core():
        duels()
        both: Any = alt.hconcat(chart(32), chart(128))
    # Altair declares the legend's selection in several layers, and Vega allows it in only one.
    del both.params[0].views[1:]
    charts.save(both.configure_legend(columns=3), OUT / "accuracy.png")
    print(f"The chart is {OUT / 'accuracy.png'}")
