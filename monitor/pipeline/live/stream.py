"""One live stream: its decoder thread, and reconnecting for ever."""

import contextlib
import gc
import logging
import math
import threading
import traceback
from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import TYPE_CHECKING

import av

from monitor.clock import Clock
from monitor.errors import OwnTroubleError, SourceError
from monitor.ingest.colour.planes import snapshot
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.urls import scrub
from monitor.ingest.reader import Reader
from monitor.media.events import BitstreamError, Picture, Sound, SoundDue, SoundOnlySecond
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.clips.recorder import ClipRecorder
from monitor.pipeline.live.blame import ShortageError, own_trouble
from monitor.pipeline.live.hold_ups import HoldUps
from monitor.pipeline.live.lifecycle import Lifecycle
from monitor.pipeline.live.status import READING_SECONDS, LiveStatus
from monitor.pipeline.records import Playlist, Reading, Relief, Second, StreamSettings
from monitor.scoring.model import Model

if TYPE_CHECKING:
    from monitor.pipeline.pairs.live import Pairs

SNAPSHOT_SECONDS = 3.0
_SCORE_GRACE_SECONDS = 10.0
_STARVED = 0.5
"""A worker that waits for a CPU for this share of its time cannot tell a slow source from its own slowness."""
_HELD_UP = 1 / 3
"""A worker that lost this share of a timeout may have caused that timeout."""

log = logging.getLogger(__name__)


class LiveStream:
    """Reads and analyses one stream on a thread of its own, and connects again when its Lifecycle says so."""

    def __init__(
        self,
        name: str,
        settings: StreamSettings,
        model: Model,
        reader: Reader,
        emit: Callable[[Reading], None],
        pairs: "Pairs | None",
        seen_live: bool,
        clock: Clock,
    ) -> None:
        self.name = name
        self.relief = Relief.NONE
        self.thread = threading.Thread(target=self.run, name=f"decode {name}", daemon=True)
        self.pairs = pairs
        """Set while the job has outputs. Another thread may change it."""
        self.short_since: float | None = None
        """Monotonic time since which every attempt has failed for lack of descriptors, threads or memory."""
        self._settings, self._model = settings, model
        self._hold_ups = HoldUps(clock)
        self._noticing = threading.Lock()
        self._reader, self._clock = reader, clock
        self._lifecycle = Lifecycle(settings, seen_live, Random())
        self._status = LiveStatus(name, self._complete, emit, clock)
        self.clips = ClipRecorder(settings.clips, self._status.send_clip, clock)
        self._reader.takes_sound_only = not seen_live  # only a stream with pictures is remembered as live
        self._reader.on_item = self._on_item
        self._reader.on_flow = self._on_flow
        self._stopped = threading.Event()
        self._reading = self._had_sound = False
        self._figures, self._worker = reader.figures, Random().getrandbits(60)
        self._analysis: Analysis | None = None

    def stop(self) -> None:
        self._stopped.set()
        self._reader.stop()

    def tick(self) -> float:
        """Sends the Readings and clips that are due. Returns the seconds within which to call it again."""
        self._notice_pause()
        self._hold_ups.tick()
        self._hold_ups.expect_tick(READING_SECONDS)
        self._reader.starved = self._hold_ups.starved >= _STARVED
        if analysis := self._analysis:
            analysis.relief = self.relief
        self.clips.tick(self._status.state == "live")
        return self._status.tick(self._reader.connection.timeout + _SCORE_GRACE_SECONDS)

    @property
    def stuck_seconds(self) -> float:
        """Seconds for which one of the stream's threads has been in a call that should have returned."""
        silent = self._clock.monotonic() - self._reader.heartbeat if self._reading else 0.0
        return max(silent, self._reader.stuck_seconds)

    def run(self) -> None:
        """Blocks until stop(), or until the stream has ended for good."""
        while not self._stopped.is_set():
            delay = self._attempt()
            if self._reader.connection.facts.opened:
                gc.collect()  # the error's traceback ties the old decoder's pictures into cycles, which could wait long
            if delay is None or self._clock.wait(delay, self._stopped):
                return
            if self._lifecycle.state != "ended":
                self._figures.count("reconnects")

    def _attempt(self) -> float | None:
        """Reads one connection to its end. Returns the seconds to wait before the next, or None if there is none."""
        self._reader.heartbeat, self._reading = self._clock.monotonic(), True
        self._lifecycle.begin(self._clock.monotonic())
        self._publish_state()
        self.clips.buffer.reconnect()
        if pairs := self.pairs:
            pairs.connected(self.name)
        error = self._read_to_end()
        if not isinstance(error, ShortageError):
            self.short_since = None
        elif self.short_since is None:
            self.short_since = self._clock.monotonic()
        delay, interruption = self._lifecycle.end(self._reader.connection.facts, error, self._clock.monotonic())
        if interruption:
            self._figures.count("interruptions", cause=interruption.value)
        self._figures.clear_gauges()
        self._publish_state()
        with contextlib.suppress(Exception):  # the attempt has failed already
            self._close_analysis()
        if pairs := self.pairs:
            pairs.disconnected(self.name)
        self._reading = False
        return delay

    def _read_to_end(self) -> SourceError | None:
        """Returns the error that ended the connection, if any. A bug of the monitor's is logged, and counts as one."""
        try:
            self._read()
            self._close_analysis()  # while still live, so that its last seconds are sent
        except SourceError as error:
            return own_trouble(error, self._was_held_up()) or error
        except Exception as error:
            if shortage := own_trouble(error):
                return shortage
            secrets = (self._settings.url, self._settings.headers.values())
            lines = (scrub(line, *secrets) for line in traceback.format_exc().splitlines())
            log.error("%s: %s", self.name, "\n".join(lines))
            return OwnTroubleError(f"the monitor met an error of its own ({type(error).__name__}): see its log")
        return None

    def _was_held_up(self) -> bool:
        self._notice_pause()
        timeout = self._reader.connection.first_timeout
        return self._hold_ups.lost_within(timeout) >= _HELD_UP * timeout

    def _notice_pause(self) -> None:
        """After a pause of the machine, gives up the video that has grown old. Any thread may be the first to wake."""
        with self._noticing:
            if (began_at := self._hold_ups.take_pause()) is not None:
                self._reader.rejoin()
                self._status.add_pause(began_at)

    def _on_flow(self, why_no_pictures: str | None) -> None:
        if not why_no_pictures:
            self._lifecycle.playing()
            self.short_since = None
        elif self._lifecycle.state != "connecting" or self._reader.connection.facts.pushed or not self._was_held_up():
            self._lifecycle.no_pictures(why_no_pictures)
        self._publish_state()

    def _publish_state(self) -> None:
        if not self._stopped.is_set():
            self._status.change(self._lifecycle.state, self._lifecycle.reason, self._lifecycle.monitor_fault)

    def _read(self) -> None:
        reader, status, analysis = self._reader, self._status, None
        start, next_snapshot, next_damage = 0.0, -math.inf, 0.0
        with contextlib.closing(reader.events(self._lifecycle.was_live)) as events:
            for event in events:
                if analysis is None:
                    analysis = self._analysis = self._new_analysis()
                    start = self._clock.monotonic()
                    self._on_flow(None)  # the first event comes with the first picture
                if isinstance(event, Picture):
                    self._figures.count("frames_decoded")
                    if event.spared:
                        self._figures.count("frames_spared", event.spared)
                    if reader.connection.finite:
                        start = self._pace(start, event.time)
                    if event.time >= next_snapshot:  # in media time, so that a long segment has several
                        status.snapshot = snapshot(event.frame, event.pixel_aspect)
                        next_snapshot = event.time + SNAPSHOT_SECONDS
                    if pairs := self.pairs:
                        pairs.picture(self.name, event)
                elif isinstance(event, BitstreamError):
                    self._figures.count("decode_errors")
                elif isinstance(event, Sound | SoundDue):
                    self._had_sound = True
                elif isinstance(event, SoundOnlySecond) and reader.connection.finite:
                    start = self._pace(start, event.time)
                analysis.feed(event)
                if reader.heartbeat >= next_damage and (damage := analysis.take_damage()):
                    status.damage, next_damage = damage.jpeg(), reader.heartbeat + SNAPSHOT_SECONDS
                    status.snapshot = snapshot(damage.picture.frame, damage.picture.pixel_aspect)
                reader.run_frames = analysis.run_frames
                reader.spare_until = -math.inf if self.pairs else analysis.spare_until
                reader.on_audio = self._on_audio if self.pairs and reader.run_frames is None else None

    def _new_analysis(self) -> Analysis:
        live = not self._reader.connection.finite
        analysis = Analysis(self._settings, self._model, self._on_second, live=live, figures=self._figures)
        analysis.relief = self.relief
        if self._had_sound:
            analysis.feed(SoundDue(0.0))
        return analysis

    def _pace(self, start: float, media_time: float) -> float:
        """Holds a recording to real time, or it would take a whole core.

        `start` and the result are the monotonic time of its first picture, which moves on when playing falls behind.
        """
        early = start + media_time - self._clock.monotonic()
        if early > 0.25:
            self._clock.wait(early, self._stopped)
        return start - early if early < -1 else start

    def _close_analysis(self) -> None:
        if analysis := self._analysis:
            try:
                analysis.close()
            finally:
                self._analysis = None

    def _on_item(self, item: Item) -> None:
        if self._settings.clips.enabled:
            self.clips.buffer.add(item)
        if pairs := self.pairs:
            pairs.packet(self.name, item)

    def _on_audio(self, frame: av.AudioFrame) -> None:
        if pairs := self.pairs:
            pairs.sound(self.name, frame)

    def _on_second(self, second: Second) -> None:
        reader = self._reader
        self._notice_pause()
        if pairs := self.pairs:
            pairs.scored(self.name, second.score)
            if second.holds_adverts:
                pairs.saw_adverts(self.name)
        if second.t > reader.stale_until:
            self._status.add_second(second, reader.media_zero_at, reader.connection.burst_seconds)

    def _complete(self, reading: Reading) -> Reading:
        if reading.fresh and (second := reading.second):
            self.clips.buffer.set_clock(reading.at - second.t, (second.video.width, second.video.height))
        analysis, figures, facts = self._analysis, self._figures.values(), self._reader.connection.facts
        playlist = None
        if facts.playlist_grown_at is not None:
            age = self._clock.monotonic() - facts.playlist_grown_at
            trouble = facts.trouble and scrub(facts.trouble, self._settings.url, self._settings.headers.values())
            playlist = Playlist(age, figures.get("segment_download_seconds"), trouble)
        return replace(
            reading,
            profile=analysis.profile if analysis else self._settings.profile,
            recording=self._reader.connection.finite,
            sound_only=self._reader.is_sound_only,
            behind=self._reader.behind,
            starved=self._hold_ups.starved,
            worker=self._worker,
            figures=figures,
            playlist=playlist,
            edge=facts.edge,
            comparison=pairs.comparison(self.name) if (pairs := self.pairs) else None,
        )
