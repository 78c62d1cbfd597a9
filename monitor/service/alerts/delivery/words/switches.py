"""The words of a message about a change of a stage's best stream."""

from datetime import timedelta

from monitor.service.alerts.delivery.message import Parcel
from monitor.service.alerts.delivery.words.phrases import Detail, moment

LATE_SECONDS = 30


def title(parcel: Parcel) -> str:
    switch = parcel.news[0]
    return f"{switch['channel']}, {switch['stage']}: use {switch['best']}"


def lines(parcel: Parcel, detail: Detail) -> list[str | None]:
    switch = parcel.news[0]
    channel = (detail.titles and switch["channel_title"]) or switch["channel"]
    instead = f", in place of {switch['previous']}" if switch["previous"] else ""
    waited = timedelta(seconds=round(switch["age_seconds"]))
    is_late = switch["age_seconds"] >= LATE_SECONDS
    return [
        f"SWITCH: {switch['best']} is now the best at the stage {switch['stage']} of {channel}{instead}.",
        f"This message is {waited} late. There has been no switch since." if is_late else None,
        switch["why"],
        f"Since {moment(switch['at'])}.",
        switch["link"],
    ]
