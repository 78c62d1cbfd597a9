"""Runs the service until it is told to stop."""

import asyncio
import gc
import logging
import os
import resource
import signal
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

import uvicorn

from monitor.clock import REAL_CLOCK
from monitor.errors import MonitorError
from monitor.service.api.app import make_app
from monitor.service.config.settings import Config
from monitor.service.logs import start_logging
from monitor.service.runners.cpu import CpuMeter
from monitor.service.runners.local.lookups import LocalLookups
from monitor.service.runners.local.runner import LocalRunner
from monitor.service.service import Service
from monitor.service.sigterm import stop_on_sigterm
from monitor.service.storage.database import Database
from monitor.service.streams.definitions import StreamResolver
from monitor.service.streams.supervisor import MakeRunner

log = logging.getLogger(__name__)
DRAIN_SECONDS = 2
COLLECTION_SECONDS = 60
MAX_DESCRIPTORS = 65536


def run(
    load: Callable[[], Config],
    *,
    command_line: frozenset[str] = frozenset(),
    on_ready: Callable[[str], None] = lambda url: None,
) -> None:
    """Serve until SIGINT or SIGTERM, on the main thread. `load` is called again on each SIGHUP.

    `command_line` names the streams that were given there. `on_ready` gets the page's URL.
    """

    def define() -> StreamResolver:
        return StreamResolver(load(), command_line)

    start_logging()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # one that comes while starting has nothing to reload yet
    raise_descriptor_limit()
    resolver = define()
    config = resolver.config
    with listen(config.host, config.port) as listener, closing(Database(config.data_dir)) as database:

        async def main() -> None:
            cpu = None if config.ray else CpuMeter(REAL_CLOCK)
            with closing(
                Service(resolver, database, choose_runner(config.ray), LocalLookups(), REAL_CLOCK, cpu)
            ) as service:
                await serve(service, listener, define, on_ready)

        asyncio.run(main())


def raise_descriptor_limit() -> None:
    """Each worker takes one of the service's descriptors, and the usual soft limit is only 1024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = MAX_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, MAX_DESCRIPTORS)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):  # macOS allows less than its hard limit says
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


async def serve(
    service: Service, listener: socket.socket, define: Callable[[], StreamResolver], on_ready: Callable[[str], None]
) -> None:
    loop = asyncio.get_running_loop()
    stop, reload = asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGINT, stop), (signal.SIGHUP, reload)):
        loop.add_signal_handler(number, event.set)
    stop_on_sigterm(lambda: loop.is_closed() or loop.call_soon_threadsafe(stop.set))

    async def reload_when_asked() -> None:
        while await reload.wait():
            reload.clear()
            await service.reload(define)

    async def while_serving() -> None:
        url = page_url(listener)
        log.info("serving on %s", url)
        on_ready(url)
        await stop.wait()
        log.info("stopping")
        service.events.close()
        await service.clips.collect_now()

    server = Server(service, while_serving)
    service.start()
    gc.freeze()  # a full collection would otherwise walk all of FastAPI, and hold up every request while it did
    gc.set_threshold(50_000)  # a reading lives for a second, and collecting sooner would walk each one again and again
    async with asyncio.TaskGroup() as group:
        chores = [group.create_task(chore) for chore in (service.run_timer(), reload_when_asked(), collect_garbage())]
        await server.serve([listener])
        for chore in chores:
            chore.cancel()


async def collect_garbage() -> None:
    """Python collects by the number of objects, not their size. Sent messages and old configs are few but large."""
    while True:
        await asyncio.sleep(COLLECTION_SECONDS)
        gc.collect()


class Server(uvicorn.Server):
    """A uvicorn server that leaves signals to the service, and so need not wake ten times a second."""

    def __init__(self, service: Service, while_serving: Callable[[], Awaitable[None]]) -> None:
        super().__init__(
            uvicorn.Config(
                make_app(service),
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=DRAIN_SECONDS,
            )
        )
        self._while_serving = while_serving

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield

    async def main_loop(self) -> None:
        await self._while_serving()


def listen(host: str, port: int) -> socket.socket:
    try:
        answers = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(answers, key=lambda answer: answer[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, dualstack_ipv6=host == "::")
        # Connections inherit it. Without it, a small answer waits 40 ms for the client's acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return listener
    except (socket.gaierror, UnicodeError):
        raise MonitorError(f"cannot listen on {host}: it is not an address or a known name") from None
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise MonitorError(f"cannot listen on {host} port {port}: {cause}; choose another --host or --port") from None


def page_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def choose_runner(ray_address: str | None) -> MakeRunner:
    if ray_address is None:
        return LocalRunner
    from monitor.service.runners.ray.runner import RayRunner  # Ray is an optional extra

    return partial(RayRunner, ray_address)
