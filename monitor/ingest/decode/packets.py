"""From open containers to packets on one continuous clock."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.stream import Discard, Disposition

from monitor.errors import UnusableSourceError
from monitor.ingest.decode.clock import PacketClock
from monitor.ingest.decode.drm import NO_DRM
from monitor.ingest.live_edge import TIMESTAMP_WRAP
from monitor.ingest.settings import check_picture_size

TICKS = 90_000
"""A second, in the timestamps of every video packet and decoded frame."""

_TIME_BASE = Fraction(1, TICKS)
_MP4 = "mov,mp4,m4a,3gp,3g2,mj2"
_WRAPS = {"mpegts": TIMESTAMP_WRAP, "mpeg": TIMESTAMP_WRAP, "flv": 2**31 / 1000}
_STORE_DTS = ("mpegts", "flv", _MP4)  # for the rest FFmpeg guesses it, sometimes backwards
_INDEXED = (_MP4, "matroska,webm")  # their timestamps cannot jump: a player sits through any leap
_ERRORS_IN_A_ROW = 20
_EMPTY_TRACK_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class Track:
    """What is needed to decode a run of packets. A new Track begins a new decoder."""

    codec: str
    extradata: bytes | None = field(repr=False)
    rate: float | None
    """Pictures a second, as the container states it."""
    context: av.VideoCodecContext = field(repr=False, compare=False)
    """For the reader's own decoder alone."""
    pixel_aspect: Fraction | None = None
    """The container's, if it overrides the codec's."""


@dataclass(slots=True)
class VideoPacket:
    packet: av.Packet
    """Its pts is continuous, in TICKS, and the decoded frame carries the same. It is None if the source tells none."""
    track: Track
    time: float
    step: float
    """About how long it is shown."""
    keyframe: bool
    jumped: bool
    after_drop: bool = False
    """We left out the packets before it, for lack of time."""


@dataclass(slots=True)
class AudioPacket:
    packet: av.Packet
    context: av.AudioCodecContext
    time: float | None
    offset: float | None = None
    """Seconds by which its timestamp leads that of the video beside it."""


@dataclass(frozen=True, slots=True)
class Loss:
    """Part of the stream never reached the demuxer."""

    cause: str


Item = VideoPacket | AudioPacket | Loss


def video_stream(container: InputContainer, pids: Collection[int] | None = None) -> av.VideoStream | None:
    """The largest one that is not cover art. `pids` are those of one programme."""
    stills = Disposition.attached_pic | Disposition.timed_thumbnails

    def pixels(stream: av.VideoStream) -> int:
        return stream.codec_context.width * stream.codec_context.height if stream.codec_context else -1

    streams = (each for each in container.streams.video if pids is None or each.id in pids)
    return max((each for each in streams if not each.disposition & stills), key=pixels, default=None)


def audio_streams(container: InputContainer, pids: Collection[int] | None = None) -> list[av.AudioStream]:
    """In the order in which a player would try them."""
    extras = Disposition.visual_impaired | Disposition.hearing_impaired | Disposition.comment
    streams = [each for each in container.streams.audio if each.codec_context and (pids is None or each.id in pids)]
    return sorted(
        streams, key=lambda each: (not each.disposition & Disposition.default, bool(each.disposition & extras))
    )


def audio_stream(container: InputContainer) -> av.AudioStream | None:
    return next(iter(audio_streams(container)), None)


class _AudioChoice:
    """The first track that is not empty. Once that has been heard, no later one stands in for it."""

    def __init__(self) -> None:
        self.index: int | None = None
        self._ids: list[int] = []
        self._ranks: dict[int, int] = {}
        self._rank = self._likely = 0
        self._since = 0.0

    def begin(self, streams: list[av.AudioStream], now: float) -> None:
        if (ids := [stream.id for stream in streams]) != self._ids:
            self._ids, self._rank, self._since = ids, len(ids), now
        self._ranks = {stream.index: rank for rank, stream in enumerate(streams)}
        self._likely = next((rank for rank, stream in enumerate(streams) if stream.codec_context.sample_rate), 0)
        self.index = streams[self._rank].index if self._rank < len(streams) else None

    def moves_to(self, index: int, now: float) -> bool:
        rank = self._ranks[index]
        if rank < self._rank and (rank <= self._likely or now - self._since > _EMPTY_TRACK_SECONDS):
            self.index, self._rank = index, rank
        return self.index == index


class Demuxer:
    """Reads one container, or the segments of a stream one after another."""

    def __init__(self) -> None:
        self._clock = PacketClock()
        self._track: Track | None = None
        self._audio = _AudioChoice()

    @property
    def seconds(self) -> float:
        """Of video so far."""
        return self._clock.latest

    def discontinuity(self) -> None:
        self._clock.restart()
        self._track = None

    def packets(
        self, container: InputContainer, video: av.VideoStream, pids: Collection[int] | None = None, seconds: float = 0
    ) -> Iterator[Item]:
        """`seconds` is the longest that a manifest allows between two of these pictures."""
        track, audio = self._track_for(video), audio_streams(container, pids)
        self._audio.begin(audio, self.seconds)
        wanted = [video, *audio]
        for stream in container.streams:
            if stream not in wanted:
                stream.discard = Discard.all
        clock, video_index = self._clock, video.index
        clock.wrap = _WRAPS.get(container.format.name, float("inf"))
        indexed = container.format.name in _INDEXED
        clock.stated_seconds = seconds or indexed * (container.duration or 0) / av.time_base
        stores_dts = container.format.name in _STORE_DTS
        tick = float(video.time_base or _TIME_BASE)
        sounds = {each.index: (each.codec_context, float(each.time_base or _TIME_BASE)) for each in audio}

        for packet in _surviving_errors(container, wanted):
            if isinstance(packet, Loss):
                yield packet
            elif (index := packet.stream_index) == video_index:
                keyframe, pts, dts = packet.is_keyframe, packet.pts, packet.dts
                if keyframe:
                    track = self._track = _track_from(packet, track)
                step = (packet.duration or 0) * tick
                if not 0.002 < step <= 1:
                    step = 1 / (track.rate or 25)
                time, jumped = clock.place(
                    None if pts is None else pts * tick, dts * tick if stores_dts and dts is not None else None,
                    keyframe, step,
                )  # fmt: skip
                packet.pts = None if time is None else round(time * TICKS)
                packet.dts, packet.duration, packet.time_base = None, round(step * TICKS), _TIME_BASE
                yield VideoPacket(packet, track, clock.latest if time is None else time, step, keyframe, jumped)
            elif index == self._audio.index or self._audio.moves_to(index, clock.latest):
                context, audio_tick = sounds[index]
                if (pts := packet.pts) is None:
                    yield AudioPacket(packet, context, None)
                else:
                    yield AudioPacket(
                        packet, context, clock.place_sound(pts * audio_tick), clock.lead(pts * audio_tick)
                    )

    def _track_for(self, video: av.VideoStream) -> Track:
        context = video.codec_context
        if context is None:
            raise UnusableSourceError("the video's codec is not supported")
        if "enc_key_id" in video.metadata:  # encrypted WebM
            raise UnusableSourceError(NO_DRM)
        check_picture_size(context.width, context.height)
        known = self._track
        # Parameter sets that begin with a start code are also in the packets, so the running decoder will see them.
        in_band = not context.extradata or context.extradata.startswith((b"\0\0\1", b"\0\0\0\1"))
        if known and known.context.name == context.name and (in_band or known.extradata == context.extradata):
            return known
        rates = (video.guessed_rate, video.average_rate) if video.start_time is None else (video.average_rate,)
        rate = next((float(rate) for rate in rates if rate and 0.1 <= rate <= 500), None)
        aspect = video.sample_aspect_ratio if video.sample_aspect_ratio != context.sample_aspect_ratio else None
        self._track = Track(context.codec.canonical_name, context.extradata, rate, context, aspect)
        return self._track


def _track_from(keyframe: av.Packet, track: Track) -> Track:
    """A new one if the keyframe brings new parameters, so that they are not lost with a packet that is left out."""
    if keyframe.has_sidedata("encryption_info"):
        raise UnusableSourceError(NO_DRM)
    if not keyframe.has_sidedata("new_extradata"):
        return track
    extradata = bytes(keyframe.get_sidedata("new_extradata"))
    if extradata == track.extradata:
        return track
    context = cast(av.VideoCodecContext, av.CodecContext.create(track.context.name, "r"))
    context.extradata = extradata
    return replace(track, extradata=extradata, context=context)


def _surviving_errors(container: InputContainer, streams: list) -> Iterator[av.Packet | Loss]:
    errors = 0
    while True:
        try:
            for packet in container.demux(streams):
                if packet.size:  # an empty one would tell the decoder that the stream is over
                    errors = 0
                    yield packet
            return
        except IndexError:  # PyAV's way of ending, now and then, when a stream appeared after the container was opened
            return
        except (av.InvalidDataError, av.error.BlockingIOError):
            errors += 1
            if errors == 1:
                yield Loss("the container is damaged")
            if errors == _ERRORS_IN_A_ROW:
                return
