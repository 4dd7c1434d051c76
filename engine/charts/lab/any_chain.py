"""The charts of the Lab, which runs any chain. Most can add a `pinned` result for comparison."""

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
from ..maps import Map, fit_axis_to_cells
from ..runs import EQUAL_SHARES, make_mode_lines, mark_equipartition, site_energies


@charted
@documented
def leading_energies(result: LabResult, pinned: LabResult | None = None, shown: int = 5) -> Drawing:
    """Draw the energies of the modes that receive the most energy, with the recurrence marked.

    If the chain has no linear modes, the energies of its sites are drawn instead.

    Parameters
    ----------
    result : LabResult
        The result of `engine.lab_experiment`.
    pinned : LabResult, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.
    shown : int, default 5
        How many modes to draw.

    Returns
    -------
    {chart}
    """
    if result.run.chain.no_modes:
        drawing = site_energies.drawing(result.run)
    else:
        lines = make_mode_lines(result.run, sorted(leading_modes(result.run, shown)))
        recurrence_time = result.recurrence.time if result.recurrence else None
        marks = [Mark("x", recurrence_time, "recurrence")]
        drawing = Curves("The modes that get the most energy.", TIME, ENERGY, lines, marks)
    if pinned:
        return drawing.over(leading_energies.drawing(pinned, shown=shown))
    return drawing


@charted
@documented
def spectrum(result: LabResult, pinned: LabResult | None = None) -> Drawing:
    """Draw each mode's share of the energy, averaged over the run and at its end.

    Parameters
    ----------
    result : LabResult
        The result of `engine.lab_experiment`.
    pinned : LabResult, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    # A logarithmic axis cannot show 0, so raise empty modes to a value below the axis's range.
    table = result.spectrum().clip(lower=1e-12)
    series = [
        Series("Time average", table["mode"], table["mean"], BLUE),
        Series("At the end", table["mode"], table["end"], GREEN),
    ]
    x_axis = SITE if result.run.chain.no_modes else MODE
    y_axis = Axis("Share of the energy", (1e-8, 1.5), log=True)
    marks = [Mark("y", 1 / len(table), "equipartition")]
    caption = f"How the {_name_energy_holders(result)} share the energy."
    drawing = Curves(caption, x_axis, y_axis, series, marks)
    if pinned:
        return drawing.over(spectrum.drawing(pinned))
    return drawing


@charted
@documented
def sharing(result: LabResult, pinned: LabResult | None = None) -> Drawing:
    """Draw the fraction of the modes that share the energy, against time.

    Parameters
    ----------
    result : LabResult
        The result of `engine.lab_experiment`.
    pinned : LabResult, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    t, averaged, instantaneous = result.spreads().to_numpy().T
    series = [
        Series("Time average", t, averaged, BLUE),
        Series("At an instant", t, instantaneous, GREEN),
    ]
    holders = _name_energy_holders(result)
    y_axis = replace(SPREAD, title=f"Fraction of {holders} sharing the energy")
    chain = result.run.chain
    marks = [EQUAL_SHARES]
    if holders == "modes":
        marks = mark_equipartition(chain.modes, paired=chain.ring and chain.modes < chain.n - 1)
    drawing = Curves(f"How many {holders} share the energy.", TIME, y_axis, series, marks)
    if pinned:
        return drawing.over(sharing.drawing(pinned))
    return drawing


def _name_energy_holders(result: LabResult) -> str:
    """Return the word for what shares the energy: "modes", or "sites" if the chain has no modes."""
    return "sites" if result.run.chain.no_modes else "modes"


@charted
@documented
def dispersion(chain: Chain, pinned: Chain | None = None) -> Drawing:
    """Draw each mode's frequency, and mark band gaps and modes that are trapped at a few sites.

    Parameters
    ----------
    {chain}
    pinned : Chain, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    table = view_tables.mode_table(chain)
    mode = table["mode"]
    frequency = table["frequency"].to_numpy()
    trapped = view_tables.is_trapped(chain, table)

    # For comparison, draw a uniform chain of the same size and with the same boundary.
    uniform_frequency = Chain(chain.n, boundary=chain.boundary).frequencies
    uniform_mode = np.arange(len(uniform_frequency)) + 1
    series = [
        Series("Spread along the chain", mode[~trapped], frequency[~trapped], BLUE, "circle"),
        Series("Trapped at a few sites", mode[trapped], frequency[trapped], RED, "diamond"),
        Series("Unit masses and springs", uniform_mode, uniform_frequency, style="dash"),
    ]

    # Mark both edges of at most three gaps. Trapped modes do not belong to a band.
    marks = []
    for low, high in view_tables.band_gaps(frequency[~trapped])[:3]:
        marks += [Mark("y", low, "band gap"), Mark("y", high)]
    caption = "The dispersion relation: the frequency of each linear mode."
    drawing = Curves(caption, MODE, Axis("Frequency, ω"), series, marks)
    if pinned and pinned.modes:
        return drawing.over(dispersion.drawing(pinned))
    return drawing


@charted
@documented
def portrait(
    run: Run, pinned: Run | None = None, number: int = 1, *, of: str = "mode", joined: bool = False
) -> Drawing:
    """Draw the phase portrait of one mode or particle: its velocity against its displacement.

    Parameters
    ----------
    {run}
    pinned : Run, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.
    number : int, default 1
        The number of the mode or particle, counted from 1.
    of : str, default "mode"
        "mode" or "particle".
    joined : bool, default False
        Whether to join the samples with a line. Use this only for a densely sampled run.

    Returns
    -------
    {chart}
    """
    _, displacement, velocity = view_tables.portrait(run, number, of=of).to_numpy().T
    if of != "mode":  # The table has warned about any other word, and holds a particle.
        of = "particle"
    style = "path" if joined and len(displacement) > 1 else "speck"
    caption = f"The phase portrait of {of} {number}."
    if not (displacement.any() or velocity.any()):
        caption += " Its displacement and velocity stay at 0."
    elif not joined:
        caption += " Each dot is one sample, so a pattern can come from the sampling."
    drawing = Curves(
        caption,
        Axis(f"Displacement of {of} {number}", name="coordinate"),
        Axis("Its velocity", name="velocity"),
        [Series("Path", displacement, velocity, BLUE, style)],
        overlays=joined,
    )
    if pinned:
        return drawing.over(portrait.drawing(pinned, number=number, of=of, joined=joined))
    return drawing


@charted
@documented
def spring(result: LabResult, pinned: LabResult | None = None) -> Drawing:
    """Draw the potential of the first spring, and the range of strains that it had in the run.

    Parameters
    ----------
    result : LabResult
        The result of `engine.lab_experiment`.
    pinned : LabResult, optional
        A second one to compare with. It is drawn on the same axes, with dashed lines.

    Returns
    -------
    {chart}
    """
    table = result.potential()
    strain = table["strain"]
    potential = table["potential"]
    was_visited = strain.between(*result.first_spring_range)
    visited_strain, visited_potential = table[was_visited].to_numpy().T

    # Find the barriers within the plotted range. They are the maxima of V, where V'' < 0.
    first_spring = result.run.chain.spring.one(0)
    candidates = first_spring.barriers() or first_spring.turning_points()
    in_range = np.array([r for r in candidates if strain.min() < r < strain.max()])
    barriers = in_range[first_spring.stiffness(in_range) < 0]

    # Shade the visited range, and put a dot at each of its ends.
    ends = [0, -1]
    series = [
        Series("The spring", strain, potential),
        Series("Range of stretch", visited_strain, 0, BLUE, "band", high=visited_potential),
        Series("Range of stretch", visited_strain[ends], visited_potential[ends], BLUE, "circle"),
        Series("Barrier", barriers, first_spring.potential(barriers), RED, "triangle"),
    ]

    # The axis includes V = 0, and has a margin at each end.
    highest = potential.max()
    lowest = min(potential.min(), 0)
    domain = (1.1 * lowest - 0.05 * highest, 1.1 * highest)
    y_axis = Axis("Potential energy, V(r)", domain, name="potential")
    subject = "spring" if result.run.chain.uniform else "first spring"
    caption = f"The {subject}, and how far the run stretched it."
    drawing = Curves(caption, Axis("Strain, r"), y_axis, series)
    if pinned:
        return drawing.over(spring.drawing(pinned))
    return drawing


@charted
def waves(result: WaveSpectrum) -> Drawing:
    """Draw a map of the power against mode and frequency, with the linear dispersion relation.

    If the result is the spectrum of one particle, its power is drawn against frequency instead.
    """
    table = result.table
    frequency_axis = Axis("Frequency, ω")
    if "site" in table:
        # Limit the logarithmic axis to twelve decades.
        power = table["power"].clip(lower=1e-12 * table["power"].max())
        line = Series("Power", table["frequency"], power, BLUE)
        y_axis = Axis("Power", log=True)
        return Curves("The spectrum of one particle.", frequency_axis, y_axis, [line])

    # Divide each mode's column by its own peak, so that weak modes are visible too. The lower
    # limit keeps nearly empty modes dark, and prevents a division by zero.
    grid = table.pivot(index="frequency", columns="mode", values="power")
    mode_peaks = grid.to_numpy().max(axis=0)
    smallest_peak = 1e-4 * table["power"].max() + 1e-300
    relative_power = grid.to_numpy() / np.maximum(mode_peaks, smallest_peak)
    modes = grid.columns.to_numpy()
    return Map(
        "Where each mode's power lies. The dashes are the linear frequencies.",
        fit_axis_to_cells(MODE, modes),
        fit_axis_to_cells(frequency_axis, grid.index),
        "Power, over the mode's peak",
        relative_power,
        limits=(0, 1),
        guide=(modes, result.chain.frequencies),
    )


@charted
def transmission(result: Transmission) -> Drawing:
    """Draw the power that reaches the far end of a driven chain, beside the exact linear result."""
    table = result.table
    drive = table[result.over]  # `over` names the property of the drive that was varied.

    # Limit the logarithmic axis to nine decades.
    highest_power = table[["transmitted", "exact"]].max().max()
    lowest_shown = 1e-9 * (highest_power or 1)
    power = table["transmitted"].clip(lower=lowest_shown)
    exact_power = table["exact"].clip(lower=lowest_shown)

    steady = table["status"] == RunStatus.STEADY
    series = [
        Series("Linear springs, exact", drive, exact_power, style="dash"),
        Series("Measured", drive[steady], power[steady], BLUE, "circle"),
        Series("Not steady", drive[~steady], power[~steady], RED, "diamond"),
    ]
    return Curves(
        "The power that gets through. Less than a billionth of the most is drawn at the bottom.",
        Axis(f"{result.over.capitalize()} of the drive"),
        Axis("Power at the far end", log=True),
        series,
        [Mark("x", result.threshold, "threshold")],
    )
