"""The JSON of each kind of message. A webhook gets it as it is, and the words for people are made from it."""

import base64
from dataclasses import asdict
from urllib.parse import quote

from monitor.service.alerts.delivery.lengths import lasted_seconds
from monitor.service.alerts.delivery.message import News
from monitor.service.alerts.incident import IncidentNews
from monitor.service.alerts.records import Alert, Pictures, new_id
from monitor.service.alerts.switch import Switch
from monitor.service.labels import StreamLabels

MESSAGE_VERSION = 1
MAX_ALERTS = 100
"""The most alerts that an incident's message gives in full."""
OUR_OWN_FIELDS = ("silenced", "notified", "source", "model")


def news_of_alert(alert: Alert, labels: StreamLabels, public_url: str | None) -> News:
    return {
        "version": MESSAGE_VERSION,
        "status": "firing" if alert.ended_at is None else "resolved",
        **{name: value for name, value in asdict(alert).items() if name not in OUR_OWN_FIELDS},
        "title": labels.title,
        "tags": labels.tags,
        "host": labels.host,
        "ladder": labels.ladder,
        "labels": dict(labels.custom),
        "link": _link(public_url, "streams", alert.stream),
        "alert_link": _link(public_url, "alerts", alert.id),
    }


def news_of_incident(news: IncidentNews, public_url: str | None) -> News:
    incident, has_ended = news.incident, news.incident.ended_at is not None
    alerts = [news_of_alert(alert, news.labels.get(alert.stream, StreamLabels()), public_url) for alert in news.alerts]
    return {
        "version": MESSAGE_VERSION,
        "type": "incident",
        "status": "resolved" if has_ended else "firing",
        **asdict(incident),
        "lasted_seconds": lasted_seconds(alerts) if has_ended else None,
        "channel_title": news.channel_title,
        "alerts": alerts[:MAX_ALERTS],
        "link": _link(public_url, "incidents", incident.id),
    }


def news_of_switch(switch: Switch, public_url: str | None) -> News:
    return {
        "version": MESSAGE_VERSION,
        "type": "switch",
        "status": "switched",
        **asdict(switch),
        "link": _link(public_url, "channels", switch.channel),
    }


def news_of_test(receiver: str, public_url: str | None, now: float) -> News:
    alert = Alert(new_id(), "chipqa-monitor", "test", now, summary=f"Messages to {receiver} get through")
    news = news_of_alert(alert, StreamLabels(), None) | picture_fields(Pictures())
    return news | {"status": "test", "link": public_url}


def with_pager_key(news: News) -> News:
    """Marks a message as one whose incident, at a pager, is known by our id. A webhook is not sent the field."""
    return news | {"pager_key": news["id"]}


def picture_fields(pictures: Pictures) -> News:
    return {f"{which}_jpeg": jpeg and base64.b64encode(jpeg).decode() for which, jpeg in asdict(pictures).items()}


def _link(public_url: str | None, page: str, name: str) -> str | None:
    return public_url and f"{public_url.rstrip('/')}/#/{page}/{quote(name)}"
