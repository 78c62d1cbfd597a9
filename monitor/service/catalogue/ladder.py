"""The provider of one ladder's rungs: a stream for each variant in the master playlist."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from urllib.parse import urlsplit

from monitor.errors import OwnTroubleError, UnusableSourceError
from monitor.ingest.settings import VARIANT_LABEL
from monitor.ingest.sources.segmented.variants import Variant
from monitor.pipeline.ladder import MasterPlaylistReader, rung_options
from monitor.pipeline.records import State
from monitor.service.catalogue.poller import Poller
from monitor.service.catalogue.provider import Provider, ProviderContext
from monitor.service.streams.definitions import Definition, LadderTrouble, StreamResolver

REFRESH_SECONDS = 8.0
LONGEST_BREAK_SECONDS = 300.0
"""A DASH period with a ladder of its own is taken for an advert until it has lasted this long."""
DEADLINE_STALLS = 3
"""A master playlist must arrive whole within this many times `stall_seconds`. Connecting alone may take 2.4 times."""


class LadderProvider(Provider):
    """The Catalogue makes one for each stream with `variant: all`, whichever provider offered that."""

    def __init__(self, context: ProviderContext, whole: Definition) -> None:
        super().__init__(context)
        self.whole = whole
        """The ladder as it was declared."""
        self.is_single = False
        """The URL has turned out to be one stream, with no master playlist."""
        self._variants: list[Variant] = []
        self._other_ladder_since: float | None = None
        """Monotonic time since which a DASH manifest has offered a later period's own ladder in place of ours."""
        self._poller: Poller[list[Variant]] = Poller(context)

    def definitions(self, resolver: StreamResolver) -> Mapping[str, Definition]:
        labels, rungs = replace(self.whole.labels, ladder=self.whole.name), {}
        for variant in self._variants:
            name = self._name_of(variant.label)
            settings = self.whole.settings.model_copy(update={"variant": variant.label})
            rungs[name] = replace(self.whole, name=name, settings=settings, labels=labels, rung=variant)
        return rungs

    def poll(self, resolver: StreamResolver) -> bool:
        before = self._outline()
        if (variants := self._poller.take_answer()) is not None:
            self._take(variants)
        self.refresh(resolver)
        return self._outline() != before

    def refresh(self, resolver: StreamResolver) -> None:
        """Starts to read the master playlist, if that is due."""
        if self._is_settled():
            self._poller.close()
            return
        settings = self.whole.settings
        self._poller.ask_if_due(
            MasterPlaylistReader(settings, resolver.config.security.policy),
            every_seconds=min(REFRESH_SECONDS, settings.max_retry_seconds),
            deadline_seconds=DEADLINE_STALLS * settings.stall_seconds,
        )

    @property
    def trouble(self) -> LadderTrouble | None:
        """Why the master playlist cannot be relied on. None while it can."""
        if not self._poller.in_doubt:
            return None
        error = self._poller.error
        reason = f"the master playlist: {error}" if error else None
        state: State = "failed" if isinstance(error, UnusableSourceError) else "connecting"
        return LadderTrouble(state, reason, monitor_fault=isinstance(error, OwnTroubleError))

    @property
    def grace_seconds(self) -> float:
        is_replaced = self.is_single or self._other_ladder_since is not None
        return 0 if is_replaced else self.whole.alerts.ladder.forget_seconds

    def is_renamed(self, old: Definition, new: Definition) -> bool:
        """A rung's label changes when another rung comes to share its height, or ceases to."""
        assert old.rung and new.rung
        old_paths, new_paths = ({urlsplit(uri).path for uri in rung.uris} for rung in (old.rung, new.rung))
        return bool(old_paths & new_paths) or (new.rung.height is not None and new.rung.height == old.rung.height)

    def assume_rungs(self, names: Iterable[str]) -> None:
        """Offers those of the names that are a rung's, until the master playlist has been read."""
        prefix = self._name_of("")
        labels = [name.removeprefix(prefix) for name in sorted(names) if name.startswith(prefix)]
        self._variants = [Variant((), 0, label=label) for label in labels if re.fullmatch(VARIANT_LABEL, label)]

    def close(self) -> None:
        self._poller.close()

    def _take(self, variants: list[Variant]) -> None:
        """Takes up the listed variants. Those of an advert's period are passed over, since the rungs play it too."""
        now = self.context.clock.monotonic()
        if not _is_another_ladder(self._variants, variants):
            self._other_ladder_since = None
        elif self._other_ladder_since is None:
            self._other_ladder_since = now
        if self._other_ladder_since is None or now - self._other_ladder_since >= LONGEST_BREAK_SECONDS:
            self._variants, self.is_single = variants, not variants

    def _name_of(self, label: str) -> str:
        return f"{self.whole.name}-{label}"

    def _is_settled(self) -> bool:
        """A single stream may allow only one connection, and the rungs of a recording that has ended do not change."""
        if self.is_single:
            return self.context.state_of(self.whole.name) in ("live", "ended")
        states = {self.context.state_of(self._name_of(variant.label)) for variant in self._variants}
        return states == {"ended"} and not self._poller.in_doubt

    def _outline(self) -> object:
        """All that the offer depends on. URIs are left out, because some origins give new ones at each request."""
        listeners = {variant.audio: variant.label for variant in self._variants}
        rungs = [(replace(each, uris=(), audio_uris=()), listeners[each.audio]) for each in self._variants]
        return rungs, self.is_single, self.trouble


def _is_another_ladder(old: Sequence[Variant], new: Sequence[Variant]) -> bool:
    """Whether the variants are those of another period, and more than the old ones with some left out."""
    return bool(old and new) and old[0].period_start != new[0].period_start and not set(new) <= set(old)


def with_shared_audio(rungs: Sequence[Definition]) -> dict[str, Definition]:
    """The rungs by name, set so that audio which several share is fetched by the last of those alone."""
    options = rung_options([rung.rung for rung in rungs if rung.rung])
    return {
        rung.name: replace(rung, settings=rung.settings.model_copy(update=options[rung.rung]))
        for rung in rungs
        if rung.rung
    }
