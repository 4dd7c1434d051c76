"""The sine wave breaks into solitons."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, conclude, with_check, with_suitable_step
from ...accuracy.tolerances import FULL_RETURN
from ...analysis.breaking_frames import Story, breaking_story, early_frames, later_frames
from ...analysis.field import FORMED, KDV_HEIGHT, Field, field_of
from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, search_from
from ...analysis.solitons import comoving_field, find_solitons, wrapped
from ...analysis.theory import breaking_time, kdv_dispersion
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import ParameterError, integer, positive
from ...formatting import digits, percent, sentences, whole
from ...jobs.runner import Runner
from ...jobs.simulate import SimulationJob, state_at
from ...model.chain import Chain
from ...model.springs import Array
from ...model.starts import normal_mode
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers, is_known, or_none
from ...results.result import Result, Summary, headline_figure
from ...verdicts import BreakingVerdict
from ..common.motion import describe_escape
from ..common.recurrence import check_against_theory, check_recurrence, recurrence_numbers

_LEAD_AGREEMENT = 2e-4  # of the speed of sound: a peak's place is known no better between samples
_WATCHED = 0.02  # of the run: how long before and after `FORMED` a peak is seen, for its speed
_JITTER = 0.1  # sites: a peak that goes to and fro by more than this has no one speed


@dataclass(frozen=True, eq=False)
class _Breaking:
    breaking_time: float | None
    solitons: pd.DataFrame
    formed: bool  # whether the run got as far as `FORMED` breaking times
    steepest: float  # the breaking time as it is shown, or theory's if it was not measured
    frames: Run

    @property
    def broke(self) -> bool:
        return self.formed and len(self.solitons) > 1


def _profiles(run: Run) -> Array:
    """The right-moving strain at each sample, with the solitons pointing up."""
    return comoving_field(run, max(1024, 8 * run.chain.springs))[1] * np.sign(run.chain.alpha)


def _shifts(places: Array, profile: Array, length: int) -> Array:
    """Return the distance from each of `places` to the nearest peak of `profile`."""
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
    steepest = float(f"{measured or t_break:.2g}")
    return _Breaking(
        breaking_time=measured,
        solitons=pd.DataFrame(solitons),
        formed=run.t[-1] >= FORMED * t_break,
        steepest=steepest,
        frames=early_frames(run, t_break, steepest),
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
    verdict : str
        Whether the solitons line up again: "recurs", "recurs in part" or "not yet"; or, with no
        solitons, "too weak" or "cut short".
    story : Story
        The wave at the four moments that explain the run, and between them.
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
    verdict: str = ""
    story: Story | None = None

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
    method: str | None = None,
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

    def attempt(checks: Checks) -> BreakingResult:
        search = search_from(chain, start, checks.method, checks.dt, keep=True)
        # A start too weak to break is looked at no later than its recurrence.
        early = SimulationJob(
            chain, start, min(4 * t_break, search.t_end), search.method, search.dt, 201
        )
        return conclude(
            partial(_result, chain, amplitude),
            checks,
            runner,
            search=with_check(search).then(_whole_run),
            early=with_check(early).then(_breaking, t_break),
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _whole_run(outcome: Outcome) -> tuple[Field | None, Run | None, Outcome]:
    """Return its field and its frames for the story, if its run was kept, and what it showed."""
    waves, outcome = field_of(outcome)
    return waves, later_frames(waves) if waves else None, outcome


def _result(chain: Chain, amplitude: float, checks: Checks, got: SimpleNamespace) -> BreakingResult:
    (waves, later, _), births = got.search.asked, got.early
    outcomes = got.search.map(lambda parts: parts[-1])
    numbers = _measure(chain, amplitude, births, outcomes)
    verdict = _verdict(births.asked, numbers)
    _check(checks, chain, amplitude, births, outcomes)
    tallest = births.map(lambda each: each.solitons["height"].get(0, math.nan))
    back, t_break = or_none(numbers["recurrence_time"]), numbers["breaking_time_theory"]
    steepest = births.asked.steepest if births.asked.broke else None
    return BreakingResult(
        breaking_time=births.asked.breaking_time,
        theory_breaking_time=numbers["breaking_time_theory"],
        solitons=births.asked.solitons,
        most_solitons=_bound_states(chain, amplitude),
        start_height=numbers["start_height"],
        recurrence=waves.recurrence,
        height_shift=or_none(float(tallest.converged / tallest.asked - 1)),
        energy_error=outcomes.asked.energy_error,
        field=waves,
        verdict=verdict,
        story=breaking_story(births.asked.frames, later, back, t_break, steepest),
        **checks.report(numbers, _describe(verdict, numbers)),
    )


def _bound_states(chain: Chain, amplitude: float) -> int:
    """Count the solitons that KdV's scattering problem has room for."""
    return math.ceil(4 / (math.sqrt(3) * math.pi**2 * kdv_dispersion(chain, amplitude)))


def _measure(
    chain: Chain, amplitude: float, births: Pair[_Breaking], outcomes: Pair[Outcome]
) -> Numbers:
    birth = births.asked
    tallest = birth.solitons.iloc[0] if birth.broke else {}
    kdv_holds = abs(chain.alpha * tallest.get("height", 0)) < KDV_HEIGHT
    return recurrence_numbers(chain, outcomes) | as_numbers(
        breaking_time=birth.breaking_time if birth.broke else None,
        breaking_time_theory=breaking_time(chain, amplitude),
        solitons=len(birth.solitons) if birth.broke and kdv_holds else None,
        solitons_theory=_bound_states(chain, amplitude) if kdv_holds else None,
        tallest_soliton=tallest.get("height"),
        start_height=amplitude * math.pi / (2 * chain.springs),
        lead_over_sound=tallest.get("speed"),
        lead_over_sound_theory=tallest.get("kdv_speed") if kdv_holds else None,
    )


def _verdict(birth: _Breaking, numbers: Numbers) -> str:
    stopped = is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"])
    if stopped and not birth.formed:
        return BreakingVerdict.CUT_SHORT
    if not birth.broke:
        return BreakingVerdict.TOO_WEAK
    if not is_known(numbers["recurrence_time"]):
        return BreakingVerdict.NOT_YET
    return BreakingVerdict.RECURS if numbers["returned"] >= FULL_RETURN else BreakingVerdict.PARTIAL


def _check(
    checks: Checks, chain: Chain, amplitude: float, births: Pair[_Breaking], outcomes: Pair[Outcome]
) -> None:
    birth, again = births.asked, births.converged
    checks.inspect_runs(chain, outcomes.asked)
    narrow = abs(chain.alpha * birth.solitons["height"].get(0, 0)) >= KDV_HEIGHT
    if birth.formed and not (narrow or outcomes.asked.blew_up_at):
        checks.compare_findings(
            "the number of peaks", str(len(birth.solitons)), str(len(again.solitons))
        )
    if birth.broke:
        heights, leads = (
            [each.solitons[column].get(0) for each in (birth, again)]
            for column in ("height", "speed")
        )
        checks.compare("the tallest soliton's height", heights[0], heights[1], report=True)
        show = partial(percent, places=2)
        checks.compare("its lead over sound", leads[0], leads[1], show, within=_LEAD_AGREEMENT)
        checks.compare("the breaking time", birth.breaking_time, again.breaking_time)
        check_recurrence(checks, chain, outcomes)
        check_against_theory(checks, chain, amplitude, outcomes.asked)
    checks.compare_escapes(outcomes.asked, outcomes.converged)


def _describe(verdict: str, numbers: Numbers) -> Summary:
    narrow, most = "too narrow for KdV's formula", numbers["solitons_theory"]
    if is_known(most):
        room = f"theory predicts {whole(most)}"
    else:
        room = "too narrow to count"
    if numbers["solitons"] < most:
        room += "; the rest are too small to see"
    lone = f"theory, one soliton alone: {percent(numbers['lead_over_sound_theory'], 2)}"
    if is_known(numbers["tallest_soliton"]) and not is_known(numbers["lead_over_sound"]):
        lone = "its peak cannot be followed"
    elif not is_known(most):
        lone = narrow
    simple = f"simple theory: {digits(numbers['breaking_time_theory'])}"
    start = f"starting height: ±{digits(abs(numbers['start_height']))}"
    figures = [
        headline_figure("breaking_time", digits(numbers["breaking_time"], 2), simple),
        headline_figure("solitons", whole(numbers["solitons"]), room),
        headline_figure("tallest_soliton", digits(numbers["tallest_soliton"]), start),
        headline_figure("lead_over_sound", percent(numbers["lead_over_sound"], 2), lone),
    ]
    return Summary(sentences(_summary(verdict, numbers), describe_escape(numbers)), figures)


def _summary(verdict: str, numbers: Numbers) -> str:
    if verdict == BreakingVerdict.CUT_SHORT:
        return "The run ended before any solitons could form."
    if verdict == BreakingVerdict.TOO_WEAK:
        return "Not because of solitons: this wave is too weak to break. Raise the amplitude or N."
    when, share = digits(numbers["recurrence_time"]), percent(numbers["returned"], 0)
    if not is_known(numbers["solitons"]):
        back = f"At t = {when}, {share} of the energy is back."
        if verdict == BreakingVerdict.NOT_YET:
            back = "It has not come back in this run."
        return (
            "The sine wave breaks into peaks only a few sites wide, which cannot be told from "
            f"ripples. {back} For "
            "clear solitons, raise N or lower the amplitude."
        )
    solitons = f"{whole(numbers['solitons'])} solitons"
    if verdict == BreakingVerdict.NOT_YET:
        return (
            f"It has not come back in this run. The sine wave breaks into {solitons}, and they "
            "have not all met again."
        )
    formed = f"Because the sine wave breaks into {solitons}, which keep their shapes."
    if verdict == BreakingVerdict.PARTIAL:
        return (
            f"{formed} Only some of them meet, at t = {when}, when mode 1 has {share} of the "
            "energy."
        )
    return f"{formed} At t = {when} they meet and rebuild it: {share} of the energy is back."
