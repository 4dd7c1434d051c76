"""The strain field in which solitons are visible, and functions that find and follow its peaks.

Waves cross the chain much faster than they change shape. Solitons therefore show only in the
right-moving part of the strain, seen by an observer who moves with the speed of sound.
"""

import numpy as np
import pandas as pd
from scipy import fft

from ..docstrings import documented
from ..dynamics.run import Run
from ..errors import integer, number
from ..model.chain import Chain
from ..model.modes import check_even
from ..model.springs import Array
from .recurrence import vertex

# A peak continues a track only if it has moved by less than the ring's length divided by this.
_MAX_JUMP_DIVISOR = 20


def unfolded(chain: Chain, u: Array, p: Array) -> tuple[Array, Array]:
    """Return the frames `u` and `p`, (frames, n), as frames of a ring that starts at site 0.

    A chain between walls is joined to its inverted mirror image, which makes a ring of 2(n + 1)
    sites. A wave that reflects from a wall then simply continues around that ring.
    """
    if chain.ring:
        # Site 0 of a ring is the same as site n.
        return np.roll(u, 1, axis=1), np.roll(p, 1, axis=1)
    wall = np.zeros((len(u), 1))
    ring_u = np.hstack([wall, u, wall, -u[:, ::-1]])
    ring_p = np.hstack([wall, p, wall, -p[:, ::-1]])
    return ring_u, ring_p


@documented
def comoving_field(run: Run, points: int | None = None) -> tuple[Array, Array]:
    """Compute the right-moving strain w = (r − p)/2 as a function of ξ = x − t.

    A chain between walls is first joined to its mirror image, which makes a ring of 2(n + 1) sites.
    The strain r is defined between the sites, so it is moved onto them by Fourier interpolation.

    Parameters
    ----------
    run : Run
        A run of a uniform chain, between walls or on a ring.
    points : int, optional
        The number of evenly spaced positions on the ring. By default, the number of its sites.

    Returns
    -------
    tuple
        ξ in sites, (points,); and w, (samples, points).

    Raises
    ------
    {ParameterError}
    """
    check_even(run.chain, "a view that moves with sound", "fixed", "periodic")
    u, p = unfolded(run.chain, run.u, run.p)
    ring_size = u.shape[1]
    points = integer("points", points or ring_size, 1)

    # Keep the wave numbers q below the Nyquist limits of both the ring and the output grid.
    wave_count = (min(ring_size, points) + 1) // 2
    q = 2 * np.pi * np.arange(wave_count) / ring_size

    # In Fourier space, the centred difference u(x + ½) − u(x − ½) is a factor of 2i sin(q/2).
    strain_spectrum = 2j * np.sin(q / 2) * fft.rfft(u, norm="forward")[:, :wave_count]
    momentum_spectrum = fft.rfft(p, norm="forward")[:, :wave_count]
    w_spectrum = (strain_spectrum - momentum_spectrum) / 2

    # Sound moves one site per time unit, so shift each frame back by t sites.
    distance_travelled = run.t[:, None] % ring_size
    w = fft.irfft(w_spectrum * np.exp(1j * q * distance_travelled), points, norm="forward")
    xi = np.arange(points) * ring_size / points
    return xi, w


def find_solitons(profile: Array, length: float, prominence: float = 0.02) -> tuple[Array, Array]:
    """Find the peaks of a periodic profile.

    Parameters
    ----------
    profile : ndarray
        The values at evenly spaced positions on a ring.
    length : float
        The length of the ring.
    prominence : float, default 0.02
        The fraction of the profile's range by which a peak must rise above its surroundings.

    Returns
    -------
    tuple
        The positions and the heights of the peaks, tallest first.
    """
    # SciPy's signal package is slow to import, and the first page does not need it.
    from scipy.signal import find_peaks

    length = number("length", length)
    prominence = number("prominence", prominence)

    # Cut the ring open at its lowest point, so that no peak lies at an end.
    lowest = int(profile.argmin())
    opened = np.append(np.roll(profile, -lowest), profile[lowest])
    peaks, _ = find_peaks(opened, prominence=max(prominence * np.ptp(profile), 1e-300))

    # Locate each peak between the grid points by a parabola through three values.
    offsets, heights = vertex(opened[peaks - 1], opened[peaks], opened[peaks + 1])
    positions = (peaks + offsets + lowest) * length / len(profile) % length
    tallest_first = np.argsort(-heights)
    return positions[tallest_first], heights[tallest_first]


def wrapped(distance: Array, length: float) -> Array:
    """Return the shortest signed distance on a ring of `length` that corresponds to `distance`."""
    return (distance + length / 2) % length - length / 2


def track_solitons(t: Array, field: Array, length: float, prominence: float = 0.02) -> pd.DataFrame:
    """Link the peaks of a periodic field from each time to the next.

    Parameters
    ----------
    t : ndarray
        The times.
    field : ndarray
        The values, (times, positions).
    length : float
        The length of the ring.
    prominence : float, default 0.02
        The fraction of the field's range by which a peak must rise above its surroundings.

    Returns
    -------
    DataFrame
        A row per peak: track, t, x, height. A track ends where its peak merges with another.
    """
    rows: list[tuple[float, ...]] = []
    previous_positions: Array = np.empty(0)
    previous_tracks = np.empty(0, int)
    track_count = 0
    for time, profile in zip(t, field, strict=True):
        positions, heights = find_solitons(profile, length, prominence)
        tracks = np.zeros(len(positions), int)  # 0 means that the peak has no track yet.

        # A peak continues the track of a previous peak if each is the other's nearest, and close.
        if len(positions) and len(previous_positions):
            distances = np.abs(wrapped(positions[:, None] - previous_positions, length))
            nearest_previous = distances.argmin(axis=1)
            mutual = distances.argmin(axis=0)[nearest_previous] == np.arange(len(positions))
            linked = mutual & (distances.min(axis=1) < length / _MAX_JUMP_DIVISOR)
            tracks[linked] = previous_tracks[nearest_previous[linked]]

        # Every other peak begins a new track.
        for peak in np.flatnonzero(tracks == 0):
            track_count += 1
            tracks[peak] = track_count

        rows.extend(zip(tracks, [time] * len(positions), positions, heights, strict=True))
        previous_positions = positions
        previous_tracks = tracks
    return pd.DataFrame(rows, columns=["track", "t", "x", "height"])
