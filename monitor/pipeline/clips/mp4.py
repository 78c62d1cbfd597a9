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

from monitor.ingest.decode.formats.nal_units import has_start_codes, parameter_sets
from monitor.ingest.decode.packets import TICKS
from monitor.media.tracks import AudioTrack, VideoTrack
from monitor.pipeline.clips.buffer import ClipGop
from monitor.pipeline.clips.parameter_sets import in_band_parameter_sets

PART_BYTES = 512 * 1024
MAX_GAP_SECONDS = 2.0
"""In a clip, an outage shows as a held picture that lasts at most this many seconds."""
SOUND_CODECS = ("aac", "mp3", "mp2", "ac3", "eac3", "opus", "flac")
_TIME_BASE = Fraction(1, TICKS)


@dataclass(slots=True)
class _Mp4Sample:
    pts: int
    data: memoryview
    is_video: bool
    keyframe: bool
    prefix: bytes = b""


def one_track(gops: list[ClipGop], began_at: float) -> list[ClipGop]:
    """The consecutive GOPs of one codec that hold the most video after `began_at`. Players cannot change codec."""

    def kind(gop: ClipGop) -> object:
        video = gop.video
        return video if in_band_parameter_sets(video) is None else (video.codec, has_start_codes(video.extradata))

    def worth(run: list[ClipGop]) -> tuple[float, float]:
        return sum(gop.seconds for gop in run if gop.starts_at >= began_at), sum(gop.seconds for gop in run)

    return max((list(run) for _, run in groupby(gops, kind)), key=worth)


def write_mp4(gops: list[ClipGop], file: Any, *, sound: bool) -> None:
    """Writes GOPs to an object with write, seek and tell. Raises FFmpegError or ValueError if MP4 cannot hold them."""
    formats = [gop.audio for gop in gops if gop.audio and gop.audio.rate and gop.audio.codec in SOUND_CODECS]
    audio_track = formats[-1] if formats and sound else None
    samples = list(_samples(gops, audio_track))
    decode_times = _decode_times([sample.pts for sample in samples if sample.is_video])
    with av.open(file, "w", format="mp4", buffer_size=PART_BYTES) as container:
        video = _video_stream(container, gops)
        audio = _audio_stream(container, audio_track) if audio_track else None
        for sample in samples:
            packet = av.Packet(sample.prefix + sample.data)
            packet.stream, packet.time_base = video if sample.is_video else cast(Stream, audio), _TIME_BASE
            packet.dts, packet.duration = next(decode_times) if sample.is_video else (sample.pts, 0)
            packet.pts, packet.is_keyframe = max(sample.pts, packet.dts), sample.keyframe
            container.mux_one(packet)


def _samples(gops: list[ClipGop], audio_track: AudioTrack | None) -> Iterator[_Mp4Sample]:
    """The GOPs' packets, with timestamps that start at 0 and run on across reconnections."""
    changes = _changes_parameters(gops)
    shift, last_sound, before = -gops[0].start, -1, None
    for gop in gops:
        joined = before is not None and before.connection == gop.connection
        if before and not joined:
            gap = min(max(gop.starts_at - before.starts_at - before.seconds, 0.0), MAX_GAP_SECONDS)
            shift += before.end + gap - gop.start
        for place, (time, is_video, data) in enumerate(gop.unpacked()):
            pts = round((time + shift) * TICKS)
            if is_video and (joined or time >= gop.start):  # an earlier picture refers to a GOP that is not here
                prefix = _missing_parameter_sets(gop.video, data) if changes and place == 0 else b""
                yield _Mp4Sample(pts, data, True, place == 0, prefix)
            elif not is_video and audio_track and gop.audio == audio_track and pts > last_sound:
                last_sound = pts + TICKS // 1000
                yield _Mp4Sample(pts, data, False, True)
        before = gop


def _changes_parameters(gops: list[ClipGop]) -> bool:
    return any(gop.video != gops[0].video for gop in gops)


def _missing_parameter_sets(video: VideoTrack, keyframe: memoryview) -> bytes:
    """The bytes to put before a keyframe, unless it has parameter sets of its own."""
    return b"" if parameter_sets(video.codec, video.extradata, keyframe) else in_band_parameter_sets(video) or b""


def _decode_times(presented: list[int]) -> Iterator[tuple[int, int]]:
    """Each picture's DTS and duration, in ticks. The DTSs are the sorted PTSs, moved early enough for reordering."""
    ordered = sorted(presented)
    for index in range(1, len(ordered)):
        ordered[index] = max(ordered[index], ordered[index - 1] + 1)
    delay = max(decoded - shown for decoded, shown in zip(ordered, presented, strict=True))
    duration = TICKS // 25
    for index, time in enumerate(ordered):
        duration = ordered[index + 1] - time if index + 1 < len(ordered) else duration
        yield time - delay, duration


def _video_stream(container: OutputContainer, gops: list[ClipGop]) -> Stream:
    video, size = gops[0].video, max(gop.picture_size for gop in gops)
    stream = _copied_stream(container, video.codec, video.extradata, width=size[0], height=size[1])
    stream.time_base = _TIME_BASE
    if video.codec == "hevc":
        # Safari plays only hvc1, but that allows no parameter sets among the pictures: the muxer takes them out.
        stream.codec_context.codec_tag = "hev1" if _changes_parameters(gops) else "hvc1"
    return stream


def _audio_stream(container: OutputContainer, audio: AudioTrack) -> Stream:
    return _copied_stream(container, audio.codec, audio.extradata, rate=audio.rate, layout=audio.layout)


def _copied_stream(container: OutputContainer, codec: str, extradata: bytes | None, **properties: Any) -> Stream:
    """Adds a stream for packets that are already encoded.

    PyAV opens an encoder unless a stream is made from a template. The source's is closed, so a scratch one serves.
    """
    with av.open(io.BytesIO(), "w", format="mp4") as scratch:
        template = scratch.add_stream(codec, properties.get("rate"))
        stream = container.add_stream_from_template(template, opaque=True)
    for name, value in {**properties, "extradata": extradata}.items():
        setattr(stream.codec_context, name, value)
    return stream
