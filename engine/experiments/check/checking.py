"""`check_run`: read a user's file, and run its check as a job."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...docstrings import documented
from ...dynamics.integration import Progress
from ...errors import ParameterError, quote
from ...files.readings import question, readings
from ...files.thinning import Excerpt, RunSource, excerpt
from ...files.trajectories import Trajectory
from ...jobs.job import Cost, Job
from ...jobs.runner import Runner
from ...model.chain import Chain, State, check_start
from ...results.comparing import records_settings
from .deciding import Checker
from .mode_sums import leading_mode
from .result import RunCheck, build_result
from .sizing import MAX_VALUES

_NAME_THE_START = (
    "Mode energies do not say how the chain started. Name the start: its mode and amplitude. That "
    "is --mode 1 --amplitude 1 in the command, and start=normal_mode(chain, 1, 1.0) in Python."
)


@records_settings
@documented
def check_run(
    source: RunSource,
    chain: Chain,
    start: State | None = None,
    *,
    runner: Runner | None = None,
    **choices: Any,
) -> RunCheck:
    """Say whether a run that your own program wrote is right, and if it is not, why.

    The best input is the output of the short test, which is recognised automatically. Start your
    program at rest from u_i = 0.3 sin(i²), take 100 steps of dt = 0.05, and print the time and
    every displacement at each step. Its force and its time step are then measured directly.

    Any other run is compared with ours, allowing for its rounding, its time step and ordinary
    conventions. A cause is named only if it reproduces the file or has been measured.

    Parameters
    ----------
    source : path, bytes, file, array or DataFrame
        Times and displacements, with or without velocities, in any layout that `read_state`
        knows; or mode energies. An array is laid out like a file. A directory holds one file for
        each frame. A text file can have 1 GB, and is thinned as it is read.
    chain : Chain
        The chain that the program was meant to run.
    start : State, optional
        The start that it was meant to have. Mode energies need it. Displacements are compared
        with it, except in the short test.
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
        raise ParameterError("A driven chain cannot be checked. Compare it with simulate.")

    content = excerpt(source)
    options = tuple(sorted((name, repr(value)) for name, value in choices.items()))
    payload = _Payload(content, choices)
    job = _CheckJob(content.digest, len(content.data), chain, start, options, payload)
    try:
        result = (runner or Runner()).run([job])[0]
    finally:
        # The cache keeps the job as a key, and must not keep the whole file with it.
        payload.content = None
    return replace(result, settings=result.settings | {"file": job.digest.hex()[:12], **choices})


@dataclass
class _Payload:
    """The input of a `_CheckJob` that is not part of its key: the file and the reading options."""

    content: Excerpt | None
    choices: dict[str, Any]


@dataclass(frozen=True)
class _CheckJob(Job[RunCheck]):
    """The check of one file, which is identified by its hash `digest` and its reading `options`."""

    digest: bytes
    n_bytes: int  # of the part of the file that was kept
    chain: Chain
    start: State | None
    options: tuple[tuple[str, str], ...]
    payload: _Payload = field(compare=False)

    @property
    def predictable(self) -> bool:
        """False, because a wrong program can take ten times as long to check as a right one."""
        return False

    def cost(self, count: int = 1) -> Cost:
        """Estimate the cost, assuming that the file has one number in every eight bytes."""
        n_values = min(self.n_bytes / 8, MAX_VALUES)
        # The time in seconds and the memory in bytes. The coefficients are empirical.
        return Cost(1.5 + 4e-5 * n_values, 15e6 + 300 * n_values + 2 * self.n_bytes)

    def compute(self, batch: object, progress: Progress | None) -> list[RunCheck]:
        """Read the file in every possible way, and check it."""
        content = self.payload.content
        assert content is not None
        pieces_done = itertools.count(1)

        def report_progress() -> None:
            """Report a fraction that approaches 1, since the amount of work is not known."""
            if progress:
                progress(1 - 200 / (200 + next(pieces_done)))

        start = self.start
        notes = list(content.notes)
        if start is not None and not (isinstance(start, State) and len(start.u) == self.chain.n):
            start = None
            notes.append("The start that was given does not fit the chain, and is not used.")
        mode = leading_mode(self.chain, start) if start else None

        def read(data: bytes) -> list[Trajectory]:
            """List the readings of some of the file's content. Empty content has none."""
            return readings(self.chain, mode, data, **self.payload.choices) if data else []

        files = readings(self.chain, mode, content.data, **self.payload.choices)
        if start is None:
            files = self._without_mode_energies(files)
        files = [_restore_row_numbers(file, content.stride) for file in files]
        checker = Checker(self.chain, start, report_progress, lambda: read(content.head))
        return [build_result(checker.decide(files), content.stride, notes)]

    def _without_mode_energies(self, files: list[Trajectory]) -> list[Trajectory]:
        """Keep the readings that need no named start. If there are none, ask for the start.

        Each of `files` is a reading: one interpretation of the columns of the user's file, the most
        likely first. Mode energies need a named start. If the columns have no names (`labelled` is
        False), the error also asks what they are.
        """
        motions = [file for file in files if not file.modes]
        if motions:
            return motions
        if self.start is not None:
            check_start(self.chain, self.start)  # This says why the given start does not fit.
        if files[0].labelled:
            raise ParameterError(_NAME_THE_START)
        error = question(files[0], self.chain)
        error.args = (f"If these columns are mode energies: {_NAME_THE_START} If not: {error}",)
        raise error


def _restore_row_numbers(file: Trajectory, stride: int) -> Trajectory:
    """Number the rows of a thinned file without times as they were numbered in the whole file.

    The unthinned beginning of the file then has the same clock as the rest.

    Thinning kept one row in `stride`. A file with its own times or counts is returned unchanged.
    """
    if file.timed or not np.array_equal(file.t, np.arange(len(file.t))):
        return file
    return replace(file, t=stride * file.t)
