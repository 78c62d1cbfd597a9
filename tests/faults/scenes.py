"""Made-up video for the detectors, as lists of luma planes at 25 frames a second."""

from functools import cache

import av
import numpy as np
from scipy import ndimage

from monitor.faults.table import FaultSettings
from monitor.media.events import Picture
from monitor.pipeline.detectors import FaultDetectors

FPS = 25
HEIGHT, WIDTH = 180, 320
LANDSCAPE_WIDTH = 4 * WIDTH
BLACK = np.full((HEIGHT, WIDTH), 16.0)


@cache
def landscape(seed):
    """It wraps around, and its start is there again at its end. Views share it, so it cannot be changed."""
    noise = np.random.default_rng(seed).normal(size=(HEIGHT, LANDSCAPE_WIDTH))
    texture = sum(sigma * ndimage.gaussian_filter(noise, sigma, mode="wrap") for sigma in (1.5, 4, 12))
    wrapped = np.pad(np.clip(120 + 35 * texture / texture.std(), 16, 235), ((0, 0), (0, WIDTH)), "wrap")
    wrapped.flags.writeable = False
    return wrapped


def view(position, seed=0):
    whole, part = divmod(position, 1)
    left = int(whole) % LANDSCAPE_WIDTH
    strip = landscape(seed)[:, left : left + WIDTH + 1]
    return (1 - part) * strip[:, :-1] + part * strip[:, 1:] if part else strip[:, :-1]


def pan(seconds, speed=1.0, seed=0, start=0):
    """`speed` is in pixels a frame."""
    return [view(start + index * speed, seed) for index in range(round(seconds * FPS))]


def hold(plane, seconds):
    return [plane] * round(seconds * FPS)


def between_pans(planes):
    """Puts them from the first second on."""
    return pan(1, seed=1) + planes + pan(1, seed=2)


def dissolve(first, second):
    return [a + (b - a) * share for a, b, share in zip(first, second, np.linspace(0, 1, len(first)), strict=True)]


def dimmed(planes, gain):
    return [16 + (plane - 16) * gain for plane in planes]


def noisy(planes, deviation):
    random = np.random.default_rng(0)
    return [plane + random.normal(0, deviation, plane.shape) for plane in planes]


def inset(planes, rows, columns, speed):
    """Puts other footage over a part of each, as a logo, a clock or a mouth."""
    covered = [plane.copy() for plane in planes]
    for index, plane in enumerate(covered):
        plane[rows, columns] = view(index * speed, seed=3)[rows, columns]
    return covered


def with_logo(planes):
    return inset(planes, slice(8, 36), slice(270, 310), 0)


def with_clock(planes):
    return inset(planes, slice(150, 166), slice(12, 72), 7)


def with_ticker(planes):
    return inset(planes, slice(162, 176), slice(None), 3)


def weave(planes, later_field=1):
    woven = [plane.copy() for plane in planes[::2]]
    for plane, later in zip(woven, planes[1::2], strict=False):
        plane[later_field::2] = later[later_field::2]
    return woven


def frame_of(plane):
    frame = av.VideoFrame.from_ndarray(np.clip(plane + 0.5, 0, 255).astype(np.uint8), format="gray")
    frame.color_range = 1
    return frame


def pictures(planes, fps=FPS, gop=50):
    """A plane of None is a picture that never came."""
    return [
        Picture(frame_of(plane), index / fps, 1 / fps, index % gop == 0, index == 0)
        for index, plane in enumerate(planes)
        if plane is not None
    ]


def faults_in(events, **settings):
    watch = FaultDetectors(FaultSettings(**settings))
    for event in events:
        watch.feed(event)
    watch.close()
    return [(fault.kind, fault.start, fault.end) for fault in watch.take()]


def kinds_in(events, **settings):
    return [kind for kind, *_ in faults_in(events, **settings)]
