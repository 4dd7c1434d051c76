"""The periodic box–ball system. A state is a row such as "1110001000", with 1 for a ball."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..docstrings import documented
from ..errors import ParameterError, integer, number, quote
from ..model.springs import Boxes


def _check(row: str) -> str:
    if not isinstance(row, str) or not row:
        raise ParameterError(
            f"row must be a string of 0s and 1s, such as '1100000', not {quote(row)}."
        )
    for place, character in enumerate(row, 1):
        if character not in "01":
            raise ParameterError(
                f"row may hold only 0 (an empty box) and 1 (a ball), but box {place} is "
                f"{character!r}."
            )
    if 2 * (balls := row.count("1")) >= len(row):
        raise ParameterError(
            f"row must be less than half full, but has {balls} balls in {len(row)} boxes. "
            f"Add {2 * balls - len(row) + 1} or more empty boxes."
        )
    return row


@documented
def box_ball_history(row: str, steps: int) -> Boxes:
    """The box–ball system, step by step.

    Every ball moves once a step to the nearest free box on its right. That is the same as a carrier
    going round, who picks up each ball and drops one in each empty box.

    Parameters
    ----------
    row : str
        A ring of boxes such as "1110001000", with 1 for a ball. It must be less than half full.
    steps : int
        How many steps to take.

    Returns
    -------
    ndarray
        The boxes at steps 0 to `steps`, (steps + 1, boxes).

    Raises
    ------
    {ParameterError}
    """
    history = np.empty((integer("steps", steps, 0) + 1, len(_check(row))), np.int8)
    history[0] = list(map(int, row))
    for before, after in pairwise(history):
        # The first lap only finds the load with which the carrier passes box 1.
        walk = np.cumsum(np.tile(2 * before - 1, 2), dtype=int)
        load = walk - np.minimum(np.minimum.accumulate(walk), 0)
        after[:] = np.diff(load)[len(row) - 1 :] < 0
    return history


def _content(row: str) -> list[tuple[int, int, int, int]]:
    """Find (length, count, room, symmetry) for each length of soliton, by removing pairs "10".

    Each round shortens every soliton by one. Those that vanish leave marks on the ring of `room`
    boxes that is left, and `symmetry` turns of that ring bring the marks onto themselves.
    """
    boxes, content, length = np.array(list(map(int, _check(row)))), [], 0
    while boxes.any():
        length += 1
        opens = boxes > np.roll(boxes, -1)
        left = np.flatnonzero(~(opens | np.roll(opens, 1)))
        pairs_after = np.diff(left, append=left[0] + len(boxes)) // 2
        boxes = boxes[left]
        # Where a new "10" closes over the gap, one of its pairs belonged to a longer soliton.
        marks = pairs_after - (boxes > np.roll(boxes, -1))
        if count := int(marks.sum()):
            room, common = len(boxes), math.gcd(count, len(boxes))
            orders = (g for g in range(common, 0, -1) if common % g == 0)
            symmetry = next(g for g in orders if np.array_equal(marks, np.roll(marks, room // g)))
            content.append((length, count, room, symmetry))
    return content


@documented
def box_ball_solitons(row: str) -> list[int]:
    """The solitons of a box–ball row. No step changes them.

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
    return [length for length, count, _, _ in reversed(_content(row)) for _ in range(count)]


@documented
def box_ball_period(row: str) -> int:
    """The exact number of steps after which `row` first returns, found without stepping.

    This is the fundamental cycle of Yoshihara, Yura and Tokihiro, in the form of Kuniba, Takagi
    and Takenouchi. The motion is a straight line on a torus, at velocity h_i = i for solitons of
    length i. With m_j solitons of length j, the torus has the period lattice
    F_ij = (δ_ij·room_j + 2·min(i, j)·m_j)/symmetry_j. The state returns when steps·F⁻¹h is whole.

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
    content = _content(row)
    system = [
        [Fraction((i == j) * room + 2 * min(i, j) * m, g) for j, m, room, g in content]
        + [Fraction(i)]
        for i, _, _, _ in content
    ]
    # Gauss–Jordan in exact fractions. F is positive definite up to scaling, so no pivot is 0.
    for index in range(len(system)):
        pivot = [value / system[index][index] for value in system[index]]
        system = [
            [x - line[index] * y for x, y in zip(line, pivot, strict=True)] for line in system
        ]
        system[index] = pivot
    return math.lcm(*(line[-1].denominator for line in system))


@documented
def random_box_ball(boxes: int, filling: float = 0.3, seed: int = 0) -> str:
    """A box–ball row with its balls at random places.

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
    balls = min(round(filling * integer("boxes", boxes, 1)), (boxes - 1) // 2)
    order = np.random.default_rng(integer("seed", seed, 0)).permutation(boxes)
    return "".join(np.where(order < balls, "1", "0"))
