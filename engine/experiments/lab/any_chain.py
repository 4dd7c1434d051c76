"""Run any chain from any start, and report what happened.

This module is the entry point of the Lab. It chooses the length of the run and makes the run.
`undriven` or `driven_run` then measures, checks and describes it.
"""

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
from .driven_run import judge_driven_run
from .result import LabResult
from .undriven import judge_undriven_run

# The budget for checking a run that already exists: about 20 seconds of work.
_CHECK_SITE_STEPS = site_steps_in(20.0)
# A run that escaped is checked for this many times its length, because the converged run may
# escape a little later.
_ESCAPE_MARGIN = 1.5
# The number of samples times the number of sites that a run aims for. Chosen empirically.
_TARGET_SAMPLED_VALUES = 300_000
# The number of samples that even a long chain gets, if memory allows. Chosen empirically.
_MIN_SAMPLES = 200
# The length of a run, in periods of mode 1, if the start suggests none. Chosen empirically.
_DEFAULT_PERIODS = 200


def _choose_sample_count(chain: Chain) -> int:
    """Return the number of samples to record in a Lab run. A longer chain gets fewer samples."""
    # Aim for a fixed number of stored values, but keep enough samples to draw a curve.
    wanted = max(_MIN_SAMPLES, _TARGET_SAMPLED_VALUES // chain.n)
    allowed_by_memory = most_samples(chain)
    return min(allowed_by_memory, wanted)


@records_settings
@documented
def describe_run(run: Run, *, runner: Runner | None = None) -> LabResult:
    """Measure and describe a run that already exists, such as a saved run.

    Parameters
    ----------
    {run, runner}

    Returns
    -------
    LabResult
        What happened in the run, with the same checks as `lab_experiment` makes.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    return judge_run(Checks(run.method, run.dt), run, runner or Runner())


def judge_run(checks: Checks, run: Run, runner: Runner) -> LabResult:
    """Measure, check and describe an existing run, as `describe_run` does.

    The cautions are collected in `checks`, so the caller can inspect them afterwards. If repeating
    the whole run at a converged step would exceed the budget, only its beginning is repeated.
    """
    # Measure the run. `keep=True` stores the run itself beside the measurements.
    outcome = Outcome.of(run, keep=True)

    # Make the job that would reproduce the run.
    end_time = run.stopped_at or run.t[-1]
    length = max(end_time - run.t[0], run.dt)
    if run.escaped_at:
        length *= _ESCAPE_MARGIN
    samples = int(np.clip(len(run.t), 2, _choose_sample_count(run.chain)))
    job = RecurrenceJob(run.chain, run.state(0), length, run.method, run.dt, samples=samples)

    # Shorten the job until its repeat at a much smaller ("converged") time step fits the budget.
    # Work is counted in site-steps: one site advanced by one time step.
    converged_site_steps = with_check(job).converged.site_steps()
    affordable_fraction = min(1, _CHECK_SITE_STEPS / converged_site_steps)
    job = replace(job, t_end=length * affordable_fraction)

    if run.chain.driven:
        return judge_driven_run(checks, job, outcome, runner)
    return judge_undriven_run(checks, job, outcome, runner)


def reversal_miss(there: Run, back: Run) -> float | None:
    """Measure how far a reversed run ends from the start of the original run.

    Parameters
    ----------
    there : Run
        The original run.
    back : Run
        The run that starts from the end of `there`, with all velocities reversed.

    Returns
    -------
    float or None
        The distance, as a fraction of the size of the original start. It is None unless both runs
        have the same chain, method, time step and end time.
    """
    distinct_settings = {(run.chain, run.method, run.dt, run.t[-1]) for run in (there, back)}
    if len(distinct_settings) > 1:
        return None

    # Dividing a momentum by the impedance gives a length, which can be compared with u.
    impedance = units(there.chain, there.state(0)).impedance
    start_size = np.abs([there.u[0], there.p[0] / impedance]).max() or 1  # 1 for a start at rest

    # A perfect reversal ends at the original displacements, with the opposite momenta.
    displacement_miss = back.u[-1] - there.u[0]
    momentum_miss = (back.p[-1] + there.p[0]) / impedance
    return float(np.abs([displacement_miss, momentum_miss]).max() / start_size)


def natural_search(chain: Chain, start: State, method: str, dt: float) -> RecurrenceJob:
    """Return the job for a run whose length is chosen to suit the chain and the start.

    A driven chain runs until it has had time to settle. A single mode runs until its first
    recurrence. A pulse runs for a few crossings of the chain. Any other start runs for 200 periods
    of mode 1.
    """
    check_start(chain, start)
    if chain.driven:
        t_end = settling_time(chain, start)
    elif mostly_one_mode(chain, start):
        return search_from(chain, start, method, dt, keep=True)
    elif is_local(chain, start) or chain.no_modes:
        t_end = crossing_length(chain, start)
    else:
        t_end = _DEFAULT_PERIODS * chain.period()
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
    """Run any chain from any start, and report what happened.

    The run is repeated at a converged step. If it is chaotic, it is also repeated from several
    almost identical starts.

    Parameters
    ----------
    {chain, start}
    t_end : float, optional
        The length of the run, in time units. By default it is chosen to suit the start.
    {method, dt}
    reverses : Run, optional
        An earlier run, if `start` is the end of that run with all velocities reversed.
    {runner}

    Returns
    -------
    LabResult
        The run, and a description of where its energy went.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> chain = engine.Chain(16, alpha=0.25, potential="toda")
    >>> engine.lab_experiment(chain, engine.normal_mode(chain)).motion
    'regular'
    """
    runner = (runner or Runner()).remembering()

    def attempt(checks: Checks) -> LabResult:
        """Make and judge the run, with the method and the time step that `checks` holds."""
        if t_end is None:
            job = natural_search(chain, start, checks.method, checks.dt)
        else:
            length = positive("t_end", t_end)
            job = RecurrenceJob(chain, start, length, checks.method, checks.dt, keep=True)
        job = replace(job, samples=_choose_sample_count(chain))

        if chain.driven:
            outcome = compute(runner, outcome=job).outcome
            return judge_driven_run(checks, job, outcome, runner)

        # Compute the converged run at the same time, so that it is in the cache when it is needed.
        # `asked` selects the run at the requested step from the two.
        outcome = compute(runner, outcomes=with_check(job)).outcomes.asked
        miss = None
        if reverses:
            miss = reversal_miss(reverses, outcome.kept_run)
        return judge_undriven_run(checks, job, outcome, runner, miss)

    # A reversed run retraces the earlier run only if it uses the same method and time step.
    same_method = method is None or (reverses and reverses.method == method)
    if reverses and dt is None and reverses.chain == chain and same_method:
        method = reverses.method
        dt = reverses.dt
    return with_suitable_step(attempt, method, dt, [(chain, start)])
