"""Open inputs and write outputs safely.

Every failure is reported as a `FileError`. An output is first written to a temporary file and then
renamed, so an interrupted write never damages an existing file.
"""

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

Target = str | os.PathLike[str]  # the path of a file to write
Source = Target | bytes | IO[Any]  # a file to read: its path, its content, or an open file

# The first bytes of the binary formats. An .npz file and an .xlsx workbook are both zip archives.
ZIP_SIGNATURE = b"PK"
NPY_SIGNATURE = b"\x93NUMPY"

# The pauses, in seconds, between attempts to rename a file. They add up to about one second.
_RENAME_RETRY_SECONDS = (0.02, 0.1, 0.3, 0.6)


def has_binary_signature(data: bytes) -> bool:
    """Return whether a file's content starts like a zip archive (.npz, .xlsx) or a .npy array."""
    return data.startswith((ZIP_SIGNATURE, NPY_SIGNATURE))


def looks_binary(data: bytes) -> bool:
    """Return whether a file's content cannot be split into lines byte by byte.

    That is the case for archives and arrays, and for UTF-16 or UTF-32 text, which has zero bytes.
    """
    return has_binary_signature(data) or b"\0" in data[:1000]


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """Yield a path, some bytes or an open file as a binary file, positioned at its start.

    A file that this function opens is closed afterwards. A file that was already open stays open.
    """
    if isinstance(source, str | os.PathLike):
        # The file is opened outside `with`, so that the caller's own errors are not caught here.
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
        if hasattr(source, "seekable") and source.seekable():
            source.seek(0)
        if isinstance(source, io.TextIOBase):
            yield io.BytesIO(source.read().encode())
        else:
            yield source
    else:
        raise ParameterError(f"source must be a path, bytes or an open file, not {quote(source)}.")


def check_size(size: int, max_bytes: float, subject: str = "The file") -> None:
    """Raise a `FileError` if `size` bytes exceed `max_bytes`. `subject` begins its message."""
    if size > max_bytes:
        raise FileError(f"{subject} is larger than the limit of {max_bytes / 1e6:g} MB.")


def check_unpacked_size(file: IO[bytes], max_bytes: float) -> list[str]:
    """Return the names in a zip archive, or raise a `FileError` if it unpacks to over `max_bytes`.

    Only the archive's index is read, so nothing is unpacked.
    """
    with zipfile.ZipFile(file) as archive:
        unpacked_size = sum(member.file_size for member in archive.infolist())
        check_size(unpacked_size, max_bytes, "Unpacked, the file")
        return archive.namelist()


@contextmanager
def damage_reported(message: str) -> Iterator[None]:
    """Replace any unexpected exception in the block by `FileError(message)`.

    Third-party parsers can raise almost any exception on a damaged file. fputlab's own errors
    already have a useful message, and pass through unchanged.
    """
    try:
        yield
    except FputError:
        raise
    except Exception as error:
        raise FileError(message) from error


@contextmanager
def writing(path: Target) -> Iterator[None]:
    """Replace any `OSError` in the block by a `FileError` that says `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise FileError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from error


class NameTakenError(FileError):
    """The error raised when another file took the output's name while the output was being made.

    The other file is unchanged, and the output was saved under the path `kept`.
    """

    def __init__(self, message: str, kept: Path | None = None) -> None:
        """Store the message, and the path `kept` under which the output was saved instead."""
        super().__init__(message)
        self.kept = kept


def _temporary_path(path: Target) -> Path:
    """Return a random hidden path beside `path`, of the form ".NAME.1a2b3c4d.part"."""
    return Path(path).with_name(f".{Path(path).name}.{secrets.token_hex(4)}.part")


def _rename_with_retries(temporary: Path, path: Target) -> None:
    """Rename `temporary` to `path`, replacing any file there, and retry for about a second.

    On Windows a virus scanner can hold a new file open for a moment, which makes renaming fail.
    """
    for pause in _RENAME_RETRY_SECONDS:
        with suppress(OSError):
            os.replace(temporary, path)
            return
        time.sleep(pause)
    # The error of the last attempt reaches the caller.
    os.replace(temporary, path)


def _claim_name_if_free(temporary: Path, path: Path) -> bool:
    """Give the file `temporary` the name `path` unless that exists. Return whether it was free."""
    # Creating a hard link fails if the name exists, so the test and the claim are one atomic step.
    try:
        os.link(temporary, path)
    except FileExistsError:
        return False
    except OSError:
        # This file system has no hard links, so test first and then rename.
        if os.path.lexists(path):
            return False
        _rename_with_retries(temporary, path)
    return True


def _claim_numbered_name(temporary: Path, path: Path) -> Path:
    """Give the file `temporary` the first free name of "a-1.csv", "a-2.csv", … and return it.

    `path` is the name that was wanted, which is "a.csv" in this example.
    """
    alternatives = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(name for name in alternatives if _claim_name_if_free(temporary, name))


@contextmanager
def atomically(path: Target, *, overwrite: bool = True) -> Iterator[IO[bytes]]:
    """Yield a temporary binary file, and rename it to `path` when the block has finished.

    If the process is killed or the disk fills up, any old file at `path` stays intact.

    Raises
    ------
    NameTakenError
        If `overwrite` is False and `path` exists. The existing file is not changed, and the new
        one is saved beside it under a numbered name.
    """
    temporary = _temporary_path(path)
    destination = Path(path)
    with writing(path):
        try:
            with open(temporary, "xb") as file:
                yield file
                # The content must reach the disk before the new name does.
                file.flush()
                os.fsync(file.fileno())
            if overwrite:
                _rename_with_retries(temporary, path)
            elif not _claim_name_if_free(temporary, destination):
                alternative = _claim_numbered_name(temporary, destination)
                message = (
                    f"{destination} was created during the work, and was not replaced. The result "
                    f"is in {alternative}."
                )
                raise NameTakenError(message, alternative)
        finally:
            temporary.unlink(missing_ok=True)


def check_writable(path: Target) -> None:
    """Raise a `FileError` if `path` cannot be written. Call this before starting long work."""
    with writing(path):
        if Path(path).is_dir():
            raise FileError(f"Cannot write {os.fspath(path)}: it is a folder.")
        probe = _temporary_path(path)
        probe.touch()
        probe.unlink(missing_ok=True)
