"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])
_OPTIONS: dict[str, Any] = {"nogil": True, "cache": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, release the GIL, and let sums be reordered so that they vectorise."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel without numba's runtime: it cannot allocate, and taking a row of an array costs no reference count."""
    return cast(Function, numba.njit(_nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Pasted into the kernel that calls it. Only so can a lean kernel's helper return a row of an array."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
