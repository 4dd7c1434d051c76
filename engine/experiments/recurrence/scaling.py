"""Does Toda's formula predict the recurrence time?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.fits import PowerLaw, fit_power_law
from ...analysis.search import Outcome, RecurrenceJob, search_from
from ...analysis.theory import (
    FIT_FROM,
    TODA_PREFACTOR,
    ZABUSKY_PREFACTOR,
    beat_period,
    independent_frequencies,
    log10_poincare_time,
    toda_recurrence_time,
)
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result, Study
from ...checking.tolerances import (
    MOST_CAUTIONS,
)
from ...checking.twice import (
    DEFAULT_METHOD,
    Pair,
    jobs_in,
    with_suitable_step,
    twice,
)
from ...checking.verdicts import check_clear_top
from ...docstrings import documented
from ...errors import integer, one_of, positive
from ...formatting import NONE, digits, fixed, listed, plus_minus, power, sentences, small_percent
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.starts import normal_mode

_QUICK_POINT = 0.03  # seconds: these are drawn without waiting for the long chains
_OFF_THE_FIT = 0.05  # relative: long chains lie within 1 % of their line, and the weakest within 5
_LEAST_ERROR = (
    0.002  # of an exponent: what the finding of the peaks adds, however straight the line
)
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
        The largest relative change of a time at a converged step.
    {energy_error}
    table : DataFrame
        A row per point: sweep ("size" or "strength"), n, size (N or M), strength (aα), nonlinearity
        (aαM), time, returned, toda_time, beat_period, status, fitted, residual.
    axis : str
        How the size was counted: "springs" or "particles".
    {answer}
    """

    size_fit: PowerLaw | None
    strength_fit: PowerLaw | None
    prefactor: float | None
    step_shift: float | None
    energy_error: float
    table: pd.DataFrame
    axis: str = "springs"


@records_settings
@documented
def scaling_experiment(
    sizes: Sequence[int] = (16, 24, 32, 48, 64, 96),
    strength: float = 0.25,
    strengths: Sequence[float] = (0.004, 0.0125, 0.03, 0.0625, 0.125, 0.25, 0.5, 1.0),
    n: int = 32,
    axis: str = "springs",
    method: str = DEFAULT_METHOD,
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
    extra = one_of("axis", axis, ("springs", "particles")) == "springs"
    points = [("size", size, strength) for size in sizes] + [("strength", n, s) for s in strengths]
    starts = []
    for _, particles, product in points:
        chain = Chain(integer("n", particles, 2), 0.25)
        starts.append((chain, normal_mode(chain, 1, positive("strength", product) / chain.alpha)))
    work = (runner or Runner()).remembering()

    def attempt(checks: Checks) -> ScalingResult:
        searches = [twice(search_from(*each, checks.method, checks.dt)) for each in starts]
        work.admit(list(jobs_in(searches)))
        asked, later = [pair.asked for pair in searches], [pair.converged for pair in searches]

        def show(chosen: Sequence[int], coming: list[RecurrenceJob]) -> None:
            if chosen and work.worth_a_preview(coming):
                unchecked = [Pair(each, each) for each in work.run([asked[i] for i in chosen])]
                some = [points[i] for i in chosen], [starts[i] for i in chosen]
                work.show_first(_scaling(Checks(method, dt), *some, extra, unchecked), coming)

        seconds = [0 if job in work.cache else job.cost().seconds for job in asked]
        show([i for i, each in enumerate(seconds) if each < _QUICK_POINT], asked)
        show(range(len(asked)), later)
        found = work.run(asked)
        return _scaling(checks, points, starts, extra, list(map(Pair, found, work.run(later))))

    return with_suitable_step(attempt, method, dt, starts)


def _scaling(
    checks: Checks,
    points: list[tuple[str, int, float]],
    starts: list[tuple[Chain, State]],
    extra: bool,
    outcomes: list[Pair[Outcome]],
) -> ScalingResult:
    found, again = [pair.asked for pair in outcomes], [pair.converged for pair in outcomes]
    table = pd.DataFrame(points, columns=["sweep", "n", "strength"])
    table.insert(2, "size", table["n"] + extra)
    table["nonlinearity"] = table["strength"] * (table["n"] + 1)
    table["time"] = [each.time for each in found]
    table["returned"] = [each.fraction for each in found]
    table["toda_time"] = list(map(toda_recurrence_time, table["size"], table["strength"]))
    table["beat_period"] = table["n"].map(beat_period)
    table["status"] = [each.status for each in found]
    table["fitted"] = table["time"].notna() & (table["nonlinearity"] >= FIT_FROM)
    table["residual"] = np.nan
    fits = {}
    for sweep in ("size", "strength"):
        part = table[table["fitted"] & (table["sweep"] == sweep)]
        fit = fits[sweep] = fit_power_law(part[sweep], part["time"])
        if fit:
            table.loc[part.index, "residual"] = part["time"] / fit(part[sweep]) - 1
    used = table[table["fitted"]].drop_duplicates(["n", "strength"])
    logs = np.log(used["time"] * np.sqrt(used["strength"]) / used["size"] ** 2.5)
    shift = (pd.Series([each.time for each in again], dtype=float) / table["time"] - 1).abs().max()
    prefactor = float(np.exp(logs.mean())) if len(used) else None

    if starts:
        checks.run(max(starts, key=lambda each: each[0].n)[0], *found)
    for (_, n, strength), asked, converged in zip(points, found, again, strict=True):
        check_clear_top(checks, asked, f" at N = {n}, aα = {strength:g}")
        if len(checks.cautions) < MOST_CAUTIONS:
            checks.compare(f"the time at N = {n}, aα = {strength:g}", asked.time, converged.time)
    if not np.isnan(shift):
        checks.held.append(f"At a converged step the times move by {small_percent(shift)} at most.")
    if (worst := table["residual"].abs().max()) > _OFF_THE_FIT:
        checks.caution(
            f"A point lies {small_percent(worst)} off its fit, so a power law describes these runs "
            "poorly. Leave out the shortest chains or the strongest starts."
        )
    lost = table[table["status"] != "recurs"].drop_duplicates(["n", "strength"])
    names = [f"N = {row.n}, aα = {row.strength:g} ({row.status})" for row in lost.itertuples()]
    left_out = f"Left out of the fits: {listed(names, 3)}." if names else ""
    size = "M = N + 1" if extra else "N"
    laws = (size, fits["size"], 2.5), ("aα", fits["strength"], -0.5)
    figures = [
        Figure(
            f"Exponent of {name}",
            plus_minus(fit.exponent, fit.error and max(fit.error, _LEAST_ERROR)) if fit else NONE,
            f"Toda: {fixed(expected, 1)}",
        )
        for name, fit, expected in laws
    ]
    theory = f"Toda: {TODA_PREFACTOR:.2f}; Zabusky: {ZABUSKY_PREFACTOR:.2f}"
    fitted = f"{table['fitted'].sum()} of {len(table)}"
    figures += [
        Figure("Prefactor", fixed(prefactor), theory),
        Figure("Points fitted", fitted, f"those with aαM ≥ {FIT_FROM:g}"),
    ]
    return ScalingResult(
        size_fit=fits["size"],
        strength_fit=fits["strength"],
        prefactor=prefactor,
        step_shift=None if np.isnan(shift) else float(shift),
        energy_error=max((each.energy_error for each in found if each.first), default=0.0),
        table=table,
        axis="springs" if extra else "particles",
        **checks.answer(sentences(_summary(laws, prefactor), left_out), *figures),
    )


def _summary(laws: Sequence[tuple[str, PowerLaw | None, float]], prefactor: float | None) -> str:
    known = [(name, fit.exponent, toda) for name, fit, toda in laws if fit]
    if len(known) < len(laws) or not prefactor:
        missing = listed(name for name, fit, _ in laws if not fit)
        return (
            f"These runs cannot tell how the time depends on {missing}: a fit needs two points "
            f"that recur, with aαM of {FIT_FROM:g} or more. Raise the strength or the size."
        )
    far = [
        f"the exponent of {name} is {fixed(exponent)}, not {fixed(toda, 1)}"
        for name, exponent, toda in known
        if abs(exponent - toda) >= _SAME_EXPONENT
    ]
    if far:
        verdict = f"Not quite: {listed(far)}."
    else:
        verdict = f"Yes: both exponents are within {_SAME_EXPONENT} of Toda's."
    return f"{verdict} On average the times are {fixed(prefactor / TODA_PREFACTOR)} times his."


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
    summary = (
        f"Poincaré's time grows exponentially with N: from {digits(10 ** times[0], 2)} at N = 2 to "
        f"about {power(round(times[-1]))} at N = {sizes[-1]}."
    )
    table = pd.DataFrame({"n": sizes, "log10_poincare_time": times})
    return Study.of(table, Checks(note="These come from a formula, not from runs.").answer(summary))
