"""Describe a Lab run by its sites, where mode energies would say little.

This applies to a local start, whose energy begins on a few sites, and to a chain that breaks. The
*fate* of such a run says whether the energy stays, travels as pulses or spreads, or whether a
spring breaks. The module also finds the spring at which a chain escaped. `undriven` calls it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, compute, with_check
from ...accuracy.tolerances import FULL_RETURN
from ...analysis import space
from ...analysis.equipartition import effective_modes
from ...analysis.recurrence import trim_damped_run
from ...analysis.search import Outcome, RecurrenceJob, mostly_one_mode
from ...dynamics.blowup import escape_routes
from ...dynamics.run import Run
from ...formatting import NONE, count, digits, percent, sentences, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob, state_at
from ...model.chain import Chain
from ...model.units import sound_speed, start_energy, time_scale
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Summary, headline_figure
from ...verdicts import LabVerdict

# The energy "stays" if at least this share is always near the sites where it began. A wave that
# leaves and disperses never keeps so much there.
_MIN_STAYING_SHARE = 0.4
# A summary says how much energy stays near its start if that is at least this share.
_MIN_REMAINING_SHARE = 0.2
# A start with more than this share in one mode is described by that mode, even if the mode is
# confined to a few sites. With less, a beat with the other modes moves energy along the chain.
_PURE_MODE_SHARE = 0.95
# The energy can be said to stay once the fastest oscillation has advanced by this phase, which is
# about three periods. Without an onsite potential, a pulse travels `LEAST_WAY` sites in that time.
_MIN_STAYING_PHASE = 2 * space.LEAST_WAY
# The energy "travels as pulses" if the pulses carry at least this share of it.
_MIN_PULSE_SHARE = 0.15
# The converged run contradicts "no pulses" only above this share. The margin allows for two runs
# that fall just on either side of `_MIN_PULSE_SHARE`.
_CLEAR_PULSE_SHARE = 0.2
# The tolerance of the pulses' share, which the summary rounds to the nearest 10 %.
_PULSE_SHARE_TOLERANCE = 0.1
# Energy that is on fewer sites than this has not spread.
_MIN_SPREAD_SITES = 2
# The tolerance of the staying share, which is a minimum over samples and so is not more precise.
_STAYING_SHARE_TOLERANCE = 0.05
# The number of samples with which pulses are tracked across the chain. Chosen empirically.
_CROSSING_SAMPLES = 400
# The converged run of that crossing takes at least this many steps. Chosen empirically.
_MIN_CROSSING_STEPS = 200


class Fate(NamedTuple):
    """What happened to the energy of a run along the chain.

    Attributes
    ----------
    kind : LabVerdict
        "stays", "pulses", "spreads", "breaks", "too short" or "cannot tell".
    pulses : Pair of Pulses, or None
        For "pulses" and "spreads", what the first crossing of the chain shows, at the requested
        step and at a converged step.
    crossing_time : float
        The duration of that crossing, or NaN.
    returned : Pair of float, or None
        For "cannot tell", the share of the energy that comes back to the sites where it began, at
        both steps. It is None unless most of the energy leaves those sites and comes back.
    """

    kind: LabVerdict
    pulses: Pair[space.Pulses] | None = None
    crossing_time: float = math.nan
    returned: Pair[float] | None = None


def find_fate(
    job: RecurrenceJob, outcome: Outcome, runner: Runner, *, is_reversed: bool
) -> Fate | None:
    """Decide whether the chain breaks, or whether a local start stays, travels or spreads.

    Parameters
    ----------
    job : RecurrenceJob
        The chain, start, method and time step of the run.
    outcome : Outcome
        The run and its measurements.
    runner : Runner
        Computes a densely sampled crossing of the chain, if pulses have to be tracked.
    is_reversed : bool
        Whether the run retraces an earlier run. Such a run gets no fate unless it breaks.

    Returns
    -------
    Fate or None
        None if the run should be described by its modes instead.
    """
    chain = job.chain
    start = job.start
    if outcome.broke:
        return Fate(LabVerdict.BREAKS)
    if outcome.kept_run.stopped_at or is_reversed or not _starts_locally(job, outcome):
        return None

    # Pinned particles on soft springs oscillate many times before a wave has moved by one site.
    speed = space.fastest_speed(chain, start)
    frequency = 2 * speed
    if chain.pin:
        frequency = chain.frequency_at(start_energy(chain, start))
    if outcome.staying >= _MIN_STAYING_SHARE:
        is_too_short = frequency > 0 and frequency * outcome.t_end < _MIN_STAYING_PHASE
        return Fate(LabVerdict.TOO_SHORT if is_too_short else LabVerdict.STAYS)

    # A pulse must travel `LEAST_WAY` sites before it can be told from a spreading front. Either the
    # run or the chain can be too short for that.
    run_length = outcome.t_end - outcome.kept_run.t[0]
    full_crossing_time = space.crossing_time(chain, start)
    crossing_time = min(full_crossing_time, run_length)
    if not speed or speed * full_crossing_time < space.LEAST_WAY:
        return _make_undecided_fate(job, outcome, runner)
    if speed * crossing_time < space.LEAST_WAY:
        return Fate(LabVerdict.TOO_SHORT)

    # Repeat the first crossing with dense samples, at both time steps, and track its pulses.
    crossing = SimulationJob(chain, start, crossing_time, job.method, job.dt, _CROSSING_SAMPLES)
    converged = with_check(crossing).converged
    converged = replace(converged, dt=min(converged.dt, crossing_time / _MIN_CROSSING_STEPS))
    pulses = compute(runner, pulses=Pair(crossing, converged).then(space.pulses)).pulses

    if pulses.asked.share >= _MIN_PULSE_SHARE:
        return Fate(LabVerdict.PULSES, pulses, crossing_time)
    if pulses.asked.sites < _MIN_SPREAD_SITES:
        return _make_undecided_fate(job, outcome, runner)
    return Fate(LabVerdict.SPREADS, pulses, crossing_time)


def _starts_locally(job: RecurrenceJob, outcome: Outcome) -> bool:
    """Return whether a run's energy begins on a few sites, and is not simply one of its modes.

    `job` holds the chain and its start. `outcome` holds what was measured in the run.
    """
    start = job.start
    # `staying` is the lowest share of the energy on the starting sites. It is measured only if
    # those are at most half of the chain.
    if is_known(outcome.staying):
        moves_one_particle = np.count_nonzero((start.u != 0) | (start.p != 0)) == 1
        # `first_share` is the largest share of one mode at the start, if the chain has modes.
        is_one_mode = not job.chain.no_modes and outcome.first_share > _PURE_MODE_SHARE
        return moves_one_particle or not is_one_mode
    # Otherwise the excited sites may still be few, although they and their margins are not.
    return space.is_local(job.chain, start) and not mostly_one_mode(job.chain, start)


def _measure_return_to_start(run: Run) -> float:
    """Return the highest share of the energy on its starting sites, after half of it has left.

    The result is NaN if the share never falls to half of its first value.
    """
    shares = space.shares_near_start(trim_damped_run(run))
    has_left = np.logical_or.accumulate(shares < shares[0] / 2)
    if not has_left.any():
        return math.nan
    return float(shares[has_left].max())


def _make_undecided_fate(job: RecurrenceJob, outcome: Outcome, runner: Runner) -> Fate:
    """Return the fate of energy that leaves its sites, but is not seen to travel or to spread.

    If most of the energy comes back, as in a beat between two masses, that share is measured at
    both time steps. `job` reproduces the run in `outcome`, or only its beginning.
    """
    run = outcome.kept_run
    checked_run = run.pick(slice(int(np.searchsorted(run.t, run.t[0] + job.t_end + job.dt))))
    returned = _measure_return_to_start(checked_run)
    if not is_known(returned) or returned < FULL_RETURN:
        return Fate(LabVerdict.CANNOT_TELL)

    length = checked_run.t[-1] - checked_run.t[0]
    repeat = SimulationJob(job.chain, job.start, length, job.method, job.dt, len(checked_run.t))
    converged_job = with_check(repeat).converged.then(_measure_return_to_start)
    return Fate(LabVerdict.CANNOT_TELL, returned=Pair(returned, runner.run([converged_job])[0]))


def fate_numbers(fate: Fate, outcome: Outcome) -> Numbers:
    """Return the named numbers that say where along the chain a run's energy went.

    `fate` is the classification of the run, and `outcome` holds the run and its measurements.

    The numbers always include the share that stays near the start, and the fraction of the sites
    that share the energy at the end. A broken spring or tracked pulses add further numbers.
    """
    run = outcome.kept_run
    # The formula for the effective number of modes is applied to sites here.
    sites_sharing = effective_modes(np.abs(run.site_energies[-1]))
    numbers = as_numbers(
        staying_share=outcome.staying, last_site_spread=sites_sharing / run.chain.n
    )
    starting_sites = space.mark_starting_sites(run.chain, run.state(0))
    if starting_sites.any():
        numbers |= as_numbers(starting_sites=starting_sites.sum())
    if fate.returned:
        numbers |= as_numbers(returned_to_sites=fate.returned.asked)
    if outcome.broke:
        numbers |= as_numbers(break_site=outcome.broke.site, break_time=outcome.broke.time)
    if fate.pulses:
        pulses = fate.pulses.asked
        numbers |= as_numbers(pulses_until=fate.crossing_time, sites_reached=pulses.sites, pulses=0)
        if fate.kind == LabVerdict.PULSES:
            numbers |= as_numbers(
                pulses=pulses.number, pulse_share=pulses.share, speed=pulses.speed
            )
            # A chain with no linear stiffness has no sound, so the ratio is then unknown.
            speed_of_sound = sound_speed(run.chain) or math.nan
            numbers["speed_over_sound"] = pulses.speed / speed_of_sound
    return numbers


def check_fate(checks: Checks, fate: Fate, outcomes: Pair[Outcome]) -> None:
    """Add a caution to `checks` if the energy goes elsewhere in the run at a converged step.

    `fate` says what happened in the requested run, and so decides which numbers are compared.
    `outcomes` and `fate.pulses` each hold the requested run (`asked`) and its repeat at a much
    smaller time step (`converged`).
    """
    if fate.kind == LabVerdict.BREAKS:
        _check_break(checks, outcomes)
        return

    if fate.pulses:
        requested = fate.pulses.asked
        converged = fate.pulses.converged
        if fate.kind == LabVerdict.SPREADS:
            # Pulses in the converged run count only if they clearly carry enough energy.
            pulse_count = converged.number if converged.share > _CLEAR_PULSE_SHARE else 0
            checks.compare_findings("the number of pulses", "0", str(pulse_count))
            checks.compare(
                "the number of sites reached", requested.sites, converged.sites, within=1
            )
        else:
            checks.compare_findings(
                "the number of pulses", str(requested.number), str(converged.number)
            )
            checks.compare("the pulse's speed", requested.speed, converged.speed, report=True)
            checks.compare(
                "the share of the energy in the pulses",
                requested.share,
                converged.share,
                percent,
                within=_PULSE_SHARE_TOLERANCE,
            )

    # Where the energy travels or spreads, the summary omits a small share that stays.
    if not fate.pulses or outcomes.asked.staying >= _MIN_REMAINING_SHARE:
        checks.compare(
            "the share that stays",
            outcomes.asked.staying,
            outcomes.converged.staying,
            percent,
            within=_STAYING_SHARE_TOLERANCE,
        )
    if fate.returned:
        checks.compare(
            "the share that comes back to its sites",
            fate.returned.asked,
            fate.returned.converged,
            percent,
            within=_STAYING_SHARE_TOLERANCE,
        )


def _check_break(checks: Checks, outcomes: Pair[Outcome]) -> None:
    """Add a caution unless the same spring breaks first, at the same time, at a converged step.

    `outcomes` holds the measurements of the requested run (`asked`) and of its repeat at a much
    smaller time step (`converged`). In each, `broke` is the site and time of the first break, or
    None.
    """
    run = outcomes.asked.kept_run
    requested_break = outcomes.asked.broke
    converged_break = outcomes.converged.broke

    def name_broken_spring(first_break: space.Break | None) -> str:
        """Name the spring of `first_break`, or return "none" if no spring broke."""
        if first_break is None:
            return "none"
        return _name_spring_after(run.chain, first_break.site)

    checks.compare_findings(
        "the first spring to break",
        name_broken_spring(requested_break),
        name_broken_spring(converged_break),
    )
    if requested_break and converged_break and converged_break.site == requested_break.site:
        # The time of a break is known only to within the interval between two samples.
        sample_interval = float(np.diff(run.t).max())
        checks.compare(
            "the time of the break",
            requested_break.time,
            converged_break.time,
            within=sample_interval,
        )


def describe_fate(chain: Chain, kind: str, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures for a run that is described by its sites.

    `kind` is "breaks", "stays", "spreads", "pulses", "too short" or "cannot tell".
    """
    if kind == LabVerdict.BREAKS:
        return _describe_break(chain, numbers)
    if not numbers["followed_until"]:
        return Summary("Damping removes the energy before the second sample. Shorten the run.")

    near_start = _describe_share_near_start(numbers)
    if kind in (LabVerdict.SPREADS, LabVerdict.PULSES):
        describe = _describe_spreading if kind == LabVerdict.SPREADS else _describe_pulses
        summary, figures = describe(numbers)
        if numbers["staying_share"] >= _MIN_REMAINING_SHARE:
            summary = sentences(summary, near_start.summary)
        return Summary(summary, figures)
    if kind == LabVerdict.TOO_SHORT:
        undecided = "We cannot tell in so short a time whether the energy travels or spreads."
        return Summary(sentences(near_start.summary, undecided), near_start.figures)
    return near_start


def _describe_break(chain: Chain, numbers: Numbers) -> Summary:
    """Say which spring of the chain breaks first, and when."""
    site = int(numbers["break_site"])  # the particle to the left of the spring
    time = numbers["break_time"]
    summary = (
        f"The chain breaks at t = {digits(time, 2)}. The first spring to break is "
        f"{_name_spring_after(chain, site)}."
    )
    # A time of 0 means that the spring was broken from the start. The figure then shows a dash.
    time_text = digits(time, 2) if time else NONE
    return Summary(summary, [headline_figure("break_time", time_text, f"after particle {site}")])


def _describe_share_near_start(numbers: Numbers) -> Summary:
    """Say how much of the energy stays on the sites where it began, and how much comes back.

    The summary is empty if the start has no such sites, because it is spread along the chain.
    """
    lowest_share = numbers["staying_share"]
    if not is_known(lowest_share):
        return Summary("")
    if numbers["starting_sites"] == 1:
        sites = "the site where it began"
    else:
        sites = f"the {whole(numbers['starting_sites'])} sites around its start"
    end_time = digits(numbers["followed_until"])

    if is_known(numbers["returned_to_sites"]):
        share = percent(lowest_share, 0)
        summary = (
            f"The energy moves along the chain and back: its share on {sites} falls to {share} and "
            f"rises again to {percent(numbers['returned_to_sites'], 0)}."
        )
    elif lowest_share >= _MIN_REMAINING_SHARE:
        # Round down to a whole percentage, so that "at least" is true.
        share = percent(math.floor(100 * lowest_share) / 100, 0)
        summary = f"Up to t = {end_time}, at least {share} of the energy stays on {sites}."
    else:
        share = percent(lowest_share, 0)
        summary = f"The energy moves along the chain: its lowest share on {sites} is {share}."
    return Summary(summary, [headline_figure("staying_share", share, "the least, over the run")])


def _describe_spreading(numbers: Numbers) -> Summary:
    """Say over how many sites the energy has spread, at the end of its first crossing.

    A crossing is one passage of the fastest wave along the chain. It ends at the time
    "pulses_until".
    """
    crossing_time = digits(numbers["pulses_until"])
    sites = digits(numbers["sites_reached"], 2)
    summary = (
        f"The energy spreads over about {sites} sites by t = {crossing_time}. Up to then, no pulse "
        f"of constant height is found with {percent(_MIN_PULSE_SHARE, 0)} of it or more."
    )
    return Summary(summary, [headline_figure("sites_reached", sites, f"by t = {crossing_time}")])


def _describe_pulses(numbers: Numbers) -> Summary:
    """Say how many pulses carry the energy, what share they carry and how fast they travel."""
    pulse_count = numbers["pulses"]
    speed = digits(numbers["speed"])
    # The share is only approximate, so round it to the nearest 10 %.
    share = percent(round(numbers["pulse_share"], 1), 0)
    # The pulses were tracked only in their first crossing, which may be a small part of the run.
    tracked_until = digits(numbers["pulses_until"])
    subject = "The pulse" if pulse_count == 1 else "The strongest"
    summary = (
        f"Up to t = {tracked_until}, about {share} of the energy travels as "
        f"{count(pulse_count, 'pulse')}. {subject} moves {speed} sites per time unit."
    )

    speed_ratio = numbers["speed_over_sound"]
    if is_known(speed_ratio):
        comparison = f"{digits(speed_ratio)} times the speed of sound"
    else:
        comparison = "this chain carries no sound"
    figures = [
        headline_figure("pulses", whole(pulse_count), f"up to t = {tracked_until}"),
        headline_figure("speed", speed, comparison, label="Speed of the pulse"),
    ]
    return Summary(summary, figures)


def _name_spring_after(chain: Chain, site: int) -> str:
    """Name the spring to the right of particle `site` by its two ends. Site 0 is the left wall."""
    left_end = f"particle {site}" if site else "the wall"
    if site < chain.n or chain.ring:
        # On a ring, particle 1 follows particle N.
        right_end = f"particle {site % chain.n + 1}"
    else:
        right_end = "the wall"
    return f"the one between {left_end} and {right_end}"


def escape_site(outcomes: Pair[Outcome]) -> int | None:
    """Return the site to the left of the spring that passed its barrier when the chain escaped.

    `outcomes` holds the requested run and the run at a converged step. The result is None if
    either run did not escape, or if the spring cannot be identified reliably.
    """
    run = outcomes.asked.kept_run
    converged_escape_time = outcomes.converged.escaped_at
    if not (run.escaped_at and converged_escape_time):
        return None

    # With an onsite potential, or a formula that is undefined at some strain, the cause of the
    # escape need not be the barrier of a spring.
    if run.chain.pin:
        return None
    _, can_leave_domain = escape_routes(run.chain)
    if can_leave_domain:
        return None

    # If the two runs escape at different times, the escape is too sensitive to locate.
    if abs(converged_escape_time - run.escaped_at) > time_scale(run.chain):
        return None

    just_before_escape = state_at(run, run.escaped_at - 2 * run.dt)
    return space.nearest_its_barrier(run.chain, just_before_escape)


def describe_escape_site(chain: Chain, numbers: Numbers) -> str:
    """Return a sentence that names the spring at which the chain escaped, or "" if unknown."""
    site = numbers["escape_site"]
    if not is_known(site):
        return ""
    return f"The spring that passed its barrier is {_name_spring_after(chain, int(site))}."
