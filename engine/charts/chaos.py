"""Charts of the border between order and chaos."""

from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import pandas as pd

from ..docstrings import documented
from ..experiments.chaos.breather import Breather
from ..experiments.chaos.instability import Stability
from ..experiments.chaos.section import Section, SectionOrbit
from ..model.springs import Array
from ..verdicts import Motion
from .axes import ENERGY, MODE, PERIODS, TIME, Axis
from .colors import BLUE, GREEN, GREY, ORANGE, PINK, specks
from .curves import Curves
from .drawings import Chart, Drawing, Still, charted
from .layers import Mark, Series, drawn, tips
from .layers import boxes as rectangles
from .runs import site_energies

_MOTIONS = {
    Motion.REGULAR: ("Regular", BLUE),
    Motion.CHAOTIC: ("Chaotic", ORANGE),
    Motion.UNDECIDED: ("Undecided", PINK),
}
_Y, _Y_VELOCITY = Axis("Position, y", name="y"), Axis("Velocity, ẏ", name="y_velocity")


@dataclass(frozen=True, eq=False)
class _Cloud(Drawing):
    """Tens of thousands of dots as one picture. Invisible cells over it take the clicks."""

    frame: Curves
    dots: list[tuple[Array, str]]  # places, and their colour
    edge: pd.DataFrame
    dimmed: bool

    def _picture(self, width: int, height: int) -> str:
        low, high = np.transpose([self.frame.x.domain, self.frame.y.domain])  # type: ignore[arg-type]
        groups = [((places - low) / (high - low), color) for places, color in self.dots]
        return specks(groups, width, height)

    def still(self) -> Still | None:
        frame = self.frame.still() or Still("", self.frame.x, self.frame.y)
        return frame._replace(caption=self.caption, picture=self._picture(560, 420))

    def chart(self) -> Chart:
        x, y = self.frame.x, self.frame.y
        low, high = np.transpose([x.domain, y.domain])  # type: ignore[arg-type]
        url = self._picture(1400, 540)
        corners, box = rectangles(x, y, low[0], high[0], low[1], high[1], grid=True)
        look = {"type": "image", "aspect": False, "opacity": 0.35 if self.dimmed else 1}
        image = drawn(pd.DataFrame([corners | {"url": url}]), look, url=alt.Url("url:N"), **box)

        half = (high - low) / [88, 48]
        across, up = (low + half * (2 * np.indices((44, 24)).reshape(2, -1).T + 1)).T
        top = self.edge[self.edge["y_velocity"] >= 0].sort_values("y")
        inside = np.abs(up) < 0.98 * np.interp(across, top["y"], top["y_velocity"], 0, 0)
        edges = rectangles(x, y, across - half[0], across + half[0], up - half[1], up + half[1])[0]
        cells = pd.DataFrame({x.field: across, y.field: up} | edges)[inside]
        mark = {"type": "rect", "fillOpacity": 0, "cursor": "crosshair"}
        clicks = drawn(cells.reset_index(drop=True), mark, tooltip=tips(x, y), **box)
        clicked = alt.selection_point("start", fields=[x.field, y.field], toggle=False)
        return self.layered([image, *self.frame.chart().layer, clicks.add_params(clicked)])


@charted
@documented
def section(result: Section, orbit: SectionOrbit | None = None) -> Drawing:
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
    caption = "A dot shows mode y each time that mode x passes 0. Click to start a run."
    edge = result.outline
    table = result.table
    if not len(table):
        return Curves(caption, _Y, _Y_VELOCITY, [], overlays=False)
    low, high = edge.min().to_numpy(), edge.max().to_numpy()
    low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
    x, y = replace(_Y, domain=(low[0], high[0])), replace(_Y_VELOCITY, domain=(low[1], high[1]))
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
    dots = [(rows.to_numpy(), color) for _, color, rows in groups]
    return _Cloud(caption, Curves(caption, x, y, series), dots, edge, dimmed=bool(orbit))


@charted
@documented
def chaotic_share(table: pd.DataFrame, result: Section | None = None) -> Drawing:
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
    if result:
        marks = [Mark("x", 6 * result.h / result.chain.alpha**2, "your section")]
    else:
        marks = []
    y = Axis("Chaotic share of the area, %", (-3, 103))
    return Curves("How much of the section is chaotic.", Axis("Energy, E"), y, series, marks)


@charted
def parting(orbit: SectionOrbit) -> Drawing:
    """The distance between an orbit and its near neighbour."""
    line = Series("Distance", orbit.parting["t"], orbit.parting["distance"], GREEN)
    caption = (
        "How a near neighbour parts: exponentially in chaos, which here is a straight rise, and "
        "otherwise slowly."
    )
    return Curves(
        caption, TIME, Axis("Distance, over the orbit's size", (1e-10, 10), log=True), [line]
    )


@charted
@documented
def run_section(table: pd.DataFrame) -> Drawing:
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
    return Curves(
        caption,
        Axis("Displacement of the mode", name="coordinate"),
        Axis("Its velocity", name="velocity"),
        points,
        overlays=False,
    )


@charted
def breather(result: Breather) -> Drawing:
    """The periodic orbit beside the plain mode of the same energy."""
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
    return Curves(caption, PERIODS, Axis(f"Share of the energy in mode {result.k}, %"), series)


@charted
def breather_spectrum(result: Breather) -> Drawing:
    """The orbit's mode energies at rest, beside the weak-coupling law."""
    mode, energy, law = result.table.to_numpy().T
    floor = 1e-22 * energy.max()  # below it is rounding
    series = [
        Series("The orbit", mode, np.where(energy > floor, energy, np.nan), BLUE, "circle"),
        Series("Weak-coupling law", mode, np.where(law > floor, law, np.nan), style="dash"),
    ]
    return Curves("The orbit's energy, mode by mode.", MODE, Axis(ENERGY.title, log=True), series)


@charted
def zigzag_map(result: Stability) -> Drawing:
    """The energy in space and time, as the zigzag holds or breaks up."""
    grown = result.growth[result.growth["amplitude"] > 0.1]["t"]
    return site_energies.drawing(
        result.run, [Mark("x", grown.min() if len(grown) else None, "it breaks up")]
    )


@charted
def zigzag_growth(result: Stability) -> Drawing:
    """A simulated disturbance, under the growth that Floquet analysis predicts."""
    t, amplitude, predicted = result.growth.to_numpy().T
    series = [
        Series("Simulated", t, amplitude, BLUE),
        Series("Predicted rate", t, predicted, ORANGE, "dash"),
    ]
    y = Axis("Disturbance, over the zigzag's size", (1e-13, 2), log=True)
    return Curves("How a disturbance grows from a trace of noise.", TIME, y, series)


@charted
@documented
def zigzag_thresholds(table: pd.DataFrame) -> Drawing:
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
    x, y = Axis("Particles, N", log=True, name="n"), Axis("Threshold energy, H", log=True)
    return Curves("The energy at which the zigzag first breaks up.", x, y, series)
