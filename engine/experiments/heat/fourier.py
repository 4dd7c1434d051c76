"""A test of Fourier's law for one chain, by comparison with the same chain at another length.

Fourier's law says that the conductivity κ does not depend on the length N. The test measures κ in
the middle of both chains, where the contacts with the baths do not affect it, and finds the
exponent in κ ∝ N^exponent. `conductivity.py` measures the whole chain at many lengths instead.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from ...docstrings import documented
from ...formatting import plus_minus, sentences, whole
from ...jobs.job import TooCostlyError
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Summary, headline_figure
from ...verdicts import FourierVerdict, RunStatus
from .ensemble import BathSetup
from .flow import HeatFlow, heat_flow, make_flow_figures

# A chain with fewer sites is dominated by its contacts with the baths, and has no interior.
_MIN_SITES = 16
# Up to this length the second chain is twice as long, and above it half as long. A longer chain is
# the better test, but it soon costs too much.
_MAX_SITES_TO_DOUBLE = 64
# The exponent of κ against N that separates the two verdicts. It tends to 0 on chains that obey
# Fourier's law, and is 1/3 or more on those that do not.
_EXPONENT_THRESHOLD = 0.2
# The true exponent is taken to lie within this many standard errors of the measured one.
_CONFIDENCE_STANDARD_ERRORS = 2
# An undecided test is repeated with runs this many times as long, which decides nearly all cases.
_RETRY_LENGTH_FACTOR = 3
# The repetition is made only if it needs at most this multiple of the budget. Chosen empirically.
_MAX_RETRY_BUDGETS = 2

# The words with which a summary states each verdict on one chain.
VERDICT_PHRASES = {
    FourierVerdict.YES: "Fourier's law holds approximately at these lengths",
    FourierVerdict.NO: "Fourier's law fails at these lengths",
    FourierVerdict.CANNOT_TELL: "We cannot tell whether Fourier's law holds",
}


@documented
@dataclass(frozen=True, eq=False)
class FourierTest(HeatFlow):
    """The result of `fourier_experiment`: everything in a `HeatFlow`, and a verdict.

    Attributes
    ----------
    verdict : str
        Whether the chain obeys Fourier's law between these lengths: "yes", "no" or "cannot tell".
    exponent : float
        The exponent in κ ∝ N^exponent, where κ is the conductivity away from the baths.
    exponent_error : float
        The standard error of the exponent. Both are NaN if the temperature has no clear slope.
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
    """Test Fourier's law by running `heat_flow` on a chain, and on one twice or half as long.

    The conductivity that is compared is the current divided by the slope of the temperature in the
    middle half of the chain. This excludes the resistance of the contacts with the baths.

    Parameters
    ----------
    {chain, hot, cold, friction}
    t_end : float, optional
        The duration of the measurement, in time units. By default it continues until each current
        is known to 1 %, and is repeated for three times as long if the verdict is then undecided.
    {seed}
    seconds : float, default 120.0
        The estimated work after which the measurement at each length gives up on 1 %.
    {runner}

    Returns
    -------
    FourierTest
        The flow in this chain, and the verdict.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """

    def run_flow(chain: Chain, duration: float | None, runner: Runner) -> HeatFlow:
        """Measure the flow of heat through `chain` for `duration`, between the requested baths."""
        return heat_flow(chain, hot, cold, friction, duration, seed, seconds=seconds, runner=runner)

    active_runner = runner or Runner()
    flow = run_flow(chain, t_end, active_runner)

    # A harmonic chain is known to break the law, so it needs no second length.
    if chain.harmonic or _find_obstacle(flow):
        return _build_result(flow, None)
    other_n = _choose_other_length(chain)

    # Show the first flow while the second is measured. The second gets no previews, because they
    # would be taken for the requested chain.
    active_runner.show(lambda: flow)
    quiet_runner = replace(active_runner, preview=None)
    other_flow = run_flow(replace(chain, n=other_n), t_end, quiet_runner)

    # Currents that are known to 1 % give the exponent to about 0.04, which may not decide the test.
    retry_duration = None
    if not t_end:
        retry_duration = _choose_retry_duration(flow, other_flow, friction, seed, seconds)
    if retry_duration:
        with suppress(TooCostlyError):
            approved_runner = replace(quiet_runner, approve=None)
            longer_flow = run_flow(flow.chain, retry_duration, approved_runner)
            longer_other_flow = run_flow(other_flow.chain, retry_duration, approved_runner)
            # The first measurements are replaced only if both longer ones could be made.
            flow = longer_flow
            other_flow = longer_other_flow
    return _build_result(flow, other_flow)


def _choose_other_length(chain: Chain) -> int:
    """Return the number of sites of the second chain, with which `chain` is compared."""
    # A longer chain is the better test, but doubling an already long one costs too much.
    if chain.n <= _MAX_SITES_TO_DOUBLE:
        return 2 * chain.n
    return chain.n // 2


def _find_obstacle(flow: HeatFlow) -> str | None:
    """Return the reason why `flow` cannot be compared with a second length, or None if it can.

    The reason completes the sentence "We cannot tell whether Fourier's law holds, because …".
    """
    chain = flow.chain
    if flow.hot == flow.cold:
        return "the test needs two different temperatures"
    if flow.status != RunStatus.STEADY:
        return "the run did not reach a steady flow"

    shorter_n = min(chain.n, _choose_other_length(chain))
    if shorter_n < _MIN_SITES:  # the contacts with the baths would dominate
        return f"the test needs at least {_MIN_SITES} masses"

    # A list of masses or coefficients repeats along the chain. Unless it repeats at least four
    # times, the two lengths would be two different kinds of chain.
    pattern_lengths = [len(value) for value in vars(chain).values() if isinstance(value, tuple)]
    if max(pattern_lengths, default=1) > shorter_n / 4:
        return "the masses or springs vary, so that a chain of another length is not the same kind"
    return None


def _choose_retry_duration(
    flow: HeatFlow, other_flow: HeatFlow, friction: float, seed: int, seconds: float
) -> float | None:
    """Return the duration of a longer second measurement of two chains of different lengths.

    Return None if their flows already decide the test of Fourier's law, or if the measurement would
    far exceed the budget of `seconds`. `friction` and `seed` are those of the baths.
    """
    if _verdict(flow, _measure(flow, other_flow)) != FourierVerdict.CANNOT_TELL:
        return None

    # `history["t"]` is the simulated time at the end of each stage of a measurement.
    longest_time = max(flow.history["t"].max(), other_flow.history["t"].max())
    duration = float(f"{_RETRY_LENGTH_FACTOR * longest_time:.2g}")  # to two significant digits

    longer_chain = max(flow.chain, other_flow.chain, key=lambda chain: chain.n)
    setup = BathSetup(longer_chain, flow.hot, flow.cold, friction, duration, seed, seconds)
    if setup.budgets_for(duration) <= _MAX_RETRY_BUDGETS:
        return duration
    return None


def _build_result(flow: HeatFlow, other_flow: HeatFlow | None) -> FourierTest:
    """Extend the requested chain's `flow` with a verdict on Fourier's law.

    `other_flow` is the flow through the same chain at another length, if that was measured.
    """
    numbers = flow.numbers | _measure(flow, other_flow)
    verdict = _verdict(flow, numbers)
    description = _describe(flow, other_flow, verdict, numbers)

    cautions = list(flow.cautions)
    if other_flow:
        cautions += [f"With {other_flow.chain.n} masses: {text}" for text in other_flow.cautions]

    return replace(
        FourierTest(**vars(flow)),
        verdict=verdict,
        exponent=numbers["inner_exponent"],
        exponent_error=numbers["inner_exponent_error"],
        cautions=cautions,
        numbers=numbers,
        summary=description.summary,
        figures=list(description.figures),
    )


def _compute_inner_conductivity(flow: HeatFlow) -> tuple[float, float]:
    """Return the conductivity in the middle of the chain, and its standard error.

    It is the current J divided by the temperature gradient there, which excludes the jumps in
    temperature at the baths. Both values are NaN unless the gradient and the current are more than
    three standard errors above zero. `flow.slope` is the gradient as a fraction of that of a
    straight line from bath to bath.
    """
    has_clear_slope = flow.slope > 3 * flow.slope_error
    has_clear_current = flow.conductivity > 3 * flow.conductivity_error
    if not (has_clear_slope and has_clear_current):
        return math.nan, math.nan

    # The gradient is slope·ΔT/(N − 1), and the conductivity of the whole chain is J·N/ΔT.
    conductivity = flow.conductivity / flow.slope * (1 - 1 / flow.chain.n)
    relative_error = math.hypot(flow.slope_error / flow.slope, flow.current_error / flow.current)
    return conductivity, conductivity * relative_error


def _measure(flow: HeatFlow, other_flow: HeatFlow | None) -> Numbers:
    """Measure the conductivity κ in the middle of two chains, and the exponent in κ ∝ N^exponent.

    `other_flow` belongs to the same chain at another length N. The exponent is NaN if it is None,
    or if either flow is not steady.
    """
    kappa, kappa_error = _compute_inner_conductivity(flow)

    other_kappa = math.nan
    other_kappa_error = math.nan
    exponent = math.nan
    exponent_error = math.nan
    if other_flow and flow.status == other_flow.status == RunStatus.STEADY:
        other_kappa, other_kappa_error = _compute_inner_conductivity(other_flow)
        # exponent = log(κ₁/κ₂)/log(N₁/N₂), and the two relative errors add in quadrature.
        log_length_ratio = math.log(flow.chain.n / other_flow.chain.n)
        exponent = math.log(kappa / other_kappa) / log_length_ratio
        relative_error = math.hypot(kappa_error / kappa, other_kappa_error / other_kappa)
        exponent_error = relative_error / abs(log_length_ratio)

    return as_numbers(
        inner_conductivity=kappa,
        inner_conductivity_error=kappa_error,
        other_n=other_flow.chain.n if other_flow else None,
        other_conductivity=other_kappa,
        other_conductivity_error=other_kappa_error,
        inner_exponent=exponent,
        inner_exponent_error=exponent_error,
    )


def _verdict(flow: HeatFlow, numbers: Numbers) -> FourierVerdict:
    """Decide whether Fourier's law holds, that is, whether κ ∝ N^exponent has an exponent near 0.

    "inner_exponent" is that exponent for the conductivity κ in the middle of the chain.
    """
    # A harmonic chain carries the same current at every length, so it needs no second run.
    if flow.chain.harmonic and flow.hot != flow.cold:
        return FourierVerdict.NO

    # Decide only if the whole error bar lies on one side of the threshold. An exponent that could
    # not be measured is NaN, which fails both comparisons and gives "cannot tell".
    magnitude = abs(numbers["inner_exponent"])
    uncertainty = _CONFIDENCE_STANDARD_ERRORS * numbers["inner_exponent_error"]
    if magnitude + uncertainty < _EXPONENT_THRESHOLD:
        return FourierVerdict.YES
    if magnitude - uncertainty > _EXPONENT_THRESHOLD:
        return FourierVerdict.NO
    return FourierVerdict.CANNOT_TELL


def _describe(
    flow: HeatFlow, other_flow: HeatFlow | None, verdict: FourierVerdict, numbers: Numbers
) -> Summary:
    """Write a summary that compares the conductivities at two lengths, and add their exponent.

    If no exponent could be measured, the summary gives the reason and then describes `flow`.
    """
    if not is_known(numbers["inner_exponent"]):
        explanation = _explain_missing_exponent(flow, other_flow, verdict)
        return Summary(sentences(explanation, flow.summary), flow.figures)

    conductivity = plus_minus(numbers["inner_conductivity"], numbers["inner_conductivity_error"])
    other = plus_minus(numbers["other_conductivity"], numbers["other_conductivity_error"])
    summary = (
        f"{VERDICT_PHRASES[verdict]}: the conductivity in the middle of the chain is "
        f"{conductivity} with {flow.chain.n} masses, and {other} with {whole(numbers['other_n'])}."
    )

    exponent = plus_minus(numbers["inner_exponent"], numbers["inner_exponent_error"])
    note = f"in the middle; Fourier's law: 0, tested to ±{_EXPONENT_THRESHOLD}"
    figure = headline_figure("inner_exponent", exponent, note)
    return Summary(summary, [*make_flow_figures(numbers), figure])


def _explain_missing_exponent(
    flow: HeatFlow, other_flow: HeatFlow | None, verdict: FourierVerdict
) -> str:
    """Return a sentence that says why no conductivities were compared at two lengths.

    `other_flow` is the flow at the second length, or None if that length was not run.
    """
    if verdict == FourierVerdict.NO:  # Only a harmonic chain has a verdict without an exponent.
        return "Fourier's law is known to fail on a harmonic chain, so only one length was run."

    if other_flow is None:
        reason = _find_obstacle(flow)
    elif other_flow.status != RunStatus.STEADY:
        reason = f"a second chain of {other_flow.chain.n} masses did not reach a steady flow"
    else:
        reason = (
            f"the runs with {flow.chain.n} and {other_flow.chain.n} masses do not both show a "
            "clear current and a clear slope of the temperature"
        )
    return f"We cannot tell whether Fourier's law holds, because {reason}."
