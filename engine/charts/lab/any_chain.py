"""The Lab's charts. Each can draw a `pinned` result on the same axes."""

from dataclasses import replace

import numpy as np

from ...analysis import view_tables
from ...analysis.equipartition import leading_modes
from ...docstrings import documented
from ...dynamics.run import Run
from ...experiments.lab.result import LabResult
from ...experiments.lab.transmission import Transmission
from ...experiments.lab.waves import WaveSpectrum
from ...model.chain import Chain
from ...verdicts import RunStatus
from ..axes import ENERGY, MODE, SITE, SPREAD, TIME, Axis
from ..colors import BLUE, GREEN, RED
from ..curves import Curves
from ..drawings import Drawing, charted
from ..layers import Mark, Series
from ..maps import Map, cells
from ..runs import SPREAD_LEVELS, mode_lines, site_energies


@charted
@documented
def leading_energies(result: LabResult, pinned: LabResult | None = None, shown: int = 5) -> Drawing:
    """The `shown` modes that get most energy, with the recurrence marked.

    Parameters
    ----------
    result : LabResult
        What `engine.lab_experiment` returns.
    pinned : LabResult, optional
        Another of the same kind, to be drawn on the same axes.
    shown : int, default 5
        How many modes to draw.

    Returns
    -------
    {chart}
    """
    if result.run.chain.no_modes:
        drawing = site_energies.drawing(result.run)
    else:
        lines = mode_lines(result.run, sorted(leading_modes(result.run, shown)))
        marks = [Mark("x", result.recurrence.time if result.recurrence else None, "recurrence")]
        drawing = Curves("The modes that get most energy.", TIME, ENERGY, lines, marks)
    if pinned:
        return drawing.over(leading_energies.drawing(pinned, shown=shown))
    return drawing


@charted
@documented
def spectrum(result: LabResult, pinned: LabResult | None = None) -> Drawing:
    """Each mode's share of the energy, on average and at the end.

    Parameters
    ----------
    result : LabResult
        What `engine.lab_experiment` returns.
    pinned : LabResult, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    table = result.spectrum().clip(lower=1e-12)
    series = [
        Series("Time average", table["mode"], table["mean"], BLUE),
        Series("At the end", table["mode"], table["end"], GREEN),
    ]
    y = Axis("Share of the energy", (1e-8, 1.5), log=True)
    marks = [Mark("y", 1 / len(result.spectrum()), "equipartition")]
    x = SITE if result.run.chain.no_modes else MODE
    drawing = Curves(f"How the {_parts(result)} share the energy.", x, y, series, marks)
    if pinned:
        return drawing.over(spectrum.drawing(pinned))
    return drawing


@charted
@documented
def sharing(result: LabResult, pinned: LabResult | None = None) -> Drawing:
    """How many modes share the energy, against time.

    Parameters
    ----------
    result : LabResult
        What `engine.lab_experiment` returns.
    pinned : LabResult, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    t, mean, instant = result.spreads().to_numpy().T
    series = [Series("Time average", t, mean, BLUE), Series("At an instant", t, instant, GREEN)]
    y = replace(SPREAD, title=f"Fraction of {_parts(result)} sharing the energy")
    drawing = Curves(f"How many {_parts(result)} share the energy.", TIME, y, series, SPREAD_LEVELS)
    if pinned:
        return drawing.over(sharing.drawing(pinned))
    return drawing


def _parts(result: LabResult) -> str:
    return "sites" if result.run.chain.no_modes else "modes"


@charted
@documented
def dispersion(chain: Chain, pinned: Chain | None = None) -> Drawing:
    """Each mode's frequency, with band gaps and trapped modes marked.

    Parameters
    ----------
    {chain}
    pinned : Chain, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    table = view_tables.mode_table(chain)
    k, frequency = table["mode"], table["frequency"].to_numpy()
    trapped = view_tables.is_trapped(chain, table)
    even = Chain(chain.n, boundary=chain.boundary).frequencies
    series = [
        Series("Spread along the chain", k[~trapped], frequency[~trapped], BLUE, "circle"),
        Series("Trapped at a few sites", k[trapped], frequency[trapped], RED, "diamond"),
        Series("Unit masses and springs", np.arange(len(even)) + 1, even, style="dash"),
    ]
    marks = []
    for low, high in view_tables.band_gaps(frequency[~trapped])[:3]:
        marks += [Mark("y", low, "band gap"), Mark("y", high)]
    caption = "The dispersion relation: how fast each mode swings."
    drawing = Curves(caption, MODE, Axis("Frequency, ωₖ"), series, marks)
    if pinned and pinned.modes:
        return drawing.over(dispersion.drawing(pinned))
    return drawing


@charted
@documented
def portrait(
    run: Run, pinned: Run | None = None, number: int = 1, *, of: str = "mode", joined: bool = False
) -> Drawing:
    """The phase plane of one mode or particle.

    Parameters
    ----------
    {run}
    pinned : Run, optional
        Another of the same kind, to be drawn on the same axes.
    number : int, default 1
        Which one, counted from 1.
    of : str, default "mode"
        "mode" or "particle".
    joined : bool, default False
        Whether to join the samples, which suits only dense ones.

    Returns
    -------
    {chart}
    """
    _, x, y = view_tables.portrait(run, number, of=of).to_numpy().T
    drawing = Curves(
        "The phase portrait. A harmonic mode would draw one ellipse.",
        Axis(f"Displacement of {of} {number}", name="coordinate"),
        Axis("Its velocity", name="velocity"),
        [Series("Path", x, y, BLUE, "path" if joined and len(x) > 1 else "speck")],
        overlays=joined,
    )
    if pinned:
        return drawing.over(portrait.drawing(pinned, number=number, of=of, joined=joined))
    return drawing


@charted
@documented
def spring(result: LabResult, pinned: LabResult | None = None) -> Drawing:
    """The spring's potential, and the strains that the run visited.

    Parameters
    ----------
    result : LabResult
        What `engine.lab_experiment` returns.
    pinned : LabResult, optional
        Another of the same kind, to be drawn on the same axes.

    Returns
    -------
    {chart}
    """
    table, law = result.potential(), result.run.chain.spring.one(0)
    r, heights = table["strain"], table["potential"]
    inside, height = table[r.between(*result.first_spring_range)].to_numpy().T
    tops = np.array([x for x in law.barriers() or law.turning_points() if r.min() < x < r.max()])
    tops = tops[law.stiffness(tops) < 0]
    series = [
        Series("The spring", r, heights),
        Series("Range of stretch", inside, 0, BLUE, "band", height),
        Series("Range of stretch", inside[[0, -1]], height[[0, -1]], BLUE, "circle"),
        Series("Barrier", tops, law.potential(tops), RED, "triangle"),
    ]
    top, bottom = heights.max(), min(heights.min(), 0)
    y = Axis("Potential energy, V(r)", (1.1 * bottom - 0.05 * top, 1.1 * top), name="potential")
    which = "spring" if result.run.chain.uniform else "first spring"
    caption = f"The {which}, and how far the run stretched it."
    drawing = Curves(caption, Axis("Strain, r"), y, series)
    if pinned:
        return drawing.over(spring.drawing(pinned))
    return drawing


@charted
def waves(result: WaveSpectrum) -> Drawing:
    """The power against mode and frequency, under the linear dispersion; or one particle's."""
    table, frequency = result.table, Axis("Frequency, ω")
    if "site" in table:
        power = table["power"].clip(lower=1e-12 * table["power"].max())
        line = Series("Power", table["frequency"], power, BLUE)
        return Curves("The spectrum of one particle.", frequency, Axis("Power", log=True), [line])
    grid = table.pivot(index="frequency", columns="mode", values="power")
    shares = grid.to_numpy() / np.maximum(
        grid.to_numpy().max(axis=0), 1e-4 * table["power"].max() + 1e-300
    )
    modes = grid.columns.to_numpy()
    return Map(
        "Where each mode's power lies. The dashes are the linear frequencies.",
        cells(MODE, modes),
        cells(frequency, grid.index),
        "Power, over the mode's peak",
        shares,
        (0, 1),
        guide=(modes, result.chain.frequencies),
    )


@charted
def transmission(result: Transmission) -> Drawing:
    """The power that reaches the far end, beside the harmonic chain's exact answer."""
    table = result.table
    floor = 1e-9 * (table[["transmitted", "exact"]].max().max() or 1)
    x, power, steady = (
        table[result.over],
        table["transmitted"].clip(lower=floor),
        table["status"] == RunStatus.STEADY,
    )
    series = [
        Series("Linear springs, exact", x, table["exact"].clip(lower=floor), style="dash"),
        Series("Measured", x[steady], power[steady], BLUE, "circle"),
        Series("Not steady", x[~steady], power[~steady], RED, "diamond"),
    ]
    return Curves(
        "The power that gets through. Less than a billionth of the most is drawn at the bottom.",
        Axis(f"{result.over.capitalize()} of the drive"),
        Axis("Power at the far end", log=True),
        series,
        [Mark("x", result.threshold, "threshold")],
    )
