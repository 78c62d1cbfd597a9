"""Vectors of 16 floats for kernels. numba vectorises loops, but cannot keep a block of sums in registers through one.

Their width is fixed, since it is the layout of the network's weights, and LLVM splits them to fit the processor.
Nothing here checks an index.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from monitor.intrinsics import address, spread

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _OutputLanes(types.Type):
    def __init__(self) -> None:
        super().__init__("output_lanes")


@register_model(_OutputLanes)
class _OutputLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _OutputLanes) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """array[at : at + LANES]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments, _VECTOR), align=4)

    return _OutputLanes()(array, types.intp), generate


@intrinsic
def add_product(_: Any, sums: Any, factor: Any, lanes: Any) -> Any:
    """sums + factor * lanes, where `factor` is one float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = spread(builder, arguments[1], _VECTOR)
        return builder.fadd(arguments[0], builder.fmul(factors, arguments[2], flags=["fast"]), flags=["fast"])

    return sums(sums, types.float32, lanes), generate


@intrinsic
def store_rectified(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """array[at : at + LANES] = maximum(lanes, 0)"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, zeros = arguments[2], _VECTOR(None)
        rectified = builder.select(builder.fcmp_ordered(">", values, zeros), values, zeros)
        builder.store(rectified, address(context, builder, signature, arguments, _VECTOR), align=4)

    return types.none(array, types.intp, lanes), generate
