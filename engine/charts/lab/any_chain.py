"""The Lab's charts. Each can draw a `pinned` result on the same axes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis import views
from ...analysis.equipartition import leading_modes
from ...docstrings import documented
from ...dynamics.run import Run
from ...experiments.lab.any_chain import LabResult
from ...model.chain import Chain
from ..axes import ENERGY, MODE, SITE, SPREAD, TIME, Axis
from ..colors import BLUE, GREEN, GREY, ORANGE, RED
from ..layers import Chart, Mark, Series, curves
from ..runs import SPREAD_LEVELS, both, mode_lines, site_energies


def _each(result: LabResult, pinned: LabResult | None) -> Iterator[tuple[LabResult, str, str]]:
    """With the end of its series' names, and their style."""
    yield result, "", "line"
    if pinned:
        yield pinned, ", pinned", "dash"


@documented
def leading_energies(result: LabResult, pinned: LabResult | None = None, shown: int = 5) -> Chart:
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
        return site_energies(result.run)
    modes, lines, marks = sorted(leading_modes(result.run, shown)), [], []
    for each, suffix, _ in _each(result, pinned):
        lines += mode_lines(each.run, modes, pinned=bool(suffix))
        if each.recurrence:
            marks.append(Mark("x", each.recurrence.time, f"recurrence{suffix}"))
    caption = "The modes that get most energy."
    if pinned:
        caption += " The pinned run is dashed."
    return curves(caption, TIME, ENERGY, lines, marks)


@documented
def spectrum(result: LabResult, pinned: LabResult | None = None) -> Chart:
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
    series = []
    for each, suffix, style in _each(result, pinned):
        table = each.spectrum().clip(lower=1e-12)
        series.append(Series(f"Time average{suffix}", table["mode"], table["mean"], BLUE, style))
        series.append(Series(f"At the end{suffix}", table["mode"], table["end"], GREEN, style))
    y = Axis("Share of the energy", (1e-8, 1.5), log=True)
    marks = [Mark("y", 1 / len(result.spectrum()), "equipartition")]
    x = SITE if result.run.chain.no_modes else MODE
    return curves(f"How the {_parts(result)} share the energy.", x, y, series, marks)


@documented
def sharing(result: LabResult, pinned: LabResult | None = None) -> Chart:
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
    series = []
    for each, suffix, style in _each(result, pinned):
        t, mean, instant = each.spreads().to_numpy().T
        series.append(Series(f"At an instant{suffix}", t, instant, GREEN, style))
        series.append(Series(f"Time average{suffix}", t, mean, BLUE, style))
    y = replace(SPREAD, title=f"Fraction of {_parts(result)} sharing the energy")
    return curves(f"How many {_parts(result)} share the energy.", TIME, y, series, SPREAD_LEVELS)


def _parts(result: LabResult) -> str:
    return "sites" if result.run.chain.no_modes else "modes"


@documented
def dispersion(chain: Chain, pinned: Chain | None = None) -> Chart:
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
    table = views.dispersion(chain)
    k, frequency = table["mode"], table["frequency"].to_numpy()
    trapped = table["extent"] < min(chain.n / 5, 20)
    even = Chain(chain.n, boundary=chain.boundary).frequencies
    series = [
        Series("Spread along the chain", k[~trapped], frequency[~trapped], BLUE, "circle"),
        Series("Trapped at a few sites", k[trapped], frequency[trapped], RED, "diamond"),
        Series("Unit masses and springs", np.arange(len(even)) + 1, even, style="dash"),
    ]
    if pinned and not pinned.no_modes:
        series.append(
            Series("Pinned", np.arange(pinned.modes) + 1, pinned.frequencies, ORANGE, "dash")
        )
    band, marks = frequency[~trapped], []
    if len(band) > 7 and (steps := np.diff(band)).max() > 3 * np.sort(steps)[-3]:
        top = steps.argmax()
        marks = [Mark("y", band[top], "band gap"), Mark("y", band[top + 1])]
    caption = "The dispersion relation: how fast each mode swings."
    return curves(caption, MODE, Axis("Frequency, ωₖ"), series, marks)


@documented
def portrait(
    run: Run, pinned: Run | None = None, number: int = 1, *, of: str = "mode", joined: bool = False
) -> Chart:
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
    series = []
    for each, name, color, _ in both(run, pinned):
        _, x, y = views.portrait(each, number, of=of).to_numpy().T
        series.append(Series(name, x, y, color, "path" if joined and len(x) > 1 else "speck"))
    x_axis, y_axis = Axis(f"Displacement of {of} {number}"), Axis("Its velocity")
    return curves(
        "The phase portrait. A harmonic mode would draw one ellipse.", x_axis, y_axis, series
    )


@documented
def spring(result: LabResult, pinned: LabResult | None = None) -> Chart:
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
    results, series = [each for each, _, _ in _each(result, pinned)], []
    for each, suffix, style in _each(result, pinned):
        table, law = each.potential(*results), each.run.chain.spring.one(0)
        r, color = table["strain"], ORANGE if suffix else BLUE
        inside, height = table[r.between(*each.first_spring_range)].to_numpy().T
        tops = np.array(
            [x for x in law.barriers() or law.turning_points() if r.min() < x < r.max()]
        )
        tops = tops[law.stiffness(tops) < 0]
        series += [
            Series(f"The spring{suffix}", r, table["potential"], color if pinned else GREY, style),
            Series(f"Strains visited{suffix}", inside, 0, color, "band", height),
            Series(f"Strains visited{suffix}", inside[[0, -1]], height[[0, -1]], color, "circle"),
            Series(
                f"Barrier{suffix}",
                tops,
                law.potential(tops),
                RED,
                "diamond" if suffix else "triangle",
            ),
        ]
    # A steep spring runs off the top, rather than flatten the other one's barrier.
    heights = np.concatenate([each.potential()["potential"] for each in results])
    top, bottom = heights.max(), heights.min(initial=0)
    y = Axis("Potential energy, V(r)", (1.1 * bottom - 0.05 * top, 1.1 * top))
    which = "spring" if result.run.chain.uniform else "first spring"
    return curves(f"The {which}, and how far the run stretched it.", Axis("Strain, r"), y, series)
