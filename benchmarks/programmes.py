"""Programmes cut from one fold's clips, and copies of them that go bad at a known frame, for benchmarks.alerts."""

import csv
import io
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np

SOURCES = Path(__file__).resolve().parents[2] / "shared/data/sources"
WIDTH, HEIGHT, FPS = 768, 432, 25
CLEAN, STARVED, DISGUISE = 23, 40, 20  # x264 CRF
DEADLINES = {"step": 10, "hidden": 30}
LEAD_IN = 5
"""Whole seconds of clean video that a trial starts with, so that the analysis meets the step as it would live."""
FIRST_STEP = 60


@dataclass(frozen=True)
class Programme:
    fold: int
    seed: int
    seconds: int
    trials: int
    directory: Path

    def path(self, part: str) -> Path:
        return self.directory / f"fold{self.fold}-seed{self.seed}-{self.seconds}s-{part}.ts"

    def steps(self) -> list[int]:
        """The first damaged frame of each trial."""
        chance = random.Random(f"steps {self.fold} {self.seed}")
        last = self.seconds - max(DEADLINES.values()) - 1
        return [chance.randrange(FIRST_STEP * FPS, last * FPS) for _ in range(self.trials)]

    def scenes(self) -> list[tuple[str, int, int]]:
        """Each scene's clip, starting point and length in frames. No clip follows itself."""
        chance = random.Random(f"scenes {self.fold} {self.seed}")
        with (SOURCES / "sources.csv").open() as table:
            clips = [row["file"] for row in csv.DictReader(table) if int(row["fold"]) == self.fold]
        scenes: list[tuple[str, int, int]] = []
        while sum(length for *_, length in scenes) < self.seconds * FPS:
            for clip in chance.sample(clips, len(clips)):
                if not scenes or clip != scenes[-1][0]:
                    scenes.append((clip, chance.randrange(1000), chance.randint(2 * FPS, 20 * FPS)))
        return scenes

    def frames(self, first: int, last: int) -> Iterator[av.VideoFrame]:
        plan = [(clip, start + index) for clip, start, length in self.scenes() for index in range(length)]
        for number in range(first, last):
            clip, position = plan[number]
            pictures = _pictures(clip)
            turn = len(pictures) - 1
            frame = av.VideoFrame.from_ndarray(pictures[abs(position % (2 * turn) - turn)], format="yuv420p")
            frame.pts = number
            yield frame

    def encode(self) -> None:
        """Write whatever is not on disk yet."""
        self.directory.mkdir(parents=True, exist_ok=True)
        if not self.path("clean").exists():
            _write(self.path("clean"), _encode(self.frames(0, self.seconds * FPS), CLEAN))
        for step in self.steps():
            if self.path(f"hidden{step}").exists():
                continue
            lead_in = _encode(self.frames(trial_start(step) * FPS, step), CLEAN)
            starved = _encode(self.frames(step, step + (DEADLINES["hidden"] + 1) * FPS), STARVED)
            _write(self.path(f"step{step}"), lead_in + starved[: (DEADLINES["step"] + 1) * FPS])
            _write(self.path(f"hidden{step}"), lead_in + _encode(_decode(starved), DISGUISE))
        _pictures.cache_clear()


def trial_start(step: int) -> int:
    """The second of the programme at which a trial's file begins."""
    return step // FPS - LEAD_IN


@cache
def _pictures(clip: str) -> list[np.ndarray]:
    """Scaled to cover the frame, and cropped. Each picture is shown once, whatever the clip's own frame rate."""
    with av.open(SOURCES / clip) as container:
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


Packets = list[tuple[bytes, int, int, bool]]
"""Content, pts, dts and whether it is a keyframe."""


def _encode(frames: Iterable[av.VideoFrame], crf: int) -> Packets:
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt = WIDTH, HEIGHT, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, FPS), Fraction(FPS)
    encoder.thread_count, encoder.gop_size = 1, 2 * FPS
    encoder.options = {"preset": "veryfast", "crf": str(crf)}
    packets = [packet for frame in frames for packet in encoder.encode(frame)] + encoder.encode(None)
    return [(bytes(packet), packet.pts, packet.dts, packet.is_keyframe) for packet in packets]


def _packets(packets: Packets) -> Iterator[av.Packet]:
    for content, pts, dts, keyframe in packets:
        packet = av.Packet(content)
        packet.pts, packet.dts, packet.is_keyframe, packet.time_base = pts, dts, keyframe, Fraction(1, FPS)
        yield packet


def _decode(packets: Packets) -> Iterator[av.VideoFrame]:
    decoder = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    for packet in [*_packets(packets), None]:
        for frame in decoder.decode(packet):
            # A second encoder knows nothing of the first one's keyframes.
            frame.pict_type, frame.time_base = av.video.frame.PictureType.NONE, Fraction(1, FPS)
            yield frame


def _write(path: Path, packets: Packets) -> None:
    content = io.BytesIO()
    with av.open(content, "w", format="mpegts") as container:
        stream = container.add_stream("libx264", FPS, width=WIDTH, height=HEIGHT)
        for packet in _packets(packets):
            packet.stream = stream
            container.mux(packet)
    path.with_suffix(".part").write_bytes(content.getvalue())
    path.with_suffix(".part").rename(path)
