"""Turns a batch of stored messages into what a sender is given."""

import json
from collections.abc import Sequence

from monitor.service.alerts.delivery.backlog import MessageBatch
from monitor.service.alerts.delivery.message import News, Parcel
from monitor.service.alerts.delivery.senders import Sender
from monitor.service.alerts.records import Drops


def pack(batch: MessageBatch, sender: Sender, drops: Drops | None, now: float) -> list[Parcel]:
    """The parcels of one attempt, at the Unix time `now`. There are none if the sender takes no such message."""
    news = [json.loads(message.body) for message in batch.messages]
    status = news[0]["status"]
    if not sender.takes(status):
        return []
    if batch.type == "switch":
        news[0]["age_seconds"] = round(max(now - news[0]["at"], 0), 3)
    drops = drops if sender.shows_drops(status) else None
    if sender.can_group:
        roots = _roots_when_fired(news) | batch.roots
        return [Parcel(batch.messages[0].id, news, batch.still_firing, batch.refusals, drops, roots)]
    # A group may have gathered before a reload gave the receiver another address.
    return [
        Parcel(message.id, [each], refusals=batch.refusals, drops=drops)
        for message, each in zip(batch.messages, news, strict=True)
    ]


def _roots_when_fired(alerts: Sequence[News]) -> dict[str, News]:
    """The roots that a group's own messages tell of, which is all that is known of them after a restart."""
    roots = {alert["incident"]: alert for alert in alerts if alert.get("is_root")}
    return {alert["id"]: roots[alert["incident"]] for alert in alerts if alert.get("incident") in roots}
