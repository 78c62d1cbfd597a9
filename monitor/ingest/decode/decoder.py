"""Turns a connection's packets into events, one packet at a time, so that a bad packet spoils no other.

Video goes through the packet gate to the video decoder. Sound goes to the sound meter.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import av

from monitor.ingest.decode.clock import MAX_GAP, MAX_REORDER
from monitor.ingest.decode.gate.gate import Admission, GateState, PacketGate
from monitor.ingest.decode.gate.keyframes import KeyframeWatch
from monitor.ingest.decode.gate.sparing import Sparing
from monitor.ingest.decode.hearing.meters import OnTrackAudio, TrackMeters
from monitor.ingest.decode.hearing.sound_only import SoundOnlyDecoder
from monitor.ingest.decode.packets import AudioPacket, Item, VideoPacket
from monitor.ingest.decode.sound import OnAudio
from monitor.ingest.decode.video import VideoDecoder
from monitor.ingest.decode.video_stats import VideoStatsMeter
from monitor.ingest.settings import check_picture_size
from monitor.ingest.tracks.roster import TrackRoster
from monitor.media.events import BitstreamError, Event, Picture, PictureGap, Skip
from monitor.media.markers import LostData

_MAX_UNDECODED_SECONDS = 30.0
"""For how long after the last picture packets that we leave undecoded still count as progress."""
_UNDECODABLE = "a picture could not be decoded"


class Decoder:
    """Decodes one connection's video and audio."""

    def __init__(self, keyframes: KeyframeWatch | None = None, tracks: TrackRoster | None = None) -> None:
        """Give each connection of a source the same `keyframes`: one alone is too short to show that none come."""
        self.progressed = False
        """The last packet gave a picture, or gave none by our own choice. The stall watchdog reads this."""
        self.spare_until = -math.inf
        """The media time before which steady frames that nothing refers to may be left undecoded."""
        self._sparing = Sparing()
        self._meter = VideoStatsMeter()
        self._gate = PacketGate(self._meter, keyframes)
        self._video = VideoDecoder()
        self._clock = self._video.clock
        self._tracks = tracks or TrackRoster()
        self._sound = TrackMeters(self._tracks)
        self._sound_only: SoundOnlyDecoder | None = None
        """Set while the source has sound and no video."""
        self._next_stats = 0.0
        """The media time at which the next video statistics are due."""
        self._pixel_aspect = 1.0
        self._last_sound = 0.0
        """The media time of the latest audio packet."""

    @property
    def pictures(self) -> int:
        """The number of pictures given so far."""
        return self._video.pictures

    @property
    def is_sound_only(self) -> bool:
        return self._sound_only is not None

    @property
    def started(self) -> bool:
        """Whether a picture has been given, or the first sound of a source that has no video."""
        return self._sound_only.started if self._sound_only else self.pictures > 0

    @property
    def position(self) -> float:
        """The media time that has been reached, in seconds. It advances also while pictures are left undecoded."""
        if self._sound_only:
            return self._sound_only.position
        if self._gate.state is GateState.DECODING and not self._awaits_run:
            return self._clock.time
        return max(self._clock.time, self._clock.since_start(self._meter.latest))

    @property
    def _awaits_run(self) -> bool:
        """Decoding has resumed where the monitor chose, and the first picture from there is still to come."""
        return self._video.seeking or self._video.resuming

    def hand_audio_to(self, on_audio: OnAudio | None, on_track_audio: OnTrackAudio | None = None) -> None:
        """Changes who is given the decoded frames of sound, from the next packet on."""
        self._sound.on_audio, self._sound.on_track_audio = on_audio, on_track_audio

    def event_time(self, packet_time: float) -> float:
        """Converts a packet's media time to that of events, which counts from the first picture."""
        return self._clock.since_start(packet_time)

    def feed(self, item: Item, run_frames: int | None) -> Iterator[Event]:
        """Yields the events of one packet. `run_frames` is the length of a short run, or None to decode everything."""
        self.progressed = False
        light = run_frames is not None
        if isinstance(item, VideoPacket):
            events = self._feed_video(item, run_frames)
        elif isinstance(item, AudioPacket):
            events = self._feed_audio(item, light)
        elif isinstance(item, LostData):
            events = self._damage(item.cause)
        else:
            events = []
        yield from events
        if light:
            if any(isinstance(event, BitstreamError) for event in events):
                self._gate.suspect_damage()
            for admission in self._gate.look_back():
                yield from self._decode(admission)

    def finish(self) -> list[Event]:
        """The last events of a source that has ended."""
        if self._sound_only:
            return self._sound_only.finish()
        events = self._drain()
        if self.pictures and self._last_sound - self.position > MAX_GAP:  # sound often outlasts the picture a little
            events.append(PictureGap(self.position + self._clock.usual, self._last_sound))
        return events

    def _feed_video(self, item: VideoPacket, run_frames: int | None) -> list[Event]:
        events: list[Event] = []
        if self._sound_only:  # media time begins again with the picture
            self._sound_only, self._sound = None, TrackMeters(self._tracks)
        if item.context is not self._video.context:
            events += self._drain()
            if self._video.context:
                self._gate.new_track()
            self._meter.new_track()
            self._video.open(item)
            self._sparing = Sparing()
        if item.after_drop and self.pictures:
            events.append(Skip(self.position, self._clock.since_start(item.time)))
            self._sound.interrupt()
        after_hole = self._follows_unseen_hole(item)
        if after_hole:
            events.append(PictureGap(self.position + item.step, self._clock.since_start(item.time)))
        self._meter.packet(item)
        self._sound.add_video(item.step)
        if item.packet.is_corrupt:
            events += self._damage("packets were lost")
        if admission := self._gate.admit(item, run_frames, after_hole=after_hole):
            events += self._decode(admission)
        if self._awaits_run or (not admission and self._gate.state is not GateState.DECODING):
            events += self._pass_over(item)
        return events

    def _follows_unseen_hole(self, item: VideoPacket) -> bool:
        """Whether the stream had no video before this packet, at a time when no decoded picture could show that."""
        if self._gate.state is not GateState.BETWEEN_RUNS or item.after_drop:
            return False
        return item.time - self._meter.latest > max(1, MAX_REORDER * item.step)

    def _pass_over(self, item: VideoPacket) -> list[Event]:
        """Keeps the progress and the video statistics up to date, for a packet from which no picture is expected."""
        by_choice = self._gate.state is GateState.BETWEEN_RUNS or self._awaits_run
        self.progressed = by_choice and self.position - self._clock.time < _MAX_UNDECODED_SECONDS
        time = self._clock.since_start(item.time)
        return [self._video_stats(time)] if self._meter.ready and time >= self._next_stats else []

    def _decode(self, admission: Admission) -> list[Event]:
        video, item, run_frames = self._video, admission.item, admission.run_frames
        if admission.starts_run:
            video.flush(item, replayed=admission.replayed)
        try:
            frames = video.spare(item) if self._may_spare(admission) else video.decode(item)
        except av.FFmpegError:
            return [] if admission.leading or video.seeking else self._damage(_UNDECODABLE)
        events = self._pictures(frames, run_frames)
        if run_frames is not None and self._is_whole_frame(item) and video.holds_next(run_frames - video.run_pictures):
            events += self._drain(run_frames)
        return events

    def _is_whole_frame(self, item: VideoPacket) -> bool:
        """False for a packet of one field, whose partner may be still to come."""
        return item.step > 0.75 * self._clock.usual

    def _may_spare(self, admission: Admission) -> bool:
        item = admission.item
        if self.spare_until == -math.inf or not self._sparing.is_dispensable(item):
            return False
        is_plain_frame = self._is_whole_frame(item) and not (item.hidden or admission.leading)
        return is_plain_frame and self._clock.measured and self._clock.since_start(item.time) < self.spare_until

    def _drain(self, run_frames: int | None = None) -> list[Event]:
        """Ends the current run, if there is one, with the pictures that are held back for reordering."""
        if self._gate.state is not GateState.DECODING:
            return []
        self._gate.end_run(complete=False)
        try:
            frames = self._video.drain()
        except av.FFmpegError:
            return self._damage(_UNDECODABLE)
        return self._pictures(frames, run_frames)

    def _pictures(self, frames: list[av.VideoFrame], run_frames: int | None) -> list[Event]:
        """The events of decoded frames, up to the one that completes a short run."""
        events: list[Event] = []
        for frame in frames:
            if self._video.is_unwanted(frame):
                continue
            events += self._picture(frame)
            if run_frames is not None and self._video.run_pictures >= run_frames:
                self._gate.end_run(complete=True)
                break
        return events

    def _picture(self, frame: av.VideoFrame) -> list[Event]:
        events: list[Event] = []
        time, after_gap, damage, stamp, spared = self._video.place(frame)
        new_format = self._meter.picture(frame, spared)
        if new_format:
            check_picture_size(frame.width, frame.height)
        if new_format or time >= self._next_stats:
            events.append(self._video_stats(time))
        if damage:
            events.append(BitstreamError(time, damage))
        duration, aspect = self._clock.usual, self._pixel_aspect
        events.append(Picture(frame, time, duration, frame.key_frame, after_gap, aspect, stamp, spared))
        self.progressed = True
        return events

    def _video_stats(self, time: float) -> Event:
        """The video statistics at this media time. The next are due at the next whole second."""
        track, context = self._video.track, self._video.context
        assert track and context
        self._pixel_aspect = float(track.pixel_aspect or context.sample_aspect_ratio or 1)
        self._next_stats = int(time + 0.001) + 0.999
        return replace(self._meter.read(track, self._clock, time), pixel_aspect=self._pixel_aspect)

    def _damage(self, cause: str) -> list[Event]:
        """A bitstream error, except before the first picture: there errors come from joining in mid-stream."""
        return [BitstreamError(self.position, cause)] if self.pictures else []

    def _feed_audio(self, item: AudioPacket, light: bool) -> list[Event]:
        if item.alone:
            self._sound_only = self._sound_only or SoundOnlyDecoder(self._sound)
            events = self._sound_only.feed(item, light)
            self.progressed = self._sound_only.progressed
            return events
        if item.time is not None and item.is_main:
            self._last_sound = self._clock.since_start(item.time)
        time = self._clock.since_start(self._meter.latest if item.time is None else item.time)
        return self._sound.hear(item, time if self.pictures else None, light)
