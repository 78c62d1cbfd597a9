"""When the trouble of some alerts began, and how long it lasted."""

from collections.abc import Sequence

from monitor.service.alerts.delivery.message import News


def began_at(alert: News) -> float:
    return float(alert.get("began_at") or alert["started_at"])


def cleared_at(alert: News) -> float:
    return float(alert.get("cleared_at") or alert["ended_at"])


def lasted_seconds(alerts: Sequence[News]) -> float:
    """How long any of the resolved alerts had trouble, without the wait to clear or time in which nothing watched."""
    seconds, reached = 0.0, 0.0
    for alert in sorted(alerts, key=began_at):
        start, end = began_at(alert), cleared_at(alert)
        overlap = max(reached - start, 0)
        seconds += max(end - start - max(overlap, alert.get("unwatched_seconds", 0)), 0)
        reached = max(reached, end)
    return seconds
