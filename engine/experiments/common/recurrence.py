"""Whether the energy came back: the numbers, the verdict, the checks and the words.

Several experiments ask this, and all answer it from here.
"""

from dataclasses import replace

import numpy as np

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import (
    FULL_RETURN,
    HARDLY_LEAVES,
    NEAR_THEORY,
    REBOUND_AGREEMENT,
    SHARE_AGREEMENT,
    THEORY_FROM_N,
)
from ...analysis.recurrence import Recurrence
from ...analysis.search import ONE_MODE, Outcome, denser_search
from ...analysis.theory import expected_recurrence_time
from ...formatting import digits, percent, sentences, small_percent, whole, with_unit
from ...jobs.runner import Runner
from ...model.chain import Chain
from ...results.numbers import Numbers, as_numbers, is_known, run_numbers
from ...results.result import Figure, headline_figure
from ...verdicts import RecurrenceVerdict

_LONG_AFTER = 4  # recurrence times: a run so long shows whether the returns last


def refine_first_return(runner: Runner | None, outcomes: Pair[Outcome]) -> Pair[Outcome]:
    """Give a kept run's outcome and its check a first return that the samples could not show."""
    search = denser_search(outcomes.asked, outcomes.converged)
    if search is None:
        return outcomes
    times = outcomes.asked.kept_run.t
    closer = compute(runner, closer=with_check(search)).closer

    def mended(old: Outcome, new: Outcome) -> Outcome:
        if not new.first or new.time > times[-1] - times[0]:
            return old
        later = [each for each in old.returns if each.time > 1.5 * new.time]
        returns = [new.first, *later]
        seen = {name: getattr(new, name) for name in ("lowest_share", "ragged", "passed_over")}
        return replace(old, returns=returns, **seen)

    return Pair(mended(outcomes.asked, closer.asked), mended(outcomes.converged, closer.converged))


def recurrence_numbers(chain: Chain, outcomes: Pair[Outcome]) -> Numbers:
    """Measure the first return, and what the starting mode's share did if there was none."""
    found, check = outcomes.asked, outcomes.converged
    period = np.nan if chain.no_modes else chain.period()
    # Up to the 1 % that leaves three figures. A larger gap gets a caution instead.
    doubt = np.minimum(abs(found.time - check.time), found.time / 101)
    weaker = max(found.passed_over, key=lambda peak: peak[1], default=(None, None))
    numbers = as_numbers(
        passed_over=len(found.passed_over),
        passed_over_time=weaker[0],
        passed_over_share=weaker[1],
        recurrence_time=found.time,
        recurrence_time_doubt=doubt,
        recurrence_time_converged=check.time,
        recurrence_periods=found.first.periods if found.first else None,
        recurrence_mode_1_periods=found.time / period,
        recurrence_mode_1_periods_doubt=doubt / period,
        returned=found.fraction,
        returned_converged=check.fraction,
        start_mode=found.mode,
        first_share=found.first_share,
        lowest_share=found.lowest_share,
        lent_share=found.first_share - found.lowest_share,
        rebound=found.rebound,
        late_share=found.late_share,
        followed_until=found.t_end,
    )
    return numbers | run_numbers(found, check)


def recurrence_verdict(chain: Chain, numbers: Numbers) -> str:
    """Say in a word or two what became of the leading mode's energy, as far as the run shows."""
    start, low = numbers["first_share"], numbers["lowest_share"]
    if not start:
        return RecurrenceVerdict.NO_ENERGY
    if chain.harmonic:
        return RecurrenceVerdict.NEVER_LEAVES
    if is_known(numbers["recurrence_time"]):
        if numbers["returned"] >= FULL_RETURN * start:
            return RecurrenceVerdict.RECURS
        return RecurrenceVerdict.PARTIAL
    if is_known(numbers["blew_up_at"]):
        return RecurrenceVerdict.STEP_TOO_LONG
    if is_known(numbers["escaped_at"]):
        return RecurrenceVerdict.ESCAPED
    if not numbers["followed_until"]:
        return RecurrenceVerdict.CANNOT_TELL
    if low > HARDLY_LEAVES * start:
        return RecurrenceVerdict.HARDLY_LEAVES
    if start >= ONE_MODE and numbers["rebound"] > (start + low) / 2:
        return RecurrenceVerdict.CANNOT_TELL
    return RecurrenceVerdict.NOT_YET


def describe_recurrence(chain: Chain, verdict: str, numbers: Numbers) -> str:
    """Put a `recurrence_verdict` into words."""
    mode, end = f"mode {whole(numbers['start_mode'])}", f"t = {digits(numbers['followed_until'])}"
    low = percent(numbers["lowest_share"])
    match verdict:
        case RecurrenceVerdict.NO_ENERGY if chain.forces(np.zeros(chain.n)).any():
            return "The chain is pushed from rest, so no mode starts with any energy to get back."
        case RecurrenceVerdict.NO_ENERGY:
            return "Nothing happens: no mode has any energy."
        case RecurrenceVerdict.NEVER_LEAVES:
            return _describe_linear_springs(chain)
        case RecurrenceVerdict.RECURS | RecurrenceVerdict.PARTIAL:
            return _describe_return(verdict, numbers)
        case RecurrenceVerdict.STEP_TOO_LONG:
            return (
                "This run cannot tell whether the energy comes back, because its step is too long."
            )
        case RecurrenceVerdict.ESCAPED:
            return f"No recurrence of {mode} showed before the run was cut short."
        case RecurrenceVerdict.HARDLY_LEAVES:
            return (
                f"Up to {end} {mode} has lent {small_percent(numbers['lent_share'])} of the energy "
                "to other modes, and this run shows no recurrence."
            )
        case RecurrenceVerdict.CANNOT_TELL if not numbers["followed_until"]:
            return "This run cannot tell: it has faded before its second sample. Shorten the run."
        case RecurrenceVerdict.CANNOT_TELL:
            return (
                f"This run cannot tell when the energy comes back: the share of {mode} fell to "
                f"{low} and has climbed as high as {percent(numbers['rebound'])}, but shows no "
                f"clear top of a return by {end}."
            )
    if numbers["first_share"] < ONE_MODE:
        return f"The start is a mix of modes, and its spectrum has not come back by {end}."
    return (
        f"The energy has not come back by {end}: the share of {mode} fell as low as {low}. This "
        "run cannot tell whether it will later."
    )


def _describe_linear_springs(chain: Chain) -> str:
    if isinstance(chain.damping, tuple):
        return "The springs are linear, so only the uneven damping moves energy between modes."
    if chain.damping:
        return "With linear springs no mode passes energy to another: each just fades."
    return "Nothing happens: with linear springs each mode keeps its energy for ever."


def _describe_return(verdict: str, numbers: Numbers) -> str:
    mode, when = f"mode {whole(numbers['start_mode'])}", describe_return_time(numbers, "recurrence")
    if numbers["lowest_share"] > HARDLY_LEAVES * numbers["first_share"]:
        return (
            f"The energy hardly leaves {mode}: it lends {percent(numbers['lent_share'])} to other "
            f"modes, and has it back at {when}."
        )
    fell = f"{mode}'s share fell to {percent(numbers['lowest_share'])}"
    back = percent(numbers["returned"])
    if verdict == RecurrenceVerdict.RECURS:
        first = f"The energy comes back: {fell}, and is {back} again at {when}."
    else:
        first = f"Only part of the energy comes back: {fell}, and climbs back to {back} at {when}."
    if numbers["passed_over"]:
        height, time = percent(numbers["passed_over_share"], 0), numbers["passed_over_time"]
        which = "A weaker return" if numbers["passed_over"] == 1 else "Weaker returns"
        first += f" {which} came before it: up to {height}, near t = {digits(time, 2)}."
    if _returns_fade(numbers):
        return sentences(
            first,
            "The returns do not last: in the last quarter of the run the share stays below half "
            "of the first.",
        )
    if _climbs_later(numbers):
        return f"{first} Later it gets as high as {percent(numbers['rebound'], 0)}."
    return first


def describe_return_time(numbers: Numbers, event: str) -> str:
    """Write the time of a return. Periods are those of mode 1; another mode's are given by name."""
    key = f"{event}_mode_1_periods"
    periods = f"{digits(numbers[key], 4, doubt=numbers.get(f'{key}_doubt'))} periods of mode 1"
    if numbers["start_mode"] != 1:
        own = digits(numbers[f"{event}_periods"])
        periods += f", or {own} of mode {whole(numbers['start_mode'])}"
    return f"t = {digits(numbers[f'{event}_time'])} ({periods})"


def _returns_fade(numbers: Numbers) -> bool:
    long_run = numbers["followed_until"] > _LONG_AFTER * numbers["recurrence_time"]
    return long_run and numbers["late_share"] < numbers["returned"] / 2


def recurrence_figure(numbers: Numbers) -> Figure:
    """Show the time in periods of mode 1, with the same in time units beside it."""
    key, time = "recurrence_mode_1_periods", numbers["recurrence_time"]
    periods = with_unit(digits(numbers[key], 4, doubt=numbers[f"{key}_doubt"]), "periods")
    if is_known(time):
        return headline_figure(key, periods, f"swings of mode 1; t = {digits(time)}")
    return headline_figure(key, periods, "none seen in this run")


def _climbs_later(numbers: Numbers) -> bool:
    """Say whether a partial first return is outdone later in the run."""
    partial = numbers["returned"] < FULL_RETURN * numbers["first_share"]
    return partial and numbers["rebound"] > numbers["returned"] + REBOUND_AGREEMENT


def check_peak_is_clear(checks: Checks, found: Outcome, where: str = "") -> None:
    """Caution a ragged return. `where` names one point of a study, such as " at N = 4"."""
    if found.ragged and checks.has_room_for_caution:
        checks.caution(
            f"The return{where} is ragged: another peak near t = {digits(found.time)}, or before "
            "it, is as high, so that time is rough. A longer chain or a lower mode is clearer."
        )


def check_returns(
    checks: Checks, chain: Chain, outcomes: Pair[Outcome], amplitude: float | None = None
) -> None:
    """Make every check of a search for recurrences. They decide whether its step is refined.

    Given the `amplitude` of the starting mode, the time is also compared with theory.
    """
    asked, converged = outcomes.asked, outcomes.converged
    checks.inspect_runs(chain, asked)
    check_recurrence(checks, chain, outcomes)
    if amplitude is not None:
        check_against_theory(checks, chain, amplitude, asked)
    if asked.first and asked.super_recurrence:
        check_super_recurrence(checks, asked.super_recurrence, converged.super_recurrence)
    checks.compare_escapes(asked, converged)


def check_recurrence(checks: Checks, chain: Chain, outcomes: Pair[Outcome]) -> None:
    """Hold every number that `describe_recurrence` states against the converged run."""
    found, check = outcomes.asked, outcomes.converged
    if found.blew_up_at or not found.first_share:
        return

    def when(time: float) -> str:
        return f"t = {digits(time)} ({digits(time / chain.period(), 4)} periods of mode 1)"

    if not checks.compare("the recurrence time", found.time, check.time, when, report=True):
        return
    check_peak_is_clear(checks, found)
    checks.compare("the share that returns", found.fraction, check.fraction, percent)
    numbers, tops = recurrence_numbers(chain, outcomes), (found.rebound, check.rebound)
    if _climbs_later(numbers):
        checks.compare("the highest later share", *tops, percent, within=REBOUND_AGREEMENT)
    elif _returns_fade(numbers) and not check.escaped_at:
        lasting = check.late_share > FULL_RETURN * check.fraction
        checks.compare_findings("the last of the returns", "faint", "clear" if lasting else "faint")
    still_waiting = not (found.first or found.escaped_at) and found.first_share >= ONE_MODE
    if found.first or still_waiting:
        lows = found.lowest_share, check.lowest_share
        checks.compare("the lowest share", *lows, percent, within=SHARE_AGREEMENT)
    if still_waiting and max(tops) > (found.first_share + found.lowest_share) / 2:
        checks.compare("the highest later share", *tops, percent, within=REBOUND_AGREEMENT)


def check_super_recurrence(checks: Checks, best: Recurrence, again: Recurrence | None) -> None:
    name = "the best later return"
    if checks.compare(f"the time of {name}", best.time, again.time if again else None) and again:
        checks.compare(name, best.fraction, again.fraction, percent)


def check_against_theory(checks: Checks, chain: Chain, amplitude: float, found: Outcome) -> None:
    """Caution a time far from a formula that should hold: it is likely that of another peak."""
    expected = expected_recurrence_time(chain, found.mode, amplitude)
    if not (expected and found.first and chain.n >= THEORY_FROM_N):
        return
    if not NEAR_THEORY[0] < found.time / expected < NEAR_THEORY[1]:
        checks.caution(
            f"The return is at {digits(found.time / expected, 2)} times the time that theory "
            "expects, so it may not be the first recurrence. Check it on the chart."
        )
