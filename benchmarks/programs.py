"""Programs as students write them, right and wrong. They share no code with the engine."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

RIGHT = (
    "leapfrog",
    "rk4",
    "solve_ivp",
    "rounded",
    "chaotic",
    "late",
    "drift first",
    "node",
    "walls",
    "periods",
)
WRONG = {
    "third": "alpha",
    "sign": "alpha",
    "beta": "beta",
    "ring": "ends",
    "free": "ends",
    "mass": "masses",
    "stiffness": "stiffness",
    "steps": "time",
    "euler": "method",
}


def program(kind: str, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table that it writes, and the chain that it was meant to have."""
    rng = np.random.default_rng(seed)
    n, alpha = int(rng.integers(6, 33)), 0.25
    amplitude = n / 3.5 if kind == "chaotic" else rng.uniform(0.5, 2)
    dt = 0.02 if kind == "euler" else rng.choice([0.05, 0.1, 0.2, 0.25])
    every, frames = round(rng.choice([1, 2, 5]) / dt), int(rng.integers(60, 120))
    a = {"third": alpha / 3, "sign": -alpha}.get(kind, alpha)
    b, k, m = (kind == "beta") * 1.0, 1 + (kind == "stiffness"), 1 + (kind == "mass")
    moving, ends = n - 2 * (kind == "walls"), "ring" if kind == "node" else kind

    def force(u: Any) -> Any:
        left, right = {"ring": (u[-1], u[0]), "free": (u[0], u[-1])}.get(ends, (0, 0))
        r = np.diff(np.concatenate([[left], u, [right]]))
        return np.diff(k * r + a * r**2 + b * r**3) / m

    def rates(y: Any) -> Any:
        return np.concatenate([y[moving:], force(y[:moving])])

    def step(y: Any) -> Any:
        if kind == "euler":
            return y + dt * rates(y)
        if kind == "rk4":
            k1 = rates(y)
            k2 = rates(y + dt / 2 * k1)
            k3 = rates(y + dt / 2 * k2)
            return y + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rates(y + dt * k3))
        if kind == "drift first":
            u = y[:moving] + dt / 2 * y[moving:]
            v = y[moving:] + dt * force(u)
            return np.concatenate([u + dt / 2 * v, v])
        v = y[moving:] + dt / 2 * force(y[:moving])
        u = y[:moving] + dt * v
        return np.concatenate([u, v + dt / 2 * force(u)])

    shape = np.sin(np.arange(1, moving + 1) * rng.integers(1, 3) * np.pi / (moving + 1))
    if kind == "node":  # a ring whose last particle never moves
        shape = np.sin(np.arange(1, n + 1) * 2 * np.pi / n) / 2
    y = np.concatenate([amplitude * shape / (1 + (kind == "chaotic")), np.zeros(moving)])
    y, t = step(y) if kind == "late" else y, dt * every * np.arange(frames)
    rows: Any = []
    if kind == "solve_ivp":
        rows = solve_ivp(lambda _, y: rates(y), (0, t[-1]), y, t_eval=t, rtol=1e-4).y.T
    for index in range(0 if len(rows) else frames * every):
        if index % every == 0:
            rows.append(y)
        y = step(y)
    rows = np.array(rows)
    rows = rows[np.abs(rows).max(axis=1) < 50].round(3 if kind == "rounded" else 6)
    u = np.pad(rows[:, :moving], ((0, 0), (1, 1))) if kind == "walls" else rows[:, :moving]
    table = pd.DataFrame(u, columns=[f"u{i}" for i in range(u.shape[1])])
    unit = {"steps": dt, "periods": np.pi / np.sin(np.pi / (2 * n + 2))}.get(kind, 1)
    table.insert(0, "t", (t[: len(u)] / unit).round(9))
    return table, {"n": n, "alpha": alpha, "boundary": "periodic" if kind == "node" else "fixed"}
