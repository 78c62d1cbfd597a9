"""Alerts, silences and messages, and what they need of the database. Times are Unix seconds."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, get_args

from monitor.faults.fault import FaultKind

AlertKind = Literal["down", "quality_drop", "quality_low", FaultKind, "pair_quality", "pair_unaligned", "unwatched"]
ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)


def new_id() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True, slots=True)
class Alert:
    id: str
    stream: str
    kind: AlertKind
    started_at: float
    ended_at: float | None = None
    """None while it fires."""
    summary: str = ""
    cause: str | None = None
    """The likely one."""
    score_before: float | None = None
    score_after: float | None = None
    silenced: bool = False
    """No message has been sent for it."""
    has_snapshot: bool = False
    resolution: str | None = None
    """Why it ended."""


@dataclass(frozen=True, slots=True)
class Silence:
    id: str
    stream: str | None
    """None silences every stream."""
    kind: str | None
    """None silences every kind."""
    started_at: float
    ends_at: float
    comment: str = ""

    def covers(self, alert: Alert, now: float) -> bool:
        return now < self.ends_at and self.stream in (None, alert.stream) and self.kind in (None, alert.kind)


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

    def save_alert(self, alert: Alert, snapshot: bytes | None, messages: Sequence[Message]) -> None:
        """Add or replace the alert, and add its messages, in one transaction. No snapshot keeps the stored one."""

    def remove_message(self, message_id: str) -> None: ...
