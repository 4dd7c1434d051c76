"""Example files for `check_run`, such as a student's program might write."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ...docstrings import documented
from ...errors import one_of
from ...jobs.simulate import simulate
from ...model.chain import Chain, State
from ...model.springs import Array
from ...model.starts import normal_mode
from ...programs import short_test

_KINDS = "right", "alpha", "ring", "euler", "steps", "short", "short-wrong"
_STEP = 0.25
_ROW_INTERVAL = 2.0


@documented
def example_run(kind: str = "right") -> pd.DataFrame:
    """Make an example for `check_run`, for a chain with N = 16 and α = 0.25 between walls.

    Parameters
    ----------
    kind : str
        "short" is the short test of a correct program. "short-wrong" is that of a program with two
        faults: Euler's method, and a linear spring at the left wall.

        The others are long runs from mode 1 at amplitude 1. "right" is leapfrog at dt = 0.25. The
        wrong ones are "alpha" (α/3 in the force), "ring" (an index that wraps round), "euler"
        (Euler's method) and "steps" (a time column that counts steps).

    Returns
    -------
    DataFrame
        Columns t and u_1 … u_16. A long run is rounded to six decimals, and a short test to twelve.

    Raises
    ------
    {ParameterError}
    """
    return _make_example(one_of("kind", kind, _KINDS)).copy()


@cache
def _make_example(kind: str) -> pd.DataFrame:
    """Simulate the example `kind`, and tabulate it."""
    chain = Chain(n=16, alpha=0.25)
    if kind.startswith("short"):
        start = State(short_test.amplitude(chain) * short_test.rough_shape(chain.n))
        dt = short_test.time_step(chain)
        t = (dt * np.arange(short_test.N_STEPS + 1)).round(12)
        if kind == "short":
            u = simulate(chain, start, t[-1], dt=dt, samples=len(t)).u
        else:
            # There is one α for each of the n + 1 springs, and the first is at the left wall.
            linear_at_wall = replace(chain, alpha=(0.0, *[0.25] * chain.n))
            u = _integrate_by_euler(linear_at_wall, start, dt, short_test.N_STEPS)
        u = u.round(12)
    elif kind == "euler":
        t = _ROW_INTERVAL * np.arange(101)
        every_step = _integrate_by_euler(chain, normal_mode(chain), dt=0.025, n_steps=8000)
        u = every_step[::80].round(6)  # 80 steps make one row interval.
    else:
        t = _ROW_INTERVAL * np.arange(301)
        wrong = {
            "alpha": replace(chain, alpha=0.25 / 3),
            "ring": replace(chain, boundary="periodic"),
        }
        run = simulate(wrong.get(kind, chain), normal_mode(chain), t[-1], dt=_STEP, samples=len(t))
        u = run.u.round(6)

    table = pd.DataFrame(u, columns=[f"u_{site + 1}" for site in range(chain.n)])
    table.insert(0, "t", t / _STEP if kind == "steps" else t)
    return table


def _integrate_by_euler(chain: Chain, start: State, dt: float, n_steps: int) -> Array:
    """Return the displacements at every step of Euler's method, with shape (n_steps + 1, n)."""
    u = start.u
    p = start.p
    frames = [u]
    for _ in range(n_steps):
        force = chain.forces(u)
        u = u + dt * p
        p = p + dt * force
        frames.append(u)
    return np.array(frames)
