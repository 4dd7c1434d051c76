"""The scaling of the recurrence time on the cubic chain, compared with Toda's formula.

Toda's formula is T_R = C·size^2.5/√(aα), where a is the amplitude of mode 1. The product aα is
called the strength. `scaling_experiment` runs one sweep over the size and one over the strength,
and fits a power law to each. `poincare_times` gives, for contrast, the far longer time after which
a harmonic chain returns to its start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, with_check, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.fits import PowerLaw, fit_power_law
from ...analysis.search import Outcome, search_from
from ...analysis.theory import (
    FIT_FROM,
    TODA_PREFACTOR,
    ZABUSKY_PREFACTOR,
    beat_period,
    independent_frequencies,
    log10_poincare_time,
    toda_recurrence_time,
)
from ...docstrings import documented
from ...errors import integer, one_of, positive
from ...formatting import (
    count,
    digits,
    fixed,
    listed,
    plus_minus,
    power,
    sentences,
    small_percent,
    whole,
)
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Figure, Result, Study, Summary, headline_figure
from ...verdicts import RunStatus, ScalingVerdict
from ..common.recurrence import check_peak_is_clear

# The exponent of the recurrence time in Toda's formula, for each of the two sweeps.
_TODA_EXPONENTS = {"size": 2.5, "strength": -0.5}
# Exponents this close count as equal. Taking the size as N or as N + 1 changes one by about this.
_EXPONENT_TOLERANCE = 0.05
# Locating the peaks adds this error to a fitted exponent, however well the points fit a line.
_MIN_EXPONENT_ERROR = 0.002
# The largest acceptable relative distance of a point from its fit. Long chains lie within 1 % of
# their line, and the weakest starts within 5 %.
_MAX_RESIDUAL = 0.05

# For each status of a run without a return, the words that come before a list of such runs.
_NO_RETURN_PHRASES = {
    RunStatus.NO_RECURRENCE: "No return was found",
    RunStatus.ESCAPED: "The chain flew apart before any return",
    RunStatus.STEP_TOO_LONG: "The time step was too long",
}

_MEASURED_COLUMNS = "sweep", "n", "strength", "time", "returned", "status"


@documented
@dataclass(frozen=True, eq=False)
class ScalingResult(Result):
    """The result of `scaling_experiment`.

    Attributes
    ----------
    size_fit : PowerLaw or None
        The fit of the recurrence time against the size. It is None with fewer than two points.
    strength_fit : PowerLaw or None
        The fit of the recurrence time against aα.
    prefactor : float or None
        The geometric mean of T_R·√(aα)/size^2.5 over the fitted points.
    step_shift : float or None
        The largest relative change of a recurrence time when the time step is made much smaller.
    {energy_error}
    table : DataFrame
        One row per point, with columns sweep ("size" or "strength"), n, size (N or M), strength
        (aα), nonlinearity (aαM), time, returned, toda_time, beat_period, status, fitted and
        residual.
    axis : str
        How the size was counted: "springs" or "particles".
    verdict : str
        Whether both exponents are those of Toda's formula: "yes", "not quite" or "cannot tell".
    {answer}
    """

    size_fit: PowerLaw | None
    strength_fit: PowerLaw | None
    prefactor: float | None
    step_shift: float | None
    energy_error: float
    table: pd.DataFrame
    axis: str = "springs"
    verdict: str = ""


class _RunSettings(NamedTuple):
    """One run of the study."""

    sweep: str  # the quantity that its sweep varies: "size" or "strength"
    strength: float  # the amplitude times α
    chain: Chain
    start: State


@records_settings
@documented
def scaling_experiment(
    sizes: Sequence[int] = (16, 24, 32, 48, 64, 96),
    strength: float = 0.25,
    strengths: Sequence[float] = (0.004, 0.0125, 0.03, 0.0625, 0.125, 0.25, 0.5, 1.0),
    n: int = 32,
    axis: str = "springs",
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ScalingResult:
    """Measure how the recurrence time of the cubic chain depends on its size and on aα.

    Parameters
    ----------
    sizes : sequence of int, default (16, 24, 32, 48, 64, 96)
        The values of N in the first sweep.
    strength : float, default 0.25
        The amplitude times α in the first sweep.
    strengths : sequence of float
        The values of aα in the second sweep.
    n : int, default 32
        The value of N in the second sweep.
    axis : str, default "springs"
        "springs" to take M = N + 1 as the size, or "particles" to take N.
    {method, dt, runner}

    Returns
    -------
    ScalingResult
        The recurrence times and their power laws, compared with Toda's formula.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    one_of("axis", axis, ("springs", "particles"))
    points = [_make_point("size", size, strength) for size in sizes]
    points += [_make_point("strength", n, swept_strength) for swept_strength in strengths]

    def attempt(checks: Checks) -> ScalingResult:
        """Run both sweeps with the method and the time step that `checks` holds."""
        searches = [
            with_check(search_from(point.chain, point.start, checks.method, checks.dt))
            for point in points
        ]
        return run_study(
            points,
            searches,
            checks,
            runner,
            row=_make_row,
            columns=_MEASURED_COLUMNS,
            conclude=partial(_build_result, axis),
            previews=True,
        )

    starts = [(point.chain, point.start) for point in points]
    return with_suitable_step(attempt, method, dt, starts)


def _make_point(sweep: str, n: int, strength: float) -> _RunSettings:
    """Set up a cubic chain of `n` sites in mode 1, with the amplitude times α equal to `strength`.

    `sweep` names the sweep to which the run belongs: "size" or "strength".
    """
    # Only the product of the amplitude and α matters, so α keeps its value of 1955.
    chain = Chain(integer("n", n, 2), 0.25)
    amplitude = positive("strength", strength) / chain.alpha
    return _RunSettings(sweep, strength, chain, normal_mode(chain, 1, amplitude))


def _make_row(point: _RunSettings, outcomes: Pair[Outcome]) -> Row:
    """Make one point's table row from its first return at the requested time step.

    `point` gives the chain, its strength (amplitude × α) and the quantity that its sweep varies.
    "returned" is the share of the energy that is back in mode 1 at that return.
    """
    return {
        "sweep": point.sweep,
        "n": point.chain.n,
        "strength": point.strength,
        "time": outcomes.asked.time,
        "returned": outcomes.asked.fraction,
        "status": outcomes.asked.status,
    }


def _build_result(
    axis: str, checks: Checks, table: pd.DataFrame, finished: list[Finished[_RunSettings]]
) -> ScalingResult:
    """Fit power laws to the measured recurrence times, and judge, check and describe them.

    Parameters
    ----------
    axis : str
        How the size is counted: "springs" for N + 1, or "particles" for N.
    checks : Checks
        Collects the cautions.
    table : DataFrame
        One row per run. Columns for the theory and the fits are added to it in place.
    finished : list of Finished
        Each point, with the outcomes of its requested run and its converged run.
    """
    points = [point for point, _ in finished]
    outcome_pairs = [pair for _, pair in finished]

    _add_theory_columns(table, axis)
    fits = _fit_sweeps(table)
    numbers = _measure(table, fits, outcome_pairs)
    verdict = _verdict(numbers)
    _check(checks, points, outcome_pairs, table, numbers)
    return ScalingResult(
        size_fit=fits["size"],
        strength_fit=fits["strength"],
        prefactor=or_none(numbers["prefactor"]),
        step_shift=or_none(numbers["step_shift"]),
        energy_error=numbers["energy_error"],
        table=table,
        axis=axis,
        verdict=verdict,
        **checks.report(numbers, _describe(verdict, numbers, table, axis)),
    )


def _add_theory_columns(table: pd.DataFrame, axis: str) -> None:
    """Insert the size, the nonlinearity aαM and two predicted recurrence times into `table`.

    `table` has one row per run, with its number of sites "n" and its "strength" aα. The size is
    M = n + 1 if `axis` is "springs", and n otherwise.
    """
    springs = table["n"] + 1
    size = springs if axis == "springs" else table["n"]
    toda_times = list(map(toda_recurrence_time, size, table["strength"]))

    # Each column is inserted next to the measured column to which it is related.
    table.insert(2, "size", size)
    table.insert(4, "nonlinearity", table["strength"] * springs)
    table.insert(7, "toda_time", toda_times)
    table.insert(8, "beat_period", table["n"].map(beat_period))


def _fit_sweeps(table: pd.DataFrame) -> dict[str, PowerLaw | None]:
    """Fit the recurrence time as a power of the size, and as a power of the strength aα.

    `table` has one row per run. It gains the columns "fitted", which marks the runs that were used,
    and "residual", the relative distance from the fit. The fits are returned under "size" and
    "strength". A fit is None if it has fewer than two points.
    """
    # Toda's formula fails for weak starts, so only runs with a large enough aαM are fitted.
    table["fitted"] = table["time"].notna() & (table["nonlinearity"] >= FIT_FROM)
    table["residual"] = np.nan

    fits = {}
    for sweep in ("size", "strength"):  # a sweep has the name of the column that it varies
        rows = table[table["fitted"] & (table["sweep"] == sweep)]
        fit = fit_power_law(rows[sweep], rows["time"])
        if fit:
            table.loc[rows.index, "residual"] = rows["time"] / fit(rows[sweep]) - 1
        fits[sweep] = fit
    return fits


def _measure(
    table: pd.DataFrame, fits: dict[str, PowerLaw | None], outcomes: list[Pair[Outcome]]
) -> Numbers:
    """Measure the prefactor C and the two exponents of T_R = C·size^2.5/√(aα).

    Parameters
    ----------
    table : DataFrame
        One row per run, with its size, its strength aα and its recurrence time T_R.
    fits : dict
        The power law of the "size" sweep and of the "strength" sweep, or None if there is none.
    outcomes : list of Pair of Outcome
        The requested run and the converged run behind each row.
    """
    # C is a geometric mean over the fitted runs. A run that is in both sweeps counts once.
    fitted = table[table["fitted"]].drop_duplicates(["n", "strength"])
    log_prefactors = np.log(fitted["time"] * np.sqrt(fitted["strength"]) / fitted["size"] ** 2.5)
    prefactor = np.nan
    if len(fitted):
        prefactor = np.exp(log_prefactors.mean())

    # Estimate the numerical errors. "step_shift" is the largest relative change of a time at the
    # smaller step. The energy error counts only runs that had a `first` return.
    converged_times = pd.Series([pair.converged.time for pair in outcomes], dtype=float)
    energy_errors = [pair.asked.energy_error for pair in outcomes if pair.asked.first]
    numbers = as_numbers(
        prefactor=prefactor,
        prefactor_theory=TODA_PREFACTOR,
        prefactor_zabusky=ZABUSKY_PREFACTOR,
        toda_ratio=prefactor / TODA_PREFACTOR,
        fitted_points=table["fitted"].sum(),
        points=len(table),
        step_shift=(converged_times / table["time"] - 1).abs().max(),
        energy_error=max(energy_errors, default=0.0),
    )

    for sweep, fit in fits.items():
        exponent = math.nan
        error = math.nan
        if fit:
            exponent = fit.exponent
            if fit.error:
                # Locating the peaks limits the accuracy, however well the points fit a line.
                error = max(fit.error, _MIN_EXPONENT_ERROR)
        numbers[f"{sweep}_exponent"] = exponent
        numbers[f"{sweep}_exponent_error"] = error
        numbers[f"{sweep}_exponent_theory"] = _TODA_EXPONENTS[sweep]
    return numbers


def _deviates_from_toda(numbers: Numbers, sweep: str) -> bool:
    """Return whether the exponent of a sweep ("size" or "strength") differs from Toda's value."""
    return abs(numbers[f"{sweep}_exponent"] - _TODA_EXPONENTS[sweep]) >= _EXPONENT_TOLERANCE


def _verdict(numbers: Numbers) -> ScalingVerdict:
    """Decide whether the recurrence time has Toda's exponents in both the size and the strength."""
    if not (is_known(numbers["size_exponent"]) and is_known(numbers["strength_exponent"])):
        return ScalingVerdict.CANNOT_TELL
    if _deviates_from_toda(numbers, "size") or _deviates_from_toda(numbers, "strength"):
        return ScalingVerdict.NOT_QUITE
    return ScalingVerdict.YES


def _check(
    checks: Checks,
    points: list[_RunSettings],
    outcomes: list[Pair[Outcome]],
    table: pd.DataFrame,
    numbers: Numbers,
) -> None:
    """Record in `checks` whether the runs are accurate, and whether a power law describes them.

    `points`, `outcomes` and the rows of `table` correspond one to one. Each item of `outcomes`
    holds a requested run and its repetition at a converged time step.
    """
    # Check the stability of the time step and the conservation of energy.
    if points:
        longest_chain = max((point.chain for point in points), key=lambda chain: chain.n)
        checks.inspect_runs(longest_chain, *(pair.asked for pair in outcomes))

    # Compare each recurrence time with that of the converged run.
    for point, pair in zip(points, outcomes, strict=True):
        where = f" at N = {point.chain.n}, aα = {point.strength:g}"
        check_peak_is_clear(checks, pair.asked, where)
        if checks.has_room_for_caution:
            checks.compare(f"the time{where}", pair.asked.time, pair.converged.time)
    largest_shift = numbers["step_shift"]
    if is_known(largest_shift):
        checks.passed.append(
            "With a much smaller time step, the largest change of a time is "
            f"{small_percent(largest_shift)}."
        )

    # A residual is the relative distance of a run's recurrence time from the fitted power law.
    distances = table["residual"].abs()
    if distances.max() > _MAX_RESIDUAL:
        worst = table.loc[distances.idxmax()]
        checks.caution(
            f"The time at N = {worst['n']}, aα = {worst['strength']:g} is "
            f"{small_percent(worst['residual'])} away from its fit, so a power law describes these "
            "runs poorly."
        )


def _describe(verdict: ScalingVerdict, numbers: Numbers, table: pd.DataFrame, axis: str) -> Summary:
    """Write the summary and the headline figures of the scaling study.

    `table` has one row per run. `axis` says how the size was counted: "springs" or "particles".
    """
    size_symbol = "M = N + 1" if axis == "springs" else "N"
    symbols = {"size": size_symbol, "strength": "aα"}
    if verdict == ScalingVerdict.CANNOT_TELL:
        finding = _describe_missing_fits(numbers, table, symbols)
    else:
        finding = _describe_exponents(verdict, numbers, symbols)

    # A line through two points always fits, so name an exponent that rests on no more than that.
    remarks = []
    for sweep, symbol in symbols.items():
        fitted_runs = table[(table["sweep"] == sweep) & table["fitted"]]
        if len(fitted_runs) == 2:
            remarks.append(f"The exponent of {symbol} comes from only two runs.")
    summary = sentences(finding, *remarks, describe_runs_without_return(table, "aα"))
    return Summary(summary, _make_figures(numbers, symbols))


def describe_runs_without_return(table: pd.DataFrame, strength_symbol: str) -> str:
    """Name the runs of a scaling study that did not recur, in one sentence for each cause.

    `table` has one row per run, with the columns "n", "strength" and "status". `strength_symbol` is
    the name of the strength in the sentences, such as "aα".
    """
    # A run that is in two sweeps is named once.
    distinct_runs = table.drop_duplicates(["n", "strength"])
    parts = []
    for status, phrase in _NO_RETURN_PHRASES.items():
        rows = distinct_runs[distinct_runs["status"] == status]
        labels = [f"({row.n}, {row.strength:g})".replace("-", "−") for row in rows.itertuples()]
        if labels:
            parts.append(f"{phrase} at (N, {strength_symbol}) = {listed(labels, 3)}.")
    return sentences(*parts)


def _describe_missing_fits(numbers: Numbers, table: pd.DataFrame, symbols: dict[str, str]) -> str:
    """Say which exponents could not be fitted, and how many of their runs were too weak.

    `table` has one row per run. `symbols` maps each sweep, "size" and "strength", to the symbol of
    its variable, such as "aα".
    """
    sweeps = [sweep for sweep in symbols if not is_known(numbers[f"{sweep}_exponent"])]
    variables = " or on ".join(symbols[sweep] for sweep in sweeps)
    text = (
        f"We cannot tell how the recurrence time depends on {variables}. A fit needs two different "
        f"runs that recur and have aαM ≥ {FIT_FROM:g}."
    )
    too_weak = table[table["sweep"].isin(sweeps) & (table["nonlinearity"] < FIT_FROM)]
    if len(too_weak):
        text += f" The start is weaker than that in {count(len(too_weak), 'run')}."
    return text


def _describe_exponents(verdict: ScalingVerdict, numbers: Numbers, symbols: dict[str, str]) -> str:
    """Say whether the two fitted exponents of the recurrence time agree with Toda's formula.

    `symbols` maps each sweep, "size" and "strength", to the symbol of its variable, such as "aα".
    """
    ratio = f"On average the time is {fixed(numbers['toda_ratio'])} times Toda's prediction."
    if verdict == ScalingVerdict.YES:
        return (
            "The recurrence time has both exponents of Toda's formula, to within "
            f"{_EXPONENT_TOLERANCE}. {ratio}"
        )

    deviations = [
        f"the exponent of {symbols[sweep]} is {fixed(numbers[f'{sweep}_exponent'])} instead of "
        f"{fixed(predicted, 1)}"
        for sweep, predicted in _TODA_EXPONENTS.items()
        if _deviates_from_toda(numbers, sweep)
    ]
    return f"The recurrence time deviates from Toda's formula: {listed(deviations)}. {ratio}"


def _make_figures(numbers: Numbers, symbols: dict[str, str]) -> list[Figure]:
    """Make the headline figures: the two exponents, the prefactor and the number of fitted runs.

    `symbols` maps each sweep, "size" and "strength", to the symbol of its variable, such as "aα".
    """
    figures = []
    for sweep, symbol in symbols.items():
        key = f"{sweep}_exponent"
        exponent = plus_minus(numbers[key], numbers[f"{key}_error"])
        note = f"Toda: {fixed(_TODA_EXPONENTS[sweep], 1)}"
        figures.append(headline_figure(key, exponent, note, label=f"Exponent of {symbol}"))

    predictions = f"Toda: {TODA_PREFACTOR:.2f}; Zabusky's theory: {ZABUSKY_PREFACTOR:.2f}"
    figures.append(headline_figure("prefactor", fixed(numbers["prefactor"]), predictions))

    fitted_count = f"{whole(numbers['fitted_points'])} of {whole(numbers['points'])}"
    criterion = f"those that recur, with a × α × M ≥ {FIT_FROM:g}"
    figures.append(headline_figure("fitted_points", fitted_count, criterion))
    return figures


@records_settings
@documented
def poincare_times(largest: int = 32, window: float = 1.0) -> Study:
    """Compute Poincaré's recurrence time of the harmonic chain for a range of sizes.

    The formula needs rationally independent frequencies, so the table has only the sizes at which
    N + 1 is a prime or a power of 2.

    Parameters
    ----------
    largest : int, default 32
        The largest N.
    window : float, default 1.0
        How close the phase of each mode has to come to its initial value, in radians.

    Returns
    -------
    Study
        One row per size, with columns n and log10_poincare_time.

    Raises
    ------
    {ParameterError}
    """
    all_sizes = range(2, integer("largest", largest, 2) + 1)
    sizes = [n for n in all_sizes if independent_frequencies(n)]
    log10_times = [log10_poincare_time(n, window) for n in sizes]
    table = pd.DataFrame({"n": sizes, "log10_poincare_time": log10_times})
    numbers = as_numbers(
        least_poincare_time=10 ** log10_times[0],
        log10_poincare_time=log10_times[-1],
        largest_n=sizes[-1],
    )
    checks = Checks(note="Poincaré's times come from a formula, not from runs.")
    return Study.of(table, checks.report(numbers, _describe_poincare_times(numbers)))


def _describe_poincare_times(numbers: Numbers) -> Summary:
    """Write a summary that gives Poincaré's recurrence time at the smallest and the largest N."""
    shortest_time = digits(numbers["least_poincare_time"], 2)
    log10_time = numbers["log10_poincare_time"]
    # A long time is written as a power of ten.
    longest_time = power(round(log10_time)) if log10_time > 3 else digits(10**log10_time, 2)
    text = f"Poincaré's recurrence time of the harmonic chain is {shortest_time} at N = 2"
    if numbers["largest_n"] > 2:
        text += f", and about {longest_time} at N = {whole(numbers['largest_n'])}"
    return Summary(f"{text}.")
