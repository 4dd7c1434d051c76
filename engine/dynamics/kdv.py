"""The Korteweg–de Vries equation u_t + u u_x + δ² u_xxx = 0, on a periodic interval.

Fourier in space, de-aliased by the two-thirds rule. In time it is Cox and Matthews' fourth-order
exponential Runge–Kutta, with its weights from contour integrals as Kassam and Trefethen advise.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import ParameterError, number, positive, quote
from ..model.springs import Array, ArrayLike
from .integration import Progress

Spectrum = NDArray[np.complex128]


def kdv_step(height: float, delta: float) -> float:
    """A step that follows the tallest soliton to come from a start of that height."""
    # It is up to 3 times as tall, so it moves at `height` and is δ√(4/height) wide.
    return 0.04 * delta / max(height, 1e-12) ** 1.5


@documented
def solve_kdv(
    start: ArrayLike,
    delta: float,
    times: ArrayLike,
    *,
    length: float = 2.0,
    dt: float | None = None,
    progress: Progress | None = None,
) -> Array:
    """Solve u_t + u u_x + δ² u_xxx = 0 on a periodic interval.

    Parameters
    ----------
    start : array_like
        u at t = 0, on an even grid that has a few points to each δ.
    delta : float
        The dispersion δ.
    times : array_like
        The rising times at which u is wanted.
    length : float, default 2.0
        The length of the interval.
    dt : float, optional
        The step. Left out, it follows the tallest soliton that the start can make.
    {progress}

    Returns
    -------
    ndarray
        u, (times, points).

    Raises
    ------
    {ParameterError}
    """
    u, t = np.asarray(start, float), np.asarray(times, float)
    if u.ndim != 1 or len(u) < 8 or not np.isfinite(u).all():
        raise ParameterError(
            f"start must be a row of 8 or more finite numbers, not {quote(start)}."
        )
    if t.ndim != 1 or not np.isfinite(t).all() or (np.diff(t, prepend=0) < 0).any():
        raise ParameterError(f"times must be a row that rises from 0 or later, not {quote(times)}.")
    delta = positive("delta", delta)
    k = np.arange(len(u) // 3 + (len(u) % 3 > 0)) * 2 * np.pi / positive("length", length)
    if dt is None:
        height = float(np.abs(u).max())
        dt = min(kdv_step(height, delta), 1 / max(height * k[-1], 1e-12))
    dt, advection = positive("dt", dt), -0.5j * k

    def nonlinear(v: Spectrum) -> Spectrum:
        # Only the lower two thirds of the spectrum are kept, so the square has no aliases there.
        return advection * np.fft.rfft(np.fft.irfft(v, len(u)) ** 2)[: len(k)]

    v, out = np.fft.rfft(u)[: len(k)], np.empty((len(t), len(u)))
    weights: dict[str, Any] = {}
    for row, gap in enumerate(np.diff(t, prepend=0)):
        steps = math.ceil(gap / dt - 1e-9)
        if steps and (key := f"{gap / steps:.11e}") not in weights:
            weights = {key: _weights(1j * delta**2 * k**3, gap / steps)}
        for step in range(steps):
            full, half, q, f1, f2, f3 = weights[key]
            with np.errstate(over="ignore", invalid="ignore"):
                nv, hv = nonlinear(v), half * v
                na = nonlinear(a := hv + q * nv)
                nb = nonlinear(hv + q * na)
                nc = nonlinear(half * a + q * (2 * nb - nv))
                v = full * v + f1 * nv + f2 * (na + nb) + f3 * nc
            if progress and step % 256 == 0:
                progress((t[row] - gap * (1 - step / steps)) / t[-1])
        if not np.isfinite(v).all():
            raise ParameterError(f"The KdV solution blew up: dt = {dt:g} is too long. Shorten it.")
        out[row] = np.fft.irfft(v, len(u))
    return out


def _weights(linear: Spectrum, h: float) -> tuple[Spectrum, ...]:
    # The formulas cancel near 0, so each is averaged over a circle round its point.
    z = h * linear[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    e = np.exp(z)
    formulas = (
        (np.exp(z / 2) - 1) / z,
        (-4 - z + e * (4 - 3 * z + z * z)) / z**3,
        2 * (2 + z + e * (z - 2)) / z**3,
        (-4 - 3 * z - z * z + e * (4 - z)) / z**3,
    )
    return np.exp(h * linear), np.exp(h * linear / 2), *(h * f.mean(axis=1) for f in formulas)


def kdv_invariants(u: Array, delta: float, length: float = 2.0) -> Array:
    """Three quantities that the KdV equation conserves: ∫u, ∫u² and ∫(u³/3 − δ²u_x²).

    Parameters
    ----------
    u : ndarray
        The field, with an even grid along the last axis.
    delta : float
        The dispersion δ.
    length : float, default 2.0
        The length of the periodic interval.

    Returns
    -------
    ndarray
        The three integrals, (..., 3).
    """
    points, delta, length = u.shape[-1], number("delta", delta), number("length", length)
    slope = np.fft.irfft(
        2j * np.pi * np.fft.rfftfreq(points, length / points) * np.fft.rfft(u), points
    )
    densities = np.stack([u, u * u, u**3 / 3 - (delta * slope) ** 2], axis=-1)
    return np.asarray(length * densities.mean(axis=-2))
