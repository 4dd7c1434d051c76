"""Bare measurements. With no result to carry cautions, they give a `CautionWarning` instead."""

import numpy as np

from ..analysis import recurrence
from ..analysis.chaos import CHAOTIC, UNDECIDED, Lyapunov, LyapunovJob
from ..analysis.recurrence import Recurrence
from ..analysis.search import Outcome, RecurrenceJob
from ..dynamics.integration import Progress
from ..dynamics.run import Run, StepTooLongError, blow_up_message, warn_of_escape
from ..formatting import digits, percent
from ..jobs.averages import Averages, AveragingJob, Observable
from ..jobs.job import ChainJob, T
from ..jobs.runner import Runner
from ..model.chain import Chain, State
from ..model.modes import mode_energies
from .checks import Checks, warn_of
from .verdicts import motion_of


def _again(run: Run, until: float) -> tuple[Checks, Outcome]:
    """The checks on `run` itself, and its beginning at a converged step."""
    checks, until = Checks(run.method, run.dt), until - run.t[0]
    checks.run(run.chain, run)
    samples = int(np.clip(np.searchsorted(run.t - run.t[0], until), 500, 20_000))
    job = RecurrenceJob(
        run.chain, run.state(0), until, run.method, run.dt, samples=samples
    ).checked()
    return checks, job.compute([job], None)[0]


def _check_first(run: Run, found: Recurrence) -> Checks:
    checks, again = _again(run, 1.3 * found.time)
    if checks.compare("the recurrence time", found.time - run.t[0], again.time):
        checks.compare("the share that returns", found.fraction, again.fraction, percent)
    return checks


def first_recurrence(run: Run) -> Recurrence | None:
    """The first return to the mode that held most energy at the start.

    None, rather than a guess, for a harmonic chain, a run that ends before the top of the return
    or has too few samples to follow it, and energy that never comes back. It warns if the return
    does not hold at a converged step.
    """
    found = recurrence.recurrences(run)
    if found:
        warn_of(_check_first(run, found[0]))
    return found[0] if found else None


def recurrences(run: Run) -> list[Recurrence]:
    """Every return in the run, in order. It warns if the first fails at a converged step."""
    found = recurrence.recurrences(run)
    if found:
        warn_of(_check_first(run, found[0]))
    return found


def super_recurrence(run: Run) -> Recurrence | None:
    """The best of the returns once they have sagged and recovered, if the run goes past it."""
    if best := recurrence.super_recurrence(run):
        checks, again = _again(run, run.t[-1])
        check_super_recurrence(checks, best, again.super_recurrence)
        warn_of(checks)
    return best


def check_super_recurrence(checks: Checks, best: Recurrence, again: Recurrence | None) -> None:
    name = "the best later return"
    if checks.compare(f"the time of {name}", best.time, again.time if again else None) and again:
        checks.compare(name, best.fraction, again.fraction, percent)


def _twice(job: ChainJob[T], check: ChainJob[T], progress: Progress | None) -> tuple[Checks, T, T]:
    job.refuse_unstable_step()
    asked, converged = Runner(progress=progress).run([job, check])
    if time := getattr(asked, "blew_up_at", None):
        raise StepTooLongError(blow_up_message(job.method, job.dt, time))
    checks = Checks(job.method, job.dt)
    checks.run(job.chain, asked)
    checks.escape(asked, converged)
    return checks, asked, converged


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
    """
    job = LyapunovJob(chain, start, t_end, method, Checks(method, dt, chain).dt, seed)
    checks, found, check = _twice(job, job.checked(), progress)
    warn_of_escape(chain, found.escaped_at)
    motion = motion_of(chain, check)
    if found.chaotic and motion == CHAOTIC:
        # Two chaotic runs part ways, and their exponents then differ by chance.
        spread = max(found.exponent or 0, check.exponent or 0) / 2
        checks.compare("the exponent", found.exponent, check.exponent, within=spread)
    elif found.chaotic or motion == CHAOTIC:
        checks.differ("the motion", found.motion(), motion.replace(UNDECIDED, "undecided"))
    elif motion == UNDECIDED and not found.escaped_at:
        checks.caution(f"By t = {digits(t_end)} the exponent has not settled. Lengthen the run.")
    warn_of(checks)
    return found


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
) -> Averages:
    """Running averages of `observe(chain, u, p)`, at "log" or "linear" times up to `t_end`.

    It warns if a converged step moves the last averages by more than they still move with time.
    """
    step = Checks(method, dt, chain).dt
    job = AveragingJob(chain, start, t_end, method, step, observe, times, spacing, probes)
    checks, found, check = _twice(job, job.checked(averages=True), progress)
    warn_of_escape(chain, found.escaped_at)
    if not (found.stopped_at or check.stopped_at):
        size = np.abs(check.mean[-1]).sum() or 1
        gap = np.abs(found.mean[-1] - check.mean[-1]).sum() / size
        unsettled = max(
            np.abs(x.mean[-1] - x.mean[np.searchsorted(x.t, t_end / 2, "right") - 1]).sum() / size
            for x in (found, check)
        )
        if gap > 0.02 + 3 * unsettled:
            checks.caution(f"A converged step moves the averages by {percent(gap)}. Shorten it.")
    warn_of(checks)
    return found
