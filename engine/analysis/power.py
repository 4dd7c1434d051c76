"""The power that a drive gives a chain, and how much of it gets to the far end."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..dynamics.run import Run
from ..model.chain import Chain, State
from ..model.drives import Oscillation
from ..model.springs import Array
from ..model.units import drive_oscillation, sound_speed, time_scale
from ..verdicts import RunStatus

_STEADY = 0.05  # relative: between the last two quarters of a run, and between power in and lost
_SLIGHT = 1e-4  # of the power that a wave of the drive's size would carry: less is none


class Power(NamedTuple):
    """Averages over the second half of a run."""

    into: float
    far: float  # taken by the damping at the far end
    steady: bool
    slight: float  # any power below this is as good as none

    @property
    def status(self) -> str:
        return RunStatus.STEADY if self.steady else RunStatus.NOT_STEADY


def far_sites(chain: Chain) -> Array:
    """1 where the far end absorbs: the damped sites of the far half; or if all are, a quarter."""
    first = 3 * chain.n // 4 if chain.frictions.all() else chain.n // 2
    undamped = np.flatnonzero(chain.frictions[: first + 1] == 0)
    first = int(undamped[-1]) if len(undamped) else first
    return ((np.arange(chain.n) >= first) & (chain.frictions > 0)).astype(float)


def _rate(t: Array, total: Array) -> float:
    """The mean slope, under a window that keeps a swing from showing in it."""
    window = np.hanning(len(t) + 1)[1:-1] ** 2
    if len(t) > 1:
        return float(window @ np.diff(total) / (window @ np.diff(t)))
    return math.nan


def power_of(run: Run) -> Power:
    chain, t = run.chain, run.t
    assert run.work is not None
    lost = far = 0 * t if run.dissipated is None else run.dissipated
    if (far_sites(chain) != (chain.frictions > 0)).any():
        rates = run.p**2 / chain.weights * chain.frictions
        later = rates[len(t) // 2 :].sum(axis=0)
        far = lost * (later @ far_sites(chain)) / (later.sum() or 1)
    half, third, fourth = (
        slice(len(t) * first // 4, len(t) * last // 4) for first, last in ((2, 4), (2, 3), (3, 4))
    )
    into, slight = _rate(t[half], run.work[half]), _SLIGHT * _carried(chain)

    def same(one: float, other: float) -> bool:
        larger = max(abs(one), abs(other))
        return larger <= slight or abs(one - other) <= _STEADY * larger

    steady = same(into, _rate(t[half], lost[half])) and all(
        same(_rate(t[third], each[third]), _rate(t[fourth], each[fourth]))
        for each in (run.work, far)
    )
    return Power(into, _rate(t[half], far[half]), steady, slight)


def _carried(chain: Chain) -> float:
    swing, unit = drive_oscillation(chain), time_scale(chain)
    speed = swing.amplitude * (swing.frequency or 1 / unit)
    return float(chain.weights.mean() / unit * speed**2 / 2)


def settling_time(chain: Chain, start: State | None = None) -> float:
    """Choose a length in which waves cross the chain many times, and the drive swings."""
    unit, frequency = time_scale(chain, start), drive_oscillation(chain).frequency
    crossing = chain.springs / (sound_speed(chain) or 1 / unit)
    if frequency:
        swings = min(40 * 2 * math.pi / frequency, 1e4 * unit)
    else:
        swings = 0
    return float(f"{max(12 * crossing, 1200 * unit, swings):.2g}")


def harmonic_power(chain: Chain, swing: Oscillation, *, by_wall: bool) -> float:
    """Exactly what the far end takes from a steady sine, were the springs linear."""
    behind, ahead = chain.beside(chain.spring.rest_stiffness)
    pinned, omega = chain.pin.rest_stiffness if chain.pin else 0, swing.frequency
    diagonal = behind + ahead + pinned + chain.weights * omega * (1j * chain.frictions - omega)
    push = np.zeros(chain.n, complex)
    push[0] = swing.amplitude * (behind[0] if by_wall else 1)
    if not np.isfinite(diagonal).all():
        return math.nan
    size = linalg.solve_banded((1, 1), [-behind, diagonal, -ahead], push)
    return float(
        far_sites(chain) @ (chain.frictions * chain.weights * np.abs(omega * size) ** 2) / 2
    )
