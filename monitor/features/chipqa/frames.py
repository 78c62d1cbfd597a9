"""What ChipQA asks of a frame, and how much of it."""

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
        """BT.601's grey of its 8-bit RGB, into float32 rows from the column `left` on."""

    def mapped(self, function: Callable[[np.ndarray], np.ndarray], rows: range, out: np.ndarray, left: int) -> None:
        """The same, with a function of each pixel's 0x00RRGGBB."""


class Sample(NamedTuple):
    """A share of a picture's bands, evenly spread. Over all phases from 0 to 1, each band is taken as often."""

    share: float
    phase: float

    @property
    def whole(self) -> bool:
        return self.share >= 1

    def of(self, bands: Sequence[range]) -> list[range]:
        count = min(max(math.floor(self.share * len(bands) + 0.5), _MIN_BANDS), len(bands))
        return [bands[int((index + self.phase) * len(bands) / count)] for index in range(count)]


WHOLE = Sample(1, 0)
