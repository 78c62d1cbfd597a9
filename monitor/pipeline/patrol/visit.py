"""One visit: a single short connection to a stream, and what it showed."""

import contextlib
import logging
import threading
import traceback
from dataclasses import replace
from random import Random

from monitor.clock import Clock
from monitor.errors import OwnTroubleError, SourceError
from monitor.ingest.colour.planes import snapshot
from monitor.ingest.connection import StalledError
from monitor.ingest.decode.packets import Item, VideoPacket, keeps_time
from monitor.ingest.network.urls import scrub
from monitor.ingest.reader import Reader
from monitor.ingest.sources.segmented.progress.cursor import Cursor
from monitor.ingest.sources.segmented.progress.visit import VisitCursor
from monitor.media.events import BitstreamError, Event, Picture
from monitor.pipeline.live.blame import HELD_UP, own_trouble
from monitor.pipeline.live.hold_ups import HoldUps
from monitor.pipeline.live.lifecycle import Lifecycle
from monitor.pipeline.patrol.inspection import Inspection, LoadedModel
from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.pipeline.patrol.turnstile import Turnstile
from monitor.pipeline.records import Playlist, Reading, State

log = logging.getLogger(__name__)
_ONE_RUN_SECONDS = 10
"""A longer visit decodes a short run every few seconds, as the light profile does."""
_HELD_UP_SHARE = 1 / 3
"""A worker that lost this share of a timeout may have caused that timeout."""


class VisitInProgress:
    def __init__(
        self, request: VisitRequest, loaded: LoadedModel, hold_ups: HoldUps, turnstile: Turnstile, clock: Clock
    ) -> None:
        self._request, self._hold_ups, self._turnstile, self._clock = request, hold_ups, turnstile, clock
        self._ends_at = clock.monotonic() + request.deadline_seconds
        self._turn = threading.Event()
        """Set when the visit's turn to decode is over."""
        self._has_queued = False
        settings = request.settings
        # A visit is too short to tell that a track is missing.
        self._reader = Reader(settings.model_copy(update={"audio_tracks": "first"}), request.policy, clock=clock)
        self._reader.takes_sound_only = not request.was_live
        self._reader.on_item = self._on_item
        self._cursor = VisitCursor(request.last, request.seconds, settings.stall_seconds, clock)
        self._reader.source_state.kept(Cursor, lambda: self._cursor)
        self._inspection = Inspection(settings, loaded, self._reader.figures)
        self._lifecycle = Lifecycle(settings, request.was_live, Random())
        self._newest_time = 0.0
        self._first_time: float | None = None
        """Media times of the packets that had been reached at the first picture, and by now."""
        self._snapshot: bytes | None = None
        self._is_out_of_time = False

    def run(self) -> Visit:
        """Blocks for the request's deadline at most, unless FFmpeg hangs."""
        timer = threading.Timer(self._request.deadline_seconds, self._run_out_of_time)
        timer.daemon = True
        try:
            timer.start()
            error = self._read()
        except Exception as failure:
            error = self._blame(failure)
        finally:
            timer.cancel()
            self._turn.set()
            self._reader.stop()
        with contextlib.closing(self._inspection):
            return self._visit(error)

    @property
    def _seconds_seen(self) -> float:
        return 0.0 if self._first_time is None else self._newest_time - self._first_time

    @property
    def _is_live_playlist(self) -> bool:
        return self._cursor.grown_at is not None

    def _read(self) -> SourceError | None:
        """Reads until enough has been seen. Returns the error that explains an earlier end."""
        reader = self._reader
        with contextlib.closing(reader.events(self._lifecycle.was_live)) as events:
            for event in events:
                if self._first_time is None:  # the first event comes with the first picture
                    self._first_time = self._newest_time
                    self._lifecycle.playing()
                self._take(event)
                if self._seconds_seen >= self._request.seconds and not self._is_live_playlist:
                    return None
        trouble = reader.connection.facts.trouble
        if self._is_out_of_time and (trouble or self._first_time is None):
            cause = f"no picture within {self._request.deadline_seconds:.3g} s"
            raise StalledError(self._scrubbed(trouble or cause))
        if self._is_out_of_time or self._cursor.is_done or reader.connection.finite:
            return None
        return SourceError("the stream ended during the visit")

    def _take(self, event: Event) -> None:
        reader, request = self._reader, self._request
        self._inspection.feed(event)
        if isinstance(event, BitstreamError):
            reader.figures.count("decode_errors")
        elif isinstance(event, Picture):
            reader.figures.count("frames_decoded")
            self._snapshot = self._snapshot or snapshot(event.frame, event.pixel_aspect)
            if not self._inspection.needs_pictures():
                self._turn.set()
                reader.run_frames = self._inspection.run_frames if request.seconds > _ONE_RUN_SECONDS else 0

    def _run_out_of_time(self) -> None:
        self._is_out_of_time = True
        self._reader.stop()

    def _on_item(self, item: Item) -> None:
        if self._is_live_playlist and not self._has_queued and isinstance(item, VideoPacket):
            self._await_turn()
        if keeps_time(item):
            self._newest_time = max(self._newest_time, item.time or 0.0)

    def _await_turn(self) -> None:
        """Segments can wait to be decoded. A stream that arrives at its own pace cannot, and does not queue."""
        self._has_queued = True
        if not self._turnstile.take_turn(self._turn, self._ends_at - self._clock.monotonic()) or self._is_out_of_time:
            raise OwnTroubleError(HELD_UP)

    def _blame(self, failure: Exception) -> SourceError:
        """The source's error, or the monitor's own. A bug of the monitor's is logged."""
        timeout = min(self._reader.connection.first_timeout, self._request.deadline_seconds)
        if isinstance(failure, SourceError):
            return own_trouble(failure, self._hold_ups.lost_within(timeout) >= _HELD_UP_SHARE * timeout) or failure
        if shortage := own_trouble(failure):
            return shortage
        log.error("%s: %s", self._request.stream, "\n".join(map(self._scrubbed, traceback.format_exc().splitlines())))
        return OwnTroubleError(f"the monitor met an error of its own ({type(failure).__name__}): see its log")

    def _state(self, error: SourceError | None) -> State:
        """A finished event is told by its playlist. A recording that was never live counts as up while it plays."""
        connection, lifecycle = self._reader.connection, self._lifecycle
        content = connection.facts.opened.content if connection.facts.opened else None
        is_finished_event = connection.finite and self._request.was_live
        if error or content == "ended window" or is_finished_event:
            lifecycle.end(connection.facts, error, self._clock.monotonic())
        return lifecycle.state

    def _visit(self, error: SourceError | None) -> Visit:
        state, connection = self._state(error), self._reader.connection
        second = self._inspection.finish(self._seconds_seen) if state == "live" else None
        figures = self._reader.figures.values()
        reading = Reading(
            self._request.stream,
            self._clock.unix(),
            state,
            self._lifecycle.reason,
            recording=connection.finite,
            sound_only=self._reader.is_sound_only,
            profile="patrol",
            monitor_fault=self._lifecycle.monitor_fault,
            worker=Random().getrandbits(60),
            figures=figures,
        )
        if (grown_at := self._cursor.grown_at) is not None:
            trouble = connection.facts.trouble and self._scrubbed(connection.facts.trouble)
            playlist = Playlist(self._clock.monotonic() - grown_at, figures.get("segment_download_seconds"), trouble)
            reading = replace(reading, playlist=playlist)
        if second is None:
            return Visit(reading, mark=self._cursor.mark)
        reading = replace(reading, second=second, fresh=True, snapshot=self._snapshot)
        return Visit(reading, self._seconds_seen, self._cursor.mark, self._inspection.suspects)

    def _scrubbed(self, text: str) -> str:
        return scrub(text, self._request.settings.url, self._request.settings.headers.values())
