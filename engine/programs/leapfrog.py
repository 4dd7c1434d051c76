"""Complete leapfrog programs for users to read, run and change, made from `templates/`.

A template holds every variant of its program. A line whose comment ends in tags, such as
``[fixed mode]``, is kept only if all of them apply. The parameters at the top are then replaced.
"""

import re
from pathlib import Path

from ..docstrings import documented
from ..errors import ParameterError, integer, number, one_of, positive, quote
from ..model.chain import Chain
from . import short_test

SUFFIXES = {"python": ".py", "c": ".c", "matlab": ".m"}

_TEMPLATES = Path(__file__).with_name("templates")
# The tags at the end of a line, with the comment sign before them if the comment has nothing else.
_TAGS = re.compile(r"(?:  (?:#|//|%) |  )\[([a-z ]+)\]$")


@documented
def leapfrog_program(
    chain: Chain,
    t_end: float = 12_000,
    mode: int = 1,
    amplitude: float = 1.0,
    dt: float = 0.05,
    language: str = "python",
) -> str:
    """Write a short, complete program that simulates a chain by the leapfrog method.

    The program does not use fputlab. It starts at rest in one mode, and writes about 2,000 rows of
    the time and the displacements to run.csv, which `check_run` can read. The Python and MATLAB
    programs plot the first mode energies, and the C program prints the starting mode's energy.

    Parameters
    ----------
    chain : Chain
        An α, β or Toda chain of unit masses and equal springs, between walls or on a ring.
    t_end : float, default 12_000
        The length of the run, in time units.
    mode : int, default 1
        The mode to start in, counted from 1.
    amplitude : float, default 1.0
        The amplitude of that mode, as for `normal_mode`.
    dt : float, default 0.05
        The time step.
    language : str, default "python"
        "python" (with NumPy), "c" (C99) or "matlab" (which Octave also runs).

    Returns
    -------
    str
        The program's source code.

    Raises
    ------
    {ParameterError}

    Examples
    --------
    >>> program = engine.leapfrog_program(engine.Chain(16, alpha=0.25), language="c")
    >>> "#define N 16" in program
    True
    """
    _check_supported(chain)
    parameters = {
        "MODE": integer("mode", mode, 1, chain.modes),
        "AMPLITUDE": number("amplitude", amplitude),
        "DT": positive("dt", dt),
        "T_END": positive("t_end", t_end),
    }
    return _fill_template(chain, language, "mode", parameters)


def short_test_program(chain: Chain, language: str) -> str:
    """Return the program as it is changed for Check's short test, with the changes marked."""
    _check_supported(chain)
    dt = short_test.time_step(chain)
    parameters = {
        "AMPLITUDE": short_test.amplitude(chain),
        "DT": dt,
        "T_END": short_test.N_STEPS * dt,
    }
    program = _fill_template(chain, language, "short", parameters)
    comment = {"python": "#", "c": "//", "matlab": "%"}[language]
    mark = f"  {comment} SHORT TEST: {short_test.N_STEPS} steps"
    program = re.sub(r"(?m)\bT_END = .*$", rf"\g<0>{mark}", program)
    return program.replace(
        "the mode that has all the energy at the start", "not used for the start"
    )


def unsupported_setting(chain: Chain) -> str | None:
    """Return the name of the first setting of `chain` that the programs do not have, or None."""
    is_supported = {
        "potential": chain.potential in ("fput", "toda"),
        "boundary": chain.boundary in ("fixed", "periodic"),
        "alpha": not isinstance(chain.alpha, tuple),
        "beta": not isinstance(chain.beta, tuple),
        "masses": chain.masses == 1,
        "stiffness": chain.stiffness == 1,
        "damping": not chain.damping,
        "onsite": not chain.onsite,
        "force": not chain.force,
        "wall": not chain.wall,
    }
    return next((name for name, supported in is_supported.items() if not supported), None)


def _check_supported(chain: Chain) -> None:
    """Raise a `ParameterError` that names the setting, unless the programs cover `chain`."""
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    if name := unsupported_setting(chain):
        raise ParameterError(
            f"The program does not support {name} = {quote(getattr(chain, name))}. It covers α, β "
            "and Toda chains of unit masses and equal unit springs, between walls or on a ring. "
            "Take the program for such a chain and edit it, or use simulate."
        )


def _fill_template(chain: Chain, language: str, start: str, parameters: dict[str, float]) -> str:
    """Return the program for `chain`, with the kind of `start` ("mode" or "short").

    `parameters` gives the value of each other constant, by its name in the program.
    """
    suffix = SUFFIXES[one_of("language", language, SUFFIXES)]
    template = (_TEMPLATES / f"leapfrog{suffix}").read_text(encoding="utf-8")

    # Toda's formula divides by α. At α = 0 its spring is the linear one.
    springs = "toda" if chain.potential == "toda" and chain.alpha else "fput"
    active_tags = {springs, chain.boundary, start}
    # A line of the template may end with tags. It is kept only if all of its tags are active.
    lines = []
    for line in template.splitlines():
        tags = _TAGS.search(line)
        if tags is None or set(tags[1].split()) <= active_tags:
            lines.append(_TAGS.sub("", line))
    program = "\n".join(lines) + "\n"

    values = {"N": chain.n, "ALPHA": chain.alpha, "BETA": chain.beta, **parameters}
    for name, value in values.items():
        # Replace the number in a line such as "N = 32", "const double DT = 0.05" or "#define N 32".
        definition = rf"(?m)^((?:const \w+ )?{name} = |#define {name} )[\d.]+"
        program = re.sub(definition, rf"\g<1>{value!r}", program, count=1)
    return program
