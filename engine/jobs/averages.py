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
    error : ndarray
        The standard error of `mean` that comes of looking at only some of the states. It says
        nothing of how a longer run would move the mean.
    """

    t: Array = field(repr=False)
    mean: Array = field(repr=False)
    recent: Array = field(repr=False)
    instant: Array = field(repr=False)
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None
    error: Array = field(default_factory=lambda: np.empty(0), repr=False)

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
        """The start, and one probe in each of some equal slices of every interval.

        Long intervals get more of them. Their places within the slices follow the golden ratio, so
        that no period of the motion can fall in step with them. Equal intervals could all fall in
        step with one: so there the sequence goes on from each to the next, and the intervals' own
        ends are no probes.
        """
        widths, equal = np.diff(reports), self.spacing == "linear"
        quota = np.ceil(np.sqrt(widths) / np.sqrt(widths).sum() * self.probes).astype(int)
        steps, drawn = [reports[:1] if equal else reports], 0
        for first, width, count in zip(reports, widths, quota, strict=False):
            index = np.arange(count)
            places = (index + ((index + drawn) ** 2 * 0.6180339887498949 + 0.5) % 1) / count
            steps.append(first + np.ceil(places * width).astype(np.int64).clip(1))
            drawn = (drawn + count) % 10**5 if equal else 0
        return np.unique(np.concatenate(steps))

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Averages]:
        first = units(self.chain, self.start).time
        reports = report_steps(self.t_end, self.dt, self.times, self.spacing, first)
        probes, source = self._probe_steps(reports), self.integration(batch)
        accumulators = [_Tally(job, reports, probes) for job in batch]
        for chunk in source.chunks(np.union1d(probes, reports), progress):
            parts = zip(accumulators, chunk.u, chunk.p, chunk.accumulators, chunk.kept, strict=True)
            for tally, u, p, lost, kept in parts:
                if kept:
                    tally.add(chunk.steps[:kept], u[:kept], p[:kept], lost[:kept].sum(axis=1))
        return [tally.result(*source.times(member)) for member, tally in enumerate(accumulators)]


class _Tally:
    """One chain's sums over the `probes`, interval by interval."""

    def __init__(self, job: AveragingJob, reports: Steps, probes: Steps) -> None:
        self._job, self._reports, self._probes, self._reached = job, reports, probes, 0
        self._counts, self._energy, self._kinetic = np.zeros((3, len(reports)))

    def _make_room(self, first: Array) -> None:
        shape = len(self._reports), len(first)
        self._sums, self._instant = np.zeros((2, *shape), np.result_type(first, float))
        self._jumps, self._last = np.zeros(shape), first

    def add(self, steps: Steps, u: Array, p: Array, lost: Array) -> None:
        values = self._job.observe(self._job.chain, u, p)
        if not self._reached:
            self._make_room(values[0])
        interval = np.searchsorted(self._reports, steps)
        probed = self._probes.take(np.searchsorted(self._probes, steps), mode="clip") == steps
        self._count(values[probed], interval[probed])
        ends = self._reports[interval] == steps
        if ends.any():
            self._instant[interval[ends]] = values[ends]
            t = self._job.start.t + steps[ends] * self._job.dt
            self._energy[interval[ends]] = self._job.chain.energy(u[ends], p[ends], t) + lost[ends]
            self._kinetic[interval[ends]] = self._job.chain.kinetic(p[ends])
            self._reached = int(interval[ends][-1]) + 1

    def _count(self, values: Array, interval: Steps) -> None:
        # Half the squared jump from one probe to the next is the variance within a slice.
        in_turn = np.vstack([self._last, values])
        jumps, self._last = np.abs(np.diff(in_turn, axis=0)) ** 2 / 2, in_turn[-1]
        for index in np.unique(interval):
            rows = interval == index
            # Row by row from the sum so far, so that the chunks leave no trace in the last bit.
            for sums, new in (self._sums, values), (self._jumps, jumps):
                sums[index] = np.vstack([sums[index], new[rows]]).cumsum(axis=0)[-1]
            self._counts[index] += rows.sum()

    def result(self, escaped_at: float | None, blew_up_at: float | None) -> Averages:
        done = slice(self._reached)
        steps, counts = self._reports[done], self._counts[done, None]
        widths, recent = np.diff(steps)[:, None], self._sums[done] / counts
        mean, error = recent.copy(), np.zeros(recent.shape)
        mean[1:] = np.cumsum(recent[1:] * widths, axis=0) / steps[1:, None]
        variances = (self._jumps[done] / counts**2)[1:] * (1 - counts[1:] / widths)
        error[1:] = (
            np.sqrt(np.cumsum(variances * widths.astype(float) ** 2, axis=0)) / steps[1:, None]
        )
        drift = energy_drift(self._energy[done] - self._job.chain.rest_energy, self._kinetic[done])
        return Averages(
            t=steps * self._job.dt,
            mean=mean,
            recent=recent,
            instant=self._instant[done],
            energy_error=float(np.abs(drift).max()),
            escaped_at=escaped_at,
            blew_up_at=blew_up_at,
            error=error,
        )
