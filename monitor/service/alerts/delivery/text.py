"""The words of a message for people, about one alert or several."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from monitor.service.alerts.records import ALERT_KINDS

News = dict[str, Any]
"""A webhook's JSON. One that an earlier release left unsent lacks the later fields."""
MAX_NAMES = 50
MENTION = re.compile(r"@(?=everyone|here|channel|all|room)|(?<=<)[@!]", re.IGNORECASE)


def title(alerts: Sequence[News]) -> str:
    """A message's title. Pagers find the incident by it, so it holds nothing that can change before the alert ends."""
    streams, kinds = ({alert[key]: None for alert in alerts} for key in ("stream", "kind"))
    return f"{alerts[0]['stream'] if len(streams) == 1 else f'{len(streams)} streams'}: {', '.join(kinds)}"


def body(alerts: Sequence[News], still_firing: int) -> str:
    first, several = alerts[0], len(alerts) > 1
    what = f"{len(alerts)} alerts" if several else first["summary"]
    began_at = min(alert.get("began_at") or alert["started_at"] for alert in alerts)
    lines: list[str | None]
    if first["status"] == "test":
        lines = [f"TEST: {what}."]
    elif first["status"] == "firing":
        lines = [
            f"FIRING: {what}.",
            _cause(alerts),
            _why(alerts),
            f"Since {datetime.fromtimestamp(began_at, UTC):%Y-%m-%d %H:%M:%S} UTC.",
        ]
    else:
        lasted = timedelta(seconds=round(max(alert["ended_at"] for alert in alerts) - began_at))
        lines = [f"RESOLVED after {lasted}: {what}.", None if several else first["resolution"]]
        lines.append(f"Still firing: {still_firing} of the same group." if still_firing else None)
    if several:
        one_stream = len({alert["stream"] for alert in alerts}) == 1
        link = first["link"] and (first["link"] if one_stream else first["link"].partition("#")[0] + "#/alerts")
        lines += [None if one_stream else _shared(alerts), link, *_listed(alerts)]
    else:
        lines += [first.get("title") and f"Stream: {_name(first)}", first.get("alert_link") or first["link"]]
    # A title or a server's words could otherwise forge a line, or call a whole channel.
    return "\n".join(MENTION.sub("\\g<0>\u200b", " ".join(line.split())) for line in lines if line)


def _cause(alerts: Sequence[News]) -> str | None:
    [(cause, count)] = Counter(alert["cause"] for alert in alerts).most_common(1)
    return cause and f"Likely cause{'' if count == len(alerts) else f' of {count}'}: {cause}"


def _why(alerts: Sequence[News]) -> str | None:
    """What the lowest score among the alerts loses its points to, and what to do."""
    explained = [alert for alert in alerts if alert.get("why_in_words")]
    if not explained:
        return None
    worst = max(explained, key=lambda alert: sum(loss["points"] for loss in alert["why"]))
    whose = "" if len(alerts) == 1 else f" of {worst['stream']}"
    return f"Why the score{whose} is lower: {worst['why_in_words']}"


def _shared(alerts: Sequence[News]) -> str | None:
    first = alerts[0]
    shared = [
        f"the {key} {first[key]}"
        for key in ("ladder", "host")
        if first.get(key) and all(alert.get(key) == first[key] for alert in alerts)
    ]
    shared += [f"the tag {tag}" for tag in first.get("tags", ()) if all(tag in a.get("tags", ()) for a in alerts)]
    return f"They share {', '.join(shared)}." if shared else None


def _listed(alerts: Sequence[News]) -> list[str]:
    alike = defaultdict(list)
    for alert in alerts:
        alike[alert["kind"], alert["resolution"]].append(alert)
    lines = []
    for (kind, resolution), some in alike.items():
        names = ", ".join(map(_name, sorted(some, key=lambda alert: alert["stream"])[:MAX_NAMES]))
        more = f" and {len(some) - MAX_NAMES} more" if len(some) > MAX_NAMES else ""
        lines.append(
            f"{some[0]['summary'] if len(some) == 1 else ALERT_KINDS[kind]}: {names}{more}. {resolution or ''}"
        )
    return lines


def _name(alert: News) -> str:
    return f"{alert['title']} ({alert['stream']})" if alert.get("title") else alert["stream"]
