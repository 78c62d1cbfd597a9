"""Damages a short run of luma in the ways to which VMAF is blind, and labels each by how strongly it was applied.

These labels are the project's own. They fix the order of a flaw's strengths, and come from no rating by people.
"""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from monitor.training.network.distortions import Random, as_frames, as_luma, coded, resized, well_encoded

_JPEG_QUALITY_SCALE = 14
"""At this JPEG quality, the highest label is 63% of full marks."""


class Flawed(NamedTuple):
    reference: np.ndarray
    """What VMAF compares `damaged` with. It holds any noise or banding, so that those are not counted twice."""
    damaged: np.ndarray
    noise: float = 0
    """The standard deviation of the added noise that survived the encode, in 8-bit levels."""
    band_step: float = 1
    """The distance between the levels that are left."""
    highest_score: float = 100
    """A limit on VMAF's label, since VMAF takes the edges of blocks for detail."""
    loss_weight: float = 1
    """Multiplies the points that VMAF takes off, since a viewer judges a picture by its worst part."""


def _as_bytes(run: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.clip(run + 0.5, 0, 255), np.uint8)


def _passed_on(run: np.ndarray, random: Random) -> np.ndarray:
    """Most flaws reach a monitor under a good encode."""
    return run if random.random() < 0.15 else as_luma(well_encoded(as_frames(run), random))


def _noisy(clean: np.ndarray, random: Random) -> Flawed:
    is_fixed = random.random() < 0.15
    noise = random.standard_normal((1, *clean.shape[1:]) if is_fixed else clean.shape, np.float32)
    style = random.random()
    if style < 0.3:  # film grain, or a sensor's noise after scaling
        sigma = random.uniform(0.4, 1.3)
        noise = ndimage.gaussian_filter(noise, (0, sigma, sigma))
    elif style < 0.4:  # salt and pepper
        noise = np.sign(noise) * (abs(noise) > random.uniform(1.8, 2.8))
    elif style < 0.5:  # shot noise, which grows with the light
        noise = noise * np.sqrt(clean + np.float32(8))
    source = _as_bytes(clean + noise * (2.5 * 22 ** random.random() / noise.std()))
    damaged = _passed_on(source, random)
    added, left = (run.astype(np.float32) - clean for run in (source, damaged))
    survived = np.mean(added * left) / max(np.sqrt(np.mean(added**2)), 1e-3)
    return Flawed(source, damaged, noise=max(float(survived), 0))


def _banded(clean: np.ndarray, random: Random) -> Flawed:
    step, levels = 4 * 18 ** random.random(), np.arange(256)
    # Banding in red, green and blue leaves three sets of smaller steps in luma.
    weights = (0.3, 0.59, 0.11) if random.random() < 0.3 else (1,)
    offsets = random.uniform(0, step, len(weights))
    table = np.dot(weights, [np.round((levels - offset) / step) * step + offset for offset in offsets])
    source = _as_bytes(table)[clean]
    return Flawed(source, _passed_on(source, random), band_step=step * max(weights))


def _jpeg(picture: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def _blocky(clean: np.ndarray, random: Random) -> Flawed:
    """Each picture is coded alone and coarsely, now and then at another size, which moves the grid of its blocks."""
    if random.random() < 0.3:
        clean = np.repeat(clean[:1], len(clean), axis=0)
    quality = round(60 ** random.random())
    height, width = clean.shape[1:]
    zoom = random.uniform(0.6, 1.6) if random.random() < 0.3 else 1
    zoomed = as_luma(resized(as_frames(clean), width * zoom, height * zoom, "BICUBIC"))
    blocks = np.array([_jpeg(picture, quality) for picture in zoomed])
    damaged = as_luma(resized(as_frames(blocks), width, height, "BICUBIC"))
    highest = -100 * np.expm1(-quality * zoom / _JPEG_QUALITY_SCALE)
    return Flawed(clean, _passed_on(damaged, random), highest_score=highest)


def _mosaic(clean: np.ndarray, random: Random) -> Flawed:
    side = int(random.choice([3, 4, 6, 8, 12, 16, 24, 32]))
    height, width = clean.shape[1:]
    small = resized(as_frames(clean), width / side, height / side, "AREA")
    return Flawed(clean, _passed_on(as_luma(resized(small, width, height, "POINT")), random), highest_score=130 / side)


def _coarse(clean: np.ndarray, random: Random) -> Flawed:
    """H.264 at the end of its range, often with no deblocking."""
    preset = random.choice(["ultrafast", "veryfast"])
    frames = coded(as_frames(clean), "libx264", qp=random.integers(42, 57), preset=preset)
    return Flawed(clean, _passed_on(as_luma(frames), random))


def _starved(clean: np.ndarray, random: Random) -> Flawed:
    """After a good keyframe, what stands still stays sharp while what moves dissolves."""
    # Played backwards first, so that the damage has had time to build up.
    lead_in = clean[:0:-1]
    zones = f"zones=1,999,q={random.integers(40, 52)}:scenecut=0"
    frames = coded(as_frames(np.concatenate([lead_in, clean])), "libx264", crf=20, preset="veryfast", x264_params=zones)
    return Flawed(clean, _passed_on(as_luma(frames)[len(lead_in) :], random), loss_weight=1.2)


FLAWS: dict[str, tuple[float, Callable[[np.ndarray, Random], Flawed]]] = {
    "noisy": (0.25, _noisy),
    "banded": (0.3, _banded),
    "blocky": (0.22, _blocky),
    "mosaic": (0.04, _mosaic),
    "coarse": (0.07, _coarse),
    "starved": (0.12, _starved),
}
"""Each flaw's share of the draws, and its function."""
BLUR_SHARES = dict.fromkeys(("blocky", "mosaic", "coarse", "starved"), 0)


def add_flaw(clean: np.ndarray, random: Random) -> tuple[str, Flawed]:
    """The kind of flaw that was drawn, and the run with its labels."""
    kind = str(random.choice(list(FLAWS), p=[share for share, _ in FLAWS.values()]))
    return kind, FLAWS[kind][1](clean, random)
