"""A picture that has broken up upstream: blocks, smears, and a decoder's green or grey, under a good encode."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from monitor.faults.breakup import fills
from monitor.faults.breakup.bursts import Bursts
from monitor.faults.breakup.carpet import carpet
from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import BANDS, COLUMNS, Corners, FrameSummary, Observation
from monitor.media.events import VideoStats
from monitor.media.quantiser import to_h264

_CALM_SECONDS = 2
"""Flashes closer together than this belong to one fault."""
_STEADY_PICTURES = 3
"""A smear or grey must last this many pictures, since a whip pan or a dissolve may pass through either."""
_GREY_SECONDS = 10
"""How long changes may go on piling up on grey, after the picture has last looked freshly painted."""
_SPREAD_BANDS, _SPREAD_COLUMNS = 1, 2
"""Cells on each side of a corner that count as broken."""
_COARSE_QUANTISER = 36
"""On H.264's scale."""
_VIVID_CHROMA, _VIVID_SHARE = 80, 0.35
"""Graphics are vivid if this share of the cells lies this many levels from grey."""
_OWN_BLOCKS_ALLOWANCE = 4
"""A burst must be this many times stronger in a stream whose own encoder leaves blocks, which are compression's."""


class BreakupSettings(DetectorSettings):
    min_strength: float = Field(default=1.8, gt=0, le=1000)
    """How far new corners on the block grid must stand out: about their number, in a picture with no graphics."""
    min_area: float = Field(default=0, ge=0, le=1)
    """The share of the picture that must be broken."""

    def debounce(self) -> Debounce:
        return Debounce(timeout=_CALM_SECONDS, release=_CALM_SECONDS)


class Breakup(Detector):
    kind, label, summary = "breakup", "Breakup", "The picture is breaking up"
    cause = "Data is being lost before the last encoder, or an encoder is starved of bits."
    Settings = BreakupSettings
    hold_seconds = 1  # lost packets break a picture in short spells, each ended by a keyframe
    spoils_picture = marks_damage = explains_low_score = True

    def __init__(self, settings: BreakupSettings) -> None:
        super().__init__(settings)
        self._bursts = Bursts(settings.min_strength)
        self._blocks: np.ndarray | None = None
        """The cells with blocks, in the last picture that was read in full."""
        self._has_coarse_encoder = False
        self._was_clear = False
        """Whether the last picture that was read in full was not made of blocks."""
        self._steady_for = 0
        self._grey_until = 0.0

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, VideoStats):
            self._has_coarse_encoder = _leaves_own_blocks(seen)
        if not isinstance(seen, FrameSummary):
            return
        if seen.corners:
            self._blocks = self._find_blocks(seen, seen.corners)
        luma = seen.cells.reshape(BANDS, COLUMNS)
        cb, cr = seen.chroma.reshape(2, BANDS, COLUMNS)
        steady = _union(fills.smear(luma), self._find_grey(seen, luma, cb, cr))
        self._steady_for = 0 if steady is None else self._steady_for + 1
        if 0 < self._steady_for < _STEADY_PICTURES:
            steady = None
        broken = _union(self._blocks, fills.green(luma, cb, cr), steady)
        area = 0.0 if broken is None else np.count_nonzero(broken) / broken.size
        if area > self.settings.min_area:
            seen.broken = broken
            yield Evidence(Verdict.PRESENT, seen.time, seen.end, area=area)
        else:
            yield evidence(False, seen.time, seen.end)

    def _find_blocks(self, seen: FrameSummary, corners: Corners) -> np.ndarray | None:
        broken = carpet(corners, seen.height, seen.width)
        was_clear, self._was_clear = self._was_clear, broken is None
        if broken is not None and was_clear:  # a live encoder may make a single coarse picture, which nobody sees
            return None
        if broken is None:
            allowance = _OWN_BLOCKS_ALLOWANCE if self._has_coarse_encoder or _is_vivid_graphics(seen) else 1
            broken = self._bursts.see(corners, seen.time, seen.height, seen.width, allowance)
        return _cells_around(broken, seen.height, seen.width) if len(broken) else None

    def _find_grey(self, seen: FrameSummary, luma: np.ndarray, cb: np.ndarray, cr: np.ndarray) -> np.ndarray | None:
        if fills.is_painted_on_grey(luma, cb, cr):
            if self._steady_for + 1 >= _STEADY_PICTURES:
                self._grey_until = seen.time + _GREY_SECONDS
            return np.ones(luma.shape, bool)
        if seen.time < self._grey_until and not seen.cut and (left := fills.grey_left(luma, cb, cr)) is not None:
            return left
        self._grey_until = 0.0
        return fills.grey_band(luma, cb, cr)


def _leaves_own_blocks(video: VideoStats) -> bool:
    """AV1's decoder tells no quantiser, and its fast encoders leave hard blocks on moving parts at usual bitrates."""
    return video.codec == "av1" or (to_h264(video.codec, video.quantiser) or 0) >= _COARSE_QUANTISER


def _is_vivid_graphics(seen: FrameSummary) -> bool:
    """Even a good encode leaves blocks where pure colours meet and move, as in FFmpeg's testsrc2."""
    cb, cr = seen.chroma
    if np.count_nonzero(cb * cb + cr * cr > _VIVID_CHROMA**2) <= _VIVID_SHARE * cb.size:
        return False
    has_one_hue = np.hypot(cb.mean(), cr.mean()) > _VIVID_CHROMA / 2  # as under a stage's lights
    return not has_one_hue


def _union(*masks: np.ndarray | None) -> np.ndarray | None:
    found = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(found) if found else None


def _cells_around(corners: np.ndarray, height: int, width: int) -> np.ndarray:
    held = np.zeros((BANDS + 2 * _SPREAD_BANDS, COLUMNS + 2 * _SPREAD_COLUMNS), bool)
    bands = np.minimum(corners[:, 0].astype(int) * BANDS // height, BANDS - 1)
    columns = np.minimum(corners[:, 1].astype(int) * COLUMNS // width, COLUMNS - 1)
    held[bands + _SPREAD_BANDS, columns + _SPREAD_COLUMNS] = True
    tall = np.logical_or.reduce([held[top : top + BANDS] for top in range(2 * _SPREAD_BANDS + 1)])
    return np.asarray(np.logical_or.reduce([tall[:, left : left + COLUMNS] for left in range(2 * _SPREAD_COLUMNS + 1)]))
