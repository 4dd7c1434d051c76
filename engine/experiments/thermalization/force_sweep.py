"""How hard must the chain be pushed for its neighbours to move independently?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.equipartition import crossing_time
from ...docstrings import documented
from ...dynamics.run import stop_status
from ...errors import positive
from ...formatting import digits, span, whole
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.springs import Array
from ...model.state import plain
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary
from ...verdicts import RunStatus
from .saito_hirooka import UNCORRELATED, neighbour_correlation, pushed_job

_COLUMNS = "force", "correlation", "status"
_FORCE_STEP = 0.25  # relative: one step of the default forces, within which a threshold is known
_NEIGHBOURS, _APART = 8, 0.005  # runs at one force, and how far their forces lie from it
_CHAOTIC_CORRELATION = 0.15  # how far two chaotic runs' correlations part near the threshold
_BACK = 0.2  # twice `UNCORRELATED`: past the threshold, chance alone reaches about 0.1
_CLOSE = 2  # times the threshold: three steps of the default forces


def _last_correlation(run: Averages, n: int) -> tuple[float, str]:
    status = stop_status(run.escaped_at, run.blew_up_at)
    if status:
        return (math.nan, status)
    return (float(neighbour_correlation(run.mean[-1], n)), RunStatus.OK)


@documented
@dataclass(frozen=True, eq=False)
class ForceSweep(Result):
    """What `force_sweep` found.

    Attributes
    ----------
    threshold : float or None
        The force at which the correlation falls to `UNCORRELATED`, if it does.
    table : DataFrame
        A row per run: force, correlation, status.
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
    """Measure the pushed chain's neighbour correlation against the force.

    Parameters
    ----------
    {n, beta, t_end}
    forces : sequence of float, optional
        The values of F. Only βF² matters; left out, that runs from 0.01 to 10.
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
        forces = np.sqrt(np.geomspace(0.01, 10, 16) / positive("beta", beta)).tolist()
    rough = [pushed_job(n, beta, force, t_end, method, dt) for force in forces]

    def attempt(checks: Checks) -> ForceSweep:
        jobs = [replace(job, method=checks.method, dt=checks.dt) for job in rough]
        pairs = [pair.then(_last_correlation, n) for pair in with_sampled_checks(checks, jobs)]

        def conclude(
            checks: Checks, single: pd.DataFrame, finished: list[Finished[float]]
        ) -> ForceSweep:
            ensemble = _near_threshold(single, jobs, _threshold(single), runner)
            table = single.assign(correlation=np.median(ensemble, axis=1))
            numbers = _measure(table, ensemble, t_end)
            _check_threshold(checks, single, finished, numbers)
            checks.settings["forces"] = plain(forces)
            return ForceSweep(
                threshold=or_none(numbers["threshold_force"]),
                table=table,
                **checks.report(numbers, _describe(numbers)),
            )

        return run_study(
            forces,
            pairs,
            checks,
            runner,
            row=_row,
            columns=_COLUMNS,
            check=_check,
            conclude=conclude,
        )

    starts = [(job.chain, job.start) for job in rough]
    return with_suitable_step(attempt, method, dt, starts, study=True, averages=True)


def _row(force: float, results: Pair[tuple[float, str]]) -> Row:
    """Make the row of the single run at one force."""
    correlation, status = results.asked
    return {"force": force, "correlation": correlation, "status": status}


def _measure(table: pd.DataFrame, ensemble: Array, t_end: float) -> Numbers:
    threshold = _threshold(table) or math.nan
    each = [_threshold(table.assign(correlation=member)) or math.nan for member in ensemble.T]
    back = table[(table["force"] > threshold) & (table["correlation"] > _BACK)].sort_values("force")
    comeback = back.iloc[0] if len(back) else {}
    return as_numbers(
        threshold_force=threshold,
        threshold_force_low=np.min(each),
        threshold_force_high=np.max(each),
        comeback_force=comeback.get("force"),
        comeback_correlation=comeback.get("correlation"),
        members=_NEIGHBOURS,
        followed_until=t_end,
    )


def _check(checks: Checks, finished: list[Finished[float]]) -> None:
    """Report runs that blew up, and compare the correlations of the runs that were repeated."""
    if blown := sum(results.asked[1] != RunStatus.OK for _, results in finished):
        checks.caution(f"The step is too long for {blown} of these forces. Shorten it.")
    for force, results in finished:
        if checks.converged and results.converged:
            name = f"the correlation at F = {force:.2g}"
            checks.compare(
                name, results.asked[0], results.converged[0], within=_CHAOTIC_CORRELATION
            )


def _check_threshold(
    checks: Checks, single: pd.DataFrame, finished: list[Finished[float]], numbers: Numbers
) -> None:
    """Check the threshold. `single` has one run at each force, as the repeated runs have."""
    if not checks.converged:
        repeated = single.assign(correlation=[results.converged[0] for _, results in finished])
        tolerance = _FORCE_STEP * (or_none(numbers["threshold_force"]) or 0)
        checks.compare("the threshold", _threshold(single), _threshold(repeated), within=tolerance)
    _check_that_it_lasts(checks, numbers)


def _check_that_it_lasts(checks: Checks, numbers: Numbers) -> None:
    if numbers["comeback_force"] <= _CLOSE * numbers["threshold_force"]:
        checks.caution(
            f"The fall does not last: {_comeback(numbers)}, so the threshold may lie above that. "
            "Longer runs make it sharper."
        )


def _describe(numbers: Numbers) -> Summary:
    threshold, low = numbers["threshold_force"], numbers["threshold_force_low"]
    if is_known(threshold):
        where = f"first at F ≈ {digits(threshold, 2)}"
    else:
        where = "at none of these forces"
    if is_known(threshold) and is_known(low):
        pushes = span(digits(low, 2), digits(numbers["threshold_force_high"], 2))
        where += f" (the median of {whole(numbers['members'])} nearly equal pushes: {pushes})"
    summary = (
        f"In runs to t = {digits(numbers['followed_until'], 2)}, the correlation falls below "
        f"{UNCORRELATED} {where}."
    )
    if numbers["comeback_force"] > _CLOSE * threshold:
        summary += f" Not every harder push ends it: {_comeback(numbers)}."
    return Summary(f"{summary} Equilibrium needs more: the modes must be equally warm as well.")


def _comeback(numbers: Numbers) -> str:
    force, correlation = digits(numbers["comeback_force"], 2), numbers["comeback_correlation"]
    return f"at F = {force} the correlation is {correlation:.2f} again"


def _near_threshold(
    table: pd.DataFrame, jobs: list[AveragingJob], guess: float | None, runner: Runner | None
) -> Array:
    """The correlations as (forces, neighbours). Chance matters only near the threshold."""
    values = np.repeat(table[["correlation"]].to_numpy(float), _NEIGHBOURS, axis=1)
    if guess is None:
        return values
    near = np.argsort(np.abs(np.log(table["force"].abs().to_numpy() / abs(guess) + 1e-300)))[:3]
    factors = 1 + _APART * np.linspace(-1, 1, _NEIGHBOURS)
    neighbours = [
        replace(job, chain=replace(job.chain, force=job.chain.push * factor))
        for job in (jobs[index] for index in near)
        for factor in factors
    ]
    n = jobs[0].chain.n
    rows = compute(runner, rows=[job.then(_last_correlation, n) for job in neighbours]).rows
    found = np.reshape([row[0] for row in rows], (len(near), _NEIGHBOURS))
    values[near] = np.where(np.isnan(found), values[near], found)
    return values


def _threshold(table: pd.DataFrame) -> float | None:
    rows = table.dropna().sort_values("force")
    force, correlation = rows[["force", "correlation"]].to_numpy(float).T
    return crossing_time(force, -correlation, -UNCORRELATED)
