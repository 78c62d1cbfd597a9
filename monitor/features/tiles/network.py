"""Runs the tile network with NumPy. monitor.training.network trains it, and a model file holds its weights."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

VARIANCE_FLOOR = 1e-4
_TILES_AT_ONCE = 5
"""Enough for BLAS to reach its speed, and few enough for their windows to stay in cache."""


class LayerWeights(Protocol):
    """A convolution's weights are side × side × inputs × outputs. Any other layer's are inputs × outputs."""

    @property
    def weights(self) -> np.ndarray: ...
    @property
    def biases(self) -> np.ndarray: ...


class Weights(Protocol):
    @property
    def strides(self) -> Sequence[int]: ...
    @property
    def layers(self) -> Sequence[LayerWeights]:
        """A convolution for each stride, and then those that mix, label cells, are hidden, and give the terms."""

    @property
    def flaw_head(self) -> Sequence[LayerWeights] | None: ...


class Outputs(NamedTuple):
    terms: np.ndarray
    hidden: np.ndarray
    cell_labels: np.ndarray
    """The mean of each label over the cells."""
    flaws: np.ndarray
    """Empty if the network has no flaw head."""


class Network:
    def __init__(self, weights: Weights) -> None:
        *convolutions, self._mix, self._cells, self._hidden, self._terms = map(_single_precision, weights.layers)
        self._flaw_head = [_single_precision(layer) for layer in weights.flaw_head or ()]
        self._convolutions = list(zip(convolutions, weights.strides, strict=True))

    def cells(self, inputs: np.ndarray) -> np.ndarray:
        """From tiles × rows × columns × channels, to a row for each cell of each tile."""
        starts = range(0, len(inputs), _TILES_AT_ONCE)
        return np.concatenate([self._convolve(inputs[start : start + _TILES_AT_ONCE]) for start in starts])

    def _convolve(self, maps: np.ndarray) -> np.ndarray:
        for (weights, biases), stride in self._convolutions:
            padded = np.zeros((len(maps), maps.shape[1] + 2, maps.shape[2] + 2, maps.shape[3]), np.float32)
            padded[:, 1:-1, 1:-1] = maps
            windows = sliding_window_view(padded, weights.shape[:3], (1, 2, 3))[:, ::stride, ::stride]
            rows = windows.reshape(-1, weights[..., 0].size) @ weights.reshape(-1, len(biases))
            rows += biases
            maps = np.maximum(rows, 0, out=rows).reshape(*windows.shape[:3], -1)
        return np.maximum(_apply(self._mix, rows), 0).reshape(len(maps), -1, len(self._mix[1]))

    def judge(self, cells: np.ndarray) -> Outputs:
        """Pools the cells of some tiles by their mean, their deviation and the attention that each gets."""
        labels = _apply(self._cells, cells)
        attention = np.exp(labels[..., -1:] - labels[..., -1].max())
        attended = (attention * cells).sum(axis=(0, 1)) / attention.sum()
        pooled = np.concatenate([cells.mean(axis=(0, 1)), np.sqrt(cells.var(axis=(0, 1)) + VARIANCE_FLOOR), attended])
        hidden, flaws = _silu(_apply(self._hidden, pooled)), np.empty(0, np.float32)
        if self._flaw_head:
            flaws = _apply(self._flaw_head[1], _silu(_apply(self._flaw_head[0], pooled)))
        return Outputs(_apply(self._terms, hidden), hidden, labels[..., :-1].mean(axis=(0, 1)), flaws)


def _single_precision(layer: LayerWeights) -> tuple[np.ndarray, np.ndarray]:
    return layer.weights.astype(np.float32), layer.biases.astype(np.float32)


def _silu(values: np.ndarray) -> np.ndarray:
    return values * ((1 + np.tanh(values / 2)) / 2)


def _apply(layer: tuple[np.ndarray, np.ndarray], values: np.ndarray) -> np.ndarray:
    return values @ layer[0] + layer[1]
