"""A live HLS origin that makes each segment of a ladder from a reel when it is asked for."""

import contextlib
import io
import re
import socket
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer

import av

from monitor.demo.reel import Reel

PLAYLIST_PATH = "/master.m3u8"
PLAYLIST_TYPE = "application/vnd.apple.mpegurl"
SEGMENTS_LISTED = 6


class LoopedRendition:
    """One rung of the ladder. Each segment runs from one keyframe of the loop to the next."""

    def __init__(self, reel: Reel) -> None:
        self.reel = reel
        self.keyframes = [number for number in range(reel.frame_count) if reel.is_keyframe(number)]

    def frames_of(self, segment: int) -> range:
        return range(self._first_frame(segment), self._first_frame(segment + 1))

    def _first_frame(self, segment: int) -> int:
        loops, index = divmod(segment, len(self.keyframes))
        return loops * self.reel.frame_count + self.keyframes[index]

    def playlist(self, seconds_on_air: float) -> bytes:
        loops, frame = divmod(int(seconds_on_air * self.reel.fps), self.reel.frame_count)
        first = loops * len(self.keyframes) + frame // self.reel.fps
        lines = ["#EXTM3U", "#EXT-X-VERSION:3", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        for segment in range(first, first + SEGMENTS_LISTED):
            lines += [f"#EXTINF:{len(self.frames_of(segment)) / self.reel.fps:.3f},", f"{segment}.ts"]
        return "\n".join([*lines, ""]).encode()

    def declaration(self) -> str:
        """The rung's tag in the master playlist, with its peak bitrate."""
        seconds = [len(self.frames_of(number)) / self.reel.fps for number in range(len(self.keyframes))]
        peak = max(8 * len(self.segment(number)) / length for number, length in enumerate(seconds))
        return f"#EXT-X-STREAM-INF:BANDWIDTH={peak:.0f},RESOLUTION={self.reel.width}x{self.reel.height}"

    def segment(self, segment: int) -> bytes:
        buffer = io.BytesIO()
        # Each segment has a muxer of its own, whose packet counters start again; the flag tells players so.
        with av.open(buffer, "w", format="mpegts", options={"mpegts_flags": "initial_discontinuity"}) as container:
            stream = self.reel.add_stream(container)
            for number in self.frames_of(segment):
                container.mux(self.reel.packet(number, stream))
        return buffer.getvalue()


def serve(reels: list[Reel], listener: socket.socket) -> None:
    """Answer on a listening socket for ever."""
    renditions, started = [LoopedRendition(reel) for reel in reels], time.monotonic()
    master = "#EXTM3U\n" + "".join(f"{each.declaration()}\n{rung}/index.m3u8\n" for rung, each in enumerate(renditions))

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            match = re.fullmatch(r"/(\d)/(?:index\.m3u8|(\d{1,9})\.ts)", self.path)
            if self.path == PLAYLIST_PATH:
                self.reply(master.encode(), PLAYLIST_TYPE)
            elif not match or int(match[1]) >= len(renditions):
                self.send_error(HTTPStatus.NOT_FOUND)
            elif match[2]:
                self.reply(renditions[int(match[1])].segment(int(match[2])), "video/mp2t")
            else:
                self.reply(renditions[int(match[1])].playlist(time.monotonic() - started), PLAYLIST_TYPE)

        def reply(self, body: bytes, content_type: str) -> None:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    server = HTTPServer(listener.getsockname(), Handler, bind_and_activate=False)
    server.socket = listener
    server.serve_forever()
