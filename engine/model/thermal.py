"""A chain in thermal equilibrium: a draw from its Gibbs distribution, and its thermodynamics."""

import math
from dataclasses import dataclass

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, integer, number, positive, quote
from .chain import Chain, State
from .potentials import Potential
from .springs import Array
from .state import named_start

_NEGLIGIBLE = 45.0  # temperatures above the lowest energy: the weight there is below rounding
_POLE = 1e6  # temperatures: what lies beyond so high a wall is another chain
# Rounds of moves at every scale. The first is enough from strains that are nearly right already.
_FEW_ROUNDS, _ROUNDS = 25, 150


@dataclass(frozen=True)
class Thermodynamics:
    """A long uniform chain at one temperature, as `thermodynamics` returns it.

    Attributes
    ----------
    pressure : float
        P, minus the mean tension. It is 0 with a free end.
    energy : float
        The mean energy per particle.
    sound_speed : float
        In sites per time unit. An integrable chain has no sound peak that travels at it.
    mean_strain : float
        ⟨r⟩, which is 0 between walls or on a ring.
    strain_variance : float
        ⟨r²⟩ − ⟨r⟩².
    """

    pressure: float
    energy: float
    sound_speed: float
    mean_strain: float
    strain_variance: float


def check_has_equilibrium(chain: Chain) -> None:
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    if chain.driven:
        raise ParameterError("A driven chain has no thermal equilibrium. Leave out its drive.")
    for law in filter(None, (chain.spring, chain.pin)):
        if any((np.isfinite(x.height) & np.isinf(x.edge)).any() for x in law.kinds[0].sides):
            raise ParameterError(
                "This chain has no thermal equilibrium: past a barrier its energy falls without "
                "end, so in time it flies apart. Give the springs β > 0."
            )
    if chain.pin and all((side.rim > 1e30).all() for side in chain.pin.kinds[0].sides):
        return
    periodic = len(chain.spring.turning_points()) == 4
    loose = any(np.any(side.rim < 1e30) for side in chain.spring.kinds[0].sides) and not periodic
    if (loose and not (chain.ring or all(chain.walls))) or (chain.force and not any(chain.walls)):
        raise ParameterError(
            "This chain has no thermal equilibrium: with a free end it would drift apart. Use "
            "boundary='fixed' or 'periodic'."
        )


@np.errstate(all="ignore")
def _weights(law: Potential, temperature: float, pressure: float) -> tuple[Array, Array]:
    """Strains, and their probabilities. If those cannot be summed, the side to blame, as ±inf."""
    reach = []
    for sign in (-1, 1):
        x = sign * np.geomspace(1e-30, 1e30, 2400)
        h = (law.rise(x) + pressure * x) / temperature
        known = np.logical_and.accumulate(h < _POLE)
        if known.all() and h[-1] < _NEGLIGIBLE:
            return np.array([sign * math.inf]), np.ones(1)
        reach.append((x, np.where(known, h, math.inf)))
    lowest = min(0, *(h.min() for _, h in reach))
    ends = [x[np.flatnonzero(h < lowest + _NEGLIGIBLE).max(initial=-1) + 1] for x, h in reach]
    r = np.linspace(ends[0], ends[1], 20_001)
    weights = np.nan_to_num(np.exp(lowest - (law.rise(r) + pressure * r) / temperature))
    return r[weights > 0], weights[weights > 0] / weights.sum()


def _pressure(chain: Chain, temperature: float) -> float:
    """Find the pressure at which the mean strain is 0, if the ends hold the length; or NaN."""
    from scipy import optimize  # slow to import, and the first page has no need of it

    if not (chain.ring or all(chain.walls)):
        return 0.0
    width = _width(chain.spring, temperature)

    def stretch(pressure: float) -> float:
        r, weights = _weights(chain.spring, temperature, pressure)
        return math.atan(r @ weights / width)

    force = temperature / width + abs(float(chain.spring.force(0.0)))
    bound = next((x for x in force * 2.0 ** np.arange(30) if stretch(-x) > 0 > stretch(x)), None)
    if bound is None:
        return math.nan
    found = optimize.brentq(stretch, -bound, bound, xtol=1e-13 * force)
    if abs(stretch(found)) < 1e-6:
        return float(found if abs(found) > 1e-11 * force else 0)
    return math.nan


def _width(law: Potential, temperature: float) -> float:
    """Estimate how far it stretches at that temperature, on its stiffer side."""
    x = np.geomspace(1e-30, 1e30, 600)[:, None]
    first = law.one(slice(64))
    with np.errstate(invalid="ignore"):
        past = ~(np.abs(first.rise(np.array([x, -x]))) < temperature / 2).all(axis=0)
    widths = np.where(past.any(axis=0), x[past.argmax(axis=0), 0], law.length)
    return float(np.median(widths))


@documented
def thermodynamics(chain: Chain, temperature: float) -> Thermodynamics:
    """The pressure, energy and speed of sound of a long uniform chain, by quadrature.

    Parameters
    ----------
    {chain}
    temperature : float
        As an energy (Boltzmann's constant is 1).

    Returns
    -------
    Thermodynamics
        Its averages.

    Raises
    ------
    ParameterError
        If the chain is uneven or pinned, or has no thermal equilibrium.
    """
    temperature = positive("temperature", temperature)
    check_has_equilibrium(chain)
    if not chain.uniform or chain.pin:
        raise ParameterError(
            "Thermodynamics by quadrature needs equal masses and springs, and no on-site force. "
            "For other chains, average over thermal_start."
        )
    pressure = _pressure(chain, temperature)
    r, weights = _weights(chain.spring, temperature, pressure if math.isfinite(pressure) else 0)
    if not (math.isfinite(pressure) and np.isfinite(r).all()):
        raise ParameterError("No pressure holds these springs at a mean strain: they turn freely.")
    stored = chain.spring.potential(r)
    (strain, both), (_, energy) = np.cov(r, stored, aweights=weights, ddof=0)
    enthalpy = energy + 2 * pressure * both + pressure**2 * strain
    square = (enthalpy + temperature**2 / 2) / (
        (strain * energy - both**2) / temperature + temperature * strain / 2
    )
    return Thermodynamics(
        pressure=pressure,
        energy=float(stored @ weights + temperature / 2),
        sound_speed=math.sqrt(square / chain.masses),
        mean_strain=float(r @ weights),
        strain_variance=float(strain),
    )


@named_start("thermal", energy="whole_energy")
@documented
def thermal_start(
    chain: Chain,
    temperature: float | None = None,
    seed: int = 0,
    *,
    momentum: float | None = None,
    energy: float | None = None,
) -> State:
    """A start drawn from the chain's Gibbs distribution, with its ends, masses and pinning.

    The displacements come from Metropolis moves at every scale of length. Where wells are parted
    by barriers of many temperatures, an uneven or pinned chain stays in those nearest its rest.

    Parameters
    ----------
    {chain}
    temperature : float, optional
        As an energy (Boltzmann's constant is 1): the mean of p²/m. Left out, it is about the one
        whose mean energy is `energy`.
    {seed}
    momentum : float, optional
        The total momentum that the start is to have, such as 0.
    energy : float, optional
        The whole H (not per particle) that it is to have, exactly. The drawn momenta are scaled.

    Returns
    -------
    State
        One draw.

    Raises
    ------
    ParameterError
        If the chain has no such distribution, as a cubic spring with β = 0 has none.
    """
    seed = integer("seed", seed, 0)
    if energy is not None:
        energy = number("energy", energy)
    check_has_equilibrium(chain)
    if temperature is None:
        temperature = _temperature_for(chain, energy)
    drawn = thermal_starts(chain, temperature, seed, 1)[0]
    u, p, drift = drawn.u, drawn.p, np.zeros(chain.n)
    if momentum is not None:
        shares = chain.weights / chain.weights.sum()
        p, drift = p - shares * p.sum(), shares * number("momentum", momentum)
    if energy is not None:
        # On a short chain the springs alone may have drawn more than there is.
        smaller = (u * 0.9**times for times in range(200))
        fitting = next((x for x in smaller if chain.energy(x, drift) < energy), None)
        if fitting is None or not chain.kinetic(p):
            raise ParameterError(
                f"energy = {energy:g} leaves this chain no thermal motion. Raise it."
            )
        u, p = fitting, p * math.sqrt((energy - chain.energy(fitting, drift)) / chain.kinetic(p))
    return State(u, p + drift)


def _temperature_for(chain: Chain, energy: float | None) -> float:
    """Estimate the temperature that has this mean energy, from some draws."""
    if energy is None or energy <= chain.rest_energy:
        raise ParameterError(
            f"Give a temperature, or an energy above the {chain.rest_energy:g} of rest."
        )
    spare = energy - chain.rest_energy
    temperature = spare / chain.n
    for _ in range(2):
        draws = thermal_starts(chain, temperature, 0, math.ceil(2000 / chain.n))
        mean = float(np.mean([chain.energy(x.u, x.p) for x in draws])) - chain.rest_energy
        temperature *= spare / max(mean, spare / 4)
    return temperature


def thermal_starts(
    chain: Chain, temperature: float, seed: int | list[int], count: int
) -> list[State]:
    temperature, rng = positive("temperature", temperature), np.random.default_rng(seed)
    check_has_equilibrium(chain)
    u: Array = np.zeros((count, chain.n))
    rounds = _ROUNDS
    if chain.uniform and not chain.pin and math.isfinite(pressure := _pressure(chain, temperature)):
        r, weights = _weights(chain.spring, temperature, pressure)
        if np.isfinite(r).all():
            strain = rng.choice(r, (count, chain.springs), p=weights)
            strain -= strain.mean(axis=1, keepdims=True) if chain.ring or all(chain.walls) else 0
            drawn = np.pad(strain.cumsum(axis=1), ((0, 0), (1 - chain.walls[0], 0)))[:, : chain.n]
            if np.isfinite(chain.energy(drawn, u)).all():
                u, rounds = drawn, _FEW_ROUNDS if chain.n > 16 else _ROUNDS
    spring = _width(chain.spring, temperature)
    pin = _width(chain.pin, temperature) if chain.pin else math.inf
    for _ in range(rounds):
        for width in 2 ** np.arange(1, math.ceil(math.log2(chain.n + 1)) + 3):
            size = (4 / width / spring**2 + min(width / 3, chain.n) / pin**2) ** -0.5
            u = _move_tents(chain, u, temperature, int(width), size, rng)
    u -= 0 if any(chain.walls) or chain.pin else u.mean(axis=1, keepdims=True)
    p = np.sqrt(chain.weights * temperature) * rng.standard_normal(u.shape)
    return [State(*pair) for pair in zip(u, p, strict=True)]


@np.errstate(all="ignore")
def _move_tents(
    chain: Chain, u: Array, temperature: float, width: int, size: float, rng: np.random.Generator
) -> Array:
    """One Metropolis move for each of some tent shapes that meet at sites which stay put.

    No spring or site is under two tents, so each is accepted or refused by itself.
    """
    n, x = chain.n, np.arange(1, chain.n + 1)
    nodes = np.arange(-int(rng.integers(width)), n + 1 + width, width)
    left = np.arange(chain.springs) + 1 - chain.walls[0]  # the site behind each spring
    if chain.ring:
        x = left = (x + rng.integers(n)) % n
        nodes = np.append(np.arange(0, n, width), n)
    else:
        nodes = nodes.clip(0 if chain.walls[0] else None, n + 1 if chain.walls[1] else 2**62)
        nodes = np.unique(nodes)
    at_site, at_spring = (np.searchsorted(nodes, each, "right") - 1 for each in (x, left))
    shape = np.minimum(x - nodes[at_site], nodes[at_site + 1] - x) * 2 / np.diff(nodes)[at_site]
    if chain.ring and width > 2 * n:  # the whole ring as one
        shape = np.ones(n)
    heights = size * np.exp(rng.uniform(-0.5, 1.5)) * rng.standard_normal((len(u), len(nodes)))
    move = heights[:, at_site] * shape
    law, rows = chain.spring.potential, len(nodes) * np.arange(len(u))[:, None]
    gains = law(chain.strain(u + move)) - law(chain.strain(u))
    cost = np.bincount((rows + at_spring).ravel(), gains.ravel(), heights.size)
    if chain.pin or chain.force:
        own = 0 * u
        if chain.pin:
            own = chain.pin.potential(u + move) - chain.pin.potential(u)
        own[:, 0] -= chain.push * move[:, 0]
        cost += np.bincount((rows + at_site).ravel(), own.ravel(), heights.size)
    accepted = cost.reshape(heights.shape) < temperature * rng.exponential(size=heights.shape)
    return u + move * accepted[:, at_site]
