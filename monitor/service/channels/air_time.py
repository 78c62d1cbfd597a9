"""Writes to the history when each channel was on air, and when a silence covered it."""

from collections.abc import Mapping

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Health
from monitor.service.alerts.engine import AlertEngine
from monitor.service.channels.channel import Channel
from monitor.service.labels import StreamLabels
from monitor.service.storage.reports.channels import ON_AIR, SILENCED
from monitor.service.storage.scores import ScoreWriter
from monitor.service.streams.stream import MonitoredStream
from monitor.service.streams.uptime import MAX_GAP_SECONDS, Uptime

HEALTHS: dict[bool | None, Health] = {True: "up", False: "down", None: "unknown"}


class ChannelSpans:
    """One channel's spans."""

    def __init__(self, name: str, history: ScoreWriter) -> None:
        self._air, self._silenced = Uptime(ON_AIR + name, history), Uptime(SILENCED + name, history)
        self._on_air: bool | None = None
        self._taken_at = 0.0

    def take(self, channel: Channel, outputs: list[MonitoredStream], is_silenced: bool, now: float) -> None:
        """`outputs` are the streams of the channel's last stage."""
        on_air, since = channel.on_air, now
        was_watching = self._on_air is not None and now - self._taken_at <= MAX_GAP_SECONDS
        if was_watching and on_air is not None and on_air != self._on_air:
            since = self._date_change(on_air, outputs, now)
        self._on_air, self._taken_at = on_air, now
        self._air.take_health(now, HEALTHS[on_air], channel.off_air_reason, since)
        self._silenced.take_health(now, "up" if is_silenced else "unknown", None, since)

    def stop(self) -> None:
        self._air.stop()
        self._silenced.stop()

    def _date_change(self, on_air: bool, outputs: list[MonitoredStream], now: float) -> float:
        """A fault or a stall is found some seconds late, so a change is dated by the video, where that tells."""
        moments = [stream.on_air_since if on_air else stream.on_air_until for stream in outputs]
        plausible = [moment for moment in moments if moment is not None and self._air.since < moment <= now]
        return min(plausible, default=now) if on_air else max(plausible, default=now)


class AirTime:
    """Every channel's spans. For the event loop's thread."""

    def __init__(self, streams: Mapping[str, MonitoredStream], engine: AlertEngine, history: ScoreWriter) -> None:
        self._streams, self._engine, self._history = streams, engine, history
        self._spans: dict[str, ChannelSpans] = {}

    def tick(self, channels: Mapping[str, Channel], now: float) -> None:
        """Call it once a second, when the channels have been judged."""
        for name in self._spans.keys() - channels.keys():
            self._spans.pop(name).stop()
        for name, channel in channels.items():
            if name not in self._spans:
                self._spans[name] = ChannelSpans(name, self._history)
            outputs = [self._streams[stream] for stream in channel.stages[-1].streams]
            self._spans[name].take(channel, outputs, bool(outputs) and all(map(self._is_silenced, outputs)), now)

    def labels(self, channels: Mapping[str, Channel]) -> dict[str, StreamLabels]:
        """Each channel's title, with the tags of all its streams, by the name of its spans."""
        labels = {}
        for name, channel in channels.items():
            streams = (self._streams[stream] for stage in channel.stages for stream in stage.streams)
            tags = {tag for stream in streams for tag in stream.definition.labels.tags}
            labels[ON_AIR + name] = StreamLabels(channel.title, tuple(sorted(tags)))
        return labels

    def close(self) -> None:
        for spans in self._spans.values():
            spans.stop()

    def _is_silenced(self, stream: MonitoredStream) -> bool:
        """A silence of one kind of alert counts only while that kind of trouble keeps the stream off the air."""
        if not (kinds := self._engine.silenced_kinds(stream.name)):
            return False
        troubles = ["down"] if stream.health == "down" else [kind for kind in stream.faults if FAULTS[kind].off_air]
        return not kinds.isdisjoint((None, *troubles))
