"""How every kernel is compiled, and how it is handed a picture."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.lib.stride_tricks import as_strided

Function = TypeVar("Function", bound=Callable[..., object])
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, release the GIL, and let sums be reordered so that they vectorise."""
    return cast(Function, numba.njit(nogil=True, cache=True, **_OPTIONS)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel without numba's runtime: it cannot allocate, and taking a row of an array costs no reference count."""
    return cast(Function, numba.njit(nogil=True, cache=True, _nrt=False, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Part of a lean kernel. It has no entry from Python, which would take as long to compile as a short loop."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Pasted into the kernel that calls it, which is slow to compile. Only so can a helper return a row of an array."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def flattened(picture: np.ndarray) -> tuple[np.ndarray, int]:
    """A cropped or padded picture as one run of memory, and the distance between its rows, with no copy.

    numba cannot tell that the rows of such a picture are contiguous, and would not vectorise loops over them.
    """
    height, width = picture.shape
    if picture.strides[1] != picture.itemsize or picture.strides[0] < width * picture.itemsize:
        picture = np.ascontiguousarray(picture)
    pitch = picture.strides[0] // picture.itemsize
    return as_strided(picture, ((height - 1) * pitch + width,), (picture.itemsize,), writeable=False), pitch
