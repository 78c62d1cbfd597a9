"""Chooses how a receiver is reached, and tries it with a test message."""

import json
from typing import Protocol

from monitor.clock import REAL_CLOCK, Clock
from monitor.service.alerts.delivery.backlog import MessageBatch
from monitor.service.alerts.delivery.message import DeliveryError, message_body
from monitor.service.alerts.delivery.settings import NotificationSettings, ReceiverSettings
from monitor.service.alerts.delivery.webhook import Webhook
from monitor.service.alerts.records import Alert, Message, Pictures, new_id
from monitor.service.labels import StreamLabels


class Sender(Protocol):
    service: str
    """The name of the service that it sends to, such as Slack."""
    is_for_people: bool
    """People read its messages. False for a program or a pager, which tracks each alert by itself."""

    def send(self, batch: MessageBatch) -> None: ...


def make_sender(receiver: ReceiverSettings, timeout: float, clock: Clock) -> Sender:
    if receiver.apprise is not None:
        from monitor.service.alerts.delivery.chat import Chat  # Apprise takes a moment to import

        return Chat(receiver.apprise.get_secret_value())
    assert receiver.webhook is not None
    secret = receiver.secret.get_secret_value() if receiver.secret is not None else None
    return Webhook(receiver.webhook.get_secret_value(), secret, timeout, clock)


def deliver(sender: Sender, batch: MessageBatch) -> None:
    """Sends a batch once. Any failure is raised as a DeliveryError."""
    try:
        sender.send(batch)
    except DeliveryError:
        raise
    except Exception as error:  # a fault in someone's plug-in, whose text may hold anything
        raise DeliveryError(type(error).__name__) from None


def send_test(name: str, settings: NotificationSettings, clock: Clock = REAL_CLOCK) -> None:
    """Sends the receiver `name` one test message, past any queue. It blocks, and raises DeliveryError if it fails."""
    now = clock.unix()
    alert = Alert(new_id(), "chipqa-monitor", "test", now, summary=f"Messages to {name} get through")
    news = json.loads(message_body(alert, StreamLabels(), Pictures(), None))
    body = json.dumps(news | {"status": "test", "link": settings.public_url})
    sender = make_sender(settings.receivers[name], settings.timeout_seconds, clock)
    deliver(sender, MessageBatch(0, 0, [Message(new_id(), name, now, body)]))
