"""Who is told what. Each receiver has its own queue and thread, so a slow one holds up no other."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping

from monitor.clock import Clock
from monitor.service.alerts.delivery.bodies import (
    news_of_alert,
    news_of_incident,
    news_of_switch,
    picture_fields,
    with_pager_key,
)
from monitor.service.alerts.delivery.message import News
from monitor.service.alerts.delivery.receiver_queue import ReceiverQueue
from monitor.service.alerts.delivery.settings import NotificationSettings, ReceiverSettings
from monitor.service.alerts.incident import IncidentNews
from monitor.service.alerts.records import Alert, AlertStore, Message, Pictures, new_id
from monitor.service.alerts.switch import Switch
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
        """One message for each receiver of alerts that wants it. The caller stores them, then hands them to send().

        An end goes to those who were told of the beginning, whatever their settings have become since.
        """
        news = news_of_alert(alert, labels or StreamLabels(), self._settings.public_url)
        names = [name for name, receiver in self._taking("alerts") if receiver.wants(alert, labels)]
        if alert.ended_at is None:
            self._recipients[alert.id] = names
            self._store.save_recipients(alert.id, names)
        elif alert.id in self._recipients:
            names = list(self._recipients.pop(alert.id))
            self._store.save_recipients(alert.id, None)
        else:  # an earlier release announced it, with no record of the receivers and no key for a pager
            return self._messages(names, news, pictures, now)
        return self._messages(names, with_pager_key(news), pictures, now)

    def compose_incident(self, news: IncidentNews, now: float) -> list[Message]:
        """An incident's end for those who were told, or its opening for the others who want an unsilenced alert."""
        names = sorted(news.told)
        if news.incident.ended_at is None:
            audible = [alert for alert in news.alerts if alert.notified]
            names = [
                name
                for name, receiver in self._taking("incidents")
                if name not in news.told and any(receiver.wants(each, news.labels.get(each.stream)) for each in audible)
            ]
        if not names:
            return []
        body = with_pager_key(news_of_incident(news, self._settings.public_url))
        return self._messages(names, body, news.pictures, now)

    def compose_switch(self, switch: Switch, labels: Mapping[str, StreamLabels], now: float) -> list[Message]:
        """`labels` has every stream of the stage. A receiver that takes any of them hears of each of its switches."""
        body = json.dumps(news_of_switch(switch, self._settings.public_url))
        return [
            Message(new_id(), name, now, body)
            for name, receiver in self._taking("switches")
            if any(receiver.covers(stream, each) for stream, each in labels.items())
        ]

    def note_root(self, news: IncidentNews) -> None:
        """Tells the groups that are still gathering an incident's present root, which a later alert may have taken."""
        root = news.alerts[0]
        root_news = news_of_alert(root, news.labels.get(root.stream, StreamLabels()), None)
        for queue in self.queues.values():
            queue.note_root(root_news, {alert.id for alert in news.alerts})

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

    def _taking(self, send: str) -> list[tuple[str, ReceiverSettings]]:
        return [(name, receiver) for name, receiver in self._settings.receivers.items() if receiver.send == send]

    def _messages(self, names: Iterable[str], news: News, pictures: Pictures, now: float) -> list[Message]:
        messages = []
        for name in names:
            if queue := self.queues.get(name):
                kept = pictures if queue.has_room_for_pictures else Pictures()
                messages.append(Message(new_id(), name, now, json.dumps(news | picture_fields(kept))))
        return messages
