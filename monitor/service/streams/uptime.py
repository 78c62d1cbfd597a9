"""Turns one stream's readings into the spans in which it was up, down or not watched."""

from monitor.pipeline.records import Health, Reading
from monitor.service.storage.scores import ScoreWriter
from monitor.service.storage.spans import SEEN_IN_A_VISIT

MAX_GAP_SECONDS = 10
"""A gap between readings longer than this is a pause of the monitor's, such as a machine's sleep."""
FIRST_SECOND_TIMEOUT = 3


class Uptime:
    """Writes one stream's spans. An outage is dated by the video on either side, not by when it was noticed."""

    def __init__(self, stream: str, history: ScoreWriter) -> None:
        self._stream, self._history = stream, history
        self._up: bool | None = None
        self._since = self._seen_at = self._video_until = 0.0
        self._live_at: float | None = None

    @property
    def since(self) -> float:
        """Unix time of the last change."""
        return self._since

    def take(self, reading: Reading) -> None:
        self._advance(reading.at)
        if reading.health == "up":
            self._take_live(reading)
            return
        self._live_at = None
        at = self._video_until if self._up else reading.at
        if reading.health == "down":
            self._change(at, False, reading.reason)
        else:
            self._change(at, None)

    def take_visit(self, reading: Reading, seconds: float) -> None:
        """Writes a span for the `seconds` that a visit saw, and none for the time since the last."""
        if reading.health != "unknown":
            is_up = reading.health == "up"
            self._change(reading.at - seconds, is_up, SEEN_IN_A_VISIT if is_up else reading.reason)
            self._change(reading.at, None)

    def take_health(self, at: float, health: Health, reason_if_down: str | None, since: float | None = None) -> None:
        """For something with no video of its own, such as a ladder. A change is dated to `since`, or else to `at`."""
        self._advance(at)
        if health == "down":
            self._change(since or at, False, reason_if_down)
        else:
            self._change(since or at, True if health == "up" else None)

    def stop(self) -> None:
        """Ends the open span at the last reading, after which nothing is known."""
        self._live_at = None
        self._change(self._seen_at, None)

    def _advance(self, at: float) -> None:
        if at - self._seen_at > MAX_GAP_SECONDS:
            self.stop()
        self._seen_at = max(self._seen_at, at)

    def _take_live(self, reading: Reading) -> None:
        if self._live_at is None:
            self._live_at = self._video_until = reading.at
        if reading.fresh:
            self._video_until = reading.at
            # A first segment is dated into the past, which may reach to before the monitor started.
            self._change(self._live_at if self._up is None else min(self._live_at, reading.at - 1), True)
        elif reading.at - self._live_at > FIRST_SECOND_TIMEOUT:
            self._change(self._live_at, True)

    def _change(self, at: float, up: bool | None, reason: str | None = None) -> None:
        if up != self._up:
            self._up, self._since = up, max(at, self._since + 0.001)
            self._history.add_span(self._stream, self._since, up, reason)
