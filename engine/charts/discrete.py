"""Charts of the map lattice and the box–ball system."""

from dataclasses import replace

import pandas as pd

from ..docstrings import documented
from ..experiments.discrete.automaton import BoxBallResult
from ..experiments.discrete.map_lattice import MapResult, MapSweep
from .axes import ENERGY, RECURRENCE_TIME, TIME, Axis
from .colors import BLUE, GREY, ORANGE, RED
from .curves import Curves
from .drawings import Drawing, charted
from .layers import Mark, Series
from .maps import Map, cells
from .runs import mode_lines


@charted
def map_lattice(result: MapResult) -> Drawing:
    """The map's mode energies, with its recurrence and the chain's marked."""
    marks = [
        Mark("x", result.recurrence.time if result.recurrence else None, "recurrence"),
        Mark("x", result.flow_time, "in continuous time"),
    ]
    return Curves("Where the energy is.", TIME, ENERGY, mode_lines(result.run, range(1, 5)), marks)


@charted
def map_energy(result: MapResult) -> Drawing:
    """How the chain's energy varies under the map."""
    line = Series("Energy", result.run.t, result.run.energy_drift, BLUE)
    y = Axis("Change in the energy, (H − H₀)/H₀")
    return Curves("The map does not conserve the chain's energy.", TIME, y, [line])


@charted
def map_times(result: MapSweep) -> Drawing:
    """The map's recurrence time against the step, or against the size if there is one step."""
    table, by_step = result.table, result.table["step"].nunique() > 1
    x = table["step"] if by_step else table["n"] + 1
    lost = table["time"].isna()
    series = [
        Series("Measured", x, table["time"], BLUE, "circle"),
        Series("The chain's time over √(1 − h²)", x, table["predicted_time"], style="dash"),
        Series("No recurrence", x[lost], table["predicted_time"][lost].fillna(0), RED, "cross"),
    ]
    if not by_step:
        size = Axis("Springs, M = N + 1", log=True)
        return Curves("Recurrence time against the size.", size, RECURRENCE_TIME, series)
    y, marks = replace(RECURRENCE_TIME, log=False), [Mark("x", result.dies_at, "first lost")]
    return Curves("Recurrence time against the step.", Axis("Step, h"), y, series, marks)


@charted
def boxes(result: BoxBallResult) -> Drawing:
    """The balls, step by step."""
    steps, count = result.history.shape
    caption = "The balls, which are bright, step by step."
    if len(set(result.solitons)) > 1:
        caption += " Long blocks overtake short ones."
    x = cells(Axis("Box", integer=True), range(1, count + 1))
    y = cells(Axis("Time, in steps", integer=True), range(steps))
    return Map(caption, x, y, None, result.history.astype(float), (0, 1))


@charted
@documented
def box_ball_periods(table: pd.DataFrame) -> Drawing:
    """The periods of random box–ball rows against their size.

    Parameters
    ----------
    table : DataFrame
        What `engine.box_ball_scaling` returns.

    Returns
    -------
    {chart}
    """
    median = 10 ** table.groupby("boxes")["log10_period"].median()
    sizes = median.index.to_numpy(float)
    series = [
        Series("One random row", table["boxes"], 10 ** table["log10_period"], GREY, "speck"),
        Series("Median", sizes, median, BLUE, "dotted"),
        Series(
            "The chain's power 2.5",
            sizes,
            median.iloc[0] * (sizes / sizes[0]) ** 2.5,
            ORANGE,
            "dash",
        ),
    ]
    x, y = Axis("Size of the ring, in boxes", log=True), Axis("Recurrence time, in steps", log=True)
    return Curves("The period against the size of the ring.", x, y, series)
