"""All that the kernel takes from Numba and Numba does not document. It cannot work without them.

`tests/test_private_parts.py` fails if one of them moves.
"""

from typing import Any

from numba.core.cgutils import alloca_once, for_range, get_or_insert_function, unpack_tuple
from numba.core.codegen import get_host_cpu_features

__all__ = ["alloca_once", "for_range", "get_host_cpu_features", "get_or_insert_function"]

NO_REFERENCE_COUNTS = {"_nrt": False}  # the kernel allocates nothing, and compiles sooner so


def arrays_in(context: Any, builder: Any, kinds: Any, arrays: Any) -> list[tuple[Any, Any]]:
    """The data and the size of each array in a tuple of them."""
    pairs = zip(kinds, unpack_tuple(builder, arrays), strict=True)
    made = [context.make_array(kind)(context, builder, value) for kind, value in pairs]
    return [(array.data, array.nitems) for array in made]


def drop_cached_code(function: Any) -> None:
    """Have it compiled afresh; and if its cache cannot be written, do without one."""
    try:
        function._cache.flush()
    except OSError:
        function._cache.disable()
