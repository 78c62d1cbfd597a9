"""What is wrong with a stream now, read from its readings and faults, in a form that can be ranked."""

from enum import IntEnum

from monitor.faults.detector import Detector
from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading, Second
from monitor.service.channels.pulse import Pulse
from monitor.service.streams.stream import MonitoredStream

_MIN_PRESENT_SECONDS = 0.5
"""A fault counts once it has shown for this long. One broken picture is no reason to change feeds."""
_MEMORY_SECONDS = 10.0
"""Spells of a fault add up, unless they lie further apart than this."""


class Harm(IntEnum):
    """What a viewer suffers. Each is a bit, so that the sum of a stream's harms ranks it by the gravest first."""

    FLAWED = 1
    CORRUPT = 2
    BROKEN_UP = 4
    RUNG_DOWN = 8
    NO_SOUND = 16
    NO_PICTURE = 32
    DOWN = 64


SERIOUS = Harm.CORRUPT
"""The least harm that makes a stream unhealthy, and is left at once."""


def _harm_of(detector: type[Detector]) -> Harm:
    if detector.off_air:
        return Harm.NO_SOUND if detector.needs_sound else Harm.NO_PICTURE
    if detector.spoils_picture:
        return Harm.BROKEN_UP if detector.marks_damage else Harm.CORRUPT
    return Harm.FLAWED


HARMS = {kind: _harm_of(detector) for kind, detector in FAULTS.items()}


class StreamSigns:
    """Follows one stream of a channel."""

    def __init__(self, stream: MonitoredStream) -> None:
        self.stream = stream
        self.pulse = Pulse()
        self.harm: int | None = None
        """The sum of the stream's harms. None while the monitor cannot tell."""
        self.faults: list[str] = []
        """The active faults that have shown for long enough to count."""
        self._reading: Reading | None = None
        self._present: dict[str, float] = {}
        """By kind of fault, the seconds for which it has shown lately."""
        self._seen_at: dict[str, float] = {}
        """By kind of fault, the Unix time at which it last showed."""
        self.update()

    def update(self) -> None:
        """Call it after each of the stream's readings, and when it loses its worker."""
        stream, reading = self.stream, self.stream.reading
        if reading and reading is not self._reading:
            self.pulse.take(reading)
            if reading.fresh and reading.second and reading.second.faults:
                self._add_presence(reading.second, reading.at)
        self._reading = reading
        self.faults = [kind for kind in stream.faults if self._counts(kind)]
        health = stream.health
        if health == "up" and not self.pulse.has_stopped:
            self.harm = sum({HARMS[kind] for kind in self.faults})
        else:
            self.harm = None if health == "unknown" and stream.state != "ended" else Harm.DOWN

    def _counts(self, kind: str) -> bool:
        return FAULTS[kind].off_air or self._present.get(kind, 0.0) >= _MIN_PRESENT_SECONDS

    def _add_presence(self, second: Second, at: float) -> None:
        for kind in {fault.kind for fault in second.faults}:
            if present := second.presence[kind].present if kind in second.presence else 1.0:
                is_recent = at - self._seen_at.get(kind, 0.0) <= _MEMORY_SECONDS
                self._present[kind] = present + (self._present.get(kind, 0.0) if is_recent else 0.0)
                self._seen_at[kind] = at
