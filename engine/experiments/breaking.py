"""The sine wave breaks into solitons, in the chain and in its continuum limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from ..analysis.recurrence import Recurrence
from ..analysis.solitons import comoving_field, find_solitons, track_solitons, wrapped
from ..analysis.theory import breaking_time, kdv_dispersion
from ..dynamics.integration import Progress, resolve_step
from ..dynamics.kdv import kdv_invariants, kdv_step, solve_kdv
from ..dynamics.run import Run
from ..errors import ParameterError, number, positive, whole
from ..jobs.job import Cost, Job
from ..jobs.runner import Runner
from ..jobs.simulate import Simulation
from ..model.chain import Chain
from ..model.springs import Array
from ..model.starts import normal_mode
from .search import Outcome, search_from
from .tables import grid_table

FORMED = 3.6  # breaking times: when Zabusky and Kruskal looked at their solitons
_FRAMES = 121


@dataclass(frozen=True, eq=False)
class Field:
    """The right-moving strain w in the co-moving frame, (times, places), over a whole run."""

    t: Array
    xi: Array
    w: Array
    run: Run  # at the same times
    recurrence: Recurrence | None

    def table(self) -> pd.DataFrame:
        """A row per time and place: t, xi, w."""
        return grid_table(("t", self.t), ("xi", self.xi), w=self.w)

    def tracks(self) -> pd.DataFrame:
        """A row per peak and time: track, t, x, height."""
        sign = math.copysign(1, self.run.chain.alpha)
        tracks = track_solitons(self.t, sign * self.w, 2 * self.run.chain.springs)
        return tracks.assign(height=sign * tracks["height"])


def field_of(outcome: Outcome) -> Field:
    run = outcome.kept_run
    run = run.pick(slice(None, None, math.ceil(len(run.t) / 600)))
    return Field(run.t, *comoving_field(run, max(256, 2 * run.chain.springs)), run, outcome.first)


@dataclass(frozen=True, eq=False)
class _Birth:
    breaking_time: float | None
    solitons: pd.DataFrame
    energy_error: float


def _birth(run: Run, t_break: float) -> _Birth:
    length, alpha = 2 * run.chain.springs, run.chain.alpha
    w = comoving_field(run, max(1024, 4 * length))[1]
    w *= math.copysign(1, alpha)
    # A steepening front's slope grows like 1/(t_B − t), until dispersion stops it. So its
    # reciprocal, while that holds, is a straight line that reaches 0 at the breaking time.
    slope = (w - np.roll(w, -1, axis=1)).max(axis=1)
    flatness = slope[0] / slope
    early = np.logical_and.accumulate(flatness > 0.55) & (run.t < t_break)
    measured = None
    if early.sum() > 3 and not early[run.t < t_break].all():
        rate, offset = np.polyfit(run.t[early], flatness[early], 1)
        measured = float(-offset / rate)

    now = int(np.abs(run.t - FORMED * t_break).argmin())
    first, last = max(0, now - 4), min(len(run.t) - 1, now + 4)
    places, heights = find_solitons(w[now], length)
    moved = np.zeros(len(places))
    for sign, sample in ((-1, first), (1, last)):
        gaps = wrapped(find_solitons(w[sample], length, 0.001)[0][:, None] - places, length)
        if gaps.size:
            moved += sign * gaps[np.abs(gaps).argmin(axis=0), np.arange(len(places))]
    floor = w[now].min()
    solitons = {
        "soliton": np.arange(1, len(places) + 1),
        "xi": places,
        "height": heights * math.copysign(1, alpha),
        "speed": moved / ((run.t[last] - run.t[first]) or 1),
        "kdv_speed": abs(alpha) * (floor + (heights - floor) / 3),
    }
    return _Birth(measured, pd.DataFrame(solitons), run.energy_error)


@dataclass(frozen=True, eq=False)
class BreakingResult:
    breaking_time: float | None
    theory_breaking_time: float
    # At `FORMED` breaking times: soliton, xi, height, speed (less the sound's 1), kdv_speed.
    solitons: pd.DataFrame
    most_solitons: int  # the bound states that KdV's scattering problem has room for
    start_height: float
    recurrence: Recurrence | None
    height_shift: float | None  # of the tallest soliton under rkn6, relative
    energy_error: float
    field: Field = field(repr=False)

    @property
    def run(self) -> Run:
        return self.field.run


def breaking_experiment(
    n: int = 128,
    alpha: float = 0.25,
    amplitude: float = 2.0,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> BreakingResult:
    """Follow mode 1 in real space, from its steepening to its recurrence."""
    chain, step = Chain(whole("n", n, 4), alpha), resolve_step(method, dt)
    if chain.harmonic:
        raise ParameterError("alpha must not be 0: without the cubic term no wave breaks.")
    start = normal_mode(chain, 1, positive("amplitude", amplitude))
    t_break = breaking_time(chain, amplitude)
    search = search_from(chain, start, method, step, keep=True)
    # A start too weak to break is looked at no later than its recurrence.
    early = Simulation(chain, start, min(4 * t_break, search.t_end), method, step, samples=201)
    jobs: list[Job[Any]] = [search.then(field_of)]
    jobs += [job.then(_birth, t_break) for job in (early, early.checked())]
    whole_run, birth, check = (runner or Runner()).run(jobs)
    heights = birth.solitons["height"], check.solitons["height"]
    return BreakingResult(
        birth.breaking_time,
        t_break,
        birth.solitons,
        math.ceil(4 / (math.sqrt(3) * math.pi**2 * kdv_dispersion(chain, amplitude))),
        amplitude * math.pi / (2 * chain.springs),
        whole_run.recurrence,
        float(heights[1][0] / heights[0][0] - 1) if all(map(len, heights)) else None,
        whole_run.run.energy_error,
        whole_run,
    )


@dataclass(frozen=True)
class _Kdv(Job[Array]):
    delta: float
    time: float
    points: int

    def cost(self, count: int = 1) -> Cost:
        steps = self.time / math.pi / kdv_step(1, self.delta)
        return Cost(steps * (6e-5 + 6e-8 * self.points), 8 * _FRAMES * self.points)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Array]:
        start = np.cos(2 * np.pi * np.arange(self.points) / self.points)
        times = np.linspace(0, self.time / math.pi, _FRAMES)
        return [solve_kdv(start, self.delta, times, progress=progress)]


@dataclass(frozen=True, eq=False)
class ContinuumResult:
    """Profiles are (times, places), in units of the start's height; `t` is in breaking times."""

    difference: float  # the largest |chain − KdV| at the last time
    amplitude: float
    chain_peaks: Array
    kdv_peaks: Array
    step_shift: float | None  # the largest change in the chain's last profile under rkn6
    kdv_drift: float  # of ∫u², relative
    t: Array = field(repr=False)
    x: Array = field(repr=False)
    chain: Array = field(repr=False)
    kdv: Array = field(repr=False)
    run: Run = field(repr=False)

    def table(self) -> pd.DataFrame:
        """A row per time and place: breaking_times, x, chain, kdv."""
        return grid_table(("breaking_times", self.t), ("x", self.x), chain=self.chain, kdv=self.kdv)

    def differences(self) -> pd.DataFrame:
        """A row per time: breaking_times, difference."""
        gap = np.abs(self.chain - self.kdv).max(axis=1)
        return pd.DataFrame({"breaking_times": self.t, "difference": gap})


def continuum_experiment(
    n: int = 255,
    delta: float = 0.022,
    time: float = FORMED,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ContinuumResult:
    """KdV from cos πx, beside the chain (α = 1/4) whose amplitude gives it the same `delta`.

    `time` is in breaking times.
    """
    chain, step = Chain(whole("n", n, 4), 0.25), resolve_step(method, dt)
    amplitude = (kdv_dispersion(chain, 1) / number("delta", delta, 1e-3, 1)) ** 2
    t_break = breaking_time(chain, amplitude)
    points = max(512, 2 ** math.ceil(math.log2(8 / delta)))
    t_end = positive("time", time) * t_break
    job = Simulation(chain, normal_mode(chain, 1, amplitude), t_end, method, step, _FRAMES)
    jobs: list[Job[Any]] = [job, job.checked(), _Kdv(delta, time, points)]
    run, check, kdv = (runner or Runner()).run(jobs)

    height = amplitude * math.pi / (2 * chain.springs)
    xi, w = comoving_field(run, points)
    # The chain's samples fall on whole steps: give each the nearest of KdV's frames.
    frames = np.minimum(np.rint(run.t / t_end * (_FRAMES - 1)).astype(int), _FRAMES - 1)
    profiles, continuum = w / height, kdv[frames]
    checked = comoving_field(check.pick(slice(-1, None)), points)[1][0] / height
    squares = kdv_invariants(kdv[[0, -1]], delta)[:, 1]
    return ContinuumResult(
        float(np.abs(profiles[-1] - continuum[-1]).max()),
        amplitude,
        find_solitons(profiles[-1], 2)[1],
        find_solitons(continuum[-1], 2)[1],
        None if run.stopped_at or check.stopped_at else float(np.abs(checked - profiles[-1]).max()),
        float(abs(squares[1] / squares[0] - 1)),
        run.t / t_break,
        xi / chain.springs,
        profiles,
        continuum,
        run,
    )
