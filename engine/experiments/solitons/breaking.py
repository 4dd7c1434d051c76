"""The experiment in which a sine wave steepens, breaks into solitons, and forms again.

Two runs are made. A short one, of four breaking times, gives the breaking time and the solitons. A
long one searches for the recurrence. Both are viewed as the right-moving strain w in the frame that
moves with sound, on the ring that the chain forms together with its mirror image.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...accuracy.convergence import Pair, conclude, with_check, with_suitable_step
from ...accuracy.tolerances import FULL_RETURN, SHARE_AGREEMENT
from ...analysis.breaking_frames import Story, breaking_story, early_frames, later_frames
from ...analysis.field import FORMED, KDV_HEIGHT, Field, field_of
from ...analysis.recurrence import Recurrence
from ...analysis.search import Outcome, search_from
from ...analysis.solitons import comoving_field, find_solitons, wrapped
from ...analysis.theory import breaking_time, kdv_dispersion
from ...docstrings import documented
from ...dynamics.run import Run
from ...errors import ParameterError, integer, positive
from ...formatting import count, digits, percent, sentences, whole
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

# The short run lasts this many breaking times, which is a little longer than `FORMED`.
_EARLY_RUN_BREAKING_TIMES = 4
_EARLY_RUN_SAMPLES = 201

# Two measurements of a soliton's speed must agree within this fraction of the speed of sound. The
# positions of a peak do not determine its speed any better.
_SPEED_TOLERANCE = 2e-4
# A peak that moves back and forth by more than this many sites has no definite speed.
_MAX_JITTER_SITES = 0.1

# These values were chosen empirically.
_SPEED_INTERVAL = 0.02  # of the run's length: peaks are located this long before and after `FORMED`
_MAX_TRAVEL = 0.3  # of the distance between peaks: a peak that travels further may be confused
_FAINT_PEAK_PROMINENCE = 0.001  # of the profile's range: enough to find a known peak again
_MIN_FLATNESS = 0.55  # the breaking time is fitted until 1/slope falls to this part of its start


@dataclass(frozen=True, eq=False)
class _Breaking:
    """The measurements from the short run, in which the wave breaks."""

    breaking_time: float | None  # None if it could not be measured
    solitons: pd.DataFrame  # one row for each peak, the tallest first
    counted_at: float  # the time at which those peaks were found
    formed: bool  # whether the run lasted `FORMED` breaking times, when the solitons have formed
    steepest_time: float  # the measured (or else predicted) breaking time, rounded as it is shown
    frames: Run  # the samples that the animation needs

    @property
    def broke(self) -> bool:
        """Whether the wave had time to break, and broke into more than one peak."""
        return self.formed and len(self.solitons) > 1


@dataclass(frozen=True, eq=False)
class _WholeRun:
    """The parts of the long run that the result needs. The first two are None for its check."""

    field: Field | None  # the run as seen from the frame that moves with sound
    frames: Run | None  # the samples that the animation needs
    outcome: Outcome  # the recurrence that the run showed


def _upright_profiles(run: Run) -> Array:
    """Return the right-moving strain, (samples, positions), in the frame that moves with sound.

    The strain is multiplied by the sign of α, so that the solitons always point upwards.
    """
    n_positions = max(1024, 8 * run.chain.springs)  # several per site, to resolve narrow peaks
    _, strain = comoving_field(run, n_positions)
    upright: Array = strain * np.sign(run.chain.alpha)
    return upright


def _offsets_to_nearest_peaks(positions: Array, profile: Array, ring_length: int) -> Array:
    """Return the signed distance from each of `positions` to the nearest peak of `profile`.

    `profile` holds evenly spaced values round a ring of `ring_length` sites. The positions and the
    distances are in sites. The distances are 0 if the profile has no peaks.

    Given where the solitons are at one time and the `profile` at a slightly different time, this
    shows how far each has moved.
    """
    peak_positions, _ = find_solitons(profile, ring_length, _FAINT_PEAK_PROMINENCE)
    offsets = wrapped(peak_positions[:, None] - positions, ring_length)  # (peaks, positions)
    if not offsets.size:
        return np.zeros(len(positions))
    nearest_peak = np.abs(offsets).argmin(axis=0)
    return np.asarray(offsets[nearest_peak, np.arange(len(positions))])


def _measure_breaking_time(run: Run, t_break: float) -> float | None:
    """Extrapolate a sine wave's early steepening to the time when its front would be vertical.

    `t_break` is the breaking time that theory predicts. Return None if the run has too few early
    samples, or if the front does not steepen enough before `t_break`.
    """
    # A front's slope grows like 1/(t_B − t) until dispersion stops it. So the reciprocal of the
    # slope starts as a straight line that reaches 0 at the breaking time t_B.
    profiles = _upright_profiles(run)
    # The steepest drop between neighbouring positions, for each sample.
    slope = (profiles - np.roll(profiles, -1, axis=1)).max(axis=1)
    flatness = slope[0] / slope

    # Fit only the samples before the flatness first falls to the threshold.
    is_before_breaking = run.t < t_break
    is_fitted = np.logical_and.accumulate(flatness > _MIN_FLATNESS) & is_before_breaking
    never_steepens = is_fitted[is_before_breaking].all()
    # Three samples or fewer are too few for a line that is extrapolated.
    if np.count_nonzero(is_fitted) <= 3 or never_steepens:
        return None
    rate, intercept = np.polyfit(run.t[is_fitted], flatness[is_fitted], 1)
    return float(-intercept / rate)


def _measure_solitons(run: Run, t_formed: float) -> pd.DataFrame:
    """Tabulate the peaks of a broken sine wave at the time `t_formed`, which lies within the run.

    There is one row for each peak, the tallest first. The columns are its number "soliton", its
    position "xi", its "height", its measured "speed" above that of sound (NaN if the peak cannot be
    followed), and "kdv_speed", which is the KdV equation's prediction for that speed.
    """
    ring_length = 2 * run.chain.springs  # the chain together with its mirror image
    alpha = run.chain.alpha

    # Take profiles at the formation time, and shortly before and after it. These exact times are
    # used whatever the time step, because a narrow peak's height varies as it crosses the sites.
    t_end = run.t[-1]
    times = np.minimum(t_formed + _SPEED_INTERVAL * t_end * np.array([-1, 0, 1]), t_end)
    states = [state_at(run, time) for time in times]
    u, p = np.array([(state.u, state.p) for state in states]).swapaxes(0, 1)
    profile_before, profile, profile_after = _upright_profiles(replace(run, t=times, u=u, p=p))
    positions, heights = find_solitons(profile, ring_length)

    # Find how far each peak travels between the first time and the last.
    travel_before = -_offsets_to_nearest_peaks(positions, profile_before, ring_length)
    travel_after = _offsets_to_nearest_peaks(positions, profile_after, ring_length)
    travel = travel_before + travel_after
    elapsed = times[-1] - times[0]

    # A KdV soliton on a uniform background moves at |α| (background + height above it / 3).
    background = profile.min()
    kdv_speed = abs(alpha) * (background + (heights - background) / 3)

    # A peak has no speed if it reverses, or if it may have been confused with its neighbour.
    reverses = travel_before * travel_after < 0
    travel[reverses & (np.abs(travel_before - travel_after) > _MAX_JITTER_SITES)] = np.nan
    max_travel = _MAX_TRAVEL * ring_length / max(1, len(positions))
    travel[np.abs(kdv_speed) * elapsed / 2 > max_travel] = np.nan

    return pd.DataFrame(
        {
            "soliton": np.arange(1, len(positions) + 1),
            "xi": positions,
            "height": heights * math.copysign(1, alpha),  # restore the true sign of the strain
            # `or 1` avoids a division by zero if the run has no length.
            "speed": travel / (elapsed or 1),
            "kdv_speed": kdv_speed,
        }
    )


def _analyse_early_run(run: Run, t_break: float) -> _Breaking:
    """Measure when a sine wave breaks and which solitons it forms, in a run of its early motion.

    `t_break` is the breaking time that theory predicts.
    """
    measured_time = _measure_breaking_time(run, t_break)
    counted_at = min(FORMED * t_break, float(run.t[-1]))
    solitons = _measure_solitons(run, counted_at)
    # Round to two digits, so that the animation's frame is at the time that the figure shows.
    steepest_time = float(f"{measured_time or t_break:.2g}")
    return _Breaking(
        breaking_time=measured_time,
        solitons=solitons,
        counted_at=counted_at,
        formed=run.t[-1] >= FORMED * t_break,
        steepest_time=steepest_time,
        frames=early_frames(run, t_break, steepest_time),
    )


def _analyse_whole_run(outcome: Outcome) -> _WholeRun:
    """Reduce a recurrence search to its wave field, its frames for the animation, and its outcome.

    The field and the frames are None if the search did not keep its run.

    The wave field is the strain in the frame that moves with sound. The repeat at a smaller time
    step is needed only for its recurrence, so it stores no run.
    """
    wave_field, outcome_without_run = field_of(outcome)
    frames = later_frames(wave_field) if wave_field else None
    return _WholeRun(wave_field, frames, outcome_without_run)


@documented
@dataclass(frozen=True, eq=False)
class BreakingResult(Result):
    """The result of `breaking_experiment`.

    Attributes
    ----------
    breaking_time : float or None
        The time when the front would become vertical, extrapolated from its early steepening.
    theory_breaking_time : float
        The same time as predicted by the function `breaking_time`.
    solitons : DataFrame
        One row for each peak at `FORMED` breaking times, with the columns soliton, xi, height,
        speed (minus that of sound) and kdv_speed. The speed is NaN if a peak cannot be followed.
    most_solitons : int
        The number of bound states in KdV's scattering problem, which is the most solitons that
        can form.
    start_height : float
        The largest right-moving strain w of the start.
    recurrence : Recurrence or None
        The first return, if there was one.
    height_shift : float or None
        The relative change of the tallest soliton's height at a converged step.
    {energy_error}
    field : Field
        The whole run, in the frame that moves with sound.
    verdict : str
        Whether the solitons line up again: "recurs", "recurs in part" or "not yet". If no solitons
        formed, it is "too weak" or "cut short".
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
        """The run, sampled at the times of `field`."""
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
        The solitons that the wave breaks into, compared with those of the KdV equation.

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
        """Make the long and the short run with the method and step in `checks`, and check both."""
        search = search_from(chain, start, checks.method, checks.dt, keep=True)
        # A weak start recurs before it would break, so the short run never outlasts the long one.
        early_end = min(_EARLY_RUN_BREAKING_TIMES * t_break, search.t_end)
        early = SimulationJob(chain, start, early_end, search.method, search.dt, _EARLY_RUN_SAMPLES)
        return conclude(
            partial(_build_result, chain, amplitude),
            checks,
            runner,
            search=with_check(search).then(_analyse_whole_run),
            early=with_check(early).then(_analyse_early_run, t_break),
        )

    return with_suitable_step(attempt, method, dt, [(chain, start)])


def _build_result(
    chain: Chain, amplitude: float, checks: Checks, results: SimpleNamespace
) -> BreakingResult:
    """Assemble the result of the experiment in which a sine wave breaks into solitons and recurs.

    Parameters
    ----------
    chain : Chain
        The chain that was run.
    amplitude : float
        The amplitude of the start, which is mode 1.
    checks : Checks
        Collects a caution for each measurement that depends on the time step.
    results : SimpleNamespace
        `early` analyses a short run, which gives the breaking time and the solitons. `search`
        analyses a long run, which gives the recurrence. Each has two versions: `asked` at the
        requested time step, and `converged` at a smaller one.
    """
    # `field` is the strain in the frame that moves with sound, and `frames` are for the animation.
    wave_field = results.search.asked.field
    late_frames = results.search.asked.frames
    recurrence_searches: Pair[Outcome] = results.search.map(lambda whole_run: whole_run.outcome)
    early_runs: Pair[_Breaking] = results.early
    requested_early = early_runs.asked

    numbers = _measure(chain, amplitude, early_runs, recurrence_searches)
    verdict = _verdict(requested_early, numbers)
    _check(checks, chain, amplitude, early_runs, recurrence_searches)

    # The solitons are sorted by height, so row 0 is the tallest. Its change at the smaller step
    # estimates the step error. With no solitons it is NaN, which `or_none` turns into None.
    height = requested_early.solitons["height"].get(0, math.nan)
    converged_height = early_runs.converged.solitons["height"].get(0, math.nan)
    relative_height_change = or_none(float(converged_height / height - 1))

    # Join the frames of both runs into one animation. It marks the moment of the steepest front
    # only if the wave broke.
    recurrence_time = or_none(numbers["recurrence_time"])
    t_break = numbers["breaking_time_theory"]
    steepest_time = requested_early.steepest_time if requested_early.broke else None
    animation = breaking_story(
        requested_early.frames, late_frames, recurrence_time, t_break, steepest_time
    )

    return BreakingResult(
        breaking_time=requested_early.breaking_time,
        theory_breaking_time=t_break,
        solitons=requested_early.solitons,
        most_solitons=_count_bound_states(chain, amplitude),
        start_height=numbers["start_height"],
        recurrence=wave_field.recurrence,
        height_shift=relative_height_change,
        energy_error=recurrence_searches.asked.energy_error,
        field=wave_field,
        verdict=verdict,
        story=animation,
        # This fills in the summary, the cautions and the other fields that every result has.
        **checks.report(numbers, _describe(verdict, numbers)),
    )


def _count_bound_states(chain: Chain, amplitude: float) -> int:
    """Return how many solitons the KdV equation predicts for mode 1 with this `amplitude`.

    Each soliton is a bound state of KdV's scattering problem, in which the sine wave is the
    potential. Their number is 4/(√3 π² δ), rounded up, where δ is KdV's dispersion parameter.
    """
    delta = kdv_dispersion(chain, amplitude)
    return math.ceil(4 / (math.sqrt(3) * math.pi**2 * delta))


def _measure(
    chain: Chain, amplitude: float, breakings: Pair[_Breaking], outcomes: Pair[Outcome]
) -> Numbers:
    """Return the named measurements of the breaking wave, each beside its value from theory.

    `breakings` holds the solitons of the short run, and `outcomes` the recurrence of the long run,
    each at the requested and at a converged step. A quantity that does not apply becomes NaN.
    """
    requested = breakings.asked
    if requested.broke:
        measured_time = requested.breaking_time
        n_solitons = len(requested.solitons)
        tallest = requested.solitons.iloc[0]
    else:
        measured_time = None
        n_solitons = None
        tallest = {}  # no soliton, so each `tallest.get` below gives its default

    # KdV does not describe peaks so tall that they are only a few sites wide.
    kdv_applies = abs(chain.alpha * tallest.get("height", 0)) < KDV_HEIGHT
    if kdv_applies:
        predicted_solitons = _count_bound_states(chain, amplitude)
        predicted_speed = tallest.get("kdv_speed")
    else:
        n_solitons = None  # such peaks cannot be told from the lattice's ripples
        predicted_solitons = None
        predicted_speed = None

    return recurrence_numbers(chain, outcomes) | as_numbers(
        breaking_time=measured_time,
        breaking_time_theory=breaking_time(chain, amplitude),
        solitons=n_solitons,
        solitons_theory=predicted_solitons,
        peaks=None if requested.broke else len(requested.solitons),
        peaks_counted_at=requested.counted_at,
        tallest_soliton=tallest.get("height"),
        # The start's largest strain is aπ/M, and half of it moves to the right.
        start_height=amplitude * math.pi / (2 * chain.springs),
        lead_over_sound=tallest.get("speed"),
        lead_over_sound_theory=predicted_speed,
    )


def _verdict(breaking: _Breaking, numbers: Numbers) -> BreakingVerdict:
    """Decide whether the wave broke into solitons, and whether they then rebuilt it.

    In `numbers`, the time of an event that did not happen is NaN, and "returned" is mode 1's share
    of the energy at the recurrence.

    `breaking.formed` says that the run lasted long enough for solitons to form, and
    `breaking.broke` that it then had more than one peak.
    """
    stopped_early = is_known(numbers["escaped_at"]) or is_known(numbers["blew_up_at"])
    if stopped_early and not breaking.formed:
        return BreakingVerdict.CUT_SHORT
    if not breaking.broke:
        return BreakingVerdict.TOO_WEAK
    if not is_known(numbers["recurrence_time"]):
        return BreakingVerdict.NOT_YET
    if numbers["returned"] >= FULL_RETURN:
        return BreakingVerdict.RECURS
    return BreakingVerdict.PARTIAL


def _check(
    checks: Checks,
    chain: Chain,
    amplitude: float,
    breakings: Pair[_Breaking],
    outcomes: Pair[Outcome],
) -> None:
    """Add a caution to `checks` for each reported quantity that changes at a converged time step.

    `breakings` holds the solitons of the short run, and `outcomes` the recurrence of the long run,
    each at the requested and at the converged step. The start is mode 1 with this `amplitude`.
    """
    requested = breakings.asked
    converged = breakings.converged
    checks.inspect_runs(chain, outcomes.asked)

    # Very tall peaks are too narrow to count, so their number is neither reported nor compared.
    # Row 0 of the table is the tallest soliton.
    too_narrow = abs(chain.alpha * requested.solitons["height"].get(0, 0)) >= KDV_HEIGHT
    if requested.formed and not (too_narrow or outcomes.asked.blew_up_at):
        checks.compare_findings(
            "the number of peaks", str(len(requested.solitons)), str(len(converged.solitons))
        )

    # The solitons and their recurrence are reported only if the wave broke into several peaks.
    if requested.broke:
        checks.compare(
            "the tallest soliton's height",
            requested.solitons["height"].get(0),
            converged.solitons["height"].get(0),
            report=True,
        )
        checks.compare(
            "the tallest soliton's lead over sound",
            requested.solitons["speed"].get(0),
            converged.solitons["speed"].get(0),
            partial(percent, places=2),  # how the caution formats the two speeds
            within=_SPEED_TOLERANCE,
        )
        checks.compare("the breaking time", requested.breaking_time, converged.breaking_time)
        check_recurrence(checks, chain, outcomes)
        check_against_theory(checks, chain, amplitude, outcomes.asked)
    elif not (outcomes.asked.escaped_at or outcomes.asked.blew_up_at):
        checks.compare(
            "the lowest share of mode 1",
            outcomes.asked.lowest_share,
            outcomes.converged.lowest_share,
            percent,
            within=SHARE_AGREEMENT,
        )
    checks.compare_escapes(outcomes.asked, outcomes.converged)


def _describe(verdict: BreakingVerdict, numbers: Numbers) -> Summary:
    """Write the summary and the headline figures of the breaking wave, from its measured `numbers`.

    "solitons_theory" is NaN if the peaks are too narrow for the KdV equation. "lead_over_sound" is
    the fraction by which the tallest soliton is faster than sound.
    """
    # Each figure has a caption, which compares it with theory or says why that is not possible.
    predicted_solitons = numbers["solitons_theory"]
    kdv_applies = is_known(predicted_solitons)
    if verdict == BreakingVerdict.CUT_SHORT:
        count_caption = "the run ended too soon"
    elif kdv_applies:
        count_caption = f"theory: up to {whole(predicted_solitons)}"
    else:
        count_caption = "too narrow to count"

    if not is_known(numbers["tallest_soliton"]):
        speed_caption = "no soliton was found"
    elif not is_known(numbers["lead_over_sound"]):
        speed_caption = "its peak cannot be followed"
    elif not kdv_applies:
        speed_caption = "too narrow for KdV's formula"
    else:
        predicted_lead = percent(numbers["lead_over_sound_theory"], 2)
        speed_caption = f"theory, one soliton alone: {predicted_lead}"

    time_caption = f"simple theory: {digits(numbers['breaking_time_theory'])}"
    height_caption = f"starting height: ±{digits(abs(numbers['start_height']))}"
    figures = [
        headline_figure("breaking_time", digits(numbers["breaking_time"], 2), time_caption),
        headline_figure("solitons", whole(numbers["solitons"]), count_caption),
        headline_figure("tallest_soliton", digits(numbers["tallest_soliton"]), height_caption),
        headline_figure("lead_over_sound", percent(numbers["lead_over_sound"], 2), speed_caption),
    ]
    text = sentences(_write_summary_text(verdict, numbers), describe_escape(numbers))
    return Summary(text, figures)


def _write_summary_text(verdict: BreakingVerdict, numbers: Numbers) -> str:
    """Return the sentences that say what the sine wave breaks into, and how much of it returns.

    In `numbers`, "solitons" is NaN if the peaks are too narrow to count, and "returned" is mode 1's
    share of the energy at the recurrence.
    """
    if verdict == BreakingVerdict.CUT_SHORT:
        return "The run ended before the solitons could be counted."
    if verdict == BreakingVerdict.TOO_WEAK:
        when = f"t = {digits(numbers['peaks_counted_at'])}"
        # The run that is drawn stops soon after the recurrence, which a weak wave reaches early.
        if numbers["peaks_counted_at"] > numbers["followed_until"]:
            when += " of a longer run"
        return (
            f"The sine wave has {count(numbers['peaks'], 'peak')} at {when}, and no solitons are "
            f"counted. Mode 1's share of the energy falls to {percent(numbers['lowest_share'])}."
        )

    if is_known(numbers["solitons"]):
        pulses = count(numbers["solitons"], "soliton")
    else:
        pulses = "peaks that are too narrow to count"
    if verdict == BreakingVerdict.NOT_YET:
        outcome = f"No recurrence is seen by t = {digits(numbers['followed_until'])}."
    else:
        outcome = (
            f"At t = {digits(numbers['recurrence_time'])}, {percent(numbers['returned'], 0)} of "
            "the energy is back in mode 1."
        )
    return f"The sine wave breaks into {pulses}. {outcome}"
