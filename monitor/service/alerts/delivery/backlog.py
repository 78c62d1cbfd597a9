"""One receiver's waiting messages, in the batches in which they go out.

For people, alerts that fire close together form a group, which is sent as one batch and resolves as one batch.
"""

import json
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from monitor.service.alerts.delivery.message import News, type_of
from monitor.service.alerts.records import Message

MessageSubject = tuple[str, ...]
"""What a message is about: a stream's kind of alert, an incident, or a stage's best stream."""
MAX_GATHERING = 5
"""How long a steady trickle of alerts can hold back the first of them, in multiples of group_seconds."""
MAX_STRAGGLING = 10
"""How long a resolution waits for the rest of its group, in multiples of group_seconds."""


@dataclass(eq=False, slots=True)
class MessageBatch:
    opened_at: float
    due_at: float
    """`opened_at` and `due_at` are seconds on the monotonic clock."""
    messages: list[Message] = field(default_factory=list)
    subjects: set[MessageSubject] = field(default_factory=set)
    """News of one subject is never reordered."""
    type: str = "alert"
    is_open: bool = True
    still_firing: int = 0
    """For a batch of resolutions, how many alerts of the same group are still firing."""
    opens: set[str] = field(default_factory=set)
    closes: set[str] = field(default_factory=set)
    """`opens` and `closes` are the ids of the alerts or incidents whose beginnings, and whose ends, it tells."""
    roots: dict[str, News] = field(default_factory=dict)
    """The root of each alert's incident, by the alert's id, as last noted."""
    failures: int = 0
    refusals: int = 0
    retry_at: float = 0.0
    """Monotonic seconds until which a batch that failed lets others pass."""

    @property
    def ready_at(self) -> float:
        return max(self.due_at, self.retry_at)


@dataclass(slots=True)
class AlertGroup:
    firing: MessageBatch
    unresolved: int = 0
    resolving: MessageBatch | None = None


class MessageBatches:
    """One receiver's waiting messages, in batches. It takes no lock, and is given `now` in monotonic seconds."""

    def __init__(self) -> None:
        self.window = 0.0
        """Seconds without a new alert that complete a group. With 0, each message is a batch, and due at once."""
        self.count = 0
        self.size = 0
        """Bytes of the messages' bodies, which are ASCII."""
        self.batches: deque[MessageBatch] = deque()
        self._groups: dict[str, AlertGroup] = {}
        self._newest: AlertGroup | None = None
        self._orphans: MessageBatch | None = None
        """Resolutions of alerts whose groups a restart has forgotten."""
        self._unannounced: set[str] = set()
        """The ids of the alerts whose beginnings were dropped, and whose ends have not yet gone."""

    def add(self, message: Message, now: float) -> MessageBatch:
        news = json.loads(message.body)
        subject, is_firing = _subject_of(news), news["status"] == "firing"
        if self.window and type_of(news) == "alert":
            choose = self._for_firing if is_firing else self._for_resolved
            batch = choose(news["id"], subject, message, now)
        else:
            batch = self._open(now)
        batch.type = type_of(news)
        batch.subjects.add(subject)
        if is_firing:
            batch.opens.add(news["id"])
        elif news["status"] == "resolved":
            batch.closes.add(news["id"])
        batch.messages.append(message)
        self.count += 1
        self.size += len(message.body)
        return batch

    def earlier_about_the_same(self, batch: MessageBatch) -> list[MessageBatch]:
        return [other for other in self.batches if other is not batch and other.subjects & batch.subjects]

    def take_due(self, now: float, least_tried: bool = False) -> MessageBatch | None:
        """The first batch that may be sent now, or of those the one that has failed least.

        The batch takes no more messages, and stays here until it is removed.
        """
        due = self._due(now)
        batch = min(due, key=lambda each: each.failures, default=None) if least_tried else next(due, None)
        if batch:
            batch.is_open = False
        return batch

    def seconds_to_wait(self, now: float) -> float | None:
        return min((batch.ready_at - now for batch in self.batches if batch.ready_at > now), default=None)

    def release(self) -> None:
        """Lets the batches that failed be tried again at once, in their old places."""
        for batch in self.batches:
            batch.retry_at = 0.0

    def most_expendable(self) -> MessageBatch:
        """The oldest batch, sparing if it can those that close an incident which the receiver has open."""
        return next((batch for batch in self.batches if batch.closes <= self._unannounced), self.batches[0])

    def note_lost(self, batch: MessageBatch) -> None:
        self._unannounced |= batch.opens

    def remove(self, batch: MessageBatch) -> list[Message]:
        """Removes a batch, and returns its messages. Returns none if it was removed already."""
        if batch not in self.batches:
            return []
        self.batches.remove(batch)
        self.count -= len(batch.messages)
        self.size -= sum(len(message.body) for message in batch.messages)
        self._unannounced -= batch.closes
        batch.is_open = False
        return batch.messages

    def _due(self, now: float) -> Iterator[MessageBatch]:
        held: set[MessageSubject] = set()
        for batch in self.batches:
            if batch.ready_at <= now and held.isdisjoint(batch.subjects):
                yield batch
            held |= batch.subjects

    def _for_firing(self, alert: str, subject: MessageSubject, message: Message, now: float) -> MessageBatch:
        earlier = [batch for batch in self.batches if subject in batch.subjects]
        for batch in earlier:  # the end of its last alert must not hold this one back
            batch.due_at, batch.is_open = min(batch.due_at, now), False
        if not (self._newest and self._accepts(self._newest.firing, message, earlier)):
            self._newest = AlertGroup(self._open(now))
        self._groups[alert] = self._newest
        self._newest.unresolved += 1
        return self._prolong(self._newest.firing, now)

    def _for_resolved(self, alert: str, subject: MessageSubject, message: Message, now: float) -> MessageBatch:
        group = self._groups.pop(alert, None)
        if group is None:
            if not (self._orphans and self._accepts(self._orphans, message, [])):
                self._orphans = self._open(now)
            return self._prolong(self._orphans, now)
        if not (group.resolving and group.resolving.is_open):
            group.resolving = self._open(now)
        group.unresolved -= 1
        batch = group.resolving
        batch.still_firing = group.unresolved
        batch.due_at = batch.opened_at + MAX_STRAGGLING * self.window if group.unresolved else now
        return batch

    def _accepts(self, batch: MessageBatch, message: Message, must_follow: list[MessageBatch]) -> bool:
        """Whether a message may join a batch. It goes by when messages were made, so old ones keep their groups."""
        if not batch.is_open or any(self.batches.index(other) > self.batches.index(batch) for other in must_follow):
            return False
        return message.created_at - batch.messages[-1].created_at <= self.window

    def _prolong(self, batch: MessageBatch, now: float) -> MessageBatch:
        batch.due_at = min(now + self.window, batch.opened_at + MAX_GATHERING * self.window)
        return batch

    def _open(self, now: float) -> MessageBatch:
        self.batches.append(MessageBatch(now, now))
        return self.batches[-1]


def _subject_of(news: News) -> MessageSubject:
    fields = {"alert": ("stream", "kind", "track"), "incident": ("id",), "switch": ("channel", "stage")}[type_of(news)]
    return (type_of(news), *(news.get(name) or "" for name in fields))
