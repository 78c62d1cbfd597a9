"""Reading a live socket a few times a second instead of at each packet, which halves the cost."""

import math
import time
from collections.abc import Iterator

from monitor.ingest.link import Link
from monitor.ingest.packets import Item, VideoPacket

_BLOCKED_SECONDS = 0.004
_NEAR_THE_EDGE_SECONDS = 0.1
_DRIFT = 0.02  # how fast the live edge may move away from us


def in_batches(items: Iterator[Item], link: Link) -> Iterator[Item]:
    """Pauses at the live edge, and only there: falling behind would make the server drop packets.

    A read that had to wait does not prove that we are at the edge, since a busy machine delays reads too. The
    timestamps must agree.
    """
    edge, last = math.inf, time.monotonic()
    for item in items:
        yield item
        if isinstance(item, VideoPacket):
            now = time.monotonic()
            lateness = now - item.time
            edge = min(edge + _DRIFT * (now - last), lateness)
            if now - last > _BLOCKED_SECONDS and lateness < edge + _NEAR_THE_EDGE_SECONDS:
                link.closed.wait(link.gather_seconds)
                now = time.monotonic()
            last = now
