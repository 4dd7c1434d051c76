"""Judge one reading of a file: turn its comparisons with candidate programs into a `Finding`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...accuracy.convergence import with_check
from ...analysis.search import mostly_one_mode, search_from
from ...dynamics.budgets import site_steps_in
from ...jobs.runner import runner_on_this_thread
from ...programs.short_test import covers
from .accelerations import accelerations_of_frames, rms
from .candidates import Candidate
from .comparison import Comparison, Explanation, Match
from .findings import (
    Agreement,
    Departure,
    Doubt,
    EnergyDrift,
    Finding,
    ForceMeasurement,
    ScaledForce,
)
from .force_fit import measure_force
from .user_run import UserRun

# The delay of the recurrence is only extra information, so it is measured only where that is quick.
_MAX_SITES_FOR_LAG = 128
_LAG_SITE_STEPS = site_steps_in(0.3)
# A smaller delay is lost in the ripple of the peak, and a larger one means another peak was found.
_MIN_LAG = 0.003
_MAX_LAG = 0.5
# A Runge–Kutta solver damps a run too, but loses less than this fraction of the energy.
_MAX_SOLVER_LOSS = 0.1
# A step with ω dt above this, for the highest frequency, shifts that frequency by over 3 %.
_LONG_STEP = 0.9
# With this few particles, a step's shift of the frequencies can imitate a mistake.
_FEW_SITES = 6
# A run differs without a cause only if it exceeds a solver's tolerance by this factor, and also
# this fraction of the motion's size. Interpolation between long steps can be that inaccurate.
_CLEAR_DEPARTURE = 4
_INTERPOLATION_ERROR = 0.03
# No sound step changes the accelerations by this fraction.
_GROSS_ERROR = 0.2
# A run that grows is soon too rough for its force to be measured. It is then cut to these frames.
_EARLY_FRAMES = 60
# After chaos has ended a comparison, it is restarted from the file's frames up to this many times.
_MAX_RESTARTS = 12
# An effect is visible if it exceeds a match's own error by this factor. Chosen empirically.
_EFFECT_MARGIN = 1.5

Judgement = tuple[Finding, Match]  # a finding, and the match that it rests on


def judge(comparison: Comparison, dense_runs: list[UserRun]) -> Judgement:
    """Judge a reading by simulation and, if its frames are close together, by its measured force.

    `dense_runs` are the versions of the file from which the force may be measured, the best first.
    """
    if not comparison.has_clock or comparison.sound_match:
        return judge_by_simulation(comparison)
    # This match compares the file with our converged run, allowing an adaptive solver's error.
    loose = comparison.within_solver_error
    force, measured_until = measure_force_in(dense_runs)
    by_force = Finding(force=force, judged_until=measured_until)

    # The measurement decides alone if it clears the whole file, or if no `Chain` has its faults.
    if force and not force.faults:
        by_force = replace(by_force, agreement=Agreement.CORRECT_FORCE)
        if loose.is_exact and measured_until >= comparison.run.file.t[-1]:
            return by_force, loose
    elif force:
        by_force = replace(by_force, faults=force.faults)
        if any(x.cause == "force" and not isinstance(x, ScaledForce) for x in force.faults):
            return by_force, loose

    # Otherwise a program that reproduces the file says more than the measurement does.
    finding, match = judge_by_simulation(comparison)
    if finding.faults:
        return finding, match
    if force and force.faults:
        is_only_drift = all(isinstance(x, EnergyDrift) for x in force.faults)
        # A sound method may drift slightly too, so a drift does not overrule an agreement.
        return (finding, match) if finding.agrees and is_only_drift else (by_force, loose)
    if force:
        departs_later = finding.departure and finding.departure.time > measured_until
        return (finding, match) if finding.agrees or departs_later else (by_force, loose)

    if finding.departure:
        force, measured_until = measure_force_in(
            run.with_frames(slice(_EARLY_FRAMES)) for run in dense_runs
        )
        if force and force.faults:
            return Finding(faults=force.faults, force=force, judged_until=measured_until), loose
        departure = finding.departure._replace(force_error=_gross_force_error(dense_runs))
        finding = replace(finding, departure=departure)
    return finding, match


def _gross_force_error(runs: list[UserRun]) -> float | None:
    """Return the relative error of the accelerations at the inner sites, if it is clearly large.

    It is taken from the first of `runs` whose frames are close enough to show the accelerations.

    `runs` are versions of the user's file. The error must exceed both what a sound time step can
    cause and ten times the noise of the finite differences. Otherwise the result is None.
    """
    for run in runs:
        data = accelerations_of_frames(run) if covers(run.chain) else None
        if data and not run.chain.damping:
            # `data.u` holds the displacements just before, at and just after each frame.
            correct = run.chain.forces(data.u[1])[:, 1:-1]
            error = rms(data.force[:, 1:-1] - correct)
            if error > max(_GROSS_ERROR * rms(correct), 10 * data.noise):
                return error / rms(correct)
    return None


def measure_force_in(runs: Iterable[UserRun]) -> tuple[ForceMeasurement | None, float]:
    """Return the force from the first of `runs` that shows it, and that run's last time."""
    for run in runs:
        data = accelerations_of_frames(run) if covers(run.chain) else None
        if data and (force := measure_force(data, run.chain, timed=run.file.timed)):
            return force, float(run.file.t[-1])
    return None, 0.0


def judge_by_simulation(comparison: Comparison) -> Judgement:
    """Look for a sound method that reproduces the file, and then for a mistake that does."""
    run = comparison.run
    converged = comparison.converged
    if not comparison.has_clock:
        return Finding(doubt=Doubt.NO_CLOCK), converged
    stands_still = not np.ptp(run.file.values, axis=0).any()
    if converged.n_frames < 3 or (stands_still and converged.is_exact):
        return Finding(doubt=Doubt.TOO_FEW_DIGITS), converged

    # Stage 1: the converged run or leapfrog reproduces the file exactly.
    if match := comparison.sound_match:
        step_could_hide_mistake = _has_long_step(match) or (
            match.candidate.dt and run.chain.n <= _FEW_SITES
        )
        if step_could_hide_mistake and comparison.explanation(lead_in_steps=None):
            return Finding(doubt=Doubt.STEP_OR_MISTAKE), match
        return _accept_method(comparison, match)

    # Stage 2: a known mistake does, unless a fourth-order method does so too.
    loose = comparison.within_solver_error
    explanation = comparison.explanation()
    # Slight damping or a drifting method is not firm, because a solver's error can imitate it.
    is_firm = explanation and explanation.faults[0].cause not in Finding.SLOW_DRIFTS
    if not is_firm and (match := comparison.fourth_order_match()):
        return _accept_method(comparison, match)
    if not (explanation or loose.is_exact):
        # Try again, allowing starting velocities that are out of step with the displacements.
        explanation = comparison.explanation(lead_in_steps=None)
    if explanation and (judgement := _judge_explanation(comparison, explanation)):
        return judgement

    # Stage 3: the file is as close to a sound method as an inaccurate solver would be.
    if loose.is_exact:
        return _accept(comparison, loose, Finding(Agreement.WITHIN_SOLVER_ERROR))
    if match := comparison.nearly_sound_match():
        if _has_long_step(match):
            return Finding(doubt=Doubt.STEP_OR_MISTAKE), match
        return _accept_method(comparison, match)
    if match := comparison.rk4_match():
        return _accept_method(comparison, match)
    return _describe_departure(comparison), loose


def _has_long_step(match: Match) -> bool:
    """Return whether a matched program's step shifts its highest frequencies noticeably.

    The test is on ω dt, the phase by which the chain's fastest mode advances in one step.
    """
    return match.candidate.dt * match.candidate.chain.highest_frequency > _LONG_STEP


def _judge_explanation(comparison: Comparison, explanation: Explanation) -> Judgement | None:
    """Report a mistake that reproduces the file, or None if a solver's error could imitate it.

    `explanation` holds a candidate program that reproduces the user's file, and that program's
    faults, the main one first. A fault in the integration method is accepted as correct if the
    energy hardly changes, or if RK4 explains the file too.
    """
    run = comparison.run
    faults, match = explanation
    cause = faults[0].cause
    if cause == "method" and not comparison.drifts_noticeably(match):
        return _accept_method(comparison, match)
    # Damping and a drifting method change the energy slowly, as a sound solver's error does.
    # `within_solver_error.is_exact` says that the whole file is as close to our run as the output
    # of an ordinary adaptive solver would be.
    if cause in Finding.SLOW_DRIFTS and comparison.within_solver_error.is_exact:
        extra_damping = np.abs(match.candidate.chain.frictions - run.chain.frictions).max()
        if cause == "damping" and extra_damping * run.t[-1] <= _MAX_SOLVER_LOSS:
            return None
        if rk4 := comparison.rk4_match():
            return _accept_method(comparison, rk4)
    left_over = comparison.largest_error(match)  # what the mistake leaves unexplained
    return Finding(faults=tuple(faults), fitted=match.candidate.chain, left_over=left_over), match


def _describe_departure(comparison: Comparison) -> Finding:
    """Report where the file first deviates, or a doubt if a rough solver could deviate as much.

    This is the last resort, when no known program reproduces the user's file. `loose` holds the
    file's difference from our converged run in each frame, and the difference that an adaptive
    solver could have. The place is the site or mode that differs most, counted from 1.
    """
    run = comparison.run
    loose = comparison.within_solver_error
    limit = np.maximum(_CLEAR_DEPARTURE * loose.tolerance, _INTERPOLATION_ERROR * run.motion_size)
    if not (loose.errors > limit)[: max(loose.n_frames, 2)].any():
        return Finding(doubt=Doubt.ROUGH_SOLVER)

    frame = int((loose.errors > loose.tolerance).argmax())
    differences = np.abs(comparison.reference[frame] - run.file.values[frame])
    column = int(np.nan_to_num(differences, nan=np.inf).argmax())
    place = run.file.modes[column] if run.file.modes else column + 1
    return Finding(
        departure=Departure(
            time=float(run.file.t[frame]), place=place, in_first_row=comparison.first_row_differs
        )
    )


def _accept_method(comparison: Comparison, match: Match) -> Judgement:
    """Accept a file that a sound method reproduces, and measure the error of that method's step.

    `match` holds the program that reproduces the user's file. Its step has two reported effects.
    `left_over` is the file's largest difference from our converged run, as a fraction of the
    motion's size. `return_lag` is the fraction by which the recurrence comes late.
    """
    # A step of 0 stands for the converged run itself, so the file has the same digits as ours.
    if not match.candidate.dt:
        return _accept(comparison, match, Finding(Agreement.SAME_DIGITS))
    converged = comparison.converged
    finding = Finding(
        Agreement.KNOWN_METHOD,
        left_over=float(converged.errors[: converged.n_frames].max() / comparison.run.motion_size),
        return_lag=_measure_return_lag(comparison.run, match.candidate),
    )
    return _accept(comparison, match, finding)


def _accept(comparison: Comparison, match: Match, finding: Finding) -> Judgement:
    """Return an agreeing `finding`, unless halving the nonlinear terms would not have shown.

    If a chain with half the α and β would fit the user's file about as well as `match` does, the
    file does not test those terms, and the verdict becomes "cannot tell". This is tried only for
    nonlinear FPUT springs without an on-site potential (`pin`).
    """
    run = comparison.run
    chain = run.chain
    if chain.potential == "fput" and not chain.harmonic and not chain.pin:
        weaker = replace(chain, alpha=np.divide(chain.alpha, 2), beta=np.divide(chain.beta, 2))
        halved = Candidate(weaker).output(run, match.n_frames)
        effect = np.abs(halved - comparison.reference[: match.n_frames]).max()
        if effect < _EFFECT_MARGIN * match.errors[: match.n_frames].max() + run.rounding:
            return Finding(doubt=Doubt.TOO_WEAKLY_NONLINEAR), match
    return finding, match


def _measure_return_lag(run: UserRun, candidate: Candidate) -> float | None:
    """Return the fraction by which leapfrog's step delays the recurrence, if that is clear.

    `candidate` is the program that reproduces the user's file. The recurrence is the first return
    of the energy to the starting mode. The result is negative if it comes early, and None if it
    would be slow to measure.
    """
    chain = candidate.chain
    start = run.initial_state(chain)
    is_quick = candidate.method == "leapfrog" and chain.n <= _MAX_SITES_FOR_LAG
    if not is_quick or not mostly_one_mode(chain, start):
        return None
    # Search for the first return at the program's step, and again at a converged step.
    searches = with_check(search_from(chain, start, "leapfrog", candidate.dt))
    if searches.asked.site_steps() + searches.converged.site_steps() > _LAG_SITE_STEPS:
        return None
    theirs, ours = runner_on_this_thread(None).run([searches.asked, searches.converged])
    # Both searches must have found a first return, with a peak that is clear enough to time.
    if not (theirs.first and ours.first) or theirs.ragged or ours.ragged:
        return None
    lag = theirs.time / ours.time - 1
    return lag if _MIN_LAG < abs(lag) < _MAX_LAG else None


def judge_remainder(run: UserRun, match: Match, dense_runs: Iterable[UserRun]) -> float:
    """Return the time, by the file's clock, up to which a file of displacements is correct.

    `match` agrees until rounding errors have grown too large. The rest of the file is judged by its
    force, or else by restarting the matched program from the file's own frames.
    """
    force, measured_until = measure_force_in(dense_runs)
    if force and not force.faults and measured_until >= run.file.t[-1]:
        return measured_until

    # Put the fitted clock into the times. A restart begins in the middle of the run, so the offsets
    # of the program's first velocities and first row no longer apply.
    true_times = run.t * match.candidate.clock_error
    file = replace(run.file, t=true_times, timed=True)
    candidate = replace(match.candidate, clock_error=1.0, velocity_lead=0.0, output_delay=0.0)
    frames_done = match.n_frames
    for _ in range(_MAX_RESTARTS):
        if run.n_frames - frames_done < 3:
            return float(run.file.t[-1])
        piece = file.frames(slice(frames_done - 1, frames_done + max(20, 3 * match.n_frames)))
        restart = Comparison(
            UserRun(
                piece,
                run.chain,
                velocities_unknown=piece.moving is None,
                on_progress=run.on_progress,
            )
        )
        piece_match = restart.match(candidate)
        if not piece_match.is_exact:
            piece_match = restart.within_solver_error
        if not piece_match.is_exact:
            break
        frames_done += piece_match.n_frames - 1
    return float(run.file.t[frames_done - 1])
