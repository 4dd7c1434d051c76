"""The definition of Check's short test, and the lines that a user adds to their program for it.

The program starts at rest from the rough shape u_i = A sin(i²), which excites every mode. It takes
100 steps, and prints the time and every displacement at each step.
"""

import math

import numpy as np

from ..model.chain import Chain
from ..model.springs import Array
from ..model.units import units

N_STEPS = 100
MIN_PARTICLES = 5
_STEP = 0.05  # in time scales
_AMPLITUDE = 0.3  # for weakly nonlinear springs

LANGUAGE_NAMES = {"python": "Python", "c": "C", "matlab": "MATLAB", "fortran": "Fortran"}

# In each language: the comment sign, the lines that set the start, and those that print one row.
_LINES = {
    "python": (
        "#",
        "u = {amplitude} * np.sin(np.arange(1, {n} + 1) ** 2)\nv = np.zeros({n})",
        "print(t, *u)",
    ),
    "c": (
        "//",
        "for (int i = 1; i <= {n}; i++) {{ u[i] = {amplitude} * sin(i * i); v[i] = 0; }}",
        'printf("%.12g", t);\nfor (int i = 1; i <= {n}; i++) printf(" %.12g", u[i]);\n'
        'printf("\\n");',
    ),
    "matlab": (
        "%",
        "u = {amplitude} * sin((1:{n}) .^ 2);\nv = zeros(1, {n});",
        "fprintf('%.12g ', t, u); fprintf('\\n');",
    ),
    "fortran": (
        "!",
        "u(1:{n}) = [({amplitude}d0 * sin(dble(i)**2), i = 1, {n})]\nv = 0",
        "write (*, '(*(es20.11))') t, u(1:{n})",
    ),
}


def covers(chain: Chain) -> bool:
    """Return whether the force of `chain` can be measured: uniform α, β or Toda springs."""
    has_other_forces = bool(chain.pin or chain.force or chain.wall)
    is_uniform = chain.uniform and not isinstance(chain.damping, tuple)
    has_known_springs = chain.potential in ("fput", "toda") and bool(chain.stiffness)
    return has_known_springs and is_uniform and not has_other_forces and chain.n >= MIN_PARTICLES


def rough_shape(n: int, first_index: int = 1) -> Array:
    """Return sin(i²) for `n` particles, where i counts from `first_index`."""
    return np.sin(np.arange(first_index, first_index + n) ** 2.0)


def amplitude(chain: Chain) -> float:
    """Return the amplitude A for a covered chain. It is reduced if the springs might break."""
    alpha, beta = (np.array([chain.alpha, chain.beta]) / chain.stiffness).tolist()
    # A softening quartic term has a barrier, as the cubic term has, so it needs a wider margin.
    quartic = math.sqrt(beta) if beta > 0 else 2 * math.sqrt(-beta)
    return float(f"{_AMPLITUDE / max(1, 2 * abs(alpha), quartic):.2g}")


def time_step(chain: Chain) -> float:
    """Return the recommended time step for a covered chain: 0.05 for unit masses and springs."""
    return float(f"{_STEP * units(chain).time:.1g}")


def lines_to_add(chain: Chain, language: str) -> str:
    """Return the lines that turn a user's program for `chain` into the short test, with comments.

    `language` is a key of `LANGUAGE_NAMES`.
    """
    comment, start, output = _LINES[language]
    values = {"n": chain.n, "amplitude": np.format_float_positional(amplitude(chain))}
    return "\n".join(
        [
            f"{comment} 1. Replace the start by this, for the {chain.n} particles that move.",
            f"{comment}    If your arrays also hold the walls, leave those at 0.",
            start.format(**values),
            f"{comment} 2. Take {N_STEPS} steps of dt = {time_step(chain):g}.",
            f"{comment} 3. Print or save this row before the first step, and after every step.",
            output.format(**values),
        ]
    )
