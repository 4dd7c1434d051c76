"""Work that survives being killed: checkpoints for a run, and a journal for a sweep."""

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
from .saved import FORMAT_VERSION, check_version, load_parts, save_run, to_json
from .sources import Target, atomically, damage_reported, writing

_AFRESH = "To start again, delete it, or give the command --overwrite in place of --resume."


def _check_unused(path: Target) -> None:
    if os.path.lexists(path):
        raise FileError(
            f"{os.fspath(path)} holds unfinished work. Resume it, or delete it to start again."
        )


def _changes(name: str, old: Any, new: Any) -> Iterator[str]:
    """Name what differs, down to the single value if the whole is too long to show."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key, value in new.items():
            yield from _changes(key, old.get(key), value)
    elif old != new:
        lists = isinstance(old, list) and isinstance(new, list)
        if not lists or len(repr(old) + repr(new)) < 120:
            yield f"{name} was {quote(old, 80)} and is now {quote(new, 80)}"
        elif len(old) != len(new):
            yield f"{name} had {len(old)} values and now has {len(new)}"
        else:
            for index, pair in enumerate(zip(old, new, strict=True), 1):
                yield from _changes(f"value {index} of {name}", *pair)


def _check_same(path: Target, saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    wanted = json.loads(to_json(wanted))
    if changes := list(dict.fromkeys(_changes("", saved, wanted))):
        raise FileError(
            f"Cannot resume {os.fspath(path)} with different settings: {'; '.join(changes[:8])}. "
            "Use the same ones, or start again under another name."
        )


def saved_settings(checkpoint: Target) -> Mapping[str, Any]:
    """Return the settings of a run's checkpoint; none, if it is missing or damaged."""
    with suppress(FileError):
        return load_parts(checkpoint)[1]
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
    """`simulate`, with a checkpoint from which a killed run goes on to the same bits.

    Parameters
    ----------
    {chain, start, t_end}
    checkpoint : path
        The file to keep. It is also written on Ctrl-C. Delete it once the result is safe.
    {resume}
    every : float, default 5.0
        About how many seconds pass between two writings.
    {scheme, step, samples}
    sample_every : float, optional
        What `simulate` calls `every`: the exact time between samples.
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
        If the checkpoint could not be written. The run goes on.
    """
    if resume and dt is None and (saved := saved_settings(checkpoint)).get("method") == method:
        dt = saved.get("dt")  # the default may have been another when it began
    job = SimulationJob.asked_for(chain, start, t_end, method, dt, samples, sample_every)
    check_memory([job])
    job.refuse_unstable_step()
    every = number("every", every, 0)
    wanted = {**asdict(chain), **(settings or {}), "method": method, "dt": job.dt}
    wanted |= {"t_end": float(t_end), "samples": int(samples), "every": job.every}
    with locked(checkpoint):
        run = check_step(_run_on(job, checkpoint, wanted, resume, every, progress))
    warn_of_escape(chain, run.escaped_at)
    return run


@contextmanager
def _not_fatal() -> Iterator[None]:
    """A checkpoint that cannot be written is no reason to lose the work itself."""
    try:
        yield
    except FileError as error:
        message = f"{error} The work goes on, but if it is stopped it will resume from earlier."
        warnings.warn(message, CheckpointWarning, stacklevel=3)


def _run_on(
    job: SimulationJob,
    checkpoint: Target,
    wanted: Mapping[str, Any],
    resume: bool,
    every: float,
    progress: Progress | None,
) -> Run:
    earlier = position = None
    if resume and os.path.exists(checkpoint):
        try:
            earlier, saved, arrays = load_parts(checkpoint)
        except FileError as error:
            raise FileError(f"Cannot resume {os.fspath(checkpoint)}. {error} {_AFRESH}") from None
        _check_same(checkpoint, saved, wanted)
        if earlier.state(0) != State(
            job.start.u, job.start.p, job.start.t if job.chain.driven else 0
        ):
            raise FileError(f"Cannot resume {os.fspath(checkpoint)}: its start is a different one.")
        with damage_reported(f"{os.fspath(checkpoint)} is a saved run, not a checkpoint."):
            staggered = arrays["staggered"].reshape(1, 2, job.chain.n)
            position = IntegratorState(
                int(arrays["step"]), staggered, arrays.get("tallies", np.empty(0))
            )
    else:
        _check_unused(checkpoint)

    steps = job.steps()
    source = job.integration([job], resume=position)
    recorder = Recorder(source, len(steps), earlier=earlier)

    def save(run: Run, at: IntegratorState) -> float:
        """Returns when the next is due: later for a large one, to keep saving cheap."""
        began = time.monotonic()
        with _not_fatal():
            arrays: dict[str, Any] = {"step": at.step, "staggered": at.staggered[0]}
            arrays |= {"tallies": at.accumulators} if at.accumulators.size else {}
            save_run(run, checkpoint, settings=wanted, overwrite=True, **arrays)
        return time.monotonic() + max(every, 10 * (time.monotonic() - began))

    # Ctrl-C can land anywhere, so the run and its position are only ever noted together.
    due, latest = 0.0, None
    try:
        for chunk in source.chunks(steps[recorder.count :], progress):
            recorder.add(chunk)
            if source.stops[0] is None:
                latest = recorder.run(), source.position
                if time.monotonic() >= due:
                    due = save(*latest)
    except KeyboardInterrupt:
        if latest:
            save(*latest)
        raise
    return job.finished(recorder)


class Journal:
    """A sweep's finished rows, one line of JSON each, after a first line with its settings."""

    def __init__(self, path: Target, settings: Mapping[str, Any], *, resume: bool) -> None:
        self._path = Path(path)
        self.rows: dict[int, dict[str, Any]] = {}
        if not (resume and self._path.exists()):
            _check_unused(path)
            with atomically(path) as file:
                file.write(_line({"format_version": FORMAT_VERSION, "settings": settings}))
            return
        with damage_reported(
            f"{self._path} is not a sweep's checkpoint, or its first line is damaged. {_AFRESH}"
        ):
            # A kill or a full disk can leave part of a last line.
            first, *lines = self._path.read_bytes().split(b"\n")[:-1]
            head = json.loads(first)
            check_version(head["format_version"])
            _check_same(path, head["settings"], settings)
        good = list(filter(None, map(_entry, lines)))
        self.rows = dict(good)
        if lost := sum(map(bool, lines)) - len(good):
            message = f"In {self._path}, {lost} of the lines are damaged. Their points run again."
            warnings.warn(message, CheckpointWarning, stacklevel=3)
        with writing(path):
            os.truncate(path, sum(len(line) + 1 for line in (first, *lines)))

    def add(self, point: int, row: Mapping[str, Any]) -> None:
        with _not_fatal(), writing(self._path), open(self._path, "ab") as file:
            file.write(_line({"point": point, "row": row, "sum": _checksum(point, row)}))
            file.flush()
            os.fsync(file.fileno())


def _checksum(point: int, row: Mapping[str, Any]) -> int:
    return zlib.crc32(to_json({"point": point, "row": row}).encode())


def _entry(line: bytes) -> tuple[int, dict[str, Any]] | None:
    """Read one line; None if it is garbled. Those of version 1 have no checksum."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        entry = json.loads(line)
        point, row = int(entry["point"]), dict(entry["row"])
        if len(entry) > 2:
            whole = entry["sum"] == _checksum(point, row)
        else:
            whole = "status" in row
        if whole:
            return point, row
    return None


def _line(entry: Mapping[str, Any]) -> bytes:
    return to_json(entry).encode() + b"\n"
