"""Delivery, at least once and in order. Each receiver has its own queue and thread, so a slow one holds up no other."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable

from monitor.service.alerts.delivery.message import DeliveryError, RejectedError, message_body
from monitor.service.alerts.delivery.settings import NotificationSettings, Receiver
from monitor.service.alerts.delivery.webhook import Webhook
from monitor.service.alerts.records import Alert, AlertStore, Message, new_id

log = logging.getLogger(__name__)

QUEUE_LIMIT = 10_000
REJECTIONS_ALLOWED = 3
CLOSING_SECONDS = 2.0


class Notifier:
    def __init__(self, store: AlertStore, settings: NotificationSettings) -> None:
        self._store = store
        self._queues: dict[str, _Queue] = {}
        self.counts: Counter[str] = Counter()
        """Messages sent and dropped, and attempts that failed."""
        self.configure(settings)
        self.send(store.outbox())

    def configure(self, settings: NotificationSettings) -> None:
        """A receiver that keeps its name keeps its waiting messages, so mending its address delivers them."""
        self._settings = settings
        for name in self._queues.keys() - settings.receivers.keys():
            self._queues.pop(name).abandon()
        for name in settings.receivers:
            if name in self._queues:
                self._queues[name].configure(settings)
            else:
                self._queues[name] = _Queue(name, settings, self._store, self.counts)

    def compose(self, alert: Alert, snapshot: bytes | None, now: float) -> list[Message]:
        """One message for each receiver that wants it. The caller stores them, then hands them to send()."""
        names = [name for name, receiver in self._settings.receivers.items() if receiver.wants(alert)]
        body = message_body(alert, snapshot, self._settings.public_url) if names else ""
        return [Message(new_id(), name, now, body) for name in names]

    def send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if queue := self._queues.get(message.receiver):
                queue.put(message)
            else:
                log.warning("Dropped a message for %s, which is no longer a receiver", message.receiver)
                self._store.remove_message(message.id)

    def close(self) -> None:
        """What is not delivered by now stays in the outbox, for the next start."""
        deadline = time.monotonic() + CLOSING_SECONDS
        for queue in self._queues.values():
            queue.close()
        for queue in self._queues.values():
            queue.thread.join(max(deadline - time.monotonic(), 0))

    def problems(self) -> list[str]:
        return [
            f"Messages to {name} are not getting through ({queue.error}); {len(queue.waiting)} waiting."
            for name, queue in self._queues.items()
            if queue.error
        ]

    @property
    def pending(self) -> int:
        return sum(len(queue.waiting) for queue in self._queues.values())


class _Queue:
    def __init__(self, name: str, settings: NotificationSettings, store: AlertStore, counts: Counter[str]) -> None:
        self._name, self._store, self._counts = name, store, counts
        self.waiting: deque[Message] = deque()
        self.error: str | None = None
        self._closed = False
        self._changed = threading.Condition()
        self._retry_now = threading.Event()
        self.configure(settings)
        self.thread = threading.Thread(target=self._run, name=f"notify-{name}", daemon=True)
        self.thread.start()

    def configure(self, settings: NotificationSettings) -> None:
        self._settings, self._send = settings, _sender(settings.receivers[self._name], settings.timeout_seconds)
        self._retry_now.set()

    def put(self, message: Message) -> None:
        with self._changed:
            if len(self.waiting) >= QUEUE_LIMIT:
                self._drop(self.waiting[0], "too many are waiting")
            self.waiting.append(message)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._retry_now.set()

    def abandon(self) -> None:
        self.close()
        with self._changed:
            while self.waiting:
                self._drop(self.waiting[0], "it is no longer a receiver")

    def _run(self) -> None:
        failures = rejections = 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.waiting or self._closed)
                if self._closed:
                    return
                message = self.waiting[0]
                self._retry_now.clear()
            error = self._attempt(message)
            if error is None:
                failures = rejections = 0
                continue
            failures += 1
            rejections += isinstance(error, RejectedError)
            if rejections >= REJECTIONS_ALLOWED or time.time() - message.created_at > self._settings.give_up_seconds:
                self._drop(message, str(error))
                failures = rejections = 0
            else:
                self._retry_now.wait(min(2 ** min(failures - 1, 12), self._settings.max_retry_seconds))

    def _attempt(self, message: Message) -> DeliveryError | None:
        try:
            self._send(message)
        except Exception as raised:  # a fault in someone's plug-in must not end the thread, nor log what it holds
            error = raised if isinstance(raised, DeliveryError) else DeliveryError(type(raised).__name__)
            if self.error != str(error):
                log.warning("Could not notify %s, and will try again: %s", self._name, error)
            self._counts["failed"] += 1
            self.error = str(error)
            return error
        if self.error:
            log.info("Messages to %s are getting through again", self._name)
        self._counts["sent"] += 1
        self.error = None
        self._remove(message)
        return None

    def _drop(self, message: Message, why: str) -> None:
        log.error("Dropped a message for %s: %s", self._name, why)
        self._counts["dropped"] += 1
        self._remove(message)

    def _remove(self, message: Message) -> None:
        with self._changed:
            if self.waiting and self.waiting[0] is message:
                self._store.remove_message(message.id)
                self.waiting.popleft()


def _sender(receiver: Receiver, timeout: float) -> Callable[[Message], None]:
    if receiver.apprise is not None:
        from monitor.service.alerts.delivery.chat import Chat  # Apprise takes a moment to import

        return Chat(receiver.apprise.get_secret_value()).send
    assert receiver.webhook is not None
    secret = receiver.secret.get_secret_value() if receiver.secret is not None else None
    return Webhook(receiver.webhook.get_secret_value(), secret, timeout).send
