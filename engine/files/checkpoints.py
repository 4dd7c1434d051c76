"""Record work in progress, so that it can be resumed after the process is killed.

A single run keeps a checkpoint, which is a saved run together with the integrator's internal state.
A sweep keeps a `Journal` of its finished points.
"""

import json
import os
import time
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..docstrings import documented
from ..dynamics.integration import Progress
from ..dynamics.run import Recorder, Run, check_step, warn_of_escape
from ..errors import CheckpointWarning, FileError, number, quote
from ..jobs.simulate import SimulationJob, check_memory
from ..kernel.lanes import IntegratorState
from ..model.chain import Chain, State
from .locks import locked
from .saved import FORMAT_VERSION, check_version, load_saved_run, save_run, to_json
from .sources import Target, atomically, damage_reported, writing

_RESTART_HINT = "To start again, delete it, or give the command --overwrite in place of --resume."

# These two limits keep the message about changed settings readable.
_MAX_CHANGES_SHOWN = 8
_MAX_LIST_CHARACTERS = 120  # of the old and the new list together

# The interval between checkpoints is at least this many times the duration of the last write, so
# that writing takes at most about a tenth of the time.
_MIN_INTERVAL_OVER_WRITE_TIME = 10


def _refuse_existing_checkpoint(path: Target) -> None:
    """Raise a `FileError` if the checkpoint `path` exists, so that its work is not overwritten."""
    if os.path.lexists(path):
        raise FileError(
            f"{os.fspath(path)} holds unfinished work. Resume it, or delete it to start again."
        )


def _describe_changes(name: str, old: object, new: object) -> Iterator[str]:
    """Yield a phrase for each difference between the `old` and `new` values of the setting `name`.

    An example is "alpha was 0.25 and is now 0.3". Dictionaries are compared key by key, and lists
    that are too long to print are compared item by item.
    """
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key, new_value in new.items():
            yield from _describe_changes(key, old.get(key), new_value)
        return
    if old == new:
        return

    if (
        not isinstance(old, list)
        or not isinstance(new, list)
        or len(repr(old) + repr(new)) < _MAX_LIST_CHARACTERS
    ):
        yield f"{name} was {quote(old, 80)} and is now {quote(new, 80)}"
    elif len(old) != len(new):
        yield f"{name} had {len(old)} values and now has {len(new)}"
    else:
        for position, (old_item, new_item) in enumerate(zip(old, new, strict=True), 1):
            yield from _describe_changes(f"value {position} of {name}", old_item, new_item)


def _check_same_settings(
    path: Target, saved: Mapping[str, Any], requested: Mapping[str, Any]
) -> None:
    """Raise a `FileError` if the `requested` settings differ from those `saved` in `path`."""
    # The saved settings have been through JSON, which turns tuples into lists. Do the same here.
    requested = json.loads(to_json(requested))
    changes = list(dict.fromkeys(_describe_changes("", saved, requested)))  # without duplicates
    if changes:
        shown = "; ".join(changes[:_MAX_CHANGES_SHOWN])
        raise FileError(
            f"Cannot resume {os.fspath(path)} with different settings: {shown}. "
            "Use the same ones, or start again under another name."
        )


def saved_settings(checkpoint: Target) -> Mapping[str, Any]:
    """Return the settings in a run's checkpoint, or {} if the file is missing or damaged."""
    with suppress(FileError):
        return load_saved_run(checkpoint).settings
    return {}


@documented
def simulate_resumably(
    chain: Chain,
    start: State,
    t_end: float,
    checkpoint: Target,
    *,
    resume: bool = False,
    every: float = 5.0,
    method: str = "leapfrog",
    dt: float | None = None,
    samples: int = 2000,
    sample_every: float | None = None,
    progress: Progress | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Run:
    """Run `simulate`, and keep a checkpoint from which an interrupted run can be resumed.

    A resumed run is identical, to the last bit, to a run that was never interrupted.

    Parameters
    ----------
    {chain, start, t_end}
    checkpoint : path
        The checkpoint file. It is also written on Ctrl-C. Delete it once the result is saved.
    {resume}
    every : float, default 5.0
        The approximate number of seconds between two writes of the checkpoint.
    {scheme, step, samples}
    sample_every : float, optional
        The exact simulated time between samples, which `simulate` calls `every`.
    {progress}
    settings : dict, optional
        Numbers or text of your own. They are stored too, and must be the same on resuming.

    Returns
    -------
    Run
        The whole run.

    Raises
    ------
    {ParameterError, TooCostlyError, StepTooLongError, FileError}

    Warns
    -----
    CheckpointWarning
        If the checkpoint could not be written. The run continues.
    """
    # Resume with the saved step, because the default step may have changed since the run began.
    if resume and dt is None:
        saved = saved_settings(checkpoint)
        if saved.get("method") == method:
            dt = saved.get("dt")

    job = SimulationJob.asked_for(chain, start, t_end, method, dt, samples, sample_every)
    check_memory([job])
    job.refuse_unstable_step()
    save_interval = number("every", every, 0)
    all_settings = {
        **asdict(chain),
        **(settings or {}),
        "method": method,
        "dt": job.dt,
        "t_end": float(t_end),
        "samples": int(samples),
        "every": job.every,
    }
    with locked(checkpoint):
        run = _run_with_checkpoints(job, checkpoint, all_settings, resume, save_interval, progress)
        run = check_step(run)
    warn_of_escape(chain, run.escaped_at)
    return run


@contextmanager
def _warn_if_write_fails() -> Iterator[None]:
    """Turn a `FileError` from writing a checkpoint into a warning, so that the work continues."""
    try:
        yield
    except FileError as error:
        message = (
            f"{error} The work continues, but if it is stopped it will resume from an earlier "
            "point."
        )
        warnings.warn(message, CheckpointWarning, stacklevel=3)


def _load_checkpoint(
    job: SimulationJob, checkpoint: Target, settings: Mapping[str, Any]
) -> tuple[Run, IntegratorState]:
    """Return the run so far and the integrator's state, from the `checkpoint` file of `job`.

    `job` describes the requested simulation: its chain, initial state, method and step.

    Raise a `FileError` if the file is damaged, or has other `settings` or another start.
    """
    name = os.fspath(checkpoint)
    try:
        saved = load_saved_run(checkpoint)
    except FileError as error:
        raise FileError(f"Cannot resume {name}. {error} {_RESTART_HINT}") from None
    _check_same_settings(checkpoint, saved.settings, settings)

    # The start's time matters only to a driven chain. Any other run begins at t = 0.
    start_time = job.start.t if job.chain.driven else 0
    if saved.run.state(0) != State(job.start.u, job.start.p, start_time):
        raise FileError(f"Cannot resume {name}: its start is a different one.")

    with damage_reported(f"{name} is a saved run, not a checkpoint."):
        # "staggered" holds u and p as the integrator carries them, in shape (chains, 2, sites).
        staggered = saved.arrays["staggered"].reshape(1, 2, job.chain.n)
        # "tallies" holds running sums, such as the work done by a drive, if the run has any.
        accumulators = saved.arrays.get("tallies", np.empty(0))
        return saved.run, IntegratorState(int(saved.arrays["step"]), staggered, accumulators)


def _write_checkpoint(
    checkpoint: Target, settings: Mapping[str, Any], run: Run, integrator_state: IntegratorState
) -> None:
    """Save the `run` so far, its `settings` and the integrator's state to the file `checkpoint`.

    The file is a saved run with extra arrays, from which the integration can continue exactly.
    `staggered` is u and p in the integrator's internal form, and `accumulators` are its running
    sums, such as the work done by a drive.

    A failure to write gives a warning, and not an error.
    """
    with _warn_if_write_fails():
        arrays: dict[str, Any] = {
            "step": integrator_state.step,
            "staggered": integrator_state.staggered[0],
        }
        if integrator_state.accumulators.size:
            arrays["tallies"] = integrator_state.accumulators  # the key is part of the file format
        save_run(run, checkpoint, settings=settings, overwrite=True, **arrays)


def _run_with_checkpoints(
    job: SimulationJob,
    checkpoint: Target,
    settings: Mapping[str, Any],
    resume: bool,
    save_interval: float,
    progress: Progress | None,
) -> Run:
    """Integrate `job` to its end, saving a checkpoint at intervals and on Ctrl-C. Return the run.

    `job` describes the requested simulation: its chain, initial state, method and sample times.

    Parameters
    ----------
    checkpoint : path
        The file to write. If `resume` is True and the file exists, the run continues from it.
    settings : dict
        The settings to store in the file. A checkpoint is resumed only if it has the same ones.
    save_interval : float
        The minimum number of seconds between two writes.
    """
    earlier_run = None
    integrator_state = None
    if resume and os.path.exists(checkpoint):
        earlier_run, integrator_state = _load_checkpoint(job, checkpoint, settings)
    else:
        _refuse_existing_checkpoint(checkpoint)

    sample_steps = job.steps()  # the step number of each sample
    integration = job.integration([job], resume=integrator_state)
    recorder = Recorder(integration, len(sample_steps), earlier=earlier_run)

    # Ctrl-C can arrive between any two statements. The run and the integrator's state are
    # therefore stored by a single assignment, so that they always match.
    latest: tuple[Run, IntegratorState] | None = None
    # The time 0 is already past, so the first chunk of samples is saved at once.
    next_save_time = 0.0
    try:
        for chunk in integration.chunks(sample_steps[recorder.count :], progress):
            recorder.add(chunk)
            # `stops` has one entry for each chain, which is None while that chain is running.
            if integration.stops[0] is not None:
                continue  # the chain has escaped or blown up, so there is nothing to resume
            latest = (recorder.run(), integration.position)
            if time.monotonic() >= next_save_time:
                write_began = time.monotonic()
                _write_checkpoint(checkpoint, settings, *latest)
                # A large checkpoint is written less often, so that writing stays cheap.
                write_seconds = time.monotonic() - write_began
                pause = max(save_interval, _MIN_INTERVAL_OVER_WRITE_TIME * write_seconds)
                next_save_time = time.monotonic() + pause
    except KeyboardInterrupt:
        if latest:
            _write_checkpoint(checkpoint, settings, *latest)
        raise
    return job.finished(recorder)


class Journal:
    """The checkpoint of a sweep: a text file to which each finished point is appended.

    Every line is JSON. The first line holds the sweep's settings, and each later line holds one
    point's row of the result table, with a checksum.

    Attributes
    ----------
    rows : dict
        The rows that were in the file when it was opened, by the index of their point.
    """

    def __init__(self, path: Target, settings: Mapping[str, Any], *, resume: bool) -> None:
        """Create the journal at `path`, or load its rows if `resume` is True and it exists.

        An existing journal must have been written with the same `settings`.
        """
        self._path = Path(path)
        self.rows: dict[int, dict[str, Any]] = {}
        if not (resume and self._path.exists()):
            _refuse_existing_checkpoint(path)
            with atomically(path) as file:
                file.write(_json_line({"format_version": FORMAT_VERSION, "settings": settings}))
            return

        with damage_reported(
            f"{self._path} is not a sweep's checkpoint, or its first line is damaged. "
            f"{_RESTART_HINT}"
        ):
            # A kill or a full disk can leave an unfinished line after the last newline. Ignore it.
            complete_lines = self._path.read_bytes().split(b"\n")[:-1]
            header = json.loads(complete_lines[0])
            check_version(header["format_version"])
            _check_same_settings(path, header["settings"], settings)

        n_damaged = 0
        for line in complete_lines[1:]:
            entry = _parse_journal_line(line)
            if entry is not None:
                point, row = entry
                self.rows[point] = row
            elif line:
                n_damaged += 1
        if n_damaged:
            message = (
                f"In {self._path}, {n_damaged} of the lines are damaged. Their points run again."
            )
            warnings.warn(message, CheckpointWarning, stacklevel=3)

        # Cut off any unfinished line, so that the next entry starts on a line of its own.
        with writing(path):
            os.truncate(path, sum(len(line) + 1 for line in complete_lines))

    def add(self, point: int, row: Mapping[str, Any]) -> None:
        """Append the table `row` of the point with index `point`, and flush it to the disk.

        A failure to write gives a warning, and not an error.
        """
        with _warn_if_write_fails(), writing(self._path), open(self._path, "ab") as file:
            file.write(_json_line({"point": point, "row": row, "sum": _checksum(point, row)}))
            file.flush()
            os.fsync(file.fileno())


def _checksum(point: int, row: Mapping[str, Any]) -> int:
    """Return the CRC-32 of a journal entry: the index of a sweep's point, and its table row."""
    return zlib.crc32(to_json({"point": point, "row": row}).encode())


def _parse_journal_line(line: bytes) -> tuple[int, dict[str, Any]] | None:
    """Return the point's index and table row from a journal's line, or None if it is damaged.

    A journal is a sweep's checkpoint. Each line is JSON with the result of one point, which is one
    combination of the swept parameters.
    """
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        entry = json.loads(line)
        point = int(entry["point"])
        row = dict(entry["row"])
        if len(entry) > 2:  # the third key, after "point" and "row", is the checksum
            is_intact = entry["sum"] == _checksum(point, row)
        else:
            # Format version 1 has no checksum, so only check that the row has its status.
            is_intact = "status" in row
        if is_intact:
            return point, row
    return None


def _json_line(entry: Mapping[str, Any]) -> bytes:
    """Encode a dictionary as one line of JSON, including the newline."""
    return to_json(entry).encode() + b"\n"
