"""`simulate` and `simulate_many`: keep the samples of the stepping loop."""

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


@dataclass(frozen=True)
class SimulationJob(ChainJob[Run]):
    """The job behind `simulate`."""

    samples: int = 2000
    every: float | None = None  # a whole number of steps. It takes the place of `samples`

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
        """Make the job from a caller's arguments, choosing the step if that is left out."""
        step = resolve_step(method, dt, chain, start=start)
        if every is None:
            return cls(chain, start, t_end, method, step, samples)
        if samples != cls.samples:
            raise ParameterError("samples and every both say which states to keep. Give one.")
        step = even_step(every, step, given=dt is not None)
        return cls(chain, start, t_end, method, step, every=float(every))

    def steps(self) -> Steps:
        if self.every:
            return np.arange(self.rows) * round(self.every / self.dt)
        return sample_steps(self.t_end, self.dt, self.samples)

    def finished(self, recorder: Recorder) -> Run:
        """Return the run. Its times are multiples of `every`, without the step's rounding."""
        run = recorder.run()
        return replace(run, t=run.t[0] + self.every * np.arange(len(run.t))) if self.every else run

    @property
    def keeps_samples(self) -> bool:
        return True

    @property
    def rows(self) -> int:
        if self.every:
            return count_intervals(self.t_end, self.every) + 1
        return min(integer("samples", self.samples, 2), count_steps(self.t_end, self.dt) + 1)

    def cost(self, count: int = 1) -> Cost:
        return self.stepping_cost(count, self.rows, kept=3 * self.rows)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Run]:
        steps, source = self.steps(), self.integration(batch)
        recorders = [Recorder(source, len(steps), member) for member in range(len(batch))]
        for chunk in source.chunks(steps, progress):
            for recorder in recorders:
                recorder.add(chunk)
        return [self.finished(recorder) for recorder in recorders]


def state_at(run: Run, time: float) -> State:
    """Return the state at a time between two samples, by stepping on from the earlier one."""
    sample = max(0, int(np.searchsorted(run.t, time, "right")) - 1)
    if (gap := time - run.t[sample]) < 1e-6 * run.dt:
        return run.state(sample)
    dt = gap / count_steps(gap, run.dt * (1 + 1e-9))
    job = SimulationJob(run.chain, run.state(sample), gap, run.method, dt, 2)
    return job.compute([job], None)[0].state()


def check_memory(jobs: Sequence[SimulationJob], limit: float | None = None) -> None:
    """Refuse runs whose samples and mode energies would not fit in `limit` bytes."""
    if limit is None:
        limit = errors.memory_limit()
    needed = sum(job.rows * (3 * job.chain.n + 2) * 8 for job in jobs)
    if needed > positive("memory_limit", limit):
        every, samples = jobs[0].every, jobs[0].samples
        asked = (
            f"every = {every:g}, or {jobs[0].rows:,} samples" if every else f"samples = {samples}"
        )
        raise TooCostlyError(
            f"{asked} of n = {jobs[0].chain.n} sites would take "
            f"{needed / 1e6:,.1f} MB of memory in all, over the limit of {limit / 1e6:,.1f} MB. "
            "Ask for fewer samples, or raise memory_limit or FPUTLAB_MEMORY_LIMIT (in bytes).",
            Cost(bytes=needed),
        )


def rough_energy_error(run: Run) -> float:
    """`Run.energy_error`, from a few of its samples."""
    return run.pick(slice(None, None, max(1, len(run.t) // 50))).energy_error


def warn_of_rough_step(runs: Sequence[Run]) -> None:
    """Warn if a step that the caller did not choose has lost too much energy."""
    for run in runs:
        if not run.stopped_at and (error := rough_energy_error(run)) > ENERGY_ERROR:
            message = (
                f"At the default step, dt = {run.dt:g}, the energy is off by {100 * error:.2g} %. "
                'Give method="rkn6" and dt=converged_step(chain, start).'
            )
            warnings.warn(message, errors.CautionWarning, stacklevel=3)
            return


def check_progress(progress: object) -> None:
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

    Memory follows the samples, never the steps. The same call gives the same bits on the same
    machine.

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
        warn_of_rough_step([run])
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
    """`simulate` for each of several starts, with the same bits, across vector lanes and cores.

    Parameters
    ----------
    {chain}
    starts : sequence of State
        The states at t = 0.
    {t_end, scheme, step, samples, every, progress, memory_limit, executor}

    Returns
    -------
    list of Run
        A run for each start, in order. When one escapes the others go on.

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
    for job in jobs[:1]:
        job.refuse_unstable_step()
    runs = Runner(executor, progress=progress, limit=NO_LIMIT).run(jobs)
    for run in runs:
        warn_of_escape(chain, check_step(run).escaped_at)
    if dt is None:
        warn_of_rough_step(runs)
    return runs
