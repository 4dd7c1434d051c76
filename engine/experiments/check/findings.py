"""From the programs that reproduce a file to a verdict on it, in words."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...accuracy.convergence import with_check
from ...analysis.search import mostly_one_mode, search_from
from ...dynamics.budgets import site_steps_in
from ...formatting import digits, sentences, small_percent
from ...jobs.runner import runner_on_this_thread
from ...model.chain import Chain, State
from ...results.numbers import Numbers, as_numbers
from ...verdicts import CheckVerdict
from .candidates import Program
from .comparison import Cause, Judge, Match
from .user_run import Evidence

# Timing the recurrence is an aside, so it is done only where it is quick.
_MOST_TIMED, _TIMING_SITE_STEPS = 128, site_steps_in(0.3)
_LEAST_LAG, _MOST_LAG = 0.003, 0.5  # less is lost in the ripple, and more is another peak
_SOLVER_LOSES = 0.1  # of the energy: a Runge–Kutta solver damps a run too, but by less than this
_LONG_STEP = 0.9  # times the highest frequency: such a step moves the frequencies by over 3 %
_ROUGH = 0.03  # of the motion's size: what a solver's interpolation between long steps can miss by
_STEP_OR_MISTAKE = (
    "We cannot tell: a long step would give this, but so could a mistake. Run it again with "
    "a quarter of the step."
)
RIGHT = "Your run is right."
ROUGHLY = "so the slip itself may be another."
_CLOSELY = 3e-4  # of the motion's size: a cause that leaves less is the one
_SLOW_DRIFTS = "damping", "method"  # causes that a solver's error or a drifting clock can mimic
_FEW_SITES = 6  # with so few modes, a step's shift of their frequencies can pass for a mistake
_PLAINLY = 4  # times the room for a loose solver: past it no sound method can be meant


@dataclass(frozen=True)
class Finding:
    verdict: str
    words: str
    match: Match
    fitted: Chain | None = None
    cause: str | None = None
    numbers: Numbers = field(default_factory=dict)  # those in `words` that `match` does not hold
    until: float | None = None  # by the file's clock, if it was judged further than `match` goes
    law: tuple[str, str] | None = None  # its force and the right one, in LaTeX

    @property
    def settled(self) -> bool:
        """Whether it agrees, or has a cause that no habit of writing could be mistaken for."""
        named = self.cause not in (None, *_SLOW_DRIFTS)
        return self.verdict == CheckVerdict.AGREES or (named and self.match.exact)


def ending_badly(found: Finding, time: float) -> Finding:
    """A chain can truly fly apart, so a blow-up alone convicts no program."""
    blown = f"After t = {digits(time)} its numbers blow up."
    if found.verdict != CheckVerdict.AGREES:
        return replace(found, words=sentences(found.words, blown))
    words = (
        f"We cannot tell: it begins as it should. {blown} If it does so with a quarter of the step "
        "too, the chain itself flies apart."
    )
    return Finding(CheckVerdict.CANNOT_TELL, words, found.match)


def _is_long(match: Match) -> bool:
    return match.program.dt * match.program.chain.highest_frequency > _LONG_STEP


def find(judge: Judge) -> Finding:
    seen, converged = judge.seen, judge.converged
    if not judge.paced:
        words = (
            "We cannot tell: no time between its rows makes it our run. Write the time in its "
            "first column, under the name t, and write rows more often."
        )
        return Finding(CheckVerdict.CANNOT_TELL, words, converged)
    if converged.frames < 3 or (not np.ptp(seen.file.values, axis=0).any() and converged.exact):
        words = (
            "We cannot tell: the file has too few digits, or too little motion, to follow it for "
            "three frames. Write more digits, and more often."
        )
        return Finding(CheckVerdict.CANNOT_TELL, words, converged)
    if match := judge.honest:
        doubtful = _is_long(match) or (match.program.dt and seen.chain.n <= _FEW_SITES)
        if doubtful and judge.cause(exactly=True, lead=None):
            return Finding(CheckVerdict.CANNOT_TELL, _STEP_OR_MISTAKE, match)
        return _agreeing_by_its_step(judge, match)
    loose, near = judge.loose, judge.nearly_honest()
    cause = judge.cause(exactly=loose.exact or bool(near))
    sure = cause and cause.match.exact and cause.name not in _SLOW_DRIFTS
    if not sure and (match := judge.by_another_splitting()):
        return _agreeing_by_its_step(judge, match)
    if not (cause or loose.exact):
        cause = judge.cause(exactly=bool(near), lead=None)
    if cause and loose.exact and cause.name == "damping":
        lost = (cause.match.program.chain.frictions - seen.chain.frictions).max() * seen.t[-1]
        cause = cause if abs(lost) > _SOLVER_LOSES else None
    if cause:
        return _with_cause(judge, cause)
    if near and not loose.exact:
        if _is_long(near):
            return Finding(CheckVerdict.CANNOT_TELL, _STEP_OR_MISTAKE, near)
        return _agreeing_by_its_step(judge, near)
    if loose.exact:
        how = "It keeps as close to our run as a Runge–Kutta solver can be expected to."
        return _agreeing(judge, loose, how)
    if match := judge.by_rk4():
        return _agreeing_with_rk4(judge, match)
    return _unexplained(judge)


def _with_cause(judge: Judge, cause: Cause) -> Finding:
    if cause.name == "method" and not judge.gains_energy(cause.match):
        how = f"It is what {cause.match.program.method} gives, with no drift that shows yet."
        return _agreeing(judge, cause.match, how)
    if judge.loose.exact and cause.name in _SLOW_DRIFTS and (match := judge.by_rk4()):
        return _agreeing_with_rk4(judge, match)
    left = judge.left_over(cause.match)
    words = f"Your run differs: {cause.words}. That reproduces the file."
    if not cause.match.exact and left > _CLOSELY:
        words = (
            f"Your run differs. The nearest that we find: {cause.words}. That reproduces the file "
            f"only to {small_percent(left)} of the motion's size, {ROUGHLY}"
        )
    return Finding(
        CheckVerdict.DIFFERS,
        words,
        cause.match,
        fitted=cause.match.program.chain,
        cause=cause.name,
        numbers=as_numbers(left_over=left),
    )


def _unexplained(judge: Judge) -> Finding:
    seen, loose = judge.seen, judge.loose
    room = np.maximum(_PLAINLY * loose.allowed, _ROUGH * seen.size)
    if not (loose.errors > room)[: max(loose.frames, 2)].any():
        words = (
            "We cannot tell: it parts from our run, but no faster than a rough solver might. Run "
            "it again with a quarter of the step, or a tighter tolerance."
        )
        return Finding(CheckVerdict.CANNOT_TELL, words, loose)
    frame = int((loose.errors > loose.allowed).argmax())
    ours = judge.right.write(seen, frame + 1)[0, frame]
    column = int(np.nan_to_num(np.abs(ours - seen.file.values[frame]), nan=np.inf).argmax())
    place = seen.file.modes[column] if seen.file.modes else column + 1
    where = f"in mode {place}" if seen.file.modes else f"at site {place}"
    words = (
        f"Your run differs: it first parts from ours at t = {digits(seen.file.t[frame])}, {where}."
    )
    if judge.differs_at_once:
        words = (
            "Your run differs from the first row on, so the fault is in the mode sums or in the "
            "start, not in the dynamics."
        )
    if judge.rivals:
        either = "; or ".join(rival.words for rival in judge.rivals[:3])
        words += f" The file cannot tell these causes apart: {either}."
    elif not judge.differs_at_once:
        words += " We know of no cause that reproduces it."
    numbers = as_numbers(parts_at=seen.file.t[frame], parts_in=place)
    return Finding(CheckVerdict.DIFFERS, words, loose, numbers=numbers)


def _lag_of_the_return(seen: Evidence, program: Program) -> float | None:
    """Measure how late the energy returns, if it has a clear recurrence that is quick to find."""
    chain, start = program.chain, seen.start or State(seen.file.values[0])
    if seen.file.moving is not None and not seen.file.modes:
        start = State(start.u, seen.file.moving[0] * (chain.weights if seen.file.velocities else 1))
    if program.method != "leapfrog" or chain.n > _MOST_TIMED or not mostly_one_mode(chain, start):
        return None
    search = with_check(search_from(chain, start, "leapfrog", program.dt))
    if search.asked.site_steps() + search.converged.site_steps() > _TIMING_SITE_STEPS:
        return None
    theirs, ours = runner_on_this_thread(None).run([search.asked, search.converged])
    if not (theirs.first and ours.first) or theirs.ragged or ours.ragged:
        return None
    lag = theirs.time / ours.time - 1
    return lag if _LEAST_LAG < abs(lag) < _MOST_LAG else None


def _agreeing_by_its_step(judge: Judge, match: Match) -> Finding:
    """Say what the program's method and step cost it."""
    program = match.program
    if not program.dt:
        return _agreeing(
            judge, match, "It is the same as our run, to the digits that the file has."
        )
    lag = _lag_of_the_return(judge.seen, program)
    gap = judge.converged.errors[: judge.converged.frames].max() / judge.seen.size
    if lag:
        effect = (
            f"brings the energy back {digits(100 * abs(lag), 1)} % {'late' if lag > 0 else 'early'}"
        )
    else:
        effect = f"differs from our run by {small_percent(gap)} of the motion's size"
    how = f"It is what {program.method} gives at a step dt = {program.dt:.3g}, which {effect}."
    return replace(_agreeing(judge, match, how), numbers=as_numbers(return_lag=lag, left_over=gap))


def _agreeing(judge: Judge, match: Match, how: str) -> Finding:
    """Agreement counts only if a wrong nonlinear term would have shown."""
    seen, chain = judge.seen, judge.seen.chain
    if chain.potential == "fput" and not chain.harmonic and not chain.pin:
        weaker = replace(chain, alpha=np.divide(chain.alpha, 2), beta=np.divide(chain.beta, 2))
        both = [
            Program(x, pace=match.program.pace).write(seen, match.frames)[0]
            for x in (chain, weaker)
        ]
        if (
            np.abs(both[0] - both[1]).max()
            < 1.5 * match.errors[: match.frames].max() + seen.rounding
        ):
            words = (
                "We cannot tell: the linear part is right, but the nonlinear terms hardly show. "
                "Save a longer run, a larger amplitude or more digits."
            )
            return Finding(CheckVerdict.CANNOT_TELL, words, match)
    return Finding(CheckVerdict.AGREES, f"{RIGHT} {how}", match, chain)


def _agreeing_with_rk4(judge: Judge, match: Match) -> Finding:
    return _agreeing(judge, match, f"It is what RK4 gives at dt ≈ {match.program.dt:.2g}.")
