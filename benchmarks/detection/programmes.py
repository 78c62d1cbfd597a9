"""Programmes cut from one fold's clips, and copies of them that go bad at a known frame.

A programme shows each clip many times over, so it is joined from closed GOPs that are each encoded only once.
"""

import csv
import io
import itertools
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from tests.support.needs import shared

WIDTH, HEIGHT, FPS = 640, 360, 25
GOP = 2 * FPS
GENERATIONS = {"clean": (23,), "step": (40,), "hidden": (40, 20), "freeze": (23,), "stutter": (23,)}
"""The x264 CRF of each encode that the video goes through."""
DEADLINES = {"step": 8, "hidden": 8, "freeze": 25, "stutter": 25}
LEAD_IN = 4
"""Whole seconds of clean video that a trial starts with, so that the analysis meets the step as it would live."""
FIRST_STEP = 60
REORDER_DELAY = 2


class Shot(NamedTuple):
    """Frames of a clip that plays forwards and back for ever."""

    clip: Path
    start: int
    length: int
    fault: str | None = None

    def shown(self, place: int) -> int:
        if self.fault == "stutter":  # every other quarter second is held
            return place if place * 4 // FPS % 2 == 0 else self.shown(place - 1)
        return self.start if self.fault == "freeze" else place


class Coded(NamedTuple):
    content: bytes
    pts: int
    keyframe: bool


@dataclass(frozen=True)
class Programme:
    fold: int
    seed: int
    seconds: int
    directory: Path

    def steps(self, kind: str, count: int) -> list[int]:
        """The first damaged frame of each trial."""
        chance = random.Random(f"steps {self.fold} {self.seed}")
        last = self.seconds - DEADLINES[kind] - 1
        return [chance.randrange(FIRST_STEP * FPS, last * FPS) for _ in range(count)]

    def whole(self, kind: str) -> Path:
        return self._video(kind, [(kind, 0, self.seconds * FPS)])

    def trial(self, kind: str, step: int) -> Path:
        last = step + (DEADLINES[kind] + 1) * FPS
        return self._video(f"{kind}{step}", [("clean", trial_start(step) * FPS, step), (kind, step, last)])

    def scenes(self) -> Iterator[Shot]:
        """Without end. No clip follows itself."""
        chance = random.Random(f"scenes {self.fold} {self.seed}")
        clips = _clips(self.fold)
        last = None
        while True:
            for clip in chance.sample(clips, len(clips)):
                if clip != last:
                    yield Shot(clip, chance.randrange(0, _period(clip), GOP), chance.randint(2 * FPS, 20 * FPS))
                last = clip

    def _gops(self, first: int, last: int) -> Iterator[Shot]:
        at = 0
        for clip, start, length, _ in self.scenes():
            if at >= last:
                return
            places = (start + offset for offset in range(max(first - at, 0), min(last - at, length)))
            for _, group in itertools.groupby((place % _period(clip) for place in places), lambda each: each // GOP):
                frames = list(group)
                yield Shot(clip, frames[0], len(frames))
            at += length

    def _shots(self, kind: str, first: int, last: int) -> Iterable[Shot]:
        gops = self._gops(first, last)
        if kind == "freeze":
            return [next(gops)._replace(length=last - first, fault=kind)]
        return (gop._replace(fault=kind) for gop in gops) if kind == "stutter" else gops

    def _video(self, name: str, parts: list[tuple[str, int, int]]) -> Path:
        path = self.directory / f"fold{self.fold}-seed{self.seed}-{self.seconds}s-{name}.ts"
        if not path.exists():
            _write(path, (_encoded(shot, GENERATIONS[part[0]]) for part in parts for shot in self._shots(*part)))
        return path


def trial_start(step: int) -> int:
    """The second of the programme at which a trial's file begins."""
    return step // FPS - LEAD_IN


def _clips(fold: int) -> list[Path]:
    """Camera footage, and screens, games, cartoons, titles and sport."""
    clips = []
    for name in ("sources", "genres"):
        with shared(f"data/{name}/{name}.csv").open() as file:
            clips += [shared(f"data/{name}/{row['file']}") for row in csv.DictReader(file) if int(row["fold"]) == fold]
    return clips


def _period(clip: Path) -> int:
    return 2 * (len(_pictures(clip)) - 1)


@lru_cache(maxsize=32)  # one fold's clips
def _pictures(clip: Path) -> list[np.ndarray]:
    """Scaled to cover the frame, and cropped. Each picture is shown once, whatever the clip's own frame rate."""
    with av.open(clip) as container:
        container.streams.video[0].codec_context.thread_count = 1
        graph = av.filter.Graph()
        graph.threads = 1
        graph.link_nodes(
            graph.add_buffer(template=container.streams.video[0]),
            graph.add("scale", f"{WIDTH}:{HEIGHT}:force_original_aspect_ratio=increase"),
            graph.add("crop", f"{WIDTH}:{HEIGHT}"),
            graph.add("format", "yuv420p"),
            graph.add("buffersink"),
        ).configure()
        pictures = []
        for frame in container.decode(video=0):
            graph.push(frame)
            pictures.append(graph.pull().to_ndarray())
        return pictures


@cache
def _encoded(shot: Shot, generations: tuple[int, ...]) -> list[Coded]:
    *earlier, crf = generations
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = WIDTH, HEIGHT, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, FPS), Fraction(FPS)
    encoder.thread_count, encoder.gop_size = 1, GOP
    encoder.options = {"preset": "veryfast", "crf": str(crf)}
    packets = []
    for number, frame in enumerate(_decoded(_encoded(shot, tuple(earlier))) if earlier else _played(shot)):
        frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, av.video.frame.PictureType.NONE
        packets += encoder.encode(frame)
    return [Coded(bytes(packet), packet.pts, packet.is_keyframe) for packet in packets + encoder.encode(None)]


def _played(shot: Shot) -> Iterator[av.VideoFrame]:
    pictures = _pictures(shot.clip)
    for place in map(shot.shown, range(shot.start, shot.start + shot.length)):
        yield av.VideoFrame.from_ndarray(pictures[min(place, _period(shot.clip) - place)], format="yuv420p")


def _decoded(gop: list[Coded]) -> Iterator[av.VideoFrame]:
    decoder = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    for packet in [*(av.Packet(coded.content) for coded in gop), None]:
        yield from decoder.decode(packet)


def _write(path: Path, gops: Iterable[list[Coded]]) -> None:
    content, at = io.BytesIO(), 0
    with av.open(content, "w", format="mpegts") as container:
        stream = container.add_stream("libx264", FPS, width=WIDTH, height=HEIGHT)
        for gop in gops:
            for number, coded in enumerate(gop):
                packet = av.Packet(coded.content)
                packet.pts, packet.dts = at + coded.pts + REORDER_DELAY, at + number
                packet.is_keyframe, packet.time_base, packet.stream = coded.keyframe, Fraction(1, FPS), stream
                container.mux(packet)
            at += len(gop)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_bytes(content.getvalue())
    path.with_suffix(".part").rename(path)
