"""How the conductivity depends on the length: the real test of Fourier's law."""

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
from ...formatting import listed, plus_minus, sentences
from ...jobs.baths import BathAccumulators, LangevinJob, Pools
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain, resized
from ...model.provenance import chain_settings
from ...model.units import units
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Summary, headline_figure
from ...verdicts import FourierVerdict
from .ensemble import BathSetup
from .flow import flow

THREE_CHAINS = {"Harmonic": Chain(), "FPUT": Chain(beta=1), "Pinned": Chain(onsite="u^4/4")}
_NUMBERS = "current", "current_error", "conductivity", "conductivity_error", "status"
# Of the exponent of κ against N, between the two longest sizes.
_ERRORS = 2.5  # standard errors, within which it is taken to lie
_TOO_VAGUE = 0.3  # with more room than this, it could be Fourier's 0 or the FPUT chain's 1/3
_SAME_EXPONENT = 0.05  # the bend that the contacts alone put in it
# Fourier's law has 0, and chains that break it 1/3 or more. Between these two we cannot tell.
_LEVEL, _GROWS = 0.2, 0.25
_LEAST_RANDOM = 8  # values: a shorter list is a pattern, whatever it looks like


class _Trend(NamedTuple):
    keeps_the_law: str
    words: str  # what the conductivity does, with a place for its exponent


_TRENDS = {
    "vague": _Trend(FourierVerdict.CANNOT_TELL, "cannot be told from these runs"),
    "ballistic": _Trend(FourierVerdict.NO, "grows like N"),
    "falls": _Trend(FourierVerdict.NO, "falls"),
    "levels off": _Trend(FourierVerdict.YES, "is levelling off, as Fourier's law requires"),
    "grows": _Trend(FourierVerdict.NO, "grows like N to the power {} at the longest sizes"),
    "undecided": _Trend(
        FourierVerdict.CANNOT_TELL,
        "goes as N to the power {} at the longest sizes, and may yet level off",
    ),
}


@documented
@dataclass(frozen=True, eq=False)
class Conductivities(Result):
    """What `conductivity_experiment` found.

    Attributes
    ----------
    table : DataFrame
        A row per chain and size: chain, n, current, current_error, conductivity,
        conductivity_error, status, exact_conductivity, cautions.
    fits : DataFrame
        A row per chain: chain; exponent and error, of κ ∝ N^exponent; last_exponent and last_error,
        between the two longest sizes alone.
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
    """A whole `heat_flow`, of which only a row comes back."""

    setup: BathSetup

    def cost(self, count: int = 1) -> Cost:
        setup, n = self.setup, self.setup.chain.n
        # A guess at J/ΔT, which sets how long the run will be.
        if setup.chain.harmonic:
            conductance = 0.19
        elif setup.chain.pin:
            conductance = 3 / (n + 20)
        else:
            conductance = n**-0.5
        contrast = (setup.hot + setup.cold) / max(abs(setup.hot - setup.cold), 1e-3 * setup.hottest)
        conductance /= units(setup.chain).time
        time = max(setup.first_wait, 1.6 * n / conductance) + (
            setup.t_end or 250 * contrast**2 / conductance
        )
        seconds = setup.seconds_for(time)
        return Cost(seconds if setup.t_end else min(seconds, setup.seconds), 4e6 + 8000 * n)

    def compute(self, batch: object, progress: Progress | None) -> list[Row]:
        setup, total, done = self.setup, self.cost().seconds, 0.0

        def report(_: float) -> None:
            if progress:
                progress(min(0.99, done / total))

        def run(jobs: list[LangevinJob]) -> Sequence[BathAccumulators]:
            nonlocal done
            results = []
            for job in jobs:
                results += job.compute([job], report)
                done += job.cost().seconds
            return results

        baths = setup.hot, setup.cold, setup.friction
        exact = None if setup.pools else harmonic_flow(setup.chain, *baths)
        found = flow(setup, run, None)
        if exact:
            kappa = exact[0] * setup.chain.n / (setup.hot - setup.cold)
        else:
            kappa = math.nan
        row = {name: getattr(found, name) for name in _NUMBERS}
        return [row | {"exact_conductivity": kappa, "cautions": sentences(*found.cautions)}]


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
        A chain, or several by name. Left out, a harmonic chain, one with β = 1, and a harmonic one
        pinned by u⁴/4.
    sizes : sequence of int, default (16, 32, 64, 128, 256)
        The values of N, each in place of the chain's own.
    {hot, cold, friction}
    t_end : float, optional
        How long to measure, in time units. Left out, until each current is known to 1 %.
    {seed}
    seconds : float, default 120.0
        The estimated work after which one size gives up on 1 %.
    {runner, checkpoint, resume}

    Returns
    -------
    Conductivities
        `heat_flow` for each chain and size, and the exponents.

    Raises
    ------
    {ParameterError, TooCostlyError, FileError}
    """
    named: Mapping[str, Chain]
    if isinstance(chains, Chain):
        named = {"This chain": chains}
    else:
        named = chains or THREE_CHAINS
    if not isinstance(named, Mapping) or not all(isinstance(x, Chain) for x in named.values()):
        raise ParameterError(f"chains must be a Chain, or names for several, not {quote(chains)}.")
    lengths = sorted({integer("Each of sizes", n, 2) for n in sizes})
    if hot == cold or not lengths:
        raise ParameterError("A conductivity needs at least one size, and hot and cold to differ.")
    points = [(name, resized(chain, n)) for name, chain in named.items() for n in lengths]
    jobs = [
        _HeatFlowJob(
            BathSetup(chain, hot, cold, friction, t_end, seed, seconds, _disorder(named[name]))
        )
        for name, chain in points
    ]
    settings = asdict(jobs[0].setup) | {"chain": [asdict(chain) for _, chain in points]}
    del settings["pools"]  # which follow from the chains

    setups = [job.setup for job in jobs]
    result = run_study(
        points,
        jobs,
        Checks(),
        runner,
        row=lambda point, measured: {"chain": point[0], "n": point[1].n} | measured,
        conclude=lambda checks, table, _: _result(table, setups),
        previews=True,
        checkpoint=Checkpoint(checkpoint, resume, settings),
    )
    if not chains:
        result.settings["chains"] = {name: chain_settings(x) for name, x in named.items()}
    return result


def _disorder(chain: Chain) -> Pools:
    """The lists that look random: long, with no short repeat, no trend and no odd one out."""
    pools = []
    for name, values in vars(chain).items():
        if not isinstance(values, tuple) or len(values) < _LEAST_RANDOM:
            continue
        repeats = any(values[lag:] == values[:-lag] for lag in range(1, len(values) // 2 + 1))
        commonest = np.unique(values, return_counts=True)[1].max() / len(values)
        scaled = np.divide(values, np.abs(values).max())
        smooth = np.diff(scaled).var() < 0.6 * scaled.var()  # it is 2 for independent values
        if not (repeats or smooth or commonest > 0.85):
            pools.append((name, values))
    return tuple(pools)


def _exponent(rows: pd.DataFrame) -> tuple[float, float]:
    """Weighted by the errors; and its own error is widened if the points bend away from a line."""
    if len(rows) < 2:
        return math.nan, math.nan
    x, y = np.log(rows[["n", "conductivity"]].to_numpy(float).T)
    weights = (rows["conductivity"] / rows["conductivity_error"]).to_numpy()
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    misfit = (((np.polyval(line, x) - y) * weights) ** 2).sum() / max(1, len(x) - 2)
    return float(line[0]), math.sqrt(covariance[0, 0] * max(1, misfit))


def _result(table: pd.DataFrame, setups: list[BathSetup]) -> Conductivities:
    rows = []
    for name, part in table.groupby("chain", sort=False):
        good = part[part["conductivity"] > 3 * part["conductivity_error"]]
        rows.append((name, *_exponent(good), *_exponent(good[-2:])))
    fits = pd.DataFrame(rows, columns=["chain", "exponent", "error", "last_exponent", "last_error"])
    numbers = _measure(table, fits)
    trends = {fit["chain"]: _trend(fit) for fit in fits.to_dict("records")}
    verdict = _verdict(trends)
    checks = Checks("leapfrog", min(setup.dt for setup in setups))
    checks.settings["start"] = "settled in the baths"
    _check(checks, table, disordered=any(setup.pools for setup in setups))
    chains = [setup.chain for setup in setups]
    answer = checks.report(numbers, _describe(verdict, trends, numbers, chains))
    return Conductivities(table=table, fits=fits, verdict=verdict, **answer)


def _measure(table: pd.DataFrame, fits: pd.DataFrame) -> Numbers:
    values = {"largest_n": table["n"].max()}
    for index, fit in enumerate(fits.itertuples(), 1):
        values[f"conductivity_exponent_{index}"] = fit.exponent
        values[f"conductivity_exponent_{index}_error"] = fit.error
        values[f"last_exponent_{index}"] = fit.last_exponent
        values[f"last_exponent_{index}_error"] = fit.last_error
    return as_numbers(**values)


def _trend(fit: Row) -> str:
    """Say what one chain's κ does at its longest sizes, as a key of `_TRENDS`."""
    last, room = fit["last_exponent"], _ERRORS * fit["last_error"]
    if not room < _TOO_VAGUE:
        return "vague"
    if abs(last - 1) < max(room, _SAME_EXPONENT):
        return "ballistic"
    if last + room < -_LEVEL / 2:
        return "falls"
    slowing = last + room < fit["exponent"] and last < 1 / 3
    if abs(last) + room < (_GROWS if slowing else _LEVEL):
        return "levels off"
    return "grows" if last - room > _GROWS and not slowing else "undecided"


def _verdict(trends: dict[str, str]) -> str:
    answers = {_TRENDS[trend].keeps_the_law for trend in trends.values()}
    return answers.pop() if len(answers) == 1 else FourierVerdict.MIXED


def _check(checks: Checks, table: pd.DataFrame, *, disordered: bool) -> None:
    for row in table[table["cautions"] != ""][:2].itertuples():
        checks.caution(f"{row.chain}, N = {row.n}: {row.cautions}")
    checks.passed.append(
        "Each point is an ensemble, checked to be steady. A fit's error includes any bend in it."
    )
    if disordered:
        checks.passed.append(
            "Each member draws its own disorder from the values given, and the errors count that."
        )


def _describe(
    verdict: str, trends: dict[str, str], numbers: Numbers, chains: list[Chain]
) -> Summary:
    phrases, figures = [], []
    for index, (name, trend) in enumerate(trends.items(), 1):
        key, last_key = f"conductivity_exponent_{index}", f"last_exponent_{index}"
        last = plus_minus(numbers[last_key], numbers[f"{last_key}_error"])
        which = f" ({name})" if len(trends) > 1 else ""
        phrases.append(_TRENDS[trend].words.format(last) + which)
        if is_known(numbers[key]):
            beside = f"longest two: {last}; Fourier: 0"
        else:
            beside = "it needs two sizes"
        value = plus_minus(numbers[key], numbers[f"{key}_error"])
        figures.append(headline_figure(key, value, beside, label=f"Exponent: {name}"))
    said = [f"{_yes_or_no(verdict, trends)} The conductivity {listed(phrases)}."]
    if verdict != FourierVerdict.YES and not all(chain.harmonic for chain in chains):
        said.append(
            "This counts the contacts with the baths; the middle of a chain alone can keep the law "
            "at shorter lengths."
        )
    return Summary(sentences(*said), figures)


def _yes_or_no(verdict: str, trends: dict[str, str]) -> str:
    def those(answer: str) -> list[str]:
        return [name for name, trend in trends.items() if _TRENDS[trend].keeps_the_law == answer]

    if verdict != FourierVerdict.MIXED:
        answers: dict[str, str] = {
            FourierVerdict.YES: "It seems to.",
            FourierVerdict.NO: "Not at these lengths.",
        }
        return answers.get(verdict, "We cannot tell.")
    if not those(FourierVerdict.YES):
        return f"Not in some cases: {listed(those(FourierVerdict.NO))}."
    lead = "In" if those(FourierVerdict.CANNOT_TELL) else "Only in"
    return f"{lead} some cases: {listed(those(FourierVerdict.YES))}."
