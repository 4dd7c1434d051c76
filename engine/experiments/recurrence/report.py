"""The other figures of the 1955 report, LA-1940, run again as they were run then."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.tolerances import (
    AGREEMENT,
)
from ...checking.twice import (
    compute,
    twice,
)
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import one_of
from ...formatting import digits, listed, small_percent
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import BROKEN_LINEAR
from ...model.starts import normal_mode


class Peak(NamedTuple):
    cycle: float
    height: float


class _Reading(NamedTuple):
    label: str
    within: float  # how closely the print can be read
    under: str
    over: str


_READINGS = {
    "cycle": _Reading("Peak of {}, in cycles", within=250, under="early", over="late"),
    "height": _Reading("Height of {}", within=5, under="low", over="high"),
}


class Printed(NamedTuple):
    what: str
    chain: Chain
    dt: float
    scale: float  # the energy of mode 1 at the start, in the print's units
    peaks: tuple[tuple[int, int, int], ...]  # mode, cycle and height, as read from the print
    triangle: bool = False


_WEAK, _STRONG = (Chain(31, beta=g, potential=BROKEN_LINEAR) for g in (0.25, 0.5))
FIGURES = {
    "2": Printed("α = 1", Chain(31, 1), 8**-0.5, 300, ((2, 7000, 275), (1, 14200, 285))),
    "3": Printed(
        "a triangular start",
        Chain(31, 0.25),
        8**-0.5,
        197,
        ((2, 17000, 160), (1, 49000, 155)),
        triangle=True,
    ),
    "4": Printed("β = 8", Chain(31, 0, 8), 8**-0.5, 300, ((3, 5900, 220), (5, 7500, 122))),
    "6": Printed("a broken linear spring", _WEAK, 1 / 8, 193, ((3, 13600, 156), (5, 25000, 97))),
    "7": Printed(
        "a sharper broken linear spring", _STRONG, 1 / 8, 200, ((5, 6200, 109), (3, 9200, 147))
    ),
}


@documented
@dataclass(frozen=True, eq=False)
class ReportFigure(Result):
    """What `report_figure` found.

    Attributes
    ----------
    number : int
        The figure's number in the report.
    peaks : DataFrame
        A row per peak: mode; cycle and height; printed_cycle and printed_height; converged_cycle
        and converged_height. A cycle is a step, and heights are on the print's scale.
    scale : float
        The factor from an energy to the print's units.
    {run, answer}
    """

    number: int
    peaks: pd.DataFrame
    scale: float
    run: Run = field(repr=False)


def _peak(run: Run, printed: Printed, mode: int, cycle: int) -> Peak:
    """The highest point of that mode within a fifth of the printed time."""
    cycles, energies = run.t / printed.dt, run.mode_energies
    top = np.where(np.abs(cycles / cycle - 1) < 0.2, energies[:, mode - 1], 0).argmax()
    height = printed.scale * energies[top, mode - 1] / energies[0, 0]
    return Peak(float(cycles[top]), float(height))


@records_settings
@documented
def report_figure(figure: int | str = 2, *, runner: Runner | None = None) -> ReportFigure:
    """Run a figure of the 1955 report again, by leapfrog at the report's own step.

    Figure 1 is ``recurrence_experiment(n=31, dt=8**-0.5)``. Figure 5's caption does not reproduce
    it.

    Parameters
    ----------
    figure : int or str, default 2
        2, 3, 4, 6 or 7.
    {runner}

    Returns
    -------
    ReportFigure
        Its peaks, beside the printed ones.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    printed = FIGURES[one_of("figure", str(figure), FIGURES)]
    chain, cycles = printed.chain, round(1.3 * printed.peaks[-1][1], -2)
    start = State(1 - np.abs(np.arange(1, 32) / 16 - 1)) if printed.triangle else normal_mode(chain)
    job = SimulationJob(
        chain, start, cycles * printed.dt, "leapfrog", printed.dt, int(cycles) // 20 + 1
    )
    runs = compute(runner, runs=twice(job)).runs
    rows = []
    for mode, cycle, height in printed.peaks:
        kinds = {
            "": _peak(runs.asked, printed, mode, cycle),
            "printed_": Peak(cycle, height),
            "converged_": _peak(runs.converged, printed, mode, cycle),
        }
        row: dict[str, float] = {"mode": mode}
        for kind, peak in kinds.items():
            row |= {f"{kind}cycle": peak.cycle, f"{kind}height": peak.height}
        rows.append(row)

    checks, figures, apart, moved = Checks("leapfrog", printed.dt), [], [], []
    checks.run(chain, runs.asked)
    for row, part in itertools.product(rows, _READINGS):
        name, reading = f"mode {row['mode']}", _READINGS[part]
        ours, theirs, converged = row[part], row[f"printed_{part}"], row[f"converged_{part}"]
        figures.append(Figure(reading.label.format(name), digits(ours), f"the print: {theirs:,}"))
        if abs(ours - theirs) > reading.within + 0.5:
            way = reading.over if ours > theirs else reading.under
            apart.append(f"{name} peaks {small_percent(ours / theirs - 1)} too {way}")
        if abs(ours / converged - 1) > AGREEMENT:
            moved.append(f"{name} peaks at {part} {digits(converged)} (here {digits(ours)})")
    if moved:
        checks.caution(f"The step of 1955 is part of this result. Converged, {listed(moved)}.")
    if apart:
        verdict = f"differs from the print: {listed(apart)}"
    else:
        verdict = "agrees with the print, as closely as that can be read"
    return ReportFigure(
        number=int(figure),
        peaks=pd.DataFrame(rows),
        scale=printed.scale / float(runs.asked.mode_energies[0, 0]),
        run=runs.asked,
        **checks.answer(f"Our run of Fig. {figure}, with {printed.what}, {verdict}.", *figures),
    )
