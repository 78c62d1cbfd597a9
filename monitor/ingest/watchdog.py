"""Decides when a connection has stalled, and says why."""

from monitor.ingest.connection import Connection

_SLOWEST_SPEED = 0.95  # of real time; clocks differ by far less
_LAG_SLACK = 1.0  # so that a dead stop is never reported as slowness


class Watchdog:
    """Counts only the time spent waiting for the source, so a slow monitor is never taken for a stalled stream."""

    def __init__(self, connection: Connection) -> None:
        self.sound_only = False
        """The source has no video, so that its sound is what is waited for."""
        self._connection = connection
        self._waited = 0.0
        """Seconds spent waiting since the last picture."""
        self._lag = 0.0
        """Seconds by which the video trails real time: what a player's buffer would have lost."""
        self._worst_lag = self._since_worst = 0.0
        self._too_slow = False
        self._silent = 0.0
        """Seconds spent waiting since the last byte."""
        self._received = 0
        self._position: float | None = None

    def progress(self, position: float, busy_seconds: float = 0.0) -> None:
        """Notes pictures up to the media time `position`. Decoding and analysing them took `busy_seconds`."""
        connection, last = self._connection, self._position
        self._position = max(position, last or 0.0)
        opened = connection.facts.opened
        if last is None or connection.finite or (opened and not opened.timestamped):
            self.reset()
            return
        gained = self._position - last
        busy_seconds = min(busy_seconds, gained)
        self._lag = max(0.0, self._lag + busy_seconds - gained / _SLOWEST_SPEED)
        self._waited, self._since_worst = 0.0, self._since_worst + busy_seconds
        if self._lag >= max(self._worst_lag, connection.timeout + _LAG_SLACK):
            self._too_slow, self._worst_lag, self._since_worst = True, self._lag, 0.0
        elif self._too_slow and self._since_worst >= connection.timeout:  # it has stopped losing time
            self.reset()

    def waited(self, seconds: float) -> None:
        self._waited += seconds
        self._lag += seconds
        self._since_worst += seconds
        self._silent = self._silent + seconds if self._connection.received_bytes == self._received else 0.0
        self._received = self._connection.received_bytes

    def reset(self) -> None:
        """Forgets the time waited so far, so that it cannot make a stall."""
        self._waited = self._lag = self._worst_lag = 0.0
        self._too_slow = False

    @property
    def overdue(self) -> bool:
        return self._waited >= self._connection.timeout

    @property
    def receiving(self) -> bool:
        """Whether bytes have come lately."""
        return self._received > 0 and self._silent <= self._connection.timeout / 2

    @property
    def stalled(self) -> bool:
        if self._position is None:
            return self._waited >= self._connection.first_timeout
        return self.overdue or self._too_slow

    @property
    def worth_keeping(self) -> bool:
        """Whether to keep a stalled connection. Reconnecting cures no slow source, and few encoders call twice."""
        return not self.overdue or (self._connection.facts.pushed and self._silent < self._connection.timeout)

    @property
    def worth_telling(self) -> bool:
        """Whether `reason` should be shown: in a stall, and also while the first picture is late or has no encoder."""
        facts = self._connection.facts
        awaits_keyframe = self.receiving and not facts.trouble  # the monitor chose when to join, not the source
        return self.stalled or (self.overdue and not awaits_keyframe) or facts.listening

    @property
    def reason(self) -> str:
        connection = self._connection
        if connection.facts.listening and connection.facts.trouble:
            return connection.facts.trouble
        medium, awaited = ("sound", "sound") if self.sound_only else ("video", "picture")
        if self._too_slow and not self.overdue:
            return f"the {medium} arrives too slowly to be played"
        if connection.facts.trouble:
            cause = connection.facts.trouble
        elif not self._received:
            cause = "nothing has been received"
        elif self._silent > connection.timeout / 2:
            cause = "no data arrives"
        else:
            cause = f"data arrives, but too slowly or with no {medium} that can be decoded"
        return f"no {awaited} for {self._waited:.0f} s: {cause}"
