"""How loud the audio is."""

import math

import av
import numpy as np

from monitor.ingest.decode.packets import AudioPacket
from monitor.ingest.events import Sound

QUIETEST = -120.0
_SECONDS = 0.2  # of audio in one Sound
_CLEARLY_AUDIBLE = -40.0
_REST_SECONDS = 1.3
_SAMPLE_TYPES = {"flt": "f4", "dbl": "f8", "s16": "i2", "s32": "i4", "s64": "i8", "u8": "u1"}


class SoundMeter:
    """Gathers decoded audio and measures it in batches, because each call to NumPy costs more than a frame's sums."""

    def __init__(self) -> None:
        self._end = 0.0
        """Of the last Sound."""
        self._resting = False
        self._frames: list[av.AudioFrame] = []
        self._layout: tuple[str, int] = ("", 0)
        self._start = self._duration = 0.0

    def hear(self, item: AudioPacket, time: float, sparingly: bool) -> list[Sound]:
        """`time` is when the packet starts. `sparingly` takes clear sound to go on for a while, without decoding it."""
        if self._resting:
            if time < self._end:
                return []
            self._resting = False
            item.context.flush_buffers()
        try:
            frames = item.context.decode(item.packet)
        except av.FFmpegError:
            return []  # bad audio is no fault of the picture; it shows as silence if it lasts
        return [sound for frame in frames if (sound := self._add(frame, time, sparingly))]

    def _add(self, frame: av.AudioFrame, time: float, sparingly: bool) -> Sound | None:
        layout = (frame.format.name, frame.layout.nb_channels)
        if not frame.samples or not frame.sample_rate:
            return None
        if layout != self._layout or not self._frames:
            self._frames, self._layout, self._start, self._duration = [], layout, max(time, self._end), 0.0
        self._frames.append(frame)
        self._duration += frame.samples / frame.sample_rate
        if self._duration < _SECONDS:
            return None
        level, self._frames = loudest_level(self._frames), []
        self._resting = sparingly and level > _CLEARLY_AUDIBLE
        duration = self._duration + _REST_SECONDS * self._resting
        self._end = self._start + duration
        return Sound(self._start, duration, level)


def loudest_level(frames: list[av.AudioFrame]) -> float:
    """RMS of the loudest channel in dBFS, over frames of one format."""
    form, channels = frames[0].format, frames[0].layout.nb_channels
    kind = np.dtype(_SAMPLE_TYPES[form.name.removesuffix("p")])
    width = kind.itemsize * (1 if form.is_planar else channels)
    planes = zip(
        *([memoryview(plane)[: frame.samples * width] for plane in frame.planes] for frame in frames), strict=True
    )
    samples = np.frombuffer(b"".join(part for plane in planes for part in plane), kind).astype(np.float32, copy=False)
    samples = samples.reshape(channels, -1) if form.is_planar else samples.reshape(-1, channels).T
    if kind.kind != "f":
        full_scale = 2.0 ** (8 * kind.itemsize - 1)
        samples = samples / full_scale - (kind.kind == "u")
    power = float(np.einsum("cs,cs->c", samples, samples).max()) / samples.shape[1]
    return max(QUIETEST, 10 * math.log10(power)) if 0 < power < math.inf else QUIETEST
