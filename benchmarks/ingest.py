"""What reading a stream costs, with no analysis, as a ratio to FFmpeg only decoding it.

python -m benchmarks.ingest [CLIP]      about two minutes; CLIP is 1080p30 H.264 with audio, or else one is made
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

from monitor.ingest.events import Transport
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from tests.support.needs import footage
from tests.support.publishers import encode_clip, nginx, publish, push, serve_rtmp
from tests.support.tools import ffmpeg, free_port

SECONDS = 12
LIGHT_RUN = 10


def make_clip(folder: Path) -> Path:
    rate = ["-preset", "medium", "-x264-params", "bitrate=8000"]
    return encode_clip(folder / "clip.mp4", footage("dog_walk"), size="1920x1080", fps=30, gop=2, options=rate)


def ffmpeg_cost(clip: Path, *options: str) -> float:
    """CPU seconds for each second of video."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ffmpeg("-threads", 1, *options, "-stream_loop", -1, "-t", SECONDS, "-i", clip, "-an", "-f", "null", "-")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / SECONDS


def reader_cost(url: str, run_frames: int | None = None) -> float:
    """The same, for all our threads, once the connection is made."""
    reader = Reader(SourceSettings(url=url))
    reader.run_frames = run_frames
    start = None
    for event in reader:
        if isinstance(event, Transport):
            start = start or (time.process_time(), event.time)
            if event.time - start[1] >= SECONDS:
                return (time.process_time() - start[0]) / (event.time - start[1])
    raise RuntimeError(f"{url} ended early")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clip = Path(sys.argv[1]) if len(sys.argv) > 1 else make_clip(folder)

        def report(what: str, cost: float) -> None:
            peer = ffmpeg_cost(clip)  # measured anew each time, because the machine's speed drifts
            print(f"{what:42} {cost:6.1%} of a core   {cost / peer:5.2f} x FFmpeg ({peer:.1%})", flush=True)

        report("FFmpeg, exporting quantisers", ffmpeg_cost(clip, "-export_side_data", "venc_params"))
        ffmpeg("-stream_loop", -1, "-i", clip, "-t", SECONDS + 2, "-c", "copy", folder / "long.mp4")
        report("file", reader_cost(str(folder / "long.mp4")))
        with nginx(folder) as server, push(clip, server.rtmp("news")):
            report("RTMP from nginx", reader_cost(server.rtmp("news")))
            report("HLS from nginx", reader_cost(server.hls("news")))
            report(f"RTMP from nginx, runs of {LIGHT_RUN}", reader_cost(server.rtmp("news"), LIGHT_RUN))
            report(f"HLS from nginx, runs of {LIGHT_RUN}", reader_cost(server.hls("news"), LIGHT_RUN))
        port = free_port()
        with serve_rtmp(clip, port):
            report("RTMP from FFmpeg (128-byte chunks)", reader_cost(f"rtmp://127.0.0.1:{port}/live/key"))
        with publish(clip, "-f", "mpegts", f"udp://127.0.0.1:{port}?pkt_size=1316"):
            report("MPEG-TS over UDP", reader_cost(f"udp://127.0.0.1:{port}"))


if __name__ == "__main__":
    main()
