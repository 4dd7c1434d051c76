"""What kind of motion it is: regular, chaotic, or an escape."""

from dataclasses import replace

from ...accuracy.tolerances import AGREEMENT
from ...analysis.chaos import Lyapunov, LyapunovJob
from ...dynamics.budgets import site_steps_in
from ...dynamics.integration import converged_step
from ...dynamics.run import escape_cause
from ...formatting import digits
from ...model.chain import Chain, State
from ...results.numbers import Numbers, as_numbers, is_known
from ...verdicts import Motion

_MOTION_SITE_STEPS = site_steps_in(2.0)  # as much as a page can spend on a secondary question


def converged_lyapunov_job(
    chain: Chain, start: State, t_end: float, budget: float = _MOTION_SITE_STEPS
) -> LyapunovJob:
    """Make the job that tells the kind of motion: converged, and within `budget` site-steps."""
    job = LyapunovJob(chain, start, t_end, "rkn6", converged_step(chain, start))
    affordable = t_end * budget / job.site_steps()
    return replace(job, t_end=min(t_end, float(f"{affordable:.2g}")))


def motion_numbers(chaos: Lyapunov) -> Numbers:
    return as_numbers(lyapunov=chaos.exponent, motion_until=chaos.t[-1] if len(chaos.t) else 0)


def motion_of(chain: Chain, chaos: Lyapunov) -> str:
    return Motion.REGULAR if chain.integrable else chaos.motion()


def describe_motion(chain: Chain, motion: str, numbers: Numbers) -> str:
    """Put a kind of motion into words. Without a theorem, order is known only up to some time."""
    if chain.integrable:
        return "The motion is regular, as it always is on this integrable chain."
    if motion == Motion.CHAOTIC:
        return "The motion is chaotic."
    end = digits(numbers["motion_until"], 2)
    if motion == Motion.REGULAR:
        return f"Almost identical runs stay close up to t = {end}, as in regular motion."
    return f"Up to t = {end} we cannot tell whether the motion is regular."


def as_adjective(motion: str) -> str:
    """Name a kind of motion so that it fits after "the motion is"."""
    return "undecided" if motion == Motion.UNDECIDED else motion


def describe_escape(numbers: Numbers, chain: Chain | None = None) -> str:
    """Say when the chain flew apart, from `run_numbers`; or nothing, if it held."""
    first, second = numbers["escaped_at"], numbers["escaped_at_converged"]
    if not is_known(first):
        return ""
    when = f"t = {digits(first)}"
    if abs(first / second - 1) > AGREEMENT:
        when += f" (at {digits(second)} with a much smaller step: the moment is sensitive)"
    if chain and not chain.plain:
        return f"The run ended at {when}, when {escape_cause(chain, first)}."
    return f"The chain flew apart at {when}, with a spring past its barrier."
