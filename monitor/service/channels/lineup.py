"""All the channels of the config, kept up to date with their streams."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from monitor.clock import Clock
from monitor.service.alerts.records import new_id
from monitor.service.alerts.switch import Switch
from monitor.service.channels.channel import Channel, Stage
from monitor.service.channels.member import Member
from monitor.service.channels.signs import StreamSigns
from monitor.service.config.channels import ChannelSettings
from monitor.service.streams.stream import MonitoredStream

log = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where a stream or a ladder is in a channel."""

    channel: Channel
    depth: int
    """How many stages come before its own."""
    member: Member

    @property
    def stage(self) -> Stage:
        return self.channel.stages[self.depth]


class Lineup:
    """For the event loop's thread."""

    def __init__(
        self, chosen: Mapping[str, Mapping[str, str]], on_switch: Callable[[Switch], None], clock: Clock
    ) -> None:
        """`chosen` has the best of each stage when the service last stopped, by channel and then by stage."""
        self.by_name: dict[str, Channel] = {}
        self._chosen = {channel: dict(stages) for channel, stages in chosen.items()}
        self._on_switch, self._clock = on_switch, clock
        self._members: dict[str, Member] = {}
        self._signs: dict[str, StreamSigns] = {}
        self._places: dict[str, list[Place]] = {}

    def configure(
        self,
        channels: Mapping[str, ChannelSettings],
        streams: Mapping[str, MonitoredStream],
        rungs_of: Callable[[str], list[str]],
    ) -> None:
        """Takes up the config and the catalogue. `rungs_of` gives the streams that a name stands for."""
        names = {name for settings in channels.values() for name in settings.members}
        self._members = {name: self._members.get(name) or Member(name) for name in names}
        self._attach_signs(streams, rungs_of)
        previous = self.by_name
        self.by_name = {name: self._channel(name, settings) for name, settings in channels.items()}
        self._places = {}
        for channel in self.by_name.values():
            for depth, stage in enumerate(channel.stages):
                for member in stage.members:
                    for name in {member.name, *member.streams}:
                        self._places.setdefault(name, []).append(Place(channel, depth, member))
        for name, channel in self.by_name.items():
            if name in previous and previous[name] is not channel:
                self._carry_over(previous[name], channel)

    def stream_changed(self, name: str) -> None:
        """Takes a stream's new reading. Trouble is acted on at once, and all else at the next tick."""
        if not (signs := self._signs.get(name)):
            return
        before = signs.harm
        signs.update()
        for place in self._places[name]:
            if signs.harm != before or place.stage.chooser.is_challenged:
                now = self._clock.monotonic()
                place.member.update(now)
                self._judge(place.channel, place.depth, now)

    def tick(self) -> None:
        """Call it once a second."""
        now = self._clock.monotonic()
        for member in self._members.values():
            member.update(now)
        for channel in self.by_name.values():
            for depth in range(len(channel.stages)):
                self._judge(channel, depth, now)

    def places(self, name: str) -> Sequence[Place]:
        """Where a stream, a rung or a ladder is. One feed may serve several channels."""
        return self._places.get(name, ())

    def stage_streams(self) -> list[list[str]]:
        """The names of the streams of each stage in which several members stand in for each other."""
        stages = (stage for channel in self.by_name.values() for stage in channel.stages)
        return [stage.streams for stage in stages if len(stage.members) > 1]

    def has_stopped(self, stream: str) -> bool:
        """Whether the pictures of a channel's stream have stopped, though it has not yet stalled."""
        return stream in self._signs and self._signs[stream].pulse.has_stopped

    def _attach_signs(self, streams: Mapping[str, MonitoredStream], rungs_of: Callable[[str], list[str]]) -> None:
        previous, self._signs = self._signs, {}

        def signs_of(name: str) -> StreamSigns:
            if name not in self._signs:
                kept, stream = previous.get(name), streams[name]
                self._signs[name] = kept if kept and kept.stream is stream else StreamSigns(stream)
                self._signs[name].update()
            return self._signs[name]

        for name, member in self._members.items():
            rungs = rungs_of(name)
            member.signs = [signs_of(rung) for rung in rungs]
            member.master = signs_of(name) if name in streams and name not in rungs else None
            member.update(self._clock.monotonic())

    def _channel(self, name: str, settings: ChannelSettings) -> Channel:
        kept = self.by_name.get(name)
        if kept and kept.settings == settings and list(kept.settings.stages) == list(settings.stages):
            return kept
        return Channel(name, settings, self._members, self._chosen.get(name, {}))

    def _carry_over(self, old: Channel, new: Channel) -> None:
        """An edit of a channel keeps each stage's best. If that one has left the stage, the change is a switch."""
        old_stages = {stage.name: stage for stage in old.stages}
        for stage in new.stages:
            if before := old_stages.get(stage.name):
                stage.disturbed_at, stage.last_switch = before.disturbed_at, before.last_switch
                chosen = before.chooser.chosen
                if chosen in stage.members:
                    stage.chooser.chosen = chosen
                else:
                    stage.chooser.chosen = next((each for each in stage.members if each.is_well), stage.members[0])
                    self._switch(new, stage, chosen, f"{chosen.name} was removed from the stage.")

    def _judge(self, channel: Channel, depth: int, now: float) -> None:
        stage = channel.stages[depth]
        stage.note_harm(now, self._clock.unix())
        previous = stage.chooser.chosen
        if why := stage.chooser.update(now, channel.inherited_harm(depth, now)):
            self._switch(channel, stage, previous, why)

    def _switch(self, channel: Channel, stage: Stage, previous: Member, why: str) -> None:
        best = stage.chooser.chosen.name
        self._chosen.setdefault(channel.name, {})[stage.name] = best
        switch = Switch(new_id(), self._clock.unix(), channel.name, channel.title, stage.name, best, previous.name, why)
        stage.last_switch = switch
        fields = {"event": "switch", "channel": channel.name, "stage": stage.name, "stream": best}
        log.warning("%s: the best of %s is now %s: %s", channel.name, stage.name, best, why, extra=fields)
        self._on_switch(switch)
