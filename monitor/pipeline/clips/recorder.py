"""Answers the service's requests for one stream's clips."""

import io
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import av

from monitor.pipeline.clips.buffer import Gop, PacketBuffer
from monitor.pipeline.clips.mp4 import one_track, write_mp4
from monitor.pipeline.clips.records import ClipPart, ClipRequest, ClipSettings

MAX_WAIT_SECONDS = 30.0
"""How long past a clip's end its last seconds may take to arrive, as they do in a long HLS segment."""


class ClipRecorder:
    def __init__(self, settings: ClipSettings, send: Callable[[ClipPart], None]) -> None:
        self.buffer = PacketBuffer(round(settings.memory_megabytes * 2**20))
        self._send = send
        self._requests: dict[str | None, ClipRequest] = {}
        self._lock = threading.Lock()

    def request(self, request: ClipRequest) -> None:
        with self._lock:
            self._requests[request.alert] = request
            self._hold()

    def tick(self, live: bool) -> None:
        """Call it about once a second."""
        if not self._requests:
            return
        now, gops = time.time(), self.buffer.gops.copy()
        reached = gops[-1].starts_at + gops[-1].seconds if gops else 0.0
        with self._lock:
            for alert, request in list(self._requests.items()):
                late = now - request.until
                if late >= 0 and (not alert or not live or reached >= request.until or late > MAX_WAIT_SECONDS):
                    del self._requests[alert]
                    if alert:
                        chosen = self.buffer.between(request.began_at, request.until)
                        chosen = [_until(gop, request.until) for gop in chosen]
                        arguments = (alert, chosen, request.began_at)
                        threading.Thread(target=self._write, args=arguments, name="clip", daemon=True).start()
            self._hold()

    def _hold(self) -> None:
        self.buffer.keep_from = min((request.began_at for request in self._requests.values()), default=None)

    def _write(self, alert: str, gops: list[Gop], began_at: float) -> None:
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


def _until(gop: Gop, until: float) -> Gop:
    """A copy that no longer grows. It is cut before a picture that no earlier one leans on."""
    limit, latest = until - (gop.epoch or 0.0), gop.start
    count = len(gop.packed)
    for place, (shown, is_video, _) in enumerate(gop.packets()):
        if is_video and shown > latest:
            if latest >= limit:
                count = place
                break
            latest = shown
    return replace(gop, packed=gop.packed[:count])


class PartWriter:
    """A file for the muxer, whose every write is sent on."""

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
