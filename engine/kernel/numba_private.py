"""The undocumented parts of Numba that the kernel needs. The kernel cannot work without them.

They are collected here so that a change in Numba affects only one file.
`tests/test_private_parts.py` fails if one of them moves.
"""

from typing import Any

from llvmlite import ir
from numba.core.cgutils import alloca_once, for_range, get_or_insert_function, unpack_tuple
from numba.core.codegen import get_host_cpu_features

__all__ = ["alloca_once", "for_range", "get_host_cpu_features", "get_or_insert_function"]

# Options for `numba.njit`. The kernel allocates nothing, and it compiles faster without Numba's
# reference counting.
NO_REFERENCE_COUNTS = {"_nrt": False}


def unpack_arrays(
    context: Any, builder: ir.IRBuilder, array_types: Any, arrays: ir.Value
) -> list[tuple[ir.Value, ir.Value]]:
    """Emit code that unpacks a tuple of arrays, and return each one's data pointer and size.

    `context` and `builder` are those that Numba passes to an intrinsic. `arrays` is the tuple as an
    LLVM value, and `array_types` is its Numba type.
    """
    typed_arrays = zip(array_types, unpack_tuple(builder, arrays), strict=True)
    structures = [
        context.make_array(array_type)(context, builder, array)
        for array_type, array in typed_arrays
    ]
    return [(structure.data, structure.nitems) for structure in structures]


def drop_cached_code(function: Any) -> None:
    """Clear the disk cache of a Numba `function`, so that its next call compiles it again.

    If the cache cannot be written, the function stops using it.
    """
    try:
        function._cache.flush()
    except OSError:
        function._cache.disable()
