"""Bytes in from a path or an upload, and out to a file, safely."""

import io
import os
import secrets
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any

from ..errors import FileError, FputError, ParameterError, quote

Target = str | os.PathLike[str]
Source = Target | bytes | IO[Any]


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """A path, some bytes or an open file, as a binary file at its start."""
    if isinstance(source, str | os.PathLike):
        try:
            file = open(source, "rb")  # noqa: SIM115
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise FileError(f"Cannot open {quote(os.fspath(source), 200)}: {reason}.") from None
        with file:
            yield file
    elif isinstance(source, bytes | bytearray):
        yield io.BytesIO(source)
    elif hasattr(source, "read"):
        if getattr(source, "seekable", bool)():
            source.seek(0)
        yield io.BytesIO(source.read().encode()) if isinstance(source, io.TextIOBase) else source
    else:
        raise ParameterError(f"source must be a path, bytes or an open file, not {quote(source)}.")


def check_size(size: int, limit: float, what: str = "The file") -> None:
    if size > limit:
        raise FileError(f"{what} is larger than the limit of {limit / 1e6:g} MB.")


def check_unpacked_size(file: IO[bytes], limit: float) -> list[str]:
    """Refuse an archive by what it would unpack to. Returns the names in it."""
    with zipfile.ZipFile(file) as archive:
        check_size(sum(item.file_size for item in archive.infolist()), limit, "Unpacked, the file")
        return archive.namelist()


@contextmanager
def damage_reported(message: str) -> Iterator[None]:
    """Parsers raise almost anything on a damaged file. Say `message` instead."""
    try:
        yield
    except FputError:
        raise
    except Exception as error:
        raise FileError(message) from error


@contextmanager
def writing(path: Target) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from error


class NameTakenError(FileError):
    """Another file had the name by the time ours was ready. Ours is at `kept`."""

    def __init__(self, message: str, kept: Path | None = None) -> None:
        super().__init__(message)
        self.kept = kept


def _draft(path: Target) -> Path:
    return Path(path).with_name(f".{Path(path).name}.{secrets.token_hex(4)}.part")


def _replace(draft: Path, path: Target) -> None:
    """Rename a file, trying again if a virus scanner on Windows holds it for a moment."""
    for pause in (0.02, 0.1, 0.3, 0.6):
        with suppress(OSError):
            return os.replace(draft, path)
        time.sleep(pause)
    os.replace(draft, path)


def _take_if_free(draft: Path, path: Path) -> bool:
    try:
        os.link(draft, path)
    except FileExistsError:
        return False
    except OSError:  # a file system with no links
        if os.path.lexists(path):
            return False
        _replace(draft, path)
    return True


@contextmanager
def atomically(path: Target, *, overwrite: bool = True) -> Iterator[IO[bytes]]:
    """Write a draft and then rename it, so that a kill or a full disk leaves the old file whole.

    Without `overwrite`, a file that is in the way stays. Ours is then kept beside it.
    """
    draft, wanted = _draft(path), Path(path)
    with writing(path):
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if overwrite:
                _replace(draft, path)
            elif not _take_if_free(draft, wanted):
                others = (wanted.with_stem(f"{wanted.stem}-{number}") for number in count(1))
                kept = next(other for other in others if _take_if_free(draft, other))
                message = (
                    f"{wanted} appeared meanwhile, and was left alone. The result is in {kept}."
                )
                raise NameTakenError(message, kept)
        finally:
            draft.unlink(missing_ok=True)


def check_writable(path: Target) -> None:
    """Find out before the work, not after it."""
    with writing(path):
        if Path(path).is_dir():
            raise FileError(f"Cannot write {os.fspath(path)}: it is a folder.")
        (draft := _draft(path)).touch()
        draft.unlink(missing_ok=True)
