"""The job behind one row of `sweep`: it chooses the step, runs the point, and checks it."""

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


class _Search(NamedTuple):
    """A point's search for a recurrence, and the point's job with the step that was used."""

    job: "PointJob"
    outcomes: Pair[Outcome]


@dataclass(frozen=True)
class PointJob(ChainJob[Row]):
    """Search one point for a recurrence, and average its mode energies over the whole run.

    If the user gave no step or no length, `dt` and `t_end` hold the first guess. The step is then
    refined exactly as `recurrence_experiment` refines it, and the length follows the step.
    """

    automatic_step: bool = False
    automatic_length: bool = False

    def _averaging(self) -> AveragingJob:
        """Make the job that averages the mode energies."""
        times = min(100, most_samples(self.chain) // 10 + 2)
        return AveragingJob(
            self.chain, self.start, self.t_end, self.method, self.dt, part_energies, times
        )

    def cost(self, count: int = 1) -> Cost:
        both = with_check(self._averaging(), averages=True)
        return both.asked.cost(count) + both.converged.cost(count)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        # The searches come first, since they settle each point's step. They are the shorter part,
        # so they only give the caller a chance to cancel.
        searching = runner_on_this_thread((lambda _: progress(0.0)) if progress else None)
        searches = [job._search(searching) for job in batch]

        # Points that ended up with the same step are averaged side by side, in the vector lanes.
        requests = [with_check(search.job._averaging(), averages=True) for search in searches]
        averages = compute(runner_on_this_thread(progress), averages=requests).averages
        return [
            _row(search.job, pair, search.outcomes)
            for search, pair in zip(searches, averages, strict=True)
        ]

    def _search(self, runner: Runner) -> _Search:
        """Search for the first recurrence, with a finer step if the first one fails its checks."""

        def attempt(checks: Checks) -> _Search:
            job = replace(self, dt=checks.dt)
            search: RecurrenceJob
            if self.automatic_length:
                search = search_from(self.chain, self.start, job.method, job.dt, keep=True)
                job = replace(job, t_end=search.t_end)
                outcomes = refine_first_return(
                    runner, compute(runner, both=with_check(search)).both
                )
                outcomes = outcomes.map(lambda outcome: replace(outcome, run=None))
            else:
                search = search_within(self.chain, self.start, job.t_end, job.method, job.dt)
                outcomes = compute(runner, both=with_check(search)).both
            if not self.chain.no_modes:
                check_returns(checks, self.chain, outcomes)
            else:
                checks.inspect_runs(self.chain, outcomes.asked)
            return _Search(job, outcomes)

        dt = None if self.automatic_step else self.dt
        return with_suitable_step(attempt, self.method, dt, [(self.chain, self.start)])


@dataclass(frozen=True)
class DrivenPointJob(PointJob):
    """Measure the power that enters a driven chain, and the power that reaches its far end."""

    def _simulation(self, dt: float) -> SimulationJob:
        """Make the point's run at the step `dt`."""
        samples = most_samples(self.chain) // 4 + 2
        return SimulationJob(self.chain, self.start, self.t_end, self.method, dt, samples)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        runner = runner_on_this_thread(progress)
        runs = compute(runner, runs=[with_check(job._simulation(job.dt)) for job in batch]).runs
        return [job._checked_row(pair, runner) for job, pair in zip(batch, runs, strict=True)]

    def _checked_row(self, first_runs: Pair[Run], runner: Runner) -> Row:
        """Make the row from `first_runs`, or from runs at a finer step if those fail a check."""

        def attempt(checks: Checks) -> Row:
            if checks.dt == self.dt:
                return _driven_row(checks, first_runs, self.t_end)
            runs = compute(runner, runs=with_check(self._simulation(checks.dt))).runs
            return _driven_row(checks, runs, self.t_end)

        dt = None if self.automatic_step else self.dt
        return with_suitable_step(attempt, self.method, dt, [(self.chain, self.start)])


def _driven_row(checks: Checks, runs: Pair[Run], t_end: float) -> Row:
    """Check the run of a driven point, and make its row."""
    run = runs.asked
    checks.inspect_runs(run.chain, run)
    power = None if run.stopped_at else power_of(run)
    if power and not runs.converged.stopped_at:
        check_power(checks, runs.map(power_of))
    status = power.status if power else run.outcome
    empty = "recurrence_time", "recurrence_periods", "returned", "n_eff", "equipartition_time"
    return dict.fromkeys(empty, math.nan) | {
        "t_end": t_end,
        "dt": run.dt,
        "energy_error": run.energy_error,
        "escaped_at": run.escaped_at or math.nan,
        "power_in": power.into if power else math.nan,
        "transmitted": power.far if power else math.nan,
        "status": status,
        "verdict": status,
        "cautions": sentences(*checks.cautions),
    }


def _row(job: PointJob, averages: Pair[Averages], outcomes: Pair[Outcome]) -> Row:
    """Make the row of an undriven point. `job` has the step and the length that were used."""
    run, found = averages.asked, outcomes.asked
    n_eff, equipartition = _sharing(run)
    verdict: str = LabVerdict.NO_MODES
    if not job.chain.no_modes:
        verdict = recurrence_verdict(job.chain, recurrence_numbers(job.chain, outcomes))
    return {
        "t_end": job.t_end,
        "dt": job.dt,
        "recurrence_time": found.time,
        "recurrence_periods": found.first.periods if found.first else math.nan,
        "returned": found.fraction,
        "n_eff": n_eff,
        "equipartition_time": math.nan if equipartition is None else equipartition,
        "energy_error": run.energy_error,
        "escaped_at": run.escaped_at or math.nan,
        "status": stop_status(run.escaped_at, run.blew_up_at, job.chain) or found.status,
        "verdict": verdict,
        "cautions": _cautions(job, averages, outcomes),
    }


def _sharing(run: Averages) -> tuple[float, float | None]:
    """n_eff at the end, and when it first reached equipartition."""
    n_eff = effective_modes(run.mean)
    return float(n_eff[-1]), crossing_time(run.t, n_eff, EQUIPARTITION * run.mean.shape[1])


def _cautions(job: PointJob, averages: Pair[Averages], outcomes: Pair[Outcome]) -> str:
    run, again = averages.asked, averages.converged
    checks = Checks(job.method, job.dt)
    checks.inspect_runs(job.chain, run)
    if not run.blew_up_at:
        if outcomes.asked.first or outcomes.converged.first:
            check_recurrence(checks, job.chain, outcomes)
        checks.compare("the time of escape", run.escaped_at, again.escaped_at)
    if not (run.stopped_at or again.stopped_at):
        names = "the number of modes that share the energy", "the equipartition time"
        for name, asked, converged in zip(names, _sharing(run), _sharing(again), strict=True):
            checks.compare(name, asked, converged)
    if job.chain.no_modes:
        sites = f"{job.chain.no_modes} Here n_eff counts sites."
    else:
        sites = None
    apart = None
    if broke := outcomes.asked.broke:
        apart = f"The chain comes apart at t = {broke.time:.2g}, so its modes mean nothing."
    return sentences(*checks.cautions, sites, apart)
