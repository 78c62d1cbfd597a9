"""A debug line for each playlist reload and each segment, so that a user's log explains a failure."""

import logging

from monitor.ingest.connection import Connection
from monitor.ingest.network.urls import redact
from monitor.ingest.sources.segmented.records import Segment

log = logging.getLogger(__name__)


def log_reload(connection: Connection, rendition: str, outcome: str) -> None:
    if log.isEnabledFor(logging.DEBUG):
        log.debug("playlist of %s (%s): %s", redact(connection.source.url), rendition, outcome)


def log_segment(segment: Segment, outcome: str) -> None:
    if log.isEnabledFor(logging.DEBUG):
        name = redact(f"/{segment.name[0]}").partition("#")[0][1:200]
        place = redact(segment.base)
        log.debug("segment %d of %s (%r, %.3f s): %s", segment.sequence, place, name, segment.duration, outcome)
