"""Classifying and describing the motion of a run: regular, chaotic, or an escape.

Several experiments report this beside their main result, and all take the wording from here.
"""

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

# The work that a page can spend on classifying the motion, which is a secondary question.
_MOTION_SITE_STEPS = site_steps_in(2.0)


def converged_lyapunov_job(
    chain: Chain, start: State, t_end: float, budget: float = _MOTION_SITE_STEPS
) -> LyapunovJob:
    """Build the job that measures the largest Lyapunov exponent, at a converged time step.

    The job stops before `t_end` if it would otherwise take more than `budget` site-steps of work.
    """
    job = LyapunovJob(chain, start, t_end, "rkn6", converged_step(chain, start))
    affordable_length = t_end * budget / job.site_steps()
    # Round to two significant digits, because the summary shows this time.
    rounded_length = float(f"{affordable_length:.2g}")
    return replace(job, t_end=min(t_end, rounded_length))


def motion_numbers(chaos: Lyapunov) -> Numbers:
    """Return the Lyapunov exponent, and the time up to which it was measured, as `numbers`."""
    last_time = chaos.t[-1] if len(chaos.t) else 0
    return as_numbers(lyapunov=chaos.exponent, motion_until=last_time)


def motion_of(chain: Chain, chaos: Lyapunov) -> Motion:
    """Classify the motion by a tangent vector's growth. An integrable chain is always regular."""
    if chain.integrable:
        return Motion.REGULAR
    return chaos.motion()


def describe_motion(chain: Chain, motion: str, numbers: Numbers) -> str:
    """Return a sentence that describes `motion`, which is one of the `Motion` verdicts.

    Unless the chain is integrable, motion is known to be regular only up to the end of the
    measurement, ``numbers["motion_until"]``.
    """
    if chain.integrable:
        return "The motion is regular, as it always is on this integrable chain."
    if motion == Motion.CHAOTIC:
        return "The motion is chaotic."
    end = digits(numbers["motion_until"], 2)
    if motion == Motion.REGULAR:
        return f"The motion is regular up to t = {end}."
    return f"Up to t = {end} we cannot tell whether the motion is regular."


def as_adjective(motion: str) -> str:
    """Return a `Motion` verdict as a word that completes the sentence "The motion is …"."""
    return "undecided" if motion == Motion.UNDECIDED else motion


def describe_escape(numbers: Numbers, chain: Chain | None = None) -> str:
    """Return a sentence that says when the chain flew apart, or "" if it did not.

    `numbers` holds the escape times of the requested run and of its repeat at a converged step.
    If `chain` is given and is not a classic FPUT or Toda chain, the sentence names the cause.
    """
    escaped_at = numbers["escaped_at"]
    converged_escaped_at = numbers["escaped_at_converged"]
    if not is_known(escaped_at):
        return ""
    when = f"t = {digits(escaped_at)}"
    # If the converged run did not escape, its time is NaN and this comparison is false.
    if abs(escaped_at / converged_escaped_at - 1) > AGREEMENT:
        converged_time = digits(converged_escaped_at)
        when += f" (or t = {converged_time} with a much smaller time step)"
    if chain and not chain.plain:
        return f"The run ended at {when}, when {escape_cause(chain, escaped_at)}."
    return f"The chain flew apart at {when}, with a spring past its barrier."
