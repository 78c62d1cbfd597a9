"""What ChipQA's kernels mean, in plain float64 NumPy."""

import numpy as np
from scipy import ndimage, stats
from scipy.special import gamma

from monitor.features.chipqa.chips import DX, DY, TEMPORAL_FILTER

SHAPES = np.arange(200, 10_000) / 1000
RATIO = gamma(2 / SHAPES) ** 2 / (gamma(1 / SHAPES) * gamma(3 / SHAPES))


def channels(rgb):
    return np.stack([rgb >> 16 & 255, rgb >> 8 & 255, rgb & 255], axis=-1).astype(np.int64)


def luma(rgb):
    return ((channels(rgb) @ [9798, 19235, 3735] + 16384) >> 15).astype(float)


def chroma(rgb):
    v = channels(rgb) / 255
    linear = np.rint(2040 * np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)).astype(int)
    t = ((linear @ np.array([[1777, 1541, 778], [871, 2929, 296], [73, 448, 3575]]).T + 2048) >> 12) / 2040
    x, y, z = np.moveaxis(np.rint(32768 * np.where(t > 0.008856, np.cbrt(t), 7.787 * t + 16 / 116)).astype(int), -1, 0)
    return np.hypot((500 * (x - y) + 128 * 32768 + 16384) >> 15, (200 * (y - z) + 128 * 32768 + 16384) >> 15)


def resize(plane, height, width):
    def matrix(size, new_size):
        result = np.zeros((new_size, size))
        for index in range(new_size):
            position = (index + 0.5) * size / new_size - 0.5
            for place in range(int(np.floor(position)) - 1, int(np.floor(position)) + 3):
                d = abs(place - position)
                weight = 1.25 * d**3 - 2.25 * d**2 + 1 if d <= 1 else -0.75 * (d**3 - 5 * d**2 + 8 * d - 4)
                result[index, np.clip(place, 0, size - 1)] += weight
        return result

    return matrix(plane.shape[0], height) @ plane @ matrix(plane.shape[1], width).T


def both_scales(plane):
    return plane, resize(plane, plane.shape[0] // 2, plane.shape[1] // 2)


def gradient(plane):
    return np.hypot(ndimage.sobel(plane, 0, mode="mirror"), ndimage.sobel(plane, 1, mode="mirror"))


def mscn(plane, floor=1, edges="constant"):
    mean, square = (ndimage.gaussian_filter(values, 7 / 6, radius=3, mode=edges) for values in (plane, plane**2))
    sigma = np.sqrt(abs(square - mean**2))
    return (plane - mean) / (sigma + floor), sigma


def ggd(x):
    return [SHAPES[abs(1 / RATIO - np.mean(x**2) / (np.mean(abs(x)) ** 2 + 1e-6)).argmin()], np.sqrt(np.mean(x**2))]


def stat4(x):
    return [*ggd(x), stats.skew(x, axis=None), stats.kurtosis(x, axis=None)]


def aggd(x):
    """Shape, mean, the two variances and the two scales."""
    variances = np.array([np.mean(x[x < 0] ** 2), np.mean(x[x >= 0] ** 2)])
    lean = np.sqrt(variances[0] / variances[1])
    ratio = np.mean(abs(x)) ** 2 / np.mean(x**2) * (lean**3 + 1) * (lean + 1) / (lean**2 + 1) ** 2
    shape = SHAPES[abs(RATIO - ratio).argmin()]
    scales = np.sqrt(variances * gamma(1 / shape) / gamma(3 / shape))
    return np.array([shape, (scales[1] - scales[0]) * gamma(2 / shape) / gamma(1 / shape), *variances, *scales])


def products(x):
    return [x * np.roll(x, shift, (0, 1)) for shift in ((0, 1), (1, 0), (1, 1), (1, -1))]


def pair16(x):
    return np.concatenate([aggd(product)[:4] for product in products(x)])


def per_frame(rgb):
    lumas, chromas = both_scales(luma(rgb)), both_scales(chroma(rgb))
    return np.concatenate(
        [stat4(mscn(plane)[0]) for plane in chromas]
        + [stat4(mscn(mscn(plane)[1])[0]) for plane in chromas]
        + [pair16(mscn(gradient(plane))[0]) for plane in lumas]
        + [stat4(mscn(mscn(plane)[1])[0]) for plane in lumas]
    )


def niqe(plane):
    def patch_features(x):
        return [aggd(x)[0], aggd(x)[4:].mean(), *np.concatenate([aggd(each)[[0, 1, 4, 5]] for each in products(x)])]

    def mean_over_patches(plane, side):
        x = mscn(plane, 1e-3, "nearest")[0]
        corners = [(top, left) for top in range(0, x.shape[0], side) for left in range(0, x.shape[1], side)]
        return np.mean([patch_features(x[top : top + side, left : left + side]) for top, left in corners], axis=0)

    crop = plane[: plane.shape[0] // 96 * 96, : plane.shape[1] // 96 * 96]
    transposed_half = resize(crop, crop.shape[1] // 2, crop.shape[0] // 2)
    return np.concatenate([mean_over_patches(crop, 96), mean_over_patches(transposed_half, 48)])


def chips(planes):
    filtered = np.tensordot(TEMPORAL_FILTER, [mscn(plane)[0] for plane in planes], 1)

    def best(y, x):
        candidates = [filtered[:, y + dy, x + dx] for dy, dx in zip(DY, DX, strict=True)]
        return min(candidates, key=lambda chip: abs(np.mean((chip - chip.mean()) ** 4) / (chip.var() ** 2 + 1e-4) - 3))

    _, height, width = filtered.shape
    tiles = np.block([[best(y, x) for x in range(5, width - 20, 20)] for y in range(5, height - 20, 20)])
    return np.concatenate([ggd(tiles), pair16(tiles)])


def group(frames):
    """All 221, with 0 for the NIQE distance."""
    rows = np.array([per_frame(rgb) for rgb in frames])
    scales = list(zip(*(both_scales(luma(rgb)) for rgb in frames), strict=True))
    of_chips = [chips(planes) for planes in scales] + [chips(list(map(gradient, planes))) for planes in scales]
    return np.concatenate([rows.mean(axis=0), rows.std(axis=0), niqe(luma(frames[-1])), [0], *of_chips])
