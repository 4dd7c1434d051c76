"""The controls of any chain at all. A few are in sight, and the details are folded away."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

import engine

from . import common
from .params import Changed, Choice, Number, Param, Repeating, Text

_OWN = "1 - cos(r)"
_GRAMMAR = (
    "It may have numbers, alpha, beta, pi, + - * / ^, and exp log sqrt sin cos tan sinh cosh tanh "
    "abs min max."
)
_LIST = (
    "A list repeats along the chain: 1,2 alternates, and 1*15,4,1*16 makes only the 16th different."
)


@dataclass(frozen=True, eq=False)
class Formula(Text):
    """With what was understood set in type beneath it. The page itself reports a bad one."""

    variable: str = "r"

    def draw(self, key: str, value: str, changed: Changed) -> None:
        super().draw(key, value, changed)
        if value.strip():
            with suppress(engine.FputError):
                st.latex(engine.typeset(value, self.variable))


@dataclass(frozen=True, eq=False)
class Push(Formula):
    """A number, or a formula in t."""

    @property
    def numeric(self) -> Number:
        return Number(self.key, self.label, self.default, low=-HUGE, high=HUGE)

    def parse(self, text: str) -> Any:
        try:
            value = float(text.strip() or 0)
        except ValueError:
            return super().parse(text.strip())
        if not math.isfinite(value):
            raise ValueError
        return value

    def encode(self, value: Any) -> str:
        return value if isinstance(value, str) else engine.pattern_text(value)

    def draw(self, key: str, value: Any, changed: Changed) -> None:
        kind = Formula if isinstance(value, str) else Text
        kind.draw(self, key, self.encode(value), changed)


@dataclass(frozen=True, eq=False)
class Springs(Choice):
    """A named spring, or a formula. The engine checks the formula, and says where it is wrong."""

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or a formula of at most 200 characters"

    def parse(self, text: str) -> str:
        if not 0 < len(text.strip()) <= 200:
            raise ValueError
        return text.strip()

    def describe(self, value: str) -> str:
        return self.options.get(value, value)

    def draw(self, key: str, value: str, changed: Changed) -> None:
        named = value in self.options
        chooser = Choice(
            self.key, self.label, "", self.help, options={**self.options, _OWN: "Your own formula"}
        )
        chooser.draw(key, value if named else _OWN, changed)
        if not named:
            formula = Formula(
                self.key, "Its energy, V(r)", "", f"r is the stretch. {_GRAMMAR}", length=200
            )
            formula.draw(f"{key}.formula", value, changed)


POTENTIAL = Springs(
    "potential",
    "Springs",
    "fput",
    "At equal α the first four differ only in their higher terms. Hertz's are balls in contact.",
    options={name: spring.label for name, spring in engine.SPRINGS.items()},
)
HUGE = 1e60  # so that any units will do
ALPHA, BETA = (
    replace(Repeating(**vars(each), slider=(each.low, each.high)), low=-HUGE, high=HUGE)
    for each in (common.ALPHA, common.BETA)
)
BOUNDARY = replace(
    common.BOUNDARY,
    help="Between two walls, joined into a ring, with no wall, or with one on the left.",
    options={**common.BOUNDARY.options, "free": "Free", "fixed-free": "One wall"},
)
FORCE = Push(
    "force",
    "Force on particle 1, F",
    0.0,
    "A number, or a formula in t such as cos(2*t).",
    "t",
    length=200,
)
WALL = Formula("wall", "The left wall's place, u₀(t)", "", "Such as 0.2*sin(t/2).", "t", length=200)
MASSES = Repeating("masses", "Masses, m", 1.0, _LIST, low=1 / HUGE, high=HUGE)
STIFFNESS = Repeating("stiffness", "Stiffness, k", 1.0, _LIST, low=0.0, high=HUGE, sweep=(0.5, 2.5))
DAMPING = Repeating(
    "damping",
    "Damping, γ",
    0.0,
    "Each particle feels a force −γp. 0*24,0.5*8 absorbs at the far end.",
    low=0.0,
    high=HUGE,
    sweep=(0.0, 0.0004),
)
ONSITE = Formula(
    "onsite", "Potential at each site, W(u)", "", f"Such as u^4/4. {_GRAMMAR}", "u", length=200
)
DETAILS = [MASSES, STIFFNESS, DAMPING, ONSITE, FORCE, WALL]
DRIVES = [WALL]
PARAMS = [POTENTIAL, ALPHA, BETA, BOUNDARY, *DETAILS]
_PATTERNS = [
    replace(x, label=f"{x.label}, or a list", help=_LIST, step=None) for x in (ALPHA, BETA)
]


def details(used: Sequence[Param]) -> dict[str, list[Param]]:
    """The folded part of the sidebar."""
    lists = [each for each in _PATTERNS if any(each.key == param.key for param in used)]
    return {"More about the chain": [*(each for each in DETAILS if each in used), *lists]}


def arguments(values: Mapping[str, Any], used: Sequence[Param]) -> dict[str, Any]:
    """Pick `engine.Chain`'s arguments, leaving out details at their defaults for the snippet."""
    given = [each for each in used if each in PARAMS or each.key == "n"]
    return {x.key: values[x.key] for x in given if x not in DETAILS or values[x.key] != x.default}
