"""From a section of `discover`, and one stream that its server lists, to that stream's settings."""

from functools import cached_property
from hashlib import sha256
from typing import Any

from monitor.ingest.network.secrets import hide_secrets
from monitor.ingest.network.urls import login_in
from monitor.ingest.settings import SourceSettings
from monitor.ingest.sources.table import is_listener
from monitor.service.catalogue.discovery.readers.reader import ListedStream
from monitor.service.catalogue.discovery.readers.table import READERS
from monitor.service.config.settings import overlay
from monitor.service.config.templates import fill, fill_url, match_path
from monitor.service.labels import MAX_TAGS, MAX_TITLE
from monitor.service.streams.definitions import DISCOVERY, CheckedSection, Definition, StreamResolver, refused

DEADLINE_STALLS = 3
"""A server's answer must arrive whole within this many times `stall_seconds`."""


class DiscoverySection:
    def __init__(self, checked: CheckedSection, resolver: StreamResolver) -> None:
        self.name, self.settings, self.server = checked.server.name, checked.settings, checked.server
        source = SourceSettings(**{key: getattr(self.server.settings, key) for key in SourceSettings.model_fields})
        self.reader = READERS[self.settings.kind](source, resolver.config.security.policy)
        self.poll_seconds = self.settings.poll_seconds or self.reader.poll_seconds
        self.deadline_seconds = DEADLINE_STALLS * source.stall_seconds
        self._resolver = resolver
        defaults = resolver.config.defaults
        usual = {key: value for key, value in self.reader.stream_defaults.items() if key not in defaults}
        self._stream_settings = usual | checked.stream_settings

    @cached_property
    def server_key(self) -> str:
        """The same for all the sections that follow one server, whatever their logins."""
        url = self.settings.server_url
        address = url.replace(f"{login_in(url)}@", "", 1) if login_in(url) else url
        return sha256(f"{self.settings.kind} {address.rstrip('/')}".encode()).hexdigest()

    def wants(self, stream: ListedStream) -> bool:
        return match_path(self.settings.match, stream.path) is not None

    def reference_of(self, stream: ListedStream) -> str | None:
        """The path or the name of the stream's source."""
        return self.settings.reference and fill(self.settings.reference, self._values(stream))

    def define(self, name: str, stream: ListedStream, reference: str | None = None) -> Definition:
        """A stream that cannot or may not be read is refused."""
        own = self._own_settings(stream) | ({"reference": reference} if reference else {})
        if stream.refusal:
            return refused(name, DISCOVERY, own, stream.refusal)
        if not {".", ".."}.isdisjoint(stream.path.split("/")):
            return refused(name, DISCOVERY, own, "its path has a step of . or .., which would lead to another URL")
        definition = self._resolver.define_or_refuse(name, DISCOVERY, own)
        if not definition.refusal and is_listener(definition.settings.url):
            return refused(name, DISCOVERY, own, "a found stream may not make the monitor listen on a port")
        return definition

    def _own_settings(self, stream: ListedStream) -> dict[str, Any]:
        """The section's settings win over a list's, but the tags of both count."""
        own, values = overlay(stream.settings, self._stream_settings), self._values(stream)
        own["url"] = fill_url(self.settings.url, values) if self.settings.url else self.reader.stream_url(stream)
        if self.settings.title:
            own["title"] = hide_secrets(fill(self.settings.title, values | {"path": stream.shown_path}))[:MAX_TITLE]
        if listed_tags := stream.settings.get("tags"):
            own["tags"] = list(dict.fromkeys([*self.server.labels.tags, *listed_tags]))[:MAX_TAGS]
        return own

    def _values(self, stream: ListedStream) -> dict[str, str]:
        return {**(match_path(self.settings.match, stream.path) or {}), "path": stream.path, "target": stream.url}
