"""The Saito–Hirooka experiment: push a chain at rest, and see whether it reaches equilibrium.

A constant force acts on the first site of a quartic chain. Equilibrium has to pass two tests: the
velocities of neighbouring sites are uncorrelated, and all modes have the same temperature. The
harmonic chain, whose neighbours stay correlated, is run as a control.

Each run averages a row of velocity moments over time. For a chain of n sites its columns are:

====================  =========================================================
``[0 : n]``           v_i², at each site
``[n : 2n − 1]``      v_i v_{i+1}, for each pair of neighbours
``[2n − 1]``          v⁴, averaged over the sites
``[2n : 3n]``         Ȧ_k², the squared velocity of each mode
``[3n :]``            the fraction of the sites in each velocity bin (optional)
====================  =========================================================
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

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
from ...formatting import digits, fixed, sentences, span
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

# The two tests of equilibrium. Both limits were chosen empirically.
UNCORRELATED = 0.1  # a smaller neighbour correlation counts as zero
EVEN = 0.15  # mode temperatures within this fraction of their mean count as equal

# An average over part of the data is noisier than one over all of it, so it may reach this multiple
# of the two limits.
_PARTIAL_AVERAGE_LIMIT = 1.4
# Only beyond this multiple of the two limits is the chain clearly not in equilibrium.
_CLEAR_FAILURE_LIMIT = 1.5

# The number of starts in the ensemble. The summaries and docstrings spell it out as "five".
_MEMBERS = 5
# The displacement between one start and the next, per unit force. Starts that were closer than the
# error of the time step would share that error, and so hide it.
_MEMBER_SEPARATION = 1e-4

# The number of times at which a run reports its averages, and the number of states that it samples
# for them. These were chosen empirically.
_REPORT_TIMES = 60
_SAMPLED_STATES = 20_000
_SAMPLED_STATES_IN_CHECK = 8000

# The noise that 8,000 sampled states leave in each quantity. Two ensembles may differ by this much,
# in addition to the scatter among their members.
_CORRELATION_NOISE = 0.02
_COLDEST_MODE_NOISE = 0.05
_HOTTEST_MODE_NOISE = 0.1

# Almost identical runs whose correlations differ by more than this have stayed in different regions
# of phase space for much of their length. Well-mixed runs differ by up to about 0.2.
_CORRELATION_SCATTER = 0.25
# A chain of at most this many sites can stay almost regular for thousands of periods. Ten runs
# often miss such an episode, so a smaller scatter among them already gets a caution.
_SHORT_CHAIN_SITES = 3
_SHORT_CHAIN_SCATTER = 0.1

# The edges of the velocity histogram, in units of the harmonic chain's r.m.s. velocity.
_BIN_EDGES = np.linspace(-4.5, 4.5, 37)


class _Distances(NamedTuple):
    """How far four averages are from equilibrium. Below 1, an average passes both tests."""

    requested: float  # the ensemble at the requested time step
    converged: float  # the ensemble at a converged time step
    pooled: float  # both ensembles together
    late: float  # the second half of the requested runs


def harmonic_temperature(chain: Chain) -> float:
    """Return F²/2M, the ⟨v²⟩ at every site of a harmonic chain of M springs under the force F."""
    return chain.push**2 / (2 * chain.springs)


def neighbour_correlation(moments: Array, n: int) -> Array:
    """Return ⟨v_i v_{i+1}⟩/⟨v_i²⟩, with each average also taken along the chain of `n` sites.

    The last axis of `moments` begins with the n values of ⟨v_i²⟩ and the n − 1 values of
    ⟨v_i v_{i+1}⟩. The result has the shape of the other axes.
    """
    mean_square = moments[..., :n].mean(axis=-1)
    mean_neighbour_product = moments[..., n : 2 * n - 1].mean(axis=-1)
    return np.asarray(mean_neighbour_product / mean_square)


def make_pushed_job(
    n: int, beta: float, force: float, t_end: float, method: str | None, dt: float | None
) -> AveragingJob:
    """Make the job that pushes a quartic chain from rest, and averages its velocity moments.

    The constant `force` acts on the first of `n` sites. If `method` or `dt` is None, the default is
    used.
    """
    chain = Chain(integer("n", n, 2), 0, number("beta", beta, 0), force=positive("force", force))
    if method is None:
        method = DEFAULT_SCHEME
    return AveragingJob(
        chain,
        at_rest(chain),
        t_end,
        method,
        resolve_step(method, dt),
        observe=_compute_moments,
        times=_REPORT_TIMES,
        probes=_SAMPLED_STATES,
    )


def _compute_moments(chain: Chain, u: Array, p: Array) -> Array:
    """Return the velocity moments of each sample, as an array of shape (samples, 3n).

    `p` has shape (samples, n). The masses are 1, so it is also the velocity v. The averaging job
    passes `chain` and the displacements `u` as well, but they are not needed.

    Their time averages give the temperatures, the neighbour correlation and the kurtosis, by which
    the chain is compared with thermal equilibrium.
    """
    squares = p * p  # v_i²: n columns
    neighbour_products = p[:, :-1] * p[:, 1:]  # v_i v_{i+1}: n − 1 columns
    mean_fourth_power = (squares**2).mean(axis=1)  # v⁴, averaged over the sites: 1 column
    mode_squares = sine_transform(p) ** 2  # Ȧ_k², the squared velocity of each mode: n columns
    return np.column_stack([squares, neighbour_products, mean_fourth_power, mode_squares])


def _compute_moments_and_histogram(chain: Chain, u: Array, p: Array) -> Array:
    """Return each sample's 3n velocity moments, followed by a histogram of its velocities.

    `u` and `p` have shape (samples, n). The histogram gives the fraction of the n sites in each
    bin. Its edges are in units of the harmonic chain's r.m.s. velocity.
    """
    samples = len(p)
    bins = len(_BIN_EDGES) + 1  # including one for each tail beyond the edges
    bin_indices = np.digitize(p / math.sqrt(harmonic_temperature(chain)), _BIN_EDGES)

    # Give each sample its own range of bins, so that one call counts all the samples.
    offsets = bins * np.arange(samples)[:, None]
    counts = np.bincount((bin_indices + offsets).ravel(), minlength=bins * samples)
    counts_without_tails = counts.reshape(-1, bins)[:, 1:-1]
    return np.column_stack([_compute_moments(chain, u, p), counts_without_tails / chain.n])


@documented
@dataclass(frozen=True, eq=False)
class SaitoHirookaResult(Result):
    """The result of `saito_hirooka_experiment`, as means over five almost identical starts.

    The starts differ from each other by a ten-thousandth.

    Attributes
    ----------
    temperature : float
        ⟨v²⟩, averaged along the chain.
    unevenness : float
        The largest relative deviation of one site's ⟨v²⟩ from `temperature`.
    exact_harmonic_temperature : float
        F²/2M, which the harmonic chain has at every site.
    correlation : float
        ⟨v_i v_{i+1}⟩/⟨v_i²⟩. It is 0 in equilibrium.
    correlation_range : tuple
        The lowest and the highest correlation among the starts.
    harmonic_correlation : float
        The correlation on the harmonic chain, where it tends to 1/2.
    kurtosis : float
        The kurtosis of the velocities. Maxwell's distribution has 3.
    harmonic_kurtosis : float
        The kurtosis on the harmonic chain.
    {energy_error}
    profile : DataFrame
        One row per site, with columns site, v2 and harmonic_v2.
    history : DataFrame
        One row per time, with columns t, correlation, lowest, highest and harmonic.
    histogram : DataFrame
        One row per bin, with columns v, density, harmonic_density and maxwell.
    modes : DataFrame
        One row per mode, with columns mode, temperature and harmonic. The last two are ⟨Ȧ_k²⟩
        divided by its mean over the modes.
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
    """Push the first particle of a quartic chain at rest, and see whether it reaches equilibrium.

    Parameters
    ----------
    {n, beta}
    force : float, default 1.0
        The constant force F.
    {t_end, method, dt, runner}

    Returns
    -------
    SaitoHirookaResult
        The chain's temperatures and correlations, compared with those of the harmonic chain.

    Raises
    ------
    {ParameterError, TooCostlyError, StepTooLongError}
    """
    base_job = make_pushed_job(n, beta, force, t_end, method, dt)
    chain = base_job.chain
    active_runner = runner or Runner()
    # The members of the ensemble differ by a tiny displacement of the last site.
    starts = [pluck(chain, n, _MEMBER_SEPARATION * force * member) for member in range(_MEMBERS)]

    def attempt(checks: Checks) -> SaitoHirookaResult:
        """Run the experiment with the method and the time step that `checks` holds."""
        # Plan the work: the requested ensemble, a converged ensemble and the harmonic control.
        pair = with_check(replace(base_job, method=checks.method, dt=checks.dt), averages=True)
        pair.asked.refuse_unstable_step()
        requested_job = replace(pair.asked, observe=_compute_moments_and_histogram)
        converged_job = replace(pair.converged, probes=_SAMPLED_STATES_IN_CHECK)
        harmonic_job = replace(requested_job, chain=replace(chain, beta=0))
        ensemble_jobs = Pair(
            [replace(requested_job, start=start) for start in starts],
            [replace(converged_job, start=start) for start in starts],
        )
        all_jobs = [harmonic_job, *jobs_in(ensemble_jobs)]
        active_runner.admit(all_jobs)

        # Preview the first member next to the control, and then run everything.
        preview_jobs = [ensemble_jobs.asked[0], harmonic_job]
        show_draft(active_runner, lambda runs: _make_preview(chain, *runs), preview_jobs, all_jobs)
        results = compute(active_runner, harmonic=harmonic_job, ensembles=ensemble_jobs)
        ensembles = results.ensembles
        for run in (results.harmonic, *ensembles.asked, *ensembles.converged):
            if run.blew_up_at:
                raise StepTooLongError(blow_up_message(checks.method, checks.dt, run.blew_up_at))

        checks.inspect_runs(chain, *ensembles.asked)
        result = _ensemble(chain, ensembles.asked, results.harmonic)
        numbers = _measure(result)
        distances = _measure_distances(n, ensembles)
        verdict = _verdict(distances)
        _check(checks, result, ensembles)
        _check_scatter(checks, n, ensembles)
        summary = _describe(verdict, numbers, distances)
        return replace(result, verdict=verdict, **checks.report(numbers, summary))

    # Near-resonances decide the temperatures of the modes, and even a short leapfrog step shifts
    # them. With `study=True`, the first attempt is already at a converged step.
    return with_suitable_step(attempt, method, dt, [(chain, base_job.start)], study=True)


def _make_preview(
    chain: Chain, first_member: Averages, harmonic: Averages
) -> SaitoHirookaResult | None:
    """Make a provisional result from the first member of the ensemble and the harmonic control.

    Return None if either run ended early.
    """
    if first_member.stopped_at or harmonic.stopped_at:
        return None
    result = _ensemble(chain, [first_member], harmonic)
    numbers = _measure(result)
    text = f"From the first start, neighbours have a correlation of {fixed(result.correlation)}."
    return replace(result, **Checks().report(numbers, Summary(text, _make_figures(numbers))))


def _ensemble(chain: Chain, runs: list[Averages], harmonic: Averages) -> SaitoHirookaResult:
    """Average the members of an ensemble into a result that has no verdict or summary yet.

    `runs` holds each member's time-averaged velocity moments, and `harmonic` holds those of the
    harmonic control. For n sites, columns [:n] are ⟨v_i²⟩ and column 2n − 1 is ⟨v⁴⟩.

    The members are runs of the pushed chain from almost identical starts. The result holds the
    measures of thermal equilibrium, each beside its value on linear springs.
    """
    n = chain.n
    # The first row is dropped: at t = 0 the chain is at rest, so the correlation would be 0/0.
    running_moments = np.array([run.mean[1:] for run in runs])  # (members, times, moments)
    final_moments = running_moments[:, -1].mean(axis=0)
    harmonic_moments = harmonic.mean[-1]

    correlations = neighbour_correlation(running_moments, n)  # (members, times)
    history = {
        "t": harmonic.t[1:],
        "correlation": correlations.mean(axis=0),
        "lowest": correlations.min(axis=0),
        "highest": correlations.max(axis=0),
        "harmonic": neighbour_correlation(harmonic.mean[1:], n),
    }

    # The temperature is ⟨v²⟩, and the kurtosis is ⟨v⁴⟩/⟨v²⟩².
    site_temperatures = final_moments[:n]
    harmonic_site_temperatures = harmonic_moments[:n]
    temperature = float(site_temperatures.mean())
    kurtosis = final_moments[2 * n - 1] / temperature**2
    harmonic_kurtosis = harmonic_moments[2 * n - 1] / harmonic_site_temperatures.mean() ** 2

    site_columns = {
        "site": np.arange(1, n + 1),
        "v2": site_temperatures,
        "harmonic_v2": harmonic_site_temperatures,
    }
    mode_columns = {
        "mode": np.arange(1, n + 1),
        "temperature": _compute_mode_temperatures(final_moments, n),
        "harmonic": _compute_mode_temperatures(harmonic_moments, n),
    }
    return SaitoHirookaResult(
        temperature=temperature,
        unevenness=float(np.abs(site_temperatures / temperature - 1).max()),
        exact_harmonic_temperature=harmonic_temperature(chain),
        correlation=float(history["correlation"][-1]),
        correlation_range=(float(history["lowest"][-1]), float(history["highest"][-1])),
        harmonic_correlation=float(history["harmonic"][-1]),
        kurtosis=float(kurtosis),
        harmonic_kurtosis=float(harmonic_kurtosis),
        energy_error=max(run.energy_error for run in runs),
        profile=pd.DataFrame(site_columns),
        history=pd.DataFrame(history),
        histogram=_tabulate_histogram(chain, final_moments, harmonic_moments, temperature),
        modes=pd.DataFrame(mode_columns),
    )


def _tabulate_histogram(
    chain: Chain, moments: Array, harmonic_moments: Array, temperature: float
) -> pd.DataFrame:
    """Tabulate the probability density of the velocity, next to Maxwell's at `temperature`.

    `moments` and `harmonic_moments` are the time averages of the chain and of its harmonic control.
    For n sites, their entries from 3n on are the fraction of the velocities in each bin.
    """
    edges = _BIN_EDGES * math.sqrt(harmonic_temperature(chain))
    widths = np.diff(edges)
    v = (edges[1:] + edges[:-1]) / 2  # the centres of the bins
    first_bin = 3 * chain.n
    return pd.DataFrame(
        {
            "v": v,
            "density": moments[first_bin:] / widths,
            "harmonic_density": harmonic_moments[first_bin:] / widths,
            "maxwell": np.exp(-v * v / (2 * temperature)) / math.sqrt(2 * math.pi * temperature),
        }
    )


def _compute_mode_temperatures(moments: Array, n: int) -> Array:
    """Return each mode's temperature ⟨Ȧ_k²⟩ divided by the mean over all `n` modes.

    The temperatures are entries 2n to 3n of the last axis of `moments`. The result is (..., n).
    """
    temperatures = moments[..., 2 * n : 3 * n]
    return temperatures / temperatures.mean(axis=-1, keepdims=True)


def _compute_disequilibrium(moments: Array, n: int) -> float:
    """Return how far a chain of `n` sites is from equilibrium. Below 1, it passes both tests.

    `moments` is one row of time-averaged velocity moments. The tests are that neighbours are
    uncorrelated and that the modes have equal temperatures. Each deviation is divided by its limit,
    and the larger ratio is returned.
    """
    correlation_ratio = abs(neighbour_correlation(moments, n)) / UNCORRELATED
    temperature_ratio = abs(_compute_mode_temperatures(moments, n) - 1).max() / EVEN
    return float(max(correlation_ratio, temperature_ratio))


def _stack_final_moments(runs: list[Averages], n: int) -> Array:
    """Return the velocity moments of each run of `n` sites, averaged over its whole length.

    The result has shape (runs, 3n). It omits the histogram, which only some runs record.
    """
    # `mean` is a running average from t = 0, so its last row covers the whole run.
    return np.array([run.mean[-1, : 3 * n] for run in runs])


def _measure(result: SaitoHirookaResult) -> Numbers:
    """Collect an ensemble's correlation, temperatures and kurtosis as named numbers.

    The temperatures of the coldest and the hottest mode are relative to the mean of all modes.
    """
    return as_numbers(
        correlation=result.correlation,
        correlation_low=result.correlation_range[0],
        correlation_high=result.correlation_range[1],
        coldest_mode=result.modes["temperature"].min(),
        hottest_mode=result.modes["temperature"].max(),
        mean_temperature=result.temperature,
        harmonic_temperature=result.exact_harmonic_temperature,
        kurtosis=result.kurtosis,
        harmonic_kurtosis=result.harmonic_kurtosis,
        followed_until=result.history["t"].iloc[-1],
        energy_error=result.energy_error,
    )


def _measure_distances(n: int, ensembles: Pair[list[Averages]]) -> _Distances:
    """Measure how far the pushed chain of `n` sites is from equilibrium.

    `ensembles` holds each member's velocity moments, at the requested and at a converged time step.
    The tests of equilibrium are applied to several subsets of these, so that a chance fluctuation
    does not decide the answer.
    """
    requested_moments = _stack_final_moments(ensembles.asked, n)
    converged_moments = _stack_final_moments(ensembles.converged, n)
    all_moments = np.vstack([requested_moments, converged_moments])

    # A running mean times t is an integral from 0, so a difference gives the integral over the
    # second half. The tests use only ratios of moments, so it need not be divided by the duration.
    t = ensembles.asked[0].t
    # The index is capped so that the second half has at least one interval.
    halfway_index = min(int(np.searchsorted(t, t[-1] / 2)), len(t) - 2)
    late_integrals = [
        t[-1] * run.mean[-1] - t[halfway_index] * run.mean[halfway_index] for run in ensembles.asked
    ]

    return _Distances(
        requested=_compute_disequilibrium(requested_moments.mean(axis=0), n),
        converged=_compute_disequilibrium(converged_moments.mean(axis=0), n),
        pooled=_compute_disequilibrium(all_moments.mean(axis=0), n),
        late=_compute_disequilibrium(np.mean(late_integrals, axis=0), n),
    )


def _verdict(distances: _Distances) -> EquilibriumVerdict:
    """Decide whether the pushed chain has reached equilibrium."""
    # The converged ensemble and the second half use less data, so they get a looser limit.
    if (
        max(distances.requested, distances.pooled) < 1
        and max(distances.converged, distances.late) < _PARTIAL_AVERAGE_LIMIT
    ):
        return EquilibriumVerdict.EQUILIBRIUM
    # The chain may be just arriving at equilibrium, or may fail the tests only narrowly.
    if distances.late < 1 or min(distances.requested, distances.converged) < _CLEAR_FAILURE_LIMIT:
        return EquilibriumVerdict.CANNOT_TELL
    return EquilibriumVerdict.NO_EQUILIBRIUM


def _check(checks: Checks, result: SaitoHirookaResult, ensembles: Pair[list[Averages]]) -> None:
    """Add a caution to `checks` if the correlation or a temperature depends on the time step.

    `ensembles` holds each member's velocity moments, at the requested and at a converged time step.
    `result` was made from the requested ensemble.
    """
    # `profile` has one row for each site.
    n = len(result.profile)
    requested = _stack_final_moments(ensembles.asked, n)  # (members, moments)
    converged = _stack_final_moments(ensembles.converged, n)

    def compare(name: str, quantity_of: Callable[[Array], Array], noise: float) -> None:
        """Compare one quantity, a function of the moments, between the two ensembles.

        The two values may differ by the sampling `noise` plus the mean range among the members.
        """
        mean_range = float(np.ptp(quantity_of(requested)) + np.ptp(quantity_of(converged))) / 2
        requested_value = float(quantity_of(requested.mean(axis=0)))
        converged_value = float(quantity_of(converged.mean(axis=0)))
        checks.compare(name, requested_value, converged_value, within=noise + mean_range)

    compare(
        "the correlation", lambda moments: neighbour_correlation(moments, n), _CORRELATION_NOISE
    )
    # The first n moments are ⟨v_i²⟩. With no noise allowance, the default 2 % still applies.
    compare("the temperature", lambda moments: moments[..., :n].mean(axis=-1), noise=0)
    compare(
        "the coldest mode's temperature",
        lambda moments: _compute_mode_temperatures(moments, n).min(axis=-1),
        _COLDEST_MODE_NOISE,
    )
    compare(
        "the hottest mode's temperature",
        lambda moments: _compute_mode_temperatures(moments, n).max(axis=-1),
        _HOTTEST_MODE_NOISE,
    )

    # Report the range of the correlation in both ensembles.
    converged_correlations = neighbour_correlation(converged, n)
    requested_range = span(*map(fixed, result.correlation_range))
    converged_range = span(fixed(converged_correlations.min()), fixed(converged_correlations.max()))
    checks.passed.append(
        f"In five almost identical runs the correlation is {requested_range}; "
        f"with a much smaller time step, {converged_range}."
    )


def _check_scatter(checks: Checks, n: int, ensembles: Pair[list[Averages]]) -> None:
    """Add a caution if almost identical runs of `n` sites end with very different correlations.

    The mean over the runs then says little about any one of them, including the start from rest.
    """
    moments = _stack_final_moments([*ensembles.asked, *ensembles.converged], n)
    correlations = neighbour_correlation(moments, n)
    limit = _SHORT_CHAIN_SCATTER if n <= _SHORT_CHAIN_SITES else _CORRELATION_SCATTER
    if np.ptp(correlations) > limit:
        checks.caution(
            f"The correlation is {fixed(correlations.min())} to {fixed(correlations.max())} in ten "
            "almost identical runs, five of them with a much smaller time step. Another run can "
            "lie outside that range, and can give another answer about equilibrium."
        )


def _describe(verdict: EquilibriumVerdict, numbers: Numbers, distances: _Distances) -> Summary:
    """Write the headline figures, and a summary with the results of both tests of equilibrium."""
    by_end = f"by t = {digits(numbers['followed_until'])}"
    mode_range = span(fixed(numbers["coldest_mode"]), fixed(numbers["hottest_mode"]))
    measured = (
        f"Neighbours have a correlation of {fixed(numbers['correlation'])}, and the modes have "
        f"{mode_range} times the mean temperature."
    )
    if verdict == EquilibriumVerdict.EQUILIBRIUM:
        summary = f"The chain reaches equilibrium {by_end}. {measured}"
    elif verdict == EquilibriumVerdict.NO_EQUILIBRIUM:
        summary = f"The chain does not reach equilibrium {by_end}. {measured}"
    else:
        summary = sentences(
            f"We cannot tell whether the chain reaches equilibrium {by_end}.",
            measured,
            _describe_doubt(distances),
        )
    return Summary(summary, _make_figures(numbers))


def _describe_doubt(distances: _Distances) -> str:
    """Say why the tests of equilibrium give no clear answer."""
    limits = f"the limits (0 ± {UNCORRELATED} and 1 ± {EVEN})"
    repeat = "a repeat with a much smaller time step"
    if distances.requested < 1:
        other = "the second half of the run" if distances.late >= 1 else repeat
        return f"That is within {limits}, but {other} is not."
    if distances.late < 1:
        return f"Not all are within {limits}, but in the second half of the run they are."
    nearly = f"no deviation exceeds {_CLEAR_FAILURE_LIMIT} times its limit"
    if distances.requested < _CLEAR_FAILURE_LIMIT:
        return f"Not all are within {limits}, but {nearly}."
    return f"Not all are within {limits}, but in {repeat} {nearly}."


def _make_figures(numbers: Numbers) -> list[Figure]:
    """Make the headline figures: correlation, mode temperatures, mean temperature and kurtosis.

    Each has a note with its value in equilibrium or on the harmonic chain.
    """
    correlation_note = f"equilibrium: 0 ± {UNCORRELATED}; linear springs: 1/2"
    mode_range = span(fixed(numbers["coldest_mode"]), fixed(numbers["hottest_mode"]))
    temperature = digits(numbers["mean_temperature"], 2)
    temperature_note = f"linear springs: {digits(numbers['harmonic_temperature'])}"
    kurtosis_note = f"a bell curve has 3; linear springs: {fixed(numbers['harmonic_kurtosis'], 1)}"
    return [
        headline_figure("correlation", fixed(numbers["correlation"]), correlation_note),
        Figure("Modes' temperatures", mode_range, f"of their mean; equilibrium: 1 ± {EVEN}"),
        headline_figure("mean_temperature", temperature, temperature_note),
        headline_figure("kurtosis", fixed(numbers["kurtosis"], 1), kurtosis_note),
    ]
