"""The caption renditions of an HLS or DASH presentation: lists them, and fetches them if the stream asks for that."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from monitor.errors import SourceError
from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.ingest.captions.formats.timed_text import TextSpan, TimedText, read_timed_text
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item, VideoPacket
from monitor.ingest.network.http_client import Client
from monitor.ingest.network.urls import scrub
from monitor.ingest.notices import ManifestCaptions
from monitor.ingest.settings import CAPTION_BYTES, CAPTION_RENDITIONS
from monitor.ingest.sources.segmented.records import Rendition, Segment
from monitor.ingest.sources.segmented.side.rendition import SideRendition
from monitor.media.captions import NOT_FETCHED, CaptionId, DeclaredCaptions
from monitor.media.languages import same_language
from monitor.media.markers import RenditionText

_NOT_ASKED_FOR = "its language is not among those that are required"
_PAST_THE_LIMIT = f"it is past the limit of {CAPTION_RENDITIONS} caption renditions that are fetched"


class CaptionOffer(NamedTuple):
    """A caption track in a master playlist or a manifest."""

    id: CaptionId
    language: str | None
    open: Callable[[], Rendition] | None
    """Gives the track's rendition. None for captions that travel in the video."""


def with_captions(
    items: Iterator[Item], connection: Connection, client: Client, offers: Callable[[], Sequence[CaptionOffer]]
) -> Iterator[Item]:
    """Puts the renditions' text between the video's packets. `offers` gives the tracks that are on offer now."""
    followers: dict[CaptionId, _CaptionFollower] = {}
    next_fetch = -math.inf
    for item in items:
        if isinstance(item, VideoPacket):
            if item.time >= next_fetch:
                next_fetch = item.time + max(connection.burst_seconds, 1) - item.step / 2
                offered = offers()
                followers = {
                    offer.id: followers.get(offer.id) or _CaptionFollower(connection, client, offer)
                    for offer in _to_fetch(offered, connection)
                }
                _fetch(list(followers.values()), connection, item.time, next_fetch)
                connection.report(ManifestCaptions(tuple(_declared(each, followers, connection) for each in offered)))
            for follower in followers.values():
                yield from follower.text_until(item.time)
        yield item


def _is_asked_for(offer: CaptionOffer, connection: Connection) -> bool:
    languages = connection.source.captions.languages
    return not languages or any(same_language(offer.language, each) for each in languages)


def _to_fetch(offers: Sequence[CaptionOffer], connection: Connection) -> list[CaptionOffer]:
    if not connection.source.fetches_captions:
        return []
    return [offer for offer in offers if offer.open and _is_asked_for(offer, connection)][:CAPTION_RENDITIONS]


def _fetch(followers: list["_CaptionFollower"], connection: Connection, now: float, until: float) -> None:
    deadline = connection.clock.monotonic() + connection.source.stall_seconds / 2
    for follower in followers:
        follower.start(now, until)
    for follower in followers:
        follower.wait(deadline)


def _declared(
    offer: CaptionOffer, followers: dict[CaptionId, "_CaptionFollower"], connection: Connection
) -> DeclaredCaptions:
    if follower := followers.get(offer.id):
        return DeclaredCaptions(follower.id, offer.language, follower.trouble)
    if not offer.open:
        return DeclaredCaptions(offer.id, offer.language)
    if not connection.source.fetches_captions:
        return DeclaredCaptions(offer.id, offer.language, NOT_FETCHED)
    reason = _PAST_THE_LIMIT if _is_asked_for(offer, connection) else _NOT_ASKED_FOR
    return DeclaredCaptions(offer.id, offer.language, reason)


class _CaptionFollower:
    """Follows one rendition, and places its text on the video's media time, right to about a segment."""

    def __init__(self, connection: Connection, client: Client, offer: CaptionOffer) -> None:
        assert offer.open
        self.id = offer.id
        """The track, whose kind is put right if its segments are not what the manifest suggests."""
        self._connection = connection
        self._side = SideRendition(connection, client, offer.open(), _timed_text)
        self._spans: deque[TextSpan] = deque()
        """Text that the video has not reached yet, in media time."""
        self._position = 0.0
        """The media time at which the next segment begins."""
        self._is_slow = False

    @property
    def trouble(self) -> str | None:
        source, trouble = self._connection.source, self._side.trouble
        return trouble and scrub(trouble, source.url, source.headers.values())

    def start(self, now: float, until: float) -> None:
        self._take()
        if not self._connection.finite:
            self._position = now
        self._side.start(until)

    def wait(self, deadline: float) -> None:
        """Holds a recording up for its captions, until the first time that they come late."""
        clock = self._connection.clock
        if self._connection.finite and not self._is_slow and clock.monotonic() < deadline:
            self._side.wait(deadline)
            self._is_slow = clock.monotonic() >= deadline
        self._take()

    def text_until(self, time: float) -> Iterator[RenditionText]:
        while self._spans and self._spans[0].start <= time:
            yield RenditionText(self.id, self._spans.popleft().end)

    def _take(self) -> None:
        for segment, text in self._side.take():
            if text:
                self.id = self.id._replace(kind=text.kind or self.id.kind)
                self._spans.extend(self._placed(text.spans, segment))
            if self._connection.finite:
                self._position += segment.duration

    def _placed(self, spans: list[TextSpan], segment: Segment) -> list[TextSpan]:
        """Text whose own times do not fall within its segment is taken to last throughout that segment."""
        start, end = self._position, self._position + segment.duration
        if segment.end is not None:
            shift = segment.timestamp_offset + end - segment.end
        else:  # the cues of an HLS recording usually count from its start
            shift = 0.0 if self._connection.finite else math.inf
        clipped = (TextSpan(max(span.start + shift, start), min(span.end + shift, end)) for span in spans)
        within = sorted(span for span in clipped if span.start < span.end)
        return within or [TextSpan(start, end)] * bool(spans)


def _timed_text(data: bytes, _segment: Segment) -> TimedText:
    if len(data) > CAPTION_BYTES:
        raise SourceError(f"a segment of captions is past the limit of {CAPTION_BYTES // 2**20} MB")
    try:
        return read_timed_text(data)
    except DamagedCaptionError as error:
        raise SourceError(f"a segment of captions is damaged: {error}") from None
