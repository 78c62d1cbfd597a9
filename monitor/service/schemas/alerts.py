"""Alerts, silences and receivers."""

from monitor.service.alerts.records import Alert
from monitor.service.alerts.silences import Recurrence
from monitor.service.schemas.answer import Answer


class AlertList(Answer):
    alerts: list[Alert]


class Coverage(Answer):
    """The streams that a silence covers now."""

    covers: list[str]
    """The first ten, by name."""
    covers_count: int


class ShownSilence(Coverage):
    id: str
    stream: str | None
    """A name, or a pattern such as sport-*. Null silences every stream."""
    tags: list[str]
    """If there are any tags, the silence covers only the streams that have one of them."""
    kind: str | None
    """Null silences every kind."""
    started_at: float
    ends_at: float
    """When the silence ends. 1e11 if it has no end."""
    repeat: Recurrence | None
    comment: str
    active: bool
    """Whether this is one of the silence's times. It holds nothing back unless it also `covers` a stream."""
    skipped_until: float | None
    """The end of the last turn of `repeat` that was ended early."""


class SilenceList(Answer):
    silences: list[ShownSilence]


class DroppedMessages(Answer):
    count: int
    last_at: float
    reason: str
    """Why the last of them was dropped."""


class Receiver(Answer):
    name: str
    service: str
    """The kind of receiver, such as Webhook or Slack."""
    send: str
    """What it is told of: `alerts`, `incidents` or `switches`."""
    streams: list[str]
    tags: list[str]
    kinds: list[str] | None
    grouped: bool
    """Alerts that fire together reach it as one message."""
    waiting: int
    error: str | None
    """Why the last attempt failed. Null once a message or a test has got through."""
    dropped: DroppedMessages | None
    """Messages that were given up. Null after a good test, or after an hour if the receiver has been told of them."""
    warnings: list[str]
    """Where the receiver will not do what may be expected, such as closing a pager's incidents."""
    covers: list[str]
    """The first 100 of the streams that `streams` and `tags` take. For switches, only those in a channel."""
    covers_count: int
    unmatched_streams: list[str]
    unmatched_tags: list[str]
    """The entries of `streams`, and of `tags`, that match no stream."""


class ReceiverList(Answer):
    receivers: list[Receiver]


class Delivery(Answer):
    name: str
    delivered: bool
