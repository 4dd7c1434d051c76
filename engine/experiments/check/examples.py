"""Files such as a student's program might write, right and wrong, made on the spot."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ...docstrings import documented
from ...errors import one_of
from ...jobs.simulate import simulate
from ...model.chain import Chain
from ...model.starts import normal_mode

_KINDS = "right", "alpha", "ring", "euler", "steps"
_STEP, _FRAMES, _EVERY = 0.25, 301, 8


@documented
def example_run(kind: str = "right") -> pd.DataFrame:
    """An example for `check_run`: N = 16, α = 0.25 between walls, from mode 1 at amplitude 1.

    Parameters
    ----------
    kind : str
        "right" is leapfrog at dt = 0.25. The wrong ones are "alpha" (α/3 in the force), "ring" (an
        index that wraps round), "euler" (Euler's method) and "steps" (a time column in steps).

    Returns
    -------
    DataFrame
        Columns t and u_1 … u_16, rounded to six decimals.

    Raises
    ------
    {ParameterError}
    """
    return _example(one_of("kind", kind, _KINDS)).copy()


@cache
def _example(kind: str) -> pd.DataFrame:
    chain = Chain(16, 0.25)
    start, t = normal_mode(chain), _STEP * _EVERY * np.arange(_FRAMES)
    if kind == "euler":
        t, states = t[:101], [(start.u, start.p)]
        for _ in range(8000):
            u, p = states[-1]
            states.append((u + 0.025 * p, p + 0.025 * chain.forces(u)))
        u = np.array(states)[::80, 0]
    else:
        wrong = {
            "alpha": replace(chain, alpha=0.25 / 3),
            "ring": replace(chain, boundary="periodic"),
        }
        u = simulate(wrong.get(kind, chain), start, t[-1], dt=_STEP, samples=_FRAMES).u
    table = pd.DataFrame(u.round(6), columns=[f"u_{site + 1}" for site in range(chain.n)])
    table.insert(0, "t", t / _STEP if kind == "steps" else t)
    return table
