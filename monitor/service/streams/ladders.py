"""Turns each stream with `variant: all` into a stream for each rung, and keeps those equal to its master playlist."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from monitor.clock import Clock
from monitor.ingest.settings import VARIANT_LABEL, HostPolicy
from monitor.ingest.sources.segmented.variants import Variant
from monitor.pipeline.ladder import rung_options
from monitor.pipeline.records import Reading
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.rules.ladder import LadderJudge, RungState
from monitor.service.streams.definitions import NAME, Definition
from monitor.service.streams.master import MasterPlaylist
from monitor.service.streams.supervisor import Supervisor


@dataclass
class Ladder:
    definition: Definition
    master: MasterPlaylist = field(default_factory=MasterPlaylist)
    judge: LadderJudge = field(default_factory=LadderJudge)
    watched: list[str] = field(default_factory=list)
    """The labels of the rungs that are streams."""
    refusal: str | None = None
    """Why the others are not."""

    def name_of(self, label: str) -> str:
        return f"{self.definition.name}-{label}"

    @property
    def outline(self) -> object:
        """While this stays the same, so do its streams. Some origins give out new URIs at each request."""
        master = self.master
        listeners = {variant.audio: label for label, variant in master.variants.items()}
        rungs = [(replace(each, uris=(), audio_uris=()), listeners[each.audio]) for each in master.variants.values()]
        return rungs, master.in_doubt, master.single

    def streams(self) -> dict[str, Definition]:
        """Its rungs; and itself while it has none or something is amiss, so that it never vanishes."""
        whole, master, streams = self.definition, self.master, {}
        labels = replace(whole.labels, ladder=whole.name)
        # The unlisted come first, so that shared audio falls to a rung that is there.
        order = sorted(self.watched, key=lambda label: label not in master.unlisted_at)
        for variant, options in rung_options([master.variants[label] for label in order]).items():
            name, settings = self.name_of(variant.label), whole.settings.model_copy(update=options)
            streams[name] = replace(whole, name=name, settings=settings, labels=labels, rung=variant)
        if master.single:
            streams[whole.name] = whole
        elif master.in_doubt or self.refusal or not streams:
            streams[whole.name] = replace(whole, labels=labels, needs_worker=False)
        return streams


class Ladders:
    """Stands between the streams as they were declared and the supervisor. Only the event loop's thread may use it."""

    def __init__(
        self, supervisor: Supervisor, engine: AlertEngine, on_change: Callable[[], None], clock: Clock
    ) -> None:
        self._clock = clock
        self.declared: dict[str, Definition] = {}
        self._supervisor, self._engine, self._on_change = supervisor, engine, on_change
        self._ladders: dict[str, Ladder] = {}
        self._policy, self._limit = HostPolicy(), 0

    def apply(self, declared: Mapping[str, Definition], policy: HostPolicy, limit: int) -> None:
        ladders = {}
        for name, definition in declared.items():
            if definition.is_ladder:
                known = self._ladders.get(name)
                same = known is not None and known.definition.settings.url == definition.settings.url
                ladder = ladders[name] = known if known and same else Ladder(definition)
                ladder.definition = definition
                if name not in self.declared:
                    self._recall_rungs(ladder, declared)
                if not same:
                    ladder.master.refresh(definition.settings, policy, self._clock.monotonic())
        self.declared, self._ladders, self._policy, self._limit = dict(declared), ladders, policy, limit
        self._put_in_force(self._streams())

    def tick(self) -> None:
        """Call it once a second."""
        changed = False
        for ladder in self._ladders.values():
            before = ladder.outline
            ladder.master.advance(self._clock.monotonic(), ladder.definition.alerts.ladder.forget_seconds)
            changed |= ladder.outline != before
        if changed:
            streams = self._streams()
            for name in self._supervisor.streams.keys() - streams.keys():
                why = "Its rungs are being watched." if name in self.declared else "The ladder no longer has this rung."
                self._engine.forget(name, self._clock.unix(), why)
            self._put_in_force(streams)
        for ladder in self._ladders.values():
            self._follow(ladder)

    @property
    def places_taken(self) -> int:
        """Of max_streams."""
        return len(self.declared) + sum(max(len(ladder.watched) - 1, 0) for ladder in self._ladders.values())

    def rungs(self, name: str) -> list[str]:
        """The names of a ladder's streams, from the best down."""
        ladder = self._ladders.get(name)
        return [ladder.name_of(label) for label in ladder.watched] if ladder else []

    def _recall_rungs(self, ladder: Ladder, declared: Iterable[str]) -> None:
        """After a restart, alerts that were firing keep their rungs, whatever the master playlist says by then."""
        for name in sorted({alert.stream for alert in self._engine.alerts()}.difference(declared)):
            found = re.fullmatch(f"{re.escape(ladder.name_of(''))}({VARIANT_LABEL})", name)
            if found and name not in self._supervisor.streams:
                ladder.master.variants[found[1]] = Variant((), 0, label=found[1])

    def _streams(self) -> dict[str, Definition]:
        """A ladder takes one place of max_streams, and one for each further rung. Rungs that run keep theirs."""
        room, taken = self._limit - len(self.declared), set(self.declared)
        for ladder in self._ladders.values():
            running, ladder.watched = ladder.watched, []
            room -= self._admit(ladder, [label for label in running if label in ladder.master.variants], room, taken)
        for ladder in self._ladders.values():
            room -= self._admit(
                ladder, [each for each in ladder.master.variants if each not in ladder.watched], room, taken
            )
        streams = {name: definition for name, definition in self.declared.items() if name not in self._ladders}
        for ladder in self._ladders.values():
            streams |= ladder.streams()
        return streams

    def _admit(self, ladder: Ladder, labels: list[str], room: int, taken: set[str]) -> int:
        """Returns how many more places the ladder takes."""
        ladder.refusal, wanted = None, set(ladder.watched)
        for label in labels:
            if (name := ladder.name_of(label)) in taken:
                ladder.refusal = f"its {label} rung cannot be watched, because another stream is named {name}"
            elif not re.fullmatch(NAME, name):
                ladder.refusal = f"its name is too long to have -{label} added; choose a shorter one"
            else:
                wanted.add(label)
        places = max(len(wanted), 1) - max(len(ladder.watched), 1)
        if places > max(room, 0):
            ladder.refusal = f"its {len(wanted)} rungs would pass the limit of {self._limit} streams; raise max_streams"
            return 0
        ladder.watched = [label for label in ladder.master.variants if label in wanted]
        taken.update(map(ladder.name_of, ladder.watched))
        return places

    def _put_in_force(self, streams: dict[str, Definition]) -> None:
        self._supervisor.apply(streams, self._policy)
        self._on_change()

    def _follow(self, ladder: Ladder) -> None:
        streams, master, whole, now = self._supervisor.streams, ladder.master, ladder.definition, self._clock.unix()
        itself = streams.get(whole.name)
        if itself and not itself.definition.needs_worker:
            state, reason = ("failed", ladder.refusal) if ladder.refusal and not master.in_doubt else master.trouble
            self._supervisor.inbox.post_reading(Reading(whole.name, now, state, reason))
        rungs = [
            RungState(name, master.variants[label], label not in master.unlisted_at, streams[name].reading)
            for label, name in zip(ladder.watched, self.rungs(whole.name), strict=True)
        ]
        for name, judgement in ladder.judge.judge(whole.alerts.ladder, rungs, seconds=1):
            self._engine.observe_rung(name, judgement, 1, now)
        # A single stream may allow only one connection, and a recording's rungs do not change.
        states = {each.state for each in (itself, *(streams[rung.name] for rung in rungs)) if each}
        if not states <= ({"live", "ended"} if master.single else {"ended"}):
            master.refresh(whole.settings, self._policy, self._clock.monotonic())
