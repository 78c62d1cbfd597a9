"""The bounded queue between the network and the decoder."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from monitor.ingest.connection import Connection
from monitor.ingest.decode.gate.keyframes import KeyframeWatch
from monitor.ingest.decode.packets import AudioPacket, Item, VideoPacket, keeps_time
from monitor.ingest.settings import MEGABYTE
from monitor.media.cues import Cue
from monitor.media.markers import Marker, SubtitlePacket
from monitor.media.stamps import Stamp

_ON_TIME_SECONDS = 0.5
"""A packet may wait this long in the queue before the decoder counts as behind."""
_MAX_BEHIND_SECONDS = 4.0
"""A live source's packets are dropped while the decoder is further behind than this."""
_LIVE_BYTES = 64 * MEGABYTE
"""A live source's packets are dropped while the queue is larger than this."""
_FINITE_BYTES = 4 * MEGABYTE
"""Fetching a recording pauses while the queue is larger than this."""
_PACE_SECONDS = 1.0
_CATCHING_UP_SPEED = 1.5
"""Video that arrives at more than this many times real time has been waiting in a buffer."""
_ITEM_BYTES = 512  # what an item costs beside its data


class _Queued(NamedTuple):
    item: Item
    arrived: float
    """Seconds on the monotonic clock."""
    size: int
    """Bytes of memory."""


class _CatchUp:
    """Tells when the video that piled up during a pause has all been read."""

    def __init__(self) -> None:
        self._began: tuple[float, float] | None = None
        """The monotonic time and the media time at the start of the span that is being measured."""

    def is_over(self, media_time: float, now: float) -> bool:
        began_at, began_with = self._began = self._began or (now, media_time)
        if now - began_at < _PACE_SECONDS:
            return False
        self._began = None
        return media_time - began_with <= _CATCHING_UP_SPEED * (now - began_at)


class Backlog:
    """Fetches packets on a thread of its own, so that the socket is drained however slow the decoder is.

    A server therefore never drops packets on our account, which would look like the stream's fault. When the decoder
    cannot keep up we drop them ourselves, up to a keyframe if the stream marks any. A finite source is held up instead.
    """

    def __init__(self, items: Iterator[Item], connection: Connection) -> None:
        self.error: Exception | None = None
        """What ended the fetching, if it failed."""
        self.dropped = 0
        """The number of video packets dropped so far."""
        self.newest: Stamp[float] | Stamp[float | None] | None = None
        """The stamp of the last queued packet that keeps the time."""
        self._clock = connection.clock
        self._connection = connection
        self._queue: deque[_Queued] = deque()
        self._bytes_in = self._bytes_out = 0  # each has one writer, so no lock is needed
        self._ready = threading.Event()
        self._fetched_all = self._is_abandoned = False
        self._catch_up: _CatchUp | None = None
        self.thread = threading.Thread(target=self._fetch, args=(items,), name="fetch", daemon=True)
        self.thread.start()

    @property
    def finished(self) -> bool:
        """Whether to stop taking packets. After an error a late queue is given up, to report the outage at once."""
        if not self._fetched_all:
            return False
        return not self._queue or (self.error is not None and not self._connection.finite and self.behind > 0)

    @property
    def behind(self) -> float:
        """Seconds for which the oldest packet has waited, beyond what segments and batching explain."""
        try:
            arrived = self._queue[0].arrived
        except IndexError:
            return 0.0
        explained = self._connection.burst_seconds + self._connection.gather_seconds + _ON_TIME_SECONDS
        return max(0.0, self._clock.monotonic() - arrived - explained)

    def take(self) -> Item | None:
        """The oldest packet, or None if the queue is empty."""
        if not self._queue:
            return None
        item, _, size = self._queue.popleft()
        self._bytes_out += size
        return item

    def skip_to_live(self) -> None:
        """Drops the queue, and what arrives until the flow is back at its own pace. For the thread that takes."""
        self._catch_up = _CatchUp()
        while self.take() is not None:
            pass

    def wait(self, seconds: float) -> None:
        """Blocks until there is a packet to take, or for about `seconds`. A steady flow is first left to gather."""
        self._ready.clear()
        if not self._connection.finite and not self._connection.burst_seconds:
            self._clock.wait(self._connection.gather_seconds, self._connection.closed)
        if not (self._queue or self._fetched_all or self._is_abandoned):
            self._clock.wait(seconds, self._ready)

    def abandon(self) -> None:
        """Ends every wait() at once. A read that FFmpeg is making cannot be interrupted, and may never end one."""
        self._is_abandoned = True
        self._ready.set()

    def _fetch(self, items: Iterator[Item]) -> None:
        connection, dropping, keyframes = self._connection, False, KeyframeWatch()
        try:
            for item in items:
                if connection.closed.is_set():
                    break
                if isinstance(item, VideoPacket):
                    keyframes.count(item.keyframe)
                if connection.finite:
                    self._wait_for_room()
                elif catch_up := self._catch_up:
                    dropping = True
                    if keeps_time(item) and catch_up.is_over(item.time or 0.0, self._clock.monotonic()):
                        self._catch_up = None
                elif self._bytes_in - self._bytes_out > _LIVE_BYTES or self.behind > _MAX_BEHIND_SECONDS:
                    dropping = True
                elif (dropping and isinstance(item, VideoPacket) and (item.keyframe or keyframes.overdue)) or (
                    dropping and isinstance(item, AudioPacket) and item.alone
                ):
                    dropping, item.after_drop = False, True
                if dropping and not self._must_keep(item):
                    self.dropped += keeps_time(item)
                else:
                    self._put(item)
        except Exception as error:
            self.error = error
        finally:
            self._fetched_all = True
            self._ready.set()

    def _must_keep(self, item: Item) -> bool:
        """A cue is not dropped with the pictures around it, because its advert break outlasts them."""
        return isinstance(item, Cue) and self._bytes_in - self._bytes_out <= _LIVE_BYTES

    def _wait_for_room(self) -> None:
        while self._bytes_in - self._bytes_out > _FINITE_BYTES:
            if self._clock.wait(0.05, self._connection.closed):
                return

    def _put(self, item: Item) -> None:
        now, size = self._clock.monotonic(), _ITEM_BYTES
        if not isinstance(item, Marker):
            size += item.packet.size
            if not self._connection.finite:
                item.stamp.arrival = now
        elif isinstance(item, SubtitlePacket):
            size += len(item.data)
        if keeps_time(item):
            self.newest = item.stamp
        self._bytes_in += size
        self._queue.append(_Queued(item, now, size))
        if not self._ready.is_set():
            self._ready.set()
