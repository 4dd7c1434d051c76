"""A chain in thermal equilibrium: samples from its Gibbs distribution, and its thermodynamics.

On a long uniform chain with no on-site potential, the strains are independent, with the weight
exp(−(V(r) + P·r)/T), where P is the pressure. Averages over that distribution are computed by
quadrature. Samples for any chain come from Metropolis moves. Boltzmann's constant is 1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import ParameterError, integer, number, positive, quote
from .chain import Chain, State
from .potentials import Potential
from .springs import Array
from .state import named_start

# At this energy above the minimum, in units of T, the Boltzmann weight is below rounding error.
_NEGLIGIBLE_ENERGY = 45.0
# The chain never crosses an energy this high, in units of T, so whatever lies beyond is ignored.
_IMPASSABLE_ENERGY = 1e6
# A potential that rises above this value is treated as rising without limit.
_UNLIMITED_ENERGY = 1e30
# The number of rounds of Metropolis moves. Each round has one move at every length scale.
_ROUNDS = 150
# Fewer rounds are enough if the initial strains already have nearly the right distribution.
_ROUNDS_FROM_GOOD_GUESS = 25


@dataclass(frozen=True)
class Thermodynamics:
    """The equilibrium averages of a long uniform chain, as `thermodynamics` returns it.

    Attributes
    ----------
    pressure : float
        The pressure P, which is minus the mean tension. It is 0 with a free end.
    energy : float
        The mean energy per particle.
    sound_speed : float
        The speed of sound, in sites per time unit. An integrable chain has no sound peak that
        travels at this speed.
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


def _has_fixed_length(chain: Chain) -> bool:
    """Return whether the strains must add up to 0, as they do on a ring and between two walls."""
    return chain.ring or all(chain.walls)


def check_has_equilibrium(chain: Chain) -> None:
    """Raise a `ParameterError` if the chain is driven, can escape, or would drift apart."""
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    if chain.driven:
        raise ParameterError("A driven chain has no thermal equilibrium. Remove its drive.")

    # `kinds` gives the distinct springs, and `sides` describes V for x < 0 and for x > 0: `height`
    # is the energy needed to escape, `edge` is where the formula ends, and `rim` is the highest V.
    # No potential may fall without limit. That is so if a finite energy is enough to escape on a
    # side where the formula is defined all the way out.
    for potential in filter(None, (chain.spring, chain.pin)):
        distinct, _ = potential.kinds
        if any((np.isfinite(side.height) & np.isinf(side.edge)).any() for side in distinct.sides):
            raise ParameterError(
                "This chain has no thermal equilibrium: past a barrier its energy falls without "
                "end, so in time it flies apart. Give the springs β > 0."
            )

    # An on-site potential that rises without limit on both sides confines every particle.
    if chain.pin:
        distinct, _ = chain.pin.kinds
        if all((side.rim > _UNLIMITED_ENERGY).all() for side in distinct.sides):
            return

    # A spring whose energy stays finite can break. A periodic one, such as a rotor's, only turns.
    # It is recognised by having two turning points on each side.
    is_periodic = len(chain.spring.turning_points()) == 4
    distinct, _ = chain.spring.kinds
    has_finite_energy = any(np.any(side.rim < _UNLIMITED_ENERGY) for side in distinct.sides)
    can_break = has_finite_energy and not is_periodic and not _has_fixed_length(chain)
    is_pushed_away = chain.force and not any(chain.walls)
    if can_break or is_pushed_away:
        raise ParameterError(
            "This chain has no thermal equilibrium: with a free end it would drift apart. Use "
            "boundary='fixed' or 'periodic'."
        )


@np.errstate(all="ignore")
def _strain_distribution(
    spring: Potential, temperature: float, pressure: float
) -> tuple[Array, Array]:
    """Tabulate the distribution exp(−(V(r) + P·r)/T) of one spring's strain r.

    Returns
    -------
    strains : ndarray of shape (points,)
        A fine grid over the strains that have an appreciable weight. If the distribution cannot
        be normalised, this is the single value −inf or +inf, for the side on which it diverges.
    probabilities : ndarray of shape (points,)
        The probability of each strain. They add up to 1.
    """
    # Scan the exponent (V + P·r)/T outwards on each side of 0, on a logarithmic grid.
    scans = []
    for sign in (-1, 1):
        grid = sign * np.geomspace(1e-30, 1e30, 2400)
        exponent = (spring.rise(grid) + pressure * grid) / temperature
        # A strain is accessible only if no impassable energy lies between it and 0.
        is_accessible = np.logical_and.accumulate(exponent < _IMPASSABLE_ENERGY)
        if is_accessible.all() and exponent[-1] < _NEGLIGIBLE_ENERGY:  # The weight never decays.
            return np.array([sign * math.inf]), np.ones(1)
        scans.append((grid, np.where(is_accessible, exponent, math.inf)))

    # On each side, end the range just after the last point that has an appreciable weight.
    lowest_exponent = min(0, *(exponent.min() for _, exponent in scans))
    limits = []
    for grid, exponent in scans:
        # If no point on this side is appreciable, `initial=-1` selects the point nearest 0.
        appreciable = np.flatnonzero(exponent < lowest_exponent + _NEGLIGIBLE_ENERGY)
        limits.append(grid[appreciable.max(initial=-1) + 1])

    # Tabulate the weights on a uniform grid. Subtracting the lowest exponent prevents overflow.
    strains = np.linspace(limits[0], limits[1], 20_001)
    exponent = (spring.rise(strains) + pressure * strains) / temperature
    # The logarithmic scan can miss the bottom of a well that is narrow and far from 0.
    if np.nanmin(exponent) < lowest_exponent - _NEGLIGIBLE_ENERGY:
        lowest_exponent = np.nanmin(exponent)
    weights = np.nan_to_num(np.exp(lowest_exponent - exponent))
    is_possible = weights > 0
    return strains[is_possible], weights[is_possible] / weights.sum()


def _find_pressure(chain: Chain, temperature: float) -> float:
    """Return the equilibrium pressure of a uniform chain, or NaN if none can be found.

    The pressure is 0 if the chain has a free end. Otherwise it is the pressure at which the mean
    strain is 0.
    """
    from scipy import optimize  # This import is slow, and the app's first page does not need it.

    if not _has_fixed_length(chain):
        return 0.0
    strain_scale = _thermal_amplitude(chain.spring, temperature)

    def scaled_mean_strain(pressure: float) -> float:
        """Return atan(⟨r⟩/scale) at this pressure. Unlike ⟨r⟩ itself, that is always finite."""
        strains, probabilities = _strain_distribution(chain.spring, temperature, pressure)
        return math.atan(strains @ probabilities / strain_scale)

    # Double the bound until the root lies between −bound and +bound.
    force_scale = temperature / strain_scale + abs(float(chain.spring.force(0.0)))
    for bound in force_scale * 2.0 ** np.arange(30):
        if scaled_mean_strain(-bound) > 0 > scaled_mean_strain(bound):
            break
    else:
        return math.nan
    pressure = optimize.brentq(scaled_mean_strain, -bound, bound, xtol=1e-13 * force_scale)

    # The mean strain may jump across 0 instead of passing through it. Then there is no root.
    is_root = abs(scaled_mean_strain(pressure)) < 1e-6
    if not is_root:
        return math.nan
    if abs(pressure) <= 1e-11 * force_scale:  # This is 0 to within rounding error.
        return 0.0
    return float(pressure)


def _thermal_amplitude(potential: Potential, temperature: float) -> float:
    """Estimate the typical thermal strain of a spring, or the displacement in an on-site potential.

    This is the smallest |x| at which |V(x) − V(0)| reaches T/2 on either side of 0. If the springs
    differ, it is the median over the first 64.
    """
    x = np.geomspace(1e-30, 1e30, 600)[:, None]
    first_springs = potential.one(slice(64))  # A sample of the springs is enough for an estimate.
    with np.errstate(invalid="ignore"):
        rise = first_springs.rise(np.array([x, -x]))  # shape (2 sides, distances, springs)
        # Where V is undefined, `rise` is NaN. The comparison is then false, so T/2 is "reached".
        is_below_on_both_sides = (np.abs(rise) < temperature / 2).all(axis=0)
        is_reached = ~is_below_on_both_sides
    first_reached = x[is_reached.argmax(axis=0), 0]
    # If a potential never reaches T/2, use the length scale of its nonlinearity instead.
    amplitudes = np.where(is_reached.any(axis=0), first_reached, potential.length)
    return float(np.median(amplitudes))


@documented
def thermodynamics(chain: Chain, temperature: float) -> Thermodynamics:
    """Compute the pressure, energy and speed of sound of a long uniform chain, by quadrature.

    Parameters
    ----------
    {chain}
    temperature : float
        The temperature, as an energy (Boltzmann's constant is 1).

    Returns
    -------
    Thermodynamics
        The equilibrium averages.

    Raises
    ------
    ParameterError
        If the chain is not uniform, has an on-site potential, or has no thermal equilibrium.
    """
    temperature = positive("temperature", temperature)
    check_has_equilibrium(chain)
    if not chain.uniform or chain.pin:
        raise ParameterError(
            "Thermodynamics by quadrature needs equal masses and springs, and no on-site force. "
            "For other chains, average over thermal_start."
        )

    no_pressure = "No pressure holds these springs at a mean strain: they turn freely."
    pressure = _find_pressure(chain, temperature)
    if not math.isfinite(pressure):
        raise ParameterError(no_pressure)
    strains, probabilities = _strain_distribution(chain.spring, temperature, pressure)
    if not np.isfinite(strains).all():  # An infinite strain marks a distribution that diverges.
        raise ParameterError(no_pressure)

    spring_energies = chain.spring.potential(strains)
    covariance_matrix = np.cov(strains, spring_energies, aweights=probabilities, ddof=0)
    strain_variance = covariance_matrix[0, 0]
    covariance = covariance_matrix[0, 1]
    energy_variance = covariance_matrix[1, 1]

    # With the enthalpy h = V + P·r, the adiabatic speed of sound c is given by
    # m·c² = (var h + T²/2) / ([var r · var V − cov(r, V)²]/T + T·var r/2).
    enthalpy_variance = energy_variance + 2 * pressure * covariance + pressure**2 * strain_variance
    determinant = strain_variance * energy_variance - covariance**2
    modulus = (enthalpy_variance + temperature**2 / 2) / (
        determinant / temperature + temperature * strain_variance / 2
    )
    return Thermodynamics(
        pressure=pressure,
        energy=float(spring_energies @ probabilities + temperature / 2),
        sound_speed=math.sqrt(modulus / chain.masses),
        mean_strain=float(strains @ probabilities),
        strain_variance=float(strain_variance),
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
    """Draw a start from the chain's Gibbs distribution.

    The distribution takes account of the boundaries, the masses and any on-site potential. The
    displacements come from Metropolis moves at every length scale. If potential wells are separated
    by barriers much higher than the temperature, a nonuniform chain, or one with an on-site
    potential, stays in the wells nearest to its rest position.

    Parameters
    ----------
    {chain}
    temperature : float, optional
        The temperature, as an energy (Boltzmann's constant is 1). It is the mean of p²/m. By
        default, it is approximately the temperature at which the mean energy is `energy`.
    {seed}
    momentum : float, optional
        The total momentum that the start is to have, such as 0.
    energy : float, optional
        The exact energy H of the whole chain (not per particle). The momenta are scaled to give it.

    Returns
    -------
    State
        One random sample.

    Raises
    ------
    ParameterError
        If the chain has no such distribution, for example with cubic springs and β = 0.
    """
    seed = integer("seed", seed, 0)
    if energy is not None:
        energy = number("energy", energy)
    check_has_equilibrium(chain)
    if temperature is None:
        temperature = _estimate_temperature(chain, energy)
    sample = thermal_starts(chain, temperature, seed, 1)[0]
    u = sample.u
    thermal_p = sample.p

    # Replace the motion of the centre of mass by a uniform drift with the requested momentum.
    drift_p = np.zeros(chain.n)
    if momentum is not None:
        mass_fractions = chain.weights / chain.weights.sum()
        thermal_p = thermal_p - mass_fractions * thermal_p.sum()
        drift_p = mass_fractions * number("momentum", momentum)

    if energy is not None:
        u, thermal_p = _rescale_to_energy(chain, u, thermal_p, drift_p, energy)
    return State(u, thermal_p + drift_p)


def _rescale_to_energy(
    chain: Chain, u: Array, thermal_p: Array, drift_p: Array, energy: float
) -> tuple[Array, Array]:
    """Scale a thermal sample so that its total energy is exactly `energy`.

    The sample has the displacements `u` and the momenta ``thermal_p + drift_p``, each of shape
    (n,). The uniform drift `drift_p` is not changed. Returns the new `u` and `thermal_p`.
    """
    # On a short chain, the springs alone may hold more than the requested energy. If so, shrink
    # the displacements in steps of 10 % until some energy is left for thermal motion.
    candidates = (u * 0.9**step for step in range(200))
    shrunk_u = next((trial for trial in candidates if chain.energy(trial, drift_p) < energy), None)
    if shrunk_u is None or chain.kinetic(thermal_p) == 0:
        raise ParameterError(f"energy = {energy:g} leaves this chain no thermal motion. Raise it.")

    remaining_energy = energy - chain.energy(shrunk_u, drift_p)
    return shrunk_u, thermal_p * math.sqrt(remaining_energy / chain.kinetic(thermal_p))


def _estimate_temperature(chain: Chain, energy: float | None) -> float:
    """Estimate the temperature at which the chain's mean total energy H equals `energy`."""
    if energy is None or energy <= chain.rest_energy:
        raise ParameterError(
            f"Give a temperature, or an energy above the {chain.rest_energy:g} of rest."
        )

    # Begin with the harmonic result E = n·T. Then correct it twice, using the mean energy of
    # samples that have about 2,000 sites in total. A correction is at most a factor of 4.
    thermal_energy = energy - chain.rest_energy
    temperature = thermal_energy / chain.n
    for _ in range(2):
        samples = thermal_starts(chain, temperature, seed=0, count=math.ceil(2000 / chain.n))
        sample_energies = [chain.energy(sample.u, sample.p) for sample in samples]
        mean_energy = float(np.mean(sample_energies)) - chain.rest_energy
        temperature *= thermal_energy / max(mean_energy, thermal_energy / 4)
    return temperature


def thermal_starts(
    chain: Chain, temperature: float, seed: int | list[int], count: int
) -> list[State]:
    """Draw `count` independent states from the chain's Gibbs distribution at `temperature`.

    `seed` is passed to ``np.random.default_rng``.
    """
    temperature = positive("temperature", temperature)
    rng = np.random.default_rng(seed)
    check_has_equilibrium(chain)

    # Begin from independent strains if possible, and otherwise from rest. Independent strains are
    # a good approximation only on a long chain.
    u = _draw_independent_strains(chain, temperature, count, rng)
    rounds = _ROUNDS
    if u is None:
        u = np.zeros((count, chain.n))
    elif chain.n > 16:
        rounds = _ROUNDS_FROM_GOOD_GUESS

    # Equilibrate with triangular moves of widths 2, 4, 8, …, up to several chain lengths.
    strain_scale = _thermal_amplitude(chain.spring, temperature)
    onsite_scale = _thermal_amplitude(chain.pin, temperature) if chain.pin else math.inf
    widths = 2 ** np.arange(1, math.ceil(math.log2(chain.n + 1)) + 3)
    for _ in range(rounds):
        for width in widths:
            # Choose the height h at which a triangle costs an energy of order T. Its squared
            # strains add up to 4h²/width, and its squared displacements to about h²·width/3.
            spring_cost = 4 / width / strain_scale**2
            onsite_cost = min(width / 3, chain.n) / onsite_scale**2
            typical_height = (spring_cost + onsite_cost) ** -0.5
            u = _metropolis_step(chain, u, temperature, int(width), typical_height, rng)

    # If nothing anchors the chain, its mean position is arbitrary, so set that to 0.
    if not (any(chain.walls) or chain.pin):
        u -= u.mean(axis=1, keepdims=True)

    # The momenta are independent Gaussians with ⟨p²⟩ = m·T.
    p = np.sqrt(chain.weights * temperature) * rng.standard_normal(u.shape)
    return [State(sample_u, sample_p) for sample_u, sample_p in zip(u, p, strict=True)]


def _draw_independent_strains(
    chain: Chain, temperature: float, count: int, rng: np.random.Generator
) -> Array | None:
    """Draw each strain independently from its thermal distribution, and return the displacements.

    The result has shape (count, n). It is None if the method does not apply: if the chain is not
    uniform, has an on-site potential, or has no normalisable distribution of strains.

    This gives the Monte Carlo sampler `count` initial states that are already close to equilibrium.
    """
    if not chain.uniform or chain.pin:
        return None
    pressure = _find_pressure(chain, temperature)
    if not math.isfinite(pressure):  # NaN means that no pressure gives a mean strain of 0.
        return None
    grid, probabilities = _strain_distribution(chain.spring, temperature, pressure)
    if not np.isfinite(grid).all():  # An infinite strain marks a distribution that diverges.
        return None

    strains = rng.choice(grid, (count, chain.springs), p=probabilities)
    if _has_fixed_length(chain):
        strains -= strains.mean(axis=1, keepdims=True)  # The strains must add up to 0.

    # Add up the strains from the left. If there is no left wall, the first particle is at 0.
    u = strains.cumsum(axis=1)
    if not chain.walls[0]:
        u = np.pad(u, ((0, 0), (1, 0)))
    u = u[:, : chain.n]

    # Subtracting the mean may have moved a strain to where the potential is undefined.
    if not np.isfinite(chain.energy(u, np.zeros((count, chain.n)))).all():
        return None
    return u


class _Triangles(NamedTuple):
    """A division of the chain into adjacent triangular displacement profiles of height 1."""

    node_count: int  # The number of fixed points between triangles. Triangle i follows node i.
    of_site: NDArray[np.intp]  # The index of the triangle over each site, with shape (n,).
    of_spring: NDArray[np.intp]  # The index of the triangle over each spring: shape (springs,).
    profile: Array  # The height of that triangle at each site, from 0 to 1, with shape (n,).


def _place_triangles(chain: Chain, width: int, rng: np.random.Generator) -> _Triangles:
    """Choose the shapes of one set of Monte Carlo moves, for sampling thermal equilibrium.

    Each move displaces a stretch of the chain by a triangular (tent-shaped) profile whose base
    spans `width` springs. Wide triangles equilibrate long waves, which moves of single sites would
    change only very slowly. The triangles cover the chain side by side, and meet at nodes, which do
    not move. A wall is always a node. A random offset gives every site a chance to move.

    Returns the number of nodes, the index of the triangle over each site and over each spring, and
    the profile: the height at each site, from 0 at a node to 1 at a peak.
    """
    n = chain.n
    left_walls, right_walls = chain.walls  # Each is 1 for a wall, or 0 for none.
    offset = int(rng.integers(width))

    # Give each site a position, and give each spring the position of the site on its left.
    site_positions = np.arange(1, n + 1)
    if chain.ring:
        # On a ring, keep the nodes fixed and rotate the sites instead.
        site_positions = (site_positions + rng.integers(n)) % n
        spring_positions = site_positions
        nodes = np.append(np.arange(0, n, width), n)
    else:
        spring_positions = np.arange(chain.springs) + 1 - left_walls
        nodes = np.arange(-offset, n + 1 + width, width)
        # A triangle may extend beyond a free end, but must end at a wall.
        if left_walls:
            nodes = np.maximum(nodes, 0)
        if right_walls:
            nodes = np.minimum(nodes, n + 1)
        nodes = np.unique(nodes)

    # Triangle i lies between nodes i and i + 1.
    of_site = np.searchsorted(nodes, site_positions, "right") - 1
    of_spring = np.searchsorted(nodes, spring_positions, "right") - 1
    if chain.ring and width > 2 * n:
        # Position 0 is always a node on a ring, so all widths from n upwards give the same single
        # triangle. Use the widest moves to shift the whole ring rigidly instead, which samples its
        # position in an on-site potential.
        profile = np.ones(n)
    else:
        from_left_node = site_positions - nodes[of_site]
        to_right_node = nodes[of_site + 1] - site_positions
        base_lengths = np.diff(nodes)[of_site]
        profile = np.minimum(from_left_node, to_right_node) * 2 / base_lengths
    return _Triangles(len(nodes), of_site, of_spring, profile)


@np.errstate(all="ignore")
def _metropolis_step(
    chain: Chain,
    u: Array,
    temperature: float,
    width: int,
    typical_height: float,
    rng: np.random.Generator,
) -> Array:
    """Apply one set of Metropolis moves to several samples, and return their new displacements.

    The chain is covered with adjacent triangular displacement profiles, and each gets a random
    height. No spring or site belongs to two triangles, so each move is accepted independently.

    Parameters
    ----------
    u : ndarray of shape (samples, n)
        The current displacements.
    width : int
        The base of a triangle, in springs.
    typical_height : float
        The approximate standard deviation of a triangle's height.
    """
    # Propose a height for each triangle of each sample, with a scale that varies between calls.
    triangles = _place_triangles(chain, width, rng)
    height_scale = typical_height * np.exp(rng.uniform(-0.5, 1.5))
    heights = height_scale * rng.standard_normal((len(u), triangles.node_count))
    move = heights[:, triangles.of_site] * triangles.profile
    moved_u = u + move

    def sum_by_triangle(values: Array, triangle_indices: NDArray[np.intp]) -> Array:
        """Add up `values` (samples, items) by each item's triangle, giving (samples, triangles)."""
        # Give every (sample, triangle) its own bin, so that one `bincount` does all the sums.
        sample_offsets = triangles.node_count * np.arange(len(u))[:, None]
        bins = (sample_offsets + triangle_indices).ravel()
        sums = np.bincount(bins, values.ravel(), heights.size)
        return np.asarray(sums, dtype=float).reshape(heights.shape)

    # Find the change of energy under each triangle: in the springs, and then at the sites.
    spring_energy = chain.spring.potential
    spring_changes = spring_energy(chain.strain(moved_u)) - spring_energy(chain.strain(u))
    energy_changes = sum_by_triangle(spring_changes, triangles.of_spring)
    # `pin` is the on-site potential, and `push` is the constant force on particle 1.
    if chain.pin or chain.force:
        site_changes: Array
        if chain.pin:
            site_changes = chain.pin.potential(moved_u) - chain.pin.potential(u)
        else:
            site_changes = 0 * u
        site_changes[:, 0] -= chain.push * move[:, 0]  # the work of the constant force
        energy_changes += sum_by_triangle(site_changes, triangles.of_site)

    # An exponential random number exceeds ΔE/T with the Metropolis probability min(1, exp(−ΔE/T)).
    is_accepted = energy_changes < temperature * rng.exponential(size=heights.shape)
    return np.where(is_accepted[:, triangles.of_site], moved_u, u)
