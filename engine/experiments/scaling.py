"""Does Toda's formula predict the recurrence time?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..analysis.fits import PowerLaw, fit_power_law
from ..analysis.theory import (
    beat_period,
    independent_frequencies,
    log10_poincare_time,
    toda_recurrence_time,
)
from ..dynamics.integration import resolve_step
from ..errors import one_of, positive, whole
from ..jobs.runner import Runner
from ..model.chain import Chain
from ..model.starts import normal_mode
from .search import search_from

FIT_FROM = 4.0  # aαM. Toda's formula fails below about 2, and is still 5 % off there.


@dataclass(frozen=True, eq=False)
class ScalingResult:
    size_fit: PowerLaw | None
    strength_fit: PowerLaw | None
    prefactor: float | None  # the geometric mean of T_R·√(aα)/size^2.5 over the fitted points
    step_shift: float | None  # the largest relative change of a time under rkn6
    energy_error: float
    # A row per point: sweep ("size" or "strength"), n, size (N or M), strength (aα),
    # nonlinearity (aαM), time, returned, toda_time, beat_period, status, fitted, residual.
    table: pd.DataFrame


def scaling_experiment(
    sizes: Sequence[int] = (16, 24, 32, 48, 64, 96),
    strength: float = 0.25,
    strengths: Sequence[float] = (0.004, 0.0125, 0.03, 0.0625, 0.125, 0.25, 0.5, 1.0),
    n: int = 32,
    axis: str = "springs",
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ScalingResult:
    """Recurrence times over `sizes` at aα = `strength`, and over `strengths` at `n`.

    `axis` is "springs" to take M = N + 1 as the size, or "particles" for N.
    """
    extra = one_of("axis", axis, ("springs", "particles")) == "springs"
    points = [("size", size, strength) for size in sizes] + [("strength", n, s) for s in strengths]
    jobs = []
    for _, particles, product in points:
        chain = Chain(whole("n", particles, 2), 0.25)
        start = normal_mode(chain, 1, positive("strength", product) / chain.alpha)
        job = search_from(chain, start, method, resolve_step(method, dt))
        jobs += [job, job.checked()]
    results = (runner or Runner()).run(jobs)
    found, checks = results[::2], results[1::2]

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
    shift = (pd.Series([each.time for each in checks]) / table["time"] - 1).abs().max()
    return ScalingResult(
        fits["size"],
        fits["strength"],
        float(np.exp(logs.mean())) if len(used) else None,
        None if np.isnan(shift) else float(shift),
        max((each.energy_error for each in found if each.first), default=0.0),
        table,
    )


def poincare_times(largest: int = 32, window: float = 1.0) -> pd.DataFrame:
    """For each N up to `largest` where the formula holds: n, log10_poincare_time."""
    sizes = [n for n in range(2, whole("largest", largest, 2) + 1) if independent_frequencies(n)]
    times = [log10_poincare_time(n, window) for n in sizes]
    return pd.DataFrame({"n": sizes, "log10_poincare_time": times})
