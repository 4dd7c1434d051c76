"""Is my own simulation right?"""

import hashlib
import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.tables import grid_table
from ...checking.checks import Checks
from ...checking.comparing import records_settings
from ...checking.numbers import Numbers, as_numbers
from ...checking.result import Figure, Result, Words, figure_of
from ...docstrings import documented
from ...dynamics.integration import Progress, step_seconds
from ...errors import FileError, ParameterError, quote
from ...files.sources import Source
from ...files.trajectories import Trajectory, as_bytes, read_trajectory
from ...formatting import digits, sentences, small_percent
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start, resized
from .findings import Finding, ending_badly, find
from .judging import Judge
from .programs import Evidence, quantum

MOST_SITES, MOST_FRAMES = 1024, 2000
_MOST_CELLS = 130_000  # frames times sites
_RUN_SECONDS = 0.03  # for one converged run, of which a check makes some hundreds
_HELD = 0.02  # of the greatest force: a particle that stays still under more must be a wall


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


@records_settings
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
    job = _CheckJob(
        hashlib.sha256(data).digest(), len(data), chain, start, options, [data, choices]
    )
    found = (runner or Runner()).run([job])[0]
    job.given.clear()  # a cache keeps the job as a key, and must not keep the file with it
    return replace(found, settings=found.settings | {"file": job.digest.hex()[:12], **choices})


@dataclass(frozen=True)
class _CheckJob(Job[RunCheck]):
    digest: bytes
    size: int  # of the file, in bytes
    chain: Chain
    start: State | None
    options: tuple[tuple[str, str], ...]
    given: list[Any] = field(compare=False)  # the file, and the choices that it is read with

    def cost(self, count: int = 1) -> Cost:
        """Take the file to have a number in every eight bytes, and as many as are looked at."""
        cells = min(self.size / 8, _MOST_CELLS)
        return Cost(1.5 + 4e-5 * cells, 15e6 + 300 * cells + 2 * min(self.size, 10e6))

    def compute(self, batch: object, progress: Progress | None) -> list[RunCheck]:
        data, choices = self.given
        file, ticks = read_trajectory(data, **choices), itertools.count(1)
        notes = list(file.notes)
        file, theirs, miscount = _sized(file, self.chain, self.start, notes)

        def tick() -> None:
            if progress:  # how many guesses it will take is not known, so this only nears the end
                progress(1 - 200 / (200 + next(ticks)))

        seen = _affordable(Evidence(file, theirs, self.start if file.modes else None, tick), notes)
        judge = Judge(seen)
        found = find(judge)
        if file.blew_up:
            found = ending_badly(found, float(file.t[-1]))
        if miscount:
            rest = {"agrees": "With that many it is right.", "differs": found.words}
            words = sentences(miscount, rest.get(found.verdict))
            cause = (found.cause or "size") if found.fitted else None
            found = replace(found, verdict="differs", words=words, cause=cause)
        return [_result(judge, found, notes)]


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
                "amplitude. That is --mode 1 --amplitude 1 in the command, and "
                "start=normal_mode(chain, 1, 1.0) in Python."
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
    if u.shape[1] == chain.n:
        walls = ": its walls are counted as particles"
    else:
        walls = ""
    return file, theirs, f"Your run has {n} moving particles, not {chain.n}{walls}."


def _affordable(seen: Evidence, notes: list[str]) -> Evidence:
    """Keep no more frames, and no longer a time, than can be tried in some hundreds of ways."""
    file, total = seen.file, len(seen.t)
    longest = _RUN_SECONDS * seen.step / step_seconds(seen.chain, "rkn6", 2) * 4
    whole = not file.timed or (not (file.t % 1).any() and file.t[1] - file.t[0] > 50 * seen.unit)
    frames = int((seen.t <= longest * (20 if whole else 1)).sum())
    if frames < 3:
        raise FileError(
            f"The frames lie too far apart: this chain can be followed only to t = "
            f"{digits(longest, 2)}. Save a shorter run, or save it more often."
        )
    rows = slice(0, frames, -(-frames // min(MOST_FRAMES, _MOST_CELLS // seen.chain.n)))
    if frames < total:
        notes.append(f"Only the run up to t = {digits(file.t[frames - 1])} was looked at.")
    moving = None if file.moving is None else file.moving[rows]
    return replace(
        seen, file=replace(file, t=file.t[rows], values=file.values[rows], moving=moving)
    )


def _result(judge: Judge, found: Finding, notes: list[str]) -> RunCheck:
    checks = Checks("rkn6", judge.seen.step)
    if not judge.seen.file.modes:
        checks.settings["start"] = "the file's first frame"
    table, history = _tables(judge)
    numbers = _measure(judge, found, history)
    for note in notes:
        checks.caution(note)
    checks.held.append(f"The file's rounding, {digits(numbers['rounding'], 1)}, was allowed for.")
    return RunCheck(
        verdict=found.verdict,
        fitted=found.fitted,
        cause=found.cause,
        judged_until=numbers["judged_until"],
        table=table,
        history=history,
        **checks.report(numbers, _describe(judge.seen.file, found, numbers)),
    )


def _measure(judge: Judge, found: Finding, history: pd.DataFrame) -> Numbers:
    seen, match = judge.seen, found.match
    fitted = {}
    for name in ("n", "alpha", "beta", "masses", "stiffness", "damping"):
        value = getattr(found.fitted, name, None)
        fitted[f"fitted_{name}"] = None if isinstance(value, tuple) else value
    return as_numbers(
        judged_until=seen.file.t[max(match.frames, 1) - 1],
        file_until=seen.file.t[-1],
        largest_departure=history["departure"][: max(match.frames, 2)].max() / seen.size,
        rounding=seen.rounding,
        fitted_dt=match.program.dt or None,
        fitted_pace=match.program.pace,
        fitted_factor=match.program.factor,
        **fitted,
        **dict.fromkeys(("left_over", "return_lag", "parts_at", "parts_in")) | found.numbers,
    )


def _describe(file: Trajectory, found: Finding, numbers: Numbers) -> Words:
    said, until = [found.words], digits(numbers["judged_until"])
    if numbers["judged_until"] < numbers["file_until"] and found.verdict != "cannot tell":
        said.append(
            f"It is judged up to t = {until}: after that, its rounding and its step could have "
            "grown as large as the motion."
        )
    if file.moving is None and not file.modes:
        said.append("The file has no velocities, so it was started at rest.")
    if not file.timed:
        said.append(
            f"It has no times, so each unit of its count is taken as {numbers['fitted_pace']:.3g}."
        )
    departure = small_percent(numbers["largest_departure"])
    figures = [
        Figure("Verdict", found.verdict, f"cause: {found.cause}" if found.cause else "on the file"),
        figure_of("largest_departure", departure, "from the converged run, over its size"),
        figure_of("judged_until", until, f"of {digits(numbers['file_until'])}"),
    ]
    return Words(sentences(*said), figures)


@np.errstate(all="ignore")
def _tables(judge: Judge) -> tuple[pd.DataFrame, pd.DataFrame]:
    seen, file, chain = judge.seen, judge.seen.file, judge.seen.chain
    ours = judge.right.write(seen, len(file.t))[0]
    if file.modes:
        across = ("mode", np.array(file.modes))
    else:
        across = ("site", np.arange(1, chain.n + 1))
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
