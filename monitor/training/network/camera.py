"""Gives a clean run another lens and grade, since a network that knows few scenes takes a strange one for damaged."""

import numpy as np
from scipy import ndimage, signal

from monitor.pipeline.luma import BLACK

Random = np.random.Generator
_RANGE, _GAMMA = 219, 2.2


def defocused(run: np.ndarray, radius: float) -> np.ndarray:
    offsets = np.arange(-np.ceil(radius), np.ceil(radius) + 1)
    return _exposed(run, np.clip(radius + 0.5 - np.hypot(*np.meshgrid(offsets, offsets)), 0, 1))


def _exposed(run: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Blurred in linear light, so that highlights keep their edges, as they do through a lens."""
    margin = len(spread) // 2
    light = np.pad((run / np.float32(255)) ** _GAMMA, ((0, 0), (margin, margin), (margin, margin)), "edge")
    blurred = signal.fftconvolve(light, (spread / spread.sum()).astype(np.float32)[None], "valid", axes=(1, 2))
    return np.asarray(255 * np.maximum(blurred, 0) ** (1 / _GAMMA))


def _streak(random: Random) -> np.ndarray:
    angle, half = random.uniform(0, np.pi), random.uniform(1, 4)
    across, down = np.meshgrid(np.arange(-4, 5), np.arange(-4, 5))
    along, beside = across * np.cos(angle) + down * np.sin(angle), down * np.cos(angle) - across * np.sin(angle)
    return np.asarray(np.clip(half + 0.5 - abs(along), 0, 1) * np.clip(1 - abs(beside), 0, 1))


def in_front_of(run: np.ndarray, background: np.ndarray, random: Random) -> np.ndarray:
    """Some rounded parts of the run, drifting over a background that is often out of focus."""
    count, height, width = run.shape
    if random.random() < 0.7:
        background = defocused(background, 1.2 * 5 ** random.random())
    field = ndimage.zoom(random.standard_normal((5, 7)), (height / 5, width / 7), order=2)
    mask = np.clip((field - np.quantile(field, random.uniform(0.4, 0.85))) * 30, 0, 1).astype(np.float32)
    drift = random.integers(-2, 3, 2)
    masks = np.array([np.roll(mask, index * drift, (0, 1)) for index in range(count)])
    return np.asarray(masks * run + (1 - masks) * background)


def through_lens(run: np.ndarray, random: Random) -> np.ndarray:
    """Now and then a little soft, smeared by motion, or sharpened."""
    chance = random.random()
    if chance < 0.08:
        return defocused(run, random.uniform(0.8, 1.6))
    if chance < 0.14:
        return _exposed(run, _streak(random))
    if chance < 0.3:
        sigma = random.uniform(0.7, 2)
        return run + random.uniform(0.2, 1) * (run - ndimage.gaussian_filter(np.float32(run), (0, sigma, sigma)))
    return run


def graded(run: np.ndarray, random: Random) -> np.ndarray:
    """Through a curve of random slopes, which may crush the shadows and clip the highlights."""
    knots = np.linspace(0, 1, 6)
    curve = np.concatenate([[0], np.cumsum(np.exp(random.normal(0, 0.4, len(knots) - 1)))])
    levels = np.interp((np.arange(256) - BLACK) / _RANGE, knots, curve / curve[-1])
    gain = random.uniform(0.6, 1.4)
    levels = np.clip(gain * levels - max(gain - 1, 0) * random.random(), 0, 1)
    return np.asarray(np.interp(run, np.arange(256), BLACK + _RANGE * levels), np.float32)
