"""A sound meter for each watched track."""

from collections.abc import Callable
from functools import partial

import av

from monitor.ingest.decode.packets import AudioPacket
from monitor.ingest.decode.sound import OnAudio, SoundMeter
from monitor.ingest.tracks.roster import TrackRoster
from monitor.media.events import Event, TrackSound

OnTrackAudio = Callable[[str, av.AudioFrame], None]


class TrackMeters:
    """Gives the main track's sound as Sounds, and that of every track with a name as TrackSounds."""

    def __init__(self, roster: TrackRoster) -> None:
        self.on_audio: OnAudio | None = None
        """Is given every decoded frame of the main track."""
        self.on_track_audio: OnTrackAudio | None = None
        """Is given every decoded frame of each track with a name, after that name."""
        self._roster = roster
        self._meters: dict[str | None, SoundMeter] = {}
        self._noted: dict[str | None, object] = {}
        """By track, the listing and the coding of which the roster was last told."""

    def hear(self, item: AudioPacket, time: float | None, light: bool) -> list[Event]:
        """The events that a packet completes. The arguments are those of SoundMeter.hear."""
        name = item.track_name
        meter = self._meters.get(name) or self._add_meter(name)
        if name and self.on_track_audio:
            meter.on_audio = partial(self._hand_on, name, item.is_main)
        else:
            meter.on_audio = self.on_audio if item.is_main else None
        # To decode and meter all of a further track would cost about 1% of a core, so its loud parts are sampled.
        sounds = meter.hear(item, time, light or not item.is_main)
        if not sounds:
            return []
        self._note_coding(name, item.context)
        named = [TrackSound(name, sound) for sound in sounds] if name else []
        return [*sounds, *named] if item.is_main else [*named]

    def add_video(self, seconds: float) -> None:
        for meter in self._meters.values():
            meter.holes.add_video(seconds)

    def interrupt(self) -> None:
        """Discards the sound gathered so far, because the next packets do not follow on from the last."""
        for meter in self._meters.values():
            meter.interrupt()

    def _add_meter(self, name: str | None) -> SoundMeter:
        listed = {track.name for track in self._roster.listing.tracks}
        self._meters = {each: meter for each, meter in self._meters.items() if each in listed} | {name: SoundMeter()}
        return self._meters[name]

    def _hand_on(self, name: str, is_main: bool, frame: av.AudioFrame) -> None:
        if is_main and self.on_audio:
            self.on_audio(frame)
        if self.on_track_audio:
            self.on_track_audio(name, frame)

    def _note_coding(self, name: str | None, context: av.AudioCodecContext) -> None:
        coding = (context.codec.canonical_name, context.channels)
        if self._noted.get(name) != (self._roster.listing, coding):
            self._roster.note_heard(name, *coding)
            self._noted[name] = (self._roster.listing, coding)
