"""What a media server says of a stream that was found on it, and how that bears on the stream's readings."""

from dataclasses import dataclass, replace
from typing import Literal

from monitor.pipeline.records import Reading

PresenceStatus = Literal["listed", "leaving", "lost", "signed_off"]
_ANSWERS_TO_CONFIRM = 3
"""One answer may come between the last good reading and a break, and the next may have been asked for before it."""


@dataclass(slots=True, eq=False)
class ServerPresence:
    """One found stream's standing with its server. Discovery keeps it up to date, and others only read it."""

    server: str
    """The name that the server's own alert goes by."""
    since: float
    """Unix time at which the status last changed."""
    status: PresenceStatus = "listed"
    """`leaving` is no longer listed, but the server may yet turn out to be dying. `lost` is with a failed server."""
    lost_at: float | None = None
    """Unix time at which the server failed. It stays if the stream ends because the server came back without it."""
    is_starting: bool = True
    """The stream was listed so lately that it may not be readable yet, as before its first HLS segment."""
    answers: int = 0
    """How many of the server's answers have listed the stream."""


class SignOffGuard:
    """Keeps a break in one stream from counting as an outage until its server says that it is still on the air."""

    def __init__(self) -> None:
        self._answers_at_video = self._answers_at_break = 0
        self._played_since: float | None = None
        """The presence's `since` when video last came."""

    def shown(self, reading: Reading, presence: ServerPresence | None) -> Reading:
        """The reading for the page and the history. A break that may be a sign-off has an unknown health."""
        if presence is None:
            return reading
        if reading.fresh:
            self._answers_at_video, self._played_since = presence.answers, presence.since
        if reading.health != "down" or presence.status == "lost":
            self._answers_at_break = presence.answers
            return reading
        # A stall began when video stopped, which was some seconds before it was reported.
        answers_before = self._answers_at_video if reading.state == "stalled" else self._answers_at_break
        is_confirmed = presence.status == "listed" and presence.answers >= answers_before + _ANSWERS_TO_CONFIRM
        may_be_early = presence.is_starting and self._played_since != presence.since
        return reading if is_confirmed and not may_be_early else replace(reading, state="connecting", reason=None)


def judged(reading: Reading, presence: ServerPresence | None) -> Reading:
    """The reading for the alert rules. A failed server has its own alert, so only video that still comes counts."""
    if is_listed(presence) or (presence and presence.status == "lost" and reading.fresh):
        return reading
    return Reading(reading.stream, reading.at, "connecting")


def why_it_ended(presence: ServerPresence | None) -> str:
    """The reason of a stream that its server no longer has."""
    return "its server failed, and came back without it" if presence and presence.lost_at else "the stream signed off"


def is_listed(presence: ServerPresence | None) -> bool:
    """Whether a stream is meant to be on the air. One that was not found on a server always is."""
    return presence is None or presence.status == "listed"
