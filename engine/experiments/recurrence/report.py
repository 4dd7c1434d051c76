"""Figures 2, 3, 4, 6 and 7 of the 1955 report (LA-1940), computed again.

Each figure is run as it was in 1955: by leapfrog, at the report's own time step. Two peaks of the
mode energies are then compared with values that were read from the printed figure. The report
counts time in "cycles", and one cycle is one time step.
"""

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

# A peak is searched for within this fraction of its printed time. The largest offset is 11 %.
_PEAK_SEARCH_WINDOW = 0.2
# A run lasts this many times as long as the last printed peak, so it covers that peak's window.
_RUN_LENGTH_FACTOR = 1.3
# The spacing of the samples, in time steps. It is far finer than the print can be read.
_CYCLES_PER_SAMPLE = 20


class _Peak(NamedTuple):
    """A maximum of one mode's energy."""

    mode: int  # counted from 1
    cycle: float  # the time, in time steps
    height: float  # the energy, in the units of the printed figure


class _Coordinate(NamedTuple):
    """One of the two coordinates of a peak, its cycle or its height, and the words for it."""

    label: str  # the label of the headline figure, with a placeholder for the mode
    tolerance: float  # how accurately the coordinate can be read from the print
    word_if_below: str  # describes a computed value that is smaller than the printed one
    word_if_above: str


_COORDINATES = {
    "cycle": _Coordinate(
        "Peak of {}, in cycles", tolerance=250, word_if_below="early", word_if_above="late"
    ),
    "height": _Coordinate("Height of {}", tolerance=5, word_if_below="low", word_if_above="high"),
}


class _PrintedFigure(NamedTuple):
    """The settings of one figure of the report, and the peaks that were read from it."""

    description: str  # how the run differs from that of Figure 1
    chain: Chain
    dt: float
    initial_energy: float  # the energy of mode 1 at the start, in the units of the figure
    peaks: tuple[_Peak, ...]  # in order of time
    triangular_start: bool = False  # otherwise the start is mode 1


_PRINTED_FIGURES = {
    "2": _PrintedFigure(
        description="α = 1",
        chain=Chain(31, 1),
        dt=8**-0.5,
        initial_energy=300,
        peaks=(_Peak(mode=2, cycle=7000, height=275), _Peak(mode=1, cycle=14200, height=285)),
    ),
    "3": _PrintedFigure(
        description="a triangular start",
        chain=Chain(31, 0.25),
        dt=8**-0.5,
        initial_energy=197,
        peaks=(_Peak(mode=2, cycle=17000, height=160), _Peak(mode=1, cycle=49000, height=155)),
        triangular_start=True,
    ),
    "4": _PrintedFigure(
        description="β = 8",
        chain=Chain(31, 0, 8),
        dt=8**-0.5,
        initial_energy=300,
        peaks=(_Peak(mode=3, cycle=5900, height=220), _Peak(mode=5, cycle=7500, height=122)),
    ),
    "6": _PrintedFigure(
        description="a piecewise linear spring",
        chain=Chain(31, beta=0.25, potential=BROKEN_LINEAR),
        dt=1 / 8,
        initial_energy=193,
        peaks=(_Peak(mode=3, cycle=13600, height=156), _Peak(mode=5, cycle=25000, height=97)),
    ),
    "7": _PrintedFigure(
        description="a more strongly kinked linear spring",
        chain=Chain(31, beta=0.5, potential=BROKEN_LINEAR),
        dt=1 / 8,
        initial_energy=200,
        peaks=(_Peak(mode=5, cycle=6200, height=109), _Peak(mode=3, cycle=9200, height=147)),
    ),
}


@documented
@dataclass(frozen=True, eq=False)
class ReportFigure(Result):
    """The result of `report_figure`.

    Attributes
    ----------
    number : int
        The figure's number in the report.
    peaks : DataFrame
        One row per peak, with columns mode, cycle, height, printed_cycle, printed_height,
        converged_cycle and converged_height. A cycle is one time step, and heights are in the
        units of the printed figure.
    scale : float
        The factor that converts an energy to the units of the printed figure.
    verdict : str
        "agrees" if the peaks match the print as accurately as it can be read, or else "differs".
    {run, answer}
    """

    number: int
    peaks: pd.DataFrame
    scale: float
    run: Run = field(repr=False)
    verdict: str = ""


@records_settings
@documented
def report_figure(figure: int | str = 2, *, runner: Runner | None = None) -> ReportFigure:
    """Run a figure of the 1955 report again, by leapfrog at the report's own time step.

    Figure 1 is ``recurrence_experiment(n=31, dt=8**-0.5)``. Figure 5 is not offered, because it
    could not be reproduced from its caption.

    Parameters
    ----------
    figure : int or str, default 2
        The number of the figure: 2, 3, 4, 6 or 7.
    {runner}

    Returns
    -------
    ReportFigure
        The computed peaks, compared with the printed ones.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    printed = _PRINTED_FIGURES[one_of("figure", str(figure), _PRINTED_FIGURES)]
    runs = compute(runner, runs=with_check(_make_simulation_job(printed))).runs

    peaks = _tabulate_peaks(printed, runs)
    numbers = _measure(peaks) | run_numbers(runs.asked, runs.converged)

    checks = Checks("leapfrog", printed.dt)
    checks.settings |= runs.asked.settings
    checks.inspect_runs(printed.chain, runs.asked)
    _check(checks, peaks)

    mismatches = _find_mismatches(printed, numbers)
    return ReportFigure(
        number=int(figure),
        peaks=peaks,
        scale=printed.initial_energy / float(runs.asked.mode_energies[0, 0]),
        run=runs.asked,
        verdict="differs" if mismatches else "agrees",
        **checks.report(numbers, _describe(str(figure), mismatches, numbers)),
    )


def _make_simulation_job(printed: _PrintedFigure) -> SimulationJob:
    """Make the leapfrog run behind a figure of the 1955 report, to a little past its last peak."""
    if printed.triangular_start:
        # The displacement rises linearly from each wall to 1 at site 16, the middle of 31 sites.
        sites = np.arange(1, 32)
        start = State(1 - np.abs(sites / 16 - 1))
    else:
        start = normal_mode(printed.chain)

    # A cycle is one time step. The length is rounded to a whole hundred of them.
    cycles = round(_RUN_LENGTH_FACTOR * printed.peaks[-1].cycle, -2)
    samples = int(cycles) // _CYCLES_PER_SAMPLE + 1
    return SimulationJob(printed.chain, start, cycles * printed.dt, "leapfrog", printed.dt, samples)


def _find_peak(run: Run, printed: _PrintedFigure, printed_peak: _Peak) -> _Peak:
    """Find the peak in `run` that corresponds to a peak in a figure of the 1955 report.

    It is the highest energy of the same mode within 20 % of the printed time. Its time is returned
    in the report's time steps ("cycles"), and its height in the figure's units of energy.
    """
    cycles = run.t / printed.dt
    mode_energy = run.mode_energies[:, printed_peak.mode - 1]
    in_window = np.abs(cycles / printed_peak.cycle - 1) < _PEAK_SEARCH_WINDOW
    peak_index = np.where(in_window, mode_energy, 0).argmax()

    # The figure's units are fixed by the energy of mode 1 at the start.
    height = printed.initial_energy * mode_energy[peak_index] / run.mode_energies[0, 0]
    return _Peak(printed_peak.mode, float(cycles[peak_index]), float(height))


def _tabulate_peaks(printed: _PrintedFigure, runs: Pair[Run]) -> pd.DataFrame:
    """Tabulate each peak of a figure: as computed, as printed, and at a converged time step.

    `runs` holds the run at the time step of 1955 and the converged run. A cycle is one time step
    of 1955, and heights are in the figure's units of energy.
    """
    rows = []
    for printed_peak in printed.peaks:
        computed_peak = _find_peak(runs.asked, printed, printed_peak)
        converged_peak = _find_peak(runs.converged, printed, printed_peak)
        rows.append(
            {
                "mode": printed_peak.mode,
                "cycle": computed_peak.cycle,
                "height": computed_peak.height,
                "printed_cycle": printed_peak.cycle,
                "printed_height": printed_peak.height,
                "converged_cycle": converged_peak.cycle,
                "converged_height": converged_peak.height,
            }
        )
    return pd.DataFrame(rows)


def _measure(peaks: pd.DataFrame) -> Numbers:
    """Flatten the table of peaks, which has one row per peak, into named numbers.

    Each key contains the number of the peak, counted from 1. A "gap" is the relative deviation of
    the computed cycle or height from the one in the printed figure.
    """
    values = {}
    for peak_number, row in enumerate(peaks.to_dict("records"), 1):
        values[f"peak_mode_{peak_number}"] = row["mode"]
        for coordinate in _COORDINATES:  # "cycle" and "height"
            computed = row[coordinate]
            printed = row[f"printed_{coordinate}"]
            values[f"peak_{coordinate}_{peak_number}"] = computed
            values[f"peak_{coordinate}_{peak_number}_converged"] = row[f"converged_{coordinate}"]
            values[f"printed_{coordinate}_{peak_number}"] = printed
            values[f"{coordinate}_gap_{peak_number}"] = computed / printed - 1
    return as_numbers(**values)


def _list_readings(printed: _PrintedFigure) -> list[tuple[int, str]]:
    """List the values that were read from a printed figure, as (peak number, coordinate).

    The list is [(1, "cycle"), (1, "height"), (2, "cycle"), …].
    """
    peak_numbers = range(1, len(printed.peaks) + 1)
    return list(itertools.product(peak_numbers, _COORDINATES))


def _find_mismatches(printed: _PrintedFigure, numbers: Numbers) -> list[tuple[int, str]]:
    """List the computed values that differ from the printed figure by more than its reading error.

    Each item is the number of a peak, counted from 1, with either "cycle" or "height".
    """
    mismatches = []
    # A "cycle" is the time of a peak, counted in the time steps of the 1955 report.
    for peak_number, coordinate in _list_readings(printed):
        computed = numbers[f"peak_{coordinate}_{peak_number}"]
        read_from_print = numbers[f"printed_{coordinate}_{peak_number}"]
        # The printed values are whole numbers, so another half unit is allowed for rounding.
        tolerance = _COORDINATES[coordinate].tolerance + 0.5
        if abs(computed - read_from_print) > tolerance:
            mismatches.append((peak_number, coordinate))
    return mismatches


def _check(checks: Checks, peaks: pd.DataFrame) -> None:
    """Add a caution if a peak moves when the time step of 1955 is replaced by a converged one.

    `peaks` has one row per peak, with its cycle (time) and height at both time steps.
    """
    changes = []
    for row in peaks.to_dict("records"):
        for coordinate in _COORDINATES:  # "cycle" and "height"
            computed = row[coordinate]
            converged = row[f"converged_{coordinate}"]
            if abs(computed / converged - 1) > AGREEMENT:
                both_values = f"{digits(converged)} (here {digits(computed)})"
                changes.append(f"mode {row['mode']} peaks at {coordinate} {both_values}")
    if changes:
        checks.caution(
            f"This result depends on the time step of 1955. "
            f"With a much smaller time step, {listed(changes)}."
        )


def _describe(figure: str, mismatches: list[tuple[int, str]], numbers: Numbers) -> Summary:
    """Write the summary, and a headline figure for the cycle and the height of each peak.

    Parameters
    ----------
    figure : str
        The number of the figure in the 1955 report.
    mismatches : list of (int, str)
        The values that differ from the print: the number of a peak, with "cycle" or "height".
    numbers : dict
        The computed and the printed values, and the relative gaps between them.
    """
    printed = _PRINTED_FIGURES[figure]
    figures = []
    differences = []
    for peak_number, coordinate in _list_readings(printed):
        wording = _COORDINATES[coordinate]
        mode_name = f"mode {whole(numbers[f'peak_mode_{peak_number}'])}"

        key = f"peak_{coordinate}_{peak_number}"
        read_from_print = numbers[f"printed_{coordinate}_{peak_number}"]
        note = f"the print: {read_from_print:,.0f}"
        label = wording.label.format(mode_name)
        figures.append(headline_figure(key, digits(numbers[key]), note, label))

        if (peak_number, coordinate) in mismatches:
            gap = numbers[f"{coordinate}_gap_{peak_number}"]
            direction = wording.word_if_above if gap > 0 else wording.word_if_below
            differences.append(f"{mode_name} peaks {small_percent(gap)} too {direction}")

    if differences:
        finding = f"differs from the print: {listed(differences)}"
    else:
        finding = "agrees with the print, as closely as that can be read"
    return Summary(f"Our run of Fig. {figure}, with {printed.description}, {finding}.", figures)
