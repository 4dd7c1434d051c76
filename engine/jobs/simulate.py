"""`simulate` and `simulate_many`, which integrate a chain and keep samples of its motion."""

import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import errors
from ..docstrings import documented
from ..dynamics.integration import (
    Progress,
    count_intervals,
    count_steps,
    even_step,
    resolve_step,
    sample_steps,
)
from ..dynamics.run import ENERGY_ERROR, Recorder, Run, check_step, warn_of_escape
from ..errors import ParameterError, integer, positive, quote
from ..kernel.layout import Steps
from ..model.chain import Chain, State
from .job import NO_LIMIT, ChainJob, Cost, TooCostlyError
from .runner import Runner

# The quick test of a run's energy conservation looks at about this many samples.
_ENERGY_TEST_SAMPLES = 50


@dataclass(frozen=True)
class SimulationJob(ChainJob[Run]):
    """The job behind `simulate`: integrate a chain, and keep samples of its motion as a `Run`.

    Attributes
    ----------
    samples : int
        The largest number of samples, which are evenly spread over the run.
    every : float, optional
        The time between samples, which must be a whole number of steps. It overrides `samples`.
    """

    samples: int = 2000
    every: float | None = None

    @classmethod
    def asked_for(
        cls,
        chain: Chain,
        start: State,
        t_end: float,
        method: str,
        dt: float | None,
        samples: int,
        every: float | None,
    ) -> Self:
        """Make the job from the arguments of `simulate`, and choose the step if `dt` is None."""
        step = resolve_step(method, dt, chain, start=start)
        if every is None:
            return cls(chain, start, t_end, method, step, samples)
        if samples != cls.samples:  # the caller has changed the default
            raise ParameterError("samples and every both say which states to keep. Give one.")
        step = even_step(every, step, given=dt is not None)
        return cls(chain, start, t_end, method, step, every=float(every))

    def steps(self) -> Steps:
        """Return the step numbers at which the samples are taken."""
        if self.every:
            return np.arange(self.rows) * round(self.every / self.dt)
        return sample_steps(self.t_end, self.dt, self.samples)

    def finished(self, recorder: Recorder) -> Run:
        """Return the `Run` that `recorder` has collected.

        If `every` is given, the times are its multiples, without the rounding error of steps·dt.
        """
        run = recorder.run()
        if self.every:
            return replace(run, t=run.t[0] + self.every * np.arange(len(run.t)))
        return run

    @property
    def keeps_samples(self) -> bool:
        """True, because the resulting `Run` holds all the samples in memory."""
        return True

    @property
    def rows(self) -> int:
        """The number of samples in a run that reaches its end, including the start."""
        if self.every:
            return count_intervals(self.t_end, self.every) + 1
        return min(integer("samples", self.samples, 2), count_steps(self.t_end, self.dt) + 1)

    def cost(self, count: int = 1) -> Cost:
        """Estimate the cost of `count` such runs. A sample keeps u, p and the mode energies."""
        return self.stepping_cost(count, self.rows, kept=3 * self.rows)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Run]:
        """Integrate the chains of `batch` side by side, and return a `Run` for each."""
        steps = self.steps()
        integration = self.integration(batch)
        recorders = [Recorder(integration, len(steps), member) for member in range(len(batch))]
        for chunk in integration.chunks(steps, progress):
            for recorder in recorders:
                recorder.add(chunk)
        return [self.finished(recorder) for recorder in recorders]


def state_at(run: Run, time: float) -> State:
    """Return the state of `run` at any `time`, by integrating from the last sample before it."""
    sample = max(0, int(np.searchsorted(run.t, time, "right")) - 1)
    remaining_time = time - run.t[sample]
    if remaining_time < 1e-6 * run.dt:  # `time` is that of the sample, up to rounding
        return run.state(sample)

    # Use equal steps that end exactly at `time`, and are no longer than the run's own.
    dt = remaining_time / count_steps(remaining_time, run.dt * (1 + 1e-9))
    job = SimulationJob(run.chain, run.state(sample), remaining_time, run.method, dt, samples=2)
    return job.compute([job], None)[0].state()


def check_memory(jobs: Sequence[SimulationJob], limit: float | None = None) -> None:
    """Raise `TooCostlyError` if the results of `jobs` would not fit in `limit` bytes.

    By default the limit is that of FPUTLAB_MEMORY_LIMIT.
    """
    if limit is None:
        limit = errors.memory_limit()
    # A sample has n doubles each for u, p and the mode energies, and one each for t and H.
    needed_bytes = sum(job.rows * (3 * job.chain.n + 2) * 8 for job in jobs)
    if needed_bytes > positive("memory_limit", limit):
        job = jobs[0]
        if job.every:
            request = f"every = {job.every:g}, or {job.rows:,} samples"
        else:
            request = f"samples = {job.samples}"
        raise TooCostlyError(
            f"{request} of n = {job.chain.n} sites would take {needed_bytes / 1e6:,.1f} MB of "
            f"memory in all, over the limit of {limit / 1e6:,.1f} MB. "
            "Ask for fewer samples, or raise memory_limit or FPUTLAB_MEMORY_LIMIT (in bytes).",
            Cost(bytes=needed_bytes),
        )


def _estimate_energy_error(run: Run) -> float:
    """Estimate a run's largest relative energy error quickly, from a subset of its samples."""
    stride = max(1, len(run.t) // _ENERGY_TEST_SAMPLES)
    return run.pick(slice(None, None, stride)).energy_error


def _warn_of_inaccurate_default_step(runs: Sequence[Run]) -> None:
    """Warn once if any of `runs`, which used the default time step, has a large energy error."""
    for run in runs:
        if run.stopped_at:  # an early end has its own warning or error
            continue
        error = _estimate_energy_error(run)
        # Both are relative errors. A run with a suitable step stays far below the limit.
        if error > ENERGY_ERROR:
            message = (
                f"At the default step, dt = {run.dt:g}, the energy is off by {100 * error:.2g} %. "
                'Give method="rkn6" and dt=converged_step(chain, start).'
            )
            warnings.warn(message, errors.CautionWarning, stacklevel=3)
            return


def check_progress(progress: object) -> None:
    """Raise `ParameterError` unless the argument `progress` is callable or None."""
    if progress is not None and not callable(progress):
        raise ParameterError(f"progress must be a function or None, not {quote(progress)}.")


@documented
def simulate(
    chain: Chain,
    start: State,
    t_end: float,
    *,
    method: str = "leapfrog",
    dt: float | None = None,
    samples: int = 2000,
    every: float | None = None,
    progress: Progress | None = None,
    memory_limit: float | None = None,
) -> Run:
    """Integrate a chain from a start, and keep samples of its motion.

    The memory needed depends on the number of samples, and not on the number of steps. On the same
    machine, the same call gives the same result to the last bit.

    Parameters
    ----------
    {chain, start, t_end, scheme, step, samples, every, progress, memory_limit}

    Returns
    -------
    Run
        The samples. If the chain flew apart they end there, and ``escaped_at`` is set.

    Raises
    ------
    {ParameterError, TooCostlyError, StepTooLongError}

    Warns
    -----
    EscapeWarning
        If the chain flew apart.

    Examples
    --------
    >>> chain = engine.Chain(n=32, alpha=0.25)
    >>> run = engine.simulate(chain, engine.normal_mode(chain), t_end=11_000)
    >>> run.mode_energies.shape
    (2000, 32)
    """
    check_progress(progress)
    job = SimulationJob.asked_for(chain, start, t_end, method, dt, samples, every)
    check_memory([job], memory_limit)
    job.refuse_unstable_step()
    run = check_step(job.compute([job], progress)[0])
    warn_of_escape(chain, run.escaped_at)
    if dt is None:
        _warn_of_inaccurate_default_step([run])
    return run


@documented
def simulate_many(
    chain: Chain,
    starts: Iterable[State],
    t_end: float,
    *,
    method: str = "leapfrog",
    dt: float | None = None,
    samples: int = 2000,
    every: float | None = None,
    progress: Progress | None = None,
    memory_limit: float | None = None,
    executor: Executor | None = None,
) -> list[Run]:
    """Run `simulate` for each of several starts, in parallel on the SIMD lanes and the cores.

    Each run is identical, to the last bit, to the one that `simulate` gives.

    Parameters
    ----------
    {chain}
    starts : sequence of State
        The states at t = 0.
    {t_end, scheme, step, samples, every, progress, memory_limit, executor}

    Returns
    -------
    list of Run
        A run for each start, in order. If one chain escapes, the others continue.

    Raises
    ------
    {ParameterError, TooCostlyError, StepTooLongError}

    Warns
    -----
    EscapeWarning
        For each chain that flew apart.
    """
    check_progress(progress)
    if isinstance(starts, State):
        starts = [starts]
    if not isinstance(starts, Iterable):
        raise ParameterError(f"starts must be a list of states, not {quote(starts)}.")
    jobs = [
        SimulationJob.asked_for(chain, start, t_end, method, dt, samples, every) for start in starts
    ]
    check_memory(jobs, memory_limit)
    if jobs:
        jobs[0].refuse_unstable_step()
    runs = Runner(executor, progress=progress, limit=NO_LIMIT).run(jobs)
    for run in runs:
        check_step(run)
        warn_of_escape(chain, run.escaped_at)
    if dt is None:
        _warn_of_inaccurate_default_step(runs)
    return runs
