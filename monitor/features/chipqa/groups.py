"""ChipQA's features (Ebenezer et al.), for a group of five frames. docs/features.md defines them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
_FRAME_BLOCKS = Counter(map(block_of, PER_FRAME))
"""The blocks that are measured on each frame, in order, and how many features each has."""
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


class _BandRows(NamedTuple):
    """A band at one scale, and the rows that must be at hand to measure it."""

    band: range
    needed: range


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
        self._scanners = (
            BandScanner(*sizes[0], MAX_BAND + 4 * REACH + 8),  # with the rows that the half scale's are made from
            BandScanner(*sizes[1], MAX_BAND // 2 + 2 * REACH),
        )
        self._chips = {block: [Chips(*size) for size in sizes] for block in _CHIP_BLOCKS if block in self._blocks}
        self._sums = {
            block: np.zeros((GROUP, 2, 4, SIDES) if block == "gradient" else (GROUP, 2, MOMENTS))
            for block in _FRAME_BLOCKS
            if block in self._blocks
        }
        self._planes = {
            plane: blocks for plane, all_blocks in _OUTPUTS.items() if (blocks := self._blocks & all_blocks.keys())
        }
        """The planes that are read, and the wanted blocks of each."""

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
        count, scans = 0, [(plane, *self._rows(plane, band)) for plane in self._planes for band in bands]
        for count, frame in enumerate(frames, 1):
            assert frame.shape == self.size
            for scan in scans:
                self._scan(frame, count - 1, *scan, sample.whole)
        per_frame = np.hstack([self._fitted(block) for block in _FRAME_BLOCKS])[:count]
        return GroupFeatures(per_frame, self._whole_group(frame, sample) if count == GROUP else None)

    def _rows(self, plane: str, band: range) -> tuple[_BandRows, _BandRows]:
        """A band's rows at full scale and at half scale."""
        only_chips, half_band = self._planes[plane] == {"luma_chips"}, _halved(band)
        full, half = (rows_for_chips(rows) if only_chips else widened(rows, REACH) for rows in (band, half_band))
        if to_halve := self._scanners[1].plane.inside(half):
            sources = self._halve.source_rows(to_halve)
            full = range(min(full.start, sources.start), max(full.stop, sources.stop))
        return _BandRows(band, full), _BandRows(half_band, half)

    def _scan(self, frame: Frame, index: int, plane: str, full: _BandRows, half: _BandRows, every_band: bool) -> None:
        """Adds one band of a frame's luma or chroma to the sums, at both scales. `index` is its place in the group."""
        scan_full, scan_half = self._scanners
        rows = scan_full.plane.move_to(full.needed)
        if plane == "luma":
            frame.luma(rows, scan_full.plane[rows], MARGIN)
        else:
            frame.mapped(chroma_of, rows, scan_full.plane[rows], MARGIN)
        scan_full(full.band, self._outputs(plane, index, 0, full.band), every_band)
        if half.band:
            self._halve(scan_full.plane, scan_half.plane, scan_half.plane.move_to(half.needed))
            scan_half(half.band, self._outputs(plane, index, 1, half.band), every_band)

    def _outputs(self, plane: str, index: int, scale: int, band: range) -> ScanOutputs:
        def array(block: str) -> np.ndarray:
            chips = self._chips.get(block)
            return chips[scale].samples(index, band) if chips else self._sums[block][index, scale]

        return ScanOutputs(**{_OUTPUTS[plane][block]: array(block) for block in self._planes[plane]})

    def _fitted(self, block: str) -> np.ndarray:
        """One block of the per-frame features, with a row for each frame."""
        if block not in self._sums:
            return np.zeros((GROUP, _FRAME_BLOCKS[block]))
        return (fits.pair16 if block == "gradient" else fits.stat4)(self._sums[block]).reshape(GROUP, -1)

    def _whole_group(self, last: Frame, sample: BandSample) -> np.ndarray:
        niqe, distance = np.zeros(36), 0.0
        if self._blocks & {"niqe", "niqe_distance"}:
            patches = self._niqe.patches(last, sample)
            niqe = np.concatenate([scale.mean(axis=0) for scale in patches])
            if self._pristine and "niqe_distance" in self._blocks:
                distance = self._pristine.distance(np.hstack(patches))
        return np.concatenate([niqe, [distance], *map(self._chip_features, _CHIP_BLOCKS)])

    def _chip_features(self, block: str) -> np.ndarray:
        if block not in self._chips:
            return np.zeros(36)
        sums = np.array([scale.sums() for scale in self._chips[block]])
        return np.hstack([fits.ggd(sums[:, 0]), fits.pair16(sums[:, 1:])]).ravel()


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
