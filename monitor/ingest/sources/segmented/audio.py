"""Audio that comes as a rendition of its own."""

import math
import threading
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import av

from monitor.errors import SourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.containers import first_timestamp, is_mp4
from monitor.ingest.decode.packets import AudioPacket, audio_stream
from monitor.ingest.live_edge import TIMESTAMP_WRAP
from monitor.ingest.network.http_client import Client
from monitor.ingest.sources.segmented.debug_log import log_reload
from monitor.ingest.sources.segmented.download import Downloader
from monitor.ingest.sources.segmented.excerpts import sound_within
from monitor.ingest.sources.segmented.progress.cursor import Cursor
from monitor.ingest.sources.segmented.progress.repeats import Repeats
from monitor.ingest.sources.segmented.records import Rendition, Segment, backup_copies
from monitor.media.stamps import Stamp

_WAIT_SECONDS, _WAIT_TARGETS = 0.5, 0.25  # live video is held up for the longer of these
_ON_TIME_SECONDS, _MAX_LATE_SECONDS = 1.0, 12.0
_MAX_PACKETS = 20_000
_MAX_LIVE_SEGMENTS = 16
_UNALIGNED_TARGETS = 2  # the newest segments of two healthy renditions may end this far apart
_TRACK_TARGETS = _UNALIGNED_TARGETS + 1  # the video waits for no further track, which thus comes a segment later
_FULL_SHARE = 0.75  # of a segment's stated duration, which may have been rounded
_ID3_OWNER = b"com.apple.streaming.transportStreamTimestamp\0"


def separate_audio_delay(connection: Connection) -> float:
    """Seconds by which healthy separate audio may trail its pictures: it is fetched once a video segment."""
    return min(_UNALIGNED_TARGETS * connection.burst_seconds, _MAX_LATE_SECONDS)


def track_delay(connection: Connection) -> float:
    """Seconds by which any healthy sound track may trail its pictures, because the source comes in segments."""
    return _TRACK_TARGETS * connection.burst_seconds


class SeparateAudio:
    """Fetches an audio rendition, and puts its packets between the video's. Its failures never end the video.

    It is fetched on a thread of its own, and what comes late is given the time at which it was due.
    """

    def __init__(
        self,
        connection: Connection,
        client: Client,
        rendition: Rendition,
        name: str | None = None,
        is_main: bool = True,
    ) -> None:
        """`name` and `is_main` are those of its packets. Live video waits only for the main track."""
        self._name, self._is_main = name, is_main
        self._last_until = 0.0
        self._connection, self._rendition, self._downloader = connection, rendition, Downloader(client)
        self._cursor, self._repeats = Cursor(), Repeats()
        self._segments: deque[Segment] = deque()
        self._listed = self._ended = False
        self._window_start = -math.inf
        """The sequence number of the oldest segment that the live playlist still lists."""
        self._packets: deque[tuple[AudioPacket | None, float]] = deque()
        """Fetched audio packets, each with its seconds. None stands for a segment that was lost."""
        self._time: float | None = None
        """The media time of the next audio packet."""
        self._thread: threading.Thread | None = None
        self._failed = self._late = False
        self._fetched: tuple[Segment, float] | None = None
        """The last audio segment that was fetched, and its first timestamp in seconds."""

    def fetch_until(self, until: float, waiting_since: float | None = None) -> None:
        """Fetches audio up to the video's media time `until`, as far as the origin has it.

        `waiting_since` is the monotonic time since which the video has waited for other tracks.
        """
        connection, last_until, self._last_until = self._connection, self._last_until, until
        # A recording can wait, within the watchdog's limit, but not for a server that has failed.
        patient = connection.finite and not self._failed
        briefly = max(_WAIT_SECONDS, _WAIT_TARGETS * connection.burst_seconds * (not self._failed))
        longest = 0.8 * connection.timeout if patient else briefly * self._is_main
        deadline = (waiting_since or connection.clock.monotonic()) + longest
        if self._thread:
            self._thread.join(deadline - connection.clock.monotonic() if patient else 0)
            if self._thread.is_alive():
                return
        if not self._is_main:
            self._catch_up(last_until)
        self._thread = threading.Thread(target=self._fetch, args=(self._short_of(until),), name="audio", daemon=True)
        self._thread.start()
        self._thread.join(deadline - connection.clock.monotonic())
        if self._is_main:
            self._catch_up(until)

    def _catch_up(self, until: float) -> None:
        """Moves on audio that flows but stays short of `until`, as it would for good after a packager's restart."""
        was_late, self._late = self._late, bool(self._packets) and self._short_of(until) > _ON_TIME_SECONDS
        if was_late and self._late and self._time is not None and not self._connection.finite:
            self._time += max(0.0, self._short_of(until))

    def offset_from(self, video: Segment, start: float | None) -> float | None:
        """The fewest seconds by which the audio's timestamps lead the video segment's, which begin at `start`."""
        if start is None or not self._fetched or (self._thread and self._thread.is_alive()):
            return None
        audio, audio_start = self._fetched
        if audio.discontinuities != video.discontinuities:
            return None
        waiting = 0 if self._connection.finite else sum(segment.duration for segment in self._segments)
        lead = math.remainder(audio_start + audio.duration + waiting - start - video.duration, TIMESTAMP_WRAP)
        if audio.end is not None and video.end is not None:
            # DASH may map a rendition's own clock onto the presentation's, and a recording's sound may start late.
            lead = 0 if self._connection.finite else min(lead, audio.end + waiting - video.end, key=abs)
        slack = _UNALIGNED_TARGETS * max(audio.duration, self._connection.burst_seconds)
        return math.copysign(max(abs(lead) - slack, 0), lead)

    def release(self, until: float, offset: float | None) -> Iterator[AudioPacket]:
        if self._time is None or (self._time < until - _MAX_LATE_SECONDS and self._packets and not self._ended):
            self._time = until
        while self._packets and self._time <= until:
            item, duration = self._packets.popleft()
            if item:
                item.stamp.time, item.offset = self._time, offset
                item.track_name, item.is_main = self._name, self._is_main
                item.may_trail = separate_audio_delay(self._connection)
                yield item
            self._time += duration

    def _short_of(self, until: float) -> float:
        return until - (self._time or 0.0) - sum(duration for _, duration in self._packets.copy())

    def _fetch(self, seconds: float) -> None:
        try:
            if not self._ended:
                self._reload()
        except SourceError as error:
            log_reload(self._connection, "audio", str(error))
            self._note_failure()
            self._rendition.fail_over()
        while self._segments and seconds > -0.5 and len(self._packets) < _MAX_PACKETS:
            segment = self._segments.popleft()
            self._fetched = None
            packets = [] if segment.gap else sound_within(self._packets_of(segment), segment.excerpt)
            if not packets and segment.sequence < self._window_start:
                continue  # the segment expired while the monitor was held up, and is skipped as the video's are
            seconds -= segment.duration
            self._packets.extend(_spread(packets, segment.duration))

    def _reload(self) -> None:
        playlist, connection = self._rendition.load(), self._connection
        new = self._cursor.take(playlist, connection.clock.monotonic())
        log_reload(connection, "audio", f"{len(playlist.segments)} segments, {len(new)} new")
        if connection.finite:
            self._segments, self._ended = deque(playlist.segments), True
        else:
            self._segments.extend(new if self._listed else playlist.segments[-1:])
            self._segments, self._listed = deque(self._segments, _MAX_LIVE_SEGMENTS), True
            if new:  # or the playlist may be another origin's, with other numbers
                self._window_start = playlist.segments[0].sequence
            if connection.clock.monotonic() - (self._cursor.grown_at or 0) > 2 * playlist.target_duration:
                self._rendition.fail_over()

    def _packets_of(self, segment: Segment) -> list[AudioPacket]:
        for last_try in (False, True):
            try:
                data = self._downloader.download(segment)
                excerpt_start = segment.excerpt.start if segment.excerpt else None  # two periods may share a segment
                if not (self._connection.finite or last_try) and self._repeats.is_repeat(
                    data, excerpt_start, segment.discontinuity
                ):
                    return []
                with self._downloader.opened(data) as (container, transport_stream):
                    self._failed = False
                    if (stream := audio_stream(container)) is None:
                        return []
                    start = first_timestamp(stream) if transport_stream or is_mp4(data) else _id3_timestamp(data)
                    self._fetched = None if start is None else (segment, start)
                    packed = not (transport_stream or is_mp4(data) or "webm" in container.format.name)
                    offset = start if packed else segment.timestamp_offset  # packed audio's own times begin at 0
                    packets = (each for each in container.demux(stream) if each.size)
                    return [AudioPacket(each, stream.codec_context, _stamp_of(each, offset)) for each in packets]
            except SourceError:
                if not last_try and (copies := backup_copies(self._rendition)):
                    segment = copies.get(segment.sequence, segment)
                    self._segments = deque(copies.get(each.sequence, each) for each in self._segments)
        self._note_failure()
        return []

    def _note_failure(self) -> None:
        self._failed = True
        if not self._connection.closed.is_set():
            self._connection.figures.count("rendition_errors")


def _spread(packets: list[AudioPacket], seconds: float) -> list[tuple[AudioPacket | None, float]]:
    """Shares a segment's seconds among its packets by their timestamps, so that a hole stays a hole."""
    times = [packet.stamp.source_time or 0.0 for packet in packets]
    steps = [later - earlier for earlier, later in pairwise(times)]
    if not steps or not all(0 < step < seconds for step in steps):
        return [(packet, seconds / len(packets)) for packet in packets] or [(None, seconds)]
    steps.append(min(steps))
    span = sum(steps)
    if span < _FULL_SHARE * seconds:
        return [*zip(packets, steps, strict=True), (None, seconds - span)]
    return [(packet, step * seconds / span) for packet, step in zip(packets, steps, strict=True)]


def _stamp_of(packet: av.Packet, source_offset: float | None) -> Stamp[float | None]:
    """A stamp with no media time yet: the packet gets that when it is released beside the video."""
    source_time = None if packet.pts is None else float(packet.pts * (packet.time_base or 0))
    return Stamp(None, source_time, source_offset=source_offset)


def _id3_timestamp(packed_audio: bytes) -> float | None:
    """Seconds in packed audio's ID3 tag (RFC 8216 3.4). None if it is 0, which some packagers always write."""
    _, _, rest = packed_audio[:4096].partition(_ID3_OWNER)
    return int.from_bytes(rest[:8]) / 90_000 or None
