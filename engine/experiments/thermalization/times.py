"""How long does equilibrium take?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.equipartition import crossing_time
from ...analysis.fits import PowerLaw, fit_power_law
from ...checking.checks import Checks, converged_unless_given, second_opinions
from ...checking.result import Result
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


@dataclass(frozen=True, eq=False)
class EquilibriumTimes(Result):
    fit: PowerLaw | None
    table: pd.DataFrame  # a row per run: energy, seed, time, status


def equilibrium_times(
    energies: Sequence[float] = (0.005, 0.01, 0.02, 0.04),
    n: int = 255,
    alpha: float = 1.0,
    beta: float = 2.0,
    seeds: Sequence[int] = (0, 1, 2, 3),
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> EquilibriumTimes:
    """From a packet of the lowest tenth of the modes, at each energy per particle: the time until
    the upper half of the modes holds a quarter of the energy.
    """
    chain = Chain(n, alpha, beta)
    points = [(energy, seed) for energy in energies for seed in seeds]
    starts = [packet(chain, energy, seed=seed) for energy, seed in points]
    checks = converged_unless_given(method, dt, *((chain, x) for x in starts), averages=True)
    options = checks.method, checks.dt, _upper_share, 100, "linear", 600
    # A few times the wait on the default chain. It only bounds the run.
    jobs = [
        AveragingJob(chain, start, max(1000.0, 900 * (0.04 / energy) ** 2.3), *options)
        for (energy, _), start in zip(points, starts, strict=True)
    ]
    both = (runner or Runner()).run(
        [x.then(_equilibrium) for x in jobs + second_opinions(jobs, dt)]
    )
    table, again = (
        pd.DataFrame(
            [(*point, *row) for point, row in zip(points, part, strict=True)],
            columns=["energy", "seed", "time", "status"],
        )
        for part in (both[: len(jobs)], both[len(jobs) :])
    )
    fit, check = (fit_power_law(each["energy"], each["time"]) for each in (table, again))
    checks.run(chain)
    if fit and check:
        error = 2 * ((fit.error or 0) + (check.error or 0))
        checks.compare("the slope", fit.exponent, check.exponent, fixed, within=error)
    _note_missing(checks, table)
    summary = (
        f"The time goes as the energy to the power {plus_minus(fit.exponent, fit.error)}."
        if fit
        else "These runs cannot tell a slope: it needs two energies that reach equilibrium."
    )
    return EquilibriumTimes(fit, table, **checks.answer(summary))


def _note_missing(checks: Checks, table: pd.DataFrame) -> None:
    missing = table.loc[table["status"] != "ok", "status"]
    if len(missing):
        checks.caution(
            f"The fit leaves out {count(len(missing), 'run')} ({listed(missing.unique())}), "
            "which may bias it."
        )
