"""Saved runs: one .npz with a format version and no pickle. `docs/command-line.md` describes it."""

import json
import os
import zipfile
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import IO, Any

import numpy as np

from .. import __version__
from ..docstrings import documented
from ..dynamics.integration import resolve_step
from ..dynamics.run import Run
from ..errors import FileError, ParameterError, memory_limit, positive, quote
from ..model.chain import PLAIN_DEFAULTS, Chain
from ..model.provenance import named_settings, own_settings
from ..model.springs import Array
from ..model.state import Origin, plain
from .sources import Source, Target, atomically, check_unpacked_size, damage_reported, opened

FORMAT_VERSION = 3
_DAMAGED = "This is not a whole saved run: it is truncated or damaged. Copy it or make it again."


def check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise FileError(
            f"This file has format version {version}, from a newer fputlab; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade fputlab to open it."
        )


def to_json(settings: Mapping[str, Any]) -> str:
    def listed(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        raise ParameterError(
            f"settings must be numbers, text or lists of them, not {quote(value)}."
        )

    return json.dumps(settings, default=listed)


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
        A path, which is written atomically; or an open binary file.
    settings : dict, optional
        Numbers or text of your own, to be stored beside the run's.
    overwrite : bool, default False
        Whether to replace a file that exists.
    **arrays
        More arrays to store, by name.

    Raises
    ------
    {FileError}
    """
    own = asdict(run.chain) | {"method": run.method, "dt": run.dt}
    own |= {"escaped_at": run.escaped_at, "blew_up_at": run.blew_up_at}
    # A start with no name is in the file already, as its first sample.
    start = named_settings(run.chain, run.state(0)) or {"start": "state"}
    usual = {"t_end": float(run.t[-1]), "samples": len(run.t), "version": __version__}
    theirs = {
        x: value for x, value in (settings or {}).items() if value is not None or x not in start
    }
    text = to_json({**usual, **start, **theirs, **own})
    for name in ("dissipated", "work"):
        if getattr(run, name) is not None:
            arrays[name] = getattr(run, name)
    if isinstance(target, str | os.PathLike):
        if os.path.lexists(target) and not overwrite:
            raise FileError(f"{os.fspath(target)} exists. Pass overwrite=True to replace it.")
        destination: Any = atomically(target, overwrite=overwrite)
    else:
        destination = nullcontext(target)
    with destination as file:
        np.savez(
            file, format_version=FORMAT_VERSION, settings=text, t=run.t, u=run.u, p=run.p, **arrays
        )


def is_saved_run(data: bytes) -> bool:
    """Whether some bytes begin as a saved run does. It may still be damaged.

    Parameters
    ----------
    data : bytes
        The file's content, or its first hundred bytes.

    Returns
    -------
    bool
        True for a saved run, or the checkpoint of one.
    """
    return data.startswith(b"PK") and b"format_version.npy" in data[:100]


@documented
def load_run(source: Source, *, max_bytes: float | None = None) -> Run:
    """Open a saved run, or the run so far in a checkpoint.

    Parameters
    ----------
    {source}
    max_bytes : float, optional
        The most that it may unpack to. Left out, FPUTLAB_MEMORY_LIMIT, or else 2 GB.

    Returns
    -------
    Run
        The run, with its chain, method and step.

    Raises
    ------
    {FileError}
    """
    return load_parts(source, max_bytes)[0]


def load_parts(
    source: Source, max_bytes: float | None = None
) -> tuple[Run, dict[str, Any], dict[str, Any]]:
    """The run, its settings, and every array in the file."""
    with opened(source) as file, damage_reported(_DAMAGED):
        names = check_unpacked_size(file, max_bytes or memory_limit())
        if "format_version.npy" not in names:
            raise FileError("This archive is not a run saved by fputlab: it has no format version.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            check_version(int(archive["format_version"]))
            arrays = dict(archive)
        settings = json.loads(str(arrays["settings"]))
        if arrays["format_version"] == 1:  # its chains had none of these
            settings |= PLAIN_DEFAULTS
        elif arrays["format_version"] == 2:
            settings |= {"wall": None}
        t, u, p = (arrays[name].astype(float, casting="safe", copy=False) for name in "tup")
        try:
            chain = Chain(**{name: settings[name] for name in asdict(Chain())})
            dt = resolve_step(settings["method"], positive("dt", settings["dt"]))
            escaped, blown = (_time(settings, key) for key in ("escaped_at", "blew_up_at"))
        except ParameterError as error:
            raise FileError(f"This saved run has a bad setting: {error}") from None
        _check_samples(chain, t, u, p)
        lost, work = (
            arrays[name].astype(float).reshape(t.shape) if name in arrays else None
            for name in ("dissipated", "work")
        )
        if chain.driven and work is None:
            raise zipfile.BadZipFile
        run = Run(
            chain,
            t,
            u,
            p,
            method=settings["method"],
            dt=dt,
            escaped_at=escaped,
            blew_up_at=blown,
            dissipated=lost,
            work=work if chain.driven else None,
        )
        named = {name: plain(value) for name, value in own_settings(settings).items()}
        if named and named["start"] != "state":
            run = replace(run, origin=Origin(named, chain, hash(run.state(0))))
        return run, settings, arrays


def _time(settings: Mapping[str, Any], key: str) -> float | None:
    return positive(key, settings[key]) if settings[key] else None


def _check_samples(chain: Chain, t: Array, u: Array, p: Array) -> None:
    fits = t.ndim == 1 and len(t) and u.shape == p.shape == (len(t), chain.n)
    if not fits or not all(np.isfinite(x).all() for x in (t, u, p)) or (np.diff(t) <= 0).any():
        raise zipfile.BadZipFile
