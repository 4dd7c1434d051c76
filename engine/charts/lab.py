"""The Lab's charts. Each can draw a `pinned` result on the same axes."""

from collections.abc import Iterator

import numpy as np

from ..analysis.equipartition import leading_modes
from ..dynamics.run import Run
from ..experiments import lab
from ..experiments.lab import LabResult
from .axes import ENERGY, MODE, SPREAD, TIME, Axis
from .colors import BLUE, GREEN, GREY, ORANGE, RED
from .equipartition import LEVELS
from .layers import Chart, Mark, Series, curves
from .runs import both, mode_lines


def _each(result: LabResult, pinned: LabResult | None) -> Iterator[tuple[LabResult, str, str]]:
    """With the end of its series' names, and their style."""
    yield result, "", "line"
    if pinned:
        yield pinned, ", pinned", "dash"


def leading_energies(result: LabResult, pinned: LabResult | None = None, shown: int = 5) -> Chart:
    """The `shown` modes that get most energy, with the recurrence marked."""
    modes, lines, marks = sorted(leading_modes(result.run, shown)), [], []
    for each, suffix, _ in _each(result, pinned):
        lines += mode_lines(each.run, modes, pinned=bool(suffix))
        if each.recurrence:
            marks.append(Mark("x", each.recurrence.time, f"recurrence{suffix}"))
    caption = "The modes that get most energy." + " The pinned run is dashed." * bool(pinned)
    return curves(caption, TIME, ENERGY, lines, marks)


def spectrum(result: LabResult, pinned: LabResult | None = None) -> Chart:
    """Each mode's share of the energy, on average and at the end."""
    series = []
    for each, suffix, style in _each(result, pinned):
        table = each.spectrum().clip(lower=1e-12)
        series.append(Series(f"Time average{suffix}", table["mode"], table["mean"], BLUE, style))
        series.append(Series(f"At the end{suffix}", table["mode"], table["end"], GREEN, style))
    y = Axis("Share of the energy", (1e-8, 1.5), log=True)
    marks = [Mark("y", 1 / result.run.chain.modes, "equipartition")]
    return curves("How the modes share the energy.", MODE, y, series, marks)


def sharing(result: LabResult, pinned: LabResult | None = None) -> Chart:
    """How many modes share the energy, against time."""
    series = []
    for each, suffix, style in _each(result, pinned):
        t, mean, instant = each.spreads().to_numpy().T
        series.append(Series(f"At an instant{suffix}", t, instant, GREEN, style))
        series.append(Series(f"Time average{suffix}", t, mean, BLUE, style))
    return curves("How many modes share the energy.", TIME, SPREAD, series, LEVELS)


def portrait(
    run: Run, pinned: Run | None = None, number: int = 1, *, of: str = "mode", joined: bool = False
) -> Chart:
    """The phase plane of one "mode" or "particle". Only dense samples should be `joined`."""
    series = []
    for each, name, color, _ in both(run, pinned):
        _, x, y = lab.portrait(each, number, of=of).to_numpy().T
        series.append(Series(name, x, y, color, "path" if joined and len(x) > 1 else "speck"))
    x_axis, y_axis = Axis(f"Displacement of {of} {number}"), Axis("Its momentum")
    return curves(
        "The phase portrait. A harmonic mode would draw one ellipse.", x_axis, y_axis, series
    )


def spring(result: LabResult, pinned: LabResult | None = None) -> Chart:
    """The spring's potential, and the strains that the run visited."""
    results, series = [each for each, _, _ in _each(result, pinned)], []
    for each, suffix, style in _each(result, pinned):
        table, law = each.potential(*results), each.run.chain.spring
        r, color = table["strain"], ORANGE if suffix else BLUE
        inside, height = table[r.between(*each.strain_range)].to_numpy().T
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
    return curves("The spring, and how far the run stretched it.", Axis("Strain, r"), y, series)
