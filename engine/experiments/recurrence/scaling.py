"""Does Toda's formula predict the recurrence time?"""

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
from ...formatting import digits, fixed, listed, plus_minus, power, sentences, small_percent, whole
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Study, Summary, headline_figure
from ...verdicts import RunStatus, ScalingVerdict
from ..common.recurrence import check_peak_is_clear

_COLUMNS = "sweep", "n", "strength", "time", "returned", "status"
_OFF_THE_FIT = 0.05  # relative: long chains lie within 1 % of their line, and the weakest within 5
_LEAST_ERROR = 0.002  # of an exponent: what finding the peaks adds, however straight the line
_TODA_EXPONENTS = {"size": 2.5, "strength": -0.5}
_SAME_EXPONENT = 0.05  # about what it makes to count the size as N or as N + 1


@documented
@dataclass(frozen=True, eq=False)
class ScalingResult(Result):
    """What `scaling_experiment` found.

    Attributes
    ----------
    size_fit : PowerLaw or None
        The time against the size; None without two points to fit.
    strength_fit : PowerLaw or None
        The time against aα.
    prefactor : float or None
        The geometric mean of T_R·√(aα)/size^2.5 over the fitted points.
    step_shift : float or None
        The largest relative change of a time with a much smaller time step.
    {energy_error}
    table : DataFrame
        A row per point: sweep ("size" or "strength"), n, size (N or M), strength (aα), nonlinearity
        (aαM), time, returned, toda_time, beat_period, status, fitted, residual.
    axis : str
        How the size was counted: "springs" or "particles".
    verdict : str
        Whether both exponents are Toda's: "yes", "not quite" or "cannot tell".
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
        The values of N for the first sweep.
    strength : float, default 0.25
        The amplitude times α, in that sweep.
    strengths : sequence of float
        The values of aα for the second sweep.
    n : int, default 32
        The N of that sweep.
    axis : str, default "springs"
        "springs" to take M = N + 1 as the size, or "particles" for N.
    {method, dt, runner}

    Returns
    -------
    ScalingResult
        The times and their power laws, beside Toda's formula.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    one_of("axis", axis, ("springs", "particles"))
    points = [_point("size", size, strength) for size in sizes]
    points += [_point("strength", n, each) for each in strengths]

    def attempt(checks: Checks) -> ScalingResult:
        searches = [
            with_check(search_from(x.chain, x.start, checks.method, checks.dt)) for x in points
        ]
        conclude = partial(_result, axis)
        return run_study(
            points,
            searches,
            checks,
            runner,
            row=_row,
            columns=_COLUMNS,
            conclude=conclude,
            previews=True,
        )

    return with_suitable_step(attempt, method, dt, [(x.chain, x.start) for x in points])


class _Point(NamedTuple):
    sweep: str
    strength: float
    chain: Chain
    start: State


def _point(sweep: str, n: int, strength: float) -> _Point:
    chain = Chain(integer("n", n, 2), 0.25)
    start = normal_mode(chain, 1, positive("strength", strength) / chain.alpha)
    return _Point(sweep, strength, chain, start)


def _row(point: _Point, outcomes: Pair[Outcome]) -> Row:
    """Make the measured part of one point's row."""
    return {
        "sweep": point.sweep,
        "n": point.chain.n,
        "strength": point.strength,
        "time": outcomes.asked.time,
        "returned": outcomes.asked.fraction,
        "status": outcomes.asked.status,
    }


def _result(
    axis: str, checks: Checks, table: pd.DataFrame, finished: list[Finished[_Point]]
) -> ScalingResult:
    """Fit the table, check it and describe it."""
    points = [each.point for each in finished]
    outcomes = [each.results for each in finished]
    fits = _add_theory_and_fits(table, axis)
    numbers = _measure(table, fits, outcomes)
    verdict = _verdict(numbers)
    _check(checks, points, outcomes, table, numbers)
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


def _add_theory_and_fits(table: pd.DataFrame, axis: str) -> dict[str, PowerLaw | None]:
    """Add the predicted times and the residuals to `table`, and return the fit of each sweep."""
    table.insert(2, "size", table["n"] + (1 if axis == "springs" else 0))
    table.insert(4, "nonlinearity", table["strength"] * (table["n"] + 1))
    toda_times = list(map(toda_recurrence_time, table["size"], table["strength"]))
    table.insert(7, "toda_time", toda_times)
    table.insert(8, "beat_period", table["n"].map(beat_period))
    table["fitted"] = table["time"].notna() & (table["nonlinearity"] >= FIT_FROM)
    table["residual"] = np.nan
    fits = {}
    for sweep in _TODA_EXPONENTS:
        part = table[table["fitted"] & (table["sweep"] == sweep)]
        fit = fits[sweep] = fit_power_law(part[sweep], part["time"])
        if fit:
            table.loc[part.index, "residual"] = part["time"] / fit(part[sweep]) - 1
    return fits


def _measure(
    table: pd.DataFrame, fits: dict[str, PowerLaw | None], outcomes: list[Pair[Outcome]]
) -> Numbers:
    used = table[table["fitted"]].drop_duplicates(["n", "strength"])
    logs = np.log(used["time"] * np.sqrt(used["strength"]) / used["size"] ** 2.5)
    prefactor = np.exp(logs.mean()) if len(used) else np.nan
    again = pd.Series([pair.converged.time for pair in outcomes], dtype=float)
    errors = [pair.asked.energy_error for pair in outcomes if pair.asked.first]
    numbers = as_numbers(
        prefactor=prefactor,
        prefactor_theory=TODA_PREFACTOR,
        prefactor_zabusky=ZABUSKY_PREFACTOR,
        toda_ratio=prefactor / TODA_PREFACTOR,
        fitted_points=table["fitted"].sum(),
        points=len(table),
        step_shift=(again / table["time"] - 1).abs().max(),
        energy_error=max(errors, default=0.0),
    )
    for sweep, fit in fits.items():
        key = f"{sweep}_exponent"
        numbers[key] = fit.exponent if fit else math.nan
        numbers[f"{key}_error"] = max(fit.error, _LEAST_ERROR) if fit and fit.error else math.nan
        numbers[f"{key}_theory"] = _TODA_EXPONENTS[sweep]
    return numbers


def _far_from_toda(numbers: Numbers, sweep: str) -> bool:
    return abs(numbers[f"{sweep}_exponent"] - _TODA_EXPONENTS[sweep]) >= _SAME_EXPONENT


def _verdict(numbers: Numbers) -> str:
    if not all(is_known(numbers[f"{sweep}_exponent"]) for sweep in _TODA_EXPONENTS):
        return ScalingVerdict.CANNOT_TELL
    if not any(_far_from_toda(numbers, x) for x in _TODA_EXPONENTS):
        return ScalingVerdict.YES
    return ScalingVerdict.NOT_QUITE


def _check(
    checks: Checks,
    points: list[_Point],
    outcomes: list[Pair[Outcome]],
    table: pd.DataFrame,
    numbers: Numbers,
) -> None:
    if points:
        longest = max((point.chain for point in points), key=lambda chain: chain.n)
        checks.inspect_runs(longest, *(pair.asked for pair in outcomes))
    for point, pair in zip(points, outcomes, strict=True):
        where = f" at N = {point.chain.n}, aα = {point.strength:g}"
        check_peak_is_clear(checks, pair.asked, where)
        if checks.has_room_for_caution:
            checks.compare(f"the time{where}", pair.asked.time, pair.converged.time)
    if is_known(shift := numbers["step_shift"]):
        checks.passed.append(
            f"With a much smaller time step the times move by {small_percent(shift)} at most."
        )
    if (worst := table["residual"].abs().max()) > _OFF_THE_FIT:
        checks.caution(
            f"A point lies {small_percent(worst)} off its fit, so a power law describes these runs "
            "poorly. Leave out the shortest chains or the strongest starts."
        )


def _describe(verdict: str, numbers: Numbers, table: pd.DataFrame, axis: str) -> Summary:
    names = {"size": "M = N + 1" if axis == "springs" else "N", "strength": "aα"}
    lost = table[table["status"] != RunStatus.RECURS].drop_duplicates(["n", "strength"])
    points = [f"N = {row.n}, aα = {row.strength:g} ({row.status})" for row in lost.itertuples()]
    if points:
        left_out = f"Left out of the fits: {listed(points, 3)}."
    else:
        left_out = ""

    figures = []
    for sweep, name in names.items():
        key, toda = f"{sweep}_exponent", f"Toda: {fixed(_TODA_EXPONENTS[sweep], 1)}"
        value = plus_minus(numbers[key], numbers[f"{key}_error"])
        figures.append(headline_figure(key, value, toda, label=f"Exponent of {name}"))
    theory = f"Toda: {TODA_PREFACTOR:.2f}; Zabusky's theory: {ZABUSKY_PREFACTOR:.2f}"
    fitted = f"{whole(numbers['fitted_points'])} of {whole(numbers['points'])}"
    figures.append(headline_figure("prefactor", fixed(numbers["prefactor"]), theory))
    figures.append(
        headline_figure("fitted_points", fitted, f"strong enough: a × α × M ≥ {FIT_FROM:g}")
    )
    return Summary(sentences(_summary(verdict, numbers, names), left_out), figures)


def _summary(verdict: str, numbers: Numbers, names: dict[str, str]) -> str:
    exponents = {sweep: numbers[f"{sweep}_exponent"] for sweep in names}
    if verdict == ScalingVerdict.CANNOT_TELL:
        missing = listed(names[sweep] for sweep in names if not is_known(exponents[sweep]))
        return (
            f"These runs cannot tell how the time depends on {missing}: a fit needs two points "
            f"that recur, with aαM of {FIT_FROM:g} or more. Raise the strength or the size."
        )
    ratio = f"On average, measured time ÷ Toda's = {fixed(numbers['toda_ratio'])}."
    if verdict == ScalingVerdict.YES:
        return f"Yes: both exponents are within {_SAME_EXPONENT} of Toda's. {ratio}"
    far = [
        f"the exponent of {names[sweep]} is {fixed(exponents[sweep])}, not {fixed(toda, 1)}"
        for sweep, toda in _TODA_EXPONENTS.items()
        if _far_from_toda(numbers, sweep)
    ]
    return f"Not quite: {listed(far)}. {ratio}"


@records_settings
@documented
def poincare_times(largest: int = 32, window: float = 1.0) -> Study:
    """Poincaré's recurrence time of the harmonic chain, at each size where its formula holds.

    Parameters
    ----------
    largest : int, default 32
        The largest N.
    window : float, default 1.0
        How near each phase has to come, in radians.

    Returns
    -------
    Study
        A row per size: n, log10_poincare_time.

    Raises
    ------
    {ParameterError}
    """
    sizes = [n for n in range(2, integer("largest", largest, 2) + 1) if independent_frequencies(n)]
    times = [log10_poincare_time(n, window) for n in sizes]
    table = pd.DataFrame({"n": sizes, "log10_poincare_time": times})
    numbers = as_numbers(
        least_poincare_time=10 ** times[0], log10_poincare_time=times[-1], largest_n=sizes[-1]
    )
    checks = Checks(note="Poincaré's times come from a formula, not from runs.")
    return Study.of(table, checks.report(numbers, _describe_poincare_times(numbers)))


def _describe_poincare_times(numbers: Numbers) -> Summary:
    least = digits(numbers["least_poincare_time"], 2)
    return Summary(
        f"Poincaré's time grows exponentially with N: from {least} at N = 2 to about "
        f"{power(round(numbers['log10_poincare_time']))} at N = {whole(numbers['largest_n'])}."
    )
