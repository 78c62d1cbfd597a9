"""Which streams a list asks for, and their order."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from fastapi import Depends, Query

from monitor.pipeline.records import State
from monitor.service.api.parameters import TagFilter, TheService
from monitor.service.labels import is_found_by, is_tagged
from monitor.service.service import Service
from monitor.service.streams.stream import MonitoredStream


class Wellness(NamedTuple):
    """A key that sorts streams with the worst first."""

    is_not_down: bool
    has_ended: bool
    is_live: bool
    has_no_alert: bool
    has_no_fault: bool
    score: float


def wellness(service: Service, stream: MonitoredStream) -> Wellness:
    is_late = bool(stream.reading and stream.reading.playlist and stream.reading.playlist.trouble)
    return Wellness(
        is_not_down=stream.health != "down",
        has_ended=stream.state == "ended",
        is_live=stream.state == "live",
        has_no_alert=not service.engine.firing(stream.name),
        has_no_fault=not (stream.fault_kinds or is_late),
        score=100 if stream.score is None else stream.score,
    )


@dataclass
class StreamQuery:
    service: TheService
    q: Annotated[str, Query(description="Words from the name, title, tags, ladder or channel, in any case.")] = ""
    tag: TagFilter = ()
    channel: str | None = None
    state: State | None = None
    node: str | None = None
    alerting: bool | None = None
    keep_dead: Annotated[bool, Query(description="`state`, `node` and `alerting` hide no stream for dying.")] = False
    sort: Literal["name", "worst"] = "name"

    def find(self) -> list[MonitoredStream]:
        streams = (stream for _, stream in sorted(self.service.streams.items()))
        found = [stream for stream in streams if self._is_meant(stream) and self._is_in_condition(stream)]
        if self.sort == "worst":
            found.sort(key=lambda stream: wellness(self.service, stream))
        return found

    def _is_meant(self, stream: MonitoredStream) -> bool:
        labels = stream.definition.labels
        channels = [place.channel for place in self.service.channels.places(stream.name)]
        names = " ".join([stream.name, *(f"{each.name} {each.title or ''}" for each in channels)])
        in_channel = self.channel is None or any(each.name == self.channel for each in channels)
        return in_channel and is_found_by(names, labels, self.q) and is_tagged(labels, self.tag)

    def _is_in_condition(self, stream: MonitoredStream) -> bool:
        if self.keep_dead and (stream.health == "down" or stream.trouble):
            return self.node is None or stream.node in (None, self.node)
        return (
            self.state in (None, stream.state)
            and self.node in (None, stream.node)
            and self.alerting in (None, bool(self.service.engine.firing(stream.name)))
        )


TheStreamQuery = Annotated[StreamQuery, Depends()]


def by_ladder(service: Service, found: list[MonitoredStream]) -> list[list[MonitoredStream]]:
    """Groups the found streams by ladder. A ladder comes whole, in the place of its first stream that was found."""
    groups: dict[str, list[MonitoredStream]] = {each.definition.labels.ladder or each.name: [] for each in found}
    for stream in service.streams.values():
        if (key := stream.definition.labels.ladder or stream.name) in groups:
            groups[key].append(stream)
    return list(groups.values())


def tags_in_use(service: Service) -> list[str]:
    return sorted({tag for stream in service.streams.values() for tag in stream.definition.labels.tags})
