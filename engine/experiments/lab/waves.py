"""Measure the frequency at which each mode really oscillates in a nonlinear chain.

The power of each mode's velocity, plotted against mode number and frequency, has a *ridge*. On
linear springs the ridge follows the linear frequencies ω_k. In a warm nonlinear chain it lies at
η·ω_k, and this module measures the factor η.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ...accuracy.checks import Checks
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.integration import converged_step
from ...dynamics.run import Run
from ...errors import ParameterError, integer, quote
from ...formatting import NONE, digits, fixed, span
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.modes import mode_coordinates
from ...model.springs import Array
from ...model.units import start_energy
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Figure, Result, Summary, headline_figure

# Transforms take this many rows or columns at a time, so a long chain needs no large temporaries.
_BATCH_SIZE = 128
# The ratios of measured to linear frequency among which the ridge is sought.
_FREQUENCY_RATIOS = np.geomspace(0.3, 6, 1500)
# The width of the smoothing of the ridge, in points of that grid (2.4 %). Chosen empirically.
_RIDGE_SMOOTHING = 12
# A mode with less than this fraction of the strongest mode's power is only driven by the others.
_MIN_RELATIVE_POWER = 0.02
# A mode counts only if its frequency is this many times the resolution. Chosen empirically.
_MIN_FREQUENCY_BINS = 20
# The relative amount by which chance alone moves the top of a broad ridge.
_RIDGE_TOLERANCE = 0.04
# A mode lies on the ridge if its own peak is within this fraction of it. Chosen empirically.
_RIDGE_WIDTH = 0.25
# The Nyquist frequency is this factor above the highest expected frequency, to avoid aliasing.
_NYQUIST_MARGIN = 1.3
# A run needs this many segment lengths, which hold two segments that overlap by half.
_MIN_SEGMENT_LENGTHS = 1.5
# A run is no longer than this many segment lengths. Chosen empirically.
_MAX_SEGMENT_LENGTHS = 16
# Within those limits, the number of samples times the number of sites. Chosen empirically.
_TARGET_SAMPLED_VALUES = 1.2e6
# All modes count as warm if their median power exceeds this fraction of their mean power. Chosen
# empirically.
_WARM_MEDIAN_FRACTION = 0.3
# Thermal averages use about this many values from a longer run, to bound their memory.
_VALUES_PER_AVERAGE = 1_500_000


@documented
@dataclass(frozen=True, eq=False)
class WaveSpectrum(Result):
    """The result of `wave_spectrum`.

    Attributes
    ----------
    factor : float or None
        The ratio of the measured frequencies to the linear frequencies.
    expected : float or None
        The ratio that theory gives for warm quartic springs, √(T/k var r).
    table : DataFrame
        Columns mode (or site), frequency and power. The power is that of the velocity, per unit
        of frequency.
    chain : Chain
        The chain.
    {answer}
    """

    factor: float | None
    expected: float | None
    table: pd.DataFrame = field(repr=False)
    chain: Chain = field(repr=False)


def _choose_segment_length(chain: Chain) -> int:
    """Return the number of samples in each Fourier transform: fewer on a long chain, for memory."""
    if chain.n <= 2048:
        return 512
    return 256


def _estimate_power_spectra(
    signals: Array, sample_interval: float, segment_length: int
) -> tuple[Array, Array]:
    """Estimate the power spectrum of each signal by Welch's method, in each half of the run.

    Parameters
    ----------
    signals : array of shape (samples, signals)
        One time series in each column.
    sample_interval : float
        The time between samples.
    segment_length : int
        The number of samples in each Fourier transform. Successive segments overlap by half.

    Returns
    -------
    frequencies : array of shape (segment_length // 2 + 1,)
        The angular frequencies.
    spectra : array of shape (2, signals, frequencies)
        The power per unit of angular frequency, in the first and the second half of the run.
    """
    sample_count, signal_count = signals.shape
    window = np.hanning(segment_length)
    segment_starts = range(0, sample_count - segment_length + 1, segment_length // 2)

    # Add each segment's |FFT|² to the half of the run that the segment belongs to.
    spectra = np.zeros((2, signal_count, segment_length // 2 + 1))
    segment_counts = np.zeros((2, 1, 1))
    for index, first_sample in enumerate(segment_starts):
        # 0 for the earlier half of the segments, and 1 for the later half.
        half = 2 * index // len(segment_starts)
        rows = slice(first_sample, first_sample + segment_length)
        for first_column in range(0, signal_count, _BATCH_SIZE):
            columns = slice(first_column, first_column + _BATCH_SIZE)
            windowed = signals[rows, columns].T * window
            spectra[half, columns] += np.abs(fft.rfft(windowed)) ** 2
        segment_counts[half] += 1

    # The one-sided density is S(ω) = |FFT|² Δt / (π Σ window²), averaged over the segments.
    spectra *= sample_interval / (np.pi * (window @ window))
    spectra /= segment_counts
    frequencies = 2 * np.pi * fft.rfftfreq(segment_length, sample_interval)
    return frequencies, spectra


def _find_usable_modes(frequencies: Array, power: Array, linear_frequencies: Array) -> np.ndarray:
    """Return the indices of the modes whose frequency can be measured, for `_find_ridge`."""
    mode_powers = power.sum(axis=1)
    resolution = frequencies[1]
    # A weak mode is only driven by the others, and a slow one spans too few frequency bins.
    is_strong = mode_powers > _MIN_RELATIVE_POWER * mode_powers.max()
    is_resolved = linear_frequencies > _MIN_FREQUENCY_BINS * resolution
    return np.flatnonzero(is_strong & is_resolved)


def _find_ridge(frequencies: Array, power: Array, linear_frequencies: Array) -> float | None:
    """Return the common ratio of the modes' measured frequencies to their linear frequencies.

    In a plot of power against mode and frequency, the peaks form a ridge. Nonlinear springs shift
    that ridge from the linear frequencies ω_k to η·ω_k, and this function measures η.

    Parameters
    ----------
    frequencies : array of shape (frequencies,)
        Evenly spaced angular frequencies, from 0.
    power : array of shape (modes, frequencies)
        The power spectrum of each mode.
    linear_frequencies : array of shape (modes,)
        The frequency of each mode at a small amplitude.

    Returns
    -------
    float or None
        The ratio, or None if no mode is both strong enough and fast enough to measure.
    """
    usable_modes = _find_usable_modes(frequencies, power, linear_frequencies)
    if not len(usable_modes):
        return None

    # Scale each spectrum to a peak of 1 and put it on the common axis ω/ω_k. Then add them up.
    stacked = np.zeros(len(_FREQUENCY_RATIOS))
    for mode in usable_modes:
        normalized = power[mode] / power[mode].max()
        trial_frequencies = _FREQUENCY_RATIOS * linear_frequencies[mode]
        stacked += np.interp(trial_frequencies, frequencies, normalized, right=0)

    peak = gaussian_filter1d(stacked, _RIDGE_SMOOTHING).argmax()
    return float(_FREQUENCY_RATIOS[peak])


def _extract_velocities(run: Run, site: int | None) -> Array:
    """Return the velocity of each mode, or only that of particle `site` (counted from 1).

    The result has shape (samples, modes), or (samples, 1) for a particle.
    """
    chain = run.chain
    if site:
        return run.p[:, [site - 1]] / chain.weights[site - 1]  # v = p / m

    velocities = np.empty((len(run.t), chain.modes))
    for first_sample in range(0, len(velocities), _BATCH_SIZE):
        rows = slice(first_sample, first_sample + _BATCH_SIZE)
        velocities[rows] = mode_coordinates(chain, run.p[rows], momenta=True)
    return velocities


def _analyse_spectrum(run: Run, site: int | None) -> WaveSpectrum:
    """Compute and describe the power spectra of a run's modes, or of particle `site` if given.

    `run` must be sampled evenly, and densely enough to resolve its fastest oscillation.
    """
    chain = run.chain
    checks = Checks(run.method, run.dt)
    segment_length = _choose_segment_length(chain)
    # Each half of the run needs a segment to transform. Only an early stop leaves too few samples.
    if len(run.t) < _MIN_SEGMENT_LENGTHS * segment_length:
        raise ParameterError("The chain flies apart too soon to have a spectrum. Use less energy.")
    checks.inspect_runs(chain, run)

    velocities = _extract_velocities(run, site)
    sample_interval = run.t[1] - run.t[0]
    frequencies, half_spectra = _estimate_power_spectra(velocities, sample_interval, segment_length)
    del velocities  # free a large array before the table is built
    power = half_spectra.mean(axis=0)

    # One particle has a peak frequency. The modes have a ridge: the common ratio of their measured
    # frequencies to their linear frequencies.
    ridge = None
    predicted_ridge = None
    peak_frequency = None
    ridge_fits = True
    if site:
        if power.any():
            peak_frequency = frequencies[power[0].argmax()]
        row_axis = ("site", np.arange(len(power)) + site)
    else:
        ridge = _find_ridge(frequencies, power, chain.frequencies)
        predicted_ridge = _predict_ridge(run, power)
        _check(checks, chain, frequencies, half_spectra)
        if ridge:
            ridge_fits = _check_modes_follow_ridge(
                checks, ridge, frequencies, power, chain.frequencies
            )
        row_axis = ("mode", np.arange(len(power)) + 1)

    numbers = as_numbers(
        ridge=ridge,
        ridge_theory=predicted_ridge,
        peak_frequency=peak_frequency,
        frequency_resolution=frequencies[1],
        followed_until=np.ptp(run.t),
    )
    return WaveSpectrum(
        factor=ridge,
        expected=predicted_ridge,
        table=grid_table(row_axis, ("frequency", frequencies), power=power),
        chain=chain,
        **checks.report(
            numbers, _describe(site, numbers, moves=bool(power.any()), ridge_fits=ridge_fits)
        ),
    )


def _check(checks: Checks, chain: Chain, frequencies: Array, half_spectra: Array) -> None:
    """Add a caution if the modes' frequencies differ between the two halves of the run.

    `half_spectra` has shape (2, modes, frequencies), and holds the power spectra of each half.
    """
    # Each ridge is the ratio of the measured frequencies to the linear ones, or None.
    early_ridge = _find_ridge(frequencies, half_spectra[0], chain.frequencies)
    late_ridge = _find_ridge(frequencies, half_spectra[1], chain.frequencies)
    if early_ridge and late_ridge and abs(early_ridge / late_ridge - 1) > _RIDGE_TOLERANCE:
        checks.caution(
            f"The ratio of the measured to the linear frequencies is {fixed(early_ridge)} in the "
            f"first half of the run, but {fixed(late_ridge)} in the second."
        )


def _check_modes_follow_ridge(
    checks: Checks, ridge: float, frequencies: Array, power: Array, linear_frequencies: Array
) -> bool:
    """Return whether most modes peak near `ridge` times their linear frequency, or add a caution.

    The arrays are those of `_find_ridge`. A drive, for example, gives all modes one frequency.
    """
    modes = _find_usable_modes(frequencies, power, linear_frequencies)
    ratios = frequencies[power[modes].argmax(axis=1)] / linear_frequencies[modes]
    if np.median(np.abs(ratios / ridge - 1)) > _RIDGE_WIDTH:
        checks.caution(
            f"The ratio {fixed(ridge)} does not describe most modes. Their own peaks are at "
            f"{span(fixed(ratios.min()), fixed(ratios.max()))} times their linear frequencies."
        )
        return False
    return True


def _describe(site: int | None, numbers: Numbers, *, moves: bool, ridge_fits: bool) -> Summary:
    """Describe the peak frequency of particle `site`, or the modes' frequencies if it is None.

    `moves` is false if the spectrum has no power at all. `ridge_fits` is false if most modes
    deviate from the fitted ratio of measured to linear frequencies.
    """
    opening = f"In a separate run of {digits(numbers['followed_until'], 2)} time units,"
    # The ridge is the ratio of the modes' measured frequencies to their linear frequencies.
    ridge = numbers["ridge"]
    if not moves:
        subject = f"particle {site} does not move" if site else "no mode moves"
        summary = f"{opening} {subject}."
    elif site:
        peak_frequency = digits(numbers["peak_frequency"], 2)
        summary = f"{opening} the spectrum of particle {site} peaks at ω = {peak_frequency}."
    elif not ridge_fits:
        summary = f"{opening} the modes have no common ratio to their linear frequencies."
    elif is_known(ridge):
        summary = (
            f"{opening} the modes that can be measured oscillate at {fixed(ridge)} times their "
            "linear frequencies."
        )
    else:
        summary = (
            "We cannot tell how the frequencies shift. The resolution of the spectrum is too "
            "coarse for the linear frequencies of the modes that hold the energy."
        )
    if site:
        return Summary(summary)

    predicted_ridge = numbers["ridge_theory"]
    if is_known(predicted_ridge):
        theory_note = "√(T/var r)"
    else:
        theory_note = "only for warm quartic springs"
    resolution = digits(numbers["frequency_resolution"], 2)
    length_note = f"over t = {digits(numbers['followed_until'], 2)}"
    ridge_figure = headline_figure("ridge", fixed(ridge), "1 on linear springs")
    if not ridge_fits:
        # This figure has no key, so no change from another run is computed from the rejected ratio.
        ridge_figure = Figure(ridge_figure.label, NONE, "the modes have no common ratio")
    figures = [
        ridge_figure,
        headline_figure("ridge_theory", fixed(predicted_ridge), theory_note, label="Theory"),
        headline_figure("frequency_resolution", resolution, length_note),
    ]
    return Summary(summary, figures)


def _predict_ridge(run: Run, power: Array) -> float | None:
    """Return the factor by which theory says that heat raises the frequencies of all modes.

    The formula is that of Gershgorin, Lvov and Cai. It holds for an isolated, uniform chain of
    quartic springs in which all modes are warm, and the result is None for any other run. `power`
    holds the modes' power spectra, with shape (modes, frequencies).
    """
    chain = run.chain
    # There must be no cubic term α, and no onsite potential (`pin`).
    is_quartic = chain.potential == "fput" and chain.uniform and not (chain.alpha or chain.pin)
    if not is_quartic or chain.damping or chain.driven:
        return None
    mode_powers = power.sum(axis=1)
    # A median far below the mean shows that a few modes hold most of the energy: it is not thermal.
    if np.median(mode_powers) <= _WARM_MEDIAN_FRACTION * mode_powers.mean():
        return None

    # η = √(T / (k var r)), with the temperature T = <p²>/m, the stiffness k and the strain r.
    stride = max(1, run.u.size // _VALUES_PER_AVERAGE)  # skip samples of a long run, for memory
    strain_variance = chain.strain(run.u[::stride]).var()
    temperature = (run.p[::stride] ** 2).mean() / chain.masses
    return math.sqrt(temperature / chain.stiffness / strain_variance)


@records_settings
@documented
def wave_spectrum(
    run: Run, site: int | None = None, *, runner: Runner | None = None
) -> WaveSpectrum:
    """Measure the power spectrum of each mode, or of one particle's motion.

    The spectrum comes from a new, densely sampled run at a converged step, which continues from
    the end of `run`. If `run` stopped early or is damped to rest, the new run repeats its start.

    Parameters
    ----------
    {run}
    site : int, optional
        A particle, counted from 1, to analyse instead of the modes.
    {runner}

    Returns
    -------
    WaveSpectrum
        The power spectra, and the ratio of the measured frequencies to the linear frequencies.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if not isinstance(run, Run):
        raise ParameterError(f"run must be a Run, as simulate returns, not {quote(run)}.")
    chain = run.chain
    # `chain.spectrum` raises a ParameterError that explains the problem if the chain has no modes.
    if site is None and chain.spectrum:
        site = None
    else:
        site = integer("site", site, 1, chain.n)

    decays_to_rest = chain.damping and not chain.driven
    if run.stopped_at or decays_to_rest:
        start = run.state(0)
    else:
        start = run.state(-1)

    # Sample fast enough for the highest frequency, which nonlinear springs can raise. It is
    # estimated at three times the mean energy per site.
    nonlinear_frequency = chain.frequency_at(3 * start_energy(chain, start) / chain.n)
    nyquist_frequency = _NYQUIST_MARGIN * max(nonlinear_frequency, chain.highest_frequency)
    sample_interval = math.pi / (nyquist_frequency or 1)

    # A whole number of steps between samples keeps the samples evenly spaced.
    steps_per_sample = math.ceil(sample_interval / converged_step(chain, start))
    dt = sample_interval / steps_per_sample

    segment_length = _choose_segment_length(chain)
    fewest_samples = _MIN_SEGMENT_LENGTHS * segment_length
    most_samples = _MAX_SEGMENT_LENGTHS * segment_length
    samples = int(np.clip(_TARGET_SAMPLED_VALUES / chain.n, fewest_samples, most_samples))

    # The length is reduced very slightly, so that rounding cannot add a step.
    t_end = (samples - 1) * sample_interval * (1 - 1e-12)
    job = SimulationJob(chain, start, t_end, "rkn6", dt, samples)
    return (runner or Runner()).run([job.then(_analyse_spectrum, site)])[0]
