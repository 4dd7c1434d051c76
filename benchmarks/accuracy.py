"""Error against time at N = 32, t = 10⁴: both methods, Yoshida's fourth order in C, and SciPy."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import engine
from engine import charts
from engine.charts.axes import Axis
from engine.charts.colors import SERIES
from engine.charts.layers import Series, curves

from .timing import OUT, heading, in_c, one_core, race, row

CHAIN, T_END = engine.Chain(32, 0.25), 1e4
START = engine.normal_mode(CHAIN)


def dop853(tolerance: float) -> engine.State:
    u = np.zeros(CHAIN.n + 2)

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        u[1:-1] = y[: CHAIN.n]
        r = u[1:] - u[:-1]
        force = r + CHAIN.alpha * r * r
        return np.concatenate((y[CHAIN.n :], force[1:] - force[:-1]))

    y = np.append(START.u, START.p)
    end = solve_ivp(rates, (0, T_END), y, "DOP853", [T_END], rtol=tolerance, atol=tolerance / 100)
    return engine.State(*end.y.reshape(2, -1))


def ours(method: str, dt: float) -> engine.State:
    return engine.simulate(CHAIN, START, T_END, method=method, dt=dt, samples=2).state()


def yoshida(dt: float) -> engine.State:
    return in_c("yoshida4", CHAIN, START, dt, round(T_END / dt))


def main() -> None:
    exact = dop853(1e-13)
    rivals: dict[str, tuple[Callable[[float], engine.State], list[float]]] = {
        "leapfrog": (partial(ours, "leapfrog"), [0.1, 0.02, 0.004, 0.0005]),
        "rkn6": (partial(ours, "rkn6"), [2, 1.25, 1, 0.8, 0.5]),
        "Yoshida 4 in C": (yoshida, [0.25, 0.0625, 0.025, 0.01]),
        "SciPy DOP853": (dop853, [1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-11]),
    }
    series, axes = (
        [],
        (Axis("Time to t = 10⁴ (seconds)", log=True), Axis("Largest error in u, p", log=True)),
    )
    good_enough = {}
    heading("method", "step or tolerance", "error", "seconds")
    for (name, (solve, settings)), color in zip(rivals.items(), SERIES, strict=False):
        points = []
        for setting in settings:
            end = solve(setting)
            error = max(np.abs(end.u - exact.u).max(), np.abs(end.p - exact.p).max())
            seconds = race(partial(solve, setting), rounds=2 if solve is dop853 else 25).min()
            points.append((seconds, error))
            row(name, f"{setting:g}", f"{error:.1e}", f"{seconds:.4f}")
        loosest = next(s for s, (_, error) in zip(settings, points, strict=True) if error < 1e-6)
        good_enough[name] = partial(solve, loosest)
        series.append(Series(name, [s for s, _ in points], [e for _, e in points], color, "dotted"))
    # The second of each pair of our calls finds the processor's caches as a sweep would.
    scipy, _, mine = race(good_enough["SciPy DOP853"], *[good_enough["rkn6"]] * 2, rounds=7)
    gain = np.median(scipy / mine)
    print(f"\nTo an error under 1e-6, rkn6 is {gain:,.0f}× as fast as DOP853 (target ≥ 1000×).")

    charts.save(curves("Error against time.", *axes, series), OUT / "accuracy.png")
    print(f"The chart is {OUT / 'accuracy.png'}")


if __name__ == "__main__":
    with one_core():
        main()
