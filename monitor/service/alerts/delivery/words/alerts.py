"""The words of a message about one alert, or about a group of them."""

from collections import Counter
from collections.abc import Sequence
from datetime import timedelta

from monitor.service.alerts.delivery.lengths import began_at, lasted_seconds
from monitor.service.alerts.delivery.message import News, Parcel
from monitor.service.alerts.delivery.words.phrases import (
    Detail,
    alert_in_words,
    labels_line,
    listed,
    moment,
    stream_name,
)


def title(parcel: Parcel) -> str:
    streams, kinds = ({alert[key]: None for alert in parcel.news} for key in ("stream", "kind"))
    return f"{next(iter(streams)) if len(streams) == 1 else f'{len(streams)} streams'}: {', '.join(kinds)}"


def lines(parcel: Parcel, detail: Detail) -> list[str | None]:
    alerts = parcel.news
    first, several = alerts[0], len(alerts) > 1
    what = f"{len(alerts)} alerts" if several else first["summary"]
    said: list[str | None]
    if parcel.status == "test":
        said = [f"TEST: {what}."]
    elif parcel.status == "firing":
        said = _root_first(parcel, detail) or [f"FIRING: {what}.", _cause(alerts)]
        said += [_why(alerts), f"Since {moment(min(map(began_at, alerts)))}."]
    else:
        lasted = timedelta(seconds=round(lasted_seconds(alerts)))
        said = [f"RESOLVED after {lasted}: {what}.", None if several else first["resolution"]]
        said.append(f"Still firing: {parcel.still_firing} of the same group." if parcel.still_firing else None)
    if not several:
        stream = f"Stream: {stream_name(first, detail)}" if detail.titles and first.get("title") else None
        return [*said, stream, labels_line(first, detail), first.get("alert_link") or first["link"]]
    if len({alert["stream"] for alert in alerts}) == 1:
        return [*said, labels_line(first, detail), first["link"], *listed(alerts, detail)]
    link = first["link"] and first["link"].partition("#")[0] + "#/alerts"
    return [*said, _shared(alerts), link, *listed(alerts, detail)]


def _root_first(parcel: Parcel, detail: Detail) -> list[str | None] | None:
    """A group's first lines, about the root that explains most of it. None if no alert explains another."""
    root = main_root(parcel)
    if root is None:
        return None
    count = sum(each["id"] == root["id"] for each in parcel.roots.values())
    share = "" if count == len(parcel.news) else f" of {count}"
    return [
        f"FIRING: {len(parcel.news)} alerts. Root{share}: {alert_in_words(root, detail)}.",
        root["cause"] and f"Likely cause{share}: {root['cause']}",
    ]


def main_root(parcel: Parcel) -> News | None:
    """The root that has the most symptoms in a group of alerts."""
    roots = {root["id"]: root for root in parcel.roots.values()}
    symptoms = Counter(root["id"] for alert_id, root in parcel.roots.items() if alert_id != root["id"])
    return roots[symptoms.most_common(1)[0][0]] if symptoms and len(parcel.news) > 1 else None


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
    shared += [
        f"the label {name}={value}"
        for name, value in first.get("labels", {}).items()
        if all(alert.get("labels", {}).get(name) == value for alert in alerts)
    ]
    return f"They share {', '.join(shared)}." if shared else None
