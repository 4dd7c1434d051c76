"""Charts of heat conduction between two baths, and of sound in a warm ring."""

import numpy as np

from ..experiments.heat.conductivity import Conductivities
from ..experiments.heat.flow import HeatFlow
from ..experiments.heat.sound import Sound
from .axes import SITE, TIME, Axis
from .colors import BLUE, GREEN, RED, SKY, series_color
from .curves import Curves
from .drawings import Drawing, charted
from .layers import Mark, Series
from .maps import Map, fit_axis_to_cells

# A longer chain's temperatures are drawn as a line without dots, because the dots would overlap.
_MAX_DOTTED_SITES = 64


@charted
def temperature_profile(result: HeatFlow) -> Drawing:
    """Draw the temperature along the chain, beside Fourier's straight line and any exact result."""
    site, temperature, error, fourier, exact = result.table.to_numpy(float).T
    style = "dotted" if len(site) <= _MAX_DOTTED_SITES else "line"
    series = [
        Series("Measured", site, temperature - error, BLUE, "band", high=temperature + error),
        Series("Measured", site, temperature, BLUE, style),
        Series("Straight line", site, fourier, style="dash"),
        Series("Exact", site, exact, GREEN, "dash"),
    ]

    # Draw the baths as squares just beyond the ends. The argument `hot` is the left bath's
    # temperature even if it is the lower one, so sort the two to find the warmer.
    baths = [(result.hot, 0), (result.cold, len(site) + 1)]
    (low, cold_position), (high, hot_position) = sorted(baths)
    hot_name, cold_name = ("Hot bath", "Cold bath") if high != low else ("Bath", "Bath")
    series.append(Series(hot_name, hot_position, high, RED, "square"))
    series.append(Series(cold_name, cold_position, low, SKY, "square"))

    # If the baths are almost equally warm, an axis fitted to the data would magnify the noise.
    domain = None
    if high < 1.1 * low:
        domain = (0.8 * low, 1.2 * high)
    caption = "The temperature along the chain. The shaded error can be narrower than the line."
    return Curves(caption, SITE, Axis("Temperature, T", domain), series)


@charted
def heat_current(result: HeatFlow) -> Drawing:
    """Draw the running estimate of the heat current, with its error bars, against time."""
    t, current, error = result.history[["t", "current", "error"]].to_numpy(float).T
    series = [
        Series("Current", t, current, BLUE, "dotted"),
        Series("Current", t, current - error, BLUE, "bars", current + error),
    ]
    marks = [Mark("y", result.exact_current, "exact")]
    caption = "The current as measured so far, with its error."
    x_axis = TIME
    if len(t) == 1:
        caption = "The current, with its error. The run ended after its first measurement."
        x_axis = Axis(TIME.title, (0, 1.1 * t[0]), name=TIME.name)
    return Curves(
        caption,
        x_axis,
        Axis("Heat current, J"),
        series,
        marks,
    )


@charted
def conductivity(result: Conductivities) -> Drawing:
    """Draw each chain's conductivity against its length. Under Fourier's law it is constant."""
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
        "Whole-chain conductivity against length. Fourier's law gives a level line. "
        "An error bar can be smaller than its point."
    )
    x_axis = Axis("Particles, N", log=True, name="n")
    return Curves(caption, x_axis, Axis("Conductivity, κ", log=True), series)


@charted
def sound(result: Sound) -> Drawing:
    """Draw a map of the correlation between particles' momenta, against distance and delay."""
    grid = result.table.pivot(index="t", columns="x", values="correlation")
    distances = grid.columns.to_numpy()
    t = grid.index.to_numpy()

    # The peak at t = 0 is far higher than the later ones. Scale the colours to the peak a third of
    # the way through instead, but to at least 1/12 of the initial peak.
    later_peak = np.abs(grid.iloc[len(t) // 3].to_numpy()).max()
    initial_peak = grid.iloc[0].max()
    color_limit = max(later_peak, initial_peak / 12)

    caption = "How momenta are correlated over distance and time. Travelling waves draw a V."
    guide = None
    speed = result.thermodynamic_speed
    if speed:
        # Draw the V of x = ±ct through its three corners.
        guide_distances = speed * t[-1] * np.array([-1, 0, 1])
        guide = (guide_distances, t[[-1, 0, -1]])
        caption += " The dashes show the speed of sound from thermodynamics."
    return Map(
        caption,
        fit_axis_to_cells(Axis("Distance, in sites", name="x"), distances),
        fit_axis_to_cells(TIME, t),
        "Correlation",
        grid.to_numpy(),
        limits=(-color_limit / 5, float(color_limit)),
        guide=guide,
    )
