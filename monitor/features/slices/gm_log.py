"""GM-LOG (Xue et al.): the joint statistics of gradient magnitude and the Laplacian of a Gaussian."""

import numpy as np
from scipy import ndimage

from monitor.jit import kernel

SIGMA = 0.5
LEVELS = 10
LEVEL_WIDTH = 0.2
STABILISER = 0.2

GM_LOG_NAMES = tuple(
    f"{of}_{kind}_{level}" for kind in ("marginal", "dependency") for of in ("gm", "log") for level in range(LEVELS)
)


def _filters() -> list[np.ndarray]:
    """The Gaussian's derivatives across and down, and its Laplacian, each with absolute values that sum to 1."""
    y, x = np.mgrid[-2:3, -2:3]
    gaussian = np.exp(-(x**2 + y**2) / (2 * SIGMA**2))
    laplacian = (x**2 + y**2 - 2 * SIGMA**2) * gaussian
    return [taps / np.abs(taps).sum() for taps in (x * gaussian, y * gaussian, laplacian - laplacian.mean())]


FILTERS = np.array(_filters(), np.float32)


def gm_log(image: np.ndarray) -> np.ndarray:
    """The 40 features of a float32 image, in the order of GM_LOG_NAMES. The filters stay inside the image."""
    across, down, laplacian = (_correlate(image, taps) for taps in FILTERS)
    squared_gradient = across**2 + down**2
    local_energy = ndimage.gaussian_filter((squared_gradient + laplacian**2) / 2, 2 * SIGMA, radius=3, mode="nearest")
    level_width = LEVEL_WIDTH * (np.sqrt(local_energy) + STABILISER)
    gm, log = (
        np.minimum(plane / level_width, LEVELS - 1).astype(np.uint8)
        for plane in (np.sqrt(squared_gradient), np.abs(laplacian))
    )
    joint = np.bincount((gm * LEVELS + log).ravel(), minlength=LEVELS**2).reshape(LEVELS, LEVELS) / gm.size
    of_gm, of_log = joint.sum(axis=1), joint.sum(axis=0)
    # The small constant keeps a level that hardly occurs from counting as much as the others.
    gm_given_log = (joint / (of_log + 1e-4)).mean(axis=1)
    log_given_gm = (joint / (of_gm[:, None] + 1e-4)).mean(axis=0)
    return np.concatenate([of_gm, of_log, gm_given_log, log_given_gm])


@kernel
def _correlate(image: np.ndarray, taps: np.ndarray) -> np.ndarray:
    size = len(taps)
    filtered = np.zeros((image.shape[0] - size + 1, image.shape[1] - size + 1), np.float32)
    for y in range(len(filtered)):
        row = filtered[y]
        for down in range(size):
            for across in range(size):
                line, tap = image[y + down, across:], taps[down, across]
                for x in range(len(row)):
                    row[x] += tap * line[x]
    return filtered
