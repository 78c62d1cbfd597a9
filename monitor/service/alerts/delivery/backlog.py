"""One receiver's waiting messages, in the batches in which they go out.

For people, alerts that fire close together form a group, which is sent as one batch and resolves as one batch.
"""

import json
from collections import deque
from dataclasses import dataclass, field

from monitor.service.alerts.records import Message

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
    subjects: set[tuple[str, str]] = field(default_factory=set)
    """The stream and kind of each message. News of one subject is never reordered."""
    is_open: bool = True
    still_firing: int = 0
    """For a batch of resolutions, how many alerts of the same group are still firing."""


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
        self.batches: deque[MessageBatch] = deque()
        self._groups: dict[str, AlertGroup] = {}
        self._newest: AlertGroup | None = None
        self._orphans: MessageBatch | None = None
        """Resolutions of alerts whose groups a restart has forgotten."""

    def add(self, message: Message, now: float) -> None:
        if self.window:
            news = json.loads(message.body)
            subject = (news["stream"], news["kind"])
            choose = self._for_firing if news["status"] == "firing" else self._for_resolved
            batch = choose(news["id"], subject, message, now)
            batch.subjects.add(subject)
        else:
            batch = self._open(now)
        batch.messages.append(message)
        self.count += 1

    def take_due(self, now: float) -> MessageBatch | None:
        """The first batch that may be sent now. It takes no more messages, and stays here until it is removed."""
        held: set[tuple[str, str]] = set()
        for batch in self.batches:
            if batch.due_at <= now and held.isdisjoint(batch.subjects):
                batch.is_open = False
                return batch
            held |= batch.subjects
        return None

    def seconds_to_wait(self, now: float) -> float | None:
        return min((batch.due_at - now for batch in self.batches if batch.due_at > now), default=None)

    def remove(self, batch: MessageBatch) -> list[Message]:
        """Removes a batch, and returns its messages. Returns none if it was removed already."""
        if batch not in self.batches:
            return []
        self.batches.remove(batch)
        self.count -= len(batch.messages)
        batch.is_open = False
        return batch.messages

    def _for_firing(self, alert: str, subject: tuple[str, str], message: Message, now: float) -> MessageBatch:
        earlier = [batch for batch in self.batches if subject in batch.subjects]
        for batch in earlier:  # the end of its last alert must not hold this one back
            batch.due_at, batch.is_open = min(batch.due_at, now), False
        if not (self._newest and self._accepts(self._newest.firing, message, earlier)):
            self._newest = AlertGroup(self._open(now))
        self._groups[alert] = self._newest
        self._newest.unresolved += 1
        return self._prolong(self._newest.firing, now)

    def _for_resolved(self, alert: str, subject: tuple[str, str], message: Message, now: float) -> MessageBatch:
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
