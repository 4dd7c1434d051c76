"""How the conductivity depends on the length: the real test of Fourier's law."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.conduction import harmonic_flow
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...docstrings import documented
from ...dynamics.integration import Progress
from ...errors import ParameterError, integer, quote
from ...files.checkpoints import Journal
from ...files.claims import claimed
from ...files.sources import Target
from ...formatting import NONE, listed, plus_minus, sentences
from ...jobs.baths import BathTallies, LangevinJob, Pools
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain, resized
from ...model.units import units
from .ensemble import BathSetup
from .flow import flow

Row = dict[str, Any]
THREE_CHAINS = {"Harmonic": Chain(), "FPUT": Chain(beta=1), "Pinned": Chain(onsite="u^4/4")}
_NUMBERS = "current", "current_error", "conductivity", "conductivity_error", "status"
# Of the exponent of κ against N, between the two longest sizes.
_ERRORS = 2.5  # standard errors, within which it is taken to lie
_TOO_VAGUE = 0.3  # with more room than this, it could be Fourier's 0 or the FPUT chain's 1/3
_SAME_EXPONENT = 0.05  # the bend that the contacts alone put in it
# Fourier's law has 0, and chains that break it 1/3 or more. Between these two we cannot tell.
_LEVEL, _GROWS = 0.2, 0.25
_LEAST_RANDOM = 8  # values: a shorter list is a pattern, whatever it looks like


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
    {answer}
    """

    table: pd.DataFrame
    fits: pd.DataFrame


@dataclass(frozen=True)
class _HeatFlowJob(Job[Row]):
    """A whole `heat_flow`, of which only a row comes back."""

    setup: BathSetup

    def cost(self, count: int = 1) -> Cost:
        setup, n = self.setup, self.setup.chain.n
        # A guess at J/ΔT, which sets how long the run will be.
        conductance = 0.19 if setup.chain.harmonic else 3 / (n + 20) if setup.chain.pin else n**-0.5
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

        def run(jobs: list[LangevinJob]) -> Sequence[BathTallies]:
            nonlocal done
            results = []
            for job in jobs:
                results += job.compute([job], report)
                done += job.cost().seconds
            return results

        baths = setup.hot, setup.cold, setup.friction
        exact = None if setup.pools else harmonic_flow(setup.chain, *baths)
        found = flow(setup, run, None)
        kappa = exact[0] * setup.chain.n / (setup.hot - setup.cold) if exact else math.nan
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
    named = {"This chain": chains} if isinstance(chains, Chain) else chains or THREE_CHAINS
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
    work = runner or Runner()
    with claimed(checkpoint):
        journal = Journal(checkpoint, settings, resume=resume) if checkpoint else None
        rows = dict(journal.rows) if journal else {}

        def so_far() -> Conductivities:
            done = [{"chain": points[i][0], "n": points[i][1].n} | rows[i] for i in sorted(rows)]
            return _judge(pd.DataFrame(done), disordered=any(job.setup.pools for job in jobs))

        def finished(job: Job[Row], row: Row) -> None:
            for index in (i for i, each in enumerate(jobs) if each == job and i not in rows):
                rows[index] = row
                if journal:
                    journal.add(index, row)
            work.show_progress(so_far)

        waiting = [job for index, job in enumerate(jobs) if index not in rows]
        results = dict(
            zip(
                waiting, work.run(waiting, finished, quickest_first=bool(work.preview)), strict=True
            )
        )
        rows |= {index: results[job] for index, job in enumerate(jobs) if index not in rows}
    return so_far()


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


def _growth(fit: Row) -> tuple[bool | None, str]:
    """Whether it keeps Fourier's law, or None if that cannot be told; and what κ does."""
    last, room = fit["last_exponent"], _ERRORS * fit["last_error"]
    if not room < _TOO_VAGUE:
        return None, "cannot be told from these runs"
    if abs(last - 1) < max(room, _SAME_EXPONENT):
        return False, "grows like N"
    power = plus_minus(last, fit["last_error"])
    if last + room < -_LEVEL / 2:
        return False, "falls"
    slowing = last + room < fit["exponent"] and last < 1 / 3
    if abs(last) + room < (_GROWS if slowing else _LEVEL):
        return True, "is levelling off, as Fourier's law requires"
    if last - room > _GROWS and not slowing:
        return False, f"grows like N to the power {power} at the longest sizes"
    return None, f"goes as N to the power {power} at the longest sizes, and may yet level off"


def _verdict(keeps: dict[str, bool | None]) -> str:
    good = [name for name, kept in keeps.items() if kept]
    if len(good) == len(keeps):
        return "It seems to."
    if good:
        only = "In" if None in keeps.values() else "Only in"
        return f"{only} some cases: {listed(good)}."
    broken = [name for name, kept in keeps.items() if kept is False]
    if broken and None in keeps.values():
        return f"Not in some cases: {listed(broken)}."
    return "We cannot tell." if None in keeps.values() else "Not at these lengths."


def _judge(table: pd.DataFrame, *, disordered: bool = False) -> Conductivities:
    checks, fits = Checks(), []
    for name, rows in table.groupby("chain", sort=False):
        good = rows[rows["conductivity"] > 3 * rows["conductivity_error"]]
        fits.append((name, *_exponent(good), *_exponent(good[-2:])))
    found = pd.DataFrame(
        fits, columns=["chain", "exponent", "error", "last_exponent", "last_error"]
    )
    for row in table[table["cautions"] != ""][:2].itertuples():
        checks.caution(f"{row.chain}, N = {row.n}: {row.cautions}")
    checks.held.append(
        "Each point is an ensemble, checked to be steady. A fit's error includes any bend in it."
    )
    if disordered:
        checks.held.append(
            "Each member draws its own disorder from the values given, and the errors count that."
        )
    each = found.to_dict("records")
    trends = [_growth(fit)[1] + (f" ({fit['chain']})" if len(each) > 1 else "") for fit in each]
    verdict = _verdict({fit["chain"]: _growth(fit)[0] for fit in each})
    summary = (
        f"{verdict} The conductivity {listed(trends)}. Lengths up to {table['n'].max():,} cannot "
        "settle the limit, where theory gives an unpinned FPUT chain an exponent of 1/3 or 2/5."
    )
    figures = [
        Figure(
            f"Exponent: {fit['chain']}",
            plus_minus(fit["exponent"], fit["error"]) if fit["error"] > 0 else NONE,
            f"longest two: {plus_minus(fit['last_exponent'], fit['last_error'])}; Fourier: 0"
            if fit["error"] > 0
            else "it needs two sizes",
        )
        for fit in each
    ]
    return Conductivities(table=table, fits=found, **checks.answer(summary, *figures))
