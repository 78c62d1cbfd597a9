"""The bounded queue between the network and the decoder."""

import threading
import time
from collections import deque
from collections.abc import Iterator

from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item, Loss, VideoPacket
from monitor.ingest.settings import MEGABYTE

_ON_TIME_SECONDS = 0.5
_MAX_BEHIND_SECONDS = 4.0
_LIVE_BYTES = 64 * MEGABYTE
_FINITE_BYTES = 4 * MEGABYTE
_ITEM_BYTES = 512  # what an item costs beside its data


class Backlog:
    """Fetches on a thread of its own, so the socket is drained however slow the decoder is.

    A server therefore never drops packets on our account, which would look like the stream's fault. When the decoder
    cannot keep up we drop them ourselves, up to a keyframe. A finite source is held up instead.
    """

    def __init__(self, items: Iterator[Item], connection: Connection) -> None:
        self.error: Exception | None = None
        self.dropped = 0
        self._connection = connection
        self._queue: deque[tuple[Item, float, int]] = deque()
        self._bytes_in = self._bytes_out = 0  # each has one writer, so no lock is needed
        self._ready = threading.Event()
        self._fetched_all = False
        self.thread = threading.Thread(target=self._fetch, args=(items,), name="fetch", daemon=True)
        self.thread.start()

    @property
    def finished(self) -> bool:
        """A dead connection's remains are not worth being late for: its death would be told late too."""
        if not self._fetched_all:
            return False
        return not self._queue or (self.error is not None and not self._connection.finite and self.behind > 0)

    @property
    def behind(self) -> float:
        """Seconds for which the oldest packet has waited, beyond what its way of arriving explains."""
        try:
            _, arrived, _ = self._queue[0]
        except IndexError:
            return 0.0
        explained = self._connection.burst_seconds + self._connection.gather_seconds + _ON_TIME_SECONDS
        return max(0.0, time.monotonic() - arrived - explained)

    @property
    def seconds(self) -> float:
        """Of video in the queue."""
        times = [item.time for item, _, _ in self._queue.copy() if isinstance(item, VideoPacket)]
        return max(times) - min(times) if times else 0.0

    def take(self) -> Item | None:
        if not self._queue:
            return None
        item, _, size = self._queue.popleft()
        self._bytes_out += size
        return item

    def wait(self, seconds: float) -> None:
        """Until there is something to take, or for about that long."""
        self._ready.clear()
        if not self._connection.finite and not self._connection.burst_seconds:
            self._connection.closed.wait(self._connection.gather_seconds)
        if not self._queue and not self._fetched_all:
            self._ready.wait(seconds)

    def _fetch(self, items: Iterator[Item]) -> None:
        connection, dropping = self._connection, False
        try:
            for item in items:
                if connection.closed.is_set():
                    break
                if connection.finite:
                    while self._bytes_in - self._bytes_out > _FINITE_BYTES and not connection.closed.wait(0.05):
                        pass
                elif self._bytes_in - self._bytes_out > _LIVE_BYTES or self.behind > _MAX_BEHIND_SECONDS:
                    dropping = True
                elif dropping and isinstance(item, VideoPacket) and item.keyframe:
                    dropping, item.after_drop = False, True
                if dropping:
                    self.dropped += isinstance(item, VideoPacket)
                else:
                    self._put(item)
        except Exception as error:
            self.error = error
        finally:
            self._fetched_all = True
            self._ready.set()

    def _put(self, item: Item) -> None:
        size = _ITEM_BYTES + (0 if isinstance(item, Loss) else item.packet.size)
        self._bytes_in += size
        self._queue.append((item, time.monotonic(), size))
        if not self._ready.is_set():
            self._ready.set()
