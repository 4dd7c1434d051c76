"""How long does equilibrium take?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Checkpoint, Finished, Row, run_study
from ...accuracy.tolerances import CHAOTIC_SCATTER
from ...analysis.fits import PowerLaw, fit_power_law
from ...docstrings import documented
from ...dynamics.budgets import affordable_length, site_steps_in
from ...errors import ParameterError, positive, quote
from ...files.sources import Target
from ...formatting import count, fixed, listed, plus_minus, sentences
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.provenance import chain_settings
from ...model.starts import packet
from ...model.unused import warn_unused
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Summary, headline_figure
from ...verdicts import RunStatus
from .arrival import ArrivalJob

_ENERGIES = 0.005, 0.01, 0.02, 0.04
_BENT = 3  # standard errors between the slopes at the two ends
_FLATTEST = -1.0  # the slopes of slow thermalization lie between −1.5 and −3
_LEAST_BEND = 0.25  # of the slope: less does not show on the chart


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
    method: str | None = None,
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
        Each run's budget, as work: one second is 6.7 × 10⁹ site-steps on every machine.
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
    if isinstance(chain, Mapping):
        named = chain
    else:
        named = {"": chain or Chain(n, alpha, beta)}
    if not all(isinstance(each, Chain) for each in named.values()):
        raise ParameterError(f"chain must be a Chain, or names for several, not {quote(chain)}.")
    packets = [Packet(*each, e, seed) for each in named.items() for e in energies for seed in seeds]
    study = _Study(packets, t_end, positive("seconds", seconds), checkpoint, resume)
    return study.run(method, dt, runner or Runner())


@records_settings
@documented
def equilibrium_comparison(
    energies: Sequence[float] = _ENERGIES,
    method: str | None = None,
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
    found = _Study(packets, t_end=None, seconds=5.0).run(method, dt, runner or Runner())
    found.settings["chains"] = {name: chain_settings(chain) for name, (chain, _) in chains.items()}
    return found


@dataclass
class _Study:
    packets: list[Packet]
    t_end: float | None
    seconds: float
    checkpoint: Target | None = None
    resume: bool = False

    def run(self, method: str | None, dt: float | None, runner: Runner) -> EquilibriumTimes:
        starts = [(x.chain, packet(x.chain, x.energy, seed=x.seed)) for x in self.packets]

        def attempt(checks: Checks) -> EquilibriumTimes:
            jobs = []
            for point, start in zip(self.packets, starts, strict=True):
                affordable = affordable_length(
                    point.chain, checks.method, checks.dt, site_steps_in(self.seconds)
                )
                budget = float(f"{affordable:.2g}") if self.t_end is None else self.t_end
                likely = max(300.0, 400 * (0.04 / point.energy) ** 2.3)  # the default chain's
                jobs.append(ArrivalJob(*start, budget, checks.method, checks.dt, likely))
            return run_study(
                self.packets,
                with_sampled_checks(checks, jobs),
                checks,
                runner,
                row=_row,
                columns=("energy", "seed", "time", "status", "at_least", "chain"),
                check=_check_step,
                conclude=lambda checks, table, _: _result(checks, table),
                previews=True,
                checkpoint=Checkpoint(self.checkpoint, self.resume, self._to_resume_with(jobs)),
            )

        return with_suitable_step(attempt, method, dt, starts, study=True, averages=True)

    def _to_resume_with(self, jobs: list[ArrivalJob]) -> Row:
        settings: Row = {"chain": [asdict(x) for x in dict.fromkeys(job.chain for job in jobs)]}
        settings["energy and seed"] = [[x.energy, x.seed] for x in self.packets]
        for job in jobs[:1]:
            settings |= {"method": job.method, "dt": job.dt, "t_end": job.t_end}
        return settings


def _row(point: Packet, arrivals: Pair[Row]) -> Row:
    """Make one run's row of the table."""
    return {"energy": point.energy, "seed": point.seed, **arrivals.asked, "chain": point.name}


def _check_step(checks: Checks, finished: list[Finished[Packet]]) -> None:
    """Compare the times of the runs that were repeated, allowing for their chaotic scatter."""
    for point, pair in finished:
        if pair.converged and len(checks.cautions) < 2:  # which leaves room for one about the fit
            time, again = pair.asked["time"], pair.converged["time"]
            chance = CHAOTIC_SCATTER * max(time, again)
            checks.compare(f"a time at ε = {point.energy:g}", time, again, within=chance)
    for chain in dict.fromkeys(point.chain for point, _ in finished):
        checks.inspect_runs(chain)


def _result(checks: Checks, table: pd.DataFrame) -> EquilibriumTimes:
    """Fit each chain's times in `table`, and describe them."""
    fits, numbers = {}, as_numbers()
    for index, (name, part) in enumerate(table.groupby("chain", sort=False), 1):
        # A fit to only the quick starts of an energy would be biased.
        arrived = part[part.groupby("energy")["time"].transform(lambda x: x.notna().all()) > 0]
        fits[name] = _fit(arrived)
        numbers |= _measure(index, arrived, fits[name])
    _check_fits(checks, table, fits)
    return EquilibriumTimes(
        fit=next(iter(fits.values()), None),
        table=table if table["chain"].any() else table.drop(columns="chain"),
        fits=fits,
        **checks.report(numbers, _describe(list(fits), numbers)),
    )


def _measure(index: int, arrived: pd.DataFrame, fit: PowerLaw | None) -> Numbers:
    """Measure the chain with that number, counted from 1."""
    weak, strong = _bend(arrived)
    values = {
        f"time_exponent_{index}": fit.exponent if fit else None,
        f"time_exponent_{index}_error": fit.error if fit else None,
        f"fitted_energy_{index}_low": arrived["energy"].min() if fit else None,
        f"fitted_energy_{index}_high": arrived["energy"].max() if fit else None,
        f"weak_exponent_{index}": weak,
        f"strong_exponent_{index}": strong,
    }
    return as_numbers(**values)


def _in_brackets(name: str) -> str:
    return f" ({name})" if name else ""


def _check_fits(checks: Checks, table: pd.DataFrame, fits: dict[str, PowerLaw | None]) -> None:
    for name, fit in fits.items():
        if fit and fit.exponent > _FLATTEST:
            checks.caution(
                f"The slope{_in_brackets(name)} is flatter than thermalization gives: the packet "
                "spreads as soon as it breaks, sooner or later by its phases. Lower the energies."
            )
    missing = table.loc[table["status"] != RunStatus.OK, "status"]
    if len(missing):
        checks.caution(
            f"The fit leaves out the energies of {count(len(missing), 'run')} that did not "
            f"arrive ({listed(missing.unique())}). Their times are only lower bounds."
        )


def _describe(names: list[str], numbers: Numbers) -> Summary:
    slopes, bends, figures = [], [], []
    for index, name in enumerate(names, 1):
        key, energy = f"time_exponent_{index}", f"fitted_energy_{index}"
        slope, over = plus_minus(numbers[key], numbers[f"{key}_error"]), "no fit"
        if is_known(numbers[key]):
            slopes.append(slope + _in_brackets(name))
            over = f"ε = {numbers[f'{energy}_low']:g} to {numbers[f'{energy}_high']:g}"
        if is_known(weak := numbers[f"weak_exponent_{index}"]):
            bends.append(
                f"The line bends{_in_brackets(name)}: its slope is {fixed(weak, 1)} at the low "
                f"energies, and {fixed(numbers[f'strong_exponent_{index}'], 1)} at the high."
            )
        figures.append(headline_figure(key, slope, over, label=f"Exponent: {name}" if name else ""))
    if not slopes:
        summary = "These runs cannot tell a slope: it needs two energies that reach equilibrium."
        return Summary(summary, figures)
    summary = f"The time goes as the energy to the power {listed(slopes)}."
    return Summary(sentences(summary, *bends), figures)


def _fit(rows: pd.DataFrame) -> PowerLaw | None:
    """Fit a power law, with the error that the scatter among several seeds gives."""
    fit = fit_power_law(rows["energy"], rows["time"])
    if fit is None or (free := len(rows) - rows["energy"].nunique()) == 0:
        return fit
    x, y = np.log(rows["energy"]), np.log(rows["time"])
    scatter = ((y - y.groupby(x).transform("mean")) ** 2).sum() / free
    return replace(fit, error=math.sqrt(scatter / ((x - x.mean()) ** 2).sum()))


def _bend(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the slopes at the low and the high energies; or NaN, unless they clearly differ."""
    levels = np.unique(rows["energy"])
    if len(levels) < 3:
        return math.nan, math.nan
    low = _fit(rows[rows["energy"] <= levels[(len(levels) - 1) // 2]])
    high = _fit(rows[rows["energy"] >= levels[len(levels) // 2]])
    if low and high and low.error and high.error:
        chance = max(_LEAST_BEND, _BENT * math.hypot(low.error, high.error))
        if abs(low.exponent - high.exponent) >= chance:
            return low.exponent, high.exponent
    return math.nan, math.nan
