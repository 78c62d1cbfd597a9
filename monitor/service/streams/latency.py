"""Gives the `latency` rule each stream's latency, beside that of the streams that stand in for it."""

from collections.abc import Iterable, Iterator, Mapping

from monitor.service.alerts.rules.timing.latency import LatencyUpdate, Peer
from monitor.service.streams.stream import MonitoredStream

_NO_LATENCY = LatencyUpdate(None, 0.0, None)


def latency_updates(
    streams: Mapping[str, MonitoredStream], stages: Iterable[Iterable[str]]
) -> Iterator[tuple[str, LatencyUpdate]]:
    """Each stream's name with its update. `stages` has the names of the streams of each channel's stage."""
    measured = {name: update for name, stream in streams.items() if (update := _own_update(stream))}
    for stage in stages:
        peers = [Peer(name, latency) for name in stage if (latency := measured.get(name, _NO_LATENCY).latency)]
        for name, _ in peers:
            ladder = streams[name].definition.labels.ladder or name  # a ladder's own rungs are the `ladder` rule's
            others = [peer for peer in peers if (streams[peer.name].definition.labels.ladder or peer.name) != ladder]
            if others:
                measured[name] = measured[name]._replace(leader=min(others, key=lambda peer: peer.latency))
    for name in streams:
        yield name, measured.get(name, _NO_LATENCY)


def _own_update(stream: MonitoredStream) -> LatencyUpdate | None:
    reading = stream.reading
    if reading is None or reading.edge is None or "latency" not in reading.figures:
        return None
    return LatencyUpdate(reading.figures["latency"], reading.edge.target_duration, None)
