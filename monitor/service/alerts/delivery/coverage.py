"""Which streams a receiver's filter covers."""

from collections.abc import Mapping
from typing import NamedTuple

from monitor.service.alerts.delivery.settings import ReceiverSettings
from monitor.service.labels import StreamLabels, is_named


class FilterCoverage(NamedTuple):
    streams: list[str]
    """The names of the streams that the filter covers, in order."""
    unmatched_streams: list[str]
    """The filter's names and patterns that match no stream."""
    unmatched_tags: list[str]
    """The filter's tags that no stream has."""


def filter_coverage(receiver: ReceiverSettings, streams: Mapping[str, StreamLabels]) -> FilterCoverage:
    tags = {tag for labels in streams.values() for tag in labels.tags}
    return FilterCoverage(
        sorted(name for name, labels in streams.items() if receiver.covers(name, labels)),
        [
            pattern
            for pattern in receiver.streams
            if pattern != "*" and not any(is_named(name, labels, pattern) for name, labels in streams.items())
        ],
        [tag for tag in receiver.tags if tag not in tags],
    )
