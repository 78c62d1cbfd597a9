"""The processes that tests start. conftest.py sees to it that no test file leaves any to the next."""

import multiprocessing
from contextlib import suppress

import psutil

_GRACE_SECONDS = 30


def command_of(process):
    """A process's command line. It is empty if the process has ended, whether or not it has been reaped."""
    try:
        return " ".join(process.cmdline())
    except psutil.NoSuchProcess:
        return ""


def children_running(text):
    """This process's living children that have the text in their command line."""
    return [child for child in psutil.Process().children() if text in command_of(child)]


def end_children(grace_seconds=_GRACE_SECONDS):
    """Reaps this process's children as they end. Kills those that outlive the grace, and returns their commands."""
    for child in multiprocessing.active_children():  # such as numba's compilers; multiprocessing must reap its own
        child.join(grace_seconds)
    tracker = children_running("multiprocessing.resource_tracker")  # Python keeps it until this process ends
    children = [child for child in psutil.Process().children() if child not in tracker]
    _, survivors = psutil.wait_procs(children, grace_seconds)
    commands = [command_of(child) for child in survivors]
    for child in survivors:
        with suppress(psutil.NoSuchProcess):
            child.kill()
    psutil.wait_procs(survivors, _GRACE_SECONDS)
    return commands
