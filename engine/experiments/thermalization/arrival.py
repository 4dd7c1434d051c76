"""The job that runs a chain until it arrives at equilibrium, or until its budget ends.

The run starts with the energy in the lowest modes. It has "arrived" when the upper half of the
modes holds a quarter of the energy. `times.py` runs this job at several energies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...accuracy.studies import Row
from ...analysis.equipartition import crossing_time
from ...dynamics.integration import Chunk, Integration, Progress, count_steps
from ...dynamics.run import stop_status
from ...jobs.job import ChainJob, Cost
from ...kernel.layout import Steps
from ...model.modes import part_energies, shares
from ...model.springs import Array
from ...model.units import units
from ...verdicts import RunStatus

# A run has arrived when the upper half of the modes holds this share of the energy. It is half of
# their share in equipartition.
_ARRIVAL_SHARE = 0.25
# Each sample is taken this many times as late as the one before.
_SAMPLE_TIME_RATIO = 1.004
# The share is averaged over this many samples, which span a tenth of the time: 1.004²⁴ ≈ 1.1.
_SAMPLES_PER_AVERAGE = 24
# Early in a run, when the initial wave first breaks, the share may pass the threshold only briefly.
# A crossing counts as early within this many of the chain's own time units. Chosen empirically.
_EARLY_TIME_SCALES = 1000
# An early crossing counts only if the share stays up, on average, until this many times as late.
_CONFIRMATION_FACTOR = 4

# For the estimate of cost only: a typical number of samples, and a fixed overhead.
_TYPICAL_SAMPLES = 2000
_OVERHEAD_SECONDS = 0.03


def _find_arrival_time(t: Array, share: Array, early_until: float, *, ended: bool) -> float | None:
    """Return the time at which `share` reached a quarter for more than a moment.

    This is the measure of the time to equilibrium: a quarter is half of what the upper modes hold
    in equipartition.

    Parameters
    ----------
    t : array of shape (samples,)
        The sample times so far. They grow geometrically.
    share : array of shape (samples,)
        The share of the energy in the upper half of the modes.
    early_until : float
        A crossing before this time may be a brief burst, so later samples have to confirm it.
    ended : bool
        Whether the run has ended, so that there will be no more samples.

    Returns
    -------
    float or None
        None if the run has not arrived, or if more samples are needed to tell.
    """
    above = share >= _ARRIVAL_SHARE
    upward_crossings = np.flatnonzero(np.diff(above, prepend=False) & above)
    for crossing in upward_crossings:
        if t[crossing] < early_until:
            confirm_until = _CONFIRMATION_FACTOR * t[crossing]
            if t[-1] < confirm_until and not ended:
                return None
            # The spacing of the samples is proportional to t, so these weights give a time average.
            window = (t >= t[crossing]) & (t <= confirm_until)
            confirmed = np.average(share[window], weights=t[window]) >= _ARRIVAL_SHARE
            if not confirmed:
                continue

        # Interpolate between the last sample below the threshold and the first one above it.
        before = max(0, crossing - 1)
        return crossing_time(t[before:], share[before:], _ARRIVAL_SHARE)
    return None


@dataclass(frozen=True)
class ArrivalJob(ChainJob[Row]):
    """A run that stops when the upper half of the modes holds a quarter of the energy.

    `t_end` is the longest that the run may last. `likely_time` is a guess at the arrival time,
    which is used only to estimate the cost and the progress.
    """

    likely_time: float = math.inf

    def batch_sizes(self, count: int) -> list[int]:
        """Put each of `count` jobs in its own batch, so that each can stop when it has arrived."""
        return [1] * count

    def cost(self, count: int = 1) -> Cost:
        """Estimate the seconds and bytes of `count` such runs, if they stop at `likely_time`."""
        # `kept` is the number of arrays of n values that each run stores.
        full_cost = self.stepping_cost(count, _TYPICAL_SAMPLES, kept=2)
        likely_fraction = min(1, self.likely_time / self.t_end)
        return Cost(full_cost.seconds * likely_fraction + _OVERHEAD_SECONDS, full_cost.bytes)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Row]:
        """Run the chain until it arrives, and return a list that holds its one table row.

        `batch` contains only this job. `progress` is called with the estimated fraction done.
        """
        integration = self.integration(batch)
        last_step = count_steps(self.t_end, self.dt)
        sample_steps = self._choose_sample_steps(last_step)
        early_until = _EARLY_TIME_SCALES * units(self.chain).time
        expected_length = min(self.likely_time, self.t_end)
        averaging_weights = np.ones(_SAMPLES_PER_AVERAGE) / _SAMPLES_PER_AVERAGE

        # "Arrival" is when the upper half of the modes holds a quarter of the energy. The run goes
        # in short stages, so that it can stop soon after that.
        upper_shares: list[float] = []
        arrival_time = None
        for stage_steps in np.array_split(
            sample_steps, len(sample_steps) // len(averaging_weights) + 1
        ):
            # Advance by about one averaging window.
            for chunk in integration.chunks(stage_steps):
                upper_shares.extend(self._compute_upper_shares(chunk))
                if progress:
                    progress(min(0.99, integration.position.step * self.dt / expected_length))

            # Look for the arrival in the moving average of all the samples so far.
            stopped = bool(integration.stops[0])  # by an escape or a blow-up
            if len(upper_shares) >= len(averaging_weights):
                mean_steps = np.convolve(
                    sample_steps[: len(upper_shares)], averaging_weights, "valid"
                )
                mean_shares = np.convolve(upper_shares, averaging_weights, "valid")
                ended = stopped or integration.position.step >= last_step
                arrival_time = _find_arrival_time(
                    mean_steps * self.dt, mean_shares, early_until, ended=ended
                )
            if arrival_time or stopped:
                break
        return [self._make_row(arrival_time, integration)]

    def _choose_sample_steps(self, last_step: int) -> Steps:
        """Return geometrically spaced step numbers, from one natural time unit to `last_step`."""
        first_step = min(units(self.chain).time / self.dt, last_step)
        count = int(math.log(last_step / first_step, _SAMPLE_TIME_RATIO)) + 2
        steps = np.geomspace(first_step, last_step, count)
        # The earliest values are less than a step apart, and round to the same step.
        return np.unique(np.rint(steps).astype(np.int64))

    def _compute_upper_shares(self, chunk: Chunk) -> Array:
        """Return the share of the energy in the upper half of the modes, for each valid sample.

        `chunk` holds the samples of a single chain. Samples after an escape or a blow-up are
        invalid.
        """
        # The first axis of the chunk runs over chains, so index 0 is the only chain.
        n_valid_samples = chunk.kept[0]
        if not n_valid_samples:
            return np.empty(0)
        u = chunk.u[0, :n_valid_samples]
        p = chunk.p[0, :n_valid_samples]
        mode_shares = shares(part_energies(self.chain, u, p))  # (samples, modes)
        return mode_shares[:, self.chain.modes // 2 :].sum(axis=1)

    def _make_row(self, arrival_time: float | None, integration: Integration) -> Row:
        """Make the table row of a run. `arrival_time` is None if it did not reach equilibrium.

        In that case "time" is NaN, and "at_least" is the time for which the run lasted.
        """
        if arrival_time:
            return {"time": arrival_time, "status": RunStatus.OK, "at_least": math.nan}
        escaped_at, blew_up_at = integration.times(0)
        return {
            "time": math.nan,
            "status": stop_status(escaped_at, blew_up_at) or RunStatus.NOT_REACHED,
            "at_least": escaped_at or blew_up_at or self.t_end,
        }
