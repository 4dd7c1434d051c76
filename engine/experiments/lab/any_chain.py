"""What if I change anything at all?"""

from dataclasses import replace

import numpy as np

from ...accuracy.checks import Checks
from ...accuracy.convergence import compute, with_check, with_suitable_step
from ...analysis.power import settling_time
from ...analysis.search import (
    Outcome,
    RecurrenceJob,
    check_automatic_length,
    crossing_length,
    most_samples,
    mostly_one_mode,
    search_from,
)
from ...analysis.space import is_local
from ...docstrings import documented
from ...dynamics.budgets import site_steps_in
from ...dynamics.run import Run
from ...errors import positive
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start
from ...model.units import units
from ...results.comparing import records_settings
from .driven_run import shaken_result
from .result import LabResult
from .undriven import undriven_result

CHECK_SITE_STEPS = site_steps_in(20.0)  # the budget for checking a run that already exists


def _samples(chain: Chain) -> int:
    return min(most_samples(chain), max(200, 300_000 // chain.n))


@records_settings
@documented
def describe_run(run: Run, *, runner: Runner | None = None) -> LabResult:
    """The Lab's answers for a run that already exists, such as a saved one.

    Parameters
    ----------
    {run, runner}

    Returns
    -------
    LabResult
        What happened in it, checked as by `lab_experiment`.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    return judge_run(Checks(run.method, run.dt), run, runner or Runner())


def judge_run(checks: Checks, run: Run, runner: Runner) -> LabResult:
    """Do the work of `describe_run`, with `checks` that the caller can look at afterwards."""
    found = Outcome.of(run, keep=True)
    length = max((run.stopped_at or run.t[-1]) - run.t[0], run.dt)
    length *= 1.5 if run.escaped_at else 1  # the check may escape a little later
    samples = int(np.clip(len(run.t), 2, _samples(run.chain)))
    job = RecurrenceJob(run.chain, run.state(0), length, run.method, run.dt, samples=samples)
    job = replace(
        job, t_end=length * min(1, CHECK_SITE_STEPS / with_check(job).converged.site_steps())
    )
    if run.chain.driven:
        return shaken_result(checks, job, found, runner)
    return undriven_result(checks, job, found, runner)


def reversal_miss(there: Run, back: Run) -> float | None:
    """How far a reversed run ends from where the first began.

    Parameters
    ----------
    there : Run
        The first run.
    back : Run
        The run from its end, turned round.

    Returns
    -------
    float or None
        The miss, as a fraction of that start's size. None unless it is the same chain, stepped in
        the same way for as long.
    """
    if len({(run.chain, run.method, run.dt, run.t[-1]) for run in (there, back)}) > 1:
        return None
    impedance = units(there.chain, there.state(0)).impedance
    size = np.abs([there.u[0], there.p[0] / impedance]).max() or 1
    miss = back.u[-1] - there.u[0], (back.p[-1] + there.p[0]) / impedance
    return float(np.abs(miss).max() / size)


def natural_search(chain: Chain, start: State, method: str, dt: float) -> RecurrenceJob:
    """A run length that suits the start: a mode gets until its recurrence, a pulse gets a few
    crossings of the chain, and anything else 200 periods of mode 1.
    """
    check_start(chain, start)
    if chain.driven:
        check_automatic_length(chain, length := settling_time(chain, start), method, dt)
        return RecurrenceJob(chain, start, length, method, dt, keep=True)
    if mostly_one_mode(chain, start):
        return search_from(chain, start, method, dt, keep=True)
    pulse = is_local(chain, start) or chain.no_modes
    t_end = crossing_length(chain, start) if pulse else 200 * chain.period()
    check_automatic_length(chain, t_end, method, dt)
    return RecurrenceJob(chain, start, t_end, method, dt, keep=True)


@records_settings
@documented
def lab_experiment(
    chain: Chain,
    start: State,
    t_end: float | None = None,
    method: str | None = None,
    dt: float | None = None,
    *,
    reverses: Run | None = None,
    runner: Runner | None = None,
) -> LabResult:
    """Run any chain from any start, and say what happened.

    It is checked at a converged step and, if it is chaotic, over an ensemble.

    Parameters
    ----------
    {chain, start}
    t_end : float, optional
        The run's length, in time units. Left out, it suits the start.
    {method, dt}
    reverses : Run, optional
        If `start` is the end of a run turned round, that run.
    {runner}

    Returns
    -------
    LabResult
        The run, with what became of its energy.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> chain = engine.Chain(16, alpha=0.25, potential="toda")
    >>> engine.lab_experiment(chain, engine.normal_mode(chain)).motion
    'regular'
    """
    work = (runner or Runner()).remembering()

    def attempt(checks: Checks) -> LabResult:
        if t_end is None:
            job = natural_search(chain, start, checks.method, checks.dt)
        else:
            job = RecurrenceJob(
                chain, start, positive("t_end", t_end), checks.method, checks.dt, keep=True
            )
        job = replace(job, samples=_samples(chain))
        if chain.driven:
            return shaken_result(checks, job, compute(work, found=job).found, work)
        found = compute(
            work, both=with_check(job)
        ).both.asked  # the check runs beside it, to be cached
        if reverses:
            miss = reversal_miss(reverses, found.kept_run)
        else:
            miss = None
        return undriven_result(checks, job, found, work, miss)

    same_method = method is None or (reverses and reverses.method == method)
    if reverses and dt is None and reverses.chain == chain and same_method:
        method, dt = reverses.method, reverses.dt  # only the same step retraces it
    return with_suitable_step(attempt, method, dt, [(chain, start)])
