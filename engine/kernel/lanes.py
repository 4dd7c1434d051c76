"""Chains set up for the kernel: their coefficients, their tables and their states."""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.chain import Chain
from ..model.drives import is_ramped_sine
from ..model.springs import EXAMPLES, SPRINGS, Array
from . import compiling, kernel
from .force_laws import drive_laws_of, force_laws_of
from .kernel import ORDER, Variant
from .layout import Layout, Steps, lay_out
from .vector import LANES

_PIECE = 1536  # sites: 24 kB
_IN_REGISTERS = 8  # rows: with more, most of them would be put aside in memory anyway
_NOT_TYPED = {None, *SPRINGS, *EXAMPLES}


def _is_typed_drive(drive: str | float | None) -> bool:
    """A study of transmission makes its own ramped sines, which have only a few shapes."""
    return isinstance(drive, str) and drive not in _NOT_TYPED and not is_ramped_sine(drive)


class Scheme(NamedTuple):
    """An integrator, as `dynamics/schemes.py` tabulates them."""

    passes: tuple[tuple[float, float], ...]  # (a, b) for each pass of one step
    enter: tuple[float, float]
    default_dt: float
    stable_below: float  # the largest ω·dt at which a harmonic oscillator stays bounded


class Baths(NamedTuple):
    """Langevin baths on the first and the last particle. They need leapfrog.

    The noise depends only on the seed, the step, and the member's number, from `first_member` on.
    """

    hot: float
    cold: float
    friction: float
    seed: int
    first_member: int = 0


def lane_key(chain: Chain) -> Hashable:
    """Chains with equal keys can run side by side. Their coefficients and force may differ."""
    shapes = (
        law.shape if law else None
        for tangents in (False, True)
        for law in force_laws_of(chain, tangents)
    )
    drives = (law.shape if law else None for law in drive_laws_of(chain))
    return chain.n, chain.boundary, chain.damping, chain.masses != 1, *shapes, *drives


def _segments(n: int, count: int, width: int) -> int:
    """Choose into how many pieces to cut each of `count` chains, each `width` lanes wide."""
    return LANES // width if count == 1 and n > LANES else 1


def pass_seconds(chain: Chain, count: int = 1, width: int = 1) -> float:
    """Estimate how long one pass over `count` such chains takes, on one modest AVX2 core."""
    rows = math.ceil(chain.n / _segments(chain.n, count, width))
    # A pass over few rows waits on the one before it, however little there is to do.
    work = sum(law.shape.work for law in force_laws_of(chain) if law)
    work += (1 if chain.masses != 1 else 0) + (2 if chain.damping else 0)
    drives = sum(law.shape.work for law in drive_laws_of(chain) if law)
    return max(rows, 10) * max(1.2e-9, 0.3e-9 * work) + 0.3e-9 * drives


def lane_groups(chain: Chain, count: int, width: int = 1) -> list[int]:
    """How many of `count` such chains to run together, group by group."""
    most, alone = LANES // width, pass_seconds(chain, 1, width)
    groups = [min(most, count - done) for done in range(0, count, most)]
    return [
        part
        for size in groups
        for part in ([size] if pass_seconds(chain, size, width) < size * alone else [1] * size)
    ]


def _aligned(size: int) -> Array:
    """An empty array in which no vector straddles two cache lines."""
    room = np.empty(size + LANES)
    skip = -room.__array_interface__["data"][0] // 8 % LANES
    return room[skip : skip + size]


def _fading(drift: Array, damping: Any) -> Array:
    """How far a damped drift goes, the part of p that it keeps, and the part of p²/m it loses."""
    fading = -damping * drift
    with np.errstate(all="ignore"):
        way = np.where(damping > 0, -np.expm1(fading) / damping, drift)
        return np.stack([way, np.exp(fading), -np.expm1(2 * fading) / 2], axis=-1)


def _stages(passes: Array, damping: Any, first: float, dt: float) -> Array:
    """The kernel's table, from (a·dt, b·dt). A drift takes the damping exactly.

    For a drive there follow each kick's time past the step, whether the step ends there, and dt.
    The passes begin at the time `first`, and the last of them only makes the copy for output.
    """
    table = np.zeros((len(passes), LANES))
    table[:, :2] = passes
    if isinstance(damping, tuple):
        table[:, 3] = 1
    elif damping:
        table[:, [0, 2, 3]] = _fading(passes[:, 0], damping)
    table[:, 4], table[-2:-1, 5], table[:, 6] = first + passes[:, 0].cumsum(), 1, dt
    table[-1, 4] = first + passes[-1, 0]
    return table


class IntegratorState(NamedTuple):
    """What the kernel carries from step to step, in the units of its laws."""

    step: int
    staggered: Array  # (members, 2, n)
    accumulators: Array  # (any, LANES)


def alone(position: IntegratorState, member: int) -> IntegratorState:
    """One member's, for lanes that hold only its chain. Of its tallies only a clock is right."""
    accumulators = position.accumulators[:, [ORDER[member]]].repeat(LANES, axis=1)
    return IntegratorState(position.step, position.staggered[None, member], accumulators)


class Lanes:
    """The kernel set up for some chains. States go in and out as (members, 2, n): u, then p.

    With `tangents`, every second member is a tangent vector of the member before it.
    """

    def __init__(
        self,
        chains: Sequence[Chain],
        scheme: Scheme,
        dt: float,
        *,
        tangents: bool = False,
        baths: Baths | None = None,
    ) -> None:
        chain, count, width = chains[0], len(chains), 1 + tangents
        laws = [force_laws_of(each, tangents, lean=bool(baths)) for each in chains]
        spring, pin = laws[0]
        varied = (
            sum(spring.shape.varies) + sum(pin.shape.varies if pin else ()) + (chain.masses != 1)
        )
        # The tally of a damped chain would count the overlaps twice, and a push on a ring has no
        # end of a piece to act on.
        one_piece = (
            count > 1 or chain.damping or chain.driven or baths or (chain.ring and chain.force)
        )
        if baths:
            segments = 1
        else:
            segments = _segments(chain.n, count // width, width)
        layout = lay_out(
            chain.n,
            chain.boundary,
            count,
            width,
            segments,
            chain.n if one_piece else 2 * _PIECE // (2 + varied),
        )
        self._layout, self._segments = layout, segments
        self._scale = np.array([law.scale for law, _ in laws])[:, None, None]
        settings, pattern = _coefficients(chains, laws, layout)
        if baths:
            self._warm(settings, chains, baths, dt)
        usual = not pin and len(chain.spring.terms or ()) in (2, 3, 4)  # as the FPUT spring is
        self._typed = not {None if usual else chain.potential, chain.onsite} <= _NOT_TYPED
        self._typed |= any(map(_is_typed_drive, (chain.wall, chain.force)))
        push, wall = (law.shape if law else None for law in drive_laws_of(chain))
        free, damped = chain.boundary.endswith("free"), bool(chain.damping)
        variant = Variant(
            spring.shape,
            pin.shape if pin else None,
            chain.masses != 1,
            free,
            damped,
            bool(baths),
            tangents,
        )
        variant = variant._replace(uneven=isinstance(chain.damping, tuple), push=push, wall=wall)
        # Only so cheap a pass waits on memory; and each variant takes time to compile.
        if (
            usual
            and layout.rows <= _IN_REGISTERS
            and not (baths or variant.driven or variant.uneven)
        ):
            known = [kernel.CUT, kernel.HAS_LEFT, kernel.HAS_RIGHT, kernel.TANGENT]
            known += [kernel.FREE_LEFT, kernel.FREE_RIGHT]
            known += [row for row in (kernel.PUSH, kernel.SHORT) if not settings[row].any()]
            values = tuple((row, tuple((settings[row] + 0.0).tolist())) for row in known)
            variant = variant._replace(rows=layout.rows, known=values)
        self._variant, self._settings = variant, settings
        self._first_tally = len(layout.sites) * 2 * layout.rows * LANES
        if baths:
            accumulators = 2 + layout.rows
        elif chain.driven:
            accumulators = 4
        else:
            accumulators = int(damped)
        self._size = self._first_tally + LANES * accumulators
        enter = dt * np.array([scheme.enter])
        steps = np.vstack([dt * np.array(scheme.passes), -enter])
        self._enter, self._table = (
            (_stages(passes, chain.damping, first, dt), self._with_damping(pattern, chain, passes))
            for passes, first in ((enter, 0.0), (steps, enter[0, 0]))
        )
        self.sample_bytes = 8 * self._size

    def _with_damping(self, pattern: Array, chain: Chain, passes: Array) -> Array:
        """`pattern`, and then if the damping varies, its `_fading` for each pass and site."""
        if not self._variant.uneven:
            return pattern
        rates = chain.frictions[self._layout.sites[0, :-1].clip(0, chain.n - 1)]
        fading = _fading(passes[:, 0, None, None], rates).swapaxes(2, 3)
        both = _aligned(pattern.size + fading.size)
        both[: pattern.size], both[pattern.size :] = pattern, fading.ravel()
        return both

    def _warm(self, settings: Array, chains: Sequence[Chain], baths: Baths, dt: float) -> None:
        owners = self._layout.owners
        settings[kernel.KEEP] = math.exp(-baths.friction * dt)
        masses = np.array([chain.weights[[0, -1]] for chain in chains])[owners].T
        variances = -math.expm1(-2 * baths.friction * dt) * masses * [[baths.hot], [baths.cold]]
        settings[[kernel.HOT, kernel.COLD]] = self._scale[owners, 0, 0] * np.sqrt(variances)
        keys = settings[kernel.SEED : kernel.MEMBER + 1].view(np.uint64)
        keys[0], keys[1] = baths.seed, baths.first_member + owners

    def stagger(self, starts: Array, clocks: Sequence[float] = (0.0,)) -> IntegratorState:
        """The staggered state at step 0, which for a drive is at each member's time in `clocks`."""
        accumulators = np.zeros(((self._size - self._first_tally) // LANES, LANES))
        if self._variant.driven:
            owners = self._layout.owners if self._segments == 1 else np.zeros(LANES, int)
            accumulators[kernel.EPOCH] = np.take(clocks, owners, mode="clip")
        start = IntegratorState(0, starts * self._scale, accumulators)
        out = self._call(self._enter, start, np.zeros(1, np.int64))[1]
        return self._position(0, out[0])

    def advance(
        self, position: IntegratorState, gaps: Steps
    ) -> tuple[IntegratorState, Array, Array]:
        """The new position; and after each gap a sample, (len(gaps), members, 2, n), and the
        tallies so far, (len(gaps), members, tallies).
        """
        state, out = self._call(self._table, position, gaps)
        samples = out.take(self._layout.places, axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            samples /= self._scale
            accumulators = (
                self._tallies(out) if position.accumulators.size else samples[:, :, 0, :0]
            )
        return self._position(position.step + int(gaps.sum()), state), samples, accumulators

    def _tallies(self, out: Array) -> Array:
        lanes = out[:, self._first_tally :].reshape(len(out), -1, LANES)[..., ORDER]
        lanes = lanes.reshape(len(out), -1, self._segments, LANES // self._segments).sum(axis=2)
        lanes = lanes[:, : kernel.STEPS] if self._variant.driven else lanes
        return lanes[..., : len(self._scale)].swapaxes(1, 2) / self._scale[:, 0] ** 2

    def _position(self, step: int, state: Array) -> IntegratorState:
        accumulators = state[self._first_tally :].reshape(-1, LANES).copy()
        return IntegratorState(step, state.take(self._layout.places), accumulators)

    def _call(
        self, tables: tuple[Array, Array], position: IntegratorState, gaps: Steps
    ) -> tuple[Array, Array]:
        state, out = _aligned(self._size), _aligned(len(gaps) * self._size)
        layout = self._layout
        state[: self._first_tally], state[self._first_tally :] = 0, position.accumulators.ravel()
        state[layout.places] = position.staggered
        if len(layout.copies):
            state[layout.copies[:, 0]] = state[layout.copies[:, 1]]
        sizes = np.array([layout.rows, len(layout.sites), position.step], np.int64)
        table, pattern = tables
        fixed = self._settings, pattern, layout.copies, table
        compiling.advance(self._variant, self._typed, sizes, *fixed, state, gaps, out)
        return state, out.reshape(len(gaps), -1)


_short_lanes = lru_cache(32)(Lanes)


def lanes_for(chains: Sequence[Chain], scheme: Scheme, dt: float, **options: Any) -> Lanes:
    """For a short chain, setting them up can take as long as the run. So the last few are kept."""
    return (_short_lanes if chains[0].n <= 256 else Lanes)(tuple(chains), scheme, dt, **options)


def _coefficients(chains: Sequence[Chain], laws: Any, layout: Layout) -> tuple[Array, Array]:
    """The kernel's `settings`, for what is the same along each chain, and its `pattern`."""
    chain, owners, sites = chains[0], layout.owners, layout.sites
    columns, rows = [], []

    def column(values: Sequence[Array], index: Steps) -> None:
        size = len(values[0])
        columns.append(
            np.array(values)[owners, index % size if chain.ring else index.clip(0, size - 1)]
        )

    for kind, law in enumerate(laws[0]):
        for number, varies in enumerate(law.shape.varies if law else ()):
            values = [each[kind].constants[number] for each in laws]
            if varies:
                column(values, sites if kind else sites - 1 + chain.walls[0])
            else:
                rows.append(np.array(values)[owners])
    if chain.masses != 1:
        column([1 / each.weights for each in chains], sites)
    if chain.driven:
        rows.append(layout.flags[kernel.PUSH] * np.array([law.scale for law, _ in laws])[owners])
        numbers = [
            [x for law in drive_laws_of(each) if law for x in law.constants] for each in chains
        ]
        rows.extend(np.array(numbers, float)[owners].T)
    settings = np.vstack([layout.flags, *rows])
    pushes = [each.push * law.scale for each, (law, _) in zip(chains, laws, strict=True)]
    settings[kernel.PUSH] *= np.array(pushes)[owners]
    pattern = _aligned(sites.size * len(columns))
    if columns:
        pattern[:] = np.stack(columns, axis=2).ravel()
    return settings, pattern
