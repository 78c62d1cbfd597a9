"""Decides when a connection has stalled, and says why."""

from monitor.ingest.connection import Connection

_SLOWEST_SPEED = 0.5  # of real time
_LAG_SLACK = 1.0  # so that a dead stop is never reported as slowness


class Watchdog:
    """It counts only time spent waiting for the source, so our own slowness is never taken for the stream's."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._waited = 0.0
        """Since the last picture."""
        self._lag = 0.0
        """Waiting that the video which came did not make up for."""
        self._silent = 0.0
        """Since the last byte."""
        self._received = 0
        self._position: float | None = None

    def progress(self, position: float) -> None:
        """Pictures have come, up to that media time."""
        connection, last = self._connection, self._position
        self._waited, self._position = 0.0, max(position, last or 0.0)
        if last is None or connection.finite or not connection.timestamped:
            self._lag = 0.0
        else:
            self._lag = max(0.0, self._lag - (self._position - last) / _SLOWEST_SPEED)

    def waited(self, seconds: float) -> None:
        self._waited += seconds
        self._lag += seconds
        self._silent = self._silent + seconds if self._connection.received_bytes == self._received else 0.0
        self._received = self._connection.received_bytes

    def reset(self) -> None:
        """The waiting so far was not the stream's doing."""
        self._waited = self._lag = 0.0

    @property
    def overdue(self) -> bool:
        return self._waited >= self._connection.timeout

    @property
    def stalled(self) -> bool:
        if self._position is None:
            return self._waited >= self._connection.first_timeout
        return self.overdue or self._too_slow

    @property
    def reason(self) -> str:
        connection = self._connection
        if connection.listening and connection.trouble:
            return connection.trouble
        if self._too_slow and not self.overdue:
            return connection.trouble or "the video arrives too slowly: at less than half its own speed"
        if connection.trouble:
            cause = connection.trouble
        elif not self._received:
            cause = "nothing has been received"
        elif self._silent > connection.timeout / 2:
            cause = "no data arrives"
        else:
            cause = "data arrives, but too slowly or with no video that can be decoded"
        return f"no picture for {self._waited:.0f} s: {cause}"

    @property
    def _too_slow(self) -> bool:
        return self._lag >= self._connection.timeout + _LAG_SLACK
