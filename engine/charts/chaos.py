"""Charts of the onset of chaos: Poincaré sections, q-breathers and the zigzag's instability."""

from dataclasses import dataclass, replace
from typing import Any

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
from .colors import BLUE, GREEN, GREY, ORANGE, PINK, render_dots
from .composing import is_for_composing
from .curves import Curves
from .drawings import Chart, Drawing, Still, charted
from .layers import Mark, Series, encode_rectangles, make_layer, make_tooltips
from .runs import site_energies

# The name in the legend, and the colour, of each kind of orbit.
_MOTION_STYLES = {
    Motion.REGULAR: ("Regular", BLUE),
    Motion.CHAOTIC: ("Chaotic", ORANGE),
    Motion.UNDECIDED: ("Undecided", PINK),
}
_POSITION_AXIS = Axis("Position, y", name="y")
_VELOCITY_AXIS = Axis("Velocity, ẏ", name="y_velocity")
# The numbers of columns and of rows in the grid of points that a click can choose as a start.
_CLICK_GRID = (44, 24)


@dataclass(frozen=True, eq=False)
class _SectionImage(Drawing):
    """A drawing of a Poincaré section, whose tens of thousands of dots are rendered as one image.

    Attributes
    ----------
    overlay : Curves
        The axes, which have domains, and the curves that are drawn over the image.
    dots : list of (array of shape (crossings, 2), str)
        The crossings (y, ẏ) of each kind of orbit, and their colour.
    outline : DataFrame
        The boundary of the region that the energy allows, with the columns y and y_velocity.
    dimmed : bool
        Whether the image is faded, so that a single orbit over it is easy to see.
    """

    overlay: Curves
    dots: list[tuple[Array, str]]
    outline: pd.DataFrame
    dimmed: bool

    def _find_corners(self) -> Array:
        """Return the plot's lower left and upper right corners as the rows of a (2, 2) array."""
        return np.transpose([self.overlay.x.domain, self.overlay.y.domain])  # type: ignore[arg-type]

    def _render_image(self, width: int, height: int) -> str:
        """Return the data URL of an image of the dots that fills the axes. Sizes are in pixels.

        The dots are the orbits' crossings of the Poincaré section, as pairs of (points, colour).
        """
        low, high = self._find_corners()
        # Scale both coordinates to the range from 0 to 1.
        groups = [((points - low) / (high - low), color) for points, color in self.dots]
        return render_dots(groups, width, height)

    def still(self) -> Still | None:
        """Return a static copy of the section, with a smaller image and no clickable cells."""
        still = self.overlay.still() or Still("", self.overlay.x, self.overlay.y)
        return still._replace(caption=self.caption, picture=self._render_image(560, 420))

    def chart(self) -> Chart:
        """Build the Altair chart: the image of the dots, the curves, and the clickable cells."""
        low, high = self._find_corners()
        corners, channels = encode_rectangles(
            self.overlay.x, self.overlay.y, low[0], high[0], low[1], high[1], grid=True
        )
        table = pd.DataFrame([corners | {"url": self._render_image(1400, 540)}])
        mark = {"type": "image", "aspect": False, "opacity": 0.35 if self.dimmed else 1}
        image = make_layer(table, mark, url=alt.Url("url:N"), **channels)
        curves = self.overlay.chart().layer
        if is_for_composing():
            # Altair renames a chart's selections when it combines charts, and handles only one for
            # each chart. Keep the click on the section, and drop the click on the legend.
            for layer in curves:
                layer.params = alt.Undefined
                opacity = layer.encoding.opacity
                if opacity is not alt.Undefined:
                    layer.encoding.opacity = alt.OpacityValue(opacity["condition"]["value"])
        return self.stack_layers([image, *curves, self._make_click_layer(channels)])

    def _make_click_layer(self, channels: dict[str, Any]) -> alt.Chart:
        """Build a grid of invisible cells. Clicking one selects its centre (y, ẏ) as "start".

        A click on the Poincaré section thus chooses the initial condition of a new orbit.
        `self.outline` bounds the region that the energy allows, and `self.overlay` holds the axes.

        `channels` are the Altair channels x, x2, y and y2, which position a rectangle.
        """
        x_axis = self.overlay.x
        y_axis = self.overlay.y

        # Find the centres of the cells. Cell (i, j) is 2(i, j) + 1 half-cells from the corner.
        low, high = self._find_corners()
        half_cell = (high - low) / (2 * np.array(_CLICK_GRID))
        cell_indices = np.indices(_CLICK_GRID).reshape(2, -1).T
        position, velocity = (low + half_cell * (2 * cell_indices + 1)).T

        # Keep the cells whose centres are safely inside the outline, which is symmetric in ẏ.
        upper_half = self.outline[self.outline["y_velocity"] >= 0].sort_values("y")
        max_speed = np.interp(position, upper_half["y"], upper_half["y_velocity"], left=0, right=0)
        is_allowed = np.abs(velocity) < 0.98 * max_speed

        half_width, half_height = half_cell
        edges, _ = encode_rectangles(
            x_axis,
            y_axis,
            left=position - half_width,
            right=position + half_width,
            bottom=velocity - half_height,
            top=velocity + half_height,
        )
        table = pd.DataFrame({x_axis.field: position, y_axis.field: velocity} | edges)
        table = table[is_allowed].reset_index(drop=True)
        mark = {"type": "rect", "fillOpacity": 0, "cursor": "crosshair"}
        layer = make_layer(table, mark, tooltip=make_tooltips(x_axis, y_axis), **channels)
        selection = alt.selection_point("start", fields=[x_axis.field, y_axis.field], toggle=False)
        return layer.add_params(selection)


@charted
@documented
def section(result: Section, orbit: SectionOrbit | None = None) -> Drawing:
    """Draw the Poincaré section: a dot wherever an orbit crosses the plane x = 0.

    The chart's selection named "start" holds the point that was clicked.

    Parameters
    ----------
    result : Section
        The result of `engine.poincare_section`.
    orbit : SectionOrbit, optional
        An orbit to draw over it.

    Returns
    -------
    {chart}
    """
    outline = result.outline
    if not len(result.table):
        caption = "There is no section at this energy."
        return Curves(caption, _POSITION_AXIS, _VELOCITY_AXIS, [], overlays=False)

    caption = "A dot shows y and ẏ each time that x rises through 0."
    drawn_count = result.table["orbit"].nunique()
    if drawn_count < len(result.orbits):
        caption += f" The chart shows {drawn_count} of the {len(result.orbits)} orbits."

    # Fit the axes to the region that the energy allows, with a margin of 2 %.
    lowest = outline.min().to_numpy()
    highest = outline.max().to_numpy()
    margin = 0.02 * (highest - lowest)
    low = lowest - margin
    high = highest + margin
    x_axis = replace(_POSITION_AXIS, domain=(low[0], high[0]))
    y_axis = replace(_VELOCITY_AXIS, domain=(low[1], high[1]))

    # The crossings go into an image. The first one of each kind is also drawn as a series, which
    # gives that kind an entry in the legend.
    dots = []
    series: list[Series] = []
    for motion, rows in result.table.groupby("motion"):
        name, color = _MOTION_STYLES[motion]
        dots.append((rows[["y", "y_velocity"]].to_numpy(), color))
        series.insert(0, Series(name, rows["y"][:1], rows["y_velocity"][:1], color, "speck"))
    series.append(
        Series("Limit set by the energy", outline["y"], outline["y_velocity"], GREY, "path")
    )

    if orbit:
        # Draw the chosen orbit's crossings, with a diamond on the first.
        position = orbit.table["y"]
        velocity = orbit.table["y_velocity"]
        series.append(Series("Your orbit", position, velocity, GREEN, "speck"))
        series.append(Series("Your orbit", position[:1], velocity[:1], GREEN, "diamond"))
    overlay = Curves(caption, x_axis, y_axis, series)
    return _SectionImage(caption, overlay, dots, outline, dimmed=bool(orbit))


@charted
@documented
def chaotic_share(table: pd.DataFrame, result: Section | None = None) -> Drawing:
    """Draw the chaotic fraction of the Poincaré section's area against the energy.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.section_sweep`.
    result : Section, optional
        A section whose energy is to be marked.

    Returns
    -------
    {chart}
    """
    energy, fraction, error = table[["energy", "chaotic_fraction", "chaotic_error"]].to_numpy().T
    percentage = 100 * fraction
    low = (percentage - 100 * error).clip(min=0)
    high = (percentage + 100 * error).clip(max=100)
    series = [
        Series("Chaotic share", energy, percentage, ORANGE, "dotted"),
        Series("Chaotic share", energy, low, ORANGE, "bars", high=high),
    ]
    marks = []
    if result:
        # The result holds the scaled energy h = α²E/6.
        marks.append(Mark("x", 6 * result.h / result.chain.alpha**2, "your section"))
    y_axis = Axis("Chaotic share of the area, %", (-3, 103))
    return Curves("How much of the section is chaotic.", Axis("Energy, E"), y_axis, series, marks)


@charted
def parting(orbit: SectionOrbit) -> Drawing:
    """Draw the distance between an orbit and one that starts very near it, against time."""
    line = Series("Distance", orbit.parting["t"], orbit.parting["distance"], GREEN)
    caption = (
        "The distance between two orbits that start very close together. On this logarithmic "
        "axis, exponential growth is a straight line."
    )
    y_axis = Axis("Distance, over the orbit's size", (1e-10, 10), log=True)
    return Curves(caption, TIME, y_axis, [line])


@charted
@documented
def run_section(table: pd.DataFrame) -> Drawing:
    """Draw the crossings of a run's Poincaré section, as one mode's velocity and displacement.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.run_section`.

    Returns
    -------
    {chart}
    """
    points = [Series("Crossing", table["coordinate"], table["velocity"], BLUE, "speck")]
    caption = "A dot shows the chosen mode each time that the starting mode rises through 0."
    if len(table) and not table[["coordinate", "velocity"]].to_numpy().any():
        caption = "This coordinate is 0 at every crossing of the section. Choose another mode."
    return Curves(
        caption,
        Axis("Displacement of the mode", name="coordinate"),
        Axis("Its velocity", name="velocity"),
        points,
        overlays=False,
    )


@charted
def breather(result: Breather) -> Drawing:
    """Draw mode k's share of the energy on the periodic orbit, and after a start in that mode."""
    # The column "start" of the history says which of the two runs a row belongs to.
    styles = {
        "mode": ("Started as a plain mode", ORANGE),
        "orbit": ("Started on the periodic orbit", BLUE),
    }
    series = []
    for start, rows in result.history().groupby("start"):
        name, color = styles[start]
        series.append(Series(name, rows["periods"], 100 * rows["share"], color))
    caption = f"The share of the energy in mode {result.k}, in two runs with the same total energy."
    return Curves(caption, PERIODS, Axis(f"Share of the energy in mode {result.k}, %"), series)


@charted
def breather_spectrum(result: Breather) -> Drawing:
    """Draw the periodic orbit's mode energies when it is at rest, beside the weak-coupling law."""
    mode, energy, predicted = result.table.to_numpy().T
    # Hide the energies that are so small that they are only rounding error.
    rounding_error = 1e-22 * energy.max()
    energy = np.where(energy > rounding_error, energy, np.nan)
    predicted = np.where(predicted > rounding_error, predicted, np.nan)
    series = [
        Series("The orbit", mode, energy, BLUE, "circle"),
        Series("Theory for weak coupling", mode, predicted, style="dash"),
    ]
    return Curves(
        "Each mode's energy, at the moment when the orbit is at rest.",
        MODE,
        Axis(ENERGY.title, log=True),
        series,
    )


@charted
def zigzag_map(result: Stability) -> Drawing:
    """Draw a map of the zigzag's energy in space and time, and mark when a disturbance is 10 %."""
    growth = result.growth
    disturbed_times = growth.loc[growth["amplitude"] > 0.1, "t"]
    first_time = disturbed_times.min() if len(disturbed_times) else None
    return site_energies.drawing(result.run, [Mark("x", first_time, "10 % disturbance")])


@charted
def zigzag_growth(result: Stability) -> Drawing:
    """Draw the growth of a simulated disturbance, beside the prediction of Floquet analysis."""
    t, amplitude, predicted = result.growth.to_numpy().T
    series = [
        Series("Simulated", t, amplitude, BLUE),
        Series("Predicted rate", t, predicted, ORANGE, "dash"),
    ]
    y_axis = Axis("Disturbance, over the zigzag's size", (1e-13, 10), log=True)
    return Curves("The size of a disturbance that starts as noise.", TIME, y_axis, series)


@charted
@documented
def zigzag_thresholds(table: pd.DataFrame) -> Drawing:
    """Draw the energy at which the zigzag becomes unstable against the ring's size, beside π²/3Nβ.

    Parameters
    ----------
    table : DataFrame
        The result of `engine.zigzag_thresholds`.

    Returns
    -------
    {chart}
    """
    series = [
        Series("Floquet analysis", table["n"], table["threshold"], BLUE, "circle"),
        Series("π²/3Nβ", table["n"], table["law"], style="dash"),
    ]
    x_axis = Axis("Particles, N", log=True, name="n")
    y_axis = Axis("Threshold energy, H", log=True)
    return Curves("The energy at which the zigzag first becomes unstable.", x_axis, y_axis, series)
