"""Whether a stream is on the air, and if not, what is known of the cause."""

import re
from typing import Literal

from monitor.service.streams.presence import is_listed
from monitor.service.streams.stream import MonitoredStream

Air = Literal["up", "down", "signed_off", "server_lost", "unknown", "removed"]
_SERVER_FAILED = re.compile(r"connection refused|HTTP 5\d\d", re.IGNORECASE)
_DRAINING_SECONDS = 10
"""Video that outlasts its server's API by more than this did not stop for the same cause."""


def has_broadcasts(stream: MonitoredStream) -> bool:
    """A patrolled stream has none, because a visit sees neither the start of a spell on the air nor its end."""
    definition = stream.definition
    comes_and_goes = definition.settings.one_off or definition.presence is not None
    return comes_and_goes and definition.settings.profile != "patrol"


def air_of(stream: MonitoredStream | None, last_video_at: float) -> Air:
    if stream is None or not has_broadcasts(stream):
        return "removed"
    if stream.health == "up":
        return "up"
    presence = stream.definition.presence
    if presence and presence.lost_at is not None and last_video_at <= presence.lost_at + _DRAINING_SECONDS:
        return "server_lost"
    if stream.state == "ended":
        return "signed_off"
    if presence and presence.status == "leaving":
        return "down"
    if stream.health != "down" or stream.reading is None:
        return "unknown"
    if _SERVER_FAILED.search(stream.reason or ""):
        return "server_lost"
    return "down" if is_listed(presence) else "unknown"
