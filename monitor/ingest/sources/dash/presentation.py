"""A DASH manifest as it is reloaded, and how far its presentation has come."""

import functools
import math

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.network.http_client import Client
from monitor.ingest.settings import PLAYLIST_BYTES
from monitor.ingest.sources.dash.manifest import parse
from monitor.ingest.sources.dash.utc_timing import PackagerClock, PackagerTime
from monitor.ingest.sources.segmented.download import fetch_entry
from monitor.ingest.sources.segmented.records import ByteRange

_REST_SECONDS = 30
"""After a failed reload, a manifest that is still valid is used for this long before the next attempt."""
_INDEXES_KEPT = 64


class Presentation:
    """The manifest and its clock, which the video and the audio share."""

    def __init__(self, connection: Connection, client: Client, body: bytes, url: str) -> None:
        self._client, self._clock, self._source_url = client, connection.clock, connection.source.url
        self._answer, self.manifest = (body, url), parse(body, url)
        self._location = self.manifest.location
        self._loaded_at, self._rests_until = self._clock.monotonic(), -math.inf
        self._packager_clock = connection.source_state.kept(PackagerClock, lambda: PackagerClock(self._clock))
        self.time: PackagerTime | None = None
        """The packager's time at the last reload. None if the presentation is not tied to a clock."""
        self.follows_list = False
        """The listed segments run so far ahead of the clock that the clock must be wrong, and the list alone counts."""
        self.fetch_index = functools.lru_cache(_INDEXES_KEPT)(self._fetch_index)
        if self.manifest.started_at is not None:
            self._packager_clock.connect(client, self.manifest)
        self._read_clock()

    @property
    def position(self) -> float | None:
        """How many seconds a live presentation had run at the last reload."""
        time, started_at = self.time, self.manifest.started_at
        return None if time is None or started_at is None else time.unix - started_at

    def reload(self, lists_ahead: bool) -> None:
        """With `lists_ahead`, the manifest in hand names segments to come, and serves for as long as it is valid."""
        now, update_period = self._clock.monotonic(), self.manifest.update_period
        can_go_on = lists_ahead and (update_period is None or now < self._loaded_at + update_period)
        if not can_go_on or now >= self._rests_until:
            try:
                self._fetch()
                self._loaded_at = now
            except UnusableSourceError:
                raise
            except SourceError:
                if not can_go_on:
                    raise
                self._rests_until = now + _REST_SECONDS
        self._read_clock()

    def doubt_clock(self) -> None:
        self._packager_clock.doubt()

    def _fetch(self) -> None:
        base = self.manifest.url if self._location else ""
        answer = fetch_entry(self._client, base, self._location or self._source_url, "manifest", PLAYLIST_BYTES)
        if answer != self._answer:
            self._answer, self.manifest = answer, parse(*answer)
            self._location = self.manifest.location or self._location

    def _read_clock(self) -> None:
        is_timed = self.manifest.started_at is not None
        self.time = self._packager_clock.now(self._client, self.manifest) if is_timed else None

    def _fetch_index(self, url: str, part: ByteRange | None) -> bytes:
        return fetch_entry(self._client, self.manifest.url, url, "index", PLAYLIST_BYTES, part).body
