"""Ways to set a chain going. States add, so starts combine: `normal_mode(…) + kick(…)`."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft

from ..docstrings import documented
from ..errors import ParameterError, as_triples, integer, number, positive
from .chain import Chain, State
from .modes import check_even
from .spectrum import sine_transform
from .springs import Array
from .state import Origin, named_start, origin_of, with_origin
from .units import units


@named_start("rest")
@documented
def at_rest(chain: Chain) -> State:
    """Make the start with no displacement and no motion.

    Parameters
    ----------
    {chain}

    Returns
    -------
    State
        The start.
    """
    return State(np.zeros(chain.n))


@named_start("mode", k="mode", energy="mode_energy")
@documented
def normal_mode(
    chain: Chain, k: int = 1, amplitude: float = 1.0, *, energy: float | None = None
) -> State:
    """One linear mode, at rest.

    On an even chain u_i = a sin(ikπ/M) between walls, and a cos(2πik/N) on a ring.

    Parameters
    ----------
    {chain}
    k : int, default 1
        The mode's number, counted from 1 in rising order of frequency.
    amplitude : float, default 1.0
        The a of those formulas. On any other chain, the largest displacement.
    energy : float, optional
        The whole H that the start is to have (not per particle), in place of the amplitude.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> chain = engine.Chain(32, alpha=0.25)
    >>> start = engine.normal_mode(chain, k=1, energy=0.1)
    >>> print(f"{chain.energy(start.u, start.p):.3f}")
    0.100
    """
    shape = chain.spectrum.shape(integer("k", k, 1, chain.modes))
    if energy is None:
        return State(number("amplitude", amplitude) * shape)
    if amplitude != 1:
        raise ParameterError("amplitude and energy both set the size of the mode. Give one.")
    return State(scaled_to(chain, shape, number("energy", energy)))


def scaled_to(chain: Chain, shape: Array, energy: float) -> Array:
    """The least multiple of `shape` that has this `energy` at rest."""
    from scipy import optimize  # slow to import, and the first page has no need of it

    def excess(size: float) -> float:
        return float(chain.energy(size * shape, 0 * shape)) - energy

    if not (below := excess(0)):
        return 0 * shape
    low, most = 0.0, -math.inf
    typical = math.sqrt(abs(below) / chain.n / units(chain).stiffness)
    for high in 1e-3 * typical * 1.1 ** np.arange(-60, 340):
        if not math.isfinite(over := excess(high)):
            break
        if over * below <= 0:
            return shape * optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-15)
        low, most = high, max(most, over + energy)
    raise ParameterError(
        f"energy = {energy:g} is out of reach: in this shape the chain holds from "
        f"{below + energy:.4g} at rest to about {most:.3g}."
    )


@named_start("mix", modes="mix")
@documented
def mode_mix(chain: Chain, modes: Iterable[tuple[int, float, float]]) -> State:
    """A sum of linear modes, as a start.

    Parameters
    ----------
    {chain}
    modes : sequence of tuple
        Each is (k, amplitude, phase in degrees). Phase 0 is `normal_mode`; at 90 it is flat and
        moving.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    start = at_rest(chain)
    for k, amplitude, degrees in as_triples("modes", modes, "k, amplitude, phase"):
        shape, phase = normal_mode(chain, k, amplitude).u, np.radians(number("phase", degrees))
        velocity = -shape * chain.frequencies[k - 1] * np.sin(phase)
        start += State(shape * np.cos(phase), chain.weights * velocity)
    return start


@named_start("packet")
@documented
def packet(
    chain: Chain, energy: float, *, first: int = 1, last: int | None = None, seed: int = 0
) -> State:
    """Several modes with equal energies and random phases, as a start.

    Parameters
    ----------
    {chain}
    energy : float
        Per particle, not the whole H. It is met by the harmonic part: ΣE_k = n·energy.
    first : int, default 1
        The lowest mode of the packet.
    last : int, optional
        Its highest mode. Left out, the packet is the lowest tenth of the modes.
    {seed}

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    first = integer("first", first, 1, chain.spectrum.count)
    if last is None:
        last = max(first, round(chain.modes / 10))
    count = integer("last", last, first, chain.modes) - first + 1
    speed = np.zeros(chain.modes)
    speed[first - 1 : last] = np.sqrt(2 * positive("energy", energy) * chain.n / count)
    random = np.random.default_rng(integer("seed", seed, 0))
    phase, place = random.uniform(0, 2 * np.pi, (2, chain.modes))
    coordinates = np.array([speed / chain.frequencies * np.cos(phase), -speed * np.sin(phase)])
    if not chain.plain:
        shapes = np.array([chain.spectrum.shape(k) for k in range(first, last + 1)])
        shapes /= np.sqrt(shapes**2 @ chain.weights)[:, None]
        u, velocity = coordinates[:, first - 1 : last] @ shapes
        return State(u, chain.weights * velocity)
    if not chain.ring:
        return State(*sine_transform(coordinates))
    zigzag = 2 * np.arange(1, chain.modes + 1) == chain.n
    waves = coordinates * np.where(zigzag, 1, np.exp(1j * place) / np.sqrt(2))
    return State(*fft.irfft(np.pad(waves, ((0, 0), (1, 0))), chain.n, norm="ortho"))


@named_start("pluck")
@documented
def pluck(chain: Chain, site: int, amplitude: float = 1.0) -> State:
    """One particle pulled aside, the others left in place.

    Parameters
    ----------
    {chain}
    site : int
        Which particle, counted from 1.
    amplitude : float, default 1.0
        Its displacement.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    u = np.zeros(chain.n)
    u[integer("site", site, 1, chain.n) - 1] = number("amplitude", amplitude)
    return State(u)


@named_start("kick")
@documented
def kick(chain: Chain, site: int, velocity: float = 1.0) -> State:
    """One particle struck, the others at rest.

    Parameters
    ----------
    {chain}
    site : int
        Which particle, counted from 1.
    velocity : float, default 1.0
        The velocity that it is given.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    speeds = pluck(chain, site, number("velocity", velocity)).u
    return State(np.zeros(chain.n), chain.weights * speeds)


@documented
def perturbed(
    start: State, size: float = 1e-6, *, seed: int = 0, chain: Chain | None = None
) -> State:
    """A start with Gaussian noise added to its displacements.

    Parameters
    ----------
    {start}
    size : float, default 1e-06
        The noise's standard deviation, as a fraction of the start's largest value.
    {seed}
    chain : Chain, optional
        Whose units turn a momentum into a displacement. Left out, they are those of 1955.

    Returns
    -------
    State
        The new start.

    Raises
    ------
    {ParameterError}
    """
    noise = np.random.default_rng(integer("seed", seed, 0)).standard_normal(len(start.u))
    impedance = units(chain, start).impedance if chain else 1
    scale = max(np.abs(start.u).max(), np.abs(start.p).max() / impedance)
    moved = State(start.u + number("size", size, 0) * scale * noise, start.p, start.t)
    origin = origin_of(start)
    if origin is None or "perturbation" in origin.settings or origin.fingerprint != hash(start):
        return moved
    settings = origin.settings | {"perturbation": float(size), "perturbation_seed": int(seed)}
    # With no chain the noise may have another scale than a rebuilt start's, so none is vouched for.
    return with_origin(moved, Origin(settings, origin.chain if chain else None, hash(moved)))


@named_start("seeded", k="mode")
@documented
def seeded_mode(chain: Chain, k: int, amplitude: float, seed_size: float) -> State:
    """One mode, with a small seed in every mode.

    Parameters
    ----------
    chain : Chain
        An even chain between walls.
    k : int
        The mode's number, from 1.
    {amplitude}
    seed_size : float
        What is added to every mode coordinate A_k.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    check_even(chain, "a seeded mode", "fixed")
    seeds = sine_transform(np.full(chain.n, number("seed_size", seed_size)))
    return normal_mode(chain, k, amplitude) + State(seeds)
