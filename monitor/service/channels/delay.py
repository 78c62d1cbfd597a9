"""How far behind a stream runs."""

from collections.abc import Mapping

from monitor.service.streams.stream import MonitoredStream


def delay_of(name: str, streams: Mapping[str, MonitoredStream]) -> float | None:
    """The stream's latency in seconds. With no dates, its delay behind its reference, plus that one's if known."""
    total: float | None = None
    stream = streams.get(name)
    while stream and stream.reading:
        if (latency := stream.reading.figures.get("latency")) is not None:
            return (total or 0.0) + latency
        comparison = stream.comparison
        if comparison is None or comparison.delay is None:
            break
        total = (total or 0.0) + comparison.delay
        stream = streams.get(stream.definition.settings.reference or "")
    return total
