"""A live HLS origin that makes each segment from a reel when it is asked for."""

import contextlib
import io
import re
import socket
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer

import av

from monitor.demo.reel import Reel

PLAYLIST_PATH = "/index.m3u8"
SEGMENTS_LISTED = 6


class Channel:
    """Each segment runs from one keyframe of the loop to the next."""

    def __init__(self, reel: Reel) -> None:
        self.reel = reel
        self.keyframes = [number for number in range(len(reel.clean)) if reel.is_keyframe(number)]
        self.started = time.monotonic()

    def frames_of(self, segment: int) -> range:
        return range(self._first_frame(segment), self._first_frame(segment + 1))

    def _first_frame(self, segment: int) -> int:
        loops, index = divmod(segment, len(self.keyframes))
        return loops * len(self.reel.clean) + self.keyframes[index]

    def playlist(self, seconds_on_air: float) -> bytes:
        loops, frame = divmod(int(seconds_on_air * self.reel.fps), len(self.reel.clean))
        first = loops * len(self.keyframes) + frame // self.reel.fps
        lines = ["#EXTM3U", "#EXT-X-VERSION:3", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        for segment in range(first, first + SEGMENTS_LISTED):
            lines += [f"#EXTINF:{len(self.frames_of(segment)) / self.reel.fps:.3f},", f"{segment}.ts"]
        return "\n".join([*lines, ""]).encode()

    def segment(self, segment: int) -> bytes:
        buffer = io.BytesIO()
        # Each segment has a muxer of its own, whose packet counters start again; the flag tells players so.
        with av.open(buffer, "w", format="mpegts", options={"mpegts_flags": "initial_discontinuity"}) as container:
            stream = self.reel.add_stream(container)
            for number in self.frames_of(segment):
                container.mux(self.reel.packet(number, stream))
        return buffer.getvalue()


def serve(reel: Reel, listener: socket.socket) -> None:
    """Answer on a listening socket for ever."""
    channel = Channel(reel)

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            if self.path == PLAYLIST_PATH:
                self.reply(channel.playlist(time.monotonic() - channel.started), "application/vnd.apple.mpegurl")
            elif match := re.fullmatch(r"/(\d{1,9})\.ts", self.path):
                self.reply(channel.segment(int(match[1])), "video/mp2t")
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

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
