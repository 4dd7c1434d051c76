"""Toda's actions: the nonlinear modes, which on Toda springs never trade energy."""

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import ParameterError, integer
from ..model.chain import Chain
from ..model.modes import check_even
from ..model.springs import Array
from .solitons import unfolded

_WITH_ALPHA = "fput", "toda", "morse", "lennard-jones"  # springs whose cubic term is α
_NODES = 24  # across a gap: good to 10⁻⁶ even beside a soliton's very narrow band
_BLOCK = 16  # factors multiplied before each logarithm: few enough never to underflow
# Of α times the largest strain or momentum. A weaker wave's gaps would be lost in the rounding of
# the eigenvalues, and its actions no longer depend on α, so a larger α stands in.
_WEAKEST = 1e-9


def check_toda(chain: Chain) -> None:
    """Refuse a chain that has no Toda chain near it, and say why."""
    check_even(chain, "Toda's actions", "fixed", "periodic")
    if chain.potential not in _WITH_ALPHA or chain.pin:
        raise ParameterError(
            "Toda's actions are those of the Toda springs with the same α, so potential must be "
            f"one of {', '.join(_WITH_ALPHA)}, with no onsite force."
        )
    if not chain.alpha:
        raise ParameterError(
            "alpha must not be 0 for Toda's actions: Toda's springs are then linear, and their "
            "modes are the ordinary ones. Use mode_energies."
        )


@documented
def toda_actions(chain: Chain, u: Array, p: Array, *, count: int | None = None) -> Array:
    """The actions I_k of the Toda chain that has the same α. On Toda springs they never change.

    ω_k I_k is the energy of the k-th nonlinear mode, and for a weak wave equals E_k. Between walls
    ω_k is ``chain.frequencies``. A ring has n − 1 actions, with ω_k = 2 sin(πk/n): number k is
    mode k going left, and number n − k is the same mode going right.

    Parameters
    ----------
    chain : Chain
        Of unit masses and springs with α ≠ 0, between walls or on a ring.
    {u, p}
    count : int, optional
        How many of the first actions to compute. Left out, all.

    Returns
    -------
    ndarray
        The actions, (..., count). Column 0 is I_1. A state that is not finite gives NaN.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> start = engine.normal_mode(chain)
    >>> (chain.frequencies * engine.toda_actions(chain, start.u, start.p))[:3].round(4).tolist()
    [0.027, 0.0279, 0.0158]
    """
    check_toda(chain)
    chain.check_shapes(u, p)
    most = chain.n - 1 if chain.ring else chain.n
    gaps = np.arange(1, 1 + (most if count is None else integer("count", count, 1, most)))
    return _actions(chain, np.asarray(u, float), np.asarray(p, float), gaps)


def action_energies(chain: Chain, u: Array, p: Array, modes: NDArray[np.intp]) -> Array:
    """Return ω_k I_k of those modes. As in `mode_energies`, a ring's two directions are summed."""
    frequencies = chain.frequencies[modes - 1]
    if not chain.ring:
        return frequencies * _actions(chain, u, p, modes)
    left, right = np.split(_actions(chain, u, p, np.r_[modes, chain.n - modes]), 2, axis=-1)
    return np.asarray(frequencies * np.where(2 * modes == chain.n, left, left + right))


def frame_site_steps(chain: Chain, modes: int) -> float:
    """Count the site-steps that one state's `action_energies` are equivalent to, for a budget."""
    sites = chain.n if chain.ring else 2 * chain.springs
    overhead, eigenvalues, quadrature = 4e6 / 3, 800 / 3 * sites**2, 40 * _NODES * modes * sites
    return overhead + eigenvalues + quadrature


def frame_seconds(chain: Chain, modes: int) -> float:
    """Estimate how long one state's `action_energies` take."""
    sites = chain.n if chain.ring else 2 * chain.springs
    return 2e-4 + 4e-8 * sites**2 + 6e-9 * _NODES * modes * sites


def _actions(chain: Chain, u: Array, p: Array, gaps: NDArray[np.intp]) -> Array:
    ring_u, ring_p = unfolded(chain, u.reshape(-1, chain.n), p.reshape(-1, chain.n))
    strains = np.roll(ring_u, -1, axis=1) - ring_u
    actions = np.full((len(strains), len(gaps)), np.nan)
    for row, strain, momentum in zip(actions, strains, ring_p, strict=True):
        size = max(np.abs(strain).max(), np.abs(momentum).max())
        if not size:
            row[:] = 0
            continue
        alpha = np.copysign(max(abs(chain.alpha), _WEAKEST / size), chain.alpha)
        with np.errstate(over="ignore"):
            diagonal, beside = 2 * alpha * momentum, np.exp(alpha * strain)
        if np.isfinite(diagonal).all() and np.isfinite(beside).all():
            row[:] = _gap_integrals(_band_edges(diagonal, beside), gaps) / (4 * np.pi * alpha**2)
    return actions.reshape(*u.shape[:-1], len(gaps))


def _band_edges(diagonal: Array, beside: Array) -> Array:
    """Return the eigenvalues of the periodic and the antiperiodic Lax matrix, the largest first.

    Numbered alternately from either side of the ring, neighbours are at most two apart. The matrix
    is then a narrow band, whose eigenvalues take n² work and not n³.
    """
    from scipy.linalg import eigvals_banded  # slow to import, and the first page has no need of it

    n = len(diagonal)
    site = np.arange(n)
    place = np.minimum(2 * site, 2 * (n - site) - 1)
    following = np.roll(place, -1)
    edges = []
    for corner in (1, -1):
        band = np.zeros((min(3, n), n))
        band[0, place] = diagonal
        links = np.append(beside[:-1], corner * beside[-1])
        np.add.at(band, (np.abs(place - following), np.minimum(place, following)), links)
        edges.append(eigvals_banded(band, lower=True, check_finite=False))
    return np.sort(np.concatenate(edges))[::-1]


_ANGLES, _WEIGHTS = np.polynomial.legendre.leggauss(_NODES)
_ANGLES, _WEIGHTS = (_ANGLES + 1) * np.pi / 2, _WEIGHTS * np.pi / 2


def _gap_integrals(edges: Array, gaps: NDArray[np.intp]) -> Array:
    """Integrate arcsinh(½ √|Π(λ − λ_j)|) over each gap, with λ = middle + half·cos θ."""
    top, bottom = edges[2 * gaps - 1], edges[2 * gaps]
    middle, half = (top + bottom) / 2, (top - bottom) / 2
    nodes = middle[:, None] + half[:, None] * np.cos(_ANGLES)
    logs = np.zeros_like(nodes)
    with np.errstate(divide="ignore"):  # in a closed gap the product is 0
        for first in range(0, len(edges), _BLOCK):
            factors = nodes - edges[first : first + _BLOCK, None, None]
            logs += np.log(np.abs(factors.prod(axis=0)))
    log_x = logs / 2 - np.log(2)
    # Past e³⁰ the arcsinh is log 2x to the last digit, and x itself might overflow.
    integrand = np.arcsinh(np.exp(np.minimum(log_x, 30))) + np.maximum(log_x - 30, 0)
    return np.asarray(half * (integrand @ (_WEIGHTS * np.sin(_ANGLES))))
