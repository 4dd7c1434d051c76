"""Eight doubles as one Numba value, on LLVM's portable vector type.

LLVM keeps it in one AVX-512 register, two AVX2 or four NEON. Nothing here uses fast-math, so
every lane gets exactly the arithmetic that is written, and `fma` is the only fused operation.
These functions exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Vector = Any  # what annotations call a value of the type below
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"{__name__}.Vector")


_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _shuffle(builder: Any, x: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(x, x, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))


def _widen(builder: Any, x: Any) -> Any:
    """A vector as it is, or a float in every lane."""
    if x.type == _DOUBLES:
        return x
    first = builder.insert_element(ir.Constant(_DOUBLES, None), x, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _primitive(emit: Callable[..., Any]) -> Any:
    """Make `emit(builder, *vectors)` a function of vectors or floats that returns a vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_widen(builder, x) for x in args))

    # Numba counts the arguments of the typing function.
    typers = {
        1: lambda context, x: (_vector(x), generate),
        3: lambda context, x, y, z: (_vector(x, y, z), generate),
    }
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _define(symbol: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_widen(builder, x) for x in args))

    pairs = [(_vector, _vector), (_vector, types.float64), (types.float64, _vector)]
    type_callable(symbol)(lambda context: lambda x, y: _vector if (x, y) in pairs else None)
    for pair in pairs:
        lower_builtin(symbol, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@_primitive
def fma(builder: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, fused where the processor can."""
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [x, y, z])


@_primitive
def where(builder: Any, flag: Any, x: Any, y: Any) -> Any:
    """x in the lanes where `flag` is positive, y in the others."""
    return builder.select(builder.fcmp_ordered(">", flag, ir.Constant(_DOUBLES, None)), x, y)


@_primitive
def previous_lane(builder: Any, x: Any) -> Any:
    """Each lane gets the value of the lane before it, round the end."""
    return _shuffle(builder, x, [(lane - 1) % LANES for lane in range(LANES)])


@_primitive
def next_lane(builder: Any, x: Any) -> Any:
    """Each lane gets the value of the lane after it, round the end."""
    return _shuffle(builder, x, [(lane + 1) % LANES for lane in range(LANES)])


@_primitive
def bits_to_exponent(builder: Any, x: Any) -> Any:
    """The double whose exponent field is the lowest bits of x."""
    shifted = builder.shl(builder.bitcast(x, _WORDS), ir.Constant(_WORDS, [52] * LANES))
    return builder.bitcast(shifted, _DOUBLES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    element = builder.gep(data, [builder.mul(args[1], args[1].type(LANES))])
    return builder.bitcast(element, _DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Vector number `index` of a contiguous array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_DOUBLES)

    return _vector(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write vector number `index` of a contiguous array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _vector), generate
