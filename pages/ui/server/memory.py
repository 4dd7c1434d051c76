"""Keeping a server's memory close to what it really uses."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


def _has_glibc() -> bool:
    try:
        return bool(os.confstr("CS_GNU_LIBC_VERSION"))
    except (AttributeError, ValueError, OSError):
        return False


_GLIBC = ctypes.CDLL(None) if _has_glibc() else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


@cache
def prepare() -> None:
    """Tune the allocator and the interpreter, once for the process."""
    if _GLIBC:
        # Left alone, each visitor's thread gets a heap of its own, and large arrays fragment it.
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 2**18)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 2**23)
    # NumPy lets go of the interpreter at every call, and then queues behind each busy visitor.
    sys.setswitchinterval(0.001)


@contextmanager
def importing() -> Iterator[None]:
    """Loading the libraries makes no garbage, and looking for some takes a sixth of its time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def after_imports() -> None:
    import pyarrow

    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    gc.freeze()  # the libraries' objects are never garbage, and take long to look through


def release() -> None:
    """Give the heap's free pages back to the system."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
