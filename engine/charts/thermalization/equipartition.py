"""Charts of the approach to equipartition, in which all modes have the same average energy.

The "spread" is the effective fraction of the modes that share the energy. Several charts add the
Toda chain that is nearest to the FPUT chain. It is integrable, and so never reaches equipartition.
"""

import numpy as np
import pandas as pd

from ...analysis.equipartition import EQUIPARTITION
from ...docstrings import documented
from ...experiments.thermalization.equipartition import ThermalizationResult
from ...experiments.thermalization.times import EquilibriumTimes
from ...formatting import digits
from ...verdicts import RunStatus
from ..axes import AMPLITUDE, EXPONENT, LOG_TIME, MODE, SPREAD, Axis
from ..colors import BLUE, GREEN, GREY, ORANGE, PINK, SKY, series_color
from ..curves import Curves
from ..drawings import Drawing, charted
from ..films import Film
from ..layers import Mark, Series
from ..runs import draw_exponent_curves, mark_equipartition


@charted
def thermalization(result: ThermalizationResult) -> Drawing:
    """Draw the fraction of the modes that share the energy, against time."""
    history = result.history
    t = history["t"]
    series = [
        Series("Time average", t, history["spread"], BLUE),
        Series("Range of all runs", t, history["lowest"], SKY, "band", history["highest"]),
        Series("At an instant", t, history["instant_spread"], GREEN),
    ]
    if result.has_twin:  # The nearest Toda chain was run too.
        series.append(Series("Toda, time average", t, history["toda_spread"], ORANGE))
    reached = Mark("x", result.equipartition_time, f"reaches {EQUIPARTITION}")
    is_ring = result.settings.get("boundary") == "periodic"
    levels = mark_equipartition(result.spectra.shape[1], paired=is_ring)
    return Curves("How many modes share the energy.", LOG_TIME, SPREAD, series, [*levels, reached])


@charted
def spectrum_film(result: ThermalizationResult) -> Drawing:
    """Draw a film of each mode's time-averaged share of the energy, as the average lengthens."""
    # The spectra have shape (samples, modes). A logarithmic axis cannot show 0, so empty modes are
    # raised to a value below the axis's range.
    sample_count, mode_count = result.spectra.shape
    modes = np.arange(1, mode_count + 1)
    series = [Series("FPUT", modes, np.maximum(result.spectra, 1e-9), BLUE)]
    if result.has_twin:  # The nearest Toda chain was run too.
        series.append(Series("Toda", modes, np.maximum(result.toda_spectra, 1e-9), ORANGE))

    # A horizontal line needs only its two ends in each frame.
    equal_shares = np.full((sample_count, 2), 1 / mode_count)
    series.append(Series("Equipartition", modes, equal_shares, style="dash"))
    y_axis = Axis("Average share of the energy", (1e-6, 1.5), log=True)
    t = result.history["t"].to_numpy()
    return Film("The spectrum, as time goes on.", MODE, y_axis, t, series, log=True)


_NO_INTEGRAL = "With α = 0 there is no Toda chain near this one. Give α another value."


@charted
def toda_integral(result: ThermalizationResult) -> Drawing:
    """Draw J, a conserved quantity of the Toda chain, against time in the FPUT and Toda chains."""
    history = result.history
    series = [
        Series("FPUT", history["t"], history["j"], BLUE),
        Series("Toda", history["t"], history["toda_j"], ORANGE),
    ]
    caption = "The quantity J, which Toda's chain conserves, on both kinds of springs."
    return Curves(caption, LOG_TIME, Axis("Toda integral, J"), series, if_blank=_NO_INTEGRAL)


@charted
@documented
def exponents(table: pd.DataFrame) -> Drawing:
    """Draw the Lyapunov exponents of the FPUT and Toda chains against time.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.chaos_experiment`.

    Returns
    -------
    {chart}
    """
    lines = []
    for name, color in (("FPUT", BLUE), ("Toda", ORANGE)):
        rows = table[table["springs"] == name.lower()]
        lines.append(Series(name, rows["t"], rows["lyapunov"], color))
    return draw_exponent_curves(lines, t_end=max(table["t"], default=10))


def _split_by_time(table: pd.DataFrame, column: str) -> list[Series]:
    """Return a curve of `column` against the amplitude for each of the table's three times.

    Comparing the curves shows whether a longer wait changes the result.

    `table` comes from `threshold_experiment`, and has a row for each amplitude and time "t".
    """
    series = []
    for (time, rows), color in zip(table.groupby("t"), (GREEN, PINK, BLUE), strict=False):
        name = f"t = {digits(time, 2)}"
        series.append(Series(name, rows["amplitude"], rows[column], color, "dotted"))
    return series


@charted
@documented
def threshold(table: pd.DataFrame) -> Drawing:
    """Draw the fraction of the modes that share the energy, against the initial amplitude.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.threshold_experiment`.

    Returns
    -------
    {chart}
    """
    # Runs that stopped early are drawn as crosses just above the x axis.
    stopped_amplitudes = table.loc[table["status"] != RunStatus.OK, "amplitude"].unique()
    series = [
        *_split_by_time(table, "spread"),
        Series("Escaped or blew up", stopped_amplitudes, 0.03, GREY, "cross"),
    ]

    # Mark the smallest amplitude that is in equipartition at the last time.
    is_last_time = table["t"] == table["t"].max()
    thermalized = table[is_last_time & (table["spread"] >= EQUIPARTITION)]
    marks = [
        Mark("y", EQUIPARTITION, "counts as equipartition"),
        Mark("x", min(thermalized["amplitude"], default=None), f"first above {EQUIPARTITION}"),
    ]
    caption = "The fraction of the modes that share the energy, at three times in each run."
    return Curves(caption, AMPLITUDE, SPREAD, series, marks)


@charted
@documented
def threshold_exponents(table: pd.DataFrame) -> Drawing:
    """Draw the Lyapunov exponent against the initial amplitude, as measured at three times.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.threshold_experiment`.

    Returns
    -------
    {chart}
    """
    caption = "The rate λ at which nearby runs separate, at three times. In chaos the three agree."
    return Curves(caption, AMPLITUDE, EXPONENT, _split_by_time(table, "lyapunov"))


@charted
def equilibrium_times(result: EquilibriumTimes) -> Drawing:
    """Draw the time to equilibrium against the energy per particle, with fitted power laws."""
    # The table has a column "chain" only if it compares several. A single chain has the name "".
    table = result.table
    if "chain" in table:
        groups = list(table.groupby("chain", sort=False))
    else:
        groups = [("", table)]

    series = []
    for number, (name, rows) in enumerate(groups, 1):
        color = series_color(number)
        series.append(Series(name or "One start", rows["energy"], rows["time"], color, "circle"))
        fit = result.fits.get(name)
        if fit:
            # Draw the fit only at the energies that it uses, where every run reached equilibrium.
            energies = np.setdiff1d(rows["energy"], rows["energy"][rows["time"].isna()])
            fit_color = color if name else ORANGE
            series.append(Series(name or "Fit", energies, fit(energies), fit_color))

    # A run that did not reach equilibrium gives only a lower bound on the time.
    series.append(Series("Ended too soon", table["energy"], table["at_least"], GREY, "triangle"))
    x_axis = Axis("Energy per particle, ε", log=True)
    y_axis = Axis("Time to equilibrium", log=True)
    caption = "The time until the upper half of the modes has a quarter of the energy."
    return Curves(caption, x_axis, y_axis, series)
