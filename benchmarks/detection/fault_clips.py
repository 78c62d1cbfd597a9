"""Puts known faults into clean footage, and keeps the clips on disk."""

import itertools
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks.accuracy.folds import source_folds
from tests.support.needs import footage

CRFS = (23, 35)
TUNING_FOLDS = (0, 1)
START, END = 1.0, 4.0
"""When black and freeze begin and end. A second of footage stands on each side."""
KIND_OF = {
    "clean": None,
    "black": "black",
    "black_clock": "black",
    "freeze": "freeze",
    "freeze_clock": "freeze",
    "stutter": "stutter",
    "woven": "interlacing",
}
FULL_SIZE, SMALL_SIDE = ("clean", "woven"), 360
"""A small run has the higher CRF alone, and shrinks the other variants. Combs depend on the size of the picture."""

Planes = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Clip:
    source: str
    variant: str
    crf: int
    path: Path


def clips(folder: Path, folds: tuple[int, ...], *, small: bool) -> Iterator[Clip]:
    """Every variant of every source in these folds, made if it is not there yet."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (name for name, fold in source_folds().items() if fold in folds):
        for variant in KIND_OF:
            shrunk = small and variant not in FULL_SIZE
            paths = {crf: folder / f"{name}.{variant}{'-small' * shrunk}.{crf}.mp4" for crf in CRFS[small:]}
            if missing := {crf: path for crf, path in paths.items() if not path.exists()}:
                frames, fps = read(footage(name), shrunk)
                encode(missing, damaged(variant, frames, fps, name), fps / 2 if variant == "woven" else fps)
            yield from (Clip(name, variant, crf, path) for crf, path in paths.items())


@lru_cache(maxsize=2)
def read(path: Path, shrunk: bool = False) -> tuple[list[Planes], Fraction]:
    with av.open(path) as container:
        stream = container.streams.video[0]
        stream.codec_context.thread_count = 1
        scale = min(SMALL_SIDE / min(stream.width, stream.height), 1) if shrunk else 1
        width, height = (2 * round(side * scale / 2) for side in (stream.width, stream.height))
        frames, scaler = [], av.video.reformatter.VideoReformatter()
        for frame in container.decode(stream):
            frame = scaler.reformat(frame, width, height, "yuv420p", dst_color_range="MPEG", threads=1)
            planes = (np.frombuffer(p, np.uint8).reshape(-1, p.line_size)[: p.height, : p.width] for p in frame.planes)
            frames.append(tuple(plane.copy() for plane in planes))
        return frames, Fraction(stream.average_rate).limit_denominator(1001)


def damaged(variant: str, frames: list[Planes], fps: Fraction, name: str) -> Iterator[Planes]:
    if variant == "clean":
        yield from frames
    elif variant == "stutter":
        for index, frame in enumerate(frames):
            if int(index / fps * 4) % 2 == 0:
                held = frame
            yield held
    elif variant == "woven":
        for first, second in zip(frames[::2], frames[1::2], strict=False):
            woven = tuple(plane.copy() for plane in first)
            for plane, later in zip(woven, second, strict=True):
                plane[1::2] = later[1::2]
            yield woven
    else:
        before, during = round(START * fps), round((END - START) * fps)
        still = black_like(frames[0]) if variant.startswith("black") else frames[before]
        for index, frame in enumerate(frames[:before] + [still] * during + frames[-before:]):
            yield with_clock(frame, float(index / fps), name) if variant.endswith("clock") else frame


def with_clock(frame: Planes, seconds: float, name: str) -> Planes:
    """A clock with hundredths, so that it changes on every frame. Each source has it in a place of its own."""
    height, width = frame[0].shape
    across, anchor = ((0.05, "lm"), (0.5, "mm"), (0.95, "rm"))[zlib.crc32(name.encode()) % 3]
    down = (0.09, 0.9)[len(name) % 2]
    luma = Image.fromarray(frame[0]).copy()
    text, font = f"20:14:{8 + seconds:05.2f}", clock_font(min(height, width) // 14)
    ImageDraw.Draw(luma).text((across * width, down * height), text, 235, font, anchor)
    return np.asarray(luma), frame[1], frame[2]


@cache
def clock_font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.load_default(size)


def forwards_and_back(name: str) -> Iterator[Planes]:
    """A source's pictures at 360p, without end."""
    frames, _ = read(footage(name), shrunk=True)
    return itertools.cycle([*frames, *frames[-2:0:-1]])


def black_like(frame: Planes) -> Planes:
    return tuple(np.full_like(plane, level) for plane, level in zip(frame, (16, 128, 128), strict=True))


def add_picture(stream: av.VideoStream, planes: Planes) -> None:
    """Encodes one picture into the stream's file. The first one sets the stream's size."""
    if not stream.codec_context.is_open:
        stream.height, stream.width = planes[0].shape
    packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, stream.width)
    stream.container.mux(stream.encode(av.VideoFrame.from_numpy_buffer(packed, format="yuv420p")))


def write_clip(frames: Iterator[Planes], codec: str, fps: int, options: dict[str, str], path: Path) -> None:
    """Encodes on one thread, with a keyframe every 2 s unless the options say otherwise."""
    with av.open(path, "w") as file:
        stream = file.add_stream(codec, fps, {"g": str(2 * fps), "threads": "1", **options})
        for planes in frames:
            add_picture(stream, planes)
        file.mux(stream.encode())


def encode(paths: dict[int, Path], frames: Iterator[Planes], fps: Fraction) -> None:
    """At each CRF, with a keyframe every 2 s as on a live stream, so that the encoder redraws a frozen picture."""
    options = {"preset": "superfast", "g": str(round(2 * fps)), "threads": "1"}
    with ExitStack() as stack:
        files = {
            crf: stack.enter_context(av.open(path.with_suffix(".part"), "w", "mp4")) for crf, path in paths.items()
        }
        streams = [file.add_stream("libx264", fps, options | {"crf": str(crf)}) for crf, file in files.items()]
        for planes in frames:
            for stream in streams:
                add_picture(stream, planes)
        for stream in streams:
            stream.container.mux(stream.encode())
    for path in paths.values():
        path.with_suffix(".part").rename(path)
