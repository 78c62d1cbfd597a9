"""Gives each found stream a valid name of its own, from a path that whoever publishes can choose."""

import re
from collections.abc import Container
from hashlib import sha256
from itertools import count

from anyascii import anyascii

from monitor.service.catalogue.discovery.readers.reader import ListedStream
from monitor.service.labels import NAME

_MAX_NAME, _DIGEST_LENGTH = 64, 8


def found_name(section: str, stream: ListedStream, taken: Container[str]) -> str:
    """SECTION-PATH, with - for /. If that is no valid name, or is taken, the nearest one with a digest of its key."""
    name, key = f"{section}-{stream.shown_path.replace('/', '-')}", stream.key
    if re.fullmatch(NAME, name) and name not in taken:
        return name
    stem = "-".join(re.findall("[A-Za-z0-9_.]+", anyascii(name)))[: _MAX_NAME - _DIGEST_LENGTH - 1].rstrip("-")
    names = (f"{stem}-{sha256(f'{attempt} {key}'.encode()).hexdigest()[:_DIGEST_LENGTH]}" for attempt in count())
    return next(name for name in names if name not in taken)
