"""Toda's actions by another road: dense eigenvalues, and the trace of the transfer matrix."""

from typing import Any

import numpy as np

import engine

from .claims import ensemble
from .findings import VERDICT, Findings, Settings, holds, near
from .reference import Array, Springs, TooLongError

_NODES, _FRAMES = 64, 100


def action_energies(alpha: float, u: Array, p: Array) -> Array:
    """ω_k I_k between walls. In a gap, the integrand is the rate at which a solution grows."""
    n = len(u)
    u, p = (np.r_[0, x, 0, -x[::-1]] for x in (u, p))
    a, b = np.exp(alpha * (np.roll(u, -1) - u)), 2 * alpha * p
    edges = []
    for sign in (1, -1):
        lax = np.diag(b) + np.diag(a[:-1], -1)
        lax[-1, 0] = sign * a[-1]
        edges += list(np.linalg.eigvalsh(lax))
    top, bottom = np.sort(edges)[::-1][1 : 2 * n + 1].reshape(n, 2).T
    angles = (np.arange(_NODES) + 0.5) * np.pi / _NODES
    half = (top - bottom)[:, None] / 2
    level = bottom[:, None] + half * (1 + np.cos(angles))
    now, before = np.eye(2)[:, :, None, None]
    for site in range(len(u)):
        now, before = ((level - b[site]) * now - a[site - 1] * before) / a[site], now
    growth = np.arccosh(np.maximum(np.abs(now[0] + before[1]) / 2, 1))
    actions = (growth * half * np.sin(angles)).mean(axis=1) / (4 * alpha**2)
    return 2 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) * actions


def of_a_mode(n: int, alpha: float, beta: float, amplitude: float, runner: Any, **more: Any) -> Any:
    chain = engine.Chain(n, alpha, beta)
    start = engine.normal_mode(chain, 1, amplitude)
    return engine.nonlinear_modes(chain, start, runner=runner, **more)


def nonlinear_modes(result: Any, given: Settings) -> Findings:
    springs, numbers = Springs(given["n"], given["alpha"], given["beta"]), result.numbers
    start = springs.mode(1, given["amplitude"])
    if abs(springs.alpha * given["amplitude"]) < 1e-3:  # the trace would be lost in rounding
        raise TooLongError
    first = action_energies(springs.alpha, *start)
    fullest = np.argsort(-first)
    shares = first[fullest].cumsum() / first.sum()
    fewest, most = ((shares < level).sum() + 1 for level in (0.9899, 0.9901))
    yield from holds("nonlinear_modes", fewest <= numbers["nonlinear_modes"] <= most, str(fewest))
    if result.verdict == "cannot tell" or numbers["escapes"]:
        return
    followed, moved, changes, linear = fullest[: max(most, 3)], [], [], []
    for path in ensemble(springs, start, given["t_end"], 1 if result.verdict == "kept" else 3):
        frames = np.random.default_rng(0).integers(len(path.t), size=_FRAMES)
        gains = [action_energies(springs.alpha, path.u[i], path.p[i]) - first for i in frames]
        some = np.array(gains)[:, followed]
        moved.append((np.abs(some).sum(axis=1) + abs(some.sum(axis=1))).max() / 2 / first.sum())
        leading = np.sort(fullest[:most])[:3]
        changes.append(np.abs(np.array(gains)[:, leading] / first[leading]).max())
        linear.append(1 - path.shares()[:, 0].min())
    # These two are stated to one figure.
    room = 0.2 * max(moved) + 1e-4
    yield from near("nonlinear_moved", numbers["nonlinear_moved"], *moved, within=room)
    yield from near("linear_moved", numbers["linear_moved"], *linear, within=0.02)
    if result.verdict == "kept":
        room = 0.2 * max(changes) + 1e-4
        yield from near("action_change", numbers["action_change"], *changes, within=room)
        yield from holds(VERDICT, min(moved) < 0.18, "they wander")
