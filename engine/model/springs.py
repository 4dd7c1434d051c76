"""The springs. Each is one formula, from which its energy, force, stiffness and code all come."""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
from typing_extensions import TypeAliasType

# Named aliases, so that `help` prints these names and not NumPy's long definitions.
Array = TypeAliasType("Array", npt.NDArray[np.floating[Any]])
ArrayLike = TypeAliasType("ArrayLike", npt.ArrayLike)
Boxes = TypeAliasType("Boxes", npt.NDArray[np.int8])


class Named(NamedTuple):
    """V(r) = k·f(s·r)/s², with f the `formula` and s = `scale`·α; or k·f(r), with no scale.

    A formula that has the stiffness k in it is not multiplied by k again.
    """

    label: str
    formula: str
    scale: float = 0.0


# expm2(r) is eʳ − 1 − r, and inverse6m1(r) is (1 + r)⁻⁶ − 1.
SPRINGS = {
    "fput": Named("FPUT", "k*r^2/2 + alpha*r^3/3 + beta*r^4/4"),
    "toda": Named("Toda", "expm2(r)", 2.0),
    "morse": Named("Morse", "expm1(r)^2/2", 2 / 3),
    "lennard-jones": Named("Lennard-Jones", "inverse6m1(r)^2/72", -1 / 10.5),
    "hertz": Named("Hertz", "2/5*max(-r, 0)^2.5"),
}
BROKEN_LINEAR = "r^2/2 + beta*max(abs(r) - 0.0390625, 0)^2/2"  # of the 1955 report
# The formulas that the app's own examples use. No limit on compiling shuts them out.
EXAMPLES = (
    *(BROKEN_LINEAR, "1 - cos(r)"),
    *("u^2/2", "u^4/4", "u^2/2+u^4/4"),
    *("0.2*sin(t/2)", "0.6*(1-exp(-t/100))*sin(2.5*t)", "0.68*(1-exp(-t/100))*sin(2.5*t)"),
)
