"""How every kernel is compiled, and how it is handed a picture."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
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


class NotCachedError(Exception):
    pass


class _Compilations(event.Listener):
    running = 0
    refused = False

    def on_start(self, _: event.Event) -> None:
        self.running += 1
        if self.refused:
            raise NotCachedError

    def on_end(self, _: event.Event) -> None:
        self.running -= 1


_compilations = _Compilations()
event.register("numba:compile", _compilations)
compilers: list[BaseProcess] = []
"""Processes that are filling numba's cache, for this one and for any that it forks."""


def compiling() -> bool:
    """Whether a kernel is being compiled, here or by one of the compilers."""
    ended = connection.wait([process.sentinel for process in compilers], 0) if compilers else ()
    return _compilations.running > 0 or len(ended) < len(compilers)


def wait_for_compilers() -> None:
    for process in compilers:
        connection.wait([process.sentinel])  # join() is for their parent alone


@contextmanager
def refusing_to_compile() -> Iterator[None]:
    """A kernel that is not in the cache raises NotCachedError."""
    _compilations.refused = True
    try:
        yield
    finally:
        _compilations.refused = False


def flattened(picture: np.ndarray) -> tuple[np.ndarray, int]:
    """A cropped or padded picture as one run of memory, and the distance between its rows, with no copy.

    numba cannot tell that the rows of such a picture are contiguous, and would not vectorise loops over them.
    """
    height, width = picture.shape
    if picture.strides[1] != picture.itemsize or picture.strides[0] < width * picture.itemsize:
        picture = np.ascontiguousarray(picture)
    pitch = picture.strides[0] // picture.itemsize
    return as_strided(picture, ((height - 1) * pitch + width,), (picture.itemsize,), writeable=False), pitch
