"""The kinds of live stream whose cost is measured. All show the same four tiled camera scenes, with a tone."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.support import FPS, cached, tiled_clip, tiled_input
from tests.support.ladders import encode_ladder
from tests.support.tools import ffmpeg

RUNGS = (1080, 6000), (720, 3000), (480, 1400), (360, 800)
"""Each rung's height and kb/s."""

_X264 = f"-c:v libx264 -b:v 8M -g {2 * FPS} -sc_threshold 0"
_X265 = f"-c:v libx265 -preset veryfast -x265-params keyint={2 * FPS}:scenecut=0:open-gop=0:log-level=error"
_FULL_RANGE = "scale=out_range=pc,format=yuvj420p"
_PQ = "zscale=tin=bt709:min=bt709:pin=bt709:t=smpte2084:m=bt2020nc:p=bt2020:npl=203,format=yuv420p10le"
_WOVEN = "trim=end_frame=100,loop=1:100,setpts=N/50/TB,fps=50,interlace"


class Format(NamedTuple):
    title: str
    encoder: str
    """FFmpeg's options."""
    filters: str = "null"
    height: int = 1080
    fps: int = FPS
    seconds: int = 4


FORMATS = {
    "h264": Format("1080p30 H.264", _X264),
    "full-range": Format("1080p30 H.264 of full range", _X264, _FULL_RANGE),
    "no-b": Format("1080p30 H.264 with no B-frames", f"{_X264} -bf 0"),
    "no-b-full-range": Format("1080p30 H.264 of full range with no B-frames", f"{_X264} -bf 0", _FULL_RANGE),
    "mpeg2": Format("1080i25 MPEG-2", "-c:v mpeg2video -q:v 4 -g 12 -bf 2 -flags +ildct+ilme", _WOVEN, fps=25),
    "hevc": Format("1080p30 HEVC", f"{_X265} -b:v 5M"),
    "pq": Format("2160p30 10-bit HEVC in PQ", f"{_X265} -b:v 16M", _PQ, height=2160, seconds=2),
}


def clip_of(name: str) -> Path:
    if name == "h264":
        return tiled_clip(1080)
    kind = FORMATS[name]
    options = *tiled_input(kind.height, kind.filters), "-t", kind.seconds, *kind.encoder.split()
    return cached(f"tiled-{name}.mp4", lambda path: ffmpeg(*options, path))


def ladder_clip(rungs=RUNGS) -> Path:
    top = rungs[0][0]
    source = ["-i", tiled_clip(top)]
    return cached(f"ladder{top}.mp4", lambda path: encode_ladder(path, source, rungs, fps=FPS, preset="medium"))
