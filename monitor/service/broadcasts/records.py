"""What is kept of a broadcast. Times are Unix seconds."""

from dataclasses import dataclass, field
from typing import Literal

from monitor.scoring.why import Cause
from monitor.service.broadcasts.course import Course, Spread

Party = Literal["source", "transcoder", "platform"]
HowItEnded = Literal["signed_off", "server_lost", "broke_off", "unseen"]

POOR, SLOW, GAP, BROKE_OFF, COLOUR, LIP_SYNC = "poor_picture", "slow", "gap", "broke_off", "colour", "lip_sync"
"""The kinds of flaw that are not named faults."""


@dataclass(slots=True)
class Flaw:
    """All the seconds of one kind of trouble that are put down to one party."""

    kind: str
    party: Party
    first_at: float
    seconds: float = 0.0
    has_picture: bool = False
    score: Spread = field(default_factory=Spread)
    """Of a poor picture: its score without what size and faults cost."""
    source_score: Spread = field(default_factory=Spread)
    """Of a poor picture: the same score of the stream that it was transcoded from."""
    bitrate: Spread = field(default_factory=Spread)
    points_lost: dict[Cause, float] = field(default_factory=dict)
    """Of a poor picture: the points that each cause cost, summed over its seconds."""


@dataclass(slots=True)
class BroadcastRecord:
    id: str
    stream: str
    began_at: float
    last_video_at: float
    title: str | None = None
    reference: str | None = None
    how_it_ended: HowItEnded | None = None
    """None while it is on the air."""
    is_closed: bool = False
    """Video that comes from now on begins another broadcast."""
    unwatched_seconds: float = 0.0
    width: int | None = None
    height: int | None = None
    codec: str | None = None
    score: Spread = field(default_factory=Spread)
    flaws: list[Flaw] = field(default_factory=list)
    course: Course = field(default_factory=Course)

    @property
    def ended_at(self) -> float | None:
        return self.last_video_at if self.how_it_ended else None

    @property
    def watched_seconds(self) -> float:
        return max(self.last_video_at - self.began_at - self.unwatched_seconds, 0.0)

    def flaw(self, kind: str, party: Party, at: float) -> Flaw:
        """The flaw of that kind and party. One that is new begins at `at`."""
        for flaw in self.flaws:
            if (flaw.kind, flaw.party) == (kind, party):
                return flaw
        self.flaws.append(Flaw(kind, party, at))
        return self.flaws[-1]
