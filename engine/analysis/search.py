"""The job that several pages share: run on until the recurrence comes."""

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
    super_recurrence,
    weaker_returns,
    while_moving,
)
from .space import Break, first_break, staying_share
from .theory import beat_period, expected_recurrence_time

SEARCH_SITE_STEPS = site_steps_in(4.0)  # the budget for a recurrence that no formula predicts
LONGEST_UNASKED = 86400.0  # seconds: a longer run needs its length to be given
ONE_MODE = 0.6  # a start with less than this share in one mode is a mix, with no mode to follow
_MARGIN = 1.25  # a run ends this many recurrence times after its start


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a run showed. `run` itself is kept only on request."""

    returns: list[Recurrence]
    super_recurrence: Recurrence | None
    lowest_share: float  # of the starting mode, up to the first return
    first_share: float
    rebound: float  # the most that it gets back after its deepest fall so far
    mode: int
    spread: float  # n_eff/N of the time-averaged mode energies
    last_shares: Array
    t_end: float
    energy_error: float
    escaped_at: float | None
    blew_up_at: float | None
    run: Run | None
    stop: str | None
    in_modes: float  # the mode energies' sum over the energy that there is, on average; or NaN
    staying: float  # `staying_share`
    broke: Break | None
    late_share: float  # the most that the starting mode has in the last quarter of the run
    ragged: bool  # `is_ragged`, of the first return
    passed_over: list[tuple[float, float]]  # `weaker_returns`, before the first

    @classmethod
    def of(cls, run: Run, *, keep: bool) -> "Outcome":
        seen = while_moving(run)
        in_modes, parts = _in_modes(seen), shares(seen.part_energies)
        returns = [] if in_modes > 2 * OVERCOUNTED else recurrences(seen)
        first_cycle = seen.t <= (returns[0].time if returns else np.inf)
        mode = int(parts[0].argmax())
        share = parts[:, mode]
        fallen = share[int(np.argmax(share <= (share[0] + 3 * share.min()) / 4)) :]
        return cls(
            returns=returns,
            super_recurrence=super_recurrence(seen) if len(returns) > 3 else None,
            lowest_share=float(share[first_cycle].min()),
            first_share=float(share[0]),
            rebound=float(fallen[int(np.argmax(np.append(np.diff(fallen), 1) > 0)) :].max()),
            mode=mode + 1,
            spread=float(effective_modes(seen.part_energies.mean(axis=0))) / parts.shape[1],
            last_shares=parts[-1].copy(),
            t_end=float(seen.t[-1]),
            energy_error=run.energy_error,
            escaped_at=run.escaped_at,
            blew_up_at=run.blew_up_at,
            run=run if keep else None,
            stop=stop_status(run.escaped_at, run.blew_up_at, run.chain),
            in_modes=in_modes,
            staying=staying_share(seen),
            broke=first_break(seen),
            late_share=float(share[3 * len(share) // 4 :].max()),
            ragged=bool(returns) and is_ragged(seen.t, share, returns[0].time),
            passed_over=weaker_returns(seen.t, share, returns[0].time) if returns else [],
        )

    @property
    def first(self) -> Recurrence | None:
        return next(iter(self.returns), None)

    @property
    def time(self) -> float:
        """The time of the first return, for a table: NaN if there is none."""
        return self.first.time if self.first else math.nan

    @property
    def fraction(self) -> float:
        return self.first.fraction if self.first else math.nan

    @property
    def kept_run(self) -> Run:
        assert self.run is not None
        return self.run

    @property
    def status(self) -> str:
        """A table's word for it: "recurs", even in part; why it stopped; or "no recurrence"."""
        if self.first:
            return RunStatus.RECURS
        return self.stop or RunStatus.NO_RECURRENCE


def _in_modes(run: Run) -> float:
    there = (run.energy - energy_at_rest(run.chain)).sum()
    if run.chain.no_modes or there <= 0:
        return math.nan
    return float(run.mode_energies.sum() / there)


@dataclass(frozen=True)
class RecurrenceJob(ChainJob[Outcome]):
    """Run to `t_end`; or, given a `first_look`, to a little past the recurrence, if sooner."""

    first_look: float | None = None
    samples: int = 2000
    keep: bool = False

    @property
    def keeps_samples(self) -> bool:
        return self.keep

    def batch_sizes(self, count: int) -> list[int]:
        return [1] * count if self.first_look else super().batch_sizes(count)

    @property
    def _samples_taken(self) -> int:
        """How many states it records. A search that is extended records about twice its share."""
        samples = min(self.samples, count_steps(self.t_end, self.dt) + 1)
        return 2 * samples if self.first_look else samples

    def site_steps(self) -> float:
        """Count the work of running to `t_end`, for a budget."""
        return self.stepping_site_steps(self._samples_taken)

    def cost(self, count: int = 1) -> Cost:
        samples = self._samples_taken
        return self.stepping_cost(count, samples, kept=(4 if self.keep else 3) * samples)

    def checked(self, *, averages: bool = False) -> Self:
        return replace(super().checked(averages=averages), keep=False)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Outcome]:
        if self.first_look:
            runs = [self._extend(self.first_look, progress)]
        else:
            jobs = [job._simulation(self.t_end) for job in batch]
            runs = jobs[0].compute(jobs, progress)
        return [
            Outcome.of(job._closer_look(run, progress), keep=self.keep)
            for job, run in zip(batch, runs, strict=True)
        ]

    def _simulation(self, t_end: float) -> SimulationJob:
        return SimulationJob(self.chain, self.start, t_end, self.method, self.dt, self.samples)

    def _closer_look(self, run: Run, progress: Progress | None) -> Run:
        """A run that stopped early has few samples. Take them again, over the part that exists."""
        if not run.stopped_at or len(run.t) > self.samples // 2:
            return run
        job = self._simulation(run.stopped_at)
        again = job.compute([job], (lambda _: progress(1.0)) if progress else None)[0]
        return replace(again, escaped_at=run.escaped_at, blew_up_at=run.blew_up_at)

    def _extend(self, first_look: float, progress: Progress | None) -> Run:
        """Whenever the samples run out, drop every other one and go on at twice the stride."""
        source, last = self.integration([self]), count_steps(self.t_end, self.dt)
        stride = max(1, round(count_steps(first_look, self.dt) / self.samples))
        run, goal = None, min(last, stride * self.samples)
        while True:
            steps = np.arange(stride * len(run.t) if run else 0, goal + stride, stride)
            recorder = Recorder(source, len(steps) + (len(run.t) if run else 0), earlier=run)
            for chunk in source.chunks(steps):
                recorder.add(chunk)
                if progress:
                    progress(min(1.0, source.position.step / goal))
            run = _with_mode_energies(recorder.run(), earlier=run)
            found = recurrences(run)
            end = _MARGIN * found[0].time if found else np.inf
            if run.t[-1] >= end:
                short = run.pick(slice(int(np.searchsorted(run.t, end)) + 1))
                return short if recurrences(short) else run
            if run.stopped_at or goal >= last:
                return run
            if found:
                goal = min(last, count_steps(end, self.dt) + 1)
            else:
                run, stride, goal = run.pick(slice(None, None, 2)), 2 * stride, min(last, 2 * goal)


def _with_mode_energies(run: Run, earlier: Run | None) -> Run:
    """Give `run` its mode energies, reusing those of the `earlier` run that it continues.

    Transforming the samples would otherwise take longer than stepping them.
    """
    if run.chain.no_modes:
        return run
    known = [earlier.mode_energies] if earlier else []
    first_new = len(earlier.t) if earlier else 0
    new = mode_energy_history(run.chain, run.u[first_new:], run.p[first_new:])
    vars(run)["mode_energies"] = np.concatenate([*known, *new])
    return run


def mostly_one_mode(chain: Chain, start: State) -> bool:
    return not chain.no_modes and bool(
        shares(mode_energies(chain, start.u, start.p)).max() > ONE_MODE
    )


def most_samples(chain: Chain) -> int:
    """Choose how many samples to keep: fewer on a very long chain, for the sake of memory."""
    return int(np.clip(2e7 / chain.n, 4, 2000))


def _lengths(chain: Chain, start: State, method: str, dt: float) -> tuple[float, float]:
    """How long to run before looking for the recurrence, and at most."""
    check_start(chain, start)
    if chain.no_modes:
        return crossing_length(chain, start), crossing_length(chain, start)
    energies = mode_energies(chain, start.u, start.p)
    k = int(energies.argmax()) + 1
    mass, unit = chain.weights.mean(), time_scale(chain)
    amplitude = 2 * math.sqrt(energies[k - 1] / chain.springs / mass) / chain.frequencies[k - 1]
    first_look = 60 * chain.period(k)
    if expected := expected_recurrence_time(chain, k, float(f"{amplitude:.4g}")):
        first_look = 1.45 * expected
        # Short chains and long steps recur later than the formula says.
        limit = first_look * (1 if chain.n > 24 and (dt <= 0.1 * unit or method == "rkn6") else 2)
    elif chain.harmonic or not amplitude:
        first_look = limit = 20 * chain.period(k)
    else:
        affordable = affordable_length(chain, method, dt, SEARCH_SITE_STEPS)
        beat = beat_period(chain.n) / (sound_speed(chain) or 1 / unit)
        limit = max(first_look, min(affordable, max(3 * beat, 30 * first_look)))
    fading = 10 / chain.frictions.mean() if chain.damping else math.inf
    return min(first_look, fading), min(limit, fading)


def crossing_length(chain: Chain, start: State | None = None) -> float:
    """Choose a length in which a pulse crosses the chain a few times."""
    speed = sound_speed(chain)
    return 4.0 * chain.springs * (1 / speed if speed else time_scale(chain, start))


def search_from(
    chain: Chain, start: State, method: str, dt: float, *, keep: bool = False
) -> RecurrenceJob:
    """The search from a start that is mostly one mode, its run length chosen from the physics."""
    first_look, limit = _lengths(chain, start, method, dt)
    check_automatic_length(chain, limit, method, dt)
    return RecurrenceJob(chain, start, limit, method, dt, first_look, most_samples(chain), keep)


def check_automatic_length(chain: Chain, t_end: float, method: str, dt: float) -> None:
    if (seconds := t_end / dt * step_seconds(chain, method)) > LONGEST_UNASKED:
        raise TooCostlyError(
            f"With no run length given, n = {chain.n:,} would run to t = {t_end:.2g}, which takes "
            f"about {seconds / 86400:,.0f} days; the limit is one. Give a run length, or lower n.",
            Cost(seconds),
        )


def search_within(
    chain: Chain, start: State, t_end: float, method: str, dt: float
) -> RecurrenceJob:
    """The same, but never past `t_end`."""
    first_look, limit = (min(each, t_end) for each in _lengths(chain, start, method, dt))
    return RecurrenceJob(chain, start, limit, method, dt, first_look, most_samples(chain))


def denser_search(found: Outcome, check: Outcome) -> RecurrenceJob | None:
    """A search for a first return that a kept run's samples may have missed, if they may have.

    They can be too sparse for it, or end before the fall that shows its top to have passed.
    """
    run = found.kept_run
    chain, start, length = run.chain, run.state(0), run.t[-1] - run.t[0]
    if len(run.t) < 2 or chain.harmonic or not mostly_one_mode(chain, start):
        return None
    search = search_within(chain, start, _MARGIN * length, run.method, run.dt)
    gap = run.t[1] - run.t[0]
    if found.first:
        missed = gap > found.time / 100 or not check.first
    else:
        rising = found.rebound - found.lowest_share > (found.first_share - found.lowest_share) / 2
        missed = (rising and length < 3 * search.t_end) or gap > (search.first_look or 0) / 50
    return search if missed else None
