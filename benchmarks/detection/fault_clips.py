"""Puts known faults into clean footage, and asks FFmpeg's own detectors what they see. Both are cached on disk."""

import json
import re
import subprocess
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
from tests.support.tools import FFMPEG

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
"""A small run shrinks the other variants, and puts black into every fourth source. Combs depend on the size."""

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
    for index, name in enumerate(name for name, fold in source_folds().items() if fold in folds):
        for variant, kind in KIND_OF.items():
            if small and kind == "black" and index % 4:
                continue
            shrunk = small and variant not in FULL_SIZE
            paths = {crf: folder / f"{name}.{variant}{'-small' * shrunk}.{crf}.mp4" for crf in CRFS}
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
        black = tuple(np.full_like(plane, level) for plane, level in zip(frames[0], (16, 128, 128), strict=True))
        still = black if variant.startswith("black") else frames[before]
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


def encode(paths: dict[int, Path], frames: Iterator[Planes], fps: Fraction) -> None:
    """At each CRF, with a keyframe every 2 s as on a live stream, so that the encoder redraws a frozen picture."""
    options = {"preset": "superfast", "g": str(round(2 * fps)), "threads": "1"}
    with ExitStack() as stack:
        files = {
            crf: stack.enter_context(av.open(path.with_suffix(".part"), "w", "mp4")) for crf, path in paths.items()
        }
        streams = [file.add_stream("libx264", fps, options | {"crf": str(crf)}) for crf, file in files.items()]
        for index, planes in enumerate(frames):
            packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, planes[0].shape[1])
            for stream in streams:
                if index == 0:
                    stream.height, stream.width = planes[0].shape
                stream.container.mux(stream.encode(av.VideoFrame.from_numpy_buffer(packed, format="yuv420p")))
        for stream in streams:
            stream.container.mux(stream.encode())
    for path in paths.values():
        path.with_suffix(".part").rename(path)


def peer_faults(clip: Clip) -> list[tuple[str, float, float]]:
    """What blackdetect, freezedetect and idet report with their default settings, as (kind, start, end)."""
    kept = clip.path.with_suffix(".peers.json")
    if not kept.exists():
        command = [FFMPEG, "-nostdin", "-nostats", "-threads", "1", "-filter_threads", "1", "-i", str(clip.path)]
        # idet costs several times the rest. Sparing it the other clips can only lower FFmpeg's count of false faults.
        idet = ",idet" if clip.variant in ("clean", "woven") else ""
        command += ["-vf", f"blackdetect,freezedetect{idet}", "-f", "null", "-"]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        kept.write_text(json.dumps([line for line in log.splitlines() if re.search("detect|Duration", line)]))
    log = "\n".join(json.loads(kept.read_text()))
    length = float(re.findall(r"Duration: 00:00:([\d.]+)", log)[0])
    found = [("black", float(a), float(b)) for a, b in re.findall(r"black_start:([\d.]+) black_end:([\d.]+)", log)]
    ends = [*map(float, re.findall(r"freeze_end: ([\d.]+)", log)), length]
    found += [("freeze", float(a), b) for a, b in zip(re.findall(r"freeze_start: ([\d.]+)", log), ends, strict=False)]
    for counts in re.findall(r"Multi frame detection: TFF: *(\d+) BFF: *(\d+) Progressive: *(\d+)", log)[-1:]:
        top_first, bottom_first, progressive = map(int, counts)
        if top_first + bottom_first > progressive:
            found.append(("interlacing", 0.0, length))
    return found
