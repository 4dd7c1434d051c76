"""Is my own simulation right?"""

import hashlib
import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.search import mostly_one_mode, search_from
from ...analysis.tables import grid_table
from ...checking.checks import Checks
from ...checking.result import Figure, Result
from ...checking.twice import twice
from ...docstrings import documented
from ...dynamics.integration import Progress, step_seconds
from ...errors import FileError, ParameterError, quote
from ...files.sources import Source
from ...files.trajectories import Trajectory, as_bytes, read_trajectory
from ...formatting import NONE, digits, sentences, small_percent
from ...jobs.job import Cost, Job, run_here
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start, resized
from .judging import Judge, Match
from .programs import Evidence, Program, quantum

MOST_SITES, MOST_FRAMES = 1024, 2000
_RUN_SECONDS = 0.03  # for one converged run, of which a check makes some hundreds
# Timing the recurrence is an aside, so it is done only where it is quick.
_MOST_TIMED, _TIMING_SECONDS = 128, 0.3
_LEAST_LAG, _MOST_LAG = 0.003, 0.5  # less is lost in the ripple, and more is another peak
_SOLVER_LOSES = 0.1  # of the energy: a Runge–Kutta solver damps a run too, but by less than this
_LONG_STEP = 0.9  # times the highest frequency: such a step moves the frequencies by over 3 %
_ROUGH = 0.03  # of the motion's size: what a solver's interpolation between long steps can miss by
_HELD = 0.02  # of the greatest force: a particle that stays still under more must be a wall
_STEP_OR_MISTAKE = (
    "We cannot tell: a long step would give this, but so could a mistake. Run it again with "
    "a quarter of the step."
)
_FEW_SITES = 6
_PLAINLY = 4  # times the room for a loose solver: past it no sound method can be meant


@documented
@dataclass(frozen=True, eq=False)
class RunCheck(Result):
    """What `check_run` found.

    Attributes
    ----------
    verdict : str
        "agrees", "differs" or "cannot tell".
    fitted : Chain or None
        The chain that does reproduce the file, if one was found.
    cause : str or None
        What kind of mistake that shows, such as "alpha", "ends", "time" or "method".
    judged_until : float
        The time, by the file's clock, up to which it was judged.
    table : DataFrame
        Columns t, site (or mode), theirs and ours: displacements, or mode energies.
    history : DataFrame
        Columns t; departure, the largest gap from our run; allowed, what rounding explains; and
        their_energy and our_energy, which are the whole H, or with no velocities its stored part.
    {answer}
    """

    verdict: str
    fitted: Chain | None
    cause: str | None
    judged_until: float
    table: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class _Finding:
    verdict: str
    words: str
    match: Match
    fitted: Chain | None = None
    cause: str | None = None


@documented
def check_run(
    source: Source | pd.DataFrame,
    chain: Chain,
    start: State | None = None,
    *,
    runner: Runner | None = None,
    **choices: Any,
) -> RunCheck:
    """Say whether a run that your own program wrote is right, and if it is not, why.

    The chain is run from the file's first frame at a converged step. The file's rounding and an
    honest step are allowed for, and in chaos it is judged only as far as its rounding allows.

    Parameters
    ----------
    source : path, bytes, file or DataFrame
        Times and displacements, with or without velocities, in any layout that `read_state`
        knows. Or mode energies, in columns t, E1, E2, …
    chain : Chain
        The chain that the program was meant to run.
    start : State, optional
        What it started from. It is needed, and used, only with mode energies.
    {runner}
    **choices
        The options of `read_state`, such as `columns` and `spacing`.

    Returns
    -------
    RunCheck
        The verdict, its cause, and both runs.

    Raises
    ------
    {FileError, ParameterError}
    """
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    data = as_bytes(source)
    options = tuple(sorted((name, repr(value)) for name, value in choices.items()))
    job = _CheckJob(hashlib.sha256(data).digest(), chain, start, options, [data, choices])
    found = (runner or Runner()).run([job])[0]
    job.given.clear()  # a cache keeps the job as a key, and must not keep the file with it
    return found


@dataclass(frozen=True)
class _CheckJob(Job[RunCheck]):
    digest: bytes
    chain: Chain
    start: State | None
    options: tuple[tuple[str, str], ...]
    given: list[Any] = field(compare=False)  # the file, and the choices that it is read with

    def cost(self, count: int = 1) -> Cost:
        return Cost(1.5, 5e6)

    def compute(self, batch: object, progress: Progress | None) -> list[RunCheck]:
        data, choices = self.given
        file, ticks = read_trajectory(data, **choices), itertools.count(1)
        notes = list(file.notes)
        file, theirs, miscount = _sized(file, self.chain, self.start, notes)
        seen = _affordable(Evidence(file, theirs, self.start if file.modes else None), notes)
        judge = Judge(seen, lambda: progress and progress(1 - 20 / (20 + next(ticks))))
        found = _find(judge)
        if file.blew_up:
            found = _ending_badly(found, float(file.t[-1]))
        if miscount:
            rest = {"agrees": "With that many it is right.", "differs": found.words}
            words = sentences(miscount, rest.get(found.verdict))
            cause = (found.cause or "size") if found.fitted else None
            found = replace(found, verdict="differs", words=words, cause=cause)
        return [_result(judge, found, notes)]


def _ending_badly(found: _Finding, time: float) -> _Finding:
    """A chain can truly fly apart, so a blow-up alone convicts no program."""
    blown = f"After t = {digits(time)} its numbers blow up."
    if found.verdict != "agrees":
        return replace(found, words=sentences(found.words, blown))
    words = (
        f"We cannot tell: it begins as it should. {blown} If it does so with a quarter of the step "
        "too, the chain itself flies apart."
    )
    return _Finding("cannot tell", words, found.match)


def _sized(
    file: Trajectory, chain: Chain, start: State | None, notes: list[str]
) -> tuple[Trajectory, Chain, str | None]:
    """The moving particles alone, a chain of that many, and a sentence if that is not `chain`."""
    if chain.driven:
        raise ParameterError("A driven chain cannot be checked yet. Compare it with simulate.")
    if file.modes is not None:
        if start is None:
            raise ParameterError(
                "Mode energies do not say how the chain started. Name the start: its mode and "
                "amplitude, or in Python start=normal_mode(chain, 1, amplitude)."
            )
        check_start(chain, start)
        if max(file.modes) > chain.spectrum.count:
            raise FileError(
                f"The file has mode {max(file.modes)}, but this chain has {chain.modes}."
            )
        return file, chain, None
    if start is not None:
        notes.append("The start that was given is not used: the file's first frame is.")
    u = file.values
    still = np.abs(u).max(axis=0) <= 1e-12 * np.abs(u).max()
    if u.shape[1] == chain.n and np.isfinite(pull := np.abs(chain.forces(u[:50]))).all():
        noise = quantum(u[:50]) * chain.highest_frequency**2 * chain.weights.max()
        still &= pull.max(axis=0) > _HELD * pull.max() + noise  # a node is still, but not held
    left, right = (
        int(bool(x) and not still.all())
        for x in (still[0] and not still[1:2].all(), still[-1] and not still[-2:-1].all())
    )
    if (
        chain.ring
        and u.shape[1] > 3
        and np.array_equal(u[:, 0], u[:, -1])
        and u.shape[1] != chain.n
    ):
        left, right = 0, 1
    kept = slice(left, u.shape[1] - right)
    moving = None if file.moving is None else file.moving[:, kept]
    file, n = replace(file, values=u[:, kept], moving=moving), u[:, kept].shape[1]
    if not 0 < n <= MOST_SITES:
        raise FileError(
            f"The file has {n:,} moving particles; from 1 to {MOST_SITES:,} can be checked."
        )
    theirs = resized(chain, n)
    check_start(theirs, State(file.values[0]))
    if n == chain.n:
        return file, chain, None
    walls = ": its walls are counted as particles" if u.shape[1] == chain.n else ""
    return file, theirs, f"Your run has {n} moving particles, not {chain.n}{walls}."


def _affordable(seen: Evidence, notes: list[str]) -> Evidence:
    """With no more frames, and no longer a time, than can be tried in some hundreds of ways."""
    file, total = seen.file, len(seen.t)
    longest = _RUN_SECONDS * seen.step / step_seconds(seen.chain, "rkn6", 2) * 4
    whole = not file.timed or (not (file.t % 1).any() and file.t[1] - file.t[0] > 50 * seen.unit)
    frames = int((seen.t <= longest * (20 if whole else 1)).sum())
    if frames < 3:
        raise FileError(
            f"The frames lie too far apart: this chain can be followed only to t = "
            f"{digits(longest, 2)}. Save a shorter run, or save it more often."
        )
    rows = slice(0, frames, -(-frames // MOST_FRAMES))
    if frames < total:
        notes.append(f"Only the run up to t = {digits(file.t[frames - 1])} was looked at.")
    moving = None if file.moving is None else file.moving[rows]
    return replace(
        seen, file=replace(file, t=file.t[rows], values=file.values[rows], moving=moving)
    )


def _is_long(match: Match) -> bool:
    return match.program.dt * match.program.chain.highest_frequency > _LONG_STEP


def _find(judge: Judge) -> _Finding:
    seen, converged = judge.seen, judge.converged
    if converged.frames < 3 or (not np.ptp(seen.file.values, axis=0).any() and converged.exact):
        words = (
            "We cannot tell: the file has too few digits, or too little motion, to follow it for "
            "three frames. Write more digits, and more often."
        )
        return _Finding("cannot tell", words, converged)
    if match := judge.honest():
        # With so few modes, a step's shift of their frequencies can pass for another spring's.
        doubtful = _is_long(match) or (match.program.dt and seen.chain.n <= _FEW_SITES)
        if doubtful and judge.cause(exactly=True, lead=None):
            return _Finding("cannot tell", _STEP_OR_MISTAKE, match)
        return _agreeing(judge, match, _method(judge, match.program))
    loose, near = judge.loose, judge.nearly_honest()
    cause = judge.cause(exactly=loose.exact or bool(near))
    sure = cause and cause.match.exact and cause.name not in ("damping", "method")
    if not sure and (match := judge.by_another_splitting()):
        return _agreeing(judge, match, _method(judge, match.program))
    if not (cause or loose.exact):
        cause = judge.cause(exactly=bool(near), lead=None)
    if cause and loose.exact and cause.name == "damping":
        lost = (cause.match.program.chain.frictions - seen.chain.frictions).max() * seen.t[-1]
        cause = cause if abs(lost) > _SOLVER_LOSES else None
    if cause:
        left = judge.left_over(cause.match)
        closely = "" if cause.match.exact else f" to {small_percent(left)} of the motion's size"
        words = f"Your run differs: {cause.words}. That reproduces the file{closely}."
        if cause.name == "method" and not judge.gains_energy(cause.match):
            how = f"It is what {cause.match.program.method} gives, with no drift that shows yet."
            return _agreeing(judge, cause.match, how)
        if loose.exact and cause.name in ("damping", "method") and (match := judge.by_rk4()):
            return _agreeing(judge, match, f"It is what RK4 gives at dt ≈ {match.program.dt:.2g}.")
        return _Finding("differs", words, cause.match, cause.match.program.chain, cause.name)
    if near and not loose.exact:
        if _is_long(near):
            return _Finding("cannot tell", _STEP_OR_MISTAKE, near)
        return _agreeing(judge, near, _method(judge, near.program))
    if loose.exact:
        how = "It keeps as close to the converged run as a Runge–Kutta solver can be expected to."
        return _agreeing(judge, loose, how)
    if match := judge.by_rk4():
        return _agreeing(judge, match, f"It is what RK4 gives at dt ≈ {match.program.dt:.2g}.")
    room = np.maximum(_PLAINLY * loose.allowed, _ROUGH * seen.size)
    if not (loose.errors > room)[: max(loose.frames, 2)].any():
        words = (
            "We cannot tell: it parts from our run, but no faster than a rough solver might. Run "
            "it again with a quarter of the step, or a tighter tolerance."
        )
        return _Finding("cannot tell", words, loose)
    frame = int((loose.errors > loose.allowed).argmax())
    ours = judge.right.write(seen, frame + 1)[0, frame]
    column = int(np.nan_to_num(np.abs(ours - seen.file.values[frame]), nan=np.inf).argmax())
    where = f"in mode {seen.file.modes[column]}" if seen.file.modes else f"at site {column + 1}"
    words = (
        f"Your run differs: it first parts from ours at t = {digits(seen.file.t[frame])}, {where}. "
        "We know of no cause that reproduces it."
    )
    return _Finding("differs", words, loose)


def _lag_of_the_return(seen: Evidence, program: Program) -> str | None:
    """Such as "3 % late"; if the start has a clear recurrence that is quick to find."""
    chain, start = program.chain, seen.start or State(seen.file.values[0])
    if seen.file.moving is not None and not seen.file.modes:
        start = State(start.u, seen.file.moving[0] * (chain.weights if seen.file.velocities else 1))
    if program.method != "leapfrog" or chain.n > _MOST_TIMED or not mostly_one_mode(chain, start):
        return None
    search = twice(search_from(chain, start, "leapfrog", program.dt))
    if search.asked.cost().seconds + search.converged.cost().seconds > _TIMING_SECONDS:
        return None
    theirs, ours = run_here([search.asked, search.converged], None)
    if not (theirs.first and ours.first) or theirs.ragged or ours.ragged:
        return None
    lag = theirs.time / ours.time - 1
    if not _LEAST_LAG < abs(lag) < _MOST_LAG:
        return None
    return f"{digits(100 * abs(lag), 1)} % {'late' if lag > 0 else 'early'}"


def _method(judge: Judge, program: Program) -> str:
    if not program.dt:
        return "It is the converged run, to the digits that the file has."
    if lag := _lag_of_the_return(judge.seen, program):
        return f"It is what {program.method} gives at dt = {program.dt:.3g}, which returns {lag}."
    gap = small_percent(judge.converged.errors[: judge.converged.frames].max() / judge.seen.size)
    return (
        f"It is what {program.method} gives at dt = {program.dt:.3g}, which strays from the "
        f"converged run by up to {gap} of the motion's size."
    )


def _agreeing(judge: Judge, match: Match, how: str) -> _Finding:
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
            return _Finding("cannot tell", words, match)
    return _Finding("agrees", f"Your run is right. {how}", match, chain)


def _result(judge: Judge, found: _Finding, notes: list[str]) -> RunCheck:
    seen, file, checks = judge.seen, judge.seen.file, Checks()
    until = float(file.t[max(found.match.frames, 1) - 1])
    said = [found.words]
    if found.match.frames < len(file.t) and found.verdict != "cannot tell":
        said.append(
            f"It is judged up to t = {digits(until)}: after that, its rounding and its step could "
            "have grown as large as the motion."
        )
    if file.moving is None and not file.modes:
        said.append("The file has no velocities, so it was started at rest.")
    if not file.timed:
        said.append(
            f"It has no times, so each unit of its count is taken as {judge.right.pace:.3g}."
        )
    for note in notes:
        checks.caution(note)
    checks.held.append(f"The file's rounding, {digits(seen.rounding, 1)}, was allowed for.")
    table, history = _tables(judge)
    departure = history["departure"][: max(found.match.frames, 2)].max() / seen.size
    figures = [
        Figure("Verdict", found.verdict, f"cause: {found.cause}" if found.cause else "on the file"),
        Figure(
            "Largest departure",
            small_percent(departure) if np.isfinite(departure) else NONE,
            "from the converged run, over its size",
        ),
        Figure("Judged up to t", digits(until), f"of {digits(file.t[-1])}"),
    ]
    return RunCheck(
        verdict=found.verdict,
        fitted=found.fitted,
        cause=found.cause,
        judged_until=until,
        table=table,
        history=history,
        **checks.answer(sentences(*said), *figures),
    )


@np.errstate(all="ignore")
def _tables(judge: Judge) -> tuple[pd.DataFrame, pd.DataFrame]:
    seen, file, chain = judge.seen, judge.seen.file, judge.seen.chain
    ours = judge.right.write(seen, len(file.t))[0]
    across = ("mode", file.modes) if file.modes else ("site", np.arange(1, chain.n + 1))
    table = grid_table(("t", file.t), across, theirs=file.values, ours=ours)
    if file.modes:
        energies = file.values.sum(axis=1), ours.sum(axis=1)
    elif file.moving is None:
        energies = chain.energy(file.values, 0 * ours), chain.energy(ours, 0 * ours)
    else:
        momenta = file.moving * (chain.weights if file.velocities else 1)
        u, p = judge.right.motion(seen, len(file.t))[:, 0]
        energies = chain.energy(file.values, momenta), chain.energy(u, p)
    columns = {"departure": judge.converged.errors, "allowed": judge.converged.allowed}
    columns |= {"their_energy": energies[0], "our_energy": energies[1]}
    return table, pd.DataFrame({"t": file.t, **columns}).replace([np.inf, -np.inf], np.nan)
