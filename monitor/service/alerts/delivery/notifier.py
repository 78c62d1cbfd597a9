"""Delivery, at least once and in order. Each receiver has its own queue and thread, so a slow one holds up no other."""

import logging
import threading
from collections import Counter
from collections.abc import Iterable

from monitor.clock import Clock
from monitor.service.alerts.delivery.backlog import MessageBatch, MessageBatches
from monitor.service.alerts.delivery.message import DeliveryError, RejectedError, message_body
from monitor.service.alerts.delivery.senders import deliver, make_sender
from monitor.service.alerts.delivery.settings import NotificationSettings
from monitor.service.alerts.records import Alert, AlertStore, Message, Pictures, new_id
from monitor.service.labels import StreamLabels

log = logging.getLogger(__name__)

QUEUE_LIMIT = 10_000
REJECTIONS_ALLOWED = 3
CLOSING_SECONDS = 2.0


class Notifier:
    def __init__(self, store: AlertStore, settings: NotificationSettings, clock: Clock) -> None:
        self._store, self._clock = store, clock
        self.queues: dict[str, ReceiverQueue] = {}
        self.counts: Counter[str] = Counter()
        """Messages sent and dropped, and attempts that failed."""
        self.configure(settings)
        self.send(store.outbox())

    def configure(self, settings: NotificationSettings) -> None:
        """A receiver that keeps its name keeps its waiting messages, so mending its address delivers them."""
        self._settings = settings
        for name in self.queues.keys() - settings.receivers.keys():
            self.queues.pop(name).abandon()
        for name in settings.receivers:
            if name in self.queues:
                self.queues[name].configure(settings)
            else:
                self.queues[name] = ReceiverQueue(name, settings, self._store, self.counts, self._clock)

    def compose(self, alert: Alert, labels: StreamLabels | None, pictures: Pictures, now: float) -> list[Message]:
        """One message for each receiver that wants it. The caller stores them, then hands them to send()."""
        names = [name for name, receiver in self._settings.receivers.items() if receiver.wants(alert, labels)]
        body = message_body(alert, labels or StreamLabels(), pictures, self._settings.public_url) if names else ""
        return [Message(new_id(), name, now, body) for name in names]

    def send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if queue := self.queues.get(message.receiver):
                queue.put(message)
            else:
                log.warning("Dropped a message for %s, which is no longer a receiver", message.receiver)
                self._store.remove_message(message.id)

    def close(self) -> None:
        """Stops the threads. What is not delivered by now stays in the outbox, for the next start."""
        deadline = self._clock.monotonic() + CLOSING_SECONDS
        for queue in self.queues.values():
            queue.close()
        for queue in self.queues.values():
            queue.thread.join(max(deadline - self._clock.monotonic(), 0))

    def problems(self) -> list[str]:
        return [
            f"Messages to {name} are not getting through ({queue.error}); {queue.backlog.count} waiting."
            for name, queue in self.queues.items()
            if queue.error
        ]

    @property
    def pending(self) -> int:
        return sum(queue.backlog.count for queue in self.queues.values())


class ReceiverQueue:
    """One receiver's waiting messages, and the thread that sends them and tries again."""

    def __init__(
        self, name: str, settings: NotificationSettings, store: AlertStore, counts: Counter[str], clock: Clock
    ) -> None:
        self._name, self._store, self._counts, self._clock = name, store, counts, clock
        self.backlog = MessageBatches()
        self.error: str | None = None
        self._closed = False
        self._changed = threading.Condition()
        self._retry_now = threading.Event()
        self.configure(settings)
        self.thread = threading.Thread(target=self._run, name=f"notify-{name}", daemon=True)
        self.thread.start()

    def configure(self, settings: NotificationSettings) -> None:
        receiver = settings.receivers[self._name]
        self._settings, self.sender = settings, make_sender(receiver, settings.timeout_seconds, self._clock)
        grouped = self.sender.is_for_people if receiver.grouped is None else receiver.grouped
        with self._changed:
            self.backlog.window = settings.group_seconds if grouped else 0
        self._retry_now.set()

    def put(self, message: Message) -> None:
        with self._changed:
            if self.backlog.count >= QUEUE_LIMIT:
                self._drop(self.backlog.batches[0], "too many are waiting")
            self.backlog.add(message, self._clock.monotonic())
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._retry_now.set()

    def abandon(self) -> None:
        self.close()
        with self._changed:
            while self.backlog.batches:
                self._drop(self.backlog.batches[0], "it is no longer a receiver")

    def _run(self) -> None:
        failures = rejections = 0
        while batch := self._next():
            error = self._attempt(batch)
            if error is None:
                failures = rejections = 0
                continue
            failures += 1
            rejections += isinstance(error, RejectedError)
            age = self._clock.unix() - batch.messages[-1].created_at
            if rejections >= REJECTIONS_ALLOWED or age > self._settings.give_up_seconds:
                self._drop(batch, str(error))
                failures = rejections = 0
            else:
                self._retry_now.wait(min(2 ** min(failures - 1, 12), self._settings.max_retry_seconds))

    def _next(self) -> MessageBatch | None:
        """Waits for the next batch that is due. Returns None once the queue is closed."""
        with self._changed:
            while not self._closed:
                now = self._clock.monotonic()
                if batch := self.backlog.take_due(now):
                    self._retry_now.clear()
                    return batch
                self._changed.wait(self.backlog.seconds_to_wait(now))
        return None

    def _attempt(self, batch: MessageBatch) -> DeliveryError | None:
        try:
            deliver(self.sender, batch)
        except DeliveryError as error:
            if self.error != str(error):
                log.warning("Could not notify %s, and will try again: %s", self._name, error)
            self._counts["failed"] += 1
            self.error = str(error)
            return error
        if self.error:
            log.info("Messages to %s are getting through again", self._name)
        self._counts["sent"] += 1
        self.error = None
        self._remove(batch)
        return None

    def _drop(self, batch: MessageBatch, why: str) -> None:
        log.error("Dropped a message for %s: %s", self._name, why)
        self._counts["dropped"] += 1
        self._remove(batch)

    def _remove(self, batch: MessageBatch) -> None:
        with self._changed:
            for message in self.backlog.remove(batch):
                self._store.remove_message(message.id)
