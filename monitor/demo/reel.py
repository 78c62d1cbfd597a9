"""Footage to loop: a pan over a photograph or the start of a clip, encoded once and then played at almost no cost."""

import importlib.metadata
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction

import av
import numpy as np
from av.container import OutputContainer
from PIL import Image

from monitor.demo.packet_loss import through_lossy_link
from monitor.errors import MonitorError, SourceError
from monitor.ingest.network.urls import redact
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.media.events import Picture

WIDTH, HEIGHT, FPS = 1280, 720, 25
PAN_SECONDS = 4
PAN_RADIUS = 60
"""Pixels."""
CLIP_SECONDS = 10
CLIP_SHORT_SIDE = 1080
CLEAN_CRF, STARVED_CRF = 18, 46
LADDER_SHRINKS = (2, 3)
"""The lower rungs are so many times smaller than the footage."""
MIN_RUNG_SIDE = 144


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


class Take(IntEnum):
    """One version of a reel's frames."""

    CLEAN = 0
    STARVED = 1
    """Encoded with far too few bits."""
    BROKEN = 2
    """Decoded after packet loss, and encoded well again, so that it plays with no decode error."""


@dataclass(frozen=True)
class Reel:
    """A loop of H.264 frames, in one take or more. A keyframe starts each second, so a feed can change takes there."""

    width: int
    height: int
    fps: int
    takes: dict[Take, list[bytes]] = field(default_factory=dict)
    """Each take's packets, one for each frame."""

    @property
    def frame_count(self) -> int:
        return len(self.takes[Take.CLEAN])

    def decode(self, take: Take) -> Iterator[av.VideoFrame]:
        decoder = av.CodecContext.create("h264", "r")
        assert isinstance(decoder, av.VideoCodecContext)
        for packet in (*map(av.Packet, self.takes[take]), None):
            yield from decoder.decode(packet)

    def add_stream(self, container: OutputContainer) -> av.stream.Stream:
        return container.add_mux_stream("h264", rate=self.fps, width=self.width, height=self.height)

    def is_keyframe(self, number: int) -> bool:
        return number % self.frame_count % self.fps == 0

    def packet(self, number: int, stream: av.stream.Stream, take: Take = Take.CLEAN) -> av.Packet:
        """Frame `number` of the endless loop."""
        packet = av.Packet(self.takes[take][number % self.frame_count])
        packet.stream = stream
        packet.time_base = Fraction(1, self.fps)
        packet.pts = packet.dts = number
        packet.duration = 1
        packet.is_keyframe = self.is_keyframe(number)
        return packet


def encode(footage: SourceFrames, *, faulty_takes: bool = False, ladder: bool = False) -> list[Reel]:
    """The first reel is at full size, and alone gets the faulty takes. A ladder has smaller reels after it."""
    shrinks = [by for by in LADDER_SHRINKS if ladder and min(footage.width, footage.height) / by >= MIN_RUNG_SIDE]
    reels = [Reel(footage.width // by // 2 * 2, footage.height // by // 2 * 2, footage.fps) for by in (1, *shrinks)]
    encoders = [_TakeEncoder(reel, Take.CLEAN, CLEAN_CRF) for reel in reels]
    if faulty_takes:
        encoders.append(_TakeEncoder(reels[0], Take.STARVED, STARVED_CRF))
    _encode_all(footage.frames, encoders)
    if faulty_takes:
        patched_up = through_lossy_link(reels[0].decode(Take.CLEAN), reels[0].width, reels[0].height)
        _encode_all(patched_up, [_TakeEncoder(reels[0], Take.BROKEN, CLEAN_CRF)])
    return reels


def transcode(source: Reel) -> Reel:
    """A smaller copy of each take, as a transcoder that is fed with it would make."""
    shrink = LADDER_SHRINKS[0] if min(source.width, source.height) / LADDER_SHRINKS[0] >= MIN_RUNG_SIDE else 1
    copy = Reel(source.width // shrink // 2 * 2, source.height // shrink // 2 * 2, source.fps)
    for take in source.takes:
        _encode_all(source.decode(take), [_TakeEncoder(copy, take, CLEAN_CRF)])
    return copy


class _TakeEncoder:
    """Adds one take to a reel."""

    def __init__(self, reel: Reel, take: Take, crf: int) -> None:
        encoder = av.CodecContext.create("libx264", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = reel.width, reel.height, "yuv420p"
        encoder.framerate, encoder.time_base = Fraction(reel.fps), Fraction(1, reel.fps)
        # stitchable gives all takes the same headers; with no B-frames, packets are in display order.
        encoder.options = {
            "preset": "veryfast",
            "crf": str(crf),
            "x264-params": f"stitchable=1:bframes=0:scenecut=0:keyint={reel.fps}",
        }
        self._reel, self._encoder, self._scaler = reel, encoder, av.video.reformatter.VideoReformatter()
        self._packets = reel.takes.setdefault(take, [])

    def add(self, original: av.VideoFrame, number: int) -> None:
        frame = self._scaler.reformat(original, self._reel.width, self._reel.height, "yuv420p")
        frame.pts, frame.time_base = number, Fraction(1, self._reel.fps)
        frame.pict_type = av.video.frame.PictureType.NONE
        self._packets.extend(map(bytes, self._encoder.encode(frame)))

    def finish(self) -> None:
        self._packets.extend(map(bytes, self._encoder.encode(None)))


def _encode_all(frames: Iterator[av.VideoFrame], encoders: list[_TakeEncoder]) -> None:
    for number, frame in enumerate(frames):
        for encoder in encoders:
            encoder.add(frame, number)
    for encoder in encoders:
        encoder.finish()
