"""The conductivity as a function of the chain's length, which is the test of Fourier's law.

The study measures the steady flow of heat (see `flow.py`) for each chain at each length N, and fits
κ ∝ N^exponent. Fourier's law needs an exponent of 0. The harmonic chain has 1, and the FPUT chain
has 1/3 or more. Short chains are affected by their contacts with the baths, so the verdict rests on
the "last exponent", between the two longest lengths.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.studies import Checkpoint, Row, run_study
from ...analysis.conduction import harmonic_flow
from ...docstrings import documented
from ...dynamics.integration import Progress
from ...errors import ParameterError, integer, quote
from ...files.sources import Target
from ...formatting import count, listed, plus_minus, sentences
from ...jobs.baths import BathAccumulators, LangevinJob, Pools
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain, resized
from ...model.provenance import chain_settings
from ...model.units import units
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Summary, headline_figure
from ...verdicts import FourierVerdict, RunStatus
from .ensemble import BathSetup
from .flow import measure_flow
from .fourier import VERDICT_PHRASES

_DEFAULT_CHAINS = {"Harmonic": Chain(), "FPUT": Chain(beta=1), "Pinned": Chain(onsite="u^4/4")}

# The true exponent is taken to lie within this many standard errors of the measured one.
_CONFIDENCE_STANDARD_ERRORS = 2.5
# With a larger uncertainty than this, the exponent could be Fourier's 0 or the FPUT chain's 1/3.
_MAX_UNCERTAINTY = 0.3
# Fourier's law has the exponent 0, and chains that break it have 1/3 or more. Between the following
# two values, the exponent does not decide.
_MAX_LEVEL_EXPONENT = 0.2
_MIN_GROWING_EXPONENT = 0.25
# The cautions of this many runs are shown in full.
_MAX_QUOTED_RUNS = 2

# A shorter list of masses or coefficients counts as a pattern, however random it looks.
_MIN_DISORDER_LENGTH = 8
# A list is smooth if the variance of its differences is below this multiple of its own variance.
# The ratio is 2 for independent values.
_SMOOTH_VARIANCE_RATIO = 0.6
# A list in which one value fills a larger fraction is uniform with defects. Chosen empirically.
_MAX_COMMONEST_FRACTION = 0.85


class _Point(NamedTuple):
    """One chain of the study, resized to one of the lengths."""

    name: str
    chain: Chain


@documented
@dataclass(frozen=True, eq=False)
class Conductivities(Result):
    """The result of `conductivity_experiment`.

    Attributes
    ----------
    table : DataFrame
        One row per chain and size, with columns chain, n, current, current_error, conductivity,
        conductivity_error, status, exact_conductivity and cautions.
    fits : DataFrame
        One row per chain. The columns exponent and error describe the fit of κ ∝ N^exponent to all
        sizes. The columns last_exponent and last_error use only the two longest sizes.
    verdict : str
        Whether Fourier's law holds at these lengths: "yes", "no", "cannot tell", or "mixed" if the
        chains differ.
    {answer}
    """

    table: pd.DataFrame
    fits: pd.DataFrame
    verdict: str = ""


@dataclass(frozen=True)
class _HeatFlowJob(Job[Row]):
    """A complete measurement of the heat flow through one chain, which returns one table row."""

    setup: BathSetup

    def cost(self, count: int = 1) -> Cost:
        """Estimate the seconds and bytes of the measurement, whose length is not known in advance.

        The numerical factors are empirical. `count` is unused, because these jobs are not batched.
        `setup.t_end` is the measuring time that the user gave, or None to run until the current is
        accurate enough or the budget of `setup.seconds` is spent.
        """
        setup = self.setup
        n = setup.chain.n
        conductance = _guess_conductance(setup.chain)  # J/ΔT

        # A poor conductor takes long to settle. The time to reach a given relative error in the
        # current grows as (T/ΔT)² divided by the conductance.
        settling_time = max(setup.min_settling_time, 1.6 * n / conductance)
        # The lower limit on ΔT keeps the estimate finite for nearly equal baths.
        temperature_difference = max(abs(setup.hot - setup.cold), 1e-3 * setup.hottest)
        temperature_ratio = (setup.hot + setup.cold) / temperature_difference
        measuring_time = setup.t_end or 250 * temperature_ratio**2 / conductance

        seconds = setup.seconds_for(settling_time + measuring_time)
        if not setup.t_end:  # then the measurement stops when its budget ends
            seconds = min(seconds, setup.seconds)
        return Cost(seconds, 4e6 + 8000 * n)

    def compute(self, batch: object, progress: Progress | None) -> list[Row]:
        """Measure the flow of heat, and return a list that holds its one table row.

        `batch` contains only this job. `progress` is called with the estimated fraction done.
        """
        setup = self.setup
        expected_seconds = self.cost().seconds
        finished_seconds = 0.0

        def report_progress(_: float) -> None:
            """Report the progress of the whole measurement, instead of that of one inner job."""
            if progress:
                # The expected time is only an estimate, so never report that all is done.
                progress(min(0.99, finished_seconds / expected_seconds))

        def run_jobs(jobs: list[LangevinJob]) -> Sequence[BathAccumulators]:
            """Compute the jobs of one stage directly, one after another, and add up their cost."""
            nonlocal finished_seconds
            results = []
            for job in jobs:
                results += job.compute([job], report_progress)
                finished_seconds += job.cost().seconds
            return results

        exact_conductivity = _compute_exact_conductivity(setup)
        flow = measure_flow(setup, run_jobs, exact=None)
        row = {
            "current": flow.current,
            "current_error": flow.current_error,
            "conductivity": flow.conductivity,
            "conductivity_error": flow.conductivity_error,
            "status": flow.status,
            "exact_conductivity": exact_conductivity,
            "cautions": sentences(*flow.cautions),
        }
        return [row]


def _guess_conductance(chain: Chain) -> float:
    """Return a rough empirical value of J/ΔT, the heat current per unit temperature difference.

    It is used only to predict how long a measurement will take.
    """
    if chain.harmonic:
        conductance = 0.19  # the same at every length
    elif chain.pin:
        conductance = 3 / (chain.n + 20)  # with an onsite potential, κ levels off near 3
    else:
        conductance = chain.n**-0.5  # on FPUT springs, κ grows about as √N at these lengths

    # The values above are for unit masses and springs. Rescale them by the chain's unit of time.
    return conductance / units(chain).time


def _compute_exact_conductivity(setup: BathSetup) -> float:
    """Return the exact κ = J·N/ΔT of a harmonic chain, or NaN if there is no exact solution."""
    # With `pools`, each copy of the chain in the ensemble draws its own random masses or springs,
    # so there is no single chain to solve.
    if setup.pools:
        return math.nan
    exact = harmonic_flow(setup.chain, setup.hot, setup.cold, setup.friction)
    if not exact:  # the chain is nonlinear, or too long to solve
        return math.nan
    current, _ = exact
    return current * setup.chain.n / (setup.hot - setup.cold)


@records_settings
@documented
def conductivity_experiment(
    chains: Chain | Mapping[str, Chain] | None = None,
    sizes: Iterable[int] = (16, 32, 64, 128, 256),
    hot: float = 1.5,
    cold: float = 0.5,
    friction: float = 1.0,
    t_end: float | None = None,
    seed: int = 0,
    *,
    seconds: float = 120.0,
    runner: Runner | None = None,
    checkpoint: Target | None = None,
    resume: bool = False,
) -> Conductivities:
    """Measure how the conductivity depends on the length, which is the test of Fourier's law.

    Parameters
    ----------
    chains : Chain or dict, optional
        One chain, or several by name. The default is three chains: a harmonic one, one with β = 1,
        and a harmonic one with the onsite potential u⁴/4.
    sizes : sequence of int, default (16, 32, 64, 128, 256)
        The values of N. They replace each chain's own size.
    {hot, cold, friction}
    t_end : float, optional
        The duration of each measurement, in time units. By default it continues until the current
        is known to 1 %.
    {seed}
    seconds : float, default 120.0
        The estimated work after which the measurement at one size gives up on 1 %.
    {runner, checkpoint, resume}

    Returns
    -------
    Conductivities
        The result of `heat_flow` for each chain and size, and the exponents.

    Raises
    ------
    {ParameterError, TooCostlyError, FileError}
    """
    named_chains = _name_chains(chains)
    lengths = sorted({integer("Each of sizes", n, 2) for n in sizes})
    if hot == cold or not lengths:
        raise ParameterError(
            "A conductivity needs at least one size, and different values of hot and cold."
        )

    points = [
        _Point(name, resized(chain, n)) for name, chain in named_chains.items() for n in lengths
    ]
    setups = []
    for point in points:
        # Disorder is detected on the chain as it was given, because resizing may cut its lists.
        pools = _find_disorder(named_chains[point.name])
        setups.append(BathSetup(point.chain, hot, cold, friction, t_end, seed, seconds, pools))

    # A checkpoint is resumed only with the same settings. The pools follow from the chains.
    settings = asdict(setups[0]) | {"chain": [asdict(point.chain) for point in points]}
    del settings["pools"]

    result = run_study(
        points,
        [_HeatFlowJob(setup) for setup in setups],
        Checks(),
        runner,
        row=_make_row,
        conclude=lambda checks, table, _: _build_result(table, setups),
        previews=True,
        checkpoint=Checkpoint(checkpoint, resume, settings),
    )
    if not chains:
        result.settings["chains"] = {
            name: chain_settings(chain) for name, chain in named_chains.items()
        }
    return result


def _name_chains(chains: Chain | Mapping[str, Chain] | None) -> Mapping[str, Chain]:
    """Return the argument `chains` as a mapping from names to chains, or raise `ParameterError`.

    A single chain gets a generic name. If no chain is given, the three default chains are used.
    """
    if isinstance(chains, Chain):
        return {"This chain": chains}
    if not chains:
        return _DEFAULT_CHAINS
    if isinstance(chains, Mapping) and all(isinstance(value, Chain) for value in chains.values()):
        return chains
    raise ParameterError(
        f"chains must be a Chain, or a dict of names and Chains, not {quote(chains)}."
    )


def _find_disorder(chain: Chain) -> Pools:
    """Return the chain's lists of masses or coefficients that look random, as (name, values).

    A disordered chain is measured as an average over many copies. Each copy later draws its own
    masses or coefficients from these values, which are called its "pools".
    """
    return tuple(
        (name, values)
        for name, values in vars(chain).items()
        if isinstance(values, tuple) and _looks_random(values)
    )


def _looks_random(values: tuple[float, ...]) -> bool:
    """Return whether `values` is long, and is not periodic, smooth or nearly all one value.

    `values` is a chain's list of masses or of spring coefficients. A random list is treated as one
    sample of disorder to average over, whereas any other list is kept as a deliberate pattern.
    """
    if len(values) < _MIN_DISORDER_LENGTH:
        return False

    possible_periods = range(1, len(values) // 2 + 1)
    is_periodic = any(values[period:] == values[:-period] for period in possible_periods)

    _, counts = np.unique(values, return_counts=True)
    is_nearly_uniform = counts.max() / len(values) > _MAX_COMMONEST_FRACTION

    # In a smooth list, neighbours differ much less than two values that are chosen at random.
    scaled = np.divide(values, np.abs(values).max())
    is_smooth = np.diff(scaled).var() < _SMOOTH_VARIANCE_RATIO * scaled.var()

    return not (is_periodic or is_smooth or is_nearly_uniform)


def _make_row(point: _Point, measured: Row) -> Row:
    """Make one table row: the chain's name and length, followed by its `measured` heat flow."""
    return {"chain": point.name, "n": point.chain.n} | measured


def _build_result(table: pd.DataFrame, setups: list[BathSetup]) -> Conductivities:
    """Fit each chain's conductivity against its length, and judge, check and describe the fits.

    `table` has one row per finished chain and length. `setups` has the settings of all the runs.
    A setup has `pools` if its chain is disordered, and is averaged over random copies.
    """
    fits = _fit_chains(table)
    numbers = _measure(table, fits)
    judgements = {fit["chain"]: _judge_chain(fit) for fit in fits.to_dict("records")}
    verdicts = {name: judgement.verdict for name, judgement in judgements.items()}
    verdict = _verdict(verdicts)

    # Each run has its own time step, and the result's settings record the shortest.
    checks = Checks("leapfrog", min(setup.dt for setup in setups))
    checks.settings["start"] = "settled in the baths"
    _check(checks, table, disordered=any(setup.pools for setup in setups))

    doubts = {name: judgement.doubt for name, judgement in judgements.items()}
    answer = checks.report(numbers, _describe(verdicts, doubts, numbers))
    return Conductivities(table=table, fits=fits, verdict=verdict, **answer)


def _can_be_fitted(table: pd.DataFrame) -> pd.Series:
    """Return True for each row whose conductivity is clearly above zero, as a logarithm needs."""
    return table["conductivity"] > 3 * table["conductivity_error"]


def _fit_chains(table: pd.DataFrame) -> pd.DataFrame:
    """Fit κ ∝ N^exponent for each chain: to all its lengths, and to the last two alone.

    `table` has one row per chain and length, in order of length. The result has one row per chain.
    """
    fits = []
    for name, rows in table.groupby("chain", sort=False):
        usable = rows[_can_be_fitted(rows)]
        exponent, error = _fit_exponent(usable)
        last_exponent, last_error = _fit_exponent(usable.tail(2))
        fits.append((name, exponent, error, last_exponent, last_error))
    return pd.DataFrame(fits, columns=["chain", "exponent", "error", "last_exponent", "last_error"])


def _fit_exponent(rows: pd.DataFrame) -> tuple[float, float]:
    """Fit the "conductivity" of `rows` as a power of "n", and return the exponent and its error.

    The points are weighted by their errors. Both values are NaN with fewer than two points.
    """
    if len(rows) < 2:
        return math.nan, math.nan
    log_n, log_conductivity = np.log(rows[["n", "conductivity"]].to_numpy(float).T)
    # A weight is 1/σ, and the error σ of log κ is the relative error of κ.
    weights = (rows["conductivity"] / rows["conductivity_error"]).to_numpy()
    # "unscaled" takes the covariance from these errors alone, and not from the scatter.
    line, covariance = np.polyfit(log_n, log_conductivity, 1, w=weights, cov="unscaled")

    # If the points bend away from the line by more than their errors, widen the exponent's error.
    weighted_residuals = (np.polyval(line, log_n) - log_conductivity) * weights
    reduced_chi_squared = (weighted_residuals**2).sum() / max(1, len(rows) - 2)
    return float(line[0]), math.sqrt(covariance[0, 0] * max(1, reduced_chi_squared))


def _measure(table: pd.DataFrame, fits: pd.DataFrame) -> Numbers:
    """Collect the largest length and each chain's exponents of κ against N as named numbers.

    `table` has one row per run, and `fits` one per chain. Each key contains the chain's position,
    counted from 1. The "last" exponent is the one between the two longest lengths.
    """
    values = {"largest_n": table["n"].max()}
    for chain_number, fit in enumerate(fits.itertuples(), 1):
        values[f"conductivity_exponent_{chain_number}"] = fit.exponent
        values[f"conductivity_exponent_{chain_number}_error"] = fit.error
        values[f"last_exponent_{chain_number}"] = fit.last_exponent
        values[f"last_exponent_{chain_number}_error"] = fit.last_error
    return as_numbers(**values)


class _Judgement(NamedTuple):
    """Whether one chain obeys Fourier's law."""

    verdict: FourierVerdict
    doubt: str = ""  # if we cannot tell, the end of the sentence "We cannot tell …, because"


def _judge_chain(fit: Row) -> _Judgement:
    """Decide whether one chain obeys Fourier's law, from its conductivity κ at the longest lengths.

    `fit` holds the "exponent" of κ ∝ N^exponent over all lengths, and the "last_exponent" between
    the two longest, with its "last_error". Fourier's law needs the exponent to tend to 0.
    """
    exponent = fit["last_exponent"]
    uncertainty = _CONFIDENCE_STANDARD_ERRORS * fit["last_error"]
    undecided = FourierVerdict.CANNOT_TELL
    if math.isnan(uncertainty):
        return _Judgement(undecided, "the test needs a measured conductivity at two lengths")
    if uncertainty >= _MAX_UNCERTAINTY:
        return _Judgement(undecided, "the exponent's error is too large")
    # The exponent is negative by a clear margin.
    if exponent + uncertainty < -_MAX_LEVEL_EXPONENT / 2:
        return _Judgement(FourierVerdict.NO)

    # An exponent that decreases with the length, and is already below the FPUT chain's 1/3, is
    # probably on its way to 0. It may then be a little larger and still count as level.
    is_falling = exponent + uncertainty < fit["exponent"]
    is_slowing = is_falling and exponent < 1 / 3
    level_limit = _MIN_GROWING_EXPONENT if is_slowing else _MAX_LEVEL_EXPONENT
    if abs(exponent) + uncertainty < level_limit:
        return _Judgement(FourierVerdict.YES)
    if exponent - uncertainty > _MIN_GROWING_EXPONENT and not is_slowing:
        return _Judgement(FourierVerdict.NO)
    if is_falling:
        return _Judgement(undecided, "the exponent is still falling as the chain gets longer")
    return _Judgement(undecided, "the exponent is too close to the limit of the test")


def _verdict(verdicts: dict[str, FourierVerdict]) -> FourierVerdict:
    """Return the verdict on Fourier's law that all the named chains share, or else "mixed"."""
    distinct_verdicts = set(verdicts.values())
    if len(distinct_verdicts) == 1:
        return distinct_verdicts.pop()
    return FourierVerdict.MIXED


def _check(checks: Checks, table: pd.DataFrame, *, disordered: bool) -> None:
    """Pass on the runs' cautions, name the runs that were not fitted, and explain the errors.

    `table` has one row per run. Each run averages over an ensemble of copies of the chain, called
    members. `disordered` is true if each member drew its own random masses or springs.
    """
    with_cautions = table[table["cautions"] != ""]
    for row in with_cautions.head(_MAX_QUOTED_RUNS).itertuples():
        checks.caution(f"{row.chain}, N = {row.n}: {row.cautions}")
    unquoted_count = len(with_cautions) - _MAX_QUOTED_RUNS
    if unquoted_count > 0:
        checks.caution(f"The table has cautions for {count(unquoted_count, 'more run')}.")

    unfitted = table[~_can_be_fitted(table)]
    if len(unfitted):
        names = listed(f"{row.chain} at N = {row.n}" for row in unfitted.itertuples())
        checks.caution(
            f"The exponents leave out the runs with no conductivity clearly above zero: {names}."
        )

    if (table["status"] == RunStatus.STEADY).all():
        checks.passed.append("The flow is steady at every point.")
    checks.passed.append("An exponent's error includes any deviation of the points from its fit.")
    if disordered:
        checks.passed.append(
            "Each member draws its own disorder from the values given, and the errors count that."
        )


def _describe(
    verdicts: dict[str, FourierVerdict], doubts: dict[str, str], numbers: Numbers
) -> Summary:
    """Write the summary, and a headline figure for each chain's exponent of κ against N.

    `verdicts` says, by the name of each chain, whether it obeys Fourier's law, and `doubts` gives
    the reason if we cannot tell. The keys of `numbers` contain the chain's position there,
    counted from 1.
    """
    has_several_chains = len(verdicts) > 1

    # State each verdict once, and name the chains that have it unless all of them do.
    parts = []
    for verdict, phrase in VERDICT_PHRASES.items():
        names = [name for name in verdicts if verdicts[name] == verdict]
        if not names:
            continue
        statement = phrase
        if len(names) < len(verdicts):
            statement += f" for {listed(names)}"
        if verdict == FourierVerdict.CANNOT_TELL:
            reasons = dict.fromkeys(doubts[name] for name in names)
            statement += f", because {' or '.join(reasons)}"
        parts.append(f"{statement}.")

    last_exponents = []
    figures = []
    for chain_number, name in enumerate(verdicts, 1):
        # The sentence uses the exponent between the two longest lengths, as the verdict does.
        last_key = f"last_exponent_{chain_number}"
        last_exponent = plus_minus(numbers[last_key], numbers[f"{last_key}_error"])
        note = "it needs a conductivity at two lengths"
        if is_known(numbers[last_key]):
            note = f"all lengths; longest two: {last_exponent}"
            label = f" ({name})" if has_several_chains else ""
            last_exponents.append(last_exponent + label)

        # The figure shows the exponent over all lengths.
        key = f"conductivity_exponent_{chain_number}"
        exponent = plus_minus(numbers[key], numbers[f"{key}_error"])
        figures.append(headline_figure(key, exponent, note, label=f"Exponent: {name}"))

    # If the chains have different verdicts, the summary is long already. The figures then give p.
    has_one_verdict = len(set(verdicts.values())) == 1
    if last_exponents and has_one_verdict:
        parts.append(
            "Between the two longest lengths, the whole-chain conductivity varies as Nᵖ with "
            f"p = {listed(last_exponents)}. Fourier's law gives p = 0."
        )
    return Summary(sentences(*parts), figures)
