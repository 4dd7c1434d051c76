"""Seeing solitons: the field that shows them, and finding and following its peaks."""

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


def unfolded(chain: Chain, u: Array, p: Array) -> tuple[Array, Array]:
    """Frames of u and p on a ring, from site 0. Between walls the chain gets its mirror image.

    A wave that reflects from a wall then simply goes on round a ring of 2M sites.
    """
    if chain.ring:
        return np.roll(u, 1, axis=1), np.roll(p, 1, axis=1)
    wall = np.zeros((len(u), 1))
    u, p = (np.hstack([wall, values, wall, -values[:, ::-1]]) for values in (u, p))
    return u, p


@documented
def comoving_field(run: Run, points: int | None = None) -> tuple[Array, Array]:
    """The right-moving strain w = (r − p)/2, seen at ξ = x − t.

    Between walls the chain is first joined to its mirror image, which makes a ring of 2M sites.
    Fourier interpolation puts r, which lives between sites, and p together.

    Parameters
    ----------
    run : Run
        A run of an even chain, between walls or on a ring.
    points : int, optional
        How many even places round the ring. Left out, its sites.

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
    size = u.shape[1]
    points = integer("points", points or size, 1)
    q = 2 * np.pi * np.arange((min(size, points) + 1) // 2) / size
    strain = 2j * np.sin(q / 2) * fft.rfft(u, norm="forward")[:, : len(q)]
    moving = (strain - fft.rfft(p, norm="forward")[:, : len(q)]) / 2
    w = fft.irfft(moving * np.exp(1j * q * (run.t[:, None] % size)), points, norm="forward")
    return np.arange(points) * size / points, w


def find_solitons(profile: Array, length: float, prominence: float = 0.02) -> tuple[Array, Array]:
    """The peaks of a periodic profile.

    Parameters
    ----------
    profile : ndarray
        Values at even places round a ring.
    length : float
        The ring's length.
    prominence : float, default 0.02
        By what fraction of the profile's range a peak has to stand out.

    Returns
    -------
    tuple
        Their places and their heights, the tallest first.
    """
    from scipy.signal import find_peaks  # slow to import, and the first page has no need of it

    length, prominence = number("length", length), number("prominence", prominence)
    lowest = int(profile.argmin())
    opened = np.append(np.roll(profile, -lowest), profile[lowest])
    peaks = find_peaks(opened, prominence=max(prominence * np.ptp(profile), 1e-300))[0]
    shift, heights = vertex(opened[peaks - 1], opened[peaks], opened[peaks + 1])
    order = np.argsort(-heights)
    return ((peaks + shift + lowest) * length / len(profile) % length)[order], heights[order]


def wrapped(distance: Array, length: float) -> Array:
    """The short way round a ring."""
    return (distance + length / 2) % length - length / 2


def track_solitons(t: Array, field: Array, length: float, prominence: float = 0.02) -> pd.DataFrame:
    """Link the peaks of a periodic field from each time to the next.

    Parameters
    ----------
    t : ndarray
        The times.
    field : ndarray
        The values, (times, places).
    length : float
        The ring's length.
    prominence : float, default 0.02
        By what fraction of the field's range a peak has to stand out.

    Returns
    -------
    DataFrame
        A row per peak: track, t, x, height. A track ends where its peak merges with another.
    """
    rows: list[tuple[float, ...]] = []
    before: Array = np.empty(0)
    labels, count = np.empty(0, int), 0
    for time, profile in zip(t, field, strict=True):
        places, heights = find_solitons(profile, length, prominence)
        current = np.zeros(len(places), int)
        if len(places) and len(before):
            distance = np.abs(wrapped(places[:, None] - before, length))
            nearest = distance.argmin(axis=1)
            mutual = distance.argmin(axis=0)[nearest] == np.arange(len(places))
            linked = mutual & (distance.min(axis=1) < length / 20)
            current[linked] = labels[nearest[linked]]
        for new in np.flatnonzero(current == 0):
            current[new] = count = count + 1
        rows += zip(current, [time] * len(places), places, heights, strict=True)
        before, labels = places, current
    return pd.DataFrame(rows, columns=["track", "t", "x", "height"])
