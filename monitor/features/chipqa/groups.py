"""ChipQA's features (Ebenezer et al.), for a group of five frames. docs/features.md defines them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from monitor.features.chipqa.chips import SPACING, Chips, rows_for_chips
from monitor.features.chipqa.colour import chroma_of
from monitor.features.chipqa.frames import WHOLE, BandSample, Frame
from monitor.features.chipqa.names import GROUP, NAMES, PER_FRAME, block_of
from monitor.features.chipqa.niqe import Niqe, Pristine
from monitor.features.chipqa.scans import REACH, BandScanner, ScanOutputs
from monitor.features.common import fits
from monitor.features.common.pooling import RunningMoments
from monitor.features.common.resize import Resizer
from monitor.features.common.strips import MARGIN, MAX_BAND, bands_of, widened
from monitor.features.common.sums import MOMENTS, SIDES

SAMPLED_BAND = 2 * SPACING
"""The fewest rows that hold a row of chips at both scales."""
_CHIP_BLOCKS = ("luma_chips", "gradient_chips")
_OUTPUTS = {
    "luma": {
        "luma_sigma": "sigma_moments",
        "luma_chips": "chips",
        "gradient": "gradient_products",
        "gradient_chips": "gradient_chips",
    },
    "chroma": {"chroma": "moments", "chroma_sigma": "sigma_moments"},
}
"""For each plane, its blocks of features, and the field of ScanOutputs from which each block is computed."""


@dataclass(frozen=True)
class GroupFeatures:
    """ChipQA's measurements of one group of up to five frames."""

    per_frame: np.ndarray
    """Features 1–56, a row for each frame."""
    whole: np.ndarray | None
    """Features 113–221. None if the group is short of frames."""

    def vector(self) -> np.ndarray:
        assert self.whole is not None
        return np.concatenate([self.per_frame.mean(axis=0), self.per_frame.std(axis=0), self.whole])


class ChipQA:
    """Computes ChipQA's features for frames of one size. It holds working memory, so each thread needs its own.

    It computes only the blocks that hold the wanted features. The other features' values mean nothing.
    """

    def __init__(
        self, height: int, width: int, wanted: Iterable[str] = NAMES, pristine: Pristine | None = None
    ) -> None:
        self.size = height, width
        self._blocks = {block_of(name) for name in wanted}
        self._pristine = pristine
        sizes = self.size, (height // 2, width // 2)
        self._halve = Resizer(*sizes)
        self._scanners = BandScanner(*sizes[0], MAX_BAND, 2 * REACH + 4), BandScanner(*sizes[1], MAX_BAND // 2, REACH)
        self._chips = {block: [Chips(*size) for size in sizes] for block in _CHIP_BLOCKS if block in self._blocks}
        self._sums = {block: np.zeros((GROUP, 2, MOMENTS)) for block in ("chroma", "chroma_sigma", "luma_sigma")}
        self._sums["gradient"] = np.zeros((GROUP, 2, 4, SIDES))

    @cached_property
    def _niqe(self) -> Niqe:
        return Niqe(*self.size)

    def __call__(self, frames: Iterable[Frame], sample: BandSample = WHOLE) -> GroupFeatures:
        """Measures up to five consecutive frames. Sampled bands are filtered with the real rows around them."""
        if "niqe_distance" in self._blocks:  # it pairs each patch with one of the other scale, so it needs them all
            sample = WHOLE
        bands = bands_of(self.size[0]) if sample.whole else sample.of(bands_of(self.size[0], SAMPLED_BAND))
        for sums in self._sums.values():
            sums.fill(0)
        for full, half in self._chips.values():
            full.start(bands)
            half.start([_halved(band) for band in bands])
        count, planes = 0, [plane for plane, blocks in _OUTPUTS.items() if self._blocks & blocks.keys()]
        for count, frame in enumerate(frames, 1):
            assert frame.shape == self.size
            for plane, band in product(planes, bands):
                self._scan(frame, count - 1, band, plane, sample.whole)
        fitted = [
            (fits.pair16 if block == "gradient" else fits.stat4)(self._sums[block]).reshape(GROUP, -1)
            for block in ("chroma", "chroma_sigma", "gradient", "luma_sigma")
        ]
        return GroupFeatures(np.hstack(fitted)[:count], self._whole_group(frame, sample) if count == GROUP else None)

    def _scan(self, frame: Frame, index: int, band: range, plane: str, every_band: bool) -> None:
        """Adds one band of a frame's luma or chroma to the sums, at both scales. `index` is its place in the group."""
        full, half = self._scanners
        only_chips = self._blocks & _OUTPUTS[plane].keys() == {"luma_chips"}
        # Halving reads one row above.
        rows = full.plane.move_to(widened(rows_for_chips(band), 1) if only_chips else widened(band, full.reach))
        if plane == "luma":
            frame.luma(rows, full.plane[rows], MARGIN)
        else:
            frame.mapped(chroma_of, rows, full.plane[rows], MARGIN)
        full(band, self._outputs(plane, index, 0, band), every_band)
        if band := _halved(band):
            rows = half.plane.move_to(rows_for_chips(band) if only_chips else widened(band, half.reach))
            self._halve(full.plane, half.plane, rows)
            half(band, self._outputs(plane, index, 1, band), every_band)

    def _outputs(self, plane: str, index: int, scale: int, band: range) -> ScanOutputs:
        def array(block: str) -> np.ndarray:
            chips = self._chips.get(block)
            return chips[scale].samples(index, band) if chips else self._sums[block][index, scale]

        return ScanOutputs(
            **{output: array(block) for block, output in _OUTPUTS[plane].items() if block in self._blocks}
        )

    def _whole_group(self, last: Frame, sample: BandSample) -> np.ndarray:
        with_niqe = self._blocks & {"niqe", "niqe_distance"}
        patches = self._niqe.patches(last, sample) if with_niqe else (np.zeros((1, 18)),) * 2
        pristine = self._pristine if "niqe_distance" in self._blocks else None
        distance = pristine.distance(np.hstack(patches)) if pristine else 0
        chips = [
            self._chips[block][scale].features() if block in self._chips else np.zeros(18)
            for block in _CHIP_BLOCKS
            for scale in range(2)
        ]
        return np.concatenate([*(scale.mean(axis=0) for scale in patches), [distance], *chips])


def _halved(band: range) -> range:
    return range(band.start // 2, band.stop // 2)


class FilePool:
    """Pools a whole file's groups into its 221 features, as the authors' program does."""

    def __init__(self) -> None:
        self._frames = RunningMoments(len(PER_FRAME))
        self._groups = RunningMoments(len(NAMES) - len(PER_FRAME))

    def add(self, group: GroupFeatures) -> None:
        per_frame = group.per_frame if self._frames.count else group.per_frame[1:]  # the first only feeds the chips
        for row in per_frame:
            self._frames.add(row)
        if group.whole is not None:
            self._groups.add(np.concatenate([per_frame.std(axis=0), group.whole]))

    def features(self) -> np.ndarray | None:
        return np.concatenate([self._frames.mean, self._groups.mean]) if self._groups.count else None
