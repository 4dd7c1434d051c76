"""A chain's own scales, so that defaults and thresholds mean the same in any units."""

import math
from typing import NamedTuple

import numpy as np

from .chain import Chain, State
from .drives import Oscillation, swing

_ORDINARY = 4.0  # a scale within this factor of 1 counts as 1: no threshold is that sharp


class Units(NamedTuple):
    """The time and the mass in which the chain would look like the one of 1955."""

    time: float
    mass: float

    @property
    def impedance(self) -> float:
        """The momentum that goes with a unit strain in a wave."""
        return self.mass / self.time

    @property
    def stiffness(self) -> float:
        return self.mass / self.time**2


def start_energy(chain: Chain, start: State) -> float:
    """What the start has to spend, counting a fall into a well as a gain."""
    return float(np.abs(chain.site_energies(start.u, start.p)).sum())


def time_scale(chain: Chain, start: State | None = None) -> float:
    """√(m/k) for the lightest mass on the stiffest spring; 1 on the plain chain.

    With no stiffness at rest, as between balls in contact, it is that at the start's energy.
    """
    if chain.plain:
        return 1.0
    springs = np.abs(np.nan_to_num(chain.spring.rest_stiffness, posinf=0))
    if chain.pin:
        pinned = np.abs(np.nan_to_num(chain.pin.rest_stiffness, posinf=0))
    else:
        pinned = 0
    rate = math.sqrt(((2 * chain.beside(springs).sum(axis=0) + pinned) / chain.weights).max())
    if not rate:
        fits = isinstance(start, State) and len(start.u) == chain.n
        energy = start_energy(chain, start) if start and fits else 0
        rate = chain.frequency_at(energy if 0 < energy < math.inf else 1.0)
    return 2 / rate if 1e-120 < rate < 1e120 else 1.0  # beyond, its square would overflow


def units(chain: Chain, start: State | None = None) -> Units:
    """Return the chain's scales, each taken as 1 if it is of that order."""
    if chain.plain:
        return Units(1.0, 1.0)
    scales = time_scale(chain, start), float(chain.weights.min())
    return Units(*(1.0 if 1 / _ORDINARY <= x <= _ORDINARY else x for x in scales))


def drive_oscillation(chain: Chain, *, as_given: bool = False) -> Oscillation:
    """The largest displacement that its drives make at once, and their highest frequency.

    `as_given`, it is the wall's own; or with none, the force's, as a force.
    """
    if not chain.driven:
        return Oscillation(0.0, 0.0)
    scales = units(chain)
    wall = swing("wall", chain.wall or "0", scales.time)
    force = swing("force", chain.force if isinstance(chain.force, str) else "0", scales.time)
    if as_given:
        return wall if chain.wall else force
    reach = wall.amplitude + force.amplitude / scales.stiffness
    return Oscillation(reach, max(wall.frequency, force.frequency))


def sound_speed(chain: Chain) -> float:
    """Return the speed of long, weak waves, in sites per time unit; 0 if it carries none."""
    stiffness = chain.spring.rest_stiffness
    if not np.all(stiffness > 0) or (chain.pin and np.any(chain.pin.rest_stiffness)):
        return 0.0
    return float((chain.weights.mean() * np.mean(1 / stiffness)) ** -0.5)
