"""Public functions that make one measurement, such as a Lyapunov exponent or a time average.

Like the experiments, they check the measurement against a repeat at a converged time step. They
return no `Result` that could hold cautions, so a failed check issues a `CautionWarning` instead.
"""

import math
from dataclasses import replace

import numpy as np

from ...accuracy.checks import Checks, warn_of_cautions
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import AGREEMENT, CHAOTIC_SCATTER
from ...analysis import recurrence
from ...analysis.chaos import Lyapunov, LyapunovJob
from ...analysis.lyapunov_spectrum import LyapunovSpectrum, SpectrumJob
from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, RecurrenceJob
from ...docstrings import documented
from ...dynamics.integration import Progress
from ...dynamics.run import Run, StepTooLongError, blow_up_message, warn_of_escape
from ...errors import ParameterError, integer, quote
from ...formatting import digits, percent
from ...jobs.averages import Averages, AveragingJob, Observable
from ...jobs.job import NO_LIMIT, ChainJob, T
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start
from ...model.modes import mode_energies, part_energies
from ...model.springs import Array
from ...verdicts import Motion
from .motion import as_adjective, motion_of
from .recurrence import check_super_recurrence

# Two Lyapunov spectra may differ by this many standard errors. Among many exponents, one often
# differs by three by chance.
_ALLOWED_STANDARD_ERRORS = 4


def _run_and_inspect(
    job: ChainJob[T], progress: Progress | None, converged_job: ChainJob[T] | None
) -> tuple[Checks, Pair[T]]:
    """Run `job` and its repeat at a converged time step, and check its energy and any escape.

    Returns the checks so far, and the pair of results. If `converged_job` is None, so is the second
    result. In the pair, `asked` is the result of `job`, and `converged` that of the repeat. Like
    `simulate`, this raises `StepTooLongError` if the step of `job` is too long.
    """
    job.refuse_unstable_step()
    results = compute(Runner(progress=progress), results=Pair(job, converged_job)).results
    if results.asked.blew_up_at:
        raise StepTooLongError(blow_up_message(job.method, job.dt, results.asked.blew_up_at))
    checks = Checks(job.method, job.dt)
    checks.inspect_runs(job.chain, results.asked)
    if converged_job:
        checks.compare_escapes(results.asked, results.converged)
    return checks, results


def _repeat_at_converged_step(run: Run, until: float) -> Outcome:
    """Repeat `run` up to the time `until` at a converged step, and return the returns it shows.

    A converged step is so small that the result no longer depends on it. The returns of the energy
    at that step are the reference against which those of `run` are checked.
    """
    duration = until - run.t[0]
    # Take as many samples as the original run has in that time, within limits.
    original_samples = np.searchsorted(run.t - run.t[0], duration)
    samples = int(np.clip(original_samples, 500, 20_000))
    job = RecurrenceJob(run.chain, run.state(0), duration, run.method, run.dt, samples=samples)
    # `with_check(job).converged` is the same job at the smaller step.
    return compute(Runner(limit=NO_LIMIT), outcome=with_check(job).converged).outcome


def _check_first_return(run: Run, first_return: Recurrence) -> Checks:
    """Compare the time and height of a run's first return with those at a converged time step."""
    checks = Checks(run.method, run.dt)
    # Continue beyond the return, because a peak is recognised only after the share has fallen.
    converged = _repeat_at_converged_step(run, 1.3 * first_return.time)
    checks.inspect_runs(run.chain, run)
    # The repeat counts its time from 0, so subtract the original run's starting time.
    times_agree = checks.compare(
        "the recurrence time", first_return.time - run.t[0], converged.time
    )
    # If the times differ, the runs found different peaks, whose heights cannot be compared.
    if times_agree:
        checks.compare("the share that returns", first_return.fraction, converged.fraction, percent)
    return checks


@documented
def first_recurrence(run: Run) -> Recurrence | None:
    """Find the first return of the energy to the mode that held most of it at the start.

    Parameters
    ----------
    {run}

    Returns
    -------
    Recurrence or None
        The return. It is None if the chain is harmonic, if the energy never comes back, if the run
        ends before the top of the return, or if the run has too few samples to show it.

    Raises
    ------
    {ParameterError}

    Warns
    -----
    CautionWarning
        If the return is different at a converged step.

    Examples
    --------
    >>> chain = engine.Chain(n=32, alpha=0.25)
    >>> run = engine.simulate(chain, engine.normal_mode(chain), t_end=11_000)
    >>> round(engine.first_recurrence(run).periods)
    154
    """
    returns = recurrence.recurrences(run)
    if not returns:
        return None
    warn_of_cautions(_check_first_return(run, returns[0]))
    return returns[0]


@documented
def recurrences(run: Run) -> list[Recurrence]:
    """Find every return of the energy to the mode that held most of it at the start.

    Parameters
    ----------
    {run}

    Returns
    -------
    list of Recurrence
        The returns, in order. The list is empty whenever `first_recurrence` returns None.

    Raises
    ------
    {ParameterError}

    Warns
    -----
    CautionWarning
        If the first return is different at a converged step.
    """
    returns = recurrence.recurrences(run)
    if returns:
        warn_of_cautions(_check_first_return(run, returns[0]))
    return returns


@documented
def super_recurrence(run: Run, *, check: bool = True) -> Recurrence | None:
    """Find the highest return after the returns have become weaker and then stronger again.

    Parameters
    ----------
    {run, check}

    Returns
    -------
    Recurrence or None
        That return, or None unless the run continues beyond it.

    Raises
    ------
    {ParameterError}

    Warns
    -----
    CautionWarning
        If the return is different at a converged step.
    """
    best_return = recurrence.super_recurrence(run)
    if best_return and check:
        checks = Checks(run.method, run.dt)
        converged = _repeat_at_converged_step(run, run.t[-1])
        checks.inspect_runs(run.chain, run)
        check_super_recurrence(checks, best_return, converged.super_recurrence)
        warn_of_cautions(checks)
    return best_return


@documented
def lyapunov_exponent(
    chain: Chain,
    start: State,
    t_end: float,
    *,
    method: str = "leapfrog",
    dt: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Lyapunov:
    """Measure the largest Lyapunov exponent, from the growth of a random tangent vector.

    Parameters
    ----------
    {chain, start, t_end, scheme, step, seed, progress}

    Returns
    -------
    Lyapunov
        The growth against time, and its rate at the end.

    Raises
    ------
    {ParameterError, StepTooLongError}

    Warns
    -----
    CautionWarning
        If the run is too short to tell, or a converged step finds another kind of motion.
    """
    dt = Checks(method, dt, chain, start=start).dt  # This fills in the default step.
    job = LyapunovJob(chain, start, t_end, method, dt, seed)
    checks, results = _run_and_inspect(job, progress, job.checked())
    requested = results.asked
    converged = results.converged
    warn_of_escape(chain, requested.escaped_at)

    converged_motion = motion_of(chain, converged)
    if requested.chaotic and converged_motion == Motion.CHAOTIC:
        # Two chaotic runs follow different trajectories, so their exponents agree only roughly.
        tolerance = CHAOTIC_SCATTER * max(requested.exponent or 0, converged.exponent or 0)
        checks.compare("the exponent", requested.exponent, converged.exponent, within=tolerance)
    elif requested.chaotic or converged_motion == Motion.CHAOTIC:
        checks.compare_findings("the motion", requested.motion(), as_adjective(converged_motion))
    elif converged_motion == Motion.UNDECIDED and not requested.escaped_at:
        checks.caution(f"By t = {digits(t_end)} the exponent has not settled. Lengthen the run.")
    warn_of_cautions(checks)
    return requested


@documented
def time_averages(
    chain: Chain,
    start: State,
    t_end: float,
    *,
    observe: Observable = mode_energies,
    times: int = 100,
    spacing: str = "log",
    probes: int = 4000,
    method: str = "leapfrog",
    dt: float | None = None,
    progress: Progress | None = None,
    check: bool = True,
) -> Averages:
    """Compute running averages over a run, in memory that does not grow with the run's length.

    Parameters
    ----------
    {chain, start, t_end}
    observe : callable, default mode_energies
        The function to average. It receives (chain, u, p) for some states, and returns a real or
        complex value, or an array of them, for each. It receives each probed state once, in order.
    times : int, default 100
        The number of times at which the averages are reported.
    spacing : str, default "log"
        The spacing of those times: "log" or "linear".
    probes : int, default 4000
        The approximate total number of states that are averaged.
    {scheme, step, progress, check}

    Returns
    -------
    Averages
        The averages at each of those times, in the shape that `observe` gives, and their errors.

    Raises
    ------
    {ParameterError, StepTooLongError}

    Warns
    -----
    CautionWarning
        If a converged step moves the averaged mode energies by more than they move with time.
    """
    dt = Checks(method, dt, chain, start=start).dt  # This fills in the default step.
    observer = _FlatObservable(observe, append_energies=check)
    job = AveragingJob(chain, start, t_end, method, dt, observer, times, spacing, probes)

    # The converged run must not call `observe`, which may accumulate the states that it receives.
    # The two runs are compared by their mode energies instead.
    converged_job = None
    if check:
        converged_job = replace(job.checked(averages=True), observe=part_energies)
    checks, results = _run_and_inspect(job, progress, converged_job)

    averages, energy_averages = observer.split_averages(results.asked)
    warn_of_escape(chain, averages.escaped_at)
    if check and not (averages.stopped_at or results.converged.stopped_at):
        _compare_averages(checks, energy_averages, results.converged)
    warn_of_cautions(checks)
    return averages


class _FlatObservable:
    """A wrapper that flattens a user's observable into one row of numbers for each state.

    It can append the mode energies to each row. They are then averaged along with the observable,
    and can be compared with those of a second run that never calls the user's function.
    """

    def __init__(self, observe: Observable, *, append_energies: bool) -> None:
        """Wrap the function `observe(chain, u, p)`, and choose whether to append mode energies."""
        if not callable(observe):
            raise ParameterError(
                f"observe must be a function of (chain, u, p), not {quote(observe)}."
            )
        self._observe = observe
        self._append_energies = append_energies
        # The shape of the observable for one state. It is known after the first call.
        self._value_shape: tuple[int, ...] = ()

    def __call__(self, chain: Chain, u: Array, p: Array) -> Array:
        """Evaluate the observable on `u` and `p`, (states, n), and return (states, columns)."""
        extra_columns = []
        if self._append_energies:
            extra_columns.append(part_energies(chain, u, p))

        values = np.asarray(self._observe(chain, u, p))
        is_numeric = values.dtype.kind in "biufc"  # Boolean, integer, float or complex.
        if values.shape[:1] != (len(u),) or not is_numeric:
            raise ParameterError(
                f"observe must return numbers for each of the {len(u)} states that it is given, "
                f"along the first axis, not {values.dtype} in the shape {values.shape}."
            )
        self._value_shape = values.shape[1:]

        # Multiplying by 1.0 converts booleans and integers to floats, and keeps complex values.
        flat_values = 1.0 * values.reshape(len(u), -1)
        return np.hstack([flat_values, *extra_columns])

    def split_averages(self, averages: Averages) -> tuple[Averages, Averages]:
        """Split the averages of the flat rows into those of the observable and of the energies.

        The observable's averages get back the shape that the user's function returned.
        """
        width = math.prod(self._value_shape)
        observable_arrays = {}
        energy_arrays = {}
        for name in ("mean", "recent", "instant", "error"):
            rows = getattr(averages, name)
            observable_arrays[name] = rows[:, :width].reshape(len(rows), *self._value_shape)
            # A complex observable makes the whole row complex, but the energies are real.
            energy_arrays[name] = rows[:, width:].real
        return replace(averages, **observable_arrays), replace(averages, **energy_arrays)


def _compare_averages(checks: Checks, requested: Averages, converged: Averages) -> None:
    """Add a caution if the time-averaged mode energies change at a converged time step.

    Averages that are still drifting differ between two runs by chance. The tolerance therefore
    includes three times their drift over the second half of the run.
    """
    # `mean` is the running average of the mode energies, as (times, modes). `or 1` avoids a
    # division by zero for a chain with no energy.
    total_energy = np.abs(converged.mean[-1]).sum() or 1
    difference = np.abs(requested.mean[-1] - converged.mean[-1]).sum() / total_energy

    drifts = []
    for averages in (requested, converged):
        half_way = np.searchsorted(averages.t, averages.t[-1] / 2, "right") - 1
        drifts.append(np.abs(averages.mean[-1] - averages.mean[half_way]).sum() / total_energy)

    if difference > AGREEMENT + 3 * max(drifts):
        checks.caution(
            f"A much smaller time step moves the averages by {percent(difference)}. Shorten it."
        )


@documented
def lyapunov_spectrum(
    chain: Chain,
    start: State,
    t_end: float,
    count: int | None = None,
    *,
    method: str = "leapfrog",
    dt: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    check: bool = True,
) -> LyapunovSpectrum:
    """Measure the Lyapunov exponents, from tangent vectors that are made orthonormal at intervals.

    Without damping, the exponents come in pairs ±λ. The work is proportional to `count`, and on
    long chains to its square.

    Parameters
    ----------
    {chain, start, t_end}
    count : int, optional
        The number of exponents to find, starting from the largest. By default, all 2n.
    {scheme, step, seed, progress, check}

    Returns
    -------
    LyapunovSpectrum
        The exponents, the largest first, and their errors.

    Raises
    ------
    {ParameterError, StepTooLongError}

    Warns
    -----
    CautionWarning
        If a converged step moves an exponent by more than its error allows.

    Examples
    --------
    >>> chain = engine.Chain(4, damping=0.2)
    >>> spectrum = engine.lyapunov_spectrum(chain, engine.normal_mode(chain), t_end=1000)
    >>> print(f"{spectrum.exponents.sum():.2f}")
    -0.80
    """
    check_start(chain, start)
    if count is None:
        count = 2 * chain.n
    else:
        count = integer("count", count, 1, 2 * chain.n)
    dt = Checks(method, dt, chain, start=start).dt  # This fills in the default step.
    job = SpectrumJob(chain, start, t_end, method, dt, count, integer("seed", seed, 0))
    converged_job = job.checked() if check else None
    checks, results = _run_and_inspect(job, progress, converged_job)

    spectrum = results.asked
    warn_of_escape(chain, spectrum.escaped_at)
    if check and not (spectrum.escaped_at or results.converged.escaped_at):
        _compare_spectra(checks, spectrum, results.converged)
    warn_of_cautions(checks)
    return spectrum


def _compare_spectra(
    checks: Checks, requested: LyapunovSpectrum, converged: LyapunovSpectrum
) -> None:
    """Add a caution if a converged time step changes a Lyapunov exponent by more than its error.

    Only the exponent that differs most, relative to its tolerance, is reported.
    """
    standard_errors = np.hypot(requested.errors, converged.errors)
    # Allow for the statistical error of both runs, plus the usual relative difference of 2 %.
    statistical_tolerances = _ALLOWED_STANDARD_ERRORS * standard_errors
    tolerances = statistical_tolerances + AGREEMENT * np.abs(converged.exponents)
    worst = int(np.argmax(np.abs(requested.exponents - converged.exponents) / tolerances))
    checks.compare(
        f"exponent {worst + 1}",
        requested.exponents[worst],
        converged.exponents[worst],
        within=tolerances[worst],
    )
