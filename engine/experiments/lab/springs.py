"""Report how far the springs of a Lab run were stretched, and where their barriers are.

A barrier is a maximum of a spring's potential energy. Every Lab result, driven or not, ends with
the headline figure that is made here.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...analysis.space import mark_starting_sites
from ...dynamics.run import Run
from ...formatting import digits, listed, span
from ...jobs.job import Job
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.units import start_energy
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure

# The keys of `numbers` that hold the strains of up to two barriers.
_BARRIER_KEYS = ("barrier_1", "barrier_2")
# A strain that stands for infinity, in units of the strain at which a spring becomes nonlinear.
_HUGE_STRAIN = 1e12
# The force of a spring vanishes if at that strain it is below this fraction of its typical force.
_VANISHING_FORCE = 1e-6
# The phase by which the fastest oscillation advances between dense samples. Such samples miss its
# peak by at most 1 − cos(0.2), which is 2 %.
_DENSE_SAMPLE_PHASE = 0.4
# The limits of a densely sampled repeat, which keep its cost to some hundredths of a second.
_MAX_DENSE_SAMPLES = 20_000
_MAX_DENSE_VALUES = 1_000_000  # samples times sites


class StrainRange(NamedTuple):
    """The lowest and the highest strain of any spring in a run."""

    low: float
    high: float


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
        return "its energy has no lower limit"

    # `spring.length` is the strain at which the spring becomes clearly nonlinear.
    far_forces = np.abs(spring.force(np.array([-_HUGE_STRAIN, _HUGE_STRAIN]) * spring.length))
    typical_force = np.abs(spring.force(np.array([-1, 1]) * spring.length)).max()
    # If the force dies away at a huge strain on either side, the potential levels off there.
    if (far_forces < _VANISHING_FORCE * typical_force).any():
        return "at a large strain its force vanishes"
    return "this spring has no barrier"


def _find_strain_range(run: Run) -> StrainRange:
    """Return the lowest and the highest strain among the samples of a run."""
    strain = run.strain
    return StrainRange(float(strain.min()), float(strain.max()))


def dense_strain_job(run: Run) -> Job[StrainRange] | None:
    """Return a job that finds the range of strain at the beginning of `run`, with dense samples.

    After a kick or a pluck, the largest strains occur only briefly, before the energy has spread.
    The samples of a long run miss them. The result is None if the start is spread along the chain,
    if the run stopped early, or if its own samples are dense enough.
    """
    chain = run.chain
    start = run.state(0)
    moved_particles = np.count_nonzero((start.u != 0) | (start.p != 0))
    starts_on_few_sites = moved_particles == 1 or mark_starting_sites(chain, start).any()
    if run.stopped_at or len(run.t) < 2 or not starts_on_few_sites:
        return None

    highest_frequency = chain.frequency_at(start_energy(chain, start))
    phase_per_sample = highest_frequency * np.diff(run.t).max()
    if math.isnan(phase_per_sample) or phase_per_sample <= _DENSE_SAMPLE_PHASE:
        return None

    # That frequency is only an upper bound, so do not go far below the step of the run.
    sample_interval = max(_DENSE_SAMPLE_PHASE / highest_frequency, run.dt / 4)
    most_samples = min(_MAX_DENSE_SAMPLES, max(2, _MAX_DENSE_VALUES // chain.n))
    length = min(run.t[-1] - run.t[0], most_samples * sample_interval)
    samples = math.ceil(length / sample_interval) + 1
    dt = min(run.dt, sample_interval)
    return SimulationJob(chain, start, length, run.method, dt, samples).then(_find_strain_range)


def strain_numbers(run: Run, dense_strains: StrainRange | None = None) -> Numbers:
    """Return the lowest and highest strain in a run, and the strains of up to two barriers.

    `dense_strains` is the result of the run's `dense_strain_job`, if it has one. A barrier that
    does not exist is NaN.
    """
    low, high = _find_strain_range(run)
    if dense_strains:
        low = min(low, dense_strains.low)
        high = max(high, dense_strains.high)
    barriers = _classify_potential(run.chain).barriers[: len(_BARRIER_KEYS)]
    barriers_by_key = dict(itertools.zip_longest(_BARRIER_KEYS, barriers))
    return as_numbers(strain_low=low, strain_high=high, **barriers_by_key)


def strain_figure(chain: Chain, numbers: Numbers) -> Figure:
    """Return the headline figure for a run's range of strain, with a note on the barriers."""
    barriers = [digits(numbers[key], 2) for key in _BARRIER_KEYS if is_known(numbers[key])]
    strain_range = span(digits(numbers["strain_low"], 2), digits(numbers["strain_high"], 2))
    # `listed` needs at least one item. A template without barriers ignores the empty one.
    note = _classify_potential(chain).template.format(listed(barriers or [""]))
    return Figure("Range of stretch", strain_range, note)
