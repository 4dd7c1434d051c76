"""Travelling waves on a ring: building one as a start, and decomposing a state into them."""

import numpy as np
from scipy import fft

from ..docstrings import documented
from ..errors import ParameterError, integer, number, quote
from .chain import Chain, State
from .springs import Array


def _wave_frequencies(ring: Chain) -> Array:
    """Return the angular frequency of each travelling wave on a uniform ring, with shape (n,).

    The order is that of an FFT, so index k is the wave with k wavelengths that moves right, and
    index −k is the one that moves left. Raises a `ParameterError` for any other kind of chain.
    """
    if not isinstance(ring, Chain):
        raise ParameterError(f"ring must be a Chain, not {quote(ring)}.")
    # `.ring` is true for periodic ends. `.no_modes` is a message, which is empty if modes exist.
    if not (ring.ring and ring.uniform) or ring.no_modes:
        raise ParameterError(
            "ring must have boundary='periodic', and equal masses and springs that are stiff at "
            "rest. On other chains a mode does not travel: use normal_mode and mode_energies."
        )
    # m·ω² = 4·V″(0)·sin²(πk/n) + W″(0), where V is the spring and W is the on-site potential.
    spring_term = 4 * ring.spring.rest_stiffness * np.sin(np.pi * np.arange(ring.n) / ring.n) ** 2
    onsite_term = ring.pin.rest_stiffness if ring.pin else 0
    return np.asarray(np.sqrt((spring_term + onsite_term) / ring.masses))


@documented
def travelling_wave(ring: Chain, mode: int = 1, amplitude: float = 1.0) -> State:
    """Build a start that is the linear travelling wave u_i = a cos(2πi·mode/n − ωt).

    Parameters
    ----------
    ring : Chain
        A ring of equal masses and springs.
    mode : int, default 1
        The number of wavelengths around the ring, up to n/2. If negative, the wave moves left.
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
    frequencies = _wave_frequencies(ring)
    if integer("mode", mode, -(ring.n // 2), ring.n // 2) == 0:
        raise ParameterError("mode must not be 0. A positive one goes right, and a negative left.")
    amplitude = number("amplitude", amplitude)
    phase = 2 * np.pi * mode * np.arange(1, ring.n + 1) / ring.n
    velocity = amplitude * frequencies[mode] * np.sin(phase)
    return State(amplitude * np.cos(phase), ring.weights * velocity)


@documented
def wave_amplitudes(ring: Chain, u: Array, p: Array) -> Array:
    """Return the complex amplitude A_k of each travelling wave, with u_i = Re Σ A_k exp(2πi·ik/n).

    On linear springs A_k rotates as exp(−iωt). Its wave has the energy n·m·ω²|A_k|²/2.

    Parameters
    ----------
    ring : Chain
        A ring of equal masses and springs.
    {u, p}

    Returns
    -------
    ndarray
        The complex amplitudes, with shape (..., n), indexed by the signed mode number. The wave
        ``[..., 3]`` moves right, and ``[..., -3]`` moves left. Index 0 is the motion of the whole
        ring, and its amplitude is 0 unless there is an on-site potential.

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
    frequencies = _wave_frequencies(ring)
    ring.check_shapes(u, p)

    # Sites are numbered from 1, so the last site is site 0 of the Fourier transform.
    u_transform = fft.fft(np.roll(u, 1, axis=-1), norm="forward")
    velocity_transform = fft.fft(np.roll(p / ring.weights, 1, axis=-1), norm="forward")

    # A_k = û_k + i·v̂_k/ω_k. A motion of zero frequency is not a wave, and gets the amplitude 0.
    oscillates = frequencies > 0
    nonzero_frequencies = np.where(oscillates, frequencies, 1)
    return np.where(oscillates, u_transform + 1j * velocity_transform / nonzero_frequencies, 0)
