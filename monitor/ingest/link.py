"""What the thread that fetches a source shares with the thread that decodes it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from monitor.errors import SourceError
from monitor.ingest.door import Door
from monitor.ingest.hls.cursor import Cursor
from monitor.ingest.settings import HostPolicy, SourceSettings


class StalledError(SourceError):
    """Connected, but pictures have stopped."""


@dataclass
class History:
    """What outlasts a connection."""

    http_errors: int = 0
    segment_download_seconds: float | None = None
    cursor: Cursor = field(default_factory=Cursor)
    door: Door | None = None
    door_lock: threading.Lock = field(default_factory=threading.Lock)

    def close_door(self) -> None:
        with self.door_lock:
            if self.door:
                self.door.close()
            self.door = None


@dataclass
class Link:
    """One connection. The fetching side writes its fields, but for gather_seconds."""

    source: SourceSettings
    policy: HostPolicy
    history: History
    finite: bool = False
    duration: float | None = None
    burst_seconds: float = 0.0
    """How much video arrives at once: an HLS target duration."""
    gather_seconds: float = 0.0
    """How long to let a steady flow gather. Handling it in batches finds the caches warm, and saves waking up."""
    timestamped: bool = True
    """False for formats such as Motion JPEG, whose frame rate FFmpeg makes up."""
    listening: bool = False
    """Waiting for an encoder to connect, which may take for ever."""
    trouble: str | None = None
    """The latest thing that went wrong without ending the connection."""
    received_bytes: int = 0
    closed: threading.Event = field(default_factory=threading.Event)
    on_close: Callable[[], None] | None = None
    """Interrupts a blocked read, where that can be done safely."""

    @property
    def patience(self) -> float:
        """How long pictures may stop for."""
        return max(self.source.stall_seconds, 3 * self.burst_seconds)

    @property
    def first_patience(self) -> float:
        """How long the first picture may take: it needs a keyframe, and those can be ten seconds apart."""
        return max(2.4 * self.source.stall_seconds, self.patience)

    def close(self) -> None:
        self.closed.set()
        if self.on_close:
            self.on_close()
