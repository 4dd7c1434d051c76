"""Fourier's law put to one chain: is its conductivity that of a chain of another length?"""

import math
from dataclasses import dataclass, replace

from ...checking.comparing import records_settings
from ...checking.result import Figure
from ...docstrings import documented
from ...formatting import plus_minus
from ...jobs.runner import Runner
from ...model.chain import Chain
from .flow import HeatFlow, heat_flow

_SHORTEST = 16  # sites: a shorter chain is all contact, and has no inside to conduct
_DOUBLED_UP_TO = 64  # sites: twice the length tells more than half of it, but soon costs too much
_ERRORS = 2  # standard errors, within which the exponent is taken to lie
# Of κ against N. Chains that break the law have 1/3 or more, and those that keep it tend to 0.
_DIVIDE = 0.2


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

    verdict: str = "cannot tell"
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
        How long to measure, in time units. Left out, until each current is known to 1 %.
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
    result = FourierTest(**vars(found))
    if chain.harmonic or hot == cold or found.status != "steady":
        return replace(result, verdict="no" if chain.harmonic and hot != cold else "cannot tell")
    other = 2 * chain.n if chain.n <= _DOUBLED_UP_TO else chain.n // 2
    repeat = max((len(x) for x in vars(chain).values() if isinstance(x, tuple)), default=1)
    shorter = min(chain.n, other)
    if shorter < _SHORTEST or repeat > shorter / 4:  # with so long a pattern it is another chain
        return result
    if work.preview:
        work.preview(found)
    second = heat_flow(
        replace(chain, n=other), *baths, seconds=seconds, runner=replace(work, preview=None)
    )
    (kappa, doubt), (other_kappa, other_doubt) = _inside(found), _inside(second)
    if second.status != "steady" or not (kappa > 0 and other_kappa > 0):
        return result
    reach = math.log(chain.n / other)
    exponent = math.log(kappa / other_kappa) / reach
    error = math.hypot(doubt / kappa, other_doubt / other_kappa) / abs(reach)
    measured = (
        f"the middle of the chain has a conductivity of {plus_minus(kappa, doubt)} with {chain.n} "
        f"masses, and {plus_minus(other_kappa, other_doubt)} with {other}."
    )
    if abs(exponent) + _ERRORS * error < _DIVIDE:
        verdict, summary = "yes", f"Yes, at these lengths: {measured}"
    elif abs(exponent) - _ERRORS * error > _DIVIDE:
        verdict, summary = "no", f"No, not at these lengths: {measured}"
    else:
        verdict = "cannot tell"
        summary = f"These runs cannot tell: {measured} Try a longer chain, or a longer run."
    figure = Figure(
        "Exponent of κ against N", plus_minus(exponent, error), "in the middle; Fourier: 0"
    )
    return replace(
        result,
        verdict=verdict,
        exponent=exponent,
        exponent_error=error,
        summary=summary,
        figures=[*found.figures, figure],
    )


def _inside(flow: HeatFlow) -> tuple[float, float]:
    """The current over the slope in the middle, and its error; NaN if that slope is not clear."""
    if not (flow.slope > 3 * flow.slope_error and flow.conductivity > 3 * flow.conductivity_error):
        return math.nan, math.nan
    kappa = flow.conductivity / flow.slope * (1 - 1 / flow.chain.n)
    return kappa, kappa * math.hypot(
        flow.slope_error / flow.slope, flow.current_error / flow.current
    )
