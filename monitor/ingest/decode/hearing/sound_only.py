"""Decodes a source that has sound and no picture."""

from monitor.ingest.decode.hearing.meters import TrackMeters
from monitor.ingest.decode.packets import AudioPacket
from monitor.media.events import Event, Skip, SoundOnlySecond


class SoundOnlyDecoder:
    """Gives the sound's events, and marks the end of each second, as pictures otherwise do."""

    def __init__(self, meters: TrackMeters) -> None:
        self.started = False
        """Some sound has been decoded."""
        self.progressed = False
        """The last packet completed some sound."""
        self.position = 0.0
        """The media time that has been reached, in seconds."""
        self._meters = meters
        self._next_second = 1

    def feed(self, item: AudioPacket, light: bool) -> list[Event]:
        time = item.time or 0.0
        events: list[Event] = []
        if item.after_drop and self.started:
            events.append(Skip(self.position, time))
            self._meters.interrupt()
        sounds = self._meters.hear(item, time, light)
        self.progressed, self.position = bool(sounds), max(self.position, time)
        self.started |= self.progressed
        if self.started and self.position >= self._next_second:
            events.append(SoundOnlySecond(int(self.position)))
            self._next_second = int(self.position) + 1
        return events + sounds

    def finish(self) -> list[Event]:
        return [SoundOnlySecond(self.position)] if self.started and self.position > self._next_second - 1 else []
