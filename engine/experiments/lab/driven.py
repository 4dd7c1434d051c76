"""What does a shaken chain pass on?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...analysis.power import Power, far_sites, harmonic_power, power_of, settling_time
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.tolerances import AGREEMENT, MOST_CAUTIONS
from ...checking.twice import DEFAULT_METHOD, Pair, compute, twice_over, with_suitable_step
from ...docstrings import documented
from ...dynamics.run import Run, stop_status
from ...errors import ParameterError, one_of, positive, quote
from ...formatting import NONE, count, digits, listed, percent, sentences, span
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob
from ...model.chain import Chain
from ...model.drives import Swing, ramped_sine
from ...model.starts import at_rest
from ...model.units import drive_swing, time_scale

_RAMP = 100  # time scales over which a study's drive is brought in, lest a jolt pass for it
_UNSTEADY = 0.3  # relative: how far two runs part where the flow is not steady
_LEAP = 300  # from one amplitude to the next: a smooth rise goes only as their square
_SHUT = 1e-3  # of the most that passes at any frequency


def check_power(checks: Checks, both: Pair[Power], where: str = "") -> None:
    found, again = both.asked, both.converged
    for name, one, other in (
        ("in", found.into, again.into),
        ("at the far end", found.far, again.far),
    ):
        chance = 0 if found.steady else _UNSTEADY * max(abs(one), abs(other))
        room = max(found.slight, chance)
        checks.compare(f"the power {name}{where}", one, other, within=room, report=abs(one) > room)


def power_words(chain: Chain, power: Power) -> tuple[str, list[Figure]]:
    """How much goes in, how much gets to the far end, and whether that is steady."""
    absorbs, half = far_sites(chain).any(), "over the second half of the run"
    places = 3 if power.steady else 2
    into, far = digits(power.into, places), digits(power.far, places)
    if abs(power.into) < power.slight and power.far < power.slight:
        into = far = f"under {digits(power.slight, 1)}"
        words = f"Next to no power goes in, on average, and none is passed on: {into} {half}."
    elif power.into < 0:
        words = f"The chain gives back a power of {digits(-power.into, 2)} to its drive, {half}."
    else:
        words = f"The drive puts in a power of {into}, {half}."
        if not absorbs:
            words += " Nothing at the far end absorbs it: give the last sites some damping."
        elif power.far < power.slight:
            far = f"under {digits(power.slight, 1)}"
            words += " Next to none of it reaches the far end."
        elif power.steady and power.far > (1 - AGREEMENT) * power.into:
            words += " The far end takes all of it."
        elif power.steady:
            words += f" The far end takes {far}, or {percent(power.far / power.into, 0)}."
        else:
            words += f" The far end takes {far}."
    steady = "That is steady." if power.steady else "That is not steady: it still comes and goes."
    figures = [
        Figure("Power in", into, "the drive's work in unit time"),
        Figure("Power at the far end", far if absorbs else NONE, "taken by its damping"),
        Figure("Steady", "yes" if power.steady else "no", "the last two quarters, to 5 %"),
    ]
    return sentences(words, steady), figures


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
    return power, "steady" if power.steady else "not steady"


@records_settings
@documented
def transmission_experiment(
    chain: Chain,
    over: str = "frequency",
    values: Sequence[float] | None = None,
    t_end: float | None = None,
    *,
    method: str = DEFAULT_METHOD,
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
    own, unit = drive_swing(chain, as_given=True), time_scale(chain)
    if not own.frequency or not far_sites(chain).any():
        raise ParameterError(
            "Transmission needs a drive and an absorber: a wall such as 0.2*sin(t/2), and damping "
            "on the last sites, such as 0*24,0.5*8."
        )
    own = Swing(*(float(f"{each:.3g}") for each in own))
    if values is None and one_of("over", over, ("frequency", "amplitude")) == "frequency":
        values = (
            np.arange(1, 41) * max(1.2 * chain.highest_frequency, 1.1 * own.frequency) / 40
        ).tolist()
    elif values is None:
        values = (np.arange(1, 25) * own.amplitude / 12).tolist()
    over = one_of("over", over, ("frequency", "amplitude"))
    swings = [own._replace(**{over: positive(over, x)}) for x in sorted(values)]
    formulas = [ramped_sine(swing, _RAMP * unit) for swing in swings]
    chains = [
        replace(chain, wall=text, force=chain.push) if chain.wall else replace(chain, force=text)
        for text in formulas
    ]
    length, rest = settling_time(chain) if t_end is None else t_end, at_rest(chain)

    def attempt(checks: Checks) -> Transmission:
        jobs = [SimulationJob(x, rest, length, checks.method, checks.dt, 600) for x in chains]
        pairs = compute(runner, pairs=[x.then(_measured) for x in twice_over(checks, jobs)]).pairs
        rows = []
        for swing, pair in zip(swings, pairs, strict=True):
            power, status = pair.asked
            if (
                power
                and pair.converged
                and pair.converged[0]
                and len(checks.cautions) < MOST_CAUTIONS
            ):
                where = f" at {over} {getattr(swing, over):.3g}"
                check_power(checks, pair.map(lambda each: each[0]), where)
            exact = harmonic_power(chain, swing, by_wall=bool(chain.wall))
            measured = (power.into, power.far) if power else (np.nan, np.nan)
            rows.append((swing.frequency, swing.amplitude, *measured, exact, status))
        checks.run(chain)
        checks.repeated(pairs)
        columns = ["frequency", "amplitude", "power_in", "transmitted", "exact", "status"]
        return _judge(checks, over, pd.DataFrame(rows, columns=columns))

    return with_suitable_step(attempt, method, dt, [(x, rest) for x in chains], study=True)


def _judge(checks: Checks, over: str, table: pd.DataFrame) -> Transmission:
    good = table.dropna(subset="transmitted")
    x, power, threshold = good[over].to_numpy(), good["transmitted"].to_numpy(), None
    most = power.max(initial=0)
    if len(good) < 2:
        words = "These runs cannot tell: too few of them lasted."
    elif over == "amplitude":
        leaps = np.flatnonzero((power[1:] > _LEAP * power[:-1]) & (power[1:] > _SHUT * most))
        words = "The power that gets through shows no leap at these amplitudes."
        if len(leaps):
            low, high = x[leaps[0] : leaps[0] + 2]
            threshold = float(low + high) / 2
            words = (
                f"Next to nothing gets through until the amplitude passes a threshold, between "
                f"{digits(low)} and {digits(high)}: supratransmission."
            )
    else:
        edges = np.flatnonzero(np.diff(power > _SHUT * most, prepend=False, append=False))
        bands = [span(digits(x[a], 2), digits(x[b - 1], 2)) for a, b in edges.reshape(-1, 2)]
        words = "No power gets through at these frequencies."
        if bands:
            words = (
                f"Power gets through at ω = {listed(bands)}. At the other frequencies tried, it is "
                "less than a thousandth of the most."
            )
    odd = [f"{n} {kind}" for kind, n in table["status"].value_counts().items() if kind != "steady"]
    figures = [
        Figure("Most power transmitted", digits(most, 2), f"over {count(len(table), 'run')}")
    ]
    steady = int((table["status"] == "steady").sum())
    figures += [
        Figure("On linear springs", digits(table["exact"].max(), 2), "the most, exactly"),
        Figure("Steady runs", str(steady), f"of {len(table)}"),
    ]
    if over == "amplitude":
        figures.append(Figure("Threshold", digits(threshold, 2), "linear springs have none"))
    summary = sentences(words, f"({listed(odd)}, of {len(table)} runs.)" if odd else None)
    return Transmission(over, threshold, table, **checks.answer(summary, *figures))
