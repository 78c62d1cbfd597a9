"""A plane of a decoded picture, as kernels take it."""

from typing import NamedTuple

import numpy as np


class FlatPlane(NamedTuple):
    """A picture's plane with its padding, as one run of memory. numba would not vectorise loops over a 2-D view."""

    samples: np.ndarray
    pitch: int
    """The distance between two rows, in samples."""
    height: int
    width: int

    @classmethod
    def copy_of(cls, rows: np.ndarray) -> "FlatPlane":
        return cls(rows.flatten(), rows.shape[1], *rows.shape)

    @property
    def rows(self) -> np.ndarray:
        """A 2-D view, without the padding."""
        return self.samples.reshape(self.height, self.pitch)[:, : self.width]
