"""Travelling waves on a ring: as a start, and as what a state is made of."""

import numpy as np
from scipy import fft

from ..docstrings import documented
from ..errors import ParameterError, integer, number, quote
from .chain import Chain, State
from .springs import Array


def _frequencies(ring: Chain) -> Array:
    """Return ω of each signed mode, in the order of a Fourier transform."""
    if not isinstance(ring, Chain):
        raise ParameterError(f"ring must be a Chain, not {quote(ring)}.")
    if not (ring.ring and ring.uniform) or ring.no_modes:
        raise ParameterError(
            "ring must have boundary='periodic', and equal masses and springs that are stiff at "
            "rest. On other chains a mode does not travel: use normal_mode and mode_energies."
        )
    springs = 4 * ring.spring.rest_stiffness * np.sin(np.pi * np.arange(ring.n) / ring.n) ** 2
    return np.asarray(
        np.sqrt((springs + (ring.pin.rest_stiffness if ring.pin else 0)) / ring.masses)
    )


@documented
def travelling_wave(ring: Chain, mode: int = 1, amplitude: float = 1.0) -> State:
    """The linear wave u_i = a cos(2πi·mode/n − ωt), as a start.

    Parameters
    ----------
    ring : Chain
        A ring of equal masses and springs.
    mode : int, default 1
        How many wavelengths go round the ring, up to n/2. A negative number goes left.
    amplitude : float, default 1.0
        The largest displacement, a.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    frequencies = _frequencies(ring)
    if not integer("mode", mode, -(ring.n // 2), ring.n // 2):
        raise ParameterError("mode must not be 0. A positive one goes right, and a negative left.")
    amplitude = number("amplitude", amplitude)
    phase = 2 * np.pi * mode * np.arange(1, ring.n + 1) / ring.n
    velocity = amplitude * frequencies[mode] * np.sin(phase)
    return State(amplitude * np.cos(phase), ring.weights * velocity)


@documented
def wave_amplitudes(ring: Chain, u: Array, p: Array) -> Array:
    """The complex amplitude A_k of each travelling wave, with u_i = Re Σ A_k exp(2πi·ik/n).

    On linear springs A_k turns as exp(−iωt). Its wave has the energy n·m·ω²|A_k|²/2.

    Parameters
    ----------
    ring : Chain
        A ring of equal masses and springs.
    {u, p}

    Returns
    -------
    ndarray
        Complex, (..., n). Index it by the signed mode: ``[..., 3]`` goes right, and ``[..., -3]``
        left. Index 0 is the ring as a whole, and is 0 unless an on-site force holds it.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> ring = engine.Chain(16, boundary="periodic")
    >>> wave = engine.travelling_wave(ring, mode=-3, amplitude=0.5)
    >>> abs(engine.wave_amplitudes(ring, wave.u, wave.p)[[3, -3]]).round(6).tolist()
    [0.0, 0.5]
    """
    frequencies = _frequencies(ring)
    ring.check_shapes(u, p)
    # Sites count from 1, so the last is the transform's site 0.
    places, speeds = (
        fft.fft(np.roll(x, 1, axis=-1), norm="forward") for x in (u, p / ring.weights)
    )
    swinging = frequencies > 0
    return np.where(swinging, places + 1j * speeds / np.where(swinging, frequencies, 1), 0)
