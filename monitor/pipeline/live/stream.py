"""One live stream: its decoder thread, and reconnecting for ever."""

import contextlib
import gc
import logging
import random
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.colour.planes import snapshot
from monitor.ingest.connection import LIVE_ENDED, StalledError
from monitor.ingest.decode.packets import Item, VideoPacket
from monitor.ingest.events import BitstreamError, Picture, Sound
from monitor.ingest.network.urls import scrub
from monitor.ingest.reader import Reader
from monitor.ingest.settings import HostPolicy
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.clips.recorder import ClipRecorder
from monitor.pipeline.live.backoff import Backoff
from monitor.pipeline.live.status import LiveStatus
from monitor.pipeline.records import Counters, Playlist, Reading, Relief, Second, State, StreamSettings
from monitor.scoring.model import Model

if TYPE_CHECKING:
    from monitor.pipeline.pairs.live import Pairs

FAILED_RETRY_SECONDS = 60.0
SNAPSHOT_SECONDS = 3.0
_SCORE_GRACE_SECONDS = 10.0

log = logging.getLogger(__name__)


class LiveStream:
    def __init__(
        self,
        name: str,
        settings: StreamSettings,
        model: Model,
        policy: HostPolicy,
        emit: Callable[[Reading], None],
        pairs: "Pairs | None",
        seen_live: bool,
    ) -> None:
        self.name = name
        self.relief = Relief.NONE
        self.thread = threading.Thread(target=self._run, name=f"decode {name}", daemon=True)
        self._settings, self._model, self._pairs = settings, model, pairs
        self._reader = Reader(settings, policy, keep_port=True)
        self._reader.source_state.was_live = seen_live and not settings.one_off
        self._status = LiveStatus(name, self._complete, emit)
        self.clips = ClipRecorder(settings.clips, self._status.send_clip)
        self._reader.on_item = self._on_item
        self._reader.on_stall = lambda reason: self._status.change("stalled" if reason else "live", reason)
        self._stopped = threading.Event()
        self._reading = self._had_sound = False
        self._frames = self._decode_errors = self._reconnects = 0
        self._analysis: tuple[Analysis | None, int, int] = (None, 0, 0)
        """The running one, and the groups analysed and skipped by those before it: one value, to be read at once."""
        self._media_time = 0.0

    def stop(self) -> None:
        self._stopped.set()
        self._reader.stop()

    def tick(self) -> float:
        """Call this again within the seconds that it returns."""
        if analysis := self._analysis[0]:
            analysis.relief = self.relief
        self.clips.tick(self._status.state == "live")
        return self._status.tick(self._reader.waiting_for, self._reader.connection.timeout + _SCORE_GRACE_SECONDS)

    @property
    def stuck_seconds(self) -> float:
        """For how long one of its threads has been in a call that should have returned."""
        silent = time.monotonic() - self._reader.heartbeat if self._reading else 0.0
        return max(silent, self._reader.stuck_seconds)

    def _run(self) -> None:
        backoff = Backoff(self._settings.max_retry_seconds)
        while not self._stopped.is_set():
            started, frames = time.monotonic(), self._frames
            state, reason = self._attempt()
            gc.collect()  # the error's traceback ties the old decoder's pictures into cycles, which could wait minutes
            if state == "ended" and not self._awaits_return():
                return
            lasted = time.monotonic() - started
            awaited = self._reader.connection.pushed  # its encoder may be calling again already
            steady = self._frames > frames and (awaited or lasted > self._settings.max_retry_seconds)
            delay = backoff.after(lasted, steady, time.monotonic())
            if state == "stalled":
                delay += 1  # long enough to be seen
            if state == "failed" and not self._frames:  # one that has worked before is likely to again
                delay = max(delay, FAILED_RETRY_SECONDS * random.uniform(0.8, 1))
            if self._stopped.wait(delay):
                return
            self._reconnects += state != "ended"
            if state == "stalled":
                self._status.change("connecting", reason)

    def _awaits_return(self) -> bool:
        """We may have started while a channel was off the air, and must not stop watching it for that."""
        source_state = self._reader.source_state
        source_state.was_live = source_state.is_leftover and not self._settings.one_off
        return source_state.was_live

    def _attempt(self) -> tuple[State, str | None]:
        state: State
        reason = None
        self._reader.heartbeat, self._reading = time.monotonic(), True
        self.clips.buffer.reconnect()
        if self._pairs:
            self._pairs.connected(self.name)
        try:
            self._read()
            self._close_analysis()  # while still live, so that its last seconds are sent
            if self._reader.source_state.was_live and not self._settings.one_off:
                raise SourceError(LIVE_ENDED)
            state = "ended"
        except UnusableSourceError as error:
            state, reason = "failed", str(error)
        except SourceError as error:
            stalled = isinstance(error, StalledError) and self._status.state in ("live", "stalled")
            state, reason = "stalled" if stalled else "connecting", str(error)
        except Exception as error:
            secrets = (self._settings.url, self._settings.headers.values())
            log.error(
                "%s: %s", self.name, "\n".join(scrub(line, *secrets) for line in traceback.format_exc().splitlines())
            )
            state, reason = "connecting", f"the monitor met an error of its own ({type(error).__name__}): see its log"
        if self._status.state == "ended":  # and it has not come back
            state = "ended"
        elif not self._stopped.is_set():
            self._status.change(state, reason)
        with contextlib.suppress(Exception):  # the attempt has failed already
            self._close_analysis()
        if self._pairs:
            self._pairs.disconnected(self.name)
        self._reading = False
        return state, reason

    def _read(self) -> None:
        reader, status, analysis = self._reader, self._status, None
        start = next_snapshot = 0.0
        with contextlib.closing(iter(reader)) as events:
            for event in events:
                if analysis is None:
                    analysis = Analysis(self._settings, self._model, self._on_second, live=not reader.connection.finite)
                    analysis.relief = self.relief
                    if self._had_sound:
                        analysis.expect_sound()
                    self._analysis = (analysis, *self._analysis[1:])
                    self._media_time, start = 0.0, time.monotonic()
                    status.change("live")  # the first event comes with the first picture
                if isinstance(event, Picture):
                    self._frames += 1
                    self._media_time = event.time
                    if reader.connection.finite:
                        start = self._pace(start, event.time)
                    if reader.heartbeat >= next_snapshot:
                        status.snapshot = snapshot(event.frame, event.pixel_aspect)
                        next_snapshot = reader.heartbeat + SNAPSHOT_SECONDS
                    if self._pairs:
                        self._pairs.picture(self.name, event)
                elif isinstance(event, BitstreamError):
                    self._decode_errors += 1
                elif isinstance(event, Sound):
                    self._had_sound = True
                analysis.feed(event)
                reader.run_frames = analysis.run_frames

    def _pace(self, start: float, media_time: float) -> float:
        """A recording plays at its own speed, or it would take a whole core. Returns when it would have begun."""
        early = start + media_time - time.monotonic()
        if early > 0.25:
            self._stopped.wait(early)
        return start - early if early < -1 else start

    def _close_analysis(self) -> None:
        analysis, analysed, skipped = self._analysis
        if analysis:
            try:
                analysis.close()
            finally:
                self._analysis = (None, analysed + analysis.groups_analysed, skipped + analysis.groups_skipped)

    def _on_item(self, item: Item) -> None:
        if self._settings.clips.enabled:
            self.clips.buffer.add(item)
        if self._pairs and isinstance(item, VideoPacket):
            self._pairs.packet(self.name, item)

    def _on_second(self, second: Second) -> None:
        reader = self._reader
        self._status.add_second(second, self._media_time + reader.ahead, reader.connection.burst_seconds)

    def _complete(self, reading: Reading) -> Reading:
        if reading.fresh and (second := reading.second):
            self.clips.buffer.set_clock(reading.at - second.t, (second.transport.width, second.transport.height))
        analysis, analysed, skipped = self._analysis
        source_state = self._reader.source_state
        counters = Counters(
            frames_decoded=self._frames,
            groups_analysed=analysed + (analysis.groups_analysed if analysis else 0),
            groups_skipped=skipped + (analysis.groups_skipped if analysis else 0),
            decode_errors=self._decode_errors,
            reconnects=self._reconnects,
            http_errors=source_state.http_errors,
        )
        grown_at, download = source_state.playlist_grown_at, source_state.segment_download_seconds
        return replace(
            reading,
            profile=analysis.profile if analysis else self._settings.profile,
            recording=self._reader.connection.finite,
            behind=self._reader.behind,
            counters=counters,
            playlist=None if grown_at is None else Playlist(time.monotonic() - grown_at, download),
            edge=source_state.edge,
            comparison=self._pairs.comparison(self.name) if self._pairs else None,
        )
