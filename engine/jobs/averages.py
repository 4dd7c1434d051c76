"""Time averages that accumulate as the run goes, in memory that does not grow with its length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..docstrings import documented
from ..dynamics.integration import Progress, count_steps
from ..dynamics.run import energy_drift
from ..errors import integer, one_of
from ..kernel.layout import Steps
from ..model.chain import Chain
from ..model.modes import mode_energies
from ..model.springs import Array
from ..model.units import units
from .job import ChainJob, Cost

Observable = Callable[[Chain, Array, Array], Array]  # (chain, u, p) → (samples, quantities)


@documented
@dataclass(frozen=True, eq=False)
class Averages:
    """Running time averages, as `time_averages` returns them.

    Attributes
    ----------
    t : ndarray
        The times at which they are reported. The first is 0.
    mean : ndarray
        The mean over the whole run so far, (times, quantities).
    recent : ndarray
        The mean since the time before, in the same shape.
    instant : ndarray
        The values at each time itself, in the same shape.
    {energy_error, escaped_at, blew_up_at}
    """

    t: Array = field(repr=False)
    mean: Array = field(repr=False)
    recent: Array = field(repr=False)
    instant: Array = field(repr=False)
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None

    @property
    def stopped_at(self) -> float | None:
        """When the run ended early, for either reason; or None."""
        return self.escaped_at or self.blew_up_at


def report_steps(t_end: float, dt: float, times: int, spacing: str, first: float = 1.0) -> Steps:
    """Step 0, and at most `times` more. Logarithmic ones start at `first`, or earlier."""
    last, times = count_steps(t_end, dt), integer("times", times, 1)
    if one_of("spacing", spacing, ("linear", "log")) == "log":
        steps = np.geomspace(last, max(1, min(first / dt, last / 100)), times)
    else:
        steps = np.linspace(last, 0, times, endpoint=False)
    return np.unique(np.rint([0, *steps]).astype(np.int64))


@dataclass(frozen=True)
class AveragingJob(ChainJob[Averages]):
    """The job behind `time_averages`. About `probes` states are looked at in all."""

    observe: Observable = mode_energies
    times: int = 100
    spacing: str = "log"
    probes: int = 4000

    def __post_init__(self) -> None:
        super().__post_init__()
        integer("times", self.times, 1)
        integer("probes", self.probes, 1)

    def cost(self, count: int = 1) -> Cost:
        return self.stepping_cost(count, 2 * self.probes, kept=6 * self.times)

    def _probe_steps(self, reports: Steps) -> Steps:
        """One probe in each of some equal slices of every interval, and one at its end.

        Long intervals get more of them. Their places within the slices follow the golden ratio,
        so that no period of the motion can fall in step with them.
        """
        widths = np.diff(reports)
        quota = np.sqrt(widths) / np.sqrt(widths).sum() * self.probes
        steps = [reports]
        for first, width, count in zip(reports, widths, np.ceil(quota).astype(int), strict=False):
            index = np.arange(count)
            places = (index + (index * index * 0.6180339887498949 + 0.5) % 1) / count
            steps.append(first + np.ceil(places * width).astype(np.int64))
        return np.unique(np.concatenate(steps))

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Averages]:
        first = units(self.chain, self.start).time
        reports = report_steps(self.t_end, self.dt, self.times, self.spacing, first)
        steps, source = self._probe_steps(reports), self.integration(batch)
        tallies = [_Tally(job, reports) for job in batch]
        for chunk in source.chunks(steps, progress):
            parts = zip(tallies, chunk.u, chunk.p, chunk.tallies, chunk.kept, strict=True)
            for tally, u, p, lost, kept in parts:
                if kept:
                    tally.add(chunk.steps[:kept], u[:kept], p[:kept], lost[:kept].sum(axis=1))
        return [tally.result(*source.times(member)) for member, tally in enumerate(tallies)]


class _Tally:
    """One chain's sums, interval by interval."""

    def __init__(self, job: AveragingJob, reports: Steps) -> None:
        self._job, self._reports, self._reached = job, reports, 0
        width = job.observe(job.chain, job.start.u[None], job.start.p[None]).shape[1]
        self._sums, self._instant = np.zeros((len(reports), width)), np.zeros((len(reports), width))
        self._counts, self._energy, self._kinetic = np.zeros((3, len(reports)))

    def add(self, steps: Steps, u: Array, p: Array, lost: Array) -> None:
        values = self._job.observe(self._job.chain, u, p)
        interval = np.searchsorted(self._reports, steps)
        for index in np.unique(interval):
            rows = values[interval == index]
            # Row by row from the sum so far, so that the chunks leave no trace in the last bit.
            self._sums[index] = np.vstack([self._sums[index], rows]).cumsum(axis=0)[-1]
            self._counts[index] += len(rows)
        ends = self._reports[interval] == steps
        if ends.any():
            self._instant[interval[ends]] = values[ends]
            t = self._job.start.t + steps[ends] * self._job.dt
            self._energy[interval[ends]] = self._job.chain.energy(u[ends], p[ends], t) + lost[ends]
            self._kinetic[interval[ends]] = self._job.chain.kinetic(p[ends])
            self._reached = int(interval[ends][-1]) + 1

    def result(self, escaped_at: float | None, blew_up_at: float | None) -> Averages:
        done = slice(self._reached)
        steps, recent = self._reports[done], self._sums[done] / self._counts[done, None]
        mean = recent.copy()
        mean[1:] = np.cumsum(recent[1:] * np.diff(steps)[:, None], axis=0) / steps[1:, None]
        error = float(
            np.abs(
                energy_drift(self._energy[done] - self._job.chain.rest_energy, self._kinetic[done])
            ).max()
        )
        t = steps * self._job.dt
        return Averages(
            t=t,
            mean=mean,
            recent=recent,
            instant=self._instant[done],
            energy_error=error,
            escaped_at=escaped_at,
            blew_up_at=blew_up_at,
        )
