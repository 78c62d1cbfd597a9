"""The provider of the streams that the config's `discover` section finds."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from monitor.service.catalogue.discovery.names import found_name
from monitor.service.catalogue.discovery.section import DiscoverySection
from monitor.service.catalogue.discovery.server import FollowedServer, FollowedStream
from monitor.service.catalogue.discovery.store import FoundStreamTable, StoredStream
from monitor.service.catalogue.provider import Provider, ProviderContext
from monitor.service.streams.definitions import Definition, StreamResolver
from monitor.service.streams.servers import ServerStatus

log = logging.getLogger(__name__)


class _Wanted(NamedTuple):
    """One stream of a server, as one section wants it."""

    section: DiscoverySection
    stream: FollowedStream

    @property
    def key(self) -> tuple[str, str]:
        return self.section.name, self.stream.listed.key

    @property
    def has_signed_off(self) -> bool:
        return self.stream.presence.status == "signed_off"


class DiscoveryProvider(Provider):
    def __init__(self, context: ProviderContext) -> None:
        super().__init__(context)
        self.left_out = 0
        """How many streams on the air have no place within `max_streams`."""
        self._resolver: StreamResolver | None = None
        self._servers: dict[str, FollowedServer] = {}
        """By their sections' `server_key`."""
        self._table = FoundStreamTable(context.database)
        self._names = {(each.section, each.listed.key): name for name, each in self._table.by_name.items()}
        """The names of the streams on offer, by their section's name and their key."""
        self._checked: list[Definition] = []
        """While these are held, the resolver will not check their settings again."""

    def definitions(self, resolver: StreamResolver) -> Mapping[str, Definition]:
        if resolver is not self._resolver:
            self._configure(resolver)
        found = self._named(self._admitted(resolver), resolver)
        offer = self._defined(found, resolver)
        self._table.replace(
            {
                name: StoredStream(each.section.name, each.section.server_key, each.stream.listed)
                for name, each in found.items()
                if not each.has_signed_off
            }
        )
        return offer

    def poll(self, resolver: StreamResolver) -> bool:
        changes = [server.poll() for server in self._servers.values()]
        return any(changes)

    def statuses(self) -> dict[str, ServerStatus]:
        return {server.name: server.status for server in self._servers.values()}

    def problems(self) -> list[str]:
        troubled = (server for server in self._servers.values() if server.own_trouble)
        problems = [f"the server of {server.name} cannot be asked: {server.own_trouble}" for server in troubled]
        if self.left_out:
            problems.append(f"{self.left_out} of the found streams are not being watched; raise max_streams")
        return problems

    def close(self) -> None:
        for server in self._servers.values():
            server.close()

    def _configure(self, resolver: StreamResolver) -> None:
        """A server that stays in the config keeps its streams, and its connection."""
        by_server: dict[str, list[DiscoverySection]] = defaultdict(list)
        for checked in resolver.sections.values():
            section = DiscoverySection(checked, resolver)
            by_server[section.server_key].append(section)
        for key in self._servers.keys() - by_server.keys():
            self._servers.pop(key).close()
        for key, sections in by_server.items():
            if key in self._servers:
                self._servers[key].configure(sections)
                continue
            self._servers[key] = FollowedServer(self.context, sections)
            for stored in self._table.by_name.values():
                if stored.server_key == key:
                    self._servers[key].assume(stored.listed)
        self._resolver = resolver

    def _all_found(self) -> Iterator[_Wanted]:
        for server in self._servers.values():
            for stream in server.streams.values():
                for section in server.sections:
                    found = _Wanted(section, stream)
                    if section.wants(stream.listed) and (not found.has_signed_off or server.lingers(stream, section)):
                        yield found

    def _admitted(self, resolver: StreamResolver) -> list[_Wanted]:
        """Streams that are being watched keep their places, and those that have signed off give theirs up."""
        found = sorted(self._all_found(), key=lambda each: (each.has_signed_off, each.key not in self._names))
        profiles = (resolver.sections[each.section.name].server.settings.profile for each in found)
        room = sum(taken <= self.room for taken in accumulate(map(resolver.config.places, profiles)))
        left_out = sum(not each.has_signed_off for each in found[room:])
        if left_out and not self.left_out:
            log.warning(
                "found streams are left out, for the limit of %d; raise max_streams", resolver.config.stream_limit
            )
        self.left_out = left_out
        return found[:room]

    def _named(self, found: list[_Wanted], resolver: StreamResolver) -> dict[str, _Wanted]:
        names = {each.key: self._names[each.key] for each in found if each.key in self._names}
        names = {key: name for key, name in names.items() if name not in resolver.sections}
        taken = {*names.values(), *resolver.sections}
        for each in found:
            if each.key not in names:
                names[each.key] = found_name(each.section.name, each.stream.listed, taken)
                taken.add(names[each.key])
            each.stream.name = names[each.key]
        self._names = names
        return {names[each.key]: each for each in found}

    def _defined(self, found: dict[str, _Wanted], resolver: StreamResolver) -> dict[str, Definition]:
        by_path = {(each.section.name, each.stream.listed.path): name for name, each in found.items()}
        offer, checked = {}, []
        for name, each in found.items():
            reference = None
            if source := each.section.reference_of(each.stream.listed):
                named = source.replace("/", "-")
                is_named = named in found or named in resolver.configured
                reference = by_path.get((each.section.name, source), named if is_named else None)
            definition = each.section.define(name, each.stream.listed, None if reference == name else reference)
            checked.append(definition)
            if not (definition.refusal and each.has_signed_off):
                offer[name] = replace(definition, presence=each.stream.presence, signed_off=each.has_signed_off)
        self._checked = checked
        return offer
