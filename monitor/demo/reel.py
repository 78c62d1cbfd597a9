"""Footage to loop: a pan over a photograph or the start of a clip, encoded once and then played at almost no cost."""

import importlib.metadata
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.container import OutputContainer
from PIL import Image

from monitor.errors import MonitorError, SourceError
from monitor.ingest.network.urls import redact
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.media.events import Picture

WIDTH, HEIGHT, FPS = 1280, 720, 25
PAN_SECONDS = 4
PAN_RADIUS = 60
CLIP_SECONDS = 10
CLIP_SHORT_SIDE = 1080


@dataclass(frozen=True)
class SourceFrames:
    frames: Iterator[av.VideoFrame]
    width: int
    height: int
    fps: int


def pan_over(photograph: str) -> SourceFrames:
    """Circle over one of scikit-learn's photographs. It is tiled, since enlarging it would be a flaw of its own."""
    # Found without importing scikit-learn, which takes seconds.
    path = importlib.metadata.distribution("scikit-learn").locate_file(f"sklearn/datasets/images/{photograph}")
    tile = np.asarray(Image.open(str(path)).convert("RGB"))
    rows, columns = HEIGHT + 2 * PAN_RADIUS - tile.shape[0], WIDTH + 2 * PAN_RADIUS - tile.shape[1]
    canvas = np.pad(tile, ((0, rows), (0, columns), (0, 0)), mode="symmetric")

    def frames() -> Iterator[av.VideoFrame]:
        for angle in np.linspace(0, 2 * np.pi, PAN_SECONDS * FPS, endpoint=False):
            top, left = round(PAN_RADIUS * (1 + np.sin(angle))), round(PAN_RADIUS * (1 + np.cos(angle)))
            view = np.ascontiguousarray(canvas[top : top + HEIGHT, left : left + WIDTH])
            yield av.VideoFrame.from_ndarray(view, format="rgb24")

    return SourceFrames(frames(), WIDTH, HEIGHT, FPS)


def start_of(clip: str) -> SourceFrames:
    """The first seconds of a clip, made smaller if it is above 1080p."""
    pictures = _opening_pictures(clip)
    first = next(pictures, None)
    if first is None:
        raise MonitorError(f"{redact(clip)}: it holds no picture")
    frames = (picture.frame for picture in itertools.chain([first], pictures))
    scale = min(1, CLIP_SHORT_SIDE / min(first.frame.width, first.frame.height))
    width, height = (max(2, int(side * scale) // 2 * 2) for side in (first.frame.width, first.frame.height))
    return SourceFrames(frames, width, height, max(1, round(1 / first.duration)))


def _opening_pictures(clip: str) -> Iterator[Picture]:
    try:
        pictures = (event for event in Reader(SourceSettings(url=clip)) if isinstance(event, Picture))
        yield from itertools.takewhile(lambda picture: picture.time < CLIP_SECONDS, pictures)
    except SourceError as error:
        raise MonitorError(f"{redact(clip)}: {error}") from None


CLEAN_CRF = 18
STARVED_CRF = 46
LADDER_SHRINKS = (2, 3)
MIN_RUNG_SIDE = 144


@dataclass(frozen=True)
class Reel:
    """The same H.264 frames twice. A keyframe starts each second, so a player can change takes there."""

    width: int
    height: int
    fps: int
    clean: list[bytes]
    starved: list[bytes]
    """Empty for a feed that is never starved."""

    def add_stream(self, container: OutputContainer) -> av.stream.Stream:
        return container.add_mux_stream("h264", rate=self.fps, width=self.width, height=self.height)

    def is_keyframe(self, number: int) -> bool:
        return number % len(self.clean) % self.fps == 0

    def packet(self, number: int, stream: av.stream.Stream, *, starved: bool = False) -> av.Packet:
        """Frame `number` of the endless loop."""
        take = self.starved if starved else self.clean
        packet = av.Packet(take[number % len(take)])
        packet.stream = stream
        packet.time_base = Fraction(1, self.fps)
        packet.pts = packet.dts = number
        packet.duration = 1
        packet.is_keyframe = self.is_keyframe(number)
        return packet


def encode(footage: SourceFrames, *, starvable: bool = False, ladder: bool = False) -> list[Reel]:
    """The first is at full size. A ladder has smaller ones after it."""
    shrinks = [by for by in LADDER_SHRINKS if ladder and min(footage.width, footage.height) / by >= MIN_RUNG_SIDE]
    reels = [
        Reel(footage.width // by // 2 * 2, footage.height // by // 2 * 2, footage.fps, [], []) for by in (1, *shrinks)
    ]
    takes = [(reel.clean, _encoder(reel, CLEAN_CRF), av.video.reformatter.VideoReformatter()) for reel in reels]
    if starvable:
        takes.append((reels[0].starved, _encoder(reels[0], STARVED_CRF), takes[0][2]))
    for number, original in enumerate(footage.frames):
        for take, encoder, reformatter in takes:
            frame = reformatter.reformat(original, encoder.width, encoder.height, "yuv420p")
            frame.pts, frame.time_base = number, Fraction(1, footage.fps)
            frame.pict_type = av.video.frame.PictureType.NONE
            take.extend(map(bytes, encoder.encode(frame)))
    for take, encoder, _ in takes:
        take.extend(map(bytes, encoder.encode(None)))
    return reels


def _encoder(reel: Reel, crf: int) -> av.VideoCodecContext:
    encoder = av.CodecContext.create("libx264", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = reel.width, reel.height, "yuv420p"
    encoder.framerate, encoder.time_base = Fraction(reel.fps), Fraction(1, reel.fps)
    # stitchable gives both takes the same headers; with no B-frames, packets are in display order.
    encoder.options = {
        "preset": "veryfast",
        "crf": str(crf),
        "x264-params": f"stitchable=1:bframes=0:scenecut=0:keyint={reel.fps}",
    }
    return encoder
