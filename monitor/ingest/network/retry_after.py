"""Leaves a server alone for as long as its Retry-After asks (RFC 9110 10.2.3), across reconnections too."""

from email.utils import mktime_tz, parsedate_tz

import httpx

from monitor.clock import Clock
from monitor.errors import SourceError
from monitor.ingest.connection import Connection

MAX_REST_SECONDS = 300
_STATUSES = (httpx.codes.TOO_MANY_REQUESTS, httpx.codes.SERVICE_UNAVAILABLE)


class RetryAfter:
    def __init__(self) -> None:
        self._rests: dict[object, tuple[float, str]] = {}

    def note(self, server: object, response: httpx.Response, message: str, clock: Clock) -> float | None:
        """Remembers a response's Retry-After. Returns the seconds that it asks us to wait, or None if it has none."""
        asked = response.headers.get("retry-after", "").strip()
        if response.status_code not in _STATUSES:
            return None
        if asked.isascii() and asked.isdecimal():
            seconds = float(asked)
        elif (until := http_date(asked)) is not None:
            seconds = until - (http_date(response.headers.get("date", "")) or clock.unix())
        else:
            return None
        seconds = min(max(0.0, seconds), MAX_REST_SECONDS)
        now = clock.monotonic()
        self._rests = {other: rest for other, rest in self._rests.copy().items() if rest[0] > now}
        self._rests[server] = (now + seconds, f"{message}: the server asks for a rest of {seconds:.0f} s")
        return seconds

    def wait(self, server: object, timeout: float, connection: Connection) -> None:
        """Waits until a server's Retry-After has passed. Raises SourceError if that is over `timeout` seconds away."""
        until, message = self._rests.get(server, (None, ""))
        if until is not None and (left := until - connection.clock.monotonic()) > 0:
            if left > timeout:
                raise SourceError(message)
            connection.wait(left)


def http_date(text: str) -> float | None:
    """The Unix time of a date in an HTTP header. None if it cannot be read."""
    try:
        return mktime_tz(parsed) if (parsed := parsedate_tz(text)) else None
    except (ValueError, OverflowError):
        return None
