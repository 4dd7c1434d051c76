"""Special views of a run or a chain: phase portraits, Poincaré sections, modes and close-ups.

The Lab draws these. Unlike the tables in `tables.py`, some of them integrate the chain again.
"""

import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from ..docstrings import documented
from ..dynamics.integration import converged_step
from ..dynamics.run import Run
from ..errors import ParameterError, UnusedSettingWarning, integer, number, positive, quote
from ..jobs.runner import Runner
from ..jobs.simulate import SimulationJob
from ..model.chain import Chain
from ..model.modes import mode_coordinates
from ..model.springs import Array
from ..model.units import drive_oscillation
from .search import crossing_length
from .sections import crossings

# A band gap is this many times wider than the spacings around it. Chance seldom leaves so wide a
# spacing in a disordered chain.
_BAND_GAP_FACTOR = 3
# A Poincaré section covers at most this many periods of the leading mode.
_MAX_SECTION_PERIODS = 400
# The limit on samples × sites for a section, which keeps its run to a few megabytes.
_MAX_SECTION_VALUES = 4e5
# Rounding errors accumulate in a long run, but stay below this fraction of the largest coordinate.
_ROUNDING_FRACTION = 1e-11


@documented
def portrait(run: Run, number: int = 1, *, of: str = "mode") -> pd.DataFrame:
    """Tabulate the path of one mode or particle in its phase plane.

    Parameters
    ----------
    {run}
    number : int, default 1
        The number of the mode or particle, counted from 1.
    of : str, default "mode"
        "mode" or "particle". Any other value is read as "particle", with a warning.

    Returns
    -------
    DataFrame
        A row per sample: t, coordinate, velocity.

    Raises
    ------
    {ParameterError}
    """
    if of not in ("mode", "particle"):
        message = f"of must be 'mode' or 'particle', not {quote(of)}. A particle is shown instead."
        warnings.warn(message, UnusedSettingWarning, stacklevel=2)
    if of == "mode":
        coordinates = mode_coordinates(run.chain, run.u)
        velocities = mode_coordinates(run.chain, run.p, momenta=True)
    else:
        coordinates = run.u
        velocities = run.p / run.chain.weights
    index = integer("number", number, 1, coordinates.shape[1]) - 1
    return pd.DataFrame(
        {
            "t": run.t,
            "coordinate": _select_column(coordinates, index),
            "velocity": _select_column(velocities, index),
        }
    )


def _select_column(values: Array, index: int) -> Array:
    """Return one column of `values`, (samples, modes), or zeros if it holds only rounding error.

    A symmetry can keep a mode's coordinate at 0. A chart would magnify its rounding error.
    """
    column = values[:, index]
    if np.abs(column).max() < _ROUNDING_FRACTION * np.abs(values).max():
        return np.zeros_like(column)
    return column


@documented
def mode_table(chain: Chain) -> pd.DataFrame:
    """Tabulate the frequency and the spatial extent of each linear mode of a chain.

    Parameters
    ----------
    {chain}

    Returns
    -------
    DataFrame
        A row per mode: mode, frequency (ω), and extent, the number of sites that it spreads over.

    Raises
    ------
    {ParameterError}
    """
    mode_numbers = range(1, chain.spectrum.count + 1)
    extents = []
    for k in mode_numbers:
        # The extent is the participation number (Σe)²/Σe² of the kinetic energies e of the sites.
        site_energies = chain.weights * chain.spectrum.shape(k) ** 2
        extents.append(site_energies.sum() ** 2 / (site_energies @ site_energies))
    return pd.DataFrame({"mode": mode_numbers, "frequency": chain.frequencies, "extent": extents})


def is_trapped(chain: Chain, table: pd.DataFrame) -> pd.Series:
    """Return True for each row of a `mode_table` whose mode is confined to a few sites.

    Such a mode extends over less than a fifth of the chain, and over fewer than 20 sites.
    """
    return table["extent"] < min(chain.n / 5, 20)


def band_gaps(frequencies: Array) -> list[tuple[float, float]]:
    """Return the (lower, upper) edges of each unusually wide gap in ascending `frequencies`."""
    spacings = np.diff(frequencies)
    gaps = []
    for index in range(1, len(spacings) - 1):
        # Compare with two spacings on each side, because a ring's frequencies can come in pairs.
        neighbours = np.delete(spacings, index)[max(0, index - 2) : index + 2]
        usual_spacing = max(neighbours.max(), spacings.mean() / 2)
        if spacings[index] > _BAND_GAP_FACTOR * usual_spacing:
            gaps.append((float(frequencies[index]), float(frequencies[index + 1])))
    return gaps


@documented
def run_section(run: Run, shown: int = 2, *, runner: Runner | None = None) -> pd.DataFrame:
    """Compute a Poincaré section of any run.

    A point is recorded whenever the coordinate of the mode that began with most energy rises
    through 0. The section covers the first 400 periods of that mode, or as many as a few megabytes
    of samples allow. On a chain with no modes, the sites are used instead.

    Parameters
    ----------
    {run}
    shown : int, default 2
        The mode whose coordinate and velocity are recorded.
    {runner}

    Returns
    -------
    DataFrame
        A row per crossing: t, coordinate, velocity.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = run.chain
    if chain.driven or isinstance(chain.damping, tuple):
        raise ParameterError(
            "A section needs a chain with no drive and even damping. Look at its portrait instead."
        )
    leading_index = int(run.part_energies[0].argmax())
    shown_index = integer("shown", shown, 1, chain.modes or chain.n) - 1

    def to_coordinates(u: Array) -> Array:
        """Convert site values, (..., n), to mode coordinates, unless the chain has no modes."""
        return u if chain.no_modes else mode_coordinates(chain, u)

    def leading_coordinate(u: Array) -> Array:
        """Return the coordinate of the leading mode, whose zeros define the section."""
        return to_coordinates(u)[..., leading_index]

    # Repeat the run with dense samples, and locate the crossings between them.
    converged_dt = converged_step(chain, run.state(0))
    job = _make_section_job(run, leading_index + 1, converged_dt)
    dense = (runner or Runner()).run([job])[0]
    _, t, u, p = crossings(
        chain, dense.t, dense.u[None], dense.p[None], leading_coordinate, converged_dt
    )
    if not len(t):
        return pd.DataFrame(columns=["t", "coordinate", "velocity"], dtype=float)
    return pd.DataFrame(
        {
            "t": t + run.t[0],
            "coordinate": _select_column(to_coordinates(u), shown_index),
            "velocity": _select_column(to_coordinates(p / chain.weights), shown_index),
        }
    )


def _make_section_job(run: Run, mode: int, converged_dt: float) -> SimulationJob:
    """Build a job that repeats the beginning of `run`, sampled densely enough for a section.

    The samples resolve every zero crossing of the mode with the number `mode`. `converged_dt` is
    a time step at which the sixth-order scheme is converged for this run.

    A Poincaré section records the state whenever the coordinate of that mode rises through 0.
    """
    chain = run.chain
    duration = run.t[-1] - run.t[0]
    if chain.no_modes:
        # A chain with no normal modes has no known period, so assume a short one.
        period = 16 * converged_dt
    else:
        period = chain.period(mode)
        duration = min(duration, _MAX_SECTION_PERIODS * period)

    # Take at least 12 samples per period, at most 8 converged steps apart.
    sample_interval = min(period / 12, 8 * converged_dt)
    steps_per_sample = max(1, int(sample_interval / run.dt))
    # Limit samples × sites, to keep the run to a few megabytes.
    intervals = int(np.clip(duration / run.dt / steps_per_sample, 1, _MAX_SECTION_VALUES / chain.n))
    t_end = intervals * steps_per_sample * run.dt
    return SimulationJob(chain, run.state(0), t_end, run.method, run.dt, intervals + 1)


@documented
def close_up(
    run: Run,
    at: float = 0.0,
    periods: float = 2.0,
    samples: int = 161,
    *,
    runner: Runner | None = None,
) -> Run:
    """Integrate a short part of a run again, with dense samples.

    Parameters
    ----------
    {run}
    at : float, default 0.0
        Where the part begins, as a fraction of the run.
    periods : float, default 2.0
        The length of the part, in periods of the mode that held most energy at the start.
    samples : int, default 161
        The largest number of states to keep.
    {runner}

    Returns
    -------
    Run
        The part, with its times counted as in the original run.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = run.chain
    leading_mode = int(run.part_energies[0].argmax()) + 1
    if chain.no_modes:
        period = crossing_length(chain, run.state(0)) / 2
    else:
        period = chain.period(leading_mode)

    # On a driven chain, one period counts as at most four periods of the drive.
    drive_period = 2 * math.pi / (drive_oscillation(chain).frequency or 1e-300)
    period = min(period, drive_period * 4)
    duration = positive("periods", periods) * period

    # Begin at the last sample before the requested time, early enough to end within the run.
    start_time = number("at", at, 0, 1) * run.t[-1]
    start_time = max(run.t[0], min(start_time, run.t[-1] - duration))
    sample = int(np.searchsorted(run.t, start_time, side="right")) - 1

    job = SimulationJob(chain, run.state(sample), duration, run.method, run.dt, samples)
    window = (runner or Runner()).run([job])[0]
    original_times = window.t + (run.t[sample] - window.t[0])
    return replace(window, t=original_times, escaped_at=None, blew_up_at=None)
