"""The sine wave breaks into solitons."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ...analysis.field import FORMED, Field, field_of
from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, search_from
from ...analysis.solitons import comoving_field, find_solitons, wrapped
from ...analysis.theory import breaking_time, kdv_dispersion
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.result import Figure, Result
from ...checking.tolerances import FULL_RETURN
from ...checking.twice import DEFAULT_METHOD, compute, twice, with_suitable_step
from ...checking.verdicts import check_against_theory, check_recurrence
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import ParameterError, integer, positive
from ...formatting import NONE, digits, percent, sentences
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob, state_at
from ...model.chain import Chain
from ...model.springs import Array
from ...model.starts import normal_mode

_LEAD_AGREEMENT = 2e-4  # of the speed of sound: a peak's place is known no better between samples
_WATCHED = 0.02  # of the run: how long before and after `FORMED` a peak is seen, for its speed
_JITTER = 0.1  # sites: a peak that goes to and fro by more than this has no one speed
_KDV_HEIGHT = 0.15  # of αw: a taller pulse is only a few sites wide, and KdV is for wide ones


@dataclass(frozen=True, eq=False)
class _Breaking:
    breaking_time: float | None
    solitons: pd.DataFrame
    formed: bool  # whether the run got as far as `FORMED` breaking times


def _profiles(run: Run) -> Array:
    """The right-moving strain at each sample, with the solitons pointing up."""
    return comoving_field(run, max(1024, 8 * run.chain.springs))[1] * np.sign(run.chain.alpha)


def _shifts(places: Array, profile: Array, length: int) -> Array:
    """From each of `places` to the nearest peak of `profile`."""
    gaps = wrapped(find_solitons(profile, length, 0.001)[0][:, None] - places, length)
    if not gaps.size:
        return np.zeros(len(places))
    return np.asarray(gaps[np.abs(gaps).argmin(axis=0), np.arange(len(places))])


def _breaking(run: Run, t_break: float) -> _Breaking:
    length, alpha, w = 2 * run.chain.springs, run.chain.alpha, _profiles(run)

    # A steepening front's slope grows like 1/(t_B − t), until dispersion stops it. So its
    # reciprocal, while that holds, is a straight line that reaches 0 at the breaking time.
    slope = (w - np.roll(w, -1, axis=1)).max(axis=1)
    flatness = slope[0] / slope
    early = np.logical_and.accumulate(flatness > 0.55) & (run.t < t_break)
    measured = None
    if early.sum() > 3 and not early[run.t < t_break].all():
        rate, offset = np.polyfit(run.t[early], flatness[early], 1)
        measured = float(-offset / rate)

    # At these very instants, whatever the step: a narrow peak ripples as it crosses the sites.
    middle = min(FORMED * t_break, run.t[-1])
    t = np.minimum(middle + _WATCHED * run.t[-1] * np.array([-1, 0, 1]), run.t[-1])
    u, p = np.array([(x.u, x.p) for x in (state_at(run, time) for time in t)]).swapaxes(0, 1)
    before, now, after = _profiles(replace(run, t=t, u=u, p=p))
    places, heights = find_solitons(now, length)
    came, went = -_shifts(places, before, length), _shifts(places, after, length)
    moved = came + went
    moved[(came * went < 0) & (np.abs(came - went) > _JITTER)] = np.nan
    floor, gap = now.min(), t[-1] - t[0]
    expected = abs(alpha) * (floor + (heights - floor) / 3)
    # A peak that may have moved half-way to its neighbour cannot be told from it.
    moved[np.abs(expected) * gap / 2 > 0.3 * length / max(1, len(places))] = np.nan
    solitons = {
        "soliton": np.arange(1, len(places) + 1),
        "xi": places,
        "height": heights * math.copysign(1, alpha),
        "speed": moved / (gap or 1),
        "kdv_speed": expected,
    }
    return _Breaking(
        breaking_time=measured,
        solitons=pd.DataFrame(solitons),
        formed=run.t[-1] >= FORMED * t_break,
    )


@documented
@dataclass(frozen=True, eq=False)
class BreakingResult(Result):
    """What `breaking_experiment` found.

    Attributes
    ----------
    breaking_time : float or None
        When the front would become vertical, from its early steepening.
    theory_breaking_time : float
        The same from `breaking_time`.
    solitons : DataFrame
        A row per peak at `FORMED` breaking times: soliton, xi, height, speed (less that of sound),
        kdv_speed. The speed is NaN where a peak cannot be followed.
    most_solitons : int
        How many bound states KdV's scattering problem has room for.
    start_height : float
        The largest w of the start.
    recurrence : Recurrence or None
        The first return, if there was one.
    height_shift : float or None
        The relative change of the tallest soliton at a converged step.
    {energy_error}
    field : Field
        The whole run, in the frame that moves with sound.
    {answer}
    """

    breaking_time: float | None
    theory_breaking_time: float
    solitons: pd.DataFrame
    most_solitons: int
    start_height: float
    recurrence: Recurrence | None
    height_shift: float | None
    energy_error: float
    field: Field = field(repr=False)

    @property
    def run(self) -> Run:
        """The run, at the field's times."""
        return self.field.run


@records_settings
@documented
def breaking_experiment(
    n: int = 128,
    alpha: float = 0.25,
    amplitude: float = 2.0,
    method: str = DEFAULT_METHOD,
    dt: float | None = None,
    *,
    runner: Runner | None = None,
) -> BreakingResult:
    """Follow mode 1 of a cubic chain in real space, from its steepening to its recurrence.

    Parameters
    ----------
    {n, alpha, amplitude, method, dt, runner}

    Returns
    -------
    BreakingResult
        The solitons that the wave breaks into, beside KdV's.

    Raises
    ------
    {ParameterError, TooCostlyError}
    """
    chain = Chain(integer("n", n, 4), alpha)
    if chain.harmonic:
        raise ParameterError("alpha must not be 0: without the cubic term no wave breaks.")
    start = normal_mode(chain, 1, positive("amplitude", amplitude))
    t_break = breaking_time(chain, amplitude)
    most = math.ceil(4 / (math.sqrt(3) * math.pi**2 * kdv_dispersion(chain, amplitude)))
    height = amplitude * math.pi / (2 * chain.springs)

    def attempt(checks: Checks) -> BreakingResult:
        search = search_from(chain, start, checks.method, checks.dt, keep=True)
        # A start too weak to break is looked at no later than its recurrence.
        early = SimulationJob(
            chain, start, min(4 * t_break, search.t_end), search.method, search.dt, 201
        )
        got = compute(
            runner,
            search=twice(search).then(field_of),
            early=twice(early).then(_breaking, t_break),
        )
        waves, found = got.search.asked
        outcomes, birth = got.search.map(lambda both: both[1]), got.early.asked
        checks.run(chain, found)
        peaks = got.early.map(lambda each: str(len(each.solitons)))
        tallest = got.early.map(lambda each: each.solitons["height"].get(0))
        lead = got.early.map(lambda each: each.solitons["speed"].get(0))
        broke = birth.formed and len(birth.solitons) > 1
        if not found.blew_up_at and birth.formed:
            checks.differ("the number of peaks", peaks.asked, peaks.converged)
        if broke:
            name, show = "the tallest soliton's height", partial(percent, places=2)
            checks.compare(name, tallest.asked, tallest.converged, report=True)
            name = "its lead over sound"
            checks.compare(name, lead.asked, lead.converged, show, within=_LEAD_AGREEMENT)
            name = "the breaking time"
            checks.compare(name, birth.breaking_time, got.early.converged.breaking_time)
            check_recurrence(checks, chain, outcomes)
            check_against_theory(checks, chain, amplitude, found)
        summary = sentences(_summary(birth, found), checks.escape(found, outcomes.converged))
        figures = _figures(birth if broke else None, t_break, most, height, alpha)
        both = tallest.asked and tallest.converged
        return BreakingResult(
            breaking_time=birth.breaking_time,
            theory_breaking_time=t_break,
            solitons=birth.solitons,
            most_solitons=most,
            start_height=height,
            recurrence=waves.recurrence,
            height_shift=float(tallest.converged / tallest.asked - 1) if both else None,
            energy_error=found.energy_error,
            field=waves,
            **checks.answer(summary, *figures),
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)], early=runner)


def _summary(birth: _Breaking, found: Outcome) -> str:
    if not birth.formed and (found.escaped_at or found.blew_up_at):
        return "The run ended before any solitons could form."
    if not birth.formed or len(birth.solitons) < 2:
        return "Not because of solitons: this wave is too weak to break. Raise the amplitude or N."
    count, when, share = len(birth.solitons), digits(found.time), percent(found.fraction, 0)
    if not found.first:
        return (
            f"It has not come back in this run. The sine wave breaks into {count} solitons, and "
            "they have not lined up again."
        )
    formed = f"Because the sine wave breaks into {count} solitons, which keep their shapes."
    if found.fraction < FULL_RETURN:
        return (
            f"{formed} They line up only in part, at t = {when}, when mode 1 has {share} of the "
            "energy."
        )
    return f"{formed} They line up again at t = {when}, and {share} of the energy is back."


def _figures(
    birth: _Breaking | None, t_break: float, most: int, height: float, alpha: float
) -> list[Figure]:
    first = birth.solitons.iloc[0] if birth else {}
    seen = len(birth.solitons) if birth else 0
    wide = abs(alpha * first.get("height", 0)) < _KDV_HEIGHT
    narrow = "too narrow for KdV's formula"
    room = f"theory (KdV) allows {most}"
    if 0 < seen < most:
        room += "; the last are too faint"
    lead = f"a lone KdV soliton: {percent(first.get('kdv_speed'), 2)}"
    if birth and math.isnan(first["speed"]):
        lead = "its peak cannot be followed"
    elif not wide:
        lead = narrow
    return [
        Figure(
            "Breaking time",
            digits(birth.breaking_time if birth else None, 2),
            f"with no dispersion: {digits(t_break)}",
        ),
        Figure("Solitons", str(seen) if birth else NONE, room if wide else narrow),
        Figure(
            "Tallest soliton",
            digits(first.get("height")),
            f"the start's height was {digits(height)}",
        ),
        Figure("Its lead over sound", percent(first.get("speed"), 2), lead),
    ]
