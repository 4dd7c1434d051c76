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
from ...analysis import space
from ...analysis.equipartition import effective_modes
from ...analysis.search import Outcome, RecurrenceJob, mostly_one_mode
from ...dynamics.blowup import escape_routes
from ...formatting import NONE, count, digits, percent, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob, state_at
from ...model.chain import Chain
from ...model.units import sound_speed, time_scale
from ...results.numbers import Numbers, as_numbers, is_known
from ...results.result import Summary, headline_figure
from ...verdicts import LabVerdict

# The energy "stays" if at least this share is always near the sites where it began. A wave that
# leaves and disperses never keeps so much there.
_MIN_STAYING_SHARE = 0.4
# The energy "travels as pulses" if the pulses carry at least this share of it.
_MIN_PULSE_SHARE = 0.15
# The converged run contradicts "no pulses" only above this share. The margin allows for two runs
# that fall just on either side of `_MIN_PULSE_SHARE`.
_CLEAR_PULSE_SHARE = 0.2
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
    """

    kind: LabVerdict
    pulses: Pair[space.Pulses] | None = None
    crossing_time: float = math.nan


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
    starts_locally = space.is_local(chain, start) and not mostly_one_mode(chain, start)
    if not starts_locally or outcome.kept_run.stopped_at or is_reversed:
        return None

    # A pulse must travel `LEAST_WAY` sites before it can be told from a spreading front.
    speed = space.fastest_speed(chain, start)
    if speed and speed * outcome.t_end < space.LEAST_WAY:
        return Fate(LabVerdict.TOO_SHORT)
    if outcome.staying >= _MIN_STAYING_SHARE:
        return Fate(LabVerdict.STAYS)
    run_length = outcome.t_end - outcome.kept_run.t[0]
    crossing_time = min(space.crossing_time(chain, start), run_length)
    # The run is long enough, but the first crossing is too short to tell a pulse from a front.
    if speed * crossing_time < space.LEAST_WAY:
        return Fate(LabVerdict.CANNOT_TELL)

    # Repeat the first crossing with dense samples, at both time steps, and track its pulses.
    crossing = SimulationJob(chain, start, crossing_time, job.method, job.dt, _CROSSING_SAMPLES)
    converged = with_check(crossing).converged
    converged = replace(converged, dt=min(converged.dt, crossing_time / _MIN_CROSSING_STEPS))
    pulses = compute(runner, pulses=Pair(crossing, converged).then(space.pulses)).pulses

    if pulses.asked.share >= _MIN_PULSE_SHARE:
        return Fate(LabVerdict.PULSES, pulses, crossing_time)
    if pulses.asked.sites < _MIN_SPREAD_SITES:
        return Fate(LabVerdict.CANNOT_TELL)
    return Fate(LabVerdict.SPREADS, pulses, crossing_time)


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
    elif fate.kind == LabVerdict.STAYS:
        checks.compare(
            "the share that stays",
            outcomes.asked.staying,
            outcomes.converged.staying,
            percent,
            within=_STAYING_SHARE_TOLERANCE,
        )
    elif fate.pulses:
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

    `kind` is "breaks", "stays", "spreads", "pulses" or "too short".
    """
    if kind == LabVerdict.BREAKS:
        return _describe_break(chain, numbers)
    if kind == LabVerdict.STAYS:
        return _describe_staying(chain, numbers)
    if kind == LabVerdict.SPREADS:
        return _describe_spreading(numbers)
    if kind == LabVerdict.PULSES:
        return _describe_pulses(numbers)
    end_time = digits(numbers["followed_until"])
    return Summary(
        f"By t = {end_time} the energy has had no time to go anywhere. Lengthen the run."
    )


def _describe_break(chain: Chain, numbers: Numbers) -> Summary:
    """Say which spring of the chain breaks first, and when."""
    site = int(numbers["break_site"])  # the particle to the left of the spring
    time = numbers["break_time"]
    summary = (
        "The chain comes apart, so its modes mean nothing. The first spring to break is "
        f"{_name_spring_after(chain, site)}, at t = {digits(time, 2)}."
    )
    # A time of 0 means that the spring was broken from the start. The figure then shows a dash.
    time_text = digits(time, 2) if time else NONE
    return Summary(summary, [headline_figure("break_time", time_text, f"after particle {site}")])


def _describe_staying(chain: Chain, numbers: Numbers) -> Summary:
    """Say how much of the energy stays near the sites where it began, for the whole run."""
    end_time = digits(numbers["followed_until"])
    # Round down to a whole percentage, so that "at least" is true.
    share = percent(math.floor(100 * numbers["staying_share"]) / 100, 0)
    # Linear springs hold energy in place only in a localized mode. Nonlinear ones can hold it by
    # themselves, in a localized oscillation called a breather.
    mechanism = "trapped" if chain.harmonic else "as a breather"
    summary = (
        f"The energy stays put, {mechanism}: up to t = {end_time}, at least {share} of it is "
        "always within two sites of where it began."
    )
    return Summary(summary, [headline_figure("staying_share", share, "the least, over the run")])


def _describe_spreading(numbers: Numbers) -> Summary:
    """Say over how many sites the energy has spread, at the end of its first crossing.

    A crossing is one passage of the fastest wave along the chain. It ends at the time
    "pulses_until".
    """
    crossing_time = digits(numbers["pulses_until"])
    sites = digits(numbers["sites_reached"], 2)
    summary = (
        f"The energy spreads, with no pulse that keeps its height: by t = {crossing_time} about "
        f"{sites} sites share it."
    )
    return Summary(summary, [headline_figure("sites_reached", sites, f"by t = {crossing_time}")])


def _describe_pulses(numbers: Numbers) -> Summary:
    """Say how many pulses carry the energy, what share they carry and how fast they travel."""
    pulse_count = numbers["pulses"]
    speed = digits(numbers["speed"])
    # The share is only approximate, so round it to the nearest 10 %.
    share = percent(round(numbers["pulse_share"], 1), 0)

    speed_ratio = numbers["speed_over_sound"]
    if is_known(speed_ratio):
        punctuation = ","
        comparison = f"{digits(speed_ratio)} times the speed of sound"
    else:
        punctuation = ";"
        comparison = "this chain carries no sound"

    # The pulses were tracked only in their first crossing, which may be a small part of the run.
    tracked_until = numbers["pulses_until"]
    if tracked_until > numbers["followed_until"] / 2:
        opening = "The energy"
    else:
        opening = "At first the energy"
    subject = "It" if pulse_count == 1 else "The strongest"
    summary = (
        f"{opening} travels as {count(pulse_count, 'pulse')}, with about {share} of it. "
        f"{subject} goes {speed} sites per time unit{punctuation} {comparison}."
    )
    figures = [
        headline_figure("pulses", whole(pulse_count), f"up to t = {digits(tracked_until)}"),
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
    return f"That was {_name_spring_after(chain, int(site))}."
