"""`Potential`: a formula together with the values of its coefficients.

A `Potential` is either the spring potential V(r) of a chain or its on-site potential W(u). It
evaluates the formula and its derivatives. It also finds the barriers, the limits of the domain and
the depth of the formula, by sampling it numerically.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .algebra import (
    NUMPY_OPERATIONS,
    Program,
    Tree,
    derivative,
    names,
    node,
    polynomial_coefficients,
    program,
    substitute,
)
from .formulas import parse
from .springs import SPRINGS, Array

# A nonlinear coefficient below this has no effect at any strain, and 1/α² could overflow.
TINY = 1e-100
# The distances from 0 at which a potential is sampled, in units of `Potential.length`. The grid is
# fine over the range that runs usually reach, and coarse beyond it.
_DISTANCE_GRID = np.r_[np.geomspace(1e-6, 1e4, 900), np.geomspace(2e4, 1e60, 60)]
# At most this many springs are sampled at once, which limits the size of the temporary arrays.
_BLOCK_SIZE = 512
# If there are more springs than that, only every sixth grid point is used, to save time.
_COARSE_STRIDE = 6
# Multiplying a column of distances by this gives both sides of 0: shape (2, points, 1).
_BOTH_SIGNS = np.array([1, -1])[:, None, None]


class Side(NamedTuple):
    """The features of a potential on one side of x = 0.

    Each attribute is an array with one value for each spring of the `Potential`, or with a single
    value if the springs are all equal. Energies are measured from V(0).

    Attributes
    ----------
    barrier : ndarray
        The position of the maximum beyond which V falls without limit, so that the chain can fly
        apart. It is ±inf if there is none.
    edge : ndarray
        The position beyond which the formula is undefined. It is ±inf if there is none.
    height : ndarray
        The energy that is needed to pass the barrier or the edge. It is inf if there is neither.
    rim : ndarray
        The highest value of V.
    depth : ndarray
        The lowest value of V before the barrier.
    """

    barrier: Array
    edge: Array
    height: Array
    rim: Array
    depth: Array


class Potential:
    """The potential V(x) = k·f(s·x)/s² of every spring, or of every site, of a chain.

    Here x is a strain or a displacement, f is a formula, k is the stiffness and s is a scale
    factor. The docstrings below say "spring" for both a spring and a site.

    Attributes
    ----------
    values : dict
        The coefficients k and s, and those that the formula uses, such as "alpha". Each is a
        number, or an array with one value for each spring.
    """

    def __init__(self, shape: Tree, values: Mapping[str, Any]) -> None:
        """Combine the expression tree `shape` of the formula f with its coefficients' `values`.

        The stiffness "k" and the scale "s" are 1 by default. Unused coefficients are dropped.
        """
        used_names = names(shape)
        self._formula = shape
        # A formula that already contains k is not multiplied by k again.
        self._prefactor: Tree = 1.0 if "k" in used_names else "k"

        self.values: dict[str, Any] = {"k": 1.0, "s": 1.0}
        for name, value in values.items():
            if name in used_names or name in ("k", "s"):
                self.values[name] = value

        # This has shape (springs,) if any coefficient is an array, and shape () otherwise.
        self._zero_per_spring = np.zeros(max(map(np.shape, self.values.values())))

    @classmethod
    def of_springs(cls, text: str, values: Mapping[str, Any]) -> "Potential":
        """Build the potential of a chain's springs.

        `text` is the name of a built-in spring or a formula in r. `values` maps "k", "alpha" and
        "beta" to a number, or to an array with one value for each spring.
        """
        if text not in SPRINGS:
            return cls(parse("potential", text, "r"), values)

        spring = SPRINGS[text]
        if spring.scale:
            # The Toda, Morse and Lennard-Jones springs divide by s² = (scale·α)², so α cannot be 0.
            alpha = values["alpha"]
            is_nonlinear = np.abs(alpha) >= TINY
            if is_nonlinear.any():
                nonzero_alpha = np.where(is_nonlinear, alpha, TINY)[()]
                values = {**values, "s": spring.scale * nonzero_alpha}
            else:
                # Use the limit α → 0, which is the harmonic spring.
                spring = SPRINGS["fput"]
                values = {**values, "alpha": 0.0, "beta": 0.0}
        return cls(parse("potential", spring.formula, "r", built_in=True), values)

    def with_values(self, **values: Any) -> "Potential":
        """Return a potential with the same formula, and with the given coefficients replaced."""
        return Potential(self._formula, self.values | values)

    def one(self, index: Any) -> "Potential":
        """Return the potential of the springs that `index` selects: an int, a slice or an array."""
        # Only a coefficient that differs between springs is an array. A single number is kept.
        selected = {name: value[index] for name, value in self.values.items() if np.ndim(value)}
        return self.with_values(**selected)

    @cached_property
    def kinds(self) -> tuple["Potential", Any]:
        """The distinct springs, as a pair (potential, indices).

        The potential has one entry for each distinct set of coefficients. The indices, of shape
        (springs,), give each spring's entry. If all springs are equal, the pair is (self, 0).
        """
        # Collect the coefficients that differ between springs. The others are single numbers.
        arrays = [value for value in self.values.values() if np.ndim(value)]
        if not arrays:
            return self, 0
        _, first_of_kind, kind_indices = np.unique(
            arrays, axis=1, return_index=True, return_inverse=True
        )
        return self.one(first_of_kind), kind_indices.ravel()

    def _derivative_tree(self, order: int) -> Tree:
        """Return the expression tree of V, V′ or V″, for `order` 0, 1 or 2.

        For V(x) = k·f(s·x)/s², the n-th derivative is k·f⁽ⁿ⁾(s·x)/s^(2 − n).

        Here f is the formula, k is the stiffness, and s is a scale factor for x. `_prefactor` is k,
        or 1 if the formula already contains k.
        """
        tree = self._formula
        for _ in range(order):
            tree = derivative(tree)
        factor = node("/", self._prefactor, node("^", "s", 2.0 - order))
        scaled_tree = substitute(tree, {"x": node("*", "s", "x")})

        # Insert the coefficients that are the same for all springs, so that the tree simplifies.
        scalars = {name: float(value) for name, value in self.values.items() if np.ndim(value) == 0}
        return substitute(node("*", factor, scaled_tree), scalars)

    def program(self, *orders: int) -> tuple[Program, list[Any]]:
        """Return the instructions that evaluate derivatives of V, and the constants that they use.

        Each of `orders` asks for one result: 0 for V, 1 for V′ and 2 for V″.
        """
        return program([self._derivative_tree(order) for order in orders], self.values)

    @cached_property
    def terms(self) -> list[Any] | None:
        """The coefficients of 1, x, x², … in the force V′, or None if V′ is not a polynomial."""
        force_tree = node("*", self._prefactor, derivative(self._formula))
        return polynomial_coefficients(force_tree, self.values)

    @cached_property
    def linear(self) -> bool:
        """Whether the force is proportional to x, with no constant term and no higher powers."""
        if not self.terms:
            return False
        constant_term, _, *higher_terms = self.terms
        if np.any(constant_term):
            return False
        return all(np.all(abs(term) < TINY) for term in higher_terms)

    @cached_property
    def smooth(self) -> bool:
        """Whether the formula is free of abs, min and max, which can make a derivative jump."""
        if self.terms:  # It is a polynomial.
            return True
        energy_program, _ = self._programs[0]
        return not any(step[0] in ("abs", "min", "max") for step in energy_program.steps)

    @cached_property
    def _programs(self) -> list[tuple[Program, list[Any]]]:
        """The pair (instructions, constants) that evaluates each of V, V′ and V″, in that order."""
        return [self.program(order) for order in range(3)]

    @cached_property
    def _value_at_zero(self) -> Any:
        """The energy V(0): a number, or an array with one value for each spring."""
        energy_program, constants = self.program(0)
        with np.errstate(all="ignore"):
            return energy_program.run(NUMPY_OPERATIONS, np.float64(0), constants)[0]

    @cached_property
    def _horner_forms(self) -> list[tuple[int, list[Any]]]:
        """The polynomials V, V′ and V″, in that order, prepared for Horner's rule.

        Each is a pair: the lowest power of x, which is 0 or 2, and the list of coefficients from
        the highest power down to that one. This is used only if the force is a polynomial.
        """
        # Integrate and differentiate the force's coefficients of 1, x, x², … term by term.
        force = self.terms or []
        energy = [self._value_at_zero, *(term / (power + 1) for power, term in enumerate(force))]
        stiffness = [term * power for power, term in enumerate(force)][1:]

        # V usually has no constant term and no linear term, so that x² can be factored out.
        lowest_power = 0 if np.any(energy[0]) or np.any(energy[1]) else 2
        return [(lowest_power, energy[lowest_power:][::-1]), (0, force[::-1]), (0, stiffness[::-1])]

    @np.errstate(all="ignore")
    def _evaluate(self, order: int, x: Any) -> Array:
        """Return V(x), V′(x) or V″(x), for `order` 0, 1 or 2.

        If the springs differ, the last axis of `x` is broadcast against them. Where the formula is
        undefined the result is NaN, without a warning.
        """
        if self._zero_per_spring.ndim:  # The springs differ, so give `x` one entry for each.
            x = x + self._zero_per_spring
        else:
            x = np.asarray(x, float)

        if self.terms:  # These are the force's coefficients, or None if it is no polynomial.
            # Evaluate the polynomial by Horner's rule.
            lowest_power, coefficients = self._horner_forms[order]
            value = coefficients[0]
            for coefficient in coefficients[1:]:
                value = coefficient + x * value
            if lowest_power == 2:
                value = x * x * value
        else:
            instructions, constants = self._programs[order]
            value = instructions.run(NUMPY_OPERATIONS, x, constants)[0]

        # A result that does not depend on x does not have the shape of x yet.
        if np.shape(value) != x.shape:
            value = value + np.zeros_like(x)
        return value

    def potential(self, x: Any) -> Array:
        """Return the energy V(x). The last axis of `x` runs over the springs, if they differ."""
        return self._evaluate(0, x)

    def force(self, x: Any) -> Array:
        """Return V′(x), which for a spring is the tension at strain `x`."""
        return self._evaluate(1, x)

    def stiffness(self, x: Any) -> Array:
        """Return V″(x), the local stiffness at `x`."""
        return self._evaluate(2, x)

    def rise(self, x: Any) -> Array:
        """Return V(x) − V(0), the energy relative to that at rest."""
        return self.potential(x) - self._value_at_zero

    @cached_property
    def rest_stiffness(self) -> Any:
        """The stiffness V″(0), or NaN if its limits from the left and from the right differ.

        It is an array with one value for each spring, or a float if one value suffices.
        """
        if self.terms:
            return self.terms[1]  # The force is a polynomial, and this is its coefficient of x.

        # Approach 0 from both sides and at two distances. The result has shape (4, springs).
        nearby = self.stiffness(np.array([[1e-100], [-1e-100], [1e-150], [-1e-150]]))
        # A stiffness that tends to 0, such as Hertz's √|x|, is tiny there but not exactly 0.
        nearby = np.where(np.abs(nearby) < 1e-25 * self.values["k"], 0, nearby)
        with np.errstate(invalid="ignore"):
            has_limit = np.ptp(nearby, axis=0) <= 1e-9 * np.abs(nearby[0])
            limits = np.where(has_limit, nearby[-1], np.nan)

        if np.ptp(np.nan_to_num(limits)) == 0:  # All springs have the same value.
            return float(limits[0])
        return limits

    @cached_property
    def length(self) -> float:
        """The length scale of the nonlinearity, to the nearest power of ten.

        This is the smallest |x| at which V″ differs from V″(0) by more than half. It is 1 if that
        lies between 1e-3 and 1e3, or if there is no such scale.
        """
        first_block = self.one(slice(_BLOCK_SIZE))
        x = _BOTH_SIGNS * np.geomspace(1e-30, 1e30, 61)[:, None]
        rest_stiffness = first_block.rest_stiffness

        # These have shape (2 sides, distances, springs). A stiffness of NaN counts as changed.
        is_similar = np.abs(first_block.stiffness(x) - rest_stiffness) <= np.abs(rest_stiffness) / 2
        has_changed = ~is_similar & (np.abs(rest_stiffness) > 0)
        # There is no scale if V″ never changes, or has already changed at the smallest distance.
        if not has_changed.any() or has_changed[:, 0].any():
            return 1.0

        first_change = has_changed.any(axis=(0, 2)).argmax()
        length = float(x[0, first_change, 0])
        return 1.0 if 1e-3 < length < 1e3 else length

    def _split_into_blocks(self) -> list[tuple["Potential", int]]:
        """Split the springs into blocks that are small enough to be sampled on a grid together.

        Returns a list of pairs: the potential of a block, and the stride with which to step
        through the grid. In a long disordered chain every spring is different, so the stride is
        then larger than 1 to save time.
        """
        spring_count = self._zero_per_spring.size
        if spring_count <= _BLOCK_SIZE:
            return [(self, 1)]
        return [
            (self.one(slice(first, first + _BLOCK_SIZE)), _COARSE_STRIDE)
            for first in range(0, spring_count, _BLOCK_SIZE)
        ]

    def stiffest(self, energy: float) -> Array:
        """Return the largest |V″| that each spring can reach from rest with the given `energy`.

        The result has shape (springs,), or is a single number if all springs are equal.
        """
        distinct, kind_indices = self.kinds

        # Choose a typical stiffness: the largest at rest, or else k. One of order 1 counts as 1.
        typical_stiffness = float(np.max(np.nan_to_num(np.abs(self.rest_stiffness), posinf=0)))
        if typical_stiffness == 0:
            typical_stiffness = float(np.max(self.values["k"]))
        if typical_stiffness == 0 or 0.01 <= typical_stiffness <= 100:
            typical_stiffness = 1.0

        # Sample up to 1.5 times the amplitude of a harmonic spring with this energy, and beyond.
        near_grid = np.sqrt(2 * energy / typical_stiffness) * np.geomspace(1e-6, 1.5, 200)
        far_grid = near_grid[-1] * np.geomspace(1.03, 1e4, 300)
        grid = np.r_[0, near_grid, far_grid]
        # A run ends once a spring is past a barrier, so the stiffness out there does not matter.
        max_distance = max(near_grid[-1], distinct.room)
        grid = grid[grid <= max_distance]

        largest_by_block = []
        for block, stride in distinct._split_into_blocks():
            x = _BOTH_SIGNS * grid[::stride, None]
            # A point can be reached only if all points between it and 0 can be reached too.
            is_reachable = np.logical_and.accumulate(block.rise(x) <= energy, axis=1)
            stiffness = np.abs(block.stiffness(x))
            reachable_stiffness = np.where(is_reachable & np.isfinite(stiffness), stiffness, 0)
            largest_by_block.append(reachable_stiffness.max(axis=(0, 1)))
        return np.concatenate(largest_by_block)[kind_indices]

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The barriers, domain edges and extreme values of V, for x < 0 and for x > 0."""
        blocks = self._split_into_blocks()
        sides = []
        for sign in (-1.0, 1.0):
            side_by_block = [block._scan_side(sign, stride) for block, stride in blocks]
            sides.append(Side(*np.hstack(side_by_block)))
        return sides[0], sides[1]

    @cached_property
    def room(self) -> float:
        """The distance from 0 to the nearest barrier or domain edge of any spring, or inf."""
        distinct, _ = self.kinds
        return float(np.abs([(side.barrier, side.edge) for side in distinct.sides]).min())

    @cached_property
    def depth(self) -> Array:
        """The minimum of V(x) − V(0) between the barriers, for each spring. It is at most 0."""
        distinct, kind_indices = self.kinds
        left, right = distinct.sides
        return np.minimum(left.depth, right.depth)[kind_indices]

    def _scan_side(self, sign: float, stride: int) -> Side:
        """Sample V on one side of 0, to find each spring's barrier, domain edge and extreme values.

        These tell whether, and at what energy, the chain can fly apart. A barrier is a maximum
        beyond which V falls without limit. An edge is a point beyond which the formula is undefined
        (NaN), such as x = −1 for log(1 + x). A position of ±inf in the result means that there is
        none. `height` is the energy needed to pass either, `rim` is the highest V, and `depth` the
        lowest.

        Parameters
        ----------
        sign : float
            −1 for the side x < 0, or +1 for the side x > 0.
        stride : int
            The step through the logarithmic grid of distances. 1 uses every point.
        """
        # Sample V(x) − V(0) outwards, with shape (points, springs). Ignore all after the first NaN.
        x = sign * self.length * _DISTANCE_GRID[::stride]
        rise = self.rise(x[:, None])
        is_defined = np.logical_and.accumulate(~np.isnan(rise))
        rise = np.where(is_defined, rise, np.nan)
        spring_count = rise.shape[1]
        last_defined = np.maximum(is_defined.sum(axis=0) - 1, 0)
        last_rise = np.nan_to_num(rise[last_defined, np.arange(spring_count)])
        highest_rise = np.fmax.reduce(rise, axis=0, initial=0)

        # Find the edge of the domain. An overflow also ends in NaN, but at a huge V or a huge x.
        has_edge = (
            ~is_defined[-1]
            & (np.abs(last_rise) < 1e100)
            & (np.abs(x[last_defined]) < 1e4 * self.length)
        )
        edge = np.full(spring_count, sign * np.inf)
        if has_edge.any():
            # Bracket the edge by the last defined point (or 0, if there is none) and the next one.
            inside = np.where(is_defined[0], x[last_defined], 0)
            outside = x[np.where(has_edge, last_defined + 1, last_defined)]
            position, rise_at_edge, diverges = self._locate_edge(inside, outside)
            edge = np.where(has_edge, position, edge)
            highest_rise = np.where(has_edge, np.fmax(highest_rise, rise_at_edge), highest_rise)
            highest_rise = np.where(has_edge & diverges, np.inf, highest_rise)

        # Find the barrier: the maximum of a potential that afterwards falls without limit.
        is_unbounded = ~has_edge & (last_rise < -1e30)  # −1e30 stands for −∞.
        peak_index = np.where(is_defined & (rise > 0), rise, 0).argmax(axis=0)
        has_barrier = is_unbounded & (highest_rise > 0)
        barrier = np.full(spring_count, sign * np.inf)
        if has_barrier.any():
            before_peak = x[np.maximum(peak_index - 1, 0)]
            after_peak = x[np.minimum(peak_index + 1, len(x) - 1)]
            peak = _bisect(lambda points: sign * self.force(points) > 0, before_peak, after_peak)
            barrier = np.where(has_barrier, peak, barrier)
            highest_rise = np.where(has_barrier, self.rise(peak), highest_rise)

        # Find the lowest value, ignoring everything beyond a barrier.
        is_before_barrier = ~is_unbounded | (np.arange(len(x))[:, None] <= peak_index)
        lowest_rise = np.fmin.reduce(np.where(is_before_barrier, rise, 0), axis=0, initial=0)

        return Side(
            barrier=barrier,
            edge=edge,
            height=np.where(is_unbounded | has_edge, highest_rise, np.inf),
            rim=highest_rise,
            depth=np.fmax(lowest_rise, -1e30),
        )

    def _locate_edge(self, inside: Array, outside: Array) -> tuple[Array, Array, Any]:
        """Find where the formula stops being finite, between the points `inside` and `outside`.

        The arguments and the results all have shape (springs,).

        Returns
        -------
        position : ndarray
            The last x at which V is finite.
        rise : ndarray
            V(x) − V(0) just inside that position.
        diverges : ndarray of bool
            Whether V grows without limit there, so that no finite energy reaches the edge.
        """
        position = _bisect(lambda points: np.isfinite(self.potential(points)), inside, outside)
        # Even a logarithmic divergence grows by more than 10 % between these two distances.
        rise_near = self.rise(position * (1 - 1e-7))
        rise_nearer = self.rise(position * (1 - 1e-14))
        diverges = rise_nearer - rise_near > 0.1 * np.abs(rise_near)
        return position, rise_nearer, diverges

    def barriers(self) -> list[float]:
        """Return the strains beyond which the first spring's V falls without limit."""
        return [float(side.barrier[0]) for side in self.sides if np.isfinite(side.barrier[0])]

    def turning_points(self) -> list[float]:
        """Return the strains other than 0 at which the first spring's force changes sign.

        The list has the nearest two such strains on each side of 0, or fewer if there are fewer.
        """
        first_spring = self.one(0)
        zeros = []
        for x in (-self.length * _DISTANCE_GRID, self.length * _DISTANCE_GRID):
            # Bracket the first two changes of sign on the grid, and then refine them.
            force = first_spring.force(x)
            brackets = np.flatnonzero(np.sign(force[:-1]) * np.sign(force[1:]) < 0)[:2]
            signs = np.sign(force[brackets])
            crossings = _bisect(
                lambda points, signs=signs: first_spring.force(points) * signs > 0,  # type: ignore[misc]
                x[brackets],
                x[brackets + 1],
            )

            # The force also changes sign at a pole, where it grows instead of vanishing. No run
            # gets past a pole, so the search ends there.
            is_zero = np.abs(first_spring.force(crossings)) <= np.abs(force[brackets])
            zeros += crossings[np.logical_and.accumulate(is_zero)].tolist()
        return zeros


def _bisect(condition: Callable[[Array], Any], inside: Array, outside: Array) -> Array:
    """Find the last point at which `condition` is true, in each of several intervals.

    Parameters
    ----------
    condition : callable
        Maps points of shape (any, intervals) to booleans of the same shape.
    inside, outside : ndarray of shape (intervals,)
        The ends of the intervals. The condition is true at `inside` and false at `outside`.
    """
    # Each round cuts every interval into 64 parts. Nine rounds give 54 bits, a double's precision.
    fractions = np.linspace(0, 1, 65)[:, None]
    intervals = np.arange(len(inside))
    for _ in range(9):
        points = inside + fractions * (outside - inside)
        # Count the inner points before the first false one. That is the last true point's index.
        last_true = np.logical_and.accumulate(condition(points[1:-1])).sum(axis=0)
        inside = points[last_true, intervals]
        outside = points[last_true + 1, intervals]
    return inside
