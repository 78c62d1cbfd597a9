"""Joining a Ray cluster, and running batch work on it. Ray is imported only when it is asked for."""

import logging
import os
import re
import secrets
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import AbstractContextManager, contextmanager, suppress
from types import ModuleType
from typing import Any, TypeVar
from unittest import mock

from monitor.errors import MonitorError

T = TypeVar("T")

QUIET = {
    # Makes Ray take loopback as this process's address. Otherwise it finds one by aiming a socket at a public DNS
    # server. A process that joins a real cluster still takes its node's address, which it learns from the cluster.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    # Under `uv run`, Ray would upload the working directory, with its config and history, to every node.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # A node would start an idle worker for each core. Our actors have their own environment, and cannot use those.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}


def import_ray() -> ModuleType:
    os.environ.update(QUIET)  # Ray reads these as it is imported
    try:
        import ray
    except ImportError:
        raise MonitorError('--ray needs Ray, which is not installed: run pip install ".[cluster]"') from None
    return ray


def without_api_server() -> AbstractContextManager[object]:
    """While a head node starts. Ray has no setting for this.

    Even with the dashboard and usage reporting off, its API server starts, and queries the clouds' metadata addresses.
    """
    return mock.patch("ray._private.node.Node.start_api_server")


@contextmanager
def joined(address: str) -> Iterator[ModuleType]:
    """Ray, connected to the head node at HOST:PORT, or for `local` to a private cluster that ends with the block."""
    if address == "local" and "RAY_AUTH_TOKEN_PATH" not in os.environ:
        # Keeps this machine's other users out. Ray would otherwise write a token into the home directory.
        os.environ.setdefault("RAY_AUTH_MODE", "token")
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    ray = import_ray()
    options = {"logging_level": logging.ERROR, "log_to_driver": False}
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        if address == "local":
            with without_api_server():
                ray.init("local", include_dashboard=False, num_gpus=0, **options)
        else:
            _check_reachable(address)
            ray.init(address, **options)
    except Exception as error:  # a node that starts too slowly raises nothing more exact
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        if cause.startswith("No node info found"):
            cause = f"this machine is not one of its nodes, so first run: ray start --address {address} --num-cpus 0"
        raise MonitorError(f"cannot use the Ray cluster at {address}: {cause}") from None
    if on_terminate is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, on_terminate)  # Ray's own handler would skip our orderly shutdown
    try:
        yield ray
    finally:
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    if address == "auto":
        return
    if address.startswith("ray://"):
        raise ValueError(
            "Ray Client is not supported: run on one of the cluster's nodes, and give the head's HOST:PORT"
        )
    parts = re.fullmatch(r"\[?([\w.:-]+?)\]?:(\d{1,5})", address)
    if not parts or int(parts[2]) > 65535:
        raise ValueError("the address must be local, auto or the head node's HOST:PORT")
    try:
        socket.create_connection((parts[1], int(parts[2])), timeout=10).close()
    except OSError as error:
        raise ConnectionError(error.strerror or "no answer") from None


@contextmanager
def ray_executor(address: str) -> Iterator[Executor]:
    """Each call takes one CPU, on any node, so pass it a file's content and not its path. Leaving cancels the rest."""
    with joined(address) as ray:
        executor = _RayExecutor(ray)
        try:
            yield executor
        finally:
            executor.shutdown(wait=False, cancel_futures=True)


def _call(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, Exception | None]:
    """A user's error is returned, because Ray would wrap a raised one and put a traceback in its message."""
    try:
        return function(*args, **kwargs), None
    except MonitorError as error:
        return None, error


class _RayExecutor(Executor):
    def __init__(self, ray: ModuleType) -> None:
        self._ray = ray
        self._call = ray.remote(num_cpus=1)(_call)
        self._unfinished: set[Future[Any]] = set()

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        task = self._call.remote(function, args, kwargs)
        future: Future[T] = Future()

        def finish(outcome: Future[Any]) -> None:
            error = outcome.exception()
            if error is None:
                value, error = outcome.result()
            elif not isinstance(error, self._ray.exceptions.RayTaskError):
                error = MonitorError(f"its Ray worker kept dying ({type(error).__name__})")
            with suppress(InvalidStateError):  # cancelled meanwhile
                future.set_result(value) if error is None else future.set_exception(error)

        def forget(_: Future[T]) -> None:
            self._unfinished.discard(future)
            if future.cancelled():
                future.set_running_or_notify_cancel()  # or wait() and as_completed() would never see it
                self._ray.cancel(task)

        self._unfinished.add(future)
        future.add_done_callback(forget)
        task.future().add_done_callback(finish)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for future in list(self._unfinished) if cancel_futures else ():
            future.cancel()
        if wait:
            futures.wait(list(self._unfinished))
