"""Operations on samples that kernels need, and that numba lacks or does in 64 bits. None checks an index.

numba's cache does not see a change in this file: delete the cached kernels that use it.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I16, _I32 = ir.IntType(16), ir.IntType(32)


def address(context: Any, builder: Any, signature: Any, arguments: Any, of: ir.Type) -> Any:
    """A pointer to the element that an intrinsic's first two arguments name: a flat array and an index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), of.as_pointer())


def spread(builder: Any, value: Any, vector: ir.VectorType) -> Any:
    """Repeats a number in every lane of a vector. A vector is left as it is."""
    if value.type == vector:
        return value
    first = builder.insert_element(vector(None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, vector.count)(None))


def call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    """Calls one of LLVM's own functions."""
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), arguments)


@intrinsic
def top_byte(_: Any, sample: Any, shift: Any) -> Any:
    """uint8(sample >> shift), for a uint16. A uint8 is returned as it is, at no cost."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return arguments[0] if sample == types.uint8 else builder.trunc(builder.lshr(*arguments), ir.IntType(8))

    return types.uint8(sample, sample), generate


@intrinsic
def weighted_sum(_: Any, samples: Any, weights: Any) -> Any:
    """The sum of a tuple of uint8 times a tuple of integers, worked out in 16 bits, so that a vector holds many."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = _I16(0)
        for sample, weight in zip(*(cgutils.unpack_tuple(builder, each) for each in arguments), strict=True):
            total = builder.add(total, builder.mul(builder.zext(sample, _I16), builder.trunc(weight, _I16)))
        return total

    return types.int16(samples, weights), generate


@intrinsic(prefer_literal=True)
def sum_from(_: Any, array: Any, at: Any, count: Any) -> Any:
    """array[at : at + count].sum() as an int32, for 8 or 16 bits. `count` is a constant, and makes one vector."""
    length = count.literal_value

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(array.dtype.bitwidth), length)
        values = builder.load(address(context, builder, signature, arguments, vector), align=1)
        widen = builder.sext if array.dtype.signed else builder.zext
        return call(builder, f"llvm.vector.reduce.add.v{length}i32", _I32, widen(values, ir.VectorType(_I32, length)))

    return types.int32(array, types.intp, count), generate


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Starts to load array[at] into the cache. An index beyond the array is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = address(context, builder, signature, arguments, ir.IntType(8))
        for_reading, into_every_cache, as_data = _I32(0), _I32(3), _I32(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, into_every_cache, as_data)

    return types.none(array, types.intp), generate
