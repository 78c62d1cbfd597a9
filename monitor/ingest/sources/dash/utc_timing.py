"""The time by the packager's clock, from a manifest's UTCTiming."""

import contextlib
from typing import NamedTuple

from monitor.errors import SourceError
from monitor.ingest.connection import Connection
from monitor.ingest.network.http_client import Client
from monitor.ingest.network.retry_after import http_date
from monitor.ingest.sources.dash.manifest import Manifest, checked_join
from monitor.ingest.sources.segmented.dates import unix_time

_SYNC_SECONDS = 600
_TIMEOUT = 2.0
_MAX_SOURCES = 3
_MAX_BYTES = 1024


class PackagerTime(NamedTuple):
    unix: float
    synchronised: bool
    """The time came from the packager, and not from this machine's clock."""


class PackagerClock:
    def __init__(self, connection: Connection, client: Client) -> None:
        self._clock, self._client = connection.clock, client
        self._offset: float | None = None
        self._next_sync = float("-inf")

    def now(self, manifest: Manifest) -> PackagerTime:
        """The time by the manifest's time sources. If none of them answers, it is the time by this machine."""
        if self._clock.monotonic() >= self._next_sync:
            self._next_sync = self._clock.monotonic() + _SYNC_SECONDS
            usable = [each for each in manifest.time_sources if "ntp" not in each[0]]
            for scheme, value in usable[:_MAX_SOURCES]:
                with contextlib.suppress(SourceError, ValueError):
                    self._offset = self._ask(scheme, value, manifest.url) - self._clock.monotonic()
                    break
        if self._offset is None:
            return PackagerTime(self._clock.unix(), synchronised=False)
        return PackagerTime(self._clock.monotonic() + self._offset, synchronised=True)

    def _ask(self, scheme: str, value: str, base: str) -> float:
        if ":direct:" in scheme:
            return unix_time(value)
        url = checked_join(base, value.strip().partition(" ")[0])
        if ":http-head:" not in scheme:
            return unix_time(self._client.get(url, "time", _MAX_BYTES, timeout=_TIMEOUT).body.decode())
        with contextlib.closing(self._client.open(url, timeout=_TIMEOUT)) as response:
            if (date := http_date(response.headers.get("date", ""))) is None:
                raise ValueError
            return date
