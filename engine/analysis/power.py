"""The power that a drive puts into a chain, and how much of it reaches the far end.

The drive acts at the left end, and damping absorbs the energy. The Lab uses these measurements for
driven runs and for transmission studies.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..dynamics.run import Run
from ..model.chain import Chain, State
from ..model.drives import Oscillation, drive
from ..model.springs import Array
from ..model.units import drive_oscillation, sound_speed, time_scale
from ..verdicts import RunStatus

# In a steady flow, two powers that should be equal differ by at most this fraction.
_STEADY_TOLERANCE = 0.05
# A power counts as zero below this fraction of what a wave at the drive's speed would carry.
_NEGLIGIBLE_FRACTION = 1e-4
# The fractions of a run at which its drive is evaluated. Their uneven spacing catches a brief early
# pulse, and cannot keep step with a periodic drive.
_DRIVE_SAMPLE_FRACTIONS = np.linspace(0, 1, 4001) ** math.e


class Power(NamedTuple):
    """The flow of energy through a driven chain, averaged over the second half of a run.

    Attributes
    ----------
    into : float
        The power that the drive puts in.
    far : float
        The power that the damping absorbs at the far end.
    steady : bool
        Whether the flow has stopped changing, and the power put in equals the power lost.
    slight : float
        The threshold below which a power counts as zero.
    constant_input : bool
        Whether the power put in has stopped changing. The chain may still be storing it.
    """

    into: float
    far: float
    steady: bool
    slight: float
    constant_input: bool

    @property
    def status(self) -> RunStatus:
        """The entry for a table's status column: "steady" or "not steady"."""
        return RunStatus.STEADY if self.steady else RunStatus.NOT_STEADY


def far_sites(chain: Chain) -> Array:
    """Return an array, (n,), that is 1 at the sites that absorb energy at the far end, else 0.

    These are the damped sites of the right half, or the last quarter if every site is damped.
    """
    if chain.frictions.all():
        first_site = 3 * chain.n // 4
    else:
        first_site = chain.n // 2

    # If the damped region begins to the left of that site, include all of it.
    undamped_sites = np.flatnonzero(chain.frictions[: first_site + 1] == 0)
    if len(undamped_sites):
        first_site = int(undamped_sites[-1])
    return ((np.arange(chain.n) >= first_site) & (chain.frictions > 0)).astype(float)


def _average_power(t: Array, energy: Array) -> float:
    """Return the mean slope of a cumulative `energy` against `t`, or NaN with under two samples.

    The slopes are weighted by a squared Hann window, so that oscillations do not bias the mean.
    """
    # There is one weight per interval between samples. The window's two zero ends are dropped.
    window = np.hanning(len(t) + 1)[1:-1] ** 2
    if len(t) > 1:
        return float(window @ np.diff(energy) / (window @ np.diff(t)))
    return math.nan


def power_of(run: Run) -> Power:
    """Measure the power put into a driven run and absorbed at its far end, over its second half."""
    chain = run.chain
    t = run.t
    assert run.work is not None
    dissipated = 0 * t if run.dissipated is None else run.dissipated

    # The run records only the total loss. If other sites are damped too, assign the far end its
    # part of the loss rate γp²/m over the second half.
    absorbed_far = dissipated
    if (far_sites(chain) != (chain.frictions > 0)).any():
        loss_rates = run.p**2 / chain.weights * chain.frictions
        site_losses = loss_rates[len(t) // 2 :].sum(axis=0)
        absorbed_far = dissipated * (site_losses @ far_sites(chain)) / (site_losses.sum() or 1)

    second_half = slice(len(t) // 2, None)
    third_quarter = slice(len(t) // 2, 3 * len(t) // 4)
    last_quarter = slice(3 * len(t) // 4, None)
    negligible_power = _NEGLIGIBLE_FRACTION * _estimate_wave_power(chain, t[0], t[-1])

    def power_during(samples: slice, energy: Array) -> float:
        """Return the mean rate of change of a cumulative `energy` over a range of samples."""
        return _average_power(t[samples], energy[samples])

    def nearly_equal(first: float, second: float) -> bool:
        """Return whether two powers agree within the tolerance, or are both negligible."""
        larger = max(abs(first), abs(second))
        return larger <= negligible_power or abs(first - second) <= _STEADY_TOLERANCE * larger

    def has_constant_rate(energy: Array) -> bool:
        """Return whether a cumulative `energy` grows at the same rate in the last two quarters."""
        return nearly_equal(power_during(third_quarter, energy), power_during(last_quarter, energy))

    # In a steady flow the input balances the loss, and the powers no longer change with time.
    power_in = power_during(second_half, run.work)
    balanced = nearly_equal(power_in, power_during(second_half, dissipated))
    constant_input = has_constant_rate(run.work)
    steady = balanced and constant_input and has_constant_rate(absorbed_far)
    far_power = power_during(second_half, absorbed_far)
    return Power(power_in, far_power, steady, negligible_power, constant_input)


def _estimate_wave_power(chain: Chain, start_time: float, end_time: float) -> float:
    """Estimate the power of a linear wave that moves as fast as the drive does during a run.

    The power is Z v²/2, for the impedance Z = mass/time scale and the velocity amplitude v.

    It is the scale beside which a measured power counts as negligible.
    """
    time_unit = time_scale(chain)
    # `chain.weights` holds the mass of each site.
    impedance = chain.weights.mean() / time_unit
    times = start_time + (end_time - start_time) * _DRIVE_SAMPLE_FRACTIONS

    def largest(values: Array) -> float:
        """Return the largest finite magnitude among `values`."""
        return float(np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max())

    # For a drive, `potential` is the formula's value and `force` is its time derivative.
    velocity = 0.0
    if chain.wall:
        velocity += largest(drive("wall", chain.wall).force(times))
    if isinstance(chain.force, str):
        force = drive("force", chain.force)
        # A slow force moves its particle at (dF/dt)/k, and a fast one at no more than F/Z.
        slow_velocity = largest(force.force(times)) * time_unit / impedance
        velocity += min(slow_velocity, largest(force.potential(times)) / impedance)
    if not velocity:
        # The wall is displaced but does not move, so use the chain's own rate √(k/m).
        velocity = drive_oscillation(chain).amplitude / time_unit
    return float(impedance * velocity**2 / 2)


def settling_time(chain: Chain, start: State | None = None) -> float:
    """Choose a run length, to two significant digits, in which a driven chain can become steady.

    It covers at least 12 crossings of the chain by sound, 1,200 of the chain's time scales √(m/k),
    and 40 periods of the drive unless those exceed 10,000 time scales.
    """
    time_unit = time_scale(chain, start)
    drive_frequency = drive_oscillation(chain).frequency
    crossing_time = chain.springs / (sound_speed(chain) or 1 / time_unit)
    if drive_frequency:
        time_for_drive = min(40 * 2 * math.pi / drive_frequency, 1e4 * time_unit)
    else:
        time_for_drive = 0
    length = max(12 * crossing_time, 1200 * time_unit, time_for_drive)
    return float(f"{length:.2g}")


def harmonic_power(chain: Chain, oscillation: Oscillation, *, by_wall: bool) -> float:
    """Return the exact power that the far end would absorb from a sine drive on linear springs.

    `oscillation` holds the amplitude and frequency of the drive. The amplitude is a displacement of
    the left wall if `by_wall` is true, and otherwise a force on the first particle.
    """
    # With u = Re(U exp(iωt)), the equations of motion are tridiagonal: (K + iωγm − ω²m) U = F.
    left_stiffness, right_stiffness = chain.beside(chain.spring.rest_stiffness)
    onsite_stiffness = chain.pin.rest_stiffness if chain.pin else 0
    omega = oscillation.frequency
    inertia_and_damping = chain.weights * omega * (1j * chain.frictions - omega)
    diagonal = left_stiffness + right_stiffness + onsite_stiffness + inertia_and_damping

    external_force = np.zeros(chain.n, complex)
    if by_wall:
        external_force[0] = oscillation.amplitude * left_stiffness[0]
    else:
        external_force[0] = oscillation.amplitude
    if not np.isfinite(diagonal).all():
        return math.nan
    bands = [-left_stiffness, diagonal, -right_stiffness]
    amplitudes = linalg.solve_banded((1, 1), bands, external_force)

    # A damped site absorbs γm|ωU|² at its peak speed, and half of that on average.
    peak_losses = chain.frictions * chain.weights * np.abs(omega * amplitudes) ** 2
    return float(far_sites(chain) @ peak_losses / 2)
