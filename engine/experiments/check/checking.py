"""Is my own simulation right?"""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...accuracy.checks import Checks
from ...analysis.tables import grid_table
from ...docstrings import documented
from ...dynamics.integration import Progress
from ...errors import ParameterError, quote
from ...files.readings import question, readings
from ...files.sources import Source
from ...files.thinning import Excerpt, excerpt
from ...files.trajectories import Trajectory
from ...formatting import digits, listed, sentences, small_percent
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start
from ...model.modes import mode_energies
from ...results.comparing import records_settings
from ...results.numbers import Numbers, as_numbers
from ...results.result import Figure, Result, Summary, headline_figure
from ...verdicts import CheckVerdict
from .comparison import Judge
from .deciding import Case, Inquiry
from .findings import RIGHT, Finding
from .mode_sums import leading_mode
from .sizing import MOST_CELLS
from .user_run import Evidence

_MOST_MODES = 32  # in the table of our mode energies for a file's frames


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
    reading : str
        How the file was read, in one line.
    force : tuple of str, or None
        The force that the program has, and the right one, in LaTeX; if its frames show a wrong one.
    mode_energies : DataFrame or None
        Columns t, E_1, E_2, …: ours for the file's own frames, to compare with the program's. With
        no velocities in the file, they are those of the run that reproduces it.
    {answer}
    """

    verdict: str
    fitted: Chain | None
    cause: str | None
    judged_until: float
    table: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    reading: str = ""
    force: tuple[str, str] | None = None
    mode_energies: pd.DataFrame | None = field(default=None, repr=False)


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

    Every reading of the file that fits the chain is tried, and if one agrees, the run does. The
    file's rounding, an honest step and ordinary habits of writing are allowed for.

    Parameters
    ----------
    source : path, bytes, file or DataFrame
        Times and displacements, with or without velocities, in any layout that `read_state`
        knows; or mode energies. A text file can have 1 GB, and is thinned as it is read.
    chain : Chain
        The chain that the program was meant to run.
    start : State, optional
        What it was meant to start from. Mode energies need it; a first frame is held against it.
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
    LayoutError
        If no reading of the file is sure, so that its `columns` have to be named.
    """
    if not isinstance(chain, Chain):
        raise ParameterError(f"chain must be a Chain, not {quote(chain)}.")
    if chain.driven:
        raise ParameterError("A driven chain cannot be checked yet. Compare it with simulate.")
    kept = excerpt(source)
    options = tuple(sorted((name, repr(value)) for name, value in choices.items()))
    job = _CheckJob(kept.digest, len(kept.data), chain, start, options, [kept, choices])
    found = (runner or Runner()).run([job])[0]
    job.given.clear()  # a cache keeps the job as a key, and must not keep the file with it
    return replace(found, settings=found.settings | {"file": job.digest.hex()[:12], **choices})


@dataclass(frozen=True)
class _CheckJob(Job[RunCheck]):
    digest: bytes
    size: int  # of what is kept of the file, in bytes
    chain: Chain
    start: State | None
    options: tuple[tuple[str, str], ...]
    given: list[Any] = field(compare=False)  # the file, and the choices that it is read with

    @property
    def predictable(self) -> bool:
        return False  # a wrong program can take ten times as long as a right one

    def cost(self, count: int = 1) -> Cost:
        """Take the file to have a number in every eight bytes, and as many as are looked at."""
        cells = min(self.size / 8, MOST_CELLS)
        return Cost(1.5 + 4e-5 * cells, 15e6 + 300 * cells + 2 * self.size)

    def compute(self, batch: object, progress: Progress | None) -> list[RunCheck]:
        kept: Excerpt = self.given[0]
        ticks, start, notes = itertools.count(1), self.start, []

        def tick() -> None:
            if progress:  # how many guesses it will take is not known, so this only nears the end
                progress(1 - 200 / (200 + next(ticks)))

        if start is not None and not (isinstance(start, State) and len(start.u) == self.chain.n):
            start, notes = (
                None,
                ["The start that was given does not fit the chain, and is not used."],
            )
        mode = leading_mode(self.chain, start.u, start.p) if start else None

        def read(data: bytes) -> list[Trajectory]:
            return readings(self.chain, mode, data, **self.given[1])

        files = [_counting_all_rows(x, kept.stride) for x in self._usable(read(kept.data), start)]
        inquiry = Inquiry(self.chain, start, tick, lambda: read(kept.head) if kept.head else ())
        return [_result(inquiry.decide(files), kept.stride, notes)]

    def _usable(self, files: list[Trajectory], start: State | None) -> list[Trajectory]:
        if (
            start is not None
            or (files := [x for x in files if not x.modes] or files)[0].modes is None
        ):
            return files
        if self.start is not None:
            check_start(self.chain, self.start)
        advice = (
            "Mode energies do not say how the chain started. Name the start: its mode and "
            "amplitude. That is --mode 1 --amplitude 1 in the command, and "
            "start=normal_mode(chain, 1, 1.0) in Python."
        )
        if files[0].labelled:
            raise ParameterError(advice)
        asked = question(files[0], self.chain)
        asked.args = (f"If these columns are mode energies: {advice} If not: {asked}",)
        raise asked


def _counting_all_rows(file: Trajectory, stride: int) -> Trajectory:
    """Number a thinned file's rows as they stood, so that its dense head has the same clock."""
    if file.timed or not np.array_equal(file.t, np.arange(len(file.t))):
        return file
    return replace(file, t=stride * file.t)


def _how_it_was_read(seen: Evidence, pace: float, stride: int) -> str:
    file = seen.file
    if file.modes:
        shown = listed(list(map(str, file.modes)), 6)
        what = f"the energies of mode{'s' * (len(file.modes) > 1)} {shown}"
    else:
        moving = "velocities" if file.velocities else "momenta"
        what = f"{seen.chain.n} displacements{'' if file.moving is None else f' and {moving}'}"
    clock = "the time" if file.timed else f"a count (each unit of it is t = {pace:.4g})"
    parts = [f"{clock} and {what}", *file.remarks]
    if seen.free:
        parts.append("with starting velocities found from its first frames")
    elif seen.start:
        parts.append(f"from the named start{', before its first row' if seen.late else ''}")
    elif file.moving is None:
        parts.append("started at rest")
    if stride > 1:
        parts.append(f"at one frame in {stride:,}")
    return f"The file was read as {', '.join(parts)}."


def _result(case: Case, stride: int, notes: list[str]) -> RunCheck:
    judge, found = case.judge, case.found
    checks = Checks("rkn6", judge.seen.step)
    reading = _how_it_was_read(judge.seen, found.match.program.pace, stride)
    if not judge.seen.start:
        checks.settings["start"] = "the file's first frame"
    table, history = _tables(judge)
    numbers = _measure(judge, found, history)
    for note in dict.fromkeys([*notes, *judge.seen.file.notes]):
        checks.caution(note)
    if len(lost := table.loc[~np.isfinite(table["ours"]), "t"]):
        checks.caution(
            f"The chain that you named flies apart by t = {digits(lost.iloc[0])} from this start, "
            "so our run ends there."
        )
    checks.passed.append(f"The file's rounding, {digits(numbers['rounding'], 1)}, was allowed for.")
    return RunCheck(
        verdict=found.verdict,
        fitted=found.fitted,
        cause=found.cause,
        judged_until=numbers["judged_until"],
        table=table,
        history=history,
        reading=reading,
        force=found.law,
        mode_energies=_mode_energies(judge, found),
        **checks.report(numbers, _describe(judge.seen, found, numbers, reading)),
    )


@np.errstate(all="ignore")
def _mode_energies(judge: Judge, found: Finding) -> pd.DataFrame | None:
    seen, file, chain = judge.seen, judge.seen.file, judge.seen.chain
    if file.modes or not chain.modes or (file.moving is None and not found.fitted):
        return None
    if file.moving is None:
        frames = max(found.match.frames, 2)
        p = found.match.program.motion(seen, frames)[1, 0]
    else:
        frames, p = len(file.t), file.moving * (chain.weights if file.velocities else 1)
    energies = mode_energies(chain, file.values[:frames], p)[:, :_MOST_MODES]
    columns = {f"E_{k}": column for k, column in enumerate(energies.T, 1)}
    return (
        pd.DataFrame({"t": file.t[:frames], **columns}).replace([np.inf, -np.inf], np.nan).dropna()
    )


def _measure(judge: Judge, found: Finding, history: pd.DataFrame) -> Numbers:
    seen, match = judge.seen, found.match
    fitted = {}
    for name in ("n", "alpha", "beta", "masses", "stiffness", "damping"):
        value = getattr(found.fitted, name, None)
        fitted[f"fitted_{name}"] = None if isinstance(value, tuple) else value
    return as_numbers(
        judged_until=min(found.until or seen.file.t[max(match.frames, 1) - 1], seen.file.t[-1]),
        file_until=seen.file.t[-1],
        largest_departure=history["departure"][: max(match.frames, 2)].max() / seen.size,
        rounding=seen.rounding,
        fitted_dt=match.program.dt or None,
        fitted_pace=match.program.pace,
        fitted_factor=match.program.factor,
        **fitted,
        **dict.fromkeys(("left_over", "return_lag", "parts_at", "parts_in")) | found.numbers,
    )


def _describe(seen: Evidence, found: Finding, numbers: Numbers, reading: str) -> Summary:
    said, until = [found.words], digits(numbers["judged_until"])
    if found.verdict == CheckVerdict.AGREES and not seen.file.modes:
        said = [found.words.replace(RIGHT, "The motion in your run is right.")]
        said.append("We checked only the motion, not your mode energies.")
    elif found.verdict == CheckVerdict.AGREES and np.any(seen.chain.alpha):
        said.append("Mode energies cannot show the sign of α.")
    if numbers["judged_until"] < numbers["file_until"] and found.verdict == CheckVerdict.AGREES:
        said.append(
            f"It is judged up to t = {until}: after that, its rounding and its step could have "
            "grown as large as the motion."
        )
    said.append(reading)
    departure = small_percent(numbers["largest_departure"])
    figures = [
        Figure("Verdict", found.verdict, f"cause: {found.cause}" if found.cause else "on the file"),
        headline_figure("largest_departure", departure, "from our run, relative to the amplitude"),
        headline_figure("judged_until", until, f"of {digits(numbers['file_until'])}"),
    ]
    return Summary(sentences(*said), figures)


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
