"""Shortens a message until its service takes it. The lists of streams give way first, and the first line last."""

import re
from collections.abc import Callable

from monitor.service.alerts.delivery.message import Parcel
from monitor.service.alerts.delivery.words import text
from monitor.service.alerts.delivery.words.phrases import Detail

DETAILS = (Detail(50, titles=True), *(Detail(names, titles=False) for names in (50, 35, 25, 18, 12, 8, 5, 3, 1)))
SHORTEST_LINE = 60
"""Characters to which long lines are cut, before any line is left out."""
SAFE_SIZE = 500
"""Bytes of a message that is taken not to have been refused for its size."""
LINK = re.compile(r"https?://\S+")


def fit(parcel: Parcel, size: Callable[[str], int], limit: int | None) -> str:
    """The fullest body whose `size` is within the limit, if there is one."""
    whole = "\n".join(text.lines(parcel, DETAILS[0]))
    room = size(whole) if limit is None else min(limit, size(whole))
    if room > SAFE_SIZE:  # a service's real limit may be under the one that Apprise knows
        room = max(room // 2**parcel.refusals, SAFE_SIZE)
    for detail in DETAILS:
        lines = text.lines(parcel, detail)
        if size("\n".join(lines)) <= room:
            break
    while size("\n".join(lines)) > room and lines != ["…"]:
        lines = _shorter(lines)
    return "\n".join(lines)


def cut(words: str, length: int) -> str:
    return words if len(words) <= length else words[: max(length - 1, 0)].rstrip() + "…"


def _shorter(lines: list[str]) -> list[str]:
    """Cuts the longest line, or else leaves out the last. A link is of use only whole, so it is never cut."""
    longest = max((line for line in lines if not LINK.fullmatch(line)), key=len)
    if len(longest) <= SHORTEST_LINE and len(lines) > 1:
        return lines[:-1]
    return [cut(line, len(line) * 9 // 10) if line == longest else line for line in lines]
