"""The parameters of a general chain, for the pages that accept any chain.

The springs, α, β and the ends are always visible. The details (masses, stiffness, damping, onsite
potential and drives) are in a collapsed section of the sidebar.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

import engine

from ..server.problems import verbatim
from . import common
from .params import Choice, Number, OnChange, Param, Repeating, Text, show_beside_field

# The bound on typed values. It is large enough for any system of units.
HUGE = 1e60
_MAX_FORMULA_LENGTH = 200
# The spring energy that appears when the visitor first chooses "Your own formula".
_EXAMPLE_FORMULA = "1 - cos(r)"
_FORMULA_HELP = (
    "A formula may contain numbers, alpha, beta, pi, + - * / ^, and exp log sqrt sin cos tan sinh "
    "cosh tanh abs min max."
)
_LIST_HELP = (
    "A list repeats along the chain: 1,2 alternates, and 1*15,4,1*16 makes only the 16th different."
)


@dataclass(frozen=True, eq=False)
class Formula(Text):
    """A parameter whose value is the text of a formula in one `variable`."""

    variable: str = "r"

    def draw(self, key: str, value: str, on_change: OnChange) -> None:
        """Draw a text box, and typeset the formula below it to show how it was understood."""
        super().draw(key, value, on_change)
        if value.strip():
            try:
                st.latex(engine.typeset(value, self.variable))
            except engine.FputError as error:
                show_beside_field(verbatim(error))


@dataclass(frozen=True, eq=False)
class ExternalForce(Formula):
    """A parameter whose value is a constant force (a float), or a formula in t (a string)."""

    @property
    def numeric(self) -> Number:
        """This parameter as a constant force, which can be varied over a range."""
        return Number(self.key, self.label, self.default, low=-HUGE, high=HUGE)

    def parse(self, text: str) -> Any:
        """Return `text` as a finite float if it is a number, or else as a formula. "" gives 0."""
        try:
            value = float(text.strip() or 0)
        except ValueError:
            return super().parse(text.strip())
        if not math.isfinite(value):
            raise ValueError
        return value

    def encode(self, value: Any) -> str:
        """Convert a constant force or a formula to text for a link."""
        if isinstance(value, str):
            return value
        return engine.pattern_text(value)

    def draw(self, key: str, value: Any, on_change: OnChange) -> None:
        """Draw a text box. A formula is also typeset below the box, but a number is not."""
        if isinstance(value, str):
            Formula.draw(self, key, value, on_change)
        else:
            Text.draw(self, key, self.encode(value), on_change)


@dataclass(frozen=True, eq=False)
class Springs(Choice):
    """A parameter whose value is the name of a spring, or a formula for its energy V(r)."""

    @property
    def allowed(self) -> str:
        """A description of the allowed values: the names of the springs, or a formula."""
        return f"{super().allowed}, or a formula of at most {_MAX_FORMULA_LENGTH} characters"

    def parse(self, text: str) -> str:
        """Return the stripped text. Raise `ValueError` only if it is empty or too long.

        The engine checks the formula later, because it can say where a mistake is.
        """
        text = text.strip()
        if not 0 < len(text) <= _MAX_FORMULA_LENGTH:
            raise ValueError
        return text

    def describe(self, value: str) -> str:
        """Return the label of a named spring, or else the formula itself."""
        return self.options.get(value, value)

    def draw(self, key: str, value: str, on_change: OnChange) -> None:
        """Draw the menu of springs, and below it a text box if `value` is a formula."""
        options = {**self.options, _EXAMPLE_FORMULA: "Your own formula"}
        menu = Choice(self.key, self.label, "", self.help, options=options)
        if value in self.options:
            menu.draw(key, value, on_change)
            return

        menu.draw(key, _EXAMPLE_FORMULA, on_change)
        formula_box = Formula(
            self.key,
            "Its energy, V(r)",
            "",
            f"r is the stretch. {_FORMULA_HELP}",
            length=_MAX_FORMULA_LENGTH,
        )
        formula_box.draw(f"{key}.formula", value, on_change)


def _allow_any_value_or_list(number: Number) -> Repeating:
    """Copy a parameter so that any number or list can be typed, while its slider stays the same.

    A `Repeating` parameter also takes a list, which repeats along the chain. The original range
    becomes that of the slider only.
    """
    repeating = Repeating(**vars(number), slider=(number.low, number.high))
    return replace(repeating, low=-HUGE, high=HUGE)


# The controls that are always visible.
POTENTIAL = Springs(
    "potential",
    "Springs",
    "fput",
    "At equal α the first four differ only in their higher terms. Hertz's are balls in contact.",
    options={name: spring.label for name, spring in engine.SPRINGS.items()},
)
ALPHA = _allow_any_value_or_list(common.ALPHA)
BETA = _allow_any_value_or_list(common.BETA)
BOUNDARY = replace(
    common.BOUNDARY,
    help="Between two walls, joined into a ring, with no wall, or with one on the left.",
    options={**common.BOUNDARY.options, "free": "Free", "fixed-free": "One wall"},
)

# The details.
FORCE = ExternalForce(
    "force",
    "Force on particle 1, F",
    0.0,
    "A number, or a formula in t such as cos(2*t).",
    variable="t",
    length=_MAX_FORMULA_LENGTH,
)
WALL = Formula(
    "wall",
    "The left wall's place, u₀(t)",
    "",
    "A formula in t, such as 0.2*sin(t/2).",
    variable="t",
    length=_MAX_FORMULA_LENGTH,
)
MASSES = Repeating("masses", "Masses, m", 1.0, _LIST_HELP, low=1 / HUGE, high=HUGE)
STIFFNESS = Repeating(
    "stiffness", "Stiffness, k", 1.0, _LIST_HELP, low=0.0, high=HUGE, sweep=(0.5, 2.5)
)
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
    "onsite",
    "Potential at each site, W(u)",
    "",
    f"An example is u^4/4. {_FORMULA_HELP}",
    variable="u",
    length=_MAX_FORMULA_LENGTH,
)
DETAILS = [MASSES, STIFFNESS, DAMPING, ONSITE, FORCE, WALL]
DRIVES = [WALL]
PARAMS = [POTENTIAL, ALPHA, BETA, BOUNDARY, *DETAILS]

# A second control for each of α and β: a text box among the details, which accepts a list.
_LIST_BOXES = [
    replace(param, label=f"{param.label}, or a list", help=_LIST_HELP, step=None)
    for param in (ALPHA, BETA)
]


def details(used: Sequence[Param]) -> dict[str, list[Param]]:
    """Return the sidebar's collapsed section on the chain, as {heading: controls}.

    The section has controls only for the parameters in `used`, which are those that affect the run.
    """
    used_keys = {param.key for param in used}
    detail_controls = [param for param in DETAILS if param in used]
    list_boxes = [box for box in _LIST_BOXES if box.key in used_keys]
    return {"More about the chain": [*detail_controls, *list_boxes]}


def arguments(values: Mapping[str, Any], used: Sequence[Param]) -> dict[str, Any]:
    """Select the keyword arguments of `engine.Chain` from a page's `values`.

    Only the parameters in `used` are included. A detail such as the masses is omitted while it has
    its default, which keeps the "Reproduce in Python" code short.
    """
    chain_arguments = {}
    for param in used:
        # Skip the parameters that do not describe the chain. N does, but each page declares its
        # own.
        if param not in PARAMS and param.key != "n":
            continue
        if param not in DETAILS or values[param.key] != param.default:
            chain_arguments[param.key] = values[param.key]
    return chain_arguments
