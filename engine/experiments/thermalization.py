"""How hard must the chain be struck to reach equipartition, and how long does that take?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.chaos import Stretching
from ..analysis.equipartition import EQUIPARTITION, crossing_time, effective_modes, toda_integral
from ..analysis.fits import PowerLaw, fit_power_law
from ..dynamics.integration import converged_step, resolve_step
from ..errors import positive, whole
from ..jobs.averages import Averages, Averaging
from ..jobs.job import Job
from ..jobs.runner import Runner
from ..model.chain import Chain
from ..model.modes import mode_energies, shares
from ..model.springs import Array
from ..model.starts import normal_mode, packet, perturbed
from .search import DIVERGED, stop_status
from .tables import grid_table


def _energies_and_integral(chain: Chain, u: Array, p: Array) -> Array:
    return np.column_stack([mode_energies(chain, u, p), toda_integral(chain, u, p)])


def _spread(energies: Array) -> Array:
    return effective_modes(energies) / energies.shape[-1]


def _toda_twin(job: Any) -> Any:
    """The same job on Toda springs. At too long a step they would look chaotic too."""
    chain = Chain(job.chain.n, job.chain.alpha, potential="toda")
    return replace(job, chain=chain, method="rkn6", dt=converged_step(chain, job.start))


@dataclass(frozen=True, eq=False)
class ThermalizationResult:
    """`spread` is n_eff/N of the time-averaged energies: the median of the members left."""

    verdict: str  # "recurrent", "relaxing", "in equipartition", "escaped" or "step too long"
    spread: float
    spread_range: tuple[float, float]
    toda_spread: float
    equipartition_time: float | None  # when the median reaches `EQUIPARTITION`
    members: int
    escapes: list[float]
    blew_up_at: float | None
    energy_error: float
    # t, spread, lowest, highest, instant_spread, toda_spread, j, toda_j
    history: pd.DataFrame = field(repr=False)
    spectra: Array = field(repr=False)  # (times, modes): time-averaged shares, mean of members
    toda_spectra: Array = field(repr=False)

    def spectrum_table(self) -> pd.DataFrame:
        """A row per time and mode: t, mode, share, toda_share."""
        modes = ("mode", np.arange(1, self.spectra.shape[1] + 1))
        times = ("t", self.history["t"])
        return grid_table(times, modes, share=self.spectra, toda_share=self.toda_spectra)


def thermalization_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 8.0,
    t_end: float = 3e5,
    members: int = 8,
    seed: int = 0,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ThermalizationResult:
    """Mode 1, and copies of it perturbed by a millionth, beside the Toda chain."""
    chain = Chain(n, alpha, beta)
    start = normal_mode(chain, 1, positive("amplitude", amplitude))
    job = Averaging(chain, start, t_end, method, resolve_step(method, dt), _energies_and_integral)
    others = range(seed * members + 1, (seed + 1) * whole("members", members, 2))
    jobs = [job, *(replace(job, start=perturbed(start, seed=each)) for each in others)]
    toda, *runs = (runner or Runner()).run([_toda_twin(job), *jobs])
    t = max((run.t for run in runs), key=len)

    def stacked(values: list[Array]) -> Array:
        """(members, times, ...), NaN once a member has stopped."""
        table = np.full((len(values), len(t), *values[0].shape[1:]), np.nan)
        for row, each in zip(table, values, strict=True):
            row[: len(each)] = each
        return table

    def from_toda(values: Array) -> Array:
        """At the same times. Its own differ by the rounding to its step."""
        return values[np.abs(toda.t - t[:, None]).argmin(axis=1)]

    spreads = stacked([_spread(run.mean[:, :n]) for run in runs])
    median, toda_spread = np.nanmedian(spreads, axis=0), from_toda(_spread(toda.mean[:, :n]))
    history = {
        "t": t,
        "spread": median,
        "lowest": np.nanmin(spreads, axis=0),
        "highest": np.nanmax(spreads, axis=0),
        "instant_spread": np.nanmean(stacked([_spread(r.instant[:, :n]) for r in runs]), axis=0),
        "toda_spread": toda_spread,
        "j": np.nanmean(stacked([run.recent[:, n] for run in runs]), axis=0),
        "toda_j": from_toda(toda.recent[:, n]),
    }
    escapes = sorted(run.escaped_at for run in runs if run.escaped_at)
    blew_up_at = min((run.blew_up_at for run in runs if run.blew_up_at), default=None)
    last = np.array([shares(run.instant[-1, :n]) for run in runs])
    if blew_up_at or 2 * len(escapes) >= members:
        verdict = "step too long" if blew_up_at else "escaped"
    elif median[-1] >= EQUIPARTITION:
        verdict = "in equipartition"
    else:
        # Only chaos takes starts a millionth apart to different spectra.
        verdict = "relaxing" if np.ptp(last, axis=0).sum() > DIVERGED else "recurrent"
    return ThermalizationResult(
        verdict,
        float(median[-1]),
        (float(history["lowest"][-1]), float(history["highest"][-1])),
        float(toda_spread[-1]),
        crossing_time(t, median, EQUIPARTITION),
        members,
        escapes,
        blew_up_at,
        max(run.energy_error for run in runs),
        pd.DataFrame(history),
        np.nanmean(stacked([shares(run.mean[:, :n]) for run in runs]), axis=0),
        from_toda(shares(toda.mean[:, :n])),
    )


def chaos_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitude: float = 8.0,
    t_end: float = 3e5,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """The running Lyapunov exponent of mode 1. A row per time: springs, t, lyapunov."""
    chain = Chain(n, alpha, beta)
    job = Stretching(
        chain, normal_mode(chain, 1, amplitude), t_end, method, resolve_step(method, dt)
    )
    results = zip(("fput", "toda"), (runner or Runner()).run([job, _toda_twin(job)]), strict=True)
    parts = [
        pd.DataFrame({"springs": s, "t": r.t, "lyapunov": r.stretch / r.t}) for s, r in results
    ]
    return pd.concat(parts, ignore_index=True)


def threshold_experiment(
    n: int = 32,
    alpha: float = 0.25,
    beta: float = 0.0,
    amplitudes: Sequence[float] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10),
    t_end: float = 1e6,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """n_eff/N and the Lyapunov exponent at `t_end`, a tenth of it and a hundredth.

    A row per amplitude and time: amplitude, t, spread, lyapunov, status.
    """
    chain, step = Chain(n, alpha, beta), resolve_step(method, dt)
    jobs: list[Job[Any]] = [
        kind(chain, normal_mode(chain, 1, amplitude), t_end, method, step)
        for amplitude in amplitudes
        for kind in (Averaging, Stretching)
    ]
    results, rows = (runner or Runner()).run(jobs), []
    for amplitude, run, chaos in zip(amplitudes, results[::2], results[1::2], strict=True):
        for time in (t_end / 100, t_end / 10, t_end):
            if run.stopped_at and run.t[-1] < time:
                rows.append(
                    (amplitude, time, np.nan, np.nan, stop_status(run.escaped_at, run.blew_up_at))
                )
            else:
                spread = np.interp(time, run.t, _spread(run.mean))
                rows.append(
                    (amplitude, time, spread, np.interp(time, chaos.t, chaos.stretch) / time, "ok")
                )
    return pd.DataFrame(rows, columns=["amplitude", "t", "spread", "lyapunov", "status"])


def _upper_share(chain: Chain, u: Array, p: Array) -> Array:
    return shares(mode_energies(chain, u, p))[:, chain.modes // 2 :].sum(axis=1, keepdims=True)


def _equilibrium(run: Averages) -> tuple[float, str]:
    middles = (run.t + np.append(0, run.t[:-1])) / 2
    time = crossing_time(middles, run.recent[:, 0], 0.25)
    return (
        (time, "ok")
        if time
        else (np.nan, stop_status(run.escaped_at, run.blew_up_at) or "not reached")
    )


@dataclass(frozen=True, eq=False)
class EquilibriumTimes:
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
    chain, step = Chain(n, alpha, beta), resolve_step(method, dt)
    points, jobs = [(energy, seed) for energy in energies for seed in seeds], []
    for energy, seed in points:
        start = packet(chain, energy, seed=seed)
        # A few times the wait on the default chain. It only bounds the run.
        t_end = max(1000.0, 900 * (0.04 / energy) ** 2.3)
        job = Averaging(chain, start, t_end, method, step, _upper_share, 100, "linear", probes=600)
        jobs.append(job.then(_equilibrium))
    rows = [(*p, *r) for p, r in zip(points, (runner or Runner()).run(jobs), strict=True)]
    table = pd.DataFrame(rows, columns=["energy", "seed", "time", "status"])
    return EquilibriumTimes(fit_power_law(table["energy"], table["time"]), table)
