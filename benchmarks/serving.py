"""What the benchmarks of a running service share."""

import os
import statistics
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.service import serving


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@contextmanager
def serving_on_one_core(*arguments, **options):
    """The service and its workers get the last core, and this process the others."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        with serving(*arguments, **options) as service:
            os.sched_setaffinity(0, cores - {max(cores)} or cores)
            yield service
    finally:
        os.sched_setaffinity(0, cores)


def milliseconds(service, path):
    start = time.perf_counter()
    service.http.get(path).raise_for_status()
    return 1000 * (time.perf_counter() - start)


def summary(times):
    return f"median {statistics.median(times):7.1f} ms, slowest {max(times):7.1f} ms"


def cpu_seconds(processes):
    return total(processes, lambda process: sum(process.cpu_times()[:2]))


def pss_megabytes(processes):
    return total(processes, lambda process: process.memory_full_info().pss) / 1e6


def total(processes, figure):
    found = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += figure(process)
    return found
