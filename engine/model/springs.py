"""The built-in springs, and the array type aliases that the whole engine uses.

Each spring is defined by one formula for its potential. Its force, its stiffness and its compiled
code are all derived from that formula.
"""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
from typing_extensions import TypeAliasType

# These aliases are named, so that `help` prints the names and not NumPy's long definitions.
Array = TypeAliasType("Array", npt.NDArray[np.floating[Any]])
ArrayLike = TypeAliasType("ArrayLike", npt.ArrayLike)
Boxes = TypeAliasType("Boxes", npt.NDArray[np.int8])


class BuiltInSpring(NamedTuple):
    """A spring that can be chosen by name.

    Attributes
    ----------
    label : str
        The name that is shown to the user.
    formula : str
        The function f(r). The potential is V(r) = k·f(r), where k is the stiffness. A formula that
        already contains k is not multiplied by k again.
    scale : float
        If this is not 0, the potential is V(r) = k·f(s·r)/s² with s = scale·α. The scale is chosen
        so that the cubic term of V is kαr³/3.
    """

    label: str
    formula: str
    scale: float = 0.0


# expm2(r) is eʳ − 1 − r, and inverse6m1(r) is (1 + r)⁻⁶ − 1.
SPRINGS = {
    "fput": BuiltInSpring("FPUT", "k*r^2/2 + alpha*r^3/3 + beta*r^4/4"),
    "toda": BuiltInSpring("Toda", "expm2(r)", scale=2.0),
    "morse": BuiltInSpring("Morse", "expm1(r)^2/2", scale=2 / 3),
    "lennard-jones": BuiltInSpring("Lennard-Jones", "inverse6m1(r)^2/72", scale=-1 / 10.5),
    "hertz": BuiltInSpring("Hertz", "2/5*max(-r, 0)^2.5"),
}

# The spring with a piecewise linear force in the 1955 report.
BROKEN_LINEAR = "r^2/2 + beta*max(abs(r) - 0.0390625, 0)^2/2"

# The formulas in the app's own examples. The limit on compiling typed formulas exempts them.
EXAMPLES = (
    # Springs
    BROKEN_LINEAR,
    "1 - cos(r)",
    # On-site potentials
    "u^2/2",
    "u^4/4",
    "u^2/2+u^4/4",
    # Drives
    "0.2*sin(t/2)",
    "0.6*(1-exp(-t/100))*sin(2.5*t)",
    "0.68*(1-exp(-t/100))*sin(2.5*t)",
)
