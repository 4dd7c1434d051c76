"""Allow only one process at a time to write an output file.

The lock is an operating-system lock on a hidden file beside the output. The system releases it when
the process ends, so a killed run never leaves an output locked.
"""

import contextlib
import glob
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ..errors import FileError
from .sources import Target, writing


def _try_lock(descriptor: int) -> bool:
    """Lock the open file `descriptor` without waiting. Return False if someone else holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        # This file system has no locks. It is safe to continue, because writing the output still
        # does not replace a file that another process has made.
        pass
    return True


def _acquire_lock(lock_path: Path, output: Target) -> int:
    """Create and lock the file `lock_path`, and return its open descriptor.

    Raise a `FileError` if another process holds the lock. The message names `output`, which is the
    file that the lock protects.
    """
    while True:
        with writing(output):
            descriptor = os.open(lock_path, os.O_CREAT | os.O_RDWR, 0o666)
        if not _try_lock(descriptor):
            os.close(descriptor)
            raise FileError(
                f"Another run is writing {os.fspath(output)}. Wait for it to end, or choose "
                "another name."
            )
        # The previous holder may have deleted the file after it was opened here. A lock on a
        # deleted file excludes nobody, so in that case try again.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(lock_path)):
                return descriptor
        os.close(descriptor)


def _release_lock(lock_path: Path, descriptor: int) -> None:
    """Delete the lock file `lock_path`, and release the lock by closing its `descriptor`."""
    if sys.platform == "win32":
        # Windows cannot delete an open file. That also protects another process that locks the
        # file between these two steps.
        os.close(descriptor)
        with contextlib.suppress(OSError):
            lock_path.unlink()
    else:
        # Delete the file while it is still locked. Otherwise another process could lock it just
        # before it disappears.
        with contextlib.suppress(OSError):
            lock_path.unlink()
        os.close(descriptor)


@contextlib.contextmanager
def locked(path: Target | None) -> Iterator[None]:
    """Reserve the output file `path` for the duration of the block. None reserves nothing.

    If another run has reserved the same file, raise a `FileError` at once instead of waiting.
    """
    if path is None:
        yield
        return
    target = Path(path).resolve()
    lock_path = target.with_name(f".{target.name}.lock")
    descriptor = _acquire_lock(lock_path, path)
    try:
        # No other writer is active now, so any temporary file was left by one that was killed.
        eight_hex_digits = "[0-9a-f]" * 8
        for leftover in target.parent.glob(f".{glob.escape(target.name)}.{eight_hex_digits}.part"):
            leftover.unlink(missing_ok=True)
        yield
    finally:
        _release_lock(lock_path, descriptor)
