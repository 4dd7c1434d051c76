"""One writer to a file: a lock that dies with its process."""

import contextlib
import glob
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ..errors import FileError
from .sources import Target, writing


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # a file system with no locks: writing still never replaces another's file
        pass
    return True


@contextlib.contextmanager
def locked(path: Target | None) -> Iterator[None]:
    """Refuse at once if someone else is working towards `path`."""
    if path is None:
        yield
        return
    target = Path(path).resolve()
    lock = target.with_name(f".{target.name}.lock")
    while True:
        with writing(path):
            descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
        if not _try_lock(descriptor):
            os.close(descriptor)
            raise FileError(
                f"Another run is writing {os.fspath(path)}. Wait for it to end, or choose "
                "another name."
            )
        with contextlib.suppress(FileNotFoundError):  # its last holder may just have removed it
            if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                break
        os.close(descriptor)
    try:
        for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.part"):
            draft.unlink(missing_ok=True)  # of a writer that was killed
        yield
    finally:
        # Elsewhere it has to go while it is still held, or a newcomer could lock it as it goes.
        # Windows cannot remove a file that is open, which there rules that out.
        if sys.platform == "win32":
            os.close(descriptor)
        with contextlib.suppress(OSError):
            lock.unlink()
        if sys.platform != "win32":
            os.close(descriptor)
