"""1stepVQA (Yu et al.): the statistics of frames and of displaced frame differences, in a source and its output."""

from collections.abc import Sequence

import numpy as np

from monitor.features.common.fits import ggd_shape
from monitor.features.common.mscn import RADIUS, Normaliser
from monitor.features.common.strips import MARGIN, MAX_BAND, Strip, bands_of, row_buffer, widened
from monitor.features.common.sums import MOMENTS, add_moments
from monitor.jit import flattened, inlined, lean_kernel

DISPLACEMENTS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
"""The diagonal shifts of the next frame that are tried, as (rows down, columns right)."""
_PARTS = [f"{scale}_{part}" for scale in ("full", "half") for part in ("shape", "variance")]
_KINDS = ("spatial", "temporal")

NAMES = tuple(f"{video}_{kind}_{part}" for kind in _KINDS for video in ("output", "reference") for part in _PARTS)
CHANGE_NAMES = tuple(f"change_{kind}_{part}" for kind in _KINDS for part in _PARTS)
LIKENESS = "likeness"

H0, H1, H2, H3 = (np.float32(tap / 256) for tap in (111, 29, -9, -3))
"""The taps that halve a plane: antialiased bicubic (a = -0.5), from the middle outwards."""

Neighbours = Sequence[tuple[np.ndarray, np.ndarray]]
"""Pairs of consecutive luma planes, all of one size."""
_IN_PLACE = (0, 0)


def onestep_features(reference: Neighbours, output: Neighbours) -> np.ndarray:
    """1stepVQA's 16 features of an output and its reference, in the order of NAMES."""
    displaced = {displacement: _fit(reference, displacement) for displacement in DISPLACEMENTS}
    chosen = max(displaced, key=lambda displacement: displaced[displacement][0])
    spatial = [_fit(video, _IN_PLACE) for video in (output, reference)]
    full_scale = np.array([spatial, [_fit(output, chosen), displaced[chosen]]])
    half_scale = np.stack([_fit_halves(video, chosen) for video in (output, reference)], axis=1)
    return np.concatenate([full_scale, half_scale], axis=-1).ravel()


def changes(features: np.ndarray) -> np.ndarray:
    """The log of each of the output's features over the reference's, in the order of CHANGE_NAMES.

    Mild compression moves a feature far less than a change of scene does, and a regressor would miss it.
    """
    logs = np.log(features.reshape(len(_KINDS), 2, -1) + 1e-4)
    return (logs[:, 0] - logs[:, 1]).ravel()


def likeness(features: np.ndarray) -> float:
    """100 if the output's features equal the reference's, and less the more they differ in either direction."""
    return 100 / (1 + float(np.linalg.norm(changes(features))))


def _fit(video: Neighbours, displacement: tuple[int, int]) -> np.ndarray:
    """The mean shape and variance of MSCN samples: of the frames, or with a displacement, of their differences."""
    height, width = video[0][0].shape
    strip, normalise = Strip(height, width, MAX_BAND + 2 * RADIUS), Normaliser(width, MAX_BAND)
    sums = np.zeros((len(video), MOMENTS))
    for (plane, following), sums_of_plane in zip(video, sums, strict=True):
        planes = *flattened(plane), *flattened(following), height, width
        for band in bands_of(height):
            rows = strip.move_to(widened(band, RADIUS))
            _fill(*planes, *displacement, rows.start, strip[rows])
            add_moments(normalise(strip, band), width, sums_of_plane)
    absolute, square = sums[:, 1] / sums[:, 0], sums[:, 3] / sums[:, 0]
    return np.array([ggd_shape(absolute, square, guard=0).mean(), square.mean()])


def _fit_halves(video: Neighbours, displacement: tuple[int, int]) -> np.ndarray:
    """The spatial fit and the temporal fit at half scale. Frames are halved before their difference is taken."""
    fits, last, second = [], None, np.empty(0)
    for plane, following in video:
        first = second if plane is last else _halved(plane)
        last, second = following, _halved(following)
        fits.append([_fit([(first, second)], each) for each in (_IN_PLACE, displacement)])
    return np.mean(fits, axis=0)


def _halved(plane: np.ndarray) -> np.ndarray:
    height, width = plane.shape
    half = np.empty(((height + 1) // 2, (width + 1) // 2), np.float32)
    _halve(*flattened(plane), height, width, row_buffer(1, width)[0], half)
    return half


@lean_kernel
def _fill(
    plane: np.ndarray,
    pitch: int,
    following: np.ndarray,
    following_pitch: int,
    height: int,
    width: int,
    down: int,
    right: int,
    top: int,
    rows: np.ndarray,
) -> None:
    """Fills `rows` from the plane or, with a displacement, from its difference from the displaced next plane."""
    for y in range(top, top + len(rows)):
        source, target = plane[y * pitch :], rows[y - top, MARGIN:]
        if down:
            _subtract(source, following[(y - down) % height * following_pitch :], right, width, target)
        else:
            for x in range(width):
                target[x] = source[x]


@lean_kernel
def _subtract(row: np.ndarray, other: np.ndarray, right: int, width: int, result: np.ndarray) -> None:
    """Writes `row` minus `other`, with `other` shifted one sample right or left and wrapped round."""
    first, wrapped = (1, 0) if right > 0 else (0, width - 1)
    ours, theirs, target = row[first:], other[1 - first :], result[first:]
    for x in range(width - 1):
        target[x] = np.float32(ours[x]) - np.float32(theirs[x])
    result[wrapped] = np.float32(row[wrapped]) - np.float32(other[width - 1 - wrapped])


@inlined
def _mirrored(plane: np.ndarray, pitch: int, y: int, height: int) -> np.ndarray:
    return plane[min(max(y, -1 - y), 2 * height - 1 - y) * pitch :]


@lean_kernel
def _halve(plane: np.ndarray, pitch: int, height: int, width: int, padded: np.ndarray, half: np.ndarray) -> None:
    line = padded[MARGIN:]
    for y in range(0, height, 2):
        a0, b0 = _mirrored(plane, pitch, y, height), _mirrored(plane, pitch, y + 1, height)
        a1, b1 = _mirrored(plane, pitch, y - 1, height), _mirrored(plane, pitch, y + 2, height)
        a2, b2 = _mirrored(plane, pitch, y - 2, height), _mirrored(plane, pitch, y + 3, height)
        a3, b3 = _mirrored(plane, pitch, y - 3, height), _mirrored(plane, pitch, y + 4, height)
        for x in range(width):
            inner = H0 * (np.float32(a0[x]) + np.float32(b0[x])) + H1 * (np.float32(a1[x]) + np.float32(b1[x]))
            outer = H2 * (np.float32(a2[x]) + np.float32(b2[x])) + H3 * (np.float32(a3[x]) + np.float32(b3[x]))
            line[x] = inner + outer
        for beyond in range(4):
            padded[MARGIN - 1 - beyond], line[width + beyond] = line[beyond], line[width - 1 - beyond]
        _halve_row(padded[MARGIN - 3 :], half[y // 2])


@lean_kernel
def _halve_row(line: np.ndarray, half: np.ndarray) -> None:
    for x in range(half.size):
        inner = H0 * (line[2 * x + 3] + line[2 * x + 4]) + H1 * (line[2 * x + 2] + line[2 * x + 5])
        half[x] = inner + H2 * (line[2 * x + 1] + line[2 * x + 6]) + H3 * (line[2 * x] + line[2 * x + 7])
