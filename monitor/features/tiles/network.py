"""Runs the tile network. monitor.training.network trains it, and a model file holds its weights."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from monitor.features.tiles.convolutions import Convolution, Convolutions

VARIANCE_FLOOR = 1e-4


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
        *convolutions, mix, self._cells, self._hidden, self._terms = map(_single_precision, weights.layers)
        self._flaw_head = [_single_precision(layer) for layer in weights.flaw_head or ()]
        strided = zip(convolutions, weights.strides, strict=True)
        layers = [Convolution(*layer, stride, padding=1) for layer, stride in strided]
        self._convolutions = Convolutions([*layers, Convolution(mix[0][None, None], mix[1], stride=1, padding=0)])
        self.cell_width = self._convolutions.outputs

    def cells(self, inputs: np.ndarray) -> np.ndarray:
        """From tiles × rows × columns × channels, to a row for each cell of each tile."""
        return self._convolutions(inputs)

    def judge(self, cells: np.ndarray) -> Outputs:
        """Pools the cells of some tiles by their mean, their deviation and the attention that each gets."""
        cells = cells.reshape(-1, cells.shape[-1])
        labels = _apply(self._cells, cells)
        attention = np.exp(labels[:, -1] - labels[:, -1].max())
        evenly = np.full(len(cells), 1 / len(cells), np.float32)  # a product is quicker than a mean down the rows
        mean = evenly @ cells
        deviation = np.sqrt(evenly @ np.square(cells - mean) + VARIANCE_FLOOR)
        pooled = np.concatenate([mean, deviation, attention @ cells / attention.sum()])
        hidden, flaws = _silu(_apply(self._hidden, pooled)), np.empty(0, np.float32)
        if self._flaw_head:
            flaws = _apply(self._flaw_head[1], _silu(_apply(self._flaw_head[0], pooled)))
        return Outputs(_apply(self._terms, hidden), hidden, (evenly @ labels)[:-1], flaws)


def _single_precision(layer: LayerWeights) -> tuple[np.ndarray, np.ndarray]:
    return layer.weights.astype(np.float32), layer.biases.astype(np.float32)


def _silu(values: np.ndarray) -> np.ndarray:
    return values * ((1 + np.tanh(values / 2)) / 2)


def _apply(layer: tuple[np.ndarray, np.ndarray], values: np.ndarray) -> np.ndarray:
    return values @ layer[0] + layer[1]
