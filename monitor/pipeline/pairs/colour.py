"""How far an output's colours and levels are from its reference's, as a player would show the two."""

import itertools
from collections.abc import Collection
from functools import cache
from statistics import fmean
from typing import NamedTuple

import av
import numpy as np
from PIL import Image

from monitor.ingest.colour import hdr
from monitor.ingest.colour.planes import coded_luma, deep_planes, has_full_range
from monitor.ingest.colour.yuv import BT601, BT709, gains
from monitor.pipeline.pairs.alignment import shown_aspect
from monitor.pipeline.pairs.geometry import picture_area, upright
from monitor.pipeline.pairs.meter import PairStep

TONE_MAPPED = "the two are not of one kind of HDR or SDR, and tone mapping changes colours on purpose"
_GRID = 16, 16
"""Colours are means over this many cells across and down, which scaling and compression hardly change."""
_SAMPLE_SECONDS = 0.5
_UNTAGGED = 2
_D65 = (0.3127, 0.3290)
_PRIMARIES = {
    BT709: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    5: ((0.640, 0.330), (0.290, 0.600), (0.150, 0.060)),  # BT.601, 625 lines
    6: ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070)),  # BT.601, 525 lines
    7: ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070)),  # SMPTE 240M
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),  # BT.2020
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),  # Display P3
}
"""The chromaticities of red, green and blue, by the numbers of ITU-T H.273."""
_WIDE_GAMUTS = (9, 12)


class _Gamma(NamedTuple):
    """A transfer curve: a power law that turns into a straight line of this slope under the signal `knee`."""

    exponent: float
    lift: float = 0
    knee: float = 0
    slope: float = 1

    def light(self, signal: np.ndarray) -> np.ndarray:
        curved = ((signal + self.lift) / (1 + self.lift)) ** self.exponent
        return np.where(signal > self.knee, curved, signal / self.slope)

    def signal(self, light: np.ndarray) -> np.ndarray:
        curved = (1 + self.lift) * light ** (1 / self.exponent) - self.lift
        return np.where(light * self.slope > self.knee, curved, light * self.slope)


_SRGB = _Gamma(2.4, 0.055, 0.04045, 12.92)
_CAMERA, _STUDIO = _Gamma(1 / 0.45, 0.099, 0.081, 4.5), _Gamma(2.4)
"""BT.709's curve and BT.1886's. A converter may change primaries by either."""


class ColourError(NamedTuple):
    value: float | None
    """The root mean square of CIELAB's ΔE over the picture."""
    reason: str | None = None


class ColourMeter:
    """Takes the colour error of a few of a run of steps."""

    def __init__(self) -> None:
        self._errors: list[ColourError] = []
        self._due = 0.0

    def add(self, step: PairStep) -> None:
        if not self._errors or step.time >= self._due:
            self._errors.append(colour_error(step.output, step.references[-1]))
            self._due = step.time + _SAMPLE_SECONDS - 1e-3

    def take(self) -> ColourError:
        """The mean over the steps that were added since the last call."""
        errors, self._errors = self._errors, []
        return mean_colour_error(errors)


def mean_colour_error(errors: Collection[ColourError]) -> ColourError:
    if values := [error.value for error in errors if error.value is not None]:
        return ColourError(fmean(values))
    return next(iter(errors), ColourError(None, "no pictures were compared"))


def colour_error(output: av.VideoFrame, reference: av.VideoFrame) -> ColourError:
    """Compares two frames that show one picture. Where a tag leaves players a choice, the kindest reading counts."""
    if is_tone_mapped(output, reference):
        return ColourError(None, TONE_MAPPED)
    ours, theirs = cell_means(output, shown_aspect(reference), _GRID), cell_means(reference, None, _GRID)
    readings = itertools.product(_readings(ours, output), _readings(theirs, reference))
    return ColourError(min(itertools.starmap(_systematic_difference, readings)))


def is_tone_mapped(output: av.VideoFrame, reference: av.VideoFrame) -> bool:
    transfers = {output.color_trc, reference.color_trc}
    return len(transfers) > 1 and any(map(hdr.is_hdr, transfers))


def cell_means(frame: av.VideoFrame, aspect: float | None, grid: tuple[int, int]) -> np.ndarray:
    """Y, U and V of each cell, on the scale of 8 bits. Black bars outside the aspect ratio are cut off."""
    luma = upright(coded_luma(frame), frame)
    rows, columns = picture_area(luma, aspect or luma.shape[1] / luma.shape[0])
    y, u, v, depth = deep_planes(frame)
    means = []
    for plane in (upright(each.rows, frame) for each in (y, u, v)):
        down, across = plane.shape[0] / luma.shape[0], plane.shape[1] / luma.shape[1]
        # Cropped first, because Pillow's filter reads beyond a box, and would darken the cells beside a bar.
        inside = plane[round(rows.start * down) : round(rows.stop * down)]
        inside = inside[:, round(columns.start * across) : round(columns.stop * across)]
        cells = Image.fromarray(inside.astype(np.float32)).resize(grid, Image.Resampling.BILINEAR)
        means.append(np.asarray(cells, float).ravel())
    return np.array(means).T / 2 ** (depth - 8)


def systematic_part(differences: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """The systematic colour error of each cell: what follows from the reference's colours, in CIELAB or in YUV.

    A wrong matrix, range, gamma or order of planes changes each colour alike wherever it is. Coding errors do not.
    """
    centred = (colours - colours.mean(axis=0)) / 50
    terms = np.column_stack([np.ones(len(colours)), centred, centred[:, 0] ** 2])
    return terms @ np.linalg.lstsq(terms, differences, rcond=1e-4)[0]


def _systematic_difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    differences = systematic_part(ours - theirs, theirs)
    return float(np.sqrt((differences**2).sum(axis=1).mean()))


def _readings(yuv: np.ndarray, frame: av.VideoFrame) -> list[np.ndarray]:
    """The colours in CIELAB, for each matrix and set of primaries by which a player might show the frame."""
    if frame.format.is_rgb or frame.format.has_palette:
        matrices = [BT709]  # as deep_planes converts it
    elif frame.colorspace == _UNTAGGED or (frame.colorspace, frame.color_primaries) == (BT601, BT709):
        matrices = [BT601, BT709]  # the decoders of VP8 and JPEG say BT.601, whatever the container says
    else:
        matrices = [frame.colorspace]
    as_coded, primaries = [_rgb(yuv, matrix, has_full_range(frame)) for matrix in matrices], frame.color_primaries
    # Most converters and players take the primaries of standard definition for BT.709's.
    readings = [] if primaries in _WIDE_GAMUTS else as_coded
    if primaries != BT709 and primaries in _PRIMARIES:
        readings = readings + [_in_bt709(rgb, primaries, curve) for rgb in as_coded for curve in (_CAMERA, _STUDIO)]
    return [_lab(rgb) for rgb in readings]


def _rgb(yuv: np.ndarray, matrix: int, full_range: bool) -> np.ndarray:
    """Gamma-coded red, green and blue, from 0 to 1."""
    luma, v_red, u_blue, u_green, v_green = gains(matrix, full_range)
    weights = np.array([[luma, luma, luma], [0, u_green, u_blue], [v_red, v_green, 0]]) / (65536 * 255)
    return np.clip((yuv - [0 if full_range else 16, 128, 128]) @ weights, 0, 1)


def _in_bt709(rgb: np.ndarray, primaries: int, curve: _Gamma) -> np.ndarray:
    """Converts gamma-coded colours to BT.709's primaries."""
    matrix = np.linalg.solve(_to_xyz_over_white(BT709), _to_xyz_over_white(primaries))
    return curve.signal(np.clip(curve.light(rgb) @ matrix.T, 0, 1))


def _lab(rgb: np.ndarray) -> np.ndarray:
    """CIELAB on a display with sRGB's curve, which leaves more to see in the shadows than a studio's does."""
    xyz = _SRGB.light(rgb) @ _to_xyz_over_white(BT709).T
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (29 / 6) ** 2 / 3 + 4 / 29).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@cache
def _to_xyz_over_white(primaries: int) -> np.ndarray:
    """The matrix from linear RGB to X, Y and Z, each as a share of white's."""
    points = np.array([(x / y, 1, (1 - x - y) / y) for x, y in (*_PRIMARIES[primaries], _D65)]).T
    colours, white = points[:, :3], points[:, 3]
    return colours * np.linalg.solve(colours, white) / white[:, None]
