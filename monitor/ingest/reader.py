"""One pass over a file or one connection to a stream."""

import math
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import av

from monitor.clock import REAL_CLOCK, Clock
from monitor.errors import MonitorError, OwnTroubleError, SourceError, UnusableSourceError
from monitor.ingest.backlog import Backlog
from monitor.ingest.captions.watch import CaptionWatch
from monitor.ingest.connection import LIVE_ENDED, Connection, LiveEndedError, SourceState, StalledError
from monitor.ingest.decode.cues.breaks import BreakTracker
from monitor.ingest.decode.decoder import Decoder
from monitor.ingest.decode.gate.keyframes import KeyframeWatch
from monitor.ingest.decode.hearing.meters import OnTrackAudio
from monitor.ingest.decode.packets import AudioPacket, Item, VideoPacket, keeps_time
from monitor.ingest.decode.sound import OnAudio
from monitor.ingest.network.urls import is_url, scrub
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.file import file_packets
from monitor.ingest.sources.segmented.audio import separate_audio_delay, track_delay
from monitor.ingest.sources.table import source_for
from monitor.ingest.watchdog import Watchdog
from monitor.media.cues import Cue, DamagedCue
from monitor.media.events import Event, SoundDue

_WAIT_SECONDS = 0.5
_GATHER_SECONDS, _LIGHT_GATHER_SECONDS = 0.25, 0.5
_FLOOD_PACKETS = 20_000  # so many with no picture is a stall, even if we never had to wait for them
_NO_PROGRAMMES = "a programme is asked for, but the source is not an MPEG transport stream"


class Reader:
    """Iterating opens the source and yields its events. It stops when a finite source ends, or raises SourceError.

    Iterating again reconnects. Error messages hold no secret, and do not name the source.
    """

    def __init__(
        self,
        source: SourceSettings,
        policy: HostPolicy | None = None,
        *,
        keep_port: bool = False,
        clock: Clock = REAL_CLOCK,
    ) -> None:
        """With keep_port, the port that encoders push to stays open between iterations, until stop()."""
        self.source = source
        self._keep_port, self._clock = keep_port, clock
        self.run_frames: int | None = None
        """When set, only this many pictures are decoded after a keyframe, about once in 5 s. It may be set any time."""
        self.spare_until = -math.inf
        """The media time before which steady frames that nothing refers to are spared. It may be set any time."""
        self.on_audio: OnAudio | None = None
        """Called with each decoded frame of sound, after `on_item` has had its packet. It may be set any time."""
        self.on_track_audio: OnTrackAudio | None = None
        """Called with the name and each decoded frame of every sound track that has a name."""
        self.takes_sound_only = False
        """Read a source that has sound and no video, unless it has given pictures: it has then lost them."""
        self.on_item: Callable[[Item], None] | None = None
        """Called with each marker, and each packet of the video and the main sound, before its events are yielded."""
        self.on_flow: Callable[[str | None], None] | None = None
        """Is told why no pictures come, and None when they come again. When set, a slow or pushed source is kept."""
        self.drains_after_error = False
        """Decode the packets that are still queued when a connection fails, though the error is then raised late."""
        self.starved = False
        """Set while the process lacks CPU. Video that then comes slowly is no stall."""
        self.stale_until = -math.inf
        """The media time up to which this connection's video dates from before a pause."""
        self._must_rejoin = False
        self.source_state = SourceState()
        self.figures = self.source_state.figures
        """The stream's counters and gauges, over all of its connections."""
        self.heartbeat = self._clock.monotonic()
        """Monotonic time at which the iterating thread last showed life."""
        self.connection = Connection(source, policy or HostPolicy(), self.source_state, clock)
        self._backlog: Backlog | None = None
        self._decoder = Decoder()
        self._keyframes = KeyframeWatch()
        self._abandoned: list[tuple[threading.Thread, float]] = []
        self._stopped = False
        self._gave_pictures = False

    @property
    def media_zero_at(self) -> float:
        """Monotonic time at which the connection's first picture was due, to judge by the newest video.

        For a live source that is the newest packet to arrive. For a recording it is the picture now being played.
        """
        backlog, decoder = self._backlog, self._decoder
        if backlog and (newest := backlog.newest) and newest.arrival is not None:
            return newest.arrival - decoder.event_time(newest.time or 0.0)
        return self._clock.monotonic() - decoder.position

    @property
    def is_sound_only(self) -> bool:
        """Whether the connection gives sound, and has no video."""
        return self._decoder.is_sound_only

    @property
    def behind(self) -> float:
        """Seconds by which decoding trails a live source."""
        backlog = self._backlog
        return backlog.behind if backlog and not self.connection.finite else 0.0

    @property
    def stuck_seconds(self) -> float:
        """Seconds for which the thread of a closed connection has failed to end."""
        now = self._clock.monotonic()
        return max((now - since for thread, since in self._abandoned if thread.is_alive()), default=0.0)

    def stop(self) -> None:
        """Ends the iteration soon, and for good. Any thread may call it."""
        self._stopped = True
        self.connection.close()
        if backlog := self._backlog:
            backlog.abandon()
        self.source_state.close_ports()

    def rejoin(self) -> None:
        """Moves to the live edge after a pause. Unless an encoder is connected, the iteration raises. Any thread."""
        if not self.connection.finite:
            self.stale_until, self._must_rejoin = math.inf, True

    def __iter__(self) -> Generator[Event, None, None]:
        return self.events()

    def events(self, was_live: bool = False) -> Generator[Event, None, None]:
        """Connects, and yields the events. With `was_live`, a recording at the URL raises LiveEndedError."""
        policy, facts = self.connection.policy, self.connection.facts.for_next_connection()
        connection = Connection(self.source, policy, self.source_state, self._clock, was_live=was_live, facts=facts)
        self.connection, before_first_picture = connection, True
        self.stale_until, self.spare_until, self._must_rejoin = -math.inf, -math.inf, False
        connection.takes_sound_only = self.takes_sound_only and not self._gave_pictures
        tracks, listing = connection.sound_tracks, None
        decoder = self._decoder = Decoder(self._keyframes, tracks)
        breaks, captions = BreakTracker(), CaptionWatch(connection)
        items = self._watched(connection, decoder) if is_url(self.source.url) else file_packets(connection)
        try:
            for item in items:
                if self._stopped:
                    return
                self.heartbeat = self._clock.monotonic()
                if self.on_item and (not isinstance(item, AudioPacket) or item.is_main):
                    self.on_item(item)
                if self.source.programme and not connection.facts.programme and isinstance(item, VideoPacket):
                    raise UnusableSourceError(_NO_PROGRAMMES)
                decoder.hand_audio_to(self.on_audio, self.on_track_audio)
                decoder.spare_until = self.spare_until
                yield from decoder.feed(item, self.run_frames)
                yield from self._follow_breaks(breaks, item)
                captions.add(item)
                if captions.is_due and decoder.pictures:
                    yield from captions.report()
                if before_first_picture and decoder.pictures:
                    before_first_picture, listing = False, None
                    if (opened := connection.facts.opened) and opened.promises_sound:
                        yield SoundDue(0.0, separate_audio_delay(connection))
                if tracks.listing is not listing and decoder.started:
                    listing = tracks.listing
                    yield replace(listing, may_trail=track_delay(connection))
            yield from decoder.finish()
            if decoder.pictures:
                yield from captions.finish()
            if tracks.listing is not listing and decoder.started:  # the only picture came at the very end
                yield tracks.listing
            if not (decoder.started or self._gave_pictures or self._stopped):
                raise UnusableSourceError(connection.facts.trouble or "no picture could be decoded")
        except MonitorError as error:
            raise type(error)(self._scrub(str(error))) from None
        except av.FFmpegError as error:
            raise SourceError(self._scrub(f"reading failed: {error.strerror}")) from None
        finally:
            if decoder.pictures:
                self._gave_pictures, self._keyframes = True, KeyframeWatch()
            items.close()
            if self._stopped or not self._keep_port:
                self.source_state.close_ports()

    def _follow_breaks(self, breaks: BreakTracker, item: Item) -> Iterable[Event]:
        if isinstance(item, VideoPacket):
            if item.after_drop:
                breaks.may_have_missed_cues()
            if not breaks.idle and self._decoder.pictures:
                return breaks.advance(item.time, self._decoder.event_time)
        elif isinstance(item, Cue):
            breaks.add(item)
        elif isinstance(item, DamagedCue):
            self.figures.count("cue_errors", carrier=item.carrier)
        return ()

    def _watched(self, connection: Connection, decoder: Decoder) -> Generator[Item, None, None]:
        """The source's packets, under a watchdog on decoded pictures."""
        backlog = self._backlog = Backlog(_network_packets(connection), connection)
        watchdog = Watchdog(connection)
        fruitless = dropped = 0
        progressed, told, busy_since = False, None, self._clock.monotonic()
        try:
            while not self._stopped and not backlog.finished:
                if self._must_rejoin:
                    self._skip_to_live(backlog, connection)
                    watchdog.reset()
                if (item := backlog.take()) is not None:
                    if self.stale_until == math.inf and keeps_time(item) and item.after_drop:
                        self.stale_until = decoder.position + 1  # the end of the second that the pause cut short
                    yield item
                    if decoder.progressed:
                        progressed, fruitless = True, 0
                    elif (fruitless := fruitless + 1) >= _FLOOD_PACKETS and not connection.finite:
                        raise StalledError("data arrives, but with no video that can be decoded")
                    continue
                watchdog.sound_only = decoder.is_sound_only
                if progressed:
                    watchdog.progress(decoder.position, self._clock.monotonic() - busy_since)
                    progressed = False
                if connection.facts.listening or backlog.dropped != dropped or (self.starved and watchdog.receiving):
                    watchdog.reset()
                    dropped = backlog.dropped
                if connection.facts.pushed:
                    fruitless = 0
                if watchdog.stalled and not (self.on_flow and watchdog.worth_keeping):
                    raise StalledError(self._scrub(watchdog.reason))
                reason = self._scrub(watchdog.reason) if watchdog.worth_telling else None
                if self.on_flow and reason != told and (reason or decoder.started):
                    self.on_flow(reason)
                    told = reason
                watchdog.waited(self._wait(backlog, connection))
                busy_since = self.heartbeat
            while self.drains_after_error and not self._stopped and (item := backlog.take()) is not None:
                yield item
            if backlog.error and not self._stopped:
                raise backlog.error
        finally:
            self._backlog = None
            connection.close()
            backlog.thread.join(_WAIT_SECONDS)  # usually enough for it to give up a UDP port
            still_running = [entry for entry in self._abandoned if entry[0].is_alive()]
            self._abandoned = [*still_running, (backlog.thread, self._clock.monotonic())]

    def _skip_to_live(self, backlog: Backlog, connection: Connection) -> None:
        """Keeps a pushed connection, because few encoders call twice. Any other may have died, and is given up."""
        self._must_rejoin = False
        if not connection.facts.pushed:
            raise OwnTroubleError("the monitor was paused, and is connecting again")
        backlog.skip_to_live()

    def _wait(self, backlog: Backlog, connection: Connection) -> float:
        """Waits for packets. Returns the seconds of that wait which count against the source."""
        connection.gather_seconds = _GATHER_SECONDS if self.run_frames is None else _LIGHT_GATHER_SECONDS
        before = self._clock.monotonic()
        backlog.wait(_WAIT_SECONDS)
        self.heartbeat = self._clock.monotonic()
        longest = connection.gather_seconds + 1.5 * _WAIT_SECONDS  # any more, and we were held up
        return min(self.heartbeat - before, longest)

    def _scrub(self, message: str) -> str:
        return scrub(message, self.source.url if is_url(self.source.url) else "", self.source.headers.values())


def _network_packets(connection: Connection) -> Iterator[Item]:
    source, url = source_for(connection.source.url, connection.policy)
    items = source.packets(connection, url)
    for first in islice(items, 1):
        if connection.finite and connection.was_live:  # such as a slate, or the recording of what has just ended
            raise LiveEndedError(LIVE_ENDED)
        yield first
    yield from items
