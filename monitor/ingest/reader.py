"""One pass over a file or one connection to a stream."""

import threading
import time
from collections.abc import Callable, Generator, Iterator

import av

from monitor.errors import MonitorError, SourceError, UnusableSourceError
from monitor.ingest import sockets
from monitor.ingest.backlog import Backlog
from monitor.ingest.containers import file_packets
from monitor.ingest.decoder import Decoder
from monitor.ingest.events import Event
from monitor.ingest.link import History, Link, StalledError
from monitor.ingest.packets import Item, VideoPacket
from monitor.ingest.rtsp import rtsp_packets
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.urls import check_url, is_url, scrub
from monitor.ingest.watchdog import Watchdog

_WAIT_SECONDS = 0.5
_GATHER_SECONDS, _LIGHT_GATHER_SECONDS = 0.25, 0.5
_FLOOD_PACKETS = 20_000  # so many with no picture is a stall, even if we never had to wait for them


class Reader:
    """Iterating opens the source and yields its events. It stops when a finite source ends, or raises SourceError.

    Iterating again reconnects. Error messages hold no secret, and do not name the source.
    """

    def __init__(self, source: SourceSettings, policy: HostPolicy | None = None, *, keep_port: bool = False) -> None:
        """With keep_port, the port that encoders push to stays open between iterations, until stop()."""
        self.source = source
        self._keep_port = keep_port
        self.run_frames: int | None = None
        """When set, only this many pictures are decoded after a keyframe, at least once in 5 s. May change."""
        self.on_packet: Callable[[VideoPacket], None] | None = None
        """Is given each video packet, in decoding order, before its pictures are yielded."""
        self.history = History()
        self.heartbeat = time.monotonic()
        """When the iterating thread last showed life."""
        self._link = Link(source, policy or HostPolicy(), self.history)
        self._backlog: Backlog | None = None
        self._watchdog: Watchdog | None = None
        self._abandoned: list[tuple[threading.Thread, float]] = []
        self._stopped = False
        self._gave_pictures = False

    @property
    def duration(self) -> float | None:
        """Of a finite source that states it; known from the first event on."""
        return self._link.duration

    @property
    def finite(self) -> bool:
        """It is a file or a recording, so none of it is dropped however slowly it is read. Known as duration is."""
        return self._link.finite

    @property
    def patience(self) -> float:
        """Seconds without a picture that count as a stall."""
        return self._link.patience

    @property
    def burst_seconds(self) -> float:
        """How much video arrives at once: an HLS target duration, or else 0."""
        return self._link.burst_seconds

    @property
    def ahead(self) -> float:
        """Seconds of a live source's video that have arrived and wait to be decoded."""
        backlog = self._backlog
        return backlog.seconds if backlog and not self.finite else 0.0

    @property
    def behind(self) -> float:
        """Seconds by which decoding trails a live source."""
        backlog = self._backlog
        return backlog.behind if backlog and not self.finite else 0.0

    @property
    def waiting_for(self) -> str | None:
        """Why there is no picture, once that is worth saying."""
        watchdog = self._watchdog
        return self._scrub(watchdog.reason) if watchdog and (self._link.listening or watchdog.worried) else None

    @property
    def stuck_seconds(self) -> float:
        """For how long a connection that we gave up has failed to end."""
        return max((time.monotonic() - since for thread, since in self._abandoned if thread.is_alive()), default=0.0)

    def stop(self) -> None:
        """From any thread: end the iteration soon, and for good."""
        self._stopped = True
        self._link.close()
        self.history.close_door()

    def __iter__(self) -> Generator[Event, None, None]:
        link = self._link = Link(self.source, self._link.policy, self.history)
        decoder = Decoder()
        items = self._watched(link, decoder) if is_url(self.source.url) else file_packets(link)
        try:
            for item in items:
                if self._stopped:
                    return
                self.heartbeat = time.monotonic()
                if self.on_packet and isinstance(item, VideoPacket):
                    self.on_packet(item)
                yield from decoder.feed(item, self.run_frames)
            yield from decoder.finish()
            if not (decoder.pictures or self._gave_pictures or self._stopped):
                raise UnusableSourceError(link.trouble or "no picture could be decoded")
        except MonitorError as error:
            raise type(error)(self._scrub(str(error))) from None
        except av.FFmpegError as error:
            raise SourceError(self._scrub(f"reading failed: {error.strerror}")) from None
        finally:
            self._gave_pictures |= decoder.pictures > 0
            items.close()
            if self._stopped or not self._keep_port:
                self.history.close_door()

    def _watched(self, link: Link, decoder: Decoder) -> Generator[Item, None, None]:
        """The source's packets, under a watchdog on decoded pictures."""
        backlog = self._backlog = Backlog(_network_packets(link), link)
        watchdog = self._watchdog = Watchdog(link)
        fruitless = dropped = 0
        progressed = False
        try:
            while not self._stopped and not backlog.finished:
                if (item := backlog.take()) is not None:
                    yield item
                    if decoder.progressed:
                        progressed, fruitless = True, 0
                    elif (fruitless := fruitless + 1) >= _FLOOD_PACKETS and not link.finite:
                        raise StalledError("data arrives, but with no video that can be decoded")
                    continue
                if progressed:
                    watchdog.progress(decoder.position)
                    progressed = False
                if link.listening or backlog.dropped != dropped:
                    watchdog.excuse()
                    dropped = backlog.dropped
                if watchdog.stalled:
                    raise StalledError(watchdog.reason)
                watchdog.waited(self._wait(backlog, link))
            if backlog.error and not self._stopped:
                raise backlog.error
        finally:
            self._backlog = self._watchdog = None
            link.close()
            backlog.thread.join(_WAIT_SECONDS)  # usually enough for it to give up a UDP port
            still_running = [entry for entry in self._abandoned if entry[0].is_alive()]
            self._abandoned = [*still_running, (backlog.thread, time.monotonic())]

    def _wait(self, backlog: Backlog, link: Link) -> float:
        """Returns how long the source kept us waiting."""
        link.gather_seconds = _GATHER_SECONDS if self.run_frames is None else _LIGHT_GATHER_SECONDS
        before = time.monotonic()
        backlog.wait(_WAIT_SECONDS)
        self.heartbeat = time.monotonic()
        return min(self.heartbeat - before, link.gather_seconds + 1.5 * _WAIT_SECONDS)  # any more, and we were held up

    def _scrub(self, message: str) -> str:
        return scrub(message, self.source.url if is_url(self.source.url) else "", self.source.headers.values())


def _network_packets(link: Link) -> Iterator[Item]:
    url = check_url(link.source.url, link.policy)
    if url.scheme in ("http", "https"):
        from monitor.ingest.web import web_packets  # other streams' processes are spared httpx

        yield from web_packets(link)
    else:
        by_scheme = {
            "rtmp": sockets.rtmp_packets,
            "rtmps": sockets.rtmp_packets,
            "rtmp+listen": sockets.pushed_packets,
            "rtsp": rtsp_packets,
            "rtsps": rtsp_packets,
            "udp": sockets.udp_packets,
        }
        yield from by_scheme[url.scheme](link, url)
