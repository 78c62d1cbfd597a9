"""ChipQA's features (Ebenezer et al.), for a group of five frames. docs/features.md defines them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.features.chipqa.chips import Chips
from monitor.features.chipqa.colour import to_chroma, to_luma
from monitor.features.chipqa.names import GROUP, NAMES, PER_FRAME, block_of
from monitor.features.chipqa.niqe import Niqe, Pristine
from monitor.features.chipqa.scans import NO_CHIPS, NO_PRODUCTS, NO_SUMS, Scanner
from monitor.features.common import fits
from monitor.features.common.pooling import RunningMoments
from monitor.features.common.resize import Resizer
from monitor.features.common.sums import MOMENTS, SIDES

_CHIP_BLOCKS = ("luma_chips", "gradient_chips")


@dataclass(frozen=True)
class Group:
    per_frame: np.ndarray
    """Features 1–56, a row for each frame."""
    whole: np.ndarray | None
    """Features 113–221. None if the group is short of frames."""

    def vector(self) -> np.ndarray:
        assert self.whole is not None
        return np.concatenate([self.per_frame.mean(axis=0), self.per_frame.std(axis=0), self.whole])


class ChipQA:
    """Holds the working memory for one picture size, on one thread.

    It computes only the blocks that hold the wanted features. The other features' values mean nothing.
    """

    def __init__(
        self, height: int, width: int, wanted: Iterable[str] = NAMES, pristine: Pristine | None = None
    ) -> None:
        self.size = height, width
        self._blocks = {block_of(name) for name in wanted}
        self._pristine = pristine
        sizes = self.size, (height // 2, width // 2)
        self._luma = np.empty(self.size, np.uint8)
        self._halve = Resizer(*sizes)
        self._scanners = [Scanner(size[1]) for size in sizes]
        self._chips = {block: [Chips(*size) for size in sizes] for block in _CHIP_BLOCKS if block in self._blocks}
        self._sums = {block: np.zeros((GROUP, 2, MOMENTS)) for block in ("chroma", "chroma_sigma", "luma_sigma")}
        self._sums["gradient"] = np.zeros((GROUP, 2, 4, SIDES))

    @cached_property
    def _chroma(self) -> np.ndarray:
        return np.empty(self.size, np.float32)

    @cached_property
    def _niqe(self) -> Niqe:
        return Niqe(*self.size)

    def __call__(self, frames: Iterable[np.ndarray]) -> Group:
        """Takes up to five consecutive frames of packed RGB, one at a time."""
        for sums in self._sums.values():
            sums.fill(0)
        count = 0
        for count, rgb in enumerate(frames, 1):
            assert rgb.shape == self.size
            self._scan_luma(rgb, count - 1)
            if self._blocks & {"chroma", "chroma_sigma"}:
                self._scan_chroma(rgb, count - 1)
        fitted = [
            (fits.pair16 if block == "gradient" else fits.stat4)(self._sums[block]).reshape(GROUP, -1)
            for block in ("chroma", "chroma_sigma", "gradient", "luma_sigma")
        ]
        return Group(np.hstack(fitted)[:count], self._whole_group() if count == GROUP else None)

    def _scan_luma(self, rgb: np.ndarray, frame: int) -> None:
        to_luma(rgb, self._luma)
        for scale, plane in enumerate((self._luma, self._halve(self._luma))):
            luma_chips, gradient_chips = (
                self._chips[block][scale].samples[frame] if block in self._chips else NO_CHIPS for block in _CHIP_BLOCKS
            )
            scanner = self._scanners[scale]
            scanner.intensity(plane, NO_SUMS, self._output("luma_sigma", frame, scale, NO_SUMS), luma_chips)
            scanner.gradient(plane, self._output("gradient", frame, scale, NO_PRODUCTS), gradient_chips)

    def _scan_chroma(self, rgb: np.ndarray, frame: int) -> None:
        to_chroma(rgb, self._chroma)
        for scale, plane in enumerate((self._chroma, self._halve(self._chroma))):
            moments, sigma_moments = (
                self._output(block, frame, scale, NO_SUMS) for block in ("chroma", "chroma_sigma")
            )
            self._scanners[scale].intensity(plane, moments, sigma_moments, NO_CHIPS)

    def _output(self, block: str, frame: int, scale: int, unwanted: np.ndarray) -> np.ndarray:
        return self._sums[block][frame, scale] if block in self._blocks else unwanted

    def _whole_group(self) -> np.ndarray:
        patches = self._niqe.patches(self._luma) if self._blocks & {"niqe", "niqe_distance"} else np.zeros((1, 36))
        distance = self._pristine.distance(patches) if self._pristine and "niqe_distance" in self._blocks else 0
        chips = [
            self._chips[block][scale].features() if block in self._chips else np.zeros(18)
            for block in _CHIP_BLOCKS
            for scale in range(2)
        ]
        return np.concatenate([patches.mean(axis=0), [distance], *chips])


class FilePool:
    """Pools a whole file's groups into its 221 features, as the authors' program does."""

    def __init__(self) -> None:
        self._frames = RunningMoments(len(PER_FRAME))
        self._groups = RunningMoments(len(NAMES) - len(PER_FRAME))

    def add(self, group: Group) -> None:
        per_frame = group.per_frame if self._frames.count else group.per_frame[1:]  # the first only feeds the chips
        for row in per_frame:
            self._frames.add(row)
        if group.whole is not None:
            self._groups.add(np.concatenate([per_frame.std(axis=0), group.whole]))

    def features(self) -> np.ndarray | None:
        return np.concatenate([self._frames.mean, self._groups.mean]) if self._groups.count else None
