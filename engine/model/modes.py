"""Normal modes: coordinates, energies and the cubic coupling between them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..errors import ParameterError, quote
from .chain import Chain
from .springs import Array


def sine_transform(values: Array) -> Array:
    """A_k = √(2/M) Σ u_i sin(ikπ/M) along the last axis. It is its own inverse."""
    return np.asarray(fft.dst(values, type=1, norm="ortho"))


def mode_coordinates(chain: Chain, values: Array) -> Array:
    """A_k from displacements, or Ȧ_k from momenta: (..., n) → (..., modes).

    On a ring, where a mode has two coordinates, this is the one along cos(2πik/N).
    """
    if not chain.ring:
        return sine_transform(values)
    waves = fft.rfft(np.roll(values, 1, axis=-1), norm="ortho")[..., 1:]
    return np.asarray(waves.real * np.sqrt(_directions(chain)))


def mode_energies(chain: Chain, u: Array, p: Array) -> Array:
    """E_k = (Ȧ_k² + ω_k² A_k²)/2: (..., n) → (..., modes), column 0 being mode 1.

    On a ring E_k sums both directions of travel, and the centre of mass is in no mode.
    """
    chain.check_shapes(u, p)
    if not chain.ring:
        return (sine_transform(p) ** 2 + (chain.frequencies * sine_transform(u)) ** 2) / 2
    size, speed = (np.abs(fft.rfft(x, norm="ortho")[..., 1:]) for x in (u, p))
    return np.asarray(_directions(chain) * (speed**2 + (chain.frequencies * size) ** 2) / 2)


def _directions(chain: Chain) -> Array:
    """Each mode of a ring runs both ways, except the zigzag k = N/2."""
    return np.where(2 * np.arange(1, chain.modes + 1) == chain.n, 1.0, 2.0)


def shares(energies: Array) -> Array:
    """E_k/ΣE along the last axis; zeros where there is no energy to share."""
    total = energies.sum(axis=-1, keepdims=True)
    return np.asarray(energies / np.where(total > 0, total, 1))


def coupling(chain: Chain, k: ArrayLike, l: ArrayLike, m: ArrayLike) -> Array:  # noqa: E741
    """c_klm in Σ r³ = Σ c_klm A_k A_l A_m ω_k ω_l ω_m, for fixed ends. The indices broadcast."""
    if chain.ring:
        raise ParameterError("boundary must be 'fixed' for c_klm, not 'periodic'.")
    a, b, c = indices = [np.asarray(index) for index in (k, l, m)]
    for name, index in zip("klm", indices, strict=True):
        if index.dtype.kind not in "iu" or np.any((index < 1) | (index > chain.n)):
            raise ParameterError(
                f"{name} must hold whole numbers from 1 to {chain.n}, not {quote(index.tolist())}."
            )
    sums = np.array(np.broadcast_arrays(a + b + c, a + b - c, a - b + c, a - b - c))
    resonances = (sums == 0).sum(axis=0) - (np.abs(sums) == 2 * chain.springs).sum(axis=0)
    return np.asarray(resonances / np.sqrt(2 * chain.springs))[()]
