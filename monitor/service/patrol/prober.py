"""Visits a URL once, on request, for GET /probe."""

import asyncio
from collections import OrderedDict
from concurrent.futures import Future

from monitor.clock import Clock
from monitor.errors import MonitorError, OwnTroubleError
from monitor.ingest.sources.segmented.progress.visit import PlaylistMark
from monitor.ingest.sources.table import opens_port
from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.pipeline.validation import SettingsError
from monitor.service.patrol.pool import VisitPool
from monitor.service.streams.definitions import Definition, StreamResolver

MAX_PROBES = 16
"""The most probes at once. The rest of the pool is left to patrolled streams."""
MARKS_KEPT = 4096
USUAL_TIMEOUT_SECONDS = 10.0
START_SECONDS = 60.0
"""How long a caller that names no timeout waits for a worker to start."""
_WRAP_UP_SECONDS = 1.25
"""Time for a visit to end after its deadline. A reader that FFmpeg keeps waiting, as RTMP can, takes 0.5 s of it."""
_POLL_SECONDS = 0.05


class TooManyProbesError(MonitorError):
    """A probe was refused, because there is no room for another visit."""


def define_target(resolver: StreamResolver, url: str) -> Definition:
    """The target with the config's defaults, and no more rights than a stream from the API. Raises SettingsError."""
    one_variant = {"variant": "highest"} if resolver.config.defaults.get("variant") == "all" else {}
    target = resolver.define("probe", "api", {"url": url, **one_variant})
    if opens_port(url):
        raise SettingsError("url: a probe opens no port for a sender; add this source as a stream")
    return target


class Prober:
    """Only the event loop's thread may use it."""

    def __init__(self, pool: VisitPool, clock: Clock) -> None:
        self._pool, self._clock = pool, clock
        self._waiting_for_worker = 0
        self._visits: list[Future[Visit]] = []
        """A visit keeps its place until it is over, even if its caller has been answered."""
        self._marks: OrderedDict[str, PlaylistMark] = OrderedDict()
        """By URL, where its playlist stood at the last probe. The next one then need not wait for it to grow."""

    async def probe(self, resolver: StreamResolver, url: str, timeout: float | None) -> Visit:
        """Returns within `timeout` seconds. Raises SettingsError, TooManyProbesError or OwnTroubleError."""
        began_at = self._clock.monotonic()
        target = define_target(resolver, url)
        self._check_room()
        await self._wait_for_worker(timeout / 2 if timeout else START_SECONDS)
        left = timeout - (self._clock.monotonic() - began_at) if timeout else USUAL_TIMEOUT_SECONDS
        deadline, last = max(left - _WRAP_UP_SECONDS, left / 2), self._marks.get(url)
        policy = resolver.config.security.policy
        request = VisitRequest(
            target.name, target.settings, target.model, policy, deadline, last=last, was_live=bool(last)
        )
        answer = self._pool.visit(request)
        self._visits.append(answer)
        try:
            visit = await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(answer)), left)
        except TimeoutError:
            raise OwnTroubleError("the monitor's worker did not finish the visit in time") from None
        if visit.reading.monitor_fault:
            raise OwnTroubleError(visit.reading.reason)
        self._keep_mark(url, visit.mark)
        return visit

    def _check_room(self) -> None:
        self._visits = [visit for visit in self._visits if not visit.done()]
        if len(self._visits) + self._waiting_for_worker >= MAX_PROBES:
            raise TooManyProbesError(f"the limit of {MAX_PROBES} probes at once is reached; scrape less often")
        if self._pool.room <= self._waiting_for_worker:
            raise TooManyProbesError("the workers that make visits are full; raise patrol_limits.workers")

    async def _wait_for_worker(self, seconds: float) -> None:
        """A visit's deadline runs from when a worker takes it, so a worker's start must come before."""
        self._waiting_for_worker += 1
        try:
            async with asyncio.timeout(seconds):
                while not self._pool.prepare():
                    await asyncio.sleep(_POLL_SECONDS)
        except TimeoutError:
            raise OwnTroubleError("the monitor's worker for visits is still starting") from None
        except (OSError, RuntimeError):
            raise OwnTroubleError("the monitor's worker for visits could not be started") from None
        finally:
            self._waiting_for_worker -= 1

    def _keep_mark(self, url: str, mark: PlaylistMark | None) -> None:
        if mark:
            self._marks[url] = mark
            self._marks.move_to_end(url)
        if len(self._marks) > MARKS_KEPT:
            self._marks.popitem(last=False)
