"""Charts of two discrete models: the map lattice and the box–ball system.

The map lattice is the chain advanced with a long time step h. The box–ball system is a cellular
automaton that has solitons.
"""

from dataclasses import replace

import pandas as pd

from ..docstrings import documented
from ..experiments.discrete.automaton import BoxBallResult
from ..experiments.discrete.map_lattice import MapResult, MapSweep
from ..formatting import sentences
from .axes import ENERGY, RECURRENCE_TIME, TIME, Axis
from .colors import BLUE, GREY, ORANGE, RED
from .curves import Curves
from .drawings import Drawing, charted
from .layers import Mark, Series
from .maps import Map, fit_axis_to_cells
from .runs import make_mode_lines


@charted
def map_lattice(result: MapResult) -> Drawing:
    """Draw the energies of the map lattice's first four modes, with the recurrence times marked.

    One mark is the map's recurrence, and the other is that of the chain in continuous time.
    """
    recurrence_time = result.recurrence.time if result.recurrence else None
    marks = [
        Mark("x", recurrence_time, "recurrence"),
        Mark("x", result.flow_time, "in continuous time"),
    ]
    lines = make_mode_lines(result.run, range(1, 5))
    return Curves("The energies of the first four modes.", TIME, ENERGY, lines, marks)


@charted
def map_energy(result: MapResult) -> Drawing:
    """Draw the relative change in the chain's energy under the map, against time."""
    line = Series("Energy", result.run.t, result.run.energy_drift, BLUE)
    y_axis = Axis("Change in the energy, (H − H₀)/H₀")
    return Curves("The relative change in the chain's energy.", TIME, y_axis, [line])


@charted
def map_times(result: MapSweep) -> Drawing:
    """Draw the map's recurrence time against the step, or against the size if the step is fixed."""
    table = result.table
    step_varies = table["step"].nunique() > 1
    x = table["step"] if step_varies else table["n"] + 1

    # A run with no recurrence is drawn as a cross at the predicted time, or at 0 if there is none.
    no_recurrence = table["time"].isna()
    cross_heights = table["predicted_time"][no_recurrence].fillna(0)
    series = [
        Series("Measured", x, table["time"], BLUE, "circle"),
        Series("The chain's time over √(1 − h²)", x, table["predicted_time"], style="dash"),
        Series("No recurrence", x[no_recurrence], cross_heights, RED, "cross"),
    ]
    about_crosses = ""
    if no_recurrence.any():
        about_crosses = "A cross marks a run with no return, and its height is not a measurement."
    if not step_varies:
        size_axis = Axis("Springs, M = N + 1", log=True)
        caption = sentences("Recurrence time against the size.", about_crosses)
        return Curves(caption, size_axis, RECURRENCE_TIME, series)

    y_axis = replace(RECURRENCE_TIME, log=False)
    marks = [Mark("x", result.dies_at, "first with no return")]
    caption = sentences("Recurrence time against the time step.", about_crosses)
    return Curves(caption, Axis("Step, h"), y_axis, series, marks)


@charted
def boxes(result: BoxBallResult) -> Drawing:
    """Draw a map of which boxes hold a ball at each step of the box–ball system."""
    step_count, box_count = result.history.shape
    caption = "The balls, which are bright, step by step."
    if result.period >= step_count:
        caption += " The chart ends before the ring returns to its start."
    x_axis = fit_axis_to_cells(Axis("Box", integer=True), range(1, box_count + 1))
    y_axis = fit_axis_to_cells(Axis("Time, in steps", integer=True), range(step_count))
    occupied = result.history.astype(float)
    return Map(caption, x_axis, y_axis, title=None, grid=occupied, limits=(0, 1))


@charted
@documented
def box_ball_periods(table: pd.DataFrame) -> Drawing:
    """Draw the periods of random box–ball states against the number of boxes.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.box_ball_scaling`.

    Returns
    -------
    {chart}
    """
    medians = 10 ** table.groupby("boxes")["log10_period"].median()
    sizes = medians.index.to_numpy(float)
    # The chain's recurrence time grows as N^2.5. Draw that law through the first median.
    power_law = medians.iloc[0] * (sizes / sizes[0]) ** 2.5
    series = [
        Series("One random row", table["boxes"], 10 ** table["log10_period"], GREY, "speck"),
        Series("Median", sizes, medians, BLUE, "dotted"),
        Series("Power 2.5, as in the FPUT chain", sizes, power_law, ORANGE, "dash"),
    ]
    x_axis = Axis("Size of the ring, in boxes", log=True)
    y_axis = Axis("Recurrence time, in steps", log=True)
    return Curves("The period against the size of the ring.", x_axis, y_axis, series)
