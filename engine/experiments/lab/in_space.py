"""What modes do not describe: where a local start's energy goes, and where a chain breaks."""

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

_STAYS = 0.4  # of the energy: a wave that leaves and disperses never keeps as much at home
_CARRIES = 0.15  # of the energy: pulses with less are not what happened to it
_CLEARLY_CARRIES = 0.2  # with room for a share that falls just either side of `_CARRIES`
_SPREAD_OVER = 2  # sites: energy that is on fewer has not spread
_SHARE_DOUBT = 0.05  # of the energy: the least of some samples is no sharper than this


class Fate(NamedTuple):
    """What became of the energy in space, and the first crossing if that was looked at."""

    kind: str  # "stays", "pulses", "spreads", "breaks", "too short" or "cannot tell"
    pulses: Pair[space.Pulses] | None = None
    until: float = math.nan  # the length of that crossing


def find_fate(
    job: RecurrenceJob, found: Outcome, runner: Runner, *, reversed_: bool
) -> Fate | None:
    """Follow a break or a local start in space. Any other run has None, and is told in modes."""
    chain, start = job.chain, job.start
    if found.broke:
        return Fate(LabVerdict.BREAKS)
    local = space.is_local(chain, start) and not mostly_one_mode(chain, start)
    if not local or found.kept_run.stopped_at or reversed_:
        return None
    speed = space.fastest_speed(chain, start)
    if speed and speed * found.t_end < space.LEAST_WAY:
        return Fate(LabVerdict.TOO_SHORT)
    if found.staying >= _STAYS:
        return Fate(LabVerdict.STAYS)
    length = min(space.crossing_time(chain, start), found.t_end - found.kept_run.t[0])
    if speed * length < space.LEAST_WAY:
        return Fate(LabVerdict.CANNOT_TELL)
    look = SimulationJob(chain, start, length, job.method, job.dt, 400)
    fine = replace(with_check(look).converged, dt=min(with_check(look).converged.dt, length / 200))
    both = compute(runner, both=Pair(look, fine).then(space.pulses)).both
    if both.asked.share >= _CARRIES:
        return Fate(LabVerdict.PULSES, both, length)
    if both.asked.sites < _SPREAD_OVER:
        return Fate(LabVerdict.CANNOT_TELL)
    return Fate(LabVerdict.SPREADS, both, length)


def fate_numbers(fate: Fate, found: Outcome) -> Numbers:
    run = found.kept_run
    numbers = as_numbers(
        staying_share=found.staying,
        last_site_spread=effective_modes(np.abs(run.site_energies[-1])) / run.chain.n,
    )
    if found.broke:
        numbers |= as_numbers(break_site=found.broke.site, break_time=found.broke.time)
    if fate.pulses:
        seen = fate.pulses.asked
        numbers |= as_numbers(pulses_until=fate.until, sites_reached=seen.sites, pulses=0)
        if fate.kind == LabVerdict.PULSES:
            sound = sound_speed(run.chain) or math.nan
            numbers |= as_numbers(pulses=seen.number, pulse_share=seen.share, speed=seen.speed)
            numbers["speed_over_sound"] = seen.speed / sound
    return numbers


def check_fate(checks: Checks, fate: Fate, outcomes: Pair[Outcome]) -> None:
    if fate.kind == LabVerdict.BREAKS:
        _check_break(checks, outcomes)
    elif fate.kind == LabVerdict.STAYS:
        shares = outcomes.asked.staying, outcomes.converged.staying
        checks.compare("the share that stays", *shares, percent, within=_SHARE_DOUBT)
    elif fate.pulses and fate.kind == LabVerdict.SPREADS:
        seen, again = fate.pulses.asked, fate.pulses.converged
        number = again.number if again.share > _CLEARLY_CARRIES else 0
        checks.compare_findings("the number of pulses", "0", str(number))
        checks.compare("the number of sites reached", seen.sites, again.sites, within=1)
    elif fate.pulses:
        seen, again = fate.pulses.asked, fate.pulses.converged
        checks.compare_findings("the number of pulses", str(seen.number), str(again.number))
        checks.compare("the pulse's speed", seen.speed, again.speed, report=True)


def _check_break(checks: Checks, outcomes: Pair[Outcome]) -> None:
    run, found, again = outcomes.asked.kept_run, outcomes.asked.broke, outcomes.converged.broke
    places = (_spring_after(run.chain, each.site) if each else "none" for each in (found, again))
    checks.compare_findings("the first spring to break", *places)
    if found and again and again.site == found.site:
        gap = float(np.diff(run.t).max())
        checks.compare("the time of the break", found.time, again.time, within=gap)


def describe_fate(chain: Chain, kind: str, numbers: Numbers) -> Summary:
    end, until = digits(numbers["followed_until"]), digits(numbers["pulses_until"])
    if kind == LabVerdict.BREAKS:
        site, time = int(numbers["break_site"]), numbers["break_time"]
        return Summary(
            "The chain comes apart, so its modes mean nothing. The first spring to break is "
            f"{_spring_after(chain, site)}, at t = {digits(time, 2)}.",
            [
                headline_figure(
                    "break_time", digits(time, 2) if time else NONE, f"after particle {site}"
                )
            ],
        )
    if kind == LabVerdict.STAYS:
        least = percent(math.floor(100 * numbers["staying_share"]) / 100, 0)
        what = "trapped" if chain.harmonic else "as a breather"
        return Summary(
            f"The energy stays put, {what}: up to t = {end}, at least {least} of it is always "
            "within two sites of where it began.",
            [headline_figure("staying_share", least, "the least, over the run")],
        )
    if kind == LabVerdict.SPREADS:
        sites = digits(numbers["sites_reached"], 2)
        return Summary(
            f"The energy spreads, with no pulse that keeps its height: by t = {until} about "
            f"{sites} sites share it.",
            [headline_figure("sites_reached", sites, f"by t = {until}")],
        )
    if kind == LabVerdict.PULSES:
        return _describe_pulses(numbers)
    return Summary(f"By t = {end} the energy has had no time to go anywhere. Lengthen the run.")


def _describe_pulses(numbers: Numbers) -> Summary:
    speed, pulses = digits(numbers["speed"]), numbers["pulses"]
    if is_known(ratio := numbers["speed_over_sound"]):
        joint, beside = ",", f"{digits(ratio)} times the speed of sound"
    else:
        joint, beside = ";", "this chain carries no sound"
    most_of_the_run = numbers["pulses_until"] > numbers["followed_until"] / 2
    share = percent(round(numbers["pulse_share"], 1), 0)
    summary = (
        f"{'The' if most_of_the_run else 'At first the'} energy travels as "
        f"{count(pulses, 'pulse')}, with about {share} of it. "
        f"{'It' if pulses == 1 else 'The strongest'} goes {speed} sites per time unit{joint} "
        f"{beside}."
    )
    figures = [
        headline_figure("pulses", whole(pulses), f"up to t = {digits(numbers['pulses_until'])}"),
        headline_figure("speed", speed, beside, label="Speed of the pulse"),
    ]
    return Summary(summary, figures)


def _spring_after(chain: Chain, site: int) -> str:
    left = f"particle {site}" if site else "the wall"
    if site < chain.n or chain.ring:
        right = f"particle {site % chain.n + 1}"
    else:
        right = "the wall"
    return f"the one between {left} and {right}"


def escape_site(outcomes: Pair[Outcome]) -> int | None:
    """Find the spring that went over its barrier, unless the escape is too sensitive to say."""
    run, again = outcomes.asked.kept_run, outcomes.converged.escaped_at
    if not (run.escaped_at and again) or run.chain.pin or escape_routes(run.chain)[1]:
        return None
    if abs(again - run.escaped_at) > time_scale(run.chain):
        return None
    return space.nearest_its_barrier(run.chain, state_at(run, run.escaped_at - 2 * run.dt))


def describe_escape_site(chain: Chain, numbers: Numbers) -> str:
    site = numbers["escape_site"]
    if not is_known(site):
        return ""
    return f"That was {_spring_after(chain, int(site))}."
