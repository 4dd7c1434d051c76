"""Does a chain that is pushed, not plucked, reach equilibrium?"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import (
    DEFAULT_SCHEME,
    Pair,
    compute,
    jobs_in,
    show_draft,
    with_check,
    with_suitable_step,
)
from ...docstrings import documented
from ...dynamics.integration import resolve_step
from ...dynamics.run import StepTooLongError, blow_up_message
from ...errors import integer, number, positive
from ...formatting import digits, fixed, span
from ...jobs.averages import Averages, AveragingJob
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.spectrum import sine_transform
from ...model.springs import Array
from ...model.starts import at_rest, pluck
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import EquilibriumVerdict

UNCORRELATED = 0.1  # a neighbour correlation below this counts as gone
EVEN = 0.15  # modes whose temperatures are within this of their mean count as equally warm
_STARTS = 5
# Of the force. Starts closer than the step's error would share that error, and so hide it.
_APART = 1e-4
# Between two ensembles, beyond their own scatter: the noise that 8,000 probes leave in each.
_CORRELATION_NOISE, _COLDEST_NOISE, _HOTTEST_NOISE = 0.02, 0.05, 0.1
# Of the bounds for equilibrium. An average over part of the samples is noisier than the whole, so
# it may reach the first; and only past the second is the answer a clear no.
_PART_MAY_REACH, _CLEARLY_FAILS = 1.4, 1.5
_EDGES = np.linspace(-4.5, 4.5, 37)  # of the histogram, in units of the harmonic chain's spread


def harmonic_temperature(chain: Chain) -> float:
    """⟨v²⟩ = F²/2M, at every site of the pushed harmonic chain."""
    return chain.push**2 / (2 * chain.springs)


def _moments(chain: Chain, u: Array, p: Array) -> Array:
    """v_i² (n columns), v_i v_{i+1} (n − 1), the mean v⁴, and each mode's Ȧ_k² (n)."""
    fourth = ((p * p) ** 2).mean(axis=1)
    return np.column_stack([p * p, p[:, :-1] * p[:, 1:], fourth, sine_transform(p) ** 2])


def _moments_and_histogram(chain: Chain, u: Array, p: Array) -> Array:
    bins = len(_EDGES) + 1  # with one for each tail
    cells = np.digitize(p / math.sqrt(harmonic_temperature(chain)), _EDGES)
    counts = np.bincount(
        (cells + bins * np.arange(len(p))[:, None]).ravel(), minlength=bins * len(p)
    )
    return np.column_stack([_moments(chain, u, p), counts.reshape(-1, bins)[:, 1:-1] / chain.n])


def neighbour_correlation(mean: Array, n: int) -> Array:
    """⟨v_i v_{i+1}⟩/⟨v_i²⟩ with each average taken over the chain as well."""
    return np.asarray(mean[..., n : 2 * n - 1].mean(axis=-1) / mean[..., :n].mean(axis=-1))


def pushed_job(
    n: int, beta: float, force: float, t_end: float, method: str | None, dt: float | None
) -> AveragingJob:
    chain = Chain(integer("n", n, 2), 0, number("beta", beta, 0), force=positive("force", force))
    method = DEFAULT_SCHEME if method is None else method
    step = resolve_step(method, dt)
    return AveragingJob(chain, at_rest(chain), t_end, method, step, _moments, 60, probes=20_000)


@documented
@dataclass(frozen=True, eq=False)
class SaitoHirookaResult(Result):
    """What `saito_hirooka_experiment` found: means over five starts a ten-thousandth apart.

    Attributes
    ----------
    temperature : float
        ⟨v²⟩, averaged along the chain.
    unevenness : float
        The largest relative departure of one site from that.
    exact_harmonic_temperature : float
        F²/2M, which the harmonic chain has at every site.
    correlation : float
        ⟨v_i v_{i+1}⟩/⟨v_i²⟩. It is 0 in equilibrium.
    correlation_range : tuple
        Its lowest and highest value among the starts.
    harmonic_correlation : float
        The same on the harmonic chain, where it tends to 1/2.
    kurtosis : float
        Of the velocities. Maxwell's distribution has 3.
    harmonic_kurtosis : float
        The same on the harmonic chain.
    {energy_error}
    profile : DataFrame
        A row per site: site, v2, harmonic_v2.
    history : DataFrame
        A row per time: t, correlation, lowest, highest, harmonic.
    histogram : DataFrame
        A row per bin: v, density, harmonic_density, maxwell.
    modes : DataFrame
        A row per mode: mode, temperature, harmonic. Both are ⟨Ȧ_k²⟩ over its mean.
    verdict : str
        "equilibrium", "no equilibrium" within this run, or "cannot tell".
    {answer}
    """

    temperature: float
    unevenness: float
    exact_harmonic_temperature: float
    correlation: float
    correlation_range: tuple[float, float]
    harmonic_correlation: float
    kurtosis: float
    harmonic_kurtosis: float
    energy_error: float
    profile: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    histogram: pd.DataFrame = field(repr=False)
    modes: pd.DataFrame = field(repr=False)
    verdict: str = EquilibriumVerdict.CANNOT_TELL


@records_settings
@documented
def saito_hirooka_experiment(
    n: int = 15,
    beta: float = 0.1,
    force: float = 1.0,
    t_end: float = 1e5,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> SaitoHirookaResult:
    """Push on the first particle of a quartic chain at rest, and see whether it reaches
    equilibrium.

    Parameters
    ----------
    {n, beta}
    force : float, default 1.0
        The constant force F.
    {t_end, method, dt, runner}

    Returns
    -------
    SaitoHirookaResult
        Its temperatures and correlations, beside the harmonic chain's.

    Raises
    ------
    {ParameterError, TooCostlyError, StepTooLongError}
    """
    job = pushed_job(n, beta, force, t_end, method, dt)
    chain, work = job.chain, runner or Runner()
    starts = [pluck(chain, n, _APART * force * each) for each in range(_STARTS)]

    def attempt(checks: Checks) -> SaitoHirookaResult:
        pair = with_check(replace(job, method=checks.method, dt=checks.dt), averages=True)
        pair.asked.refuse_unstable_step()
        asked = replace(pair.asked, observe=_moments_and_histogram)
        check = replace(pair.converged, probes=8000)
        harmonic = replace(asked, chain=replace(chain, beta=0))
        runs = Pair(asked, check).map(lambda kind: [replace(kind, start=x) for x in starts])
        work.admit(coming := [harmonic, *jobs_in(runs)])
        show_draft(work, lambda first: _draft(chain, *first), [runs.asked[0], harmonic], coming)
        got = compute(work, harmonic=harmonic, runs=runs)
        every = got.harmonic, *got.runs.asked, *got.runs.converged
        if time := next((run.blew_up_at for run in every if run.blew_up_at), None):
            raise StepTooLongError(blow_up_message(checks.method, checks.dt, time))
        checks.inspect_runs(chain, *got.runs.asked)
        found = _ensemble(chain, got.runs.asked, got.harmonic)
        numbers, verdict = _measure(found), _verdict(n, got.runs)
        _check(checks, found, got.runs)
        return replace(
            found, verdict=verdict, **checks.report(numbers, _describe(verdict, numbers))
        )

    # Near-resonances decide the modes' temperatures, and even a short leapfrog step shifts them.
    return with_suitable_step(attempt, method, dt, [(chain, job.start)], study=True)


def _draft(chain: Chain, first: Averages, harmonic: Averages) -> SaitoHirookaResult | None:
    if first.stopped_at or harmonic.stopped_at:
        return None
    found = _ensemble(chain, [first], harmonic)
    numbers = _measure(found)
    summary = f"From the first start, neighbours have a correlation of {fixed(found.correlation)}."
    return replace(found, **Checks().report(numbers, Summary(summary, _figures(numbers))))


def _mode_temperatures(mean: Array, n: int) -> Array:
    """Each mode's temperature ⟨Ȧ_k²⟩, over the mean of them all."""
    modes = mean[..., 2 * n : 3 * n]
    return modes / modes.mean(axis=-1, keepdims=True)


def _unrest(mean: Array, n: int) -> float:
    """Below 1, the averages pass both tests of equilibrium."""
    return float(
        max(
            abs(neighbour_correlation(mean, n)) / UNCORRELATED,
            abs(_mode_temperatures(mean, n) - 1).max() / EVEN,
        )
    )


def _last_means(runs: list[Averages], n: int) -> Array:
    """Return each run's `_moments`, averaged over its whole length: (runs, moments)."""
    return np.array([run.mean[-1, : 3 * n] for run in runs])


def _measure(found: SaitoHirookaResult) -> Numbers:
    return as_numbers(
        correlation=found.correlation,
        correlation_low=found.correlation_range[0],
        correlation_high=found.correlation_range[1],
        coldest_mode=found.modes["temperature"].min(),
        hottest_mode=found.modes["temperature"].max(),
        mean_temperature=found.temperature,
        harmonic_temperature=found.exact_harmonic_temperature,
        kurtosis=found.kurtosis,
        harmonic_kurtosis=found.harmonic_kurtosis,
        followed_until=found.history["t"].iloc[-1],
        energy_error=found.energy_error,
    )


def _verdict(n: int, ensembles: Pair[list[Averages]]) -> str:
    """Put both tests to the averages, and to parts of them, lest chance pass for an answer."""
    runs, t = ensembles.asked, ensembles.asked[0].t
    mine, theirs = _last_means(runs, n), _last_means(ensembles.converged, n)
    half = min(int(np.searchsorted(t, t[-1] / 2)), len(t) - 2)
    late = np.mean([t[-1] * x.mean[-1] - t[half] * x.mean[half] for x in runs], axis=0)
    asked, converged = _unrest(mine.mean(axis=0), n), _unrest(theirs.mean(axis=0), n)
    pooled, second_half = _unrest(np.vstack([mine, theirs]).mean(axis=0), n), _unrest(late, n)
    if max(asked, pooled) < 1 and max(converged, second_half) < _PART_MAY_REACH:
        return EquilibriumVerdict.EQUILIBRIUM
    if second_half < 1 or min(asked, converged) < _CLEARLY_FAILS:
        return EquilibriumVerdict.CANNOT_TELL
    return EquilibriumVerdict.NO_EQUILIBRIUM


def _check(checks: Checks, found: SaitoHirookaResult, ensembles: Pair[list[Averages]]) -> None:
    n = len(found.profile)
    mine, theirs = _last_means(ensembles.asked, n), _last_means(ensembles.converged, n)
    measures: dict[str, Callable[[Array], Array]] = {
        "the correlation": lambda x: neighbour_correlation(x, n),
        "the temperature": lambda x: x[..., :n].mean(axis=-1),
        "the coldest mode's temperature": lambda x: _mode_temperatures(x, n).min(axis=-1),
        "the hottest mode's temperature": lambda x: _mode_temperatures(x, n).max(axis=-1),
    }
    noises = _CORRELATION_NOISE, 0, _COLDEST_NOISE, _HOTTEST_NOISE
    for (name, of), least in zip(measures.items(), noises, strict=True):
        chance = least + float(np.ptp(of(mine)) + np.ptp(of(theirs))) / 2
        checks.compare(
            name, float(of(mine.mean(axis=0))), float(of(theirs.mean(axis=0))), within=chance
        )
    ends = neighbour_correlation(theirs, n)
    checks.passed.append(
        "In five almost identical runs the correlation is "
        f"{span(*map(fixed, found.correlation_range))}; with a much smaller time step, "
        f"{span(fixed(ends.min()), fixed(ends.max()))}."
    )


def _describe(verdict: str, numbers: Numbers) -> Summary:
    modes = (
        f"the modes have {fixed(numbers['coldest_mode'])} to {fixed(numbers['hottest_mode'])} "
        "times the average temperature"
    )
    no = f"No, it has not reached equilibrium by t = {digits(numbers['followed_until'], 2)}"
    if verdict == EquilibriumVerdict.EQUILIBRIUM:
        summary = f"Yes, this is equilibrium: neighbours move independently, and {modes}."
    elif verdict == EquilibriumVerdict.CANNOT_TELL:
        summary = (
            f"We cannot tell yet: the chain is on the edge of passing both tests, and {modes}. "
            "Lengthen the run."
        )
    elif abs(numbers["correlation"]) >= UNCORRELATED:
        summary = f"{no}: neighbouring masses still move together, and {modes}."
    else:
        summary = f"{no}: neighbouring masses hardly move together, but {modes}."
    return Summary(summary, _figures(numbers))


def _figures(numbers: Numbers) -> list[Figure]:
    modes = span(fixed(numbers["coldest_mode"]), fixed(numbers["hottest_mode"]))
    exact = f"linear springs: {digits(numbers['harmonic_temperature'])}"
    kurtosis = f"a bell curve has 3; linear springs: {fixed(numbers['harmonic_kurtosis'], 1)}"
    return [
        headline_figure(
            "correlation", fixed(numbers["correlation"]), "equilibrium: 0; linear springs: 1/2"
        ),
        Figure("Modes' temperatures", modes, "of their mean; equilibrium: 1"),
        headline_figure("mean_temperature", digits(numbers["mean_temperature"], 2), exact),
        headline_figure("kurtosis", fixed(numbers["kurtosis"], 1), kurtosis),
    ]


def _ensemble(chain: Chain, runs: list[Averages], harmonic: Averages) -> SaitoHirookaResult:
    """Pool the runs into a result with no words yet."""
    n = chain.n
    means = np.array([run.mean[1:] for run in runs])
    last, control_last = means[:, -1].mean(axis=0), harmonic.mean[-1]
    correlations, exact = neighbour_correlation(means, n), harmonic_temperature(chain)
    temperature, edges = float(last[:n].mean()), _EDGES * math.sqrt(exact)
    v = (edges[1:] + edges[:-1]) / 2
    history = {
        "t": harmonic.t[1:],
        "correlation": correlations.mean(axis=0),
        "lowest": correlations.min(axis=0),
        "highest": correlations.max(axis=0),
        "harmonic": neighbour_correlation(harmonic.mean[1:], n),
    }
    histogram = {
        "v": v,
        "density": last[3 * n :] / np.diff(edges),
        "harmonic_density": control_last[3 * n :] / np.diff(edges),
        "maxwell": np.exp(-v * v / (2 * temperature)) / math.sqrt(2 * math.pi * temperature),
    }
    return SaitoHirookaResult(
        temperature=temperature,
        unevenness=float(np.abs(last[:n] / temperature - 1).max()),
        exact_harmonic_temperature=exact,
        correlation=float(history["correlation"][-1]),
        correlation_range=(float(history["lowest"][-1]), float(history["highest"][-1])),
        harmonic_correlation=float(history["harmonic"][-1]),
        kurtosis=float(last[2 * n - 1] / temperature**2),
        harmonic_kurtosis=float(control_last[2 * n - 1] / control_last[:n].mean() ** 2),
        energy_error=max(run.energy_error for run in runs),
        profile=pd.DataFrame(
            {"site": np.arange(1, n + 1), "v2": last[:n], "harmonic_v2": control_last[:n]}
        ),
        history=pd.DataFrame(history),
        histogram=pd.DataFrame(histogram),
        modes=pd.DataFrame(
            {
                "mode": np.arange(1, n + 1),
                "temperature": _mode_temperatures(last, n),
                "harmonic": _mode_temperatures(control_last, n),
            }
        ),
    )
