"""At what frequency does each mode really swing?"""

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
from ...formatting import digits, fixed
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.modes import mode_coordinates
from ...model.springs import Array
from ...model.units import start_energy
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Summary, headline_figure

_AT_ONCE = 128  # rows or columns, so that a long chain needs no large arrays on the way
_RATIOS = np.geomspace(0.3, 6, 1500)  # of a frequency to the linear one
_AWAKE = 0.02  # of the liveliest mode's power: a quieter one is only driven by the others
_RIDGE_DOUBT = 0.04  # relative: what chance leaves in the top of a broad ridge


@documented
@dataclass(frozen=True, eq=False)
class WaveSpectrum(Result):
    """What `wave_spectrum` found.

    Attributes
    ----------
    factor : float or None
        How far the ridge stands above the linear frequencies, as a ratio.
    expected : float or None
        √(T/k var r), which theory gives for warm quartic springs.
    table : DataFrame
        Columns mode (or site), frequency and power: that of the velocity, per unit of frequency.
    chain : Chain
        The chain.
    {answer}
    """

    factor: float | None
    expected: float | None
    table: pd.DataFrame = field(repr=False)
    chain: Chain = field(repr=False)


def _window(chain: Chain) -> int:
    """Count the samples in each transform: fewer on a long chain, to bound its memory."""
    return 512 if chain.n <= 2048 else 256


def _power(signals: Array, gap: float, size: int) -> tuple[Array, Array]:
    """Frequencies, and (2, columns, frequencies): Welch's estimate from each half of the time."""
    window = np.hanning(size)
    firsts = range(0, len(signals) - size + 1, size // 2)
    halves, counts = np.zeros((2, signals.shape[1], size // 2 + 1)), np.zeros((2, 1, 1))
    for index, first in enumerate(firsts):
        half = 2 * index // len(firsts)
        for left in range(0, signals.shape[1], _AT_ONCE):
            part = signals[first : first + size, left : left + _AT_ONCE]
            halves[half, left : left + _AT_ONCE] += np.abs(fft.rfft(part.T * window)) ** 2
        counts[half] += 1
    halves *= gap / (np.pi * (window @ window))
    halves /= counts
    return 2 * np.pi * fft.rfftfreq(size, gap), halves


def _ridge(frequencies: Array, power: Array, linear: Array) -> float | None:
    totals = power.sum(axis=1)
    clear = np.flatnonzero((totals > _AWAKE * totals.max()) & (linear > 20 * frequencies[1]))
    if not len(clear):
        return None
    stacked = sum(
        np.interp(_RATIOS * linear[k], frequencies, power[k] / power[k].max(), right=0)
        for k in clear
    )
    return float(_RATIOS[gaussian_filter1d(stacked, 12).argmax()])


def _analyse(dense: Run, site: int | None) -> WaveSpectrum:
    chain, checks = dense.chain, Checks(dense.method, dense.dt)
    if len(dense.t) < 1.5 * _window(chain):
        raise ParameterError("The chain flies apart too soon to have a spectrum. Use less energy.")
    checks.inspect_runs(chain, dense)
    if site:
        signals = dense.p[:, [site - 1]] / chain.weights[site - 1]
    else:
        signals = np.empty((len(dense.t), chain.modes))
        for top in range(0, len(signals), _AT_ONCE):
            part = slice(top, top + _AT_ONCE)
            signals[part] = mode_coordinates(chain, dense.p[part], momenta=True)
    frequencies, halves = _power(signals, dense.t[1] - dense.t[0], _window(chain))
    del signals
    power, factor, expected = halves.mean(axis=0), None, None
    if not site:
        factor, expected = _ridge(frequencies, power, chain.frequencies), _expected(dense, power)
        first, second = (_ridge(frequencies, half, chain.frequencies) for half in halves)
        if first and second and abs(first / second - 1) > _RIDGE_DOUBT:
            checks.caution(
                f"The ridge is not steady: it moves from {fixed(first)} to {fixed(second)}."
            )
    numbers = as_numbers(
        ridge=factor,
        ridge_theory=expected,
        peak_frequency=frequencies[power[0].argmax()] if site else None,
        frequency_resolution=frequencies[1],
        followed_until=np.ptp(dense.t),
    )
    rows = ("site" if site else "mode"), np.arange(len(power)) + (site or 1)
    return WaveSpectrum(
        factor=factor,
        expected=expected,
        table=grid_table(rows, ("frequency", frequencies), power=power),
        chain=chain,
        **checks.report(numbers, _describe(site, numbers)),
    )


def _describe(site: int | None, numbers: Numbers) -> Summary:
    if site:
        return Summary(
            f"Particle {site} swings most at ω = {digits(numbers['peak_frequency'], 2)}."
        )
    ridge, theory = numbers["ridge"], numbers["ridge_theory"]
    summary = (
        f"The modes that hold the energy swing at {fixed(ridge)} times their linear frequency."
    )
    if not is_known(ridge):
        summary = (
            "The energy is in modes too slow to measure in this short run. Try a thermal start."
        )
    beside = "√(T/var r)" if is_known(theory) else "only for warm quartic springs"
    length = f"over t = {digits(numbers['followed_until'], 2)}"
    figures = [
        headline_figure("ridge", fixed(ridge), "1 on linear springs"),
        headline_figure("ridge_theory", fixed(theory), beside, label="Theory"),
        headline_figure("frequency_resolution", digits(numbers["frequency_resolution"], 2), length),
    ]
    return Summary(summary, figures)


def _expected(dense: Run, power: Array) -> float | None:
    """Gershgorin, Lvov and Cai's factor, if the springs are quartic and all the modes warm."""
    chain, totals = dense.chain, power.sum(axis=1)
    quartic = chain.potential == "fput" and chain.uniform and not (chain.alpha or chain.pin)
    if not quartic or chain.damping or chain.driven or np.median(totals) <= 0.3 * totals.mean():
        return None
    every = max(1, dense.u.size // 1_500_000)
    spread = chain.strain(dense.u[::every]).var()
    return math.sqrt((dense.p[::every] ** 2).mean() / chain.masses / chain.stiffness / spread)


@records_settings
@documented
def wave_spectrum(
    run: Run, site: int | None = None, *, runner: Runner | None = None
) -> WaveSpectrum:
    """The power of each mode against frequency; or that of one particle's motion.

    It makes its own densely sampled stretch at a converged step, from the end of the run; or from
    its start, if it escaped or fades.

    Parameters
    ----------
    {run}
    site : int, optional
        A particle, from 1, to take in place of the modes.
    {runner}

    Returns
    -------
    WaveSpectrum
        The power, and where its ridge stands.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if not isinstance(run, Run):
        raise ParameterError(f"run must be a Run, as simulate returns, not {quote(run)}.")
    chain = run.chain
    if site is None and chain.spectrum:
        site = None
    else:
        site = integer("site", site, 1, chain.n)
    start = run.state(0 if run.stopped_at or (chain.damping and not chain.driven) else -1)
    warm = chain.frequency_at(3 * start_energy(chain, start) / chain.n)
    gap = math.pi / (1.3 * max(warm, chain.highest_frequency) or 1)
    dt = gap / math.ceil(gap / converged_step(chain, start))
    samples = int(np.clip(1.2e6 / chain.n, 1.5 * _window(chain), 16 * _window(chain)))
    job = SimulationJob(chain, start, (samples - 1) * gap * (1 - 1e-12), "rkn6", dt, samples)
    return (runner or Runner()).run([job.then(_analyse, site)])[0]
