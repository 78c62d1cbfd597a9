"""A few seconds of pictures to loop: a pan over a photograph, or the start of the user's clip."""

import importlib.metadata
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import av
import numpy as np
from PIL import Image

from monitor.errors import MonitorError, SourceError
from monitor.ingest.events import Picture
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.ingest.urls import redact

WIDTH, HEIGHT, FPS = 1280, 720, 25
PAN_SECONDS = 4
PAN_RADIUS = 60
CLIP_SECONDS = 10
CLIP_SHORT_SIDE = 1080


@dataclass(frozen=True)
class Footage:
    frames: Iterator[av.VideoFrame]
    width: int
    height: int
    fps: int


def pan_over(photograph: str) -> Footage:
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

    return Footage(frames(), WIDTH, HEIGHT, FPS)


def start_of(clip: str) -> Footage:
    """The first seconds of a clip, made smaller if it is above 1080p."""
    pictures = _opening_pictures(clip)
    first = next(pictures, None)
    if first is None:
        raise MonitorError(f"{redact(clip)}: it holds no picture")
    frames = (picture.frame for picture in itertools.chain([first], pictures))
    scale = min(1, CLIP_SHORT_SIDE / min(first.frame.width, first.frame.height))
    width, height = (max(2, int(side * scale) // 2 * 2) for side in (first.frame.width, first.frame.height))
    return Footage(frames, width, height, max(1, round(1 / first.duration)))


def _opening_pictures(clip: str) -> Iterator[Picture]:
    try:
        pictures = (event for event in Reader(SourceSettings(url=clip)) if isinstance(event, Picture))
        yield from itertools.takewhile(lambda picture: picture.time < CLIP_SECONDS, pictures)
    except SourceError as error:
        raise MonitorError(f"{redact(clip)}: {error}") from None
