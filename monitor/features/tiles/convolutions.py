"""Runs convolutions, each with a ReLU, on one tile after another, so that all their maps stay in cache."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.features.tiles.inputs import CHANNELS, TILE
from monitor.features.tiles.lanes import LANES, add_product, load, store_rectified
from monitor.jit import helper, lean_kernel

_PIXELS_AT_ONCE = 4
"""Output pixels that are summed together. Their sums fill half of AVX2's registers, and keep its multipliers busy."""


class Convolution(NamedTuple):
    weights: np.ndarray
    """Rows × columns × inputs × outputs."""
    biases: np.ndarray
    stride: int
    padding: int


class _LayerPlan(NamedTuple):
    """A convolution as the kernel takes it. Indices are into one flat array that holds every map."""

    weights: np.ndarray
    """Flat, in the order in which they are used: by group of LANES outputs, row, column, input and output."""
    biases: np.ndarray
    windows: np.ndarray
    """The index of each output pixel's window."""
    targets: np.ndarray
    """The index of each output pixel."""
    window_rows: int
    window_width: int
    """Columns times inputs."""
    pitch: int
    """The distance between two rows of the input."""


class Convolutions:
    """Raises ValueError unless each layer fits the one before it, since the kernel checks no index."""

    def __init__(self, layers: Sequence[Convolution]) -> None:
        plans, channels, start = [], CHANNELS, 0
        paddings = [*(layer.padding for layer in layers), 0]
        source = _indices(start, (TILE, TILE), CHANNELS, paddings[0])
        self._input_rows = _unpadded(source, paddings[0])[:, 0, 0].copy()
        for (weights, biases, stride, _), next_padding in zip(layers, paddings[1:], strict=True):
            rows, columns, inputs, outputs = weights.shape
            if inputs != channels or biases.shape != (outputs,) or not weights.size:
                raise ValueError
            windows = np.lib.stride_tricks.sliding_window_view(source[..., 0], (rows, columns))[::stride, ::stride]
            start, width = start + source.size, math.ceil(outputs / LANES) * LANES
            target = _indices(start, windows.shape[:2], width, next_padding)
            weights = np.pad(weights, ((0, 0), (0, 0), (0, source.shape[2] - inputs), (0, width - outputs)))
            plans.append(
                _LayerPlan(
                    weights.reshape(-1, width // LANES, LANES).swapaxes(0, 1).astype(np.float32).ravel(),
                    np.pad(biases, (0, width - outputs)).astype(np.float32),
                    _in_whole_groups(windows[..., 0, 0]),
                    _in_whole_groups(_unpadded(target, next_padding)[..., 0]),
                    window_rows=rows,
                    window_width=columns * source.shape[2],
                    pitch=source[0].size,
                )
            )
            source, channels = target, outputs
        # Plain tuples: numba's cache would hold the class's name, and fail to load if a later release changed it.
        self._plans = tuple(map(tuple, plans))
        self._size, self._last_map = start + source.size, source.shape
        self.outputs = channels

    def __call__(self, tiles: np.ndarray) -> np.ndarray:
        """From tiles × TILE × TILE × CHANNELS, to tiles × pixels of the last map × outputs."""
        rows = np.ascontiguousarray(tiles, np.float32).reshape(len(tiles), TILE, TILE * CHANNELS)
        last_maps = np.empty((len(tiles), math.prod(self._last_map)), np.float32)
        _run_layers(rows, self._input_rows, self._plans, np.zeros(self._size, np.float32), last_maps)
        return last_maps.reshape(len(tiles), -1, self._last_map[2])[..., : self.outputs]


def _indices(start: int, size: tuple[int, ...], channels: int, padding: int) -> np.ndarray:
    """The index of each value of a padded map that begins at `start`."""
    shape = size[0] + 2 * padding, size[1] + 2 * padding, channels
    return np.arange(start, start + math.prod(shape), dtype=np.uint32).reshape(shape)


def _unpadded(values: np.ndarray, padding: int) -> np.ndarray:
    return values[padding : values.shape[0] - padding, padding : values.shape[1] - padding]


def _in_whole_groups(pixels: np.ndarray) -> np.ndarray:
    """The last pixel is repeated to fill its group."""
    return np.pad(pixels.ravel(), (0, -pixels.size % _PIXELS_AT_ONCE), "edge")


@lean_kernel
def _run_layers(
    tiles: np.ndarray, input_rows: np.ndarray, plans: tuple[tuple, ...], maps: np.ndarray, last_maps: np.ndarray
) -> None:
    for tile in range(len(tiles)):
        for row in range(TILE):
            _copy(tiles[tile, row], maps[input_rows[row] :])
        for plan in plans:
            _convolve(plan, maps)
        _copy(maps[maps.size - last_maps.shape[1] :], last_maps[tile])


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(source.size):
        target[at] = source[at]


@helper
def _convolve(plan: tuple, maps: np.ndarray) -> None:
    """Sums LANES outputs of four pixels at a time. Indices are unsigned, so that they need no check for a negative."""
    weights, biases, windows, targets, window_rows, window_width, pitch = plan
    for output in range(0, biases.size, LANES):
        for pixel in range(0, windows.size, _PIXELS_AT_ONCE):
            a = b = c = d = load(biases, output)
            weight_at = output * window_rows * window_width
            for row in range(window_rows):
                first = np.uint64(row * pitch)
                for at in range(first, first + np.uint64(window_width)):
                    lanes = load(weights, weight_at)
                    weight_at += LANES
                    a = add_product(a, maps[windows[pixel] + at], lanes)
                    b = add_product(b, maps[windows[pixel + 1] + at], lanes)
                    c = add_product(c, maps[windows[pixel + 2] + at], lanes)
                    d = add_product(d, maps[windows[pixel + 3] + at], lanes)
            store_rectified(maps, targets[pixel] + output, a)
            store_rectified(maps, targets[pixel + 1] + output, b)
            store_rectified(maps, targets[pixel + 2] + output, c)
            store_rectified(maps, targets[pixel + 3] + output, d)
