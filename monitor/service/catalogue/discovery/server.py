"""Follows one server: which streams it has on the air, which have signed off, and whether the server has failed."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from monitor.errors import OwnTroubleError, SourceError, UnusableSourceError
from monitor.ingest.network.http_client import StatusError
from monitor.service.catalogue.discovery.readers.reader import ListedStream, ServerListing, ServerRun
from monitor.service.catalogue.discovery.section import DiscoverySection
from monitor.service.catalogue.poller import Poller
from monitor.service.catalogue.provider import ProviderContext
from monitor.service.streams.presence import PresenceStatus, ServerPresence
from monitor.service.streams.servers import ServerOutage, ServerStatus

log = logging.getLogger(__name__)
STARTING_SECONDS = 15.0
"""How long a stream may take to become readable once it is listed."""
LEAVING_SECONDS = 2.5
"""A stream that is no longer listed has signed off if the server still answers after this long."""
ALL_LEAVING_SECONDS = 9.5
"""The same for several streams that leave together and leave none behind, as when a server drains before it exits."""
BLIND_SECONDS = 60.0
"""After the monitor's own trouble has kept it from asking for this long, a break in a stream counts as an outage."""
NEW_TOKEN_SECONDS = 300.0
"""The least time between two changes of a stream's query. Each change starts its alert rules afresh."""
_TICK_SLACK_SECONDS = 0.5
_RESTARTED = ServerOutage(
    "The server restarted, and lost its streams", "it answers again, but its publishers are not back"
)


@dataclass(slots=True)
class FollowedStream:
    """Times are monotonic seconds."""

    listed: ListedStream
    presence: ServerPresence
    changed_at: float
    """When the presence's status last changed."""
    leaves_at: float = 0.0
    """From when an answer without the stream means that it has signed off."""
    token_at: float = -math.inf
    name: str | None = None
    """One of the names that the stream is watched under."""


class FollowedServer:
    """The sections that share a server share one of these. The first gives its name, its login and its alert."""

    def __init__(self, context: ProviderContext, sections: Sequence[DiscoverySection]) -> None:
        self.sections = sections
        self.streams: dict[str, FollowedStream] = {}
        """By their keys, the streams that a section wants, in the order in which they were found."""
        self._context, self._clock = context, context.clock
        self._poller: Poller[ServerListing] = Poller(context)
        self._listing: ServerListing | None = None
        self._wanted: dict[str, ListedStream] = {}
        self._answered_at = self._clock.monotonic()
        self._has_failed = False
        """An attempt has failed since the last answer."""
        self._outage: ServerOutage | None = None
        self._outage_since = 0.0
        self._changed = False

    @property
    def name(self) -> str:
        return self.sections[0].name

    @property
    def status(self) -> ServerStatus:
        return ServerStatus(self.sections[0].server, self._listing is not None, self._outage, len(self._on_air()))

    @property
    def own_trouble(self) -> SourceError | None:
        return self._poller.error if isinstance(self._poller.error, OwnTroubleError) else None

    def configure(self, sections: Sequence[DiscoverySection]) -> None:
        self.sections = sections
        self.streams = {key: stream for key, stream in self.streams.items() if self._wants(stream.listed)}
        for stream in self.streams.values():
            stream.presence.server = self.name
        self._choose(self._listing.streams if self._listing else ())

    def assume(self, listed: ListedStream) -> None:
        """Takes a stream to be on the air, as it was when the service last stopped, until the server answers."""
        if listed.key not in self.streams and self._wants(listed):
            self._add(listed)

    def poll(self) -> bool:
        """Call it once a second. Returns whether a stream has come, gone or changed."""
        self._changed = False
        if (listing := self._poller.take_answer()) is not None:
            self._take(listing)
        elif self._poller.error and not self.own_trouble:
            self._take_failure(self._poller.error)
        self._age()
        every = min(section.poll_seconds for section in self.sections) - _TICK_SLACK_SECONDS
        self._poller.ask_if_due(self.sections[0].reader, every, self.sections[0].deadline_seconds)
        return self._changed

    def lingers(self, stream: FollowedStream, section: DiscoverySection) -> bool:
        """Whether a stream that has signed off is still shown."""
        return self._clock.monotonic() - stream.changed_at < section.settings.linger_seconds

    def close(self) -> None:
        self._poller.close()

    def _take(self, listing: ServerListing) -> None:
        earlier, self._listing = self._listing, listing
        if earlier is None or earlier.streams != listing.streams:
            self._choose(listing.streams)
        on_air = self._on_air()
        missing = [stream for stream in on_air if stream.listed.key not in self._wanted]
        are_all_missing = len(missing) == len(on_air)
        if missing and self._has_restarted(earlier.run if earlier else None, listing.run, are_all_missing):
            self._fail(_RESTARTED, missing)
        self._answered_at, self._has_failed = self._clock.monotonic(), False
        for listed in self._wanted.values():
            self._take_listed(listed)
        for stream in missing:
            self._take_missing(stream, ALL_LEAVING_SECONDS if are_all_missing and len(missing) > 1 else LEAVING_SECONDS)
        if self._outage and not any(stream.presence.status == "lost" for stream in missing):
            log.info("the server of %s is well again", self.name)
            self._outage = None

    def _has_restarted(self, earlier: ServerRun | None, run: ServerRun | None, are_all_missing: bool) -> bool:
        if earlier and run:
            return run.is_restart_of(earlier)
        return self._has_failed and are_all_missing

    def _take_listed(self, listed: ListedStream) -> None:
        stream = self.streams.get(listed.key) or self._add(listed)
        stream.presence.answers += 1
        if listed != stream.listed and (stream.presence.status == "signed_off" or self._may_change(stream, listed)):
            stream.listed, self._changed = listed, True
        if stream.presence.status != "listed":
            stream.presence.lost_at, stream.presence.is_starting = None, True
            self._set_status(stream, "listed")

    def _may_change(self, stream: FollowedStream, listed: ListedStream) -> bool:
        """Some lists sign each URL afresh in every answer. A stream takes a new token only when it is not playing."""
        old, new = stream.listed.url, listed.url
        if old == new or old.partition("?")[0] != new.partition("?")[0]:
            return True
        now = self._clock.monotonic()
        is_playing = stream.name is not None and self._context.is_playing(stream.name)
        if is_playing or stream.presence.is_starting or now - stream.token_at < NEW_TOKEN_SECONDS:
            return False
        stream.token_at = now
        return True

    def _take_missing(self, stream: FollowedStream, leaving_seconds: float) -> None:
        now, presence = self._clock.monotonic(), stream.presence
        if presence.status == "listed":
            stream.leaves_at = now + leaving_seconds
            self._set_status(stream, "leaving")
        elif presence.status == "lost" and self._outage != _RESTARTED:  # it ended while nobody could ask
            presence.lost_at = None
            self._set_status(stream, "signed_off")
        elif now >= stream.leaves_at:
            self._set_status(stream, "signed_off")

    def _take_failure(self, error: SourceError) -> None:
        self._has_failed = True
        if self._poller.in_doubt:
            has_answer = isinstance(error, StatusError | UnusableSourceError)
            summary = "The server does not list its streams" if has_answer else "The server cannot be reached"
            self._fail(ServerOutage(summary, f"its list of streams cannot be read: {error}"), self._on_air())

    def _fail(self, outage: ServerOutage, streams: Iterable[FollowedStream]) -> None:
        """The streams stay lost for long enough that the alert fires, even if the server is back at once."""
        if self._outage is None:
            log.warning("%s: %s", self.name, outage.reason)
            self._outage_since = self._clock.monotonic()
        self._outage = outage
        for stream in streams:
            stream.leaves_at = self._outage_since + self.sections[0].server.alerts.down.hold_seconds + 2
            if stream.presence.status != "lost":
                stream.presence.lost_at = self._clock.unix()
                self._set_status(stream, "lost")

    def _age(self) -> None:
        now = self._clock.monotonic()
        is_blind = self.own_trouble is not None and now - self._answered_at > BLIND_SECONDS
        for key, stream in list(self.streams.items()):
            presence = stream.presence
            presence.is_starting = presence.is_starting and now - stream.changed_at < STARTING_SECONDS
            presence.answers += is_blind
            if presence.status == "signed_off":
                lingering = [self.lingers(stream, each) for each in self.sections if each.wants(stream.listed)]
                self._changed = self._changed or not all(lingering)
                if not any(lingering):
                    del self.streams[key]

    def _on_air(self) -> list[FollowedStream]:
        return [stream for stream in self.streams.values() if stream.presence.status != "signed_off"]

    def _add(self, listed: ListedStream) -> FollowedStream:
        presence = ServerPresence(self.name, self._clock.unix())
        self.streams[listed.key], self._changed = FollowedStream(listed, presence, self._clock.monotonic()), True
        return self.streams[listed.key]

    def _set_status(self, stream: FollowedStream, status: PresenceStatus) -> None:
        self._changed = self._changed or "signed_off" in (status, stream.presence.status)
        stream.presence.status, stream.presence.since = status, self._clock.unix()
        stream.changed_at = self._clock.monotonic()

    def _choose(self, streams: Iterable[ListedStream]) -> None:
        self._wanted = {stream.key: stream for stream in streams if self._wants(stream)}

    def _wants(self, stream: ListedStream) -> bool:
        return any(section.wants(stream) for section in self.sections)
