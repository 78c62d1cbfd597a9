"""Draws the tiles and labels of one training step from the samples."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.features.tiles.inputs import CHANNELS, TILE, choose, cut_tiles, network_inputs, probe
from monitor.training.network.distortions import DISTORTIONS
from monitor.training.network.labels import CELL
from monitor.training.network.samples import HEIGHT, WIDTH

_CORNERS = np.mgrid[: HEIGHT - TILE + 1 : CELL, : WIDTH - TILE + 1 : CELL].reshape(2, -1).T.copy()
_CELLS = TILE // CELL
_REPEATED = 0.06
"""The share of pictures that are shown as a repeat of the one before, as after a change of frame rate."""


class StepSamples(NamedTuple):
    inputs: np.ndarray
    terms: np.ndarray
    cell_labels: np.ndarray
    flaws: np.ndarray
    is_familiar: np.ndarray
    """For each picture, whether the network that training starts from has learnt its kind of damage."""


class Batches:
    def __init__(self, files: Sequence[Path]) -> None:
        self._samples = [sample for file in files for sample in np.load(file)]
        self._contrasts: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self._samples)

    def draw(self, chosen: np.ndarray, tiles: int, random: np.random.Generator) -> StepSamples:
        """So many tiles of each chosen sample, flipped and inverted at random, with their labels."""
        inputs, cells = np.empty((len(chosen), tiles, TILE, TILE, CHANNELS), np.float32), []
        terms, flaws = (np.array([self._samples[index][part] for index in chosen]) for part in ("terms", "flaws"))
        is_familiar = np.array([self._samples[index]["kind"].decode() in DISTORTIONS for index in chosen])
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
        cell_labels = np.array(cells, np.float32).reshape(len(chosen), tiles * _CELLS**2, -1)
        return StepSamples(inputs, terms, cell_labels, flaws, is_familiar)
