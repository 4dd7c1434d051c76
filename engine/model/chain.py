"""A chain of unit masses on springs, and its state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError, memory_limit, number, one_of, quote, whole
from .springs import SPRINGS, Array, Polynomial, Spring

BOUNDARIES = ("fixed", "periodic")
SITE_BYTES = 200


@dataclass(frozen=True)
class Chain:
    """`n` moving particles between two walls (`boundary="fixed"`) or on a ring (`"periodic"`).

    `potential="fput"` is V = r²/2 + α r³/3 + β r⁴/4, and `"toda"` has force (exp(2αr) − 1)/2α.
    `force` is a constant push on particle 1, which adds −force·u₁ to the energy.
    """

    n: int = 32
    alpha: float = 0.0
    beta: float = 0.0
    potential: str = "fput"
    boundary: str = "fixed"
    force: float = 0.0

    def __post_init__(self) -> None:
        one_of("potential", self.potential, SPRINGS)
        one_of("boundary", self.boundary, BOUNDARIES)
        size = whole("n on a ring", self.n, 3) if self.ring else whole("n", self.n, 1)
        if size >= (most := int(memory_limit() / SITE_BYTES)):
            raise ParameterError(
                f"n must be below {most:,}, not {quote(size)}: a run takes {SITE_BYTES} bytes of "
                "memory for each site. To allow more, raise FPUTLAB_MEMORY_LIMIT (in bytes)."
            )
        object.__setattr__(self, "n", size)
        for name in ("alpha", "beta", "force"):
            object.__setattr__(self, name, number(name, getattr(self, name)))
        if self.potential == "toda" and self.beta:
            raise ParameterError(
                f"beta must be 0 with Toda springs, which alpha alone sets, not {self.beta:g}."
            )
        if self.ring and self.force:
            raise ParameterError(
                f"force must be 0 on a ring, which it would accelerate for ever, not "
                f"{self.force:g}. Use fixed ends."
            )

    @property
    def label(self) -> str:
        """In words, as the command names it."""
        parts = [f"N = {self.n}", f"{self.potential} springs", f"alpha = {self.alpha:g}"]
        parts += [f"beta = {self.beta:g}", f"{self.boundary} ends"]
        return ", ".join(parts + [f"force = {self.force:g}"] * bool(self.force))

    @property
    def ring(self) -> bool:
        return self.boundary == "periodic"

    @property
    def walls(self) -> tuple[int, int]:
        """How many there are on the left, and on the right."""
        return (0, 0) if self.ring else (1, 1)

    @property
    def weights(self) -> Array:
        """Each particle's mass."""
        return np.ones(self.n)

    @property
    def springs(self) -> int:
        """M, the number of springs: n + 1 between walls, n on a ring."""
        return self.n if self.ring else self.n + 1

    @property
    def modes(self) -> int:
        return self.n // 2 if self.ring else self.n

    @property
    def harmonic(self) -> bool:
        # Below this α no strain feels the nonlinearity, and Toda's 1/α² would overflow.
        return abs(self.alpha) < 1e-100 and self.beta == 0

    @property
    def integrable(self) -> bool:
        """Whether a theorem rules out chaos."""
        return self.harmonic or self.n == 1 or (self.potential == "toda" and not self.force)

    @property
    def spring(self) -> Spring:
        if self.harmonic:
            return Polynomial(0.0, 0.0)
        return SPRINGS[self.potential](self.alpha, self.beta)

    @property
    def frequencies(self) -> Array:
        """ω_k for k = 1..modes: 2 sin(kπ/2M) between walls, 2 sin(kπ/N) on a ring."""
        k = np.arange(1, self.modes + 1)
        return 2 * np.sin(k * np.pi / (self.n if self.ring else 2 * self.springs))

    @property
    def highest_frequency(self) -> float:
        return float(2 * np.sin(self.modes * np.pi / (self.n if self.ring else 2 * self.springs)))

    def period(self, k: int = 1) -> float:
        """T_k = 2π/ω_k."""
        return float(2 * np.pi / self.frequencies[whole("k", k, 1, self.modes) - 1])

    def strain(self, u: Array) -> Array:
        """r_i = u_{i+1} − u_i: (..., n) → (..., springs)."""
        if self.ring:
            return np.roll(u, -1, axis=-1) - u
        r = np.zeros((*np.shape(u)[:-1], np.shape(u)[-1] + 1))
        r[..., :-1] = u
        r[..., 1:] -= u
        return r

    def check_shapes(self, *arrays: Array) -> None:
        shapes = [np.shape(each) for each in arrays]
        if len(set(shapes)) > 1 or shapes[0][-1:] != (self.n,):
            raise ParameterError(
                f"u and p must have one shape, ending in n = {self.n}, not {' and '.join(map(str, shapes))}."
            )

    def energy(self, u: Array, p: Array) -> Array:
        """The whole Hamiltonian: (..., n) → (...)."""
        self.check_shapes(u, p)
        stored = self.spring.potential(self.strain(u)).sum(axis=-1)
        return np.asarray((p * p).sum(axis=-1) / 2 + stored - self.force * u[..., 0])[()]


@dataclass(frozen=True, init=False, eq=False)
class State:
    """Displacements `u` and momenta `p`, each of length n. With no `p` the chain is at rest."""

    u: Array
    p: Array

    def __init__(self, u: ArrayLike, p: ArrayLike | None = None) -> None:
        object.__setattr__(self, "u", _row("u", u))
        object.__setattr__(self, "p", np.zeros_like(self.u) if p is None else _row("p", p))
        if len(self.u) != len(self.p):
            raise ParameterError(
                f"u and p must have the same length, not {len(self.u)} and {len(self.p)}."
            )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, State)
            and np.array_equal(self.u, other.u)
            and np.array_equal(self.p, other.p)
        )

    def __hash__(self) -> int:
        # Adding 0 turns −0 into the +0 that it equals.
        return hash(((self.u + 0.0).tobytes(), (self.p + 0.0).tobytes()))

    def __add__(self, other: "State") -> "State":
        if len(self.u) != len(other.u):
            raise ParameterError(
                f"States of {len(self.u)} and {len(other.u)} sites cannot be added."
            )
        return State(self.u + other.u, self.p + other.p)

    def reversed(self) -> "State":
        """The same displacements with the velocities turned round."""
        return State(self.u, -self.p)


def _row(name: str, values: ArrayLike) -> Array:
    try:
        row = None if np.iscomplexobj(values) else np.array(values, dtype=float)
    except (TypeError, ValueError):
        row = None
    if row is None or row.ndim != 1 or not row.size:
        raise ParameterError(f"{name} must be one row of real numbers, not {quote(values)}.")
    if not np.isfinite(row).all():
        site = int(np.argmin(np.isfinite(row)))
        raise ParameterError(f"{name} must be finite, but is {row[site]} at site {site + 1}.")
    return row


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
        if not np.isfinite(chain.energy(start.u, start.p)):
            raise ParameterError("start must have a finite energy. Lower its amplitude.")
