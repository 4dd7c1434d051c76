"""The periodic box–ball system, a cellular automaton whose states consist entirely of solitons.

A state is a ring of boxes, written as a row such as "1110001000", with 1 for a ball.
"""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import ParameterError, integer, number, quote
from ..model.springs import Boxes


class _SolitonGroup(NamedTuple):
    """All the solitons of one length in a row.

    Attributes
    ----------
    length : int
        The number of balls in each of them.
    multiplicity : int
        The number of such solitons.
    vacancies : int
        The number of boxes that remain after `length` rounds of removing the pairs "10". Each of
        these solitons has a position on that smaller ring.
    symmetry : int
        The number of rotations of that ring that leave those positions unchanged, at least 1.
    """

    length: int
    multiplicity: int
    vacancies: int
    symmetry: int


def _check_row(row: str) -> str:
    """Return `row` if it is a string of 0s and 1s with fewer 1s than 0s, and otherwise raise."""
    if not isinstance(row, str) or not row:
        raise ParameterError(
            f"row must be a string of 0s and 1s, such as '1100000', not {quote(row)}."
        )
    for position, character in enumerate(row, 1):
        if character not in "01":
            raise ParameterError(
                f"row may hold only 0 (an empty box) and 1 (a ball), but box {position} is "
                f"{character!r}."
            )
    balls = row.count("1")
    if 2 * balls >= len(row):
        raise ParameterError(
            f"row must be less than half full, but has {balls} balls in {len(row)} boxes. "
            f"Add {2 * balls - len(row) + 1} or more empty boxes."
        )
    return row


@documented
def box_ball_history(row: str, steps: int) -> Boxes:
    """Evolve a box–ball row, and return its state after every step.

    In one step, every ball moves once to the nearest free box on its right. Equivalently, a carrier
    goes round the ring, picks up each ball, and drops one ball in each empty box while it has any.

    Parameters
    ----------
    row : str
        A ring of boxes such as "1110001000", with 1 for a ball. It must be less than half full.
    steps : int
        How many steps to take.

    Returns
    -------
    ndarray
        The boxes at steps 0 to `steps`, of shape (steps + 1, boxes).

    Raises
    ------
    {ParameterError}
    """
    history = np.empty((integer("steps", steps, 0) + 1, len(_check_row(row))), np.int8)
    history[0] = list(map(int, row))
    for before, after in pairwise(history):
        # The carrier's load rises by 1 at a ball and falls by 1 at an empty box, but never below 0.
        # It goes round twice, because the first lap only finds its load on arrival at box 1.
        unlimited_load = np.cumsum(np.tile(2 * before - 1, 2), dtype=int)
        load = unlimited_load - np.minimum(np.minimum.accumulate(unlimited_load), 0)
        # A box receives a ball wherever the load falls during the second lap.
        after[:] = np.diff(load)[len(row) - 1 :] < 0
    return history


def _find_soliton_groups(row: str) -> list[_SolitonGroup]:
    """Return the solitons of a box–ball `row`, grouped by length, from the shortest to the longest.

    Each round removes all adjacent pairs "10" from the ring, which shortens every soliton by one
    ball. So the solitons that vanish in round k have the length k.
    """
    boxes = np.array(list(map(int, _check_row(row))))
    groups = []
    length = 0
    while boxes.any():
        length += 1
        # Remove the pairs, and count how many were removed after each remaining box.
        # A box exceeds its right neighbour only where a ball (1) precedes an empty box (0).
        begins_pair = boxes > np.roll(boxes, -1)
        remaining = np.flatnonzero(~(begins_pair | np.roll(begins_pair, 1)))
        pairs_removed = np.diff(remaining, append=remaining[0] + len(boxes)) // 2
        boxes = boxes[remaining]

        # Each removed pair was a soliton that has now vanished, with one exception. Where a new
        # "10" closes over the gap, one of the pairs belonged to that longer soliton.
        begins_new_pair = boxes > np.roll(boxes, -1)
        vanished = np.where(begins_new_pair, pairs_removed - 1, pairs_removed)
        multiplicity = int(vanished.sum())
        if multiplicity:
            groups.append(_SolitonGroup(length, multiplicity, len(boxes), _symmetry(vanished)))
    return groups


def _symmetry(counts: NDArray[np.int64]) -> int:
    """Return the largest g for which rotating the ring `counts` by 1/g turn leaves it unchanged.

    `counts` is the number of solitons of one length at each position. A symmetric arrangement
    repeats sooner, so g enters the period of the box–ball system.
    """
    # The pattern then repeats g times, so g divides both the ring's length and its total.
    common_divisor = math.gcd(int(counts.sum()), len(counts))
    for order in range(common_divisor, 1, -1):
        if common_divisor % order == 0:
            rotated = np.roll(counts, len(counts) // order)
            if np.array_equal(counts, rotated):
                return order
    return 1


@documented
def box_ball_solitons(row: str) -> list[int]:
    """Return the lengths of the solitons in a box–ball row. The evolution conserves them.

    Parameters
    ----------
    row : str
        A ring of boxes, with 1 for a ball and 0 for none.

    Returns
    -------
    list of int
        Their lengths, the longest first.

    Raises
    ------
    {ParameterError}
    """
    lengths = []
    for group in reversed(_find_soliton_groups(row)):
        lengths.extend([group.length] * group.multiplicity)
    return lengths


@documented
def box_ball_period(row: str) -> int:
    """Compute the exact number of steps after which `row` first returns, without evolving it.

    This is the fundamental cycle of Yoshihara, Yura and Tokihiro, in the form of Kuniba, Takagi
    and Takenouchi. The motion is a straight line on a torus, at velocity h_i = i for solitons of
    length i. With m_j solitons of length j, the torus has the period lattice
    F_ij = (δ_ij·p_j + 2·min(i, j)·m_j)/g_j. Here p_j is the number of positions available to those
    solitons, and g_j is the order of the rotational symmetry of their arrangement. The state
    returns when steps·F⁻¹h is a vector of integers.

    Parameters
    ----------
    row : str
        A ring of boxes, with 1 for a ball and 0 for none. It must be less than half full.

    Returns
    -------
    int
        The period, in steps.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> engine.box_ball_period("11100010000000")
    70
    """
    groups = _find_soliton_groups(row)

    # Build the augmented matrix [F | h], with one equation for each length of soliton.
    equations = []
    for group in groups:
        equation = []
        for other in groups:
            numerator = 2 * min(group.length, other.length) * other.multiplicity
            if other.length == group.length:
                numerator += other.vacancies
            equation.append(Fraction(numerator, other.symmetry))
        equations.append([*equation, Fraction(group.length)])

    return math.lcm(*(value.denominator for value in _solve_exactly(equations)))


def _solve_exactly(equations: list[list[Fraction]]) -> list[Fraction]:
    """Solve a linear system in exact fractions, by Gauss–Jordan elimination.

    Each of `equations` lists its coefficients and then its right-hand side. No rows are swapped, so
    no pivot may be 0. That holds for a matrix that is positive definite up to scaling.
    """
    for index in range(len(equations)):
        pivot = equations[index][index]
        pivot_row = [value / pivot for value in equations[index]]
        equations = [
            [
                value - row[index] * pivot_row_value
                for value, pivot_row_value in zip(row, pivot_row, strict=True)
            ]
            for row in equations
        ]
        equations[index] = pivot_row
    return [row[-1] for row in equations]


@documented
def random_box_ball(boxes: int, filling: float = 0.3, seed: int = 0) -> str:
    """Make a box–ball row with its balls in random boxes.

    Parameters
    ----------
    boxes : int
        How many boxes the ring has.
    filling : float, default 0.3
        The fraction of them that hold a ball, below one half.
    {seed}

    Returns
    -------
    str
        The row, as 0s and 1s.

    Raises
    ------
    {ParameterError}
    """
    if not 0 <= number("filling", filling) < 0.5:
        raise ParameterError(f"filling must be from 0 to below 0.5, not {quote(filling)}.")
    balls = round(filling * integer("boxes", boxes, 1))
    balls = min(balls, (boxes - 1) // 2)  # rounding must not make the row half full
    order = np.random.default_rng(integer("seed", seed, 0)).permutation(boxes)
    return "".join(np.where(order < balls, "1", "0"))
