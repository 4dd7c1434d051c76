"""The kernel compiled on first use, and cached on disk wherever that is possible.

Numba's cache is not safe as it comes. It notices edits only in the kernel's own file, cannot load
as `fputlab.engine` what it wrote as `engine`, and files all of a function's variants under one
unlocked index, so that after a race or a failed write it can load one spring's code for another's.
Here each variant is a function of its own, named after everything that its code depends on.
"""

import hashlib
import math
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.extending import intrinsic

from ..docstrings import documented
from ..errors import FputError, positive
from ..model import algebra
from . import functions, kernel, numba_private, vector
from .kernel import Variant

KERNELS: dict[Variant, Any] = {}
_EMITTING = vector, functions, kernel, algebra, numba_private, sys.modules[__name__]
_SOURCES = [Path(str(module.__file__)).read_bytes() for module in _EMITTING]
_LOCK = threading.Lock()
_typed: set[Variant] = set()
_most_typed = math.inf
_emitted: Any = None  # in each variant's copy of `_entry`, its own code


@documented
def limit_formulas(kernels: float) -> None:
    """Bound what is compiled for typed formulas, since compiled code is never freed.

    A run takes one or two kernels for each new shape of formula. New numbers in a known shape take
    none. Past the limit, a run with a new shape raises `FputError`.

    Parameters
    ----------
    kernels : float
        The most that this process may compile; ``math.inf`` for no limit.

    Raises
    ------
    {ParameterError}
    """
    global _most_typed
    _most_typed = kernels if kernels == math.inf else positive("kernels", kernels)


def _entry(arrays: Any) -> None:
    _emitted(arrays)


def compiled(emit: Callable[..., None], name: str | None = None) -> Any:
    """A function of a tuple of arrays, whose code `emit` writes. With a `name`, it is cached."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = numba_private.arrays_in(context, builder, signature.args[0], args[0])
        token = vector.BUILDER.set(builder)
        emit(*(vector.Memory(data, size) for data, size in arrays))
        vector.BUILDER.reset(token)
        return context.get_dummy_value()

    code = intrinsic(lambda context, arrays: (numba.types.none(arrays), generate))
    function = FunctionType(_entry.__code__, {"_emitted": code, "__name__": __name__})
    function.__qualname__ = name or "uncached"
    try:
        return numba.njit(nogil=True, cache=bool(name), **numba_private.NO_REFERENCE_COUNTS)(
            function
        )
    except RuntimeError:  # no folder can be written
        return numba.njit(nogil=True, **numba_private.NO_REFERENCE_COUNTS)(function)


def _variant(variant: Variant, typed: bool) -> Any:
    with _LOCK:
        if variant in KERNELS:
            return KERNELS[variant]
        if typed and len(_typed) >= _most_typed:
            raise FputError(
                "This server has compiled as many shapes of formula as its memory allows. Named "
                "springs, and new numbers in a formula that has run before, still work. "
                "For a new shape, run fputlab on your own machine."
            )
        if typed:
            _typed.add(variant)
        host = get_host_cpu_name(), numba_private.get_host_cpu_features()
        target = numba.config.CPU_NAME, numba.config.CPU_FEATURES
        identity = repr((__name__, variant, _SOURCES, numba.__version__, host, target))
        name = f"advance_{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
        return KERNELS.setdefault(variant, compiled(partial(kernel.advance, variant), name))


def advance(variant: Variant, typed: bool, *arrays: Any) -> None:
    """`kernel.advance`, compiled. A `typed` variant counts against `limit_formulas`."""
    if numba.config.DISABLE_JIT:
        raise FputError("The engine exists only as compiled code. Unset NUMBA_DISABLE_JIT.")
    function = KERNELS.get(variant) or _variant(variant, typed)
    try:
        function(arrays)
    except Exception:
        # Either it was compiled but could not be saved, or what was saved is cut short.
        if not function.signatures:
            numba_private.drop_cached_code(function)
        function(arrays)
