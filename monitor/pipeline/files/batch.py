"""Runs tasks over many files: on this machine's cores, or on a cluster that shares no disk with it."""

import itertools
import multiprocessing
import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from monitor.errors import SourceError

Task = TypeVar("Task")
Result = TypeVar("Result")
TaskFile = Path | bytes
"""A task's input file: its path on this machine, or its content on a cluster."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """A pool of local processes or of cluster tasks, which is given a bounded number of tasks at a time."""

    executor: Executor
    in_flight: int
    """How many tasks are handed over at once, which bounds the memory that their files take."""
    remote: bool = False

    def task_file(self, path: Path) -> TaskFile:
        try:
            return path.read_bytes() if self.remote else path
        except OSError as error:
            raise SourceError(error.strerror) from None

    def run(
        self, tasks: Iterable[Task], call: Callable[[Task], Callable[[], Result]]
    ) -> Iterator[tuple[Task, Future[Result]]]:
        """Run call(task)() on the workers. Yields each task with its finished future, in the order that they end."""
        waiting = iter(tasks)
        running: dict[Future[Result], Task] = {}
        while True:
            for task in itertools.islice(waiting, self.in_flight - len(running)):
                running[self.executor.submit(call(task))] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    count = count or usable_cores()
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _become_worker) as executor:
        yield Workers(executor, in_flight=count + 1)


def _become_worker() -> None:
    """Keep to one core, since the other workers have the rest, and end with the command even if it is killed."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # for libraries that load later
    threadpool_limits(1)
    threading.Thread(target=end_with_parent, daemon=True).start()


def end_with_parent() -> None:
    """In a child process, waits until the parent is gone and then ends this process. Run it on a thread."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def unpacked(task_file: TaskFile) -> Iterator[Path]:
    """Yields a path to a task's file. Content that came over the network is written to a temporary file."""
    if isinstance(task_file, Path):
        yield task_file
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "video")
        path.write_bytes(task_file)
        yield path
