"""The judge of the nonlinear modes, which are Toda's actions.

The actions are computed by a different method from the engine's: from the eigenvalues of dense Lax
matrices, and the trace of the transfer matrix.
"""

from typing import Any

import numpy as np

import engine

from .claims import ensemble
from .findings import VERDICT, Findings, Settings, holds, near
from .reference import Array, Springs, TooLongError

_QUADRATURE_NODES = 64  # The number of points in the integral over each spectral gap.
# The number of random frames of a run at which the actions are computed. The largest changes are
# brief peaks, and 100 frames can miss a quarter of their height.
_SAMPLED_FRAMES = 1000


def action_energies(alpha: float, u: Array, p: Array) -> Array:
    """Return the energy ω_k·I_k of each nonlinear mode of a Toda chain between walls.

    The action I_k is an integral over the k-th gap in the spectrum of the Lax matrix. `alpha` is
    the cubic coefficient. `u`, `p` and the result have shape (n,).
    """
    # Unfold the chain onto a ring of 2n + 2 sites, on which u and p are odd.
    n = len(u)
    ring_u = np.r_[0, u, 0, -u[::-1]]
    ring_p = np.r_[0, p, 0, -p[::-1]]
    off_diagonal = np.exp(alpha * (np.roll(ring_u, -1) - ring_u))
    diagonal = 2 * alpha * ring_p

    # The edges of the gaps are the eigenvalues of the periodic and the antiperiodic Lax matrix.
    edges = []
    for corner_sign in (1, -1):
        lax = np.diag(diagonal) + np.diag(off_diagonal[:-1], -1)  # the lower triangle only
        lax[-1, 0] = corner_sign * off_diagonal[-1]
        edges += list(np.linalg.eigvalsh(lax))
    gap_tops, gap_bottoms = np.sort(edges)[::-1][1 : 2 * n + 1].reshape(n, 2).T

    # Sample each gap at λ = centre + half_width·cos(angle). The shape is (gaps, nodes).
    angles = (np.arange(_QUADRATURE_NODES) + 0.5) * np.pi / _QUADRATURE_NODES
    half_widths = (gap_tops - gap_bottoms)[:, None] / 2
    levels = gap_bottoms[:, None] + half_widths * (1 + np.cos(angles))

    # Carry two independent solutions of Lψ = λψ once around the ring, to get the transfer matrix.
    current, previous = np.eye(2)[:, :, None, None]
    for site in range(len(ring_u)):
        following = (levels - diagonal[site]) * current - off_diagonal[site - 1] * previous
        previous = current
        current = following / off_diagonal[site]
    trace = current[0] + previous[1]

    # The integrand is the rate at which a solution grows inside the gap.
    growth = np.arccosh(np.maximum(np.abs(trace) / 2, 1))
    actions = (growth * half_widths * np.sin(angles)).mean(axis=1) / (4 * alpha**2)
    frequencies = 2 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2))
    return frequencies * actions


def of_a_mode(
    n: int, alpha: float, beta: float, amplitude: float, runner: Any, **options: Any
) -> Any:
    """Return `engine.nonlinear_modes` for a chain between walls that starts in mode 1."""
    chain = engine.Chain(n, alpha, beta)
    start = engine.normal_mode(chain, 1, amplitude)
    return engine.nonlinear_modes(chain, start, runner=runner, **options)


def nonlinear_modes(result: Any, given: Settings) -> Findings:
    """Check how many nonlinear modes hold the energy, and how much energy moves between modes."""
    springs = Springs(given["n"], given["alpha"], given["beta"])
    numbers = result.numbers
    start = springs.mode(1, given["amplitude"])
    if abs(springs.alpha * given["amplitude"]) < 1e-3:
        raise TooLongError  # Rounding error would swamp the trace, so ask for other settings.

    # Count the nonlinear modes that hold 99 % of the energy, with a small margin on that level.
    initial = action_energies(springs.alpha, *start)
    by_energy = np.argsort(-initial)
    cumulative_shares = initial[by_energy].cumsum() / initial.sum()
    fewest = (cumulative_shares < 0.9899).sum() + 1
    most = (cumulative_shares < 0.9901).sum() + 1
    yield from holds("nonlinear_modes", fewest <= numbers["nonlinear_modes"] <= most, str(fewest))
    if result.verdict == "cannot tell" or numbers["escapes"]:
        return

    # In each reference run, find the largest changes over a random sample of frames.
    tracked_modes = by_energy[: max(most, 3)]
    leading_modes = np.sort(by_energy[:most])[:3]
    run_count = 1 if result.verdict == "kept" else 3
    nonlinear_moved = []
    action_changes = []
    linear_moved = []
    for path in ensemble(springs, start, given["t_end"], run_count):
        frames = np.random.default_rng(0).permutation(len(path.t))[:_SAMPLED_FRAMES]
        gains = np.array(
            [action_energies(springs.alpha, path.u[i], path.p[i]) - initial for i in frames]
        )
        # The other modes together gain what the tracked ones lose. Each transfer is counted twice.
        tracked_gains = gains[:, tracked_modes]
        total_change = np.abs(tracked_gains).sum(axis=1) + abs(tracked_gains.sum(axis=1))
        nonlinear_moved.append(total_change.max() / 2 / initial.sum())
        action_changes.append(np.abs(gains[:, leading_modes] / initial[leading_modes]).max())
        linear_moved.append(1 - path.shares()[:, 0].min())

    # "nonlinear_moved" and "action_change" are stated to one figure, so their tolerance is 20 %.
    tolerance = 0.2 * max(nonlinear_moved) + 1e-4
    yield from near(
        "nonlinear_moved", numbers["nonlinear_moved"], *nonlinear_moved, within=tolerance
    )
    yield from near("linear_moved", numbers["linear_moved"], *linear_moved, within=0.02)
    if result.verdict == "kept":
        tolerance = 0.2 * max(action_changes) + 1e-4
        yield from near(
            "action_change", numbers["action_change"], *action_changes, within=tolerance
        )
        yield from holds(VERDICT, min(nonlinear_moved) < 0.18, "they wander")
