"""Compilation of each variant of the kernel on first use, with a cache on disk where possible.

Numba's own way of caching a function is not safe for the kernel, for three reasons:

- It notices edits only in the file that defines the function.
- It cannot load as `fputlab.engine` what it wrote as `engine`.
- It lists all variants of a function in one index, without a lock. After a race or a failed write,
  it can therefore load the code of one spring for another.

So each variant is a separate function here, named by a hash of everything its code depends on. Its
files also carry a checksum, and a damaged one is compiled again.
"""

import hashlib
import math
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from llvmlite.binding import get_host_cpu_name
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..docstrings import documented
from ..errors import FputError, positive
from ..model import algebra
from . import functions, kernel, numba_private, vector
from . import variant as variant_module
from .variant import Variant

# The Numba function of each variant that this process has used.
KERNELS: dict[Variant, Any] = {}
_KERNELS_LOCK = threading.Lock()

# An edit to any of these modules can change the generated code, so it must invalidate the cache.
_CODE_GENERATORS = (
    vector,
    functions,
    kernel,
    variant_module,
    algebra,
    numba_private,
    sys.modules[__name__],
)
_SOURCES = [Path(str(module.__file__)).read_bytes() for module in _CODE_GENERATORS]

# The variants that were compiled for formulas that a user typed, and the limit on their number.
_typed: set[Variant] = set()
_max_typed_variants = math.inf

# This name is only a placeholder. Each copy of `_entry_point` has its own value for it.
_generated_code: Any = None


@documented
def limit_formulas(kernels: float) -> None:
    """Limit the number of kernels compiled for typed formulas, because they are never freed.

    A run needs one or two kernels for each new shape of formula. New numbers in a known shape need
    none. Once the limit is reached, a run with a new shape raises `FputError`.

    Parameters
    ----------
    kernels : float
        The largest number that this process may compile, or ``math.inf`` for no limit.

    Raises
    ------
    {ParameterError}
    """
    global _max_typed_variants
    if kernels == math.inf:
        _max_typed_variants = kernels
    else:
        _max_typed_variants = positive("kernels", kernels)


def advance(variant: Variant, has_typed_formula: bool, *arrays: NDArray[Any]) -> None:
    """Run the compiled kernel for `variant` on `arrays`, and compile it first if necessary.

    `kernel.emit_advance` describes the arrays. If the chain `has_typed_formula`, a new variant
    counts towards the limit that `limit_formulas` sets.
    """
    if numba.config.DISABLE_JIT:
        raise FputError("The engine exists only as compiled code. Unset NUMBA_DISABLE_JIT.")
    function = KERNELS.get(variant) or _register_kernel(variant, has_typed_formula)
    try:
        function(arrays)
    except Exception:
        # The disk cache has failed. If the code was compiled but could not be saved, a second call
        # just works. If nothing was loaded, the saved file is truncated and must be dropped first.
        if not function.signatures:
            numba_private.drop_cached_code(function)
        function(arrays)


def _register_kernel(variant: Variant, has_typed_formula: bool) -> Any:
    """Create the Numba function for `variant`, store it in `KERNELS`, and return it.

    The function is compiled, or loaded from disk, on its first call. If the variant comes from a
    formula that a user typed, and the limit on those has been reached, raise `FputError`.

    A variant is one set of compile-time options of the integrator. Compiled code is never freed, so
    the limit protects a public server's memory.
    """
    with _KERNELS_LOCK:
        if variant in KERNELS:  # another thread has just created it
            return KERNELS[variant]
        if has_typed_formula:
            if len(_typed) >= _max_typed_variants:
                raise FputError(
                    "This server has compiled as many shapes of formula as its memory allows. "
                    "Named springs, and new numbers in a formula that has run before, still work. "
                    "For a new shape, run fputlab on your own machine."
                )
            _typed.add(variant)
        function = compiled(partial(kernel.emit_advance, variant), _cache_name(variant))
        return KERNELS.setdefault(variant, function)


def _cache_name(variant: Variant) -> str:
    """Return a function name that changes with anything that affects a variant's machine code.

    A variant is one set of compile-time options of the integrator. Numba names its disk cache after
    the function, so a new name prevents stale code from being loaded.
    """
    host = (get_host_cpu_name(), numba_private.get_host_cpu_features())
    target = (numba.config.CPU_NAME, numba.config.CPU_FEATURES)
    identity = repr((__name__, variant, _SOURCES, numba.__version__, host, target))
    return f"advance_{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def _entry_point(arrays: tuple[NDArray[Any], ...]) -> None:
    """Run the generated code. This is a template, which `compiled` copies for each kernel."""
    _generated_code(arrays)


def compiled(emit: Callable[..., None], name: str | None = None) -> Any:
    """Return a Numba function that takes a tuple of arrays, and whose body `emit` generates.

    `emit` is called once, at compile time, with a `vector.Memory` for each array. If a `name` is
    given, the machine code is cached on disk under that name.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        """Call `emit` with Numba's LLVM builder. Numba prescribes this function's arguments."""
        arrays = numba_private.unpack_arrays(context, builder, signature.args[0], args[0])
        token = vector.BUILDER.set(builder)
        emit(*(vector.Memory(pointer, size) for pointer, size in arrays))
        vector.BUILDER.reset(token)
        return context.get_dummy_value()  # the function returns None

    # An intrinsic can be called only from compiled code. So wrap it in a copy of `_entry_point`
    # that has its own globals and its own name, by which Numba names the cache files.
    generated_code = intrinsic(lambda context, arrays: (numba.types.none(arrays), generate))
    namespace = {"_generated_code": generated_code, "__name__": __name__}
    function = FunctionType(_entry_point.__code__, namespace)
    function.__qualname__ = name or "uncached"

    options = {"nogil": True, **numba_private.NO_REFERENCE_COUNTS}
    if name:
        with suppress(RuntimeError):  # Numba raises this if no folder for its cache is writable.
            cached_function = numba.njit(cache=True, **options)(function)
            numba_private.guard_cache_files(cached_function)
            return cached_function
    return numba.njit(**options)(function)
