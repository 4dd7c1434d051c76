"""Does a chain that is pushed, not plucked, reach equilibrium? And the induction phenomenon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.equipartition import crossing_time
from ..dynamics.integration import resolve_step
from ..dynamics.run import Run, StepTooLongError, blow_up_message
from ..errors import number, positive, whole
from ..jobs.averages import Averages, Averaging
from ..jobs.job import Job
from ..jobs.runner import Runner
from ..jobs.simulate import Simulation
from ..model.chain import Chain
from ..model.springs import Array
from ..model.starts import at_rest, pluck, seeded_mode
from .search import stop_status

UNCORRELATED = 0.1  # a neighbour correlation below this counts as gone
_EDGES = np.linspace(-4.5, 4.5, 37)  # of the histogram, in units of the harmonic chain's spread


def harmonic_temperature(chain: Chain) -> float:
    """⟨v²⟩ = F²/2M, at every site of the pushed harmonic chain."""
    return chain.force**2 / (2 * chain.springs)


def _moments(chain: Chain, u: Array, p: Array) -> Array:
    """v_i² (n columns), v_i v_{i+1} (n − 1), and the mean v⁴."""
    return np.column_stack([p * p, p[:, :-1] * p[:, 1:], ((p * p) ** 2).mean(axis=1)])


def _moments_and_histogram(chain: Chain, u: Array, p: Array) -> Array:
    bins = len(_EDGES) + 1  # with one for each tail
    cells = np.digitize(p / math.sqrt(harmonic_temperature(chain)), _EDGES)
    counts = np.bincount(
        (cells + bins * np.arange(len(p))[:, None]).ravel(), minlength=bins * len(p)
    )
    return np.column_stack([_moments(chain, u, p), counts.reshape(-1, bins)[:, 1:-1] / chain.n])


def _correlation(mean: Array, n: int) -> Array:
    """⟨v_i v_{i+1}⟩/⟨v_i²⟩ with each average taken over the chain as well."""
    return np.asarray(mean[..., n : 2 * n - 1].mean(axis=-1) / mean[..., :n].mean(axis=-1))


def _pushed(
    n: int, beta: float, force: float, t_end: float, method: str, dt: float | None
) -> Averaging:
    chain = Chain(whole("n", n, 2), 0, number("beta", beta, 0), force=positive("force", force))
    step = resolve_step(method, dt)
    return Averaging(chain, at_rest(chain), t_end, method, step, _moments, 60, probes=20_000)


@dataclass(frozen=True, eq=False)
class SaitoHirookaResult:
    """Means over an ensemble of starts a billionth apart, beside the harmonic chain."""

    temperature: float  # ⟨v²⟩, averaged along the chain
    unevenness: float  # the largest departure of one site from that, relative
    exact_harmonic_temperature: float
    correlation: float
    correlation_range: tuple[float, float]
    harmonic_correlation: float
    kurtosis: float
    harmonic_kurtosis: float
    energy_error: float
    profile: pd.DataFrame = field(repr=False)  # site, v2, harmonic_v2
    history: pd.DataFrame = field(repr=False)  # t, correlation, lowest, highest, harmonic
    histogram: pd.DataFrame = field(repr=False)  # v, density, harmonic_density, maxwell


def saito_hirooka_experiment(
    n: int = 15,
    beta: float = 0.1,
    force: float = 1.0,
    t_end: float = 1e5,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> SaitoHirookaResult:
    """A quartic chain at rest, with a constant force on its first particle."""
    job = replace(_pushed(n, beta, force, t_end, method, dt), observe=_moments_and_histogram)
    jobs = [replace(job, start=pluck(job.chain, n, 1e-9 * force * each)) for each in range(5)]
    control = replace(job, chain=replace(job.chain, beta=0))
    harmonic, *runs = (runner or Runner()).run([control, *jobs])
    for run in (harmonic, *runs):
        if run.blew_up_at:
            raise StepTooLongError(blow_up_message(method, job.dt, run.blew_up_at))

    means = np.array([run.mean[1:] for run in runs])
    last, control_last = means[:, -1].mean(axis=0), harmonic.mean[-1]
    correlations, exact = _correlation(means, n), harmonic_temperature(job.chain)
    temperature, edges = float(last[:n].mean()), _EDGES * math.sqrt(exact)
    v = (edges[1:] + edges[:-1]) / 2
    history = {
        "t": harmonic.t[1:],
        "correlation": correlations.mean(axis=0),
        "lowest": correlations.min(axis=0),
        "highest": correlations.max(axis=0),
        "harmonic": _correlation(harmonic.mean[1:], n),
    }
    histogram = {
        "v": v,
        "density": last[2 * n :] / np.diff(edges),
        "harmonic_density": control_last[2 * n :] / np.diff(edges),
        "maxwell": np.exp(-v * v / (2 * temperature)) / math.sqrt(2 * math.pi * temperature),
    }
    return SaitoHirookaResult(
        temperature,
        float(np.abs(last[:n] / temperature - 1).max()),
        exact,
        float(history["correlation"][-1]),
        (float(history["lowest"][-1]), float(history["highest"][-1])),
        float(history["harmonic"][-1]),
        float(last[2 * n - 1] / temperature**2),
        float(control_last[2 * n - 1] / control_last[:n].mean() ** 2),
        max(run.energy_error for run in runs),
        pd.DataFrame(
            {"site": np.arange(1, n + 1), "v2": last[:n], "harmonic_v2": control_last[:n]}
        ),
        pd.DataFrame(history),
        pd.DataFrame(histogram),
    )


def _last_correlation(run: Averages, n: int) -> tuple[float, str]:
    status = stop_status(run.escaped_at, run.blew_up_at)
    return (math.nan, status) if status else (float(_correlation(run.mean[-1], n)), "ok")


@dataclass(frozen=True, eq=False)
class ForceSweep:
    threshold: float | None  # the force at which the correlation falls to `UNCORRELATED`
    table: pd.DataFrame  # force, correlation, status


def force_sweep(
    n: int = 15,
    beta: float = 0.1,
    t_end: float = 1e5,
    forces: Sequence[float] | None = None,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> ForceSweep:
    """The neighbour correlation against force. Only βF² matters; by default it runs 0.01 to 10."""
    if forces is None:
        forces = np.sqrt(np.geomspace(0.01, 10, 16) / positive("beta", beta)).tolist()
    jobs = [_pushed(n, beta, f, t_end, method, dt).then(_last_correlation, n) for f in forces]
    table = pd.DataFrame((runner or Runner()).run(jobs), columns=["correlation", "status"])
    table.insert(0, "force", forces)
    known = table.dropna().sort_values("force")
    falls = crossing_time(
        known["force"].to_numpy(), -known["correlation"].to_numpy(), -UNCORRELATED
    )
    return ForceSweep(falls, table)


def _induction(run: Run, mode: int) -> tuple[float, str]:
    time = crossing_time(run.t, -run.shares[:, mode - 1], -0.5)
    if time is None:
        return math.nan, stop_status(run.escaped_at, run.blew_up_at) or "still quiet"
    return time, "ok"


@dataclass(frozen=True, eq=False)
class InductionResult:
    time: float | None  # until the mode holds less than half the energy
    converged_time: float | None
    wait_per_decade: float | None  # how much longer it waits for a seed ten times smaller
    table: pd.DataFrame  # sweep ("seed_size" or "amplitude"), seed_size, amplitude, time, status
    run: Run = field(repr=False)


def induction_experiment(
    n: int = 15,
    beta: float = 1.0,
    mode: int = 11,
    amplitude: float = 0.2,
    seed_size: float = 1e-7,
    t_end: float = 4000.0,
    method: str = "leapfrog",
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> InductionResult:
    """One mode of a quartic chain, with every mode seeded; and other seeds and amplitudes."""
    chain, step = Chain(n, 0, beta), resolve_step(method, dt)

    def job(size: float, height: float) -> Simulation:
        start = seeded_mode(chain, mode, positive("amplitude", height), size)
        return Simulation(chain, start, t_end, method, step, samples=4000)

    points = [("seed_size", float(f"1e-{power}"), amplitude) for power in range(3, 13)]
    scales = (0.6, 0.7, 0.8, 0.9, 1, 1.2, 1.4, 1.7, 2)
    points += [("amplitude", seed_size, round(amplitude * scale, 12)) for scale in scales]
    main = job(seed_size, amplitude)
    jobs: list[Job[Any]] = [main, main.checked().then(_induction, mode)]
    jobs += [job(size, height).then(_induction, mode) for _, size, height in points]
    run, check, *results = (runner or Runner()).run(jobs)
    rows = [(*point, *result) for point, result in zip(points, results, strict=True)]
    table = pd.DataFrame(rows, columns=["sweep", "seed_size", "amplitude", "time", "status"])
    seeds = table[(table["sweep"] == "seed_size") & (table["time"] > 0)]
    slope = (
        np.polyfit(np.log10(seeds["seed_size"]), seeds["time"], 1)[0] if len(seeds) > 2 else None
    )
    time, converged = (None if math.isnan(t) else t for t, _ in (_induction(run, mode), check))
    return InductionResult(time, converged, None if slope is None else -float(slope), table, run)
