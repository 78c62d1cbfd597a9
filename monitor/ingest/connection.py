"""One attempt to read a source: what the source is given, where it reports, and the errors that end it."""

import threading
from collections.abc import Callable, Generator
from typing import Any, TypeVar

from monitor.clock import REAL_CLOCK, Clock
from monitor.errors import SourceError
from monitor.figures import FigureWriter
from monitor.ingest.notices import Notice, SourceFacts
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.tracks.roster import TrackRoster

Chunks = Generator[bytes, None, None]
Kept = TypeVar("Kept")

LIVE_ENDED = "the live stream has ended (set one_off if it is meant to)"


class StalledError(SourceError):
    """The connection is open, but pictures have stopped."""


class HungUpError(SourceError):
    """The sender closed the connection. Over RTMP, SRT and RTSP that is the only sign of an event's end."""


class LiveEndedError(SourceError):
    """A source that was live says that it has ended, or now serves a recording."""


class SourceState:
    """What a source keeps from one connection to the next."""

    def __init__(self) -> None:
        self.figures = FigureWriter()
        self._kept: dict[type, Any] = {}
        self._lock = threading.Lock()

    def kept(self, kind: type[Kept], make: Callable[[], Kept]) -> Kept:
        """The protocol's own object of that kind, such as a place in a playlist or a port. It is made on first use."""
        with self._lock:
            if kind not in self._kept:
                self._kept[kind] = make()
            return self._kept[kind]

    def close_ports(self) -> None:
        with self._lock:
            for kind in [kind for kind in self._kept if hasattr(kind, "close")]:
                self._kept.pop(kind).close()


class Connection:
    """One attempt to read a source. The source calls `report` from its thread, and other threads read `facts`."""

    def __init__(
        self,
        source: SourceSettings,
        policy: HostPolicy,
        source_state: SourceState,
        clock: Clock = REAL_CLOCK,
        *,
        was_live: bool = False,
        facts: SourceFacts | None = None,
    ) -> None:
        """`was_live` says that the stream has been live before, so that what it left behind is no recording."""
        self.source, self.policy, self.source_state, self.clock = source, policy, source_state, clock
        self.figures, self.was_live = source_state.figures, was_live
        self.sound_tracks = source_state.kept(TrackRoster, lambda: TrackRoster(source.audio_tracks))
        self.takes_sound_only = False
        """A source with sound and no video is read, and not refused. It ends once the source has offered video."""
        self.gather_seconds = 0.0
        """Seconds for which the reader asks a steady flow to gather. Batches find the caches warm, and wake it less."""
        self.closed = threading.Event()
        self._facts = facts or SourceFacts()
        self._received_bytes = 0
        self._interrupt: Callable[[], None] | None = None

    def report(self, notice: Notice) -> None:
        self._facts = self._facts.after(notice)

    def count_received(self, size: int) -> None:
        """Reports so many bytes from the network, by which the watchdog tells silence from undecodable data."""
        self._received_bytes += size

    @property
    def facts(self) -> SourceFacts:
        return self._facts

    @property
    def received_bytes(self) -> int:
        return self._received_bytes

    @property
    def finite(self) -> bool:
        """The source has an end, so none of it is dropped however slowly it is read. Known from the first packet on."""
        opened = self._facts.opened
        return opened is not None and opened.content != "live"

    @property
    def duration(self) -> float | None:
        """Seconds that a finite source lasts, if it states them."""
        opened = self._facts.opened
        return opened.duration if opened else None

    @property
    def burst_seconds(self) -> float:
        """Seconds of video that arrive at once. It is 0 for a steady flow."""
        return self._facts.burst_seconds

    @property
    def timeout(self) -> float:
        """Seconds for which pictures may stop before the stream has stalled."""
        return max(self.source.stall_seconds, 3 * self.burst_seconds)

    @property
    def first_timeout(self) -> float:
        """Seconds that the first picture may take: it needs a keyframe, and those can be ten seconds apart."""
        return max(2.4 * self.source.stall_seconds, self.timeout)

    def wait(self, seconds: float) -> bool:
        """Sleeps for `seconds`, or until the connection is closed. Returns whether it is closed."""
        return self.clock.wait(seconds, self.closed)

    def on_close(self, interrupt: Callable[[], None]) -> None:
        """Sets the function with which close() ends a blocked read. It must be safe to call from another thread."""
        self._interrupt = interrupt

    def close(self) -> None:
        self.closed.set()
        if self._interrupt:
            self._interrupt()
