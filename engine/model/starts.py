"""Functions that build starts: the initial states of runs.

States can be added, so starts can be combined, as in ``normal_mode(…) + kick(…)``. Solitons,
thermal states and travelling waves have their own modules.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft

from ..docstrings import documented
from ..errors import ParameterError, as_triples, integer, number, positive
from .chain import Chain, State
from .modes import check_even
from .spectrum import sine_transform
from .state import Origin, named_start, origin_of, with_origin
from .units import units


@named_start("rest")
@documented
def at_rest(chain: Chain) -> State:
    """Build the start with no displacement and no motion.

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
    chain: Chain,
    k: int = 1,
    amplitude: float = 1.0,
    *,
    energy: float | None = None,
    phase: float | None = None,
    mode: int | None = None,
) -> State:
    """Build a start in one linear mode, from its amplitude or the whole chain's total energy.

    On a uniform chain u_i = a sin(ikπ/M) between walls, and a cos(2πik/N) on a ring.

    Parameters
    ----------
    {chain}
    k : int, default 1
        The mode's number, counted from 1 in increasing order of frequency.
    amplitude : float, default 1.0
        The amplitude a in those formulas. On any other chain, it is the largest displacement.
    energy : float, optional
        The energy H of the whole chain (not per particle). Give this instead of `amplitude`.
    phase : float, optional
        The phase φ of the oscillation cos(ωt + φ), in degrees. By default the chain starts at rest.
        At 90 the mode has no displacement and its greatest velocity.
    mode : int, optional
        Another name for `k`, as in the experiments.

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
    if mode is not None:
        if k not in (1, mode):
            raise ParameterError(f"k = {k} and mode = {mode} both name the mode. Give one.")
        k = integer("mode", mode, 1, chain.spectrum.count)
    shape = chain.spectrum.shape(integer("k", k, 1, chain.modes))
    velocities = np.zeros(chain.n)
    if phase is not None:
        angle = math.radians(number("phase", phase))
        velocities = -shape * chain.frequencies[k - 1] * math.sin(angle)
        shape = shape * round(math.cos(angle), 15)  # The rounding makes cos(90°) exactly 0.
    unit = State(shape, chain.weights * velocities)

    if energy is None:
        size = number("amplitude", amplitude)
    elif amplitude != 1:
        raise ParameterError("amplitude and energy both set the size of the mode. Give one.")
    else:
        size = _find_factor_for_energy(chain, unit, number("energy", energy))
    return State(size * unit.u, size * unit.p + 0.0)  # Adding 0.0 turns −0.0 into 0.0.


def _find_factor_for_energy(chain: Chain, state: State, energy: float) -> float:
    """Return the smallest factor on the u and p of `state` that gives it the total `energy`.

    Raises a `ParameterError` if no multiple of the state has that energy.
    """
    from scipy import optimize  # This import is slow, and the app's first page does not need it.

    def excess_energy(factor: float) -> float:
        """Return the energy of the scaled state, minus the requested energy."""
        return float(chain.energy(factor * state.u, factor * state.p)) - energy

    excess_at_zero = excess_energy(0)
    if excess_at_zero == 0:
        return 0.0

    # The energy need not grow monotonically. To find the first root, start far below the estimate
    # for harmonic springs, and increase the factor in steps of 10 % until the sign changes.
    harmonic_estimate = math.sqrt(abs(excess_at_zero) / chain.n / units(chain).stiffness)
    previous_factor = 0.0
    highest_energy = -math.inf
    # The factors run from about 3e-6 to 1e11 times that estimate.
    for factor in 1e-3 * harmonic_estimate * 1.1 ** np.arange(-60, 340):
        excess = excess_energy(factor)
        if not math.isfinite(excess):  # The potential is undefined here, or has overflowed.
            break
        if excess * excess_at_zero <= 0:
            # The tiny `xtol` leaves only the relative tolerance, so a small root is precise too.
            root = optimize.brentq(excess_energy, previous_factor, factor, xtol=1e-300, rtol=1e-15)
            return float(root)
        previous_factor = factor
        highest_energy = max(highest_energy, excess + energy)
    raise ParameterError(
        f"energy = {energy:g} is out of reach: in this shape the chain holds from "
        f"{excess_at_zero + energy:.4g} at rest to about {highest_energy:.3g}."
    )


@named_start("mix", modes="mix")
@documented
def mode_mix(chain: Chain, modes: Iterable[tuple[int, float, float]]) -> State:
    """Build a start that is a sum of linear modes.

    Parameters
    ----------
    {chain}
    modes : sequence of tuple
        Each is (k, amplitude, phase in degrees). Phase 0 gives the same as `normal_mode`. At
        phase 90 the mode has no displacement and its greatest velocity.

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
        # The mode oscillates as u = shape·cos(ωt + phase). Evaluate that at t = 0.
        shape = normal_mode(chain, k, amplitude).u
        phase = np.radians(number("phase", degrees))
        velocity = -shape * chain.frequencies[k - 1] * np.sin(phase)
        start += State(shape * np.cos(phase), chain.weights * velocity)
    return start


@named_start("packet")
@documented
def packet(
    chain: Chain, energy: float, *, first: int = 1, last: int | None = None, seed: int = 0
) -> State:
    """Build a start of modes with equal energies and random phases, from the energy per particle.

    Parameters
    ----------
    {chain}
    energy : float
        The energy per particle, not the whole H. It sets the harmonic part: ΣE_k = n·energy.
    first : int, default 1
        The lowest mode of the packet.
    last : int, optional
        The highest mode. By default, the packet is the lowest tenth of the modes.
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
    excited_count = integer("last", last, first, chain.modes) - first + 1
    excited = slice(first - 1, last)

    # A mode with energy E has the peak velocity v = √(2E), and A = (v/ω)·cos φ, Ȧ = −v·sin φ.
    peak_velocities = np.zeros(chain.modes)
    peak_velocities[excited] = np.sqrt(2 * positive("energy", energy) * chain.n / excited_count)
    rng = np.random.default_rng(integer("seed", seed, 0))
    phases, spatial_phases = rng.uniform(0, 2 * np.pi, (2, chain.modes))
    mode_displacements = peak_velocities / chain.frequencies * np.cos(phases)
    mode_velocities = -peak_velocities * np.sin(phases)
    coordinates = np.array([mode_displacements, mode_velocities])

    # On a general chain, add up the mode shapes, each normalised so that Σ m·shape² = 1.
    if not chain.plain:
        shapes = np.array([chain.spectrum.shape(k) for k in range(first, last + 1)])
        shapes /= np.sqrt(shapes**2 @ chain.weights)[:, None]
        u, velocity = coordinates[:, excited] @ shapes
        return State(u, chain.weights * velocity)

    # On the classic chain, use a fast transform: between walls, the sine transform.
    if not chain.ring:
        u, p = sine_transform(coordinates)
        return State(u, p)

    # On a ring, each standing wave also gets a random position. The zigzag mode k = n/2 cannot.
    is_zigzag = 2 * np.arange(1, chain.modes + 1) == chain.n
    amplitudes = coordinates * np.where(is_zigzag, 1, np.exp(1j * spatial_phases) / np.sqrt(2))
    amplitudes = np.pad(amplitudes, ((0, 0), (1, 0)))  # Wave number 0 is not excited.
    u, p = fft.irfft(amplitudes, chain.n, norm="ortho")
    return State(u, p)


@named_start("pluck")
@documented
def pluck(chain: Chain, site: int, amplitude: float = 1.0) -> State:
    """Build a start in which one particle is displaced, and nothing moves.

    Parameters
    ----------
    {chain}
    site : int
        The particle's number, counted from 1.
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
    """Build a start in which one particle has a velocity, and nothing is displaced.

    Parameters
    ----------
    {chain}
    site : int
        The particle's number, counted from 1.
    velocity : float, default 1.0
        Its velocity.

    Returns
    -------
    State
        The start.

    Raises
    ------
    {ParameterError}
    """
    # `pluck` validates the site, and builds an array that is zero everywhere else.
    velocities = pluck(chain, site, number("velocity", velocity)).u
    return State(np.zeros(chain.n), chain.weights * velocities)


@documented
def perturbed(
    start: State, size: float = 1e-6, *, seed: int = 0, chain: Chain | None = None
) -> State:
    """Return a copy of a start, with Gaussian noise added to its displacements.

    Parameters
    ----------
    {start}
    size : float, default 1e-06
        The noise's standard deviation, as a fraction of the start's largest value.
    {seed}
    chain : Chain, optional
        The chain whose units are used to compare momenta with displacements. By default, the
        masses and the stiffness are taken to be 1.

    Returns
    -------
    State
        The new start.

    Raises
    ------
    {ParameterError}
    """
    noise = np.random.default_rng(integer("seed", seed, 0)).standard_normal(len(start.u))
    # Dividing a momentum by the impedance gives a comparable displacement.
    impedance = units(chain, start).impedance if chain else 1
    scale = max(np.abs(start.u).max(), np.abs(start.p).max() / impedance)
    noisy = State(start.u + number("size", size, 0) * scale * noise, start.p, start.t)

    # Record how the new start was built. That is not possible if the original has no record, was
    # already perturbed, or has been modified in place.
    origin = origin_of(start)
    if origin is None or "perturbation" in origin.settings or origin.fingerprint != hash(start):
        return noisy
    settings = origin.settings | {"perturbation": float(size), "perturbation_seed": int(seed)}
    # Without a chain, the noise may have a different scale from that of a rebuilt start. The record
    # then names no chain, so it is verified before it is used.
    recorded_chain = origin.chain if chain else None
    return with_origin(noisy, Origin(settings, recorded_chain, hash(noisy)))


@named_start("seeded", k="mode")
@documented
def seeded_mode(chain: Chain, k: int, amplitude: float, seed_size: float) -> State:
    """Build a start that is one linear mode, plus a small displacement in every mode.

    Parameters
    ----------
    chain : Chain
        A chain of unit masses and equal springs of unit stiffness, between walls.
    k : int
        The mode's number, from 1.
    {amplitude}
    seed_size : float
        The amount that is added to every mode coordinate A_k.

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
