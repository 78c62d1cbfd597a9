"""Draws the tiles and labels of one training step from the samples."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from monitor.features.tiles.inputs import CHANNELS, TILE, choose, cut_tiles, network_inputs, probe
from monitor.training.network.labels import CELL
from monitor.training.network.samples import HEIGHT, WIDTH

_CORNERS = np.mgrid[: HEIGHT - TILE + 1 : CELL, : WIDTH - TILE + 1 : CELL].reshape(2, -1).T.copy()
_CELLS = TILE // CELL
_REPEATED = 0.06
"""The share of pictures that are shown as a repeat of the one before, as after a change of frame rate."""


class Batches:
    def __init__(self, files: Sequence[Path]) -> None:
        self._samples = [sample for file in files for sample in np.load(file)]
        self._contrasts: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self._samples)

    def draw(
        self, chosen: np.ndarray, tiles: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inputs, terms and cell labels of those samples, flipped and inverted at random."""
        inputs, cells = np.empty((len(chosen), tiles, TILE, TILE, CHANNELS), np.float32), []
        terms = np.array([self._samples[index]["terms"] for index in chosen])
        for at, index in enumerate(chosen):
            pictures, labels = self._samples[index]["pictures"], self._samples[index]["cells"]
            if index not in self._contrasts:
                self._contrasts[index] = probe(pictures[1], _CORNERS).std(axis=1)
            corners = _CORNERS[choose(self._contrasts[index], tiles, random.random())]
            (down, across, inverted), repeated = random.random(3) < 0.5, random.random() < _REPEATED
            flip = np.s_[:, :: -1 if down else 1, :: -1 if across else 1]
            earlier, later = (cut_tiles(picture, corners)[flip] ^ np.uint8(255 * inverted) for picture in pictures)
            inputs[at] = network_inputs(later if repeated else earlier, later)
            cells.append(np.array([labels[y : y + _CELLS, x : x + _CELLS] for y, x in corners // CELL])[flip])
        return inputs, terms, np.array(cells, np.float32).reshape(len(chosen), tiles * _CELLS**2, -1)
