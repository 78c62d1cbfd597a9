"""Who is told what. Each receiver has its own queue and thread, so a slow one holds up no other."""

import json
import logging
from collections import Counter
from collections.abc import Callable, Iterable

from monitor.clock import Clock
from monitor.service.alerts.delivery.bodies import news_of_alert, picture_fields, with_pager_key
from monitor.service.alerts.delivery.message import News
from monitor.service.alerts.delivery.receiver_queue import ReceiverQueue
from monitor.service.alerts.delivery.settings import NotificationSettings, ReceiverSettings
from monitor.service.alerts.records import Alert, AlertStore, Message, Pictures, new_id
from monitor.service.labels import StreamLabels

log = logging.getLogger(__name__)

CLOSING_SECONDS = 2.0


class Notifier:
    def __init__(self, store: AlertStore, settings: NotificationSettings, clock: Clock) -> None:
        self._store, self._clock = store, clock
        self.queues: dict[str, ReceiverQueue] = {}
        self.counts: Counter[str] = Counter()
        """Messages sent and dropped, and attempts that failed."""
        self._recipients = dict(store.recipients())
        """The receivers that were told of each open alert, by its id."""
        self.configure(settings)
        for name, drops in store.drops().items():
            if name in self.queues:
                self.queues[name].drops.restore(drops)
            else:
                store.save_drops(name, None)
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
        news = news_of_alert(alert, labels or StreamLabels(), self._settings.public_url)
        return self._announce(news, pictures, lambda receiver: receiver.wants(alert, labels), now)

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
        return [problem for queue in self.queues.values() for problem in queue.problems()]

    @property
    def pending(self) -> int:
        return sum(queue.backlog.count for queue in self.queues.values())

    def _announce(
        self, news: News, pictures: Pictures, wants: Callable[[ReceiverSettings], bool], now: float
    ) -> list[Message]:
        """An end goes to those who were told of the beginning, whatever their filters have become since."""
        receivers, subject = self._settings.receivers, news["id"]
        names = [name for name, receiver in receivers.items() if wants(receiver)]
        if news["status"] == "firing":
            self._recipients[subject] = names
            self._store.save_recipients(subject, names)
        elif subject in self._recipients:
            names = [name for name in self._recipients.pop(subject) if name in receivers]
            self._store.save_recipients(subject, None)
        else:  # an earlier release announced it, with no record of the receivers and no key for a pager
            return [self._message(name, news, pictures, now) for name in names]
        return [self._message(name, with_pager_key(news), pictures, now) for name in names]

    def _message(self, name: str, news: News, pictures: Pictures, now: float) -> Message:
        kept = pictures if self.queues[name].has_room_for_pictures else Pictures()
        return Message(new_id(), name, now, json.dumps(news | picture_fields(kept)))
