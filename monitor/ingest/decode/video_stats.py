"""Bitrate, frame rate, keyframe interval and quantiser, at almost no cost for each packet."""

import math
from collections import deque

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import PictureType

from monitor.ingest.decode.clock import PictureClock
from monitor.ingest.decode.pace import PaceMeter
from monitor.ingest.decode.packets import VideoPacket
from monitor.media.events import VideoStats
from monitor.media.tracks import VideoTrack

_HDR_TRANSFERS = (16, 18)  # PQ and HLG, as ITU-T H.273 numbers them
_QUANTISER_STRIDE = 7  # shares no factor with usual GOP lengths or B-frame patterns, so every kind of picture is met
_DELTA_QP_AT = 16  # bytes into FFmpeg's AVVideoBlockParams
_WINDOW_SECONDS = 4


class VideoStatsMeter:
    def __init__(self) -> None:
        self.keyframe_interval: float | None = None
        self.latest = 0.0
        """The highest media time of a packet so far, in seconds."""
        self._last_keyframe: float | None = None
        self._bytes = self._packets = self._pictures = 0
        self._marks: deque[tuple[float, int, int]] = deque(maxlen=11)
        self._quantisers: deque[float] = deque(maxlen=8)
        self._b_quantiser: float | None = None
        self._b_quantiser_is_old = True
        self._picture = (0, 0, False)
        self._pace = PaceMeter()

    def packet(self, item: VideoPacket) -> None:
        # Video with no timestamps, such as raw H.264, is timed by a rate that is only guessed.
        if (arrival := item.stamp.arrival) is not None and item.stamp.source_time is not None:
            self._pace.packet(item.time, arrival)
        if item.after_drop:  # what we left out must not count against the stream
            self._marks.clear()
            self._last_keyframe = None
        if not self._marks:
            self._marks.append((item.time - item.step, self._bytes, self._packets))
        self._bytes += item.packet.size
        self._packets += 1
        if item.time > self.latest:
            self.latest = item.time
        if item.keyframe:
            if self._last_keyframe is not None and item.time > self._last_keyframe:
                self.keyframe_interval = item.time - self._last_keyframe
            self._last_keyframe = item.time

    def picture(self, frame: av.VideoFrame, spared: int = 0) -> bool:
        """Counts a decoded picture, and the spared frames before it. Returns whether its size or HDR flag is new."""
        if spared:
            self._count_spared(spared)
        elif self._b_quantiser_is_old and frame.pict_type == PictureType.B:
            self._b_quantiser, self._b_quantiser_is_old = mean_quantiser(frame), False
        if self._next_is_sampled() and (quantiser := mean_quantiser(frame)) is not None:
            self._quantisers.append(quantiser)
        last, self._picture = self._picture, (frame.width, frame.height, frame.color_trc in _HDR_TRANSFERS)
        return last != self._picture

    def _count_spared(self, count: int) -> None:
        """Counts spared frames at the quantiser of the last B-frame measured, or the mean would be too low."""
        self._b_quantiser_is_old = True
        for _ in range(count):
            if self._next_is_sampled() and self._b_quantiser is not None:
                self._quantisers.append(self._b_quantiser)

    def _next_is_sampled(self) -> bool:
        self._pictures += 1
        return self._pictures % _QUANTISER_STRIDE == 2

    def new_track(self) -> None:
        self._quantisers.clear()
        self._b_quantiser, self._b_quantiser_is_old = None, True
        self._picture = (0, 0, False)

    @property
    def ready(self) -> bool:
        return self._picture[0] > 0

    def read(self, track: VideoTrack, clock: PictureClock, time: float) -> VideoStats:
        bitrate, fps = None, 1 / clock.usual if clock.measured else track.rate
        # A window of whole GOPs always holds as many keyframes, so a steady stream reads as steady.
        gop = self.keyframe_interval or 1
        window = math.ceil(_WINDOW_SECONDS / gop - 0.05) * gop
        since, size, packets = min(self._marks, key=lambda mark: abs(self.latest - mark[0] - window))
        elapsed = self.latest - since
        if elapsed >= 0.9:
            count = self._packets - packets
            # Reordering blurs the window's ends by a few pictures. Only a greater shortfall is the stream's.
            if fps is None or count < elapsed * fps - 5:
                fps = count / elapsed
            elif count < elapsed * fps + 5:
                elapsed = count / fps
            bitrate = 8 * (self._bytes - size) / elapsed if count else None
        if self.latest - self._marks[-1][0] >= 0.5:
            self._marks.append((self.latest, self._bytes, self._packets))
        width, height, hdr = self._picture
        quantiser = sum(self._quantisers) / len(self._quantisers) if self._quantisers else None
        return VideoStats(
            track.codec,
            width,
            height,
            fps or None,
            bitrate,
            self.keyframe_interval,
            quantiser,
            hdr,
            time,
            lead=self._pace.lead,
        )


def mean_quantiser(frame: av.VideoFrame) -> float | None:
    """A picture's mean quantiser, on the codec's own scale. None but for H.264, VP9 and MPEG-2."""
    # frame.side_data would tie the frame into a reference cycle, and keep its pixels until the next collection.
    params = SideDataContainer(frame).get("VIDEO_ENC_PARAMS")  # type: ignore[call-arg]
    if not isinstance(params, VideoEncParams):
        return None
    mean = float(params.qp)
    if params.nb_blocks:
        start = params.blocks_offset + _DELTA_QP_AT
        blocks = memoryview(params)  # type: ignore[arg-type]
        deltas: np.ndarray = np.ndarray(params.nb_blocks, np.int32, blocks, start, (params.block_size,))
        mean += int(deltas.sum()) / params.nb_blocks
    if params.codec_type.name == "H264":
        mean -= 6 * (frame.format.components[0].bits - 8)
    return mean
