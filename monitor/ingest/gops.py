"""A history of recent packets in whole GOPs, so that whatever it holds can be decoded."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Stored = TypeVar("Stored")


@dataclass(slots=True)
class Gop(Generic[Stored]):
    """A keyframe and the packets that arrived before the next one, in whatever form their owner stores them."""

    start: float
    """The keyframe's packet time, in seconds."""
    end: float
    """The packet time at which the GOP's last picture ends, in seconds."""
    packets: list[Stored] = field(default_factory=list)
    size: int = 0
    """Bytes of all the packets."""

    @property
    def seconds(self) -> float:
        return self.end - self.start


GopType = TypeVar("GopType", bound=Gop[Any])


class GopBuffer(Generic[GopType]):
    """The latest GOPs, oldest first, within a bound in bytes. Only one thread may change it."""

    def __init__(self, max_bytes: int) -> None:
        self.gops: deque[GopType] = deque()
        self.open: GopType | None = None
        """The GOP that packets are added to. While it is None, packets are ignored until the next keyframe."""
        self.size = 0
        """Bytes of all the GOPs."""
        self.seconds = 0.0
        """Seconds of video in all the GOPs."""
        self.max_bytes = max_bytes

    def begin(self, gop: GopType) -> None:
        """Opens an empty GOP. Add its keyframe next."""
        self.gops.append(gop)
        self.open = gop

    def add(self, packet: object, size: int, end: float | None = None) -> None:
        """Stores a packet of `size` bytes in the open GOP. For video, `end` is when its picture ends, in seconds."""
        gop = self.open
        if gop is None:
            return
        gop.packets.append(packet)
        gop.size += size
        self.size += size
        if end is not None and end > gop.end:
            self.seconds += end - gop.end
            gop.end = end
        self.drop_oldest_while(lambda _: self.size > self.max_bytes)

    def close_gop(self) -> None:
        """Ends the open GOP, because the next packet will not follow on from it."""
        self.open = None

    def drop_oldest_while(self, is_unwanted: Callable[[GopType], bool]) -> None:
        """Drops GOPs, from the oldest on, until one is wanted. The open GOP can be dropped too."""
        while self.gops and is_unwanted(self.gops[0]):
            oldest = self.gops.popleft()
            self.size -= oldest.size
            self.seconds -= oldest.seconds
            if oldest is self.open:
                self.open, self.seconds = None, 0.0

    def clear(self) -> None:
        self.gops.clear()
        self.open, self.size, self.seconds = None, 0, 0.0
