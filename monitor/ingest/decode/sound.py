"""From audio packets to Sounds: how loud each short stretch is, in all and in each channel."""

import math
from collections.abc import Callable

import av
import numpy as np

from monitor.ingest.decode.loudness import QUIETEST, LoudnessMeter, Step
from monitor.ingest.decode.packets import AudioPacket
from monitor.ingest.decode.sound_holes import SoundHoles
from monitor.media.events import Sound

OnAudio = Callable[[av.AudioFrame], None]

_SECONDS = 0.2  # of audio in one Sound
_CLEARLY_AUDIBLE = -40.0
_SKIP_SECONDS = 1.3
_SAMPLE_TYPES = {"flt": "f4", "dbl": "f8", "s16": "i2", "s32": "i4", "s64": "i8", "u8": "u1"}


class SoundMeter:
    """Gathers decoded audio and measures it in batches, because each call to NumPy costs more than a frame's sums."""

    def __init__(self) -> None:
        self.on_audio: OnAudio | None = None
        """Is given every decoded frame. While it is set, no sound is left undecoded in the light profile."""
        self._end = 0.0
        """The media time at which the last Sound ends."""
        self._skipping = False
        self._frames: list[av.AudioFrame] = []
        self._layout: tuple[str, int, int] = ("", 0, 0)
        self._start = self._duration = 0.0
        self._loudness, self._step = LoudnessMeter(), Step()
        self._offset: float | None = None
        self.holes = SoundHoles()
        self._missing = 0.0
        """Seconds of the holes before the sound that is being gathered."""
        self._may_trail = self._longest_packet = 0.0

    def hear(self, item: AudioPacket, time: float | None, light: bool) -> list[Sound]:
        """Returns the Sounds that a packet completes. `time` is its media time, or None before the first picture.

        With `light`, clearly audible sound is taken to go on for a while, and is not decoded meanwhile.
        """
        if time is None:
            if self.on_audio:
                self._decode(item)
            return []
        if item.offset is not None and (self._offset is None or abs(item.offset) < abs(self._offset)):
            self._offset = item.offset
        self._may_trail = item.may_trail
        hole = self.holes.before(item.stamp)
        sounds = self._end_at_hole(hole, time) if hole else []
        if self._skipping:
            if time < self._end:
                # A packet's stated duration is no guide: FLV rounds it down, and MP4 stretches it over a hole.
                self.holes.add_sound(self._longest_packet)
                return sounds
            self._skipping = False
            item.context.flush_buffers()
        light = light and not self.on_audio
        seconds = 0.0
        for frame in self._decode(item):
            frame_seconds = frame.samples / frame.sample_rate
            seconds += frame_seconds
            if sound := self._add(frame, frame_seconds, time, light):
                sounds.append(sound)
        self.holes.add_sound(seconds)
        self._longest_packet = max(self._longest_packet, seconds)
        return sounds

    def interrupt(self) -> None:
        """Discards the sound gathered so far, because the next packet does not follow on from the last."""
        self._frames = []
        self.holes.restart()

    def _end_at_hole(self, seconds: float, time: float) -> list[Sound]:
        """Completes the Sound before a hole that ends at `time`, so that the next Sound can tell of the hole."""
        sounds = [self._measure(light=False)] if self._frames else []
        self._missing += seconds
        self._end = min(self._end, time)  # sound that was left undecoded did not go on after all
        return sounds

    def _decode(self, item: AudioPacket) -> list[av.AudioFrame]:
        try:
            frames = [frame for frame in item.context.decode(item.packet) if frame.samples and frame.sample_rate]
        except av.FFmpegError:
            return []  # bad audio is no fault of the picture; it shows as silence if it lasts
        if self.on_audio:
            for frame in frames:
                self.on_audio(frame)
        return frames

    def _add(self, frame: av.AudioFrame, seconds: float, time: float, light: bool) -> Sound | None:
        layout = (frame.format.name, frame.layout.nb_channels, frame.sample_rate)
        if layout != self._layout or not self._frames:
            self._frames, self._layout, self._start, self._duration = [], layout, max(time, self._end), 0.0
        self._frames.append(frame)
        self._duration += seconds
        return self._measure(light) if self._duration >= _SECONDS else None

    def _measure(self, light: bool) -> Sound:
        frames, self._frames = self._frames, []
        offset, self._offset = self._offset, None
        samples = samples_of(frames)
        powers = (np.einsum("cs,cs->c", samples, samples) / samples.shape[1]).tolist()
        level, stereo = _decibels(max(powers)), None
        if len(powers) == 2:
            mono = sum(powers) / 4 + float(np.einsum("s,s", *samples)) / samples.shape[1] / 2
            stereo = _decibels(powers[0]), _decibels(powers[1]), _decibels(mono)
        self._step = (self._loudness.measure(frames) or [self._step])[-1]
        # With skips between them, the last 0.4 s that were heard span the short-term window's 3 s.
        loudness = self._step.momentary if light else self._step.short_term
        self._skipping = light and level > _CLEARLY_AUDIBLE
        duration = self._duration + _SKIP_SECONDS * self._skipping
        self._end = self._start + duration
        missing, self._missing = self._missing, 0.0
        return Sound(self._start, duration, level, loudness, stereo, offset, missing, self._may_trail)


def samples_of(frames: list[av.AudioFrame]) -> np.ndarray:
    """The samples of frames of one format: a row for each channel, with full scale at 1."""
    form, channels = frames[0].format, frames[0].layout.nb_channels
    kind = np.dtype(_SAMPLE_TYPES[form.name.removesuffix("p")])
    width = kind.itemsize * (1 if form.is_planar else channels)
    planes = zip(
        *([memoryview(plane)[: frame.samples * width] for plane in frame.planes] for frame in frames), strict=True
    )
    samples = np.frombuffer(b"".join(part for plane in planes for part in plane), kind).astype(np.float32, copy=False)
    samples = samples.reshape(channels, -1) if form.is_planar else samples.reshape(-1, channels).T
    if kind.kind == "f":
        return samples
    return samples / 2.0 ** (8 * kind.itemsize - 1) - (kind.kind == "u")


def _decibels(power: float) -> float:
    return max(QUIETEST, 10 * math.log10(power)) if 0 < power < math.inf else QUIETEST
