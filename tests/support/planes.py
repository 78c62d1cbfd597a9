"""Luma planes for the tests of the feature modules."""

from itertools import islice

import av
import numpy as np
from scipy import ndimage

from monitor.ingest.colour.planes import coded_luma


def lumas(path, count=None):
    with av.open(str(path)) as container:
        return [coded_luma(frame).copy() for frame in islice(container.decode(video=0), count)]


def packed_rgb(pixels):
    return pixels[:, :]


def drifting_texture(seed, frames, height, width):
    """Random detail at several scales that changes smoothly over time."""
    noise = np.random.default_rng(seed).normal(size=(frames, height, width))
    texture = sum(sigma * ndimage.gaussian_filter(noise, (1, sigma, sigma)) for sigma in (0.7, 2, 8))
    return np.clip(128 + 40 * texture / texture.std(), 0, 255).astype(np.uint8)


def with_noise(planes, deviation):
    return np.clip(planes + np.random.default_rng(1).normal(0, deviation, np.shape(planes)), 0, 255).astype(np.uint8)
