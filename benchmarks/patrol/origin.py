"""An origin of many live HLS channels. Each plays one loop of footage, and its playlist slides by the clock."""

import asyncio
import re
import threading
import time
from collections import defaultdict

from benchmarks.support import FPS, cached
from tests.support.needs import footage
from tests.support.tools import ffmpeg

SEGMENT_SECONDS, WINDOW = 2, 6
SCENES = ("dog_walk", "street", "presenter_garden", "tennis", "harbour", "dancer", "bird_cartoon", "driving", "boat")
SEGMENTS = 2 * len(SCENES)
REQUEST = re.compile(rb"GET /(\d+)/(?:live\.m3u8|(\d+)\.ts) ")


def encode(is_black):
    """The loop's segments: 720p30 H.264 at 3 Mbit/s with B-frames, and AAC."""

    def make(folder):
        folder.mkdir()
        inputs = [each for name in SCENES for each in ("-stream_loop", 1, "-r", FPS, "-i", footage(name))]
        fit = f"trim=duration={2 * SEGMENT_SECONDS},scale=1280:720,setsar=1"
        graph = "".join(f"[{at}:v]{fit}[s{at}];" for at in range(len(SCENES)))
        graph += "".join(f"[s{at}]" for at in range(len(SCENES))) + f"concat=n={len(SCENES)},format=yuv420p[v]"
        if is_black:
            inputs, graph = ["-f", "lavfi", "-i", f"color=black:s=1280x720:r={FPS}"], "[0:v]format=yuv420p[v]"
        sound = ["-filter_complex", f"{graph};anoisesrc=r=48000:c=pink:a=0.2,pan=stereo|c0=c0|c1=c0[a]"]
        video = [
            "-c:v",
            "libx264",
            "-preset",
            "veryfast",
            "-b:v",
            "3M",
            "-g",
            SEGMENT_SECONDS * FPS,
            "-sc_threshold",
            0,
        ]
        hls = [
            "-f",
            "hls",
            "-hls_time",
            SEGMENT_SECONDS,
            "-hls_list_size",
            0,
            "-hls_segment_filename",
            folder / "%d.ts",
        ]
        length = ["-r", FPS, "-t", SEGMENTS * SEGMENT_SECONDS]
        ffmpeg(*inputs, *sound, "-map", "[v]", "-map", "[a]", *video, *length, *hls, folder / "all.m3u8")

    folder = cached("patrol-black" if is_black else "patrol-footage", make)
    return [(folder / f"{number}.ts").read_bytes() for number in range(SEGMENTS)]


class Origin:
    """Serves /CHANNEL/live.m3u8 from a thread of its own, until the process ends."""

    def __init__(self):
        self.footage, self._black = encode(is_black=False), encode(is_black=True)
        self.troubles = {}
        """By channel: the kind (stuck, gone, hung or black), and the monotonic time at which it began."""
        self.sent_bytes = 0
        self.visits = defaultdict(list)
        """By channel: the monotonic time of each connection that asked for it."""
        self._began_at = time.monotonic() - 1000
        loop = asyncio.new_event_loop()
        server = loop.run_until_complete(asyncio.start_server(self._serve, "127.0.0.1", 0, backlog=512))
        self.port = server.sockets[0].getsockname()[1]
        threading.Thread(target=loop.run_forever, daemon=True).start()

    @property
    def bytes_a_second(self):
        """What watching one channel all the time downloads, without its playlists."""
        return sum(map(len, self.footage)) / (SEGMENTS * SEGMENT_SECONDS)

    def url(self, channel):
        return f"http://127.0.0.1:{self.port}/{channel}/live.m3u8"

    async def _serve(self, reader, writer):
        is_first = True
        try:
            while request := REQUEST.match(await reader.readuntil(b"\r\n\r\n")):
                channel = int(request[1])
                if is_first:
                    self.visits[channel].append(time.monotonic())
                is_first = False
                if answer := self._answer(channel, request[2] and int(request[2])):
                    self.sent_bytes += len(answer)
                    writer.write(answer)
                    await writer.drain()
        except (OSError, EOFError):
            pass
        finally:
            writer.close()

    def _answer(self, channel, segment):
        trouble, since = self.troubles.get(channel, (None, None))
        if trouble == "hung":
            return None
        if trouble == "gone":
            return b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n"
        if segment is None:
            body = playlist(self._newest(channel, since if trouble == "stuck" else time.monotonic()))
        else:
            is_black = trouble == "black" and segment > self._newest(channel, since)
            body = (self._black if is_black else self.footage)[segment % SEGMENTS]
        return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(body) + body

    def _newest(self, channel, at):
        """Each channel is at a place of its own in the loop."""
        return int((at - self._began_at + 7.31 * channel) / SEGMENT_SECONDS)


def playlist(newest):
    first = newest - WINDOW + 1
    lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{SEGMENT_SECONDS}", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
    lines.append(f"#EXT-X-DISCONTINUITY-SEQUENCE:{(first - 1) // SEGMENTS}")
    for number in range(first, newest + 1):
        lines += ["#EXT-X-DISCONTINUITY"] * (number % SEGMENTS == 0) + [f"#EXTINF:{SEGMENT_SECONDS},", f"{number}.ts"]
    return "\n".join([*lines, ""]).encode()
