"""Time averages that accumulate during a run, in memory that does not grow with the run's length.

The averages are given at some *report* steps, which divide the run into intervals. The mean over an
interval is estimated from the states at some *probe* steps within it.
"""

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
from ..tidy import Tabulated
from .job import ChainJob, Cost

# A function of (chain, u, p) that returns the values to average, of shape (samples, quantities).
Observable = Callable[[Chain, Array, Array], Array]

# The fractional part of the golden ratio. Its multiples modulo 1 never repeat.
_GOLDEN_FRACTION = 0.6180339887498949
# The probes' counter wraps around here, so that its square stays small enough to be accurate.
_PROBE_COUNTER_PERIOD = 10**5


@documented
@dataclass(frozen=True, eq=False)
class Averages(Tabulated):
    """Running time averages, as `time_averages` returns them.

    Attributes
    ----------
    t : ndarray
        The times at which the averages are reported. The first is 0.
    mean : ndarray
        The mean over the whole run so far, of shape (times, quantities).
    recent : ndarray
        The mean since the previous time, in the same shape.
    instant : ndarray
        The values at each time itself, in the same shape.
    {energy_error, escaped_at, blew_up_at}
    error : ndarray
        The standard error of `mean` that results from sampling only some of the states. It does not
        say how the mean would change in a longer run.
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
        """The time at which the run ended early, by an escape or a blow-up, or else None."""
        return self.escaped_at or self.blew_up_at


def report_steps(t_end: float, dt: float, times: int, spacing: str, first: float = 1.0) -> Steps:
    """Return step 0 and at most `times` further step numbers, the last of which reaches `t_end`.

    `spacing` is "linear" or "log". Logarithmic steps begin at the time `first`, or earlier if that
    is needed to cover two decades.
    """
    last_step = count_steps(t_end, dt)
    times = integer("times", times, 1)
    # Count down from the last step, so that it is included exactly, even if `times` is 1.
    if one_of("spacing", spacing, ("linear", "log")) == "log":
        first_step = max(1, min(first / dt, last_step / 100))
        steps = np.geomspace(last_step, first_step, times)
    else:
        steps = np.linspace(last_step, 0, times, endpoint=False)
    return np.unique(np.rint([0, *steps]).astype(np.int64))


@dataclass(frozen=True)
class AveragingJob(ChainJob[Averages]):
    """The job behind `time_averages`: run a chain, and average some quantities over time.

    Attributes
    ----------
    observe : callable
        Takes (chain, u, p), and returns the quantities in an array of shape (samples, quantities).
    times : int
        The largest number of times, after t = 0, at which the averages are reported.
    spacing : {"log", "linear"}
        The spacing of those times.
    probes : int
        The approximate number of states, over the whole run, that enter the averages.
    """

    observe: Observable = mode_energies
    times: int = 100
    spacing: str = "log"
    probes: int = 4000

    def __post_init__(self) -> None:
        """Check that `times` and `probes` are positive integers."""
        super().__post_init__()
        integer("times", self.times, 1)
        integer("probes", self.probes, 1)

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and the memory for a batch of `count` jobs like this one."""
        # `kept` counts the stored arrays of n numbers: about six for each reported time.
        return self.stepping_cost(count, 2 * self.probes, kept=6 * self.times)

    def _probe_steps(self, reports: Steps) -> Steps:
        """Return the sorted step numbers of the states that enter the averages.

        The increasing step numbers `reports` divide the run into intervals. Each interval is cut
        into equal slices, with one probe in each slice. The probes' positions within their slices
        follow the golden ratio, so that they cannot synchronise with any period of the motion.

        A probe is a step at which the state is sampled for a time average. A report is a step at
        which the average so far is output.
        """
        # An interval's number of probes is proportional to the square root of its length.
        lengths = np.diff(reports)
        probe_counts = np.ceil(np.sqrt(lengths) / np.sqrt(lengths).sum() * self.probes).astype(int)

        # Equal intervals could themselves synchronise with a period. So in that case their ends are
        # not probes, and the sequence of positions continues from one interval to the next.
        equal_intervals = self.spacing == "linear"
        steps = [reports[:1] if equal_intervals else reports]
        # `counter` is the number of slices in earlier intervals, or stays 0 if each interval
        # restarts the sequence.
        counter = 0
        for first_step, length, count in zip(reports[:-1], lengths, probe_counts, strict=True):
            slices = np.arange(count)
            position_in_slice = ((slices + counter) ** 2 * _GOLDEN_FRACTION + 0.5) % 1
            position_in_interval = (slices + position_in_slice) / count
            # An offset is at least 1, because `first_step` belongs to the previous interval.
            offsets = np.ceil(position_in_interval * length).astype(np.int64).clip(1)
            steps.append(first_step + offsets)
            if equal_intervals:
                counter = (counter + count) % _PROBE_COUNTER_PERIOD
        return np.unique(np.concatenate(steps))

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Averages]:
        """Run the chains of `batch` side by side, and return the averages of each."""
        time_scale = units(self.chain, self.start).time
        reports = report_steps(self.t_end, self.dt, self.times, self.spacing, first=time_scale)
        probes = self._probe_steps(reports)
        integration = self.integration(batch)
        member_sums = [_IntervalSums(job, reports, probes) for job in batch]

        for chunk in integration.chunks(np.union1d(probes, reports), progress):
            for member, sums in enumerate(member_sums):
                if not chunk.kept[member]:
                    continue
                valid = slice(chunk.kept[member])  # the samples from before any divergence
                # The accumulators are the dissipated energy and minus the work, where they apply.
                net_loss = chunk.accumulators[member, valid].sum(axis=1)
                sums.add(
                    chunk.steps[valid], chunk.u[member, valid], chunk.p[member, valid], net_loss
                )
        return [
            sums.averages(*integration.times(member)) for member, sums in enumerate(member_sums)
        ]


class _IntervalSums:
    """The sums from which one chain's time averages follow, kept separately for each interval.

    Interval i contains the steps after ``reports[i - 1]``, up to and including ``reports[i]``.
    Interval 0 contains only step 0.
    """

    def __init__(self, job: AveragingJob, reports: Steps, probes: Steps) -> None:
        """Prepare empty sums, for the step numbers of the `reports` and of the `probes`."""
        self._job = job
        self._reports = reports
        self._probes = probes
        self._reports_reached = 0
        self._probe_counts = np.zeros(len(reports))
        # The conserved energy and the kinetic energy at each report, to measure the energy error.
        self._energy = np.zeros(len(reports))
        self._kinetic = np.zeros(len(reports))

    def _allocate(self, first_values: Array) -> None:
        """Allocate the time averages' sums, with a row per output time and a column per quantity.

        `first_values` is the observable at step 0, of shape (quantities,). It may be complex.
        """
        shape = (len(self._reports), len(first_values))
        self._sums, self._instant = np.zeros((2, *shape), np.result_type(first_values, float))
        self._variance_sums = np.zeros(shape)
        self._previous_probe = first_values

    def add(self, steps: Steps, u: Array, p: Array, net_loss: Array) -> None:
        """Process consecutive samples, each of which is a probe, a report or both.

        A probe is a state that enters the time averages. A report is a state that ends an averaging
        interval.

        Parameters
        ----------
        steps : int array of shape (samples,)
            The step numbers.
        u, p : array of shape (samples, n)
            The displacements and the momenta.
        net_loss : array of shape (samples,)
            The energy lost to damping so far, minus the work done by drives.
        """
        job = self._job
        values = job.observe(job.chain, u, p)
        # The first call begins with step 0, whose values show how many quantities there are.
        if not self._reports_reached:
            self._allocate(values[0])
        intervals = np.searchsorted(self._reports, steps)

        # A step is a probe if the first probe at or after it is that step itself.
        next_probes = self._probes.take(np.searchsorted(self._probes, steps), mode="clip")
        is_probe = next_probes == steps
        self._add_probes(values[is_probe], intervals[is_probe])

        # At the end of an interval, record the instantaneous values and the energies.
        is_report = self._reports[intervals] == steps
        if is_report.any():
            finished = intervals[is_report]
            t = job.start.t + steps[is_report] * job.dt
            energy = job.chain.energy(u[is_report], p[is_report], t)
            self._instant[finished] = values[is_report]
            self._energy[finished] = energy + net_loss[is_report]
            self._kinetic[finished] = job.chain.kinetic(p[is_report])
            self._reports_reached = int(finished[-1]) + 1

    def _add_probes(self, values: Array, intervals: Steps) -> None:
        """Add the `values` of consecutive probes to the sums of the `intervals` that contain them.

        `values` has the shape (probes, quantities), and `intervals` has the shape (probes,).

        A probe is a state that is sampled for the time averages. The sums later give each time
        interval's mean and its standard error.
        """
        # Half the squared difference between neighbouring probes estimates the local variance.
        with_previous = np.vstack([self._previous_probe, values])
        variances = np.abs(np.diff(with_previous, axis=0)) ** 2 / 2
        self._previous_probe = with_previous[-1]

        for interval in np.unique(intervals):
            is_inside = intervals == interval
            self._sums[interval] = _add_in_order(self._sums[interval], values[is_inside])
            self._variance_sums[interval] = _add_in_order(
                self._variance_sums[interval], variances[is_inside]
            )
            self._probe_counts[interval] += is_inside.sum()

    def averages(self, escaped_at: float | None, blew_up_at: float | None) -> Averages:
        """Return the time averages at each output step (report) that the run has reached.

        `escaped_at` and `blew_up_at` are the times at which the run ended early, or None.
        """
        reached = slice(self._reports_reached)
        steps = self._reports[reached]
        probe_counts = self._probe_counts[reached, None]
        lengths = np.diff(steps)[:, None]
        total_lengths = steps[1:, None]

        # The running mean weights each interval's mean by its length. Row 0 is the start itself.
        interval_means = self._sums[reached] / probe_counts
        mean = interval_means.copy()
        mean[1:] = np.cumsum(interval_means[1:] * lengths, axis=0) / total_lengths

        # The variance of an interval's mean is (local variance)/count, times the fraction of its
        # steps that were not probed. The intervals' errors add in quadrature.
        fraction_not_probed = 1 - probe_counts[1:] / lengths
        variances = (self._variance_sums[reached] / probe_counts**2)[1:] * fraction_not_probed
        weighted_variances = variances * lengths.astype(float) ** 2
        error = np.zeros(interval_means.shape)
        error[1:] = np.sqrt(np.cumsum(weighted_variances, axis=0)) / total_lengths

        excitation = self._energy[reached] - self._job.chain.rest_energy
        drift = energy_drift(excitation, self._kinetic[reached])
        return Averages(
            t=steps * self._job.dt,
            mean=mean,
            recent=interval_means,
            instant=self._instant[reached],
            energy_error=float(np.abs(drift).max()),
            escaped_at=escaped_at,
            blew_up_at=blew_up_at,
            error=error,
        )


def _add_in_order(total: Array, rows: Array) -> Array:
    """Return `total` plus all the `rows`, added strictly one after another.

    Unlike `np.sum`, this rounds in the same way however the rows are split between calls. So the
    size of a run's chunks cannot change the last bit of an average.
    """
    return np.asarray(np.vstack([total, rows]).cumsum(axis=0)[-1])
