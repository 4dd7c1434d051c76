"""Charts of the approach to equipartition."""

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
from ..runs import SPREAD_LEVELS, exponent_curves


@charted
def thermalization(result: ThermalizationResult) -> Drawing:
    """How many modes share the energy, against time."""
    history, t = result.history, result.history["t"]
    series = [
        Series("Time average", t, history["spread"], BLUE),
        Series("Range of all runs", t, history["lowest"], SKY, "band", history["highest"]),
        Series("At an instant", t, history["instant_spread"], GREEN),
    ]
    if result.has_twin:
        series.append(Series("Toda, time average", t, history["toda_spread"], ORANGE))
    reached = Mark("x", result.equipartition_time, f"reaches {EQUIPARTITION}")
    return Curves(
        "How many modes share the energy.", LOG_TIME, SPREAD, series, [*SPREAD_LEVELS, reached]
    )


@charted
def spectrum_film(result: ThermalizationResult) -> Drawing:
    """The time-averaged spectrum, as time goes on."""
    modes = np.arange(1, result.spectra.shape[1] + 1)
    series = [Series("FPUT", modes, np.maximum(result.spectra, 1e-9), BLUE)]
    if result.has_twin:
        series.append(Series("Toda", modes, np.maximum(result.toda_spectra, 1e-9), ORANGE))
    level = np.full((len(result.spectra), 2), 1 / len(modes))
    series.append(Series("Equipartition", modes, level, style="dash"))
    y = Axis("Average share of the energy", (1e-6, 1.5), log=True)
    t = result.history["t"].to_numpy()
    return Film("The spectrum, as time goes on.", MODE, y, t, series, log=True)


_NO_INTEGRAL = "With α = 0 there is no Toda chain near this one. Give α another value."


@charted
def toda_integral(result: ThermalizationResult) -> Drawing:
    """One of the Toda chain's conserved quantities, in both chains."""
    history = result.history
    series = [
        Series("FPUT", history["t"], history["j"], BLUE),
        Series("Toda", history["t"], history["toda_j"], ORANGE),
    ]
    caption = (
        "Toda's chain conserves J exactly. A drift in the FPUT chain shows it parting from Toda's."
    )
    return Curves(caption, LOG_TIME, Axis("Toda integral, J"), series, if_blank=_NO_INTEGRAL)


@charted
@documented
def exponents(table: pd.DataFrame) -> Drawing:
    """The Lyapunov exponents of the FPUT and Toda chains against time.

    Parameters
    ----------
    table : DataFrame
        What `engine.chaos_experiment` returns.

    Returns
    -------
    {chart}
    """
    lines = [
        Series(name, rows["t"], rows["lyapunov"], color)
        for name, color in (("FPUT", BLUE), ("Toda", ORANGE))
        for rows in [table[table["springs"] == name.lower()]]
    ]
    return exponent_curves(lines, max(table["t"], default=10))


def _by_time(table: pd.DataFrame, column: str) -> list[Series]:
    return [
        Series(f"t = {digits(time, 2)}", rows["amplitude"], rows[column], color, "dotted")
        for (time, rows), color in zip(table.groupby("t"), (GREEN, PINK, BLUE), strict=False)
    ]


@charted
@documented
def threshold(table: pd.DataFrame) -> Drawing:
    """How many modes share the energy, against the amplitude.

    Parameters
    ----------
    table : DataFrame
        What `engine.threshold_experiment` returns.

    Returns
    -------
    {chart}
    """
    stopped = table.loc[table["status"] != RunStatus.OK, "amplitude"].unique()
    series = [
        *_by_time(table, "spread"),
        Series("Escaped or blew up", stopped, 0.03, GREY, "cross"),
    ]
    last = table[(table["t"] == table["t"].max()) & (table["spread"] >= EQUIPARTITION)]
    marks = [
        Mark("y", EQUIPARTITION, "almost equal shares"),
        Mark("x", min(last["amplitude"], default=None), "threshold"),
    ]
    caption = "Izrailev and Chirikov's threshold, after three lengths of waiting."
    return Curves(caption, AMPLITUDE, SPREAD, series, marks)


@charted
@documented
def threshold_exponents(table: pd.DataFrame) -> Drawing:
    """The Lyapunov exponent against the amplitude.

    Parameters
    ----------
    table : DataFrame
        What `engine.threshold_experiment` returns.

    Returns
    -------
    {chart}
    """
    caption = "Chaos begins where the curves meet. In regular motion λ keeps falling with time."
    return Curves(caption, AMPLITUDE, EXPONENT, _by_time(table, "lyapunov"))


@charted
def equilibrium_times(result: EquilibriumTimes) -> Drawing:
    """The time to equilibrium against the energy."""
    table, series = result.table, []
    groups = table.groupby("chain", sort=False) if "chain" in table else [("", table)]
    for number, (name, rows) in enumerate(groups, 1):
        energy, color = rows["energy"], series_color(number)
        series.append(Series(name or "One start", energy, rows["time"], color, "circle"))
        if fit := result.fits.get(name):
            energy = np.unique(energy[rows["time"].notna()])
            series.append(Series(name or "Fit", energy, fit(energy), color if name else ORANGE))
    series.append(Series("Not there by then", table["energy"], table["at_least"], GREY, "triangle"))
    x, y = Axis("Energy per particle, ε", log=True), Axis("Time to equilibrium", log=True)
    return Curves(
        "The time until the upper half of the modes has a quarter of the energy.", x, y, series
    )
