"""Tuning of the memory allocator and the garbage collector for a small server.

The aim is that the process holds little more memory than it really uses. The allocator is tuned
only where the C library is glibc, as on most Linux systems.
"""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

# The numbers of the options of `mallopt`, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8

# An allocation of this size or more bypasses the heap, and goes back to the system when freed.
_MMAP_THRESHOLD_BYTES = 2**18
# The heap shrinks once this much is free at its top. Both thresholds were chosen empirically.
_TRIM_THRESHOLD_BYTES = 2**23
# How long a thread may keep the interpreter lock while another waits. Python's default is 0.005.
_THREAD_SWITCH_SECONDS = 0.001


def _has_glibc() -> bool:
    """Return whether this process uses the GNU C library."""
    try:
        return bool(os.confstr("CS_GNU_LIBC_VERSION"))
    except (AttributeError, ValueError, OSError):
        return False


_GLIBC = ctypes.CDLL(None) if _has_glibc() else None


@cache
def prepare() -> None:
    """Tune the allocator and the interpreter. Only the first call in a process has an effect."""
    if _GLIBC:
        # By default each visitor's thread gets a heap of its own, and large arrays fragment it.
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _MMAP_THRESHOLD_BYTES)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, _TRIM_THRESHOLD_BYTES)
    # NumPy releases the interpreter lock at every call. To get the lock back, it then waits one
    # switch interval for each busy visitor.
    sys.setswitchinterval(_THREAD_SWITCH_SECONDS)


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Turn off the garbage collector inside a ``with`` block that imports large libraries.

    The imports create no garbage, and searching for garbage would take a sixth of their time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def after_imports() -> None:
    """Apply the memory settings that have to wait until the large libraries are imported."""
    import pyarrow

    # Make Arrow, which carries tables to the browser, use the allocator that `prepare` has tuned.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    # The libraries' objects never become garbage, so exclude them from all later collections.
    gc.freeze()


def release() -> None:
    """Return the heap's free pages to the operating system."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
