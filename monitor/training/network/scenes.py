"""The network's clean material, and short runs of luma cut from it at random."""

import itertools
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from monitor.pipeline.luma import inside_bars, standard_luma
from monitor.training.data.encoding import decoded
from monitor.training.network import camera
from monitor.training.network.drawn import draw

STILL_SUFFIXES = {".jpg", ".jpeg", ".png", ".webp"}
MAX_FRAMES = 100
_TRIES = 4


@dataclass(frozen=True)
class Scene:
    name: str
    path: Path | None = None
    """A clip or a still. With none, the scene is drawn."""

    @property
    def is_clip(self) -> bool:
        return self.path is not None and self.path.suffix.lower() not in STILL_SUFFIXES

    def random(self, *seed: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.name.encode()), *seed])

    def frames(self, random: np.random.Generator) -> list[np.ndarray]:
        """Luma of limited range, inside any black bars. A still has one frame."""
        if self.path is None:
            return [draw(random)]
        if self.is_clip:
            frames = [standard_luma(frame).copy() for frame in itertools.islice(decoded(self.path), MAX_FRAMES)]
        else:
            with Image.open(self.path) as image:
                frames = [np.round(16 + np.asarray(image.convert("L")) * (219 / 255)).astype(np.uint8)]
        inside = inside_bars(frames[len(frames) // 2])
        return [frame[inside] for frame in frames]


def cut_run(frames: list[np.ndarray], size: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """8 to 14 frames of that height and width, as some other camera might have seen the scene."""
    count = int(random.integers(8, 15))
    run = _shot(frames, count, size, random)
    if random.random() < 0.25:
        run = camera.in_front_of(run, _shot(frames, count, size, random), random)
    run = camera.through_lens(run, random)
    if random.random() < 0.6:
        run = camera.graded(run, random)
    if random.random() < (0.25 if len(frames) == 1 else 0.08):
        run = run + random.standard_normal(run.shape, np.float32) * random.uniform(0.5, 3)
    return np.ascontiguousarray(np.clip(run + np.float32(0.5), 0, 255), np.uint8)


def _shot(frames: list[np.ndarray], count: int, size: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """At a random place, zoom, flip and pan."""
    is_still = len(frames) < 2 * count
    if is_still:
        chosen = [frames[0]] * count
    else:
        step = 1 + (random.random() < 0.2)
        chosen = frames[random.integers(len(frames) - step * count + 1) :: step][:count]
    if random.random() < 0.25:
        chosen = [frame.T for frame in chosen]
    pan = random.normal(0, random.choice([0, 0.7, 2, 5] if is_still else [0, 0, 0, 1.5]), 2)
    return _zoomed(chosen, size, pan, random)[:, :: random.choice([1, -1]), :: random.choice([1, -1])]


def _zoomed(
    frames: list[np.ndarray], size: tuple[int, int], pan: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    shape, travel = np.array(frames[0].shape), pan * (len(frames) - 1)
    zoom = 1.0 if random.random() < 0.5 else random.uniform(0.45, 1)
    zoom = max(zoom, *((size + np.abs(travel) + 1) / shape))
    extent, pan, travel = np.array(size) / zoom, pan / zoom, travel / zoom
    if zoom == 1 and random.random() < 0.5:  # as a page scrolls
        pan = np.trunc(pan)
    for _ in range(_TRIES):  # a flat crop teaches little
        corner = np.floor(random.random(2) * (shape - extent - np.abs(travel))) + np.ceil(np.maximum(-travel, 0))
        (top, left), (bottom, right) = corner.astype(int), (corner + extent).astype(int)
        if frames[0][top:bottom:8, left:right:8].std() > 10:
            break

    def crop(frame: np.ndarray, at: np.ndarray) -> np.ndarray:
        at = np.clip(at, 0, shape - extent)
        (top, left), (bottom, right) = at.astype(int), np.ceil(at + extent).astype(int)
        part, (down, across) = frame[top:bottom, left:right], at % 1
        if part.shape == size:
            return part
        box = (across, down, min(across + extent[1], part.shape[1]), min(down + extent[0], part.shape[0]))
        return np.asarray(Image.fromarray(part).resize(size[::-1], Image.Resampling.LANCZOS, box))

    return np.array([crop(frame, corner + index * pan) for index, frame in enumerate(frames)])
