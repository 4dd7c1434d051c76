"""What the Lab says of the springs: how far they were stretched, beside their barriers."""

import itertools

import numpy as np

from ...dynamics.run import Run
from ...formatting import digits, listed, span
from ...model.chain import Chain
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure

_BARRIERS = "barrier_1", "barrier_2"


def _shape(chain: Chain) -> tuple[str, list[float]]:
    """Return a few words on the spring, with a place for its barriers; and the nearest of those."""
    spring = chain.spring
    if np.ndim(spring.kinds[1]):
        return "over all the springs", []
    if barriers := spring.barriers():
        return "unstable beyond {}", sorted(barriers)
    turns = np.array(spring.turning_points())
    tops = turns[spring.stiffness(turns) < 0].tolist()
    if spring.rest_stiffness < 0:
        tops.append(0.0)
    tops.sort(key=lambda r: (float(f"{abs(r):.9g}"), -r))  # of a symmetric pair, the positive one
    wells = len(turns[spring.stiffness(turns) > 0]) + int(spring.rest_stiffness > 0)
    if tops and wells > 1:
        return f"{'two' if wells == 2 else 'a row of'} wells, with a barrier at {{}}", tops[:1]
    if tops:
        return "unstable beyond {}", sorted(tops[:2])
    if any(np.isfinite(side.edge).all() for side in spring.sides):
        return "its formula ends at some strain", []
    if any(np.isfinite(side.height).all() for side in spring.sides):
        return "this spring falls without end", []
    far = spring.force(np.array([-1e12, 1e12]) * spring.length)
    if (np.abs(far) < 1e-6 * np.abs(spring.force(np.array([-1, 1]) * spring.length)).max()).any():
        return "pulled far, this spring lets go", []
    return "this spring has no barrier", []


def strain_numbers(run: Run) -> Numbers:
    strain, barriers = run.strain, _shape(run.chain)[1][: len(_BARRIERS)]
    named = dict(itertools.zip_longest(_BARRIERS, barriers))
    return as_numbers(strain_low=strain.min(), strain_high=strain.max(), **named)


def strain_figure(chain: Chain, numbers: Numbers) -> Figure:
    barriers = [digits(numbers[key], 2) for key in _BARRIERS if is_known(numbers[key])]
    visited = span(digits(numbers["strain_low"], 2), digits(numbers["strain_high"], 2))
    return Figure("Range of stretch", visited, _shape(chain)[0].format(listed(barriers or [""])))
