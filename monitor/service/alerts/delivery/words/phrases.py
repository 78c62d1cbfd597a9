"""Phrases that several kinds of message share."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from monitor.service.alerts.delivery.message import News
from monitor.service.alerts.records import alert_label


class Detail(NamedTuple):
    """How fully a message lists streams."""

    names: int
    """The most streams that are named in one line."""
    titles: bool


def moment(unix: float) -> str:
    return f"{datetime.fromtimestamp(unix, UTC):%Y-%m-%d %H:%M:%S} UTC"


def stream_name(alert: News, detail: Detail) -> str:
    return f"{alert['title']} ({alert['stream']})" if detail.titles and alert.get("title") else alert["stream"]


def labels_line(alert: News, detail: Detail) -> str | None:
    """The stream's labels. Like titles, they are left out of a message that is short of room."""
    pairs = [f"{name}={value}" for name, value in alert.get("labels", {}).items()]
    return f"Labels: {', '.join(pairs)}" if pairs and detail.titles else None


def alert_in_words(alert: News, detail: Detail) -> str:
    return f"{stream_name(alert, detail)}: {alert['summary']}"


def listed(alerts: Sequence[News], detail: Detail) -> list[str]:
    """A line for each kind of alert, each track and each way in which it ended, with the streams that have it."""
    alike = defaultdict(list)
    for alert in alerts:
        alike[alert["kind"], alert.get("track"), alert["resolution"]].append(alert)
    lines = []
    for (kind, track, resolution), some in alike.items():
        named = sorted(some, key=lambda alert: alert["stream"])[: detail.names]
        names = ", ".join(stream_name(alert, detail) for alert in named)
        more = f" and {len(some) - len(named)} more" if len(some) > len(named) else ""
        what = some[0]["summary"] if len(some) == 1 else alert_label(kind, track)
        lines.append(f"{what}: {names}{more}. {resolution or ''}")
    return lines
