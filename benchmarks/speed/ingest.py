"""What reading a 1080p30 stream costs, with no analysis, as a ratio to FFmpeg only decoding it.

python -m benchmarks.speed.ingest      about 100 seconds
"""

import tempfile
import time

from benchmarks.support import ffmpeg_cpu, looped, tiled_clip
from monitor.ingest.events import Transport
from tests.support.publishers import nginx, publish, push, serve_rtmp
from tests.support.tools import free_port
from tests.support.watching import reader_of

SECONDS = 8
LIGHT_RUN = 9  # about the mean


def reader_cost(url, run_frames=None):
    """CPU seconds of all our threads for each second of video, once the connection is made."""
    start = None
    for event in reader_of(url, run_frames=run_frames):
        if isinstance(event, Transport) and event.time >= 1:
            start = start or (time.process_time(), event.time)
            if event.time - start[1] >= SECONDS - 0.5:
                return (time.process_time() - start[0]) / (event.time - start[1])
    raise RuntimeError(f"{url} ended early")


def main():
    clip = tiled_clip(1080)
    long_clip = looped(clip, 3)

    def report(what, cost):
        peer = ffmpeg_cpu(long_clip, input_options=["-t", SECONDS]) / SECONDS  # anew each time: speed drifts
        print(f"{what:36} {cost:6.1%} of a core   {cost / peer:5.2f} x FFmpeg ({peer:.1%})", flush=True)

    report("file", reader_cost(long_clip))
    with tempfile.TemporaryDirectory() as folder, nginx(folder) as server, push(clip, server.rtmp("news")):
        report("RTMP from nginx", reader_cost(server.rtmp("news")))
        report("HLS from nginx", reader_cost(server.hls("news")))
        report("RTMP from nginx, light", reader_cost(server.rtmp("news"), LIGHT_RUN))
        report("HLS from nginx, light", reader_cost(server.hls("news"), LIGHT_RUN))
    port = free_port()
    with serve_rtmp(clip, port):
        report("RTMP from FFmpeg (128-byte chunks)", reader_cost(f"rtmp://127.0.0.1:{port}/live/key"))
    with publish(clip, "-f", "mpegts", f"udp://127.0.0.1:{port}?pkt_size=1316"):
        report("MPEG-TS over UDP", reader_cost(f"udp://127.0.0.1:{port}"))


if __name__ == "__main__":
    main()
