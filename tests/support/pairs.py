"""Footage for comparing a source with its output."""

import av
import numpy as np

from monitor.ingest.colour.planes import coded_luma
from tests.support.needs import footage, shared
from tests.support.tools import ffmpeg


def transcode(source, target, *filters, crf=26, options=()):
    video = ["-vf", ",".join(filters or ["null"]), "-c:v", "libx264", "-preset", "veryfast", "-crf", crf, "-g", 30]
    ffmpeg("-threads", 1, "-i", source, *video, "-threads", 1, "-an", *options, target)
    return target


def wandering(target, scene, seconds, *, fps=30, size=(320, 180)):
    """A camera that wanders over a scene's first picture, on a path that never repeats."""
    still = target.with_suffix(".y4m")
    ffmpeg("-i", footage(scene), "-frames:v", 1, "-vf", f"scale={2 * size[0]}:{2 * size[1]}", still)
    x, y = "(iw-ow)*(2+sin(t*1.1)+sin(t*t/31))/4", "(ih-oh)*(2+cos(t*0.73)+sin(t*1.91))/4"
    path = f"loop=-1:1,settb=1/{fps},setpts=N,crop={size[0]}:{size[1]}:x='{x}':y='{y}':exact=1"
    return transcode(still, target, path, crf=18, options=("-r", fps, "-t", seconds))


def frame_finder(clip):
    """Tells a picture's number in the clip from all its pixels, as a check on what the thumbnails say."""

    def pixels(frame):
        return coded_luma(frame.reformat(160, 90)).astype(np.float32)

    with av.open(str(clip)) as container:
        known = np.array([pixels(frame) for frame in container.decode(video=0)])
    return lambda frame: int(np.abs(known - pixels(frame)).sum(axis=(1, 2)).argmin())


def with_sound(video, target):
    """The video under the real sound of a broadcast capture."""
    capture = shared("data/broadcast/captions_608_708.ts")
    ffmpeg("-i", video, "-ss", 3, "-i", capture, "-map", "0:v", "-map", "1:a", "-c:v", "copy", "-shortest", target)
    return target
