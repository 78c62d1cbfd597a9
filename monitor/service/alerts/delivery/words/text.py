"""The title and the lines of a message for people."""

import re

from monitor.service.alerts.delivery.message import Parcel, type_of
from monitor.service.alerts.delivery.words import alerts, incidents, switches
from monitor.service.alerts.delivery.words.phrases import Detail, moment
from monitor.service.alerts.records import Drops

WRITERS = {"alert": alerts, "incident": incidents, "switch": switches}
MENTION = re.compile(r"@(?=everyone|here|channel|all|room)|(?<=<)[@!]", re.IGNORECASE)


def title(parcel: Parcel) -> str:
    return _harmless(WRITERS[type_of(parcel.news[0])].title(parcel))


def lines(parcel: Parcel, detail: Detail) -> list[str]:
    first, *rest = WRITERS[type_of(parcel.news[0])].lines(parcel, detail)
    dropped = parcel.drops and drops_in_words(parcel.drops, "this receiver")
    return [_harmless(line) for line in (first, dropped, *rest) if line]


def drops_in_words(drops: Drops, receiver: str) -> str:
    if drops.count == 1:
        return f"1 message to {receiver} was dropped at {moment(drops.last_at)} ({drops.reason})."
    return f"{drops.count} messages to {receiver} were dropped, the last at {moment(drops.last_at)} ({drops.reason})."


def _harmless(line: str) -> str:
    """A stream's title or a server's words could otherwise forge a line, or call a whole channel."""
    return MENTION.sub("\\g<0>\u200b", " ".join(line.split()))
