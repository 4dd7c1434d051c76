"""Report how far the springs of a Lab run were stretched, and where their barriers are.

A barrier is a maximum of a spring's potential energy. Every Lab result, driven or not, ends with
the headline figure that is made here.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...dynamics.run import Run
from ...formatting import digits, listed, span
from ...model.chain import Chain
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure

# The keys of `numbers` that hold the strains of up to two barriers.
_BARRIER_KEYS = ("barrier_1", "barrier_2")
# A strain that stands for infinity, in units of the strain at which a spring becomes nonlinear.
_HUGE_STRAIN = 1e12
# A spring "lets go" if its force at that strain is below this fraction of its typical force.
_VANISHING_FORCE = 1e-6


class _PotentialShape(NamedTuple):
    """A short description of a spring's potential energy.

    Attributes
    ----------
    template : str
        A phrase for the reader. It contains "{}" where the barriers are to be listed.
    barriers : list of float
        The strains of the nearest barriers, in increasing order.
    """

    template: str
    barriers: list[float]


def _classify_potential(chain: Chain) -> _PotentialShape:
    """Return a phrase that describes the springs' potential, and the strains of its barriers.

    A barrier is a maximum of the potential. The phrase is shown below the range of strain of a run,
    so that the reader sees how close the springs came to one. Its "{}" is later replaced by the
    strains.
    """
    spring = chain.spring
    # This is an array with an index for each spring, or a single 0 if all springs are alike.
    _, kind_of_spring = spring.kinds
    springs_differ = np.ndim(kind_of_spring) > 0
    if springs_differ:
        return _PotentialShape("over all the springs", [])

    # Beyond these barriers the potential falls without limit, so the chain can escape.
    escape_barriers = spring.barriers()
    if escape_barriers:
        return _PotentialShape("unstable beyond {}", sorted(escape_barriers))

    # Sort the points of zero force into maxima and wells. `turning_points` omits zero strain.
    turning_points = np.array(spring.turning_points())
    curvatures = spring.stiffness(turning_points)
    maxima = turning_points[curvatures < 0].tolist()
    well_count = len(turning_points[curvatures > 0])
    # So classify zero strain separately, by the curvature there.
    if spring.rest_stiffness < 0:
        maxima.append(0.0)
    if spring.rest_stiffness > 0:
        well_count += 1

    # Put the nearest maximum first. Rounding makes a symmetric pair tie, and the positive one wins.
    maxima.sort(key=lambda strain: (float(f"{abs(strain):.9g}"), -strain))
    if maxima and well_count == 2:
        return _PotentialShape("two wells, with a barrier at {}", maxima[:1])
    if maxima and well_count > 2:
        return _PotentialShape("a row of wells, with a barrier at {}", maxima[:1])
    if maxima:
        return _PotentialShape("unstable beyond {}", sorted(maxima[:2]))
    return _PotentialShape(_describe_potential_without_barrier(chain), [])


def _describe_potential_without_barrier(chain: Chain) -> str:
    """Return a phrase that says what the chain's springs do at large strains.

    The springs are all alike, and their potential has no maximum.
    """
    spring = chain.spring
    # `sides` describes compression and extension. A side's `edge` is the strain at which the
    # formula becomes undefined, and its `height` is the energy that is needed to escape that way.
    if any(np.isfinite(side.edge).all() for side in spring.sides):
        return "its formula ends at some strain"
    if any(np.isfinite(side.height).all() for side in spring.sides):
        return "this spring falls without end"

    # `spring.length` is the strain at which the spring becomes clearly nonlinear.
    far_forces = np.abs(spring.force(np.array([-_HUGE_STRAIN, _HUGE_STRAIN]) * spring.length))
    typical_force = np.abs(spring.force(np.array([-1, 1]) * spring.length)).max()
    # If the force dies away at a huge strain on either side, the potential levels off there.
    if (far_forces < _VANISHING_FORCE * typical_force).any():
        return "pulled far, this spring lets go"
    return "this spring has no barrier"


def strain_numbers(run: Run) -> Numbers:
    """Return the lowest and highest strain in a run, and the strains of up to two barriers.

    A barrier that does not exist is NaN.
    """
    strain = run.strain
    barriers = _classify_potential(run.chain).barriers[: len(_BARRIER_KEYS)]
    barriers_by_key = dict(itertools.zip_longest(_BARRIER_KEYS, barriers))
    return as_numbers(strain_low=strain.min(), strain_high=strain.max(), **barriers_by_key)


def strain_figure(chain: Chain, numbers: Numbers) -> Figure:
    """Return the headline figure for a run's range of strain, with a note on the barriers."""
    barriers = [digits(numbers[key], 2) for key in _BARRIER_KEYS if is_known(numbers[key])]
    strain_range = span(digits(numbers["strain_low"], 2), digits(numbers["strain_high"], 2))
    # `listed` needs at least one item. A template without barriers ignores the empty one.
    note = _classify_potential(chain).template.format(listed(barriers or [""]))
    return Figure("Range of stretch", strain_range, note)
