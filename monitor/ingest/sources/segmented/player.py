"""Plays one rendition: a recording from its start, or a live one from its edge for as long as new media arrives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import LIVE_ENDED, Connection, LiveEndedError, StalledError
from monitor.ingest.decode.containers import NO_VIDEO
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client, StatusError
from monitor.ingest.notices import Content, EdgeReached, Opened, PlaylistLoaded, Trouble
from monitor.ingest.sources.segmented.debug_log import log_reload, log_segment
from monitor.ingest.sources.segmented.demux import RepeatError, SegmentDemuxer
from monitor.ingest.sources.segmented.download import Downloader
from monitor.ingest.sources.segmented.progress.cues import ListedCues
from monitor.ingest.sources.segmented.progress.cursor import Cursor
from monitor.ingest.sources.segmented.progress.edges import EdgeMeter
from monitor.ingest.sources.segmented.progress.repeats import Repeats
from monitor.ingest.sources.segmented.records import MediaPlaylist, Rendition, Segment, backup_copies
from monitor.ingest.sources.segmented.side.sounds import SoundOffer, SoundRenditions
from monitor.ingest.sources.segmented.timeliness import Timeliness
from monitor.ingest.tracks.muxed import MuxedTracks
from monitor.media.markers import LostData

_LOSSES_IN_A_ROW = 3
_RETRY_SECONDS = 0.3  # a playlist can reach a CDN's edge just before its segment does
LATE_TARGETS = 1.5  # RFC 8216 6.2.1: so many target durations may pass between two segments
_GONE_STATUSES = (403, 404, 410)  # an object store answers 403 for what it does not hold
_GAP = "a segment is marked as a gap"


class Player:
    def __init__(self, connection: Connection, client: Client, video: Rendition, sounds: Sequence[SoundOffer]) -> None:
        self._connection, self._video = connection, video
        self._downloader = Downloader(client)
        self._sounds = SoundRenditions(connection, client, sounds)
        muxed = MuxedTracks(connection.sound_tracks, self._sounds.in_video)
        self._demuxer = SegmentDemuxer(self._downloader, connection, muxed)
        self._edges = EdgeMeter()
        self._cues = ListedCues()
        self._timeliness = Timeliness(connection.figures)
        self._copies: dict[int, Segment] = {}
        """The backup's segments by their sequence, once the playlist in hand has turned out to be a failing origin's.
        """
        self._losses = 0
        self._playing = False
        self._missed = False
        """The monitor has come too late for a segment since the last one that was played."""

    def play(self, playlist: MediaPlaylist) -> Iterator[Item]:
        """Yields packets from the video's playlist on.

        Ends without an error only when the manifest says that it has, or a visit has had all that it wants.
        """
        connection, promises_sound = self._connection, self._sounds.promises_sound
        if playlist.ended and not connection.was_live:
            content: Content = "ended window" if playlist.has_slid else "recording"
            duration = sum(segment.duration for segment in playlist.segments)
            connection.report(Opened(content, duration, promises_sound=promises_sound))
            connection.report(PlaylistLoaded(playlist.target_duration))
            yield from self._play_recording(playlist)
        else:
            connection.report(Opened("live", promises_sound=promises_sound))
            yield from self._follow(playlist)
        yield from self._demuxer.flush()

    def _play_recording(self, playlist: MediaPlaylist) -> Iterator[Item]:
        """Plays every segment. A loss before the first picture is yielded after it, or the decoder would ignore it."""
        early: list[LostData] = []
        for segment in playlist.segments:
            for item in self._segment(segment, playlist):
                if isinstance(item, LostData) and not self._demuxer.seconds:
                    early.append(item)
                else:
                    yield item
            while early and self._demuxer.seconds:
                yield early.pop()

    def _follow(self, playlist: MediaPlaylist) -> Iterator[Item]:
        connection, clock = self._connection, self._connection.clock.monotonic
        cursor = connection.source_state.kept(Cursor, Cursor)
        joined_at = loaded_at = clock()
        failure = None
        while not connection.closed.is_set():
            target = playlist.target_duration
            new = [] if failure else cursor.take(playlist, loaded_at, joining=not self._playing)
            connection.report(PlaylistLoaded(target, cursor.grown_at))
            outcome = failure or f"{len(playlist.segments)} segments, {len(new)} new"
            log_reload(connection, connection.source.variant, outcome)
            for segment in new:
                yield from self._segment(segment, playlist)
            if cursor.is_done:
                return
            age = loaded_at - (cursor.grown_at or 0.0)
            # A stale cache may still hold the end of an earlier run, beside a playlist that is alive.
            if playlist.ended and (cursor.is_at_end_of(playlist) or age > LATE_TARGETS * target):
                if self._playing:
                    return
                if not self._video.fail_over() or loaded_at - joined_at > connection.timeout:
                    raise LiveEndedError(LIVE_ENDED)
            # An ordinary wait between two segments must not hide what is wrong with the segments themselves.
            elif failure or age > LATE_TARGETS * target:
                cause = failure or f"the playlist has gained no segment for {age:.0f} s"
                connection.report(Trouble(cause))
                if min(age, loaded_at - joined_at) > connection.timeout:
                    raise StalledError(cause)
                self._video.fail_over()
            # RFC 8216 6.3.4. A little early for the next segment, so that we never drift a whole one behind.
            pause = max(target / 2, 0.9 * min(new[-1].duration, target) if new else 0)
            connection.wait(loaded_at + pause - clock())
            loaded_at, self._copies = clock(), {}
            try:
                playlist, failure = self._video.load(), None
            except UnusableSourceError:
                raise
            except SourceError as error:
                failure = f"the playlist: {error}"

    def _segment(self, segment: Segment, playlist: MediaPlaylist) -> Iterator[Item]:
        connection = self._connection
        self._playing = True
        self._missed |= segment.after_missed
        if self._missed and not segment.discontinuity:
            segment = replace(segment, discontinuity=True, after_missed=True)
        if segment.gap:
            connection.report(Trouble(_GAP))
            yield from self._demuxer.flush()
            yield LostData(_GAP)
            return
        repeats = None if connection.finite else connection.source_state.kept(Repeats, Repeats)
        try:
            items = self._demuxer.packets(self._download(segment, playlist), segment, repeats)
        except UnusableSourceError:
            raise
        except SourceError as error:
            yield from self._demuxer.flush()
            if self._has_expired(segment, error):
                log_segment(segment, "left out: it expired before the monitor asked for it")
                self._missed = True
            else:
                yield from self._lost(segment, error)
            return
        connection.report(Trouble(None))
        self._losses, self._missed = 0, False
        if not connection.finite:
            edge = self._edges.after(segment, self._downloader.size, self._demuxer.start, playlist.target_duration)
            connection.report(EdgeReached(edge))
        yield from self._cues.due_in(segment, playlist, self._demuxer.media_start)
        yield from self._sounds.among(items, segment, self._demuxer.seconds, self._demuxer.start)

    def _has_expired(self, segment: Segment, error: SourceError) -> bool:
        """Whether a segment is gone only because the live window has moved past it while the monitor was held up."""
        if self._connection.finite or not (isinstance(error, StatusError) and error.status in _GONE_STATUSES):
            return False
        try:
            listed = self._video.load().segments
        except SourceError:
            return False
        return bool(listed) and listed[0].sequence > segment.sequence

    def _lost(self, segment: Segment, error: SourceError) -> Iterator[Item]:
        connection, repeat = self._connection, isinstance(error, RepeatError)
        cause = str(error) if repeat else f"a segment: {error}"
        connection.report(Trouble(cause))
        log_segment(segment, f"left out: {error}")
        self._losses += 1
        if self._losses == _LOSSES_IN_A_ROW:
            hopeless = connection.finite and str(error) == NO_VIDEO
            raise UnusableSourceError(NO_VIDEO) if hopeless else StalledError(cause) from None
        if repeat:
            self._video.fail_over()
        else:
            yield LostData("a segment is missing")

    def _download(self, segment: Segment, playlist: MediaPlaylist) -> bytes:
        connection, clock = self._connection, self._connection.clock.monotonic
        started = clock()
        due_by = started + LATE_TARGETS * playlist.target_duration * playlist.predicted
        retried = False
        while True:
            # A segment that was predicted from the clock may be asked for before it exists.
            expected = (404,) if clock() < due_by and not self._losses else ()
            try:
                data = self._downloader.download(self._copy_of(segment), expected)
                break
            except UnusableSourceError:
                raise
            except SourceError as error:
                if isinstance(error, StatusError) and error.status in expected:
                    connection.wait(playlist.target_duration / 4)
                    started = clock()
                    continue
                connection.report(Trouble(f"a segment: {error}"))
                if retried:
                    raise
                self._copies, retried = backup_copies(self._video), True
                if segment.sequence not in self._copies:
                    connection.wait(_RETRY_SECONDS)
        seconds = clock() - started
        connection.figures.set("segment_download_seconds", seconds)
        if not connection.finite:
            self._timeliness.segment_arrived(segment, playlist, seconds, connection.clock.unix())
        return data

    def _copy_of(self, segment: Segment) -> Segment:
        copy = self._copies.get(segment.sequence)
        return replace(copy, discontinuity=segment.discontinuity) if copy else segment
