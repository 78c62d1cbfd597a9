"""The one list of what is watched, merged from every provider's offer."""

from collections.abc import Collection
from dataclasses import replace

from monitor.service.catalogue import table
from monitor.service.catalogue.admission import AdmittedRungs, admit_declared, admit_rungs, places_of
from monitor.service.catalogue.coverage import CoverageIndex
from monitor.service.catalogue.discovery.provider import DiscoveryProvider
from monitor.service.catalogue.ladder import LadderProvider, with_shared_audio
from monitor.service.catalogue.provider import ProviderContext
from monitor.service.catalogue.roster import Roster
from monitor.service.catalogue.stored import ApiProvider
from monitor.service.config.settings import Config
from monitor.service.streams.definitions import Definition, LadderGroup, LadderTrouble, StreamResolver


class Catalogue:
    """Owns the streams' names, the limit on their number, and grace periods. For the event loop's thread."""

    def __init__(self, context: ProviderContext, alerting: Collection[str]) -> None:
        """`alerting` names the streams whose alerts were firing when the service last stopped."""
        self.declared: dict[str, Definition] = {}
        """The streams and ladders as their providers gave them."""
        self.streams: dict[str, Definition] = {}
        """The declared streams, with each ladder's rungs in the ladder's place."""
        self.ladders: dict[str, LadderGroup] = {}
        self.coverage = CoverageIndex({})
        self._context = context
        self._alerting = set(alerting)
        self._rosters = [Roster(make(context)) for make in table.PROVIDERS]
        self._ladder_providers: dict[str, LadderProvider] = {}
        self._ladder_rosters: dict[str, Roster] = {}
        self.api = next(each.provider for each in self._rosters if isinstance(each.provider, ApiProvider))
        self.discovery = next(each.provider for each in self._rosters if isinstance(each.provider, DiscoveryProvider))

    def poll(self, resolver: StreamResolver) -> bool:
        """Lets each provider look for changes. Call it once a second. Returns whether merge() is due."""
        now = self._context.clock.monotonic()
        changes = [roster.poll(resolver, now) for roster in self._all_rosters()]
        return any(changes)

    def merge(self, resolver: StreamResolver) -> None:
        """Brings `declared`, `streams` and `ladders` up to date with the providers' offers."""
        now = self._context.clock.monotonic()
        config = resolver.config
        room = config.stream_limit - (self.places_taken(config) - places_of(self.declared, config))
        for roster in self._rosters:
            roster.provider.room = room
            roster.update(resolver, now)
            room -= places_of(roster.definitions, config)
        self.declared = admit_declared((roster.definitions for roster in self._rosters), resolver)
        self._match_ladder_providers(resolver)
        for roster in self._ladder_rosters.values():
            roster.update(resolver, now)
        offers = {
            name: roster.definitions
            for name, roster in self._ladder_rosters.items()
            if not self._ladder_providers[name].is_single
        }
        room = config.stream_limit - places_of(self.declared, config)
        admitted = admit_rungs(offers, self.declared, self.streams, room, config.stream_limit)
        self.ladders = {name: self._group(name, rungs) for name, rungs in admitted.items()}
        self.streams = {name: definition for name, definition in self.declared.items() if name not in self.ladders}
        self.streams |= {rung.name: rung for ladder in self.ladders.values() for rung in ladder.rungs}
        without_rungs = {name: ladder.definition for name, ladder in self.ladders.items() if not ladder.rungs}
        servers = {name: server.definition for name, server in self.discovery.statuses().items()}
        may_alert = self.streams | without_rungs | servers
        self.coverage = CoverageIndex({name: each.labels for name, each in may_alert.items()})

    def members(self, name: str) -> list[str]:
        """The streams that a name stands for: a ladder's rungs from the best down, or the one stream, or none."""
        if name in self.ladders:
            return [rung.name for rung in self.ladders[name].rungs]
        return [name] if name in self.streams else []

    def places_taken(self, config: Config) -> float:
        """How many of `max_streams` are in use. A ladder with no rung still takes one."""
        return places_of(self.streams, config) + sum(not ladder.rungs for ladder in self.ladders.values())

    def problems(self) -> list[str]:
        """What is wrong with the providers."""
        return [problem for roster in self._all_rosters() for problem in roster.problems()]

    def close(self) -> None:
        for roster in self._all_rosters():
            roster.provider.close()

    def _all_rosters(self) -> list[Roster]:
        return [*self._rosters, *self._ladder_rosters.values()]

    def _match_ladder_providers(self, resolver: StreamResolver) -> None:
        """Keeps one provider for each declared ladder. A ladder with a new URL gets a new one."""
        wanted = {name: definition for name, definition in self.declared.items() if definition.is_ladder}
        for name, provider in list(self._ladder_providers.items()):
            if name in wanted and wanted[name].settings.url == provider.whole.settings.url:
                provider.whole = wanted[name]
            else:
                provider.close()
                del self._ladder_providers[name], self._ladder_rosters[name]
        for name, whole in wanted.items():
            if name not in self._ladder_providers:
                provider = LadderProvider(self._context, whole)
                provider.assume_rungs(self._alerting.difference(self.declared))  # or their alerts would end unjudged
                provider.refresh(resolver)
                self._ladder_providers[name], self._ladder_rosters[name] = provider, Roster(provider)
        self._alerting.clear()

    def _group(self, name: str, admitted: AdmittedRungs) -> LadderGroup:
        provider, roster = self._ladder_providers[name], self._ladder_rosters[name]
        rungs = [rung for rung in roster.definitions.values() if rung.name in admitted.names]
        references = {definition.settings.reference for definition in self.declared.values()}
        # Shared audio falls to the last rung: one that is still there, and a reference if any, for its lip sync.
        by_name = with_shared_audio(
            sorted(rungs, key=lambda rung: (rung.name not in roster.withdrawn_at, rung.name in references))
        )
        return LadderGroup(
            replace(provider.whole, labels=replace(provider.whole.labels, ladder=name)),
            rungs=tuple(by_name[rung.name] for rung in rungs),
            unlisted=frozenset(roster.withdrawn_at),
            trouble=provider.trouble or (LadderTrouble("failed", admitted.refusal) if admitted.refusal else None),
        )
