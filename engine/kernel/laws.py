"""A chain's forces as the kernel takes them: steps with no numbers in them, and the numbers."""

from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..model.algebra import Program, Tree, program
from ..model.chain import Chain
from ..model.potentials import TINY, Potential

# About how many multiplications each of these takes.
_WORK = {"/": 5, "sqrt": 8, "exp": 20, "expm1": 20, "log": 28, "sin": 20, "cos": 20, "tan": 45}
_WORK |= {"sinh": 42, "cosh": 42, "tanh": 28}


class Shape(NamedTuple):
    """All that the code of a force depends on."""

    program: Program  # gives the force, and for tangents the stiffness too
    varies: tuple[bool, ...]  # which of its constants differ along the chain

    @property
    def work(self) -> int:
        return sum(_WORK.get(step[0], 1) for step in self.program.steps)


class Law(NamedTuple):
    """The kernel works on `scale`·u and `scale`·p, in which the force may be simpler."""

    shape: Shape
    constants: list[Any]
    scale: float


@lru_cache
def _polynomial(degree: int, usual: tuple[bool, ...], order: int) -> tuple[Program, list[str]]:
    """Horner's rule, on the force's terms "0", "1", …, and the stiffness's "1′", "2′", …

    It leaves out the first three where they have their `usual` values: 0, 1, and 1 as the last.
    """

    def tail(first: int, mark: str = "") -> Tree:
        return (
            f"{first}{mark}"
            if first == degree
            else ("fma", tail(first + 1, mark), "x", f"{first}{mark}")
        )

    if usual[2]:
        force = ("fma", "x", "x", "x") if usual[1] else ("*", "x", ("+", "x", "1"))
    else:
        force = ("fma", ("*", "x", "x"), tail(2), "x") if usual[1] else ("*", "x", tail(1))
    trees = [force if usual[0] else ("+", "0", force), tail(1, "′")][:order]
    marks = [f"{power}{mark}" for power in range(degree + 1) for mark in ("", "′")]
    return program(trees, dict(zip(marks, marks, strict=True)))


def _law(potential: Potential, order: int, may_scale: bool) -> Law:
    if not potential.terms:
        scale = potential.values["s"] if may_scale and not np.ndim(potential.values["s"]) else 1.0
        steps, constants = (potential.with_values(s=1.0) if scale != 1 else potential).program(
            *range(1, order + 1)
        )
    else:
        terms, scale = potential.terms[: 2 if potential.linear else None], 1.0
        cubic = len(terms) == 3 and may_scale and not np.ndim(terms[2]) and abs(terms[2]) >= TINY
        if cubic:  # in units of 1/α the force is r + r², a single operation
            scale, terms = terms[2], [terms[0] * terms[2], terms[1], 1.0]
        terms = terms + [0.0] * 2 * (len(terms) == 2)  # it shares the quartic chain's lanes
        usual = not np.any(terms[0]), bool(np.all(terms[1] == 1)), bool(cubic)
        steps, marks = _polynomial(len(terms) - 1, usual, order)
        constants = [terms[int(x[0])] * (int(x[0]) if x[1:] else 1) for x in marks]
    constants = [x.flat[0] if np.ndim(x) and not np.ptp(x) else x for x in constants]
    return Law(Shape(steps, tuple(bool(np.ndim(x)) for x in constants)), constants, float(scale))


_KNOWN: WeakKeyDictionary[Potential, dict[bool, tuple[Law, Law | None]]] = WeakKeyDictionary()


def laws_of(chain: Chain, tangents: bool = False) -> tuple[Law, Law | None]:
    """The cheapest that give its springs' force, and its on-site force if it has one."""
    known, pin = _KNOWN.setdefault(chain.spring, {}), chain.pin
    if tangents not in known:
        onsite = _law(pin, 1 + tangents, False) if pin else None
        known[tangents] = _law(chain.spring, 1 + tangents, not pin), onsite
    return known[tangents]
