"""The natural scales of a chain, such as its time unit and its speed of sound.

Default time steps, run lengths and thresholds are expressed in these scales, so that they mean the
same whatever units the user has chosen for the masses and the stiffness.
"""

import math
from typing import NamedTuple

import numpy as np

from .chain import Chain, State
from .drives import Oscillation, effective_oscillation

# A scale within this factor of 1 is treated as 1, because no threshold is more precise than that.
_ORDER_ONE_FACTOR = 4.0


class Units(NamedTuple):
    """The units of time and mass in which a chain has roughly unit masses and unit stiffness."""

    time: float
    mass: float

    @property
    def impedance(self) -> float:
        """The ratio of momentum to strain in a travelling wave, √(mass·stiffness)."""
        return self.mass / self.time

    @property
    def stiffness(self) -> float:
        """The unit of stiffness, mass/time²."""
        return self.mass / self.time**2


def start_energy(chain: Chain, start: State) -> float:
    """Return the energy scale of a start: the sum of the magnitudes of its site energies.

    A site whose energy is below that at rest therefore adds to the result, and cancels nothing.
    """
    return float(np.abs(chain.site_energies(start.u, start.p)).sum())


def time_scale(chain: Chain, start: State | None = None) -> float:
    """Return the chain's shortest time scale, about √(m/k). It is 1 for unit masses and springs.

    Some chains, such as balls in contact, have no stiffness at rest. Their stiffness is evaluated
    at the energy of `start`, or at energy 1 if there is no usable start.
    """
    if chain.plain:
        return 1.0

    # Bound the highest frequency by ω² ≤ (2·(k_left + k_right) + k_onsite)/m at each site.
    spring_stiffness = np.abs(np.nan_to_num(chain.spring.rest_stiffness, posinf=0))
    if chain.pin:
        onsite_stiffness = np.abs(np.nan_to_num(chain.pin.rest_stiffness, posinf=0))
    else:
        onsite_stiffness = 0
    site_stiffness = 2 * chain.beside(spring_stiffness).sum(axis=0) + onsite_stiffness
    frequency = math.sqrt((site_stiffness / chain.weights).max())

    if frequency == 0:
        # Nothing is stiff at rest, so use the stiffness that the start's energy can reach.
        energy = 0.0
        if isinstance(start, State) and len(start.u) == chain.n:
            energy = start_energy(chain, start)
        frequency = chain.frequency_at(energy if 0 < energy < math.inf else 1.0)

    # Outside this range, the square of the time scale could overflow in later calculations.
    if not 1e-120 < frequency < 1e120:
        return 1.0
    return 2 / frequency  # The highest frequency of unit masses on unit springs is 2.


def _round_to_one(scale: float) -> float:
    """Return 1 if `scale` is within a factor of 4 of 1, and otherwise `scale` unchanged.

    Default steps and thresholds are multiplied by such scales, and are no more precise than this
    factor. A chain in nearly standard units therefore keeps the standard defaults.
    """
    if 1 / _ORDER_ONE_FACTOR <= scale <= _ORDER_ONE_FACTOR:
        return 1.0
    return scale


def units(chain: Chain, start: State | None = None) -> Units:
    """Return the chain's shortest time scale and its smallest mass, each as 1 if it is of order 1.

    `start` matters only for a chain that has no stiffness at rest.
    """
    if chain.plain:
        return Units(time=1.0, mass=1.0)
    return Units(
        time=_round_to_one(time_scale(chain, start)),
        mass=_round_to_one(float(chain.weights.min())),
    )


def drive_oscillation(chain: Chain, *, as_given: bool = False) -> Oscillation:
    """Return the effective amplitude and frequency of the chain's moving wall and driving force.

    By default the two drives are combined. The amplitude is the sum of the displacements that they
    cause, and the frequency is the higher of the two. Both are 0 if the chain is not driven.

    With `as_given`, the result describes the wall alone. If there is no moving wall, it describes
    the force, and its amplitude is then a force.
    """
    if not chain.driven:
        return Oscillation(0.0, 0.0)
    scales = units(chain)
    force_formula = chain.force if isinstance(chain.force, str) else "0"
    wall = effective_oscillation("wall", chain.wall or "0", scales.time)
    force = effective_oscillation("force", force_formula, scales.time)
    if as_given:
        return wall if chain.wall else force
    displacement = wall.amplitude + force.amplitude / scales.stiffness
    return Oscillation(displacement, max(wall.frequency, force.frequency))


def sound_speed(chain: Chain) -> float:
    """Return the speed of long, weak waves, in sites per time unit, or 0 if there is no sound.

    There is no sound if a spring has no stiffness at rest, or if an on-site potential has any.
    """
    stiffness = chain.spring.rest_stiffness
    if not np.all(stiffness > 0) or (chain.pin and np.any(chain.pin.rest_stiffness)):
        return 0.0
    # The springs act in series, so c = 1/√(⟨m⟩·⟨1/k⟩).
    return float((chain.weights.mean() * np.mean(1 / stiffness)) ** -0.5)
