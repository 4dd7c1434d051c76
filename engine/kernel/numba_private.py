"""The undocumented parts of Numba that the kernel needs. The kernel cannot work without them.

They are collected here so that a change in Numba affects only one file.
`tests/test_private_parts.py` fails if one of them moves.
"""

import glob
import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba.core.cgutils import alloca_once, for_range, get_or_insert_function, unpack_tuple
from numba.core.codegen import get_host_cpu_features

__all__ = ["alloca_once", "for_range", "get_host_cpu_features", "get_or_insert_function"]

# Options for `numba.njit`. The kernel allocates nothing, and it compiles faster without Numba's
# reference counting.
NO_REFERENCE_COUNTS = {"_nrt": False}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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


def guard_cache_files(function: Any) -> None:
    """Make a Numba `function` end its cache files with a checksum, and delete any that fail it.

    Numba runs whatever machine code it finds, so a damaged file could crash the process or give
    wrong numbers. It ignores any bytes after the end of a file's contents.
    """
    cache_files = function._cache._cache_file
    open_for_write = cache_files._open_for_write

    @contextmanager
    def open_with_checksum(path: str) -> Iterator[io.BytesIO]:
        """Collect what Numba writes, and then save it to `path` with its checksum."""
        contents = io.BytesIO()
        yield contents
        with open_for_write(path) as file:
            file.write(contents.getvalue() + hashlib.sha256(contents.getvalue()).digest())

    cache_files._open_for_write = open_with_checksum

    # The index is NAME.nbi, and the machine code is in NAME.1.nbc and so on.
    index = Path(cache_files._index_path)
    try:
        for path in index.parent.glob(f"{glob.escape(index.stem)}*.nb[ic]"):
            stored = path.read_bytes()
            checksum = hashlib.sha256(stored[:-_CHECKSUM_BYTES]).digest()
            if checksum != stored[-_CHECKSUM_BYTES:]:
                path.unlink(missing_ok=True)
    except OSError:  # A file cannot be checked or deleted, so do without the cache.
        function._cache.disable()
