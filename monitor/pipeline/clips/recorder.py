"""Answers the service's requests for one stream's clips."""

import io
import threading
from collections.abc import Callable
from dataclasses import replace

import av

from monitor.clock import REAL_CLOCK, Clock
from monitor.pipeline.clips.buffer import ClipBuffer, ClipGop
from monitor.pipeline.clips.mp4 import one_track, write_mp4
from monitor.pipeline.clips.records import ClipPart, ClipRequest, ClipSettings

MAX_WAIT_SECONDS = 30.0
"""How long past a clip's end its last seconds may take to arrive, as they do in a long HLS segment."""


class ClipRecorder:
    """Waits until a requested clip's video has arrived, and then sends it as an MP4 file, in parts."""

    def __init__(self, settings: ClipSettings, send: Callable[[ClipPart], None], clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self.buffer = ClipBuffer(round(settings.memory_megabytes * 2**20))
        self._send = send
        self._requests: dict[str | None, ClipRequest] = {}
        self._lock = threading.Lock()

    def request(self, request: ClipRequest) -> None:
        with self._lock:
            if not request.at_once:
                self._requests[request.alert] = request
            elif waiting := self._requests.pop(request.alert, None):  # or else it is already on its way
                self._start_writing(waiting)
            self._keep_requested()

    def tick(self, live: bool) -> None:
        """Starts writing each clip that is due. Call it about once a second, with whether the stream is live."""
        if not self._requests:
            return
        now, gops = self._clock.unix(), self.buffer.history.gops.copy()
        reached = gops[-1].ends_at if gops else 0.0
        with self._lock:
            for alert, request in list(self._requests.items()):
                late = now - request.until
                if late >= 0 and (not alert or not live or reached >= request.until or late > MAX_WAIT_SECONDS):
                    del self._requests[alert]
                    if alert:
                        self._start_writing(request)
            self._keep_requested()

    def _start_writing(self, request: ClipRequest) -> None:
        gops = [_cut_at(gop, request.until) for gop in self.buffer.between(request.began_at, request.until)]
        arguments = (request.alert, gops, request.began_at)
        threading.Thread(target=self._write, args=arguments, name="clip", daemon=True).start()

    def _keep_requested(self) -> None:
        self.buffer.keep_from = min((request.began_at for request in self._requests.values()), default=None)

    def _write(self, alert: str, gops: list[ClipGop], began_at: float) -> None:
        failure = "no video arrived around that time, or its keyframes are too far apart for clips.memory_megabytes"
        for sound in (True, False) if gops else ():  # sound that MP4 refuses should not cost the picture
            track, file = one_track(gops, began_at), PartWriter(alert, self._send)
            try:
                write_mp4(track, file, sound=sound)
            except (av.FFmpegError, ValueError):
                failure = f"this {track[0].video.codec} video cannot be copied into an MP4 file"
            else:
                self._send(ClipPart(alert, file.parts, last=True))
                return
        self._send(ClipPart(alert, 0, last=True, failure=failure))


def _cut_at(gop: ClipGop, until: float) -> ClipGop:
    """A copy of a GOP that ends soon after a Unix time, at a point where all its pictures can still be decoded."""
    limit, latest = until - (gop.epoch or 0.0), gop.start
    count = len(gop.packets)
    for place, (shown, is_video, _) in enumerate(gop.unpacked()):
        if is_video and shown > latest:
            if latest >= limit:
                count = place
                break
            latest = shown
    return replace(gop, packets=gop.packets[:count])


class PartWriter:
    """A seekable file for the MP4 muxer. It stores nothing, and sends each write to the service as a ClipPart."""

    def __init__(self, alert: str, send: Callable[[ClipPart], None]) -> None:
        self.parts = 0
        self._alert, self._send = alert, send
        self._position = self._size = 0

    def write(self, data: bytes) -> int:
        self._send(ClipPart(self._alert, self.parts, self._position, data))
        self.parts += 1
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position
