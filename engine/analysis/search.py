"""The search for a recurrence: a job that runs a chain until its energy returns.

`RecurrenceJob` does the stepping, and reduces the run to an `Outcome`. `search_from` and
`search_within` build that job with a run length that suits the chain. `recurrence.py` recognises
the returns in the samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..dynamics.budgets import affordable_length, site_steps_in
from ..dynamics.integration import Progress, count_steps, step_seconds
from ..dynamics.run import Recorder, Run, stop_status
from ..jobs.job import ChainJob, Cost, TooCostlyError
from ..jobs.simulate import SimulationJob
from ..model.chain import Chain, State, check_start
from ..model.modes import OVERCOUNTED, energy_at_rest, mode_energies, mode_energy_history, shares
from ..model.springs import Array
from ..model.units import sound_speed, time_scale
from ..verdicts import RunStatus
from .equipartition import effective_modes
from .recurrence import (
    Recurrence,
    is_ragged,
    recurrences,
    shares_at_return,
    super_recurrence,
    trim_damped_run,
    weaker_returns,
)
from .space import Break, first_break, staying_share
from .theory import beat_period, expected_recurrence_time

# The budget for a recurrence whose time no formula predicts.
_SEARCH_SITE_STEPS = site_steps_in(4.0)
_SECONDS_PER_DAY = 86400
# A run that would take longer than this is refused unless the caller gives its length.
_MAX_AUTOMATIC_SECONDS = _SECONDS_PER_DAY
# A start with less than this share of its energy in one mode is a mix, with no mode to follow.
ONE_MODE = 0.6
# A search ends this many recurrence times after its start.
_RUN_LENGTH_IN_RECURRENCES = 1.25


@dataclass(frozen=True, eq=False)
class Outcome:
    """The measurements from one run that are needed to describe its recurrence.

    A share is a mode's fraction of the energy. On a chain with no modes, sites are used instead.

    Attributes
    ----------
    returns : list of Recurrence
        The returns of the energy to the starting mode, in order.
    super_recurrence : Recurrence or None
        The highest return after the returns have become weaker and then stronger again.
    lowest_share : float
        The lowest share of the starting mode, up to the first return.
    first_share : float
        The share of the starting mode at the start.
    rebound : float
        The highest share that the starting mode reaches after its first deep fall.
    mode : int
        The number of the starting mode, counted from 1.
    spread : float
        The effective number of modes over their total number, for time-averaged energies.
    last_shares : array of shape (modes,)
        The share of each mode at the end.
    t_end : float
        The last time that was analysed.
    energy_error : float
        The largest relative change of the total energy.
    escaped_at, blew_up_at : float or None
        The time at which the chain flew apart, or at which too long a step ended the run.
    run : Run or None
        The run itself, if the job was asked to keep it.
    stop : str or None
        The `RunStatus` of a run that ended early.
    in_modes : float
        The sum of the mode energies over the actual energy, on average. It is NaN with no modes.
    staying : float
        The smallest share that stays on the initially excited sites. It is NaN for a wide start.
    broke : Break or None
        The first spring that broke.
    late_share : float
        The highest share of the starting mode in the last quarter of the run.
    ragged : bool
        Whether another peak, near the first return or before it, is about as high.
    passed_over : list of (float, float)
        The time and height of each weaker peak before the first return.
    unsmoothed_peak : float
        The highest sample of the share at the first return, or 0 if there is none.
    """

    returns: list[Recurrence]
    super_recurrence: Recurrence | None
    lowest_share: float
    first_share: float
    rebound: float
    mode: int
    spread: float
    last_shares: Array
    t_end: float
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None
    run: Run | None
    stop: str | None
    in_modes: float
    staying: float
    broke: Break | None
    late_share: float
    ragged: bool
    passed_over: list[tuple[float, float]]
    unsmoothed_peak: float

    @classmethod
    def of(cls, run: Run, *, keep: bool) -> "Outcome":
        """Measure a finished run. The outcome holds the run itself only if `keep` is true."""
        trimmed = trim_damped_run(run)
        in_modes = _measure_energy_in_modes(trimmed)
        all_shares = shares(trimmed.part_energies)
        mode_index = int(all_shares[0].argmax())
        share = all_shares[:, mode_index]

        # Mode energies that add up to far more than the actual energy have no meaning.
        if in_modes > 2 * OVERCOUNTED:
            returns = []
        else:
            returns = recurrences(trimmed)

        if returns:
            first_cycle_end = returns[0].time
            ragged = is_ragged(trimmed.t, share, first_cycle_end)
            passed_over = weaker_returns(trimmed.t, share, first_cycle_end)
            unsmoothed_peak = shares_at_return(trimmed.t, share, first_cycle_end).max(initial=0)
        else:
            first_cycle_end = np.inf
            ragged = False
            passed_over = []
            unsmoothed_peak = 0

        mean_energies = trimmed.part_energies.mean(axis=0)
        return cls(
            returns=returns,
            super_recurrence=super_recurrence(trimmed) if len(returns) > 3 else None,
            lowest_share=float(share[trimmed.t <= first_cycle_end].min()),
            first_share=float(share[0]),
            rebound=_measure_rebound(share),
            mode=mode_index + 1,
            spread=float(effective_modes(mean_energies)) / all_shares.shape[1],
            last_shares=all_shares[-1].copy(),
            t_end=float(trimmed.t[-1]),
            energy_error=run.energy_error,
            escaped_at=run.escaped_at,
            blew_up_at=run.blew_up_at,
            run=run if keep else None,
            stop=stop_status(run.escaped_at, run.blew_up_at, run.chain),
            in_modes=in_modes,
            staying=staying_share(trimmed),
            broke=first_break(trimmed),
            late_share=float(share[3 * len(share) // 4 :].max()),
            ragged=ragged,
            passed_over=passed_over,
            unsmoothed_peak=float(unsmoothed_peak),
        )

    @property
    def first(self) -> Recurrence | None:
        """The first return, or None if there is none."""
        return next(iter(self.returns), None)

    @property
    def time(self) -> float:
        """The time of the first return, or NaN if there is none."""
        return self.first.time if self.first else math.nan

    @property
    def fraction(self) -> float:
        """The starting mode's share of the energy at the first return, or NaN if there is none."""
        return self.first.fraction if self.first else math.nan

    @property
    def kept_run(self) -> Run:
        """The run itself. It exists only if the job had ``keep=True``."""
        assert self.run is not None
        return self.run

    @property
    def status(self) -> str:
        """The entry for a table's status column.

        It is "recurs" for any return, even a partial one. Otherwise it is the reason why the run
        ended early, or "no recurrence".
        """
        if self.first:
            return RunStatus.RECURS
        return self.stop or RunStatus.NO_RECURRENCE


def _measure_rebound(share: Array) -> float:
    """Return the highest value of a mode's energy share, (samples,), after its first deep fall.

    A deep fall goes three quarters of the way from the first value to the lowest one.

    The share is the mode's fraction of the energy. The result shows how much energy comes back,
    even in a run with no clear recurrence.
    """
    deep_level = (share[0] + 3 * share.min()) / 4
    # `argmax` of a boolean array is the index of its first True.
    after_fall = share[int(np.argmax(share <= deep_level)) :]

    # Skip the rest of the fall. The appended 1 selects the last sample if the share never rises.
    rising = np.append(np.diff(after_fall), 1) > 0
    return float(after_fall[int(np.argmax(rising)) :].max())


def _measure_energy_in_modes(run: Run) -> float:
    """Return the sum of the linear mode energies over the actual energy above rest, on average.

    The result is near 1 for weak waves. It is NaN if the chain has no modes or no energy.

    A value far from 1 shows that the linear modes describe the motion poorly.
    """
    actual_energy = (run.energy - energy_at_rest(run.chain)).sum()
    if run.chain.no_modes or actual_energy <= 0:
        return math.nan
    return float(run.mode_energies.sum() / actual_energy)


@dataclass(frozen=True)
class RecurrenceJob(ChainJob[Outcome]):
    """A job that runs a chain and looks for the returns of its energy.

    Attributes
    ----------
    first_look : float or None
        If None, the job runs to `t_end`. Otherwise it first runs for this time, and then extends
        the run until it is a little past the first return, or reaches `t_end`.
    samples : int
        The approximate number of states to record.
    keep : bool
        Whether the `Outcome` holds the run itself.
    """

    first_look: float | None = None
    samples: int = 2000
    keep: bool = False

    @property
    def keeps_samples(self) -> bool:
        """Whether the result holds the memory of the run's samples."""
        return self.keep

    def batch_sizes(self, count: int) -> list[int]:
        """Split `count` jobs into batches. A job that chooses its own run length runs alone."""
        if self.first_look:
            return [1] * count
        return super().batch_sizes(count)

    @property
    def _recorded_samples(self) -> int:
        """The number of states that the job records. Extending the run about doubles it."""
        samples = min(self.samples, count_steps(self.t_end, self.dt) + 1)
        # `first_look` is set only if the job extends its run until it finds a recurrence.
        return 2 * samples if self.first_look else samples

    def site_steps(self) -> float:
        """Return the work of running to `t_end`, in site-steps (the unit of budgets)."""
        return self.stepping_site_steps(self._recorded_samples)

    def cost(self, count: int = 1) -> Cost:
        """Estimate the time and memory for a batch of `count` jobs like this one."""
        samples = self._recorded_samples
        arrays_per_sample = 4 if self.keep else 3
        return self.stepping_cost(count, samples, kept=arrays_per_sample * samples)

    def checked(self, *, averages: bool = False) -> Self:
        """Return the same job at a converged time step. That job does not keep its run."""
        return replace(super().checked(averages=averages), keep=False)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Outcome]:
        """Run the jobs of `batch`, and return the outcome of each."""
        if self.first_look:
            runs = [self._run_until_recurrence(self.first_look, progress)]
        else:
            simulations = [job._make_simulation_job(self.t_end) for job in batch]
            runs = simulations[0].compute(simulations, progress)
        return [
            Outcome.of(job._resample_if_cut_short(run, progress), keep=self.keep)
            for job, run in zip(batch, runs, strict=True)
        ]

    def _make_simulation_job(self, t_end: float) -> SimulationJob:
        """Return a job that simply simulates this job's chain and start up to `t_end`."""
        return SimulationJob(self.chain, self.start, t_end, self.method, self.dt, self.samples)

    def _resample_if_cut_short(self, run: Run, progress: Progress | None) -> Run:
        """Repeat a run that escaped or blew up early, with all its samples before that time.

        A run that already has more than half of the requested samples is returned unchanged.

        The samples were spread over the planned length, so an early end leaves too few to analyse.
        """
        # `stopped_at` is the time of the early end, or None.
        if not run.stopped_at or len(run.t) > self.samples // 2:
            return run
        job = self._make_simulation_job(run.stopped_at)
        # Keep calling `progress`, which can cancel the work, but do not restart it from zero.
        report_finished = (lambda _: progress(1.0)) if progress else None
        repeated = job.compute([job], report_finished)[0]
        return replace(repeated, escaped_at=run.escaped_at, blew_up_at=run.blew_up_at)

    def _run_until_recurrence(self, first_look: float, progress: Progress | None) -> Run:
        """Run for the time `first_look`, and extend the run until it shows a return or must end.

        Each extension doubles the length. It also drops every other sample, so that the number of
        samples stays the same. The run never continues past `t_end` by more than one sample.

        A return is a recurrence of the energy to the mode in which it started.
        """
        integration = self.integration([self])
        last_step = count_steps(self.t_end, self.dt)
        steps_per_sample = max(1, round(count_steps(first_look, self.dt) / self.samples))
        target_step = min(last_step, steps_per_sample * self.samples)
        run = None
        while True:
            # Continue to `target_step`, and append the new samples to the run so far.
            samples_so_far = len(run.t) if run else 0
            steps = np.arange(
                steps_per_sample * samples_so_far, target_step + steps_per_sample, steps_per_sample
            )
            recorder = Recorder(integration, len(steps) + samples_so_far, earlier=run)
            for chunk in integration.chunks(steps):
                recorder.add(chunk)
                if progress:
                    progress(min(1.0, integration.position.step / target_step))
            run = _cache_mode_energies(recorder.run(), earlier=run)

            # Stop a little after the first return. Trim the excess, unless that hides the return.
            returns = recurrences(run)
            end_time = _RUN_LENGTH_IN_RECURRENCES * returns[0].time if returns else np.inf
            if run.t[-1] >= end_time:
                trimmed = run.pick(slice(int(np.searchsorted(run.t, end_time)) + 1))
                return trimmed if recurrences(trimmed) else run
            if run.stopped_at or target_step >= last_step:
                return run

            # If a return was found, only run on a little past it. Otherwise double the length.
            if returns:
                target_step = min(last_step, count_steps(end_time, self.dt) + 1)
            else:
                run = run.pick(slice(None, None, 2))
                steps_per_sample = 2 * steps_per_sample
                target_step = min(last_step, 2 * target_step)


def _cache_mode_energies(run: Run, earlier: Run | None) -> Run:
    """Fill in the cached `mode_energies` of `run`, and return the run.

    `run` begins with the samples of `earlier`, whose energies are reused. Transforming all the
    samples again would take longer than computing them.
    """
    if run.chain.no_modes:
        return run
    if earlier:
        known_energies = [earlier.mode_energies]
        first_new = len(earlier.t)
    else:
        known_energies = []
        first_new = 0
    new_energies = mode_energy_history(run.chain, run.u[first_new:], run.p[first_new:])
    # `mode_energies` is a cached property, which is stored in the instance's dictionary.
    vars(run)["mode_energies"] = np.concatenate([*known_energies, *new_energies])
    return run


def mostly_one_mode(chain: Chain, start: State) -> bool:
    """Return whether one mode holds most of the start's energy (more than `ONE_MODE` of it)."""
    if chain.no_modes:
        return False
    return bool(shares(mode_energies(chain, start.u, start.p)).max() > ONE_MODE)


def most_samples(chain: Chain) -> int:
    """Return the number of samples to keep: 2,000, or fewer on a long chain to limit memory."""
    return int(np.clip(2e7 / chain.n, 4, 2000))


def _choose_search_lengths(
    chain: Chain, start: State, method: str, dt: float
) -> tuple[float, float]:
    """Choose the run lengths, in time units, for a search for the first recurrence.

    Returns
    -------
    first_look : float
        How long to run before looking for a return for the first time.
    limit : float
        How long to run at most.
    """
    check_start(chain, start)
    # With no normal modes nothing can recur, so only let sound cross the chain a few times.
    if chain.no_modes:
        length = crossing_length(chain, start)
        return length, length

    # Find the leading mode k, and the amplitude a that has its energy, E = m·M·(aω)²/4.
    energies = mode_energies(chain, start.u, start.p)
    k = int(energies.argmax()) + 1
    mass = chain.weights.mean()
    time_unit = time_scale(chain)
    amplitude = 2 * math.sqrt(energies[k - 1] / chain.springs / mass) / chain.frequencies[k - 1]

    # The amplitude is rounded to drop the rounding error of the mode transform. The result is None
    # if no formula applies.
    expected_time = expected_recurrence_time(chain, k, float(f"{amplitude:.4g}"))
    if expected_time:
        # True first returns come before 1.45 times the formula's time. Short chains and long steps
        # recur later than the formula says, so they get twice as long.
        first_look = 1.45 * expected_time
        step_is_accurate = dt <= 0.1 * time_unit or method == "rkn6"
        if chain.n > 24 and step_is_accurate:
            limit = first_look
        else:
            limit = first_look * 2
    elif chain.harmonic or not amplitude:
        # No energy moves between the modes, so a short run shows everything.
        first_look = 20 * chain.period(k)
        limit = first_look
    else:
        # No formula applies. Cover a few beats of modes 1 and 2, as far as the budget allows.
        first_look = 60 * chain.period(k)
        affordable = affordable_length(chain, method, dt, _SEARCH_SITE_STEPS)
        beat_time = beat_period(chain.n) / (sound_speed(chain) or 1 / time_unit)
        wanted = max(3 * beat_time, 30 * first_look)
        limit = max(first_look, min(affordable, wanted))

    # A damped chain has almost no energy left after ten damping times.
    decay_time = 10 / chain.frictions.mean() if chain.damping else math.inf
    return min(first_look, decay_time), min(limit, decay_time)


def crossing_length(chain: Chain, start: State | None = None) -> float:
    """Return a run length, in time units, in which sound crosses the chain four times.

    If the chain carries no sound, a pulse is taken to move one site per time scale √(m/k).
    """
    speed = sound_speed(chain)
    time_per_site = 1 / speed if speed else time_scale(chain, start)
    return 4.0 * chain.springs * time_per_site


def search_from(
    chain: Chain, start: State, method: str, dt: float, *, keep: bool = False
) -> RecurrenceJob:
    """Build the job that searches for the first recurrence, with an automatic run length.

    `start` should be mostly one mode. If `keep` is true, the outcome holds the run itself.
    """
    first_look, limit = _choose_search_lengths(chain, start, method, dt)
    check_automatic_length(chain, limit, method, dt)
    return RecurrenceJob(chain, start, limit, method, dt, first_look, most_samples(chain), keep)


def check_automatic_length(chain: Chain, t_end: float, method: str, dt: float) -> None:
    """Raise `TooCostlyError` if the automatically chosen `t_end` would take over a day to reach."""
    seconds = t_end / dt * step_seconds(chain, method)
    if seconds > _MAX_AUTOMATIC_SECONDS:
        raise TooCostlyError(
            f"With no run length given, n = {chain.n:,} would run to t = {t_end:.2g}, which takes "
            f"about {seconds / _SECONDS_PER_DAY:,.0f} days; the limit is one day. Give a run "
            "length, or lower n.",
            Cost(seconds),
        )


def search_within(
    chain: Chain, start: State, t_end: float, method: str, dt: float
) -> RecurrenceJob:
    """Build the job that searches for the first recurrence, but stops at `t_end` at the latest."""
    first_look, limit = _choose_search_lengths(chain, start, method, dt)
    first_look = min(first_look, t_end)
    limit = min(limit, t_end)
    return RecurrenceJob(chain, start, limit, method, dt, first_look, most_samples(chain))


def denser_search(requested: Outcome, converged: Outcome) -> RecurrenceJob | None:
    """Build a second search if a run may have missed its first return; otherwise return None.

    The samples can be too sparse to show the return, or can end before the fall that confirms it.
    `requested` is the outcome of the run, and must have kept that run. `converged` is the outcome
    of the same run at a converged time step.
    """
    run = requested.kept_run
    chain = run.chain
    start = run.state(0)
    duration = run.t[-1] - run.t[0]
    if len(run.t) < 2 or chain.harmonic or not mostly_one_mode(chain, start):
        return None
    search = search_within(chain, start, _RUN_LENGTH_IN_RECURRENCES * duration, run.method, run.dt)
    sample_interval = run.t[1] - run.t[0]

    if requested.first:
        # A return was found, but under 100 samples per cycle could hide an earlier one.
        too_sparse = sample_interval > requested.time / 100
        may_have_missed = too_sparse or not converged.first
    else:
        # A share that has climbed half-way back suggests that the run ended during a return.
        depth = requested.first_share - requested.lowest_share
        climbed_back = requested.rebound - requested.lowest_share > depth / 2
        ended_too_soon = climbed_back and duration < 3 * search.t_end
        too_sparse = sample_interval > (search.first_look or 0) / 50
        may_have_missed = ended_too_soon or too_sparse
    return search if may_have_missed else None
