"""Asks a stream's worker for each new alert's clip, and has it stored."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from monitor.clock import Clock
from monitor.ingest.settings import MEGABYTE
from monitor.pipeline.clips.records import MARGIN_SECONDS, ClipPart, ClipRequest
from monitor.pipeline.records import Reading
from monitor.service.alerts.records import Alert
from monitor.service.clips.files import ClipFiles, NoClipError
from monitor.service.storage.scores import DAY, Retention

log = logging.getLogger(__name__)
TIMEOUT_SECONDS = 60.0
HOLD_SECONDS = 10.0
"""Seconds for which a worker keeps the video of a trouble's start, after the service last asked for that."""
STOP_SECONDS = 2.5
"""Seconds for which a clean stop waits for clips."""
MAX_REASONS = 2000
RECORDING = "it is still being recorded"


class ClipCollector:
    """Collects alerts' clips, on the event loop. `ask` sends a request to a worker, or raises NoClipError."""

    def __init__(self, data_dir: Path, retention: Retention, ask: Callable[[ClipRequest], None], clock: Clock) -> None:
        self._clock = clock
        self.retention = retention
        self.files = ClipFiles(data_dir, retention.clip_megabytes * MEGABYTE)
        self._ask = ask
        self._loop = asyncio.get_running_loop()
        self._disk = ThreadPoolExecutor(1, "clips")
        self._awaited: dict[str, ClipRequest] = {}
        self._reasons: dict[str, str] = {}

    def alert_changed(self, alert: Alert) -> None:
        until = alert.started_at + MARGIN_SECONDS
        if alert.ended_at is None and self._clock.unix() < until and alert.id not in self._awaited:
            self._awaited[alert.id] = ClipRequest(alert.stream, alert.began_at, until, alert.id)
            self._request(alert.id, self._awaited[alert.id])

    def take(self, reading: Reading) -> Reading:
        """Sends a reading's part of a clip to the disk, and returns the reading without it. For a runner's thread."""
        if reading.clip is None:
            return reading
        if reading.clip.alert in self._awaited:
            self._disk.submit(self._write, reading.clip)
        return replace(reading, clip=None)

    def tick(self, now: float, troubles: Iterable[tuple[str, float]], disk_full: bool) -> None:
        """Once a second: has workers keep video for `troubles`, each a stream and a Unix time, and tidies the files."""
        self.files.max_bytes = self.retention.clip_megabytes * MEGABYTE
        for stream, began_at in troubles:
            with suppress(NoClipError):
                self._ask(ClipRequest(stream, began_at, now + HOLD_SECONDS))
        for alert in [alert for alert, request in self._awaited.items() if now > request.until + TIMEOUT_SECONDS]:
            self._finish(alert, "the stream's worker ended before it had sent it")
        self._disk.submit(self.files.tidy, now - self.retention.event_days * DAY, disk_full)

    def why_missing(self, alert: str) -> str:
        if alert in self._awaited:
            return RECORDING
        return self._reasons.get(alert, "none was made, or it was deleted to make room")

    async def collect_now(self) -> None:
        """Has the workers send the clips that are still being recorded, and waits for them. Call it before a stop."""
        hurried: set[str] = set()
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_SECONDS):
                while self._awaited:
                    for alert in self._awaited.keys() - hurried:  # alerts may still fire meanwhile
                        hurried.add(alert)
                        self._request(alert, replace(self._awaited[alert], at_once=True))
                    await asyncio.sleep(0.05)

    def close(self) -> None:
        self._awaited.clear()
        self._disk.shutdown()

    def _request(self, alert: str, request: ClipRequest) -> None:
        try:
            self._ask(request)
        except NoClipError as error:
            self._finish(alert, str(error))

    def _write(self, part: ClipPart) -> None:
        """Stores one part of a clip. It runs on the disk's thread."""
        failure = None
        try:
            self.files.write(part)
        except NoClipError as error:
            failure = str(error)
        if failure or part.last:
            self._loop.call_soon_threadsafe(self._finish, part.alert, failure)

    def _finish(self, alert: str, failure: str | None) -> None:
        request = self._awaited.pop(alert, None)
        if request and failure:
            log.debug("%s: an alert has no clip: %s", request.stream, failure)
            self._reasons[alert] = failure
            if len(self._reasons) > MAX_REASONS:
                del self._reasons[next(iter(self._reasons))]
            self._disk.submit(self.files.abandon, alert)
