"""The numbers, verdict, checks and summary for the question "Did the energy come back?".

Several experiments ask this question, and all of them answer it with these functions. The input is
a `Pair` of outcomes: that of the requested run, and that of its repeat at a converged time step.
A mode's *share* is its fraction of the energy.
"""

from dataclasses import replace

import numpy as np

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import (
    AGREEMENT,
    FULL_RETURN,
    HARDLY_LEAVES,
    MAX_THEORY_RATIO,
    MIN_SITES_FOR_THEORY,
    MIN_THEORY_RATIO,
    REBOUND_AGREEMENT,
    SHARE_AGREEMENT,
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

# A run of this many recurrence times is long enough to show whether the returns last.
_LONG_RUN_RECURRENCES = 4


def refine_first_return(runner: Runner | None, outcomes: Pair[Outcome]) -> Pair[Outcome]:
    """Search again with denser samples if a run may have missed its first return.

    Returns both outcomes, corrected where the new search found a return within the original run.
    The requested outcome, ``outcomes.asked``, must have kept its run.
    """
    search = denser_search(outcomes.asked, outcomes.converged)
    if search is None:
        return outcomes
    times = outcomes.asked.kept_run.t
    duration = times[-1] - times[0]
    dense = compute(runner, dense=with_check(search)).dense
    return Pair(
        _replace_first_return(outcomes.asked, dense.asked, duration),
        _replace_first_return(outcomes.converged, dense.converged, duration),
    )


def _replace_first_return(original: Outcome, dense: Outcome, duration: float) -> Outcome:
    """Return `original` with its first cycle taken from `dense`, a more densely sampled search.

    Nothing changes unless `dense` found a return within `duration`, the original run's length.

    Sparse samples can miss a narrow first return of the energy. In each search, `first` is the
    first return (or None), and `time` is its time.
    """
    if not dense.first or dense.time > duration:
        return original
    # An original return before 1.5 recurrence times is the same first return, so drop it.
    later_returns = [later for later in original.returns if later.time > 1.5 * dense.time]
    return replace(
        original,
        returns=[dense.first, *later_returns],
        lowest_share=dense.lowest_share,
        ragged=dense.ragged,  # whether another peak is as high as the first return
        passed_over=dense.passed_over,  # the weaker peaks before the first return
        unsmoothed_peak=dense.unsmoothed_peak,
    )


def recurrence_numbers(chain: Chain, outcomes: Pair[Outcome]) -> Numbers:
    """Collect the numbers that describe the first return and the starting mode's energy share.

    `outcomes` are those of the requested run and of its repeat at a converged time step.
    `quantities.txt` explains each key.
    """
    requested = outcomes.asked
    converged = outcomes.converged
    mode_1_period = np.nan if chain.no_modes else chain.period()

    # The difference between the two runs sets the digits that are shown. It is limited to just
    # under 1 %, which leaves three digits. A larger difference is reported by a caution instead.
    time_uncertainty = np.minimum(abs(requested.time - converged.time), requested.time / 101)

    # Find the highest of the weaker peaks, (time, share), that came before the first return.
    weaker_time, weaker_share = max(
        requested.passed_over, key=lambda peak: peak[1], default=(None, None)
    )
    numbers = as_numbers(
        passed_over=len(requested.passed_over),
        passed_over_time=weaker_time,
        passed_over_share=weaker_share,
        recurrence_time=requested.time,
        recurrence_time_doubt=time_uncertainty,
        recurrence_time_converged=converged.time,
        recurrence_periods=requested.first.periods if requested.first else None,
        recurrence_mode_1_periods=requested.time / mode_1_period,
        recurrence_mode_1_periods_doubt=time_uncertainty / mode_1_period,
        returned=requested.fraction,
        returned_converged=converged.fraction,
        start_mode=requested.mode,
        first_share=requested.first_share,
        lowest_share=requested.lowest_share,
        lent_share=requested.first_share - requested.lowest_share,
        rebound=requested.rebound,
        late_share=requested.late_share,
        followed_until=requested.t_end,
    )
    return numbers | run_numbers(requested, converged)


def recurrence_verdict(chain: Chain, numbers: Numbers) -> RecurrenceVerdict:
    """Decide whether the energy returned to the starting mode, from the `recurrence_numbers`."""
    # These are the starting mode's share of the energy at the start, and at its lowest.
    first_share = numbers["first_share"]
    lowest_share = numbers["lowest_share"]
    if not first_share:
        return RecurrenceVerdict.NO_ENERGY
    if chain.harmonic:
        return RecurrenceVerdict.NEVER_LEAVES
    if is_known(numbers["recurrence_time"]):
        if numbers["returned"] >= FULL_RETURN * first_share:
            return RecurrenceVerdict.RECURS
        return RecurrenceVerdict.PARTIAL

    # No return was found. The remaining verdicts say why.
    if is_known(numbers["blew_up_at"]):
        return RecurrenceVerdict.STEP_TOO_LONG
    if is_known(numbers["escaped_at"]):
        return RecurrenceVerdict.ESCAPED
    if not numbers["followed_until"]:
        # Damping removed the energy before the second sample.
        return RecurrenceVerdict.CANNOT_TELL
    if lowest_share > HARDLY_LEAVES * first_share:
        return RecurrenceVerdict.HARDLY_LEAVES
    # `ONE_MODE` excludes a start that is a mix of modes. "rebound" is the highest share after the
    # first fall.
    if first_share >= ONE_MODE and numbers["rebound"] > (first_share + lowest_share) / 2:
        # The share climbed more than half-way back, but without a clear peak.
        return RecurrenceVerdict.CANNOT_TELL
    return RecurrenceVerdict.NOT_YET


def describe_recurrence(chain: Chain, verdict: str, numbers: Numbers) -> str:
    """Return the summary sentences for a `RecurrenceVerdict`, from the `recurrence_numbers`."""
    mode = f"mode {whole(numbers['start_mode'])}"
    end = f"t = {digits(numbers['followed_until'])}"
    lowest = percent(numbers["lowest_share"])
    match verdict:
        case RecurrenceVerdict.NO_ENERGY if chain.forces(np.zeros(chain.n)).any():
            return "The chain is pushed from rest, so no mode starts with energy that could return."
        case RecurrenceVerdict.NO_ENERGY:
            return "No mode has any energy at the start."
        case RecurrenceVerdict.NEVER_LEAVES:
            return _describe_linear_springs(chain)
        case RecurrenceVerdict.RECURS | RecurrenceVerdict.PARTIAL:
            return _describe_return(chain, verdict, numbers)
        case RecurrenceVerdict.STEP_TOO_LONG:
            return "The time step is too long to tell whether the energy comes back."
        case RecurrenceVerdict.ESCAPED:
            return f"The run ended before any recurrence of {mode}."
        case RecurrenceVerdict.HARDLY_LEAVES if chain.modes == 1:
            return "The chain has only one mode, which keeps all the energy."
        case RecurrenceVerdict.HARDLY_LEAVES:
            return (
                f"Up to {end}, {mode} transfers {small_percent(numbers['lent_share'])} of the "
                "energy to other modes, and no recurrence is seen."
            )
        case RecurrenceVerdict.CANNOT_TELL if not numbers["followed_until"]:
            return "Damping removes the energy before the second sample. Shorten the run to see it."
        case RecurrenceVerdict.CANNOT_TELL:
            return (
                f"We cannot tell when the energy comes back. The share of {mode} falls and rises "
                f"again to {percent(numbers['rebound'])}, but has no clear peak by {end}."
            )

    # The remaining verdict is NOT_YET.
    if numbers["first_share"] < ONE_MODE:
        return f"The start is a mix of modes, and no return to that mix is seen by {end}."
    periods = digits(numbers["followed_until"] / chain.period())
    return (
        f"The energy has not come back by {end}, which is {periods} periods of mode 1. The lowest "
        f"share of {mode} is {lowest}."
    )


def _describe_linear_springs(chain: Chain) -> str:
    """Return the summary sentence for a harmonic chain, which depends on its damping."""
    if isinstance(chain.damping, tuple):  # The damping differs from site to site.
        return "The springs are linear, so only the uneven damping can move energy between modes."
    if chain.damping:
        return "The springs are linear, so each mode loses energy only to the damping."
    return "The springs are linear, so each mode keeps its energy."


def _describe_return(chain: Chain, verdict: str, numbers: Numbers) -> str:
    """Return the summary sentences for a run in which the energy returned, fully or in part.

    `verdict` is RECURS or PARTIAL. In `numbers`, each share is the starting mode's fraction of the
    energy, and "returned" is its share at the first return.
    """
    mode = whole(numbers["start_mode"])
    when = describe_return_time(numbers, "recurrence")
    # So shallow a dip is hard to see on the chart, so the sentence gives its depth.
    if numbers["lowest_share"] > HARDLY_LEAVES * numbers["first_share"]:
        return (
            f"Mode {mode} transfers {percent(numbers['lent_share'])} of the energy to other "
            f"modes, and its share peaks again after {when}."
        )

    subject = "The energy" if verdict == RecurrenceVerdict.RECURS else "Part of the energy"
    total = "what damping has left" if chain.damping else "it"
    parts = [
        f"{subject} comes back: mode {mode} has {percent(numbers['returned'])} of {total} after "
        f"{when}."
    ]
    if numbers["first_share"] < ONE_MODE:
        parts.append(f"It began with {percent(numbers['first_share'])}.")

    # Mention the other peaks on the chart that a reader could take for the first return.
    if numbers["passed_over"]:
        parts.append(f"Earlier peaks reach {percent(numbers['passed_over_share'], 0)}.")
    if _returns_fade(numbers):
        parts.append("In the last quarter of the run, its share stays below half of that return.")
    elif _has_higher_later_peak(numbers):
        parts.append(f"A later peak reaches {percent(numbers['rebound'], 0)}.")
    return sentences(*parts)


def describe_return_time(numbers: Numbers, event: str) -> str:
    """Format the time of a return in periods of mode 1, such as "153.4 periods".

    `event` is the prefix of the return's keys in `numbers`: "recurrence" or "best_later". If the
    run started in another mode, the text names mode 1.
    """
    key = f"{event}_mode_1_periods"
    periods = digits(numbers[key], 4, doubt=numbers.get(f"{key}_doubt"))
    if numbers["start_mode"] == 1:
        return f"{periods} periods"
    return f"{periods} periods of mode 1"


def _returns_fade(numbers: Numbers) -> bool:
    """Return whether the returns die away in a run that lasts several recurrence times.

    They do if the starting mode's highest share of the energy in the last quarter of the run
    ("late_share") is less than half of its share at the first return ("returned").
    """
    is_long_run = numbers["followed_until"] > _LONG_RUN_RECURRENCES * numbers["recurrence_time"]
    return is_long_run and numbers["late_share"] < numbers["returned"] / 2


def _has_higher_later_peak(numbers: Numbers) -> bool:
    """Return whether the first return is only partial, and a later peak is clearly higher.

    The numbers are the starting mode's shares of the energy: at the start ("first_share"), at the
    first return ("returned"), and at its highest after the first fall ("rebound").
    """
    is_partial = numbers["returned"] < FULL_RETURN * numbers["first_share"]
    return is_partial and numbers["rebound"] > numbers["returned"] + REBOUND_AGREEMENT


def recurrence_figure(numbers: Numbers) -> Figure:
    """Build the headline figure for the recurrence time, in periods of mode 1 and in time units."""
    key = "recurrence_mode_1_periods"
    time = numbers["recurrence_time"]
    periods = with_unit(digits(numbers[key], 4, doubt=numbers[f"{key}_doubt"]), "periods")
    if is_known(time):
        return headline_figure(key, periods, f"of mode 1; t = {digits(time)}")
    return headline_figure(key, periods, "none seen in this run")


def check_peak_is_clear(checks: Checks, outcome: Outcome, where: str = "") -> None:
    """Add a caution if another peak is as high as the first return, whose time is then uncertain.

    `where` names one point of a study, such as " at N = 4".
    """
    if outcome.ragged and checks.has_room_for_caution:
        checks.caution(
            f"The time of the return{where} is uncertain, because another peak near or before "
            f"t = {digits(outcome.time)} is as high."
        )


def _check_ripple_at_return(checks: Checks, outcome: Outcome) -> None:
    """Add a caution if the share at the first return is clearly higher than its smoothed value.

    The stated share is the smoothed one. The two differ if a cycle takes only a few periods.
    """
    if outcome.first and outcome.unsmoothed_peak > (1 + AGREEMENT) * outcome.first.fraction:
        checks.caution(
            f"The share of mode {outcome.mode} oscillates quickly at the return. The stated "
            f"{percent(outcome.fraction)} is its smoothed value, and its highest value there is "
            f"{percent(outcome.unsmoothed_peak)}."
        )


def check_returns(
    checks: Checks, chain: Chain, outcomes: Pair[Outcome], amplitude: float | None = None
) -> None:
    """Make all the checks of a search for recurrences, and record them in `checks`.

    They decide whether the search is repeated at a finer time step. If the `amplitude` of the
    starting mode is given, the recurrence time is also compared with theory.
    """
    requested = outcomes.asked
    converged = outcomes.converged
    checks.inspect_runs(chain, requested)
    check_recurrence(checks, chain, outcomes)
    if amplitude is not None:
        check_against_theory(checks, chain, amplitude, requested)
    if requested.first and requested.super_recurrence:
        check_super_recurrence(checks, requested.super_recurrence, converged.super_recurrence)
    checks.compare_escapes(requested, converged)


def check_recurrence(checks: Checks, chain: Chain, outcomes: Pair[Outcome]) -> None:
    """Compare each number that the summary states with its value at a converged time step.

    A caution is added to `checks` for each number that differs.
    """
    requested = outcomes.asked
    converged = outcomes.converged
    # There is nothing to compare after a numerical blow-up, or if the start has no energy.
    if requested.blew_up_at or not requested.first_share:
        return

    def format_time(time: float) -> str:
        """Format a time both in time units and in periods of mode 1."""
        return f"t = {digits(time)} ({digits(time / chain.period(), 4)} periods of mode 1)"

    # If the times differ, the runs found different peaks, and nothing else can be compared.
    times_agree = checks.compare(
        "the recurrence time", requested.time, converged.time, format_time, report=True
    )
    if not times_agree:
        return
    check_peak_is_clear(checks, requested)
    checks.compare("the share that returns", requested.fraction, converged.fraction, percent)
    _check_ripple_at_return(checks, requested)

    # Check what the summary says about the time after the first return.
    numbers = recurrence_numbers(chain, outcomes)
    # The rebound is the starting mode's highest share of the energy after its first fall.
    rebounds = (requested.rebound, converged.rebound)
    if _has_higher_later_peak(numbers):
        checks.compare("the highest later share", *rebounds, percent, within=REBOUND_AGREEMENT)
    elif _returns_fade(numbers) and not converged.escaped_at:
        converged_returns_last = converged.late_share > FULL_RETURN * converged.fraction
        if converged_returns_last:
            checks.compare_findings(
                "the last return", "below half of the first", "close to the first"
            )

    # Check the dip. If a one-mode start has not returned yet, check how far it has climbed back.
    returned_or_escaped = requested.first or requested.escaped_at
    awaiting_return = not returned_or_escaped and requested.first_share >= ONE_MODE
    if requested.first or awaiting_return:
        lowest_shares = (requested.lowest_share, converged.lowest_share)
        checks.compare("the lowest share", *lowest_shares, percent, within=SHARE_AGREEMENT)
    half_way_back = (requested.first_share + requested.lowest_share) / 2
    if awaiting_return and max(rebounds) > half_way_back:
        checks.compare("the highest later share", *rebounds, percent, within=REBOUND_AGREEMENT)


def check_super_recurrence(
    checks: Checks, requested: Recurrence, converged: Recurrence | None
) -> None:
    """Compare the time and height of a super-recurrence with those at a converged time step.

    `converged` is None if the converged run has no super-recurrence, which gives a caution.
    """
    name = "the best later return"
    converged_time = converged.time if converged else None
    times_agree = checks.compare(f"the time of {name}", requested.time, converged_time)
    if times_agree and converged:
        checks.compare(name, requested.fraction, converged.fraction, percent)


def check_against_theory(checks: Checks, chain: Chain, amplitude: float, outcome: Outcome) -> None:
    """Add a caution if the recurrence time is far from a formula that should apply.

    Such a time probably belongs to another peak. `amplitude` is that of the starting mode.
    """
    expected_time = expected_recurrence_time(chain, outcome.mode, amplitude)
    # A comparison needs a formula, a measured return, and a chain long enough for the formula.
    if not (expected_time and outcome.first and chain.n >= MIN_SITES_FOR_THEORY):
        return
    ratio = outcome.time / expected_time
    if not MIN_THEORY_RATIO < ratio < MAX_THEORY_RATIO:
        checks.caution(
            f"The return is at {digits(ratio, 2)} times the time that theory "
            "expects, so it may not be the first recurrence. Check it on the chart."
        )
