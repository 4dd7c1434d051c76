"""The small language in which the kernel is written: SIMD values, loops, registers and arrays.

The kernel is Python code that Numba runs once, while it compiles. Each operation in this module
then emits an LLVM instruction, and computes nothing. So a plain ``if`` or ``for`` in the kernel
decides which code is generated, while `loop`, `where` and `if_zero` act at run time.

A vector has eight doubles, called lanes. LLVM keeps it in one AVX-512 register, two AVX2 registers
or four NEON registers. Fast-math is never used, so every lane gets exactly the arithmetic that is
written, and `fma` is the only fused operation.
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

# The builder that receives the emitted instructions. `compiling.py` sets it for each compilation.
BUILDER: ContextVar[ir.IRBuilder] = ContextVar("builder")


def _to_llvm(llvm_type: ir.Type, operand: "Operand") -> ir.Value:
    """Convert `operand` to an LLVM value of `llvm_type`.

    The operand is a Python number, a tuple with one number per lane, or a `Value`. If `llvm_type`
    is a vector type, a scalar is broadcast to all lanes.

    LLVM is the compiler that generates the integrator's machine code. A `Value` wraps a quantity
    that exists only at run time, and the lanes are the `LANES` elements of a SIMD vector.
    """
    is_vector_type = isinstance(llvm_type, ir.VectorType)
    if not isinstance(operand, Value):
        if is_vector_type and not isinstance(operand, tuple):
            return ir.Constant(llvm_type, [operand] * LANES)
        return ir.Constant(llvm_type, operand)

    if is_vector_type and operand.llvm.type != llvm_type:
        # Broadcast a run-time scalar: put it in lane 0, and copy that lane to all the others.
        undefined = ir.Constant(llvm_type, None)
        in_lane_zero = BUILDER.get().insert_element(undefined, operand.llvm, ir.IntType(32)(0))
        return shuffle(Value(in_lane_zero), [0] * LANES).llvm
    return operand.llvm


def _binary_operator(
    *, doubles: str = "", integers: str = "", reflected: bool = False
) -> Callable[["Value", "Operand"], "Value"]:
    """Make an operator method for `Value`, such as ``__add__``, that emits one instruction.

    `doubles` and `integers` name the methods of LLVM's builder to use for the two kinds of operand.
    A `reflected` operator, such as ``__rsub__``, swaps its operands.
    """

    def emit(value: "Value", other: "Operand") -> "Value":
        """Emit the instruction for `value` and `other`, which is converted to the same type."""
        llvm_type = value.llvm.type
        other_llvm = _to_llvm(llvm_type, other)
        instruction = getattr(BUILDER.get(), doubles if llvm_type == _DOUBLES else integers)
        if reflected:
            return Value(instruction(other_llvm, value.llvm))
        return Value(instruction(value.llvm, other_llvm))

    return emit


class Value:
    """A run-time value: a vector of doubles, a vector of 64-bit words, or a scalar.

    Arithmetic on it emits an instruction, and returns the `Value` of the result. Integer division
    and right shifts are unsigned. A scalar double must be broadcast by `vector` before any
    arithmetic.
    """

    def __init__(self, llvm: ir.Value) -> None:
        """Wrap a value of LLVM's intermediate representation."""
        self.llvm = llvm

    __add__ = __radd__ = _binary_operator(doubles="fadd", integers="add")
    __mul__ = __rmul__ = _binary_operator(doubles="fmul", integers="mul")
    __sub__ = _binary_operator(doubles="fsub", integers="sub")
    __rsub__ = _binary_operator(doubles="fsub", integers="sub", reflected=True)
    __truediv__ = _binary_operator(doubles="fdiv")
    __rtruediv__ = _binary_operator(doubles="fdiv", reflected=True)
    __floordiv__ = _binary_operator(integers="udiv")
    __mod__ = _binary_operator(integers="urem")
    __and__ = _binary_operator(integers="and_")
    __or__ = _binary_operator(integers="or_")
    __xor__ = _binary_operator(integers="xor")
    __lshift__ = _binary_operator(integers="shl")
    __rshift__ = _binary_operator(integers="lshr")

    def __neg__(self) -> "Value":
        """Emit the negation of a vector of doubles."""
        return Value(BUILDER.get().fneg(self.llvm))

    @property
    def bits(self) -> "Value":
        """The same bits, reinterpreted as a vector of 64-bit words."""
        return Value(BUILDER.get().bitcast(self.llvm, _UINT64S))

    @property
    def double(self) -> "Value":
        """The same bits, reinterpreted as a vector of doubles."""
        return Value(BUILDER.get().bitcast(self.llvm, _DOUBLES))


# A run-time value, a Python number, or a tuple with one Python number per lane.
Operand = Value | float | tuple[float, ...]


def vector(operand: Operand) -> Value:
    """Return `operand` as a vector of doubles. A scalar is broadcast to all lanes."""
    return Value(_to_llvm(_DOUBLES, operand))


def uint64s(operand: Operand) -> Value:
    """Return `operand` as a vector of 64-bit words. A scalar is broadcast to all lanes."""
    return Value(_to_llvm(_UINT64S, operand))


def _call_intrinsic(name: str, *operands: Operand) -> Value:
    """Emit a call of LLVM's built-in function `name`, such as "sqrt", on vectors of doubles."""
    builder = BUILDER.get()
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
    full_name = f"llvm.{name}.v{LANES}f64"
    function = numba_private.get_or_insert_function(builder.module, signature, full_name)
    return Value(builder.call(function, [_to_llvm(_DOUBLES, operand) for operand in operands]))


def fma(x: Operand, y: Operand, z: Operand) -> Value:
    """Emit x·y + z, as a fused multiply-add with one rounding if the processor has one."""
    return _call_intrinsic("fmuladd", x, y, z)


def sqrt(x: Value) -> Value:
    """Emit the square root of each lane."""
    return _call_intrinsic("sqrt", x)


def absolute(x: Value) -> Value:
    """Emit the absolute value of each lane."""
    return _call_intrinsic("fabs", x)


def where(flag: Value | bool, if_positive: Operand, otherwise: Operand) -> Any:
    """Emit a choice, lane by lane: `if_positive` where `flag` > 0, and `otherwise` elsewhere.

    The result is a `Value` of the same type as `flag`. If `flag` is a Python bool, nothing is
    emitted, and the chosen operand is returned as it is.
    """
    if not isinstance(flag, Value):
        return if_positive if flag else otherwise

    builder = BUILDER.get()
    llvm_type = flag.llvm.type
    compare = builder.fcmp_ordered if llvm_type == _DOUBLES else builder.icmp_signed
    is_positive = compare(">", flag.llvm, _to_llvm(llvm_type, 0))
    choices = _to_llvm(llvm_type, if_positive), _to_llvm(llvm_type, otherwise)
    return Value(builder.select(is_positive, *choices))


def shuffle(values: Value, source_lanes: Sequence[int]) -> Value:
    """Emit a rearrangement in which lane i gets the value of lane ``source_lanes[i]``."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(source_lanes))
    return Value(BUILDER.get().shuffle_vector(values.llvm, values.llvm, mask))


def loop(count: Value | int) -> Iterator[Any]:
    """Emit a loop over 0, 1, …, count − 1, when used as ``for index in loop(count)``.

    If `count` is a `Value`, the Python body runs once and emits the body of a run-time loop, whose
    index is a `Value`. If `count` is a Python int, the loop is unrolled and the index is an int.
    """
    if isinstance(count, int):
        yield from range(count)
    else:
        with numba_private.for_range(BUILDER.get(), count.llvm) as llvm_loop:
            yield Value(llvm_loop.index)


@contextmanager
def if_zero(integer: Value) -> Iterator[None]:
    """Emit a branch, so that the code of the ``with`` block runs only if `integer` is 0."""
    builder = BUILDER.get()
    is_zero = builder.icmp_signed("==", integer.llvm, integer.llvm.type(0))
    with builder.if_then(is_zero):
        yield


class Registers:
    """A fixed list of mutable run-time variables, which LLVM keeps in registers where it can.

    A `Value` never changes, so a quantity that is carried from one iteration of a run-time loop to
    the next must be stored here. Every index must be a Python int.
    """

    def __init__(self, *values: Value) -> None:
        """Emit one variable for each of `values`, and initialise it."""
        builder = BUILDER.get()
        self._slots = [numba_private.alloca_once(builder, value.llvm.type) for value in values]
        self.set(*values)

    def set(self, *values: Value) -> None:
        """Emit an assignment to all the variables, in order."""
        for index, value in enumerate(values):
            self[index] = value

    def __getitem__(self, index: Any) -> Value:
        """Emit a read of variable number `index`."""
        return Value(BUILDER.get().load(self._slots[index]))

    def __setitem__(self, index: Any, value: Value) -> None:
        """Emit an assignment to variable number `index`."""
        BUILDER.get().store(value.llvm, self._slots[index])


class Memory:
    """A contiguous run-time array.

    ``memory[i]`` is its i-th vector of `LANES` doubles, ``memory.item(i)`` is its i-th scalar, and
    ``memory + i`` is the part that begins at its i-th vector. No index is checked.
    """

    def __init__(self, pointer: ir.Value, size: ir.Value | None = None) -> None:
        """Wrap a pointer to the first element, and the number of elements if it is known."""
        self._pointer = pointer
        self.size = Value(size)

    def _scalar_pointer(self, index: Value | int) -> ir.Value:
        """Emit the address of element number `index`."""
        return BUILDER.get().gep(self._pointer, [_to_llvm(ir.IntType(64), index)])

    def _vector_pointer(self, index: Value | int) -> ir.Value:
        """Emit the address of vector number `index`, which begins at element index·LANES."""
        return BUILDER.get().bitcast(self._scalar_pointer(index * LANES), _DOUBLES.as_pointer())

    def __getitem__(self, index: Value | int) -> Value:
        """Emit a load of vector number `index`."""
        return Value(BUILDER.get().load(self._vector_pointer(index), align=8, typ=_DOUBLES))

    def __setitem__(self, index: Value | int, value: Value) -> None:
        """Emit a store of `value` to vector number `index`."""
        BUILDER.get().store(value.llvm, self._vector_pointer(index), align=8)

    def __add__(self, vectors: Value | int) -> "Memory":
        """Return the part of the array that remains after skipping that many `vectors`."""
        return Memory(self._scalar_pointer(vectors * LANES))

    def item(self, index: Value | int) -> Value:
        """Emit a load of the scalar element number `index`."""
        return Value(BUILDER.get().load(self._scalar_pointer(index)))

    def set_item(self, index: Value | int, value: Value) -> None:
        """Emit a store of the scalar `value` to element number `index`."""
        BUILDER.get().store(value.llvm, self._scalar_pointer(index))
