"""Alerts and messages, and what they need of the database. Times are Unix seconds."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from monitor.scoring.why import Loss
from monitor.service.alerts.rules.table import RULES
from monitor.service.alerts.silences import Silence

ALERT_KINDS = {rule.kind: rule.label for rule in RULES}
"""Each kind of alert, with its label on the page."""

if TYPE_CHECKING:
    AlertKind = str
else:
    AlertKind = Literal[tuple(ALERT_KINDS)]


def alert_label(kind: str, track: str | None) -> str:
    """The label of a kind of alert, with the track that has it."""
    return ALERT_KINDS.get(kind, kind) + (f" ({track})" if track else "")


def new_id() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True, slots=True)
class Alert:
    id: str
    stream: str
    kind: AlertKind
    started_at: float
    """When the alert fired."""
    ended_at: float | None = None
    """When the alert resolved. None while it fires."""
    _: KW_ONLY
    began_at: float = 0.0
    """When the trouble began."""
    cleared_at: float | None = None
    """When the trouble was last seen, before the wait to clear. None while the alert fires."""
    unwatched_seconds: float = 0.0
    """Seconds in the middle of the trouble in which the monitor was stopped, paused or without a worker."""
    lasted_seconds: float | None = field(default=None, init=False)
    """How long the trouble lasted: from `began_at` to `cleared_at`, less `unwatched_seconds`. None while it fires."""
    track: str | None = None
    """The language or the number of the track that the trouble is in. None if it is in no one track."""
    summary: str = ""
    cause: str | None = None
    """The likely cause of the trouble."""
    resolution: str | None = None
    """Why the alert ended."""
    score_before: float | None = None
    score_after: float | None = None
    why: tuple[Loss, ...] | None = None
    """The points that each cause cost the score when the alert fired. None unless it is about a scored picture."""
    why_in_words: str | None = None
    """The causes that mattered, and what to do about the largest."""
    source: str | None = None
    """A fingerprint of the settings that chose the video, by which a restart tells that they were changed."""
    model: str | None = None
    """A fingerprint of the model that the alert's scores came from."""
    silenced: bool = False
    """A silence covers the alert, or did when it ended."""
    notified: bool = False
    """The alert's receivers, if it has any, have been told of it. False if it has been silenced all along."""
    incident: str | None = None
    """The id of the incident that the alert belongs to. None for an alert of an earlier release."""
    is_root: bool = False
    """The alert is its incident's root, and not a symptom."""
    has_snapshot: bool = False
    has_before: bool = False
    has_damage: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "began_at", min(self.began_at or self.started_at, self.started_at))
        if self.ended_at is not None:
            # Earlier releases stored only the moment at which an alert resolved.
            cleared_at = max(min(self.cleared_at or self.ended_at, self.ended_at), self.began_at)
            lasted = max(cleared_at - self.began_at - self.unwatched_seconds, 0.0)
            object.__setattr__(self, "cleared_at", cleared_at)
            object.__setattr__(self, "lasted_seconds", round(lasted, 1))


class Progress(NamedTuple):
    """How far a firing alert's trouble has been seen. It is stored each second, so that a restart can date its end."""

    bad_until: float
    unwatched_seconds: float = 0.0


@dataclass(frozen=True, slots=True)
class Pictures:
    """An alert's JPEGs."""

    snapshot: bytes | None = field(default=None, repr=False)
    """The picture when the alert fired."""
    before: bytes | None = field(default=None, repr=False)
    """The last good picture before the trouble."""
    damage: bytes | None = field(default=None, repr=False)
    """The picture with its broken parts marked."""


@dataclass(frozen=True, slots=True)
class Message:
    """One row of the outbox: news of one alert for one receiver."""

    id: str
    receiver: str
    """The receiver's name in the config. Its address is a secret, and is never stored."""
    created_at: float
    body: str = field(repr=False)
    """The webhook's JSON, which carries its own version."""


@dataclass(frozen=True, slots=True)
class Drops:
    """The messages to one receiver that were given up."""

    count: int
    last_at: float
    reason: str
    """Why the last of them was dropped."""
    untold: int
    """How many of them the receiver has not yet been told of."""


class AlertStore(Protocol):
    """Reads happen once, at the start. Writes come from any thread, keep their order, and neither block nor raise."""

    def firing_alerts(self) -> Sequence[Alert]: ...

    def progress(self) -> Mapping[str, Progress]:
        """By the id of a firing alert."""

    def silences(self) -> Sequence[Silence]: ...

    def outbox(self) -> Sequence[Message]:
        """The messages that are still to be sent, in the order in which they were saved."""

    def save_alert(self, alert: Alert, pictures: Pictures, messages: Sequence[Message]) -> None:
        """Add or replace the alert, and add its messages, in one transaction. Stored pictures are kept."""

    def save_progress(self, progress: Mapping[str, Progress]) -> None:
        """Replace the progress of all firing alerts."""

    def remove_message(self, message_id: str) -> None: ...

    def recipients(self) -> Mapping[str, Sequence[str]]:
        """The names of the receivers that were told of each firing alert, by the alert's id."""

    def save_recipients(self, alert_id: str, receivers: Sequence[str] | None) -> None:
        """None forgets them."""

    def drops(self) -> Mapping[str, Drops]:
        """By the receiver's name."""

    def save_drops(self, receiver: str, drops: Drops | None) -> None:
        """None forgets them."""
