"""Writes GOPs as one MP4 file, with no re-encoding."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import Any, cast

import av
from av.container import OutputContainer
from av.stream import Stream

from monitor.ingest.decode.packets import TICKS
from monitor.pipeline.clips.buffer import AudioFormat, Gop, VideoFormat
from monitor.pipeline.clips.parameter_sets import in_band

PART_BYTES = 512 * 1024
MAX_GAP_SECONDS = 2.0
"""An outage shows as a picture that is held, for this long at most."""
SOUND_CODECS = ("aac", "mp3", "mp2", "ac3", "eac3", "opus", "flac")
_TIME_BASE = Fraction(1, TICKS)


@dataclass(slots=True)
class Sample:
    pts: int
    data: memoryview
    is_video: bool
    keyframe: bool
    prefix: bytes = b""


def one_track(gops: list[Gop], began_at: float) -> list[Gop]:
    """A player cannot follow a change of codec, so this is the run of one codec that shows the most of the trouble."""

    def kind(gop: Gop) -> object:
        return gop.video if in_band(gop.video) is None else (gop.video.codec, bool(in_band(gop.video)))

    def worth(run: list[Gop]) -> tuple[float, float]:
        return sum(gop.seconds for gop in run if gop.starts_at >= began_at), sum(gop.seconds for gop in run)

    return max((list(run) for _, run in groupby(gops, kind)), key=worth)


def write_mp4(gops: list[Gop], file: Any, *, sound: bool) -> None:
    """`file` needs write, seek and tell. Raises FFmpegError or ValueError for what MP4 cannot hold."""
    formats = [gop.audio for gop in gops if gop.audio and gop.audio.rate and gop.audio.codec in SOUND_CODECS]
    audio_format = formats[-1] if formats and sound else None
    samples = list(_samples(gops, audio_format))
    decode_times = _decode_times([sample.pts for sample in samples if sample.is_video])
    with av.open(file, "w", format="mp4", buffer_size=PART_BYTES) as container:
        video = _video_stream(container, gops[0].video, max(gop.picture_size for gop in gops))
        audio = _audio_stream(container, audio_format) if audio_format else None
        for sample in samples:
            packet = av.Packet(sample.prefix + sample.data)
            packet.stream, packet.time_base = video if sample.is_video else cast(Stream, audio), _TIME_BASE
            packet.dts, packet.duration = next(decode_times) if sample.is_video else (sample.pts, 0)
            packet.pts, packet.is_keyframe = max(sample.pts, packet.dts), sample.keyframe
            container.mux_one(packet)


def _samples(gops: list[Gop], audio_format: AudioFormat | None) -> Iterator[Sample]:
    """On one clock that starts at 0, across reconnections."""
    changes = any(gop.video != gops[0].video for gop in gops)
    shift, last_sound, before = -gops[0].start, -1, None
    for gop in gops:
        joined = before is not None and before.connection == gop.connection
        if before and not joined:
            gap = min(max(gop.starts_at - before.starts_at - before.seconds, 0.0), MAX_GAP_SECONDS)
            shift += before.end + gap - gop.start
        prefix = (in_band(gop.video) or b"") if changes else b""
        for place, (time, is_video, data) in enumerate(gop.packets()):
            pts = round((time + shift) * TICKS)
            if is_video and (joined or time >= gop.start):  # an earlier picture leans on a GOP that is not here
                yield Sample(pts, data, True, place == 0, b"" if place else prefix)
            elif not is_video and audio_format and gop.audio == audio_format and pts > last_sound:
                last_sound = pts + TICKS // 1000
                yield Sample(pts, data, False, True)
        before = gop


def _decode_times(presented: list[int]) -> Iterator[tuple[int, int]]:
    """Each picture's decoding time and duration: the times of showing in order, early enough for any reordering."""
    ordered = sorted(presented)
    for index in range(1, len(ordered)):
        ordered[index] = max(ordered[index], ordered[index - 1] + 1)
    delay = max(decoded - shown for decoded, shown in zip(ordered, presented, strict=True))
    duration = TICKS // 25
    for index, time in enumerate(ordered):
        duration = ordered[index + 1] - time if index + 1 < len(ordered) else duration
        yield time - delay, duration


def _video_stream(container: OutputContainer, video: VideoFormat, size: tuple[int, int]) -> Stream:
    stream = _copied_stream(container, video.codec, video.extradata, width=size[0], height=size[1])
    stream.time_base = _TIME_BASE
    if video.codec == "hevc":
        stream.codec_context.codec_tag = "hvc1"  # the only one that Safari plays
    return stream


def _audio_stream(container: OutputContainer, audio: AudioFormat) -> Stream:
    return _copied_stream(container, audio.codec, audio.extradata, rate=audio.rate, layout=audio.layout)


def _copied_stream(container: OutputContainer, codec: str, extradata: bytes | None, **properties: Any) -> Stream:
    """PyAV opens an encoder for any stream but one made from a template, and the source's own is closed by now."""
    with av.open(io.BytesIO(), "w", format="mp4") as scratch:
        template = scratch.add_stream(codec, properties.get("rate"))
        stream = container.add_stream_from_template(template, opaque=True)
    for name, value in {**properties, "extradata": extradata}.items():
        setattr(stream.codec_context, name, value)
    return stream
