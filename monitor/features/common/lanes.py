"""A vector of float32 samples as one value, for the loops that numba would vectorise poorly or not at all.

Lanes take +, -, * and /, with each other or with a float32, and `abs` and `sqrt`. They exist only inside kernels.
Sums are computed in the order in which they are written. After a change here, clear numba's cache, which would not
notice it.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from monitor.intrinsics import address, call, spread

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8
"""How many samples a vector holds. Any processor can run either, but too many would spill out of its registers."""

Lanes: TypeAlias = Any


def load(row: np.ndarray, x: int) -> Lanes:
    """row[x : x + LANES], of a contiguous float32 row. The bounds are not checked."""
    raise TypeError("load() is for kernels only")


def store(row: np.ndarray, x: int, values: Lanes) -> None:
    """row[x : x + LANES] = values. The bounds are not checked."""
    raise TypeError("store() is for kernels only")


def sqrt(values: Lanes) -> Lanes:
    raise TypeError("sqrt() is for kernels only")


class _LanesType(types.Type):
    pass


_LANES, _ROW = _LanesType("lanes"), types.float32[::1]
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ["contract", "nnan", "nsz"]
"""A product and a sum may fuse, and terms that are zero may be dropped."""
register_model(_LanesType)(partial(models.PrimitiveModel, be_type=_VECTOR))


@type_callable(load)
def _type_load(_: object) -> Callable[..., object]:
    return lambda row, x: _LANES if (row, x) == (_ROW, types.intp) else None


@type_callable(store)
def _type_store(_: object) -> Callable[..., object]:
    return lambda row, x, values: types.none if (row, x, values) == (_ROW, types.intp, _LANES) else None


@lower_builtin(load, _ROW, types.intp)
def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(address(context, builder, signature, arguments, _VECTOR), align=4)


@lower_builtin(store, _ROW, types.intp, _LANES)
def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], address(context, builder, signature, arguments, _VECTOR), align=4)
    return context.get_dummy_value()


def _define_operator(function: Callable[..., object], instruction: str) -> None:
    def emit(_context: object, builder: Any, _signature: object, operands: Any) -> Any:
        left, right = (spread(builder, operand, _VECTOR) for operand in operands)
        return getattr(builder, instruction)(left, right, flags=_FLAGS)

    pairs = (_LANES, _LANES), (_LANES, types.float32), (types.float32, _LANES)
    type_callable(function)(lambda _: lambda left, right: _LANES if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(emit)


def _define_function(function: Callable[..., object], intrinsic: str) -> None:
    def emit(_context: object, builder: Any, _signature: object, arguments: Any) -> Any:
        return call(builder, f"llvm.{intrinsic}.v{LANES}f32", _VECTOR, *arguments)

    type_callable(function)(lambda _: lambda values: _LANES if values == _LANES else None)
    lower_builtin(function, _LANES)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
_define_function(abs, "fabs")
_define_function(sqrt, "sqrt")
