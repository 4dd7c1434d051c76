"""The time that a chain takes to reach equilibrium, as a function of its energy.

Each run starts from a packet of the lowest modes with random phases. It has "arrived" when the
upper half of the modes holds a quarter of the energy (see `arrival.py`). The arrival times are
fitted by a power of ε, the energy per particle.
"""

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
from ...formatting import count, digits, fixed, listed, plus_minus, sentences, span
from ...jobs.runner import Runner
from ...model.chain import Chain, State
from ...model.provenance import chain_settings
from ...model.starts import packet
from ...model.unused import warn_unused
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Result, Summary, headline_figure
from ...verdicts import RunStatus
from .arrival import ArrivalJob

_DEFAULT_ENERGIES = 0.005, 0.01, 0.02, 0.04
_COLUMNS = "energy", "seed", "time", "status", "at_least", "chain"

# The exponents of slow thermalization lie between −1.5 and −3. One above this value has another
# cause.
_FLATTEST_EXPONENT = -1.0
# A fit is bent if its exponents at low and at high energy differ by this many standard errors.
_BEND_STANDARD_ERRORS = 3
# A smaller difference between the two exponents would not be visible on the chart.
_MIN_BEND = 0.25
# The comparisons of single runs stop at this many cautions, which leaves room for one on the fit.
_MAX_RUN_CAUTIONS = 2


class _RunSettings(NamedTuple):
    """One run of the study."""

    name: str  # of the chain; empty if the study has a single, unnamed chain
    chain: Chain
    energy: float  # per particle
    seed: int  # of the random phases of the start


@documented
@dataclass(frozen=True, eq=False)
class EquilibriumTimes(Result):
    """The result of `equilibrium_times` or `equilibrium_comparison`.

    Attributes
    ----------
    fit : PowerLaw or None
        The fit of the time against the energy per particle, over the energies at which every start
        reached equilibrium. Its error comes from the scatter among the seeds. With several chains,
        it is the fit of the first.
    table : DataFrame
        One row per run, with columns energy, seed, time, status and at_least, which is the length
        of a run that did not reach equilibrium. With several chains there is also a column chain.
    fits : dict
        The fit of each chain, under its name.
    {answer}
    """

    fit: PowerLaw | None
    table: pd.DataFrame
    fits: dict[str, PowerLaw | None] = field(default_factory=dict, repr=False)


@records_settings
@documented
def equilibrium_times(
    energies: Sequence[float] = _DEFAULT_ENERGIES,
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

    Each run starts from a `packet` of the lowest tenth of the modes. It continues until the upper
    half of the modes holds a quarter of the energy for more than a moment, or until its budget
    ends.

    Parameters
    ----------
    energies : sequence of float
        The energies per particle.
    {n, alpha, beta}
    seeds : sequence of int
        The seeds of the random phases. There is one run for each seed at every energy.
    {method, dt}
    chain : Chain or dict, optional
        Any chain that has modes, in place of `n`, `alpha` and `beta`. A dict gives several chains
        by name.
    t_end : float, optional
        The longest that a run may last, in time units. By default it follows from `seconds`.
    seconds : float
        The budget of each run, as work. One second is 6.7 × 10⁹ site-steps on every machine.
    {runner, checkpoint, resume}

    Returns
    -------
    EquilibriumTimes
        The time of each run, and the fits.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if chain is not None and (n, alpha, beta) != (255, 1.0, 2.0):
        warn_unused("The n, alpha and beta given had no effect: chain takes their place.")
    if isinstance(chain, Mapping):
        named_chains = chain
    else:
        named_chains = {"": chain or Chain(n, alpha, beta)}
    if not all(isinstance(value, Chain) for value in named_chains.values()):
        raise ParameterError(
            f"chain must be a Chain, or a dict of names and Chains, not {quote(chain)}."
        )

    points = [
        _RunSettings(name, named_chain, energy, seed)
        for name, named_chain in named_chains.items()
        for energy in energies
        for seed in seeds
    ]
    study = _ArrivalStudy(points, t_end, positive("seconds", seconds), checkpoint, resume)
    return study.run(method, dt, runner or Runner())


@records_settings
@documented
def equilibrium_comparison(
    energies: Sequence[float] = _DEFAULT_ENERGIES,
    method: str | None = None,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> EquilibriumTimes:
    """Run `equilibrium_times` on three chains of 255 sites: β = 2α², Toda's β = 2α²/3, and α = 0.

    Parameters
    ----------
    energies : sequence of float
        The energies per particle of the first chain. The other two chains, which thermalize at
        different rates, get four times as much.
    {method, dt, runner}

    Returns
    -------
    EquilibriumTimes
        The time of each run, and the fits.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    # Each chain, with the factor by which its energies are multiplied.
    chains = {
        "α = 1, β = 2": (Chain(255, 1, 2), 1),
        "α = 1, Toda's β": (Chain(255, 1, 2 / 3), 4),
        "β = 1 alone": (Chain(255, 0, 1), 4),
    }
    points = [
        _RunSettings(name, chain, energy_factor * positive("energy", energy), seed)
        for name, (chain, energy_factor) in chains.items()
        for energy in energies
        for seed in range(3)
    ]
    study = _ArrivalStudy(points, t_end=None, seconds=5.0, has_fixed_length=True)
    result = study.run(method, dt, runner or Runner())
    result.settings["chains"] = {name: chain_settings(chain) for name, (chain, _) in chains.items()}
    return result


@dataclass
class _ArrivalStudy:
    """A set of runs that each continue until the chain reaches equilibrium or its budget ends."""

    points: list[_RunSettings]
    t_end: float | None  # the longest that a run may last; if None, it follows from `seconds`
    seconds: float  # the budget of each run, which is converted to site-steps at a fixed rate
    checkpoint: Target | None = None  # the file in which finished runs are saved
    resume: bool = False
    has_fixed_length: bool = False  # whether the user has no way to allow longer runs

    def run(self, method: str | None, dt: float | None, runner: Runner) -> EquilibriumTimes:
        """Run every point, and fit the times. A `method` or `dt` that is None is chosen to suit."""
        starts = [packet(point.chain, point.energy, seed=point.seed) for point in self.points]
        points_and_starts = list(zip(self.points, starts, strict=True))
        advice = self._advise_on_unfinished_runs()

        def attempt(checks: Checks) -> EquilibriumTimes:
            """Run the whole study with the method and the time step that `checks` holds."""
            jobs = [self._make_job(point, start, checks) for point, start in points_and_starts]
            return run_study(
                self.points,
                with_sampled_checks(checks, jobs),
                checks,
                runner,
                row=_make_row,
                columns=_COLUMNS,
                check=_check,
                conclude=lambda checks, table, _: _build_result(checks, table, advice),
                previews=True,
                checkpoint=Checkpoint(self.checkpoint, self.resume, self._collect_settings(jobs)),
            )

        chains_and_starts = [(point.chain, start) for point, start in points_and_starts]
        return with_suitable_step(attempt, method, dt, chains_and_starts, study=True, averages=True)

    def _advise_on_unfinished_runs(self) -> str:
        """Return the sentence that says what to change if runs end before equilibrium."""
        if all(point.chain.harmonic for point in self.points):
            return "Use nonlinear springs, because linear springs move no energy between modes."
        if self.has_fixed_length:
            return "Use higher energies."
        return "Use higher energies, or allow longer runs with t_end."

    def _make_job(self, point: _RunSettings, start: State, checks: Checks) -> ArrivalJob:
        """Make the job that runs one start to equilibrium, with the method and step of `checks`.

        `point` gives the chain and its energy per particle. Without a given `t_end`, the run may
        last as long as `seconds` of computing allow.
        """
        t_end = self.t_end
        if t_end is None:
            site_steps = site_steps_in(self.seconds)
            affordable = affordable_length(point.chain, checks.method, checks.dt, site_steps)
            t_end = float(f"{affordable:.2g}")  # rounded to two significant digits

        # This empirical law of the default chain serves only to estimate the cost.
        likely_time = max(300.0, 400 * (0.04 / point.energy) ** 2.3)
        return ArrivalJob(point.chain, start, t_end, checks.method, checks.dt, likely_time)

    def _collect_settings(self, jobs: list[ArrivalJob]) -> Row:
        """Return the settings that a checkpoint stores. It is resumed only if they are the same."""
        distinct_chains = dict.fromkeys(job.chain for job in jobs)
        settings: Row = {
            "chain": [asdict(chain) for chain in distinct_chains],
            "energy and seed": [[point.energy, point.seed] for point in self.points],
        }
        if jobs:
            settings |= {"method": jobs[0].method, "dt": jobs[0].dt, "t_end": jobs[0].t_end}
        return settings


def _make_row(point: _RunSettings, arrivals: Pair[Row]) -> Row:
    """Make one run's table row: its settings, and its "time", "status" and "at_least".

    `arrivals.asked` holds those three for the requested time step. If the run did not reach
    equilibrium, "time" is NaN and "at_least" is how long it lasted.
    """
    return {"energy": point.energy, "seed": point.seed, **arrivals.asked, "chain": point.name}


def _check(checks: Checks, finished: list[Finished[_RunSettings]]) -> None:
    """Add a caution if a time to equilibrium depends on the time step, or the step is unstable.

    Only some runs in `finished` were repeated at a shorter step. The runs are chaotic, so two times
    may differ considerably by chance.

    Each item of `finished` has the settings of a run and its `arrivals`: the time to equilibrium at
    the requested step (`asked`), and at the shorter one (`converged`, or None).
    """
    for point, arrivals in finished:
        if arrivals.converged and len(checks.cautions) < _MAX_RUN_CAUTIONS:
            requested_time = arrivals.asked["time"]
            converged_time = arrivals.converged["time"]
            tolerance = CHAOTIC_SCATTER * max(requested_time, converged_time)
            name = f"a time at ε = {point.energy:g}"
            checks.compare(name, requested_time, converged_time, within=tolerance)

    # Given no runs, `inspect_runs` checks that the time step is stable on the chain.
    distinct_chains = dict.fromkeys(point.chain for point, _ in finished)
    for chain in distinct_chains:
        checks.inspect_runs(chain)


def _build_result(checks: Checks, table: pd.DataFrame, advice: str) -> EquilibriumTimes:
    """Fit each chain's times to equilibrium against the energy, and check and describe the fits.

    `table` has one row per run. Its "time" is NaN if the run did not reach equilibrium, and
    `advice` says what to change if that is because the run was too short.
    """
    fits = {}
    numbers: Numbers = {}
    for chain_number, (name, rows) in enumerate(table.groupby("chain", sort=False), 1):
        # Use only the energies at which every start arrived. A fit to just the faster starts of an
        # energy would be biased.
        all_arrived = rows.groupby("energy")["time"].transform(lambda times: times.notna().all())
        complete_rows = rows[all_arrived.astype(bool)]
        fits[name] = _fit_times(complete_rows)
        numbers |= _measure(chain_number, complete_rows, fits[name])
    _check_fits(checks, fits)
    _check_unfinished_runs(checks, table, advice)

    if not table["chain"].any():  # a single chain has an empty name
        table = table.drop(columns="chain")
    return EquilibriumTimes(
        fit=next(iter(fits.values()), None),
        table=table,
        fits=fits,
        **checks.report(numbers, _describe(list(fits), numbers)),
    )


def _fit_times(rows: pd.DataFrame) -> PowerLaw | None:
    """Fit the "time" of `rows` as a power of their "energy". Return None if there are too few.

    If an energy has several runs, the error of the exponent comes from the scatter among them,
    instead of from their distance to the line.
    """
    fit = fit_power_law(rows["energy"], rows["time"])
    # This is 0 if each energy has a single run, so that there is no scatter to measure.
    degrees_of_freedom = len(rows) - rows["energy"].nunique()
    if fit is None or degrees_of_freedom == 0:
        return fit

    # The variance s² of log(time) among runs at the same energy, pooled over the energies.
    log_energy = np.log(rows["energy"])
    log_time = np.log(rows["time"])
    deviations = log_time - log_time.groupby(log_energy).transform("mean")
    variance = (deviations**2).sum() / degrees_of_freedom

    # The standard error of a least-squares slope is √(s²/Σ(x − x̄)²), with x = log(energy).
    sum_of_squares = ((log_energy - log_energy.mean()) ** 2).sum()
    return replace(fit, error=math.sqrt(variance / sum_of_squares))


def _find_bend(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the exponents of "time" against "energy" in the lower and the upper half of `rows`.

    Both are NaN unless they clearly differ, that is, unless the line on a log–log plot bends.
    """
    energies = np.unique(rows["energy"])
    # Each half needs two energies for a slope, and the halves can share one.
    if len(energies) < 3:
        return math.nan, math.nan

    # With an odd number of energies, the middle one belongs to both halves.
    top_of_lower_half = energies[(len(energies) - 1) // 2]
    bottom_of_upper_half = energies[len(energies) // 2]
    low_energy_fit = _fit_times(rows[rows["energy"] <= top_of_lower_half])
    high_energy_fit = _fit_times(rows[rows["energy"] >= bottom_of_upper_half])

    # A difference can be judged only if both fits exist and have standard errors.
    if low_energy_fit and high_energy_fit and low_energy_fit.error and high_energy_fit.error:
        tolerance = max(
            _MIN_BEND,
            _BEND_STANDARD_ERRORS * math.hypot(low_energy_fit.error, high_energy_fit.error),
        )
        if abs(low_energy_fit.exponent - high_energy_fit.exponent) >= tolerance:
            return low_energy_fit.exponent, high_energy_fit.exponent
    return math.nan, math.nan


def _measure(chain_number: int, rows: pd.DataFrame, fit: PowerLaw | None) -> Numbers:
    """Collect one chain's exponent of the time against the energy, and the range that was fitted.

    `rows` are the runs that `fit` used. Each key contains `chain_number`, counted from 1. The
    "weak" and the "strong" exponent, at low and at high energy, are NaN unless they differ.
    """
    exponent = None
    error = None
    lowest_energy = None
    highest_energy = None
    if fit:
        exponent = fit.exponent
        error = fit.error
        lowest_energy = rows["energy"].min()
        highest_energy = rows["energy"].max()
    weak_exponent, strong_exponent = _find_bend(rows)

    values = {
        f"time_exponent_{chain_number}": exponent,
        f"time_exponent_{chain_number}_error": error,
        f"fitted_energy_{chain_number}_low": lowest_energy,
        f"fitted_energy_{chain_number}_high": highest_energy,
        f"weak_exponent_{chain_number}": weak_exponent,
        f"strong_exponent_{chain_number}": strong_exponent,
    }
    return as_numbers(**values)


def _parenthesize(name: str) -> str:
    """Return " (name)" for use within a sentence, or an empty string if `name` is empty."""
    return f" ({name})" if name else ""


def _check_fits(checks: Checks, fits: dict[str, PowerLaw | None]) -> None:
    """Add a caution for each chain whose power law of the time against the energy is too flat."""
    for name, fit in fits.items():
        if fit and fit.exponent > _FLATTEST_EXPONENT:
            checks.caution(
                f"The exponent{_parenthesize(name)} is {plus_minus(fit.exponent, fit.error)}, "
                "whereas slow thermalization usually gives −1.5 to −3. Try lower energies."
            )


def _check_unfinished_runs(checks: Checks, table: pd.DataFrame, advice: str) -> None:
    """Add a caution for each way in which runs of `table` ended before they reached equilibrium.

    `advice` says what to change for the runs that lasted as long as they were allowed to.
    """
    unfinished = table[table["status"] != RunStatus.OK]
    for status, rows in unfinished.groupby("status", sort=False):
        energies = listed(f"{energy:g}" for energy in sorted(set(rows["energy"])))
        when = span(digits(rows["at_least"].min(), 2), digits(rows["at_least"].max(), 2))
        if status == RunStatus.NOT_REACHED:
            event = f"did not reach equilibrium by t = {when}"
            remedy = advice
        elif status == RunStatus.STEP_TOO_LONG:
            event = f"blew up at t = {when}"
            remedy = "Shorten the time step."
        else:
            event = f"escaped at t = {when}, before equilibrium"
            remedy = "Use lower energies."
        checks.caution(
            f"At ε = {energies}, {count(len(rows), 'run')} {event}. A fit leaves out any energy "
            f"with such a run. {remedy}"
        )


def _describe(chain_names: list[str], numbers: Numbers) -> Summary:
    """Write the summary, and a headline figure for each chain's exponent of time against energy.

    The keys of `numbers` contain each chain's position in `chain_names`, counted from 1.
    """
    exponent_phrases = []
    bend_sentences = []
    figures = []
    for chain_number, name in enumerate(chain_names, 1):
        key = f"time_exponent_{chain_number}"
        exponent = plus_minus(numbers[key], numbers[f"{key}_error"])
        note = "no fit"
        if is_known(numbers[key]):
            exponent_phrases.append(exponent + _parenthesize(name))
            lowest_energy = numbers[f"fitted_energy_{chain_number}_low"]
            highest_energy = numbers[f"fitted_energy_{chain_number}_high"]
            note = f"ε = {lowest_energy:g} to {highest_energy:g}"
        label = f"Exponent: {name}" if name else ""  # an empty label selects the default
        figures.append(headline_figure(key, exponent, note, label=label))

        # The exponents at low and at high energy are known only if they clearly differ.
        weak_exponent = numbers[f"weak_exponent_{chain_number}"]
        strong_exponent = numbers[f"strong_exponent_{chain_number}"]
        if is_known(weak_exponent):
            bend_sentences.append(
                f"The exponent{_parenthesize(name)} is {fixed(weak_exponent, 1)} at the lower "
                f"energies, and {fixed(strong_exponent, 1)} at the higher ones."
            )

    if not exponent_phrases:
        return Summary(
            "We cannot tell how the time to equilibrium depends on the energy. A fit needs two "
            "energies at which every run reaches equilibrium.",
            figures,
        )
    summary = (
        f"The time to equilibrium is fitted by the energy to the power {listed(exponent_phrases)}."
    )
    return Summary(sentences(summary, *bend_sentences), figures)
