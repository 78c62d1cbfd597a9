"""Alerts and messages, and what they need of the database. Times are Unix seconds."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

from monitor.faults.table import FAULTS
from monitor.service.alerts.silences import Silence

ALERT_KINDS = {
    "down": "Down",
    "quality_drop": "Quality drop",
    "quality_low": "Low quality",
    **{kind: detector.label for kind, detector in FAULTS.items()},
    "loudness": "Loudness",
    "ladder": "Ladder",
    "pair_quality": "Transcode quality",
    "pair_unaligned": "Not aligned",
    "unwatched": "Not watched",
}
"""Each with its label on the page."""

if TYPE_CHECKING:
    AlertKind = str
else:
    AlertKind = Literal[tuple(ALERT_KINDS)]


def new_id() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True, slots=True)
class Alert:
    id: str
    stream: str
    kind: AlertKind
    started_at: float
    """When it fired."""
    ended_at: float | None = None
    """None while it fires."""
    summary: str = ""
    cause: str | None = None
    """The likely one."""
    score_before: float | None = None
    score_after: float | None = None
    silenced: bool = False
    """A silence covers it, or did when it ended."""
    has_snapshot: bool = False
    resolution: str | None = None
    """Why it ended."""
    began_at: float = 0.0
    """When the trouble began."""
    has_before: bool = False
    notified: bool = False
    """Its receivers, if it has any, have been told of it. False if it has been silenced all along."""
    model: str | None = None
    """A fingerprint of the model that its scores came from."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "began_at", min(self.began_at or self.started_at, self.started_at))


@dataclass(frozen=True, slots=True)
class Pictures:
    snapshot: bytes | None = field(default=None, repr=False)
    before: bytes | None = field(default=None, repr=False)
    """The last good one."""


@dataclass(frozen=True, slots=True)
class Message:
    """One row of the outbox: news of one alert for one receiver."""

    id: str
    receiver: str
    """Its name in the config. Its address is a secret, and is never stored."""
    created_at: float
    body: str = field(repr=False)
    """The webhook's JSON, which carries its own version."""


class AlertStore(Protocol):
    """Reads happen once, at the start. Writes come from any thread, keep their order, and neither block nor raise."""

    def firing_alerts(self) -> Sequence[Alert]: ...

    def silences(self) -> Sequence[Silence]: ...

    def outbox(self) -> Sequence[Message]:
        """In the order in which they were saved."""

    def save_alert(self, alert: Alert, pictures: Pictures, messages: Sequence[Message]) -> None:
        """Add or replace the alert, and add its messages, in one transaction. Stored pictures are kept."""

    def remove_message(self, message_id: str) -> None: ...
