"""The words of a message about one alert, or about a group of them."""

from collections import Counter
from collections.abc import Sequence

from monitor.service.alerts.delivery.message import News, Parcel
from monitor.service.alerts.delivery.words.phrases import Detail, began_at, lasted, listed, moment, stream_name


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
        said = [f"FIRING: {what}.", _cause(alerts), _why(alerts), f"Since {moment(began_at(alerts))}."]
    else:
        said = [f"RESOLVED after {lasted(alerts)}: {what}.", None if several else first["resolution"]]
        said.append(f"Still firing: {parcel.still_firing} of the same group." if parcel.still_firing else None)
    if not several:
        stream = f"Stream: {stream_name(first, detail)}" if detail.titles and first.get("title") else None
        return [*said, stream, first.get("alert_link") or first["link"]]
    if len({alert["stream"] for alert in alerts}) == 1:
        return [*said, first["link"], *listed(alerts, detail)]
    link = first["link"] and first["link"].partition("#")[0] + "#/alerts"
    return [*said, _shared(alerts), link, *listed(alerts, detail)]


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
