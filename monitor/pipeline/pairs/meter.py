"""From pictures that are already paired to the features of the three models. Files, streams and training share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import av
import numpy as np

from monitor.features import onestep
from monitor.features.fsim import fsim
from monitor.features.gsti import Gsti, Indices, coarse_shape
from monitor.features.shrink import shrink_to
from monitor.pipeline.luma import blankness, inside_bars, standard_luma
from monitor.pipeline.pairs.geometry import Scaler, aspect_of, upright, without_padding

NAMES = (*onestep.NAMES, *onestep.CHANGE_NAMES, "fsim_loss")
"""The last is 1 - FSIM, whose logarithm tells mild damage from none."""
FSIM_SECONDS = 0.5
_HELD_PIXELS = 15 * 1920 * 1080
"""1stepVQA chooses its direction over a run of frames, which must wait until then: 15 at 1080p."""


class Step(NamedTuple):
    time: float
    """The output's."""
    output: av.VideoFrame
    references: Sequence[av.VideoFrame]
    """Those since the last step, ending with the one that the output shows."""
    follows_on: bool = True


@dataclass(frozen=True)
class Sample:
    """The means over some steps."""

    values: np.ndarray | None
    """In the order of NAMES. None if the reference was black or flat."""
    indices: Indices | None
    """None until GSTI has had enough frames."""


class _Lumas(NamedTuple):
    reference: np.ndarray
    output: np.ndarray


class PairMeter:
    """Measures at the reference's size. GSTI reads every step, and 1stepVQA one in `stride`."""

    def __init__(self, stride: int = 1) -> None:
        self._stride, self._scale = stride, Scaler()
        self._gsti, self._last, self._steps = Gsti(), _Lumas(np.empty((0, 0)), np.empty((0, 0))), 0
        self._held: list[tuple[_Lumas, _Lumas]] = []
        self._features: list[np.ndarray] = []
        self._fsims: list[float] = []
        self._indices: list[Indices] = []
        self._next_fsim = 0.0

    def add(self, step: Step) -> None:
        references = [upright(standard_luma(frame), frame) for frame in step.references]
        size = references[-1].shape
        output = without_padding(upright(standard_luma(step.output), step.output), aspect_of(references[-1]))
        if not step.follows_on or size != self._last.reference.shape:
            self._measure_held()
            self._gsti, self._steps = Gsti(), 0
        shape = coarse_shape(*size)
        if indices := self._gsti.add([shrink_to(luma, shape) for luma in references], shrink_to(output, shape)):
            self._indices.append(indices)
        lumas = _Lumas(references[-1], output)
        if self._steps and self._steps % self._stride == 0 and not blankness(lumas.reference):
            lumas = self._hold(self._last, lumas, step.time)
        self._last, self._steps = lumas, self._steps + 1

    def take(self) -> Sample:
        """Of the steps since the last call."""
        self._measure_held()
        values = None
        if self._features:
            features = np.mean(self._features, axis=0)
            values = np.concatenate([features, onestep.changes(features), [1 - np.mean(self._fsims)]])
        indices = Indices(*np.mean(self._indices, axis=0).tolist()) if self._indices else None
        self._features, self._fsims, self._indices = [], [], []
        return Sample(values, indices)

    def _hold(self, last: _Lumas, lumas: _Lumas, time: float) -> _Lumas:
        last, lumas = (_Lumas(reference, self._scale(output, reference.shape)) for reference, output in (last, lumas))
        if not self._fsims or time >= self._next_fsim:
            self._fsims.append(fsim(*lumas))
            self._next_fsim = time + FSIM_SECONDS - 1e-3
        self._held.append((last, lumas))
        if len(self._held) * lumas.reference.size >= _HELD_PIXELS:
            self._measure_held()
        return lumas

    def _measure_held(self) -> None:
        held, self._held = self._held, []
        if not held:
            return
        inside = inside_bars(held[0][1].reference)
        # One view for each plane, so that a frame in two pairs is known for the same, and is halved once.
        views = {id(luma): luma[inside] for pair in held for lumas in pair for luma in lumas}
        reference, output = ([(views[id(a[video])], views[id(b[video])]) for a, b in held] for video in (0, 1))
        self._features += [onestep.onestep_features(reference, output)] * len(held)
