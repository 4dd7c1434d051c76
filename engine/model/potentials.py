"""A formula with its coefficients: a chain's springs V(r), or its on-site potential W(u)."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .algebra import (
    NUMPY,
    Program,
    Tree,
    coefficients,
    derivative,
    names,
    node,
    program,
    substitute,
)
from .formulas import parse
from .springs import SPRINGS, Array

TINY = 1e-100  # below this α no strain feels the nonlinearity, and 1/α² would overflow
# Where a potential is looked at, outwards from 0: finely as far as anything usually goes.
_OUTWARDS = np.r_[np.geomspace(1e-6, 1e4, 900), np.geomspace(2e4, 1e60, 60)]


class Side(NamedTuple):
    """What lies to one side of 0. Each is (kinds of spring,), with ±inf for what is not there."""

    barrier: Array  # past which V falls without end, so that the chain can fly apart
    edge: Array  # past which the formula has no value
    height: Array  # the energy that it takes to get past either
    rim: Array  # the highest that V gets
    depth: Array  # the lowest that V gets before the barrier


class Potential:
    """k·f(s·x)/s². Each of `values` is a number, or an array with one for each spring or site."""

    def __init__(self, shape: Tree, values: Mapping[str, Any]) -> None:
        used = names(shape)
        self._shape, self._weight = shape, 1.0 if "k" in used else "k"
        self.values: dict[str, Any] = {"k": 1.0, "s": 1.0} | {
            x: values[x] for x in values if x in {*used, "k", "s"}
        }
        self._zeros = np.zeros(max(map(np.shape, self.values.values())))

    @classmethod
    def of_springs(cls, text: str, values: Mapping[str, Any]) -> "Potential":
        if text not in SPRINGS:
            return cls(parse("potential", text, "r"), values)
        named, alpha = SPRINGS[text], values["alpha"]
        felt = np.abs(alpha) >= TINY
        if named.scale and felt.any():
            values = {**values, "s": named.scale * np.where(felt, alpha, TINY)[()]}
        elif named.scale:
            named, values = SPRINGS["fput"], {**values, "alpha": 0.0, "beta": 0.0}
        return cls(parse("potential", named.formula, "r", ours=True), values)

    def with_values(self, **values: Any) -> "Potential":
        return Potential(self._shape, self.values | values)

    def one(self, index: Any) -> "Potential":
        """Return the potential of that spring, or those springs, alone."""
        return self.with_values(**{k: v[index] for k, v in self.values.items() if np.ndim(v)})

    @cached_property
    def kinds(self) -> tuple["Potential", Any]:
        """The springs that differ, and which of them each spring is."""
        varied = [value for value in self.values.values() if np.ndim(value)]
        if not varied:
            return self, 0
        _, first, which = np.unique(varied, axis=1, return_index=True, return_inverse=True)
        return self.one(first), which.ravel()

    def _tree(self, order: int) -> Tree:
        tree = self._shape
        for _ in range(order):
            tree = derivative(tree)
        factor = node("/", self._weight, node("^", "s", 2.0 - order))
        numbers = {name: float(v) for name, v in self.values.items() if not np.ndim(v)}
        scaled = substitute(tree, {"x": node("*", "s", "x")})
        return substitute(node("*", factor, scaled), numbers)

    def program(self, *orders: int) -> tuple[Program, list[Any]]:
        """The steps that give those derivatives, and their constants."""
        return program([self._tree(order) for order in orders], self.values)

    @cached_property
    def terms(self) -> list[Any] | None:
        """The force's coefficients, of 1, x, x², …, if it is a polynomial."""
        return coefficients(node("*", self._weight, derivative(self._shape)), self.values)

    @cached_property
    def linear(self) -> bool:
        terms = self.terms
        return bool(
            terms and not np.any(terms[0]) and all(np.all(abs(x) < TINY) for x in terms[2:])
        )

    @cached_property
    def smooth(self) -> bool:
        steps = () if self.terms else self._programs[0][0].steps
        return not any(step[0] in ("abs", "min", "max") for step in steps)

    @cached_property
    def _programs(self) -> list[tuple[Program, list[Any]]]:
        return [self.program(order) for order in range(3)]

    @cached_property
    def _offset(self) -> Any:
        steps, constants = self.program(0)
        with np.errstate(all="ignore"):
            return steps.run(NUMPY, np.float64(0), constants)[0]

    @cached_property
    def _series(self) -> list[tuple[int, list[Any]]]:
        """Expand V, V′ and V″: the lowest power, and the terms from the highest down to it."""
        force = self.terms or []
        energy = [self._offset, *(term / (i + 1) for i, term in enumerate(force))]
        lowest = 0 if np.any(energy[0]) or np.any(energy[1]) else 2
        stiffness = [term * i for i, term in enumerate(force)][1:]
        return [(lowest, energy[lowest:][::-1]), (0, force[::-1]), (0, stiffness[::-1])]

    @np.errstate(all="ignore")
    def _evaluate(self, order: int, x: Any) -> Array:
        x = x + self._zeros if self._zeros.ndim else np.asarray(x, float)
        if self.terms:
            lowest, (value, *terms) = self._series[order]
            for term in terms:
                value = term + x * value
            value = x * x * value if lowest else value
        else:
            steps, constants = self._programs[order]
            value = steps.run(NUMPY, x, constants)[0]
        return value if np.shape(value) == x.shape else value + np.zeros_like(x)

    def potential(self, x: Any) -> Array:
        return self._evaluate(0, x)

    def force(self, x: Any) -> Array:
        """V′, the tension."""
        return self._evaluate(1, x)

    def stiffness(self, x: Any) -> Array:
        """V″."""
        return self._evaluate(2, x)

    def rise(self, x: Any) -> Array:
        """V(x) − V(0)."""
        return self.potential(x) - self._offset

    @cached_property
    def rest_stiffness(self) -> Any:
        """V″(0); NaN where it is not the same from both sides."""
        if self.terms:
            return self.terms[1]
        near = self.stiffness(np.array([[1e-100], [-1e-100], [1e-150], [-1e-150]]))
        near = np.where(np.abs(near) < 1e-25 * self.values["k"], 0, near)
        with np.errstate(invalid="ignore"):
            found = np.where(np.ptp(near, axis=0) <= 1e-9 * np.abs(near[0]), near[-1], np.nan)
        return found if np.ptp(np.nan_to_num(found)) else float(found[0])

    @cached_property
    def length(self) -> float:
        """The strain at which the stiffness has changed by about half; 1 if that is of order 1."""
        first = self.one(slice(512))
        x = np.array([1, -1])[:, None, None] * np.geomspace(1e-30, 1e30, 61)[:, None]
        rest = first.rest_stiffness
        changed = ~(np.abs(first.stiffness(x) - rest) <= np.abs(rest) / 2) & (np.abs(rest) > 0)
        if not changed.any() or changed[:, 0].any():
            return 1.0
        found = float(x[0, changed.any(axis=(0, 2)).argmax(), 0])
        return 1.0 if 1e-3 < found < 1e3 else found

    def _blocks(self) -> list[tuple["Potential", int]]:
        """A few springs at a time, each with the stride at which to look along a grid.

        A disordered chain has as many kinds of spring as springs, so it is looked at coarsely.
        """
        count = self._zeros.size
        if count <= 512:
            return [(self, 1)]
        return [(self.one(slice(first, first + 512)), 6) for first in range(0, count, 512)]

    def stiffest(self, energy: float) -> Array:
        """The largest |V″| that each spring meets with that much energy."""
        kinds, which = self.kinds
        scale = float(np.max(np.nan_to_num(np.abs(self.rest_stiffness), posinf=0)))
        scale = scale or float(np.max(self.values["k"])) or 1.0
        scale = 1.0 if 0.01 <= scale <= 100 else scale
        typical = np.sqrt(2 * energy / scale) * np.geomspace(1e-6, 1.5, 200)
        grid = np.r_[0, typical, typical[-1] * np.geomspace(1.03, 1e4, 300)][:, None]
        # Past a barrier the run is over, however stiff the spring gets there.
        reach = max(typical[-1], kinds.room)
        found = []
        for block, stride in kinds._blocks():
            x = np.array([1, -1])[:, None, None] * grid[grid[:, 0] <= reach][::stride]
            inside = np.logical_and.accumulate(block.rise(x) <= energy, axis=1)
            values = np.abs(block.stiffness(x))
            found.append(np.where(inside & np.isfinite(values), values, 0).max(axis=(0, 1)))
        return np.concatenate(found)[which]

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The shape of the potential to the left of rest, and to the right."""
        blocks = self._blocks()
        left, right = (
            Side(*np.hstack([block._side(sign, stride) for block, stride in blocks]))
            for sign in (-1.0, 1.0)
        )
        return left, right

    @cached_property
    def room(self) -> float:
        """How far from 0 the nearest barrier or edge is."""
        return float(np.abs([side[:2] for side in self.kinds[0].sides]).min())

    @cached_property
    def depth(self) -> Array:
        """The lowest that each spring's V gets, short of its barriers."""
        kinds, which = self.kinds
        return np.minimum(*(side.depth for side in kinds.sides))[which]

    def _side(self, sign: float, stride: int) -> Side:
        x = sign * self.length * _OUTWARDS[::stride, None]
        rise = self.rise(x)
        defined = np.logical_and.accumulate(~np.isnan(rise))
        rise = np.where(defined, rise, np.nan)
        last, column = np.maximum(defined.sum(axis=0) - 1, 0), np.arange(rise.shape[1])
        end, rim = np.nan_to_num(rise[last, column]), np.fmax.reduce(rise, axis=0, initial=0)
        # What overflows ends in NaN too, but has no edge.
        ends = ~defined[-1] & (np.abs(end) < 1e100) & (np.abs(x[last, 0]) < 1e4 * self.length)
        edge = np.full(len(column), sign * np.inf)
        if ends.any():
            inner = np.where(defined[0], x[last, 0], 0)
            found = _bisect(lambda at: np.isfinite(self.potential(at)), inner, x[last + ends, 0])
            edge = np.where(ends, found, edge)
            # A wall that rises without end, however slowly, cannot be reached.
            near, nearer = (self.rise(found * (1 - gap)) for gap in (1e-7, 1e-14))
            wall = ends & (nearer - near > 0.1 * np.abs(near))
            rim = np.where(wall, np.inf, np.where(ends, np.fmax(rim, nearer), rim))
        falls = ~ends & (end < -1e30)
        top = np.where(defined & (rise > 0), rise, 0).argmax(axis=0)
        barrier = np.full(len(column), sign * np.inf)
        if (peaked := falls & (rim > 0)).any():
            around = x[np.maximum(top - 1, 0), 0], x[np.minimum(top + 1, len(x) - 1), 0]
            found = _bisect(lambda at: sign * self.force(at) > 0, *around)
            barrier, rim = np.where(peaked, found, barrier), np.where(peaked, self.rise(found), rim)
        held = ~falls | (np.arange(len(x))[:, None] <= top)
        depth = np.fmin.reduce(np.where(held, rise, 0), axis=0, initial=0)
        return Side(barrier, edge, np.where(falls | ends, rim, np.inf), rim, np.fmax(depth, -1e30))

    def barriers(self) -> list[float]:
        """Return the strains past which the first spring's V falls without end."""
        return [float(side.barrier[0]) for side in self.sides if np.isfinite(side.barrier[0])]

    def turning_points(self) -> list[float]:
        """Return the nearest strains other than 0 at which the first spring's force vanishes.

        It changes sign at a pole too. No run gets past one, so the search ends there.
        """
        first, found = self.one(0), []
        for x in (-self.length * _OUTWARDS, self.length * _OUTWARDS):
            force = first.force(x)
            turns = np.flatnonzero(np.sign(force[:-1]) * np.sign(force[1:]) < 0)[:2]
            signs = np.sign(force[turns])
            at = _bisect(lambda r, signs=signs: first.force(r) * signs > 0, x[turns], x[turns + 1])
            gentle = np.abs(first.force(at)) <= np.abs(force[turns])
            found += at[np.logical_and.accumulate(gentle)].tolist()
        return found


def _bisect(holds: Any, inside: Array, outside: Array) -> Array:
    """The last point from `inside` towards `outside` at which it `holds`, to rounding."""
    parts, column = np.linspace(0, 1, 65)[:, None], np.arange(len(inside))
    for _ in range(9):
        points = inside + parts * (outside - inside)
        last = np.logical_and.accumulate(holds(points[1:-1])).sum(axis=0)
        inside, outside = points[last, column], points[last + 1, column]
    return inside
