"""The kernel compiled on first use, and cached on disk wherever that is possible.

Numba's cache is not safe as it comes. It notices edits only in the kernel's own file, cannot load
as `fputlab.engine` what it wrote as `engine`, and files all of a function's variants under one
unlocked index, so that after a race or a failed write it can load one spring's code for another's.
Here each variant is a function of its own, named after everything that its code depends on.
"""

import hashlib
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.codegen import get_host_cpu_features

from ..errors import FputError
from . import forces, kernel, vector

KERNELS: dict[tuple[type, tuple[bool, ...]], Any] = {}
_SOURCES = [Path(str(module.__file__)).read_bytes() for module in (vector, forces, kernel)]


def _variant(law: type, tangents: tuple[bool, ...]) -> Any:
    host = get_host_cpu_name(), get_host_cpu_features()
    target = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    identity = repr((law, tangents, _SOURCES, numba.__version__, host, target))
    function = FunctionType(kernel.advance.__code__, vars(kernel))
    function.__qualname__ = f"advance_{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
    try:
        return numba.njit(nogil=True, cache=True, _nrt=False)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(nogil=True, _nrt=False)(function)


def advance(law: Any, tangents: tuple[bool, ...], *arguments: Any) -> None:
    """`kernel.advance`, compiled."""
    if numba.config.DISABLE_JIT:
        raise FputError("The engine exists only as compiled code. Unset NUMBA_DISABLE_JIT.")
    key = type(law), tangents
    compiled = KERNELS.get(key) or KERNELS.setdefault(key, _variant(*key))
    try:
        compiled(law, tangents, *arguments)
    except Exception:
        # Either it was compiled but could not be saved, or what was saved is cut short.
        if not compiled.signatures:
            try:
                compiled._cache.flush()
            except OSError:
                compiled._cache.disable()
        compiled(law, tangents, *arguments)
