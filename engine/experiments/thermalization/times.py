"""How long does equilibrium take?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analysis.fits import PowerLaw, fit_power_law
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.tolerances import CHAOTIC_SCATTER
from ...checking.twice import DEFAULT_METHOD, twice_over, with_suitable_step
from ...docstrings import documented
from ...dynamics.integration import step_seconds
from ...errors import ParameterError, positive, quote
from ...files.checkpoints import Journal
from ...files.claims import claimed
from ...files.sources import Target
from ...formatting import NONE, count, fixed, listed, plus_minus, sentences
from ...jobs.job import Job
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.starts import packet
from ...model.unused import warn_unused
from .arrival import ArrivalJob

Row = dict[str, Any]
_ENERGIES = 0.005, 0.01, 0.02, 0.04
_BENT = 3  # standard errors between the slopes at the two ends
_FLATTEST = -1.0  # the slopes of slow thermalization lie between −1.5 and −3
_LEAST_BEND = 0.25  # of the slope: less does not show on the chart
_WHY = (
    "What sets the wait is the distance from Toda's chain, which never thermalizes. With Toda's "
    "own β the first difference is of fifth order, so its wait grows fastest; with β alone, the "
    "nearest integrable chain is the harmonic one."
)


class Packet(NamedTuple):
    name: str
    chain: Chain
    energy: float
    seed: int


@documented
@dataclass(frozen=True, eq=False)
class EquilibriumTimes(Result):
    """What `equilibrium_times` or `equilibrium_comparison` found.

    Attributes
    ----------
    fit : PowerLaw or None
        The time against the energy per particle, over the energies at which every start arrived.
        Its error comes from the scatter among the seeds. With several chains, that of the first.
    table : DataFrame
        Columns energy, seed, time, status, and at_least for a run that did not arrive. With
        several chains, chain too.
    fits : dict
        Each chain's fit, by its name.
    {answer}
    """

    fit: PowerLaw | None
    table: pd.DataFrame
    fits: dict[str, PowerLaw | None] = field(default_factory=dict, repr=False)


@records_settings
@documented
def equilibrium_times(
    energies: Sequence[float] = _ENERGIES,
    n: int = 255,
    alpha: float = 1.0,
    beta: float = 2.0,
    seeds: Sequence[int] = (0, 1, 2, 3),
    method: str = DEFAULT_METHOD,
    dt: float | None = None,
    *,
    chain: Chain | Mapping[str, Chain] | None = None,
    t_end: float | None = None,
    seconds: float = 10.0,
    runner: Runner | None = None,
    checkpoint: Target | None = None,
    resume: bool = False,
) -> EquilibriumTimes:
    """Measure how the time to equilibrium depends on the energy.

    Each run starts from a `packet` of the lowest tenth of the modes, and goes on until the upper
    half of the modes holds a quarter of the energy, for more than a moment, or its budget ends.

    Parameters
    ----------
    energies : sequence of float
        Each is an energy per particle.
    {n, alpha, beta}
    seeds : sequence of int
        One run for each, at every energy.
    {method, dt}
    chain : Chain or dict, optional
        Any chain with modes, in place of `n`, `alpha` and `beta`; or names for several.
    t_end : float, optional
        Each run's budget, in time units. Left out, what `seconds` buys.
    seconds : float
        Each run's budget as estimated work on one core.
    {runner, checkpoint, resume}

    Returns
    -------
    EquilibriumTimes
        A row for each run, and the fits.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if chain is not None and (n, alpha, beta) != (255, 1.0, 2.0):
        warn_unused("The n, alpha and beta given had no effect: chain takes their place.")
    named = chain if isinstance(chain, Mapping) else {"": chain or Chain(n, alpha, beta)}
    if not all(isinstance(each, Chain) for each in named.values()):
        raise ParameterError(f"chain must be a Chain, or names for several, not {quote(chain)}.")
    packets = [Packet(*each, e, seed) for each in named.items() for e in energies for seed in seeds]
    with claimed(checkpoint):
        study = _Study(packets, t_end, positive("seconds", seconds), checkpoint, resume)
        return study.measure(method, dt, runner or Runner())


@records_settings
@documented
def equilibrium_comparison(
    energies: Sequence[float] = _ENERGIES,
    method: str = DEFAULT_METHOD,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> EquilibriumTimes:
    """`equilibrium_times` for three chains of 255: β = 2α², Toda's β = 2α²/3, and β alone.

    Parameters
    ----------
    energies : sequence of float
        The energies per particle for the first chain. The others, which are slower or faster, have
        four times as much.
    {method, dt, runner}

    Returns
    -------
    EquilibriumTimes
        A row for each run, and the fits.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chains = {
        "α = 1, β = 2": (Chain(255, 1, 2), 1),
        "α = 1, Toda's β": (Chain(255, 1, 2 / 3), 4),
        "β = 1 alone": (Chain(255, 0, 1), 4),
    }
    packets = [
        Packet(name, chain, factor * positive("energy", energy), seed)
        for name, (chain, factor) in chains.items()
        for energy in energies
        for seed in range(3)
    ]
    found = _Study(packets, None, 5.0, None, False).measure(method, dt, runner or Runner())
    slopes = [fit.exponent if fit else math.nan for fit in found.fits.values()]
    steepest = len(slopes) == len(chains) and slopes[1] < min(slopes[0], slopes[2])
    return replace(found, summary=sentences(found.summary, _WHY if steepest else None))


@dataclass
class _Study:
    packets: list[Packet]
    t_end: float | None
    seconds: float
    checkpoint: Target | None
    resume: bool

    def measure(self, method: str, dt: float | None, runner: Runner) -> EquilibriumTimes:
        starts = [(x.chain, packet(x.chain, x.energy, seed=x.seed)) for x in self.packets]

        def attempt(checks: Checks) -> EquilibriumTimes:
            jobs = []
            for point, start in zip(self.packets, starts, strict=True):
                affordable = self.seconds * checks.dt / step_seconds(point.chain, checks.method)
                budget = float(f"{affordable:.2g}") if self.t_end is None else self.t_end
                likely = max(300.0, 400 * (0.04 / point.energy) ** 2.3)  # the default chain's
                jobs.append(ArrivalJob(*start, budget, checks.method, checks.dt, likely))
            pairs = twice_over(checks, jobs)
            rows = self._run([*jobs, *(x.converged for x in pairs if x.converged)], runner, checks)
            for point, pair in zip(self.packets, pairs, strict=True):
                if pair.converged and len(checks.cautions) < 2:
                    time, again = rows[pair.asked]["time"], rows[pair.converged]["time"]
                    name, chance = (
                        f"a time at ε = {point.energy:g}",
                        CHAOTIC_SCATTER * max(time, again),
                    )
                    checks.compare(name, time, again, within=chance)
            checks.repeated(pairs)
            for chain in dict.fromkeys(x.chain for x in self.packets):
                checks.run(chain)
            return self._judge(checks, [rows[job] for job in jobs])

        return with_suitable_step(attempt, method, dt, starts, study=True, averages=True)

    def _run(self, jobs: list[ArrivalJob], runner: Runner, checks: Checks) -> dict[Job[Row], Row]:
        journal = None
        if self.checkpoint:
            settings: Row = {"chain": [asdict(x) for x in dict.fromkeys(j.chain for j in jobs)]}
            settings["energy and seed"] = [[x.energy, x.seed] for x in self.packets]
            settings |= {"method": checks.method, "dt": checks.dt, "t_end": jobs[0].t_end}
            journal = Journal(self.checkpoint, settings, resume=self.resume)
        rows: dict[Job[Row], Row] = (
            {jobs[i]: row for i, row in journal.rows.items()} if journal else {}
        )

        def finished(job: Job[Row], row: Row) -> None:
            rows[job] = row
            if journal:
                journal.add(jobs.index(job), row)  # type: ignore[arg-type]
            so_far = [rows.get(each) for each in jobs[: len(self.packets)]]
            runner.show_progress(lambda: self._judge(Checks(), so_far))

        waiting = [job for job in jobs if job not in rows]
        found = runner.run(waiting, finished, quickest_first=bool(runner.preview))
        return rows | dict(zip(waiting, found, strict=True))

    def _judge(self, checks: Checks, rows: Sequence[Row | None]) -> EquilibriumTimes:
        table = pd.DataFrame(
            [
                {"energy": x.energy, "seed": x.seed, **row, "chain": x.name}
                for x, row in zip(self.packets, rows, strict=True)
                if row
            ],
            columns=["energy", "seed", "time", "status", "at_least", "chain"],
        )
        fits, slopes, bends, figures = {}, [], [], []
        for name, part in table.groupby("chain", sort=False):
            whole = part[part.groupby("energy")["time"].transform(lambda x: x.notna().all()) > 0]
            fit = fits[name] = _fit(whole)
            slope, which = (
                plus_minus(fit.exponent, fit.error) if fit else NONE,
                name and f" ({name})",
            )
            over = (
                f"ε = {whole['energy'].min():g} to {whole['energy'].max():g}" if fit else "no fit"
            )
            if fit and fit.exponent > _FLATTEST:
                checks.caution(
                    f"The slope{which} is flatter than thermalization gives: the packet spreads as "
                    "soon as it breaks, sooner or later by its phases. Lower the energies."
                )
            slopes += [slope + which] if fit else []
            bends.append(_bend(whole, which))
            figures.append(Figure(f"Exponent{name and ': '}{name}", slope, over))
        missing = table.loc[table["status"] != "ok", "status"]
        if len(missing):
            checks.caution(
                f"The fit leaves out the energies of {count(len(missing), 'run')} that did not "
                f"arrive ({listed(missing.unique())}). Their times are only lower bounds."
            )
        summary = "These runs cannot tell a slope: it needs two energies that reach equilibrium."
        if slopes:
            summary = sentences(
                f"The time goes as the energy to the power {listed(slopes)}.", *bends
            )
        return EquilibriumTimes(
            fit=next(iter(fits.values()), None),
            table=table if table["chain"].any() else table.drop(columns="chain"),
            fits=fits,
            **checks.answer(summary, *figures),
        )


def _fit(rows: pd.DataFrame) -> PowerLaw | None:
    """With the error that the scatter among the seeds gives, if there are several."""
    fit = fit_power_law(rows["energy"], rows["time"])
    if fit is None or (free := len(rows) - rows["energy"].nunique()) == 0:
        return fit
    x, y = np.log(rows["energy"]), np.log(rows["time"])
    scatter = ((y - y.groupby(x).transform("mean")) ** 2).sum() / free
    return replace(fit, error=math.sqrt(scatter / ((x - x.mean()) ** 2).sum()))


def _bend(rows: pd.DataFrame, which: str) -> str | None:
    levels = np.unique(rows["energy"])
    if len(levels) < 3:
        return None
    low = _fit(rows[rows["energy"] <= levels[(len(levels) - 1) // 2]])
    high = _fit(rows[rows["energy"] >= levels[len(levels) // 2]])
    if not (low and high and low.error and high.error):
        return None
    if abs(low.exponent - high.exponent) < max(
        _LEAST_BEND, _BENT * math.hypot(low.error, high.error)
    ):
        return None
    ends = (
        f"{fixed(low.exponent, 1)} at the low energies, and {fixed(high.exponent, 1)} at the high"
    )
    return f"The line bends{which}: its slope is {ends}."
