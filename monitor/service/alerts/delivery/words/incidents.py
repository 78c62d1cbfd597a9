"""The words of a message about an incident: where the trouble begins, and then what follows from it."""

from datetime import timedelta

from monitor.service.alerts.delivery.message import News, Parcel
from monitor.service.alerts.delivery.words.phrases import Detail, alert_in_words, labels_line, listed, moment


def title(parcel: Parcel) -> str:
    incident = parcel.news[0]
    place = ", ".join(filter(None, (incident["channel"], incident["stage"], incident["stream"])))
    return f"{place}: {incident['kind']}"


def lines(parcel: Parcel, detail: Detail) -> list[str | None]:
    incident = parcel.news[0]
    root, *symptoms = incident["alerts"]
    what = f"{_place(incident, detail)}{alert_in_words(root, detail)}."
    count = len(incident["symptoms"])
    alerts = f"{count} other alert{'' if count == 1 else 's'}"
    if parcel.status == "resolved":
        return [
            f"RESOLVED after {timedelta(seconds=round(incident['lasted_seconds']))}: {what}",
            root["resolution"],
            labels_line(root, detail),
            incident["link"],
            f"{alerts} ended with it." if count else None,
        ]
    return [
        f"INCIDENT: {what}",
        incident["cause"] and f"Likely cause: {incident['cause']}",
        root["why_in_words"] and f"Why the score is lower: {root['why_in_words']}",
        f"Since {moment(incident['began_at'])}.",
        labels_line(root, detail),
        incident["link"],
        f"It explains {alerts}{'.' if len(symptoms) == count else ', among them:'}" if count else None,
        *listed(symptoms, detail),
    ]


def _place(incident: News, detail: Detail) -> str:
    if incident["channel"] is None:
        return ""
    channel = (detail.titles and incident["channel_title"]) or incident["channel"]
    return f"{channel}, at the stage {incident['stage']}. " if incident["stage"] else f"{channel}. "
