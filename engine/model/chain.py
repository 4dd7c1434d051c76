"""`Chain`: the masses, springs, boundaries and drives of the system that is simulated.

A `Chain` is immutable, and stores only its settings. The objects that are derived from them, its
potentials and its normal modes, are cached separately and shared by equal chains (see `parts_of`).
"""

import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, integer, memory_limit, one_of, quote
from .drives import checked_force, checked_wall, drive
from .formula_text import with_absolute_powers
from .formulas import parse
from .patterns import Pattern, pattern, repeats_a_feature, values_along, written
from .potentials import Potential
from .spectrum import MOST_SITES, Band, Waves
from .springs import SPRINGS, Array
from .state import State
from .unused import unused_sentence, unused_settings, warn_unused

__all__ = ["BOUNDARIES", "PLAIN_DEFAULTS", "Chain", "State", "check_start"]

# For each boundary condition, the number of walls on the left and on the right.
BOUNDARIES = {"fixed": (1, 1), "periodic": (0, 0), "free": (0, 0), "fixed-free": (1, 0)}
# The settings that go beyond the classic chain, with the values at which they have no effect.
PLAIN_DEFAULTS = {"masses": 1.0, "stiffness": 1.0, "damping": 0.0, "onsite": None, "wall": None}
SITE_BYTES = 200  # The approximate memory that a run needs for each site.


@documented
@dataclass(frozen=True)
class Chain:
    """A row of `n` masses joined by springs, with H = Σ p²/2m + Σ V(r) + Σ W(u) − force·u₁.

    Here u is a displacement, p a momentum, and r = u_{i+1} − u_i the strain of a spring. A list of
    masses, or of a spring's coefficient, repeats along the chain from the left.

    Parameters
    ----------
    n : int, default 32
        The number of moving particles, N. Walls are not counted.
    alpha : float or sequence of float, default 0.0
        The springs' cubic term α. It also sets the width of the Toda, Morse and Lennard-Jones
        wells.
    beta : float or sequence of float, default 0.0
        The springs' quartic term β.
    potential : str, default "fput"
        "fput", V = k r²/2 + α r³/3 + β r⁴/4 with k the `stiffness`; "toda", "morse",
        "lennard-jones" or "hertz"; or a formula in r, such as "1 - cos(r)", which the stiffness
        multiplies.
    boundary : str, default "fixed"
        "fixed" (two walls), "periodic" (a ring), "free", or "fixed-free" (a wall on the left).
    force : float or str
        An external force on particle 1: a number, or a formula in t such as "cos(2*t)". A
        time-dependent force does work on the chain, and is not included in H.
    masses : float or sequence of float, default 1.0
        The mass of each particle.
    stiffness : float or sequence of float, default 1.0
        The stiffness k of each spring: its force per unit of a small strain.
    damping : float or sequence of float
        The rate γ at which each particle loses momentum, by a force −γp. A list repeats.
    onsite : str, optional
        The on-site potential W of each particle, as a formula in u. By default there is none.
    wall : str, optional
        The left wall's displacement, as a formula in t such as "0.2*sin(t/2)".

    Raises
    ------
    {ParameterError}

    Warns
    -----
    UnusedSettingWarning
        If `alpha` or `beta` does not appear in the chain's formulas, or a list is longer than the
        chain.

    Examples
    --------
    >>> diatomic = engine.Chain(32, alpha=0.25, masses=(1, 2))
    >>> diatomic.springs, diatomic.modes
    (33, 32)
    """

    n: int = 32
    alpha: Pattern = 0.0
    beta: Pattern = 0.0
    potential: str = "fput"
    boundary: str = "fixed"
    force: float | str = 0.0
    masses: Pattern = 1.0
    stiffness: Pattern = 1.0
    damping: Pattern = 0.0
    onsite: str | None = None
    wall: str | None = None

    def __post_init__(self) -> None:
        """Validate the settings, convert them to standard types, and warn about unused ones."""
        one_of("boundary", self.boundary, BOUNDARIES)
        # The dataclass is frozen, so the converted values are written to its dictionary directly.
        vars(self).update(
            n=self._checked_size(),
            alpha=pattern("alpha", self.alpha),
            beta=pattern("beta", self.beta),
            force=checked_force(self.force),
            wall=checked_wall(self.wall),
            masses=pattern("masses", self.masses, 1e-60, 1e60),
            stiffness=pattern("stiffness", self.stiffness, 0, 1e60),
            damping=pattern("damping", self.damping, 0, 1e60),
        )
        self._check_formulas()
        self._check_compatible_settings()
        self._check_finite_at_rest()

        warn_unused(unused_sentence(vars(self), {"alpha": 0, "beta": 0}))
        for note in list_notes(self):
            warn_unused(note)

    def _checked_size(self) -> int:
        """Return `n` as an int, after checking that it suits the boundary and fits in memory."""
        # The last argument is the fewest particles for which this boundary makes sense.
        if self.boundary == "periodic":
            size = integer("n on a ring", self.n, 3)
        elif self.boundary == "free":
            size = integer("n with free ends", self.n, 2)
        else:
            size = integer("n", self.n, 1)

        size_limit = int(memory_limit() / SITE_BYTES)
        if size >= size_limit:
            raise ParameterError(
                f"n must be below {size_limit:,}, not {quote(size)}: a run takes {SITE_BYTES} "
                "bytes of memory for each site. To allow more, raise FPUTLAB_MEMORY_LIMIT "
                "(in bytes)."
            )
        return size

    def _check_compatible_settings(self) -> None:
        """Raise a `ParameterError` for a wall, a force or a β that the other settings exclude.

        `unused` names the settings that cannot act on this chain. Most of those cause only a
        warning, but these three are errors.
        """
        unused = unused_settings(vars(self))
        if self.wall and "wall" in unused:
            raise ParameterError(
                f"wall moves the left wall, but a chain with {self.boundary} ends has none. Use "
                "boundary='fixed' or 'fixed-free', or drive it with a force."
            )
        if self.push and "force" in unused:  # `push` is the constant external force.
            raise ParameterError(
                f"force must be 0 on a ring, which it would accelerate for ever, not "
                f"{self.push:g}. Use fixed ends."
            )
        if self.potential == "toda" and self.beta and "beta" in unused:
            raise ParameterError(
                "beta must be 0 with Toda springs, which depend only on alpha, not "
                f"{written(self.beta)}."
            )

    def _check_formulas(self) -> None:
        """Check that `potential` and `onsite` can be parsed. A blank `onsite` becomes None."""
        allowed = f"{', '.join(map(repr, SPRINGS))} or a formula in r"
        if not isinstance(self.potential, str):
            raise ParameterError(f"potential must be {allowed}, not {quote(self.potential)}.")
        if not isinstance(self.onsite, str | None):
            raise ParameterError(f"onsite must be a formula in u, not {quote(self.onsite)}.")
        if self.onsite is not None:
            vars(self)["onsite"] = self.onsite.strip() or None

        if self.potential not in SPRINGS:
            try:
                parse("potential", self.potential, "r")
            except ParameterError as error:
                # Text that has only letters is probably a misspelled name, so list the names.
                if self.potential.replace("-", "").isalpha():
                    raise ParameterError(f"{error} potential must be {allowed}.") from None
                raise
        if self.onsite:
            parse("onsite", self.onsite, "u")

    def _check_finite_at_rest(self) -> None:
        """Check that each formula that the user typed has a finite value and slope at 0."""
        # `SPRINGS` names the built-in springs, and `pin` is the on-site potential, or None.
        typed_potentials = {}
        if self.potential not in SPRINGS:
            typed_potentials["potential"] = self.spring
        if self.pin:
            typed_potentials["onsite"] = self.pin

        for name, formula in typed_potentials.items():
            if not np.isfinite([formula.potential(0.0), formula.force(0.0)]).all():
                raise ParameterError(
                    f"{name} = {quote(getattr(self, name))} must have a finite value and slope at "
                    "0, where the chain is at rest. Write a distance as 1 + r."
                )

    @property
    def label(self) -> str:
        """A one-line description of the chain, as the command line prints it."""
        if self.potential in SPRINGS:
            springs = f"{self.potential} springs"
        else:
            springs = f"V = {self.potential}"
        parts = [
            f"N = {self.n}",
            " ".join(springs.split()),
            f"alpha = {written(self.alpha)}",
            f"beta = {written(self.beta)}",
            f"{self.boundary} ends",
        ]
        # Mention the other settings only if they differ from their defaults.
        for name, default in {"force": 0.0, **PLAIN_DEFAULTS}.items():
            value = getattr(self, name)
            if value != default:
                text = value if isinstance(value, str) else written(value)
                parts.append(f"{name} = {text}")
        return ", ".join(parts)

    @property
    def ring(self) -> bool:
        """Whether the two ends of the chain are joined by a spring."""
        return self.boundary == "periodic"

    @property
    def walls(self) -> tuple[int, int]:
        """The number of walls on the left and on the right. Each is 0 or 1."""
        return BOUNDARIES[self.boundary]

    @property
    def weights(self) -> Array:
        """The mass of each particle, with shape (n,)."""
        return np.ones(self.n) * values_along(self.masses, self.n)

    @property
    def frictions(self) -> Array:
        """The damping rate γ of each particle, with shape (n,)."""
        return np.ones(self.n) * values_along(self.damping, self.n)

    @property
    def driven(self) -> bool:
        """Whether the chain has a time-dependent force or a moving wall."""
        return bool(self.wall) or isinstance(self.force, str)

    @property
    def push(self) -> float:
        """The external force on particle 1 if it is constant, and otherwise 0."""
        return 0.0 if isinstance(self.force, str) else self.force

    @property
    def fastest_damping(self) -> float:
        """The largest damping rate γ of any particle."""
        if isinstance(self.damping, tuple):
            return float(max(self.damping))
        return float(self.damping)

    @property
    def springs(self) -> int:
        """M, the number of springs: n + 1 between walls, n on a ring, n − 1 with free ends."""
        if self.ring:
            return self.n
        return self.n - 1 + sum(self.walls)

    @property
    def spring(self) -> Potential:
        """The spring potential V(r), with each spring's own coefficients."""
        return self._parts.spring

    @property
    def pin(self) -> Potential | None:
        """The on-site potential W(u), with each site's own coefficients, or None."""
        return self._parts.pin

    @property
    def _parts(self) -> "_Parts":
        """The potentials and normal modes of this chain, from a cache that equal chains share."""
        return parts_of(self)

    @property
    def uniform(self) -> bool:
        """Whether all masses are equal and all springs are equal. Damping is not considered."""
        # A setting that varies along the chain is stored as a tuple.
        return tuple not in map(type, (self.alpha, self.beta, self.masses, self.stiffness))

    @property
    def plain(self) -> bool:
        """Whether the classic formulas apply to this chain.

        That requires unit masses on equal FPUT or Toda springs of unit stiffness, between walls or
        on a ring, with no damping, on-site potential or drive. A constant force is allowed.
        """
        return (
            all(getattr(self, name) == default for name, default in PLAIN_DEFAULTS.items())
            and self.boundary in ("fixed", "periodic")
            and not self.driven
            and self.uniform
            and self.potential in ("fput", "toda")
        )

    @property
    def harmonic(self) -> bool:
        """Whether every force is linear, so that the modes do not exchange energy."""
        return self.spring.linear and (not self.pin or self.pin.linear)

    @property
    def integrable(self) -> bool:
        """Whether the chain is known to be integrable, so that it cannot be chaotic."""
        if self.harmonic:
            return True
        if self.n == 1 and not self.driven:  # One degree of freedom cannot be chaotic.
            return True
        is_toda = self.potential == "toda" and self.uniform and self.boundary != "fixed-free"
        has_other_forces = self.force or self.wall or self.pin or self.damping
        return is_toda and not has_other_forces

    @property
    def no_modes(self) -> str:
        """A sentence that says why the chain has no linear modes, or "" if it has them."""
        spectrum = self._parts.spectrum
        if spectrum is None or (isinstance(spectrum, Band) and not spectrum.stable):
            return "This chain has no linear modes, because it has no stiffness at rest."
        if isinstance(spectrum, Band) and self.n > MOST_SITES:
            return f"The modes of an uneven chain are found only up to n = {MOST_SITES:,}."
        return ""

    @property
    def spectrum(self) -> Waves | Band:
        """The solver for the chain's linear modes. It raises `ParameterError` if there are none."""
        if reason := self.no_modes:
            raise ParameterError(
                f"{reason} Start it with a kick or a pluck, and look at its sites."
            )
        assert self._parts.spectrum
        return self._parts.spectrum

    @property
    def modes(self) -> int:
        """The number of linear modes, which is 0 if the chain has none."""
        return 0 if self.no_modes else self.spectrum.count

    @property
    def frequencies(self) -> Array:
        """The angular frequencies ω_k for k = 1..modes, in increasing order.

        For unit masses and springs between walls, ω_k = 2 sin(kπ/2M), with M = n + 1.
        """
        return self.spectrum.frequencies

    @property
    def highest_frequency(self) -> float:
        """The highest angular frequency of small oscillations about rest, or 0 if none."""
        spectrum = self._parts.spectrum
        if spectrum is None:
            return 0.0
        return spectrum.highest

    def frequency_at(self, energy: float) -> float:
        """Return an upper bound on the highest frequency when the springs are stretched.

        Parameters
        ----------
        energy : float
            The most energy that any one spring or site may hold.

        Returns
        -------
        float
            The bound on ω, in radians per time unit.
        """
        onsite_stiffness = self.pin.stiffest(energy) if self.pin else 0
        spring_stiffness = self.beside(self.spring.stiffest(energy)).sum(axis=0)
        # By Gershgorin's theorem, ω² is at most the largest (2·(K_left + K_right) + K_onsite)/m.
        squared_bounds = (2 * spring_stiffness + onsite_stiffness) / self.weights
        return float(np.sqrt(squared_bounds.max()))

    @documented
    def period(self, k: int = 1) -> float:
        """Return the period of one linear mode, T_k = 2π/ω_k.

        Parameters
        ----------
        k : int, default 1
            The mode's number, counted from 1 in increasing order of frequency.

        Returns
        -------
        float
            T_k, in time units.

        Raises
        ------
        {ParameterError}
        """
        return float(2 * np.pi / self.frequencies[integer("k", k, 1, self.modes) - 1])

    @documented
    def strain(self, u: Array, t: Any = None) -> Array:
        """Return the strain of each spring, r_i = u_{i+1} − u_i.

        Parameters
        ----------
        {u}
        {clock}

        Returns
        -------
        ndarray
            The strains, with shape (..., springs).
        """
        if self.ring:
            return np.concatenate([u[..., 1:], u[..., :1]], axis=-1) - u

        # Compute the n + 1 strains that the chain would have between two walls.
        strain = np.zeros((*np.shape(u)[:-1], np.shape(u)[-1] + 1))
        strain[..., :-1] = u
        strain[..., 1:] -= u
        if self.wall and t is not None:
            # For a drive, `potential(t)` is simply the value of its formula at time t.
            wall_displacement = drive("wall", self.wall).potential(t)
            strain[..., 0] -= wall_displacement

        # Drop the outer spring at each free end.
        left_walls, right_walls = self.walls
        return strain[..., 1 - left_walls : self.n + right_walls]

    def beside(self, values: Any) -> Array:
        """Return, for each site, the values of the springs on its left and on its right.

        Parameters
        ----------
        values : object
            A number, or an array with one value for each spring, of shape (..., springs).

        Returns
        -------
        ndarray
            An array of shape (2, ..., n), with the left springs first and the right springs
            second. The missing spring at a free end has the value 0.
        """
        values = values * np.ones(self.springs)
        if self.ring:
            # The spring on the left of the first site is the last spring.
            left_values = np.concatenate([values[..., -1:], values[..., :-1]], axis=-1)
            return np.array([left_values, values])

        # Pad to the n + 1 springs of a chain between walls, with 0 at each free end.
        left_walls, right_walls = self.walls
        padded = np.zeros((*values.shape[:-1], self.n + 1))
        padded[..., 1 - left_walls : self.n + right_walls] = values
        return np.array([padded[..., :-1], padded[..., 1:]])

    @documented
    def forces(self, u: Array, t: Any = None) -> Array:
        """Return the force on each particle, excluding damping.

        Parameters
        ----------
        {u}
        {clock}

        Returns
        -------
        ndarray
            The forces, with shape (..., n).
        """
        tension = self.spring.force(self.strain(u, t))
        leftward_force, rightward_force = self.beside(tension)

        # The external force acts on particle 1. It is either a constant or a formula in t.
        rightward_force[..., 0] += self.push
        if isinstance(self.force, str) and t is not None:
            # For a drive, `potential(t)` is simply the value of its formula at time t.
            rightward_force[..., 0] += drive("force", self.force).potential(t)

        onsite_gradient = self.pin.force(u) if self.pin else 0
        return rightward_force - leftward_force - onsite_gradient

    @documented
    def check_shapes(self, *arrays: Array) -> None:
        """Check that all the arrays have the same shape, and that their last axis has length n.

        Parameters
        ----------
        *arrays : ndarray
            The arrays to check, such as displacements and momenta.

        Raises
        ------
        {ParameterError}
        """
        shapes = [np.shape(array) for array in arrays]
        if len(set(shapes)) > 1 or shapes[0][-1:] != (self.n,):
            raise ParameterError(
                f"u and p must have one shape, ending in n = {self.n}, not "
                f"{' and '.join(map(str, shapes))}."
            )

    def kinetic(self, p: Array) -> Array:
        """Return the total kinetic energy, Σ p²/2m.

        Parameters
        ----------
        p : ndarray
            Momenta, with the n sites along the last axis.

        Returns
        -------
        ndarray
            One value for each state, with shape (...).
        """
        if self.masses == 1:
            return (p * p).sum(axis=-1) / 2
        return (p * p / self.weights).sum(axis=-1) / 2

    @documented
    def energy(self, u: Array, p: Array, t: Any = None) -> Array:
        """Return the Hamiltonian H of the whole chain, not per particle.

        Parameters
        ----------
        {u, p}
        {clock}

        Returns
        -------
        ndarray
            One value for each state, with shape (...).

        Raises
        ------
        {ParameterError}
        """
        self.check_shapes(u, p)
        potential_energy = self.spring.potential(self.strain(u, t)).sum(axis=-1)
        if self.pin:
            potential_energy = potential_energy + self.pin.potential(u).sum(axis=-1)
        # A constant force F on particle 1 has the potential −F·u₁.
        energy = self.kinetic(p) + potential_energy - self.push * u[..., 0]
        return np.asarray(energy)[()]  # Indexing with () turns a 0-d array into a scalar.

    @property
    def rest_energy(self) -> float:
        """The energy H at u = p = 0. It is 0 unless a formula has a constant term."""
        if self.plain:
            return 0.0
        return float(self.energy(*np.zeros((2, self.n))))

    @documented
    def site_energies(self, u: Array, p: Array, t: Any = None) -> Array:
        """Return each particle's kinetic and on-site energy, plus half that of its two springs.

        A spring at a wall counts fully. Potential energies are measured from their values at rest.

        Parameters
        ----------
        {u, p}
        {clock}

        Returns
        -------
        ndarray
            The energies, with shape (..., n).
        """
        # A site gets half of a spring that it shares with another site, and all of one at a wall.
        left_walls, right_walls = self.walls
        fractions = np.full(self.springs, 0.5)
        if left_walls:
            fractions[0] = 1.0
        if right_walls:
            fractions[-1] = 1.0

        spring_energies = self.spring.rise(self.strain(u, t))
        from_springs = self.beside(fractions * spring_energies).sum(axis=0)
        from_onsite = self.pin.rise(u) if self.pin else 0
        return p * p / (2 * self.weights) + from_springs + from_onsite


class _Parts:
    """The objects that are derived from a chain's settings, and that equal chains share.

    Attributes
    ----------
    spring : Potential
        The spring potential V(r).
    pin : Potential or None
        The on-site potential W(u), if the chain has one.
    """

    def __init__(self, chain: Chain) -> None:
        """Build the chain's potentials. Its normal modes are computed later, on first use."""
        self._chain = chain
        spring_coefficients = {
            "k": values_along(chain.stiffness, chain.springs),
            "alpha": values_along(chain.alpha, chain.springs),
            "beta": values_along(chain.beta, chain.springs),
        }
        self.spring = Potential.of_springs(chain.potential, spring_coefficients)

        self.pin: Potential | None = None
        if chain.onsite:
            site_coefficients = {
                "alpha": values_along(chain.alpha, chain.n),
                "beta": values_along(chain.beta, chain.n),
            }
            self.pin = Potential(parse("onsite", chain.onsite, "u"), site_coefficients)

    @cached_property
    def spectrum(self) -> Waves | Band | None:
        """The solver for the normal modes, or None if its stiffness at rest is undefined."""
        chain = self._chain
        # These are V″(0) and W″(0), where W (`pin`) is the on-site potential. NaN means that the
        # second derivative does not exist at 0.
        stiffness = self.spring.rest_stiffness
        onsite_stiffness = self.pin.rest_stiffness if self.pin else 0.0
        if not (np.isfinite(stiffness).all() and np.isfinite(onsite_stiffness).all()):
            return None

        # If all sites are equal and stable, the modes are sines and cosines.
        # A quantity that differs from site to site is an array or a tuple, and not one number.
        varies = any(np.ndim(value) > 0 for value in (stiffness, onsite_stiffness, chain.masses))
        if not varies and stiffness > 0 and onsite_stiffness >= 0:
            return Waves(
                chain.n, chain.boundary, chain.masses, float(stiffness), float(onsite_stiffness)
            )

        # Otherwise, set up the stiffness matrix for the eigensolver.
        left_stiffness, right_stiffness = chain.beside(stiffness)
        diagonal = left_stiffness + right_stiffness + onsite_stiffness
        closing_link = right_stiffness[-1] if chain.ring else 0.0  # from site n to site 1
        links = np.append(right_stiffness[:-1], closing_link)
        # `weights` are the masses of the particles.
        return Band(chain.weights, diagonal, links)


# Every `_Parts` that something still refers to, by its chain.
_LIVE_PARTS: "weakref.WeakValueDictionary[Chain, _Parts]" = weakref.WeakValueDictionary()


def _find_or_build_parts(chain: Chain) -> _Parts:
    """Return the potentials and modes of an equal chain if they still exist, or else new ones.

    Equal chains thus solve their eigenvalue problem only once. `_LIVE_PARTS` holds weak references,
    so an entry disappears when nothing else uses it.
    """
    parts = _LIVE_PARTS.get(chain)
    if parts is None:
        # If another thread has just stored an entry, `setdefault` returns that one.
        parts = _LIVE_PARTS.setdefault(chain, _Parts(chain))
    return parts


# These caches keep the parts of recently used chains alive. The eigenvectors of a nonuniform chain
# take 8·n² bytes, so longer chains get fewer entries, and each cache holds at most about 35 MB.
_SMALL_CHAIN_SITES = 256
_MEDIUM_CHAIN_SITES = 1024
_small_chain_parts = lru_cache(64)(_find_or_build_parts)
_medium_chain_parts = lru_cache(4)(_find_or_build_parts)
_large_chain_parts = lru_cache(1)(_find_or_build_parts)
# The parts that `holding_modes` keeps alive for the current thread, or None outside that context.
_held_parts: ContextVar[deque[_Parts] | None] = ContextVar("held_parts", default=None)


def parts_of(chain: Chain) -> _Parts:
    """Return the chain's potentials and normal modes, from caches that equal chains share.

    A chain does not refer to the result, so storing many chains does not keep their eigenvectors
    in memory. A caller that needs them for a long time, such as a run, should keep the result.
    """
    if chain.n <= _SMALL_CHAIN_SITES or chain.uniform:
        return _small_chain_parts(chain)
    if chain.n <= _MEDIUM_CHAIN_SITES:
        parts = _medium_chain_parts(chain)
    else:
        parts = _large_chain_parts(chain)

    held_parts = _held_parts.get()
    if held_parts is not None and parts not in held_parts:
        held_parts.append(parts)
    return parts


@contextmanager
def holding_modes() -> Iterator[None]:
    """Keep the normal modes of the last four long, nonuniform chains that this thread uses.

    The shared caches hold very few such chains. Without this context, tasks that run concurrently
    would evict each other's modes, and each would solve its eigenvalue problem many times.
    """
    token = _held_parts.set(deque(maxlen=4))
    try:
        yield
    finally:
        _held_parts.reset(token)


def check_start(chain: Chain, start: State) -> None:
    """Raise a `ParameterError` unless `start` has the chain's length and a finite energy on it."""
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    if not isinstance(start, State):
        raise ParameterError(f"start must be a State(u, p), not {quote(start)}.")
    if len(start.u) != chain.n:
        raise ParameterError(
            f"start has {len(start.u)} sites, but the chain has n = {chain.n}. Make them equal."
        )
    with np.errstate(all="ignore"):
        if not np.isfinite(chain.energy(start.u, start.p, start.t)):
            advice = domain_advice(chain) or "Lower its amplitude."
            raise ParameterError(
                "start must have a finite energy, and lie where the chain's formulas have a value. "
                f"{advice}"
            )


def list_notes(chain: Chain) -> list[str]:
    """Return a warning for each list setting that seems to be meant for another length of chain.

    That is a list, such as `masses`, that is longer than the chain, or a shorter list with an
    impurity or an absorber that would be repeated along the chain.
    """
    notes = []
    for name in ("masses", "damping", "stiffness", "alpha", "beta"):
        values = getattr(chain, name)
        if not isinstance(values, tuple):
            continue

        # Count the values that the chain uses. An on-site formula needs α and β at every site.
        if name in ("masses", "damping"):
            used = chain.n
        elif chain.onsite:
            used = max(chain.springs, chain.n)
        else:
            used = chain.springs

        if len(values) > used:
            notes.append(f"{name} lists more values than the chain has room for: {used} are used.")
        elif repeats_a_feature(values, used):
            notes.append(
                f"{name} lists {len(values)} values for {used} places, so what stands out in it "
                f"comes again every {len(values)} along the chain. To have it once, list {used}."
            )
    return notes


def domain_advice(chain: Chain) -> str | None:
    """Return a hint to use abs() if a formula has a fractional power such as r^1.5, or else None.

    Such a power is undefined at a negative strain or displacement.
    """
    suggestion = with_absolute_powers(chain.potential, "r")
    if not suggestion and chain.onsite:
        suggestion = with_absolute_powers(chain.onsite, "u")
    if not suggestion:
        return None
    return f"A negative number has no fractional power. Did you mean {suggestion}?"


def resized(chain: Chain, n: int) -> Chain:
    """Return a copy of `chain` with `n` particles. Its lists still repeat, or are cut to fit."""
    # Count the spring coefficients that are used. An on-site formula needs α and β at every site.
    coefficient_count = chain.springs + n - chain.n
    coefficient_count = max(coefficient_count, n if chain.onsite else 0)

    truncated_lists: dict[str, Any] = {}
    for name, value in vars(chain).items():
        if isinstance(value, tuple):
            length = coefficient_count if name in ("alpha", "beta", "stiffness") else n
            truncated_lists[name] = value[:length]
    return replace(chain, n=n, **truncated_lists)
