"""A picture that stays as it was, but for a clock and the encoder's noise."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from monitor.faults.detector import ROUNDING, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.motion.drift import Drift
from monitor.faults.observations import OVERLAY_WEIGHTS, FrameSummary, Observation, share_changed
from monitor.jit import kernel
from monitor.media.events import PictureGap, Skip

_REDRAW_NOISE = 4
"""A keyframe may change a still picture by this many times the `noise` setting."""
_REDRAW_NOISE_AFTER_GAP = 1.5
"""Times the usual noise, for a keyframe after undecoded pictures. It is low, because those may have moved."""
_SETTLING_SECONDS, _SETTLING_NOISE = 0.75, 2
"""A coarse encoder sharpens a stopped picture for this long, by up to this many times the `noise` setting."""
_SETTLED_SECONDS = 1.0
"""A picture must be still for this long before its drift is followed."""
_READING_SECONDS = 15.0
"""A slide or a desktop passes for alive this long after it has stopped moving."""
_ANCHORS = 16
"""How many anchors are taken in the time that makes a freeze."""
_FULL_SIZE_PIXELS, _SIZE_EXPONENT = 640 * 360, 0.3
"""A cell has the same pixels in any picture. In one smaller than this it covers more of the scene, and averages more of
the motion away, so the noise that is allowed falls with this power of the picture's area."""


def _sharpness(frame: FrameSummary) -> float:
    """How much of the scene's motion the picture's cells show, from 0 to 1."""
    return math.pow(min(frame.width * frame.height / _FULL_SIZE_PIXELS, 1), _SIZE_EXPONENT)


@dataclass(slots=True)
class _Anchor:
    """A picture that those after it are compared with: slow motion adds up, and noise does not.

    A keyframe redraws a still picture a little differently, and the frames after it refine that. So each cell may take
    any value between those that it has been drawn with.
    """

    time: float
    since: float
    """When a freeze on this picture began: `time`, or a little earlier if motion had only just stopped."""
    cells: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def share_moved(self, frame: FrameSummary, noise: float) -> float:
        if frame.redrawn:
            noise *= _REDRAW_NOISE_AFTER_GAP * _sharpness(frame) if frame.after_gap else _REDRAW_NOISE
            return share_changed(frame.cells, self.cells, OVERLAY_WEIGHTS, noise)
        return _share_outside(frame.cells, self.low, self.high, OVERLAY_WEIGHTS, noise * _sharpness(frame))


class FreezeSettings(DetectorSettings):
    seconds: float = Field(default=2, gt=0, le=3600)
    """How long the picture must be still."""
    noise: float = Field(default=3, gt=0, le=50)
    """How far a patch of a still picture may waver, in 8-bit levels. Less is allowed below 360p."""
    overlay_share: float = Field(default=0.04, ge=0, le=0.5)
    """How much of the picture may go on moving near the edges, as a clock does. In the middle, a quarter of this."""


class Freeze(Detector):
    """Compares each picture with several anchors, because the oldest is often from just before the picture settled."""

    kind, label, summary = "freeze", "Freeze", "The picture is frozen"
    cause = "The encoder or playout is repeating one frame: its input has stopped."
    Settings = FreezeSettings
    no_score = "the picture is frozen"
    off_air = True

    def __init__(self, settings: FreezeSettings) -> None:
        self._seconds, self._noise = settings.seconds, float(settings.noise)
        self._overlay_share = settings.overlay_share
        self._moved_at = 0.0
        self._has_moved = False
        self._drift: Drift | None = None
        self._anchors: deque[_Anchor] = deque(maxlen=4 * _ANCHORS)

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, PictureGap) and seen.end - seen.time >= self._seconds:
            yield evidence(True, seen.time, seen.end)
        if isinstance(seen, Skip) and not self._is_frozen_at(seen.time):
            self._anchors.clear()  # the pictures that the monitor left out may have moved
        if not isinstance(seen, FrameSummary):
            return
        anchors = self._anchors
        if "black" in seen.present:
            anchors.clear()
            yield evidence(False, seen.time, seen.end)
            return
        if not seen.after_gap and self._is_frozen_at(seen.time):  # a picture stays on the screen until the next comes
            yield evidence(True, anchors[0].since, seen.time)
        while anchors and anchors[0].share_moved(seen, self._noise) > self._overlay_share:
            anchors.popleft()
            self._has_moved = True
        moving = self._is_alive(seen) * (seen.end - seen.time)
        if self._is_frozen_at(seen.end):
            yield Evidence(Verdict.PRESENT, anchors[0].since, seen.end, moving)
        else:  # a freeze may be going on from before this connection
            yield Evidence(Verdict.ABSENT if self._has_moved else Verdict.UNKNOWN, seen.time, seen.end, moving)
        self._update_anchors(seen)

    def _is_alive(self, frame: FrameSummary) -> bool:
        """Whether a still picture gives a sign that its source has not stopped."""
        still = frame.time - self._anchors[0].time if self._anchors else 0
        if still < _SETTLED_SECONDS:
            self._drift = None
            return False
        self._drift = self._drift or Drift(frame)
        being_read = self._drift.is_page and self._has_moved and frame.time - self._drift.since < _READING_SECONDS
        return self._drift.see(frame) or being_read

    def _update_anchors(self, frame: FrameSummary) -> None:
        anchors, cells = self._anchors, frame.cells
        if frame.redrawn:
            for anchor in anchors:
                anchor.low, anchor.high = np.minimum(anchor.low, cells), np.maximum(anchor.high, cells)
        if frame.after_gap or not self._is_settling(frame):
            self._moved_at = frame.time
        if not anchors or frame.time - anchors[-1].time >= self._seconds / _ANCHORS:
            calm = frame.time - self._moved_at
            since = frame.time - (min(calm, _SETTLING_SECONDS / 2) if calm <= _SETTLING_SECONDS else 0)
            anchors.append(_Anchor(frame.time, since, cells, cells, cells))

    def _is_settling(self, frame: FrameSummary) -> bool:
        """Whether the picture changed no more than an encoder changes one that has stopped."""
        noise = _SETTLING_NOISE * self._noise
        return share_changed(frame.cells, frame.previous, OVERLAY_WEIGHTS, noise) <= self._overlay_share

    def _is_frozen_at(self, time: float) -> bool:
        return bool(self._anchors) and time - self._anchors[0].time >= self._seconds - ROUNDING


@kernel
def _share_outside(cells: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray, by: float) -> float:
    """The weighted share of the cells that lie more than `by` levels outside their range."""
    share, least = np.float32(0), np.float32(by)
    for at in range(cells.size):
        share += weights[at] * (max(low[at] - cells[at], cells[at] - high[at]) > least)
    return float(share)
