"""From a DASH URL to the segments of the chosen video and of its audio, through all periods."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from monitor.errors import SourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.drm import drm_refusal
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client
from monitor.ingest.settings import PLAYLIST_BYTES, PLAYLIST_LINES
from monitor.ingest.sources.dash.addressing import Addressing
from monitor.ingest.sources.dash.manifest import Manifest, Period, Representation, malformed, parse
from monitor.ingest.sources.dash.utc_timing import PackagerClock
from monitor.ingest.sources.segmented.download import fetch_entry
from monitor.ingest.sources.segmented.player import LATE_TARGETS, Player
from monitor.ingest.sources.segmented.records import ByteRange, MediaPlaylist, Segment, checked_target
from monitor.ingest.sources.segmented.variants import Variant, choose

_LIVE_SEGMENTS = 30
_MAX_DELAY_SECONDS = 30


def dash_variants(body: bytes, url: str) -> list[Variant]:
    return parse(body, url).variants()


def dash_packets(connection: Connection, client: Client, body: bytes, url: str) -> Iterator[Item]:
    """Plays a DASH source. `body` is its manifest, and `url` is where that came from after any redirects."""
    presentation = Presentation(connection, client, body, url)
    variant = choose(presentation.manifest.variants(), connection.source.variant)
    video = DashRendition(presentation, functools.partial(_nearest, variant), reloads=True)
    audio = DashRendition(presentation, lambda period: period.audio, reloads=False) if variant.audio else None
    return Player(connection, client, video, audio).play(video.playlist())


def _nearest(variant: Variant, period: Period) -> Representation:
    """The period's video that is most like the variant. An advert's period has renditions of its own."""

    def distance(each: Representation) -> tuple[int, bool, bool, int]:
        height, bandwidth = (each.height or 0) - (variant.height or 0), each.bandwidth - variant.bandwidth
        return abs(height), each.id != variant.uris[0], each.codecs[:1] != variant.codecs[:1], abs(bandwidth)

    nearest = min(period.video, key=distance)
    if nearest.protection:
        raise drm_refusal(nearest.protection)
    return nearest


class _Position(NamedTuple):
    seconds: float | None
    """Seconds since the presentation began. None if the manifest does not say when that was."""
    synchronised: bool
    """The time came from the packager, and not from this machine's clock."""


class Presentation:
    """The manifest and its clock, which the video and the audio share."""

    def __init__(self, connection: Connection, client: Client, body: bytes, url: str) -> None:
        self._client, self._source_url = client, connection.source.url
        self._clock = PackagerClock(connection, client)
        self._answer, self.manifest = (body, url), parse(body, url)
        self.position, self.synchronised = self._position()
        """How many seconds a live presentation had run at the last reload, and whether the packager's clock said so."""
        self.fetch_index = functools.cache(self._fetch_index)

    def reload(self) -> None:
        location = self.manifest.location
        base = self.manifest.url if location else ""
        answer = fetch_entry(self._client, base, location or self._source_url, "manifest", PLAYLIST_BYTES)
        if answer != self._answer:
            self._answer, self.manifest = answer, parse(*answer)
        self.position, self.synchronised = self._position()

    def _position(self) -> _Position:
        if self.manifest.started_at is None:
            return _Position(None, synchronised=False)
        now, synchronised = self._clock.now(self.manifest)
        return _Position(now - self.manifest.started_at, synchronised)

    def _fetch_index(self, url: str, part: ByteRange) -> bytes:
        return fetch_entry(self._client, self.manifest.url, url, "index", PLAYLIST_BYTES, part).body


class _LiveSegments(NamedTuple):
    segments: list[Segment]
    predicted: bool
    """The segments were worked out from the clock, so the newest may not exist yet."""


class DashRendition:
    def __init__(
        self, presentation: Presentation, pick: Callable[[Period], Representation | None], reloads: bool
    ) -> None:
        self._presentation, self._pick, self._reloads = presentation, pick, reloads
        self._backup = 0
        self._has_backups = False

    def load(self) -> MediaPlaylist:
        if self._reloads and self._presentation.manifest.dynamic:
            self._presentation.reload()
        return self.playlist()

    def fail_over(self) -> bool:
        self._backup += 1
        return self._has_backups

    def playlist(self) -> MediaPlaylist:
        """The rendition's segments, by the manifest as it was last loaded."""
        manifest = self._presentation.manifest
        try:
            segments, predicted = self._live(manifest) if manifest.dynamic else _LiveSegments([], predicted=False)
            # A live manifest may also end by stating its duration.
            reached = (segments[-1].end or 0) + segments[-1].duration / 2 if segments else 0
            if ended := not manifest.dynamic or reached >= (manifest.duration or float("inf")):
                segments, predicted = self._whole(manifest), False
        except ValueError as error:
            raise malformed(error) from None
        longest = max((segment.duration for segment in segments[-5:]), default=1)
        return MediaPlaylist(checked_target(longest, ended), tuple(segments), ended, predicted)

    def _whole(self, manifest: Manifest) -> list[Segment]:
        segments: list[Segment] = []
        for period in manifest.periods:
            if addressing := self._addressing(manifest, period):
                segments += _marked(addressing.whole(self._presentation.fetch_index, PLAYLIST_LINES - len(segments)))
            else:
                segments.append(Segment(round(period.start * 1000), "", "", period.duration or 0, gap=True))
        return segments

    def _live(self, manifest: Manifest) -> _LiveSegments:
        """The newest segments of a live manifest, through as many periods as they span."""
        segments: list[Segment] = []
        position, predicted = self._presentation.position, False
        for period in reversed(manifest.periods):
            if len(segments) >= _LIVE_SEGMENTS or not (addressing := self._addressing(manifest, period)):
                continue
            until = None
            if addressing.needs_clock:
                if position is None:
                    raise SourceError("the manifest is malformed: it is live, but has no availabilityStartTime")
                # Players stay as far behind as is suggested. We come closer, as we can wait for a late segment.
                seconds = addressing.segment_seconds
                delay = min(manifest.suggested_delay, _MAX_DELAY_SECONDS) - LATE_TARGETS * seconds
                until = position - max(seconds / 2, delay)
            elif self._presentation.synchronised:
                until = position  # a timeline may list segments ahead of their time
            found = addressing.live(until, _LIVE_SEGMENTS - len(segments))
            predicted |= until is not None
            segments = found + _marked(segments) if found else segments
        return _LiveSegments([_dated(segment, manifest.started_at) for segment in segments], predicted)

    def _addressing(self, manifest: Manifest, period: Period) -> Addressing | None:
        if (representation := self._pick(period)) is None:
            return None
        self._has_backups = len(representation.base_urls) > 1
        return Addressing(period, representation, manifest.url, self._backup)


def _dated(segment: Segment, started_at: float | None) -> Segment:
    """Gives a segment its programme time. `started_at` is the manifest's availabilityStartTime, in Unix time."""
    if started_at is None or segment.end is None:
        return segment
    return replace(segment, programme_time=started_at + segment.end - segment.duration)


def _marked(segments: list[Segment]) -> list[Segment]:
    """Marks the first segment as a discontinuity, because it starts a period."""
    return [replace(first, discontinuity=True) for first in segments[:1]] + segments[1:]
