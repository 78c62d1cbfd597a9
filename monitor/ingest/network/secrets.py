"""The values that the config took from environment variables, which no text for people may hold.

The list belongs to the process, as the log's formatter does. A worker learns its streams' secrets from its Job.
"""

from collections.abc import Mapping
from urllib.parse import quote, unquote

MIN_SECRET = 6
"""The fewest characters of a secret that is looked for in text. Hiding every "1" or "live" would garble a message."""

_masks: dict[str, str] = {}
"""By each spelling of a secret, the text that is shown in its place."""


def remember_secret(value: str, mask: str) -> None:
    """From now on, hide_secrets() writes `mask` in place of `value`."""
    spellings = {value, value.strip(), value.lower(), quote(value), quote(value, safe=""), unquote(value)}
    if "://" in value:
        spellings |= _places_in(value)
    remember_masks({spelling: mask for spelling in spellings if len(spelling) >= MIN_SECRET})


def remember_masks(masks: Mapping[str, str]) -> None:
    """Takes up what masks_in() gave in another process."""
    _masks.update(masks)


def masks_in(text: str) -> dict[str, str]:
    """Every spelling of the secrets that the text holds, each with its mask."""
    known = _masks.copy()  # a reload adds to the list from another thread
    used = {mask for spelling, mask in known.items() if spelling in text}
    return {spelling: mask for spelling, mask in known.items() if mask in used} if used else {}


def hide_secrets(text: str) -> str:
    for spelling, mask in sorted(masks_in(text).items(), key=lambda item: -len(item[0])):
        text = text.replace(spelling, mask)
    return text


def _places_in(url: str) -> set[str]:
    """A URL's host with its path, and with each folder of that path, under which a playlist's entries lie."""
    host, *steps = url.partition("://")[2].partition("?")[0].rpartition("@")[2].rstrip("/").split("/")
    return {"/".join([host, *steps[:count]]) for count in range(1, len(steps) + 1)}
