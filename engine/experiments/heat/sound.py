"""Does sound outlive its collisions? The space–time correlation of the momenta in a warm ring."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ...accuracy.checks import Checks
from ...accuracy.studies import Finished, run_study
from ...analysis.recurrence import vertex
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.integration import CHUNK_BYTES, Integration, Progress, step_seconds
from ...errors import ParameterError, integer, positive, quote
from ...formatting import digits, plus_minus, small_percent
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...kernel.vector import LANES
from ...model.chain import Chain
from ...model.springs import Array
from ...model.thermal import check_has_equilibrium, thermal_starts, thermodynamics
from ...model.units import sound_speed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Summary, headline_figure
from ...verdicts import SoundVerdict

_LAGS, _LEAST_SITES = 25, 32
_TURN = 0.12  # radians that the fastest swing makes in one step: the speed is then off by 0.1 %
_CLEAR = 5  # standard errors, above which a peak is no noise
_HOLDS = 0.1  # of the momentum: each sound peak has a half, and a fading wave next to none
_LAGGING = 0.03  # relative: dispersion holds a peak back by up to this, at these times
_FRONT_WIDTH = 10  # sites: about that of a front's outermost peak, at these times
_FAINTEST = 0.15  # of the strongest correlation at that time: a fainter front shows on no chart
_CROOKED = 0.08  # of the way travelled: an edge that strays more from a line is no front
_FRONT_DOUBT = 0.015  # relative: the most that the smoothing moves an exactly known front


@documented
@dataclass(frozen=True, eq=False)
class Sound(Result):
    """What `sound_experiment` found.

    Attributes
    ----------
    speed : float
        Of the peaks, in sites per time unit; NaN if there are none.
    speed_error : float
        Its standard error, over the members.
    thermodynamic_speed : float or None
        That of `thermodynamics`, where it applies.
    table : DataFrame
        Columns t, x, correlation and error: ⟨p(i + x, t) p(i, 0)⟩, with each p over √m.
    verdict : str
        "sound", "front" (of waves on an integrable or a pinned chain), "no sound" or "cannot tell".
    {answer}
    """

    speed: float
    speed_error: float
    thermodynamic_speed: float | None
    table: pd.DataFrame = field(repr=False)
    verdict: str = ""


@dataclass(frozen=True)
class _CorrelationJob(Job[Array]):
    """Eight members' correlations, (members, lags, n). Only the last few frames are ever held."""

    ring: Chain
    temperature: float
    seed: tuple[int, int]
    method: str
    dt: float
    stride: int
    frames: int

    def cost(self, count: int = 1) -> Cost:
        frame = self.stride * step_seconds(self.ring, self.method, LANES) + 6e-7 * self.ring.n
        return Cost(self.frames * frame + 0.1, CHUNK_BYTES + 64 * LANES * _LAGS * self.ring.n)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Array]:
        ring, done = self.ring, 0
        starts = thermal_starts(ring, self.temperature, list(self.seed), LANES)
        source = Integration([ring] * LANES, starts, self.method, self.dt)
        held, sums = np.zeros((2, _LAGS, LANES, ring.n // 2 + 1), complex)
        for first in range(0, self.frames, 1000):
            steps = self.stride * np.arange(first, min(first + 1000, self.frames))
            for chunk in source.chunks(steps):
                if any(source.stops):
                    raise ParameterError(f"The step dt = {self.dt:g} is too long here. Shorten it.")
                for now in fft.rfft(chunk.p / np.sqrt(ring.weights)).swapaxes(0, 1):
                    held[done % _LAGS] = now.conj()
                    sums += now * held[(done - np.arange(_LAGS)) % _LAGS]
                    done += 1
                if progress:
                    progress(done / self.frames)
        sums /= (ring.n * (done - np.arange(_LAGS)))[:, None, None]
        return [fft.irfft(sums, ring.n).swapaxes(0, 1)]


@records_settings
@documented
def sound_experiment(
    ring: Chain,
    temperature: float = 1.0,
    t_end: float | None = None,
    members: int = 32,
    seed: int = 0,
    *,
    method: str = "leapfrog",
    dt: float | None = None,
    runner: Runner | None = None,
) -> Sound:
    """Measure how a particle's momentum is correlated with others' later on, in a warm ring.

    Sound shows as a peak that travels each way. Memory does not grow with the run's length.

    Parameters
    ----------
    ring : Chain
        With periodic ends, no damping, and at least 32 particles.
    temperature : float
        As an energy (Boltzmann's constant is 1).
    t_end : float, optional
        The length of each member's run. Left out, 25 times the longest lag.
    members : int
        How many thermal starts there are. It is rounded up to a multiple of 8.
    {seed, scheme}
    dt : float, optional
        The step. Left out, it suits the temperature.
    {runner}

    Returns
    -------
    Sound
        The correlation, and the speed of its peaks.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if not isinstance(ring, Chain) or not ring.ring or ring.damping or ring.n < _LEAST_SITES:
        raise ParameterError(
            f"ring must be a Chain with boundary='periodic', no damping and n of at least "
            f"{_LEAST_SITES}, not {quote(ring)}."
        )
    temperature, work = positive("temperature", temperature), runner or Runner()
    check_has_equilibrium(ring)
    theory = None
    with suppress(ParameterError):
        theory = thermodynamics(ring, temperature).sound_speed
    fastest = max(ring.frequency_at(3 * temperature), ring.highest_frequency)
    step = Checks(method, dt or _TURN / fastest * (1 if method == "leapfrog" else 4)).dt
    longest = min(0.35 * ring.n, 120) / (theory or max(sound_speed(ring), fastest / 2.5))
    stride = max(1, round(longest / (_LAGS - 1) / step))
    length = 25 * longest if t_end is None else positive("t_end", t_end)
    frames = max(2 * _LAGS, math.ceil(length / (stride * step)))
    groups = range(math.ceil(integer("members", members, 1, 10**5) / LANES))
    seed = integer("seed", seed, 0)
    jobs = [
        _CorrelationJob(ring, temperature, (seed, i), method, step, stride, frames) for i in groups
    ]
    lags = stride * step * np.arange(_LAGS)

    def conclude(checks: Checks, _: object, finished: list[Finished[int]]) -> Sound:
        correlations = np.concatenate([each.results for each in finished])
        return _result(checks, ring, lags, correlations, theory)

    checks = Checks(method, step)
    checks.settings |= {"start": "thermal", "members": LANES * len(jobs)}
    # The groups of starts are averaged together, so they have no rows of their own.
    return run_study(
        groups, jobs, checks, work, row=lambda *_: [], conclude=conclude, previews=True
    )


def _outline(correlation: Array) -> Array:
    """Add both directions together and smooth them, for x from 0 to n/2."""
    both = (correlation + np.roll(correlation[..., ::-1], 1, axis=-1)) / 2
    return gaussian_filter1d(both, 2.0, mode="wrap")[..., : both.shape[-1] // 2]


def _speed(lags: Array, outline: Array) -> float:
    """The slope of the peak's place against the time, once it has left its start."""
    later = np.arange(_LAGS // 3, _LAGS)
    top = outline[later, 1:-1].argmax(axis=1) + 1
    places = top + vertex(*(outline[later, top + side] for side in (-1, 0, 1)))[0]
    # The top of a broad peak is noisy, so take the middle of its upper half.
    upper = np.maximum(outline[later] - outline[later, top][:, None] / 2, 0)
    x = np.arange(outline.shape[1])
    upper *= np.abs(x - places[:, None]) < 3 + places[:, None] / 3
    return float(np.polyfit(lags[later], upper @ x / np.maximum(upper.sum(axis=1), 1e-300), 1)[0])


def _result(
    checks: Checks, ring: Chain, lags: Array, members: Array, theory: float | None
) -> Sound:
    numbers = _measure(ring, lags, members) | as_numbers(
        speed_theory=theory,
        front_speed_theory=_fastest_wave(ring),
        cold_sound_speed=sound_speed(ring) or None,
    )
    verdict = _verdict(ring, numbers)
    speed, error = numbers["speed"], numbers["speed_error"]
    checks.passed.append(f"The errors come from {len(members)} independent thermal starts.")
    if (
        verdict == SoundVerdict.SOUND
        and theory
        and abs(speed - theory) > 3 * error + _LAGGING * theory
    ):
        checks.caution(
            f"The peaks' speed is {small_percent(speed / theory - 1)} from the thermodynamic "
            "one. A longer ring lets them settle."
        )
    x = np.arange(ring.n) - ring.n // 2
    shown = np.abs(x) <= 160
    centred = np.roll(members, ring.n // 2, axis=-1)[..., shown]
    errors = centred.std(axis=0, ddof=1) / math.sqrt(len(members))
    table = grid_table(("t", lags), ("x", x[shown]), correlation=centred.mean(axis=0), error=errors)
    return Sound(
        speed=speed,
        speed_error=error,
        thermodynamic_speed=theory,
        table=table,
        verdict=verdict,
        **checks.report(numbers, _describe(ring, verdict, numbers)),
    )


def _envelope(correlation: Array) -> Array:
    """Return the local size of a correlation that swings in place, for x from 0 to n/2."""
    both = (correlation + np.roll(correlation[..., ::-1], 1, axis=-1)) / 2
    return np.sqrt(gaussian_filter1d(both**2, 1.5, mode="wrap"))[..., : both.shape[-1] // 2]


def _front_speed(lags: Array, envelope: Array, noise: float) -> float:
    """Fit a line to the outer edge of the waves; NaN unless that edge keeps going."""
    places = []
    for row in envelope[_LAGS // 3 :]:
        clear = np.flatnonzero(row > max(_CLEAR * noise, _FAINTEST * row.max()))
        if not len(clear) or clear[-1] == len(row) - 1:
            return math.nan
        # A front's outermost peak is an Airy function, at two thirds of its top where x = vt.
        outer = row[max(0, clear[-1] - _FRONT_WIDTH) : clear[-1] + 1]
        level = 2 / 3 * outer.max()
        last = int(np.flatnonzero(row[: clear[-1] + 1] >= level)[-1])
        places.append(np.interp(level, row[[last + 1, last]], [last + 1, last]))
    t = lags[_LAGS // 3 :]
    speed, offset = np.polyfit(t, places, 1)
    straight = np.abs(speed * t + offset - places).max() < _CROOKED * places[-1]
    from_the_start = abs(offset) < 2 * _CROOKED * places[-1]
    return float(speed) if straight and from_the_start and places[-1] > _FRONT_WIDTH else math.nan


def _fastest_wave(ring: Chain) -> float | None:
    """Return the greatest group velocity of an even, pinned, linear chain."""
    if not (ring.harmonic and ring.uniform and ring.pin):
        return None
    spring, pin = float(ring.spring.rest_stiffness), float(ring.pin.rest_stiffness)
    return (math.sqrt(pin + 4 * spring) - math.sqrt(pin)) / 2 / math.sqrt(ring.masses)


def _measure(ring: Chain, lags: Array, members: Array) -> Numbers:
    count, total = len(members), members.sum(axis=0)
    if ring.pin:
        # Pinning takes momentum away, so waves carry none, and their correlation swings about 0.
        noise = float(members[:, -1].std(axis=0).mean()) / math.sqrt(2 * (count - 1))

        def speed_of(mean: Array) -> float:
            return _front_speed(lags, _envelope(mean), noise)
    else:

        def speed_of(mean: Array) -> float:
            return _speed(lags, _outline(mean))

    speed = error = math.nan
    if ring.pin or _has_a_peak(members):
        speed = speed_of(total / count)
    if is_known(speed):
        # The jackknife: the scatter of the speeds with each member left out in turn.
        others = np.array([speed_of((total - one) / (count - 1)) for one in members])
        error = float(np.nanstd([speed, *others]) * math.sqrt(count - 1))
    if ring.pin:
        error = math.hypot(error, _FRONT_DOUBT * speed)
    return as_numbers(speed=speed, speed_error=error, members=count, followed_until=lags[-1])


def _has_a_peak(members: Array) -> bool:
    """Say whether a peak that carries momentum has left its start, and stands above the noise."""
    last = _outline(members[:, -1])
    mean, noise = last.mean(axis=0), last.std(axis=0).mean() / math.sqrt(len(members) - 1)
    top = int(mean.argmax())
    weight = mean[top // 2 :].sum() / members[:, 0, 0].mean()
    return bool(top > 4 and mean[top] > _CLEAR * noise and weight > _HOLDS)


def _verdict(ring: Chain, numbers: Numbers) -> str:
    if is_known(numbers["speed"]):
        return SoundVerdict.FRONT if ring.integrable or ring.pin else SoundVerdict.SOUND
    return SoundVerdict.NO_SOUND if ring.pin else SoundVerdict.CANNOT_TELL


def _describe(ring: Chain, verdict: str, numbers: Numbers) -> Summary:
    speed = plus_minus(numbers["speed"], numbers["speed_error"])
    end, theory = digits(numbers["followed_until"], 2), numbers["speed_theory"]
    if verdict == SoundVerdict.SOUND:
        summary = (
            f"Sound outlives its collisions: up to t = {end} a peak travels each way, at {speed} "
            "sites per time unit."
        )
    elif verdict == SoundVerdict.FRONT and ring.pin:
        summary = (
            "There is no true sound, since the pinning takes momentum away. But waves still "
            f"travel: up to t = {end} their front goes at {speed} sites per time unit."
        )
    elif verdict == SoundVerdict.FRONT:
        summary = (
            "This chain is integrable, so its waves never scatter. The front of their fan "
            f"travels at {speed} sites per time unit."
        )
    elif verdict == SoundVerdict.CANNOT_TELL:
        summary = "These runs show no travelling peak above their noise. Lengthen the run."
    else:
        summary = (
            "There is no true sound, since the pinning takes momentum away. No front of waves "
            f"keeps its speed and stands above the noise as far as t = {end}."
        )
    if ring.pin:
        fastest = digits(numbers["front_speed_theory"])
        figures = [
            headline_figure("speed", speed, "of the outer edge of the waves", "Speed of the front"),
            headline_figure(
                "front_speed_theory", fastest, "known for even, linear chains", "Fastest wave"
            ),
        ]
        return Summary(summary, figures)
    source = "by thermodynamics" if is_known(theory) else "no formula"
    cold = digits(numbers["cold_sound_speed"])
    figures = [
        headline_figure(
            "speed", speed, "dispersion slows them by up to 3 %", label="Speed of the peaks"
        ),
        headline_figure("speed_theory", digits(theory, 4), source, label="Speed of sound"),
        headline_figure("cold_sound_speed", cold, "on the same chain, cold"),
    ]
    return Summary(summary, figures)
