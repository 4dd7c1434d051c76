"""The terms from which a program's force is reconstructed, and how a sum of them is written.

r₊ and r₋ are the strains of the springs to the right and to the left of a particle. v is its
velocity, and v₊ and v₋ are the velocities of its neighbours.
"""

from collections.abc import Callable

import numpy as np

from ...model.chain import Chain
from ...model.springs import Array
from .findings import ForceLaw

LINEAR = "(r₊ − r₋)"
SQUARES = "(r₊² − r₋²)"
CUBES = "(r₊³ − r₋³)"
TODA = "(exp(2αr₊) − exp(2αr₋))/2α"
VELOCITY = "v"
LEFT_VELOCITY = "v₋"
RIGHT_VELOCITY = "v₊"

# The terms of the correct force come first, because of two equally good sums the earlier is chosen.
STRAIN_TERMS: dict[str, Callable[[Array, Array], Array]] = {
    LINEAR: lambda right, left: right - left,
    SQUARES: lambda right, left: right**2 - left**2,
    CUBES: lambda right, left: right**3 - left**3,
    "(r₊ − r₋)²": lambda right, left: (right - left) ** 2,
    "(r₊ − r₋)³": lambda right, left: (right - left) ** 3,
    "(r₊² + r₋²)": lambda right, left: right**2 + left**2,
    "(r₊³ + r₋³)": lambda right, left: right**3 + left**3,
    "r₊²": lambda right, _: right**2,
    "r₋²": lambda _, left: left**2,
    "r₊³": lambda right, _: right**3,
    "r₋³": lambda _, left: left**3,
    "r₊r₋": lambda right, left: right * left,
    "(r₊|r₊| − r₋|r₋|)": lambda right, left: right * abs(right) - left * abs(left),
    "r₊": lambda right, _: right,
    "r₋": lambda _, left: left,
}

_LATEX = {"₊": "_+", "₋": "_-", "²": "^2", "³": "^3", "−": "-", "α": r"\alpha ", "β": r"\beta "}


def correct_law(chain: Chain) -> ForceLaw:
    """Return the force of a uniform FPUT or Toda chain as a sum of terms."""
    values = [chain.stiffness, chain.alpha, chain.beta, chain.masses, chain.damping]
    stiffness, alpha, beta, mass, damping = np.array(values, float).tolist()
    if chain.potential == "toda" and alpha:
        law = {TODA: 1.0}
    else:
        law = {LINEAR: stiffness, SQUARES: alpha, CUBES: beta}
    law[VELOCITY] = -damping * mass
    return {term: coefficient for term, coefficient in law.items() if coefficient}


def are_same_formula(first: ForceLaw, second: ForceLaw) -> bool:
    """Return whether two sums are the same function, with coefficients that agree to about 2 %.

    Sums of different terms can be identical, since (r₊ − r₋)² = r₊² − 2r₊r₋ + r₋², for example. The
    terms in the strains are therefore compared by their values on a grid.
    """
    if first.keys() - STRAIN_TERMS.keys() != second.keys() - STRAIN_TERMS.keys():
        return False
    right, left = np.meshgrid(*[np.linspace(-1, 1, 6)] * 2)
    first_values, second_values = (
        sum(
            (law.get(name, 0.0) * term(right, left) for name, term in STRAIN_TERMS.items()),
            0 * right,
        )
        for law in (first, second)
    )
    return bool(np.abs(first_values - second_values).max() <= 0.02 * np.abs(first_values).max())


def write_law(law: ForceLaw, chain: Chain) -> str:
    """Write a force as a sum. A coefficient within 1 % of 1, α or β is written as that symbol."""
    symbol_values = {"": 1.0, "α": chain.alpha, "β": chain.beta}
    parts = []
    for term, coefficient in law.items():
        if "v" in term:
            symbols = []
        elif term in (LINEAR, "r₊", "r₋") or "exp" in term:
            symbols = [""]
        else:
            symbols = ["β", "α"] if "³" in term else ["α", "β"]

        text = f"{abs(coefficient):.3g} "
        is_negative = coefficient < 0
        for symbol in symbols:
            value = np.asarray(symbol_values[symbol]).item()
            if value and abs(abs(coefficient / value) - 1) < 0.01:
                text = symbol
                is_negative = coefficient / value < 0
                break
        parts.append(f"{'−' if is_negative else '+'} {text}{term}")
    return " ".join(parts).removeprefix("+ ") or "0"


def typeset_law(law: ForceLaw, chain: Chain) -> str:
    """Write a force as a sum in LaTeX."""
    return write_law(law, chain).translate(str.maketrans(_LATEX)).replace("exp", r"\exp")
