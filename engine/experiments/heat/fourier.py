"""Fourier's law put to one chain: is its conductivity that of a chain of another length?"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ...docstrings import documented
from ...formatting import plus_minus, whole
from ...jobs.job import TooCostlyError
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Summary, headline_figure
from ...verdicts import FourierVerdict, RunStatus
from .ensemble import BathSetup
from .flow import HeatFlow, heat_flow

_SHORTEST = 16  # sites: a shorter chain is all contact, and has no inside to conduct
_DOUBLED_UP_TO = 64  # sites: twice the length tells more than half of it, but soon costs too much
_ERRORS = 2  # standard errors, within which the exponent is taken to lie
# Of κ against N. Chains that break the law have 1/3 or more, and those that keep it tend to 0.
_DIVIDE = 0.2
_LONGER = 3  # times the length, for a second try: enough to settle nearly all that are open


@documented
@dataclass(frozen=True, eq=False)
class FourierTest(HeatFlow):
    """What `fourier_experiment` found: all that a `HeatFlow` has, and a verdict.

    Attributes
    ----------
    verdict : str
        Whether it obeys Fourier's law between these lengths: "yes", "no" or "cannot tell".
    exponent : float
        That of the conductivity inside the chain, away from the baths, against its length.
    exponent_error : float
        Its standard error. Both are NaN where there is no slope of temperature to measure.
    """

    verdict: str = FourierVerdict.CANNOT_TELL
    exponent: float = math.nan
    exponent_error: float = math.nan


@records_settings
@documented
def fourier_experiment(
    chain: Chain,
    hot: float = 1.5,
    cold: float = 0.5,
    friction: float = 1.0,
    t_end: float | None = None,
    seed: int = 0,
    *,
    seconds: float = 120.0,
    runner: Runner | None = None,
) -> FourierTest:
    """`heat_flow`, and the same at twice or half the length, to say whether it obeys Fourier's law.

    The conductivity that is compared is the current over the slope of the temperature in the
    middle half, which leaves out the resistance of the contacts.

    Parameters
    ----------
    {chain, hot, cold, friction}
    t_end : float, optional
        How long to measure, in time units. Left out, until each current is known to 1 %;
        and three times as long if that leaves the verdict open.
    {seed}
    seconds : float, default 120.0
        The estimated work after which each length gives up on 1 %.
    {runner}

    Returns
    -------
    FourierTest
        The flow in this chain, and the verdict.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    work, baths = runner or Runner(), (hot, cold, friction, t_end, seed)
    found = heat_flow(chain, *baths, seconds=seconds, runner=work)
    other, second = _other_length(found), None
    if other:
        work.show(lambda: found)
        quiet = replace(work, preview=None)  # which would show the other chain as this one
        second = heat_flow(replace(chain, n=other), *baths, seconds=seconds, runner=quiet)
        # The current to 1 % leaves the exponent to about 0.04, which can straddle the divide.
        length = None if t_end else _length_to_decide(found, second, friction, seed, seconds)
        if length:
            with suppress(TooCostlyError):
                longer, quiet = (hot, cold, friction, length, seed), replace(quiet, approve=None)
                found, second = (
                    heat_flow(each.chain, *longer, seconds=seconds, runner=quiet)
                    for each in (found, second)
                )
    numbers = found.numbers | _measure(found, second)
    verdict = _verdict(found, numbers)
    words = _describe(found, verdict, numbers)
    later = [f"With {other} masses: {text}" for text in second.cautions] if second else []
    return replace(
        FourierTest(**vars(found)),
        verdict=verdict,
        exponent=numbers["inner_exponent"],
        exponent_error=numbers["inner_exponent_error"],
        cautions=[*found.cautions, *later],
        numbers=numbers,
        summary=words.summary,
        figures=list(words.figures),
    )


def _other_length(found: HeatFlow) -> int | None:
    """Choose the length to compare with; None if a second flow could tell nothing."""
    chain = found.chain
    if chain.harmonic or found.hot == found.cold or found.status != RunStatus.STEADY:
        return None
    other = 2 * chain.n if chain.n <= _DOUBLED_UP_TO else chain.n // 2
    repeat = max((len(x) for x in vars(chain).values() if isinstance(x, tuple)), default=1)
    shorter = min(chain.n, other)
    if shorter < _SHORTEST or repeat > shorter / 4:  # with so long a pattern it is another chain
        return None
    return other


def _length_to_decide(
    found: HeatFlow, second: HeatFlow, friction: float, seed: int, seconds: float
) -> float | None:
    """Choose how long to measure again; None if the verdict is in, or it would cost too much."""
    if _verdict(found, _measure(found, second)) != FourierVerdict.CANNOT_TELL:
        return None
    length = float(f"{_LONGER * max(x.history['t'].max() for x in (found, second)):.2g}")
    longest = max(found.chain, second.chain, key=lambda chain: chain.n)
    setup = BathSetup(longest, found.hot, found.cold, friction, length, seed, seconds)
    return length if setup.budgets_for(length) <= 2 else None


def _measure(found: HeatFlow, second: HeatFlow | None) -> Numbers:
    kappa, doubt = _inside(found)
    other_kappa = other_doubt = exponent = error = math.nan
    if second and found.status == second.status == RunStatus.STEADY:
        other_kappa, other_doubt = _inside(second)
        reach = math.log(found.chain.n / second.chain.n)
        exponent = math.log(kappa / other_kappa) / reach
        error = math.hypot(doubt / kappa, other_doubt / other_kappa) / abs(reach)
    return as_numbers(
        inner_conductivity=kappa,
        inner_conductivity_error=doubt,
        other_n=second.chain.n if second else None,
        other_conductivity=other_kappa,
        other_conductivity_error=other_doubt,
        inner_exponent=exponent,
        inner_exponent_error=error,
    )


def _verdict(found: HeatFlow, numbers: Numbers) -> str:
    if found.chain.harmonic and found.hot != found.cold:
        return FourierVerdict.NO
    size, room = abs(numbers["inner_exponent"]), _ERRORS * numbers["inner_exponent_error"]
    if size + room < _DIVIDE:
        return FourierVerdict.YES
    return FourierVerdict.NO if size - room > _DIVIDE else FourierVerdict.CANNOT_TELL


def _describe(found: HeatFlow, verdict: str, numbers: Numbers) -> Summary:
    def with_error(key: str) -> str:
        return plus_minus(numbers[key], numbers[f"{key}_error"])

    if not is_known(numbers["inner_exponent"]):
        return Summary(found.summary, found.figures)
    measured = (
        f"the middle of the chain has a conductivity of {with_error('inner_conductivity')} with "
        f"{found.chain.n} masses, and {with_error('other_conductivity')} with "
        f"{whole(numbers['other_n'])}."
    )
    summaries: dict[str, str] = {
        FourierVerdict.YES: f"Yes, at these lengths: {measured}",
        FourierVerdict.NO: f"No, not at these lengths: {measured}",
        FourierVerdict.CANNOT_TELL: (
            f"These runs cannot tell: {measured} Try a longer chain, or a longer run."
        ),
    }
    figure = headline_figure(
        "inner_exponent", with_error("inner_exponent"), "in the middle; Fourier's law gives 0"
    )
    return Summary(summaries[verdict], [*found.figures, figure])


def _inside(flow: HeatFlow) -> tuple[float, float]:
    """The current over the slope in the middle, and its error; NaN if that slope is not clear."""
    if not (flow.slope > 3 * flow.slope_error and flow.conductivity > 3 * flow.conductivity_error):
        return math.nan, math.nan
    kappa = flow.conductivity / flow.slope * (1 - 1 / flow.chain.n)
    return kappa, kappa * math.hypot(
        flow.slope_error / flow.slope, flow.current_error / flow.current
    )
