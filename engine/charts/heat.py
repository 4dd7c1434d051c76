"""Charts of heat conduction."""

import numpy as np

from ..experiments.heat.conductivity import Conductivities
from ..experiments.heat.flow import HeatFlow
from ..experiments.heat.sound import Sound
from .axes import SITE, TIME, Axis
from .colors import BLUE, GREEN, RED, SKY, series_color
from .curves import Curves
from .drawings import Drawing, charted
from .layers import Mark, Series
from .maps import Map, cells


@charted
def temperature_profile(result: HeatFlow) -> Drawing:
    """The temperature along the chain, beside Fourier's straight line and any exact result."""
    site, temperature, error, fourier, exact = result.table.to_numpy(float).T
    style = "dotted" if len(site) <= 64 else "line"
    series = [
        Series("Measured", site, temperature - error, BLUE, "band", temperature + error),
        Series("Measured", site, temperature, BLUE, style),
        Series("Straight line", site, fourier, style="dash"),
        Series("Exact", site, exact, GREEN, "dash"),
    ]
    baths = sorted([(result.hot, 0), (result.cold, len(site) + 1)], reverse=True)
    names = ("Hot bath", "Cold bath") if result.hot != result.cold else ("Bath", "Bath")
    for (warmth, place), name, color in zip(baths, names, (RED, SKY), strict=True):
        series.append(Series(name, place, warmth, color, "square"))
    caption = "The temperature along the chain. Shading shows the error, if it is large enough."
    low, high = sorted((result.hot, result.cold))
    even = Axis("Temperature, T", (0.8 * low, 1.2 * high) if high < 1.1 * low else None)
    return Curves(caption, SITE, even, series)


@charted
def heat_current(result: HeatFlow) -> Drawing:
    """The current and its error, as the run goes on."""
    t, current, error = result.history[["t", "current", "error"]].to_numpy(float).T
    series = [
        Series("Current", t, current, BLUE, "dotted"),
        Series("Current", t, current - error, BLUE, "bars", current + error),
    ]
    marks = [Mark("y", result.exact_current, "exact")]
    return Curves(
        "The current as measured so far, with its error.",
        TIME,
        Axis("Heat current, J"),
        series,
        marks,
    )


@charted
def conductivity(result: Conductivities) -> Drawing:
    """The conductivity against the length. Under Fourier's law it levels off."""
    series = []
    for number, (name, rows) in enumerate(result.table.groupby("chain", sort=False), 1):
        n = rows["n"]
        kappa = rows["conductivity"]
        error = rows["conductivity_error"]
        color = series_color(number)
        series += [
            Series(name, n, kappa, color, "dotted"),
            Series(name, n, kappa - error, color, "bars", kappa + error),
            Series("Exact", n, rows["exact_conductivity"], style="dash"),
        ]
    caption = (
        "Conductivity against length. Fourier's law is a level line. Most error bars are smaller "
        "than their points."
    )
    return Curves(
        caption, Axis("Particles, N", log=True, name="n"), Axis("Conductivity, κ", log=True), series
    )


@charted
def sound(result: Sound) -> Drawing:
    """The correlation of the momenta, in space and time."""
    grid = result.table.pivot(index="t", columns="x", values="correlation")
    x, t = grid.columns.to_numpy(), grid.index.to_numpy()
    top = max(np.abs(grid.iloc[len(t) // 3].to_numpy()).max(), grid.iloc[0].max() / 12)
    caption = "How a particle's momentum is felt elsewhere, later. Travelling waves draw a V."
    guide = None
    if speed := result.thermodynamic_speed:
        guide = speed * t[-1] * np.array([-1, 0, 1]), t[[-1, 0, -1]]
        caption += " The dashes go at the thermodynamic speed."
    axes = cells(Axis("Distance, in sites", name="x"), x), cells(TIME, t)
    return Map(caption, *axes, "Correlation", grid.to_numpy(), (-top / 5, float(top)), guide=guide)
