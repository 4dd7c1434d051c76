"""A solver for the Korteweg–de Vries equation u_t + u u_x + δ² u_xxx = 0 on a periodic interval.

In space it is a Fourier method, de-aliased by the two-thirds rule. In time it is the fourth-order
exponential Runge–Kutta scheme (ETDRK4) of Cox and Matthews. The weights of that scheme are computed
by contour integrals, as Kassam and Trefethen recommend.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import ParameterError, number, positive, quote
from ..model.springs import Array, ArrayLike
from .integration import Progress

Spectrum = NDArray[np.complex128]

# The number of points on the circle over which each weight is averaged.
_CONTOUR_POINTS = 32
# Progress is reported once in this many steps, because a single step is very short.
_STEPS_PER_REPORT = 256


class _StepWeights(NamedTuple):
    """The coefficients of one ETDRK4 step of length h for v′ = L·v + N(v), one per wavenumber.

    Attributes
    ----------
    full_step, half_step : complex array
        exp(hL) and exp(hL/2), which solve the linear part exactly.
    stage : complex array
        The weight of N in each of the three intermediate stages.
    first, middle, last : complex array
        The weights, in the final sum, of N at the start, at the two midpoints and at the end.
    """

    full_step: Spectrum
    half_step: Spectrum
    stage: Spectrum
    first: Spectrum
    middle: Spectrum
    last: Spectrum


def kdv_step(height: float, delta: float) -> float:
    """Return a time step that resolves the tallest soliton from a start with max |u| = `height`.

    `delta` is the dispersion δ in the KdV equation.
    """
    # That soliton is up to 3 times as tall as the start. So its speed is `height` and its width is
    # δ·√(4/height). In one step it moves by 2 % of its width.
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
        The field u at t = 0, on a uniform grid with a few points per length δ.
    delta : float
        The dispersion δ.
    times : array_like
        The times at which to return u, in increasing order.
    length : float, default 2.0
        The length of the interval.
    dt : float, optional
        The time step. By default it resolves the tallest soliton that the start can produce.
    {progress}

    Returns
    -------
    ndarray
        The field u, of shape (times, points).

    Raises
    ------
    {ParameterError}
    """
    u = np.asarray(start, float)
    t = np.asarray(times, float)
    if u.ndim != 1 or len(u) < 8 or not np.isfinite(u).all():
        raise ParameterError(
            f"start must be a row of 8 or more finite numbers, not {quote(start)}."
        )
    if t.ndim != 1 or not np.isfinite(t).all() or (np.diff(t, prepend=0) < 0).any():
        raise ParameterError(f"times must be a row that rises from 0 or later, not {quote(times)}.")
    delta = positive("delta", delta)

    # Keep only the lower two thirds of the spectrum, in which the square u² has no aliases.
    points = len(u)
    mode_count = math.ceil(points / 3)
    k = np.arange(mode_count) * 2 * np.pi / positive("length", length)
    if dt is None:
        height = float(np.abs(u).max())
        advection_limit = 1 / max(height * k[-1], 1e-12)  # u·k·dt ≤ 1 for the shortest wave
        dt = min(kdv_step(height, delta), advection_limit)
    dt = positive("dt", dt)

    # In Fourier space the equation is v′ = iδ²k³·v − (ik/2)·FFT(u²).
    advection = -0.5j * k

    def nonlinear(spectrum: Spectrum) -> Spectrum:
        """Return the Fourier coefficients of −u·u_x, given those of u."""
        return advection * np.fft.rfft(np.fft.irfft(spectrum, points) ** 2)[:mode_count]

    spectrum = np.fft.rfft(u)[:mode_count]
    fields = np.empty((len(t), points))
    weights_step = ""  # the step for which `weights` were computed, to 12 digits
    for row, interval in enumerate(np.diff(t, prepend=0)):
        # Reach the next output time in equal steps of at most dt. The weights are expensive, so
        # they are reused while the step changes only by rounding.
        steps = math.ceil(interval / dt - 1e-9)
        if steps and f"{interval / steps:.11e}" != weights_step:
            weights_step = f"{interval / steps:.11e}"
            weights = _etdrk4_weights(1j * delta**2 * k**3, interval / steps)
        for step in range(steps):
            with np.errstate(over="ignore", invalid="ignore"):  # a blow-up is reported below
                spectrum = _etdrk4_step(spectrum, nonlinear, weights)
            if progress and step % _STEPS_PER_REPORT == 0:
                time_left = interval * (1 - step / steps)
                progress((t[row] - time_left) / t[-1])
        if not np.isfinite(spectrum).all():
            raise ParameterError(f"The KdV solution blew up: dt = {dt:g} is too long. Shorten it.")
        fields[row] = np.fft.irfft(spectrum, points)
    return fields


def _etdrk4_step(
    spectrum: Spectrum, nonlinear: Callable[[Spectrum], Spectrum], weights: _StepWeights
) -> Spectrum:
    """Advance the Fourier coefficients v of v′ = L·v + N(v) by one exponential Runge–Kutta step.

    `spectrum` is v, `nonlinear` computes N, and `weights` contain L and the length of the step.
    """
    # As in the classical Runge–Kutta scheme, evaluate N at the start, at two estimates of the
    # midpoint, and at an estimate of the end.
    rate_at_start = nonlinear(spectrum)
    linear_midpoint = weights.half_step * spectrum
    first_midpoint = linear_midpoint + weights.stage * rate_at_start
    first_mid_rate = nonlinear(first_midpoint)
    second_mid_rate = nonlinear(linear_midpoint + weights.stage * first_mid_rate)
    rate_at_end = nonlinear(
        weights.half_step * first_midpoint + weights.stage * (2 * second_mid_rate - rate_at_start)
    )
    return (
        weights.full_step * spectrum
        + weights.first * rate_at_start
        + weights.middle * (first_mid_rate + second_mid_rate)
        + weights.last * rate_at_end
    )


def _etdrk4_weights(linear: Spectrum, step: float) -> _StepWeights:
    """Compute the coefficients of an exponential Runge–Kutta step for v′ = L·v + N(v).

    `linear` is L for each wavenumber, and `step` is the length h of the time step.
    """
    # The formulas in z = hL lose all their digits to cancellation near z = 0. They are analytic, so
    # each is evaluated as its mean over a unit circle around z.
    circle = np.exp(2j * np.pi * (np.arange(_CONTOUR_POINTS) + 0.5) / _CONTOUR_POINTS)
    z = step * linear[:, None] + circle
    exp_z = np.exp(z)
    stage = (np.exp(z / 2) - 1) / z
    first = (-4 - z + exp_z * (4 - 3 * z + z * z)) / z**3
    middle = 2 * (2 + z + exp_z * (z - 2)) / z**3
    last = (-4 - 3 * z - z * z + exp_z * (4 - z)) / z**3
    return _StepWeights(
        full_step=np.exp(step * linear),
        half_step=np.exp(step * linear / 2),
        stage=step * stage.mean(axis=1),
        first=step * first.mean(axis=1),
        middle=step * middle.mean(axis=1),
        last=step * last.mean(axis=1),
    )


def kdv_invariants(u: Array, delta: float, length: float = 2.0) -> Array:
    """Compute three quantities that the KdV equation conserves: ∫u, ∫u² and ∫(u³/3 − δ²u_x²).

    Parameters
    ----------
    u : ndarray
        The field, with a uniform grid along the last axis.
    delta : float
        The dispersion δ.
    length : float, default 2.0
        The length of the periodic interval.

    Returns
    -------
    ndarray
        The three integrals, of shape (..., 3).
    """
    points = u.shape[-1]
    delta = number("delta", delta)
    length = number("length", length)
    # Differentiate in Fourier space, by multiplying each coefficient by ik.
    ik = 2j * np.pi * np.fft.rfftfreq(points, length / points)
    slope = np.fft.irfft(ik * np.fft.rfft(u), points)
    densities = np.stack([u, u * u, u**3 / 3 - (delta * slope) ** 2], axis=-1)
    return np.asarray(length * densities.mean(axis=-2))
