"""Sound in a warm ring, measured by the space–time correlation of the momenta.

The correlation is C(x, t) = ⟨p(i + x, t) p(i, 0)⟩, where each p is divided by √m. The delay t is
called the lag. If sound survives its collisions, C has a peak that travels each way at the speed of
sound. An onsite potential ("pinning") does not conserve momentum, so there is then no such peak,
and the speed of the outer edge of the waves, their front, is measured instead.
"""

import math
import warnings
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
from ...errors import ParameterError, UnusedSettingWarning, integer, positive, quote
from ...formatting import digits, plus_minus
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...kernel.vector import LANES
from ...model.chain import Chain
from ...model.springs import Array
from ...model.thermal import check_has_equilibrium, thermal_starts, thermodynamics
from ...model.units import sound_speed
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import SoundVerdict

# The settings of the runs. Those with no stated reason were chosen empirically.
_MIN_SITES = 32
_LAG_COUNT = 25  # the number of lags, including 0
_MIN_FRAMES = 2 * _LAG_COUNT  # so that even the longest lag is averaged over many pairs of frames
_RUN_LENGTH_IN_LONGEST_LAGS = 25
_FRAMES_PER_REQUEST = 1000  # bounds the list of steps to sample, however long the run is
# With leapfrog, the fastest oscillation advances by this many radians in a step. The measured speed
# is then wrong by 0.1 %.
_PHASE_PER_STEP = 0.12
# The other methods have a higher order, and take a step that is this many times as long.
_HIGH_ORDER_STEP_FACTOR = 4
# During the longest lag, sound travels this fraction of the ring. The two peaks would meet at 0.5.
_MAX_TRAVEL_FRACTION = 0.35
_MAX_TRAVEL_SITES = 120
# The table of the result extends this many sites to each side, which covers the farthest peak.
_TABLE_HALF_WIDTH = 160

# Speeds are fitted from this lag on. Before it, the two peaks have not separated.
_FIRST_FITTED_LAG = _LAG_COUNT // 3
# The widths, in sites, of the Gaussians that smooth a peak and a front. Chosen empirically.
_PEAK_SMOOTHING = 2.0
_FRONT_SMOOTHING = 1.5
# A correlation that is this many standard errors above zero is not noise.
_SIGNIFICANT_STANDARD_ERRORS = 5

# A sound peak has to be more than this many sites from its origin. Chosen empirically.
_MIN_PEAK_DISTANCE = 4
# It also has to carry this fraction of the momentum. Each sound peak carries a half, and a wave
# that is fading carries almost none.
_MIN_PEAK_MOMENTUM = 0.1
# At these lags, dispersion slows a peak by up to this fraction of the speed of sound.
_DISPERSION_SLOWDOWN = 0.03

# At these lags, the outermost peak of a front is about this many sites wide.
_FRONT_WIDTH = 10
# A front below this fraction of the strongest correlation at its lag would not show on a chart.
_MIN_FRONT_HEIGHT = 0.15
# An edge is not a front if it deviates from a straight line by this fraction of its travel.
_MAX_FRONT_DEVIATION = 0.08
# The smoothing changes the speed of an exactly known front by at most this fraction.
_FRONT_SMOOTHING_ERROR = 0.015


@documented
@dataclass(frozen=True, eq=False)
class Sound(Result):
    """The result of `sound_experiment`.

    Attributes
    ----------
    speed : float
        The speed of the peaks, in sites per time unit. It is NaN if there are none.
    speed_error : float
        The standard error of the speed, from the scatter among the members.
    thermodynamic_speed : float or None
        The speed of sound from `thermodynamics`, if that applies to the chain.
    table : DataFrame
        One row per lag and distance, with columns t, x, correlation and error. The correlation is
        ⟨p(i + x, t) p(i, 0)⟩, with each p divided by √m.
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
    """The job that measures the momentum correlation of one thermal start in each SIMD lane.

    Only the most recent frames are stored, so the memory does not grow with the length of the run.
    """

    ring: Chain
    temperature: float
    seed: tuple[int, int]  # the seed of the experiment, and the number of this group of starts
    method: str
    dt: float
    steps_per_frame: int  # one frame is also the spacing of the lags
    frames: int

    def cost(self, count: int = 1) -> Cost:
        """Estimate the seconds and the bytes that the job needs. The factors are empirical."""
        stepping_seconds = self.steps_per_frame * step_seconds(self.ring, self.method, LANES)
        correlating_seconds = 6e-7 * self.ring.n
        seconds = self.frames * (stepping_seconds + correlating_seconds) + 0.1
        return Cost(seconds, CHUNK_BYTES + 64 * LANES * _LAG_COUNT * self.ring.n)

    def compute(self, batch: Sequence[Self], progress: Progress | None) -> list[Array]:
        """Return a list of one array: ⟨p(i + x, t) p(i, 0)⟩, of shape (members, lags t, sites x).

        The members are `LANES` independent thermal starts of the ring, which are advanced together.
        A frame is a recorded state, and a lag is the delay between two frames.

        `batch` contains only this job. `progress` is called with the fraction of frames done.
        """
        ring = self.ring
        starts = thermal_starts(ring, self.temperature, list(self.seed), LANES)
        integration = Integration([ring] * LANES, starts, self.method, self.dt)

        # A correlation over the sites is a product of their Fourier transforms. `past_transforms`
        # is a circular buffer of the conjugate transforms of the latest frames, one for each lag.
        shape = _LAG_COUNT, LANES, ring.n // 2 + 1
        past_transforms = np.zeros(shape, complex)
        product_sums = np.zeros(shape, complex)
        lags = np.arange(_LAG_COUNT)

        frames_done = 0
        for first_frame in range(0, self.frames, _FRAMES_PER_REQUEST):
            frame_indices = np.arange(
                first_frame, min(first_frame + _FRAMES_PER_REQUEST, self.frames)
            )
            for chunk in integration.chunks(self.steps_per_frame * frame_indices):
                if any(integration.stops):  # a member has stopped early
                    raise ParameterError(
                        f"The time step dt = {self.dt:g} is too long for this chain. Shorten it."
                    )
                # `weights` holds the masses, so this is the transform of p/√m.
                transforms = fft.rfft(chunk.p / np.sqrt(ring.weights))  # (members, frames, waves)
                for transform in transforms.swapaxes(0, 1):
                    past_transforms[frames_done % _LAG_COUNT] = transform.conj()
                    product_sums += transform * past_transforms[(frames_done - lags) % _LAG_COUNT]
                    frames_done += 1
                if progress:
                    progress(frames_done / self.frames)

        # Average over the sites and the pairs of frames. A lag of k frames has k fewer pairs.
        terms_per_lag = ring.n * (frames_done - lags)
        product_sums /= terms_per_lag[:, None, None]
        return [fft.irfft(product_sums, ring.n).swapaxes(0, 1)]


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
    """Measure how the momenta in a warm ring are correlated over distance and time.

    Sound appears as a peak that travels each way. The memory that is used does not grow with the
    length of the run.

    Parameters
    ----------
    ring : Chain
        A chain with periodic ends, no damping, and at least 32 particles.
    temperature : float
        The temperature, as an energy (Boltzmann's constant is 1).
    t_end : float, optional
        The length of each member's run. By default it is 25 times the longest lag. A run
        shorter than about twice that lag is lengthened, and the result has a caution that says so.
    members : int
        The number of thermal starts. It is rounded up to a multiple of 8.
    {seed, scheme}
    dt : float, optional
        The time step. By default it is chosen to suit the temperature. A step of 0 is replaced by
        the default, with an `UnusedSettingWarning`.
    {runner}

    Returns
    -------
    Sound
        The correlation, and the speed of its peaks.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if not isinstance(ring, Chain) or not ring.ring or ring.damping or ring.n < _MIN_SITES:
        raise ParameterError(
            f"ring must be a Chain with boundary='periodic', no damping and n of at least "
            f"{_MIN_SITES}, not {quote(ring)}."
        )
    temperature = positive("temperature", temperature)
    check_has_equilibrium(ring)
    thermodynamic_speed = None
    with suppress(ParameterError):  # the formula does not apply to every chain
        thermodynamic_speed = thermodynamics(ring, temperature).sound_speed

    # The time step has to resolve a spring that holds three times the thermal energy.
    highest_frequency = max(ring.frequency_at(3 * temperature), ring.highest_frequency)
    step = _choose_time_step(method, dt, highest_frequency)
    if dt is not None and not dt:
        message = f"dt must be positive, not {quote(dt)}. The default, {step:.3g}, is used instead."
        # Level 3 skips the wrapper of `records_settings`, to reach the user's code.
        warnings.warn(message, UnusedSettingWarning, stacklevel=3)

    # Choose the lags from the distance that sound should travel. If thermodynamics gives no speed,
    # estimate one from the cold chain or from the highest frequency.
    expected_speed = thermodynamic_speed or max(sound_speed(ring), highest_frequency / 2.5)
    longest_lag = min(_MAX_TRAVEL_FRACTION * ring.n, _MAX_TRAVEL_SITES) / expected_speed
    steps_per_frame = max(1, round(longest_lag / (_LAG_COUNT - 1) / step))
    frame_spacing = steps_per_frame * step
    lags = frame_spacing * np.arange(_LAG_COUNT)

    if t_end is None:
        run_length = _RUN_LENGTH_IN_LONGEST_LAGS * longest_lag
    else:
        run_length = positive("t_end", t_end)
    frames = max(_MIN_FRAMES, math.ceil(run_length / frame_spacing))

    # Each job runs one group of starts, one in each SIMD lane.
    groups = range(math.ceil(integer("members", members, 1, 10**5) / LANES))
    seed = integer("seed", seed, 0)
    jobs = [
        _CorrelationJob(ring, temperature, (seed, group), method, step, steps_per_frame, frames)
        for group in groups
    ]

    def pool_groups(checks: Checks, _: object, finished: list[Finished[int]]) -> Sound:
        """Join the correlations of all the finished groups of starts, and build the result."""
        correlations = np.concatenate([group.results for group in finished])
        return _build_result(checks, ring, lags, correlations, thermodynamic_speed)

    checks = Checks(method, step)
    checks.settings |= {"start": "thermal", "members": LANES * len(jobs)}
    shortest_run = (_MIN_FRAMES - 1) * frame_spacing
    if run_length < shortest_run:
        checks.caution(
            f"Each run was lengthened from t = {run_length:g} to t = {digits(shortest_run)}, "
            f"because the correlation is measured for delays up to t = {digits(lags[-1], 2)}."
        )
    # The groups of starts are averaged together, so they have no table rows of their own.
    return run_study(
        groups, jobs, checks, runner, row=lambda *_: [], conclude=pool_groups, previews=True
    )


def _choose_time_step(method: str, dt: float | None, highest_frequency: float) -> float:
    """Return `dt` if it is given, or else a step at which `method` resolves `highest_frequency`."""
    if not dt:
        dt = _PHASE_PER_STEP / highest_frequency
        if method != "leapfrog":
            dt *= _HIGH_ORDER_STEP_FACTOR
    return Checks(method, dt).dt  # `Checks` validates the method and the step


def _build_result(
    checks: Checks, ring: Chain, lags: Array, correlations: Array, thermodynamic_speed: float | None
) -> Sound:
    """Measure, judge, check and describe how the momentum correlation travels round `ring`.

    Parameters
    ----------
    checks : Checks
        Collects the cautions.
    ring : Chain
        The chain that was run.
    lags : array of shape (lags,)
        The delays t, in time units.
    correlations : array of shape (members, lags, sites)
        Each member's ⟨p(i + x, t) p(i, 0)⟩, for x from 0 to n − 1.
    thermodynamic_speed : float or None
        The predicted speed of sound at this temperature, if there is one.
    """
    numbers = _measure(ring, lags, correlations) | as_numbers(
        speed_theory=thermodynamic_speed,
        front_speed_theory=_compute_max_group_velocity(ring),
        cold_sound_speed=sound_speed(ring) or None,  # 0 means that there is no sound
    )
    verdict = _verdict(ring, numbers)
    checks.passed.append(f"The errors come from {len(correlations)} independent thermal starts.")
    if verdict == SoundVerdict.SOUND and thermodynamic_speed:
        _check(checks, numbers, thermodynamic_speed)
    return Sound(
        speed=numbers["speed"],
        speed_error=numbers["speed_error"],
        thermodynamic_speed=thermodynamic_speed,
        table=_tabulate_correlation(lags, correlations),
        verdict=verdict,
        **checks.report(numbers, _describe(ring, verdict, numbers)),
    )


def _tabulate_correlation(lags: Array, correlations: Array) -> pd.DataFrame:
    """Tabulate the mean correlation and its standard error against the lag t and the distance x.

    `correlations` has shape (members, lags, sites), with x from 0 to n − 1 round the ring. In the
    table, x is centred on 0 and cut off beyond the reach of the peaks.
    """
    members, _, n = correlations.shape
    x = np.arange(n) - n // 2
    in_range = np.abs(x) <= _TABLE_HALF_WIDTH
    centred = np.roll(correlations, n // 2, axis=-1)[..., in_range]
    mean = centred.mean(axis=0)
    error = centred.std(axis=0, ddof=1) / math.sqrt(members)
    return grid_table(("t", lags), ("x", x[in_range]), correlation=mean, error=error)


def _symmetrize(correlation: Array) -> Array:
    """Return (C(x) + C(−x))/2, where the last axis of `correlation` is x = 0…n − 1 on a ring."""
    # Reversing maps x to n − 1 − x, and the shift by one makes that n − x, which is −x on a ring.
    mirrored = np.roll(correlation[..., ::-1], 1, axis=-1)
    return (correlation + mirrored) / 2


def _smooth_correlation(correlation: Array) -> Array:
    """Average a ring's correlation over both directions, and smooth it: (..., n) → (..., n/2).

    The last axis becomes the distance from the origin, up to half of the ring. The smoothing
    removes the ripples from site to site, so that the sound peak has a single top.
    """
    smoothed = gaussian_filter1d(_symmetrize(correlation), _PEAK_SMOOTHING, mode="wrap")
    return smoothed[..., : correlation.shape[-1] // 2]


def _compute_envelope(correlation: Array) -> Array:
    """Return the local r.m.s. value of a correlation that oscillates along a ring of n sites.

    The two directions are averaged, so the shape changes from (..., n) to (..., n/2).
    """
    mean_square = gaussian_filter1d(_symmetrize(correlation) ** 2, _FRONT_SMOOTHING, mode="wrap")
    return np.sqrt(mean_square)[..., : correlation.shape[-1] // 2]


def _fit_peak_speed(lags: Array, smoothed: Array) -> float:
    """Return the speed of the sound peak: the slope of its position against the lag.

    `lags` are the delays in time units. `smoothed` is the smoothed correlation, of shape (lags,
    distances). The first third of the lags is skipped, because the peak is still near its origin.
    """
    fitted_lags = np.arange(_FIRST_FITTED_LAG, _LAG_COUNT)

    # At each lag, locate the top of the peak by a parabola through the highest site and its two
    # neighbours. The end sites are excluded, because they lack a neighbour.
    top_sites = smoothed[fitted_lags, 1:-1].argmax(axis=1) + 1
    top_heights = smoothed[fitted_lags, top_sites]
    offsets, _ = vertex(
        smoothed[fitted_lags, top_sites - 1], top_heights, smoothed[fitted_lags, top_sites + 1]
    )
    top_positions = (top_sites + offsets)[:, None]

    # The top of a broad peak is noisy, so use the centroid of the part above half of its height.
    # Only sites near the top count, in a window that widens as the peak travels.
    x = np.arange(smoothed.shape[1])
    weights = np.maximum(smoothed[fitted_lags] - top_heights[:, None] / 2, 0)
    near_top = np.abs(x - top_positions) < 3 + top_positions / 3
    weights[~near_top] = 0
    centroids = weights @ x / np.maximum(weights.sum(axis=1), 1e-300)  # avoids 0/0

    slope, _ = np.polyfit(lags[fitted_lags], centroids, 1)
    return float(slope)


def _locate_front(envelope: Array, noise: float) -> float | None:
    """Return the distance, in sites, that the outer edge of the waves has reached at one lag.

    `envelope` is the local r.m.s. correlation at each distance, and `noise` is its standard error.
    Return None if nothing rises above the noise, or if the edge is beyond the last distance.
    """
    # A site counts as reached if it is clearly above the noise, and not tiny beside the maximum.
    threshold = max(_SIGNIFICANT_STANDARD_ERRORS * noise, _MIN_FRONT_HEIGHT * envelope.max())
    significant_sites = np.flatnonzero(envelope > threshold)
    if not len(significant_sites) or significant_sites[-1] == len(envelope) - 1:
        return None
    outermost = significant_sites[-1]

    # The outermost peak of a front is an Airy function, which has 2/3 of its height at x = vt.
    outer_peak = envelope[max(0, outermost - _FRONT_WIDTH) : outermost + 1]
    level = 2 / 3 * outer_peak.max()

    # Interpolate where the envelope last falls through that level. `np.interp` needs rising values,
    # so the outer of the two sites comes first.
    last_above = int(np.flatnonzero(envelope[: outermost + 1] >= level)[-1])
    sites = [last_above + 1, last_above]
    return float(np.interp(level, envelope[sites], sites))


def _fit_front_speed(lags: Array, envelopes: Array, noise: float) -> float:
    """Return the speed of the outer edge of the waves, or NaN unless that edge moves steadily.

    `lags` are the delays in time units. `envelopes` is the local r.m.s. correlation, of shape
    (lags, distances), and `noise` is its standard error. The first third of the lags is skipped.
    """
    positions = []
    for envelope in envelopes[_FIRST_FITTED_LAG:]:
        position = _locate_front(envelope, noise)
        if position is None:  # no edge stands out from the noise at this lag
            return math.nan
        positions.append(position)

    t = lags[_FIRST_FITTED_LAG:]
    speed, intercept = np.polyfit(t, positions, 1)

    # A true front lies on a straight line through the origin, and travels more than its own width.
    distance = positions[-1]
    is_straight = np.abs(speed * t + intercept - positions).max() < _MAX_FRONT_DEVIATION * distance
    starts_at_origin = abs(intercept) < 2 * _MAX_FRONT_DEVIATION * distance
    if is_straight and starts_at_origin and distance > _FRONT_WIDTH:
        return float(speed)
    return math.nan


def _compute_max_group_velocity(ring: Chain) -> float | None:
    """Return the speed of the fastest wave on a uniform harmonic chain with an onsite potential.

    Return None for any other chain.
    """
    if not (ring.harmonic and ring.uniform and ring.pin):
        return None
    # With spring stiffness k and onsite stiffness κ, the speed is (√(κ + 4k) − √κ)/(2√m).
    spring_stiffness = float(ring.spring.rest_stiffness)
    onsite_stiffness = float(ring.pin.rest_stiffness)
    return (
        (math.sqrt(onsite_stiffness + 4 * spring_stiffness) - math.sqrt(onsite_stiffness))
        / 2
        / math.sqrt(ring.masses)
    )


def _has_sound_peak(correlations: Array) -> bool:
    """Return whether a peak has left its origin, rises above the noise and carries momentum.

    `correlations` holds ⟨p(i + x, t) p(i, 0)⟩ for independent runs (members), with shape (members,
    lags t, sites x). The peak is looked for at the longest lag, where it has travelled farthest.
    """
    smoothed = _smooth_correlation(correlations[:, -1])  # (members, distances)
    mean = smoothed.mean(axis=0)
    # The standard error of that mean, averaged over the distances.
    noise = smoothed.std(axis=0).mean() / math.sqrt(len(correlations) - 1)
    top_site = int(mean.argmax())

    # Momentum is conserved, so the sum of the correlation over all sites keeps its initial value,
    # C(0, 0). The peak's part of that sum is counted from half of its distance outwards.
    momentum_fraction = mean[top_site // 2 :].sum() / correlations[:, 0, 0].mean()
    return bool(
        top_site > _MIN_PEAK_DISTANCE
        and mean[top_site] > _SIGNIFICANT_STANDARD_ERRORS * noise
        and momentum_fraction > _MIN_PEAK_MOMENTUM
    )


def _measure(ring: Chain, lags: Array, correlations: Array) -> Numbers:
    """Measure the speed at which the momentum correlation travels, and its standard error.

    `correlations` has shape (members, lags, sites), and `lags` are the delays in time units. The
    speed is that of the sound peak or, with an onsite potential, that of the front of the waves. It
    is NaN if there is none. The members are independent runs, and `ring.pin` is the onsite
    potential.
    """
    members = len(correlations)
    correlation_sum = correlations.sum(axis=0)

    if ring.pin:
        # An onsite potential absorbs momentum, so the waves carry none and their correlation
        # oscillates about zero. The factor 2 is for the average over both directions.
        scatter = float(correlations[:, -1].std(axis=0).mean())
        noise = scatter / math.sqrt(2 * (members - 1))

        def fit_speed(mean: Array) -> float:
            """Return the speed of the front in a mean correlation of shape (lags, sites)."""
            return _fit_front_speed(lags, _compute_envelope(mean), noise)
    else:

        def fit_speed(mean: Array) -> float:
            """Return the speed of the peak in a mean correlation of shape (lags, sites)."""
            return _fit_peak_speed(lags, _smooth_correlation(mean))

    speed = math.nan
    if ring.pin or _has_sound_peak(correlations):
        speed = fit_speed(correlation_sum / members)

    error = math.nan
    if is_known(speed):
        # The jackknife error comes from the speeds with each member omitted in turn.
        jackknife_speeds = [
            fit_speed((correlation_sum - member) / (members - 1)) for member in correlations
        ]
        error = float(np.nanstd([speed, *jackknife_speeds]) * math.sqrt(members - 1))
    if ring.pin:
        # Smoothing shifts a front slightly, so add that systematic error.
        error = math.hypot(error, _FRONT_SMOOTHING_ERROR * speed)
    return as_numbers(speed=speed, speed_error=error, members=members, followed_until=lags[-1])


def _verdict(ring: Chain, numbers: Numbers) -> SoundVerdict:
    """Decide what carries the correlation round `ring`, from whether a speed could be measured.

    There is no true sound with an onsite potential (`ring.pin`), which absorbs momentum, or on an
    integrable chain, whose waves never scatter. What travels there is a front of waves.
    """
    if is_known(numbers["speed"]):
        if ring.integrable or ring.pin:
            return SoundVerdict.FRONT
        return SoundVerdict.SOUND
    if ring.pin:
        return SoundVerdict.NO_SOUND
    return SoundVerdict.CANNOT_TELL


def _check(checks: Checks, numbers: Numbers, thermodynamic_speed: float) -> None:
    """Add a caution if the measured speed of the peaks differs from the predicted speed of sound.

    It may differ by three standard errors, plus the slowing that dispersion causes.
    """
    speed = numbers["speed"]
    tolerance = 3 * numbers["speed_error"] + _DISPERSION_SLOWDOWN * thermodynamic_speed
    if abs(speed - thermodynamic_speed) > tolerance:
        checks.caution(
            f"The peaks travel at {plus_minus(speed, numbers['speed_error'])} sites per time unit, "
            f"but thermodynamics gives a speed of sound of {digits(thermodynamic_speed, 4)}."
        )


def _describe(ring: Chain, verdict: SoundVerdict, numbers: Numbers) -> Summary:
    """Write the headline figures, and a summary of what travels round `ring` and how fast.

    `ring.pin` is the onsite potential, which absorbs momentum and so rules out true sound. A
    "front" is the outer edge of the spreading waves. "followed_until" is the longest delay in the
    correlation.
    """
    speed = plus_minus(numbers["speed"], numbers["speed_error"])
    longest_lag = digits(numbers["followed_until"], 2)
    if verdict == SoundVerdict.CANNOT_TELL:
        summary = (
            "We cannot tell whether sound travels round the ring. At a delay of "
            f"t = {longest_lag}, no travelling peak is seen above the noise."
        )
    elif verdict == SoundVerdict.NO_SOUND:
        summary = (
            "No front of waves on this pinned ring keeps a steady speed and stays above the noise "
            f"until a delay of t = {longest_lag}."
        )
    else:
        subject = "A peak in the correlation of the momenta"
        if ring.pin:
            subject = "On this pinned ring, a front of waves"
        summary = (
            f"{subject} travels each way at {speed} sites per time unit, for delays "
            f"up to t = {longest_lag}."
        )
    return Summary(summary, _make_figures(ring, numbers))


def _make_figures(ring: Chain, numbers: Numbers) -> list[Figure]:
    """Make the headline figures: the measured speed, and the speeds that theory predicts.

    With an onsite potential (`ring.pin`) they describe the front of the waves, and otherwise sound.
    """
    speed = plus_minus(numbers["speed"], numbers["speed_error"])
    if ring.pin:
        fastest_wave = digits(numbers["front_speed_theory"])
        return [
            headline_figure("speed", speed, "of the outer edge of the waves", "Speed of the front"),
            headline_figure(
                "front_speed_theory", fastest_wave, "for uniform, linear chains", "Fastest wave"
            ),
        ]

    predicted_speed = numbers["speed_theory"]
    source = "by thermodynamics" if is_known(predicted_speed) else "no formula"
    cold_speed = digits(numbers["cold_sound_speed"])
    return [
        headline_figure("speed", speed, "sites per time unit", label="Speed of the peaks"),
        headline_figure("speed_theory", digits(predicted_speed, 4), source, label="Speed of sound"),
        headline_figure("cold_sound_speed", cold_speed, "at zero temperature"),
    ]
