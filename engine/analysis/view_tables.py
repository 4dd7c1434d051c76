"""Tables that show a run or a chain in one particular way."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ..docstrings import documented
from ..dynamics.integration import converged_step
from ..dynamics.run import Run
from ..errors import ParameterError, integer, number, positive
from ..jobs.runner import Runner
from ..jobs.simulate import SimulationJob
from ..model.chain import Chain
from ..model.modes import mode_coordinates
from ..model.springs import Array
from ..model.units import drive_oscillation
from .search import crossing_length
from .sections import crossings


@documented
def portrait(run: Run, number: int = 1, *, of: str = "mode") -> pd.DataFrame:
    """The path of one mode or particle in its phase plane.

    Parameters
    ----------
    {run}
    number : int, default 1
        Which one, counted from 1.
    of : str, default "mode"
        "mode" or "particle".

    Returns
    -------
    DataFrame
        A row per sample: t, coordinate, velocity.

    Raises
    ------
    {ParameterError}
    """
    u: Array = run.u
    p: Array = run.p / run.chain.weights
    if of == "mode":
        u, p = mode_coordinates(run.chain, u), mode_coordinates(run.chain, run.p, momenta=True)
    index = integer("number", number, 1, u.shape[1]) - 1
    return pd.DataFrame({"t": run.t, "coordinate": u[:, index], "velocity": p[:, index]})


_GAP = 3  # times the neighbouring steps: chance seldom leaves so wide a one in a disordered chain


@documented
def mode_table(chain: Chain) -> pd.DataFrame:
    """A chain's linear modes: how fast each swings, and how far it spreads.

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
    numbers = range(1, chain.spectrum.count + 1)
    weights = (chain.weights * chain.spectrum.shape(k) ** 2 for k in numbers)
    extents = [each.sum() ** 2 / (each @ each) for each in weights]
    return pd.DataFrame({"mode": numbers, "frequency": chain.frequencies, "extent": extents})


def is_trapped(chain: Chain, table: pd.DataFrame) -> pd.Series:
    """Find the rows of `mode_table` whose modes are confined to a few sites."""
    return table["extent"] < min(chain.n / 5, 20)


def band_gaps(frequencies: Array) -> list[tuple[float, float]]:
    """Find the steps between rising frequencies that are far wider than the steps around them."""
    steps, gaps = np.diff(frequencies), []
    for index in range(1, len(steps) - 1):
        # Two on each side, since a ring's frequencies can come in pairs.
        around = np.delete(steps, index)[max(0, index - 2) : index + 2]
        if steps[index] > _GAP * max(around.max(), steps.mean() / 2):
            gaps.append((float(frequencies[index]), float(frequencies[index + 1])))
    return gaps


@documented
def run_section(run: Run, shown: int = 2, *, runner: Runner | None = None) -> pd.DataFrame:
    """A Poincaré section of any run.

    It is cut each time that the mode which began with most energy swings up through 0, over the
    first 400 swings, or as many as a few megabytes of samples allow. On a chain with no modes,
    sites stand in.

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
    if run.chain.driven or isinstance(run.chain.damping, tuple):
        raise ParameterError(
            "A section needs a chain with no drive and even damping. Look at its portrait instead."
        )
    chain, cut = run.chain, int(run.part_energies[0].argmax())
    index = integer("shown", shown, 1, chain.modes or chain.n) - 1

    def coordinates(u: Array) -> Array:
        return u if chain.no_modes else mode_coordinates(chain, u)

    dt = converged_step(chain, run.state(0))
    period = 16 * dt if chain.no_modes else chain.period(cut + 1)
    stride = max(1, int(min(period / 12, 8 * dt) / run.dt))
    length = min(run.t[-1] - run.t[0], math.inf if chain.no_modes else 400 * period)
    samples = int(np.clip(length / run.dt / stride, 1, 4e5 / chain.n)) + 1
    job = SimulationJob(
        chain, run.state(0), (samples - 1) * stride * run.dt, run.method, run.dt, samples
    )
    dense = (runner or Runner()).run([job])[0]
    _, t, u, p = crossings(
        chain, dense.t, dense.u[None], dense.p[None], lambda x: coordinates(x)[..., cut], dt
    )
    if not len(t):
        return pd.DataFrame(columns=["t", "coordinate", "velocity"], dtype=float)
    return pd.DataFrame(
        {
            "t": t + run.t[0],
            "coordinate": coordinates(u)[:, index],
            "velocity": coordinates(p / chain.weights)[:, index],
        }
    )


@documented
def close_up(
    run: Run,
    at: float = 0.0,
    periods: float = 2.0,
    samples: int = 161,
    *,
    runner: Runner | None = None,
) -> Run:
    """A short stretch of a run, integrated again and densely sampled.

    Parameters
    ----------
    {run}
    at : float, default 0.0
        Where it begins, as a fraction of the way through the run.
    periods : float, default 2.0
        Its length, in periods of the mode that held most energy at the start.
    samples : int, default 161
        The most states to keep.
    {runner}

    Returns
    -------
    Run
        The stretch, on the first run's clock.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain, leading = run.chain, int(run.part_energies[0].argmax()) + 1
    if chain.no_modes:
        period = crossing_length(chain, run.state(0)) / 2
    else:
        period = chain.period(leading)
    period = min(period, 2 * math.pi / (drive_oscillation(chain).frequency or 1e-300) * 4)
    length = positive("periods", periods) * period
    wanted = number("at", at, 0, 1) * run.t[-1]
    wanted = max(run.t[0], min(wanted, run.t[-1] - length))
    sample = int(np.searchsorted(run.t, wanted, side="right")) - 1
    job = SimulationJob(run.chain, run.state(sample), length, run.method, run.dt, samples)
    window = (runner or Runner()).run([job])[0]
    return replace(
        window, t=window.t + (run.t[sample] - window.t[0]), escaped_at=None, blew_up_at=None
    )
