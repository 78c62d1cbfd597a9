"""From open containers to packets on one continuous clock."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeGuard, cast

import av
from av.container import InputContainer
from av.stream import Discard, Disposition

from monitor.errors import UnusableSourceError
from monitor.ingest.decode.clock import PacketClock
from monitor.ingest.decode.drm import NO_DRM
from monitor.ingest.decode.formats.intra_refresh import LeadIn, RefreshPoints
from monitor.ingest.decode.formats.nal_units import has_start_codes
from monitor.ingest.decode.taps import TAPS
from monitor.ingest.live_edge import TIMESTAMP_WRAP
from monitor.ingest.settings import check_picture_size
from monitor.ingest.tracks.muxed import MuxedTracks
from monitor.ingest.tracks.roster import TrackRoster
from monitor.ingest.tracks.timeline import SoundTimeline
from monitor.media.markers import LostData, Marker
from monitor.media.stamps import Stamp
from monitor.media.tracks import AudioTrack, VideoTrack

TICKS = 90_000
"""Ticks in a second, in the timestamps of every video packet and decoded frame."""

_TIME_BASE = Fraction(1, TICKS)
_MP4 = "mov,mp4,m4a,3gp,3g2,mj2"
_WRAPS = {"mpegts": TIMESTAMP_WRAP, "mpeg": TIMESTAMP_WRAP, "flv": 2**31 / 1000}
_STORE_DTS = ("mpegts", "flv", _MP4)  # for the rest FFmpeg guesses it, sometimes backwards
_INDEXED = (_MP4, "matroska,webm")  # their timestamps cannot jump: a player sits through any leap
_ERRORS_IN_A_ROW = 20
_SOUND_AS_MIXED = {"drc_scale": "0"}
"""Turns off the range compression of AC-3 and E-AC-3, the one optional gain that FFmpeg's decoders apply unasked."""


@dataclass(slots=True)
class VideoPacket:
    """One coded picture, or one field."""

    packet: av.Packet
    """The packet's pts is its media time in TICKS, or None if the source tells none. Its frame carries the same."""
    track: VideoTrack
    context: av.VideoCodecContext
    """The track's decoder, for the reader alone. Another object than the last packet's begins a new track."""
    stamp: Stamp[float]
    step: float
    """Seconds for which its picture is shown, roughly."""
    keyframe: bool
    """Decoding can begin at this packet."""
    jumped: bool
    """The source's timestamps jumped at this packet."""
    after_drop: bool = False
    """The monitor left out the packets before it, for lack of time."""
    hidden: bool = False
    """The picture lies outside its DASH period. It is decoded, because others refer to it, but never shown."""
    refresh_point: bool = False
    """The keyframe only begins a cycle of HEVC's intra refresh, so the pictures are whole some time after it."""
    lead_in: tuple[bytes, ...] = ()
    """Earlier packets that a decoder must be given first, if it begins at this one."""

    @property
    def time(self) -> float:
        return self.stamp.time


@dataclass(slots=True)
class AudioPacket:
    """One coded frame of sound."""

    packet: av.Packet
    context: av.AudioCodecContext
    stamp: Stamp[float | None]
    offset: float | None = None
    """Seconds by which its timestamp leads that of the video beside it."""
    may_trail: float = 0.0
    """Seconds by which the source may deliver healthy sound after its pictures, beyond the usual interleaving."""
    track_name: str | None = None
    """None while the first track alone is watched."""
    is_main: bool = True
    """The packet is of the track that a player starts with, which clips and comparisons use."""
    alone: bool = False
    """The source has no video, so that its sound keeps the time."""
    after_drop: bool = False
    """The packet is `alone`, and the monitor left out those before it, for lack of time."""

    @property
    def time(self) -> float | None:
        return self.stamp.time

    @property
    def track(self) -> AudioTrack:
        """The track as its decoder knows it now. A transport stream may tell the rate only in the packets."""
        context = self.context
        return AudioTrack(context.codec.canonical_name, context.extradata, context.sample_rate, context.layout.name)


Item = VideoPacket | AudioPacket | Marker
"""What a source yields."""


def keeps_time(item: Item) -> TypeGuard[VideoPacket | AudioPacket]:
    """Whether the item moves media time on: it is video, or the sound of a source that has no video."""
    return isinstance(item, VideoPacket) or (isinstance(item, AudioPacket) and item.alone)


class _OpenTrack(NamedTuple):
    track: VideoTrack
    context: av.VideoCodecContext


def video_stream(container: InputContainer, pids: Collection[int] | None = None) -> av.VideoStream | None:
    """The container's largest video stream that is not cover art. `pids` limits it to one programme."""
    stills = Disposition.attached_pic | Disposition.timed_thumbnails

    def pixels(stream: av.VideoStream) -> int:
        return stream.codec_context.width * stream.codec_context.height if stream.codec_context else -1

    streams = (each for each in container.streams.video if pids is None or each.id in pids)
    return max((each for each in streams if not each.disposition & stills), key=pixels, default=None)


def audio_streams(container: InputContainer, pids: Collection[int] | None = None) -> list[av.AudioStream]:
    """The container's audio streams, in the order in which a player would try them."""
    extras = Disposition.visual_impaired | Disposition.hearing_impaired | Disposition.comment
    streams = [each for each in container.streams.audio if each.codec_context and (pids is None or each.id in pids)]
    for stream in streams:
        stream.codec_context.options = dict(_SOUND_AS_MIXED)
    return sorted(
        streams, key=lambda each: (not each.disposition & Disposition.default, bool(each.disposition & extras))
    )


def audio_stream(container: InputContainer) -> av.AudioStream | None:
    return next(iter(audio_streams(container)), None)


class Demuxer:
    """Reads one container, or the segments of a stream one after another."""

    def __init__(self, sound_may_trail: float = 0.0, tracks: MuxedTracks | None = None) -> None:
        """`sound_may_trail` becomes each audio packet's `may_trail`."""
        self._sound_may_trail = sound_may_trail
        self._clock = PacketClock()
        self._refresh_points, self._lead_in = RefreshPoints(), LeadIn()
        self._track: _OpenTrack | None = None
        self._audio = tracks or MuxedTracks(TrackRoster())
        self._sound_only = SoundTimeline()
        self._taps = [make() for make in TAPS]

    @property
    def seconds(self) -> float:
        """Seconds of video read so far, or of sound while there has been no video."""
        return self._clock.latest or self._sound_only.latest

    def discontinuity(self) -> None:
        self._clock.restart()
        self._track = None

    def packets(
        self,
        container: InputContainer,
        video: av.VideoStream | None,
        pids: Collection[int] | None = None,
        seconds: float = 0,
    ) -> Iterator[Item]:
        """Yields a container's packets. `seconds` is the longest that a manifest allows between two pictures."""
        if video is None:
            yield from self._sound_packets(container, pids)
            return
        track, decoder = self._track_for(video)
        audio = self._audio.begin(audio_streams(container, pids), self._clock.latest)
        programme = [stream for stream in container.streams if pids is None or stream.id in pids]
        taps = {stream.index: tap for tap in self._taps for stream in tap.choose(programme)}
        wanted = [video, *audio, *(container.streams[index] for index in taps)]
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
            if isinstance(packet, LostData):
                yield packet
            elif (index := packet.stream_index) == video_index:
                keyframe, pts, dts = packet.is_keyframe, packet.pts, packet.dts
                if keyframe:
                    track, decoder = self._track = _track_from(packet, _OpenTrack(track, decoder))
                step = (packet.duration or 0) * tick
                if not 0.002 < step <= 1:
                    step = 1 / (track.rate or 25)
                source_time = None if pts is None else pts * tick
                decode_time = dts * tick if stores_dts and dts is not None else None
                time, jumped = clock.place(source_time, decode_time, keyframe, step)
                packet.pts = None if time is None else round(time * TICKS)
                packet.dts, packet.duration, packet.time_base = None, round(step * TICKS), _TIME_BASE
                stamp = Stamp(clock.latest if time is None else time, source_time)
                yield self._with_intra_refresh(VideoPacket(packet, track, decoder, stamp, step, keyframe, jumped))
            elif index in taps:
                yield from taps[index].read(packet, clock.latest)
            elif index == self._audio.main or self._audio.takes(index, clock.latest):
                context, audio_tick = sounds[index]
                name, is_main = self._audio.names.get(index), index == self._audio.main
                if (pts := packet.pts) is None:
                    yield AudioPacket(packet, context, Stamp(None), None, self._sound_may_trail, name, is_main)
                else:
                    source_time = pts * audio_tick
                    sound_stamp = Stamp(clock.place_sound(source_time), source_time)
                    lead = clock.lead(source_time)
                    yield AudioPacket(packet, context, sound_stamp, lead, self._sound_may_trail, name, is_main)

    def _sound_packets(self, container: InputContainer, pids: Collection[int] | None) -> Iterator[Item]:
        """Yields the packets of a container that has no video."""
        tracks, timeline = self._audio, self._sound_only
        audio = tracks.begin(audio_streams(container, pids), timeline.latest, must_have_main=True)
        sounds = {each.index: (each.codec_context, float(each.time_base or _TIME_BASE)) for each in audio}
        for packet in _surviving_errors(container, audio):
            if isinstance(packet, LostData):
                yield packet
                continue
            context, tick = sounds[index := packet.stream_index]
            source_time = None if packet.pts is None else packet.pts * tick
            time = timeline.place(index, source_time, (packet.duration or 0) * tick)
            if tracks.takes(index, time):
                name, is_main = tracks.names.get(index), index == tracks.main
                stamp: Stamp[float | None] = Stamp(time, source_time)
                yield AudioPacket(packet, context, stamp, track_name=name, is_main=is_main, alone=True)

    def _with_intra_refresh(self, item: VideoPacket) -> VideoPacket:
        packet, track = item.packet, item.track
        if track.codec == "h264":
            item.lead_in = self._lead_in.before(packet, track, item.keyframe)
        elif track.codec == "hevc" and self._refresh_points.is_at(memoryview(packet), track, item.keyframe, item.time):
            item.keyframe = item.refresh_point = True
        return item

    def _track_for(self, video: av.VideoStream) -> _OpenTrack:
        context = video.codec_context
        if context is None:
            raise UnusableSourceError("the video's codec is not supported")
        if "enc_key_id" in video.metadata:  # encrypted WebM
            raise UnusableSourceError(NO_DRM)
        check_picture_size(context.width, context.height)
        known = self._track
        # Parameter sets that begin with a start code are also in the packets, so the running decoder will see them.
        in_band = has_start_codes(context.extradata)
        if known and known.context.name == context.name and (in_band or known.track.extradata == context.extradata):
            return known
        rates = (video.guessed_rate, video.average_rate) if video.start_time is None else (video.average_rate,)
        rate = next((float(rate) for rate in rates if rate and 0.1 <= rate <= 500), None)
        aspect = video.sample_aspect_ratio if video.sample_aspect_ratio != context.sample_aspect_ratio else None
        self._track = _OpenTrack(VideoTrack(context.codec.canonical_name, context.extradata, rate, aspect), context)
        return self._track


def _track_from(keyframe: av.Packet, current: _OpenTrack) -> _OpenTrack:
    """Begins a new track if the keyframe brings new parameters, so that they are not lost with a dropped packet."""
    if keyframe.has_sidedata("encryption_info"):
        raise UnusableSourceError(NO_DRM)
    if not keyframe.has_sidedata("new_extradata"):
        return current
    extradata = bytes(keyframe.get_sidedata("new_extradata"))
    if extradata == current.track.extradata:
        return current
    context = cast(av.VideoCodecContext, av.CodecContext.create(current.context.name, "r"))
    context.extradata = extradata
    return _OpenTrack(replace(current.track, extradata=extradata), context)


def _surviving_errors(container: InputContainer, streams: list) -> Iterator[av.Packet | LostData]:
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
                yield LostData("the container is damaged")
            if errors == _ERRORS_IN_A_ROW:
                return
