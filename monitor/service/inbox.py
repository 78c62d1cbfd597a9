"""Carries records from a runner's threads to the event loop."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable

from monitor.pipeline.records import Reading
from monitor.service.runner import OnPlacement, OnReading, Placement

log = logging.getLogger(__name__)
MOST_WAITING = 50_000
SLICE = 500
"""Records handled before requests get their turn."""


class Inbox:
    def __init__(self, on_reading: OnReading, on_placement: OnPlacement) -> None:
        self.dropped = 0
        self._on_reading = on_reading
        self._on_placement = on_placement
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[tuple[Callable[..., None], tuple[object, ...]]] = deque()
        self._scheduled = False

    def __len__(self) -> int:
        return len(self._waiting)

    def post_reading(self, reading: Reading) -> None:
        if len(self._waiting) < MOST_WAITING:
            self._post(self._on_reading, reading)
        else:
            self.dropped += 1

    def post_placement(self, key: str, placement: Placement) -> None:
        self._post(self._on_placement, key, placement)

    def deliver(self, most: int = MOST_WAITING) -> None:
        for _ in range(min(most, len(self._waiting))):
            handle, arguments = self._waiting.popleft()
            try:
                handle(*arguments)
            except Exception:  # one stream's record must not hold up the others'
                log.exception("a worker's record could not be handled")

    def _post(self, handle: Callable[..., None], *arguments: object) -> None:
        self._waiting.append((handle, arguments))
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon_threadsafe(self._deliver_slice)

    def _deliver_slice(self) -> None:
        self.deliver(SLICE)
        self._scheduled = False
        if self._waiting:
            self._scheduled = True
            self._loop.call_soon(self._deliver_slice)
