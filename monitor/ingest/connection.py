"""What the thread that fetches a source shares with the thread that decodes it."""

import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from monitor.errors import SourceError
from monitor.ingest.live_edge import LiveEdge
from monitor.ingest.settings import HostPolicy, SourceSettings

Chunks = Generator[bytes, None, None]
Kept = TypeVar("Kept")

LIVE_ENDED = "the live stream has ended (set one_off if it is meant to)"


class StalledError(SourceError):
    """Connected, but pictures have stopped."""


@dataclass
class SourceState:
    """What outlasts a connection."""

    http_errors: int = 0
    segment_download_seconds: float | None = None
    playlist_grown_at: float | None = None
    """On the monotonic clock. None unless a live playlist is being followed."""
    edge: LiveEdge | None = None
    was_live: bool = False
    """It has been seen live, so it is never again taken for a recording."""
    is_leftover: bool = False
    """What had ended when we first opened it was the last window of a live playlist, which may start again."""
    _kept: dict[type, Any] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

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


@dataclass
class Connection:
    """One connection. The fetching side writes its fields, but for gather_seconds."""

    source: SourceSettings
    policy: HostPolicy
    source_state: SourceState
    finite: bool = False
    """A file or a recording, so none of it is dropped however slowly it is read. Known from the first event on."""
    duration: float | None = None
    burst_seconds: float = 0.0
    """How much video arrives at once: an HLS target duration."""
    gather_seconds: float = 0.0
    """How long to let a steady flow gather. Handling it in batches finds the caches warm, and saves waking up."""
    timestamped: bool = True
    """False for formats such as Motion JPEG, whose frame rate FFmpeg makes up."""
    listening: bool = False
    """Waiting for an encoder to connect, which may take for ever."""
    sound_expected: bool = False
    """The manifest promises audio. The reader clears it once it has told so."""
    pushed: bool = False
    """The encoder called us, and may not call again if we hang up."""
    programme: int | None = None
    """The one being read, if the source has programmes."""
    trouble: str | None = None
    """The latest thing that went wrong without ending the connection."""
    received_bytes: int = 0
    closed: threading.Event = field(default_factory=threading.Event)
    on_close: Callable[[], None] | None = None
    """Interrupts a blocked read, where that can be done safely."""
    clock: Callable[[], float] = time.monotonic

    @property
    def timeout(self) -> float:
        """How long pictures may stop for."""
        return max(self.source.stall_seconds, 3 * self.burst_seconds)

    @property
    def first_timeout(self) -> float:
        """How long the first picture may take: it needs a keyframe, and those can be ten seconds apart."""
        return max(2.4 * self.source.stall_seconds, self.timeout)

    def close(self) -> None:
        self.closed.set()
        if self.on_close:
            self.on_close()
