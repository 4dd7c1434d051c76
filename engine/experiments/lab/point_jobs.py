"""The job that computes one row of `sweep`: it chooses the step, runs the point and checks it.

A point does all of this inside one job, so that a worker process can compute a whole row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check, with_suitable_step
from ...accuracy.studies import Row
from ...analysis.equipartition import EQUIPARTITION, crossing_time, effective_modes
from ...analysis.power import power_of
from ...analysis.search import Outcome, RecurrenceJob, most_samples, search_from, search_within
from ...dynamics.integration import Progress
from ...dynamics.run import Run, stop_status
from ...formatting import sentences
from ...jobs.averages import Averages, AveragingJob
from ...jobs.job import ChainJob, Cost
from ...jobs.runner import Runner, runner_on_this_thread
from ...jobs.simulate import SimulationJob
from ...model.modes import part_energies
from ...verdicts import LabVerdict
from ..common.recurrence import (
    check_recurrence,
    check_returns,
    recurrence_numbers,
    recurrence_verdict,
    refine_first_return,
)
from .driven_run import check_power

# The largest number of times at which the running average of mode energies is recorded.
_MAX_AVERAGING_TIMES = 100
# The columns that a driven point leaves empty, because they describe an undriven chain.
_UNDRIVEN_COLUMNS = (
    "recurrence_time",
    "recurrence_periods",
    "returned",
    "n_eff",
    "equipartition_time",
)


class _Search(NamedTuple):
    """One point's finished search for a recurrence.

    Attributes
    ----------
    job : PointJob
        The point's job, with the time step and the length that were finally used.
    outcomes : Pair of Outcome
        What the requested run and the converged run showed.
    """

    job: "PointJob"
    outcomes: Pair[Outcome]


class _Sharing(NamedTuple):
    """How the modes of a run share its time-averaged energy.

    Attributes
    ----------
    n_eff : float
        The effective number of modes that share the energy, at the end of the run.
    equipartition_time : float or None
        The time at which that number first reached equipartition, or None if it never did.
    """

    n_eff: float
    equipartition_time: float | None


@dataclass(frozen=True)
class PointJob(ChainJob[Row]):
    """A job that searches one point for a recurrence, and averages its mode energies over time.

    If the user gave no step or no length, `dt` and `t_end` hold the first guess. The step is then
    refined exactly as `recurrence_experiment` refines it, and the length follows the step.

    Attributes
    ----------
    automatic_step : bool
        Whether `dt` is only a first guess.
    automatic_length : bool
        Whether `t_end` is only a first guess.
    """

    automatic_step: bool = False
    automatic_length: bool = False

    def _make_averaging_job(self) -> AveragingJob:
        """Return the job that averages this point's mode energies over the whole run.

        A point is one combination of settings in a sweep. The averages show how many modes share
        the energy, and when they reach equipartition. `part_energies` gives the energy of each
        mode, or of each site if the chain has no modes.
        """
        # A very long chain records fewer averages, to save memory, but always at least two.
        time_count = min(_MAX_AVERAGING_TIMES, most_samples(self.chain) // 10 + 2)
        return AveragingJob(
            self.chain, self.start, self.t_end, self.method, self.dt, part_energies, time_count
        )

    def cost(self, count: int = 1) -> Cost:
        """Estimate the seconds and bytes of `count` such points, from their averaging runs.

        A point is one combination of settings in a sweep. Each is run at the requested time step
        (`asked`), and again at a smaller one as a check (`converged`).
        """
        jobs = with_check(self._make_averaging_job(), averages=True)
        return jobs.asked.cost(count) + jobs.converged.cost(count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        """Return a table row for each job in `batch`. `progress` receives the fraction done."""
        # The searches come first, because they settle each point's step. They are the shorter part
        # of the work, so they report no progress and only give the caller a chance to cancel.
        if progress:
            search_runner = runner_on_this_thread(lambda _: progress(0.0))
        else:
            search_runner = runner_on_this_thread(None)
        searches = [job._search_for_recurrence(search_runner) for job in batch]

        # Average the mode energies. `with_check` pairs each job with its repeat at a smaller step.
        # Submitting all at once lets the kernel advance the jobs with equal steps together.
        requests = [
            with_check(search.job._make_averaging_job(), averages=True) for search in searches
        ]
        all_averages = compute(runner_on_this_thread(progress), averages=requests).averages
        return [
            _make_undriven_row(search.job, averages, search.outcomes)
            for search, averages in zip(searches, all_averages, strict=True)
        ]

    def _search_for_recurrence(self, runner: Runner) -> _Search:
        """Search for the first recurrence, with a finer step if an automatic step fails a check.

        Returns the job with the step and the length that were used, and the measurements of two
        runs: one at that step (`asked`), and its repeat at a much smaller step (`converged`).
        """

        def attempt(checks: Checks) -> _Search:
            """Make and check one search, at the time step that `checks` holds."""
            job = replace(self, dt=checks.dt)
            search: RecurrenceJob
            if self.automatic_length:
                # The search chooses its own length. `keep=True` retains its samples, so that the
                # time of the return can be refined.
                search = search_from(self.chain, self.start, job.method, job.dt, keep=True)
                job = replace(job, t_end=search.t_end)
                outcomes = compute(runner, outcomes=with_check(search)).outcomes
                outcomes = refine_first_return(runner, outcomes)
                # The samples were needed only to refine the return, so release their memory.
                outcomes = outcomes.map(lambda outcome: replace(outcome, run=None))
            else:
                search = search_within(self.chain, self.start, job.t_end, job.method, job.dt)
                outcomes = compute(runner, outcomes=with_check(search)).outcomes

            # These checks decide whether `with_suitable_step` tries again with a finer step.
            if self.chain.no_modes:
                checks.inspect_runs(self.chain, outcomes.asked)
            else:
                check_returns(checks, self.chain, outcomes)
            return _Search(job, outcomes)

        dt = None if self.automatic_step else self.dt
        return with_suitable_step(attempt, self.method, dt, [(self.chain, self.start)])


@dataclass(frozen=True)
class DrivenPointJob(PointJob):
    """A job that measures the power that enters a driven chain, and that reaches its far end."""

    def _make_simulation_job(self, dt: float) -> SimulationJob:
        """Return the job that simulates this point at the time step `dt`.

        A point is one combination of settings in a sweep. The run is used only for its average
        power.
        """
        # Use a quarter of the samples that memory allows, and at least the first and the last
        # state.
        samples = most_samples(self.chain) // 4 + 2
        return SimulationJob(self.chain, self.start, self.t_end, self.method, dt, samples)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        """Return a table row for each job in `batch`. `progress` receives the fraction done."""
        # Run every job at its initial time step and, as a check, at a much smaller one. Submitting
        # all at once lets the kernel advance several chains together.
        runner = runner_on_this_thread(progress)
        requests = [with_check(job._make_simulation_job(job.dt)) for job in batch]
        all_runs = compute(runner, runs=requests).runs
        return [
            job._make_checked_row(runs, runner) for job, runs in zip(batch, all_runs, strict=True)
        ]

    def _make_checked_row(self, first_runs: Pair[Run], runner: Runner) -> Row:
        """Return this point's table row, using a finer step if an automatic step fails a check.

        A point is one combination of settings in a sweep. `first_runs` holds its run at the job's
        own step and the repeat at a much smaller step. `with_suitable_step` calls `attempt` again
        with a finer step after a failed check, but only if it is given `dt=None`.
        """

        def attempt(checks: Checks) -> Row:
            """Make and check the row, at the time step that `checks` holds."""
            if checks.dt == self.dt:
                runs = first_runs
            else:
                runs = compute(runner, runs=with_check(self._make_simulation_job(checks.dt))).runs
            return _make_driven_row(checks, runs, self.t_end)

        dt = None if self.automatic_step else self.dt
        return with_suitable_step(attempt, self.method, dt, [(self.chain, self.start)])


def _make_driven_row(checks: Checks, runs: Pair[Run], t_end: float) -> Row:
    """Check a driven point against its converged run, and return its row of the sweep's table.

    A point is one combination of settings. `runs` holds its run at the requested time step
    (`asked`) and the repeat at a much smaller one (`converged`). `checks` collects the cautions.
    `t_end` is the requested length, which a run that stopped early did not reach.
    """
    run = runs.asked
    checks.inspect_runs(run.chain, run)
    status: str
    if run.stopped_at:
        power_in = math.nan
        transmitted = math.nan
        status = run.outcome
    else:
        power = power_of(run)
        power_in = power.into
        transmitted = power.far
        status = power.status
        if not runs.converged.stopped_at:
            check_power(checks, runs.map(power_of))

    # The columns about recurrence and equipartition do not apply to a driven chain.
    empty_columns = dict.fromkeys(_UNDRIVEN_COLUMNS, math.nan)
    return empty_columns | {
        "t_end": t_end,
        "dt": run.dt,
        "energy_error": run.energy_error,
        "escaped_at": run.escaped_at or math.nan,
        "power_in": power_in,
        "transmitted": transmitted,
        "status": status,
        "verdict": status,
        "cautions": sentences(*checks.cautions),
    }


def _make_undriven_row(job: PointJob, averages: Pair[Averages], outcomes: Pair[Outcome]) -> Row:
    """Return the row of the sweep's table for a point that has no drive.

    A point is one combination of settings. NaN in its row means that the event did not happen.

    Parameters
    ----------
    job : PointJob
        The point's job, with the time step and the length that were used.
    averages : Pair of Averages
        The time-averaged mode energies, at the requested time step (`asked`) and at a much smaller
        one (`converged`).
    outcomes : Pair of Outcome
        The searches for a recurrence, at the same two steps. In each, `first` is the first return
        of the energy to its starting mode (or None), and `fraction` is the share that returned.
    """
    averaging_run = averages.asked
    search = outcomes.asked
    n_eff, equipartition_time = _measure_sharing(averaging_run)

    verdict: str
    if job.chain.no_modes:
        verdict = LabVerdict.NO_MODES
    else:
        verdict = recurrence_verdict(job.chain, recurrence_numbers(job.chain, outcomes))

    # The averaging run covers the whole length, so it may stop early even after a recurrence.
    early_stop = stop_status(averaging_run.escaped_at, averaging_run.blew_up_at, job.chain)
    return {
        "t_end": job.t_end,
        "dt": job.dt,
        "recurrence_time": search.time,
        "recurrence_periods": search.first.periods if search.first else math.nan,
        "returned": search.fraction,
        "n_eff": n_eff,
        "equipartition_time": math.nan if equipartition_time is None else equipartition_time,
        "energy_error": averaging_run.energy_error,
        "escaped_at": averaging_run.escaped_at or math.nan,
        "status": early_stop or search.status,
        "verdict": verdict,
        "cautions": _collect_cautions(job, averages, outcomes),
    }


def _measure_sharing(averages: Averages) -> _Sharing:
    """Return how many modes share the energy at the end, and when equipartition was first reached.

    `averages.mean` holds the running averages of the mode energies, with shape (times, modes).
    """
    n_eff = effective_modes(averages.mean)
    mode_count = averages.mean.shape[1]
    # Equipartition is reached when n_eff first rises to 90 % (`EQUIPARTITION`) of all modes.
    equipartition_time = crossing_time(averages.t, n_eff, EQUIPARTITION * mode_count)
    return _Sharing(float(n_eff[-1]), equipartition_time)


def _collect_cautions(job: PointJob, averages: Pair[Averages], outcomes: Pair[Outcome]) -> str:
    """Compare an undriven point with its converged runs, and return all cautions as one text.

    `averages` holds the time-averaged mode energies and `outcomes` the searches for a recurrence,
    each at the requested time step (`asked`) and at a much smaller one (`converged`). `job` holds
    the settings of the point, which is one row of a sweep.
    """
    requested = averages.asked
    converged = averages.converged
    checks = Checks(job.method, job.dt)
    checks.inspect_runs(job.chain, requested)

    # A run that diverged numerically has nothing to compare. An outcome's `first` is its first
    # recurrence, or None.
    if not requested.blew_up_at:
        either_recurs = outcomes.asked.first or outcomes.converged.first
        if either_recurs:
            check_recurrence(checks, job.chain, outcomes)
        checks.compare("the time of escape", requested.escaped_at, converged.escaped_at)

    # Time averages can be compared only if both runs lasted to the end.
    if not (requested.stopped_at or converged.stopped_at):
        sharing = averages.map(_measure_sharing)
        checks.compare(
            "the number of modes that share the energy",
            sharing.asked.n_eff,
            sharing.converged.n_eff,
        )
        checks.compare(
            "the equipartition time",
            sharing.asked.equipartition_time,
            sharing.converged.equipartition_time,
        )

    # Add a note wherever the columns about modes do not have their usual meaning. `no_modes` is a
    # sentence that says why the chain has no modes, or is empty.
    cautions = list(checks.cautions)
    if job.chain.no_modes:
        cautions.append(f"{job.chain.no_modes} Here n_eff counts sites.")
    first_break = outcomes.asked.broke
    if first_break:
        cautions.append(
            f"The chain breaks at t = {first_break.time:.2g}, so the columns about modes do not "
            "describe it."
        )
    return sentences(*cautions)
