"""The two verdicts that many experiments give: whether the energy came back, and what kind of
motion it is.
"""

from dataclasses import replace

import numpy as np

from ..analysis.chaos import CHAOTIC, REGULAR, UNDECIDED, Lyapunov, LyapunovJob
from ..analysis.recurrence import Recurrence
from ..analysis.search import ONE_MODE, Outcome, closer_search
from ..analysis.theory import expected_recurrence_time
from ..dynamics.integration import converged_step
from ..formatting import digits, percent, sentences, small_percent
from ..jobs.runner import Runner
from ..model.chain import Chain, State
from .checks import Checks
from .tolerances import (
    FULL_RETURN,
    HARDLY_LEAVES,
    MOST_CAUTIONS,
    NEAR_THEORY,
    REBOUND_AGREEMENT,
    SHARE_AGREEMENT,
    THEORY_FROM_N,
)
from .twice import Pair, compute, twice


def moment(found: Recurrence, chain: Chain, doubt: float | None = None) -> str:
    """Periods are those of mode 1 everywhere; another mode's are given as well, by name."""
    period = chain.period()
    periods = digits(found.time / period, 4, doubt=doubt and doubt / period)
    own = f", or {digits(found.periods)} of mode {found.mode}" if found.mode != 1 else ""
    return f"t = {digits(found.time)} ({periods} periods of mode 1{own})"


def look_again(runner: Runner | None, outcomes: Pair[Outcome]) -> Pair[Outcome]:
    """A kept run's outcome and its check, with a first return that the samples could not show."""
    search = closer_search(outcomes.asked, outcomes.converged)
    if search is None:
        return outcomes
    times = outcomes.asked.kept_run.t
    closer = compute(runner, closer=twice(search)).closer

    def mended(old: Outcome, new: Outcome) -> Outcome:
        if not new.first or new.time > times[-1] - times[0]:
            return old
        later = [each for each in old.returns if each.time > 1.5 * new.time]
        returns = [new.first, *later]
        return replace(old, returns=returns, lowest_share=new.lowest_share, ragged=new.ragged)

    return Pair(mended(outcomes.asked, closer.asked), mended(outcomes.converged, closer.converged))


def time_doubt(outcomes: Pair[Outcome]) -> float | None:
    """How far the time moves at a converged step, up to the 1 % that leaves three figures."""
    found, check = outcomes.asked, outcomes.converged
    if not (found.first and check.first):
        return None
    return min(abs(found.time - check.time), found.time / 101)


def is_super_recurrence(first: Recurrence, best: Recurrence) -> bool:
    """Whether the best of the later returns is as good as the first."""
    return best.fraction > first.fraction - SHARE_AGREEMENT


def check_super_recurrence(checks: Checks, best: Recurrence, again: Recurrence | None) -> None:
    name = "the best later return"
    if checks.compare(f"the time of {name}", best.time, again.time if again else None) and again:
        checks.compare(name, best.fraction, again.fraction, percent)


def recurrence_verdict(chain: Chain, found: Outcome, doubt: float | None = None) -> str:
    """What became of the energy of the leading mode, as far as the run shows."""
    mode, low, start = f"mode {found.mode}", found.lowest_share, found.first_share
    if not start and chain.forces(np.zeros(chain.n)).any():
        return "The chain is pushed from rest, so no mode starts with any energy to get back."
    if not start:
        return "Nothing happens: no mode has any energy."
    if chain.harmonic and isinstance(chain.damping, tuple):
        return "The springs are linear, so only the uneven damping moves energy between modes."
    if chain.harmonic and chain.damping:
        return "With linear springs no mode passes energy to another: each just fades."
    if chain.harmonic:
        return "Nothing happens: with linear springs each mode keeps its energy for ever."
    if back := found.first:
        when = moment(back, chain, doubt)
        if low > HARDLY_LEAVES * start:
            return (
                f"The energy hardly leaves {mode}: it lends {percent(start - low)} to other modes, "
                f"and has it back at {when}."
            )
        fell = f"{mode}'s share fell to {percent(low)}"
        if back.fraction < FULL_RETURN * start:
            first = (
                f"Only part of the energy comes back: {fell}, and climbs back to "
                f"{percent(back.fraction)} at {when}."
            )
        else:
            first = (
                f"The energy comes back: {fell}, and is {percent(back.fraction)} again at {when}."
            )
        return sentences(first, _afterwards(found))
    if found.blew_up_at:
        return "This run cannot tell whether the energy comes back, because its step is too long."
    if found.escaped_at:
        return f"No recurrence of {mode} showed before the run was cut short."
    if not found.t_end:
        return "This run cannot tell: it has faded before its second sample. Shorten the run."
    end = f"t = {digits(found.t_end)}"
    if low > HARDLY_LEAVES * start:
        return (
            f"Up to {end} {mode} has lent {small_percent(start - low)} of the energy to "
            "other modes, "
            "and this run shows no recurrence to time."
        )
    if start < ONE_MODE:
        return f"The start is a mix of modes, and its spectrum has not come back by {end}."
    if found.rebound > (start + low) / 2:
        return (
            f"This run cannot tell when the energy comes back: the share of {mode} fell to "
            f"{percent(low)} and has climbed as high as {percent(found.rebound)}, but shows no "
            f"clear top of a return by {end}."
        )
    return (
        f"The energy has not come back by {end}: the share of {mode} fell as low as "
        f"{percent(low)}. This run cannot tell whether it will later."
    )


def _afterwards(found: Outcome) -> str | None:
    """What a run that goes on long after its first return adds to it."""
    if found.t_end > 4 * found.time and found.late_share < found.fraction / 2:
        return (
            "The returns do not last: in the last quarter of the run the share stays below half "
            "of that."
        )
    if found.fraction < FULL_RETURN * found.first_share and _climbs_later(found):
        return f"Later it gets as high as {percent(found.rebound, 0)}."
    return None


def _climbs_later(found: Outcome) -> bool:
    return found.rebound > found.fraction + REBOUND_AGREEMENT


def comes_back(chain: Chain, found: Outcome, doubt: float | None = None) -> str:
    """`recurrence_verdict`, as the answer to "Does the energy come back?"."""
    verdict = recurrence_verdict(chain, found, doubt)
    if found.first:
        return f"Yes. {verdict}" if found.fraction >= FULL_RETURN * found.first_share else verdict
    if chain.harmonic or chain.modes == 1:
        return f"It never leaves. {verdict}"
    if found.escaped_at or found.lowest_share > HARDLY_LEAVES * found.first_share:
        return f"Not in this run. {verdict}"
    return verdict  # which begins by saying that it has not, or that we cannot tell


def check_clear_top(checks: Checks, found: Outcome, where: str = "") -> None:
    """`where` names one point of a study, such as " at N = 4"."""
    if found.ragged and len(checks.cautions) < MOST_CAUTIONS:
        checks.caution(
            f"The return{where} is ragged: another peak near t = {digits(found.time)}, or before "
            "it, is as high, so that time is rough. A longer chain or a lower mode is clearer."
        )


def check_recurrence(checks: Checks, chain: Chain, outcomes: Pair[Outcome]) -> None:
    """Hold every number of `recurrence_verdict` against the converged run."""
    found, check = outcomes.asked, outcomes.converged
    if found.blew_up_at or not found.first_share:
        return

    def when(time: float) -> str:
        return f"t = {digits(time)} ({digits(time / chain.period(), 4)} periods of mode 1)"

    if not checks.compare("the recurrence time", found.time, check.time, when, report=True):
        return
    check_clear_top(checks, found)
    checks.compare("the share that returns", found.fraction, check.fraction, percent)
    if found.fraction < FULL_RETURN * found.first_share and _climbs_later(found):
        tops = found.rebound, check.rebound
        checks.compare("the highest later share", *tops, percent, within=REBOUND_AGREEMENT)
    elif (
        _afterwards(found)
        and not check.escaped_at
        and check.late_share > FULL_RETURN * check.fraction
    ):
        checks.differ("the last of the returns", "faint", "clear")
    if found.first or not (found.escaped_at or found.first_share < ONE_MODE):
        lows = found.lowest_share, check.lowest_share
        checks.compare("the lowest share", *lows, percent, within=SHARE_AGREEMENT)
    if not (found.first or found.escaped_at) and found.first_share >= ONE_MODE:
        tops = found.rebound, check.rebound
        if max(tops) > (found.first_share + found.lowest_share) / 2:
            checks.compare("the highest later share", *tops, percent, within=REBOUND_AGREEMENT)


def check_against_theory(checks: Checks, chain: Chain, amplitude: float, found: Outcome) -> None:
    """A time far from a formula that should hold is likely that of some other peak."""
    expected = expected_recurrence_time(chain, found.mode, amplitude)
    if not (expected and found.first and chain.n >= THEORY_FROM_N):
        return
    if not NEAR_THEORY[0] < found.time / expected < NEAR_THEORY[1]:
        checks.caution(
            f"The return is at {digits(found.time / expected, 2)} times the time that theory "
            "expects, so it may not be the first recurrence. Check it on the chart."
        )


def converged_lyapunov_job(
    chain: Chain, start: State, t_end: float, seconds: float = 2.0
) -> LyapunovJob:
    """The job that tells the kind of motion: converged, and cut short if it would take long."""
    job = LyapunovJob(chain, start, t_end, "rkn6", converged_step(chain, start))
    return replace(job, t_end=min(t_end, float(f"{seconds * job.pace:.2g}")))


def motion_of(chain: Chain, chaos: Lyapunov) -> str:
    return REGULAR if chain.integrable else chaos.motion()


def motion_verdict(chain: Chain, chaos: Lyapunov) -> str:
    """Regular motion is only ever known up to some time, unless a theorem gives it."""
    if chain.integrable:
        return "The motion is regular, as it always is on this integrable chain."
    motion, end = chaos.motion(), digits(chaos.t[-1] if len(chaos.t) else 0, 2)
    if motion == CHAOTIC:
        return "The motion is chaotic."
    if motion == REGULAR:
        return f"Nearby starts stay close up to t = {end}, as in regular motion."
    return f"Up to t = {end} we cannot tell whether the motion is regular."


def as_adjective(motion: str) -> str:
    """A kind of motion, as it fits after "the motion is"."""
    return "undecided" if motion == UNDECIDED else motion
