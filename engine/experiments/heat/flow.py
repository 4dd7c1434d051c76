"""Does the chain obey Fourier's law?"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...analysis.conduction import harmonic_flow
from ...docstrings import documented
from ...formatting import NONE, digits, plus_minus, sentences, small_percent
from ...jobs.baths import BathAccumulators, LangevinJob
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...model.springs import Array
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none, run_numbers
from ...results.result import Result, Summary, headline_figure
from ...verdicts import RunStatus
from .ensemble import (
    GOAL,
    MEMBERS,
    BathAverages,
    BathSetup,
    StoppedError,
    mean_and_error,
    steady_averages,
)

_SURPRISE = 3.5  # standard errors: by chance, about one check in 700 gets so far
_FLAT = 0.15  # of the slope from bath to bath: less looks flat, and a larger error would hide that
_FLOW_KEYS = (
    *("current", "current_error", "current_theory"),
    *("conductivity", "conductivity_error", "slope", "slope_error"),
)


@documented
@dataclass(frozen=True, eq=False)
class HeatFlow(Result):
    """What `heat_flow` found. Errors are standard errors. After a blow-up, all numbers are NaN.

    Attributes
    ----------
    current : float
        J, the mean power from the first particle's bath to the last one's.
    current_error : float
        Its error.
    conductivity : float
        κ = J·N/ΔT; NaN with equal baths.
    conductivity_error : float
        Its error.
    exact_current : float or None
        For a harmonic chain, J from the Lyapunov equation.
    status : str
        "steady", "not steady", "escaped" or "step too long".
    temperatures : ndarray
        ⟨p²/m⟩ at each site.
    table : DataFrame
        A row per site: site, temperature, error, fourier (the straight line), exact.
    history : DataFrame
        A row per look: t, current, error, measuring (false while it settles).
    {chain, hot, cold}
    dt : float
        The step that was used, in time units.
    slope : float
        Of the temperature in the middle half, over that of the straight line between the baths.
    slope_error : float
        Its error.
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
class _HarmonicFlowJob(Job[tuple[float, Array] | None]):
    chain: Chain
    baths: tuple[float, float, float]

    def cost(self, count: int = 1) -> Cost:
        n = min(self.chain.n, 256) * self.chain.harmonic
        return Cost(3e-8 * n**3, 250 * n**2)

    def compute(self, batch: object, progress: object) -> list[tuple[float, Array] | None]:
        return [harmonic_flow(self.chain, *self.baths)]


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

    Each of 32 members is first brought to the steady state, and then measured.

    Parameters
    ----------
    {chain, hot, cold, friction}
    t_end : float, optional
        How long to measure, in time units. Left out, until the current is known to 1 %.
    {seed}
    seconds : float, default 120.0
        The work after which it gives up on 1 %. It is estimated and not timed, so the same call
        always gives the same bits.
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
    setup, work = BathSetup(chain, hot, cold, friction, t_end, seed, seconds), runner or Runner()
    least = setup.first_wait + (setup.t_end or setup.first_wait)
    work.admit(setup.leg(0, math.ceil(least / setup.dt)))
    exact = work.run([_HarmonicFlowJob(chain, (setup.hot, setup.cold, setup.friction))])[0]
    return flow(setup, replace(work, approve=None).run, exact, work.show)


def flow(
    setup: BathSetup,
    run: Callable[[list[LangevinJob]], Sequence[BathAccumulators]],
    exact: tuple[float, Array] | None,
    show: Callable[[Callable[[], object]], object] = lambda draft: None,
) -> HeatFlow:
    looks: list[BathAverages] = []

    def leg(jobs: list[LangevinJob]) -> Sequence[BathAccumulators]:
        if looks:
            show(lambda: _result(setup, looks, exact, final=False))
        return run(jobs)

    try:
        for look in steady_averages(setup, leg):
            looks.append(look)  # one by one, since `leg` shows them
    except StoppedError as stop:
        return _stopped(setup, stop.args[0])
    return _result(setup, looks, exact)


def _profile(setup: BathSetup, temperature: object, error: object, exact: object) -> pd.DataFrame:
    line = np.linspace(setup.hot, setup.cold, setup.chain.n)
    table = pd.DataFrame({"site": np.arange(1, len(line) + 1)})
    return table.assign(temperature=temperature, error=error, fourier=line, exact=exact)


def _stopped(setup: BathSetup, leg: BathAccumulators) -> HeatFlow:
    checks = _checks(setup)
    numbers = dict.fromkeys(_FLOW_KEYS, math.nan) | run_numbers(leg, leg)
    checks.caution("There is no current to report. Lower the temperatures, or use softer springs.")
    table, nan = _profile(setup, np.nan, np.nan, np.nan), math.nan
    return HeatFlow(
        current=nan,
        current_error=nan,
        conductivity=nan,
        conductivity_error=nan,
        exact_current=None,
        status=RunStatus.ESCAPED if leg.escaped_at else RunStatus.STEP_TOO_LONG,
        temperatures=table["temperature"].to_numpy(),
        table=table,
        history=pd.DataFrame(columns=["t", "current", "error", "measuring"], dtype=float),
        chain=setup.chain,
        hot=setup.hot,
        cold=setup.cold,
        dt=setup.dt,
        **checks.report(numbers, _describe_stop(numbers)),
    )


def _checks(setup: BathSetup) -> Checks:
    checks = Checks("leapfrog", setup.dt)
    checks.settings["start"] = "settled in the baths"
    return checks


def _describe_stop(numbers: Numbers) -> Summary:
    if is_known(numbers["escaped_at"]):
        return Summary(
            f"One of the chains escaped soon after t = {digits(numbers['escaped_at'], 2)}."
        )
    return Summary(
        "One of the chains blew up, at a collision too hard for the step, soon after t = "
        f"{digits(numbers['blew_up_at'], 2)}."
    )


def _differs(values: Array) -> bool:
    mean, error = mean_and_error(values)
    return bool(abs(mean) > _SURPRISE * error)


def _check_steady(checks: Checks, found: BathAverages) -> bool:
    (into, out), (first, second) = found.flows.mean(axis=0).T, found.flows.mean(axis=2)
    warming = np.diff(found.temperatures.mean(axis=2), axis=0)[0]
    problems = {
        "the chain conducts too poorly to settle in the time allowed": not found.settled,
        f"{digits(into.mean())} flows in but {digits(out.mean())} out": _differs(into - out),
        f"the current is {digits(first.mean())} in the first half and {digits(second.mean())} in "
        "the second": _differs(first - second),
        "the chain is still changing its temperature": _differs(warming),
    }
    if problem := next((text for text, present in problems.items() if present), None):
        checks.caution(
            f"It may not be steady yet: {problem}. Try a shorter chain, or a longer run."
        )
    else:
        checks.passed.append(
            "The heat in equals the heat out, and the two halves of the run agree."
        )
    return not problem


def _result(
    setup: BathSetup,
    looks: list[BathAverages],
    exact: tuple[float, Array] | None,
    *,
    final: bool = True,
) -> HeatFlow:
    found, checks = looks[-1], _checks(setup)
    temperatures = mean_and_error(found.temperatures.mean(axis=0))
    table = _profile(setup, *temperatures, exact=exact[1] if exact else np.nan)
    numbers = _measure(setup, found, exact[0] if exact else None)
    checks.passed.append(
        f"The errors come from {MEMBERS} independent chains, each measured for t = "
        f"{digits(found.length, 2)} after {digits(found.discarded, 2)} to settle."
    )
    steady = _check_steady(checks, found)
    _check_accuracy(checks, setup, numbers, table)
    rows = [
        (
            x.discarded + x.length,
            *map(float, mean_and_error(x.currents)),
            x.discarded == found.discarded,
        )
        for x in looks
    ]
    return HeatFlow(
        current=numbers["current"],
        current_error=numbers["current_error"],
        conductivity=numbers["conductivity"],
        conductivity_error=numbers["conductivity_error"],
        exact_current=or_none(numbers["current_theory"]),
        status=RunStatus.STEADY if steady else RunStatus.NOT_STEADY,
        temperatures=table["temperature"].to_numpy(),
        table=table,
        history=pd.DataFrame(rows, columns=["t", "current", "error", "measuring"]),
        chain=setup.chain,
        hot=setup.hot,
        cold=setup.cold,
        dt=setup.dt,
        slope=numbers["slope"],
        slope_error=numbers["slope_error"],
        **checks.report(numbers, _describe(setup, numbers, with_shape=steady or not final)),
    )


def _measure(setup: BathSetup, found: BathAverages, exact: float | None) -> Numbers:
    n, gap = setup.chain.n, setup.hot - setup.cold
    current, error = map(float, mean_and_error(found.currents))
    error = max(error, setup.bias * abs(current))
    slope, slope_error = _slope(setup, found.temperatures.mean(axis=0))
    return as_numbers(
        current=current,
        current_error=error,
        current_theory=exact,
        conductivity=current * n / gap if gap else None,
        conductivity_error=error * n / abs(gap) if gap else None,
        slope=slope,
        slope_error=slope_error,
        **dict.fromkeys(("energy_error", "escaped_at", "escaped_at_converged", "blew_up_at")),
    )


def _check_accuracy(
    checks: Checks, setup: BathSetup, numbers: Numbers, table: pd.DataFrame
) -> None:
    current, error, exact = (numbers[f"current{x}"] for x in ("", "_error", "_theory"))
    has_goal = setup.hot != setup.cold and not (setup.t_end or setup.pools)
    if has_goal and error > GOAL * abs(current):
        reached = f"to {small_percent(error / current)}"
        if abs(current) <= error:
            reached = "as too small to tell from 0"
        checks.caution(
            f"In the time allowed the current is known only {reached}, not to 1 %. A wider gap "
            "between the baths helps."
        )
    room = 5 * table["error"] + 0.01 * setup.hottest
    if abs(current - exact) > _SURPRISE * error:
        checks.caution(
            f"The exact current is {digits(exact)}, outside the error: some modes have not settled."
        )
    elif is_known(exact) and not ((table["temperature"] - table["exact"]).abs() <= room).all():
        checks.caution(
            "Some modes of this harmonic chain hardly touch the baths, so its temperatures have "
            "not settled."
        )


def _describe(setup: BathSetup, numbers: Numbers, *, with_shape: bool) -> Summary:
    current, error = numbers["current"], numbers["current_error"]
    slope, slope_error = numbers["slope"], numbers["slope_error"]
    rate = plus_minus(current, error)
    flows = f"flows at the rate {rate}"
    if current < 0:
        flows = f"flows from right to left, at the rate {plus_minus(-current, error)}"
    if setup.hot == setup.cold:
        summary = f"With equal baths there is no flow to test the law on: the current is {rate}."
    elif abs(current) < 2 * error:
        summary = f"This run cannot tell the current from zero: it is {rate}."
    elif setup.chain.harmonic:
        summary = (
            "No: on linear springs the heat is carried by waves that never scatter each other. It "
            f"{flows}."
        )
    else:
        shape = _shape(slope, slope_error, rises=setup.hot < setup.cold) if with_shape else ""
        summary = sentences(f"One length alone cannot tell. Heat {flows}.", shape)

    if slope_error <= _FLAT:
        shown = f"{plus_minus(100 * slope, 100 * slope_error)} %"
    else:
        shown = NONE
    exact = numbers["current_theory"]
    if is_known(exact):
        beside = f"exact: {digits(exact, 4)}"
    else:
        beside = "the power from left to right"
    kappa = plus_minus(numbers["conductivity"], numbers["conductivity_error"])
    figures = [
        headline_figure("current", rate, beside),
        headline_figure("conductivity", kappa, "the whole chain, not only its middle"),
        headline_figure("slope", shown, "of the dashed line's slope"),
    ]
    return Summary(summary, figures)


def _slope(setup: BathSetup, members: Array) -> tuple[float, float]:
    """Return the slope in the middle half, over that from bath to bath; and its error."""
    n, gap = setup.chain.n, setup.hot - setup.cold
    if not gap or n < 8:
        return math.nan, math.nan
    middle = np.arange(n // 4, n - n // 4)
    slope, error = mean_and_error(np.polyfit(middle, members[:, middle].T, 1)[0] * (1 - n) / gap)
    return float(slope), float(error)


def _shape(slope: float, error: float, *, rises: bool) -> str:
    """Describe the profile. Its steepness says nothing of the law: κ may depend on T."""
    if math.isnan(slope):
        return ""
    if error > _FLAT:
        return "The temperatures are too uncertain to show their slope."
    if abs(slope) + 2 * error < _FLAT:
        return "Inside the chain the temperature is nearly flat."
    if slope < 2 * error:
        return "In the middle the temperature does not clearly fall towards the colder end."
    return f"The temperature {'rises' if rises else 'falls'} along the chain."
