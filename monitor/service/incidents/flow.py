"""Which streams feed which, by the stages of channels and by references."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from monitor.service.channels.channel import Stage
from monitor.service.channels.delay import delay_of
from monitor.service.channels.lineup import Lineup, Place
from monitor.service.channels.member import Member
from monitor.service.streams.stream import MonitoredStream


class Route(NamedTuple):
    """How video gets from one stream to a later one."""

    between: Sequence[Stage]
    has_backup: bool
    """The later stream could be fed by another."""
    delay: float
    """Seconds by which the later stream is known to trail. Negative if the monitor sees it sooner."""


class Flow:
    def __init__(
        self,
        lineup: Lineup,
        streams: Mapping[str, MonitoredStream],
        has_failed: Callable[[str], bool],
        is_untroubled: Callable[[str], bool],
    ) -> None:
        """`has_failed` says whether a stream has, or has just had, an alert for which it would be left.

        `is_untroubled` says whether it has no alert, and none is on its way.
        """
        self._lineup, self._streams = lineup, streams
        self._has_failed, self._is_untroubled = has_failed, is_untroubled
        self._rungs: dict[str, list[str]] = {}
        """By ladder."""
        self._outputs: dict[str, list[str]] = {}
        """By stream, the streams that have it as their reference, directly or through others."""

    def refresh(self) -> None:
        """Call it when the streams have changed."""
        self._outputs, self._rungs = {}, {}
        for name, stream in self._streams.items():
            if stream.definition.rung:
                self._rungs.setdefault(self.whole(name), []).append(name)
            for source in self._references(name):
                self._outputs.setdefault(source, []).append(name)

    def upstream(self, stream: str) -> list[str]:
        """The streams that come before this one, the earliest first."""
        stages = (stage for place in self._lineup.places(stream) for stage in place.channel.stages[: place.depth])
        names = [name for stage in stages for name in stage.streams]
        return list(dict.fromkeys([*names, *reversed(self._references(stream))]))

    def downstream(self, stream: str) -> list[str]:
        stages = (stage for place in self._lineup.places(stream) for stage in place.channel.stages[place.depth + 1 :])
        names = [name for stage in stages for name in stage.streams]
        return list(dict.fromkeys([*names, *self._outputs.get(stream, ())]))

    def route(self, source: str, target: str) -> Route | None:
        """The way from `source` to `target`, or None if the target is fed by something else."""
        references = self._references(target)
        for start in self._lineup.places(source):
            for end in self._lineup.places(target):
                in_order = start.channel is end.channel and start.depth < end.depth
                if in_order and self._is_in_use(start, references) and self._rungs_match(source, start, target):
                    between = start.channel.stages[start.depth + 1 : end.depth]
                    return Route(between, len(start.stage.members) > 1, self.delay(target) - self.delay(source))
        return Route((), False, self.delay(target) - self.delay(source)) if source in references else None

    def delay(self, stream: str) -> float:
        """Seconds that the stream is known to run behind."""
        return delay_of(stream, self._streams) or 0.0

    def shared_parts(self, stream: str) -> list[Hashable]:
        """What the stream has in common with others, such that one fault of it would strike them all alike."""
        if places := self._lineup.places(stream):
            return [("stage", place.channel.name, place.stage.name) for place in places]
        if stream not in self._streams:
            return []
        if any(rung != stream and self._is_untroubled(rung) for rung in self._rungs.get(self.whole(stream), ())):
            return []  # its host and its reference still serve the other rungs
        definition = self._streams[stream].definition
        parts = {"reference": definition.settings.reference, "host": definition.labels.host}
        return [part for part in parts.items() if part[1]]

    def whole(self, stream: str) -> str:
        """The name of the stream's ladder, or else its own."""
        return (stream in self._streams and self._streams[stream].definition.labels.ladder) or stream

    def position(self, stream: str) -> int:
        """Where the stream comes in its stage. 0 outside channels."""
        places = self._lineup.places(stream)
        return places[0].stage.streams.index(stream) if places and stream in places[0].member.streams else 0

    def _references(self, stream: str) -> list[str]:
        """The stream's reference, that one's reference, and so on."""
        found: list[str] = []
        while stream in self._streams and (source := self._streams[stream].definition.settings.reference):
            if source in found:
                break
            found.append(stream := source)
        return found

    def _is_in_use(self, start: Place, references: Sequence[str]) -> bool:
        """A member feeds later stages only if those before it have failed. One that is their reference comes first."""
        members = sorted(start.stage.members, key=lambda member: not any(name in references for name in member.streams))
        return all(map(self._is_out, members[: members.index(start.member)]))

    def _is_out(self, member: Member) -> bool:
        is_harmed = member.harm is not None and not member.is_well
        return is_harmed or any(map(self._has_failed, member.streams))

    def _rungs_match(self, source: str, start: Place, target: str) -> bool:
        """A rung is fed by the earlier ladder's rung of the same size, if that ladder has one."""
        wanted = self._streams[target].definition.rung if target in self._streams else None
        rungs = {rung.label: each.stream.name for each in start.member.signs if (rung := each.stream.definition.rung)}
        return wanted is None or source not in rungs.values() or rungs.get(wanted.label, source) == source
