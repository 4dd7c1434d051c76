"""The Lab's words for what modes do not describe: a local start, a break, a spring's shape."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis import space
from ...analysis.search import Outcome, RecurrenceJob
from ...checking.checks import Checks
from ...checking.result import Figure
from ...checking.twice import Pair, compute, twice
from ...dynamics.blowup import way_out
from ...formatting import NONE, count, digits, listed, percent
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob, state_at
from ...model.chain import Chain
from ...model.modes import OVERCOUNTED
from ...model.units import sound_speed, time_scale

_STAYS = 0.4  # of the energy: a wave that leaves and disperses never keeps as much at home
_CARRIES = 0.15  # of the energy: pulses with less are not what happened to it
_SHARE_DOUBT = 0.05  # of the energy: the least of some samples is no sharper than this
_IN_MODES = 0.7  # of the energy: with less in the modes, the rest has to be spoken of


class Fate(NamedTuple):
    """What became of the energy, in space."""

    kind: str  # "stays", "pulses", "spreads", "breaks" or "cannot tell"
    sentence: str
    figures: list[Figure]


def fate_of(checks: Checks, job: RecurrenceJob, outcomes: Pair[Outcome], runner: Runner) -> Fate:
    """Of a local start. `outcomes` are those of the whole run."""
    chain, found = job.chain, outcomes.asked
    end, speed = digits(found.t_end), space.fastest_speed(chain, job.start)
    if speed and speed * found.t_end < space.LEAST_WAY:
        sentence = f"By t = {end} the energy has had no time to go anywhere. Lengthen the run."
        return Fate("cannot tell", sentence, [])
    if found.staying >= _STAYS:
        shares, name = outcomes.map(lambda each: each.staying), "the share that stays"
        checks.compare(name, shares.asked, shares.converged, percent, within=_SHARE_DOUBT)
        least = percent(math.floor(100 * found.staying) / 100, 0)
        what = "trapped" if chain.harmonic else "as a breather"
        return Fate(
            "stays",
            f"The energy stays put, {what}: up to t = {end}, at least {least} of it is always "
            "within two sites of where it began.",
            [Figure("Energy that stays put", least, "the least, over the run")],
        )
    length = min(space.crossing_time(chain, job.start), found.t_end - found.kept_run.t[0])
    if speed * length < space.LEAST_WAY:
        return Fate("cannot tell", "", [])
    look = SimulationJob(chain, job.start, length, job.method, job.dt, 400)
    fine = replace(twice(look).converged, dt=min(twice(look).converged.dt, length / 200))
    both = compute(runner, both=Pair(look, fine).then(space.pulses)).both
    return _travelling(checks, chain, both, length, whole=length > found.t_end / 2)


def _travelling(
    checks: Checks, chain: Chain, both: Pair[space.Pulses], length: float, *, whole: bool
) -> Fate:
    seen, again = both.asked, both.converged
    if seen.share < _CARRIES:
        checks.differ("the number of pulses", "0", str(again.number if again.share > 0.2 else 0))
        checks.compare("the number of sites reached", seen.sites, again.sites, within=1)
        sites = digits(seen.sites, 2)
        return Fate(
            "spreads",
            f"The energy spreads, with no pulse that keeps its height: by t = {digits(length)} "
            f"about {sites} sites share it.",
            [Figure("Sites reached", sites, f"by t = {digits(length)}")],
        )
    checks.differ("the number of pulses", str(seen.number), str(again.number))
    checks.compare("the pulse's speed", seen.speed, again.speed, report=True)
    sound = sound_speed(chain)
    against = f"{digits(seen.speed / sound)} times the speed of sound" if sound else ""
    beside = against or "this chain carries no sound"
    return Fate(
        "pulses",
        f"{'The' if whole else 'At first the'} energy travels as {count(seen.number, 'pulse')}, "
        f"with about {percent(round(seen.share, 1), 0)} of it. "
        f"{'It' if seen.number == 1 else 'The strongest'} goes {digits(seen.speed)} sites per "
        f"time unit{', ' if sound else '; '}{beside}.",
        [
            Figure("Pulses", str(seen.number), f"up to t = {digits(length)}"),
            Figure("Speed of the pulse", digits(seen.speed), beside),
        ],
    )


def _between(chain: Chain, site: int) -> str:
    left = f"particle {site}" if site else "the wall"
    right = f"particle {site % chain.n + 1}" if site < chain.n or chain.ring else "the wall"
    return f"the one between {left} and {right}"


def escaped_spring(outcomes: Pair[Outcome]) -> str | None:
    """Which spring went over its barrier; unless the escape is too sensitive for that to hold."""
    run, again = outcomes.asked.kept_run, outcomes.converged.escaped_at
    if not (run.escaped_at and again) or run.chain.pin or way_out(run.chain)[1]:
        return None
    if abs(again - run.escaped_at) > time_scale(run.chain):
        return None
    site = space.nearest_its_barrier(run.chain, state_at(run, run.escaped_at - 2 * run.dt))
    return f"That was {_between(run.chain, site)}."


def breaking(checks: Checks, outcomes: Pair[Outcome]) -> Fate:
    """Of a chain that has come apart."""
    found, again = outcomes.asked.broke, outcomes.converged.broke
    assert found

    def place(each: space.Break | None) -> str:
        return _between(outcomes.asked.kept_run.chain, each.site) if each else "none"

    checks.differ("the first spring to break", place(found), place(again))
    gap = float(np.diff(outcomes.asked.kept_run.t).max())
    if again and again.site == found.site:
        checks.compare("the time of the break", found.time, again.time, within=gap)
    when = digits(found.time, 2) if found.time else NONE
    return Fate(
        "breaks",
        f"The chain comes apart, so its modes mean nothing. The first spring to break is "
        f"{place(found)}, at t = {digits(found.time, 2)}.",
        [Figure("First break", when, f"after particle {found.site}")],
    )


def mode_premise(found: Outcome) -> str | None:
    """What has to be said if the mode energies do not add up to about the run's energy."""
    if found.in_modes > OVERCOUNTED:
        return (
            "The springs go so far beyond their linear range that mode energies would add up to "
            "more than there is, so the modes' shares are those of their kinetic energy."
        )
    if found.in_modes < _IN_MODES:
        return (
            f"On average {percent(round(1 - found.in_modes, 1), 0)} of the energy is in no mode, "
            "but in motion that no linear spring resists, or in the springs' nonlinear part."
        )
    return None


def spring_shape(chain: Chain) -> str:
    """Its barriers and wells, in a few words."""
    spring = chain.spring
    if np.ndim(spring.kinds[1]):
        return "over all the springs"
    if barriers := spring.barriers():
        return f"barrier at {listed(digits(r, 2) for r in sorted(barriers))}"
    turns = np.array(spring.turning_points())
    tops = turns[spring.stiffness(turns) < 0].tolist() + ([0.0] * int(spring.rest_stiffness < 0))
    wells = len(turns[spring.stiffness(turns) > 0]) + int(spring.rest_stiffness > 0)
    if tops and wells > 1:
        nearest = digits(min(tops, key=lambda r: (float(f"{abs(r):.9g}"), -r)), 2)
        return f"{'two' if wells == 2 else 'a row of'} wells, with a barrier at {nearest}"
    if tops:
        return f"barrier at {listed(digits(r, 2) for r in sorted(tops))}"
    if any(np.isfinite(side.edge).all() for side in spring.sides):
        return "its formula ends at some strain"
    if any(np.isfinite(side.height).all() for side in spring.sides):
        return "this spring falls without end"
    far = spring.force(np.array([-1e12, 1e12]) * spring.length)
    if (np.abs(far) < 1e-6 * np.abs(spring.force(np.array([-1, 1]) * spring.length)).max()).any():
        return "pulled far, this spring lets go"
    return "this spring has no barrier"
