"""A chain's forces as the kernel takes them: steps with no numbers in them, and the numbers."""

from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..model.algebra import Program, Tree, node, program
from ..model.chain import Chain
from ..model.drives import drive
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
def _polynomial(known: tuple[float | None, ...], order: int) -> tuple[Program, list[str]]:
    """Horner's rule, on the force's terms "0", "1", …, and the stiffness's "1′", "2′", …

    It leaves out those that are `known` to be 0 or 1.
    """
    force = [f"{power}" if value is None else value for power, value in enumerate(known)]
    stiffness = [0.0 if value == 0 else f"{power}′" for power, value in enumerate(known)][1:]

    def horner(first: Tree, *rest: Tree) -> Tree:
        if rest:
            return node("+", first, node("*", "x", horner(*rest)))
        return first

    trees = [horner(*force), horner(*stiffness)]
    if known == (0, 1, 1):
        trees[0] = "fma", "x", "x", "x"
    elif known[:3] == (0, 1, None):
        trees[0] = "fma", ("*", "x", "x"), horner(*force[2:]), "x"
    return program(
        trees[:order], {name: name for name in force + stiffness if isinstance(name, str)}
    )


def _law(potential: Potential, order: int, may_scale: bool, lean: bool) -> Law:
    """A `lean` one skips every term that is 0. The others share their code, and so their lanes."""
    if not potential.terms:
        if may_scale and not np.ndim(potential.values["s"]):
            scale = potential.values["s"]
        else:
            scale = 1.0
        steps, constants = (potential.with_values(s=1.0) if scale != 1 else potential).program(
            *range(1, order + 1)
        )
    else:
        steps, constants, scale = _polynomial_law(potential, order, may_scale, lean)
    constants = [x.flat[0] if np.ndim(x) and not np.ptp(x) else x for x in constants]
    return Law(Shape(steps, tuple(bool(np.ndim(x)) for x in constants)), constants, float(scale))


def _polynomial_law(
    potential: Potential, order: int, may_scale: bool, lean: bool
) -> tuple[Any, list[Any], float]:
    """Return the steps, the constants and the scale of a polynomial potential."""
    assert potential.terms
    terms, scale = potential.terms[: 2 if potential.linear else None], 1.0
    top = terms[-1] if may_scale and not np.ndim(terms[-1]) else 0.0
    # In the right units the cubic spring's force is r + r², and the quartic one's r + r³.
    scaled = (len(terms) == 3 and abs(top) >= TINY) or (lean and len(terms) == 4 and top >= TINY)
    if scaled:
        scale = top ** (1 / (len(terms) - 2))
        terms = [term * scale ** (1 - power) for power, term in enumerate(terms)]
    if len(terms) == 2 and not lean:
        terms = [*terms, 0.0, 0.0]
    known: list[float | None] = [
        None if np.any(x) or (i and not lean) else 0.0 for i, x in enumerate(terms)
    ]
    if np.all(terms[1] == 1):
        known[1] = 1.0
    if scaled:
        known[-1] = terms[-1] = 1.0
    steps, marks = _polynomial(tuple(known), order)
    return steps, [_constant(mark, terms) for mark in marks], scale


def _constant(mark: Any, terms: list[Any]) -> Any:
    """A mark is a number, or a term's index, which is followed by more if it is differentiated."""
    if isinstance(mark, float):
        return mark
    power = int(mark[0])
    return terms[power] * (power if mark[1:] else 1)


_KNOWN: WeakKeyDictionary[Potential, dict[Any, tuple[Law, Law | None]]] = WeakKeyDictionary()


def force_laws_of(
    chain: Chain, tangents: bool = False, lean: bool = False
) -> tuple[Law, Law | None]:
    """The cheapest that give its springs' force, and its on-site force if it has one."""
    known, pin = _KNOWN.setdefault(chain.spring, {}), chain.pin
    if (tangents, lean) not in known:
        spring = _law(chain.spring, 1 + tangents, not pin, lean or bool(pin))
        known[tangents, lean] = spring, _law(pin, 1 + tangents, False, True) if pin else None
    return known[tangents, lean]


@lru_cache(256)
def _drive(name: str, text: str) -> Law:
    steps, constants = drive(name, text).program(*range(1 + (name == "wall")))
    return Law(Shape(steps, (False,) * len(constants)), constants, 1.0)


def drive_laws_of(chain: Chain) -> tuple[Law | None, Law | None]:
    """Return the laws of a force that moves in time, and of the wall's place and speed."""
    push = _drive("force", chain.force) if isinstance(chain.force, str) else None
    return push, _drive("wall", chain.wall) if chain.wall else None
