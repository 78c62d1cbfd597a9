"""From the bytes of one segment after another to one run of packets."""

from collections.abc import Iterator

import av

from monitor.errors import SourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.containers import NO_VIDEO, first_timestamp
from monitor.ingest.decode.cues.transport_stream import SpliceFinder
from monitor.ingest.decode.packets import AudioPacket, Demuxer, Item, VideoPacket
from monitor.ingest.decode.parts import VideoContainer, choose_video, sound_only
from monitor.ingest.decode.subtitle_streams import programme_captions
from monitor.ingest.sources.segmented.debug_log import log_start
from monitor.ingest.sources.segmented.download import Downloader
from monitor.ingest.sources.segmented.excerpts import Trimmer
from monitor.ingest.sources.segmented.progress.cues import cues_in_mp4
from monitor.ingest.sources.segmented.progress.repeats import Repeats
from monitor.ingest.sources.segmented.records import Segment
from monitor.ingest.sources.segmented.transport_stream import rest_of_picture
from monitor.ingest.tracks.muxed import MuxedTracks
from monitor.media.markers import LostData

_SEAM_SECONDS = 0.15
_REPEATS = "the origin repeats old segments under new numbers"


class RepeatError(SourceError):
    """The segment holds no new media time."""


class SegmentDemuxer:
    """Demuxes segments one by one. Each gets its own container, so a new PID or init segment needs no care."""

    def __init__(self, downloader: Downloader, connection: Connection, tracks: MuxedTracks) -> None:
        self.start: float | None = None
        """The last segment's first timestamp, as the source wrote it."""
        self.media_start = 0.0
        """The media time of the last segment's first picture."""
        self._downloader, self._connection = downloader, connection
        self._demuxer = Demuxer(tracks=tracks)
        self._trimmer, self._splices = Trimmer(), SpliceFinder()
        self._held: VideoPacket | None = None
        """A transport stream's last picture, whose end may be in the next segment."""
        self._previous: Segment | None = None
        """The last segment that held pictures."""
        self._end: float | None = None
        """The media time by which the next segment must begin. If it begins later, the last one was cut short."""

    @property
    def seconds(self) -> float:
        return self._demuxer.seconds - self._trimmer.seconds

    def packets(self, data: bytes, segment: Segment, repeats: Repeats | None) -> list[Item]:
        discontinuity = segment.discontinuity
        with self._downloader.opened(data) as (container, transport_stream):
            tables = self._downloader.transport_stream.scanner
            must_choose = transport_stream and (self._connection.source.programme or len(tables.programmes) > 1)
            video, pids = choose_video(container, tables if must_choose else None, self._connection)
            if video is None:
                if sound := sound_only(container, tables if must_choose else None, self._connection):
                    return self._sound_packets(sound, data, segment, repeats)
                raise SourceError(NO_VIDEO)
            self._connection.takes_sound_only = False
            start = segment.excerpt.start if segment.excerpt else first_timestamp(video)
            if repeats and repeats.is_repeat(data, start, discontinuity, segment.after_missed):
                raise RepeatError(_REPEATS)
            if transport_stream:
                self._connection.report(programme_captions(container, pids, tables))
            if discontinuity:
                self._demuxer.discontinuity()
            rest = rest_of_picture(transport_stream, video.id) if transport_stream and not discontinuity else b""
            items = list(self._demuxer.packets(container, video, pids, _longest_hole(self._previous, segment)))
        items = self._trimmer.trim(items, segment.excerpt)
        if transport_stream:
            self._splices.begin_container()
            self._splices.feed(transport_stream, tables)
            items = list(self._splices.among(items, pids))
        else:
            items[:0] = cues_in_mp4(data, items)
        for item in items if segment.timestamp_offset else ():
            if isinstance(item, VideoPacket | AudioPacket):
                item.stamp.source_offset = segment.timestamp_offset
        places = [place for place, item in enumerate(items) if isinstance(item, VideoPacket)]
        if not places:
            if not (self._connection.finite and self.seconds):
                raise SourceError(NO_VIDEO)
            # Part of a hole in a recording's picture, or the sound that outlasts it.
            self._held, self._end = self._held and _completed(self._held, rest), None
            self.media_start = self.seconds
            return items
        previous, self._previous = self._previous, segment
        pictures = [item for item in items if isinstance(item, VideoPacket)]
        first = min(pictures, key=lambda picture: picture.time)
        self.media_start = first.time
        if segment.after_missed:
            next((picture for picture in pictures if picture.keyframe), pictures[0]).after_drop = True
        if segment.programme_time is not None:
            _add_programme_time(items, segment.programme_time - first.time)
        log_start(segment, first.stamp)
        before: list[Item] = [_completed(self._held, rest)] if self._held else []
        if self._is_cut_before(items):
            before.append(LostData(_cause_of_hole(previous, segment)))
        last = items.pop(places[-1]) if transport_stream and (len(places) > 1 or self._connection.finite) else None
        self._held, self.start = last if isinstance(last, VideoPacket) else None, start
        return before + items

    def _sound_packets(
        self, sound: VideoContainer, data: bytes, segment: Segment, repeats: Repeats | None
    ) -> list[Item]:
        """The packets of a segment of a source that has no video."""
        start = segment.excerpt.start if segment.excerpt else None
        if repeats and repeats.is_repeat(data, start, segment.discontinuity, segment.after_missed):
            raise RepeatError(_REPEATS)
        return list(sound.packets(self._demuxer))

    def flush(self) -> Iterator[Item]:
        """Yields the picture that was held back, because no segment follows on from the last one."""
        held, self._held, self._end = self._held, None, None
        if held:
            yield held

    def _is_cut_before(self, items: list[Item]) -> bool:
        pictures = [item for item in items if isinstance(item, VideoPacket)]
        times = [picture.time for picture in pictures]
        first = min(times) - pictures[0].step  # an open GOP's keyframe is shown after the pictures that follow it
        heard = next((item.time for item in reversed(items) if isinstance(item, AudioPacket) and item.time), 0.0)
        cut = self._end is not None and first > self._end
        slack = _SEAM_SECONDS + 2 * (max(times) - first) / len(times)
        self._end = max(*times, heard) + slack if len(times) > 1 else None
        return cut


def _add_programme_time(items: list[Item], media_zero: float) -> None:
    """Dates a segment's packets. `media_zero` is the Unix time that the segment's date implies for media time 0."""
    for item in items:
        if isinstance(item, VideoPacket | AudioPacket) and item.time is not None:
            item.stamp.programme_time = media_zero + item.time


def _cause_of_hole(previous: Segment | None, segment: Segment) -> str:
    """Why pictures are missing between two segments that were both read."""
    if previous and previous.end is not None and segment.end is not None:
        stated_hole = segment.end - segment.duration - previous.end
        if stated_hole > _SEAM_SECONDS:
            return "the manifest's timeline has a gap"
    return "a segment is cut short"


def _longest_hole(previous: Segment | None, segment: Segment) -> float:
    """The most seconds that the manifest allows between two pictures. A longer leap is a jump in the timestamps."""
    if previous is None:
        return segment.duration
    apart = (segment.sequence - previous.sequence) / segment.span * segment.duration
    return max(previous.duration, apart, segment.duration)


def _completed(picture: VideoPacket, rest: bytes) -> VideoPacket:
    if rest:
        cut, whole = picture.packet, av.Packet(bytes(picture.packet) + rest)
        whole.pts, whole.duration, whole.is_keyframe = cut.pts, cut.duration, cut.is_keyframe
        whole.time_base = cut.time_base
        picture.packet = whole
    return picture
