"""Measure how much power a driven chain transmits, against the frequency or amplitude of its drive.

A scan over frequency shows the pass bands and the gaps of the chain. A scan over amplitude, at a
frequency in a gap, can show supratransmission: a threshold above which power suddenly gets through.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, with_sampled_checks, with_suitable_step
from ...accuracy.studies import Finished, Row, run_study
from ...analysis.power import Power, far_sites, harmonic_power, power_of, settling_time
from ...docstrings import documented
from ...dynamics.run import Run, stop_status
from ...errors import ParameterError, one_of, positive, quote
from ...formatting import NONE, count, digits, listed, sentences, span, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.drives import Oscillation, ramped_sine
from ...model.springs import Array
from ...model.starts import at_rest
from ...model.units import drive_oscillation, time_scale
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary, headline_figure
from ...verdicts import RunStatus
from .driven_run import check_power, format_power
from .statuses import describe_statuses

_COLUMNS = ("frequency", "amplitude", "power_in", "transmitted", "exact", "status")
# The drive is switched on over this many time scales, √(m/k). A sudden start would send a pulse
# down the chain, which could be mistaken for transmission.
_RAMP_TIME_SCALES = 100
# A threshold is a rise in power by more than this factor between neighbouring amplitudes, beyond
# the rise with the square of the amplitude that linear springs have too.
_THRESHOLD_FACTOR = 300
# A transmitted power below this fraction of the largest in the scan counts as no transmission.
_NEGLIGIBLE_FRACTION = 1e-3
# The number of runs in the default scan over frequency. Chosen empirically.
_FREQUENCY_COUNT = 40
# The default scan over amplitude takes this many steps to reach the chain's own amplitude, and as
# many again beyond it. Chosen empirically.
_AMPLITUDE_STEPS = 12
# The number of samples in each run. Chosen empirically.
_SAMPLES = 600


@documented
@dataclass(frozen=True, eq=False)
class Transmission(Result):
    """The result of `transmission_experiment`.

    Attributes
    ----------
    over : str
        What was varied: "frequency" or "amplitude".
    threshold : float or None
        The amplitude at which the transmitted power rises suddenly, if there is one.
    table : DataFrame
        Columns frequency, amplitude, power_in, transmitted, exact (on linear springs) and status.
    {answer}
    """

    over: str
    threshold: float | None
    table: pd.DataFrame = field(repr=False)


class _RunPower(NamedTuple):
    """The average powers of one run (None if it stopped early), and its status for the table."""

    power: Power | None
    status: str


def _measure_run(run: Run) -> _RunPower:
    """Return a driven run's average powers and its status, or no powers if it stopped early."""
    early_stop = stop_status(run.escaped_at, run.blew_up_at, run.chain)
    if early_stop:
        return _RunPower(None, early_stop)
    power = power_of(run)
    return _RunPower(power, power.status)


@records_settings
@documented
def transmission_experiment(
    chain: Chain,
    over: str = "frequency",
    values: Sequence[float] | None = None,
    t_end: float | None = None,
    *,
    settle: bool = False,
    method: str | None = None,
    dt: float | None = None,
    runner: Runner | None = None,
) -> Transmission:
    """Measure the power that crosses a driven chain, against the drive's frequency or amplitude.

    Each run starts from rest. The drive of its wall (or else its force) is
    A·(1 − exp(−t/100))·sin ωt, with the 100 in units of √(m/k). The quantity that is not varied is
    taken from the chain's own drive.

    Parameters
    ----------
    chain : Chain
        A chain with an oscillating `wall` or `force`, and with damping at its far end.
    over : str
        The quantity to vary: "frequency" or "amplitude".
    values : sequence of float, optional
        The values of that quantity. By default, frequencies go a little past the highest mode, and
        amplitudes go up to twice that of the chain's own drive.
    t_end : float, optional
        The length of each run, whose second half is measured. By default it allows at least a
        dozen crossings of the chain.
    settle : bool, default False
        Whether to use that default length if `t_end` is shorter, so that the flow can settle.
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
    given_drive = drive_oscillation(chain, as_given=True)
    ramp_time = _RAMP_TIME_SCALES * time_scale(chain)
    if not given_drive.frequency or not far_sites(chain).any():
        raise ParameterError(
            "Transmission needs a drive and an absorber: a wall such as 0.2*sin(t/2), and damping "
            "on the last sites, such as 0*24,0.5*8."
        )
    over = one_of("over", over, ("frequency", "amplitude"))

    # Make a drive and a chain for each value. The fixed quantity keeps three significant figures.
    base_drive = Oscillation(
        amplitude=float(f"{given_drive.amplitude:.3g}"),
        frequency=float(f"{given_drive.frequency:.3g}"),
    )
    if values is None:
        values = _choose_default_values(chain, base_drive, over)
    drives = [base_drive._replace(**{over: positive(over, value)}) for value in sorted(values)]
    driven_chains = [_replace_drive(chain, ramped_sine(drive, ramp_time)) for drive in drives]
    default_length = settling_time(chain)
    length = default_length if t_end is None else positive("t_end", t_end)
    if settle:
        length = max(length, default_length)
    start = at_rest(chain)

    def make_row(drive: Oscillation, results: Pair[_RunPower]) -> Row:
        """Return the table row of the run with `drive`, with the exact power on linear springs."""
        power, status = results.asked  # the run at the requested step, not its check
        return {
            "frequency": drive.frequency,
            "amplitude": drive.amplitude,
            "power_in": power.into if power else np.nan,
            "transmitted": power.far if power else np.nan,
            "exact": harmonic_power(chain, drive, by_wall=bool(chain.wall)),
            "status": status,
        }

    def conclude(
        checks: Checks, table: pd.DataFrame, finished: list[Finished[Oscillation]]
    ) -> Transmission:
        """Measure and describe the finished table of runs, and return the experiment's result."""
        powers = [results.asked.power for _, results in finished if results.asked.power]
        numbers = _measure(over, table, powers) | as_numbers(followed_until=length)
        strongest = max(powers, key=lambda power: power.far, default=None)
        if strongest and not strongest.steady and length < default_length:
            checks.caution(
                f"The largest power is not steady by t = {digits(length)}, so it may be far from "
                f"its final value. Lengthen the runs to t = {digits(default_length)} or more."
            )
        checks.settings |= {"values": tuple(table[over].tolist()), "t_end": length}
        return Transmission(
            over=over,
            threshold=or_none(numbers["leap_amplitude"]),
            table=table,
            **checks.report(numbers, _describe(over, numbers, table["status"])),
        )

    def attempt(checks: Checks) -> Transmission:
        """Run the whole scan, with the method and the time step that `checks` holds."""
        jobs = [
            SimulationJob(driven_chain, start, length, checks.method, checks.dt, _SAMPLES)
            for driven_chain in driven_chains
        ]
        requests = [pair.then(_measure_run) for pair in with_sampled_checks(checks, jobs)]
        return run_study(
            drives,
            requests,
            checks,
            runner,
            row=make_row,
            columns=_COLUMNS,
            check=lambda checks, finished: _check(checks, chain, over, finished),
            conclude=conclude,
        )

    starts = [(driven_chain, start) for driven_chain in driven_chains]
    return with_suitable_step(attempt, method, dt, starts, study=True)


def _choose_default_values(chain: Chain, drive: Oscillation, over: str) -> list[float]:
    """Return evenly spaced frequencies or amplitudes to scan, as `over` says.

    Frequencies go a little past both the chain's highest mode and the frequency of its own `drive`.
    Amplitudes go up to twice the amplitude of that drive.
    """
    if over == "frequency":
        highest = max(1.2 * chain.highest_frequency, 1.1 * drive.frequency)
        values = np.arange(1, _FREQUENCY_COUNT + 1) * highest / _FREQUENCY_COUNT
    else:
        values = np.arange(1, 2 * _AMPLITUDE_STEPS + 1) * drive.amplitude / _AMPLITUDE_STEPS
    return values.tolist()


def _replace_drive(chain: Chain, formula: str) -> Chain:
    """Return a copy of `chain` whose only drive is `formula`, a function of t.

    The formula moves the wall if the chain has a moving wall. Otherwise it is the external force.
    """
    if chain.wall:
        # `chain.push` keeps a constant external force, and is 0 for one that depends on time.
        return replace(chain, wall=formula, force=chain.push)
    return replace(chain, force=formula)


def _measure(over: str, table: pd.DataFrame, powers: list[Power]) -> Numbers:
    """Find the largest transmitted power, and the pass bands or the threshold amplitude.

    `table` has a row for each run, sorted by its column `over`, which is "frequency" or
    "amplitude". A run that stopped early has NaN for its power, and is ignored. The threshold
    ("leap_amplitude") is where a drive in a band gap suddenly gets through, which is called
    supratransmission. It is NaN if there is none. `powers` has an entry for each other run.
    """
    finished_runs = table.dropna(subset="transmitted")
    values = finished_runs[over].to_numpy()
    power = finished_runs["transmitted"].to_numpy()
    largest_power = power.max(initial=0)
    # A run transmits if its power is not negligible beside the largest in the scan. If that is
    # itself too small to measure (below `slight`), no run does.
    strongest = max(powers, key=lambda run_power: run_power.far, default=None)
    negligible_power = strongest.slight if strongest else np.nan
    transmits = (power > _NEGLIGIBLE_FRACTION * largest_power) & (largest_power >= negligible_power)

    below_threshold = np.nan
    above_threshold = np.nan
    bands = []
    if over == "amplitude":
        # The threshold lies between the first two amplitudes across which the power jumps by a
        # large factor, to a level that is not negligible. Otherwise it grows only as amplitude².
        scaled = power / values**2
        jumps = np.flatnonzero((scaled[1:] > _THRESHOLD_FACTOR * scaled[:-1]) & transmits[1:])
        if len(jumps):
            below_threshold = values[jumps[0]]
            above_threshold = values[jumps[0] + 1]
    else:
        bands = _find_pass_bands(values, transmits)

    band_edges = {}
    for band_number, (low, high) in enumerate(bands, start=1):
        band_edges[f"pass_band_{band_number}_low"] = low
        band_edges[f"pass_band_{band_number}_high"] = high
    return as_numbers(
        most_transmitted=largest_power,
        slight_power=negligible_power,
        most_transmitted_theory=table["exact"].max(),
        leap_amplitude=(below_threshold + above_threshold) / 2,
        leap_amplitude_low=below_threshold,
        leap_amplitude_high=above_threshold,
        points=len(table),
        lasting_points=len(finished_runs),
        steady_points=(table["status"] == RunStatus.STEADY).sum(),
        pass_bands=len(bands),
        **band_edges,
    )


def _find_pass_bands(frequencies: Array, transmits: np.ndarray) -> list[tuple[float, float]]:
    """Return the lowest and highest frequency of each unbroken range in which power gets through.

    `frequencies` is increasing, and `transmits` is a boolean array of the same length.
    """
    # With False added at both ends, the changes of `transmits` come in pairs: the first index of a
    # band, and the index just after the band.
    changes = np.flatnonzero(np.diff(transmits, prepend=False, append=False))
    return [(frequencies[first], frequencies[end - 1]) for first, end in changes.reshape(-1, 2)]


def _check(checks: Checks, chain: Chain, over: str, finished: list[Finished[Oscillation]]) -> None:
    """Compare the powers of a scan with those at a converged step, and add cautions to `checks`.

    `finished` holds each drive with the results of its run at the requested time step (`asked`) and
    of its repeat at a much smaller one (`converged`). `over` names the quantity that was varied,
    "frequency" or "amplitude".
    """
    for drive, results in finished:
        if results.converged is None:
            continue  # only a sample of the runs is repeated
        powers = Pair(results.asked.power, results.converged.power)
        # A run that stopped early has no power. The number of cautions in one result is limited.
        if powers.asked and powers.converged and checks.has_room_for_caution:
            check_power(checks, powers, where=f" at {over} {getattr(drive, over):.3g}")
    checks.inspect_runs(chain)  # with no runs given, this tests only that the step is stable


def _describe(over: str, numbers: Numbers, statuses: pd.Series) -> Summary:
    """Write the summary and the headline figures of a scan over "frequency" or "amplitude".

    `statuses` holds the status of each run, such as "steady" or "escaped".
    """
    run_count = numbers["points"]
    exceptions = [status for status in statuses if status != RunStatus.STEADY]
    summary = sentences(
        _describe_transmission(over, numbers), describe_statuses(exceptions, run_count)
    )

    largest_power = NONE
    if numbers["lasting_points"]:
        largest_power = format_power(
            numbers["most_transmitted"], numbers["slight_power"], 2, "under"
        )
    linear_power = digits(numbers["most_transmitted_theory"], 2)
    figures = [
        headline_figure("most_transmitted", largest_power, f"over {count(run_count, 'run')}"),
        headline_figure(
            "most_transmitted_theory",
            linear_power,
            "the most, once steady",
            label="On linear springs",
        ),
        headline_figure(
            "steady_points",
            whole(numbers["steady_points"]),
            f"of {whole(run_count)}, at t = {digits(numbers['followed_until'])}",
        ),
    ]
    if over == "amplitude":
        threshold = digits(numbers["leap_amplitude"], 2)
        figures.append(headline_figure("leap_amplitude", threshold, "linear springs have none"))
    return Summary(summary, figures)


def _describe_transmission(over: str, numbers: Numbers) -> str:
    """Say above which amplitude, or at which frequencies, power gets through the chain.

    `over` names the quantity that was varied, "frequency" or "amplitude". In `numbers`,
    "leap_amplitude" is the amplitude at which the power jumps (NaN if it does not), and
    "lasting_points" counts the runs that did not stop early.
    """
    if not numbers["lasting_points"]:
        return "We cannot tell how much power crosses the chain, because no run reached its end."

    largest_power = numbers["most_transmitted"]
    if largest_power < numbers["slight_power"]:
        bound = digits(numbers["slight_power"], 2)
        return f"The power that reaches the far end is less than {bound} at every {over} measured."

    about_largest = f"A power of up to {digits(largest_power, 2)} reaches the far end."
    if is_known(numbers["leap_amplitude"]):
        return (
            f"The power that reaches the far end jumps by a factor of over {_THRESHOLD_FACTOR} "
            f"between the amplitudes {digits(numbers['leap_amplitude_low'])} and "
            f"{digits(numbers['leap_amplitude_high'])}."
        )
    if over == "amplitude" and numbers["lasting_points"] > 1:
        return f"{about_largest} No threshold is seen among these amplitudes."
    if not numbers["pass_bands"]:
        return about_largest

    bands = []
    for band_number in range(1, int(numbers["pass_bands"]) + 1):
        low = digits(numbers[f"pass_band_{band_number}_low"], 2)
        high = digits(numbers[f"pass_band_{band_number}_high"], 2)
        bands.append(span(low, high))
    return f"{about_largest} More than a thousandth of that gets through at ω = {listed(bands)}."
