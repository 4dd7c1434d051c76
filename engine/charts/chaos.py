"""Charts of the border between order and chaos."""

import altair as alt
import numpy as np
import pandas as pd

from ..analysis.chaos import CHAOTIC, REGULAR, UNDECIDED
from ..docstrings import documented
from ..experiments.chaos.breather import Breather
from ..experiments.chaos.instability import Stability
from ..experiments.chaos.section import Section, SectionOrbit
from .axes import ENERGY, MODE, PERIODS, TIME, Axis
from .colors import BLUE, GREEN, GREY, ORANGE, PINK, specks
from .layers import Chart, Mark, Series, curves, drawn, tips
from .runs import site_energies

_MOTIONS = {
    REGULAR: ("Regular", BLUE),
    CHAOTIC: ("Chaotic", ORANGE),
    UNDECIDED: ("Not classed yet", PINK),
}


@documented
def section(result: Section, orbit: SectionOrbit | None = None) -> Chart:
    """Each orbit's crossings. The selection named "start" is the point that was clicked.

    Parameters
    ----------
    result : Section
        What `engine.poincare_section` returns.
    orbit : SectionOrbit, optional
        An orbit to draw over it.

    Returns
    -------
    {chart}
    """
    caption = "Each dot is an orbit passing through x = 0. A regular orbit draws a curve."
    edge = result.outline
    table = result.table
    if not len(table):
        return curves(caption, Axis("Position, y"), Axis("Velocity, ẏ"), [])
    low, high = edge.min().to_numpy(), edge.max().to_numpy()
    low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
    x, y = Axis("Position, y", (low[0], high[0])), Axis("Velocity, ẏ", (low[1], high[1]))
    groups = [
        (*_MOTIONS[motion], rows[["y", "y_velocity"]]) for motion, rows in table.groupby("motion")
    ]
    series = [
        Series(name, rows["y"][:1], rows["y_velocity"][:1], color, "speck")
        for name, color, rows in groups[::-1]
    ]
    series.append(Series("Limit set by the energy", edge["y"], edge["y_velocity"], GREY, "path"))
    if orbit:
        series.append(
            Series("Your orbit", orbit.table["y"], orbit.table["y_velocity"], GREEN, "speck")
        )
        series.append(
            Series(
                "Your orbit", orbit.table["y"][:1], orbit.table["y_velocity"][:1], GREEN, "diamond"
            )
        )
    chart = curves(caption, x, y, series)
    across, up = alt.X("x", **x.look(low, 0)), alt.Y("y", **y.look(low, 0))
    box = {"x": across, "y": up, "x2": alt.X2("x2"), "y2": alt.Y2("y2")}

    # Tens of thousands of dots are one picture. Invisible cells over it take the clicks.
    url = specks([((rows.to_numpy() - low) / (high - low), color) for _, color, rows in groups])
    corners = pd.DataFrame([{"x": low[0], "x2": high[0], "y": low[1], "y2": high[1], "url": url}])
    look = {"type": "image", "aspect": False, "opacity": 0.35 if orbit else 1}
    half = (high - low) / [88, 48]
    centres = low + half * (2 * np.indices((44, 24)).reshape(2, -1).T + 1)
    top = edge[edge["y_velocity"] >= 0].sort_values("y")
    centres = centres[
        np.abs(centres[:, 1]) < 0.98 * np.interp(centres[:, 0], top["y"], top["y_velocity"], 0, 0)
    ]
    cells = pd.DataFrame(
        np.hstack([centres, centres - half, centres + half]),
        columns=["at_x", "at_y", "x", "y", "x2", "y2"],
    )
    mark = {"type": "rect", "fillOpacity": 0, "cursor": "crosshair"}
    clicks = drawn(cells, mark, tooltip=tips(x, y, "at_"), **box)
    clicked = alt.selection_point("start", fields=["at_x", "at_y"], toggle=False)
    chart.layer = [
        drawn(corners, look, url=alt.Url("url:N"), **box),
        *chart.layer,
        clicks.add_params(clicked),
    ]
    return chart


@documented
def chaotic_share(table: pd.DataFrame, result: Section | None = None) -> Chart:
    """The chaotic share of the section against the energy, with that of one `result` marked.

    Parameters
    ----------
    table : DataFrame
        What `engine.section_sweep` returns.
    result : Section, optional
        A section whose energy is to be marked.

    Returns
    -------
    {chart}
    """
    energy, share, error = table[["energy", "chaotic_fraction", "chaotic_error"]].to_numpy().T * [
        [1],
        [100],
        [100],
    ]
    series = [
        Series("Chaotic share", energy, share, ORANGE, "dotted"),
        Series(
            "Chaotic share",
            energy,
            (share - error).clip(0),
            ORANGE,
            "bars",
            (share + error).clip(max=100),
        ),
    ]
    marks = [Mark("x", 6 * result.h / result.chain.alpha**2, "the section above")] if result else []
    y = Axis("Chaotic share of the area, %", (-3, 103))
    return curves("How much of the section is chaotic.", Axis("Energy, E"), y, series, marks)


@documented
def parting(orbit: SectionOrbit) -> Chart:
    """The distance between an orbit and its near neighbour.

    Parameters
    ----------
    orbit : SectionOrbit
        What `engine.section_orbit` returns.

    Returns
    -------
    {chart}
    """
    line = Series("Distance", orbit.parting["t"], orbit.parting["distance"], GREEN)
    caption = (
        "How a near neighbour parts: exponentially in chaos, which here is a straight rise, and "
        "otherwise slowly."
    )
    return curves(
        caption, TIME, Axis("Distance, over the orbit's size", (1e-10, 10), log=True), [line]
    )


@documented
def run_section(table: pd.DataFrame) -> Chart:
    """The crossings of a run's Poincaré section.

    Parameters
    ----------
    table : DataFrame
        What `engine.run_section` returns.

    Returns
    -------
    {chart}
    """
    points = [Series("Crossing", table["coordinate"], table["velocity"], BLUE, "speck")]
    caption = (
        "One mode, each time that the leading mode swings up through 0. Regular motion "
        "draws curves."
    )
    return curves(caption, Axis("Displacement of the mode"), Axis("Its velocity"), points)


@documented
def breather(result: Breather) -> Chart:
    """The periodic orbit beside the plain mode of the same energy.

    Parameters
    ----------
    result : Breather
        What `engine.q_breather` returns.

    Returns
    -------
    {chart}
    """
    history = result.history()
    names = {
        "mode": ("Started as a plain mode", ORANGE),
        "orbit": ("Started on the periodic orbit", BLUE),
    }
    series = [
        Series(names[start][0], rows["periods"], 100 * rows["share"], names[start][1])
        for start, rows in history.groupby("start")
    ]
    caption = (
        "Two starts of one energy. Where the plain mode recurs, it is swinging round the "
        "periodic orbit."
    )
    return curves(caption, PERIODS, Axis(f"Share of the energy in mode {result.k}, %"), series)


@documented
def breather_spectrum(result: Breather) -> Chart:
    """The orbit's mode energies at rest, beside the weak-coupling law.

    Parameters
    ----------
    result : Breather
        What `engine.q_breather` returns.

    Returns
    -------
    {chart}
    """
    mode, energy, law = result.table.to_numpy().T
    floor = 1e-22 * energy.max()  # below it is rounding
    series = [
        Series("The orbit", mode, np.where(energy > floor, energy, np.nan), BLUE, "circle"),
        Series("Weak-coupling law", mode, np.where(law > floor, law, np.nan), style="dash"),
    ]
    return curves("The orbit's energy, mode by mode.", MODE, Axis(ENERGY.title, log=True), series)


@documented
def zigzag_map(result: Stability) -> Chart:
    """The energy in space and time, as the zigzag holds or breaks up.

    Parameters
    ----------
    result : Stability
        What `engine.mode_stability` returns.

    Returns
    -------
    {chart}
    """
    grown = result.growth[result.growth["amplitude"] > 0.1]["t"]
    return site_energies(
        result.run, [Mark("x", grown.min() if len(grown) else None, "it breaks up")]
    )


@documented
def zigzag_growth(result: Stability) -> Chart:
    """A simulated disturbance, under the growth that Floquet analysis predicts.

    Parameters
    ----------
    result : Stability
        What `engine.mode_stability` returns.

    Returns
    -------
    {chart}
    """
    t, amplitude, predicted = result.growth.to_numpy().T
    series = [
        Series("Simulated", t, amplitude, BLUE),
        Series("Predicted rate", t, predicted, ORANGE, "dash"),
    ]
    y = Axis("Disturbance, over the zigzag's size", (1e-13, 2), log=True)
    return curves("How a disturbance grows from a trace of noise.", TIME, y, series)


@documented
def zigzag_thresholds(table: pd.DataFrame) -> Chart:
    """The threshold against the size, beside π²/3Nβ.

    Parameters
    ----------
    table : DataFrame
        What `engine.zigzag_thresholds` returns.

    Returns
    -------
    {chart}
    """
    series = [
        Series("Floquet analysis", table["n"], table["threshold"], BLUE, "circle"),
        Series("π²/3Nβ", table["n"], table["law"], style="dash"),
    ]
    x, y = Axis("Particles, N", log=True), Axis("Threshold energy, H", log=True)
    return curves("The energy at which the zigzag first breaks up.", x, y, series)
