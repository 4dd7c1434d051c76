"""The other figures of the 1955 report, LA-1940, run again as they were run then."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import AGREEMENT
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import one_of
from ...formatting import digits, listed, small_percent, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain, State
from ...model.springs import BROKEN_LINEAR
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, run_numbers
from ...results.result import Result, Summary, headline_figure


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
    verdict : str
        "agrees" with the print, as closely as that can be read, or "differs".
    {run, answer}
    """

    number: int
    peaks: pd.DataFrame
    scale: float
    run: Run = field(repr=False)
    verdict: str = ""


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
    if printed.triangle:
        start = State(1 - np.abs(np.arange(1, 32) / 16 - 1))
    else:
        start = normal_mode(chain)
    job = SimulationJob(
        chain, start, cycles * printed.dt, "leapfrog", printed.dt, int(cycles) // 20 + 1
    )
    runs = compute(runner, runs=with_check(job)).runs
    peaks = _peaks(printed, runs)
    numbers = _measure(peaks) | run_numbers(runs.asked, runs.converged)
    checks = Checks("leapfrog", printed.dt)
    checks.settings |= runs.asked.settings
    checks.inspect_runs(chain, runs.asked)
    _check_step(checks, peaks)
    misses = _misses(printed, numbers)
    return ReportFigure(
        number=int(figure),
        peaks=peaks,
        scale=printed.scale / float(runs.asked.mode_energies[0, 0]),
        run=runs.asked,
        verdict="differs" if misses else "agrees",
        **checks.report(numbers, _describe(str(figure), misses, numbers)),
    )


def _peaks(printed: Printed, runs: Pair[Run]) -> pd.DataFrame:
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
    return pd.DataFrame(rows)


def _measure(peaks: pd.DataFrame) -> Numbers:
    values = {}
    for peak, row in enumerate(peaks.to_dict("records"), 1):
        values[f"peak_mode_{peak}"] = row["mode"]
        for part in _READINGS:
            values[f"peak_{part}_{peak}"] = row[part]
            values[f"peak_{part}_{peak}_converged"] = row[f"converged_{part}"]
            values[f"printed_{part}_{peak}"] = row[f"printed_{part}"]
            values[f"{part}_gap_{peak}"] = row[part] / row[f"printed_{part}"] - 1
    return as_numbers(**values)


def _readings(printed: Printed) -> list[tuple[int, str]]:
    """List what is read from the print: each peak's number, with "cycle" and with "height"."""
    return list(itertools.product(range(1, len(printed.peaks) + 1), _READINGS))


def _misses(printed: Printed, numbers: Numbers) -> list[tuple[int, str]]:
    """List the readings that our run misses by more than the print can be read to."""
    return [
        (peak, part)
        for peak, part in _readings(printed)
        if abs(numbers[f"peak_{part}_{peak}"] - numbers[f"printed_{part}_{peak}"])
        > _READINGS[part].within + 0.5
    ]


def _check_step(checks: Checks, peaks: pd.DataFrame) -> None:
    moved = []
    for row, part in itertools.product(peaks.to_dict("records"), _READINGS):
        ours, converged = row[part], row[f"converged_{part}"]
        if abs(ours / converged - 1) > AGREEMENT:
            there = f"{digits(converged)} (here {digits(ours)})"
            moved.append(f"mode {row['mode']} peaks at {part} {there}")
    if moved:
        checks.caution(
            f"The step of 1955 is part of this result. "
            f"With a much smaller time step, {listed(moved)}."
        )


def _describe(figure: str, misses: list[tuple[int, str]], numbers: Numbers) -> Summary:
    figures, apart = [], []
    for peak, part in _readings(FIGURES[figure]):
        mode, reading = f"mode {whole(numbers[f'peak_mode_{peak}'])}", _READINGS[part]
        key, beside = f"peak_{part}_{peak}", f"the print: {numbers[f'printed_{part}_{peak}']:,.0f}"
        figures.append(
            headline_figure(key, digits(numbers[key]), beside, reading.label.format(mode))
        )
        if (peak, part) in misses:
            gap = numbers[f"{part}_gap_{peak}"]
            way = reading.over if gap > 0 else reading.under
            apart.append(f"{mode} peaks {small_percent(gap)} too {way}")
    if apart:
        verdict = f"differs from the print: {listed(apart)}"
    else:
        verdict = "agrees with the print, as closely as that can be read"
    return Summary(f"Our run of Fig. {figure}, with {FIGURES[figure].what}, {verdict}.", figures)
