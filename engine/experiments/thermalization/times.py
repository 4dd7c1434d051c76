"""How long does equilibrium take?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.equipartition import crossing_time
from ...analysis.fits import PowerLaw, fit_power_law
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Result
from ...checking.tolerances import (
    CHAOTIC_SCATTER,
)
from ...checking.twice import (
    DEFAULT_METHOD,
    compute,
    measure,
    twice_over,
)
from ...docstrings import documented
from ...dynamics.run import stop_status
from ...formatting import count, fixed, listed, plus_minus
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.modes import mode_energies, shares
from ...model.springs import Array
from ...model.starts import packet


def _upper_share(chain: Chain, u: Array, p: Array) -> Array:
    return shares(mode_energies(chain, u, p))[:, chain.modes // 2 :].sum(axis=1, keepdims=True)


def _equilibrium(run: Averages) -> tuple[float, str]:
    middles = (run.t + np.append(0, run.t[:-1])) / 2
    if time := crossing_time(middles, run.recent[:, 0], 0.25):
        return time, "ok"
    return np.nan, stop_status(run.escaped_at, run.blew_up_at) or "not reached"


@documented
@dataclass(frozen=True, eq=False)
class EquilibriumTimes(Result):
    """What `equilibrium_times` found.

    Attributes
    ----------
    fit : PowerLaw or None
        The time against the energy; None without two energies that got there.
    table : DataFrame
        A row per run: energy (per particle), seed, time, status.
    {answer}
    """

    fit: PowerLaw | None
    table: pd.DataFrame


@records_settings
@documented
def equilibrium_times(
    energies: Sequence[float] = (0.005, 0.01, 0.02, 0.04),
    n: int = 255,
    alpha: float = 1.0,
    beta: float = 2.0,
    seeds: Sequence[int] = (0, 1, 2, 3),
    method: str = DEFAULT_METHOD,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> EquilibriumTimes:
    """Measure how the time to equilibrium depends on the energy.

    Each run starts from a `packet` of the lowest tenth of the modes. Its time is that until the
    upper half of the modes holds a quarter of the energy.

    Parameters
    ----------
    energies : sequence of float, default (0.005, 0.01, 0.02, 0.04)
        Per particle, not the whole H.
    {n, alpha, beta}
    seeds : sequence of int, default (0, 1, 2, 3)
        For the packets' phases. There is a run for each seed at each energy.
    {method, dt, runner}

    Returns
    -------
    EquilibriumTimes
        The times and their power law.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(n, alpha, beta)
    points = [(energy, seed) for energy in energies for seed in seeds]
    starts = [packet(chain, energy, seed=seed) for energy, seed in points]

    def tabulated(waits: list[tuple[float, str]]) -> pd.DataFrame:
        rows = [(*point, *wait) for point, wait in zip(points, waits, strict=True)]
        return pd.DataFrame(rows, columns=["energy", "seed", "time", "status"])

    def attempt(checks: Checks) -> EquilibriumTimes:
        jobs = [
            AveragingJob(
                chain,
                start,
                t_end=max(1000.0, 900 * (0.04 / energy) ** 2.3),  # a few times the default's wait
                method=checks.method,
                dt=checks.dt,
                observe=_upper_share,
                spacing="linear",
                probes=600,
            )
            for (energy, _), start in zip(points, starts, strict=True)
        ]
        waits = compute(
            runner, waits=[x.then(_equilibrium) for x in twice_over(checks, jobs)]
        ).waits
        table = tabulated([pair.asked for pair in waits])
        fit = fit_power_law(table["energy"], table["time"])
        checks.run(chain)
        if checks.converged:
            for (energy, _), pair in zip(points, waits, strict=True):
                if pair.converged:
                    time, again = pair.asked[0], pair.converged[0]
                    chance = CHAOTIC_SCATTER * max(time, again)
                    checks.compare(f"a time at ε = {energy:g}", time, again, within=chance)
        else:
            again = tabulated([pair.converged for pair in waits])
            if fit and (check := fit_power_law(again["energy"], again["time"])):
                error = 2 * ((fit.error or 0) + (check.error or 0))
                checks.compare("the slope", fit.exponent, check.exponent, fixed, within=error)
        checks.repeated(waits)
        _note_missing(checks, table)
        if fit:
            summary = (
                f"The time goes as the energy to the power {plus_minus(fit.exponent, fit.error)}."
            )
        else:
            summary = (
                "These runs cannot tell a slope: it needs two energies that reach equilibrium."
            )
        return EquilibriumTimes(fit=fit, table=table, **checks.answer(summary))

    return measure(attempt, method, dt, [(chain, x) for x in starts], study=True, averages=True)


def _note_missing(checks: Checks, table: pd.DataFrame) -> None:
    missing = table.loc[table["status"] != "ok", "status"]
    if len(missing):
        checks.caution(
            f"The fit leaves out {count(len(missing), 'run')} ({listed(missing.unique())}), "
            "which may bias it."
        )
