"""The interface through which ChipQA reads a frame, and the choice of the bands of rows that it reads."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

_MIN_BANDS = 3


class Frame(Protocol):
    """A picture that converts only the rows that are asked for."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def luma(self, rows: range, out: np.ndarray, left: int) -> None:
        """Writes the BT.601 grey of these rows' 8-bit RGB into the float32 array `out`, from its column `left` on."""

    def mapped(self, function: Callable[[np.ndarray], np.ndarray], rows: range, out: np.ndarray, left: int) -> None:
        """Writes a function of each 0x00RRGGBB pixel of these rows into `out`, from its column `left` on."""


class BandSample(NamedTuple):
    """Chooses an evenly spread share of a picture's bands of rows. Over phases 0 to 1, all are chosen equally often."""

    share: float
    phase: float

    @property
    def whole(self) -> bool:
        return self.share >= 1

    def of(self, bands: Sequence[range]) -> list[range]:
        count = min(max(math.floor(self.share * len(bands) + 0.5), _MIN_BANDS), len(bands))
        return [bands[int((index + self.phase) * len(bands) / count)] for index in range(count)]


WHOLE = BandSample(1, 0)
