"""What does a shaken chain pass on?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.power import Power, far_sites, harmonic_power, power_of, settling_time
from ...docstrings import documented
from ...dynamics.run import Run, stop_status
from ...errors import ParameterError, one_of, positive, quote
from ...formatting import count, digits, listed, span, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.drives import Oscillation, ramped_sine
from ...model.starts import at_rest
from ...model.units import drive_oscillation, time_scale
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary, headline_figure
from ...verdicts import RunStatus
from .driven_run import check_power

_COLUMNS = "frequency", "amplitude", "power_in", "transmitted", "exact", "status"
_RAMP = 100  # time scales over which a study's drive is brought in, lest a jolt pass for it
_LEAP = 300  # from one amplitude to the next: a smooth rise goes only as their square
_SHUT = 1e-3  # of the most that passes at any frequency


@documented
@dataclass(frozen=True, eq=False)
class Transmission(Result):
    """What `transmission_experiment` found.

    Attributes
    ----------
    over : str
        What was varied: "frequency" or "amplitude".
    threshold : float or None
        The amplitude at which the power leaps, if it does.
    table : DataFrame
        Columns frequency, amplitude, power_in, transmitted, exact (on linear springs) and status.
    {answer}
    """

    over: str
    threshold: float | None
    table: pd.DataFrame = field(repr=False)


def _measured(run: Run) -> tuple[Power | None, str]:
    if status := stop_status(run.escaped_at, run.blew_up_at, run.chain):
        return None, status
    power = power_of(run)
    return power, power.status


@records_settings
@documented
def transmission_experiment(
    chain: Chain,
    over: str = "frequency",
    values: Sequence[float] | None = None,
    t_end: float | None = None,
    *,
    method: str | None = None,
    dt: float | None = None,
    runner: Runner | None = None,
) -> Transmission:
    """The power that gets through a driven chain, against the drive's frequency or amplitude.

    Each run starts from rest, and its wall (or else its force) is A·(1 − exp(−t/100))·sin ωt, with
    the 100 in units of √(m/k). What is not varied is taken from the chain's own drive.

    Parameters
    ----------
    chain : Chain
        With a `wall` or a `force` that swings, and damping at its far end.
    over : str
        "frequency" or "amplitude".
    values : sequence of float, optional
        Left out, frequencies up to past the top of the band, or amplitudes up to twice its own.
    t_end : float, optional
        The length of each run, whose second half is measured. Left out, a dozen crossings.
    {method, dt, runner}

    Returns
    -------
    Transmission
        A row for each run.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    if not isinstance(chain, Chain) or chain.ring:
        raise ParameterError(f"chain must be a Chain with two ends, not {quote(chain)}.")
    own, unit = drive_oscillation(chain, as_given=True), time_scale(chain)
    if not own.frequency or not far_sites(chain).any():
        raise ParameterError(
            "Transmission needs a drive and an absorber: a wall such as 0.2*sin(t/2), and damping "
            "on the last sites, such as 0*24,0.5*8."
        )
    own = Oscillation(*(float(f"{each:.3g}") for each in own))
    if values is None and one_of("over", over, ("frequency", "amplitude")) == "frequency":
        values = (
            np.arange(1, 41) * max(1.2 * chain.highest_frequency, 1.1 * own.frequency) / 40
        ).tolist()
    elif values is None:
        values = (np.arange(1, 25) * own.amplitude / 12).tolist()
    over = one_of("over", over, ("frequency", "amplitude"))
    swings = [own._replace(**{over: positive(over, x)}) for x in sorted(values)]
    formulas = [ramped_sine(swing, _RAMP * unit) for swing in swings]
    if chain.wall:
        chains = [replace(chain, wall=text, force=chain.push) for text in formulas]
    else:
        chains = [replace(chain, force=text) for text in formulas]
    length, rest = settling_time(chain) if t_end is None else t_end, at_rest(chain)

    def row(swing: Oscillation, results: Pair[tuple[Power | None, str]]) -> Row:
        power, status = results.asked
        return {
            "frequency": swing.frequency,
            "amplitude": swing.amplitude,
            "power_in": power.into if power else np.nan,
            "transmitted": power.far if power else np.nan,
            "exact": harmonic_power(chain, swing, by_wall=bool(chain.wall)),
            "status": status,
        }

    def check(checks: Checks, finished: list[Finished[Oscillation]]) -> None:
        for swing, results in finished:
            if (
                results.asked[0]
                and results.converged
                and results.converged[0]
                and checks.has_room_for_caution
            ):
                where = f" at {over} {getattr(swing, over):.3g}"
                check_power(checks, results.map(lambda each: each[0]), where)
        checks.inspect_runs(chain)

    def conclude(checks: Checks, table: pd.DataFrame, _: object) -> Transmission:
        numbers = _measure(over, table)
        checks.settings |= {"values": tuple(table[over].tolist()), "t_end": length}
        return Transmission(
            over=over,
            threshold=or_none(numbers["leap_amplitude"]),
            table=table,
            **checks.report(numbers, _describe(over, numbers, table["status"])),
        )

    def attempt(checks: Checks) -> Transmission:
        jobs = [SimulationJob(x, rest, length, checks.method, checks.dt, 600) for x in chains]
        requests = [pair.then(_measured) for pair in with_sampled_checks(checks, jobs)]
        return run_study(
            swings,
            requests,
            checks,
            runner,
            row=row,
            columns=_COLUMNS,
            check=check,
            conclude=conclude,
        )

    return with_suitable_step(attempt, method, dt, [(x, rest) for x in chains], study=True)


def _measure(over: str, table: pd.DataFrame) -> Numbers:
    good = table.dropna(subset="transmitted")
    x, power = good[over].to_numpy(), good["transmitted"].to_numpy()
    most, low, high = power.max(initial=0), np.nan, np.nan
    bands: dict[str, float] = {}
    if over == "amplitude":
        leaps = np.flatnonzero((power[1:] > _LEAP * power[:-1]) & (power[1:] > _SHUT * most))
        if len(leaps):
            low, high = x[leaps[0] : leaps[0] + 2]
    else:
        edges = np.flatnonzero(np.diff(power > _SHUT * most, prepend=False, append=False))
        for band, (first, after) in enumerate(edges.reshape(-1, 2), 1):
            bands |= {f"pass_band_{band}_low": x[first], f"pass_band_{band}_high": x[after - 1]}
    return as_numbers(
        most_transmitted=most,
        most_transmitted_theory=table["exact"].max(),
        leap_amplitude=(low + high) / 2,
        leap_amplitude_low=low,
        leap_amplitude_high=high,
        points=len(table),
        lasting_points=len(good),
        steady_points=(table["status"] == RunStatus.STEADY).sum(),
        pass_bands=len(bands) / 2,
        **bands,
    )


def _describe(over: str, numbers: Numbers, statuses: pd.Series) -> Summary:
    points, summary = numbers["points"], _summary(over, numbers)
    odd = [f"{n} {kind}" for kind, n in statuses.value_counts().items() if kind != RunStatus.STEADY]
    if odd:
        summary += f" ({listed(odd)}, of {whole(points)} runs.)"
    most, linear = (digits(numbers[f"most_transmitted{x}"], 2) for x in ("", "_theory"))
    figures = [
        headline_figure("most_transmitted", most, f"over {count(points, 'run')}"),
        headline_figure(
            "most_transmitted_theory", linear, "the most, exactly", "On linear springs"
        ),
        headline_figure("steady_points", whole(numbers["steady_points"]), f"of {whole(points)}"),
    ]
    if over == "amplitude":
        leap = digits(numbers["leap_amplitude"], 2)
        figures.append(headline_figure("leap_amplitude", leap, "linear springs have none"))
    return Summary(summary, figures)


def _summary(over: str, numbers: Numbers) -> str:
    if numbers["lasting_points"] < 2:
        return "These runs cannot tell: too few of them lasted."
    if is_known(numbers["leap_amplitude"]):
        return (
            "Next to nothing gets through until the amplitude passes a threshold, between "
            f"{digits(numbers['leap_amplitude_low'])} and "
            f"{digits(numbers['leap_amplitude_high'])}: supratransmission."
        )
    if over == "amplitude":
        return "The power that gets through shows no leap at these amplitudes."
    if not numbers["pass_bands"]:
        return "No power gets through at these frequencies."
    bands = [
        span(*(digits(numbers[f"pass_band_{band}_{edge}"], 2) for edge in ("low", "high")))
        for band in range(1, int(numbers["pass_bands"]) + 1)
    ]
    return (
        f"Power gets through at ω = {listed(bands)}. At the other frequencies tried, it is less "
        "than a thousandth of the most."
    )
