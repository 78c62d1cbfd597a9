"""What Linux can do for a child process. Elsewhere a child ends when its socket closes."""

import ctypes
import os
import signal
import sys

PR_SET_PDEATHSIG, PR_SET_NAME = 1, 15


def die_with(parent: int) -> None:
    """Have the kernel kill this process when its parent goes, even if it is stopped or stuck in FFmpeg by then."""
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(0)


def be_known_as(name: str) -> None:
    """In top and ps, which show 15 characters."""
    prctl(PR_SET_NAME, name.encode())


def prctl(option: int, value: int | bytes) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)
