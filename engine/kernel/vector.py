"""Eight doubles as one value, on LLVM's portable vector type; and loops and memory for them.

The kernel is Python that Numba runs once, as it compiles: each operation here emits an instruction.
So a plain `if` or `for` there shapes the code, and `loop` is a loop in it.

LLVM keeps a vector in one AVX-512 register, two AVX2 or four NEON. Nothing uses fast-math, so every
lane gets exactly the arithmetic that is written, and `fma` is the only fused operation.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from llvmlite import ir

from . import numba_private

LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_UINT64S = ir.VectorType(ir.IntType(64), LANES)
BUILDER: ContextVar[Any] = ContextVar("builder")


def _as(kind: Any, x: Any) -> Any:
    """A number, a tuple with one for each lane, or a `Value`, as an LLVM value of that kind."""
    many = isinstance(kind, ir.VectorType)
    if not isinstance(x, Value):
        return ir.Constant(kind, x if isinstance(x, tuple) or not many else [x] * LANES)
    if many and x.code.type != kind:
        first = BUILDER.get().insert_element(ir.Constant(kind, None), x.code, ir.IntType(32)(0))
        return shuffle(Value(first), [0] * LANES).code
    return x.code


def _operator(real: str, integer: str, *, swap: bool = False) -> Callable[[Any, Any], "Value"]:
    def emit(x: "Value", y: Any) -> "Value":
        kind = x.code.type
        pair = (x.code, _as(kind, y))[:: -1 if swap else 1]
        return Value(getattr(BUILDER.get(), real if kind == _DOUBLES else integer)(*pair))

    return emit


class Value:
    """A vector of doubles, a vector of 64-bit words, or one whole number."""

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swap=True)
    __floordiv__, __mod__ = _operator("", "udiv"), _operator("", "urem")
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")

    def __neg__(self) -> "Value":
        return Value(BUILDER.get().fneg(self.code))

    @property
    def bits(self) -> "Value":
        return Value(BUILDER.get().bitcast(self.code, _UINT64S))

    @property
    def double(self) -> "Value":
        return Value(BUILDER.get().bitcast(self.code, _DOUBLES))


def vector(x: Any) -> Value:
    return Value(_as(_DOUBLES, x))


def uint64s(x: Any) -> Value:
    return Value(_as(_UINT64S, x))


def _call(name: str, *parts: Any) -> Value:
    builder, kind = BUILDER.get(), ir.FunctionType(_DOUBLES, [_DOUBLES] * len(parts))
    function = numba_private.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{LANES}f64"
    )
    return Value(builder.call(function, [_as(_DOUBLES, part) for part in parts]))


def fma(x: Any, y: Any, z: Any) -> Value:
    """x·y + z, fused where the processor can."""
    return _call("fmuladd", x, y, z)


def sqrt(x: Value) -> Value:
    return _call("sqrt", x)


def absolute(x: Value) -> Value:
    return _call("fabs", x)


def where(flag: Value | bool, x: Any, y: Any) -> Any:
    """x where `flag` is positive, y elsewhere. A flag that is known already emits nothing."""
    if not isinstance(flag, Value):
        return x if flag else y
    builder, kind = BUILDER.get(), flag.code.type
    compare = builder.fcmp_ordered if kind == _DOUBLES else builder.icmp_signed
    return Value(builder.select(compare(">", flag.code, _as(kind, 0)), _as(kind, x), _as(kind, y)))


def shuffle(x: Value, lanes: Sequence[int]) -> Value:
    """Each lane gets the value of the one named for it."""
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(lanes))
    return Value(BUILDER.get().shuffle_vector(x.code, x.code, order))


def loop(count: Value | int) -> Iterator[Any]:
    """0, 1, … below `count`. A count that is known already is unrolled."""
    if isinstance(count, int):
        yield from range(count)
    else:
        with numba_private.for_range(BUILDER.get(), count.code) as turn:
            yield Value(turn.index)


@contextmanager
def if_zero(x: Value) -> Iterator[None]:
    builder = BUILDER.get()
    with builder.if_then(builder.icmp_signed("==", x.code, x.code.type(0))):
        yield


class Registers:
    """Values that outlive a turn of a loop. Every index has to be a Python number."""

    def __init__(self, *values: Value) -> None:
        self._cells = [numba_private.alloca_once(BUILDER.get(), each.code.type) for each in values]
        self.set(*values)

    def set(self, *values: Value) -> None:
        for index, value in enumerate(values):
            self[index] = value

    def __getitem__(self, index: Any) -> Value:
        return Value(BUILDER.get().load(self._cells[index]))

    def __setitem__(self, index: Any, value: Value) -> None:
        BUILDER.get().store(value.code, self._cells[index])


class Memory:
    """A contiguous array, indexed in vectors of doubles."""

    def __init__(self, data: Any, size: Any = None) -> None:
        self._data, self.size = data, Value(size)

    def _address(self, index: Any) -> Any:
        return BUILDER.get().gep(self._data, [_as(ir.IntType(64), index)])

    def _vector(self, index: Any) -> Any:
        return BUILDER.get().bitcast(self._address(index * LANES), _DOUBLES.as_pointer())

    def __getitem__(self, index: Any) -> Value:
        return Value(BUILDER.get().load(self._vector(index), align=8, typ=_DOUBLES))

    def __setitem__(self, index: Any, value: Value) -> None:
        BUILDER.get().store(value.code, self._vector(index), align=8)

    def __add__(self, vectors: Any) -> "Memory":
        """The part that begins so many vectors in."""
        return Memory(self._address(vectors * LANES))

    def item(self, index: Any) -> Value:
        """One number, not a vector."""
        return Value(BUILDER.get().load(self._address(index)))

    def set_item(self, index: Any, value: Value) -> None:
        BUILDER.get().store(value.code, self._address(index))
