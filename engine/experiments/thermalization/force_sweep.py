"""The force at which the neighbouring sites of a pushed chain begin to move independently.

This study repeats the run of `saito_hirooka.py` over a range of forces. It measures the correlation
⟨v_i v_{i+1}⟩/⟨v_i²⟩ of neighbouring velocities, which is 1/2 on the harmonic chain and 0 in
equilibrium. The threshold is the lowest force at which the correlation falls to `UNCORRELATED`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.equipartition import crossing_time
from ...docstrings import documented
from ...dynamics.run import stop_status
from ...errors import positive
from ...formatting import digits, fixed, sentences, span, whole
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.springs import Array
from ...model.state import plain
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary
from ...verdicts import RunStatus
from .saito_hirooka import UNCORRELATED, make_pushed_job, neighbour_correlation

# The threshold is known to within this fraction, which is the spacing of the default forces.
_THRESHOLD_TOLERANCE = 0.25
# Near the threshold, the correlations of two chaotic runs differ by up to this much.
_CORRELATION_TOLERANCE = 0.15

# Each force near the threshold is run again as an ensemble of slightly different forces. These
# three values were chosen empirically.
_FORCES_NEAR_THRESHOLD = 3
_MEMBERS = 8
_MEMBER_FORCE_RANGE = 0.005  # the largest relative change of the force

# Above the threshold, a correlation higher than this has come back. It is twice `UNCORRELATED`,
# because chance alone gives correlations of up to about 0.1 there.
_COMEBACK_CORRELATION = 0.2
# A comeback within this factor of the threshold puts the threshold in doubt. It is three steps of
# the default forces.
_NEARBY_FORCE_FACTOR = 2

# The threshold is at the low end of its range if no member's is lower by the first factor, while
# some member's is higher by the second, which is more than one step of the default forces.
_LOW_END_FACTOR = 0.95
_WIDE_RANGE_FACTOR = 1.3

_COLUMNS = "force", "correlation", "status"
_UNCERTAIN = f"The force that keeps the correlation below {UNCORRELATED} may be larger than stated"


class _FinalCorrelation(NamedTuple):
    """The neighbour correlation of one whole run, and how that run ended."""

    correlation: float  # NaN if the run ended early
    status: str


@documented
@dataclass(frozen=True, eq=False)
class ForceSweep(Result):
    """The result of `force_sweep`.

    Attributes
    ----------
    threshold : float or None
        The force at which the correlation falls to `UNCORRELATED`, if it does. If the correlation
        is already lower at the smallest force, this is that force, and only an upper bound.
    table : DataFrame
        One row per force, with columns force, correlation and status.
    {answer}
    """

    threshold: float | None
    table: pd.DataFrame


@records_settings
@documented
def force_sweep(
    n: int = 15,
    beta: float = 0.1,
    t_end: float = 1e5,
    forces: Sequence[float] | None = None,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ForceSweep:
    """Measure the pushed chain's neighbour correlation as a function of the force.

    Parameters
    ----------
    {n, beta, t_end}
    forces : sequence of float, optional
        The values of F. Only βF² matters, and by default it ranges from 0.01 to 10.
    {method, dt, runner}

    Returns
    -------
    ForceSweep
        The correlations, and the force at which they vanish.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if forces is None:
        nonlinearities = np.geomspace(0.01, 10, 16)  # the values of βF²
        forces = np.sqrt(nonlinearities / positive("beta", beta)).tolist()
    # These jobs get their final method and time step in `attempt`.
    base_jobs = [make_pushed_job(n, beta, force, t_end, method, dt) for force in forces]

    def attempt(checks: Checks) -> ForceSweep:
        """Run the whole sweep with the method and the time step that `checks` holds."""
        jobs = [replace(job, method=checks.method, dt=checks.dt) for job in base_jobs]
        pairs = with_sampled_checks(checks, jobs)

        def build_result(
            checks: Checks, single_runs: pd.DataFrame, finished: list[Finished[float]]
        ) -> ForceSweep:
            """Refine the table of one run per force near the threshold, and make the result."""
            correlations = _run_ensembles_near_threshold(single_runs, jobs, runner)
            table = single_runs.assign(correlation=np.median(correlations, axis=1))

            numbers = _measure(table, correlations, t_end)
            _check_threshold(checks, single_runs, finished, numbers)
            _check_comeback(checks, numbers)
            _check_fall_is_clear(checks, table, numbers)
            summary = _describe(numbers, table.dropna()["force"].min())
            checks.settings["forces"] = plain(forces)
            return ForceSweep(
                threshold=or_none(numbers["threshold_force"]),
                table=table,
                **checks.report(numbers, summary),
            )

        return run_study(
            forces,
            [pair.then(_measure_final_correlation, n) for pair in pairs],
            checks,
            runner,
            row=_make_row,
            columns=_COLUMNS,
            check=_check,
            conclude=build_result,
        )

    starts = [(job.chain, job.start) for job in base_jobs]
    return with_suitable_step(attempt, method, dt, starts, study=True, averages=True)


def _measure_final_correlation(run: Averages, n: int) -> _FinalCorrelation:
    """Return ⟨v_i v_{i+1}⟩/⟨v_i²⟩ over a whole run of `n` sites, or NaN if the run ended early.

    This correlation of neighbouring velocities vanishes in equilibrium. The last row of `run.mean`
    holds the velocity moments averaged over the whole run.
    """
    if status := stop_status(run.escaped_at, run.blew_up_at):
        return _FinalCorrelation(math.nan, status)
    return _FinalCorrelation(float(neighbour_correlation(run.mean[-1], n)), RunStatus.OK)


def _make_row(force: float, results: Pair[_FinalCorrelation]) -> Row:
    """Make the table row for one force, from the run at the requested time step."""
    correlation, status = results.asked
    return {"force": force, "correlation": correlation, "status": status}


def _find_threshold(table: pd.DataFrame) -> float | None:
    """Return the lowest force at which the correlation falls to `UNCORRELATED`, or None.

    `table` has the columns "force" and "correlation". The force is interpolated between its rows.
    """
    # A run that ended early has a NaN correlation, and is left out.
    rows = table.dropna().sort_values("force")
    force, correlation = rows[["force", "correlation"]].to_numpy(float).T
    # `crossing_time` finds where a curve first rises to a level, so both are negated.
    return crossing_time(force, -correlation, -UNCORRELATED)


def _run_ensembles_near_threshold(
    table: pd.DataFrame, jobs: list[AveragingJob], runner: Runner | None
) -> Array:
    """Repeat the runs that are nearest to the threshold, each with several nearly equal forces.

    Only near the threshold does the chance variation of a chaotic run affect the answer.

    Parameters
    ----------
    table : DataFrame
        One row per force, with the "force" and the neighbour "correlation" of a single run.
    jobs : list of AveragingJob
        The job behind each row.
    runner : Runner or None
        Computes the jobs.

    Returns
    -------
    array of shape (forces, members)
        The correlations. Far from the threshold, every member has the value of the single run.
    """
    correlations = np.repeat(table[["correlation"]].to_numpy(float), _MEMBERS, axis=1)
    threshold = _find_threshold(table)
    if threshold is None:
        return correlations

    # Begin with the nearest forces on a logarithmic scale. The tiny term avoids log(0).
    ratios = table["force"].abs().to_numpy() / abs(threshold)
    pending = np.argsort(np.abs(np.log(ratios + 1e-300)))[:_FORCES_NEAR_THRESHOLD].tolist()

    # The medians can move the threshold to forces that have only a single run. Repeat those too.
    repeated: list[int] = []
    while pending:
        measured = _run_ensembles([jobs[row] for row in pending], runner)
        # A member that ended early has NaN, and keeps the value of the single run.
        correlations[pending] = np.where(np.isnan(measured), correlations[pending], measured)
        repeated += pending
        medians = table.assign(correlation=np.median(correlations, axis=1))
        pending = [row for row in _find_deciding_rows(medians) if row not in repeated]
    return correlations


def _run_ensembles(jobs: list[AveragingJob], runner: Runner | None) -> Array:
    """Repeat each job with nearly equal forces, and return the correlations as (jobs, members)."""
    force_factors = 1 + _MEMBER_FORCE_RANGE * np.linspace(-1, 1, _MEMBERS)
    member_jobs = []
    for job in jobs:
        for factor in force_factors:
            # `push` is the constant force on the chain. `then` reduces each run to its correlation.
            chain = replace(job.chain, force=job.chain.push * factor)
            member_jobs.append(replace(job, chain=chain).then(_measure_final_correlation, chain.n))
    results = compute(runner, results=member_jobs).results
    return np.reshape([result.correlation for result in results], (len(jobs), _MEMBERS))


def _find_deciding_rows(table: pd.DataFrame) -> list[int]:
    """Return the positions in `table` of the last force below the threshold and the first above."""
    rows = table.reset_index(drop=True).dropna().sort_values("force")
    fallen = np.flatnonzero(rows["correlation"] <= UNCORRELATED)
    if not len(fallen):
        return []
    return list(rows.index[max(0, fallen[0] - 1) : fallen[0] + 1])


def _measure(table: pd.DataFrame, correlations: Array, t_end: float) -> Numbers:
    """Measure the force at which the neighbour correlation vanishes, and whether it comes back.

    Parameters
    ----------
    table : DataFrame
        One row per "force", with the median "correlation" of an ensemble.
    correlations : array of shape (forces, members)
        The correlation of each member. These give the range of the threshold.
    t_end : float
        The length of each run.
    """
    # A threshold is NaN if the correlation never vanishes. One such member makes the range NaN.
    threshold = _find_threshold(table) or math.nan
    member_thresholds = [
        _find_threshold(table.assign(correlation=member)) or math.nan for member in correlations.T
    ]

    # The "comeback" is the lowest force above the threshold at which the correlation is high again.
    is_comeback = (table["force"] > threshold) & (table["correlation"] > _COMEBACK_CORRELATION)
    comebacks = table[is_comeback].sort_values("force")
    comeback_force = None
    comeback_correlation = None
    if len(comebacks):
        comeback_force = comebacks["force"].iloc[0]
        comeback_correlation = comebacks["correlation"].iloc[0]

    return as_numbers(
        threshold_force=threshold,
        threshold_force_low=np.min(member_thresholds),
        threshold_force_high=np.max(member_thresholds),
        comeback_force=comeback_force,
        comeback_correlation=comeback_correlation,
        members=_MEMBERS,
        followed_until=t_end,
    )


def _check(checks: Checks, finished: list[Finished[float]]) -> None:
    """Add a caution for runs that blew up, and for correlations that depend on the time step.

    `finished` pairs each force with the results of its requested run and of its repeated run, if
    it has one.
    """
    # This chain (β ≥ 0) cannot fly apart, so a run ends early only if the step is too long.
    blow_ups = sum(results.asked.status != RunStatus.OK for _, results in finished)
    if blow_ups:
        checks.caution(f"The time step is too long for {blow_ups} of these forces. Shorten it.")

    # A study at a converged step repeats only some runs, and they are compared one by one.
    # Otherwise all runs are repeated, and `_check_threshold` compares the two thresholds instead.
    for force, results in finished:
        if checks.converged and results.converged:
            checks.compare(
                f"the correlation at F = {force:.2g}",
                results.asked.correlation,
                results.converged.correlation,
                within=_CORRELATION_TOLERANCE,
            )


def _check_threshold(
    checks: Checks, single_runs: pd.DataFrame, finished: list[Finished[float]], numbers: Numbers
) -> None:
    """Add a caution if the force at which the correlation vanishes depends on the time step.

    `single_runs` has the correlation of one run at each force, and `finished` has the repetition of
    each at a converged step. Ensemble medians are not used, so that both sides are alike.
    """
    if checks.converged:  # then only some of the runs were repeated
        return
    converged_runs = single_runs.assign(
        correlation=[results.converged.correlation for _, results in finished]
    )
    # The tolerance is a fraction of the threshold, or 0 if no threshold was found (NaN).
    tolerance = _THRESHOLD_TOLERANCE * (or_none(numbers["threshold_force"]) or 0)
    checks.compare(
        "the threshold",
        _find_threshold(single_runs),
        _find_threshold(converged_runs),
        within=tolerance,
    )


def _check_comeback(checks: Checks, numbers: Numbers) -> None:
    """Add a caution if the correlation is high again at a force not far above the threshold."""
    # If the correlation never comes back, "comeback_force" is NaN and the comparison is false.
    if numbers["comeback_force"] <= _NEARBY_FORCE_FACTOR * numbers["threshold_force"]:
        checks.caution(f"{_UNCERTAIN}, because {_describe_comeback(numbers)}.")


def _check_fall_is_clear(checks: Checks, table: pd.DataFrame, numbers: Numbers) -> None:
    """Add a caution if the correlation stays near `UNCORRELATED` beyond the threshold.

    Its first fall below that level is then partly due to chance. `table` has one row per "force",
    with the median "correlation" of the members, which are repeats with nearly equal forces.
    """
    threshold = numbers["threshold_force"]
    # "comeback_force" is a larger force at which the correlation is high again. If it is near the
    # threshold, there is a caution about it already.
    has_comeback_caution = numbers["comeback_force"] <= _NEARBY_FORCE_FACTOR * threshold
    if not is_known(threshold) or has_comeback_caution:
        return

    # The first of these rows is below the level. The second shows whether the fall lasts.
    beyond = table[table["force"] >= threshold].dropna().sort_values("force")
    # These are the lowest and the highest threshold that any one member gives.
    lowest = numbers["threshold_force_low"]
    highest = numbers["threshold_force_high"]
    if len(beyond) > 1 and beyond["correlation"].iloc[1] > UNCORRELATED:
        force, correlation = beyond[["force", "correlation"]].iloc[1]
        reason = f"at F = {digits(force, 2)} the correlation is {fixed(correlation)} again"
    elif not is_known(highest):
        reason = "in some repeats with nearly equal forces the correlation never falls that far"
    elif lowest > _LOW_END_FACTOR * threshold and highest > _WIDE_RANGE_FACTOR * threshold:
        reason = f"repeats with nearly equal forces give up to F = {digits(highest, 2)}"
    else:
        return
    checks.caution(f"{_UNCERTAIN}, because {reason}.")


def _describe(numbers: Numbers, smallest_force: float = 0.0) -> Summary:
    """Write a summary that gives the force at which the neighbour correlation first falls to 0.1.

    In `numbers`, "comeback_force" is the first force above that threshold at which the correlation
    is high again, and the "members" are repeats with nearly equal forces. A force that was not
    found is NaN, so that comparisons with it are false.

    `smallest_force` is that of the runs that lasted to the end. It is NaN if no run did.
    """
    if not is_known(smallest_force):
        return Summary("No run lasted to the end, so the correlation was not measured.")

    threshold = numbers["threshold_force"]
    subject = f"In runs to t = {digits(numbers['followed_until'])}, the correlation of neighbours"
    if not is_known(threshold):
        return Summary(f"{subject} stays above {UNCORRELATED} at every force tried.")

    force = digits(threshold, 2)
    if threshold <= smallest_force:
        parts = [f"{subject} is already below {UNCORRELATED} at the smallest force, F = {force}."]
    else:
        parts = [
            f"{subject} first falls below {UNCORRELATED} near F = {force}.",
            _describe_range(numbers),
        ]

    # The correlation may be high again at a larger force. Near the threshold that is a caution.
    if numbers["comeback_force"] > _NEARBY_FORCE_FACTOR * threshold:
        parts.append(f"However, {_describe_comeback(numbers)}.")
    return Summary(sentences(*parts))


def _describe_range(numbers: Numbers) -> str:
    """Give the range of the threshold among the repeats, or "" unless each of them has one."""
    if not is_known(numbers["threshold_force_low"]):
        return ""
    force_range = span(
        digits(numbers["threshold_force_low"], 2), digits(numbers["threshold_force_high"], 2)
    )
    return f"In {whole(numbers['members'])} almost identical scans, that force is {force_range}."


def _describe_comeback(numbers: Numbers) -> str:
    """Name the first force above the threshold at which the neighbour correlation is high again."""
    force = digits(numbers["comeback_force"], 2)
    return f"at F = {force} the correlation is {numbers['comeback_correlation']:.2f} again"
