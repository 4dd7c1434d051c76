"""Bare measurements. With no result to carry cautions, they give a `CautionWarning` instead."""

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

_FAR = 4  # standard errors: among many exponents, one is often three apart by chance


def _checked(
    job: ChainJob[T], progress: Progress | None, again: ChainJob[T] | None
) -> tuple[Checks, Pair[T]]:
    """`job`, and its check if it has one. Like `simulate`, it raises if its step is too long."""
    job.refuse_unstable_step()
    both = compute(Runner(progress=progress), both=Pair(job, again)).both
    if both.asked.blew_up_at:
        raise StepTooLongError(blow_up_message(job.method, job.dt, both.asked.blew_up_at))
    checks = Checks(job.method, job.dt)
    checks.inspect_runs(job.chain, both.asked)
    if again:
        checks.compare_escapes(both.asked, both.converged)
    return checks, both


def _converged_outcome(run: Run, until: float) -> Outcome:
    """Run the beginning of an existing run again, at a converged step."""
    length = until - run.t[0]
    samples = int(np.clip(np.searchsorted(run.t - run.t[0], length), 500, 20_000))
    job = RecurrenceJob(run.chain, run.state(0), length, run.method, run.dt, samples=samples)
    return compute(Runner(limit=NO_LIMIT), outcome=with_check(job).converged).outcome


def _check_first(run: Run, found: Recurrence) -> Checks:
    checks, again = Checks(run.method, run.dt), _converged_outcome(run, 1.3 * found.time)
    checks.inspect_runs(run.chain, run)
    if checks.compare("the recurrence time", found.time - run.t[0], again.time):
        checks.compare("the share that returns", found.fraction, again.fraction, percent)
    return checks


@documented
def first_recurrence(run: Run) -> Recurrence | None:
    """The first return of the energy to the mode that held most of it at the start.

    Parameters
    ----------
    {run}

    Returns
    -------
    Recurrence or None
        The return. None, rather than a guess, for a harmonic chain, a run that ends before the top
        of the return or has too few samples to follow it, and energy that never comes back.

    Raises
    ------
    {ParameterError}

    Warns
    -----
    CautionWarning
        If the return does not hold at a converged step.

    Examples
    --------
    >>> chain = engine.Chain(n=32, alpha=0.25)
    >>> run = engine.simulate(chain, engine.normal_mode(chain), t_end=11_000)
    >>> round(engine.first_recurrence(run).periods)
    154
    """
    found = recurrence.recurrences(run)
    if found:
        warn_of_cautions(_check_first(run, found[0]))
    return found[0] if found else None


@documented
def recurrences(run: Run) -> list[Recurrence]:
    """Every return of the energy to the mode that held most of it at the start.

    Parameters
    ----------
    {run}

    Returns
    -------
    list of Recurrence
        The returns, in order; none where `first_recurrence` gives None.

    Raises
    ------
    {ParameterError}

    Warns
    -----
    CautionWarning
        If the first does not hold at a converged step.
    """
    found = recurrence.recurrences(run)
    if found:
        warn_of_cautions(_check_first(run, found[0]))
    return found


@documented
def super_recurrence(run: Run, *, check: bool = True) -> Recurrence | None:
    """The best of the returns, once they have sagged and recovered.

    Parameters
    ----------
    {run, check}

    Returns
    -------
    Recurrence or None
        That return; None unless the run goes past it.

    Raises
    ------
    {ParameterError}

    Warns
    -----
    CautionWarning
        If it does not hold at a converged step.
    """
    best = recurrence.super_recurrence(run)
    if best and check:
        checks, again = Checks(run.method, run.dt), _converged_outcome(run, run.t[-1])
        checks.inspect_runs(run.chain, run)
        check_super_recurrence(checks, best, again.super_recurrence)
        warn_of_cautions(checks)
    return best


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
    """The largest Lyapunov exponent, from a random tangent vector stepped beside the chain.

    It warns if the run is too short to tell, or if a converged step finds another kind of motion.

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
    job = LyapunovJob(chain, start, t_end, method, Checks(method, dt, chain, start=start).dt, seed)
    checks, both = _checked(job, progress, job.checked())
    found, check = both.asked, both.converged
    warn_of_escape(chain, found.escaped_at)
    motion = motion_of(chain, check)
    if found.chaotic and motion == Motion.CHAOTIC:
        spread = CHAOTIC_SCATTER * max(found.exponent or 0, check.exponent or 0)
        checks.compare("the exponent", found.exponent, check.exponent, within=spread)
    elif found.chaotic or motion == Motion.CHAOTIC:
        checks.compare_findings("the motion", found.motion(), as_adjective(motion))
    elif motion == Motion.UNDECIDED and not found.escaped_at:
        checks.caution(f"By t = {digits(t_end)} the exponent has not settled. Lengthen the run.")
    warn_of_cautions(checks)
    return found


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
    """Running averages over a run, in memory that does not grow with its length.

    Parameters
    ----------
    {chain, start, t_end}
    observe : callable, default mode_energies
        What to average. It gets (chain, u, p) for some samples, and returns a real or complex
        value, or an array of them, for each. It sees each probe of this run once, in order.
    times : int, default 100
        At how many times the averages are reported.
    spacing : str, default "log"
        Whether those are spaced "log" or "linear".
    probes : int, default 4000
        About how many states are looked at in all.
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
    step = Checks(method, dt, chain, start=start).dt
    observer = _Observer(observe, witness=check)
    job = AveragingJob(chain, start, t_end, method, step, observer, times, spacing, probes)
    again = replace(job.checked(averages=True), observe=part_energies) if check else None
    checks, both = _checked(job, progress, again)
    found, witness = observer.split(both.asked)
    warn_of_escape(chain, found.escaped_at)
    if check and not (found.stopped_at or both.converged.stopped_at):
        _compare_averages(checks, witness, both.converged)
    warn_of_cautions(checks)
    return found


class _Observer:
    """A caller's observable, as a row for each state.

    The second run is not shown to it, since it may be adding up what it sees. With a `witness`, the
    row goes on with the mode energies, and those are what the two runs are compared by.
    """

    def __init__(self, observe: Observable, *, witness: bool) -> None:
        if not callable(observe):
            raise ParameterError(
                f"observe must be a function of (chain, u, p), not {quote(observe)}."
            )
        self._observe, self._witness = observe, witness
        self._shape: tuple[int, ...] = ()

    def __call__(self, chain: Chain, u: Array, p: Array) -> Array:
        witness = [part_energies(chain, u, p)] if self._witness else []
        values = np.asarray(self._observe(chain, u, p))
        if values.shape[:1] != (len(u),) or values.dtype.kind not in "biufc":
            raise ParameterError(
                f"observe must return numbers for each of the {len(u)} states that it is given, "
                f"along the first axis, not {values.dtype} in the shape {values.shape}."
            )
        self._shape = values.shape[1:]
        return np.hstack([1.0 * values.reshape(len(u), -1), *witness])

    def split(self, averages: Averages) -> tuple[Averages, Averages]:
        """Return the averages of the observable, and those of the witness."""
        width = math.prod(self._shape)
        arrays = {x: getattr(averages, x) for x in ("mean", "recent", "instant", "error")}
        own = {x: rows[:, :width].reshape(len(rows), *self._shape) for x, rows in arrays.items()}
        others = {x: rows[:, width:].real for x, rows in arrays.items()}
        return replace(averages, **own), replace(averages, **others)


def _compare_averages(checks: Checks, found: Averages, again: Averages) -> None:
    size = np.abs(again.mean[-1]).sum() or 1
    gap = np.abs(found.mean[-1] - again.mean[-1]).sum() / size
    unsettled = max(
        np.abs(x.mean[-1] - x.mean[np.searchsorted(x.t, x.t[-1] / 2, "right") - 1]).sum() / size
        for x in (found, again)
    )
    if gap > AGREEMENT + 3 * unsettled:
        checks.caution(
            f"A much smaller time step moves the averages by {percent(gap)}. Shorten it."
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
    """The Lyapunov exponents, from tangent vectors that are made orthonormal at intervals.

    With no damping they come in pairs ±λ. The work grows with `count`, and on long chains with its
    square.

    Parameters
    ----------
    {chain, start, t_end}
    count : int, optional
        How many of the largest to find. Left out, all 2n.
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
    >>> found = engine.lyapunov_spectrum(chain, engine.normal_mode(chain), t_end=1000)
    >>> print(f"{found.exponents.sum():.2f}")
    -0.80
    """
    check_start(chain, start)
    count = 2 * chain.n if count is None else integer("count", count, 1, 2 * chain.n)
    step = Checks(method, dt, chain, start=start).dt
    job = SpectrumJob(chain, start, t_end, method, step, count, integer("seed", seed, 0))
    checks, both = _checked(job, progress, job.checked() if check else None)
    found, again = both.asked, both.converged
    warn_of_escape(chain, found.escaped_at)
    if check and not (found.escaped_at or again.escaped_at):
        room = _FAR * np.hypot(found.errors, again.errors) + AGREEMENT * np.abs(again.exponents)
        worst = int(np.argmax(np.abs(found.exponents - again.exponents) / room))
        values = found.exponents[worst], again.exponents[worst]
        checks.compare(f"exponent {worst + 1}", *values, within=room[worst])
    warn_of_cautions(checks)
    return found
