"""A camera's Motion JPEG over HTTP. It has no timestamps, so its pictures are timed as they arrive."""

from collections import deque
from collections.abc import Iterator

from monitor.clock import Clock
from monitor.ingest.decode.packets import TICKS, Item, VideoPacket

_SHORTEST_STEP = 1 / 120
_PAUSE_SECONDS = 1.0
_MAX_CORRECTION = 0.1  # of a step


def motion_jpeg_format(head: bytes) -> str | None:
    """FFmpeg's name for the Motion JPEG that begins with `head`: mpjpeg for multipart, else mjpeg.

    None if it is not.
    """
    if head.lstrip().startswith(b"--") and b"image/jpeg" in head.lower():
        return "mpjpeg"
    return "mjpeg" if head.startswith(b"\xff\xd8\xff") else None


class ArrivalClock:
    """Times pictures by their arrival. It evens out jitter, which would read as stutter, but shows a real pause."""

    def __init__(self) -> None:
        self.step = 1 / 25
        self._time = 0.0
        self._origin: float | None = None
        self._arrivals: deque[float] = deque(maxlen=30)

    def place(self, now: float) -> float:
        self._origin = now if self._origin is None else self._origin
        now, arrivals = now - self._origin, self._arrivals
        if not arrivals or now - arrivals[-1] > max(_PAUSE_SECONDS, 3 * self.step if len(arrivals) > 1 else 0):
            self._time = max(now, self._time + _SHORTEST_STEP) if arrivals else 0.0
            arrivals.clear()
            arrivals.append(now)
            return self._time
        arrivals.append(now)
        self.step = max(_SHORTEST_STEP, (now - arrivals[0]) / (len(arrivals) - 1))
        late, most = now - self._time - self.step, _MAX_CORRECTION * self.step
        self._time += self.step + (late if late > _PAUSE_SECONDS else max(-most, min(late, most)))
        return self._time


def timed_by_arrival(items: Iterator[Item], clock: Clock) -> Iterator[Item]:
    arrivals = ArrivalClock()
    for item in items:
        if isinstance(item, VideoPacket):
            item.stamp.time, item.step = arrivals.place(clock.monotonic()), arrivals.step
            item.packet.pts = round(item.time * TICKS)
        yield item
