"""A debug line for each playlist reload and each segment, so that a user's log explains a failure."""

import logging

from monitor.ingest.connection import Connection
from monitor.ingest.network.urls import redact
from monitor.ingest.sources.segmented.records import Segment
from monitor.media.stamps import Stamp

log = logging.getLogger(__name__)


def log_reload(connection: Connection, rendition: str, outcome: str) -> None:
    if log.isEnabledFor(logging.DEBUG):
        log.debug("playlist of %s (%s): %s", redact(connection.source.url), rendition, outcome)


def log_start(segment: Segment, stamp: Stamp[float]) -> None:
    """Logs the time of a segment's first picture on each clock, by which a jump or a wrong date can be found."""
    if log.isEnabledFor(logging.DEBUG):
        clocks = {"media time": stamp.time, "timestamp": stamp.source_time, "programme time": stamp.programme_time}
        known = (f"{name} {seconds:.3f}" for name, seconds in clocks.items() if seconds is not None)
        log_segment(segment, f"starts at {', '.join(known)}")


def log_segment(segment: Segment, outcome: str) -> None:
    if log.isEnabledFor(logging.DEBUG):
        name = redact(f"/{segment.name[0]}").partition("#")[0][1:200]
        place = redact(segment.base)
        log.debug("segment %d of %s (%r, %.3f s): %s", segment.sequence, place, name, segment.duration, outcome)
