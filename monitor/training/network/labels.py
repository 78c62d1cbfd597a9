"""What the network learns to predict. All of it is model-labelled, by comparing a picture with its clean copy."""

import numpy as np

from monitor.training.data.encoding import vmaf_log
from monitor.training.network.distortions import as_frames

CELL = 16
_METRICS = ("vmaf", "integer_adm2", *(f"integer_vif_scale{scale}" for scale in range(4)), "integer_motion2")
_WINDOWS = (8, 4, 4, 2)
"""The side of the blocks in which VIF is taken, at each scale."""
_NOISE = 2
"""VIF's variance of the eye's own noise."""


def picture_labels(clean: np.ndarray, damaged: np.ndarray) -> np.ndarray:
    """VMAF and its terms for the second picture of each pair. The first is there for the motion."""
    # VMAF judges the even frames, so one more goes in front.
    reference, distorted = (as_frames(np.concatenate([pairs[0, :1], *pairs])) for pairs in (clean, damaged))
    judged = vmaf_log(reference, distorted, every=2)["frames"][1:]
    return np.array([[frame["metrics"][term] for term in _METRICS] for frame in judged], np.float32)


def cell_labels(clean: np.ndarray, damaged: np.ndarray) -> np.ndarray:
    """For each cell: the logarithm of its squared error, then VIF's information kept and lost at four scales."""
    pair = np.array([clean, damaged], np.float32) - 128
    maps = [np.log1p(_means((pair[0] - pair[1]) ** 2, CELL)) / 2]
    for scale, window in enumerate(_WINDOWS):
        means = _means(pair, window)
        ours, theirs = np.maximum(_means(pair**2, window) - means**2, 0)
        shared = np.maximum(_means(pair[0] * pair[1], window) - means[0] * means[1], 0)
        gain = shared / (ours + 1e-3)
        kept = np.log1p(gain**2 * ours / (np.maximum(theirs - gain * shared, 0) + _NOISE))
        lost = np.log1p(ours / _NOISE) - kept
        maps += [_means(part, CELL // window >> scale) for part in (kept / 2, lost)]
        pair = _halved(_halved(pair).swapaxes(1, 2)).swapaxes(1, 2)
    return np.stack(maps, axis=-1).astype(np.float16)


def _means(planes: np.ndarray, side: int) -> np.ndarray:
    rows = sum(planes[..., at::side, :] for at in range(side))
    return np.asarray(sum(np.asarray(rows)[..., at::side] for at in range(side))) / side**2


def _halved(planes: np.ndarray) -> np.ndarray:
    padded = np.pad(planes, ((0, 0), (2, 2), (0, 0)), "edge")
    taps = [weight / 32 * padded[:, at : at + planes.shape[1] : 2] for at, weight in enumerate((1, 5, 10, 10, 5, 1))]
    return np.asarray(sum(taps))
