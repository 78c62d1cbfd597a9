"""Space-time chips: 5×5 cuts through five frames of MSCN samples, in the direction that looks most Gaussian."""

import numpy as np

from monitor.features.common import fits
from monitor.features.common.sums import SIDES, add_block, new_block_scratch
from monitor.jit import lean_kernel

SIDE, SPACING, FIRST_CENTRE = 5, 20, 5
_FIRST = FIRST_CENTRE - SIDE // 2
_SAMPLES = SIDE * SIDE

# The paper's t (1 - t/2) e^(-t), with mirrored ends.
TEMPORAL_FILTER = np.array(
    [
        [0, 0.10925912, -0.07326256, 0, 0],
        [-0.0746806, -0.07326256, 0.18393973, 0, 0],
        [-0.07326256, -0.0746806, 0, 0.18393973, 0],
        [0, -0.07326256, -0.0746806, 0, 0.18393973],
        [0, 0, -0.07326256, 0.10925912, 0],
    ],
    np.float32,
)
DX = np.array(
    [[-2, -1, 0, 1, 2], [-2, -1, 0, 1, 2], [-1, -1, 0, 1, 1], [0, 0, 0, 0, 0], [1, 0, 0, 0, -1], [2, 1, 0, -1, -2]]
)
DY = np.array(
    [[0, 0, 0, 0, 0], [-1, 0, 0, 0, 1], [-2, -1, 0, 1, 2], [-2, -1, 0, 1, 2], [-2, -1, 0, 1, 2], [-1, -1, 0, 1, 1]]
)
_PLACES = (DY + 2) * SIDE + DX + 2


class Chips:
    """The samples that one plane's chips can read, over a group of frames."""

    def __init__(self, height: int, width: int) -> None:
        down, across = (len(range(FIRST_CENTRE, size - SPACING, SPACING)) for size in (height, width))
        self.samples = np.zeros((SIDE, down, _SAMPLES, across), np.float32)
        """By frame, row of centres, place around the centre, and centre. The kernels vectorise along the last."""
        self._candidates = np.zeros((len(_PLACES), _SAMPLES, across), np.float32)
        self._kurtosis = np.zeros((len(_PLACES), 3, across), np.float32)
        self._tiles = np.zeros((down * SIDE, across * SIDE), np.float32)
        self._scratch = new_block_scratch(*self._tiles.shape)

    def features(self) -> np.ndarray:
        _tile(self.samples, self._candidates, self._kurtosis, self._tiles)
        sums = np.zeros((5, SIDES))
        add_block(self._tiles, 0, self._tiles.shape[0], self._tiles.shape[1], self._scratch, sums)
        return np.concatenate([fits.ggd(sums[0]), fits.pair16(sums[1:])])


@lean_kernel
def reads_row(samples: np.ndarray, y: int) -> bool:
    return _FIRST <= y % SPACING < _FIRST + SIDE and y // SPACING < samples.shape[0]


@lean_kernel
def keep_samples(mscn: np.ndarray, y: int, samples: np.ndarray) -> None:
    """Take what the chips read from one row of one frame."""
    for dx in range(SIDE):
        source, target = mscn[_FIRST + dx :], samples[y // SPACING, (y % SPACING - _FIRST) * SIDE + dx]
        for centre in range(target.size):
            target[centre] = source[centre * SPACING]


@lean_kernel
def _tile(samples: np.ndarray, candidates: np.ndarray, kurtosis: np.ndarray, tiles: np.ndarray) -> None:
    for row in range(samples.shape[1]):
        for direction in range(len(_PLACES)):
            _cut(samples, row, _PLACES[direction], candidates[direction])
            _excess_kurtosis(candidates[direction], kurtosis[direction])
        for centre in range(samples.shape[3]):
            best = 0
            for direction in range(1, len(_PLACES)):
                if kurtosis[direction, 0, centre] < kurtosis[best, 0, centre]:
                    best = direction
            for time in range(SIDE):
                for along in range(SIDE):
                    tiles[row * SIDE + time, centre * SIDE + along] = candidates[best, time * SIDE + along, centre]


@lean_kernel
def _cut(samples: np.ndarray, row: int, places: np.ndarray, chips: np.ndarray) -> None:
    for along in range(SIDE):
        at = places[along]
        a, b, c = samples[0, row, at], samples[1, row, at], samples[2, row, at]
        d, e = samples[3, row, at], samples[4, row, at]
        for time in range(SIDE):
            k, target = TEMPORAL_FILTER[time], chips[time * SIDE + along]
            for x in range(target.size):
                target[x] = k[0] * a[x] + k[1] * b[x] + k[2] * c[x] + k[3] * d[x] + k[4] * e[x]


@lean_kernel
def _excess_kurtosis(chips: np.ndarray, work: np.ndarray) -> None:
    """Leaves its absolute value in work[0]."""
    fourth, second, mean, share = work[0], work[1], work[2], np.float32(1 / _SAMPLES)
    for x in range(mean.size):
        fourth[x] = second[x] = mean[x] = 0
    for values in chips:
        for x in range(mean.size):
            mean[x] += share * values[x]
    for values in chips:
        for x in range(mean.size):
            square = (values[x] - mean[x]) * (values[x] - mean[x])
            second[x] += share * square
            fourth[x] += share * square * square
    for x in range(mean.size):
        fourth[x] = abs(fourth[x] / (second[x] * second[x] + np.float32(1e-4)) - np.float32(3))
