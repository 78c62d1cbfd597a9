"""Chooses how a receiver is reached, and tries it with a test message."""

from collections.abc import Sequence
from typing import Protocol

from monitor.clock import REAL_CLOCK, Clock
from monitor.service.alerts.delivery.bodies import news_of_test, with_pager_key
from monitor.service.alerts.delivery.message import DeliveryError, Parcel
from monitor.service.alerts.delivery.services.webhook import Webhook
from monitor.service.alerts.delivery.settings import NotificationSettings, ReceiverSettings
from monitor.service.alerts.records import Drops, new_id


class Sender(Protocol):
    service: str
    """The name of the service that it sends to, such as Slack."""
    is_for_people: bool
    """People read its messages. False for a program or a pager, which tracks each alert by itself."""
    can_group: bool
    """Several alerts can share a message, and each can still be ended."""

    @property
    def warnings(self) -> Sequence[str]:
        """Sentences on what the service cannot do."""

    def takes(self, status: str) -> bool:
        """Whether messages of this status are sent. An end is not, where it would open another incident."""

    def shows_drops(self, status: str) -> bool:
        """Whether a message of this status can tell the receiver that others were dropped."""

    def send(self, parcel: Parcel) -> None: ...


def make_sender(receiver: ReceiverSettings, timeout: float, clock: Clock) -> Sender:
    if receiver.apprise is not None:
        # Apprise takes a moment to import.
        from monitor.service.alerts.delivery.services.chat import Chat
        from monitor.service.alerts.delivery.services.pagers import make_pager
        from monitor.service.alerts.delivery.services.plugin import Plugin

        plugin = Plugin(receiver.apprise.get_secret_value())
        return make_pager(plugin) or Chat(plugin)
    assert receiver.webhook is not None
    secret = receiver.secret.get_secret_value() if receiver.secret is not None else None
    return Webhook(receiver.webhook.get_secret_value(), secret, timeout, clock)


def receiver_warnings(receiver: ReceiverSettings, sender: Sender) -> list[str]:
    """Sentences on where a valid receiver will not do what its owner may expect. They hold no secret."""
    warnings = list(sender.warnings)
    if receiver.grouped and receiver.send != "alerts":
        warnings.append(f"grouped is ignored: {receiver.send} are never grouped.")
    elif receiver.grouped and not sender.can_group:
        warnings.append(
            f"grouped is ignored: {sender.service} gets an incident for each alert, so that each can be closed. "
            "For fewer pages, use send: incidents."
        )
    if receiver.kinds is not None and receiver.send == "switches":
        warnings.append("kinds is ignored: a switch has no kind.")
    return warnings


def deliver(sender: Sender, parcel: Parcel) -> None:
    """Sends a parcel once. Any failure is raised as a DeliveryError."""
    try:
        sender.send(parcel)
    except DeliveryError:
        raise
    except Exception as error:  # a fault in someone's plug-in, whose text may hold anything
        raise DeliveryError(type(error).__name__) from None


def send_test(name: str, settings: NotificationSettings, clock: Clock = REAL_CLOCK, drops: Drops | None = None) -> None:
    """Sends the receiver `name` one test message, past any queue. It blocks, and raises DeliveryError if it fails."""
    receiver = settings.receivers[name]
    news = news_of_test(name, settings.public_url, clock.unix())
    sender = make_sender(receiver, settings.timeout_seconds, clock)
    deliver(sender, Parcel(new_id(), [with_pager_key(news)], drops=drops))
