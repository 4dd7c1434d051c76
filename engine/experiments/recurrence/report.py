"""The other figures of the 1955 report, LA-1940, run again as they were run then."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checking.checks import Checks
from ...checking.result import Figure, Result
from ...dynamics.run import Run
from ...errors import one_of
from ...formatting import digits, listed, sentences, small_percent
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import BROKEN_LINEAR
from ...model.starts import normal_mode

READING = 250, 5  # how closely the print can be read: in cycles, and in its units of energy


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
        True,
    ),
    "4": Printed("β = 8", Chain(31, 0, 8), 8**-0.5, 300, ((3, 5900, 220), (5, 7500, 122))),
    "6": Printed("a broken linear spring", _WEAK, 1 / 8, 193, ((3, 13600, 156), (5, 25000, 97))),
    "7": Printed(
        "a sharper broken linear spring", _STRONG, 1 / 8, 200, ((5, 6200, 109), (3, 9200, 147))
    ),
}


@dataclass(frozen=True, eq=False)
class ReportFigure(Result):
    number: int
    # A row per peak: mode; cycle and height; printed_cycle and printed_height; and
    # converged_cycle and converged_height. A cycle is a step, and heights are on the print's scale.
    peaks: pd.DataFrame
    scale: float  # from an energy to the print's units
    run: Run = field(repr=False)


def _peak(run: Run, printed: Printed, mode: int, cycle: int) -> tuple[float, float]:
    """The highest point of that mode within a fifth of the printed time."""
    cycles, energies = run.t / printed.dt, run.mode_energies
    top = np.where(np.abs(cycles / cycle - 1) < 0.2, energies[:, mode - 1], 0).argmax()
    return float(cycles[top]), float(printed.scale * energies[top, mode - 1] / energies[0, 0])


def report_figure(figure: int | str = 2, *, runner: Runner | None = None) -> ReportFigure:
    """Figure 2, 3, 4, 6 or 7, by leapfrog at the report's own step, beside the printed peaks.

    Figure 1 is `recurrence_experiment(n=31, dt=8**-0.5)`. Figure 5's caption does not reproduce it.
    """
    printed = FIGURES[one_of("figure", str(figure), FIGURES)]
    chain, cycles = printed.chain, round(1.3 * printed.peaks[-1][1], -2)
    start = State(1 - np.abs(np.arange(1, 32) / 16 - 1)) if printed.triangle else normal_mode(chain)
    job = SimulationJob(
        chain, start, cycles * printed.dt, "leapfrog", printed.dt, int(cycles) // 20 + 1
    )
    run, again = (runner or Runner()).run([job, job.checked()])
    rows = [
        (
            mode,
            *_peak(run, printed, mode, cycle),
            cycle,
            height,
            *_peak(again, printed, mode, cycle),
        )
        for mode, cycle, height in printed.peaks
    ]
    names = [f"{kind}{x}" for kind in ("", "printed_", "converged_") for x in ("cycle", "height")]
    peaks = pd.DataFrame(rows, columns=["mode", *names])

    checks, figures, apart, moved = Checks("leapfrog", printed.dt), [], [], []
    checks.run(chain, run)
    for row in peaks.to_dict("records"):
        name = f"mode {row['mode']}"
        for part, label, room, directions in zip(
            ("cycle", "height"),
            ("Peak of {}, in cycles", "Height of {}"),
            READING,
            (("early", "late"), ("low", "high")),
            strict=True,
        ):
            ours, theirs, converged = (row[f"{x}{part}"] for x in ("", "printed_", "converged_"))
            figures.append(Figure(label.format(name), digits(ours), f"the print: {theirs:,}"))
            if abs(ours - theirs) > room + 0.5:
                apart.append(
                    f"{name} peaks {small_percent(ours / theirs - 1)} "
                    f"too {directions[ours > theirs]}"
                )
            if abs(ours / converged - 1) > 0.02:
                moved.append(f"{name} peaks at {part} {digits(converged)} (here {digits(ours)})")
    if moved:
        checks.caution(f"The step of 1955 is part of this result. Converged, {listed(moved)}.")
    verdict = (
        f"differs from the print: {listed(apart)}"
        if apart
        else "agrees with the print, as closely as that can be read"
    )
    summary = sentences(f"Our run of Fig. {figure}, with {printed.what}, {verdict}.")
    scale = printed.scale / float(run.mode_energies[0, 0])
    return ReportFigure(int(figure), peaks, scale, run, **checks.answer(summary, *figures))
