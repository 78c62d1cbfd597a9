"""The time by the packager's clock: from a manifest's UTCTiming, its server's Date header and its publishTime."""

import contextlib
from collections import deque
from typing import NamedTuple

from monitor.clock import Clock
from monitor.errors import SourceError
from monitor.ingest.network.http_client import Client
from monitor.ingest.network.retry_after import http_date
from monitor.ingest.sources.dash.locations import checked_join
from monitor.ingest.sources.dash.manifest import Manifest
from monitor.ingest.sources.segmented.dates import unix_time

_SYNC_SECONDS, _RETRY_SECONDS = 600, 60
_TIMEOUT = 2.0
_MAX_SOURCES = 3
_MAX_BYTES = 1024
_COARSE_SECONDS = 2.0
"""A Date header or a publishTime is no more exact than this."""
_CACHED_SECONDS = 5.0
"""By so much a fresh manifest's publishTime commonly trails the clock."""
_FAR_OFF_SECONDS = 30.0
_PUBLICATIONS_KEPT, _PUBLICATIONS_OF_A_LIVE_PACKAGER = 5, 3


class PackagerTime(NamedTuple):
    unix: float
    synchronised: bool
    """The time came from the manifest's UTCTiming."""
    offset: float
    """Seconds by which the packager's clock is ahead of this machine's, as far as that was measured."""


class _TimeSource(NamedTuple):
    scheme: str | None
    """None for the Date header of the manifest's own server, which is the last resort."""
    value: str


class PackagerClock:
    """Keeps the packager's time as a lead over monotonic time. It outlasts a connection, and so does its doubt."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lead: float | None = None
        self._synchronised = False
        self._next_sync = float("-inf")
        self._untried: deque[_TimeSource] = deque()
        self._direct_value = ""
        self._publications: deque[tuple[float, float]] = deque(maxlen=_PUBLICATIONS_KEPT)
        """The latest publishTimes, each with the lead that it implied when it was first seen."""
        self._doubted = self._began_in_doubt = False

    def connect(self, client: Client, manifest: Manifest) -> None:
        """Asks the time sources in turn. A doubt that has lasted through a whole connection is given up."""
        self._doubted = self._began_in_doubt = self._doubted and not self._began_in_doubt
        self._begin_sync(manifest)
        while self._untried:
            self._ask_next(client, manifest)

    def doubt(self) -> None:
        """Notes that segments are not where the clock puts them. If publishTime disagrees with it, that counts."""
        self._doubted = self._doubted or abs(self._published_ahead()) > _CACHED_SECONDS

    def now(self, client: Client, manifest: Manifest) -> PackagerTime:
        """Call it after each reload. It asks one time source at most, so that dead ones cannot stall the video."""
        monotonic, published = self._clock.monotonic(), manifest.published_at
        if published is not None and all(published != each for each, _ in self._publications):
            self._publications.append((published, published - monotonic))
        if monotonic >= self._next_sync:
            self._begin_sync(manifest)
        if self._untried:
            self._ask_next(client, manifest)
        if self._is_outvoted():
            return PackagerTime(self._clock.unix(), False, 0.0)
        measured, ahead = self._measured(), self._published_ahead()
        # No manifest is published in the future. One from the past may only have lain in a cache.
        if ahead > _COARSE_SECONDS and (self._doubted or not self._synchronised):
            return PackagerTime(measured + ahead, False, measured + ahead - self._clock.unix())
        if ahead < -_CACHED_SECONDS and self._doubted:
            return PackagerTime(measured + ahead, False, measured - self._clock.unix())
        return PackagerTime(measured, self._synchronised, measured - self._clock.unix())

    def _measured(self) -> float:
        return self._clock.unix() if self._lead is None else self._clock.monotonic() + self._lead

    def _is_outvoted(self) -> bool:
        """Whether publishTime agrees with this machine's clock, while the time source is far from both."""
        if not self._publications or abs(self._measured() - self._clock.unix()) <= _FAR_OFF_SECONDS:
            return False
        return abs(self._published() - self._clock.unix()) <= _CACHED_SECONDS

    def _published(self) -> float:
        """The time now, by the freshest of the latest publishTimes."""
        return self._clock.monotonic() + max(lead for _, lead in self._publications)

    def _published_ahead(self) -> float:
        """Seconds by which publishTime leads the measured time. It can be said to trail only once it has moved on."""
        if not self._publications:
            return 0.0
        ahead = self._published() - self._measured()
        return ahead if len(self._publications) >= _PUBLICATIONS_OF_A_LIVE_PACKAGER else max(0.0, ahead)

    def _begin_sync(self, manifest: Manifest) -> None:
        sources = [
            _TimeSource(scheme, each)
            for scheme, value in manifest.time_sources[: 4 * _MAX_SOURCES]
            for each in ([value] if ":direct:" in scheme else value.split()[:_MAX_SOURCES])
            if "ntp" not in scheme
        ]
        self._untried = deque(sources[:_MAX_SOURCES])
        if not self._synchronised:
            self._untried.append(_TimeSource(None, manifest.url))
        self._next_sync = self._clock.monotonic() + (_RETRY_SECONDS if sources else _SYNC_SECONDS)

    def _ask_next(self, client: Client, manifest: Manifest) -> None:
        scheme, value = self._untried.popleft()
        with contextlib.suppress(SourceError, ValueError):
            if scheme is None:
                date = _date_header(client, value)
                agrees = abs(date - self._clock.unix()) <= _COARSE_SECONDS
                self._lead = None if agrees else date - self._clock.monotonic()
                return
            if ":direct:" in scheme:
                self._take_direct(value)
            else:
                url = checked_join(manifest.url, value)
                date = _date_header(client, url) if ":http-head:" in scheme else _date_in_body(client, url)
                self._lead = date - self._clock.monotonic()
            self._synchronised, self._next_sync = True, self._clock.monotonic() + _SYNC_SECONDS
            self._untried.clear()

    def _take_direct(self, value: str) -> None:
        """A time in the manifest itself was true only when that was written, so it is never taken twice."""
        if value != self._direct_value:
            self._lead, self._direct_value = unix_time(value) - self._clock.monotonic(), value


def _date_in_body(client: Client, url: str) -> float:
    return unix_time(client.get(url, "time", _MAX_BYTES, timeout=_TIMEOUT).body.decode("utf-8-sig"))


def _date_header(client: Client, url: str) -> float:
    with contextlib.closing(client.open(url, timeout=_TIMEOUT)) as response:
        date, age = http_date(response.headers.get("date", "")), response.headers.get("age", "")
    if date is None:
        raise ValueError("the answer has no date")
    return date + (int(age[:9]) if age.isdecimal() else 0)
