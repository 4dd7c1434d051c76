"""An ensemble of chains between two heat baths, brought to its steady state and measured there.

The members of the ensemble are copies of one chain with independent noise, so their scatter gives
the statistical error. `BathSetup` holds the settings, and chooses the time step. `steady_averages`
runs the ensemble in stages: first until it has settled, and then until the heat current is known
accurately enough. `flow.py` turns its measurements into a result.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dynamics.budgets import site_steps_in
from ...errors import ParameterError, integer, number, positive, quote
from ...jobs.baths import GRAIN, BathAccumulators, LangevinJob, Pools
from ...kernel.lanes import Baths
from ...kernel.vector import LANES
from ...model.chain import Chain
from ...model.springs import Array
from ...model.units import units

# The size of the ensemble. It is a multiple of the number of SIMD lanes.
MEMBERS = 32
# Unless a run length is given, a run continues until the current has this relative error.
TARGET_ERROR = 0.01

# A barrier that is this many times as high as the temperature is never crossed.
_SAFE_BARRIER_FACTOR = 40
# The time step changes the current by at most about this fraction, multiplied by (ω·dt)².
_STEP_BIAS_COEFFICIENT = 0.11
# The largest ω·dt that is used, however large the statistical error is. Chosen empirically.
_MAX_PHASE_PER_STEP = 0.3

# Heat spreads in a time of about n/(π²·J/ΔT). A chain counts as settled after this multiple of
# n/(J/ΔT), which is about twelve times as long.
_SETTLING_FACTOR = 1.2
# A run of a given length reports its averages after about this much work, in at most so many
# stages. Both were chosen empirically.
_SITE_STEPS_PER_STAGE = site_steps_in(1.0)
_MAX_STAGES = 8
# The range of the factor by which one stage lengthens the measurement. Chosen empirically.
_MIN_GROWTH = 1.3
_MAX_GROWTH = 3.0

# A function that computes jobs and returns their results in the same order, such as `Runner.run`.
JobRunner = Callable[[list[LangevinJob]], Sequence[BathAccumulators]]


class BathAverages(NamedTuple):
    """Each member's time averages, separately for the two halves of the measurement."""

    flows: Array  # (halves, members, 2): the power from the hot bath, and into the cold one
    temperatures: Array  # (halves, members, sites)
    discarded: float  # the time before the measurement began
    length: float  # the duration of the measurement
    settled: bool  # whether the discarded time was long enough to reach the steady state

    @property
    def currents(self) -> Array:
        """Each member's heat current, averaged over both halves and both baths: (members,)."""
        return self.flows.mean(axis=(0, 2))


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Return the mean and its standard error over the first axis, which has independent members."""
    mean = values.mean(axis=0)
    standard_error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return mean, standard_error


class MemberStoppedError(Exception):
    """A member of the ensemble escaped or blew up. The argument is its job's `BathAccumulators`."""


@dataclass(frozen=True)
class BathSetup:
    """The validated settings of a chain between two Langevin baths.

    Checkpoints store these fields by name.

    Attributes
    ----------
    chain : Chain
        The chain. Its first and last sites touch the baths.
    hot, cold : float
        The temperatures of the baths at the first and at the last site.
    friction : float
        The damping rate γ that each bath applies to its site.
    t_end : float or None
        The duration of the measurement. If it is None, the run continues until the current is
        known to `TARGET_ERROR`.
    seed : int
        The seed of the noise.
    seconds : float
        The budget after which the run gives up on that target. `site_steps_in` converts it to work.
    pools : tuple
        Pairs of a setting of the chain, such as "masses", and the values from which each member
        draws its own disorder.
    """

    chain: Chain
    hot: float
    cold: float
    friction: float
    t_end: float | None
    seed: int
    seconds: float
    pools: Pools = ()

    def __post_init__(self) -> None:
        """Convert the numeric fields, and raise `ParameterError` if there is no steady flow."""
        chain = self.chain
        if not isinstance(chain, Chain):
            raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")

        # The dataclass is frozen, so the validated values are written to its dictionary.
        time_unit = units(chain).time
        vars(self).update(
            hot=number("hot", self.hot, 0, 1e60),
            cold=number("cold", self.cold, 0, 1e60),
            friction=number("friction", self.friction, 1e-4 / time_unit, 1e3 / time_unit),
            seed=integer("seed", self.seed, 0, 2**63),
            seconds=positive("seconds", self.seconds),
        )
        if self.t_end is not None:
            t_end = positive("t_end", self.t_end)
            vars(self)["t_end"] = number("t_end", t_end, high=1e12 * time_unit)

        if chain.ring or chain.n < 2:
            raise ParameterError(
                "The baths touch the two ends of a chain, but a ring or a single particle does not "
                "have two ends. Use boundary='fixed', and n of 2 or more."
            )
        if chain.driven:
            raise ParameterError("A driven chain has no steady flow of heat. Remove its drive.")
        if chain.damping:
            raise ParameterError(
                f"damping must be 0, not {chain.fastest_damping:g}, because heat would leak out "
                "along the chain. The baths have their own friction."
            )
        if not self.hottest:
            raise ParameterError("hot and cold are both 0, so nothing would move. Raise hot.")
        self._check_holds_together()

    def _check_holds_together(self) -> None:
        """Raise `ParameterError` if thermal motion would make the chain escape or drift apart."""
        chain = self.chain
        # Thermal fluctuations practically never reach this many times the temperature.
        unreachable_energy = _SAFE_BARRIER_FACTOR * self.hottest

        # A "side" describes a potential to the left or to the right of its rest position. Its
        # `height` is the energy needed to escape that way, and its `rim` is its highest value.
        # `kinds[0]` holds the distinct potentials in the chain, and `pin` is the onsite potential.
        spring_sides = list(chain.spring.kinds[0].sides)
        onsite_sides = list(chain.pin.kinds[0].sides) if chain.pin else []

        lowest_barrier = min(side.height.min() for side in spring_sides + onsite_sides)
        if lowest_barrier < unreachable_energy:
            advice = (
                "Give the springs β > 0" if chain.potential == "fput" else "Change the potential"
            )
            raise ParameterError(
                f"At a temperature of {self.hottest:g} this chain would escape: its barrier is "
                f"only {lowest_barrier:.3g} high. {advice} so that it has no barrier."
            )

        # A high enough onsite potential holds every site, whatever the springs and the ends are.
        if chain.pin and all(side.rim.min() > unreachable_energy for side in onsite_sides):
            return
        # A spring whose potential levels off at a reachable energy can be stretched without limit.
        # That matters only at a free end. `chain.walls` says which of the two ends are held.
        springs_can_break = min(side.rim.min() for side in spring_sides) < unreachable_energy
        breaks_at_free_end = springs_can_break and not all(chain.walls)
        is_pushed_away = chain.force and not any(chain.walls)
        if breaks_at_free_end or is_pushed_away:
            raise ParameterError(
                "With a free end nothing holds this chain together in the baths, and it would "
                "drift apart. Use boundary='fixed'."
            )

    @property
    def hottest(self) -> float:
        """The higher of the two bath temperatures."""
        return max(self.hot, self.cold)

    @property
    def fastest_rate(self) -> float:
        """The highest rate ω that the time step has to resolve: a frequency, or the friction's."""
        # Nonlinear springs stiffen with energy. Allow one spring twice the temperature, and more if
        # there is a constant force (`push`) or if the potential has a well below its value at rest.
        lowest_potential = float(self.chain.spring.depth.min())
        spring_energy = 2 * self.hottest + self.chain.push**2 - 2 * lowest_potential
        warm_frequency = self.chain.frequency_at(spring_energy)
        return max(warm_frequency, self.chain.highest_frequency, 2 * self.friction)

    @property
    def dt(self) -> float:
        """The time step. Its bias in the current is at most half the expected statistical error."""
        # A run with no given length ends with a relative error somewhat below the target.
        expected_error = TARGET_ERROR * 0.7
        if self.t_end and self.hot != self.cold:
            # A current J that is averaged over a time t has a variance of at least 2T²G/t, where
            # G = J/ΔT is the conductance. Its relative error is then (2T/ΔT)/√(2Gt).
            # Estimate G from whichever limits the flow: the contact with the baths, or the springs.
            conductance = min(self.friction / 2, self.chain.frequency_at(self.hottest) / 6)
            temperature_ratio = (self.hot + self.cold) / abs(self.hot - self.cold)  # 2T/ΔT
            error_at_unit_time = temperature_ratio / math.sqrt(2 * conductance)
            expected_error = error_at_unit_time / math.sqrt(MEMBERS * self.t_end)

        # Solve coefficient·(ω·dt)² = expected_error/2 for ω·dt.
        phase_per_step = math.sqrt(expected_error / 2 / _STEP_BIAS_COEFFICIENT)
        step = min(_MAX_PHASE_PER_STEP, phase_per_step) / self.fastest_rate
        return float(f"{step:.2g}")  # rounded to two significant digits

    @property
    def bias(self) -> float:
        """The largest relative error in the current that the finite time step causes."""
        return _STEP_BIAS_COEFFICIENT * (self.fastest_rate * self.dt) ** 2

    @property
    def min_settling_time(self) -> float:
        """The time for the baths to warm the ends, and for sound to cross the chain ten times."""
        time_unit, mass_unit = units(self.chain)

        # A bath exchanges energy slowly if its friction is either very weak or very strong.
        scaled_friction = self.friction * time_unit
        friction_slowdown = max(scaled_friction, 1 / scaled_friction)
        # The speed of sound falls as the square root of the mean mass.
        # `weights` holds the mass of each site.
        scaled_mass = self.chain.weights.mean() / mass_unit
        mass_slowdown = max(1, scaled_mass**0.5)

        ten_crossings = 10 * self.chain.n * (friction_slowdown * mass_slowdown)
        # The first term, 100 time units, is for the baths to warm the ends.
        return float(time_unit * (100 + ten_crossings))

    def make_jobs(
        self, first_step: int, last_step: int, previous: Sequence[BathAccumulators] = ()
    ) -> list[LangevinJob]:
        """Make the jobs that advance all members from `first_step` to `last_step`.

        The members are copies of the chain with independent noise. Each job runs a group of `LANES`
        members together, in the processor's vector registers. `previous` holds each group's result
        of the stage that ended at `first_step`, from which its job continues.
        """
        dt = self.dt
        jobs = []
        for group, first_member in enumerate(range(0, MEMBERS, LANES)):
            baths = Baths(self.hot, self.cold, self.friction, self.seed, first_member)
            state = previous[group].position if previous else None
            jobs.append(
                LangevinJob(self.chain, baths, dt, first_step, last_step, state, self.pools)
            )
        return jobs

    def make_jobs_until(self, time: float) -> list[LangevinJob]:
        """Make jobs that would run all members from the start until `time`, to estimate a cost."""
        return self.make_jobs(0, math.ceil(time / self.dt))

    def site_steps_for(self, time: float) -> float:
        """Count the work of running all members for `time`, in site-steps.

        The members are the copies of the chain. A site-step is one site advanced by one time step.
        """
        return sum(job.site_steps() for job in self.make_jobs_until(time))

    def budgets_for(self, time: float) -> float:
        """Return the work of running all members for `time`, as a multiple of the budget.

        The members are the copies of the chain. The budget is the work that takes about
        `self.seconds`.
        """
        return self.site_steps_for(time) / site_steps_in(self.seconds)

    def seconds_for(self, time: float) -> float:
        """Estimate the computing time, in seconds, of running all members for `time`."""
        return sum(job.cost().seconds for job in self.make_jobs_until(time))


class _RunningSums(NamedTuple):
    """Each member's sums from step 0 to some later step."""

    heat: Array  # (members, 2): the energy taken from the hot bath, and from the cold one
    squares: Array  # (members, sites): p²/m, summed over the steps


class _Ensemble:
    """The members between the baths, which are advanced in stages.

    Their running sums are recorded at the start, the middle and the end of every stage. An average
    between any two of those steps is then a difference of two records.
    """

    def __init__(self, setup: BathSetup, run_jobs: JobRunner) -> None:
        """Prepare an ensemble at step 0. `run_jobs` computes the jobs of each stage."""
        self.setup = setup
        self.dt = setup.dt
        self._run_jobs = run_jobs
        self._last_stage: Sequence[BathAccumulators] = ()
        self._sums_at_step: dict[int, _RunningSums] = {}

    def count_steps(self, time: float) -> int:
        """Convert `time` to steps, rounded up to a multiple of `GRAIN` as the bath jobs require.

        `GRAIN` spans two readings of the temperature, so each half of a stage has whole readings.
        """
        return GRAIN * max(1, math.ceil(time / self.dt / GRAIN))

    def advance_to(self, last_step: int) -> None:
        """Run one more stage, up to `last_step`, and record its running sums.

        The sums are the heat taken from each bath and p²/m at each site, for every member (copy of
        the chain). Raise `MemberStoppedError` if a member flies apart or diverges numerically.
        """
        current_step = max(self._sums_at_step, default=0)
        groups = self._run_jobs(self.setup.make_jobs(current_step, last_step, self._last_stage))
        for group in groups:
            if group.escaped_at or group.blew_up_at:
                raise MemberStoppedError(group)
        self._last_stage = groups

        # Join the groups of members. Both arrays are (recorded steps, members, ...).
        heat = np.concatenate([group.heat for group in groups], axis=1)
        squares = np.concatenate([group.squares for group in groups], axis=1)
        for index, step in enumerate(groups[0].steps.tolist()):
            self._sums_at_step[step] = _RunningSums(heat[index], squares[index])

    def average_since(self, first_step: int, *, settled: bool) -> BathAverages:
        """Return each member's heat flows and temperatures from `first_step` to the current step.

        `first_step` has to be a step at which the sums were recorded. `settled` says whether the
        chain was in its steady state by then, and is only passed on.
        """
        # Split the interval into two halves, at the recorded step that is nearest to its middle.
        last_step = max(self._sums_at_step)
        inner_steps = [step for step in self._sums_at_step if first_step < step < last_step]
        middle_step = min(inner_steps, key=lambda step: abs(2 * step - first_step - last_step))
        steps_per_half = np.array([middle_step - first_step, last_step - middle_step])
        steps_per_half = steps_per_half[:, None, None]

        # The sums within each half, of shape (halves, members, ...).
        records = [self._sums_at_step[step] for step in (first_step, middle_step, last_step)]
        heat = np.diff([record.heat for record in records], axis=0)
        squares = np.diff([record.squares for record in records], axis=0)

        # The sign is changed for the cold bath, so that both flows are positive from hot to cold.
        flows = heat * [1, -1] / self.dt / steps_per_half
        temperatures = squares / steps_per_half
        return BathAverages(
            # The halves may differ in length. After the shift, their plain mean is the time
            # average.
            flows=_shift_to_weighted_mean(flows, steps_per_half),
            temperatures=_shift_to_weighted_mean(temperatures, steps_per_half),
            discarded=first_step * self.dt,
            length=(last_step - first_step) * self.dt,
            settled=settled,
        )


def steady_averages(setup: BathSetup, run_jobs: JobRunner) -> Iterator[BathAverages]:
    """Run the ensemble in stages, and yield a better measurement after each. The last is final.

    `run_jobs` computes the jobs of one stage. If a member escapes or blows up, `MemberStoppedError`
    is raised.
    """
    ensemble = _Ensemble(setup, run_jobs)

    # Find the step at which the budget ends. The work is proportional to the time, so one long
    # reference time gives the rate.
    reference_time = 1e6 * units(setup.chain).time
    max_steps = ensemble.count_steps(reference_time / setup.budgets_for(reference_time))

    # Let the chain settle. A poor conductor needs longer, so the time is doubled as required. The
    # current is estimated from the latest stage alone.
    stage_start = 0
    settling_steps = ensemble.count_steps(setup.min_settling_time)
    while True:
        ensemble.advance_to(settling_steps)
        averages = ensemble.average_since(stage_start, settled=False)
        settled = _has_had_time_to_settle(setup, averages, settling_steps * ensemble.dt)
        # Doubling again must leave at least half of the budget for the measurement.
        if settled or 4 * settling_steps > max_steps:
            break
        yield averages
        stage_start = settling_steps
        settling_steps *= 2

    if setup.t_end:
        yield from _measure_for_given_time(ensemble, setup.t_end, settling_steps, settled=settled)
    else:
        yield from _measure_to_target_error(ensemble, settling_steps, max_steps, settled=settled)


def _has_had_time_to_settle(setup: BathSetup, averages: BathAverages, elapsed: float) -> bool:
    """Return whether heat has had enough time to spread along the chain, after `elapsed` time.

    The time that is needed is proportional to n·ΔT/J, for n sites and a temperature difference ΔT.
    The current J is taken from `averages`, at the upper end of its error bar.
    """
    current, error = mean_and_error(averages.currents)
    temperature_difference = abs(setup.hot - setup.cold)
    # The test is elapsed ≥ factor·n·ΔT/J, multiplied by J so as not to divide by a zero current.
    heat_carried = elapsed * float(abs(current) + error)
    return heat_carried >= _SETTLING_FACTOR * setup.chain.n * temperature_difference


def _measure_for_given_time(
    ensemble: _Ensemble, duration: float, first_step: int, *, settled: bool
) -> Iterator[BathAverages]:
    """Advance `ensemble` from `first_step` by `duration`, and yield the averages after each stage.

    A long measurement is split into several stages, so that it can be previewed. `settled` says
    whether the chain was in its steady state at `first_step`.
    """
    desired_stages = round(ensemble.setup.site_steps_for(duration) / _SITE_STEPS_PER_STAGE)
    stages = max(1, min(_MAX_STAGES, desired_stages))
    for stage in range(1, stages + 1):
        # The last stage uses `duration` itself, so that rounding cannot change where it ends.
        elapsed = duration * stage / stages if stage < stages else duration
        ensemble.advance_to(first_step + ensemble.count_steps(elapsed))
        yield ensemble.average_since(first_step, settled=settled)


def _measure_to_target_error(
    ensemble: _Ensemble, first_step: int, max_steps: int, *, settled: bool
) -> Iterator[BathAverages]:
    """Advance `ensemble` until its current is accurate enough, and yield each stage's averages.

    `ensemble` holds copies of one chain between two heat baths. Their scatter gives the error.

    The measurement begins at `first_step`, and gives up at step `max_steps`, where the budget ends.
    `settled` says whether the chain was in its steady state at `first_step`.
    """
    # Begin with half as many steps as the chain was given to settle, which is `first_step`. The
    # bath jobs need a multiple of `GRAIN` steps, so round down to one.
    measured_steps = max(first_step // 2 // GRAIN * GRAIN, GRAIN)
    while True:
        ensemble.advance_to(first_step + measured_steps)
        averages = ensemble.average_since(first_step, settled=settled)
        yield averages

        # Stop if the error is safely below the target, or if the budget cannot add another fifth.
        error, target = _estimate_error_and_target(ensemble.setup, averages)
        if error <= 0.9 * target or first_step + 1.2 * measured_steps > max_steps:
            return

        # The error falls as 1/√(length), and the next stage aims at 80 % of the target. The
        # condition and the tiny term prevent an overflow if the target is almost zero.
        growth = _MAX_GROWTH
        if error < 1e9 * target:
            needed_growth = (error / (0.8 * target + 1e-300)) ** 2
            growth = float(np.clip(needed_growth, _MIN_GROWTH, _MAX_GROWTH))
        desired_steps = ensemble.count_steps(growth * measured_steps * ensemble.dt)
        measured_steps = min(desired_steps, max_steps - first_step)


def _estimate_error_and_target(setup: BathSetup, averages: BathAverages) -> tuple[float, float]:
    """Return the part of the current's error that a longer run reduces, and the value to reach.

    Both are absolute errors, in units of power. The measurement stops once the first is below the
    second. `averages` holds the heat flows of each member, that is, each copy of the chain.
    """
    current, error = mean_and_error(averages.currents)
    if setup.pools:
        # Each member has drawn its own random masses or springs from the `pools`, and a longer run
        # does not reduce those differences. The noise alone shows in the difference between the
        # two halves of each member's run.
        currents_by_half = averages.flows.mean(axis=2)  # (halves, members)
        _, error = mean_and_error((currents_by_half[1] - currents_by_half[0]) / 2)

    if setup.hot == setup.cold:
        # The current is zero, so the target is relative to the power that one bath exchanges.
        typical_power = 0.1 * setup.hottest * min(setup.friction, 1)
        return float(error), TARGET_ERROR * typical_power
    return float(error), TARGET_ERROR * abs(float(current))


def _shift_to_weighted_mean(values: Array, weights: Array) -> Array:
    """Shift `values` so that their plain mean over the first axis equals their weighted mean.

    The differences along that axis do not change. This lets two halves of a run with unequal
    lengths (the `weights`) be averaged later as if they were equally long.
    """
    weighted_mean = (values * weights).sum(axis=0) / weights.sum()
    return values - values.mean(axis=0) + weighted_mean
