"""Space-time chips: 5×5 cuts through five frames of MSCN samples, in the direction that looks most Gaussian."""

from collections.abc import Sequence

import numpy as np

from monitor.features.common.lanes import LANES, load, store
from monitor.features.common.mscn import RADIUS
from monitor.features.common.strips import MARGIN
from monitor.features.common.sums import BlockSides
from monitor.jit import helper, lean_kernel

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
    """Collects the MSCN samples around each chip's centre over a group of frames, and cuts the chips from them."""

    def __init__(self, height: int, width: int) -> None:
        self._height, self._across = height, len(range(FIRST_CENTRE, width - SPACING, SPACING))
        whole_vectors = -(-self._across // LANES) * LANES
        self._candidates = np.zeros((len(_PLACES), _SAMPLES, whole_vectors), np.float32)
        self._kurtosis = np.zeros((len(_PLACES), whole_vectors), np.float32)
        self._rows: dict[int, slice] = {}
        """For each band's top row, the slice of `_samples` that holds its rows of chip centres."""
        self._allocate(0)

    def start(self, bands: Sequence[range]) -> None:
        """Begins a group of frames in which only these bands of rows are read. Each starts on a multiple of SPACING."""
        self._rows, down = {}, 0
        for band in bands:
            centres = range(band.start + FIRST_CENTRE, min(band.stop, self._height - SPACING), SPACING)
            self._rows[band.start], down = slice(down, down + len(centres)), down + len(centres)
        if down != self._samples.shape[1]:
            self._allocate(down)

    def _allocate(self, down: int) -> None:
        self._samples = np.empty((SIDE, down, _SAMPLES, self._across), np.float32)
        """Axes: frame, row of centres, place around a centre, column of centres. Kernels vectorise along the last."""
        self._tiles = np.empty((down * SIDE, self._across * SIDE), np.float32)
        self._sides = BlockSides(*self._tiles.shape)

    def samples(self, frame: int, band: range) -> np.ndarray:
        """The array for one band of one frame's MSCN samples, which keep_samples fills."""
        return self._samples[frame, self._rows[band.start]]

    def sums(self) -> np.ndarray:
        """The two-sided sums of the plane that the chosen chips tile: of its samples, then of its four products."""
        _tile(self._samples, self._candidates, self._kurtosis, self._tiles)
        return self._sides(self._tiles)[0]


def rows_for_chips(band: range) -> range:
    """The rows of a plane that are needed to compute the chips whose centres lie in this band."""
    return range(band.start, max(band.stop - SPACING + _FIRST + SIDE + RADIUS, band.start))


@helper
def reads_row(samples: np.ndarray, y: int) -> bool:
    """Whether any chip needs row y, counted from the top of the band."""
    return 0 <= y < len(samples) * SPACING and _FIRST <= y % SPACING < _FIRST + SIDE


@helper
def keep_samples(mscn: np.ndarray, y: int, samples: np.ndarray) -> None:
    """Copies the samples that lie around chip centres from row y of MSCN samples into `samples`."""
    for dx in range(SIDE):
        target = samples[y // SPACING, (y % SPACING - _FIRST) * SIDE + dx]
        for centre in range(target.size):
            target[centre] = mscn[np.uint64(MARGIN + _FIRST + dx + centre * SPACING)]


@lean_kernel
def _tile(samples: np.ndarray, candidates: np.ndarray, kurtosis: np.ndarray, tiles: np.ndarray) -> None:
    for row in range(samples.shape[1]):
        _cut(samples, row, candidates)
        for direction in range(len(_PLACES)):
            _excess_kurtosis(candidates[direction], kurtosis[direction])
        for centre in range(samples.shape[3]):
            best = 0
            for direction in range(1, len(_PLACES)):
                if kurtosis[direction, centre] < kurtosis[best, centre]:
                    best = direction
            for place in range(_SAMPLES):
                tiles[row * SIDE + place // SIDE, centre * SIDE + place % SIDE] = candidates[best, place, centre]


@helper
def _cut(samples: np.ndarray, row: int, chips: np.ndarray) -> None:
    for direction in range(chips.shape[0]):
        for place in range(chips.shape[1]):
            k, at = TEMPORAL_FILTER[place // SIDE], _PLACES[direction, place % SIDE]
            for x in range(samples.shape[3]):
                a, b, c = samples[0, row, at, x], samples[1, row, at, x], samples[2, row, at, x]
                d, e = samples[3, row, at, x], samples[4, row, at, x]
                chips[direction, place, x] = k[0] * a + k[1] * b + k[2] * c + k[3] * d + k[4] * e


@helper
def _excess_kurtosis(chips: np.ndarray, kurtosis: np.ndarray) -> None:
    """Writes the absolute excess kurtosis of the chip at each centre, for one direction."""
    share = np.float32(1 / _SAMPLES)
    for x in range(0, kurtosis.size, LANES):
        total = load(chips[0], x)
        second = fourth = total - total
        for place in range(1, _SAMPLES):
            total = total + load(chips[place], x)
        for place in range(_SAMPLES):
            deviation = load(chips[place], x) - share * total
            square = deviation * deviation
            second, fourth = second + share * square, fourth + share * square * square
        store(kurtosis, x, abs(fourth / (second * second + np.float32(1e-4)) - np.float32(3)))
