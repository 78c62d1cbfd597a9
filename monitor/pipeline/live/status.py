"""Sends one stream's Readings: at each change of state, for each Second, and at least once a second."""

import threading
from collections.abc import Callable
from dataclasses import replace

from monitor.clock import Clock
from monitor.pipeline.clips.records import ClipPart
from monitor.pipeline.records import Reading, Second, State

READING_SECONDS = 1.0
_CLOCK_SLACK = 2.0


class LiveStatus:
    """Sends one stream's Readings, for several threads.

    A lock orders them, so no late score follows an outage's start.
    """

    def __init__(
        self, name: str, complete: Callable[[Reading], Reading], emit: Callable[[Reading], None], clock: Clock
    ) -> None:
        """`complete` adds the stream's figures to each Reading, and `emit` sends it."""
        self.state: State = "connecting"
        self.snapshot: bytes | None = None
        self.damage: bytes | None = None
        """JPEGs that go out with the next Reading."""
        self._name, self._complete, self._emit, self._clock = name, complete, emit, clock
        self._lock = threading.Lock()
        self._reason: str | None = None
        self._monitor_fault = False
        self._rejoining = False
        """The stream was live before a pause, and no video has been analysed since."""
        self._second: Second | None = None
        self._second_at = self._sent_at = self._last_fresh = 0.0
        self._epoch: float | None = None
        """The Unix time of this connection's first picture."""

    def change(self, state: State, reason: str | None = None, monitor_fault: bool = False) -> None:
        """Sends the Lifecycle's state and reason, if they are new."""
        with self._lock:
            if (state, reason) != (self.state, self._reason):
                self.state, self._reason, self._second, self._epoch = state, reason, None, None
                self._monitor_fault, self._rejoining = monitor_fault, False
                self._send(self._clock.unix())

    def add_pause(self, began_at: float) -> None:
        """Says that nothing is known of the stream from the Unix time `began_at` until now."""
        with self._lock:
            self._rejoining = self.state == "live"
            self._second = self._epoch = self.snapshot = self.damage = None
            if self.state != "ended":
                for at in (began_at, self._clock.unix()):
                    self._emit(self._complete(Reading(self._name, at, "connecting")))

    def add_second(self, second: Second, media_zero_at: float, burst_seconds: float) -> None:
        """Sends a Second, dated by `media_zero_at`: the monotonic time at which the first picture was due."""
        with self._lock:
            if self.state != "live":
                return
            now = self._clock.unix()
            epoch = now - max(self._clock.monotonic() - media_zero_at, second.t)  # never dated in the future
            # Keep to one epoch while it is plausible, so that Readings are as evenly spaced as their Seconds.
            if self._epoch is None or not 0 <= epoch - self._epoch <= _CLOCK_SLACK + burst_seconds:
                self._epoch = epoch
            at = self._epoch + second.t
            self._last_fresh = max(at, self._last_fresh + 0.001) if self._last_fresh <= now + 1 else at
            self._second, self._second_at, self._reason = second, self._clock.monotonic(), None
            self._rejoining = False
            self._send(self._last_fresh, fresh=True)

    def tick(self, score_lifetime: float) -> float:
        """Send a Reading if one is due by the clock. Returns the seconds until the next may be."""
        with self._lock:
            now = self._clock.monotonic()
            if now - self._sent_at >= READING_SECONDS - 0.01:
                if self._second and now - self._second_at > score_lifetime:
                    # Whatever has held it up, an old score says nothing of now.
                    self._second, self._reason = None, f"no new score for more than {score_lifetime:.0f} s"
                self._send(self._clock.unix())
            return self._sent_at + READING_SECONDS - now

    def send_clip(self, part: ClipPart) -> None:
        with self._lock:
            self._send(self._clock.unix(), clip=part)

    def _send(self, at: float, fresh: bool = False, clip: ClipPart | None = None) -> None:
        state = "connecting" if self._rejoining else self.state
        reading = Reading(
            self._name, at, state, self._reason, self._second, fresh, monitor_fault=self._monitor_fault, clip=clip
        )
        if self.snapshot:
            picture, self.snapshot = self.snapshot, None
            reading = replace(reading, snapshot=picture if self.state == "live" else None)
        if self.damage:
            picture, self.damage = self.damage, None
            reading = replace(reading, damage=picture if self.state == "live" else None)
        self._sent_at = self._clock.monotonic()
        self._emit(self._complete(reading))
