"""Tells whether a failed attempt to read a source is the monitor's own trouble, and so says nothing of the source."""

import errno
import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice

from monitor.errors import OwnTroubleError, UnusableSourceError
from monitor.ingest.connection import LiveEndedError
from monitor.ingest.network.http_client import StatusError
from monitor.ingest.settings import MEGABYTE

HELD_UP = "the monitor was held up, and cannot tell whether the source answers"
_DESCRIPTORS, _THREADS, _MEMORY = "file descriptors", "processes or threads", "memory"
_RESOURCES = {errno.EMFILE: _DESCRIPTORS, errno.ENFILE: _DESCRIPTORS, errno.ENOMEM: _MEMORY, errno.ENOBUFS: _MEMORY}
_NEEDED_DESCRIPTORS, _NEEDED_THREADS, _NEEDED_BYTES = 8, 4, 32 * MEGABYTE
"""What one attempt may need at once. Starting the receiver of SRT takes the most."""
_LONGEST_CHAIN = 20


class ShortageError(OwnTroubleError):
    """The monitor has run out of file descriptors, threads or memory."""


def own_trouble(error: BaseException, held_up: bool = False) -> OwnTroubleError | None:
    """The monitor's trouble that explains the error, if any does. `held_up` says that it lost much time just before."""
    causes = list(islice(_causes(error), _LONGEST_CHAIN))
    if isinstance(error, OwnTroubleError):
        return error
    if resource := next(filter(None, map(_resource_named_by, causes)), None):
        return _shortage_of(resource)
    if any(isinstance(cause, ConnectionRefusedError | StatusError | LiveEndedError) for cause in causes):
        return None  # the other side has answered, however slow the monitor was
    if resource := _missing_resource():
        return _shortage_of(resource)
    if held_up and not isinstance(error, UnusableSourceError):
        return OwnTroubleError(HELD_UP)
    return None


def _shortage_of(resource: str) -> ShortageError:
    return ShortageError(f"the monitor has run out of {resource}")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error and those that led to it. `raise ... from None` hides them from a traceback, but keeps them."""
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _resource_named_by(error: BaseException) -> str | None:
    if isinstance(error, MemoryError):
        return _MEMORY
    if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
        return _THREADS
    for number, resource in _RESOURCES.items():
        if getattr(error, "errno", None) == number or str(error).endswith(os.strerror(number)):
            return resource
    return None


def _missing_resource() -> str | None:
    """Tries to take what an attempt needs. The resolver, FFmpeg and helper processes fail without saying why."""
    released = threading.Event()
    with ExitStack() as taken:
        try:
            for _ in range(_NEEDED_DESCRIPTORS):
                taken.callback(os.close, os.open(os.devnull, os.O_RDONLY))
            taken.enter_context(mmap.mmap(-1, _NEEDED_BYTES))
            for _ in range(_NEEDED_THREADS):
                thread = threading.Thread(target=released.wait, daemon=True)
                thread.start()
                taken.callback(thread.join)
        except (OSError, MemoryError, RuntimeError) as error:
            return _resource_named_by(error)
        finally:
            released.set()
    return None
