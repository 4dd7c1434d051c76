"""A chain of masses on springs."""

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
from .formula_text import for_both_signs
from .formulas import parse
from .patterns import Pattern, pattern, repeats_a_feature, values_along, written
from .potentials import Potential
from .spectrum import MOST_SITES, Band, Waves
from .springs import SPRINGS, Array
from .state import State
from .unused import unused_sentence, unused_settings, warn_unused

__all__ = ["BOUNDARIES", "PLAIN_DEFAULTS", "Chain", "State", "check_start"]

BOUNDARIES = {"fixed": (1, 1), "periodic": (0, 0), "free": (0, 0), "fixed-free": (1, 0)}  # walls
# The settings that the first release did not have, with the values that leave them out.
PLAIN_DEFAULTS = {"masses": 1.0, "stiffness": 1.0, "damping": 0.0, "onsite": None, "wall": None}
SITE_BYTES = 200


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
        A push on particle 1: a number, or a formula in t such as "cos(2*t)". A formula does work on
        the chain, and is no part of H.
    masses : float or sequence of float, default 1.0
        The mass of each particle.
    stiffness : float or sequence of float, default 1.0
        The stiffness k of each spring: its force per unit of a small strain.
    damping : float or sequence of float
        The rate γ at which each particle loses momentum, by a force −γp. A list repeats.
    onsite : str, optional
        W, the energy of each particle by itself, as a formula in u. Left out, there is none.
    wall : str, optional
        The left wall's displacement, as a formula in t such as "0.2*sin(t/2)".

    Raises
    ------
    {ParameterError}

    Warns
    -----
    UnusedSettingWarning
        If `alpha` or `beta` is no part of the springs, or a list is longer than the chain.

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
        one_of("boundary", self.boundary, BOUNDARIES)
        name, least = {"periodic": ("n on a ring", 3), "free": ("n with free ends", 2)}.get(
            self.boundary, ("n", 1)
        )
        size = integer(name, self.n, least)
        if size >= (most := int(memory_limit() / SITE_BYTES)):
            raise ParameterError(
                f"n must be below {most:,}, not {quote(size)}: a run takes {SITE_BYTES} bytes of "
                "memory for each site. To allow more, raise FPUTLAB_MEMORY_LIMIT (in bytes)."
            )
        vars(self).update(
            n=size,
            alpha=pattern("alpha", self.alpha),
            beta=pattern("beta", self.beta),
            force=checked_force(self.force),
            wall=checked_wall(self.wall),
            masses=pattern("masses", self.masses, 1e-60, 1e60),
            stiffness=pattern("stiffness", self.stiffness, 0, 1e60),
            damping=pattern("damping", self.damping, 0, 1e60),
        )
        self._check_formulas()
        unused = unused_settings(vars(self))
        if self.wall and "wall" in unused:
            raise ParameterError(
                f"wall moves the left wall, which a chain with {self.boundary} ends has not. Use "
                "boundary='fixed' or 'fixed-free', or drive it with a force."
            )
        if self.push and "force" in unused:
            raise ParameterError(
                f"force must be 0 on a ring, which it would accelerate for ever, not "
                f"{self.push:g}. Use fixed ends."
            )
        if self.potential == "toda" and self.beta and "beta" in unused:
            raise ParameterError(
                "beta must be 0 with Toda springs, which alpha alone sets, not "
                f"{written(self.beta)}."
            )
        self._check_rest()
        warn_unused(unused_sentence(vars(self), {"alpha": 0, "beta": 0}))
        for note in list_notes(self):
            warn_unused(note)

    def _check_formulas(self) -> None:
        kinds = f"{', '.join(map(repr, SPRINGS))} or a formula in r"
        if not isinstance(self.potential, str):
            raise ParameterError(f"potential must be {kinds}, not {quote(self.potential)}.")
        if not isinstance(self.onsite, str | None):
            raise ParameterError(f"onsite must be a formula in u, not {quote(self.onsite)}.")
        vars(self)["onsite"] = (self.onsite or "").strip() or None
        try:
            if self.potential not in SPRINGS:
                parse("potential", self.potential, "r")
        except ParameterError as error:
            if self.potential.replace("-", "").isalpha():  # more likely a name than a formula
                raise ParameterError(f"{error} potential must be {kinds}.") from None
            raise
        if self.onsite:
            parse("onsite", self.onsite, "u")

    def _check_rest(self) -> None:
        typed = ("potential", self.potential not in SPRINGS and self.spring), ("onsite", self.pin)
        for name, law in typed:
            if law and not np.isfinite([law.potential(0.0), law.force(0.0)]).all():
                raise ParameterError(
                    f"{name} = {quote(getattr(self, name))} must have a finite value and slope at "
                    "0, where the chain is at rest. Write a distance as 1 + r."
                )

    @property
    def label(self) -> str:
        """The chain in words, as the command names it."""
        if self.potential in SPRINGS:
            kind = f"{self.potential} springs"
        else:
            kind = f"V = {self.potential}"
        parts = [f"N = {self.n}", " ".join(kind.split()), f"alpha = {written(self.alpha)}"]
        parts += [f"beta = {written(self.beta)}", f"{self.boundary} ends"]
        for name, usual in {"force": 0.0, **PLAIN_DEFAULTS}.items():
            if (value := getattr(self, name)) != usual:
                parts.append(f"{name} = {value if isinstance(value, str) else written(value)}")
        return ", ".join(parts)

    @property
    def ring(self) -> bool:
        """Whether its ends are joined."""
        return self.boundary == "periodic"

    @property
    def walls(self) -> tuple[int, int]:
        """How many there are on the left, and on the right."""
        return BOUNDARIES[self.boundary]

    @property
    def weights(self) -> Array:
        """Each particle's mass."""
        return np.ones(self.n) * values_along(self.masses, self.n)

    @property
    def frictions(self) -> Array:
        """Each particle's damping."""
        return np.ones(self.n) * values_along(self.damping, self.n)

    @property
    def driven(self) -> bool:
        """Whether a force or a wall moves in time."""
        return bool(self.wall) or isinstance(self.force, str)

    @property
    def push(self) -> float:
        """The force on particle 1 if it is constant, and otherwise 0."""
        return 0.0 if isinstance(self.force, str) else self.force

    @property
    def fastest_damping(self) -> float:
        """The largest of `frictions`."""
        return float(max(self.damping) if isinstance(self.damping, tuple) else self.damping)

    @property
    def springs(self) -> int:
        """M, the number of springs: n + 1 between walls, n on a ring, n − 1 with free ends."""
        return self.n - 1 + self.ring + sum(self.walls)

    @property
    def spring(self) -> Potential:
        """V, with each spring's own coefficients."""
        return self._parts.spring

    @property
    def pin(self) -> Potential | None:
        """W, with each site's own coefficients."""
        return self._parts.pin

    @property
    def _parts(self) -> "_Parts":
        return parts_of(self)

    @property
    def uniform(self) -> bool:
        """Whether every site is like every other."""
        return tuple not in map(type, (self.alpha, self.beta, self.masses, self.stiffness))

    @property
    def plain(self) -> bool:
        """Whether it is of the kind that the classic formulas are for: unit masses on equal FPUT
        or Toda springs of unit stiffness, between walls or on a ring, and nothing else.
        """
        usual = all(getattr(self, name) == value for name, value in PLAIN_DEFAULTS.items())
        ends = self.boundary in ("fixed", "periodic")
        return (
            usual
            and ends
            and not self.driven
            and self.uniform
            and self.potential in ("fput", "toda")
        )

    @property
    def harmonic(self) -> bool:
        """Whether every force is linear, so that modes keep their energies."""
        return self.spring.linear and (not self.pin or self.pin.linear)

    @property
    def integrable(self) -> bool:
        """Whether a theorem rules out chaos."""
        toda = self.potential == "toda" and self.uniform and self.boundary != "fixed-free"
        return (
            self.harmonic
            or (self.n == 1 and not self.driven)
            or (toda and not (self.force or self.wall or self.pin or self.damping))
        )

    @property
    def no_modes(self) -> str:
        """Why this chain has no modes to show; or nothing, if it has."""
        found = self._parts.spectrum
        if found is None or (isinstance(found, Band) and not found.stable):
            return (
                "This chain has no linear modes, since at rest it has no stiffness to swing about."
            )
        if isinstance(found, Band) and self.n > MOST_SITES:
            return f"The modes of an uneven chain are found only up to n = {MOST_SITES:,}."
        return ""

    @property
    def spectrum(self) -> Waves | Band:
        """The solver that holds its linear modes. It raises `ParameterError` if there are none."""
        if reason := self.no_modes:
            raise ParameterError(
                f"{reason} Start it with a kick or a pluck, and look at its sites."
            )
        assert self._parts.spectrum
        return self._parts.spectrum

    @property
    def modes(self) -> int:
        """How many linear modes it has; 0 if it has none."""
        return 0 if self.no_modes else self.spectrum.count

    @property
    def frequencies(self) -> Array:
        """ω_k, rising, for k = 1..modes. On the plain chain between walls, 2 sin(kπ/2M)."""
        return self.spectrum.frequencies

    @property
    def highest_frequency(self) -> float:
        """The highest frequency of small swings about rest; 0 if there are none."""
        return self._parts.spectrum.highest if self._parts.spectrum else 0.0

    def frequency_at(self, energy: float) -> float:
        """A bound on the highest frequency, once the springs are stretched.

        Parameters
        ----------
        energy : float
            The most energy that any one spring or site may hold.

        Returns
        -------
        float
            The bound on ω, in radians per time unit.
        """
        pinned = self.pin.stiffest(energy) if self.pin else 0
        springs = self.beside(self.spring.stiffest(energy)).sum(axis=0)
        return float(np.sqrt(((2 * springs + pinned) / self.weights).max()))

    @documented
    def period(self, k: int = 1) -> float:
        """The period of one linear mode, T_k = 2π/ω_k.

        Parameters
        ----------
        k : int, default 1
            The mode's number, counted from 1 in rising order of frequency.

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
        """How far each spring is stretched, r_i = u_{i+1} − u_i.

        Parameters
        ----------
        {u}
        {clock}

        Returns
        -------
        ndarray
            The strains, (..., springs).
        """
        if self.ring:
            return np.concatenate([u[..., 1:], u[..., :1]], axis=-1) - u
        r = np.zeros((*np.shape(u)[:-1], np.shape(u)[-1] + 1))
        r[..., :-1] = u
        r[..., 1:] -= u
        if self.wall and t is not None:
            r[..., 0] -= drive("wall", self.wall).potential(t)
        return r[..., 1 - self.walls[0] : self.n + self.walls[1]]

    def beside(self, values: Any) -> Array:
        """Values of the springs, as each site sees them.

        Parameters
        ----------
        values : object
            A number, or one for each spring: (..., springs).

        Returns
        -------
        ndarray
            Those of the spring behind each site and of the one ahead, (2, ..., n); 0 at a free end.
        """
        values = values * np.ones(self.springs)
        if self.ring:
            return np.array([np.concatenate([values[..., -1:], values[..., :-1]], axis=-1), values])
        padded = np.zeros((*values.shape[:-1], self.n + 1))
        padded[..., 1 - self.walls[0] : self.n + self.walls[1]] = values
        return np.array([padded[..., :-1], padded[..., 1:]])

    @documented
    def forces(self, u: Array, t: Any = None) -> Array:
        """The force on each particle, damping apart.

        Parameters
        ----------
        {u}
        {clock}

        Returns
        -------
        ndarray
            The forces, (..., n).
        """
        behind, ahead = self.beside(self.spring.force(self.strain(u, t)))
        ahead[..., 0] += self.push
        if isinstance(self.force, str) and t is not None:
            ahead[..., 0] += drive("force", self.force).potential(t)
        return ahead - behind - (self.pin.force(u) if self.pin else 0)

    @documented
    def check_shapes(self, *arrays: Array) -> None:
        """Refuse arrays that do not all have one shape, which ends in n.

        Parameters
        ----------
        *arrays : ndarray
            Such as displacements and momenta.

        Raises
        ------
        {ParameterError}
        """
        shapes = [np.shape(each) for each in arrays]
        if len(set(shapes)) > 1 or shapes[0][-1:] != (self.n,):
            raise ParameterError(
                f"u and p must have one shape, ending in n = {self.n}, not "
                f"{' and '.join(map(str, shapes))}."
            )

    def kinetic(self, p: Array) -> Array:
        """The whole kinetic energy, Σ p²/2m.

        Parameters
        ----------
        p : ndarray
            Momenta, with the n sites along the last axis.

        Returns
        -------
        ndarray
            One value for each state, (...).
        """
        return (p * p if self.masses == 1 else p * p / self.weights).sum(axis=-1) / 2

    @documented
    def energy(self, u: Array, p: Array, t: Any = None) -> Array:
        """The whole Hamiltonian H: not per particle.

        Parameters
        ----------
        {u, p}
        {clock}

        Returns
        -------
        ndarray
            One value for each state, (...).

        Raises
        ------
        {ParameterError}
        """
        self.check_shapes(u, p)
        stored = self.spring.potential(self.strain(u, t)).sum(axis=-1)
        if self.pin:
            stored = stored + self.pin.potential(u).sum(axis=-1)
        return np.asarray(self.kinetic(p) + stored - self.push * u[..., 0])[()]

    @property
    def rest_energy(self) -> float:
        """H with nothing displaced or moving. It is 0 unless a formula has a constant in it."""
        if self.plain:
            return 0.0
        return float(self.energy(*np.zeros((2, self.n))))

    @documented
    def site_energies(self, u: Array, p: Array, t: Any = None) -> Array:
        """Each particle's own energy, and half that of its springs.

        Parameters
        ----------
        {u, p}
        {clock}

        Returns
        -------
        ndarray
            The energies, (..., n).
        """
        shared = np.full(self.springs, 0.5)
        shared[[0, -1]] += np.multiply(self.walls, 0.5) if self.springs > 1 else 0.5 * self.walls[0]
        stored = self.beside(shared * self.spring.rise(self.strain(u, t))).sum(axis=0)
        return p * p / (2 * self.weights) + stored + (self.pin.rise(u) if self.pin else 0)


class _Parts:
    """What is worked out from a chain's settings, each part when it is first needed."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        given = {"k": chain.stiffness, "alpha": chain.alpha, "beta": chain.beta}
        values = {name: values_along(value, chain.springs) for name, value in given.items()}
        self.spring, self.pin = Potential.of_springs(chain.potential, values), None
        if chain.onsite:
            values = {name: values_along(given[name], chain.n) for name in ("alpha", "beta")}
            self.pin = Potential(parse("onsite", chain.onsite, "u"), values)

    @cached_property
    def spectrum(self) -> Waves | Band | None:
        chain, stiffness = self._chain, self.spring.rest_stiffness
        pin = self.pin.rest_stiffness if self.pin else 0.0
        if not all(np.isfinite(x).all() for x in (stiffness, pin)):
            return None
        if not any(map(np.ndim, (stiffness, pin, chain.masses))) and stiffness > 0 and pin >= 0:
            return Waves(chain.n, chain.boundary, chain.masses, float(stiffness), float(pin))
        behind, ahead = chain.beside(stiffness)
        links = np.append(ahead[:-1], ahead[-1] * chain.ring)
        return Band(chain.weights, behind + ahead + pin, links)


_IN_USE: "weakref.WeakValueDictionary[Chain, _Parts]" = weakref.WeakValueDictionary()


def _shared(chain: Chain) -> _Parts:
    return _IN_USE.get(chain) or _IN_USE.setdefault(chain, _Parts(chain))


# The modes' shapes take 8·n² bytes, so each of these holds about 35 MB at most.
_SMALL, _MIDDLING, _LARGE = (lru_cache(count)(_shared) for count in (64, 4, 1))
_held_parts: ContextVar[deque[_Parts] | None] = ContextVar("held_parts", default=None)


def parts_of(chain: Chain) -> _Parts:
    """Return what equal chains share. No chain keeps it alive, but a run under way does."""
    if chain.n <= 256 or chain.uniform:
        return _SMALL(chain)
    parts = _MIDDLING(chain) if chain.n <= 1024 else _LARGE(chain)
    held = _held_parts.get()
    if held is not None and parts not in held:
        held.append(parts)
    return parts


@contextmanager
def holding_modes() -> Iterator[None]:
    """Keep the normal modes of the last few long, uneven chains that this thread uses.

    The caches above have room for very few of them. Without this, tasks that run side by side
    would evict each other's modes, and each would solve its eigenvalue problem many times.
    """
    token = _held_parts.set(deque(maxlen=4))
    try:
        yield
    finally:
        _held_parts.reset(token)


def check_start(chain: Chain, start: State) -> None:
    """Refuse a start that does not fit the chain."""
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
            raise ParameterError(
                "start must have a finite energy, and lie where the chain's formulas have a value. "
                f"{domain_advice(chain) or 'Lower its amplitude.'}"
            )


def list_notes(chain: Chain) -> list[str]:
    """Name the lists that seem to have been written for a chain of another length."""
    notes = []
    for name in ("masses", "damping", "stiffness", "alpha", "beta"):
        values = getattr(chain, name)
        if not isinstance(values, tuple):
            continue
        if name in ("masses", "damping"):
            room = chain.n
        else:
            room = max(chain.springs, chain.n if chain.onsite else 0)
        if len(values) > room:
            notes.append(f"{name} lists more values than the chain has room for: {room} are used.")
        elif repeats_a_feature(values, room):
            notes.append(
                f"{name} lists {len(values)} values for {room} places, so what stands out in it "
                f"comes again every {len(values)} along the chain. To have it once, list {room}."
            )
    return notes


def domain_advice(chain: Chain) -> str | None:
    """Suggest a cure for a fractional power that has no value on one side of rest."""
    better = for_both_signs(chain.potential, "r") or for_both_signs(chain.onsite or "", "u")
    if not better:
        return None
    return f"A negative number has no fractional power. Did you mean {better}?"


def resized(chain: Chain, n: int) -> Chain:
    """Return that chain with `n` particles. Its lists go on repeating, or are cut to fit."""
    springs = chain.springs + n - chain.n
    rooms = dict.fromkeys(("alpha", "beta", "stiffness"), max(springs, n if chain.onsite else 0))
    lists = {name: value for name, value in vars(chain).items() if isinstance(value, tuple)}
    cut: dict[str, Any] = {name: value[: rooms.get(name, n)] for name, value in lists.items()}
    return replace(chain, n=n, **cut)
