"""Save a run to one .npz file, and load it again.

The file holds the arrays t, u and p, the settings as JSON text, and a format version. It never
holds a pickle. `docs/command-line.md` describes the format, which checkpoints use too.
"""

import json
import os
import zipfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..docstrings import documented
from ..dynamics.integration import resolve_step
from ..dynamics.run import Run
from ..errors import FileError, ParameterError, memory_limit, positive, quote
from ..model.chain import PLAIN_DEFAULTS, Chain
from ..model.provenance import named_settings, own_settings
from ..model.springs import Array
from ..model.state import Origin, plain
from .sources import (
    ZIP_SIGNATURE,
    Source,
    Target,
    atomically,
    check_unpacked_size,
    damage_reported,
    opened,
)

FORMAT_VERSION = 3
_DAMAGED_MESSAGE = (
    "This is not a whole saved run: it is truncated or damaged. Copy it or make it again."
)


class SavedRun(NamedTuple):
    """Everything in the file of a saved run."""

    run: Run
    settings: dict[str, Any]
    arrays: dict[str, NDArray[Any]]  # every array in the file, including a checkpoint's extra ones


def check_version(version: int) -> None:
    """Raise a `FileError` if a file's format `version` is newer than this fputlab can read."""
    if version > FORMAT_VERSION:
        raise FileError(
            f"This file has format version {version}, from a newer fputlab; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade fputlab to open it."
        )


def to_json(settings: Mapping[str, Any]) -> str:
    """Return `settings` as JSON text. The values may include NumPy scalars and arrays."""
    return json.dumps(settings, default=_numpy_to_python)


def _numpy_to_python(value: object) -> object:
    """Convert a NumPy scalar or array to a number or a list for JSON, and refuse anything else."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise ParameterError(f"settings must be numbers, text or lists of them, not {quote(value)}.")


@documented
def save_run(
    run: Run,
    target: Target | IO[bytes],
    *,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **arrays: Any,
) -> None:
    """Write a whole run to one .npz file, which `load_run` opens.

    Parameters
    ----------
    {run}
    target : path or file
        A path, which is written atomically, or an open binary file.
    settings : dict, optional
        Numbers or text of your own, to be stored with the run's settings.
    overwrite : bool, default False
        Whether to replace an existing file.
    **arrays
        More arrays to store, by name.

    Raises
    ------
    {FileError}
    """
    settings_json = to_json(_collect_settings(run, settings or {}))
    if run.dissipated is not None:
        arrays["dissipated"] = run.dissipated
    if run.work is not None:
        arrays["work"] = run.work

    destination: AbstractContextManager[IO[bytes]]
    if isinstance(target, str | os.PathLike):
        if os.path.lexists(target) and not overwrite:
            raise FileError(f"{os.fspath(target)} exists. Pass overwrite=True to replace it.")
        destination = atomically(target, overwrite=overwrite)
    else:
        destination = nullcontext(target)
    with destination as file:
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            settings=settings_json,
            t=run.t,
            u=run.u,
            p=run.p,
            **arrays,
        )


def _collect_settings(run: Run, user_settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings to store with `run`: its chain, method and start, and `user_settings`.

    The user's settings can replace the description of the start and of the run's length. They
    cannot replace the chain, the method or the step, which are needed to load the run.
    """
    required = asdict(run.chain) | {
        "method": run.method,
        "dt": run.dt,
        "escaped_at": run.escaped_at,
        "blew_up_at": run.blew_up_at,
    }
    # A standard start is stored by its parameters, such as its mode and amplitude. Any other start
    # is only marked as "state", because its values are the run's first sample.
    start_settings = named_settings(run.chain, run.state(0)) or {"start": "state"}
    defaults = {"t_end": float(run.t[-1]), "samples": len(run.t), "version": __version__}
    # A user's None must not erase a known setting of the start.
    overrides = {
        name: value
        for name, value in user_settings.items()
        if value is not None or name not in start_settings
    }
    return {**defaults, **start_settings, **overrides, **required}


def is_saved_run(data: bytes) -> bool:
    """Return whether some bytes begin like a saved run. The file may still be damaged.

    Parameters
    ----------
    data : bytes
        The file's content, or its first hundred bytes.

    Returns
    -------
    bool
        True for a saved run, or for the checkpoint of a run.
    """
    return data.startswith(ZIP_SIGNATURE) and b"format_version.npy" in data[:100]


@documented
def load_run(source: Source, *, max_bytes: float | None = None) -> Run:
    """Open a saved run, or the part of a run that a checkpoint holds.

    Parameters
    ----------
    {source}
    max_bytes : float, optional
        The limit on the unpacked size. The default is FPUTLAB_MEMORY_LIMIT if that environment
        variable is set, and otherwise 2 GB.

    Returns
    -------
    Run
        The run, with its chain, method and step.

    Raises
    ------
    {FileError}
    """
    return load_saved_run(source, max_bytes).run


def load_saved_run(source: Source, max_bytes: float | None = None) -> SavedRun:
    """Read a saved run with its settings and raw arrays. `max_bytes` limits the unpacked size."""
    with opened(source) as file, damage_reported(_DAMAGED_MESSAGE):
        member_names = check_unpacked_size(file, max_bytes or memory_limit())
        if "format_version.npy" not in member_names:
            raise FileError("This archive is not a run saved by fputlab: it has no format version.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            check_version(int(archive["format_version"]))
            arrays = dict(archive)

        # Fill in the settings of the chain that older format versions did not have.
        settings = json.loads(str(arrays["settings"]))
        if arrays["format_version"] == 1:
            settings |= PLAIN_DEFAULTS
        elif arrays["format_version"] == 2:
            settings |= {"wall": None}
        return SavedRun(_build_run(settings, arrays), settings, arrays)


def _build_run(settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Run:
    """Rebuild a `Run` from the `settings` and the named `arrays` of a saved file, and validate it.

    Missing or inconsistent content raises an ordinary exception, such as `KeyError` or
    `BadZipFile`, which the caller reports as a damaged file.
    """
    t, u, p = (arrays[name].astype(float, casting="safe", copy=False) for name in ("t", "u", "p"))
    try:
        chain = Chain(**{name: settings[name] for name in asdict(Chain())})
        dt = resolve_step(settings["method"], positive("dt", settings["dt"]))
        escaped_at = _read_optional_time(settings, "escaped_at")
        blew_up_at = _read_optional_time(settings, "blew_up_at")
    except ParameterError as error:
        raise FileError(f"This saved run has a bad setting: {error}") from None
    _check_samples(chain, t, u, p)

    # The energy lost to damping and the work done by a drive are stored only if the run has them.
    dissipated = None
    if "dissipated" in arrays:
        dissipated = arrays["dissipated"].astype(float).reshape(t.shape)
    work = None
    if "work" in arrays:
        work = arrays["work"].astype(float).reshape(t.shape)
    # A driven run always stores its work, so a file without it is damaged.
    if chain.driven and work is None:
        raise zipfile.BadZipFile

    run = Run(
        chain,
        t,
        u,
        p,
        method=settings["method"],
        dt=dt,
        escaped_at=escaped_at,
        blew_up_at=blew_up_at,
        dissipated=dissipated,
        work=work if chain.driven else None,
    )

    # Restore the record of how the start was made (such as its mode and amplitude), if it has one.
    start_settings = {name: plain(value) for name, value in own_settings(settings).items()}
    # The value "state" marks a start that was given as arrays, and so has no such record.
    if start_settings and start_settings["start"] != "state":
        run = replace(run, origin=Origin(start_settings, chain, hash(run.state(0))))
    return run


def _read_optional_time(settings: Mapping[str, Any], key: str) -> float | None:
    """Return the time `settings[key]`, checked to be positive, or None if it is None or 0.

    The time is that of an event, such as an escape. None or 0 means that it did not happen.
    """
    if not settings[key]:
        return None
    return positive(key, settings[key])


def _check_samples(chain: Chain, t: Array, u: Array, p: Array) -> None:
    """Raise `BadZipFile`, which marks a damaged file, unless the arrays are a valid run of `chain`.

    `t` must increase and have shape (samples,), `u` and `p` must have shape (samples, chain.n), and
    every value must be finite.
    """
    has_right_shapes = t.ndim == 1 and len(t) > 0 and u.shape == p.shape == (len(t), chain.n)
    if not has_right_shapes:
        raise zipfile.BadZipFile
    if not all(np.isfinite(array).all() for array in (t, u, p)) or (np.diff(t) <= 0).any():
        raise zipfile.BadZipFile
