"""The steady flow of heat through one chain between a hot and a cold bath.

`ensemble.py` runs the chains. This module turns their averages into a result: the current J, the
conductivity κ = J·N/ΔT and the temperature profile. It checks that the flow is steady, and compares
a harmonic chain with its exact solution. One length cannot test Fourier's law, so `fourier.py` and
`conductivity.py` repeat this measurement at several lengths.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...analysis.conduction import harmonic_flow
from ...docstrings import documented
from ...formatting import NONE, digits, plus_minus
from ...jobs.baths import BathAccumulators, LangevinJob
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.springs import Array
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none, run_numbers
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import RunStatus
from .ensemble import (
    MEMBERS,
    TARGET_ERROR,
    BathAverages,
    BathSetup,
    JobRunner,
    MemberStoppedError,
    mean_and_error,
    steady_averages,
)

# A deviation of this many standard errors is significant. About one check in 700 gets it by chance.
_SIGNIFICANT_STANDARD_ERRORS = 3.5
# The direction of a current is stated only if it is this many standard errors from zero.
_CLEAR_CURRENT_STANDARD_ERRORS = 3
# A temperature slope is not reported if its error exceeds this fraction of the slope from bath to
# bath, because a flat profile could then not be told from a sloping one.
_MAX_SLOPE_ERROR = 0.15
# A shorter chain has too few sites in its middle half for a slope. Chosen empirically.
_MIN_SITES_FOR_SLOPE = 8

_HISTORY_COLUMNS = ["t", "current", "error", "measuring"]
# The keys of `numbers` that are NaN if a member escapes or blows up.
_FLOW_KEYS = (
    "current",
    "current_error",
    "current_theory",
    "conductivity",
    "conductivity_error",
    "slope",
    "slope_error",
)

# The exact solution for a harmonic chain: the current, and the temperature of each site.
ExactFlow = tuple[float, Array]


@documented
@dataclass(frozen=True, eq=False)
class HeatFlow(Result):
    """The result of `heat_flow`.

    All errors are standard errors. After a blow-up, all numbers are NaN.

    Attributes
    ----------
    current : float
        J, the mean power that flows from the first particle's bath to the last particle's.
    current_error : float
        The error of the current.
    conductivity : float
        κ = J·N/ΔT. It is NaN if the baths have the same temperature.
    conductivity_error : float
        The error of the conductivity.
    exact_current : float or None
        For a harmonic chain, J from the Lyapunov equation.
    status : str
        "steady", "not steady", "escaped" or "step too long".
    temperatures : ndarray
        ⟨p²/m⟩ at each site.
    table : DataFrame
        One row per site, with columns site, temperature, error, fourier (the straight line between
        the baths) and exact.
    history : DataFrame
        One row per stage of the run, with columns t, current, error and measuring, which is false
        while the chain settles.
    {chain, hot, cold}
    dt : float
        The time step that was used, in time units.
    slope : float
        The slope of the temperature in the middle half of the chain, divided by the slope of the
        straight line between the baths.
    slope_error : float
        The error of the slope.
    {answer}
    """

    current: float
    current_error: float
    conductivity: float
    conductivity_error: float
    exact_current: float | None
    status: str
    temperatures: Array = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    chain: Chain = field(repr=False)
    hot: float = field(repr=False)
    cold: float = field(repr=False)
    dt: float = field(repr=False)
    slope: float = field(default=math.nan, repr=False)
    slope_error: float = field(default=math.nan, repr=False)


@dataclass(frozen=True)
class _HarmonicFlowJob(Job[ExactFlow | None]):
    """The job that solves exactly for the steady state of a harmonic chain between two baths."""

    chain: Chain
    hot: float
    cold: float
    friction: float

    def cost(self, count: int = 1) -> Cost:
        """Estimate the cost of solving a Lyapunov equation: n³ in seconds, and n² in bytes."""
        n = 0  # a nonlinear chain has no exact solution, so nothing is computed
        if self.chain.harmonic:
            n = min(self.chain.n, 256)  # the longest chain that is solved
        return Cost(3e-8 * n**3, 250 * n**2)

    def compute(self, batch: object, progress: object) -> list[ExactFlow | None]:
        """Return a list of one item: the exact current and temperatures, or None if unknown.

        `batch` and `progress` belong to the interface of all jobs, and are not needed here.
        """
        return [harmonic_flow(self.chain, self.hot, self.cold, self.friction)]


@records_settings
@documented
def heat_flow(
    chain: Chain,
    hot: float = 1.5,
    cold: float = 0.5,
    friction: float = 1.0,
    t_end: float | None = None,
    seed: int = 0,
    *,
    seconds: float = 120.0,
    runner: Runner | None = None,
) -> HeatFlow:
    """Measure the steady flow of heat between Langevin baths on the first and the last particle.

    An ensemble of 32 chains is first brought to the steady state, and then measured.

    Parameters
    ----------
    {chain, hot, cold, friction}
    t_end : float, optional
        The duration of the measurement, in time units. By default it continues until the current is
        known to 1 %.
    {seed}
    seconds : float, default 120.0
        The amount of work after which the measurement gives up on 1 %. The work is estimated and
        not timed, so the same call always gives exactly the same result.
    {runner}

    Returns
    -------
    HeatFlow
        The current and the temperatures, with their errors.

    Raises
    ------
    {ParameterError, TooCostlyError}

    Examples
    --------
    >>> print(f"{engine.heat_flow(engine.Chain(8), t_end=2000).exact_current:.3f}")
    0.191
    """
    setup = BathSetup(chain, hot, cold, friction, t_end, seed, seconds)
    active_runner = runner or Runner()

    # The full length is not known in advance. The runner approves a short run once, and is not
    # asked again for each stage.
    shortest_time = setup.min_settling_time + (setup.t_end or setup.min_settling_time)
    active_runner.admit(setup.make_jobs_until(shortest_time))
    exact = active_runner.run([_HarmonicFlowJob(chain, setup.hot, setup.cold, setup.friction)])[0]
    approved_runner = replace(active_runner, approve=None)
    return measure_flow(setup, approved_runner.run, exact, active_runner.show)


def measure_flow(
    setup: BathSetup,
    run_jobs: JobRunner,
    exact: ExactFlow | None,
    show: Callable[[Callable[[], object]], object] | None = None,
) -> HeatFlow:
    """Run an ensemble between two baths until the measurement is complete, and return the result.

    Parameters
    ----------
    setup : BathSetup
        The chain, the baths and the length of the measurement.
    run_jobs : callable
        Computes the jobs of one stage of the run.
    exact : tuple or None
        The exact current and site temperatures, if the chain is harmonic.
    show : callable, optional
        Is given a function that makes a preview, before each stage but the first.
    """
    measurements: list[BathAverages] = []

    def preview_and_run(jobs: list[LangevinJob]) -> Sequence[BathAccumulators]:
        """Offer a preview of the measurements so far, and then compute the next stage."""
        if show and measurements:
            show(lambda: _build_result(setup, measurements, exact))
        return run_jobs(jobs)

    try:
        # The list has to grow one item at a time, because the previews read it during the loop.
        for averages in steady_averages(setup, preview_and_run):
            measurements.append(averages)
    except MemberStoppedError as error:
        return _build_stopped_result(setup, error.args[0])
    return _build_result(setup, measurements, exact)


def _make_checks(setup: BathSetup) -> Checks:
    """Make an empty `Checks` that records the method, the time step and the start of a bath run."""
    checks = Checks("leapfrog", setup.dt)
    checks.settings["start"] = "settled in the baths"
    return checks


def _tabulate_profile(
    setup: BathSetup, temperature: Array | float, error: Array | float, exact: Array | float
) -> pd.DataFrame:
    """Tabulate each site's measured temperature, its error and its exact temperature.

    Each of the three has shape (sites,), or is NaN if it is unknown. The column "fourier" is the
    straight line from one bath's temperature to the other's.
    """
    straight_line = np.linspace(setup.hot, setup.cold, setup.chain.n)
    table = pd.DataFrame({"site": np.arange(1, setup.chain.n + 1)})
    return table.assign(temperature=temperature, error=error, fourier=straight_line, exact=exact)


def _tabulate_history(measurements: list[BathAverages]) -> pd.DataFrame:
    """Tabulate the current and its error after each stage of the run.

    The column "measuring" is false for the stages during which the chain was still settling.
    """
    # `discarded` is the time at which a stage's average begins. All stages after the settling
    # average from the same time, which is therefore that of the last stage.
    settling_end = measurements[-1].discarded
    rows = []
    for averages in measurements:
        current, error = mean_and_error(averages.currents)
        end_time = averages.discarded + averages.length
        measuring = averages.discarded == settling_end
        rows.append((end_time, float(current), float(error), measuring))
    return pd.DataFrame(rows, columns=_HISTORY_COLUMNS)


def _build_stopped_result(setup: BathSetup, stopped_group: BathAccumulators) -> HeatFlow:
    """Make a result with NaN for every measurement, after a member escaped or blew up.

    A member is one of the copies of the chain that are run between the baths. `stopped_group` is
    the output of the job that contained that member, and holds the time at which it stopped.
    """
    checks = _make_checks(setup)
    checks.caution("No current was measured. At lower temperatures the run may not stop early.")
    # `run_numbers` takes a run and its repeat at a smaller time step. There is no repeat here.
    numbers = dict.fromkeys(_FLOW_KEYS, math.nan) | run_numbers(stopped_group, stopped_group)
    table = _tabulate_profile(setup, temperature=np.nan, error=np.nan, exact=np.nan)
    return HeatFlow(
        current=math.nan,
        current_error=math.nan,
        conductivity=math.nan,
        conductivity_error=math.nan,
        exact_current=None,
        status=RunStatus.ESCAPED if stopped_group.escaped_at else RunStatus.STEP_TOO_LONG,
        temperatures=table["temperature"].to_numpy(),
        table=table,
        history=pd.DataFrame(columns=_HISTORY_COLUMNS, dtype=float),
        chain=setup.chain,
        hot=setup.hot,
        cold=setup.cold,
        dt=setup.dt,
        **checks.report(numbers, _describe_stop(numbers)),
    )


def _describe_stop(numbers: Numbers) -> Summary:
    """Write a summary that says when a member of the ensemble escaped or blew up.

    A member is one copy of the chain. It "escapes" if it really flies apart, and "blows up" if the
    time step makes it diverge. The time of whichever did not happen is NaN in `numbers`.
    """
    if is_known(numbers["escaped_at"]):
        return Summary(
            f"One of the {MEMBERS} copies of the chain escaped soon after "
            f"t = {digits(numbers['escaped_at'], 2)}."
        )
    return Summary(
        f"The time step was too long for one of the {MEMBERS} copies of the chain, whose run blew "
        f"up soon after t = {digits(numbers['blew_up_at'], 2)}."
    )


def _build_result(
    setup: BathSetup,
    measurements: list[BathAverages],
    exact: ExactFlow | None,
) -> HeatFlow:
    """Measure, check and describe the flow of heat, from the latest averages of the ensemble.

    Parameters
    ----------
    setup : BathSetup
        The chain and the baths.
    measurements : list of BathAverages
        The averages after each stage of the run. The earlier ones only go into the history.
    exact : tuple or None
        The exact current and site temperatures, if the chain is harmonic.
    """
    averages = measurements[-1]
    exact_current = None
    exact_temperatures: Array | float = np.nan
    if exact:
        exact_current, exact_temperatures = exact

    member_temperatures = averages.temperatures.mean(axis=0)  # (members, sites)
    temperatures, temperature_errors = mean_and_error(member_temperatures)
    table = _tabulate_profile(setup, temperatures, temperature_errors, exact_temperatures)
    numbers = _measure(setup, averages, exact_current)

    checks = _make_checks(setup)
    checks.passed.append(
        f"The errors come from {MEMBERS} independent chains, each measured for t = "
        f"{digits(averages.length, 2)} after {digits(averages.discarded, 2)} to settle."
    )
    steady = _check_steady(checks, averages)
    _check_precision(checks, setup, numbers, averages.length)
    _check_against_exact(checks, setup, numbers, table)

    return HeatFlow(
        current=numbers["current"],
        current_error=numbers["current_error"],
        conductivity=numbers["conductivity"],
        conductivity_error=numbers["conductivity_error"],
        exact_current=or_none(numbers["current_theory"]),
        status=RunStatus.STEADY if steady else RunStatus.NOT_STEADY,
        temperatures=table["temperature"].to_numpy(),
        table=table,
        history=_tabulate_history(measurements),
        chain=setup.chain,
        hot=setup.hot,
        cold=setup.cold,
        dt=setup.dt,
        slope=numbers["slope"],
        slope_error=numbers["slope_error"],
        **checks.report(numbers, _describe(setup, numbers)),
    )


def _measure(setup: BathSetup, averages: BathAverages, exact_current: float | None) -> Numbers:
    """Measure the current J, the conductivity κ = J·N/ΔT and the temperature's slope, with errors.

    `averages` holds the time averages of independent copies of the chain, whose scatter gives the
    errors. `exact_current` is the exact J of a harmonic chain, or None. With equal baths ΔT is 0,
    and the conductivity is unknown.
    """
    current, statistical_error = map(float, mean_and_error(averages.currents))
    # The error is never reported as smaller than the bias that the time step may cause.
    current_error = max(statistical_error, setup.bias * abs(current))

    temperature_difference = setup.hot - setup.cold
    conductivity = None
    conductivity_error = None
    if temperature_difference:
        conductivity = current * setup.chain.n / temperature_difference
        conductivity_error = current_error * setup.chain.n / abs(temperature_difference)

    slope, slope_error = _fit_relative_slope(setup, averages.temperatures.mean(axis=0))
    return as_numbers(
        current=current,
        current_error=current_error,
        current_theory=exact_current,
        conductivity=conductivity,
        conductivity_error=conductivity_error,
        slope=slope,
        slope_error=slope_error,
        # The result of a run that ended early has these keys, so this result has them too.
        energy_error=None,
        escaped_at=None,
        escaped_at_converged=None,
        blew_up_at=None,
    )


def _fit_relative_slope(setup: BathSetup, temperatures: Array) -> tuple[float, float]:
    """Return the slope of the temperature in the middle half of the chain, and its standard error.

    `temperatures` has shape (members, sites). The slope is relative to that of a straight line from
    bath to bath, so it is 1 for that line and 0 for a flat profile. Both values are NaN if the
    baths are equally warm or the chain is very short.
    """
    n = setup.chain.n
    temperature_difference = setup.hot - setup.cold
    if not temperature_difference or n < _MIN_SITES_FOR_SLOPE:
        return math.nan, math.nan

    middle_sites = np.arange(n // 4, n - n // 4)
    member_slopes = np.polyfit(middle_sites, temperatures[:, middle_sites].T, 1)[0]
    # The line from bath to bath has the slope ΔT/(1 − n).
    relative_slopes = member_slopes * (1 - n) / temperature_difference
    slope, error = mean_and_error(relative_slopes)
    return float(slope), float(error)


def _differs_from_zero(values: Array) -> bool:
    """Return whether the mean of independent `values` is significantly different from zero."""
    mean, error = mean_and_error(values)
    return bool(abs(mean) > _SIGNIFICANT_STANDARD_ERRORS * error)


def _find_unsteadiness(averages: BathAverages) -> str | None:
    """Describe the first sign that the flow of heat is not steady, or return None if there is none.

    Each quantity below has one value per member, that is, per independent copy of the chain.
    `averages.flows` has shape (halves of the run, members, baths), and `averages.temperatures` has
    shape (halves of the run, members, sites).
    """
    if not averages.settled:
        return (
            "heat needs longer to spread along the chain than the limit on computing time allows. "
            "A shorter chain needs less time"
        )

    # In a steady state, as much heat enters from one bath as leaves to the other.
    power_in, power_out = averages.flows.mean(axis=0).T
    if _differs_from_zero(power_in - power_out):
        return (
            f"the current is {digits(power_in.mean())} at the left bath and "
            f"{digits(power_out.mean())} at the right bath"
        )

    # The current and the mean temperature are also the same in both halves of the measurement.
    early_current, late_current = averages.flows.mean(axis=2)
    if _differs_from_zero(early_current - late_current):
        return (
            f"the current is {digits(early_current.mean())} in the first half of the run and "
            f"{digits(late_current.mean())} in the second"
        )
    early_temperature, late_temperature = averages.temperatures.mean(axis=2)
    if _differs_from_zero(late_temperature - early_temperature):
        return "the chain is still changing its temperature"
    return None


def _check_steady(checks: Checks, averages: BathAverages) -> bool:
    """Return whether the flow of heat is steady, and record the finding in `checks`."""
    if problem := _find_unsteadiness(averages):
        checks.caution(f"The flow may not be steady yet: {problem}.")
        return False
    checks.passed.append("The heat in equals the heat out, and the two halves of the run agree.")
    return True


def _check_precision(checks: Checks, setup: BathSetup, numbers: Numbers, duration: float) -> None:
    """Add a caution if the run was meant to find the current to 1 %, but its budget ended first.

    `duration` is the simulated time for which the current was measured.
    """
    # There is no such target if the current is zero (equal baths), if the user fixed the duration
    # (`t_end`), or if the copies of the chain differ in their random masses or springs (`pools`).
    if setup.hot == setup.cold or setup.t_end or setup.pools:
        return
    current = numbers["current"]
    error = numbers["current_error"]
    if error > TARGET_ERROR * abs(current):
        checks.caution(
            "The run reached its limit on computing time before the current, "
            f"{plus_minus(current, error)}, was known to 1 %. Measuring for longer than "
            f"t = {digits(duration, 2)} would reduce the error."
        )


def _check_against_exact(
    checks: Checks, setup: BathSetup, numbers: Numbers, table: pd.DataFrame
) -> None:
    """Add a caution if a harmonic chain's current or temperatures differ from the exact solution.

    `table` has each site's measured "temperature", its "error" and its "exact" temperature.
    """
    exact_current = numbers["current_theory"]
    if not is_known(exact_current):  # NaN means that there is no exact solution
        return

    current_deviation = abs(numbers["current"] - exact_current)
    if current_deviation > _SIGNIFICANT_STANDARD_ERRORS * numbers["current_error"]:
        checks.caution(
            f"The measured current is {plus_minus(numbers['current'], numbers['current_error'])}, "
            f"but the exact current is {digits(exact_current)}."
        )
        return

    # The exact temperatures are NaN if a mode is almost uncoupled from the baths.
    if table["exact"].isna().any():
        checks.caution(
            "Some modes of this harmonic chain hardly touch the baths, so its temperatures have "
            "not settled."
        )
        return

    # Allow five standard errors, plus 1 % of the hot bath's temperature.
    tolerance = 5 * table["error"] + 0.01 * setup.hottest
    temperature_deviations = (table["temperature"] - table["exact"]).abs()
    if (temperature_deviations > tolerance).any():
        checks.caution(
            "The temperatures differ from the exact ones by up to "
            f"{digits(temperature_deviations.max(), 2)}, so they may not have settled."
        )


def _describe(setup: BathSetup, numbers: Numbers) -> Summary:
    """Write the headline figures, and a summary that gives the heat current."""
    current = numbers["current"]
    error = numbers["current_error"]
    rate = plus_minus(current, error)
    if setup.hot == setup.cold:
        summary = f"The baths have the same temperature, and the measured heat current is {rate}."
    elif abs(current) < _CLEAR_CURRENT_STANDARD_ERRORS * error:
        summary = f"We cannot tell the heat current from zero: it is {rate}."
    else:
        direction = "left to right" if current > 0 else "right to left"
        summary = f"Heat flows from {direction} at the rate {plus_minus(abs(current), error)}."
    return Summary(summary, make_flow_figures(numbers))


def _format_slope(numbers: Numbers) -> str:
    """Format the temperature's slope as a percentage of that from bath to bath, or as a dash.

    The dash is used if the slope's error is NaN, or too large to recognise a flat profile.
    """
    if numbers["slope_error"] <= _MAX_SLOPE_ERROR:
        return f"{plus_minus(100 * numbers['slope'], 100 * numbers['slope_error'])} %"
    return NONE


def make_flow_figures(numbers: Numbers) -> list[Figure]:
    """Make the headline figures: the current, the conductivity and the temperature's slope."""
    current = plus_minus(numbers["current"], numbers["current_error"])
    if is_known(numbers["current_theory"]):
        current_note = f"exact: {digits(numbers['current_theory'], 4)}"
    else:
        current_note = "the power from left to right"

    conductivity = plus_minus(numbers["conductivity"], numbers["conductivity_error"])
    conductivity_note = "JN/ΔT; includes the ends"
    # The summary of a test of Fourier's law gives another conductivity, so relate the two.
    if is_known(numbers.get("inner_exponent", math.nan)):
        inner = plus_minus(numbers["inner_conductivity"], numbers["inner_conductivity_error"])
        conductivity_note = f"includes the ends; the middle alone has {inner}"

    return [
        headline_figure("current", current, current_note),
        headline_figure(
            "conductivity", conductivity, conductivity_note, "Whole-chain conductivity"
        ),
        headline_figure("slope", _format_slope(numbers), "of a straight line between the baths"),
    ]
