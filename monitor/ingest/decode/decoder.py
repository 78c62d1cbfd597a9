"""From packets to events, one packet at a time, so that a bad one costs only itself."""

import heapq
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import av

from monitor.ingest.decode.clock import MAX_GAP, MAX_REORDER, PictureClock
from monitor.ingest.decode.packets import TICKS, AudioPacket, Item, Track, VideoPacket
from monitor.ingest.decode.sound import OnAudio, SoundMeter
from monitor.ingest.decode.suspicion import Suspicion
from monitor.ingest.decode.transport import TransportMeter
from monitor.ingest.events import BitstreamError, Event, Picture, PictureGap, Skip
from monitor.ingest.settings import PICTURE_PIXELS, check_picture_size

RUN_INTERVAL, RUN_SLACK = 5.0, 1.2
"""The mean time between two short runs, and how much longer they may be apart, where the keyframes allow it."""
PIXEL_LIMIT = {"max_pixels": str(PICTURE_PIXELS * 21 // 20)}  # FFmpeg counts the padding too

_ONE_THREAD_PIXELS = 2048 * 1152  # frame threads cost CPU, memory and delay: only larger pictures need them
_MAX_PACKETS_TO_KEYFRAME = 600  # packets; after that, perhaps this stream marks no keyframes
_MAX_REST = 30.0  # seconds between runs that still count as progress
_MAX_PENDING = 256


class Decoder:
    """One connection's video and audio. Each call returns the events that it gave rise to."""

    def __init__(self, on_audio: OnAudio | None = None) -> None:
        self.pictures = 0
        self.progressed = False
        """The last packet gave a picture, or was left out on purpose."""
        self._track: Track | None = None
        self._clock = PictureClock(1 / 25)
        self._meter = TransportMeter()
        self._sound = SoundMeter(on_audio)
        self._next_transport = 0.0
        self._decoding = False
        self._resting = False
        """Between two short runs."""
        self._waited = 0
        self._run_start, self._run_due = 0.0, -math.inf
        self._run_pictures = 0
        self._leading = False
        """No picture that is shown after the run's keyframe has come yet."""
        self._suspicion = Suspicion()
        self._shown_until = -math.inf
        """A run that looks back may begin with pictures that have been given already."""
        self._pixel_aspect = 1.0
        self._heard = 0.0
        self._jumps: list[int] = []
        self._pending: list[int] = []
        """A heap of the timestamps that went into the decoder and have not come out."""

    @property
    def position(self) -> float:
        """The media time that has been reached, also while pictures are left undecoded."""
        clock = self._clock
        return clock.time if self._decoding else max(clock.time, clock.since_start(self._meter.latest))

    def feed(self, item: Item, run_frames: int | None) -> Iterator[Event]:
        """With run_frames, it decodes only short runs, unless the packets raise suspicion."""
        events: list[Event] = []
        self.progressed, suspicion, sparingly = False, self._suspicion, run_frames is not None
        if isinstance(item, VideoPacket):
            if not sparingly or item.track is not self._track:
                suspicion.forget_packets()
            if sparingly:
                suspicion.see(item)
            self._video(item, None if sparingly and suspicion.raised else run_frames, events)
        elif isinstance(item, AudioPacket):
            self._audio(item, sparingly, events)
        else:
            self._damage(item.cause, events)
        yield from events
        if sparingly and events and any(isinstance(event, BitstreamError) for event in events):
            suspicion.suspect()
        if sparingly and self._resting and suspicion.raised and suspicion.kept:
            yield from self._look_back(suspicion.kept)

    def _look_back(self, packets: Sequence[VideoPacket]) -> Iterator[Event]:
        """Decodes what was left out, from a keyframe up to the present. Its pictures are too many for one list."""
        self._start_run(packets[0])
        self._shown_until = self._clock.time
        for item in packets:
            events: list[Event] = []
            self._leading &= item.time <= self._run_start
            if not self._leads(item.time):
                self._decode(item, None, events)
            yield from events

    def _start_run(self, item: VideoPacket) -> None:
        item.track.context.flush_buffers()
        self._pending.clear()
        self._decoding, self._resting, self._run_start, self._run_pictures = True, False, item.time, 0
        self._leading, self._shown_until = True, -math.inf
        late = item.time - self._run_due
        self._run_due = item.time + RUN_INTERVAL - (min(late, RUN_SLACK) if 0 < late < RUN_INTERVAL else 0)

    def finish(self) -> list[Event]:
        events: list[Event] = []
        self._stop_decoding(events)
        if self.pictures and self._heard - self.position > MAX_GAP:  # sound often outlasts the picture by a little
            events.append(PictureGap(self.position + self._clock.usual, self._heard))
        return events

    def _video(self, item: VideoPacket, run_frames: int | None, events: list[Event]) -> None:
        if item.after_drop and self.pictures:
            events.append(Skip(self.position, self._clock.since_start(item.time)))
            self._sound.interrupt()
        if item.track is not self._track:
            self._stop_decoding(events)
            self._begin_track(item)
        elif item.after_drop:
            self._decoding = False
        elif self._resting and item.time - self._meter.latest > max(1, MAX_REORDER * item.step):
            events.append(PictureGap(self.position + item.step, self._clock.since_start(item.time)))
            self._suspicion.forget_packets()
        self._meter.packet(item)
        if item.packet.is_corrupt:
            self._damage("packets were lost", events)
        looks_back = self._resting and self._suspicion.raised and self._suspicion.kept
        if not self._decoding and not looks_back and self._should_start(item, run_frames):
            self._start_run(item)
        elif item.time > self._run_start:
            self._leading = False
        if not self._decoding:
            self.progressed = self._resting and self.position - self._clock.time < _MAX_REST
            if self._meter.ready and (time := self._clock.since_start(item.time)) >= self._next_transport:
                self._transport(time, events)
        elif run_frames is None or not self._leads(item.time) or item.packet.is_discard:
            self._decode(item, run_frames, events)

    def _leads(self, time: float) -> bool:
        """Whether it is shown before the keyframe that we began at. It may then lean on a GOP that we never saw."""
        return self._leading and time < self._run_start

    def _begin_track(self, item: VideoPacket) -> None:
        self._track, self._resting, self._waited = item.track, False, 0
        self._meter.new_track()
        if not self.pictures:
            self._clock.usual = 1 / item.track.rate if item.track.rate else item.step
        context = item.track.context
        large = context.width * context.height > _ONE_THREAD_PIXELS
        context.thread_count = min(4, os.cpu_count() or 1) if large else 1
        context.thread_type = "AUTO"
        context.options = {**PIXEL_LIMIT, "export_side_data": "venc_params"}

    def _should_start(self, item: VideoPacket, run_frames: int | None) -> bool:
        if not item.keyframe:
            self._waited += 1
            return not self.pictures and self._waited > _MAX_PACKETS_TO_KEYFRAME
        if run_frames is None or not self._resting:
            return True
        next_keyframe = item.time + (self._meter.keyframe_interval or RUN_INTERVAL)
        return item.time > self._run_due - 0.02 or next_keyframe - self._run_start > RUN_INTERVAL + RUN_SLACK

    def _decode(self, item: VideoPacket, run_frames: int | None, events: list[Event]) -> None:
        context, packet = item.track.context, item.packet
        if (pts := packet.pts) is not None and len(self._pending) < _MAX_PENDING:
            heapq.heappush(self._pending, pts)
            if item.jumped:
                self._jumps.append(pts)
        try:
            frames = context.decode(packet)
        except av.FFmpegError:
            check_picture_size(context.width, context.height)
            if not self._leads(item.time):
                self._damage("a picture could not be decoded", events)
            return
        self._pictures(frames, run_frames, events)
        if run_frames is None or not self._decoding:
            return
        whole = item.step > 0.75 * self._clock.usual  # or it is a field, whose partner may be still to come
        if whole and self._holds_next(run_frames - self._run_pictures):
            self._stop_decoding(events, run_frames)

    def _holds_next(self, count: int) -> bool:
        """Whether the decoder has that many more pictures already, with none missing between them."""
        if not 0 < count <= len(self._pending) or not self._run_pictures:
            return False
        times = [self._clock.time, *(self._clock.since_start(pts / TICKS) for pts in sorted(self._pending)[:count])]
        return all(0.75 < (later - earlier) / self._clock.usual < 1.25 for earlier, later in pairwise(times))

    def _pictures(self, frames: list[av.VideoFrame], run_frames: int | None, events: list[Event]) -> None:
        for frame in frames:
            if not self._run_pictures and frame.is_corrupt and (frame.pts or 0) < round(self._run_start * TICKS):
                continue
            if not self._run_pictures and self._clock.since_start((frame.pts or 0) / TICKS) < self._shown_until + 1e-3:
                continue
            self._picture(frame, events)
            if run_frames is not None and self._run_pictures >= run_frames:
                self._decoding, self._resting = False, True
                return

    def _stop_decoding(self, events: list[Event], run_frames: int | None = None) -> None:
        """Take out the pictures that the decoder holds back for reordering."""
        if self._track and self._decoding:
            self._decoding = False
            try:
                frames = self._track.context.decode(None)
            except av.FFmpegError:
                self._damage("a picture could not be decoded", events)
                return
            self._pictures(frames, run_frames, events)

    def _picture(self, frame: av.VideoFrame, events: list[Event]) -> None:
        clock, pts = self._clock, frame.pts
        after_gap, passed_over = self._run_pictures == 0, None
        if pts is None:
            packet_time = self._run_start if after_gap else None
        else:
            packet_time = pts / TICKS
            while self._jumps and self._jumps[0] <= pts:
                after_gap = True
                del self._jumps[0]
            while self._pending and self._pending[0] <= pts:
                if (sent := heapq.heappop(self._pending)) < pts:
                    passed_over = sent
        last = clock.time
        time = clock.place(packet_time, follows_on=not after_gap)
        if self._meter.picture(frame):
            check_picture_size(frame.width, frame.height)
            self._transport(time, events)
        elif time >= self._next_transport:
            self._transport(time, events)
        self.pictures += 1
        self._run_pictures += 1
        self.progressed = True
        if frame.is_corrupt:
            events.append(BitstreamError(time, "a picture was decoded with errors"))
        elif passed_over is not None and not after_gap and self._is_missing(passed_over, last, time):
            events.append(BitstreamError(time, "the decoder dropped damaged pictures"))  # HEVC does so without an error
        events.append(Picture(frame, time, clock.usual, frame.key_frame, after_gap, self._pixel_aspect))

    def _is_missing(self, pts: int, last: float, time: float) -> bool:
        """Whether a packet that gave no picture left a hole, as a picture's second field does not."""
        clock = self._clock
        whole_step = clock.since_start(pts / TICKS) - last > 0.75 * clock.usual
        return clock.measured and whole_step and time - last > 1.5 * clock.usual

    def _transport(self, time: float, events: list[Event]) -> None:
        assert self._track
        self._pixel_aspect = float(self._track.pixel_aspect or self._track.context.sample_aspect_ratio or 1)
        self._next_transport = int(time + 0.001) + 0.999
        events.append(replace(self._meter.read(self._track, self._clock, time), pixel_aspect=self._pixel_aspect))

    def _damage(self, cause: str, events: list[Event]) -> None:
        if self.pictures:  # errors before the first picture come from joining in mid-stream
            events.append(BitstreamError(self.position, cause))

    def _audio(self, item: AudioPacket, sparingly: bool, events: list[Event]) -> None:
        if item.time is not None:
            self._heard = self._clock.since_start(item.time)
        time = self._clock.since_start(self._meter.latest if item.time is None else item.time)
        events += self._sound.hear(item, time if self.pictures else None, sparingly)
