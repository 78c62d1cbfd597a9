"""Decides when a connection has stalled, and says why."""

from monitor.ingest.link import Link

_SLOWEST_SPEED = 0.5  # of real time
_LAG_SLACK = 1.0  # so that a dead stop is never reported as slowness


class Watchdog:
    """It counts only time spent waiting for the source, so our own slowness is never taken for the stream's."""

    def __init__(self, link: Link) -> None:
        self._link = link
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
        link, last = self._link, self._position
        self._waited, self._position = 0.0, max(position, last or 0.0)
        if last is None or link.finite or not link.timestamped:
            self._lag = 0.0
        else:
            self._lag = max(0.0, self._lag - (self._position - last) / _SLOWEST_SPEED)

    def waited(self, seconds: float) -> None:
        self._waited += seconds
        self._lag += seconds
        self._silent = self._silent + seconds if self._link.received_bytes == self._received else 0.0
        self._received = self._link.received_bytes

    def excuse(self) -> None:
        """The waiting so far was not the stream's doing."""
        self._waited = self._lag = 0.0

    @property
    def worried(self) -> bool:
        return self._waited >= self._link.patience

    @property
    def stalled(self) -> bool:
        if self._position is None:
            return self._waited >= self._link.first_patience
        return self.worried or self._too_slow

    @property
    def reason(self) -> str:
        link = self._link
        if link.listening and link.trouble:
            return link.trouble
        if self._too_slow and not self.worried:
            return link.trouble or "the video arrives too slowly: at less than half its own speed"
        if link.trouble:
            cause = link.trouble
        elif not self._received:
            cause = "nothing has been received"
        elif self._silent > link.patience / 2:
            cause = "no data arrives"
        else:
            cause = "data arrives, but too slowly or with no video that can be decoded"
        return f"no picture for {self._waited:.0f} s: {cause}"

    @property
    def _too_slow(self) -> bool:
        return self._lag >= self._link.patience + _LAG_SLACK
